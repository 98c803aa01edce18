//! A block's test bench: for each clock cycle, its inputs and what its model shows.

use std::io::{self, Write};

use sensitize_netlist::verilog::testbench::{DUMP_USAGE, Preamble, with_dump};
use sensitize_netlist::verilog::{identifier, number};
use sensitize_sim::Random;

use crate::builder::Word;
use crate::{Builder, Source};

/// The bench ends with so many resets, each from another state.
const RESETS: usize = 12;

/// How to exercise a block.
#[derive(Clone, Copy, Debug)]
pub struct Bench {
    /// Between the first reset and the next.
    pub cycles: usize,
    pub seed: u64,
}

#[derive(Clone, Debug)]
pub(crate) struct Cycle {
    /// `rst`, and then the other inputs but for `clk`.
    pub inputs: Vec<bool>,
    /// Before the clock rises. None is not compared.
    pub expected: Vec<Option<bool>>,
}

/// Logic whose first inputs are `clk` and `rst`, and its test.
#[derive(Clone, Debug)]
pub struct Block {
    pub logic: Builder,
    pub(crate) cycles: Vec<Cycle>,
}

/// A block in software. Its outputs depend on its state alone.
pub(crate) trait Model {
    type State;
    fn start(&self) -> Self::State;
    fn step(&self, state: Self::State, inputs: &[bool]) -> Self::State;
    fn show(&self, state: &Self::State) -> Vec<Option<bool>>;
    /// Inputs for a cycle of the bench, without `clk` and `rst`.
    fn stimulus(&self, _cycle: usize, _random: &mut Random) -> Vec<bool> {
        Vec::new()
    }
}

/// The outputs of a block with no inputs, cycle by cycle.
pub(crate) struct Recording(pub Vec<Vec<Option<bool>>>);

impl Recording {
    /// Enough patterns for a bench, one a cycle.
    pub fn of(mut source: impl Source, bench: Bench) -> Self {
        let (mut words, mut rows) = (vec![0; source.width()], Vec::new());
        while rows.len() <= bench.cycles.max(RESETS) {
            source.fill(&mut words);
            let row = |lane: usize| words.iter().map(|word| Some(word >> lane & 1 == 1)).collect();
            rows.extend((0..64).map(row));
        }
        Self(rows)
    }
}

impl Model for Recording {
    type State = usize;

    fn start(&self) -> usize {
        0
    }

    fn step(&self, cycle: usize, _: &[bool]) -> usize {
        cycle + 1
    }

    fn show(&self, &cycle: &usize) -> Vec<Option<bool>> {
        self.0[cycle].clone()
    }
}

pub(crate) fn random_bits(random: &mut Random, count: usize) -> Vec<bool> {
    (0..count).map(|_| random.below(2) == 1).collect()
}

impl Block {
    pub(crate) fn new(logic: Builder, model: &impl Model, bench: Bench) -> Self {
        let mut random = Random::new(bench.seed, 0);
        let mut expected = vec![None; model.show(&model.start()).len()];
        let mut cycles = Vec::new();
        for length in [bench.cycles].into_iter().chain((0..RESETS).rev()) {
            let inputs = [vec![true], model.stimulus(usize::MAX, &mut random)].concat();
            cycles.push(Cycle { inputs, expected });
            let mut state = model.start();
            for cycle in 0..length {
                let inputs = model.stimulus(cycle, &mut random);
                let shown = model.show(&state);
                state = model.step(state, &inputs);
                cycles.push(Cycle { inputs: [vec![false], inputs].concat(), expected: shown });
            }
            expected = model.show(&state);
        }
        Self { logic, cycles }
    }

    /// Writes the module `testbench`, for a netlist whose top is `name`.
    pub fn write_bench(&self, out: &mut dyn Write, name: &str) -> io::Result<()> {
        let mut connections = vec![".clk(clk)".to_owned()];
        let mut join = |words: &[Word], vector: &str| {
            words.iter().filter(|word| !word.bits.is_empty()).fold(0, |low, word| {
                connections.push(format!(
                    ".{}({vector}[{}:{low}])",
                    word.name,
                    low + word.bits.len() - 1
                ));
                low + word.bits.len()
            })
        };
        let inputs = join(&self.logic.inputs[1..], "applied");
        let outputs = join(&self.logic.outputs, "shown");
        Preamble { usage: &[DUMP_USAGE], ..Preamble::PLAIN }.write(out)?;
        writeln!(
            out,
            "  localparam INPUTS = {inputs}, OUTPUTS = {outputs};\n{}",
            with_dump(include_str!("bench.v"))
        )?;
        writeln!(out, "  {} dut ({});\n", identifier(name), connections.join(", "))?;
        writeln!(out, "  task run; begin")?;
        for Cycle { inputs, expected } in &self.cycles {
            let [value, mask] = [|it: &Option<bool>| *it == Some(true), Option::is_some].map(
                |test: fn(&Option<bool>) -> bool| {
                    number(&Vec::from_iter(expected.iter().map(test)))
                },
            );
            let mask = if expected.contains(&None) { &mask } else { "ALL" };
            writeln!(out, "    cycle({}, {value}, {mask});", number(inputs))?;
        }
        writeln!(out, "  end endtask\nendmodule")
    }
}
