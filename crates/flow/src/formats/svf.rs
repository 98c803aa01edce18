//! `patterns.svf`, which applies the patterns through a design's TAP.

use sensitize_scan::Tester;
use sensitize_sim::FaultKind;
use sensitize_text::{Diagnostic, Result};

use super::{Files, Writer};
use crate::access::Program;
use crate::access::chains::through_tap::through_tap;

pub struct Svf;

impl Writer for Svf {
    fn add(&self, program: &Program<'_>, files: &mut Files<'_>) -> Result<()> {
        let Some((chains, simd)) = program.chains.filter(|_| program.access.tap.is_some()) else {
            return Ok(());
        };
        let parts = chains.parts(&[]);
        let tester = Tester::new(&parts, &chains.access, FaultKind::Stuck, simd);
        let through = match program.strobes {
            [] => through_tap(&tester, &program.patterns, program.is_timed),
            _ => Some(Err("SVF cannot ask for the supply current".into())),
        };
        match through {
            Some(Ok(through)) => files.write("patterns.svf", |out| through.write(out))?,
            Some(Err(why)) => {
                files.warnings.push(Diagnostic::new(format!("there is no patterns.svf: {why}")))
            }
            None => {}
        }
        Ok(())
    }
}
