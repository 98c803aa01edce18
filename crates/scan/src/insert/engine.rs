//! Puts the flip-flops of a self-test's engine on the chains, so that the scan patterns test it.
//!
//! They go outside the stretch that the self-test shifts through, and so its signature does not
//! depend on them. With compression they are in the bypass only.

use rustc_hash::FxHashMap;
use sensitize_netlist::{CellId, Library, Net, ScopeId};
use sensitize_text::{Diagnostic, Result, counted};

use super::chains::{self, Domain, Link, Member, Stitched};
use super::editor::{Editor, Place, Signal};
use super::flip_flops::Converter;
use super::isolate::{Taken, settle_buses};
use super::ports::{self, Named, TestPort};
use super::{Inserted, Insertion, Isolated, Options, under};
use crate::rules::Drc;
use crate::rules::circuit::{DesignView, PinRef};

/// `inserted` has its engine, and `cells` are those to scan. They shift while the scan enable is 1
/// and the start pin is 0. The protocol has that pin as a reset, so that a capture may raise it.
pub fn scan_engine(
    inserted: &mut Inserted,
    isolated: &Isolated,
    cells: &[CellId],
    library: &Library,
    options: &Options,
) -> Result<()> {
    let (netlist, clock) = (inserted.netlist.clone(), &isolated.clock.0);
    inserted.protocol.reset.insert(isolated.start.to_string(), false);
    if inserted.protocol.clocks.is_empty() {
        inserted.protocol.clocks.push(clock.clone());
    }
    let mut members = Vec::new();
    for (&cell, edge) in cells.iter().zip(chains::edges(&netlist, &inserted.protocol, cells)) {
        let is_leading = edge.map_err(|cause| {
            Diagnostic::new(format!("`{}` cannot shift: {cause}", netlist.cell_path(cell)))
        })?;
        let (clock, rises) = (clock.pin.as_str().into(), is_leading != clock.off);
        members.push(Member { cell, domain: Domain { is_leading, clock, rises } });
    }
    members.sort_by_key(|member| member.domain.is_leading);

    let circuit = DesignView::new(&netlist);
    let start = circuit.ports.iter().find(|port| port.name == isolated.start);
    let stitcher = Stitcher {
        editor: Editor::new(&circuit, library, &options.dont_use),
        converter: Converter::default(),
        at: Place { scope: netlist[cells[0]].scope, beside: None, purpose: "scan" },
        start: start.expect("the core has a start pin").net.into(),
        inserted,
    };
    if stitcher.inserted.protocol.chains.is_empty() {
        return stitcher.make_chains(members, options);
    }
    stitcher.extend_chains(&members, isolated);
    let longest = inserted.protocol.chains.iter().map(|chain| chain.cells.len()).max().unwrap_or(0);
    if options.channels.is_none() && options.max_length.is_some_and(|most| longest > most) {
        inserted.notes.push(format!(
            "With the self-test's own flip-flops, which --max-length does not count, the longest chain has {}.",
            counted(longest, "cell")
        ));
    }
    Ok(())
}

fn adopt(inserted: &mut Inserted, editor: Editor) {
    let editor = editor.into_plain();
    inserted.note_cells(&editor);
    inserted.netlist = editor.netlist;
}

struct Stitcher<'s, 'a> {
    editor: Editor<'a>,
    converter: Converter<'a>,
    inserted: &'s mut Inserted,
    /// In the engine's instance.
    at: Place,
    start: Signal,
}

/// The pins that steer the chains.
#[derive(Clone, Copy)]
struct Controls {
    /// The engine's own scan enable.
    shifts: Signal,
    compress: Option<Signal>,
}

impl Stitcher<'_, '_> {
    fn and_not(&mut self, a: Signal, b: Signal) -> Signal {
        self.editor.binary(a, b, |a, b| a && !b, self.at).into()
    }

    /// For a design with no chain, and so with no scan pins yet.
    fn make_chains(mut self, members: Vec<Member>, options: &Options) -> Result<()> {
        let (circuit, drc) = (self.editor.circuit, Drc::default());
        let named = Named::new(&mut self.editor, options)?;
        named.check(circuit, &drc)?;
        for port in named.all() {
            if let TestPort::New(name) = port {
                self.editor.claim(ScopeId::TOP, name);
            }
        }
        let enable = ports::input(&mut self.editor, named.scan_enable.as_ref(), "scan_en");
        self.inserted.protocol.shift.insert(enable.name.into(), true);
        let shifts = self.and_not(enable.signal, self.start);
        if !options.no_repair {
            settle_buses(&mut self.editor, shifts, &under(circuit.netlist, &options.dont_touch)?);
        }
        let mut insertion = Insertion {
            editor: self.editor,
            // No placement has the engine.
            options: &Options { placement: None, ..options.clone() },
            named: &named,
            drc: &drc,
            result: self.inserted.clone(),
            models: FxHashMap::default(),
        };
        insertion.stitch(members, shifts)?;
        *self.inserted = Inserted { conversions: Vec::new(), ..insertion.result };
        adopt(self.inserted, insertion.editor);
        Ok(())
    }

    fn extend_chains(mut self, mut members: &[Member], isolated: &Isolated) {
        let protocol = self.inserted.protocol.clone();
        let (enable, &level) = protocol.shift.iter().next().expect("chains have an enable");
        let controls = Controls {
            shifts: self.and_not(isolated.taken[enable].signal.inverted_if(!level), self.start),
            compress: protocol.compression.map(|it| isolated.taken[&it.enable].signal),
        };
        let lengths: Vec<_> = protocol.chains.iter().map(|chain| chain.cells.len()).collect();
        let links = self.inserted.chains.iter().flat_map(|chain| &chain.links);
        let cells: Vec<_> = links.map(member_of).collect();
        let mut cells = &cells[..];
        for (number, share) in shares(&lengths, members.len()).into_iter().enumerate() {
            let (added, own);
            (added, members) = members.split_at(share);
            (own, cells) = cells.split_at(lengths[number]);
            // A cell on the leading edge must not come before one on the trailing edge.
            let fits = |it: &Member| own[0].domain.is_leading || !it.domain.is_leading;
            let (head, tail) = added.split_at(added.partition_point(fits));
            if !head.is_empty() {
                let scan_in = &isolated.taken[&protocol.chains[number].scan_in];
                self.add_head(number, head, (scan_in, &own[0]), controls);
            }
            if !tail.is_empty() {
                self.add_tail(number, tail, &own[own.len() - 1], controls);
            }
            let path = |it: &Member| self.editor.netlist.cell_path(it.cell).to_string();
            let listed = &mut self.inserted.protocol.chains[number].cells;
            listed.splice(..0, head.iter().map(path));
            listed.extend(tail.iter().map(path));
        }
        adopt(self.inserted, self.editor);
    }

    /// Between the scan-in and the self-test's multiplexer. `next` is the design's first cell.
    fn add_head(
        &mut self,
        number: usize,
        members: &[Member],
        (scan_in, next): (&Taken, &Member),
        Controls { shifts, compress }: Controls,
    ) {
        let pin = scan_in.signal.net;
        let (stitched, end) =
            chains::stitch(&mut self.editor, &mut self.converter, members, pin, shifts);
        let first = self.editor.netlist.cells.len();
        let mut net = self.lock_up([&members[members.len() - 1], next], end);
        // The design's logic, or a decompressor, must still get the pin itself.
        if scan_in.is_shared || compress.is_some() {
            let is_long = compress.map_or(shifts, |compress| self.and_not(shifts, compress));
            net = self.editor.mux(is_long, pin, net.into(), self.at);
        }
        self.connect(&scan_in.readers, net);
        let stop = self.reader_from(first, end).or(scan_in.readers.first().copied());
        self.inserted.extensions.push((number, Stitched { start: scan_in.pad, stop, ..stitched }));
    }

    /// Between the design's `last` cell and the scan-out. The self-test may watch that, so it still
    /// shows the design's own end while the self-test runs.
    fn add_tail(&mut self, number: usize, members: &[Member], last: &Member, controls: Controls) {
        let (circuit, exit) = (self.editor.circuit, self.inserted.exits[number]);
        let scan_out = &self.inserted.protocol.chains[number].scan_out;
        let port = circuit.ports.iter().find(|it| it.name == scan_out).expect("it is a port");
        let own_end = exit.map_or(port.net, |pin| circuit.net(pin));
        let first = self.editor.netlist.cells.len();
        let buffered = self.editor.buffer(own_end, self.at);
        let net = self.lock_up([last, &members[0]], buffered);
        let hop = chains::hops(&self.editor.netlist, first, own_end).pop();
        let start = hop.map(|it| (it.cell, it.output)).or(circuit.driver(own_end));
        let (stitched, end) =
            chains::stitch(&mut self.editor, &mut self.converter, members, net, controls.shifts);
        let is_long = controls.compress.map_or(!self.start, |it| self.and_not(!self.start, it));
        let after = self.editor.netlist.cells.len();
        let shown = self.editor.mux(is_long, buffered, end.into(), self.at);
        match exit {
            Some(pin) => self.connect(&[pin], shown),
            None => self.editor.reconnect(port, shown),
        }
        if controls.compress.is_none() {
            self.inserted.chains[number].stop = self.reader_from(first, own_end);
        }
        let stop = self.reader_from(after, end);
        self.inserted.extensions.push((number, Stitched { start, stop, ..stitched }));
    }

    fn lock_up(&mut self, pair: [&Member; 2], net: Net) -> Net {
        let latched = chains::lock_up(&mut self.editor, pair, net, Some(self.at.scope));
        self.inserted.lock_up_latches += usize::from(latched.is_some());
        latched.unwrap_or(net)
    }

    fn connect(&mut self, pins: &[PinRef], net: Net) {
        pins.iter().for_each(|&(cell, pin)| self.editor.netlist[cell].pins[pin] = Some(net));
    }

    /// A pin that reads `net`, among the cells from number `first` on.
    fn reader_from(&self, first: usize, net: Net) -> Option<PinRef> {
        chains::hops(&self.editor.netlist, first, net).first().map(|hop| (hop.cell, hop.input))
    }
}

fn member_of(link: &Link) -> Member {
    let cell = link.hops.last().expect("a link ends in its flip-flop").cell;
    Member { cell, domain: link.domain.clone() }
}

/// How many of `count` more cells each chain takes, for the longest to be as short as can be.
fn shares(lengths: &[usize], count: usize) -> Vec<usize> {
    let mut shares = vec![0; lengths.len()];
    for _ in 0..count {
        let shortest = (0..lengths.len()).min_by_key(|&chain| lengths[chain] + shares[chain]);
        shares[shortest.expect("there is a chain")] += 1;
    }
    shares
}
