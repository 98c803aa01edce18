//! Expressions, by precedence climbing.

use std::rc::Rc;

use super::{MAX_NESTING, Parser, too_deep};
use crate::Gate;
use crate::verilog::files::Outcome;
use crate::verilog::lexer::{Kind, Token};
use crate::verilog::syntax::{Bounds, Expression, Form, Operator, Select, Unread};

impl<'a> Parser<'a> {
    pub(super) fn expression(&mut self) -> Outcome<'a, Expression<'a>> {
        self.nested(|parser| {
            let first = parser.unary()?;
            if matches!(parser.token.kind, Kind::Symbol(b')' | b',' | b';' | b']')) {
                return Ok(first);
            }
            let condition = parser.binary(first, 0)?;
            if !parser.at(b'?') {
                return Ok(condition);
            }
            let text = parser.advance().text;
            parser.attributes()?;
            let high = parser.expression()?;
            parser.expect(b':')?;
            apply(text, Operator::Choose, vec![condition, high, parser.expression()?])
        })
    }

    /// An expression in brackets.
    pub(super) fn bracketed(&mut self) -> Outcome<'a, Expression<'a>> {
        self.expect(b'(')?;
        let inner = self.expression()?;
        let inner = self.typical(inner)?;
        self.expect(b')').map(|()| inner)
    }

    /// The middle of `least:typical:most`, or else `first` itself.
    pub(super) fn typical(&mut self, first: Expression<'a>) -> Outcome<'a, Expression<'a>> {
        if !self.eat(b':') {
            return Ok(first);
        }
        let typical = self.expression()?;
        self.expect(b':')?;
        self.expression().map(|_| typical)
    }

    /// Those of a call, if it has any. Each may be left out.
    pub(super) fn call_arguments(&mut self) -> Outcome<'a, Vec<Option<Expression<'a>>>> {
        let mut arguments = Vec::new();
        if self.eat(b'(') && !self.eat(b')') {
            loop {
                let is_gap = self.at(b',') || self.at(b')');
                arguments.push(if is_gap { None } else { Some(self.expression()?) });
                if !self.eat(b',') {
                    return self.expect(b')').map(|()| arguments);
                }
            }
        }
        Ok(arguments)
    }

    pub(super) fn bounds(&mut self) -> Outcome<'a, Option<Bounds<'a>>> {
        if !self.eat(b'[') {
            return Ok(None);
        }
        let left = self.expression()?;
        self.expect(b':')?;
        let right = self.expression()?;
        self.expect(b']')?;
        Ok(Some(Rc::new([left, right])))
    }

    /// Extends `left` by the operators that bind tighter than `floor`.
    fn binary(&mut self, mut left: Expression<'a>, floor: u8) -> Outcome<'a, Expression<'a>> {
        while let Some((operator, rank)) = infix(self.token).filter(|&(_, rank)| rank > floor) {
            let text = self.token.text;
            // A chain of one operator stays flat, however long it is.
            let chains = matches!(operator, Operator::Bitwise(_) | Operator::Logical(_));
            let mut operands = vec![left];
            while operands.len() == 1 || chains && infix(self.token) == Some((operator, rank)) {
                self.advance();
                self.attributes()?;
                let right = self.unary()?;
                operands.push(self.binary(right, rank)?);
            }
            left = apply(text, operator, operands)?;
        }
        Ok(left)
    }

    fn unary(&mut self) -> Outcome<'a, Expression<'a>> {
        if !matches!(self.token.kind, Kind::Symbol(_) | Kind::Compound) {
            return self.primary();
        }
        let operator = match self.token.text {
            "~" => Operator::Invert,
            "!" => Operator::LogicalNot,
            "&" => Operator::Reduce(Gate::And),
            "~&" => Operator::Reduce(Gate::Nand),
            "|" => Operator::Reduce(Gate::Or),
            "~|" => Operator::Reduce(Gate::Nor),
            "^" => Operator::Reduce(Gate::Xor),
            "~^" | "^~" => Operator::Reduce(Gate::Xnor),
            "-" | "+" => Operator::Arithmetic,
            _ => return self.primary(),
        };
        let text = self.advance().text;
        self.attributes()?;
        apply(text, operator, vec![self.nested(Self::unary)?])
    }

    pub(super) fn primary(&mut self) -> Outcome<'a, Expression<'a>> {
        let text = self.token.text;
        let form = match self.token.kind {
            Kind::Word | Kind::Escaped => return self.reference(),
            Kind::Decimal => return self.number(),
            Kind::Symbol(b'{') => return self.concatenation(),
            Kind::Symbol(b'(') => return self.bracketed(),
            Kind::Based => Form::Number { size: None },
            Kind::Text => Form::Text,
            Kind::Real => Form::Real,
            _ => return Err(self.expected("a net or a constant")),
        };
        self.advance();
        Ok(Expression { text, form })
    }

    fn number(&mut self) -> Outcome<'a, Expression<'a>> {
        let text = self.advance().text;
        if self.token.kind != Kind::Based {
            return Ok(Expression { text, form: Form::Number { size: None } });
        }
        let size = text.replace('_', "").parse().unwrap_or(u32::MAX);
        Ok(Expression { text: self.advance().text, form: Form::Number { size: Some(size) } })
    }

    fn reference(&mut self) -> Outcome<'a, Expression<'a>> {
        let is_system = self.token.kind == Kind::Word && self.token.text.starts_with('$');
        let text = self.name("a net")?;
        if self.at(b'(') {
            let arguments = self.call_arguments()?.into_iter().flatten().collect();
            return apply(text, Operator::Call, arguments);
        }
        if is_system {
            return Ok(Expression { text, form: Form::Unread(Unread::System) });
        }
        self.selects(text)
    }

    /// What follows the name of a net.
    #[inline]
    pub(super) fn selects(&mut self, text: &'a str) -> Outcome<'a, Expression<'a>> {
        let plain = if self.eat(b'[') { self.select(text)? } else { Expression::name(text) };
        if self.at(b'[') || self.at(b'.') { self.path(text) } else { Ok(plain) }
    }

    #[cold]
    fn path(&mut self, text: &'a str) -> Outcome<'a, Expression<'a>> {
        let mut names = vec![text];
        loop {
            if self.eat(b'[') {
                self.select(text)?;
            } else if self.eat(b'.') {
                names.push(self.name("a name")?);
            } else {
                break;
            }
        }
        Ok(match names[..] {
            [_] => Expression { text, form: Form::Unread(Unread::Word) },
            ["glbl", "GSR" | "GTS" | "PRLD" | "GRESTORE"] => {
                Expression { text, form: Form::Unread(Unread::Global) }
            }
            _ => Expression { text, form: Form::Unread(Unread::Path) },
        })
    }

    /// From after the `[`.
    fn select(&mut self, text: &'a str) -> Outcome<'a, Expression<'a>> {
        let first = self.expression()?;
        if self.eat(b']') {
            return match (&first.form, first.text.parse()) {
                (Form::Number { size: None }, Ok(index)) => {
                    Ok(Expression { text, form: Form::Bit(index) })
                }
                _ => apply(text, Operator::Select(Select::Between), vec![first]),
            };
        }
        let select = if self.eat(b':') {
            Select::Between
        } else if self.eat_keyword("+:") {
            Select::Up
        } else if self.eat_keyword("-:") {
            Select::Down
        } else {
            return Err(self.expected("`]`"));
        };
        let second = self.expression()?;
        self.expect(b']')?;
        apply(text, Operator::Select(select), vec![first, second])
    }

    fn concatenation(&mut self) -> Outcome<'a, Expression<'a>> {
        let text = self.advance().text;
        let mut operands = vec![self.expression()?];
        let operator = if self.at(b'{') {
            operands.push(self.nested(Self::concatenation)?);
            Operator::Replicate
        } else {
            while self.eat(b',') {
                operands.push(self.expression()?);
            }
            Operator::Concatenate
        };
        self.expect(b'}')?;
        apply(text, operator, operands)
    }
}

/// A binary operator, and how tightly it binds.
fn infix(token: Token) -> Option<(Operator, u8)> {
    if !matches!(token.kind, Kind::Symbol(_) | Kind::Compound) {
        return None;
    }
    Some(match token.text {
        "||" => (Operator::Logical(Gate::Or), 1),
        "&&" => (Operator::Logical(Gate::And), 2),
        "|" => (Operator::Bitwise(Gate::Or), 3),
        "^" => (Operator::Bitwise(Gate::Xor), 4),
        "~^" | "^~" => (Operator::Bitwise(Gate::Xnor), 4),
        "&" => (Operator::Bitwise(Gate::And), 5),
        "==" => (Operator::Equal, 6),
        "!=" => (Operator::Unequal, 6),
        "===" | "!==" => (Operator::Arithmetic, 6),
        "<" | "<=" | ">" | ">=" => (Operator::Arithmetic, 7),
        "<<" | ">>" | "<<<" | ">>>" => (Operator::Arithmetic, 8),
        "+" | "-" => (Operator::Arithmetic, 9),
        "*" | "/" | "%" => (Operator::Arithmetic, 10),
        "**" => (Operator::Arithmetic, 11),
        _ => return None,
    })
}

pub(super) fn apply<'a>(
    text: &'a str,
    operator: Operator,
    operands: Vec<Expression<'a>>,
) -> Outcome<'a, Expression<'a>> {
    let height = |operand: &Expression| match operand.form {
        Form::Apply { height, .. } => height,
        _ => 0,
    };
    let height = 1 + operands.iter().map(height).max().unwrap_or(0);
    if height > MAX_NESTING {
        return Err(too_deep(text));
    }
    Ok(Expression { text, form: Form::Apply { operator, height, operands: operands.into() } })
}
