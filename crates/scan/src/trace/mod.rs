//! Scan chain tracing, by symbolic simulation of one shift cycle. The main function is [`trace`].

mod compare;
mod explain;
mod pins;
mod walk;

use sensitize_sim::model::{Parts, PortUse};
use sensitize_text::{Diagnostic, Result};

use crate::{Access, Chain, CompressionSpec, Protocol, compression};
use pins::{bind, held_scan_ins, port_named, probing};
use walk::Tracer;

#[derive(Debug)]
pub struct Traced {
    pub access: Access,
    pub warnings: Vec<Diagnostic>,
    /// The chains have the protocol's cells, in another order.
    pub is_reordered: bool,
}

/// What is known of the chains, besides the protocol.
#[derive(Default)]
pub(crate) struct Hints {
    /// By flip-flop, if not empty: whether it was meant to shift. Each chain needs such a one.
    pub is_scan: Vec<bool>,
    /// By port, if not empty: whether it shows a flip-flop in shift alone.
    pub is_switched: Vec<bool>,
    pub allows_any_order: bool,
}

/// Binds a protocol to a design. If it lists no chains, all that reach from an input to an output
/// are taken. If it has no clock and no scan enable either, the design is tested at its pins.
pub fn trace(parts: &Parts<'_>, protocol: &Protocol) -> Result<Traced> {
    trace_hinted(parts, protocol, &Hints::default())
}

/// As [`trace`], for chains that a placer may have reordered.
pub fn trace_in_any_order(parts: &Parts<'_>, protocol: &Protocol) -> Result<Traced> {
    trace_hinted(parts, protocol, &Hints { allows_any_order: true, ..Hints::default() })
}

pub(crate) fn trace_hinted(
    parts: &Parts<'_>,
    protocol: &Protocol,
    hints: &Hints,
) -> Result<Traced> {
    if let Some(CompressionSpec { enable, .. }) = &protocol.compression
        && parts.sites.ports.iter().all(|port| port.name != enable)
    {
        let message = format!(
            "this is for other hardware: `{enable}` turns its compression on, and the design has no such pin"
        );
        return Err(Diagnostic::new(message).with_help("give the netlist that it was made for"));
    }
    let mut access = bind(parts, protocol)?;
    if protocol.chains.is_empty() && protocol.clocks.is_empty() && protocol.shift.is_empty() {
        return Ok(Traced { access, warnings: Vec::new(), is_reordered: false });
    }
    let let_go = if protocol.chains.is_empty() {
        held_scan_ins(parts, protocol, &access)
    } else {
        Vec::new()
    };
    let_go.iter().for_each(|&port| access.in_shift[port] = None);
    let timeline = probing(parts, &access);
    let mut tracer = Tracer::new(parts, &timeline, &access);
    let mut walks = Vec::new();
    for spec in &protocol.chains {
        walks.push(tracer.listed_chain(spec)?);
    }
    let is_reordered = tracer.compare(&protocol.chains, &walks, hints.allows_any_order)?;
    if protocol.chains.is_empty() {
        walks = tracer.all_chains(hints);
    }
    if walks.is_empty() {
        return Err(tracer.no_chain());
    }
    let (mut chains, mut cells) = (Vec::new(), Vec::new());
    let mut is_scanned = vec![false; timeline.scanned.len()];
    for walk in &walks {
        let (first, mut inverted) = (cells.len(), false);
        for &(flop, inverts) in &walk.cells {
            if std::mem::replace(&mut is_scanned[flop], true) {
                return Err(tracer.about(flop, "is in two chains"));
            }
            inverted ^= inverts;
            cells.push(tracer.scan_cell(flop, inverted));
        }
        let inverts = inverted != walk.inverts;
        chains.push(Chain {
            input: walk.input,
            output: walk.output,
            cells: first..cells.len(),
            inverts,
        });
    }
    let stranded: Vec<_> = (0..is_scanned.len()).filter(|&flop| !is_scanned[flop]).collect();
    let warnings = Vec::from_iter(tracer.stranded(&stranded));
    for port in let_go.into_iter().filter(|&port| chains.iter().all(|it| it.input != port)) {
        access.in_shift[port] = access.held[port];
    }
    (access.chains, access.cells) = (chains, cells);
    if let Some(spec) = &protocol.compression {
        let enable = port_named(&access, &spec.enable, PortUse::Output)?;
        if (access.held[enable], access.in_shift[enable]) != (Some(false), Some(false)) {
            return Err(Diagnostic::new(format!("`{}` must be held at 0", spec.enable))
                .with_help("it is 1 only while a compressed pattern shifts"));
        }
        access.compression = Some(compression::learn(parts, &access, enable, spec.shifts)?.into());
    }
    Ok(Traced { access, warnings, is_reordered })
}
