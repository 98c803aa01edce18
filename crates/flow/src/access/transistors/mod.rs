//! At switch level: patterns are consecutive vectors, and charge is kept between them.

mod engine;
mod shortcut;
mod vectors;

use std::sync::Arc;

use sensitize_netlist::Name;
use sensitize_sim::model::names_port;
use sensitize_switch::Defect;
use sensitize_switch::expand::Technology;
use sensitize_switch::whole::SwitchSimulator;
use sensitize_text::{Diagnostic, ErrorKind, Result};

use super::{Applied, Response, Run, Scan, Steps, TestAccess, Trial, View};
use crate::circuit::{Circuit, Switches};
use crate::note::{Log, Note, non_empty};
pub use shortcut::{Seconds, Shortcut};
use vectors::{VectorFile, Vectors};

#[derive(Debug)]
pub struct Transistors {
    pub switches: Arc<Switches>,
    /// Of the gates that it was expanded from.
    pub view: Option<View>,
    /// All that it can have. A fault's number is its place here.
    pub defects: Vec<Defect>,
    /// By input, its value unless a pattern gives another.
    held: Vec<Option<bool>>,
    /// By input: no pattern may give another.
    is_fixed: Vec<bool>,
    log: Log,
}

impl Transistors {
    pub fn of_gates(view: View, technology: Technology) -> Result<Self> {
        let switches = Switches::expand(&view.design.netlist, technology)?;
        let (columns, graph) = (&view.model.inputs, &view.model.graph);
        // Clock pins have no faults here, and loops are simulated.
        let notes = [switches.log.notes.clone(), view.full_scan_notes(false), view.cell_notes(&[])]
            .concat();
        let warnings = [switches.log.warnings.clone(), view.warnings(&[])].concat();
        Ok(Self {
            held: columns.iter().map(|column| graph.held[column.input]).collect(),
            is_fixed: columns.iter().map(|column| column.is_fixed).collect(),
            defects: switches.network.defects().collect(),
            switches: switches.into(),
            view: Some(view),
            log: Log { notes, warnings },
        })
    }

    /// The switch-level generator does not keep drivers from fighting, so its vectors are for a tester
    /// only where the gates have no such hazard, and no state.
    pub fn suits_a_tester(&self) -> bool {
        self.view.as_ref().is_some_and(|View { design, model, .. }| {
            let netlist = &design.netlist;
            model.hazards.is_empty()
                && model.inputs.iter().all(|column| column.enable.is_none())
                && netlist.cells.iter().all(|cell| netlist[cell.kind].storage.is_empty())
        })
    }

    pub fn of_circuit(Circuit(switches): &Circuit, holds: &[(String, bool)]) -> Result<Self> {
        let [inputs, _] = switches.columns();
        let refusal = |message| Diagnostic::new(message).of_kind(ErrorKind::Options);
        let mut held = vec![None; inputs.len()];
        for (name, value) in holds {
            let is_named = |input: &Name| {
                names_port(&name.to_lowercase(), &input.to_lowercase().replace('<', "["))
                    || input.eq_ignore_ascii_case(name)
            };
            if !inputs.iter().any(is_named) {
                return Err(refusal(format!("cannot hold `{name}`: there is no such input"))
                    .suggesting(name, inputs.iter().map(Name::as_str)));
            }
            for (input, held) in inputs.iter().zip(&mut held).filter(|it| is_named(it.0)) {
                if held.replace(*value) == Some(!value) {
                    return Err(refusal(format!("`{input}` is held at both 0 and 1")));
                }
            }
        }
        let mut notes = switches.log.notes.clone();
        notes.extend(non_empty(holds.to_vec()).map(|levels| Note::Held { levels }));
        Ok(Self {
            is_fixed: held.iter().map(Option::is_some).collect(),
            held,
            defects: switches.network.defects().collect(),
            switches: switches.clone(),
            view: None,
            log: Log { notes, warnings: Vec::new() },
        })
    }
}

impl TestAccess for Transistors {
    fn scan(&self) -> Scan {
        self.view.as_ref().map_or(Scan::None, View::scan)
    }

    fn log(&self) -> Log {
        self.log.clone()
    }

    fn with_engine(self: Arc<Self>, run: &mut Run, steps: Steps<'_>) -> Result<Applied> {
        engine::apply(&self, run, steps)
    }

    fn respond(self: Arc<Self>, trial: &Trial<'_>, _: &mut Log) -> Result<Response> {
        let VectorFile { inputs, expected, .. } = VectorFile::read(trial.patterns, &self)?;
        let machine = SwitchSimulator::new(&self.switches.network);
        let actual = machine.respond(&inputs, &machine.collapse(&trial.injected.transistors).0);
        let [_, names] = self.switches.columns();
        let trace = Box::new(Vectors::new(self.clone(), inputs, &actual, None));
        Ok(Response { names, expected, actual, unconfirmed: 0, trace })
    }
}
