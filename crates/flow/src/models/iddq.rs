//! IDDQ test under the pseudo-stuck-at model (Fritzemeier, Soden, Treece and Hawkins, ITC 1990).
//!
//! A stuck pin draws a steady current once it is driven to the other level and its cell's output depends
//! on it. Nothing need reach a scan cell or a port. A pattern counts only if a good chip is quiescent
//! under it: no net floats into a cell, no drivers fight, and no driver opposes a pull.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use sensitize_netlist::{CellId, Direction, Expr, Name, Net, Netlist};
use sensitize_sim::defects::probe::{self, Probed};
use sensitize_sim::defects::{Captures, Defects, Forms, Purpose, Wanted};
use sensitize_sim::model::{self, Instant, Parts, Site, Sites, Timeline, Unrolled};
use sensitize_sim::{FaultKind, Lit, PinFault};
use sensitize_text::{Diagnostic, ErrorKind, Result, counted};

use super::{Facts, Finder, Model, ModelFigures};
use crate::access::{Injected, Run};
use crate::faults::Faults;
use crate::note::Note;

pub struct Iddq;

impl Model for Iddq {
    fn facts(&self) -> Facts {
        Facts {
            is_compressible: false,
            against_n_detect: Some(
                "IDDQ, where a second strobe of a leak measures the same current",
            ),
            ..Facts::of_defects("IDDQ")
        }
    }

    fn faults(&self, finder: &mut Finder<'_>) -> Result<Arc<dyn Faults>> {
        let sites = &finder.chains().view.model.sites;
        let faulty = (0..sites.count()).filter(|&site| sites.has_faults(site));
        let both = faulty
            .flat_map(|site| [false, true].map(|stuck| PinFault { site: site as u32, stuck }));
        Ok(Arc::new(finder.faults_of(Leaks(both.collect()))))
    }

    fn injected(&self, _: &mut Finder<'_>, _: &[String]) -> Result<Injected> {
        Err(Diagnostic::new("a leak changes no logic value, so a logic simulation cannot show it")
            .of_kind(ErrorKind::Options)
            .with_help("`grade --model iddq --faults FILE` says whether the patterns detect it"))
    }

    /// A strobe takes milliseconds, so only a pattern that detects something new gets one.
    fn figures(&self, run: &Run) -> ModelFigures {
        let detected = run.list.classes.iter().filter(|class| class.status.is_detected());
        let firsts =
            BTreeSet::from_iter(detected.filter_map(|class| Some(class.first_pattern? as usize)));
        let notes = vec![Note::own(Strobes(firsts.len()))];
        ModelFigures { strobes: firsts.into_iter().collect(), notes, ..ModelFigures::default() }
    }
}

#[derive(Debug)]
struct Strobes(usize);

impl fmt::Display for Strobes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let patterns = counted(self.0, "pattern");
        write!(
            f,
            "The supply current is measured after {patterns} (see `strobes`), with the clocks off, \
             so a clock pin is tested at one level only. Macros and analog parts are taken to draw none."
        )
    }
}

#[derive(Debug)]
struct Leaks(Vec<PinFault>);

impl Defects for Leaks {
    fn len(&self) -> usize {
        self.0.len()
    }

    fn kinds(&self) -> Vec<&'static str> {
        [false, true].map(|stuck| FaultKind::Stuck.name(stuck)).into()
    }

    fn name(&self, netlist: &Netlist, sites: &Sites, defect: u32) -> (&'static str, Name) {
        let PinFault { site, stuck } = self.0[defect as usize];
        (FaultKind::Stuck.name(stuck), sites.name(netlist, site as usize))
    }

    fn sites(&self, _: &Sites, defect: u32) -> Vec<usize> {
        vec![self.0[defect as usize].site as usize]
    }

    fn captures(&self) -> Captures {
        Captures::Static
    }

    fn unroll(
        &self,
        parts: &Parts<'_>,
        timeline: &Timeline,
        wanted: &[Wanted],
        _: Purpose,
    ) -> (Unrolled, Forms) {
        probe::unroll(parts, timeline, wanted, self)
    }

    fn in_full_scan(&self, netlist: &Netlist, wanted: &[Wanted]) -> Result<(model::Model, Forms)> {
        probe::in_full_scan(netlist, wanted, self)
    }
}

impl Probed for Leaks {
    fn condition(&self, now: &mut dyn Instant<'_>, defect: u32) -> Lit {
        let (parts, PinFault { site, stuck }) = (now.parts(), self.0[defect as usize]);
        let (value, matters) = match parts.sites.get(site as usize) {
            Site::Port(port) => (now.net(parts.sites.ports[port].net), Lit::TRUE),
            Site::Pin(cell, pin) => (now.pin(cell, pin), reaches_output(now, cell, pin)),
            Site::Bit(_) => (Lit::FALSE, Lit::FALSE),
        };
        now.builder().and(value.is(!stuck), matters)
    }

    /// Whether the net draws no current in a good chip. One with no driver at all has a warning instead.
    fn is_valid(&self, now: &mut dyn Instant<'_>, net: Net) -> Lit {
        let (parts, bus) = (now.parts(), now.bus(net));
        if parts.wiring.drivers(net).is_empty() || bus.is_none() && !parts.wiring.is_pulled(net) {
            return Lit::TRUE;
        }
        let ([up, down, is_kept], value) = (now.pulls(net), now.net(net));
        let (high, low, is_driven, fight) = bus
            .map_or((value, !value, Lit::TRUE, Lit::FALSE), |it| {
                (it.drive.high, it.drive.low, it.drive.on, it.fight)
            });
        let is_unread = Lit::from(parts.topology().readers(net).next().is_none());
        let builder = now.builder();
        let is_held = builder.any([is_driven, up, down, is_kept, is_unread]);
        let opposed =
            [(up, low), (down, high), (up, down)].map(|(one, other)| builder.and(one, other));
        builder.all(opposed.into_iter().chain([fight]).map(|draws| !draws).chain([is_held]))
    }
}

/// Whether a pin decides what its cell drives. For the inputs of a cell that stores bits, or whose function
/// is unknown, the level alone counts.
fn reaches_output(now: &mut dyn Instant<'_>, cell: CellId, pin: usize) -> Lit {
    let kind = now.parts().type_of(cell);
    let is_on = |now: &mut dyn Instant<'_>, off: &Option<Expr>| {
        off.as_ref().map_or(Lit::TRUE, |off| !now.expr(cell, off))
    };
    if kind.pins[pin].direction == Direction::Output {
        return is_on(now, &kind.pins[pin].three_state);
    }
    let outputs = kind.pins.iter().filter(|output| output.function.is_some());
    if !kind.storage.is_empty()
        || kind.pins[pin].direction != Direction::Input
        || outputs.clone().next().is_none()
    {
        return Lit::TRUE;
    }
    let difference = |now: &mut dyn Instant<'_>, expr: &Option<Expr>| {
        let Some(expr) = expr else { return Lit::FALSE };
        let [low, high] = [false, true].map(|level| now.expr(cell, &expr.cofactor(pin, level)));
        now.builder().xor(low, high)
    };
    let ways = Vec::from_iter(outputs.flat_map(|output| {
        let (data, is_on) = (difference(now, &output.function), is_on(now, &output.three_state));
        [now.builder().and(data, is_on), difference(now, &output.three_state)]
    }));
    now.builder().any(ways)
}
