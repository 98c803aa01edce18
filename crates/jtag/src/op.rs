//! What a cable can be asked to do. Each operation starts and ends in a stable state, but a data scan
//! may end in Update-DR if another follows.

use std::time::Duration;

use crate::{Bits, State};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Register {
    Instruction,
    Data,
}

/// From the pause state of its own register it carries on, with no update and no capture.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Scan {
    pub register: Register,
    /// At least one bit.
    pub tdi: Bits,
    /// Whether what comes out is wanted.
    pub reads: bool,
    pub end: State,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Op {
    /// To the reset state by TMS, from anywhere.
    Reset,
    /// Whether TRST is asserted.
    Trst(bool),
    /// Each state follows from the one before.
    Path(Vec<State>),
    Scan(Scan),
    /// In the present state.
    Clocks(u64),
    Wait(Duration),
    /// The highest rate of TCK, in hertz.
    Frequency(Option<f64>),
    /// It matters only to padding.
    Mark(Mark),
}

/// What the data scans from here on are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Registers,
    Streams,
    /// Streams that a device between TDI and theirs would spoil.
    UnledStreams,
}

impl Register {
    pub fn shift(self) -> State {
        if self == Self::Data { State::DrShift } else { State::IrShift }
    }

    /// A scan that ends in the idle state.
    pub fn scan(self, tdi: Bits, reads: bool) -> Op {
        Op::Scan(Scan { register: self, tdi, reads, end: State::Idle })
    }
}

impl Op {
    pub fn state_after(&self, state: State) -> State {
        match self {
            Self::Reset | Self::Trst(true) => State::Reset,
            Self::Path(path) => path.last().copied().unwrap_or(state),
            Self::Scan(scan) => scan.end,
            _ => state,
        }
    }

    /// Its clock cycles from `state`, each as TMS, TDI and whether TDO is read first.
    pub fn cycles(&self, state: State) -> impl Iterator<Item = [bool; 3]> {
        let walk = |mut state: State, path: Vec<State>| {
            path.into_iter().map(move |next| {
                [std::mem::replace(&mut state, next).next(true) == next, false, false]
            })
        };
        let (before, scan, rest) = match self {
            Self::Path(path) => (path.clone(), None, (0, false)),
            Self::Scan(scan) => (state.path_to(scan.register.shift()), Some(scan), (0, false)),
            Self::Reset => (Vec::new(), None, (5, true)),
            Self::Clocks(count) => (Vec::new(), None, (*count, state == State::Reset)),
            _ => (Vec::new(), None, (0, false)),
        };
        let shifted = scan.into_iter().flat_map(move |scan| {
            let (bits, exit) =
                (scan.tdi.iter().by_vals().zip(1..), scan.register.shift().next(true));
            bits.map(|(tdi, count)| [count == scan.tdi.len(), tdi, scan.reads])
                .chain(walk(exit, exit.path_to(scan.end)))
        });
        walk(state, before).chain(shifted).chain((0..rest.0).map(move |_| [rest.1, false, false]))
    }
}
