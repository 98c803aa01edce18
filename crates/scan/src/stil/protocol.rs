//! The protocol that a STIL file follows, from watching it run.

use sensitize_netlist::Logic;
use sensitize_text::Result;

use super::interpreter::{Change, Context, Event, Interpreter, Watcher};
use super::syntax::{Action, Kind, Routine, Stil, Tie, walk};
use crate::{ChainSpec, ClockSpec, CompressionSpec, Protocol};

#[derive(Clone)]
struct Pin {
    level: Logic,
    /// What it has in every shift, or X.
    in_shift: Option<Logic>,
    /// The off value, if it is pulsed in a shift.
    shift_clock: Option<bool>,
    /// What set-up left it at, or X once anything has changed that.
    constant: Logic,
}

struct Pins {
    pins: Vec<Pin>,
    in_setup: bool,
    has_shifted: bool,
}

impl Watcher for Pins {
    fn vector(&mut self, events: &[Event], at: Context) -> Result<()> {
        self.in_setup &= at.scan_call.is_none() && !at.is_pattern_data;
        for event in events {
            let pin = &mut self.pins[event.signal];
            match event.change {
                Change::Level(level) => {
                    let stays = self.in_setup || pin.constant == level;
                    pin.constant = if stays { level } else { Logic::X };
                    pin.level = level;
                }
                Change::PulseStarts => {
                    pin.constant = Logic::X;
                    if at.shifting {
                        pin.shift_clock = pin.level.known();
                    }
                }
                _ => {}
            }
        }
        if at.shifting {
            self.has_shifted = true;
            for pin in &mut self.pins {
                let stays = pin.in_shift.is_none_or(|level| level == pin.level);
                pin.in_shift = Some(if stays { pin.level } else { Logic::X });
            }
        }
        Ok(())
    }
}

impl Stil {
    /// Chains come without their cells, which each tool names in its own way.
    pub fn protocol(&self) -> Result<Protocol> {
        let watched = self.watch()?;
        let chains = self.chain_ends()?;
        let fixed = self.fixed_in_capture();
        let mut protocol = Protocol::default();
        for (index, (signal, pin)) in self.signals.iter().zip(&watched.pins).enumerate() {
            if matches!(signal.kind, Kind::Out | Kind::Supply | Kind::Pseudo) {
                continue;
            }
            let name = || signal.name.clone();
            let off = self.off_value(index);
            if let Some(off) = if watched.has_shifted { pin.shift_clock } else { off } {
                protocol.clocks.push(ClockSpec { pin: name(), off });
                continue;
            }
            let hold = fixed[index].or(pin.constant.known().filter(|_| watched.has_shifted));
            protocol.hold.extend(hold.map(|level| (name(), level)));
            let in_shift = pin.in_shift.and_then(Logic::known);
            match off {
                _ if chains.iter().any(|chain| chain.0 == index) => {}
                Some(off) if in_shift != Some(!off) => drop(protocol.reset.insert(name(), off)),
                _ if in_shift == hold => {}
                _ => protocol.shift.extend(in_shift.map(|level| (name(), level))),
            }
        }
        if let Some(compressed) = &self.compressed {
            let (enable, shifts) = (compressed.enable.clone(), Some(compressed.shifts));
            protocol.shift.remove(&enable);
            protocol.hold.insert(enable.clone(), false);
            protocol.compression = Some(CompressionSpec { enable, shifts });
        }
        protocol.chains.extend(chains.into_iter().map(|(input, output)| ChainSpec {
            scan_in: self.signals[input].name.clone(),
            scan_out: self.signals[output].name.clone(),
            cells: Vec::new(),
        }));
        Ok(protocol)
    }

    fn watch(&self) -> Result<Pins> {
        let pin = Pin { level: Logic::X, in_shift: None, shift_clock: None, constant: Logic::X };
        let pins = Pins { pins: vec![pin; self.signals.len()], in_setup: true, has_shifted: false };
        let mut interpreter = Interpreter::new(self, pins);
        interpreter.skims = true;
        for &block in &self.order {
            // The condition that opens a block gives every pin some value, needed or not.
            let body = &self.blocks[block].body;
            interpreter.begin(&self.blocks[block]);
            let opening = body.iter().take_while(|statement| {
                matches!(statement.action, Action::Label | Action::Table(_) | Action::Condition(_))
            });
            let (opening, rest) = body.split_at(opening.count());
            for statement in opening.iter().filter(|it| matches!(it.action, Action::Table(_))) {
                interpreter.run_part(std::slice::from_ref(statement))?;
            }
            interpreter.run_part(rest)?;
        }
        if !self.has_patterns() {
            // With no calls to follow, the customary names choose.
            let named = |name: &str| self.seen_routines().find(|routine| routine.name == name);
            let shifts = |routine: &&Routine| routine.shifts;
            let scan = named("load_unload").filter(shifts).or(self.seen_routines().find(shifts));
            for routine in named("test_setup").into_iter().chain(scan) {
                interpreter.run_routine(routine)?;
            }
            for routine in self.captures() {
                interpreter.run_routine(routine)?;
            }
        }
        // What patterns may choose is no constant, even if these all chose alike.
        let streamed = interpreter.watcher.pins.iter_mut().zip(&interpreter.is_streamed);
        streamed.filter(|it| *it.1).for_each(|it| it.0.constant = Logic::X);
        Ok(interpreter.watcher)
    }

    /// Those that no domain hides.
    fn seen_routines(&self) -> impl Iterator<Item = &Routine> {
        let is_seen = |(index, routine): &(usize, &Routine)| {
            let names = &self.scopes[routine.scope].routines;
            names[&(routine.is_macro, routine.name.clone())].index == *index
        };
        self.routines.iter().enumerate().filter(is_seen).map(|it| it.1)
    }

    /// Refuses a protocol that ties pins together, which new patterns would not follow.
    pub fn refuse_ties(&self, is_held: impl Fn(&str) -> bool) -> Result<()> {
        let mut ties = Vec::<Tie>::new();
        let bodies = self.seen_routines().map(|routine| &routine.body);
        for body in bodies.chain(self.blocks.iter().map(|block| &block.body)) {
            walk(body, &mut |action| {
                if let Action::Equivalent(own) = action {
                    ties.extend(own);
                }
            });
        }
        for tie in ties {
            let [leader, follower] = [tie.leader, tie.follower].map(|it| &self.signals[it].name);
            if !is_held(leader) || !is_held(follower) {
                let message = format!(
                    "`{follower}` is tied to `{leader}`, and new patterns would not keep that"
                );
                return Err(self.places.error(tie.line, message).with_help("fix both with --hold"));
            }
        }
        Ok(())
    }

    fn captures(&self) -> impl Iterator<Item = &Routine> {
        self.seen_routines().filter(|routine| routine.takes_data && !routine.shifts)
    }

    /// The level round a signal's pulses, if it has a waveform with one.
    fn off_value(&self, signal: usize) -> Option<bool> {
        // The scan patterns hold what the test logic's own sequence pulses.
        let tables = self.tables.iter().filter(|table| table.name != super::vectors::TABLE);
        let waves = tables.filter_map(|table| table.waves.get(signal)).flatten();
        let pulse = waves.map(|wave| &self.waves[wave.1]).find(|wave| wave.pulse.is_some())?;
        pulse.level?.1.known()
    }

    /// By signal, the level that every capture procedure fixes it at.
    fn fixed_in_capture(&self) -> Vec<Option<bool>> {
        let pulses_in: Vec<bool> = (self.tables.iter())
            .map(|it| it.waves.iter().flatten().any(|wave| self.waves[wave.1].pulse.is_some()))
            .collect();
        // Of the procedures that cannot pulse, and of those that can.
        let mut common: [Option<Vec<(usize, bool)>>; 2] = [None, None];
        for routine in self.captures() {
            let (mut table, mut can_pulse, mut fixed) = (None, None, Vec::new());
            walk(&routine.body, &mut |action| match action {
                Action::Table(name) => {
                    table = self.scopes[routine.scope].tables.get(name).map(|it| it.index);
                    can_pulse = can_pulse.max(table.map(|table| pulses_in[table]));
                }
                Action::Fixed(list) => {
                    let pairs = list
                        .iter()
                        .flat_map(|it| self.targets[it.target].signals.iter().zip(&it.data));
                    fixed.extend(pairs.filter_map(|(&signal, &character)| {
                        let wave = self.tables.get(table.unwrap_or(0))?.wave(signal, character)?;
                        let wave = Some(self.waves[wave]).filter(|wave| wave.pulse.is_none())?;
                        Some((signal, wave.level?.1.known()?))
                    }));
                }
                _ => {}
            });
            fixed.sort_unstable();
            match &mut common[usize::from(can_pulse.unwrap_or(true))] {
                Some(common) => common.retain(|pair| fixed.binary_search(pair).is_ok()),
                none => *none = Some(fixed),
            }
        }
        let [still, pulsing] = common;
        let mut levels = vec![None; self.signals.len()];
        for (signal, level) in pulsing.or(still).unwrap_or_default() {
            levels[signal] = Some(level);
        }
        levels
    }

    fn chain_ends(&self) -> Result<Vec<(usize, usize)>> {
        if !self.chains.is_empty() {
            let ends = self.chains.iter().map(|chain| {
                chain.input.zip(chain.output).ok_or_else(|| {
                    let message = format!("the chain `{}` lacks `ScanIn` or `ScanOut`", chain.name);
                    let error = self.places.error(chain.line, message);
                    error.with_help("only compression that Sensitize inserted is supported")
                })
            });
            return ends.collect();
        }
        let signals = || self.signals.iter().enumerate();
        let inputs: Vec<_> = signals().filter(|it| it.1.scan_in).map(|it| it.0).collect();
        let outputs: Vec<_> = signals().filter(|it| it.1.scan_out).map(|it| it.0).collect();
        if let Some(&odd) = inputs.get(outputs.len()).or(outputs.get(inputs.len())) {
            let signal = &self.signals[odd];
            let message = format!("the scan pin `{}` has no partner", signal.name);
            let error = self.places.error(signal.line, message);
            return Err(error.with_help("pair the scan pins in a `ScanStructures` block"));
        }
        Ok(inputs.into_iter().zip(outputs).collect())
    }
}
