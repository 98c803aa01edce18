//! What a type of flip-flop offers to a scan chain.

use sensitize_netlist::{CellId, CellType, Expr, Logic, PinUse, Role, Storage};

use super::circuit::Circuit;
use super::cube;

/// The multiplexer inside a scan flip-flop.
#[derive(Clone, Copy, Debug)]
pub struct ScanPins {
    pub input: usize,
    pub enable: usize,
    /// The level of `enable` that shifts.
    pub level: bool,
}

/// The stored bit of a cell that is one flip-flop.
pub fn flip_flop(kind: &CellType) -> Option<&Storage> {
    match &kind.storage[..] {
        [bit] if !bit.is_latch() => Some(bit),
        _ => None,
    }
}

/// Goes by the function. The library's marks only settle which of two data pins is for scan.
pub fn scan_pins(kind: &CellType) -> Option<ScanPins> {
    let data = &flip_flop(kind).filter(|_| kind.role == Role::Logic)?.data;
    let pins = data.pins();
    let marked = |purpose| {
        let marked = pins.iter().copied().find(|&pin| kind.pins[pin].purpose == Some(purpose));
        marked.map_or(pins.clone(), |pin| vec![pin])
    };
    // With two pins, an enable flip-flop would pass for one.
    (pins.len() > 2).then_some(())?;
    for level in [true, false] {
        for enable in marked(PinUse::ScanEnable) {
            let mut values = vec![Logic::X; kind.pins.len()];
            values[enable] = level.into();
            let shifts = |&input: &usize| {
                input != enable && cube::follows(data, &values, input, Logic::X).is_some()
            };
            if let Some(input) = marked(PinUse::ScanIn).into_iter().find(shifts) {
                return Some(ScanPins { input, enable, level });
            }
        }
    }
    None
}

/// A data pin, and the levels on other pins that make the flip-flop take it.
pub fn way_in(kind: &CellType, constants: &[Logic]) -> Option<(usize, Vec<(usize, bool)>)> {
    let bit = flip_flop(kind)?;
    let controls = bit.trigger.expr().into_iter().chain(&bit.clear).chain(&bit.preset);
    let controls: Vec<_> = controls.flat_map(Expr::pins).collect();
    let pins = bit.data.pins();
    pins.iter().all(|pin| !controls.contains(pin)).then_some(())?;
    let ways = pins.iter().map(|&pin| Some((pin, cube::sensitize(&bit.data, constants, pin)?.0)));
    ways.flatten().min_by_key(|(_, levels)| levels.len())
}

/// Whether a cell is a flip-flop that a chain can enter and leave.
pub fn can_scan(circuit: &Circuit, cell: CellId) -> bool {
    let kind = circuit.netlist.type_of(cell);
    let Some(bit) = flip_flop(kind) else { return false };
    let is_way_out = |pin: usize| {
        kind.shows_state(pin).is_some()
            && circuit.netlist[cell].pins[pin].is_none_or(|net| circuit.driver(net).is_some())
    };
    bit.trigger.expr().is_none_or(|clock| clock.as_pin().is_some())
        && (0..kind.pins.len()).any(is_way_out)
        && (kind.role == Role::Inline || way_in(kind, &circuit.constant_pins(cell)).is_some())
}
