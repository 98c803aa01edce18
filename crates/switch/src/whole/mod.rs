//! Switch-level fault simulation and ATPG for a whole network.
//!
//! Each lane is a vector, and a node's charge passes from one lane to the next. Stages settle one
//! after another, so there are no glitches; inside a loop, a race gives X.

mod generate;
mod good;
mod grade;
mod local_effects;
mod logic;
mod order;
mod prove;
mod region;
mod screen;
mod single_fault;
mod stage;

use rustc_hash::FxHashMap;
use sensitize_sim::Patterns;

pub use self::generate::generate;
pub use self::good::Vectors;
pub use self::grade::{Outcome, grade};
use self::order::Stages;
pub use self::prove::prove;
use crate::circuit::{Change, Size, SwitchCircuit};
use crate::{Defect, Network};

/// A defect, or any that is equivalent to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fault(Change);

/// A network that is ready to run.
pub struct SwitchSimulator<'a> {
    network: &'a Network,
    circuit: SwitchCircuit,
    stages: Stages,
}

impl<'a> SwitchSimulator<'a> {
    pub fn new(network: &'a Network) -> Self {
        let mut circuit = SwitchCircuit::new(network);
        // Only the nodes that drive a gate or an output hold charge that matters.
        circuit.sizes.fill(Size::None);
        let gates = circuit.switches.iter().map(|switch| switch.gate);
        for node in gates.chain(circuit.outputs.iter().copied()) {
            circuit.sizes[node as usize] = Size::Large;
        }
        Self { network, stages: Stages::new(&circuit, &[]), circuit }
    }

    /// The distinct faults, and the number of each defect's.
    pub fn collapse(&self, defects: &[Defect]) -> (Vec<Fault>, Vec<u32>) {
        let (mut faults, mut numbers) = (Vec::new(), FxHashMap::default());
        let classes = defects.iter().map(|&defect| {
            let fault = Fault(self.circuit.change(self.network, defect));
            *numbers.entry(fault).or_insert_with(|| {
                faults.push(fault);
                faults.len() as u32 - 1
            })
        });
        let classes = classes.collect();
        (faults, classes)
    }

    /// Whether no path leads from the fault to an output.
    pub fn is_unused(&self, fault: Fault) -> bool {
        let homes = region::homes(self, fault.0);
        !fault.0.joins_supplies()
            && homes.iter().all(|&home| !self.stages.all[home as usize].is_observable)
    }

    /// How many switches each loop has. A latch is one, and so is a whole state machine.
    pub fn loops(&self) -> Vec<usize> {
        let loops = self.stages.all.iter().filter(|stage| stage.timed.reads_itself);
        loops.map(|stage| stage.switches.len()).collect()
    }

    /// The outputs under each vector, with all of the faults built in. A sound circuit's output is Z
    /// where nothing drives it; a faulty one shows its charge unless the sound one floats too.
    pub fn respond(&self, vectors: &Patterns, faults: &[Fault]) -> Patterns {
        let changes: Vec<_> = faults.iter().map(|fault| fault.0).collect();
        let faulty = (!changes.is_empty()).then(|| Stages::new(&self.circuit, &changes));
        let is_dead = changes.iter().any(|change| change.joins_supplies());
        good::respond(self, faulty.as_ref(), is_dead, vectors)
    }
}
