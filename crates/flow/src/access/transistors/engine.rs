//! Test generation and fault simulation at switch level.

use std::sync::Arc;

use sensitize_sim::{Patterns, Status};
use sensitize_switch::whole::{self, Fault, Outcome, SwitchSimulator};
use sensitize_text::Result;

use super::vectors::{VectorFile, Vectors};
use super::{Transistors, shortcut};
use crate::access::comparison::Comparison;
use crate::access::{Applied, Engine, Given, Run, Steps};
use crate::input::PatternInput;
use crate::note::Note;

pub(super) struct SwitchEngine<'a> {
    pub way: &'a Transistors,
    machine: SwitchSimulator<'a>,
    /// By class.
    faults: Vec<Fault>,
    /// None when grading random vectors, of which `random` is the count.
    pub stored: Option<Patterns>,
    random: usize,
    /// 1 where an output is not compared. It may be shorter than the vectors.
    pub masks: Option<Patterns>,
}

pub(super) fn apply(way: &Arc<Transistors>, run: &mut Run, steps: Steps<'_>) -> Result<Applied> {
    let machine = SwitchSimulator::new(&way.switches.network);
    let mut firsts = run.list.defects(|_, _| true);
    firsts.sort_unstable();
    let firsts = Vec::from_iter(firsts.into_iter().map(|(_, defect)| way.defects[defect as usize]));
    let (faults, _) = machine.collapse(&firsts);
    let mut engine = SwitchEngine { way, machine, faults, stored: None, random: 0, masks: None };
    steps(&mut engine, run)?;
    let SwitchEngine { machine, stored, random, masks, .. } = engine;
    let (by_current, count) = (run.count_by_current(), machine.loops().len());
    run.log.notes.extend([Note::ChargeIsKept, Note::OnlyLevelsDetect { by_current }]);
    run.log.notes.extend((count > 0).then_some(Note::FeedbackLoops { count }));
    let vectors = |inputs: Patterns| {
        let shown = machine.respond(&inputs, &[]);
        Arc::new(Vectors::new(way.clone(), inputs, &shown, masks.as_ref())) as _
    };
    Ok(Applied {
        count: stored.as_ref().map_or(random, Patterns::len),
        patterns: stored.map(vectors),
    })
}

impl SwitchEngine<'_> {
    fn read(&mut self, run: &mut Run, input: &PatternInput) -> Result<()> {
        let VectorFile { inputs, expected, masks } = VectorFile::read(input, self.way)?;
        let comparison = Comparison::new(&expected, &self.machine.respond(&inputs, &[]));
        run.compared(input, &comparison, |(row, column)| {
            format!("`{}` in pattern {row}", self.way.switches.network.outputs[column].0)
        });
        (self.stored, self.masks) = (Some(inputs), Some(masks));
        Ok(())
    }

    pub fn vectors(&self, run: &Run) -> whole::Vectors<'_> {
        let (seed, held) = (run.settings.generator.seed, &self.way.held);
        let random = whole::Vectors::Random { seed, count: self.random, held };
        self.stored.as_ref().map_or(random, whole::Vectors::Stored)
    }

    /// Classes every fault afresh.
    pub fn fault_simulate(&self, run: &mut Run) -> Vec<Outcome> {
        let vectors = self.vectors(run);
        let progress = |done| run.settings.progress.report("Simulating", done, vectors.len());
        let outcomes =
            whole::grade(&self.machine, &self.faults, vectors, self.masks.as_ref(), &progress);
        for ((class, outcome), &fault) in
            run.list.classes.iter_mut().zip(&outcomes).zip(&self.faults)
        {
            class.status = match outcome.detected {
                Some(_) => Status::Detected,
                None if self.machine.is_unused(fault) => Status::Unused,
                None => Status::Undetected,
            };
            class.first_pattern = outcome.detected;
        }
        let draws = outcomes.iter().map(|it| it.detected.is_none() && it.current.is_some());
        run.figures.shown.currents = draws.collect();
        outcomes
    }
}

impl Engine for SwitchEngine<'_> {
    fn generate(&mut self, run: &mut Run, kept: Option<&PatternInput>) -> Result<()> {
        kept.map(|input| self.read(run, input)).transpose()?;
        run.log.notes.extend(self.stored.as_ref().map(|it| Note::ToppedUp { patterns: it.len() }));
        let (held, settings) = (&self.way.held, &run.settings);
        let start = self.stored.take().unwrap_or_else(|| Patterns::new(held.len()));
        self.stored = Some(whole::generate(
            &self.machine,
            &self.faults,
            (&start, self.masks.as_ref()),
            held,
            &settings.generator,
            &settings.progress.of_engine(),
        ));
        self.simulate(run);
        self.prove(run);
        run.note_given_up();
        Ok(())
    }

    fn grade(&mut self, run: &mut Run, given: Given<'_>) -> Result<()> {
        match given {
            Given::Patterns(input) => self.read(run, input)?,
            Given::Random(count) => self.random = count,
        }
        match self.way.view.as_ref().filter(|_| run.settings.takes_shortcut) {
            Some(view) => run.figures.shortcut = Some(shortcut::measure(self, &view.model, run)?),
            None => self.simulate(run),
        }
        Ok(())
    }

    fn prove(&mut self, Run { settings, list, .. }: &mut Run) {
        let open = list.classes.iter_mut().zip(&self.faults);
        let (classes, faults): (Vec<_>, Vec<Fault>) =
            open.filter(|(class, _)| class.status == Status::Undetected).unzip();
        let progress = settings.progress.of_engine();
        let verdicts =
            whole::prove(&self.machine, &faults, &self.way.held, &settings.generator, &progress);
        classes.into_iter().zip(verdicts).for_each(|(class, status)| class.status = status);
    }

    fn simulate(&mut self, run: &mut Run) {
        self.fault_simulate(run);
    }
}
