//! One cell's function, and what exposes each of its defects, by exhaustive simulation.

use std::collections::BTreeMap;

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use sensitize_netlist::{Logic, Name};
use sensitize_sim::defects::table::{CellDefect, CellTable, Cube, Exposure};

use crate::Network;
use crate::block::{Block, Scratch};
use crate::circuit::{Change, SwitchCircuit};
use crate::cover::cover;
use crate::lanes::Lanes;
use crate::network::FIXED;

/// Beyond this many pairs of vectors for one defect, only changes of a single input are tried.
const MOST_PAIRS: usize = 1 << 17;

/// A cell, perhaps with a defect, settled from an unknown state under every vector.
struct Settled {
    block: Block,
    /// An input that nothing reads has no slot.
    stimuli: Vec<Option<usize>>,
    outputs: Vec<usize>,
    /// The values for each 64 vectors.
    words: Vec<Vec<Lanes>>,
    scratch: Scratch,
}

impl Settled {
    fn new(circuit: &SwitchCircuit, changes: &[Change]) -> Self {
        let switches = circuit.changed(0..circuit.switches.len() as u32, changes);
        let first_stimulus = (circuit.sizes.len() - circuit.stimuli.len()) as u32;
        let block = Block::new(switches, &Vec::from_iter(FIXED..first_stimulus), &circuit.sizes);
        let stimuli = circuit.stimuli.iter().map(|&node| block.slot(node)).collect();
        let outputs = circuit.outputs.iter().filter_map(|&node| block.slot(node)).collect();
        let (words, scratch) = Default::default();
        let mut cell = Self { block, stimuli, outputs, words, scratch };
        for word in 0..cell.rows().div_ceil(64) {
            let mut values = cell.block.unknown();
            cell.apply(&mut values, |input, _| Lanes::counting(input, word));
            cell.block.narrow(&mut values, &mut cell.scratch);
            cell.words.push(values);
        }
        cell
    }

    fn rows(&self) -> usize {
        1 << self.stimuli.len()
    }

    fn apply(&self, values: &mut [Lanes], value: impl Fn(usize, Lanes) -> Lanes) {
        for (input, slot) in self.stimuli.iter().enumerate() {
            slot.inspect(|&slot| values[slot] = value(input, values[slot]));
        }
    }

    /// A bit for each output, if all are 0 or 1.
    fn read(&self, values: &[Lanes], lane: usize) -> Option<u32> {
        let mut outputs = self.outputs.iter().rev().map(|&slot| values[slot].get(lane).known());
        outputs.try_fold(0, |bits, bit| Some(bits << 1 | u32::from(bit?)))
    }

    fn response(&self, vector: usize) -> Option<u32> {
        self.read(&self.words[vector / 64], vector % 64)
    }

    fn currents(&mut self) -> Vec<u64> {
        self.words.iter().map(|values| self.block.current(values, &mut self.scratch)).collect()
    }

    /// The values once the inputs have changed to `now`, in any order and with any delays.
    fn change_to(&mut self, mut values: Vec<Lanes>, now: usize) -> Vec<Lanes> {
        let value = |input: usize| Lanes::all(now >> input & 1 == 1);
        self.apply(&mut values, |input, old| old | value(input));
        self.block.widen(&mut values, &mut self.scratch);
        self.apply(&mut values, |input, _| value(input));
        self.block.narrow(&mut values, &mut self.scratch);
        values
    }

    /// By the outputs that flip, the pairs that expose stored charge, with `before` in the high bits.
    fn pairs(&mut self, unknown_under: &[u32], function: &[u32]) -> BTreeMap<u32, Vec<u32>> {
        let (width, rows) = (self.stimuli.len(), self.rows());
        let is_right: Vec<_> =
            (0..rows).map(|it| self.response(it) == Some(function[it])).collect();
        let mut pairs = BTreeMap::<_, Vec<_>>::new();
        for now in unknown_under.iter().map(|&now| now as usize) {
            let befores: Vec<_> = match unknown_under.len() * rows > MOST_PAIRS {
                true => (0..width).map(|input| now ^ 1 << input).collect(),
                false => (0..rows).collect(),
            };
            for befores in befores.chunks(64) {
                let values = self.change_to(self.gather(befores), now);
                for (lane, &before) in befores.iter().enumerate().filter(|it| is_right[*it.1]) {
                    let flips = self.read(&values, lane).map_or(0, |bits| bits ^ function[now]);
                    if flips != 0 {
                        pairs.entry(flips).or_default().push((before << width | now) as u32);
                    }
                }
            }
        }
        pairs
    }

    /// The settled values of these vectors, one in each lane.
    fn gather(&self, vectors: &[usize]) -> Vec<Lanes> {
        let first = vectors[0] / 64 * 64;
        if vectors.iter().copied().eq(first..first + vectors.len()) {
            return self.words[first / 64].clone();
        }
        let mut values = self.block.unknown();
        for (lane, vector) in vectors.iter().enumerate() {
            for (to, from) in values.iter_mut().zip(&self.words[vector / 64]) {
                *to = from.spread(vector % 64).or_else(1 << lane, *to);
            }
        }
        values
    }
}

/// What a sound cell does. It may have no more than [`CellTable::MOST_INPUTS`] inputs.
pub struct Behaviour {
    /// For each output, its value under each vector from an unknown state.
    pub columns: Vec<Vec<Logic>>,
    pub has_loop: bool,
}

pub fn behaviour(network: &Network) -> Behaviour {
    let mut cell = Settled::new(&SwitchCircuit::new(network), &[]);
    let drives: Vec<_> =
        cell.words.iter().map(|it| cell.block.drives(it, &mut cell.scratch)).collect();
    let column = |&slot: &usize| {
        Vec::from_iter((0..cell.rows()).map(|row| match drives[row / 64][slot].get(row % 64) {
            Logic::Z => Logic::Z,
            _ => cell.words[row / 64][slot].get(row % 64),
        }))
    };
    Behaviour {
        columns: cell.outputs.iter().map(column).collect(),
        has_loop: cell.block.has_loop(),
    }
}

/// None unless the sound cell's outputs are always 0 or 1.
pub fn table(network: &Network) -> Option<CellTable> {
    let circuit = SwitchCircuit::new(network);
    let mut sound = Settled::new(&circuit, &[]);
    let function: Vec<_> =
        (0..sound.rows()).map(|row| sound.response(row)).collect::<Option<_>>()?;
    let usual_currents = sound.currents();
    let mut distinct = FxHashMap::default();
    for defect in network.defects() {
        distinct.entry(circuit.change(network, defect)).or_insert(defect);
    }
    let effects: FxHashMap<_, _> = (distinct.into_par_iter())
        .map(|(change, defect)| {
            let mut found = CellDefect {
                kind: defect.flaw.kind(),
                place: Name::default(),
                exposures: Vec::new(),
                unknown_under: vec![Cube { care: 0, ones: 0 }],
                currents: vec![Cube { care: 0, ones: 0 }],
            };
            if !change.joins_supplies() {
                let cell = Settled::new(&circuit, &[change]);
                describe(&mut found, cell, defect.flaw.cuts_channel(), &function, &usual_currents);
            }
            (change, found)
        })
        .collect();
    let defects = network.defects().map(|defect| CellDefect {
        kind: defect.flaw.kind(),
        place: network.place(defect),
        ..effects[&circuit.change(network, defect)].clone()
    });
    let [inputs, outputs] = [&network.inputs, &network.outputs]
        .map(|pins| pins.iter().map(|pin| pin.0.clone()).collect());
    let defects = defects.collect();
    Some(CellTable { name: network.name.clone(), inputs, outputs, function, defects })
}

fn describe(
    defect: &mut CellDefect,
    mut cell: Settled,
    stores_charge: bool,
    function: &[u32],
    usual_currents: &[u64],
) {
    let width = cell.stimuli.len();
    let (mut wrong, mut unknown_under) = (BTreeMap::<_, Vec<_>>::new(), Vec::new());
    for (vector, right) in (0..).zip(function) {
        match cell.response(vector as usize).map(|bits| bits ^ right) {
            None => unknown_under.push(vector),
            Some(0) => {}
            Some(flips) => wrong.entry(flips).or_default().push(vector),
        }
    }
    for (flips, vectors) in wrong {
        let cubes = cover(&vectors, width).into_iter();
        defect.exposures.extend(cubes.map(|now| Exposure { before: None, now, flips }));
    }
    for (flips, pairs) in
        if stores_charge { cell.pairs(&unknown_under, function) } else { BTreeMap::new() }
    {
        defect.exposures.extend(cover(&pairs, 2 * width).into_iter().map(|Cube { care, ones }| {
            let low = (1 << width) - 1;
            let before = Some(Cube { care: care >> width, ones: ones >> width });
            Exposure { before, now: Cube { care: care & low, ones: ones & low }, flips }
        }));
    }
    let currents = cell.currents();
    let draws = |&vector: &u32| {
        let word = vector as usize / 64;
        (currents[word] & !usual_currents[word]) >> (vector % 64) & 1 == 1
    };
    defect.currents = cover(&Vec::from_iter((0..function.len() as u32).filter(draws)), width);
    defect.unknown_under = cover(&unknown_under, width);
}
