//! Shift cycles of a faulty part, for all patterns side by side. The main function is
//! [`Shifter::shift`].
//!
//! Most cells still copy the one before them. A run of those is a ring buffer, so that a cycle costs
//! only the logic round the scan-ins, the scan-outs and the faults.

use sensitize_netlist::Logic;
use sensitize_sim::graph::GateValue;
use sensitize_sim::model::Unrolled;
use sensitize_sim::{Lit, Patterns};

use crate::Tester;

/// The lanes at 1, and those at 0.
type Rails = [u64; 2];

/// Where a cell lies in its run.
#[derive(Clone, Copy)]
struct Place {
    /// The run's slots in a word's cells.
    first_slot: usize,
    length: usize,
    depth: usize,
    /// The cell holds the complement of its slot.
    is_inverted: bool,
}

pub struct Shifter<'t, 'a> {
    tester: &'t Tester<'a>,
    unrolled: Unrolled,
    count: usize,
    /// By cell.
    places: Vec<Place>,
    /// The cells that start a run and can change.
    heads: Vec<usize>,
    /// What the heads and the scan-outs need.
    read_cells: Vec<usize>,
    gates: Vec<usize>,
    values: Vec<Rails>,
    /// By word of 64 patterns, then by slot.
    slots: Vec<Rails>,
    cycles: usize,
}

fn rails([ones, unknown]: [u64; 2]) -> Rails {
    [ones & !unknown, !ones & !unknown]
}

fn inverted_if([ones, zeros]: Rails, is_inverted: bool) -> Rails {
    if is_inverted { [zeros, ones] } else { [ones, zeros] }
}

/// By cell, the cell that it copies in a shift, and whether it inverts.
fn sources(Unrolled { graph, load, measured, .. }: &Unrolled) -> Vec<Option<(usize, bool)>> {
    let mut cells = vec![None; graph.len()];
    load.iter()
        .enumerate()
        .for_each(|(cell, &input)| cells[graph.input(input).node()] = Some(cell));
    let source = |&end: &Lit| {
        let lit = graph.unbuffered(end);
        Some((cells[lit.node()]?, lit.inverted()))
    };
    graph.observed()[measured.len()..].iter().map(source).collect()
}

/// Each cell's place, and the heads that can change.
fn runs(sources: &[Option<(usize, bool)>]) -> (Vec<Place>, Vec<usize>) {
    let holds = |cell: usize| sources[cell] == Some((cell, false));
    let mut followers = vec![None; sources.len()];
    for (cell, source) in sources.iter().enumerate() {
        source.filter(|it| !holds(it.0)).inspect(|it| followers[it.0] = Some(cell));
    }
    let follows = |&cell: &usize| sources[cell].is_some_and(|it| followers[it.0] == Some(cell));
    let (mut places, mut heads, mut first_slot) = (vec![None; sources.len()], Vec::new(), 0);
    // What is left for the second turn lies on a ring.
    for head in (0..sources.len()).filter(|it| !follows(it)).chain(0..sources.len()) {
        if places[head].is_some() {
            continue;
        }
        let run = Vec::from_iter(std::iter::successors(Some(head), |&it| {
            followers[it].filter(|&it| it != head)
        }));
        let mut is_inverted = false;
        for (depth, &cell) in run.iter().enumerate() {
            is_inverted ^= depth > 0 && sources[cell].is_some_and(|it| it.1);
            places[cell] = Some(Place { first_slot, length: run.len(), depth, is_inverted });
        }
        first_slot += run.len();
        heads.extend((!holds(head)).then_some(head));
    }
    (places.into_iter().flatten().collect(), heads)
}

impl<'t, 'a> Shifter<'t, 'a> {
    /// Every cell starts unknown.
    pub fn new(tester: &'t Tester<'a>, count: usize) -> Self {
        let unrolled = Unrolled::new(tester.parts, &tester.access.shift_timeline(), false);
        let Unrolled { graph, load, measured, readings, ports, .. } = &unrolled;
        let (places, heads) = runs(&sources(&unrolled));
        let scan_outs =
            tester.access.chains.iter().filter_map(|it| measured.binary_search(&it.output).ok());
        let mut is_needed = vec![false; graph.len()];
        for end in scan_outs.chain(heads.iter().map(|head| measured.len() + head)) {
            is_needed[graph.observed()[end].node()] = true;
            is_needed[readings[end].floating.node()] = true;
        }
        for node in graph.gate_nodes().rev() {
            if is_needed[node] {
                graph.gate(node).inputs().iter().for_each(|it| is_needed[it.node()] = true);
            }
        }
        let mut values = vec![[0; 2]; graph.len()];
        values[0] = [0, !0];
        let enables = ports[0].iter().flatten().filter_map(|input| input.enable);
        enables.for_each(|enable| values[graph.input(enable).node()] = [0, !0]);
        Self {
            read_cells: (0..load.len())
                .filter(|&it| is_needed[graph.input(load[it]).node()])
                .collect(),
            gates: graph.gate_nodes().filter(|&it| is_needed[it]).collect(),
            slots: vec![[0; 2]; count.div_ceil(64) * load.len()],
            tester,
            count,
            places,
            heads,
            values,
            cycles: 0,
            unrolled,
        }
    }

    fn slot(&self, word: usize, cell: usize) -> usize {
        let Place { first_slot, length, depth, .. } = self.places[cell];
        word * self.places.len() + first_slot + (depth + length - self.cycles % length) % length
    }

    fn cell(&self, word: usize, cell: usize) -> Rails {
        inverted_if(self.slots[self.slot(word, cell)], self.places[cell].is_inverted)
    }

    /// Every word and cell.
    fn all(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let width = self.places.len();
        (0..self.slots.len()).map(move |at| (at / width, at % width))
    }

    /// What the cells hold in each pattern.
    pub fn states(&self) -> Vec<Vec<Logic>> {
        let words = self
            .all()
            .map(|(word, cell)| self.cell(word, cell))
            .map(|[ones, zeros]| [ones, !(ones | zeros)]);
        let states = Patterns::from_words(self.places.len(), self.count, words.collect());
        (0..self.count).map(|row| states.row(row).collect()).collect()
    }

    pub fn set<'s>(&mut self, states: impl Iterator<Item = &'s [Logic]>) {
        let mut rows = Patterns::new(self.places.len());
        states.for_each(|state| rows.push(state.iter().copied()));
        for (word, cell) in self.all() {
            let slot = self.slot(word, cell);
            self.slots[slot] =
                inverted_if(rails(rows.word(word, cell)), self.places[cell].is_inverted);
        }
    }

    /// `entering` gives a chain's input in a pattern. Returns each chain's output before the pulse.
    pub fn shift(&mut self, entering: impl Fn(usize, usize) -> Logic) -> Patterns {
        let (chains, mut outputs, mut taken) = (&self.tester.access.chains, Vec::new(), Vec::new());
        let Unrolled { graph, load, ports, measured, readings, .. } = &self.unrolled;
        for word in 0..self.count.div_ceil(64) {
            for &cell in &self.read_cells {
                self.values[graph.input(load[cell]).node()] = self.cell(word, cell);
            }
            let values = &mut self.values;
            for (index, chain) in chains.iter().enumerate() {
                let Some(input) = ports[0][chain.input] else { continue };
                let mut bits = Patterns::new(1);
                (64 * word..self.count.min(64 * word + 64))
                    .for_each(|row| bits.push([entering(row, index)]));
                values[graph.input(input.value).node()] = rails(bits.word(0, 0));
                input.enable.inspect(|&enable| values[graph.input(enable).node()] = [!0, 0]);
            }
            self.gates.iter().for_each(|&node| values[node] = graph.gate(node).evaluate(values));
            let read = |lit| Rails::read(values, lit);
            outputs.extend(chains.iter().map(|chain| {
                let Ok(end) = measured.binary_search(&chain.output) else { return [0, !0] };
                let [ones, zeros] = read(graph.observed()[end]);
                [ones | read(readings[end].floating)[0], !(ones | zeros)]
            }));
            taken.extend(
                self.heads
                    .iter()
                    .map(|&it| (word, it, read(graph.observed()[measured.len() + it]))),
            );
        }
        self.cycles += 1;
        for (word, head, value) in taken {
            let slot = self.slot(word, head);
            self.slots[slot] = value;
        }
        Patterns::from_words(chains.len(), self.count, outputs)
    }
}
