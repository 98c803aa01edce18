//! Steps 7 and 8: from signatures to faults.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use sensitize_text::{Diagnostic, Result};

use super::signatures::Signatures;
use super::{Log, Rebuilt, rebuild};

#[derive(Clone, Debug)]
pub enum Trouble {
    Stuck(bool),
    /// With the wire whose value they all have, if one wins.
    Short(Option<usize>),
    /// A simulator gave X or Z.
    Unknown,
    /// With the response, if the log has its signatures.
    Dynamic(Option<Rebuilt>),
}

#[derive(Clone, Debug)]
pub struct Finding {
    pub wires: Vec<usize>,
    pub trouble: Trouble,
}

fn response(log: &Log, wire: usize) -> Result<Option<Rebuilt>> {
    let Some(given) = log.responses.get(&wire) else { return Ok(None) };
    let (bus, tail) = (log.bus, log.bus.tail(wire));
    let named = |it: Diagnostic| {
        let error = Diagnostic::new(format!("wire {wire}: {}", it.message()));
        it.help().into_iter().fold(error, Diagnostic::with_help)
    };
    if given.tail.len() != tail {
        return Err(named(Diagnostic::new("its tail is missing")));
    }
    let input = if tail == 0 { wire % bus.width } else { 0 };
    let mut rebuilt = rebuild(&given.remainders, input, bus.length() - tail).map_err(named)?;
    rebuilt.bits.extend(&given.tail);
    Ok(Some(rebuilt))
}

/// In the order of their first wires.
pub fn findings(log: &Log) -> Result<Vec<Finding>> {
    let (expected, mut alike) = (Signatures::new(log.bus), BTreeMap::<_, Vec<_>>::new());
    let senders: FxHashMap<_, _> = expected.sent.iter().copied().zip(0..).collect();
    for (&wire, raw) in log.signatures.iter().filter(|it| *it.1 != Some(expected.raw(*it.0))) {
        alike.entry(raw.map(|it| expected.normalised(wire, it))).or_default().push(wire);
    }
    let mut all = Vec::new();
    for (signature, mut wires) in alike {
        let trouble = match signature {
            None => Trouble::Unknown,
            Some(value) if value == 0 || value == expected.ones => Trouble::Stuck(value != 0),
            Some(value) if senders.contains_key(&value) => Trouble::Short(Some(senders[&value])),
            _ if wires.len() > 1 => Trouble::Short(None),
            _ => Trouble::Dynamic(response(log, wires[0])?),
        };
        if let Trouble::Short(winner) = trouble {
            wires.extend(winner);
            wires.sort_unstable();
            all.push(Finding { wires, trouble });
        } else {
            all.extend(
                wires
                    .into_iter()
                    .map(|wire| Finding { wires: vec![wire], trouble: trouble.clone() }),
            );
        }
    }
    all.sort_by_key(|it| it.wires[0]);
    Ok(all)
}
