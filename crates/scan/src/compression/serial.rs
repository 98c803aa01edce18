//! Compressed patterns bit by bit, for a part whose chains or codec may be faulty.

use sensitize_netlist::Logic;

use super::Compression;
use crate::shifter::Shifter;
use crate::{Pattern, ScanCell, Tester, chain_test};

impl Compression {
    /// The codec's flip-flops are carried along as further scan cells.
    pub(crate) fn respond_serially(
        &self,
        tester: &Tester<'_>,
        patterns: &[Pattern],
    ) -> Vec<Pattern> {
        let (parts, count) = (tester.parts, tester.access.chains.len());
        let mut wide = tester.access.clone();
        wide.cells.extend(
            self.flip_flops.iter().map(|&(cell, bit)| ScanCell::new(parts.netlist, cell, bit)),
        );
        wide.compression = None;
        let compressing = wide.compressing(self.enable);
        let [capturing, shifting] =
            [&wide, &compressing].map(|it| Tester::new(parts, it, tester.kind, tester.simd()));
        let cleared =
            capturing.respond(&[chain_test::flush(&wide, vec![Logic::X; wide.cells.len()])]);
        let mut shifter = Shifter::new(&shifting, patterns.len());
        shifter.set(patterns.iter().map(|_| &cleared[0].unload[..]));
        for shift in 0..self.shifts {
            shifter.shift(|row, channel| {
                patterns[row].stream.as_ref().map(|it| it.inputs[shift * count + channel]).into()
            });
        }
        let loaded = patterns.iter().zip(shifter.states());
        let applied =
            loaded.map(|(pattern, load)| Pattern { load, stream: None, ..pattern.clone() });
        let captured = capturing.respond(&Vec::from_iter(applied));
        shifter.set(captured.iter().map(|it| &it.unload[..]));
        let answer = |(asked, captured): (&Pattern, Pattern)| Pattern {
            outputs: captured.outputs,
            ..asked.clone()
        };
        let mut answered: Vec<_> = patterns.iter().zip(captured).map(answer).collect();
        for (shift, groups) in self.groups.chunks(count).enumerate() {
            // The next pattern loads meanwhile, and a faulty codec may let that show.
            let next = |row: usize| patterns.get(row + 1).and_then(|it| it.stream.as_ref());
            let ports = shifter.shift(|row, channel| {
                next(row).is_some_and(|it| it.inputs[shift * count + channel]).into()
            });
            for (channel, group) in groups.iter().enumerate() {
                for (row, stream) in answered.iter_mut().flat_map(|it| &mut it.stream).enumerate() {
                    stream.outputs[shift * count + channel] =
                        if group.is_empty() { Logic::X } else { ports.get(row, channel) };
                }
            }
        }
        answered
    }
}
