//! Shifting bit by bit, for a faulty part whose chains may not work.

use sensitize_netlist::Logic;
use sensitize_sim::model::Unrolled;
use sensitize_sim::{FaultKind, Patterns};

use crate::{Pattern, Tester};

/// All patterns side by side, each shifted from an unknown state.
pub struct Shifter<'t, 'a> {
    tester: &'t Tester<'a>,
    unrolled: Unrolled,
    count: usize,
    /// By word of 64 patterns, then by scan cell.
    cells: Vec<[u64; 2]>,
}

impl<'t, 'a> Shifter<'t, 'a> {
    pub fn new(tester: &'t Tester<'a>, count: usize) -> Self {
        let unrolled = Unrolled::new(tester.parts, &tester.access.shift_timeline(), false);
        let cells = vec![[0, !0]; count.div_ceil(64) * unrolled.load.len()];
        Self { tester, unrolled, count, cells }
    }

    /// What the cells hold in each pattern.
    pub fn states(&self) -> Vec<Vec<Logic>> {
        let states = Patterns::from_words(self.unrolled.load.len(), self.count, self.cells.clone());
        (0..self.count).map(|row| states.row(row).collect()).collect()
    }

    pub fn set<'s>(&mut self, states: impl Iterator<Item = &'s [Logic]>) {
        let width = self.unrolled.load.len();
        let mut rows = Patterns::new(width);
        states.for_each(|state| rows.push(state.iter().copied()));
        self.cells = (0..self.cells.len()).map(|at| rows.word(at / width, at % width)).collect();
    }

    /// A port's place in what [`Self::shift`] gives.
    pub fn column(&self, port: usize) -> Option<usize> {
        self.unrolled.measured.binary_search(&port).ok()
    }

    /// `entering` gives a chain's input in a pattern. Returns the ports' values before the pulse.
    pub fn shift(&mut self, entering: impl Fn(usize, usize) -> Logic) -> Patterns {
        let (access, Unrolled { graph, load, ports, measured, readings, .. }) =
            (self.tester.access, &self.unrolled);
        let (width, words) = (graph.input_count(), self.count.div_ceil(64));
        let mut inputs = vec![[0, !0]; words * width];
        for (word, inputs) in inputs.chunks_mut(width).enumerate() {
            let cells = &self.cells[word * load.len()..];
            load.iter().zip(cells).for_each(|(&input, &value)| inputs[input] = value);
            let enables = ports[0].iter().flatten().filter_map(|input| input.enable);
            enables.for_each(|enable| inputs[enable] = [0; 2]);
            for (index, chain) in access.chains.iter().enumerate() {
                let Some(input) = ports[0][chain.input] else { continue };
                let mut bits = Patterns::new(1);
                (64 * word..self.count.min(64 * word + 64))
                    .for_each(|row| bits.push([entering(row, index)]));
                inputs[input.value] = bits.word(0, 0);
                input.enable.inspect(|&enable| inputs[enable] = [!0, 0]);
            }
        }
        let inputs = Patterns::from_words(width, self.count, inputs);
        let results = sensitize_sim::respond(graph, readings, &inputs, self.tester.simd());
        for (at, cell) in self.cells.iter_mut().enumerate() {
            *cell = results.word(at / load.len(), measured.len() + at % load.len());
        }
        results
    }
}

fn flipped(value: Logic, flip: bool) -> Logic {
    value ^ flip.into()
}

impl Tester<'_> {
    /// As [`Self::respond`], but injected faults that are no delays act on loading and unloading too.
    pub fn respond_serially(&self, patterns: &[Pattern]) -> Vec<Pattern> {
        let access = self.access;
        let is_sound = self.parts.injected.is_empty() && self.parts.built_in.is_none();
        if access.is_assumed() || self.kind != FaultKind::Stuck || is_sound {
            return self.respond(patterns);
        }
        let (compressed, plain): (Vec<_>, Vec<_>) =
            patterns.iter().cloned().partition(|it| it.stream.is_some());
        let compressed =
            access.compression.as_ref().map(|it| it.respond_serially(self, &compressed));
        let mut answers =
            [self.respond_plainly(&plain), compressed.unwrap_or_default()].map(Vec::into_iter);
        patterns.iter().filter_map(|it| answers[usize::from(it.stream.is_some())].next()).collect()
    }

    fn respond_plainly(&self, patterns: &[Pattern]) -> Vec<Pattern> {
        let access = self.access;
        let mut shifter = Shifter::new(self, patterns.len());
        let longest = if patterns.is_empty() { 0 } else { access.shifts(false) };
        for position in (0..longest).rev() {
            shifter.shift(|row, chain| {
                let cell = access.chains[chain].cells.clone().nth(position);
                cell.map_or(Logic::Zero, |cell| {
                    flipped(patterns[row].load[cell], access.cells[cell].inverted)
                })
            });
        }
        let loaded = patterns.iter().zip(shifter.states());
        let applied = loaded.map(|(pattern, load)| Pattern { load, ..pattern.clone() });
        let mut answered = self.respond(&Vec::from_iter(applied));
        shifter.set(answered.iter().map(|pattern| &pattern.unload[..]));
        for step in 0..longest {
            let ports = shifter.shift(|_, _| Logic::X);
            for chain in &access.chains {
                let column = shifter.column(chain.output);
                let (Some(column), Some(cell)) = (column, chain.cells.clone().nth_back(step))
                else {
                    continue;
                };
                let flip = chain.inverts != access.cells[cell].inverted;
                for (row, pattern) in answered.iter_mut().enumerate() {
                    pattern.unload[cell] = flipped(ports.get(row, column), flip);
                }
            }
        }
        answered
            .iter_mut()
            .zip(patterns)
            .for_each(|(answer, asked)| answer.load.clone_from(&asked.load));
        answered
    }
}
