//! Time-frame expansion: SAT looks for a test with the fault present in every frame. It starts from
//! the three-valued states that the sequence has reached, so simulation will confirm what it finds.

use sensitize_netlist::Logic;
use sensitize_sim::sequential::{Defect, Faulty, Form, Frame, State};
use sensitize_sim::{Lit, Patterns, Random};

use super::formula::{Formula, Rails, UNKNOWN, read};
use super::{Limits, Task};
use crate::cnf::{DualRail, binary};

/// A formula with more gates than this takes too much memory.
const MOST_GATES: usize = 1 << 23;

fn constant(value: Logic) -> Rails {
    value.known().map_or(UNKNOWN, |value| binary(value.into()))
}

impl Task<'_> {
    /// A row with a variable for each free input.
    pub(super) fn open_row(&self, formula: &mut Formula) -> Vec<Rails> {
        let mut row: Vec<_> = self.plain_row.iter().copied().map(constant).collect();
        self.free.iter().for_each(|&input| row[input] = binary(formula.variable()));
        row
    }
}

/// The values of the nodes before a frame's gates.
pub fn sources(unknown: Rails, state: &[Rails], row: &[Rails]) -> Vec<Rails> {
    [&[constant(Logic::Zero), unknown], state, row].concat()
}

pub fn next_state(frame: &Frame<'_>, values: &[Rails]) -> Vec<Rails> {
    frame.next.iter().map(|&next| read(values, next)).collect()
}

/// That a watched output shows the fault.
pub fn shows(
    task: &Task<'_>,
    formula: &mut Formula,
    frame: &Frame<'_>,
    [good, bad]: [&[Rails]; 2],
) -> Lit {
    let watched = frame.outputs.iter().zip(&task.circuit.is_watched).filter(|it| *it.1);
    watched.fold(Lit::FALSE, |any, (&[output, _], _)| {
        let conflict = formula.conflict(read(good, output), read(bad, output));
        formula.or(any, conflict)
    })
}

/// Adds frames until `goal` can be true in one. It gets the good circuit's values in that frame.
fn unroll(
    task: &Task<'_>,
    (frame, start): (&Frame<'_>, &State),
    Limits { frames, mut conflicts, .. }: Limits,
    random: &mut Random,
    mut goal: impl FnMut(&mut Formula, &[Rails], &[Rails]) -> Lit,
) -> (Option<Patterns>, u64) {
    let (mut formula, mut rows) = (Formula::new(), Vec::new());
    let mut state: Vec<_> = start.bits.iter().copied().map(constant).collect();
    let frames = frames.min(1 + MOST_GATES / frame.len());
    let mut goals = Vec::new();
    for count in 1..=frames {
        let row = task.open_row(&mut formula);
        let good = formula.frame(frame, sources(UNKNOWN, &state, &row), None);
        formula.require(&[!read(&good, frame.fight)[0]]);
        goals.push(goal(&mut formula, &good, &row));
        state = next_state(frame, &good);
        rows.push(row);
        // Later frames are asked about several at a time.
        if count < frames && goals.len() < count / 4 {
            continue;
        }
        let any = goals.iter().fold(Lit::FALSE, |any, &goal| formula.or(any, goal));
        match formula.solve(&[any], &mut conflicts) {
            Some(false) => goals.clear(),
            None => break,
            Some(true) => {
                let late =
                    goals.iter().rev().zip(0..).filter(|it| formula.value(*it.0) == Some(true));
                let mut found = task.no_rows();
                for row in &rows[..count - late.last().map_or(0, |it| it.1)] {
                    let value = |rails: &Rails| {
                        formula.value(rails[0]).unwrap_or_else(|| random.bits() & 1 == 1)
                    };
                    found.push(row.iter().map(value).map(Logic::from));
                }
                return (Some(found), formula.work());
            }
        }
    }
    (None, formula.work() + (rows.len() * 4 * frame.len()) as u64)
}

/// Also gives the work done.
pub fn test(
    task: &Task<'_>,
    good: &State,
    faulty: &Faulty,
    limits: Limits,
    random: &mut Random,
) -> (Option<Patterns>, u64) {
    let Defect::Line(fault) = faulty.defect else { return (None, 0) };
    let frame = task.frame(task.schedule.form_for(faulty.defect));
    let taps = frame.taps(fault);
    let mut state: Vec<_> = good.with(&faulty.difference).bits.into_iter().map(constant).collect();
    unroll(task, (frame, good), limits, random, |formula, good, row| {
        let bad = formula.frame(frame, sources(UNKNOWN, &state, row), Some((&taps, good)));
        state = next_state(frame, &bad);
        shows(task, formula, frame, [good, &bad])
    })
}

/// Rows that bring one more of `sources` to 0 or 1.
pub fn initialise(
    task: &Task<'_>,
    good: &State,
    sources: &[usize],
    limits: Limits,
    random: &mut Random,
) -> (Option<Patterns>, u64) {
    let frame = task.frame(Form::Folded);
    unroll(task, (frame, good), limits, random, |formula, good, _| {
        let rails = sources.iter().flat_map(|&source| read(good, frame.next[source]));
        rails.fold(Lit::FALSE, |any, rail| formula.or(any, rail))
    })
}
