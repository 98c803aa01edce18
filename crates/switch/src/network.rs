//! A flat netlist of transistors, and the defects that each can have.

use compact_str::format_compact;
use sensitize_netlist::{Name, Origin, Sets};
use sensitize_sim::defects::table::DefectKind;

/// An index into [`Network::nodes`].
pub type Node = u32;

pub(crate) const GROUND: Node = 0;
pub(crate) const POWER: Node = 1;
/// Always X. Only gates are on it.
pub(crate) const UNKNOWN: Node = 2;
/// How many nodes have a fixed value.
pub(crate) const FIXED: Node = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Channel {
    N,
    P,
    /// Always on, and weak: the load of an NMOS gate.
    Depletion,
    /// A pull-up or pull-down resistor. It is weak too.
    Resistor,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Terminal {
    Drain,
    Gate,
    Source,
}

#[derive(Clone, Debug)]
pub struct Transistor {
    pub name: Name,
    pub channel: Channel,
    /// By [`Terminal`].
    pub nodes: [Node; 3],
    /// Width over length, times the multiplier.
    pub shape: Option<f64>,
    /// It only stands in for something that is not modelled, and has no defects.
    pub is_ideal: bool,
    /// In [`Network::owners`].
    pub owner: u32,
    pub origin: Origin,
}

#[derive(Clone, Debug)]
pub struct Network {
    pub name: Name,
    pub nodes: Vec<Name>,
    pub transistors: Vec<Transistor>,
    pub inputs: Vec<(Name, Node)>,
    pub outputs: Vec<(Name, Node)>,
    /// The path and the type of each subcircuit or cell that holds transistors.
    pub owners: Vec<[Name; 2]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    StuckOn,
    StuckOpen,
    Open(Terminal),
    Short(Terminal, Terminal),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Defect {
    pub transistor: u32,
    pub flaw: Flaw,
}

impl Flaw {
    const ALL: [Self; 8] = {
        use Terminal::{Drain, Gate, Source};
        [
            Self::StuckOn,
            Self::StuckOpen,
            Self::Open(Drain),
            Self::Open(Source),
            Self::Open(Gate),
            Self::Short(Drain, Source),
            Self::Short(Gate, Drain),
            Self::Short(Gate, Source),
        ]
    };

    pub fn kind(self) -> DefectKind {
        match self {
            Self::StuckOn => DefectKind::StuckOn,
            Self::StuckOpen => DefectKind::StuckOpen,
            Self::Open(_) => DefectKind::Open,
            Self::Short(..) => DefectKind::Short,
        }
    }

    /// Whether the transistor never conducts.
    pub fn cuts_channel(self) -> bool {
        matches!(self, Self::StuckOpen | Self::Open(Terminal::Drain | Terminal::Source))
    }
}

impl Transistor {
    pub fn node(&self, terminal: Terminal) -> Node {
        self.nodes[terminal as usize]
    }

    pub(crate) fn ends(&self) -> [Node; 2] {
        [self.node(Terminal::Drain), self.node(Terminal::Source)]
    }

    fn can_have(&self, flaw: Flaw) -> bool {
        match (self.channel, flaw) {
            _ if self.is_ideal => false,
            (Channel::Depletion, Flaw::StuckOn) => false,
            (_, Flaw::Short(one, other)) => self.node(one) != self.node(other),
            _ => true,
        }
    }
}

impl Network {
    pub fn new(name: impl Into<Name>) -> Self {
        let (transistors, inputs, outputs, owners) = Default::default();
        let nodes = ["ground", "power", "1'bx"].map(Name::new).into();
        Self { name: name.into(), nodes, transistors, inputs, outputs, owners }
    }

    pub(crate) fn add_node(&mut self, name: impl Into<Name>) -> Node {
        self.nodes.push(name.into());
        self.nodes.len() as Node - 1
    }

    /// Makes one node of each set, and gives the new number of every old one.
    pub(crate) fn merge(&mut self, wires: &mut Sets<Node>) -> Vec<Node> {
        let mut numbers: Vec<Node> = Vec::new();
        for (name, node) in std::mem::take(&mut self.nodes).into_iter().zip(0..) {
            let leader = numbers.get(wires.first(node) as usize).copied();
            numbers.push(leader.unwrap_or_else(|| self.add_node(name)));
        }
        let pins = self.inputs.iter_mut().chain(&mut self.outputs).map(|pin| &mut pin.1);
        let terminals = self.transistors.iter_mut().flat_map(|transistor| &mut transistor.nodes);
        pins.chain(terminals).for_each(|node| *node = numbers[*node as usize]);
        numbers
    }

    /// Every defect, transistor by transistor.
    pub fn defects(&self) -> impl Iterator<Item = Defect> {
        self.transistors.iter().zip(0..).flat_map(|(device, transistor)| {
            let flaws = Flaw::ALL.into_iter().filter(|&flaw| device.can_have(flaw));
            flaws.map(move |flaw| Defect { transistor, flaw })
        })
    }

    /// Like `MN0`, `MN0.d` or `MN0.gd`.
    pub fn place(&self, defect: Defect) -> Name {
        let name = &self.transistors[defect.transistor as usize].name;
        let letter = |terminal: Terminal| ['d', 'g', 's'][terminal as usize];
        match defect.flaw {
            Flaw::StuckOn | Flaw::StuckOpen => name.clone(),
            Flaw::Open(terminal) => format_compact!("{name}.{}", letter(terminal)),
            Flaw::Short(one, other) => format_compact!("{name}.{}{}", letter(one), letter(other)),
        }
    }
}
