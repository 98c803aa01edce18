//! Which result each tester cycle measures, in the STIL that [`write`](super::write()) gives for
//! some patterns.

use sensitize_netlist::Logic;
use sensitize_sim::model::PortUse;

use super::write::scans;
use crate::{Access, Pattern, pattern_file};

/// A run of cycles that measures results of one pattern.
#[derive(Clone, Copy)]
enum Phase {
    Capture,
    Unload,
}

/// As [`Stil::locate`](super::Stil::locate), for patterns that have no file. Each must have one cycle.
pub fn locate(
    access: &Access,
    patterns: &[Pattern],
    asked: &[(u64, usize)],
) -> Vec<Option<(usize, usize)>> {
    // The first cycle of each phase. Cycle 0 is the test set-up.
    let (mut phases, mut cycle) = (Vec::new(), 1);
    for number in 0..=patterns.len() {
        let next = patterns.get(number);
        for scan in scans(access, patterns[..number].last(), next) {
            // One vector sets the pins before the first shift.
            phases.extend(scan.unloads.map(|_| (cycle + 1, number - 1, Phase::Unload)));
            cycle += 1 + access.shifts(scan.is_compressed()) as u64;
        }
        phases.extend(next.map(|_| (cycle, number, Phase::Capture)));
        cycle += 1;
    }
    let outputs = Vec::from_iter(pattern_file::output_ports(access));
    let place = |&(cycle, port): &(u64, usize)| {
        let &(start, number, phase) =
            phases[..phases.partition_point(|&(start, ..)| start <= cycle)].last()?;
        let (pattern, offset) = (&patterns[number], usize::try_from(cycle - start).ok()?);
        let (column, expected) = match phase {
            Phase::Capture => {
                let column = outputs.binary_search(&port).ok()?;
                let (driven, expected) = (pattern.cycles[0].inputs[port], pattern.outputs[port]);
                let is_read =
                    access.uses[port] == PortUse::Output || [Logic::Z, expected].contains(&driven);
                (offset == 0 && is_read).then_some((column, expected))?
            }
            Phase::Unload => {
                let chain = access.chains.iter().position(|chain| chain.output == port)?;
                match &pattern.stream {
                    Some(stream) => {
                        let bit = offset.checked_mul(access.chains.len())?.checked_add(chain)?;
                        let expected = *stream.outputs.get(bit)?;
                        (outputs.len() + access.cells.len() + bit, expected)
                    }
                    None => {
                        let cell = access.chains[chain].cells.clone().nth_back(offset)?;
                        (outputs.len() + cell, pattern.unload[cell])
                    }
                }
            }
        };
        (expected != Logic::X).then_some((number, column))
    };
    asked.iter().map(place).collect()
}
