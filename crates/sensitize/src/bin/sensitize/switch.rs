//! What `--model switch` and `cells` add to the commands.

use std::path::Path;

use clap::CommandFactory;
use clap::parser::ValueSource;
use sensitize::transistors::{
    self, Circuit, Graded, ReadOptions, Shortcut, SpiceOptions, Technology,
};
use sensitize::{Design, FaultModel, ScanAccess};
use sensitize_text::rounded_down;

use crate::args::{DesignArgs, one_of};
use crate::terminal::{Page, Status, Terminal};
use crate::{Cli, Outcome, graded, keep};

const SPICE_FLAGS: [&str; 5] = ["nmos", "pmos", "depletion", "power", "ground"];

#[derive(clap::Args)]
#[command(next_help_heading = "Transistors")]
pub struct SpiceArgs {
    /// A device model that is an N-channel transistor (repeatable) [default: by .model, or by name]
    #[arg(long, value_name = "MODEL")]
    nmos: Vec<String>,
    /// A device model that is a P-channel transistor (repeatable)
    #[arg(long, value_name = "MODEL")]
    pmos: Vec<String>,
    /// A device model that is a depletion load (repeatable)
    #[arg(long, value_name = "MODEL")]
    depletion: Vec<String>,
    /// A net that carries power (repeatable) [default: by name, like VDD]
    #[arg(long, value_name = "NET")]
    power: Vec<String>,
    /// A net that carries ground (repeatable) [default: by name, like VSS]
    #[arg(long, value_name = "NET")]
    ground: Vec<String>,
}

impl SpiceArgs {
    pub fn options(self) -> SpiceOptions {
        let mut options = SpiceOptions::default();
        options.nmos = self.nmos;
        options.pmos = self.pmos;
        options.depletion = self.depletion;
        options.power = self.power;
        options.ground = self.ground;
        options
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Transistors")]
pub struct SwitchArgs {
    /// For --model switch: what to build a gate netlist from [default: cmos]
    #[arg(long, value_parser = one_of(&[("cmos", Technology::Cmos), ("nmos", Technology::Nmos)]))]
    technology: Option<Technology>,
    #[command(flatten)]
    spice: SpiceArgs,
}

/// The design, at the level at which the command is to work.
pub enum Level {
    Gates(&'static Design),
    Switches(&'static Circuit<'static>),
    /// The options do not fit it, and that has been said.
    Refused(Status),
}

/// Refuses the first of these options that the user gave.
pub fn refuse_any(flags: &[&str], reason: &str, terminal: &Terminal) -> Option<Status> {
    let matches = Cli::command().try_get_matches().ok()?;
    let (_, matches) = matches.subcommand()?;
    let is_given = |id: &str| {
        matches.ids().any(|it| it == id)
            && matches.value_source(id) == Some(ValueSource::CommandLine)
    };
    let flag = flags.iter().find(|flag| is_given(&flag.replace('-', "_")))?;
    Some(terminal.refuse(&format!("--{flag} {reason}")))
}

impl SwitchArgs {
    pub fn load(
        self,
        design: DesignArgs,
        (model, scan, holds): (FaultModel, &ScanAccess, &[(String, bool)]),
        terminal: &Terminal,
    ) -> sensitize::Result<Level> {
        let refuse =
            |flags: &[&str], reason| refuse_any(flags, reason, terminal).map(Level::Refused);
        let is_switch = model == FaultModel::Switch;
        let circuit = if design.files.iter().any(transistors::is_spice) {
            if !is_switch {
                return Ok(Level::Refused(
                    terminal.refuse("a transistor netlist needs --model switch"),
                ));
            }
            if !design.files.iter().all(|file| transistors::is_spice(file) || !file.exists()) {
                let message =
                    "a design is all gates or all transistors; for cells' SPICE, see --model cell";
                return Ok(Level::Refused(terminal.refuse(message)));
            }
            if let Some(refused) =
                refuse(&["technology", "black-box", "define"], "is only for gate netlists")
            {
                return Ok(refused);
            }
            let mut options = ReadOptions::default();
            (options.top, options.libraries) = (design.top, design.lib);
            options.spice = self.spice.options();
            Circuit::read(design.files, &options)?
        } else {
            if let Some(refused) = refuse(&SPICE_FLAGS, "is only for a SPICE or CDL design") {
                return Ok(refused);
            }
            let gates = design.load(false, terminal)?;
            if !is_switch {
                return Ok(refuse(&["technology", "shortcut"], "needs --model switch")
                    .unwrap_or(Level::Gates(gates)));
            }
            if transistors::has_chains(gates, scan, holds)? {
                let flags = ["technology", "shortcut"];
                let flags = &flags[usize::from(self.technology != Some(Technology::Nmos))..];
                let reason = "cannot apply through scan chains; add --full-scan to ignore them";
                return Ok(refuse(flags, reason).unwrap_or(Level::Gates(gates)));
            }
            Circuit::expand(gates, self.technology.unwrap_or_default())?
        };
        terminal.warn(circuit.warnings());
        Ok(Level::Switches(keep(circuit)))
    }
}

pub fn finish(
    result: &Graded,
    folder: Option<&Path>,
    min_coverage: Option<f64>,
    terminal: &Terminal,
) -> Outcome {
    terminal.warn(result.warnings());
    if let Some(folder) = folder {
        terminal.warn(result.write(folder)?.warnings());
    }
    let summary = result.summary();
    Ok(graded::show(summary, min_coverage, terminal, |page| {
        graded::figures(page, summary);
        summary.shortcut.iter().for_each(|shortcut| describe(page, shortcut));
        folder
            .inspect(|it| page.paragraph(format!("Report: {}", it.join("report.html").display())));
    }))
}

fn describe(page: &mut Page, shortcut: &Shortcut) {
    let mut table = |title: &str, rows: &[(&str, String)]| {
        page.paragraph(title);
        rows.iter().for_each(|(label, figure)| page.line(format!("  {label:<30}{figure:>10}")));
    };
    let Shortcut { neither, both, gate_only, switch_only, seconds, .. } = *shortcut;
    let groups = [
        ("at neither level", neither),
        ("at both levels", both),
        ("only at gate level", gate_only),
        ("only at switch level", switch_only),
    ];
    table("Vectors that detect a new fault:", &groups.map(|(label, it)| (label, it.to_string())));
    let coverages = [
        ("stuck-at faults", shortcut.gate_coverage),
        ("defects, by all vectors", shortcut.full_coverage),
        ("defects, by the shortcut", shortcut.shortcut_coverage),
    ];
    let loss = ("relative loss", format!("{:.2}%", shortcut.relative_loss));
    table(
        "Fault coverage:",
        &[&coverages.map(|(label, it)| (label, rounded_down(it)))[..], &[loss]].concat(),
    );
    let times = [
        ("all vectors at switch level", seconds.full),
        ("all vectors at gate level", seconds.gate),
        ("the chosen at switch level", seconds.shortcut),
        ("saved", seconds.saved),
    ];
    table("Time:", &times.map(|(label, it)| (label, format!("{it:.3} s"))));
}
