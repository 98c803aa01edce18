//! What writing a folder did to the files that were there.

use crate::{Diagnostic, Output, Result};

/// The outcome of a `write`.
///
/// New results take the place of those that an earlier run left in the folder. An earlier file is
/// removed if it is unchanged, and else renamed to end in `.old`. Inputs stay, with the files that
/// belong with them.
#[derive(Clone, Debug, Default)]
pub struct Written {
    warnings: Vec<Diagnostic>,
}

impl Written {
    /// `warnings` tell of files that could not be made.
    #[doc(hidden)]
    pub fn commit(output: Output, warnings: impl IntoIterator<Item = Diagnostic>) -> Result<Self> {
        Ok(Self { warnings: output.commit()?.into_iter().chain(warnings).collect() })
    }

    /// Which earlier files were removed or moved aside, and which file could not be made.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }
}
