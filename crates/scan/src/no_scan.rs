//! A test without scan, as the vectors of a tester.

use sensitize_netlist::{Logic, Netlist};
use sensitize_sim::Patterns;
use sensitize_sim::model::{PortUse, Terminal, Wiring};
use sensitize_sim::sequential::{Sequence, SequentialCircuit};

use crate::insert::prepare::with_clock;
use crate::{Access, Clock, Cycle, Pattern};

/// A design's pins as a tester sees them. An implicit clock is a last port.
pub struct Pins<'a> {
    circuit: &'a SequentialCircuit,
    netlist: std::borrow::Cow<'a, Netlist>,
    pub access: Access,
    /// By input column and by output column, the port.
    pub(crate) inputs: Vec<usize>,
    pub outputs: Vec<usize>,
}

impl<'a> Pins<'a> {
    pub fn new(netlist: &'a Netlist, circuit: &'a SequentialCircuit) -> Self {
        let netlist = match circuit.clocks.iter().find(|clock| clock.column.is_none()) {
            Some(clock) => std::borrow::Cow::Owned(with_clock(netlist, Some(&clock.name))),
            None => std::borrow::Cow::Borrowed(netlist),
        };
        let (model, ports) = (&circuit.model, netlist.ports());
        let port = |terminal| if let Terminal::Port(port) = terminal { port } else { 0 };
        let inputs: Vec<_> = model.inputs.iter().map(|column| port(column.terminal)).collect();
        let clocks = circuit.clocks.iter().map(|clock| Clock {
            port: clock.column.map_or(ports.len() - 1, |column| inputs[column]),
            off: clock.off,
        });
        let access = Access {
            is_assumed: true,
            passed_over: netlist.other_ports().into_iter().map(|(name, _)| name).collect(),
            compression: None,
            tap: None,
            uses: Wiring::new(&netlist, &ports).port_uses,
            in_shift: vec![None; ports.len()],
            held: vec![None; ports.len()],
            resets: Vec::new(),
            clocks: clocks.collect(),
            chains: Vec::new(),
            cells: Vec::new(),
            ports,
        };
        let outputs = model.outputs.iter().map(|column| port(column.terminal)).collect();
        Self { circuit, netlist, access, inputs, outputs }
    }

    pub(crate) fn circuit(&self) -> &SequentialCircuit {
        self.circuit
    }

    /// A vector for each phase, with the number of the pattern that it belongs to.
    pub fn vectors(&self, sequence: &Sequence, expected: &Patterns) -> (Vec<Pattern>, Vec<usize>) {
        let (circuit, clocks) = (self.circuit, &self.access.clocks);
        let (mut vectors, mut numbers, mut number) = (Vec::<Pattern>::new(), Vec::new(), 0);
        let unknown = vec![Logic::X; self.access.ports.len()];
        let vector = |inputs: &[Logic], pulses, outputs| {
            let cycles = vec![Cycle { inputs: inputs.to_vec(), pulses }];
            Pattern {
                stream: None,
                load: Vec::new(),
                reload: Vec::new(),
                cycles,
                outputs,
                unload: Vec::new(),
            }
        };
        for (index, cycle) in sequence.cycles.iter().enumerate() {
            let mut inputs = unknown.clone();
            for (column, &port) in circuit.model.inputs.iter().zip(&self.inputs) {
                inputs[port] = column.value(&sequence.rows, index);
            }
            let mut early = vectors.last().map_or(&inputs, |last| &last.cycles[0].inputs).clone();
            let mut has_edge = false;
            for (clock, &Clock { port, .. }) in circuit.clocks.iter().zip(clocks) {
                inputs[port] = sequence.rows.get(index, clock.input);
                has_edge |= index > 0 && early[port] != inputs[port];
                early[port] = inputs[port];
            }
            // An edge takes the data from before it, so on a tester it must come first.
            if has_edge && early != inputs {
                vectors.push(vector(&early, Vec::new(), unknown.clone()));
            }
            let mut outputs = unknown.clone();
            self.outputs.iter().zip(expected.row(index)).for_each(|(&port, it)| outputs[port] = it);
            let phases = sequence.phases(index);
            for &phase in phases.iter().chain(phases.is_empty().then_some(&0)) {
                let pulsed = clocks.iter().enumerate().filter(|it| phase >> it.0 & 1 == 1);
                let mut pulses: Vec<_> = pulsed.map(|it| it.1.port).collect();
                pulses.sort_unstable();
                vectors.push(vector(
                    &inputs,
                    pulses,
                    std::mem::replace(&mut outputs, unknown.clone()),
                ));
            }
            numbers.resize(vectors.len(), number);
            number += usize::from(cycle.measures);
        }
        (vectors, numbers)
    }

    /// With a port for the implicit clock, if there is one.
    pub fn into_parts(self) -> (std::borrow::Cow<'a, Netlist>, Access) {
        (self.netlist, self.access)
    }

    pub(crate) fn is_output(&self, port: usize) -> bool {
        self.access.uses[port] == PortUse::Output
    }
}
