//! A compiled module, and what an instance needs to know of the thing that it names.

use std::ops::Range as Span;

use compact_str::format_compact;
use rustc_hash::FxHashMap;

use crate::verilog::files::Problem;
use crate::verilog::strength::Strength;
use crate::verilog::syntax::{Extras, NetKind, Switch};
use crate::{CellType, Direction, Expr, Logic, Name, Net, Origin, Range, Storage, TypeId};

/// An open pin, or the constant Z.
pub(super) const OPEN: Net = Net(u32::MAX);
/// A template numbers its own nets from here, after the constants.
pub(super) const FIRST_NET: u32 = Net::UNKNOWN.0 + 1;

#[derive(Default)]
pub(super) struct Template<'a> {
    pub name: &'a str,
    pub net_count: u32,
    pub wires: Vec<LocalWire<'a>>,
    /// Indices into `wires`, in the order of the header.
    pub ports: Vec<usize>,
    pub cells: Vec<LocalCell<'a>>,
    pub children: Vec<Child>,
    /// The nets of the cells' pins.
    pub pins: Vec<Net>,
    /// Pairs of nets that are the same net.
    pub aliases: Vec<[Net; 2]>,
    pub drives: Vec<Drive>,
    pub feeds: Vec<(Net, Feed<'a>)>,
    /// The ports that have a default, as indices into `wires`, and its bits.
    pub defaults: Vec<(usize, Vec<Logic>)>,
    /// With everything below it.
    pub size: Size,
}

impl Template<'_> {
    /// By the names of the ports.
    pub fn named_defaults(&self) -> Vec<(Name, Vec<Logic>)> {
        let named =
            |(wire, bits): &(usize, Vec<_>)| ((*self.wires[*wire].name).into(), bits.clone());
        self.defaults.iter().map(named).collect()
    }
}

pub(super) struct LocalWire<'a> {
    pub name: std::borrow::Cow<'a, str>,
    pub range: Option<Range>,
    /// The net of the right bit. The others follow it.
    pub first: u32,
    pub direction: Option<Direction>,
    pub kind: NetKind,
    pub signed: bool,
    pub origin: Origin,
}

impl LocalWire<'_> {
    pub fn width(&self) -> usize {
        self.range.map_or(1, Range::width)
    }

    pub fn nets(&self) -> impl DoubleEndedIterator<Item = Net> + use<> {
        (self.first..self.first + self.width() as u32).map(Net)
    }
}

pub(super) struct LocalCell<'a> {
    /// Empty until flattening names it after its output.
    pub name: Name,
    pub kind: TypeId,
    /// Its part of [`Template::pins`]. Pins that the type gained later are open.
    pub pins: Span<usize>,
    pub extras: Option<Box<CellExtras<'a>>>,
    /// That of its first pin, unless it is the usual one.
    pub strength: Option<Strength>,
    pub origin: Origin,
}

pub(super) struct CellExtras<'a> {
    pub written: Option<&'a Extras<'a>>,
    pub parameter_text: String,
}

pub(super) struct Child {
    pub name: Name,
    pub template: usize,
    /// A net of the child, and the parent's net on it.
    pub bindings: Vec<[Net; 2]>,
    pub origin: Origin,
}

/// One bit of an `assign` with no logic.
#[derive(Clone, Copy)]
pub(super) struct Drive {
    pub target: Net,
    pub source: Net,
    pub origin: Origin,
}

/// What gives a net of a model its value, where no cell can say it. Much of a model has no bearing
/// on its pins, or none once its constants are known, so these are judged only when it is
/// collapsed. The pins of a function here are the template's nets.
pub(super) enum Feed<'a> {
    Probe(Probe, Net),
    /// Something that is not understood.
    Problem(Problem<'a>),
    /// The first function, provided that the second is the same.
    Same([Expr; 2], Problem<'a>),
    /// A net, provided that it is constant.
    Steady(Net, Problem<'a>),
    Write(Box<Write>),
    /// The value of a variable until something writes it.
    Initial(Net),
    /// The signal that a timing check would pass on, if nothing else drives the net.
    Delayed(Net),
    Switch {
        switch: Switch,
        from: Net,
        on: Expr,
    },
}

/// What no gate can tell of a net. Each is 0 or 1.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Probe {
    IsOne,
    /// X or Z.
    IsUnknown,
    /// The same, in an operand whose X would fill the result, as in a sum.
    Spoils,
    Floats,
}

/// What one `always` block does to one bit.
pub(super) struct Write {
    pub storage: Storage,
    /// Whether the data is Z.
    pub floats: Expr,
    /// It is a procedural `assign`.
    pub overrides: bool,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Size {
    pub cells: usize,
    pub scopes: usize,
    pub wires: usize,
    pub nets: usize,
    pub links: usize,
}

impl Size {
    pub const MAX: usize = 50_000_000;

    pub fn add(&mut self, other: Self) {
        self.cells += other.cells;
        self.scopes += other.scopes;
        self.wires += other.wires;
        self.nets += other.nets;
        self.links += other.links;
    }

    /// What there is too much of.
    pub fn excess(self) -> Option<String> {
        let counts = [
            (self.cells, Self::MAX, "cells"),
            (self.scopes, Self::MAX, "module instances"),
            (self.nets, Self::MAX, "wire bits"),
            (self.links, 5 * Self::MAX, "connections"),
        ];
        let (_, limit, what) = counts.into_iter().find(|(count, limit, _)| count > limit)?;
        Some(format!("more than {} million {what}", limit / 1_000_000))
    }
}

#[derive(Clone, Copy)]
pub(super) enum Target {
    Cell(TypeId),
    /// An index into the templates.
    Module(usize),
    /// A type that grows with the connections made to it.
    Unknown(TypeId),
}

pub(super) struct Terminal {
    pub name: Name,
    pub direction: Direction,
    /// Pins of a cell or nets of a template.
    pub slots: Vec<u32>,
}

/// The ports of a cell or module.
pub(super) struct Definition {
    pub target: Target,
    pub terminals: Vec<Terminal>,
    pub by_name: FxHashMap<Name, usize>,
    /// The names in the module's header, if one is known. A gap has none.
    pub order: Option<Vec<Option<Name>>>,
    /// The terminals that take a value where an instance leaves them out.
    pub defaults: Vec<(usize, Vec<Logic>)>,
}

impl Definition {
    pub fn new(target: Target) -> Self {
        let (terminals, by_name, order, defaults) = Default::default();
        Self { target, terminals, by_name, order, defaults }
    }

    /// A bus can be connected whole, or bit by bit under the names of its pins.
    pub fn of_cell(kind: TypeId, cell: &CellType) -> Self {
        let mut definition = Self::new(Target::Cell(kind));
        for (pin, slot) in cell.pins.iter().zip(0..) {
            definition.add(pin.name.clone(), pin.direction, vec![slot]);
        }
        for (name, range) in &cell.buses {
            let slot = |bit| definition.by_name.get(&format_compact!("{name}[{bit}]")).copied();
            if let Some(pins) = range.bits().rev().map(slot).collect::<Option<Vec<_>>>() {
                let slots = pins.iter().map(|&pin| pin as u32).collect();
                definition.add(name.clone(), cell.pins[pins[0]].direction, slots);
            }
        }
        definition
    }

    pub fn with_defaults(self, defaults: &[(Name, Vec<Logic>)]) -> Self {
        let placed = |(name, bits): &(Name, Vec<_>)| Some((*self.by_name.get(name)?, bits.clone()));
        Self { defaults: defaults.iter().filter_map(placed).collect(), ..self }
    }

    pub fn add(&mut self, name: Name, direction: Direction, slots: Vec<u32>) -> usize {
        self.by_name.insert(name.clone(), self.terminals.len());
        self.terminals.push(Terminal { name, direction, slots });
        self.terminals.len() - 1
    }
}
