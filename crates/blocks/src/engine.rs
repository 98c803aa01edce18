//! A whole STUMPS self-test: a [`Feeder`], a signature register and their controller.
//!
//! A pattern shifts the chains, which unloads the one before, and then pulses each group of clocks
//! in turn. Outputs enter the signature before the last pulse.
//!
//! Only the synchroniser need be known while `start` is 0, so all else can be scanned. The edge at
//! which `start` arrives may leave anything there. The next three clear `armed`, `runs` and the rest.

use sensitize_gf2::{Lfsr, Modulus};

use crate::feeder::Feeder;
use crate::{Bit, Builder};

/// The flip-flops that `start` passes through. They are the first to be made, and go on no chain.
pub const SYNCHRONISER: usize = 2;
/// The clock cycles from the rise of `start` to the first shift.
pub const START_CYCLES: usize = SYNCHRONISER + 2;

#[derive(Clone, Debug)]
pub struct Engine<'a> {
    pub feeder: &'a Feeder,
    pub signature: Modulus,
    pub golden: u128,
    /// How many outputs it watches.
    pub watched: usize,
    /// For each clock that it makes: the capture in which that pulses, and its level at rest.
    pub clocks: Vec<(usize, bool)>,
    /// What drives the design changes as a pulse ends, and so is steady throughout the next.
    pub is_trailing: bool,
}

impl Engine<'_> {
    /// Its inputs are `pulse` (the clock, at rest at 0), `start`, `chain` and `watched`. Its outputs
    /// are `channel`, `shift`, `clock`, `done` and `pass`. The register is named `signature`.
    pub fn logic(&self) -> Builder {
        let (frame, mut logic) = (self.feeder.frame, Builder::default());
        let [pulse, start] = ["pulse", "start"].map(|name| logic.input_bit(name));
        let (chains, watched) =
            (logic.input("chain", frame.chains), logic.input("watched", self.watched));
        let clock = pulse ^ self.is_trailing;

        let synchroniser = logic.register(clock, SYNCHRONISER);
        // Any one shift clears both, so that every scan pattern finds them at 0.
        let has_started = logic.and(start, synchroniser[0]);
        logic.feed(&synchroniser, &[start, has_started]);
        // With two stages to load, the engine can run through both captures of a transition test.
        let [runs, armed] = [(); 2].map(|()| logic.register(clock, 1)[0]);
        logic.feed(&[armed, runs], &[synchroniser[1], armed]);
        let done = logic.register(clock, 1);
        // Once it is done the patterns stop, and the chains fall still.
        let is_idle = logic.or(!runs, done[0]);
        let at = self.feeder.counters(&mut logic, [clock, is_idle]);
        let channels = self.feeder.channels(&mut logic, [clock, is_idle], &at);
        let is_final =
            logic.has_reached(&at.pattern, self.feeder.length() - usize::from(frame.shifts == 0));
        let is_end = logic.has_reached(&at.clock, frame.shifts.saturating_sub(1));
        let ends = logic.and(is_final, is_end);
        let next = logic.or(done[0], ends);
        logic.feed_or_reset(&done, &[next], !runs, 0);

        // The first load pushes out whatever the chains held.
        let has_captured = logic.any(&at.pattern);
        let (unloads, degree) = (logic.and(has_captured, at.is_shift), self.signature.degree);
        let [unloaded, watched] = [chains, watched].map(|it| logic.compacted(degree, &it));
        let stage = |(unloaded, watched)| {
            let [unloaded, measured] =
                [logic.and(unloads, unloaded), logic.and(at.is_last, watched)];
            logic.or(unloaded, measured)
        };
        let data: Vec<_> = unloaded.into_iter().zip(watched).map(stage).collect();
        let signature = logic.register(pulse, degree);
        let lfsr = Lfsr::internal(self.signature);
        let next = logic.absorbed(lfsr, &signature, &data);
        let next = logic.select(done[0], &next, &signature);
        logic.feed_or_reset(&signature, &next, !runs, 0);
        logic.name("signature", &signature);

        let made = |&(capture, off): &(usize, bool)| {
            let is_due = logic.equals(&at.clock, (frame.shifts + capture) as u128);
            let is_open = if frame.captures > 1 { logic.or(at.is_shift, is_due) } else { Bit::ONE };
            logic.and(pulse, is_open) ^ off
        };
        let clocks: Vec<_> = self.clocks.iter().map(made).collect();
        let (is_over, is_right) =
            (logic.all(&[armed, runs, done[0]]), logic.equals(&signature, self.golden));
        let done = logic.all(&[start, synchroniser[1], is_over]);
        let pass = logic.and(done, is_right);
        // No loaded state can raise `done` or `pass`, so a scan test sees what leads to them here.
        let (observer, observed) = (logic.register(pulse, 1), logic.xor(is_over, is_right));
        logic.feed(&observer, &[observed]);
        logic.name("observed", &observer);
        logic.output("channel", &channels);
        logic.output("shift", &[at.is_shift]);
        logic.output("clock", &clocks);
        logic.output("done", &[done]);
        logic.output("pass", &[pass]);
        logic
    }
}
