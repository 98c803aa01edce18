//! Garbolino's self-test for wires between cores: a generator at one end, and a compactor at the other.

use sensitize_gf2::{Modulus, Poly, sparsest};
use sensitize_text::{Diagnostic, Result};

use crate::{Bit, Builder, bits_for};

const MOST_WIRES: usize = 16384;
/// The maximal aggressor fault model: the victim's value and the others', in six vectors.
const VICTIM: [bool; 6] = [false, false, true, false, true, true];
const AGGRESSORS: [bool; 6] = [false, true, false, true, true, false];

/// Wire w is at input `w % width` of module `w / width`.
#[derive(Clone, Copy, Debug)]
pub struct Bus {
    pub wires: usize,
    /// The stages of a module.
    pub width: usize,
    /// How many modules have programmable feedback.
    pub programmable: usize,
    /// The clocks for which each vector stays.
    pub hold: usize,
}

impl Bus {
    pub fn checked(self) -> Result<Self> {
        let within = |value: usize, least: usize, most: usize, what: &str| match (least..=most)
            .contains(&value)
        {
            true => Ok(self),
            false => Err(Diagnostic::new(format!("{what} must be from {least} to {most}"))),
        };
        within(self.wires, 2, MOST_WIRES, "the wires")?;
        within(self.width, 4, 64, "the width of a module")?;
        within(self.hold, 1, 10, "the clocks of a vector")?;
        within(self.programmable, 1, self.modules(), "the programmable modules")
    }

    pub fn modules(self) -> usize {
        self.wires.div_ceil(self.width)
    }

    pub fn stages(self) -> usize {
        self.modules() * self.width
    }

    /// The clocks of the sequence.
    pub fn length(self) -> usize {
        VICTIM.len() * self.hold * self.wires
    }

    pub fn sent(self, wire: usize, cycle: usize) -> bool {
        let vector = cycle / self.hold;
        (if vector / VICTIM.len() == wire { VICTIM } else { AGGRESSORS })[vector % VICTIM.len()]
    }

    /// The programmable module at or after one, by equation 13: the shorter groups come first.
    pub fn programmable_after(self, module: usize) -> usize {
        let long = self.modules().div_ceil(self.programmable);
        let in_short = (long * self.programmable - self.modules()) * (long - 1);
        match module.checked_sub(in_short) {
            None => (module + 1).next_multiple_of(long - 1) - 1,
            Some(rest) => in_short + (rest + 1).next_multiple_of(long) - 1,
        }
    }

    /// The stages between a wire and its programmable module.
    pub fn tail(self, wire: usize) -> usize {
        (self.programmable_after(wire / self.width) * self.width).saturating_sub(wire)
    }

    /// A primitive polynomial at x + 1, with which T flip-flops have the longest cycle.
    pub fn feedback(self) -> Modulus {
        let primitive = sparsest(self.width).poly();
        let horner = |sum: Poly, term: usize| {
            &(&sum * &Poly::from(0b11)) + &Poly::from(u128::from(primitive.has(term)))
        };
        Modulus::new(&(0..=self.width).rev().fold(Poly::default(), horner))
            .expect("it keeps its degree")
    }

    pub fn logic(self) -> Builder {
        let mut logic = Builder::default();
        let clock = logic.input_bit("clk");
        self.add_generator(&mut logic, clock);
        self.add_compactor(&mut logic, clock);
        logic
    }

    fn add_generator(self, logic: &mut Builder, clock: Bit) {
        let [restart, run, ones] = ["restart", "run", "ones"].map(|it| logic.input_bit(it));
        let mut counter = |count: usize, step: Bit| {
            let value = logic.register(clock, bits_for(count));
            let is_last = logic.has_reached(&value, count - 1);
            let wraps = logic.and(is_last, step);
            let (next, clears) = (logic.counted(&value, step), logic.or(wraps, restart));
            logic.feed_or_reset(&value, &next, clears, 0);
            (value, wraps)
        };
        let (_, steps) = counter(self.hold, run);
        let (vector, moves) = counter(VICTIM.len(), steps);
        let [own, others] = [VICTIM, AGGRESSORS].map(|it| {
            let value = logic.table(&vector, &Vec::from_iter(it.into_iter().enumerate()));
            logic.or(value, ones)
        });
        let is_victim = logic.register(clock, self.wires);
        let next =
            logic.select(moves, &is_victim, &[&[Bit::ZERO], &is_victim[..self.wires - 1]].concat());
        logic.feed_or_reset(&is_victim, &next, restart, 1);
        let send = Vec::from_iter(is_victim.iter().map(|&it| logic.mux(it, others, own)));
        logic.output("send", &send);
    }

    fn add_compactor(self, logic: &mut Builder, clock: Bit) {
        let names = ["enable", "si", "sig", "men", "toggle", "fen", "pfen", "cen"];
        let [enable, mut serial, sig, men, toggle, fen, pfen, cen] =
            names.map(|it| logic.input_bit(it));
        let mut shifter = |[data, shift, out]: [&'static str; 3], length: usize| {
            let ([data, shift], stages) =
                ([data, shift].map(|it| logic.input_bit(it)), logic.register(clock, length));
            let next = logic.select(shift, &stages, &[&[data], &stages[..length - 1]].concat());
            logic.feed(&stages, &next);
            logic.output(out, &stages[length - 1..]);
            stages
        };
        let mask = shifter(["csi", "cshift", "cso"], self.stages());
        let programmed = shifter(["psi", "pshift", "pso"], self.programmable * (self.width - 1));
        let (receive, fixed) = (
            logic.input("receive", self.wires),
            crate::words::constant(self.feedback().low, self.width),
        );
        let (mut programmed, mut starts_group) = (programmed.chunks(self.width - 1), true);
        for module in 0..self.modules() {
            let (stages, is_programmable) =
                (logic.register(clock, self.width), self.programmable_after(module) == module);
            let (closes, taps) = match is_programmable.then(|| programmed.next()).flatten() {
                Some(taps) => (pfen, [&[Bit::ONE], taps].concat()),
                None => (fen, fixed.clone()),
            };
            let fed_back = logic.and(closes, stages[self.width - 1]);
            serial = logic.and(serial, if starts_group { men } else { sig });
            for (input, &stage) in stages.iter().enumerate() {
                let wire = module * self.width + input;
                let taken =
                    logic.all(&[cen, mask[wire], receive.get(wire).copied().unwrap_or(Bit::ZERO)]);
                let terms =
                    [serial, logic.and(toggle, stage), logic.and(fed_back, taps[input]), taken];
                let sum = logic.parity(&terms);
                let next = logic.mux(enable, stage, sum);
                logic.feed(&[stage], &[next]);
                serial = stage;
            }
            starts_group = is_programmable;
        }
        logic.output("so", &[serial]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn programmable_modules_are_placed_as_in_example_5() {
        let places = |modules: usize, programmable| {
            let bus = Bus { wires: 32 * modules, width: 32, programmable, hold: 1 };
            Vec::from_iter((1..=modules).filter(|it| bus.programmable_after(it - 1) == it - 1))
        };
        assert_eq!(places(19, 3), [6, 12, 19]);
        assert_eq!(places(6, 2), [3, 6]);
        for modules in 1..30 {
            for count in 1..=modules {
                assert_eq!(
                    (places(modules, count).len(), places(modules, count)[count - 1]),
                    (count, modules)
                );
            }
        }
    }
}
