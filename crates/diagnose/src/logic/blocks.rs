//! The patterns in blocks that share a graph, with what the log says of each.

use std::rc::Rc;

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use sensitize_scan::{UnrolledProcedure, pattern_file};
use sensitize_sim::model::Placed;
use sensitize_sim::{Fault, Patterns, PinFault, Random};

use super::circuit::{Flipper, Good};
use super::lanes::{Lanes, WIDTH};
use crate::{Log, Test};

/// Counts of wrong results in a pattern stop at two to this power.
const DIGITS: usize = 7;
const TAGS: usize = 4;

pub struct Block {
    pub patterns: Vec<usize>,
    /// For stuck-at faults, and for transition faults if the patterns have a launch.
    pub views: [Option<Rc<UnrolledProcedure>>; 2],
    pub results: Results,
}

/// By observed value of a block's graphs.
#[derive(Default)]
pub struct Results {
    compared: Vec<Lanes>,
    /// Its place in `failed`. Two values with the same name share one.
    slots: Vec<Option<u32>>,
    pub failed: Vec<Lanes>,
    /// In a log an X may have failed or not. A dictionary holds only what surely fails.
    unknown_hits: Lanes,
}

/// What flipping one stem does in a block.
#[derive(Clone, Default)]
pub struct Flip {
    /// The failures that it gives, by their places in [`Results::failed`].
    pub hits: Vec<(u32, Lanes)>,
    /// Where it also gives a failure that there was not, and a binary count of those.
    pub is_wrong: Lanes,
    wrong: [Lanes; DIGITS],
    /// Tells sets of those apart.
    pub tags: [Lanes; TAGS],
}

impl Flip {
    pub fn wrong(&self, lanes: Lanes) -> usize {
        let lanes = lanes & self.is_wrong;
        if !lanes.any() {
            return 0;
        }
        self.wrong.iter().enumerate().map(|(digit, &it)| (it & lanes).count() << digit).sum()
    }

    pub fn is_hit(&self) -> Lanes {
        self.hits.iter().fold(Lanes::NONE, |all, hit| all | hit.1)
    }

    fn add_wrong(&mut self, observed: usize, lanes: Lanes) {
        self.is_wrong = self.is_wrong | lanes;
        let full = self.wrong.iter().fold(Lanes::ALL, |all, &digit| all & digit);
        self.wrong
            .iter_mut()
            .fold(lanes & !full, |carry, digit| std::mem::replace(digit, *digit ^ carry) & carry);
        let hash = Random::new(0, observed as u64).bits();
        self.tags
            .iter_mut()
            .enumerate()
            .filter(|it| hash >> it.0 & 1 == 1)
            .for_each(|it| *it.1 = *it.1 ^ lanes);
    }
}

impl Results {
    /// With `screens`, a lane is left at its first failure that there was not, which most reach soon.
    pub fn flips(
        &self,
        good: &Good<'_>,
        stems: &[usize],
        lanes: Lanes,
        screens: bool,
    ) -> Vec<Flip> {
        let flip = |flipper: &mut Flipper, &stem: &usize| {
            let mut flip = Flip::default();
            flipper.flip(stem, lanes, |observed, flipped, possibly_detected| {
                let slot = self.slots[observed];
                let failed = slot.map_or(Lanes::NONE, |slot| self.failed[slot as usize]);
                let hits = (flipped | possibly_detected & self.unknown_hits)
                    & self.compared[observed]
                    & failed;
                flip.hits.extend(slot.filter(|_| hits.any()).map(|slot| (slot, hits)));
                let wrong = flipped & self.compared[observed] & !failed;
                if wrong.any() {
                    flip.add_wrong(observed, wrong);
                }
                if screens { wrong } else { Lanes::NONE }
            });
            flip.hits.sort_unstable_by_key(|hit| hit.0);
            flip.hits.dedup_by(|later, kept| {
                (later.0 == kept.0).then(|| kept.1 = kept.1 | later.1).is_some()
            });
            flip
        };
        // A flipper has a copy of every value, so there are few.
        let share = stems.len().div_ceil(4 * rayon::current_num_threads()).max(64);
        let run = |stems: &[usize]| {
            let mut flipper = Flipper::new(good);
            Vec::from_iter(stems.iter().map(|stem| flip(&mut flipper, stem)))
        };
        stems.par_chunks(share).flat_map_iter(run).collect()
    }

    /// The observed values that failed somewhere.
    pub fn failing(&self) -> impl Iterator<Item = usize> {
        (0..self.slots.len()).filter(|&it| self.slots[it].is_some())
    }
}

impl Block {
    /// The failing patterns come first, and so fill the fewest blocks. With no log, all results fail.
    pub fn all(test: &Test<'_>, log: Option<&Log>) -> Vec<Self> {
        let (expected, mut failures) = (test.expected(), vec![Vec::new(); test.patterns.len()]);
        log.iter().flat_map(|it| &it.failures).for_each(|it| failures[it.pattern].push(it.column));
        let [stuck, slow] = test.testers.map(|it| it.graded_groups(test.patterns, test.responses));
        let mut blocks = Vec::new();
        for (timeline, mut members) in stuck {
            let slow = slow
                .iter()
                .find(|it| it.1 == members)
                .map(|it| test.testers[1].procedure(it.0.clone()));
            let columns = pattern_file::observed_columns(test.testers[0].access, &timeline);
            let views = [Some(test.testers[0].procedure(timeline)), slow];
            members.sort_by_key(|&member| failures[member].is_empty());
            for patterns in members.chunks(WIDTH) {
                let own = expected.select(patterns.iter().copied());
                let results = results(&own, &columns, log, |lane| &failures[patterns[lane]]);
                blocks.push(Self { patterns: patterns.into(), views: views.clone(), results });
            }
        }
        blocks
    }

    pub fn good(&self, test: &Test<'_>, view: usize) -> Option<Good<'_>> {
        let procedure = self.views[view].as_ref()?;
        let rows = procedure.encode(self.patterns.iter().map(|&it| &test.patterns[it]));
        Some(Good::new(&procedure.unrolled.graph, &rows))
    }

    pub fn lanes(&self, is_chosen: impl Fn(usize) -> bool) -> Lanes {
        Lanes::of(self.patterns.iter().map(|&it| is_chosen(it)))
    }

    /// A site's fault in one view, and its stem.
    pub fn place(&self, view: usize, site: usize, stuck: bool) -> Option<(Fault, usize)> {
        let unrolled = &self.views[view].as_ref()?.unrolled;
        let Placed::At(fault) = unrolled.place(PinFault { site: site as u32, stuck }) else {
            return None;
        };
        unrolled
            .graph
            .is_observable(fault.line.node())
            .then(|| (fault, unrolled.graph.stem(fault.line.node())))
    }
}

fn results<'f>(
    expected: &Patterns,
    columns: &[usize],
    log: Option<&Log>,
    failures: impl Fn(usize) -> &'f [usize],
) -> Results {
    let used = Lanes::of((0..expected.len()).map(|_| true));
    let known = |&column: &usize| used & !Lanes::from_words(|word| expected.word(word, column)[1]);
    let compared: Vec<_> = columns.iter().map(known).collect();
    let Some(log) = log else {
        return Results {
            slots: (0..columns.len() as u32).map(Some).collect(),
            failed: compared.clone(),
            unknown_hits: Lanes::NONE,
            compared,
        };
    };
    let (mut slots, mut failed) = (FxHashMap::default(), Vec::<Lanes>::new());
    for lane in 0..expected.len() {
        for &column in failures(lane) {
            let slot = *slots.entry(column).or_insert(failed.len());
            failed.resize(failed.len().max(slot + 1), Lanes::NONE);
            failed[slot].set(lane);
        }
    }
    let slots = columns.iter().map(|&it| slots.get(&log.namesakes[it]).map(|&slot| slot as u32));
    Results { compared, slots: slots.collect(), unknown_hits: Lanes::ALL, failed }
}
