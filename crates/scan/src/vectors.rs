//! A test as plain tester cycles, shifts included, and its sequential fault simulation.

use std::io::{self, Write};

use rustc_hash::FxHashMap;
use sensitize_netlist::{CellId, Logic, Netlist};
use sensitize_sim::model::Terminal;
use sensitize_sim::sequential::{
    self, Defect, Faulty, Grader, Schedule, Sequence, SequentialCircuit,
};
use sensitize_sim::{FaultList, Patterns, Simd, Status, on_pins};

use crate::{Access, Clock, Cycle, Pattern};

/// The faulty circuits that are simulated side by side.
const GROUP: usize = 511;
/// The most cycles between two looks at the budget.
const STRETCH: usize = 64;

/// One tester cycle.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Vector {
    pub cycle: Cycle,
    /// By port, measured before the pulses. X is not compared, and Z is.
    pub outputs: Vec<Logic>,
}

impl Access {
    /// A cycle with no pulse in which the chains are ready to shift, and other inputs are at 0.
    pub fn resting(&self) -> Cycle {
        self.cycle(&self.rest(), Logic::Zero, Vec::new())
    }

    /// The cycles that load `next` while they unload `done`, and then those that apply `next`.
    pub fn vectors(&self, done: Option<&Pattern>, next: Option<&Pattern>) -> Vec<Vector> {
        let is_compressed = |pattern: &Pattern| pattern.stream.is_some();
        if done.zip(next).is_some_and(|(done, next)| is_compressed(done) != is_compressed(next)) {
            return [self.vectors(done, None), self.vectors(None, next)].concat();
        }
        let unknown = vec![Logic::X; self.ports.len()];
        let mut idle = self.cycle(&self.rest(), Logic::X, Vec::new());
        self.chains.iter().for_each(|chain| idle.inputs[chain.input] = Logic::Zero);
        let mut vectors = vec![Vector { cycle: idle.clone(), outputs: unknown.clone() }];
        let compression =
            self.compression.as_ref().filter(|_| done.or(next).is_some_and(is_compressed));
        let shifts = self.shifts(compression.is_some());
        compression.inspect(|it| idle.inputs[it.enable] = Logic::One);
        idle.pulses = self.clock_ports();
        for shift in 0..shifts {
            let mut vector = Vector { cycle: idle.clone(), outputs: unknown.clone() };
            for (number, chain) in self.chains.iter().enumerate() {
                let bit = shift * self.chains.len() + number;
                let entering = next.and_then(|it| match &it.stream {
                    Some(stream) => Some(stream.inputs[bit].into()),
                    None => (chain.cells.clone().nth(shifts - 1 - shift))
                        .map(|cell| it.load[cell] ^ self.cells[cell].inverted.into()),
                });
                let leaving = done.and_then(|it| match &it.stream {
                    Some(stream) => Some(stream.outputs[bit]),
                    None => chain.cells.clone().nth_back(shift).map(|cell| {
                        it.unload[cell] ^ (self.cells[cell].inverted != chain.inverts).into()
                    }),
                });
                vector.cycle.inputs[chain.input] = entering.unwrap_or(Logic::Zero);
                vector.outputs[chain.output] = leaving.unwrap_or(Logic::X);
            }
            vectors.push(vector);
        }
        for pattern in next.iter() {
            let vector = |cycle: &Cycle| Vector { cycle: cycle.clone(), outputs: unknown.clone() };
            vectors.extend(pattern.cycles.iter().map(vector));
            let last = vectors.len() - 1;
            vectors[last].outputs = pattern.outputs.iter().map(|it| it.known().into()).collect();
        }
        vectors
    }
}

/// A design that takes vectors, from an unknown state.
pub struct Player {
    circuit: SequentialCircuit,
    /// By the circuit's input, output and clock, the port.
    inputs: Vec<usize>,
    outputs: Vec<usize>,
    clocks: Vec<usize>,
    port_count: usize,
    simd: Simd,
}

/// How far a simulation may go.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    /// In gates that are evaluated for a group of faults.
    pub work: usize,
}

impl Player {
    /// None if a sequence cannot pulse these clocks. If it `sees_floating`, an output that floats
    /// where it should be 0, or the reverse, is a detection.
    pub fn new(
        netlist: &Netlist,
        access: &Access,
        (clocks, sees_floating): (&[Clock], bool),
        simd: Simd,
    ) -> Option<Self> {
        let named = |clock: &Clock| {
            (sensitize_sim::model::as_word(&access.ports[clock.port].name).into(), Some(clock.off))
        };
        let clocks = clocks.iter().map(named).collect();
        let options = sequential::Options { clocks, sees_floating, ..Default::default() };
        let circuit = SequentialCircuit::new(netlist, &options).ok()?;
        let port = |terminal| if let Terminal::Port(port) = terminal { port } else { 0 };
        let inputs: Vec<_> = circuit.model.inputs.iter().map(|it| port(it.terminal)).collect();
        let outputs = circuit.model.outputs.iter().map(|it| port(it.terminal)).collect();
        let clocks =
            circuit.clocks.iter().map(|it| Some(inputs[it.column?])).collect::<Option<_>>()?;
        Some(Self { circuit, inputs, outputs, clocks, port_count: access.ports.len(), simd })
    }

    /// The same design, in which only the cells that `remembers` allows are ever anything but X.
    pub fn forgetting(&self, remembers: impl Fn(CellId) -> bool) -> Self {
        let (inputs, outputs, clocks) =
            (self.inputs.clone(), self.outputs.clone(), self.clocks.clone());
        Self { circuit: self.circuit.forgetting(remembers), inputs, outputs, clocks, ..*self }
    }

    pub fn circuit(&self) -> &SequentialCircuit {
        &self.circuit
    }

    /// It ends before a vector that pulses anything but a clock.
    fn sequence(&self, vectors: &[Vector]) -> Sequence {
        let (mut sequence, mut row) =
            (Sequence::new(&self.circuit), vec![Logic::X; self.circuit.applied]);
        for Vector { cycle, outputs } in vectors {
            let bit = |port: &usize| Some(1 << self.clocks.iter().position(|it| it == port)?);
            let Some(phase) = cycle.pulses.iter().map(bit).sum::<Option<u32>>() else { break };
            for (column, &port) in self.circuit.model.inputs.iter().zip(&self.inputs) {
                column.set(&mut row, cycle.inputs[port]);
            }
            sequence.push(row.iter().copied(), &[phase][..usize::from(phase != 0)], true);
            sequence.mask_last(self.outputs.iter().map(|&port| outputs[port] == Logic::X));
        }
        sequence
    }

    /// By vector and port, what the outputs show.
    pub fn respond(&self, vectors: &[Vector]) -> Vec<Vec<Logic>> {
        let sequence = self.sequence(vectors);
        let schedule = Schedule::new(&self.circuit, &sequence, false);
        let shown = sequential::trace(&schedule, &sequence, &[], self.simd).outputs;
        let by_port = |cycle: usize| {
            let mut outputs = vec![Logic::X; self.port_count];
            self.outputs.iter().zip(shown.row(cycle)).for_each(|(&port, it)| outputs[port] = it);
            outputs
        };
        (0..sequence.len()).map(by_port).collect()
    }

    /// The most work that so many classes take for so many cycles.
    pub fn work(&self, classes: usize, cycles: usize) -> usize {
        cycles * self.circuit.model.graph.len() * classes.div_ceil(GROUP)
    }

    /// Credits the stuck-at classes that are `wanted`. Gives each that is detected, with its cycle.
    /// Setting its first pattern is left to the caller.
    pub fn grade(
        &self,
        list: &mut FaultList,
        wanted: &[bool],
        vectors: &[Vector],
        budget: &mut Budget,
    ) -> Vec<(u32, usize)> {
        self.grade_sequence(list, wanted, &self.sequence(vectors), budget)
    }

    /// The same for cycles of [`Self::circuit`].
    pub fn grade_sequence(
        &self,
        list: &mut FaultList,
        wanted: &[bool],
        sequence: &Sequence,
        budget: &mut Budget,
    ) -> Vec<(u32, usize)> {
        let mut defects = vec![None; list.classes.len()];
        let is_seen = self.circuit.reaching_watched();
        for (fault, class) in on_pins(&list.faults).filter(|it| wanted[it.1 as usize]) {
            let placed = self.circuit.together(&[fault]).pop();
            let is_seen = |it: &_| matches!(it, Defect::Line(it) if is_seen[it.line.node()]);
            defects[class as usize] = defects[class as usize].or(placed.filter(is_seen));
        }
        let faults: Vec<_> =
            (0..).zip(defects).filter_map(|(class, it)| Some((class, it?))).collect();
        if faults.is_empty() {
            return Vec::new();
        }
        let gates = is_seen.iter().filter(|&&it| it).count();
        let schedule = Schedule::new(&self.circuit, sequence, false);
        let mut grader = Grader::new(&schedule, self.simd, faults.into_iter());
        let mut detected = Vec::new();
        while grader.cycle < sequence.len() && !grader.live.is_empty() {
            let length = STRETCH.min(sequence.len() - grader.cycle);
            let cost = length * gates * grader.live.len().div_ceil(GROUP);
            let Some(left) = budget.work.checked_sub(cost) else {
                budget.work = 0;
                break;
            };
            budget.work = left;
            detected.extend(grader.advance(sequence, grader.cycle..grader.cycle + length));
        }
        let (mut others, cycles) = (grader.live, grader.cycle);
        let may_race = self.circuit.reaching_controls();
        let may_race =
            |it: &mut Faulty| matches!(it.defect, Defect::Line(it) if may_race[it.line.node()]);
        let doubted = Vec::from_iter(detected.extract_if(.., may_race));
        others.extend(self.confirm(schedule, sequence, &doubted, cycles));
        let mut found = Vec::new();
        for faulty in detected.into_iter().chain(others) {
            let (credit, cycle) = match (faulty.detected, faulty.possibly_detected) {
                (Some(cycle), _) => (Status::Detected, cycle),
                (None, Some(cycle)) => (Status::PossiblyDetected, cycle),
                (None, None) => continue,
            };
            let status = &mut list.classes[faulty.class as usize].status;
            if credit == Status::Detected || *status > credit {
                *status = credit;
                found.push((faulty.class, cycle));
            }
        }
        found
    }

    /// Simulates detected faults again with X for each glitch and race, since a detection that rests on
    /// one is luck. Each gets a little longer than it needed before, within `cycles`.
    fn confirm(
        &self,
        schedule: Schedule<'_>,
        sequence: &Sequence,
        faults: &[Faulty],
        cycles: usize,
    ) -> Vec<Faulty> {
        let ends = faults.iter().filter_map(|it| Some((it.class, it.detected? + 8 * STRETCH)));
        let (schedule, ends) = (schedule.seeing_races(), FxHashMap::from_iter(ends));
        let faults = faults.iter().map(|it| (it.class, it.defect));
        let (mut grader, mut all) = (Grader::new(&schedule, self.simd, faults), Vec::new());
        while grader.cycle < cycles && !grader.live.is_empty() {
            let end = cycles.min(grader.cycle + STRETCH);
            all.extend(grader.advance(sequence, grader.cycle..end));
            all.extend(grader.live.extract_if(.., |it| ends[&it.class] < end));
        }
        all.extend(grader.live);
        all
    }

    /// In the format of a test without scan.
    pub fn write(&self, out: &mut dyn Write, vectors: &[Vector]) -> io::Result<()> {
        let mut expected = Patterns::new(self.outputs.len());
        vectors
            .iter()
            .for_each(|it| expected.push(self.outputs.iter().map(|&port| it.outputs[port])));
        sequential::files::table::write(out, &self.circuit, &self.sequence(vectors), &expected)
    }
}
