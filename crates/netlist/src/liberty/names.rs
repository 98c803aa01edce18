//! What the names in a cell's functions stand for.
//!
//! A function is first read as a draft, in which [`Expr::Pin`] counts all the signals. Finishing
//! it puts each internal pin's function in its place, and numbers the pins as the cell type does.

use compact_str::format_compact;
use rustc_hash::FxHashMap;
use sensitize_text::{Result, counted};

use super::signals::{Lane, Signals, split_range};
use super::{Context, function};
use crate::{Direction, Expr, Logic, Supply};

pub struct Names<'a> {
    pub context: &'a Context<'a>,
    pub signals: &'a Signals<'a>,
    /// The variables of `ff` and `latch` groups, from the left of a bank. They hide pins.
    pub states: FxHashMap<&'a str, Vec<Expr>>,
    /// Those of banks whose leftmost bit has the highest index.
    pub descending: Vec<&'a str>,
    /// The nodes of state tables. Pins hide them.
    pub nodes: FxHashMap<&'a str, Expr>,
    /// The draft function of each signal.
    pub drafts: Vec<Option<Expr>>,
    /// The index of each signal among the pins of the cell type.
    pub pins: Vec<Option<usize>>,
}

impl<'a> Names<'a> {
    pub fn new(context: &'a Context<'a>, signals: &'a Signals<'a>) -> Self {
        let mut next = 0..;
        let pins = signals.all.iter().map(|signal| signal.direction.and_then(|_| next.next()));
        Self {
            context,
            signals,
            states: FxHashMap::default(),
            descending: Vec::new(),
            nodes: FxHashMap::default(),
            drafts: vec![None; signals.all.len()],
            pins: pins.collect(),
        }
    }

    pub fn draft(&self, text: &str, lane: Lane) -> Result<Expr> {
        function::parse(self.context, text, &|name| self.resolve(name, lane))
    }

    /// Reads and finishes a function, once every signal has its draft.
    pub fn function(&self, text: &str, lane: Lane) -> Result<Expr> {
        self.finish(&self.draft(text, lane)?, text)
    }

    pub fn resolve(&self, name: &str, lane: Lane) -> Result<Expr> {
        let pick = |width: usize| match width {
            1 => Ok(0),
            _ if width == lane.width => Ok(lane.position),
            _ => {
                let (width, wanted) = (counted(width, "bit"), lane.width);
                Err(self.context.error(name, format!("`{name}` has {width}, not {wanted}")))
            }
        };
        if let Some(bits) = self.states.get(name) {
            return Ok(bits[pick(bits.len())?].clone());
        } else if let Some(&signal) = self.signals.by_name.get(name) {
            return Ok(Expr::Pin(signal));
        } else if let Some(members) = self.signals.vectors.get(name) {
            return Ok(Expr::Pin(members[pick(members.len())?]));
        } else if let Some(node) = self.nodes.get(name) {
            return Ok(node.clone());
        }
        let of_bank = self.states.keys().find_map(|variable| self.signals.styled(name, variable));
        let bracketed = of_bank.unwrap_or_else(|| self.signals.bracketed(name));
        if let Some((base, range)) = split_range(&bracketed) {
            let bit = range.bit(pick(range.width())?);
            if let Some(&signal) = self.signals.by_name.get(&format_compact!("{base}[{bit}]")) {
                return Ok(Expr::Pin(signal));
            } else if let Some(bits) = self.states.get(base).filter(|it| it.len() > bit as usize) {
                let (bit, is_descending) = (bit as usize, self.descending.contains(&base));
                return Ok(bits[if is_descending { bits.len() - 1 - bit } else { bit }].clone());
            }
        }
        let known = self.signals.all.iter().map(|signal| signal.name.as_str());
        let error = self.context.error(name, format!("the cell has no pin `{name}`"));
        Err(error.suggesting(name, known.chain(self.states.keys().copied())))
    }

    /// `at` is the text to blame.
    pub fn finish(&self, draft: &Expr, at: &str) -> Result<Expr> {
        self.substitute(draft, at, 0, &mut Vec::new())
    }

    fn substitute(
        &self,
        draft: &Expr,
        at: &str,
        depth: usize,
        path: &mut Vec<usize>,
    ) -> Result<Expr> {
        // The margin is for what `x_function`, `driver_type` and their kin add.
        if depth > Expr::MAX_DEPTH - 32 {
            return Err(self.context.error(at, "the function is nested too deeply"));
        }
        self.context.spend(at, 1)?;
        let mut each = |operands: &[Expr]| -> Result<Vec<Expr>> {
            operands.iter().map(|operand| self.substitute(operand, at, depth + 1, path)).collect()
        };
        Ok(match draft {
            Expr::And(operands) => Expr::And(each(operands)?),
            Expr::Or(operands) => Expr::Or(each(operands)?),
            Expr::Xor(operands) => Expr::Xor(each(operands)?),
            Expr::Not(operand) => !self.substitute(operand, at, depth + 1, path)?,
            Expr::Pin(signal) => self.signal(*signal, at, depth, path)?,
            leaf => leaf.clone(),
        })
    }

    fn signal(&self, index: usize, at: &str, depth: usize, path: &mut Vec<usize>) -> Result<Expr> {
        let signal = &self.signals.all[index];
        if let Some(supply) = signal.supply {
            return Ok(Expr::Const((supply == Supply::Power).into()));
        }
        let mut inner = Expr::Const(Logic::X);
        // An output stays a pin, but is followed too, to find cycles. An inout reads its net.
        if let (Some(draft), None | Some(Direction::Output)) =
            (&self.drafts[index], signal.direction)
        {
            if path.contains(&index) {
                let message = format!("the function of `{}` depends on itself", signal.name);
                return Err(self.context.error(at, message));
            }
            path.push(index);
            inner = self.substitute(draft, at, depth + 1, path)?;
            path.pop();
        }
        Ok(self.pins[index].map_or(inner, Expr::Pin))
    }
}
