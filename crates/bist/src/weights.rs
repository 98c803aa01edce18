//! Weighted random patterns, with weights from the circuit. The first set is uniform. Each further
//! one is fitted to tests for the faults that are left, so that as many as possible are likely to
//! come up, and is then simulated.

use sensitize_blocks::Source;
use sensitize_blocks::feeder::{Feeder, Weight};
use sensitize_sim::FaultList;

use crate::Rig;
use crate::harness::Feed;
use crate::rig::is_open;

/// A set is fitted to so many tests at most.
const MOST_TESTS: usize = 2000;
/// The chance of a longer test underflows.
const MOST_BITS: usize = 300;
const MOST_SWEEPS: usize = 8;
/// A weight other than a half costs gates, so it must be worth so many faults.
const PRICE: f64 = 0.02;
/// A fit starts from the chances under so many square roots. More let distant tests pull too.
const STARTS: [u32; 3] = [1, 3, 6];

/// Bits of a pattern and their values, which together detect a class of faults.
pub(crate) struct Test {
    pub class: usize,
    pub bits: Vec<(usize, bool)>,
}

pub(crate) fn is_sought(placed: &FaultList, class: usize) -> bool {
    placed.classes[class].fault.is_some() && is_open(&placed.classes[class])
}

impl Rig<'_> {
    /// Tests that the generator could give, for up to `most` of the open faults, evenly spread.
    pub(crate) fn tests(&self, placed: &FaultList, most: usize) -> Vec<Test> {
        let mut open = placed.select(|status| !status.is_detected());
        open = open.iter().copied().step_by(open.len().div_ceil(most).max(1)).collect();
        let cubes = sensitize_atpg::cubes(&self.graph, &Vec::from_iter(open.iter().map(|it| it.1)));
        let bit = |lit: &sensitize_sim::Lit| match self.feeds[lit.node() - 1] {
            Feed::Bit(bit, inverted) => Some(Some((bit, inverted == lit.inverted()))),
            Feed::Level(level) if level != lit.inverted() => Some(None),
            _ => None,
        };
        let test = |((class, _), cube): ((u32, _), Option<Vec<_>>)| {
            let bits: Vec<_> = cube?.iter().map(bit).collect::<Option<_>>()?;
            Some(Test { class: class as usize, bits: bits.into_iter().flatten().collect() })
        };
        open.into_iter().zip(cubes).filter_map(test).collect()
    }

    /// Gives a feeder so many sets of weights, and tells how many faults they leave.
    pub(crate) fn weigh(
        &self,
        feeder: &mut Feeder,
        sets: usize,
        placed: &FaultList,
        sizes: &[usize],
    ) -> usize {
        let (bits, count) = (feeder.frame.bits(), feeder.patterns);
        let left = |placed: &FaultList| -> usize {
            (0..sizes.len())
                .filter(|&class| is_sought(placed, class))
                .map(|class| sizes[class])
                .sum()
        };
        feeder.weights = vec![vec![Weight::HALF; bits]; sets];
        let (mut placed, uniform) = (placed.clone(), vec![Weight::HALF; bits]);
        for set in 0..sets {
            let mut tests = if set == 0 { Vec::new() } else { self.tests(&placed, MOST_TESTS) };
            tests.retain(|test| test.bits.len() <= MOST_BITS);
            let fitted =
                |&roots: &u32| Fit::new(&tests, sizes, bits, count.div_ceil(sets)).run(roots);
            let fits = STARTS.iter().filter(|_| !tests.is_empty()).map(fitted);
            let try_out = |weights: Vec<Weight>| {
                feeder.weights[set].clone_from(&weights);
                let (mut graded, all) = (placed.clone(), vec![0; bits]);
                let source = OneSet { source: feeder.source(), set, sets, all };
                self.grade_placed(&mut graded, source, (count + sets - 1 - set) / sets);
                (weights, graded)
            };
            let tried = [uniform.clone()].into_iter().chain(fits).map(try_out);
            (feeder.weights[set], placed) =
                tried.min_by_key(|it| left(&it.1)).expect("one is uniform");
        }
        left(&placed)
    }
}

/// The patterns of one set, a little out of order.
struct OneSet<S> {
    source: S,
    set: usize,
    sets: usize,
    all: Vec<u64>,
}

impl<S: Source> Source for OneSet<S> {
    fn width(&self) -> usize {
        self.source.width()
    }

    fn fill(&mut self, words: &mut [u64]) {
        let lanes: u64 = (0..64).step_by(self.sets).map(|lane| 1 << lane).sum();
        words.fill(0);
        for turn in 0..self.sets {
            self.source.fill(&mut self.all);
            for (word, all) in words.iter_mut().zip(&self.all) {
                *word |= (all >> self.set & lanes) << turn;
            }
        }
    }
}

/// Coordinate ascent on the faults that a set is likely to detect. It uses only arithmetic that
/// IEEE 754 fixes, so that every machine finds the same weights.
struct Fit {
    /// By bit, the tests that want a value of it.
    wishes: Vec<Vec<(usize, bool)>>,
    /// By test: its faults, the product of its chances that are not 0, and how many are 0.
    tests: Vec<(f64, f64, u32)>,
    weights: Vec<Weight>,
}

impl Fit {
    fn new(tests: &[Test], sizes: &[usize], bits: usize, patterns: usize) -> Self {
        let mut wishes = vec![Vec::new(); bits];
        for (number, test) in tests.iter().enumerate() {
            test.bits.iter().for_each(|&(bit, value)| wishes[bit].push((number, value)));
        }
        let hits = |test: &Test| test.bits.iter().fold(patterns as f64, |hits, _| hits / 2.0);
        let tests = tests.iter().map(|test| (sizes[test.class] as f64, hits(test), 0)).collect();
        Self { wishes, tests, weights: vec![Weight::HALF; bits] }
    }

    fn run(mut self, most_roots: u32) -> Vec<Weight> {
        for roots in (0..=most_roots).rev() {
            for _ in 0..MOST_SWEEPS {
                let changes = (0..self.weights.len()).filter(|&bit| self.improve(bit, roots));
                if changes.count() == 0 {
                    break;
                }
            }
        }
        self.weights
    }

    /// Gives a bit its best weight, and tells whether that is another.
    fn improve(&mut self, bit: usize, roots: u32) -> bool {
        let (old, wishes) = (self.weights[bit], &self.wishes[bit]);
        for &(test, value) in wishes {
            let (_, hits, zeros) = &mut self.tests[test];
            if old.of(value) == 0.0 { *zeros -= 1 } else { *hits /= old.of(value) }
        }
        let worth = |weight: Weight| {
            let of_test = |&(test, value): &(usize, bool)| {
                let (faults, hits, zeros) = self.tests[test];
                let hits = if zeros > 0 { 0.0 } else { hits * weight.of(value) };
                faults * (0..roots).fold(hits / (1.0 + hits), |chance, _| chance.sqrt())
            };
            let price = if weight == Weight::HALF || roots > 0 { 0.0 } else { PRICE };
            wishes.iter().map(of_test).sum::<f64>() - price
        };
        let best = Weight::ALL
            .into_iter()
            .rev()
            .map(|it| (worth(it), it))
            .max_by(|a, b| a.0.total_cmp(&b.0));
        let new = best.map_or(old, |it| it.1);
        for &(test, value) in wishes {
            let (_, hits, zeros) = &mut self.tests[test];
            if new.of(value) == 0.0 { *zeros += 1 } else { *hits *= new.of(value) }
        }
        self.weights[bit] = new;
        new != old
    }
}
