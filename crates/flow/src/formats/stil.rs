//! `patterns.stil`, in IEEE 1450.

use std::path::Path;

use sensitize_scan::stil;
use sensitize_text::{Diagnostic, Output, Result};

use super::Writer;
use crate::access::Program;

pub struct Stil;

impl Writer for Stil {
    fn add(
        &self,
        program: &Program<'_>,
        output: &mut Output,
        folder: &Path,
    ) -> Result<Option<Diagnostic>> {
        let Program { netlist, access, patterns, test_logic, is_at_speed, strobes, .. } = program;
        output.write(&folder.join("patterns.stil"), |out| {
            stil::write(out, netlist, access, (patterns, test_logic.0), *is_at_speed, strobes)
        })?;
        Ok(None)
    }
}
