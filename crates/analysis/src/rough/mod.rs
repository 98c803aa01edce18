//! What `sensitize::rough` offers, which has the examples.

mod dictionary;
mod table;

pub use dictionary::{Dictionary, DictionaryOptions, DictionarySummary, Keep, dictionary};
use serde::Serialize;
pub use table::{
    Approximation, Classified, Condition, Decided, ReductOptions, ReductSummary, Reduction, Rule,
    reduct,
};

/// How hard to look for few columns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Method {
    /// Tiwari's heuristic, which may keep a needless column.
    Heuristic,
    /// No column of the answer can be left out.
    #[default]
    Pruned,
    /// No answer is shorter, unless the search reaches its limit.
    Minimal,
}

impl Method {
    fn inner(self) -> sensitize_diagnose::rough::Method {
        use sensitize_diagnose::rough::Method as Inner;
        match self {
            Self::Heuristic => Inner::Heuristic,
            Self::Pruned => Inner::Pruned,
            Self::Minimal => Inner::Minimal,
        }
    }

    fn note(self, least: usize, found: usize) -> Option<String> {
        (self == Self::Minimal && least < found).then(|| {
            format!("The search reached its limit. The fewest lies between {least} and {found}.")
        })
    }
}
