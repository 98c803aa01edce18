//! The cells that an edit may use, found by their functions.

use sensitize_text::Wildcards;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{
    CellType, Direction, Expr, Gate, Library, Logic, Netlist, Pin, Role, Storage, Trigger,
};

const MOST_INPUTS: usize = 4;
/// Dearer than any way of building the same thing from the library's other cells.
const DONT_USE: f64 = 1e6;
pub const PRIMITIVE: f64 = 1e12;

/// A count of inputs, and the output for each row, whose number has input 0 as its lowest bit.
pub type Function = (usize, u16);

pub fn function(inputs: usize, output: impl Fn(&dyn Fn(usize) -> bool) -> bool) -> Function {
    let rows = (0..1usize << inputs).filter(|row| output(&|input| row >> input & 1 == 1));
    (inputs, rows.map(|row| 1u16 << row).sum())
}

/// Pins, and the levels to tie them to.
pub type Ties = Vec<(usize, bool)>;

#[derive(Clone)]
pub struct Choice {
    pub kind: CellType,
    pub inputs: Vec<usize>,
    pub output: usize,
    pub cost: f64,
}

pub struct Gates<'a> {
    /// Without those that the user forbids. The plainest first.
    pub cells: Vec<&'a CellType>,
    tri_states: Vec<&'a CellType>,
    by_function: FxHashMap<Function, Choice>,
}

impl<'a> Gates<'a> {
    pub fn new(netlist: &Netlist, library: &'a Library, dont_use: &[String]) -> Self {
        let kinds = netlist.cells.iter().map(|cell| &netlist[cell.kind]);
        let used: FxHashSet<_> =
            kinds.filter(|it| it.role == Role::Logic).map(|it| &it.name).collect();
        let mut cells: Vec<_> = library.cells().iter().collect();
        cells.retain(|kind| {
            let is_plain = |pin: &Pin| pin.supply.is_some() || pin.direction != Direction::Inout;
            (!used.is_empty() || netlist.cells.is_empty())
                && kind.role == Role::Logic
                && kind.pins.iter().all(is_plain)
                && !dont_use.iter().any(|pattern| Wildcards::new(pattern).matches(&kind.name))
        });
        // Level shifters and always-on cells have more supplies than the design's own cells. Delay
        // and probe cells are larger than a plain one, and isolation cells have longer names.
        let supplies = |kind: &CellType| kind.pins.iter().filter(|it| it.supply.is_some()).count();
        let usual = cells.iter().filter(|it| used.contains(&it.name)).map(|it| supplies(it)).min();
        let having = |count: &usize| cells.iter().filter(|it| supplies(it) == *count).count();
        let usual = usual.or_else(|| (0..8).max_by_key(having));
        // The very smallest may be a hold buffer, so a cell that synthesis chose has a head start.
        let size = |it: &CellType| area(it) * if used.contains(&it.name) { 0.75 } else { 1.0 };
        cells.sort_by(|a, b| {
            let first = |it: &CellType| (it.dont_use, Some(supplies(it)) != usual);
            first(a)
                .cmp(&first(b))
                .then(size(a).total_cmp(&size(b)))
                .then(a.name.len().cmp(&b.name.len()))
        });
        let floats = |kind: &mut &CellType| kind.pins.iter().any(|pin| pin.three_state.is_some());
        let tri_states = cells.extract_if(.., floats).collect();
        let mut gates =
            Self { cells: cells.clone(), tri_states, by_function: FxHashMap::default() };
        for kind in cells {
            gates.learn(kind, area(kind) + if kind.dont_use { DONT_USE } else { 0.0 });
        }
        use Gate::{And, Buf, Nand, Nor, Not, Or, Xnor, Xor};
        for gate in [Not, Buf, And, Nand, Or, Nor, Xor, Xnor] {
            gates.learn(&gate.cell_type(gate.fixed_inputs().unwrap_or(2)), PRIMITIVE);
        }
        let mux = Pin::output("Y", Expr::mux(Expr::Pin(3), Expr::Pin(1), Expr::Pin(2)));
        let pins = [mux].into_iter().chain(["A", "B", "S"].map(Pin::input)).collect();
        gates.learn(&CellType::new("mux", Role::Inline, pins), PRIMITIVE);
        gates
    }

    fn learn(&mut self, kind: &CellType, cost: f64) {
        let pins = |direction| -> Vec<usize> {
            let has = |pin: &Pin| pin.direction == direction && pin.supply.is_none();
            (0..kind.pins.len()).filter(|&pin| has(&kind.pins[pin])).collect()
        };
        let (inputs, outputs) = (pins(Direction::Input), pins(Direction::Output));
        // Only a tie cell may have an output to spare.
        let has_spare = outputs.len() > 1 && !inputs.is_empty();
        if !kind.storage.is_empty() || inputs.len() > MOST_INPUTS || has_spare {
            return;
        }
        for output in outputs {
            let Some(expr) = &kind.pins[output].function else { continue };
            for inputs in arrangements(&inputs, inputs.len()) {
                let gives = |wanted: Logic| {
                    function(inputs.len(), |input| {
                        let mut values = vec![Logic::X; kind.pins.len()];
                        (0..inputs.len()).for_each(|at| values[inputs[at]] = input(at).into());
                        expr.given(&values, Logic::X) == wanted
                    })
                };
                let ones = gives(Logic::One);
                if gives(Logic::X).1 == 0 {
                    let choice = || Choice { kind: kind.clone(), inputs, output, cost };
                    self.by_function.entry(ones).or_insert_with(choice);
                }
            }
        }
    }

    pub(super) fn get(&self, function: Function) -> Option<&Choice> {
        self.by_function.get(&function)
    }

    pub(super) fn cost(&self, function: Function) -> f64 {
        self.get(function).map_or(f64::INFINITY, |choice| choice.cost)
    }

    /// A latch whose inputs are its data and its enable, whether it is open at 0, and the levels
    /// for its other inputs. One that is open at 0 as `open_low` says saves an inverter.
    pub(super) fn latch(&self, open_low: bool) -> (Choice, bool, Ties) {
        self.storing(true, open_low, false)
    }

    /// The same for a flip-flop and its clock. If it `clears`, the first of the ties is the pin that
    /// makes it as if it had taken 0.
    pub(super) fn flip_flop(&self, falls: bool, clears: bool) -> (Choice, bool, Ties) {
        self.storing(false, falls, clears)
    }

    /// A driver whose inputs are its data and its enable, whether it inverts, and whether it is on at 0.
    pub(super) fn tri_state(&self) -> (Choice, [bool; 2]) {
        let usable = |kind: &CellType, cost| {
            let signals: Vec<_> =
                (0..kind.pins.len()).filter(|&it| kind.pins[it].supply.is_none()).collect();
            let output = signals
                .iter()
                .copied()
                .find(|&pin| kind.drives(pin))
                .filter(|_| signals.len() == 3)?;
            let (data, inverts) = kind.pins[output].function.as_ref()?.as_pin()?;
            let (enable, is_on_high) = kind.pins[output].three_state.as_ref()?.as_pin()?;
            Some((
                Choice { kind: kind.clone(), inputs: vec![data, enable], output, cost },
                [inverts, !is_on_high],
            ))
        };
        let mapped = self.tri_states.iter().find_map(|kind| usable(kind, area(kind)));
        mapped
            .or_else(|| usable(&Gate::Bufif1.cell_type(2), PRIMITIVE))
            .expect("the primitive is usable")
    }

    fn storing(&self, is_latch: bool, wants_low: bool, clears: bool) -> (Choice, bool, Ties) {
        let inverter = self.cost(function(1, |input| !input(0)));
        let usable = self.cells.iter().filter_map(|&kind| {
            let [bit] = &kind.storage[..] else { return None };
            let trigger = bit.trigger.expr().filter(|_| bit.is_latch() == is_latch);
            let (trigger, is_low) = trigger?.as_pin()?;
            let output = (0..kind.pins.len()).find(|&pin| kind.shows_state(pin).is_some())?;
            let mut resets = [&bit.clear, &bit.preset];
            resets.rotate_left(bit.data.as_pin()?.1.into());
            (!clears || resets[0].is_some()).then_some(())?;
            let resets = resets.into_iter().flatten();
            let ties = resets.map(Expr::as_pin).collect::<Option<Vec<_>>>()?;
            let extra = if is_low == wants_low { 0.0 } else { inverter };
            let cost = area(kind) + extra + if kind.dont_use { DONT_USE } else { 0.0 };
            let inputs = vec![bit.data.as_pin()?.0, trigger];
            // A pin with no function, such as a retention control, cannot be left open.
            let is_input = |pin: &&Pin| pin.direction == Direction::Input && pin.supply.is_none();
            (kind.pins.iter().filter(is_input).count() == 2 + ties.len()).then_some(())?;
            Some((Choice { kind: kind.clone(), inputs, output, cost }, is_low, ties))
        });
        usable.min_by(|a, b| a.0.cost.total_cmp(&b.0.cost)).unwrap_or_else(|| {
            let level = if wants_low { !Expr::Pin(2) } else { Expr::Pin(2) };
            let (name, pin, trigger) = match is_latch {
                true => ("latch", "G", Trigger::Level(level)),
                false => ("flip_flop", "CK", Trigger::Edge(level)),
            };
            let mut pins = vec![Pin::output("Q", Expr::State(0)), Pin::input("D"), Pin::input(pin)];
            pins.extend(clears.then(|| Pin::input("RN")));
            let storage = vec![Storage {
                clear: clears.then(|| !Expr::Pin(3)),
                ..Storage::new(trigger, Expr::Pin(1))
            }];
            let ties = Vec::from_iter(clears.then_some((3, true)));
            let kind = CellType { storage, ..CellType::new(name, Role::Inline, pins) };
            (Choice { kind, inputs: vec![1, 2], output: 0, cost: PRIMITIVE }, wants_low, ties)
        })
    }
}

/// A library without areas still has larger and smaller cells.
pub fn area(kind: &CellType) -> f64 {
    kind.area.unwrap_or(kind.pins.len() as f64)
}

/// Every ordered choice of `count` items.
pub fn arrangements(items: &[usize], count: usize) -> Vec<Vec<usize>> {
    (0..count).fold(vec![Vec::new()], |shorter, _| {
        let longer = shorter.iter().flat_map(|start| {
            let free = items.iter().filter(|item| !start.contains(item));
            free.map(|&item| [start.as_slice(), &[item]].concat())
        });
        longer.collect()
    })
}
