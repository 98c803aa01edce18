//! The transition model: each pin and port slow to rise and slow to fall.

use std::sync::Arc;

use sensitize_sim::FaultKind;
use sensitize_text::Result;

use super::pins::{self, PinFaults};
use super::{Facts, Finder, Model};
use crate::access::Injected;
use crate::faults::Faults;
use crate::note::Note;

pub struct Transition;

impl Model for Transition {
    fn facts(&self) -> Facts {
        let kind = FaultKind::Transition;
        Facts { kind, is_on_pins: true, has_launch: true, ..Facts::of_defects("transition") }
    }

    /// Lines that never switch at speed have none.
    fn faults(&self, finder: &mut Finder<'_>) -> Result<Arc<dyn Faults>> {
        let chains = finder.chains();
        let (is_slow, sites) = (
            sensitize_scan::slow_sites(&chains.parts(&[]), &chains.access),
            &chains.view.model.sites,
        );
        let faults =
            2 * (0..is_slow.len()).filter(|&site| is_slow[site] && sites.has_faults(site)).count();
        finder.log.notes.extend((faults > 0).then_some(Note::SlowLinesLeftOut { faults }));
        Ok(Arc::new(PinFaults::new(finder.way, FaultKind::Transition, is_slow)))
    }

    fn injected(&self, finder: &mut Finder<'_>, texts: &[String]) -> Result<Injected> {
        pins::injected(finder, FaultKind::Transition, texts)
    }
}
