//! Logic that tells whether a value is sure, when some of what it depends on is not.

use std::ops::{BitXor, Not};

use rustc_hash::FxHashMap;

use super::{Builder, Lit};

/// What is true when a value is surely 1, and when it is surely 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rails {
    pub one: Lit,
    pub zero: Lit,
}

impl Rails {
    pub const UNSURE: Self = Self { one: Lit::FALSE, zero: Lit::FALSE };

    pub fn and(self, other: Self, builder: &mut Builder) -> Self {
        Self { one: builder.and(self.one, other.one), zero: builder.or(self.zero, other.zero) }
    }

    pub fn xor(self, other: Self, builder: &mut Builder) -> Self {
        if self.one == !self.zero && other.one == !other.zero {
            return builder.xor(self.one, other.one).into();
        }
        let [one, zero] = [!other, other].map(|other| {
            let both = [builder.and(self.one, other.one), builder.and(self.zero, other.zero)];
            builder.any(both)
        });
        Self { one, zero }
    }
}

impl From<Lit> for Rails {
    fn from(lit: Lit) -> Self {
        Self { one: lit, zero: !lit }
    }
}

impl Not for Rails {
    type Output = Self;
    fn not(self) -> Self {
        Self { one: self.zero, zero: self.one }
    }
}

impl BitXor<bool> for Rails {
    type Output = Self;
    fn bitxor(self, invert: bool) -> Self {
        if invert { !self } else { self }
    }
}

/// For each node of a builder, its depth and a hash of the sources behind it. They rule out most
/// dependence with no search.
#[derive(Debug, Default)]
pub struct Ancestry(Vec<(u32, u128)>);

impl Ancestry {
    /// What is true when `goal` holds whatever values `doubted` take: `goal` itself if it does not
    /// depend on them.
    pub fn surely(&mut self, builder: &mut Builder, doubted: &[Lit], goal: Lit) -> Lit {
        self.catch_up(builder, doubted.iter().fold(goal, |last, &it| last.max(it)).node());
        let may_depend = |node: usize| {
            let (depth, sources) = self.0[node];
            doubted.iter().any(|it| {
                let (first, behind) = self.0[it.node()];
                it.node() < node && first < depth && behind & !sources == 0
            })
        };
        let mut found: FxHashMap<_, _> =
            doubted.iter().map(|it| (it.node(), Rails::UNSURE)).collect();
        let is_open =
            |found: &FxHashMap<_, _>, node| !found.contains_key(&node) && may_depend(node);
        let rails = |found: &FxHashMap<usize, Rails>, lit: Lit| {
            found.get(&lit.node()).map_or(lit.into(), |&rails| rails ^ lit.inverted())
        };
        let mut path = Vec::from_iter(is_open(&found, goal.node()).then_some(goal.node()));
        while let Some((node, gate)) = path.last().and_then(|&it| Some((it, builder.gate(it)?))) {
            let inputs = gate.inputs();
            if let Some(open) = inputs.into_iter().find(|input| is_open(&found, input.node())) {
                path.push(open.node());
                continue;
            }
            let [a, b] = inputs.map(|input| rails(&found, input));
            let value = match gate.is_xor() {
                _ if [a, b] == inputs.map(Rails::from) => Lit::new(node, false).into(),
                true => a.xor(b, builder),
                false => a.and(b, builder),
            };
            found.insert(node, value);
            path.pop();
        }
        rails(&found, goal).one
    }

    fn catch_up(&mut self, builder: &Builder, last: usize) {
        for node in self.0.len()..builder.len().min(last + 1) {
            self.0.push(match builder.gate(node) {
                None => (0, u128::from(node > 0) << (node % 128)),
                Some(gate) => {
                    let [a, b] = gate.inputs().map(|input| self.0[input.node()]);
                    (1 + a.0.max(b.0), a.1 | b.1)
                }
            });
        }
    }
}
