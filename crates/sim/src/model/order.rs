//! Levelisation: an order in which to compute the nets, and the combinational loops that stand in
//! its way.

use sensitize_netlist::{CellId, CellType, Direction, Expr, Net, Netlist};

use super::wiring::{Driver, Wiring};

/// Which of a cell's inputs can change its outputs at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Through {
    /// Those that its output functions name.
    Logic,
    /// Also its latches' inputs, and its flip-flops' clears and presets.
    Levels,
    /// Also its flip-flops' clocks.
    Clocks,
}

/// The nets of a loop in the direction of the signal, starting with the one that is cut.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Loop {
    /// At most [`Loop::NAMED`] of them.
    pub nets: Vec<Net>,
    pub length: usize,
}

impl Loop {
    pub const NAMED: usize = 32;
}

#[derive(Clone, Debug)]
pub struct Order {
    /// Each net after those it depends on, except where a loop is cut.
    pub nets: Vec<Net>,
    /// One for each cut net.
    pub loops: Vec<Loop>,
    /// Each set of nets that all depend on each other. Its first is the last of them in `nets`.
    pub tangles: Vec<Vec<Net>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Visit {
    New,
    /// On the path, at this depth.
    Open(u32),
    Done,
}

impl Order {
    pub fn new(netlist: &Netlist, wiring: &Wiring, through: impl Fn(CellId) -> Through) -> Self {
        Self::without(netlist, wiring, through, |_| false)
    }

    /// Depth first, so that a gate lands near its inputs in memory. Nothing passes a pin that `is_shut`.
    pub fn without(
        netlist: &Netlist,
        wiring: &Wiring,
        through: impl Fn(CellId) -> Through,
        is_shut: impl Fn((CellId, usize)) -> bool,
    ) -> Self {
        let supports: Vec<Vec<_>> = netlist
            .types
            .iter()
            .map(|kind| {
                let depths = [Through::Logic, Through::Levels, Through::Clocks];
                (0..kind.pins.len())
                    .map(|pin| depths.map(|depth| support(kind, pin, depth)))
                    .collect()
            })
            .collect();
        let nets = Vec::with_capacity(netlist.net_count());
        let mut order = Self { nets, loops: Vec::new(), tangles: Vec::new() };
        // Gabow's method: the nets whose tangle may still grow, and where each tangle starts.
        let (mut loose, mut starts) = (Vec::new(), Vec::new());
        let mut places = vec![u32::MAX; netlist.net_count()];
        let mut visits = vec![Visit::New; netlist.net_count()];
        let mut is_cut = vec![false; netlist.net_count()];
        // Each net on the path, with the height of `waiting` below its own inputs.
        let mut path: Vec<(Net, usize)> = Vec::new();
        let mut waiting: Vec<Net> = (0..netlist.net_count() as u32).rev().map(Net).collect();
        loop {
            while let Some((net, _)) = path.pop_if(|&mut (_, height)| height == waiting.len()) {
                visits[net.index()] = Visit::Done;
                order.nets.push(net);
                if let Some(start) = starts.pop_if(|start| *start == places[net.index()]) {
                    let tangle: &[Net] = &loose[start as usize..];
                    tangle.iter().for_each(|net| places[net.index()] = u32::MAX);
                    if is_cut[net.index()] {
                        order.tangles.push(tangle.to_vec());
                    }
                    loose.truncate(start as usize);
                }
            }
            let Some(net) = waiting.pop() else { return order };
            while starts.pop_if(|start| *start > places[net.index()]).is_some() {}
            match visits[net.index()] {
                Visit::Done => {}
                Visit::Open(depth) => {
                    if !std::mem::replace(&mut is_cut[net.index()], true) {
                        let others = path[depth as usize + 1..].iter().rev().map(|&(net, _)| net);
                        let nets = std::iter::once(net).chain(others).take(Loop::NAMED).collect();
                        order.loops.push(Loop { nets, length: path.len() - depth as usize });
                    }
                }
                Visit::New => {
                    visits[net.index()] = Visit::Open(path.len() as u32);
                    path.push((net, waiting.len()));
                    places[net.index()] = loose.len() as u32;
                    starts.push(loose.len() as u32);
                    loose.push(net);
                    for driver in wiring.drivers(net) {
                        let &Driver::Pin(id, pin) = driver else { continue };
                        let cell = &netlist[id];
                        let pins = &supports[cell.kind.index()][pin as usize][through(id) as usize];
                        let pins = pins.iter().rev().filter(|&&pin| !is_shut((id, pin)));
                        waiting.extend(pins.filter_map(|&pin| cell.pins[pin]));
                    }
                }
            }
        }
    }
}

/// The input pins that an output depends on.
fn support(kind: &CellType, output: usize, through: Through) -> Vec<usize> {
    let output = &kind.pins[output];
    let mut waiting: Vec<&Expr> = output.functions().collect();
    if waiting.is_empty() {
        return Vec::new();
    }
    let mut pins = Vec::new();
    let (mut seen_pins, mut seen_bits) =
        (vec![false; kind.pins.len()], vec![false; kind.storage.len()]);
    while let Some(expr) = waiting.pop() {
        expr.for_each_leaf(&mut |leaf| match *leaf {
            Expr::Pin(pin) if !std::mem::replace(&mut seen_pins[pin], true) => {
                match kind.pins[pin].direction {
                    Direction::Output => waiting.extend(&kind.pins[pin].function),
                    _ => pins.push(pin),
                }
            }
            Expr::State(bit) | Expr::InvertedState(bit)
                if through > Through::Logic && !std::mem::replace(&mut seen_bits[bit], true) =>
            {
                let bit = &kind.storage[bit];
                waiting.extend(bit.clear.iter().chain(&bit.preset));
                waiting.extend(bit.is_latch().then_some(&bit.data));
                waiting.extend(
                    bit.trigger.expr().filter(|_| bit.is_latch() || through == Through::Clocks),
                );
            }
            _ => {}
        });
    }
    pins
}
