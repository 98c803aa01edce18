//! Every subcircuit of a deck: its table, or why it has none, and how it compares with Liberty.

use rayon::prelude::*;
use sensitize_netlist::{CellType, Expr, Library, Logic, Name, Role};
use sensitize_sim::defects::table::{CellTable, CellTables};
use sensitize_text::{Diagnostic, Result};

use crate::Network;
use crate::characterise::{behaviour, table};
use crate::spice::{Deck, Options, Refusal};

/// Each defect costs a simulation of the whole cell.
const MOST_TRANSISTORS: usize = 1000;

#[derive(Clone, Debug)]
pub struct Cell {
    pub name: Name,
    pub transistors: usize,
    pub inputs: Vec<Name>,
    /// Each with its value under every vector, if the cell was simulated.
    pub outputs: Vec<(Name, Vec<Logic>)>,
    /// Whether that equals the library's function, where there is one to compare.
    pub matches_library: Option<bool>,
    /// Or the reason for none.
    pub table: std::result::Result<CellTable, String>,
}

#[derive(Debug)]
pub struct Characterised {
    pub cells: Vec<Cell>,
    /// The nets that were taken as ground, and as power.
    pub supplies: [Vec<Name>; 2],
    pub warnings: Vec<Diagnostic>,
}

impl Cell {
    fn refused(name: Name, reason: String) -> Self {
        let (transistors, inputs, outputs, matches_library) = Default::default();
        Self { name, transistors, inputs, outputs, matches_library, table: Err(reason) }
    }
}

pub fn tables(cells: impl IntoIterator<Item = Cell>) -> CellTables {
    let mut tables = CellTables::default();
    for cell in cells {
        match cell.table {
            Ok(table) => tables.cells.push(table),
            Err(reason) => tables.skipped.push((cell.name, reason)),
        }
    }
    tables
}

/// Fails only if no subcircuit with transistors can be read.
pub fn characterise(deck: &Deck, options: &Options, library: &Library) -> Result<Characterised> {
    let each = (0..deck.len()).into_par_iter().map(|index| {
        let kind = deck.library_cell(index, library);
        let flat = deck.flatten(index, options, kind)?;
        Ok((cell(&flat.network, kind), flat.supplies))
    });
    let results: Vec<std::result::Result<_, Refusal>> = each.collect();
    let has_transistors = results.iter().flatten().any(|(cell, _)| cell.transistors > 0);
    let (cells, supplies, warnings) = Default::default();
    let mut all = Characterised { cells, supplies, warnings };
    for (index, result) in results.into_iter().enumerate() {
        match result {
            Ok((cell, supplies)) => {
                all.cells.push(cell);
                all.supplies.iter_mut().zip(supplies).for_each(|(all, own)| all.extend(own));
            }
            Err(Refusal { error, .. }) if !has_transistors => return Err(error),
            Err(Refusal { reason, error }) => {
                let name =
                    deck.library_cell(index, library).map_or(deck.name(index), |it| &it.name);
                all.cells.push(Cell::refused(name.clone(), reason));
                if all.warnings.iter().all(|it| it.message() != error.message()) {
                    all.warnings.push(error);
                }
            }
        }
    }
    for names in &mut all.supplies {
        names.sort();
        names.dedup();
    }
    Ok(all)
}

pub fn cell(network: &Network, kind: Option<&CellType>) -> Cell {
    let mut cell = Cell::refused(network.name.clone(), String::new());
    cell.transistors = network.transistors.len();
    cell.inputs = network.inputs.iter().map(|pin| pin.0.clone()).collect();
    cell.outputs = network.outputs.iter().map(|pin| (pin.0.clone(), Vec::new())).collect();
    cell.table = examine(&mut cell, network, kind);
    cell
}

fn examine(
    cell: &mut Cell,
    network: &Network,
    kind: Option<&CellType>,
) -> std::result::Result<CellTable, String> {
    if kind.is_some_and(|kind| !kind.storage.is_empty()) {
        return Err("sequential".into());
    }
    if network.outputs.is_empty() {
        return Err("no outputs".into());
    }
    for (count, most, what) in [
        (network.inputs.len(), CellTable::MOST_INPUTS, "inputs"),
        (network.outputs.len(), CellTable::MOST_OUTPUTS, "outputs"),
        (network.transistors.len(), MOST_TRANSISTORS, "transistors"),
    ] {
        if count > most {
            return Err(format!("too many {what}: {count}, and the most is {most}"));
        }
    }
    let sound = behaviour(network);
    cell.outputs.iter_mut().zip(sound.columns).for_each(|(output, column)| output.1 = column);
    if let Some(kind) = kind.filter(|kind| kind.role != Role::BlackBox) {
        let difference = difference(cell, kind);
        cell.matches_library = Some(difference.is_none());
        difference.map_or(Ok(()), |it| Err(format!("differs from the library: {it}")))?;
    }
    let first = |value| {
        let mut outputs = cell.outputs.iter();
        outputs.find_map(|(name, column)| Some((name, column.iter().position(|&it| it == value)?)))
    };
    match (first(Logic::X), first(Logic::Z)) {
        (Some(_), _) if sound.has_loop => Err("sequential".into()),
        (Some((name, row)), _) => Err(format!("not surely 0 or 1: {name}{}", under(cell, row))),
        (_, Some(_)) => Err("tri-state".into()),
        _ => table(network).ok_or_else(|| "not surely 0 or 1".into()),
    }
}

/// Like ` with A=0 B=1`.
fn under(cell: &Cell, row: usize) -> String {
    let inputs = cell.inputs.iter().enumerate();
    let values: String = inputs.map(|(at, name)| format!(" {name}={}", row >> at & 1)).collect();
    if values.is_empty() { values } else { format!(" with{values}") }
}

fn difference(cell: &Cell, kind: &CellType) -> Option<String> {
    let mut signals = kind.pins.iter().enumerate().filter(|(_, pin)| pin.supply.is_none());
    let is_here = |name| cell.inputs.contains(name) || cell.outputs.iter().any(|it| it.0 == *name);
    let is_read =
        |at| kind.pins.iter().flat_map(|it| &it.function).any(|it| it.pins().contains(&at));
    let lacking =
        signals.find(|&(at, pin)| !is_here(&pin.name) && (kind.drives(at) || is_read(at)));
    if let Some((_, pin)) = lacking {
        return Some(format!("it has no pin {}", pin.name));
    }
    let names = cell.inputs.iter().chain(cell.outputs.iter().map(|output| &output.0));
    if let Some(name) = names.into_iter().find(|name| kind.pin(name).is_none()) {
        return Some(format!("the library has no pin {name}"));
    }
    cell.outputs.iter().find_map(|(name, column)| {
        let pin = &kind.pins[kind.pin(name)?];
        column.iter().enumerate().find_map(|(row, &actual)| {
            let leaf = |leaf: &Expr| {
                let Expr::Pin(pin) = leaf else { return Logic::X };
                let pin = &kind.pins[*pin];
                let input = cell.inputs.iter().position(|name| *name == pin.name);
                let output = cell.outputs.iter().find(|output| output.0 == pin.name);
                match (input, output, pin.supply) {
                    (Some(input), ..) => (row >> input & 1 == 1).into(),
                    (_, Some(output), _) => output.1[row],
                    (.., supply) => supply.map(|it| it == sensitize_netlist::Supply::Power).into(),
                }
            };
            let is_off =
                pin.three_state.as_ref().is_some_and(|it| it.evaluate(&leaf) == Logic::One);
            let due = if is_off { Logic::Z } else { pin.function.as_ref()?.evaluate(&leaf) };
            let [shown, wanted] = [actual, due].map(|value| char::from(value.symbol()));
            (due != actual).then(|| format!("{name} is {shown}, not {wanted},{}", under(cell, row)))
        })
    })
}
