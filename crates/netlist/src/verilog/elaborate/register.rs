//! Flip-flops, latches and logic from `always` blocks, read as a synthesis tool reads them.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::Elaborator;
use super::body::Body;
use super::inline::{ONE, ZERO, and, leaf, map_pins, mux, or};
use super::procedure::{Run, Update, Updates};
use super::scope::Named;
use super::template::{Feed, Template, Write};
use crate::verilog::files::{Outcome, Problem};
use crate::verilog::syntax::{Form, Mode, NetKind, Process, Statement};
use crate::{CellType, Direction, Expr, Net, Pin, Role, Storage, Trigger};

/// What a block does to each net, once `=` and `<=` are no longer told apart.
pub(super) type Changes = BTreeMap<Net, Update>;

impl<'a> Body<'_, 'a> {
    /// Compiles the `always` and `initial` blocks of every scope.
    pub fn procedures(&mut self) -> Outcome<'a, ()> {
        let mut written = FxHashSet::default();
        for scope in 0..self.scopes.len() {
            self.scope = scope;
            for process in &self.items().processes {
                written.extend(self.targets(&process.body)?);
            }
        }
        for scope in 0..self.scopes.len() {
            self.scope = scope;
            for process in &self.items().processes {
                if !self.awaits_a_notifier(process, &written) {
                    self.process_or_spoil(process)?;
                }
            }
        }
        self.initial_values(&written)?;
        self.scope = 0;
        if self.shared.reads_models { Ok(()) } else { self.refuse_what_is_used() }
    }

    /// Whether a block only gives X when a timing check fails.
    fn awaits_a_notifier(&mut self, process: &'a Process<'a>, written: &FxHashSet<Net>) -> bool {
        let mut gives_only_x = true;
        process.body.walk(&mut |part| {
            if let Statement::Assign { assign, .. } = part {
                let (form, text) = (&assign.value.form, assign.value.text);
                gives_only_x &= matches!(form, Form::Number { .. }) && text.ends_with(['x', 'X']);
            }
        });
        let is_idle = |name| {
            matches!(self.look_up(name), Some(Named::Signal(signal))
                if signal.kind == NetKind::Variable
                    && signal.nets().all(|net| !written.contains(&net))
                    && self.module.header.iter().all(|port| port.name != Some(name)))
        };
        gives_only_x
            && !process.levels.is_empty()
            && process.levels.iter().all(|it| is_idle(it.text))
    }

    /// A block that cannot be read leaves its reason on what it sets.
    fn process_or_spoil(&mut self, process: &'a Process<'a>) -> Outcome<'a, ()> {
        let before = self.extent();
        let outcome = self.process(process);
        self.run = Run::default();
        let Err(problem) = outcome else { return Ok(()) };
        if self.shared.is_spent() {
            return Err(problem);
        }
        if !self.shared.reads_models {
            self.take_back(before);
        }
        for net in self.targets(&process.body)? {
            self.template.feeds.push((net, Feed::Problem(problem.clone())));
        }
        Ok(())
    }

    /// How many cells, pins and drives there are, for [`Self::take_back`].
    pub fn extent(&self) -> (usize, usize, usize) {
        (self.template.cells.len(), self.template.pins.len(), self.template.drives.len())
    }

    pub fn take_back(&mut self, (cells, pins, drives): (usize, usize, usize)) {
        self.template.cells.truncate(cells);
        self.template.pins.truncate(pins);
        self.template.drives.truncate(drives);
    }

    /// In a netlist, what could not be read is an error if anything is connected to it.
    fn refuse_what_is_used(&mut self) -> Outcome<'a, ()> {
        let feeds = std::mem::take(&mut self.template.feeds);
        if feeds.is_empty() {
            return Ok(());
        }
        let Template { wires, ports, pins, drives, children, aliases, .. } = &self.template;
        let mut used: FxHashSet<_> = pins.iter().chain(aliases.iter().flatten()).copied().collect();
        used.extend(ports.iter().flat_map(|&wire| wires[wire].nets()));
        used.extend(drives.iter().flat_map(|drive| [drive.source, drive.target]));
        used.extend(children.iter().flat_map(|child| &child.bindings).map(|[_, net]| net));
        feeds.into_iter().try_for_each(|(net, feed)| match feed {
            Feed::Problem(problem) if used.contains(&net) => Err(problem),
            _ => Ok(()),
        })
    }

    fn process(&mut self, process: &'a Process<'a>) -> Outcome<'a, ()> {
        let mut edges = Vec::new();
        for (signal, rises) in &process.edges {
            let level = self.sized(signal, 1)?.remove(0).data;
            let level = self.share(level);
            edges.push(if *rises { level } else { !level });
        }
        if !process.levels.is_empty() {
            let mut listed = self.targets(&process.body)?;
            for signal in &process.levels {
                let bits = self.self_sized(signal)?.into_iter().flat_map(|bit| bit.data.pins());
                listed.extend(bits.map(|net| Net(net as u32)));
            }
            self.run.listed = Some(listed.into_iter().collect());
        }
        self.run.layers.push(Updates::new());
        // The leading `if`s are asynchronous, in order of priority.
        let (mut loads, mut rest) = (Vec::new(), Some(&process.body));
        while let Some(statement @ Statement::If { condition, then, otherwise }) = rest
            && (edges.len() > 1 || edges.is_empty() && resets_latch(statement))
        {
            let mut holds = self.truth(condition)?;
            if !edges.is_empty() {
                let Some(tested) = self.tested_edge(&mut edges, holds, process.keyword) else {
                    break;
                };
                holds = tested;
            }
            let updates = self.block(then)?;
            loads.push((self.share(holds), self.changes(updates, process)?));
            rest = otherwise.as_deref();
        }
        if edges.len() > 1 {
            return Err(untested_edge(process.keyword));
        }
        let mut updates = rest.map_or(Ok(Updates::new()), |rest| self.block(rest))?;
        for ((net, _), update) in extract_overrides(&mut updates) {
            if !self.shared.reads_models || !process.edges.is_empty() || !loads.is_empty() {
                return Err(Problem::behavioural(process.keyword, "`assign` in this block"));
            }
            let storage = Storage::new(Trigger::Level(update.enable), update.value.data);
            let write = Write { storage, floats: update.value.floats, overrides: true };
            self.template.feeds.push((net, Feed::Write(Box::new(write))));
        }
        let mut changes = self.changes(updates, process)?;
        for (&net, load) in loads.iter().flat_map(|load| &load.1) {
            let idle = Update { enable: ZERO, value: ZERO.into(), origin: load.origin };
            changes.entry(net).or_insert(idle);
        }
        self.shared.charge(changes.len() * loads.len() * 8, process.keyword)?;
        for (net, update) in changes {
            self.register(net, update, edges.first(), &loads, process.keyword)?;
        }
        Ok(())
    }

    /// Takes out the edge that a condition tests, and gives the condition.
    fn tested_edge(&mut self, edges: &mut Vec<Expr>, holds: Expr, at: &'a str) -> Option<Expr> {
        if let Some(edge) = edges.iter().position(|edge| *edge == holds) {
            return Some(edges.remove(edge));
        }
        // A model may wrap the test in guards against X, which fall away once it is collapsed.
        let read = if self.shared.reads_models { holds.pins() } else { Vec::new() };
        let edge =
            edges.iter().rposition(|it| it.as_pin().is_some_and(|it| read.contains(&it.0)))?;
        Some(leaf(self.fed(Feed::Same([edges.remove(edge), holds], untested_edge(at)))))
    }

    fn changes(&mut self, updates: Updates, process: &Process<'a>) -> Outcome<'a, Changes> {
        let (mut changes, at) = (Changes::new(), process.keyword);
        for ((net, mode), mut update) in updates {
            if mode == Mode::Override {
                return Err(Problem::behavioural(at, "`assign` in this block"));
            }
            if self.run.counters.contains(&net) {
                let problem =
                    Problem::behavioural(at, "the value that a loop leaves in its variable");
                self.template.feeds.push((net, Feed::Problem(problem)));
                continue;
            }
            // The block does not wake again for what it sets itself.
            let read = update.enable.pins().into_iter().chain(update.value.data.pins());
            let mut read = read.map(|net| Net(net as u32));
            if process.edges.is_empty() && read.any(|it| it != net && self.run.stale.contains(&it))
            {
                let problem = Problem::behavioural(at, "reading what `=` sets only later");
                update.value = leaf(self.deferred(problem)?).into();
            }
            if let Some(earlier) = changes.remove(&net) {
                update = self.after(earlier, update);
            }
            changes.insert(net, update);
        }
        Ok(changes)
    }

    fn register(
        &mut self,
        net: Net,
        Update { mut enable, value, origin }: Update,
        clock: Option<&Expr>,
        loads: &[(Expr, Changes)],
        at: &'a str,
    ) -> Outcome<'a, ()> {
        self.origin = origin;
        let reads_models = self.shared.reads_models;
        if !reads_models && clock.is_none() && enable == ONE && loads.is_empty() {
            self.drive_with(net, value, false);
            return Ok(());
        }
        let loaded = loads.iter().filter_map(|it| it.1.get(&net)).map(|it| &it.value);
        if !reads_models && loaded.chain([&value]).any(|it| it.floats != ZERO) {
            return Err(Problem::behavioural(at, "Z in a register"));
        }
        let (mut clear, mut preset, mut unclaimed) = (ZERO, ZERO, ONE);
        for (condition, changes) in loads {
            let load = changes.get(&net);
            if load.is_none_or(|load| load.enable != ONE) {
                enable = self.small(and(enable, !condition.clone()));
            }
            if let Some(load) = load {
                let on = and(and(unclaimed.clone(), condition.clone()), load.enable.clone());
                clear = self.small(or(clear, and(on.clone(), !load.value.data.clone())));
                preset = self.small(or(preset, and(on, load.value.data.clone())));
            }
            unclaimed = self.small(and(unclaimed, !condition.clone()));
        }
        let [clear, preset] = [clear, preset].map(|it| (it != ZERO).then_some(it));
        let floats = and(enable.clone(), value.floats);
        let storage = match clock {
            Some(clock) => {
                Storage::new(Trigger::Edge(clock.clone()), mux(enable, Expr::State(0), value.data))
            }
            None => Storage::new(Trigger::Level(enable), value.data),
        };
        let storage = Storage { clear, preset, ..storage };
        if reads_models {
            let write = Write { storage, floats, overrides: false };
            self.template.feeds.push((net, Feed::Write(Box::new(write))));
        } else {
            self.add_register(net, storage);
        }
        Ok(())
    }
}

pub(super) fn extract_overrides(updates: &mut Updates) -> Updates {
    let (overrides, others) =
        std::mem::take(updates).into_iter().partition(|((_, mode), _)| *mode == Mode::Override);
    *updates = others;
    overrides
}

fn untested_edge(at: &str) -> Problem<'_> {
    Problem::behavioural(at, "an `always` that does not test each edge but the clock first")
}

/// Whether a statement is `if (r) q = CONSTANT; else ...`, ending in an `if` with no `else`.
fn resets_latch(statement: &Statement) -> bool {
    let Statement::If { then, otherwise: Some(rest), .. } = statement else { return false };
    let Statement::Assign { assign, mode } = &**then else { return false };
    matches!(assign.value.form, Form::Number { .. })
        && !assign.value.text.contains(['z', 'Z', '?'])
        && *mode != Mode::Override
        && (matches!(**rest, Statement::If { otherwise: None, .. }) || resets_latch(rest))
}

impl Elaborator<'_> {
    /// The type of a module that is one register and nothing else.
    pub(super) fn as_register(&self, template: &Template) -> Option<CellType> {
        let [cell] = &template.cells[..] else { return None };
        let inner = &self.netlist[cell.kind];
        let [storage] = &inner.storage[..] else { return None };
        let is_alone = template.children.is_empty() && template.drives.is_empty();
        if !is_alone
            || !template.aliases.is_empty()
            || !cell.name.is_empty()
            || inner.role != Role::Inline
        {
            return None;
        }
        let ports: Vec<_> = template.ports.iter().map(|&wire| &template.wires[wire]).collect();
        let nets = &template.pins[cell.pins.clone()];
        let mut pins = Vec::new();
        for wire in ports.iter() {
            pins.push(match (wire.range, wire.direction?, wire.first == nets[0].0) {
                (None, Direction::Output, true) => Pin::output(&*wire.name, Expr::State(0)),
                (None, Direction::Input, false) => Pin::input(&*wire.name),
                _ => return None,
            });
        }
        let position = |net: &Net| ports.iter().position(|wire| wire.first == net.0);
        let positions = nets.iter().map(position).collect::<Option<Vec<_>>>()?;
        let mut storage = storage.clone();
        storage.functions_mut().for_each(|it| map_pins(it, &mut |pin| positions[pin]));
        Some(CellType {
            storage: vec![storage],
            ..CellType::new(template.name, Role::Inline, pins)
        })
    }
}
