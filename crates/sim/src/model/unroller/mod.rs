//! A circuit through a series of instants, in which clocks and resets are ordinary signals.
//!
//! This is symbolic simulation with hazard analysis. A value is built only when it is asked for, and
//! instants share what has not changed, so a plain capture costs one copy of the logic.

mod steps;
mod storage;
mod swings;

use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_netlist::{CellId, Expr, Net};
use steps::Marks;
use storage::Stored;

use super::cells::{Bus, Force, Instant, Parts};
use super::{Controls, Driver, Hazard, InjectionPoints, Site, Tangles, Timeline, Topology};
use crate::graph::Builder;
use crate::{FaultKind, Lit};

/// Each takes known values once more round a loop, and makes a copy of its logic.
const MOST_PASSES: usize = 4;
/// A loop of more nets than this gets two passes.
const LARGE_TANGLE: usize = 10_000;

#[derive(Clone, Copy, Debug)]
enum Memo<T> {
    Unbuilt,
    Building,
    Built(T),
}

/// Something to build, of a net at an instant.
#[derive(Clone, Copy, Debug)]
enum Need {
    Value(usize, Net),
    Motion(usize, Net),
}

#[derive(Default)]
struct Moment {
    forces: Rc<[Force]>,
    wave: usize,
    /// Its step starts or ends a pulse.
    is_pulse: bool,
    has_faults: bool,
    loaded: FxHashMap<(CellId, usize), Lit>,
    nets: Vec<Memo<Lit>>,
    motions: FxHashMap<Net, Memo<Option<Lit>>>,
    buses: FxHashMap<Net, Bus>,
    states: FxHashMap<(CellId, usize), Stored>,
}

pub struct Unroller<'a> {
    parts: &'a Parts<'a>,
    topology: &'a Topology,
    /// Those that the timeline's held pins leave.
    pub tangles: Arc<Tangles>,
    pub timeline: &'a Timeline,
    pub builder: Builder,
    moments: Vec<Moment>,
    /// The last wave of each step.
    waves: usize,
    now: usize,
    /// The instant at which the chains have just been loaded.
    first: usize,
    pub marks: Vec<Marks>,
    /// The graph's input for each scanned bit.
    pub load: Vec<usize>,
    /// What the value in hand needs and is not built yet. If there is any, that value is junk.
    missing: Vec<Need>,
    /// By instant, the stored bits that came out as junk since anything was built, each with one thing
    /// that it needs. A bit reads its past in several ways, so trying each anew is exponential.
    junk: FxHashMap<(usize, CellId, usize), (Stored, Need)>,
    /// The instant and the number of a tangle whose nets have no final values yet.
    unsettled: Option<(usize, usize)>,
    /// The X that stands for what a loop remembers, by the net where it is cut.
    remembered: FxHashMap<Net, Lit>,
    /// Stored bits whose own data is being read.
    open_latches: Vec<((CellId, usize), Lit)>,
    /// By net, whether a port that pulses reaches it with no flip-flop between.
    is_clocked: Vec<bool>,
    /// By cell, in the full-scan view.
    obeys_resets: Vec<bool>,
    /// Sites that hold a constant on the way to a clock or reset. Leaving them out lets the clocks
    /// fold away; their faults are not simulated.
    pub folded: FxHashSet<usize>,
    /// Sites that are the same before and after the launch.
    pub still: FxHashSet<usize>,
    /// Sites with several copies, each with the first of two extra sites that switch its faults on.
    pub switched: FxHashMap<usize, usize>,
    /// Where present, these take the place of the sites.
    pub points: Option<InjectionPoints>,
    /// By instant and site, what a built-in defect puts there.
    pub imposed: FxHashMap<(usize, usize), Lit>,
    /// What each of the builder's constraints rules out.
    pub hazards: Vec<Hazard>,
}

impl<'a> Unroller<'a> {
    pub fn new(parts: &'a Parts<'a>, timeline: &'a Timeline, has_faults: bool) -> Self {
        let Parts { netlist, wiring, sites, .. } = parts;
        let obeys_resets = match timeline.is_ideal {
            true => Controls::new(netlist, wiring, &sites.ports).reset_from_ports(netlist, wiring),
            false => Vec::new(),
        };
        let topology = parts.topology();
        let pulses = timeline.cycles.iter().flat_map(|it| &it.pulses).chain(&timeline.shift_clocks);
        let opened = Tangles::under(parts, |port| timeline.held(port));
        let mut unroller = Self {
            parts,
            topology,
            tangles: opened.map_or_else(|| Arc::clone(&topology.tangles), Arc::new),
            timeline,
            builder: Builder::sharing(),
            moments: Vec::new(),
            waves: if timeline.is_ideal { 0 } else { topology.waves },
            now: 0,
            first: 0,
            marks: Vec::new(),
            load: Vec::new(),
            missing: Vec::new(),
            junk: FxHashMap::default(),
            unsettled: None,
            remembered: FxHashMap::default(),
            open_latches: Vec::new(),
            is_clocked: topology.following(netlist, pulses.map(|&port| sites.ports[port].net)),
            obeys_resets,
            folded: FxHashSet::default(),
            still: FxHashSet::default(),
            switched: FxHashMap::default(),
            points: None,
            imposed: FxHashMap::default(),
            hazards: Vec::new(),
        };
        unroller.lay_out(has_faults);
        unroller
    }

    pub fn net_at(&mut self, instant: usize, net: Net) -> Lit {
        self.at(instant, |this| this.net(net))
    }

    /// By net, whether something has asked for its value at an instant.
    pub fn asked_for(&self, instant: usize) -> Vec<bool> {
        let nets = self.moments[instant].nets.iter();
        let mut is_built: Vec<_> = nets.map(|it| matches!(it, Memo::Built(_))).collect();
        is_built.resize(self.parts.netlist.net_count(), false);
        is_built
    }

    /// Has the latest instant that was built be built again, after a change to `imposed`.
    pub fn forget(&mut self, instant: usize) {
        let moment = &mut self.moments[instant];
        moment.nets.clear();
        moment.motions.clear();
        moment.buses.clear();
        moment.states.clear();
    }

    /// Reads something at an instant, after building all that it needs.
    pub fn at<T>(&mut self, instant: usize, read: impl Fn(&mut Self) -> T) -> T {
        loop {
            self.now = instant;
            self.forget_junk();
            let result = read(self);
            if self.missing.is_empty() {
                return result;
            }
            self.build_missing();
        }
    }

    fn forget_junk(&mut self) {
        // Clearing would cost the map's whole capacity each time.
        if !self.junk.is_empty() {
            self.junk = FxHashMap::default();
        }
    }

    /// Depth first, on a stack of its own, since logic can be a million cells deep.
    fn build_missing(&mut self) {
        let mut stack = std::mem::take(&mut self.missing);
        while let Some(&need) = stack.last() {
            self.forget_junk();
            match need {
                Need::Value(instant, net) => self.back(instant, |this| this.build_value(net)),
                Need::Motion(instant, net) => self.back(instant, |this| this.build_motion(net)),
            }
            if self.missing.is_empty() {
                stack.pop();
            }
            stack.extend(self.missing.drain(..).rev());
        }
    }

    fn build_value(&mut self, net: Net) {
        let memo = *self.value(net);
        if let Memo::Built(_) = memo {
            return;
        }
        if let Some(&tangle) = self.tangles.of.get(&net).filter(|_| self.waves > 0) {
            return self.settle(tangle);
        }
        if let Memo::Unbuilt = memo {
            *self.value(net) = Memo::Building;
            self.ask_for_inputs(net, Self::ask_for);
        }
        if self.missing.is_empty() {
            self.compute(net);
        }
    }

    fn compute(&mut self, net: Net) {
        let (value, bus) = self.resolve(net);
        if self.missing.is_empty() {
            *self.value(net) = Memo::Built(value);
            self.moments[self.now].buses.extend(bus.map(|bus| (net, bus)));
        }
    }

    /// Starts the loops of a tangle from X, and gives its nets the values that its inputs force.
    fn settle(&mut self, number: usize) {
        let tangles = Arc::clone(&self.tangles);
        let tangle = &tangles.all[number];
        let values = |this: &mut Self| Vec::from_iter(tangle.cuts.iter().map(|&it| this.net(it)));
        for &net in &tangle.nets {
            let unknown = *self.remembered.entry(net).or_insert_with(|| self.builder.unknown());
            *self.value(net) = Memo::Built(unknown);
        }
        self.unsettled = Some((self.now, number));
        let most = if tangle.nets.len() > LARGE_TANGLE { 2 } else { MOST_PASSES };
        for _ in 0..most.min(tangle.cuts.len() + 1) {
            let before = values(self);
            tangle.nets.iter().for_each(|&net| self.compute(net));
            if !self.missing.is_empty() {
                tangle.nets.iter().for_each(|&net| *self.value(net) = Memo::Building);
                break;
            } else if values(self) == before {
                break;
            }
        }
        self.unsettled = None;
    }

    fn build_motion(&mut self, net: Net) {
        match self.moments[self.now].motions.get(&net) {
            Some(Memo::Built(_)) => return,
            Some(_) => {}
            None => {
                self.moments[self.now].motions.insert(net, Memo::Building);
                self.ask_for_inputs(net, |this, input| {
                    this.motion(input);
                    this.ask_for(input);
                });
            }
        }
        if self.missing.is_empty() {
            let motion = self.find_motion(net);
            if self.missing.is_empty() {
                self.moments[self.now].motions.insert(net, Memo::Built(motion));
            }
        }
    }

    /// Asking first for a gate's inputs saves building it twice. On a control line only clocks and
    /// those from ports are asked for, since they may shut out the rest.
    fn ask_for_inputs(&mut self, net: Net, ask: impl Fn(&mut Self, Net)) {
        let Parts { netlist, wiring, .. } = self.parts;
        let &[Driver::Pin(cell, pin)] = wiring.drivers(net) else { return };
        let kind = self.parts.type_of(cell);
        let Some(function) = &kind.pins[pin as usize].function else { return };
        let is_control = self.is_control(Some(net));
        function.for_each_leaf(&mut |leaf| {
            if let &Expr::Pin(pin) = leaf
                && !kind.drives(pin)
                && !self.is_shut(cell, pin)
                && let Some(input) = netlist[cell].pins[pin].filter(|&it| it != Net::UNKNOWN)
                && (!is_control
                    || self.is_clocked[input.index()]
                    || wiring.input_port(self.topology.roots[input.index()].0).is_some())
            {
                ask(self, input);
            }
        });
        if self.timeline.kind == FaultKind::Transition && self.moments[self.now].has_faults {
            self.launched_from(self.parts.sites.of_pin(cell, pin as usize));
        }
    }

    /// Only a fault can have a cell read such a pin. That closes a loop, so it reads X.
    fn is_shut(&self, cell: CellId, pin: usize) -> bool {
        !self.tangles.shut.is_empty() && self.tangles.shut.contains(&(cell, pin))
    }

    fn ask_for(&mut self, net: Net) {
        if let Memo::Unbuilt = self.value(net) {
            self.missing.push(Need::Value(self.now, net));
        }
    }

    fn value(&mut self, net: Net) -> &mut Memo<Lit> {
        let nets = &mut self.moments[self.now].nets;
        if nets.is_empty() {
            nets.resize(self.parts.netlist.net_count(), Memo::Unbuilt);
        }
        &mut nets[net.index()]
    }

    fn back<T>(&mut self, instant: usize, read: impl FnOnce(&mut Self) -> T) -> T {
        let now = std::mem::replace(&mut self.now, instant);
        let result = read(self);
        self.now = now;
        result
    }

    fn before<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        self.back(self.now.saturating_sub(1), read)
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

    fn is_control(&self, net: Option<Net>) -> bool {
        !self.timeline.is_ideal && net.is_some_and(|net| self.topology.is_control[net.index()])
    }

    fn is_on_control_line(&self, site: usize) -> bool {
        let Parts { netlist, sites, wiring, .. } = self.parts;
        let is_control = |net| self.is_control(net);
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
        let Timeline { cycles, shift_clocks, kind, .. } = self.timeline;
        let root = sites.net(netlist, site).map(|net| self.topology.roots[net.index()].0);
        *kind == FaultKind::Stuck
            && root.and_then(|net| wiring.input_port(net)).is_some_and(|port| {
                !shift_clocks.contains(&port) && cycles.iter().any(|it| it.pulses.contains(&port))
            })
    }

    fn tapped(&mut self, site: usize, from: Lit) -> Lit {
        let Some(nets) = self.points.as_ref().and_then(|points| points.nets(site)) else {
            return from;
        };
        if !self.missing.is_empty() {
            return from;
        }
        let values = nets.into_iter().map(|it| self.net(it)).collect();
        match &mut self.points {
            Some(points) if self.missing.is_empty() => {
                points.flip(&mut self.builder, (site, self.now), values, from)
            }
            _ => self.builder.unknown(),
        }
    }

    fn injected(&mut self, site: usize, stuck: bool, from: Lit) -> Lit {
        if self.timeline.kind == FaultKind::Stuck {
            return stuck.into();
        }
        if !self.late_instants().is_some_and(|late| late.contains(&self.now)) {
            return from;
        }
        let before = self.launched_from(site);
        self.builder.and(before ^ stuck, from ^ stuck) ^ stuck
    }
}

impl<'a> Instant<'a> for Unroller<'a> {
    fn parts(&self) -> &'a Parts<'a> {
        self.parts
    }

    fn builder(&mut self) -> &mut Builder {
        &mut self.builder
    }

    fn net(&mut self, net: Net) -> Lit {
        match *self.value(net) {
            Memo::Built(value) => return value,
            Memo::Unbuilt if net != Net::UNKNOWN => self.missing.push(Need::Value(self.now, net)),
            // A loop, which may do anything.
            _ => {}
        }
        self.builder.unknown()
    }

    fn pin(&mut self, cell: CellId, pin: usize) -> Lit {
        if self.is_shut(cell, pin) { self.builder.unknown() } else { self.read_pin(cell, pin) }
    }

    /// A constant owes nothing to the operands that it shuts out.
    fn expr(&mut self, cell: CellId, expr: &Expr) -> Lit {
        let missing = self.missing.len();
        let value = self.operate(cell, expr);
        if value.node() == 0 {
            self.missing.truncate(missing);
        }
        value
    }

    fn bus(&mut self, net: Net) -> Option<Bus> {
        self.net(net);
        self.moments[self.now].buses.get(&net).copied()
    }

    fn force(&mut self, port: usize) -> Force {
        self.moments[self.now].forces[port]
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
        if self.points.is_some() {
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
        self.stored(cell, bit).values
    }
}
