//! A scan pattern: load the chains, run some cycles, unload.

use sensitize_netlist::Logic;

/// Values of scan cells are what the cells store, whatever inverts on the way through a chain.
/// An X among the inputs may be anything, and an X among the results is not compared.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern {
    /// By [`Access::cells`](crate::Access::cells).
    pub load: Vec<Logic>,
    /// What the cells take, in place of their own data, before the last cycle. Empty but for
    /// enhanced scan, and for launch on shift where chains are only assumed.
    pub reload: Vec<Logic>,
    /// At least one. Where there are two, the pulses of the first launch and those of the second
    /// capture, at speed.
    pub cycles: Vec<Cycle>,
    /// By port, measured in the last cycle before its pulses. X for inputs.
    pub outputs: Vec<Logic>,
    /// By scan cell. With a stream, X wherever the cell does not show in a bit that is compared.
    pub unload: Vec<Logic>,
    /// Present if the pattern is compressed. Then `load` is what it expands to.
    pub stream: Option<Stream>,
}

/// The bits on the channels: shift by shift, and within a shift channel by channel.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stream {
    pub inputs: Vec<bool>,
    pub outputs: Vec<Logic>,
}

impl Stream {
    /// One that expects nothing.
    pub fn new(inputs: Vec<bool>) -> Self {
        Self { outputs: vec![Logic::X; inputs.len()], inputs }
    }
}

impl Pattern {
    /// All that the tester applies, which tells two patterns apart.
    pub fn stimulus(&self) -> (&[Logic], &[Logic], &[Cycle]) {
        (&self.load, &self.reload, &self.cycles)
    }

    /// What to expect of a response: all of it, or with `is_blind` only what is unloaded.
    pub fn expected(&self, is_blind: bool) -> Self {
        let mut expected = self.clone();
        if is_blind {
            expected.outputs.fill(Logic::X);
        }
        expected
    }

    /// Patterns of one cycle as a sequence of vectors: each is applied after the one before it, and
    /// the first after itself. None if any has more cycles.
    pub fn paired(patterns: &[Self]) -> Option<Vec<Self>> {
        let pair = |(first, second): (&Self, &Self)| {
            let ([launch], [capture]) = (&first.cycles[..], &second.cycles[..]) else {
                return None;
            };
            Some(Self {
                load: first.load.clone(),
                reload: second.load.clone(),
                cycles: vec![launch.clone(), capture.clone()],
                outputs: second.outputs.clone(),
                unload: second.unload.clone(),
                stream: None,
            })
        };
        patterns.iter().take(1).chain(patterns).zip(patterns).map(pair).collect()
    }
}

/// The tester sets the inputs with the clocks off, then pulses some clocks together.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Cycle {
    /// By port. A clock has its off value, an output X, and a two-way pin that is let go Z.
    pub inputs: Vec<Logic>,
    /// Ports, in ascending order. Each takes the complement of its value for a while.
    pub pulses: Vec<usize>,
}
