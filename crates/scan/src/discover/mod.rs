//! Working out the protocol of a design that came without one.
//!
//! Path sensitization ([`reach`]) suggests the levels that make flip-flops copy each other, and then
//! those that let clocks through and hold resets off ([`pins`]). Names only settle ties. Tracing
//! proves the chains.

mod modes;
mod pins;
mod reach;

use std::cmp::Reverse;
use std::collections::BTreeMap;

use sensitize_netlist::{CellId, Net, Storage};
use sensitize_sim::model::{Driver, Parts, PortUse, flip_flops, held_ports};
use sensitize_text::{Diagnostic, Result, counted};

use crate::insert::located;
use crate::protocol::Levels;
use crate::rules::scan_cell::{ScanPins, scan_pins};
use crate::trace::{Traced, trace, trace_hinted};
use crate::{CompressionSpec, Protocol};
use pins::Setup;
use reach::{Cube, Design, Fixed, Source, Way};

/// Each costs a few passes over the design.
const MOST_CANDIDATES: usize = 3;
const MOST_FLIPPED_CLOCKS: usize = 8;

const SCAN_ENABLES: [&str; 3] = ["scan_en", "scanen", "test_se"];
/// A design may have these for its own use.
const SHIFT_ENABLES: [&str; 2] = ["test_en", "shift_en"];

pub enum Discovered {
    Traced(Box<Traced>),
    /// With the reason, if the design has scan flip-flops.
    NoScan(Option<Diagnostic>),
}

/// An error if the design was meant to have chains, and none shifts.
pub fn discover(parts: &Parts<'_>, holds: &Levels) -> Result<Discovered> {
    let mut bits = parts.netlist.types.iter().flat_map(|kind| &kind.storage);
    if !bits.any(|bit| !bit.is_latch() && bit.trigger.expr().is_some()) {
        return Ok(Discovered::NoScan(None));
    }
    let search = Search::new(parts, holds)?;
    let (mut best, mut failure): (Option<Attempt>, _) = (None, None);
    for candidate in search.candidates.iter().take(MOST_CANDIDATES) {
        let enough = |best: &Attempt| best.setup.scan_cells.max(candidate.voters.len());
        if best.as_ref().is_some_and(|best| best.cells() >= enough(best)) {
            break;
        }
        match search.attempt(candidate) {
            Ok(Some(found)) if best.as_ref().is_none_or(|best| found.cells() > best.cells()) => {
                best = Some(found);
            }
            Ok(_) => {}
            Err(problem) => failure = failure.or(Some(problem)),
        }
    }
    if let Some(best) = best {
        return Ok(Discovered::Traced(search.with_compression(best).into()));
    } else if let Some(problem) = failure {
        return Err(problem);
    }
    match modes::idle_tap(&search) {
        Some(fixed) => {
            let protocol = Protocol { hold: search.with_holds(&fixed), ..Protocol::default() };
            Ok(Discovered::Traced(trace(parts, &protocol)?.into()))
        }
        None => search.unused_scan_cells().map(Discovered::NoScan),
    }
}

/// Levels that may make the chains shift.
struct Candidate {
    cube: Cube,
    /// The flip-flops that then take a copy, and how many of them are scan flip-flops.
    voters: Vec<usize>,
    declared: usize,
}

struct Attempt {
    setup: Setup,
    traced: Traced,
}

impl Attempt {
    fn cells(&self) -> usize {
        self.traced.access.cells.len()
    }
}

struct Search<'a> {
    design: Design<'a>,
    flops: Vec<(CellId, usize)>,
    /// By cell type.
    scan_pins: Vec<Option<ScanPins>>,
    /// By flip-flop, the cubes that make it take a copy.
    cubes: Vec<Vec<Cube>>,
    /// The likeliest first.
    candidates: Vec<Candidate>,
    /// What the user holds.
    held: Fixed,
}

impl<'a> Search<'a> {
    fn new(parts: &'a Parts<'a>, holds: &Levels) -> Result<Self> {
        let holds: Vec<_> = holds.iter().map(|(pin, &level)| (pin.clone(), level)).collect();
        let held = held_ports(parts.sites, parts.wiring, &holds)?.into_iter().enumerate();
        let mut search = Self {
            design: Design::new(parts),
            flops: flip_flops(parts.netlist).collect(),
            scan_pins: parts.netlist.types.iter().map(scan_pins).collect(),
            cubes: Vec::new(),
            candidates: Vec::new(),
            held: held.filter_map(|(port, level)| Some((port, level?))).collect(),
        };
        (search.cubes, search.candidates) = search.vote();
        Ok(search)
    }

    fn vote(&self) -> (Vec<Vec<Cube>>, Vec<Candidate>) {
        let mut reach = self.design.searching(&Fixed::new());
        let (mut all, mut votes) = (Vec::new(), BTreeMap::new());
        // By cube, the flip-flops that take another one.
        let mut links = BTreeMap::new();
        for (flop, &(cell, bit)) in self.flops.iter().enumerate() {
            let enable = self.scan_enable(cell).map(|(net, level)| (reach.net(net), level));
            let mut cubes =
                enable.map_or(Vec::new(), |(value, level)| value.forcing(level).to_vec());
            cubes.retain(|cube| !cube.is_empty());
            let (is_declared, mut sums) = (!cubes.is_empty(), Vec::new());
            if !is_declared {
                let data = reach.of(cell, &self.storage(flop).data);
                let ways = data.ways().filter(|way| way.source != Source::Bit(cell, bit as u32));
                cubes.extend(ways.map(|way| way.cube).filter(|cube| !cube.is_empty()));
                cubes.dedup();
                // An XOR passes its other input at either level of a port, and is no multiplexer.
                let is_sum = |way: &Way| data.ways().any(|other| way.mirrors(&other));
                let ways = data.ways().filter(|way| way.port().is_none() && !is_sum(way));
                for way in ways.filter(|way| way.source != Source::Bit(cell, bit as u32)) {
                    *links.entry(way.cube).or_default() += 1;
                }
                sums.extend(data.ways().filter(is_sum).map(|way| way.cube));
            }
            for &cube in cubes.iter().filter(|cube| !sums.contains(cube)) {
                let candidate = Candidate { cube, voters: Vec::new(), declared: 0 };
                let candidate = votes.entry(cube).or_insert(candidate);
                candidate.voters.push(flop);
                candidate.declared += usize::from(is_declared);
            }
            all.push(cubes);
        }
        // The first cell of a short chain needs one level more than the others.
        let counts: BTreeMap<_, _> =
            votes.iter().map(|(&cube, it)| (cube, it.voters.len())).collect();
        let within = |counts: &BTreeMap<Cube, usize>, cube: Cube| {
            cube.subsets().filter_map(|it| counts.get(&it)).sum::<usize>()
        };
        let served = |cube| within(&counts, cube);
        let mut candidates: Vec<_> = votes.into_values().collect();
        // With no hint, chains must look serial. Only test logic, which takes further levels to
        // keep away, may far outnumber their cells.
        candidates.retain(|it| {
            it.declared > 0
                || it.cube.levels().any(|(port, _)| self.is_named_enable(port))
                || served(it.cube) > 1
                    && 2 * within(&links, it.cube) >= served(it.cube)
                    && (it.cube.len() > 1 || 4 * it.voters.len() > all.len())
        });
        candidates.sort_by_cached_key(|it| {
            let count = it.voters.len();
            let named = it.cube.levels().filter(|&(port, _)| self.is_named_enable(port));
            let is_high = named.map(|(_, level)| level).max();
            let ones = it.cube.levels().filter(|&(_, level)| level).count();
            let sure = if is_high == Some(true) { count } else { it.declared };
            let count = served(it.cube);
            Reverse((sure, it.declared, is_high, count, ones > 0, Reverse((ones, it.cube.len()))))
        });
        (all, candidates)
    }

    /// None if the candidate is no sign of scan. An error if it is, and no chain shifts.
    fn attempt(&self, candidate: &Candidate) -> Result<Option<Attempt>> {
        let voters = candidate.voters.len();
        let mut setup = Setup::new(self, candidate);
        let is_plainly_named = setup.shift.keys().any(|&port| self.has_word(port, &SCAN_ENABLES));
        let is_named = setup.shift.keys().any(|&port| self.is_named_enable(port));
        let declared = if is_named { voters } else { candidate.declared };
        let is_hiding = candidate.cube.len() == 1 || setup.visible < self.flops.len();
        let is_most = 2 * setup.scan_cells > setup.visible;
        if declared == 0 && !(is_hiding && is_most) {
            return Ok(None);
        }
        let trace = |setup: &Setup| trace_hinted(self.design.parts, &setup.protocol, &setup.hints);
        let cells = |traced: &Result<Traced>| traced.as_ref().map_or(0, |it| it.access.cells.len());
        let mut traced = trace(&setup);
        // Which edge leads decides whether gates pass the first pulse, and whether bits overtake.
        let clocks = setup.protocol.clocks.len().min(MOST_FLIPPED_CLOCKS);
        for _ in 0..clocks {
            let mut best = None;
            for clock in 0..clocks {
                if cells(&traced) >= setup.scan_cells || declared == 0 && cells(&traced) == 0 {
                    break;
                }
                setup.protocol.clocks[clock].off ^= true;
                let other = trace(&setup);
                setup.protocol.clocks[clock].off ^= true;
                if cells(&other) > cells(&traced) {
                    (traced, best) = (other, Some(clock));
                }
            }
            let Some(clock) = best else { break };
            setup.protocol.clocks[clock].off ^= true;
        }
        let is_meant = (candidate.declared > 0 || is_plainly_named)
            && declared > 1
            && 2 * declared > setup.visible;
        let traced = match traced {
            Err(problem) if is_meant => return Err(problem),
            Err(_) => return Ok(None),
            Ok(traced) => traced,
        };
        let (chained, chains) = (traced.access.cells.len(), traced.access.chains.len());
        // One scan flip-flop used as a multiplexer is no sign of scan, and nor is a register that
        // loads from inputs and drives outputs.
        let is_scanned = is_meant
            || is_plainly_named
            || declared > 1 && chained > 1
            || 2 * chained > setup.visible && (declared > 0 || 2 * chains <= chained);
        Ok(is_scanned.then_some(Attempt { setup, traced }))
    }

    /// The pin that turns compression on keeps the decompressor cleared while it is 0.
    fn with_compression(&self, Attempt { setup, mut traced }: Attempt) -> Traced {
        let mut failure = None;
        for &port in setup.clearing.iter().take(MOST_CANDIDATES) {
            let compression = CompressionSpec { enable: self.name(port).into(), shifts: None };
            let trial = Protocol { compression: Some(compression), ..setup.protocol.clone() };
            match trace_hinted(self.design.parts, &trial, &setup.hints) {
                Ok(compressed) => return compressed,
                Err(problem) if self.has_word(port, &["compress"]) => failure = Some(problem),
                Err(_) => {}
            }
        }
        traced.warnings.extend(failure);
        traced
    }

    /// Why the scan flip-flops of a design without chains are on none. An error if most flip-flops
    /// are joined by their scan inputs.
    fn unused_scan_cells(&self) -> Result<Option<Diagnostic>> {
        let Parts { netlist, wiring, .. } = self.design.parts;
        let mut scan_cells: Vec<_> = self.flops.iter().map(|&(cell, _)| cell).collect();
        scan_cells.retain(|&cell| self.scan_pins[netlist[cell].kind.index()].is_some());
        let follows_another = |&&cell: &&CellId| {
            let scan = self.scan_pins[netlist[cell].kind.index()].as_ref();
            let net = scan.and_then(|scan| netlist[cell].pins[scan.input]);
            let drivers = net.map(|net| wiring.drivers(self.design.roots[net.index()].0));
            matches!(drivers, Some(&[Driver::Pin(other, _)])
                if other != cell && !netlist.type_of(other).storage.is_empty())
        };
        let linked = scan_cells.iter().filter(follows_another).count();
        let Some(&cell) = scan_cells.iter().find(follows_another).or(scan_cells.first()) else {
            return Ok(None);
        };
        let mut reach = self.design.searching(&Fixed::new());
        let cause = match self.scan_enable(cell).map(|(net, level)| (net, reach.net(net), level)) {
            None => "has its scan enable open".into(),
            Some((_, value, level)) if value.constant() == Some(!level) => {
                "has its scan enable tied off".into()
            }
            Some((net, value, level)) if value.forcing(level).is_empty() => {
                let net = &netlist.net_names()[net.index()];
                format!("has a scan enable (net `{net}`) that no input controls")
            }
            Some(_) => "is on no chain from an input to an output".to_owned(),
        };
        let (count, name) = (counted(scan_cells.len(), "scan flip-flop"), netlist.cell_path(cell));
        let message = format!("the design has {count}, and no chain that shifts: `{name}` {cause}");
        let problem = located(netlist, netlist[cell].origin, message);
        if linked > 0 && 2 * (linked + 1) > self.flops.len() {
            return Err(problem);
        }
        Ok(Some(problem.with_help("it is taken as full scan; `sensitize flow` builds chains")))
    }

    /// The net on a scan flip-flop's enable, and the level that shifts.
    fn scan_enable(&self, cell: CellId) -> Option<(Net, bool)> {
        let cell = &self.design.parts.netlist[cell];
        let scan = self.scan_pins[cell.kind.index()].as_ref()?;
        Some((cell.pins[scan.enable]?, scan.level))
    }

    fn storage(&self, flop: usize) -> &'a Storage {
        let (cell, bit) = self.flops[flop];
        &self.design.parts.type_of(cell).storage[bit]
    }

    /// Each with its net.
    fn outputs(&self) -> impl Iterator<Item = (usize, Net)> {
        let Parts { sites, wiring, .. } = self.design.parts;
        let nets = sites.ports.iter().map(|port| port.net).enumerate();
        nets.filter(|&(port, _)| wiring.port_uses[port] != PortUse::Input)
    }

    fn name(&self, port: usize) -> &str {
        &self.design.parts.sites.ports[port].name
    }

    fn named(&self, fixed: &Fixed) -> Levels {
        fixed.iter().map(|(&port, &level)| (self.name(port).to_owned(), level)).collect()
    }

    /// What the user holds comes first.
    fn with_holds(&self, fixed: &Fixed) -> Levels {
        self.named(fixed).into_iter().chain(self.named(&self.held)).collect()
    }

    fn has_word(&self, port: usize, words: &[&str]) -> bool {
        let name = self.name(port).to_ascii_lowercase();
        words.iter().any(|word| name.contains(word))
    }

    fn is_named_enable(&self, port: usize) -> bool {
        self.has_word(port, &SCAN_ENABLES) || self.has_word(port, &SHIFT_ENABLES)
    }
}

/// Those of the `held` ports that do nothing in shift but give a flip-flop its data.
pub(crate) fn copied_ports(
    parts: &Parts<'_>,
    in_shift: &[Option<bool>],
    mut held: Vec<usize>,
) -> Vec<usize> {
    let design = Design::new(parts);
    let levels = in_shift.iter().enumerate().filter_map(|(port, &level)| Some((port, level?)));
    let fixed: Fixed = levels.collect();
    let (mut reach, mut heads, mut copies) = (design.given(&fixed), Vec::new(), Vec::new());
    for (cell, bit) in flip_flops(parts.netlist) {
        let Storage { data, trigger, .. } = &parts.type_of(cell).storage[bit];
        heads.extend(reach.of(cell, data).constant().map(|_| (cell, data)));
        for function in trigger.expr().into_iter().chain([data]) {
            copies.extend(reach.of(cell, function).copy().map(|_| (cell, function)));
        }
    }
    held.retain(|&port| {
        let mut others = fixed.clone();
        others.remove(&port);
        let mut reach = design.given(&others);
        let mut copied = heads.iter().filter_map(|&(cell, data)| reach.of(cell, data).port());
        copied.any(|(source, _)| source == port)
            && copies.iter().all(|&(cell, function)| reach.of(cell, function).copy().is_some())
    });
    held
}
