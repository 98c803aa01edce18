//! Cycles from a dump of a design's ports, in VCD or FST.

mod changes;
mod fst;
mod header;
mod vcd;

use sensitize_netlist::Logic;
use sensitize_text::{Diagnostic, Result, Source, counted};

use self::changes::Changes;
pub use self::fst::is_fst;
pub use self::vcd::is_vcd;
use super::{Recorder, Recording};
use crate::sequential::lane_simulator::LaneSimulator;
use crate::sequential::trace::shown;
use crate::sequential::{Narrow, Schedule, SequentialCircuit, trace};
use crate::{Patterns, Simd};

/// Messages, each with its help.
const DUMP_OFF: [&str; 2] =
    ["the dump is switched off, so changes are lost", "remove `$dumpoff` from the test bench"];
const EXTENDED: [&str; 2] = [
    "this file is an extended VCD, which Sensitize does not read",
    "dump the ports with `$dumpvars` in place of `$dumpports`",
];

/// When the outputs count as read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Strobe {
    /// Just before a clock leaves its level between pulses.
    #[default]
    Leading,
    /// Just before a clock comes back to it.
    Trailing,
    /// Just before any input changes, and at the end.
    Every,
}

/// What a clock's edge takes of an input that changes at the same time. A dump does not say.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum AtEdge {
    /// The bench drives the input from that edge.
    Old,
    /// The bench sets the input and the clock, and then evaluates the design.
    New,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Options<'a> {
    /// The design's instance, like `bench.dut`.
    pub scope: Option<&'a str>,
    pub strobe: Strobe,
    /// Without a choice, the outputs in the dump decide.
    pub at_edge: Option<AtEdge>,
}

#[derive(Clone, Copy)]
pub enum Dump<'a> {
    Vcd(&'a Source),
    Fst { file: &'a str, bytes: &'a [u8] },
}

/// What to look for in a dump.
struct Wanted<'a> {
    file: &'a str,
    circuit: &'a SequentialCircuit,
    scope: Option<&'a str>,
}

/// One way to understand a dump.
struct Reading {
    recording: Recording,
    /// How often inputs change with an edge that starts a pulse, and with any edge.
    at_leading_edges: usize,
    at_edges: usize,
    mismatches: usize,
}

struct Player<'a> {
    file: &'a str,
    circuit: &'a SequentialCircuit,
    changes: &'a Changes,
    strobe: Strobe,
    simd: Simd,
}

impl Player<'_> {
    /// What the tester applies from one of the times on.
    fn row(&self, index: usize) -> Result<Vec<Logic>> {
        let (circuit, Changes { rows, times, .. }) = (self.circuit, self.changes);
        let mut row = circuit.idle_row();
        for (column, value) in circuit.model.inputs.iter().zip(rows.row(index)) {
            if !column.is_fixed {
                column.set(&mut row, value);
            } else if value.known().is_some() && value != row[column.input] {
                let (name, time) = (&column.name, times[index]);
                let message = format!("`{name}` is held, but takes the other value at time {time}");
                return Err(Diagnostic::new(message).in_file(self.file));
            }
        }
        for clock in circuit.clocks.iter().filter(|clock| clock.column.is_none()) {
            row[clock.input] = rows.get(index, rows.width() - 1);
        }
        Ok(row)
    }

    fn play(&self, at_edge: AtEdge) -> Result<Reading> {
        let (circuit, Changes { rows, times, unit, .. }) = (self.circuit, self.changes);
        let (model, mut recorder) = (&circuit.model, Recorder::new(circuit));
        let outputs = |index: usize| {
            let columns = model.inputs.len()..model.inputs.len() + model.outputs.len();
            columns.map(|column| Some(rows.get(index, column))).collect()
        };
        let (mut last, mut at_leading_edges, mut at_edges) = (None::<Vec<Logic>>, 0, 0);
        for (index, &time) in times.iter().enumerate() {
            let row = self.row(index)?;
            if let Some(old) = last.filter(|old| *old != row) {
                let moves = |from_off: bool| {
                    circuit.clocks.iter().any(|clock| {
                        let from = Logic::from(clock.off == from_off);
                        old[clock.input] == from && row[clock.input] == !from
                    })
                };
                if self.strobe == Strobe::Every || moves(self.strobe == Strobe::Leading) {
                    recorder.measure(outputs(index - 1), time);
                }
                let mut early = row.clone();
                circuit.clocks.iter().for_each(|clock| early[clock.input] = old[clock.input]);
                if (moves(true) || moves(false)) && early != old {
                    // The design itself moves a two-way port, and then from the edge.
                    let differs = |&input: &usize| early[input] != old[input];
                    let one_way = model.inputs.iter().filter(|column| column.enable.is_none());
                    let is_meant = one_way.map(|column| column.input).any(|input| differs(&input));
                    at_leading_edges += usize::from(is_meant && moves(true));
                    at_edges += 1;
                    if at_edge == AtEdge::New {
                        recorder.apply(&early, time);
                    }
                }
            }
            recorder.apply(&row, time);
            last = Some(row);
        }
        if let (Strobe::Every, Some(&time)) = (self.strobe, times.last()) {
            recorder.measure(outputs(times.len() - 1), time.max(self.changes.time));
        }
        recorder.finish();
        let Recorder { mut recording, times, .. } = recorder;
        recording.times = Some((times, unit.clone()));
        settle_directions(circuit, &mut recording, self.simd);
        let Recording { sequence, expected, unconfirmed, .. } = &mut recording;
        let good =
            trace(&Schedule::new(circuit, sequence, false), sequence, &[], self.simd).outputs;
        *expected = sequence.compared(circuit, expected);
        // A simulator with two values, or at RTL, shows 0 or 1 where the netlist's value is unknown.
        *unconfirmed = expected.copy_unknowns(&good);
        let mismatches = expected.contradictions(&good).len();
        Ok(Reading { recording, at_leading_edges, at_edges, mismatches })
    }

    /// The reading that the dump's own outputs bear out, and a warning if they bear out both or neither.
    fn decide(&self) -> Result<(Recording, Option<Diagnostic>)> {
        let old = self.play(AtEdge::Old)?;
        // Most benches change their inputs on the trailing edge, and few designs look at that one.
        if old.at_edges == 0 || old.at_leading_edges == 0 && old.mismatches == 0 {
            return Ok((old.recording, None));
        }
        let new = self.play(AtEdge::New)?;
        let counts = [old.mismatches, new.mismatches];
        let is_idle = old.at_leading_edges == 0 && counts[0] == counts[1];
        let (mut recording, taken) =
            if counts[1] < counts[0] { (new.recording, "new") } else { (old.recording, "old") };
        let start = "change at the same time as a clock's edge";
        let doubt = match counts {
            _ if is_idle => return Ok((recording, None)),
            [0, 0] => {
                "the file's outputs do not show whether it takes their old or new values".into()
            }
            [0, _] | [_, 0] => {
                recording.notes.push(format!(
                    "Inputs {start}. The file's outputs show that it takes their {taken} values."
                ));
                return Ok((recording, None));
            }
            [old, new] => format!(
                "the file's outputs fit neither their old values ({}) nor their new ones ({new})",
                counted(old, "mismatch")
            ),
        };
        let warning = Diagnostic::new(format!("inputs {start}, and {doubt}")).in_file(self.file);
        let help = format!("the {taken} values are taken; choose with --at-edge");
        Ok((recording, Some(warning.with_help(help))))
    }
}

/// Nothing is expected where the circuit gives X.
pub fn read(
    dump: Dump<'_>,
    circuit: &SequentialCircuit,
    options: Options<'_>,
    simd: Simd,
) -> Result<(Recording, Option<Diagnostic>)> {
    let wanted = |file| Wanted { file, circuit, scope: options.scope };
    let (file, mut changes) = match dump {
        Dump::Vcd(source) => (source.name(), vcd::read(source, &wanted(source.name()))?),
        Dump::Fst { file, bytes } => (file, fst::read(bytes, &wanted(file))?),
    };
    changes.end_time();
    let scope = &changes.scope;
    if changes.times.is_empty() {
        return Err(Diagnostic::new(format!("no port of `{scope}` ever has a value")).in_file(file));
    }
    let strobe = if circuit.clocks.is_empty() { Strobe::Every } else { options.strobe };
    let player = Player { file, circuit, changes: &changes, strobe, simd };
    let (mut recording, warning) = match options.at_edge {
        Some(at_edge) => (player.play(at_edge)?.recording, None),
        None => player.decide()?,
    };
    let when = match strobe {
        Strobe::Leading => "the leading edge of each clock pulse",
        Strobe::Trailing => "the trailing edge of each clock pulse",
        Strobe::Every => "each change of the inputs",
    };
    let origin = format!(
        "Read from `{scope}`. Every output is taken to be checked just before {when} (see --observe and --strobe)."
    );
    recording.notes.insert(0, origin);
    if recording.unconfirmed > 0 {
        let values = counted(recording.unconfirmed, "value");
        let note =
            format!("Not compared, since the netlist gives X there: {values} in the waveform.");
        recording.notes.push(note);
    }
    Ok((recording, warning))
}

/// A dump does not say who drives a two-way port. The bench does wherever the design would not.
fn settle_directions(circuit: &SequentialCircuit, recording: &mut Recording, simd: Simd) {
    let model = &circuit.model;
    let two_way = model.inputs.iter().filter(|column| column.enable.is_some() && !column.is_fixed);
    let two_way: Vec<_> = two_way
        .filter_map(|column| {
            Some((column, model.outputs.iter().position(|it| it.terminal == column.terminal)?))
        })
        .collect();
    if two_way.is_empty() {
        return;
    }
    let mut measuring = recording.sequence.clone();
    measuring.cycles.iter_mut().for_each(|cycle| cycle.measures = true);
    let schedule = Schedule::new(circuit, &measuring, false);
    let mut machine = LaneSimulator::<Narrow>::new(&schedule, simd);
    let (mut rows, mut expected) =
        (Patterns::new(circuit.applied), Patterns::new(model.outputs.len()));
    for cycle in 0..measuring.len() {
        let mut row: Vec<_> = measuring.rows.row(cycle).collect();
        let mut outputs: Vec<_> = recording.expected.row(cycle).collect();
        two_way.iter().for_each(|(column, _)| column.set(&mut row, Logic::Z));
        let (before, mut released) = (machine.state(0), Vec::new());
        machine.apply_row(&row);
        machine.cycle(cycle, |program, planes| released.extend(shown(program, planes, 0)));
        for &(column, output) in two_way.iter().filter(|it| released[it.1] == Logic::Z) {
            column.set(&mut row, column.value(&measuring.rows, cycle));
            outputs[output] = Logic::X;
        }
        machine.load(&before);
        machine.apply_row(&row);
        machine.cycle(cycle, |_, _| {});
        rows.push(row);
        expected.push(outputs);
    }
    // Where only the design moved a port, no input changed, and so nothing is read before that.
    let mut compared = Patterns::new(model.outputs.len());
    for cycle in 0..rows.len() {
        let is_repeated = cycle + 1 < rows.len() && rows.row(cycle).eq(rows.row(cycle + 1));
        let is_early = is_repeated && measuring.phases(cycle).is_empty();
        recording.sequence.cycles[cycle].measures &= !is_early;
        compared.push(expected.row(cycle).map(|it| if is_early { Logic::X } else { it }));
    }
    (recording.sequence.rows, recording.expected) = (rows, compared);
    recording
        .notes
        .push("The bench is taken to drive a two-way port wherever the design lets it go.".into());
}
