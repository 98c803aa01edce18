//! From the levels that join the scan cells, the part that each other pin plays.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use sensitize_netlist::{CellId, Expr, Net};
use sensitize_sim::model::{Driver, Parts, control_cone};

use super::reach::{Cone, Cube, Fixed, Reach, Source, live_leaves};
use super::{Candidate, Search, modes};
use crate::trace::Hints;
use crate::{ClockSpec, Protocol};

/// A level that one round adds may bring others into reach.
const MOST_ROUNDS: usize = 4;
/// Between a flip-flop and its multiplexer.
const MOST_GATES: usize = 4;

pub struct Setup {
    pub protocol: Protocol,
    pub hints: Hints,
    pub shift: Fixed,
    /// How many flip-flops were meant to shift.
    pub scan_cells: usize,
    /// How many are scan cells or lead to one or to an output, and so are no idle test logic.
    pub visible: usize,
    /// The ports held at 0 that keep flip-flops on a scan clock cleared.
    pub clearing: Vec<usize>,
}

impl Setup {
    pub fn new(search: &Search<'_>, candidate: &Candidate) -> Self {
        let mut pins = Pins {
            search,
            fixed: Fixed::new(),
            shift: Fixed::new(),
            resets: BTreeSet::new(),
            clocks: BTreeSet::new(),
            scan_ins: BTreeSet::new(),
            is_scan: vec![false; search.flops.len()],
        };
        pins.add_enable(candidate);
        for other in &search.candidates {
            let is_named = other.cube.levels().any(|(port, _)| search.is_named_enable(port));
            if (other.declared > 0 || is_named)
                && other.cube.agrees_with(&pins.fixed)
                && other.voters.iter().all(|&flop| !pins.is_scan[flop])
            {
                pins.add_enable(other);
            }
        }
        pins.find_scan_cells();
        pins.drop_spare_levels();
        pins.repeat(Pins::link_goals);
        let linked = pins.fixed.clone();
        let cutter = modes::loop_cutter(search, &pins.holds());
        pins.fixed.extend(cutter.map(|port| (port, true)));
        pins.add_plain_controls();
        pins.repeat(Pins::control_goals);
        pins.find_gated_resets();
        let has_test_mode = pins.holds().keys().any(|port| !linked.contains_key(port));
        pins.finish(has_test_mode)
    }
}

/// The cubes of which any one will do.
type Goal = Vec<Cube>;

struct Pins<'s, 'a> {
    search: &'s Search<'a>,
    /// Every level in shift.
    fixed: Fixed,
    shift: Fixed,
    resets: BTreeSet<usize>,
    clocks: BTreeSet<usize>,
    scan_ins: BTreeSet<usize>,
    /// By flip-flop.
    is_scan: Vec<bool>,
}

impl<'a> Pins<'_, 'a> {
    fn holds(&self) -> Fixed {
        let mut holds = self.fixed.clone();
        holds.retain(|port, _| !self.shift.contains_key(port) && !self.resets.contains(port));
        holds
    }

    fn scan_cells(&self) -> impl Iterator<Item = usize> {
        (0..self.is_scan.len()).filter(|&flop| self.is_scan[flop])
    }

    fn cell(&self, flop: usize) -> CellId {
        self.search.flops[flop].0
    }

    fn resets_of(&self, flop: usize) -> impl Iterator<Item = &'a Expr> + use<'a> {
        let storage = self.search.storage(flop);
        storage.clear.iter().chain(&storage.preset)
    }

    /// The port that clocks a flip-flop, and whether it triggers as that falls.
    fn clock_of(&self, reach: &mut Reach<'_>, flop: usize) -> Option<(usize, bool)> {
        reach.of(self.cell(flop), self.search.storage(flop).trigger.expr()?).port()
    }

    fn is_free(&self, port: usize) -> bool {
        !self.fixed.contains_key(&port)
            && !self.clocks.contains(&port)
            && !self.scan_ins.contains(&port)
    }

    fn is_clock(&self, port: usize) -> bool {
        let search = self.search;
        self.clocks.contains(&port)
            || search.has_word(port, &["clk", "clock"]) && !search.has_word(port, &["en", "sel"])
    }

    /// Of a candidate's ports, the scan enable is that which turns most selects over. The others
    /// only let it through, or keep test logic away.
    fn add_enable(&mut self, candidate: &Candidate) {
        let Search { design, flops, cubes, .. } = self.search;
        let mut levels: Vec<_> = candidate.cube.levels().collect();
        levels.retain(|(port, _)| !self.fixed.contains_key(port));
        self.fixed.extend(levels.iter().copied());
        let mut selects: Vec<(Net, bool)> = Vec::new();
        if levels.len() > 1 {
            let mut reach = design.given(&self.fixed);
            let voters: Vec<_> = candidate.voters.iter().map(|&flop| flops[flop]).collect();
            for (cell, function) in reach.cone(Vec::new(), &voters, false).functions {
                let pins =
                    design.parts.netlist[cell].pins.iter().zip(reach.constants(cell, function));
                selects.extend(pins.filter_map(|(&net, level)| net.zip(level.known())));
            }
        }
        let merit = |&(port, level): &(usize, bool)| {
            let mut flipped = self.fixed.clone();
            flipped.insert(port, !level);
            let mut reach = design.given(&flipped);
            let turns = |&&(net, was): &&(Net, bool)| reach.net(net).constant() == Some(!was);
            let count = selects.iter().filter(turns).count();
            let is_mode = self.search.has_word(port, &["mode"]);
            (count > 0 && self.search.is_named_enable(port), count > 0 && level && !is_mode, count)
        };
        let Some(enable) = levels.into_iter().max_by_key(merit) else { return };
        self.shift.insert(enable.0, enable.1);
        for (is_scan, cubes) in self.is_scan.iter_mut().zip(cubes) {
            *is_scan |= cubes.iter().any(|cube| cube.has(enable));
        }
    }

    /// Adds the levels that meet the most goals, for as long as there are any.
    fn repeat(&mut self, goals: fn(&mut Self, &mut Reach<'_>) -> Vec<Goal>) {
        let search = self.search;
        for _ in 0..MOST_ROUNDS {
            let mut goals = goals(self, &mut search.design.searching(&self.fixed));
            goals.retain(|goal| !goal.iter().any(Cube::is_empty));
            let mut votes: BTreeMap<Cube, Vec<&Goal>> = BTreeMap::new();
            for goal in &goals {
                let usable = goal.iter().filter(|it| {
                    !it.levels()
                        .any(|(port, _)| self.is_clock(port) || self.scan_ins.contains(&port))
                });
                usable.for_each(|&cube| votes.entry(cube).or_default().push(goal));
            }
            if votes.is_empty() {
                return;
            }
            let mut votes = Vec::from_iter(votes);
            votes.sort_by_cached_key(|(cube, goals)| {
                let named =
                    cube.levels().filter(|it| search.has_word(it.0, &["test", "scan", "mode"]));
                let ones = cube.levels().filter(|&(_, level)| level).count();
                let latest = cube.levels().map(|(port, _)| port).max();
                let merit =
                    (goals.len(), Reverse(cube.len()), named.count(), latest, Reverse(ones));
                Reverse((cube.agrees_with(&search.held), merit))
            });
            for (cube, goals) in votes {
                let is_open = |goal: &&Goal| !goal.iter().any(|it| it.is_met_by(&self.fixed));
                if cube.agrees_with(&self.fixed) && goals.iter().any(is_open) {
                    self.fixed.extend(cube.levels());
                }
            }
        }
    }

    /// Each scan cell takes a copy, and each that no other copies shows at an output. A plain
    /// flip-flop before a scan cell is one too.
    fn link_goals(&mut self, reach: &mut Reach<'_>) -> Vec<Goal> {
        let search = self.search;
        let number = |source: Source| match source {
            Source::Bit(cell, bit) => search.flops.binary_search(&(cell, bit as usize)).ok(),
            Source::Port(_) => None,
        };
        let (mut goals, mut waiting) = (Vec::new(), Vec::from_iter(self.scan_cells()));
        let mut is_copied = vec![false; self.is_scan.len()];
        while let Some(flop) = waiting.pop() {
            let data = reach.of(self.cell(flop), &search.storage(flop).data);
            let ways = data.ways().filter(|way| number(way.source) != Some(flop));
            goals.push(ways.map(|way| way.cube).collect());
            self.scan_ins.extend(data.port().map(|(port, _)| port));
            if let Some(source) = data.copy().and_then(|way| number(way.source)) {
                is_copied[source] = true;
                let is_plain =
                    reach.of(self.cell(source), &search.storage(source).data).copy().is_some();
                if is_plain && !std::mem::replace(&mut self.is_scan[source], true) {
                    waiting.push(source);
                }
            }
        }
        // Until the links are settled, the middle of a chain may pass for an end.
        if goals.iter().all(|goal: &Goal| goal.first().is_none_or(Cube::is_empty)) {
            let mut ends: BTreeMap<usize, Goal> = BTreeMap::new();
            for (_, net) in search.outputs() {
                for way in reach.net(net).ways() {
                    let end = number(way.source).filter(|&it| self.is_scan[it] && !is_copied[it]);
                    end.into_iter().for_each(|end| ends.entry(end).or_default().push(way.cube));
                }
            }
            goals.extend(ends.into_values());
        }
        goals
    }

    /// The clocks and resets that reach scan cells as things are.
    fn add_plain_controls(&mut self) {
        let (design, cells) = (&self.search.design, Vec::from_iter(self.scan_cells()));
        let mut reach = design.given(&self.fixed);
        let clocks: Vec<_> = cells.iter().filter_map(|&it| self.clock_of(&mut reach, it)).collect();
        self.clocks.extend(clocks.into_iter().map(|(port, _)| port));
        self.add_resets(&mut reach, &cells);
    }

    /// A port that resets at both levels is off at that which suits the most.
    fn add_resets(&mut self, reach: &mut Reach<'_>, flops: &[usize]) {
        let mut votes: BTreeMap<usize, [usize; 2]> = BTreeMap::new();
        for &flop in flops {
            let ports = self.resets_of(flop).filter_map(|it| reach.of(self.cell(flop), it).port());
            ports.for_each(|(port, off)| votes.entry(port).or_default()[usize::from(off)] += 1);
        }
        for (port, [low, high]) in Vec::from_iter(votes.into_iter().filter(|it| self.is_free(it.0)))
        {
            self.fixed.insert(port, high >= low);
            self.resets.insert(port);
        }
    }

    /// Each scan cell's clock follows a port, and its resets are off.
    fn control_goals(&mut self, reach: &mut Reach<'_>) -> Vec<Goal> {
        let mut goals = Vec::new();
        for flop in Vec::from_iter(self.scan_cells()) {
            let cell = self.cell(flop);
            goals.extend(self.resets_of(flop).map(|it| reach.of(cell, it).forcing(false).to_vec()));
            let Some(trigger) = self.search.storage(flop).trigger.expr() else { continue };
            let clock = reach.of(cell, trigger);
            self.clocks.extend(clock.port().map(|(port, _)| port));
            goals.push(
                clock.ways().filter(|way| way.port().is_some()).map(|way| way.cube).collect(),
            );
        }
        goals
    }

    /// A held port is a reset after all if it alone then works one.
    fn find_gated_resets(&mut self) {
        let is_reset = |&port: &usize| {
            let mut others = self.fixed.clone();
            others.retain(|other, _| *other != port && !self.resets.contains(other));
            let mut reach = self.search.design.given(&others);
            self.scan_cells().any(|flop| {
                let mut resets = self.resets_of(flop).map(|it| reach.of(self.cell(flop), it));
                resets.any(|reset| reset.port().is_some_and(|(source, _)| source == port))
            })
        };
        let is_mode = |&port: &usize| self.search.has_word(port, &["mode"]);
        let found: Vec<_> =
            self.holds().into_keys().filter(|it| !is_mode(it) && is_reset(it)).collect();
        self.resets.extend(found);
    }

    /// The flip-flops on no chain have clocks and resets too. A clock that only serves logic which
    /// is kept in reset, as TCK does, is held at 0.
    fn add_other_controls(&mut self) {
        let search = self.search;
        let mut reach = search.design.given(&self.fixed);
        let (mut others, mut idle, mut lacks_clock) = (Vec::new(), BTreeMap::new(), false);
        for flop in 0..search.flops.len() {
            let clock = self.clock_of(&mut reach, flop);
            lacks_clock |= clock.is_none();
            others.extend((!self.is_scan[flop]).then_some(flop));
            if let Some((port, _)) = clock.filter(|&(port, _)| self.is_free(port)) {
                let mut resets = self.resets_of(flop).map(|it| reach.of(self.cell(flop), it));
                *idle.entry(port).or_default() |= resets.any(|it| it.constant() == Some(true));
            }
        }
        for (port, is_idle) in idle {
            match is_idle {
                true => _ = self.fixed.insert(port, false),
                false => _ = self.clocks.insert(port),
            }
        }
        self.add_resets(&mut search.design.given(&self.fixed), &others);
        if lacks_clock {
            // Behind a gate that no port opens, only its name tells a clock.
            let parts = search.design.parts;
            let in_cone = control_cone(parts.netlist, parts.wiring);
            for (port, net) in parts.sites.ports.iter().map(|it| it.net).enumerate() {
                if in_cone[net.index()]
                    && reach.net(net).port() == Some((port, false))
                    && self.is_free(port)
                    && self.is_clock(port)
                {
                    self.clocks.insert(port);
                }
            }
        }
    }

    /// Each clock rests at 0, unless all the design's own flip-flops on it trigger as it falls.
    fn clock_specs(&self, visible: &Cone<'_>) -> Vec<ClockSpec> {
        let mut reach = self.search.design.given(&self.fixed);
        let mut only_falls = BTreeMap::new();
        for (flop, bit) in self.search.flops.iter().enumerate() {
            if let Some((port, falls)) = self.clock_of(&mut reach, flop)
                && visible.flip_flops.contains(bit)
            {
                *only_falls.entry(port).or_insert(true) &= falls;
            }
        }
        let spec = |&port: &usize| ClockSpec {
            pin: self.search.name(port).to_owned(),
            off: only_falls.get(&port) == Some(&true),
        };
        self.clocks.iter().map(spec).collect()
    }

    fn clearing(&self) -> Vec<usize> {
        let mut reach = self.search.design.given(&self.fixed);
        let mut cleared: Vec<_> = (0..self.is_scan.len()).filter(|&it| !self.is_scan[it]).collect();
        cleared.retain(|&flop| self.clock_of(&mut reach, flop).is_some());
        let clears = |&(port, level): &(usize, bool)| {
            let mut others = self.fixed.clone();
            others.remove(&port);
            let mut reach = self.search.design.given(&others);
            !level
                && cleared.iter().any(|&flop| {
                    let mut resets = self.resets_of(flop).map(|it| reach.of(self.cell(flop), it));
                    resets.any(|reset| reset.port() == Some((port, true)))
                })
        };
        self.holds().into_iter().filter(clears).map(|(port, _)| port).collect()
    }

    /// The pin that keeps a self-test off, and that a flip-flop on no chain synchronises. Captures
    /// that raise it reach the logic that only the self-test uses.
    fn self_test_start(&self) -> Option<usize> {
        let is_start = |&port: &usize| {
            let mut others = self.fixed.clone();
            others.remove(&port);
            let mut reach = self.search.design.given(&others);
            (0..self.is_scan.len()).filter(|&flop| !self.is_scan[flop]).any(|flop| {
                self.clock_of(&mut reach, flop).is_some()
                    && reach.of(self.cell(flop), &self.search.storage(flop).data).port()
                        == Some((port, false))
            })
        };
        self.holds().into_iter().filter(|&(_, level)| !level).map(|(port, _)| port).find(is_start)
    }

    /// A scan cell has a gate of its own that the scan enable steers. A flip-flop that reads a bus
    /// or a two-way pin may owe its copy to the enable too, and is none.
    fn find_scan_cells(&mut self) {
        let design = &self.search.design;
        let Parts { netlist, wiring, .. } = design.parts;
        let (mut in_shift, mut in_capture) =
            (design.given(&self.fixed), design.given(&self.holds()));
        let mut is_steered = |mut cell: CellId, mut function: &'a Expr| {
            for _ in 0..MOST_GATES {
                let (pins, nets) = (in_shift.constants(cell, function), &netlist[cell].pins);
                let mut fixed = nets.iter().zip(&pins).filter(|(_, level)| level.known().is_some());
                if fixed
                    .any(|(net, _)| net.is_some_and(|net| in_capture.net(net).constant().is_none()))
                {
                    return Some(());
                }
                let [&Expr::Pin(pin)] = live_leaves(function, &pins)[..] else { break };
                let &[Driver::Pin(gate, output)] =
                    wiring.drivers(design.roots[nets[pin]?.index()].0)
                else {
                    break;
                };
                let output = &design.parts.type_of(gate).pins[output as usize];
                (cell, function) =
                    (gate, output.function.as_ref().filter(|_| output.three_state.is_none())?);
            }
            None
        };
        let mut reach = design.searching(&self.fixed);
        for (flop, &(cell, bit)) in self.search.flops.iter().enumerate() {
            let (data, own) = (&self.search.storage(flop).data, Source::Bit(cell, bit as u32));
            // The boundary cell of the scan enable reads it too, and takes no copy.
            self.is_scan[flop] = is_steered(cell, data).is_some()
                && (self.is_scan[flop] || reach.of(cell, data).ways().any(|way| way.source != own));
        }
    }

    /// Lets go of the levels that only other flip-flops asked for.
    fn drop_spare_levels(&mut self) {
        let mut needed = self.shift.clone();
        for cubes in self.scan_cells().map(|flop| &self.search.cubes[flop]) {
            let met = cubes.iter().find(|cube| cube.is_met_by(&self.fixed));
            needed.extend(met.into_iter().flat_map(|cube| cube.levels()));
        }
        self.fixed = needed;
    }

    fn finish(mut self, has_test_mode: bool) -> Setup {
        let search = self.search;
        self.add_other_controls();
        let mut in_capture = search.design.given(&self.holds());
        let cells: Vec<_> = self.scan_cells().map(|flop| search.flops[flop]).collect();
        let visible = in_capture.cone(search.outputs().map(|it| it.1).collect(), &cells, true);
        if !has_test_mode {
            let is_free = |port| self.is_free(port);
            let found =
                modes::test_mode(search, &self.holds(), &visible, &cells, &self.clocks, is_free);
            self.fixed.extend(found);
        }
        let mut is_switched = vec![false; search.design.parts.sites.ports.len()];
        search
            .outputs()
            .for_each(|(port, net)| is_switched[port] = in_capture.net(net).copy().is_none());
        self.resets.extend(self.self_test_start());
        let resets = self.resets.iter().map(|port| (*port, self.fixed[port])).collect();
        let protocol = Protocol {
            hold: search.with_holds(&self.holds()),
            shift: search.named(&self.shift),
            reset: search.named(&resets),
            clocks: self.clock_specs(&visible),
            ..Protocol::default()
        };
        Setup {
            protocol,
            scan_cells: cells.len(),
            visible: visible.flip_flops.len(),
            clearing: self.clearing(),
            hints: Hints { is_scan: self.is_scan, is_switched, ..Hints::default() },
            shift: self.shift,
        }
    }
}
