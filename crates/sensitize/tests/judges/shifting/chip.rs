//! A netlist of the example cells, simulated step by step with at most one fault.
//!
//! Values are 0 or 1. Each of a word's 64 bits is a part that powered up in another state.

use std::collections::BTreeMap;

use crate::defects::table::Effects;
use crate::random::dice::Dice;

const SWEEPS: usize = 100;

/// What a cell type reads, in order, and what it drives.
fn pins_of(kind: &str) -> (&'static [&'static str], &'static str) {
    match kind {
        "TIE0" | "TIE1" => (&[], "Y"),
        "INV" | "BUF" | "assign" => (&["A"], "Y"),
        "AND2" | "OR2" | "NAND2" | "NOR2" | "XOR2" | "XNOR2" => (&["A", "B"], "Y"),
        "AOI21" | "OAI21" => (&["A1", "A2", "B"], "Y"),
        "MUX2" => (&["A", "B", "S"], "Y"),
        "DFF" => (&["CK", "D"], "Q"),
        "DFFN" => (&["CKN", "D"], "Q"),
        "DFFR" => (&["CK", "D", "RN"], "Q"),
        "SDFF" => (&["CK", "D", "SI", "SE"], "Q"),
        "SDFFR" => (&["CK", "D", "SI", "SE", "RN"], "Q"),
        "LATCH" => (&["G", "D"], "Q"),
        "LATCHN" => (&["GN", "D"], "Q"),
        "CLKGATE" => (&["CK", "E", "TE"], "GCK"),
        _ => panic!("the judge knows no cell {kind}"),
    }
}

fn choose(select: u64, low: u64, high: u64) -> u64 {
    low & !select | high & select
}

fn output(kind: &str, [a, b, c, ..]: [u64; 5], stored: u64) -> u64 {
    match kind {
        "TIE0" => 0,
        "TIE1" => !0,
        "BUF" | "assign" => a,
        "INV" => !a,
        "AND2" => a & b,
        "OR2" => a | b,
        "NAND2" => !(a & b),
        "NOR2" => !(a | b),
        "XOR2" => a ^ b,
        "XNOR2" => !(a ^ b),
        "AOI21" => !(a & b | c),
        "OAI21" => !((a | b) & c),
        "MUX2" => choose(c, a, b),
        "CLKGATE" => a & stored,
        _ => stored,
    }
}

/// `setup` is what the pins had before the tester's latest change.
fn next(kind: &str, pins: [u64; 5], setup: [u64; 5], old_clock: u64, stored: u64) -> u64 {
    let (rose, fell) = (pins[0] & !old_clock, old_clock & !pins[0]);
    let scanned = choose(setup[3], setup[1], setup[2]);
    match kind {
        "DFF" => choose(rose, stored, setup[1]),
        "DFFN" => choose(fell, stored, setup[1]),
        "DFFR" => choose(rose, stored, setup[1]) & pins[2],
        "SDFF" => choose(rose, stored, scanned),
        "SDFFR" => choose(rose, stored, scanned) & pins[4],
        "LATCH" => choose(pins[0], stored, pins[1]),
        "LATCHN" => choose(pins[0], pins[1], stored),
        "CLKGATE" => choose(pins[0], pins[1] | pins[2], stored),
        _ => stored,
    }
}

/// A net, and the number of the site through which it is read or driven.
type Pin = (usize, usize);

struct Cell {
    name: String,
    kind: String,
    inputs: Vec<Pin>,
    output: Pin,
}

#[derive(Default)]
pub struct Design {
    cells: Vec<Cell>,
    nets: BTreeMap<String, usize>,
    pub sites: BTreeMap<String, usize>,
}

fn number(names: &mut BTreeMap<String, usize>, name: &str) -> usize {
    let count = names.len();
    *names.entry(name.into()).or_insert(count)
}

impl Design {
    pub fn read(verilog: &str) -> Self {
        let mut design = Self::default();
        let lines = verilog.lines().map(|line| line.split("//").next().unwrap());
        let text = lines.collect::<Vec<_>>().join(" ");
        let modules: Vec<_> = text.split("endmodule").filter(|it| !it.trim().is_empty()).collect();
        design.inline(&modules, modules[modules.len() - 1], "", &[]);
        for net in design.nets.keys() {
            number(&mut design.sites, net);
        }
        design
    }

    /// Adds a module's cells under `path`, with its ports on the nets that `ports` give.
    fn inline(&mut self, modules: &[&str], module: &str, path: &str, ports: &[&str]) {
        let outer =
            |word: &str| match ports.iter().position(|it| it.strip_prefix('.') == Some(word)) {
                Some(at) => ports[at + 1].to_owned(),
                None if word.starts_with(['.', '1']) => word.to_owned(),
                None => format!("{path}{word}"),
            };
        for statement in module.split(';') {
            let words = statement.split(|c: char| c.is_whitespace() || "(),=\\".contains(c));
            let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
            let named: Vec<_> = words.iter().map(|word| outer(word)).collect();
            let inner =
                modules.iter().find(|it| it.split_whitespace().nth(1) == words.first().copied());
            match (&words[..], &Vec::from_iter(named.iter().map(String::as_str))[..], inner) {
                ([] | ["module" | "input" | "output" | "wire", ..], ..) => {}
                (["assign", ..], &[_, to, from], _) => {
                    self.add("assign", to, &[".Y", to, ".A", from])
                }
                (_, [_, name, pins @ ..], Some(inner)) => {
                    self.inline(modules, inner, &format!("{name}/"), pins)
                }
                ([kind, ..], [_, name, pins @ ..], _) => self.add(kind, name, pins),
                _ => panic!("the judge cannot read `{statement}`"),
            }
        }
    }

    fn add(&mut self, kind: &str, name: &str, pins: &[&str]) {
        let mut pin = |pin: &str| {
            let at = pins.iter().position(|it| it.strip_prefix('.') == Some(pin)).unwrap();
            (
                number(&mut self.nets, pins[at + 1]),
                number(&mut self.sites, &format!("{name}/{pin}")),
            )
        };
        let (inputs, output) = pins_of(kind);
        let (inputs, output) = (inputs.iter().map(|it| pin(it)).collect(), pin(output));
        self.cells.push(Cell { name: name.into(), kind: kind.into(), inputs, output });
    }

    pub fn cell(&self, name: &str) -> Option<(usize, &str)> {
        self.cells
            .iter()
            .enumerate()
            .find(|it| it.1.name == name)
            .map(|it| (it.0, it.1.kind.as_str()))
    }

    /// By its own name, or that of its driving pin.
    pub fn net(&self, name: &str) -> Option<usize> {
        let driven =
            || self.cells.iter().map(|it| it.output).find(|it| self.sites.get(name) == Some(&it.1));
        self.port(name).or_else(driven).map(|it| it.0)
    }

    pub fn port(&self, name: &str) -> Option<Pin> {
        Some((*self.nets.get(name)?, self.sites[name]))
    }
}

#[derive(Clone, Copy)]
pub enum Fault<'a> {
    /// `value` is the stuck one, or the one that the site is slow to leave.
    Pin {
        site: usize,
        value: bool,
        is_slow: bool,
    },
    /// Its kind, and its nets.
    Bridge(&'a str, [usize; 2]),
    Cell(usize, &'a Effects),
    /// Whether it starts with a fall, and its sites.
    Path(bool, &'a [usize]),
}

pub struct Chip<'a> {
    design: &'a Design,
    fault: Option<Fault<'a>>,
    /// What the drivers of a bridge's nets give.
    drives: [u64; 2],
    /// For each pair of vectors of a cell's defect, the parts that hold its charge.
    charged: Vec<u64>,
    /// The parts in which a slow path's end is wrong.
    late: u64,
    driven: BTreeMap<Pin, u64>,
    nets: Vec<u64>,
    pins: Vec<[u64; 5]>,
    stored: Vec<u64>,
    /// What arrives at the fault's site.
    pub arriving: u64,
    /// At speed, what arrived there one period ago.
    pub a_period_ago: Option<u64>,
}

fn word(value: bool) -> u64 {
    if value { !0 } else { 0 }
}

impl<'a> Chip<'a> {
    pub fn new(design: &'a Design, fault: Option<Fault<'a>>) -> Self {
        let mut dice = Dice::new(7);
        // The first part starts at all 0 and the second at all 1.
        let stored =
            design.cells.iter().map(|_| (dice.below(usize::MAX) as u64) << 2 | 2).collect();
        let mut nets = vec![0; design.nets.len()];
        for one in ["1'b1", "1'h1"] {
            design.nets.get(one).inspect(|&&net| nets[net] = !0);
        }
        let pins = vec![[0; 5]; design.cells.len()];
        let driven = BTreeMap::new();
        Self {
            design,
            fault,
            drives: [0; 2],
            charged: Vec::new(),
            late: 0,
            driven,
            nets,
            pins,
            stored,
            arriving: 0,
            a_period_ago: None,
        }
    }

    fn through(&mut self, site: usize, value: u64) -> u64 {
        let (stuck, is_slow) = match self.fault {
            Some(Fault::Pin { site: own, value, is_slow }) if own == site => (value, is_slow),
            Some(Fault::Path(_, &[start, .., end])) => {
                self.arriving = if site == start { value } else { self.arriving };
                return if site == end { value ^ self.late } else { value };
            }
            _ => return value,
        };
        self.arriving = value;
        match (is_slow, self.a_period_ago) {
            (false, _) => word(stuck),
            (true, None) => value,
            (true, Some(old)) if stuck => value | old,
            (true, Some(old)) => value & old,
        }
    }

    /// Takes effect at the next [`Self::settle`].
    pub fn drive(&mut self, port: &str, value: bool) {
        self.driven.extend(self.design.port(port).map(|pin| (pin, word(value))));
    }

    /// Sets a flip-flop, as enhanced scan does.
    pub fn overwrite(&mut self, cell: &str, value: bool) {
        self.stored[self.design.cells.iter().position(|it| it.name == cell).unwrap()] = word(value);
    }

    pub fn read(&mut self, port: &str) -> u64 {
        let (net, site) = self.design.port(port).unwrap();
        self.through(site, self.nets[net])
    }

    /// The parts in which a port differs from `expected`.
    pub fn differs(&mut self, port: &str, expected: u8) -> u64 {
        let value = self.read(port);
        if expected == b'X' { 0 } else { value ^ word(expected == b'1') }
    }

    /// Gates settle, then all stored bits react at once, until nothing changes.
    pub fn settle(&mut self) {
        let (cells, setup) = (&self.design.cells, self.pins.clone());
        for _ in cells {
            let (old_pins, old_stored) = (self.pins.clone(), self.stored.clone());
            // A loop that a bridge closes may never settle.
            let _ = (0..SWEEPS).all(|_| self.sweep());
            for (at, cell) in cells.iter().enumerate() {
                self.stored[at] =
                    next(&cell.kind, self.pins[at], setup[at], old_pins[at][0], old_stored[at]);
            }
            if self.stored == old_stored {
                break;
            }
        }
        if let Some(Fault::Cell(cell, effects)) = self.fault {
            effects.charge(&self.pins[cell], &mut self.charged);
        }
    }

    /// Makes a slow path's end wrong, until the next call, where its start has just changed and each
    /// cell on it follows.
    pub fn race(&mut self, is_launched: bool) {
        let Some(Fault::Path(falls, sites)) = self.fault else { return };
        let old = self.a_period_ago.filter(|_| is_launched).unwrap_or(self.arriving);
        self.late = (old ^ self.arriving) & (old ^ word(!falls));
        for (cell, pins) in self.design.cells.iter().zip(&self.pins) {
            for pin in (0..cell.inputs.len())
                .filter(|&it| sites[..sites.len() - 1].contains(&cell.inputs[it].1))
            {
                let mut other = *pins;
                other[pin] = !other[pin];
                self.late &= output(&cell.kind, *pins, 0) ^ output(&cell.kind, other, 0);
            }
        }
        self.sweep();
    }

    /// Drives a net, and tells whether that changes it.
    fn put(&mut self, (net, site): Pin, value: u64) -> bool {
        let (mut value, drives) = (self.through(site, value), self.drives);
        if let Some(Fault::Bridge(kind, nets)) = self.fault
            && let Some(own) = nets.iter().position(|&it| it == net)
        {
            self.drives[own] = value;
            let [a, b] = self.drives;
            value = if kind == "wand" {
                a & b
            } else if kind == "wor" {
                a | b
            } else {
                a
            };
        }
        std::mem::replace(&mut self.nets[net], value) != value || drives != self.drives
    }

    fn sweep(&mut self) -> bool {
        let mut has_changed = false;
        for (pin, value) in self.driven.clone() {
            has_changed |= self.put(pin, value);
        }
        for (at, cell) in self.design.cells.iter().enumerate() {
            for (pin, &(net, site)) in cell.inputs.iter().enumerate() {
                self.pins[at][pin] = self.through(site, self.nets[net]);
            }
            let mut value = output(&cell.kind, self.pins[at], self.stored[at]);
            if let Some(Fault::Cell(faulty, effects)) = self.fault
                && faulty == at
            {
                value ^= effects.wrong(&self.pins[at], &self.charged);
            }
            has_changed |= self.put(cell.output, value);
        }
        has_changed
    }
}
