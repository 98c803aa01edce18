//! Declarations of ports, nets, variables and parameters.

use std::rc::Rc;

use super::Parser;
use crate::verilog::files::Outcome;
use crate::verilog::strength::Strength;
use crate::verilog::syntax::{
    Assign, Bounds, Connection, Declaration, Expression, Mode, Module, NetKind, Parameter,
    Statement,
};
use crate::{Direction, Gate, Pull, Supply};

impl<'a> Parser<'a> {
    pub(super) fn declarations(
        &mut self,
        module: &mut Module<'a>,
        in_header: bool,
    ) -> Outcome<'a, ()> {
        let (mut shared, mut strength) = self.declaration_type()?;
        loop {
            let origin = self.token.origin;
            let name = self.name("a net's name")?;
            let (mut kind, mut words) = (shared.kind, None);
            while self.eat(b'[') {
                let first = self.expression()?;
                let last = self.eat(b':').then(|| self.expression()).transpose()?;
                self.expect(b']')?;
                match last.filter(|_| words.is_none()) {
                    Some(last) => words = Some(Rc::new([first, last])),
                    None => kind = NetKind::Array,
                }
            }
            module.declarations.push(Declaration { name, origin, kind, words, ..shared.clone() });
            if in_header {
                let value = Some(Expression::name(name));
                module.header.push(Connection { name: Some(name), value });
            }
            if self.eat(b'=') {
                let (target, value) = (Expression::name(name), self.expression()?);
                let assign = Assign { target, value, strength, origin };
                if shared.direction == Some(Direction::Input) {
                    module.defaults.push((name, assign.value));
                } else if matches!(shared.kind, NetKind::Variable | NetKind::Real) {
                    module.starts.push(Statement::Assign { assign, mode: Mode::Blocking });
                } else {
                    module.assigns.push(assign);
                }
            }
            if !self.eat(b',') {
                return Ok(());
            }
            self.attributes()?;
            if in_header && direction(self.keyword()).is_some() {
                (shared, strength) = self.declaration_type()?;
            }
        }
    }

    /// What comes before the names.
    pub(super) fn declaration_type(&mut self) -> Outcome<'a, (Declaration<'a>, Option<Strength>)> {
        let direction = direction(self.keyword());
        if direction.is_some() {
            self.advance();
        }
        let (kind, word) = (net_kind(self.keyword()), self.keyword());
        if kind.is_some() {
            self.advance();
            self.eat_keyword("logic");
        }
        let strength = if self.eat(b'(') { self.strength(Strength::STRONG)? } else { None };
        let _ = self.eat_keyword("vectored") || self.eat_keyword("scalared");
        let (signed, bounds) = self.sign_and_bounds(word)?;
        self.skip_delay()?;
        let (kind, origin) = (kind.unwrap_or(NetKind::Plain), self.token.origin);
        Ok((
            Declaration { name: "", direction, kind, signed, bounds, words: None, origin },
            strength,
        ))
    }

    /// What follows the keyword of a type, or else what that implies.
    fn sign_and_bounds(&mut self, keyword: &str) -> Outcome<'a, (bool, Option<Bounds<'a>>)> {
        let (is_signed, top) = match keyword {
            "integer" | "int" => (true, "31"),
            "byte" => (true, "7"),
            "shortint" => (true, "15"),
            "longint" => (true, "63"),
            "time" => (false, "63"),
            _ => (false, ""),
        };
        let signed = (self.eat_keyword("signed") || is_signed) & !self.eat_keyword("unsigned");
        Ok((signed, self.bounds()?.or_else(|| (!top.is_empty()).then(|| down_from(top)))))
    }

    pub(super) fn parameters(&mut self, module: &mut Module<'a>) -> Outcome<'a, ()> {
        let (mut is_local, mut is_real, mut signed, mut bounds) = (false, false, false, None);
        loop {
            let is_new = matches!(self.keyword(), "parameter" | "localparam");
            if is_new {
                is_local = self.advance().text == "localparam";
            }
            let kind = net_kind(self.keyword());
            if is_new || kind.is_some() {
                let word = if kind.is_some() { self.advance().text } else { "" };
                is_real = kind == Some(NetKind::Real) && word != "string";
                (signed, bounds) = self.sign_and_bounds(word)?;
                if matches!(word, "logic" | "reg" | "bit") {
                    bounds.get_or_insert_with(|| down_from("0"));
                }
            }
            let name = self.name("a parameter's name")?;
            self.expect(b'=')?;
            let (bounds, value) = (bounds.clone(), self.expression()?);
            let value = self.typical(value)?;
            module.parameters.push(Parameter { name, is_local, is_real, signed, bounds, value });
            if !self.eat(b',') {
                return Ok(());
            }
        }
    }
}

fn down_from(top: &'static str) -> Bounds<'static> {
    Rc::new([Expression::number(top), Expression::number("0")])
}

#[inline]
pub(super) fn starts_declaration(keyword: &str) -> bool {
    direction(keyword).is_some() || net_kind(keyword).is_some()
}

pub(super) fn direction(keyword: &str) -> Option<Direction> {
    match keyword {
        "input" => Some(Direction::Input),
        "output" => Some(Direction::Output),
        "inout" => Some(Direction::Inout),
        _ => None,
    }
}

fn net_kind(keyword: &str) -> Option<NetKind> {
    Some(match keyword {
        "wire" | "tri" | "uwire" => NetKind::Plain,
        "reg" | "logic" | "var" | "integer" | "time" | "int" | "bit" | "byte" | "shortint"
        | "longint" => NetKind::Variable,
        "real" | "realtime" | "event" | "string" => NetKind::Real,
        "supply0" => NetKind::Supply(Supply::Ground),
        "supply1" => NetKind::Supply(Supply::Power),
        "tri0" => NetKind::Pulled(Pull::Down),
        "tri1" => NetKind::Pulled(Pull::Up),
        "wand" | "triand" => NetKind::Wired(Gate::And),
        "wor" | "trior" => NetKind::Wired(Gate::Or),
        _ => return None,
    })
}
