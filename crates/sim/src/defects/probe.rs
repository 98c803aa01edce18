//! Defects that show wherever a condition on the fault-free values holds, with nothing to propagate.
//!
//! The graph gets one more output, which is always 1. A defect's form holds it at 0 under the condition.

use sensitize_netlist::{Net, Netlist};
use sensitize_text::Result;

use super::{Fit, Forms, Wanted};
use crate::graph::{Builder, Lits};
use crate::model::{Instant, Model, Parts, Timeline, Unrolled, forbid_hazards};
use crate::{Fault, Line, Lit};

/// Defects that are probed at one instant.
pub trait Probed {
    fn condition(&self, now: &mut dyn Instant<'_>, defect: u32) -> Lit;

    /// A probe counts only where this holds for every net.
    fn is_valid(&self, now: &mut dyn Instant<'_>, net: Net) -> Lit;
}

struct Probes {
    output: Lit,
    conditions: Vec<Lit>,
}

impl Probes {
    fn new(builder: &mut Builder, conditions: Vec<Lit>) -> Self {
        let (output, _) = builder.input(Some(true));
        builder.observe(output);
        conditions.iter().chain([&output]).for_each(|&lit| builder.keep_value(lit));
        Self { output, conditions }
    }

    fn forms(self, lits: &Lits, wanted: &[Wanted]) -> Forms {
        let line = Line::Output(lits.get(self.output).node() as u32);
        let forms = wanted.iter().zip(self.conditions).map(|(&(class, _), condition)| {
            (class, Fault { line, stuck: false, condition: lits.get(condition) })
        });
        let faults = forms.filter(|form| form.1.condition != Lit::FALSE).collect();
        Forms { faults, fits: vec![Fit::Exact; wanted.len()], currents: Vec::new() }
    }
}

/// For [`Defects::unroll`](super::Defects::unroll). It probes once the last cycle's pulses are over.
pub fn unroll(
    parts: &Parts<'_>,
    timeline: &Timeline,
    wanted: &[Wanted],
    probed: &dyn Probed,
) -> (Unrolled, Forms) {
    // No compactor hides a probe.
    let timeline = &Timeline { sums: Vec::new(), ..timeline.clone() };
    let (unrolled, probes, lits) = Unrolled::with(parts, timeline, false, None, |unroller| {
        forbid_hazards(unroller);
        // The full-scan view captures whatever its clocks do, so it is probed before that.
        let marks = &unroller.marks[unroller.marks.len() - 1];
        let instant = if timeline.is_ideal { marks.start } else { marks.end };
        let nets = (0..parts.netlist.net_count() as u32).map(Net).filter(|net| !net.is_constant());
        let by_net =
            Vec::from_iter(nets.map(|net| unroller.at(instant, |now| probed.is_valid(now, net))));
        let is_valid = unroller.builder.all(by_net);
        let condition = |&(_, defect): &Wanted| {
            let own = unroller.at(instant, |now| probed.condition(now, defect));
            unroller.builder.and(own, is_valid)
        };
        let conditions = wanted.iter().map(condition).collect();
        Probes::new(&mut unroller.builder, conditions)
    });
    (unrolled, probes.forms(&lits, wanted))
}

/// For [`Defects::in_full_scan`](super::Defects::in_full_scan). There every probe is taken to be valid.
pub fn in_full_scan(
    netlist: &Netlist,
    wanted: &[Wanted],
    probed: &dyn Probed,
) -> Result<(Model, Forms)> {
    let (model, probes, lits) = Model::full_scan_with(netlist, &Default::default(), |frame| {
        let conditions =
            wanted.iter().map(|&(_, defect)| probed.condition(frame, defect)).collect();
        Probes::new(frame.builder, conditions)
    })?;
    Ok((model, probes.forms(&lits, wanted)))
}
