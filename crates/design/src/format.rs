//! Telling which format a netlist or a library is in.

use std::path::Path;

use sensitize_text::{Diagnostic, Result, Source, extension};

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Verilog,
    Bench,
    Blif,
    Aiger,
    Liberty,
}

impl Format {
    pub fn of(path: &Path, bytes: &[u8]) -> Result<Self> {
        Self::named_by(path).or_else(|| Self::shown_by(bytes)).ok_or_else(|| {
            Diagnostic::new("cannot tell the format of this netlist")
                .in_file(path.display())
                .with_help("end its name with .v, .bench, .blif, .aig or .aag")
        })
    }

    pub fn named_by(path: &Path) -> Option<Self> {
        match extension(path).as_str() {
            "v" | "sv" | "vg" => Some(Self::Verilog),
            "bench" => Some(Self::Bench),
            "blif" => Some(Self::Blif),
            "aig" | "aag" => Some(Self::Aiger),
            "lib" | "liberty" => Some(Self::Liberty),
            _ => None,
        }
    }

    /// Goes by the first line that starts as only one format's can.
    pub fn shown_by(bytes: &[u8]) -> Option<Self> {
        if bytes.starts_with(b"aig ") {
            return Some(Self::Aiger);
        }
        let source = Source::from_bytes("", bytes.to_vec()).ok()?;
        source.content_lines().find_map(|(_, line)| {
            let end = line.find(|c: char| c.is_whitespace() || c == '(').unwrap_or(line.len());
            let is_call = line[end..].trim_start().starts_with('(');
            match line[..end].to_ascii_lowercase().as_str() {
                "module" | "macromodule" | "primitive" => Some(Self::Verilog),
                "input" | "output" if is_call => Some(Self::Bench),
                ".model" | ".inputs" => Some(Self::Blif),
                "aag" => Some(Self::Aiger),
                "library" if is_call => Some(Self::Liberty),
                _ if line.starts_with("(*") || line.starts_with('`') => Some(Self::Verilog),
                _ => None,
            }
        })
    }
}
