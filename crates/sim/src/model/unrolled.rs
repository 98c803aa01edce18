//! Time-frame expansion: a timeline as one combinational graph, so that the engines need know
//! nothing of time.

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_netlist::CellId;

use super::cells::{Instant, Parts};
use super::unroller::Unroller;
use super::{Hazard, InjectionPoints, PortUse, Reading, Timeline, forbid_hazards};
use crate::graph::{Lits, Placement};
use crate::{Fault, FaultKind, Graph, Lit, PinFault};

/// The graph's inputs for a port in one cycle.
#[derive(Clone, Copy, Debug)]
pub struct PortInput {
    pub value: usize,
    /// For a two-way port, the input that is 0 where the tester lets go.
    pub enable: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placed {
    At(Fault),
    /// Nothing leads from its site to what is observed.
    Unreached,
    /// Its site cannot switch at the launch.
    Still,
    /// It lies on a clock or control line that the graph takes to be sound.
    Unmodelled,
}

#[derive(Debug)]
pub struct Unrolled {
    pub graph: Graph,
    /// The input for each scanned bit.
    pub load: Vec<usize>,
    /// By cycle and port; none for a fixed port.
    pub ports: Vec<Vec<Option<PortInput>>>,
    /// The inputs that set the scanned bits again before the last cycle, if any do.
    pub reload: Vec<usize>,
    /// The ports that are observed first. The scanned bits follow.
    pub measured: Vec<usize>,
    pub readings: Vec<Reading>,
    /// What each of the graph's constraints rules out.
    pub hazards: Vec<Hazard>,
    placements: Vec<Option<Placement>>,
    folded: FxHashSet<usize>,
    still: FxHashSet<usize>,
    switched: FxHashMap<usize, usize>,
    /// By site, for transition faults: its value before the launch.
    launched_from: Vec<Lit>,
}

impl Unrolled {
    /// Without `has_faults` it is only good for fault-free responses.
    pub fn new(parts: &Parts<'_>, timeline: &Timeline, has_faults: bool) -> Self {
        Self::with(parts, timeline, has_faults, None, forbid_hazards).0
    }

    /// `extra` adds to the graph once all that is observed is there. It must forbid hazards, and
    /// chooses when.
    pub(crate) fn with<T>(
        parts: &Parts<'_>,
        timeline: &Timeline,
        has_faults: bool,
        points: Option<InjectionPoints>,
        extra: impl FnOnce(&mut Unroller<'_>) -> T,
    ) -> (Self, T, Lits) {
        let count = parts.sites.count();
        let is_output = |&port: &usize| parts.wiring.port_uses[port] != PortUse::Input;
        let ports = 0..if timeline.measured { parts.sites.ports.len() } else { 0 };
        let measured: Vec<_> = ports.filter(is_output).collect();

        let mut unroller = Unroller::new(parts, timeline, has_faults);
        unroller.points = points;
        let mut readings = observe(&mut unroller, timeline, &measured);
        let copies = unroller.builder.copies(count);
        let repeated =
            (0..count).filter(|&site| copies[site] > 1 && !unroller.folded.contains(&site));
        let switched: FxHashMap<_, _> = repeated.zip((count..).step_by(2)).collect();
        if !switched.is_empty() {
            let folded = unroller.folded;
            unroller = Unroller::new(parts, timeline, has_faults);
            (unroller.switched, unroller.folded) = (switched, folded);
            readings = observe(&mut unroller, timeline, &measured);
        }
        let added = extra(&mut unroller);
        let mut launched_from = Vec::new();
        if timeline.kind == FaultKind::Transition {
            launched_from.resize(count, Lit::FALSE);
            for site in (0..count).filter(|&site| copies[site] > 0) {
                launched_from[site] = unroller.at(0, |unroller| unroller.launched_from(site));
                unroller.builder.keep_value(launched_from[site]);
            }
        }

        let Unroller { builder, mut marks, load, folded, still, switched, points, hazards, .. } =
            unroller;
        let built = builder.finish(points.map_or(count + 2 * switched.len(), |it| it.site_count()));
        readings.iter_mut().for_each(|reading| reading.floating = built.lit(reading.floating));
        launched_from.iter_mut().for_each(|lit| *lit = built.lit(*lit));
        let reload = marks.last_mut().map(|last| std::mem::take(&mut last.reload));
        let graph = match &timeline.sums[..] {
            [] => built.graph,
            sums => built.graph.summed(measured.len(), sums),
        };
        let unrolled = Self {
            graph,
            load,
            reload: reload.unwrap_or_default(),
            ports: marks.into_iter().map(|marks| marks.ports).collect(),
            measured,
            readings,
            hazards,
            placements: built.placements,
            folded,
            still,
            switched,
            launched_from,
        };
        (unrolled, added, built.lits)
    }

    /// With a fault for each cell that shows where its first bit changes in both cycles of a timeline.
    pub fn toggling(
        parts: &Parts<'_>,
        timeline: &Timeline,
        cells: &[CellId],
    ) -> (Self, Vec<Option<Fault>>) {
        // No pin has a fault here, so a pin's site is free to be the switch.
        let site = |cell: CellId| parts.sites.of_pin(cell, 0);
        let add_probes = |unroller: &mut Unroller<'_>| {
            let instants = [unroller.marks[0].start, unroller.marks[1].start, unroller.last()];
            for &cell in cells {
                let [loaded, launched, captured] =
                    instants.map(|it| unroller.at(it, |unroller| unroller.state(cell, 0))[0]);
                let builder = &mut unroller.builder;
                let goals = [
                    builder.xor(loaded, launched),
                    builder.xor(launched, captured),
                    builder.site(site(cell), Lit::FALSE),
                ];
                let shown = builder.all(goals);
                builder.observe(shown);
            }
            forbid_hazards(unroller);
        };
        let unrolled = Self::with(parts, timeline, false, None, add_probes).0;
        let faults = cells.iter().map(|&cell| unrolled.switch(site(cell))).collect();
        (unrolled, faults)
    }

    /// The fault that turns on an injection point.
    pub(crate) fn switch(&self, site: usize) -> Option<Fault> {
        self.placements[site].map(|it| Fault::stuck_at(it.line, !it.inverted))
    }

    /// The fault-free value of a site that has just one copy.
    pub fn value(&self, site: usize) -> Option<Lit> {
        self.placements[site].map(|it| self.graph.value_of(it.line) ^ it.inverted)
    }

    /// For transition faults, its value before the launch.
    pub fn launched_from(&self, site: usize) -> Option<Lit> {
        self.launched_from.get(site).copied()
    }

    #[inline]
    pub fn place(&self, PinFault { site, stuck }: PinFault) -> Placed {
        let site = site as usize;
        if self.folded.contains(&site) {
            return Placed::Unmodelled;
        }
        if self.still.contains(&site) {
            return Placed::Still;
        }
        let condition = self.launched_from.get(site).map_or(Lit::TRUE, |before| before.is(stuck));
        let (site, stuck) = match self.switched.get(&site) {
            Some(switches) => (switches + usize::from(stuck), true),
            None => (site, stuck),
        };
        self.placements[site].map_or(Placed::Unreached, |Placement { line, inverted, .. }| {
            Placed::At(Fault { line, stuck: stuck ^ inverted, condition })
        })
    }
}

fn observe(unroller: &mut Unroller<'_>, timeline: &Timeline, ports: &[usize]) -> Vec<Reading> {
    unroller.parts().built_in.inspect(|defects| defects.build_in(unroller));
    let measure = unroller.marks.last().map_or(0, |marks| marks.start);
    let mut values: Vec<_> =
        ports.iter().map(|&port| unroller.at(measure, |unroller| unroller.port(port))).collect();
    for (number, &(cell, bit)) in timeline.scanned.iter().enumerate() {
        let value = match timeline.doubted.binary_search(&number) {
            Ok(_) => unroller.builder.unknown(),
            Err(_) => unroller.at(unroller.last(), |unroller| unroller.state(cell, bit))[0],
        };
        values.push((value, Lit::FALSE));
    }
    let read = |(value, floating)| {
        Reading::observe(&mut unroller.builder, value, floating, timeline.masked)
    };
    values.into_iter().map(read).collect()
}
