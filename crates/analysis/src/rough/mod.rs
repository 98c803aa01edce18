//! What `sensitize::rough` offers, which has the examples.

mod dictionary;
mod table;

use sensitize_diagnose::rough::Reduct;

pub use dictionary::{Dictionary, DictionaryOptions, DictionarySummary, Keep, dictionary};
pub use sensitize_diagnose::rough::Method;
pub use table::{
    Approximation, Classified, Condition, Decided, ReductOptions, ReductSummary, Reduction, Rule,
    reduct,
};

const METHODS: &[(&str, Method)] =
    &[("heuristic", Method::Heuristic), ("pruned", Method::Pruned), ("minimal", Method::Minimal)];

/// A note, if the search for the fewest columns gave up.
fn limit_note(method: Method, found: &Reduct) -> Option<String> {
    let (least, most) = (found.least, found.columns.len());
    (method == Method::Minimal && least < most).then(|| {
        format!("The search reached its limit. The fewest lies between {least} and {most}.")
    })
}
