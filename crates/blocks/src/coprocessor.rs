//! Tiwari's co-processor for the reduct of a binary decision table.
//!
//! One pipeline takes a row of the discernibility matrix in each clock: in the first round from a pair
//! of objects, so that counting overlaps building, and then from the matrix's memory. Only rows that
//! the reduct has not yet met are written back, so each round is shorter than the last.

use sensitize_text::{Diagnostic, Result};

use crate::words::constant;
use crate::{Bit, Builder, bits_for};

#[derive(Clone, Copy, Debug)]
pub struct Coprocessor {
    pub objects: usize,
    pub attributes: usize,
    pub decision_bits: usize,
}

/// The words of the logic that are each memory's pins: `write`, `a`, `data`, `b`, `qa` and `qb`.
pub const MEMORIES: [(&str, [&str; 6]); 3] = [
    ("conditions", ["c_write", "c_a", "c_data", "c_b", "c_qa", "c_qb"]),
    ("decisions", ["d_write", "d_a", "d_data", "d_b", "d_qa", "d_qb"]),
    ("matrix", ["m_write", "m_a", "m_data", "m_b", "m_qa", "m_qb"]),
];

/// The logic with its clock, and what clears it for a new table.
struct Datapath {
    logic: Builder,
    clock: Bit,
    clear: Bit,
}

impl Datapath {
    fn register(&mut self, width: usize) -> Vec<Bit> {
        self.logic.register(self.clock, width)
    }

    fn feed(&mut self, register: &[Bit], next: &[Bit]) {
        self.logic.feed_or_reset(register, next, self.clear, 0);
    }

    fn delayed(&mut self, word: &[Bit]) -> Vec<Bit> {
        let register = self.register(word.len());
        self.feed(&register, word);
        register
    }

    fn gated(&mut self, word: &[Bit], is_open: Bit) -> Vec<Bit> {
        word.iter().map(|&it| self.logic.and(it, is_open)).collect()
    }

    fn count(&mut self, counter: &[Bit], step: Bit, wraps: Bit) {
        let next = self.logic.counted(counter, step);
        let next = self.gated(&next, !wraps);
        self.feed(counter, &next);
    }

    /// The next value of a flag.
    fn held(&mut self, flag: Bit, sets: Bit, ends: Bit) -> Bit {
        let stays = self.logic.and(flag, !ends);
        self.logic.or(sets, stays)
    }

    fn difference(&mut self, a: &[Bit], b: &[Bit]) -> Vec<Bit> {
        a.iter().zip(b).map(|(&a, &b)| self.logic.xor(a, b)).collect()
    }

    fn differ(&mut self, a: &[Bit], b: &[Bit]) -> Bit {
        let difference = self.difference(a, b);
        self.logic.any(&difference)
    }
}

impl Coprocessor {
    pub fn checked(self) -> Result<Self> {
        match (self.objects, self.attributes, self.decision_bits) {
            (2..=256, 2..=128, 1..=8) => Ok(self),
            _ => Err(Diagnostic::new(
                "the co-processor takes 2 to 256 objects, 2 to 128 attributes and 1 to 8 bits of decision",
            )),
        }
    }

    fn pairs(self) -> usize {
        self.objects * (self.objects - 1) / 2
    }

    /// The words, the bits of an address and the bits of a word, of each of [`MEMORIES`].
    pub fn memories(self) -> [[usize; 3]; 3] {
        let table = |width| [self.objects, bits_for(self.objects), width];
        [
            table(self.attributes),
            table(self.decision_bits),
            [self.pairs(), bits_for(self.pairs() + 1), self.attributes],
        ]
    }

    pub fn logic(self) -> Builder {
        let (mut logic, clock, reset) = Builder::clocked();
        let [[_, address_bits, _], _, [_, count_bits, _]] = self.memories();
        let (write, address) = (logic.input_bit("write"), logic.input("address", address_bits));
        let data = [
            logic.input("attributes", self.attributes),
            logic.input("decision", self.decision_bits),
        ];
        let (last, start) = (logic.input("last", address_bits), logic.input_bit("start"));
        let read = [0, 1, 2]
            .map(|at| [4, 5].map(|pin| logic.input(MEMORIES[at].1[pin], self.memories()[at][2])));
        let clear = logic.or(reset, start);
        let mut it = Datapath { logic, clock, clear };
        let [discerns, scans, picks, done] = [(); 4].map(|()| it.register(1)[0]);
        let reduct = it.register(self.attributes);

        // Addresses: each pair of objects, and then each row of the matrix.
        let [first, second] = [(); 2].map(|()| it.register(address_bits));
        let [next_read, next_written, rows] = [(); 3].map(|()| it.register(count_bits));
        let (are_equal, is_last) = (!it.differ(&first, &second), !it.differ(&second, &last));
        let wraps = it.logic.and(discerns, are_equal);
        it.count(&first, discerns, wraps);
        it.count(&second, wraps, Bit::ZERO);
        let following = it.logic.counted(&next_read, Bit::ONE);
        let is_last_row = !it.differ(&following, &rows);
        let ends = [it.logic.and(wraps, is_last), it.logic.and(scans, is_last_row)];
        it.count(&next_read, scans, ends[1]);

        // The row, if the reduct does not meet it yet.
        let [was_pair, was_row] = [discerns, scans].map(|flag| it.delayed(&[flag])[0]);
        let (of_pair, decides) =
            (it.difference(&read[0][0], &read[0][1]), it.differ(&read[1][0], &read[1][1]));
        let row = it.logic.select(was_pair, &read[2][1], &of_pair);
        let met = Vec::from_iter(row.iter().zip(&reduct).map(|(&a, &b)| it.logic.and(a, b)));
        let tests =
            [it.logic.mux(was_pair, was_row, decides), it.logic.any(&row), !it.logic.any(&met)];
        let keeps = it.logic.all(&tests);
        let row = it.gated(&row, keeps);
        let (row, keeps) = (it.delayed(&row), it.delayed(&[keeps])[0]);

        // A round ends when its last row has passed the pipeline.
        let ending = it.logic.any(&ends);
        let ended = (0..3).fold(ending, |flag, _| it.delayed(&[flag])[0]);
        it.count(&next_written, keeps, ended);
        let next = it.logic.select(ended, &rows, &next_written);
        it.feed(&rows, &next);
        let has_rows = it.logic.any(&next_written);
        let [finishes, starts_pick] = [!has_rows, has_rows].map(|when| it.logic.and(ended, when));
        let picked = self.add_choice(&mut it, &row, &reduct, [ended, picks]);
        let next = it.held(discerns, start, ends[0]);
        it.logic.feed_or_reset(&[discerns], &[next], reset, 0);
        let next = [
            it.held(scans, picked, ends[1]),
            it.held(picks, starts_pick, picked),
            it.held(done, finishes, Bit::ZERO),
        ];
        it.feed(&[scans, picks, done], &next);

        let rule =
            Vec::from_iter(read[0][0].iter().zip(&reduct).map(|(&a, &b)| it.logic.and(a, b)));
        let (shared, mut logic) = (it.logic.select(discerns, &address, &first), it.logic);
        for (name, word) in
            [("done", &vec![done]), ("reduct", &reduct), ("rule", &rule), ("outcome", &read[1][0])]
        {
            logic.output(name, word);
        }
        let table = |data| [vec![write], shared.clone(), data, second.clone()];
        let [conditions, decisions] = data.map(table);
        for (memory, words) in MEMORIES.iter().zip([
            conditions,
            decisions,
            [vec![keeps], next_written, row, next_read],
        ]) {
            memory.1.iter().zip(words).for_each(|(name, word)| logic.output(name, &word));
        }
        logic
    }

    /// Sums each column's ones, and the ones of the rows that have them. While `picks`, the sums shift
    /// past one comparator, which also clears them. Gives the last clock of that.
    fn add_choice(
        self,
        it: &mut Datapath,
        row: &[Bit],
        reduct: &[Bit],
        [ended, picks]: [Bit; 2],
    ) -> Bit {
        let ones = it.logic.count_ones(row);
        let (row, ones) = (it.delayed(row), it.delayed(&ones));
        let weight_bits = bits_for(self.pairs() * self.attributes + 1);
        let width = weight_bits + bits_for(self.pairs() + 1);
        let mut passed = constant(0, width);
        for &is_set in row.iter().rev() {
            let (sums, added) = (it.register(width), it.gated(&ones, is_set));
            let (weight, count) = sums.split_at(weight_bits);
            let next =
                [&it.logic.sum(weight, &added)[..weight_bits], &it.logic.counted(count, is_set)]
                    .concat();
            let next = it.logic.select(picks, &next, &passed);
            it.feed(&sums, &next);
            passed = sums;
        }
        let column = it.register(bits_for(self.attributes));
        let is_last = it.logic.has_reached(&column, self.attributes - 1);
        let picked = it.logic.and(picks, is_last);
        it.count(&column, picks, picked);
        // The most ones win, then the least weight, then the earliest column.
        let key =
            Vec::from_iter(passed.iter().enumerate().map(|(at, &bit)| bit ^ (at < weight_bits)));
        let best = it.register(width + column.len());
        let is_more = it.logic.exceeds(&key, &best[..width]);
        let wins = it.logic.and(picks, is_more);
        let next = it.logic.select(wins, &best, &[key, column].concat());
        let next = it.gated(&next, !ended);
        it.feed(&best, &next);
        let adds = it.delayed(&[picked])[0];
        for (number, &bit) in reduct.iter().enumerate() {
            let is_best = it.logic.equals(&best[width..], number as u128);
            let sets = it.logic.and(adds, is_best);
            let next = it.logic.or(bit, sets);
            it.feed(&[bit], &[next]);
        }
        picked
    }
}
