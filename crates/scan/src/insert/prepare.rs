//! What comes before insertion: an explicit clock, and the refusal of a design that has chains.

use sensitize_netlist::{CellId, Direction, Expr, Name, Netlist, Origin, Pin, Trigger};
use sensitize_text::Result;

use super::located;
use crate::rules::circuit::DesignView;
use crate::rules::scan_cell::scan_pins;

/// Puts the flip-flops of `.bench`, BLIF and AIGER on the rising edge of a new port.
pub fn with_clock(netlist: &Netlist, wanted: Option<&str>) -> Netlist {
    let mut netlist = netlist.clone();
    let mut is_implicit = vec![false; netlist.types.len()];
    for (kind, is_implicit) in netlist.types.iter_mut().zip(&mut is_implicit) {
        for bit in kind.storage.iter_mut().filter(|bit| bit.trigger == Trigger::Implicit) {
            bit.trigger = Trigger::Edge(Expr::Pin(kind.pins.len()));
            *is_implicit = true;
        }
        kind.pins.extend(is_implicit.then(|| Pin::input("CK")));
    }
    if netlist.cells.iter().any(|cell| is_implicit[cell.kind.index()]) {
        let is_taken = |name: &str| {
            netlist.wires.iter().any(|wire| wire.name == name)
                || netlist.cells.iter().any(|cell| cell.name == name)
        };
        let is_plain = |name: &&str| name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        let wanted = wanted.filter(|name| !name.is_empty() && is_plain(name) && !is_taken(name));
        let mut name = Name::from(wanted.unwrap_or("clk"));
        while is_taken(&name) {
            name.push('_');
        }
        let clock = netlist.add_net();
        netlist.name_net(clock, name, Some(Direction::Input), Origin::default());
        for cell in netlist.cells.iter_mut().filter(|cell| is_implicit[cell.kind.index()]) {
            cell.pins.push(Some(clock));
        }
    }
    netlist
}

/// A few scan flip-flops in a row may be a loadable shift register. Most of them are a chain.
pub fn refuse_scanned(circuit: &DesignView) -> Result<()> {
    let netlist = circuit.netlist;
    let scan: Vec<_> = netlist.types.iter().map(scan_pins).collect();
    let follows_cell = |&cell: &CellId| {
        scan[netlist[cell].kind.index()].as_ref().is_some_and(|scan| {
            let source = circuit.driver(circuit.root((cell, scan.input)).0);
            circuit.entry(circuit.root((cell, scan.enable)).0).is_some()
                && source
                    .is_some_and(|it| it.0 != cell && !netlist.type_of(it.0).storage.is_empty())
        })
    };
    let linked: Vec<_> = netlist.cell_ids().filter(follows_cell).collect();
    let bits: usize = linked.iter().map(|&cell| netlist.type_of(cell).flip_flops()).sum();
    let flip_flops: usize = netlist.cell_ids().map(|cell| netlist.type_of(cell).flip_flops()).sum();
    // Chains of multiplexers look like any other logic, but for their ports.
    let port = |name: &str| {
        let is_read = |port: &&sensitize_netlist::Port| circuit.wiring.is_read[port.net.index()];
        circuit.ports.iter().filter(is_read).find(|port| port.name.split('[').next() == Some(name))
    };
    let (origin, sign) = match (linked.first(), ["scan_en", "scan_in", "scan_out"].map(port)) {
        (Some(&cell), _) if 2 * bits >= flip_flops => {
            (netlist[cell].origin, format!("`{}` is in one", netlist.cell_path(cell)))
        }
        (_, [Some(port), Some(_), Some(_)]) => {
            (port.origin, "it uses `scan_en`, `scan_in` and `scan_out`".into())
        }
        _ => return Ok(()),
    };
    Err(located(netlist, origin, format!("the design already has scan chains: {sign}")).with_help(
        "`sensitize atpg` tests it through them; `insert` needs the netlist from before",
    ))
}
