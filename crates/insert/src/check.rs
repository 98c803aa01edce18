//! A description of a design and its testability.

use std::collections::BTreeMap;

use sensitize_design::Design;
use sensitize_flow::access::chains::Chains;
use sensitize_flow::access::{Request, View};
use sensitize_flow::models::path::count as count_paths;
use sensitize_flow::structure::{Structure, names_with, total, type_counts};
use sensitize_flow::{Finding, Loop, RuleFinding, ScanAccess};
use sensitize_netlist::{CellType, Direction, Net, Netlist, Pin, Role};
use sensitize_scan::rules;
use sensitize_sim::model::{ControlKind, Controls, Driver, Order, Parts, Through, Wiring};
use sensitize_sim::{FaultKind, Model, Scoap};
use sensitize_text::Result;
use serde::Serialize;

use crate::ScanChain;

/// How to describe a design.
#[derive(Clone, Debug, clap::Args)]
#[non_exhaustive]
pub struct CheckOptions {
    /// How many of the hardest nets to list
    #[arg(long, value_name = "N", default_value_t = Self::default().hardest)]
    pub hardest: usize,
}

impl Default for CheckOptions {
    fn default() -> Self {
        Self { hardest: 5 }
    }
}

/// What [`check`] found.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// The top module.
    pub design: String,
    /// Instances, without physical cells.
    pub cells: usize,
    /// Input bits.
    pub inputs: usize,
    /// Output bits.
    pub outputs: usize,
    /// Two-way port bits.
    pub inouts: usize,
    /// Bits stored on a clock edge.
    pub flip_flops: usize,
    /// Bits stored on a level, without those inside clock gates.
    pub latches: usize,
    /// Integrated clock gates.
    pub clock_gates: usize,
    /// Tap, fill, decap and antenna cells.
    pub physical_cells: usize,
    /// That of the `cells` in the library's units, if it gives each an area.
    pub area: Option<f64>,
    /// The most cells on a path between ports, flip-flops and latches.
    pub logic_depth: usize,
    /// The paths from inputs and flip-flops to outputs and flip-flops. From 2^127 on it is
    /// [`u128::MAX`].
    pub paths: u128,
    /// The most used first.
    pub cell_types: Vec<CellCount>,
    /// The modules with no function, including unknown ones.
    pub black_boxes: Vec<String>,
    /// The modules that nothing defines or declares.
    pub unknown_modules: Vec<String>,
    /// The nets that clock flip-flops.
    pub clocks: Vec<ControlNet>,
    /// The nets that clear or preset flip-flops asynchronously.
    pub resets: Vec<ControlNet>,
    /// Combinational loops.
    pub loops: Vec<Loop>,
    /// Nets that something reads and nothing drives.
    pub undriven: Vec<Finding>,
    /// Nets where a driver that is always on meets another.
    pub conflicts: Vec<Finding>,
    /// Nets whose drivers can take turns.
    pub buses: Vec<Finding>,
    /// Input pins with no net.
    pub unconnected: Vec<Finding>,
    /// What stands in the way of a scan test, the costliest first.
    pub findings: Vec<RuleFinding>,
    /// The scan chains that shift from an input to an output.
    pub chains: Vec<ScanChain>,
    /// Where chains stop shifting.
    pub chain_breaks: Vec<ChainBreak>,
    /// The hardest first, by the costlier of their two values.
    pub hardest_to_control: Vec<HardNet>,
    /// The hardest first.
    pub hardest_to_observe: Vec<HardNet>,
}

impl Check {
    /// Whether there is no loop, no conflict and no undriven net, and scan, if any, works.
    pub fn passed(&self) -> bool {
        self.loops.is_empty()
            && self.conflicts.is_empty()
            && self.undriven.is_empty()
            && !self.is_scan_broken()
    }

    /// Whether the design has scan, but no whole chain.
    pub fn is_scan_broken(&self) -> bool {
        self.chains.is_empty() && !self.chain_breaks.is_empty()
    }
}

/// A place where a scan chain stops shifting.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ChainBreak {
    /// The cell and the cause.
    pub problem: String,
    /// The file of the cell.
    pub file: Option<String>,
    /// The line of the cell.
    pub line: Option<usize>,
}

/// A cell type and how often it is used.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct CellCount {
    /// The type.
    pub name: String,
    /// Its instances.
    pub count: usize,
}

/// A clock or reset, traced back through buffers and inverters.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ControlNet {
    /// Where it starts.
    pub net: String,
    /// The value that resets, or that a clock takes to trigger: 0 or 1.
    pub active: u8,
    /// Whether an input port drives it.
    pub from_port: bool,
    /// How many cells it controls.
    pub cells: usize,
}

/// A net and its SCOAP cost: about how many inputs must be set to control or observe it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct HardNet {
    /// The net.
    pub net: String,
    /// The cost.
    pub cost: f64,
    /// The file of its driver.
    pub file: Option<String>,
    /// The line of its driver.
    pub line: Option<usize>,
}

/// Describes a design. To list unknown modules, load it with
/// `allow_unknown`.
pub fn check(design: &Design, options: &CheckOptions) -> Result<Check> {
    let netlist = &design.netlist;
    let view = View::full_scan(design, &Default::default())?;
    let ports = &view.model.sites.ports;
    let structure = Structure::new(design, ports);
    let wiring = &structure.wiring;
    let order = Order::new(netlist, wiring, |_| Through::Logic);
    let counts = type_counts(netlist);
    let real = || counts.iter().filter(|(kind, _)| kind.has_faults());
    let with_role = |role| total(&counts, |kind| usize::from(kind.role == role));
    let ports_of = |direction| ports.iter().filter(|port| port.direction == direction).count();

    let controls = Controls::new(netlist, wiring, ports).controls;
    let controls_of = |kind| {
        let mut chosen: Vec<_> = controls.iter().filter(|control| control.kind == kind).collect();
        chosen.retain(|control| wiring.tied(netlist, control.net).is_none());
        chosen.sort_by_key(|control| std::cmp::Reverse(control.cells.len()));
        let described = chosen.into_iter().map(|control| ControlNet {
            net: design.net_name(control.net).to_owned(),
            active: control.active.into(),
            from_port: wiring.input_port(control.net).is_some(),
            cells: control.cells.len(),
        });
        described.collect()
    };
    let [hardest_to_control, hardest_to_observe] =
        costs(&structure, &view.model).map(|mut costs| {
            costs.sort_by(|a, b| b.1.total_cmp(&a.1));
            let hardest = costs.into_iter().take(options.hardest).map(|(net, cost)| {
                let (file, line) = structure.place_of(net);
                HardNet { net: design.net_name(net).to_owned(), cost: cost.into(), file, line }
            });
            hardest.collect()
        });
    let shared = structure.shared();
    let (scan, kind) = (&ScanAccess::Auto, FaultKind::Stuck);
    let request =
        Request { scan, holds: &[], protocol: None, patterns: None, kind, needs_cycles: false };
    let (access, breaks) = match Chains::find(&mut view.clone(), &request) {
        Ok(Some(chains)) => (Some(chains.access), chains.warnings),
        Ok(None) => (None, Vec::new()),
        Err(problem) => (None, vec![problem]),
    };
    let paths = count_paths(&Parts::new(netlist, &view.model.sites, wiring, &[]), access.as_ref());
    let chains = access.map_or(Vec::new(), |it| it.protocol().chains);
    let chain_breaks = breaks.iter().map(|it| ChainBreak {
        problem: it.message().to_owned(),
        file: it.file().map(str::to_owned),
        line: it.line(),
    });
    Ok(Check {
        design: design.name().to_owned(),
        cells: real().map(|(_, count)| count).sum(),
        inputs: ports_of(Direction::Input),
        outputs: ports_of(Direction::Output),
        inouts: ports_of(Direction::Inout),
        flip_flops: total(&counts, CellType::flip_flops),
        latches: total(&counts, CellType::latches),
        clock_gates: with_role(Role::ClockGate),
        physical_cells: with_role(Role::Physical),
        area: netlist.area(),
        logic_depth: logic_depth(netlist, wiring, &order),
        paths,
        cell_types: by_name(real().copied()),
        black_boxes: names_with(&counts, Role::BlackBox),
        unknown_modules: design.unknown_modules.iter().map(ToString::to_string).collect(),
        clocks: controls_of(ControlKind::Clock),
        resets: controls_of(ControlKind::Reset),
        loops: order.loops.iter().map(|cut| structure.describe_loop(cut)).collect(),
        undriven: structure.undriven(),
        conflicts: shared.conflicts,
        buses: shared.buses,
        unconnected: structure.unconnected(),
        findings: rules::check(netlist).iter().map(|it| RuleFinding::new(netlist, it)).collect(),
        chains: chains.iter().map(ScanChain::of).collect(),
        chain_breaks: chain_breaks.collect(),
        hardest_to_control,
        hardest_to_observe,
    })
}

fn by_name<'a>(counts: impl Iterator<Item = (&'a CellType, usize)>) -> Vec<CellCount> {
    let mut merged: BTreeMap<&str, usize> = BTreeMap::new();
    counts.for_each(|(kind, count)| *merged.entry(&kind.name).or_default() += count);
    let mut types: Vec<_> =
        merged.into_iter().map(|(name, count)| CellCount { name: name.into(), count }).collect();
    types.sort_by_key(|kind| std::cmp::Reverse(kind.count));
    types
}

fn logic_depth(netlist: &Netlist, wiring: &Wiring, order: &Order) -> usize {
    let reads =
        |pin: &Pin| -> Vec<usize> { pin.functions().flat_map(|expr| expr.pins()).collect() };
    let supports: Vec<Vec<_>> =
        netlist.types.iter().map(|kind| kind.pins.iter().map(reads).collect()).collect();
    let mut depths = vec![0; netlist.net_count()];
    for &net in &order.nets {
        for &driver in wiring.drivers(net) {
            let Driver::Pin(cell, pin) = driver else { continue };
            let cell = &netlist[cell];
            let inputs =
                supports[cell.kind.index()][pin as usize].iter().filter_map(|&pin| cell.pins[pin]);
            if let Some(deepest) = inputs.map(|input| depths[input.index()]).max() {
                let depth = deepest + usize::from(netlist[cell.kind].has_faults());
                depths[net.index()] = depths[net.index()].max(depth);
            }
        }
    }
    depths.into_iter().max().unwrap_or(0)
}

/// The costs of controlling and of observing each net with one driver, where they are finite.
fn costs(structure: &Structure, model: &Model) -> [Vec<(Net, f32)>; 2] {
    let graph = &model.graph;
    let scoap = Scoap::new(graph, f32::INFINITY);
    let mut lists = [Vec::new(), Vec::new()];
    for net in structure.nets() {
        let site = match *structure.wiring.drivers(net) {
            [Driver::Port(port)] => port as usize,
            [Driver::Pin(cell, pin)] => model.sites.of_pin(cell, pin as usize),
            _ => continue,
        };
        let Some(placement) = model.placements[site] else { continue };
        let value = graph.value_of(placement.line);
        let control = scoap.control(value).max(scoap.control(!value));
        for (list, cost) in lists.iter_mut().zip([control, scoap.observe(graph, placement.line)]) {
            list.extend(cost.is_finite().then_some((net, cost)));
        }
    }
    lists
}
