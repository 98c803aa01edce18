//! A circuit through a series of instants, in which clocks and resets are ordinary signals.
//!
//! A flip-flop takes the data of the instant before its clock rose. A value is built only when it is
//! asked for, and instants share what has not changed, so a plain capture costs one copy of the
//! logic. There are no delays, so wherever their order would matter, a stored bit becomes X.

mod storage;

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_netlist::{CellId, Expr, Net};

use super::cells::{Bus, Force, Instant, Parts};
use super::{
    Controls, Driver, PortInput, PortUse, Reload, Setting, Site, Taps, Timeline, control_cone,
};
use crate::graph::Builder;
use crate::{FaultKind, Lit};

/// A value, and how many of the signals behind it have just changed in no known order: 0, 1 or more.
/// Clock pins do not count. With more than one, it may glitch.
#[derive(Clone, Copy, Debug)]
enum Value {
    Unbuilt,
    Building,
    Built(Lit, u8),
}

#[derive(Clone, Copy, Debug)]
struct Stored {
    values: [Lit; 2],
    resets: [Lit; 2],
    changes: u8,
}

#[derive(Default)]
struct Moment {
    forces: Vec<Force>,
    /// Only pulses tell it from the moment before.
    is_pulse: bool,
    has_faults: bool,
    loaded: FxHashMap<(CellId, usize), Lit>,
    nets: Vec<Value>,
    buses: FxHashMap<Net, Bus>,
    states: FxHashMap<(CellId, usize), Stored>,
}

/// Where a beat lies among the instants, and the graph's inputs for it.
#[derive(Clone, Debug)]
pub struct Marks {
    /// The inputs are set.
    pub start: usize,
    /// The pulses are over.
    pub end: usize,
    pub ports: Vec<Option<PortInput>>,
    pub reload: Vec<usize>,
}

pub struct Machine<'a> {
    parts: &'a Parts<'a>,
    timeline: &'a Timeline,
    pub builder: Builder,
    moments: Vec<Moment>,
    now: usize,
    /// The instant at which the chains have just been loaded.
    first: usize,
    pub marks: Vec<Marks>,
    /// The graph's input for each scanned bit.
    pub load: Vec<usize>,
    /// What the value in hand needs and is not built yet. If there is any, that value is junk.
    missing: Vec<(usize, Net)>,
    changes: u8,
    /// Stored bits whose own data is being read.
    open_latches: Vec<((CellId, usize), Lit)>,
    is_control: Vec<bool>,
    roots: Vec<(Net, bool)>,
    obeys_resets: Vec<bool>,
    /// Sites that hold a constant on the way to a clock or reset. Leaving them out lets the clocks
    /// fold away; their faults are not simulated.
    pub folded: FxHashSet<usize>,
    /// Sites that are the same before and after the launch.
    pub still: FxHashSet<usize>,
    /// Sites with several copies, each with the first of two extra sites that switch its faults on.
    pub switched: FxHashMap<usize, usize>,
    /// Where present, these take the place of the sites.
    pub taps: Option<Taps>,
    /// By instant and site, what a built-in defect puts there.
    pub imposed: FxHashMap<(usize, usize), Lit>,
}

impl<'a> Machine<'a> {
    pub fn new(parts: &'a Parts<'a>, timeline: &'a Timeline, has_faults: bool) -> Self {
        let Parts { netlist, wiring, sites, .. } = parts;
        let obeys_resets = match timeline.is_ideal {
            true => Controls::new(netlist, wiring, &sites.ports).reset_from_ports(netlist, wiring),
            false => vec![true; netlist.cells.len()],
        };
        let is_control = match timeline.is_ideal {
            true => vec![false; netlist.net_count()],
            false => control_cone(netlist, wiring),
        };
        let mut machine = Self {
            parts,
            timeline,
            builder: Builder::sharing(),
            moments: Vec::new(),
            now: 0,
            first: 0,
            marks: Vec::new(),
            load: Vec::new(),
            missing: Vec::new(),
            changes: 0,
            open_latches: Vec::new(),
            is_control,
            roots: wiring.roots(netlist),
            obeys_resets,
            folded: FxHashSet::default(),
            still: FxHashSet::default(),
            switched: FxHashMap::default(),
            taps: None,
            imposed: FxHashMap::default(),
        };
        machine.lay_out(has_faults);
        machine
    }

    fn lay_out(&mut self, has_faults: bool) {
        let timeline = self.timeline;
        let uses = &self.parts.wiring.port_uses;
        let rest = timeline.rest.iter().zip(uses).map(|(value, &used)| Force {
            value: value.map_or_else(|| self.builder.unknown(), Lit::from),
            enable: (value.is_some() || used != PortUse::Both).into(),
        });
        let rest: Vec<_> = rest.collect();
        // The last shift, which leaves known values in the latches of clock gates.
        self.moments.push(Moment { forces: rest.clone(), ..Moment::default() });
        self.pulse(&timeline.shift_clocks, false);
        self.first = self.moments.len() - 1;
        let loads: Vec<_> = timeline.scanned.iter().map(|_| self.builder.input(None)).collect();
        self.load = loads.iter().map(|&(_, input)| input).collect();
        self.set_cells(self.first, &loads);

        let mut forces = rest.clone();
        for (index, beat) in timeline.beats.iter().enumerate() {
            let mut ports = self.marks.last().map_or(vec![None; uses.len()], |it| it.ports.clone());
            for port in (0..uses.len()).filter(|&port| uses[port] != PortUse::Output) {
                (forces[port], ports[port]) = match beat.settings[port] {
                    Setting::Same => continue,
                    Setting::Fixed(value) => {
                        (Force { value: value.into(), enable: Lit::TRUE }, None)
                    }
                    Setting::Free => self.free_port(uses[port]),
                };
            }
            let is_stuck = has_faults && timeline.kind == FaultKind::Stuck;
            let has_faults =
                is_stuck || has_faults && index > 0 && index + 1 == timeline.beats.len();
            let start = self.moments.len();
            self.moments.push(Moment { forces: forces.clone(), has_faults, ..Moment::default() });
            let reload: Vec<_> = match beat.reload {
                Reload::No => Vec::new(),
                Reload::Free => loads.iter().map(|_| self.builder.input(None)).collect(),
                Reload::Shifted => {
                    let entering = std::iter::once(self.builder.input(None));
                    entering.chain(loads.iter().copied()).take(loads.len()).collect()
                }
            };
            self.set_cells(start, &reload);
            self.pulse(&beat.pulses, is_stuck);
            let reload = reload.into_iter().map(|(_, input)| input).collect();
            self.marks.push(Marks { start, end: self.moments.len() - 1, ports, reload });
        }
        if !timeline.is_ideal {
            self.moments.push(Moment { forces: rest, ..Moment::default() });
        }
    }

    fn free_port(&mut self, used: PortUse) -> (Force, Option<PortInput>) {
        let (value, input) = self.builder.input(None);
        let enable = (used == PortUse::Both).then(|| self.builder.input(None));
        let force = Force { value, enable: enable.map_or(Lit::TRUE, |(lit, _)| lit) };
        (force, Some(PortInput { value: input, enable: enable.map(|(_, input)| input) }))
    }

    fn set_cells(&mut self, instant: usize, values: &[(Lit, usize)]) {
        let cells = self.timeline.scanned.iter().copied();
        self.moments[instant].loaded = cells.zip(values.iter().map(|&(lit, _)| lit)).collect();
    }

    /// Adds the instants at which `ports` leave their values and come back.
    fn pulse(&mut self, ports: &[usize], has_faults: bool) {
        let off = self.moments[self.last()].forces.clone();
        let mut on = off.clone();
        ports.iter().for_each(|&port| on[port].value = !on[port].value);
        let count = if self.timeline.is_ideal { 1 } else { 2 * usize::from(!ports.is_empty()) };
        for forces in [on, off].into_iter().take(count) {
            self.moments.push(Moment { forces, is_pulse: true, has_faults, ..Moment::default() });
        }
    }

    pub fn last(&self) -> usize {
        self.moments.len() - 1
    }

    pub fn net_at(&mut self, instant: usize, net: Net) -> Lit {
        self.at(instant, |this| this.net(net))
    }

    /// By net, whether something has asked for its value at an instant.
    pub fn asked_for(&self, instant: usize) -> Vec<bool> {
        let nets = self.moments[instant].nets.iter();
        let mut is_built: Vec<_> = nets.map(|it| matches!(it, Value::Built(..))).collect();
        is_built.resize(self.parts.netlist.net_count(), false);
        is_built
    }

    /// Has the latest instant that was built be built again, after a change to `imposed`.
    pub fn forget(&mut self, instant: usize) {
        let moment = &mut self.moments[instant];
        moment.nets.clear();
        moment.buses.clear();
        moment.states.clear();
    }

    /// Reads something at an instant, after building all that it needs.
    pub fn at<T>(&mut self, instant: usize, read: impl Fn(&mut Self) -> T) -> T {
        loop {
            self.now = instant;
            let result = read(self);
            if self.missing.is_empty() {
                return result;
            }
            self.build_missing();
        }
    }

    /// Depth first, on a stack of its own, since logic can be a million cells deep.
    fn build_missing(&mut self) {
        let mut stack = std::mem::take(&mut self.missing);
        while let Some(&(instant, net)) = stack.last() {
            self.now = instant;
            match *self.value(net) {
                Value::Built(..) => {
                    stack.pop();
                    continue;
                }
                Value::Building => {}
                Value::Unbuilt => {
                    *self.value(net) = Value::Building;
                    self.ask_for_inputs(net);
                }
            }
            if self.missing.is_empty() {
                let ((value, bus), changes) = self.counting(|this| this.resolve(net));
                if self.missing.is_empty() {
                    *self.value(net) =
                        Value::Built(value, if value.node() == 0 { 0 } else { changes });
                    self.moments[instant].buses.extend(bus.map(|bus| (net, bus)));
                }
            }
            stack.extend(self.missing.drain(..).rev());
        }
    }

    /// Asking first for a gate's inputs saves building it twice. On a control line only those from
    /// ports are asked for, since they may shut out a path that loops back.
    fn ask_for_inputs(&mut self, net: Net) {
        let Parts { netlist, wiring, .. } = self.parts;
        let &[Driver::Pin(cell, pin)] = wiring.drivers(net) else { return };
        let kind = self.parts.type_of(cell);
        let Some(function) = &kind.pins[pin as usize].function else { return };
        let is_control = self.is_control[net.index()];
        function.for_each_leaf(&mut |leaf| {
            if let &Expr::Pin(pin) = leaf
                && !kind.drives(pin)
                && let Some(input) = netlist[cell].pins[pin].filter(|&it| it != Net::UNKNOWN)
                && (!is_control || wiring.input_port(self.roots[input.index()].0).is_some())
                && matches!(self.value(input), Value::Unbuilt)
            {
                self.missing.push((self.now, input));
            }
        });
        if self.timeline.kind == FaultKind::Transition && self.moments[self.now].has_faults {
            self.launched_from(self.parts.sites.of_pin(cell, pin as usize));
        }
    }

    fn value(&mut self, net: Net) -> &mut Value {
        let nets = &mut self.moments[self.now].nets;
        if nets.is_empty() {
            nets.resize(self.parts.netlist.net_count(), Value::Unbuilt);
        }
        &mut nets[net.index()]
    }

    /// Also gives the changes that `read` met, and leaves them out of the value in hand.
    fn counting<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> (T, u8) {
        let outer = std::mem::take(&mut self.changes);
        let result = read(self);
        (result, std::mem::replace(&mut self.changes, outer))
    }

    fn back<T>(&mut self, instant: usize, read: impl FnOnce(&mut Self) -> T) -> T {
        let now = std::mem::replace(&mut self.now, instant);
        let (result, _) = self.counting(read);
        self.now = now;
        result
    }

    fn before<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        self.back(self.now - 1, read)
    }

    fn unknown_if(&mut self, doubt: Lit, value: Lit) -> Lit {
        if doubt == Lit::FALSE {
            return value;
        }
        let unknown = self.builder.unknown();
        self.builder.mux(doubt, value, unknown)
    }

    /// A site's value as the cycle before the last began.
    pub fn launched_from(&mut self, site: usize) -> Lit {
        let net = self.parts.sites.net(self.parts.netlist, site).unwrap_or(Net::UNKNOWN);
        self.back(self.marks[self.marks.len() - 2].start, |this| this.net(net))
    }

    fn is_on_control_line(&self, site: usize) -> bool {
        let Parts { netlist, sites, wiring, .. } = self.parts;
        let is_control = |net: Option<Net>| net.is_some_and(|net| self.is_control[net.index()]);
        is_control(sites.net(netlist, site))
            && match sites.get(site) {
                Site::Port(_) | Site::Bit(_) => true,
                Site::Pin(id, pin) => {
                    let (cell, kind) = (&netlist[id], netlist.type_of(id));
                    let uses = wiring.pin_uses[cell.kind.index()][pin];
                    let mut outputs = (0..kind.pins.len()).filter(|&pin| kind.drives(pin));
                    uses.clock
                        || uses.reset
                        || kind.latches() > 0
                        || kind.flip_flops() == 0 && outputs.any(|pin| is_control(cell.pins[pin]))
                }
            }
    }

    /// Such a line is constant at each instant, but its pulse is there to test it.
    fn is_pulsed_reset(&self, site: usize) -> bool {
        let Parts { netlist, sites, wiring, .. } = self.parts;
        let Timeline { beats, shift_clocks, kind, .. } = self.timeline;
        let root = sites.net(netlist, site).map(|net| self.roots[net.index()].0);
        *kind == FaultKind::Stuck
            && root.and_then(|net| wiring.input_port(net)).is_some_and(|port| {
                !shift_clocks.contains(&port) && beats.iter().any(|it| it.pulses.contains(&port))
            })
    }

    fn tapped(&mut self, site: usize, from: Lit) -> Lit {
        let Some(nets) = self.taps.as_ref().and_then(|taps| taps.nets(site)) else { return from };
        if !self.missing.is_empty() {
            return from;
        }
        let (values, _) = self.counting(|this| nets.into_iter().map(|it| this.net(it)).collect());
        match &mut self.taps {
            Some(taps) if self.missing.is_empty() => {
                taps.flip(&mut self.builder, (site, self.now), values, from)
            }
            _ => self.builder.unknown(),
        }
    }

    fn injected(&mut self, site: usize, stuck: bool, from: Lit) -> Lit {
        if self.timeline.kind == FaultKind::Stuck {
            return stuck.into();
        }
        match self.marks.as_slice() {
            [.., _, last] if last.start == self.now => {
                let before = self.launched_from(site);
                self.builder.and(before ^ stuck, from ^ stuck) ^ stuck
            }
            _ => from,
        }
    }
}

impl<'a> Instant<'a> for Machine<'a> {
    fn parts(&self) -> &'a Parts<'a> {
        self.parts
    }

    fn builder(&mut self) -> &mut Builder {
        &mut self.builder
    }

    fn net(&mut self, net: Net) -> Lit {
        match *self.value(net) {
            Value::Built(value, changes) => {
                self.changes = self.changes.saturating_add(changes);
                return value;
            }
            Value::Unbuilt if net != Net::UNKNOWN => self.missing.push((self.now, net)),
            // A loop, which may do anything.
            _ => self.changes = self.changes.saturating_add(2),
        }
        self.builder.unknown()
    }

    /// A constant owes nothing to the operands that it shuts out.
    fn expr(&mut self, cell: CellId, expr: &Expr) -> Lit {
        let (missing, changes) = (self.missing.len(), self.changes);
        let value = self.operate(cell, expr);
        if value.node() == 0 {
            self.missing.truncate(missing);
            self.changes = changes;
        }
        value
    }

    fn bus(&mut self, net: Net) -> Option<Bus> {
        self.counting(|this| this.net(net));
        self.moments[self.now].buses.get(&net).copied()
    }

    fn force(&mut self, port: usize) -> Force {
        let moment = &self.moments[self.now];
        let force = moment.forces[port];
        if self.now > 0 && !moment.is_pulse {
            let before = self.moments[self.now - 1].forces[port];
            self.changes = self.changes.saturating_add(u8::from(before.value != force.value));
        }
        force
    }

    fn site(&mut self, site: usize, from: Lit) -> Lit {
        if let Some(&stuck) = self.parts.injected.get(&site) {
            return self.injected(site, stuck, from);
        }
        if let Some(&imposed) = self.imposed.get(&(self.now, site)) {
            return imposed;
        }
        if !self.moments[self.now].has_faults || !self.parts.sites.has_faults(site) {
            return from;
        }
        if from.node() == 0 && self.is_on_control_line(site) && !self.is_pulsed_reset(site) {
            self.folded.insert(site);
        }
        if self.folded.contains(&site) {
            return from;
        }
        if self.taps.is_some() {
            return self.tapped(site, from);
        }
        // Without its site, logic that cannot switch is shared with the cycle before.
        if self.timeline.kind == FaultKind::Transition {
            let missing = self.missing.len();
            if self.launched_from(site) == from {
                self.still.insert(site);
                return from;
            }
            if self.missing.len() > missing {
                return self.builder.unknown();
            }
        }
        let Some(&switches) = self.switched.get(&site) else {
            return self.builder.site(site, from);
        };
        let [low, high] = [0, 1].map(|stuck| self.builder.site(switches + stuck, Lit::FALSE));
        let raised = self.builder.or(from, high);
        self.builder.and(raised, !low)
    }

    fn state(&mut self, cell: CellId, bit: usize) -> [Lit; 2] {
        // A latch whose data names the latch itself reads what it held.
        if let Some(&(_, held)) = self.open_latches.iter().find(|open| open.0 == (cell, bit)) {
            return [held, !held];
        }
        let stored = self.stored(cell, bit);
        self.changes = self.changes.saturating_add(stored.changes);
        stored.values
    }
}
