//! Finding the chains of a design, by working out what one shift cycle does.

use std::cmp::Reverse;

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_netlist::{CellId, Expr, Logic, Net, Netlist, PinUse, Role, Trigger};
use sensitize_sim::model::{
    Driver, Parts, PortUse, Setting, ShiftOrigin, ShiftView, Timeline, as_word, flip_flops,
    held_ports,
};
use sensitize_text::{Diagnostic, Result, counted, listed, slashed};

use crate::discover::copied_ports;
use crate::{Access, Chain, ChainSpec, Clock, CompressionSpec, Protocol, ScanCell, compression};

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

/// The held ports that may be scan-ins, which are held in capture only.
fn held_scan_ins(parts: &Parts<'_>, protocol: &Protocol, access: &Access) -> Vec<usize> {
    let is_only_held = |&port: &usize| {
        let name = access.ports[port].name.as_str();
        access.held[port].is_some()
            && access.in_shift[port].is_some()
            && !access.resets.contains(&port)
            && !protocol.shift.contains_key(name)
    };
    let held: Vec<_> = (0..access.ports.len()).filter(is_only_held).collect();
    if held.is_empty() { held } else { copied_ports(parts, &access.in_shift, held) }
}

/// One shift cycle with every flip-flop in view. The tester drives the two-way ports that the chip
/// lets go of all through it, and no others.
fn probing(parts: &Parts<'_>, access: &Access) -> Timeline {
    let two_way = || (0..access.ports.len()).filter(|&port| access.uses[port] == PortUse::Both);
    let with = |setting: &mut dyn FnMut(usize) -> Setting| Timeline {
        scanned: flip_flops(parts.netlist).collect(),
        ..access.shift_timeline_with(two_way().map(|port| (port, setting(port))))
    };
    let floating = with(&mut |_| Setting::Same);
    if two_way().next().is_none() {
        return floating;
    }
    let mut view = ShiftView::new(parts, &floating);
    with(&mut |port| match is_driven(parts, &mut view, access.ports[port].net) {
        Logic::Zero => Setting::Driven,
        _ => Setting::Same,
    })
}

/// Whether the chip drives a net all through a shift, or never does, or X.
fn is_driven(parts: &Parts<'_>, view: &mut ShiftView<'_>, net: Net) -> Logic {
    let (mut waiting, mut seen, mut any) = (vec![net], FxHashSet::from_iter([net]), Logic::Zero);
    while let Some(net) = waiting.pop() {
        any = any | net.is_constant().into();
        for &driver in parts.wiring.drivers(net) {
            let Driver::Pin(cell, pin) = driver else { continue };
            let (kind, nets) = (parts.netlist.type_of(cell), &parts.netlist[cell].pins);
            match &kind.pins[pin as usize].three_state {
                _ if kind.role == Role::Connection => {
                    waiting.extend(nets[1].filter(|&source| seen.insert(source)));
                }
                Some(off) => {
                    let mut pins = vec![Logic::X; nets.len()];
                    for pin in off.pins() {
                        pins[pin] = nets[pin].map_or(Logic::X, |net| view.steady(net));
                    }
                    any = any | !evaluate(off, &pins);
                }
                None => any = Logic::One,
            }
        }
    }
    any
}

fn bind(parts: &Parts<'_>, protocol: &Protocol) -> Result<Access> {
    let levels = |levels: &crate::protocol::Levels| {
        let levels: Vec<_> = levels.iter().map(|(pin, &value)| (pin.clone(), value)).collect();
        held_ports(parts.sites, parts.wiring, &levels).map_err(|error| match error.help() {
            Some(_) => error,
            None => error.with_help("give the scanned netlist that this protocol was made for"),
        })
    };
    let mut access = Access { tap: protocol.tap.clone(), ..Access::bare(parts) };
    access.held = levels(&protocol.hold)?;
    let (shift, reset) = (levels(&protocol.shift)?, levels(&protocol.reset)?);
    for port in 0..access.ports.len() {
        access.in_shift[port] = shift[port].or(reset[port]).or(access.held[port]);
        access.resets.extend(reset[port].map(|_| port));
    }
    // A scan-in that is held in capture still carries data in shift.
    for chain in &protocol.chains {
        let port = port_named(&access, &chain.scan_in, PortUse::Output)?;
        access.in_shift[port] = shift[port].or(reset[port]);
    }
    for clock in &protocol.clocks {
        let port = port_named(&access, &clock.pin, PortUse::Output)?;
        if shift[port].or(reset[port]).is_some() || access.clock(port).is_some() {
            return Err(Diagnostic::new(format!(
                "the protocol gives the clock `{}` two parts",
                clock.pin
            )));
        }
        access.in_shift[port] = None;
        access.clocks.push(Clock { port, off: clock.off });
    }
    Ok(access)
}

fn port_named(access: &Access, name: &str, unfit: PortUse) -> Result<usize> {
    let fit = || (0..access.ports.len()).filter(|&port| access.uses[port] != unfit);
    fit().find(|&port| access.ports[port].name == name).ok_or_else(|| {
        let what = if unfit == PortUse::Output { "input" } else { "output" };
        Diagnostic::new(format!("the protocol names `{name}`, but the design has no such {what}"))
            .suggesting(name, fit().map(|port| access.ports[port].name.as_str()))
    })
}

/// A chain, with whether each step of it inverts.
struct Walk {
    input: usize,
    output: usize,
    cells: Vec<(usize, bool)>,
    inverts: bool,
}

/// Where a walk back from an output stopped.
enum Break {
    Output,
    /// At this flip-flop, so many cells from the output.
    Cell(usize, usize),
}

struct Tracer<'a> {
    parts: &'a Parts<'a>,
    netlist: &'a Netlist,
    access: &'a Access,
    flops: &'a [(CellId, usize)],
    view: ShiftView<'a>,
    sources: Vec<ShiftOrigin>,
}

impl<'a> Tracer<'a> {
    fn new(parts: &'a Parts<'a>, timeline: &'a Timeline, access: &'a Access) -> Self {
        let mut view = ShiftView::new(parts, timeline);
        let sources = timeline.scanned.iter().map(|&(cell, bit)| view.next(cell, bit)).collect();
        Self { parts, netlist: parts.netlist, access, flops: &timeline.scanned, view, sources }
    }

    fn shifts(&self, flop: usize) -> bool {
        match self.sources[flop] {
            ShiftOrigin::Cell(source, _) => source != flop,
            source => matches!(source, ShiftOrigin::Port(..)),
        }
    }

    fn walk_back(&mut self, output: usize) -> std::result::Result<Walk, Break> {
        let ShiftOrigin::Cell(mut flop, inverts) = self.view.before(self.access.ports[output].net)
        else {
            return Err(Break::Output);
        };
        let mut cells = Vec::new();
        loop {
            match self.sources[flop] {
                ShiftOrigin::Cell(source, inverts)
                    if source != flop && cells.len() < self.flops.len() =>
                {
                    cells.push((flop, inverts));
                    flop = source;
                }
                ShiftOrigin::Port(input, first_inverts) => {
                    cells.push((flop, first_inverts));
                    cells.reverse();
                    return Ok(Walk { input, output, cells, inverts });
                }
                _ => return Err(Break::Cell(flop, cells.len())),
            }
        }
    }

    /// For each input, the way from it to an output that has the most scan cells.
    fn all_chains(&mut self, hints: &Hints) -> Vec<Walk> {
        // Depths first, since many outputs may tap one long chain.
        let mut depths = vec![None; self.flops.len()];
        let mut readers = vec![Vec::new(); self.flops.len()];
        let mut waiting = Vec::new();
        for (flop, source) in self.sources.iter().enumerate() {
            match *source {
                ShiftOrigin::Cell(source, _) => readers[source].push(flop),
                ShiftOrigin::Port(input, _) => waiting.push((flop, input, 0, 1)),
                _ => {}
            }
        }
        while let Some((flop, input, before, depth)) = waiting.pop() {
            let meant = before + usize::from(hints.is_scan.get(flop) != Some(&false));
            depths[flop] = Some((input, meant, depth)).filter(|_| meant > 0);
            waiting.extend(readers[flop].iter().map(|&reader| (reader, input, meant, depth + 1)));
        }
        let mut best = FxHashMap::default();
        for output in self.outputs() {
            if let ShiftOrigin::Cell(flop, _) = self.view.before(self.access.ports[output].net)
                && let Some((input, meant, depth)) = depths[flop]
                && self.stays_driven(output)
            {
                let name = self.access.ports[output].name.to_ascii_lowercase();
                let is_named = name.contains("scan") || name.contains("_so");
                let is_switched = hints.is_switched.get(output) == Some(&true);
                let found = (meant, is_named, is_switched, depth, output);
                best.entry(input).and_modify(|best| *best = found.max(*best)).or_insert(found);
            }
        }
        let mut walks: Vec<_> =
            best.values().filter_map(|best| self.walk_back(best.4).ok()).collect();
        // The bits of a bus go from the right, as `insert` takes them.
        let bus = |port: usize| self.access.ports[port].name.rsplit_once('[').map(|it| it.0);
        let first_bit = |port: usize| {
            let earlier =
                (0..port).rev().take_while(|&it| bus(it).is_some() && bus(it) == bus(port));
            earlier.last().unwrap_or(port)
        };
        walks.sort_by_cached_key(|walk| (first_bit(walk.input), Reverse(walk.input)));
        walks
    }

    /// The tester reads a scan-out at any time between two pulses, and must never meet a driver
    /// that comes and goes.
    fn stays_driven(&mut self, output: usize) -> bool {
        self.access.uses[output] != PortUse::Both
            || is_driven(self.parts, &mut self.view, self.access.ports[output].net) == Logic::One
    }

    fn outputs(&self) -> Vec<usize> {
        (0..self.access.ports.len())
            .filter(|&port| self.access.uses[port] != PortUse::Input)
            .collect()
    }

    fn listed_chain(&mut self, spec: &ChainSpec) -> Result<Walk> {
        let input = port_named(self.access, &spec.scan_in, PortUse::Output)?;
        let output = port_named(self.access, &spec.scan_out, PortUse::Input)?;
        let net = self.access.ports[input].net;
        let unfit = match self.access.uses[input] {
            PortUse::Both if is_driven(self.parts, &mut self.view, net) != Logic::Zero => {
                Some(format!("the chip can drive the scan-in `{}`", spec.scan_in))
            }
            _ if self.stays_driven(output) => None,
            _ => Some(format!("the chip can let go of the scan-out `{}`", spec.scan_out)),
        };
        if let Some(problem) = unfit {
            return Err(Diagnostic::new(format!("{problem} while the chains shift"))
                .with_help("the scan enable must set the direction of a two-way scan pin"));
        }
        let walk = self.walk_back(output).map_err(|at| self.broken(output, at))?;
        if walk.input != input {
            let found = &self.access.ports[walk.input].name;
            let message = format!("shifts from `{found}`, not from `{}`", spec.scan_in);
            return Err(self.about(walk.cells[0].0, &message));
        }
        Ok(walk)
    }

    /// Holds the chains against the cells that the protocol lists. Gives whether the order differs.
    fn compare(&self, specs: &[ChainSpec], walks: &[Walk], any_order: bool) -> Result<bool> {
        let pairs = || specs.iter().zip(walks).filter(|(spec, _)| !spec.cells.is_empty());
        let Some(problem) = pairs().find_map(|(spec, walk)| self.difference(spec, walk)) else {
            return Ok(false);
        };
        let listed: Vec<_> = pairs().flat_map(|(spec, _)| &spec.cells).collect();
        let found: Vec<_> = pairs().flat_map(|(_, walk)| &walk.cells).map(|it| it.0).collect();
        let listed_paths: FxHashSet<_> = listed.iter().map(|name| plain_path(name)).collect();
        let path = |flop: usize| plain_path(&self.scan_cell_name(flop));
        let found_paths: FxHashSet<_> = found.iter().map(|&flop| path(flop)).collect();
        let missing = listed.iter().find(|name| !found_paths.contains(&plain_path(name)));
        match (missing, found.iter().find(|&&flop| !listed_paths.contains(&path(flop)))) {
            (Some(missing), Some(&other)) => {
                let message = format!("is in a chain, where the protocol has `{missing}`");
                Err(self.about(other, &message))
            }
            (Some(missing), None) => {
                Err(Diagnostic::new(format!("the protocol has `{missing}`, which is on no chain")))
            }
            (None, Some(&other)) => {
                Err(self.about(other, "is in a chain, and not in the protocol"))
            }
            _ if listed.len() != found.len() => Err(problem),
            _ if any_order => Ok(true),
            _ => Err(problem.with_help(
                "the chains were reordered, and the patterns depend on their order; make new ones",
            )),
        }
    }

    fn difference(&self, spec: &ChainSpec, walk: &Walk) -> Option<Diagnostic> {
        let mut pairs = walk.cells.iter().rev().zip(spec.cells.iter().rev());
        let wrong = pairs
            .find(|(cell, listed)| plain_path(&self.scan_cell_name(cell.0)) != plain_path(listed));
        if let Some((&(flop, _), listed)) = wrong {
            let message =
                format!("is in the chain to `{}` where the protocol has `{listed}`", spec.scan_out);
            return Some(self.about(flop, &message));
        }
        let (length, listed) = (walk.cells.len(), spec.cells.len());
        let message =
            format!("starts a chain of {length} cells, where the protocol lists {listed}");
        (length != listed).then(|| self.about(walk.cells[0].0, &message))
    }

    fn scan_cell_name(&self, flop: usize) -> String {
        let (cell, bit) = self.flops[flop];
        ScanCell::new(self.netlist, cell, bit).name.into()
    }

    fn about(&self, flop: usize, predicate: &str) -> Diagnostic {
        let problem = Diagnostic::new(format!("`{}` {predicate}", self.scan_cell_name(flop)));
        let origin = self.netlist[self.flops[flop].0].origin;
        match self.netlist.files.get(origin.file as usize).filter(|_| origin.line > 0) {
            Some(file) => problem.in_file(file).on_line(origin.line as usize),
            None => problem,
        }
    }

    fn broken(&mut self, output: usize, at: Break) -> Diagnostic {
        let name = &self.access.ports[output].name;
        let help = "check the wiring, and the clocks and pin values of the protocol";
        match at {
            Break::Output => self.unseen(format!("`{name}` shows no scan cell")),
            Break::Cell(flop, depth) => {
                let (flop, depth) =
                    self.upset_source(flop).map_or((flop, depth), |it| (it, depth + 1));
                let (cause, depth) = (self.cause(flop), counted(depth, "cell"));
                self.about(flop, &format!("breaks the chain {depth} before `{name}`: {cause}"))
            }
        }
        .with_help(help)
    }

    /// The flip-flop on a cell's scan input, if its reset spoils what it passes on.
    fn upset_source(&mut self, flop: usize) -> Option<usize> {
        let netlist = self.netlist;
        let net = self.net_for(flop, PinUse::ScanIn)?;
        let source = self.flops.iter().position(|&(cell, _)| {
            let mut pins = netlist[cell].pins.iter().enumerate();
            pins.any(|(pin, &on)| on == Some(net) && netlist.type_of(cell).drives(pin))
        })?;
        let (cell, bit) = self.flops[source];
        let (storage, steady) = (&netlist.type_of(cell).storage[bit], self.steady_pins(cell));
        let mut resets = storage.clear.iter().chain(&storage.preset);
        resets.any(|reset| evaluate(reset, &steady) != Logic::Zero).then_some(source)
    }

    fn net_for(&self, flop: usize, purpose: PinUse) -> Option<Net> {
        let cell = self.flops[flop].0;
        let mut pins = self.netlist.type_of(cell).pins.iter().zip(&self.netlist[cell].pins);
        *pins.find(|it| it.0.purpose == Some(purpose))?.1
    }

    /// Names the break of the longest piece that ends at an output.
    fn no_chain(&mut self) -> Diagnostic {
        let breaks = self.outputs().into_iter().filter_map(|output| match self.walk_back(output) {
            Err(Break::Cell(flop, depth)) => Some((depth, output, flop)),
            _ => None,
        });
        match breaks.max() {
            Some((depth, output, flop)) => self.broken(output, Break::Cell(flop, depth)),
            None => self.unseen("no output shows a flip-flop".into()),
        }
    }

    /// A scan cell that does not shift may be why an output shows none.
    fn unseen(&mut self, symptom: String) -> Diagnostic {
        let symptom = format!("{symptom} while the chains shift");
        match (0..self.flops.len()).find(|&flop| self.fails_to_shift(flop)) {
            Some(flop) => {
                let cause = self.cause(flop);
                self.about(flop, &format!("does not shift, as {cause}; {symptom}"))
            }
            None => Diagnostic::new(symptom),
        }
    }

    /// Whether a scan flip-flop has its enable on, and still takes no plain copy.
    fn fails_to_shift(&mut self, flop: usize) -> bool {
        let enable = self.net_for(flop, PinUse::ScanEnable);
        !self.shifts(flop) && enable.is_some_and(|net| self.view.steady(net) == Logic::One)
    }

    /// A warning for flip-flops that shift, or are meant to, but are on no whole chain.
    fn stranded(&mut self, flops: &[usize]) -> Option<Diagnostic> {
        let sources = flops.iter().filter_map(|&flop| match self.sources[flop] {
            ShiftOrigin::Cell(source, _) if source != flop => Some(source),
            _ => None,
        });
        let mut heads: Vec<_> = sources.filter(|&source| !self.shifts(source)).collect();
        // A plain shift register that is fed a constant was never meant as a chain.
        heads.retain(|&head| {
            !matches!(self.sources[head], ShiftOrigin::Constant)
                || self.net_for(head, PinUse::ScanEnable).is_some()
        });
        heads.extend(flops.iter().filter(|&&flop| self.fails_to_shift(flop)));
        heads.sort_unstable();
        heads.dedup();
        let (&head, cause) = (heads.first()?, self.cause(*heads.first()?));
        let others = listed(heads.iter().map(|&flop| self.scan_cell_name(flop)));
        let problem =
            self.about(head, &format!("starts a piece of chain that cannot be loaded: {cause}"));
        Some(if heads.len() > 1 {
            problem.with_help(format!("such pieces start at {others}"))
        } else {
            problem
        })
    }

    /// Why a flip-flop does not shift.
    fn cause(&mut self, flop: usize) -> String {
        let (cell, bit) = self.flops[flop];
        let kind = self.netlist.type_of(cell);
        let storage = &kind.storage[bit];
        let nets = self.netlist.net_names();
        let net_on = |pin: usize| self.netlist[cell].pins[pin].unwrap_or(Net::UNKNOWN);
        let describe = |pins: Vec<usize>| {
            let on = |pin: usize| {
                format!("`{}` (net `{}`)", kind.pins[pin].name, nets[net_on(pin).index()])
            };
            listed(pins.into_iter().map(on))
        };
        if let Trigger::Edge(clock) = &storage.trigger
            && !clock.pins().into_iter().any(|pin| self.view.pulses(net_on(pin)))
        {
            return format!(
                "no clock pin of the design controls its clock {}",
                describe(clock.pins())
            );
        }
        let steady = self.steady_pins(cell);
        for reset in storage.clear.iter().chain(&storage.preset) {
            if evaluate(reset, &steady) != Logic::Zero {
                return format!("its reset {} is not held off", describe(reset.pins()));
            }
        }
        match self.sources[flop] {
            ShiftOrigin::Constant => "it takes a constant".into(),
            ShiftOrigin::Cell(..) => "it takes its own value round a ring".into(),
            _ => {
                let open = storage.data.pins().into_iter().filter(|&pin| steady[pin] == Logic::X);
                format!(
                    "what it takes from {} is no copy of a flip-flop or input",
                    describe(open.collect())
                )
            }
        }
    }

    fn steady_pins(&mut self, cell: CellId) -> Vec<Logic> {
        let (nets, kind) = (&self.netlist[cell].pins, self.netlist.type_of(cell));
        let mut values = vec![Logic::X; nets.len()];
        for pin in (0..nets.len()).filter(|&pin| !kind.drives(pin)) {
            values[pin] = nets[pin].map_or(Logic::X, |net| self.view.steady(net));
        }
        values
    }

    fn scan_cell(&mut self, flop: usize, inverted: bool) -> ScanCell {
        let (cell, bit) = self.flops[flop];
        let kind = self.netlist.type_of(cell);
        let (data, steady) = (&kind.storage[bit].data, self.steady_pins(cell));
        let input =
            data.pins().into_iter().filter(|&pin| steady[pin] == Logic::X).find_map(|pin| {
                let [low, high] = [Logic::Zero, Logic::One].map(|value| {
                    let mut pins = steady.clone();
                    pins[pin] = value;
                    evaluate(data, &pins).known()
                });
                (low? != high?).then_some((pin, low?))
            });
        let shown = (0..kind.pins.len()).filter_map(|pin| {
            let function = kind.pins[pin]
                .function
                .as_ref()
                .filter(|_| kind.pins[pin].three_state.is_none())?;
            let [low, high] = [Logic::Zero, Logic::One].map(|value| {
                let leaf = |leaf: &Expr| match *leaf {
                    Expr::State(it) if it == bit => value,
                    Expr::InvertedState(it) if it == bit => !value,
                    _ => Logic::X,
                };
                function.evaluate(&leaf).known()
            });
            (low? != high?).then_some((pin, low?))
        });
        let output = shown.min_by_key(|&(pin, _)| self.netlist[cell].pins[pin].is_none());
        ScanCell { inverted, input, output, ..ScanCell::new(self.netlist, cell, bit) }
    }
}

fn plain_path(name: &str) -> String {
    slashed(&as_word(name))
}

/// With stored bits at X.
fn evaluate(expr: &Expr, pins: &[Logic]) -> Logic {
    expr.evaluate(&|leaf| if let Expr::Pin(pin) = *leaf { pins[pin] } else { Logic::X })
}
