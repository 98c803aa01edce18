//! Sums, comparisons, shifts and selects by a value. A netlist may use them on constants, and a
//! model on signals too.

use std::ops::RangeInclusive;

use super::body::Body;
use super::inline::{ONE, UNKNOWN, ZERO, and, gate, mux};
use super::lower::{Bit, Shape};
use super::template::Probe;
use crate::verilog::files::{Outcome, Problem};
use crate::verilog::number::Number;
use crate::verilog::syntax::{Expression, Select};
use crate::{Expr, Gate, Logic, Net, Range};

/// The bits of an index that are not constant. The work doubles with each.
const MAX_INDEX_BITS: usize = 32;

/// A value that chooses.
pub(super) struct Index {
    /// Lowest first.
    bits: Vec<Expr>,
    signed: bool,
    is_unknown: Expr,
}

impl Index {
    /// What `case` gives for its value, if that is `within`, and else `otherwise`.
    fn choose(
        &self,
        within: &RangeInclusive<i128>,
        case: &dyn Fn(i128) -> Expr,
        otherwise: &Expr,
    ) -> Expr {
        self.branch(self.bits.len(), 0, within, case, otherwise)
    }

    /// The bits from `count` up are worth `base`.
    fn branch(
        &self,
        count: usize,
        base: i128,
        within: &RangeInclusive<i128>,
        case: &dyn Fn(i128) -> Expr,
        otherwise: &Expr,
    ) -> Expr {
        let has_sign = self.signed && count == self.bits.len();
        if !has_sign && (base > *within.end() || base + (1 << count) <= *within.start()) {
            return otherwise.clone();
        }
        let Some(top) = count.checked_sub(1) else { return case(base) };
        let side = |worth| self.branch(top, base + worth, within, case, otherwise);
        let worth = if has_sign { -1 << top } else { 1 << top };
        match &self.bits[top] {
            Expr::Const(Logic::One) => side(worth),
            Expr::Const(_) => side(0),
            bit => mux(bit.clone(), side(0), side(worth)),
        }
    }
}

/// Where a select by a value lies in its bus.
pub(super) struct Window {
    index: Index,
    pub width: usize,
    /// The place of its lowest bit is `offset + step * index`.
    offset: i128,
    step: i128,
    pub nets: Vec<Net>,
}

impl Window {
    /// The values of the index that put the lowest bit at one of `places`.
    fn reaching(&self, places: RangeInclusive<i128>) -> RangeInclusive<i128> {
        let [low, high] = [places.start(), places.end()].map(|place| place - self.offset);
        let (low, high) = if self.step > 0 { (low, high) } else { (-high, -low) };
        -(-low).div_euclid(self.step.abs())..=high.div_euclid(self.step.abs())
    }

    /// For a place in the bus: whether it is in the window, and which of `bits` then falls on it.
    pub fn onto(&self, place: usize, bits: &[Expr]) -> (Expr, Expr) {
        let place = place as i128;
        let within = self.reaching(place + 1 - self.width as i128..=place);
        let bit = |index: i128| bits[(place - self.offset - self.step * index) as usize].clone();
        let is_inside = self.index.choose(&within, &|_| ONE, &ZERO);
        (and(!self.index.is_unknown.clone(), is_inside), self.index.choose(&within, &bit, &bits[0]))
    }
}

impl<'a> Body<'_, 'a> {
    fn chooser(
        &mut self,
        value: &'a Expression<'a>,
        at: &'a str,
        what: &str,
    ) -> Outcome<'a, Index> {
        let Shape { signed, .. } = self.shape(std::slice::from_ref(value))?;
        let bits = self.self_sized(value)?;
        self.only_in_models(&bits, at, what)?;
        let (is_unknown, varying) =
            (self.any_unknown(&bits), bits.iter().filter(|it| it.constant().is_none()));
        if bits.len() > 2 * MAX_INDEX_BITS || varying.count() > MAX_INDEX_BITS {
            return Err(Problem::new(at, "this index is too wide"));
        }
        let bits = bits.into_iter().map(|bit| self.share(bit.data)).collect();
        Ok(Index { bits, signed, is_unknown })
    }

    fn any_unknown(&mut self, bits: &[Bit]) -> Expr {
        let each = bits.iter().map(|bit| self.probe(Probe::Spoils, bit.clone())).collect();
        self.share(gate(Gate::Or, each))
    }

    /// Choosing each of `count` bits among `choices`.
    fn charge_choice(
        &mut self,
        index: &Index,
        count: usize,
        choices: usize,
        at: &'a str,
    ) -> Outcome<'a, ()> {
        let varying = index.bits.iter().filter(|it| !matches!(it, Expr::Const(_))).count();
        self.shared.charge(count.saturating_mul(8 * choices.min(1 << varying)), at)
    }

    pub fn window_width(
        &mut self,
        name: &'a str,
        operands: &'a [Expression<'a>],
    ) -> Outcome<'a, usize> {
        match (self.words_of(name), operands.get(1)) {
            (None, None) => Ok(1),
            (None, Some(width)) => self.count(width),
            (Some((_, width)), None) => Ok(width),
            _ => Err(Problem::behavioural(name, &format!("a slice of the array `{name}`"))),
        }
    }

    pub fn window(
        &mut self,
        name: &'a str,
        select: Select,
        operands: &'a [Expression<'a>],
    ) -> Outcome<'a, Window> {
        let (nets, range, _) = self.whole(name)?;
        let (width, words) = (self.window_width(name, operands)?, self.words_of(name));
        let Range { left, right } = (words.map(|(words, _)| words).or(range))
            .ok_or_else(|| Problem::new(name, format!("`{name}` is not a bus")))?;
        let index = self.chooser(&operands[0], name, "a variable index into")?;
        self.charge_choice(&index, width, nets.len() + width, name)?;
        let step = if left >= right { 1 } else { -1 } * words.map_or(1, |(_, width)| width as i128);
        let reaches_lower = (select == Select::Down) == (step > 0) && select != Select::Between;
        let offset = -step * i128::from(right) - if reaches_lower { width as i128 - 1 } else { 0 };
        Ok(Window { index, width, offset, step, nets })
    }

    /// A select by a value. What lies outside the bus is X.
    pub fn selection(
        &mut self,
        name: &'a str,
        select: Select,
        operands: &'a [Expression<'a>],
    ) -> Outcome<'a, Vec<Bit>> {
        let window = self.window(name, select, operands)?;
        let mut all = Vec::new();
        for &net in &window.nets {
            let bit = self.read(net, name)?;
            let data = self.gate_input(bit);
            all.push(self.share(data));
        }
        let bit = |place: i128| {
            let within = window.reaching(-place..=all.len() as i128 - 1 - place);
            let case =
                |index: i128| all[(window.offset + window.step * index + place) as usize].clone();
            let chosen = window.index.choose(&within, &case, &UNKNOWN);
            mux(window.index.is_unknown.clone(), chosen, UNKNOWN).into()
        };
        Ok((0..window.width as i128).map(bit).collect())
    }

    pub fn arithmetic(
        &mut self,
        operator: &'a str,
        operands: &'a [Expression<'a>],
        shape: Shape,
    ) -> Outcome<'a, Vec<Bit>> {
        let joint = match operator {
            "<<" | ">>" | "<<<" | ">>>" => return self.shift(operator, operands, shape),
            "*" | "/" | "%" | "**" => return self.product(operator, operands, shape),
            "+" | "-" => shape,
            _ => self.shape(operands)?,
        };
        let (mut sides, mut all) = (vec![vec![ZERO; joint.width]], Vec::new());
        for operand in operands {
            let side = self.operand(operand, joint)?;
            let side: Vec<_> = side.into_iter().map(|bit| self.share(bit)).collect();
            all.extend(side.iter().cloned().map(Bit::from));
            sides.push(side);
        }
        self.only_in_models(&all, operator, "the operator")?;
        let (is_unknown, mut b, mut a) = (
            self.any_unknown(&all),
            sides.remove(operands.len()),
            sides.remove(operands.len() - 1),
        );
        if matches!(operator, ">" | "<=") {
            std::mem::swap(&mut a, &mut b);
        }
        // A difference is the sum with the complement and 1, and its carry says that `a >= b`.
        let subtracts = operator != "+";
        let b = b.into_iter().map(|bit| if subtracts { !bit } else { bit }).collect();
        let (sum, carry) = self.add([a, b], subtracts, joint.signed);
        let result = match operator {
            "+" | "-" => sum,
            ">=" | "<=" => vec![carry],
            _ => vec![!carry],
        };
        Ok(result.into_iter().map(|bit| mux(is_unknown.clone(), bit, UNKNOWN).into()).collect())
    }

    /// The bits of a sum, and its carry. A top bit that `is_signed` counts against that.
    fn add(&mut self, [a, b]: [Vec<Expr>; 2], carry: bool, is_signed: bool) -> (Vec<Expr>, Expr) {
        let (mut carry, mut sum, width) = (Expr::Const(carry.into()), Vec::new(), a.len());
        for (a, b) in a.into_iter().zip(b) {
            let differ = gate(Gate::Xor, vec![a.clone(), b]);
            sum.push(gate(Gate::Xor, vec![differ.clone(), carry.clone()]));
            carry = self.share(mux(
                differ,
                if is_signed && sum.len() == width { !a } else { a },
                carry,
            ));
        }
        (sum, carry)
    }

    /// A value of any width times a constant. A signal may be, as in the index of a word.
    fn scaled(
        &mut self,
        value: &'a Expression<'a>,
        factor: &Number,
        shape: Shape,
    ) -> Outcome<'a, Vec<Bit>> {
        let bits = self.operand(value, shape)?;
        let bits: Vec<_> = bits.into_iter().map(|bit| self.share(bit)).collect();
        let is_unknown = self.any_unknown(&Vec::from_iter(bits.iter().cloned().map(Bit::from)));
        let mut total = vec![ZERO; shape.width];
        for place in (0..shape.width).filter(|&place| factor.bits[place] == Logic::One) {
            self.shared.charge(32 * shape.width, value.text)?;
            let moved =
                std::iter::repeat_n(ZERO, place).chain(bits.iter().cloned()).take(shape.width);
            let sum = self.add([total, moved.collect()], false, false).0;
            total = sum.into_iter().map(|bit| self.share(bit)).collect();
        }
        Ok(total.into_iter().map(|bit| mux(is_unknown.clone(), bit, UNKNOWN).into()).collect())
    }

    fn shift(
        &mut self,
        operator: &'a str,
        operands: &'a [Expression<'a>],
        shape: Shape,
    ) -> Outcome<'a, Vec<Bit>> {
        let bits = self.operand(&operands[0], shape)?;
        let bits: Vec<_> = bits.into_iter().map(|bit| self.share(bit)).collect();
        let amount =
            Index { signed: false, ..self.chooser(&operands[1], operator, "the operator")? };
        self.charge_choice(&amount, bits.len(), bits.len(), operator)?;
        let top = bits.len() as i128 - 1;
        let fill = if operator == ">>>" && shape.signed { &bits[bits.len() - 1] } else { &ZERO };
        let bit = |place: i128| {
            let (step, most) =
                if operator.starts_with('<') { (-1, place) } else { (1, top - place) };
            let case = |amount: i128| bits[(place + step * amount) as usize].clone();
            mux(amount.is_unknown.clone(), amount.choose(&(0..=most), &case, fill), UNKNOWN).into()
        };
        Ok((0..=top).map(bit).collect())
    }

    fn product(
        &mut self,
        operator: &'a str,
        operands: &'a [Expression<'a>],
        shape: Shape,
    ) -> Outcome<'a, Vec<Bit>> {
        let second = if operator == "**" { self.shape(&operands[1..])? } else { shape };
        let (a, b) = (self.number(&operands[0], shape)?, self.number(&operands[1], second)?);
        let scales =
            |it: &Number| operator == "*" && self.shared.reads_models && it.integer().is_some();
        let (a, b) = match (a, b) {
            (Some(a), Some(b)) => (a, b),
            (Some(factor), None) if scales(&factor) => {
                return self.scaled(&operands[1], &factor, shape);
            }
            (None, Some(factor)) if scales(&factor) => {
                return self.scaled(&operands[0], &factor, shape);
            }
            _ => return Err(Problem::behavioural(operator, &format!("the operator `{operator}`"))),
        };
        let is_unknown = a.bits.iter().chain(&b.bits).any(|bit| bit.known().is_none());
        if is_unknown || matches!(operator, "/" | "%") && b.integer() == Some(0) {
            return Ok(vec![UNKNOWN.into(); shape.width]);
        }
        if operator == "*" && a.integer().zip(b.integer()).is_none() {
            return self.scaled(&operands[0], &b, shape);
        }
        let result = a.integer().zip(b.integer()).and_then(|(a, b)| {
            let (a, b) = (i128::from(a), i128::from(b));
            match operator {
                "*" => Some(a * b),
                "/" => Some(a / b),
                "%" => Some(a % b),
                _ => a.checked_pow(b.try_into().ok()?),
            }
        });
        let result =
            result.ok_or_else(|| Problem::new(operator, "cannot compute this constant"))?;
        Ok(constant_bits(result, shape.width))
    }

    /// `$clog2`.
    pub fn logarithm(&mut self, value: &'a Expression<'a>) -> Outcome<'a, Vec<Bit>> {
        let bits = self.constant(value, 0)?.bits;
        if bits.iter().any(|bit| bit.known().is_none()) {
            return Ok(vec![UNKNOWN.into(); 32]);
        }
        let mut ones = (0..bits.len()).rev().filter(|&place| bits[place] == Logic::One);
        let top = ones.next().unwrap_or(0);
        Ok(constant_bits((top + usize::from(ones.next().is_some())) as i128, 32))
    }
}

fn constant_bits(value: i128, width: usize) -> Vec<Bit> {
    Number::from_integer(value, width).bits.into_iter().map(|bit| Expr::Const(bit).into()).collect()
}
