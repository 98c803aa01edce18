//! Recognising a TAP of ours in a netlist that may have lost its names, by working it in simulation.

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_blocks::tap::{self, Framing};
use sensitize_netlist::{CellId, Logic, Net};
use sensitize_scan::{Access, Clock, Player, StreamSpec, TapSpec, Tester};
use sensitize_sim::model::{Control, ControlKind, Controls, Driver, Parts, PortUse};
use sensitize_sim::{FaultKind, Random, Simd};

use super::port::{Pins, Port};
use crate::access::chains::through_tap::ThroughTap;

/// The bits that tell one pin from another.
const SIGNATURE: usize = 64;
const IDCODE_LENGTH: usize = 32;

/// A design's TAP, and the design as a sequence sees it.
pub(crate) struct Found {
    pub pins: Pins,
    pub idcode: u32,
    pub player: Player,
}

/// The ports that a cell's data comes from, through no flip-flop.
fn ports_behind(parts: &Parts<'_>, cells: impl Iterator<Item = CellId>) -> Vec<usize> {
    let Parts { netlist, wiring, .. } = parts;
    let data = |cell: CellId| {
        let pins = netlist.type_of(cell).storage.iter().flat_map(|bit| bit.data.pins());
        pins.filter_map(move |pin| netlist[cell].pins[pin])
    };
    let (mut waiting, mut seen) =
        (Vec::<Net>::from_iter(cells.flat_map(data)), FxHashSet::default());
    let mut ports = Vec::new();
    while let Some(net) = waiting.pop() {
        for driver in wiring.drivers(net).iter().filter(|_| !seen.contains(&net)) {
            match *driver {
                Driver::Port(port) => ports.push(port as usize),
                Driver::Pin(cell, _) if netlist.type_of(cell).storage.is_empty() => {
                    waiting.extend(netlist[cell].pins.iter().flatten());
                }
                Driver::Pin(..) => {}
            }
        }
        seen.insert(net);
    }
    ports
}

/// TCK and TRST are held at 0, and clock and reset the same flip-flops. TMS steers those.
pub(crate) fn tap(parts: &Parts<'_>, access: &Access, simd: Simd) -> Option<Found> {
    let is_low = |port: usize| access.held[port] == Some(false) && access.clock(port).is_none();
    (0..access.ports.len()).filter(|&port| is_low(port)).nth(1)?;
    let controls = Controls::new(parts.netlist, parts.wiring, &access.ports).controls;
    let of_kind = |kind| {
        let own = controls.iter().filter(move |it| it.kind == kind);
        own.filter_map(|it| Some((parts.wiring.input_port(it.net).filter(|&it| is_low(it))?, it)))
    };
    let is_state = |clock: &Control, reset: &Control| {
        let is_reset = FxHashSet::from_iter(&reset.cells);
        Vec::from_iter(clock.cells.iter().copied().filter(|cell| is_reset.contains(cell)))
    };
    let (tck, trst, tms) =
        of_kind(ControlKind::Clock).filter(|it| it.1.active).find_map(|(tck, clock)| {
            of_kind(ControlKind::Reset).filter(|it| !it.1.active).find_map(|(trst, reset)| {
                let ports = ports_behind(parts, is_state(clock, reset).into_iter());
                if let [tms] = ports[..] { Some((tck, trst, tms)) } else { None }
            })
        })?;
    let cells =
        of_kind(ControlKind::Clock).filter(|it| it.0 == tck).flat_map(|it| it.1.cells.clone());
    let player =
        Player::new(parts.netlist, access, (&[Clock { port: tck, off: false }], false), simd)?;
    // Until they are found, TDI and TDO stand on TCK, which is set after them.
    let mut pins = Pins { tck, tms, trst, tdi: tck, tdo: tck, cells: cells.collect() };

    // After a reset the IDCODE comes out, and then what went in.
    let mut port = Port::new(access, &pins);
    let places = port.scan([false; IDCODE_LENGTH + SIGNATURE]);
    let is_free =
        |&it: &usize| access.uses[it] == PortUse::Input && ![tck, tms, trst].contains(&it);
    let signature = |input: usize| Random::new(input as u64, 0).bits();
    let inputs: FxHashMap<_, _> =
        (0..access.ports.len()).filter(is_free).map(|it| (signature(it), it)).collect();
    for (bit, &place) in places[..SIGNATURE].iter().enumerate() {
        for (signature, &input) in &inputs {
            port.vectors[place].cycle.inputs[input] = (signature >> bit & 1 == 1).into();
        }
    }
    let shown = player.forgetting(|cell| pins.cells.contains(&cell)).respond(&port.vectors);
    let (tdi, tdo, idcode) = (0..access.ports.len()).find_map(|output| {
        let word = |places: &[usize]| number(places.iter().map(|&place| shown[place][output]));
        let (idcode, echo) = places.split_at(IDCODE_LENGTH);
        Some((*inputs.get(&word(echo)?)?, output, word(idcode)? as u32))
    })?;
    (pins.tdi, pins.tdo) = (tdi, tdo);
    Some(Found { pins, idcode, player })
}

/// From its lowest bit.
fn number(bits: impl DoubleEndedIterator<Item = Logic>) -> Option<u64> {
    bits.rev().try_fold(0, |number, bit| Some(number << 1 | u64::from(bit.known()?)))
}

/// The protocol's `[tap]`, if the design has a TAP that behaves as ours do.
pub(crate) fn spec(parts: &Parts<'_>, access: &Access, simd: Simd) -> Option<TapSpec> {
    let found = tap(parts, access, simd)?;
    let mut spec = found.boundary(access)?;
    let Some(compression) = &access.compression else { return Some(spec) };
    let mut tester = Tester::new(parts, access, FaultKind::Stuck, simd);
    tester.compression = Some(compression);
    let mut flush = tester.compressed_chain_test(&[]);
    flush.truncate(2);
    let modes = [Framing::Plain, Framing::Pause, Framing::StartBit, Framing::PauseDetector];
    let streams = modes.map(|mode| StreamSpec {
        instruction: tap::COMPRESS,
        mode,
        shifts: compression.shifts,
    });
    spec.stream = streams.into_iter().find(|&stream| {
        let spec = TapSpec { stream: Some(stream), ..spec.clone() };
        ThroughTap::new(parts.netlist, access, &spec, flush.clone()).is_ok_and(|through| {
            let mut port = Port::new(access, &found.pins);
            through.steps().iter().for_each(|step| _ = port.play(step));
            let shown =
                found.player.respond(&port.vectors).into_iter().map(|it| it[found.pins.tdo]);
            let due = port.vectors.iter().map(|it| it.outputs[found.pins.tdo]);
            due.zip(shown).all(|(due, shown)| due == Logic::X || due == shown)
        })
    });
    Some(spec)
}

impl Found {
    /// Under EXTEST, each cell spells its own number on its pin, and each pin its own in its cell.
    fn boundary(&self, access: &Access) -> Option<TapSpec> {
        let (Self { pins, idcode, .. }, ports) = (self, 0..access.ports.len());
        let player = self.player.forgetting(|cell| pins.cells.contains(&cell));
        let (mut port, most) = (Port::new(access, pins), 3 * ports.len());
        port.load(tap::SAMPLE);
        let places = port.scan((0..2 * most).map(|bit| bit == most));
        let shown = player.respond(&port.vectors);
        let length = places[most..].iter().position(|&it| shown[it][pins.tdo] == Logic::One)?;
        let width = 1 + length.max(ports.len()).ilog2() as usize;
        let has = |number: usize, bit: usize| number >> bit & 1 == 1;
        // By round, what the pins show after it.
        let show = |image: &dyn Fn(usize, usize) -> bool, rounds: usize| {
            let mut port = Port::new(access, pins);
            port.load(tap::EXTEST);
            let end = |round| {
                port.scan((0..length).map(|cell| image(round, cell)));
                port.clock(false, false);
                port.vectors.len() - 1
            };
            let (ends, shown) =
                (Vec::from_iter((0..rounds).map(end)), player.respond(&port.vectors));
            Vec::from_iter(ends.into_iter().map(|end| shown[end].clone()))
        };
        let is_own =
            |port: &usize| [pins.tck, pins.tms, pins.tdi, pins.trst, pins.tdo].contains(port);
        let name = |port: usize| access.ports[port].name.to_string();
        let outputs =
            || ports.clone().filter(|it| access.uses[*it] != PortUse::Input && !is_own(it));
        let instruction = if access.chains.is_empty() { tap::INTEST } else { tap::SCAN };
        let instruction_length = tap::INSTRUCTION_LENGTH as u8;
        let mut spec =
            TapSpec { idcode: *idcode, instruction_length, instruction, ..TapSpec::default() };

        // The last round turns every driver off.
        let shown = show(&|round, cell| has(cell, round), width + 1);
        for output in outputs().filter(|&it| shown[width][it] == Logic::Z) {
            let cell = number(shown[..width].iter().map(|it| (it[output] != Logic::Z).into()))?;
            spec.enables.insert(name(output), cell as u32);
        }
        let enables: FxHashSet<_> = spec.enables.values().map(|&it| it as usize).collect();
        let shown = show(&|round, cell| has(cell, round) || enables.contains(&cell), width);
        for output in outputs() {
            let cell = number(shown.iter().map(|it| it[output]));
            spec.outputs.extend(cell.map(|cell| (name(output), cell as u32)));
        }

        let mut port = Port::new(access, pins);
        port.load(tap::EXTEST);
        port.scan(vec![false; length]);
        let rounds: Vec<_> = (0..width)
            .map(|bit| {
                let inputs = ports.clone().filter(|&it| access.uses[it] != PortUse::Output);
                inputs.for_each(|it| port.others.inputs[it] = has(it, bit).into());
                port.scan(vec![false; length])
            })
            .collect();
        let shown = player.respond(&port.vectors);
        let taken: FxHashSet<_> =
            spec.outputs.values().chain(spec.enables.values()).copied().collect();
        for cell in (0..length).filter(|&cell| !taken.contains(&(cell as u32))) {
            let input = number(rounds.iter().map(|places| shown[places[cell]][pins.tdo]))? as usize;
            spec.inputs.insert(access.ports.get(input)?.name.to_string(), cell as u32);
        }
        (spec.inputs.len() + taken.len() == length).then_some(spec)
    }
}
