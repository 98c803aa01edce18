//! X-fill and fault dropping: it fills a test cube's unspecified inputs, and drops the faults that
//! the pattern then detects.

use sensitize_sim::{Patterns, Random, Simd, Stimulus};
use serde::{Deserialize, Serialize};

use crate::classification::Target;
use crate::team::Team;
use crate::{AtpgContext, Fill};

pub struct Filler<'g> {
    context: &'g AtpgContext<'g>,
    targets: &'g [Target],
    team: Option<(Team<'g>, Simd)>,
    /// By target.
    pub is_detected: Vec<bool>,
}

/// The best fill of each of some cubes.
#[derive(Serialize, Deserialize)]
pub struct Filled {
    /// For each pattern, four inputs to a byte.
    rows: Vec<Vec<u8>>,
    /// The targets that no earlier pattern detects.
    detected: Vec<u32>,
}

/// 64 ways to fill a cube, as a word for each input.
pub fn fills(
    context: &AtpgContext<'_>,
    cube: &[Option<bool>],
    random: &mut Random,
) -> Vec<[u64; 2]> {
    let fill = context.options.fill;
    let word = |value: &Option<bool>| match value {
        Some(value) => [u64::from(*value).wrapping_neg(), 0],
        None if fill == Fill::X => [0, !0],
        None => [random.bits(), 0],
    };
    let mut words: Vec<_> = cube.iter().map(word).collect();
    if fill == Fill::LowPower {
        context.chains.iter().for_each(|chain| smooth(chain, cube, &mut words));
    }
    words
}

impl<'g> Filler<'g> {
    pub fn new(context: &'g AtpgContext<'g>, targets: &'g [Target]) -> Self {
        Self { context, targets, team: None, is_detected: vec![false; targets.len()] }
    }

    /// Simulates the [`fills`] of each cube at the price of one, and keeps the one that detects most.
    /// With compression a fill can hide a target, so those that the cube was begun for come first.
    pub fn choose(&mut self, fills: &[Vec<[u64; 2]>], firsts: &[&[u32]]) -> Filled {
        let width = self.context.width();
        let shares = self.simulate(&Patterns::from_words(width, 64 * fills.len(), fills.concat()));
        let mut filled = Filled { rows: Vec::new(), detected: Vec::new() };
        for (word, fills) in fills.iter().enumerate() {
            let hits = || shares.iter().flat_map(|share| &share[word]);
            let mut counts = LaneCounts::default();
            hits()
                .filter(|hit| !self.is_detected[hit.0 as usize])
                .for_each(|hit| counts.add(hit.1));
            let mut needed = LaneCounts::default();
            if self.context.codec.is_some() {
                hits()
                    .filter(|hit| firsts[word].binary_search(&hit.0).is_ok())
                    .for_each(|hit| needed.add(hit.1));
            }
            let best = counts.highest(needed.highest(!0)).trailing_zeros();
            for &(target, _) in hits().filter(|hit| hit.1 >> best & 1 == 1) {
                if !std::mem::replace(&mut self.is_detected[target as usize], true) {
                    filled.detected.push(target);
                }
            }
            let pack = |byte: u8, [ones, unknown]: &[u64; 2]| {
                byte << 2 | (ones >> best & 1 | (unknown >> best & 1) << 1) as u8
            };
            filled.rows.push(fills.chunks(4).map(|four| four.iter().rev().fold(0, pack)).collect());
        }
        filled
    }

    /// Takes in what [`Self::choose`] gave, in this run or an interrupted one.
    pub fn accept(&mut self, filled: &Filled) -> Patterns {
        filled.detected.iter().for_each(|&target| self.is_detected[target as usize] = true);
        let width = self.context.width();
        let mut words = vec![[0; 2]; width];
        for (lane, row) in filled.rows.iter().enumerate() {
            for (input, [ones, unknown]) in words.iter_mut().enumerate() {
                let bits = u64::from(row[input / 4] >> (input % 4 * 2));
                *ones |= (bits & 1) << lane;
                *unknown |= (bits >> 1 & 1) << lane;
            }
        }
        Patterns::from_words(width, filled.rows.len(), words)
    }

    /// By thread and word, each target that some lanes detect.
    fn simulate(&mut self, fills: &Patterns) -> Vec<Vec<Vec<(u32, u64)>>> {
        let Self { context, targets, team, is_detected, .. } = self;
        let words = fills.len() / 64;
        let simd = match context.simd() {
            _ if words < 3 => Simd::Scalar,
            Simd::Avx512 if words <= Simd::Avx2.words() => Simd::Avx2,
            simd => simd,
        };
        team.take_if(|(_, used)| used.words() < simd.words());
        let (team, simd) = team.get_or_insert_with(|| {
            let numbered = (0..).zip(targets.iter().map(|target| target.fault));
            let faults: Vec<_> = numbered.filter(|it| !is_detected[it.0 as usize]).collect();
            (Team::new(context.observing(), faults, simd, context.leaves_unknowns()), simd)
        });
        team.each(|simulator| {
            simulator.drop_where(|target| is_detected[target as usize]);
            let mut hits = vec![Vec::new(); words];
            for first in (0..words).step_by(simd.words()) {
                simulator.load(Stimulus::Stored(fills), first);
                simulator.detect(|target, lanes| {
                    let found = hits[first..].iter_mut().zip(lanes).filter(|it| *it.1 != 0);
                    found.for_each(|(hits, &lanes)| hits.push((target, lanes)));
                    false
                });
            }
            hits
        })
    }
}

/// Gives a chain the fewest changes that the cube allows. Each lane draws where in a gap its change
/// falls from the random bits already there.
fn smooth(chain: &[(usize, bool)], cube: &[Option<bool>], words: &mut [[u64; 2]]) {
    let splat = |value: bool| u64::from(value).wrapping_neg();
    let mut last = None;
    for gap in chain.split_inclusive(|&(input, _)| cube[input].is_some()) {
        let (end, is_inverted) = gap[gap.len() - 1];
        let next = cube[end].map(|value| splat(value != is_inverted));
        let from = last.or(next).unwrap_or(words[end][0]);
        let (mut changed, mut earlier) = (0, 0);
        for &(input, is_inverted) in gap.iter().filter(|&&(input, _)| cube[input].is_none()) {
            changed |= words[input][0] & std::mem::replace(&mut earlier, words[input][0]);
            words[input][0] =
                (from & !changed | next.unwrap_or(from) & changed) ^ splat(is_inverted);
        }
        last = next;
    }
}

/// A binary counter for each of 64 lanes, a word for each digit.
#[derive(Default)]
struct LaneCounts([u64; 32]);

impl LaneCounts {
    fn add(&mut self, mut carry: u64) {
        for digit in &mut self.0 {
            (*digit, carry) = (*digit ^ carry, *digit & carry);
            if carry == 0 {
                break;
            }
        }
    }

    /// Those of `lanes` with the highest count.
    fn highest(&self, lanes: u64) -> u64 {
        let narrow = |best: u64, digit: &u64| if best & digit == 0 { best } else { best & digit };
        self.0.iter().rev().fold(lanes, narrow)
    }
}
