//! The gates of a decompressor and a compactor in one shift, cut out of the design's graph.

use std::ops::BitXor;

use rustc_hash::FxHashMap;
use sensitize_sim::graph::Gate;
use sensitize_sim::{Graph, Lit};

/// 64 values: those that are surely 1, and those that are surely 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lanes {
    pub ones: u64,
    zeros: u64,
}

impl Lanes {
    pub const UNKNOWN: Self = Self { ones: 0, zeros: 0 };

    /// Unknown in all other lanes.
    pub fn only(self, lanes: u64) -> Self {
        Self { ones: self.ones & lanes, zeros: self.zeros & lanes }
    }

    pub fn known(self) -> Option<u64> {
        (self.ones == !self.zeros).then_some(self.ones)
    }
}

impl From<u64> for Lanes {
    fn from(ones: u64) -> Self {
        Self { ones, zeros: !ones }
    }
}

impl BitXor<bool> for Lanes {
    type Output = Self;
    #[inline(always)]
    fn bitxor(self, invert: bool) -> Self {
        if invert { Self { ones: self.zeros, zeros: self.ones } } else { self }
    }
}

/// What a node of the graph's inputs stands for. Any other is unknown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    One,
    Channel(usize),
    /// The last cell of a short chain.
    Tail(usize),
    /// A flip-flop on no chain, by its number, with what it takes.
    Stored(usize, Lit),
}

/// A flip-flop of the logic.
#[derive(Clone, Copy, Debug)]
pub struct Stage {
    /// As in [`Source::Stored`].
    pub number: usize,
    node: usize,
    next: Lit,
    /// None for a selector.
    cleared_to: Option<bool>,
}

/// Node 0 is 0. The sources follow, and then the gates.
#[derive(Debug)]
pub struct ShiftLogic {
    sources: Vec<Option<Source>>,
    gates: Vec<Gate>,
    /// The nodes of the gates that lead to the chains or the selectors.
    loading: Vec<usize>,
    pub stages: Vec<Stage>,
    heads: Vec<Lit>,
    outputs: Vec<Lit>,
}

impl ShiftLogic {
    /// All that the `heads` of the chains and the channels' `outputs` depend on.
    pub fn new(
        graph: &Graph,
        sources: &FxHashMap<usize, Source>,
        heads: &[Lit],
        outputs: &[Lit],
    ) -> Self {
        let mut waiting: Vec<_> = heads.iter().chain(outputs).map(|lit| lit.node()).collect();
        let mut is_needed = vec![false; graph.len()];
        is_needed[0] = true;
        while let Some(node) = waiting.pop() {
            match sources.get(&node) {
                _ if std::mem::replace(&mut is_needed[node], true) => {}
                Some(Source::Stored(_, next)) => waiting.push(next.node()),
                _ if graph.is_gate(node) => {
                    waiting.extend(graph.gate(node).inputs().map(Lit::node))
                }
                _ => {}
            }
        }
        let nodes: Vec<_> = (0..graph.len()).filter(|&node| is_needed[node]).collect();
        let own = |lit: Lit| Lit::new(nodes.partition_point(|&it| it < lit.node()), lit.inverted());
        let (ends, gates) = nodes.split_at(nodes.partition_point(|&node| !graph.is_gate(node)));
        let sources: Vec<_> = ends.iter().map(|node| sources.get(node).copied()).collect();
        let stage = |(node, source): (usize, &Option<Source>)| match *source {
            Some(Source::Stored(number, next)) => {
                Some(Stage { number, node, next: own(next), cleared_to: None })
            }
            _ => None,
        };
        let gate = |&node: &usize| {
            Gate::new(graph.gate(node).is_xor(), graph.gate(node).inputs().map(own))
        };
        Self {
            stages: sources.iter().enumerate().filter_map(stage).collect(),
            gates: gates.iter().map(gate).collect(),
            heads: heads.iter().copied().map(own).collect(),
            outputs: outputs.iter().copied().map(own).collect(),
            loading: Vec::new(),
            sources,
        }
    }

    /// By node, whether some of `lits` depend on it: in this shift, or with `ever` in any.
    fn behind(&self, lits: impl Iterator<Item = Lit>, ever: bool) -> Vec<bool> {
        let mut is_reached = vec![false; self.sources.len() + self.gates.len()];
        let mut waiting: Vec<_> = lits.map(Lit::node).collect();
        while let Some(node) = waiting.pop() {
            match node.checked_sub(self.sources.len()) {
                _ if std::mem::replace(&mut is_reached[node], true) => {}
                Some(gate) => waiting.extend(self.gates[gate].inputs().map(Lit::node)),
                None => {
                    let stage = self.stages.binary_search_by_key(&node, |it| it.node).ok();
                    waiting.extend(stage.filter(|_| ever).map(|it| self.stages[it].next.node()));
                }
            }
        }
        is_reached
    }

    /// Says, by stage, what a capture clears it to.
    pub fn set_cleared(&mut self, levels: Vec<Option<bool>>) {
        self.stages.iter_mut().zip(levels).for_each(|(stage, level)| stage.cleared_to = level);
        let ends = self.heads.iter().copied().chain(self.selectors().map(|it| it.next));
        let is_needed = self.behind(ends, true);
        self.loading =
            (self.sources.len()..is_needed.len()).filter(|&node| is_needed[node]).collect();
    }

    fn selectors(&self) -> impl Iterator<Item = &Stage> {
        self.stages.iter().filter(|it| it.cleared_to.is_none())
    }

    /// How many flip-flops lead to the chains.
    pub fn feeding(&self) -> usize {
        let is_behind = self.behind(self.heads.iter().copied(), true);
        self.stages.iter().filter(|it| is_behind[it.node]).count()
    }

    /// The selectors that a channel's output reads, by their places among all selectors.
    pub fn selectors_of(&self, channel: usize) -> Vec<usize> {
        let is_behind = self.behind([self.outputs[channel]].into_iter(), false);
        self.selectors().enumerate().filter(|it| is_behind[it.1.node]).map(|it| it.0).collect()
    }

    /// As a pattern begins to shift. The selectors, channels and tails are unknown.
    pub fn start(&self) -> Run<'_> {
        let source = |it: &Option<Source>| {
            if *it == Some(Source::One) { Lanes::from(!0) } else { Lanes::UNKNOWN }
        };
        let mut values: Vec<_> = self.sources.iter().map(source).collect();
        values[0] = 0.into();
        values.resize(self.sources.len() + self.gates.len(), Lanes::UNKNOWN);
        for stage in &self.stages {
            stage.cleared_to.inspect(|&level| values[stage.node] = Lanes::from(0) ^ level);
        }
        Run { logic: self, values }
    }
}

pub struct Run<'a> {
    logic: &'a ShiftLogic,
    values: Vec<Lanes>,
}

impl Run<'_> {
    #[inline(always)]
    fn value(&self, lit: Lit) -> Lanes {
        self.values[lit.node()] ^ lit.inverted()
    }

    fn set(&mut self, given: impl Fn(Source) -> Option<Lanes>) {
        for (value, source) in self.values.iter_mut().zip(&self.logic.sources) {
            *value = source.and_then(&given).unwrap_or(*value);
        }
    }

    pub fn set_channels(&mut self, channels: &[u64]) {
        self.set(|it| if let Source::Channel(at) = it { Some(channels[at].into()) } else { None });
    }

    pub fn set_tails(&mut self, tail: impl Fn(usize) -> Lanes) {
        self.set(|it| if let Source::Tail(chain) = it { Some(tail(chain)) } else { None });
    }

    pub fn set_selectors(&mut self, selector: impl Fn(usize) -> Lanes) {
        self.logic
            .selectors()
            .enumerate()
            .for_each(|(number, it)| self.values[it.node] = selector(number));
    }

    pub fn selectors(&self) -> impl Iterator<Item = Lanes> {
        self.logic.selectors().map(|it| self.values[it.node])
    }

    pub fn settle(&mut self) {
        (self.logic.sources.len()..self.values.len()).for_each(|node| self.evaluate(node));
    }

    /// Leaves out the compactor.
    pub fn settle_loading(&mut self) {
        self.logic.loading.iter().for_each(|&node| self.evaluate(node));
    }

    #[inline(always)]
    fn evaluate(&mut self, node: usize) {
        let gate = self.logic.gates[node - self.logic.sources.len()];
        let [a, b] = gate.inputs();
        let (a, b) = (self.value(a), self.value(b));
        let [ones, zeros] = gate.apply([a.ones, a.zeros], [b.ones, b.zeros]);
        self.values[node] = Lanes { ones, zeros };
    }

    /// What a chain's first cell is about to store.
    pub fn head(&self, chain: usize) -> Lanes {
        self.value(self.logic.heads[chain])
    }

    pub fn output(&self, channel: usize) -> Lanes {
        self.value(self.logic.outputs[channel])
    }

    pub fn shift(&mut self) {
        let next: Vec<_> = self.logic.stages.iter().map(|stage| self.value(stage.next)).collect();
        self.logic.stages.iter().zip(next).for_each(|(stage, next)| self.values[stage.node] = next);
    }
}
