//! Generate constructs (IEEE 1364-2005, 12.4), and the headers that they share with statements.

use super::Parser;
use super::expression::apply;
use crate::verilog::files::Outcome;
use crate::verilog::syntax::{Arms, Assign, Counting, Expression, Generate, Module, Operator};

impl<'a> Parser<'a> {
    /// A construct, a block, or one item that stands for a block.
    pub(super) fn generate(&mut self) -> Outcome<'a, Generate<'a>> {
        self.nested(|parser| {
            Ok(if parser.eat_keyword("if") {
                let (condition, then) = (parser.bracketed()?, Box::new(parser.generate()?));
                let otherwise = parser.eat_keyword("else").then(|| parser.generate());
                Generate::If { condition, then, otherwise: otherwise.transpose()?.map(Box::new) }
            } else if parser.eat_keyword("case") {
                Generate::Case { subject: parser.bracketed()?, arms: parser.arms(Self::generate)? }
            } else if parser.eat_keyword("for") {
                Generate::For { header: parser.counting()?, body: parser.generate_block()? }
            } else {
                Generate::Block(parser.generate_block()?)
            })
        })
    }

    fn generate_block(&mut self) -> Outcome<'a, Box<Module<'a>>> {
        let mut block = Box::new(Module { origin: self.token.origin, ..Module::default() });
        if !self.eat_keyword("begin") {
            return self.item(&mut block).map(|()| block);
        }
        if self.eat(b':') {
            block.name = self.name("a label")?;
        }
        while !self.eat_keyword("end") {
            self.item(&mut block)?;
        }
        self.skip_label().map(|()| block)
    }

    /// The branches of a `case`, through `endcase`.
    pub(super) fn arms<T>(
        &mut self,
        branch: fn(&mut Self) -> Outcome<'a, T>,
    ) -> Outcome<'a, Arms<'a, T>> {
        let mut arms = Vec::new();
        while !self.eat_keyword("endcase") {
            let mut labels = Vec::new();
            if self.eat_keyword("default") {
                self.eat(b':');
            } else {
                while labels.is_empty() || self.eat(b',') {
                    labels.push(self.expression()?);
                }
                self.expect(b':')?;
            }
            arms.push((labels, branch(self)?));
        }
        // The default may stand anywhere, and is tried last.
        arms.sort_by_key(|(labels, _)| labels.is_empty());
        Ok(arms)
    }

    /// The brackets of a `for`.
    pub(super) fn counting(&mut self) -> Outcome<'a, Box<Counting<'a>>> {
        self.expect(b'(')?;
        if matches!(self.keyword(), "integer" | "int") {
            let mut declaration = self.declaration_type()?.0;
            declaration.name = self.token.text;
            self.locals.push(declaration);
        }
        self.eat_keyword("genvar");
        let start = self.count()?;
        self.expect(b';')?;
        let condition = self.expression()?;
        self.expect(b';')?;
        let step = self.count()?;
        self.expect(b')').map(|()| Box::new(Counting { start, condition, step }))
    }

    /// `i = value`, `i += value` or `i++`, or the same with `-`.
    fn count(&mut self) -> Outcome<'a, Assign<'a>> {
        let (origin, name) = (self.token.origin, self.name("the loop's variable")?);
        let sign = (self.at(b'+') || self.at(b'-')).then(|| self.advance().text);
        let mut value = match sign {
            Some(sign) if self.eat(sign.as_bytes()[0]) => Expression::number("1"),
            _ => self.expect(b'=').and_then(|()| self.expression())?,
        };
        if let Some(sign) = sign {
            value = apply(sign, Operator::Arithmetic, vec![Expression::name(name), value])?;
        }
        Ok(Assign { target: Expression::name(name), value, strength: None, origin })
    }
}
