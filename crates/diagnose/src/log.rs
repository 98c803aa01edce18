//! Failure logs: ours, the test bench's output, and testers' by pin.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use sensitize_scan::{Access, pattern_file};
use sensitize_sim::Patterns;
use sensitize_sim::model::{PortUse, as_word};
use sensitize_text::{Diagnostic, Result, Source, counted};

/// A result that was wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Failure {
    pub pattern: usize,
    /// Among [`pattern_file::result_names`]. Of two with the same name it is the first, and means either.
    pub column: usize,
    /// It came out of a chain.
    pub is_unloaded: bool,
}

/// Which patterns are known to have passed where the log has no line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    All,
    /// Those before the last that failed.
    Truncated,
    /// Only those that failed somewhere.
    Failing,
}

impl Extent {
    /// From the mismatches that a bench counted, and those that the log has.
    fn of(count: &str, logged: usize, ran_all: bool) -> Self {
        match () {
            () if !ran_all => Self::Failing,
            () if count.parse().is_ok_and(|count: usize| count > logged) => Self::Truncated,
            () => Self::All,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Log {
    /// In order, each once.
    pub failures: Vec<Failure>,
    pub extent: Extent,
    /// By column, the first with its name.
    pub(crate) namesakes: Vec<usize>,
    pub warnings: Vec<Diagnostic>,
}

/// For each tester cycle and port, the pattern and column that are measured there.
pub type Locate<'a> = &'a dyn Fn(&[(u64, usize)]) -> Result<Vec<Option<(usize, usize)>>>;

/// A line's number, and the rest.
struct Line<'t> {
    text: &'t str,
    number: u64,
    words: Vec<&'t str>,
}

impl Log {
    /// By pattern, whether all its failures are in the log.
    pub(crate) fn whole(&self, extent: Extent, patterns: usize) -> Vec<bool> {
        let last = self.failures.last().map_or(0, |it| it.pattern);
        let mut is_whole: Vec<_> = (0..patterns)
            .map(|it| extent == Extent::All || extent == Extent::Truncated && it < last)
            .collect();
        if extent == Extent::Failing {
            self.failures.iter().for_each(|it| is_whole[it.pattern] = true);
        }
        is_whole
    }

    /// A first line that starts with `cycle` says what `by_cycle` does.
    pub fn read(
        source: &Source,
        (access, expected): (&Access, &Patterns),
        by_cycle: bool,
        locate: Locate<'_>,
    ) -> Result<Self> {
        let (lines, has_cycles, extent) = lines(source)?;
        let names = pattern_file::result_names(access);
        let mut columns = FxHashMap::default();
        let namesakes: Vec<_> = names
            .iter()
            .zip(0..)
            .map(|(name, at)| *columns.entry(name.as_str()).or_insert(at))
            .collect();
        let reader = Reader { source, access, columns, patterns: expected.len() };
        let places = match by_cycle || has_cycles {
            true => reader.by_cycle(&lines, locate)?,
            false => lines.iter().map(|line| reader.by_pattern(line)).collect::<Result<_>>()?,
        };
        let mut twins = vec![None; names.len()];
        namesakes
            .iter()
            .enumerate()
            .filter(|(at, first)| at != *first)
            .for_each(|(at, &first)| twins[first] = Some(at));
        let outputs = access.uses.iter().filter(|&&it| it != PortUse::Input).count();
        let (mut failures, mut uncompared) = (BTreeSet::new(), Vec::new());
        for (line, (pattern, column)) in lines.iter().zip(places) {
            let column = namesakes[column];
            let is_compared = |column: usize| {
                !matches!(expected.get(pattern, column), sensitize_netlist::Logic::X)
            };
            if is_compared(column) || twins[column].is_some_and(is_compared) {
                failures.insert(Failure {
                    pattern,
                    column,
                    is_unloaded: column >= outputs || twins[column].is_some(),
                });
            } else {
                uncompared.push(line.text);
            }
        }
        let warning = uncompared.first().map(|first| {
            let message = format!(
                "left out: {} where the patterns expect nothing",
                counted(uncompared.len(), "failure")
            );
            source
                .error_at(first, message)
                .with_help("the part may have been tested with other patterns")
        });
        Ok(Self {
            failures: failures.into_iter().collect(),
            extent,
            namesakes,
            warnings: warning.into_iter().collect(),
        })
    }
}

/// Also tells whether a heading says that they are by cycle, and what a bench's last line says.
fn lines(source: &Source) -> Result<(Vec<Line<'_>>, bool, Extent)> {
    let (mut lines, mut has_cycles, mut extent) = (Vec::new(), false, Extent::All);
    for (index, (_, text)) in source.content_lines().enumerate() {
        let is_csv = !text.contains(char::is_whitespace) || text.contains(", ");
        let words = text.split(|it: char| it.is_whitespace() || is_csv && matches!(it, ',' | ';'));
        let words: Vec<_> = words
            .map(|it| if is_csv { it.trim_matches('"') } else { it })
            .filter(|it| !it.is_empty())
            .collect();
        let Some((first, rest)) = words.split_first() else { continue };
        match (first.parse(), first.to_ascii_lowercase().as_str(), rest) {
            (Ok(number), _, [_, ..]) => lines.push(Line { text, number, words: rest.into() }),
            (_, "cycle" | "vector", _) if index == 0 => has_cycles = true,
            (_, "pattern", _) if index == 0 => {}
            (_, "fail:", [_, "of", _, "patterns", "failed", "with", count, .., last]) => {
                extent = Extent::of(count, lines.len(), *last != "run");
            }
            // The last line of a bench from release 0.1.0.
            (_, "fail:", [count, "mismatches", "in", ran, "of", all, _]) => {
                extent = Extent::of(count, lines.len(), ran == all);
            }
            // What a simulator says of itself.
            (_, "pass:" | "vcd" | "-", _) => {}
            _ => {
                return Err(source.error_at(text, "expected a number and a name").with_help(
                    "a line is `PATTERN NAME`, `PATTERN PIN SHIFT`, or with --by-cycle `CYCLE PIN`",
                ));
            }
        }
    }
    Ok((lines, has_cycles, extent))
}

struct Reader<'a> {
    source: &'a Source,
    access: &'a Access,
    columns: FxHashMap<&'a str, usize>,
    patterns: usize,
}

impl Reader<'_> {
    fn column(&self, name: &str, at: &str) -> Result<usize> {
        self.columns.get(name).copied().ok_or_else(|| {
            let problem =
                self.source.error_at(at, format!("the design has no output or scan cell `{name}`"));
            problem.suggesting(name, self.columns.keys().copied())
        })
    }

    fn port(&self, name: &str) -> Result<usize> {
        let outputs =
            || (0..self.access.ports.len()).filter(|&it| self.access.uses[it] != PortUse::Input);
        let name_of = |port: usize| self.access.ports[port].name.as_str();
        outputs().find(|&port| name_of(port) == name || as_word(name_of(port)) == name).ok_or_else(
            || {
                self.source
                    .error_at(name, format!("the design has no output `{name}`"))
                    .suggesting(name, outputs().map(name_of))
            },
        )
    }

    fn by_pattern(&self, Line { text, number, words }: &Line<'_>) -> Result<(usize, usize)> {
        let pattern =
            usize::try_from(*number).ok().filter(|&it| it < self.patterns).ok_or_else(|| {
                let message = format!(
                    "there is no pattern {number}: the file has {}, counted from 0",
                    self.patterns
                );
                self.source
                    .error_at(text, message)
                    .with_help("a log by tester cycle needs --by-cycle")
            })?;
        // The bench prints a name with its spaces.
        let name = as_word(&words.join(" "));
        let (false, [pin, shift]) = (self.columns.contains_key(name.as_str()), &words[..]) else {
            return Ok((
                pattern,
                self.column(&name, if let [only] = words[..] { only } else { text })?,
            ));
        };
        let port = self.port(pin)?;
        let chain = self.access.chains.iter().find(|it| it.output == port);
        let cell = chain
            .zip(shift.parse().ok())
            .and_then(|(chain, shift)| chain.cells.clone().nth_back(shift));
        let cell = cell.ok_or_else(|| {
            let problem = self
                .source
                .error_at(shift, format!("`{pin}` shows no scan cell in a shift `{shift}`"));
            problem.with_help(format!(
                "shifts count from 0; a bit of a compressed pattern is like `{pin}#0`"
            ))
        })?;
        Ok((pattern, self.column(&self.access.cells[cell].name, text)?))
    }

    /// Any further words are what a tester expected and saw.
    fn by_cycle(&self, lines: &[Line<'_>], locate: Locate<'_>) -> Result<Vec<(usize, usize)>> {
        let mut known = FxHashMap::default();
        let mut asked = Vec::new();
        for line in lines {
            let port =
                known.get(line.words[0]).copied().map_or_else(|| self.port(line.words[0]), Ok)?;
            known.insert(line.words[0], port);
            asked.push((line.number, port));
        }
        let place = |(line, found): (&Line<'_>, Option<_>)| {
            found.filter(|it: &(usize, usize)| it.0 < self.patterns).ok_or_else(|| {
                let message = format!(
                    "the patterns do not measure `{}` in cycle {}",
                    line.words[0], line.number
                );
                self.source
                    .error_at(line.text, message)
                    .with_help("cycles count the vectors of the STIL file, from 0")
            })
        };
        lines.iter().zip(locate(&asked)?).map(place).collect()
    }
}
