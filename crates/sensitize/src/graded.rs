//! A test set and what it detects, and its files.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use sensitize_scan::{Pattern, pattern_file};
use sensitize_sim::defects::Defects;
use sensitize_sim::defects::path::Sense;
use sensitize_sim::files::defects;
use sensitize_sim::files::faults::{self};
use sensitize_sim::files::patterns::{self};
use sensitize_sim::model::Site;
use sensitize_sim::{FaultList, PinFault, Simd, Status};
use sensitize_text::{Diagnostic, Output, Result, ResultKind, write_json};

use crate::chains::Scanned;
use crate::shard::{self, Checksum, Recipe, Record};
use crate::view::View;
use crate::written::Written;
use crate::{RuleFinding, Summary, printable, report};

use crate::job::Stored;

/// Patterns, and the class of every fault under them.
#[derive(Debug)]
pub struct Graded<'d> {
    pub(crate) view: View<'d>,
    pub(crate) list: FaultList,
    pub(crate) defects: Option<Arc<Defects>>,
    /// By class, for paths.
    pub(crate) senses: Vec<Option<Sense>>,
    pub(crate) simd: Simd,
    pub(crate) inputs: Vec<PathBuf>,
    pub(crate) patterns: Stored,
    pub(crate) test_logic: crate::test_logic::Sequence,
    pub(crate) parallel_bench: bool,
    pub(crate) shard: Option<(usize, Recipe)>,
    pub(crate) checkpoint: Option<Arc<sensitize_atpg::Checkpoint>>,
    /// For the report: the design rules that insertion left broken, and those that it repaired.
    pub(crate) findings: Vec<RuleFinding>,
    pub(crate) repairs: Vec<RuleFinding>,
    pub(crate) summary: Summary,
    pub(crate) warnings: Vec<crate::Diagnostic>,
}

/// A fault that is proven to change nothing, which often marks a design error.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Redundancy {
    /// Like `sa0 U7/A`.
    pub fault: String,
    /// The net on its pin.
    pub net: Option<String>,
    /// `file:line` in the netlist.
    pub place: Option<String>,
    /// The place in the RTL, where synthesis recorded one.
    pub rtl_place: Option<String>,
}

impl Graded<'_> {
    /// The figures.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// Loops, undriven nets and other things that limit the test.
    pub fn warnings(&self) -> &[crate::Diagnostic] {
        &self.warnings
    }

    /// One fault from each redundant class of stuck-at or transition faults.
    pub fn redundancies(&self) -> impl ExactSizeIterator<Item = Redundancy> {
        let mut faults = if self.defects.is_some() { Vec::new() } else { self.redundant_faults() };
        // A cell's line says more about the cause than a port's does.
        let ports = self.view.model.sites.ports.len();
        for members in faults.chunk_by_mut(|a, b| a.1 == b.1) {
            members.sort_by_key(|(fault, _)| (fault.site as usize) < ports);
        }
        faults.dedup_by_key(|&mut (_, class)| class);
        faults.into_iter().map(|(fault, _)| self.redundancy(fault))
    }

    /// Writes `summary.json`, `faults.txt`, `redundant.txt`, `report.html` and, unless the patterns
    /// were random, `patterns.txt`. A design with chains also gets `protocol.toml`, `patterns.stil`
    /// and `testbench.v`, and a test without scan the last two. They appear together, and never replace an input.
    pub fn write(&self, folder: impl AsRef<Path>) -> crate::Result<Written> {
        let mut output = self.view.design.output(&self.inputs);
        self.view.design.begin(&mut output, folder.as_ref(), ResultKind::Tests);
        let written = self.add_files(&mut output, folder.as_ref());
        written.and_then(|()| self.commit(output)).map_err(crate::Diagnostic)
    }

    pub(crate) fn commit(&self, mut output: Output) -> Result<Written> {
        // The saved work must outlive a power cut until the results do.
        if self.checkpoint.as_ref().is_some_and(|checkpoint| checkpoint.is_on_disk()) {
            output.make_durable();
        }
        let mut written = Written::commit(output)?;
        self.checkpoint.as_ref().inspect(|checkpoint| checkpoint.remove());
        if let Some(Err(why)) = self.through_tap() {
            let warning = Diagnostic::new(format!("there is no patterns.svf: {why}"));
            written.warnings.push(warning.into());
        }
        Ok(written)
    }

    /// What became of [`AtpgOptions::checkpoint`](crate::AtpgOptions::checkpoint), where that is
    /// worth a line. It is no part of the results, which are the same either way.
    pub fn checkpoint_notes(&self) -> Vec<String> {
        self.checkpoint.as_ref().map_or(Vec::new(), |checkpoint| checkpoint.notes())
    }

    pub(crate) fn inputs(&self) -> &[PathBuf] {
        &self.inputs
    }

    pub(crate) fn add_files(&self, output: &mut Output, folder: &Path) -> Result<()> {
        let mut fork = output.fork();
        let (patterns, results) = rayon::join(
            || self.add_patterns(output, folder),
            || self.add_results(&mut fork, folder),
        );
        output.join(fork);
        patterns.and(results)
    }

    fn add_patterns(&self, output: &mut Output, folder: &Path) -> Result<()> {
        let View { design, model, scanned, unscanned, .. } = &self.view;
        if let (Stored::Cycles(cycles), Some(unscanned)) = (&self.patterns, unscanned) {
            let is_safe = self.summary.unsafe_patterns.is_empty();
            return unscanned.write_patterns(output, folder, &design.netlist, cycles, is_safe);
        }
        match (&self.patterns, scanned) {
            (Stored::Flat(inputs), _) => output.write(&folder.join("patterns.txt"), |out| {
                patterns::write(out, model, inputs, &model.respond(inputs, self.simd))
            })?,
            (Stored::Scan(patterns), Some(scanned)) => {
                output.write(&folder.join("patterns.txt"), |out| {
                    pattern_file::write(out, &scanned.access, patterns)
                })?;
                if scanned.can_apply(patterns) && self.summary.unsafe_patterns.is_empty() {
                    self.add_tester_files(output, folder, scanned, patterns)?;
                }
            }
            _ => {}
        }
        if let Some((index, recipe)) = &self.shard {
            output.write(&folder.join(shard::FILE), |out| {
                let patterns = Checksum::of(|out| match (&self.patterns, scanned) {
                    (Stored::Flat(inputs), _) => {
                        patterns::write(out, model, inputs, &model.respond(inputs, self.simd))
                    }
                    (Stored::Scan(patterns), Some(it)) => {
                        pattern_file::write(out, &it.access, patterns)
                    }
                    _ => Ok(()),
                })?;
                let faults =
                    Checksum::of(|out| faults::write(out, &design.netlist, model, &self.list))?;
                write_json(out, &Record { index: *index, patterns, faults, run: recipe.clone() })
            })?;
        }
        // A protocol that came from this very folder is left as it is.
        let path = folder.join("protocol.toml");
        let is_input = |input: &PathBuf| {
            input.canonicalize().is_ok_and(|it| path.canonicalize().is_ok_and(|path| it == path))
        };
        if let Some(access) = self.view.chains().filter(|_| !self.inputs.iter().any(is_input)) {
            output.write(&path, |out| access.protocol().write(out))?;
        }
        Ok(())
    }

    fn add_tester_files(
        &self,
        output: &mut Output,
        folder: &Path,
        scanned: &Scanned,
        patterns: &[Pattern],
    ) -> Result<()> {
        let (netlist, test) = (&self.view.design.netlist, (patterns, &self.test_logic.vectors[..]));
        scanned.write_tester_files(
            output,
            folder,
            netlist,
            test,
            (self.list.kind, self.parallel_bench),
        )?;
        if !self.test_logic.vectors.is_empty() {
            output.write(&folder.join("test_logic.txt"), |out| {
                out.write_all(&self.test_logic.text)
            })?;
        }
        match self.through_tap() {
            Some(Ok(through)) => {
                output.write(&folder.join("patterns.svf"), |out| through.write(out))
            }
            _ => Ok(()),
        }
    }

    /// Writes some of its faults, with their classes.
    pub(crate) fn write_faults(&self, out: &mut dyn Write, list: &FaultList) -> io::Result<()> {
        let View { design, model, .. } = &self.view;
        match &self.defects {
            Some(it) => {
                defects::write(out, (&design.netlist, &model.sites), (it, list), &self.senses)
            }
            None => faults::write(out, &design.netlist, model, list),
        }
    }

    pub(crate) fn write_report(&self, out: &mut dyn Write) -> io::Result<()> {
        let warnings = self.view.design.warnings().iter().chain(&self.warnings);
        report::write(out, &self.summary, self, warnings, [&self.findings, &self.repairs])
    }

    fn add_results(&self, output: &mut Output, folder: &Path) -> Result<()> {
        output.write(&folder.join("faults.txt"), |out| self.write_faults(out, &self.list))?;
        output.write(&folder.join("redundant.txt"), |out| self.write_redundant(out))?;
        output.write(&folder.join("report.html"), |out| self.write_report(out))?;
        output.write(&folder.join("summary.json"), |out| write_json(out, &self.summary))
    }

    /// A fault list, so that `--exclude` and `--faults` can read it.
    fn write_redundant(&self, out: &mut dyn Write) -> io::Result<()> {
        let View { design, model, .. } = &self.view;
        if let Some(it) = &self.defects {
            let list = FaultList { faults: self.redundant_faults(), ..self.list.clone() };
            return defects::write(out, (&design.netlist, &model.sites), (it, &list), &[]);
        }
        let empty = FaultList { kind: self.list.kind, faults: Vec::new(), classes: Vec::new() };
        faults::write(out, &design.netlist, model, &empty)?;
        for members in self.redundant_faults().chunk_by(|a, b| a.1 == b.1) {
            let mut code = Status::Redundant.code();
            for &(fault, _) in members {
                let Redundancy { net, place, rtl_place, .. } = self.redundancy(fault);
                let parts = [net.map(|net| format!("net {net}")), place, rtl_place];
                let comment = parts.into_iter().flatten().collect::<Vec<_>>().join(", ");
                let site = model.sites.name(&design.netlist, fault.site as usize);
                writeln!(
                    out,
                    "{} {code} {site}  # {}",
                    self.list.kind.name(fault.stuck),
                    printable(&comment)
                )?;
                code = "--";
            }
        }
        Ok(())
    }

    /// In the order of their classes.
    fn redundant_faults(&self) -> Vec<(PinFault, u32)> {
        let is_redundant =
            |&(_, class): &(PinFault, u32)| self.list.class(class).status == Status::Redundant;
        let mut faults: Vec<_> = self.list.faults.iter().copied().filter(is_redundant).collect();
        faults.sort_by_key(|&(_, class)| class);
        faults
    }

    fn redundancy(&self, fault: PinFault) -> Redundancy {
        let View { design, model, .. } = &self.view;
        let (netlist, sites, site) = (&design.netlist, &model.sites, fault.site as usize);
        Redundancy {
            fault: format!("{} {}", self.list.kind.name(fault.stuck), sites.name(netlist, site)),
            net: sites.net(netlist, site).map(|net| design.net_name(net).to_owned()),
            place: netlist.place(sites.origin(netlist, site)),
            rtl_place: match sites.get(site) {
                Site::Pin(cell, _) | Site::Bit(cell) => netlist.rtl_place(cell).map(str::to_owned),
                Site::Port(_) => None,
            },
        }
    }
}
