//! The figures of a test set.

use sensitize_sim::{Counts, FaultList};
use serde::{Deserialize, Serialize};

use crate::access::chains::cost::Compression;
use crate::access::chains::test_logic::TestLogic;
use crate::access::transistors::Shortcut;
use crate::access::{Run, Scan};
use crate::config::Config;
use crate::models::path::PathCounts;
use crate::models::{FaultModel, ModelFigures};
use crate::note::{Note, sentences};
use crate::sample::Sample;

/// What `summary.json` holds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The top module.
    pub design: String,
    /// The kind of fault.
    pub model: FaultModel,
    /// How many patterns were simulated.
    pub patterns: usize,
    /// Expected values in a pattern file that the fault-free circuit contradicts.
    pub mismatches: usize,
    /// Expected values for which the simulation has only X. They are no mismatches, and earn no credit.
    #[serde(default)]
    pub unconfirmed: usize,
    /// Every fault of the model: for stuck-at and transition, both on every cell pin and port.
    pub faults: Counts,
    /// Classes of structurally equivalent faults.
    pub collapsed: Counts,
    /// [`Counts::test_coverage`] of `faults`.
    pub test_coverage: f64,
    /// [`Counts::fault_coverage`] of `faults`.
    pub fault_coverage: f64,
    /// Present where the design has a TAP, a codec or a self-test's engine.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub test_logic: Option<TestLogic>,
    /// How flip-flops were reached.
    pub scan: Scan,
    /// The length of each chain.
    pub chain_lengths: Vec<usize>,
    /// Present where the chains are the bypass of a decompressor and a compactor.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub compression: Option<Compression>,
    /// Without scan: the flip-flops and latches that the patterns never bring to 0 or 1.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unknown_state: Vec<String>,
    /// The patterns of a file that may make drivers fight or a loop oscillate. With any, no file for a
    /// tester is written. Without scan, only the first is given.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unsafe_patterns: Vec<usize>,
    /// Present where the figures are for a random sample of the faults.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sample: Option<Sample>,
    /// For path delay faults, how many are tested in each sense.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub paths: Option<PathCounts>,
    /// Present where each fault was to be detected several times.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub n_detect: Option<NDetect>,
    /// Of transistor defects that are not detected, those that a pattern makes draw a steady current.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub supply_current: Option<usize>,
    /// For IDDQ: the patterns, counted from 0, after which the tester measures the supply current.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub strobes: Vec<usize>,
    /// Present where only the vectors that detect new gate-level faults ran at switch level.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shortcut: Option<Shortcut>,
    /// What the figures assume, in sentences for people.
    pub notes: Vec<String>,
}

/// How often the faults that simulation detects are detected.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NDetect {
    /// The faults that at least one pattern detects, at least two different ones, and so on.
    pub at_least: Vec<usize>,
}

impl Summary {
    pub(crate) fn new(config: &Config, run: &Run, patterns: usize) -> Self {
        let (model, Run { list, figures, .. }) = (config.options.test.model, run);
        let (faults, mut collapsed) = (Counts::of(list), Counts::default());
        list.classes.iter().for_each(|class| collapsed.add(class.status));
        let ModelFigures { paths, supply_current, strobes, notes: of_model } =
            model.get().figures(run);
        let sample = figures.population.map(|population| Sample::new(&faults, population));
        let mut notes = [run.log.notes.clone(), of_model].concat();
        notes.extend((faults.total == faults.undetectable).then_some(Note::NothingToDetect));
        notes.extend(sample.map(|Sample { population, test_coverage, .. }| Note::Sampled {
            size: faults.total,
            population,
            coverage: test_coverage,
        }));
        let (protocol, n_detect) = (config.way.protocol(), run.settings.n_detect);
        let on_pins = protocol.zip(config.way.view()).filter(|_| run.faults.defects().is_none());
        Self {
            design: config.dut.name().to_owned(),
            model,
            patterns,
            mismatches: figures.mismatches,
            unconfirmed: figures.unconfirmed,
            faults,
            collapsed,
            test_coverage: faults.test_coverage(),
            fault_coverage: faults.fault_coverage(),
            test_logic: on_pins.and_then(|(access, view)| {
                TestLogic::of(&view.design.netlist, &view.model.sites, access, list)
            }),
            scan: config.way.access().scan(),
            chain_lengths: protocol
                .iter()
                .flat_map(|access| &access.chains)
                .map(|chain| chain.cells.len())
                .collect(),
            compression: figures.compression.clone(),
            unknown_state: figures.unknown_state.clone(),
            unsafe_patterns: figures.unsafe_patterns.clone(),
            sample,
            paths,
            n_detect: (n_detect > 1).then(|| NDetect::new(list, &figures.detections, n_detect)),
            supply_current,
            strobes,
            shortcut: figures.shortcut.clone(),
            notes: sentences(&notes),
        }
    }
}

impl NDetect {
    fn new(list: &FaultList, detections: &[usize], most: usize) -> Self {
        let count = |least| list.count(|number, _| detections.get(number as usize) >= Some(&least));
        Self { at_least: (1..=most).map(count).collect() }
    }
}
