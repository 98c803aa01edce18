//! Cells for the logic that a netlist spells out in place.

use compact_str::format_compact;
use rustc_hash::FxHashMap;

use super::body::Body;
use super::lower::Bit;
use super::template::{Drive, LocalCell, OPEN};
use super::wiring::{net_of, value_of};
use crate::verilog::strength::Strength;
use crate::{
    CellType, Direction, Expr, Gate, Logic, Name, Net, Pin, Pull, Role, Storage, Trigger, TypeId,
};

pub(super) const ZERO: Expr = Expr::Const(Logic::Zero);
pub(super) const ONE: Expr = Expr::Const(Logic::One);
pub(super) const UNKNOWN: Expr = Expr::Const(Logic::X);

/// Tells apart the types made here: each has its own name or its own functions.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct Signature(Name, Vec<Option<Expr>>);

impl Signature {
    pub fn of(cell: &CellType) -> Self {
        let mut functions = vec![cell.pins[0].function.clone(), cell.pins[0].three_state.clone()];
        for Storage { trigger, data, clear, preset, .. } in &cell.storage {
            if let Trigger::Edge(trigger) | Trigger::Level(trigger) = trigger {
                functions.push(Some(trigger.clone()));
            }
            functions.extend([Some(data.clone()), clear.clone(), preset.clone()]);
        }
        for (pull, condition) in &cell.pins[0].pulls {
            functions
                .extend([Expr::Const((*pull == Pull::Up).into()), condition.clone()].map(Some));
        }
        Self(cell.name.clone(), functions)
    }
}

pub(super) fn leaf(net: Net) -> Expr {
    value_of(net).map_or(Expr::Pin(net.index()), Expr::Const)
}

/// An AND, OR or XOR or its complement, with the constants folded.
pub(super) fn gate(operator: Gate, mut operands: Vec<Expr>) -> Expr {
    let mut inverts = matches!(operator, Gate::Nand | Gate::Nor | Gate::Xnor);
    let (build, neutral, decisive): (fn(_) -> _, _, _) = match operator {
        Gate::And | Gate::Nand => (Expr::And, ONE, Some(ZERO)),
        Gate::Or | Gate::Nor => (Expr::Or, ZERO, Some(ONE)),
        _ => (Expr::Xor, ZERO, None),
    };
    if decisive.is_none() {
        inverts ^= operands.extract_if(.., |operand| *operand == ONE).count() % 2 == 1;
    }
    operands.retain(|operand| *operand != neutral);
    let result = match decisive.filter(|decisive| operands.contains(decisive)) {
        Some(decisive) => decisive,
        None if operands.len() > 1 => build(operands),
        None => operands.pop().unwrap_or(neutral),
    };
    if inverts { !result } else { result }
}

pub(super) fn and(a: Expr, b: Expr) -> Expr {
    gate(Gate::And, vec![a, b])
}

pub(super) fn or(a: Expr, b: Expr) -> Expr {
    gate(Gate::Or, vec![a, b])
}

/// `select` may appear twice in the result.
pub(super) fn mux(select: Expr, low: Expr, high: Expr) -> Expr {
    if low == high || select == ZERO {
        low
    } else if select == ONE {
        high
    } else if high == ONE {
        or(select, low)
    } else if low == ONE {
        or(!select, high)
    } else {
        or(and(!select.clone(), low), and(select, high))
    }
}

pub(super) fn map_pins(function: &mut Expr, map: &mut impl FnMut(usize) -> usize) {
    match function {
        Expr::Pin(pin) => *pin = map(*pin),
        Expr::Not(operand) => map_pins(operand, map),
        Expr::And(operands) | Expr::Or(operands) | Expr::Xor(operands) => {
            operands.iter_mut().for_each(|operand| map_pins(operand, map));
        }
        _ => {}
    }
}

/// The nets on the pins of a cell that is being made.
pub(super) struct Pinout {
    pub pins: Vec<Pin>,
    pub nets: Vec<Net>,
    by_net: FxHashMap<usize, usize>,
}

impl Pinout {
    pub fn new(output: Net) -> Self {
        let pins = vec![Pin::new("Y", Direction::Output)];
        Self { pins, nets: vec![output], by_net: FxHashMap::default() }
    }

    /// Turns the nets of a function into pins.
    pub fn adopt(&mut self, function: &mut Expr) {
        map_pins(function, &mut |net| {
            *self.by_net.entry(net).or_insert_with(|| {
                self.pins.push(Pin::input(format_compact!("A{}", self.nets.len())));
                self.nets.push(Net(net as u32));
                self.nets.len() - 1
            })
        });
    }
}

/// The gate that computes a bit, and the nets on its inputs.
fn as_gate(Bit { data, floats }: &Bit) -> Option<(Gate, Vec<Net>)> {
    let net = |operand: &Expr| match operand {
        Expr::Pin(net) => Some(Net(*net as u32)),
        Expr::Const(value) => Some(net_of(*value)),
        _ => None,
    };
    let (inner, inverted) = if let Expr::Not(inner) = data { (&**inner, 1) } else { (data, 0) };
    if *floats != ZERO {
        let (enable, active_high) = floats.as_pin()?;
        let gates = [[Gate::Bufif0, Gate::Notif0], [Gate::Bufif1, Gate::Notif1]];
        return Some((
            gates[usize::from(active_high)][inverted],
            vec![net(inner)?, Net(enable as u32)],
        ));
    }
    let (gates, operands) = match inner {
        Expr::And(operands) => ([Gate::And, Gate::Nand], operands.as_slice()),
        Expr::Or(operands) => ([Gate::Or, Gate::Nor], operands.as_slice()),
        Expr::Xor(operands) => ([Gate::Xor, Gate::Xnor], operands.as_slice()),
        _ => ([Gate::Buf, Gate::Not], std::slice::from_ref(inner)),
    };
    Some((gates[inverted], operands.iter().map(net).collect::<Option<_>>()?))
}

impl Body<'_, '_> {
    pub fn add_net(&mut self) -> Net {
        self.template.net_count += 1;
        Net(self.template.net_count - 1)
    }

    pub fn add_cell(&mut self, name: Name, kind: TypeId, nets: impl IntoIterator<Item = Net>) {
        let first = self.template.pins.len();
        self.template.pins.extend(nets);
        let pins = first..self.template.pins.len();
        let (extras, strength, origin) = (None, None, self.origin);
        self.template.cells.push(LocalCell { name, kind, pins, extras, strength, origin });
    }

    pub fn drive(&mut self, target: Net, source: Net) {
        // In a model, a net that nothing is said to drive is a mistake.
        if source != OPEN || self.shared.reads_models {
            self.template.drives.push(Drive { target, source, origin: self.origin });
        }
    }

    /// An operator that folds to one net is still a buffer if `is_logic`, since it stops Z.
    pub fn drive_with(&mut self, target: Net, bit: Bit, is_logic: bool) {
        match (&bit.data, &bit.floats) {
            (_, Expr::Const(Logic::One)) => return self.drive(target, OPEN),
            (&Expr::Const(value), Expr::Const(Logic::Zero)) => {
                return self.drive(target, net_of(value));
            }
            (&Expr::Pin(net), Expr::Const(Logic::Zero)) if !is_logic => {
                return self.drive(target, Net(net as u32));
            }
            _ => {}
        }
        self.drive_by_cell(target, bit, None);
    }

    pub fn drive_by_cell(&mut self, target: Net, mut bit: Bit, strength: Option<Strength>) {
        let (kind, nets) = match as_gate(&bit) {
            _ if bit.floats == ONE => return self.drive(target, OPEN),
            Some((gate, inputs)) => {
                (self.shared.netlist.gate_type(gate, inputs.len()), [vec![target], inputs].concat())
            }
            None => {
                let mut pinout = Pinout::new(target);
                pinout.adopt(&mut bit.data);
                pinout.adopt(&mut bit.floats);
                let three_state = (bit.floats != ZERO).then_some(bit.floats);
                pinout.pins[0] = Pin { three_state, ..Pin::output("Y", bit.data) };
                let cell = CellType::new("expression", Role::Inline, pinout.pins);
                (self.shared.shared_type(cell), pinout.nets)
            }
        };
        self.add_cell(Name::default(), kind, nets);
        let last = self.template.cells.len() - 1;
        self.template.cells[last].strength = strength;
    }

    pub fn add_register(&mut self, target: Net, mut storage: Storage) {
        let mut pinout = Pinout::new(target);
        storage.functions_mut().for_each(|function| pinout.adopt(function));
        pinout.pins[0] = Pin::output("Q", Expr::State(0));
        let name = if storage.is_latch() { "latch" } else { "flip_flop" };
        let cell =
            CellType { storage: vec![storage], ..CellType::new(name, Role::Inline, pinout.pins) };
        let kind = self.shared.shared_type(cell);
        self.add_cell(Name::default(), kind, pinout.nets);
    }

    /// Gives a function a cell of its own, so that it can be used often without being copied.
    pub fn share(&mut self, function: Expr) -> Expr {
        if matches!(function, Expr::Const(_)) || function.as_pin().is_some() {
            return function;
        }
        self.computed(function.into())
    }

    /// A gate reads Z as X.
    pub fn gate_input(&mut self, bit: Bit) -> Expr {
        match bit.floats {
            Expr::Const(Logic::Zero) => bit.data,
            Expr::Const(_) => Expr::Const(Logic::X),
            _ => self.computed(bit),
        }
    }

    fn computed(&mut self, bit: Bit) -> Expr {
        leaf(self.net_for(bit))
    }

    pub fn net_for(&mut self, bit: Bit) -> Net {
        let net = self.add_net();
        self.drive_with(net, bit, true);
        net
    }

    pub fn pull_type(&mut self, pull: Pull) -> TypeId {
        let name = if pull == Pull::Up { "pullup" } else { "pulldown" };
        let pin = Pin::new("Y", Direction::Inout).pulled(pull);
        self.shared.shared_type(CellType::new(name, Role::Inline, vec![pin]))
    }
}
