//! Picking the warnings and the error out of what the jobs printed.

use rustc_hash::FxHashSet;
use sensitize_text::{Diagnostic, printable};

const WARNING: &str = "warning: ";
const ERROR: &str = "error: ";

/// Each warning once, without those that the user has seen.
pub fn new_warnings<'a>(
    logs: impl Iterator<Item = String>,
    shown: impl Iterator<Item = &'a Diagnostic>,
) -> Vec<String> {
    // By title, since the merge spells the paths in full.
    let shown: FxHashSet<_> = shown.map(|warning| printable(warning.message())).collect();
    let mut warnings = Vec::new();
    for message in logs.flat_map(|log| messages(&log)) {
        let is_new = title(&message, WARNING).is_some_and(|title| !shown.contains(title));
        if is_new && !warnings.contains(&message) {
            warnings.push(message);
        }
    }
    warnings
}

/// The error's title, and all its lines.
pub fn error(log: &str) -> Option<(String, String)> {
    messages(log).into_iter().find_map(|message| Some((title(&message, ERROR)?.into(), message)))
}

fn title<'m>(message: &'m str, level: &str) -> Option<&'m str> {
    message.lines().next()?.strip_prefix(level)
}

fn messages(log: &str) -> Vec<String> {
    let lines: Vec<_> = log.lines().collect();
    let messages = lines.chunk_by(|_, next| !next.starts_with(WARNING) && !next.starts_with(ERROR));
    messages.map(|lines| lines.join("\n")).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    const LOG: &str =
        "warning: seen\n --> a.v:1\nwarning: new\n --> a.v:2\nerror: bad\n --> a.v:3\n";

    #[test]
    fn a_warning_of_every_shard_is_shown_once() {
        let seen = Diagnostic::new("seen");
        let warnings = new_warnings([LOG.into(), LOG.into()].into_iter(), [&seen].into_iter());
        assert_eq!(warnings, ["warning: new\n --> a.v:2"]);
    }

    #[test]
    fn an_error_keeps_its_place() {
        assert_eq!(error(LOG), Some(("bad".into(), "error: bad\n --> a.v:3".into())));
    }
}
