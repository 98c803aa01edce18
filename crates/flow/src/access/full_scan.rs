//! Assumed full scan: a pattern is one instant of a combinational graph. This is the fast path.

use std::io::{self, Write};
use std::sync::Arc;

use sensitize_scan::Unsafe;
use sensitize_sim::files::patterns;
use sensitize_sim::files::table::TableSource;
use sensitize_sim::{Patterns, Simd, Stimulus, model};
use sensitize_text::{Result, Source};

use super::comparison::Comparison;
use super::{
    Applied, Engine, Given, PatternSet, Program, Response, Run, Scan, Steps, TestAccess, Trace,
    Trial, View, safety, waveform,
};
use crate::input::{PatternInput, PatternRow, PatternTable};
use crate::note::{Levels, Log, Note};

#[derive(Debug)]
pub struct FullScan {
    pub view: View,
    holds: Levels,
    /// The file that is to be graded or topped up.
    given: Option<patterns::PatternFile>,
}

impl FullScan {
    /// A file that leaves outputs uncompared needs a model with masks, so it is read here.
    pub fn new(
        mut view: View,
        holds: &[(String, bool)],
        graded: Option<&PatternInput>,
    ) -> Result<Self> {
        let read =
            |view: &View| graded.map(|it| patterns::read(it.table(), &view.model)).transpose();
        let (mut given, holds) = (read(&view)?, holds.to_vec());
        if given.as_ref().is_some_and(|file| file.has_masks) {
            let options =
                model::Options { holds: holds.clone(), masked: true, ..Default::default() };
            view = View { doubts: view.doubts, ..View::full_scan(&view.design, &options)? };
            given = read(&view)?;
        }
        Ok(Self { view, holds, given })
    }
}

impl TestAccess for FullScan {
    fn scan(&self) -> Scan {
        self.view.scan()
    }

    fn log(&self) -> Log {
        let (view, loops) = (&self.view, &self.view.model.loops);
        let notes = [view.full_scan_notes(true), view.cell_notes(loops)].concat();
        Log { notes, warnings: view.warnings(loops) }
    }

    fn with_engine(self: Arc<Self>, run: &mut Run, steps: Steps<'_>) -> Result<Applied> {
        let mut engine = FullScanEngine { way: &self, stored: None, random: 0 };
        steps(&mut engine, run)?;
        let count = engine.stored.as_ref().map_or(engine.random, Patterns::len);
        let vectors =
            |inputs| Arc::new(Vectors { view: self.view.clone(), inputs, simd: run.simd() }) as _;
        Ok(Applied { count, patterns: engine.stored.map(vectors) })
    }

    fn respond(self: Arc<Self>, trial: &Trial<'_>, _: &mut Log) -> Result<Response> {
        let (holds, injected) = (self.holds.clone(), trial.injected.pins.clone());
        let view = match injected.is_empty() {
            true => self.view.clone(),
            false => View::full_scan(
                &self.view.design,
                &model::Options { holds, injected, masked: false },
            )?,
        };
        let patterns::PatternFile { inputs, expected, .. } =
            patterns::read(trial.patterns.table(), &view.model)?;
        let vectors = Vectors { view, inputs, simd: trial.simd };
        let (names, actual) = (patterns::columns(&vectors.view.model).outputs, vectors.outputs());
        Ok(Response { names, expected, actual, unconfirmed: 0, trace: Box::new(vectors) })
    }
}

struct FullScanEngine<'a> {
    way: &'a FullScan,
    /// None when grading random patterns, of which `random` is the count.
    stored: Option<Patterns>,
    random: usize,
}

impl FullScanEngine<'_> {
    /// Takes the file's patterns, checks what they expect, and gives those that are unsafe.
    fn read(&mut self, run: &mut Run, input: &PatternInput) -> Vec<Unsafe> {
        let (model, file) =
            (&self.way.view.model, self.way.given.as_ref().expect("`new` has read it"));
        let comparison = Comparison::new(&file.expected, &model.respond(&file.inputs, run.simd()));
        run.compared(input, &comparison, |(row, column)| {
            format!("`{}` in pattern {row}", model.outputs[column].name)
        });
        self.stored = Some(file.inputs.clone());
        Unsafe::among((&model.graph, &model.hazards), &file.inputs, run.simd()).collect()
    }
}

impl Engine for FullScanEngine<'_> {
    fn generate(&mut self, run: &mut Run, kept: Option<&PatternInput>) -> Result<()> {
        let View { design, model, .. } = &self.way.view;
        if let Some(input) = kept {
            safety::refuse(&design.netlist, input, &self.read(run, input))?;
            self.simulate(run);
            run.log
                .notes
                .extend(self.stored.as_ref().map(|it| Note::ToppedUp { patterns: it.len() }));
        }
        let Run { settings, list, .. } = run;
        let new = sensitize_atpg::generate(
            model,
            list,
            &settings.generator,
            &settings.progress.of_engine(),
        );
        match &mut self.stored {
            Some(kept) => kept.append(&new.patterns),
            None => self.stored = Some(new.patterns),
        }
        self.simulate(run);
        run.log.warnings.extend(safety::unavoidable(&design.netlist, new.unavoidable));
        run.note_given_up();
        Ok(())
    }

    fn grade(&mut self, run: &mut Run, given: Given<'_>) -> Result<()> {
        match given {
            Given::Patterns(input) => {
                let found = self.read(run, input);
                run.note_unsafe(&self.way.view.design.netlist, input, &found);
            }
            Given::Random(count) => self.random = count,
        }
        self.simulate(run);
        Ok(())
    }

    fn merge(&mut self, run: &mut Run, shards: &[Source]) -> Result<usize> {
        let (model, settings) = (&self.way.view.model, &run.settings);
        let mut joined = Patterns::new(model.graph.input_count());
        for source in shards {
            joined.append(&patterns::read(TableSource::File(source), model)?.inputs);
        }
        let (options, progress) = (&settings.generator, settings.progress.of_engine());
        self.stored =
            Some(sensitize_atpg::compact(&model.graph, &run.list, &joined, options, &progress));
        drop(progress);
        self.simulate(run);
        Ok(joined.len())
    }

    fn prove(&mut self, Run { settings, list, .. }: &mut Run) {
        let graph = &self.way.view.model.graph;
        sensitize_atpg::prove(graph, list, &settings.generator, &settings.progress.of_engine());
    }

    fn simulate(&mut self, Run { settings, list, .. }: &mut Run) {
        let random = Stimulus::Random { seed: settings.generator.seed, count: self.random };
        let stimulus = self.stored.as_ref().map_or(random, Stimulus::Stored);
        let progress = |done| settings.progress.report("Simulating", done, stimulus.len());
        sensitize_sim::grade(
            &self.way.view.model.graph,
            list,
            stimulus,
            settings.generator.simd,
            &progress,
        );
    }
}

#[derive(Debug)]
struct Vectors {
    view: View,
    /// By the graph's inputs.
    inputs: Patterns,
    simd: Simd,
}

impl Vectors {
    fn by_column(&self) -> Patterns {
        let columns = &self.view.model.inputs;
        let mut table = Patterns::new(columns.len());
        for row in 0..self.inputs.len() {
            table.push(columns.iter().map(|column| column.value(&self.inputs, row)));
        }
        table
    }

    fn outputs(&self) -> Patterns {
        self.view.model.respond(&self.inputs, self.simd)
    }
}

impl PatternSet for Vectors {
    fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        patterns::write(out, &self.view.model, &self.inputs, &self.outputs())
    }

    fn table(&self) -> PatternTable {
        let (inputs, outputs) = (self.by_column(), self.outputs());
        PatternTable::of(
            patterns::columns(&self.view.model),
            PatternRow::of_tables(&inputs, &outputs),
        )
    }

    fn program(&self) -> Option<Program<'_>> {
        (self.view.scan() == Scan::None)
            .then(|| Program::of_ports(&self.view, &self.by_column(), &self.outputs()))?
    }
}

impl Trace for Vectors {
    fn write_vcd(&self, out: &mut dyn Write) -> io::Result<()> {
        let (name, columns) = (self.view.design.name(), patterns::columns(&self.view.model));
        waveform::write_patterns(out, name, &columns, &self.by_column(), &self.outputs())
    }
}
