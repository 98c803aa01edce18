//! Gathering the vectors between two scan operations into cycles.

use sensitize_netlist::Logic;

use super::interpreter::Context;
use crate::Cycle;

pub struct Step {
    pub cycle: Cycle,
    /// Ports and what they should show.
    pub measures: Vec<(usize, Logic)>,
    pub at: Context,
    /// A new call with timing of its own began it, so it counts even if nothing happens in it.
    is_marked: bool,
}

impl Step {
    fn is_idle(&self) -> bool {
        self.cycle.pulses.is_empty() && self.measures.is_empty() && !self.is_marked
    }
}

#[derive(Default)]
pub struct Cycles {
    pub steps: Vec<Step>,
}

impl Cycles {
    /// Takes the inputs into the last cycle if that loses nothing.
    pub fn merge(&mut self, inputs: &[Logic], at: Context) -> bool {
        let Some(last) = self.steps.last_mut() else { return false };
        let same_call = last.at.call == at.call;
        let fits = |(&old, &new): (&Logic, &Logic)| old == new || same_call && old == Logic::X;
        let merges = last.cycle.pulses.is_empty()
            && (same_call || last.at.table == at.table || !last.measures.is_empty())
            && last.cycle.inputs.iter().zip(inputs).all(fits);
        if merges {
            last.cycle.inputs.copy_from_slice(inputs);
        }
        merges
    }

    pub fn begin(&mut self, inputs: &[Logic], at: Context) {
        if let [.., before, last] = &self.steps[..]
            && last.is_idle()
            && last.cycle.inputs == before.cycle.inputs
        {
            self.steps.pop();
        }
        let is_marked = (self.steps.last())
            .is_some_and(|last| last.at.call != at.call && last.at.table != at.table);
        let cycle = Cycle { inputs: inputs.to_vec(), pulses: Vec::new() };
        self.steps.push(Step { cycle, measures: Vec::new(), at, is_marked });
    }

    /// The cycles, less those at the end that only tidy the pins.
    pub fn take(&mut self, resets: impl Fn(&[Logic]) -> bool) -> Vec<Step> {
        while let [.., _, last] = &self.steps[..]
            && last.is_idle()
            && !resets(&last.cycle.inputs)
        {
            self.steps.pop();
        }
        std::mem::take(&mut self.steps)
    }
}
