//! Logic before it has cells. Equal gates are shared, and constants fold away.

use std::ops::{BitXor, Not};

use rustc_hash::FxHashMap;

/// A node's value or its complement. A word is a slice of them, lowest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bit(u32);

impl Bit {
    pub const ZERO: Self = Self(0);
    pub const ONE: Self = Self(1);

    pub(crate) fn node(self) -> usize {
        (self.0 >> 1) as usize
    }

    pub(crate) fn is_inverted(self) -> bool {
        self.0 & 1 == 1
    }
}

impl From<bool> for Bit {
    fn from(value: bool) -> Self {
        Self(value.into())
    }
}

impl Not for Bit {
    type Output = Self;
    fn not(self) -> Self {
        self ^ true
    }
}

impl BitXor<bool> for Bit {
    type Output = Self;
    fn bitxor(self, invert: bool) -> Self {
        Self(self.0 ^ u32::from(invert))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    Zero,
    Input,
    /// A flip-flop that takes `data` when `clock` rises, and is at once 0 while `clear` is 1.
    Stored {
        clock: Bit,
        clear: Bit,
        data: Bit,
    },
    And([Bit; 2]),
    Xor([Bit; 2]),
    /// The select, what passes at 0, and what passes at 1.
    Mux([Bit; 3]),
}

#[derive(Clone, Debug)]
pub(crate) struct Word {
    pub name: &'static str,
    pub bits: Vec<Bit>,
}

/// What the outputs need.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Size {
    pub flip_flops: usize,
    pub and_gates: usize,
    pub xor_gates: usize,
    pub multiplexers: usize,
}

impl Size {
    /// In two-input NAND gates, with inverters taken to be free.
    pub fn gate_equivalents(self) -> f64 {
        (11 * self.flip_flops + 2 * self.and_gates + 5 * self.xor_gates + 6 * self.multiplexers)
            as f64
            / 2.0
    }
}

#[derive(Clone, Debug)]
pub struct Builder {
    /// A gate comes after its inputs, and a flip-flop after its clock and its clear.
    pub(crate) nodes: Vec<Node>,
    depths: Vec<u32>,
    gates: FxHashMap<Node, Bit>,
    pub(crate) inputs: Vec<Word>,
    pub(crate) outputs: Vec<Word>,
    /// Inner words that get a name.
    pub(crate) named: Vec<Word>,
}

impl Default for Builder {
    fn default() -> Self {
        Self {
            nodes: vec![Node::Zero],
            depths: vec![0],
            gates: FxHashMap::default(),
            inputs: Vec::new(),
            outputs: Vec::new(),
            named: Vec::new(),
        }
    }
}

impl Builder {
    /// With the inputs `clk` and `rst`, which it also gives.
    pub fn clocked() -> (Self, Bit, Bit) {
        let mut builder = Self::default();
        let [clock, reset] = ["clk", "rst"].map(|name| builder.input_bit(name));
        (builder, clock, reset)
    }

    fn add(&mut self, node: Node, depth: u32) -> Bit {
        self.nodes.push(node);
        self.depths.push(depth);
        Bit((self.nodes.len() as u32 - 1) << 1)
    }

    fn gate(&mut self, node: Node, inputs: &[Bit]) -> Bit {
        if let Some(&known) = self.gates.get(&node) {
            return known;
        }
        let bit = self.add(node, 1 + inputs.iter().map(|&it| self.depth(it)).max().unwrap_or(0));
        self.gates.insert(node, bit);
        bit
    }

    /// The gates on the longest way to it.
    pub(crate) fn depth(&self, bit: Bit) -> u32 {
        self.depths[bit.node()]
    }

    /// A port of no bits is left out of the netlist.
    pub fn input(&mut self, name: &'static str, width: usize) -> Vec<Bit> {
        let bits: Vec<_> = (0..width).map(|_| self.add(Node::Input, 0)).collect();
        self.inputs.push(Word { name, bits: bits.clone() });
        bits
    }

    pub fn input_bit(&mut self, name: &'static str) -> Bit {
        self.input(name, 1)[0]
    }

    pub fn output(&mut self, name: &'static str, bits: &[Bit]) {
        self.outputs.push(Word { name, bits: bits.to_vec() });
    }

    pub fn name(&mut self, name: &'static str, bits: &[Bit]) {
        self.named.push(Word { name, bits: bits.to_vec() });
    }

    /// Flip-flops, to be given their data by [`Self::feed`].
    pub fn register(&mut self, clock: Bit, width: usize) -> Vec<Bit> {
        self.register_with_reset([clock, Bit::ZERO], width, 0)
    }

    /// The same, with an asynchronous reset to `initial`.
    pub fn register_with_reset(
        &mut self,
        [clock, clear]: [Bit; 2],
        width: usize,
        initial: u128,
    ) -> Vec<Bit> {
        let bit = |is_set| self.add(Node::Stored { clock, clear, data: Bit::ZERO }, 0) ^ is_set;
        crate::bits(initial, width).into_iter().map(bit).collect()
    }

    pub fn feed(&mut self, register: &[Bit], next: &[Bit]) {
        assert_eq!(register.len(), next.len());
        for (bit, &next) in register.iter().zip(next) {
            let Node::Stored { data, .. } = &mut self.nodes[bit.node()] else {
                panic!("only a register takes data");
            };
            *data = next ^ bit.is_inverted();
        }
    }

    pub fn and(&mut self, a: Bit, b: Bit) -> Bit {
        match [a.min(b), a.max(b)] {
            [Bit::ZERO, _] => Bit::ZERO,
            [Bit::ONE, other] => other,
            _ if a == b => a,
            _ if a == !b => Bit::ZERO,
            inputs => self.gate(Node::And(inputs), &inputs),
        }
    }

    pub fn or(&mut self, a: Bit, b: Bit) -> Bit {
        !self.and(!a, !b)
    }

    pub fn xor(&mut self, a: Bit, b: Bit) -> Bit {
        let sum = match [a.min(b), a.max(b)].map(|it| it ^ it.is_inverted()) {
            [Bit::ZERO, other] => other,
            [a, b] if a == b => Bit::ZERO,
            inputs => self.gate(Node::Xor(inputs), &inputs),
        };
        sum ^ (a.is_inverted() != b.is_inverted())
    }

    /// An X on the side that is not selected does not pass.
    pub fn mux(&mut self, select: Bit, low: Bit, high: Bit) -> Bit {
        match (select, low, high) {
            _ if select.is_inverted() => self.mux(!select, high, low),
            (Bit::ZERO, ..) => low,
            _ if low == high => low,
            (_, Bit::ZERO, _) => self.and(select, high),
            (_, Bit::ONE, _) => self.or(!select, high),
            (_, _, Bit::ZERO) => self.and(!select, low),
            (_, _, Bit::ONE) => self.or(select, low),
            _ => {
                let inputs = [select, low ^ low.is_inverted(), high ^ low.is_inverted()];
                self.gate(Node::Mux(inputs), &inputs) ^ low.is_inverted()
            }
        }
    }

    /// By node, whether an output or a named word depends on it.
    pub(crate) fn needed(&self) -> Vec<bool> {
        let mut is_needed = vec![false; self.nodes.len()];
        let ends = self.outputs.iter().chain(&self.named);
        let mut waiting: Vec<_> = ends.flat_map(|word| word.bits.clone()).collect();
        while let Some(bit) = waiting.pop() {
            if !std::mem::replace(&mut is_needed[bit.node()], true) {
                match self.nodes[bit.node()] {
                    Node::Zero | Node::Input => {}
                    Node::Stored { clock, clear, data } => waiting.extend([clock, clear, data]),
                    Node::And(inputs) | Node::Xor(inputs) => waiting.extend(inputs),
                    Node::Mux(inputs) => waiting.extend(inputs),
                }
            }
        }
        is_needed
    }

    pub fn size(&self) -> Size {
        let mut size = Size::default();
        for (node, _) in self.nodes.iter().zip(self.needed()).filter(|it| it.1) {
            match node {
                Node::Zero | Node::Input => {}
                Node::Stored { .. } => size.flip_flops += 1,
                Node::And(_) => size.and_gates += 1,
                Node::Xor(_) => size.xor_gates += 1,
                Node::Mux(_) => size.multiplexers += 1,
            }
        }
        size
    }
}
