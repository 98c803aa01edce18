//! What a type of flip-flop offers to a scan chain.

use sensitize_netlist::{CellId, CellType, Expr, Logic, PinUse, Role, Storage};

use super::circuit::DesignView;
use super::cube;

/// The multiplexers inside a scan flip-flop.
#[derive(Clone, Debug)]
pub struct ScanPins {
    /// Of the first bit.
    pub input: usize,
    pub enable: usize,
    /// The level of `enable` that shifts.
    pub level: bool,
    /// The stored bits in the order of a chain, each with its scan input unless it takes the one before.
    pub bits: Vec<(usize, Option<usize>)>,
}

impl ScanPins {
    pub fn inputs(&self) -> impl Iterator<Item = usize> {
        self.bits.iter().filter_map(|&(_, input)| input)
    }

    /// Whether each bit has a scan input, so that the bits may be on different chains.
    pub fn can_be_cut(&self) -> bool {
        self.inputs().count() == self.bits.len()
    }
}

/// The stored bit of a flip-flop, or the first of a bank of them on one clock.
pub fn flip_flop(kind: &CellType) -> Option<&Storage> {
    let first = kind.storage.first().filter(|bit| !bit.is_latch())?;
    kind.storage.iter().all(|bit| bit.trigger == first.trigger).then_some(first)
}

/// A function's value, given the pins and one stored bit. Any other is X.
pub fn with_bit(expr: &Expr, pins: &[Logic], bit: usize, state: Logic) -> Logic {
    expr.evaluate(&|leaf| match *leaf {
        Expr::Pin(pin) => pins[pin],
        Expr::State(own) if own == bit => state,
        Expr::InvertedState(own) if own == bit => !state,
        _ => Logic::X,
    })
}

/// Whether a function inverts a stored bit, if it follows that bit whatever the unknown pins are.
fn follows_bit(expr: &Expr, pins: &[Logic], bit: usize) -> Option<bool> {
    let [low, high] = [Logic::Zero, Logic::One].map(|it| with_bit(expr, pins, bit, it).known());
    low.filter(|&low| high == Some(!low))
}

/// Whether an output inverts this stored bit, if it always shows it.
pub fn shows_bit(kind: &CellType, pin: usize, bit: usize) -> Option<bool> {
    let function =
        kind.pins[pin].function.as_ref().filter(|_| kind.pins[pin].three_state.is_none());
    follows_bit(function?, &vec![Logic::X; kind.pins.len()], bit)
}

/// Goes by the function. The library's marks only settle which of two data pins is for scan.
pub fn scan_pins(kind: &CellType) -> Option<ScanPins> {
    let first = flip_flop(kind).filter(|_| kind.role == Role::Logic)?;
    let enables = marked(kind, &first.data, PinUse::ScanEnable);
    let tried =
        [true, false].into_iter().flat_map(|level| enables.iter().map(move |&it| (it, level)));
    let found = tried.filter_map(|(enable, level)| scan_path(kind, enable, level));
    // A path inside a bank tells the scan side from the other.
    found.min_by_key(|scan| scan.inputs().count())
}

/// The pins that a function reads, or only that which the library marks for a purpose.
fn marked(kind: &CellType, function: &Expr, purpose: PinUse) -> Vec<usize> {
    let pins = function.pins();
    let marked = pins.iter().copied().find(|&pin| kind.pins[pin].purpose == Some(purpose));
    marked.map_or(pins, |pin| vec![pin])
}

fn scan_path(kind: &CellType, enable: usize, level: bool) -> Option<ScanPins> {
    let mut values = vec![Logic::X; kind.pins.len()];
    values[enable] = level.into();
    let (mut heads, mut followers) = (Vec::new(), vec![None; kind.storage.len()]);
    for (bit, Storage { data, .. }) in kind.storage.iter().enumerate() {
        let shifts = |&input: &usize| {
            input != enable && cube::follows(data, &values, input, Logic::X).is_some()
        };
        let before = (0..followers.len()).find(|&it| follows_bit(data, &values, it).is_some());
        match before {
            Some(before) => followers[before] = Some(bit),
            // With two pins, an enable flip-flop would pass for one.
            None if data.pins().len() < 3 => return None,
            None => heads.push((bit, marked(kind, data, PinUse::ScanIn).into_iter().find(shifts)?)),
        }
    }
    let mut bits: Vec<(usize, Option<usize>)> = Vec::new();
    for &(head, input) in &heads {
        bits.iter().all(|&(_, other)| other != Some(input)).then_some(())?;
        bits.push((head, Some(input)));
        bits.extend(
            std::iter::successors(followers[head], |&it| followers[it]).map(|it| (it, None)),
        );
    }
    (bits.len() == followers.len()).then(|| ScanPins { input: heads[0].1, enable, level, bits })
}

/// A data pin, and the levels on other pins that make a flip-flop take it.
pub type WayIn = (usize, Vec<(usize, bool)>);

/// For the first stored bit.
pub fn way_in(kind: &CellType, constants: &[Logic]) -> Option<WayIn> {
    ways_in(kind, constants)?.into_iter().next()
}

/// By stored bit. Each has a data pin of its own, and no two need different levels on one pin.
pub fn ways_in(kind: &CellType, constants: &[Logic]) -> Option<Vec<WayIn>> {
    flip_flop(kind)?;
    let controls = kind.storage.iter().flat_map(|bit| {
        bit.trigger.expr().into_iter().chain(&bit.clear).chain(&bit.preset).flat_map(Expr::pins)
    });
    let controls: Vec<_> = controls.collect();
    let read: Vec<_> = kind.storage.iter().map(|bit| bit.data.pins()).collect();
    read.iter().flatten().all(|pin| !controls.contains(pin)).then_some(())?;
    let mut found: Vec<WayIn> = Vec::new();
    for (bit, pins) in kind.storage.iter().zip(&read) {
        let own = pins.iter().filter(|pin| read.iter().filter(|it| it.contains(pin)).count() == 1);
        let ways =
            own.filter_map(|&pin| Some((pin, cube::sensitize(&bit.data, constants, pin)?.0)));
        let agrees = |(_, levels): &WayIn| {
            let mut earlier = found.iter().flat_map(|(_, levels)| levels);
            earlier.all(|&(pin, level)| !levels.contains(&(pin, !level)))
        };
        let cost = |(_, levels): &WayIn| (levels.len(), levels.iter().filter(|it| it.1).count());
        found.push(ways.filter(agrees).min_by_key(cost)?);
    }
    Some(found)
}

/// Whether a cell is a flip-flop that a chain can enter and leave.
pub fn can_scan(circuit: &DesignView, cell: CellId) -> bool {
    let kind = circuit.netlist.type_of(cell);
    let Some(first) = flip_flop(kind) else { return false };
    let has_way_out = |bit: usize| {
        (0..kind.pins.len()).any(|pin| {
            shows_bit(kind, pin, bit).is_some()
                && circuit.netlist[cell].pins[pin].is_none_or(|net| circuit.driver(net).is_some())
        })
    };
    let is_inline = kind.role == Role::Inline && kind.storage.len() == 1;
    first.trigger.expr().is_none_or(|clock| clock.as_pin().is_some())
        && (0..kind.storage.len()).all(has_way_out)
        && (is_inline || ways_in(kind, &circuit.constant_pins(cell)).is_some())
}
