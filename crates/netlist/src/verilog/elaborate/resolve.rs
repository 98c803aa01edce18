//! What drivers of different strengths make of a net (IEEE 1364-2005, 7.10).

use super::inline::{ONE, UNKNOWN, ZERO, and, gate, or};
use super::lower::Bit;
use crate::verilog::strength::{Level, Strength};
use crate::{Expr, Gate, Logic, Pull};

/// What one driver puts on a net.
#[derive(Clone)]
pub(super) struct Share {
    pub bit: Bit,
    pub strength: Strength,
}

/// The part of a share that gives one value. Where the share is X, `on` is X in both its halves.
#[derive(Clone)]
pub(super) struct Half {
    pub value: bool,
    pub level: Level,
    pub on: Expr,
}

impl Share {
    pub fn strong(bit: impl Into<Bit>) -> Self {
        Self { bit: bit.into(), strength: Strength::STRONG }
    }

    /// A pull that acts while `on` is 1. A keeper has none.
    pub fn of_pull(pull: Pull, on: Expr, strength: Option<Strength>) -> Self {
        let data =
            if pull == Pull::Hold { UNKNOWN } else { Expr::Const((pull == Pull::Up).into()) };
        Self { bit: Bit { data, floats: !on }, strength: strength.unwrap_or(Strength::PULL) }
    }

    pub fn halves(&self) -> impl Iterator<Item = Half> {
        let Bit { data, floats } = &self.bit;
        let half = move |value: bool| Half {
            value,
            level: self.strength.0[usize::from(value)],
            on: and(!floats.clone(), if value { data.clone() } else { !data.clone() }),
        };
        [false, true].into_iter().map(half).filter(|it| it.level != Level::HighZ && it.on != ZERO)
    }

    /// Without the halves whose level fails a test.
    pub fn only(mut self, keeps: impl Fn(Level) -> bool) -> Self {
        self.strength.0 =
            self.strength.0.map(|level| if keeps(level) { level } else { Level::HighZ });
        self
    }

    /// Whether it drives at all. That is known even where its value is not.
    fn is_on(&self) -> Expr {
        match self.strength.0.contains(&Level::HighZ) {
            true => gate(Gate::Or, self.halves().map(|it| it.on).collect()),
            false => !self.bit.floats.clone(),
        }
    }
}

impl Half {
    /// Whether it is on, and none of `all` is against it with a level that `beats` its own.
    pub fn unbeaten(&self, all: &[Self], beats: impl Fn(Level, Level) -> bool) -> Expr {
        let rivals = all.iter().filter(|it| it.value != self.value && beats(it.level, self.level));
        and(self.on.clone(), gate(Gate::Nor, rivals.map(|it| it.on.clone()).collect()))
    }

    pub fn into_share(self) -> Share {
        let bit = Bit { data: Expr::Const(self.value.into()), floats: !self.on };
        Share { bit, strength: Strength([self.level; 2]) }
    }
}

/// The halves of the shares, each on only while no stronger one is against it.
pub(super) fn winners(shares: &[Share]) -> Vec<Half> {
    let all: Vec<_> = shares.iter().flat_map(Share::halves).collect();
    let winner = |half: &Half| Half { on: half.unbeaten(&all, |rival, own| rival > own), ..*half };
    all.iter().map(winner).filter(|it| it.on != ZERO).collect()
}

/// The value of a net.
pub(super) fn resolve(shares: &[Share]) -> Bit {
    let shares: Vec<_> = shares.iter().filter(|it| it.halves().next().is_some()).collect();
    let all: Vec<_> = shares.iter().flat_map(|it| it.halves()).collect();
    let floats = gate(Gate::Nor, shares.iter().map(|it| it.is_on()).collect());
    let data =
        match (&shares[..], &all[..]) {
            ([], _) | (_, []) => return Expr::Const(Logic::Z).into(),
            (_, [first, rest @ ..]) if rest.iter().all(|it| it.value == first.value) => {
                if first.value { ONE } else { ZERO }
            }
            ([first, rest @ ..], _) if rest.iter().all(|it| it.bit.data == first.bit.data) => {
                first.bit.data.clone()
            }
            _ => {
                let [zero, one] = [false, true].map(|value| {
                    let halves = all.iter().filter(|it| it.value == value);
                    gate(
                        Gate::Or,
                        halves.map(|it| it.unbeaten(&all, |rival, own| rival >= own)).collect(),
                    )
                });
                or(one, and(!zero, UNKNOWN))
            }
        };
    Bit { data, floats }
}
