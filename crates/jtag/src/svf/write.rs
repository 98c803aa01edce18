//! From commands to text.

use std::io::{self, Write};

use super::{Command, MARKS, Part, RunTest, SCANS, Step, VALUES};
use crate::{Op, Register, State, bits};

/// The standard limits a line to 256 characters.
const DIGITS_A_LINE: usize = 128;

pub fn write(out: &mut dyn Write, command: &Command) -> io::Result<()> {
    match command {
        Command::Scan(register, part, length, values) => {
            let name =
                SCANS.iter().find(|it| (it.1, it.2) == (*register, *part)).map_or("", |it| it.0);
            write!(out, "{name} {length}")?;
            let space = if *length > 128 { "\n  " } else { " " };
            for (name, value) in VALUES.iter().zip(values) {
                let Some(digits) = value.as_ref().map(|value| bits::hex(value)) else { continue };
                let lines: Vec<_> =
                    digits.as_bytes().chunks(DIGITS_A_LINE).map(String::from_utf8_lossy).collect();
                write!(out, "{space}{name} ({})", lines.join("\n    "))?;
            }
        }
        Command::End(Register::Data, state) => write!(out, "ENDDR {}", state.name())?,
        Command::End(Register::Instruction, state) => write!(out, "ENDIR {}", state.name())?,
        Command::Frequency(None) => write!(out, "FREQUENCY")?,
        Command::Frequency(Some(rate)) => write!(out, "FREQUENCY {rate:E} HZ")?,
        Command::RunTest(RunTest { state, clocks, least, most, end }) => {
            let parts = [
                state.map(|state| state.name().into()),
                clocks.map(|(count, is_system)| {
                    format!("{count} {}", if is_system { "SCK" } else { "TCK" })
                }),
                least.map(|time| format!("{time:E} SEC")),
                most.map(|time| format!("MAXIMUM {time:E} SEC")),
                end.map(|state| format!("ENDSTATE {}", state.name())),
            ];
            write!(out, "RUNTEST {}", Vec::from_iter(parts.into_iter().flatten()).join(" "))?;
        }
        Command::State(path) => {
            let lines: Vec<_> = path
                .chunks(16)
                .map(|it| Vec::from_iter(it.iter().map(|state| state.name())).join(" "))
                .collect();
            write!(out, "STATE {}", lines.join("\n  "))?;
        }
        Command::Trst(mode) => write!(out, "TRST {mode}")?,
        Command::PioMap(columns) => {
            let columns: Vec<_> =
                columns.iter().map(|(direction, name)| format!("{direction} {name}")).collect();
            write!(out, "PIOMAP ({})", columns.join("\n  "))?;
        }
        Command::Mark(mark) => {
            return MARKS
                .iter()
                .filter(|it| it.1 == *mark)
                .try_for_each(|it| writeln!(out, "! {}", it.0));
        }
        Command::Pio(columns) => write!(out, "PIO ({columns})")?,
    }
    writeln!(out, ";")
}

/// Writes steps as they come.
pub struct StepWriter<'a> {
    out: &'a mut dyn Write,
    state: State,
    ends: [State; 2],
}

impl<'a> StepWriter<'a> {
    pub fn new(out: &'a mut dyn Write, title: &str) -> io::Result<Self> {
        writeln!(out, "! {title}\n! Written by Sensitize.")?;
        Ok(Self { out, state: State::Reset, ends: [State::Idle; 2] })
    }

    pub fn add(&mut self, Step { op, expected }: Step) -> io::Result<()> {
        let Self { out, state, ends } = self;
        let (run, next) =
            (RunTest { state: Some(*state), ..RunTest::default() }, op.state_after(*state));
        let command = match op {
            Op::Reset => Command::State(vec![State::Reset]),
            Op::Trst(is_asserted) => Command::Trst(if is_asserted { "ON" } else { "OFF" }),
            Op::Path(path) => Command::State(path),
            Op::Clocks(count) => Command::RunTest(RunTest { clocks: Some((count, false)), ..run }),
            Op::Wait(time) => Command::RunTest(RunTest { least: Some(time.as_secs_f64()), ..run }),
            Op::Frequency(rate) => Command::Frequency(rate),
            Op::Mark(mark) => Command::Mark(mark),
            Op::Scan(scan) => {
                if std::mem::replace(&mut ends[scan.register as usize], scan.end) != scan.end {
                    write(out, &Command::End(scan.register, scan.end))?;
                }
                let (tdo, mask) = expected.map(|it| (it.tdo, it.mask)).unzip();
                Command::Scan(
                    scan.register,
                    Part::Body,
                    scan.tdi.len(),
                    [Some(scan.tdi), tdo, mask, None],
                )
            }
        };
        *state = next;
        write(out, &command)
    }
}

/// A whole file that takes these steps.
pub fn write_steps(
    out: &mut dyn Write,
    title: &str,
    steps: impl IntoIterator<Item = Step>,
) -> io::Result<()> {
    let mut writer = StepWriter::new(out, title)?;
    steps.into_iter().try_for_each(|step| writer.add(step))
}
