//! Looks for a scan pattern that detects a fault which is said to have none.
//!
//! Icarus has time for a few dozen patterns a fault, so [`Machine`] tries thousands, and each that
//! it proposes goes to Icarus, where a good and a faulty part shift it side by side.

use std::fmt::Write;

use super::cells::{Behaviour, Value};
use super::folder::Folder;
use super::machine::{Machine, State};
use super::netlist::{Cell, Fault, Injection, Net, Netlist, Way};
use super::patterns::{Choices, Patterns, Protocol, Step, Test};
use crate::suite::Verdict;

/// The most rounds of 64 patterns for a fault, and the fewest.
const MOST_ROUNDS: usize = 64;
const FEWEST_ROUNDS: usize = 2;
/// Between those, the most cells times steps for one design.
const WORK: usize = 12_000_000;
/// How many proposals for one fault Icarus may turn down.
const PROPOSALS: usize = 3;

/// 64 patterns, and what the good part does with them.
struct Round {
    patterns: Patterns,
    /// Every compared value, in order.
    expected: Vec<Value>,
    /// The lanes with no fight and no oscillation.
    safe: u64,
    loaded: State,
    captured: State,
    unloaded: State,
}

/// A pattern, and the compared bit at which it shows a fault.
#[derive(Clone, Copy)]
pub struct Proposal {
    round: usize,
    lane: u32,
    bit: usize,
}

pub struct Attack<'a> {
    netlist: &'a Netlist,
    test: Test,
    rounds: Vec<Round>,
}

struct FaultyPart<'a> {
    fault: &'a Fault,
    netlist: Netlist,
    injection: Injection,
}

/// Takes a step, and adds what it compares to `seen`.
fn take(
    step: &Step,
    netlist: &Netlist,
    machine: &Machine,
    state: &mut State,
    seen: &mut Vec<Value>,
) {
    match step {
        Step::Apply(changes) => {
            changes.iter().for_each(|&(port, value)| machine.apply(state, port, value));
            machine.settle(state);
        }
        Step::Compare(ports) => {
            // A tester measures nothing on a pin that it drives.
            let mask = |port| Value::X.only(machine.driven(state, port));
            let measure = |&port: &usize| state.values[netlist.ports[port].seen].merge(mask(port));
            seen.extend(ports.iter().map(measure));
        }
        Step::Launch | Step::Recover => {}
    }
}

impl Round {
    /// `rings` has the enable, its open level and the output of each latch on a loop.
    fn new(
        patterns: Patterns,
        netlist: &Netlist,
        good: &Machine,
        rings: &[(Net, bool, Net)],
    ) -> Self {
        let mut state = good.power_up();
        let (mut expected, mut harmful) = (Vec::new(), 0);
        let (mut loaded, mut captured) = (None, None);
        for (index, step) in patterns.steps.iter().enumerate() {
            if index == patterns.capture.start {
                loaded = Some(state.clone());
            } else if index == patterns.capture.end {
                captured = Some(state.clone());
            }
            take(step, netlist, good, &mut state, &mut expected);
            // Every test has to shift, so only a sure fight counts against a pattern there.
            let fight = good.fight(&state, None);
            harmful |= !fight.low;
            if patterns.capture.contains(&index) {
                harmful |= fight.high | good.overlap(&state);
                for &(enable, open_at, output) in rings {
                    let open = state.values[enable] ^ Value::all(!open_at);
                    harmful |= open.high & state.values[output].unknown();
                }
            }
        }
        let (loaded, captured) = (loaded.unwrap(), captured.unwrap());
        Self {
            patterns,
            expected,
            safe: !(harmful | state.restless),
            loaded,
            captured,
            unloaded: state,
        }
    }
}

impl<'a> Attack<'a> {
    /// Makes as many patterns as there is time to try on so many faults.
    pub fn new(
        netlist: &'a Netlist,
        protocol: &Protocol,
        test: Test,
        faults: usize,
        seed: u64,
    ) -> Self {
        let least_cycles = if test == Test::Stuck { 1 } else { 2 };
        let mut counter = Choices::new(seed, Some(0));
        let work = protocol.patterns(test, least_cycles, &mut counter).steps.len();
        let work = work * netlist.cells.len() * (faults + 1);
        let count = (WORK / work).clamp(FEWEST_ROUNDS, MOST_ROUNDS);
        let to_exhaust = 1usize << counter.made.saturating_sub(6).min(30);
        let counted = if to_exhaust <= count { to_exhaust } else { 0 };
        let good = Machine::new(netlist);
        let ring = |cell: &&Cell| match cell.kind.behaviour {
            Behaviour::Latch { open_at } => Some((cell.inputs[0], open_at, cell.outputs[0])),
            _ => None,
        };
        let rings: Vec<_> = netlist.loops().iter().filter_map(ring).collect();
        // The last quarter has two cycles in either model.
        let round = |round: usize| {
            let counting = (round < counted).then_some(round as u64);
            let cycles = if round < counted.max(count * 3 / 4) { least_cycles } else { 2 };
            let mut choices = Choices::new(seed << 8 | round as u64, counting);
            Round::new(protocol.patterns(test, cycles, &mut choices), netlist, &good, &rings)
        };
        let rounds = (0..count.max(counted + count / 4)).map(round).collect();
        Self { netlist, test, rounds }
    }

    pub fn patterns(&self) -> usize {
        self.rounds.iter().map(|round| round.safe.count_ones() as usize).sum()
    }

    fn build<'b>(&self, fault: &'b Fault) -> Verdict<FaultyPart<'b>> {
        let mut netlist = self.netlist.clone();
        let injection = netlist.inject(fault)?;
        Ok(FaultyPart { fault, netlist, injection })
    }

    /// What the faulty part shows, as far as that can differ from the good one.
    fn responses(&self, part: &FaultyPart, machine: &Machine, round: &Round) -> Vec<Value> {
        let Injection { sound, control } = part.injection;
        let (stuck, patterns) = (Value::all(part.fault.value()), &round.patterns);
        let site = part.netlist.cells.last().unwrap().outputs[0].min(sound);
        let mut seen = Vec::new();
        if !round.unloaded.has_been[site][usize::from(!part.fault.value())] {
            return seen;
        }
        let (mut state, mut first) = (machine.power_up(), 0);
        if self.test == Test::Stuck {
            machine.set(&mut state, control, stuck);
        } else {
            let added = [(self.netlist.nets, round.loaded.values[site]), (control, !stuck)];
            (state, first) = (round.loaded.with_gate(&added), patterns.capture.start);
        }
        for (index, step) in patterns.steps.iter().enumerate().skip(first) {
            take(step, &part.netlist, machine, &mut state, &mut seen);
            if let Step::Launch | Step::Recover = step {
                let value = if let Step::Launch = step { state.values[sound] } else { !stuck };
                machine.set(&mut state, control, value);
                machine.settle(&mut state);
            }
            let nets = ..self.netlist.nets;
            let is_over = self.test != Test::Stuck && index + 1 == patterns.capture.end;
            if is_over && state.values[nets] == round.captured.values[nets] {
                break;
            }
        }
        seen
    }

    fn proposals<'b>(&'b self, part: &'b FaultyPart) -> impl Iterator<Item = Proposal> {
        let machine = Machine::new(&part.netlist);
        self.rounds.iter().enumerate().filter_map(move |(index, round)| {
            let seen = self.responses(part, &machine, round);
            let lanes = seen.iter().zip(&round.expected).map(|(a, &b)| a.opposes(b) & round.safe);
            let (bit, lanes) = lanes.enumerate().find(|&(_, lanes)| lanes != 0)?;
            Some(Proposal { round: index, lane: lanes.trailing_zeros(), bit })
        })
    }

    /// Whether the search alone finds a pattern.
    pub fn finds(&self, fault: &Fault) -> Verdict<bool> {
        Ok(self.proposals(&self.build(fault)?).next().is_some())
    }

    /// Describes a pattern that detects the fault in Icarus, and counts those that do not.
    pub fn refute(
        &self,
        fault: &Fault,
        folder: &Folder,
        doubts: &mut usize,
    ) -> Verdict<Option<String>> {
        let part = self.build(fault)?;
        for proposal in self.proposals(&part).take(PROPOSALS) {
            folder.write("attack.v", &self.bench(&part, proposal));
            folder.compile("attack", &["attack.v"])?;
            let shown = folder.simulate("attack", &[])?;
            let compared = shown.lines().nth(proposal.bit).unwrap_or_default();
            if compared.ends_with("good 0, faulty 1") || compared.ends_with("good 1, faulty 0") {
                return Ok(Some(format!("{compared}\n{}", self.describe(proposal))));
            }
            *doubts += 1;
        }
        Ok(None)
    }

    fn bench(&self, part: &FaultyPart, Proposal { round, lane, .. }: Proposal) -> String {
        let (ports, Injection { sound, control }) = (&part.netlist.ports, part.injection);
        let (last, stuck) = (ports.len() - 1, u8::from(part.fault.value()));
        let mut text = format!("module part(input [{last}:0] pins, input control);\n");
        text += &part.netlist.verilog();
        for (index, port) in ports.iter().enumerate() {
            if port.way != Way::Out {
                writeln!(text, "assign n{} = pins[{index}];", port.net).unwrap();
            }
        }
        let at_first = if self.test == Test::Stuck { stuck } else { 1 - stuck };
        writeln!(
            text,
            "assign n{control} = control;\nendmodule\nmodule attack;
             reg [{last}:0] pins, next; reg control;
             part good (pins, !1'b{stuck}), faulty (pins, control);
             initial begin\n#1 control = {at_first};"
        )
        .unwrap();
        let patterns = &self.rounds[round].patterns;
        for (index, step) in patterns.steps.iter().enumerate() {
            match step {
                Step::Apply(changes) => {
                    for (port, value) in changes {
                        write!(text, "next[{port}] = 1'b{}; ", value.letter(lane)).unwrap();
                    }
                    text += "#1 pins = next;\n";
                }
                Step::Compare(compared) => {
                    let when = if index < patterns.capture.end { "capture" } else { "the unload" };
                    for port in compared.iter().map(|&port| &ports[port]) {
                        let (name, net) = (&port.name, port.seen);
                        let format = format!("{name} in {when}: good %b, faulty %b");
                        writeln!(text, "#1 $display(\"{format}\", good.n{net}, faulty.n{net});")
                            .unwrap();
                    }
                }
                Step::Launch => writeln!(text, "#1 control = faulty.n{sound};").unwrap(),
                Step::Recover => writeln!(text, "#1 control = {at_first};").unwrap(),
            }
        }
        text + "end\nendmodule\n"
    }

    /// What is stored after the load, and each change of the pins in capture.
    fn describe(&self, Proposal { round, lane, .. }: Proposal) -> String {
        let Round { patterns, loaded, .. } = &self.rounds[round];
        let mut text = "  loaded:".to_string();
        for cell in self.netlist.cells.iter().filter(|cell| cell.kind.outputs == ["Q"]).take(24) {
            write!(text, " {}={}", cell.path, loaded.values[cell.outputs[0]].letter(lane)).unwrap();
        }
        for step in &patterns.steps[patterns.capture.clone()] {
            if let Step::Apply(changes) = step {
                text += "\n  then:";
                for &(port, value) in changes {
                    let name = &self.netlist.ports[port].name;
                    write!(text, " {name}={}", value.letter(lane)).unwrap();
                }
            }
        }
        text
    }
}
