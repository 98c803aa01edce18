//! A flat netlist, into which faults can be built.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use super::cells::{Behaviour, CellType};
use crate::suite::Verdict;

/// Nets 0 and 1 are those constants.
pub type Net = usize;

#[derive(Clone, Copy, PartialEq)]
pub enum Way {
    In,
    Out,
    Both,
}

#[derive(Clone)]
pub struct Port {
    pub name: String,
    pub way: Way,
    pub net: Net,
    /// What the tester measures, which is behind any fault on the port.
    pub seen: Net,
}

#[derive(Clone)]
pub struct Cell {
    pub kind: &'static CellType,
    pub path: String,
    pub inputs: Vec<Net>,
    pub outputs: Vec<Net>,
}

impl Cell {
    /// The inputs whose change can reach an output at once.
    fn prompt_inputs(&self) -> Vec<Net> {
        match self.kind.behaviour {
            Behaviour::BlackBox => Vec::new(),
            Behaviour::FlipFlop { .. } => {
                [0].into_iter().chain(self.kind.clear()).map(|pin| self.inputs[pin]).collect()
            }
            _ => self.inputs.clone(),
        }
    }
}

#[derive(Clone)]
pub struct Netlist {
    pub cells: Vec<Cell>,
    pub ports: Vec<Port>,
    pub nets: usize,
}

/// A line of `faults.txt`.
#[derive(Clone)]
pub struct Fault {
    pub kind: String,
    pub class: String,
    pub site: String,
}

impl Fault {
    /// The value at which the site stays.
    pub fn value(&self) -> bool {
        self.kind == "sa1" || self.kind == "stf"
    }
}

/// A gate at a fault's site. The site has the fault's value while `control` has it.
#[derive(Clone, Copy)]
pub struct Injection {
    /// What the site would carry.
    pub sound: Net,
    pub control: Net,
}

impl Netlist {
    pub fn port(&self, name: &str) -> Option<usize> {
        self.ports.iter().position(|port| port.name == name)
    }

    /// The tri-state drivers of each net that has any.
    pub fn buses(&self) -> BTreeMap<Net, Vec<&Cell>> {
        let mut buses = BTreeMap::<_, Vec<_>>::new();
        for cell in self.cells.iter().filter(|it| matches!(it.kind.behaviour, Behaviour::TriState))
        {
            buses.entry(cell.outputs[0]).or_default().push(cell);
        }
        buses
    }

    /// The cells that lie on loops with no clock cycle in them, or between such loops.
    pub fn loops(&self) -> Vec<&Cell> {
        let mut left: Vec<_> = self.cells.iter().map(|it| (it, it.prompt_inputs())).collect();
        loop {
            let (mut driven, mut read) = (vec![false; self.nets], vec![false; self.nets]);
            for (cell, inputs) in &left {
                cell.outputs.iter().for_each(|&net| driven[net] = true);
                inputs.iter().for_each(|&net| read[net] = true);
            }
            let before = left.len();
            left.retain(|(cell, inputs)| {
                inputs.iter().any(|&net| driven[net]) && cell.outputs.iter().any(|&net| read[net])
            });
            if left.len() == before {
                return left.into_iter().map(|(cell, _)| cell).collect();
            }
        }
    }

    /// Some nets, and all that reach them through gates and buses alone.
    pub fn cone(&self, mut nets: Vec<Net>) -> BTreeSet<Net> {
        let mut cone = BTreeSet::new();
        while let Some(net) = nets.pop() {
            if cone.insert(net) {
                for cell in self.cells.iter().filter(|cell| cell.outputs.contains(&net)) {
                    if matches!(cell.kind.behaviour, Behaviour::Gate(_) | Behaviour::TriState) {
                        nets.extend(&cell.inputs);
                    }
                }
            }
        }
        cone
    }

    pub fn inject(&mut self, fault: &Fault) -> Verdict<Injection> {
        let (new, control) = (self.nets, self.nets + 1);
        self.nets += 2;
        let (sound, faulty) = if let Some(port) = self.port(&fault.site) {
            let sound = std::mem::replace(&mut self.ports[port].seen, new);
            if self.ports[port].way != Way::Out {
                let read = self.cells.iter_mut().flat_map(|cell| &mut cell.inputs);
                let read = read.chain(self.ports.iter_mut().map(|port| &mut port.seen));
                read.filter(|net| **net == sound).for_each(|net| *net = new);
            }
            (sound, new)
        } else {
            let unknown = || format!("the netlist has no site `{}`", fault.site);
            let (path, pin) = fault.site.rsplit_once('/').ok_or_else(unknown)?;
            let cell = self.cells.iter_mut().find(|it| it.path == path).ok_or_else(unknown)?;
            // A fault on a tri-state output changes the value driven, and turns nothing on.
            let pin = if cell.kind.name == "TBUF" && pin == "Y" { "A" } else { pin };
            let place = |pins: &[&str]| pins.iter().position(|&it| it == pin);
            if let Some(input) = place(cell.kind.inputs) {
                (std::mem::replace(&mut cell.inputs[input], new), new)
            } else {
                let output = place(cell.kind.outputs).ok_or_else(unknown)?;
                (new, std::mem::replace(&mut cell.outputs[output], new))
            }
        };
        let kind = CellType::named(if fault.value() { "OR2" } else { "AND2" }).unwrap();
        let (inputs, outputs) = (vec![sound, control], vec![faulty]);
        self.cells.push(Cell { kind, path: String::new(), inputs, outputs });
        Ok(Injection { sound, control })
    }

    /// The inside of a module, in which net 7 is `n7`. It ends the run if it oscillates.
    pub fn verilog(&self) -> String {
        let wires: Vec<_> = (2..self.nets).map(|net| format!(", n{net}")).collect();
        let mut text = format!("wire n0, n1{};\nassign n0 = 0, n1 = 1;\n", wires.concat());
        for (index, cell) in self.cells.iter().enumerate() {
            let pins = cell.kind.inputs.iter().chain(cell.kind.outputs);
            let pins = pins.zip(cell.inputs.iter().chain(&cell.outputs));
            let pins: Vec<_> = pins.map(|(pin, net)| format!(".{pin}(n{net})")).collect();
            writeln!(text, "{} c{index} ({});", cell.kind.name, pins.join(", ")).unwrap();
        }
        text + &self.toggle_counters(|cell, output| format!("n{}", cell.outputs[output]))
    }

    /// Verilog that prints `oscillates` and stops when a loop keeps changing at one time.
    /// Icarus ends the time step before it stops, so the loop is cut too.
    pub fn toggle_counters(&self, name: impl Fn(&Cell, usize) -> String) -> String {
        let loops = self.loops();
        let mut text = "time toggled = 0; integer toggles = 0;\n".to_string();
        for cell in &loops {
            let outputs: Vec<_> = (0..cell.outputs.len()).map(|pin| name(cell, pin)).collect();
            writeln!(
                text,
                "always @({}) begin
                   toggles = $time == toggled ? toggles + 1 : 0; toggled = $time;
                   if (toggles >= {}) begin
                     force {} = 1'bx;
                     $display(\"oscillates at %0d ps, through {}\", $time); $finish(0);
                   end
                 end",
                outputs.join(" or "),
                100 * loops.len(),
                outputs.join(" = 1'bx; force "),
                cell.path
            )
            .unwrap();
        }
        text
    }
}
