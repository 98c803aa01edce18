//! Expressions with no logic in them: names, selects, concatenations and constants.

use sensitize_text::counted;

use super::body::{Body, WireEntry, check_width};
use super::parameters::Value;
use super::scope::{Named, Signal};
use super::template::OPEN;
use crate::verilog::files::{Outcome, Problem};
use crate::verilog::number::Number;
use crate::verilog::syntax::{Expression, Form, NetKind, Operator, Select, Unread};
use crate::{Logic, Net, Range};

pub(super) fn net_of(value: Logic) -> Net {
    [Net::ZERO, Net::ONE, Net::UNKNOWN, OPEN][value as usize]
}

pub(super) fn value_of(net: Net) -> Option<Logic> {
    match net {
        OPEN => Some(Logic::Z),
        _ => [Logic::Zero, Logic::One, Logic::X].get(net.index()).copied(),
    }
}

/// How a value grows into a wider place.
#[derive(Clone, Copy, Default)]
pub(super) struct Growth {
    pub signed: bool,
    pub fills: bool,
}

impl<'a> Body<'_, 'a> {
    /// Whether it only names nets and constants, with no logic.
    #[inline]
    pub fn is_wiring(&self, value: &Expression) -> bool {
        let Form::Apply { operator, operands, .. } = &value.form else { return true };
        match operator {
            Operator::Concatenate => operands.iter().all(|it| self.is_wiring(it)),
            Operator::Replicate => self.is_wiring(&operands[1]),
            Operator::Select(Select::Between) if operands.len() == 2 => true,
            Operator::Select(_) => self.is_fixed(&operands[0]),
            _ => false,
        }
    }

    /// Whether it names nothing but parameters.
    fn is_fixed(&self, value: &Expression) -> bool {
        let is_parameter = || matches!(self.look_up(value.text), Some(Named::Parameter(..)));
        match &value.form {
            Form::Name | Form::Bit(_) => is_parameter(),
            Form::Apply { operator, operands, .. } => {
                (!matches!(operator, Operator::Select(_)) || is_parameter())
                    && operands.iter().all(|it| self.is_fixed(it))
            }
            _ => true,
        }
    }

    /// Appends the nets of an expression for which [`Self::is_wiring`] holds.
    pub fn wiring(
        &mut self,
        value: &'a Expression<'a>,
        nets: &mut Vec<Net>,
    ) -> Outcome<'a, Growth> {
        let (text, start) = (value.text, nets.len());
        let mut growth = Growth::default();
        match &value.form {
            Form::Name | Form::Bit(_) | Form::Apply { operator: Operator::Select(_), .. } => {
                growth.signed = self.reference(value, nets)?;
            }
            Form::Number { size } => {
                let number = Number::parse(text, *size)?;
                nets.extend(number.bits.into_iter().map(net_of));
                growth = Growth { signed: number.signed, fills: number.fills };
            }
            Form::Text => {
                check_width(8 * text.len(), text)?;
                nets.extend(Number::from_text(text).bits.into_iter().map(net_of));
            }
            Form::Unread(Unread::Path) => {
                return Err(Problem::behavioural(text, &format!("the path into `{text}`")));
            }
            Form::Unread(Unread::Global) => nets.push(Net::ZERO),
            Form::Unread(Unread::Word) => return Err(unusable(text, NetKind::Array)),
            Form::Unread(Unread::System) => {
                return Err(Problem::behavioural(text, &format!("`{text}`")));
            }
            Form::Apply { operator: Operator::Concatenate, operands, .. } => {
                for operand in operands.iter().rev() {
                    self.wiring(operand, nets)?;
                    check_width(nets.len() - start, text)?;
                }
            }
            Form::Apply { operator: Operator::Replicate, operands, .. } => {
                let mut once = Vec::new();
                self.wiring(&operands[1], &mut once)?;
                let count = self.count(&operands[0])?;
                check_width(count * once.len(), text)?;
                nets.extend(once.repeat(count));
            }
            _ => return Err(Problem::new(text, "expected a net or a whole number")),
        }
        self.shared.charge(1 + nets.len() - start, text)?;
        Ok(growth)
    }

    /// Appends the nets of a name or a select, and says whether they are signed.
    fn reference(&mut self, value: &'a Expression<'a>, nets: &mut Vec<Net>) -> Outcome<'a, bool> {
        let (name, is_whole) = (value.text, matches!(value.form, Form::Name));
        if is_whole
            && self.scope == 0
            && let Some(&WireEntry { scalar: Some(net), .. }) = self.wire_names.get(name)
        {
            nets.push(Net(net.get()));
            return Ok(false);
        }
        let signal = match self.look_up(name) {
            Some(Named::Signal(signal)) => signal,
            Some(Named::Parameter(..)) => {
                let (all, range, signed) = self.whole(name)?;
                nets.extend(&all[self.selected(value, range)?]);
                return Ok(signed && is_whole);
            }
            None if is_whole && self.module.implicit_nets && !self.run.is_on() => {
                self.implicit_net(name)?
            }
            None => return Err(self.undeclared(name)),
        };
        if matches!(signal.kind, NetKind::Real | NetKind::Array) {
            return Err(unusable(name, signal.kind));
        }
        let places = match self.words_of(name) {
            None => self.selected(value, signal.range)?,
            Some((words, width)) => match self.selected(value, Some(words))? {
                word if word.len() == 1 && !is_whole => word.start * width..word.end * width,
                _ => return Err(unusable(name, NetKind::Array)),
            },
        };
        nets.extend(places.map(|place| Net(signal.first + place as u32)));
        Ok(signal.signed && is_whole)
    }

    /// The indices of an array, and the width of its words.
    pub fn words_of(&self, name: &str) -> Option<(Range, usize)> {
        let Named::Signal(signal) = (!self.arrays.is_empty()).then(|| self.look_up(name))?? else {
            return None;
        };
        self.arrays.get(&signal.first).map(|&words| (words, signal.nets().len() / words.width()))
    }

    fn implicit_net(&mut self, name: &'a str) -> Outcome<'a, Signal> {
        let (index, scalar) = (self.template.wires.len() as u32, self.template.net_count);
        let full_name: std::borrow::Cow<str> = match self.scope {
            0 => name.into(),
            scope => format!("{}{name}", self.scopes[scope].prefix).into(),
        };
        let entry = WireEntry { index, scalar: scalar.try_into().ok() };
        self.wire_names.insert((*full_name).into(), entry);
        let wire = self.add_wire(full_name, None, name)?;
        let signal = Signal::of(&self.template.wires[wire]);
        if self.scope != 0 {
            self.scopes[self.scope].signals.insert(name, signal);
        }
        Ok(signal)
    }

    fn undeclared(&self, name: &'a str) -> Problem<'a> {
        let problem = Problem::new(name, format!("`{name}` is not declared"));
        // A model may have many of these where they do no harm.
        let known = self.wire_names.keys().filter(|_| !self.shared.reads_models);
        problem.suggesting(name, known.map(|known| known.as_str()))
    }

    /// All the nets of a signal or a parameter, its range, and whether it is signed.
    pub fn whole(&mut self, name: &'a str) -> Outcome<'a, (Vec<Net>, Option<Range>, bool)> {
        let whole: (Vec<_>, _, _) = match self.look_up(name) {
            Some(Named::Signal(Signal {
                kind: kind @ (NetKind::Real | NetKind::Array), ..
            })) => {
                return Err(unusable(name, kind));
            }
            Some(Named::Signal(signal)) => (signal.nets().collect(), signal.range, signal.signed),
            Some(Named::Parameter(Value::Bits(number, _), range)) => {
                (number.bits.iter().copied().map(net_of).collect(), range, number.signed)
            }
            Some(Named::Parameter(..)) => {
                let message = format!("parameter `{name}` has no whole-number value");
                return Err(Problem::new(name, message));
            }
            None => return Err(self.undeclared(name)),
        };
        self.shared.charge(whole.0.len(), name).map(|()| whole)
    }

    /// The places, from the right of `range`, that a name or select covers.
    #[inline]
    fn selected(
        &mut self,
        value: &'a Expression<'a>,
        range: Option<Range>,
    ) -> Outcome<'a, std::ops::Range<usize>> {
        let name = value.text;
        if matches!(value.form, Form::Name) {
            return Ok(0..range.map_or(1, Range::width));
        }
        let range = range.ok_or_else(|| Problem::new(name, format!("`{name}` is not a bus")))?;
        let descends = range.left >= range.right;
        let (left, right): (i64, i64) = match &value.form {
            Form::Apply { operator: Operator::Select(select), operands, .. } => {
                let first = i64::from(self.index(&operands[0])?);
                let second =
                    operands.get(1).map_or(Ok(first), |it| self.index(it).map(i64::from))?;
                let ordered = |low, high| if descends { (high, low) } else { (low, high) };
                match select {
                    Select::Between => (first, second),
                    Select::Up => ordered(first, first + second - 1),
                    Select::Down => ordered(first - second + 1, first),
                }
            }
            &Form::Bit(index) => (index.into(), index.into()),
            _ => (range.left.into(), range.right.into()),
        };
        let place = |index: i64| (index - i64::from(range.right)) * if descends { 1 } else { -1 };
        let (low, high) = (place(right), place(left));
        if 0 <= low && low <= high && high < range.width() as i64 {
            return Ok(low as usize..high as usize + 1);
        }
        let select = if left == right { format!("[{left}]") } else { format!("[{left}:{right}]") };
        let fault = if low > high { "runs the other way from" } else { "is outside" };
        let message = format!("`{name}{select}` {fault} `[{}:{}]`", range.left, range.right);
        Err(Problem::new(name, message))
    }

    /// The nets of wiring that must be `width` wide.
    pub fn fitted(
        &mut self,
        value: &'a Expression<'a>,
        width: usize,
        place: &str,
    ) -> Outcome<'a, Vec<Net>> {
        let mut nets = Vec::new();
        let growth = self.wiring(value, &mut nets)?;
        if !fit(&mut nets, growth, width) {
            return Err(mismatch(value.text, nets.len(), place, width));
        }
        Ok(nets)
    }

    pub fn index(&mut self, value: &'a Expression<'a>) -> Outcome<'a, i32> {
        if let (Form::Number { size: None }, Ok(index)) = (&value.form, value.text.parse()) {
            return Ok(index);
        }
        let index = self.constant(value, 0)?.integer().and_then(|index| index.try_into().ok());
        index.ok_or_else(|| Problem::new(value.text, "expected a whole number of at most 32 bits"))
    }

    /// The count of a replication.
    pub fn count(&mut self, value: &'a Expression<'a>) -> Outcome<'a, usize> {
        let count = usize::try_from(self.index(value)?).ok().filter(|&count| count > 0);
        count.ok_or_else(|| Problem::new(value.text, "expected a count of at least 1"))
    }
}

/// Pads or cuts a constant if that loses nothing, and says whether `nets` is now `width` wide.
pub(super) fn fit(nets: &mut Vec<Net>, growth: Growth, width: usize) -> bool {
    if nets.len() == width {
        return true;
    }
    let top = nets.last().copied().filter(|_| growth.signed || growth.fills);
    let is_spare = |&net: &Net| net == Net::ZERO || growth.fills && Some(net) == top;
    let fits =
        nets.iter().all(|&net| value_of(net).is_some()) && nets.iter().skip(width).all(is_spare);
    if fits {
        nets.resize(width, top.unwrap_or(Net::ZERO));
    }
    fits
}

fn unusable(name: &str, kind: NetKind) -> Problem<'_> {
    let what = if kind == NetKind::Array { "the array" } else { "the variable" };
    Problem::behavioural(name, &format!("{what} `{name}`"))
}

pub(super) fn mismatch<'a>(at: &'a str, found: usize, place: &str, width: usize) -> Problem<'a> {
    let (found, width) = (counted(found, "bit"), counted(width, "bit"));
    Problem::new(at, format!("width mismatch: {place} has {width}, but this has {found}"))
}
