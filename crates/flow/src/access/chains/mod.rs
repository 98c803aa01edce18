//! Through scan chains: load, capture and unload. A run that needs cycles in a design with no chains
//! takes them to be there.

mod assemble;
pub mod cost;
mod engine;
mod find;
mod patterns;
mod replay;
pub mod test_logic;
pub mod through_tap;

use std::sync::Arc;

use sensitize_scan::{Access, Pattern, Tester, pattern_file};
use sensitize_sim::defects::Defects;
use sensitize_sim::model::{self, Parts, Wiring, column_name};
use sensitize_sim::{FaultKind, Patterns, PinFault};
use sensitize_text::{Diagnostic, Result};

use super::comparison::Comparison;
use super::{Applied, Response, Run, Scan, Steps, TestAccess, Trial, View};
use crate::note::{Log, Note, non_empty};
pub use patterns::ScanPatterns;
use replay::Replay;

/// A design as a tester reaches it.
#[derive(Debug)]
pub struct Chains {
    pub view: View,
    pub access: Access,
    /// From tracing.
    pub warnings: Vec<Diagnostic>,
    wiring: Wiring,
    is_discovered: bool,
    is_reordered: bool,
}

impl Chains {
    pub fn parts(&self, injected: &[PinFault]) -> Parts<'_> {
        Parts::new(&self.view.design.netlist, &self.view.model.sites, &self.wiring, injected)
    }

    /// Those that give X. A test mode may open the others.
    fn cut_loops(&self) -> Vec<model::Loop> {
        let (access, mut loops) = (&self.access, self.view.model.loops.clone());
        if !access.is_assumed() && !loops.is_empty() {
            let held =
                |port: usize| access.held[port].filter(|&it| access.in_shift[port] == Some(it));
            let left = model::Tangles::under(&self.parts(&[]), held);
            loops.retain(|it| left.as_ref().is_none_or(|left| left.of.contains_key(&it.nets[0])));
        }
        loops
    }

    fn protocol_notes(&self) -> Vec<Note> {
        let (access, protocol, netlist) =
            (&self.access, self.access.protocol(), &self.view.design.netlist);
        let longest = access.chains.iter().map(|chain| chain.cells.len()).max().unwrap_or(0);
        let others = access
            .unscanned(netlist)
            .into_iter()
            .map(|(cell, bit)| column_name(netlist, cell, bit));
        let notes = [
            Some(match longest {
                0 => Note::NoChain,
                _ => {
                    Note::Chains { chains: access.chains.len(), cells: access.cells.len(), longest }
                }
            }),
            self.is_reordered.then_some(Note::Reordered),
            (access.compression.as_ref())
                .map(|it| Note::ShortChains { chains: it.chains.len(), shifts: it.shifts }),
            (self.is_discovered && longest > 0).then(|| Note::Discovered {
                clocks: protocol.clocks.into_iter().map(|clock| clock.pin).collect(),
                shift: protocol.shift.into_iter().collect(),
            }),
            non_empty(protocol.hold).map(|levels| Note::HeldInCapture { levels }),
            non_empty(others).map(|cells| Note::NonScanCells { cells }),
        ];
        notes.into_iter().flatten().collect()
    }
}

impl TestAccess for Chains {
    fn scan(&self) -> Scan {
        match (self.access.is_assumed(), self.access.chains.is_empty()) {
            (true, _) => self.view.scan(),
            (false, true) => Scan::None,
            (false, false) => Scan::Chains,
        }
    }

    fn log(&self) -> Log {
        let (view, loops) = (&self.view, self.cut_loops());
        let own = if self.access.is_assumed() {
            view.full_scan_notes(true)
        } else {
            self.protocol_notes()
        };
        let warnings = [view.warnings(&loops), self.warnings.clone()].concat();
        Log { notes: [own, view.cell_notes(&loops)].concat(), warnings }
    }

    fn with_engine(self: Arc<Self>, run: &mut Run, steps: Steps<'_>) -> Result<Applied> {
        let (count, patterns) = self.apply(run, steps)?;
        Ok(Applied { count, patterns: patterns.map(|it| Arc::new(it) as _) })
    }

    fn respond(self: Arc<Self>, trial: &Trial<'_>, log: &mut Log) -> Result<Response> {
        let (mut parts, access) = (self.parts(&trial.injected.pins), &self.access);
        parts.built_in = trial.injected.defects.as_deref();
        let tester = Tester::new(&parts, access, trial.kind, trial.simd);
        let given = trial.patterns.read(access, &mut log.warnings)?.patterns;
        // As in grading, a slow path shows between one vector and the next.
        let is_sequence = parts.built_in.and_then(Defects::paths).is_some() && access.is_assumed();
        let answered = match is_sequence.then(|| Pattern::paired(&given)).flatten() {
            Some(pairs) => {
                let answer = |(pair, given): (Pattern, &Pattern)| Pattern {
                    outputs: pair.outputs,
                    unload: pair.unload,
                    ..given.clone()
                };
                tester.respond(&pairs).into_iter().zip(&given).map(answer).collect()
            }
            None => tester.respond_serially(&given),
        };
        let [expected, actual] =
            [&given, &answered].map(|it| pattern_file::result_table(access, it));
        let trace = Box::new(ScanPatterns::new(self.clone(), answered, trial.kind, trial.simd));
        Ok(Response {
            names: pattern_file::result_names(access),
            expected,
            actual,
            unconfirmed: 0,
            trace,
        })
    }

    fn settle(
        &self,
        trial: &Trial<'_>,
        comparison: &mut Comparison,
        expected: &Patterns,
    ) -> Option<Note> {
        let injected = trial.injected;
        let can_replay =
            injected.defects.is_none() && (injected.is_empty() || trial.kind == FaultKind::Stuck);
        let stil = trial.patterns.stil.as_ref().filter(|_| can_replay)?;
        let parts = self.parts(&[]);
        let tester = Tester::new(&parts, &self.access, trial.kind, trial.simd);
        Replay::new(&tester, stil, comparison)?.settle(comparison, expected, &injected.pins)
    }
}
