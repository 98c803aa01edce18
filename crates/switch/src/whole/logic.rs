//! A network as a graph of logic gates over two consecutive vectors, for the test generator to search.

use rustc_hash::FxHashMap;
use sensitize_netlist::{Logic, Netlist};
use sensitize_sim::graph::Builder;
use sensitize_sim::model::Sites;
use sensitize_sim::{Class, Fault, FaultKind, FaultList, Lit, Model, Status};

use super::SwitchSimulator;
use super::local_effects::{LocalEffects, Signal};
use super::stage::{Bench, Stage};
use crate::Node;
use crate::cover::cover;
use crate::network::UNKNOWN;

/// A node that takes a value under a condition.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Aim {
    /// None to ask only that the condition hold.
    pub node: Option<Node>,
    pub value: bool,
    pub condition: Lit,
}

pub(super) struct Frames {
    pub builder: Builder,
    /// By node, its value under the vector before, and under the one that is observed.
    values: [Vec<Lit>; 2],
    aims: Vec<Aim>,
    numbers: FxHashMap<Aim, usize>,
}

impl Frames {
    /// The graph's inputs are those of the observed vector, one that only aims without a node use,
    /// and then those of the vector before. What is stored is unknown.
    pub fn new(machine: &SwitchSimulator<'_>, held: &[Option<bool>]) -> Self {
        let (values, aims, numbers) = Default::default();
        let mut frames = Self { builder: Builder::sharing(), values, aims, numbers };
        frames.add(machine, held, true);
        let (free, _) = frames.builder.input(None);
        let free = frames.builder.site(UNKNOWN as usize, free);
        frames.builder.observe(free);
        frames.add(machine, held, false);
        frames
    }

    fn add(&mut self, machine: &SwitchSimulator<'_>, held: &[Option<bool>], is_now: bool) {
        let (circuit, at) = (&machine.circuit, usize::from(is_now));
        self.values[at] = vec![Lit::FALSE; circuit.sizes.len()];
        self.values[at][1] = Lit::TRUE;
        if circuit.switches.iter().any(|switch| switch.gate == UNKNOWN) {
            self.values[at][UNKNOWN as usize] = self.builder.unknown();
        }
        for (&stimulus, &held) in circuit.stimuli.iter().zip(held) {
            self.values[at][stimulus as usize] = self.builder.input(held).0;
        }
        let bench = &mut Bench::default();
        for stage in &machine.stages.all {
            for (node, value) in self.signals(stage, is_now, bench) {
                self.values[at][node] = if is_now { self.builder.site(node, value) } else { value };
            }
        }
        for &output in circuit.outputs.iter().filter(|&&output| is_now && output > UNKNOWN) {
            self.builder.observe(self.values[at][output as usize]);
        }
    }

    fn signals(&mut self, stage: &Stage, is_now: bool, bench: &mut Bench) -> Vec<(usize, Lit)> {
        if let Some(gate) = &stage.gate {
            let mut is_low = Lit::FALSE;
            for path in gate.steps.split_inclusive(|step| step.ends_path) {
                let closed = self.all(path.iter().map(|step| (step.gate, step.closes_on)), is_now);
                is_low = self.builder.or(is_low, closed);
            }
            return vec![(gate.output as usize, !is_low)];
        }
        let Some(local_effects) = LocalEffects::new(&stage.timed, &stage.timed, bench) else {
            return stage.timed.signals().map(|(_, node)| (node, self.builder.unknown())).collect();
        };
        let signals = local_effects.signals.iter().map(|signal| {
            let [is_one, is_unknown] = [Logic::One, Logic::X].map(|value| {
                self.when(&local_effects, is_now, |vector| signal.values(vector)[0] == value)
            });
            let unknown =
                if is_unknown == Lit::FALSE { Lit::FALSE } else { self.builder.unknown() };
            let unknown = self.builder.and(is_unknown, unknown);
            (signal.node as usize, self.builder.or(is_one, unknown))
        });
        signals.collect()
    }

    fn all(&mut self, levels: impl Iterator<Item = (Node, bool)>, is_now: bool) -> Lit {
        let lits =
            levels.map(|(node, level)| self.values[usize::from(is_now)][node as usize].is(level));
        lits.fold(Lit::TRUE, |all, lit| self.builder.and(all, lit))
    }

    /// True when the faulty stages' inputs have a vector that passes the test.
    pub fn when(
        &mut self,
        local_effects: &LocalEffects,
        is_now: bool,
        is_wanted: impl Fn(u32) -> bool,
    ) -> Lit {
        cover(&local_effects.vectors(is_wanted), local_effects.inputs.len()).into_iter().fold(
            Lit::FALSE,
            |any, cube| {
                let holds = self.all(
                    cube.values().map(|(input, level)| (local_effects.inputs[input], level)),
                    is_now,
                );
                self.builder.or(any, holds)
            },
        )
    }

    /// True when the fault surely drives a signal to a wrong value, or has just done so and leaves it.
    pub fn gives(&mut self, local_effects: &LocalEffects, signal: &Signal, value: bool) -> Lit {
        let is_driven = |vector| signal.values(vector)[1] == Logic::from(value);
        let now =
            self.when(local_effects, true, |it| signal.may_be_wrong(it, value) && is_driven(it));
        let kept =
            self.when(local_effects, true, |it| signal.may_be_wrong(it, value) && !is_driven(it));
        let before =
            if kept == Lit::FALSE { kept } else { self.when(local_effects, false, is_driven) };
        let stored = self.builder.and(before, kept);
        self.builder.or(now, stored)
    }

    /// Adds an aim, unless it has it, and gives the number of its class.
    pub fn aim(&mut self, aim: Aim) -> usize {
        *self.numbers.entry(aim).or_insert_with(|| {
            self.aims.push(aim);
            self.aims.len() - 1
        })
    }

    /// The graph, and a class for each aim.
    pub fn finish(mut self) -> (Model, FaultList) {
        let aims = self.aims;
        aims.iter().for_each(|aim| self.builder.keep_value(aim.condition));
        let built = self.builder.finish(self.values[1].len());
        let matters = built.graph.mattering();
        let classes = aims.iter().map(|aim| {
            let placement = built.placements[aim.node.unwrap_or(UNKNOWN) as usize];
            let fault = placement.filter(|it| matters[it.line.node()]).map(|placement| Fault {
                condition: built.lit(aim.condition),
                ..Fault::stuck_at(placement.line, aim.value ^ placement.inverted)
            });
            let status = if fault.is_some() { Status::Undetected } else { Status::Unused };
            Class { fault, status, first_pattern: None }
        });
        let list =
            FaultList { kind: FaultKind::Stuck, faults: Vec::new(), classes: classes.collect() };
        let (placements, inputs, outputs, loops, resets_assumed_off) = Default::default();
        let (graph, sites) = (built.graph, Sites::new(&Netlist::new("")));
        let hazards = Vec::new();
        (
            Model { graph, sites, placements, inputs, outputs, loops, hazards, resets_assumed_off },
            list,
        )
    }
}
