//! Sizing the pseudo-random pattern generator (PRPG) of LBIST for a design.

use sensitize_blocks::feeder::Feeder;
use sensitize_gf2::{MOST_DEGREE, Modulus, sparsest};
use sensitize_sim::FaultList;
use sensitize_text::Result;

use crate::Rig;
use crate::rig::is_open;

/// More sums of three stages than this have many short linear relations in 32 stages.
const MOST_BITS_OF_32: usize = 96;
/// A test can nearly always be solved for with so many stages beyond its bits.
const SPARE_STAGES: usize = 8;
const SETS: [usize; 3] = [2, 4, 8];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    Uniform,
    /// With so many sets, or with as many as help.
    Weighted(Option<usize>),
    /// With at most so many seeds.
    Seeded(usize),
}

#[derive(Clone, Copy, Debug)]
pub struct Recipe {
    pub style: Style,
    /// Without one, it follows from the design.
    pub modulus: Option<Modulus>,
    pub seed: u64,
    pub patterns: usize,
}

impl Rig<'_> {
    /// A generator for the open faults of a list. It also credits there the faults that spoil a
    /// shift, so that no weight or seed is spent on them.
    pub fn feeder(&self, list: &mut FaultList, recipe: Recipe) -> Result<Feeder> {
        let (frame, is_weighted) = (self.harness.frame, matches!(recipe.style, Style::Weighted(_)));
        let bits = frame.channels * if is_weighted { 3 } else { 1 };
        let with = |degree| {
            let modulus = recipe.modulus.unwrap_or_else(|| sparsest(degree));
            Feeder::new(frame, modulus, recipe.seed, recipe.patterns, is_weighted)
        };
        let mut feeder = with(if bits > MOST_BITS_OF_32 { 64 } else { 32 })?;
        let mut likely = list.clone();
        self.credit_chains(&mut likely, || feeder.source(), feeder.patterns);
        let placed = self.procedure.faults(&likely, is_open);
        match recipe.style {
            Style::Uniform => {}
            Style::Weighted(sets) => {
                let (sizes, mut least, mut trial) = (list.sizes(), usize::MAX, feeder.clone());
                for &sets in sets.as_ref().map_or(&SETS[..], std::slice::from_ref) {
                    let left = self.weigh(&mut trial, sets, &placed, &sizes);
                    if left < least {
                        (least, feeder) = (left, trial.clone());
                    }
                    if left == 0 {
                        break;
                    }
                }
            }
            Style::Seeded(most) => {
                let mut left = self.leftovers(&feeder, &placed, most);
                let needed = left.0.last().map_or(0, |test| test.bits.len() + SPARE_STAGES);
                if recipe.modulus.is_none() && needed > feeder.modulus.degree {
                    feeder = with(needed.min(MOST_DEGREE))?;
                    left = self.leftovers(&feeder, &placed, most);
                }
                self.reseed(&mut feeder, left, most);
            }
        }
        self.credit_chains(list, || feeder.source(), feeder.length());
        Ok(feeder)
    }
}
