//! Patterns that a user gives, in a file of any format or in memory.

mod foreign;

use std::borrow::Cow;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use sensitize_scan::Access;
use sensitize_scan::pattern_file::{self, PatternFile};
use sensitize_scan::stil::{self, Stil};
use sensitize_sim::files::table::TableSource;
use sensitize_sim::sequential::files::waveform::{self, Dump};
use sensitize_text::{Diagnostic, Result, Source, read_bytes};

pub use sensitize_sim::files::pattern_table::{PatternRow, PatternTable};

/// The patterns to grade or simulate. A path or a [`PatternTable`] converts to one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PatternSource {
    /// A pattern file.
    File(PathBuf),
    /// So many random patterns, drawn from the seed.
    Random(usize),
    /// Patterns in memory.
    Table(PatternTable),
}

impl<P: AsRef<Path> + ?Sized> From<&P> for PatternSource {
    fn from(path: &P) -> Self {
        Self::File(path.as_ref().into())
    }
}

/// One for every `Into<PathBuf>` would overlap with that for a table.
macro_rules! from_paths {
    ($($path:ty),*) => {$(
        impl From<$path> for PatternSource {
            fn from(path: $path) -> Self {
                Self::File(path.into())
            }
        }
    )*};
}

from_paths!(PathBuf, String, OsString, Box<Path>, Cow<'_, Path>);

impl From<PatternTable> for PatternSource {
    fn from(table: PatternTable) -> Self {
        Self::Table(table)
    }
}

impl PatternSource {
    /// None for random patterns.
    pub(crate) fn open(&self) -> Result<Option<PatternInput>> {
        match self {
            Self::File(path) => PatternInput::open(path).map(Some),
            Self::Random(_) => Ok(None),
            Self::Table(table) => Ok(Some(PatternInput {
                path: None,
                source: Source::new(TableSource::Memory(table).name(), ""),
                stil: None,
                fst: None,
                memory: Some(table.clone()),
            })),
        }
    }
}

pub struct PatternInput {
    pub path: Option<PathBuf>,
    /// Empty for FST and for patterns in memory, which are not text.
    pub source: Source,
    pub stil: Option<Stil>,
    fst: Option<Vec<u8>>,
    memory: Option<PatternTable>,
}

impl PatternInput {
    pub fn open(path: &Path) -> Result<Self> {
        let (name, bytes) = (path.display().to_string(), read_bytes(path)?);
        foreign::refuse_binary(path, &bytes)?;
        let (source, fst) = match waveform::is_fst(&bytes) {
            true => (Source::new(name, ""), Some(bytes)),
            false => (Source::from_bytes(name, bytes)?, None),
        };
        foreign::refuse_text(&source)?;
        let stil = stil::is_stil(&source).then(|| Stil::parse(&source)).transpose()?;
        Ok(Self { path: Some(path.to_owned()), source, stil, fst, memory: None })
    }

    pub fn table(&self) -> TableSource<'_> {
        self.memory.as_ref().map_or(TableSource::File(&self.source), TableSource::Memory)
    }

    pub fn waveform(&self) -> Option<Dump<'_>> {
        match &self.fst {
            Some(bytes) => Some(Dump::Fst { file: self.source.name(), bytes }),
            None => waveform::is_vcd(&self.source).then_some(Dump::Vcd(&self.source)),
        }
    }

    pub fn read(&self, access: &Access, warnings: &mut Vec<Diagnostic>) -> Result<PatternFile> {
        let Some(stil) = &self.stil else { return pattern_file::read(self.table(), access) };
        let (patterns, doubts) = stil.patterns(access)?;
        warnings.extend(doubts);
        if patterns.is_empty() {
            return Err(Diagnostic::new("the file holds no patterns").in_file(self.source.name()));
        }
        Ok(PatternFile { implicit: vec![Vec::new(); patterns.len()], patterns })
    }
}
