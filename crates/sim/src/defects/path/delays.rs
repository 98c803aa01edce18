//! How long each hop takes: one unit a cell, or what the library's tables give.
//!
//! A net's load is that of its pins, with no wire. Inputs and clocks switch at once, and a net's
//! slope is the worst that any arc gives it.

use sensitize_netlist::liberty::timing::{Arc, CellTiming, Timing};
use sensitize_netlist::{CellId, Name, Net};

use super::network::{Source, source};
use super::{Network, Passage};
use crate::model::{Parts, Site};

/// For a rise and for a fall, where that edge can occur.
pub(super) type Times = [Option<u64>; 2];

/// By hop and by the edge that enters it.
#[derive(Debug)]
pub struct Delays(Vec<[Times; 2]>);

const FEMTOSECONDS: f64 = 1e15;

impl Delays {
    pub fn unit(network: &Network) -> Self {
        let delays = (0..network.len() as u32).map(|hop| match network.hop(hop).passage {
            Passage::Start { falls } => [[!falls, falls].map(|is| is.then_some(0)); 2],
            Passage::Through { .. } => [[Some(1); 2]; 2],
            Passage::End => [[Some(0); 2]; 2],
        });
        Self(delays.collect())
    }

    /// In femtoseconds. Fails with the name of a cell type on some path that has no delay there.
    pub fn from_library(
        parts: &Parts<'_>,
        network: &Network,
        timing: &Timing,
    ) -> Result<Self, Name> {
        let analysis = Analysis::new(parts, network, timing);
        let mut delays = Self::unit(network);
        for (hop, delays) in (0..).zip(&mut delays.0) {
            let hop = network.hop(hop);
            let (cell, pin, output) = match (hop.passage, parts.sites.get(hop.site as usize)) {
                (Passage::Through { cell, pin, output }, _) => {
                    (cell, Some(pin as usize), output as usize)
                }
                (Passage::Start { .. }, Site::Pin(cell, output)) => (cell, None, output),
                _ => continue,
            };
            let mut found = [[None; 2]; 2];
            for (arc, [from, to], slope) in analysis.edges(cell, pin, output) {
                let delay = arc.delay(to, slope, analysis.loads[hop.net.index()][to]);
                let delay = delay.map(|it| (it.clamp(0.0, 1e-3) * FEMTOSECONDS).round() as u64);
                found[from][to] = delay.max(found[from][to]).filter(|_| delays[from][to].is_some());
            }
            if found == [[None; 2]; 2] {
                return Err(parts.type_of(cell).name.clone());
            }
            *delays = found;
        }
        Ok(delays)
    }

    pub(super) fn after(&self, hop: u32, arrivals: Times) -> Times {
        let delays = self.0[hop as usize];
        [0, 1].map(|to| (0..2).filter_map(|from| Some(arrivals[from]? + delays[from][to]?)).max())
    }
}

/// By net, for a rise and for a fall.
struct Analysis<'a> {
    parts: &'a Parts<'a>,
    types: Vec<Option<&'a CellTiming>>,
    loads: Vec<[f64; 2]>,
    slopes: Vec<[f64; 2]>,
}

impl<'a> Analysis<'a> {
    fn new(parts: &'a Parts<'a>, network: &Network, timing: &'a Timing) -> Self {
        let netlist = parts.netlist;
        let types: Vec<_> = netlist.types.iter().map(|kind| timing.get(&kind.name)).collect();
        let mut loads = vec![[0.0; 2]; netlist.net_count()];
        for cell in &netlist.cells {
            for (pin, net) in netlist[cell.kind].pins.iter().zip(&cell.pins) {
                let load = types[cell.kind.index()].and_then(|timing| timing.loads.get(&pin.name));
                if let (Some(net), Some(load)) = (net, load) {
                    (0..2).for_each(|edge| loads[net.index()][edge] += load[edge]);
                }
            }
        }
        let mut analysis = Self { parts, types, slopes: vec![[0.0; 2]; loads.len()], loads };
        for &net in &network.order {
            let (cell, output, pins) = match source(parts, net) {
                Source::Logic(cell, output) => {
                    (cell, output, (0..netlist[cell].pins.len()).map(Some).collect())
                }
                Source::Start(site) => match parts.sites.get(site) {
                    Site::Pin(cell, output) => (cell, output, vec![None]),
                    _ => continue,
                },
                Source::Other => continue,
            };
            let mut slopes = [0.0f64; 2];
            for (arc, [_, to], slope) in
                pins.into_iter().flat_map(|pin| analysis.edges(cell, pin, output))
            {
                slopes[to] = slopes[to]
                    .max(arc.slope(to, slope, analysis.loads[net.index()][to]).unwrap_or(0.0));
            }
            analysis.slopes[net.index()] = slopes;
        }
        analysis
    }

    /// Each arc to an output from a pin, or from the clock, with the edges that enter and leave it and
    /// the slope of the first.
    fn edges(
        &self,
        cell: CellId,
        pin: Option<usize>,
        output: usize,
    ) -> Vec<(&'a Arc, [usize; 2], f64)> {
        let (cell, kind) = (&self.parts.netlist[cell], self.parts.type_of(cell));
        let arcs = self.types[cell.kind.index()].into_iter().flat_map(|timing| &timing.arcs);
        let is_own = |arc: &&Arc| {
            arc.to == kind.pins[output].name
                && pin.map_or(arc.is_clock, |pin| arc.from == kind.pins[pin].name)
        };
        let net = pin.and_then(|pin| cell.pins[pin]).unwrap_or(Net::UNKNOWN);
        let all = arcs
            .filter(is_own)
            .flat_map(|arc| [[0, 0], [0, 1], [1, 0], [1, 1]].map(|it| (arc, it)));
        let possible =
            all.filter(|(arc, [from, to])| arc.inverts.is_none_or(|it| it == (from != to)));
        possible.map(|(arc, edges)| (arc, edges, self.slopes[net.index()][edges[0]])).collect()
    }
}
