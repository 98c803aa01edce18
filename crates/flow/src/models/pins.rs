//! Faults on pins and ports, and how the report places any fault in a gate netlist.

use sensitize_netlist::{CellId, Name, Netlist};
use sensitize_report::{Entry, Ledger};
use sensitize_sim::files::faults::FaultNames;
use sensitize_sim::model::Site;
use sensitize_sim::{FaultId, FaultKind, FaultList, PinFault};
use sensitize_text::{Diagnostic, Result};

use super::{Finder, named};
use crate::access::{Injected, View, WayIn};
use crate::faults::{Faults, Names, Naming, Redundancy};
use crate::note::Population;

#[derive(Debug)]
pub struct PinFaults {
    way: WayIn,
    kind: FaultKind,
    /// By site. It may be empty.
    is_left_out: Vec<bool>,
}

fn gates(way: &WayIn) -> &View {
    way.view().expect("`config` gives a transistor netlist only the switch-level model")
}

fn pin(fault: FaultId) -> PinFault {
    fault.pin().expect("a list of pin faults has no other")
}

impl PinFaults {
    pub fn new(way: &WayIn, kind: FaultKind, is_left_out: Vec<bool>) -> Self {
        Self { way: way.clone(), kind, is_left_out }
    }
}

impl Faults for PinFaults {
    fn list(&self, wanted: &mut dyn FnMut(FaultId) -> bool) -> FaultList {
        let counts = |fault: PinFault| {
            self.is_left_out.get(fault.site as usize) != Some(&true) && wanted(FaultId::Pin(fault))
        };
        match &self.way {
            WayIn::Ports(ports) => ports.circuit.fault_list(counts),
            WayIn::FullScan(_) | WayIn::Chains(_) | WayIn::Transistors(_) => {
                FaultList::new(&gates(&self.way).model, self.kind, counts)
            }
        }
    }

    fn name(&self, fault: FaultId) -> (&'static str, Name) {
        let (View { design, model, .. }, PinFault { site, stuck }) = (gates(&self.way), pin(fault));
        (self.kind.name(stuck), model.sites.name(&design.netlist, site as usize))
    }

    fn with_names(&self, work: &mut dyn FnMut(Names<'_>) -> Result<()>) -> Result<()> {
        let View { design, model, .. } = gates(&self.way);
        let names = FaultNames::new(&design.netlist, model, self.kind);
        work(&|naming| {
            let named = match naming {
                Naming::List(source) => names.read(source),
                Naming::Line(source, line) => names.on_line(source, line),
                Naming::Argument(text) => names.parse(text),
            };
            Ok(named?.into_iter().map(FaultId::Pin).collect())
        })
    }

    fn population(&self) -> Population {
        Population::Pins
    }

    fn redundancy(&self, fault: FaultId) -> Option<Redundancy> {
        let (netlist, entry) = (&gates(&self.way).design.netlist, self.entry(fault));
        let given = |text: &str| (!text.is_empty()).then(|| text.to_owned());
        Some(Redundancy {
            fault: format!("{} {}", entry.kind, entry.name),
            net: given(entry.net),
            place: netlist.place(entry.origin),
            rtl_place: given(entry.rtl),
        })
    }
}

impl Ledger for PinFaults {
    fn files(&self) -> &[String] {
        &gates(&self.way).design.netlist.files
    }

    fn entry(&self, fault: FaultId) -> Entry<'_> {
        entry(gates(&self.way), Some(pin(fault).site as usize), self.name(fault))
    }

    fn owner(&self, fault: FaultId) -> Option<u32> {
        owner(gates(&self.way), pin(fault).site as usize)
    }

    fn groups(&self, owner: Option<u32>) -> [String; 2] {
        groups(&gates(&self.way).design.netlist, owner)
    }
}

pub fn injected(finder: &mut Finder<'_>, kind: FaultKind, texts: &[String]) -> Result<Injected> {
    let View { design, model, .. } = gates(finder.way);
    let netlist = &design.netlist;
    let is_assumed = finder.way.protocol().is_none() && !matches!(finder.way, WayIn::Ports(_));
    let names = FaultNames::new(netlist, model, kind);
    let faults = named(texts, |text| names.parse(text))?;
    let site = |fault: &PinFault| model.sites.name(netlist, fault.site as usize);
    if let Some(pair) = faults.windows(2).find(|pair| pair[0].site == pair[1].site) {
        let site = site(&pair[0]);
        return Err(Diagnostic::new(format!("`{site}` cannot be stuck at both 0 and 1"))
            .with_help(format!("name one fault, like `{site}:sa0`")));
    }
    for fault in faults.iter().filter(|_| is_assumed) {
        let placement = model.placements[fault.site as usize];
        if placement.is_none_or(|at| !model.graph.is_observable(at.line.node())) {
            let name = format!("{} {}", kind.name(fault.stuck), site(fault));
            finder.log.warnings.push(
                Diagnostic::new(format!("no pattern can show `{name}` in the full-scan view"))
                    .with_help("it reaches only clock pins, black boxes or nothing"),
            );
        }
    }
    Ok(Injected { pins: faults, ..Injected::default() })
}

/// For a fault that the report counts under this site.
pub fn entry<'v>(
    view: &'v View,
    site: Option<usize>,
    (kind, name): (&'static str, Name),
) -> Entry<'v> {
    let (design, sites) = (&view.design, &view.model.sites);
    let netlist = &design.netlist;
    let cell = site.and_then(|site| owner(view, site));
    Entry {
        kind,
        name,
        net: site.and_then(|site| sites.net(netlist, site)).map_or("", |net| design.net_name(net)),
        origin: site.map(|site| sites.origin(netlist, site)).unwrap_or_default(),
        rtl: cell.and_then(|cell| netlist.rtl_place(CellId(cell))).unwrap_or_default(),
    }
}

pub fn owner(view: &View, site: usize) -> Option<u32> {
    match view.model.sites.get(site) {
        Site::Pin(cell, _) | Site::Bit(cell) => Some(cell.0),
        Site::Port(_) => None,
    }
}

pub fn groups(netlist: &Netlist, owner: Option<u32>) -> [String; 2] {
    let cell = owner.map(CellId);
    let path = cell.map(|cell| module(netlist, cell)).filter(|path| !path.is_empty());
    let kind = cell.map_or("(ports)", |cell| &netlist.type_of(cell).name);
    [path.unwrap_or_else(|| "(top level)".into()), kind.into()]
}

/// The instance that holds a cell. Flattening leaves that only as a prefix of the cell's name.
fn module(netlist: &Netlist, cell: CellId) -> String {
    let cell = &netlist[cell];
    // What Yosys puts after a `$` is a file name and a counter, not hierarchy.
    let name = cell.name.strip_prefix("$flatten\\").unwrap_or(&cell.name);
    let name = name.split('$').next().unwrap_or_default();
    let prefix = name.rsplit_once(['.', '/']).map_or("", |(prefix, _)| prefix);
    netlist.path(cell.scope, prefix).trim_end_matches('/').into()
}
