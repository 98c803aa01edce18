//! Choosing a design's protocol, and tracing its chains.

use sensitize_scan::stil::Stil;
use sensitize_scan::{Access, Discovered, Levels, Traced};
use sensitize_sim::model::{Parts, Terminal, Wiring, flip_flops};
use sensitize_sim::{FaultKind, Simd};
use sensitize_text::{Diagnostic, Result, counted};

use super::Chains;
use crate::access::{Request, View};
use crate::choices::ScanAccess;
use crate::input::PatternInput;

/// A protocol with no chain, which may be a file that was cut short, suits no design that has one.
fn refuse_chains(parts: &Parts<'_>) -> Result<()> {
    match sensitize_scan::discover(parts, &Levels::new())? {
        Discovered::Traced(found) if !found.access.chains.is_empty() => {
            let chains = counted(found.access.chains.len(), "chain");
            Err(Diagnostic::new(format!(
                "this gives no clock, scan enable or chain, and the design has {chains}"
            ))
            .with_help("without a protocol, it is worked out from the netlist"))
        }
        _ => Ok(()),
    }
}

impl Chains {
    /// None where the one instant of the full-scan view will do. If that view leaves scan
    /// flip-flops unused, its `doubts` get the reason.
    pub fn find(view: &mut View, request: &Request<'_>) -> Result<Option<Self>> {
        let View { design, model, doubts } = view;
        let netlist = &design.netlist;
        let needs_cycles = request.needs_cycles
            || request.kind != FaultKind::Stuck
            || request.protocol.is_some()
            || request.patterns.is_some_and(|it| {
                let is_later = |name: &str| {
                    name.ends_with("@2") && model.inputs.iter().all(|it| it.name != name)
                };
                it.stil.is_some() || it.table().input_names().into_iter().any(is_later)
            });
        let given = request.given(doubts)?;
        let mut bits = netlist.types.iter().flat_map(|kind| &kind.storage);
        if !needs_cycles && given.is_none() && !bits.any(|bit| bit.trigger.expr().is_some()) {
            return Ok(None);
        }
        let wiring = Wiring::new(netlist, &model.sites.ports);
        let parts = Parts::new(netlist, &model.sites, &wiring, &[]);
        let (mut holds, mut idle) = (Levels::new(), vec![None; model.sites.ports.len()]);
        for column in &model.inputs {
            if let (Terminal::Port(port), Some(value)) =
                (column.terminal, model.graph.held[column.input])
            {
                idle[port] = Some(value);
                holds.extend(
                    column.is_fixed.then(|| (model.sites.ports[port].name.to_string(), value)),
                );
            }
        }
        let is_discovered = given.is_none();
        let traced = match (given, request.scan) {
            (_, ScanAccess::FullScan) => None,
            (Some(_), _) if flip_flops(netlist).next().is_none() => None,
            (Some((mut protocol, file)), _) => {
                protocol.hold.extend(holds);
                // Only a plain pattern of our own format names each cell that it loads.
                let is_ordered =
                    |it: &PatternInput| it.stil.is_some() || protocol.compression.is_some();
                let traced = match request.patterns.is_some_and(is_ordered) {
                    true => sensitize_scan::trace(&parts, &protocol),
                    false => sensitize_scan::trace_in_any_order(&parts, &protocol),
                };
                let lacks_scan = *request.scan == ScanAccess::Auto
                    && request.protocol.is_none()
                    && request
                        .patterns
                        .is_some_and(|it| it.stil.as_ref().is_some_and(Stil::lacks_scan));
                let traced = traced.and_then(|traced| match file {
                    // What shifts by itself is a pipeline, and these patterns do not load it.
                    _ if lacks_scan && !traced.access.chains.is_empty() => Err(Diagnostic::new(
                        "this needs patterns for scan, and these load no chain",
                    )
                    .with_help("a test without scan is graded for stuck-at faults only")),
                    Some(_) if traced.access.chains.is_empty() => {
                        refuse_chains(&parts).map(|()| traced)
                    }
                    _ => Ok(traced),
                });
                Some(traced.map_err(|error| match file {
                    Some(file) if error.file().is_none() => error.in_file(file),
                    _ => error,
                })?)
            }
            (None, _) => {
                let help = "mend the chain, give its --protocol, or ignore it with --full-scan";
                match sensitize_scan::discover(&parts, &holds).map_err(|it| it.with_help(help))? {
                    Discovered::Traced(traced) => Some(*traced),
                    Discovered::NoScan(reason) => {
                        doubts.extend(reason);
                        None
                    }
                }
            }
        };
        let (mut access, warnings, is_reordered) = match traced {
            Some(Traced { access, warnings, is_reordered }) => (access, warnings, is_reordered),
            None if needs_cycles => (Access::assumed(&parts, idle), Vec::new(), false),
            None => return Ok(None),
        };
        if access.tap.is_none() && !access.is_assumed() {
            access.tap = super::test_logic::find::spec(&parts, &access, Simd::Scalar);
        }
        drop(parts);
        Ok(Some(Self { view: view.clone(), wiring, access, warnings, is_discovered, is_reordered }))
    }

    /// Real chains if the design has them, and else assumed ones.
    pub fn real_or_assumed(
        design: &sensitize_design::Design,
        request: &Request<'_>,
    ) -> Result<Self> {
        let mut view = View::holding(design, request.holds)?;
        let found = Self::find(&mut view, &Request { needs_cycles: true, ..*request })?;
        Ok(found.expect("chains are assumed where a run needs cycles"))
    }
}
