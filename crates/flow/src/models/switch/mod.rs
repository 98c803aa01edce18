//! The switch-level model: transistors that are stuck on, stuck open, open or shorted.
//!
//! Transistors do not shift, so through real chains each cell's defects become a table, as in the
//! cell-aware model.

mod names;

use std::sync::Arc;

use sensitize_netlist::Name;
use sensitize_report::{Entry, Ledger};
use sensitize_scan::Shown;
use sensitize_sim::model::as_word;
use sensitize_sim::{Class, FaultId, FaultKind, FaultList, Status};
use sensitize_switch::whole::SwitchSimulator;
use sensitize_switch::{Defect, Terminal, Transistor, expand};
use sensitize_text::{Diagnostic, Result, listed};

use super::defects::number;
use super::{Facts, Finder, Model, ModelFigures, cell, named};
use crate::access::transistors::Transistors;
use crate::access::{Injected, Run, WayIn};
use crate::faults::{Faults, Names, Naming};
use crate::note::Population;
use names::DefectNames;

pub struct Switch;

impl Model for Switch {
    fn facts(&self) -> Facts {
        Facts { has_launch: true, has_switch_level: true, ..Facts::of_defects("switch-level") }
    }

    fn faults(&self, finder: &mut Finder<'_>) -> Result<Arc<dyn Faults>> {
        if let WayIn::Transistors(way) = finder.way {
            return Ok(Arc::new(TransistorFaults(way.clone())));
        }
        cell::faults(finder, &expand::tables(&finder.chains().view.design.netlist))
    }

    fn injected(&self, finder: &mut Finder<'_>, texts: &[String]) -> Result<Injected> {
        if let WayIn::Transistors(way) = finder.way {
            return Ok(Injected { transistors: injected(way, texts)?, ..Injected::default() });
        }
        cell::injected(finder, &expand::tables(&finder.chains().view.design.netlist), texts)
    }

    fn figures(&self, run: &Run) -> ModelFigures {
        cell::Cell.figures(run)
    }
}

fn injected(way: &Transistors, texts: &[String]) -> Result<Vec<Defect>> {
    let network = &way.switches.network;
    let names = DefectNames::new(network, &way.defects);
    let numbers = named(texts, |text| names.faults(Naming::Argument(text)))?;
    let defects: Vec<_> =
        numbers.into_iter().map(|fault| way.defects[number(fault) as usize]).collect();
    if let Some(several) =
        defects.chunk_by(|a, b| a.transistor == b.transistor).find(|it| it.len() > 1)
    {
        let names = several.iter().map(|&it| format!("`{} {}`", it.flaw.kind(), network.place(it)));
        return Err(Diagnostic::new("a transistor can take only one defect at a time")
            .with_help(format!("name one of {}", listed(names))));
    }
    Ok(defects)
}

#[derive(Debug)]
struct TransistorFaults(Arc<Transistors>);

impl TransistorFaults {
    fn transistor(&self, fault: FaultId) -> &Transistor {
        &self.0.switches.network.transistors
            [self.0.defects[number(fault) as usize].transistor as usize]
    }
}

impl Faults for TransistorFaults {
    fn list(&self, wanted: &mut dyn FnMut(FaultId) -> bool) -> FaultList {
        let all = (0..).map(FaultId::Defect).zip(&self.0.defects);
        let (faults, defects): (Vec<_>, Vec<Defect>) =
            all.filter(|&(fault, _)| wanted(fault)).unzip();
        let (distinct, numbers) = SwitchSimulator::new(&self.0.switches.network).collapse(&defects);
        let classes = vec![
            Class { fault: None, status: Status::Undetected, first_pattern: None };
            distinct.len()
        ];
        FaultList {
            kind: FaultKind::Stuck,
            faults: faults.into_iter().zip(numbers).collect(),
            classes,
        }
    }

    fn name(&self, fault: FaultId) -> (&'static str, Name) {
        let defect = self.0.defects[number(fault) as usize];
        (defect.flaw.kind().name(), as_word(&self.0.switches.network.place(defect)))
    }

    fn with_names(&self, work: &mut dyn FnMut(Names<'_>) -> Result<()>) -> Result<()> {
        let names = DefectNames::new(&self.0.switches.network, &self.0.defects);
        work(&|naming| names.faults(naming))
    }

    fn population(&self) -> Population {
        Population::Transistors
    }

    fn comment(&self, class: u32, shown: &Shown) -> Option<&'static str> {
        shown.currents[class as usize].then_some("current")
    }
}

impl Ledger for TransistorFaults {
    fn files(&self) -> &[String] {
        &self.0.switches.files
    }

    fn entry(&self, fault: FaultId) -> Entry<'_> {
        let (transistor, (kind, name)) = (self.transistor(fault), self.name(fault));
        let net = &self.0.switches.network.nodes[transistor.node(Terminal::Gate) as usize];
        Entry { kind, name, net, origin: transistor.origin, rtl: "" }
    }

    fn owner(&self, fault: FaultId) -> Option<u32> {
        Some(self.transistor(fault).owner)
    }

    fn groups(&self, owner: Option<u32>) -> [String; 2] {
        let [path, kind] = &self.0.switches.network.owners[owner.unwrap_or_default() as usize];
        [path.rsplit_once('/').map_or("(top level)", |it| it.0).into(), kind.to_string()]
    }
}
