//! Scan patterns, from watching a STIL file run on a design's pins.

use std::collections::BTreeMap;

use sensitize_netlist::Logic;
use sensitize_sim::model::PortUse;
use sensitize_text::{Diagnostic, Result, counted};

use super::binding::bind;
use super::cycles::Cycles;
use super::interpreter::{Change, Context, Event, Interpreter, Watcher};
use super::strobes::Strobes;
use super::syntax::Stil;
use crate::compression::Compression;
use crate::{Access, Cycle, Pattern, Stream};

const AS_CYCLES: &str = "--no-scan simulates every vector as it stands";

impl Stil {
    /// The patterns, and warnings of what they leave out.
    pub fn patterns(&self, access: &Access) -> Result<(Vec<Pattern>, Vec<Diagnostic>)> {
        self.read(access, &mut Strobes::default())
    }

    /// For each cycle and port, the pattern and the column of results that are measured there. A
    /// cycle is a vector, counted from 0.
    pub fn locate(
        &self,
        access: &Access,
        asked: &[(u64, usize)],
    ) -> Result<Vec<Option<(usize, usize)>>> {
        let mut strobes = Strobes::new(access, asked);
        self.read(access, &mut strobes)?;
        Ok(asked.iter().map(|&key| strobes.found(key)).collect())
    }

    fn read(
        &self,
        access: &Access,
        strobes: &mut Strobes,
    ) -> Result<(Vec<Pattern>, Vec<Diagnostic>)> {
        let (ports, unmatched) = bind(self, access)?;
        if !self.has_patterns() {
            let error = self.places.error(1, "this file has no patterns");
            return Err(error.with_help("a protocol file goes after `--protocol`"));
        }
        let mut interpreter = Interpreter::new(self, Reader::new(self, access, ports, strobes));
        for &block in &self.order {
            interpreter.run(&self.blocks[block])?;
        }
        let (mut reader, doubts) = interpreter.finish();
        reader.end_scan()?;
        reader.end_pattern(None)?;
        if reader.patterns.is_empty() {
            return Err(self.places.error(reader.line, "no pattern loads and tests the design"));
        }
        let losses = reader.losses.into_iter();
        let losses =
            losses.map(|(message, line)| self.places.error(line, message).with_help(AS_CYCLES));
        let warnings = unmatched.into_iter().chain(doubts).chain(losses).collect();
        Ok((reader.patterns, warnings))
    }
}

/// One pass through the chains.
struct Scan {
    call: Option<usize>,
    line: usize,
    /// Its pulses are counted, as others may be further phases of the same shift.
    clock: Option<usize>,
    shifts: usize,
    /// By chain, what went in.
    inputs: Vec<Vec<Logic>>,
    /// By cell, what it should have held.
    unload: Vec<Logic>,
    /// If it is compressed, the stream that should come out.
    stream: Option<Vec<Logic>>,
}

/// What the cells were given, and by what stream if any.
type Load = (Vec<Logic>, Option<Vec<bool>>);

struct Reader<'a> {
    stil: &'a Stil,
    access: &'a Access,
    ports: Vec<Option<usize>>,
    strobes: &'a mut Strobes,
    /// By port: a clock's off value, and the chain that ends there.
    off: Vec<Option<bool>>,
    chain_to: Vec<Option<usize>>,
    /// The file spells its shifts out as plain vectors.
    is_flat: bool,
    /// By port, as a cycle has them.
    inputs: Vec<Logic>,
    /// By port, whether it contradicts its shift value, and how many do.
    blocks_shift: Vec<bool>,
    blocking: usize,
    /// By port, whether a clock is held on by a level.
    is_on: Vec<bool>,
    pulsing: usize,
    /// The events of the current vector that change something, by port.
    changes: Vec<(usize, Change)>,
    scan: Option<Scan>,
    load: Option<Load>,
    /// An error only if a pattern follows, since a last unload may stop one shift early.
    short_load: Option<Diagnostic>,
    cycles: Cycles,
    patterns: Vec<Pattern>,
    /// Warnings, each with the first line that earns it.
    losses: BTreeMap<&'static str, usize>,
    line: usize,
    /// The values that may still be stored or compared.
    room: usize,
}

impl Watcher for Reader<'_> {
    fn vector(&mut self, events: &[Event], at: Context) -> Result<()> {
        self.line = at.line;
        let mut changes = std::mem::take(&mut self.changes);
        changes.clear();
        for event in events {
            if let Some(port) = self.ports[event.signal] {
                changes.extend(self.translate(port, event.change)?.map(|change| (port, change)));
            }
        }
        let measures_output = changes.iter().any(|&(port, change)| {
            matches!(change, Change::Strobe(_)) && self.chain_to[port].is_none()
        });
        let may_shift = at.scan_call.is_some() || self.is_flat;
        if at.shifting || may_shift && self.blocking == 0 && !measures_output {
            self.shift(&changes, at)?;
        } else {
            self.capture(&changes, at)?;
        }
        self.changes = changes;
        self.strobes.cycle += 1;
        Ok(())
    }

    fn label(&mut self) -> Result<()> {
        if self.access.chains.is_empty() { self.end_pattern(None) } else { Ok(()) }
    }
}

impl<'a> Reader<'a> {
    fn new(
        stil: &'a Stil,
        access: &'a Access,
        ports: Vec<Option<usize>>,
        strobes: &'a mut Strobes,
    ) -> Self {
        let count = access.ports.len();
        let (mut off, mut chain_to) = (vec![None; count], vec![None; count]);
        access.clocks.iter().for_each(|clock| off[clock.port] = Some(clock.off));
        access.chains.iter().zip(0..).for_each(|(it, index)| chain_to[it.output] = Some(index));
        Self {
            stil,
            access,
            ports,
            strobes,
            inputs: off.iter().map(|&off| off.into()).collect(),
            off,
            chain_to,
            is_flat: !access.chains.is_empty() && !stil.has_shift(),
            blocks_shift: vec![false; count],
            blocking: 0,
            is_on: vec![false; count],
            pulsing: 0,
            changes: Vec::new(),
            scan: None,
            load: Self::first_load(access),
            short_load: None,
            cycles: Cycles::default(),
            patterns: Vec::new(),
            losses: BTreeMap::new(),
            line: 1,
            room: (256 << 20) + stil.size.saturating_mul(256),
        }
    }

    /// A design with no chains needs no load before a pattern.
    fn first_load(access: &Access) -> Option<Load> {
        access.chains.is_empty().then(|| (vec![Logic::X; access.cells.len()], None))
    }

    fn fail<T>(&self, port: usize, what: &str) -> Result<T> {
        Err(self.stil.places.error(self.line, format!("`{}` {what}", self.access.ports[port].name)))
    }

    fn lose(&mut self, message: &'static str, line: usize) {
        self.losses.entry(message).or_insert(line);
    }

    fn spend(&mut self, values: usize) -> Result<()> {
        self.room = self.room.checked_sub(values).ok_or_else(|| {
            let error = self.stil.places.error(self.line, "the patterns expand to too much data");
            error.with_help("look for a loop with a huge count")
        })?;
        Ok(())
    }

    /// Checks an event against its port, and turns the levels of a clock into pulses.
    fn translate(&mut self, port: usize, change: Change) -> Result<Option<Change>> {
        Ok(match (change, self.access.uses[port], self.off[port]) {
            (Change::Level(Logic::X | Logic::Z), PortUse::Output, _) => None,
            (Change::Strobe(_), PortUse::Input, _) => {
                return self.fail(port, "is measured, but the design does not drive it");
            }
            (Change::Strobe(_), ..) => Some(change),
            (_, PortUse::Output, _) => return self.fail(port, "is driven, but is an output"),
            (Change::Level(level), _, Some(off)) => {
                let on = level == Logic::from(!off);
                let edge = if on { Change::PulseStarts } else { Change::PulseEnds };
                (std::mem::replace(&mut self.is_on[port], on) != on).then_some(edge)
            }
            (Change::PulseStarts, ..) if self.is_on[port] => {
                return self.fail(port, "is pulsed from the level at which it is on");
            }
            (Change::Level(level), ..) => {
                let blocks = self.access.in_shift[port].is_some_and(|it| level == (!it).into())
                    && self.access.compression.as_ref().is_none_or(|it| it.enable != port);
                self.blocking += usize::from(blocks);
                self.blocking -=
                    usize::from(std::mem::replace(&mut self.blocks_shift[port], blocks));
                Some(change)
            }
            _ => Some(change),
        })
    }

    fn shift(&mut self, changes: &[(usize, Change)], at: Context) -> Result<()> {
        let access = self.access;
        let pulses = changes.iter().any(|change| change.1 == Change::PulseStarts);
        if pulses && self.blocking > 0 {
            let port = self.blocks_shift.iter().position(|&blocks| blocks).unwrap_or(0);
            return self.fail(port, "has a value at which the chains of the design do not shift");
        }
        let is_over = |scan: &Scan| {
            scan.call != at.scan_call
                || self.is_flat && pulses && scan.shifts == access.shifts(scan.stream.is_some())
        };
        if self.scan.as_ref().is_some_and(is_over) {
            self.end_scan()?;
        }
        let mut scan = match self.scan.take() {
            Some(scan) => scan,
            None => {
                self.spend(access.cells.len() + 24 * access.chains.len())?;
                Scan {
                    call: at.scan_call,
                    line: at.line,
                    clock: None,
                    shifts: 0,
                    inputs: vec![Vec::new(); access.chains.len()],
                    unload: vec![Logic::X; access.cells.len()],
                    stream: None,
                }
            }
        };
        for &(port, change) in changes {
            if matches!(change, Change::PulseStarts | Change::Strobe(_)) {
                self.follow_compression(&mut scan)?;
            }
            match change {
                Change::Level(level) => self.inputs[port] = level,
                Change::PulseEnds => self.pulsing -= 1,
                Change::PulseStarts if self.off[port].is_none() => {
                    return self.fail(port, "is pulsed in a shift, but is no clock of the design");
                }
                Change::PulseStarts => {
                    self.pulsing += 1;
                    if *scan.clock.get_or_insert(port) == port {
                        self.spend(access.chains.len())?;
                        scan.shifts += 1;
                        for (chain, inputs) in access.chains.iter().zip(&mut scan.inputs) {
                            inputs.push(self.inputs[chain.input]);
                        }
                    }
                }
                Change::Strobe(value) => {
                    let bit = self.chain_to[port].map(|it| scan.shifts * access.chains.len() + it);
                    if let Some(due) =
                        scan.stream.as_mut().zip(bit).and_then(|(it, bit)| it.get_mut(bit))
                    {
                        *due = value;
                        self.strobes.unloads(
                            self.patterns.len(),
                            port,
                            access.cells.len() + bit.unwrap_or(0),
                        );
                        continue;
                    }
                    let chain = self.chain_to[port]
                        .filter(|_| scan.stream.is_none())
                        .map(|chain| &access.chains[chain]);
                    match chain.and_then(|it| Some((it, it.cells.clone().nth_back(scan.shifts)?))) {
                        Some((chain, cell)) => {
                            let inverted = chain.inverts != access.cells[cell].inverted;
                            scan.unload[cell] = value ^ inverted.into();
                            self.strobes.unloads(self.patterns.len(), port, cell);
                        }
                        None => {
                            self.lose("measures in a shift that show no cell are dropped", at.line)
                        }
                    }
                }
            }
        }
        self.scan = Some(scan);
        Ok(())
    }

    /// A scan is compressed, or not, from its first shift on.
    fn follow_compression(&self, scan: &mut Scan) -> Result<()> {
        let Some(compression) = &self.access.compression else { return Ok(()) };
        match (self.inputs[compression.enable] == Logic::One, scan.stream.is_some()) {
            (true, false) if scan.shifts == 0 => {
                scan.stream = Some(vec![Logic::X; compression.width()])
            }
            (is, was) if is != was => {
                return self.fail(compression.enable, "changes in the middle of a scan");
            }
            _ => {}
        }
        Ok(())
    }

    /// A scan that only unloads need give no stream, so what is wrong with one waits for its pattern.
    fn load_stream(&mut self, compression: &Compression, scan: &Scan) {
        let bits =
            (0..scan.shifts).flat_map(|shift| scan.inputs.iter().map(move |it| it[shift].known()));
        let stream = match bits.collect::<Option<Vec<_>>>() {
            _ if scan.shifts != compression.shifts => Err(format!(
                "this compressed load has {}, and the design takes {}",
                counted(scan.shifts, "shift"),
                compression.shifts
            )),
            stream => stream.ok_or("each bit of a compressed load must be 0 or 1".into()),
        };
        self.short_load =
            stream.as_ref().err().map(|cause| self.stil.places.error(scan.line, cause));
        let stream = stream.unwrap_or(vec![false; compression.width()]);
        self.load = Some((compression.load(&stream), Some(stream)));
    }

    fn end_scan(&mut self) -> Result<()> {
        let Some(scan) = self.scan.take() else { return Ok(()) };
        if scan.shifts == 0 {
            if scan.unload.iter().any(|&value| value != Logic::X) {
                self.lose("measures of chains that are not shifted are dropped", scan.line);
            }
            return Ok(());
        }
        self.end_pattern(Some(&scan))?;
        if let Some(compression) =
            self.access.compression.as_ref().filter(|_| scan.stream.is_some())
        {
            self.load_stream(compression, &scan);
            return Ok(());
        }
        let mut load = vec![Logic::X; self.access.cells.len()];
        for (chain, inputs) in self.access.chains.iter().zip(scan.inputs) {
            if inputs.len() < chain.cells.len() {
                let (cells, shifts) = (chain.cells.len(), counted(inputs.len(), "shift"));
                let name = &self.access.ports[chain.input].name;
                let message = format!("`{name}` leads to {cells} cells, but gets {shifts}");
                self.short_load =
                    Some(self.stil.places.error(scan.line, message).with_help(AS_CYCLES));
            }
            for (cell, value) in chain.cells.clone().zip(inputs.into_iter().rev()) {
                load[cell] = value ^ self.access.cells[cell].inverted.into();
            }
        }
        self.load = Some((load, None));
        Ok(())
    }

    fn resets(access: &Access, inputs: &[Logic]) -> bool {
        let is_on =
            |port: usize| access.in_shift[port].is_some_and(|off| inputs[port] == (!off).into());
        access.resets.iter().any(|&port| is_on(port))
    }

    fn capture(&mut self, changes: &[(usize, Change)], at: Context) -> Result<()> {
        let acts = changes.iter().any(|change| !matches!(change.1, Change::Level(_)));
        let is_setup =
            at.is_plain_macro && self.patterns.is_empty() && self.cycles.steps.is_empty();
        if !acts && (at.scan_call.is_some() || is_setup && self.access.chains.is_empty()) {
            for &(port, change) in changes {
                if let Change::Level(level) = change {
                    self.inputs[port] = level;
                }
            }
            if is_setup || !Self::resets(self.access, &self.inputs) {
                return Ok(());
            }
        }
        self.end_scan()?;
        // Whether the inputs are yet to be part of a cycle.
        let mut pending = !acts;
        for &(port, change) in changes {
            match change {
                Change::Level(level) => {
                    let differs = std::mem::replace(&mut self.inputs[port], level) != level;
                    if differs && self.pulsing > 0 {
                        self.lose("inputs that change during a pulse are taken after it", at.line);
                    }
                    pending |= differs;
                }
                Change::PulseEnds => self.pulsing -= 1,
                Change::PulseStarts if self.load.is_none() => {
                    self.pulsing += 1;
                    self.lose("pulses before the first load are not simulated", at.line);
                }
                Change::Strobe(_) if self.load.is_none() => {
                    self.lose("measures before the first load are dropped", at.line);
                }
                Change::PulseStarts => {
                    let last = self.cycles.steps.last().map(|step| &step.cycle.pulses);
                    let joins = last.is_some_and(|it| !it.is_empty() && !it.contains(&port));
                    if pending || self.pulsing == 0 || !joins {
                        self.settle(at)?;
                    }
                    pending = false;
                    self.pulsing += 1;
                    if let Some(step) = self.cycles.steps.last_mut() {
                        step.cycle.pulses.push(port);
                    }
                }
                Change::Strobe(value) => {
                    if self.pulsing > 0 {
                        self.lose("measures during a pulse are taken after it", at.line);
                    }
                    let is_open = self.cycles.steps.last().is_some_and(|step| {
                        step.cycle.pulses.is_empty()
                            && !step.measures.is_empty()
                            && step.cycle.inputs == self.inputs
                    });
                    if !is_open {
                        self.settle(at)?;
                    }
                    pending = false;
                    self.spend(16)?;
                    self.strobes.measures(self.patterns.len(), port);
                    if let Some(step) = self.cycles.steps.last_mut() {
                        step.measures.push((port, value));
                    }
                }
            }
        }
        if pending && self.pulsing == 0 && self.load.is_some() { self.settle(at) } else { Ok(()) }
    }

    /// Makes the last cycle one that has the present inputs and no pulses yet.
    fn settle(&mut self, at: Context) -> Result<()> {
        self.spend(256 + self.inputs.len())?;
        if !self.cycles.merge(&self.inputs, at) {
            let has_measured = self.cycles.steps.last().is_some_and(|it| !it.measures.is_empty());
            if has_measured && self.access.chains.is_empty() {
                self.end_pattern(None)?;
            }
            self.cycles.begin(&self.inputs, at);
        }
        Ok(())
    }

    fn end_pattern(&mut self, scan: Option<&Scan>) -> Result<()> {
        let access = self.access;
        let steps = self.cycles.take(|inputs| Self::resets(access, inputs));
        let unload =
            scan.map_or_else(|| vec![Logic::X; access.cells.len()], |it| it.unload.clone());
        let shown = scan.and_then(|it| it.stream.clone());
        let expects = unload.iter().chain(shown.iter().flatten()).any(|&value| value != Logic::X);
        let Some((load, inputs)) = std::mem::replace(&mut self.load, Self::first_load(access))
        else {
            if expects {
                self.lose("measures before the first load are dropped", self.line);
            }
            return Ok(());
        };
        let short_load = self.short_load.take();
        if steps.is_empty() && !expects {
            return Ok(());
        }
        short_load.map_or(Ok(()), Err)?;
        if expects && inputs.is_some() != shown.is_some() {
            let message = "a pattern must be unloaded as it was loaded: compressed, or not";
            return Err(self.stil.places.error(scan.map_or(self.line, |it| it.line), message));
        }
        let stream = inputs.map(|inputs| match shown {
            Some(outputs) => Stream { inputs, outputs },
            None => Stream::new(inputs),
        });
        self.spend(128 + 2 * (load.len() + access.ports.len()))?;
        let mut outputs = vec![Logic::X; access.ports.len()];
        if let Some((last, earlier)) = steps.split_last() {
            last.measures.iter().for_each(|&(port, value)| outputs[port] = value);
            if let Some(step) = earlier.iter().find(|step| !step.measures.is_empty()) {
                self.lose("measures before the last cycle of a pattern are dropped", step.at.line);
            }
        }
        let mut cycles: Vec<Cycle> = steps.into_iter().map(|step| step.cycle).collect();
        cycles.iter_mut().for_each(|cycle| cycle.pulses.sort_unstable());
        if cycles.is_empty() {
            let level = |port: usize| match self.off[port].or(access.in_shift[port]) {
                None if access.uses[port] == PortUse::Both => Logic::Z,
                level => level.into(),
            };
            let inputs = (0..access.ports.len()).map(level).collect();
            cycles.push(Cycle { inputs, pulses: Vec::new() });
        }
        self.patterns.push(Pattern { load, reload: Vec::new(), cycles, outputs, unload, stream });
        Ok(())
    }
}
