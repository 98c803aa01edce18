//! Paths through a design's hierarchy. Tools that flatten it write `.` for `/`, so the two are alike.

use std::collections::HashMap;

use crate::Wildcards;

/// The one spelling of all paths that are alike.
pub fn slashed(path: &str) -> String {
    path.replace('.', "/")
}

/// A path with `*` and `?`.
pub struct PathPattern(Wildcards);

impl PathPattern {
    pub fn new(pattern: &str) -> Self {
        Self(Wildcards::new(&slashed(pattern)))
    }

    pub fn matches(&self, path: &str) -> bool {
        if path.contains('.') { self.0.matches(&slashed(path)) } else { self.0.matches(path) }
    }
}

/// Finds the design's own spelling of a path.
pub struct Spellings(HashMap<String, Option<String>>);

impl Spellings {
    pub fn new<'a>(paths: impl IntoIterator<Item = &'a str>) -> Self {
        let mut spellings = HashMap::new();
        for path in paths.into_iter().filter(|path| path.contains(['.', '/'])) {
            let known = spellings.entry(slashed(path)).or_insert(Some(path.to_owned()));
            known.take_if(|known| known != path);
        }
        Self(spellings)
    }

    /// `path` itself, unless just one of the design's is like it.
    pub fn of<'s>(&'s self, path: &'s str) -> &'s str {
        self.0.get(&slashed(path)).and_then(Option::as_deref).unwrap_or(path)
    }
}
