//! The value of each net of a model, as a function of its pins and stored bits.

use super::super::inline::{UNKNOWN, ZERO, gate, mux, or};
use super::super::lower::Bit;
use super::super::resolve::{Half, Share, winners};
use super::super::template::{Feed, Probe};
use super::super::truth::{doubt, rails, rewritten, settled, size_of_rails, substitute};
use super::super::wiring::value_of;
use super::graph::{Driver, Part, level};
use super::{Collapser, Slot, refusal};
use crate::verilog::files::Outcome;
use crate::verilog::strength::Strength;
use crate::verilog::syntax::Switch;
use crate::verilog::udp::{MAX_INPUTS, Table, Tied};
use crate::{Direction, Expr, Gate, Net};

impl<'t, 'a> Collapser<'t, 'a> {
    /// A net as a gate reads it.
    pub(super) fn read(&mut self, net: Net) -> Outcome<'a, Expr> {
        let Bit { data, floats } = self.value(net)?;
        Ok(mux(floats, data, UNKNOWN))
    }

    pub(super) fn value(&mut self, net: Net) -> Outcome<'a, Bit> {
        if let Some(given) = self.given(net) {
            return Ok(given.bit);
        }
        if let Some(bit) = self.graph.nodes[net.index()].value.clone() {
            return self.admit(&bit.data).and(self.admit(&bit.floats)).map(|()| bit);
        }
        let loops = self.loops;
        let shares = self.drivers(net, &mut Vec::new())?;
        let bit = self.resolved(&shares)?;
        // A loop may pass through a latch, and be none when it is met from elsewhere.
        self.graph.nodes[net.index()].value = (self.loops == loops).then(|| bit.clone());
        Ok(bit)
    }

    /// What a constant, a supply or a pin carries. Whatever is on a pin is taken to be strong.
    fn given(&mut self, net: Net) -> Option<Share> {
        if let Some(constant) = value_of(net) {
            return Some(Share::strong(Expr::Const(constant)));
        }
        let node = &mut self.graph.nodes[net.index()];
        node.is_read = true;
        let supply =
            node.supply.map(|it| Share { bit: level(it).into(), strength: Strength::SUPPLY });
        supply.or(node.pin.map(|(pin, _)| Share::strong(Expr::Pin(pin))))
    }

    /// What the drivers of a net put on it. `path` holds the nets that two-way switches have led from.
    pub(super) fn drivers(&mut self, net: Net, path: &mut Vec<Net>) -> Outcome<'a, Vec<Share>> {
        let node = &mut self.graph.nodes[net.index()];
        if std::mem::replace(&mut node.is_open, true) {
            self.loops += 1;
            return Ok(vec![Share::strong(
                self.spoilt_net(net, |it| format!("{it} is in a loop of gates")),
            )]);
        }
        let shares = self.deeper(|it| it.gather(net, path));
        self.graph.nodes[net.index()].is_open = false;
        shares
    }

    fn gather(&mut self, net: Net, path: &mut Vec<Net>) -> Outcome<'a, Vec<Share>> {
        let node = &self.graph.nodes[net.index()];
        let (drivers, is_variable, may_float) =
            (node.drivers.clone(), node.is_variable, node.may_float);
        self.work += drivers.len();
        let is_stand_in =
            |it: &Driver| matches!(it, Driver::Feed(_, Feed::Initial(_) | Feed::Delayed(_)));
        if node.is_wired && drivers.len() > 1 {
            return Ok(vec![Share::strong(
                self.spoilt_net(net, |it| format!("{it} is a wired net")),
            )]);
        }
        if drivers.iter().all(is_stand_in) {
            return Ok(match drivers.first() {
                Some(&Driver::Feed(part, Feed::Initial(source) | Feed::Delayed(source)))
                    if node.pin.is_none() =>
                {
                    vec![Share::strong(self.value(self.graph.net(part, *source))?)]
                }
                _ if may_float || node.pin.is_some() => Vec::new(),
                _ if is_variable => vec![Share::strong(UNKNOWN)],
                _ => vec![Share::strong(self.spoilt_net(net, |it| format!("nothing drives {it}")))],
            });
        }
        let mut shares = Vec::new();
        if drivers.iter().any(|it| matches!(it, Driver::Feed(_, Feed::Write(_)))) {
            shares.push(Share::strong(self.variable(net)?));
        }
        for driver in drivers {
            match driver {
                Driver::Net(source) => shares.push(Share::strong(self.value(source)?)),
                Driver::Pin { cell, pin } => self.output(cell, pin, &mut shares)?,
                Driver::Feed(part, Feed::Switch { switch, from, on }) => {
                    let from = self.graph.net(part, *from);
                    if !switch.is_two_way || !path.contains(&from) {
                        let on = self.of_nets(part, on)?;
                        shares.extend(self.through([net, from], *switch, settled(on), path)?);
                    }
                }
                Driver::Feed(part, feed) => shares.extend(self.fed(part, feed)?.map(Share::strong)),
            }
        }
        Ok(shares)
    }

    /// What a switch passes to the first net from the second.
    fn through(
        &mut self,
        [to, from]: [Net; 2],
        switch: Switch,
        on: Expr,
        path: &mut Vec<Net>,
    ) -> Outcome<'a, Vec<Share>> {
        let is_two_way = |net: &Net| {
            self.graph
                .nodes
                .get(net.index())
                .is_some_and(|it| matches!(it.pin, Some((_, Direction::Inout))))
        };
        let source = if on == ZERO {
            Vec::new()
        } else if switch.is_two_way && is_two_way(&from) && is_two_way(path.first().unwrap_or(&to))
        {
            // Each of the two pins would depend on the other.
            vec![Share::strong(UNKNOWN)]
        } else if let Some(given) = self.given(from) {
            vec![given]
        } else if switch.is_two_way {
            path.push(to);
            let shares = self.drivers(from, path);
            path.pop();
            shares?
        } else {
            self.drivers(from, &mut Vec::new())?
        };
        let mut shares = match source.len() {
            0 | 1 => source,
            _ => winners(&source).into_iter().map(Half::into_share).collect(),
        };
        for Share { bit, strength } in &mut shares {
            bit.floats = or(!on.clone(), bit.floats.clone());
            strength.0 = strength.0.map(|level| level.passed(switch.is_resistive));
            self.admit(&bit.data).and(self.admit(&bit.floats))?;
        }
        Ok(shares)
    }

    fn fed(&mut self, part: Part, feed: &'t Feed<'a>) -> Outcome<'a, Option<Expr>> {
        Ok(Some(match feed {
            Feed::Probe(probe, net) => self.probe(*probe, self.graph.net(part, *net))?,
            Feed::Problem(problem) => self.spoilt(problem.clone()),
            Feed::Same([a, b], problem) => {
                let (a, b) = (self.of_nets(part, a)?, self.of_nets(part, b)?);
                if self.are_same([&a, &b])? { a } else { self.spoilt(problem.clone()) }
            }
            Feed::Steady(net, problem) => match self.read(self.graph.net(part, *net))? {
                constant @ Expr::Const(_) => constant,
                _ => self.spoilt(problem.clone()),
            },
            Feed::Write(_) | Feed::Initial(_) | Feed::Delayed(_) | Feed::Switch { .. } => {
                return Ok(None);
            }
        }))
    }

    fn probe(&mut self, probe: Probe, net: Net) -> Outcome<'a, Expr> {
        let Bit { data, floats } = self.value(net)?;
        let value = mux(floats.clone(), data, UNKNOWN);
        let seeks_x = matches!(probe, Probe::IsUnknown | Probe::Spoils);
        let (mut problem, mut is_doubted) = (None, false);
        value.for_each_leaf(&mut |leaf| match *leaf {
            Expr::Pin(pin) => {
                self.tested.extend(seeks_x.then_some(pin));
                is_doubted |= self.doubtful.contains(&pin);
            }
            Expr::State(slot) if matches!(self.slots[slot], Slot::Problem(_)) => {
                problem = Some(leaf.clone())
            }
            Expr::State(slot) => {
                self.tested_slots.extend((probe == Probe::IsUnknown).then_some(slot));
                is_doubted |= probe == Probe::Spoils;
            }
            _ => {}
        });
        // Nothing is known of what is not understood, not even that it is 0 or 1.
        if let Some(problem) = problem.filter(|_| seeks_x) {
            return Ok(problem);
        }
        let answer = match probe {
            Probe::IsOne => {
                let [_, one] = self.rails(&value)?;
                return Ok(one);
            }
            Probe::Floats => {
                let [_, one] = self.rails(&floats)?;
                settled(one)
            }
            _ if !value.has_unknown() => ZERO,
            _ => {
                let [zero, one] = self.rails(&value)?;
                settled(!or(zero, one))
            }
        };
        let may_differ = seeks_x || value.as_pin().is_some() || floats != ZERO;
        if !may_differ || !is_doubted {
            return Ok(answer);
        }
        let doubt = (if seeks_x { Probe::IsUnknown } else { probe }, value);
        let number = self.doubts.iter().position(|it| *it == doubt).unwrap_or(self.doubts.len());
        self.doubts.extend((number == self.doubts.len()).then_some(doubt));
        let doubt = self.slot(Slot::Doubt(number));
        Ok(gate(Gate::Xor, vec![answer, doubt]))
    }

    fn rails(&mut self, function: &Expr) -> Outcome<'a, [Expr; 2]> {
        self.work = self.work.saturating_add(size_of_rails(function));
        self.admit(function).map(|()| rails(function))
    }

    /// The function with each doubt as 0 where what it tests is known, and as X where that is not.
    pub(super) fn with_doubts(&mut self, function: &Expr) -> Outcome<'a, Expr> {
        substitute(function, &mut |leaf| {
            let Expr::State(slot) = *leaf else { return Ok(leaf.clone()) };
            let Slot::Doubt(number) = self.slots[slot] else { return Ok(leaf.clone()) };
            let tested = self.doubts[number].1.clone();
            let tested = self.deeper(|it| it.with_doubts(&tested))?;
            self.admit(&tested)?;
            Ok(doubt(tested))
        })
    }

    /// The function while every pin is 0 or 1.
    pub(super) fn without_doubts(&self, function: &Expr) -> Expr {
        rewritten(function, &mut |leaf| match *leaf {
            Expr::State(slot) if matches!(self.slots[slot], Slot::Doubt(_)) => ZERO,
            _ => leaf.clone(),
        })
    }

    /// A function of a part's nets, as one of the module's pins.
    pub(super) fn of_nets(&mut self, part: Part, function: &Expr) -> Outcome<'a, Expr> {
        substitute(function, &mut |leaf| match *leaf {
            Expr::Pin(net) => self.read(self.graph.net(part, Net(net as u32))),
            _ => Ok(leaf.clone()),
        })
    }

    /// Adds what a pin of an inner cell drives and pulls.
    fn output(&mut self, cell: usize, pin: usize, shares: &mut Vec<Share>) -> Outcome<'a, ()> {
        let local = self.graph.cells[cell].2;
        let kind = &self.shared.netlist[local.kind];
        let bit = match (self.table(cell), &kind.pins[pin].function) {
            (Some(table), _) if table.is_sequential => {
                Some(self.slot(Slot::Stored { cell, bit: 0 }).into())
            }
            (Some(table), _) => {
                let (tied, columns) = self.tie(cell, table)?;
                Some(tied.function().with_pins(&columns).into())
            }
            (None, Some(function)) => {
                let floats = kind.pins[pin]
                    .three_state
                    .as_ref()
                    .map_or(Ok(ZERO), |it| self.inlined(cell, it))?;
                Some(Bit { data: self.inlined(cell, function)?, floats })
            }
            (None, None) => kind.drives(pin).then(|| UNKNOWN.into()),
        };
        shares.extend(
            bit.map(|bit| Share { bit, strength: local.strength.unwrap_or(Strength::STRONG) }),
        );
        for (pull, on) in &kind.pins[pin].pulls {
            shares.push(Share::of_pull(*pull, self.inlined(cell, on)?, local.strength));
        }
        Ok(())
    }

    pub(super) fn table(&self, cell: usize) -> Option<&'a Table> {
        self.shared.tables.get(&self.graph.cells[cell].2.kind).copied()
    }

    /// The table of a primitive with its constant inputs tied, and the functions on the others.
    pub(super) fn tie(
        &mut self,
        cell: usize,
        table: &'a Table,
    ) -> Outcome<'a, (Tied<'a>, Vec<Expr>)> {
        let (mut ties, mut columns) = (Vec::new(), Vec::new());
        for input in 0..table.inputs {
            let is_ignored = table.is_notifier(input);
            match if is_ignored { UNKNOWN } else { self.read(self.graph.net_on(cell, input + 1))? }
            {
                Expr::Const(level) => ties.push(Some(level)),
                function => {
                    ties.push(None);
                    columns.push(function);
                }
            }
        }
        if columns.len() > MAX_INPUTS {
            let name = &self.shared.netlist[self.graph.cells[cell].2.kind].name;
            return Err(refusal(self.name, &format!("`{name}` has more than {MAX_INPUTS} inputs")));
        }
        let tied = Tied::new(table, &ties);
        self.work += tied.cost() / 4;
        self.admit(&ZERO).map(|()| (tied, columns))
    }

    /// A function of an inner cell, as one of the module's pins.
    pub(super) fn inlined(&mut self, cell: usize, function: &Expr) -> Outcome<'a, Expr> {
        substitute(function, &mut |leaf| match *leaf {
            Expr::Pin(pin) => self.read(self.graph.net_on(cell, pin)),
            Expr::State(bit) => Ok(self.slot(Slot::Stored { cell, bit })),
            Expr::InvertedState(bit) => Ok(!self.slot(Slot::Stored { cell, bit })),
            _ => Ok(leaf.clone()),
        })
    }
}
