//! Programming our PLD in the system, by the two flows of Tang, Chan, Tsui and Shen's patent.

mod equations;
mod waveform;

use std::time::Duration;

use sensitize_blocks::pld::{self, BUSY_CYCLES, Pld};
use sensitize_text::{Diagnostic, Result};

use crate::cable::Cable;
use crate::svf::{Padding, Step};
use crate::{Bits, Op, Register, Scan, State, bits};
pub use equations::Equations;
pub use waveform::Waveform;

/// The patent's times.
const ERASING: Duration = Duration::from_millis(200);
const PROGRAMMING: Duration = Duration::from_millis(10);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    /// The pins float.
    Conventional,
    /// The pins are held, and can change between two operations.
    Partial,
    /// They can change during one too.
    Dynamic,
}

/// What a step that fails was checking.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Check {
    Idcode,
    Row(usize),
}

struct Script<'a> {
    flow: Flow,
    steps: Vec<(Check, Step)>,
    check: Check,
    /// The changes that are still to come.
    changes: &'a [waveform::Change],
    boundary: Bits,
    /// The time that has been waited.
    now: Duration,
}

/// The steps that erase, program and verify. A waveform needs the pins that it leaves alone: from
/// `sampled`, which is a capture of the boundary register.
pub fn steps(
    equations: &Equations,
    flow: Flow,
    waveform: &Waveform,
    sampled: Option<Bits>,
) -> Result<Vec<(Check, Step)>> {
    let (pld, changes) = (equations.pld, &waveform.changes[..]);
    let is_whole = changes.first().is_some_and(|it| it.0.is_zero() && it.1.len() == pld.pins);
    let whole = ERASING + PROGRAMMING * pld.rows() as u32;
    if flow == Flow::Conventional && !changes.is_empty() {
        return Err(Diagnostic::new(
            "the conventional flow floats the pins, and so follows no waveform",
        ));
    } else if !changes.is_empty() && !is_whole && sampled.is_none() {
        return Err(Diagnostic::new(
            "an SVF file cannot read the pins that the waveform leaves alone",
        )
        .with_help("give every pin a value at time 0"));
    } else if changes.last().is_some_and(|last| last.0 > whole) {
        return Err(Diagnostic::new(format!(
            "the waveform lasts longer than the {} ms of programming",
            whole.as_millis()
        )));
    }
    let boundary = sampled
        .filter(|_| flow != Flow::Conventional)
        .unwrap_or_else(|| Bits::repeat(false, 3 * pld.pins));
    let mut script = Script {
        flow,
        steps: Vec::new(),
        check: Check::Idcode,
        changes,
        boundary,
        now: Duration::ZERO,
    };
    Step::identify(pld.idcode()).into_iter().for_each(|step| script.add(step));
    script.load(pld::SAMPLE);
    if flow == Flow::Conventional {
        script.add(Register::Data.scan(script.boundary.clone(), false));
        script.load(pld::HIGHZ);
    } else if is_whole {
        script.follow(None);
    } else {
        // A capture and an update with no shift between them copies the pins into their latches.
        script.add(Op::Path(vec![
            State::DrSelect,
            State::DrCapture,
            State::DrExit1,
            State::DrUpdate,
            State::Idle,
        ]));
    }
    script.load(pld::EXTEST);
    script.operate([pld::UBE, pld::ERASE_EXTEST], ERASING);
    // The last row marks the part as complete, so it comes when all others have been verified.
    for (number, row) in equations.rows().into_iter().enumerate() {
        script.check = Check::Row(number);
        script.shift(pld::ADDSHIFT, bits::of(number as u64, pld.address_bits()));
        script.shift(pld::DATASHIFT, row.clone());
        script.operate([pld::PRGM, pld::PRGM_EXTEST], PROGRAMMING);
        // What is read must be the cells, not what was left in the register.
        script.shift(pld::DATASHIFT, !row.clone());
        script.load(pld::VERIFY);
        script.add(Op::Clocks(2));
        script.add(Step::checked(Bits::repeat(false, row.len()), row.into_iter().map(Some)));
    }
    script.load(pld::USERMODE);
    script.add(Op::Reset);
    Ok(script.steps)
}

/// Reads the boundary register, and shifts it back before the update: it may be holding the pins.
pub fn sample(cable: &mut dyn Cable, pld: Pld, padding: Padding) -> Result<Bits> {
    let (register, tdi) = (Register::Data, Bits::repeat(false, 3 * pld.pins));
    let ops = [
        instruction(pld::SAMPLE),
        Op::Scan(Scan { register, tdi, reads: true, end: State::DrPause }),
    ];
    let read =
        cable.run(&ops.map(|op| padding.around(op.into()).op))?.pop().flatten().unwrap_or_default();
    let own = bits::joined(&[&read[padding.0[register as usize][0]..][..3 * pld.pins]]);
    cable.run(&[register.scan(read, false)]).map(|_| own)
}

fn instruction(code: u32) -> Op {
    Register::Instruction.scan(bits::of(code.into(), pld::INSTRUCTION_LENGTH), false)
}

impl Script<'_> {
    fn add(&mut self, step: impl Into<Step>) {
        self.steps.push((self.check, step.into()));
    }

    fn load(&mut self, code: u32) {
        self.add(instruction(code));
    }

    fn shift(&mut self, code: u32, data: Bits) {
        self.load(code);
        self.add(Register::Data.scan(data, false));
    }

    /// Makes each change that is due, after the instruction that selects the boundary register.
    fn follow(&mut self, mut selecting: Option<u32>) {
        while let Some(((_, levels), later)) =
            self.changes.split_first().filter(|it| it.0.0 <= self.now)
        {
            for &(pin, level) in levels {
                // A pin that is let go keeps its data, which would otherwise race with its enable.
                level.inspect(|&level| self.boundary.set(3 * pin + 1, level));
                self.boundary.set(3 * pin + 2, level.is_some());
            }
            self.changes = later;
            selecting.take().inspect(|&code| self.load(code));
            self.add(Register::Data.scan(self.boundary.clone(), false));
        }
    }

    /// Erases or programs, by the plain instruction or by the one that leaves the pins free to change.
    fn operate(&mut self, [plain, dynamic]: [u32; 2], time: Duration) {
        let (end, is_dynamic) = (self.now + time, self.flow == Flow::Dynamic);
        self.follow(Some(pld::EXTEST));
        self.load(if is_dynamic { dynamic } else { plain });
        while self.now < end {
            let next =
                self.changes.first().filter(|_| is_dynamic).map_or(end, |change| change.0.min(end));
            self.add(Op::Wait(next - self.now));
            self.now = next;
            is_dynamic.then(|| self.follow(None));
        }
        self.add(Op::Clocks(BUSY_CYCLES as u64 + 1));
        is_dynamic.then(|| self.load(pld::STOP_EXTEST));
        self.follow(Some(pld::EXTEST));
    }
}
