//! Operators, bit by bit, under Verilog's rules of width and sign (IEEE 1364-2005, 5.4 and 5.5).
//!
//! A bit is an [`Expr`] whose pins are the template's nets. Constants are folded as it is built.

use super::body::{Body, check_width};
use super::inline::{ONE, ZERO, and, gate, mux, or};
use super::template::{Feed, Probe};
use crate::verilog::files::{Outcome, Problem};
use crate::verilog::number::Number;
use crate::verilog::strength::Strength;
use crate::verilog::syntax::{Expression, Form, Operator};
use crate::{Expr, Gate, Logic, Net};

/// The cost of a bit with logic, against that of a plain net.
const BIT_WORK: usize = 8;

#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub width: usize,
    pub signed: bool,
}

impl Shape {
    pub fn unsigned(width: usize) -> Self {
        Self { width, signed: false }
    }
}

/// A bit that may float.
#[derive(Clone, PartialEq)]
pub(super) struct Bit {
    pub data: Expr,
    pub floats: Expr,
}

impl Bit {
    /// `select ? high : low`.
    pub fn choose(select: &Expr, low: Self, high: Self) -> Self {
        let data = match (low.floats == ONE, high.floats == ONE) {
            (true, _) => high.data,
            (_, true) => low.data,
            _ => mux(select.clone(), low.data, high.data),
        };
        Self { data, floats: mux(select.clone(), low.floats, high.floats) }
    }

    pub fn constant(&self) -> Option<Logic> {
        match (&self.data, &self.floats) {
            (_, Expr::Const(Logic::One)) => Some(Logic::Z),
            (&Expr::Const(value), Expr::Const(Logic::Zero)) => Some(value),
            _ => None,
        }
    }
}

impl From<Expr> for Bit {
    fn from(data: Expr) -> Self {
        match data {
            Expr::Const(Logic::Z) => Self { data: Expr::Const(Logic::X), floats: ONE },
            data => Self { data, floats: ZERO },
        }
    }
}

impl<'a> Body<'_, 'a> {
    pub fn drive_logic(
        &mut self,
        targets: &[Net],
        value: &'a Expression<'a>,
        strength: Option<Strength>,
    ) -> Outcome<'a, ()> {
        let is_logic = !self.is_wiring(value);
        for (&target, bit) in targets.iter().zip(self.sized(value, targets.len())?) {
            match (&bit.data, strength) {
                (_, Some(_)) => self.drive_by_cell(target, bit, strength),
                (&Expr::Pin(net), _) if !is_logic => self.drive(target, Net(net as u32)),
                _ => self.drive_with(target, bit, is_logic),
            }
        }
        Ok(())
    }

    /// The value as assigned to `width` bits.
    pub fn sized(&mut self, value: &'a Expression<'a>, width: usize) -> Outcome<'a, Vec<Bit>> {
        let own = self.shape(std::slice::from_ref(value))?;
        let mut bits = self.passing(value, Shape { width: own.width.max(width), ..own })?;
        bits.truncate(width);
        Ok(bits)
    }

    pub fn own_width(&mut self, value: &'a Expression<'a>) -> Outcome<'a, usize> {
        Ok(self.shape(std::slice::from_ref(value))?.width)
    }

    /// The value of a constant expression, in at least `width` bits.
    pub fn constant(&mut self, value: &'a Expression<'a>, width: usize) -> Outcome<'a, Number> {
        let own = self.shape(std::slice::from_ref(value))?;
        self.number(value, Shape { width: own.width.max(width), ..own })?
            .ok_or_else(|| Problem::behavioural(value.text, "a variable in place of a constant"))
    }

    pub fn number(
        &mut self,
        value: &'a Expression<'a>,
        shape: Shape,
    ) -> Outcome<'a, Option<Number>> {
        let bits: Option<_> = self.bits(value, shape)?.iter().map(Bit::constant).collect();
        Ok(bits.map(|bits| Number { bits, signed: shape.signed, fills: false }))
    }

    /// Whether any bit is 1.
    pub fn truth(&mut self, value: &'a Expression<'a>) -> Outcome<'a, Expr> {
        self.reduce(Gate::Or, value)
    }

    fn reduce(&mut self, operator: Gate, value: &'a Expression<'a>) -> Outcome<'a, Expr> {
        let shape = self.shape(std::slice::from_ref(value))?;
        Ok(gate(operator, self.operand(value, shape)?))
    }

    /// The shape that `values` take when they are operands together.
    pub fn shape(&mut self, values: &'a [Expression<'a>]) -> Outcome<'a, Shape> {
        let mut joint = Shape { width: 1, signed: true };
        for value in values {
            self.shared.charge(BIT_WORK, value.text)?;
            let own = match &value.form {
                Form::Apply { operator, operands, .. }
                    if !matches!(operator, Operator::Select(_)) || !self.is_wiring(value) =>
                {
                    self.result_shape(value.text, *operator, operands)?
                }
                _ => {
                    let mut nets = Vec::new();
                    let signed = self.wiring(value, &mut nets)?.signed;
                    Shape { width: nets.len(), signed }
                }
            };
            joint.width = joint.width.max(check_width(own.width, value.text)?);
            joint.signed &= own.signed;
        }
        Ok(joint)
    }

    fn result_shape(
        &mut self,
        text: &'a str,
        operator: Operator,
        operands: &'a [Expression<'a>],
    ) -> Outcome<'a, Shape> {
        Ok(match (operator, text) {
            (Operator::Concatenate, _) => {
                let widths = operands.iter().map(|operand| self.own_width(operand));
                Shape::unsigned(widths.sum::<Outcome<usize>>()?)
            }
            (Operator::Replicate, _) => {
                Shape::unsigned(self.count(&operands[0])? * self.own_width(&operands[1])?)
            }
            (Operator::Select(_), _) => Shape::unsigned(self.window_width(text, operands)?),
            (Operator::Call, "$signed" | "$unsigned") => {
                Shape { signed: text == "$signed", ..self.shape(operands)? }
            }
            (Operator::Call, "$clog2") => Shape { width: 32, signed: true },
            (Operator::Call, _) => self.call_shape(text)?,
            (Operator::Choose, _) => self.shape(&operands[1..])?,
            (Operator::Arithmetic, "<<" | ">>" | "<<<" | ">>>" | "**") => {
                self.shape(&operands[..1])?
            }
            (Operator::Arithmetic, "+" | "-" | "*" | "/" | "%")
            | (Operator::Invert | Operator::Bitwise(_), _) => self.shape(operands)?,
            _ => Shape::unsigned(1),
        })
    }

    /// The bits as a gate reads them.
    pub fn operand(&mut self, value: &'a Expression<'a>, shape: Shape) -> Outcome<'a, Vec<Expr>> {
        Ok(self.bits(value, shape)?.into_iter().map(|bit| self.gate_input(bit)).collect())
    }

    /// `shape` is at least as wide as the value's own.
    pub fn bits(&mut self, value: &'a Expression<'a>, shape: Shape) -> Outcome<'a, Vec<Bit>> {
        self.shared.charge(BIT_WORK * shape.width, value.text)?;
        self.deeper(value.text, |body| body.operate(value, shape))
    }

    /// As [`Self::bits`], but in a model the Z of a net comes through.
    pub fn passing(&mut self, value: &'a Expression<'a>, shape: Shape) -> Outcome<'a, Vec<Bit>> {
        let mut bits = self.bits(value, shape)?;
        if self.shared.reads_models && self.is_wiring(value) {
            for bit in bits.iter_mut().filter(|bit| bit.floats == ZERO) {
                if matches!(bit.data, Expr::Pin(_)) {
                    bit.floats = self.probe(Probe::Floats, bit.clone());
                }
            }
        }
        Ok(bits)
    }

    /// Outside a model, a signal is taken to be 0 or 1.
    pub fn probe(&mut self, probe: Probe, bit: Bit) -> Expr {
        let net = match (probe, bit.constant(), &bit.data) {
            (Probe::IsOne, Some(value), _) => return Expr::Const((value == Logic::One).into()),
            (Probe::Floats, Some(value), _) => return Expr::Const((value == Logic::Z).into()),
            (_, Some(value), _) => return Expr::Const(value.known().is_none().into()),
            (Probe::IsOne, ..) if !self.shared.reads_models => return bit.data,
            _ if !self.shared.reads_models => return ZERO,
            (_, _, &Expr::Pin(net)) if self.is_plain(&bit, Net(net as u32)) => Net(net as u32),
            _ => self.net_for(bit),
        };
        if !self.probes.contains_key(&(probe, net)) {
            let answer = self.add_net();
            self.template.feeds.push((answer, Feed::Probe(probe, net)));
            self.probes.insert((probe, net), answer);
        }
        Expr::Pin(self.probes[&(probe, net)].index())
    }

    /// Whether a bit floats only as the net that gives its data does.
    fn is_plain(&self, bit: &Bit, net: Net) -> bool {
        let own = self.probes.get(&(Probe::Floats, net)).map(|it| Expr::Pin(it.index()));
        bit.floats == ZERO || Some(&bit.floats) == own.as_ref()
    }

    /// Whether two values are the same as `===` or a `case` sees it. A bit that is one of
    /// `wildcards` matches any.
    pub fn identical(&mut self, sides: [&[Bit]; 2], wildcards: &[Logic]) -> Expr {
        let mut differences = Vec::new();
        for (a, b) in sides[0].iter().zip(sides[1]) {
            if let (Some(a), Some(b)) = (a.constant(), b.constant()) {
                if a != b && !wildcards.contains(&a) && !wildcards.contains(&b) {
                    return ZERO;
                }
                continue;
            }
            let [a_unknown, b_unknown] = [a, b].map(|it| self.probe(Probe::IsUnknown, it.clone()));
            let [a_floats, b_floats] = [a, b].map(|it| it.floats.clone());
            let either = or(a_unknown.clone(), b_unknown.clone());
            let is_wild = match wildcards {
                [] => ZERO,
                [_] => or(a_floats.clone(), b_floats.clone()),
                _ => either.clone(),
            };
            let unlike = or(
                gate(Gate::Xor, vec![a_unknown, b_unknown]),
                gate(Gate::Xor, vec![a_floats, b_floats]),
            );
            let differs = and(!either, gate(Gate::Xor, vec![a.data.clone(), b.data.clone()]));
            differences.push(and(!is_wild, or(unlike, differs)));
        }
        gate(Gate::Nor, differences)
    }

    /// Refuses, outside a model, an operation on anything but constants.
    pub fn only_in_models(&self, bits: &[Bit], at: &'a str, what: &str) -> Outcome<'a, ()> {
        if self.shared.reads_models || bits.iter().all(|bit| bit.constant().is_some()) {
            return Ok(());
        }
        Err(Problem::behavioural(at, &format!("{what} `{at}`")))
    }

    fn operate(&mut self, value: &'a Expression<'a>, shape: Shape) -> Outcome<'a, Vec<Bit>> {
        let (operator, operands) = match &value.form {
            Form::Apply { operator, operands, .. } => (*operator, &**operands),
            _ => return self.leaves(value, shape),
        };
        let one = |bit: Expr| vec![Bit::from(bit)];
        let mut bits = match operator {
            Operator::Select(_) if self.is_wiring(value) => return self.leaves(value, shape),
            Operator::Select(select) => self.selection(value.text, select, operands)?,
            Operator::Call => {
                let mut bits = match (value.text, operands) {
                    ("$signed" | "$unsigned", [only]) => self.self_sized(only)?,
                    ("$clog2", [only]) => self.logarithm(only)?,
                    _ => self.call(value.text, operands)?,
                };
                let top = bits.last().filter(|_| shape.signed).cloned();
                bits.resize(shape.width, top.unwrap_or(ZERO.into()));
                bits
            }
            Operator::Concatenate => {
                let mut bits = Vec::new();
                for operand in operands.iter().rev() {
                    bits.extend(self.self_sized(operand)?);
                }
                bits
            }
            Operator::Replicate => {
                let once = self.self_sized(&operands[1])?.into_iter();
                let once: Vec<_> = once
                    .map(|bit| Bit { data: self.share(bit.data), floats: self.share(bit.floats) })
                    .collect();
                let width = once.len() * self.count(&operands[0])?;
                once.into_iter().cycle().take(width).collect()
            }
            Operator::Choose => self.choose(operands, shape)?,
            Operator::Invert => {
                self.operand(&operands[0], shape)?.into_iter().map(|bit| (!bit).into()).collect()
            }
            Operator::LogicalNot => one(!self.truth(&operands[0])?),
            Operator::Reduce(operator) => one(self.reduce(operator, &operands[0])?),
            Operator::Logical(operator) => {
                let truths = operands.iter().map(|operand| self.truth(operand));
                one(gate(operator, truths.collect::<Outcome<_>>()?))
            }
            // Each `~^` of a chain inverts once.
            Operator::Bitwise(Gate::Xnor) if operands.len() % 2 == 1 => {
                self.bitwise(Gate::Xor, operands, shape)?
            }
            Operator::Bitwise(operator) => self.bitwise(operator, operands, shape)?,
            Operator::Equal | Operator::Unequal => {
                let shape = self.shape(operands)?;
                let differences = self.bitwise(Gate::Xor, operands, shape)?;
                let any = if operator == Operator::Equal { Gate::Nor } else { Gate::Or };
                one(gate(any, differences.into_iter().map(|bit| bit.data).collect()))
            }
            Operator::Arithmetic if matches!(value.text, "===" | "!==") => {
                let shape = self.shape(operands)?;
                let (a, b) =
                    (self.passing(&operands[0], shape)?, self.passing(&operands[1], shape)?);
                [&a, &b]
                    .iter()
                    .try_for_each(|it| self.only_in_models(it, value.text, "the operator"))?;
                let same = self.identical([&a, &b], &[]);
                one(if value.text == "===" { same } else { !same })
            }
            Operator::Arithmetic => self.arithmetic(value.text, operands, shape)?,
        };
        bits.resize(shape.width, ZERO.into());
        Ok(bits)
    }

    pub fn self_sized(&mut self, value: &'a Expression<'a>) -> Outcome<'a, Vec<Bit>> {
        let shape = self.shape(std::slice::from_ref(value))?;
        self.passing(value, shape)
    }

    fn leaves(&mut self, value: &'a Expression<'a>, shape: Shape) -> Outcome<'a, Vec<Bit>> {
        let mut nets = Vec::new();
        let fills = self.wiring(value, &mut nets)?.fills;
        let top = nets.last().copied().filter(|_| fills || shape.signed);
        nets.resize(shape.width, top.unwrap_or(Net::ZERO));
        nets.into_iter().map(|net| self.read(net, value.text)).collect()
    }

    fn bitwise(
        &mut self,
        operator: Gate,
        operands: &'a [Expression<'a>],
        shape: Shape,
    ) -> Outcome<'a, Vec<Bit>> {
        let mut columns = vec![Vec::new(); shape.width];
        for operand in operands {
            for (column, bit) in columns.iter_mut().zip(self.operand(operand, shape)?) {
                column.push(bit);
            }
        }
        Ok(columns.into_iter().map(|column| gate(operator, column).into()).collect())
    }

    fn choose(&mut self, operands: &'a [Expression<'a>], shape: Shape) -> Outcome<'a, Vec<Bit>> {
        let select = self.truth(&operands[0])?;
        let select = self.share(select);
        // What a parameter rules out may be no value at all.
        if let Expr::Const(known @ (Logic::Zero | Logic::One)) = select {
            return self.passing(&operands[if known == Logic::One { 1 } else { 2 }], shape);
        }
        let (high, low) = (self.passing(&operands[1], shape)?, self.passing(&operands[2], shape)?);
        Ok(low.into_iter().zip(high).map(|(low, high)| Bit::choose(&select, low, high)).collect())
    }
}
