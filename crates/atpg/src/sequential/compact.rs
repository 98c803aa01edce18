//! Static compaction of a sequence, by vector restoration in reverse order (Guo, Pomeranz and Reddy).
//!
//! A new sequence takes, for the fault that the old one detects last, the fewest rows before that
//! detection which still show it. Lanes try many lengths, and many cuts, at once.

use rustc_hash::FxHashMap;
use sensitize_netlist::Logic;
use sensitize_sim::Patterns;
use sensitize_sim::sequential::{Faulty, Grader, Mask, State, Wide};

use super::Task;
use super::generate::Draft;
use super::pair::{HALF, Pair, lanes};
use super::weights::SETS;
use crate::Effort;

/// A pass that saves less than this part of the length is the last.
const LEAST_GAIN: usize = 50;

struct Trials<'a> {
    task: &'a Task<'a>,
    /// By row of the old sequence, the free inputs that are 1, by their place among those.
    ones: Vec<Vec<u32>>,
    work: u64,
}

/// A run of rows with a gap in it.
#[derive(Clone, Copy)]
struct Cut {
    gap: usize,
    width: usize,
}

impl Trials<'_> {
    /// The lane that detects soonest, and the rows that it took. Each takes `rows` but for its cut.
    fn soonest(
        &mut self,
        pair: &mut Pair<'_>,
        from: (&State, &Faulty),
        rows: &[usize],
        cuts: &[Cut],
    ) -> Option<Vec<usize>> {
        pair.load(from.0, &from.1.difference);
        let row =
            |cut: &Cut, cycle: usize| rows.get(cycle + if cycle < cut.gap { 0 } else { cut.width });
        let mut inputs = vec![[0; SETS]; self.task.free.len()];
        for cycle in 0..rows.len() - cuts.iter().map(|cut| cut.width).min()? {
            inputs.fill([0; SETS]);
            let mut is_running = [0; SETS];
            for (lane, &row) in
                cuts.iter().enumerate().filter_map(|(lane, cut)| Some((lane, row(cut, cycle)?)))
            {
                is_running[lane / 64] |= 1 << (lane % 64);
                self.ones[row]
                    .iter()
                    .for_each(|&input| inputs[input as usize][lane / 64] |= 1 << (lane % 64));
            }
            self.work += self.task.cycle_cost(Some(from.1.defect))
                + (cuts.len() * (2 + inputs.len() / 2)) as u64;
            let wrong = pair.cycle(&inputs);
            if let Some(lane) =
                lanes(std::array::from_fn(|word| wrong[word] & is_running[word])).next()
            {
                return (0..=cycle).map(|cycle| row(&cuts[lane], cycle).copied()).collect();
            }
        }
        None
    }

    /// Few of the rows up to `last` that detect a fault from where the new sequence has brought it.
    fn restore(&mut self, good: &State, faulty: &Faulty, last: usize) -> Option<Vec<usize>> {
        let mut pair = Pair::new(self.task, Some(faulty.defect));
        let (mut length, mut found) = (0, None);
        while found.is_none() && length <= last {
            length = (last + 1).min(HALF.max(4 * length));
            let stride = length.div_ceil(HALF);
            let cuts: Vec<_> =
                (0..length).step_by(stride).map(|width| Cut { gap: 0, width }).collect();
            found = self.soonest(
                &mut pair,
                (good, faulty),
                &Vec::from_iter(last + 1 - length..=last),
                &cuts,
            );
        }
        let mut rows = found?;
        for _ in 0..[0, 6, 24][self.task.options.effort as usize] {
            // Gaps of every size, in as many places as there are lanes for.
            let widths = std::iter::successors(Some(1), |width| Some(2 * width))
                .take_while(|&it| it < rows.len());
            let places = HALF / widths.clone().count().max(1);
            let gaps = |width: usize| {
                let room = rows.len() - width;
                (0..room).step_by(room.div_ceil(places)).map(move |gap| Cut { gap, width })
            };
            let cuts: Vec<_> = widths.flat_map(gaps).collect();
            match self.soonest(&mut pair, (good, faulty), &rows, &cuts) {
                Some(fewer) => rows = fewer,
                None => break,
            }
        }
        Some(rows)
    }
}

/// Rows that detect, after `start`, all that the draft does.
pub fn compact<'a>(task: &'a Task<'a>, start: &Grader<'a>, mut draft: Draft<'a>) -> Patterns {
    let mut work = 0;
    for pass in 0.. {
        let end =
            draft.detected.iter().filter_map(|it| it.detected).max().map_or(0, |last| last + 1);
        draft.rows = draft.rows.select(0..end);
        if work > 2 * task.abort_budget() || task.options.effort == Effort::Fast && pass > 0 {
            break;
        }
        let Some(shorter) = restore_all(task, start, &draft, &mut work) else { break };
        let is_last = shorter.rows.len() + end / LEAST_GAIN >= end;
        draft = shorter;
        if is_last {
            break;
        }
    }
    draft.rows
}

/// None unless the result is shorter.
fn restore_all<'a>(
    task: &'a Task<'a>,
    start: &Grader<'a>,
    old: &Draft<'a>,
    work: &mut u64,
) -> Option<Draft<'a>> {
    let times: FxHashMap<_, _> =
        old.detected.iter().filter_map(|it| Some((it.class, it.detected?))).collect();
    let mut new = Draft::new(task, start.clone());
    new.grader.live.retain(|faulty| times.contains_key(&faulty.class));
    let ones = |row: usize| {
        let places = (0..).zip(&task.free).filter(|it| old.rows.get(row, *it.1) == Logic::One);
        places.map(|it| it.0).collect()
    };
    let mut trials = Trials { task, ones: (0..old.rows.len()).map(ones).collect(), work: *work };
    while let Some(faulty) = new.grader.live.iter().max_by_key(|it| (times[&it.class], it.class)) {
        task.report("Compacting", times.len() - new.grader.live.len(), times.len());
        let rows = trials.restore(&new.grader.good, faulty, times[&faulty.class])?;
        let groups = 1 + new.grader.live.len() / Wide::LANES;
        trials.work += task.cycle_cost(None) * (rows.len() * groups) as u64;
        let gain = new.append(&old.rows.select(rows));
        if gain == 0 || new.rows.len() >= old.rows.len() || trials.work > 8 * task.abort_budget() {
            return None;
        }
    }
    *work = trials.work;
    Some(new)
}
