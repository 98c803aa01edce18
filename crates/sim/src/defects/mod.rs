//! Faults other than those of one pin: bridges, defects inside cells, and slow paths.
//!
//! In a graph, a defect takes some forms, each an ordinary [`Fault`], and any one of them detects it.

pub mod bridge;
pub mod cell;
mod inject;
pub mod path;
pub mod probe;
pub mod table;

use std::fmt::Debug;

use sensitize_netlist::{Name, Netlist};
use sensitize_text::Result;

use crate::files::defects::Speller;
use crate::graph::Ancestry;
use crate::model::{Frame, Model, Parts, Sites, Timeline, Unrolled, Unroller};
use crate::{Class, Fault, FaultId, FaultKind, FaultList, Lit, PinFault, Status};
use path::Paths;

/// The defects of one model in one design. Each goes by its number.
#[expect(clippy::len_without_is_empty)]
pub trait Defects: Debug + Send + Sync {
    fn len(&self) -> usize;

    /// The words for its kinds of defect in a file.
    fn kinds(&self) -> Vec<&'static str>;

    /// A defect's kind and name, as in a file.
    fn name(&self, netlist: &Netlist, sites: &Sites, defect: u32) -> (&'static str, Name);

    /// The sites whose values a defect changes. Reports count it under the first.
    fn sites(&self, sites: &Sites, defect: u32) -> Vec<usize>;

    /// The graph of a timeline, and the forms that defects take in it.
    fn unroll(
        &self,
        parts: &Parts<'_>,
        timeline: &Timeline,
        wanted: &[Wanted],
        purpose: Purpose,
    ) -> (Unrolled, Forms);

    /// The full-scan view, with faults of which a defect must cause one to change anything there.
    /// Those defects fit exactly for which that is known.
    fn in_full_scan(&self, netlist: &Netlist, wanted: &[Wanted]) -> Result<(Model, Forms)> {
        with_effects(netlist, wanted, |_, _, _| None)
    }

    /// Makes all the defects act in a circuit. By default they change no logic value.
    fn build_in(&self, _: &mut Unroller<'_>) {}

    /// The first defect of its class, and what is known of it without any pattern.
    fn class(&self, defect: u32) -> (u32, Status) {
        (defect, Status::Undetected)
    }

    fn captures(&self) -> Captures {
        Captures::OneCycle
    }

    /// Whether one vector can expose a defect, and whether two can.
    fn vectors(&self, _defect: u32) -> [bool; 2] {
        [true, false]
    }

    /// Paths have a grader and a generator of their own, and take no forms.
    fn paths(&self) -> Option<&Paths> {
        None
    }

    /// For defects that a user can spell in more ways than [`Self::name`] does.
    fn speller<'a>(&'a self, _: &'a Parts<'a>) -> Option<Speller<'a>> {
        None
    }
}

/// The patterns that a model's defects need.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Captures {
    /// No clock pulses.
    Static,
    OneCycle,
    OneOrTwoCycles,
}

/// A class of a fault list, and a defect that stands for it.
pub type Wanted = (u32, u32);

/// How well a defect's forms describe it in one graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fit {
    /// Nothing leads from it to what is observed.
    Unreached,
    /// A pattern that surely shows it detects one of them.
    Exact,
    /// It acts at several instants, and they describe only some of the ways.
    Partial,
    /// It lies on a line that the graph takes to be sound, or that several drivers share.
    Unmodelled,
}

#[derive(Clone, Debug, Default)]
pub struct Forms {
    /// With the class of each.
    pub faults: Vec<(u32, Fault)>,
    /// For each defect that was asked for.
    pub fits: Vec<Fit>,
    /// By class, what is true when it draws a steady current.
    pub currents: Vec<(u32, Lit)>,
}

/// What the forms are for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Grading,
    /// Generating tests, for which patterns of two cycles serve only defects that store charge.
    Generating,
}

impl dyn Defects + '_ {
    /// The defects for which `wanted` holds.
    pub fn fault_list(&self, mut wanted: impl FnMut(u32) -> bool) -> FaultList {
        let kind = self.paths().map_or(FaultKind::Stuck, |_| FaultKind::Transition);
        let mut list = FaultList { kind, faults: Vec::new(), classes: Vec::new() };
        let mut numbers = vec![u32::MAX; self.len()];
        for defect in (0..self.len() as u32).filter(|&defect| wanted(defect)) {
            let (first, status) = self.class(defect);
            let number = &mut numbers[first as usize];
            if *number == u32::MAX {
                *number = list.classes.len() as u32;
                list.classes.push(Class { fault: None, status, first_pattern: None });
            }
            list.faults.push((FaultId::Defect(defect), *number));
        }
        list
    }
}

impl FaultList {
    /// One defect from each class that passes `is_wanted`.
    pub fn defects(&self, is_wanted: impl Fn(u32, &Class) -> bool) -> Vec<Wanted> {
        let mut is_seen = vec![false; self.classes.len()];
        let firsts =
            self.faults.iter().filter(|it| !std::mem::replace(&mut is_seen[it.1 as usize], true));
        let wanted = firsts.filter(|&&(_, class)| is_wanted(class, self.class(class)));
        wanted.filter_map(|&(fault, class)| Some((class, fault.defect()?))).collect()
    }
}

/// [`Defects::in_full_scan`], from the effects of each defect. None stands for effects that are not known.
fn with_effects(
    netlist: &Netlist,
    wanted: &[Wanted],
    effects_of: impl Fn(&mut Frame<'_>, &mut Ancestry, u32) -> Option<Vec<Effect>>,
) -> Result<(Model, Forms)> {
    let (model, effects, lits) = Model::full_scan_with(netlist, &Default::default(), |frame| {
        let mut ancestry = Ancestry::default();
        let effects = wanted.iter().map(|&(_, defect)| effects_of(frame, &mut ancestry, defect));
        let effects: Vec<_> = effects.collect();
        effects.iter().flatten().flatten().for_each(|it| frame.builder.keep_value(it.1));
        effects
    })?;
    let mut forms = Forms::default();
    for (&(class, _), effects) in wanted.iter().zip(effects) {
        let before = forms.faults.len();
        for &(PinFault { site, stuck }, condition) in effects.iter().flatten() {
            forms.faults.extend(model.placements[site as usize].map(|at| {
                let (stuck, condition) = (stuck ^ at.inverted, lits.get(condition));
                (class, Fault { line: at.line, stuck, condition })
            }));
        }
        forms.fits.push(match effects {
            None => Fit::Partial,
            Some(_) if forms.faults.len() == before => Fit::Unreached,
            Some(_) => Fit::Exact,
        });
    }
    Ok((model, forms))
}

/// A stuck-at fault that acts while a literal of the builder is true.
type Effect = (PinFault, Lit);
