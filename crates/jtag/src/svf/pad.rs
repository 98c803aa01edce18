//! Fitting the steps for one device to its place in a chain.
//!
//! A register is as long as its scan, so the other devices' bits go round each. A *stream* passes
//! through its device, which answers as it goes: it is a run of scans with only Pause-DR between
//! them. The other devices just delay it, so it is cut afresh and nothing goes between its bits.

use std::collections::VecDeque;

use super::{Expected, Step};
use crate::bits::joined;
use crate::{Bits, Mark, Op, Register, Scan, State};

/// The bits that the other devices of a chain add, towards TDO and towards TDI: to an instruction, to
/// data while they are bypassed, and to data after a reset, which selects their IDCODEs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Padding(pub [[usize; 2]; 3]);

impl Padding {
    fn after_reset(self) -> Self {
        Self([self.0[0], self.0[2], self.0[2]])
    }

    /// The devices between TDI and this one.
    pub fn leading(self) -> usize {
        self.0[Register::Data as usize][1]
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

/// What is left to send of a stream.
#[derive(Default)]
struct Stream {
    /// TDI, TDO and the mask.
    bits: [Bits; 3],
    /// The length of each scan, and its end.
    scans: VecDeque<(usize, State)>,
}

pub struct Padder {
    padding: Padding,
    /// No instruction has been shifted since a reset.
    is_reset: bool,
    has_streams: bool,
    stream: Option<Stream>,
}

/// What one step becomes.
pub struct Padded {
    /// A stream's may lag, since they need bits of later scans.
    pub steps: Vec<Step>,
    /// What all that is read for this step should be, in the order of reading.
    pub expected: Option<Expected>,
    /// How many of those bits come before the step's own.
    pub before: usize,
}

impl Padder {
    pub fn new(padding: Padding) -> Self {
        Self { padding, is_reset: true, has_streams: false, stream: None }
    }

    pub fn add(&mut self, step: Step) -> Padded {
        self.is_reset = match &step.op {
            Op::Path(path) => self.is_reset || path.contains(&State::Reset),
            Op::Scan(scan) => self.is_reset && scan.register == Register::Data,
            _ => self.is_reset,
        };
        let padding = if self.is_reset { self.padding.after_reset() } else { self.padding };
        self.is_reset |= step.op.state_after(State::Idle) == State::Reset;
        let before = match step.op {
            Op::Mark(mark) => {
                self.has_streams = mark != Mark::Registers;
                return Padded { steps: Vec::new(), expected: None, before: 0 };
            }
            Op::Scan(scan) if self.has_streams && scan.register == Register::Data => {
                return self.add_to_stream(scan, step.expected, padding.0[Register::Data as usize]);
            }
            Op::Scan(ref scan) => padding.0[scan.register as usize][0],
            _ => 0,
        };
        let step = padding.around(step);
        Padded { expected: step.expected.clone(), steps: vec![step], before }
    }

    /// The first scan also fills the leading devices, and the last empties the trailing ones.
    fn add_to_stream(
        &mut self,
        scan: Scan,
        expected: Option<Expected>,
        [trailing, leading]: [usize; 2],
    ) -> Padded {
        let (is_first, is_last) = (self.stream.is_none(), scan.end != State::DrPause);
        let (delay, zeros) = (leading + trailing, |count| Bits::repeat(false, count));
        let before = if is_first { delay } else { 0 };
        let own = expected.map_or([(); 2].map(|()| zeros(scan.tdi.len())), |it| [it.tdo, it.mask]);
        let [tdo, mask] = own.map(|bits| joined(&[&zeros(before), &bits]));
        let Stream { bits, scans } = self.stream.get_or_insert_default();
        let tdi = joined(&[&scan.tdi, &zeros(if is_last { delay } else { 0 })]);
        bits.iter_mut()
            .zip([&tdi, &tdo, &mask])
            .for_each(|(all, new)| all.extend_from_bitslice(new));
        let more = usize::from(is_first) * leading + usize::from(is_last) * trailing;
        scans.push_back((scan.tdi.len() + more, scan.end));
        let mut steps = Vec::new();
        while let Some(&(length, end)) = scans.front().filter(|it| it.0 <= bits[0].len()) {
            let [tdi, tdo, mask] = bits.each_mut().map(|all| all.drain(..length).collect());
            let op = Op::Scan(Scan { register: Register::Data, tdi, reads: true, end });
            steps.push(Step { op, expected: Some(Expected { tdo, mask }) });
            scans.pop_front();
        }
        self.stream.take_if(|_| is_last);
        Padded { steps, expected: Some(Expected { tdo, mask }), before }
    }
}
