//! Applying scan patterns to the model of a design.
//!
//! Patterns that pulse the same clocks share a [`UnrolledProcedure`], which is one graph. A fault list
//! belongs to the full-scan view, and is placed in each graph in turn.

use std::cell::RefCell;
use std::rc::Rc;

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use sensitize_netlist::Logic;
use sensitize_sim::defects::Defects;
use sensitize_sim::model::{
    CycleSpec, Parts, Placed, PortUse, Reload, Setting, ShiftView, Timeline, Unrolled,
};
use sensitize_sim::{
    Class, FaultKind, FaultList, Graph, Obstacle, Patterns, Simd, Status, Stimulus, on_pins,
};

use crate::chain_test::{self, Stoppers};
use crate::compression::{Compression, flush};
use crate::defects::{Shown, Trial};
use crate::{Access, CaptureProcedure, Cycle, Pattern, Stream};

pub struct Tester<'a> {
    pub parts: &'a Parts<'a>,
    pub access: &'a Access,
    pub kind: FaultKind,
    /// What fault lists number, if not sites.
    pub defects: Option<&'a dyn Defects>,
    pub shown: RefCell<Shown>,
    /// What new patterns go through, unless they are to bypass it.
    pub compression: Option<&'a Compression>,
    simd: Simd,
    built: RefCell<FxHashMap<Timeline, Rc<UnrolledProcedure>>>,
}

/// A capture procedure's timeline, and the combinational graph that it unrolls to.
#[derive(Debug)]
pub struct UnrolledProcedure {
    pub timeline: Timeline,
    pub unrolled: Unrolled,
}

fn is_open(class: &Class) -> bool {
    matches!(class.status, Status::Undetected | Status::PossiblyDetected)
}

/// A proof holds for one way of testing, and patterns may have another.
fn may_earn(class: &Class) -> bool {
    is_open(class) || matches!(class.status, Status::Untestable(_))
}

impl UnrolledProcedure {
    /// Where each class of `list` lies.
    pub fn place(&self, list: &FaultList) -> Vec<Placed> {
        self.place_where(list, |_| true)
    }

    /// The classes that are not `wanted` count as unreached.
    fn place_where(&self, list: &FaultList, wanted: impl Fn(&Class) -> bool) -> Vec<Placed> {
        let mut placed = vec![Placed::Unreached; list.classes.len()];
        let mut is_sought = Vec::from_iter(list.classes.iter().map(wanted));
        for (fault, class) in on_pins(&list.faults).map(|it| (it.0, it.1 as usize)) {
            let found =
                if is_sought[class] { self.unrolled.place(fault) } else { Placed::Unreached };
            if found != Placed::Unreached {
                (placed[class], is_sought[class]) = (found, !matches!(found, Placed::At(_)));
            }
        }
        placed
    }

    /// The classes of `list` as faults of this graph: undetected if `wanted`, and otherwise inert.
    pub fn faults(&self, list: &FaultList, wanted: impl Fn(&Class) -> bool) -> FaultList {
        let classes = self.place_where(list, wanted).into_iter().map(|placed| {
            let fault = if let Placed::At(fault) = placed { Some(fault) } else { None };
            Class { fault, status: Status::Undetected, first_pattern: None }
        });
        FaultList { kind: list.kind, faults: Vec::new(), classes: classes.collect() }
    }

    /// The patterns as rows of the graph's inputs. If the first has a stream, that follows in each.
    pub fn encode<'p>(&self, patterns: impl IntoIterator<Item = &'p Pattern>) -> Patterns {
        let Unrolled { graph, load, ports, reload, measured, readings, .. } = &self.unrolled;
        let mut patterns = patterns.into_iter().peekable();
        let stream = patterns.peek().and_then(|it| it.stream.as_ref());
        let mut rows = Patterns::new(graph.input_count() + stream.map_or(0, |it| it.inputs.len()));
        for pattern in patterns {
            let mut row = vec![Logic::One; graph.input_count()];
            let cells = load.iter().zip(&pattern.load).chain(reload.iter().zip(&pattern.reload));
            cells.for_each(|(&input, &value)| row[input] = value);
            for (ports, cycle) in ports.iter().zip(&pattern.cycles) {
                for (input, &value) in ports.iter().zip(&cycle.inputs) {
                    let Some(input) = input else { continue };
                    let is_let_go = value == Logic::Z && input.enable.is_some();
                    row[input.value] = if is_let_go { Logic::Zero } else { value.known().into() };
                    input.enable.inspect(|&enable| row[enable] = (!is_let_go).into());
                }
            }
            let expected =
                measured.iter().map(|&port| &pattern.outputs[port]).chain(&pattern.unload);
            for (reading, &value) in readings.iter().zip(expected) {
                reading.mask.inspect(|&mask| row[mask] = (value != Logic::X).into());
            }
            row.extend(
                pattern.stream.iter().flat_map(|it| &it.inputs).map(|&bit| Logic::from(bit)),
            );
            rows.push(row);
        }
        rows
    }

    /// A row like those of [`Self::encode`] as a pattern that expects nothing.
    pub fn decode(&self, access: &Access, rows: &Patterns, row: usize) -> Pattern {
        let cells = |inputs: &[usize]| inputs.iter().map(|&input| rows.get(row, input)).collect();
        let mut cycles: Vec<Cycle> = Vec::new();
        for (cycle, ports) in self.timeline.cycles.iter().zip(&self.unrolled.ports) {
            let value = |port: usize| match (ports[port], cycle.settings[port]) {
                _ if access.uses[port] == PortUse::Output => Logic::X,
                (Some(input), _) => match input.enable.map(|enable| rows.get(row, enable)) {
                    None | Some(Logic::One) => rows.get(row, input.value),
                    Some(_) => Logic::Z,
                },
                (None, Setting::Fixed(value)) => value.into(),
                (None, _) => cycles.last().map_or(Logic::X, |last| last.inputs[port]),
            };
            let inputs = (0..ports.len()).map(value).collect();
            cycles.push(Cycle { inputs, pulses: cycle.pulses.clone() });
        }
        let stream = self.unrolled.graph.input_count()..rows.width();
        let stream: Vec<_> = stream.map(|column| rows.get(row, column) == Logic::One).collect();
        Pattern {
            stream: (!stream.is_empty()).then(|| Stream::new(stream)),
            load: cells(&self.unrolled.load),
            reload: cells(&self.unrolled.reload),
            cycles,
            outputs: vec![Logic::X; access.ports.len()],
            unload: vec![Logic::X; access.cells.len()],
        }
    }
}

impl<'a> Tester<'a> {
    pub fn new(parts: &'a Parts<'a>, access: &'a Access, kind: FaultKind, simd: Simd) -> Self {
        Self {
            parts,
            access,
            kind,
            defects: None,
            shown: RefCell::default(),
            compression: None,
            simd,
            built: RefCell::default(),
        }
    }

    /// It expects what the design does, which is X in a cell that the pins may upset between load
    /// and unload. Its complement is added if a chain would otherwise show only one value.
    pub fn chain_test(&self) -> Vec<Pattern> {
        let mut patterns = self.respond(&chain_test::patterns(self.access));
        if self.flushes_all(&patterns[..patterns.len().min(1)]) {
            patterns.truncate(1);
        }
        patterns
    }

    /// The test of the short chains, if patterns are to be compressed and `patterns` lack one.
    pub fn compressed_chain_test(&self, patterns: &[Pattern]) -> Vec<Pattern> {
        let is_due = |it: &&Compression| flush::completed_by(self.access, it, patterns).is_none();
        let respond = |pattern| self.respond(&[pattern]).remove(0);
        self.compression
            .filter(is_due)
            .map_or(Vec::new(), |it| flush::patterns(self.access, it, respond))
    }

    /// A cycle with the clocks off, the held pins fixed and the others free.
    pub fn cycle_spec(&self, pulses: Vec<usize>) -> CycleSpec {
        let mut levels = self.access.held.clone();
        for clock in &self.access.clocks {
            levels[clock.port].get_or_insert(clock.off);
        }
        let settings = levels.into_iter().map(|it| it.map_or(Setting::Free, Setting::Fixed));
        CycleSpec { settings: settings.collect(), pulses, reload: Reload::No }
    }

    pub fn timeline(&self, cycles: Vec<CycleSpec>) -> Timeline {
        self.access.timeline(cycles, self.kind)
    }

    pub fn procedure(&self, timeline: Timeline) -> Rc<UnrolledProcedure> {
        let mut built = self.built.borrow_mut();
        let build = |timeline: &Timeline| {
            let unrolled = Unrolled::new(self.parts, timeline, true);
            Rc::new(UnrolledProcedure { timeline: timeline.clone(), unrolled })
        };
        Rc::clone(built.entry(timeline).or_insert_with_key(build))
    }

    fn beats_of(&self, pattern: &Pattern) -> Vec<CycleSpec> {
        let spec_of = |cycle: &Cycle| {
            let mut spec = self.cycle_spec(cycle.pulses.clone());
            for port in self.access.clock_ports().into_iter().chain(cycle.pulses.iter().copied()) {
                spec.settings[port] =
                    cycle.inputs[port].known().map_or(Setting::Free, Setting::Fixed);
            }
            spec
        };
        let mut cycles: Vec<_> = pattern.cycles.iter().map(spec_of).collect();
        if let (false, Some(last)) = (pattern.reload.is_empty(), cycles.last_mut()) {
            last.reload = Reload::Free;
        }
        cycles
    }

    /// The patterns of each procedure, in order of first use.
    pub(crate) fn groups(&self, patterns: &[Pattern]) -> Vec<(Timeline, Vec<usize>)> {
        let (mut numbers, mut groups) = (FxHashMap::default(), Vec::new());
        for (index, pattern) in patterns.iter().enumerate() {
            let key = (self.beats_of(pattern), pattern.stream.is_some());
            let number = *numbers.entry(key).or_insert_with_key(|(cycles, _)| {
                groups.push((self.timeline(cycles.clone()), Vec::new()));
                groups.len() - 1
            });
            groups[number].1.push(index);
        }
        groups
    }

    /// The patterns, each expecting all that the design does.
    pub fn respond(&self, patterns: &[Pattern]) -> Vec<Pattern> {
        let mut answered = patterns.to_vec();
        for (timeline, members) in self.groups(patterns) {
            let procedure = self.procedure(timeline);
            let Unrolled { graph, readings, measured, .. } = &procedure.unrolled;
            let rows = procedure.encode(members.iter().map(|&member| &patterns[member]));
            let results = sensitize_sim::respond(graph, readings, &rows, self.simd);
            for (row, &member) in members.iter().enumerate() {
                let (pattern, mut values) = (&mut answered[member], results.row(row));
                measured
                    .iter()
                    .zip(&mut values)
                    .for_each(|(&port, value)| pattern.outputs[port] = value);
                pattern.unload = values.collect();
            }
        }
        if let Some(compression) = &self.access.compression {
            answered.par_iter_mut().for_each(|pattern| compression.observe(pattern));
        }
        answered
    }

    pub fn simd(&self) -> Simd {
        self.simd
    }

    /// The groups that can detect something, each masked if it leaves a known result uncompared.
    pub fn graded_groups(
        &self,
        patterns: &[Pattern],
        responses: &[Pattern],
    ) -> Vec<(Timeline, Vec<usize>)> {
        let hides = |at: &usize| {
            let (given, known) = (&patterns[*at], &responses[*at]);
            let mut pairs = given
                .outputs
                .iter()
                .zip(&known.outputs)
                .chain(given.unload.iter().zip(&known.unload));
            // A graph with defects has other sites than the one that responded, and may know more.
            let outputs =
                given.outputs.iter().zip(&self.access.uses).filter(|it| *it.1 != PortUse::Input);
            let mut results = outputs.map(|it| it.0).chain(&given.unload);
            pairs.any(|(&given, &known)| given == Logic::X && known != Logic::X)
                || self.defects.is_some() && results.any(|&it| it == Logic::X)
        };
        let mut groups = self.groups(patterns);
        groups.retain(|(timeline, _)| self.kind == FaultKind::Stuck || timeline.cycles.len() > 1);
        for (timeline, members) in &mut groups {
            match self.access.compression.as_ref().filter(|_| patterns[members[0]].stream.is_some())
            {
                Some(it) => {
                    (timeline.masked, timeline.sums) = (true, it.groups.clone());
                    timeline.doubted = self.doubted_cells();
                }
                None => timeline.masked = members.iter().any(hides),
            }
        }
        groups
    }

    /// Credits what the patterns detect where they expect a value. `responses` is from [`Self::respond`].
    pub fn grade(&self, list: &mut FaultList, patterns: &[Pattern], responses: &[Pattern]) {
        for (timeline, members) in self.graded_groups(patterns, responses) {
            if self.defects.is_some() {
                self.credit_defects(list, timeline, Trial::Given(patterns, &members));
                continue;
            }
            let procedure = self.procedure(timeline);
            let rows = procedure.encode(members.iter().map(|&member| &patterns[member]));
            self.credit(
                list,
                (&*procedure, &procedure.unrolled.graph),
                Stimulus::Stored(&rows),
                |row| members[row],
                Status::Detected,
            );
        }
        match self.kind {
            _ if self.access.is_assumed() || self.defects.is_some() => {}
            FaultKind::Stuck => {
                self.credit_chain_test(list, patterns);
                self.credit_unloading(list, patterns);
            }
            FaultKind::Transition => crate::at_speed::credit_clocks(self, list, patterns),
        }
    }

    fn credit(
        &self,
        list: &mut FaultList,
        (procedure, graph): (&UnrolledProcedure, &Graph),
        stimulus: Stimulus<'_>,
        pattern_of: impl Fn(usize) -> usize,
        earned: Status,
    ) {
        let mut placed = procedure.faults(list, may_earn);
        sensitize_sim::grade(graph, &mut placed, stimulus, self.simd, &|_| {});
        for (class, placed) in list.classes.iter_mut().zip(placed.classes) {
            let status = match placed.status {
                Status::Detected => earned,
                Status::PossiblyDetected if earned == Status::Detected => placed.status,
                _ => continue,
            };
            if status < class.status {
                let first = placed.first_pattern.map(|row| pattern_of(row as usize) as u64);
                (class.status, class.first_pattern) = (status, first);
            }
        }
    }

    /// Random patterns, shared evenly between the main capture procedures. They hold no chain test.
    pub fn grade_random(
        &self,
        list: &mut FaultList,
        captures: &[CaptureProcedure],
        seed: u64,
        count: usize,
    ) {
        let captures: Vec<_> = captures.iter().filter(|capture| !capture.is_fallback).collect();
        for (index, capture) in captures.iter().enumerate() {
            let [first, end] = [index, index + 1].map(|it| it * count / captures.len());
            if self.defects.is_some() {
                let trial = Trial::Random { capture, seed, first, count: end - first };
                self.credit_defects(list, capture.timeline.clone(), trial);
                continue;
            }
            let (procedure, graph) = capture.build(self);
            let stimulus = Stimulus::Random { seed, count: end - first };
            self.credit(list, (&procedure, &graph), stimulus, |row| first + row, Status::Detected);
        }
    }

    /// How many undetected faults some procedure so far has left out of its graph.
    pub fn unmodelled(&self, list: &FaultList) -> usize {
        let undetected =
            list.faults.iter().filter(|it| list.class(it.1).status == Status::Undetected);
        if self.defects.is_some() {
            let shown = self.shown.borrow();
            return undetected
                .filter(|it| shown.is_unmodelled.get(it.1 as usize) == Some(&true))
                .count();
        }
        let is_folded = self.folded(list);
        undetected.filter(|it| is_folded[it.1 as usize]).count()
    }

    /// By class, whether it is open and some procedure has left it out.
    fn folded(&self, list: &FaultList) -> Vec<bool> {
        let (built, unloading) = (self.built.borrow(), self.unloading());
        let mut is_folded = vec![false; list.classes.len()];
        for procedure in built.values().filter(|it| it.timeline != unloading) {
            let places = is_folded.iter_mut().zip(procedure.place_where(list, is_open));
            places.for_each(|(is_folded, place)| *is_folded |= place == Placed::Unmodelled);
        }
        is_folded
    }

    /// By class, whether it is still open, and lies where the graphs so far do not show all it does.
    pub fn left_out(&self, list: &FaultList) -> Vec<bool> {
        if !list.classes.iter().any(is_open) {
            return Vec::new();
        }
        let places = self.folded(list).into_iter().zip(self.of_codec(list));
        list.classes
            .iter()
            .zip(places)
            .map(|(class, at)| is_open(class) && (at.0 || at.1))
            .collect()
    }

    /// Whether the patterns hold a test of every chain that is not compressed.
    pub fn flushes_all(&self, patterns: &[Pattern]) -> bool {
        chain_test::flushed(self.access, patterns).len() == self.access.chains.len()
    }

    /// Marks the stuck-at faults that stop a chain which the patterns flush.
    pub fn credit_chain_test(&self, list: &mut FaultList, patterns: &[Pattern]) {
        if self.kind != FaultKind::Stuck || self.access.is_assumed() || self.defects.is_some() {
            return;
        }
        let timeline = self.access.shift_timeline();
        let mut stoppers = Stoppers::new(self.parts, ShiftView::new(self.parts, &timeline));
        let mut firsts = FxHashMap::default();
        for (chain, pattern) in chain_test::flushed(self.access, patterns) {
            firsts
                .extend(stoppers.of(self.access, chain).into_iter().map(|fault| (fault, pattern)));
        }
        if let Some(compression) = &self.access.compression {
            for (fault, pattern) in flush::caught(self.parts, self.access, compression, patterns) {
                firsts.entry(fault).and_modify(|it| *it = pattern.min(*it)).or_insert(pattern);
            }
        }
        for (fault, class) in on_pins(&list.faults) {
            let class = &mut list.classes[class as usize];
            if let Some(&first) = firsts.get(&fault) {
                (class.status, class.first_pattern) =
                    (Status::Implied.min(class.status), Some(first as u64));
            }
        }
    }

    fn unloading(&self) -> Timeline {
        Timeline { measured: false, ..self.access.shift_timeline() }
    }

    /// Simulates the first shift of each unload, which shows a scan enable stuck at capture.
    pub fn credit_unloading(&self, list: &mut FaultList, patterns: &[Pattern]) {
        if !list.classes.iter().any(may_earn) {
            return;
        }
        let procedure = self.procedure(self.unloading());
        let cycle = self.access.cycle(&self.access.rest(), Logic::X, Vec::new());
        // In a compactor, what such a fault does to several chains may cancel.
        let plain: Vec<_> =
            (0..patterns.len()).filter(|&at| patterns[at].stream.is_none()).collect();
        let shifts: Vec<_> = (plain.iter().map(|&at| &patterns[at]))
            .map(|it| Pattern {
                load: it.unload.clone(),
                cycles: vec![cycle.clone()],
                ..it.clone()
            })
            .collect();
        let rows = procedure.encode(&shifts);
        self.credit(
            list,
            (&*procedure, &procedure.unrolled.graph),
            Stimulus::Stored(&rows),
            |row| plain[row],
            Status::Implied,
        );
    }

    /// Marks the transition faults of lines that have one value in shift and capture alike.
    pub fn mark_steady(&self, list: &mut FaultList) {
        let mut steady = self.access.clone();
        for (shift, held) in steady.in_shift.iter_mut().zip(&self.access.held) {
            *shift = shift.filter(|&value| *held == Some(value));
        }
        let timeline = steady.shift_timeline();
        let mut view = ShiftView::new(self.parts, &timeline);
        for (fault, class) in on_pins(&list.faults) {
            let status = &mut list.classes[class as usize].status;
            if *status == Status::Undetected
                && let Some(net) = self.parts.sites.net(self.parts.netlist, fault.site as usize)
                && view.steady(net).known().is_some()
            {
                *status = Status::Untestable(Obstacle::Blocked);
            }
        }
    }
}
