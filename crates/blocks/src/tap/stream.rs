//! Compressed patterns through the TAP.
//!
//! The three modes other than the plain one are those of US patent 9,964,592 (Whetsel). A *step* is a
//! clock in Shift-DR. A pattern's frame has a step for each bit of its stream, and then one for each
//! boundary cell. What a step shows comes out one step later.

use serde::{Deserialize, Serialize};

use super::controller::Controller;
use crate::{Bit, Builder, bits_for};

/// What tells the TAP where a frame starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Framing {
    /// Capture-DR, which also clears the bypass bit of every other device.
    Plain,
    /// Pause-DR, where it captures and clears the decompressor.
    Pause,
    /// A counter, from the first 1 that shifts in.
    StartBit,
    /// A counter, from the first Pause-DR.
    PauseDetector,
}

impl Framing {
    /// The steps that end each frame: with a counter, to apply the pattern, to capture and to rest.
    pub fn spare_steps(self) -> usize {
        if matches!(self, Self::Plain | Self::Pause) { 0 } else { 3 }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Stream {
    pub framing: Framing,
    pub shifts: usize,
}

/// What the next rising edge of TCK does. All are 0 under any other instruction.
pub(super) struct Sequencer {
    pub shifts_chains: Bit,
    pub shifts_boundary: Bit,
    pub captures: Bit,
    /// This one is for the falling edge before.
    pub updates: Bit,
    /// From before a frame's first step until its update. It changes as TCK falls.
    pub is_loading: Bit,
    pub scan_ins: Vec<Bit>,
    pub output: Bit,
}

impl Sequencer {
    /// For a TAP that takes no stream.
    pub fn idle(chains: usize) -> Self {
        let [shifts_chains, shifts_boundary, captures, updates, is_loading, output] =
            [Bit::ZERO; 6];
        let scan_ins = vec![Bit::ZERO; chains];
        Self { shifts_chains, shifts_boundary, captures, updates, is_loading, scan_ins, output }
    }
}

impl Stream {
    pub(super) fn logic(
        self,
        logic: &mut Builder,
        (tap, is_selected): (&Controller, Bit),
        scan_outs: &[Bit],
        boundary: &[Bit],
    ) -> Sequencer {
        let end = self.shifts + boundary.len();
        let has_started = self.started(logic, tap);
        let steps = logic.all(&[is_selected, tap.shifts, has_started]);
        // It counts shifts of the chains, and then single steps.
        let place = logic.register(tap.tck, bits_for(end + self.framing.spare_steps() + 1));
        let channel = logic.register(tap.tck, bits_for(scan_outs.len()));
        let [is_past_chains, is_over] =
            [self.shifts, end].map(|it| logic.at_least(&place, it as u128));
        let streams = logic.and(steps, !is_past_chains);
        let is_turn: Vec<_> =
            (0..scan_outs.len()).map(|it| logic.equals(&channel, it as u128)).collect();
        let shifts_chains = logic.and(streams, is_turn[scan_outs.len() - 1]);
        let shifts_boundary = logic.all(&[steps, is_past_chains, !is_over]);

        let mut spare = |number: usize| {
            let is_there = logic.equals(&place, (end + number) as u128);
            logic.and(steps, is_there)
        };
        let (updates, captures, restarts, goes_on) = match self.framing {
            Framing::Plain => (tap.updates, tap.captures, tap.captures, shifts_boundary),
            Framing::Pause => {
                let (updates, was_updated) =
                    (logic.and(tap.exits, has_started), logic.register(tap.tck, 1));
                logic.feed(&was_updated, &[updates]);
                (updates, logic.and(tap.pauses, was_updated[0]), tap.pauses, shifts_boundary)
            }
            _ => {
                let [updates, captures, rests] = [0, 1, 2].map(&mut spare);
                (updates, captures, logic.or(rests, tap.captures), logic.and(steps, is_past_chains))
            }
        };
        let [updates, captures] = [updates, captures].map(|it| logic.and(it, is_selected));
        let advances = logic.or(shifts_chains, goes_on);
        let next = logic.counted(&place, advances);
        logic.feed_or_reset(&place, &next, restarts, 0);
        let (next, wraps) = (logic.counted(&channel, streams), logic.or(shifts_chains, restarts));
        logic.feed_or_reset(&channel, &next, wraps, 0);

        // No pulse is next to either change of this, so no cell on a trailing edge races with it.
        let is_loading = tap.falling(logic, false);
        let stays = logic.all(&[is_loading, is_selected, !updates, !tap.captures]);
        let next = logic.or(stays, streams);
        logic.feed(&[is_loading], &[next]);

        // The last channel's bit comes with the pulse, in which the others' stand still.
        let mut scan_ins = logic.register(tap.tck, scan_outs.len() - 1);
        let next: Vec<_> = scan_ins
            .iter()
            .zip(&is_turn)
            .map(|(&held, &is)| logic.mux(is, held, tap.tdi))
            .collect();
        logic.feed(&scan_ins, &next);
        scan_ins.push(tap.tdi);

        let shown: Vec<_> =
            scan_outs.iter().zip(&is_turn).map(|(&bit, &is)| logic.and(bit, is)).collect();
        let (shown, output) = (logic.any(&shown), logic.register(tap.tck, 1)[0]);
        let shown = logic.mux(is_past_chains, shown, boundary[0]);
        let next = logic.mux(tap.shifts, output, shown);
        logic.feed(&[output], &[next]);
        Sequencer {
            shifts_chains,
            shifts_boundary,
            captures,
            updates,
            is_loading,
            scan_ins,
            output,
        }
    }

    /// Whether the bits that other devices put before the stream have gone by.
    fn started(self, logic: &mut Builder, tap: &Controller) -> Bit {
        let sign = match self.framing {
            Framing::Plain => return Bit::ONE,
            Framing::StartBit => logic.and(tap.shifts, tap.tdi),
            Framing::Pause | Framing::PauseDetector => tap.pauses,
        };
        let has_started = logic.register(tap.tck, 1);
        let next = logic.or(has_started[0], sign);
        logic.feed_or_reset(&has_started, &[next], tap.captures, 0);
        has_started[0]
    }
}
