//! What a kind of cell does, whichever format described it.

use crate::{Expr, Gate, Logic, Name, Range};

/// A library cell, a gate primitive or a black box.
#[derive(Clone, Debug, PartialEq)]
pub struct CellType {
    pub name: Name,
    pub role: Role,
    /// In the order of declaration. A bus has a pin for each bit, named like `D[3]`.
    pub pins: Vec<Pin>,
    /// The buses among the pins, by name.
    pub buses: Vec<(Name, Range)>,
    pub storage: Vec<Storage>,
    /// Levels of its inputs that no pattern may give, since they make drivers inside it fight.
    pub forbidden: Option<Expr>,
    /// In the library's units.
    pub area: Option<f64>,
    /// The library asks tools not to choose this cell.
    pub dont_use: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A cell whose pins and storage give its function.
    Logic,
    /// A primitive of the netlist's own language, which needs no definition when written out.
    Gate(Gate),
    /// A function that the netlist spelt out in place: an operator, a register or a truth table.
    Inline,
    /// A one-way wire from pin 1 to pin 0, for a net with several drivers. It is no hardware, so it
    /// has no faults and passes Z.
    Connection,
    /// An integrated clock gate.
    ClockGate,
    /// An input, output or bidirectional pad.
    Pad,
    /// Its outputs are X, and nothing observes its inputs.
    BlackBox,
    /// A tap, fill, decap, antenna or supply cell. It has no faults, and is kept only to be written.
    Physical,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    Input,
    Output,
    Inout,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Pin {
    pub name: Name,
    pub direction: Direction,
    /// What it drives. An output without a function drives X; an inout without one drives X on a
    /// black box and nothing elsewhere.
    pub function: Option<Expr>,
    /// The pin is at Z while this is 1.
    pub three_state: Option<Expr>,
    /// Each acts while its condition is 1 and nothing drives the net.
    pub pulls: Vec<(Pull, Expr)>,
    /// Set on a power pin, which has no faults and takes no part in the logic.
    pub supply: Option<Supply>,
    /// It carries no logic level, and so has no faults and drives nothing.
    pub is_analog: bool,
    /// What the library says the pin is for.
    pub purpose: Option<PinUse>,
}

/// What a pin does to its net while nothing drives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pull {
    Up,
    Down,
    /// Keeps the last value.
    Hold,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Supply {
    Power,
    Ground,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PinUse {
    ScanIn,
    ScanEnable,
    ScanOut,
    /// The input of a clock gate that lets the clock through in normal use.
    GateEnable,
    /// The input of a clock gate that lets the clock through in test.
    GateTestEnable,
    /// An input that does nothing in the mode that the cell's parameters set.
    Ignored,
}

/// One stored bit. Clear and preset are asynchronous, and win over the trigger.
#[derive(Clone, Debug, PartialEq)]
pub struct Storage {
    /// Tells the bits of a multi-bit cell apart.
    pub name: Name,
    pub trigger: Trigger,
    pub data: Expr,
    pub clear: Option<Expr>,
    pub preset: Option<Expr>,
    /// [`Expr::State`] and [`Expr::InvertedState`] while clear and preset are both on.
    pub when_both: [Logic; 2],
}

#[derive(Clone, Debug, PartialEq)]
pub enum Trigger {
    /// A flip-flop that takes its data when this rises.
    Edge(Expr),
    /// A latch that is transparent while this is 1.
    Level(Expr),
    /// A flip-flop on the implicit clock of `.bench`, BLIF and AIGER.
    Implicit,
}

impl CellType {
    pub fn new(name: impl Into<Name>, role: Role, pins: Vec<Pin>) -> Self {
        Self {
            name: name.into(),
            role,
            pins,
            buses: Vec::new(),
            storage: Vec::new(),
            forbidden: None,
            area: None,
            dont_use: false,
        }
    }

    pub fn pin(&self, name: &str) -> Option<usize> {
        self.pins.iter().position(|pin| pin.name == name)
    }

    /// Whether the cell is hardware whose signal pins can be stuck.
    pub fn has_faults(&self) -> bool {
        !matches!(self.role, Role::Connection | Role::Physical)
    }

    /// Whether a pin can put a value on its net.
    pub fn drives(&self, pin: usize) -> bool {
        let pin = &self.pins[pin];
        pin.is_signal()
            && self.role != Role::Physical
            && match pin.direction {
                Direction::Input => false,
                Direction::Output => true,
                Direction::Inout => pin.function.is_some() || self.role == Role::BlackBox,
            }
    }

    /// Those of its pins and of its stored bits.
    pub fn functions(&self) -> impl Iterator<Item = &Expr> {
        let stored = self.storage.iter().flat_map(|bit| {
            bit.trigger.expr().into_iter().chain([&bit.data]).chain(&bit.clear).chain(&bit.preset)
        });
        self.pins.iter().flat_map(Pin::functions).chain(stored)
    }

    /// Takes a two-way pin that the cell neither drives, pulls nor reads as analog, as suits a pad.
    pub fn mark_passive_pins(&mut self) {
        let read = Vec::from_iter(self.functions().flat_map(Expr::pins));
        // With inputs and no function at all, it is a digital pad that its library does not describe.
        let is_wire = |pin: &Pin| pin.direction == Direction::Inout || !pin.is_signal();
        if !self.pins.iter().all(is_wire) && self.pins.iter().all(|pin| pin.function.is_none()) {
            return;
        }
        for (index, pin) in self.pins.iter_mut().enumerate() {
            pin.is_analog |= pin.direction == Direction::Inout
                && pin.supply.is_none()
                && pin.functions().next().is_none()
                && !read.contains(&index);
        }
    }

    /// Whether an output inverts the stored bit, if it always shows it.
    pub fn shows_state(&self, pin: usize) -> Option<bool> {
        let pin = &self.pins[pin];
        let function = pin.function.as_ref().filter(|_| pin.three_state.is_none())?;
        let unknown = vec![Logic::X; self.pins.len()];
        let [low, high] =
            [Logic::Zero, Logic::One].map(|state| function.given(&unknown, state).known());
        low.filter(|&low| high == Some(!low))
    }

    pub fn flip_flops(&self) -> usize {
        self.storage.iter().filter(|bit| !bit.is_latch()).count()
    }

    /// The latch inside a clock gate does not count.
    pub fn latches(&self) -> usize {
        if self.role == Role::ClockGate { 0 } else { self.storage.len() - self.flip_flops() }
    }
}

impl Pin {
    pub fn new(name: impl Into<Name>, direction: Direction) -> Self {
        Self {
            name: name.into(),
            direction,
            function: None,
            three_state: None,
            pulls: Vec::new(),
            supply: None,
            is_analog: false,
            purpose: None,
        }
    }

    pub fn input(name: impl Into<Name>) -> Self {
        Self::new(name, Direction::Input)
    }

    pub fn output(name: impl Into<Name>, function: Expr) -> Self {
        Self { function: Some(function), ..Self::new(name, Direction::Output) }
    }

    /// Whether it carries a logic level.
    pub fn is_signal(&self) -> bool {
        self.supply.is_none() && !self.is_analog
    }

    /// The same pin with a pull that always acts.
    pub fn pulled(self, pull: Pull) -> Self {
        Self { pulls: vec![(pull, Expr::Const(Logic::One))], ..self }
    }

    /// Its pull, if it has just one and that always acts.
    pub fn fixed_pull(&self) -> Option<Pull> {
        match self.pulls[..] {
            [(pull, Expr::Const(Logic::One))] => Some(pull),
            _ => None,
        }
    }

    /// What turns its driver off, and its pulls on.
    pub fn switches(&self) -> impl Iterator<Item = &Expr> {
        self.three_state.iter().chain(self.pulls.iter().map(|(_, condition)| condition))
    }

    /// All that decides what it puts on its net.
    pub fn functions(&self) -> impl Iterator<Item = &Expr> {
        self.function.iter().chain(self.switches())
    }
}

impl Trigger {
    pub fn expr(&self) -> Option<&Expr> {
        match self {
            Self::Edge(expr) | Self::Level(expr) => Some(expr),
            Self::Implicit => None,
        }
    }
}

impl Storage {
    pub fn new(trigger: Trigger, data: Expr) -> Self {
        Self {
            name: "IQ".into(),
            trigger,
            data,
            clear: None,
            preset: None,
            when_both: [Logic::X; 2],
        }
    }

    pub(crate) fn functions_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let trigger = match &mut self.trigger {
            Trigger::Edge(trigger) | Trigger::Level(trigger) => Some(trigger),
            Trigger::Implicit => None,
        };
        trigger.into_iter().chain([&mut self.data]).chain(&mut self.clear).chain(&mut self.preset)
    }

    pub fn is_latch(&self) -> bool {
        matches!(self.trigger, Trigger::Level(_))
    }
}
