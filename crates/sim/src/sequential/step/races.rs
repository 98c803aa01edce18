//! Glitches and races in a step, by Eichelberger's ternary simulation: what is changing is X.
//!
//! A step has two waves. First the ports move, with the clocks that gates make of them. Then the stored
//! bits answer, in any order. A *doubt* is a signal that is X where something may happen, and else 0.

use super::super::circuit::{Element, SequentialCircuit, Source};
use super::super::clocks::Levels;
use super::{AFTER, Attempt, BEFORE, Need, Progress, Stepper, old, unknown};
use crate::Lit;

const PORTS_MOVE: usize = 2;
/// The ports have their new values, and no stored bit has answered.
const EDGE: usize = 3;
const BITS_MOVE: usize = 4;
const WAVES: [usize; 2] = [PORTS_MOVE, BITS_MOVE];

/// The clocks' levels at an instant, given those before and after the step.
pub(super) fn levels_at(when: usize, [before, after]: [Levels; 2]) -> Levels {
    match when {
        BEFORE => before,
        PORTS_MOVE => before.shared_with(after),
        _ => after,
    }
}

#[derive(Default)]
pub(super) struct Memo {
    /// By wave and node.
    glitches: [Vec<Option<Lit>>; 2],
    /// By source.
    unrests: Vec<Progress>,
    /// A clock reaches the data of a latch, or a loop, and so may get through within the first wave.
    passes_clocks: bool,
}

impl Memo {
    pub(super) fn new(circuit: &SequentialCircuit) -> Self {
        let follows = circuit.following_clocks();
        let passes_clocks = circuit.sources.iter().any(|source| match *source {
            Source::Stored(Element { is_latch: true, data, .. }) | Source::Loop(_, data) => {
                follows[data.node()]
            }
            _ => false,
        });
        Self {
            glitches: WAVES.map(|_| vec![None; follows.len()]),
            unrests: vec![Progress::Untouched; circuit.sources.len()],
            passes_clocks,
        }
    }
}

/// What the controls of a stored bit do in a step.
struct Events {
    /// By wave: a flip-flop's clock rises, or a latch closes.
    takes: [Lit; 2],
    /// The doubt that the clock or enable changes more than once.
    runt: Lit,
    /// The doubts that the clear and the preset move.
    resets: [Lit; 2],
}

impl Stepper<'_> {
    /// A source's next value, or X where a glitch or a race could give it another.
    pub(super) fn after_races(&mut self, source: usize) -> Attempt<Lit> {
        let next = self.next(source)?;
        let (element, is_inverse) = match self.circuit.sources[source] {
            Source::Stored(element) => (element, false),
            Source::Inverse(of) => match self.circuit.sources[of] {
                Source::Stored(element) => (element, true),
                _ => return Ok(next),
            },
            _ => return Ok(next),
        };
        let (was_reset, is_reset) =
            (self.values(BEFORE, element.resets)?, self.values(AFTER, element.resets)?);
        let Events { takes: [early, late], runt, resets } = self.events(element)?;
        let (mut value, may_be_late) = (next ^ is_inverse, self.or(late, runt));
        let moved_early = self.moving(PORTS_MOVE, element.data)?;
        let mut doubt = self.and(early, moved_early);
        if may_be_late != Lit::FALSE {
            let (data, last) =
                (self.value(BEFORE, element.data)?, self.value(BITS_MOVE, element.data)?);
            let moved_late = self.doubt_if_unknown(last);
            let moved = self.or(moved_early, moved_late);
            let races = self.and(may_be_late, moved);
            doubt = self.or(doubt, races);
            // After a runt the bit has either its old value or its data.
            let either = self.either(old(source) ^ is_inverse, data);
            let either = self.either(value, either);
            value = self.mux(runt, value, either);
        }
        let may_take = self.or(early, may_be_late);
        for (reset, sets) in [(0, false), (1, true)] {
            value = self.and(value ^ sets, !resets[reset]) ^ sets;
            let ends = self.and(was_reset[reset], resets[reset]);
            let races = self.and(ends, may_take);
            doubt = self.or(doubt, races);
        }
        let value = self.unknown_if(doubt, value) ^ is_inverse;
        let is_held = self.or(is_reset[0], is_reset[1]);
        Ok(self.mux(is_held, value, next))
    }

    fn events(&mut self, element: Element) -> Attempt<Events> {
        let edge = element.trigger ^ element.is_latch;
        let mut levels = [Lit::FALSE; 3];
        for (level, when) in levels.iter_mut().zip([BEFORE, EDGE, AFTER]) {
            *level = self.value(when, edge)?;
        }
        let (mut runt, mut twice, mut resets) = (Lit::FALSE, Lit::TRUE, [Lit::FALSE; 2]);
        for when in WAVES {
            let (glitch, moves) = (self.glitch(when, edge)?, self.moving(when, edge)?);
            (runt, twice) = (self.or(runt, glitch), self.and(twice, moves));
            for (doubt, reset) in resets.iter_mut().zip(element.resets) {
                let moves = self.moving(when, reset)?;
                *doubt = self.or(*doubt, moves);
            }
        }
        let takes = [0, 1].map(|wave| match levels[wave] == levels[wave + 1] {
            true => Lit::FALSE,
            false => self.and(!levels[wave], levels[wave + 1]),
        });
        Ok(Events { takes, runt: self.or(runt, twice), resets })
    }

    /// A source's value at one of the instants between the two that are settled.
    pub(super) fn source_between(&mut self, when: usize, source: usize) -> Attempt<Lit> {
        let (before, kind) = (old(source), self.circuit.sources[source]);
        let is_applied = matches!(kind, Source::Port | Source::Clock(_));
        match (when, kind) {
            (PORTS_MOVE, _) if is_applied => {
                let after = self.next(source)?;
                Ok(self.either(before, after))
            }
            _ if is_applied => self.next(source),
            (PORTS_MOVE, Source::Loop(..)) if self.races.passes_clocks => Ok(unknown()),
            (PORTS_MOVE, Source::Stored(it)) if it.is_latch && self.races.passes_clocks => {
                let is_open = self.value(BEFORE, it.trigger)?;
                Ok(self.unknown_if(is_open, before))
            }
            (BITS_MOVE, _) => {
                let (after, unrest) = (self.next(source)?, self.unrest(source)?);
                let either = self.either(before, after);
                Ok(self.unknown_if(unrest, either))
            }
            _ => Ok(before),
        }
    }

    /// The doubt that a source does more than go once from its old value to its next.
    fn unrest(&mut self, source: usize) -> Attempt<Lit> {
        match self.races.unrests[source] {
            Progress::Untouched => Err(Need::Unrest(source)),
            // It controls itself.
            Progress::Started(_) => Ok(unknown()),
            Progress::Done(doubt) => Ok(doubt),
        }
    }

    /// It reads no data in the second wave, since all data leads back to every bit.
    pub(super) fn make_unrest(&mut self, source: usize) -> Attempt<()> {
        if let Progress::Done(_) = self.races.unrests[source] {
            return Ok(());
        }
        self.races.unrests[source] = Progress::Started(None);
        let cause = match self.circuit.sources[source] {
            Source::Stored(element) => {
                let Events { takes: [early, late], runt, resets } = self.events(element)?;
                let moved = self.moving(PORTS_MOVE, element.data)?;
                let is_open = match element.is_latch {
                    true => self.value(AFTER, element.trigger)?,
                    false => Lit::FALSE,
                };
                let races = self.and(early, moved);
                let causes = [late, runt, resets[0], resets[1], is_open];
                causes.into_iter().fold(races, |all, cause| self.or(all, cause))
            }
            Source::Inverse(of) => self.unrest(of)?,
            Source::Loop(..) => Lit::TRUE,
            Source::Port | Source::Clock(_) | Source::Held(_) | Source::Read { .. } => Lit::FALSE,
        };
        self.races.unrests[source] = Progress::Done(self.and(cause, unknown()));
        Ok(())
    }

    /// The doubt that a signal changes more than once in a wave.
    fn glitch(&self, when: usize, signal: Lit) -> Attempt<Lit> {
        let node = signal.node();
        let made = self.races.glitches[usize::from(when == BITS_MOVE)][node];
        made.ok_or(Need::Glitch { when, node })
    }

    /// A gate may glitch if it moves, and an input glitches or both move.
    pub(super) fn make_glitch(&mut self, when: usize, node: usize) -> Attempt<()> {
        let graph = &self.circuit.model.graph;
        // It is asked after the node's own copy, which is where a fault can hold it still.
        let moves = self.moving(when, Lit::new(node, false))?;
        let cause = if moves == Lit::FALSE {
            Lit::FALSE
        } else if graph.is_gate(node) {
            let [a, b] = graph.gate(node).inputs();
            let glitches = [self.glitch(when, a)?, self.glitch(when, b)?];
            let moves = [self.moving(when, a)?, self.moving(when, b)?];
            let both = self.and(moves[0], moves[1]);
            glitches.into_iter().fold(both, |all, glitch| self.or(all, glitch))
        } else {
            match self.circuit.sources[node - 1] {
                Source::Port | Source::Clock(_) => Lit::FALSE,
                _ if when == PORTS_MOVE => Lit::TRUE,
                _ => self.unrest(node - 1)?,
            }
        };
        self.races.glitches[usize::from(when == BITS_MOVE)][node] = Some(self.and(moves, cause));
        Ok(())
    }

    /// The doubt that a signal moves in a wave.
    fn moving(&mut self, when: usize, signal: Lit) -> Attempt<Lit> {
        let start = self.value(if when == PORTS_MOVE { BEFORE } else { EDGE }, signal)?;
        let during = self.value(when, signal)?;
        Ok(if start == during { Lit::FALSE } else { self.doubt_if_unknown(during) })
    }

    fn doubt_if_unknown(&mut self, value: Lit) -> Lit {
        self.and(value, !value)
    }

    /// What two values agree on, and else X.
    fn either(&mut self, one: Lit, other: Lit) -> Lit {
        if one == other { one } else { self.mux(unknown(), one, other) }
    }
}
