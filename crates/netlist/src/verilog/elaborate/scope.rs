//! What a name stands for, and the generate blocks that a module's parameters choose.

use rustc_hash::FxHashMap;

use super::body::Body;
use super::inline::ONE;
use super::parameters::Value;
use super::template::LocalWire;
use crate::verilog::files::{Outcome, Problem};
use crate::verilog::number::Number;
use crate::verilog::syntax::{Counting, Defparam, Expression, Form, Generate, Module, NetKind};
use crate::{Net, Range};

/// A module, one copy of a generate block, or one call of a function.
pub(super) struct Scope<'a> {
    pub items: &'a Module<'a>,
    pub parent: usize,
    /// What its names start with in the netlist, such as `bit[2].`.
    pub prefix: String,
    pub parameters: FxHashMap<&'a str, (Value, Option<Range>)>,
    /// Those of a module are in [`Body::wire_names`].
    pub signals: FxHashMap<&'a str, Signal>,
    /// By instance.
    pub defparams: FxHashMap<&'a str, Vec<&'a Defparam<'a>>>,
}

impl<'a> Scope<'a> {
    pub fn new(items: &'a Module<'a>, parent: usize, prefix: String) -> Self {
        let (parameters, signals) = Default::default();
        let mut defparams = FxHashMap::<_, Vec<_>>::default();
        for defparam in &items.defparams {
            defparams.entry(defparam.instance).or_default().push(defparam);
        }
        Self { items, parent, prefix, parameters, signals, defparams }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Signal {
    /// The net of the right bit. The others follow it.
    pub first: u32,
    pub range: Option<Range>,
    pub signed: bool,
    pub kind: NetKind,
}

impl Signal {
    pub fn of(&LocalWire { first, range, signed, kind, .. }: &LocalWire) -> Self {
        Self { first, range, signed, kind }
    }

    /// None if it cannot be used.
    pub fn nets(self) -> impl ExactSizeIterator<Item = Net> {
        let is_usable = !matches!(self.kind, NetKind::Real | NetKind::Array);
        let width = if is_usable { self.range.map_or(1, Range::width) } else { 0 };
        (self.first..self.first + width as u32).map(Net)
    }
}

pub(super) enum Named<'s> {
    Signal(Signal),
    Parameter(&'s Value, Option<Range>),
}

impl<'a> Body<'_, 'a> {
    pub fn items(&self) -> &'a Module<'a> {
        self.scopes[self.scope].items
    }

    /// The current scope, and those around it.
    pub fn visible_scopes(&self) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(self.scope), |&at| (at != 0).then(|| self.scopes[at].parent))
    }

    pub fn look_up(&self, name: &str) -> Option<Named<'_>> {
        self.visible_scopes().find_map(|at| {
            let signal = match at {
                0 => self
                    .wire_names
                    .get(name)
                    .map(|it| Signal::of(&self.template.wires[it.index as usize])),
                _ => self.scopes[at].signals.get(name).copied(),
            };
            signal.map(Named::Signal).or_else(|| {
                self.scopes[at].parameters.get(name).map(|it| Named::Parameter(&it.0, it.1))
            })
        })
    }

    pub fn is_parameter(&self, value: &Expression) -> bool {
        (self.scope != 0 || !self.module.parameters.is_empty())
            && matches!(value.form, Form::Name)
            && matches!(self.look_up(value.text), Some(Named::Parameter(..)))
    }

    /// The nets of a signal, if that is what the name stands for.
    pub fn nets_named(&self, name: &str) -> Vec<Net> {
        match self.look_up(name) {
            Some(Named::Signal(signal)) => signal.nets().collect(),
            _ => Vec::new(),
        }
    }

    /// Whether it assigns only to what nothing can read.
    pub fn names_only_unusable(&self, target: &Expression<'a>) -> bool {
        let (mut any, mut all) = (false, true);
        target.for_each_target(&mut |name| {
            any = true;
            all &= matches!(self.look_up(name), Some(Named::Signal(it)) if it.nets().len() == 0);
        });
        any && all
    }

    /// Adds a scope for each copy of a generate block.
    pub fn expand(&mut self) -> Outcome<'a, ()> {
        while self.scope < self.scopes.len() {
            for (generate, number) in self.items().generates.iter().zip(1..) {
                self.generate(generate, number)?;
            }
            self.scope += 1;
        }
        self.scope = 0;
        Ok(())
    }

    /// `number` counts the constructs of the scope, and names a block that has no label.
    fn generate(&mut self, generate: &'a Generate<'a>, number: usize) -> Outcome<'a, ()> {
        let chosen = match generate {
            Generate::Block(items) => return self.enter(items, number, None),
            Generate::For { header, body } => return self.repeat(header, body, number),
            Generate::If { condition, then, otherwise } => {
                if self.holds(condition)? {
                    Some(&**then)
                } else {
                    otherwise.as_deref()
                }
            }
            Generate::Case { subject, arms } => {
                self.constant(subject, 0)?;
                let matches = self.case_matches("case", subject, arms)?;
                arms.iter().zip(matches).find(|(_, it)| *it == ONE).map(|(arm, _)| &arm.1)
            }
        };
        chosen.map_or(Ok(()), |it| self.generate(it, number))
    }

    /// Whether a constant is true.
    pub fn holds(&mut self, condition: &'a Expression<'a>) -> Outcome<'a, bool> {
        Ok(self.constant(condition, 0)?.bits.contains(&crate::Logic::One))
    }

    fn repeat(
        &mut self,
        Counting { start, condition, step }: &'a Counting<'a>,
        body: &'a Module<'a>,
        number: usize,
    ) -> Outcome<'a, ()> {
        let (name, mut index) = (start.target.text, self.index(&start.value)?);
        let hidden = self.scopes[self.scope].parameters.remove(name);
        loop {
            self.scopes[self.scope].parameters.insert(name, counter(index));
            if !self.holds(condition)? {
                break;
            }
            self.enter(body, number, Some((name, index)))?;
            let next = self.index(&step.value)?;
            if std::mem::replace(&mut index, next) == next {
                return Err(Problem::new(name, "this loop never ends"));
            }
        }
        let parameters = &mut self.scopes[self.scope].parameters;
        parameters.remove(name);
        parameters.extend(hidden.map(|hidden| (name, hidden)));
        Ok(())
    }

    fn enter(
        &mut self,
        items: &'a Module<'a>,
        number: usize,
        count: Option<(&'a str, i32)>,
    ) -> Outcome<'a, ()> {
        let label =
            if items.name.is_empty() { format!("genblk{number}") } else { items.name.into() };
        let index = count.map_or(String::new(), |(_, index)| format!("[{index}]"));
        let prefix = format!("{}{label}{index}.", self.scopes[self.scope].prefix);
        let size = items.instances.len() + items.declarations.len() + items.connections.len();
        self.shared.charge(400 + prefix.len() * size, self.module.name)?;
        let mut scope = Scope::new(items, self.scope, prefix);
        scope.parameters.extend(count.map(|(name, index)| (name, counter(index))));
        let outer = std::mem::replace(&mut self.scope, self.scopes.len());
        self.scopes.push(scope);
        self.bind_parameters(&[]);
        self.scope = outer;
        Ok(())
    }
}

/// The value of a `genvar`.
fn counter(index: i32) -> (Value, Option<Range>) {
    (Value::Bits(Number::from_integer(index.into(), 32), None), Some(Range { left: 31, right: 0 }))
}
