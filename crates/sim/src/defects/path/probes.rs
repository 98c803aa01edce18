//! Logic that tells in which senses a pair of vectors passes each hop.
//!
//! A net is steady if it keeps its value, with no glitch, whatever the delays: that is three-valued
//! simulation with X on every start that changes.

use sensitize_netlist::{CellId, CellType, Direction, Expr, Net};

use super::network::{Source, inputs, source};
use super::{Hop, Passage, Paths, Sense};
use crate::defects::Wanted;
use crate::graph::{Builder, Rails};
use crate::model::{InjectionPoints, Instant, Parts, Timeline, Unrolled, Unroller, forbid_hazards};
use crate::{Fault, Lit};

/// By hop of a network.
#[derive(Clone, Debug, Hash)]
pub struct Probes {
    /// By sense, what is true when the vectors pass the hop.
    pub(super) passes: Vec<[Lit; 3]>,
    /// For an end that leads to something observed, the fault that flips it.
    pub(super) flips: Vec<Option<Fault>>,
}

impl Probes {
    /// What a test of a route must make true.
    pub fn goals(&self, route: &[u32], sense: Sense) -> impl Iterator<Item = Lit> + Clone {
        route.iter().map(move |&hop| self.passes[hop as usize][sense as usize])
    }

    /// What a test of a route must detect.
    pub fn flip(&self, route: &[u32]) -> Option<Fault> {
        self.flips[*route.last()? as usize]
    }
}

fn evaluate(
    builder: &mut Builder,
    kind: &CellType,
    expr: &Expr,
    pin: &impl Fn(usize) -> Rails,
) -> Rails {
    let mut fold =
        |operands: &[Expr], inverted, start: Lit, gate: fn(Rails, Rails, &mut Builder) -> Rails| {
            let step = |so_far, operand| {
                let operand = evaluate(builder, kind, operand, pin) ^ inverted;
                gate(so_far, operand, builder)
            };
            operands.iter().fold(start.into(), step) ^ inverted
        };
    match expr {
        Expr::And(operands) => fold(operands, false, Lit::TRUE, Rails::and),
        Expr::Or(operands) => fold(operands, true, Lit::TRUE, Rails::and),
        Expr::Xor(operands) => fold(operands, false, Lit::FALSE, Rails::xor),
        Expr::Not(operand) => !evaluate(builder, kind, operand, pin),
        Expr::Const(value) => value.known().map_or(Rails::UNSURE, |it| Lit::from(it).into()),
        Expr::Pin(at) => match (&kind.pins[*at].function, kind.pins[*at].direction) {
            (Some(function), Direction::Output) => evaluate(builder, kind, function, pin),
            _ => pin(*at),
        },
        Expr::State(_) | Expr::InvertedState(_) => Rails::UNSURE,
    }
}

/// The last two cycles of an unrolled circuit.
struct Pair<'m, 'a> {
    unroller: &'m mut Unroller<'a>,
    instants: [usize; 2],
    /// By net.
    steady: Vec<Rails>,
}

impl<'m, 'a> Pair<'m, 'a> {
    fn new(unroller: &'m mut Unroller<'a>) -> Self {
        let instants = [2, 1].map(|back| unroller.marks[unroller.marks.len() - back].start);
        Self { unroller, instants, steady: Vec::new() }
    }

    fn values(&mut self, net: Net) -> [Lit; 2] {
        self.instants.map(|instant| self.unroller.net_at(instant, net))
    }

    /// Each pin that an output reads, and its net.
    fn reads(&self, cell: CellId, output: usize) -> Vec<(usize, Net)> {
        let parts = self.unroller.parts();
        let kind = parts.type_of(cell);
        let pins = kind.pins[output].function.iter().flat_map(|it| inputs(kind, it));
        pins.map(|pin| (pin, parts.netlist[cell].pins[pin].unwrap_or(Net::UNKNOWN))).collect()
    }

    fn output(&mut self, cell: CellId, output: usize, pins: &[(usize, Rails)]) -> Rails {
        let kind = self.unroller.parts().type_of(cell);
        let pin =
            |pin| pins.binary_search_by_key(&pin, |it| it.0).map_or(Rails::UNSURE, |at| pins[at].1);
        evaluate(&mut self.unroller.builder, kind, &Expr::Pin(output), &pin)
    }

    /// Finds when the nets behind some hops are steady.
    fn settle(&mut self, order: &[Net], hops: impl Iterator<Item = Hop>) {
        let parts: &Parts<'_> = self.unroller.parts();
        let mut is_needed = vec![false; parts.netlist.net_count()];
        hops.for_each(|hop| is_needed[hop.net.index()] = true);
        for &net in order.iter().rev() {
            if let (true, Source::Logic(cell, output)) =
                (is_needed[net.index()], source(parts, net))
            {
                self.reads(cell, output).iter().for_each(|it| is_needed[it.1.index()] = true);
            }
        }
        self.steady = vec![Rails::UNSURE; is_needed.len()];
        for &net in order.iter().filter(|net| is_needed[net.index()]) {
            self.steady[net.index()] =
                match (parts.wiring.tied(parts.netlist, net), source(parts, net)) {
                    (Some(value), _) => Lit::from(value).into(),
                    (_, Source::Start(_)) => {
                        let ([first, second], builder) =
                            (self.values(net), &mut self.unroller.builder);
                        match first == second {
                            true => first.into(),
                            false => Rails {
                                one: builder.and(first, second),
                                zero: builder.and(!first, !second),
                            },
                        }
                    }
                    (_, Source::Logic(cell, output)) => {
                        let pins = self.reads(cell, output).into_iter();
                        let pins: Vec<_> =
                            pins.map(|(pin, net)| (pin, self.steady[net.index()])).collect();
                        self.output(cell, output, &pins)
                    }
                    (_, Source::Other) => Rails::UNSURE,
                };
        }
    }

    fn non_robust(&mut self, hop: Hop) -> Lit {
        match hop.passage {
            Passage::Start { falls } => {
                let [first, second] = self.values(hop.net);
                if first == second {
                    Lit::FALSE
                } else {
                    self.unroller.builder.and(first.is(falls), second.is(!falls))
                }
            }
            Passage::Through { cell, pin, output } => {
                let reads = self.reads(cell, output as usize);
                let [low, high] = [Lit::FALSE, Lit::TRUE].map(|forced| {
                    let value = |&(at, net): &(usize, Net)| {
                        let is_own = at == pin as usize;
                        (
                            at,
                            if is_own {
                                forced
                            } else {
                                self.unroller.net_at(self.instants[1], net)
                            }
                            .into(),
                        )
                    };
                    let pins: Vec<_> = reads.iter().map(value).collect();
                    self.output(cell, output as usize, &pins)
                });
                low.xor(high, &mut self.unroller.builder).one
            }
            Passage::End => Lit::TRUE,
        }
    }

    fn senses(&mut self, hop: Hop) -> [Lit; 3] {
        let non_robust = self.non_robust(hop);
        let Passage::Through { cell, pin, output } = hop.passage else { return [non_robust; 3] };
        let mut pins = Vec::new();
        for (at, net) in self.reads(cell, output as usize) {
            let is_own = at == pin as usize;
            pins.push((
                at,
                if is_own { self.values(net)[0].into() } else { self.steady[net.index()] },
            ));
        }
        // While the pin on the path keeps its old value, so must the output.
        let waiting = self.output(cell, output as usize, &pins);
        let ([first, second], builder) = (self.values(hop.net), &mut self.unroller.builder);
        let changes = if first == second { Lit::FALSE } else { builder.xor(first, second) };
        let strong = builder.and(non_robust, changes);
        let waits = builder.or(waiting.one, waiting.zero);
        [non_robust, strong, builder.and(strong, waits)]
    }
}

impl Paths {
    /// The graph of a timeline of at least two cycles, with probes on the hops of some paths.
    pub fn unroll(
        &self,
        parts: &Parts<'_>,
        timeline: &Timeline,
        wanted: &[Wanted],
    ) -> (Unrolled, Probes) {
        let network = &self.network;
        let mut is_used = vec![false; network.len()];
        wanted.iter().flat_map(|it| self.route(it.1)).for_each(|&hop| is_used[hop as usize] = true);
        let used = || (0..network.len() as u32).filter(|&hop| is_used[hop as usize]);
        let ends = || used().filter(|&hop| network.hop(hop).passage == Passage::End);
        let mut points = InjectionPoints::new(parts.sites.count());
        ends().for_each(|hop| points.add(&[network.hop(hop).site as usize], Vec::new(), vec![1]));
        let (unrolled, (mut passes, switches), lits) =
            Unrolled::with(parts, timeline, true, Some(points), |unroller| {
                let switch = |hop: u32| {
                    let copies = unroller.points.as_ref()?.copies(network.hop(hop).site as usize);
                    Some((hop, copies.first()?.first_site))
                };
                let switches: Vec<_> = ends().filter_map(switch).collect();
                forbid_hazards(unroller);
                let mut pair = Pair::new(unroller);
                pair.settle(&network.order, used().map(|hop| network.hop(hop)));
                let mut passes = vec![[Lit::FALSE; 3]; network.len()];
                used().for_each(|hop| passes[hop as usize] = pair.senses(network.hop(hop)));
                used()
                    .flat_map(|hop| passes[hop as usize])
                    .for_each(|it| unroller.builder.keep_value(it));
                (passes, switches)
            });
        passes.iter_mut().flatten().for_each(|lit| *lit = lits.get(*lit));
        let mut flips = vec![None; network.len()];
        switches.into_iter().for_each(|(hop, site)| flips[hop as usize] = unrolled.switch(site));
        (unrolled, Probes { passes, flips })
    }

    /// What is true when the last two cycles test a path in any sense.
    pub(in crate::defects) fn sensitised(&self, unroller: &mut Unroller<'_>, path: u32) -> Lit {
        let mut pair = Pair::new(unroller);
        let hops = self.route(path).iter().map(|&hop| pair.non_robust(self.network.hop(hop)));
        let hops: Vec<_> = hops.collect();
        unroller.builder.all(hops)
    }
}
