//! Several sums of the same signals, which share partial sums (Paar's greedy method).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;
use sensitize_gf2::ones;

use crate::{Bit, Builder};

/// A signal, and the sums that still need it, in ascending order.
struct Term {
    bit: Bit,
    users: Vec<usize>,
}

fn shared_users(a: &Term, b: &Term) -> Vec<usize> {
    a.users.iter().copied().filter(|user| b.users.binary_search(user).is_ok()).collect()
}

impl Builder {
    /// For each of `masks`, the sum of those bits of `word`.
    pub fn linear(&mut self, word: &[Bit], masks: &[u128]) -> Vec<Bit> {
        self.sums(word, &Vec::from_iter(masks.iter().map(|&mask| ones(mask).collect())))
    }

    /// For each list of places in `signals`, the sum of those.
    pub fn sums(&mut self, signals: &[Bit], lists: &[Vec<usize>]) -> Vec<Bit> {
        // Equal sums would make their own pairs look common.
        let (mut numbers, mut rows) = (FxHashMap::default(), Vec::new());
        let number = |list| {
            *numbers.entry(list).or_insert_with(|| {
                rows.push(Vec::clone(list));
                rows.len() - 1
            })
        };
        let places: Vec<_> = lists.iter().map(number).collect();
        let mut terms: Vec<_> =
            signals.iter().map(|&bit| Term { bit, users: Vec::new() }).collect();
        for (number, row) in rows.iter().enumerate() {
            row.iter().for_each(|&term| terms[term].users.push(number));
        }
        // Counts only fall, so a pair is counted again when it comes to the top.
        let (mut pairs, mut queued) = (BinaryHeap::new(), 0);
        loop {
            for newer in queued..terms.len() {
                let mut counts = vec![0; newer];
                let others = terms[newer].users.iter().flat_map(|&user| &rows[user]);
                others.filter(|&&it| it < newer).for_each(|&other| counts[other] += 1);
                for (older, count) in counts.into_iter().enumerate().filter(|it| it.1 > 1) {
                    let depth = self.depth(terms[older].bit).max(self.depth(terms[newer].bit));
                    pairs.push((count, Reverse((depth, older as u32, newer as u32))));
                }
            }
            queued = terms.len();
            let Some((count, pair @ Reverse((_, a, b)))) = pairs.pop() else { break };
            let (a, b) = (a as usize, b as usize);
            let users = shared_users(&terms[a], &terms[b]);
            if users.len() < count {
                pairs.extend((users.len() > 1).then_some((users.len(), pair)));
                continue;
            }
            for &user in &users {
                rows[user].retain(|&term| term != a && term != b);
                rows[user].push(terms.len());
            }
            for term in [a, b] {
                terms[term].users.retain(|user| users.binary_search(user).is_err());
            }
            terms.push(Term { bit: self.xor(terms[a].bit, terms[b].bit), users });
        }
        let sum =
            |row: &Vec<usize>| self.parity(&Vec::from_iter(row.iter().map(|&it| terms[it].bit)));
        let sums: Vec<_> = rows.iter().map(sum).collect();
        places.into_iter().map(|place| sums[place]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pair_that_sums_have_in_common_is_added_once() {
        let mut builder = Builder::default();
        let word = builder.input("word", 5);
        let sums = builder.linear(&word, &[0b11001, 0b11010, 0b11110, 0b11001]);
        builder.output("sums", &sums);
        assert_eq!(builder.size().xor_gates, 4);
    }
}
