//! The stuck-at model: each pin and port at 0 and at 1.

use std::sync::Arc;

use sensitize_sim::FaultKind;
use sensitize_text::Result;

use super::pins::{self, PinFaults};
use super::{Facts, Finder, Model};
use crate::access::Injected;
use crate::faults::Faults;

pub struct Stuck;

impl Model for Stuck {
    fn facts(&self) -> Facts {
        Facts { is_on_pins: true, ..Facts::of_defects("stuck-at") }
    }

    fn faults(&self, finder: &mut Finder<'_>) -> Result<Arc<dyn Faults>> {
        Ok(Arc::new(PinFaults::new(finder.way, FaultKind::Stuck, Vec::new())))
    }

    fn injected(&self, finder: &mut Finder<'_>, texts: &[String]) -> Result<Injected> {
        pins::injected(finder, FaultKind::Stuck, texts)
    }
}
