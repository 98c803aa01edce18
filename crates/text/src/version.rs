//! The version of our own formats, in text, TOML and JSON.

use std::io::{self, Write};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{Diagnostic, Result, Source};

/// Every format is still at its first version.
pub const FORMAT: u32 = 1;

/// The first line of a text file of ours.
pub fn write_header(out: &mut dyn Write, kind: &str) -> io::Result<()> {
    writeln!(out, "# sensitize {kind}, format {FORMAT}")
}

/// An object, with `format` as its first key.
pub fn write_json(out: &mut dyn Write, object: &impl Serialize) -> io::Result<()> {
    #[derive(Serialize)]
    struct Versioned<T> {
        format: u32,
        #[serde(flatten)]
        object: T,
    }
    serde_json::to_writer_pretty(&mut *out, &Versioned { format: FORMAT, object })?;
    writeln!(out)
}

impl Source {
    /// Refuses what a later release wrote, in a way that this one would misread. `at` is the
    /// place of the version.
    pub fn check_format(&self, version: u64, at: &str) -> Result<()> {
        if version <= FORMAT.into() {
            return Ok(());
        }
        let message =
            format!("this file has format {version}, and this release reads up to {FORMAT}");
        Err(self.error_at(at, message).with_help("install a newer Sensitize"))
    }

    /// Checks the line of [`write_header`], which any file may start with.
    pub(crate) fn check_header(&self) -> Result<()> {
        let Some(first) =
            self.text().trim_start().strip_prefix('#').and_then(|it| it.lines().next())
        else {
            return Ok(());
        };
        let words = first.split_whitespace().take(5).map(str::to_ascii_lowercase);
        match Vec::from_iter(words).as_slice() {
            [name, _, key, version] if name == "sensitize" && key == "format" => {
                version.parse().map_or(Ok(()), |version| self.check_format(version, first))
            }
            _ => Ok(()),
        }
    }

    /// Reads TOML with an optional `format`, which `T` does not see.
    pub fn toml<T: DeserializeOwned>(&self) -> Result<T> {
        let locate =
            |error: toml::de::Error| self.error(error.span().unwrap_or(0..0), error.message());
        let mut table = toml::de::DeTable::parse(self.text()).map_err(locate)?;
        if let Some(format) = table.get_mut().remove("format") {
            let at = &self.text()[format.span()];
            let version = u64::deserialize(toml::de::ValueDeserializer::from(format));
            self.check_format(version.map_err(locate)?, at)?;
        }
        T::deserialize(toml::de::Deserializer::from(table)).map_err(locate)
    }

    /// Reads what [`write_json`] wrote.
    pub fn json<T: DeserializeOwned>(&self) -> Result<T> {
        let locate = |error: serde_json::Error| {
            let problem = Diagnostic::new(format!("the file is damaged: {error}"));
            problem.in_file(self.name()).on_line(error.line().max(1))
        };
        let any: serde_json::Value = serde_json::from_str(self.text()).map_err(locate)?;
        let at = self.text().find("\"format\"").unwrap_or_default();
        self.check_format(any["format"].as_u64().unwrap_or_default(), &self.text()[at..])?;
        serde_json::from_str(self.text()).map_err(locate)
    }
}
