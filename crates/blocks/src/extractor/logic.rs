//! The extractor's gates. Every register that holds a secret is a shift register, so that a wipe
//! needs no gate for each bit, which the self-test could not try.

use sensitize_gf2::Lfsr;

use super::*;
use crate::words::shifted;
use crate::{Bit, Builder, bits_for};

/// One bit for each phase, and the counters within them.
struct Sequencer {
    wipes: Bit,
    idle: Bit,
    seeds: Bit,
    streams: Bit,
    searches: [Bit; 2],
    hashes: Bit,
    reads: Bit,
    index: Vec<Bit>,
    is_last_repeat: Bit,
}

impl Builder {
    fn internal_step(&mut self, modulus: Modulus, state: &[Bit], feedback: Bit) -> Vec<Bit> {
        let top = self.and(state[modulus.degree - 1], feedback);
        let state = [&state[..modulus.degree - 1], &[top]].concat();
        self.stepped(Lfsr::internal(modulus), &state, 1)
    }

    fn differences(&mut self, a: &[Bit], b: &[Bit]) -> Vec<Bit> {
        a.iter().zip(b).map(|(&a, &b)| self.xor(a, b)).collect()
    }

    /// A register that shifts `input` in while `moves`, and zeros while `wipes`.
    fn wiped_shifter(
        &mut self,
        clock: Bit,
        width: usize,
        [input, moves, wipes]: [Bit; 3],
    ) -> Vec<Bit> {
        let (register, input, moves) =
            (self.register(clock, width), self.and(input, !wipes), self.or(moves, wipes));
        self.feed_if(&register, &shifted(&register, input), moves);
        register
    }

    /// The message within three errors of a word, if this step of the search finds it. The errors
    /// of one half are few, so that half has none or the one of row `index`.
    fn golay_step(&mut self, word: &[Bit], index: &[Bit], is_second: Bit) -> (Vec<Bit>, Bit) {
        let (message, parity) = word.split_at(MESSAGE);
        let (own, other) =
            (self.select(is_second, message, parity), self.select(is_second, parity, message));
        let encoded = self.linear(&own, &ROWS);
        let syndrome = self.differences(&encoded, &other);
        let (index, is_plain) = (&index[..4], self.has_reached(index, MESSAGE));
        let column = |bit: usize| {
            let rows = ROWS.iter().chain(&[0]).map(|row| row >> bit & 1 == 1);
            self.table(index, &Vec::from_iter(rows.enumerate()))
        };
        let row = Vec::from_iter((0..MESSAGE).map(column));
        let errors = self.differences(&syndrome, &row);
        let mut at_least = [Bit::ONE, !is_plain, Bit::ZERO, Bit::ZERO, Bit::ZERO];
        for &error in &errors {
            for count in (1..at_least.len()).rev() {
                let reached = self.and(at_least[count - 1], error);
                at_least[count] = self.or(at_least[count], reached);
            }
        }
        let single = Vec::from_iter((0..MESSAGE as u128).map(|it| self.equals(index, it)));
        let wrong = self.select(is_second, &single, &errors);
        (self.differences(message, &wrong), !at_least[4])
    }
}

impl Extractor {
    fn sequencer(
        &self,
        logic: &mut Builder,
        [clock, restarts, start, tests]: [Bit; 4],
    ) -> Sequencer {
        let phases = [(); 8].map(|()| logic.register(clock, 1)[0]);
        let [wipes, idle, seeds, streams, first, second, hashes, reads] = phases;
        let test_rounds = self.self_test.map_or(self.rounds, |it| it.rounds);
        let [repeat, index, count] = [REPEATS, WORD, KEY.max(self.rounds).max(test_rounds)]
            .map(|values| logic.register(clock, bits_for(values)));
        let [is_last_repeat, has_message, has_rows, has_word] =
            [(&repeat, REPEATS - 1), (&index, MESSAGE - 1), (&index, MESSAGE), (&index, WORD - 1)]
                .map(|(counter, last)| logic.has_reached(counter, last));
        let [has_key, has_rounds, has_test] =
            [KEY, self.rounds, test_rounds].map(|it| logic.has_reached(&count, it - 1));
        let (has_word, is_last_round) =
            (logic.and(has_word, is_last_repeat), logic.mux(tests, has_rounds, has_test));
        let lasts =
            [has_key, start, has_message, has_word, has_rows, has_rows, has_message, has_key];
        let ends: [Bit; 8] = std::array::from_fn(|at| logic.and(phases[at], lasts[at]));
        let (repeats, finishes) =
            (logic.and(ends[6], !is_last_round), logic.and(ends[6], is_last_round));
        let (rests, seeds_next) = (logic.or(ends[0], ends[7]), logic.or(ends[1], repeats));
        let entries = [Bit::ZERO, rests, seeds_next, ends[2], ends[3], ends[4], ends[5], finishes];
        let next: [Bit; 8] = std::array::from_fn(|at| {
            let stays = logic.and(phases[at], !lasts[at]);
            logic.or(stays, entries[at])
        });
        logic.feed_or_reset(&phases, &next, restarts, 1);

        let shifts = logic.or(wipes, reads);
        let counters = [
            (&repeat, Bit::ONE, logic.or(!streams, is_last_repeat)),
            (
                &index,
                logic.or(!streams, is_last_repeat),
                logic.any(&[&[shifts, idle], &ends[2..7]].concat()),
            ),
            (&count, logic.or(shifts, ends[6]), logic.any(&[restarts, rests, finishes])),
        ];
        for (counter, steps, clears) in counters {
            let next = logic.counted(counter, steps);
            logic.feed_or_reset(counter, &next, clears, 0);
        }
        Sequencer {
            wipes,
            idle,
            seeds,
            streams,
            searches: [first, second],
            hashes,
            reads,
            index,
            is_last_repeat,
        }
    }

    pub fn logic(&self) -> Builder {
        let (mut logic, clock, reset) = Builder::clocked();
        let [start, enrol, seed, puf, helper_in] =
            ["start", "enrol", "seed", "puf", "helper_in"].map(|name| logic.input_bit(name));
        let [mut tests, mut changes] = [Bit::ZERO; 2];
        if self.self_test.is_some() {
            let (test, mode) = (logic.input_bit("test"), logic.register(clock, 1));
            logic.feed(&mode, &[test]);
            [tests, changes] = [mode[0], logic.xor(test, mode[0])];
        }
        let restarts = logic.or(reset, changes);
        let Sequencer {
            wipes,
            idle,
            seeds,
            streams,
            searches,
            hashes,
            reads,
            index,
            is_last_repeat,
        } = self.sequencer(&mut logic, [clock, restarts, start, tests]);
        let [loops, found, failed] = [(); 3].map(|()| logic.register(clock, 1)[0]);
        let next = logic.or(enrol, tests);
        logic.feed_if(&[loops], &[next], idle);

        let (lfsr, key) = (logic.register(clock, KEY), logic.register(clock, KEY));
        let (next, rests) = (logic.internal_step(HASH, &lfsr, Bit::ONE), logic.or(wipes, idle));
        logic.feed_or_reset(&lfsr, &next, rests, HASH_START);

        let (source, takes_seed) = (logic.mux(tests, seed, lfsr[KEY - 1]), logic.and(seeds, loops));
        let message = logic.wiped_shifter(clock, MESSAGE, [source, takes_seed, wipes]);
        let mut sent = [message.clone(), logic.linear(&message, &ROWS)].concat();
        if self.self_test.is_some_and(|it| it.has_misr) {
            let (misr, absorbs) = (logic.register(clock, WORD), logic.and(seeds, tests));
            let (stepped, moves) =
                (logic.internal_step(MISR, &misr, !wipes), logic.or(absorbs, wipes));
            let next = logic.differences(&stepped, &sent);
            logic.feed_if(&misr, &next, moves);
            sent = logic.select(tests, &sent, &misr);
        }
        let coded = logic.chosen(&sent, &index);
        let mut looped = coded;
        if self.self_test.is_some_and(|it| it.has_sisr) {
            let sisr = logic.register(clock, SISR.degree);
            let (mut next, input) =
                (logic.internal_step(SISR, &sisr, !wipes), logic.all(&[coded, streams, tests]));
            next[0] = logic.xor(next[0], input);
            logic.feed(&sisr, &next);
            looped = logic.mux(tests, coded, sisr[SISR.degree - 1]);
        }
        let noisy = logic.xor(puf, helper_in);
        let received = logic.mux(loops, noisy, looped);

        let votes = logic.register(clock, bits_for(REPEATS + 1));
        let (counted, clears) =
            (logic.counted(&votes, received), logic.or(!streams, is_last_repeat));
        logic.feed_or_reset(&votes, &counted, clears, 0);
        let majority = logic.at_least(&counted, REPEATS as u128 / 2 + 1);
        let word = logic.wiped_shifter(clock, WORD, [majority, is_last_repeat, wipes]);

        let (candidate, fits) = logic.golay_step(&word, &index, searches[1]);
        let (decoded, is_searching) = (logic.register(clock, MESSAGE), logic.any(&searches));
        let (finds, drains) = (logic.and(fits, is_searching), logic.or(hashes, wipes));
        let kept = logic.select(finds, &decoded, &candidate);
        let next = logic.select(drains, &kept, &shifted(&decoded, Bit::ZERO));
        logic.feed(&decoded, &next);
        let (next, clears) = (logic.or(found, finds), logic.or(seeds, wipes));
        logic.feed_or_reset(&[found], &[next], clears, 0);
        let (misses, begins) = (logic.and(hashes, !found), logic.and(idle, start));
        let (next, clears) = (logic.or(failed, misses), logic.or(restarts, begins));
        logic.feed_or_reset(&[failed], &[next], clears, 0);

        // Unless the key turns in the self-test, a fault in one of its adders spoils one bit at most,
        // and so escapes half the time.
        let turns = logic.and(searches[0], tests);
        let (adds, shifts) = (logic.and(hashes, decoded[0]), logic.any(&[wipes, reads, turns]));
        // It starts the self-test as ones, which also flush a stage that fails to let go of its own value.
        let returned = logic.mux(turns, tests, key[0]);
        let term = Vec::from_iter(lfsr.iter().map(|&stage| logic.and(stage, adds)));
        let sum = logic.differences(&key, &term);
        let next = logic.select(shifts, &sum, &shifted(&key, returned));
        logic.feed(&key, &next);

        // `changes` closes each port at once, with no need of a clock.
        let [is_open, is_live] = [!changes, logic.and(!changes, !tests)];
        let helper = logic.xor(puf, coded);
        let outputs: [(_, &[Bit]); 7] = [
            ("ready", &[idle, is_open]),
            ("seed_taken", &[takes_seed, is_live]),
            ("puf_taken", &[streams, is_live]),
            ("helper_out", &[helper, streams, loops, is_live]),
            ("key_valid", &[reads, is_open]),
            ("key", &[key[0], reads, is_open]),
            ("failed", &[failed, is_open]),
        ];
        for (name, conditions) in outputs {
            let shown = logic.all(conditions);
            logic.output(name, &[shown]);
        }
        logic
    }
}
