//! One instant of a circuit without scan. The graph's inputs are the ports and all that is stored,
//! and it computes the outputs and the signals that control each stored bit.

use rustc_hash::FxHashMap;
use sensitize_netlist::{CellId, Logic, Name, Net, Netlist};

use super::clocks::Clock;
use crate::model::{as_word, column_name};
use crate::{Fault, FaultKind, FaultList, Lit, Model, Obstacle, PinFault, Status, on_pins};

/// The signals that decide a flip-flop's or a latch's next value.
#[derive(Clone, Copy, Debug)]
pub struct Element {
    pub cell: CellId,
    pub bit: usize,
    pub is_latch: bool,
    /// Its clock, or its enable.
    pub trigger: Lit,
    pub data: Lit,
    /// Clear, then preset.
    pub resets: [Lit; 2],
    pub when_both: [Logic; 2],
}

/// What one of the graph's inputs stands for.
#[derive(Clone, Copy, Debug)]
pub enum Source {
    /// A value that the tester applies, or whether it drives a two-way port.
    Port,
    /// An index into [`SequentialCircuit::clocks`].
    Clock(usize),
    Stored(Element),
    /// The inverted output of the element at this input, where clear and preset can make both alike.
    Inverse(usize),
    /// The previous value of the latch at this input, for a latch whose data depends on itself.
    Held(usize),
    /// The output register of a RAM's port.
    Read {
        ram: usize,
        port: usize,
    },
    /// A net that closes a loop of gates, and what the gates make of it.
    Loop(Net, Lit),
}

/// The signals on one port of a RAM.
#[derive(Clone, Debug)]
pub struct RamPins {
    pub clock: Lit,
    pub read: Lit,
    pub write: Lit,
    pub address: Vec<Lit>,
    pub data: Vec<Lit>,
    pub mask: Vec<Lit>,
    /// The graph's inputs for its output register.
    pub register: std::ops::Range<usize>,
    pub holds: bool,
}

impl RamPins {
    pub fn lits(&self) -> impl Iterator<Item = Lit> {
        let buses = self.address.iter().chain(&self.data).chain(&self.mask).copied();
        [self.clock, self.read, self.write].into_iter().chain(buses)
    }

    pub fn map(&self, mut to: impl FnMut(Lit) -> Lit) -> Self {
        let [address, data, mask] = [&self.address, &self.data, &self.mask]
            .map(|bus| bus.iter().map(|&lit| to(lit)).collect());
        let [clock, read, write] = [self.clock, self.read, self.write].map(to);
        let (register, holds) = (self.register.clone(), self.holds);
        Self { clock, read, write, address, data, mask, register, holds }
    }
}

#[derive(Clone, Debug)]
pub struct Ram {
    pub cell: CellId,
    pub words: u32,
    pub width: usize,
    pub ports: Vec<RamPins>,
}

/// A fault, in the form in which the simulator injects it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Defect {
    Line(Fault),
    Bit { ram: u32, word: u32, bit: u32, stuck: bool },
}

#[derive(Clone, Debug)]
pub struct SequentialCircuit {
    /// Its columns are the ports alone, and its first observed values are the outputs.
    pub model: std::sync::Arc<Model>,
    /// By input of the graph. Those for ports come first.
    pub sources: Vec<Source>,
    /// How many of the graph's inputs the tester sets, with the clocks.
    pub applied: usize,
    /// In the order in which a cycle pulses them, unless the stimulus says otherwise.
    pub clocks: Vec<Clock>,
    pub rams: Vec<Ram>,
    /// By output: a difference there counts as a detection.
    pub is_watched: Vec<bool>,
    /// Two drivers disagree somewhere.
    pub fight: Lit,
}

impl SequentialCircuit {
    /// The signals that a source's next value depends on.
    pub fn controls(&self, source: usize) -> Vec<Lit> {
        match self.sources[source] {
            Source::Port | Source::Clock(_) => Vec::new(),
            Source::Stored(it) => vec![it.trigger, it.data, it.resets[0], it.resets[1]],
            Source::Inverse(of) | Source::Held(of) => vec![self.model.graph.input(of)],
            Source::Read { ram, .. } => {
                self.rams[ram].ports.iter().flat_map(RamPins::lits).collect()
            }
            Source::Loop(_, value) => vec![value],
        }
    }

    /// For each node, whether it can ever affect one of `ends`.
    fn reaching(&self, ends: impl Iterator<Item = Lit>) -> Vec<bool> {
        let graph = &self.model.graph;
        let (mut reaches, mut waiting) = (vec![false; graph.len()], Vec::from_iter(ends));
        while let Some(node) = waiting.pop().map(Lit::node) {
            if std::mem::replace(&mut reaches[node], true) {
                continue;
            }
            if graph.is_gate(node) {
                waiting.extend(graph.gate(node).inputs());
            } else if graph.input_nodes().contains(&node) {
                waiting.extend(self.controls(node - 1));
            }
        }
        reaches
    }

    /// For each node, whether it can ever affect a watched output.
    pub fn reaching_watched(&self) -> Vec<bool> {
        let outputs = self.model.graph.observed().iter().zip(&self.is_watched);
        self.reaching(outputs.filter(|it| *it.1).map(|it| *it.0))
    }

    /// For each node, whether a clock reaches it through gates alone.
    pub(super) fn following_clocks(&self) -> Vec<bool> {
        let graph = &self.model.graph;
        let mut follows = vec![false; graph.len()];
        self.clocks.iter().for_each(|clock| follows[1 + clock.input] = true);
        for node in graph.gate_nodes() {
            follows[node] = graph.gate(node).inputs().iter().any(|input| follows[input.node()]);
        }
        follows
    }

    /// For each node, whether a fault there could bring about a glitch or a race: it can affect a
    /// clock, an enable, a reset, or data that a clock leads to.
    pub fn reaching_controls(&self) -> Vec<bool> {
        let follows = self.following_clocks();
        self.reaching(self.elements().flat_map(|(_, it)| {
            let data = follows[it.data.node()].then_some(it.data);
            [it.trigger, it.resets[0], it.resets[1]].into_iter().chain(data)
        }))
    }

    /// The same circuit, in which only the cells that `remembers` allows ever leave X.
    pub fn forgetting(&self, remembers: impl Fn(CellId) -> bool) -> Self {
        let mut circuit = self.clone();
        for source in &mut circuit.sources {
            if let Source::Stored(it) = source
                && !remembers(it.cell)
            {
                (it.trigger, it.data, it.resets) = (Lit::FALSE, Lit::FALSE, [Lit::FALSE; 2]);
            }
        }
        circuit
    }

    /// The faults for which `wanted` holds. Those with no path to a watched output are settled.
    pub fn fault_list(&self, wanted: impl FnMut(PinFault) -> bool) -> FaultList {
        let graph = &self.model.graph;
        let mut list = FaultList::new(&self.model, FaultKind::Stuck, wanted);
        let outputs = graph.observed().iter().zip(&self.is_watched);
        let seen = self.reaching_watched();
        let matters = self.reaching(outputs.map(|it| *it.0).chain(graph.hidden().iter().copied()));
        let defects = self.defects(&list);
        for (class, defect) in list.classes.iter_mut().zip(defects) {
            let reaches = |marks: &[bool]| match defect {
                None => false,
                Some(Defect::Line(fault)) => marks[fault.line.node()],
                Some(Defect::Bit { ram, bit, .. }) => {
                    let mut ports = self.rams[ram as usize].ports.iter();
                    ports.any(|it| {
                        it.register.clone().nth(bit as usize).is_some_and(|it| marks[1 + it])
                    })
                }
            };
            class.status = match (reaches(&seen), reaches(&matters)) {
                (true, _) => Status::Undetected,
                (false, true) => Status::Untestable(Obstacle::Unobserved),
                (false, false) => Status::Unused,
            };
        }
        list
    }

    /// By class; none for a fault that leads nowhere.
    pub fn defects(&self, list: &FaultList) -> Vec<Option<Defect>> {
        let mut defects: Vec<_> =
            list.classes.iter().map(|it| it.fault.map(Defect::Line)).collect();
        if !self.rams.is_empty() {
            let numbers: FxHashMap<_, _> = self.rams.iter().map(|ram| ram.cell).zip(0..).collect();
            for (PinFault { site, stuck }, class) in on_pins(&list.faults) {
                if let Some((cell, word, bit)) = self.model.sites.memory_bit(site as usize) {
                    defects[class as usize] =
                        Some(Defect::Bit { ram: numbers[&cell], word, bit, stuck });
                }
            }
        }
        defects
    }

    /// Faults that are present at once. Of two on one line, the one nearer its reader comes later.
    pub fn together(&self, faults: &[PinFault]) -> Vec<Defect> {
        let defect = |&PinFault { site, stuck }: &PinFault| {
            if let Some((cell, word, bit)) = self.model.sites.memory_bit(site as usize) {
                let ram = self.rams.iter().position(|ram| ram.cell == cell)? as u32;
                return Some((0, Defect::Bit { ram, word, bit, stuck }));
            }
            let at = self.model.placements[site as usize]?;
            Some((at.rank, Defect::Line(Fault::stuck_at(at.line, stuck ^ at.inverted))))
        };
        let mut defects: Vec<_> = faults.iter().filter_map(defect).collect();
        defects.sort_unstable();
        defects.into_iter().map(|it| it.1).collect()
    }

    /// The elements whose clock or enable comes from flip-flops, and from no clock.
    pub fn on_derived_clocks(&self) -> Vec<usize> {
        let graph = &self.model.graph;
        // By node: a flip-flop feeds it, and a clock does.
        let mut feeds = vec![[false; 2]; graph.len()];
        for (source, kind) in self.sources.iter().enumerate() {
            let is_flip_flop = matches!(kind, Source::Stored(element) if !element.is_latch);
            feeds[1 + source] = [is_flip_flop, matches!(kind, Source::Clock(_))];
        }
        for node in graph.gate_nodes() {
            let [a, b] = graph.gate(node).inputs().map(|input| feeds[input.node()]);
            feeds[node] = [a[0] | b[0], a[1] | b[1]];
        }
        let derived = self.elements().filter(|it| feeds[it.1.trigger.node()] == [true, false]);
        derived.map(|it| it.0).collect()
    }

    /// The inputs that stand for flip-flops and latches.
    pub fn elements(&self) -> impl Iterator<Item = (usize, Element)> {
        self.sources.iter().enumerate().filter_map(|(input, source)| match source {
            Source::Stored(element) => Some((input, *element)),
            _ => None,
        })
    }

    /// The name of the element, RAM or net behind each of these sources.
    pub fn names(&self, netlist: &Netlist, sources: &[usize]) -> Vec<Name> {
        let nets = std::cell::LazyCell::new(|| netlist.net_names());
        let name = |&source: &usize| {
            let source = match self.sources[source] {
                Source::Inverse(of) | Source::Held(of) => of,
                _ => source,
            };
            match self.sources[source] {
                Source::Stored(Element { cell, .. })
                    if netlist.type_of(cell).storage.len() == 1 =>
                {
                    as_word(&netlist.cell_path(cell))
                }
                Source::Stored(Element { cell, bit, .. }) => column_name(netlist, cell, bit),
                Source::Read { ram, .. } => as_word(&netlist.cell_path(self.rams[ram].cell)),
                Source::Loop(net, _) => as_word(&nets[net.index()]),
                _ => {
                    let column = self.model.inputs.iter().find(|column| column.input == source);
                    column.map_or_else(Name::default, |column| column.name.clone())
                }
            }
        };
        sources.iter().map(name).collect()
    }
}
