//! The capture procedures that a protocol allows, in the order in which to try them.

use std::rc::Rc;

use sensitize_sim::defects::{Captures, Defects};
use sensitize_sim::model::{CycleSpec, Reload, Setting, Timeline, Unrolled};
use sensitize_sim::{FaultKind, Graph};
use sensitize_text::{Diagnostic, Result};

use crate::pattern_file::MOST_CYCLES;
use crate::{Pattern, Tester, UnrolledProcedure};

/// Over all the captures of a pattern. More would take several gigabytes.
const MOST_UNROLLED_CELLS: usize = 1 << 21;

/// What makes the transition of an at-speed test.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    clap::ValueEnum,
    serde::Serialize,
    serde::Deserialize,
)]
#[serde(rename_all = "snake_case")]
pub enum Launch {
    /// A first capture
    #[default]
    Capture,
    /// The last shift, so the scan enable must switch at speed
    Shift,
    /// A second, independent load, which needs scan cells that hold two values
    Enhanced,
}

#[derive(Clone, Copy, Debug)]
pub struct AtSpeed {
    pub launch: Launch,
    /// The tester can neither change inputs nor measure outputs at speed.
    pub slow_pins: bool,
}

/// What the tester does between a load and an unload: a timeline, and the free ports that it holds.
#[derive(Clone, Debug)]
pub struct CaptureProcedure {
    pub timeline: Timeline,
    /// A cycle, a port, and the value that the port has there.
    holds: Vec<(usize, usize, bool)>,
    /// The results that are never compared, by their places among those observed.
    unread: Vec<usize>,
    /// It is only for faults that the earlier capture procedures cannot test.
    pub is_fallback: bool,
    /// It has further captures, for flip-flops on no chain.
    pub is_deep: bool,
}

impl CaptureProcedure {
    pub fn new(timeline: Timeline, holds: Vec<(usize, usize, bool)>, unread: Vec<usize>) -> Self {
        let timeline = Timeline { masked: timeline.masked || !unread.is_empty(), ..timeline };
        Self { timeline, holds, unread, is_fallback: false, is_deep: false }
    }

    pub(crate) fn cycles(&self) -> &[CycleSpec] {
        &self.timeline.cycles
    }

    /// Whether a pattern has this capture procedure's pulses and keeps its ports.
    pub fn allows(&self, pattern: &Pattern) -> bool {
        let pulses = pattern.cycles.iter().map(|cycle| &cycle.pulses);
        pulses.eq(self.timeline.cycles.iter().map(|cycle| &cycle.pulses))
            && self
                .holds
                .iter()
                .all(|&(cycle, port, value)| pattern.cycles[cycle].inputs[port] == value.into())
    }

    /// The unrolled procedure, and its graph with the held ports set.
    pub fn build(&self, tester: &Tester<'_>) -> (Rc<UnrolledProcedure>, Graph) {
        let procedure = tester.procedure(self.timeline.clone());
        let mut graph = procedure.unrolled.graph.clone();
        self.held(&procedure.unrolled).for_each(|(input, it)| graph.held[input] = Some(it));
        (procedure, graph)
    }

    /// Sets the held ports in an unrolling of its timeline.
    pub fn hold(&self, procedure: &mut UnrolledProcedure) {
        for (input, value) in Vec::from_iter(self.held(&procedure.unrolled)) {
            procedure.unrolled.graph.held[input] = Some(value);
        }
    }

    /// Inputs of the graph, and their values.
    fn held(&self, unrolled: &Unrolled) -> impl Iterator<Item = (usize, bool)> {
        let port = |&(cycle, port, value): &(usize, usize, bool)| {
            let input = unrolled.ports[cycle][port]?;
            Some([(input.value, value)].into_iter().chain(input.enable.map(|it| (it, true))))
        };
        let masks = self.unread.iter().filter_map(|&result| unrolled.readings[result].mask);
        self.holds.iter().filter_map(port).flatten().chain(masks.map(|mask| (mask, false)))
    }
}

impl Tester<'_> {
    /// `frames` is the most captures in a pattern, where flip-flops are on no chain.
    pub fn captures(&self, at_speed: AtSpeed, frames: usize) -> Result<Vec<CaptureProcedure>> {
        let mut captures = self.all_captures(at_speed, frames)?;
        if let Some(doubted) = self.compression.map(|_| self.doubted_cells()) {
            captures
                .iter_mut()
                .for_each(|it| (it.timeline.masked, it.timeline.doubted) = (true, doubted.clone()));
        }
        Ok(captures)
    }

    fn all_captures(&self, at_speed: AtSpeed, frames: usize) -> Result<Vec<CaptureProcedure>> {
        let own = || self.short_captures(at_speed, self.kind);
        let mut captures = match self.defects.map_or(Captures::OneCycle, Defects::captures) {
            Captures::Static => {
                vec![CaptureProcedure::new(
                    self.timeline(vec![self.cycle_spec(Vec::new())]),
                    Vec::new(),
                    Vec::new(),
                )]
            }
            Captures::OneCycle => own()?,
            Captures::OneOrTwoCycles => {
                [own()?, self.short_captures(at_speed, FaultKind::Transition)?].concat()
            }
        };
        if self.unscanned().is_empty()
            || self.defects.is_some()
            || self.kind != FaultKind::Stuck && at_speed.launch != Launch::Capture
        {
            return Ok(captures);
        }
        let main: Vec<_> =
            captures.iter().filter(|capture| !capture.is_fallback).cloned().collect();
        let frames =
            frames.min(MOST_CYCLES).min(MOST_UNROLLED_CELLS / self.parts.netlist.cells.len());
        let depths = std::iter::successors(Some(2), |&it| {
            (it < frames).then(|| frames.min(it + 1.max(it / 3)))
        });
        for depth in depths.filter(|&depth| depth <= frames) {
            for (number, capture) in
                main.iter().enumerate().filter(|it| depth > it.1.cycles().len())
            {
                // The other clocks take their turns first, since data may come from their domains.
                let extra = depth - capture.cycles().len();
                let turns = (0..extra).rev().map(|back| &main[(number + 1 + back) % main.len()]);
                captures.push(self.deepened(capture, turns));
                if main.len() > 1 {
                    captures.push(self.deepened(capture, std::iter::repeat_n(capture, extra)));
                }
            }
        }
        Ok(captures)
    }

    /// `last`, preceded by the first cycle of each of some others. The very first cycle may reset.
    fn deepened<'p>(
        &self,
        last: &CaptureProcedure,
        earlier: impl Iterator<Item = &'p CaptureProcedure>,
    ) -> CaptureProcedure {
        let (mut cycles, mut holds) = (Vec::new(), Vec::new());
        for (cycle, capture) in earlier.enumerate() {
            cycles.push(capture.cycles()[0].clone());
            let kept = capture
                .holds
                .iter()
                .filter(|it| it.0 == 0 && (cycle > 0 || !self.access.resets.contains(&it.1)));
            holds.extend(kept.map(|&(_, port, value)| (cycle, port, value)));
        }
        holds.extend(
            last.holds.iter().map(|&(cycle, port, value)| (cycles.len() + cycle, port, value)),
        );
        cycles.extend_from_slice(last.cycles());
        let timeline = Timeline { cycles, ..last.timeline.clone() };
        CaptureProcedure {
            is_fallback: true,
            is_deep: true,
            ..CaptureProcedure::new(timeline, holds, Vec::new())
        }
    }

    /// Of one cycle for stuck-at faults, and of two for transitions.
    fn short_captures(&self, at_speed: AtSpeed, kind: FaultKind) -> Result<Vec<CaptureProcedure>> {
        let access = self.access;
        let resets = access.resets.iter().filter_map(|&port| Some((port, access.in_shift[port]?)));
        let levels = |cycle: usize, shifts: bool| {
            let enables = access.enables().map(move |(port, value)| (port, value == shifts));
            let free =
                enables.chain(resets.clone()).filter(|&(port, _)| access.held[port].is_none());
            free.map(move |(port, value)| (cycle, port, value))
        };
        let groups = self.clock_groups();
        let mut captures = Vec::new();
        if kind == FaultKind::Stuck {
            let holds: Vec<_> = levels(0, false).collect();
            for is_fallback in [false, true].into_iter().take(1 + usize::from(!holds.is_empty())) {
                for group in &groups {
                    let timeline = self.timeline(vec![self.cycle_spec(group.clone())]);
                    let holds = if is_fallback { Vec::new() } else { holds.clone() };
                    captures.push(CaptureProcedure {
                        is_fallback,
                        ..CaptureProcedure::new(timeline, holds, Vec::new())
                    });
                }
            }
            // A clock pulse may hide that a reset does nothing.
            if !access.clocks.is_empty() && resets.clone().any(|it| access.held[it.0].is_none()) {
                let timeline = self.timeline(vec![self.cycle_spec(Vec::new())]);
                captures.push(CaptureProcedure {
                    is_fallback: true,
                    ..CaptureProcedure::new(timeline, Vec::new(), Vec::new())
                });
            }
            return Ok(captures);
        }

        let AtSpeed { launch, slow_pins } = at_speed;
        let shifts = launch == Launch::Shift;
        if let Some((port, _)) =
            access.enables().find(|&(port, _)| shifts && access.held[port].is_some())
        {
            let name = &access.ports[port].name;
            return Err(Diagnostic::new(format!(
                "launch on shift changes `{name}`, which is held"
            )));
        }
        // With no launch pulse, the inputs alone make the transition, from any state.
        let by_inputs = launch != Launch::Enhanced && !slow_pins && !access.clocks.is_empty();
        for is_fallback in [false, true].into_iter().take(1 + usize::from(by_inputs)) {
            for group in &groups {
                let mut last = self.cycle_spec(group.clone());
                let launching = match launch {
                    Launch::Capture if !is_fallback => group.clone(),
                    Launch::Shift if !is_fallback => access.clock_ports(),
                    _ => Vec::new(),
                };
                last.reload = match launch {
                    Launch::Enhanced => Reload::Free,
                    Launch::Shift if access.is_assumed() => Reload::Shifted,
                    _ => Reload::No,
                };
                for (port, setting) in last.settings.iter_mut().enumerate() {
                    if slow_pins && *setting == Setting::Free && access.in_shift[port].is_none() {
                        *setting = Setting::Same;
                    }
                }
                let cycles = vec![self.cycle_spec(launching), last];
                let timeline = Timeline { measured: !slow_pins, ..self.timeline(cycles) };
                // A scan enable that may switch at speed is then one more input.
                let is_kept =
                    |it: &(_, usize, _)| !(shifts && is_fallback) || access.resets.contains(&it.1);
                let holds = levels(0, shifts).filter(is_kept).chain(levels(1, false)).collect();
                captures.push(CaptureProcedure {
                    is_fallback,
                    ..CaptureProcedure::new(timeline, holds, Vec::new())
                });
            }
        }
        // A shift can launch what no capture can. With no capture after it, the scan enable never
        // switches at speed, and the outputs alone show the fault.
        let can_shift =
            !access.chains.is_empty() && access.enables().all(|it| access.held[it.0].is_none());
        if by_inputs && !shifts && can_shift && self.defects.is_none() {
            let timeline = self
                .timeline(vec![self.cycle_spec(access.clock_ports()), self.cycle_spec(Vec::new())]);
            let holds = levels(0, true).chain(levels(1, true)).collect();
            captures.push(CaptureProcedure {
                is_fallback: true,
                ..CaptureProcedure::new(timeline, holds, Vec::new())
            });
        }
        Ok(captures)
    }
}
