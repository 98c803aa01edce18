//! A running OpenOCD, by its Tcl port. It follows the source of 0.12.0.
//!
//! Tcl has no plain scan: `drscan` adds a bit for each other TAP, and `irscan` takes one TAP's
//! instruction and gives nothing back. So each script disables all TAPs but one, which makes `drscan`
//! plain, and enables them again. An instruction goes in as pieces of that TAP's length, with pauses
//! between them and with ones in front.

use std::fmt::Write;
use std::time::Duration;

use sensitize_text::Result;

use super::Cable;
use super::link::Link;
use crate::bits::{self, Slice};
use crate::{Bits, Op, Register, Scan, State};

const END: u8 = 0x1a;
/// A line may have 4 MiB, and a slow adapter must finish one within the time limit.
const MOST_SCRIPT_BITS: usize = 1 << 15;
const FIELD_BITS: usize = 32;
/// `pathmove` takes eight states, with the one that it starts from.
const MOST_STEPS: usize = 7;

pub struct OpenOcd {
    link: Link,
    /// Each TAP's name and instruction length, from TDO.
    taps: Vec<(String, usize)>,
    state: State,
    /// Since the last reset.
    has_instruction: bool,
    script: String,
    /// The clocks in the script, and its sleeps.
    work: (usize, Duration),
    /// The fields that scans have read.
    read: Vec<String>,
}

impl OpenOcd {
    pub fn new(link: Link) -> Result<Self> {
        let mut cable = Self {
            link,
            taps: Vec::new(),
            state: State::Reset,
            has_instruction: false,
            script: String::new(),
            work: (0, Duration::ZERO),
            read: Vec::new(),
        };
        // Polling a target would scan between our own scans.
        for line in cable.evaluate("catch {poll off}; capture scan_chain", Duration::ZERO)?.lines()
        {
            if let [_, name, "Y", _, _, length, ..] = Vec::from_iter(line.split_whitespace())[..] {
                let is_plain =
                    name.bytes().all(|it| it.is_ascii_alphanumeric() || b"._-".contains(&it));
                let length =
                    length.parse().ok().filter(|length| is_plain && (1..=64).contains(length));
                let length = length.ok_or_else(|| {
                    cable.link.problem(format!("has a TAP that we cannot use: {name}"))
                })?;
                cable.taps.push((name.into(), length));
            }
        }
        if cable.taps.is_empty() {
            return Err(cable
                .link
                .problem("has no JTAG TAP")
                .with_help("declare the chain with `jtag newtap`"));
        }
        Ok(cable)
    }

    fn evaluate(&mut self, script: &str, busy: Duration) -> Result<String> {
        let request = format!(
            "if {{[catch {{{script}}} sensitize_result]}} {{format \"no %s\" $sensitize_result}} else {{format \"ok %s\" $sensitize_result}}\x1a"
        );
        let answer =
            self.link.ask(request.as_bytes(), busy, |answer| answer.last() == Some(&END))?;
        let answer = String::from_utf8_lossy(&answer[..answer.len() - 1]);
        answer.strip_prefix("ok ").map(String::from).ok_or_else(|| {
            let cause: String = answer.trim_start_matches("no ").chars().take(200).collect();
            self.link.problem(format!("failed: {cause}")).with_help("OpenOCD's log may tell more")
        })
    }

    /// Enables or disables all TAPs but the first. That takes an event handler, and keeps the user's.
    fn others(&self, action: &str) -> String {
        let one = |(tap, _): &(String, usize)| {
            format!(
                "set sensitize_handler [jtag cget {tap} -event tap-{action}]; \
                 jtag configure {tap} -event tap-{action} list; jtag tap{action} {tap}; \
                 jtag configure {tap} -event tap-{action} $sensitize_handler; "
            )
        };
        self.taps[1..].iter().map(one).collect()
    }

    fn flush(&mut self) -> Result<()> {
        let (disable, enable, body) =
            (self.others("disable"), self.others("enable"), std::mem::take(&mut self.script));
        let script = format!(
            "set sensitize_read {{}}; {disable}set sensitize_failed [catch {{{body}}} sensitize_cause]; \
             {enable}if {{$sensitize_failed}} {{error $sensitize_cause}}; join $sensitize_read"
        );
        let (_, busy) = std::mem::take(&mut self.work);
        let answer = self.evaluate(&script, busy)?;
        self.read.extend(answer.split_whitespace().map(String::from));
        Ok(())
    }

    fn add(&mut self, command: std::fmt::Arguments, clocks: usize) -> Result<()> {
        let _ = write!(self.script, "{command}; ");
        self.work.0 += clocks.max(FIELD_BITS);
        if self.work.0 < MOST_SCRIPT_BITS { Ok(()) } else { self.flush() }
    }

    fn instruction(&mut self, tdi: &Slice, end: State) -> Result<()> {
        let (tap, length) = self.taps[0].clone();
        let spare = tdi.len().next_multiple_of(length) - tdi.len();
        if spare > 0
            && (self.state == State::IrPause || tdi.len() < self.taps.iter().map(|it| it.1).sum())
        {
            return Err(self.link.problem(format!(
                "cannot shift {} bits, which are only part of an instruction",
                tdi.len()
            )));
        }
        self.has_instruction = true;
        let padded = bits::joined(&[&Bits::repeat(true, spare), tdi]);
        for (left, piece) in (0..padded.len() / length).rev().zip(padded.chunks(length)) {
            let end = if left == 0 { end } else { State::IrPause };
            self.add(
                format_args!("irscan {tap} 0x{} -endstate {}", bits::hex(piece), end.name()),
                length,
            )?;
        }
        Ok(())
    }

    fn reset(&mut self) -> Result<()> {
        let (enable, disable) = (self.others("enable"), self.others("disable"));
        (self.state, self.has_instruction) = (State::Reset, false);
        self.add(format_args!("{enable}pathmove RESET; {disable}list"), 0)
    }

    /// A scan of the registers that a reset selects. OpenOCD then takes each TAP to be bypassed, and
    /// would abort in `drscan`. So it examines the chain anew, and its log tells what it read.
    fn identify(&mut self, scan: &Scan) -> Result<()> {
        if scan.end != State::Idle {
            return Err(self.link.problem("cannot pause a data scan before the first instruction"));
        }
        self.flush()?;
        let log = self.evaluate("capture {jtag arp_init}", Duration::ZERO)?;
        let register = |line: &str| match line.split_once("tap/device found: 0x") {
            Some((_, rest)) => bits::from_hex(rest.as_bytes().get(..8)?, 32).ok(),
            None => line.contains("does not have valid IDCODE").then(|| bits::of(0, 1)),
        };
        let mut tdo: Bits = log.lines().filter_map(register).flatten().collect();
        if tdo.is_empty() && !log.contains("interrogation failed") {
            return Err(self.link.problem("logs no IDCODE").with_help("it needs `debug_level 2`"));
        } else if tdo.is_empty() {
            tdo = Bits::repeat(!log.contains("all zeroes"), scan.tdi.len());
        }
        tdo.extend_from_bitslice(&scan.tdi);
        let fields = tdo[..scan.tdi.len()].chunks(FIELD_BITS).filter(|_| scan.reads);
        self.read.extend(fields.map(bits::hex));
        self.reset()?;
        self.add(format_args!("runtest 0"), 0)
    }

    fn path(&mut self, path: &[State]) -> Result<()> {
        for part in path.split_inclusive(|state| state.is_stable()) {
            let end = part[part.len() - 1];
            let names: Vec<_> = [self.state].iter().chain(part).map(|state| state.name()).collect();
            match end {
                State::Reset => self.reset()?,
                _ if part.len() > MOST_STEPS => {
                    return Err(self
                        .link
                        .problem("cannot pass more than six states between two stable ones"));
                }
                _ if !self.has_instruction && part.contains(&State::IrCapture) => {
                    return Err(self
                        .link
                        .problem("cannot load a first instruction without a scan"));
                }
                // `pathmove` cannot start from the reset state without resetting again.
                _ if self.state == State::Reset => self.add(format_args!("runtest 0"), 0)?,
                _ => self.add(format_args!("pathmove {}", names.join(" ")), 0)?,
            }
            self.state = end;
        }
        Ok(())
    }

    fn op(&mut self, op: &Op) -> Result<()> {
        match op {
            Op::Mark(_) => Ok(()),
            Op::Reset => self.reset(),
            Op::Trst(is_asserted) => {
                let action = if *is_asserted { "assert" } else { "deassert" };
                self.add(format_args!("catch {{adapter {action} trst}}"), 0)?;
                if self.state == State::Reset && !is_asserted { self.reset() } else { Ok(()) }
            }
            Op::Path(path) => self.path(path),
            Op::Scan(scan) if scan.register == Register::Instruction => self.instruction(&scan.tdi, scan.end),
            Op::Scan(scan) if !self.has_instruction => self.identify(scan),
            Op::Scan(scan) => {
                let (tap, pieces) = (self.taps[0].0.clone(), scan.tdi.chunks(MOST_SCRIPT_BITS));
                (0..pieces.len()).rev().zip(pieces).try_for_each(|(left, piece)| {
                    let fields: String = piece.chunks(FIELD_BITS).map(|it| format!("{} 0x{} ", it.len(), bits::hex(it))).collect();
                    // It stops only in a stable state, so it goes on from Update-DR to the next.
                    let end = if scan.end == State::DrUpdate { State::Idle } else { scan.end };
                    let end = if left == 0 { end } else { State::DrPause }.name();
                    let keep = if scan.reads { "lappend sensitize_read" } else { "list" };
                    self.add(format_args!("{keep} [drscan {tap} {fields}-endstate {end}]"), piece.len())
                })
            }
            &Op::Clocks(count) => (0..count).step_by(MOST_SCRIPT_BITS).try_for_each(|done| {
                let count = (count - done).min(MOST_SCRIPT_BITS as u64) as usize;
                match self.state {
                    State::Reset => Ok(()),
                    State::Idle => self.add(format_args!("runtest {count}"), count),
                    pause => self.path(&vec![pause; count]),
                }
            }),
            Op::Wait(time) => {
                self.work.1 += *time;
                self.add(format_args!("sleep {}", time.as_micros().div_ceil(1000)), 0)
            }
            // Never faster than the user set it.
            Op::Frequency(Some(rate)) => self.add(
                format_args!(
                    "catch {{if {{[lindex [capture {{adapter speed}}] 2] > {0}}} {{adapter speed {0}}}}}",
                    (*rate as u64 / 1000).max(1)
                ),
                0,
            ),
            Op::Frequency(None) => Ok(()),
        }
    }
}

impl Cable for OpenOcd {
    fn run(&mut self, ops: &[Op]) -> Result<Vec<Option<Bits>>> {
        for op in ops {
            self.op(op)?;
            self.state = op.state_after(self.state);
        }
        self.flush()?;
        let mut fields = std::mem::take(&mut self.read).into_iter();
        let mut answers = Vec::new();
        for op in ops {
            let Op::Scan(scan @ Scan { reads: true, .. }) = op else { continue };
            let mut tdo = Bits::new();
            for field in scan.tdi.chunks(FIELD_BITS).filter(|_| scan.register == Register::Data) {
                let read = fields
                    .next()
                    .and_then(|text| bits::from_hex(text.as_bytes(), field.len()).ok());
                tdo.extend_from_bitslice(
                    &read.ok_or_else(|| {
                        self.link.problem("gave an answer that is not the scan's")
                    })?,
                );
            }
            answers.push((scan.register == Register::Data).then_some(tdo));
        }
        Ok(answers)
    }

    fn instruction_lengths(&self) -> Option<Vec<usize>> {
        Some(self.taps.iter().rev().map(|tap| tap.1).collect())
    }
}
