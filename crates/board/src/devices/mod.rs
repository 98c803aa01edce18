//! The parts without BSDL that the test understands, and the signal on each of their pins.

mod catalogue;
mod pin_names;
mod recognise;

use serde::Deserialize;

use crate::{Net, PinId};
pub use catalogue::{Kind, Protocol, Pulls, Variant, kinds};
pub use recognise::recognise;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Signal {
    /// These five are active low.
    Select,
    OutputEnable,
    WriteEnable,
    Ras,
    Cas,
    /// Active high.
    Enable,
    Clock,
    ClockN,
    ClockEnable,
    Reset,
    Termination,
    Address,
    Bank,
    Data,
    /// By byte. High shuts it out.
    Mask,
    Strobe,
    StrobeN,
    /// The two sides of a buffer's channels.
    A,
    B,
    /// High is from A to B.
    Direction,
    Strap,
    /// It may drive at any time.
    Output,
}

impl Signal {
    pub const COUNT: usize = Self::Output as usize + 1;
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Port {
    pub signal: Signal,
    pub index: usize,
    pub pin: PinId,
    pub net: Option<Net>,
}

/// A part, or those channels of a buffer that share an enable.
#[derive(Clone, Debug)]
pub struct Device {
    pub part: usize,
    pub kind: &'static Kind,
    pub variant: Variant,
    pub ports: Vec<Port>,
    /// Its pins that are not understood.
    pub others: Vec<PinId>,
    /// Those that their names or the package show to be for a supply.
    pub supplies: Vec<PinId>,
    /// Which of the kind's ways holds it off. Past the last, none does.
    pub way: usize,
    /// The pin that may have turned its supply off. It then counts as not understood.
    pub open_switch: Option<PinId>,
}

impl Device {
    pub fn protocol(&self) -> Protocol {
        self.kind.protocol
    }

    pub fn all(&self, signal: Signal) -> impl Iterator<Item = &Port> + Clone {
        self.ports.iter().filter(move |it| it.signal == signal)
    }

    pub fn port(&self, signal: Signal, index: usize) -> Option<&Port> {
        self.all(signal).find(|it| it.index == index)
    }

    pub fn is_off(&self) -> bool {
        self.way < self.kind.off.len()
    }

    /// Whether it must be held off to be understood, and is not. A buffer is understood while it is on.
    pub fn is_loose(&self) -> bool {
        !self.is_off() && !self.kind.off.is_empty() && self.protocol() != Protocol::Buffer
    }

    /// The pins that it only reads.
    pub fn inputs(&self) -> impl Iterator<Item = PinId> {
        let passes = |port: &Port| self.protocol() == Protocol::Switch && port.signal == Signal::A;
        self.ports.iter().filter(move |it| !self.may_drive(it) && !passes(it)).map(|it| it.pin)
    }

    /// The pins that one way to hold it off needs, each with its level.
    pub fn guards_of(&self, way: usize) -> impl Iterator<Item = (&Port, bool)> {
        let levels = self.kind.off.get(way);
        self.ports.iter().filter_map(move |port| Some((port, *levels?.get(&port.signal)? == 1)))
    }

    pub fn guards(&self) -> impl Iterator<Item = (&Port, bool)> {
        self.guards_of(self.way)
    }

    /// Whether it stays off while the guards that are `moving` do.
    pub fn stays_off(&self, moving: impl Fn(&Port) -> bool) -> bool {
        let is_kept =
            |guard: (&Port, bool)| !moving(guard.0) && self.guards().any(|it| it == guard);
        (0..self.kind.off.len())
            .any(|way| self.guards_of(way).next().is_some() && self.guards_of(way).all(is_kept))
    }

    /// Whether it drives the pin when it is on.
    pub fn may_drive(&self, port: &Port) -> bool {
        match (self.protocol(), port.signal) {
            (Protocol::SpiFlash | Protocol::SpiSram | Protocol::Psram, Signal::Data) => {
                port.index == 1
            }
            (_, Signal::A) => self.port(Signal::Direction, 0).is_some(),
            (_, signal) => {
                use Signal::{B, Data, Output, Strobe, StrobeN};
                matches!(signal, Data | Strobe | StrobeN | B | Output)
            }
        }
    }

    /// Each channel's A and B.
    pub fn channels(&self) -> impl Iterator<Item = [&Port; 2]> + Clone {
        self.all(Signal::A).filter_map(|a| Some([a, self.port(Signal::B, a.index)?]))
    }
}
