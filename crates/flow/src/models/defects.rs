//! Faults that are not those of one pin, in a gate netlist.

use std::fmt;
use std::sync::Arc;

use sensitize_netlist::Name;
use sensitize_report::{Entry, Ledger};
use sensitize_scan::Shown;
use sensitize_sim::defects::Defects;
use sensitize_sim::files::defects::DefectNames;
use sensitize_sim::{FaultId, FaultList};
use sensitize_text::Result;

use super::{Finder, pins};
use crate::access::chains::Chains;
use crate::faults::{Faults, Names, Naming};
use crate::note::{Note, Population};

/// The report shows so many of a path's pins at each end. `faults.txt` has them all.
const PINS_SHOWN: usize = 3;

#[derive(Debug)]
pub struct DefectFaults {
    pub chains: Arc<Chains>,
    pub defects: Box<dyn Defects>,
    pub misses_buses: bool,
}

#[derive(Debug)]
struct ChainsShiftRightly;

impl fmt::Display for ChainsShiftRightly {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("The chains are taken to shift rightly with each defect; `sim --inject` shifts them too.")
    }
}

impl<'a> Finder<'a> {
    /// For a model whose patterns have cycles.
    pub fn chains(&self) -> &'a Arc<Chains> {
        self.way.chains().expect("`config` gives such a model real or assumed chains")
    }

    pub fn faults_of(&self, defects: impl Defects + 'static) -> DefectFaults {
        DefectFaults {
            chains: self.chains().clone(),
            defects: Box::new(defects),
            misses_buses: false,
        }
    }

    /// For defects that could upset the chains.
    pub fn note_shifting(&mut self) {
        self.log.notes.extend(self.way.protocol().map(|_| Note::own(ChainsShiftRightly)));
    }
}

pub fn number(fault: FaultId) -> u32 {
    fault.defect().expect("a list of defects has no other fault")
}

impl DefectFaults {
    fn site(&self, fault: FaultId) -> Option<usize> {
        self.defects.sites(&self.chains.view.model.sites, number(fault)).first().copied()
    }
}

impl Faults for DefectFaults {
    fn list(&self, wanted: &mut dyn FnMut(FaultId) -> bool) -> FaultList {
        self.defects.fault_list(|defect| wanted(FaultId::Defect(defect)))
    }

    fn name(&self, fault: FaultId) -> (&'static str, Name) {
        let view = &self.chains.view;
        self.defects.name(&view.design.netlist, &view.model.sites, number(fault))
    }

    fn with_names(&self, work: &mut dyn FnMut(Names<'_>) -> Result<()>) -> Result<()> {
        let parts = self.chains.parts(&[]);
        let names = DefectNames::new(&parts, &*self.defects);
        work(&|naming| {
            let named = match naming {
                Naming::List(source) => names.read(source),
                Naming::Line(source, line) => names.on_line(source, line),
                Naming::Argument(text) => names.parse(text),
            };
            Ok(named?.into_iter().map(FaultId::Defect).collect())
        })
    }

    fn population(&self) -> Population {
        Population::Listed
    }

    fn defects(&self) -> Option<&dyn Defects> {
        Some(&*self.defects)
    }

    fn misses_buses(&self) -> bool {
        self.misses_buses
    }

    fn comment(&self, class: u32, shown: &Shown) -> Option<&'static str> {
        Some((*shown.senses.get(class as usize)?)?.name())
    }
}

impl Ledger for DefectFaults {
    fn files(&self) -> &[String] {
        &self.chains.view.design.netlist.files
    }

    fn entry(&self, fault: FaultId) -> Entry<'_> {
        let (kind, name) = self.name(fault);
        pins::entry(&self.chains.view, self.site(fault), (kind, shortened(name)))
    }

    fn owner(&self, fault: FaultId) -> Option<u32> {
        pins::owner(&self.chains.view, self.site(fault)?)
    }

    fn groups(&self, owner: Option<u32>) -> [String; 2] {
        pins::groups(&self.chains.view.design.netlist, owner)
    }
}

fn shortened(name: Name) -> Name {
    let words: Vec<_> = name.split(' ').collect();
    if words.len() <= 2 * PINS_SHOWN + 1 {
        return name;
    }
    [&words[..PINS_SHOWN], &["..."], &words[words.len() - PINS_SHOWN..]].concat().join(" ").into()
}
