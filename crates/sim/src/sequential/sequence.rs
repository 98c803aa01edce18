//! What the tester does, cycle by cycle: it sets the inputs, reads the outputs, and pulses the
//! clocks, one phase after another.

use sensitize_netlist::Logic;

use super::circuit::SequentialCircuit;
use super::clocks::Levels;
use crate::Patterns;

/// The clocks of each phase, a bit for each.
pub type Phases = Vec<u32>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Cycle {
    /// An index into [`Sequence::orders`].
    pub order: u32,
    pub measures: bool,
}

#[derive(Clone, Debug)]
pub struct Sequence {
    /// A column for each input of the graph that the tester sets. A clock's is its level between
    /// pulses.
    pub rows: Patterns,
    pub cycles: Vec<Cycle>,
    pub orders: Vec<Phases>,
    /// By cycle and output, 1 where the tester does not compare it. It may end early.
    masks: Option<Patterns>,
}

impl Sequence {
    pub fn new(circuit: &SequentialCircuit) -> Self {
        Self {
            rows: Patterns::new(circuit.applied),
            cycles: Vec::new(),
            orders: Vec::new(),
            masks: None,
        }
    }

    /// Cycles that all pulse the same phases.
    pub fn uniform(rows: Patterns, phases: Phases) -> Self {
        let cycles = vec![Cycle { order: 0, measures: true }; rows.len()];
        Self { rows, cycles, orders: vec![phases], masks: None }
    }

    pub fn len(&self) -> usize {
        self.cycles.len()
    }

    pub fn is_empty(&self) -> bool {
        self.cycles.is_empty()
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = Logic>, phases: &[u32], measures: bool) {
        // Only recent orders are searched, so that a sequence with many different ones stays quick.
        let mut recent = self.orders.iter().enumerate().rev().take(64);
        let order = recent.find(|it| it.1 == phases).map(|it| it.0).unwrap_or_else(|| {
            self.orders.push(phases.to_vec());
            self.orders.len() - 1
        });
        self.rows.push(row);
        self.cycles.push(Cycle { order: order as u32, measures });
    }

    pub fn append(&mut self, other: &Self) {
        for (index, cycle) in other.cycles.iter().enumerate() {
            self.push(other.rows.row(index), other.phases(index), cycle.measures);
            if let Some(masks) = other.masks.as_ref().filter(|masks| index < masks.len()) {
                self.mask_last(masks.row(index).map(|it| it == Logic::One));
            }
        }
    }

    pub fn mask_last(&mut self, is_masked: impl Iterator<Item = bool>) {
        let row: Vec<_> = is_masked.map(Logic::from).collect();
        let masks = self.masks.get_or_insert_with(|| Patterns::new(row.len()));
        (masks.len()..self.cycles.len() - 1).for_each(|_| masks.push([]));
        masks.push(row);
    }

    /// A bit for each of the cycles from `64 * word` in which an output is not compared.
    #[inline(always)]
    pub fn masked(&self, word: usize, output: usize) -> u64 {
        self.masks.as_ref().map_or(0, |masks| masks.word(word, output)[0])
    }

    /// What a tester is to expect, of all that a circuit shows.
    pub fn compared(&self, circuit: &SequentialCircuit, shown: &Patterns) -> Patterns {
        let width = shown.width();
        let words = (0..shown.len().div_ceil(64) * width).map(|index| {
            let (word, output) = (index / width, index % width);
            let masked = self.masked(word, output);
            let hidden = if circuit.is_watched[output] { masked } else { !0 };
            let [value, unknown] = shown.word(word, output);
            [value & !hidden, unknown | hidden]
        });
        Patterns::from_words(width, shown.len(), words.collect())
    }

    /// How many cycles read the outputs.
    pub fn patterns(&self) -> usize {
        self.cycles.iter().filter(|cycle| cycle.measures).count()
    }

    pub fn phases(&self, cycle: usize) -> &[u32] {
        &self.orders[self.cycles[cycle].order as usize]
    }

    pub fn levels(&self, circuit: &SequentialCircuit, cycle: usize) -> Levels {
        Levels::new(circuit.clocks.iter().map(|clock| self.rows.get(cycle, clock.input)))
    }
}
