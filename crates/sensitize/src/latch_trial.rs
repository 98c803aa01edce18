//! Whether it pays to hold a design's latches open in test.
//!
//! Patterns can open most latches as they are. Opening all at once helps only where a test needs
//! several that exclude each other, and elsewhere its gates cost coverage. Only a trial tells which.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;
use sensitize_scan::insert::{Options, insert};
use sensitize_scan::{AtSpeed, Launch, Tester};
use sensitize_sim::{FaultKind, Simd};
use sensitize_text::Result;

use crate::chains::Request;
use crate::view::View;
use crate::{Design, ScanAccess};

/// Of a design with more pins than this, a share is tried.
const MOST_PINS: usize = 10_000;

/// If the repair does not pay, a note that says so. A design that cannot be tried is repaired.
pub(crate) fn against_repair(design: &Design, options: &Options) -> Option<String> {
    let with = Options {
        dont_touch: options.dont_touch.clone(),
        dont_use: options.dont_use.clone(),
        ..Options::default()
    };
    let without = Options { leaves_latches: true, ..with.clone() };
    let (with, without) =
        rayon::join(|| easy_share(design, &with).ok(), || easy_share(design, &without).ok());
    (without? >= with?).then(|| {
        "The latches are left as they are: patterns can open them, and a trial tested no more with them held open.".into()
    })
}

/// The share of the faults for which a test is soon found.
fn easy_share(design: &Design, options: &Options) -> Result<f64> {
    let stride =
        design.netlist.cells.iter().map(|it| it.pins.len()).sum::<usize>().div_ceil(MOST_PINS);
    let inserted = insert(&design.netlist, &design.library, options)?;
    let design = design.edited(inserted.netlist);
    let (scan, protocol, kind) =
        (&ScanAccess::default(), Some(&inserted.protocol), FaultKind::Stuck);
    let view = View::new(
        &design,
        &Request { scan, holds: &[], protocol, patterns: None, kind, is_timed: true },
    )?;
    let scanned = view.scanned.as_ref().expect("a timed view has an order of cells");
    // By name, so that both trials take the same faults.
    let name = |site: u32| view.model.sites.name(&design.netlist, site as usize);
    let list = view.fault_list(kind, |it| {
        ((FxBuildHasher.hash_one(name(it.site)) >> 32) as usize).is_multiple_of(stride)
    });
    let parts = scanned.parts(&view, &[]);
    let tester = Tester::new(&parts, &scanned.access, kind, Simd::best());
    let plans = tester.plans(AtSpeed { launch: Launch::Capture, slow_pins: false }, 1)?;
    Ok(sensitize_atpg::count_easy(&tester, &plans, &list) as f64 / list.faults.len().max(1) as f64)
}
