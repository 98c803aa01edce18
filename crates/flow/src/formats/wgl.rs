//! `patterns.wgl`, in TSSI's Waveform Generation Language: a parallel vector for every tester cycle.
//!
//! A timeplate fixes which pins pulse, so there is one for each speed and set of pulses. Its times are
//! those of `patterns.stil`.

use std::io::{self, Write};

use sensitize_netlist::Logic;
use sensitize_scan::stil::{AT_SPEED, CAPTURE, DEFAULT, Table};
use sensitize_sim::model::PortUse;
use sensitize_text::Result;

use super::{Files, Writer};
use crate::access::{Program, Speed, TesterCycle};

pub struct Wgl;

impl Writer for Wgl {
    fn add(&self, program: &Program<'_>, files: &mut Files<'_>) -> Result<()> {
        files.write("patterns.wgl", |out| write(out, program))
    }
}

#[derive(PartialEq)]
struct Timeplate {
    speed: Speed,
    /// Each port that pulses, and whether it is high outside its pulse.
    pulses: Vec<(usize, bool)>,
}

impl Timeplate {
    /// A launch is preceded by a slow cycle with no pulse, in which its inputs settle.
    fn of(TesterCycle { vector, speed, .. }: &TesterCycle) -> impl Iterator<Item = Self> + use<> {
        let cycle = &vector.cycle;
        let pulses =
            cycle.pulses.iter().map(|&port| (port, cycle.inputs[port] == Logic::One)).collect();
        let settling =
            (*speed == Speed::Launch).then(|| Self { speed: Speed::Slow, pulses: Vec::new() });
        settling.into_iter().chain([Self { speed: *speed, pulses }])
    }

    fn times(&self) -> Table {
        match self.speed {
            Speed::Slow => DEFAULT,
            Speed::Launch => AT_SPEED,
            Speed::Capture => CAPTURE,
        }
    }

    fn name(&self, number: usize) -> String {
        format!("\"{}_{number}\"", self.times().name)
    }

    /// The level round a port's pulse, if it has one.
    fn rest(&self, port: usize) -> Option<bool> {
        self.pulses.iter().find(|(own, _)| *own == port).map(|&(_, rest)| rest)
    }
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", sensitize_text::printable(name).replace('\\', "\\\\").replace('"', "\\\""))
}

fn write(out: &mut dyn Write, program: &Program<'_>) -> io::Result<()> {
    let (uses, [inputs, outputs]) = (&program.access.uses, program.columns());
    let names = Vec::from_iter(program.access.ports.iter().map(|port| quoted(&port.name)));
    writeln!(
        out,
        "# Written by Sensitize.\nwaveform {}\n\nsignal",
        quoted(program.netlist.name())
    )?;
    for (name, used) in names.iter().zip(uses) {
        let direction = match used {
            PortUse::Input => "input",
            PortUse::Output => "output",
            PortUse::Both => "bidir",
        };
        writeln!(out, "   {name} : {direction};")?;
    }
    writeln!(out, "end")?;

    let mut plates = Vec::new();
    for plate in program.cycles().flat_map(|cycle| Timeplate::of(&cycle)) {
        plates.extend((!plates.contains(&plate)).then_some(plate));
    }
    for (number, plate) in plates.iter().enumerate() {
        let Table { period, strobe, pulse, .. } = plate.times();
        if plate.speed == Speed::Launch {
            write!(
                out,
                "\n# This period is the time from launch to capture. Set it to the clock's."
            )?;
        }
        writeln!(out, "\ntimeplate {} period {period}ns", plate.name(number))?;
        for &port in &inputs {
            let track =
                match plate.rest(port).map(|is_high| if is_high { 'U' } else { 'D' }).zip(pulse) {
                    Some((rest, [start, end])) => {
                        format!("0ns:{rest}, {start}ns:S, {end}ns:{rest}")
                    }
                    None => "0ns:S".into(),
                };
            writeln!(out, "   {} := input[{track}];", names[port])?;
        }
        for &port in &outputs {
            writeln!(out, "   {} := output[0ns:X, {strobe}ns:Q'edge];", names[port])?;
        }
        writeln!(out, "end")?;
    }

    let column = |port: usize, side: &str| {
        format!("{}{}", names[port], if uses[port] == PortUse::Both { side } else { "" })
    };
    let columns = inputs
        .iter()
        .map(|&port| column(port, ":I"))
        .chain(outputs.iter().map(|&port| column(port, ":O")));
    writeln!(out, "\npattern \"_pattern_\" ({})", Vec::from_iter(columns).join(",\n   "))?;
    let (plate_names, mut line) =
        (Vec::from_iter((0..).zip(&plates).map(|(number, it)| it.name(number))), Vec::new());
    for cycle in program.cycles() {
        let (levels, expected) = (&cycle.vector.cycle.inputs, &cycle.vector.outputs);
        for plate in Timeplate::of(&cycle) {
            // `-` says that a two-way pin is not driven, or not compared since the tester drives it.
            let drive = |&port: &usize| match (plate.rest(port), levels[port]) {
                (Some(rest), _) => Logic::from(!rest).symbol(),
                (None, Logic::Z) if uses[port] == PortUse::Both => b'-',
                (None, level) => level.symbol(),
            };
            let compare =
                |&port: &usize| match uses[port] == PortUse::Both && levels[port] != Logic::Z {
                    true => b'-',
                    false => expected[port].symbol(),
                };
            line.clear();
            line.extend(
                inputs
                    .iter()
                    .map(drive)
                    .chain(outputs.iter().map(compare))
                    .flat_map(|state| [state, b' ']),
            );
            let number = plates.iter().position(|known| *known == plate).expect("all were listed");
            write!(out, "   vector(+, {}) := [ ", plate_names[number])?;
            out.write_all(&line)?;
            writeln!(out, "];")?;
        }
        if let Some(entry) = cycle.ends {
            let number = program.numbers.as_ref().map_or(entry, |(numbers, _)| numbers[entry]);
            let is_strobe = program.strobes.binary_search(&entry).is_ok();
            writeln!(
                out,
                "   {{ pattern {number}{} }}",
                if is_strobe { ", IddqTestPoint" } else { "" }
            )?;
        }
    }
    writeln!(out, "end\n\nend")
}
