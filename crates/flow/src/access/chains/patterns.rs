//! The stored patterns of a scan test.

use std::borrow::Cow;
use std::io::{self, Write};
use std::sync::Arc;

use sensitize_scan::{Pattern, Tester, Vector, pattern_file};
use sensitize_sim::files::table::Columns;
use sensitize_sim::{FaultKind, Simd};

use super::Chains;
use super::test_logic::Sequence;
use crate::access::{PatternSet, Program, Trace, waveform};
use crate::input::PatternTable;

#[derive(Debug)]
pub struct ScanPatterns {
    pub patterns: Vec<Pattern>,
    pub(super) chains: Arc<Chains>,
    pub(super) kind: FaultKind,
    pub(super) simd: Simd,
    pub(super) has_defects: bool,
    pub(super) test_logic: Sequence,
}

impl ScanPatterns {
    pub fn new(chains: Arc<Chains>, patterns: Vec<Pattern>, kind: FaultKind, simd: Simd) -> Self {
        Self { patterns, chains, kind, simd, has_defects: false, test_logic: Sequence::default() }
    }

    /// With the cycles for a TAP that came with them.
    pub fn followed_by(self, vectors: Vec<Vector>) -> Self {
        Self { test_logic: Sequence { vectors, ..Sequence::default() }, ..self }
    }

    /// Whether no shift and no capture makes drivers fight or a loop oscillate.
    pub fn are_safe(&self) -> bool {
        let parts = self.chains.parts(&[]);
        let tester = Tester::new(&parts, &self.chains.access, FaultKind::Stuck, Simd::Scalar);
        tester.unsafe_patterns(&self.patterns).is_empty()
            && sensitize_atpg::shift_hazard(&tester).is_none()
    }
}

impl PatternSet for ScanPatterns {
    fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        pattern_file::write(out, &self.chains.access, &self.patterns)
    }

    fn table(&self) -> PatternTable {
        pattern_file::table(&self.chains.access, &self.patterns)
    }

    fn program(&self) -> Option<Program<'_>> {
        let Chains { view, access, .. } = &*self.chains;
        let can_apply = (!access.is_assumed() || access.cells.is_empty())
            && self.patterns.iter().all(|pattern| pattern.reload.is_empty());
        can_apply.then(|| Program {
            test_logic: (&self.test_logic.vectors, &self.test_logic.text),
            is_at_speed: self.kind == FaultKind::Transition,
            is_timed: self.kind == FaultKind::Transition || self.has_defects,
            chains: Some((&self.chains, self.simd)),
            ..Program::new(
                Cow::Borrowed(&view.design.netlist),
                Cow::Borrowed(access),
                Cow::Borrowed(&self.patterns),
            )
        })
    }
}

impl Trace for ScanPatterns {
    /// A pulse shows as its active level.
    fn write_vcd(&self, out: &mut dyn Write) -> io::Result<()> {
        let (access, name) = (&self.chains.access, self.chains.view.design.name());
        let (names, inputs) = pattern_file::input_table(access, &self.patterns);
        let columns = Columns {
            inputs: names,
            outputs: pattern_file::result_names(access),
            ..Columns::default()
        };
        let outputs = pattern_file::result_table(access, &self.patterns);
        waveform::write_patterns(out, name, &columns, &inputs, &outputs)
    }
}
