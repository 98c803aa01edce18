//! Shing and Franklin's shortcut (Classical Fault Analysis of MOS VLSI Circuits, 1987): simulate at
//! switch level only the vectors that detect a new stuck-at fault of the gates.

use std::collections::BTreeSet;
use std::time::Instant;

use sensitize_netlist::Logic;
use sensitize_sim::{Counts, FaultKind, FaultList, Model, Patterns, Status, Stimulus};
use sensitize_text::{Diagnostic, Result};
use serde::{Deserialize, Serialize};

use super::engine::SwitchEngine;
use crate::access::Run;
use crate::note::Note;

/// The vectors are kept in memory.
const MOST_VALUES: usize = 1 << 32;

/// What the shortcut loses and saves. A vector detects a fault here only if it is the first to.
/// Coverage is the percentage of all faults that are detected.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Shortcut {
    /// All the vectors. The next four groups add up to this.
    pub vectors: usize,
    /// Those that detect no fault at either level.
    pub neither: usize,
    /// Those that detect a stuck-at fault and a transistor defect.
    pub both: usize,
    /// Those that detect only a stuck-at fault.
    pub gate_only: usize,
    /// Those that detect only a transistor defect.
    pub switch_only: usize,
    /// Coverage of the gates' stuck-at faults.
    pub gate_coverage: f64,
    /// Coverage of transistor defects by all the vectors.
    pub full_coverage: f64,
    /// Coverage of transistor defects by those that detect a stuck-at fault, in their order.
    pub shortcut_coverage: f64,
    /// The difference, as a percentage of `full_coverage`.
    pub relative_loss: f64,
    /// The only part of a summary that differs from run to run.
    pub seconds: Seconds,
}

/// How long each simulation of the shortcut took.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Seconds {
    /// All the vectors at switch level.
    pub full: f64,
    /// All the vectors at gate level.
    pub gate: f64,
    /// The chosen vectors at switch level.
    pub shortcut: f64,
    /// `full`, less the other two.
    pub saved: f64,
}

/// Leaves the engine with the chosen vectors, and the faults classed under them.
pub(super) fn measure(
    engine: &mut SwitchEngine<'_>,
    model: &Model,
    run: &mut Run,
) -> Result<Shortcut> {
    let (vectors, masks) = (engine.vectors(run), engine.masks.clone());
    if vectors.len().saturating_mul(model.inputs.len().max(1)) > MOST_VALUES {
        return Err(Diagnostic::new("these are too many vectors for the shortcut to keep"));
    }
    let all = vectors.to_patterns();
    let mut rows = Patterns::new(model.graph.input_count());
    for vector in 0..all.len() {
        let mut row = vec![Logic::Zero; rows.width()];
        model.inputs.iter().zip(all.row(vector)).for_each(|(column, it)| column.set(&mut row, it));
        rows.push(row);
    }

    let start = Instant::now();
    let mut stuck = FaultList::new(model, FaultKind::Stuck, |_| true);
    sensitize_sim::grade(&model.graph, &mut stuck, Stimulus::Stored(&rows), run.simd(), &|_| {});
    let detected = stuck.classes.iter().filter(|class| class.status == Status::Detected);
    let at_gates: BTreeSet<_> = detected.filter_map(|class| class.first_pattern).collect();
    let gate = start.elapsed().as_secs_f64();

    let mut measure = |vectors: Patterns, masks: Option<Patterns>| {
        (engine.stored, engine.masks) = (Some(vectors), masks);
        let start = Instant::now();
        let outcomes = engine.fault_simulate(run);
        let (seconds, counts) = (start.elapsed().as_secs_f64(), Counts::of(&run.list));
        let firsts: BTreeSet<_> = outcomes.iter().filter_map(|outcome| outcome.detected).collect();
        (seconds, firsts, percent(counts.detected, counts.total))
    };
    let (full, at_switches, full_coverage) = measure(all.clone(), masks.clone());
    let choose = |patterns: &Patterns| patterns.select(at_gates.iter().map(|&it| it as usize));
    let (shortcut, _, shortcut_coverage) = measure(choose(&all), masks.as_ref().map(choose));

    let both = at_gates.intersection(&at_switches).count();
    let is_detected = |fault: &&(_, u32)| stuck.class(fault.1).status == Status::Detected;
    let loss = full_coverage - shortcut_coverage;
    let figures = Shortcut {
        vectors: all.len(),
        neither: all.len() - at_gates.union(&at_switches).count(),
        both,
        gate_only: at_gates.len() - both,
        switch_only: at_switches.len() - both,
        gate_coverage: percent(stuck.faults.iter().filter(is_detected).count(), stuck.faults.len()),
        full_coverage,
        shortcut_coverage,
        relative_loss: if full_coverage > 0.0 { 100.0 * loss / full_coverage } else { 0.0 },
        seconds: Seconds { full, gate, shortcut, saved: full - gate - shortcut },
    };
    let (chosen, vectors) = (at_gates.len(), all.len());
    run.log.notes.push(Note::Shortcut { chosen, vectors, loss: figures.relative_loss });
    Ok(figures)
}

fn percent(part: usize, whole: usize) -> f64 {
    100.0 * part as f64 / whole.max(1) as f64
}
