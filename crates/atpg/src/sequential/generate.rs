//! The main loop of sequential ATPG: initialise the circuit, add random cycles, then target one
//! fault at a time.

use std::collections::VecDeque;

use sensitize_netlist::Logic;
use sensitize_sim::sequential::{
    Difference, Faulty, Grader, Mask, Schedule, Sequence, SequentialCircuit, State, Wide,
    first_unsafe,
};
use sensitize_sim::{FaultList, Patterns, Random, Status};

use super::pair::{HALF, Pair, lanes};
use super::weights::{Streams, leanings};
use super::{Limits, Task, compact, explore, frames, is_choosing, mark_untestable, open_faults};
use crate::{Options, Progress, pool};

/// How many cycles each try at initialising takes, and how many tries in a row may gain nothing.
const INITIALISING: usize = 48;
const IDLE_TRIES: usize = 4;
const BURST: usize = 64;
const MOST_AT_ONCE: usize = 64;

/// The sequence so far, after the user's part, and where it has brought each circuit.
pub struct Draft<'a> {
    task: &'a Task<'a>,
    pub grader: Grader<'a>,
    pub rows: Patterns,
    pub detected: Vec<Faulty>,
}

impl<'a> Draft<'a> {
    pub fn new(task: &'a Task<'a>, mut grader: Grader<'a>) -> Self {
        grader.cycle = 0;
        Self { task, grader, rows: task.no_rows(), detected: Vec::new() }
    }

    /// How many of these rows can come next before drivers fight or a loop oscillates.
    fn sound_length(&self, rows: &Patterns) -> usize {
        let Grader { schedule, simd, good, .. } = &self.grader;
        first_unsafe(schedule, good, rows, *simd).map_or(rows.len(), |it| it.0)
    }

    /// Gives how many faults they detect.
    pub fn append(&mut self, rows: &Patterns) -> usize {
        let sequence = Sequence::uniform(rows.select(0..self.sound_length(rows)), Vec::new());
        let detected = self.grader.run(&sequence, 0..sequence.len());
        self.rows.append(&sequence.rows);
        let count = detected.len();
        self.detected.extend(detected);
        count
    }

    fn live(&self, class: u32) -> Option<&Faulty> {
        self.grader.live.iter().find(|faulty| faulty.class == class)
    }

    /// Whether these rows, coming next, would detect a fault.
    fn would_detect(&self, faulty: &Faulty, rows: &Patterns) -> bool {
        let Grader { schedule, simd, cycle, .. } = self.grader;
        let mut alone = Grader {
            schedule,
            simd,
            cycle,
            good: self.grader.good.clone(),
            live: vec![faulty.clone()],
        };
        let sequence = Sequence::uniform(rows.clone(), Vec::new());
        !alone.advance(&sequence, 0..self.sound_length(rows)).is_empty()
    }

    fn unknown_elements(&self) -> Vec<usize> {
        let elements = self.task.circuit.elements().map(|it| it.0);
        elements.filter(|&source| self.grader.good.bits[source] == Logic::X).collect()
    }
}

struct Generator<'a> {
    task: &'a Task<'a>,
    draft: Draft<'a>,
    limits: Limits,
    leanings: Vec<Option<bool>>,
    random: Random,
}

/// A search for one fault's test from the present state, and its work.
type Search<'a> = &'a (dyn Fn(&State, &Faulty, &mut Random) -> (Option<Patterns>, u64) + Sync);

impl Generator<'_> {
    /// Takes the random stream that leaves the fewest bits unknown, again and again, and then asks
    /// SAT for more.
    fn initialise(&mut self) {
        let (task, mut idle, mut work) = (self.task, 0, 0);
        let elements: Vec<_> = task.circuit.elements().map(|it| it.0).collect();
        let mut pair = Pair::new(task, None);
        let any_way = vec![None; self.leanings.len()];
        while work < task.abort_budget() {
            let unknown = self.draft.unknown_elements();
            task.report("Initialising", elements.len() - unknown.len(), elements.len());
            if unknown.is_empty() || idle > IDLE_TRIES {
                return;
            }
            let good = &self.draft.grader.good;
            let (found, cost) = if idle < IDLE_TRIES {
                let mut best = (unknown.len(), None);
                pair.load(good, &Difference::default());
                let (found, cycles) =
                    pair.wander(&any_way, &mut self.random, INITIALISING, |pair, _, cycle| {
                        let counts = unknown_counts(pair, &elements);
                        for lane in lanes(pair.sound) {
                            best = if counts[lane] < best.0 {
                                (counts[lane], Some((lane, cycle)))
                            } else {
                                best
                            };
                        }
                        best.1.filter(|_| best.0 == 0 || cycle == INITIALISING)
                    });
                (found, cycles as u64 * (task.cycle_cost(None) + 16 * elements.len() as u64))
            } else {
                frames::initialise(task, good, &unknown, self.limits, &mut self.random)
            };
            work += cost;
            if let Some(rows) = found {
                self.draft.append(&rows);
                work += rows.len() as u64 * self.grading_cost();
            }
            idle = if self.draft.unknown_elements().len() < unknown.len() { 0 } else { idle + 1 };
        }
    }

    /// The work of fault-simulating one cycle.
    fn grading_cost(&self) -> u64 {
        self.task.cycle_cost(None) * (1 + self.draft.grader.live.len() / Wide::LANES) as u64
    }

    /// Random bursts, for as long as they detect more for their work than aiming at one fault would.
    fn add_bursts(&mut self, total: usize) {
        let (task, mut idle, mut wasted) = (self.task, 0, 0);
        while idle < 8 * IDLE_TRIES
            && wasted < task.abort_budget() / 2
            && !self.draft.grader.live.is_empty()
        {
            task.report("Random cycles", self.draft.detected.len(), total);
            let streams = Streams::new(task, &self.leanings, Random::new(self.random.bits(), 0));
            let (rows, before) = (streams.rows(task, 0, BURST), self.draft.grader.clone());
            let (length, count) = (self.draft.rows.len(), self.draft.detected.len());
            let gain = self.draft.append(&rows);
            let is_worthwhile = gain > before.live.len() / Wide::LANES / 2;
            idle = if is_worthwhile { 0 } else { idle + 1 };
            wasted += if is_worthwhile { 0 } else { BURST as u64 * self.grading_cost() };
            if gain == 0 {
                self.draft.grader = before;
                self.draft.rows = self.draft.rows.select(0..length);
                self.draft.detected.truncate(count);
            }
        }
    }

    /// Searches for each fault in turn, several at once while few searches succeed. Gives how many
    /// faults that detects.
    fn aim(&mut self, stage: &'static str, abort_budget: u64, search: Search<'_>) -> usize {
        let mut waiting: Vec<_> = self.draft.grader.live.iter().map(|it| it.class).collect();
        self.random.shuffle(&mut waiting);
        let (total, before, seed) = (waiting.len(), self.draft.detected.len(), self.random.bits());
        let (mut waiting, mut at_once, mut wasted) = (VecDeque::from(waiting), 2, 0);
        let mut is_retried = rustc_hash::FxHashSet::default();
        while !waiting.is_empty() && wasted < abort_budget {
            self.task.report(stage, total - waiting.len(), total);
            let classes = std::iter::from_fn(|| waiting.pop_front());
            let batch: Vec<_> =
                classes.filter_map(|class| self.draft.live(class)).take(at_once).collect();
            let good = &self.draft.grader.good;
            let results = pool::map_in_turn(&batch, |it| {
                search(good, it, &mut Random::new(seed, it.class.into()))
            });
            let mut found = Vec::new();
            for (faulty, (rows, work)) in batch.iter().zip(results) {
                wasted += if rows.is_some() { work / 4 } else { work };
                found.extend(rows.map(|rows| (faulty.class, rows)));
            }
            at_once =
                if found.is_empty() { MOST_AT_ONCE.min(2 * at_once) } else { 2.max(at_once / 2) };
            found.sort_by_key(|it| it.1.len());
            for (class, rows) in found {
                // All but the first were found from a state that has since moved on.
                match self.draft.live(class).map(|faulty| self.draft.would_detect(faulty, &rows)) {
                    Some(true) => {
                        wasted += rows.len() as u64 * self.grading_cost() / 4;
                        self.draft.append(&rows);
                    }
                    Some(false) if is_retried.insert((class, self.draft.rows.len())) => {
                        waiting.push_back(class)
                    }
                    _ => {}
                }
            }
        }
        self.draft.detected.len() - before
    }

    fn wander(&mut self, cycles: usize, abort_budget: u64) -> usize {
        let (task, leanings) = (self.task, self.leanings.clone());
        self.aim("Searching by simulation", abort_budget, &|good, faulty, random| {
            let mut pair = Pair::new(task, Some(faulty.defect));
            pair.load(good, &faulty.difference);
            let first = |_: &Pair<'_>, wrong, cycle| lanes(wrong).next().map(|lane| (lane, cycle));
            let (found, cycles) = pair.wander(&leanings, random, cycles, first);
            (
                found,
                (cycles as u64 + 2)
                    * (task.cycle_cost(Some(faulty.defect)) + 16 * task.free.len() as u64),
            )
        })
    }

    fn unroll(&mut self, limits: Limits, abort_budget: u64) -> usize {
        let task = self.task;
        self.aim("Unrolling time frames", abort_budget, &|good, faulty, random| {
            frames::test(task, good, faulty, limits, random)
        })
    }

    fn prove(&mut self, list: &mut FaultList) {
        let live = &mut self.draft.grader.live;
        self.task.prove(list, &Vec::from_iter(live.iter().map(|it| it.class)));
        live.retain(|it| {
            matches!(list.class(it.class).status, Status::Undetected | Status::PossiblyDetected)
        });
    }

    fn explore(&mut self, list: &mut FaultList) {
        let faults: Vec<_> =
            self.draft.grader.live.iter().map(|it| (it.class, it.defect)).collect();
        explore::settle(self.task, &faults, |class, found| match found {
            Some(rows) if self.draft.live(class).is_some() => drop(self.draft.append(&rows)),
            Some(_) => {}
            None => {
                mark_untestable(list, class);
                self.draft.grader.live.retain(|faulty| faulty.class != class);
            }
        });
    }

    fn run(&mut self, list: &mut FaultList) {
        let (limits, abort_budget) = (self.limits, self.task.abort_budget());
        self.initialise();
        self.add_bursts(self.draft.grader.live.len() + self.draft.detected.len());
        self.wander(limits.cycles.min(32), abort_budget / 2);
        self.prove(list);
        self.wander(limits.cycles.min(256), abort_budget / 2);
        self.unroll(
            Limits { frames: limits.frames.min(8), conflicts: limits.conflicts.min(100), ..limits },
            abort_budget / 2,
        );
        self.explore(list);
        // Each round starts from a new state, which may bring other faults within reach.
        for round in 1..=3 {
            let share = abort_budget / round;
            let gain = self.unroll(limits, share) + self.wander(limits.cycles, share / 2);
            if gain == 0 {
                break;
            }
        }
    }
}

/// By lane of the good circuit.
fn unknown_counts(pair: &Pair<'_>, sources: &[usize]) -> Vec<usize> {
    // A counter for each lane, a plane for each of its bits.
    let mut planes = Vec::new();
    for [ones, zeros] in sources.iter().map(|&source| pair.machine.stored()[source]) {
        let mut carry = !(ones | zeros);
        for plane in &mut planes {
            (*plane, carry) = (*plane ^ carry, *plane & carry);
        }
        planes.extend(carry.any().then_some(carry));
    }
    let count = |lane| {
        planes.iter().rev().fold(0, |count, plane: &Wide| 2 * count + usize::from(plane.has(lane)))
    };
    (0..HALF).map(count).collect()
}

/// Gives `first` and then cycles for the faults that it leaves, and marks those that are proven to
/// have no test. It marks no detection: only simulating the result earns that.
pub fn generate(
    circuit: &SequentialCircuit,
    list: &mut FaultList,
    mut first: Sequence,
    (options, limits): (&Options, Limits),
    progress: &(dyn Fn(Progress) + Sync),
) -> Sequence {
    // Our own cycles start with every clock between its pulses.
    if let Some(last) = first.len().checked_sub(1) {
        let mut row: Vec<_> = first.rows.row(last).collect();
        circuit.clocks.iter().for_each(|clock| row[clock.input] = clock.off.into());
        if !first.rows.row(last).eq(row.iter().copied()) {
            first.push(row, &[], false);
        }
    }
    let (given, schedule) =
        (Schedule::new(circuit, &first, false), Schedule::repeating(circuit, is_choosing(circuit)));
    let mut grader = Grader::new(&given, options.simd, open_faults(circuit, list).into_iter());
    grader.run(&first, 0..first.len());
    let (start, task) = (grader.under(&schedule), Task::new(&schedule, options, progress));
    let (draft, random) = (Draft::new(&task, start.clone()), Random::new(options.seed, 0));
    let mut generator = Generator { task: &task, draft, limits, leanings: leanings(&task), random };
    generator.run(list);
    let rows = compact::compact(&task, &start, generator.draft);
    first.append(&task.cycles(&rows));
    first
}
