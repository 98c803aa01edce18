//! Parallel-pattern single-fault propagation (PPSFP) with critical path tracing, generic over lanes
//! and planes.
//!
//! Inside a fanout-free region it traces critical paths back from the stem. It then simulates only
//! the stems that a live fault reaches, only in those lanes, and only until the effect has narrowed
//! to one later stem, which takes the lanes over. That is a dominator found on the fly: it comes no
//! later than the structural one, and often much sooner.
//!
//! With X, a lane counts only where both circuits are known. Once one of them is X on the only
//! path left, it is the other with less known, and no output can tell them apart.

use super::Stimulus;
use super::lanes::{Mask, Value};
use super::script::{self, Flip, Script};
use super::work_list::{LONG_RUN, Probe, Region, WorkList};
use crate::{Fault, Graph, Line, Lit, NodeQueue};

pub struct Ppsfp<V: Value> {
    values: Vec<V>,
    /// The lanes that hold a pattern.
    used: V::Mask,
    /// By slot, the lanes in which a change reaches the stem of the current region.
    critical: Vec<V::Mask>,
    /// By stem number: first the lanes to flip it in, then those of them in which that is seen.
    stem_lanes: Vec<V::Mask>,
    stem_numbers: Vec<u32>,
    stems: NodeQueue,
    events: NodeQueue,
    /// The nodes changed and their fault-free values. As pairs they would be copied unaligned.
    changed: Vec<u32>,
    undo: Vec<V>,
    visited: Vec<u32>,
    /// By stem number, once a run has proved long.
    scripts: Vec<Script>,
    places: Vec<u32>,
    blocks: usize,
    flips: Vec<Flip<V::Mask>>,
    reached_regions: Vec<usize>,
}

impl<V: Value> Ppsfp<V> {
    pub fn new(graph: &Graph) -> Self {
        let (none, all) = (V::Mask::NONE, V::Mask::ALL);
        let mut values =
            vec![V::new(none, none); graph.len() + graph.len().min(script::MOST_GATES)];
        values[0] = V::new(none, all);
        let mut stem_count = 0;
        let number = |node| {
            stem_count += u32::from(graph.stem(node) == node);
            stem_count
        };
        let stem_numbers = (0..graph.len()).map(number).collect();
        Self {
            values,
            used: none,
            critical: Vec::new(),
            stem_lanes: vec![none; stem_count as usize + 1],
            stem_numbers,
            stems: NodeQueue::new(graph.len()),
            events: NodeQueue::new(graph.len()),
            changed: Vec::new(),
            undo: Vec::new(),
            visited: Vec::new(),
            scripts: Vec::new(),
            places: Vec::new(),
            blocks: 0,
            flips: Vec::new(),
            reached_regions: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn value(&self, lit: Lit) -> V {
        V::read(&self.values, lit)
    }

    /// Simulates the fault-free circuit on the patterns from `64 * first_word` onwards.
    #[inline(always)]
    pub fn load(
        &mut self,
        graph: &Graph,
        work_list: &WorkList,
        stimulus: Stimulus<'_>,
        first_word: usize,
    ) {
        self.used = V::Mask::from_fn(|word| {
            match stimulus.len().saturating_sub((first_word + word) * 64) {
                left @ 0..64 => (1 << left) - 1,
                _ => !0,
            }
        });
        let inputs = &mut self.values[graph.input_nodes()];
        match stimulus {
            Stimulus::Stored(patterns) => {
                for (column, input) in inputs.iter_mut().enumerate() {
                    let ones = V::Mask::from_fn(|word| patterns.word(first_word + word, column)[0]);
                    let known =
                        !V::Mask::from_fn(|word| patterns.word(first_word + word, column)[1]);
                    *input = V::new(ones & known, !ones & known);
                }
            }
            Stimulus::Random { seed, .. } => {
                let mut random = V::Mask::random(seed, first_word);
                for (input, held) in inputs.iter_mut().zip(&graph.held) {
                    let ones = match held {
                        Some(value) => V::Mask::splat(*value),
                        None => random(),
                    };
                    *input = V::new(ones, !ones);
                }
            }
        }
        let values = self.values.as_mut_slice();
        for &(node, gate) in &work_list.gates {
            values[node as usize] = gate.evaluate(values);
        }
    }

    #[inline(always)]
    fn trace(&mut self, work_list: &WorkList, region: &Region, lanes: V::Mask) {
        let critical = self.critical.as_mut_slice();
        critical[0] = lanes;
        for (index, step) in work_list.steps[region.steps.clone()].iter().enumerate() {
            let side = V::read(&self.values, step.side);
            let open = if step.is_xor { side.known() } else { side.ones() };
            critical[index + 1] = critical[step.parent as usize] & open;
        }
    }

    #[inline(always)]
    fn reaching_stem(&self, probe: &Probe) -> V::Mask {
        let lanes = self.critical[probe.slot as usize] & self.value(probe.excitation).ones();
        if probe.condition == Lit::TRUE {
            lanes
        } else {
            lanes & self.value(probe.condition).ones()
        }
    }

    #[inline(always)]
    fn lanes_of(&mut self, stem: usize) -> &mut V::Mask {
        &mut self.stem_lanes[self.stem_numbers[stem] as usize]
    }

    /// Reports each live fault that the loaded patterns detect, with the lanes that do, and drops
    /// it if `report` says so.
    #[inline(always)]
    pub fn detect(
        &mut self,
        graph: &Graph,
        work_list: &mut WorkList,
        report: &mut dyn FnMut(u32, &[u64]) -> bool,
    ) {
        self.critical.resize(work_list.most_steps + 1, V::Mask::NONE);
        self.reached_regions.clear();
        for (index, region) in work_list.regions.iter().enumerate() {
            self.trace(work_list, region, self.used);
            let mut lanes = V::Mask::NONE;
            for probe in &work_list.probes[region.probes.clone()] {
                lanes = lanes | self.reaching_stem(probe);
            }
            if lanes.any() {
                *self.lanes_of(region.stem as usize) = lanes;
                self.stems.insert(region.stem as usize);
                self.reached_regions.push(index);
            }
        }

        self.age_scripts(graph);
        self.flips.clear();
        while let Some(stem) = self.stems.pop() {
            let lanes = *self.lanes_of(stem);
            let flip = self.flip(graph, stem, lanes);
            if flip.next != 0 {
                let next_lanes = self.lanes_of(flip.next as usize);
                *next_lanes = *next_lanes | flip.passed;
                self.stems.insert(flip.next as usize);
            }
            self.flips.push(flip);
        }
        for flip in self.flips.iter().rev() {
            let [stem, next] =
                [flip.stem, flip.next].map(|stem| self.stem_numbers[stem as usize] as usize);
            self.stem_lanes[stem] = flip.seen | flip.passed & self.stem_lanes[next];
        }

        for index in 0..self.reached_regions.len() {
            let region = work_list.regions[self.reached_regions[index]].clone();
            let seen = *self.lanes_of(region.stem as usize);
            if seen.any() {
                self.trace(work_list, &region, seen);
                for probe in region.probes {
                    let lanes = self.reaching_stem(&work_list.probes[probe]);
                    if lanes.any() && report(work_list.faults[probe].0, lanes.words()) {
                        work_list.drop_fault(probe);
                    }
                }
            }
        }
        for flip in &self.flips {
            self.stem_lanes[self.stem_numbers[flip.stem as usize] as usize] = V::Mask::NONE;
        }
    }

    #[inline(always)]
    fn change(&mut self, graph: &Graph, node: usize, value: V) {
        self.changed.push(node as u32);
        self.undo.push(self.values[node]);
        self.values[node] = value;
        for edge in graph.fanouts(node) {
            self.events.insert(edge.node());
        }
    }

    #[inline(always)]
    fn restore(&mut self) {
        self.events.clear();
        for (&node, &value) in self.changed.iter().zip(&self.undo) {
            self.values[node as usize] = value;
        }
        self.changed.clear();
        self.undo.clear();
    }

    /// Flips shrink as faults drop, so scripts start afresh each time the run is four times as long.
    fn age_scripts(&mut self, graph: &Graph) {
        self.blocks += 1;
        let age = self.blocks / LONG_RUN;
        if self.blocks.is_multiple_of(LONG_RUN)
            && age.is_power_of_two()
            && age.ilog2().is_multiple_of(2)
        {
            self.places.resize(graph.len(), 0);
            self.scripts.clear();
            self.scripts.resize_with(self.stem_lanes.len(), Script::default);
        }
    }

    #[inline(always)]
    fn flip(&mut self, graph: &Graph, stem: usize, lanes: V::Mask) -> Flip<V::Mask> {
        let none = V::Mask::NONE;
        if graph.is_directly_observed(stem) {
            return Flip { stem: stem as u32, seen: lanes, next: 0, passed: none };
        }
        let number = self.stem_numbers[stem] as usize;
        if let Some(script) = self.scripts.get_mut(number)
            && let Some(flip) = script.run(&mut self.values, graph.len(), lanes)
        {
            return flip;
        }
        let flip = self.flip_by_events(graph, stem, lanes);
        if let Some(script) = self.scripts.get_mut(number) {
            script.learn(graph, &self.visited, &mut self.places);
        }
        flip
    }

    #[inline(always)]
    fn flip_by_events(&mut self, graph: &Graph, stem: usize, lanes: V::Mask) -> Flip<V::Mask> {
        let (mut open, mut next, mut passed) = (lanes, 0, V::Mask::NONE);
        self.visited.clear();
        self.visited.push(stem as u32);
        let good = self.values[stem];
        self.change(graph, stem, good.replaced(lanes, good.inverted()));
        while let Some(node) = self.events.pop() {
            self.visited.push(node as u32);
            let (good, faulty) = (self.values[node], graph.gate(node).evaluate(&self.values));
            if !(faulty.differences(good) & open).any() {
                continue;
            }
            if graph.is_directly_observed(node) {
                open = open & !faulty.conflicts(good);
                if !open.any() {
                    break;
                }
                if !(faulty.differences(good) & open).any() {
                    continue;
                }
            }
            if self.events.is_empty() && graph.stem(node) == node {
                passed = faulty.conflicts(good) & open;
                next = if passed.any() { node as u32 } else { 0 };
                break;
            }
            self.change(graph, node, faulty);
        }
        self.restore();
        Flip { stem: stem as u32, seen: lanes & !open, next, passed }
    }

    /// The lanes in which the fault makes X of something observed that is otherwise known.
    #[inline(always)]
    pub fn detect_possibly(&mut self, graph: &Graph, fault: Fault) -> V::Mask {
        let lanes = self.used
            & self.value(graph.excitation(fault)).ones()
            & self.value(fault.condition).ones();
        let mut possibly_detected = V::Mask::NONE;
        if !lanes.any() {
            return possibly_detected;
        }
        let line = self.value(graph.value_of(fault.line));
        let line = line.replaced(lanes, line.inverted());
        let mut event = Some(match fault.line {
            Line::Output(node) => (node as usize, line),
            Line::Input(edge) => {
                let side = self.value(graph.side_of(edge));
                (edge.node(), graph.gate(edge.node()).apply(line, side))
            }
        });
        while let Some((node, faulty)) = event {
            let good = self.values[node];
            if graph.fanouts(node).is_empty() {
                possibly_detected = possibly_detected | good.known() & !faulty.known();
            } else if faulty.differences(good).any() {
                self.change(graph, node, faulty);
            }
            event = match self.events.pop() {
                Some(node) => Some((node, graph.gate(node).evaluate(&self.values))),
                None => None,
            };
        }
        self.restore();
        possibly_detected
    }
}
