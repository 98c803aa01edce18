//! The names and places of a netlist's faults.

use sensitize_netlist::{CellId, Name, Netlist};
use sensitize_sim::model::Site;
use sensitize_sim::{FaultList, PinFault};

use crate::Graded;
use crate::report::{Entry, Ledger};

/// The report shows so many of a path's pins at each end. `faults.txt` has them all.
const PINS_SHOWN: usize = 3;

impl Graded<'_> {
    /// The site under which the report counts a fault.
    fn site(&self, fault: PinFault) -> Option<usize> {
        match &self.defects {
            Some(defects) => defects.sites(&self.view.model.sites, fault.site).first().copied(),
            None => Some(fault.site as usize),
        }
    }
}

fn shortened(name: Name) -> Name {
    let words: Vec<_> = name.split(' ').collect();
    if words.len() <= 2 * PINS_SHOWN + 1 {
        return name;
    }
    [&words[..PINS_SHOWN], &["..."], &words[words.len() - PINS_SHOWN..]].concat().join(" ").into()
}

impl Ledger for Graded<'_> {
    fn list(&self) -> &FaultList {
        &self.list
    }

    fn files(&self) -> &[String] {
        &self.view.design.netlist.files
    }

    fn entry(&self, fault: PinFault) -> Entry<'_> {
        let (design, sites) = (self.view.design, &self.view.model.sites);
        let (netlist, site) = (&design.netlist, self.site(fault));
        let (kind, name) = match &self.defects {
            Some(defects) => defects.name(netlist, sites, fault.site),
            None => (self.list.kind.name(fault.stuck), sites.name(netlist, fault.site as usize)),
        };
        Entry {
            kind,
            name: shortened(name),
            net: site
                .and_then(|site| sites.net(netlist, site))
                .map_or("", |net| design.net_name(net)),
            origin: site.map(|site| sites.origin(netlist, site)).unwrap_or_default(),
            rtl: self
                .owner(fault)
                .and_then(|cell| netlist.rtl_place(CellId(cell)))
                .unwrap_or_default(),
        }
    }

    fn owner(&self, fault: PinFault) -> Option<u32> {
        match self.view.model.sites.get(self.site(fault)?) {
            Site::Pin(cell, _) | Site::Bit(cell) => Some(cell.0),
            Site::Port(_) => None,
        }
    }

    fn groups(&self, owner: Option<u32>) -> [String; 2] {
        let (netlist, cell) = (&self.view.design.netlist, owner.map(CellId));
        let path = cell.map(|cell| module(netlist, cell)).filter(|path| !path.is_empty());
        let kind = cell.map_or("(ports)", |cell| &netlist.type_of(cell).name);
        [path.unwrap_or_else(|| "(top level)".into()), kind.into()]
    }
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
