//! Writing patterns as STIL, in the shape that testers' converters are used to.

use std::io::{self, Write};

use sensitize_netlist::{Logic, Netlist};
use sensitize_sim::model::PortUse;

use super::compression::Compressed;
use super::{broken, escaped, quoted, vectors};
use crate::{Access, Cycle, Pattern, Vector};

/// The procedures that shift, by whether the pattern is compressed.
const SCANS: [&str; 2] = ["load_unload", "compressed_load_unload"];

/// A capture procedure.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Capture {
    Slow,
    Launch,
    AtSpeed,
    /// No pulses and no fixed pins, as a chain test needs.
    Static,
}

/// A waveform table, with times in nanoseconds.
pub struct Table {
    pub name: &'static str,
    pub period: u32,
    pub strobe: u32,
    pub pulse: Option<[u32; 2]>,
}

pub const DEFAULT: Table =
    Table { name: "default", period: 100, strobe: 40, pulse: Some([45, 55]) };
const TEST_LOGIC: Table = Table { name: "test_logic", ..DEFAULT };
const STILL: Table = Table { name: "still", pulse: None, ..DEFAULT };
/// Its pulse is where the capture table has its own, so its period is the time between the two.
pub const AT_SPEED: Table = Table { name: "at_speed", period: 10, strobe: 4, pulse: Some([5, 9]) };
pub const CAPTURE: Table = Table { name: "capture", period: 100, ..AT_SPEED };

impl Capture {
    const ALL: [Self; 4] = [Self::Slow, Self::Launch, Self::AtSpeed, Self::Static];

    fn name(self) -> &'static str {
        match self {
            Self::Slow => "multiclock_capture",
            Self::Launch => "allclock_launch",
            Self::AtSpeed => "allclock_capture",
            Self::Static => "static_capture",
        }
    }

    /// It applies its data once with each. Before a launch, the inputs get a slow cycle to settle.
    fn tables(self) -> &'static [Table] {
        match self {
            Self::Slow => &[DEFAULT],
            Self::Launch => &[STILL, AT_SPEED],
            Self::AtSpeed => &[CAPTURE],
            Self::Static => &[STILL],
        }
    }
}

/// One pass through the chains.
#[derive(Clone, Copy)]
pub(super) struct Scan<'p> {
    pub unloads: Option<&'p Pattern>,
    loads: Option<&'p Pattern>,
}

impl Scan<'_> {
    pub fn is_compressed(self) -> bool {
        self.unloads.or(self.loads).is_some_and(|pattern| pattern.stream.is_some())
    }
}

/// The passes between two patterns: one, or two if just one of the patterns is compressed.
pub(super) fn scans<'p>(
    access: &Access,
    unloads: Option<&'p Pattern>,
    loads: Option<&'p Pattern>,
) -> impl Iterator<Item = Scan<'p>> {
    let apart = [Scan { unloads, loads: None }, Scan { unloads: None, loads }];
    let scans = match apart[0].is_compressed() == apart[1].is_compressed() {
        true => vec![Scan { unloads, loads }],
        false => apart.into(),
    };
    scans
        .into_iter()
        .filter(|scan| !access.chains.is_empty() && scan.unloads.or(scan.loads).is_some())
}

/// Some ports, and their name in quotes.
struct Group {
    name: String,
    ports: Vec<usize>,
}

impl Group {
    /// `"name"=data; `, or nothing for no ports, since STIL has no empty groups.
    fn set(&self, character: impl Fn(usize) -> char) -> String {
        if self.ports.is_empty() {
            return String::new();
        }
        let data: String = self.ports.iter().map(|&it| character(it)).collect();
        format!("{}={}; ", self.name, broken(&data, "\n"))
    }

    fn fill(&self, character: char) -> String {
        match self.ports.len() {
            0 | 1 => self.set(|_| character),
            count => format!("{}=\\r{count} {character}; ", self.name),
        }
    }
}

struct Writer<'a> {
    access: &'a Access,
    names: Vec<String>,
    is_at_speed: bool,
    /// By port, the level round its pulses.
    off: Vec<Option<bool>>,
    /// By port, what every cycle with a pulse holds it at.
    fixed: Vec<Option<bool>>,
    /// Two-way pins count as inputs: one character says what to drive and what to expect.
    inputs: Group,
    outputs: Group,
    two_way: Group,
    scan_ins: Group,
    scan_outs: Group,
    clocks: Group,
}

/// Writes a whole STIL file. `is_at_speed` has each pattern's last two cycles launch and capture. The
/// vectors of `test_logic` follow the patterns. The supply current is measured after those in `strobes`.
pub fn write(
    out: &mut dyn Write,
    netlist: &Netlist,
    access: &Access,
    (patterns, test_logic): (&[Pattern], &[Vector]),
    is_at_speed: bool,
    strobes: &[usize],
) -> io::Result<()> {
    if patterns.iter().any(|pattern| !pattern.reload.is_empty()) {
        return Err(io::Error::other("no tester can load the cells again between two cycles"));
    }
    let writer = Writer { is_at_speed, ..Writer::new(access, patterns)? };
    let is_used = |&capture: &Capture| {
        let uses = |it: &Pattern| (0..it.cycles.len()).any(|at| writer.capture(it, at) == capture);
        capture == Capture::Slow || patterns.iter().any(uses)
    };
    let captures: Vec<_> = Capture::ALL.into_iter().filter(is_used).collect();
    writeln!(out, "STIL 1.0 {{ Design 2005; }}\nHeader {{")?;
    // A title is one string, so it has only the start of a long name.
    let title = broken(&escaped(netlist.name()), "\n");
    let title = title.lines().next().unwrap_or_default();
    writeln!(out, "   Title \"{title}\";\n   Source \"Sensitize\";\n}}")?;
    Compressed::comment(access).iter().try_for_each(|comment| writeln!(out, "{comment}"))?;
    writer.signals(out)?;
    writeln!(out, "Timing {{")?;
    for table in [DEFAULT, STILL, AT_SPEED, CAPTURE] {
        if captures.iter().flat_map(|it| it.tables()).any(|used| used.name == table.name) {
            writer.table(out, &table, &writer.off)?;
        }
    }
    let mut pulsed = vec![None; access.ports.len()];
    for Vector { cycle, .. } in test_logic {
        cycle.pulses.iter().for_each(|&port| pulsed[port] = cycle.inputs[port].known());
    }
    let mut blocks = String::from("\"_pattern_\" { }");
    if !test_logic.is_empty() {
        writer.table(out, &TEST_LOGIC, &pulsed)?;
        blocks += &format!(" \"{}\" {{ }}", vectors::BLOCK);
    }
    writeln!(out, "}}")?;
    writer.chains(out, netlist.name())?;
    writeln!(out, "PatternBurst \"_burst_\" {{\n   PatList {{ {blocks} }}\n}}")?;
    writeln!(out, "PatternExec {{\n   PatternBurst \"_burst_\";\n}}")?;
    writer.procedures(out, &captures)?;
    writer.patterns(out, patterns, strobes)?;
    if !test_logic.is_empty() {
        writeln!(out, "Pattern \"{}\" {{\n   W \"{}\";", vectors::BLOCK, vectors::TABLE)?;
        for Vector { cycle, outputs } in test_logic {
            writeln!(out, "   V {{ {}}}", writer.pins(cycle, |port| outputs[port]))?;
        }
        writeln!(out, "}}")?;
    }
    Ok(())
}

const DRIVEN: &[u8; 4] = b"01NZ";
const EXPECTED: &[u8; 4] = b"LHXT";

fn drive(level: Logic) -> char {
    DRIVEN[level as usize] as char
}

fn expect(value: Logic) -> char {
    EXPECTED[value as usize] as char
}

fn contradicts(cycle: &Cycle, port: usize, level: Option<bool>) -> bool {
    level.is_some_and(|level| {
        ![Logic::X, level.into()].contains(&cycle.inputs[port]) || cycle.pulses.contains(&port)
    })
}

impl<'a> Writer<'a> {
    fn new(access: &'a Access, patterns: &[Pattern]) -> io::Result<Self> {
        let (mut off, mut fixed) = (vec![None; access.ports.len()], access.held.clone());
        access.clocks.iter().for_each(|clock| off[clock.port] = Some(clock.off));
        // A reader knows a reset as a pin that can be pulsed, and is not in a shift.
        if !access.chains.is_empty() {
            access.resets.iter().for_each(|&port| off[port] = access.in_shift[port]);
        }
        for cycle in patterns.iter().flat_map(|it| &it.cycles).filter(|it| !it.pulses.is_empty()) {
            for &port in &cycle.pulses {
                let level = cycle.inputs[port].known();
                off[port] = off[port].or(level);
                if level.is_none() || off[port] != level {
                    let name = &access.ports[port].name;
                    return Err(io::Error::other(format!(
                        "`{name}` has no one level between pulses"
                    )));
                }
            }
            for (port, level) in fixed.iter_mut().enumerate() {
                *level = level.filter(|_| !contradicts(cycle, port, *level));
            }
        }
        let group = |name: &str, ports: Vec<usize>| {
            let mut name = name.to_owned();
            while access.ports.iter().any(|port| port.name == name) {
                name.push('_');
            }
            Group { name: quoted(&name), ports }
        };
        let used = |uses: &[PortUse]| {
            (0..access.ports.len()).filter(|&port| uses.contains(&access.uses[port])).collect()
        };
        Ok(Self {
            access,
            names: access.ports.iter().map(|port| quoted(&port.name)).collect(),
            is_at_speed: false,
            off,
            fixed,
            inputs: group("_pi", used(&[PortUse::Input, PortUse::Both])),
            outputs: group("_po", used(&[PortUse::Output])),
            two_way: group("_io", used(&[PortUse::Both])),
            scan_ins: group("_si", access.chains.iter().map(|chain| chain.input).collect()),
            scan_outs: group("_so", access.chains.iter().map(|chain| chain.output).collect()),
            clocks: group("_clk", access.clocks.iter().map(|clock| clock.port).collect()),
        })
    }

    fn capture(&self, pattern: &Pattern, index: usize) -> Capture {
        let cycle = &pattern.cycles[index];
        if self.fixed.iter().enumerate().any(|(port, &level)| contradicts(cycle, port, level)) {
            return Capture::Static;
        }
        match (pattern.cycles.len(), pattern.cycles.len() - index) {
            _ if !self.is_at_speed => Capture::Slow,
            (2.., 1) => Capture::AtSpeed,
            (_, 2) => Capture::Launch,
            _ => Capture::Slow,
        }
    }

    fn signals(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "Signals {{")?;
        for (port, name) in self.names.iter().enumerate() {
            let kind = match self.access.uses[port] {
                PortUse::Input => "In",
                PortUse::Output => "Out",
                PortUse::Both => "InOut",
            };
            let end =
                match (self.scan_ins.ports.contains(&port), self.scan_outs.ports.contains(&port)) {
                    (true, _) => " { ScanIn; }",
                    (_, true) => " { ScanOut; }",
                    _ => ";",
                };
            writeln!(out, "   {name} {kind}{end}")?;
        }
        writeln!(out, "}}\nSignalGroups {{")?;
        for (group, end) in [
            (&self.inputs, ";"),
            (&self.outputs, ";"),
            (&self.two_way, ";"),
            (&self.clocks, ";"),
            (&self.scan_ins, " { ScanIn; }"),
            (&self.scan_outs, " { ScanOut; }"),
        ] {
            let names: Vec<_> = group.ports.iter().map(|&it| self.names[it].as_str()).collect();
            let lines: Vec<_> = names.chunks(6).map(|line| line.join(" + ")).collect();
            if !lines.is_empty() {
                writeln!(out, "   {} = '{}'{end}", group.name, lines.join(" +\n      "))?;
            }
        }
        writeln!(out, "}}")
    }

    fn table(&self, out: &mut dyn Write, table: &Table, off: &[Option<bool>]) -> io::Result<()> {
        let Table { name, period, strobe, pulse } = table;
        writeln!(out, "   WaveformTable \"_{name}_WFT_\" {{")?;
        if *name == AT_SPEED.name {
            writeln!(
                out,
                "      // The time from launch to capture. Set it to the clock's period."
            )?;
        }
        writeln!(out, "      Period '{period}ns';\n      Waveforms {{")?;
        let mut wave = |group: &Group, character: char, first: char, then: Option<char>| {
            if group.ports.is_empty() {
                return Ok(());
            }
            let then = then.map(|event| format!(" '{strobe}ns' {event};")).unwrap_or_default();
            writeln!(out, "         {} {{ {character} {{ '0ns' {first};{then} }} }}", group.name)
        };
        wave(&self.outputs, 'X', 'X', None)?;
        for (character, event) in [('N', 'N'), ('0', 'D'), ('1', 'U'), ('Z', 'Z')] {
            wave(&self.inputs, character, event, None)?;
        }
        wave(&self.two_way, 'X', 'Z', None)?;
        for value in ['L', 'H', 'T'] {
            wave(&self.outputs, value, 'X', Some(value))?;
            wave(&self.two_way, value, 'Z', Some(value))?;
        }
        wave(&self.two_way, 'A', 'D', Some('L'))?;
        wave(&self.two_way, 'B', 'U', Some('H'))?;
        for (name, level) in self.names.iter().zip(off) {
            let Some(level) = *level else { continue };
            let (rest, on) = if level { ('U', 'D') } else { ('D', 'U') };
            let edges = pulse.map(|[start, end]| format!(" '{start}ns' {on}; '{end}ns' {rest};"));
            writeln!(
                out,
                "         {name} {{ P {{ '0ns' {rest};{} }} }}",
                edges.unwrap_or_default()
            )?;
        }
        writeln!(out, "      }}\n   }}")
    }

    fn chains(&self, out: &mut dyn Write, design: &str) -> io::Result<()> {
        if self.access.chains.is_empty() {
            return Ok(());
        }
        writeln!(out, "ScanStructures {{")?;
        for (chain, number) in self.access.chains.iter().zip(1..) {
            writeln!(out, "   ScanChain \"{number}\" {{\n      ScanLength {};", chain.cells.len())?;
            writeln!(out, "      ScanIn {};", self.names[chain.input])?;
            writeln!(out, "      ScanOut {};", self.names[chain.output])?;
            write!(out, "      ScanInversion {};\n      ScanCells", u8::from(chain.inverts))?;
            let mut inverted = false;
            for cell in &self.access.cells[chain.cells.clone()] {
                let mark = if cell.inverted == inverted { "" } else { "! " };
                write!(out, "\n         {mark}{}", quoted(&format!("{design}.{}", cell.name)))?;
                inverted = cell.inverted;
            }
            writeln!(out, "{};", if inverted == chain.inverts { "" } else { " !" })?;
            if let [clock] = self.clocks.ports[..] {
                writeln!(out, "      ScanMasterClock {};", self.names[clock])?;
            }
            writeln!(out, "   }}")?;
        }
        writeln!(out, "}}")
    }

    /// Every pin: at a level where it has one, and else off, let go or unknown.
    fn condition(&self, level: impl Fn(usize) -> Option<bool>) -> String {
        let inputs = self.inputs.set(|port| match level(port).or(self.off[port]) {
            None if self.scan_outs.ports.contains(&port) => 'X',
            None if self.access.uses[port] == PortUse::Both => 'Z',
            level => drive(level.into()),
        });
        format!("{{ {inputs}{}}}", self.outputs.fill('X'))
    }

    fn procedures(&self, out: &mut dyn Write, captures: &[Capture]) -> io::Result<()> {
        writeln!(out, "Procedures {{")?;
        let fixed: String = (self.names.iter().zip(&self.fixed))
            .filter_map(|(name, level)| Some(format!("{name}={}; ", u8::from((*level)?))))
            .collect();
        for &capture in captures {
            let (name, tables) = (capture.name(), capture.tables());
            writeln!(out, "   \"{name}\" {{\n      W \"_{}_WFT_\";", tables[0].name)?;
            writeln!(out, "      C {}", self.condition(|port| self.fixed[port]))?;
            if capture != Capture::Static && !fixed.is_empty() {
                writeln!(out, "      F {{ {fixed}}}")?;
            }
            let outputs = self.outputs.fill('#');
            writeln!(out, "      V {{ {}{outputs}}}", self.inputs.fill('#'))?;
            for table in &tables[1..] {
                let outputs = self.outputs.fill('X');
                writeln!(out, "      W \"_{}_WFT_\";\n      V {{ {outputs}}}", table.name)?;
            }
            writeln!(out, "   }}")?;
        }
        if !self.access.chains.is_empty() {
            // A short chain is padded with what its scan-in has before the shift.
            let pad = |port| self.scan_ins.ports.contains(&port).then_some(false);
            let pins = self.condition(|port| pad(port).or(self.access.in_shift[port]));
            let (inputs, outputs) = (self.scan_ins.fill('#'), self.scan_outs.fill('#'));
            let clocks = self.clocks.fill('P');
            // The vector before the shift clears the decompressor.
            let enable =
                self.access.compression.as_ref().map(|it| format!("{}=1; ", self.names[it.enable]));
            for (name, enable) in SCANS.iter().zip([String::new()].into_iter().chain(enable)) {
                writeln!(out, "   \"{name}\" {{\n      W \"_default_WFT_\";\n      V {pins}")?;
                writeln!(
                    out,
                    "      Shift {{\n         V {{ {enable}{clocks}{inputs}{outputs}}}\n      }}\n   }}"
                )?;
            }
        }
        writeln!(out, "}}\nMacroDefs {{\n   \"test_setup\" {{\n      W \"_default_WFT_\";")?;
        // Any state is safe with the levels of a shift.
        let at_rest = |port: usize| self.access.in_shift[port].or(self.fixed[port]);
        writeln!(out, "      V {}\n   }}\n}}", self.condition(at_rest))
    }

    /// The data of one cycle.
    fn pins(&self, cycle: &Cycle, output: impl Fn(usize) -> Logic) -> String {
        let inputs = self.inputs.set(|port| {
            let is_two_way = self.access.uses[port] == PortUse::Both;
            match (cycle.inputs[port], if is_two_way { output(port) } else { Logic::X }) {
                _ if cycle.pulses.contains(&port) => 'P',
                (Logic::X, _) => drive(self.fixed[port].into()),
                (Logic::Z, value) if value != Logic::X => expect(value),
                (Logic::Zero, Logic::Zero) => 'A',
                (Logic::One, Logic::One) => 'B',
                (level, _) => drive(level),
            }
        });
        let outputs = self.outputs.set(|port| expect(output(port)));
        inputs + &outputs
    }

    fn patterns(
        &self,
        out: &mut dyn Write,
        patterns: &[Pattern],
        strobes: &[usize],
    ) -> io::Result<()> {
        writeln!(out, "Pattern \"_pattern_\" {{\n   W \"_default_WFT_\";")?;
        writeln!(
            out,
            "   \"precondition all Signals\": C {}",
            self.condition(|it| self.fixed[it])
        )?;
        writeln!(out, "   Macro \"test_setup\";")?;
        for (number, pattern) in patterns.iter().enumerate() {
            writeln!(out, "   \"pattern {number}\":")?;
            scans(self.access, patterns[..number].last(), Some(pattern))
                .try_for_each(|scan| self.scan(out, scan))?;
            for (index, cycle) in pattern.cycles.iter().enumerate() {
                let is_last = index + 1 == pattern.cycles.len();
                let output = |port: usize| if is_last { pattern.outputs[port] } else { Logic::X };
                let name = self.capture(pattern, index).name();
                writeln!(out, "   Call \"{name}\" {{\n      {}}}", self.pins(cycle, output))?;
            }
            if strobes.binary_search(&number).is_ok() {
                writeln!(out, "   IddqTestPoint;")?;
            }
        }
        for scan in scans(self.access, patterns.last(), None) {
            writeln!(out, "   \"end {} unload\":", patterns.len() - 1)?;
            self.scan(out, scan)?;
        }
        writeln!(out, "}}")
    }

    fn scan(&self, out: &mut dyn Write, scan: Scan<'_>) -> io::Result<()> {
        writeln!(out, "   Call \"{}\" {{", SCANS[usize::from(scan.is_compressed())])?;
        for (number, chain) in self.access.chains.iter().enumerate() {
            let bits = |count: usize| (number..count).step_by(self.access.chains.len());
            let serial = |values: &[Logic], inverts: bool, characters: &[u8; 4]| {
                let at_pin = |cell: usize| {
                    characters[(values[cell] ^ (self.access.cells[cell].inverted != inverts).into())
                        as usize]
                };
                String::from_utf8_lossy(&Vec::from_iter(chain.cells.clone().rev().map(at_pin)))
                    .into_owned()
            };
            if let Some(done) = scan.unloads {
                let data = match &done.stream {
                    Some(it) => bits(it.outputs.len()).map(|bit| expect(it.outputs[bit])).collect(),
                    None => serial(&done.unload, chain.inverts, EXPECTED),
                };
                writeln!(out, "      {}={};", self.names[chain.output], broken(&data, "\n"))?;
            }
            if let Some(next) = scan.loads {
                let data = match &next.stream {
                    Some(it) => {
                        bits(it.inputs.len()).map(|bit| drive(it.inputs[bit].into())).collect()
                    }
                    None => serial(&next.load, false, DRIVEN),
                };
                writeln!(out, "      {}={};", self.names[chain.input], broken(&data, "\n"))?;
            }
        }
        writeln!(out, "   }}")
    }
}
