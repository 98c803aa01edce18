//! Files of an earlier run, which could pass for those of this one.

use std::path::Path;

use sensitize_text::Diagnostic;

/// A warning for each of `unwritten` that is in the folder.
pub(crate) fn find<'a>(
    folder: &Path,
    unwritten: impl IntoIterator<Item = &'a &'a str>,
) -> Vec<crate::Diagnostic> {
    let warning = Diagnostic::new("this file is not from this run, which writes none")
        .with_help("the other results do not describe it; remove it, or use another folder");
    let paths = unwritten.into_iter().map(|name| folder.join(name)).filter(|path| path.is_file());
    paths.map(|path| warning.clone().in_file(path.display()).into()).collect()
}
