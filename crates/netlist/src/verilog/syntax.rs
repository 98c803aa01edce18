//! Verilog as it was written. Every `&str` is a slice of the source, so it also gives a place.

use super::files::Problem;
use super::strength::Strength;
use crate::{Attribute, Direction, Gate, Origin, Pull, Supply};

/// A module, or the items of a generate block or a function.
#[derive(Debug, Default)]
pub(super) struct Module<'a> {
    pub name: &'a str,
    pub origin: Origin,
    pub attributes: Vec<Attribute>,
    /// A user-defined primitive. Only cell models can use it, so it always has a problem.
    pub is_primitive: bool,
    pub table: Option<super::udp::Table>,
    pub implicit_nets: bool,
    pub has_pad_pin: bool,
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
    /// The values in the declarations of variables.
    pub starts: Vec<Statement<'a>>,
    pub initials: Vec<Statement<'a>>,
    pub generates: Vec<Generate<'a>>,
    /// With the tasks.
    pub functions: Vec<Function<'a>>,
    /// What an input takes where an instance leaves it out.
    pub defaults: Vec<(&'a str, Expression<'a>)>,
    /// Each net that a timing check drives and the signal that it follows, by name and bit.
    pub delayed: Vec<[(&'a str, Option<i32>); 2]>,
    /// The first thing that could not be parsed. It matters only if the body is needed, so a
    /// behavioural model can stand beside its library cell or be declared a black box.
    pub problem: Option<Problem<'a>>,
}

impl<'a> Module<'a> {
    /// Visits its instances, with those of every generate block.
    pub fn for_each_instance(&self, visit: &mut dyn FnMut(&Instance<'a>)) {
        self.instances.iter().for_each(&mut *visit);
        self.generates.iter().for_each(|it| it.for_each_instance(visit));
    }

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
            && self.generates.is_empty()
            && self.starts.iter().chain(&self.initials).all(|it| !it.assigns())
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
    /// It keeps what an `always` or `initial` block gives it.
    Variable,
    /// A variable that may be declared but not used.
    Real,
    /// As may an array, unless it is a small one in a model.
    Array,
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
    /// The indices of an array of one dimension.
    pub words: Option<Bounds<'a>>,
    pub origin: Origin,
}

#[derive(Debug)]
pub(super) struct Parameter<'a> {
    pub name: &'a str,
    pub is_local: bool,
    pub is_real: bool,
    pub signed: bool,
    pub bounds: Option<Bounds<'a>>,
    pub value: Expression<'a>,
}

#[derive(Debug)]
pub(super) struct Defparam<'a> {
    pub instance: &'a str,
    pub name: &'a str,
    pub value: Expression<'a>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Primitive {
    Gate(Gate),
    Pull(Pull),
    Switch(Switch),
}

/// A transistor, a pair of them, or a `tran`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Switch {
    pub is_two_way: bool,
    pub is_resistive: bool,
    /// For each control terminal, the level at which it turns the switch on.
    pub controls: [Option<bool>; 2],
}

impl Switch {
    pub const TRAN: Self = Self { is_two_way: true, is_resistive: false, controls: [None; 2] };
}

#[derive(Debug)]
pub(super) struct Instance<'a> {
    pub module: &'a str,
    pub primitive: Option<Primitive>,
    /// Unless it is the usual one.
    pub strength: Option<Strength>,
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
    /// Unless it is the usual one.
    pub strength: Option<Strength>,
    pub origin: Origin,
}

/// An `always` block.
#[derive(Debug)]
pub(super) struct Process<'a> {
    pub keyword: &'a str,
    /// Each signal, and whether its edge rises. Empty where the block follows levels.
    pub edges: Vec<(Expression<'a>, bool)>,
    /// The signals whose every change wakes it. Empty for `@*`.
    pub levels: Vec<Expression<'a>>,
    pub body: Statement<'a>,
}

/// A function or a task. A function's first declaration is its result.
#[derive(Debug)]
pub(super) struct Function<'a> {
    pub items: Module<'a>,
    pub body: Statement<'a>,
}

/// The branches of a `case`, each with its labels. The default has none.
pub(super) type Arms<'a, T> = Vec<(Vec<Expression<'a>>, T)>;

/// Items that parameters choose or repeat. A block with no label has no name.
#[derive(Debug)]
pub(super) enum Generate<'a> {
    Block(Box<Module<'a>>),
    If { condition: Expression<'a>, then: Box<Self>, otherwise: Option<Box<Self>> },
    Case { subject: Expression<'a>, arms: Arms<'a, Self> },
    For { header: Box<Counting<'a>>, body: Box<Module<'a>> },
}

impl<'a> Generate<'a> {
    fn for_each_instance(&self, visit: &mut dyn FnMut(&Instance<'a>)) {
        match self {
            Self::Block(body) | Self::For { body, .. } => body.for_each_instance(visit),
            Self::If { then, otherwise, .. } => {
                [then].into_iter().chain(otherwise).for_each(|it| it.for_each_instance(visit));
            }
            Self::Case { arms, .. } => arms.iter().for_each(|it| it.1.for_each_instance(visit)),
        }
    }
}

/// What stands in the brackets of a `for`.
#[derive(Debug)]
pub(super) struct Counting<'a> {
    pub start: Assign<'a>,
    pub condition: Expression<'a>,
    pub step: Assign<'a>,
}

/// How a statement gives a variable its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Mode {
    Blocking,
    NonBlocking,
    /// A procedural `assign`, which wins over the others. `deassign` is one that gives Z.
    Override,
}

/// What cannot change a variable, such as `$display` and the tests that lead to it, is left out.
#[derive(Debug)]
pub(super) enum Statement<'a> {
    /// Never of exactly one statement.
    Block(Vec<Self>),
    If {
        condition: Expression<'a>,
        then: Box<Self>,
        otherwise: Option<Box<Self>>,
    },
    Case {
        keyword: &'a str,
        subject: Expression<'a>,
        arms: Arms<'a, Self>,
    },
    For {
        header: Box<Counting<'a>>,
        body: Box<Self>,
    },
    Assign {
        assign: Assign<'a>,
        mode: Mode,
    },
    /// A delay between two statements of a block.
    Delay,
    /// `$finish` or one of its kin, in an `initial` block.
    Stop(&'a str),
    Task {
        name: &'a str,
        arguments: Vec<Option<Expression<'a>>>,
    },
    /// One that is not understood, with what it may change. If it names nothing, it holds up or
    /// repeats other statements, and so spoils its whole block.
    Unread {
        problem: Problem<'a>,
        targets: Vec<Expression<'a>>,
        parts: Vec<Self>,
    },
}

impl<'a> Statement<'a> {
    pub const NOTHING: Self = Self::Block(Vec::new());

    pub fn is_nothing(&self) -> bool {
        matches!(self, Self::Block(statements) if statements.is_empty())
    }

    /// Visits it and every statement in it.
    pub fn walk<'s>(&'s self, visit: &mut dyn FnMut(&'s Self)) {
        visit(self);
        match self {
            Self::Block(parts) | Self::Unread { parts, .. } => {
                parts.iter().for_each(|it| it.walk(visit));
            }
            Self::If { then, otherwise, .. } => {
                [then].into_iter().chain(otherwise).for_each(|it| it.walk(visit));
            }
            Self::Case { arms, .. } => arms.iter().for_each(|it| it.1.walk(visit)),
            Self::For { body, .. } => body.walk(visit),
            _ => {}
        }
    }

    fn assigns(&self) -> bool {
        let mut found = false;
        self.walk(&mut |it| found |= matches!(it, Self::Assign { .. }));
        found
    }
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
    /// With its quotes.
    Text,
    Real,
    /// Something that is not looked up.
    Unread(Unread),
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
    /// Of the function that the text names.
    Call,
    /// Any other, told by its text.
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Unread {
    /// A name with dots in it.
    Path,
    /// One of Xilinx's global signals, which are on only while the device is configured.
    Global,
    /// A select of a select.
    Word,
    /// `$time` and the like.
    System,
}

impl<'a> Expression<'a> {
    pub fn name(text: &'a str) -> Self {
        Self { text, form: Form::Name }
    }

    /// A constant that the source does not spell out.
    pub fn number(text: &'static str) -> Self {
        Self { text, form: Form::Number { size: None } }
    }

    /// Visits the names of the variables that an assignment to it would change.
    pub fn for_each_target(&self, visit: &mut dyn FnMut(&'a str)) {
        match &self.form {
            Form::Apply { operator: Operator::Concatenate, operands, .. } => {
                operands.iter().for_each(|it| it.for_each_target(visit));
            }
            Form::Apply { operator: Operator::Select(_), .. }
            | Form::Name
            | Form::Bit(_)
            | Form::Unread(Unread::Word) => visit(self.text),
            _ => {}
        }
    }
}
