//! The logic of one step: from the settled instant before the tester moves to the one after.
//!
//! It is made of AND gates alone, and only of what the step can need. Where the clocks' levels are
//! known they are folded in, so that a cycle of a plain design evaluates its gates once.

mod races;

use sensitize_netlist::Logic;

use super::circuit::{Element, RamPins, SequentialCircuit, Source};
use super::clocks::Levels;
use crate::Lit;
use crate::graph::GateValue;

/// What tells the logic of one step from another's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Move {
    /// Before and after. None leaves them to the machine, and folds nothing.
    pub levels: Option<[Levels; 2]>,
    pub change: Change,
    /// The outputs are read first.
    pub measures: bool,
    /// A bit that a glitch or a race may change becomes X.
    pub sees_races: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Change {
    Nothing,
    Clocks,
    /// The inputs and the clocks.
    Row,
}

/// The nodes that every step starts with: 0, X, the state, and what the tester is about to apply.
pub const UNKNOWN: usize = 1;
pub const FIRST_STATE: usize = 2;

pub fn first_applied(circuit: &SequentialCircuit) -> usize {
    FIRST_STATE + circuit.sources.len()
}

#[derive(Clone, Copy, Debug)]
pub enum Draft {
    /// The machine gives its value.
    Given,
    And([Lit; 2]),
}

/// A value that is read before it is computed, and found by iteration.
#[derive(Clone, Copy, Debug)]
pub struct Cut {
    pub source: usize,
    pub guess: Lit,
    pub value: Lit,
    /// It closes a loop of gates, which remembers. A loop through storage starts from X.
    pub remembers: bool,
}

/// A RAM whose clock may rise. In each port, `clock` is that it does.
#[derive(Clone, Debug)]
pub struct Access {
    pub ram: usize,
    /// The node before which the pins are all known.
    pub at: usize,
    pub ports: Vec<RamPins>,
    /// By port, the word read.
    pub words: Vec<Vec<Lit>>,
}

#[derive(Debug, Default)]
pub struct StepLogic {
    pub drafts: Vec<Draft>,
    /// Each node of the circuit's graph, the first draft of a copy of it, and if that is after.
    pub copies: Vec<(u32, u32, bool)>,
    /// Each source that may change, and its next value.
    pub next: Vec<(usize, Lit)>,
    pub cuts: Vec<Cut>,
    pub accesses: Vec<Access>,
    /// Each output's value and whether it floats.
    pub outputs: Vec<[Lit; 2]>,
    pub fight: Option<Lit>,
}

/// The value that the clocks alone give each node. Ties do not count, so that faults on them need
/// no unfolded step.
pub fn constants(circuit: &SequentialCircuit, levels: Levels) -> Vec<Option<bool>> {
    let graph = &circuit.model.graph;
    let mut values = vec![Logic::X; graph.len()];
    for (number, clock) in circuit.clocks.iter().enumerate() {
        values[1 + clock.input] = levels.of(number);
    }
    for node in graph.gate_nodes() {
        values[node] = match graph.buffered(node) {
            Some(input) => Logic::read(&values, input),
            None => graph.gate(node).evaluate(&values),
        };
    }
    values.into_iter().map(Logic::known).collect()
}

const BEFORE: usize = 0;
const AFTER: usize = 1;
/// These two, and the three between them that only [`races`] asks for.
const INSTANTS: usize = 5;

/// What must be built first.
#[derive(Clone, Copy)]
enum Need {
    Node { when: usize, node: usize },
    Next(usize),
    Glitch { when: usize, node: usize },
    Unrest(usize),
}

type Attempt<T> = Result<T, Need>;

#[derive(Clone, Copy)]
enum Progress {
    Untouched,
    /// With its guess, if something has read it meanwhile.
    Started(Option<Lit>),
    Done(Lit),
}

/// The inputs of a node's copy, and the copy.
type Made = ([Lit; 2], Lit);

struct Stepper<'a> {
    circuit: &'a SequentialCircuit,
    wanted: Move,
    logic: StepLogic,
    /// Both by instant and node.
    constants: Vec<Vec<Option<bool>>>,
    made: Vec<Vec<Option<Made>>>,
    next: Vec<Progress>,
    races: races::Memo,
}

pub fn build(circuit: &SequentialCircuit, wanted: Move) -> StepLogic {
    let graph = &circuit.model.graph;
    let drafts = vec![Draft::Given; first_applied(circuit) + circuit.applied];
    let instants = if wanted.sees_races { INSTANTS } else { 2 };
    let mut stepper = Stepper {
        circuit,
        wanted,
        logic: StepLogic { drafts, ..StepLogic::default() },
        constants: Vec::from_iter((0..instants).map(|when| match wanted.levels {
            Some(levels) => constants(circuit, races::levels_at(when, levels)),
            None => vec![None; graph.len()],
        })),
        made: vec![vec![None; graph.len()]; instants],
        races: if wanted.sees_races { races::Memo::new(circuit) } else { Default::default() },
        next: vec![Progress::Untouched; circuit.sources.len()],
    };
    if wanted.measures {
        for (&value, output) in graph.observed().iter().zip(&circuit.model.outputs) {
            let read = [value, output.reading.floating];
            let read = read.map(|lit| stepper.finish(|it| it.value(BEFORE, lit)));
            stepper.logic.outputs.push(read);
        }
        stepper.logic.fight = Some(stepper.finish(|it| it.value(BEFORE, circuit.fight)));
    }
    if wanted.change != Change::Nothing {
        for source in 0..circuit.sources.len() {
            let next = stepper.finish(|it| it.next(source));
            let kept = match wanted.sees_races {
                true => stepper.finish(|it| it.after_races(source)),
                false => next,
            };
            if kept != old(source) {
                stepper.logic.next.push((source, kept));
            }
            if let Source::Loop(_, value) = circuit.sources[source] {
                let value = stepper.finish(|it| it.value(AFTER, value));
                stepper.logic.cuts.push(Cut { source, guess: next, value, remembers: true });
            }
        }
    }
    stepper.logic
}

fn old(source: usize) -> Lit {
    Lit::new(FIRST_STATE + source, false)
}

fn unknown() -> Lit {
    Lit::new(UNKNOWN, false)
}

impl Stepper<'_> {
    /// Repeats an attempt until all that it needs is built. Logic may be too deep for recursion.
    fn finish(&mut self, attempt: impl Fn(&mut Self) -> Attempt<Lit>) -> Lit {
        let mut waiting = Vec::new();
        loop {
            match attempt(self) {
                Ok(lit) => return lit,
                Err(need) => waiting.push(need),
            }
            while let Some(&need) = waiting.last() {
                let outcome = match need {
                    Need::Node { when, node } => self.make_node(when, node),
                    Need::Next(source) => self.make_next(source),
                    Need::Glitch { when, node } => self.make_glitch(when, node),
                    Need::Unrest(source) => self.make_unrest(source),
                };
                match outcome {
                    Ok(()) => drop(waiting.pop()),
                    Err(need) => waiting.push(need),
                }
            }
        }
    }

    fn value(&self, when: usize, lit: Lit) -> Attempt<Lit> {
        let node = lit.node();
        let value = match (self.constants[when][node], self.made[when][node]) {
            _ if node == 0 => Lit::FALSE,
            (Some(constant), _) => constant.into(),
            (_, Some((_, copy))) => copy,
            _ => return Err(Need::Node { when, node }),
        };
        Ok(value ^ lit.inverted())
    }

    fn values(&self, when: usize, [a, b]: [Lit; 2]) -> Attempt<[Lit; 2]> {
        Ok([self.value(when, a)?, self.value(when, b)?])
    }

    fn next(&mut self, source: usize) -> Attempt<Lit> {
        match self.next[source] {
            Progress::Untouched => Err(Need::Next(source)),
            Progress::Done(value) | Progress::Started(Some(value)) => Ok(value),
            Progress::Started(None) => {
                let guess = self.push(Draft::Given);
                self.next[source] = Progress::Started(Some(guess));
                Ok(guess)
            }
        }
    }

    /// Every node of the graph gets a gate of its own, even a source, for its faults to sit on.
    fn make_node(&mut self, when: usize, node: usize) -> Attempt<()> {
        let graph = &self.circuit.model.graph;
        if self.made[when][node].is_some() {
            return Ok(());
        }
        let inputs @ [a, b] = match when {
            _ if graph.is_gate(node) => self.values(when, graph.gate(node).inputs())?,
            _ if graph.unknown_nodes().contains(&node) => [unknown(), Lit::TRUE],
            BEFORE => [old(node - 1), Lit::TRUE],
            AFTER => [self.next(node - 1)?, Lit::TRUE],
            _ => [self.source_between(when, node - 1)?, Lit::TRUE],
        };
        let alike = self.made.iter().filter_map(|all| all[node]).find(|other| other.0 == inputs);
        self.made[when][node] = match alike {
            Some(other) => Some(other),
            None => {
                self.logic.copies.push((
                    node as u32,
                    self.logic.drafts.len() as u32,
                    when == AFTER,
                ));
                let copy = match graph.is_gate(node) && graph.gate(node).is_xor() {
                    true => {
                        let halves = [[a, !b], [!a, b]].map(|half| !self.push(Draft::And(half)));
                        !self.push(Draft::And(halves))
                    }
                    false => self.push(Draft::And(inputs)),
                };
                Some((inputs, copy))
            }
        };
        Ok(())
    }

    fn make_next(&mut self, source: usize) -> Attempt<()> {
        match self.next[source] {
            Progress::Done(_) => return Ok(()),
            Progress::Untouched => self.next[source] = Progress::Started(None),
            Progress::Started(_) => {}
        }
        let applied = Lit::new(first_applied(self.circuit) + source, false);
        let value = match self.circuit.sources[source] {
            Source::Port if self.wanted.change == Change::Clocks => old(source),
            Source::Port => applied,
            Source::Clock(number) => match self.wanted.levels {
                Some([before, after]) if before.of(number) == after.of(number) => {
                    // The first row sets the clocks too.
                    if self.wanted.change == Change::Row { applied } else { old(source) }
                }
                _ => applied,
            },
            Source::Stored(element) => self.stored(source, element)?,
            Source::Inverse(of) => match self.circuit.sources[of] {
                Source::Stored(Element { resets: [clear, preset], when_both, .. }) => {
                    let (value, resets) = (self.next(of)?, self.values(AFTER, [preset, clear])?);
                    self.after_reset(resets, !value, when_both[1])
                }
                _ => unknown(),
            },
            Source::Held(of) => old(of),
            Source::Read { ram, port } => self.register(source, ram, port)?,
            Source::Loop(..) => self.push(Draft::Given),
        };
        // State is overwritten in place, so one bit may not be copied straight from another.
        let is_state = (FIRST_STATE..first_applied(self.circuit)).contains(&value.node());
        let value = match is_state && value != old(source) {
            true => self.push(Draft::And([value, Lit::TRUE])),
            false => value,
        };
        if let Progress::Started(Some(guess)) = self.next[source] {
            self.logic.cuts.push(Cut { source, guess, value, remembers: false });
        }
        self.next[source] = Progress::Done(value);
        Ok(())
    }

    /// That a clock rises. One that stays at X may have.
    fn rise(&mut self, clock: Lit) -> Attempt<Lit> {
        let before = self.value(BEFORE, clock)?;
        if before == Lit::TRUE {
            return Ok(Lit::FALSE);
        }
        let after = self.value(AFTER, clock)?;
        Ok(self.and(!before, after))
    }

    fn stored(&mut self, source: usize, element: Element) -> Attempt<Lit> {
        let Element { is_latch, trigger, data, resets, when_both: [when_both, _], .. } = element;
        let takes = if is_latch { self.value(AFTER, trigger)? } else { self.rise(trigger)? };
        let (before, after) = (self.values(BEFORE, resets)?, self.values(AFTER, resets)?);
        let taken = match takes {
            Lit::FALSE if before == after && self.wanted.change == Change::Clocks => {
                return Ok(old(source));
            }
            Lit::FALSE => Lit::FALSE,
            _ if is_latch => self.value(AFTER, data)?,
            _ => {
                let data = self.value(BEFORE, data)?;
                self.after_reset(before, data, when_both)
            }
        };
        // Clear and preset that let go together leave a race.
        let both = self.and(before[0], before[1]);
        let value = if is_latch {
            let kept = self.unknown_if(both, old(source));
            self.mux(takes, kept, taken)
        } else {
            let value = self.mux(takes, old(source), taken);
            self.unknown_if(both, value)
        };
        Ok(self.after_reset(after, value, when_both))
    }

    fn register(&mut self, source: usize, ram: usize, port: usize) -> Attempt<Lit> {
        let ports = &self.circuit.rams[ram].ports;
        if self.logic.accesses.iter().all(|access| access.ram != ram) {
            let rises = ports.iter().map(|port| self.rise(port.clock));
            let rises = rises.collect::<Attempt<Vec<_>>>()?;
            if rises.iter().all(|&rise| rise == Lit::FALSE) {
                return Ok(old(source));
            }
            ports
                .iter()
                .flat_map(RamPins::lits)
                .try_for_each(|it| self.value(BEFORE, it).map(drop))?;
            let pins = ports.iter().zip(rises).map(|(port, clock)| RamPins {
                clock,
                ..port.map(|lit| self.value(BEFORE, lit).unwrap_or(lit))
            });
            let (pins, at) = (pins.collect(), self.logic.drafts.len());
            let mut word =
                |port: &RamPins| port.register.clone().map(|_| self.push(Draft::Given)).collect();
            let words = ports.iter().map(&mut word).collect();
            self.logic.accesses.push(Access { ram, at, ports: pins, words });
        }
        let access = self.logic.accesses.iter().rfind(|access| access.ram == ram);
        let Some(Access { ports, words, .. }) = access else { return Ok(old(source)) };
        let RamPins { clock, read, holds, ref register, .. } = ports[port];
        let (word, idle) =
            (words[port][source - register.start], if holds { old(source) } else { unknown() });
        let shown = self.mux(read, idle, word);
        Ok(self.mux(clock, old(source), shown))
    }

    fn push(&mut self, draft: Draft) -> Lit {
        self.logic.drafts.push(draft);
        Lit::new(self.logic.drafts.len() - 1, false)
    }

    fn and(&mut self, a: Lit, b: Lit) -> Lit {
        match (a, b) {
            (Lit::FALSE, _) | (_, Lit::FALSE) => Lit::FALSE,
            (Lit::TRUE, other) | (other, Lit::TRUE) => other,
            _ => self.push(Draft::And([a, b])),
        }
    }

    fn or(&mut self, a: Lit, b: Lit) -> Lit {
        !self.and(!a, !b)
    }

    /// Where `select` is X, this is what both agree on.
    fn mux(&mut self, select: Lit, low: Lit, high: Lit) -> Lit {
        match select {
            Lit::FALSE => low,
            Lit::TRUE => high,
            _ => {
                let (taken, stays) = (self.and(select, high), self.or(!select, high));
                let kept = self.and(stays, low);
                self.or(taken, kept)
            }
        }
    }

    fn unknown_if(&mut self, when: Lit, value: Lit) -> Lit {
        self.mux(when, value, unknown())
    }

    fn after_reset(&mut self, [clear, preset]: [Lit; 2], value: Lit, when_both: Logic) -> Lit {
        if when_both == Logic::One {
            let kept = self.and(!clear, value);
            return self.or(preset, kept);
        }
        let (set, both) = (self.or(preset, value), self.and(clear, preset));
        let raised = self.and(both, when_both.known().map_or(unknown(), Lit::from));
        let cleared = self.and(!clear, set);
        self.or(cleared, raised)
    }
}
