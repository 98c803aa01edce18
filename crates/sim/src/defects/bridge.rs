//! Bridging faults: two nets that touch.
//!
//! A bridge makes one net, the victim, take the value of the other, the aggressor. Where the victim
//! leads to the aggressor, that closes a loop, which may latch or oscillate. A test then counts only
//! if the aggressor has its value whatever the victim does.

use compact_str::format_compact;
use rustc_hash::FxHashSet;
use sensitize_netlist::{Direction, Name, Net, Netlist};

use sensitize_text::Result;

use super::{Defects, Effect, Fit, Forms, Purpose, Wanted, inject, with_effects};
use crate::files::bridges::NetNames;
use crate::files::defects::Speller;
use crate::graph::Ancestry;
use crate::model::{
    Driver, Frame, Instant, Parts, Placed, PortUse, Timeline, Unrolled, Unroller, as_word,
    control_cone, forbid_hazards,
};
use crate::model::{Model, Sites};
use crate::{Fault, Lit, PinFault};

/// On a cell with many pins, those further apart than this are no neighbours.
const NEAR_PINS: usize = 7;

/// What two nets that touch both carry.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    clap::ValueEnum,
    serde::Serialize,
    serde::Deserialize,
)]
#[serde(rename_all = "snake_case")]
pub enum BridgeKind {
    /// 0 if either is driven to 0
    #[value(name = "wand")]
    And,
    /// 1 if either is driven to 1
    #[value(name = "wor")]
    Or,
    /// What one of them is driven to, so a pair has two such faults
    #[value(name = "dom")]
    Dominant,
}

impl BridgeKind {
    pub const ALL: [Self; 3] = [Self::And, Self::Or, Self::Dominant];

    pub fn name(self) -> &'static str {
        ["wand", "wor", "dom"][self as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Bridge {
    pub kind: BridgeKind,
    pub nets: [Net; 2],
}

impl Bridge {
    /// Wired bridges have their nets in ascending order, so that each has one spelling.
    pub fn new(kind: BridgeKind, [a, b]: [Net; 2]) -> Self {
        Self { kind, nets: if kind != BridgeKind::Dominant && b < a { [b, a] } else { [a, b] } }
    }

    /// The bridges of some kinds between two nets, with either one dominant.
    pub fn between([a, b]: [Net; 2], kinds: &[BridgeKind]) -> impl Iterator<Item = Self> {
        let reversed =
            kinds.contains(&BridgeKind::Dominant).then(|| Self::new(BridgeKind::Dominant, [b, a]));
        kinds.iter().map(move |&kind| Self::new(kind, [a, b])).chain(reversed)
    }

    /// Each victim, its aggressor, and the value that passes.
    fn ways(self) -> [(Net, Net, bool); 2] {
        let ([a, b], value) = (self.nets, self.kind == BridgeKind::Or);
        match self.kind {
            BridgeKind::Dominant => [(b, a, false), (b, a, true)],
            _ => [(a, b, value), (b, a, value)],
        }
    }

    pub(super) fn victims(&self) -> &[Net] {
        &self.nets[usize::from(self.kind == BridgeKind::Dominant)..]
    }
}

#[derive(Debug)]
pub struct Bridges {
    pub list: Vec<Bridge>,
    names: Vec<Name>,
    /// By net, the site of its driver, if it has just one and that is always on.
    pub(super) drivers: Vec<Option<usize>>,
}

fn driver_site(parts: &Parts<'_>, net: Net) -> Option<usize> {
    let Parts { netlist, wiring, sites, .. } = parts;
    let site = match *wiring.drivers(net) {
        [Driver::Port(port)] if wiring.port_uses[port as usize] == PortUse::Input => port as usize,
        [Driver::Pin(cell, pin)] => {
            let own = &netlist.type_of(cell).pins[pin as usize];
            let is_plain = own.direction == Direction::Output && own.three_state.is_none();
            is_plain.then(|| sites.of_pin(cell, pin as usize))?
        }
        _ => return None,
    };
    sites.has_faults(site).then_some(site)
}

/// The pairs of nets that meet at a cell, without clocks, resets, buses and constants.
pub fn neighbours(parts: &Parts<'_>) -> Vec<[Net; 2]> {
    let Parts { netlist, wiring, .. } = parts;
    let is_control = control_cone(netlist, wiring);
    let is_plain = |net: &Net| {
        let is_tied = wiring.tied(netlist, *net).is_some();
        !is_control[net.index()] && !is_tied && driver_site(parts, *net).is_some()
    };
    let (mut pairs, mut seen) = (Vec::new(), FxHashSet::default());
    for cell in netlist.cells.iter().filter(|cell| netlist[cell.kind].has_faults()) {
        let nets: Vec<_> = cell.pins.iter().flatten().copied().filter(is_plain).collect();
        for (at, &a) in nets.iter().enumerate() {
            let near = nets[at + 1..].iter().take(NEAR_PINS).map(|&b| [a.min(b), a.max(b)]);
            pairs.extend(near.filter(|&pair| pair[0] != pair[1] && seen.insert(pair)));
        }
    }
    pairs
}

/// What is known of a bridge before the graph is finished.
struct Draft {
    fit: Fit,
    effects: Vec<Effect>,
}

impl Bridges {
    /// A bridge that is given twice counts once.
    pub fn new(parts: &Parts<'_>, mut list: Vec<Bridge>) -> Self {
        let mut seen = FxHashSet::default();
        list.retain(|&bridge| seen.insert(bridge));
        let netlist: &Netlist = parts.netlist;
        let drivers = (0..netlist.net_count() as u32).map(|net| driver_site(parts, Net(net)));
        let names = netlist.net_names().iter().map(|name| as_word(name)).collect();
        Self { list, names, drivers: drivers.collect() }
    }

    pub(crate) fn spell(&self, Bridge { kind, nets }: Bridge) -> (&'static str, Name) {
        let [a, b] = nets.map(|net| &self.names[net.index()]);
        (kind.name(), format_compact!("{a} {b}"))
    }

    /// Whether each net that a bridge changes has one driver, which is always on.
    pub fn has_plain_victims(&self, bridge: Bridge) -> bool {
        bridge.victims().iter().all(|net| self.drivers[net.index()].is_some())
    }

    fn stuck(&self, victim: Net, stuck: bool) -> Option<PinFault> {
        self.drivers[victim.index()].map(|site| PinFault { site: site as u32, stuck })
    }

    /// A stuck-at fault acts at every instant, so the aggressor must have one value at them all.
    fn draft(
        &self,
        unroller: &mut Unroller<'_>,
        ancestry: &mut Ancestry,
        bridge: Bridge,
        instants: &[usize],
    ) -> Draft {
        let mut values = |net: Net| {
            let mut values: Vec<_> = instants.iter().map(|&it| unroller.net_at(it, net)).collect();
            values.sort_unstable();
            values.dedup();
            values
        };
        let values = bridge.nets.map(&mut values);
        let of = |net: Net| &values[usize::from(net == bridge.nets[1])];
        let mut effects = Vec::new();
        for (victim, aggressor, value) in bridge.ways() {
            let builder = &mut unroller.builder;
            let sure =
                of(aggressor).iter().map(|it| ancestry.surely(builder, of(victim), it.is(value)));
            let sure: Vec<_> = sure.collect();
            let condition = builder.all(sure);
            builder.keep_value(condition);
            effects.extend(self.stuck(victim, value).map(|fault| (fault, condition)));
        }
        let fit = if values.iter().all(|it| it.len() < 2) { Fit::Exact } else { Fit::Partial };
        Draft { fit, effects }
    }

    /// None for a loop, which may do more than any fault.
    fn effects(
        &self,
        frame: &mut Frame<'_>,
        ancestry: &mut Ancestry,
        defect: u32,
    ) -> Option<Vec<Effect>> {
        let effect = |(victim, aggressor, value): (Net, Net, bool)| {
            let fault = self.stuck(victim, value)?;
            let (victim, condition) = (frame.net(victim), frame.net(aggressor).is(value));
            (ancestry.surely(frame.builder, &[victim], condition) == condition)
                .then_some((fault, condition))
        };
        self.list[defect as usize].ways().into_iter().map(effect).collect()
    }
}

impl Defects for Bridges {
    fn len(&self) -> usize {
        self.list.len()
    }

    fn kinds(&self) -> Vec<&'static str> {
        BridgeKind::ALL.map(BridgeKind::name).into()
    }

    fn name(&self, _: &Netlist, _: &Sites, defect: u32) -> (&'static str, Name) {
        self.spell(self.list[defect as usize])
    }

    fn sites(&self, _: &Sites, defect: u32) -> Vec<usize> {
        self.list[defect as usize]
            .victims()
            .iter()
            .filter_map(|it| self.drivers[it.index()])
            .collect()
    }

    fn unroll(
        &self,
        parts: &Parts<'_>,
        timeline: &Timeline,
        wanted: &[Wanted],
        _: Purpose,
    ) -> (Unrolled, Forms) {
        // The full-scan view has no clocks, and so would miss what a bridge does to one.
        let is_clock = match timeline.is_ideal {
            true => control_cone(parts.netlist, parts.wiring),
            false => vec![false; parts.netlist.net_count()],
        };
        let (unrolled, drafts, lits) = Unrolled::with(parts, timeline, true, None, |unroller| {
            let instants = unroller.marks[0].start..=unroller.marks[unroller.marks.len() - 1].end;
            let asked: Vec<_> = instants.map(|it| (it, unroller.asked_for(it))).collect();
            forbid_hazards(unroller);
            let mut ancestry = Ancestry::default();
            let draft = |&(_, defect): &Wanted| {
                let bridge = self.list[defect as usize];
                let victims = bridge.victims();
                if !self.has_plain_victims(bridge) || victims.iter().any(|it| is_clock[it.index()])
                {
                    return Draft { fit: Fit::Unmodelled, effects: Vec::new() };
                }
                let acting = asked.iter().filter(|it| victims.iter().any(|net| it.1[net.index()]));
                self.draft(unroller, &mut ancestry, bridge, &Vec::from_iter(acting.map(|it| it.0)))
            };
            Vec::from_iter(wanted.iter().map(draft))
        });
        let mut forms = Forms::default();
        for (&(class, _), Draft { mut fit, effects }) in wanted.iter().zip(drafts) {
            let places: Vec<_> = effects.iter().map(|it| unrolled.place(it.0)).collect();
            if places.contains(&Placed::Unmodelled) {
                fit = Fit::Unmodelled;
            } else if fit != Fit::Unmodelled && places.iter().all(|&it| it == Placed::Unreached) {
                fit = Fit::Unreached;
            }
            for (place, (_, condition)) in places.into_iter().zip(effects) {
                if let (Placed::At(fault), false) = (place, fit == Fit::Unmodelled) {
                    forms.faults.push((class, Fault { condition: lits.get(condition), ..fault }));
                }
            }
            forms.fits.push(fit);
        }
        forms.faults.retain(|it| it.1.condition != Lit::FALSE);
        (unrolled, forms)
    }

    fn in_full_scan(&self, netlist: &Netlist, wanted: &[Wanted]) -> Result<(Model, Forms)> {
        with_effects(netlist, wanted, |frame, ancestry, defect| {
            self.effects(frame, ancestry, defect)
        })
    }

    fn build_in(&self, unroller: &mut Unroller<'_>) {
        inject::build_in(self, unroller, |spots, _| spots.bridge(self));
    }

    fn speller<'a>(&'a self, parts: &'a Parts<'a>) -> Option<Speller<'a>> {
        let names = NetNames::new(parts);
        Some(Box::new(move |text, blame| {
            let named = names.parse(text, &BridgeKind::ALL, blame)?.map_err(|it| it())?;
            Ok(named.into_iter().map(|it| self.spell(it)).collect())
        }))
    }
}
