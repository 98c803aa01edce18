//! Faults other than those of one pin: bridges, defects inside cells, and slow paths.
//!
//! A [`FaultList`] of them has a defect's number as the `site` of each fault. In a graph, a bridge
//! or a cell defect takes some forms, each an ordinary [`Fault`], and any one of them detects it.

pub mod bridge;
pub mod cell;
mod inject;
pub mod path;
pub mod table;

use sensitize_netlist::{Name, Netlist};
use sensitize_text::Result;

use crate::model::{Model, Parts, Sites, Timeline, Unrolled};
use crate::{Class, Fault, FaultKind, FaultList, Lit, PinFault, Status};
use bridge::Bridges;
use cell::CellDefects;
use path::Paths;

#[derive(Debug)]
pub enum Defects {
    Bridges(Bridges),
    Cells(CellDefects),
    Paths(Paths),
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

impl Defects {
    #[expect(clippy::len_without_is_empty)]
    pub fn len(&self) -> usize {
        match self {
            Self::Bridges(it) => it.list.len(),
            Self::Cells(it) => it.list.len(),
            Self::Paths(it) => it.len(),
        }
    }

    /// The defects for which `wanted` holds. Some of a cell's are settled by its table alone.
    pub fn fault_list(&self, mut wanted: impl FnMut(u32) -> bool) -> FaultList {
        let kind = if let Self::Paths(_) = self { FaultKind::Transition } else { FaultKind::Stuck };
        let mut list = FaultList { kind, faults: Vec::new(), classes: Vec::new() };
        let mut numbers = vec![u32::MAX; self.len()];
        for defect in (0..self.len() as u32).filter(|&defect| wanted(defect)) {
            let (first, status) = match self {
                Self::Cells(cells) => cells.class(defect),
                _ => (defect, Status::Undetected),
            };
            let number = &mut numbers[first as usize];
            if *number == u32::MAX {
                *number = list.classes.len() as u32;
                list.classes.push(Class { fault: None, status, first_pattern: None });
            }
            list.faults.push((PinFault { site: defect, stuck: false }, *number));
        }
        list
    }

    /// One defect from each class of `list` that passes `is_wanted`.
    pub fn wanted(list: &FaultList, is_wanted: impl Fn(u32, &Class) -> bool) -> Vec<Wanted> {
        let mut is_seen = vec![false; list.classes.len()];
        let firsts =
            list.faults.iter().filter(|it| !std::mem::replace(&mut is_seen[it.1 as usize], true));
        firsts.filter(|it| is_wanted(it.1, list.class(it.1))).map(|it| (it.1, it.0.site)).collect()
    }

    /// A defect's kind and name, as in a file.
    pub fn name(&self, netlist: &Netlist, sites: &Sites, defect: u32) -> (&'static str, Name) {
        match self {
            Self::Bridges(it) => it.name(defect),
            Self::Cells(it) => it.name(netlist, defect),
            Self::Paths(it) => it.spell(netlist, sites, it.route(defect)),
        }
    }

    /// The sites whose values a defect changes. Reports count it under the first.
    pub fn sites(&self, sites: &Sites, defect: u32) -> Vec<usize> {
        match self {
            Self::Bridges(it) => it.sites(defect),
            Self::Cells(it) => it.sites(sites, defect),
            Self::Paths(it) => vec![it.end(defect)],
        }
    }

    /// Keeps only these defects, in this order.
    pub fn select(&mut self, defects: &[u32]) {
        fn pick<T: Copy>(list: &mut Vec<T>, defects: &[u32]) {
            *list = defects.iter().map(|&at| list[at as usize]).collect();
        }
        match self {
            Self::Bridges(it) => pick(&mut it.list, defects),
            Self::Cells(it) => pick(&mut it.list, defects),
            Self::Paths(it) => it.select(defects),
        }
    }

    /// The graph of a timeline, and the forms that defects take in it. Paths have none.
    pub fn unroll(
        &self,
        parts: &Parts<'_>,
        timeline: &Timeline,
        wanted: &[Wanted],
        purpose: Purpose,
    ) -> (Unrolled, Forms) {
        match self {
            Self::Bridges(it) => it.unroll(parts, timeline, wanted),
            Self::Cells(it) => it.unroll(parts, timeline, wanted, purpose),
            Self::Paths(_) => (Unrolled::new(parts, timeline, false), Forms::default()),
        }
    }

    /// The full-scan view, with faults of which a defect must cause one to change anything there.
    /// Those defects fit exactly for which that is known.
    pub fn effects(&self, netlist: &Netlist, wanted: &[Wanted]) -> Result<(Model, Forms)> {
        let (model, effects, lits) =
            Model::full_scan_with(netlist, &Default::default(), |frame| {
                let mut ancestry = Default::default();
                let effects = wanted.iter().map(|&(_, defect)| match self {
                    Self::Bridges(it) => it.effects(frame, &mut ancestry, defect),
                    Self::Cells(it) => it.effects(frame, defect),
                    Self::Paths(_) => None,
                });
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
}

/// A stuck-at fault that acts while a literal of the builder is true.
type Effect = (PinFault, Lit);
