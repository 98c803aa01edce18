//! Verilog benches for a netlist with a TAP. The board drives inputs firmly, and other pins weakly.

use std::io::{self, Write};

use rustc_hash::FxHashMap;
use sensitize_blocks::pld::Pld;
use sensitize_netlist::verilog::identifier;
use sensitize_netlist::verilog::testbench::{DUMP_USAGE, Preamble, with_dump};
use sensitize_netlist::{Direction, Logic, Name, Netlist, Port, ScopeId, Supply};
use sensitize_sim::Random;
use sensitize_sim::model::Wiring;
use sensitize_text::{Result, Source};

use crate::bsdl::{Function, Part};
use crate::isp::{self, Equations, Flow, Waveform};
use crate::simulated::{Described, Device};
use crate::{Op, Register, State};

/// By port: what the board drives, and what it must see, while TCK is low.
#[derive(Clone, Debug)]
pub struct Bench {
    ports: FxHashMap<Name, usize>,
    /// TCK, TMS, TDI, TRST and TDO.
    tap: [usize; 5],
    driven: Vec<Logic>,
    expected: Vec<Logic>,
    cycles: Vec<Cycle>,
}

#[derive(Clone, Debug)]
struct Cycle {
    /// What is driven and expected, if that has changed beyond the TAP's pins. Listing it for each
    /// cycle of a shift would make the bench grow with the square of the ports.
    ports: Option<Box<[Vec<Logic>; 2]>>,
    /// TMS, TDI and TDO.
    tap: [Logic; 3],
}

impl Bench {
    /// It starts with a pulse of TRST.
    fn new(netlist: &Netlist, tap: &[Name; 5]) -> Self {
        let ports: FxHashMap<_, _> =
            netlist.ports().into_iter().map(|port| port.name).zip(0..).collect();
        let (tap, count) = (tap.each_ref().map(|name| ports[name]), netlist.ports().len());
        let mut bench = Self {
            ports,
            tap,
            driven: vec![Logic::Zero; count],
            expected: vec![Logic::X; count],
            cycles: Vec::new(),
        };
        bench.driven[tap[4]] = Logic::Z;
        for level in [true, false, true] {
            bench.driven[tap[3]] = level.into();
            bench.cycle(true, false, Logic::X);
        }
        bench
    }

    fn cycle(&mut self, tms: bool, tdi: bool, tdo: Logic) {
        let ports = Some(Box::new([self.driven.clone(), self.expected.clone()]));
        self.cycles.push(Cycle { ports, tap: [tms.into(), tdi.into(), tdo] });
    }

    /// A cycle in which only the TAP's pins differ from the one before.
    fn tap_cycle(&mut self, tms: bool, tdi: bool, tdo: Logic) {
        self.cycles.push(Cycle { ports: None, tap: [tms.into(), tdi.into(), tdo] });
    }

    /// Holds a TAP against its description. Each standard instruction gets a walk through all states
    /// with random data. `names` has each port's pin in the description. In a shell, ports like
    /// `core_out[3]` stand for the core; any other core is unknown.
    pub fn of_description(
        netlist: &Netlist,
        (part, names): (&Part, &FxHashMap<Name, String>),
        tap: &[Name; 5],
        seed: u64,
    ) -> Self {
        let (mut bench, mut model, mut random) =
            (Self::new(netlist, tap), Described::new(part.clone()), Random::new(seed, 0));
        let port_of: FxHashMap<_, _> = names.iter().map(|(port, pin)| (pin, port)).collect();
        // For each cell: its pin's port, and the port of a shell on the core's side.
        let wired = |number: usize| {
            let cell = Some(&part.cells[number]).filter(|it| it.function != Function::Internal)?;
            let port =
                port_of[part.cells[number - usize::from(cell.pin.is_none())].pin.as_ref()?];
            let side = match (port.split('[').next()?, cell.function) {
                ("io", Function::Input) => "core_io_in",
                ("io", Function::Control) => "core_io_en",
                ("io", _) => "core_io_out",
                (_, Function::Control) => "",
                (_, Function::Input) => "core_in",
                _ => "core_out",
            };
            let inner =
                Name::from(format!("{side}{}", &port[port.find('[').unwrap_or(port.len())..]));
            Some((
                cell,
                bench.ports[port],
                bench.ports.get(&inner).copied().filter(|_| !names.contains_key(&inner)),
            ))
        };
        let cells: Vec<_> = (0..part.cells.len()).filter_map(wired).collect();
        // The bench drives two-way pins weakly, so it leaves alone those that a pad may pull.
        let ports = netlist.ports();
        let wiring = Wiring::new(netlist, &ports);
        let is_pulled =
            |port: &Port| port.direction != Direction::Input && wiring.is_pulled(port.net);
        let pulled = Vec::from_iter((0..ports.len()).filter(|&port| is_pulled(&ports[port])));
        let mut ops = Vec::new();
        let standard = part
            .instructions
            .iter()
            .filter(|it| !it.is_private && it.register.as_ref().is_none_or(|it| it.1.is_none()));
        for instruction in standard.clone().rev().chain(standard) {
            let mut data = |length| (0..length).map(|_| random.below(2) == 1).collect();
            let scan =
                |register, tdi, end| Op::Scan(crate::Scan { register, tdi, reads: false, end });
            ops.extend([
                scan(Register::Instruction, data(3), State::IrPause),
                Op::Clocks(1),
                scan(Register::Instruction, instruction.opcodes[0].bits(), State::Idle),
                scan(Register::Data, data(33), State::DrPause),
                Op::Clocks(1),
                scan(Register::Data, data(part.boundary_length), State::DrPause),
                scan(Register::Instruction, instruction.opcodes[0].bits(), State::DrPause),
                Op::Path(State::DrPause.path_to(State::Idle)),
            ]);
            ops.extend((instruction.name == "CLAMP").then_some(Op::Reset));
        }
        for op in ops {
            for &(cell, port, inner) in &cells {
                let level = random.below(2) == 1;
                bench.driven[port] = level.into();
                model.outside.extend(cell.pin.clone().map(|pin| (pin, Some(level))));
                model.core[cell.number] = inner.map(|_| random.below(2) == 1);
                inner.inspect(|&inner| bench.driven[inner] = model.core[cell.number].into());
            }
            pulled.iter().for_each(|&port| bench.driven[port] = Logic::Z);
            // A supply is not among the bench's ports.
            for (&port, pin) in names.iter().filter_map(|it| Some((bench.ports.get(it.0)?, it.1))) {
                model.outside.insert(pin.clone(), bench.driven[port].known());
            }
            let idle = if part.instruction("HIGHZ").is_some() { Logic::Z } else { Logic::X };
            for (number, [tms, tdi, _]) in op.cycles(model.state).enumerate() {
                let tdo = model.shown.map_or(idle, Logic::from);
                // A shift moves no pin.
                if number > 0 && matches!(model.state, State::DrShift | State::IrShift) {
                    bench.tap_cycle(tms, tdi, tdo);
                } else {
                    for &(cell, port, inner) in &cells {
                        bench.expected[port] = cell
                            .pin
                            .as_ref()
                            .map_or(bench.expected[port], |pin| model.level(pin).into());
                        inner
                            .filter(|_| cell.function == Function::Input)
                            .inspect(|&it| bench.expected[it] = model.to_core(cell).into());
                    }
                    bench.cycle(tms, tdi, tdo);
                }
                model.clock(true, tms, tdi);
                model.clock(false, tms, tdi);
            }
        }
        bench
    }

    /// Programs a PLD with a function of its first pins, verifies it, and tries the function.
    pub fn of_pld(netlist: &Netlist, pld: Pld, seed: u64) -> Result<Self> {
        let mut bench = Self::new(netlist, &["tck", "tms", "tdi", "trst_n", "tdo"].map(Name::from));
        let (inputs, mut random, mut state) = (pld.pins / 2, Random::new(seed, 0), State::Reset);
        let equation = |pin: usize| {
            let mut literal =
                || format!("{}io{}", ["", "!"][random.below(2)], random.below(inputs));
            format!(
                "{}io{pin} = {} & {} | {} & {}\n",
                ["", "!"][pin % 2],
                literal(),
                literal(),
                literal(),
                literal()
            )
        };
        let equations = Equations::read(
            &Source::new("bench", String::from_iter((inputs..pld.pins).map(equation))),
            pld,
        )?;
        for (_, step) in isp::steps(&equations, Flow::Conventional, &Waveform::default(), None)? {
            let mut wanted = step.expected.iter().flat_map(|it| it.tdo.iter().by_vals());
            step.op.cycles(state).for_each(|[tms, tdi, reads]| {
                bench.tap_cycle(tms, tdi, reads.then(|| wanted.next()).flatten().into())
            });
            state = step.op.state_after(state);
        }
        for _ in 0..64 {
            let levels: Vec<_> = (0..pld.pins).map(|_| random.below(2) == 1).collect();
            for (pin, &level) in levels.iter().enumerate() {
                let port = bench.ports[format!("io[{pin}]").as_str()];
                (bench.driven[port], bench.expected[port]) =
                    (level.into(), equations.value(pin, &levels).unwrap_or(level).into());
            }
            bench.cycle(true, false, Logic::Z);
        }
        Ok(bench)
    }

    pub fn write(&self, out: &mut dyn Write, netlist: &Netlist) -> io::Result<()> {
        let [tck, tms, tdi, _, tdo] = self.tap;
        Preamble { usage: &[DUMP_USAGE], ..Preamble::PLAIN }.write(out)?;
        writeln!(
            out,
            "  localparam PORTS = {}, TCK = {tck}, TMS = {tms}, TDI = {tdi}, TDO = {tdo};\n{}",
            self.driven.len(),
            with_dump(include_str!("testbench.v"))
        )?;
        let (mut connections, mut port) = (Vec::new(), 0);
        for (index, wire) in
            netlist[ScopeId::TOP].ports.iter().map(|&wire| &netlist.wires[wire]).enumerate()
        {
            writeln!(out, "  wire [{}:0] p{index};", wire.nets.len() - 1)?;
            connections.push(format!("    .{}(p{index})", identifier(&wire.name)));
            for (net, bit) in wire.nets.iter().zip((0..wire.nets.len()).rev()) {
                if let Some(&supply) =
                    netlist.supplies.get(net).filter(|_| wire.direction != Some(Direction::Output))
                {
                    writeln!(
                        out,
                        "  assign p{index}[{bit}] = 1'b{};",
                        u8::from(supply == Supply::Power)
                    )?;
                }
                if !netlist.is_signal(wire, wire.nets.len() - 1 - bit) {
                    continue;
                }
                let strength =
                    if wire.direction == Some(Direction::Input) { "" } else { "(weak0, weak1) " };
                writeln!(
                    out,
                    "  assign {strength}p{index}[{bit}] = driven[{port}];\n  assign shown[{port}] = p{index}[{bit}];"
                )?;
                port += 1;
            }
        }
        writeln!(
            out,
            "  {} dut (\n{}\n  );\n\n  task run; begin",
            identifier(netlist.name()),
            connections.join(",\n")
        )?;
        let number = |part: &[Logic]| {
            let symbols = part.iter().rev().map(|it| char::from(it.symbol()));
            format!("{}'b{}", part.len(), String::from_iter(symbols))
        };
        for Cycle { ports, tap: [tms, tdi, tdo] } in &self.cycles {
            for (name, values) in
                ports.iter().flat_map(|it| ["inputs", "expected"].iter().zip(&**it))
            {
                let parts = Vec::from_iter(values.chunks(1024).rev().map(number));
                writeln!(out, "    {name} = {{{}}};", parts.join(", "))?;
            }
            writeln!(out, "    cycle({});", number(&[*tdo, *tdi, *tms]))?;
        }
        writeln!(out, "  end endtask\nendmodule")
    }
}
