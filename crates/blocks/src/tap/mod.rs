//! A test access port with a boundary register, and the way from it to scan chains and a self-test.

pub(crate) mod controller;
mod pads;
mod stream;
mod wrap;

use sensitize_netlist::Name;

use crate::{Bit, Builder};
use controller::Controller;
use stream::Sequencer;
pub use stream::{Framing, Stream};
pub use wrap::{Wrapped, shell, wrap};

/// The usual names of TCK, TMS, TDI, TRST and TDO.
pub const PINS: [&str; 5] = ["tck", "tms", "tdi", "trst_n", "tdo"];
pub const INSTRUCTION_LENGTH: usize = 4;
pub const EXTEST: u32 = 0b0000;
pub const IDCODE: u32 = 0b0001;
pub const SAMPLE: u32 = 0b0010;
pub const INTEST: u32 = 0b0011;
pub const CLAMP: u32 = 0b0100;
pub const HIGHZ: u32 = 0b0101;
/// INTEST with the chains behind the boundary register, and the clocks from TCK.
pub const SCAN: u32 = 0b0110;
/// Starts the self-test, on TCK. Its register captures `done`, and above that `pass`.
pub const RUNBIST: u32 = 0b0111;
/// Takes a stream of compressed patterns.
pub const COMPRESS: u32 = 0b1000;
pub const BYPASS: u32 = 0b1111;
/// The clocks that a self-test gets in reset, after RUNBIST is loaded.
pub const BIST_RESET_CYCLES: usize = 4;

/// What a boundary cell captures, and what its latch stands in for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    Input,
    Output,
    /// The enable of the output in the cell before.
    Control,
}

/// What an input does in a scan test or a self-test.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// With its level at rest.
    Clock(bool),
    /// With its level while the chains shift.
    Steady(bool),
    /// Of this chain.
    ScanIn(usize),
    /// Starts the self-test.
    Start,
    /// Turns the compression on.
    Compress,
}

/// From TDO.
#[derive(Clone, Debug)]
pub struct Cell {
    pub port: Name,
    pub function: Function,
}

/// Ports go by the names of their bits.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub idcode: u32,
    /// Gives each output a tri-state driver.
    pub has_highz: bool,
    pub parts: Vec<(Name, Part)>,
    pub scan_outs: Vec<Name>,
    /// Present if the chains are compressed.
    pub stream: Option<Stream>,
    /// The self-test's done and pass.
    pub results: Vec<Name>,
    /// Ports that are no pins.
    pub inner: Vec<Name>,
    /// Its own pins, where they are not new ports called as in [`PINS`]. A port of the design is shared.
    pub pins: [Option<Name>; 5],
    /// The shared pins that the design has a use for too.
    pub used: Vec<Name>,
}

/// Has the boundary register capture what is seen and shift, and gives its latches. No stream
/// reaches those of the outputs, since one that has slipped would drive the pins with anything.
fn boundary_latches(
    logic: &mut Builder,
    (tap, stream): (&Controller, &Sequencer),
    cells: &[Cell],
    is_selected: Bit,
    [register, seen]: [&[Bit]; 2],
) -> Vec<Bit> {
    let [captures, shifts, updates] =
        [tap.captures, tap.shifts, tap.updates].map(|it| logic.and(it, is_selected));
    let (captures, shifts) =
        (logic.or(captures, stream.captures), logic.or(shifts, stream.shifts_boundary));
    let next = logic.select(shifts, register, &[&register[1..], &[tap.tdi]].concat());
    let next = logic.select(captures, &next, seen);
    logic.feed(register, &next);
    let (latches, updates_inputs) =
        (logic.register(!tap.tck, register.len()), logic.or(updates, stream.updates));
    for ((cell, &latch), &bit) in cells.iter().zip(&latches).zip(register) {
        let next = logic.mux(
            if cell.function == Function::Input { updates_inputs } else { updates },
            latch,
            bit,
        );
        logic.feed(&[latch], &[next]);
    }
    latches
}

/// The inputs after the TAP's own are `seen`: for each cell, what it captures. The outputs before
/// the TAP's own are `shown`: what takes its place. A chain's or a self-test's results are among those seen.
/// If it `sets_pads`, a last output says that the TAP has the pins.
fn logic(cells: &[Cell], options: &Options, sets_pads: bool) -> Builder {
    let mut logic = Builder::default();
    let tap = Controller::new(&mut logic, INSTRUCTION_LENGTH);
    let seen = logic.input("seen", cells.len());
    let output = |name: &Name| {
        let cell = cells.iter().position(|it| it.port == name && it.function == Function::Output);
        cell.map_or(Bit::ZERO, |cell| seen[cell])
    };
    let has = |code: &u32| match *code {
        HIGHZ => options.has_highz,
        SCAN => !options.scan_outs.is_empty(),
        RUNBIST => !options.results.is_empty(),
        COMPRESS => options.stream.is_some(),
        _ => true,
    };
    // With TRST low, even a simulator that never saw it fall knows that the pins are the design's.
    let mut flag = |codes: &[u32]| match &Vec::from_iter(codes.iter().copied().filter(has))[..] {
        [] => Bit::ZERO,
        codes => {
            let flag = tap.flag(&mut logic, codes, false);
            logic.and(flag, !tap.trst)
        }
    };
    let selects_boundary = flag(&[EXTEST, SAMPLE, INTEST, SCAN]);
    let (drives_pins, drives_core) = (
        flag(&[EXTEST, INTEST, CLAMP, SCAN, RUNBIST, COMPRESS]),
        flag(&[INTEST, SCAN, RUNBIST, COMPRESS]),
    );
    let (floats, scans, runs) = (flag(&[HIGHZ, RUNBIST]), flag(&[SCAN]), flag(&[RUNBIST]));
    let streams = flag(&[COMPRESS]);
    let boundary = logic.register(tap.tck, cells.len());
    let scan_outs: Vec<_> = options.scan_outs.iter().map(output).collect();
    let stream =
        options.stream.map(|it| it.logic(&mut logic, (&tap, streams), &scan_outs, &boundary));
    let stream = stream.unwrap_or(Sequencer::idle(scan_outs.len()));
    let latches =
        boundary_latches(&mut logic, (&tap, &stream), cells, selects_boundary, [&boundary, &seen]);

    // A pattern is applied from its update until its capture is over. At other times the chains can shift.
    let applies = tap.falling(&mut logic, false);
    let was_captured = logic.register(tap.tck, 1);
    logic.feed(&was_captured, &[tap.captures]);
    let (stays, begins) = (logic.and(applies, !was_captured[0]), tap.updates);
    let next = logic.or(stays, begins);
    let next = logic.and(next, scans);
    logic.feed(&[applies], &[next]);
    // Each chain ends in a spare bit, and each starts behind a lock-up, so any two can be joined.
    let (mut last, mut scan_ins) = (boundary[0], Vec::new());
    for &scan_out in &scan_outs {
        let lock_up = logic.register(!tap.tck, 1);
        logic.feed(&lock_up, &[last]);
        scan_ins.extend(lock_up);
        last = tap.fixed(&mut logic, scans, scan_out, 0, 1);
    }
    let delays = logic.register(!tap.tck, BIST_RESET_CYCLES);
    let next: Vec<_> =
        [&[runs], &delays[1..]].concat().into_iter().map(|bit| logic.and(bit, runs)).collect();
    logic.feed(&delays, &[&next[1..], &next[..1]].concat());
    let result = logic.register(tap.tck, 2);
    let results = [0, 1].map(|bit| options.results.get(bit).map_or(Bit::ZERO, output));
    tap.scan(&mut logic, &result, runs, (tap.tdi, &results));

    let shown = |((cell, &seen), &latch): ((&Cell, &Bit), &Bit)| {
        let part = options.parts.iter().find(|it| it.0 == cell.port).map(|it| it.1);
        let shifts = logic.and(scans, !applies);
        let shifts = logic.or(shifts, stream.is_loading);
        let given = match (cell.function, part) {
            (Function::Output, _) => return logic.mux(drives_pins, seen, latch),
            (Function::Control, _) => {
                let enable = logic.mux(drives_pins, seen, latch);
                return logic.and(enable, !floats);
            }
            (_, None) => latch,
            (_, Some(Part::Steady(level))) => logic.mux(shifts, latch, level.into()),
            (_, Some(Part::ScanIn(chain))) => {
                let bit = logic.mux(streams, scan_ins[chain], stream.scan_ins[chain]);
                logic.mux(shifts, latch, bit)
            }
            (_, Some(Part::Compress)) => logic.mux(shifts, latch, streams),
            (_, Some(Part::Start)) => {
                let held = logic.and(latch, !shifts);
                logic.mux(runs, held, delays[0])
            }
            (_, Some(Part::Clock(off))) => {
                let (is_open, captures) =
                    (tap.falling(&mut logic, false), logic.and(applies, tap.captures));
                let captures = logic.or(captures, stream.captures);
                let [captures, shifts] =
                    [logic.and(captures, latch), logic.and(tap.shifts, !streams)];
                let due = logic.any(&[runs, shifts, stream.shifts_chains, captures]);
                logic.feed(&[is_open], &[due]);
                let (pulse, is_made) =
                    (logic.and(tap.tck, is_open), logic.any(&[scans, runs, streams]));
                logic.mux(is_made, latch, pulse ^ off)
            }
        };
        logic.mux(drives_core, seen, given)
    };
    let shown: Vec<_> = cells.iter().zip(&seen).zip(&latches).map(shown).collect();
    logic.output("shown", &shown);
    let identifies = tap.flag(&mut logic, &[IDCODE], true);
    let idcode = tap.fixed(&mut logic, identifies, tap.tdi, options.idcode, 32);
    tap.finish(
        &mut logic,
        &[
            (selects_boundary, boundary[0]),
            (scans, last),
            (streams, stream.output),
            (runs, result[0]),
            (identifies, idcode),
        ],
    );
    if sets_pads {
        let has_pins = logic.or(drives_pins, floats);
        logic.output("has_pins", &[has_pins]);
    }
    logic
}
