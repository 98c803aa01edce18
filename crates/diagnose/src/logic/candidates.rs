//! Each way in which a site could be wrong, and what it costs to say so.
//!
//! A looser kind of defect can fit more logs, so fit alone would always choose it. Each candidate is
//! charged the bits that it takes to describe, and earns bits for the failures that it explains.

use super::evidence::{Effect, Evidence, Suspected};
use super::lanes::Lanes;
use crate::{Cause, Kind};

/// What a failure is worth if explained, and a pass if wrongly called a failure.
pub const BITS_A_RESULT: f64 = 8.0;
/// For a story that needs a further defect: to give the other failures, or to hide some of its own.
pub const FURTHER_BITS: f64 = 8.0;
/// For naming each kind that is less usual than a stuck-at or transition fault.
const CELL_BITS: f64 = 4.0;
const BRIDGE_BITS: f64 = 4.0;
const OPEN_BITS: f64 = 10.0;
/// The other nets that are listed for a bridge.
const MOST_OTHERS: usize = 256;

#[derive(Clone, Debug)]
pub struct Candidate {
    pub causes: Vec<Cause>,
    pub effects: Vec<Effect>,
    pub cost: f64,
    pub mispredicted: usize,
}

pub struct Weigher<'a> {
    pub evidence: &'a Evidence,
    /// By block, the patterns whose passes are known.
    pub whole: Vec<Lanes>,
    /// By flip, where it gives some failures and nothing else.
    fitting: Vec<Lanes>,
}

/// The bits that it takes to say which `chosen` of `all` things are meant, and how many.
fn choice_bits(all: usize, chosen: usize) -> f64 {
    let ways: f64 =
        (0..chosen.min(all - chosen)).map(|at| ((all - at) as f64 / (at + 1) as f64).log2()).sum();
    if chosen == 0 { 1.0f64.min(all as f64) } else { ways + (all as f64).log2() }
}

impl<'a> Weigher<'a> {
    pub fn new(evidence: &'a Evidence, is_whole: &[bool]) -> Self {
        let whole: Vec<_> =
            evidence.blocks.iter().map(|block| block.lanes(|it| is_whole[it])).collect();
        let mut fitting = vec![Lanes::NONE; evidence.flips.len()];
        for effect in evidence.sites.iter().flat_map(|it| it.wrong.iter().flatten()) {
            let flip = &evidence.flips[effect.flip];
            fitting[effect.flip] = flip.is_hit() & !(flip.is_wrong & whole[effect.block]);
        }
        Self { evidence, whole, fitting }
    }

    /// Of the failures that are `left`, by block and slot.
    pub fn explained(&self, effects: &[Effect], left: &[Vec<Lanes>]) -> usize {
        let of = |effect: &Effect| {
            let hits = self.evidence.flips[effect.flip].hits.iter();
            hits.map(|&(slot, lanes)| {
                (lanes & effect.lanes & left[effect.block][slot as usize]).count()
            })
            .sum::<usize>()
        };
        effects.iter().map(of).sum()
    }

    fn hits(&self, effects: &[Effect]) -> usize {
        let of = |it: &Effect| {
            self.evidence.flips[it.flip]
                .hits
                .iter()
                .map(|hit| (hit.1 & it.lanes).count())
                .sum::<usize>()
        };
        effects.iter().map(of).sum()
    }

    fn mispredicted(&self, effects: &[Effect]) -> usize {
        effects
            .iter()
            .map(|it| self.evidence.flips[it.flip].wrong(it.lanes & self.whole[it.block]))
            .sum()
    }

    /// Where an effect would contradict the log.
    fn refuted(&self, effect: &Effect) -> Lanes {
        effect.lanes & self.evidence.flips[effect.flip].is_wrong & self.whole[effect.block]
    }

    pub fn candidate(
        &self,
        causes: Vec<Cause>,
        mut effects: Vec<Effect>,
        cost: f64,
    ) -> Option<Candidate> {
        effects.retain(|it| it.lanes.any());
        (self.hits(&effects) > 0).then(|| {
            let mispredicted = self.mispredicted(&effects);
            Candidate {
                causes,
                mispredicted,
                effects,
                cost: cost + FURTHER_BITS * f64::from(mispredicted > 0),
            }
        })
    }

    /// Against the whole log.
    pub fn gain(&self, candidate: &Candidate) -> f64 {
        BITS_A_RESULT * (self.hits(&candidate.effects) as f64 - candidate.mispredicted as f64)
            - candidate.cost
    }

    pub fn fixed(&self, site: &Suspected) -> Vec<Candidate> {
        let ways = [false, true].into_iter().flat_map(|value| {
            let at = usize::from(value);
            [(Kind::Stuck(value), &site.stuck[at]), (Kind::Slow(value), &site.slow[at])]
        });
        ways.filter_map(|(kind, effects)| {
            self.candidate(vec![Cause::new(site.site, kind)], effects.clone(), 0.0)
        })
        .collect()
    }

    /// It is wrong in just the patterns that it fits.
    pub fn open(&self, site: &Suspected) -> Option<Candidate> {
        let (mut all, mut cost) = (Vec::new(), OPEN_BITS);
        for effects in &site.wrong {
            let fitting =
                effects.iter().map(|it| Effect { lanes: it.lanes & self.fitting[it.flip], ..*it });
            let chosen: usize = fitting.clone().map(|it| it.lanes.count()).sum();
            cost += choice_bits(
                chosen + effects.iter().map(|it| self.refuted(it).count()).sum::<usize>(),
                chosen,
            );
            all.extend(fitting);
        }
        self.candidate(vec![Cause::new(site.site, Kind::Open)], all, cost)
    }

    /// It is wrong for some values of its cell's inputs, or with `has_memory` for some changes of them.
    pub fn cell(&self, site: &Suspected, has_memory: bool) -> Option<Candidate> {
        let shows = |it: &Effect| Effect {
            lanes: it.lanes & self.fitting[it.flip] | self.refuted(it),
            ..*it
        };
        let mut classes =
            vec![(Vec::new(), Vec::from_iter(site.wrong.iter().flatten().map(shows)))];
        for input in (if has_memory { 0 } else { site.pins.len() })..2 * site.pins.len() {
            let split = |(vector, effects): (Vec<bool>, Vec<Effect>)| {
                [false, true].map(|value| {
                    let lanes = |it: &Effect| {
                        if value {
                            site.inputs[it.block][input]
                        } else {
                            !site.inputs[it.block][input]
                        }
                    };
                    let own =
                        effects.iter().map(|it| Effect { lanes: it.lanes & lanes(it), ..*it });
                    (
                        [&vector[..], &[value]].concat(),
                        Vec::from_iter(own.filter(|it| it.lanes.any())),
                    )
                })
            };
            classes = classes.into_iter().flat_map(split).filter(|it| !it.1.is_empty()).collect();
        }
        let count = classes.len();
        classes.retain(|it| self.hits(&it.1) > self.mispredicted(&it.1));
        let cost = CELL_BITS * (1.0 + f64::from(has_memory))
            + choice_bits(count, classes.len()).min(count as f64);
        let (vectors, effects): (_, Vec<_>) = classes.into_iter().unzip();
        let cause = Cause { pins: site.pins.clone(), vectors, ..Cause::new(site.site, Kind::Cell) };
        (!site.pins.is_empty())
            .then(|| self.candidate(vec![cause], effects.concat(), cost))
            .flatten()
    }

    /// It is wrong where another net has the wrong value: either, or `only` this one.
    pub fn dominated(&self, site: &Suspected, only: Option<bool>) -> Option<Candidate> {
        let Evidence { drivers, values, blocks, flips, .. } = self.evidence;
        let own = drivers.binary_search(&site.site).ok()?;
        let ways = [false, true]
            .into_iter()
            .filter(|&it| only.is_none_or(|only| only == it))
            .map(usize::from);
        // The other net must have the value where this one alone explains a pattern, and must not where it is refuted.
        let demand = |value: usize, effect: &Effect| {
            let mut left = blocks[effect.block].results.failed.clone();
            flips[effect.flip]
                .hits
                .iter()
                .for_each(|&(slot, lanes)| left[slot as usize] = left[slot as usize] & !lanes);
            let exact = left
                .into_iter()
                .fold(effect.lanes & self.fitting[effect.flip], |all, it| all & !it);
            (effect.block, value, exact, exact | self.refuted(effect))
        };
        let demands: Vec<_> = ways
            .clone()
            .flat_map(|value| site.wrong[value].iter().map(move |it| demand(value, it)))
            .collect();
        let needed: usize = demands.iter().map(|it| it.2.count()).sum();
        let (mut least, mut best) = (needed.checked_sub(1)? / 4, Vec::new());
        for other in (0..drivers.len()).filter(|&it| it != own) {
            let mut errors = demands.iter().map(|&(block, value, exact, told)| {
                ((values[block][other][value] ^ exact) & told).count()
            });
            match errors.try_fold(0, |sum, it| Some(sum + it).filter(|&it| it <= least)) {
                Some(errors) if errors < least => (least, best) = (errors, vec![other]),
                Some(_) => best.push(other),
                None => {}
            }
        }
        let first = *best.first()?;
        let pulled = |value: usize| {
            site.wrong[value]
                .iter()
                .map(move |it| Effect { lanes: it.lanes & values[it.block][first][value], ..*it })
        };
        let cost = BRIDGE_BITS
            + f64::from(only.is_some())
            + (drivers.len() as f64 / best.len() as f64).log2();
        let others = best.iter().take(MOST_OTHERS).map(|&it| drivers[it]).collect();
        let cause = Cause { others, ..Cause::new(site.site, Kind::Dominated(only)) };
        self.candidate(vec![cause], ways.flat_map(pulled).collect(), cost)
    }

    /// Two nets that each pull the other to the same value are one bridge.
    pub fn wired(&self, pair: [&Candidate; 2]) -> Option<Candidate> {
        let [a, b] = pair.map(|it| &it.causes[0]);
        let Kind::Dominated(Some(value)) = a.kind else { return None };
        (a.kind == b.kind).then_some(())?;
        let Evidence { drivers, values, sites, .. } = self.evidence;
        (a.others.contains(&b.site) || b.others.contains(&a.site)).then_some(())?;
        let (mut causes, mut effects) = (Vec::new(), Vec::new());
        for [own, other] in [[a.site, b.site], [b.site, a.site]] {
            let (site, place) = (
                sites.binary_search_by_key(&own, |it| it.site).ok()?,
                drivers.binary_search(&other).ok()?,
            );
            let wrong = sites[site].wrong[usize::from(value)].iter();
            effects.extend(wrong.map(|it| Effect {
                lanes: it.lanes & values[it.block][place][usize::from(value)],
                ..*it
            }));
            causes.push(Cause { others: vec![other], ..Cause::new(own, Kind::Wired(value)) });
        }
        self.candidate(causes, effects, BRIDGE_BITS + (drivers.len() as f64).log2())
    }
}
