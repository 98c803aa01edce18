//! Shifting bit by bit, for a faulty part whose chains may not work.

use sensitize_netlist::Logic;
use sensitize_sim::model::Unrolled;
use sensitize_sim::{FaultKind, Patterns};

use crate::{Pattern, Tester};

/// All patterns side by side, each shifted from an unknown state.
struct Shifter<'t, 'a> {
    tester: &'t Tester<'a>,
    unrolled: Unrolled,
    count: usize,
    /// By word of 64 patterns, then by scan cell.
    cells: Vec<[u64; 2]>,
}

impl Shifter<'_, '_> {
    /// `entering` gives a chain's input in a pattern. Returns the ports' values before the pulse.
    fn shift(&mut self, entering: impl Fn(usize, usize) -> Logic) -> Patterns {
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
        let timeline = access.shift_timeline();
        let (count, width) = (patterns.len(), access.cells.len());
        let unrolled = Unrolled::new(self.parts, &timeline, false);
        let cells = vec![[0, !0]; count.div_ceil(64) * width];
        let mut shifter = Shifter { tester: self, unrolled, count, cells };
        let longest = access.chains.iter().map(|chain| chain.cells.len()).max().unwrap_or(0);
        for position in (0..longest).rev() {
            shifter.shift(|row, chain| {
                let cell = access.chains[chain].cells.clone().nth(position);
                cell.map_or(Logic::Zero, |cell| {
                    flipped(patterns[row].load[cell], access.cells[cell].inverted)
                })
            });
        }
        let loaded = Patterns::from_words(width, count, shifter.cells.clone());
        let mut applied = patterns.to_vec();
        applied
            .iter_mut()
            .enumerate()
            .for_each(|(row, pattern)| pattern.load = loaded.row(row).collect());

        let mut captured = Patterns::new(width);
        let mut answered = self.respond(&applied);
        answered.iter().for_each(|pattern| captured.push(pattern.unload.iter().copied()));
        shifter.cells =
            (0..shifter.cells.len()).map(|at| captured.word(at / width, at % width)).collect();
        for step in 0..longest {
            let ports = shifter.shift(|_, _| Logic::X);
            for chain in &access.chains {
                let column = shifter.unrolled.measured.binary_search(&chain.output);
                let (Ok(column), Some(cell)) = (column, chain.cells.clone().nth_back(step)) else {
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
