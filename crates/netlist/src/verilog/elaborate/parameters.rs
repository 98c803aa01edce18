//! The values of parameters (IEEE 1364-2005, 12.2), and how an instance's are written out again.

use std::collections::BTreeMap;

use super::Elaborator;
use super::body::Body;
use super::catalog::{Meaning, Variant};
use super::scope::{Named, Scope};
use crate::verilog::files::{Outcome, Problem};
use crate::verilog::number::Number;
use crate::verilog::syntax::{Expression, Form, Instance, Module, Operator, Parameter};
use crate::verilog::{Constant, identifier};
use crate::{Logic, Name, Range};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Value {
    /// With the string that it came from, if it did.
    Bits(Number, Option<Name>),
    /// A real number, or an expression of some, as it would be written.
    Real(Name),
    /// It matters only if it is used.
    Unknown,
}

/// A value that an instance gives, by name or by position.
type Override<'a> = (Option<&'a str>, Option<&'a Expression<'a>>);

impl<'a> Elaborator<'a> {
    /// The scope of a module, with its parameters.
    pub(super) fn bound(&mut self, (index, given): &Variant) -> Body<'_, 'a> {
        let scope = Scope::new(&self.catalog.modules[*index], 0, String::new());
        let mut body = Body::new(self, vec![scope]);
        body.bind_parameters(given);
        body
    }
}

impl<'a> Body<'_, 'a> {
    /// Gives the current scope its parameters.
    pub fn bind_parameters(&mut self, given: &[(usize, Value)]) {
        for (index, parameter) in self.items().parameters.iter().enumerate() {
            let bound = self.range(parameter.bounds.as_ref()).and_then(|range| {
                let value = match given.binary_search_by_key(&index, |it| it.0) {
                    Ok(at) => given[at].1.clone(),
                    Err(_) => self.evaluate(&parameter.value, range.map_or(0, Range::width)),
                };
                self.shared.charge(range.map_or(1, Range::width), parameter.name)?;
                Ok(typed(value, parameter, range))
            });
            let bound = bound.unwrap_or((Value::Unknown, None));
            self.scopes[self.scope].parameters.insert(parameter.name, bound);
        }
    }

    /// As if it were assigned to `width` bits.
    fn evaluate(&mut self, value: &'a Expression<'a>, width: usize) -> Value {
        let text = match (&value.form, self.look_up(value.text)) {
            (Form::Text, _) => Some(value.text.into()),
            (Form::Name, Some(Named::Parameter(Value::Bits(_, text), _))) => text.clone(),
            _ => None,
        };
        match self.constant(value, width) {
            Ok(number) => Value::Bits(number, text),
            Err(_) => self.spelt(value).map_or(Value::Unknown, |it| Value::Real(it.into())),
        }
    }

    fn overrides(&self, instance: &'a Instance<'a>) -> Vec<Override<'a>> {
        let written = instance.extras.iter().flat_map(|extras| &extras.parameters);
        let all = &self.scopes[self.scope].defparams;
        let defparams = instance.name.filter(|_| !all.is_empty()).and_then(|name| all.get(name));
        let later = defparams.into_iter().flatten().map(|it| (Some(it.name), Some(&it.value)));
        written.map(|it| (it.name, it.value.as_ref())).chain(later).collect()
    }

    /// The variant that each instance of a module asks for.
    pub fn child_variants(&mut self) -> Outcome<'a, Vec<Variant>> {
        let mut variants = Vec::new();
        for scope in 0..self.scopes.len() {
            self.scope = scope;
            for instance in self.items().instances.iter().filter(|it| it.primitive.is_none()) {
                if let Meaning::Module(index) = self.shared.meaning(instance.module) {
                    variants.push(self.variant(instance, index, |shared| shared)?);
                }
            }
        }
        self.scope = 0;
        Ok(variants)
    }

    /// The variant of a module that an instance asks for. `home` leads to where that is compiled.
    pub fn variant(
        &mut self,
        instance: &'a Instance<'a>,
        index: usize,
        home: for<'e> fn(&'e mut Elaborator<'a>) -> &'e mut Elaborator<'a>,
    ) -> Outcome<'a, Variant> {
        let child = &home(self.shared).catalog.modules[index];
        let mut given = BTreeMap::new();
        for (position, (name, value)) in self.overrides(instance).into_iter().enumerate() {
            self.shared.charge(child.parameters.len(), instance.module)?;
            match (open_parameter(child, name, position), value) {
                (Some(at), Some(value)) => drop(given.insert(at, value)),
                (None, Some(value)) => refuse_unknown(child, name.unwrap_or(value.text))?,
                (_, None) => {}
            }
        }
        let values = given.iter().map(|(&at, value)| (at, self.evaluate(value, 0)));
        let mut variant = (index, Vec::from_iter(values));
        // An operator works in the width of the parameter, which those before it may decide.
        for (position, (&at, value)) in given.iter().enumerate() {
            let parameter = &child.parameters[at];
            let stretches = matches!(value.form, Form::Apply { .. })
                || value.text.starts_with('\'')
                    && matches!(value.form, Form::Number { size: None });
            if stretches && parameter.bounds.is_some() {
                let range = home(self.shared).bound(&variant).range(parameter.bounds.as_ref());
                let width = range.ok().flatten().map_or(0, Range::width);
                variant.1[position].1 = self.evaluate(value, width);
            }
        }
        Ok(variant)
    }

    /// The `#(...)` that gives an instance its parameters anywhere, or nothing. `child` tells
    /// their order.
    pub fn parameter_text(
        &mut self,
        instance: &'a Instance<'a>,
        child: Option<&'a Module<'a>>,
    ) -> Outcome<'a, String> {
        let overrides = self.overrides(instance);
        let by_name = overrides.iter().find_map(|it| it.0);
        let mut parts: Vec<(Option<&str>, String)> = Vec::new();
        for (position, (mut name, value)) in overrides.into_iter().enumerate() {
            if let (None, Some(at)) = (name, by_name) {
                let found = child
                    .and_then(|it| Some(it.parameters[open_parameter(it, None, position)?].name));
                name = Some(found.ok_or_else(|| {
                    Problem::new(at, "give the parameters either all by name or all by position")
                })?);
            }
            let text = value.map_or(Ok(String::new()), |value| self.spelt(value))?;
            self.shared.charge(parts.len(), instance.module)?;
            parts.retain(|part| name.is_none() || part.0 != name);
            parts.push((name, text));
        }
        let parts = parts.into_iter().map(|(name, text)| match name {
            Some(name) => format!(".{}({text})", identifier(name)),
            None => text,
        });
        let list = Vec::from_iter(parts).join(", ");
        Ok(if list.is_empty() { list } else { format!("#({list})") })
    }

    /// A constant expression with values in place of names.
    fn spelt(&mut self, value: &'a Expression<'a>) -> Outcome<'a, String> {
        let text = match (&value.form, self.look_up(value.text)) {
            (Form::Number { size: Some(size) }, _) => format!("{size}{}", value.text),
            (Form::Number { .. } | Form::Text | Form::Real, _) => value.text.into(),
            (
                Form::Name,
                Some(Named::Parameter(Value::Bits(_, Some(text)) | Value::Real(text), _)),
            ) => text.to_string(),
            (Form::Apply { operator, operands, .. }, _)
                if !matches!(operator, Operator::Select(_) | Operator::Call) =>
            {
                let parts = operands.iter().map(|operand| self.spelt(operand));
                let parts = parts.collect::<Outcome<Vec<_>>>()?;
                match (operator, &parts[..]) {
                    (Operator::Concatenate, _) => format!("{{{}}}", parts.join(", ")),
                    (Operator::Replicate, _) => format!("{{{}}}", parts.concat()),
                    (Operator::Choose, [test, high, low]) => format!("({test} ? {high} : {low})"),
                    (_, [only]) => format!("({}{only})", value.text),
                    _ => format!("({})", parts.join(&format!(" {} ", value.text))),
                }
            }
            _ => self.constant(value, 0)?.spelt(),
        };
        self.shared.charge(text.len(), value.text).map(|()| text)
    }
}

/// The values by the positions of their parameters, as a [`Variant`] has them. The last one counts.
pub(super) fn given_values(
    module: &Module,
    values: Vec<(Name, Constant)>,
) -> Outcome<'static, Vec<(usize, Value)>> {
    let mut given = BTreeMap::new();
    for (name, constant) in values {
        let value = match constant {
            Constant::Bits(bits) => Value::Bits(Number { bits, signed: false, fills: false }, None),
            Constant::Text(text) => Value::Bits(Number::from_text(&text), Some(text)),
        };
        match open_parameter(module, Some(&name), 0) {
            Some(at) => drop(given.insert(at, value)),
            None => refuse_unknown(module, "")?,
        }
    }
    Ok(given.into_iter().collect())
}

/// Objects to a parameter that a module lacks. A stub often leaves out those of what it stands for.
fn refuse_unknown<'a>(module: &Module, at: &'a str) -> Outcome<'a, ()> {
    if module.problem.is_some() || module.is_stub() {
        return Ok(());
    }
    Err(Problem::new(at, format!("`{}` has no such parameter", module.name)))
}

/// The parameter that an instance reaches by a name, or else by a position.
fn open_parameter(module: &Module, name: Option<&str>, position: usize) -> Option<usize> {
    let mut open = module.parameters.iter().enumerate().filter(|it| !it.1.is_local);
    let found = match name {
        Some(name) => open.find(|it| it.1.name == name),
        None => open.nth(position),
    };
    found.map(|(at, _)| at)
}

/// A value in the type of its parameter. One with no type takes that of its value.
fn typed(value: Value, parameter: &Parameter, range: Option<Range>) -> (Value, Option<Range>) {
    let (mut number, text) = match value {
        Value::Bits(number, _) if parameter.is_real => {
            let real = number.integer().map(|it| Value::Real(format!("({it}.0)").into()));
            return (real.unwrap_or(Value::Unknown), None);
        }
        Value::Bits(number, text) => (number, text),
        Value::Real(text) if range.is_some() => {
            match text.trim_matches(['(', ')']).replace('_', "").parse::<f64>() {
                Ok(real) => (Number::from_integer(real.round() as i128, 128), None),
                Err(_) => return (Value::Unknown, None),
            }
        }
        other => return (other, None),
    };
    if let Some(range) = range {
        let top = number.bits.last().copied().filter(|_| number.signed);
        number.bits.resize(range.width(), top.unwrap_or(Logic::Zero));
        number.signed = false;
    }
    number.signed |= parameter.signed;
    let natural = Range { left: number.bits.len() as i32 - 1, right: 0 };
    let text = text.filter(|_| range.is_none() && !parameter.signed);
    (Value::Bits(number, text), range.or(Some(natural)))
}
