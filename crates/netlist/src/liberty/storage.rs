//! The `ff`, `latch`, `ff_bank` and `latch_bank` groups.

use compact_str::format_compact;
use sensitize_text::Result;

use super::names::Names;
use super::signals::Lane;
use super::syntax::Group;
use crate::{Expr, Logic, Storage, Trigger};

/// One group, whose variables have names but whose functions are not yet read.
pub struct Bank<'a> {
    group: &'a Group<'a>,
    name: &'a str,
    width: usize,
    /// The index of its first stored bit.
    first: usize,
    /// The second clock of a master and slave pair, which takes two stored bits.
    slave_clock: Option<&'a str>,
}

/// Gives names to the variables of every group, and returns the groups and their count of bits.
pub fn declare<'a>(names: &mut Names<'a>, cell: &'a Group<'a>) -> Result<(Vec<Bank<'a>>, usize)> {
    let context = names.context;
    let (mut banks, mut count) = (Vec::new(), 0);
    for group in &cell.groups {
        let mut variables: Vec<_> = group.names().collect();
        let width = match group.kind {
            "ff" | "latch" => 1,
            "ff_bank" | "latch_bank" => (variables.pop().and_then(|width| width.parse().ok()))
                .filter(|&width: &usize| width > 0)
                .ok_or_else(|| context.error(group.arguments, "expected two names and a width"))?,
            _ => continue,
        };
        if !matches!(variables.len(), 1 | 2) {
            return Err(context.error(group.arguments, "expected two names, such as `IQ, IQN`"));
        }
        context.spend(group.arguments, width.saturating_mul(4))?;
        let slave_clock = group.get("clocked_on_also").or(group.get("enable_also"));
        let stages = 1 + usize::from(slave_clock.is_some());
        for (&variable, leaf) in variables.iter().zip([Expr::State, Expr::InvertedState]) {
            let bits = (1..=width).map(|bit| leaf(count + bit * stages - 1)).collect();
            if names.states.insert(variable, bits).is_some() {
                return Err(context.error(variable, format!("`{variable}` is declared twice")));
            }
        }
        // Bit N of a bank takes bit N of the bus that loads it.
        let data = group.get("next_state").or(group.get("data_in")).unwrap_or("");
        let read = Vec::from_iter(data.split(|c: char| !c.is_alphanumeric() && c != '_'));
        let mut buses = names.signals.buses.iter().filter(|(_, range)| range.width() == width);
        let bus = buses.clone().find(|(name, _)| read.contains(&name.as_str())).or(buses.next());
        if bus.is_some_and(|(_, range)| range.left > range.right) {
            names.descending.extend(&variables);
        }
        banks.push(Bank { group, name: variables[0], width, first: count, slave_clock });
        count += width * stages;
    }
    Ok((banks, count))
}

impl Bank<'_> {
    pub fn build(&self, names: &Names, storage: &mut Vec<Storage>) -> Result<()> {
        debug_assert_eq!(storage.len(), self.first);
        for position in 0..self.width {
            let lane = Lane { position, width: self.width };
            let bit = self.bit(names, lane, storage.len())?;
            let Some(clock) = self.slave_clock else {
                storage.push(bit);
                continue;
            };
            let trigger = Trigger::Level(names.function(clock, lane)?);
            let slave = Storage { trigger, data: Expr::State(storage.len()), ..bit.clone() };
            storage
                .extend([Storage { name: format_compact!("{}_master", bit.name), ..bit }, slave]);
        }
        Ok(())
    }

    fn bit(&self, names: &Names, lane: Lane, index: usize) -> Result<Storage> {
        let read = |attribute| {
            self.group.get(attribute).map(|text| names.function(text, lane)).transpose()
        };
        let is_latch = self.group.kind.starts_with("latch");
        let (clock, data) = match is_latch {
            true => (read("enable")?, read("data_in")?),
            false => (read("clocked_on")?, read("next_state")?),
        };
        let never = Expr::Const(Logic::Zero);
        // What a clock loads is unknown unless the library says.
        let data = data.unwrap_or(match clock {
            Some(_) => Expr::Const(Logic::X),
            None if is_latch => never.clone(),
            None => Expr::State(index),
        });
        let clock = clock.unwrap_or(never);
        let when_both = |attribute| match self.group.get(attribute) {
            Some("L" | "l") => Ok(Logic::Zero),
            Some("H" | "h") => Ok(Logic::One),
            None | Some("N" | "T" | "X" | "n" | "t" | "x") => Ok(Logic::X),
            Some(other) => Err(names.context.error(other, "expected `L`, `H`, `N`, `T` or `X`")),
        };
        Ok(Storage {
            name: match self.width {
                1 => self.name.into(),
                _ => format_compact!("{}[{}]", self.name, lane.position),
            },
            trigger: if is_latch { Trigger::Level(clock) } else { Trigger::Edge(clock) },
            data,
            clear: read("clear")?,
            preset: read("preset")?,
            when_both: [when_both("clear_preset_var1")?, when_both("clear_preset_var2")?],
        })
    }
}
