//! Scan insertion.

use std::path::{Path, PathBuf};

use sensitize_design::rendered::{self, Files, in_memory};
use sensitize_design::{Design, parse_count};
use sensitize_flow::RuleFinding;
use sensitize_flow::note::Note;
use sensitize_flow::structure::{total, type_counts};
use sensitize_hardware::tap::TapOptions;
use sensitize_netlist::edit::Editor;
use sensitize_netlist::{CellType, verilog};
use sensitize_scan::insert::{Inserted, Options, Placement};
use sensitize_scan::{ChainSpec, Protocol};
use sensitize_text::{Diagnostic, Output, Result, ResultKind, Source, Written};
use serde::Serialize;

use crate::self_test::{self, SelfTest, SelfTestOptions};
use crate::{CompressOptions, Compressor, Tap, tap};

/// How to insert scan. A port name that the design has is shared with it, and an instance's pin
/// such as `pad3/p2c` is a hook-up point for the port that it leads to. Any other name makes a new
/// port. A pattern may hold `*` and `?`.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Scan insertion")]
#[non_exhaustive]
pub struct InsertOptions {
    /// How many chains to make [default: one for each 100 flip-flops, up to 16]
    #[arg(long, value_name = "N", value_parser = parse_count)]
    pub chains: Option<usize>,
    /// The most flip-flops in a chain
    #[arg(long, value_name = "N", value_parser = parse_count)]
    pub max_length: Option<usize>,
    /// The scan enable: a new name, an unused input, or a pin behind one, like pad3/p2c [default: scan_en]
    #[arg(long, value_name = "PORT")]
    pub scan_enable: Option<String>,
    /// The test mode, if a repair needs it: a new name, or an unused input [default: test_mode]
    #[arg(long, value_name = "PORT")]
    pub test_mode: Option<String>,
    /// The clock that replaces derived ones in test [default: the busiest clock port]
    #[arg(long, value_name = "PORT")]
    pub test_clock: Option<String>,
    /// A chain's input: a new name, an input or bus to share, or a pin behind one (repeatable)
    #[arg(long, value_name = "PORT")]
    pub scan_in: Vec<String>,
    /// A chain's output: a new name, an output or bus to share, or a pin before one (repeatable)
    #[arg(long, value_name = "PORT")]
    pub scan_out: Vec<String>,
    /// Library cells never to add; * and ? are wildcards (repeatable)
    #[arg(long, value_name = "PATTERN")]
    pub dont_use: Vec<String>,
    /// Instances to leave as they are; * and ? are wildcards (repeatable)
    #[arg(long, value_name = "PATTERN")]
    pub dont_touch: Vec<String>,
    /// Open clock gates, keep drivers from fighting and loops from oscillating, and repair nothing else
    #[arg(long)]
    pub no_repair: bool,
    /// Order the chains by the placement in this DEF file
    #[arg(long, value_name = "FILE")]
    pub def: Option<PathBuf>,
    /// Adds a decompressor and a compactor, with short chains between them.
    #[command(flatten)]
    pub compress: Option<CompressOptions>,
    /// Adds a self-test round the chains.
    #[arg(skip)]
    pub self_test: Option<SelfTestOptions>,
    /// Adds a TAP, with a boundary cell on each pin.
    #[arg(skip)]
    pub tap: Option<TapOptions>,
}

/// What [`insert`] did.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct InsertSummary {
    /// The top module.
    pub design: String,
    /// Those of the design before insertion.
    pub flip_flops: usize,
    /// The flip-flops in the chains, with the observation cells and a self-test's own.
    pub scan_cells: usize,
    /// Flip-flops added to observe what would else be unseen.
    pub observation_cells: usize,
    /// Latches added between clocks.
    pub lock_up_latches: usize,
    /// The chains. With compression, the long ones of the bypass.
    pub chains: Vec<ScanChain>,
    /// The scan enable, if there are chains.
    pub scan_enable: Option<String>,
    /// The test mode, if a repair needs it.
    pub test_mode: Option<String>,
    /// The ports that were added.
    pub new_ports: Vec<String>,
    /// What became of each type of flip-flop.
    pub conversions: Vec<Conversion>,
    /// The findings that were repaired.
    pub repairs: Vec<RuleFinding>,
    /// The findings that remain.
    pub unrepaired: Vec<RuleFinding>,
    /// In the library's units, without physical cells.
    pub area_before: Option<f64>,
    /// In the same units.
    pub area_added: Option<f64>,
    /// Given a DEF file, the Manhattan microns along the chains in the netlist's order.
    pub wire_length_before: Option<f64>,
    /// The same in the order chosen.
    pub wire_length_after: Option<f64>,
    /// The compression, if it was added.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub compression: Option<Compressor>,
    /// The self-test, if one was added.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub self_test: Option<SelfTest>,
    /// The TAP, if one was added.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tap: Option<Tap>,
    /// What a reader should know.
    pub notes: Vec<String>,
}

/// One chain.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ScanChain {
    /// Its input port.
    pub scan_in: String,
    /// Its output port.
    pub scan_out: String,
    /// How many flip-flops it has.
    pub length: usize,
}

impl ScanChain {
    pub(crate) fn of(ChainSpec { scan_in, scan_out, cells }: &ChainSpec) -> Self {
        Self { scan_in: scan_in.clone(), scan_out: scan_out.clone(), length: cells.len() }
    }
}

/// How the flip-flops of one type became scan cells.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Conversion {
    /// The type.
    pub from: String,
    /// The scan flip-flop that replaced it, or none if it got a multiplexer.
    pub to: Option<String>,
    /// How many.
    pub count: usize,
}

/// A design with scan chains, and how to operate it.
#[derive(Clone, Debug)]
pub struct Insertion {
    design: Design,
    pub(crate) protocol: Protocol,
    self_test_files: Files,
    /// `chains.scandef`, and those of a TAP.
    files: Files,
    summary: InsertSummary,
    warnings: Vec<Diagnostic>,
    /// What was read besides the design.
    inputs: Vec<PathBuf>,
}

/// Repairs what it can, and joins the flip-flops into scan chains.
pub fn insert(design: &Design, options: &InsertOptions) -> Result<Insertion> {
    sensitize_flow::cancellable(|| run(design, options.clone()))
}

fn run(design: &Design, options: InsertOptions) -> Result<Insertion> {
    let read = |path: &PathBuf| Placement::read(&Source::open(path)?);
    let mut settings = Options {
        chains: options.chains,
        max_length: options.max_length,
        scan_enable: options.scan_enable,
        test_mode: options.test_mode,
        test_clock: options.test_clock,
        scan_in: options.scan_in,
        scan_out: options.scan_out,
        channels: options.compress.as_ref().map(|it| it.channels),
        compress_enable: options.compress.as_ref().and_then(|it| it.enable.clone()),
        cores: options.compress.map(|it| it.cores).unwrap_or_default(),
        dont_use: options.dont_use,
        dont_touch: options.dont_touch,
        no_repair: options.no_repair,
        leaves_latches: false,
        placement: options.def.as_ref().map(read).transpose()?,
        is_self_tested: options.self_test.is_some(),
        tap_pins: options.tap.as_ref().map(TapOptions::pins),
    };
    let mut inserted = sensitize_scan::insert::insert(&design.netlist, &design.library, &settings)?;
    // A self-test must keep every latch known.
    if !settings.is_self_tested
        && inserted.repairs.iter().any(|it| it.is_optional)
        && let Some(note) = crate::latch_trial::against_repair(design, &settings)
    {
        settings.leaves_latches = true;
        inserted = sensitize_scan::insert::insert(&design.netlist, &design.library, &settings)?;
        inserted.notes.push(note);
    }
    let add = |it| self_test::add(design, &mut inserted, &settings, it);
    let tested = options.self_test.as_ref().map(add).transpose()?;
    let (library, self_test) =
        ((&design.library, &settings.dont_use[..]), tested.as_ref().map(|it| &it.0));
    let add = |it| tap::add(&mut inserted, library, it, self_test);
    let (tap, tap_files) = options.tap.as_ref().map(add).transpose()?.unzip();
    // The self-test's bench holds TCK and TRST low.
    let low: Vec<_> = tap.iter().flat_map(|it| [&*it.ports[0], &*it.ports[3]]).collect();
    let finish = |(summary, mut files, bench): (_, Files, sensitize_bist::Testbench)| {
        let bench = in_memory("testbench.v", &|out| bench.write(out, &inserted.netlist, &low));
        bench.map(|bench| files.push(bench)).map(|()| (summary, files))
    };
    let (self_test, self_test_files) = tested.map(finish).transpose()?.unzip();
    if !verilog::assigned_bits(&inserted.netlist).is_empty() {
        let mut editor = Editor::new(inserted.netlist.clone(), &design.library, &settings.dont_use);
        editor.remove_assigns();
        inserted.note_cells(&editor);
        inserted.netlist = editor.netlist;
    }
    inserted.notes.extend(Note::on_guessed_ports(design).map(|note| note.to_string()));
    inserted.review(&design.netlist, &design.library, &settings);
    let mut files = vec![in_memory("chains.scandef", &|out| inserted.write_scandef(out))?];
    files.extend(tap_files.unwrap_or_default());
    Ok(Insertion {
        summary: summarise(design, &inserted, self_test, tap),
        files,
        self_test_files: self_test_files.unwrap_or_default(),
        design: design.edited(inserted.netlist),
        protocol: inserted.protocol,
        warnings: inserted.warnings,
        inputs: options.def.into_iter().collect(),
    })
}

fn summarise(
    design: &Design,
    inserted: &Inserted,
    self_test: Option<SelfTest>,
    tap: Option<Tap>,
) -> InsertSummary {
    let protocol = &inserted.protocol;
    let conversions = inserted.conversions.iter().map(|(from, to, count)| Conversion {
        from: from.to_string(),
        to: to.as_ref().map(ToString::to_string),
        count: *count,
    });
    let [repairs, unrepaired] = [&inserted.repairs, &inserted.unrepaired]
        .map(|list| list.iter().map(|it| RuleFinding::new(&design.netlist, it)).collect());
    InsertSummary {
        design: design.name().to_owned(),
        flip_flops: total(&type_counts(&design.netlist), CellType::flip_flops),
        scan_cells: protocol.chains.iter().map(|chain| chain.cells.len()).sum(),
        observation_cells: inserted.observation_cells,
        lock_up_latches: inserted.lock_up_latches,
        chains: protocol.chains.iter().map(ScanChain::of).collect(),
        scan_enable: protocol.shift.keys().next().cloned(),
        test_mode: protocol.hold.iter().find(|held| *held.1).map(|held| held.0.clone()),
        new_ports: inserted.new_ports.iter().map(ToString::to_string).collect(),
        conversions: conversions.collect(),
        repairs,
        unrepaired,
        area_before: inserted.area_before,
        area_added: inserted.area_added,
        wire_length_before: inserted.wire_length.map(|lengths| lengths[0]),
        wire_length_after: inserted.wire_length.map(|lengths| lengths[1]),
        compression: Compressor::of(inserted),
        self_test,
        tap,
        notes: inserted.notes.clone(),
    }
}

impl Insertion {
    /// The design with its chains.
    pub fn design(&self) -> &Design {
        &self.design
    }

    /// What was done.
    pub fn summary(&self) -> &InsertSummary {
        &self.summary
    }

    /// What needs a look.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Writes `netlist.v`, `chains.scandef` and `protocol.toml`, all or none. A self-test adds
    /// `testbench.v`, `signature.txt`, `faults.txt`, `resistant.txt`, `report.html` and `summary.json`.
    /// A TAP adds `device.bsd` and `tap_testbench.v`, and with a self-test `bist.svf`.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<Written> {
        let folder = folder.as_ref();
        Written::commit(self.add_files(self.begin(folder, &[]), folder, folder, true)?, [])
    }

    /// Starts an output for this design's files. It replaces no input, and none of `others`.
    pub(crate) fn begin(&self, folder: &Path, others: &[PathBuf]) -> Output {
        let mut output = self.design.output(&[&self.inputs, others].concat());
        self.design.begin(&mut output, folder, ResultKind::Design);
        output
    }

    pub(crate) fn add_files(
        &self,
        mut output: Output,
        folder: &Path,
        self_test_folder: &Path,
        with_protocol: bool,
    ) -> Result<Output> {
        output.write(&folder.join("netlist.v"), |out| verilog::write(out, &self.design.netlist))?;
        rendered::add_to(&mut output, folder, &self.files)?;
        if with_protocol {
            output.write(&folder.join("protocol.toml"), |out| self.protocol.write(out))?;
        }
        rendered::add_to(&mut output, self_test_folder, &self.self_test_files)?;
        Ok(output)
    }
}
