//! Files whose text is made before there is a folder for them.

use std::io::{self, Write};
use std::path::Path;

use sensitize_text::{Diagnostic, Output, Result};

/// Each file's name and text.
pub type Files = Vec<(&'static str, Vec<u8>)>;

pub fn in_memory(
    name: &'static str,
    write: &dyn Fn(&mut dyn Write) -> io::Result<()>,
) -> Result<(&'static str, Vec<u8>)> {
    let mut text = Vec::new();
    write(&mut text).map_err(|error| Diagnostic::new(format!("cannot make {name}: {error}")))?;
    Ok((name, text))
}

pub fn add_to(
    output: &mut Output,
    folder: &Path,
    files: &[(impl AsRef<Path>, Vec<u8>)],
) -> Result<()> {
    files
        .iter()
        .try_for_each(|(name, text)| output.write(&folder.join(name), |out| out.write_all(text)))
}
