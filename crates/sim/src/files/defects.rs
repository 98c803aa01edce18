//! Fault lists of bridges, cell defects and paths: a kind, a class, and a name of one or more words.

use rustc_hash::FxHashMap;
use sensitize_netlist::Name;
use sensitize_text::{Diagnostic, PathPattern, Result, Source, closest, counted, has_wildcards};

use crate::defects::Defects;
use crate::model::Parts;

const CLASSES: [&str; 8] = ["DS", "DI", "PT", "UU", "UR", "AU", "ND", "--"];

/// Makes the error for a part of some text.
pub type Blame<'a> = &'a dyn Fn(&str, String) -> Diagnostic;

/// One fault as a user wrote it: `KIND CLASS WORD...`, `KIND WORD...`, `KIND:WORD,...`, `WORD:KIND`,
/// or the words alone.
pub(super) struct Entry<'t> {
    /// Its place among the kinds.
    pub kind: Option<usize>,
    pub words: Vec<&'t str>,
}

impl<'t> Entry<'t> {
    /// A name has at least `least` words, which tells a class from a net of the same spelling.
    pub fn new(text: &'t str, kinds: &[&str], least: usize) -> Self {
        let named = |word: &str| kinds.iter().position(|kind| kind.eq_ignore_ascii_case(word));
        let mut words: Vec<_> = text.split_whitespace().collect();
        if let [word] = words[..] {
            let prefix = word.split_once(':').and_then(|(kind, rest)| Some((named(kind)?, rest)));
            let suffix =
                || word.rsplit_once(':').and_then(|(rest, kind)| Some((named(kind)?, rest)));
            if let Some((kind, rest)) = prefix.or_else(suffix) {
                let words = if least > 1 { rest.split(',').collect() } else { vec![rest] };
                return Self { kind: Some(kind), words };
            }
        }
        let kind = words.first().filter(|_| words.len() > least).and_then(|word| named(word));
        if kind.is_some() {
            let is_class =
                |word: &str| CLASSES.iter().any(|class| class.eq_ignore_ascii_case(word));
            words.drain(..1 + usize::from(words.len() > least + 1 && is_class(words[1])));
        }
        Self { kind, words }
    }
}

pub(super) fn lines(source: &Source) -> Result<impl Iterator<Item = &str>> {
    Ok(source.content_lines().map(|it| it.1).filter(|line| !line.starts_with("//")))
}

/// Other tools escape what we do not, and the other way round.
pub(super) fn unescaped(name: &str) -> Name {
    name.chars().filter(|&it| it != '\\').collect()
}

/// What to do about a pair or a path that a file has and the design lacks.
#[derive(Debug, Default)]
pub struct Missing {
    is_ignored: bool,
    first: Option<Diagnostic>,
    count: usize,
}

impl Missing {
    pub fn new(is_ignored: bool) -> Self {
        Self { is_ignored, ..Self::default() }
    }

    /// `problem` is called only if it will be shown, since finding its line takes a pass over the file.
    pub(super) fn meet(&mut self, problem: impl FnOnce() -> Diagnostic) -> Result<()> {
        if !self.is_ignored {
            let problem = problem();
            let hint = problem.help().unwrap_or("is the file for this netlist?").to_owned();
            return Err(problem
                .with_help(format!("{hint} `--ignore-missing` leaves out what the design lacks")));
        }
        self.count += 1;
        self.first.get_or_insert_with(problem);
        Ok(())
    }

    pub fn warning(self) -> Option<Diagnostic> {
        let count = counted(self.count, "item");
        self.first.map(|first| first.with_help(format!("left out as asked: {count} in all")))
    }
}

/// Gives the kinds and names of the defects that some text spells.
pub type Speller<'a> = Box<dyn Fn(&str, Blame<'_>) -> Result<Vec<(&'static str, Name)>> + 'a>;

/// Finds defects by name.
pub struct DefectNames<'a> {
    kinds: Vec<&'static str>,
    speller: Option<Speller<'a>>,
    by_name: FxHashMap<Name, Vec<(&'static str, u32)>>,
}

impl<'a> DefectNames<'a> {
    pub fn new(parts: &'a Parts<'a>, defects: &'a dyn Defects) -> Self {
        let mut by_name: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for defect in 0..defects.len() as u32 {
            let (kind, name) = defects.name(parts.netlist, parts.sites, defect);
            by_name.entry(name).or_default().push((kind, defect));
        }
        Self { kinds: defects.kinds(), speller: defects.speller(parts), by_name }
    }

    pub fn read(&self, source: &Source) -> Result<Vec<u32>> {
        Ok(lines(source)?
            .map(|line| self.on_line(source, line))
            .collect::<Result<Vec<_>>>()?
            .concat())
    }

    pub fn on_line(&self, source: &Source, line: &str) -> Result<Vec<u32>> {
        self.find(line, &|part, message| source.error_at(part, message))
    }

    /// The defects that an argument names, with `*` for any run of characters.
    pub fn parse(&self, text: &str) -> Result<Vec<u32>> {
        self.find(text.trim(), &|_, message| Diagnostic::new(message))
    }

    /// A bridge or a path of the design that is not among the defects gives none.
    fn find(&self, text: &str, blame: Blame<'_>) -> Result<Vec<u32>> {
        let kinds = &self.kinds;
        let entry = Entry::new(text, kinds, 1);
        let (name, kind) = (entry.words.join(" "), entry.kind.map(|kind| kinds[kind]));
        let names: Vec<(Option<&str>, Name)> = match &self.speller {
            _ if has_wildcards(&name) && !self.by_name.contains_key(name.as_str()) => {
                let pattern = PathPattern::new(&name);
                let fitting = self.by_name.keys().filter(|known| pattern.matches(known));
                let fitting: Vec<_> = fitting.map(|name| (kind, name.clone())).collect();
                if fitting.is_empty() {
                    return Err(blame(text, format!("no fault's name fits `{name}`")));
                }
                fitting
            }
            Some(spell) => spell(text, blame)?.into_iter().map(|it| (Some(it.0), it.1)).collect(),
            None => {
                let own = self.by_name.get(name.as_str()).map_or(&[][..], Vec::as_slice);
                if own.iter().all(|it| kind.is_some_and(|kind| kind != it.0)) {
                    let known = self.by_name.keys().map(Name::as_str);
                    let help = match own.first() {
                        Some((kind, _)) => format!("there is `{kind} {name}`"),
                        None => closest(&name, known)
                            .map_or("write it as `faults.txt` does".into(), |near| {
                                format!("did you mean `{near}`?")
                            }),
                    };
                    return Err(
                        blame(text, format!("the design has no defect `{text}`")).with_help(help)
                    );
                }
                vec![(kind, name.into())]
            }
        };
        let found = names.iter().flat_map(|(kind, name)| {
            let named = self.by_name.get(name).into_iter().flatten();
            named.filter(|it| kind.is_none_or(|kind| kind == it.0)).map(|it| it.1)
        });
        let mut found: Vec<_> = found.collect();
        found.sort_unstable();
        Ok(found)
    }
}

/// What some text names, or the making of the error that says what the design lacks.
pub(crate) type Found<'a, T> = std::result::Result<T, Box<dyn FnOnce() -> Diagnostic + 'a>>;
