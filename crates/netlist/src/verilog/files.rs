//! The texts that tokens borrow from, and problems that point into them.

use std::cell::{Cell, OnceCell};

use sensitize_text::{Diagnostic, Source};

const MAX_INCLUDED_FILES: usize = 4096;

pub(super) type Outcome<'a, T> = Result<T, Problem<'a>>;

/// A diagnostic whose file and line are not yet worked out.
#[derive(Clone, Debug)]
pub(crate) struct Problem<'a> {
    at: &'a str,
    diagnostic: Diagnostic,
}

impl<'a> Problem<'a> {
    /// `at` is a slice of one of the [`Files`], or any other text for a problem with no place.
    pub fn new(at: &'a str, message: impl Into<String>) -> Self {
        Self { at, diagnostic: Diagnostic::new(message) }
    }

    /// One that another set of files has placed.
    pub fn located(diagnostic: Diagnostic) -> Self {
        Self { at: "", diagnostic }
    }

    /// `what` is behavioural Verilog.
    pub fn behavioural(at: &'a str, what: &str) -> Self {
        Self::new(at, format!("{what} is not gate-level Verilog"))
            .with_help("the file must be synthesised first, for example with Yosys")
    }

    /// The same problem, as the cause of `effect`.
    pub fn causing(self, effect: &str) -> Self {
        Self::new(self.at, format!("{effect}: {}", self.diagnostic.message()))
    }

    pub fn with_help(self, help: impl Into<String>) -> Self {
        Self { diagnostic: self.diagnostic.with_help(help), ..self }
    }

    pub fn suggesting<'k>(self, name: &str, known: impl IntoIterator<Item = &'k str>) -> Self {
        Self { diagnostic: self.diagnostic.suggesting(name, known), ..self }
    }
}

/// The user's files, then those that they include. It only grows, so slices of it stay valid.
pub(crate) struct Files<'s> {
    given: &'s [Source],
    included: Vec<OnceCell<Source>>,
    included_count: Cell<usize>,
}

impl<'s> Files<'s> {
    pub fn new(given: &'s [Source]) -> Self {
        let included = vec![OnceCell::new(); MAX_INCLUDED_FILES];
        Self { given, included, included_count: Cell::new(0) }
    }

    pub fn given(&self) -> &[Source] {
        self.given
    }

    /// Keeps an included file and gives its number, unless there are too many.
    pub fn add(&self, source: Source) -> Option<(u32, &Source)> {
        let index = self.included_count.get();
        let source = self.included.get(index)?.get_or_init(|| source);
        self.included_count.set(index + 1);
        Some(((self.given.len() + index) as u32, source))
    }

    pub fn iter(&self) -> impl Iterator<Item = &Source> {
        self.given.iter().chain(self.included.iter().map_while(OnceCell::get))
    }

    pub fn locate(&self, Problem { at, diagnostic }: Problem) -> Diagnostic {
        let holds = |source: &&Source| {
            let text = source.text().as_bytes().as_ptr_range();
            let part = at.as_bytes().as_ptr_range();
            text.start <= part.start && part.end <= text.end
        };
        let Some(source) = self.iter().find(holds) else { return diagnostic };
        let located = source.error_at(at, diagnostic.message());
        match diagnostic.help() {
            Some(help) => located.with_help(help),
            None => located,
        }
    }
}
