//! A flat netlist with every flip-flop taken as scanned, simulated gate by gate with defects built in.

use std::collections::BTreeMap;

use crate::product::Patterns;
use crate::transistors::liberty::{Functions, evaluate};

/// A bit for each pattern.
type Bits = Vec<u64>;

pub struct Gate {
    pub name: String,
    /// Each pin's name and net.
    pub inputs: Vec<(String, usize)>,
    pub output: (String, usize),
    /// By the values of its inputs, the first lowest. None for a flip-flop, which has just its data pin.
    pub table: Option<Vec<bool>>,
}

#[derive(Clone, Debug)]
pub enum Defect {
    /// A gate, an input or else its output, and the value that it keeps or, if slow, is slow to leave.
    Pin { gate: usize, input: Option<usize>, value: bool, is_slow: bool },
    /// `wand`, `wor`, or `dom` with the first net winning.
    Bridge(&'static str, [usize; 2]),
    /// A gate, and the rows of its table that are wrong.
    Cell(usize, Vec<usize>),
    /// A gate's input that floats, and so has a value by chance.
    Open(usize, usize),
}

#[derive(Default)]
pub struct Part {
    /// Each after those that it reads, but for flip-flops.
    pub gates: Vec<Gate>,
    pub nets: Vec<String>,
    numbers: BTreeMap<String, usize>,
}

impl Part {
    fn net(&mut self, name: &str) -> usize {
        let name = name.trim().trim_start_matches('\\').replace(' ', "");
        *self.numbers.entry(name.clone()).or_insert_with(|| {
            self.nets.push(name);
            self.nets.len() - 1
        })
    }

    pub fn of_bench(text: &str) -> Self {
        let mut part = Self::default();
        for line in text.lines().map(|it| it.split('#').next().unwrap()) {
            let words: Vec<_> =
                line.split([' ', '(', ')', ',', '=', '\r']).filter(|it| !it.is_empty()).collect();
            match words[..] {
                [name, kind, ref inputs @ ..] if !inputs.is_empty() => {
                    let count = inputs.len();
                    let value = |row: usize| match kind {
                        "AND" | "BUFF" => row + 1 == 1 << count,
                        "NAND" | "NOT" => row + 1 != 1 << count,
                        "OR" => row != 0,
                        "NOR" => row == 0,
                        _ => panic!("the judge knows no gate {kind}"),
                    };
                    let table = (kind != "DFF").then(|| (0..1 << count).map(value).collect());
                    let pin = |at: usize| match (kind, count) {
                        ("DFF", _) => "D".into(),
                        (_, 1) => "A".into(),
                        _ => format!("A{}", at + 1),
                    };
                    let inputs = inputs
                        .iter()
                        .enumerate()
                        .map(|(at, net)| (pin(at), part.net(net)))
                        .collect();
                    let output = (if kind == "DFF" { "Q" } else { "Y" }.into(), part.net(name));
                    part.gates.push(Gate { name: name.into(), inputs, output, table });
                }
                _ => {}
            }
        }
        part.sorted()
    }

    /// For logic and plain flip-flops. A cell has a gate for each output.
    pub fn of_verilog(text: &str, functions: &Functions) -> Self {
        let (mut part, mut tables) = (Self::default(), BTreeMap::new());
        for statement in text.split(';').map(str::trim) {
            let Some((head, rest)) =
                statement.split_once('(').filter(|it| it.1.trim_start().starts_with('.'))
            else {
                continue;
            };
            let [kind, name] = Vec::from_iter(head.split_whitespace())[..] else { continue };
            let pins = rest.split(')').filter_map(|it| it.split_once('.')?.1.split_once('('));
            let mut inputs: Vec<_> = pins
                .filter(|it| it.0 != "CLK")
                .map(|(pin, net)| (pin.to_owned(), part.net(net)))
                .collect();
            let function =
                |pin: &str| functions.get(kind)?.iter().find(|it| it.0 == pin)?.1[0].as_ref();
            let outputs = Vec::from_iter(
                inputs.extract_if(.., |it| it.0 == "Q" || function(&it.0).is_some()),
            );
            let names: Vec<_> = inputs.iter().map(|it| it.0.clone()).collect();
            for output in outputs {
                let table =
                    tables.entry((kind, output.0.clone(), names.clone())).or_insert_with(|| {
                        let text = function(&output.0).filter(|_| output.0 != "Q")?;
                        let value = |row: usize| {
                            evaluate(text, &|pin| {
                                row >> names.iter().position(|it| it == pin).expect(statement) & 1
                                    == 1
                            })
                        };
                        Some(Vec::from_iter((0..1 << names.len()).map(value)))
                    });
                let (name, inputs) = (name.trim_start_matches('\\').into(), inputs.clone());
                part.gates.push(Gate { name, inputs, output, table: table.clone() });
            }
        }
        part.sorted()
    }

    fn sorted(mut self) -> Self {
        let mut is_ready = vec![true; self.nets.len()];
        self.gates.iter().for_each(|gate| is_ready[gate.output.1] = gate.table.is_none());
        let mut waiting = std::mem::take(&mut self.gates);
        while !waiting.is_empty() {
            self.gates.extend(waiting.extract_if(.., |gate| {
                let is_due = gate.inputs.iter().all(|it| is_ready[it.1]);
                is_ready[gate.output.1] |= is_due;
                is_due
            }));
        }
        self
    }

    /// Whether one net's value depends on the other's.
    pub fn are_linked(&self, nets: [usize; 2]) -> bool {
        (0..2).any(|from| {
            let mut is_reached = vec![false; self.nets.len()];
            is_reached[nets[from]] = true;
            for gate in self.gates.iter().filter(|it| it.table.is_some()) {
                is_reached[gate.output.1] |= gate.inputs.iter().any(|it| is_reached[it.1]);
            }
            is_reached[nets[1 - from]]
        })
    }

    /// One word of patterns through the logic. `before` has the sound values of the cycle before.
    /// Gives each net's value, and what each flip-flop takes.
    fn settle(&self, sources: &[u64], defects: &[Defect], before: Option<&[u64]>) -> [Bits; 2] {
        let is_bridged = defects.iter().any(|it| matches!(it, Defect::Bridge(..)));
        let sound =
            if is_bridged { self.settle(sources, &[], None)[0].clone() } else { Vec::new() };
        let through = |at: usize, pin: Option<usize>, net: usize, value: u64| {
            let is_on = |gate: usize| {
                gate == at || pin.is_some() && self.gates[gate].name == self.gates[at].name
            };
            defects.iter().fold(value, |value, defect| match *defect {
                Defect::Pin { gate, input, value: stuck, is_slow }
                    if input == pin && is_on(gate) =>
                {
                    let old = if is_slow {
                        before.map(|it| it[net])
                    } else {
                        Some(if stuck { !0 } else { 0 })
                    };
                    old.map_or(value, |old| if stuck { value | old } else { value & old })
                }
                Defect::Open(gate, input) if Some(input) == pin && is_on(gate) => {
                    sources.iter().take(64).fold(0, |all: u64, it| all.rotate_left(7) ^ it)
                }
                Defect::Bridge(kind, [a, b]) if pin.is_none() && [a, b].contains(&net) => {
                    match kind {
                        "wand" => sound[a] & sound[b],
                        "wor" => sound[a] | sound[b],
                        _ => sound[a],
                    }
                }
                _ => value,
            })
        };
        let (mut nets, mut taken) = (sources.to_vec(), vec![0; self.nets.len()]);
        for (at, gate) in self.gates.iter().enumerate().filter(|it| it.1.table.is_none()) {
            nets[gate.output.1] = through(at, None, gate.output.1, sources[gate.output.1]);
        }
        for (at, gate) in self.gates.iter().enumerate() {
            let input =
                |pin: usize| through(at, Some(pin), gate.inputs[pin].1, nets[gate.inputs[pin].1]);
            let Some(table) = &gate.table else {
                taken[gate.output.1] = input(0);
                continue;
            };
            let is_wrong = |row: usize| {
                defects.iter().any(|it| matches!(it, Defect::Cell(gate, rows) if *gate == at && rows.contains(&row)))
            };
            let inputs = Vec::from_iter((0..gate.inputs.len()).map(input));
            let lanes = |row: usize| {
                inputs
                    .iter()
                    .enumerate()
                    .fold(!0, |all, (pin, it)| all & if row >> pin & 1 == 1 { *it } else { !it })
            };
            let value = (0..table.len())
                .filter(|&row| table[row] != is_wrong(row))
                .fold(0, |all, row| all | lanes(row));
            nets[gate.output.1] = through(at, None, gate.output.1, value);
        }
        [nets, taken]
    }

    /// The failure log. A pattern with a second cycle launches on capture.
    pub fn failures(&self, patterns: &Patterns, defects: &[Defect]) -> String {
        let flip_flops = self.gates.iter().filter(|it| it.table.is_none());
        let stored: BTreeMap<_, _> = flip_flops.map(|it| (it.name.as_str(), it.output.1)).collect();
        let has_launch = patterns.inputs.iter().any(|it| it.ends_with("@2"));
        let mut log = String::new();
        for (rows, first) in patterns.rows.chunks(64).zip((0..).step_by(64)) {
            let set = |sources: &mut [u64], suffix: &str| {
                for (column, name) in patterns.inputs.iter().enumerate() {
                    let net = name
                        .strip_suffix(suffix)
                        .and_then(|it| stored.get(it).or(self.numbers.get(it)));
                    net.inspect(|&&net| {
                        sources[net] = rows
                            .iter()
                            .rev()
                            .fold(0, |all, it| all << 1 | u64::from(it.applied[column] == b'1'))
                    });
                }
            };
            let mut sources = vec![0; self.nets.len()];
            set(&mut sources, "");
            let [mut nets, mut taken] = self.settle(&sources, defects, None);
            if has_launch {
                stored.values().for_each(|&net| sources[net] = taken[net]);
                set(&mut sources, "@2");
                [nets, taken] = self.settle(&sources, defects, Some(&nets));
            }
            let ports = patterns.outputs.len() - stored.len();
            for (column, name) in patterns.outputs.iter().enumerate() {
                let word = if column < ports {
                    nets[self.numbers[name]]
                } else {
                    taken[stored[name.as_str()]]
                };
                let wrong = rows
                    .iter()
                    .enumerate()
                    .filter(|(lane, row)| row.expected[column] == b'1' - (word >> lane & 1) as u8);
                wrong.for_each(|(lane, _)| log += &format!("{} {name}\n", first + lane));
            }
        }
        log
    }
}
