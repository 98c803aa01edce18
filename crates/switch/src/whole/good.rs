//! Every node's value under the vectors, 64 at a time.

use sensitize_sim::{Patterns, Random};

use super::SwitchSimulator;
use super::order::Stages;
use super::stage::Bench;
use crate::lanes::Lanes;

/// Consecutive vectors, with a column for each input. Z is taken as X.
#[derive(Clone, Copy, Debug)]
pub enum Vectors<'a> {
    Stored(&'a Patterns),
    /// Inputs that are held keep their values.
    Random {
        seed: u64,
        count: usize,
        held: &'a [Option<bool>],
    },
}

impl Vectors<'_> {
    pub fn len(self) -> usize {
        match self {
            Self::Stored(patterns) => patterns.len(),
            Self::Random { count, .. } => count,
        }
    }

    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    fn word(self, word: usize) -> Vec<Lanes> {
        match self {
            Self::Stored(patterns) => {
                let planes = (0..patterns.width()).map(|column| patterns.word(word, column));
                planes.map(|[value, unknown]| Lanes([!value | unknown, value | unknown])).collect()
            }
            Self::Random { seed, held, .. } => {
                let mut random = Random::new(seed, word as u64);
                held.iter().map(|held| held.map_or(Lanes::of(random.bits()), Lanes::all)).collect()
            }
        }
    }

    pub fn to_patterns(self) -> Patterns {
        let words = (0..self.len().div_ceil(64)).flat_map(|word| self.word(word));
        Patterns::from_words(self.word(0).len(), self.len(), words.map(planes).collect())
    }
}

/// As [`Patterns`] stores it.
fn planes(Lanes([zero, one]): Lanes) -> [u64; 2] {
    [!zero, !(zero ^ one)]
}

/// The values under 64 vectors.
pub(super) struct Word {
    /// By node.
    pub values: Vec<Lanes>,
    /// By output, where nothing drives it.
    pub floats: Vec<u64>,
    /// Where no steady current flows.
    pub quiet: u64,
}

impl Word {
    /// What comes before the first vector.
    pub fn unknown(machine: &SwitchSimulator<'_>) -> Self {
        let mut values = vec![Lanes::X; machine.circuit.sizes.len()];
        values[..2].copy_from_slice(&[Lanes::ZERO, Lanes::ONE]);
        Self { values, floats: vec![0; machine.circuit.outputs.len()], quiet: !0 }
    }

    pub fn next(
        &self,
        machine: &SwitchSimulator<'_>,
        stages: &Stages,
        vectors: Vectors<'_>,
        word: usize,
    ) -> Self {
        let (mut next, bench) = (Self::unknown(machine), &mut Bench::default());
        for (&stimulus, value) in machine.circuit.stimuli.iter().zip(vectors.word(word)) {
            next.values[stimulus as usize] = value;
        }
        for stage in &stages.all {
            let is_measured = stage.may_draw && next.quiet != 0;
            if stage.gate.is_none() || is_measured {
                stage.timed.load(bench, |node| next.values[node]);
            }
            if is_measured {
                next.quiet &= !stage.timed.block.current(&bench.values, &mut bench.scratch);
            }
            if let Some(gate) = &stage.gate {
                next.values[gate.output as usize] = gate.evaluate(|node| next.values[node]);
            } else {
                stage.timed.run(bench, |node| self.values[node]);
                stage
                    .timed
                    .signals()
                    .for_each(|(slot, node)| next.values[node] = bench.values[slot]);
            }
        }
        for (floats, &output) in next.floats.iter_mut().zip(&machine.circuit.outputs) {
            let stage = stages.all.get(stages.owners[output as usize] as usize);
            let Some(timed) = stage.filter(|it| it.gate.is_none()).map(|it| &it.timed) else {
                continue;
            };
            let Some((slot, _)) = timed.signals().find(|it| it.1 == output as usize) else {
                continue;
            };
            let values: Vec<_> =
                timed.block.nodes.iter().map(|&it| next.values[it as usize]).collect();
            *floats = !timed.block.drive(slot, &values, &mut bench.scratch).differs(Lanes::Z);
        }
        next
    }
}

pub(super) fn respond(
    machine: &SwitchSimulator<'_>,
    faulty: Option<&Stages>,
    is_dead: bool,
    patterns: &Patterns,
) -> Patterns {
    let (outputs, vectors) = (&machine.circuit.outputs, Vectors::Stored(patterns));
    let (mut sound, mut words) = (Word::unknown(machine), Vec::new());
    let mut faulty = faulty.map(|stages| (stages, Word::unknown(machine)));
    for word in 0..patterns.len().div_ceil(64) {
        sound = sound.next(machine, &machine.stages, vectors, word);
        faulty
            .iter_mut()
            .for_each(|(stages, last)| *last = last.next(machine, stages, vectors, word));
        let shown = faulty.as_ref().map_or(&sound, |faulty| &faulty.1);
        words.extend(outputs.iter().enumerate().map(|(at, &output)| {
            let value = Lanes::Z
                .or_else(sound.floats[at] & shown.floats[at], shown.values[output as usize]);
            planes(if is_dead { Lanes::X } else { value })
        }));
    }
    Patterns::from_words(outputs.len(), patterns.len(), words)
}
