//! The STUMPS architecture of LBIST: where each bit of a pattern goes, and when each result enters
//! the MISR.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_blocks::feeder::Frame;
use sensitize_blocks::signature::entries;
use sensitize_scan::insert::Isolated;
use sensitize_scan::{Access, CaptureProcedure, Tester};
use sensitize_sim::Graph;
use sensitize_sim::model::{PortUse, Reload, Unrolled};

#[derive(Clone, Debug)]
pub(crate) struct Strand {
    pub cells: Range<usize>,
    /// None for a chain that is only assumed.
    input: Option<usize>,
    pub inverts: bool,
}

/// A port, or a place in [`Access::cells`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum End {
    Port(usize),
    Cell(usize),
}

#[derive(Clone, Debug)]
pub struct Harness {
    pub frame: Frame,
    pub(crate) chains: Vec<Strand>,
    /// What the channels after the chains' drive.
    driven: Vec<End>,
    watched: Vec<End>,
}

/// What an input of the graph takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Feed {
    /// A bit of the pattern, and whether it is inverted.
    Bit(usize, bool),
    /// A bit of the pattern before.
    Earlier(usize),
    Level(bool),
    Unknown,
}

/// How a result of the graph enters the signature.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Drain {
    /// None of them, for a result that is not read.
    pub stages: u128,
    /// The clocks that follow, up to the end of the pattern's unload.
    pub delay: usize,
    pub inverted: bool,
}

impl Harness {
    /// One more shift than the longest chain needs sends a bit right through each, and so tests it.
    fn new(chains: Vec<Strand>, driven: Vec<End>, watched: Vec<End>, captures: usize) -> Self {
        let shifts = chains.iter().map(|chain| chain.cells.len() + 1).max().unwrap_or(0);
        let frame =
            Frame { chains: chains.len(), channels: chains.len() + driven.len(), shifts, captures };
        Self { frame, chains, driven, watched }
    }

    /// For the full-scan view, with its flip-flops dealt into so many chains. With none, each has a
    /// channel of its own.
    pub fn assumed(access: &Access, chains: usize) -> Self {
        let (cells, chains) = (access.cells.len(), chains.min(access.cells.len()));
        let start = |chain: usize| chain * (cells / chains) + chain.min(cells % chains);
        let strand =
            |chain| Strand { cells: start(chain)..start(chain + 1), input: None, inverts: false };
        let ends = |is_wanted: &dyn Fn(usize) -> bool| {
            let ports = (0..access.ports.len()).filter(|&port| is_wanted(port)).map(End::Port);
            ports.chain((0..if chains == 0 { cells } else { 0 }).map(End::Cell)).collect()
        };
        let driven =
            ends(&|port| access.uses[port] == PortUse::Input && access.held[port].is_none());
        let watched = ends(&|port| access.uses[port] != PortUse::Input);
        Self::new((0..chains).map(strand).collect(), driven, watched, 1)
    }

    /// For a core. Also gives its capture procedure, which has a cycle for each group of clocks.
    pub fn of_core(tester: &Tester<'_>, isolated: &Isolated) -> (Self, CaptureProcedure) {
        let access = tester.access;
        let ports: FxHashMap<_, _> = access.ports.iter().map(|port| &port.name).zip(0..).collect();
        let [driven, watched] = [&isolated.driven, &isolated.watched]
            .map(|names| Vec::from_iter(names.iter().map(|name| End::Port(ports[name]))));
        let chains = access.chains.iter();
        let chains = chains.map(|it| Strand {
            cells: it.cells.clone(),
            input: Some(it.input),
            inverts: it.inverts,
        });
        let cycles: Vec<_> =
            tester.clock_groups().into_iter().map(|group| tester.cycle_spec(group)).collect();
        let read: FxHashSet<_> = watched.iter().collect();
        let outputs = (0..access.ports.len()).filter(|&port| access.uses[port] != PortUse::Input);
        let unread = outputs.enumerate().filter(|it| !read.contains(&End::Port(it.1)));
        let unread = unread.map(|it| it.0).collect();
        let holds = (0..cycles.len())
            .flat_map(|cycle| access.enables().map(move |it| (cycle, it.0, !it.1)));
        let holds = holds.collect();
        (
            Self::new(chains.collect(), driven, watched, cycles.len()),
            CaptureProcedure::new(tester.timeline(cycles), holds, unread),
        )
    }

    /// For the full-scan view: one vector, or with `is_paired` the one before it too. With
    /// `masks_unknowns`, no result is read that an unknown source leads to. Also gives how many those are.
    pub fn assumed_capture(
        tester: &Tester<'_>,
        is_paired: bool,
        masks_unknowns: bool,
    ) -> (CaptureProcedure, usize) {
        let mut cycles = vec![tester.cycle_spec(Vec::new()); 1 + usize::from(is_paired)];
        cycles[1..].iter_mut().for_each(|cycle| cycle.reload = Reload::Free);
        let (timeline, mut unread) = (tester.timeline(cycles), Vec::new());
        if masks_unknowns {
            let graph = &tester.procedure(timeline.clone()).unrolled.graph;
            let mut is_tainted = vec![false; graph.len()];
            is_tainted[graph.unknown_nodes()].fill(true);
            for node in graph.gate_nodes() {
                is_tainted[node] = graph.gate(node).inputs().iter().any(|it| is_tainted[it.node()]);
            }
            unread.extend(
                (0..).zip(graph.observed()).filter(|it| is_tainted[it.1.node()]).map(|it| it.0),
            );
        }
        let count = unread.len();
        (CaptureProcedure::new(timeline, Vec::new(), unread), count)
    }

    /// The name of what each channel drives.
    pub fn channel_names(&self, access: &Access) -> Vec<String> {
        let chains = self.chains.iter().map(|chain| {
            let cells = access.cells[chain.cells.clone()].iter().map(|cell| cell.name.as_str());
            cells.collect::<Vec<_>>().join(" ")
        });
        let name = |end: &End| match *end {
            End::Port(port) => sensitize_sim::model::as_word(&access.ports[port].name).into(),
            End::Cell(cell) => access.cells[cell].name.to_string(),
        };
        chains.chain(self.driven.iter().map(name)).collect()
    }

    /// How many signals enter the signature.
    pub fn signature_inputs(&self) -> usize {
        self.chains.len() + self.watched.len()
    }

    /// By input of the graph, whose held inputs are the capture procedure's.
    pub(crate) fn feeds(&self, access: &Access, unrolled: &Unrolled, graph: &Graph) -> Vec<Feed> {
        let (frame, mut feeds) = (self.frame, vec![Feed::Unknown; graph.input_count()]);
        let is_paired = unrolled.ports.len() > frame.captures;
        let feed = |channel: usize, cycle: usize| match (is_paired, cycle) {
            (true, 0) => Feed::Earlier(channel),
            (true, _) => Feed::Bit(channel, false),
            _ => Feed::Bit(frame.bit(channel, frame.shifts + cycle), false),
        };
        let ends = self.chains.iter().map(|chain| chain.input.map(End::Port));
        for (channel, end) in ends.chain(self.driven.iter().copied().map(Some)).enumerate() {
            let inputs = match end {
                Some(End::Port(port)) => {
                    Vec::from_iter(unrolled.ports.iter().map(|it| it[port].map(|it| it.value)))
                }
                Some(End::Cell(cell)) => {
                    vec![Some(unrolled.load[cell]), unrolled.reload.get(cell).copied()]
                }
                None => Vec::new(),
            };
            for (cycle, input) in inputs.into_iter().enumerate() {
                input.inspect(|&input| feeds[input] = feed(channel, cycle));
            }
        }
        for (channel, chain) in self.chains.iter().enumerate() {
            for (cell, clock) in chain.cells.clone().zip((0..frame.shifts).rev()) {
                feeds[unrolled.load[cell]] =
                    Feed::Bit(frame.bit(channel, clock), access.cells[cell].inverted);
            }
        }
        // In the view nothing drives a two-way pin from outside. A core's pins are all unknown.
        let two_way =
            unrolled.ports.iter().flatten().flatten().filter_map(|it| Some([it.value, it.enable?]));
        for input in two_way.flatten().filter(|_| access.is_assumed()) {
            feeds[input] = Feed::Level(false);
        }
        let held = feeds.iter_mut().zip(&graph.held);
        held.for_each(|(feed, held)| *feed = held.map_or(*feed, Feed::Level));
        feeds
    }

    /// By result of the graph, for a signature of `degree` stages.
    pub(crate) fn drains(&self, access: &Access, unrolled: &Unrolled, degree: usize) -> Vec<Drain> {
        let (ports, shifts) = (unrolled.measured.len(), self.frame.shifts);
        let mut drains = vec![Drain::default(); unrolled.readings.len()];
        for (end, stages) in self.watched.iter().zip(entries(degree, self.watched.len())) {
            let result = match *end {
                End::Port(port) => unrolled.measured.partition_point(|&it| it < port),
                End::Cell(cell) => ports + cell,
            };
            drains[result] = Drain { stages, delay: shifts, inverted: false };
        }
        for (chain, stages) in self.chains.iter().zip(entries(degree, self.chains.len())) {
            for (cell, delay) in chain.cells.clone().rev().zip((0..shifts).rev()) {
                let inverted = access.cells[cell].inverted != chain.inverts;
                drains[ports + cell] = Drain { stages, delay, inverted };
            }
        }
        drains
    }
}
