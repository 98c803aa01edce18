//! A netlist in a LEF's cells, with names that every tool takes as they are.

use std::collections::{BTreeMap, HashSet};

use sensitize_netlist::{Direction, Net, Netlist, Role, Supply};
use sensitize_text::{Diagnostic, Result, listed};

use crate::lef::{Layer, Lef, Macro};

const MOST_CELLS: usize = 20_000;

/// The pin of each cell that runs along its top or its bottom.
#[derive(Clone, Debug)]
pub struct Rail {
    pub name: String,
    pub layer: String,
    pub width: i64,
    pub is_on_top: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Wire {
    pub name: String,
    /// Each a cell's number and its pin.
    pub pins: Vec<(usize, String)>,
    pub ports: Vec<usize>,
}

#[derive(Debug)]
pub struct Block<'a> {
    pub name: String,
    pub lef: &'a Lef,
    pub site: (&'a str, [i64; 2]),
    pub cells: Vec<(String, &'a Macro)>,
    /// Each with its direction and its wire.
    pub ports: Vec<(String, Direction, usize)>,
    pub wires: Vec<Wire>,
    /// Power, and ground.
    pub rails: [Rail; 2],
    /// It has the ports, at the top and the bottom.
    pub port_layer: &'a Layer,
    /// A cell one site wide with no signal, which carries the wells across a gap.
    pub filler: Option<&'a Macro>,
    /// The ports whose names had to change.
    pub renamed: Vec<String>,
}

/// Letters, digits and `_`, and perhaps an index. SPICE ignores their case.
fn claim(taken: &mut HashSet<String>, name: &str) -> String {
    let index = name.strip_suffix(']').and_then(|it| it.rsplit_once('['));
    let index = index.filter(|it| it.1.parse::<u32>().is_ok());
    let stem = index.map_or(name, |it| it.0).replace(|it: char| !it.is_ascii_alphanumeric(), "_");
    let index = index.map_or(String::new(), |it| format!("[{}]", it.1));
    let mut name =
        format!("{}{stem}", if stem.starts_with(char::is_alphabetic) { "" } else { "n" });
    while !taken.insert(format!("{name}{index}").to_ascii_lowercase()) {
        name = format!("{name}_{}", taken.len());
    }
    name + &index
}

fn rail(cell: &Macro, supply: Supply) -> Result<Rail> {
    let [width, height] = cell.size;
    let pins = cell.pins.iter().filter(|it| it.1.supply == Some(supply));
    let shapes = pins.flat_map(|(name, pin)| pin.shapes.iter().map(move |shape| (name, shape)));
    let mut along = shapes.filter(|(_, (layer, [left, bottom, right, top]))| {
        let is_on_edge = [0, 2 * height].contains(&(bottom + top));
        *left <= 0 && *right >= width && is_on_edge && !layer.contains("well")
    });
    let (name, (layer, shape)) = along.next_back().ok_or_else(|| {
        Diagnostic::new(format!(
            "the cell `{}` has no {supply:?} pin along its top or bottom",
            cell.name
        ))
    })?;
    if claim(&mut HashSet::new(), name) != *name || name.contains('[') {
        return Err(Diagnostic::new(format!(
            "the supply `{name}` needs a name of letters, digits and `_`"
        )));
    }
    Ok(Rail {
        name: name.clone(),
        layer: layer.clone(),
        width: shape[3] - shape[1],
        is_on_top: shape[3] > height,
    })
}

impl<'a> Block<'a> {
    pub fn new(netlist: &Netlist, lef: &'a Lef) -> Result<Self> {
        let ids = Vec::from_iter(
            netlist.cell_ids().filter(|&it| netlist.type_of(it).role != Role::Physical),
        );
        let kinds = ids.iter().map(|&it| netlist.type_of(it).name.as_str());
        let missing =
            std::collections::BTreeSet::from_iter(kinds.filter(|it| !lef.macros.contains_key(*it)));
        if !missing.is_empty() {
            return Err(Diagnostic::new(format!("the LEF has no cell for: {}", listed(missing)))
                .in_file(listed(&lef.files))
                .with_help("map the netlist to the library of the LEF, as `gen --lib` does"));
        } else if !(1..=MOST_CELLS).contains(&ids.len()) {
            return Err(Diagnostic::new(format!("a block must have from 1 to {MOST_CELLS} cells")));
        }
        let macros =
            Vec::from_iter(ids.iter().map(|&it| &lef.macros[netlist.type_of(it).name.as_str()]));
        let site = macros[0].site.as_ref().and_then(|it| lef.sites.get_key_value(it));
        let port_layer = lef.layers.iter().skip(1).find(|it| it.is_vertical);
        let Some(((site, &size), port_layer)) = site.filter(|it| it.1[0] > 0).zip(port_layer)
        else {
            return Err(Diagnostic::new("the LEF lacks the cells' site, or routing layers")
                .with_help("give the technology's LEF too, as the first --lef"));
        };
        if let Some(odd) =
            macros.iter().find(|it| it.size[1] != size[1] || it.size[0] % size[0] != 0)
        {
            return Err(Diagnostic::new(format!(
                "the cell `{}` does not fit a row of the site `{site}`",
                odd.name
            )));
        }
        let rails = [rail(macros[0], Supply::Power)?, rail(macros[0], Supply::Ground)?];
        let supplies = HashSet::from_iter(rails.iter().map(|it| it.name.to_ascii_lowercase()));
        let (mut cell_names, mut taken, mut wires) =
            (HashSet::new(), supplies, BTreeMap::<Net, Wire>::new());
        let level = |net: Net| match netlist.supplies.get(&net) {
            Some(Supply::Power) => Net::ONE,
            Some(Supply::Ground) => Net::ZERO,
            None => net,
        };
        let (mut cells, mut ports, mut renamed) = (Vec::new(), Vec::new(), Vec::new());
        for (&id, &kind) in ids.iter().zip(&macros) {
            for (pin, net) in netlist.type_of(id).pins.iter().zip(&netlist[id].pins) {
                let Some(net) = net.filter(|_| pin.supply.is_none()) else { continue };
                if !kind.pins.contains_key(pin.name.as_str()) {
                    return Err(Diagnostic::new(format!(
                        "the LEF's cell `{}` has no pin `{}`",
                        kind.name, pin.name
                    )));
                }
                wires.entry(level(net)).or_default().pins.push((cells.len(), pin.name.to_string()));
            }
            cells.push((claim(&mut cell_names, &netlist.cell_path(id).replace(']', "")), kind));
        }
        for port in netlist.ports() {
            let name = claim(&mut taken, &port.name);
            renamed.extend((name != port.name).then(|| format!("{} as {name}", port.name)));
            wires.entry(level(port.net)).or_default().ports.push(ports.len());
            ports.push((name, port.direction, 0));
        }
        let names = netlist.net_names();
        for (number, (&net, wire)) in wires.iter_mut().enumerate() {
            // qrouter would reach only one of a net's ports, and not say so. A supply has a port already.
            if wire.ports.len() + usize::from(net.is_constant()) > 1 {
                let shared = listed(wire.ports.iter().map(|&it| &ports[it].0));
                return Err(Diagnostic::new(format!(
                    "these ports are joined straight to each other or to a constant: {shared}"
                ))
                .with_help("put a buffer before each output"));
            }
            wire.ports.iter().for_each(|&port| ports[port].2 = number);
            wire.name = match (net, wire.ports.first()) {
                (Net::ONE, _) => rails[0].name.clone(),
                (Net::ZERO, _) => rails[1].name.clone(),
                (Net::UNKNOWN, _) => {
                    return Err(Diagnostic::new("a pin is tied to X, which no wire can carry"));
                }
                (_, Some(&port)) => ports[port].0.clone(),
                _ => claim(&mut taken, &names[net.index()]),
            };
        }
        let is_filler =
            |it: &&Macro| it.size == size && it.pins.values().all(|pin| pin.supply.is_some());
        let filler = lef
            .macros
            .values()
            .filter(is_filler)
            .min_by_key(|it| !it.name.to_ascii_lowercase().contains("fill"));
        let (name, wires) = (
            claim(&mut HashSet::new(), &netlist.name().replace(']', "")),
            wires.into_values().collect(),
        );
        Ok(Self {
            name,
            lef,
            site: (site, size),
            cells,
            ports,
            wires,
            rails,
            port_layer,
            filler,
            renamed,
        })
    }
}
