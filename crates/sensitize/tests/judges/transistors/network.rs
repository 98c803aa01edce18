//! Seeded random networks of transistors.

use crate::random::Dice;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    N,
    P,
    Load,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Cmos,
    Nmos,
    /// Pass gates, tri-states, latches and stray transistors among the gates.
    Wild,
}

/// Node 0 is ground and node 1 power. The inputs follow.
pub struct Network {
    pub nodes: usize,
    pub inputs: usize,
    pub outputs: Vec<usize>,
    /// With drain, gate and source.
    pub transistors: Vec<(Kind, [usize; 3])>,
}

impl Network {
    pub fn random(style: Style, dice: &mut Dice) -> Self {
        loop {
            let inputs = 2 + dice.below(3);
            let mut network =
                Self { nodes: 2 + inputs, inputs, outputs: Vec::new(), transistors: Vec::new() };
            let mut signals: Vec<_> = (2..2 + inputs).collect();
            for _ in 0..3 + dice.below(4) {
                let output = network.node();
                network.add_part(style, output, &signals, dice);
                signals.push(output);
            }
            let last = network.nodes;
            network.outputs.extend(signals.pop());
            network.outputs.extend(signals[inputs..].iter().filter(|_| dice.one_in(3)));
            if (2..last).all(|node| !network.needs_a_special_rule(node)) {
                return network;
            }
        }
    }

    fn node(&mut self) -> usize {
        self.nodes += 1;
        self.nodes - 1
    }

    fn add_part(&mut self, style: Style, output: usize, signals: &[usize], dice: &mut Dice) {
        let [a, b, c] = [(); 3].map(|()| dice.pick(signals));
        let (n, p) = (Kind::N, Kind::P);
        let part = match if style == Style::Wild { dice.below(10) } else { 9 } {
            0 => vec![(n, [output, a, b])],
            1 => {
                let inverse = self.node();
                let inverter = [(n, [inverse, a, 0]), (p, [inverse, a, 1])];
                let gates = [(n, [output, a, b]), (p, [output, inverse, b])];
                [inverter, gates, [(n, [output, inverse, c]), (p, [output, a, c])]].concat()
            }
            2 => {
                let [low, high] = [self.node(), self.node()];
                vec![
                    (n, [output, a, low]),
                    (n, [low, b, 0]),
                    (p, [output, c, high]),
                    (p, [high, b, 1]),
                ]
            }
            3 => {
                let other = self.node();
                let nor =
                    |y, set, back| [(n, [y, set, 0]), (n, [y, back, 0]), (Kind::Load, [1, y, y])];
                [nor(output, a, other), nor(other, b, output)].concat()
            }
            4 => {
                let mut any = || dice.below(self.nodes);
                vec![(n, [output, any(), any()]), (p, [output, any(), any()]), (n, [output, a, 0])]
            }
            _ => {
                let has_load = style == Style::Nmos || style == Style::Wild && dice.one_in(4);
                let (shape, gates) = (dice.below(5), [a, b, c]);
                self.add_half(Kind::N, shape, gates, [output, 0]);
                if !has_load {
                    return self.add_half(Kind::P, [0, 2, 1, 4, 3][shape], gates, [output, 1]);
                }
                vec![(Kind::Load, [1, output, output])]
            }
        };
        self.transistors.extend(part);
    }

    fn add_half(
        &mut self,
        kind: Kind,
        shape: usize,
        [a, b, c]: [usize; 3],
        [top, supply]: [usize; 2],
    ) {
        let middle = if matches!(shape, 1 | 3 | 4) { self.node() } else { supply };
        let devices = match shape {
            0 => vec![[top, a, supply]],
            1 => vec![[top, a, middle], [middle, b, supply]],
            2 => vec![[top, a, supply], [top, b, supply]],
            3 => vec![[top, a, middle], [middle, b, supply], [top, c, supply]],
            _ => vec![[top, a, middle], [top, b, middle], [middle, c, supply]],
        };
        self.transistors.extend(devices.into_iter().map(|nets| (kind, nets)));
    }

    /// The naive simulator knows nothing of the rules for tie cells and for inverters that feed pass
    /// gates. The judges by Liberty and ngspice cover those.
    fn needs_a_special_rule(&self, node: usize) -> bool {
        let across = |node: usize| {
            let touching =
                self.transistors.iter().filter(move |it| it.1[0] == node || it.1[2] == node);
            touching.map(move |it| it.1[0] + it.1[2] - node)
        };
        let is_gate = self.transistors.iter().any(|it| it.0 != Kind::Load && it.1[1] == node);
        let mut passed = across(node).filter(|&other| other > 1).peekable();
        let feeds_passes =
            passed.peek().is_some() && passed.all(|it| across(it).all(|end| end > 1));
        let is_diode =
            across(node).count() == 1 && self.transistors.iter().any(|it| it.1[..2] == [node; 2]);
        let is_driven = [0, 1].iter().all(|&supply| across(node).any(|other| other == supply));
        is_gate && feeds_passes && is_driven || is_diode || across(node).any(|other| other == node)
    }

    pub fn spice(&self) -> String {
        let name =
            |node: usize| ["vss", "vdd"].get(node).map_or(format!("n{node}"), |it| it.to_string());
        let pins = (2..2 + self.inputs)
            .map(|it| (it, 'I'))
            .chain(self.outputs.iter().map(|&it| (it, 'O')));
        let ports = String::from_iter(pins.clone().map(|(node, _)| format!(" n{node}")));
        let roles = String::from_iter(pins.map(|(node, role)| format!(" n{node}:{role}")));
        let cards = self.transistors.iter().enumerate().map(|(at, &(kind, nets))| {
            format!(
                "M{at} {} vss {}\n",
                nets.map(name).join(" "),
                ["nmos", "pmos", "load"][kind as usize]
            )
        });
        let cards = String::from_iter(cards);
        format!(
            ".model load nmos vto=-1\n.subckt top{ports} vdd vss\n*.PININFO{roles}\n{cards}.ends\n"
        )
    }
}
