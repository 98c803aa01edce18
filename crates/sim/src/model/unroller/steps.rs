//! The instants of a timeline.
//!
//! The tester moves in *steps*: it sets the inputs, starts a pulse, or ends one. A step has an instant
//! for each *wave*. In wave 0 the ports have changed, and so have the clocks that gates make of
//! them. In each later wave, flip-flops answer the clocks and resets of the wave before. The last
//! wave is the settled instant.

use std::ops::RangeInclusive;

use super::{Moment, Unroller};
use crate::model::cells::Force;
use crate::model::{PortInput, PortUse, Reload, Setting};
use crate::{FaultKind, Lit};

/// Where a cycle lies among the instants, and the graph's inputs for it.
#[derive(Clone, Debug)]
pub struct Marks {
    /// The inputs are set.
    pub start: usize,
    /// The pulses are over.
    pub end: usize,
    pub ports: Vec<Option<PortInput>>,
    pub reload: Vec<usize>,
}

impl Unroller<'_> {
    pub(super) fn lay_out(&mut self, has_faults: bool) {
        let timeline = self.timeline;
        let uses = &self.parts.wiring.port_uses;
        let rest = timeline.rest.iter().zip(uses).map(|(value, &used)| Force {
            value: value.map_or_else(|| self.builder.unknown(), Lit::from),
            enable: (value.is_some() || used != PortUse::Both).into(),
        });
        let rest: Vec<_> = rest.collect();
        // The last shift, which leaves known values in the latches of clock gates.
        self.step(&rest, false, false);
        self.pulse(&timeline.shift_clocks, false);
        self.first = self.last();
        let loads: Vec<_> = timeline.scanned.iter().map(|_| self.builder.input(None)).collect();
        self.load = loads.iter().map(|&(_, input)| input).collect();
        self.set_cells(self.first, &loads);

        let mut forces = rest.clone();
        let is_stuck = has_faults && timeline.kind == FaultKind::Stuck;
        for cycle in &timeline.cycles {
            let mut ports = self.marks.last().map_or(vec![None; uses.len()], |it| it.ports.clone());
            for port in (0..uses.len()).filter(|&port| uses[port] != PortUse::Output) {
                (forces[port], ports[port]) = match cycle.settings[port] {
                    Setting::Same => continue,
                    Setting::Fixed(value) => {
                        (Force { value: value.into(), enable: Lit::TRUE }, None)
                    }
                    Setting::Free => self.free_port(uses[port]),
                    Setting::Driven => self.free_port(PortUse::Input),
                };
            }
            self.step(&forces, false, is_stuck);
            let start = self.last();
            let reload: Vec<_> = match cycle.reload {
                Reload::No => Vec::new(),
                Reload::Free => loads.iter().map(|_| self.builder.input(None)).collect(),
                Reload::Shifted => {
                    let entering = std::iter::once(self.builder.input(None));
                    entering.chain(loads.iter().copied()).take(loads.len()).collect()
                }
            };
            self.set_cells(start, &reload);
            self.pulse(&cycle.pulses, is_stuck);
            let reload = reload.into_iter().map(|(_, input)| input).collect();
            self.marks.push(Marks { start, end: self.last(), ports, reload });
        }
        for instant in self.late_instants().into_iter().flatten().filter(|_| has_faults) {
            self.moments[instant].has_faults = true;
        }
        if !timeline.is_ideal {
            self.step(&rest, false, false);
        }
    }

    /// Those at which a slow site still has its old value: until the capture's first edge has passed
    /// the clock gates.
    pub(super) fn late_instants(&self) -> Option<RangeInclusive<usize>> {
        let [.., _, last] = &self.marks[..] else { return None };
        let has_edge = last.end > last.start && !self.timeline.is_ideal;
        Some(last.start..=last.start + usize::from(has_edge))
    }

    fn free_port(&mut self, used: PortUse) -> (Force, Option<PortInput>) {
        let (value, input) = self.builder.input(None);
        let enable = (used == PortUse::Both).then(|| self.builder.input(None));
        let force = Force { value, enable: enable.map_or(Lit::TRUE, |(lit, _)| lit) };
        (force, Some(PortInput { value: input, enable: enable.map(|(_, input)| input) }))
    }

    fn set_cells(&mut self, instant: usize, values: &[(Lit, usize)]) {
        let cells = self.timeline.scanned.iter().copied();
        self.moments[instant].loaded = cells.zip(values.iter().map(|&(lit, _)| lit)).collect();
    }

    fn step(&mut self, forces: &[Force], is_pulse: bool, has_faults: bool) {
        let forces = std::rc::Rc::<[Force]>::from(forces);
        for wave in 0..=self.waves {
            let forces = forces.clone();
            self.moments.push(Moment { forces, wave, is_pulse, has_faults, ..Moment::default() });
        }
    }

    /// Adds the steps in which `ports` leave their values and come back.
    fn pulse(&mut self, ports: &[usize], has_faults: bool) {
        let off = self.moments[self.last()].forces.to_vec();
        let mut on = off.clone();
        ports.iter().for_each(|&port| on[port].value = !on[port].value);
        let count = if self.timeline.is_ideal { 1 } else { 2 * usize::from(!ports.is_empty()) };
        [on, off].iter().take(count).for_each(|forces| self.step(forces, true, has_faults));
    }

    pub fn last(&self) -> usize {
        self.moments.len() - 1
    }

    /// The settled instants from `first`, which is one, up to `last`.
    pub fn settled(&self, first: usize, last: usize) -> impl Iterator<Item = usize> + use<> {
        (first..=last).step_by(self.waves + 1)
    }
}
