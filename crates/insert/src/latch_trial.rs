//! Whether it pays to hold a design's latches open in test.
//!
//! Patterns can open most latches as they are. Opening all at once helps only where a test needs
//! several that exclude each other, and elsewhere its gates cost coverage. Only a trial tells which.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;
use sensitize_design::Design;
use sensitize_flow::ScanAccess;
use sensitize_flow::access::Request;
use sensitize_flow::access::chains::Chains;
use sensitize_scan::insert::{Options, insert};
use sensitize_scan::{AtSpeed, Launch, Tester};
use sensitize_sim::{FaultKind, FaultList, Simd};
use sensitize_text::Result;

/// A design with more pins than this is tried on a sample of its faults.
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
    let request = Request { scan, holds: &[], protocol, patterns: None, kind, needs_cycles: true };
    let chains = Chains::real_or_assumed(&design, &request)?;
    // By name, so that both trials take the same faults.
    let name = |site: u32| chains.view.model.sites.name(&design.netlist, site as usize);
    let list = FaultList::new(&chains.view.model, kind, |it| {
        ((FxBuildHasher.hash_one(name(it.site)) >> 32) as usize).is_multiple_of(stride)
    });
    let parts = chains.parts(&[]);
    let tester = Tester::new(&parts, &chains.access, kind, Simd::best());
    let captures = tester.captures(AtSpeed { launch: Launch::Capture, slow_pins: false }, 1)?;
    Ok(sensitize_atpg::count_easy(&tester, &captures, &list) as f64
        / list.faults.len().max(1) as f64)
}
