//! Simulated annealing over the codes, on the [`Ledger`]'s incremental cost.

use sensitize_sim::Random;

use super::ledger::Ledger;
use super::{Chances, fraction};

/// Shorts visited in all, for each row and at most. Limits count work, so that a seed has one result.
const WORK_A_ROW: usize = 600_000;
const MOST_WORK: usize = 200_000_000;
const STEPS: usize = 100;

struct Annealer<'a> {
    chances: &'a Chances,
    length: usize,
    random: &'a mut Random,
}

impl Annealer<'_> {
    /// A short is read rightly if one code holds the other, or if they share no 1. Few codes do
    /// either by chance, so most proposals are built from a neighbour's.
    fn propose(&mut self, codes: &[u32], row: usize) -> u32 {
        let (near, bits) = (&self.chances.near[row], self.random.bits());
        let (noise, own) = ((bits >> 32) as u32, codes[row]);
        let bit = 1 << self.random.below(self.length);
        let other = near.get(self.random.below(near.len())).map_or(noise, |it| codes[it.0]);
        let code = match bits % 8 {
            0 => own ^ bit,
            1 => own & other,
            2 => own | other,
            3 => own & !other,
            4 => other ^ bit,
            5 => noise & !other,
            6 => {
                if bits & 8 == 0 {
                    noise & other
                } else {
                    noise | other
                }
            }
            _ => noise,
        };
        code & ((1 << self.length) - 1)
    }

    /// Cools from one temperature to the other, and gives the best codes of any step.
    fn cool(
        &mut self,
        mut ledger: Ledger,
        start: &[u32],
        [hot, cold]: [f64; 2],
        work: usize,
    ) -> Vec<u32> {
        ledger.set(start);
        let mut best = (ledger.cost, start.to_vec());
        let moves = work / ledger.work() / STEPS + 1;
        for step in 0..STEPS {
            let temperature = hot * (cold / hot).powf(step as f64 / (STEPS - 1) as f64);
            for _ in 0..moves {
                let row = self.random.below(start.len());
                let code = self.propose(&ledger.codes, row);
                if [0, (1 << self.length) - 1, ledger.codes[row]].contains(&code) {
                    continue;
                }
                let (before, old) = (ledger.cost, ledger.exchange(row, code));
                let rise = (ledger.cost - before) / temperature;
                if rise > 20.0 || rise > 0.0 && fraction(self.random) > (-rise).exp() {
                    ledger.exchange(row, old);
                }
            }
            ledger.set(&ledger.codes.clone());
            if ledger.cost < best.0 {
                best = (ledger.cost, ledger.codes.clone());
            }
        }
        best.1
    }
}

pub fn search(chances: &Chances, length: usize, random: &mut Random) -> Vec<u32> {
    let counting = Vec::from_iter(1..=chances.rows() as u32);
    let (sum, squares) =
        chances.pairs().fold((0.0, 0.0), |all, it| (all.0 + it.1, all.1 + it.1 * it.1));
    if sum == 0.0 {
        return counting;
    }
    // The chance of the short that a typical board has.
    let typical = squares / sum;
    let work = (WORK_A_ROW * chances.rows().max(20)).min(MOST_WORK);
    let mut annealer = Annealer { chances, length, random };
    let pairs = Ledger::of_pairs(chances, length);
    let rough = annealer.cool(pairs, &counting, [typical * 0.5, typical * 0.01], work);
    // What is left is of the order of the square.
    let temperatures = [typical * 0.02, typical * typical * 0.02];
    let mut ledger = Ledger::new(chances, length);
    let mut cost = |codes: &[u32]| {
        ledger.set(codes);
        ledger.cost
    };
    let start = if cost(&rough) <= cost(&counting) { rough } else { counting };
    annealer.cool(ledger, &start, temperatures, work / 2)
}
