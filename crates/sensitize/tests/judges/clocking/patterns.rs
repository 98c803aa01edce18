//! Scan patterns that keep to a protocol, as the steps that a tester takes, 64 at a time.

use super::cells::Value;
use super::netlist::{Netlist, Way};
use crate::random::dice::Dice;
use crate::suite::Verdict;

pub enum Step {
    /// Changes these ports together.
    Apply(Vec<(usize, Value)>),
    Compare(Vec<usize>),
    /// From here a slow site keeps its value.
    Launch,
    /// Until here.
    Recover,
}

pub struct Patterns {
    pub steps: Vec<Step>,
    /// The steps between the load and the unload.
    pub capture: std::ops::Range<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Test {
    Stuck,
    Transition { on_shift: bool, slow_pins: bool },
}

/// What the protocol says of a port.
#[derive(Clone, Copy, Default)]
struct Role {
    hold: Option<bool>,
    shift: Option<bool>,
    reset_off: Option<bool>,
    clock_off: Option<bool>,
}

pub struct Protocol {
    ways: Vec<Way>,
    roles: Vec<Role>,
    scan_ins: Vec<usize>,
    scan_outs: Vec<usize>,
    shifts: usize,
}

/// The choices that make up patterns.
pub struct Choices {
    dice: Dice,
    /// If this is set, the choices count through every combination, and this is the round.
    counting: Option<u64>,
    pub made: u32,
}

pub fn random_lanes(dice: &mut Dice) -> u64 {
    dice.below(usize::MAX) as u64
}

impl Choices {
    pub fn new(seed: u64, counting: Option<u64>) -> Self {
        Self { dice: Dice::new(seed), counting, made: 0 }
    }

    fn random(&mut self) -> u64 {
        random_lanes(&mut self.dice)
    }

    fn next(&mut self) -> u64 {
        let Some(round) = self.counting else {
            return self.random();
        };
        self.made += 1;
        let bit = |lane: u64| (64 * round + lane).checked_shr(self.made - 1).unwrap_or(0) & 1;
        (0..64).map(|lane| bit(lane) << lane).sum()
    }

    /// At random, three in four are 1.
    fn mostly(&mut self) -> u64 {
        if self.counting.is_some() { self.next() } else { self.next() | self.next() }
    }
}

impl Protocol {
    pub fn read(text: &str, netlist: &Netlist, shifts: usize) -> Verdict<Self> {
        let table: toml::Table = text.parse().map_err(|error| format!("{error}"))?;
        let port = |name: &str| netlist.port(name).ok_or(format!("no port `{name}`"));
        let is_one = |value: &toml::Value| value.as_integer() == Some(1);
        let list = |key| table.get(key).and_then(toml::Value::as_array).into_iter().flatten();
        let levels = |key| table.get(key).and_then(toml::Value::as_table).into_iter().flatten();
        let named = |entry: &toml::Value, key| port(entry[key].as_str().unwrap());
        let mut roles = vec![Role::default(); netlist.ports.len()];
        for (name, level) in levels("hold") {
            roles[port(name)?].hold = Some(is_one(level));
        }
        for (name, level) in levels("shift") {
            roles[port(name)?].shift = Some(is_one(level));
        }
        for (name, level) in levels("reset") {
            roles[port(name)?].reset_off = Some(is_one(level));
        }
        for clock in list("clock") {
            roles[named(clock, "pin")?].clock_off = Some(clock.get("off").is_some_and(is_one));
        }
        let ends = |key| list("chain").map(|it| named(it, key)).collect::<Verdict<Vec<_>>>();
        let (scan_ins, scan_outs) = (ends("scan_in")?, ends("scan_out")?);
        let ways = netlist.ports.iter().map(|port| port.way).collect();
        Ok(Self { ways, roles, scan_ins, scan_outs, shifts })
    }

    fn inputs(&self) -> impl Iterator<Item = (usize, Role)> {
        self.roles.iter().copied().enumerate().filter(|&(port, _)| self.ways[port] != Way::Out)
    }

    /// Pulses each clock in some lanes.
    fn pulse(&self, steps: &mut Vec<Step>, mut lanes: impl FnMut(Role) -> Option<u64>) {
        let (mut leading, mut trailing) = (Vec::new(), Vec::new());
        for (port, role) in self.inputs() {
            if let Some(off) = role.clock_off.map(Value::all)
                && let Some(lanes) = lanes(role)
            {
                leading.push((port, off ^ Value::known(lanes)));
                trailing.push((port, off));
            }
        }
        steps.extend([leading, trailing].map(Step::Apply));
    }

    fn shift(&self, steps: &mut Vec<Step>, choices: &mut Choices, is_load: bool) {
        let level = |(port, role): (usize, Role)| {
            let fixed = role.clock_off.or(role.shift).or(role.reset_off).or(role.hold);
            let free = Value::known(choices.random());
            (
                port,
                fixed.map_or(if self.ways[port] == Way::In { free } else { Value::Z }, Value::all),
            )
        };
        steps.push(Step::Apply(self.inputs().map(level).collect()));
        for _ in 0..self.shifts {
            steps.push(if is_load {
                let bits = self.scan_ins.iter().map(|&port| (port, Value::known(choices.next())));
                Step::Apply(bits.collect())
            } else {
                Step::Compare(self.scan_outs.clone())
            });
            self.pulse(steps, |_| Some(!0));
        }
    }

    /// The levels of a capture cycle. Pins that are too slow to change are left out.
    fn levels(&self, test: Test, cycle: usize, choices: &mut Choices) -> Vec<(usize, Value)> {
        let level = |(port, role): (usize, Role)| {
            let usual = role.reset_off.or(role.shift.map(|level| !level));
            let fixed = match test {
                Test::Stuck => role.hold,
                Test::Transition { on_shift: true, .. } if cycle == 0 => {
                    role.shift.or(role.hold).or(usual)
                }
                Test::Transition { .. } => role.hold.or(usual),
            };
            let value = if let Some(level) = fixed.or(role.clock_off) {
                Value::all(level)
            } else if let Some(level) = usual {
                Value::all(!level) ^ Value::known(choices.mostly())
            } else if cycle > 0 && matches!(test, Test::Transition { slow_pins: true, .. }) {
                return None;
            } else if self.ways[port] == Way::Both {
                Value::known(choices.next()).only(choices.next())
            } else {
                Value::known(choices.next())
            };
            Some((port, value))
        };
        self.inputs().filter_map(level).collect()
    }

    pub fn patterns(&self, test: Test, cycles: usize, choices: &mut Choices) -> Patterns {
        let mut steps = Vec::new();
        self.shift(&mut steps, choices, true);
        let start = steps.len();
        for cycle in 0..cycles {
            steps.push(Step::Apply(self.levels(test, cycle, choices)));
            if test != Test::Stuck && cycle == 0 {
                steps.push(Step::Launch);
            }
            if cycle == cycles - 1 && !matches!(test, Test::Transition { slow_pins: true, .. }) {
                let outputs = (0..self.ways.len()).filter(|&port| self.ways[port] != Way::In);
                steps.push(Step::Compare(outputs.collect()));
            }
            self.pulse(&mut steps, |role| role.hold.is_none().then(|| choices.mostly()));
        }
        if test != Test::Stuck {
            steps.push(Step::Recover);
        }
        let capture = start..steps.len();
        self.shift(&mut steps, choices, false);
        Patterns { steps, capture }
    }
}
