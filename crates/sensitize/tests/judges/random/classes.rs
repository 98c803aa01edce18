//! Judges patterns and fault classes by naive and exhaustive simulation.
//!
//! How far X spreads is the product's choice, so each claim meets the bound that any sound choice
//! obeys: a value that it calls known must hold for every guess at the unknowns, and a fault that
//! it gives up must have no test even where X spreads as far as it can.

use super::circuit::{Circuit, Pin};
use super::naive::{Fault, Response, letter, not, simulate};
use crate::product::{Classes, Patterns, Row};
use crate::suite::{Verdict, demand};

pub fn judge(circuit: &Circuit, patterns: &Patterns, classes: &Classes) -> Verdict {
    let judge = Judge::new(circuit, patterns)?;
    judge.patterns()?;
    for (site, name) in circuit.sites.iter().enumerate() {
        for stuck in [false, true] {
            let class = classes.get(&(name.clone(), stuck)).map_or("missing", String::as_str);
            if let Some(objection) = judge.class((site, stuck), class) {
                return Err(format!("sa{} {name} is {class}, but {objection}", u8::from(stuck)));
            }
        }
    }
    demand!(classes.len() == 2 * circuit.sites.len(), "faults are listed that do not exist");
    Ok(())
}

struct Judge<'a> {
    circuit: &'a Circuit,
    /// The written patterns, in the circuit's order of columns.
    written: Vec<Row>,
    /// Every pattern and every guess, with the fault-free response.
    all: Vec<(Vec<u8>, usize, Response)>,
    /// Those that keep the held pin and are safe for the buses, with their fault-free values.
    allowed: Vec<Row>,
}

impl<'a> Judge<'a> {
    fn new(circuit: &'a Circuit, patterns: &Patterns) -> Verdict<Self> {
        let columns = |ports: &[Pin], names: &[String]| {
            let ports = ports.iter().map(|port| &circuit.sites[port.site]);
            let wanted = ports.chain(circuit.flip_flops.iter().map(|it| &it.name));
            let column = |name| names.iter().position(|it| it == name);
            wanted
                .map(|name| column(name).ok_or(format!("{name} has no column")))
                .collect::<Verdict<Vec<_>>>()
        };
        let inputs = columns(&circuit.inputs, &patterns.inputs)?;
        let outputs = columns(&circuit.outputs, &patterns.outputs)?;
        let reorder = |row: &Row| Row {
            applied: inputs.iter().map(|&column| row.applied[column]).collect(),
            expected: outputs.iter().map(|&column| row.expected[column]).collect(),
        };
        let spell = |bits: usize| (0..inputs.len()).map(|at| letter(bits >> at & 1 == 1)).collect();
        let all: Vec<Vec<u8>> = (0..1 << inputs.len()).map(spell).collect();
        let allowed = all.iter().filter(|it| keeps_held_pin(circuit, it)).filter_map(|applied| {
            let good = simulate(circuit, applied, None, None);
            (!good.may_fight).then(|| Row { applied: applied.clone(), expected: good.observed })
        });
        let allowed = allowed.collect();
        let guessed = all.iter().flat_map(|applied| {
            (0..1 << circuit.uncertain.len()).map(move |guess| {
                (applied.clone(), guess, simulate(circuit, applied, None, Some(guess)))
            })
        });
        let all = guessed.collect();
        Ok(Self { circuit, written: patterns.rows.iter().map(reorder).collect(), all, allowed })
    }

    fn every_guess(&self, applied: &[u8], fault: Option<Fault>) -> Vec<Response> {
        let guesses = 0..1 << self.circuit.uncertain.len();
        guesses.map(|guess| simulate(self.circuit, applied, fault, Some(guess))).collect()
    }

    fn patterns(&self) -> Verdict {
        for (index, Row { applied, expected }) in self.written.iter().enumerate() {
            demand!(applied.iter().all(|it| b"01".contains(it)), "pattern {index} is not filled");
            demand!(keeps_held_pin(self.circuit, applied), "pattern {index} moves the held pin");
            let cautious = simulate(self.circuit, applied, None, None);
            demand!(!cautious.fights || self.allowed.is_empty(), "pattern {index} shorts a bus");
            let guessed = self.every_guess(applied, None);
            for (column, &value) in expected.iter().enumerate() {
                let is_right = match value {
                    b'X' => cautious.observed[column] == b'X',
                    _ => guessed.iter().all(|it| it.observed[column] == value),
                };
                demand!(is_right, "pattern {index} expects a wrong value at output {column}");
            }
        }
        Ok(())
    }

    fn class(&self, fault: Fault, class: &str) -> Option<&'static str> {
        match class {
            "DS" => (!self.is_detected(fault)).then_some("no written pattern detects it"),
            _ if self.has_test(fault) => Some("it has a test"),
            "UU" | "UR" => self.has_effect(fault, false).then_some("it has an effect"),
            "PT" => (!self.is_blurred(fault)).then_some("it turns no known output into X"),
            // To move a bus's drivers may start a fight, which is no redundancy.
            "AU" => (!self.has_effect(fault, true)).then_some("it is redundant"),
            // Only an X forbids every pattern, which proves nothing of the chip.
            "ND" if self.allowed.is_empty() => None,
            _ => Some("every fault must be detected or explained"),
        }
    }

    fn is_detected(&self, fault: Fault) -> bool {
        self.written.iter().any(|row| {
            let faulty = self.every_guess(&row.applied, Some(fault));
            known(row).any(|(at, good)| faulty.iter().all(|it| it.observed[at] == not(good)))
        })
    }

    fn is_blurred(&self, fault: Fault) -> bool {
        self.written.iter().any(|row| {
            let faulty = simulate(self.circuit, &row.applied, Some(fault), None);
            known(row).any(|(at, _)| b"XZ".contains(&faulty.observed[at]))
        })
    }

    fn has_test(&self, fault: Fault) -> bool {
        self.allowed.iter().any(|row| {
            let faulty = simulate(self.circuit, &row.applied, Some(fault), None);
            known(row).any(|(at, good)| faulty.observed[at] == not(good))
        })
    }

    /// With the held pin freed, the unknowns chosen freely and the hidden pins in view.
    fn has_effect(&self, fault: Fault, see_drivers: bool) -> bool {
        self.all.iter().any(|(applied, guess, good)| {
            let faulty = simulate(self.circuit, applied, Some(fault), Some(*guess));
            good.observed != faulty.observed
                || good.hidden != faulty.hidden
                || see_drivers && good.driven != faulty.driven
        })
    }
}

fn keeps_held_pin(circuit: &Circuit, applied: &[u8]) -> bool {
    circuit.held.is_none_or(|(input, value)| applied[input] == letter(value))
}

/// The columns that expect 0 or 1.
fn known(row: &Row) -> impl Iterator<Item = (usize, u8)> {
    row.expected.iter().copied().enumerate().filter(|(_, value)| b"01".contains(value))
}
