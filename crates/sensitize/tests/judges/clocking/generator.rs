//! Seeded small designs, each with some of what makes a real chip's clocks, buses and pins hard.

use super::cells::CellType;
use super::design::{Design, Instance};
use crate::random::dice::Dice;

/// Each feature, and the one design in so many that has it.
const FEATURES: [(&str, usize); 24] = [
    ("clocks", 3),
    ("both-edges", 3),
    ("integrated-gate", 3),
    ("latch-gate", 4),
    ("unlatched-gate", 5),
    ("nested", 2),
    ("inverted-clock", 6),
    ("clock-mux", 6),
    ("divider", 6),
    ("clock-as-data", 8),
    ("latch", 5),
    ("latch-loop", 8),
    ("gate-loop", 8),
    ("reset", 3),
    ("logic-reset", 5),
    ("self-clearing", 10),
    ("bus", 6),
    ("pin-bus", 10),
    ("one-hot-bus", 8),
    ("two-way", 5),
    ("tri-state-output", 12),
    ("constants", 4),
    ("black-box", 10),
    ("hierarchy", 3),
];

const GATES: [&str; 16] = [
    "INV", "BUF", "NAND2", "NAND2", "NAND3", "NOR2", "NOR3", "AND2", "OR2", "XOR2", "XOR2",
    "XNOR2", "AOI21", "OAI21", "MUX2", "HA",
];

struct Builder {
    dice: Dice,
    design: Design,
    /// The outputs of the flip-flops, which are added last.
    state: Vec<String>,
    pins: Vec<String>,
    /// What logic may read.
    data: Vec<String>,
    /// The clocks, each with the number of cells between it and its port.
    clocks: Vec<(String, usize)>,
}

pub fn design(seed: u64) -> Design {
    let mut dice = Dice::new(seed ^ 0xc10c << 32);
    let features = FEATURES.iter().filter(|it| dice.one_in(it.1)).map(|it| it.0).collect();
    let names = |stem: &str, count| (0..count).map(|k| format!("{stem}{k}")).collect::<Vec<_>>();
    let (state, pins) = (names("q", 3 + dice.below(8)), names("a", 2 + dice.below(3)));
    let data = [state.clone(), pins.clone()].concat();
    let design = Design { seed, features, ..Design::default() };
    let mut builder = Builder { dice, design, state, pins, data, clocks: vec![("clk".into(), 0)] };
    if builder.has("clocks") {
        let count = 1 + builder.dice.below(2);
        builder.clocks.extend(names("clk", count).into_iter().map(|name| (name, 0)));
    }
    builder.logic(4);
    builder.clock_tree();
    builder.latches_and_loops();
    builder.logic(2);
    builder.tri_states();
    builder.logic(3);
    builder.flip_flops();
    builder.outputs();
    builder.hierarchy();
    builder.options();
    builder.design
}

impl Builder {
    fn has(&self, feature: &str) -> bool {
        assert!(FEATURES.iter().any(|it| it.0 == feature));
        self.design.features.contains(&feature)
    }

    fn fresh(&self) -> String {
        format!("n{}", self.design.cells.len())
    }

    fn drive(&mut self, kind: &str, inputs: &[&str], output: &str) -> String {
        let kind = CellType::named(kind).unwrap();
        let name = format!("u{}", self.design.cells.len());
        let inputs = inputs.iter().map(|&net| net.into()).collect();
        let outputs = [output.into(), format!("{output}c")][..kind.outputs.len()].to_vec();
        self.design.cells.push(Instance { kind, name, inputs, outputs, module: 0 });
        output.into()
    }

    fn add(&mut self, kind: &str, inputs: &[&str]) -> String {
        self.drive(kind, inputs, &self.fresh())
    }

    fn add_one_of(&mut self, kinds: &[&str], inputs: &[&str]) -> String {
        let kind = self.dice.pick(kinds);
        self.add(kind, inputs)
    }

    fn is_read(&self, net: &String) -> bool {
        self.design.cells.iter().any(|cell| cell.inputs.contains(net))
    }

    /// A data net, by preference one that nothing reads yet.
    fn signal(&mut self) -> String {
        let unread: Vec<_> = self.data.iter().filter(|net| !self.is_read(net)).collect();
        if unread.is_empty() || self.dice.one_in(3) {
            return self.data[self.dice.below(self.data.len())].clone();
        }
        unread[self.dice.below(unread.len())].clone()
    }

    fn stored(&mut self) -> String {
        self.state[self.dice.below(self.state.len())].clone()
    }

    fn pin(&mut self) -> String {
        self.pins[self.dice.below(self.pins.len())].clone()
    }

    fn enable(&mut self) -> String {
        match self.dice.below(6) {
            0 => self.pin(),
            1 | 2 => self.signal(),
            _ => self.stored(),
        }
    }

    fn clock(&mut self) -> String {
        self.clocks[self.dice.below(self.clocks.len())].0.clone()
    }

    fn logic(&mut self, least: usize) {
        for _ in 0..least + self.dice.below(least + 2) {
            let kind = self.dice.pick(&GATES);
            let count = CellType::named(kind).unwrap().inputs.len();
            let mut inputs: Vec<_> = (0..count).map(|_| self.signal()).collect();
            if self.has("constants") && self.dice.one_in(6) {
                inputs[self.dice.below(count)] = match self.dice.below(3) {
                    0 => self.add_one_of(&["TIE0", "TIE1"], &[]),
                    _ => self.dice.pick(&["1'b0", "1'b1"]).into(),
                };
            }
            self.add(kind, &inputs.iter().map(String::as_str).collect::<Vec<_>>());
            self.data.extend(self.design.cells.last().unwrap().outputs.clone());
        }
    }

    fn clock_tree(&mut self) {
        let gates = ["integrated-gate", "latch-gate", "unlatched-gate"];
        let mut parts: Vec<_> = gates.into_iter().filter(|it| self.has(it)).collect();
        if self.has("nested") && !parts.is_empty() {
            for _ in 0..1 + self.dice.below(2) {
                parts.push(self.dice.pick(&parts));
            }
        }
        parts.extend(["inverted-clock", "clock-mux", "divider"].iter().filter(|it| self.has(it)));
        self.dice.shuffle(&mut parts);
        for part in parts {
            let limit = if self.has("nested") { 3 } else { 1 };
            let sources: Vec<_> = self.clocks.iter().filter(|it| it.1 < limit).collect();
            let place = self.dice.below(2 * sources.len()).min(sources.len() - 1);
            let (source, depth) = sources[place].clone();
            let clock = self.clock_cell(part, &source);
            self.clocks.push((clock, depth + 1));
        }
        if self.has("clock-as-data") {
            let (clock, other) = (self.clock(), self.signal());
            let mixed = self.add_one_of(&["AND2", "XOR2", "NOR2"], &[&clock, &other]);
            self.data.push(mixed);
        }
    }

    fn clock_cell(&mut self, part: &str, source: &str) -> String {
        let enable = self.enable();
        match part {
            "integrated-gate" => self.add("CLKGATE", &[source, &enable, "1'b0"]),
            "latch-gate" => {
                let usual = ("LATCHN", "AND2");
                let (latch, gate) =
                    self.dice.pick(&[usual, usual, usual, ("LATCHN", "NAND2"), ("LATCH", "OR2")]);
                let latched = self.add(latch, &[source, &enable]);
                self.add(gate, &[source, &latched])
            }
            "unlatched-gate" => self.add_one_of(&["AND2", "OR2"], &[source, &enable]),
            "inverted-clock" => self.add("INV", &[source]),
            "clock-mux" => {
                let other = self.clock();
                self.add("MUX2", &[source, &other, &enable])
            }
            _ => {
                let half = format!("half{}", self.design.cells.len());
                let next = self.add("INV", &[&half]);
                self.drive("DFF", &[source, &next], &half)
            }
        }
    }

    fn latch(&mut self, data: &str) -> String {
        let enable = if self.dice.one_in(2) { self.clock() } else { self.enable() };
        // Icarus 11 crashes on some latches that have one net on both pins.
        let data = if enable == data { self.add("BUF", &[data]) } else { data.into() };
        self.add_one_of(&["LATCH", "LATCHN"], &[&enable, &data])
    }

    fn latches_and_loops(&mut self) {
        if self.has("latch") {
            for _ in 0..1 + self.dice.below(2) {
                let data = self.signal();
                let latched = self.latch(&data);
                self.data.push(latched);
            }
        }
        for (feature, back) in [("latch-loop", "ring0"), ("gate-loop", "ring1")] {
            if !self.has(feature) {
                continue;
            }
            let side = self.signal();
            let mut net = self.add_one_of(&["NAND2", "NOR2", "AND2", "XOR2"], &[back, &side]);
            if feature == "latch-loop" {
                for _ in 0..1 + self.dice.below(2) {
                    net = self.latch(&net);
                }
            }
            let (kind, side) = (self.dice.pick(&["NAND2", "OR2", "NOR2"]), self.signal());
            self.drive(kind, &[&net, &side], back);
            self.data.push(back.into());
        }
        if self.has("black-box") {
            let (first, second) = (self.signal(), self.signal());
            let unknown = self.add("BOX", &[&first, &second]);
            self.data.push(unknown);
        }
    }

    fn bus(&mut self, name: &str, enables: &[String]) {
        for enable in enables {
            let data = self.signal();
            self.drive("TBUF", &[&data, enable], name);
        }
        self.data.push(name.into());
    }

    fn tri_states(&mut self) {
        if self.has("bus") {
            let enables: Vec<_> = (0..2 + self.dice.below(2)).map(|_| self.enable()).collect();
            self.bus("bus0", &enables);
        }
        if self.has("pin-bus") {
            let enables = self.pins[..2].to_vec();
            self.bus("bus1", &enables);
        }
        if self.has("one-hot-bus") {
            let (first, second) = (self.enable(), self.stored());
            let not_first = self.add("INV", &[&first]);
            let enables = if self.dice.one_in(2) {
                vec![first, not_first]
            } else {
                let both = self.add("AND2", &[&not_first, &second]);
                vec![self.add("NOR2", &[&first, &second]), both, first]
            };
            self.bus("bus2", &enables);
        }
        if self.has("two-way") {
            for pin in 0..1 + self.dice.below(2) {
                let count = 1 + usize::from(self.dice.one_in(5));
                let enables: Vec<_> = (0..count).map(|_| self.enable()).collect();
                self.bus(&format!("io{pin}"), &enables);
            }
        }
        if self.has("tri-state-output") {
            let (data, enable) = (self.signal(), self.enable());
            let output = self.add("TBUF", &[&data, &enable]);
            self.design.outputs.push(output);
        }
    }

    fn flip_flops(&mut self) {
        let mut resets = Vec::new();
        if self.has("reset") {
            resets.push("rn".to_string());
        }
        if self.has("logic-reset") {
            let first = if self.has("reset") { "rn".into() } else { self.enable() };
            let second = self.enable();
            resets.push(self.add_one_of(&["AND2", "AND2", "OR2", "NAND2"], &[&first, &second]));
        }
        let state = self.state.clone();
        let clears = self.has("self-clearing").then(|| self.add("NAND2", &[&state[0], &state[1]]));
        for (index, output) in state.iter().enumerate() {
            // The deepest clocks come first, so that every part of the tree clocks something.
            let unused = self.clocks.iter().rev().find(|it| !self.is_read(&it.0)).cloned();
            let clock = unused.map_or_else(|| self.clock(), |it| it.0);
            let data = self.signal();
            if let Some(clears) = clears.as_ref().filter(|_| index < 2) {
                self.drive("DFFR", &[&clock, &data, clears], output);
            } else if self.has("both-edges") && self.dice.one_in(3) {
                self.drive("DFFN", &[&clock, &data], output);
            } else if !resets.is_empty() && !self.dice.one_in(3) {
                let reset = &resets[self.dice.below(resets.len())];
                self.drive("DFFR", &[&clock, &data, reset], output);
            } else {
                self.drive("DFF", &[&clock, &data], output);
            }
        }
    }

    fn outputs(&mut self) {
        let mut nets: Vec<_> = self.data.iter().filter(|it| !self.is_read(it)).cloned().collect();
        nets.push(self.stored());
        nets.retain(|net| !self.pins.contains(net));
        self.design.outputs.extend(nets);
    }

    fn hierarchy(&mut self) {
        if self.has("hierarchy") {
            for cell in self.design.cells.iter_mut().filter(|cell| cell.kind.name != "TBUF") {
                cell.module = self.dice.below(4).saturating_sub(1);
            }
        }
    }

    fn options(&mut self) {
        let held = self.pin();
        let can_hold = self.is_read(&held);
        let (dice, cells) = (&mut self.dice, &self.design.cells);
        let mut options = Vec::new();
        let transition = dice.below(5) < 2;
        // Most often a flip-flop, and those come last.
        let among = if dice.one_in(3) { cells.len() } else { self.state.len() };
        let kept = match &cells[cells.len() - 1 - dice.below(among)] {
            Instance { module: 0, name, .. } => name.clone(),
            Instance { module, .. } if dice.one_in(3) => format!("m{module}"),
            Instance { module, name, .. } => format!("m{module}/{name}"),
        };
        let (tap, bist) = dice.pick(&[(true, false), (false, true), (true, true), (true, false)]);
        let has_test_logic = dice.one_in(8);
        for (is_on, option) in [
            (transition, "--model transition".into()),
            (transition && dice.one_in(3), "--slow-pins".into()),
            (transition && dice.one_in(3), "--launch shift".into()),
            (dice.one_in(5), "--no-repair".into()),
            (dice.one_in(8), format!("--dont-touch {kept}")),
            (dice.one_in(3), format!("--chains {}", 2 + dice.below(2))),
            (dice.one_in(10), "--compress 1".into()),
            (can_hold && dice.one_in(6), format!("--hold {held}={}", dice.below(2))),
            (dice.one_in(2), format!("--seed {}", 2 + dice.below(98))),
            (dice.one_in(4), "--effort fast".into()),
            (has_test_logic && tap, "--tap".into()),
            (has_test_logic && bist, format!("--bist-length {}", 4 << dice.below(3))),
        ] {
            options.extend(is_on.then_some(option));
        }
        // These two can leave fewer flip-flops than chains.
        if options.iter().any(|it| it == "--no-repair" || it.starts_with("--dont-touch")) {
            options.iter_mut().for_each(|it| *it = it.replace("--chains", "--max-length"));
        }
        self.design.options = options;
    }
}
