//! Makes one cell type of a module, by putting its parts' functions into each other.
//!
//! It works back from the pins, so what they do not depend on is never looked at. What cannot be
//! modelled stands in the functions as a leaf, and is refused only if no constant removes it.

mod graph;
mod nets;
mod storage;

use rustc_hash::FxHashMap;

use self::graph::{Driver, Graph, Part};
use super::Elaborator;
use super::catalog::black_box;
use super::inline::{ONE, UNKNOWN, ZERO, gate};
use super::lower::Bit;
use super::model::{Model, Tie};
use super::resolve::{Share, resolve, winners};
use super::template::{Feed, Probe, Template};
use super::truth::{all, cost_of_simplest, settled, simplest, size, without_x};
use crate::verilog::files::{Outcome, Problem};
use crate::verilog::strength::Level;
use crate::{CellType, Direction, Expr, Gate, Net, Pin, Pull, Role};

/// Operators made for one module. Logic that reconverges doubles with each level.
const MAX_WORK: usize = 1_000_000;
/// The operators beyond which it pays to look for a simpler form, without X and with it.
const LARGE: [usize; 2] = [400, 40];

/// What an [`Expr::State`] stands for until the end, when those that matter are numbered.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Slot {
    Stored {
        cell: usize,
        bit: usize,
    },
    Variable(Net),
    /// An index into [`Collapser::problems`].
    Problem(usize),
    /// Whether a test finds X or Z because a pin or a stored bit has it. An index into [`Collapser::doubts`].
    Doubt(usize),
}

struct Collapser<'t, 'a> {
    shared: &'t Elaborator<'a>,
    name: &'a str,
    graph: Graph<'t, 'a>,
    slots: Vec<Slot>,
    slot_numbers: FxHashMap<Slot, usize>,
    problems: Vec<Problem<'a>>,
    /// How often a net has been met while its value was being worked out.
    loops: usize,
    /// The pins that have been tested for X or Z.
    tested: Vec<usize>,
    /// The slots that have.
    tested_slots: Vec<usize>,
    /// The pins that can be X or Z.
    doubtful: Vec<usize>,
    /// The tests of values that those decide.
    doubts: Vec<(Probe, Expr)>,
    work: usize,
    depth: usize,
}

impl<'a> Elaborator<'a> {
    pub(super) fn collapse(
        &mut self,
        template: &Template<'a>,
        ties: &[(usize, Tie)],
    ) -> Outcome<'a, Model> {
        let name = template.name;
        self.charge(template.size.nets + template.size.links, name)?;
        let mut cell = CellType { role: Role::Inline, ..black_box(template) };
        loop {
            let graph = Graph::of(self, template)
                .map_err(|part| refusal(name, &format!("nothing says what `{part}` does")))?;
            let (
                slots,
                slot_numbers,
                problems,
                loops,
                tested,
                tested_slots,
                doubtful,
                doubts,
                work,
                depth,
            ) = Default::default();
            let mut collapser = Collapser {
                shared: self,
                name,
                graph,
                slots,
                slot_numbers,
                problems,
                loops,
                tested,
                tested_slots,
                doubtful,
                doubts,
                work,
                depth,
            };
            let (model, work) = (collapser.model(template, &mut cell, ties), collapser.work);
            let charged = self.charge(work, name);
            if let Some(model) = model.and_then(|model| charged.map(|()| model))? {
                return Ok(model);
            }
        }
    }
}

fn refusal<'a>(module: &'a str, why: &str) -> Problem<'a> {
    Problem::new(module, format!("in `{module}`, {why}"))
}

impl<'a> Collapser<'_, 'a> {
    /// None if a pin of `outline` has had to change, so that all must be done again.
    fn model(
        &mut self,
        template: &Template<'a>,
        outline: &mut CellType,
        ties: &[(usize, Tie)],
    ) -> Outcome<'a, Option<Model>> {
        let ports = template.ports.iter().flat_map(|&wire| template.wires[wire].nets().rev());
        let ports: Vec<_> = ports.map(|net| self.graph.net(Part::TOP, net)).collect();
        let mut cell = outline.clone();
        let mut joined = self.attach(&mut cell, &ports, ties);
        let tie = |pin| ties.iter().find(|&&(tied, _)| tied == pin).map(|&(_, tie)| tie);
        let mut bare = Vec::new();
        for (index, (pin, &net)) in cell.pins.iter_mut().zip(&ports).enumerate() {
            if pin.is_signal() && matches!(tie(index), None | Some(Tie::Doubtful | Tie::Shared)) {
                bare.extend(self.leads_only_to_pins(net).then_some(index));
                self.drive(pin, net)?;
            }
            // A tie cell is often written as a pull, which is all the same while it is alone on its net.
            if let (Some(pull), Direction::Output, None) =
                (pin.fixed_pull(), pin.direction, tie(index))
                && self.shared.reads_models
                && pin.three_state == Some(ONE)
            {
                *pin = Pin::output(pin.name.clone(), Expr::Const((pull == Pull::Up).into()));
                self.tested.push(index);
            }
        }
        // Some of a model's outputs may be for modes that it leaves out, but not all.
        let is_silent =
            |(pin, _): &(&Pin, _)| pin.direction == Direction::Output && pin.function.is_none();
        if let Some((_, &net)) = cell.pins.iter().zip(&ports).find(is_silent)
            && cell.pins.iter().all(|pin| pin.function.is_none())
        {
            return Err(self.refusal_of(net, |it| format!("nothing drives {it}")));
        }
        self.settle_storage(&mut cell)?;
        // What is outside decides an output that is let go, and the cell reads that.
        let is_two_way = |(pin, net): &(&Pin, &Net)| {
            pin.direction == Direction::Output
                && pin.three_state.is_some()
                && self.graph.nodes[net.index()].is_read
        };
        if let Some(index) = cell.pins.iter().zip(&ports).position(|it| is_two_way(&it)) {
            outline.pins[index].direction = Direction::Inout;
            return Ok(None);
        }
        for index in bare.into_iter().filter(|&it| !self.graph.nodes[ports[it].index()].is_read) {
            cell.pins[index] = Pin { is_analog: true, ..outline.pins[index].clone() };
        }
        joined.retain(|&it| {
            let node = &self.graph.nodes[ports[it].index()];
            node.is_read || !node.drivers.is_empty()
        });
        let pins = cell.pins.iter().enumerate();
        let pulled =
            pins.filter(|(_, pin)| !pin.pulls.is_empty() && pin.direction != Direction::Output);
        let mut tested: Vec<_> = pulled.map(|it| it.0).chain(self.tested.iter().copied()).collect();
        tested.sort_unstable();
        tested.dedup();
        Ok(Some(Model {
            cell,
            defaults: template.named_defaults(),
            tested,
            joined,
            is_put_off: false,
        }))
    }

    /// Makes the nets read as their pins. Gives the two-way pins whose net another pin has taken.
    fn attach(&mut self, cell: &mut CellType, ports: &[Net], ties: &[(usize, Tie)]) -> Vec<usize> {
        let mut order: Vec<_> = (0..ports.len()).collect();
        order.sort_by_key(|&it| {
            (
                cell.pins[it].direction != Direction::Input,
                !cell.pins[it].name.eq_ignore_ascii_case("pad"),
            )
        });
        let mut joined = Vec::new();
        for index in order {
            let (pin, node) = (&mut cell.pins[index], &mut self.graph.nodes[ports[index].index()]);
            pin.supply = pin.supply.filter(|_| self.shared.reads_models);
            let tie = ties.iter().find(|it| it.0 == index).map(|it| it.1);
            match (pin.supply, tie) {
                (Some(supply), _) => node.supply = Some(supply),
                (_, Some(Tie::Open)) => node.may_float = true,
                (_, Some(Tie::Unknown)) => node.drivers.push(Driver::Net(Net::UNKNOWN)),
                _ if pin.direction == Direction::Output => {}
                _ if node.pin.is_some() => {
                    pin.is_analog = true;
                    joined.push(index);
                }
                _ => node.pin = Some((index, pin.direction)),
            }
            self.doubtful.extend(tie.filter(|&it| it == Tie::Doubtful).map(|_| index));
        }
        joined
    }

    /// Whether nothing is on a net but switches to two-way pins, as on an analog bus.
    fn leads_only_to_pins(&self, net: Net) -> bool {
        let is_two_way =
            |net: Net| matches!(self.graph.nodes[net.index()].pin, Some((_, Direction::Inout)));
        let leads = |driver: &Driver| {
            matches!(driver, Driver::Feed(part, Feed::Switch { switch, from, .. })
                if switch.is_two_way && is_two_way(self.graph.net(*part, *from)))
        };
        let drivers = &self.graph.nodes[net.index()].drivers;
        is_two_way(net) && !drivers.is_empty() && drivers.iter().all(leads)
    }

    /// Says what the cell puts on a pin.
    fn drive(&mut self, pin: &mut Pin, net: Net) -> Outcome<'a, ()> {
        let node = &self.graph.nodes[net.index()];
        let is_output = pin.direction == Direction::Output;
        let own = node.pin.map(|(index, _)| Expr::Pin(index));
        let shares = match node.supply {
            _ if is_output && (own.is_some() || node.supply.is_some()) => {
                vec![Share::strong(self.value(net)?)]
            }
            Some(supply) => vec![Share::strong(graph::level(supply))],
            None if node.drivers.is_empty() && (!is_output || !node.is_variable) => return Ok(()),
            None => self.drivers(net, &mut Vec::new())?,
        };
        let sort = |is_driver| -> Vec<_> {
            shares
                .iter()
                .map(|it| it.clone().only(|level: Level| level.is_driver() == is_driver))
                .collect()
        };
        let Bit { data, floats } = self.resolved(&sort(true))?;
        let halves = winners(&sort(false));
        for (pull, value) in [(Pull::Up, true), (Pull::Down, false)] {
            let on = halves.iter().filter(|it| it.value == value).map(|it| it.on.clone());
            let on = self.simplified(gate(Gate::Or, on.collect()), &ONE)?;
            pin.pulls.extend((on != ZERO).then_some((pull, on)));
        }
        if let (Some(own), [(_, up), (_, down)]) = (&own, &pin.pulls[..])
            && (up, down) == (own, &!own.clone())
        {
            pin.pulls = vec![(Pull::Hold, ONE)];
        }
        let is_switched = pin.pulls.iter().any(|(_, on)| *on != ONE) || pin.pulls.len() > 1;
        if pin.direction == Direction::Input {
            // Some models drive an input with itself, to filter out X.
            if floats != ONE && Some(&data) != own.as_ref() {
                return Err(refusal(self.name, &format!("the input `{}` is driven", pin.name)));
            }
            if is_switched {
                (pin.direction, pin.function, pin.three_state) =
                    (Direction::Inout, Some(ZERO), Some(ONE));
            }
        } else if floats != ONE || is_output || is_switched {
            pin.function = Some(if floats == ONE { ZERO } else { data });
            pin.three_state = (floats != ZERO).then_some(floats);
        }
        Ok(())
    }

    /// What some shares come to, with no more X or Z than can arise.
    fn resolved(&mut self, shares: &[Share]) -> Outcome<'a, Bit> {
        let Bit { data, floats } = resolve(shares);
        // What we wrote of a cell reads back as it was.
        if !self.shared.reads_models {
            return self.admit(&data).and(self.admit(&floats)).map(|()| Bit { data, floats });
        }
        self.admit(&data).and(self.admit(&floats))?;
        let floats = self.shrunk(settled(floats), &ONE)?;
        let data = if floats == ONE { UNKNOWN } else { self.shrunk(data, &!floats.clone())? };
        Ok(Bit { data, floats })
    }

    /// Keeps functions from doubling at each net, as those with X in them soon do.
    fn shrunk(&mut self, function: Expr, matters: &Expr) -> Outcome<'a, Expr> {
        if size(&function) > LARGE[usize::from(function.has_unknown())] {
            return self.simplified(function, matters);
        }
        Ok(if size(&function) <= LARGE[1] { without_x(function, matters) } else { function })
    }

    fn simplified(&mut self, function: Expr, matters: &Expr) -> Outcome<'a, Expr> {
        if !self.shared.reads_models {
            return Ok(function);
        }
        self.work += cost_of_simplest(&function, matters) / 32;
        self.admit(&function).map(|()| simplest(function, matters))
    }

    fn are_same(&mut self, [a, b]: [&Expr; 2]) -> Outcome<'a, bool> {
        self.admit(a).and(self.admit(b))?;
        Ok(a == b || all([a, b], |[a, b]| a == b))
    }

    fn slot(&mut self, slot: Slot) -> Expr {
        Expr::State(*self.slot_numbers.entry(slot).or_insert_with(|| {
            self.slots.push(slot);
            self.slots.len() - 1
        }))
    }

    /// A leaf that stands for what cannot be modelled.
    fn spoilt(&mut self, problem: Problem<'a>) -> Expr {
        self.problems.push(problem);
        self.slot(Slot::Problem(self.problems.len() - 1))
    }

    fn spoilt_net(&mut self, net: Net, why: impl FnOnce(&str) -> String) -> Expr {
        self.spoilt(self.refusal_of(net, why))
    }

    fn refusal_of(&self, net: Net, why: impl FnOnce(&str) -> String) -> Problem<'a> {
        let name = self.graph.nodes[net.index()].name;
        refusal(
            self.name,
            &why(&if name.is_empty() { "a net".into() } else { format!("`{name}`") }),
        )
    }

    fn deeper<T>(&mut self, step: impl FnOnce(&mut Self) -> Outcome<'a, T>) -> Outcome<'a, T> {
        if self.depth >= Expr::MAX_DEPTH {
            return Err(refusal(self.name, "the logic is too deep for one cell"));
        }
        self.depth += 1;
        let outcome = step(self);
        self.depth -= 1;
        outcome
    }

    /// Counts a copy of a function against the limits.
    fn admit(&mut self, function: &Expr) -> Outcome<'a, ()> {
        self.work += 1;
        match function.operands() {
            _ if self.work
                > MAX_WORK.min(self.shared.most_work.saturating_sub(self.shared.work)) =>
            {
                Err(refusal(self.name, "there is too much logic for one cell"))
            }
            [] => Ok(()),
            operands => self.deeper(|it| operands.iter().try_for_each(|operand| it.admit(operand))),
        }
    }
}
