//! The captures that a protocol allows, in the order in which to try them.

use std::rc::Rc;

use sensitize_sim::defects::{Captures, Defects};
use sensitize_sim::model::{Beat, Reload, Setting, Timeline, Unrolled};
use sensitize_sim::{FaultKind, Graph};
use sensitize_text::{Diagnostic, Result};

use crate::pattern_file::MOST_CYCLES;
use crate::{Pattern, Procedure, Tester};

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

/// A timeline, and what some of its free ports keep: a beat, a port and a value.
#[derive(Clone, Debug)]
pub struct Plan {
    pub timeline: Timeline,
    holds: Vec<(usize, usize, bool)>,
    /// The results that are never compared, by their places among those observed.
    unread: Vec<usize>,
    /// It is only for faults that the earlier plans cannot test.
    pub is_fallback: bool,
    /// It has further captures, for flip-flops on no chain.
    pub is_deep: bool,
}

impl Plan {
    pub fn new(timeline: Timeline, holds: Vec<(usize, usize, bool)>, unread: Vec<usize>) -> Self {
        let timeline = Timeline { masked: timeline.masked || !unread.is_empty(), ..timeline };
        Self { timeline, holds, unread, is_fallback: false, is_deep: false }
    }

    pub(crate) fn beats(&self) -> &[Beat] {
        &self.timeline.beats
    }

    /// Whether a pattern has this plan's pulses and keeps its ports.
    pub fn allows(&self, pattern: &Pattern) -> bool {
        let pulses = pattern.cycles.iter().map(|cycle| &cycle.pulses);
        pulses.eq(self.timeline.beats.iter().map(|beat| &beat.pulses))
            && self
                .holds
                .iter()
                .all(|&(beat, port, value)| pattern.cycles[beat].inputs[port] == value.into())
    }

    /// The procedure, and its graph with the plan's ports held.
    pub fn build(&self, tester: &Tester<'_>) -> (Rc<Procedure>, Graph) {
        let procedure = tester.procedure(self.timeline.clone());
        let mut graph = procedure.unrolled.graph.clone();
        self.held(&procedure.unrolled).for_each(|(input, it)| graph.held[input] = Some(it));
        (procedure, graph)
    }

    /// Holds the plan's ports in a procedure of its timeline.
    pub fn hold(&self, procedure: &mut Procedure) {
        for (input, value) in Vec::from_iter(self.held(&procedure.unrolled)) {
            procedure.unrolled.graph.held[input] = Some(value);
        }
    }

    /// Inputs of the graph, and their values.
    fn held(&self, unrolled: &Unrolled) -> impl Iterator<Item = (usize, bool)> {
        let port = |&(beat, port, value): &(usize, usize, bool)| {
            let input = unrolled.ports[beat][port]?;
            Some([(input.value, value)].into_iter().chain(input.enable.map(|it| (it, true))))
        };
        let masks = self.unread.iter().filter_map(|&result| unrolled.readings[result].mask);
        self.holds.iter().filter_map(port).flatten().chain(masks.map(|mask| (mask, false)))
    }
}

impl Tester<'_> {
    /// `frames` is the most captures in a pattern, where flip-flops are on no chain.
    pub fn plans(&self, at_speed: AtSpeed, frames: usize) -> Result<Vec<Plan>> {
        let mut plans = self.all_plans(at_speed, frames)?;
        if let Some(doubted) = self.compression.map(|_| self.doubted_cells()) {
            plans
                .iter_mut()
                .for_each(|it| (it.timeline.masked, it.timeline.doubted) = (true, doubted.clone()));
        }
        Ok(plans)
    }

    fn all_plans(&self, at_speed: AtSpeed, frames: usize) -> Result<Vec<Plan>> {
        let own = || self.short_plans(at_speed, self.kind);
        let mut plans = match self.defects.map_or(Captures::OneCycle, Defects::captures) {
            Captures::Static => {
                vec![Plan::new(self.timeline(vec![self.beat(Vec::new())]), Vec::new(), Vec::new())]
            }
            Captures::OneCycle => own()?,
            Captures::OneOrTwoCycles => {
                [own()?, self.short_plans(at_speed, FaultKind::Transition)?].concat()
            }
        };
        if self.unscanned().is_empty()
            || self.defects.is_some()
            || self.kind != FaultKind::Stuck && at_speed.launch != Launch::Capture
        {
            return Ok(plans);
        }
        let main: Vec<_> = plans.iter().filter(|plan| !plan.is_fallback).cloned().collect();
        let frames =
            frames.min(MOST_CYCLES).min(MOST_UNROLLED_CELLS / self.parts.netlist.cells.len());
        let depths = std::iter::successors(Some(2), |&it| {
            (it < frames).then(|| frames.min(it + 1.max(it / 3)))
        });
        for depth in depths.filter(|&depth| depth <= frames) {
            for (number, plan) in main.iter().enumerate().filter(|it| depth > it.1.beats().len()) {
                // The other clocks take their turns first, since data may come from their domains.
                let extra = depth - plan.beats().len();
                let turns = (0..extra).rev().map(|back| &main[(number + 1 + back) % main.len()]);
                plans.push(self.deepened(plan, turns));
                if main.len() > 1 {
                    plans.push(self.deepened(plan, std::iter::repeat_n(plan, extra)));
                }
            }
        }
        Ok(plans)
    }

    /// A plan, after the first capture of each of some others. The very first may reset.
    fn deepened<'p>(&self, last: &Plan, earlier: impl Iterator<Item = &'p Plan>) -> Plan {
        let (mut beats, mut holds) = (Vec::new(), Vec::new());
        for (beat, plan) in earlier.enumerate() {
            beats.push(plan.beats()[0].clone());
            let kept = plan
                .holds
                .iter()
                .filter(|it| it.0 == 0 && (beat > 0 || !self.access.resets.contains(&it.1)));
            holds.extend(kept.map(|&(_, port, value)| (beat, port, value)));
        }
        holds.extend(
            last.holds.iter().map(|&(beat, port, value)| (beats.len() + beat, port, value)),
        );
        beats.extend_from_slice(last.beats());
        let timeline = Timeline { beats, ..last.timeline.clone() };
        Plan { is_fallback: true, is_deep: true, ..Plan::new(timeline, holds, Vec::new()) }
    }

    /// Of one cycle for stuck-at faults, and of two for transitions.
    fn short_plans(&self, at_speed: AtSpeed, kind: FaultKind) -> Result<Vec<Plan>> {
        let access = self.access;
        let resets = access.resets.iter().filter_map(|&port| Some((port, access.in_shift[port]?)));
        let levels = |beat: usize, shifts: bool| {
            let enables = access.enables().map(move |(port, value)| (port, value == shifts));
            let free =
                enables.chain(resets.clone()).filter(|&(port, _)| access.held[port].is_none());
            free.map(move |(port, value)| (beat, port, value))
        };
        let groups = self.clock_groups();
        let mut plans = Vec::new();
        if kind == FaultKind::Stuck {
            let holds: Vec<_> = levels(0, false).collect();
            for is_fallback in [false, true].into_iter().take(1 + usize::from(!holds.is_empty())) {
                for group in &groups {
                    let timeline = self.timeline(vec![self.beat(group.clone())]);
                    let holds = if is_fallback { Vec::new() } else { holds.clone() };
                    plans.push(Plan { is_fallback, ..Plan::new(timeline, holds, Vec::new()) });
                }
            }
            // A clock pulse may hide that a reset does nothing.
            if !access.clocks.is_empty() && resets.clone().any(|it| access.held[it.0].is_none()) {
                let timeline = self.timeline(vec![self.beat(Vec::new())]);
                plans.push(Plan {
                    is_fallback: true,
                    ..Plan::new(timeline, Vec::new(), Vec::new())
                });
            }
            return Ok(plans);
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
                let mut last = self.beat(group.clone());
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
                let beats = vec![self.beat(launching), last];
                let timeline = Timeline { measured: !slow_pins, ..self.timeline(beats) };
                // A scan enable that may switch at speed is then one more input.
                let is_kept =
                    |it: &(_, usize, _)| !(shifts && is_fallback) || access.resets.contains(&it.1);
                let holds = levels(0, shifts).filter(is_kept).chain(levels(1, false)).collect();
                plans.push(Plan { is_fallback, ..Plan::new(timeline, holds, Vec::new()) });
            }
        }
        // A shift can launch what no capture can. With no capture after it, the scan enable never
        // switches at speed, and the outputs alone show the fault.
        let can_shift =
            !access.chains.is_empty() && access.enables().all(|it| access.held[it.0].is_none());
        if by_inputs && !shifts && can_shift && self.defects.is_none() {
            let timeline =
                self.timeline(vec![self.beat(access.clock_ports()), self.beat(Vec::new())]);
            let holds = levels(0, true).chain(levels(1, true)).collect();
            plans.push(Plan { is_fallback: true, ..Plan::new(timeline, holds, Vec::new()) });
        }
        Ok(plans)
    }
}
