//! Sequential untestability proofs, by induction.
//!
//! The unknown state stands for every state, so it is enough to find one from which the good and
//! the faulty circuit never differ at an output. We take a state some way into a random run, with
//! every source of X at 0. Facts about all the states that follow it rule out most of the others.

use sensitize_sim::sequential::{Defect, Form, Frame};
use sensitize_sim::{Fault, Lit, Random};

use super::Task;
use super::formula::{Formula, Rails, read};
use super::frames::{next_state, shows, sources};
use super::weights::{Streams, leanings};
use crate::cnf::{DualRail, binary};

/// Cycles of simulation before the chosen state, and after it to weed out false facts.
const WARM_UP: usize = 256;
const WEEDING: usize = 2048;
/// With more stored bits than this, facts about pairs of them are not tried.
const MOST_PAIRED: usize = 400;
const FACT_CONFLICTS: usize = 50_000;
const FAULT_CONFLICTS: usize = 1_000;
/// How many fault-free frames come before the one with the fault.
const HISTORY: usize = 2;
const MOST_ROUNDS: usize = 12;

/// One of two stored bits has its value. A literal's node is a source.
type Fact = [Lit; 2];

pub struct Prover<'a> {
    task: &'a Task<'a>,
    facts: Vec<Fact>,
}

fn zero() -> Rails {
    binary(Lit::FALSE)
}

impl<'a> Prover<'a> {
    /// None where a frame does not tell all that a cycle does.
    pub fn new(task: &'a Task<'a>) -> Option<Self> {
        let frame = Some(task.frame(Form::Folded)).filter(|frame| frame.is_exact)?;
        let mut prover = Self { task, facts: likely_facts(task, frame) };
        prover.keep_inductive(frame);
        Some(prover)
    }

    fn open_state(formula: &mut Formula, frame: &Frame<'_>) -> Vec<Rails> {
        frame.next.iter().map(|_| binary(formula.variable())).collect()
    }

    /// Drops facts until the rest, if they hold in one cycle, hold in the next.
    fn keep_inductive(&mut self, frame: &Frame<'_>) {
        let (mut conflicts, mut work) = (FACT_CONFLICTS, 0);
        loop {
            let mut formula = Formula::new();
            let (state, row) =
                (Self::open_state(&mut formula, frame), self.task.open_row(&mut formula));
            let values = formula.frame(frame, sources(zero(), &state, &row), None);
            let next = next_state(frame, &values);
            self.facts.iter().for_each(|fact| formula.require(&fact.map(|it| read(&state, it)[0])));
            let mut is_broken = vec![false; self.facts.len()];
            for (index, fact) in self.facts.iter().enumerate() {
                if is_broken[index] {
                    continue;
                }
                let answer = formula.solve(&fact.map(|it| read(&next, it)[1]), &mut conflicts);
                is_broken[index] =
                    answer != Some(false) || work + formula.work() > self.task.abort_budget();
                if answer == Some(true) {
                    let breaks = |fact: &Fact| {
                        fact.iter().all(|&it| formula.value(read(&next, it)[1]) == Some(true))
                    };
                    is_broken
                        .iter_mut()
                        .zip(&self.facts)
                        .for_each(|(is, fact)| *is |= breaks(fact));
                    work += self.facts.len() as u64;
                } else if is_broken[index] {
                    is_broken[index..].fill(true);
                }
            }
            work += formula.work();
            if !is_broken.contains(&true) {
                return;
            }
            let mut is_broken = is_broken.into_iter();
            self.facts.retain(|_| is_broken.next() == Some(false));
        }
    }

    /// Looks for a set of stored bits that the fault's effect can never leave. With none, this is the
    /// argument that there is no frame in which the effect could first appear. Also gives the work.
    pub fn prove(&self, fault: Fault) -> (bool, u64) {
        let task = self.task;
        let frame = task.frame(task.schedule.form_for(Defect::Line(fault)));
        if !frame.is_exact {
            return (false, 0);
        }
        let (mut formula, mut conflicts) = (Formula::new(), FAULT_CONFLICTS);
        let mut states = vec![Self::open_state(&mut formula, frame)];
        let (mut good, mut row) = (Vec::new(), Vec::new());
        for index in 0..=HISTORY {
            row = task.open_row(&mut formula);
            good = formula.frame(frame, sources(zero(), &states[index], &row), None);
            states.push(next_state(frame, &good));
        }
        let (taps, mut state) = (frame.taps(fault), states[HISTORY].clone());
        let mut may_differ = vec![false; state.len()];
        let mut is_stated = vec![[false; HISTORY + 1]; self.facts.len()];
        let mut work = 0;
        for _ in 0..MOST_ROUNDS {
            let bad = formula.frame(frame, sources(zero(), &state, &row), Some((&taps, &good)));
            let shown = shows(task, &mut formula, frame, [&good, &bad]);
            let others = frame.next.iter().enumerate().filter(|it| !may_differ[it.0]);
            let spreads = others
                .map(|(source, &it)| (source, formula.conflict(read(&good, it), read(&bad, it))));
            let spreads: Vec<_> = spreads.filter(|it| it.1 != Lit::FALSE).collect();
            let any = spreads.iter().fold(shown, |any, it| formula.or(any, it.1));
            work += (4 * frame.len() + 8 * self.facts.len()) as u64;
            let answer = loop {
                let answer = formula.solve(&[any], &mut conflicts);
                if answer != Some(true) || !self.state_broken(&mut formula, &states, &mut is_stated)
                {
                    break answer;
                }
                work += 8 * self.facts.len() as u64;
            };
            if answer != Some(true) || formula.value(shown) == Some(true) {
                return (answer == Some(false), work + formula.work());
            }
            for (source, _) in
                Vec::from_iter(spreads.iter().filter(|it| formula.value(it.1) == Some(true)))
            {
                (may_differ[*source], state[*source]) = (true, binary(formula.variable()));
            }
        }
        (false, work + formula.work())
    }

    /// Tells the solver the facts that its last solution breaks, and says if there were any.
    fn state_broken(
        &self,
        formula: &mut Formula,
        states: &[Vec<Rails>],
        is_stated: &mut [[bool; HISTORY + 1]],
    ) -> bool {
        let mut broken = Vec::new();
        for (fact, is_stated) in self.facts.iter().zip(is_stated) {
            for (state, is_stated) in states.iter().zip(is_stated) {
                let lits = fact.map(|it| read(state, it)[0]);
                if lits.iter().all(|&lit| formula.value(lit) == Some(false))
                    && !std::mem::replace(is_stated, true)
                {
                    broken.push(lits);
                }
            }
        }
        broken.iter().for_each(|lits| formula.require(lits));
        !broken.is_empty()
    }
}

/// What holds in the chosen state and all through some random runs from it.
fn likely_facts(task: &Task<'_>, frame: &Frame<'_>) -> Vec<Fact> {
    let (count, leanings) = (frame.next.len(), leanings(task));
    let mut values = vec![0u64; frame.len()];
    let word =
        |values: &[u64], lit: Lit| values[lit.node()] ^ u64::from(lit.inverted()).wrapping_neg();
    for (input, value) in task.plain_row.iter().enumerate() {
        values[frame.row_node(input)] = u64::from(value.known() == Some(true)).wrapping_neg();
    }
    let mut streams = Streams::new(task, &leanings, Random::new(task.options.seed, 0));
    // By literal of a source, the runs and cycles in which it is true.
    let mut traces = vec![Vec::new(); 2 * count];
    for cycle in 0..WARM_UP + WEEDING {
        if cycle % 256 == 0 {
            streams = Streams::new(task, &leanings, Random::new(task.options.seed, cycle as u64));
        }
        for (&input, bits) in task.free.iter().zip(streams.next()) {
            // Until the chosen state all runs are one, made of each stream's rows in turn.
            let bits =
                if cycle < WARM_UP { (bits >> (cycle / 4) & 1).wrapping_neg() } else { bits };
            values[frame.row_node(input)] = bits;
        }
        for (node, &[a, b]) in (frame.first_gate..).zip(&frame.gates) {
            values[node] = word(&values, a) & word(&values, b);
        }
        let next: Vec<_> = frame.next.iter().map(|&next| word(&values, next)).collect();
        for (source, bits) in next.into_iter().enumerate() {
            values[Frame::state_node(source)] = bits;
            for (trace, bits) in
                traces[2 * source..].iter_mut().zip([bits, !bits]).filter(|_| cycle + 1 >= WARM_UP)
            {
                match trace.first_mut().filter(|_| count > 4 * MOST_PAIRED) {
                    Some(always) => *always &= bits,
                    None => trace.push(bits),
                }
            }
        }
    }
    let holds = |fact: &Fact| {
        traces[fact[0].index()].iter().zip(&traces[fact[1].index()]).all(|(a, b)| a | b == !0)
    };
    let lits = |source: usize| [false, true].map(|inverted| Lit::new(source, inverted));
    let mut facts: Vec<_> = (0..count).flat_map(lits).map(|lit| [lit; 2]).filter(holds).collect();
    let stored = task.circuit.elements().map(|it| it.0);
    let varying: Vec<_> =
        stored.filter(|&it| !lits(it).iter().any(|&lit| holds(&[lit; 2]))).flat_map(lits).collect();
    if varying.len() <= 2 * MOST_PAIRED && count <= 4 * MOST_PAIRED {
        let pairs = varying.iter().flat_map(|&a| varying.iter().map(move |&b| [a, b]));
        facts.extend(pairs.filter(|pair| pair[0].node() < pair[1].node()).filter(holds));
    }
    facts
}
