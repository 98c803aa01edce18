//! Generating and grading tests without scan.

use sensitize_atpg::Progress;
use sensitize_atpg::sequential::Limits;
use sensitize_sim::sequential::files::Recording;
use sensitize_sim::sequential::{self, Schedule, Sequence, Trace};
use sensitize_sim::{Patterns, Status};
use sensitize_text::{Diagnostic, Result, counted};

use crate::chains::PatternInput;
use crate::comparison::Comparison;
use crate::job::{Job, Stored};
use crate::no_scan::{Unscanned, pattern_of, when};
use crate::safety;

/// Random cycles are kept in memory, at two bits a value.
const MOST_RANDOM_VALUES: usize = 1 << 32;

impl Job<'_> {
    fn read_cycles(&mut self, unscanned: &Unscanned, input: &PatternInput) -> Result<Recording> {
        let recording =
            unscanned.read(&self.view.design.netlist, input, self.simd, &mut self.warnings)?;
        self.notes.extend(recording.notes.iter().cloned());
        Ok(recording)
    }

    /// Classes the faults, and tells of all else that the run shows.
    fn simulate_cycles(
        &mut self,
        unscanned: &Unscanned,
        recording: &Recording,
        input: Option<&PatternInput>,
    ) -> Trace {
        let (netlist, circuit, sequence) =
            (&self.view.design.netlist, &unscanned.circuit, &recording.sequence);
        let schedule = Schedule::new(circuit, sequence, false);
        let progress = |done| self.options.progress.report("Simulating", done, sequence.len());
        let sequential::Outcome { good, oscillating } =
            sequential::grade(&schedule, &mut self.list, sequence, self.simd, &progress);
        if unscanned.options.credit_clocks {
            crate::stopped_clocks::credit(netlist, &circuit.model.sites, &mut self.list);
        }
        self.warnings.extend(unscanned.warnings(netlist, recording, &good, "the design"));
        if good.oscillation.is_none() && !oscillating.is_empty() {
            let faults = counted(oscillating.len(), "collapsed fault");
            self.notes.push(format!("Not detected, but making a loop oscillate: {faults}."));
        }
        self.unknown_state = unscanned.unknown_elements(netlist, &good);
        if let Some(input) = input {
            let comparison = Comparison::new(&recording.expected, &good.outputs);
            self.compared(input, &comparison, |(cycle, output)| {
                format!("`{}` {}", circuit.model.outputs[output].name, when(recording, cycle))
            });
            self.unconfirmed += recording.unconfirmed;
        }
        good
    }

    /// The first pattern that is unsafe, and whether drivers fight in it.
    fn first_unsafe(&self, unscanned: &Unscanned, sequence: &Sequence) -> Option<(usize, bool)> {
        let schedule = Schedule::new(&unscanned.circuit, sequence, false);
        let start = sequential::State::unknown(unscanned.circuit.sources.len());
        let (cycle, fights) =
            sequential::first_unsafe(&schedule, &start, &sequence.rows, self.simd)?;
        Some((pattern_of(sequence, cycle), fights))
    }

    /// `kept` comes first, and may initialise the circuit.
    pub fn generate_cycles(
        &mut self,
        unscanned: &Unscanned,
        kept: Option<&PatternInput>,
        settings: (&sensitize_atpg::Options, Limits),
    ) -> Result<Stored> {
        let circuit = &unscanned.circuit;
        let mut recording =
            kept.map_or(Ok(Recording::new(circuit)), |it| self.read_cycles(unscanned, it))?;
        if let Some(input) = kept {
            let is_held = |pin: &str| self.options.holds.iter().any(|held| held.0 == pin);
            input.stil.iter().try_for_each(|stil| stil.refuse_ties(is_held))?;
            safety::refuse_cycles(input, self.first_unsafe(unscanned, &recording.sequence))?;
            self.note_top_up(recording.sequence.patterns());
        }
        let progress = |at: Progress| self.options.progress.report(at.stage, at.done, at.total);
        recording.sequence = sensitize_atpg::sequential::generate(
            circuit,
            &mut self.list,
            recording.sequence,
            settings,
            &progress,
        );
        let good = self.simulate_cycles(unscanned, &recording, kept);
        self.warnings.extend(unscanned.uninitialised(&self.unknown_state, true));
        if let Some(clock) = circuit.clocks.iter().find(|clock| clock.column.is_none()) {
            let name = &clock.name;
            self.notes.push(format!(
                "The tester files are for netlist.v, which adds the clock `{name}`."
            ));
        }
        Ok(stored(unscanned, recording.sequence, &good.outputs))
    }

    /// Grades a file, or without one `count` random cycles.
    pub fn grade_cycles(
        &mut self,
        unscanned: &Unscanned,
        input: Option<&PatternInput>,
        count: usize,
        proofs: Option<&sensitize_atpg::Options>,
    ) -> Result<Stored> {
        let circuit = &unscanned.circuit;
        let recording = match input {
            Some(input) => self.read_cycles(unscanned, input)?,
            None if count.saturating_mul(circuit.applied + 64) > MOST_RANDOM_VALUES => {
                let most = MOST_RANDOM_VALUES / (circuit.applied + 64);
                return Err(Diagnostic::new(format!(
                    "for this design, {most} random cycles are the most"
                )));
            }
            None => {
                if circuit
                    .resets()
                    .iter()
                    .zip(circuit.fixed())
                    .any(|it| it.0.is_some() && it.1.is_none())
                {
                    let rarity = 1 << sequential::RESET_RARITY;
                    self.notes.push(format!(
                        "Asynchronous resets are on at the start, and then in 1 cycle of {rarity}."
                    ));
                }
                Recording {
                    sequence: Sequence::random(circuit, self.options.seed, count),
                    ..Recording::new(circuit)
                }
            }
        };
        let good = self.simulate_cycles(unscanned, &recording, input);
        self.warnings.extend(unscanned.uninitialised(&self.unknown_state, false));
        if let Some(input) = input
            && let Some(found) = self.first_unsafe(unscanned, &recording.sequence)
        {
            self.warnings.push(safety::in_cycles(input, found).with_help(safety::NOT_WRITTEN));
            self.unsafe_patterns.push(found.0);
        }
        if let Some(settings) = proofs {
            let any_blurred =
                self.list.classes.iter().any(|it| it.status == Status::PossiblyDetected);
            let progress = |at: Progress| self.options.progress.report(at.stage, at.done, at.total);
            sensitize_atpg::sequential::prove(circuit, &mut self.list, settings, &progress);
            // A fault with no sure test keeps its credit as possibly detected, as it does in `atpg`.
            if any_blurred {
                let schedule = Schedule::new(circuit, &recording.sequence, false);
                sequential::grade(
                    &schedule,
                    &mut self.list,
                    &recording.sequence,
                    self.simd,
                    &|_| {},
                );
            }
        }
        Ok(match input {
            Some(_) => stored(unscanned, recording.sequence, &good.outputs),
            None => Stored::Count(count),
        })
    }
}

fn stored(unscanned: &Unscanned, sequence: Sequence, shown: &Patterns) -> Stored {
    let expected = sequence.compared(&unscanned.circuit, shown);
    Stored::Cycles(Box::new((sequence, expected)))
}
