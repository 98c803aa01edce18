//! Applying patterns bit by bit, for a faulty part whose chains may not work.

use sensitize_netlist::Logic;
use sensitize_sim::FaultKind;

use crate::shifter::Shifter;
use crate::{Pattern, Tester};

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
            for (column, chain) in access.chains.iter().enumerate() {
                let Some(cell) = chain.cells.clone().nth_back(step) else { continue };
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
