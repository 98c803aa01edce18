//! The steps that each cycle of a sequence takes, and their programs.

use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::circuit::{Defect, SequentialCircuit};
use super::clocks::Levels;
use super::program::Program;
use super::sequence::Sequence;
use super::step::{self, Change, Move};

/// With more distinct steps than this, folding the clocks into each costs more than it saves.
const MOST_MOVES: usize = 256;
const MOST_NODES: usize = 200_000_000;

#[derive(Clone, Copy, Debug)]
pub struct Step {
    /// An index into [`Schedule::moves`].
    kind: usize,
    /// The clocks' levels after the step.
    pub levels: Levels,
    /// The clocks that take their level from the row instead.
    pub chosen: u32,
    pub measures: bool,
}

/// Which programs a machine runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Form {
    /// With the clocks' levels folded in.
    Folded,
    /// With every gate, for faults on the clocks.
    Whole,
}

#[derive(Debug)]
pub struct Schedule<'c> {
    pub circuit: &'c SequentialCircuit,
    /// Each move with its program. The same move unfolded is at the index given.
    moves: Vec<(Move, usize, OnceLock<Program>)>,
    numbers: FxHashMap<Move, usize>,
    plans: Vec<Vec<Step>>,
    plan_of_cycle: Vec<u32>,
    /// By node: some folded program takes it to be a constant.
    is_folded: Vec<bool>,
    folds: bool,
    is_choosing: bool,
}

impl<'c> Schedule<'c> {
    /// `watches` makes each step read the outputs, for a waveform.
    pub fn new(circuit: &'c SequentialCircuit, sequence: &Sequence, watches: bool) -> Self {
        Self::build(circuit, sequence, watches, false)
    }

    /// The same steps, in which a bit that a glitch or a race may change becomes X. They take several
    /// times as long.
    pub fn seeing_races(self) -> Self {
        let fresh = |(wanted, whole, _): (Move, usize, _)| {
            (Move { sees_races: true, ..wanted }, whole, OnceLock::new())
        };
        Self { moves: self.moves.into_iter().map(fresh).collect(), ..self }
    }

    /// Any number of like cycles, with a phase for each clock. If it `is_choosing`, a row gives each
    /// clock's level in its phase, so that lanes can differ in which clocks they pulse.
    pub fn repeating(circuit: &'c SequentialCircuit, is_choosing: bool) -> Self {
        let mut sequence = Sequence::new(circuit);
        sequence.push(circuit.idle_row(), &circuit.phases(), true);
        Self::build(circuit, &sequence, false, is_choosing)
    }

    fn build(
        circuit: &'c SequentialCircuit,
        sequence: &Sequence,
        watches: bool,
        is_choosing: bool,
    ) -> Self {
        let nodes = circuit.model.graph.len();
        let mut schedule = Self {
            circuit,
            moves: Vec::new(),
            numbers: FxHashMap::default(),
            plans: Vec::new(),
            plan_of_cycle: Vec::with_capacity(sequence.len()),
            is_folded: vec![false; nodes],
            folds: true,
            is_choosing,
        };
        let (mut plans, mut last) = (FxHashMap::default(), None);
        for (index, cycle) in sequence.cycles.iter().enumerate() {
            let levels = sequence.levels(circuit, index);
            // All is X at the start, so an edge there would change nothing.
            let before = last.replace(levels).unwrap_or(levels);
            let plan = *plans.entry((before, levels, cycle)).or_insert_with(|| {
                let phases = sequence.phases(index);
                schedule.add_plan([before, levels], phases, cycle.measures, watches)
            });
            schedule.plan_of_cycle.push(plan);
        }
        let count = schedule.moves.len();
        schedule.folds = count <= MOST_MOVES && count * nodes <= MOST_NODES;
        if schedule.folds {
            let mut all: Vec<_> =
                schedule.moves.iter().filter_map(|it| it.0.levels).flatten().collect();
            all.sort_unstable();
            all.dedup();
            for levels in all {
                for (mark, value) in
                    schedule.is_folded.iter_mut().zip(step::constants(circuit, levels))
                {
                    *mark |= value.is_some();
                }
            }
        }
        schedule
    }

    fn add_plan(
        &mut self,
        levels: [Levels; 2],
        phases: &[u32],
        measures: bool,
        watches: bool,
    ) -> u32 {
        let rest = levels[1];
        let mut moves = vec![(levels, Change::Row)];
        let chosen = |phase: usize| phases.get(phase).copied().filter(|_| self.is_choosing);
        let chosen: Vec<_> = (0..=phases.len()).map(|phase| chosen(phase).unwrap_or(0)).collect();
        for pulsed in
            phases.iter().zip(&chosen).map(|(&it, &chosen)| rest.flipped(it).with_unknown(chosen))
        {
            moves.extend([([rest, pulsed], Change::Clocks), ([pulsed, rest], Change::Clocks)]);
        }
        if phases.is_empty() && measures {
            moves.push(([rest; 2], Change::Nothing));
        }
        let steps = moves.into_iter().enumerate().map(|(index, (levels, change))| {
            let measures = measures && index == 1;
            let wanted = Move {
                levels: Some(levels),
                change,
                measures: measures || watches,
                sees_races: false,
            };
            Step {
                kind: self.number(wanted),
                levels: levels[1],
                chosen: if index % 2 == 1 { chosen[index / 2] } else { 0 },
                measures,
            }
        });
        let steps = steps.collect();
        self.plans.push(steps);
        self.plans.len() as u32 - 1
    }

    fn number(&mut self, wanted: Move) -> usize {
        if let Some(&number) = self.numbers.get(&wanted) {
            return number;
        }
        let whole = wanted.levels.map(|_| self.number(Move { levels: None, ..wanted }));
        let number = self.moves.len();
        self.moves.push((wanted, whole.unwrap_or(number), OnceLock::new()));
        self.numbers.insert(wanted, number);
        number
    }

    /// Cycles past the end repeat the last one's steps.
    pub fn steps(&self, cycle: usize) -> &[Step] {
        let plan = self.plan_of_cycle.get(cycle).or(self.plan_of_cycle.last());
        plan.map_or(&[], |&plan| &self.plans[plan as usize])
    }

    pub fn is_uniform(&self) -> bool {
        self.plans.len() == 1
    }

    /// The step's program, and a number that no other program has.
    pub fn program(&self, step: Step, form: Form) -> (usize, &Program) {
        let number = match form {
            Form::Folded if self.folds => step.kind,
            _ => self.moves[step.kind].1,
        };
        let (wanted, _, program) = &self.moves[number];
        (number, program.get_or_init(|| Program::new(self.circuit, *wanted)))
    }

    /// Every program that a machine of this form runs.
    pub fn programs(&self, form: Form) -> impl Iterator<Item = &Program> {
        self.plans.iter().flatten().map(move |&step| self.program(step, form).1)
    }

    /// The quickest form that can hold a defect.
    pub fn form_for(&self, defect: Defect) -> Form {
        match defect {
            Defect::Line(fault)
                if self.is_folded[self.circuit.model.graph.value_of(fault.line).node()] =>
            {
                Form::Whole
            }
            _ => Form::Folded,
        }
    }
}
