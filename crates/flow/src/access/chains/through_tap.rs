//! Scan patterns as SVF. Each scan loads one pattern, and unloads the one before.

use std::io::{self, Write};

use sensitize_blocks::tap::{self, Framing};
use sensitize_jtag::svf::{self, Step};
use sensitize_jtag::{Bits, Mark, Op, Register, State, bits};
use sensitize_netlist::{Direction, Expr, Logic, Netlist};
use sensitize_scan::{Access, Pattern, TapSpec, Tester};
use sensitize_sim::model::PortUse;

/// What goes in, and what comes out.
type Scan = [Vec<Logic>; 2];

/// A design's chains, and by port the cells for its input, its output and its enable.
pub(crate) struct ThroughTap<'a> {
    access: &'a Access,
    tap: &'a TapSpec,
    cells: Vec<[Option<usize>; 3]>,
    /// By port: a level on it shows that its driver is on, and what the core gives that.
    is_plain: Vec<bool>,
    boundary_length: usize,
    /// Each has one cycle.
    patterns: Vec<Pattern>,
    /// The clocks whose pulse cannot race with the capture of an output.
    quiet_clocks: Vec<usize>,
}

/// Checks the IDCODE, preloads the boundary, and loads an instruction.
pub fn opening(idcode: u32, boundary: Bits, (code, length): (u32, usize)) -> Vec<Step> {
    let load = |code: u32| Register::Instruction.scan(bits::of(code.into(), length), false);
    let preload = [load(tap::SAMPLE), Register::Data.scan(boundary, false), load(code)];
    Step::identify(idcode).into_iter().chain(preload.map(Step::from)).collect()
}

/// None without a TAP. Else the cause, if the TAP cannot apply the patterns.
pub(crate) fn through_tap<'a>(
    tester: &Tester<'a>,
    patterns: &[Pattern],
    is_timed: bool,
) -> Option<Result<ThroughTap<'a>, String>> {
    let (access, tap) = (tester.access, tester.access.tap.as_ref()?);
    if is_timed && patterns.iter().any(|it| it.cycles.len() > 1) {
        return Some(Err(
            "the TAP cannot launch and capture in two cycles that follow each other".into()
        ));
    }
    let split = patterns.iter().map(|it| in_single_cycles(tester, it)).collect::<Option<Vec<_>>>();
    let split = split.ok_or("a pattern needs flip-flops on no chain to keep their state".into());
    Some(split.and_then(|split| {
        ThroughTap::new(tester.parts.netlist, access, tap, hide_unheard(tester, split.concat()))
    }))
}

/// The ports of the clocks that reach no output but through a flip-flop.
fn quiet_clocks(netlist: &Netlist, access: &Access) -> Vec<usize> {
    let mut onward = vec![Vec::new(); netlist.net_count()];
    for cell in netlist.cell_ids().filter(|&it| netlist.type_of(it).flip_flops() == 0) {
        netlist[cell]
            .pins
            .iter()
            .enumerate()
            .filter(|it| netlist.type_of(cell).pins[it.0].direction != Direction::Output)
            .filter_map(|it| *it.1)
            .for_each(|net| onward[net.index()].push(cell));
    }
    let is_quiet = |&port: &usize| {
        let (mut reached, mut waiting) = (vec![false; onward.len()], vec![access.ports[port].net]);
        while let Some(net) = waiting.pop() {
            if !std::mem::replace(&mut reached[net.index()], true) {
                for &cell in &onward[net.index()] {
                    let pins = netlist[cell].pins.iter().enumerate();
                    waiting.extend(
                        pins.filter(|it| netlist.type_of(cell).drives(it.0)).filter_map(|it| *it.1),
                    );
                }
            }
        }
        access
            .ports
            .iter()
            .zip(&access.uses)
            .all(|(port, &used)| used == PortUse::Input || !reached[port.net.index()])
    };
    access.clocks.iter().map(|clock| clock.port).filter(is_quiet).collect()
}

/// A two-way pin that is also one of the TAP's has no boundary cell to give the core a pattern's level.
/// So nothing that depends on that level is compared.
fn hide_shared(tester: &Tester<'_>, patterns: &mut [Pattern]) {
    let access = tester.access;
    let has_cell = |port: usize| {
        access
            .tap
            .as_ref()
            .is_some_and(|it| it.inputs.contains_key(access.ports[port].name.as_str()))
    };
    let shared = Vec::from_iter(
        (0..access.ports.len()).filter(|&it| access.uses[it] == PortUse::Both && !has_cell(it)),
    );
    if shared.is_empty() {
        return;
    }
    let mut blind = patterns.to_vec();
    for cycle in blind.iter_mut().flat_map(|it| &mut it.cycles) {
        shared.iter().for_each(|&port| cycle.inputs[port] = Logic::X);
    }
    let hide = |due: &mut [Logic], known: &[Logic]| {
        due.iter_mut().zip(known).filter(|it| *it.1 == Logic::X).for_each(|it| *it.0 = Logic::X);
    };
    for (pattern, mut known) in patterns.iter_mut().zip(tester.respond(&blind)) {
        shared.iter().for_each(|&port| known.outputs[port] = pattern.outputs[port]);
        hide(&mut pattern.outputs, &known.outputs);
        hide(&mut pattern.unload, &known.unload);
        if let Some((stream, known)) = pattern.stream.as_mut().zip(known.stream) {
            hide(&mut stream.outputs, &known.outputs);
        }
    }
}

/// A two-way pin that the chip drives may change between the edges of a pulse, and its boundary cell
/// does not follow. So the cells on the trailing edge are not compared where a pin is let go.
pub(crate) fn hide_unheard(tester: &Tester<'_>, mut patterns: Vec<Pattern>) -> Vec<Pattern> {
    let access = tester.access;
    if !access.uses.contains(&PortUse::Both) {
        return patterns;
    }
    hide_shared(tester, &mut patterns);
    let trailing = sensitize_scan::trailing_cells(tester);
    for pattern in
        patterns.iter_mut().filter(|it| !trailing.is_empty() && !it.cycles[0].pulses.is_empty())
    {
        let mut pins = access.uses.iter().zip(&pattern.cycles[0].inputs);
        if !pins.any(|(&used, &level)| used == PortUse::Both && level == Logic::Z) {
            continue;
        }
        trailing.iter().for_each(|&cell| pattern.unload[cell] = Logic::X);
        if let Some((stream, compression)) =
            pattern.stream.as_mut().zip(access.compression.as_ref())
        {
            let bits = stream.outputs.iter_mut().zip(&compression.groups);
            bits.filter(|it| it.1.iter().any(|cell| trailing.binary_search(cell).is_ok()))
                .for_each(|it| *it.0 = Logic::X);
        }
    }
    patterns
}

/// Between two cycles the chains are unloaded, compared, and loaded with what they should hold.
/// None if that would lose something that the pattern expects.
pub(crate) fn in_single_cycles(tester: &Tester<'_>, pattern: &Pattern) -> Option<Vec<Pattern>> {
    if pattern.cycles.len() == 1 {
        return Some(vec![pattern.clone()]);
    }
    let mut steps: Vec<Pattern> = Vec::new();
    for cycle in &pattern.cycles {
        let load = steps.last().map_or(&pattern.load, |last| &last.unload).clone();
        steps.extend(tester.respond(&[Pattern {
            load,
            cycles: vec![cycle.clone()],
            stream: None,
            ..pattern.clone()
        }]));
    }
    let last = steps.last()?;
    let mut pairs =
        pattern.outputs.iter().zip(&last.outputs).chain(pattern.unload.iter().zip(&last.unload));
    pairs.all(|(due, given)| due.known().is_none() || due == given).then_some(steps)
}

/// A pull gives a level with the driver off.
fn plain_ports(netlist: &Netlist, access: &Access) -> Vec<bool> {
    let mut is_pulled = vec![false; netlist.net_count()];
    for cell in &netlist.cells {
        for (net, pin) in cell.pins.iter().zip(&netlist[cell.kind].pins) {
            // One that may or may not act gives only X.
            let gives_level = pin.pulls.iter().any(|(_, when)| *when != Expr::Const(Logic::X));
            net.inspect(|net| is_pulled[net.index()] |= gives_level);
        }
    }
    access.ports.iter().map(|port| !is_pulled[port.net.index()]).collect()
}

impl<'a> ThroughTap<'a> {
    pub fn new(
        netlist: &Netlist,
        access: &'a Access,
        tap: &'a TapSpec,
        patterns: Vec<Pattern>,
    ) -> Result<Self, String> {
        let kinds = [&tap.inputs, &tap.outputs, &tap.enables];
        let of = |name: &str| kinds.map(|cells| cells.get(name).map(|&it| it as usize));
        let cells: Vec<_> = access.ports.iter().map(|port| of(&port.name)).collect();
        let boundary_length = kinds.iter().map(|cells| cells.len()).sum();
        let mut numbers = Vec::from_iter(cells.iter().flatten().flatten().copied());
        numbers.sort_unstable();
        // The TAP's own five pins have no cells.
        if !numbers.into_iter().eq(0..boundary_length)
            || !(2..=32).contains(&tap.instruction_length)
        {
            Err("the protocol's `[tap]` does not fit the design's ports".into())
        } else if cells.iter().filter(|it| **it == [None; 3]).count() > 5 {
            Err("a port has no boundary cell".into())
        } else if patterns.iter().any(|it| it.stream.is_some())
            && tap.stream.map(|it| it.shifts) != Some(access.shifts(true))
        {
            Err("the protocol's `[tap]` does not fit its compression".into())
        } else {
            let quiet_clocks = quiet_clocks(netlist, access);
            let is_plain = plain_ports(netlist, access);
            Ok(Self { access, tap, cells, is_plain, boundary_length, patterns, quiet_clocks })
        }
    }

    /// From TDO: a spare bit and a chain from its end, last chain first, and then the boundary.
    fn register(&self, cells: &[Logic], are_leaving: bool, boundary: Vec<Logic>) -> Vec<Logic> {
        let mut bits = Vec::new();
        // A bit passes through each chain before its own on the way in, and each after it on the way out.
        let chains = &self.access.chains;
        for (place, chain) in chains.iter().enumerate().rev() {
            let passed = if are_leaving { &chains[place..] } else { &chains[..place] };
            let flips = passed.iter().filter(|it| it.inverts).count() % 2 == 1;
            let bit =
                |cell: usize| cells[cell] ^ (self.access.cells[cell].inverted != flips).into();
            bits.extend([Logic::X].into_iter().chain(chain.cells.clone().rev().map(bit)));
        }
        let flips = are_leaving && chains.iter().filter(|it| it.inverts).count() % 2 == 1;
        bits.extend(boundary.into_iter().map(|bit| bit ^ flips.into()));
        bits
    }

    /// What to load, and what the next scan must give. Where a pulse could show at an output, the pattern
    /// comes twice: without its pulses for the outputs, and with them.
    fn scans(&self, pattern: &Pattern) -> Vec<Scan> {
        let (access, cycle) = (self.access, &pattern.cycles[0]);
        let is_clock = |port: &usize| access.clocks.iter().any(|clock| clock.port == *port);
        let scan = |pulses: bool, measures: bool| {
            let (mut given, mut seen) =
                (vec![Logic::X; self.boundary_length], vec![Logic::X; self.boundary_length]);
            for (port, [input, output, enable]) in self.cells.iter().enumerate() {
                let (level, shown) = (cycle.inputs[port], pattern.outputs[port]);
                let is_pulsed = pulses && cycle.pulses.contains(&port);
                // The core hears its own drive of a two-way pin.
                let heard = if level.known().is_some() { level ^ is_pulsed.into() } else { shown };
                input.inspect(|&it| {
                    given[it] = if is_clock(&port) { is_pulsed.into() } else { heard }
                });
                let is_let_go = access.uses[port] == PortUse::Output || level == Logic::Z;
                if measures && is_let_go && shown.known().is_some() && self.is_plain[port] {
                    output.inspect(|&it| seen[it] = shown);
                    enable.inspect(|&it| seen[it] = Logic::One);
                }
            }
            if let Some(stream) = &pattern.stream {
                let inputs = stream.inputs.iter().map(|&bit| Logic::from(bit));
                let outputs = stream.outputs.iter().map(|&bit| if pulses { bit } else { Logic::X });
                return [inputs.chain(given).collect(), outputs.chain(seen).collect()];
            }
            let unknown = vec![Logic::X; pattern.unload.len()];
            let unload = if pulses { &pattern.unload } else { &unknown };
            [self.register(&pattern.load, false, given), self.register(unload, true, seen)]
        };
        match cycle.pulses.iter().all(|port| self.quiet_clocks.contains(port)) {
            true => vec![scan(true, true)],
            false => vec![scan(false, true), scan(true, false)],
        }
    }

    /// The scans of one kind of pattern, and a last one that only unloads. Each has what comes out
    /// while it goes in.
    fn overlapped(&self, is_compressed: bool) -> Vec<Scan> {
        let own = self.patterns.iter().filter(|it| it.stream.is_some() == is_compressed);
        let mut scans: Vec<_> = own.flat_map(|it| self.scans(it)).collect();
        let Some(unknown) = scans.first().map(|it| vec![Logic::X; it[0].len()]) else {
            return scans;
        };
        scans.push([[&unknown[self.boundary_length..], &self.resting()].concat(), Vec::new()]);
        scans.iter_mut().fold(unknown, |before, [_, next]| std::mem::replace(next, before));
        scans
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        svf::write_steps(out, "Applies the scan patterns through the TAP.", self.steps())
    }

    /// The boundary with the levels of a shift and no pulse, under which any state is safe.
    fn resting(&self) -> Vec<Logic> {
        let mut boundary = vec![Logic::Zero; self.boundary_length];
        for (cells, level) in self.cells.iter().zip(&self.access.in_shift) {
            cells[0].zip(*level).inspect(|&(cell, level)| boundary[cell] = level.into());
        }
        boundary
    }

    pub fn steps(&self) -> Vec<Step> {
        let length = self.tap.instruction_length.into();
        let (frames, scans) = (self.overlapped(true), self.overlapped(false));
        let stream = self.tap.stream.filter(|_| !frames.is_empty());
        let first = stream.map_or(self.tap.instruction, |it| it.instruction);
        let mut steps = opening(
            self.tap.idcode,
            self.resting().into_iter().map(|it| it == Logic::One).collect(),
            (first, length),
        );
        if let Some(stream) = stream {
            steps.extend(streamed(stream.mode, frames));
            let instruction = bits::of(self.tap.instruction.into(), length);
            steps.extend(
                (!scans.is_empty()).then(|| Register::Instruction.scan(instruction, false).into()),
            );
        }
        steps.extend(scans.into_iter().map(|it| step(it, State::Idle)).chain([Op::Reset.into()]));
        steps
    }
}

fn step([given, due]: Scan, end: State) -> Step {
    let tdi = given.into_iter().map(|bit| bit == Logic::One).collect();
    let mut step = Step::checked(tdi, due.into_iter().map(Logic::known));
    if let Op::Scan(scan) = &mut step.op {
        scan.end = end;
    }
    step
}

/// Frames as a TAP takes them, with each answer one step late.
fn streamed(framing: Framing, frames: Vec<Scan>) -> Vec<Step> {
    let is_plain = framing == Framing::Plain;
    let mut steps =
        vec![Op::Mark(if is_plain { Mark::UnledStreams } else { Mark::Streams }).into()];
    // A start bit, or a scan that only leads to Pause-DR.
    let opening = [vec![(framing == Framing::StartBit).into()], vec![Logic::X]];
    steps.extend((!is_plain).then(|| step(opening, State::DrPause)));
    let (count, mut late) = (frames.len(), Logic::X);
    for (number, mut frame) in frames.into_iter().enumerate() {
        let is_last = is_plain || number + 1 == count;
        let spare = if is_last { 1 } else { framing.spare_steps() };
        frame.iter_mut().for_each(|bits| bits.resize(bits.len() + spare, Logic::X));
        frame[1].insert(0, late);
        late = frame[1].pop().unwrap_or(Logic::X);
        steps.push(step(frame, if is_last { State::Idle } else { State::DrPause }));
    }
    steps.push(Op::Mark(Mark::Registers).into());
    steps
}
