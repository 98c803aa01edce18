//! Random cycles.

use sensitize_netlist::Logic;

use super::circuit::{SequentialCircuit, Source};
use super::sequence::Sequence;
use crate::{Lit, Patterns, Random};

/// A reset is on at the start, and then in one cycle of two to this power.
pub const RESET_RARITY: usize = 6;
const FIRST_RESETS: u64 = 0b11;

impl SequentialCircuit {
    /// By input that the tester sets: the value with which it alone clears or presets something.
    pub fn resets(&self) -> Vec<Option<bool>> {
        let graph = &self.model.graph;
        let (mut levels, mut is_seen) = (vec![None; self.applied], vec![false; 2 * graph.len()]);
        // What must be true for every reset to be off.
        let mut needed: Vec<Lit> =
            self.elements().flat_map(|it| it.1.resets).map(|it| !it).collect();
        while let Some(lit) = needed.pop() {
            let node = lit.node();
            if node == 0 || std::mem::replace(&mut is_seen[lit.index()], true) {
                continue;
            }
            match graph.buffered(node) {
                Some(input) => needed.push(input ^ lit.inverted()),
                None if graph.is_gate(node) && !graph.gate(node).is_xor() && !lit.inverted() => {
                    needed.extend(graph.gate(node).inputs());
                }
                None if matches!(self.sources.get(node - 1), Some(Source::Port)) => {
                    levels[node - 1] = (!is_seen[(!lit).index()]).then_some(lit.inverted());
                }
                None => {}
            }
        }
        levels
    }

    /// By input that the tester sets: the value that a row must give it, if it is held or a clock.
    pub fn fixed(&self) -> Vec<Option<bool>> {
        let mut fixed = self.model.graph.held[..self.applied].to_vec();
        self.clocks.iter().for_each(|clock| fixed[clock.input] = Some(clock.off));
        fixed
    }

    /// A row with X in all that is not fixed, and two-way ports let go.
    pub fn idle_row(&self) -> Vec<Logic> {
        let mut row: Vec<_> = self.fixed().into_iter().map(Logic::from).collect();
        let free = self.model.inputs.iter().filter(|it| it.enable.is_some() && !it.is_fixed);
        free.for_each(|column| column.set(&mut row, Logic::Z));
        row
    }

    /// Each clock by itself, so that skew between them cannot matter.
    pub fn phases(&self) -> Vec<u32> {
        (0..self.clocks.len()).map(|clock| 1 << clock).collect()
    }
}

impl Sequence {
    pub fn random(circuit: &SequentialCircuit, seed: u64, count: usize) -> Self {
        let (kinds, mut words) = (circuit.fixed().into_iter().zip(circuit.resets()), Vec::new());
        for word in 0..count.div_ceil(64) {
            let mut random = Random::new(seed, word as u64);
            words.extend(kinds.clone().map(|kind| match kind {
                (Some(value), _) => [u64::from(value).wrapping_neg(), 0],
                (_, Some(level)) => {
                    let on = (0..RESET_RARITY).fold(!0, |on, _| on & random.bits());
                    let on = if word == 0 { on | FIRST_RESETS } else { on };
                    [if level { on } else { !on }, 0]
                }
                _ => [random.bits(), 0],
            }));
        }
        Self::uniform(Patterns::from_words(circuit.applied, count, words), circuit.phases())
    }
}
