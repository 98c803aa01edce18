//! The SCANCHAINS section of DEF 5.8, which lets a placer reorder the chains.
//!
//! A chain is cut where its clock or edge changes, so that no cell can move across.

use std::io::{self, Write};

use rustc_hash::FxHashMap;
use sensitize_netlist::{CellId, Netlist, ScopeId};

use super::Inserted;
use super::chains::{Hop, Link};
use crate::rules::circuit::PinRef;

struct Segment<'a> {
    name: String,
    start: String,
    stop: String,
    partition: String,
    links: &'a [Link],
}

pub fn write(out: &mut dyn Write, inserted: &Inserted) -> io::Result<()> {
    let netlist = &inserted.netlist;
    let segments = segments(inserted);
    writeln!(out, "VERSION 5.8 ;\nDIVIDERCHAR \"/\" ;\nBUSBITCHARS \"[]\" ;")?;
    writeln!(out, "DESIGN {} ;\n\nSCANCHAINS {} ;", escaped(netlist.name()), segments.len())?;
    for Segment { name, start, stop, partition, links } in segments {
        writeln!(out, "\n- {name}\n+ START {start}")?;
        let mut bits: FxHashMap<CellId, usize> = FxHashMap::default();
        let cells = links.iter().filter_map(|link| link.hops.last());
        cells.for_each(|hop| *bits.entry(hop.cell).or_default() += 1);
        let outer = links.iter().filter(|link| !link.is_inner);
        let (single, ordered): (Vec<_>, Vec<_>) =
            outer.partition(|it| it.hops.len() == 1 || inserted.is_order_fixed);
        let single: Vec<_> = single.iter().flat_map(|link| link.hops.clone()).collect();
        let keyword = if inserted.is_order_fixed { "ORDERED" } else { "FLOATING" };
        let ordered = ordered.iter().map(|link| ("ORDERED", &link.hops));
        for (keyword, hops) in [(keyword, &single)].into_iter().chain(ordered) {
            if !hops.is_empty() {
                writeln!(out, "+ {keyword}")?;
            }
            for &Hop { cell, input, output } in hops {
                let [input, output] =
                    [input, output].map(|pin| &netlist.type_of(cell).pins[pin].name);
                write!(out, "  {} ( IN {input} ) ( OUT {output} )", instance(netlist, cell))?;
                match bits.get(&cell).filter(|&&bits| bits > 1) {
                    Some(bits) => writeln!(out, " ( BITS {bits} )")?,
                    None => writeln!(out)?,
                }
            }
        }
        writeln!(out, "+ PARTITION {partition}\n+ STOP {stop} ;")?;
    }
    writeln!(out, "\nEND SCANCHAINS\nEND DESIGN")
}

fn segments(inserted: &Inserted) -> Vec<Segment<'_>> {
    let netlist = &inserted.netlist;
    let pin = |(cell, pin): PinRef| {
        format!("{} {}", instance(netlist, cell), netlist.type_of(cell).pins[pin].name)
    };
    let end = |at: Option<PinRef>, port: &str| {
        at.map_or_else(|| format!("PIN {}", port_name(netlist, port)), pin)
    };
    let mut segments = Vec::new();
    // Short chains are more than the ports, and end at pins.
    let own = inserted.chains.iter().zip(inserted.protocol.chains.iter().cycle());
    let added = inserted.extensions.iter().map(|(at, it)| (it, &inserted.protocol.chains[*at]));
    for (number, (chain, ports)) in own.chain(added).enumerate() {
        let parts: Vec<_> = chain.links.chunk_by(|a, b| a.domain == b.domain).collect();
        let (mut start, mut fixed) = (end(chain.start, &ports.scan_in), 0);
        for (part, links) in parts.iter().enumerate() {
            // The lock-up latch is the border. Where there is none, the next cell is, and stays put.
            let next = parts.get(part + 1).map(|next| &next[0]);
            let border =
                next.map(|next| next.latch.as_ref().map_or(&next.hops[..], std::slice::from_ref));
            let border = border.and_then(|hops| hops.first().zip(hops.last()));
            let stop = border.map(|(first, _)| (first.cell, first.input)).or(chain.stop);
            let domain = &links[0].domain;
            let clock = domain.clock.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
            let (name, edge) =
                (format!("chain_{number}_{part}"), if domain.rises { "rising" } else { "falling" });
            // Cells may move between the chains of one partition.
            let partition =
                if inserted.is_order_fixed { name.clone() } else { format!("{clock}_{edge}") };
            segments.push(Segment {
                name,
                start: std::mem::take(&mut start),
                stop: end(stop, &ports.scan_out),
                partition,
                links: &links[fixed..],
            });
            start.extend(border.map(|(_, last)| pin((last.cell, last.output))));
            fixed = usize::from(next.is_some_and(|next| next.latch.is_none()));
        }
    }
    segments
}

/// Brackets are bare only round the index of a bus, so the scalar port `\d[0] ` is `d\[0\]`.
fn port_name(netlist: &Netlist, port: &str) -> String {
    let mut wires = netlist[ScopeId::TOP].ports.iter().map(|&wire| &netlist.wires[wire]);
    let bit = port.rfind('[').map(|at| port.split_at(at));
    match bit.filter(|(bus, _)| wires.any(|wire| wire.range.is_some() && wire.name == bus)) {
        Some((bus, index)) => escaped(bus) + index,
        None => escaped(port),
    }
}

fn instance(netlist: &Netlist, cell: CellId) -> String {
    let (mut path, mut scope) = (escaped(&netlist[cell].name), netlist[cell].scope);
    while let Some(parent) = netlist[scope].parent {
        (path, scope) = (format!("{}/{path}", escaped(&netlist[scope].name)), parent);
    }
    path
}

fn escaped(name: &str) -> String {
    let mut text = String::with_capacity(name.len());
    for c in name.chars() {
        text.extend("[]/\\#;\"*%".contains(c).then_some('\\'));
        text.push(if c.is_whitespace() || c.is_control() { '_' } else { c });
    }
    text
}
