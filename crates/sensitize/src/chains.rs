//! Choosing a design's protocol, and the files of patterns that go through its chains.

use std::path::{Path, PathBuf};

use sensitize_netlist::Netlist;
use sensitize_scan::pattern_file::{self, PatternFile};
use sensitize_scan::stil::{self, Stil};
use sensitize_scan::{
    Access, Discovered, Levels, Pattern, Protocol, Tester, Traced, Vector, testbench,
};
use sensitize_sim::files::table::input_names;
use sensitize_sim::model::{Parts, Terminal, Wiring, column_name, flip_flops};
use sensitize_sim::sequential::files::waveform::{self, Dump};
use sensitize_sim::{FaultKind, Model, PinFault, Simd};
use sensitize_text::{Diagnostic, Output, Result, Source, counted, listed, read_bytes};

use crate::view::View;
use crate::{ScanAccess, other_formats};

/// A file of patterns in any format.
pub(crate) struct PatternInput {
    path: PathBuf,
    /// Empty for FST, which is not text.
    pub source: Source,
    pub stil: Option<Stil>,
    fst: Option<Vec<u8>>,
}

impl PatternInput {
    pub fn open(path: &Path) -> Result<Self> {
        let (name, bytes) = (path.display().to_string(), read_bytes(path)?);
        other_formats::refuse_binary(path, &bytes)?;
        let (source, fst) = match waveform::is_fst(&bytes) {
            true => (Source::new(name, ""), Some(bytes)),
            false => (Source::from_bytes(name, bytes)?, None),
        };
        other_formats::refuse_text(&source)?;
        let stil = stil::is_stil(&source).then(|| Stil::parse(&source)).transpose()?;
        Ok(Self { path: path.to_owned(), source, stil, fst })
    }

    pub fn waveform(&self) -> Option<Dump<'_>> {
        match &self.fst {
            Some(bytes) => Some(Dump::Fst { file: self.source.name(), bytes }),
            None => waveform::is_vcd(&self.source).then_some(Dump::Vcd(&self.source)),
        }
    }

    pub fn read(&self, access: &Access, warnings: &mut Vec<Diagnostic>) -> Result<PatternFile> {
        let Some(stil) = &self.stil else { return pattern_file::read(&self.source, access) };
        let (patterns, doubts) = stil.patterns(access)?;
        warnings.extend(doubts);
        if patterns.is_empty() {
            return Err(Diagnostic::new("the file holds no patterns").in_file(self.source.name()));
        }
        Ok(PatternFile { unsaid: vec![Vec::new(); patterns.len()], patterns })
    }
}

pub(crate) struct Request<'a> {
    pub scan: &'a ScanAccess,
    pub holds: &'a [(String, bool)],
    /// Comes before `scan`.
    pub protocol: Option<&'a Protocol>,
    pub patterns: Option<&'a PatternInput>,
    pub kind: FaultKind,
    /// The job needs an order of cells, even if the design has no chains.
    pub is_timed: bool,
}

impl Request<'_> {
    pub fn files(&self) -> Vec<PathBuf> {
        let mut files = Vec::from_iter(self.patterns.map(|input| input.path.clone()));
        if let ScanAccess::Protocol(path) = self.scan {
            files.push(path.clone());
        }
        if let ScanAccess::NoScan(options) = self.scan {
            files.extend_from_slice(&options.rams);
        }
        files
    }

    /// The protocol that the user gave in any way, and its file.
    fn given(&self, doubts: &mut Vec<Diagnostic>) -> Result<Option<(Protocol, Option<String>)>> {
        let named = |protocol, source: &Source| Some((protocol, Some(source.name().to_owned())));
        Ok(match (self.protocol, self.scan, self.patterns) {
            (Some(protocol), ..) => Some((protocol.clone(), None)),
            (_, ScanAccess::Protocol(path), _) => {
                let source = Source::open(path)?;
                if !stil::is_stil(&source) {
                    return Ok(named(Protocol::read(&source)?, &source));
                }
                let stil = Stil::parse(&source)?;
                let protocol = stil.protocol()?;
                if self.patterns.is_none() {
                    stil.refuse_ties(|pin| {
                        protocol.hold.contains_key(pin) || self.holds.iter().any(|it| it.0 == pin)
                    })?;
                }
                doubts.extend_from_slice(stil.doubts());
                named(protocol, &source)
            }
            (_, _, Some(PatternInput { stil: Some(stil), source, .. }))
                if !stil.spells_shifts_out() =>
            {
                named(stil.protocol()?, source)
            }
            _ => None,
        })
    }
}

/// A protocol with no chain, which may be a file that was cut short, suits no design that has one.
fn refuse_chains(parts: &Parts<'_>) -> Result<()> {
    match sensitize_scan::discover(parts, &Levels::new())? {
        Discovered::Traced(found) if !found.access.chains.is_empty() => {
            let chains = counted(found.access.chains.len(), "chain");
            Err(Diagnostic::new(format!(
                "this gives no clock, scan enable or chain, and the design has {chains}"
            ))
            .with_help("without a protocol, it is worked out from the netlist"))
        }
        _ => Ok(()),
    }
}

/// A design as a tester reaches it.
#[derive(Clone, Debug)]
pub(crate) struct Scanned {
    wiring: Wiring,
    pub access: Access,
    pub warnings: Vec<Diagnostic>,
    is_discovered: bool,
    is_reordered: bool,
}

impl Scanned {
    /// None where the one instant of the full-scan view will do. If that view leaves scan
    /// flip-flops unused, `doubts` gets the reason.
    pub fn find(
        netlist: &Netlist,
        model: &Model,
        request: &Request<'_>,
        doubts: &mut Vec<Diagnostic>,
    ) -> Result<Option<Self>> {
        let is_timed = request.is_timed
            || request.kind != FaultKind::Stuck
            || request.protocol.is_some()
            || request.patterns.is_some_and(|it| {
                let is_later = |name: &str| {
                    name.ends_with("@2") && model.inputs.iter().all(|it| it.name != name)
                };
                it.stil.is_some() || input_names(&it.source).any(is_later)
            });
        let given = request.given(doubts)?;
        let mut bits = netlist.types.iter().flat_map(|kind| &kind.storage);
        if !is_timed && given.is_none() && !bits.any(|bit| bit.trigger.expr().is_some()) {
            return Ok(None);
        }
        let wiring = Wiring::new(netlist, &model.sites.ports);
        let parts = Parts::new(netlist, &model.sites, &wiring, &[]);
        let (mut holds, mut idle) = (Levels::new(), vec![None; model.sites.ports.len()]);
        for column in &model.inputs {
            if let (Terminal::Port(port), Some(value)) =
                (column.terminal, model.graph.held[column.input])
            {
                idle[port] = Some(value);
                holds.extend(
                    column.is_fixed.then(|| (model.sites.ports[port].name.to_string(), value)),
                );
            }
        }
        let is_discovered = given.is_none();
        let traced = match (given, request.scan) {
            (_, ScanAccess::FullScan) => None,
            (Some(_), _) if flip_flops(netlist).next().is_none() => None,
            (Some((mut protocol, file)), _) => {
                protocol.hold.extend(holds);
                // Only a plain pattern of our own format names each cell that it loads.
                let is_ordered =
                    |it: &PatternInput| it.stil.is_some() || protocol.compression.is_some();
                let traced = match request.patterns.is_some_and(is_ordered) {
                    true => sensitize_scan::trace(&parts, &protocol),
                    false => sensitize_scan::trace_in_any_order(&parts, &protocol),
                };
                let lacks_scan = *request.scan == ScanAccess::Auto
                    && request.protocol.is_none()
                    && request
                        .patterns
                        .is_some_and(|it| it.stil.as_ref().is_some_and(Stil::lacks_scan));
                let traced = traced.and_then(|traced| match file {
                    // What shifts by itself is a pipeline, and these patterns do not load it.
                    _ if lacks_scan && !traced.access.chains.is_empty() => Err(Diagnostic::new(
                        "this needs patterns for scan, and these load no chain",
                    )
                    .with_help("a test without scan is graded for stuck-at faults only")),
                    Some(_) if traced.access.chains.is_empty() => {
                        refuse_chains(&parts).map(|()| traced)
                    }
                    _ => Ok(traced),
                });
                Some(traced.map_err(|error| match file {
                    Some(file) if error.file().is_none() => error.in_file(file),
                    _ => error,
                })?)
            }
            (None, _) => {
                let help = "mend the chain, give its --protocol, or ignore it with --full-scan";
                match sensitize_scan::discover(&parts, &holds).map_err(|it| it.with_help(help))? {
                    Discovered::Traced(traced) => Some(*traced),
                    Discovered::NoScan(reason) => {
                        doubts.extend(reason);
                        None
                    }
                }
            }
        };
        let (mut access, warnings, is_reordered) = match traced {
            Some(Traced { access, warnings, is_reordered }) => (access, warnings, is_reordered),
            None if is_timed => (Access::assumed(&parts, idle), Vec::new(), false),
            None => return Ok(None),
        };
        if access.tap.is_none() && !access.is_assumed() {
            access.tap = crate::test_logic::find::spec(&parts, &access, Simd::Scalar);
        }
        drop(parts);
        Ok(Some(Self { wiring, access, warnings, is_discovered, is_reordered }))
    }

    pub fn parts<'a>(&'a self, view: &'a View<'_>, injected: &[PinFault]) -> Parts<'a> {
        Parts::new(&view.design.netlist, &view.model.sites, &self.wiring, injected)
    }

    pub fn notes(&self, netlist: &Netlist) -> Vec<String> {
        let access = &self.access;
        let longest = access.chains.iter().map(|chain| chain.cells.len()).max().unwrap_or(0);
        let (chains, cells) =
            (counted(access.chains.len(), "chain"), counted(access.cells.len(), "cell"));
        let mut notes = vec![match longest {
            0 => "Tested at the pins, with no chain.".into(),
            _ => format!("Tested through {chains} of {cells} in all; the longest has {longest}."),
        }];
        notes.extend(self.is_reordered.then(|| {
            "The chains have the protocol's cells in another order, and the patterns follow the netlist.".into()
        }));
        notes.extend(access.compression.as_ref().map(|it| {
            let (chains, shifts) =
                (counted(it.chains.len(), "short chain"), counted(it.shifts, "shift"));
            format!("That is the bypass. A compressed pattern loads {chains} in {shifts}.")
        }));
        let protocol = access.protocol();
        let levels = |levels: &Levels| {
            listed(levels.iter().map(|(pin, &it)| format!("{pin}={}", u8::from(it))))
        };
        if self.is_discovered && longest > 0 {
            let (clocks, shift) =
                (listed(protocol.clocks.iter().map(|it| &it.pin)), levels(&protocol.shift));
            notes.push(format!(
                "The protocol was worked out from the netlist: {clocks} shifts while {shift}."
            ));
        }
        if !protocol.hold.is_empty() {
            notes.push(format!("Held in capture: {}.", levels(&protocol.hold)));
        }
        let others = access.unscanned(netlist);
        if !others.is_empty() {
            let names = listed(others.iter().map(|&(cell, bit)| column_name(netlist, cell, bit)));
            notes.push(format!(
                "On no chain, and so X until a capture sets them: {}: {names}.",
                counted(others.len(), "flip-flop")
            ));
        }
        notes
    }

    /// Whether a tester could apply the patterns as they are.
    pub fn can_apply(&self, patterns: &[Pattern]) -> bool {
        (!self.access.is_assumed() || self.access.cells.is_empty())
            && patterns.iter().all(|pattern| pattern.reload.is_empty())
    }

    /// `patterns.txt`, and the files for a tester if it can apply the patterns and they are safe.
    pub fn write_patterns(
        &self,
        output: &mut Output,
        folder: &Path,
        view: &View<'_>,
        test @ (patterns, _): (&[Pattern], &[Vector]),
        (kind, parallel): (FaultKind, bool),
    ) -> Result<()> {
        output.write(&folder.join("patterns.txt"), |out| {
            pattern_file::write(out, &self.access, patterns)
        })?;
        let parts = self.parts(view, &[]);
        let tester = Tester::new(&parts, &self.access, FaultKind::Stuck, Simd::Scalar);
        if !self.can_apply(patterns)
            || !tester.unsafe_patterns(patterns).is_empty()
            || sensitize_atpg::shift_hazard(&tester).is_some()
        {
            return Ok(());
        }
        self.write_tester_files(output, folder, parts.netlist, test, (kind, parallel))
    }

    /// `test` has the patterns, and the test logic's vectors.
    pub fn write_tester_files(
        &self,
        output: &mut Output,
        folder: &Path,
        netlist: &Netlist,
        test: (&[Pattern], &[Vector]),
        (kind, parallel): (FaultKind, bool),
    ) -> Result<()> {
        output.write(&folder.join("patterns.stil"), |out| {
            stil::write(out, netlist, &self.access, test, kind == FaultKind::Transition)
        })?;
        output.write(&folder.join("testbench.v"), |out| {
            testbench::write(out, netlist, &self.access, test, &testbench::Options { parallel })
        })
    }
}
