//! Verilog as it was written. Every `&str` is a slice of the source, so it also gives a place.

use super::files::Problem;
use crate::{Attribute, Direction, Gate, Origin, Pull, Supply};

#[derive(Debug, Default)]
pub(super) struct Module<'a> {
    pub name: &'a str,
    pub origin: Origin,
    pub attributes: Vec<Attribute>,
    /// A user-defined primitive. Only cell models can use it, so it always has a problem.
    pub is_primitive: bool,
    pub table: Option<super::udp::Table>,
    pub implicit_nets: bool,
    /// Named by the port's outer name, if it has one.
    pub header: Vec<Connection<'a>>,
    pub parameters: Vec<Parameter<'a>>,
    pub defparams: Vec<Defparam<'a>>,
    pub declarations: Vec<Declaration<'a>>,
    pub instances: Vec<Instance<'a>>,
    /// Those of all the instances, in one allocation.
    pub connections: Vec<Connection<'a>>,
    pub assigns: Vec<Assign<'a>>,
    pub processes: Vec<Process<'a>>,
    /// Each net that a timing check drives and the signal that it follows, by name and bit.
    pub delayed: Vec<[(&'a str, Option<i32>); 2]>,
    /// The first place that gives a register a starting value.
    pub initial_value: Option<&'a str>,
    /// The first thing that could not be parsed. It matters only if the body is needed, so a
    /// behavioural model can stand beside its library cell or be declared a black box.
    pub problem: Option<Problem<'a>>,
}

impl Module<'_> {
    pub fn has_attribute(&self, name: &str) -> bool {
        let is_zero = |value: &str| value.rsplit(['\'', 'd', 'b', 'h']).next() == Some("0");
        let mut attributes = self.attributes.iter();
        attributes.any(|it| it.name == name && !it.value.as_deref().is_some_and(is_zero))
    }

    /// Whether it declares ports and does nothing with them.
    pub fn is_stub(&self) -> bool {
        let is_power = |name| super::power::supply_named(name).is_some();
        self.problem.is_none()
            && self.instances.is_empty()
            && self.assigns.is_empty()
            && self.processes.is_empty()
            && self.header.iter().all(Connection::is_plain_port)
            && self.declarations.iter().all(|it| match it.kind {
                NetKind::Supply(_) => is_power(it.name),
                NetKind::Pulled(_) => false,
                _ => true,
            })
    }

    /// Layout tools repeat the empty modules of their cells.
    pub fn is_same_stub(&self, other: &Self) -> bool {
        fn shape<'a>(module: &Module<'a>) -> impl PartialEq + use<'a> {
            let bounds =
                |it: &Declaration<'a>| it.bounds.as_ref().map(|it| [it[0].text, it[1].text]);
            let declarations =
                module.declarations.iter().map(|it| (it.name, it.direction, bounds(it)));
            (Vec::from_iter(module.header.iter().map(|it| it.name)), Vec::from_iter(declarations))
        }
        [self, other].iter().all(|it| it.is_stub() && it.parameters.is_empty())
            && shape(self) == shape(other)
    }
}

/// `[left:right]`.
pub(super) type Bounds<'a> = std::rc::Rc<[Expression<'a>; 2]>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum NetKind {
    Plain,
    Supply(Supply),
    Pulled(Pull),
    /// Its drivers meet in this gate.
    Wired(Gate),
}

#[derive(Clone, Debug)]
pub(super) struct Declaration<'a> {
    pub name: &'a str,
    pub direction: Option<Direction>,
    pub kind: NetKind,
    pub signed: bool,
    pub bounds: Option<Bounds<'a>>,
    pub origin: Origin,
}

#[derive(Debug)]
pub(super) struct Parameter<'a> {
    pub name: &'a str,
    pub is_local: bool,
    pub signed: bool,
    pub bounds: Option<Bounds<'a>>,
    pub value: Expression<'a>,
}

#[derive(Debug)]
pub(super) struct Defparam<'a> {
    pub instance: &'a str,
    pub name: &'a str,
    pub value: Expression<'a>,
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Primitive {
    Gate(Gate),
    Pull(Pull),
    Tran,
}

#[derive(Debug)]
pub(super) struct Instance<'a> {
    pub module: &'a str,
    pub primitive: Option<Primitive>,
    pub name: Option<&'a str>,
    pub bounds: Option<Bounds<'a>>,
    /// Its part of [`Module::connections`].
    pub connections: std::ops::Range<usize>,
    pub extras: Option<std::rc::Rc<Extras<'a>>>,
    pub origin: Origin,
}

impl<'a> Instance<'a> {
    pub fn place(&self) -> &'a str {
        self.name.unwrap_or(self.module)
    }
}

/// What the instances of one statement share, and most lack.
#[derive(Debug, Default)]
pub(super) struct Extras<'a> {
    pub attributes: Vec<Attribute>,
    pub parameters: Vec<Connection<'a>>,
    /// The whole `#(...)`, or nothing.
    pub parameter_text: String,
}

/// `.name(value)` or `value`, either of which may be empty.
#[derive(Debug)]
pub(super) struct Connection<'a> {
    pub name: Option<&'a str>,
    pub value: Option<Expression<'a>>,
}

impl Connection<'_> {
    /// Whether, in a header, it is one whole net under its own name.
    pub fn is_plain_port(&self) -> bool {
        matches!(self.value, Some(Expression { text, form: Form::Name }) if self.name == Some(text))
    }
}

#[derive(Debug)]
pub(super) struct Assign<'a> {
    pub target: Expression<'a>,
    pub value: Expression<'a>,
    pub origin: Origin,
}

/// An `always` block.
#[derive(Debug)]
pub(super) struct Process<'a> {
    pub keyword: &'a str,
    /// Each signal, and whether its edge rises. Empty where the block follows levels.
    pub edges: Vec<(Expression<'a>, bool)>,
    pub body: Statement<'a>,
}

#[derive(Debug)]
pub(super) enum Statement<'a> {
    /// Never of exactly one statement.
    Block(Vec<Statement<'a>>),
    If {
        condition: Expression<'a>,
        then: Box<Self>,
        otherwise: Option<Box<Self>>,
    },
    Assign {
        assign: Assign<'a>,
        blocking: bool,
    },
}

#[derive(Debug)]
pub(super) struct Expression<'a> {
    /// The name, the digits or the operator. For a select, the name of the bus.
    pub text: &'a str,
    pub form: Form<'a>,
}

#[derive(Debug)]
pub(super) enum Form<'a> {
    Name,
    /// A select by a plain number, which is too common to allocate for.
    Bit(i32),
    Number {
        size: Option<u32>,
    },
    /// A string or a real number.
    Opaque,
    Apply {
        operator: Operator,
        height: u8,
        operands: Box<[Expression<'a>]>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operator {
    Select(Select),
    Concatenate,
    /// A count and a concatenation.
    Replicate,
    /// A condition, the value if it holds, and the value if not.
    Choose,
    Invert,
    LogicalNot,
    /// Over the bits of one operand.
    Reduce(Gate),
    /// Over any number of operands.
    Bitwise(Gate),
    Logical(Gate),
    Equal,
    Unequal,
    /// Any other, told by its text. It works only on constants.
    Arithmetic,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Select {
    /// `[index]` or `[left:right]`.
    Between,
    /// `[start +: width]`.
    Up,
    /// `[start -: width]`.
    Down,
}

impl Expression<'_> {
    /// Whether it only names nets and constants, with no logic.
    pub fn is_wiring(&self) -> bool {
        match &self.form {
            Form::Apply { operator: Operator::Concatenate, operands, .. } => {
                operands.iter().all(Self::is_wiring)
            }
            Form::Apply { operator: Operator::Replicate, operands, .. } => operands[1].is_wiring(),
            Form::Apply { operator, .. } => matches!(operator, Operator::Select(_)),
            _ => true,
        }
    }
}
