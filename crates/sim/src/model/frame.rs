//! The single instant of the full-scan view, computed in a fixed order.

use rustc_hash::FxHashMap;
use sensitize_netlist::{CellId, Net, Trigger};

use super::Hazard;
use super::cells::{Bus, Force, Instant, Parts};
use super::order::Order;
use crate::Lit;
use crate::graph::Builder;

/// What a flip-flop holds as the instant begins.
#[derive(Clone, Copy, Debug)]
pub struct Loaded {
    pub value: Lit,
    /// Whether its clear and preset act on it.
    pub is_reset: bool,
}

pub struct Frame<'a> {
    parts: &'a Parts<'a>,
    pub builder: &'a mut Builder,
    /// By port; unused for outputs.
    forces: &'a [Force],
    loaded: &'a FxHashMap<(CellId, usize), Loaded>,
    nets: Vec<Option<Lit>>,
    buses: FxHashMap<Net, Bus>,
    /// By site, the value after it.
    pins: Vec<Option<Lit>>,
    /// Each stored bit and its inverse, as the cell's outputs see them.
    states: FxHashMap<(CellId, usize), [Lit; 2]>,
    /// What each of the builder's constraints rules out.
    pub hazards: Vec<Hazard>,
}

impl<'a> Frame<'a> {
    /// Computes every net. `cuts` has what loops hold at the nets where they are cut, if not X.
    pub fn new(
        parts: &'a Parts<'a>,
        builder: &'a mut Builder,
        order: &Order,
        forces: &'a [Force],
        loaded: &'a FxHashMap<(CellId, usize), Loaded>,
        cuts: &[(Net, Lit)],
    ) -> Self {
        let mut frame = Self {
            parts,
            builder,
            forces,
            loaded,
            nets: vec![None; parts.netlist.net_count()],
            buses: FxHashMap::default(),
            pins: vec![None; parts.sites.count()],
            states: FxHashMap::default(),
            hazards: Vec::new(),
        };
        cuts.iter().for_each(|&(net, value)| frame.nets[net.index()] = Some(value));
        for &net in order.nets.iter().filter(|&&net| net != Net::UNKNOWN) {
            let (value, bus) = frame.resolve(net);
            frame.nets[net.index()] = Some(value);
            if let Some(bus) = bus {
                // A fault may swap one way of being X for another, which the chip can tell apart.
                frame.builder.hide(bus.drive.high);
                frame.builder.hide(bus.drive.low);
                if bus.is_pulled != Lit::FALSE {
                    frame.pulls(net).into_iter().for_each(|pull| frame.builder.hide(pull));
                }
                frame.buses.insert(net, bus);
            }
        }
        for cut in &order.loops {
            let value = frame.net(cut.nets[0]);
            frame.builder.hide(value);
        }
        for hazard in Hazard::of_full_scan(parts, !order.loops.is_empty() && cuts.is_empty()) {
            let occurs = hazard.occurs(&mut frame, &parts.topology().tangles);
            frame.hazards.extend((occurs != Lit::FALSE).then_some(hazard));
            frame.builder.constrain(!occurs);
        }
        frame
    }
}

impl<'a> Instant<'a> for Frame<'a> {
    fn parts(&self) -> &'a Parts<'a> {
        self.parts
    }

    fn builder(&mut self) -> &mut Builder {
        self.builder
    }

    fn bus(&mut self, net: Net) -> Option<Bus> {
        self.buses.get(&net).copied()
    }

    fn force(&mut self, port: usize) -> Force {
        self.forces[port]
    }

    /// A net that is read before it is computed closes a loop, and reads X.
    fn net(&mut self, net: Net) -> Lit {
        self.nets[net.index()].unwrap_or_else(|| self.builder.unknown())
    }

    fn site(&mut self, site: usize, from: Lit) -> Lit {
        match self.parts.injected.get(&site) {
            Some(&stuck) => stuck.into(),
            None if self.parts.sites.has_faults(site) => self.builder.site(site, from),
            None => from,
        }
    }

    fn pin(&mut self, cell: CellId, pin: usize) -> Lit {
        let site = self.parts.sites.of_pin(cell, pin);
        let value = self.pins[site].unwrap_or_else(|| self.read_pin(cell, pin));
        self.pins[site] = Some(value);
        value
    }

    /// A latch holds X unless it is open or reset.
    fn state(&mut self, cell: CellId, bit: usize) -> [Lit; 2] {
        if let Some(&state) = self.states.get(&(cell, bit)) {
            return state;
        }
        let storage = &self.parts.type_of(cell).storage[bit];
        let Loaded { mut value, is_reset } = match self.loaded.get(&(cell, bit)) {
            Some(&loaded) => loaded,
            None => Loaded { value: self.builder.unknown(), is_reset: true },
        };
        // A latch whose data names the latch itself reads what it held.
        self.states.insert((cell, bit), [value, !value]);
        if let Trigger::Level(enable) = &storage.trigger {
            let (enable, data) = (self.expr(cell, enable), self.expr(cell, &storage.data));
            value = self.builder.mux(enable, value, data);
        }
        let resets = if is_reset { self.resets(cell, storage) } else { [Lit::FALSE; 2] };
        let state = self.after_reset(storage, resets, value);
        self.states.insert((cell, bit), state);
        state
    }
}
