//! Instances of primitives, cells and modules.

use compact_str::format_compact;
use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_text::counted;

use super::body::Body;
use super::catalog::{Meaning, Variant};
use super::inline::{ONE, gate, leaf};
use super::template::{CellExtras, Child, Feed, OPEN, Size, Target};
use super::wiring::{Growth, fit, mismatch, net_of, value_of};
use crate::verilog::RENAMED_ATTRIBUTE;
use crate::verilog::files::{Outcome, Problem};
use crate::verilog::power::supply_named;
use crate::verilog::syntax::{Connection, Expression, Instance, Module, Primitive, Switch};
use crate::verilog::writer::original_name;
use crate::{Direction, Gate, Name, Net, Pin, TypeId};

/// What the instances of one statement are connected to. Reused, to save allocations.
#[derive(Default)]
struct Wiring {
    /// For each connection, its terminal and its part of `nets`.
    connections: Vec<(usize, std::ops::Range<usize>)>,
    nets: Vec<Net>,
    scratch: Vec<Net>,
    /// For each terminal, the number of the last instance that connected it.
    connected_by: Vec<usize>,
    instance: usize,
    /// How many cells the instance stands for.
    copies: usize,
}

impl Wiring {
    /// The `width` nets that one cell of an array takes, counted from the left of the array.
    fn share(&self, connection: usize, width: usize, copy: usize) -> &[Net] {
        let nets = &self.nets[self.connections[connection].1.clone()];
        if nets.len() <= width { nets } else { &nets[(self.copies - 1 - copy) * width..][..width] }
    }

    fn push(&mut self, terminal: usize) {
        let first = self.nets.len();
        self.nets.append(&mut self.scratch);
        self.connections.push((terminal, first..self.nets.len()));
    }
}

/// The name that an instance had before the writer renamed it.
fn original_of<'a>(instance: &Instance<'a>) -> Option<&'a str> {
    instance.extras.as_ref()?.attributes.iter().find(|it| it.name == RENAMED_ATTRIBUTE)?;
    original_name(instance.name?)
}

impl<'a> Body<'_, 'a> {
    /// Those of the current scope. `children` has the variant of each that is a module.
    pub fn instances(&mut self, children: &mut std::slice::Iter<Variant>) -> Outcome<'a, ()> {
        let module = self.items();
        let taken = self.instance_names()?;
        let mut wiring = Wiring::default();
        let mut array_names = FxHashSet::<Name>::default();
        self.template.cells.reserve(module.instances.len());
        self.template.pins.reserve(module.connections.len());
        for instance in &module.instances {
            self.origin = instance.origin;
            let array = self.range(instance.bounds.as_ref())?;
            wiring.copies = array.map_or(1, crate::Range::width);
            wiring.instance += 1;
            wiring.connections.clear();
            wiring.nets.clear();
            let cells = self.template.cells.len() + self.template.children.len() + wiring.copies;
            self.check_size(Size { cells, ..Size::default() }, instance.place())?;
            self.shared.charge(16 * (wiring.copies - 1), instance.place())?;
            let (mut definition, mut parameters) = (0, String::new());
            if let Some(primitive) = instance.primitive {
                self.connect_primitive(instance, primitive, &mut wiring)?;
            } else {
                definition = match self.shared.meaning(instance.module) {
                    Meaning::Definition(definition) => {
                        parameters = self.cell_parameters(instance, None)?;
                        definition
                    }
                    Meaning::Model(index) => {
                        let model = &self.shared.models().catalog.modules[index];
                        parameters = self.cell_parameters(instance, Some(model))?;
                        self.model_definition(instance, index, &parameters)?
                    }
                    Meaning::Module(_) => {
                        let variant = children.next().expect("each module instance has a variant");
                        let definition = self.shared.catalog.compiled[variant];
                        if let Target::Cell(_) = self.shared.definitions[definition].target {
                            let child = &self.shared.catalog.modules[variant.0];
                            parameters = self.cell_parameters(instance, Some(child))?;
                        }
                        definition
                    }
                };
                self.connect(instance, definition, &mut wiring)?;
            }
            for copy in 0..wiring.copies {
                let mut name = Name::from(instance.name.unwrap_or_default());
                if let Some(original) = original_of(instance)
                    && !taken.contains_key(original)
                    && array_names.insert(original.into())
                {
                    name = original.into();
                }
                if let Some(array) = array {
                    name = format_compact!("{name}[{}]", array.bit(copy));
                    while taken.contains_key(name.as_str()) || !array_names.insert(name.clone()) {
                        name.push('_');
                    }
                }
                if self.scope != 0 && !name.is_empty() {
                    name.insert_str(0, &self.scopes[self.scope].prefix);
                }
                let first_cell = self.template.cells.len();
                match instance.primitive {
                    Some(primitive) => {
                        self.place_primitive(instance, name, primitive, &wiring, copy)?
                    }
                    None => self.place(instance, name, definition, &wiring, copy)?,
                }
                self.keep_extras(instance, first_cell, &parameters)?;
            }
        }
        Ok(())
    }

    /// The line of each instance.
    fn instance_names(&self) -> Outcome<'a, FxHashMap<&'a str, u32>> {
        let mut lines = FxHashMap::default();
        lines.reserve(self.items().instances.len());
        for instance in &self.items().instances {
            if let Some(name) = instance.name
                && let Some(line) = lines.insert(name, instance.origin.line)
            {
                let message = format!("there is already an instance `{name}`, on line {line}");
                return Err(Problem::new(name, message));
            }
        }
        match self.items().defparams.iter().find(|it| !lines.contains_key(it.instance)) {
            Some(it) => {
                Err(Problem::new(it.instance, format!("there is no instance `{}`", it.instance)))
            }
            None => Ok(lines),
        }
    }

    fn connect_primitive(
        &mut self,
        instance: &'a Instance<'a>,
        primitive: Primitive,
        wiring: &mut Wiring,
    ) -> Outcome<'a, ()> {
        let (keyword, connections) =
            (instance.module, &self.items().connections[instance.connections.clone()]);
        let count = connections.len();
        let (least, is_exact, outputs) = match primitive {
            Primitive::Gate(Gate::Buf | Gate::Not) => (2, false, count.saturating_sub(1)),
            Primitive::Gate(gate) => {
                gate.fixed_inputs().map_or((2, false, 1), |it| (it + 1, true, 1))
            }
            Primitive::Pull(_) => (1, false, count),
            Primitive::Switch(switch) if switch != Switch::TRAN && !self.shared.reads_models => {
                let message =
                    format!("`{keyword}` is a transistor, which is read only in a cell's model");
                return Err(Problem::new(keyword, message)
                    .with_help("give the module that holds it as a library, with `--lib FILE`"));
            }
            Primitive::Switch(Switch { controls, is_two_way, .. }) => {
                (2 + controls.iter().flatten().count(), true, 1 + usize::from(is_two_way))
            }
        };
        if count < least || is_exact && count > least {
            let bound = if is_exact { "" } else { "at least " };
            let message =
                format!("`{keyword}` takes {bound}{}, not {count}", counted(least, "terminal"));
            return Err(Problem::new(keyword, message));
        }
        for (position, connection) in connections.iter().enumerate() {
            let Connection { name: None, value: Some(value) } = connection else {
                let message = format!("the terminals of `{keyword}` go by position, with no gaps");
                return Err(Problem::new(connection.name.unwrap_or(keyword), message));
            };
            let describe = |_: &Self| format!("a terminal of `{keyword}`");
            self.terminal_nets(value, 1, position < outputs, wiring, describe)?;
            wiring.push(position);
        }
        Ok(())
    }

    fn place_primitive(
        &mut self,
        instance: &'a Instance<'a>,
        mut name: Name,
        primitive: Primitive,
        wiring: &Wiring,
        copy: usize,
    ) -> Outcome<'a, ()> {
        let count = wiring.connections.len();
        self.shared.charge(count, instance.place())?;
        let net = |terminal| wiring.share(terminal, 1, copy)[0];
        match primitive {
            Primitive::Gate(gate @ (Gate::Buf | Gate::Not)) => {
                let kind = self.shared.netlist.gate_type(gate, 1);
                for output in 0..count - 1 {
                    self.add_cell(std::mem::take(&mut name), kind, [net(output), net(count - 1)]);
                }
            }
            Primitive::Gate(gate) => {
                let kind = self.shared.netlist.gate_type(gate, count - 1);
                self.add_cell(name, kind, (0..count).map(net));
            }
            Primitive::Pull(pull) => {
                let kind = self.pull_type(pull);
                (0..count).for_each(|it| self.add_cell(std::mem::take(&mut name), kind, [net(it)]));
            }
            Primitive::Switch(switch) if self.shared.reads_models => {
                let controls = switch.controls.into_iter().flatten().zip(2..);
                let opens = controls.map(|(level, terminal)| {
                    let control = if net(terminal) == OPEN { Net::UNKNOWN } else { net(terminal) };
                    if level { leaf(control) } else { !leaf(control) }
                });
                let on = if count == 2 { ONE } else { gate(Gate::Or, opens.collect()) };
                for to in 0..=usize::from(switch.is_two_way) {
                    let feed = Feed::Switch { switch, from: net(1 - to), on: on.clone() };
                    self.template.feeds.push((net(to), feed));
                }
            }
            Primitive::Switch(_) => self.template.aliases.push([net(0), net(1)]),
        }
        Ok(())
    }

    /// Leaves in `wiring.scratch` the nets for one terminal: `width` of them, or that many for
    /// each cell of an array.
    #[inline]
    fn terminal_nets(
        &mut self,
        value: &'a Expression<'a>,
        width: usize,
        is_output: bool,
        wiring: &mut Wiring,
        describe: impl Fn(&Self) -> String,
    ) -> Outcome<'a, ()> {
        let (nets, spread) = (&mut wiring.scratch, width * wiring.copies);
        let (is_wiring, mut growth) = (self.is_wiring(value), Growth::default());
        if is_wiring {
            growth = self.wiring(value, nets)?;
        } else if !is_output {
            let width = if self.own_width(value)? == spread { spread } else { width };
            nets.extend((0..width).map(|_| self.add_net()));
            self.drive_logic(nets, value, None)?;
        }
        if is_output && (!is_wiring || nets.iter().any(|&net| value_of(net).is_some())) {
            let message = format!("{} is an output, so it needs a net", describe(self));
            return Err(Problem::new(value.text, message));
        }
        if nets.len() != spread && !fit(nets, growth, width) {
            if is_output || !self.shared.reads_models && !self.is_parameter(value) {
                return Err(mismatch(value.text, nets.len(), &describe(self), width));
            }
            let top = nets.last().copied().filter(|_| growth.signed || growth.fills);
            nets.resize(width, top.unwrap_or(Net::ZERO));
        }
        Ok(())
    }

    fn connect(
        &mut self,
        instance: &'a Instance<'a>,
        definition: usize,
        wiring: &mut Wiring,
    ) -> Outcome<'a, ()> {
        let (module, connections) =
            (instance.module, &self.items().connections[instance.connections.clone()]);
        for (position, connection) in connections.iter().enumerate() {
            let value = connection.value.as_ref();
            let at = connection.name.or(value.map(|value| value.text)).unwrap_or(instance.place());
            if connection.name.is_some() != connections[0].name.is_some() {
                return Err(Problem::new(
                    at,
                    "connect the ports either all by name or all by position",
                ));
            }
            let terminal = match connection.name {
                Some(name) => self.terminal(definition, name, module, at)?,
                None => match self.positional(definition, position, module, at)? {
                    Some(name) => self.terminal(definition, &name, module, at)?,
                    None => continue,
                },
            };
            if wiring.connected_by.len() <= terminal {
                wiring.connected_by.resize(terminal + 1, 0);
            }
            if std::mem::replace(&mut wiring.connected_by[terminal], wiring.instance)
                == wiring.instance
            {
                return Err(Problem::new(at, format!("pin `{at}` is connected twice")));
            }
            let Some(value) = value else { continue };
            let is_unknown =
                matches!(self.shared.definitions[definition].target, Target::Unknown(..));
            let width = match is_unknown {
                true => self.widen_unknown(definition, terminal, value, wiring.copies)?,
                false => self.shared.definitions[definition].terminals[terminal].slots.len(),
            };
            let direction = self.shared.definitions[definition].terminals[terminal].direction;
            self.terminal_nets(value, width, direction == Direction::Output, wiring, |body| {
                let name = &body.shared.definitions[definition].terminals[terminal].name;
                format!("`{name}` of `{module}`")
            })?;
            wiring.push(terminal);
        }
        for (terminal, bits) in &self.shared.definitions[definition].defaults {
            if wiring.connected_by.get(*terminal) != Some(&wiring.instance) {
                wiring.scratch.extend(bits.iter().copied().map(net_of));
                wiring.push(*terminal);
            }
        }
        Ok(())
    }

    /// The name of the port at a position, or none at a gap in the header.
    fn positional(
        &self,
        definition: usize,
        position: usize,
        module: &'a str,
        at: &'a str,
    ) -> Outcome<'a, Option<Name>> {
        let definition = &self.shared.definitions[definition];
        match (&definition.order, definition.target) {
            (Some(order), _) => order.get(position).cloned().ok_or_else(|| {
                Problem::new(at, format!("`{module}` has only {}", counted(order.len(), "port")))
            }),
            (None, Target::Unknown(..)) => Ok(Some(format_compact!("port{}", position + 1))),
            (None, _) => Err(Problem::new(
                module,
                format!("`{module}` is connected by position, but a library gives no port order"),
            )
            .with_help(
                "connect it by name, or add a Verilog file that declares the module's ports",
            )),
        }
    }

    #[inline]
    fn terminal(
        &mut self,
        definition: usize,
        name: &str,
        module: &str,
        at: &'a str,
    ) -> Outcome<'a, usize> {
        let definition = &mut self.shared.definitions[definition];
        if let Some(&terminal) = definition.by_name.get(name) {
            return Ok(terminal);
        }
        match (definition.target, supply_named(name)) {
            (Target::Unknown(..), _) => {
                Ok(definition.add(name.into(), Direction::Input, Vec::new()))
            }
            (Target::Cell(kind), supply @ Some(_)) => {
                let pins = &mut self.shared.netlist[kind].pins;
                pins.push(Pin { supply, ..Pin::new(name, Direction::Inout) });
                Ok(definition.add(name.into(), Direction::Inout, vec![pins.len() as u32 - 1]))
            }
            // A wrapper may have been written for the model with power pins.
            (Target::Module(_), Some(_)) if self.shared.reads_models => {
                Ok(definition.add(name.into(), Direction::Input, Vec::new()))
            }
            _ => {
                let known = || definition.terminals.iter().map(|terminal| terminal.name.as_str());
                let mut problem = Problem::new(at, format!("`{module}` has no pin `{name}`"));
                if known().next().is_some() {
                    problem = problem
                        .with_help(format!("its pins are {}", sensitize_text::listed(known())));
                }
                Err(problem.suggesting(name, known()))
            }
        }
    }

    fn place(
        &mut self,
        instance: &'a Instance<'a>,
        name: Name,
        definition: usize,
        wiring: &Wiring,
        copy: usize,
    ) -> Outcome<'a, ()> {
        let definition = &self.shared.definitions[definition];
        let bindings =
            wiring.connections.iter().enumerate().flat_map(|(connection, (terminal, nets))| {
                let slots = &definition.terminals[*terminal].slots;
                // An unknown module's pin may have been wider elsewhere.
                let is_spread = nets.len().is_multiple_of(wiring.copies)
                    && slots.len() * wiring.copies > nets.len();
                let is_unknown = matches!(definition.target, Target::Unknown(..));
                let width =
                    if is_unknown && is_spread { nets.len() / wiring.copies } else { slots.len() };
                slots
                    .iter()
                    .zip(wiring.share(connection, width, copy))
                    .filter(|(_, net)| **net != OPEN)
            });
        let kind = match definition.target {
            Target::Cell(kind) | Target::Unknown(kind) => kind,
            Target::Module(template) => {
                let bindings: Vec<_> = bindings.map(|(&slot, &net)| [Net(slot), net]).collect();
                if instance.strength.is_some() {
                    return Err(Problem::new(instance.module, "a module takes no drive strength"));
                }
                if name.is_empty() && !self.shared.reads_models {
                    return Err(Problem::new(
                        instance.module,
                        "an instance of a module needs a name",
                    ));
                }
                self.shared.charge(bindings.len(), instance.place())?;
                self.template.children.push(Child {
                    name,
                    template,
                    bindings,
                    origin: self.origin,
                });
                return Ok(());
            }
        };
        let (first, cell) = (self.template.pins.len(), &self.shared.netlist[kind]);
        self.template.pins.resize(first + cell.pins.len(), OPEN);
        for (&slot, &net) in bindings {
            if std::mem::replace(&mut self.template.pins[first + slot as usize], net) != OPEN {
                let message = format!("pin `{}` is connected twice", cell.pins[slot as usize].name);
                return Err(Problem::new(instance.place(), message));
            }
        }
        self.shared.charge(self.template.pins.len() - first, instance.place())?;
        self.spare_constants(kind, first);
        self.add_cell(name, kind, []);
        let index = self.template.cells.len() - 1;
        self.template.cells[index].pins.start = first;
        Ok(())
    }

    /// Gives a pin that can drive, and is tied to a constant, a net of its own.
    fn spare_constants(&mut self, kind: TypeId, first: usize) {
        for at in first..self.template.pins.len() {
            let (net, cell) = (self.template.pins[at], &self.shared.netlist[kind]);
            if net.is_constant()
                && (cell.drives(at - first) || !cell.pins[at - first].pulls.is_empty())
            {
                self.template.pins[at] = self.add_net();
                self.drive(self.template.pins[at], net);
            }
        }
    }

    /// What the written netlist must say of a cell's parameters.
    #[inline]
    fn cell_parameters(
        &mut self,
        instance: &'a Instance<'a>,
        module: Option<&'a Module<'a>>,
    ) -> Outcome<'a, String> {
        let has_none = instance.extras.as_ref().is_none_or(|it| it.parameters.is_empty())
            && self.scopes[self.scope].defparams.is_empty();
        if has_none || self.shared.reads_models {
            return Ok(String::new());
        }
        self.parameter_text(instance, module)
    }

    /// Gives the cells from `first` on the instance's strength, attributes and parameters.
    #[inline]
    fn keep_extras(
        &mut self,
        instance: &'a Instance<'a>,
        first: usize,
        parameters: &str,
    ) -> Outcome<'a, ()> {
        let written = instance.extras.as_deref();
        for cell in &mut self.template.cells[first..] {
            cell.strength = instance.strength;
            if written.is_some() || !parameters.is_empty() {
                self.shared.charge(parameters.len() / 4, instance.place())?;
                cell.extras =
                    Some(Box::new(CellExtras { written, parameter_text: parameters.into() }));
            }
        }
        if instance.strength.is_some() && instance.primitive.is_none() && !self.shared.reads_models
        {
            return Err(Problem::new(instance.module, "a cell takes no drive strength"));
        }
        Ok(())
    }
}
