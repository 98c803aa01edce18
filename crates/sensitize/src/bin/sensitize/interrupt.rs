//! Ctrl-C, for commands that must leave hardware in order.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use sensitize_text::{Diagnostic, Result};
use signal_hook::consts::TERM_SIGNALS;
use signal_hook::flag;

/// The first only sets the flag. A second ends the process.
pub fn catch(stop: &Arc<AtomicBool>) -> Result<()> {
    let register = |&signal: &i32| {
        flag::register_conditional_default(signal, stop.clone())?;
        flag::register(signal, stop.clone()).map(drop)
    };
    let caught = TERM_SIGNALS.iter().try_for_each(register);
    caught.map_err(|error| Diagnostic::new(format!("cannot prepare for an interrupt: {error}")))
}
