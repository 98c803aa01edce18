//! Bit-parallel three-valued simulation: many copies of a circuit side by side in lanes, each with
//! its own state, inputs and faults.

use std::ops::Range;

use sensitize_netlist::Logic;

use super::circuit::Defect;
use super::memory::{Bits, Contents, Memory, Place};
use super::program::{Op, Program, Tap};
use super::schedule::{Form, Schedule, Step};
use super::step::{FIRST_STATE, UNKNOWN, first_applied};
use crate::kernel::lanes::Mask;
use crate::{Lit, Patterns, Simd};

/// How long a loop may take to settle before it is said to oscillate.
const MOST_FLIPS: usize = 32;

/// For each slot, the lanes at 1 and those at 0.
#[derive(Debug)]
pub struct Planes<M>(pub Vec<[M; 2]>);

impl<M: Mask> Planes<M> {
    #[inline(always)]
    pub fn get(&self, lit: Lit) -> [M; 2] {
        read(&self.0, lit)
    }

    #[inline(always)]
    pub fn at(&self, lit: Lit, lane: usize) -> Logic {
        logic(&self.0[lit.node()], lane) ^ Logic::from(lit.inverted())
    }
}

#[inline(always)]
fn read<M: Mask>(planes: &[[M; 2]], lit: Lit) -> [M; 2] {
    let (slot, first) = (&planes[lit.node()], usize::from(lit.inverted()));
    [slot[first], slot[first ^ 1]]
}

#[inline(always)]
pub fn logic<M: Mask>([ones, zeros]: &[M; 2], lane: usize) -> Logic {
    [Logic::X, Logic::One, Logic::Zero, Logic::X]
        [usize::from(ones.has(lane)) + 2 * usize::from(zeros.has(lane))]
}

#[inline(always)]
pub fn splat<M: Mask>(value: Logic) -> [M; 2] {
    [M::splat(value == Logic::One), M::splat(value == Logic::Zero)]
}

/// All that one copy of the circuit holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct State {
    /// By source.
    pub bits: Vec<Logic>,
    pub memory: Contents,
}

impl State {
    pub fn unknown(sources: usize) -> Self {
        Self { bits: vec![Logic::X; sources], memory: Contents::default() }
    }

    pub fn with(&self, difference: &Difference) -> Self {
        let mut state = self.clone();
        difference.bits.iter().for_each(|&(source, value)| state.bits[source as usize] = value);
        state.memory.extend(difference.words.iter().copied());
        state
    }
}

/// Where one copy's state is not lane 0's.
#[derive(Clone, Debug, Default)]
pub struct Difference {
    pub bits: Vec<(u32, Logic)>,
    words: Vec<(Place, Bits)>,
}

/// The lanes that faults hold at 1 and at 0 on one pin of one op.
struct Injection<M> {
    op: u32,
    pin: u8,
    held: [M; 2],
}

pub struct LaneSimulator<'s, M> {
    schedule: &'s Schedule<'s>,
    simd: Simd,
    form: Form,
    planes: Planes<M>,
    memory: Memory,
    /// By clock, its value in the row.
    choices: Vec<[M; 2]>,
    faults: Vec<(Range<usize>, crate::Fault)>,
    /// By program, once it has run with these faults.
    injections: Vec<Option<Vec<Injection<M>>>>,
    /// Whether to undo a phase in the lanes that do not pulse its clock. If not, those lanes take
    /// its steps, in which a clock at X may rise. That is safe for finding a test, but not for
    /// proving that there is none.
    pub skips_idle_phases: bool,
    /// The lanes in which a loop has failed to settle.
    pub oscillating: M,
    /// The sources on those loops, in lane 0.
    pub oscillators: Vec<usize>,
}

impl<'s, M: Mask> LaneSimulator<'s, M> {
    /// With no faults, and all at X.
    pub fn new(schedule: &'s Schedule<'s>, simd: Simd) -> Self {
        let circuit = schedule.circuit;
        let mut planes = vec![[M::NONE; 2]; first_applied(circuit) + circuit.applied];
        planes[..=UNKNOWN].copy_from_slice(&[Logic::Zero, Logic::X].map(splat));
        Self {
            schedule,
            simd,
            form: Form::Folded,
            planes: Planes(planes),
            memory: Memory::default(),
            choices: vec![[M::NONE; 2]; circuit.clocks.len()],
            faults: Vec::new(),
            injections: Vec::new(),
            skips_idle_phases: false,
            oscillating: M::NONE,
            oscillators: Vec::new(),
        }
    }

    /// Replaces the faults. Where two hold one line, the later wins.
    pub fn inject(&mut self, defects: impl IntoIterator<Item = (Range<usize>, Defect)>) {
        self.form = Form::Folded;
        self.faults.clear();
        self.injections.clear();
        self.memory.clear_stuck();
        for (lanes, defect) in defects {
            self.form = self.form.max(self.schedule.form_for(defect));
            match defect {
                Defect::Line(fault) => self.faults.push((lanes, fault)),
                Defect::Bit { ram, word, bit, stuck } => {
                    self.memory.stick(lanes, [ram, word, bit], stuck)
                }
            }
        }
    }

    /// By source.
    #[inline(always)]
    pub fn stored(&self) -> &[[M; 2]] {
        &self.planes.0[FIRST_STATE..first_applied(self.schedule.circuit)]
    }

    #[inline(always)]
    pub fn stored_mut(&mut self) -> &mut [[M; 2]] {
        &mut self.planes.0[FIRST_STATE..first_applied(self.schedule.circuit)]
    }

    /// What the next row applies, by input of the graph.
    #[inline(always)]
    pub fn applied_mut(&mut self) -> &mut [[M; 2]] {
        let circuit = self.schedule.circuit;
        &mut self.planes.0[first_applied(circuit)..][..circuit.applied]
    }

    /// Puts every lane in one state.
    pub fn load(&mut self, state: &State) {
        for (planes, &value) in self.stored_mut().iter_mut().zip(&state.bits) {
            *planes = splat(value);
        }
        self.memory.base.clone_from(&state.memory);
        self.memory.others.clear();
        self.oscillating = M::NONE;
    }

    /// Makes one lane, other than lane 0, differ from the state just loaded.
    pub fn load_difference(&mut self, lane: usize, difference: &Difference) {
        for &(source, value) in &difference.bits {
            let [ones, zeros] = &mut self.stored_mut()[source as usize];
            ones.set(lane, value == Logic::One);
            zeros.set(lane, value == Logic::Zero);
        }
        for &(place, bits) in &difference.words {
            self.memory.others.entry(place).or_default().push((lane, bits));
        }
    }

    pub fn state(&self, lane: usize) -> State {
        let bits = self.stored().iter().map(|planes| logic(planes, lane)).collect();
        let mut memory = self.memory.base.clone();
        for (&place, lanes) in &self.memory.others {
            memory.extend(lanes.iter().filter(|it| it.0 == lane).map(|it| (place, it.1)));
        }
        State { bits, memory }
    }

    /// By lane; empty for those not `wanted`.
    pub fn differences(&self, wanted: M) -> Vec<Difference> {
        let mut differences = vec![Difference::default(); M::LANES];
        for (source, planes) in (0..).zip(self.stored()) {
            let [ones, zeros] = planes.map(|plane| plane ^ M::splat(plane.has(0)));
            let odd = (ones | zeros) & wanted;
            if odd.any() {
                odd.lanes()
                    .for_each(|lane| differences[lane].bits.push((source, logic(planes, lane))));
            }
        }
        for (&place, lanes) in &self.memory.others {
            for &(lane, bits) in lanes.iter().filter(|it| wanted.has(it.0)) {
                differences[lane].words.push((place, bits));
            }
        }
        differences
    }

    /// Has every lane apply one row next.
    pub fn apply(&mut self, rows: &Patterns, row: usize) {
        for (input, planes) in self.applied_mut().iter_mut().enumerate() {
            *planes = splat(rows.get(row, input));
        }
    }

    pub fn apply_row(&mut self, row: &[Logic]) {
        self.applied_mut().iter_mut().zip(row).for_each(|(planes, &value)| *planes = splat(value));
    }

    /// Takes a cycle's steps, and shows `measured` what the tester reads, if it does.
    #[inline(always)]
    pub fn cycle(&mut self, cycle: usize, measured: impl FnMut(&Program, &Planes<M>)) {
        self.cycle_with(cycle, measured, |_| {});
    }

    /// The same, where `settled` sees [`Self::stored`] after each step.
    #[inline(always)]
    pub(super) fn cycle_with(
        &mut self,
        cycle: usize,
        mut measured: impl FnMut(&Program, &Planes<M>),
        mut settled: impl FnMut(&[[M; 2]]),
    ) {
        for (number, clock) in self.schedule.circuit.clocks.iter().enumerate() {
            self.choices[number] = self.applied_mut()[clock.input];
        }
        let mut idle = None;
        for &step in self.schedule.steps(cycle) {
            let ending = idle.take();
            if self.skips_idle_phases && step.chosen != 0 {
                let number = step.chosen.trailing_zeros() as usize;
                let off = self.schedule.circuit.clocks[number].off;
                idle = Some((self.choices[number][usize::from(!off)], self.stored().to_vec()));
            }
            let program = self.step(step);
            if let Some((lanes, kept)) = ending {
                for (now, kept) in self.stored_mut().iter_mut().zip(kept) {
                    *now = [0, 1].map(|plane| now[plane] & !lanes | kept[plane] & lanes);
                }
            }
            if step.measures {
                self.simd.run(
                    #[inline(always)]
                    || measured(program, &self.planes),
                );
            }
            settled(self.stored());
        }
    }

    /// After this the program's outputs hold what they were just before the step.
    pub fn step(&mut self, step: Step) -> &'s Program {
        let circuit = self.schedule.circuit;
        let (number, program) = self.schedule.program(step, self.form);
        if self.planes.0.len() < program.slots {
            self.planes.0.resize(program.slots, [M::NONE; 2]);
        }
        if self.injections.len() <= number {
            self.injections.resize_with(number + 1, || None);
        }
        let injections =
            self.injections[number].take().unwrap_or_else(|| self.injections_in(program));
        self.simd.run(
            #[inline(always)]
            || {
                for (number, clock) in circuit.clocks.iter().enumerate() {
                    self.applied_mut()[clock.input] = match step.chosen >> number & 1 {
                        1 => self.choices[number],
                        _ => splat(step.levels.of(number)),
                    };
                }
                if program.cuts.is_empty() {
                    pass(&mut self.planes, &self.memory, self.schedule, program, &injections);
                } else {
                    self.settle(program, &injections);
                }
                for access in &program.accesses {
                    self.memory.write(&circuit.rams[access.ram], access, &self.planes);
                }
                for &(source, value) in &program.next {
                    self.planes.0[FIRST_STATE + source] = self.planes.get(value);
                }
            },
        );
        self.injections[number] = Some(injections);
        program
    }

    pub fn planes(&self) -> &Planes<M> {
        &self.planes
    }

    fn injections_in(&self, program: &Program) -> Vec<Injection<M>> {
        let mut taps = Vec::with_capacity(self.faults.len());
        for (index, &(_, fault)) in self.faults.iter().enumerate() {
            program.taps(&self.schedule.circuit.model.graph, fault, |tap| taps.push((tap, index)));
        }
        taps.sort_unstable_by_key(|&(tap, index)| (tap.op, tap.pin, index));
        let together = taps.chunk_by(|a, b| (a.0.op, a.0.pin) == (b.0.op, b.0.pin));
        let injection = |taps: &[(Tap, usize)]| {
            let mut held = [M::NONE; 2];
            for &(Tap { stuck, .. }, index) in taps {
                for lane in self.faults[index].0.clone() {
                    held[0].set(lane, stuck);
                    held[1].set(lane, !stuck);
                }
            }
            Injection { op: taps[0].0.op, pin: taps[0].0.pin, held }
        };
        together.map(injection).collect()
    }

    /// Runs the program once, and replaces the guesses that `update` changes. Gives the lanes in
    /// which any did.
    fn iterate(
        &mut self,
        program: &Program,
        injections: &[Injection<M>],
        mut update: impl FnMut(usize, [M; 2], [M; 2]) -> [M; 2],
    ) -> M {
        self.simd.run(
            #[inline(always)]
            || pass(&mut self.planes, &self.memory, self.schedule, program, injections),
        );
        self.guess(program, &mut update)
    }

    fn guess(
        &mut self,
        program: &Program,
        mut update: impl FnMut(usize, [M; 2], [M; 2]) -> [M; 2],
    ) -> M {
        let mut changed = M::NONE;
        for (index, cut) in program.cuts.iter().enumerate() {
            let old = self.planes.get(cut.guess);
            let new = update(index, old, self.planes.get(cut.value));
            changed = changed | old[0] ^ new[0] | old[1] ^ new[1];
            self.planes.0[cut.guess.node()] = new;
        }
        changed
    }

    fn settle(&mut self, program: &Program, injections: &[Injection<M>]) {
        let olds: Vec<_> = program.cuts.iter().map(|cut| self.stored()[cut.source]).collect();
        self.find_fixed_point(program, injections, &olds);
        let mut lost = M::NONE;
        for (cut, old) in program.cuts.iter().zip(&olds) {
            let new = self.planes.get(cut.guess);
            lost = lost | (old[0] | old[1]) & !(new[0] | new[1]);
        }
        if (lost & !self.oscillating).any() {
            self.find_oscillation(program, injections, &olds, lost);
            self.find_fixed_point(program, injections, &olds);
        }
    }

    /// Eichelberger's method for loops of gates: whatever may change goes to X, and then whatever
    /// can settles. Each part moves one way only, and so ends.
    fn find_fixed_point(
        &mut self,
        program: &Program,
        injections: &[Injection<M>],
        olds: &[[M; 2]],
    ) {
        let remembers = |index: usize| program.cuts[index].remembers;
        self.guess(
            program,
            |index, _, _| if remembers(index) { olds[index] } else { [M::NONE; 2] },
        );
        let through_storage = |index, guess, value| if remembers(index) { guess } else { value };
        loop {
            while self.iterate(program, injections, through_storage).any() {}
            let to_unknown = |index, guess: [M; 2], value: [M; 2]| match remembers(index) {
                true => [guess[0] & value[0], guess[1] & value[1]],
                false => guess,
            };
            if !self.guess(program, to_unknown).any() {
                break;
            }
            self.guess(
                program,
                |index, guess, _| if remembers(index) { guess } else { [M::NONE; 2] },
            );
        }
        if self.guess(program, |_, _, value| value).any() {
            while self.iterate(program, injections, |_, _, value| value).any() {}
        }
    }

    /// Tells a loop that an X has reached from one that keeps flipping.
    fn find_oscillation(
        &mut self,
        program: &Program,
        injections: &[Injection<M>],
        olds: &[[M; 2]],
        lost: M,
    ) {
        self.guess(program, |index, _, _| olds[index]);
        for _ in 0..MOST_FLIPS.min(4 + 2 * olds.len()) {
            if !(self.iterate(program, injections, |_, _, value| value) & lost).any() {
                return;
            }
        }
        let (mut flipping, mut sources) = (M::NONE, Vec::new());
        self.iterate(program, injections, |index, guess, value| {
            let flips = (guess[0] & value[1] | guess[1] & value[0]) & lost;
            sources.extend(flips.has(0).then_some(program.cuts[index].source));
            flipping = flipping | flips;
            value
        });
        if !self.oscillating.has(0) {
            self.oscillators.append(&mut sources);
        }
        self.oscillating = self.oscillating | flipping;
    }
}

#[inline(always)]
fn pass<M: Mask>(
    planes: &mut Planes<M>,
    memory: &Memory,
    schedule: &Schedule<'_>,
    program: &Program,
    mut injections: &[Injection<M>],
) {
    let mut at = 0;
    for access in program.accesses.iter().map(Some).chain([None]) {
        let end = access.map_or(program.ops.len(), |access| access.at);
        while let Some(first) = injections.first().filter(|it| (it.op as usize) < end) {
            run(&mut planes.0, &program.ops[at..first.op as usize]);
            let op = program.ops[first.op as usize];
            let mut held = |pin: u8, value: [M; 2]| match injections {
                [it, rest @ ..] if (it.op, it.pin) == (first.op, pin) => {
                    injections = rest;
                    [value[0] & !it.held[1] | it.held[0], value[1] & !it.held[0] | it.held[1]]
                }
                _ => value,
            };
            let (a, b) = (held(0, planes.get(op.inputs[0])), held(1, planes.get(op.inputs[1])));
            planes.0[op.to as usize] = held(Tap::OUTPUT, [a[0] & b[0], a[1] | b[1]]);
            at = first.op as usize + 1;
        }
        run(&mut planes.0, &program.ops[at..end]);
        at = end;
        if let Some(access) = access {
            memory.read(&schedule.circuit.rams[access.ram], access, planes);
        }
    }
}

#[inline(always)]
fn run<M: Mask>(planes: &mut [[M; 2]], ops: &[Op]) {
    for op in ops {
        let (a, b) = (read(planes, op.inputs[0]), read(planes, op.inputs[1]));
        planes[op.to as usize] = [a[0] & b[0], a[1] | b[1]];
    }
}
