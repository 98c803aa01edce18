//! From linked models to one netlist, with a scope for each instance.

use std::collections::VecDeque;

use compact_str::format_compact;
use sensitize_text::{Result, Source};

use super::parse::{Design, Kind, Model, Part};
use crate::verilog::{Constant, Settings};
use crate::{
    Attribute, Cell, CellId, Direction, Logic, Name, Net, Netlist, Origin, Role, Scope, ScopeId,
    Sets, TypeId, Wire,
};

/// Also gives the values of the `.param` lines.
pub fn flatten(source: &Source, design: &Design, top: usize) -> Result<(Netlist, Vec<Settings>)> {
    let mut netlist = Netlist::new(design.models[top].name);
    netlist.files.push(source.name().to_owned());
    let types = vec![None; design.types.len()];
    let joined = Sets::new(netlist.net_count());
    let mut flattener = Flattener { source, design, netlist, types, joined, settings: Vec::new() };
    let mut queue = VecDeque::from([(ScopeId::TOP, top, Vec::new())]);
    while let Some((scope, model, ports)) = queue.pop_front() {
        let model = &design.models[model];
        let nets = flattener.add_wires(scope, model, ports)?;
        for part in &model.parts {
            let pins = part.pins.iter().map(|&(pin, net)| (pin, nets[net]));
            match part.kind {
                Kind::Type(kind) => flattener.add_cell(scope, part, kind, pins),
                Kind::Model(child) => {
                    let scopes = &mut flattener.netlist.scopes;
                    queue.push_back((ScopeId(scopes.len() as u32), child, pins.collect()));
                    let (name, module) = (part.name.clone(), design.models[child].name.into());
                    scopes.push(Scope { name, module, parent: Some(scope), ports: Vec::new() });
                }
                Kind::Named(..) => unreachable!("the model is linked"),
            }
        }
    }
    flattener.finish()
}

struct Flattener<'a> {
    source: &'a Source,
    design: &'a Design<'a>,
    netlist: Netlist,
    types: Vec<Option<TypeId>>,
    joined: Sets<u32>,
    settings: Vec<Settings>,
}

impl Flattener<'_> {
    fn add_wires(
        &mut self,
        scope: ScopeId,
        model: &Model,
        ports: Vec<(usize, Net)>,
    ) -> Result<Vec<Net>> {
        let mut bound = vec![None; model.nets.len()];
        ports.into_iter().for_each(|(local, net)| bound[local] = Some(net));
        let nets: Vec<_> =
            bound.into_iter().map(|net| net.unwrap_or_else(|| self.netlist.add_net())).collect();
        (self.joined.members()..self.netlist.net_count()).for_each(|_| _ = self.joined.add());
        let ports = model.ports.iter().map(|&(local, direction)| (local, Some(direction)));
        let inner = (0..nets.len()).filter(|&local| {
            let net = &model.nets[local];
            !net.is_input && !net.is_output && model.constants.iter().all(|tie| tie.0 != local)
        });
        for (local, direction) in ports.chain(inner.map(|local| (local, None))) {
            let (name, line) = (model.nets[local].name.into(), model.nets[local].line);
            let (nets, origin) = (vec![nets[local]], Origin { file: 0, line });
            self.netlist.add_wire(Wire { name, scope, range: None, nets, direction, origin });
        }
        let joins = model.joins.iter().map(|&[from, to]| (to, nets[from]));
        for (local, other) in model.constants.iter().copied().chain(joins) {
            let (a, b) = (self.joined.net(nets[local]), self.joined.net(other));
            if a != b && a.is_constant() && b.is_constant() {
                let name = model.nets[local].name;
                return Err(self
                    .source
                    .error_at(name, format!("`{name}` is tied to two constants")));
            }
            self.joined.join(a.0, b.0);
        }
        Ok(nets)
    }

    fn add_cell(
        &mut self,
        scope: ScopeId,
        part: &Part,
        kind: usize,
        connections: impl Iterator<Item = (usize, Net)>,
    ) {
        let cell_type = &self.design.types[kind];
        let kind = *self.types[kind].get_or_insert_with(|| match cell_type.role {
            Role::Gate(gate) => self.netlist.gate_type(gate, cell_type.pins.len() - 1),
            _ => self.netlist.add_type(cell_type.clone()),
        });
        let mut pins = vec![None; cell_type.pins.len()];
        connections.for_each(|(pin, net)| pins[pin] = Some(net));
        let origin = Origin { file: 0, line: part.line };
        let cell =
            self.netlist.add_cell(Cell { name: part.name.clone(), scope, kind, pins, origin });
        self.add_notes(cell, part);
    }

    fn add_notes(&mut self, cell: CellId, part: &Part) {
        let (mut parameters, mut values) = (Vec::new(), Vec::new());
        for &[directive, name, value] in &part.notes {
            let (value, constant) = read_value(value);
            if directive == ".param" {
                parameters.push(format!(".\\{name} ({value})"));
                values.push((name.into(), constant));
            } else {
                let attribute = Attribute { name: name.into(), value: Some(value) };
                self.netlist.attributes.entry(cell).or_default().push(attribute);
            }
        }
        if !parameters.is_empty() {
            self.netlist.parameters.insert(cell, format!("#({})", parameters.join(", ")));
            self.settings.push(Settings { cell, values });
        }
    }

    fn finish(mut self) -> Result<(Netlist, Vec<Settings>)> {
        let Netlist { cells, wires, types, .. } = &mut self.netlist;
        let driven_constant = |name: &str, origin: Origin| {
            self.source.error_on_line(origin.line as usize, format!("`{name}` drives a constant"))
        };
        for wire in wires {
            wire.nets[0] = self.joined.net(wire.nets[0]);
            let is_input = wire.scope == ScopeId::TOP && wire.direction == Some(Direction::Input);
            if is_input && wire.nets[0].is_constant() {
                return Err(driven_constant(&wire.name, wire.origin));
            }
        }
        for cell in cells {
            for (pin, net) in cell.pins.iter_mut().enumerate() {
                *net = net.map(|net| self.joined.net(net));
                if net.is_some_and(Net::is_constant) && types[cell.kind.index()].drives(pin) {
                    return Err(driven_constant(&cell.name, cell.origin));
                }
            }
        }
        Ok((self.netlist, self.settings))
    }
}

/// Yosys writes a value as bits or as a string. Gives it as Verilog spells it, and as a constant.
fn read_value(value: &str) -> (Name, Constant) {
    if value.bytes().all(|symbol| b"01xz".contains(&symbol)) {
        let bits = value.bytes().rev().filter_map(Logic::from_symbol).collect();
        return (format_compact!("{}'b{value}", value.len()), Constant::Bits(bits));
    }
    let text = value.strip_prefix('"').and_then(|text| text.strip_suffix('"')).unwrap_or(value);
    let mut quoted = Name::from("\"");
    let mut characters = text.chars();
    while let Some(character) = characters.next() {
        match character {
            '\\' => quoted.extend(['\\', characters.next().unwrap_or('\\')]),
            '"' => quoted.push_str("\\\""),
            _ => quoted.push(character),
        }
    }
    quoted.push('"');
    (quoted.clone(), Constant::Text(quoted))
}
