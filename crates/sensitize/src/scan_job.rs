//! Generating and grading patterns that have cycles.

use sensitize_atpg::{Campaign, Generated};
use sensitize_netlist::Logic;
use sensitize_scan::compression::Cost;
use sensitize_scan::{Access, AtSpeed, Pattern, Plan, Tester, pattern_file};
use sensitize_sim::defects::Defects;
use sensitize_sim::model::Hazard;
use sensitize_sim::{FaultKind, FaultList, Status};
use sensitize_text::{Diagnostic, Result, Source, counted};

use crate::chains::PatternInput;
use crate::commands::merge::Proofs;
use crate::comparison::Comparison;
use crate::job::{Job, Stored};
use crate::replay::Replay;
use crate::test_logic::{self, Sequence};
use crate::{FaultModel, Launch, safety};

/// What a step needs of its [`Job`], borrowed apart from the tester.
struct Session<'a> {
    tester: &'a Tester<'a>,
    plans: &'a [Plan],
    list: &'a mut FaultList,
    warnings: &'a mut Vec<Diagnostic>,
    /// Of the file that was read.
    comparison: Comparison,
    /// The patterns of that file are written again as our own, with loads that may differ.
    is_top_up: bool,
    notes: Vec<String>,
    is_sequence: bool,
    /// By class, for N-detect.
    detections: Vec<usize>,
    test_logic: Sequence,
}

impl Session<'_> {
    /// Reads and grades a file. In a sequence, each pattern of one cycle follows the one before.
    fn read(&mut self, input: &PatternInput, is_sequence: bool) -> Result<Vec<Pattern>> {
        let access = self.tester.access;
        let file = input.read(access, self.warnings)?;
        if matches!(self.tester.defects, Some(Defects::Paths(_)))
            && file.patterns.iter().any(|it| it.stream.is_some())
        {
            return Err(Diagnostic::new(
                "paths cannot be graded through a compactor, and these patterns are compressed",
            )
            .in_file(input.source.name())
            .with_help("`atpg --bypass` makes patterns that are not"));
        }
        let responses = self.tester.respond(&file.patterns);
        let patterns = file.completed(access, &responses);
        let [expected, actual] =
            [&patterns, &responses].map(|it| pattern_file::result_table(access, it));
        self.comparison = Comparison::new(&expected, &actual);
        let doubted = self.comparison.unconfirmed.len();
        let replay =
            input.stil.as_ref().and_then(|it| Replay::new(self.tester, it, &self.comparison));
        self.notes
            .extend(replay.as_ref().and_then(|it| it.settle(&mut self.comparison, &expected, &[])));
        let pairs = is_sequence
            .then(|| Pattern::paired(&patterns).zip(Pattern::paired(&responses)))
            .flatten();
        self.is_sequence = pairs.is_some();
        match pairs {
            Some((pairs, responses)) => self.tester.grade(self.list, &pairs, &responses),
            None => self.tester.grade(self.list, &patterns, &responses),
        }
        let is_useful = !self.is_top_up && self.comparison.unconfirmed.len() < doubted;
        replay.filter(|_| is_useful).inspect(|it| it.credit(self.list, patterns.len()));
        let is_single = |pattern: &Pattern| pattern.cycles.len() == 1;
        if matches!(self.tester.defects, Some(Defects::Paths(_)))
            && !self.is_sequence
            && patterns.iter().all(is_single)
        {
            let problem = Diagnostic::new("no pattern here has two cycles, so none tests a path").with_help(
                "`grade --full-scan --launch enhanced` takes each pattern and the next as a pair",
            );
            self.warnings.push(problem.in_file(input.source.name()));
        }
        Ok(patterns)
    }

    /// Adds the chain test that `patterns` lack, and credits it. With compression, that of the bypass
    /// is given back instead, to come last, and only if it catches more.
    fn add_chain_test(&mut self, patterns: &mut Vec<Pattern>) -> Vec<Pattern> {
        let tester = self.tester;
        let mut plain = if tester.flushes_all(patterns) { Vec::new() } else { tester.chain_test() };
        match tester.compression {
            Some(_) => patterns.extend(tester.compressed_chain_test(patterns)),
            None => patterns.append(&mut plain),
        }
        tester.credit_chain_test(self.list, patterns);
        if plain.is_empty() {
            return plain;
        }
        let implied = |list: &FaultList| list.count(|_, class| class.status == Status::Implied);
        let before = implied(self.list);
        tester.credit_chain_test(self.list, &plain);
        if implied(self.list) > before { plain } else { Vec::new() }
    }

    /// Puts the compressed patterns first, since a change of mode costs a scan.
    fn add_sorted(
        &self,
        patterns: &mut Vec<Pattern>,
        mut new: Vec<Pattern>,
        mut closing: Vec<Pattern>,
    ) {
        patterns.extend(new.extract_if(.., |it| it.stream.is_some()));
        if !new.is_empty() && closing.is_empty() && !self.tester.flushes_all(patterns) {
            closing = self.tester.chain_test();
        }
        patterns.extend(closing.into_iter().chain(new));
    }

    /// The generator avoids hazards. This holds it to that, by simulation.
    fn drop_unsafe(&self, patterns: &mut Vec<Pattern>) {
        for found in self.tester.unsafe_patterns(patterns).into_iter().rev() {
            patterns.remove(found.pattern);
        }
    }

    /// Gives all but the first `kept` patterns their expected values, and grades them all.
    fn complete(&mut self, patterns: &mut [Pattern], kept: usize, is_blind: bool) {
        let responses = self.tester.respond(patterns);
        for (pattern, response) in patterns.iter_mut().zip(&responses).skip(kept) {
            *pattern = response.expected(is_blind);
        }
        self.tester.grade(self.list, patterns, &responses);
    }

    /// Adds patterns for the slow clock pins that `patterns` leave untested.
    fn add_clock_test(
        &mut self,
        patterns: &mut Vec<Pattern>,
        campaign: Option<&Campaign<'_>>,
        is_blind: bool,
    ) {
        let (count, mut new) =
            (patterns.len(), campaign.map_or(Vec::new(), |it| it.for_clock_pins(self.list)));
        self.drop_unsafe(&mut new);
        if !new.is_empty() {
            patterns.append(&mut new);
            self.complete(patterns, count, is_blind);
        }
    }

    /// Adds the codec's own patterns, after the first `kept` and the chain test. Only the first
    /// patterns are simulated cycle by cycle.
    fn add_codec_test(&mut self, patterns: &mut Vec<Pattern>, kept: usize) {
        let new = test_logic::cycles::for_codec(self.tester, self.list, patterns);
        if new.is_empty() {
            return;
        }
        let is_flush = |it: &&Pattern| it.stream.is_some() && self.tester.access.is_flush(it);
        let place = kept + patterns[kept..].iter().take_while(is_flush).count();
        let firsts = self.list.classes.iter_mut().flat_map(|it| &mut it.first_pattern);
        firsts.filter(|it| **it >= place as u64).for_each(|it| *it += new.len() as u64);
        patterns.splice(place..place, new);
        self.tester.grade(self.list, patterns, &self.tester.respond(patterns));
    }

    /// Tests what the captures of the final patterns leave out.
    fn add_test_logic(&mut self, patterns: &[Pattern], seed: u64) {
        let sequence = test_logic::generate(self.tester, self.list, patterns, seed);
        self.grade_cycles(patterns, sequence);
    }

    fn grade_cycles(&mut self, patterns: &[Pattern], sequence: Option<Sequence>) {
        self.test_logic = sequence.unwrap_or_default();
        test_logic::cycles::grade(self.tester, self.list, patterns);
        for (count, class) in self.detections.iter_mut().zip(&self.list.classes) {
            *count = usize::from(class.status == Status::Detected).max(*count);
        }
    }

    fn count_detections(&mut self, patterns: &[Pattern], most: usize) {
        if most > 1 {
            let responses = self.tester.respond(patterns);
            self.detections = self.tester.detections(self.list, patterns, &responses, most);
        }
    }
}

impl Job<'_> {
    fn in_session<T>(
        &mut self,
        input: Option<&PatternInput>,
        settings: Option<&sensitize_atpg::Options>,
        work: impl FnOnce(&mut Session<'_>, Option<Campaign<'_>>) -> Result<T>,
    ) -> Result<T> {
        let scanned =
            self.view.scanned.as_ref().ok_or(Diagnostic::new("the design has no protocol"))?;
        let parts = scanned.parts(&self.view, &[]);
        let mut tester = Tester::new(&parts, &scanned.access, self.list.kind, self.simd);
        tester.defects = self.defects.as_deref();
        tester.compression = scanned.access.compression.as_deref().filter(|_| !self.bypasses);
        let launch = match self.options.launch {
            Launch::Capture => sensitize_scan::Launch::Capture,
            Launch::Shift => sensitize_scan::Launch::Shift,
            Launch::Enhanced => sensitize_scan::Launch::Enhanced,
        };
        let plans =
            tester.plans(AtSpeed { launch, slow_pins: self.options.slow_pins }, self.frames)?;
        Self::reopen_unobserved(&mut self.list);
        let progress = |at: sensitize_atpg::Progress| {
            self.options.progress.report(at.stage, at.done, at.total)
        };
        let full_scan = &self.view.model.graph;
        let campaign = settings.map(|options| Campaign {
            tester: &tester,
            plans: &plans,
            full_scan,
            options,
            compares: input.is_none() && self.options.n_detect < 2,
            progress: &progress,
        });
        let (list, warnings) = (&mut self.list, &mut self.warnings);
        let mut session = Session {
            tester: &tester,
            plans: &plans,
            list,
            warnings,
            comparison: Comparison::default(),
            is_top_up: false,
            notes: Vec::new(),
            is_sequence: false,
            detections: Vec::new(),
            test_logic: Sequence::default(),
        };
        let result = work(&mut session, campaign)?;

        let Session { comparison, mut notes, is_sequence, detections, test_logic, .. } = session;
        (self.detections, self.test_logic) = (detections, test_logic);
        self.notes.extend(self.test_logic.note());
        self.notes.append(&mut notes);
        let names = pattern_file::result_names(&scanned.access);
        let unmodelled = tester.unmodelled(&self.list);
        if unmodelled > 0 {
            let buses = if self.options.model == FaultModel::Bridge {
                ", buses and undriven nets"
            } else {
                ""
            };
            let faults = counted(unmodelled, "fault");
            let lines = format!("{faults} on clock, latch-enable and test-mode lines{buses}");
            self.notes.push(match self.options.model {
                FaultModel::Stuck => {
                    format!("Simulated cycle by cycle under the first patterns, and undetected: {lines}.")
                }
                _ => format!("Not simulated, and so undetected: {lines}."),
            });
        }
        let is_entangled = tester.entangled(&self.list);
        let is_left = |&&(_, class): &&(_, u32)| {
            is_entangled[class as usize] && self.list.class(class).status == Status::Undetected
        };
        let left = self.list.faults.iter().filter(is_left).count();
        let is_partial = !scanned.access.unscanned(parts.netlist).is_empty();
        if left > 0 && is_partial && self.frames > 1 && self.defects.is_none() {
            self.notes.push(format!(
                "Undetected, in logic shared with flip-flops on no chain: {}. More captures may test them (see --frames).",
                counted(left, "fault")
            ));
        }
        if is_sequence {
            self.notes
                .push("Each pattern and the one before it are taken as a pair of vectors.".into());
        } else if self.options.model.has_launch() {
            let note = launch_note(&self.options, &scanned.access);
            self.notes.push(match input {
                Some(_) => format!(
                    "The file's patterns are applied as written. For anything else (see --launch): {note}"
                ),
                None => note,
            });
        }
        self.shown = tester.shown.take();
        drop(tester);
        let unsettled = self.list.count(|number, class| {
            class.status.is_detected()
                && self.shown.may_be_stronger.get(number as usize) == Some(&true)
        });
        if unsettled > 0 {
            let faults = counted(unsettled, "tested fault");
            self.notes.push(format!("Given up on a stronger test, which may exist: {faults}."));
        }
        if let Some(input) = input {
            self.compared(input, &comparison, |(row, column)| {
                format!("`{}` in pattern {row}", names[column])
            });
        }
        Ok(result)
    }

    /// Also gives the hazards that some kind of pattern cannot avoid.
    pub fn generate_scan(
        &mut self,
        kept: Option<&PatternInput>,
        settings: &sensitize_atpg::Options,
    ) -> Result<(Stored, Vec<Hazard>)> {
        let (is_blind, times) = (self.is_blind(), self.options.n_detect);
        let (patterns, old, unmet, toggles, plain) =
            self.in_session(kept, Some(settings), |session, campaign| {
                let tester = session.tester;
                session.is_top_up = true;
                if let Some(stil) = kept.and_then(|input| input.stil.as_ref()) {
                    let held = tester.access.protocol().hold;
                    stil.refuse_ties(|pin| held.contains_key(pin))?;
                }
                let mut patterns =
                    kept.map(|input| session.read(input, false)).transpose()?.unwrap_or_default();
                let old = patterns.len();
                safety::refuse_shifting(tester)?;
                let found = tester.unsafe_patterns(&patterns);
                kept.map_or(Ok(()), |input| safety::refuse(tester.parts.netlist, input, &found))?;
                let closing = session.add_chain_test(&mut patterns);
                let Generated { patterns: new, unavoidable: unmet, plain } =
                    campaign.as_ref().map(|it| it.generate(session.list)).unwrap_or_default();
                session.add_sorted(&mut patterns, new, closing);
                session.drop_unsafe(&mut patterns);
                let compares =
                    tester.compression.is_some() && campaign.as_ref().is_some_and(|it| it.compares);
                let plain = compares.then(|| {
                    let cycles =
                        tester.chain_test().into_iter().map(|it| it.cycles.len()).chain(plain);
                    Cost::of_shapes(tester.access, cycles.map(|cycles| (false, cycles)))
                });
                session.complete(&mut patterns, old, is_blind);
                session.add_clock_test(&mut patterns, campaign.as_ref(), is_blind);
                session.add_codec_test(&mut patterns, old);
                if let Some(campaign) = campaign.filter(|_| times > 1) {
                    let count = patterns.len();
                    campaign.repeat(session.list, &mut patterns, times, is_blind);
                    session.drop_unsafe(&mut patterns);
                    session.complete(&mut patterns, count, is_blind);
                    session.count_detections(&patterns, times);
                }
                session.add_test_logic(&patterns, settings.seed);
                let toggles = toggle_rate(tester.access, &patterns);
                Ok((patterns, old, unmet, toggles, plain))
            })?;
        self.plain = plain;
        if kept.is_some() {
            self.note_top_up(old);
        }
        if settings.fill == sensitize_atpg::Fill::LowPower {
            self.notes.push(format!(
                "Low-power fill: {toggles:.1}% of neighbouring scan cells load different bits."
            ));
        }
        Ok((Stored::Scan(patterns), unmet))
    }

    /// Whether outputs go unmeasured at speed.
    fn is_blind(&self) -> bool {
        self.options.slow_pins && self.list.kind == FaultKind::Transition
    }

    /// Also gives the number of patterns before compaction.
    pub fn merge_scan(
        &mut self,
        sources: &[Source],
        proofs: &Proofs,
        settings: &sensitize_atpg::Options,
    ) -> Result<(usize, Stored)> {
        let is_blind = self.is_blind();
        self.in_session(None, Some(settings), |session, campaign| {
            proofs.apply(session.list);
            let (mut patterns, mut joined, mut count) = (Vec::new(), Vec::new(), 0);
            let closing = session.add_chain_test(&mut patterns);
            let flushes = session.tester.chain_test();
            for source in sources {
                let own = pattern_file::read(source, session.tester.access)?.patterns;
                count += own.len();
                // Each shard starts with the same chain test.
                joined.extend(own.into_iter().skip(patterns.len()));
            }
            joined.retain(|pattern| flushes.iter().all(|it| it.stimulus() != pattern.stimulus()));
            let new =
                campaign.as_ref().map(|it| it.compact(session.list, joined)).unwrap_or_default();
            session.add_sorted(&mut patterns, new, closing);
            session.complete(&mut patterns, 0, is_blind);
            session.add_clock_test(&mut patterns, campaign.as_ref(), is_blind);
            session.add_codec_test(&mut patterns, 0);
            session.add_test_logic(&patterns, settings.seed);
            Ok((count, Stored::Scan(patterns)))
        })
    }

    /// Grades a file, or without one `count` random patterns.
    pub fn grade_scan(
        &mut self,
        input: Option<&PatternInput>,
        count: usize,
        proofs: Option<&sensitize_atpg::Options>,
    ) -> Result<Stored> {
        let crate::TestOptions { seed, model, launch, n_detect, .. } = self.options;
        if n_detect > 1 && input.is_none() {
            return Err(Diagnostic::new(
                "--n-detect counts the patterns of a file, not random ones",
            ));
        }
        let (stored, found, in_shift) = self.in_session(input, proofs, |session, campaign| {
            let access = session.tester.access;
            let is_sequence = model == FaultModel::Path
                && access.is_assumed()
                && (access.cells.is_empty() || launch == Launch::Enhanced);
            let patterns = input.map(|input| session.read(input, is_sequence)).transpose()?;
            patterns.as_ref().inspect(|patterns| session.count_detections(patterns, n_detect));
            let Session { tester, plans, list, .. } = session;
            let simulate = |list: &mut FaultList| match &patterns {
                Some(patterns) => tester.grade(list, patterns, &tester.respond(patterns)),
                None => tester.grade_random(list, plans, seed, count),
            };
            if patterns.is_none() {
                simulate(list);
            }
            if let Some(campaign) = campaign {
                let any_blurred =
                    list.classes.iter().any(|it| it.status == Status::PossiblyDetected);
                campaign.prove(list);
                if any_blurred {
                    simulate(list);
                }
            }
            let tester = *tester;
            if let Some((input, patterns)) = input.zip(patterns.as_ref()) {
                let vectors = input.stil.as_ref().map(|it| it.test_logic(access)).transpose()?;
                let given = (vectors.unwrap_or_default(), patterns.len());
                let sequence = test_logic::grade(tester, session.list, given);
                session.grade_cycles(patterns, sequence);
            }
            let found = patterns.as_ref().map_or(Vec::new(), |it| tester.unsafe_patterns(it));
            let stored = patterns.map_or(Stored::Count(count), Stored::Scan);
            Ok((stored, found, sensitize_atpg::shift_hazard(tester)))
        })?;
        if let (Some(input), Stored::Scan(patterns)) = (input, &stored) {
            self.note_unsafe(input, &found);
            if let Some(hazard) = in_shift {
                self.warnings.push(safety::in_shift(&self.view.design.netlist, hazard));
                self.unsafe_patterns = (0..patterns.len()).collect();
            }
        }
        Ok(stored)
    }
}

fn launch_note(options: &crate::TestOptions, access: &Access) -> String {
    let launch = match options.launch {
        _ if access.cells.is_empty() => "Transitions are launched from the inputs.",
        Launch::Capture => "Launch on capture.",
        Launch::Shift if access.is_assumed() => {
            "Launch on shift, along one chain in the netlist's order."
        }
        Launch::Shift => "Launch on shift: the scan enable must switch at speed.",
        Launch::Enhanced => {
            "Enhanced scan: each scan cell is taken to hold two values, so no tester file is written."
        }
    };
    let pins = match options.slow_pins {
        true => "Inputs stay and outputs are not measured at speed.",
        false => "Inputs change and outputs are measured at speed (see --slow-pins).",
    };
    format!("{launch} {pins}")
}

/// The percentage of neighbouring scan cells that are loaded with different bits.
fn toggle_rate(access: &Access, patterns: &[Pattern]) -> f64 {
    let whole = access.is_assumed().then_some(0..access.cells.len());
    let chains = access.chains.iter().map(|chain| chain.cells.clone()).chain(whole);
    let later: Vec<_> = chains.flat_map(|cells| cells.skip(1)).collect();
    let toggles = patterns.iter().map(|pattern| {
        let bit = |cell: usize| pattern.load[cell] ^ access.cells[cell].inverted.into();
        later.iter().filter(|&&cell| bit(cell) ^ bit(cell - 1) == Logic::One).count()
    });
    100.0 * toggles.sum::<usize>() as f64 / (later.len() * patterns.len()).max(1) as f64
}
