//! What commands do, given those before them.

use std::time::Duration;

use super::{Command, Part, RunTest};
use crate::bits::joined;
use crate::{Bits, Mark, Op, Register, Scan, State};

/// What must come out of a scan, where the mask is 1.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Expected {
    pub tdo: Bits,
    pub mask: Bits,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Step {
    pub op: Op,
    pub expected: Option<Expected>,
}

impl From<Op> for Step {
    fn from(op: Op) -> Self {
        Self { op, expected: None }
    }
}

impl Step {
    /// A scan of the data register that expects those bits which are given.
    pub fn checked(tdi: Bits, wanted: impl IntoIterator<Item = Option<bool>>) -> Self {
        let (tdo, mask): (Bits, Bits) =
            wanted.into_iter().map(|bit| (bit == Some(true), bit.is_some())).unzip();
        Self {
            op: Register::Data.scan(tdi, mask.any()),
            expected: mask.any().then_some(Expected { tdo, mask }),
        }
    }

    /// A reset, and a check of the IDCODE that it selects.
    pub fn identify(idcode: u32) -> [Self; 2] {
        let wanted = crate::bits::of(idcode.into(), 32).into_iter().map(Some);
        [Op::Reset.into(), Self::checked(Bits::repeat(false, 32), wanted)]
    }
}

/// What a header, a scan or a trailer remembers while its length stays the same.
#[derive(Clone, Debug, Default)]
struct Remembered {
    tdi: Bits,
    tdo: Option<Bits>,
    /// All ones, if none.
    mask: Option<Bits>,
}

pub struct Meaning {
    /// By register and part.
    parts: [[Remembered; 3]; 2],
    ends: [State; 2],
    state: State,
    /// Where RUNTEST runs and ends.
    run: [State; 2],
    has_trst: bool,
    has_streams: bool,
    columns: Option<usize>,
}

impl Default for Meaning {
    fn default() -> Self {
        Self {
            parts: Default::default(),
            ends: [State::Idle; 2],
            state: State::Reset,
            run: [State::Idle; 2],
            has_trst: true,
            has_streams: false,
            columns: None,
        }
    }
}

impl Meaning {
    /// The bits of a register's header, scan and trailer.
    pub fn lengths(&self, register: Register) -> [usize; 3] {
        self.parts[register as usize].each_ref().map(|part| part.tdi.len())
    }

    pub fn outside_stream(&self) -> Result<(), String> {
        match self.has_streams && self.state == State::DrPause {
            true => Err("a stream is cut short: its last scan must not end in DRPAUSE".into()),
            false => Ok(()),
        }
    }

    /// Takes a command in, and adds its steps unless only a check is wanted.
    pub fn apply(
        &mut self,
        command: Command,
        mut steps: Option<&mut Vec<Step>>,
    ) -> Result<(), String> {
        let mut add = |state: &mut State, op: Op| {
            *state = op.state_after(*state);
            steps.iter_mut().for_each(|steps| steps.push(op.clone().into()));
        };
        let mut go = |state: &mut State, goal: State| match goal {
            _ if *state == goal => {}
            State::Reset => add(state, Op::Reset),
            _ => add(state, Op::Path(state.path_to(goal))),
        };
        let goes_on = matches!(command, Command::Scan(Register::Data, ..) | Command::End(..));
        if !goes_on {
            self.outside_stream()?;
        }
        match command {
            Command::Mark(mark) => {
                self.has_streams = mark != Mark::Registers;
                add(&mut self.state, Op::Mark(mark));
            }
            Command::Scan(register, part, length, [tdi, tdo, mask, _]) => {
                let known = &mut self.parts[register as usize][part as usize];
                if length != known.tdi.len() {
                    (tdi.is_some() || length == 0)
                        .then_some(())
                        .ok_or("the length is new, so TDI must be given")?;
                    *known = Remembered::default();
                }
                (known.tdo, known.mask) = (tdo, mask.or(known.mask.take()));
                tdi.into_iter().for_each(|tdi| known.tdi = tdi);
                if part == Part::Body && self.lengths(register) != [0; 3] {
                    self.state = self.ends[register as usize];
                    steps.into_iter().for_each(|steps| steps.push(self.scan(register)));
                }
            }
            Command::End(register, state) => self.ends[register as usize] = state,
            Command::Frequency(rate) => add(&mut self.state, Op::Frequency(rate)),
            Command::RunTest(RunTest { state, clocks, least, end, .. }) => {
                let [run, usual] = state.map_or(self.run, |state| [state; 2]);
                self.run = [run, end.unwrap_or(usual)];
                go(&mut self.state, run);
                let (clocks, wait) = (
                    clocks.map(|it| Op::Clocks(it.0)),
                    least.map(|it| Op::Wait(Duration::from_secs_f64(it))),
                );
                let after = (run != self.run[1]).then(|| Op::Path(run.path_to(self.run[1])));
                [clocks, wait, after].into_iter().flatten().for_each(|op| add(&mut self.state, op));
            }
            Command::State(path) => match path[..] {
                [.., last] if !last.is_stable() => {
                    return Err(format!("a path cannot end in {}", last.name()));
                }
                [State::Reset] => add(&mut self.state, Op::Reset),
                // The standard's way from a stable state to itself is once round.
                [only] if only == self.state => {
                    let update = only.next(true).next(true);
                    let round = if only == State::Idle {
                        vec![only]
                    } else {
                        [vec![only.next(true), update], update.path_to(only)].concat()
                    };
                    add(&mut self.state, Op::Path(round));
                }
                [only] => go(&mut self.state, only),
                _ => {
                    let mut pairs = [self.state].into_iter().chain(path.iter().copied()).zip(&path);
                    if let Some((from, to)) =
                        pairs.find(|(from, to)| from.next(false) != **to && from.next(true) != **to)
                    {
                        return Err(format!(
                            "no clock leads from {} to {}",
                            from.name(),
                            to.name()
                        ));
                    }
                    add(&mut self.state, Op::Path(path));
                }
            },
            Command::Trst("ABSENT") => self.has_trst = false,
            Command::Trst(_) if !self.has_trst => return Err("TRST was said to be absent".into()),
            Command::Trst(mode) => add(&mut self.state, Op::Trst(mode == "ON")),
            Command::PioMap(columns) => self.columns = Some(columns.len()),
            Command::Pio(given) if Some(given.len()) == self.columns => {}
            Command::Pio(_) => {
                return Err("PIO needs a value for each column of an earlier PIOMAP".into());
            }
        }
        Ok(())
    }

    fn scan(&self, register: Register) -> Step {
        let parts = self.parts[register as usize].each_ref();
        let all = |of: &dyn Fn(&Remembered) -> Bits| {
            joined(&parts.map(of).each_ref().map(Bits::as_bitslice))
        };
        let reads = parts.iter().any(|part| part.tdo.is_some() && !part.tdi.is_empty());
        let expected = reads.then(|| Expected {
            tdo: all(&|it| it.tdo.clone().unwrap_or_else(|| Bits::repeat(false, it.tdi.len()))),
            mask: all(&|it| {
                it.tdo
                    .as_ref()
                    .and(it.mask.clone())
                    .unwrap_or_else(|| Bits::repeat(it.tdo.is_some(), it.tdi.len()))
            }),
        });
        let scan = Scan {
            register,
            tdi: joined(&parts.map(|it| it.tdi.as_bitslice())),
            reads,
            end: self.ends[register as usize],
        };
        Step { op: Op::Scan(scan), expected }
    }
}
