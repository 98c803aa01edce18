//! Simulating a STIL file vector by vector, shifts included.
//!
//! A scan pattern starts with X in all that is on no chain. Another tool's patterns may count on
//! what that keeps through a load, or on what their set-up put there.

use rustc_hash::FxHashMap;
use sensitize_netlist::Logic;
use sensitize_scan::stil::{Recorded, Stil};
use sensitize_scan::{Budget, Pins, Player, Tester};
use sensitize_sim::sequential::files::Recording;
use sensitize_sim::sequential::{self, Schedule};
use sensitize_sim::{FaultList, Patterns, PinFault};

use crate::access::comparison::Comparison;
use crate::note::Note;

/// The gates that may be evaluated for the design itself, and for groups of its faults.
const MOST_WORK: usize = 1 << 30;
const MOST_FAULT_WORK: usize = 1 << 28;
/// The values of pins that may be stored.
const MOST_VALUES: usize = 1 << 25;
/// Enough vectors for a set-up, and for a pattern besides its shifts. They say where the run may end.
const SET_UP: usize = 4096;
const CAPTURE: usize = 64;

pub(crate) struct Replay<'a> {
    tester: &'a Tester<'a>,
    stil: &'a Stil,
    player: Player,
    recording: Recording,
    /// By cycle, its vector. By output, its port.
    vectors: Vec<u64>,
    ports: Vec<usize>,
    /// It ends before the file does.
    is_cut: bool,
}

impl<'a> Replay<'a> {
    /// None if it would reach no unconfirmed value, or the design or the file does not allow it.
    pub fn new(tester: &'a Tester<'a>, stil: &'a Stil, comparison: &Comparison) -> Option<Self> {
        let (netlist, access) = (tester.parts.netlist, tester.access);
        let (first, last) = (comparison.unconfirmed.first()?.0, comparison.unconfirmed.last()?.0);
        let stored: usize = netlist.cell_ids().map(|it| netlist.type_of(it).storage.len()).sum();
        if access.chains.is_empty() || stored <= access.cells.len() {
            return None;
        }
        let player = Player::new(netlist, access, (&access.clocks, false), tester.simd())?;
        let most =
            (MOST_WORK / player.work(1, 1).max(1)).min(MOST_VALUES / (16 + access.ports.len()));
        let shifts = [false, access.compression.is_some()].map(|it| access.shifts(it));
        if (first + 1) * shifts[0].min(shifts[1]) > most {
            return None;
        }
        let most = most.min(SET_UP + (last + 3) * (shifts[0].max(shifts[1]) + CAPTURE));
        let pins = Pins::new(netlist, player.circuit());
        let Recorded { recording, vectors, is_cut, .. } = stil.record(&pins, most as u64).ok()?;
        let ports = pins.outputs;
        Some(Self { tester, stil, player, recording, vectors, ports, is_cut })
    }

    /// A vector and a port at which a cycle measures.
    fn strobe(&self, cycle: usize) -> Option<(u64, usize)> {
        let output = self.recording.expected.row(cycle).position(|value| value != Logic::X)?;
        Some((self.vectors[cycle], self.ports[output]))
    }

    /// Confirms or contradicts what it can, with stuck-at faults built in. Gives a note.
    pub fn settle(
        &self,
        comparison: &mut Comparison,
        expected: &Patterns,
        injected: &[PinFault],
    ) -> Option<Note> {
        let (circuit, Recording { sequence, expected: due, .. }) =
            (self.player.circuit(), &self.recording);
        let (schedule, defects) =
            (Schedule::new(circuit, sequence, false), circuit.together(injected));
        let shown = sequential::trace(&schedule, sequence, &defects, self.tester.simd()).outputs;
        let differing = due.contradictions(&shown);
        let mut asked = Vec::from_iter(
            differing.iter().map(|&(cycle, output)| (self.vectors[cycle], self.ports[output])),
        );
        asked.push((0..sequence.len()).rev().find_map(|cycle| self.strobe(cycle))?);
        let mut places = self.stil.locate(self.tester.access, &asked).ok()?;
        let last = places.pop()?.map_or(0, |(pattern, _)| pattern);
        let covered = if self.is_cut { last } else { expected.len() };
        let mut values = FxHashMap::default();
        for (place, (cycle, output)) in places.into_iter().zip(differing) {
            values.extend(place.map(|it| (it, [due, &shown].map(|it| it.get(cycle, output)))));
        }
        let before = comparison.unconfirmed.len();
        comparison.unconfirmed.retain(|&place| {
            let value = match values.get(&place) {
                None => return place.0 >= covered,
                Some([_, Logic::X]) => return true,
                // The chain may invert between the cell and the pin.
                Some([Logic::Zero, Logic::One] | [Logic::One, Logic::Zero]) => {
                    !expected.get(place.0, place.1)
                }
                Some(&[_, value]) => value,
            };
            comparison.mismatches.push((place, value));
            false
        });
        comparison.mismatches.sort_unstable_by_key(|mismatch| mismatch.0);
        let settled = before - comparison.unconfirmed.len();
        Some(Note::Replayed { first: self.is_cut.then_some(covered), settled })
    }

    /// Credits the stuck-at faults that only this run shows, as far as the limit on work allows.
    pub fn credit(&self, list: &mut FaultList, patterns: usize) {
        if !super::test_logic::applies(self.tester) {
            return;
        }
        let (open, mut budget) = (super::test_logic::open(list), Budget { work: MOST_FAULT_WORK });
        let found = self.player.grade_sequence(list, &open, &self.recording.sequence, &mut budget);
        let asked = Vec::from_iter(found.iter().map(|it| self.strobe(it.1).unwrap_or_default()));
        let places = self.stil.locate(self.tester.access, &asked).unwrap_or_default();
        for (&(class, _), place) in found.iter().zip(places) {
            let pattern = place.map_or(patterns, |it| it.0).min(patterns - 1);
            list.classes[class as usize].first_pattern = Some(pattern as u64);
        }
    }
}
