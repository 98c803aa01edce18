//! The paper's estimate of what the rows with codes will yet cost, and the genetic algorithm that
//! fits its 13 parameters (sections 3.3 and 3.4).
//!
//! Its Table 1 is read with the headings of P and D exchanged, since P must be the probability.

use sensitize_sim::Random;

use super::ledger::Ledger;
use super::{Chances, fraction, random_codes};

const CASES: usize = 13;
const GENERATIONS: usize = 5000;
/// The paper's sizes for 20 nets. They grow with the square, which a larger board cannot afford.
const MOST_SAMPLES: usize = 600;
const MOST_INDIVIDUALS: usize = 190;
const MOST_DEPTHS: usize = 20;
/// How many codes of later rows each case needs.
const LATER: [usize; CASES] = [2, 3, 2, 3, 4, 1, 2, 2, 1, 2, 3, 4, 1];

pub type Cases = [f64; CASES];

fn choose(n: usize, k: usize) -> f64 {
    (0..k).map(|step| n.saturating_sub(step) as f64 / (step + 1) as f64).product()
}

/// Table 1's D: the ways in which each case can arise, for a code of so many ones and zeros.
fn ways(ones: usize, zeros: usize) -> Cases {
    let row = |n: usize, most: usize| (1..=most).map(|k| choose(n, k)).sum::<f64>();
    let from =
        |least: usize, count: usize, ways: f64| if count >= least { ways.max(0.0) } else { 0.0 };
    let thirds = (1..=ones / 3).map(|t| choose(ones, t) * row(ones - t, (ones - t) / 2));
    let split = |part: usize| (2..zeros).map(|t| choose(zeros, t) * row(t, t / part)).sum();
    let crossed = |own: usize, other: usize| {
        let terms = (2..own)
            .map(|t| choose(other, t) * row(t + own, (t + own) / 2) - ((t + own) / 2) as f64);
        from(1, own, terms.sum())
    };
    let supersets = row(zeros, zeros.saturating_sub(1));
    [
        from(3, ones, row(ones, ones / 2)),
        from(4, ones, thirds.sum()),
        from(3, zeros, supersets),
        from(4, zeros, split(2)),
        crossed(ones, zeros),
        from(1, zeros, 1.0),
        from(3, ones, row(ones, ones / 2) - 1.0),
        from(2, zeros, supersets),
        from(1, zeros, 1.0),
        from(3, zeros, row(zeros, zeros / 2) - 1.0),
        from(4, zeros, split(1)),
        crossed(zeros, ones),
        from(1, ones, 1.0),
    ]
}

pub struct Heuristic {
    rows: usize,
    /// By the number of ones.
    ways: Vec<Cases>,
    beta: Cases,
}

/// What a first part of the rows is fitted to: the mean of each case's P times D, and equation 18.
/// That is taken as a weight: as a chance it is nearly 1 on a large board, and fits nothing.
type Target = (Cases, f64);

fn dot(a: &Cases, b: &Cases) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Heuristic {
    pub fn fitted(
        chances: &Chances,
        ledger: &mut Ledger,
        length: usize,
        random: &mut Random,
    ) -> Self {
        let (rows, ways) = (chances.rows(), (0..=length).map(|ones| ways(ones, length - ones)));
        let mut heuristic = Self { rows, ways: ways.collect(), beta: [0.0; CASES] };
        let targets = heuristic.targets(ledger, length, random);
        let mean = chances.pairs().map(|it| it.1).sum::<f64>() / choose(rows, 2);
        let individuals = (choose(rows, 2) as usize).clamp(4, MOST_INDIVIDUALS);
        heuristic.beta = evolve(&targets, mean, individuals, random);
        heuristic
    }

    /// Adds a code's ways to those of the rows before it.
    pub fn with(&self, earlier: &Cases, code: u32) -> Cases {
        std::array::from_fn(|case| earlier[case] + self.ways[code.count_ones() as usize][case])
    }

    /// Table 1's P, whose binomials cancel: the chance that later rows take some given codes.
    fn taken(&self, given: usize) -> Cases {
        let (later, codes) = (self.rows - given, (1 << (self.ways.len() - 1)) - 2);
        LATER.map(
            |count| if count > later { 0.0 } else { choose(later, count) / choose(codes, count) },
        )
    }

    /// Equations 16 and 17 as a weight, for the ways of the first `given` rows.
    pub fn at(&self, given: usize) -> impl Fn(&Cases) -> f64 + use<> {
        let taken = self.taken(given);
        let weights = std::array::from_fn(|case| -(-self.beta[case] * taken[case]).ln_1p());
        move |ways| dot(&weights, ways)
    }

    fn targets(&self, ledger: &mut Ledger, length: usize, random: &mut Random) -> Vec<Target> {
        let depths = Vec::from_iter((1..self.rows).step_by(self.rows.div_ceil(MOST_DEPTHS)));
        let mut targets = vec![([0.0; CASES], 0.0); depths.len()];
        let samples = (self.rows << length).min(MOST_SAMPLES);
        for _ in 0..samples {
            let codes = random_codes(self.rows, length, random);
            let (mut ways, mut before) = (vec![[0.0; CASES]], vec![0.0]);
            ledger.set(&[]);
            for (row, &code) in codes.iter().enumerate() {
                ledger.give(row, code);
                ways.push(self.with(&ways[row], code));
                before.push(ledger.cost);
            }
            for row in 0..self.rows {
                if let Ok(place) = depths.binary_search(&row) {
                    let (target, taken) = (&mut targets[place], self.taken(row));
                    (0..CASES)
                        .for_each(|it| target.0[it] += ways[row][it] * taken[it] / samples as f64);
                    target.1 += (before[self.rows] - before[row] - ledger.cost) / samples as f64;
                }
                ledger.take(row);
            }
        }
        targets
    }
}

/// Algorithm 1: roulette, crossover of four in five, the best kept, and equations 20 and 21.
fn evolve(targets: &[Target], mean: f64, size: usize, random: &mut Random) -> Cases {
    let rated = |beta: Cases| {
        (targets.iter().map(|it| (dot(&it.0, &beta) - it.1).powi(2)).sum::<f64>(), beta)
    };
    let first = (0..size).map(|_| rated(std::array::from_fn(|_| mean * fraction(random))));
    let (mut population, mut stalled) = (Vec::from_iter(first), 0);
    population.sort_by(|a, b| a.0.total_cmp(&b.0));
    for generation in 1..=GENERATIONS {
        let (error, best) = population[0];
        let shares = population.iter().scan(0.0, |sum, it| {
            *sum += (error + f64::MIN_POSITIVE) / (it.0 + f64::MIN_POSITIVE);
            Some(*sum)
        });
        let wheel = Vec::from_iter(shares);
        let mut next = vec![population[0]];
        while next.len() < size {
            let [mut child, mate] = [(); 2].map(|()| {
                let stop = fraction(random) * wheel[size - 1];
                population[wheel.partition_point(|&it| it < stop).min(size - 1)].1
            });
            let cut = if fraction(random) < 0.8 { random.below(CASES) } else { CASES };
            child[cut..].copy_from_slice(&mate[cut..]);
            if stalled > 0 && fraction(random) < 1.0 - stalled as f64 / generation as f64 {
                for (own, best) in child.iter_mut().zip(best) {
                    // A bell over 0 to the best's value, towards that value.
                    let step = best * (fraction(random) + fraction(random)) / 2.0;
                    *own = (*own + (best - *own) / own.max(1e-300) * step).clamp(0.0, 0.5);
                }
            }
            next.push(rated(child));
        }
        next.sort_by(|a, b| a.0.total_cmp(&b.0));
        stalled = if next[0].0 < error { 0 } else { stalled + 1 };
        population = next;
    }
    population[0].1
}
