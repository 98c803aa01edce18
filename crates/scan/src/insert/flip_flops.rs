//! Turns a flip-flop into a scan cell: by the library's scan version of it, or by a multiplexer
//! for each bit.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;
use sensitize_netlist::edit::{area, arrangements};
use sensitize_netlist::{CellId, CellType, Expr, Logic, Name, Net, Pin, Role, Trigger, TypeId};

use super::editor::{Editor, Signal};
use crate::rules::cube;
use crate::rules::scan_cell::{ScanPins, flip_flop, scan_pins, shows_bit, ways_in, with_bit};

/// Matching tries every arrangement of the data pins.
const MOST_DATA_PINS: usize = 4;

/// A scan flip-flop wired to do what a plain one does.
#[derive(Clone)]
struct Match<'a> {
    kind: &'a CellType,
    scan: ScanPins,
    /// A pin of the scan flip-flop, and the pin of the plain one that it replaces.
    pins: Vec<(usize, usize)>,
    ties: Vec<(usize, bool)>,
}

#[derive(Default)]
pub struct Converter<'a> {
    /// By type, by which of its pins are connected, and by whether one chain takes all its bits.
    matches: FxHashMap<(TypeId, Vec<bool>, bool), Option<Match<'a>>>,
    /// The bits of a bank that await a later chain.
    left: FxHashMap<CellId, Vec<Entry>>,
    pub has_split_a_bank: bool,
    /// How many of each type became each other type, or got a multiplexer.
    pub counts: BTreeMap<(Name, Option<Name>), usize>,
}

/// How a chain enters a stored bit.
#[derive(Clone, Copy)]
pub struct Entry {
    pub bit: usize,
    /// None where the cell itself passes on the bit before.
    pin: Option<usize>,
    needs_mux: bool,
}

impl Entry {
    /// Makes the bit take `input` while `enable` is 1. Returns the pin by which that enters.
    pub fn connect(
        self,
        editor: &mut Editor,
        cell: CellId,
        mut input: Net,
        enable: Signal,
    ) -> Option<usize> {
        let pin = self.pin?;
        if self.needs_mux {
            let low = editor.netlist[cell].pins[pin].unwrap_or(Net::UNKNOWN);
            let at = editor.beside(cell, "scan_mux");
            input = editor.mux(enable, low, input.into(), at);
        }
        editor.netlist[cell].pins[pin] = Some(input);
        Some(pin)
    }
}

impl<'a> Converter<'a> {
    /// Gives the next `count` bits of a cell to a chain, in the order in which it must pass them.
    pub fn convert(
        &mut self,
        editor: &mut Editor<'a>,
        cell: CellId,
        count: usize,
        enable: Signal,
    ) -> Vec<Entry> {
        let is_whole = count == editor.netlist.type_of(cell).flip_flops();
        let left = self.left.remove(&cell);
        let mut entries = left.unwrap_or_else(|| self.prepare(editor, cell, is_whole, enable));
        if !is_whole {
            self.has_split_a_bank = true;
            self.left.insert(cell, entries.split_off(count));
        }
        entries
    }

    /// Does all but connect the chain.
    fn prepare(
        &mut self,
        editor: &mut Editor<'a>,
        cell: CellId,
        is_whole: bool,
        enable: Signal,
    ) -> Vec<Entry> {
        let old = editor.netlist[cell].clone();
        let (name, at) = (editor.netlist[old.kind].name.clone(), editor.beside(cell, "scan_mux"));
        let connected = old.pins.iter().map(Option::is_some).collect();
        let found = self.matches.entry((old.kind, connected, is_whole));
        let found = found.or_insert_with(|| best_match(editor, cell, is_whole)).clone();
        let own = unstitched(editor, cell, enable).filter(|scan| is_whole || scan.can_be_cut());
        let scan = own.or_else(|| {
            let found = found?;
            let kind = editor.adopt(found.kind, Some(cell));
            let mut pins = editor.supplies(kind, Some(cell));
            found.pins.iter().for_each(|&(new, was)| pins[new] = old.pins[was]);
            found.ties.iter().for_each(|&(pin, level)| pins[pin] = Some(editor.tie(level, at)));
            (editor.netlist[cell].kind, editor.netlist[cell].pins) = (kind, pins);
            editor.netlist.parameters.remove(&cell);
            Some(found.scan)
        });
        let new_name = scan.as_ref().map(|_| editor.netlist.type_of(cell).name.clone());
        *self.counts.entry((name, new_name)).or_default() += 1;

        let constant = |net: &Option<Net>| net.and_then(|net| editor.circuit.constant(net)).into();
        let constants: Vec<Logic> = old.pins.iter().map(constant).collect();
        let is_inline = editor.netlist[old.kind].role == Role::Inline;
        let ways = scan.is_none().then(|| ways_in(&editor.netlist[old.kind], &constants)).flatten();
        if let Some(ways) = ways.filter(|it| !is_inline || it.len() > 1 || it[0].1.is_empty()) {
            let levels: BTreeMap<_, _> =
                ways.iter().flat_map(|(_, levels)| levels).copied().collect();
            for (pin, level) in levels {
                editor.netlist[cell].pins[pin] =
                    Some(editor.force(old.pins[pin], enable, level, at));
            }
            let pins = ways.into_iter().map(|(pin, _)| Some(pin)).enumerate();
            return pins.map(|(bit, pin)| Entry { bit, pin, needs_mux: true }).collect();
        }
        let scan = scan.unwrap_or_else(|| add_scan_pins(editor, cell));
        editor.netlist[cell].pins[scan.enable] =
            Some(editor.net(enable.inverted_if(!scan.level), at));
        scan.bits.into_iter().map(|(bit, pin)| Entry { bit, pin, needs_mux: false }).collect()
    }
}

/// As [`way_out_of`], for the first stored bit.
pub fn way_out(editor: &mut Editor, cell: CellId) -> (usize, Net) {
    way_out_of(editor, cell, 0)
}

/// The pin that a chain leaves a stored bit by, and its net. One in use costs no more wire.
pub fn way_out_of(editor: &mut Editor, cell: CellId, bit: usize) -> (usize, Net) {
    let (kind, nets) = (editor.netlist.type_of(cell), &editor.netlist[cell].pins);
    let is_shared = |net: Net| {
        net.index() < editor.circuit.netlist.net_count()
            && editor.circuit.wiring.drivers(net).len() > 1
    };
    let ranked = (0..kind.pins.len()).filter_map(|pin| {
        Some((
            nets[pin].is_some_and(is_shared),
            nets[pin].is_none(),
            shows_bit(kind, pin, bit)?,
            pin,
        ))
    });
    let (.., pin) = ranked.min().expect("a scan cell shows its state");
    (pin, editor.output(cell, pin))
}

/// The pins of a scan flip-flop whose enable is open, tied off, or already the scan enable.
fn unstitched(editor: &Editor, cell: CellId, enable: Signal) -> Option<ScanPins> {
    let scan = scan_pins(editor.netlist.type_of(cell))?;
    let is_free = editor.netlist[cell].pins[scan.enable].is_none_or(|net| {
        let is_old = net.index() < editor.circuit.netlist.net_count();
        editor.circuit.constant(net) == Some(!scan.level)
            || is_old && editor.circuit.root_of(net) == (enable.net, enable.inverted == scan.level)
    });
    is_free.then_some(scan)
}

/// For a register that the netlist spells out, with logic of its own before the data.
fn add_scan_pins(editor: &mut Editor, cell: CellId) -> ScanPins {
    let mut kind = editor.netlist.type_of(cell).clone();
    let (input, enable) = (kind.pins.len(), kind.pins.len() + 1);
    kind.name.push_str("_scan");
    kind.pins.extend(["SCAN_IN", "SCAN_EN"].map(Pin::input));
    let data = &mut kind.storage[0].data;
    *data = Expr::mux(Expr::Pin(enable), data.clone(), Expr::Pin(input));
    editor.netlist[cell].kind = editor.adopt(&kind, Some(cell));
    editor.netlist[cell].pins.extend([None, None]);
    ScanPins { input, enable, level: true, bits: vec![(0, Some(input))] }
}

fn best_match<'a>(editor: &Editor<'a>, cell: CellId, is_whole: bool) -> Option<Match<'a>> {
    let (plain, nets) = (editor.netlist.type_of(cell), &editor.netlist[cell].pins);
    (plain.role == Role::Logic).then_some(())?;
    let mut found: Vec<_> =
        editor.gates.cells.iter().filter_map(|it| fit(plain, nets, it)).collect();
    // Libraries mark scan flip-flops `dont_use` to keep them from synthesis, so an exact match
    // may have the mark. One with pins to spare has to earn its place.
    let with_mux = area(plain) + plain.flip_flops() as f64 * editor.mux_cost();
    found.retain(|it| is_whole || it.scan.can_be_cut());
    found.retain(|it| it.ties.is_empty() || !it.kind.dont_use && area(it.kind) < with_mux);
    found.into_iter().min_by_key(|it| {
        let apart = drive(plain).abs_diff(drive(it.kind));
        (it.kind.dont_use, it.ties.len(), apart, it.kind.pins.len())
    })
}

/// The number by which libraries give the drive: the 2 of `dfxtp_2`, `DFF_X2` and `DFFHQNx2_75t_R`.
fn drive(kind: &CellType) -> u32 {
    let name = kind.name.as_str();
    let number = |text: &str| text.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok();
    let last = &name[name.trim_end_matches(|c: char| c.is_ascii_digit()).len()..];
    number(last).or_else(|| name.split(['x', 'X']).skip(1).find_map(number)).unwrap_or(1)
}

fn fit<'a>(plain: &CellType, nets: &[Option<Net>], kind: &'a CellType) -> Option<Match<'a>> {
    let bits = flip_flop(plain).map(|_| 0..plain.storage.len())?;
    (bits.len() == kind.storage.len()).then_some(())?;
    let mut found = Match { kind, scan: scan_pins(kind)?, pins: Vec::new(), ties: Vec::new() };
    for bit in bits.clone() {
        fit_bit(plain, nets, bit, &mut found)?;
    }
    // The bits of a bank share pins, and must agree on each.
    found.pins.sort_unstable();
    found.pins.dedup();
    found.ties.sort_unstable();
    found.ties.dedup();
    let taken = found.pins.iter().map(|it| it.0).chain(found.ties.iter().map(|it| it.0));
    (BTreeSet::from_iter(taken).len() == found.pins.len() + found.ties.len()).then_some(())?;
    // A pin with no function, such as a retention control, cannot be carried over or left open.
    let inputs = |kind: &CellType| {
        (0..kind.pins.len())
            .filter(|&pin| kind.pins[pin].supply.is_none() && !kind.drives(pin))
            .count()
    };
    let outputs = (0..plain.pins.len()).filter(|&pin| plain.drives(pin) && nets[pin].is_some());
    let moved = found.pins.iter().filter(|it| !kind.drives(it.0)).count();
    let spare = found.ties.len() + found.scan.inputs().count() + 1;
    let is_complete = moved + outputs.count() == found.pins.len();
    (is_complete && moved == inputs(plain) && moved + spare == inputs(kind)).then_some(found)
}

fn fit_bit(plain: &CellType, nets: &[Option<Net>], bit: usize, found: &mut Match) -> Option<()> {
    let (kind, old, new) = (found.kind, &plain.storage[bit], &found.kind.storage[bit]);
    let (Trigger::Edge(old_clock), Trigger::Edge(new_clock)) = (&old.trigger, &new.trigger) else {
        return None;
    };
    for pair in [
        (Some(old_clock), Some(new_clock)),
        (old.clear.as_ref(), new.clear.as_ref()),
        (old.preset.as_ref(), new.preset.as_ref()),
    ] {
        match pair {
            (None, None) => {}
            (None, Some(spare)) => found.ties.push(spare.as_pin()?),
            (Some(old), new) => {
                let (old, new) = (old.as_pin()?, new?.as_pin()?);
                found.pins.push((old.1 == new.1).then_some((new.0, old.0))?);
            }
        }
    }
    let has_both = old.clear.is_some() && old.preset.is_some();
    (!has_both || old.when_both == new.when_both).then_some(())?;
    (0..kind.pins.len()).find_map(|pin| shows_bit(kind, pin, bit))?;
    for was in (0..plain.pins.len()).filter(|&pin| plain.drives(pin) && nets[pin].is_some()) {
        let Some(shown) = shows_bit(plain, was, bit) else { continue };
        let pin = (0..kind.pins.len()).find(|&pin| {
            shows_bit(kind, pin, bit) == Some(shown)
                && (!has_both || kind.pins[pin].function == plain.pins[was].function)
                && found.pins.iter().all(|taken| taken.0 != pin)
        })?;
        found.pins.push((pin, was));
    }
    fit_data(plain, bit, found)
}

/// Finds the data pins and ties with which, out of shift, both take the same next state.
fn fit_data(plain: &CellType, stored: usize, found: &mut Match) -> Option<()> {
    let (old, new) = (&plain.storage[stored].data, &found.kind.storage[stored].data);
    let (scan, old_pins, mut new_pins) = (&found.scan, old.pins(), new.pins());
    new_pins.retain(|&pin| pin != scan.enable && scan.inputs().all(|input| input != pin));
    (new_pins.len() <= MOST_DATA_PINS).then_some(())?;
    let (chosen, ties) =
        arrangements(&new_pins, old_pins.len()).into_iter().find_map(|chosen| {
            let spare: Vec<_> =
                new_pins.iter().copied().filter(|pin| !chosen.contains(pin)).collect();
            let agree = |tied: &[Logic]| {
                let same = (0..4usize << chosen.len()).all(|row| {
                    let bit = |place: usize| Logic::from(row >> place & 1 == 1);
                    let (mut was, mut now) = (vec![Logic::X; plain.pins.len()], tied.to_vec());
                    now[scan.enable] = (!scan.level).into();
                    scan.inputs().for_each(|input| now[input] = bit(1));
                    for (place, (&old, &new)) in old_pins.iter().zip(&chosen).enumerate() {
                        (was[old], now[new]) = (bit(place + 2), bit(place + 2));
                    }
                    let next = with_bit(old, &was, stored, bit(0));
                    next != Logic::X && next == with_bit(new, &now, stored, bit(0))
                });
                (same && spare.iter().all(|&pin| tied[pin] != Logic::X)).then_some(())
            };
            let (ties, ()) = cube::smallest(&vec![Logic::X; found.kind.pins.len()], &spare, agree)?;
            Some((chosen, ties))
        })?;
    found.pins.extend(chosen.into_iter().zip(old_pins));
    found.ties.extend(ties);
    Some(())
}
