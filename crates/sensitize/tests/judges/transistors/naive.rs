//! A switch-level simulator of one defect and one vector at a time, written from the manual.

use super::network::{Kind, Network};

/// The values that a node may have: bit 0 for 0, and bit 1 for 1. None is Z.
pub type Value = u8;
const X: Value = 3;

const CHARGE: u8 = 1;
const WEAK: u8 = 2;
const STRONG: u8 = 3;
const SHORT: u8 = 4;

#[derive(Clone, Copy)]
enum Control {
    /// The node, and the value that closes the switch.
    Gate(usize, Value),
    Input(usize, Value),
    Always(Option<bool>),
}

#[derive(Clone, Copy)]
struct Switch {
    control: Control,
    /// The node on its gate before any defect.
    wired: Option<usize>,
    ends: [usize; 2],
    /// For 0 and for 1.
    least: [u8; 2],
    most: u8,
}

pub struct Chip {
    switches: Vec<Switch>,
    holds_charge: Vec<bool>,
    stages: Vec<Vec<usize>>,
    outputs: Vec<usize>,
    /// A node of each defect.
    wounds: Vec<usize>,
    pub is_dead: bool,
    values: Vec<Value>,
    applied: Vec<Value>,
}

impl Chip {
    /// A defect is a kind and a place, like `("short", "M3.gd")`.
    pub fn new(network: &Network, defects: &[(&str, &str)]) -> Self {
        let fixed = |control, ends, strength| Switch {
            control,
            wired: None,
            ends,
            least: [strength; 2],
            most: strength,
        };
        let mut switches =
            Vec::from_iter(network.transistors.iter().map(|&(kind, [drain, gate, source])| {
                let (control, least) = match kind {
                    Kind::Load => return fixed(Control::Always(Some(true)), [drain, source], WEAK),
                    Kind::N => (Control::Gate(gate, 2), [STRONG, WEAK]),
                    Kind::P => (Control::Gate(gate, 1), [WEAK, STRONG]),
                };
                Switch { control, wired: Some(gate), ends: [drain, source], least, most: STRONG }
            }));
        for (input, supply) in (0..network.inputs).flat_map(|input| [(input, 0), (input, 1)]) {
            switches.push(fixed(Control::Input(input, 1 << supply), [2 + input, supply], STRONG));
        }
        let is_read = |node| {
            network.outputs.contains(&node) || switches.iter().any(|it| it.wired == Some(node))
        };
        let holds_charge = (0..network.nodes).map(is_read).collect();
        let (mut wounds, mut is_dead) = (Vec::new(), false);
        for &(kind, place) in defects {
            let (name, terminals) = place.split_once('.').unwrap_or((place, ""));
            let number: usize = name[1..].parse().unwrap();
            let nets = network.transistors[number].1;
            let mut ends = switches[number].ends;
            if kind == "short" {
                ends = [0, 1].map(|at| nets["dgs".find(&terminals[at..=at]).unwrap()]);
                is_dead |= ends[0] + ends[1] == 1;
                switches.push(fixed(Control::Always(Some(true)), ends, SHORT));
            } else {
                switches[number].control =
                    Control::Always((terminals != "g").then_some(kind == "stuck-on"));
            }
            wounds.push(ends[0].max(ends[1]));
        }
        let values = (0..network.nodes).map(|node| if node < 2 { 1 << node } else { X }).collect();
        let (stages, outputs) = (stages(network.nodes, &switches), network.outputs.clone());
        Self {
            switches,
            holds_charge,
            stages,
            outputs,
            wounds,
            is_dead,
            values,
            applied: Vec::new(),
        }
    }

    /// Gives each output's value.
    pub fn apply(&mut self, vector: &[u8]) -> Vec<Value> {
        self.applied =
            vector.iter().map(|&symbol| [1, 2, X][usize::from(symbol - b'0').min(2)]).collect();
        for stage in &self.stages {
            let mut values = self.values.clone();
            loop {
                let (next, last) = (self.solve(stage, &values, &values), values.clone());
                stage.iter().for_each(|&node| values[node] |= next[node]);
                if values == last {
                    break;
                }
            }
            let charges = values.clone();
            loop {
                let (next, last) = (self.solve(stage, &values, &charges), values.clone());
                stage.iter().for_each(|&node| values[node] = next[node]);
                if values == last {
                    break;
                }
            }
            self.values = values;
        }
        self.outputs.iter().map(|&node| if self.is_dead { X } else { self.values[node] }).collect()
    }

    /// For each output, whether it has nothing but charge.
    pub fn floats(&self) -> Vec<bool> {
        let (all, none) = (self.stages.concat(), vec![0; self.values.len()]);
        let driven = self.solve(&all, &self.values, &none);
        self.outputs.iter().map(|&node| driven[node] == 0).collect()
    }

    /// Whether it is surely closed, and whether it may be.
    fn state(&self, switch: &Switch, gates: &[Value]) -> [bool; 2] {
        let (value, closing) = match switch.control {
            Control::Always(state) => return [state == Some(true), state != Some(false)],
            Control::Gate(node, closing) => (gates[node], closing),
            Control::Input(input, closing) => (self.applied[input], closing),
        };
        [value == closing, value & closing != 0]
    }

    fn solve(&self, stage: &[usize], gates: &[Value], charges: &[Value]) -> Vec<Value> {
        let near = self.switches.iter().filter(|it| it.ends.iter().any(|end| stage.contains(end)));
        let near: Vec<_> = near.map(|switch| (switch, self.state(switch, gates))).collect();
        let mut sure: Vec<Value> =
            (0..gates.len()).map(|node| if node < 2 { 1 << node } else { 0 }).collect();
        let mut may = sure.clone();
        for level in [SHORT, STRONG, WEAK, CHARGE] {
            let is_free: Vec<_> = sure.iter().map(|&reached| reached == 0).collect();
            for &node in
                stage.iter().filter(|&&it| level == CHARGE && is_free[it] && self.holds_charge[it])
            {
                may[node] |= charges[node];
            }
            let mut is_moving = true;
            while std::mem::take(&mut is_moving) {
                for &(switch, [is_closed, may_close]) in &near {
                    let [one, other] = switch.ends;
                    for (from, to) in
                        [(one, other), (other, one)].into_iter().filter(|it| is_free[it.1])
                    {
                        let before = (sure[to], may[to]);
                        for value in (0..2).filter(|&it| is_closed && switch.least[it] >= level) {
                            sure[to] |= sure[from] & 1 << value;
                        }
                        may[to] |= if may_close && switch.most >= level { may[from] } else { 0 };
                        is_moving |= before != (sure[to], may[to]);
                    }
                }
            }
        }
        may
    }

    /// Whether supposing that no current flows in a stage leads to a clash. For a chip with defects,
    /// only their stages count.
    pub fn draws_current(&self) -> bool {
        let counts = |stage: &&Vec<usize>| {
            self.wounds.is_empty() || self.wounds.iter().any(|it| stage.contains(it))
        };
        self.is_dead
            || self.stages.iter().filter(counts).any(|stage| {
                let known = |(node, &value): (usize, &Value)| {
                    if value == X || stage.contains(&node) { 0 } else { value }
                };
                let mut known: Vec<_> = self.values.iter().enumerate().map(known).collect();
                for switch in (0..=stage.len()).flat_map(|_| &self.switches) {
                    if switch.ends.iter().any(|end| stage.contains(end))
                        && self.state(switch, &known)[0]
                    {
                        let value = known[switch.ends[0]] | known[switch.ends[1]];
                        if value == X {
                            return true;
                        }
                        switch.ends.iter().for_each(|&end| known[end] = value);
                    }
                }
                false
            })
    }
}

/// The sets of nodes that depend on one another, each after those that it depends on.
fn stages(count: usize, switches: &[Switch]) -> Vec<Vec<usize>> {
    let mut needs: Vec<u64> = (0..count).map(|node| 1 << node).collect();
    for switch in switches {
        let others = switch.ends.iter().chain(&switch.wired).filter(|&&node| node > 1);
        let others = others.fold(0, |all, node| all | 1 << node);
        switch.ends.iter().filter(|&&end| end > 1).for_each(|&end| needs[end] |= others);
    }
    for (via, node) in (0..count).flat_map(|via| (0..count).map(move |node| (via, node))) {
        needs[node] |= if needs[node] >> via & 1 == 1 { needs[via] } else { 0 };
    }
    let mut nodes: Vec<_> = (2..count).collect();
    nodes.sort_by_key(|&node| (needs[node].count_ones(), needs[node]));
    nodes.chunk_by(|&one, &other| needs[one] == needs[other]).map(<[_]>::to_vec).collect()
}
