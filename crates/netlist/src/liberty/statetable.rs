//! The `statetable` group: its rows, and the stored bits that the cell's pins make of them.

use sensitize_text::Result;

use super::Context;
use super::fit::{self, Fit};
use super::names::Names;
use super::signals::Lane;
use super::syntax::{Group, words};
use crate::{Expr, Logic, Name, Storage, Trigger};

/// The columns are the inputs, then the nodes. Bit `n` of a set of levels is that of column `n`.
pub struct Table<'a> {
    pub columns: Vec<&'a str>,
    pub inputs: usize,
    rows: Vec<Row>,
}

struct Row {
    conditions: Vec<Condition>,
    next: Vec<Next>,
}

#[derive(Clone, Copy)]
enum Condition {
    Any,
    Level(bool),
    /// The column has just changed to this level.
    Edge(bool),
    NoEdge(bool),
}

#[derive(Clone, Copy)]
enum Next {
    Unspecified,
    Unchanged,
    Value(Logic),
}

impl<'a> Table<'a> {
    fn parse(context: &Context, group: &Group<'a>) -> Result<Self> {
        let mut is_quoted = false;
        let lists = group.arguments.split_once(|c| {
            is_quoted ^= c == '"';
            c == ',' && !is_quoted
        });
        let lists = lists.filter(|lists| words(lists.1).count() > 0);
        let (Some((inputs, nodes)), Some(text)) = (lists, group.get("table")) else {
            return Err(context.error(group.kind, "expected inputs, nodes and a `table`"));
        };
        let columns = words(inputs).chain(words(nodes)).collect();
        let mut table = Self { columns, inputs: words(inputs).count(), rows: Vec::new() };
        let nodes = table.columns.len() - table.inputs;
        for row in text.split(',') {
            let Some(start) = words(row).next() else { continue };
            let fields: Vec<Vec<_>> = row.split(':').map(|field| words(field).collect()).collect();
            if !fields.iter().map(Vec::len).eq([table.inputs, nodes, nodes]) {
                let shape = format!("{} : {nodes} : {nodes}", table.inputs);
                return Err(context.error(start, format!("expected a row of {shape} values")));
            }
            // `L/H` and `H/L` make two rows of one.
            for second in [false, true].into_iter().take(1 + usize::from(row.contains('/'))) {
                let conditions = fields[0].iter().chain(&fields[1]);
                let conditions = conditions.map(|word| condition(context, word, second));
                let next = fields[2].iter().map(|word| next(context, word, second));
                table.rows.push(Row {
                    conditions: conditions.collect::<Result<_>>()?,
                    next: next.collect::<Result<_>>()?,
                });
            }
        }
        Ok(table)
    }

    /// The columns on whose edges some row depends.
    pub fn clocks(&self) -> Vec<usize> {
        let is_edge = |condition| matches!(condition, Condition::Edge(_) | Condition::NoEdge(_));
        (0..self.columns.len())
            .filter(|&column| self.rows.iter().any(|row| is_edge(row.conditions[column])))
            .collect()
    }

    /// The next value in a node's column, by the first row that matches and gives one.
    pub fn next(&self, node: usize, levels: usize, changed: Option<usize>) -> Logic {
        let holds = |(column, condition): (usize, &Condition)| {
            let level = levels >> column & 1 == 1;
            match *condition {
                Condition::Any => true,
                Condition::Level(wanted) => level == wanted,
                Condition::Edge(to) => changed == Some(column) && level == to,
                Condition::NoEdge(to) => changed != Some(column) || level != to,
            }
        };
        let mut rows = self.rows.iter().filter(|row| row.conditions.iter().enumerate().all(holds));
        let value = rows.find_map(|row| match row.next[node - self.inputs] {
            Next::Unspecified => None,
            Next::Unchanged => Some((levels >> node & 1 == 1).into()),
            Next::Value(value) => Some(value),
        });
        value.unwrap_or(Logic::X)
    }
}

fn level(word: &str, second: bool) -> Option<bool> {
    match word {
        "L" => Some(false),
        "H" => Some(true),
        "L/H" => Some(second),
        "H/L" => Some(!second),
        _ => None,
    }
}

fn condition(context: &Context, word: &str, second: bool) -> Result<Condition> {
    match word.to_ascii_uppercase().as_str() {
        "-" => Ok(Condition::Any),
        edge @ ("R" | "F") => Ok(Condition::Edge(edge == "R")),
        edge @ ("~R" | "~F") => Ok(Condition::NoEdge(edge == "~R")),
        other => (level(other, second).map(Condition::Level))
            .ok_or_else(|| context.error(word, "expected one of L H - L/H H/L R F ~R ~F")),
    }
}

fn next(context: &Context, word: &str, second: bool) -> Result<Next> {
    match word.to_ascii_uppercase().as_str() {
        "-" => Ok(Next::Unspecified),
        "N" => Ok(Next::Unchanged),
        "X" => Ok(Next::Value(Logic::X)),
        other => (level(other, second).map(|level| Next::Value(level.into())))
            .ok_or_else(|| context.error(word, "expected one of L H - L/H H/L N X")),
    }
}

/// A cell's state table, and a stored bit for each way in which its pins wire up a node.
pub struct StateTable<'a> {
    table: Table<'a>,
    fits: Vec<Fit>,
    bits: Vec<Bit<'a>>,
    /// The index of its first stored bit in the cell.
    first: usize,
}

struct Bit<'a> {
    name: Name,
    fit: usize,
    /// The draft function on each input.
    inputs: Vec<Expr>,
    /// What `input_map` puts on the columns of the nodes.
    nodes: Vec<&'a str>,
    lane: Lane,
}

impl<'a> StateTable<'a> {
    /// Gives drafts to the pins with an `internal_node`. None if the table fits no storage.
    pub fn declare(names: &mut Names<'a>, group: &Group<'a>, first: usize) -> Result<Option<Self>> {
        let table = Table::parse(names.context, group)?;
        let Some(fits) = fit::all_nodes(&table) else { return Ok(None) };
        let mut machine = Self { table, fits, bits: Vec::new(), first };
        let nodes = machine.table.inputs..machine.table.columns.len();
        for (index, signal) in names.signals.all.iter().enumerate() {
            let Some((node, lane)) = signal.get_with_lane("internal_node") else { continue };
            if let Some(column) = nodes.clone().find(|&at| machine.table.columns[at] == node) {
                let (map, lane) = signal.get_with_lane("input_map").unwrap_or(("", lane));
                let state = machine.bit(names, column, map, lane, &signal.name)?;
                names.nodes.entry(node).or_insert_with(|| state.clone());
                names.drafts[index] = Some(state);
            }
        }
        for column in nodes {
            let node = machine.table.columns[column];
            if !names.nodes.contains_key(node) {
                // It is wired like the pin that shows its complement, if there is one.
                let fit = machine.fit_of(column);
                let state = match machine.bits.iter().position(|bit| bit.fit == fit) {
                    Some(bit) => machine.state(bit, column),
                    None => machine.bit(names, column, "", Lane::ONLY, node)?,
                };
                names.nodes.insert(node, state);
            }
        }
        Ok(Some(machine))
    }

    pub fn stored_bits(&self) -> usize {
        self.bits.len()
    }

    fn fit_of(&self, column: usize) -> usize {
        let fit = self.fits.iter().position(|fit| fit.covers(column));
        fit.expect("every node has a fit")
    }

    fn state(&self, bit: usize, column: usize) -> Expr {
        match self.fits[self.bits[bit].fit].node == column {
            true => Expr::State(self.first + bit),
            false => Expr::InvertedState(self.first + bit),
        }
    }

    fn bit(
        &mut self,
        names: &Names,
        column: usize,
        map: &'a str,
        lane: Lane,
        name: &str,
    ) -> Result<Expr> {
        let fit = self.fit_of(column);
        let mut map = words(map);
        let mut inputs = Vec::new();
        for (column, &own) in self.table.columns[..self.table.inputs].iter().enumerate() {
            let pin = map.next().unwrap_or(own);
            inputs.push(match pin != "*" && self.fits[fit].reads(column) {
                true => names.draft(pin, lane)?,
                false => Expr::Const(Logic::X),
            });
        }
        let nodes: Vec<_> = map.collect();
        let others = |nodes: &[&'a str]| -> Vec<&'a str> {
            let (table, fit) = (&self.table, &self.fits[fit]);
            (table.inputs..table.columns.len())
                .filter(|&column| fit.reads(column) && !fit.covers(column))
                .map(|column| *nodes.get(column - table.inputs).unwrap_or(&table.columns[column]))
                .collect()
        };
        let known = (self.bits.iter()).position(|bit| {
            bit.fit == fit && bit.inputs == inputs && others(&bit.nodes) == others(&nodes)
        });
        names.context.spend(self.table.columns[column], self.bits.len())?;
        let bit = known.unwrap_or(self.bits.len());
        if known.is_none() {
            self.bits.push(Bit { name: name.into(), fit, inputs, nodes, lane });
        }
        Ok(self.state(bit, column))
    }

    pub fn build(&self, names: &Names, storage: &mut Vec<Storage>) -> Result<()> {
        for (index, bit) in self.bits.iter().enumerate() {
            let fit = &self.fits[bit.fit];
            let mut columns = bit.inputs.clone();
            for (offset, &node) in self.table.columns[self.table.inputs..].iter().enumerate() {
                let column = self.table.inputs + offset;
                columns.push(match bit.nodes.get(offset) {
                    _ if fit.covers(column) => self.state(index, column),
                    Some(&pin) if pin != "*" && fit.reads(column) => names.draft(pin, bit.lane)?,
                    _ => names.nodes[node].clone(),
                });
            }
            let wire = |function: &Expr| {
                names.finish(&function.with_pins(&columns), self.table.columns[fit.node])
            };
            storage.push(Storage {
                name: bit.name.clone(),
                trigger: match &fit.storage.trigger {
                    Trigger::Edge(clock) => Trigger::Edge(wire(clock)?),
                    Trigger::Level(enable) => Trigger::Level(wire(enable)?),
                    Trigger::Implicit => Trigger::Implicit,
                },
                data: wire(&fit.storage.data)?,
                clear: fit.storage.clear.as_ref().map(wire).transpose()?,
                preset: fit.storage.preset.as_ref().map(wire).transpose()?,
                when_both: fit.storage.when_both,
            });
        }
        Ok(())
    }
}
