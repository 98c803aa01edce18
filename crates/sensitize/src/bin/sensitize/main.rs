//! The command line: parse, call one function of the library, and show what it returns.

mod args;
mod arm;
mod atpg;
mod bist;
mod board;
mod cells;
mod check;
mod compress;
mod device;
mod diagnose;
mod extractor;
mod firmware;
mod flow;
mod forward;
mod grade;
mod hardware;
mod idle;
mod insert;
mod interconnect;
mod interrupt;
mod jtag;
mod layout;
mod manual;
mod merge;
mod poly;
mod results;
mod rough;
mod sim;
mod slurm;
mod terminal;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use sensitize::Diagnostic;

use crate::args::Global;
use crate::terminal::{Status, Terminal};

/// Design for test: scan, test generation, fault simulation, self-test, diagnosis and JTAG
#[derive(Parser)]
#[command(
    version,
    after_help = "Example:\n  sensitize flow chip.v --lib cells.lib -o out\n\n\
        Exit status: 0 done, 1 the check failed, 2 bad usage or input"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    global: Global,
}

#[derive(Subcommand)]
#[expect(clippy::large_enum_variant, reason = "a run makes only one")]
enum Command {
    Flow(flow::Args),
    Check(check::Args),
    Insert(insert::Args),
    Atpg(atpg::Args),
    Grade(grade::Args),
    Sim(sim::Args),
    Diagnose(diagnose::Args),
    Dictionary(rough::DictionaryArgs),
    Reduct(rough::ReductArgs),
    Interconnect(interconnect::Args),
    Merge(merge::Args),
    Cells(cells::Args),
    Bist(bist::Args),
    Gen(hardware::Args),
    Poly(poly::Args),
    Firmware(firmware::Args),
    Extractor(extractor::Args),
    Layout(layout::Args),
    Jtag(jtag::Args),
    Board(board::Args),
    Arm(arm::Args),
    Completions(manual::CompletionsArgs),
    Man(manual::ManArgs),
}

fn main() -> ExitCode {
    let parsed = Cli::command()
        .try_get_matches()
        .and_then(|given| Ok((Cli::from_arg_matches(&given)?, given)));
    let (Cli { command, global }, given) = match parsed {
        Ok(parsed) => parsed,
        Err(error) => return terminal::usage(&error).into(),
    };
    let terminal = Terminal::new(global.json, global.quiet);
    idle::warnings(&given).iter().for_each(|text| terminal.say(&format!("warning: {text}")));
    // The main thread is one of the workers, so one thread starts no other.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(global.threads.unwrap_or(0).into());
    if let Err(error) = pool.use_current_thread().build_global() {
        return terminal
            .error(&Diagnostic::new(format!("cannot start the threads: {error}")))
            .into();
    }
    let status = match command {
        Command::Flow(args) => flow::run(args, &global, &terminal),
        Command::Check(args) => check::run(args, &terminal),
        Command::Insert(args) => insert::run(args, &global, &terminal),
        Command::Atpg(args) => atpg::run(args, &global, &terminal),
        Command::Grade(args) => grade::run(args, &global, &terminal),
        Command::Merge(args) => merge::run(args, &global, &terminal),
        Command::Sim(args) => sim::run(args, &global, &terminal),
        Command::Diagnose(args) => diagnose::run(args, &global, &terminal),
        Command::Dictionary(args) => rough::dictionary(args, &global, &terminal),
        Command::Reduct(args) => rough::reduct(args, &terminal),
        Command::Interconnect(args) => interconnect::run(args, &terminal),
        Command::Cells(args) => cells::run(args, &terminal),
        Command::Bist(args) => bist::run(args, &global, &terminal),
        Command::Gen(args) => hardware::run(args, global.seed, &terminal),
        Command::Firmware(args) => firmware::run(args, &terminal),
        Command::Extractor(args) => extractor::run(args, &terminal),
        Command::Layout(args) => layout::run(args, global.seed, &terminal),
        Command::Jtag(args) => jtag::run(args, &terminal),
        Command::Board(args) => board::run(args, global.seed, &terminal),
        Command::Arm(args) => arm::run(args, &terminal),
        Command::Poly(args) => poly::run(args, global.seed, &terminal),
        Command::Completions(args) => Ok(manual::completions(&args, &terminal)),
        Command::Man(args) => manual::man(&args, &terminal),
    };
    status.unwrap_or_else(|error| terminal.error(&error)).into()
}

/// Keeps a large value until the process ends, which frees it sooner than dropping would.
fn keep<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}

type Outcome = sensitize::Result<Status>;
