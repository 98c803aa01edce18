//! Boolean functions inside a cell.

use std::ops::Not;

use crate::Logic;

/// A function of a cell's pins and stored bits. X passes through each operator unless a
/// controlling operand hides it.
///
/// Code walks it recursively, so a reader must keep it within [`Expr::MAX_DEPTH`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Expr {
    /// 0, 1 or X.
    Const(Logic),
    /// The value at a pin, by its index in the cell type. An inout pin gives the value of its net,
    /// an output pin that of its own function.
    Pin(usize),
    /// A stored bit, by its index in the cell type.
    State(usize),
    /// The complement of a stored bit, except while clear and preset are both on.
    InvertedState(usize),
    Not(Box<Expr>),
    /// 1 when empty.
    And(Vec<Expr>),
    /// 0 when empty.
    Or(Vec<Expr>),
    Xor(Vec<Expr>),
}

impl Expr {
    pub const MAX_DEPTH: usize = 200;

    /// `select ? high : low`.
    pub fn mux(select: Self, low: Self, high: Self) -> Self {
        Self::Or(vec![Self::And(vec![!select.clone(), low]), Self::And(vec![select, high])])
    }

    /// Evaluates the function, asking `leaf` for each pin and stored bit.
    pub fn evaluate(&self, leaf: &impl Fn(&Self) -> Logic) -> Logic {
        let fold = |operands: &[Self], start, operator: fn(Logic, Logic) -> Logic| {
            operands.iter().map(|operand| operand.evaluate(leaf)).fold(start, operator)
        };
        match self {
            Self::Const(value) => *value,
            Self::Pin(_) | Self::State(_) | Self::InvertedState(_) => leaf(self),
            Self::Not(operand) => !operand.evaluate(leaf),
            Self::And(operands) => fold(operands, Logic::One, |a, b| a & b),
            Self::Or(operands) => fold(operands, Logic::Zero, |a, b| a | b),
            Self::Xor(operands) => fold(operands, Logic::Zero, |a, b| a ^ b),
        }
    }

    /// Its value, given the cell's pins and its one stored bit.
    pub fn given(&self, pins: &[Logic], state: Logic) -> Logic {
        self.evaluate(&|leaf| match *leaf {
            Self::Pin(pin) => pins[pin],
            Self::InvertedState(_) => !state,
            _ => state,
        })
    }

    /// The same with one pin at a fixed level.
    pub fn cofactor(&self, pin: usize, level: bool) -> Self {
        let all = |operands: &[Self]| operands.iter().map(|it| it.cofactor(pin, level)).collect();
        match self {
            Self::Pin(own) if *own == pin => Self::Const(level.into()),
            Self::Const(_) | Self::Pin(_) | Self::State(_) | Self::InvertedState(_) => self.clone(),
            Self::Not(operand) => Self::Not(operand.cofactor(pin, level).into()),
            Self::And(operands) => Self::And(all(operands)),
            Self::Or(operands) => Self::Or(all(operands)),
            Self::Xor(operands) => Self::Xor(all(operands)),
        }
    }

    /// Visits each use of a pin or stored bit, from left to right.
    pub fn for_each_leaf<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        match self {
            Self::Const(_) => {}
            Self::Pin(_) | Self::State(_) | Self::InvertedState(_) => visit(self),
            Self::Not(operand) => operand.for_each_leaf(visit),
            Self::And(operands) | Self::Or(operands) | Self::Xor(operands) => {
                operands.iter().for_each(|operand| operand.for_each_leaf(visit));
            }
        }
    }

    /// The function with each pin and stored bit replaced.
    pub(crate) fn with_leaves(&self, replace: &impl Fn(&Self) -> Self) -> Self {
        let each = |operands: &[Self]| operands.iter().map(|it| it.with_leaves(replace)).collect();
        match self {
            Self::Const(_) => self.clone(),
            Self::Pin(_) | Self::State(_) | Self::InvertedState(_) => replace(self),
            Self::Not(operand) => !operand.with_leaves(replace),
            Self::And(operands) => Self::And(each(operands)),
            Self::Or(operands) => Self::Or(each(operands)),
            Self::Xor(operands) => Self::Xor(each(operands)),
        }
    }

    /// The function with `pins[n]` in place of pin `n`.
    pub(crate) fn with_pins(&self, pins: &[Self]) -> Self {
        self.with_leaves(&|leaf| if let Self::Pin(pin) = leaf { &pins[*pin] } else { leaf }.clone())
    }

    /// The pins that the function reads, in ascending order.
    pub fn pins(&self) -> Vec<usize> {
        let mut pins = Vec::new();
        self.for_each_leaf(&mut |leaf| {
            if let Self::Pin(pin) = leaf {
                pins.push(*pin);
            }
        });
        pins.sort_unstable();
        pins.dedup();
        pins
    }

    /// The most operators above a leaf.
    pub(crate) fn depth(&self) -> usize {
        self.operands().iter().map(|operand| 1 + operand.depth()).max().unwrap_or(0)
    }

    /// Whether X is written in it.
    pub fn has_unknown(&self) -> bool {
        *self == Self::Const(Logic::X) || self.operands().iter().any(Self::has_unknown)
    }

    pub(crate) fn operands(&self) -> &[Self] {
        match self {
            Self::Not(operand) => std::slice::from_ref(operand),
            Self::And(operands) | Self::Or(operands) | Self::Xor(operands) => operands,
            _ => &[],
        }
    }

    /// The pin and whether it is inverted, if the function is no more than that.
    pub fn as_pin(&self) -> Option<(usize, bool)> {
        match self {
            Self::Pin(pin) => Some((*pin, false)),
            Self::Not(operand) => operand.as_pin().map(|(pin, inverted)| (pin, !inverted)),
            Self::And(operands) | Self::Or(operands) | Self::Xor(operands)
                if operands.len() == 1 =>
            {
                operands[0].as_pin()
            }
            _ => None,
        }
    }
}

impl Not for Expr {
    type Output = Self;
    fn not(self) -> Self {
        match self {
            Self::Not(operand) => *operand,
            Self::Const(value) => Self::Const(!value),
            other => Self::Not(Box::new(other)),
        }
    }
}
