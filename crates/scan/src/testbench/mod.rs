//! The Verilog test bench: the design's pins, the patterns as data, and `run.v` to apply them.

use std::io::{self, Write};

use sensitize_netlist::verilog::testbench::{DUMP_USAGE, Preamble, with_dump};
use sensitize_netlist::verilog::{identifier, instance_path, number};
use sensitize_netlist::{Direction, Logic, Netlist, Role, ScopeId, Supply};
use sensitize_sim::model::PortUse;

use crate::{Access, Chain, Cycle, Pattern, ScanCell, Stream, Vector, chain_test, pattern_file};

/// The bits in a row of data. Simulators limit the length of a number.
const WORD: usize = 1024;
const PRINTS: &str = "It prints PATTERN NAME for each mismatch, and then PASS or FAIL.";

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// Load and read the cells directly, where [`loads_in_parallel`] allows it.
    pub parallel: bool,
}

/// Whether every scan cell has pins of its own to force and to read.
pub fn loads_in_parallel(netlist: &Netlist, access: &Access) -> bool {
    let is_open = |cell: &ScanCell| {
        cell.input.is_some()
            && cell.output.is_some()
            && netlist.type_of(cell.cell).role == Role::Logic
    };
    !access.cells.is_empty() && access.cells.iter().all(is_open)
}

/// Writes a whole bench, whose top module is `testbench`. The vectors of `test_logic` follow the patterns.
pub fn write(
    out: &mut dyn Write,
    netlist: &Netlist,
    access: &Access,
    (patterns, test_logic): (&[Pattern], &[Vector]),
    options: &Options,
) -> io::Result<()> {
    if patterns.iter().any(|pattern| !pattern.reload.is_empty()) {
        return Err(io::Error::other("no tester can load the cells again between two cycles"));
    }
    let bench = Bench {
        netlist,
        access,
        patterns,
        test_logic,
        parallel: options.parallel && loads_in_parallel(netlist, access),
        ports: access.ports.len().max(1),
        cells: access.cells.len().max(access.compression.as_ref().map_or(1, |it| it.width())),
    };
    let how = if bench.parallel { "loads the scan cells in parallel" } else { "shifts every bit" };
    let choices = format!("+first=N +patterns=N +stride=N choose patterns. {DUMP_USAGE}");
    let mut usage = vec![PRINTS, &choices];
    if !test_logic.is_empty() {
        usage.push(
            "The test logic's cycles follow if all patterns are chosen, or with +test_logic.",
        );
    }
    Preamble { purpose: &format!("It {how}."), usage: &usage, mixes_widths: true }.write(out)?;
    bench.constants(out)?;
    writeln!(out, "\n{}", with_dump(include_str!("run.v")))?;
    bench.design(out)?;
    bench.chains(out)?;
    bench.cell_pins(out)?;
    bench.names(out)?;
    bench.data(out, |index| {
        patterns[index].cycles.len() | usize::from(bench.stream(index).is_some()) << 31
    })?;
    writeln!(out, "endmodule")
}

/// The same for a test without scan. Each vector has one cycle, and is part of the pattern that
/// `numbers` gives, of `measured` in all.
pub fn write_sequence(
    out: &mut dyn Write,
    netlist: &Netlist,
    access: &Access,
    vectors: &[Pattern],
    (numbers, measured): (&[usize], usize),
) -> io::Result<()> {
    let ports = access.ports.len().max(1);
    let bench = Bench {
        netlist,
        access,
        patterns: vectors,
        test_logic: &[],
        parallel: false,
        ports,
        cells: 1,
    };
    let purpose = "It applies every vector, in order.";
    Preamble { purpose, usage: &[PRINTS, DUMP_USAGE], mixes_widths: true }.write(out)?;
    bench.constants(out)?;
    writeln!(out, "  localparam MEASURED = {measured};")?;
    writeln!(out, "\n{}", with_dump(include_str!("sequence.v")))?;
    bench.design(out)?;
    bench.names(out)?;
    bench.data(out, |index| numbers[index])?;
    writeln!(out, "endmodule")
}

struct Bench<'a> {
    netlist: &'a Netlist,
    access: &'a Access,
    patterns: &'a [Pattern],
    test_logic: &'a [Vector],
    parallel: bool,
    /// The widths of the vectors, which cannot be empty.
    ports: usize,
    cells: usize,
}

/// Text that `$display` prints as it is.
fn displayed(text: &str) -> String {
    let spell = |byte: u8| match byte {
        b'%' => "%%".into(),
        b'"' | b'\\' | b'`' | ..b' ' | 0x7f.. => format!("\\{byte:03o}"),
        _ => (byte as char).to_string(),
    };
    text.bytes().map(spell).collect()
}

impl Bench<'_> {
    fn chain_tests(&self) -> usize {
        self.patterns.iter().take_while(|it| chain_test::is_flush(self.access, it)).count()
    }

    /// A pattern's stream, unless its cells are loaded directly.
    fn stream(&self, index: usize) -> Option<&Stream> {
        self.patterns[index]
            .stream
            .as_ref()
            .filter(|_| !self.parallel || index < self.chain_tests())
    }

    fn words(&self) -> usize {
        let cycles = self.patterns.iter().map(|pattern| pattern.cycles.len()).max().unwrap_or(1);
        (32 + 3 * self.cells + (2 + 3 * cycles) * self.ports).div_ceil(WORD)
    }

    fn vector_words(&self) -> usize {
        (5 * self.ports).div_ceil(WORD)
    }

    fn constants(&self, out: &mut dyn Write) -> io::Result<()> {
        let access = self.access;
        for (name, value) in [
            ("PATTERNS", self.patterns.len()),
            ("CHAIN_TESTS", self.chain_tests()),
            ("PARALLEL", self.parallel.into()),
            ("PORTS", self.ports),
            ("CELLS", self.cells),
            ("LONGEST", access.shifts(false)),
            ("SHIFTS", access.shifts(true)),
            ("WORD", WORD),
            ("WORDS", self.words()),
            ("VECTORS", self.test_logic.len()),
            ("VECTOR_WORDS", self.vector_words()),
            (
                "ROWS",
                self.words() * self.patterns.len().max(1)
                    + self.vector_words() * self.test_logic.len(),
            ),
        ] {
            writeln!(out, "  localparam {name} = {value};")?;
        }
        writeln!(out, "  // Where the parts of a pattern start in its record.")?;
        writeln!(
            out,
            "  localparam LOAD = 32, OUTPUTS = LOAD + 3*CELLS, CYCLES = OUTPUTS + 2*PORTS;"
        )?;
        let mut levels = access.in_shift.clone();
        levels.resize(self.ports, None);
        let mut clocks = vec![false; self.ports];
        for clock in &access.clocks {
            (levels[clock.port], clocks[clock.port]) = (Some(clock.off), true);
        }
        access.chains.iter().for_each(|chain| levels[chain.input] = Some(false));
        let enable = access.compression.as_ref().map(|it| it.enable);
        for (name, bits) in [
            ("CLOCKS", clocks),
            ("COMPRESS", (0..self.ports).map(|port| Some(port) == enable).collect()),
            ("SHIFT_VALUE", levels.iter().map(|&level| level == Some(true)).collect()),
            ("SHIFT_DRIVEN", levels.iter().map(Option::is_some).collect()),
        ] {
            writeln!(out, "  localparam [PORTS-1:0] {name} = {};", number(&bits))?;
        }
        // The last has no range, since Icarus 11 hands that on to each `specparam` of the cells.
        writeln!(out, "  // The time that the design gets to settle after each change.")?;
        writeln!(out, "  parameter STEP = 10000;")?;
        Ok(())
    }

    /// The instance, with a wire `pN` for its Nth port, and the task that reads them.
    fn design(&self, out: &mut dyn Write) -> io::Result<()> {
        let netlist = self.netlist;
        let (mut connections, mut reads, mut port) = (Vec::new(), String::new(), 0);
        for (index, &wire) in netlist[ScopeId::TOP].ports.iter().enumerate() {
            let wire = &netlist.wires[wire];
            let Some(direction) = wire.direction else { continue };
            let width = wire.nets.len();
            let range = if width > 1 { format!("[{}:0] ", width - 1) } else { String::new() };
            writeln!(out, "  wire {range}p{index};")?;
            connections.push(format!("    .{}(p{index})", identifier(&wire.name)));
            for (net, bit) in wire.nets.iter().zip((0..width).rev()) {
                let pin = if width > 1 { format!("p{index}[{bit}]") } else { format!("p{index}") };
                let supply = netlist.supplies.get(net).filter(|_| direction != Direction::Output);
                if let Some(&supply) = supply {
                    writeln!(out, "  assign {pin} = 1'b{};", u8::from(supply == Supply::Power))?;
                }
                if !netlist.is_signal(wire, width - 1 - bit) {
                    continue;
                }
                let usage = self.access.uses[port];
                match usage {
                    PortUse::Input => writeln!(out, "  assign {pin} = value[{port}];")?,
                    PortUse::Both => {
                        writeln!(out, "  assign {pin} = driven[{port}] ? value[{port}] : 1'bz;")?;
                    }
                    PortUse::Output => {}
                }
                if usage != PortUse::Input {
                    reads += &format!("    shown[{port}] = {pin};\n");
                }
                port += 1;
            }
        }
        writeln!(
            out,
            "  {} dut (\n{}\n  );\n",
            identifier(netlist.name()),
            connections.join(",\n")
        )?;
        writeln!(out, "  task read_outputs; begin\n{reads}  end endtask\n")
    }

    fn chains(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "  task set_scan_ins(input integer place); begin")?;
        for chain in &self.access.chains {
            let (port, start, length) = (chain.input, chain.cells.start, chain.cells.len());
            writeln!(out, "    if (place < {length}) value[{port}] = load[{start} + place];")?;
        }
        writeln!(out, "  end endtask\n\n  task read_scan_outs(input integer k); begin")?;
        writeln!(out, "    read_outputs;")?;
        for chain in &self.access.chains {
            let (port, end, length) = (chain.output, chain.cells.end, chain.cells.len());
            writeln!(out, "    if (k < {length}) seen[{end} - 1 - k] = shown[{port}];")?;
        }
        let channels = self.access.chains.iter().filter(|_| self.access.compression.is_some());
        let (count, [mut sets, mut reads]) =
            (channels.clone().count(), [const { String::new() }; 2]);
        for (number, Chain { input, output, .. }) in channels.enumerate() {
            sets += &format!("    value[{input}] = load[{count}*k + {number}];\n");
            reads += &format!("    seen[{count}*k + {number}] = shown[{output}];\n");
        }
        writeln!(
            out,
            "  end endtask\n\n  task set_channels(input integer k); begin\n{sets}  end endtask\n"
        )?;
        writeln!(
            out,
            "  task read_channels(input integer k); begin\n    read_outputs;\n{reads}  end endtask\n"
        )
    }

    fn pin_path(&self, cell: &ScanCell, pin: usize) -> String {
        let kind = self.netlist.type_of(cell.cell);
        let name = kind.pins[pin].name.as_str();
        let bus = name.rfind('[').map(|at| name.split_at(at));
        let (name, bit) =
            bus.filter(|it| kind.buses.iter().any(|bus| bus.0 == it.0)).unwrap_or((name, ""));
        format!("dut.{}.{}{bit}", instance_path(self.netlist, cell.cell), identifier(name))
    }

    /// The tasks of the parallel form, which are empty in the serial one.
    fn cell_pins(&self, out: &mut dyn Write) -> io::Result<()> {
        let [mut reads, mut forces, mut releases] = [const { String::new() }; 3];
        for chain in self.access.chains.iter().filter(|_| self.parallel) {
            for index in chain.cells.clone() {
                let cell = &self.access.cells[index];
                let Some((input, output)) = cell.input.zip(cell.output) else { continue };
                let not = if output.1 ^ cell.inverted ^ chain.inverts { "~" } else { "" };
                reads += &format!("    seen[{index}] = {not}{};\n", self.pin_path(cell, output.0));
                // Icarus follows no expression that is forced, and says so for each.
                let (pin, one) = (self.pin_path(cell, input.0), u8::from(input.1 == cell.inverted));
                forces += &format!(
                    "    if (load[{index}]) force {pin} = 1'b{one}; else force {pin} = 1'b{};\n",
                    1 - one
                );
                releases += &format!("    release {pin};\n");
            }
        }
        for (name, body) in [("read", reads), ("force", forces), ("release", releases)] {
            writeln!(out, "  task {name}_cells; begin\n{body}  end endtask\n")?;
        }
        Ok(())
    }

    fn names(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "  task print_name(input integer place);\n    case (place)")?;
        let ports = self.access.ports.iter().map(|port| &port.name).zip(0..);
        let ports = ports.filter(|&(_, port)| self.access.uses[port] != PortUse::Input);
        let cells = self.access.cells.iter().map(|cell| &cell.name).zip(self.ports..);
        let stream: Vec<_> =
            pattern_file::stream_names(self.access, |chain| chain.output).collect();
        for (name, place) in ports.chain(cells).chain(stream.iter().zip(self.ports + self.cells..))
        {
            writeln!(out, "      {place}: $display(\"{}\");", displayed(name))?;
        }
        writeln!(out, "      default: $display;\n    endcase\n  endtask\n")
    }

    /// A number, the load, the unload and outputs with their masks, and the cycles. A stream takes
    /// the place of the load and the unload.
    fn record(&self, index: usize, first: usize) -> Vec<bool> {
        let (access, pattern) = (self.access, &self.patterns[index]);
        let mut bits: Vec<bool> = (0..32).map(|bit| first >> bit & 1 == 1).collect();
        let mut add = |values: &[Logic], width: usize, [this, that]: [Logic; 2]| {
            let end = bits.len() + width;
            bits.extend(values.iter().map(|&it| (it == this) | (it == that)));
            bits.resize(end, false);
        };
        let (is_one, is_known) = ([Logic::One; 2], [Logic::Zero, Logic::One]);
        let (mut load, mut unload) = (pattern.load.clone(), pattern.unload.clone());
        for chain in &access.chains {
            for cell in chain.cells.clone() {
                load[cell] = load[cell] ^ access.cells[cell].inverted.into();
                unload[cell] = unload[cell] ^ (access.cells[cell].inverted ^ chain.inverts).into();
            }
        }
        if let Some(Stream { inputs, outputs }) = self.stream(index) {
            (load, unload) = (inputs.iter().map(|&bit| bit.into()).collect(), outputs.clone());
        }
        add(&load, self.cells, is_one);
        add(&unload, self.cells, is_one);
        add(&unload, self.cells, is_known);
        add(&pattern.outputs, self.ports, is_one);
        add(&pattern.outputs, self.ports, is_known);
        bits.extend(pattern.cycles.iter().flat_map(|cycle| self.cycle(cycle)));
        bits
    }

    /// By port: its value, whether it is driven, and whether it pulses.
    fn cycle(&self, cycle: &Cycle) -> Vec<bool> {
        let mut bits = vec![false; 3 * self.ports];
        for (port, &value) in cycle.inputs.iter().enumerate() {
            (bits[port], bits[self.ports + port]) = (value == Logic::One, value != Logic::Z);
        }
        cycle.pulses.iter().for_each(|&port| bits[2 * self.ports + port] = true);
        bits
    }

    fn data(&self, out: &mut dyn Write, first: impl Fn(usize) -> usize) -> io::Result<()> {
        writeln!(out, "  task fill_data; begin")?;
        let words = self.words();
        for index in 0..self.patterns.len() {
            let mut bits = self.record(index, first(index));
            bits.resize(words * WORD, false);
            for (word, row) in bits.chunks(WORD).zip(index * words..) {
                writeln!(out, "    data[{row}] = {};", number(word))?;
            }
        }
        let mut row = words * self.patterns.len();
        for Vector { cycle, outputs } in self.test_logic {
            // An expected Z has a 1 that is not cared for.
            let mut bits = self.cycle(cycle);
            bits.extend(outputs.iter().map(|it| matches!(it, Logic::One | Logic::Z)));
            bits.extend(outputs.iter().map(|it| it.known().is_some()));
            for word in bits.chunks(WORD) {
                writeln!(out, "    data[{row}] = {};", number(word))?;
                row += 1;
            }
        }
        writeln!(out, "  end endtask")
    }
}
