//! The fault models. A model is a file here that implements [`Model`], and a line in [`FaultModel`].

mod bridge;
mod cell;
mod iddq;
pub mod path;
mod stuck;
mod switch;
mod transition;

// What several models share.
mod defects;
mod pins;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

use sensitize_sim::FaultKind;
use sensitize_text::Result;

use crate::access::{Injected, Run, WayIn};
use crate::choices::DefectOptions;
use crate::faults::Faults;
use crate::note::{Log, Note};
use crate::registry::registry;
use path::PathCounts;

registry! {
    /// The kind of defect to test for.
    #[derive(Default)]
    pub enum FaultModel for Model {
        /// A pin or port stuck at 0 or 1
        #[default]
        Stuck => stuck::Stuck,
        /// A pin or port that rises or falls a cycle late
        Transition => transition::Transition,
        /// A path that takes longer than a cycle
        Path => path::Path,
        /// Two nets that touch
        Bridge => bridge::Bridge,
        /// A transistor defect inside a library cell, as its table describes it
        Cell => cell::Cell,
        /// A transistor defect, in cells that are built from their functions or in a SPICE netlist
        Switch => switch::Switch,
        /// A pin or port that leaks to a supply, which the quiescent supply current shows
        Iddq => iddq::Iddq,
    }
}

impl FaultModel {
    /// Its name for people, like `stuck-at`.
    pub fn title(self) -> &'static str {
        self.get().facts().title
    }
}

pub trait Model: Sync {
    fn facts(&self) -> Facts;

    /// Finds its faults in a design.
    fn faults(&self, finder: &mut Finder<'_>) -> Result<Arc<dyn Faults>>;

    /// The faults that some arguments name, to be built into the design.
    fn injected(&self, finder: &mut Finder<'_>, texts: &[String]) -> Result<Injected>;

    /// What it adds to the results of a finished run.
    fn figures(&self, _: &Run) -> ModelFigures {
        ModelFigures::default()
    }
}

/// What the rules in `config` need to know of a model.
#[derive(Clone, Copy, Debug)]
pub struct Facts {
    pub title: &'static str,
    pub kind: FaultKind,
    /// Its faults are those of pins and ports, which every way in can place.
    pub is_on_pins: bool,
    /// Its tests can have two cycles, the second at speed.
    pub has_launch: bool,
    /// Its tests can go through a decompressor and a compactor.
    pub is_compressible: bool,
    /// Where a design has no chains, it is simulated as transistors.
    pub has_switch_level: bool,
    /// Why more detections of a fault are worth nothing, if they are not.
    pub against_n_detect: Option<&'static str>,
}

impl Facts {
    /// For defects that one cycle exposes.
    const fn of_defects(title: &'static str) -> Self {
        Self {
            title,
            kind: FaultKind::Stuck,
            is_on_pins: false,
            has_launch: false,
            is_compressible: true,
            has_switch_level: false,
            against_n_detect: None,
        }
    }
}

/// What a model has to go by, and where it says what it assumes.
pub struct Finder<'a> {
    pub way: &'a WayIn,
    pub options: &'a DefectOptions,
    /// The user's list of faults. A model with too many to list takes it, and gets its faults from there.
    pub fault_list: Option<PathBuf>,
    pub log: &'a mut Log,
}

#[derive(Clone, Debug, Default)]
pub struct ModelFigures {
    pub paths: Option<PathCounts>,
    pub supply_current: Option<usize>,
    /// The patterns after which the tester measures the supply current, in ascending order.
    pub strobes: Vec<usize>,
    pub notes: Vec<Note>,
}

/// All that some arguments name, in order and each once.
fn named<T: Ord>(texts: &[String], parse: impl Fn(&str) -> Result<Vec<T>>) -> Result<Vec<T>> {
    let each = texts.iter().map(|text| parse(text)).collect::<Result<Vec<_>>>()?;
    Ok(BTreeSet::from_iter(each.into_iter().flatten()).into_iter().collect())
}
