//! A module and those in it, as nets with their drivers.

use rustc_hash::FxHashSet;

use super::super::Elaborator;
use super::super::inline::ONE;
use super::super::lower::Bit;
use super::super::template::{FIRST_NET, Feed, LocalCell, OPEN, Template};
use crate::verilog::power::supply_named;
use crate::verilog::syntax::NetKind;
use crate::{Direction, Expr, Net, Role, Sets, Supply};

/// One copy of a template, by how far its nets are moved.
#[derive(Clone, Copy)]
pub(super) struct Part(u32);

#[derive(Clone, Copy)]
pub(super) enum Driver<'t, 'a> {
    /// A pin that drives or pulls.
    Pin {
        cell: usize,
        pin: usize,
    },
    Net(Net),
    Feed(Part, &'t Feed<'a>),
}

#[derive(Clone, Default)]
pub(super) struct Node<'t, 'a> {
    pub name: &'t str,
    pub drivers: Vec<Driver<'t, 'a>>,
    pub supply: Option<Supply>,
    pub is_variable: bool,
    pub is_wired: bool,
    /// With no driver it is Z, and no mistake.
    pub may_float: bool,
    /// The pin of the cell that it reads as, whatever drives it.
    pub pin: Option<(usize, Direction)>,
    pub value: Option<Bit>,
    /// Its value is being worked out.
    pub is_open: bool,
    pub is_read: bool,
}

pub(super) struct Graph<'t, 'a> {
    pub nodes: Vec<Node<'t, 'a>>,
    pub cells: Vec<(Part, &'t Template<'a>, &'t LocalCell<'a>)>,
    /// For each net, the one that stands for all that are joined to it.
    joined: Vec<u32>,
}

impl Part {
    pub const TOP: Self = Self(0);

    fn moved(self, net: Net) -> Net {
        if net.is_constant() || net == OPEN { net } else { Net(net.0 + self.0) }
    }
}

impl<'t, 'a> Graph<'t, 'a> {
    /// Gives the name of a cell whose function is unknown, if there is one.
    pub fn of(shared: &'t Elaborator<'a>, top: &'t Template<'a>) -> Result<Self, &'t str> {
        let (mut parts, mut count) = (vec![(Part::TOP, top)], top.net_count);
        let (mut joins, mut drives, mut open_inputs) = (Vec::new(), Vec::new(), Vec::new());
        let mut next = 0;
        while let Some(&(outer, parent)) = parts.get(next) {
            next += 1;
            joins.extend(parent.aliases.iter().map(|pair| pair.map(|net| outer.moved(net))));
            drives.extend(
                parent.drives.iter().map(|it| [it.target, it.source].map(|net| outer.moved(net))),
            );
            for child in &parent.children {
                let (template, inner) =
                    (&shared.templates[child.template], Part(count - FIRST_NET));
                count += template.net_count - FIRST_NET;
                parts.push((inner, template));
                for wire in template.ports.iter().map(|&wire| &template.wires[wire]) {
                    let mut is_bound = vec![false; wire.width()];
                    for &[port, net] in &child.bindings {
                        let Some(bit) = port
                            .0
                            .checked_sub(wire.first)
                            .and_then(|at| is_bound.get_mut(at as usize))
                        else {
                            continue;
                        };
                        *bit = true;
                        let (port, net) = (inner.moved(port), outer.moved(net));
                        match (wire.kind, wire.direction) {
                            _ if net.is_constant() => drives.push([port, net]),
                            (NetKind::Variable, Some(Direction::Output)) => {
                                drives.push([net, port])
                            }
                            _ => joins.push([port, net]),
                        }
                    }
                    let open = wire
                        .nets()
                        .zip(is_bound)
                        .filter(|it| !it.1 && wire.direction != Some(Direction::Output));
                    open_inputs
                        .extend(open.map(|(net, _)| (inner.moved(net), supply_named(&wire.name))));
                }
            }
        }
        let mut sets = Sets::<u32>::new(count as usize);
        joins.into_iter().for_each(|[a, b]| sets.join(a.0, b.0));
        join_pins(&mut sets, &parts, &drives);
        let joined = (0..count).map(|net| sets.first(net)).collect();
        let mut graph =
            Self { nodes: vec![Node::default(); count as usize], cells: Vec::new(), joined };
        for (net, supply) in open_inputs {
            let node = graph.node(Part::TOP, net);
            (node.may_float, node.supply) = (true, node.supply.or(supply));
        }
        for [target, source] in
            drives.into_iter().map(|it| it.map(|net| sets_first(&mut sets, net)))
        {
            graph.nodes[target.index()]
                .drivers
                .extend((target != source).then_some(Driver::Net(source)));
        }
        parts.into_iter().try_for_each(|(part, template)| graph.add(shared, part, template))?;
        Ok(graph)
    }

    fn add(
        &mut self,
        shared: &'t Elaborator<'a>,
        part: Part,
        template: &'t Template<'a>,
    ) -> Result<(), &'t str> {
        for wire in &template.wires {
            for net in wire.nets() {
                let node = self.node(part, net);
                node.name = if node.name.is_empty() { &wire.name } else { node.name };
                match wire.kind {
                    NetKind::Supply(supply) => node.supply = Some(supply),
                    NetKind::Wired(_) => node.is_wired = true,
                    NetKind::Variable => node.is_variable = true,
                    _ => {}
                }
            }
        }
        for (net, feed) in &template.feeds {
            let is_spent = matches!(feed, Feed::Switch { from, .. } if self.net(part, *from) == self.net(part, *net));
            self.node(part, *net).drivers.extend((!is_spent).then_some(Driver::Feed(part, feed)));
        }
        for local in &template.cells {
            let (kind, cell) = (&shared.netlist[local.kind], self.cells.len());
            if kind.role == Role::BlackBox {
                return Err(&kind.name);
            }
            self.cells.push((part, template, local));
            for (pin, &net) in template.pins[local.pins.clone()].iter().enumerate() {
                if net != OPEN && (kind.drives(pin) || !kind.pins[pin].pulls.is_empty()) {
                    self.node(part, net).drivers.push(Driver::Pin { cell, pin });
                }
            }
        }
        Ok(())
    }

    pub fn net(&self, part: Part, net: Net) -> Net {
        self.joined.get(part.moved(net).index()).map_or(OPEN, |&net| Net(net))
    }

    fn node(&mut self, part: Part, net: Net) -> &mut Node<'t, 'a> {
        let net = self.net(part, net);
        &mut self.nodes[net.index()]
    }

    pub fn net_on(&self, cell: usize, pin: usize) -> Net {
        let (part, template, local) = self.cells[cell];
        template.pins[local.pins.clone()].get(pin).map_or(OPEN, |&net| self.net(part, net))
    }
}

fn sets_first(sets: &mut Sets<u32>, net: Net) -> Net {
    if net == OPEN { net } else { Net(sets.first(net.0)) }
}

/// Two-way pins are one wire if a switch that is always on joins them, or each is assigned the other.
fn join_pins(sets: &mut Sets<u32>, parts: &[(Part, &Template)], drives: &[[Net; 2]]) {
    let top = parts[0].1;
    let ports = top.ports.iter().map(|&wire| &top.wires[wire]);
    let two_way = ports
        .filter(|it| it.direction == Some(Direction::Inout) && supply_named(&it.name).is_none());
    let pins: FxHashSet<_> =
        two_way.flat_map(|it| it.nets()).map(|net| sets_first(sets, net)).collect();
    if pins.len() < 2 {
        return;
    }
    let switches = parts.iter().flat_map(|&(part, template)| {
        template.feeds.iter().filter_map(move |(net, feed)| match feed {
            Feed::Switch { switch, from, on } if switch.is_two_way && *on == ONE => {
                Some([*net, *from].map(|net| part.moved(net)))
            }
            _ => None,
        })
    });
    let ways =
        switches.chain(drives.iter().copied()).map(|way| way.map(|net| sets_first(sets, net)));
    let ways: FxHashSet<_> = ways.filter(|way| way.iter().all(|net| pins.contains(net))).collect();
    for &[a, b] in ways.iter().filter(|&&[a, b]| ways.contains(&[b, a])) {
        sets.join(a.0, b.0);
    }
}

pub(super) fn level(supply: Supply) -> Expr {
    Expr::Const((supply == Supply::Power).into())
}
