//! Flaws in how a design is wired, and where they are.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;
use sensitize_design::Design;
use sensitize_netlist::{CellId, CellType, Direction, Expr, Net, Netlist, Origin, Port, Role};
use sensitize_scan::rules;
use sensitize_sim::model::{self, Driver, PortUse, Wiring};
use sensitize_text::{Diagnostic, counted, listed};
use serde::{Deserialize, Serialize};

/// A net or a pin that deserves a look.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// The net, or the pin.
    pub name: String,
    /// The pins and ports that drive it.
    pub drivers: Vec<String>,
    /// The netlist file.
    pub file: Option<String>,
    /// The line of that file.
    pub line: Option<usize>,
}

/// A design rule that is broken: something that stands in the way of a scan test.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RuleFinding {
    /// The rule, such as `clock-gate`.
    pub rule: String,
    /// The instance to look at.
    pub cell: String,
    /// The netlist file.
    pub file: Option<String>,
    /// The line of that instance.
    pub line: Option<usize>,
    /// What is wrong.
    pub problem: String,
    /// How many cells it affects directly.
    pub cells: usize,
    /// The stuck-at faults that it puts at risk, estimated from the structure alone.
    pub estimated_faults: usize,
    /// Their share of all faults.
    pub estimated_percent: f64,
    /// What to do about it.
    pub fix: String,
    /// Whether `insert` does that.
    pub repairable: bool,
}

impl RuleFinding {
    #[doc(hidden)]
    pub fn new(netlist: &Netlist, finding: &rules::Finding) -> Self {
        let (file, line) = place(netlist, netlist[finding.cell].origin);
        Self {
            rule: finding.rule.name().into(),
            cell: netlist.cell_path(finding.cell).into(),
            file,
            line,
            problem: finding.problem.clone(),
            cells: finding.affected.len(),
            estimated_faults: finding.faults,
            estimated_percent: finding.percent,
            fix: finding.fix.clone(),
            repairable: finding.is_repairable(),
        }
    }
}

/// A loop of logic.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Loop {
    /// Its nets in the direction of the signal, from the one that is cut. A long loop has only its
    /// first ones here.
    pub nets: Vec<String>,
    /// How many nets it has.
    pub length: usize,
    /// The file of the cell that drives the first net.
    pub file: Option<String>,
    /// The line of that cell.
    pub line: Option<usize>,
}

/// The nets with several drivers.
#[derive(Default)]
pub struct SharedNets {
    /// A driver that is always on can fight another.
    pub conflicts: Vec<Finding>,
    /// The drivers can take turns.
    pub buses: Vec<Finding>,
}

pub struct Structure<'a> {
    design: &'a Design,
    ports: &'a [Port],
    pub wiring: Wiring,
}

impl<'a> Structure<'a> {
    pub fn new(design: &'a Design, ports: &'a [Port]) -> Self {
        Self { design, ports, wiring: Wiring::new(&design.netlist, ports) }
    }

    pub fn nets(&self) -> impl Iterator<Item = Net> + use<> {
        (0..self.design.netlist.net_count() as u32).map(Net).filter(|net| !net.is_constant())
    }

    /// The file and line of a net's first driver.
    pub fn place_of(&self, net: Net) -> (Option<String>, Option<usize>) {
        let origin = self.wiring.drivers(net).first().map(|&driver| self.origin(driver));
        place(&self.design.netlist, origin.unwrap_or_default())
    }

    pub fn describe_loop(&self, cut: &model::Loop) -> Loop {
        let (file, line) = self.place_of(cut.nets[0]);
        let nets = cut.nets.iter().map(|&net| self.design.net_name(net).to_owned()).collect();
        Loop { nets, length: cut.length, file, line }
    }

    /// The nets that are read and have no driver, each at its first reader.
    pub fn undriven(&self) -> Vec<Finding> {
        let (netlist, wiring) = (&self.design.netlist, &self.wiring);
        let is_undriven = |net: &Net| {
            wiring.is_read[net.index()]
                && wiring.drivers(*net).is_empty()
                && !netlist.supplies.contains_key(net)
                && !wiring.pulls.contains_key(net)
        };
        let mut readers: BTreeMap<_, _> =
            self.nets().filter(is_undriven).map(|net| (net, None)).collect();
        if readers.is_empty() {
            return Vec::new();
        }
        let pins = netlist
            .cells
            .iter()
            .flat_map(|cell| cell.pins.iter().flatten().map(|&net| (net, cell.origin)));
        for (net, origin) in pins.chain(self.ports.iter().map(|port| (port.net, port.origin))) {
            if let Some(first) = readers.get_mut(&net) {
                first.get_or_insert(origin);
            }
        }
        let finding = |(net, origin): (Net, Option<Origin>)| {
            self.finding(self.design.net_name(net).into(), origin.unwrap_or_default())
        };
        readers.into_iter().map(finding).collect()
    }

    /// The input pins that their cells read and that have no net.
    pub fn unconnected(&self) -> Vec<Finding> {
        let netlist = &self.design.netlist;
        let mut found = Vec::new();
        for (id, cell) in netlist.cell_ids().zip(&netlist.cells) {
            for (pin, _) in cell.pins.iter().enumerate().filter(|(_, net)| net.is_none()) {
                if self.wiring.pin_uses[cell.kind.index()][pin].any()
                    && netlist[cell.kind].pins[pin].direction == Direction::Input
                {
                    found.push(self.finding(pin_name(netlist, id, pin), cell.origin));
                }
            }
        }
        found
    }

    pub fn shared(&self) -> SharedNets {
        let mut shared = SharedNets::default();
        for net in self.nets().filter(|&net| self.wiring.drivers(net).len() > 1) {
            let drivers = self.real_drivers(net);
            let Some(&[_, second]) = drivers.first_chunk() else { continue };
            if drivers.iter().all(|&driver| self.are_twins(driver, second)) {
                continue;
            }
            let mut finding = self.finding(self.design.net_name(net).into(), self.origin(second));
            finding.drivers = drivers.iter().map(|&driver| self.driver_name(driver)).collect();
            let list =
                if self.can_fight(&drivers) { &mut shared.conflicts } else { &mut shared.buses };
            list.push(finding);
        }
        shared
    }

    /// What a test run must say: each of these puts X into the circuit or limits the patterns.
    pub fn warnings(&self, loops: &[model::Loop]) -> Vec<Diagnostic> {
        let loops = loops.iter().map(|cut| {
            let Loop { nets, length, file, line } = self.describe_loop(cut);
            let (size, path) = (counted(length, "net"), nets.join(" -> "));
            let end = if length > nets.len() { "..." } else { &nets[0] };
            let message =
                format!("a loop of {size} is cut with X at `{}`: {path} -> {end}", nets[0]);
            located(message, file, line)
        });
        let undriven = self.undriven().into_iter().map(|net| {
            located(format!("nothing drives `{}`, so it reads X", net.name), net.file, net.line)
        });
        let unconnected = self.unconnected().into_iter().map(|pin| {
            located(format!("`{}` is not connected, so it reads X", pin.name), pin.file, pin.line)
        });
        let conflicts = self.shared().conflicts.into_iter().map(|net| {
            let message =
                format!("`{}` has drivers that can fight: {}", net.name, listed(net.drivers));
            located(message, net.file, net.line)
        });
        loops.chain(undriven).chain(unconnected).chain(conflicts).collect()
    }

    /// Looks through one-way connections, except those from a constant.
    fn real_drivers(&self, net: Net) -> Vec<Driver> {
        let netlist = &self.design.netlist;
        let (mut found, mut waiting, mut seen) = (Vec::new(), vec![net], FxHashSet::default());
        while let Some(net) = waiting.pop() {
            if !seen.insert(net) {
                continue;
            }
            for &driver in self.wiring.drivers(net) {
                match driver {
                    Driver::Pin(cell, _) if netlist.type_of(cell).role == Role::Connection => {
                        match netlist[cell].pins[1] {
                            Some(net)
                                if net.is_constant() || netlist.supplies.contains_key(&net) =>
                            {
                                found.push(driver);
                            }
                            source => waiting.extend(source),
                        }
                    }
                    _ => found.push(driver),
                }
            }
        }
        found
    }

    /// Copies of one gate on the same nets, as in a clock mesh, always agree.
    fn are_twins(&self, a: Driver, b: Driver) -> bool {
        let (Driver::Pin(a, a_pin), Driver::Pin(b, b_pin)) = (a, b) else { return false };
        let netlist = &self.design.netlist;
        let (a, b) = (&netlist[a], &netlist[b]);
        let kind = &netlist[a.kind];
        (a.kind, a_pin, &a.pins) == (b.kind, b_pin, &b.pins)
            && kind.storage.is_empty()
            && kind.role != Role::BlackBox
    }

    /// A black box may let go of its pins for all we know, and so may the tester.
    fn can_fight(&self, drivers: &[Driver]) -> bool {
        let (mut known, mut always_on, mut inputs) = (0, 0, 0);
        for &driver in drivers {
            match driver {
                Driver::Port(port) => {
                    inputs += usize::from(self.wiring.port_uses[port as usize] == PortUse::Input);
                    known += 1;
                }
                Driver::Pin(cell, pin) => {
                    let kind = self.design.netlist.type_of(cell);
                    let (pin, is_box) = (&kind.pins[pin as usize], kind.role == Role::BlackBox);
                    always_on += usize::from(!is_box && pin.three_state.is_none());
                    let only_pulls = pin.three_state == Some(Expr::Const(true.into()));
                    known += usize::from(
                        !is_box && !only_pulls || is_box && pin.direction == Direction::Output,
                    );
                }
            }
        }
        always_on > 0 && known > 1 || inputs > 1
    }

    fn driver_name(&self, driver: Driver) -> String {
        match driver {
            Driver::Port(port) => self.ports[port as usize].name.to_string(),
            Driver::Pin(cell, pin) => pin_name(&self.design.netlist, cell, pin as usize),
        }
    }

    fn origin(&self, driver: Driver) -> Origin {
        match driver {
            Driver::Port(port) => self.ports[port as usize].origin,
            Driver::Pin(cell, _) => self.design.netlist[cell].origin,
        }
    }

    fn finding(&self, name: String, origin: Origin) -> Finding {
        let (file, line) = place(&self.design.netlist, origin);
        Finding { name, drivers: Vec::new(), file, line }
    }
}

/// Each cell type that is used, and how often.
pub fn type_counts(netlist: &Netlist) -> Vec<(&CellType, usize)> {
    let mut counts = vec![0; netlist.types.len()];
    netlist.cells.iter().for_each(|cell| counts[cell.kind.index()] += 1);
    netlist.types.iter().zip(counts).filter(|&(_, count)| count > 0).collect()
}

/// The sum of `each` over all cells.
pub fn total(counts: &[(&CellType, usize)], each: impl Fn(&CellType) -> usize) -> usize {
    counts.iter().map(|&(kind, count)| count * each(kind)).sum()
}

/// The names of the types that have a role, sorted.
pub fn names_with(counts: &[(&CellType, usize)], role: Role) -> Vec<String> {
    let kinds = counts.iter().filter(|(kind, _)| kind.role == role);
    let mut names: Vec<_> = kinds.map(|(kind, _)| kind.name.to_string()).collect();
    names.sort();
    names.dedup();
    names
}

fn place(netlist: &Netlist, origin: Origin) -> (Option<String>, Option<usize>) {
    let line = (origin.line > 0).then_some(origin.line as usize);
    (line.and(netlist.files.get(origin.file as usize)).cloned(), line)
}

fn pin_name(netlist: &Netlist, cell: CellId, pin: usize) -> String {
    format!("{}/{}", netlist.cell_path(cell), netlist.type_of(cell).pins[pin].name)
}

fn located(message: String, file: Option<String>, line: Option<usize>) -> Diagnostic {
    match file.zip(line) {
        Some((file, line)) => Diagnostic::new(message).in_file(file).on_line(line),
        None => Diagnostic::new(message),
    }
}
