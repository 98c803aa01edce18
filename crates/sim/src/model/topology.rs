//! What the structure of a netlist says of its clocks and loops, whatever the pins do.

use std::sync::Arc;

use sensitize_netlist::{CellId, CellType, Expr, Logic, Net, Netlist};

use super::{Tangles, Wiring, control_cone};

/// A longer ripple of clocks and resets through flip-flops ends in X.
const MOST_WAVES: usize = 64;
/// The further waves that flip-flops get if they clock or reset each other round a ring.
const RING_WAVES: usize = 2;

#[derive(Debug)]
pub struct Topology {
    /// By net, as [`control_cone`] and [`Wiring::roots`] give them.
    pub is_control: Vec<bool>,
    pub roots: Vec<(Net, bool)>,
    /// By cell type: its one latch shows only while it is shut, as in an integrated clock gate.
    pub is_gate: Vec<bool>,
    pub tangles: Arc<Tangles>,
    /// By cell, the last wave of a step in which its flip-flops can change.
    pub last_waves: Vec<u8>,
    /// The greatest of those.
    pub waves: usize,
    /// Whether flip-flops could go on changing after that.
    pub is_cut_short: bool,
    starts: Vec<u32>,
    readers: Vec<(CellId, u32)>,
}

impl Topology {
    pub fn new(netlist: &Netlist, wiring: &Wiring) -> Self {
        let is_gate: Vec<_> = netlist.types.iter().map(is_gate).collect();
        let tangles = Tangles::new(netlist, wiring, &is_gate, Default::default());
        let (starts, readers) = readers(netlist, wiring);
        let mut topology = Self {
            is_control: control_cone(netlist, wiring),
            roots: wiring.roots(netlist),
            is_gate,
            tangles: Arc::new(tangles),
            last_waves: vec![1; netlist.cells.len()],
            waves: 1,
            is_cut_short: false,
            starts,
            readers,
        };
        topology.count_waves(netlist, wiring);
        topology
    }

    /// The cells that read a net, each with its pin.
    pub fn readers(&self, net: Net) -> impl Iterator<Item = (CellId, usize)> {
        let ends = &self.starts[net.index()..];
        let own = &self.readers[ends[0] as usize..ends[1] as usize];
        own.iter().map(|&(cell, pin)| (cell, pin as usize))
    }

    /// By net, whether one of `starts` reaches it through the pins that `passes` allows.
    pub fn reach(
        &self,
        netlist: &Netlist,
        starts: impl IntoIterator<Item = Net>,
        mut passes: impl FnMut(CellId, usize) -> bool,
    ) -> Vec<bool> {
        let (mut is_reached, mut waiting) =
            (vec![false; netlist.net_count()], Vec::from_iter(starts));
        while let Some(net) = waiting.pop() {
            if net != Net::UNKNOWN && !std::mem::replace(&mut is_reached[net.index()], true) {
                for (cell, _) in self.readers(net).filter(|&(cell, pin)| passes(cell, pin)) {
                    waiting.extend(outputs(netlist, cell));
                }
            }
        }
        is_reached
    }

    /// By net, whether it can change with `ports`, before any stored bit has answered them.
    pub fn following(&self, netlist: &Netlist, ports: impl IntoIterator<Item = Net>) -> Vec<bool> {
        self.reach(netlist, ports, |cell, pin| {
            let kind = netlist.type_of(cell);
            let latches = kind.storage.iter().filter(|bit| bit.is_latch());
            let passed = latches
                .filter(|_| !self.is_gate[netlist[cell].kind.index()])
                .flat_map(|bit| [&bit.data].into_iter().chain(&bit.clear).chain(&bit.preset));
            shown(kind).chain(passed).any(|expr| reads(expr, pin))
        })
    }

    /// Any flip-flop can change in the first wave, and then those that the changed ones clock or reset.
    fn count_waves(&mut self, netlist: &Netlist, wiring: &Wiring) {
        let stores = |&cell: &CellId| {
            !netlist.type_of(cell).storage.is_empty() && !self.is_gate[netlist[cell].kind.index()]
        };
        let mut changing: Vec<_> = netlist.cell_ids().filter(stores).collect();
        let mut spare = RING_WAVES;
        loop {
            let is_control = |net: &Net| self.is_control[net.index()];
            let starts =
                changing.iter().flat_map(|&cell| outputs(netlist, cell)).filter(is_control);
            let mut next = Vec::new();
            self.reach(netlist, starts, |cell, pin| {
                let (kind, number) = (netlist.type_of(cell), netlist[cell].kind.index());
                let uses = wiring.pin_uses[number][pin];
                next.extend((uses.clock || uses.reset).then_some(cell));
                let is_latch = uses.stored && !self.is_gate[number] && !uses.unmodelled;
                (is_latch || shown(kind).any(|expr| reads(expr, pin)))
                    && outputs(netlist, cell).any(|net| is_control(&net))
            });
            next.sort_unstable();
            next.dedup();
            if next.is_empty() {
                return;
            } else if self.waves == MOST_WAVES || next == changing && spare == 0 {
                self.is_cut_short = true;
                return;
            }
            spare -= usize::from(next == changing);
            self.waves += 1;
            next.iter().for_each(|cell| self.last_waves[cell.index()] = self.waves as u8);
            changing = next;
        }
    }
}

pub fn outputs(netlist: &Netlist, cell: CellId) -> impl Iterator<Item = Net> {
    let (kind, pins) = (netlist.type_of(cell), netlist[cell].pins.iter().enumerate());
    pins.filter_map(|(pin, net)| net.filter(|_| kind.drives(pin)))
}

/// The functions of a cell's outputs, and what turns them off.
fn shown(kind: &CellType) -> impl Iterator<Item = &Expr> {
    kind.pins.iter().flat_map(|pin| pin.functions())
}

fn reads(expr: &Expr, pin: usize) -> bool {
    let mut is_read = false;
    expr.for_each_leaf(&mut |leaf| is_read |= *leaf == Expr::Pin(pin));
    is_read
}

fn is_gate(kind: &CellType) -> bool {
    let [bit] = &kind.storage[..] else { return false };
    let is_plain = bit.is_latch() && bit.clear.is_none() && bit.preset.is_none();
    let Some((clock, opens_low)) = bit.trigger.expr().filter(|_| is_plain).and_then(Expr::as_pin)
    else {
        return false;
    };
    let mut pins = vec![Logic::X; kind.pins.len()];
    pins[clock] = (!opens_low).into();
    shown(kind).all(|expr| {
        let mut names_state = false;
        expr.for_each_leaf(&mut |leaf| names_state |= !matches!(leaf, Expr::Pin(_)));
        !names_state || expr.given(&pins, Logic::X).known().is_some()
    })
}

fn readers(netlist: &Netlist, wiring: &Wiring) -> (Vec<u32>, Vec<(CellId, u32)>) {
    let pins = || {
        netlist.cell_ids().zip(&netlist.cells).flat_map(|(id, cell)| {
            let pins = cell.pins.iter().zip(&wiring.pin_uses[cell.kind.index()]).zip(0..);
            pins.filter_map(move |((net, uses), pin)| Some((net.filter(|_| uses.any())?, id, pin)))
        })
    };
    let mut starts = vec![0u32; netlist.net_count() + 1];
    pins().for_each(|(net, ..)| starts[net.index()] += 1);
    (0..netlist.net_count()).for_each(|net| starts[net + 1] += starts[net]);
    let mut readers = vec![(CellId(0), 0); starts[netlist.net_count()] as usize];
    for (net, cell, pin) in pins() {
        starts[net.index()] -= 1;
        readers[starts[net.index()] as usize] = (cell, pin);
    }
    (starts, readers)
}
