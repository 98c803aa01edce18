//! Logic on words: trees, comparisons, counters and tables.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::{Bit, Builder, bits};

pub fn constant(value: u128, width: usize) -> Vec<Bit> {
    bits(value, width).into_iter().map(Bit::from).collect()
}

/// Towards bit 0.
pub fn shifted(word: &[Bit], top: Bit) -> Vec<Bit> {
    [&word[1..], &[top]].concat()
}

impl Builder {
    /// Joins the two earliest signals until one is left.
    fn tree(&mut self, bits: &[Bit], join: fn(&mut Self, Bit, Bit) -> Bit) -> Option<Bit> {
        let mut waiting: BinaryHeap<_> =
            bits.iter().map(|&it| Reverse((self.depth(it), it))).collect();
        loop {
            let Reverse((_, first)) = waiting.pop()?;
            let Some(Reverse((_, second))) = waiting.pop() else { return Some(first) };
            let joined = join(self, first, second);
            waiting.push(Reverse((self.depth(joined), joined)));
        }
    }

    pub fn all(&mut self, bits: &[Bit]) -> Bit {
        self.tree(bits, Self::and).unwrap_or(Bit::ONE)
    }

    pub fn any(&mut self, bits: &[Bit]) -> Bit {
        self.tree(bits, Self::or).unwrap_or(Bit::ZERO)
    }

    pub fn parity(&mut self, bits: &[Bit]) -> Bit {
        self.tree(bits, Self::xor).unwrap_or(Bit::ZERO)
    }

    pub fn select(&mut self, select: Bit, low: &[Bit], high: &[Bit]) -> Vec<Bit> {
        assert_eq!(low.len(), high.len());
        low.iter().zip(high).map(|(&low, &high)| self.mux(select, low, high)).collect()
    }

    /// Has a register take `next`, or `initial` while `reset` is 1.
    pub fn feed_or_reset(&mut self, register: &[Bit], next: &[Bit], reset: Bit, initial: u128) {
        let data = self.select(reset, next, &constant(initial, next.len()));
        self.feed(register, &data);
    }

    /// Has a register take `next` while `enable` is 1, and otherwise hold.
    pub fn feed_if(&mut self, register: &[Bit], next: &[Bit], enable: Bit) {
        let data = self.select(enable, register, next);
        self.feed(register, &data);
    }

    /// The bit of a word that `index` names. An index past the end gives any of them.
    pub fn chosen(&mut self, word: &[Bit], index: &[Bit]) -> Bit {
        let level = |word: Vec<Bit>, &select: &Bit| {
            word.chunks(2).map(|pair| self.mux(select, pair[0], pair[pair.len() - 1])).collect()
        };
        index.iter().fold(word.to_vec(), level)[0]
    }

    pub fn equals(&mut self, word: &[Bit], value: u128) -> Bit {
        let wanted = word.iter().zip(bits(value, word.len()));
        self.all(&Vec::from_iter(wanted.map(|(&bit, is_one)| bit ^ !is_one)))
    }

    /// First 1 when a counter gets to `value`. It is cheaper than [`Self::equals`].
    pub fn has_reached(&mut self, counter: &[Bit], value: usize) -> Bit {
        self.all(&Vec::from_iter(sensitize_gf2::ones(value as u128).map(|bit| counter[bit])))
    }

    pub fn at_least(&mut self, word: &[Bit], value: u128) -> Bit {
        if value > sensitize_gf2::mask(word.len()) {
            return Bit::ZERO;
        }
        word.iter().zip(bits(value, word.len())).fold(
            Bit::ONE,
            |below, (&bit, is_one)| match is_one {
                true => self.and(bit, below),
                false => self.or(bit, below),
            },
        )
    }

    /// Whether `a` is the larger number.
    pub fn exceeds(&mut self, a: &[Bit], b: &[Bit]) -> Bit {
        a.iter().zip(b).fold(Bit::ZERO, |below, (&a, &b)| {
            let differs = self.xor(a, b);
            self.mux(differs, below, a)
        })
    }

    /// One bit longer than `a`, which must be no shorter than `b`.
    pub fn sum(&mut self, a: &[Bit], b: &[Bit]) -> Vec<Bit> {
        let mut carry = Bit::ZERO;
        let digit = |(at, &a): (usize, &Bit)| {
            let differs = self.xor(a, b.get(at).copied().unwrap_or(Bit::ZERO));
            let digit = self.xor(differs, carry);
            carry = self.mux(differs, a, carry);
            digit
        };
        let digits = Vec::from_iter(a.iter().enumerate().map(digit));
        [digits, vec![carry]].concat()
    }

    pub fn count_ones(&mut self, bits: &[Bit]) -> Vec<Bit> {
        if bits.len() < 2 {
            return bits.into();
        }
        let halves = bits.split_at(bits.len().div_ceil(2));
        let [low, high] = [halves.0, halves.1].map(|it| self.count_ones(it));
        self.sum(&low, &high)[..crate::bits_for(bits.len() + 1)].into()
    }

    /// A counter's next value: one more while `step` is 1.
    pub fn counted(&mut self, counter: &[Bit], step: Bit) -> Vec<Bit> {
        let mut lower = Bit::ONE;
        let next = |&bit: &Bit| {
            let carry = self.and(lower, step);
            lower = self.and(lower, bit);
            self.xor(bit, carry)
        };
        counter.iter().map(next).collect()
    }

    /// One bit of a read-only table, from addresses in ascending order and their values. Other
    /// addresses read whatever takes the least logic.
    pub fn table(&mut self, address: &[Bit], entries: &[(usize, bool)]) -> Bit {
        let Some(&(_, first)) = entries.first() else { return Bit::ZERO };
        let Some((&top, rest)) =
            address.split_last().filter(|_| entries.iter().any(|it| it.1 != first))
        else {
            return first.into();
        };
        let halves = entries.split_at(entries.partition_point(|it| it.0 >> rest.len() & 1 == 0));
        if halves.0.is_empty() || halves.1.is_empty() {
            return self.table(rest, entries);
        }
        let [low, high] = [halves.0, halves.1].map(|half| self.table(rest, half));
        self.mux(top, low, high)
    }
}
