//! `test_logic.txt`: the cycles that test a TAP, by themselves.

use std::path::Path;

use sensitize_text::{Diagnostic, Output, Result};

use super::Writer;
use crate::access::Program;

pub struct TestLogic;

impl Writer for TestLogic {
    fn add(
        &self,
        program: &Program<'_>,
        output: &mut Output,
        folder: &Path,
    ) -> Result<Option<Diagnostic>> {
        let (vectors, text) = program.test_logic;
        if !vectors.is_empty() {
            output.write(&folder.join("test_logic.txt"), |out| out.write_all(text))?;
        }
        Ok(None)
    }
}
