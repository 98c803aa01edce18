//! Gives each input the cheapest sum that lies outside the span of each of its cones, which Gaussian
//! elimination tells at once. A sum that another input has costs nothing, so inputs merge by
//! themselves. Where none is left it evicts neighbours, and at the end it reworks small sets of inputs.

use std::collections::BTreeMap;

use sensitize_gf2::{choices, ones};
use sensitize_sim::Random;

use super::Cones;

/// Limits on the sums tried: for one input, on evictions, and on reworking.
const MOST_CANDIDATES: usize = 1 << 18;
const EVICTING_WORK: usize = 1 << 23;
const REWORKING_WORK: usize = 1 << 24;
const MOST_ROUNDS_AN_INPUT: usize = 500;
/// The inputs that give up their sums with the one in hand.
const MOST_NEIGHBOURS: usize = 3;

struct Assignment<'a> {
    cones: &'a Cones,
    holders: Vec<Vec<usize>>,
    variables: usize,
    /// 0 for an input that has none yet.
    sums: Vec<u64>,
    /// How many inputs have each sum of several variables.
    users: BTreeMap<u64, usize>,
    /// By cone and variable, what is left of the variable modulo the cone's span.
    residues: Vec<Vec<u64>>,
    random: Random,
    work: usize,
}

pub fn sums(cones: &Cones, variables: usize, seed: u64) -> Option<Vec<u64>> {
    let mut all = Assignment {
        cones,
        holders: cones.holders(),
        variables,
        sums: vec![0; cones.inputs],
        users: BTreeMap::new(),
        residues: vec![(0..variables).map(|it| 1 << it).collect(); cones.list.len()],
        random: Random::new(seed, variables as u64),
        work: 0,
    };
    let mut waiting: Vec<_> = (0..cones.inputs).collect();
    waiting.sort_by_key(|&input| all.holders[input].len());
    let mut wasted = 0;
    while let Some(input) = waiting.pop() {
        let before = all.work;
        if let Some(sum) = all.cheapest(input, variables) {
            all.assign(input, sum);
            continue;
        }
        // Small problems fail cheaply, and must not try for ever.
        wasted += (all.work - before).max(EVICTING_WORK >> 10);
        (wasted < EVICTING_WORK).then_some(())?;
        waiting.extend(all.evict_beside(input).into_iter().map(|it| it.0));
        waiting.push(input);
    }
    all.rework();
    Some(all.sums)
}

fn residue(residues: &[u64], sum: u64) -> u64 {
    ones(sum.into()).fold(0, |residue, variable| residue ^ residues[variable])
}

/// Adds a sum to a cone's span.
fn eliminate(residues: &mut [u64], sum: u64) {
    let row = residue(residues, sum);
    let pivot = row & row.wrapping_neg();
    residues.iter_mut().filter(|it| **it & pivot != 0).for_each(|it| *it ^= row);
}

impl Assignment<'_> {
    fn assign(&mut self, input: usize, sum: u64) {
        self.sums[input] = sum;
        self.holders[input].iter().for_each(|&cone| eliminate(&mut self.residues[cone], sum));
        if !sum.is_power_of_two() {
            *self.users.entry(sum).or_default() += 1;
        }
    }

    /// Takes their sums from some inputs, and gives those that had one.
    fn release(&mut self, inputs: &[usize]) -> Vec<(usize, u64)> {
        let taken = inputs.iter().map(|&input| (input, std::mem::take(&mut self.sums[input])));
        let released: Vec<_> = taken.filter(|it| it.1 != 0).collect();
        released
            .iter()
            .for_each(|it| self.users.get_mut(&it.1).into_iter().for_each(|count| *count -= 1));
        self.users.retain(|_, count| *count > 0);
        let mut touched: Vec<_> = released.iter().flat_map(|it| &self.holders[it.0]).collect();
        touched.sort_unstable();
        touched.dedup();
        for &cone in touched {
            let residues = &mut self.residues[cone];
            residues.iter_mut().zip(0..).for_each(|(it, variable)| *it = 1 << variable);
            self.cones.list[cone].iter().for_each(|&input| eliminate(residues, self.sums[input]));
            self.work += self.cones.list[cone].len();
        }
        released
    }

    fn evict_beside(&mut self, input: usize) -> Vec<(usize, u64)> {
        let (own, random) = (&self.holders[input], &mut self.random);
        let mut inputs = vec![input];
        for _ in 0..1 + random.below(MOST_NEIGHBOURS) {
            let cone = &self.cones.list[own[random.below(own.len())]];
            inputs.push(cone[random.below(cone.len())]);
        }
        self.release(&inputs)
    }

    /// A sum that costs fewer than `limit` XOR gates.
    fn cheapest(&mut self, input: usize, limit: usize) -> Option<u64> {
        let mut spans: Vec<_> =
            self.holders[input].iter().map(|&cone| &self.residues[cone][..]).collect();
        // The fullest span refuses the most.
        spans.sort_by_cached_key(|span| span.iter().fold(0, |all, it| all | it).count_ones());
        let (variables, random, work) = (self.variables, &mut self.random, &mut self.work);
        let mut is_allowed = |sum: &u64| {
            *work += 1;
            spans.iter().all(|span| residue(span, *sum) != 0)
        };
        let singles = (0..variables).map(|variable| 1 << variable);
        let free: Vec<_> =
            singles.chain(self.users.keys().copied()).filter(&mut is_allowed).collect();
        if !free.is_empty() {
            return Some(free[random.below(free.len())]);
        }
        // Turning the variables round makes the first sum of a weight a random one.
        let (turn, all) = (random.below(variables), (1 << variables) - 1);
        let turned = |sum: u128| ((sum << turn | sum >> (variables - turn)) & all) as u64;
        let light = (2..=limit.min(variables)).flat_map(|weight| choices(variables, weight));
        let guesses =
            if limit == variables && all as usize > MOST_CANDIDATES { MOST_CANDIDATES } else { 0 };
        let heavy = (0..guesses).map(|_| random.bits() & all as u64);
        light.take(MOST_CANDIDATES).map(turned).chain(heavy).find(is_allowed)
    }

    fn cost(&self) -> usize {
        self.users.keys().map(|sum| sum.count_ones() as usize - 1).sum()
    }

    /// Keeps each change that costs no more, so that it can cross plateaus.
    fn rework(&mut self) {
        let held: Vec<_> =
            (0..self.sums.len()).filter(|&it| !self.holders[it].is_empty()).collect();
        self.work = 0;
        for _ in 0..MOST_ROUNDS_AN_INPUT * held.len() {
            let before = self.cost();
            if before == 0 || self.work > REWORKING_WORK {
                break;
            }
            let input = held[self.random.below(held.len())];
            let mut old = self.evict_beside(input);
            self.random.shuffle(&mut old);
            let is_placed = old.iter().all(|&(input, _)| {
                let limit = (before + 1 - self.cost()).min(self.variables - 1);
                self.cheapest(input, limit).inspect(|&sum| self.assign(input, sum)).is_some()
            });
            if !is_placed {
                self.release(&Vec::from_iter(old.iter().map(|it| it.0)));
                old.into_iter().for_each(|(input, sum)| self.assign(input, sum));
            }
        }
    }
}
