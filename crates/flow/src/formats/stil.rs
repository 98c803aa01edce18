//! `patterns.stil`, in IEEE 1450.

use sensitize_scan::stil;
use sensitize_text::Result;

use super::{Files, Writer};
use crate::access::Program;

pub struct Stil;

impl Writer for Stil {
    fn add(&self, program: &Program<'_>, files: &mut Files<'_>) -> Result<()> {
        let Program { netlist, access, patterns, test_logic, is_at_speed, strobes, .. } = program;
        files.write("patterns.stil", |out| {
            stil::write(out, netlist, access, (patterns, test_logic.0), *is_at_speed, strobes)
        })
    }
}
