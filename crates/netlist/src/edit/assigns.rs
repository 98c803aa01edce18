//! Leaves a mapped netlist with no need of an `assign`, which layout flows refuse.

use rustc_hash::FxHashSet;

use super::{Editor, Place};
use crate::verilog::assigned_bits;
use crate::{Direction, Net, Origin, Role, ScopeId, Supply};

impl Editor<'_> {
    /// An output of the top that shares its net gets a buffer or a tie cell. Any other second name of a
    /// net is left unconnected. An `assign` stays where it passes Z, or joins two-way pins.
    pub fn remove_assigns(&mut self) {
        let mut kept = FxHashSet::default();
        while self.is_mapped {
            let mut bits = assigned_bits(&self.netlist);
            bits.retain(|bit| !kept.contains(bit));
            if bits.is_empty() {
                return;
            }
            let can_float = self.floating_nets();
            for (wire, position) in bits {
                let own = &self.netlist.wires[wire];
                let net = own.nets[position];
                let new = match (own.scope, own.direction) {
                    (ScopeId::TOP, Some(Direction::Output))
                        if self.netlist.is_signal(own, position) && !can_float.contains(&net) =>
                    {
                        self.copy(net)
                    }
                    (ScopeId::TOP, Some(_)) => net,
                    // A supply that leaves a module needs its name there.
                    (_, Some(_)) if self.netlist.supplies.contains_key(&net) => net,
                    // A generated block names only what a bench reads, such as a signature.
                    (scope, None) if scope != ScopeId::TOP && own.origin == Origin::default() => {
                        self.buffer(net, Place { scope, beside: None, purpose: "probe" })
                    }
                    _ => self.netlist.add_net(),
                };
                self.netlist.wires[wire].nets[position] = new;
                kept.extend((new == net).then_some((wire, position)));
            }
        }
    }

    /// Those that no plain output or input port drives.
    fn floating_nets(&self) -> FxHashSet<Net> {
        let netlist = &self.netlist;
        let mut nets = FxHashSet::from_iter(netlist.ports().into_iter().map(|port| port.net));
        nets.retain(|net| {
            ![Net::ZERO, Net::ONE].contains(net) && !netlist.supplies.contains_key(net)
        });
        for port in netlist.ports().into_iter().filter(|it| it.direction == Direction::Input) {
            nets.remove(&port.net);
        }
        for cell in &netlist.cells {
            let kind = &netlist[cell.kind];
            for (pin, net) in kind.pins.iter().zip(&cell.pins) {
                let is_plain = pin.direction == Direction::Output && pin.three_state.is_none();
                if let Some(net) =
                    net.filter(|_| is_plain && !matches!(kind.role, Role::Connection | Role::Pad))
                {
                    nets.remove(&net);
                }
            }
        }
        nets
    }

    /// A new net with the same value, or the same net if the library has no cell for that.
    fn copy(&mut self, net: Net) -> Net {
        let at = Place { scope: ScopeId::TOP, beside: None, purpose: "port_buffer" };
        let supply = self.netlist.supplies.get(&net).map(|&it| it == Supply::Power);
        match supply.or(net.is_constant().then_some(net == Net::ONE)) {
            Some(level) => {
                // Two ports on one tie cell would need an `assign` again.
                self.shared.clear();
                let constant = self.tie(level, at);
                if constant.is_constant() { self.buffer(net, at) } else { constant }
            }
            None => self.buffer(net, at),
        }
    }
}
