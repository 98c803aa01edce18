//! A design with the scan patterns that parts are tested with, for diagnosis and the dictionary.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use sensitize_design::Design;
use sensitize_diagnose::Test;
use sensitize_flow::access::chains::Chains;
use sensitize_flow::access::comparison::Comparison;
use sensitize_flow::access::{Request, TestAccess};
use sensitize_flow::{PatternInput, ScanAccess};
use sensitize_scan::{Tester, pattern_file};
use sensitize_sim::{FaultKind, Simd};
use sensitize_text::{Diagnostic, Result};

pub(crate) struct Recorded {
    /// The design's own, or those that full scan assumes.
    pub chains: Arc<Chains>,
    pub input: PatternInput,
    /// What was read besides the design.
    pub files: Vec<PathBuf>,
}

impl Recorded {
    pub fn open(
        design: &Design,
        patterns: &Path,
        scan: &ScanAccess,
        holds: &[(String, bool)],
    ) -> Result<Self> {
        let input = PatternInput::open(patterns)?;
        let kind = FaultKind::Stuck;
        let request = Request {
            scan,
            holds,
            protocol: None,
            patterns: Some(&input),
            kind,
            needs_cycles: true,
        };
        if request.no_scan(&design.netlist)?.is_some() || input.waveform().is_some() {
            return Err(Diagnostic::new(
                "this needs patterns for scan, and these are for a test without",
            )
            .in_file(input.source.name()));
        }
        let files = [patterns.to_owned()].into_iter().chain(scan.files().iter().cloned()).collect();
        Ok(Self { chains: Chains::real_or_assumed(design, &request)?.into(), files, input })
    }

    /// Checks that the design responds as the patterns expect, and runs `work` on the test. Also gives
    /// the warnings from reading it.
    pub fn with_test<T>(
        &self,
        simd: Simd,
        work: impl FnOnce(&Test<'_>) -> Result<T>,
    ) -> Result<(T, Vec<Diagnostic>)> {
        let (parts, access) = (self.chains.parts(&[]), &self.chains.access);
        let mut warnings = self.chains.log().warnings;
        let testers = [FaultKind::Stuck, FaultKind::Transition]
            .map(|kind| Tester::new(&parts, access, kind, simd));
        let file = self.input.read(access, &mut warnings)?;
        let responses = testers[0].respond(&file.patterns);
        let mut patterns = file.completed(access, &responses);
        let [expected, actual] =
            [&patterns, &responses].map(|it| pattern_file::result_table(access, it));
        let (comparison, name) = (Comparison::new(&expected, &actual), self.input.source.name());
        let describe = |(pattern, column): (usize, usize)| {
            format!("`{}` in pattern {pattern}", pattern_file::result_names(access)[column])
        };
        if let Some(problem) = comparison.contradiction(describe) {
            let help = "give the sound netlist that the patterns were made for";
            return Err(problem.in_file(name).with_help(help));
        }
        warnings.extend(comparison.doubt(describe).map(|doubt| doubt.in_file(name)));
        pattern_file::forget(access, &mut patterns, &comparison.unconfirmed);
        let test = Test { testers: testers.each_ref(), patterns: &patterns, responses: &responses };
        Ok((work(&test)?, warnings))
    }
}
