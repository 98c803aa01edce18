//! The reduct and the rules of a table in CSV.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;
use sensitize_design::one_of;
use sensitize_diagnose::rough::spreadsheet::{self, Field, Sheet};
use sensitize_diagnose::rough::{self, Rules, Table};
use sensitize_text::{
    Diagnostic, Output, Result, ResultKind, Source, Written, counted, write_json,
};
use serde::Serialize;

use super::{METHODS, Method, limit_note};

/// How to read and reduce a table.
#[derive(Clone, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct ReductOptions {
    /// The column to decide [default: the last]
    #[arg(long, value_name = "COLUMN")]
    pub decision: Option<String>,
    /// A column that is no condition, such as the rows' names (repeatable)
    #[arg(long, value_name = "COLUMN")]
    pub ignore: Vec<String>,
    /// How hard to look; heuristic is Tiwari's
    #[arg(long, default_value = "pruned", value_parser = one_of(METHODS))]
    pub method: Method,
    /// Reduce parts of so many rows, and repair their union on the whole table
    #[arg(long, value_name = "N")]
    pub part_rows: Option<NonZeroUsize>,
    /// Apply the rules to the rows of this CSV file
    #[arg(long, value_name = "FILE")]
    pub classify: Option<PathBuf>,
}

/// What `reduct.json` holds. Rows and rules count from 1.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ReductSummary {
    /// Of the table.
    pub rows: usize,
    /// How many columns are conditions.
    pub conditions: usize,
    /// The column that is decided.
    pub decision: String,
    /// The columns that every reduct has.
    pub core: Vec<String>,
    /// Its columns, in the order in which the rules ask them.
    pub reduct: Vec<String>,
    /// It is proved that no reduct has fewer columns than this.
    pub least: usize,
    /// The pairs of rows that the reducts of the parts left alike, before the repair.
    pub lost_pairs: Option<u64>,
    /// Groups of rows with equal conditions and more than one decision.
    pub inconsistent: Vec<Vec<usize>>,
    /// One for each decision.
    pub approximations: Vec<Approximation>,
    /// No row meets two.
    pub rules: Vec<Rule>,
    /// One for each new row.
    pub classified: Vec<Classified>,
    /// What a reader should know.
    pub notes: Vec<String>,
}

/// How well the conditions pin a decision down.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Approximation {
    /// Its value.
    pub decision: String,
    /// The rows whose conditions always give it.
    pub lower: Vec<usize>,
    /// How many rows have conditions that give it at times: those, and the boundary's.
    pub upper: usize,
    /// The groups of [`ReductSummary::inconsistent`] that have it, from 1.
    pub boundary: Vec<usize>,
}

/// If all the conditions hold, then one of the decisions.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Rule {
    /// All must hold.
    pub conditions: Vec<Condition>,
    /// The commonest first. A certain rule has one.
    pub decisions: Vec<Decided>,
}

/// A column has a value.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Condition {
    /// Its name.
    pub column: String,
    /// As the table spells it.
    pub value: String,
}

/// What rows of the table that meet a rule decide.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Decided {
    /// As the table spells it.
    pub value: String,
    /// How many.
    pub rows: usize,
}

/// A new row.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Classified {
    /// The rule that it meets, if any.
    pub rule: Option<usize>,
    /// Present if that rule is certain.
    pub decision: Option<String>,
}

impl std::fmt::Display for Rule {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let conditions = Vec::from_iter(
            self.conditions.iter().map(|it| format!("{} = {}", it.column, it.value)),
        );
        let decisions = Vec::from_iter(
            self.decisions.iter().map(|it| format!("{} ({})", it.value, counted(it.rows, "row"))),
        );
        match conditions.is_empty() {
            true => write!(f, "always {}", decisions.join(" or ")),
            false => write!(f, "if {} then {}", conditions.join(" and "), decisions.join(" or ")),
        }
    }
}

/// A table's reduct and rules.
#[derive(Debug)]
pub struct Reduction {
    summary: ReductSummary,
    /// The reduct's columns, and the decision.
    kept: Vec<Field>,
    inputs: Vec<PathBuf>,
}

/// Finds columns of a CSV table that decide as well as all do.
pub fn reduct(table: impl AsRef<Path>, options: &ReductOptions) -> Result<Reduction> {
    let path = table.as_ref();
    let source = Source::open(path)?;
    let sheet = Sheet::read(&source)?;
    let find = |name: &String| sheet.find(name).map_err(|it| it.in_file(source.name()));
    let ignored = options.ignore.iter().map(find).collect::<Result<Vec<_>>>()?;
    let used = || (0..sheet.0.len()).filter(|it| !ignored.contains(it));
    let decided =
        options.decision.as_ref().map(find).transpose()?.or(used().next_back()).unwrap_or(0);
    let fields = Vec::from_iter(used().filter(|&it| it != decided).map(|it| &sheet.0[it]));
    let decision = &sheet.0[decided];
    if fields.is_empty() {
        return Err(Diagnostic::new("the table has no column besides the decision")
            .in_file(source.name())
            .with_help("commas, semicolons or tabs part the cells"));
    }
    let table = Table::new(
        fields.iter().map(|it| it.column.clone()).collect(),
        Some(decision.column.clone()),
        sheet.rows(),
    );
    let core = rough::core(&table);
    let found = rough::reduct(&table, &core, options.method, options.part_rows.map(usize::from));
    let (rules, (approximations, groups)) =
        (Rules::new(&table, &found.columns), rough::approximations(&table));
    let met = options
        .classify
        .as_ref()
        .map(|it| classify(it, &fields, &found.columns, &rules))
        .transpose()?;

    let names = |columns: &[usize]| columns.iter().map(|&it| fields[it].name.clone()).collect();
    let from_one = |numbers: &[usize]| numbers.iter().map(|it| it + 1).collect();
    let value = |number: u32| decision.values[number as usize].clone();
    let approximation = |(it, value): (&rough::Approximation, &String)| Approximation {
        decision: value.clone(),
        lower: from_one(&it.lower),
        upper: it.lower.len() + it.boundary.iter().map(|&it| groups[it].len()).sum::<usize>(),
        boundary: from_one(&it.boundary),
    };
    let condition = |&(column, number): &(usize, u32)| Condition {
        column: fields[column].name.clone(),
        value: fields[column].values[number as usize].clone(),
    };
    let rule = |it: &rough::Rule| Rule {
        conditions: it.conditions.iter().map(condition).collect(),
        decisions: it
            .decisions
            .iter()
            .map(|&(number, rows)| Decided { value: value(number), rows })
            .collect(),
    };
    let classified = |met: Option<usize>| {
        let certain = met.map(|it| &rules.0[it].decisions).filter(|it| it.len() == 1);
        Classified { rule: met.map(|it| it + 1), decision: certain.map(|it| value(it[0].0)) }
    };
    let kept =
        Vec::from_iter(found.columns.iter().map(|&it| fields[it]).chain([decision]).cloned());
    let name = kept[..kept.len() - 1]
        .iter()
        .find(|it| it.values.len() == table.rows() && table.rows() > 2);
    let name = name.map(|it| {
        format!(
            "`{}` differs in every row. If it only names the rows, leave it out with --ignore.",
            it.name
        )
    });
    let twins = fields.iter().chain([&decision]).filter_map(|it| {
        it.lookalikes()
            .map(|[a, b]| format!("In `{}`, `{a}` and `{b}` count as different values.", it.name))
    });
    let notes = name.into_iter().chain(twins).chain(limit_note(options.method, &found)).collect();
    let summary = ReductSummary {
        rows: table.rows(),
        conditions: fields.len(),
        decision: decision.name.clone(),
        core: names(&core),
        reduct: names(&found.columns),
        least: found.least,
        lost_pairs: options.part_rows.map(|_| found.lost_pairs),
        inconsistent: groups.iter().map(|it| from_one(it)).collect(),
        approximations: approximations.iter().zip(&decision.values).map(approximation).collect(),
        rules: rules.0.iter().map(rule).collect(),
        classified: met.into_iter().flatten().map(classified).collect(),
        notes,
    };
    Ok(Reduction {
        summary,
        kept,
        inputs: [path.into()].into_iter().chain(options.classify.clone()).collect(),
    })
}

/// For each row of a new table, the rule that it meets.
fn classify(
    path: &Path,
    fields: &[&Field],
    reduct: &[usize],
    rules: &Rules,
) -> Result<Vec<Option<usize>>> {
    let source = Source::open(path)?;
    let (sheet, mut columns) = (Sheet::read(&source)?, FxHashMap::default());
    for &column in reduct {
        let new =
            &sheet.0[sheet.find(&fields[column].name).map_err(|it| it.in_file(source.name()))?];
        let numbers: FxHashMap<_, u32> = fields[column].values.iter().zip(0..).collect();
        let known = Vec::from_iter(new.values.iter().map(|it| numbers.get(it).copied()));
        columns
            .insert(column, Vec::from_iter(new.column.cells.iter().map(|&it| known[it as usize])));
    }
    Ok((0..sheet.rows()).map(|row| rules.classify(|column| columns[&column][row])).collect())
}

impl Reduction {
    /// What was found.
    pub fn summary(&self) -> &ReductSummary {
        &self.summary
    }

    /// Writes `reduct.json`, `rules.txt`, and the reduced table as `reduct.csv`, all or none.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<Written> {
        let (folder, mut output) =
            (folder.as_ref(), Output::sparing(self.inputs.iter().map(PathBuf::as_path)));
        output.begin(folder, ResultKind::Reduct);
        let heading = self.kept.iter().map(|it| it.name.clone()).collect();
        let rows = (0..self.summary.rows)
            .map(|row| self.kept.iter().map(|it| it.text(row).into()).collect());
        let mut rules = self.summary.rules.iter().map(ToString::to_string).zip(1..);
        output.write(&folder.join("reduct.json"), |out| write_json(out, &self.summary))?;
        output.write(&folder.join("reduct.csv"), |out| {
            spreadsheet::write(out, [heading].into_iter().chain(rows))
        })?;
        output.write(&folder.join("rules.txt"), |out| {
            rules.try_for_each(|(rule, number)| {
                writeln!(out, "{number}. {}", sensitize_text::printable(&rule))
            })
        })?;
        Written::commit(output, [])
    }
}
