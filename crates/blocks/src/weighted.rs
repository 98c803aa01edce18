//! Chin's weighted generator. A control word of four bits sets how often an output is 1: its top
//! three turn on terms that are 1 a half, a quarter and an eighth of the time, and its lowest
//! inverts their OR.

use sensitize_gf2::{Basis, Lfsr, parity};
use sensitize_sim::Random;
use sensitize_text::{Diagnostic, Result, listed};

use crate::bench::{Model, random_bits};
use crate::words::constant;
use crate::{Bench, Block, Builder, bits, shifter};

/// The bit of the control word for each term, and the random bits that it ANDs.
const TERMS: [(usize, std::ops::Range<usize>); 3] = [(3, 0..1), (2, 1..3), (1, 3..6)];
const RANDOM_BITS: usize = 6;

/// The share of ones under a control word.
pub fn weight(control: u8) -> f64 {
    let on = TERMS.iter().filter(|term| control >> term.0 & 1 == 1);
    let zeros: f64 = on.map(|term| 1.0 - 1.0 / f64::from(1 << term.1.len())).product();
    if control & 1 == 1 { zeros } else { 1.0 - zeros }
}

/// The control word for a weight, which may be rounded to two places.
pub fn control_for(wanted: f64) -> Result<u8> {
    (0..16).find(|&control| (weight(control) - wanted).abs() < 0.006).ok_or_else(|| {
        let mut weights: Vec<_> = (0..16).map(weight).collect();
        weights.sort_by(|a, b| (a - wanted).abs().total_cmp(&(b - wanted).abs()));
        Diagnostic::new(format!("no control word gives the weight {wanted}"))
            .with_help(format!("the nearest are {}", listed(&weights[..2])))
    })
}

#[derive(Clone, Debug)]
pub struct Weighted {
    lfsr: Lfsr,
    state: u128,
    /// By output, its control word after a reset.
    controls: Vec<u8>,
    /// The stages that each random bit sums, output by output.
    taps: Vec<u128>,
}

impl Weighted {
    pub fn new(lfsr: Lfsr, state: u128, controls: Vec<u8>) -> Result<Self> {
        let degree = lfsr.modulus.degree;
        if degree < RANDOM_BITS {
            return Err(Diagnostic::new(format!(
                "an output takes {RANDOM_BITS} independent bits, and {} has {degree} stages",
                lfsr.modulus
            )));
        }
        let taps = match controls.len() {
            1 => (0..RANDOM_BITS).map(|bit| 1 << (bit * degree / RANDOM_BITS)).collect(),
            outputs => independent_taps(lfsr, outputs)?,
        };
        Ok(Self { lfsr, state, controls, taps })
    }

    /// While `load` is 1, the control register takes `control`.
    pub fn block(&self, bench: Bench) -> Block {
        let (mut logic, clock, reset) = Builder::clocked();
        let (load, given) =
            (logic.input_bit("load"), logic.input("control", 4 * self.controls.len()));
        let state = logic.running([clock, reset], self.lfsr, self.state, 1);
        let random = logic.linear(&state, &self.taps);
        let mut outputs = Vec::new();
        for ((random, given), &initial) in
            random.chunks(RANDOM_BITS).zip(given.chunks(4)).zip(&self.controls)
        {
            let control = logic.register(clock, 4);
            let next = logic.select(load, &control, given);
            let next = logic.select(reset, &next, &constant(initial.into(), 4));
            logic.feed(&control, &next);
            let terms =
                TERMS.map(|(bit, range)| logic.all(&[&[control[bit]], &random[range]].concat()));
            let any = logic.any(&terms);
            outputs.push(logic.xor(any, control[0]));
        }
        logic.output("out", &outputs);
        Block::new(logic, self, bench)
    }
}

/// The weights are exact only if no random bit of an output is a sum of its others.
fn independent_taps(lfsr: Lfsr, outputs: usize) -> Result<Vec<u128>> {
    let count = RANDOM_BITS * (outputs + outputs / 8 + 2);
    let separation = (lfsr.modulus.order() / (4 * count as u128)).clamp(1, 64) as usize;
    let (mut taps, mut basis) = (Vec::new(), Basis::default());
    for sum in shifter::taps(lfsr, 1, count, separation)? {
        let rank = basis.rank();
        basis.require(sum, false);
        taps.extend((basis.rank() > rank).then_some(sum));
        basis.truncate(basis.rank() % RANDOM_BITS);
    }
    taps.get(..RANDOM_BITS * outputs).map(<[_]>::to_vec).ok_or_else(|| {
        Diagnostic::new(format!("{} is too short for {outputs} outputs", lfsr.modulus))
            .with_help("give a higher degree")
    })
}

impl Model for Weighted {
    type State = (u128, Vec<bool>);

    fn start(&self) -> Self::State {
        (self.state, self.controls.iter().flat_map(|&it| bits(it.into(), 4)).collect())
    }

    fn step(&self, (state, controls): Self::State, inputs: &[bool]) -> Self::State {
        (self.lfsr.step(state), if inputs[0] { inputs[1..].to_vec() } else { controls })
    }

    fn show(&self, (state, controls): &Self::State) -> Vec<Option<bool>> {
        let output = |(taps, control): (&[u128], &[bool])| {
            let is_on = |(bit, range): (usize, std::ops::Range<usize>)| {
                control[bit] && taps[range].iter().all(|taps| parity(state & taps))
            };
            Some(TERMS.into_iter().any(is_on) != control[0])
        };
        self.taps.chunks(RANDOM_BITS).zip(controls.chunks(4)).map(output).collect()
    }

    fn stimulus(&self, _: usize, random: &mut Random) -> Vec<bool> {
        [vec![random.below(8) == 0], random_bits(random, 4 * self.controls.len())].concat()
    }
}
