//! One stage through 64 consecutive vectors.

use crate::Node;
use crate::block::{Block, Scratch};
use crate::lanes::Lanes;
use crate::network::{FIXED, GROUND};

/// Beyond this many inputs, a stage is not tried as a plain gate.
const MOST_GATE_INPUTS: usize = 9;
const MOST_PATHS: usize = 256;
/// In signals.
const LARGE_LOOP: usize = 4;

/// A block whose lanes follow one another in time.
pub(super) struct Timed {
    pub block: Block,
    pub reads_itself: bool,
    signals: Vec<usize>,
}

/// Room to work in.
#[derive(Default)]
pub(super) struct Bench {
    pub scratch: Scratch,
    /// By slot.
    pub values: Vec<Lanes>,
    /// By signal.
    starts: Vec<Lanes>,
}

impl Timed {
    pub fn new(block: Block) -> Self {
        Self { reads_itself: block.reads_itself(), signals: block.signals().collect(), block }
    }

    /// The slot and the node of each of its nodes that something reads.
    pub fn signals(&self) -> impl ExactSizeIterator<Item = (usize, usize)> + Clone {
        self.signals.iter().map(|&slot| (slot, self.block.nodes[slot] as usize))
    }

    /// Puts the inputs' values in their slots, and X in its own.
    pub fn load(&self, bench: &mut Bench, value: impl Fn(usize) -> Lanes) {
        bench.values.clear();
        bench.values.extend([Lanes::ZERO, Lanes::ONE]);
        bench.values.resize(self.block.own().end, Lanes::X);
        bench.values.extend(self.block.inputs().map(|slot| value(self.block.nodes[slot] as usize)));
    }

    /// Settles loaded values from those now in its own slots, in each lane apart.
    pub fn step(&self, bench: &mut Bench) {
        if self.reads_itself {
            self.block.widen(&mut bench.values, &mut bench.scratch);
        }
        self.block.narrow(&mut bench.values, &mut bench.scratch);
    }

    /// Runs the loaded values. The last lane of `earlier` has a node's value before the first vector.
    pub fn run(&self, bench: &mut Bench, earlier: impl Fn(usize) -> Lanes) {
        self.block.narrow(&mut bench.values, &mut bench.scratch);
        if self.signals.iter().all(|&slot| bench.values[slot].unknown() == 0) {
            return;
        }
        if let (&[slot], false) = (&self.signals[..], self.reads_itself) {
            let may_keep = bench.values[slot];
            let drive = self.block.drive(slot, &bench.values, &mut bench.scratch);
            let last = earlier(self.block.nodes[slot] as usize);
            bench.values[slot] = Lanes([0, 1].map(|plane| {
                // The carries of an addition run from each driven lane through those that float.
                let (gives, passes) = (drive.0[plane], may_keep.0[plane]);
                let carries =
                    gives.wrapping_add(passes).wrapping_add(last.0[plane] >> 63) ^ gives ^ passes;
                gives | passes & carries
            }));
            return;
        }
        bench.starts.clear();
        bench.starts.resize(self.signals.len(), Lanes::X);
        self.converge(bench, earlier);
    }

    /// The same, which for a large loop is quicker from a `guess` that is nearly right.
    pub fn run_near(&self, bench: &mut Bench, earlier: impl Fn(usize) -> Lanes, guess: &[Lanes]) {
        if self.signals.len() < LARGE_LOOP {
            return self.run(bench, earlier);
        }
        self.signals().for_each(|(slot, node)| bench.values[slot] = guess[node]);
        bench.starts.clear();
        bench.starts.resize(self.signals.len(), Lanes::Z);
        self.converge(bench, earlier);
    }

    /// Each round starts every lane from the last round's result for the lane before, and so makes
    /// at least one more lane exact.
    fn converge(&self, bench: &mut Bench, earlier: impl Fn(usize) -> Lanes) {
        loop {
            let mut is_new = false;
            for ((slot, node), start) in self.signals().zip(&mut bench.starts) {
                let next = bench.values[slot].after(earlier(node));
                is_new |= std::mem::replace(start, next) != next;
            }
            if !is_new {
                return;
            }
            self.signals.iter().zip(&bench.starts).for_each(|(&slot, &it)| bench.values[slot] = it);
            self.step(bench);
        }
    }
}

/// A stage whose one signal is 0 when a path to ground conducts, and otherwise 1.
#[derive(Clone)]
pub(super) struct Gate {
    pub output: Node,
    pub steps: Box<[Step]>,
}

/// A switch on such a path.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub gate: Node,
    pub closes_on: bool,
    pub ends_path: bool,
}

impl Gate {
    #[inline]
    pub fn evaluate(&self, value: impl Fn(usize) -> Lanes) -> Lanes {
        let (mut output, mut path) = (Lanes::ONE, Lanes::ZERO);
        for step in &self.steps {
            let gate = value(step.gate as usize);
            let closed = if step.closes_on { gate } else { !gate };
            path = Lanes([path.0[0] & closed.0[1], path.0[1] | closed.0[0]]);
            if step.ends_path {
                output = Lanes([output.0[0] | path.0[0], output.0[1] & path.0[1]]);
                path = Lanes::ZERO;
            }
        }
        output
    }

    /// In slots. None if there are too many paths.
    fn trace(block: &Block, output: Node) -> Option<Self> {
        let (mut steps, mut tries) = (Vec::new(), 0);
        let mut open = vec![(vec![output], Vec::<Step>::new())];
        while let Some((nodes, path)) = open.pop() {
            for switch in block.shape().0 {
                let Some(side) = switch.ends.iter().position(|end| Some(end) == nodes.last())
                else {
                    continue;
                };
                let next = switch.ends[1 - side];
                let step = Step {
                    gate: switch.gate,
                    closes_on: switch.closes_on,
                    ends_path: next == GROUND,
                };
                if next == GROUND {
                    steps.extend(path.iter().copied().chain([step]));
                } else if next >= FIXED && !nodes.contains(&next) {
                    open.push(([&nodes[..], &[next]].concat(), [&path[..], &[step]].concat()));
                }
            }
            tries += 1;
            if tries > MOST_PATHS {
                return None;
            }
        }
        Some(Self { output, steps: steps.into() })
    }
}

/// What all stages of one shape have in common.
pub(super) struct Behaviour {
    /// In slots.
    gate: Option<Gate>,
    may_draw: bool,
}

impl Behaviour {
    /// A stage counts as a plain gate only if the solver agrees under every input of 0, 1 and X.
    pub fn of(block: &Block, scratch: &mut Scratch) -> Self {
        let general = Self { gate: None, may_draw: true };
        let (&[output], false) = (&Vec::from_iter(block.signals())[..], block.reads_itself())
        else {
            return general;
        };
        let gate =
            Gate::trace(block, output as Node).filter(|_| block.inputs().len() <= MOST_GATE_INPUTS);
        let Some(gate) = gate else { return general };
        let mut may_draw = false;
        for first in (0..3_usize.pow(block.inputs().len() as u32)).step_by(64) {
            let mut values = block.unknown();
            for (slot, place) in block.inputs().zip(0..) {
                let lanes = |unless| {
                    (0..64)
                        .map(|lane| {
                            u64::from((first + lane) / 3_usize.pow(place) % 3 != unless) << lane
                        })
                        .sum()
                };
                values[slot] = Lanes([lanes(1), lanes(0)]);
            }
            let due = gate.evaluate(|slot| values[slot]);
            // With no charge, it gives the same only if charge never matters.
            let driven = block.drive(output, &values, scratch);
            block.narrow(&mut values, scratch);
            if values[output] != due || driven != due {
                return general;
            }
            may_draw |= block.current(&values, scratch) != 0;
        }
        Self { gate: Some(gate), may_draw }
    }
}

pub(super) struct Stage {
    pub gate: Option<Gate>,
    pub timed: Timed,
    /// The numbers of its switches in the circuit.
    pub switches: Vec<u32>,
    /// Nodes of its own that no switch need touch.
    pub loose: Vec<Node>,
    /// It may draw a steady current, sound as it is.
    pub may_draw: bool,
    pub is_observable: bool,
    /// The most stages before it on any path.
    pub depth: u32,
}

impl Stage {
    pub fn new(timed: Timed, behaviour: &Behaviour, switches: Vec<u32>, loose: Vec<Node>) -> Self {
        let node = |slot: Node| timed.block.nodes[slot as usize];
        let gate = behaviour.gate.as_ref().map(|Gate { output, steps }| Gate {
            output: node(*output),
            steps: steps.iter().map(|&step| Step { gate: node(step.gate), ..step }).collect(),
        });
        Self {
            gate,
            timed,
            switches,
            loose,
            may_draw: behaviour.may_draw,
            is_observable: false,
            depth: 0,
        }
    }
}
