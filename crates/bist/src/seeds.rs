//! LFSR reseeding (Könemann). Each bit of a pattern is a sum of the seed's bits, so a test is a set of
//! linear equations, and one seed can solve several tests.

use sensitize_blocks::feeder::Feeder;
use sensitize_gf2::Basis;
use sensitize_sim::{FaultList, Random};

use crate::Rig;
use crate::weights::{Test, is_sought};

/// Each seed is offered so many tests, and there are so many in hand for each seed that is allowed.
const MOST_OFFERS: usize = 2000;
const TESTS_A_SEED: usize = 32;
/// Seeds are simulated after each such share of the tests that are left.
const ROUNDS: usize = 32;

impl Rig<'_> {
    /// Tests for the faults that a feeder's random patterns leave, the longest last, and those faults.
    pub(crate) fn leftovers(
        &self,
        feeder: &Feeder,
        placed: &FaultList,
        most_seeds: usize,
    ) -> (Vec<Test>, FaultList) {
        let mut placed = placed.clone();
        self.grade_placed(&mut placed, feeder.source(), feeder.patterns);
        let mut tests = self.tests(&placed, TESTS_A_SEED * most_seeds);
        tests.sort_by_key(|test| test.bits.len());
        (tests, placed)
    }

    /// Adds seeds until no test is left that one can give, or there are `most`.
    pub(crate) fn reseed(
        &self,
        feeder: &mut Feeder,
        (mut tests, mut placed): (Vec<Test>, FaultList),
        most: usize,
    ) {
        let (equations, mut random) = (feeder.equations(), Random::new(feeder.state as u64, 0));
        let joins = |basis: &mut Basis, test: &Test| {
            let rank = basis.rank();
            let is_met = test.bits.iter().all(|&(bit, value)| basis.require(equations[bit], value));
            basis.truncate(if is_met { usize::MAX } else { rank });
            is_met
        };
        tests.retain(|test| joins(&mut Basis::default(), test));
        let mut trial = feeder.clone();
        trial.patterns = 0;
        while !tests.is_empty() && feeder.seeds.len() < most {
            trial.seeds.clear();
            for _ in 0..tests.len().div_ceil(ROUNDS).min(most - feeder.seeds.len()) {
                let (mut basis, mut offers) = (Basis::default(), 0..MOST_OFFERS);
                tests.reverse();
                tests.retain(|test| offers.next().is_none() || !joins(&mut basis, test));
                tests.reverse();
                let filling = u128::from(random.bits()) << 64 | u128::from(random.bits());
                trial.seeds.extend(
                    (offers.start > 0).then(|| basis.solve(filling & feeder.modulus.mask())),
                );
            }
            self.grade_placed(&mut placed, trial.source(), trial.seeds.len());
            tests.retain(|test| is_sought(&placed, test.class));
            feeder.seeds.extend(&trial.seeds);
        }
    }
}
