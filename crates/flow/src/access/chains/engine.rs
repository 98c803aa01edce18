//! Generating and grading patterns that have cycles.

use std::sync::Arc;

use rustc_hash::FxHashSet;
use sensitize_atpg::{AtpgRun, Fill, Generated, Progress};
use sensitize_scan::compression::Cost;
use sensitize_scan::{CaptureProcedure, Launch, Pattern, Tester, Vector, pattern_file};
use sensitize_sim::defects::Defects;
use sensitize_sim::files::table::TableSource;
use sensitize_sim::{FaultKind, Status};
use sensitize_text::{Diagnostic, Result, Source};

use super::assemble::{Assembly, toggle_rate};
use super::cost::Compression;
use super::replay::Replay;
use super::test_logic::{self, Sequence};
use super::{Chains, ScanPatterns};
use crate::access::comparison::Comparison;
use crate::access::{Engine, Given, Run, Settings, Steps, safety};
use crate::input::PatternInput;
use crate::note::{Launched, Note};

struct ScanEngine<'a> {
    chains: &'a Chains,
    tester: &'a Tester<'a>,
    captures: &'a [CaptureProcedure],
    /// None when grading random patterns, of which `random` is the count.
    patterns: Option<Vec<Pattern>>,
    random: usize,
    /// The cycles for a TAP in the file that is graded.
    given_test_logic: Option<Vec<Vector>>,
    test_logic: Sequence,
    has_read: bool,
    /// Each pattern of one cycle follows the one before.
    is_sequence: bool,
    /// What a test by plain scan takes, beside a compressed one.
    plain: Option<Cost>,
    /// These wait for `finish`, which puts the notes in order.
    on_reading: Option<Note>,
    on_generating: Vec<Note>,
}

impl Chains {
    /// As [`TestAccess::with_engine`](crate::access::TestAccess::with_engine). It gives the count of
    /// patterns, and the patterns unless they were random.
    pub fn apply(
        self: &Arc<Self>,
        run: &mut Run,
        steps: Steps<'_>,
    ) -> Result<(usize, Option<ScanPatterns>)> {
        let (parts, faults) = (self.parts(&[]), run.faults.clone());
        let mut tester = Tester::new(&parts, &self.access, run.list.kind, run.simd());
        tester.defects = faults.defects();
        tester.compression = self.access.compression.as_deref().filter(|_| !run.settings.bypasses);
        let captures = tester.captures(run.settings.at_speed, run.settings.captures)?;
        run.list.reopen_unobserved();
        let mut engine = ScanEngine {
            chains: self,
            tester: &tester,
            captures: &captures,
            patterns: None,
            random: 0,
            given_test_logic: None,
            test_logic: Sequence::default(),
            has_read: false,
            is_sequence: false,
            plain: None,
            on_reading: None,
            on_generating: Vec::new(),
        };
        steps(&mut engine, run)?;
        engine.finish(run);
        let ScanEngine { patterns, random, test_logic, .. } = engine;
        let count = patterns.as_ref().map_or(random, Vec::len);
        let stored = patterns.map(|patterns| ScanPatterns {
            test_logic,
            has_defects: tester.defects.is_some(),
            ..ScanPatterns::new(self.clone(), patterns, run.list.kind, run.simd())
        });
        Ok((count, stored))
    }
}

impl<'a> ScanEngine<'a> {
    fn has_paths(&self) -> bool {
        self.tester.defects.and_then(Defects::paths).is_some()
    }

    fn atpg_run<'c>(
        &'c self,
        settings: &'c Settings,
        progress: &'c (dyn Fn(Progress) + Sync),
    ) -> AtpgRun<'c> {
        let (tester, captures, full_scan) =
            (self.tester, self.captures, &self.chains.view.model.graph);
        let compares = !self.has_read && settings.n_detect < 2;
        AtpgRun { tester, captures, full_scan, options: &settings.generator, compares, progress }
    }

    fn assembly<'r>(&self, run: &'r mut Run) -> Assembly<'r>
    where
        'a: 'r,
    {
        let is_blind = run.settings.at_speed.slow_pins && run.list.kind == FaultKind::Transition;
        Assembly { tester: self.tester, list: &mut run.list, is_blind }
    }

    /// Reads and grades a file. The patterns of a top-up are written again as our own, with loads that
    /// may differ.
    fn read(
        &mut self,
        run: &mut Run,
        input: &PatternInput,
        is_top_up: bool,
    ) -> Result<Vec<Pattern>> {
        let (tester, access) = (self.tester, self.tester.access);
        let file = input.read(access, &mut run.log.warnings)?;
        if self.has_paths() && file.patterns.iter().any(|it| it.stream.is_some()) {
            return Err(Diagnostic::new(
                "paths cannot be graded through a compactor, and these patterns are compressed",
            )
            .in_file(input.source.name())
            .with_help("`atpg --bypass` makes patterns that are not"));
        }
        let responses = tester.respond(&file.patterns);
        let patterns = file.completed(access, &responses);
        let [expected, actual] =
            [&patterns, &responses].map(|it| pattern_file::result_table(access, it));
        let mut comparison = Comparison::new(&expected, &actual);
        let doubted = comparison.unconfirmed.len();
        let replay = input.stil.as_ref().and_then(|stil| Replay::new(tester, stil, &comparison));
        self.on_reading = replay.as_ref().and_then(|it| it.settle(&mut comparison, &expected, &[]));
        let can_pair = !is_top_up
            && self.has_paths()
            && access.is_assumed()
            && (access.cells.is_empty() || run.settings.at_speed.launch == Launch::Enhanced);
        let pairs =
            can_pair.then(|| Pattern::paired(&patterns).zip(Pattern::paired(&responses))).flatten();
        (self.has_read, self.is_sequence) = (true, pairs.is_some());
        match pairs {
            Some((pairs, responses)) => tester.grade(&mut run.list, &pairs, &responses),
            None => tester.grade(&mut run.list, &patterns, &responses),
        }
        let is_useful = !is_top_up && comparison.unconfirmed.len() < doubted;
        replay.filter(|_| is_useful).inspect(|it| it.credit(&mut run.list, patterns.len()));
        if self.has_paths() && !self.is_sequence && patterns.iter().all(|it| it.cycles.len() == 1) {
            let problem = Diagnostic::new("no pattern here has two cycles, so none tests a path").with_help(
                "`grade --full-scan --launch enhanced` takes each pattern and the next as a pair",
            );
            run.log.warnings.push(problem.in_file(input.source.name()));
        }
        let names = pattern_file::result_names(access);
        run.compared(input, &comparison, |(row, column)| {
            format!("`{}` in pattern {row}", names[column])
        });
        Ok(patterns)
    }

    fn count_detections(&self, run: &mut Run, patterns: &[Pattern]) {
        let (tester, most) = (self.tester, run.settings.n_detect);
        if most > 1 {
            run.figures.detections =
                tester.detections(&run.list, patterns, &tester.respond(patterns), most);
        }
    }

    /// Gives new patterns their expected values, and adds those for clock pins and the codec.
    fn complete(
        &self,
        run: &mut Run,
        atpg_run: &AtpgRun<'_>,
        patterns: &mut Vec<Pattern>,
        kept: usize,
    ) {
        let mut assembly = self.assembly(run);
        assembly.complete(patterns, kept);
        assembly.add_clock_test(patterns, atpg_run);
        assembly.add_codec_test(patterns, kept);
    }

    /// Tests what the captures of the final patterns leave out, and tells of the faults that are left.
    fn finish(&mut self, run: &mut Run) {
        let tester = self.tester;
        if let Some(patterns) = &self.patterns {
            let sequence = match self.given_test_logic.take() {
                Some(vectors) => {
                    test_logic::grade(tester, &mut run.list, (vectors, patterns.len()))
                }
                None => test_logic::generate(
                    tester,
                    &mut run.list,
                    patterns,
                    run.settings.generator.seed,
                ),
            };
            self.test_logic = sequence.unwrap_or_default();
            test_logic::cycles::grade(tester, &mut run.list, patterns);
            for (count, class) in run.figures.detections.iter_mut().zip(&run.list.classes) {
                *count = usize::from(class.status == Status::Detected).max(*count);
            }
            run.figures.compression = Compression::of(tester.access, patterns, self.plain);
        }
        let (left, launch) = (self.notes_on_faults_left(run), self.launch_note(&run.settings));
        run.figures.shown = tester.shown.take();
        let faults = run.list.count(|number, class| {
            class.status.is_detected()
                && run.figures.shown.may_be_stronger.get(number as usize) == Some(&true)
        });
        let notes = self
            .test_logic
            .note()
            .into_iter()
            .chain(self.on_reading.take())
            .chain(left)
            .chain(launch);
        let notes = notes.chain((faults > 0).then_some(Note::MayHaveStrongerTest { faults }));
        run.log.notes.extend(notes.chain(self.on_generating.drain(..)));
    }

    fn notes_on_faults_left(&self, run: &Run) -> Vec<Note> {
        let (tester, list) = (self.tester, &run.list);
        let faults = tester.unmodelled(list);
        let unmodelled = (faults > 0).then(|| {
            match tester.kind == FaultKind::Stuck && tester.defects.is_none() {
                true => Note::ControlFaultsLeft { faults },
                false => Note::NotSimulated { faults, includes_buses: run.faults.misses_buses() },
            }
        });
        let can_go_deeper = run.settings.captures > 1
            && tester.defects.is_none()
            && !tester.access.unscanned(tester.parts.netlist).is_empty();
        let needs_state = if can_go_deeper { tester.depends_on_non_scan(list) } else { Vec::new() };
        let faults = list.count(|number, class| {
            needs_state.get(number as usize) == Some(&true) && class.status == Status::Undetected
        });
        unmodelled
            .into_iter()
            .chain((faults > 0).then_some(Note::NeedsMoreCaptures { faults }))
            .collect()
    }

    fn launch_note(&self, settings: &Settings) -> Option<Note> {
        let access = self.tester.access;
        let launch = match settings.at_speed.launch {
            _ if self.is_sequence => return Some(Note::Paired),
            _ if access.cells.is_empty() => Launched::FromInputs,
            Launch::Capture => Launched::OnCapture,
            Launch::Shift if access.is_assumed() => Launched::OnAssumedShift,
            Launch::Shift => Launched::OnShift,
            Launch::Enhanced => Launched::ByEnhancedScan,
        };
        let (slow_pins, follows_file) = (settings.at_speed.slow_pins, self.has_read);
        settings.has_launch.then_some(Note::AtSpeed { launch, slow_pins, follows_file })
    }
}

impl Engine for ScanEngine<'_> {
    fn generate(&mut self, run: &mut Run, kept: Option<&PatternInput>) -> Result<()> {
        let (tester, netlist) = (self.tester, self.tester.parts.netlist);
        if let Some(stil) = kept.and_then(|input| input.stil.as_ref()) {
            let held = tester.access.protocol().hold;
            stil.refuse_ties(|pin| held.contains_key(pin))?;
        }
        let mut patterns =
            kept.map(|input| self.read(run, input, true)).transpose()?.unwrap_or_default();
        let old = patterns.len();
        if let Some(hazard) = sensitize_atpg::shift_hazard(tester) {
            return Err(safety::in_shift(netlist, hazard));
        }
        kept.map_or(Ok(()), |input| {
            safety::refuse(netlist, input, &tester.unsafe_patterns(&patterns))
        })?;

        let settings = run.settings.clone();
        let progress = settings.progress.of_engine();
        let (atpg_run, mut assembly) = (self.atpg_run(&settings, &progress), self.assembly(run));
        let closing = assembly.add_chain_test(&mut patterns);
        let Generated { patterns: new, unavoidable, plain } = atpg_run.generate(assembly.list);
        assembly.add_sorted(&mut patterns, new, closing);
        assembly.drop_unsafe(&mut patterns);
        let plain = (tester.compression.is_some() && atpg_run.compares).then(|| {
            let cycles = tester.chain_test().into_iter().map(|it| it.cycles.len()).chain(plain);
            Cost::of_shapes(tester.access, cycles.map(|cycles| (false, cycles)))
        });
        self.complete(run, &atpg_run, &mut patterns, old);
        if settings.n_detect > 1 {
            let (count, mut assembly) = (patterns.len(), self.assembly(run));
            atpg_run.repeat(assembly.list, &mut patterns, settings.n_detect, assembly.is_blind);
            assembly.drop_unsafe(&mut patterns);
            assembly.complete(&mut patterns, count);
            self.count_detections(run, &patterns);
        }

        run.log.warnings.extend(safety::unavoidable(netlist, unavoidable));
        self.on_generating.extend(kept.map(|_| Note::ToppedUp { patterns: old }));
        if settings.generator.fill == Fill::LowPower {
            self.on_generating
                .push(Note::LowPowerFill { percent: toggle_rate(tester.access, &patterns) });
        }
        (self.patterns, self.plain) = (Some(patterns), plain);
        Ok(())
    }

    fn grade(&mut self, run: &mut Run, given: Given<'_>) -> Result<()> {
        let input = match given {
            Given::Patterns(input) => input,
            Given::Random(count) => {
                self.random = count;
                self.simulate(run);
                return Ok(());
            }
        };
        let (tester, patterns) = (self.tester, self.read(run, input, false)?);
        self.count_detections(run, &patterns);
        let vectors = input.stil.as_ref().map(|stil| stil.test_logic(tester.access)).transpose()?;
        self.given_test_logic = Some(vectors.unwrap_or_default());
        run.note_unsafe(tester.parts.netlist, input, &tester.unsafe_patterns(&patterns));
        if let Some(hazard) = sensitize_atpg::shift_hazard(tester) {
            run.log.warnings.push(safety::in_shift(tester.parts.netlist, hazard));
            run.figures.unsafe_patterns = (0..patterns.len()).collect();
        }
        self.patterns = Some(patterns);
        Ok(())
    }

    fn merge(&mut self, run: &mut Run, shards: &[Source]) -> Result<usize> {
        let (tester, settings) = (self.tester, run.settings.clone());
        let progress = settings.progress.of_engine();
        let (atpg_run, mut assembly) = (self.atpg_run(&settings, &progress), self.assembly(run));
        let (mut patterns, mut joined, mut count) = (Vec::new(), Vec::new(), 0);
        let closing = assembly.add_chain_test(&mut patterns);
        for source in shards {
            let own = pattern_file::read(TableSource::File(source), tester.access)?.patterns;
            count += own.len();
            // Each shard starts with the same chain test.
            joined.extend(own.into_iter().skip(patterns.len()));
        }
        let flushes = tester.chain_test();
        joined.retain(|pattern| flushes.iter().all(|it| it.stimulus() != pattern.stimulus()));
        let new = if settings.n_detect > 1 || self.has_paths() {
            // A pattern that detects nothing new may still add a detection, or a stronger test of a path.
            let mut seen = FxHashSet::default();
            joined.iter().filter(|pattern| seen.insert(pattern.stimulus())).cloned().collect()
        } else if tester.defects.is_some() {
            assembly.drop_needless(joined)
        } else {
            atpg_run.compact(assembly.list, joined)
        };
        assembly.add_sorted(&mut patterns, new, closing);
        self.complete(run, &atpg_run, &mut patterns, 0);
        self.count_detections(run, &patterns);
        self.patterns = Some(patterns);
        Ok(count)
    }

    fn prove(&mut self, Run { settings, list, .. }: &mut Run) {
        self.atpg_run(settings, &settings.progress.of_engine()).prove(list);
    }

    fn simulate(&mut self, Run { settings, list, .. }: &mut Run) {
        match &self.patterns {
            Some(patterns) => self.tester.grade(list, patterns, &self.tester.respond(patterns)),
            None => {
                self.tester.grade_random(list, self.captures, settings.generator.seed, self.random)
            }
        }
    }
}
