//! Which flip-flops can shift, how they are dealt into chains, and the wiring of each chain.

use rustc_hash::FxHashMap;
use sensitize_netlist::{CellId, Expr, Logic, Name, Net, Netlist, ScopeId};
use sensitize_sim::model::{Wiring, column_name};
use sensitize_text::{Diagnostic, Result, counted};

use super::Options;
use super::editor::{Editor, Place, Signal};
use super::flip_flops::{Converter, way_out_of};
use super::ports::Named;
use crate::Protocol;
use crate::rules::circuit::PinRef;
use crate::rules::scan_cell::flip_flop;
use crate::rules::values::Values;

const CELLS_PER_CHAIN: usize = 100;
const MOST_CHAINS: usize = 16;

/// When a cell shifts. A chain runs through these in ascending order: a cell on the trailing edge
/// after one on the leading edge would take two bits in one pulse.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Domain {
    pub is_leading: bool,
    pub clock: Name,
    pub rises: bool,
}

/// One for each bit of a bank of flip-flops.
#[derive(Clone, Debug)]
pub struct Member {
    pub cell: CellId,
    pub domain: Domain,
}

/// A cell that a chain passes through, with the pins by which it enters and leaves.
#[derive(Clone, Copy, Debug)]
pub struct Hop {
    pub cell: CellId,
    pub input: usize,
    pub output: usize,
}

#[derive(Clone, Debug)]
pub struct Link {
    pub domain: Domain,
    /// The lock-up latch before it.
    pub latch: Option<Hop>,
    /// Any gates before its flip-flop, and then that.
    pub hops: Vec<Hop>,
    pub bit: usize,
    /// The link before it is in the same bank. All of those have the bank's way in and way out.
    pub is_inner: bool,
}

impl Link {
    /// As a protocol lists it.
    pub fn name(&self, netlist: &Netlist) -> String {
        let cell = self.hops[self.hops.len() - 1].cell;
        match netlist.type_of(cell).flip_flops() {
            1 => netlist.cell_path(cell).into(),
            _ => column_name(netlist, cell, self.bit).into(),
        }
    }
}

/// A chain as it was wired.
#[derive(Clone, Debug)]
pub struct Stitched {
    pub links: Vec<Link>,
    /// The pins at its two ends, where those are not its ports.
    pub start: Option<PinRef>,
    pub stop: Option<PinRef>,
}

/// For each cell, whether it triggers on the leading edge of a shift's pulse, or why it cannot
/// shift. This simulates the repaired netlist, so it does not take the repairs on trust.
pub fn edges(
    netlist: &Netlist,
    protocol: &Protocol,
    cells: &[CellId],
) -> Vec<std::result::Result<bool, &'static str>> {
    let ports = netlist.ports();
    let wiring = Wiring::new(netlist, &ports);
    let mut values = Values::new(netlist, &wiring);
    let mut waves = vec![(Vec::new(), true); cells.len()];
    for is_pulsed in [false, true, false] {
        let level = |name: &str| {
            let clock = protocol.clocks.iter().find(|clock| clock.pin == name);
            let held = [&protocol.shift, &protocol.reset, &protocol.hold].map(|it| it.get(name));
            clock.map(|it| it.off != is_pulsed).or(held.into_iter().flatten().next().copied())
        };
        values.settle(|port| level(&ports[port].name).into());
        for (&cell, (wave, is_free)) in cells.iter().zip(&mut waves) {
            let Some(bit) = flip_flop(netlist.type_of(cell)) else { continue };
            wave.extend(bit.trigger.expr().and_then(|clock| values.of(cell, clock).known()));
            let mut resets = netlist
                .type_of(cell)
                .storage
                .iter()
                .flat_map(|it| it.clear.iter().chain(&it.preset));
            *is_free &= resets.all(|it| values.of(cell, it) == Logic::Zero);
        }
    }
    let verdict = |(wave, is_free): (Vec<bool>, bool)| match wave[..] {
        _ if !is_free => Err("its reset cannot be held off"),
        [before, during, after] if before == after && before != during => Ok(during),
        _ => Err("its clock cannot be pulsed"),
    };
    waves.into_iter().map(verdict).collect()
}

pub fn usual_chains(cells: usize) -> usize {
    ((cells + CELLS_PER_CHAIN / 2) / CELLS_PER_CHAIN).clamp(1, MOST_CHAINS)
}

/// The number of chains, if the options say. Going by length, there are at least `least`.
pub fn asked(cells: usize, options: &Options, least: usize) -> Result<Option<usize>> {
    let count = match (options.chains, options.max_length) {
        (Some(0), _) | (_, Some(0)) => return Err(Diagnostic::new("a chain needs a flip-flop")),
        (Some(count), Some(most)) if count < cells.div_ceil(most) => {
            let (chains, cells) = (counted(count, "chain"), counted(cells, "flip-flop"));
            return Err(Diagnostic::new(format!("{chains} of {most} cannot hold {cells}")));
        }
        (Some(count), _) => count,
        (None, Some(most)) => cells.div_ceil(most).max(least),
        (None, None) => return Ok(None),
    };
    fitting(count, cells).map(Some)
}

fn fitting(count: usize, cells: usize) -> Result<usize> {
    if count > cells {
        let (chains, cells) = (counted(count, "chain"), counted(cells, "flip-flop"));
        return Err(Diagnostic::new(format!("cannot make {chains} from {cells}")));
    }
    Ok(count)
}

/// Shares that differ by one at most.
pub fn even(total: usize, count: usize) -> Vec<usize> {
    (0..count).map(|share| total / count + usize::from(share < total % count)).collect()
}

/// The length of each chain.
pub fn lengths(cells: usize, options: &Options, named: &Named) -> Result<Vec<usize>> {
    let given = named.scan_in.len().max(named.scan_out.len());
    let count = match asked(cells, options, given)? {
        Some(count) => count,
        _ if given > 0 => fitting(given, cells)?,
        // Whoever shares a control pin has no pins to spare.
        _ if [&options.scan_enable, &options.test_mode]
            .iter()
            .zip([&named.scan_enable, &named.test_mode])
            .any(|(asked, port)| {
                asked.is_some() && port.as_ref().is_some_and(|it| it.shared().is_some())
            }) =>
        {
            1
        }
        _ => usual_chains(cells),
    };
    Ok(even(cells, count))
}

/// With the bits of each bank side by side, where the first of them was.
pub fn gathered(mut members: Vec<Member>) -> Vec<Member> {
    let mut firsts = FxHashMap::default();
    members.iter().enumerate().for_each(|(place, it)| _ = firsts.entry(it.cell).or_insert(place));
    members.sort_by_key(|member| firsts[&member.cell]);
    members
}

/// Moves each cut between two chains out of the bank that it falls in, if the lengths allow.
pub fn keep_banks_whole(lengths: &mut [usize], members: &[Member], most: Option<usize>) {
    let mut start = 0;
    for chain in 1..lengths.len() {
        let (cut, end) = (start + lengths[chain - 1], start + lengths[chain - 1] + lengths[chain]);
        let is_between = |&at: &usize| members[at - 1].cell != members[at].cell;
        let fits = |&at: &usize| most.is_none_or(|most| (at - start).max(end - at) <= most);
        let nearest = [(start + 1..=cut).rfind(is_between), (cut..end).find(is_between)];
        let cut = nearest
            .into_iter()
            .flatten()
            .filter(fits)
            .min_by_key(|at| at.abs_diff(cut))
            .unwrap_or(cut);
        (lengths[chain - 1], lengths[chain], start) = (cut - start, end - cut, cut);
    }
}

/// Puts a latch on `net` if the second cell needs one, beside the first unless a `scope` is given.
pub fn lock_up(
    editor: &mut Editor<'_>,
    [from, to]: [&Member; 2],
    net: Net,
    scope: Option<ScopeId>,
) -> Option<Net> {
    // From the trailing edge to the leading there is half a cycle to spare already.
    (from.domain != to.domain && from.domain.is_leading == to.domain.is_leading).then_some(())?;
    let clock = flip_flop(editor.netlist.type_of(from.cell))?.trigger.expr();
    let (pin, falls) = clock.and_then(Expr::as_pin)?;
    let open = Signal { net: editor.netlist[from.cell].pins[pin]?, inverted: !falls };
    let at = editor.beside(from.cell, "scan_lockup");
    Some(editor.latch(net, open, Place { scope: scope.unwrap_or(at.scope), ..at }))
}

/// Wires one chain from `net`, and returns it with the net that its last cell drives.
pub fn stitch<'a>(
    editor: &mut Editor<'a>,
    converter: &mut Converter<'a>,
    members: &[Member],
    mut net: Net,
    enable: Signal,
) -> (Stitched, Net) {
    let mut links = Vec::new();
    let mut previous: Option<&Member> = None;
    for bits in members.chunk_by(|a, b| a.cell == b.cell) {
        let member @ Member { cell, domain } = &bits[0];
        let mut latch = previous.and_then(|from| {
            let (first, data) = (editor.netlist.cells.len(), net);
            net = lock_up(editor, [from, member], data, None)?;
            hops(&editor.netlist, first, data).pop()
        });
        let (mut way, mut stored) = (Vec::new(), Vec::new());
        for entry in converter.convert(editor, *cell, bits.len(), enable) {
            let first = editor.netlist.cells.len();
            let input = entry.connect(editor, *cell, net, enable);
            if stored.is_empty() {
                way = hops(&editor.netlist, first, net);
                way.extend(input.map(|input| Hop { cell: *cell, input, output: input }));
            }
            let output;
            (output, net) = way_out_of(editor, *cell, entry.bit);
            way.last_mut().expect("the first bit has a pin").output = output;
            stored.push(entry.bit);
        }
        for (place, bit) in stored.into_iter().enumerate() {
            let (domain, hops) = (domain.clone(), way.clone());
            links.push(Link { domain, latch: latch.take(), hops, bit, is_inner: place > 0 });
        }
        previous = Some(member);
    }
    (Stitched { links, start: None, stop: None }, net)
}

/// The way from `net` through the cells that were added from number `first` on.
pub fn hops(netlist: &Netlist, first: usize, mut net: Net) -> Vec<Hop> {
    let mut hops = Vec::new();
    for cell in (first..netlist.cells.len()).map(|cell| CellId(cell as u32)) {
        let (kind, pins) = (netlist.type_of(cell), &netlist[cell].pins);
        // In a shift register both sides of the multiplexer have this net; scan has the later.
        let input = (0..pins.len()).rfind(|&pin| pins[pin] == Some(net) && !kind.drives(pin));
        let output =
            (0..pins.len()).find_map(|pin| Some((pin, pins[pin].filter(|_| kind.drives(pin))?)));
        if let Some((input, (output, next))) = input.zip(output) {
            hops.push(Hop { cell, input, output });
            net = next;
        }
    }
    hops
}
