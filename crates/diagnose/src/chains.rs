//! Diagnosis of broken scan chains.
//!
//! The chain test shows which chains are broken, and how. It cannot show where, since every bit
//! passes every cell. Other patterns can: a break spoils the load of the cells after it and the
//! unload of those before it, so each place is simulated and the best fit wins.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_netlist::Logic;
use sensitize_scan::{Access, Pattern, pattern_file};
use sensitize_sim::Patterns;

use crate::suspect::errors;
use crate::{Cause, Diagnosis, Fit, Kind, Log, Suspect, Test};

/// An open gives X, which a simulator logs as a failure of every bit. So does a cell that is never clocked.
const KINDS: [Kind; 6] = [
    Kind::Stuck(false),
    Kind::Stuck(true),
    Kind::Early,
    Kind::Slow(false),
    Kind::Slow(true),
    Kind::Open,
];
const MOST_BREAKS: usize = 8;
/// The patterns with which a place is narrowed down, and the places tried at a time.
const SAMPLE: usize = 32;
const GRID: usize = 8;
/// How far a run of equally good places is followed.
const MOST_TIES: usize = 64;

#[derive(Clone, Debug)]
struct Break {
    cells: Range<usize>,
    /// For the bits as they were on the scan-in.
    kind: Kind,
    /// Twice the cells before it, and one more if it is at the next one's own output.
    place: usize,
}

impl Break {
    fn places(&self) -> usize {
        2 * self.cells.len() + 1
    }

    /// The same place in the chain that a pattern shifts: a short one, or in bypass a long one.
    /// A cell that no short chain holds is then a chain by itself.
    fn under(&self, access: &Access, pattern: &Pattern) -> Self {
        let cell = (self.cells.start + self.place / 2).min(self.cells.end - 1);
        let chain = match access.compression.as_ref().filter(|_| pattern.stream.is_some()) {
            Some(it) => it.chains.iter().map(|it| &it.cells).find(|it| it.contains(&cell)),
            None => access.chains.iter().map(|it| &it.cells).find(|it| it.contains(&cell)),
        };
        let cells = chain.cloned().unwrap_or(cell..cell + 1);
        Self { place: 2 * self.cells.start + self.place - 2 * cells.start, cells, kind: self.kind }
    }

    /// Spoils those of `values` that pass the break while they shift.
    fn spoil(&self, access: &Access, values: &mut [Logic], is_load: bool) {
        let bit = |cell: usize| match self.cells.contains(&cell) {
            true => values[cell] ^ access.cells[cell].inverted.into(),
            false => Logic::X,
        };
        let (start, end) = (self.cells.start, self.cells.end);
        let passing = if is_load {
            start + self.place / 2..end
        } else {
            start..start + self.place.div_ceil(2)
        };
        let spoilt = passing.clone().map(|cell| match self.kind {
            Kind::Stuck(value) => value.into(),
            Kind::Slow(false) => bit(cell) & bit(cell + 1),
            Kind::Slow(true) => bit(cell) | bit(cell + 1),
            Kind::Open => Logic::X,
            _ => bit(cell.wrapping_sub(1)),
        });
        for (cell, value) in passing.zip(Vec::from_iter(spoilt)) {
            values[cell] = value ^ access.cells[cell].inverted.into();
        }
    }

    fn cause(&self, test: &Test<'_>) -> Option<Cause> {
        let (access, sites) = (test.testers[0].access, test.testers[0].parts.sites);
        let cell = (self.cells.start + self.place / 2).min(self.cells.end - 1);
        let scan = &access.cells[cell];
        let is_past = self.place == self.places() - 1;
        let chain = access.chains.iter().find(|it| is_past && it.cells.end == self.cells.end);
        let (site, inverts) = match chain {
            Some(chain) => (chain.output, chain.inverts),
            None => {
                let pin = if self.place % 2 == 1 || is_past { scan.output } else { scan.input };
                pin.or(scan.output).map(|(pin, inverts)| {
                    (sites.of_pin(scan.cell, pin), inverts != scan.inverted)
                })?
            }
        };
        let kind = match self.kind {
            Kind::Stuck(value) => Kind::Stuck(value != inverts),
            Kind::Slow(value) => Kind::Slow(value != inverts),
            other => other,
        };
        Some(Cause { scan_cell: Some(cell), ..Cause::new(site, kind) })
    }
}

struct Judge<'a> {
    test: &'a Test<'a>,
    log: &'a Log,
    expected: Patterns,
    failed: FxHashSet<(usize, usize)>,
    is_whole: Vec<bool>,
}

impl Judge<'_> {
    /// A failure where the part's value cannot be told counts as explained.
    fn fit(&self, breaks: &[Break], members: &[usize]) -> Fit {
        let (tester, given) = (self.test.testers[0], self.test.patterns);
        let access = tester.access;
        let loaded = |&member: &usize| {
            let mut pattern = Pattern { stream: None, ..given[member].clone() };
            breaks.iter().for_each(|it| {
                it.under(access, &given[member]).spoil(access, &mut pattern.load, true)
            });
            pattern
        };
        let mut answers = tester.respond(&Vec::from_iter(members.iter().map(loaded)));
        for (answer, &member) in answers.iter_mut().zip(members) {
            breaks.iter().for_each(|it| {
                it.under(access, &given[member]).spoil(access, &mut answer.unload, false)
            });
            answer.stream.clone_from(&given[member].stream);
            access.compression.as_ref().inspect(|it| it.observe(answer));
        }
        let (actual, expected) = (
            pattern_file::result_table(access, &answers),
            self.expected.select(members.iter().copied()),
        );
        let (mut fit, mut explained) = (Fit::default(), FxHashSet::default());
        let logs_x = breaks.iter().any(|it| it.kind == Kind::Open);
        for (row, column) in expected.contradictions(&actual) {
            let key = (members[row], self.log.namesakes[column]);
            if self.failed.contains(&key) {
                explained.insert(key);
            } else if self.is_whole[key.0] && (logs_x || actual.get(row, column) != Logic::X) {
                fit.mispredicted += 1;
            }
        }
        let failures = self
            .log
            .failures
            .iter()
            .filter(|it| members.binary_search(&it.pattern).is_ok())
            .count();
        Fit { explained: explained.len(), missed: failures - explained.len(), ..fit }
    }

    /// Adds the break that best explains the chain test, for as long as one helps.
    fn identify(&self, flushes: &[usize], sample: &[usize]) -> Vec<Break> {
        let access = self.test.testers[0].access;
        let chains: Vec<_> = match &access.compression {
            Some(it) if flushes.iter().any(|&at| self.test.patterns[at].stream.is_some()) => {
                it.chains.iter().map(|it| it.cells.clone()).collect()
            }
            _ => access.chains.iter().map(|it| it.cells.clone()).collect(),
        };
        let (mut breaks, mut least) = (Vec::<Break>::new(), errors(self.fit(&[], flushes)));
        while least > 0 && breaks.len() < MOST_BREAKS {
            let sound = chains.iter().filter(|cells| breaks.iter().all(|it| it.cells != **cells));
            let trials = sound.flat_map(|cells| {
                KINDS.map(|kind| Break { cells: cells.clone(), kind, place: 2 * cells.len() })
            });
            let scored = trials.map(|it| {
                (errors(self.fit(&[&breaks[..], std::slice::from_ref(&it)].concat(), flushes)), it)
            });
            let mut scored = Vec::from_iter(scored.filter(|it| it.0 < least));
            let Some(fewest) = scored.iter().map(|it| it.0).min() else { break };
            least = fewest;
            scored.retain(|it| it.0 == fewest);
            // Behind a compactor, the chain test may not tell which chain it is. Other patterns do.
            let placed = |trial: &Break| {
                let all = [&breaks[..], std::slice::from_ref(trial)].concat();
                errors(self.fit_at(
                    &all,
                    (breaks.len(), self.narrow(&all, breaks.len(), sample)),
                    sample,
                ))
            };
            if scored.len() > 1 {
                scored.sort_by_cached_key(|it| placed(&it.1));
            }
            let best = scored.swap_remove(0).1;
            breaks.push(best);
        }
        breaks
    }

    fn fit_at(&self, breaks: &[Break], (number, place): (usize, usize), members: &[usize]) -> Fit {
        let mut breaks = breaks.to_vec();
        breaks[number].place = place;
        self.fit(&breaks, members)
    }

    /// The further a place is from the right one, the more cells it gets wrong.
    fn narrow(&self, breaks: &[Break], number: usize, sample: &[usize]) -> usize {
        let (mut low, mut high) = (0, breaks[number].places() - 1);
        loop {
            let step = (high - low).div_ceil(GRID).max(1);
            let places = (low..high).step_by(step).chain([high]);
            let best = places
                .min_by_key(|&place| errors(self.fit_at(breaks, (number, place), sample)))
                .unwrap_or(low);
            if step == 1 {
                return best;
            }
            (low, high) = (best.saturating_sub(step).max(low), high.min(best + step));
        }
    }

    /// The places round one that was found, out to where they get worse.
    fn survey(&self, breaks: &[Break], number: usize, members: &[usize]) -> Vec<(usize, Fit)> {
        let (start, count) = (breaks[number].place, breaks[number].places());
        let mut found = vec![(start, self.fit(breaks, members))];
        for way in [Vec::from_iter((0..start).rev()), Vec::from_iter(start + 1..count)] {
            let mut worse = 0;
            for place in way.into_iter().take(MOST_TIES) {
                let fit = self.fit_at(breaks, (number, place), members);
                worse =
                    if found.iter().any(|it| errors(it.1) < errors(fit)) { worse + 1 } else { 0 };
                found.push((place, fit));
                if worse == 3 {
                    break;
                }
            }
        }
        found.sort_by_key(|&(place, fit)| (errors(fit), fit.missed, place));
        found
    }
}

pub fn diagnose(test: &Test<'_>, log: &Log, most: usize) -> Diagnosis {
    let (access, count) = (test.testers[0].access, test.patterns.len());
    let failed = log.failures.iter().map(|it| (it.pattern, it.column)).collect();
    let judge = Judge {
        test,
        log,
        expected: test.expected(),
        failed,
        is_whole: log.whole(log.extent, count),
    };
    let mut logged = judge.is_whole.clone();
    log.failures.iter().for_each(|it| logged[it.pattern] = true);
    let members: Vec<_> = (0..count).filter(|&it| logged[it]).collect();
    let (flushes, others): (Vec<_>, Vec<_>) =
        members.iter().partition(|&&it| access.is_flush(&test.patterns[it]));
    let sample = Vec::from_iter(others.into_iter().take(SAMPLE));
    let mut breaks = judge.identify(&flushes, &sample);
    // Each break hides some of what the others do, so several get a second look.
    for number in (0..breaks.len()).cycle().take(2 * breaks.len().saturating_sub(1) + 1) {
        breaks[number].place = judge.narrow(&breaks, number, &sample);
    }
    let mut ranked = Vec::new();
    for number in 0..breaks.len() {
        let found = judge.survey(&breaks, number, &members);
        for (rank, ties) in found.chunk_by(|a, b| a.1 == b.1).enumerate() {
            let mut seen = FxHashMap::default();
            let causes = ties
                .iter()
                .filter_map(|it| Break { place: it.0, ..breaks[number].clone() }.cause(test));
            let causes = causes.filter(|it| seen.insert(it.site, ()).is_none()).collect();
            ranked.push((rank, Suspect { causes, defect: number, fit: ties[0].1 }));
        }
        breaks[number].place = found[0].0;
    }
    ranked.sort_by_key(|it| it.0);
    let suspects =
        ranked.into_iter().map(|it| it.1).filter(|it| !it.causes.is_empty()).take(most).collect();
    Diagnosis {
        suspects,
        fit: judge.fit(&breaks, &members),
        is_in_chain: true,
        seems_truncated: false,
    }
}
