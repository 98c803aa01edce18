//! Sequential test generation and fault simulation.

use std::sync::Arc;

use sensitize_atpg::sequential::Limits;
use sensitize_sim::Patterns;
use sensitize_sim::sequential::files::Recording;
use sensitize_sim::sequential::{self, Outcome, Schedule, Sequence};
use sensitize_text::{Diagnostic, Result};

use super::patterns::Cycles;
use super::{Ports, pattern_of, when};
use crate::access::comparison::Comparison;
use crate::access::{Applied, Engine, Given, Run, Steps, safety, stopped_clocks};
use crate::input::PatternInput;
use crate::note::Note;

/// Random cycles are kept in memory, at two bits a value.
const MOST_RANDOM_VALUES: usize = 1 << 32;

struct SequentialEngine<'a> {
    ports: &'a Ports,
    recording: Recording,
    /// By cycle, the outputs that are compared. None for random cycles, which are not kept.
    shown: Option<Patterns>,
}

pub(super) fn apply(ports: &Arc<Ports>, run: &mut Run, steps: Steps<'_>) -> Result<Applied> {
    let mut engine =
        SequentialEngine { ports, recording: Recording::new(&ports.circuit), shown: None };
    steps(&mut engine, run)?;
    let SequentialEngine { recording, shown, .. } = engine;
    let (count, (measuring, defects)) = (recording.sequence.patterns(), Default::default());
    let cycles = |shown| Cycles {
        ports: ports.clone(),
        recording,
        shown,
        measuring,
        defects,
        simd: run.simd(),
    };
    Ok(Applied { count, patterns: shown.map(|shown| Arc::new(cycles(shown)) as _) })
}

impl SequentialEngine<'_> {
    fn read(&mut self, run: &mut Run, input: &PatternInput) -> Result<()> {
        self.recording = self.ports.read(input, run.simd(), &mut run.log.warnings)?;
        run.log.notes.extend(self.recording.notes.iter().cloned().map(Note::own));
        Ok(())
    }

    fn draw(&mut self, run: &mut Run, count: usize) -> Result<()> {
        let circuit = &self.ports.circuit;
        let most = MOST_RANDOM_VALUES / (circuit.applied + 64);
        if count > most {
            return Err(Diagnostic::new(format!(
                "for this design, {most} random cycles are the most"
            )));
        }
        if circuit
            .resets()
            .iter()
            .zip(circuit.fixed())
            .any(|(reset, held)| reset.is_some() && held.is_none())
        {
            run.log.notes.push(Note::RandomResets { rarity: 1 << sequential::RESET_RARITY });
        }
        self.recording.sequence = Sequence::random(circuit, run.settings.generator.seed, count);
        Ok(())
    }

    fn fault_simulate(&self, Run { settings, list, .. }: &mut Run) -> Outcome {
        let sequence = &self.recording.sequence;
        let schedule = Schedule::new(&self.ports.circuit, sequence, false);
        let progress = |done| settings.progress.report("Simulating", done, sequence.len());
        sequential::grade(&schedule, list, sequence, settings.generator.simd, &progress)
    }

    /// Classes the faults, tells of all else that the cycles show, and gives the outputs that are compared.
    fn judge(&self, run: &mut Run, input: Option<&PatternInput>, has_searched: bool) -> Patterns {
        let (ports, recording, circuit) = (self.ports, &self.recording, &self.ports.circuit);
        let Outcome { good, oscillating } = self.fault_simulate(run);
        if ports.options.credit_clocks {
            stopped_clocks::credit(ports.netlist(), &circuit.model.sites, &mut run.list);
        }
        run.log.warnings.extend(ports.warnings(recording, &good, "the design"));
        if good.oscillation.is_none() && !oscillating.is_empty() {
            run.log.notes.push(Note::Oscillating { classes: oscillating.len() });
        }
        if let Some(input) = input {
            let comparison = Comparison::new(&recording.expected, &good.outputs);
            run.compared(input, &comparison, |(cycle, output)| {
                format!("`{}` {}", circuit.model.outputs[output].name, when(recording, cycle))
            });
            run.figures.unconfirmed += recording.unconfirmed;
        }
        run.figures.unknown_state = ports.unknown_elements(&good);
        run.log.warnings.extend(ports.uninitialised(&run.figures.unknown_state, has_searched));
        recording.sequence.compared(circuit, &good.outputs)
    }

    /// The first pattern that is unsafe, and whether drivers fight in it.
    fn first_unsafe(&self, run: &Run) -> Option<(usize, bool)> {
        let (circuit, sequence) = (&self.ports.circuit, &self.recording.sequence);
        let (schedule, start) = (
            Schedule::new(circuit, sequence, false),
            sequential::State::unknown(circuit.sources.len()),
        );
        let (cycle, fights) =
            sequential::first_unsafe(&schedule, &start, &sequence.rows, run.simd())?;
        Some((pattern_of(sequence, cycle), fights))
    }
}

impl Engine for SequentialEngine<'_> {
    /// The kept cycles may initialise the circuit.
    fn generate(&mut self, run: &mut Run, kept: Option<&PatternInput>) -> Result<()> {
        let circuit = &self.ports.circuit;
        if let Some(input) = kept {
            self.read(run, input)?;
            let is_held = |pin: &str| run.settings.holds.iter().any(|(held, _)| held == pin);
            input.stil.iter().try_for_each(|stil| stil.refuse_ties(is_held))?;
            safety::refuse_cycles(input, self.first_unsafe(run))?;
            run.log.notes.push(Note::ToppedUp { patterns: self.recording.sequence.patterns() });
        }
        let Run { settings, list, .. } = run;
        let (given, usual) = (settings.limits, Limits::new(settings.generator.effort));
        let limits = Limits {
            cycles: given.cycles.unwrap_or(usual.cycles),
            frames: given.frames.unwrap_or(usual.frames),
            conflicts: given.conflicts.unwrap_or(usual.conflicts),
        };
        let start = std::mem::replace(&mut self.recording.sequence, Sequence::new(circuit));
        self.recording.sequence = sensitize_atpg::sequential::generate(
            circuit,
            list,
            start,
            (&settings.generator, limits),
            &settings.progress.of_engine(),
        );
        self.shown = Some(self.judge(run, kept, true));
        let implicit = circuit.clocks.iter().find(|clock| clock.column.is_none());
        run.log.notes.extend(implicit.map(|clock| Note::AddedClock { name: clock.name.clone() }));
        run.note_given_up();
        Ok(())
    }

    fn grade(&mut self, run: &mut Run, given: Given<'_>) -> Result<()> {
        match given {
            Given::Patterns(input) => {
                self.read(run, input)?;
                self.shown = Some(self.judge(run, Some(input), false));
                if let Some(found @ (pattern, _)) = self.first_unsafe(run) {
                    run.log
                        .warnings
                        .push(safety::in_cycles(input, found).with_help(safety::NOT_WRITTEN));
                    run.figures.unsafe_patterns.push(pattern);
                }
            }
            Given::Random(count) => {
                self.draw(run, count)?;
                self.judge(run, None, false);
            }
        }
        Ok(())
    }

    fn prove(&mut self, Run { settings, list, .. }: &mut Run) {
        let progress = settings.progress.of_engine();
        sensitize_atpg::sequential::prove(
            &self.ports.circuit,
            list,
            &settings.generator,
            &progress,
        );
    }

    fn simulate(&mut self, run: &mut Run) {
        self.fault_simulate(run);
    }
}
