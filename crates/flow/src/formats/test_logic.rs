//! `test_logic.txt`: the cycles that test a TAP, by themselves.

use sensitize_text::Result;

use super::{Files, Writer};
use crate::access::Program;

pub struct TestLogic;

impl Writer for TestLogic {
    fn add(&self, program: &Program<'_>, files: &mut Files<'_>) -> Result<()> {
        let (vectors, text) = program.test_logic;
        if !vectors.is_empty() {
            files.write("test_logic.txt", |out| out.write_all(text))?;
        }
        Ok(())
    }
}
