//! A fault dictionary, and the fewest patterns that it needs.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use sensitize_design::{Design, one_of, parse_level};
use sensitize_diagnose::rough::{self, Column, Table, spreadsheet};
use sensitize_diagnose::{Kind, Test};
use sensitize_flow::access::chains::{Chains, ScanPatterns, test_logic};
use sensitize_flow::access::{View, WayIn};
use sensitize_flow::models::Finder;
use sensitize_flow::note::{Log, sentences};
use sensitize_flow::{FaultModel, ScanAccess, Simd, formats};
use sensitize_sim::{FaultKind, FaultList, PinFault, Status, on_pins};
use sensitize_text::{Diagnostic, Result, ResultKind, Written, write_json};
use serde::Serialize;

use super::{METHODS, Method, limit_note};
use crate::recorded::Recorded;

/// At four bytes an entry, this is a gigabyte.
const MOST_ENTRIES: usize = 1 << 28;

/// What the chosen patterns must do as well as all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Keep {
    /// Detect each fault.
    Detection,
    /// Also tell the faults apart.
    #[default]
    Resolution,
}

/// How to build and reduce a dictionary.
#[derive(Clone, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct DictionaryOptions {
    /// The faults
    #[arg(long, default_value = "stuck", value_parser = one_of(&[("stuck", FaultModel::Stuck), ("transition", FaultModel::Transition)]))]
    pub model: FaultModel,
    /// What the kept patterns must do as well as all
    #[arg(long, default_value = "resolution", value_parser = one_of(&[("detection", Keep::Detection), ("resolution", Keep::Resolution)]))]
    pub keep: Keep,
    /// Record only whether a pattern fails, and not which results do
    #[arg(long)]
    pub pass_fail: bool,
    /// How hard to look; heuristic is Tiwari's
    #[arg(long, default_value = "pruned", value_parser = one_of(METHODS))]
    pub method: Method,
    /// Keep an input or an input bus at one value (repeatable)
    #[arg(long = "hold", value_name = "PIN=0|1", value_parser = parse_level)]
    pub holds: Vec<(String, bool)>,
    /// How the flip-flops are reached.
    #[arg(skip)]
    pub scan: ScanAccess,
    /// The vector width.
    #[arg(skip)]
    pub simd: Simd,
}

/// What `dictionary.json` holds. Equivalent faults count once.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct DictionarySummary {
    /// The top module.
    pub design: String,
    /// How many the test has.
    pub patterns: usize,
    /// Those that the test detects. Grading the kept patterns finds them all again.
    pub detected: usize,
    /// Those of them that have a row. Faults that break shifting have none.
    pub faults: usize,
    /// How many different rows the faults have.
    pub groups: usize,
    /// How many they have in the kept patterns.
    pub kept_groups: usize,
    /// The patterns that no reduct can do without, from 0.
    pub core: Vec<usize>,
    /// The reduct, and the patterns that faults with no row need.
    pub kept: Vec<usize>,
    /// It is proved that no fewer would do.
    pub least: usize,
    /// What a reader should know.
    pub notes: Vec<String>,
}

/// How each pattern fails under each fault.
#[derive(Debug)]
pub struct Dictionary {
    view: View,
    kind: FaultKind,
    faults: Vec<PinFault>,
    /// Row 0 is the sound part's.
    columns: Vec<Column>,
    kept: ScanPatterns,
    summary: DictionarySummary,
    inputs: Vec<PathBuf>,
    warnings: Vec<Diagnostic>,
}

/// Simulates each fault under each pattern, and finds few patterns that do as well as all.
pub fn dictionary(
    design: &Design,
    patterns: impl AsRef<Path>,
    options: &DictionaryOptions,
) -> Result<Dictionary> {
    let kind = match options.model {
        FaultModel::Stuck => FaultKind::Stuck,
        FaultModel::Transition => FaultKind::Transition,
        _ => return Err(Diagnostic::new("a dictionary holds stuck-at or transition faults")),
    };
    let recorded = Recorded::open(design, patterns.as_ref(), &options.scan, &options.holds)?;
    let work = |test: &Test<'_>| {
        let (faults, columns, summary) = tabulate(&recorded.chains, test, kind, options)?;
        let kept = summary.kept.iter().map(|&it| test.patterns[it].clone()).collect();
        let kept = ScanPatterns::new(recorded.chains.clone(), kept, kind, test.testers[0].simd());
        let sequence = recorded.input.stil.as_ref().map(|it| it.test_logic(test.testers[0].access));
        Ok((faults, columns, summary, kept.followed_by(sequence.transpose()?.unwrap_or_default())))
    };
    let ((faults, columns, summary, kept), warnings) =
        recorded.with_test(options.simd.resolve()?, work)?;
    let (view, inputs) = (recorded.chains.view.clone(), recorded.files);
    Ok(Dictionary { view, kind, faults, columns, kept, summary, inputs, warnings })
}

/// Adds patterns to the kept ones until they detect every fault that `whole` has as detected.
fn complete(test: &Test<'_>, fresh: &FaultList, whole: &FaultList, kept: &mut Vec<usize>) {
    loop {
        kept.sort_unstable();
        kept.dedup();
        let [patterns, responses] = [test.patterns, test.responses]
            .map(|all| Vec::from_iter(kept.iter().map(|&it| all[it].clone())));
        let mut list = fresh.clone();
        let tester = test.testers[fresh.kind as usize];
        tester.grade(&mut list, &patterns, &responses);
        test_logic::cycles::grade(tester, &mut list, &patterns);
        let lost = whole
            .classes
            .iter()
            .zip(&list.classes)
            .filter(|it| it.0.status.is_detected() && !it.1.status.is_detected());
        let firsts = Vec::from_iter(lost.map(|it| {
            it.0.first_pattern.map(|it| it as usize).filter(|it| kept.binary_search(it).is_err())
        }));
        if firsts.is_empty() {
            return;
        } else if firsts.iter().all(Option::is_none) {
            *kept = (0..test.patterns.len()).collect();
        }
        kept.extend(firsts.into_iter().flatten());
    }
}

/// Gives the faults that have a row, and a column for each pattern.
fn tabulate(
    chains: &Arc<Chains>,
    test: &Test<'_>,
    kind: FaultKind,
    options: &DictionaryOptions,
) -> Result<(Vec<PinFault>, Vec<Column>, DictionarySummary)> {
    let cause = if kind == FaultKind::Stuck { Kind::Stuck } else { Kind::Slow };
    let (patterns, tester) = (test.patterns, test.testers[kind as usize]);
    let mut log = Log::default();
    let (way, defects) = (WayIn::Chains(chains.clone()), Default::default());
    let mut finder = Finder { way: &way, options: &defects, fault_list: None, log: &mut log };
    let mut fresh = options.model.get().faults(&mut finder)?.list(&mut |_| true);
    fresh.reopen_unobserved();
    let notes = sentences(&log.notes);
    let mut whole = fresh.clone();
    tester.grade(&mut whole, patterns, test.responses);

    let mut is_left = Vec::from_iter(whole.classes.iter().map(|it| it.status == Status::Detected));
    let faults = Vec::from_iter(
        on_pins(&whole.faults)
            .filter(|it| std::mem::take(&mut is_left[it.1 as usize]))
            .map(|it| it.0),
    );
    if faults.len().saturating_mul(patterns.len()) > MOST_ENTRIES {
        let message = format!(
            "{} faults by {} patterns are more than the {MOST_ENTRIES} entries of a dictionary",
            faults.len(),
            patterns.len()
        );
        return Err(Diagnostic::new(message).with_help("`sensitize diagnose` needs no dictionary"));
    }
    let mut columns = sensitize_diagnose::dictionary(
        test,
        &Vec::from_iter(faults.iter().map(|it| (it.site as usize, cause(it.stuck)))),
    );
    let has_row = Vec::from_iter(
        (0..=faults.len()).map(|row| row == 0 || columns.iter().any(|it| it.cells[row] != 0)),
    );
    let faults =
        Vec::from_iter(faults.into_iter().zip(&has_row[1..]).filter(|it| *it.1).map(|it| it.0));
    let most = if options.pass_fail { 1 } else { u32::MAX };
    columns.iter_mut().for_each(|it| {
        *it = Column::of(it.cells.iter().zip(&has_row).filter(|it| *it.1).map(|it| most.min(*it.0)))
    });

    let rows = 1 + faults.len();
    let is_faulty =
        (options.keep == Keep::Detection).then(|| Column::of((0..rows).map(|it| it > 0)));
    let table = Table::new(columns, is_faulty, rows);
    let core = rough::core(&table);
    let found = rough::reduct(&table, &core, options.method, None);
    let mut kept = found.columns.clone();
    kept.extend((0..patterns.len()).filter(|&it| tester.access.is_flush(&patterns[it])));
    test_logic::cycles::grade(tester, &mut whole, patterns);
    complete(test, &fresh, &whole, &mut kept);
    let extra = kept.len() - found.columns.len();
    let extra = (extra > 0).then(|| {
        format!(
            "Of the kept patterns, {extra} serve the chain test and other faults that have no row."
        )
    });
    let summary = DictionarySummary {
        design: chains.view.design.name().to_owned(),
        patterns: patterns.len(),
        detected: whole.classes.iter().filter(|it| it.status.is_detected()).count(),
        faults: faults.len(),
        groups: table.kinds.values - 1,
        kept_groups: Column::joint(kept.iter().map(|&it| &table.conditions[it]), rows).values - 1,
        core,
        least: found.least,
        notes: notes.into_iter().chain(extra).chain(limit_note(options.method, &found)).collect(),
        kept,
    };
    Ok((faults, table.conditions, summary))
}

impl Dictionary {
    /// What was found.
    pub fn summary(&self) -> &DictionarySummary {
        &self.summary
    }

    /// What needs a look.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Writes `dictionary.csv` and `dictionary.json`, and the kept patterns into the folder `kept`, all or none.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<Written> {
        let (folder, design) = (folder.as_ref(), &self.view.design);
        let mut output = design.output(&self.inputs);
        design.begin(&mut output, folder, ResultKind::Dictionary);
        let name = |it: &PinFault| {
            let site = self.view.model.sites.name(&design.netlist, it.site as usize);
            format!("{} {site}", self.kind.name(it.stuck))
        };
        let heading =
            (0..self.columns.len()).map(|it| format!("p{it}")).chain(["fault".into()]).collect();
        let names = ["none".into()].into_iter().chain(self.faults.iter().map(name));
        let rows = names.enumerate().map(|(row, name)| {
            self.columns.iter().map(|it| it.cells[row].to_string()).chain([name]).collect()
        });
        output.write(&folder.join("dictionary.csv"), |out| {
            spreadsheet::write(out, [heading].into_iter().chain(rows))
        })?;
        output.write(&folder.join("dictionary.json"), |out| write_json(out, &self.summary))?;
        formats::add_excerpt(&self.kept, &mut output, &folder.join("kept"))?;
        Written::commit(output, [])
    }
}
