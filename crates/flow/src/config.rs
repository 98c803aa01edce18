//! Resolves the options against the design, once. Every rule about what goes with what is here.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use sensitize_atpg::Effort;
use sensitize_design::{Design, LoadOptions};
use sensitize_scan::{AtSpeed, Launch, Protocol};
use sensitize_switch::expand::Technology;
use sensitize_text::{Diagnostic, ErrorKind, Output, Result};

use crate::access::chains::Chains;
use crate::access::full_scan::FullScan;
use crate::access::ports::Ports;
use crate::access::transistors::Transistors;
use crate::access::{Request, Scan, Settings, View, WayIn};
use crate::choices::{DefectOptions, Fill, ScanAccess};
use crate::circuit::{Circuit, ReadOptions, is_spice};
use crate::dut::Dut;
use crate::faults::Selection;
use crate::input::PatternInput;
use crate::models::{Facts, FaultModel};
use crate::note::{Log, Note};
use crate::options::AtpgOptions;
use crate::shard::Recipe;
use crate::spice::SpiceOptions;

/// What the options are for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Generate,
    Grade { takes_shortcut: bool },
    Simulate { injects: bool },
}

/// A command's options, with all else that decides how it runs.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub dut: &'a Dut,
    pub options: &'a AtpgOptions,
    pub purpose: Purpose,
    /// The patterns to top up, grade or simulate. Without any, a grading draws random ones.
    pub patterns: Option<&'a PatternInput>,
    /// That of an insertion. It comes before the options'.
    pub protocol: Option<&'a Protocol>,
    /// The caller works on patterns with cycles, so a design with no chains is taken to have them.
    pub needs_chains: bool,
}

/// A job that is known to make sense, with the way in that it takes.
#[derive(Clone, Debug)]
pub struct Config {
    pub dut: Dut,
    pub way: WayIn,
    pub options: AtpgOptions,
    pub settings: Settings,
    pub selection: Selection,
    /// What is read besides the design.
    pub inputs: Vec<PathBuf>,
    /// For a shard.
    pub recipe: Option<Recipe>,
    /// What the way in assumes, and what the options leave idle.
    pub log: Log,
}

impl<'a> Job<'a> {
    pub fn new(dut: &'a Dut, options: &'a AtpgOptions, purpose: Purpose) -> Self {
        Self { dut, options, purpose, patterns: None, protocol: None, needs_chains: false }
    }

    pub fn resolve(self) -> Result<Config> {
        let test = &self.options.test;
        let simd = test.simd.resolve()?;
        self.check_options()?;
        let way = self.choose_way()?;
        self.check_way(&way)?;
        let mut log = way.access().log();
        log.warnings.extend(self.idle_options(&way));
        let bypasses = self.bypasses(&way, &mut log)?;
        let (selection, mut options) = (self.selection(), self.options.clone());
        let inputs = self.inputs(&selection);
        let recipe = options.shard.zip(self.dut.design());
        let recipe = recipe.map(|(shard, design)| {
            Recipe::new(design, &options, &selection, (shard.count, &inputs))
        });
        options.test.formats.sort_unstable();
        options.test.formats.dedup();
        let settings = self.settings(&way, simd, bypasses, &inputs);
        let recipe = recipe.transpose()?;
        Ok(Config { dut: self.dut.clone(), way, options, settings, selection, inputs, recipe, log })
    }

    fn facts(&self) -> Facts {
        self.options.test.model.get().facts()
    }

    fn takes_shortcut(&self) -> bool {
        self.purpose == Purpose::Grade { takes_shortcut: true }
    }

    fn is_random(&self) -> bool {
        matches!(self.purpose, Purpose::Grade { .. }) && self.patterns.is_none()
    }

    /// The rules that need nothing of the design.
    fn check_options(&self) -> Result<()> {
        let (options, test, facts) = (self.options, &self.options.test, self.facts());
        let DefectOptions {
            bridges,
            bridge_kinds,
            min_coupling,
            cells,
            paths,
            longest,
            unit_delay,
            ignore_missing,
        } = &test.defects;
        let [bridge, cell, path] =
            [FaultModel::Bridge, FaultModel::Cell, FaultModel::Path].map(|it| it == test.model);
        let needs = [
            ("--bridges", bridges.is_some(), "--model bridge", bridge),
            ("--bridge-kind", !bridge_kinds.is_empty(), "--model bridge", bridge),
            ("--min-coupling", min_coupling.is_some(), "--bridges", bridges.is_some()),
            ("--cells", !cells.is_empty(), "--model cell", cell),
            ("--paths", paths.is_some(), "--model path", path),
            ("--longest", longest.is_some(), "--model path", path),
            (
                "--longest",
                longest.is_some(),
                "all paths to choose from, not --paths",
                paths.is_none(),
            ),
            ("--unit-delay", *unit_delay, "--longest", longest.is_some()),
            ("--ignore-missing", *ignore_missing, "--model bridge or --model path", bridge || path),
            ("--technology", test.technology.is_some(), "--model switch", facts.has_switch_level),
            ("--shortcut", self.takes_shortcut(), "--model switch", facts.has_switch_level),
            (
                "a transistor netlist",
                self.dut.design().is_none(),
                "--model switch",
                facts.has_switch_level,
            ),
            (
                "--format",
                !test.formats.is_empty(),
                "patterns that are kept, and random ones are not",
                !self.is_random(),
            ),
        ];
        for (what, is_given, need, is_met) in needs {
            refuse_if(is_given && !is_met, || format!("{what} needs {need}"))?;
        }
        if cell && cells.is_empty() && self.purpose != (Purpose::Simulate { injects: false }) {
            return Err(refusal("cell-aware tests need the tables of the cells' defects")
                .with_help("give `--cells` the library's SPICE or CDL file, or what `sensitize cells` made of it"));
        }
        refuse_if(
            options.keep_x && options.fill != Fill::Random,
            || "--keep-x leaves unfilled the inputs that --fill would fill",
        )?;
        if test.n_detect > 1 {
            if let Some(what) = facts.against_n_detect {
                return Err(refusal(format!("--n-detect is not for {what}")));
            }
            refuse_if(
                self.is_random(),
                || "--n-detect counts the patterns of a file, not random ones",
            )?;
        }
        if options.shard.is_some() {
            check_for_shards(options)?;
            if self.dut.design().is_some_and(|design| design.loaded_from.is_none()) {
                return Err(refusal("--shard needs a netlist that `merge` can read again from its file")
                    .with_help("use --slurm, or run `insert -o scan` and then `atpg scan/netlist.v --shard I/N`"));
            }
        }
        Ok(())
    }

    fn choose_way(&self) -> Result<WayIn> {
        let (test, facts) = (&self.options.test, self.facts());
        let design = match self.dut {
            Dut::Gates(design) => design,
            Dut::Transistors(circuit) => {
                refuse_if(test.technology.is_some(), || "--technology is only for gate netlists")?;
                if test.scan != ScanAccess::Auto {
                    return Err(refusal("the scan options cannot apply to a transistor netlist")
                        .with_help("it is tested through its ports, and a clock is an input like any other"));
                }
                return Ok(WayIn::Transistors(
                    Transistors::of_circuit(circuit, &test.holds)?.into(),
                ));
            }
        };
        let has_defects =
            !facts.is_on_pins && self.purpose != (Purpose::Simulate { injects: false });
        let request = Request {
            scan: &test.scan,
            holds: &test.holds,
            protocol: self.protocol,
            patterns: self.patterns,
            kind: facts.kind,
            needs_cycles: self.needs_chains
                || has_defects
                || test.n_detect > 1
                || self.options.fill != Fill::Random,
        };
        if let Some(conditions) = request.no_scan(&design.netlist)? {
            refuse_if(
                test.model != FaultModel::Stuck,
                || "a test without scan (--no-scan) is for stuck-at faults only",
            )?;
            return Ok(WayIn::Ports(Ports::new(design, conditions, &test.holds)?.into()));
        }
        refuse_if(
            self.patterns.is_some_and(|input| input.waveform().is_some()),
            || "a waveform can only be simulated with --no-scan",
        )?;
        let mut view = View::holding(design, &test.holds)?;
        let chains = Chains::find(&mut view, &request)?;
        if facts.has_switch_level && chains.as_ref().is_none_or(|it| it.access.is_assumed()) {
            let transistors = Transistors::of_gates(view, test.technology.unwrap_or_default())?;
            return Ok(WayIn::Transistors(transistors.into()));
        }
        let graded = self.patterns.filter(|_| !matches!(self.purpose, Purpose::Simulate { .. }));
        Ok(match chains {
            Some(chains) => WayIn::Chains(chains.into()),
            None => WayIn::FullScan(FullScan::new(view, &test.holds, graded)?.into()),
        })
    }

    /// The rules that depend on the way in.
    fn check_way(&self, way: &WayIn) -> Result<()> {
        let (options, test) = (self.options, &self.options.test);
        let (sequence, is_for_tester) = match way {
            WayIn::FullScan(_) | WayIn::Chains(_) => (None, way.access().scan() != Scan::Assumed),
            WayIn::Ports(_) => (Some("a test without scan is one sequence"), true),
            WayIn::Transistors(way) => {
                (Some("a switch-level test is one sequence of vectors"), way.suits_a_tester())
            }
        };
        if let Some(reason) = sequence {
            let for_separate_patterns = [
                ("--shard and --slurm", options.shard.is_some()),
                ("--keep-x and --fill", options.keep_x || options.fill != Fill::Random),
                ("--parallel-bench", options.parallel_bench),
                ("--n-detect", test.n_detect > 1),
                (
                    "--checkpoint-every",
                    options.checkpoint.as_ref().is_some_and(|it| !it.is_optional),
                ),
            ];
            for (flags, is_given) in for_separate_patterns {
                refuse_if(is_given, || format!("{reason}, so {flags} cannot apply"))?;
            }
        }
        let limits = options.limits;
        refuse_if(
            !matches!(way, WayIn::Ports(_)) && limits.cycles.or(limits.conflicts).is_some(),
            || "--search-cycles and --conflicts limit the search of --no-scan, and no other",
        )?;
        if let WayIn::Transistors(way) = way {
            refuse_if(
                limits.frames.is_some(),
                || "the switch-level search unrolls no time frames, so --frames cannot apply",
            )?;
            let foreign =
                self.patterns.filter(|input| input.stil.is_some() || input.waveform().is_some());
            if let Some(input) = foreign {
                return Err(refusal("at switch level, patterns must be in the text format")
                    .in_file(input.source.name()));
            } else if self.takes_shortcut() && way.view.is_none() {
                return Err(refusal("the shortcut needs gates, and this is a transistor netlist")
                    .with_help("give the gate netlist, which is then expanded"));
            }
        } else {
            let flags = [
                ("--technology", test.technology == Some(Technology::Nmos)),
                ("--shortcut", self.takes_shortcut()),
            ];
            for (flag, is_given) in flags {
                refuse_if(is_given, || {
                    format!(
                        "{flag} cannot apply through scan chains; add --full-scan to ignore them"
                    )
                })?;
            }
        }
        if !test.formats.is_empty() {
            let has_cells = way.chains().is_some_and(|chains| !chains.access.cells.is_empty());
            refuse_if(
                has_cells && self.is_enhanced() && self.purpose == Purpose::Generate,
                || "--format is for a tester, and none can apply the second load of --launch enhanced",
            )?;
            if !is_for_tester {
                let reason = match way {
                    WayIn::Transistors(_) => {
                        "switch-level vectors suit one only for gates with no state and no buses"
                    }
                    WayIn::FullScan(_) | WayIn::Chains(_) | WayIn::Ports(_) => {
                        "these flip-flops are only taken to be scanned"
                    }
                };
                return Err(refusal(format!("--format is for a tester, and {reason}"))
                    .with_help("`sensitize flow` inserts chains and tests through them"));
            }
        }
        Ok(())
    }

    fn is_enhanced(&self) -> bool {
        self.facts().has_launch && self.options.test.launch == Launch::Enhanced
    }

    fn idle_options(&self, way: &WayIn) -> Option<Diagnostic> {
        let (test, facts) = (&self.options.test, self.facts());
        if !test.slow_pins && test.launch == Launch::Capture {
            None
        } else if matches!(way, WayIn::Transistors(_)) {
            Some(Diagnostic::new("--launch and --slow-pins do nothing at switch level"))
        } else {
            let message = format!("--launch and --slow-pins do nothing for {} faults", facts.title);
            (!facts.has_launch)
                .then(|| Diagnostic::new(message).with_help("add --model transition"))
        }
    }

    /// Whether new patterns go round any compression.
    fn bypasses(&self, way: &WayIn, log: &mut Log) -> Result<bool> {
        let options = self.options;
        if self.purpose != Purpose::Generate || options.bypass {
            Ok(true)
        } else if way.protocol().is_none_or(|access| access.compression.is_none()) {
            Ok(false)
        } else if !self.facts().is_compressible || self.is_enhanced() {
            log.notes.push(Note::Bypassed);
            Ok(true)
        } else if options.keep_x || options.fill != Fill::Random {
            Err(refusal("the decompressor fills each pattern, so --keep-x and --fill cannot apply")
                .with_help("add --bypass"))
        } else {
            Ok(false)
        }
    }

    /// An entry of `exclude` that names a file is a fault list.
    fn selection(&self) -> Selection {
        let test = &self.options.test;
        let is_file = |text: &String| Path::new(text).metadata().is_ok_and(|it| !it.is_dir());
        let (files, excluded): (Vec<_>, _) = test.exclude.iter().cloned().partition(is_file);
        let excluded_files =
            test.exclude_files.iter().cloned().chain(files.into_iter().map(PathBuf::from));
        Selection { only: test.faults.clone(), excluded_files: excluded_files.collect(), excluded }
    }

    fn inputs(&self, selection: &Selection) -> Vec<PathBuf> {
        let (scan, defects) = (&self.options.test.scan, &self.options.test.defects);
        let lists = selection.only.iter().chain(&selection.excluded_files);
        let of_defects = defects.bridges.iter().chain(&defects.cells).chain(&defects.paths);
        let patterns = self.patterns.and_then(|input| input.path.as_ref());
        lists.chain(patterns).chain(scan.files()).chain(of_defects).cloned().collect()
    }

    fn settings(
        &self,
        way: &WayIn,
        simd: sensitize_sim::Simd,
        bypasses: bool,
        inputs: &[PathBuf],
    ) -> Settings {
        let (options, test) = (self.options, &self.options.test);
        let can_resume = matches!(way, WayIn::FullScan(_) | WayIn::Chains(_));
        let checkpoint = options.checkpoint.as_ref().filter(|_| can_resume).map(|checkpoint| {
            let output = Output::sparing(inputs.iter().map(PathBuf::as_path));
            let is_input = |path: &Path| output.spares(path);
            Arc::new(sensitize_atpg::Checkpoint::open(
                &checkpoint.folder,
                checkpoint.interval,
                is_input,
            ))
        });
        let fill = match options.fill {
            Fill::Random if options.keep_x => sensitize_atpg::Fill::X,
            Fill::Random => sensitize_atpg::Fill::Random,
            Fill::LowPower => sensitize_atpg::Fill::LowPower,
        };
        let captures = options.limits.frames.unwrap_or(match options.effort {
            Effort::Fast => 2,
            Effort::Normal => 6,
            Effort::High => 16,
        });
        Settings {
            generator: sensitize_atpg::Options {
                effort: options.effort,
                seed: test.seed,
                fill,
                simd,
                checkpoint,
            },
            at_speed: AtSpeed { launch: test.launch, slow_pins: test.slow_pins },
            has_launch: self.facts().has_launch,
            n_detect: test.n_detect,
            captures: if self.purpose == Purpose::Generate { captures } else { 1 },
            limits: options.limits,
            bypasses,
            takes_shortcut: self.takes_shortcut(),
            holds: test.holds.clone(),
            progress: test.progress.clone(),
        }
    }
}

/// The rule that `--slurm` needs before any shard has a design.
pub fn check_for_shards(options: &AtpgOptions) -> Result<()> {
    let why =
        "--shard and --slurm cannot top up --patterns, since the merge compacts all that it gets";
    refuse_if(options.patterns.is_some(), || why)
}

impl Config {
    /// Whether a grading looks for proofs, unless the user has chosen.
    pub fn proves_by_default(&self, has_patterns: bool) -> bool {
        has_patterns && !matches!(self.way, WayIn::Ports(_))
    }
}

impl Dut {
    /// Reads a gate netlist or a transistor netlist, whichever the files hold, for a test of this model.
    pub fn load(
        files: &[PathBuf],
        options: &LoadOptions,
        spice: &SpiceOptions,
        model: FaultModel,
    ) -> Result<Self> {
        if !files.iter().any(is_spice) {
            let SpiceOptions { nmos, pmos, depletion, power, ground } = spice;
            let lists = [
                ("nmos", nmos),
                ("pmos", pmos),
                ("depletion", depletion),
                ("power", power),
                ("ground", ground),
            ];
            for (flag, names) in lists {
                refuse_if(!names.is_empty(), || {
                    format!("--{flag} is only for a SPICE or CDL design")
                })?;
            }
            return Design::load(files, options).map(Self::Gates);
        }
        refuse_if(
            !model.get().facts().has_switch_level,
            || "a transistor netlist needs --model switch",
        )?;
        refuse_if(
            !files.iter().all(|file| is_spice(file) || !file.exists()),
            || "a design is all gates or all transistors; for cells' SPICE, see --model cell",
        )?;
        let counts = [
            ("black-box", options.black_boxes.len()),
            ("define", options.defines.len()),
            ("supply", options.supplies.len()),
            ("analog", options.analog.len()),
            ("signal", options.signals.len()),
        ];
        for (flag, count) in counts {
            refuse_if(count > 0, || format!("--{flag} is only for gate netlists"))?;
        }
        let (top, libraries, spice) =
            (options.top.clone(), options.libraries.clone(), spice.clone());
        Circuit::read(files, &ReadOptions { top, libraries, spice }).map(Self::Transistors)
    }
}

fn refusal(message: impl Into<String>) -> Diagnostic {
    Diagnostic::new(message).of_kind(ErrorKind::Options)
}

fn refuse_if<M: Into<String>>(is_wrong: bool, message: impl FnOnce() -> M) -> Result<()> {
    if is_wrong { Err(refusal(message())) } else { Ok(()) }
}
