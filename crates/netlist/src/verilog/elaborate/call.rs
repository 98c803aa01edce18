//! Calls of functions. Each runs the body afresh, on variables of its own.

use super::body::Body;
use super::inline::{ONE, UNKNOWN};
use super::lower::{Bit, Shape};
use super::procedure::{Update, Updates};
use super::scope::{Scope, Signal};
use crate::verilog::files::{Outcome, Problem};
use crate::verilog::syntax::{Expression, Function, Mode, NetKind};
use crate::{Net, Range};

impl<'a> Body<'_, 'a> {
    /// A function or a task, and the scope that declares it.
    pub fn function(&self, name: &str) -> Option<(usize, &'a Function<'a>)> {
        self.visible_scopes().find_map(|at| {
            Some((at, self.scopes[at].items.functions.iter().find(|it| it.items.name == name)?))
        })
    }

    /// Does `work` in a new scope of the function.
    fn inside<T>(
        &mut self,
        name: &'a str,
        work: impl FnOnce(&mut Self, &'a Function<'a>) -> Outcome<'a, T>,
    ) -> Outcome<'a, T> {
        let has_result =
            |it: &Function| it.items.declarations.first().is_some_and(|it| it.name == name);
        let Some((parent, function)) = self.function(name).filter(|it| has_result(it.1)) else {
            return Err(Problem::behavioural(name, &format!("the call of `{name}`")));
        };
        function.items.problem.clone().map_or(Ok(()), Err)?;
        self.shared.charge(100, name)?;
        let outer = std::mem::replace(&mut self.scope, self.scopes.len());
        self.scopes.push(Scope::new(&function.items, parent, String::new()));
        let outcome = self.deeper(name, |body| {
            body.bind_parameters(&[]);
            work(body, function)
        });
        self.scopes.pop();
        self.scope = outer;
        outcome
    }

    pub fn call_shape(&mut self, name: &'a str) -> Outcome<'a, Shape> {
        self.inside(name, |body, function| {
            let result = &function.items.declarations[0];
            let width = body.range(result.bounds.as_ref())?.map_or(1, Range::width);
            Ok(Shape { width, signed: result.signed })
        })
    }

    pub fn call(
        &mut self,
        name: &'a str,
        arguments: &'a [Expression<'a>],
    ) -> Outcome<'a, Vec<Bit>> {
        let (caller, origin) = (self.scope, self.origin);
        let result = self.inside(name, |body, function| {
            let (mut own, inputs) = body.declare_variables(function)?;
            if inputs.len() != arguments.len() {
                let count = sensitize_text::counted(inputs.len(), "argument");
                return Err(Problem::new(name, format!("`{name}` takes {count}")));
            }
            for (input, argument) in inputs.into_iter().zip(arguments) {
                let inner = std::mem::replace(&mut body.scope, caller);
                let bits = body.sized(argument, input.len());
                body.scope = inner;
                for (net, bit) in input.into_iter().zip(bits?) {
                    let value = body.small_bit(bit);
                    own.insert((net, Mode::Blocking), Update { enable: ONE, value, origin });
                }
            }
            body.run.layers.push(own);
            let result = body.result_of(function);
            body.run.layers.pop();
            result
        });
        self.origin = origin;
        result
    }

    /// Gives a function's variables, all at X, and the nets of each input.
    fn declare_variables(
        &mut self,
        function: &'a Function<'a>,
    ) -> Outcome<'a, (Updates, Vec<Vec<Net>>)> {
        let (mut own, mut inputs) = (Updates::new(), Vec::new());
        for declaration in &function.items.declarations {
            let (range, name) = (self.range(declaration.bounds.as_ref())?, declaration.name);
            let (first, signed, kind) =
                (self.template.net_count, declaration.signed, declaration.kind);
            let kind = if declaration.words.is_some() { NetKind::Array } else { kind };
            let width = range.map_or(1, Range::width);
            self.shared.charge(32 * width, name)?;
            self.template.net_count += width as u32;
            self.scopes[self.scope].signals.insert(name, Signal { first, range, signed, kind });
            inputs.extend(declaration.direction.map(|_| name));
        }
        for net in self.scopes[self.scope].signals.values().flat_map(|signal| signal.nets()) {
            let update = Update { enable: ONE, value: UNKNOWN.into(), origin: self.origin };
            own.insert((net, Mode::Blocking), update);
        }
        Ok((own, inputs.into_iter().map(|name| self.nets_named(name)).collect()))
    }

    /// Runs a function whose variables are the last layer.
    fn result_of(&mut self, function: &'a Function<'a>) -> Outcome<'a, Vec<Bit>> {
        let (name, top) = (function.items.name, self.run.layers.len() - 1);
        for ((net, mode), update) in self.block(&function.body)? {
            if !self.run.layers[top].contains_key(&(net, Mode::Blocking)) {
                return Err(Problem::behavioural(
                    name,
                    "a function that sets its module's variables",
                ));
            }
            self.set((net, mode), update);
        }
        self.whole(name)?.0.into_iter().map(|net| self.read(net, name)).collect()
    }
}
