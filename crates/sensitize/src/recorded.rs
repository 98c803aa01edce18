//! A design with the scan patterns that parts are tested with, for diagnosis and the dictionary.

use std::path::{Path, PathBuf};

use sensitize_diagnose::Test;
use sensitize_scan::{Tester, pattern_file};
use sensitize_sim::{FaultKind, Simd};
use sensitize_text::{Diagnostic, Result};

use crate::chains::{PatternInput, Request};
use crate::comparison::Comparison;
use crate::view::View;
use crate::{Design, ScanAccess};

pub(crate) struct Recorded<'d> {
    pub view: View<'d>,
    pub input: PatternInput,
    /// What was read besides the design.
    pub files: Vec<PathBuf>,
}

impl<'d> Recorded<'d> {
    /// The chains may be real or assumed.
    pub fn open(
        design: &'d Design,
        patterns: &Path,
        scan: &ScanAccess,
        holds: &[(String, bool)],
    ) -> Result<Self> {
        let input = PatternInput::open(patterns)?;
        let request = Request {
            scan,
            holds,
            protocol: None,
            patterns: Some(&input),
            kind: FaultKind::Stuck,
            is_timed: true,
        };
        if request.no_scan(&design.netlist)?.is_some() {
            return Err(Diagnostic::new(
                "this needs patterns for scan, and these are for a test without",
            )
            .in_file(input.source.name()));
        }
        Ok(Self { view: View::new(design, &request)?, files: request.files(), input })
    }

    /// Lends out the test, once the design agrees with what the patterns expect. Gives the warnings too.
    pub fn with_test<T>(
        &self,
        simd: Simd,
        work: impl FnOnce(&Test<'_>) -> Result<T>,
    ) -> Result<(T, Vec<Diagnostic>)> {
        let scanned = self.view.scanned.as_ref().expect("a timed view has an order of cells");
        let (parts, access, mut warnings) =
            (scanned.parts(&self.view, &[]), &scanned.access, self.view.warnings());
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
