//! SDRAM, DDR3 and HyperRAM. They keep their data without a refresh, and check no times.

use std::collections::VecDeque;

use super::{Cells, Drives, Model, Words, all, driving};
use crate::devices::Device;
use crate::devices::Signal::{
    Address, Bank, Cas, Clock, ClockEnable, ClockN, Data, Mask, Ras, Reset, Select, Strobe,
    StrobeN, WriteEnable,
};

/// The banks that both kinds of SDRAM have.
struct Banks {
    cells: Cells,
    /// By bank.
    rows: [Option<u32>; 8],
    modes: [Option<u32>; 4],
    is_awake: bool,
}

enum Access {
    None,
    Stop,
    Read(u64),
    Write(u64),
}

impl Banks {
    fn new(device: &Device) -> Self {
        Self { cells: Cells::new(device), rows: [None; 8], modes: [None; 4], is_awake: false }
    }

    /// At a rising edge.
    fn command(&mut self, now: &Words) -> Access {
        let (bank, address) = (now.word(Bank) as usize % 8, now.word(Address) & self.cells.decoded);
        let (closes, row) = (now.bit(Address, 10), self.rows[bank]);
        let place =
            row.map(|row| (u64::from(row) << 3 | bank as u64) << 10 | u64::from(address & 0x3ff));
        match [Select, Ras, Cas, WriteEnable].map(|it| now.is_high(it)) {
            [false, false, false, false] if bank < 4 => self.modes[bank] = Some(address),
            [false, false, true, true] => self.rows[bank] = Some(address),
            [false, false, true, false] => {
                if closes {
                    self.rows = [None; 8]
                } else {
                    self.rows[bank] = None
                }
                return Access::Stop;
            }
            [false, true, false, reads] => {
                self.rows[bank] = row.filter(|_| !closes);
                return place
                    .map_or(Access::None, if reads { Access::Read } else { Access::Write });
            }
            [false, true, true, false] => return Access::Stop,
            _ => {}
        }
        Access::None
    }
}

pub struct Sdram {
    banks: Banks,
    /// The next word, how many are left, and whether they are written.
    burst: (u64, u32, bool),
    /// What was fetched at the last three edges, the newest first.
    fetched: [Option<u32>; 3],
    masks: u32,
    drives: Drives,
}

impl Sdram {
    pub fn new(device: &Device) -> Self {
        Self {
            banks: Banks::new(device),
            burst: (0, 0, false),
            fetched: [None; 3],
            masks: !0,
            drives: Drives::default(),
        }
    }
}

impl Model for Sdram {
    fn react(&mut self, before: &Words, now: &Words) -> Drives {
        let rises = now.is_high(Clock) && !before.is_high(Clock);
        if !rises || !std::mem::replace(&mut self.banks.is_awake, now.is_high(ClockEnable)) {
            return self.drives;
        }
        let access = self.banks.command(now);
        let mode = self.banks.modes[0]
            .filter(|it| it & 0b1_1000_0000 == 0 && matches!(it >> 4 & 7, 1..=3));
        let Some(mode) = mode else { return Drives::default() };
        let length = match mode & 15 {
            0b0111 => u32::MAX,
            short if short & 4 == 0 => 1 << (short & 3),
            _ => return Drives::default(),
        };
        match access {
            Access::None => {}
            Access::Stop => self.burst.1 = 0,
            Access::Read(place) => self.burst = (place, length, false),
            Access::Write(place) => {
                self.burst = (place, if mode >> 9 & 1 == 1 { 1 } else { length }, true)
            }
        }
        let (cells, (place, left, writes)) = (&mut self.banks.cells, self.burst);
        self.burst = (place + 1, left.saturating_sub(1), writes);
        if left > 0 && writes {
            cells.write(place, now.word(Data), now.word(Mask));
        }
        self.fetched =
            [(left > 0 && !writes).then(|| cells.read(place)), self.fetched[0], self.fetched[1]];
        let lanes = cells.lanes(std::mem::replace(&mut self.masks, now.word(Mask)));
        let word = self.fetched[(mode >> 4 & 7) as usize - 1];
        self.drives = word.map_or(Drives::default(), |word| driving(&[(Data, lanes, word)]));
        self.drives
    }
}

#[derive(Clone, Copy, Default)]
enum Beat {
    #[default]
    Idle,
    Preamble,
    Read(u64),
    Write(u64),
}

pub struct Ddr3 {
    banks: Banks,
    /// The level at which the two legs of the clock last differed.
    clock: bool,
    /// What each coming edge does.
    beats: VecDeque<Beat>,
    drives: Drives,
}

impl Ddr3 {
    pub fn new(device: &Device) -> Self {
        Self {
            banks: Banks::new(device),
            clock: false,
            beats: VecDeque::new(),
            drives: Drives::default(),
        }
    }

    /// The latencies of a read and a write, in the one mode that works at a slow clock.
    fn latencies(&self) -> Option<[usize; 2]> {
        let [zero, one, two, three] = self.banks.modes;
        let is_plain = zero? & 0xf7 == 0x20 && one? & 0x1099 == 1 && three? & 4 == 0;
        is_plain.then_some([5, 5 + (two? >> 3 & 7) as usize])
    }

    fn plan(&mut self, first: usize, beats: impl Iterator<Item = Beat>) {
        self.beats.resize(first, Beat::Idle);
        self.beats.extend(beats);
    }
}

impl Model for Ddr3 {
    fn react(&mut self, before: &Words, now: &Words) -> Drives {
        let clock = now.is_high(Clock);
        if !now.is_high(Reset) {
            (self.banks.modes, self.banks.rows) = Default::default();
            (self.beats, self.drives) = Default::default();
        }
        if clock == now.is_high(ClockN) || std::mem::replace(&mut self.clock, clock) == clock {
            return self.drives;
        }
        if clock
            && std::mem::replace(&mut self.banks.is_awake, now.is_high(ClockEnable))
            && now.is_high(Reset)
        {
            match (self.banks.command(now), self.latencies()) {
                (Access::Read(place), Some([latency, _])) => {
                    self.plan(
                        2 * latency - 2,
                        [Beat::Preamble; 2].into_iter().chain((place..place + 8).map(Beat::Read)),
                    );
                }
                (Access::Write(place), Some([_, latency])) => {
                    self.plan(2 * latency, (place..place + 8).map(Beat::Write))
                }
                _ => {}
            }
        }
        let strobes = |level: bool| [(Strobe, !0, all(level)), (StrobeN, !0, all(!level))];
        self.drives = match self.beats.pop_front().unwrap_or_default() {
            Beat::Idle => Drives::default(),
            Beat::Preamble => driving(&strobes(false)),
            Beat::Read(place) => driving(
                &[&strobes(clock)[..], &[(Data, !0, self.banks.cells.read(place))]].concat(),
            ),
            Beat::Write(place) => {
                // A lane whose strobe does not cross at this edge takes nothing.
                let follows = |words: &Words, level: bool| {
                    (words.word(Strobe) ^ all(!level)) & (words.word(StrobeN) ^ all(level))
                };
                let crosses = follows(before, !clock) & follows(now, clock);
                self.banks.cells.write(place, now.word(Data), now.word(Mask) | !crosses);
                Drives::default()
            }
        };
        self.drives
    }
}

/// Three clocks of command, of which the last counts toward a latency of twice six.
const FIRST_DATA_EDGE: u64 = 2 * (2 + 12);

pub struct HyperRam {
    cells: Cells,
    edges: u64,
    command: u64,
    drives: Drives,
}

impl HyperRam {
    pub fn new(device: &Device) -> Self {
        Self { cells: Cells::new(device), edges: 0, command: 0, drives: Drives::default() }
    }
}

impl Model for HyperRam {
    fn react(&mut self, before: &Words, now: &Words) -> Drives {
        if now.is_high(Select) || !now.is_high(Reset) {
            (self.edges, self.command, self.drives) = Default::default();
            return self.drives;
        } else if now.is_high(Clock) == before.is_high(Clock) {
            return if self.edges < 6 { driving(&[(Strobe, 1, 1)]) } else { self.drives };
        }
        self.edges += 1;
        if self.edges <= 6 {
            self.command = self.command << 8 | u64::from(now.word(Data) & 0xff);
            return driving(&[(Strobe, all(self.edges < 6), 1)]);
        }
        let (reads, is_register) = (self.command >> 47 & 1 == 1, self.command >> 46 & 1 == 1);
        let word = (self.command >> 16 & 0xff_ffff) << 3 | self.command & 7;
        self.drives = match (self.edges - 1).checked_sub(FIRST_DATA_EDGE).map(|it| 2 * word + it) {
            Some(place) if reads => {
                let byte = if is_register { 0 } else { self.cells.read(place) };
                driving(&[(Data, 0xff, byte), (Strobe, 1, now.word(Clock))])
            }
            Some(place) if !is_register => {
                self.cells.write(place, now.word(Data), now.word(Strobe));
                Drives::default()
            }
            _ => driving(&[(Strobe, all(reads), 0)]),
        };
        self.drives
    }
}
