//! The text of one scope's module.

use std::fmt::{self, Write};

use compact_str::format_compact;
use rustc_hash::FxHashSet;

use super::connectivity::{Connectivity, Usage};
use super::definition::{Form, direction_keyword};
use super::names::{Names, identifier, renamed};
use super::routing::{Binding, Bit, Routing};
use crate::verilog::RENAMED_ATTRIBUTE;
use crate::{Attribute, CellId, Name, Net, Range, ScopeId, Supply};

/// What a parent needs to know of a module that has been written.
#[derive(Default)]
pub(super) struct Interface {
    pub module: Name,
    ports: Vec<(Name, Vec<Binding>)>,
    exports: Vec<(Net, Usage)>,
}

#[derive(Clone, Copy)]
enum Signal {
    Constant(Net),
    Bit(Bit),
}

struct Module<'a> {
    connectivity: &'a Connectivity<'a>,
    routing: Routing,
    names: Names,
    /// The names that ports and instances came with.
    reserved: Names,
    ports: FxHashSet<Name>,
    body: String,
}

/// The module from after its name, and its interface with no module name yet.
pub(super) fn render(
    connectivity: &Connectivity,
    forms: &[Form],
    scope: ScopeId,
    children: &[Interface],
) -> Result<(String, Interface), fmt::Error> {
    let imports = children.iter().flat_map(|child| child.exports.iter().copied());
    let routing = Routing::of(connectivity, scope, imports);
    let (names, reserved, ports, body) = Default::default();
    let mut module = Module { connectivity, routing, names, reserved, ports, body };
    let (netlist, contents) = (connectivity.netlist, &connectivity.contents[scope.index()]);
    let is_anonymous = |&cell: &CellId| module.is_named_by_its_net(cell, forms);
    let anonymous: Vec<_> = contents.cells.iter().map(is_anonymous).collect();
    let cells = contents.cells.iter().zip(&anonymous).map(|(&it, &no)| (&netlist[it].name, no));
    module
        .settle_names(cells.chain(contents.children.iter().map(|&it| (&netlist[it].name, false))));
    for (&cell, anonymous) in contents.cells.iter().zip(anonymous) {
        module.cell(cell, &forms[netlist[cell].kind.index()], anonymous)?;
    }
    for (&child, interface) in contents.children.iter().zip(children) {
        module.child(&netlist[child].name, interface)?;
    }
    module.assigns()?;
    let text = module.declarations()? + &module.body + "endmodule\n";
    let Routing { mut wires, ports, exports, .. } = module.routing;
    let port =
        |index: usize| (wires[index].name.clone(), std::mem::take(&mut wires[index].bindings));
    let ports = ports.into_iter().map(port).collect();
    Ok((text, Interface { module: Name::default(), ports, exports }))
}

impl Module<'_> {
    /// Whether a cell needs no name, since a reader gives it that of the wire that it drives.
    fn is_named_by_its_net(&mut self, cell: CellId, forms: &[Form]) -> bool {
        let cell = &self.connectivity.netlist[cell];
        match forms[cell.kind.index()] {
            Form::Assign => true,
            Form::Primitive(_) => {
                let main = cell.pins[0].and_then(|net| self.routing.route(net)?.main);
                let wire = main.map(|bit| &self.routing.wires[bit.wire]);
                wire.is_some_and(|it| !it.is_new && it.range.is_none() && it.name == cell.name)
            }
            _ => false,
        }
    }

    /// Wires and instances share a name space. Ports keep their names first, then instances.
    fn settle_names<'n>(&mut self, instances: impl Iterator<Item = (&'n Name, bool)> + Clone) {
        let Routing { wires, ports, declared_ports, .. } = &mut self.routing;
        let mut is_settled = vec![false; wires.len()];
        for &port in &ports[..*declared_ports] {
            is_settled[port] = self.names.claim(&wires[port].name);
            self.reserved.claim(&wires[port].name);
            self.ports.insert(wires[port].name.clone());
        }
        for (name, is_anonymous) in instances.clone() {
            self.reserved.claim(name);
            if !is_anonymous {
                self.names.claim(name);
            }
        }
        for (name, _) in
            instances.filter(|(name, anonymous)| !anonymous && self.ports.contains(*name))
        {
            self.names.claim(&renamed(name, |name| self.reserved.contains(name)));
        }
        for (wire, is_settled) in wires.iter().zip(&mut is_settled) {
            *is_settled = *is_settled || !wire.is_new && self.names.claim(&wire.name);
        }
        for (wire, _) in wires.iter_mut().zip(is_settled).filter(|it| !it.1) {
            let suffix = if wire.is_new { "" } else { "_net" };
            wire.name = self.names.fresh(&format_compact!("{}{suffix}", wire.name));
        }
    }

    fn signal(&mut self, net: Net) -> Signal {
        self.routing.route(net).and_then(|it| it.main).map_or(Signal::Constant(net), Signal::Bit)
    }

    /// A wire for an open terminal that cannot be left out.
    fn filler(&mut self) -> Signal {
        Signal::Bit(self.routing.new_wire(self.names.fresh("unconnected")))
    }

    fn cell(&mut self, id: CellId, form: &Form, is_anonymous: bool) -> fmt::Result {
        let netlist = self.connectivity.netlist;
        let cell = &netlist[id];
        let pins: Vec<_> = cell.pins.iter().map(|net| net.map(|net| self.signal(net))).collect();
        let attributes = netlist.attributes.get(&id).map_or(&[][..], Vec::as_slice);
        let name = (!is_anonymous).then_some(&cell.name);
        match form {
            Form::Assign => match pins[..] {
                [Some(target), Some(source)] => self.assign(target, source),
                _ => Ok(()),
            },
            Form::Primitive(keyword) => {
                self.start_instance(attributes, keyword, name)?;
                for (pin, index) in pins.into_iter().zip(0..) {
                    self.body.push_str(if index > 0 { ", " } else { "" });
                    self.signals(&[pin])?;
                }
                self.body.write_str(");\n")
            }
            Form::Instance { module, terminals, by_position, is_defined } => {
                let mut kind = identifier(module).to_string();
                // A definition written here has its parameters built in.
                if let Some(parameters) = netlist.parameters.get(&id).filter(|_| !is_defined) {
                    write!(kind, " {parameters}")?;
                }
                self.start_instance(attributes, &kind, name)?;
                let mut separator = "";
                for terminal in terminals {
                    let signals: Vec<_> = terminal.pins.iter().map(|&pin| pins[pin]).collect();
                    let is_open = signals.iter().all(Option::is_none);
                    if *by_position {
                        self.body.push_str(std::mem::replace(&mut separator, ", "));
                        if !is_open {
                            self.signals(&signals)?;
                        }
                    } else if !is_open {
                        self.body.push_str(std::mem::replace(&mut separator, ", "));
                        self.connection(&terminal.name, &signals)?;
                    }
                }
                self.body.write_str(");\n")
            }
        }
    }

    fn child(&mut self, name: &Name, interface: &Interface) -> fmt::Result {
        self.start_instance(&[], &identifier(&interface.module).to_string(), Some(name))?;
        for ((port, bindings), index) in interface.ports.iter().zip(0..) {
            let signal = |binding: &Binding| match *binding {
                Binding::Open => None,
                Binding::Joined(net) => Some(self.signal(net)),
                Binding::Copy(net) => self.routing.route(net)?.spare.pop_front().map(Signal::Bit),
            };
            let signals: Vec<_> = bindings.iter().map(signal).collect();
            self.body.push_str(if index > 0 { ",\n    " } else { "\n    " });
            self.connection(port, &signals)?;
        }
        self.body.write_str(");\n")
    }

    /// Up to the bracket that opens the connections.
    fn start_instance(
        &mut self,
        attributes: &[Attribute],
        kind: &str,
        name: Option<&Name>,
    ) -> fmt::Result {
        for Attribute { name, value } in attributes.iter().filter(|it| it.name != RENAMED_ATTRIBUTE)
        {
            match value {
                Some(value) => writeln!(self.body, "  (* {} = {value} *)", identifier(name))?,
                None => writeln!(self.body, "  (* {} *)", identifier(name))?,
            }
        }
        match name {
            None => write!(self.body, "  {kind} ("),
            Some(name) if self.ports.contains(name) => {
                let name = renamed(name, |name| self.reserved.contains(name));
                write!(self.body, "  (* {RENAMED_ATTRIBUTE} *)\n  {kind} {} (", identifier(&name))
            }
            Some(name) => write!(self.body, "  {kind} {} (", identifier(name)),
        }
    }

    fn connection(&mut self, port: &str, signals: &[Option<Signal>]) -> fmt::Result {
        write!(self.body, ".{}(", identifier(port))?;
        if signals.iter().any(Option::is_some) {
            self.signals(signals)?;
        }
        self.body.write_char(')')
    }

    /// One bit, a whole bus or a concatenation.
    fn signals(&mut self, signals: &[Option<Signal>]) -> fmt::Result {
        if let [Some(Signal::Bit(Bit { wire, .. })), _, ..] = *signals
            && self.routing.wires[wire].range.map(Range::width) == Some(signals.len())
            && signals.iter().enumerate().all(
                |(position, it)| matches!(it, Some(Signal::Bit(bit)) if *bit == Bit { wire, position }),
            )
        {
            return write!(self.body, "{}", identifier(&self.routing.wires[wire].name));
        }
        let (open, close) = if signals.len() > 1 { ("{", "}") } else { ("", "") };
        for (signal, index) in signals.iter().zip(0..) {
            self.body.push_str(if index > 0 { ", " } else { open });
            match signal.unwrap_or_else(|| self.filler()) {
                Signal::Constant(Net::ZERO) => self.body.push_str("1'b0"),
                Signal::Constant(Net::ONE) => self.body.push_str("1'b1"),
                Signal::Constant(_) => self.body.push_str("1'bx"),
                Signal::Bit(Bit { wire, position }) => {
                    let wire = &self.routing.wires[wire];
                    write!(self.body, "{}", identifier(&wire.name))?;
                    if let Some(range) = wire.range {
                        write!(self.body, "[{}]", range.bit(position))?;
                    }
                }
            }
        }
        self.body.write_str(close)
    }

    fn assign(&mut self, target: Signal, source: Signal) -> fmt::Result {
        self.pair(["  assign ", " = ", ";\n"], [target, source])
    }

    fn pair(&mut self, [before, between, after]: [&str; 3], signals: [Signal; 2]) -> fmt::Result {
        self.body.push_str(before);
        self.signals(&[Some(signals[0])])?;
        self.body.push_str(between);
        self.signals(&[Some(signals[1])])?;
        self.body.write_str(after)
    }

    fn assigns(&mut self) -> fmt::Result {
        for route in std::mem::take(&mut self.routing.routes) {
            let source = route.main.map_or(Signal::Constant(route.net), Signal::Bit);
            route.spare.into_iter().try_for_each(|bit| self.assign(Signal::Bit(bit), source))?;
        }
        let mut shorts = std::mem::take(&mut self.routing.shorts).into_iter();
        shorts.try_for_each(|bits| self.pair(["  tran (", ", ", ");\n"], bits.map(Signal::Bit)))
    }

    fn declarations(&self) -> Result<String, fmt::Error> {
        let Routing { wires, ports, .. } = &self.routing;
        let mut text = String::from(" (");
        for (&port, index) in ports.iter().zip(0..) {
            let separator = if index > 0 { "," } else { "" };
            write!(text, "{separator}\n    {}", identifier(&wires[port].name))?;
        }
        text.push_str(");\n");
        let inner = wires.iter().filter(|wire| wire.direction.is_none());
        for wire in ports.iter().map(|&port| &wires[port]).chain(inner) {
            let kind = match wire.supply {
                Some(Supply::Power) => Some("supply1"),
                Some(Supply::Ground) => Some("supply0"),
                None => wire.direction.is_none().then_some("wire"),
            };
            for keyword in wire.direction.map(direction_keyword).into_iter().chain(kind) {
                write!(text, "  {keyword} ")?;
                if let Some(Range { left, right }) = wire.range {
                    write!(text, "[{left}:{right}] ")?;
                }
                writeln!(text, "{};", identifier(&wire.name))?;
            }
        }
        Ok(text + "\n")
    }
}
