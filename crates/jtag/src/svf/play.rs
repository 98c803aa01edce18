//! Checking a file, and playing steps on a cable.

use std::path::Path;

use sensitize_text::{Diagnostic, Result, listed};

use super::meaning::Meaning;
use super::{Command, Expected, Part, Reader, Step};
use crate::bits::{self, joined};
use crate::cable::Cable;
use crate::{Bits, Op, Register, State};

/// What goes to the cable at a time, unless something must be compared first.
const BATCH_BITS: usize = 1 << 18;
const MOST_MISMATCHES: usize = 100;

/// What a sound file holds.
#[derive(Clone, Debug, Default)]
pub struct Checked {
    pub commands: usize,
    pub scans: usize,
    pub bits: u64,
    /// The time that it asks to wait.
    pub seconds: f64,
    /// The first line that has a header or a trailer.
    pub padded_on: Option<usize>,
    /// The first command that no cable here can carry out.
    pub unplayable: Option<Diagnostic>,
}

/// Reads a whole file, and shows each command to `visit`.
pub fn check(path: &Path, mut visit: impl FnMut(&Command)) -> Result<Checked> {
    let (mut reader, mut meaning, mut checked) =
        (Reader::open(path)?, Meaning::default(), Checked::default());
    while let Some(command) = reader.command()? {
        visit(&command);
        checked.commands += 1;
        let mut lacks = |what: &str| {
            checked.unplayable.get_or_insert_with(|| {
                reader.error(format!("this needs {what}, which no cable here has"))
            });
        };
        match command {
            Command::Scan(_, Part::Body, length, _) => {
                (checked.scans, checked.bits) = (checked.scans + 1, checked.bits + length as u64)
            }
            Command::Scan(_, _, 1.., _) => {
                checked.padded_on = checked.padded_on.or(Some(reader.first_line))
            }
            Command::Pio(_) => lacks("parallel pins"),
            Command::RunTest(ref run) if run.clocks.is_some_and(|it| it.1) => {
                lacks("the system's clock")
            }
            Command::RunTest(ref run) => checked.seconds += run.least.unwrap_or(0.0),
            _ => {}
        }
        meaning.apply(command, None).map_err(|cause| reader.error(cause))?;
    }
    match checked.commands {
        0 => Err(Diagnostic::new("the file holds no commands").in_file(path.display())),
        _ => Ok(checked),
    }
}

/// The bits that the other devices of a chain add, towards TDO and towards TDI: to an instruction, to
/// data while they are bypassed, and to data after a reset, which selects their IDCODEs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Padding(pub [[usize; 2]; 3]);

impl Padding {
    fn after_reset(self) -> Self {
        Self([self.0[0], self.0[2], self.0[2]])
    }

    pub fn around(self, Step { mut op, expected }: Step) -> Step {
        let Op::Scan(scan) = &mut op else { return Step { op, expected } };
        let [before, after] = self.0[scan.register as usize];
        let pad = |bits: &Bits, with| {
            joined(&[&Bits::repeat(with, before), bits, &Bits::repeat(with, after)])
        };
        scan.tdi = pad(&scan.tdi, scan.register == Register::Instruction);
        Step {
            op,
            expected: expected
                .map(|it| Expected { tdo: pad(&it.tdo, false), mask: pad(&it.mask, false) }),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mismatch {
    /// The line of a file, or the number that its step was given.
    pub line: usize,
    pub register: Register,
    /// Of the whole scan.
    pub wrong: Vec<usize>,
    /// The bits before the command's own, and how many it has.
    pub own: [usize; 2],
    pub read: Bits,
    pub expected: Expected,
}

impl Mismatch {
    /// Bits count from the command's own first. Values are shown where they are short.
    pub fn describe(&self, device: &str) -> String {
        let own = self.own[0]..self.own[0] + self.own[1];
        let bit = |&bit: &usize| match bit {
            _ if own.contains(&bit) => (bit - own.start).to_string(),
            _ if bit < own.start => format!("{bit} of the header"),
            _ => format!("{} of the trailer", bit - own.end),
        };
        let [read, tdo, mask] = [&self.read, &self.expected.tdo, &self.expected.mask]
            .map(|it| bits::hex(&it[own.clone()]));
        let values = if own.len() <= 256 {
            format!(": it gave {read}, not {tdo} under the mask {mask}")
        } else {
            String::new()
        };
        let register = if self.register == Register::Data { "data" } else { "instruction" };
        let noun = if self.wrong.len() == 1 { "bit" } else { "bits" };
        format!(
            "the {register} register of {device} is wrong in {noun} {}{values}",
            listed(self.wrong.iter().map(bit))
        )
    }
}

#[derive(Clone, Debug, Default)]
pub struct Played {
    /// The first hundred.
    pub mismatches: Vec<Mismatch>,
    pub failed: usize,
    /// The scans that the cable could not read.
    pub unchecked: usize,
}

/// Gathers steps into batches. Nothing follows a scan that fails, unless it keeps going: the next
/// step might erase the wrong part.
pub struct Player<'a> {
    cable: &'a mut dyn Cable,
    padding: Padding,
    /// No instruction has been shifted since a reset.
    is_reset: bool,
    keeps_going: bool,
    ops: Vec<Op>,
    checks: Vec<Mismatch>,
    bits: usize,
    played: Played,
}

impl<'a> Player<'a> {
    pub fn new(cable: &'a mut dyn Cable, padding: Padding, keeps_going: bool) -> Self {
        Self {
            cable,
            padding,
            is_reset: true,
            keeps_going,
            ops: Vec::new(),
            checks: Vec::new(),
            bits: 0,
            played: Played::default(),
        }
    }

    /// `own` is which bits of a scan are not of a header or trailer. Tells whether to carry on.
    fn add(&mut self, step: Step, line: usize, own: Option<[usize; 2]>) -> Result<bool> {
        let length = if let Op::Scan(scan) = &step.op { scan.tdi.len() } else { 0 };
        self.is_reset = match &step.op {
            Op::Path(path) => self.is_reset || path.contains(&State::Reset),
            Op::Scan(scan) => self.is_reset && scan.register == Register::Data,
            _ => self.is_reset,
        };
        let padding = if self.is_reset { self.padding.after_reset() } else { self.padding };
        self.is_reset |= step.op.state_after(State::Idle) == State::Reset;
        let Step { op, expected } = padding.around(step);
        if let (Op::Scan(scan), Some(expected)) = (&op, expected) {
            let ([before, count], register) = (own.unwrap_or([0, length]), scan.register);
            let own = [before + padding.0[register as usize][0], count];
            self.checks.push(Mismatch {
                line,
                register,
                wrong: Vec::new(),
                own,
                read: Bits::new(),
                expected,
            });
        }
        self.bits += length + 16;
        let waits = matches!(op, Op::Wait(_));
        self.ops.push(op);
        if self.bits >= BATCH_BITS || waits || !self.keeps_going && !self.checks.is_empty() {
            self.flush()?;
        }
        Ok(self.keeps_going || self.played.failed == 0)
    }

    fn flush(&mut self) -> Result<()> {
        for (read, check) in self.cable.run(&self.ops)?.into_iter().zip(self.checks.drain(..)) {
            let Some(read) = read else {
                self.played.unchecked += usize::from(check.expected.mask.any());
                continue;
            };
            let wrong: Vec<_> = check
                .expected
                .mask
                .iter_ones()
                .filter(|&bit| read[bit] != check.expected.tdo[bit])
                .collect();
            self.played.failed += usize::from(!wrong.is_empty());
            if !wrong.is_empty() && self.played.mismatches.len() < MOST_MISMATCHES {
                self.played.mismatches.push(Mismatch { wrong, read, ..check });
            }
        }
        self.ops.clear();
        self.bits = 0;
        Ok(())
    }

    /// Each step comes after the number that a mismatch is to have.
    pub fn play_steps(mut self, steps: impl IntoIterator<Item = (usize, Step)>) -> Result<Played> {
        for (number, step) in steps {
            if !self.add(step, number, None)? {
                break;
            }
        }
        self.flush().map(|()| self.played)
    }

    /// Plays a file that has been checked, from the reset state. `progress` hears the commands done.
    pub fn play(mut self, path: &Path, progress: impl Fn(usize)) -> Result<Played> {
        let (mut reader, mut meaning, mut steps) =
            (Reader::open(path)?, Meaning::default(), vec![Step::from(Op::Reset)]);
        'file: for done in 0.. {
            progress(done);
            let Some(command) = reader.command()? else { break };
            meaning.apply(command, Some(&mut steps)).map_err(|cause| reader.error(cause))?;
            for step in steps.drain(..) {
                let own = if let Op::Scan(scan) = &step.op {
                    meaning.lengths(scan.register).first_chunk().copied()
                } else {
                    None
                };
                let added = self.add(step, reader.first_line, own);
                if !added
                    .map_err(|error| error.in_file(path.display()).on_line(reader.first_line))?
                {
                    break 'file;
                }
            }
        }
        self.flush().map(|()| self.played)
    }
}
