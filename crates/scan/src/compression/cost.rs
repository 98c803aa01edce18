//! What a test takes on a tester.

use sensitize_sim::model::PortUse;
use serde::{Deserialize, Serialize};

use crate::{Access, Pattern};

/// What a test takes on a tester, with its chain test.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Cost {
    /// How many.
    pub patterns: usize,
    /// Shifts and captures.
    pub cycles: u64,
    /// A bit for each scan-in and each scan-out, in each shift of each pattern.
    pub scan_bits: u64,
    /// With a bit for each input in each capture, and one for each output in each pattern.
    pub bits: u64,
}

#[doc(hidden)]
impl Cost {
    pub fn of(access: &Access, patterns: &[Pattern]) -> Self {
        Self::of_shapes(access, patterns.iter().map(|it| (it.stream.is_some(), it.cycles.len())))
    }

    /// For each pattern, whether it is compressed and how many cycles it has. One unloads while the
    /// next loads, unless only one of them is compressed.
    pub fn of_shapes(access: &Access, shapes: impl IntoIterator<Item = (bool, usize)>) -> Self {
        let pins = |unfit| access.uses.iter().filter(|&&it| it != unfit).count();
        let (inputs, outputs) = (pins(PortUse::Output), pins(PortUse::Input));
        let (mut cost, mut last) = (Self::default(), None);
        for (is_compressed, cycles) in shapes {
            let shifts = access.shifts(is_compressed);
            let scans = 1 + usize::from(last.replace(is_compressed) != Some(is_compressed));
            let scan_bits = 2 * shifts * access.chains.len();
            cost.patterns += 1;
            cost.cycles += (scans * shifts + cycles) as u64;
            cost.scan_bits += scan_bits as u64;
            cost.bits += (scan_bits + cycles * inputs + outputs) as u64;
        }
        cost
    }
}
