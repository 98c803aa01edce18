//! `patterns.svf`, which applies the patterns through a design's TAP.

use std::path::Path;

use sensitize_scan::Tester;
use sensitize_sim::FaultKind;
use sensitize_text::{Diagnostic, Output, Result};

use super::Writer;
use crate::access::Program;
use crate::access::chains::through_tap::through_tap;

pub struct Svf;

impl Writer for Svf {
    fn add(
        &self,
        program: &Program<'_>,
        output: &mut Output,
        folder: &Path,
    ) -> Result<Option<Diagnostic>> {
        let Some((chains, simd)) = program.chains.filter(|_| program.access.tap.is_some()) else {
            return Ok(None);
        };
        let parts = chains.parts(&[]);
        let tester = Tester::new(&parts, &chains.access, FaultKind::Stuck, simd);
        let through = match program.strobes {
            [] => through_tap(&tester, &program.patterns, program.is_timed),
            _ => Some(Err("SVF cannot ask for the supply current".into())),
        };
        match through {
            Some(Ok(through)) => {
                output.write(&folder.join("patterns.svf"), |out| through.write(out)).map(|()| None)
            }
            Some(Err(why)) => Ok(Some(Diagnostic::new(format!("there is no patterns.svf: {why}")))),
            None => Ok(None),
        }
    }
}
