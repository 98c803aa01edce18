//! Watches one of the product's benches in Icarus, for drivers that fight and loops that oscillate.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use super::cells::{Behaviour, Value};
use super::machine::Machine;
use super::netlist::{Cell, Net, Netlist, Way};
use super::patterns::random_lanes;
use crate::random::dice::Dice;

fn pin(cell: &Cell, pin: &str) -> String {
    format!("testbench.dut.{}.{pin}", cell.path.replace('/', "."))
}

/// A net on which two drivers can meet.
struct Bus<'a> {
    net: Net,
    drivers: Vec<&'a Cell>,
    two_way_port: Option<usize>,
    /// The nets that decide what the drivers do.
    cone: BTreeSet<Net>,
}

pub struct Monitor<'a> {
    netlist: &'a Netlist,
    buses: Vec<Bus<'a>>,
}

pub struct Fight {
    /// Whether Icarus saw it with known values, and not as X.
    pub is_sure: bool,
    pub description: String,
}

impl<'a> Monitor<'a> {
    pub fn new(netlist: &'a Netlist) -> Self {
        let bus = |(net, drivers): (Net, Vec<&'a Cell>)| {
            let two_way_port =
                netlist.ports.iter().position(|port| port.way == Way::Both && port.net == net);
            (drivers.len() > 1 || two_way_port.is_some()).then(|| {
                let cone = netlist.cone(drivers.iter().flat_map(|it| it.inputs.clone()).collect());
                Bus { net, drivers, two_way_port, cone }
            })
        };
        Self { netlist, buses: netlist.buses().into_iter().filter_map(bus).collect() }
    }

    /// The module `monitor`. It starts when `start` is 1, or with none when any input is driven.
    pub fn verilog(&self, start: Option<&str>) -> String {
        let inputs = self.netlist.ports.iter().filter(|port| port.way == Way::In);
        let inputs: Vec<_> = inputs.map(|port| format!("testbench.dut.{}", port.name)).collect();
        let driven: Vec<_> = inputs.iter().map(|input| format!("^{input} !== 1'bx")).collect();
        let start = start.map_or(driven.join(" || "), |it| format!("testbench.dut.{it} === 1"));
        let mut text = format!(
            "`timescale 1ps / 1ps\nmodule monitor;
             reg started = 0; initial begin wait ({start}); started = 1; end
             integer forced, drivers, zeros, ones, unknown, seed;\n"
        );
        text += &self.netlist.toggle_counters(|cell, index| pin(cell, cell.kind.outputs[index]));
        text += &self.fight_watchers();
        text += &self.known_start(&inputs.join(" or "));
        text + "endmodule\n"
    }

    /// Prints the state behind a bus whenever that has settled at X with several drivers on it.
    fn fight_watchers(&self) -> String {
        let mut names = BTreeMap::new();
        for cell in &self.netlist.cells {
            let pins = cell.kind.inputs.iter().zip(&cell.inputs);
            names.extend(pins.map(|(name, &net)| (net, (cell, name))));
        }
        let mut text = String::new();
        for (index, bus) in self.buses.iter().enumerate() {
            let net = pin(bus.drivers[0], "Y");
            let cone: Vec<_> = bus.cone.iter().map(|it| pin(names[it].0, names[it].1)).collect();
            // The tester can start to drive a pin that is X already, so its pins are watched too.
            let ports = self.netlist.ports.iter().filter(|_| bus.two_way_port.is_some());
            let ports: String = ports.map(|it| format!(" or testbench.dut.{}", it.name)).collect();
            writeln!(
                text,
                "always @(started or {net} or {}{ports}) #1 if (started && {net} === 1'bx)
                   if ($countdrivers({net}, forced, drivers, zeros, ones, unknown))
                     $display(\"bus {index} %0d %0d %0d %b %0d\", drivers, zeros, ones, {{{}}}, $time);",
                cone.join(" or "),
                cone.join(", ")
            )
            .unwrap();
        }
        text
    }

    /// With `+known=SEED`, gives all storage a value at the start, and loops whenever they are X.
    /// One cell changes at a time, so that this starts no race of its own.
    fn known_start(&self, inputs: &str) -> String {
        let store = |cell: &Cell| {
            let variable = match cell.kind.behaviour {
                Behaviour::Gate(_) | Behaviour::TriState => return None,
                Behaviour::ClockGate => pin(cell, "enabled"),
                _ => pin(cell, cell.kind.outputs[0]),
            };
            Some(format!("if ({variable} === 1'bx) #1 {variable} = $random(seed) < 0;\n"))
        };
        let all: String = self.netlist.cells.iter().filter_map(store).collect();
        let loops = self.netlist.loops();
        let mut again: String = loops.iter().copied().filter_map(store).collect();
        let mut releases = String::new();
        for cell in loops.iter().filter(|cell| matches!(cell.kind.behaviour, Behaviour::Gate(_))) {
            for net in cell.kind.outputs.iter().map(|output| pin(cell, output)) {
                let force =
                    format!("if ($random(seed) < 0) force {net} = 0; else force {net} = 1;");
                writeln!(again, "#1 if ({net} === 1'bx) begin {force} end").unwrap();
                writeln!(releases, "#1 release {net};").unwrap();
            }
        }
        format!(
            "initial if ($value$plusargs(\"known=%d\", seed)) begin
               wait (started); #2;\n{all}
               forever begin\n{again}{releases}@({inputs}) #2; end
             end\n"
        )
    }

    /// The worst fight in what a run printed. Where there is an X, some value of it must make a
    /// fight: the enables of a decoder are X together, but never on together.
    pub fn fight(&self, printed: &str) -> Option<Fight> {
        let machine = Machine::new(self.netlist);
        let (mut dice, mut judged, mut possible) = (Dice::new(1), BTreeSet::new(), None);
        for line in printed.lines().filter_map(|line| line.strip_prefix("bus ")) {
            let (report, time) = line.rsplit_once(' ').unwrap();
            if !judged.insert(report) {
                continue;
            }
            let words: Vec<_> = report.split(' ').collect();
            let [index, drivers, zeros, ones] =
                [0, 1, 2, 3].map(|k| words[k].parse::<usize>().unwrap());
            let (bus, mut state): (&Bus, _) = (&self.buses[index], machine.power_up());
            for (&net, letter) in bus.cone.iter().zip(words[4].chars()) {
                if let '0' | '1' = letter {
                    state.values[net] = Value::all(letter == '1');
                }
            }
            let letters = |cell: &&Cell| [1, 0].map(|pin| state.values[cell.inputs[pin]].letter(0));
            let own: Vec<_> = bus.drivers.iter().map(letters).collect();
            let mut parts: Vec<_> = (bus.drivers.iter().zip(&own))
                .map(|(cell, [enable, data])| format!("{} has EN={enable} A={data}", cell.path))
                .collect();
            if let Some(port) = bus.two_way_port {
                // Any driver that Icarus counts beyond the chip's own is the tester.
                let driving = |data| own.iter().filter(|&&it| it == ['1', data]).count();
                let tester = match drivers > own.iter().filter(|it| it[0] != '0').count() {
                    false => Value::Z,
                    true if zeros > driving('0') => Value::all(false),
                    true if ones > driving('1') => Value::all(true),
                    true => Value::X,
                };
                machine.apply(&mut state, port, tester);
                let name = &self.netlist.ports[port].name;
                parts.push(format!("the tester gives {name} {}", tester.letter(0)));
            }
            let description = format!("at {time} ps {}", parts.join(", "));
            if machine.fight(&state, Some(bus.net)).low == 0 {
                return Some(Fight { is_sure: true, description });
            }
            let mut can_fight = || {
                let mut state = state.clone();
                machine.guess(&mut state, || random_lanes(&mut dice));
                machine.fight(&state, Some(bus.net)).high != 0
            };
            if possible.is_none() && (0..8).any(|_| can_fight()) {
                possible = Some(Fight { is_sure: false, description });
            }
        }
        possible
    }
}
