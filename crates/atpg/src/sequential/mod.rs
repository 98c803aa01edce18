//! Sequential ATPG, without scan: one long sequence, from an unknown state.
//!
//! The sequence grows by what random cycles, searches by simulation and SAT over time frames find
//! from the state that it has reached. Each piece is fault-simulated before it counts.

mod compact;
mod explore;
mod formula;
mod frames;
mod generate;
mod induction;
mod pair;
mod weights;

use sensitize_netlist::Logic;
use sensitize_sim::sequential::{
    Defect, Form, Frame, Mask, Schedule, Sequence, SequentialCircuit, Wide,
};
use sensitize_sim::{FaultList, Obstacle, Patterns, Status};

pub use generate::generate;

use crate::{AtpgContext, Effort, Options, Progress, pool};

/// What the user may set. Each counts work, so that a run gives the same result on any machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// The most cycles of a search by simulation.
    pub cycles: usize,
    /// The most time frames that SAT unrolls.
    pub frames: usize,
    /// The most conflicts in SAT's search for one test.
    pub conflicts: usize,
}

impl Limits {
    pub fn new(effort: Effort) -> Self {
        let (cycles, frames, conflicts) = match effort {
            Effort::Fast => (256, 8, 100),
            Effort::Normal => (4096, 32, 2_000),
            Effort::High => (16_384, 128, 20_000),
        };
        Self { cycles, frames, conflicts }
    }
}

/// What every stage of sequential ATPG shares.
struct Task<'a> {
    circuit: &'a SequentialCircuit,
    schedule: &'a Schedule<'a>,
    /// By form.
    frames: [Frame<'a>; 2],
    /// A row with the inputs that may not change, and the others at 0.
    plain_row: Vec<Logic>,
    /// The inputs that may change.
    free: Vec<usize>,
    options: &'a Options,
    progress: &'a (dyn Fn(Progress) + Sync),
}

/// With several clocks, each cycle pulses any of them: an LSSD design, for one, must not pulse all.
fn is_choosing(circuit: &SequentialCircuit) -> bool {
    circuit.clocks.len() > 1
}

impl<'a> Task<'a> {
    fn new(
        schedule: &'a Schedule<'a>,
        options: &'a Options,
        progress: &'a (dyn Fn(Progress) + Sync),
    ) -> Self {
        let circuit = schedule.circuit;
        let mut fixed = circuit.fixed();
        circuit
            .clocks
            .iter()
            .filter(|_| is_choosing(circuit))
            .for_each(|it| fixed[it.input] = None);
        let free = (0..fixed.len()).filter(|&input| fixed[input].is_none()).collect();
        let plain_row = fixed.iter().map(|value| value.unwrap_or(false).into()).collect();
        Self {
            circuit,
            schedule,
            frames: [Form::Folded, Form::Whole].map(|form| Frame::new(schedule, form)),
            plain_row,
            free,
            options,
            progress,
        }
    }

    fn frame(&self, form: Form) -> &Frame<'a> {
        &self.frames[form as usize]
    }

    /// The work of simulating a cycle, in gates.
    fn cycle_cost(&self, defect: Option<Defect>) -> u64 {
        let frame = self.frame(defect.map_or(Form::Folded, |it| self.schedule.form_for(it)));
        // A RAM's pins are read lane by lane.
        let ports = self.circuit.rams.iter().flat_map(|ram| &ram.ports);
        let rams = ports.map(|port| port.lits().count() * Wide::LANES / 4).sum::<usize>();
        ((frame.len() + rams) as u64 + 100) * if frame.is_exact { 1 } else { 3 }
    }

    /// The most work that a stage may spend on searches that fail: some seconds' worth at normal
    /// effort.
    fn abort_budget(&self) -> u64 {
        let effort = [1, 12, 150][self.options.effort as usize];
        effort * ((1 << 29) + (1 << 14) * self.cycle_cost(None))
    }

    fn no_rows(&self) -> Patterns {
        Patterns::new(self.circuit.applied)
    }

    /// The cycles that rows of the schedule stand for.
    fn cycles(&self, rows: &Patterns) -> Sequence {
        let (clocks, mut sequence) = (&self.circuit.clocks, Sequence::new(self.circuit));
        let pulses = |index| clocks.iter().any(|it| rows.get(index, it.input) != it.off.into());
        // A file in which no clock moves is refused, and pulses after the last read change nothing.
        let is_still = !(0..rows.len()).any(pulses);
        for index in 0..rows.len() {
            let (mut row, mut phases) = (Vec::from_iter(rows.row(index)), self.circuit.phases());
            let pulses_all = !is_choosing(self.circuit) || is_still && index + 1 == rows.len();
            let mut clock = clocks.iter();
            phases.retain(|_| {
                clock.next().is_some_and(|it| {
                    std::mem::replace(&mut row[it.input], it.off.into()) != it.off.into()
                        || pulses_all
                })
            });
            sequence.push(row, &phases, true);
        }
        sequence
    }

    fn report(&self, stage: &'static str, done: usize, total: usize) {
        (self.progress)(Progress { stage, done, total });
    }

    /// Marks those of `classes` that change no signal in any state, or in any that can be reached.
    fn prove(&self, list: &mut FaultList, classes: &[u32]) {
        let relaxed = self.circuit.model.graph.relaxed();
        let faults = classes.iter().filter_map(|&class| Some((class, list.class(class).fault?)));
        let faults: Vec<_> = faults.collect();
        crate::mark_redundant(
            &AtpgContext::new(&relaxed, self.options, self.progress),
            list,
            faults.clone(),
        );
        let left: Vec<_> =
            faults.into_iter().filter(|it| list.class(it.0).status != Status::Redundant).collect();
        let Some(prover) = induction::Prover::new(self).filter(|_| !left.is_empty()) else {
            return;
        };
        let mut wasted = 0;
        for (number, batch) in left.chunks(64).enumerate() {
            self.report("Proving", 64 * number, left.len());
            let proofs = pool::map_in_turn(batch, |&(_, fault)| prover.prove(fault));
            for (&(class, _), (is_proven, work)) in batch.iter().zip(proofs) {
                match is_proven {
                    true => mark_untestable(list, class),
                    false => wasted += work,
                }
            }
            if wasted > self.abort_budget() {
                break;
            }
        }
    }
}

fn mark_untestable(list: &mut FaultList, class: u32) {
    list.classes[class as usize].status = Status::Untestable(Obstacle::Blocked);
}

fn open_faults(circuit: &SequentialCircuit, list: &FaultList) -> Vec<(u32, Defect)> {
    let is_open =
        |class| matches!(list.class(class).status, Status::Undetected | Status::PossiblyDetected);
    let defects = (0..).zip(circuit.defects(list));
    defects
        .filter_map(|(class, defect)| Some((class, defect.filter(|_| is_open(class))?)))
        .collect()
}

/// Marks the faults that are proven to have no test.
pub fn prove(
    circuit: &SequentialCircuit,
    list: &mut FaultList,
    options: &Options,
    progress: &(dyn Fn(Progress) + Sync),
) {
    let schedule = Schedule::repeating(circuit, is_choosing(circuit));
    let task = Task::new(&schedule, options, progress);
    let classes: Vec<_> = open_faults(circuit, list).into_iter().map(|it| it.0).collect();
    task.prove(list, &classes);
    explore::settle(&task, &open_faults(circuit, list), |class, found| {
        if found.is_none() {
            mark_untestable(list, class);
        }
    });
}
