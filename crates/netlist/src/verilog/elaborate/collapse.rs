//! Makes one cell type of a module, by putting its parts' functions into each other.

use rustc_hash::FxHashMap;

use super::Elaborator;
use super::catalog::black_box;
use super::inline::{ONE, ZERO, and, gate, mux, or};
use super::lower::Bit;
use super::template::{LocalCell, OPEN, Template};
use super::wiring::value_of;
use crate::verilog::files::{Outcome, Problem};
use crate::verilog::syntax::{Module, NetKind};
use crate::verilog::udp::{MAX_INPUTS, Table, Tied};
use crate::{CellType, Direction, Expr, Gate, Logic, Name, Net, Pull, Role, Storage, Supply};

/// Operators made for one module. Logic that reconverges doubles with each level.
const MAX_WORK: usize = 1_000_000;
const UNKNOWN: Expr = Expr::Const(Logic::X);

/// Why a module is no cell.
type Verdict<T> = Result<T, String>;

#[derive(Clone, Copy)]
enum Driver {
    Pin { cell: usize, pin: usize },
    Net(Net),
}

#[derive(Clone, Default)]
struct Node {
    drivers: Vec<Driver>,
    pull: Option<Pull>,
    /// What the net reads as whatever drives it: a pin of the module, or a supply.
    given: Option<Expr>,
    value: Option<Bit>,
    is_open: bool,
}

/// What an [`Expr::State`] stands for until the end, when those that matter are numbered.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Slot {
    Stored { cell: usize, bit: usize },
    Undriven(Net),
}

struct Collapser<'c, 'a> {
    shared: &'c Elaborator<'a>,
    template: &'c Template<'a>,
    nodes: Vec<Node>,
    slots: Vec<Slot>,
    slot_numbers: FxHashMap<Slot, usize>,
    work: usize,
    depth: usize,
}

impl<'a> Elaborator<'a> {
    pub(super) fn collapse(
        &mut self,
        module: &Module<'a>,
        template: &Template<'a>,
    ) -> Outcome<'a, CellType> {
        let nodes = vec![Node::default(); template.net_count as usize];
        let (slots, slot_numbers) = Default::default();
        let mut collapser =
            Collapser { shared: self, template, nodes, slots, slot_numbers, work: 0, depth: 0 };
        let (cell, work) = (collapser.cell(module), collapser.work);
        self.charge(work, module.name)?;
        cell.map_err(|why| Problem::new(module.name, format!("in `{}`, {why}", module.name)))
    }
}

impl<'a> Collapser<'_, 'a> {
    fn cell(&mut self, module: &Module) -> Verdict<CellType> {
        let template = self.template;
        if let Some(child) = template.children.first() {
            return Err(format!("`{}` is an instance of a module, not of a cell", child.name));
        }
        if !template.aliases.is_empty() {
            return Err("nets are joined both ways".into());
        }
        let mut cell = CellType { role: Role::Inline, ..black_box(template) };
        let ports = template.ports.iter().flat_map(|&wire| template.wires[wire].nets().rev());
        let ports: Vec<_> = ports.collect();
        self.find_drivers()?;
        for (index, (pin, net)) in cell.pins.iter_mut().zip(&ports).enumerate() {
            let node = &mut self.nodes[net.index()];
            pin.supply = pin.supply.filter(|_| self.shared.reads_models);
            node.given = match (pin.supply, pin.direction) {
                (Some(supply), _) => Some(level(supply)),
                (None, Direction::Output) => node.given.take(),
                (None, _) => Some(Expr::Pin(index)),
            };
        }
        self.join_delayed_nets(module);
        for (pin, &net) in cell.pins.iter_mut().zip(&ports).filter(|it| it.0.supply.is_none()) {
            let Node { drivers, pull, .. } = &self.nodes[net.index()];
            let (is_driven, pull) = (!drivers.is_empty(), *pull);
            if is_driven && pin.direction == Direction::Input {
                // Some models drive an input with itself, to filter out X.
                if Some(self.driven(net)?.data) != self.nodes[net.index()].given {
                    return Err(format!("the input `{}` is driven", pin.name));
                }
            } else if is_driven {
                let Bit { data, floats } = self.driven(net)?;
                (pin.function, pin.three_state) = (Some(data), (floats != ZERO).then_some(floats));
            } else if pin.direction == Direction::Output {
                pin.function = Some(self.read(net)?);
            }
            let pull = pull.filter(|_| is_driven || pin.direction != Direction::Output);
            pin.pulls = Vec::from_iter(pull.map(|pull| (pull, Expr::Const(Logic::One))));
        }
        self.settle_storage(&mut cell).map(|()| cell)
    }

    fn find_drivers(&mut self) -> Verdict<()> {
        let template = self.template;
        for wire in &template.wires {
            match wire.kind {
                NetKind::Supply(supply) => {
                    wire.nets().for_each(|net| self.nodes[net.index()].given = Some(level(supply)));
                }
                NetKind::Wired(_) => return Err(format!("`{}` is a wired net", wire.name)),
                _ => {}
            }
        }
        for drive in &template.drives {
            self.nodes[drive.target.index()].drivers.push(Driver::Net(drive.source));
        }
        for (cell, local) in template.cells.iter().enumerate() {
            let kind = &self.shared.netlist[local.kind];
            if kind.role == Role::BlackBox {
                return Err(format!("nothing says what `{}` does", kind.name));
            }
            for (pin, net) in template.pins[local.pins.clone()].iter().enumerate() {
                let Some(node) = self.nodes.get_mut(net.index()) else { continue };
                node.pull = node.pull.or(kind.pins[pin].fixed_pull());
                node.drivers.extend(kind.drives(pin).then_some(Driver::Pin { cell, pin }));
            }
        }
        Ok(())
    }

    /// A timing check drives its delayed nets from its own signals. Many models leave the checks
    /// to another file, so that only the names tell.
    fn join_delayed_nets(&mut self, module: &Module) {
        let wires: FxHashMap<_, _> = self.template.wires.iter().map(|it| (&*it.name, it)).collect();
        let by_name = self.template.wires.iter().filter_map(|wire| {
            let source =
                wire.name.strip_suffix("_delayed").or(wire.name.strip_prefix("delayed_"))?;
            Some([(&*wire.name, None), (source, None)])
        });
        let nets = |(name, bit): (&str, Option<i32>)| -> Vec<Net> {
            let Some(wire) = wires.get(name) else { return Vec::new() };
            let indices = wire.range.into_iter().flat_map(|it| it.bits()).map(Some).chain([None]);
            let bits = wire.nets().rev().zip(indices);
            bits.filter(|it| bit.is_none() || it.1 == bit).map(|it| it.0).collect()
        };
        for [targets, sources] in
            module.delayed.iter().copied().chain(by_name).map(|it| it.map(nets))
        {
            for (target, &source) in targets.iter().zip(&sources) {
                let node = &mut self.nodes[target.index()];
                if targets.len() == sources.len() && node.drivers.is_empty() {
                    node.drivers.extend(node.given.is_none().then_some(Driver::Net(source)));
                }
            }
        }
    }

    fn net_name(&self, net: Net) -> &str {
        let wire = self.template.wires.iter().find(|wire| wire.nets().any(|it| it == net));
        wire.map_or("a net", |wire| &wire.name)
    }

    fn slot(&mut self, slot: Slot) -> usize {
        *self.slot_numbers.entry(slot).or_insert_with(|| {
            self.slots.push(slot);
            self.slots.len() - 1
        })
    }

    /// A net as a gate reads it.
    fn read(&mut self, net: Net) -> Verdict<Expr> {
        let Bit { data, floats } = self.value(net)?;
        Ok(if floats == ZERO { data } else { mux(floats, data, UNKNOWN) })
    }

    fn value(&mut self, net: Net) -> Verdict<Bit> {
        if let Some(constant) = value_of(net) {
            return Ok(Expr::Const(constant).into());
        }
        let node = &mut self.nodes[net.index()];
        if let Some(bit) = node.given.clone().map(Bit::from).or_else(|| node.value.clone()) {
            return self.admit(&bit.data).and(self.admit(&bit.floats)).map(|()| bit);
        }
        if std::mem::replace(&mut node.is_open, true) {
            return Err(format!("`{}` is in a loop of gates", self.net_name(net)));
        }
        let pulled = node.pull.map(|pull| Expr::Const((pull == Pull::Up).into()));
        let bit = match (node.drivers.is_empty(), pulled) {
            (true, None) => Expr::State(self.slot(Slot::Undriven(net))).into(),
            (true, Some(level)) => level.into(),
            (false, None) => self.driven(net)?,
            (false, Some(level)) => {
                self.driven(net).map(|it| mux(it.floats, it.data, level))?.into()
            }
        };
        self.nodes[net.index()].value = Some(bit);
        self.value(net)
    }

    /// What the drivers of a net make of it.
    fn driven(&mut self, net: Net) -> Verdict<Bit> {
        let mut bits = Vec::new();
        for driver in self.nodes[net.index()].drivers.clone() {
            bits.push(match driver {
                Driver::Net(source) => self.deeper(|it| it.value(source))?,
                Driver::Pin { cell, pin } => self.deeper(|it| it.output(cell, pin))?,
            });
        }
        if bits.len() == 1 {
            return Ok(bits.remove(0));
        }
        let any = |term: &dyn Fn(&Expr) -> Expr| {
            gate(Gate::Or, bits.iter().map(|it| and(!it.floats.clone(), term(&it.data))).collect())
        };
        let (high, low) = (any(&|data| data.clone()), any(&|data| !data.clone()));
        Ok(Bit { data: and(high, or(!low, UNKNOWN)), floats: !any(&|_| ONE) })
    }

    fn deeper<T>(&mut self, step: impl FnOnce(&mut Self) -> Verdict<T>) -> Verdict<T> {
        if self.depth >= Expr::MAX_DEPTH {
            return Err("the logic is too deep for one cell".into());
        }
        self.depth += 1;
        let outcome = step(self);
        self.depth -= 1;
        outcome
    }

    /// Counts a copy of a function against the limits.
    fn admit(&mut self, function: &Expr) -> Verdict<()> {
        self.work += 1;
        match function {
            _ if self.work > MAX_WORK => Err("there is too much logic for one cell".into()),
            Expr::Not(operand) => self.deeper(|it| it.admit(operand)),
            Expr::And(operands) | Expr::Or(operands) | Expr::Xor(operands) => {
                self.deeper(|it| operands.iter().try_for_each(|operand| it.admit(operand)))
            }
            _ => Ok(()),
        }
    }

    fn output(&mut self, cell: usize, pin: usize) -> Verdict<Bit> {
        let kind = &self.shared.netlist[self.template.cells[cell].kind];
        if let Some(table) = self.table(cell) {
            if table.is_sequential {
                return Ok(Expr::State(self.slot(Slot::Stored { cell, bit: 0 })).into());
            }
            let (tied, columns) = self.tie(cell, table)?;
            return Ok(tied.function().with_pins(&columns).into());
        }
        let pin = &kind.pins[pin];
        let Some(function) = &pin.function else {
            return Err(format!("nothing says what `{}` does", kind.name));
        };
        let floats = pin.three_state.as_ref().map_or(Ok(ZERO), |it| self.inlined(cell, it))?;
        Ok(Bit { data: self.inlined(cell, function)?, floats })
    }

    fn table(&self, cell: usize) -> Option<&'a Table> {
        self.shared.tables.get(&self.template.cells[cell].kind).copied()
    }

    /// The table of a primitive with its constant inputs tied, and the functions on the others.
    fn tie(&mut self, cell: usize, table: &'a Table) -> Verdict<(Tied<'a>, Vec<Expr>)> {
        let kind = &self.shared.netlist[self.template.cells[cell].kind];
        let (mut ties, mut columns) = (Vec::new(), Vec::new());
        for input in 0..table.inputs {
            let is_ignored = table.is_notifier(input);
            match if is_ignored { UNKNOWN } else { self.read(self.net_on(cell, input + 1))? } {
                Expr::Const(level) => ties.push(Some(level)),
                function => {
                    ties.push(None);
                    columns.push(function);
                }
            }
        }
        if columns.len() > MAX_INPUTS {
            return Err(format!("`{}` has more than {MAX_INPUTS} inputs", kind.name));
        }
        let tied = Tied::new(table, &ties);
        self.work += tied.cost() / 4;
        self.admit(&ZERO).map(|()| (tied, columns))
    }

    fn net_on(&self, cell: usize, pin: usize) -> Net {
        let LocalCell { pins, .. } = &self.template.cells[cell];
        self.template.pins[pins.clone()].get(pin).copied().unwrap_or(OPEN)
    }

    /// A function of an inner cell, as one of the module's pins.
    fn inlined(&mut self, cell: usize, function: &Expr) -> Verdict<Expr> {
        substitute(function, &mut |leaf| match *leaf {
            Expr::Pin(pin) => self.read(self.net_on(cell, pin)),
            Expr::State(bit) => Ok(Expr::State(self.slot(Slot::Stored { cell, bit }))),
            Expr::InvertedState(bit) => Ok(!Expr::State(self.slot(Slot::Stored { cell, bit }))),
            _ => Ok(leaf.clone()),
        })
    }

    fn stored(&mut self, slot: Slot) -> Verdict<Storage> {
        let (cell, bit) = match slot {
            Slot::Undriven(net) => return Err(format!("nothing drives `{}`", self.net_name(net))),
            Slot::Stored { cell, bit } => (cell, bit),
        };
        let kind = &self.shared.netlist[self.template.cells[cell].kind];
        if let Some(table) = self.table(cell) {
            let (tied, columns) = self.tie(cell, table)?;
            let unfit =
                || format!("the table of `{}` is not that of a latch or flip-flop", kind.name);
            let (mut storage, own) = (tied.storage().ok_or_else(unfit)?, self.slot(slot));
            for function in storage.functions_mut() {
                *function = function.with_leaves(&|leaf| match leaf {
                    Expr::Pin(column) => columns[*column].clone(),
                    _ => Expr::State(own),
                });
            }
            return Ok(storage);
        }
        let mut storage = kind.storage[bit].clone();
        for function in storage.functions_mut() {
            *function = self.inlined(cell, function)?;
        }
        Ok(storage)
    }

    /// Gives the cell the stored bits that its outputs depend on.
    fn settle_storage(&mut self, cell: &mut CellType) -> Verdict<()> {
        let (mut order, mut numbers) = (Vec::new(), FxHashMap::default());
        let mut renumber = |function: &mut Expr, order: &mut Vec<usize>| -> Verdict<()> {
            *function = substitute(function, &mut |leaf| {
                let Expr::State(slot) = *leaf else { return Ok(leaf.clone()) };
                let number = *numbers.entry(slot).or_insert(order.len());
                order.extend((number == order.len()).then_some(slot));
                Ok(Expr::State(number))
            })?;
            Ok(())
        };
        let pins = cell.pins.iter_mut();
        for function in pins.flat_map(|pin| pin.function.iter_mut().chain(&mut pin.three_state)) {
            renumber(function, &mut order)?;
            self.admit(function)?;
        }
        while let Some(&slot) = order.get(cell.storage.len()) {
            let mut storage = self.stored(self.slots[slot])?;
            for function in storage.functions_mut() {
                renumber(function, &mut order)?;
                self.admit(function)?;
            }
            storage.clear.take_if(|it| *it == ZERO);
            storage.preset.take_if(|it| *it == ZERO);
            storage.name = match cell.storage.len() {
                0 => "IQ".into(),
                number => Name::from(format!("IQ{}", number + 1)),
            };
            cell.storage.push(storage);
        }
        Ok(())
    }
}

fn level(supply: Supply) -> Expr {
    Expr::Const((supply == Supply::Power).into())
}

/// The function with each pin and stored bit replaced, and the constants folded.
fn substitute(function: &Expr, leaf: &mut dyn FnMut(&Expr) -> Verdict<Expr>) -> Verdict<Expr> {
    let (operator, operands) = match function {
        Expr::Const(_) => return Ok(function.clone()),
        Expr::Not(operand) => return Ok(!substitute(operand, leaf)?),
        Expr::And(operands) => (Gate::And, operands),
        Expr::Or(operands) => (Gate::Or, operands),
        Expr::Xor(operands) => (Gate::Xor, operands),
        _ => return leaf(function),
    };
    Ok(gate(operator, operands.iter().map(|it| substitute(it, leaf)).collect::<Verdict<_>>()?))
}
