//! What an engine works on.

use std::sync::Arc;

use sensitize_atpg::Effort;
use sensitize_scan::{AtSpeed, Shown};
use sensitize_sim::{FaultList, Simd, Status};

use super::chains::cost::Compression;
use super::comparison::{Comparison, Place};
use super::transistors::Shortcut;
use crate::choices::SearchLimits;
use crate::faults::Faults;
use crate::input::PatternInput;
use crate::note::{Levels, Log, Note};
use crate::progress::Progress;

/// A design's faults, on their way to being classed.
#[derive(Clone, Debug)]
pub struct Run {
    pub settings: Settings,
    pub faults: Arc<dyn Faults>,
    /// Those that count.
    pub list: FaultList,
    pub figures: Figures,
    pub log: Log,
}

/// The options, as `config` has resolved them for the engines.
#[derive(Clone, Debug)]
pub struct Settings {
    pub generator: sensitize_atpg::Options,
    pub at_speed: AtSpeed,
    /// Whether the model has tests of two cycles.
    pub has_launch: bool,
    pub n_detect: usize,
    /// The most captures in a pattern of partial scan.
    pub captures: usize,
    pub limits: SearchLimits,
    /// Whether new patterns are to go round any compression.
    pub bypasses: bool,
    pub takes_shortcut: bool,
    pub holds: Levels,
    pub progress: Progress,
}

/// What a run finds besides the class of each fault.
#[derive(Clone, Debug, Default)]
pub struct Figures {
    pub shown: Shown,
    /// By class, for N-detect: how many patterns detect it.
    pub detections: Vec<usize>,
    pub mismatches: usize,
    pub unconfirmed: usize,
    pub unknown_state: Vec<String>,
    pub unsafe_patterns: Vec<usize>,
    pub compression: Option<Compression>,
    pub shortcut: Option<Shortcut>,
    /// How many faults a sample was drawn from.
    pub population: Option<usize>,
}

impl Run {
    pub fn simd(&self) -> Simd {
        self.settings.generator.simd
    }

    /// Counts the expected values of a file that the fault-free design does not confirm.
    pub(super) fn compared(
        &mut self,
        input: &PatternInput,
        comparison: &Comparison,
        describe: impl Fn(Place) -> String,
    ) {
        let both = [comparison.contradiction(&describe), comparison.doubt(&describe)];
        self.log
            .warnings
            .extend(both.into_iter().flatten().map(|it| it.in_file(input.source.name())));
        self.figures.mismatches += comparison.mismatches.len();
        self.figures.unconfirmed += comparison.unconfirmed.len();
    }

    /// For a generator that has tried every fault.
    pub(super) fn note_given_up(&mut self) {
        let classes = self.list.classes.iter().filter(|it| it.status == Status::Undetected).count();
        let can_try_longer = self.settings.generator.effort != Effort::High;
        self.log.notes.extend((classes > 0).then_some(Note::GivenUp { classes, can_try_longer }));
    }

    /// The faults that are not detected, but that some pattern makes draw a steady current.
    pub fn count_by_current(&self) -> usize {
        let draws = |class: u32| self.figures.shown.currents.get(class as usize) == Some(&true);
        self.list.count(|number, class| draws(number) && !class.status.is_detected())
    }
}
