//! A simulator without delays, for 64 patterns at once. It only proposes; Icarus decides.
//!
//! Gates settle, then all storage changes together, and so on until nothing changes. A cell whose
//! data has changed in the step that clocks it takes X, since that is a race.

use super::cells::{Behaviour, Function, Value};
use super::netlist::{Net, Netlist, Way};

/// What still changes after so many rounds oscillates, and becomes X.
const ROUNDS: usize = 24;

enum Job {
    Gate(Function),
    /// The inputs are pairs of data and enable.
    Bus,
    FlipFlop {
        rising: bool,
        next: Function,
        clear: Option<usize>,
    },
    Latch {
        open_at: bool,
    },
}

struct Node {
    job: Job,
    inputs: Vec<Net>,
    output: Net,
}

impl Node {
    fn read(&self, values: &[Value]) -> [Value; 5] {
        let mut read = [Value::X; 5];
        for (value, &net) in read.iter_mut().zip(&self.inputs) {
            *value = values[net];
        }
        read
    }

    fn evaluate(&self, values: &[Value]) -> Value {
        if let Job::Gate(function) = self.job {
            return function(&self.read(values));
        }
        let (mut value, mut floats) = (Value::Z, !0);
        for driver in self.inputs.chunks(2) {
            value = value.merge(values[driver[0]].only(values[driver[1]].high));
            floats &= values[driver[1]].low;
        }
        value.merge(Value::X.only(floats))
    }
}

pub struct Machine {
    /// Gates and buses, each after its inputs where loops allow, and then storage.
    nodes: Vec<Node>,
    gates: usize,
    readers: Vec<Vec<usize>>,
    /// For each port, the net that the tester drives, and for a two-way port its enable.
    testers: Vec<(Net, Option<Net>)>,
    shared_buses: Vec<usize>,
}

#[derive(Clone)]
pub struct State {
    pub values: Vec<Value>,
    /// The values as the step began.
    before: Vec<Value>,
    /// The clock of each storage node, when that was last looked at.
    clocks: Vec<Value>,
    /// A bit for each node whose inputs have changed.
    stale: Vec<u64>,
    /// For each net, whether it has been 0 in some lane, and whether 1.
    pub has_been: Vec<[bool; 2]>,
    /// The lanes that have oscillated.
    pub restless: u64,
}

impl State {
    /// The same state, for a netlist that has gained one gate and these nets after its last.
    pub fn with_gate(&self, added: &[(Net, Value)]) -> Self {
        let mut state = self.clone();
        added.iter().for_each(|&(net, value)| state.values.insert(net, value));
        state.before.clone_from(&state.values);
        state.has_been = vec![[true; 2]; state.values.len()];
        state.clocks.insert(0, Value::X);
        state.stale = vec![0; state.clocks.len().div_ceil(64)];
        state
    }
}

fn in_order(mut gates: Vec<Option<Node>>, nets: usize) -> Vec<Node> {
    fn visit(net: Net, drivers: &[usize], gates: &mut [Option<Node>], order: &mut Vec<Node>) {
        if let Some(node) = gates.get_mut(drivers[net]).and_then(Option::take) {
            node.inputs.iter().for_each(|&input| visit(input, drivers, gates, order));
            order.push(node);
        }
    }
    let (mut drivers, mut order) = (vec![usize::MAX; nets], Vec::new());
    gates.iter().flatten().enumerate().for_each(|(index, node)| drivers[node.output] = index);
    (0..nets).for_each(|net| visit(net, &drivers, &mut gates, &mut order));
    order
}

impl Machine {
    pub fn new(netlist: &Netlist) -> Self {
        let (mut gates, mut storage, mut nets) = (Vec::new(), Vec::new(), netlist.nets);
        let mut two_nets = || {
            nets += 2;
            (nets - 2, nets - 1)
        };
        let node = |job, inputs: &[Net], output| Node { job, inputs: inputs.to_vec(), output };
        for cell in &netlist.cells {
            let (inputs, output) = (&cell.inputs[..], cell.outputs[0]);
            match cell.kind.behaviour {
                Behaviour::Gate(functions) => {
                    let outputs = functions.iter().zip(&cell.outputs);
                    gates.extend(outputs.map(|(&it, &net)| node(Job::Gate(it), inputs, net)));
                }
                Behaviour::FlipFlop { rising, next } => {
                    let job = Job::FlipFlop { rising, next, clear: cell.kind.clear() };
                    storage.push(node(job, inputs, output));
                }
                Behaviour::Latch { open_at } => {
                    storage.push(node(Job::Latch { open_at }, inputs, output));
                }
                Behaviour::ClockGate => {
                    let (enable, held) = two_nets();
                    gates.push(node(Job::Gate(|v| v[1] | v[2]), inputs, enable));
                    storage.push(node(Job::Latch { open_at: false }, &[inputs[0], enable], held));
                    gates.push(node(Job::Gate(|v| v[0] & v[1]), &[inputs[0], held], output));
                }
                Behaviour::TriState | Behaviour::BlackBox => {}
            }
        }
        let mut buses = std::collections::BTreeMap::<Net, Vec<Net>>::new();
        for (net, drivers) in netlist.buses() {
            buses.insert(net, drivers.iter().flat_map(|cell| cell.inputs.clone()).collect());
        }
        let mut testers = Vec::new();
        for port in &netlist.ports {
            testers.push(if port.way == Way::Both {
                let (data, enable) = two_nets();
                buses.entry(port.net).or_default().extend([data, enable]);
                (data, Some(enable))
            } else {
                (port.net, None)
            });
        }
        gates.extend(buses.iter().map(|(&net, drivers)| node(Job::Bus, drivers, net)));
        let mut nodes = in_order(gates.into_iter().map(Some).collect(), nets);
        let gates = nodes.len();
        nodes.extend(storage);
        let mut readers = vec![Vec::new(); nets];
        for (index, node) in nodes.iter().enumerate() {
            node.inputs.iter().for_each(|&net| readers[net].push(index));
        }
        let is_shared = |node: &Node| matches!(node.job, Job::Bus) && node.inputs.len() > 2;
        let shared_buses = (0..gates).filter(|&index| is_shared(&nodes[index])).collect();
        Self { nodes, gates, readers, testers, shared_buses }
    }

    pub fn power_up(&self) -> State {
        let mut values = vec![Value::X; self.readers.len()];
        values[..2].copy_from_slice(&[false, true].map(Value::all));
        let count = self.nodes.len();
        let (clocks, stale) = (vec![Value::X; count], vec![!0; count.div_ceil(64)]);
        let has_been = values.iter().map(|value| [value.high == 0, value.low == 0]).collect();
        State { before: values.clone(), values, clocks, stale, has_been, restless: 0 }
    }

    pub fn set(&self, state: &mut State, net: Net, value: Value) {
        if state.values[net] != value {
            state.values[net] = value;
            let [low, high] = state.has_been[net];
            state.has_been[net] = [low | (value.high != !0), high | (value.low != !0)];
            self.readers[net].iter().for_each(|&node| state.stale[node / 64] |= 1 << (node % 64));
        }
    }

    /// Drives a port, or lets go of a two-way port where the value is Z.
    pub fn apply(&self, state: &mut State, port: usize, value: Value) {
        let ((data, enable), driven) = (self.testers[port], value.low | value.high);
        self.set(state, data, value.merge(Value::X.only(!driven)));
        if let Some(enable) = enable {
            self.set(state, enable, Value::known(driven));
        }
    }

    /// The lanes in which the tester drives a two-way port.
    pub fn driven(&self, state: &State, port: usize) -> u64 {
        self.testers[port].1.map_or(0, |enable| state.values[enable].high)
    }

    fn update(&self, state: &mut State, net: Net, mut value: Value, round: usize) {
        if round > ROUNDS {
            value = value.merge(state.values[net]);
            state.restless |= value.unknown() & !state.values[net].unknown();
        }
        self.set(state, net, value);
    }

    /// Takes the first stale node in a range.
    fn take(state: &mut State, mut from: usize, end: usize) -> Option<usize> {
        while from < end {
            let word = state.stale[from / 64] >> (from % 64);
            if word == 0 {
                from = (from / 64 + 1) * 64;
                continue;
            }
            let node = from + word.trailing_zeros() as usize;
            return (node < end).then(|| {
                state.stale[node / 64] ^= 1 << (node % 64);
                node
            });
        }
        None
    }

    fn settle_gates(&self, state: &mut State) {
        for round in 0.. {
            let mut from = 0;
            while let Some(index) = Self::take(state, from, self.gates) {
                let node = &self.nodes[index];
                self.update(state, node.output, node.evaluate(&state.values), round);
                from = index + 1;
            }
            if from == 0 {
                return;
            }
        }
    }

    fn stored(&self, state: &mut State, index: usize) -> Value {
        let node = &self.nodes[index];
        let (clock, held) = (state.values[node.inputs[0]], state.values[node.output]);
        let earlier = std::mem::replace(&mut state.clocks[index], clock);
        match node.job {
            Job::FlipFlop { rising, next, clear } => {
                let edge = if rising { clock & !earlier } else { earlier & !clock };
                let mut value = held;
                if edge.high != 0 {
                    let [old, new] = [&state.before, &state.values].map(|it| next(&node.read(it)));
                    value = edge.select(held, old.merge(new));
                }
                clear.map_or(value, |pin| value & state.values[node.inputs[pin]])
            }
            Job::Latch { open_at } => {
                let (open, was_open) = if open_at { (clock, earlier) } else { (!clock, !earlier) };
                let open = Value { high: open.high | was_open.high, ..open };
                open.select(held, state.values[node.inputs[1]])
            }
            Job::Gate(_) | Job::Bus => unreachable!(),
        }
    }

    /// Ends a step in time.
    pub fn settle(&self, state: &mut State) {
        let mut changes = Vec::new();
        for round in 0.. {
            self.settle_gates(state);
            let mut from = self.gates;
            while let Some(index) = Self::take(state, from, self.nodes.len()) {
                let (net, value) = (self.nodes[index].output, self.stored(state, index));
                changes.extend((value != state.values[net]).then_some((net, value)));
                from = index + 1;
            }
            if changes.is_empty() {
                break;
            }
            changes.drain(..).for_each(|(net, value)| self.update(state, net, value, round));
        }
        state.before.copy_from_slice(&state.values);
    }

    /// Is 1 where two drivers of a net fight, and X where they may.
    pub fn fight(&self, state: &State, only: Option<Net>) -> Value {
        let (mut fight, values) = (Value::all(false), &state.values);
        let buses = self.shared_buses.iter().map(|&index| &self.nodes[index]);
        for bus in buses.filter(|bus| only.is_none_or(|net| net == bus.output)) {
            for (index, one) in bus.inputs.chunks(2).enumerate() {
                for other in bus.inputs.chunks(2).take(index).filter(|other| other[0] != one[0]) {
                    let differ = values[one[0]] ^ values[other[0]];
                    fight = fight | values[one[1]] & values[other[1]] & differ;
                }
            }
        }
        fight
    }

    /// The lanes in which the tester and the chip may both drive a pin, even to the same value.
    pub fn overlap(&self, state: &State) -> u64 {
        let mut lanes = 0;
        for bus in self.shared_buses.iter().map(|&index| &self.nodes[index]) {
            let (&last, own) = bus.inputs.split_last().unwrap();
            if self.testers.iter().any(|&(_, enable)| enable == Some(last)) {
                for &enable in own.iter().skip(1).step_by(2) {
                    lanes |= state.values[enable].high & state.values[last].high;
                }
            }
        }
        lanes
    }

    /// Gives each X a value that the gates allow, taking a guess wherever they leave it open.
    pub fn guess(&self, state: &mut State, mut lanes: impl FnMut() -> u64) {
        let given = state.values.clone();
        for value in state.values.iter_mut().filter(|value| **value == Value::X) {
            *value = Value::known(lanes());
        }
        for node in self.nodes[..self.gates].iter().filter(|it| given[it.output] == Value::X) {
            let (value, guess) = (node.evaluate(&state.values), state.values[node.output]);
            state.values[node.output] = Value::known(value.unknown()).select(value, guess);
        }
    }
}
