//! `--slurm`, on `atpg` and `flow`.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Arg, CommandFactory};
use sensitize::{AtpgOptions, Diagnostic, Dut, RuleFinding};
use sensitize_cluster::slurm::{self, Event, Merged, Submission};

use crate::args::Global;
use crate::terminal::Terminal;
use crate::{Cli, forward};

/// The options that this process acts on. The jobs get all the others.
const LOCAL: [&str; 6] = ["slurm", "sbatch", "output", "json", "quiet", "min-coverage"];

#[derive(clap::Args)]
#[command(next_help_heading = "Cluster")]
pub struct SlurmArgs {
    /// Run N shards and their merge as Slurm jobs, and wait for them
    #[arg(long, value_name = "N", conflicts_with = "shard",
        value_parser = clap::value_parser!(u16).range(1..=10_000))]
    pub slurm: Option<u16>,
    /// An option for sbatch, in one word, like --time=2:00:00 (repeatable)
    #[arg(long, value_name = "OPTION", requires = "slurm", allow_hyphen_values = true,
        value_parser = slurm::check_option)]
    sbatch: Vec<String>,
}

/// The files of an insertion, which take the place of the design that was given.
pub struct Scanned {
    pub netlist: PathBuf,
    pub protocol: PathBuf,
    /// As [`Submission::rules`].
    pub rules: [Vec<RuleFinding>; 2],
}

impl SlurmArgs {
    pub fn run(
        self,
        dut: &Dut,
        options: &AtpgOptions,
        output: PathBuf,
        scanned: Option<Scanned>,
        global: &Global,
        terminal: &Terminal,
    ) -> sensitize::Result<Merged> {
        let program = std::env::current_exe()
            .map_err(|error| Diagnostic::new(format!("cannot find this program: {error}")))?;
        let (shard_arguments, rules) = match scanned {
            Some(Scanned { netlist, protocol, rules }) => {
                let option = OsString::from_iter(["--protocol=".into(), protocol.into_os_string()]);
                let given = forwarded_to("atpg", &["files", "top"]);
                ([given, vec![option, "--".into(), netlist.into()]].concat(), rules)
            }
            None => (forwarded_to("atpg", &[]), Default::default()),
        };
        let cores = global.threads.map(|threads| format!("--cpus-per-task={threads}"));
        let submission = Submission {
            count: self.slurm.map_or(1, usize::from),
            output,
            program,
            shard_arguments,
            merge_arguments: forwarded_to("merge", &[]),
            rules,
            sbatch_options: cores.into_iter().chain(self.sbatch).collect(),
        };
        slurm::run(dut, options, &submission, &|event| match event {
            Event::Note(_) if global.quiet => {}
            Event::Note(line) => terminal.say(&format!("Slurm: {line}")),
            Event::Warnings(warnings) => terminal.warn(warnings),
            Event::Relayed(text) => text.lines().for_each(|line| terminal.say(line)),
        })
    }
}

/// What was given to this command that the command of that name takes too, but for some ids.
fn forwarded_to(name: &str, left_out: &[&str]) -> Vec<OsString> {
    let mut cli = Cli::command();
    cli.build();
    let given = cli.get_matches_mut();
    let is_forwarded = |argument: &Arg| {
        !LOCAL.contains(&argument.get_long().unwrap_or_default())
            && !left_out.contains(&argument.get_id().as_str())
    };
    let (command, (_, given)) =
        cli.find_subcommand(name).zip(given.subcommand()).expect("a command was given");
    forward::arguments(command, given, is_forwarded)
}
