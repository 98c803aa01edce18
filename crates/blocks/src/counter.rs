//! Grymel's programmable LFSR counters. No gate's inputs grow in number with the width.

use sensitize_gf2::{Lfsr, Modulus, ones};
use sensitize_sim::Random;

use crate::bench::{Model, random_bits};
use crate::words::{constant, shifted};
use crate::{Bench, Bit, Block, Builder, bits};

#[derive(Clone, Copy, Debug)]
pub struct Counter {
    /// Primitive.
    pub modulus: Modulus,
    pub is_recursive: bool,
    pub has_enable: bool,
}

/// What an encoder is told.
struct Control {
    clock: Bit,
    prepares: Bit,
    converts: Bit,
    /// The count's lowest bit that is left, while it converts.
    takes: Bit,
    /// The last of each `width` cycles.
    tick: Bit,
    is_zero: Bit,
}

impl Counter {
    /// The cycles from the one in which `sw` is 1 to the first of counting.
    pub fn latency(&self, count: u128) -> u128 {
        let (width, length) = (self.modulus.degree as u128, 128 - count.leading_zeros());
        let conversion = match count {
            0 => 0,
            _ if self.is_recursive => width * u128::from(length) + 1,
            _ => 1 << length,
        };
        2 * width + conversion + 2
    }

    fn forward(&self, logic: &mut Builder, state: &[Bit]) -> Vec<Bit> {
        logic.stepped(Lfsr::internal(self.modulus), state, 1)
    }

    fn backward(&self, logic: &mut Builder, state: &[Bit]) -> Vec<Bit> {
        let mut earlier = shifted(state, Bit::ZERO);
        ones(self.modulus.inverse_of_x())
            .for_each(|at| earlier[at] = logic.xor(earlier[at], state[0]));
        earlier
    }

    /// The LFSR runs through x^(2^i) times each power of x. Two serial products use that: one squares
    /// x^(2^i), and one multiplies it into the result. Gives the result, and the LFSR's next state.
    fn recursive(&self, logic: &mut Builder, control: &Control, lfsr: &[Bit]) -> [Vec<Bit>; 2] {
        let (width, goes_on) = (lfsr.len(), logic.and(control.converts, !control.tick));
        let mut product = |enable: Bit, restarts: Bit, first: u128| {
            let [factor, sum] = [(); 2].map(|()| logic.register(control.clock, width));
            let add = |(&sum, &stage): (&Bit, &Bit)| {
                let term = logic.and(factor[0], stage);
                logic.xor(sum, term)
            };
            let added = Vec::from_iter(sum.iter().zip(lfsr).map(add));
            logic.feed_or_reset(&sum, &added, !goes_on, 0);
            let moved = logic.select(control.tick, &shifted(&factor, Bit::ZERO), &added);
            let next = logic.select(enable, &factor, &moved);
            logic.feed_or_reset(&factor, &next, restarts, first);
            (factor, added)
        };
        let square = product(Bit::ONE, control.prepares, 2).1;
        let result = product(control.takes, control.prepares, 1).0;
        let forward = self.forward(logic, lfsr);
        [result, logic.select(control.tick, &forward, &square)]
    }

    /// The LFSR counts down from one that counts up, so each run is twice as long as the last. The
    /// result steps during the runs whose bit is 1. Gives the same.
    fn iterative(&self, logic: &mut Builder, control: &Control, backward: &[Bit]) -> [Vec<Bit>; 2] {
        let [rising, result] = [(); 2].map(|()| logic.register(control.clock, backward.len()));
        let [risen, stepped] = [&rising, &result].map(|it| self.forward(logic, it));
        logic.feed_or_reset(&rising, &risen, !control.converts, 2);
        let next = logic.select(control.takes, &result, &stepped);
        logic.feed_or_reset(&result, &next, control.prepares, 1);
        [result, logic.select(control.is_zero, backward, &rising)]
    }

    pub fn logic(&self) -> Builder {
        let ((mut logic, clock, reset), width) = (Builder::clocked(), self.modulus.degree);
        let [switch, input] = ["sw", "inp"].map(|name| logic.input_bit(name));
        let enable = if self.has_enable { logic.input_bit("en") } else { Bit::ONE };
        let [idle, reads, prepares, converts, loads, counts, limit, is_long, by_run, out] =
            [(); 10].map(|()| logic.register(clock, 1)[0]);
        let [timer, count, ones_left, lfsr, run] = [(); 5].map(|()| logic.register(clock, width));
        let (tick, top, has_ones) = (timer[0], 1 << (width - 1), ones_left[0]);
        // Only the states just before 1 end in `width - 1` zeros running. That also tells the 1 at the
        // start of the longest period from the 1 at its end. A short count has no such run.
        let is_zero = logic.mux(by_run, lfsr[0], run[0]);
        let takes = logic.and(converts, count[0]);
        let control = Control { clock, prepares, converts, takes, tick, is_zero };

        let backward = self.backward(&mut logic, &lfsr);
        let ([start, converting], first, is_bit_done) = match self.is_recursive {
            true => (self.recursive(&mut logic, &control, &lfsr), 2, tick),
            false => (self.iterative(&mut logic, &control, &backward), 1, is_zero),
        };
        let (waits, wraps) = (logic.and(counts, !enable), logic.and(counts, is_zero));
        let reloads = logic.or(loads, wraps);
        let next = logic.select(converts, &backward, &converting);
        let next = logic.select(prepares, &next, &constant(first, width));
        let next = logic.select(reloads, &next, &start);
        logic.feed_if(&lfsr, &next, !waits);
        let is_broken = logic.or(lfsr[0], loads);
        let next = logic.select(is_broken, &shifted(&run, Bit::ZERO), &constant(top, width));
        logic.feed_if(&run, &next, !waits);
        let takes_long = logic.and(converts, is_zero);
        let converting = logic.mux(takes_long, by_run, tick);
        let next = logic.mux(loads, converting, is_long);
        logic.feed_or_reset(&[by_run], &[next], prepares, 0);

        // It fills with ones in an iterative conversion, to tell when the runs get long.
        let fed = if self.is_recursive { tick } else { logic.or(tick, converts) };
        logic.feed_or_reset(&timer, &shifted(&timer, fed), idle, top);
        let (moves_on, uses_one) =
            (logic.and(converts, is_bit_done), logic.and(takes, is_bit_done));
        let (moves, taken) = (logic.or(reads, moves_on), logic.and(reads, input));
        logic.feed_if(&count, &shifted(&count, taken), moves);
        let settles = logic.and(prepares, !has_ones);
        let moves = logic.any(&[taken, settles, uses_one]);
        let next = logic.select(moves, &ones_left, &shifted(&ones_left, reads));
        logic.feed_or_reset(&ones_left, &next, idle, 0);

        // The count is compared with `width - 1` as it comes.
        let due = ones((width as u128 - 1) >> 1).map(|bit| timer[width - 1 - bit]);
        let due = logic.any(&Vec::from_iter(due));
        logic.feed_or_reset(&[limit], &[due], idle, (width as u128 - 1) & 1);
        let differs = logic.xor(input, limit);
        let decides = logic.and(reads, differs);
        let next = logic.mux(decides, is_long, input);
        logic.feed_or_reset(&[is_long], &[next], idle, 0);

        let is_ready = logic.and(prepares, tick);
        let may_convert = logic.or(is_ready, converts);
        let (starts, keeps_reading) = (logic.and(idle, switch), logic.and(reads, !tick));
        let is_busy = logic.or(idle, reads);
        let stops = logic.and(switch, !is_busy);
        let [stays_idle, has_read, keeps_preparing] =
            [(idle, !switch), (reads, tick), (prepares, !tick)].map(|(a, b)| logic.and(a, b));
        let next = [
            logic.or(stays_idle, stops),
            logic.or(starts, keeps_reading),
            {
                let stays = logic.and(keeps_preparing, !switch);
                logic.or(has_read, stays)
            },
            logic.all(&[may_convert, has_ones, !switch]),
            logic.all(&[may_convert, !has_ones, !switch]),
            {
                let is_on = logic.or(loads, counts);
                logic.and(is_on, !switch)
            },
            logic.all(&[wraps, enable, !switch]),
        ];
        logic.feed_or_reset(
            &[idle, reads, prepares, converts, loads, counts, out],
            &next,
            reset,
            1,
        );
        logic.name("start", &start);
        logic.output("out", &[out]);
        logic
    }

    pub fn block(&self, bench: Bench) -> Block {
        let (mut random, mut script) = (Random::new(bench.seed, 1), Vec::new());
        while script.len() < bench.cycles {
            let bound = 2 << random.below(self.modulus.degree.min(5));
            let count = random.below(bound) as u128;
            let run = (self.latency(count) + 4 * (count + 1)) as usize;
            // Some are stopped while they convert.
            let run = if random.below(4) == 0 { random.below(run) } else { run };
            script.push([true, false]);
            script.extend(bits(count, self.modulus.degree).into_iter().map(|bit| [false, bit]));
            script.extend((self.modulus.degree..run).map(|_| [false, random.below(2) == 1]));
            script.extend([[true, true], [false, true]].iter().take(1 + random.below(2)));
        }
        Block::new(self.logic(), &Scripted(*self, script), bench)
    }
}

/// The counter in plain numbers, and `sw` and `inp` for each cycle of its bench.
struct Scripted(Counter, Vec<[bool; 2]>);

#[derive(Clone, Copy)]
enum Phase {
    Idle,
    /// The count so far, and how many bits have come.
    Reading(u128, usize),
    /// The count, and the cycles until counting starts.
    Converting(u128, u128),
    /// The count, and what is left of it.
    Counting(u128, u128),
}

impl Model for Scripted {
    type State = (Phase, bool);

    fn start(&self) -> Self::State {
        (Phase::Idle, false)
    }

    fn step(&self, (phase, _): Self::State, inputs: &[bool]) -> Self::State {
        let width = self.0.modulus.degree;
        let next = match phase {
            Phase::Idle if inputs[0] => Phase::Reading(0, 0),
            Phase::Reading(count, at) => match count | u128::from(inputs[1]) << at {
                count if at + 1 < width => Phase::Reading(count, at + 1),
                count => Phase::Converting(count, self.0.latency(count) - width as u128 - 1),
            },
            _ if inputs[0] => Phase::Idle,
            Phase::Converting(count, 1) => Phase::Counting(count, count),
            Phase::Converting(count, left) => Phase::Converting(count, left - 1),
            Phase::Counting(..) if inputs.get(2) == Some(&false) => phase,
            Phase::Counting(count, 0) => return (Phase::Counting(count, count), true),
            Phase::Counting(count, left) => Phase::Counting(count, left - 1),
            Phase::Idle => phase,
        };
        (next, false)
    }

    fn show(&self, state: &Self::State) -> Vec<Option<bool>> {
        vec![Some(state.1)]
    }

    fn stimulus(&self, cycle: usize, random: &mut Random) -> Vec<bool> {
        let mut inputs = self.1.get(cycle).map_or_else(|| random_bits(random, 2), |it| it.to_vec());
        inputs.extend(self.0.has_enable.then(|| random.below(4) > 0));
        inputs
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_states_are_those_of_the_papers_table_1() {
        let modulus = Modulus { degree: 4, low: 0b1001 };
        let table = [1, 2, 4, 8, 9, 11, 15, 7, 14, 5, 10, 13, 3, 6, 12];
        for (count, state) in (0..).zip(table) {
            assert_eq!((modulus.x_to(count), modulus.logarithm(state)), (state, count));
        }
    }
}
