//! From a hierarchy of subcircuits to one network.

use compact_str::format_compact;
use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_netlist::{CellType, Name, Sets};

use super::devices::Device;
use super::pins::{self, Port};
use super::{Deck, Flat, Options, Refusal, key};
use crate::network::{FIXED, GROUND, POWER};
use crate::{Channel, Network, Node, Terminal, Transistor};

const MOST_ELEMENTS: usize = 20_000_000;
const MOST_DEPTH: usize = 100;
/// From this many ohms, a resistor to a supply is a load, not a wire.
const LOAD: f64 = 1000.0;

struct Flattener<'a> {
    deck: &'a Deck,
    options: &'a Options,
    network: Network,
    /// Nodes that wires join.
    wires: Sets<Node>,
    globals: FxHashMap<Name, Node>,
    wells: FxHashSet<Node>,
    supplies: [Vec<Name>; 2],
}

impl Deck {
    /// The pins take their names and directions from `kind`, where it has them.
    pub fn flatten(
        &self,
        index: usize,
        options: &Options,
        kind: Option<&CellType>,
    ) -> Result<Flat, Refusal> {
        let top = &self.subcircuits[index];
        let network = Network::new(kind.map_or(&top.name, |kind| &kind.name).clone());
        let (globals, wells, supplies) = Default::default();
        let wires = Sets::new(FIXED as usize);
        let mut work = Flattener { deck: self, options, network, wires, globals, wells, supplies };
        if self.size(index, 0, &mut FxHashMap::default()) > MOST_ELEMENTS {
            let message = format!("`{}` is too large, or contains itself", top.name);
            let help = format!("the most is {MOST_ELEMENTS} elements, {MOST_DEPTH} levels deep");
            return Err(self.refuse(top.origin, message, help));
        }
        let nodes: Vec<_> = top.ports.iter().map(|port| work.add_node(port.clone())).collect();
        // A port with the name of a global net is that net.
        work.globals.extend(top.ports.iter().zip(&nodes).map(|(port, &node)| (key(port), node)));
        work.expand(index, "", &nodes, Some(1.0))?;

        let transistors = &work.network.transistors;
        let gates: FxHashSet<_> = transistors.iter().map(|it| it.node(Terminal::Gate)).collect();
        let mut ports = Vec::new();
        for (name, node) in top.ports.iter().zip(nodes) {
            let port = Port::new(name, node, top.roles.get(&key(name)).copied(), kind);
            match port.supply(options, gates.contains(&node)) {
                Some(supply) => work.supply(name, node, supply),
                None => ports.push(port),
            }
        }
        work.check_supplies(index, &ports)?;
        let numbers = work.merge_wires();
        ports.iter_mut().for_each(|port| port.node = numbers[port.node as usize]);
        let wells = work.wells.iter().map(|&node| numbers[node as usize]).collect();
        let has_inferred_pins =
            pins::connect(&mut work.network, &ports, &wells).map_err(|message| {
                let help = "give the directions in a `*.PININFO A:I Y:O` line, or with `--lib`";
                self.refuse(top.origin, message, help.into()).of_options()
            })?;
        Ok(Flat { network: work.network, supplies: work.supplies, has_inferred_pins })
    }

    fn size(&self, index: usize, depth: usize, known: &mut FxHashMap<usize, usize>) -> usize {
        if let Some(&size) = known.get(&index) {
            return size;
        }
        // So it stays if the subcircuit contains itself.
        known.insert(index, usize::MAX);
        if depth > MOST_DEPTH {
            return usize::MAX;
        }
        let sizes = self.subcircuits[index].elements.iter().map(|element| {
            let model = element.words.last().filter(|_| element.name.starts_with(['x', 'X']));
            let inner = model.and_then(|model| self.by_name.get(&key(model)));
            inner.map_or(1, |&inner| self.size(inner, depth + 1, known))
        });
        let size = sizes.fold(1, usize::saturating_add);
        known.insert(index, size);
        size
    }
}

impl Flattener<'_> {
    fn add_node(&mut self, name: Name) -> Node {
        self.wires.add();
        self.network.add_node(name)
    }

    fn supply(&mut self, name: &Name, node: Node, supply: Node) {
        self.wires.join(node, supply);
        self.supplies[supply as usize].push(name.clone());
    }

    fn net(&mut self, name: &Name, prefix: &str, nets: &mut FxHashMap<Name, Node>) -> Node {
        let lower = key(name);
        if let Some(&node) = nets.get(&lower) {
            return node;
        }
        let is_global = self.deck.globals.contains(&lower) || lower.ends_with('!');
        let supply = pins::supply_named(name, self.options)
            .or_else(|| pins::supply_hinted(name).filter(|_| is_global));
        let node = if !is_global && supply.is_none() {
            self.add_node(format_compact!("{prefix}{name}"))
        } else if let Some(&node) = self.globals.get(&lower) {
            node
        } else {
            let node = self.add_node(name.clone());
            supply.inspect(|&supply| self.supply(name, node, supply));
            self.globals.insert(lower.clone(), node);
            node
        };
        nets.insert(lower, node);
        node
    }

    fn expand(
        &mut self,
        index: usize,
        prefix: &str,
        ports: &[Node],
        multiplier: Option<f64>,
    ) -> Result<(), Refusal> {
        let subcircuit = &self.deck.subcircuits[index];
        let mut nets =
            subcircuit.ports.iter().map(|it| key(it)).zip(ports.iter().copied()).collect();
        let owner = self.network.owners.len() as u32;
        self.network.owners.push([prefix.trim_end_matches('/').into(), subcircuit.name.clone()]);
        let mut names = FxHashSet::default();
        for element in &subcircuit.elements {
            let device = self.deck.device(element, self.options)?;
            let (Device::Transistor(_, on) | Device::Resistor(on) | Device::Instance(_, on)) =
                device
            else {
                continue;
            };
            if !matches!(device, Device::Resistor(_)) && !names.insert(key(&element.name)) {
                let message = format!("`{}` has two `{}`", subcircuit.name, element.name);
                return Err(self.deck.refuse(element.origin, message, "rename one".into()));
            }
            let on: Vec<_> = on.iter().map(|net| self.net(net, prefix, &mut nets)).collect();
            let name = format_compact!("{prefix}{}", element.name);
            let multiplier = multiplier.zip(element.multiplier).map(|(outer, own)| outer * own);
            let (channel, nodes) = match device {
                Device::Transistor(channel, _) => {
                    self.wells.extend(&on[3..]);
                    (channel, [on[0], on[1], on[2]])
                }
                Device::Instance(inner, _) => {
                    self.expand(inner, &format!("{name}/"), &on, multiplier)?;
                    continue;
                }
                _ if element.ohms.is_some_and(|ohms| ohms >= LOAD) => {
                    (Channel::Resistor, [on[0], POWER, on[1]])
                }
                _ => {
                    self.wires.join(on[0], on[1]);
                    continue;
                }
            };
            let shape = element.shape.zip(multiplier).map(|(shape, times)| shape * times);
            let (origin, is_ideal) = (element.origin, channel == Channel::Resistor);
            self.network.transistors.push(Transistor {
                name,
                channel,
                nodes,
                shape,
                is_ideal,
                owner,
                origin,
            });
        }
        Ok(())
    }

    fn check_supplies(&mut self, index: usize, ports: &[Port]) -> Result<(), Refusal> {
        let top = &self.deck.subcircuits[index];
        if self.wires.first(POWER) == GROUND {
            let message = format!("`{}` joins power to ground", top.name);
            return Err(self
                .deck
                .refuse(top.origin, message, "check `--power` and `--ground`".into())
                .of_options());
        }
        let lacking =
            ["ground", "power"].into_iter().zip(&self.supplies).filter(|it| it.1.is_empty());
        let lacking: Vec<_> = lacking.map(|it| it.0).rev().collect();
        if lacking.is_empty() || self.network.transistors.is_empty() {
            return Ok(());
        }
        let message = format!("`{}` has no {} net", top.name, lacking.join(" net and no "));
        let options =
            Vec::from_iter(lacking.iter().map(|it| format!("`--{it} NET`"))).join(" and ");
        let ports = sensitize_text::listed(ports.iter().map(|port| &port.name));
        Err(self
            .deck
            .refuse(top.origin, message, format!("give {options}; its other ports are {ports}"))
            .of_options())
    }

    /// A large resistor between two signals is a wire too. Gives the new number of every node.
    fn merge_wires(&mut self) -> Vec<Node> {
        let Self { network, wires, .. } = self;
        network.transistors.retain(|it| {
            let [one, other] = it.ends().map(|end| wires.first(end));
            let is_wire = it.channel == Channel::Resistor && one.min(other) >= FIXED;
            if is_wire {
                wires.join(one, other);
            }
            !is_wire
        });
        for (name, found) in network.nodes.iter_mut().zip(&self.supplies) {
            found.first().inspect(|&first| name.clone_from(first));
        }
        network.merge(wires)
    }
}
