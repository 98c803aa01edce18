//! Matching a file's signals and chains with a design's.

use rustc_hash::FxHashMap;
use sensitize_text::{Diagnostic, Result, counted, listed};

use super::syntax::{Kind, Stil};
use crate::Access;
use crate::pattern_file::OTHER_HARDWARE;

/// As [`bind_pins`], once the chains and the compression prove to be the design's.
pub fn bind(stil: &Stil, access: &Access) -> Result<(Vec<Option<usize>>, Vec<Diagnostic>)> {
    if let Some((line, cause)) =
        stil.compressed.as_ref().and_then(|it| Some((it.line, it.misfit(access)?)))
    {
        return Err(stil.places.error(line, cause).with_help(OTHER_HARDWARE));
    }
    let (ports, warnings) = bind_pins(stil, access)?;
    check_chains(stil, access, &ports).map(|()| (ports, warnings))
}

/// The port of each signal, and warnings: the file's own, and one if some ports have no signal.
pub fn bind_pins(stil: &Stil, access: &Access) -> Result<(Vec<Option<usize>>, Vec<Diagnostic>)> {
    let names = || access.ports.iter().map(|port| port.name.as_str());
    let mut unmatched: FxHashMap<&str, usize> = names().zip(0..).collect();
    let mut ports = Vec::new();
    for signal in &stil.signals {
        let port = unmatched.remove(signal.name.as_str());
        let is_no_signal = || {
            matches!(signal.kind, Kind::Supply | Kind::Pseudo)
                || access.passed_over.iter().any(|name| *name == signal.name)
        };
        if port.is_none() && !is_no_signal() {
            let message = format!("the design has no port `{}`", signal.name);
            return Err(stil.places.error(signal.line, message).suggesting(&signal.name, names()));
        }
        ports.push(port);
    }
    let warning = (!unmatched.is_empty()).then(|| {
        let missing = listed(names().filter(|name| unmatched.contains_key(name)));
        let message = format!("these ports have no signal, and are taken as X: {missing}");
        stil.places.error(stil.signals[0].line, message)
    });
    Ok((ports, stil.doubts.iter().cloned().chain(warning).collect()))
}

fn check_chains(stil: &Stil, access: &Access, ports: &[Option<usize>]) -> Result<()> {
    for chain in &stil.chains {
        let Some(input) = chain.input else { continue };
        let fail = |what: String| {
            let message =
                format!("the chain `{}` from `{}` {what}", chain.name, stil.signals[input].name);
            Err(stil.places.error(chain.line, message))
        };
        let Some(traced) = access.chains.iter().find(|it| Some(it.input) == ports[input]) else {
            return fail("is not a chain of the design".into());
        };
        if let Some(output) = chain.output.filter(|&it| ports[it] != Some(traced.output)) {
            let (here, there) = (&stil.signals[output].name, &access.ports[traced.output].name);
            return fail(format!("ends at `{here}`, but in the design at `{there}`"));
        }
        if let Some(length) = chain.length.filter(|&length| length != traced.cells.len()) {
            let cells = counted(length, "cell");
            return fail(format!("has {cells}, but {} in the design", traced.cells.len()));
        }
        if chain.inverts == Some(!traced.inverts) {
            let (here, there) =
                if traced.inverts { ("does not invert", "does") } else { ("inverts", "does not") };
            return fail(format!("{here}, but in the design it {there}"));
        }
    }
    Ok(())
}
