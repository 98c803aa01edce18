//! Scan insertion: repair what the rules found, then join the flip-flops into chains.

mod chains;
mod compress;
mod def;
mod editor;
mod engine;
mod flip_flops;
mod hook_up;
mod isolate;
mod ports;
pub(crate) mod prepare;
mod repair;
mod scandef;
mod tour;

use std::collections::BTreeSet;
use std::io::{self, Write};

use rustc_hash::FxHashMap;
use sensitize_netlist::edit;
use sensitize_netlist::{CellId, Library, Name, Netlist, Origin, Role, ScopeId};
use sensitize_text::{Diagnostic, PathPattern, Result, Wildcards, counted, listed};

use crate::rules::circuit::{DesignView, PinRef};
use crate::rules::scan_cell::can_scan;
use crate::rules::{Drc, Finding, Rule};
use crate::{ChainSpec, ClockSpec, CompressionSpec, Protocol};
pub use chains::usual_chains;
use chains::{Domain, Member, Stitched};
pub use compress::Core;
use compress::Wirer;
pub use def::Placement;
use editor::{Editor, Signal};
pub use engine::scan_engine;
use flip_flops::Converter;
pub use isolate::{Isolated, isolate};
use ports::{Named, TestPort};
use repair::Repairer;

/// A name that the design has as a port is shared with it, and an instance's pin stands for the
/// port that it leads to. Any other makes a new port.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub chains: Option<usize>,
    pub max_length: Option<usize>,
    pub scan_enable: Option<String>,
    pub test_mode: Option<String>,
    pub test_clock: Option<String>,
    pub scan_in: Vec<String>,
    pub scan_out: Vec<String>,
    /// For each core. With them, `chains` and `max_length` are for its short chains.
    pub channels: Option<usize>,
    /// Patterns of the instances that are compressed apart.
    pub cores: Vec<String>,
    pub compress_enable: Option<String>,
    /// Patterns of library cells, with `*` and `?`.
    pub dont_use: Vec<String>,
    /// Patterns of instance paths. One that matches a module's instance covers all inside it.
    pub dont_touch: Vec<String>,
    /// Opens clock gates, makes the test safe, and repairs nothing else.
    pub no_repair: bool,
    /// Leaves the latches that patterns may be able to open as they are.
    pub leaves_latches: bool,
    pub placement: Option<Placement>,
    pub is_self_tested: bool,
    /// If a TAP is to follow: TCK, TMS, TDI, TRST and TDO.
    pub tap_pins: Option<[Option<String>; 5]>,
}

impl Options {
    /// Whether a self-test or a TAP is to follow.
    fn adds_more(&self) -> bool {
        self.is_self_tested || self.tap_pins.is_some()
    }
}

/// A port for a TAP, which the design has or is to get.
#[derive(Clone, Debug)]
pub struct TapPin {
    pub name: Name,
    /// The design has a use for it too.
    pub is_used: bool,
}

/// The cells and nets of the original keep their numbers in `netlist`.
#[derive(Clone, Debug)]
pub struct Inserted {
    pub netlist: Netlist,
    pub protocol: Protocol,
    pub repairs: Vec<Finding>,
    /// The findings that remain.
    pub unrepaired: Vec<Finding>,
    /// A type of flip-flop, the type that it became or None for a multiplexer, and how many did.
    pub conversions: Vec<(Name, Option<Name>, usize)>,
    /// Empty without compression.
    pub cores: Vec<Core>,
    pub lock_up_latches: usize,
    pub observation_cells: usize,
    pub new_ports: Vec<Name>,
    /// Those that are not to be new ports with the usual names.
    pub tap_pins: [Option<TapPin>; 5],
    /// In the library's units, where it gives any.
    pub area_before: Option<f64>,
    pub area_added: Option<f64>,
    /// Microns along the chains, in the order of the netlist and in that of the placement.
    pub wire_length: Option<[f64; 2]>,
    pub notes: Vec<String>,
    pub warnings: Vec<Diagnostic>,
    /// With compression, the short ones.
    chains: Vec<Stitched>,
    /// By chain of the protocol, the first pin between its end and its scan-out.
    exits: Vec<Option<PinRef>>,
    /// The stretches that a self-test's engine adds, each after the number of its chain.
    extensions: Vec<(usize, Stitched)>,
    is_order_fixed: bool,
    reluctant: BTreeSet<Name>,
    unmapped: BTreeSet<Name>,
}

impl Inserted {
    pub fn write_scandef(&self, out: &mut dyn Write) -> io::Result<()> {
        scandef::write(out, self)
    }

    /// Remembers the cells that an edit lacked, or used in spite of `dont_use`.
    pub fn note_cells(&mut self, editor: &edit::Editor) {
        self.reluctant.extend(editor.reluctant.iter().cloned());
        self.unmapped.extend(editor.unmapped.iter().cloned());
    }

    /// Sums up all that was added, once nothing more will be.
    pub fn review(&mut self, original: &Netlist, library: &Library, options: &Options) {
        let netlist = &self.netlist;
        let added = &netlist[ScopeId::TOP].ports[original[ScopeId::TOP].ports.len()..];
        self.new_ports = added.iter().map(|&wire| netlist.wires[wire].name.clone()).collect();
        self.area_added =
            netlist.area().zip(self.area_before).map(|(after, before)| after - before);
        if !added.is_empty() && netlist.cell_ids().any(|it| netlist.type_of(it).role == Role::Pad) {
            let message = format!(
                "the design has pads, and the new ports have none: {}",
                listed(&self.new_ports)
            );
            let help = "add pads, or share ports that have them with `--scan-in` and the like";
            self.warnings.push(Diagnostic::new(message).with_help(help));
        }
        self.warnings.extend(edit::warn_of_unmapped(&self.unmapped));
        for pattern in &options.dont_use {
            let wildcards = Wildcards::new(pattern);
            if !library.cells().iter().any(|kind| wildcards.matches(&kind.name)) {
                let problem = Diagnostic::new(format!("no library cell matches `{pattern}`"));
                self.warnings.push(problem.with_help("`*` and `?` are wildcards"));
            }
        }
        if self.repairs.iter().any(|finding| finding.rule == Rule::BlackBox) {
            let note = "Nothing says which pins write to a black box, so the test may change what it holds.";
            self.notes.push(note.into());
        }
        if !self.reluctant.is_empty() {
            self.notes.push(format!(
                "Used though the library marks them dont_use, as it has nothing like them: {}. \
                 --dont-use forbids a cell.",
                listed(&self.reluctant)
            ));
        }
    }
}

/// The result awaits [`Inserted::review`].
pub fn insert(original: &Netlist, library: &Library, options: &Options) -> Result<Inserted> {
    let netlist = prepare::with_clock(original, options.test_clock.as_deref());
    let circuit = DesignView::new(&netlist);
    prepare::refuse_scanned(&circuit)?;
    let mut editor = Editor::new(&circuit, library, &options.dont_use);
    let named = Named::new(&mut editor, options)?;
    let mut drc = Drc::new(&circuit, None);
    named.check(&circuit, &drc)?;
    if let Some(clock) = &named.test_clock {
        drc = Drc::new(&circuit, Some(clock.shared().unwrap_or(circuit.ports.len())));
    }
    named.spare_scan_outs(&circuit, &mut drc);
    let result = Inserted {
        netlist: Netlist::new(""),
        protocol: Protocol::default(),
        repairs: Vec::new(),
        unrepaired: Vec::new(),
        conversions: Vec::new(),
        cores: Vec::new(),
        lock_up_latches: 0,
        observation_cells: 0,
        new_ports: Vec::new(),
        tap_pins: named.tap_pins(&circuit),
        area_before: original.area(),
        area_added: None,
        wire_length: None,
        notes: Vec::new(),
        warnings: Vec::new(),
        chains: Vec::new(),
        exits: Vec::new(),
        extensions: Vec::new(),
        is_order_fixed: false,
        reluctant: BTreeSet::new(),
        unmapped: BTreeSet::new(),
    };
    let mut insertion = Insertion {
        editor,
        options,
        named: &named,
        drc: &drc,
        result,
        models: FxHashMap::default(),
    };
    for port in named.all() {
        if let TestPort::New(name) = port {
            insertion.editor.claim(ScopeId::TOP, name);
        }
    }
    let cells = insertion.choose()?;
    if cells.is_empty() && options.channels.is_some() {
        return Err(Diagnostic::new("there is no flip-flop to scan, and so nothing to compress"));
    } else if cells.is_empty() {
        let warning = Diagnostic::new("there is no flip-flop to scan, so nothing was added");
        insertion.result.warnings.extend((!options.adds_more()).then_some(warning));
        insertion.result.unrepaired.append(&mut insertion.result.repairs);
    } else {
        named.check_scan_ins(&circuit, &insertion.result.unrepaired)?;
        let (members, enable) = insertion.repair(cells)?;
        insertion.stitch(members, enable)?;
    }
    let (editor, mut result) = (insertion.editor.into_plain(), insertion.result);
    result.note_cells(&editor);
    Ok(Inserted { netlist: editor.netlist, ..result })
}

struct Insertion<'a> {
    editor: Editor<'a>,
    options: &'a Options,
    named: &'a Named,
    drc: &'a Drc,
    result: Inserted,
    /// For each observation cell, the flip-flop that it copies.
    models: FxHashMap<CellId, CellId>,
}

impl Insertion<'_> {
    /// Sorts the findings into those to repair and those to leave, and gives the cells to scan.
    fn choose(&mut self) -> Result<Vec<CellId>> {
        let circuit = self.editor.circuit;
        let is_spared = under(circuit.netlist, &self.options.dont_touch)?;
        for finding in &self.drc.findings {
            let is_left =
                self.options.no_repair || self.options.leaves_latches && finding.is_optional;
            let is_wanted = !is_left || finding.rule == Rule::ClockGate || finding.is_unsafe;
            let mut allowed = finding.clone();
            allowed.overrides.retain(|change| !is_spared[change.pin.0.index()]);
            let is_whole = allowed.overrides.len() == finding.overrides.len();
            let is_moot = finding.affected.iter().all(|cell| is_spared[cell.index()]);
            let is_repaired = is_wanted && allowed.is_repairable() && !is_moot;
            if !is_repaired || !is_whole {
                self.result.unrepaired.push(finding.clone());
            }
            self.result.repairs.extend(is_repaired.then_some(allowed));
        }
        let mut cells: Vec<_> =
            circuit.netlist.cell_ids().filter(|&it| can_scan(circuit, it)).collect();
        let all = cells.len();
        cells.retain(|cell| !is_spared[cell.index()]);
        if cells.len() < all {
            let spared = counted(all - cells.len(), "flip-flop");
            self.result.notes.push(format!("Left out of the chains as asked: {spared}."));
        }
        Ok(cells)
    }

    /// Builds the repairs, and gives the cells that can then shift, in the order of their domains.
    fn repair(&mut self, mut cells: Vec<CellId>) -> Result<(Vec<Member>, Signal)> {
        let (editor, drc, protocol) = (&mut self.editor, self.drc, &mut self.result.protocol);
        let enable = ports::input(editor, self.named.scan_enable.as_ref(), "scan_en");
        let mut repairer = Repairer {
            named: self.named,
            drc,
            scan_cells: &cells,
            scan_enable: enable.signal,
            test_mode: None,
            test_clock: None,
            observers: Vec::new(),
            is_self_tested: self.options.is_self_tested,
            chosen: None,
        };
        repairer.repair(editor, &self.result.repairs);
        let Repairer { test_mode, test_clock, observers, .. } = repairer;
        cells.extend(observers.iter().map(|pair| pair.0));
        self.result.observation_cells = observers.len();
        self.models.extend(observers);

        let ports = &editor.circuit.ports;
        let name = |port: usize| {
            ports.get(port).map(|it| &it.name).or(test_clock.as_ref().map(|it| &it.name))
        };
        protocol.shift.insert(enable.name.into(), true);
        protocol.hold.extend(test_mode.map(|input| (input.name.into(), true)));
        protocol
            .reset
            .extend(drc.resets.iter().map(|(&it, &off)| (ports[it].name.to_string(), off)));
        let clock = |(&port, &off)| Some(ClockSpec { pin: name(port)?.to_string(), off });
        protocol.clocks = drc.clocks.iter().filter_map(clock).collect();

        let (mut members, mut stuck) = (Vec::new(), Vec::new());
        for (&cell, edge) in cells.iter().zip(chains::edges(&editor.netlist, protocol, &cells)) {
            let port = drc.domains[self.models.get(&cell).unwrap_or(&cell)];
            match edge
                .and_then(|edge| Ok((edge, name(port).ok_or("it has no test clock")?.clone())))
            {
                Ok((is_leading, clock)) => {
                    let rises = is_leading != drc.clocks[&port];
                    let member = Member { cell, domain: Domain { is_leading, clock, rises } };
                    members.extend(vec![member; editor.netlist.type_of(cell).flip_flops()]);
                }
                Err(cause) => stuck.push((cell, cause)),
            }
        }
        if let Some(&(cell, cause)) = stuck.first() {
            let (netlist, count) = (&editor.netlist, counted(stuck.len(), "flip-flop"));
            let message =
                format!("{count} cannot shift, such as `{}`: {cause}", netlist.cell_path(cell));
            let problem = located(netlist, netlist[cell].origin, message);
            if members.is_empty() {
                return Err(problem.with_help("`sensitize check` gives the fix"));
            }
            self.result
                .warnings
                .push(problem.with_help("no chain holds them; `sensitize check` gives the fix"));
        }
        // A chain that stays in a module needs fewer new ports in it.
        members.sort_by_cached_key(|it| (it.domain.clone(), editor.netlist[it.cell].scope));
        Ok((members, enable.signal))
    }

    fn stitch(&mut self, mut members: Vec<Member>, enable: Signal) -> Result<()> {
        let (options, named) = (self.options, self.named);
        let plan = |channels| compress::plan(&self.editor, &mut members, channels, options);
        let mut cores = options.channels.map(plan).transpose()?.unwrap_or_default();
        // By core, the lengths of the chains between the pins.
        let parts = match options.channels {
            Some(_) => cores.iter().map(|core| core.lengths().collect()).collect(),
            None => vec![chains::lengths(members.len(), options, named)?],
        };
        let mut lengths = parts.concat();
        named.check_count(lengths.len(), if cores.is_empty() { "chain" } else { "channel" })?;
        if let Some(placement) = &options.placement {
            members = chains::gathered(self.order_by(placement, members, &parts)?);
        }
        if cores.is_empty() {
            chains::keep_banks_whole(&mut lengths, &members, options.max_length);
        }
        let (editor, result) = (&mut self.editor, &mut self.result);
        let inputs = if named.scan_in.is_empty() {
            let name = editor.claim(ScopeId::TOP, "scan_in");
            ports::new_inputs(editor, name, lengths.len())
        } else {
            named.scan_in.iter().map(|port| ports::input(editor, Some(port), "")).collect()
        };
        let (mut converter, mut compacted) = (Converter::default(), Vec::new());
        if !cores.is_empty() {
            let compress = ports::input(editor, named.compress_enable.as_ref(), "scan_compress");
            let mut wirer = Wirer {
                editor,
                converter: &mut converter,
                clocks: &result.protocol.clocks,
                scan_enable: enable,
                compress: compress.signal,
            };
            let wired = wirer.wire(&mut cores, &members, &inputs)?;
            result.protocol.hold.insert(compress.name.to_string(), false);
            result.protocol.compression =
                Some(CompressionSpec { enable: compress.name.into(), shifts: Some(wired.shifts) });
            (result.chains, result.cores, compacted) = (wired.chains, cores, wired.outputs);
            (result.lock_up_latches, result.is_order_fixed) =
                (wired.lock_up_latches, !wired.is_buffered);
        }
        let (mut names, mut nets, mut rest) = (Vec::new(), Vec::new(), &members[..]);
        for (number, (&length, input)) in lengths.iter().zip(&inputs).enumerate() {
            let members;
            (members, rest) = rest.split_at(length);
            let (chain, net) = match compacted.get(number) {
                Some(&net) => (None, net),
                None => {
                    let (chain, net) =
                        chains::stitch(editor, &mut converter, members, input.signal.net, enable);
                    (Some(chain), net)
                }
            };
            let (last, first_new) = (members[length - 1].cell, editor.netlist.cells.len());
            let at =
                editor::Place { scope: ScopeId::TOP, beside: Some(last), purpose: "scan_out_buf" };
            match named.scan_out.get(number) {
                Some(&TestPort::Shared(port)) => {
                    // The output may show this very net, and a self-test must tell the two apart.
                    let net = if options.adds_more() { editor.buffer(net, at) } else { net };
                    ports::share_output(editor, port, net, enable, last);
                    names.push(editor.circuit.ports[port].name.clone());
                }
                Some(TestPort::New(name)) => {
                    let net = editor.buffer(net, at);
                    names.extend(ports::new_outputs(editor, name.clone(), &[net]));
                }
                None => nets.push(editor.buffer(net, at)),
            }
            let stop =
                chains::hops(&editor.netlist, first_new, net).first().map(|it| (it.cell, it.input));
            result.exits.push(stop);
            result.chains.extend(chain.map(|chain| Stitched { start: input.pad, stop, ..chain }));
            result.protocol.chains.push(ChainSpec {
                scan_in: input.name.to_string(),
                scan_out: String::new(),
                cells: Vec::new(),
            });
        }
        let mut links = result.chains.iter().flat_map(|chain| &chain.links);
        for (chain, &length) in result.protocol.chains.iter_mut().zip(&lengths) {
            chain.cells.extend(links.by_ref().take(length).map(|it| it.name(&editor.netlist)));
        }
        // A placer moves whole instances.
        result.is_order_fixed |= converter.has_split_a_bank;
        if !nets.is_empty() {
            let name = editor.claim(ScopeId::TOP, "scan_out");
            names = ports::new_outputs(editor, name, &nets);
        }
        for (chain, name) in result.protocol.chains.iter_mut().zip(names) {
            chain.scan_out = name.into();
        }
        let links = result.chains.iter().flat_map(|chain| &chain.links);
        result.lock_up_latches += links.filter(|it| it.latch.is_some()).count();
        let counts = converter.counts.into_iter();
        result.conversions = counts.map(|((from, to), count)| (from, to, count)).collect();
        Ok(())
    }

    /// No cell moves from one of the `parts` to another.
    fn order_by(
        &mut self,
        placement: &Placement,
        members: Vec<Member>,
        parts: &[Vec<usize>],
    ) -> Result<Vec<Member>> {
        let netlist = &self.editor.netlist;
        let path = |member: &Member| {
            netlist.cell_path(*self.models.get(&member.cell).unwrap_or(&member.cell))
        };
        let point = |member: &Member| placement.components.get(path(member).as_str()).copied();
        let missing: Vec<_> = members.iter().filter(|it| point(it).is_none()).map(path).collect();
        let problem = format!(
            "{} not placed here: {}",
            match missing.len() {
                1 => "1 flip-flop is".into(),
                count => format!("{count} flip-flops are"),
            },
            listed(&missing)
        );
        let problem = Diagnostic::new(problem).in_file(&placement.file);
        let Some(mut last) = members.iter().find_map(point) else {
            return Err(problem.with_help("give the DEF of this netlist, from after placement"));
        };
        if !missing.is_empty() {
            self.result
                .warnings
                .push(problem.with_help("each is put beside its neighbour in the netlist"));
        }
        let mut stops = Vec::new();
        for member in members {
            last = point(&member).unwrap_or(last);
            stops.push((member, last));
        }
        let pin = |port: Option<&TestPort>| {
            placement.pins.get(self.editor.circuit.ports[port?.shared()?].name.as_str()).copied()
        };
        let ends =
            |chain| [pin(self.named.scan_in.get(chain)), pin(self.named.scan_out.get(chain))];
        let (mut ends, mut rest, mut wire) = ((0..).map(ends), &stops[..], [0; 2]);
        let mut ordered = Vec::new();
        for lengths in parts {
            let own;
            (own, rest) = rest.split_at(lengths.iter().sum());
            let (mut own, ends) = (own.to_vec(), Vec::from_iter(ends.by_ref().take(lengths.len())));
            let [before, after] = tour::shorten(&mut own, lengths, &ends);
            wire = [wire[0] + before, wire[1] + after];
            ordered.extend(own.into_iter().map(|stop| stop.0));
        }
        self.result.wire_length =
            Some(wire.map(|length| length as f64 / placement.units_per_micron));
        Ok(ordered)
    }
}

/// By cell, whether a pattern matches it or an instance above it.
fn under(netlist: &Netlist, patterns: &[String]) -> Result<Vec<bool>> {
    let mut is_under = vec![false; netlist.cells.len()];
    for pattern in patterns {
        let (wanted, mut is_used) = (PathPattern::new(pattern), false);
        for (cell, is_under) in netlist.cell_ids().zip(&mut is_under) {
            let path = netlist.cell_path(cell);
            let mut ends = path.match_indices(['/', '.']).map(|(end, _)| end).chain([path.len()]);
            if ends.any(|end| wanted.matches(&path[..end])) {
                (*is_under, is_used) = (true, true);
            }
        }
        if !is_used {
            let paths: Vec<_> = netlist.cell_ids().map(|cell| netlist.cell_path(cell)).collect();
            return Err(Diagnostic::new(format!("no instance matches `{pattern}`"))
                .with_help("a path is like `core/u1`, and `*` and `?` are wildcards")
                .suggesting(pattern, paths.iter().map(Name::as_str)));
        }
    }
    Ok(is_under)
}

pub(crate) fn located(netlist: &Netlist, origin: Origin, message: String) -> Diagnostic {
    match netlist.files.get(origin.file as usize).filter(|_| origin.line > 0) {
        Some(file) => Diagnostic::new(message).in_file(file).on_line(origin.line as usize),
        None => Diagnostic::new(message),
    }
}
