//! Modules: headers, instances and `assign`.

use std::rc::Rc;

use super::Parser;
use super::declaration::{direction, starts_declaration};
use crate::verilog::files::{Outcome, Problem};
use crate::verilog::lexer::Kind;
use crate::verilog::strength::{Level, Strength};
use crate::verilog::syntax::{
    Assign, Connection, Defparam, Expression, Extras, Form, Instance, Module, Primitive, Statement,
    Switch,
};
use crate::{Attribute, Gate, Pull};

impl<'a> Parser<'a> {
    pub(super) fn module(&mut self) -> Outcome<'a, Module<'a>> {
        let attributes = self.attributes()?;
        let end = match self.keyword() {
            "module" | "macromodule" => "endmodule",
            "primitive" => "endprimitive",
            _ => return Err(self.expected("`module`")),
        };
        let implicit_nets = self.tokens.implicit_nets;
        let origin = self.advance().origin;
        let name = self.name("the module's name")?;
        let mut module = Module { name, origin, attributes, implicit_nets, ..Module::default() };
        if end == "endprimitive" {
            module.is_primitive = true;
            module.problem = Some(
                Problem::new(name, format!("cannot read the user-defined primitive `{name}`"))
                    .with_help("give it and the cells that use it as a library, with `--lib FILE`"),
            );
        }
        if let Err(problem) = self.header(&mut module) {
            module.header.clear();
            module.problem.get_or_insert(problem);
        }
        while !self.eat_keyword(end) {
            if self.token.kind == Kind::End || self.keyword() == "module" {
                let problem = module.problem.filter(|_| !module.is_primitive);
                return Err(problem.unwrap_or_else(|| self.expected(&format!("`{end}`"))));
            }
            if module.is_primitive && module.header.len() > 1 && self.keyword() == "table" {
                match self.table(module.header.len() - 1) {
                    Ok(table) => module.table = Some(table),
                    Err(problem) => module.problem = Some(problem),
                }
            } else if module.problem.is_some() {
                self.salvage(&mut module);
            } else {
                module.problem = self.item(&mut module).err();
            }
        }
        module.has_pad_pin = std::mem::take(&mut self.has_pad_pin);
        self.skip_label()?;
        Ok(module)
    }

    /// Passes a body that cannot be read, keeping the ports that a black box would need.
    fn salvage(&mut self, module: &mut Module<'a>) {
        // The module already has its problem, so a later one adds nothing.
        let _ = match self.keyword() {
            "function" => self.skip_through("endfunction"),
            "task" => self.skip_through("endtask"),
            "input" | "output" | "inout" | "parameter" | "localparam" => self.item(module),
            _ => {
                self.advance();
                Ok(())
            }
        };
    }

    fn header(&mut self, module: &mut Module<'a>) -> Outcome<'a, ()> {
        if self.eat(b'#') {
            self.expect(b'(')?;
            if !self.at(b')') {
                self.parameters(module)?;
            }
            self.expect(b')')?;
        }
        if self.eat(b'(') && !self.eat(b')') {
            self.attributes()?;
            if direction(self.keyword()).is_some() {
                self.declarations(module, true)?;
                self.expect(b')')?;
            } else {
                self.connections(&mut module.header)?;
                for port in &mut module.header {
                    if let Some(Expression { text, form: Form::Name }) = port.value {
                        port.name.get_or_insert(text);
                    }
                }
            }
        }
        self.expect(b';')
    }

    pub(super) fn item(&mut self, module: &mut Module<'a>) -> Outcome<'a, ()> {
        let attributes = self.attributes()?;
        match self.keyword() {
            word if starts_declaration(word) => self.declarations(module, false)?,
            "assign" => self.assigns(module)?,
            "parameter" | "localparam" => self.parameters(module)?,
            "defparam" => self.defparams(module)?,
            "specify" => return self.specify(module),
            "specparam" | "timeunit" | "timeprecision" | "genvar" => self.skip_to_semicolon(),
            "always" | "always_ff" | "always_latch" | "always_comb" => return self.process(module),
            "initial" => return self.initial(module),
            "function" | "task" => return self.function(module),
            "generate" | "endgenerate" => {
                self.advance();
                return Ok(());
            }
            "if" | "case" | "for" | "begin" => {
                return self.generate().map(|generate| module.generates.push(generate));
            }
            word @ ("typedef" | "import" | "enum" | "struct" | "alias" | "bind") => {
                return Err(Problem::behavioural(word, &format!("`{word}`")));
            }
            word @ "trireg" => {
                return Err(Problem::new(word, "a `trireg` holds a charge, which cannot be read"));
            }
            word @ ("$error" | "$fatal") => {
                module.initials.push(Statement::Stop(word));
                self.skip_to_semicolon();
            }
            "$warning" | "$info" => self.skip_to_semicolon(),
            _ if self.at(b';') => {}
            _ => self.instances(module, attributes)?,
        }
        self.expect(b';')
    }

    /// A drive strength whose `(` has been passed, unless it is the `usual` one.
    pub(super) fn strength(&mut self, usual: Strength) -> Outcome<'a, Option<Strength>> {
        let mut strength = usual;
        loop {
            let given = Level::from_keyword(self.keyword());
            let (level, value) = given.ok_or_else(|| self.expected("a drive strength"))?;
            strength.0[usize::from(value)] = level;
            self.advance();
            if !self.eat(b',') {
                return self.expect(b')').map(|()| (strength != usual).then_some(strength));
            }
        }
    }

    fn defparams(&mut self, module: &mut Module<'a>) -> Outcome<'a, ()> {
        loop {
            self.advance();
            let instance = self.name("an instance's name")?;
            self.expect(b'.')?;
            let name = self.name("a parameter's name")?;
            if self.at(b'.') {
                let message = "a `defparam` can only reach the instances of its own module";
                return Err(Problem::new(name, message));
            }
            self.expect(b'=')?;
            module.defparams.push(Defparam { instance, name, value: self.expression()? });
            if !self.at(b',') {
                return Ok(());
            }
        }
    }

    fn assigns(&mut self, module: &mut Module<'a>) -> Outcome<'a, ()> {
        self.advance();
        let strength = if self.eat(b'(') { self.strength(Strength::STRONG)? } else { None };
        self.skip_delay()?;
        loop {
            let origin = self.token.origin;
            let target = self.primary()?;
            self.expect(b'=')?;
            module.assigns.push(Assign { target, value: self.expression()?, strength, origin });
            if !self.eat(b',') {
                return Ok(());
            }
        }
    }

    fn instances(
        &mut self,
        parent: &mut Module<'a>,
        attributes: Vec<Attribute>,
    ) -> Outcome<'a, ()> {
        let mut origin = self.token.origin;
        let primitive = primitive(self.keyword());
        let module = self.name("a declaration, an instance or `endmodule`")?;
        let mut extras = Extras { attributes, ..Extras::default() };
        // A bracket here opens either a strength or the terminals of an instance with no name.
        let (mut is_open, mut strength) = (self.eat(b'('), None);
        if is_open && Level::from_keyword(self.keyword()).is_some() {
            let is_pull = matches!(primitive, Some(Primitive::Pull(_)));
            strength = self.strength(if is_pull { Strength::PULL } else { Strength::STRONG })?;
            is_open = false;
        }
        if !is_open && primitive.is_some() {
            self.skip_delay()?;
        } else if !is_open && self.at(b'#') {
            extras.parameters = self.overrides()?;
        }
        let has_extras = !extras.attributes.is_empty() || !extras.parameters.is_empty();
        let extras = has_extras.then(|| Rc::new(extras));
        loop {
            let (mut name, mut bounds) = (None, None);
            if !std::mem::take(&mut is_open) && !self.eat(b'(') {
                name = Some(self.name("the instance's name")?);
                bounds = self.bounds()?;
                self.expect(b'(')?;
            }
            let first = parent.connections.len();
            if !self.eat(b')') {
                self.connections(&mut parent.connections)?;
            }
            let (connections, extras) = (first..parent.connections.len(), extras.clone());
            let instance =
                Instance { module, primitive, strength, name, bounds, connections, extras, origin };
            parent.instances.push(instance);
            if !self.eat(b',') {
                return Ok(());
            }
            origin = self.token.origin;
        }
    }

    /// `#(...)`, or `#` and one value.
    fn overrides(&mut self) -> Outcome<'a, Vec<Connection<'a>>> {
        self.advance();
        let mut values = Vec::new();
        if !self.eat(b'(') {
            let form = match self.token.kind {
                Kind::Word | Kind::Escaped => Form::Name,
                Kind::Decimal => Form::Number { size: None },
                Kind::Real => Form::Real,
                _ => return Err(self.expected("`(`")),
            };
            let value = Some(Expression { text: self.advance().text, form });
            values.push(Connection { name: None, value });
        } else if !self.eat(b')') {
            self.connections(&mut values)?;
        }
        Ok(values)
    }

    /// A list that is not empty, from after its `(` through its `)`.
    fn connections(&mut self, list: &mut Vec<Connection<'a>>) -> Outcome<'a, ()> {
        loop {
            self.attributes()?;
            list.push(if self.eat(b'.') {
                let name = self.name("a port's name")?;
                let mut value = Some(Expression { text: name, form: Form::Name });
                if self.eat(b'(') {
                    value = if self.at(b')') { None } else { Some(self.expression()?) };
                    self.expect(b')')?;
                }
                Connection { name: Some(name), value }
            } else if self.at(b',') || self.at(b')') {
                Connection { name: None, value: None }
            } else {
                let value = self.expression()?;
                Connection { name: None, value: Some(self.typical(value)?) }
            });
            if self.eat(b')') {
                return Ok(());
            }
            if !self.eat(b',') {
                return Err(self.expected("`,` or `)`"));
            }
        }
    }
}

fn primitive(keyword: &str) -> Option<Primitive> {
    let is_resistive = keyword.starts_with('r');
    let switch = |is_two_way, controls| {
        Some(Primitive::Switch(Switch { is_two_way, is_resistive, controls }))
    };
    match keyword {
        "pullup" => Some(Primitive::Pull(Pull::Up)),
        "pulldown" => Some(Primitive::Pull(Pull::Down)),
        "nmos" | "rnmos" => switch(false, [Some(true), None]),
        "pmos" | "rpmos" => switch(false, [Some(false), None]),
        "cmos" | "rcmos" => switch(false, [Some(true), Some(false)]),
        "tran" | "rtran" => switch(true, [None; 2]),
        "tranif0" | "rtranif0" => switch(true, [Some(false), None]),
        "tranif1" | "rtranif1" => switch(true, [Some(true), None]),
        _ => Gate::from_keyword(keyword).map(Primitive::Gate),
    }
}
