//! Looks up what each `.subckt` and `.gate` names, names the parts, and sizes the hierarchy.

use compact_str::format_compact;
use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_text::{Diagnostic, Result, Source};

use super::parse::{Design, Kind, Model, Part};
use crate::{CellType, Direction, Library, Name, Pin, Role, yosys};

const MAX_CELLS: u64 = 50_000_000;
/// Nets and pins, which a few wide cells could otherwise multiply without limit.
const MAX_CONNECTIONS: u64 = 8 * MAX_CELLS;

/// Returns the top model. Those that it does not reach are left as they were.
pub fn link<'a>(
    source: &'a Source,
    library: &Library,
    design: &mut Design<'a>,
    top: Option<&str>,
) -> Result<usize> {
    let in_file = |message: String| Diagnostic::new(message).in_file(source.name());
    let top = match top {
        Some(name) => *design.by_name.get(name).ok_or_else(|| {
            in_file(format!("there is no model `{name}`"))
                .suggesting(name, design.by_name.keys().copied())
        })?,
        None => design.models.iter().position(|model| !model.is_black_box).unwrap_or(0),
    };
    if design
        .models
        .get(top)
        .is_none_or(|model| model.is_black_box || model.nets.is_empty() && model.parts.is_empty())
    {
        return Err(in_file("the file holds no circuit".into()));
    }
    let mut linker = Linker { source, library, design, cell_types: FxHashMap::default() };
    let mut sizes = vec![None; linker.design.models.len()];
    let mut is_open = vec![false; sizes.len()];
    let mut stack = vec![(top, 0)];
    while let Some((model, next)) = stack.pop() {
        if !std::mem::replace(&mut is_open[model], true) {
            linker.link_model(model)?;
        }
        let parts = &linker.design.models[model].parts;
        let child = parts.iter().enumerate().skip(next).find_map(|(at, part)| match part.kind {
            Kind::Model(child) if sizes[child].is_none() => Some((at, child)),
            _ => None,
        });
        match child {
            Some((at, child)) if is_open[child] => {
                let message =
                    format!("the model `{}` holds itself", linker.design.models[child].name);
                return Err(source.error_on_line(parts[at].line as usize, message));
            }
            Some((at, child)) => stack.extend([(model, at + 1), (child, 0)]),
            None => sizes[model] = Some(linker.size(model, &sizes)?),
        }
    }
    Ok(top)
}

struct Linker<'a, 'l> {
    source: &'a Source,
    library: &'l Library,
    design: &'l mut Design<'a>,
    /// The type of each library cell and black box in use.
    cell_types: FxHashMap<&'a str, usize>,
}

impl<'a> Linker<'a, '_> {
    /// Cells and connections once flattened.
    fn size(&self, model: usize, sizes: &[Option<[u64; 2]>]) -> Result<[u64; 2]> {
        let model = &self.design.models[model];
        let (mut cells, mut connections) = (0, model.nets.len() as u64);
        for part in &model.parts {
            let inner = match part.kind {
                Kind::Model(child) => sizes[child].unwrap_or_default(),
                Kind::Type(kind) => [0, self.design.types[kind].pins.len() as u64],
                Kind::Named(..) => unreachable!("the model is linked"),
            };
            (cells, connections) = (cells + 1 + inner[0], connections + inner[1]);
            if cells > MAX_CELLS || connections > MAX_CONNECTIONS {
                let message = format!(
                    "`{}` flattens to more than {MAX_CELLS} cells or {MAX_CONNECTIONS} pins and nets",
                    model.name
                );
                return Err(self.source.error_on_line(part.line as usize, message));
            }
        }
        Ok([cells, connections])
    }

    fn link_model(&mut self, index: usize) -> Result<()> {
        let mut parts = std::mem::take(&mut self.design.models[index].parts);
        parts.iter_mut().try_for_each(|part| self.link_part(part))?;
        self.name_parts(&self.design.models[index], &mut parts)?;
        let Design { models, types, .. } = &mut *self.design;
        let model = &mut models[index];
        for part in &parts {
            let Kind::Type(kind) = part.kind else { continue };
            for &(_, net) in part.pins.iter().filter(|pin| types[kind].drives(pin.0)) {
                let net = &mut model.nets[net];
                // A library's pad may drive the port that it reads.
                if net.driver == 0 && net.is_output {
                    net.driver = part.line;
                }
            }
        }
        model.parts = parts;
        if let Some(net) =
            model.nets.iter().find(|net| net.is_input && !net.is_output && net.driver > 0)
        {
            let message = format!("`{}` is an input, and cannot be driven", net.name);
            return Err(self.source.error_on_line(net.driver as usize, message));
        }
        // Yosys lists an inout as both. One that nothing drives only passes through.
        model.ports.retain_mut(|(net, direction)| {
            let is_inout = model.nets[*net].is_input && model.nets[*net].driver > 0;
            if is_inout && *direction == Direction::Input {
                *direction = Direction::Inout;
            }
            !is_inout || *direction == Direction::Inout
        });
        Ok(())
    }

    fn link_part(&mut self, part: &mut Part<'a>) -> Result<()> {
        let Kind::Named(name, formals) = &part.kind else { return Ok(()) };
        let kind = self.look_up(name)?;
        let mut seen = FxHashSet::default();
        for (formal, (pin, _)) in formals.iter().zip(&mut part.pins) {
            let unknown =
                || self.source.error_at(formal, format!("`{name}` has no pin `{formal}`"));
            *pin = match kind {
                Kind::Model(model) => {
                    let Model { nets, by_name, ports, .. } = &self.design.models[model];
                    let net = by_name
                        .get(formal)
                        .filter(|&&net| nets[net].is_input || nets[net].is_output);
                    let known = ports.iter().map(|port| nets[port.0].name);
                    *net.ok_or_else(|| unknown().suggesting(formal, known))?
                }
                Kind::Type(kind) => {
                    let cell = &self.design.types[kind];
                    let known = cell.pins.iter().map(|pin| pin.name.as_str());
                    cell.pin(formal).ok_or_else(|| unknown().suggesting(formal, known))?
                }
                Kind::Named(..) => unreachable!("it was just looked up"),
            };
            if !seen.insert(*pin) {
                return Err(self.source.error_at(formal, format!("`{formal}` is connected twice")));
            }
        }
        part.kind = kind;
        Ok(())
    }

    /// A model with a body hides a library cell, which hides a black box.
    fn look_up(&mut self, name: &'a str) -> Result<Kind<'a>> {
        if let Some(&kind) = self.cell_types.get(name) {
            return Ok(Kind::Type(kind));
        }
        let model = self.design.by_name.get(name).map(|&index| (index, &self.design.models[index]));
        let cell = match (model, self.library.get(name).cloned().or_else(|| yosys::cell(name))) {
            (Some((index, model)), _) if !model.is_black_box => return Ok(Kind::Model(index)),
            (_, Some(cell)) => cell,
            (Some((_, model)), None) => black_box(model),
            (None, None) => {
                let cells = self.library.cells().iter().map(|cell| cell.name.as_str());
                return Err((self
                    .source
                    .error_at(name, format!("unknown cell or model `{name}`")))
                .with_help("give its Liberty library, or declare it as a `.blackbox` model")
                .suggesting(name, cells.chain(self.design.by_name.keys().copied())));
            }
        };
        self.cell_types.insert(name, self.design.types.len());
        self.design.types.push(cell);
        Ok(Kind::Type(self.design.types.len() - 1))
    }

    fn name_parts(&self, model: &Model, parts: &mut [Part]) -> Result<()> {
        let mut taken = FxHashSet::with_capacity_and_hasher(parts.len(), Default::default());
        for name in parts.iter().filter_map(|part| part.given_name) {
            if !taken.insert(Name::from(name)) {
                return Err(self.source.error_at(name, format!("two cells are named `{name}`")));
            }
        }
        for (number, part) in parts.iter_mut().enumerate() {
            if let Some(name) = part.given_name {
                part.name = name.into();
                continue;
            }
            part.name = match part.kind {
                Kind::Type(kind) => {
                    let cell = &self.design.types[kind];
                    match part.pins.iter().find(|pin| cell.drives(pin.0)) {
                        Some(&(_, net)) => model.nets[net].name.into(),
                        None => format_compact!("{}_{number}", cell.name),
                    }
                }
                Kind::Model(child) => {
                    format_compact!("{}_{number}", self.design.models[child].name)
                }
                Kind::Named(..) => unreachable!("the model is linked"),
            };
            while !taken.insert(part.name.clone()) {
                part.name = format_compact!("{}_{number}", part.name);
            }
        }
        Ok(())
    }
}

fn black_box(model: &Model) -> CellType {
    let pins = model.nets.iter().filter_map(|net| {
        let direction = match (net.is_input, net.is_output) {
            (true, true) => Direction::Inout,
            (true, false) => Direction::Input,
            (false, true) => Direction::Output,
            (false, false) => return None,
        };
        Some(Pin::new(net.name, direction))
    });
    CellType::new(model.name, Role::BlackBox, pins.collect())
}
