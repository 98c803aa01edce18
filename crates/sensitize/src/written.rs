//! What writing a folder did to the files that were there.

use sensitize_text::{Output, Result};

use crate::Diagnostic;

/// The outcome of a `write`.
///
/// New results take the place of those that an earlier run left in the folder. An earlier file is
/// removed if it is unchanged, and else renamed to end in `.old`. Inputs stay, with the files that
/// belong with them.
#[derive(Clone, Debug, Default)]
pub struct Written {
    pub(crate) warnings: Vec<Diagnostic>,
}

impl Written {
    pub(crate) fn commit(output: Output) -> Result<Self> {
        Ok(Self { warnings: output.commit()?.into_iter().map(Diagnostic).collect() })
    }

    /// Which earlier files were removed or moved aside, and which file could not be made.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }
}
