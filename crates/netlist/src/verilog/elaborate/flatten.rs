//! Copies the templates into the netlist, each instance with nets of its own.

use compact_str::format_compact;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Elaborator;
use super::template::{Drive, FIRST_NET, OPEN, Template};
use crate::verilog::strength::Strength;
use crate::verilog::syntax::NetKind;
use crate::{Cell, CellId, Name, Net, Netlist, Scope, ScopeId, Wire};

/// What remains to be done to the flat nets.
#[derive(Default)]
pub(super) struct Links {
    pub net_count: u32,
    pub aliases: Vec<[Net; 2]>,
    pub drives: Vec<(Drive, ScopeId)>,
    /// The wires that are not plain, by their index in the netlist.
    pub special: Vec<(usize, NetKind)>,
    /// The cells whose strength is not the usual one.
    pub strengths: FxHashMap<CellId, Strength>,
}

/// The flat net for a template's net, given how many nets came before the template's.
fn shifted(net: Net, offset: u32) -> Net {
    if net.is_constant() { net } else { Net(net.0 + offset) }
}

impl Elaborator<'_> {
    /// Expands the last template, which is the top.
    pub(super) fn flatten(&mut self) -> Links {
        let (templates, netlist) = (std::mem::take(&mut self.templates), &mut self.netlist);
        let mut links = Links { net_count: FIRST_NET, ..Links::default() };
        let Some(top) = templates.last() else { return links };
        netlist.cells.reserve(top.size.cells);
        netlist.wires.reserve(top.size.wires);
        copy(top, ScopeId::TOP, netlist, &mut links);
        let mut stack = vec![(top.children.iter(), ScopeId::TOP, 0)];
        while let Some((children, parent, outer)) = stack.last_mut() {
            let Some(child) = children.next() else {
                stack.pop();
                continue;
            };
            let (template, scope) =
                (&templates[child.template], ScopeId(netlist.scopes.len() as u32));
            let (name, module) = (child.name.clone(), template.name.into());
            netlist.scopes.push(Scope { name, module, parent: Some(*parent), ports: Vec::new() });
            let inner = copy(template, scope, netlist, &mut links);
            for &[port, net] in &child.bindings {
                let (port, net) = (shifted(port, inner), shifted(net, *outer));
                if net.is_constant() {
                    links
                        .drives
                        .push((Drive { target: port, source: net, origin: child.origin }, *parent));
                } else {
                    links.aliases.push([port, net]);
                }
            }
            stack.push((template.children.iter(), scope, inner));
        }
        links
    }
}

/// Copies all of a template but its children, and gives the offset of its nets.
fn copy(template: &Template, scope: ScopeId, netlist: &mut Netlist, links: &mut Links) -> u32 {
    let offset = links.net_count - FIRST_NET;
    links.net_count = offset + template.net_count;
    let flat = |net| shifted(net, offset);
    netlist[scope].ports = template.ports.iter().map(|wire| wire + netlist.wires.len()).collect();
    for wire in &template.wires {
        if matches!(wire.kind, NetKind::Supply(_) | NetKind::Wired(_)) {
            links.special.push((netlist.wires.len(), wire.kind));
        }
        netlist.wires.push(Wire {
            name: (*wire.name).into(),
            scope,
            range: wire.range,
            nets: wire.nets().rev().map(flat).collect(),
            direction: wire.direction,
            origin: wire.origin,
        });
    }
    for cell in &template.cells {
        let mut pins = vec![None; netlist[cell.kind].pins.len()];
        for (pin, &net) in pins.iter_mut().zip(&template.pins[cell.pins.clone()]) {
            *pin = (net != OPEN).then(|| flat(net));
        }
        let (name, kind, origin) = (cell.name.clone(), cell.kind, cell.origin);
        let id = netlist.add_cell(Cell { name, scope, kind, pins, origin });
        if let Some(strength) = cell.strength {
            links.strengths.insert(id, strength);
        }
        let Some(extras) = &cell.extras else { continue };
        if let Some(written) = extras.written.filter(|written| !written.attributes.is_empty()) {
            netlist.attributes.insert(id, written.attributes.clone());
        }
        if !extras.parameter_text.is_empty() {
            netlist.parameters.insert(id, extras.parameter_text.clone());
        }
    }
    links.aliases.extend(template.aliases.iter().map(|pair| pair.map(flat)));
    links.drives.extend(template.drives.iter().map(|&Drive { target, source, origin }| {
        (Drive { target: flat(target), source: flat(source), origin }, scope)
    }));
    offset
}

/// Names each cell that has no name after the net that it drives. The nets must not be merged yet,
/// so that each has at most one name.
pub(super) fn name_cells(netlist: &mut Netlist, net_count: u32) {
    if netlist.cells.iter().all(|cell| !cell.name.is_empty()) {
        return;
    }
    let mut owners = vec![None; net_count as usize];
    for (wire, index) in netlist.wires.iter().zip(0u32..) {
        wire.nets.iter().zip(0u32..).for_each(|(net, at)| owners[net.index()] = Some((index, at)));
    }
    let scopes = netlist.scopes.iter().filter_map(|it| Some((it.parent?, it.name.clone())));
    let cells = netlist.cells.iter().map(|cell| (cell.scope, cell.name.clone()));
    let mut taken: FxHashSet<_> = scopes.chain(cells).collect();
    let mut repeats = FxHashMap::<(ScopeId, Name), u32>::default();
    for cell in netlist.cells.iter_mut().filter(|cell| cell.name.is_empty()) {
        let kind = &netlist.types[cell.kind.index()];
        let output = (0..kind.pins.len()).find(|&pin| kind.drives(pin)).unwrap_or(0);
        let owner = cell.pins.get(output).and_then(|&net| owners[net?.index()]);
        let stem = match owner {
            Some((wire, at)) => netlist.wires[wire as usize].bit_name(at as usize),
            None => kind.name.clone(),
        };
        cell.name = stem.clone();
        while !taken.insert((cell.scope, cell.name.clone())) {
            let repeat = repeats.entry((cell.scope, stem.clone())).or_insert(1);
            *repeat += 1;
            cell.name = format_compact!("{stem}_{repeat}");
        }
    }
}
