//! `sensitize board`.

use std::io::{Write, stderr};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use clap::Subcommand;
use sensitize::board::{
    BoardOptions, BoardSummary, BoardTest, Guide, Method, Question, RunOptions,
};
use sensitize_text::counted;

use crate::Outcome;
use crate::jtag::{PlugArgs, ServerArgs, seconds};
use crate::terminal::{Page, Status, Terminal};

/// Test the joints of a circuit board by boundary scan, from its KiCad file
#[derive(clap::Args)]
#[command(after_help = "Example:\n  \
    sensitize board test pcb.kicad_pcb --bsdl U1=fpga.bsd --cable openocd:127.0.0.1:6666 -o out")]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Write the test as SVF, and say what it covers
    #[command(
        after_help = "Example:\n  sensitize board generate pcb.kicad_pcb --bsdl U1=fpga.bsd -o out"
    )]
    Generate {
        /// The folder for board.svf, summary.json, report.html and facts.toml
        #[arg(short, long, value_name = "DIR")]
        output: PathBuf,
        #[command(flatten)]
        board: BoardArgs,
    },
    /// Run the test, and name the shorts, opens and stuck nets
    #[command(after_help = "Example:\n  \
        sensitize board test pcb.kicad_pcb --bsdl U1=fpga.bsd --cable virtual --inject short:D0,D1")]
    Test {
        #[command(flatten)]
        cable: PlugArgs,
        /// How long a cable may stay silent
        #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
        timeout: Duration,
        /// Also ask about each LED and button
        #[arg(long)]
        guided: bool,
        /// A folder for board.svf, summary.json and report.html
        #[arg(short, long, value_name = "DIR")]
        output: Option<PathBuf>,
        #[command(flatten)]
        faults: FaultArgs,
        #[command(flatten)]
        board: BoardArgs,
    },
    /// Serve the virtual board on 127.0.0.1, by OpenOCD's remote_bitbang protocol
    #[command(after_help = "Example:\n  \
        sensitize board serve pcb.kicad_pcb --bsdl U1=fpga.bsd --port 5555 --inject open:U1.7")]
    Serve {
        #[command(flatten)]
        server: ServerArgs,
        #[command(flatten)]
        faults: FaultArgs,
        #[command(flatten)]
        board: BoardArgs,
    },
}

#[derive(clap::Args)]
struct FaultArgs {
    /// A fault of the virtual board: short:NET,NET, dominant:NET,NET, open:REF.PIN, stuck0:NET or stuck1:NET (repeatable)
    #[arg(long, value_name = "FAULT")]
    inject: Vec<String>,
}

#[derive(clap::Args)]
struct BoardArgs {
    /// A .kicad_pcb file, or a KiCad netlist
    #[arg(value_name = "BOARD")]
    file: PathBuf,
    #[command(flatten)]
    options: BoardOptions,
}

impl BoardArgs {
    fn test(mut self, seed: u64, terminal: &Terminal) -> sensitize::Result<BoardTest> {
        self.options.seed = seed;
        let test = BoardTest::new(self.file, &self.options)?;
        terminal.warn(test.warnings());
        Ok(test)
    }
}

/// Asks on the terminal. The end of the input passes the rest over, and so does an interrupt.
fn guide(stop: Arc<AtomicBool>) -> Guide {
    let (typed, lines) = mpsc::channel();
    // A read cannot be interrupted, and the chain must be reset at once.
    std::thread::spawn(move || {
        std::io::stdin().lines().map_while(Result::ok).try_for_each(|it| typed.send(it))
    });
    let lines = Mutex::new(lines);
    let next = move || loop {
        match lines.lock().ok()?.recv_timeout(Duration::from_millis(50)) {
            Err(mpsc::RecvTimeoutError::Timeout) if !stop.load(Ordering::Relaxed) => {}
            line => return line.ok(),
        }
    };
    Guide::new(move |Question { text, is_yes_or_no, .. }| {
        loop {
            let keys =
                if *is_yes_or_no { "y, n, or s to skip" } else { "then Enter, or s to skip" };
            let _ = writeln!(stderr(), "{} ({keys})", sensitize::printable(text));
            match (next()?.trim().to_ascii_lowercase().as_str(), is_yes_or_no) {
                ("s" | "skip", _) => return None,
                ("y" | "yes", _) | ("", false) => return Some(true),
                ("n" | "no", true) => return Some(false),
                _ => {}
            }
        }
    })
}

fn caution(test: &BoardTest, terminal: &Terminal) {
    test.summary().cautions.iter().for_each(|text| terminal.say(&format!("caution: {text}")));
}

pub fn run(args: Args, seed: u64, terminal: &Terminal) -> Outcome {
    match args.command {
        Command::Generate { output, board } => {
            let test = board.test(seed, terminal)?;
            caution(&test, terminal);
            terminal.warn(test.write(&output)?.warnings());
            Ok(show(test.summary(), Some(output), terminal))
        }
        Command::Test { cable, timeout, guided, output, faults, board } => {
            let (test, mut options) = (board.test(seed, terminal)?, RunOptions::default());
            caution(&test, terminal);
            (options.inject, options.timeout) = (faults.inject, timeout);
            options.guide = guided.then(|| guide(Arc::clone(&options.stop)));
            crate::interrupt::catch(&options.stop)?;
            let tested = test.run(&cable.name()?, &options)?;
            // The findings are worth showing even if the folder cannot be written.
            let write = |folder| tested.write(folder).map(|it| terminal.warn(it.warnings()));
            let written = output.as_deref().map(write).transpose().map(|_| output.clone());
            let unsaved = tested.summary().findings.iter().flatten().filter(|_| written.is_err());
            unsaved.for_each(|finding| terminal.say(&finding.to_string()));
            Ok(show(tested.summary(), written?, terminal))
        }
        Command::Serve { server, faults, mut board } => {
            // No vector is needed, so none is searched for.
            (board.options.method, board.options.code_bits) = (Method::Counting, None);
            let alarm = |text: String| {
                _ = writeln!(stderr(), "contention: {}", sensitize::printable(&text))
            };
            server.serve(board.test(seed, terminal)?.simulated(&faults.inject, alarm)?.0, terminal)
        }
    }
}

fn show(summary: &BoardSummary, folder: Option<PathBuf>, terminal: &Terminal) -> Status {
    let status = Status::passed_if(summary.findings.is_none() || summary.passes());
    terminal.show(summary, status, |page| {
        let it = summary.coverage;
        page.line(&summary.board);
        page.field(
            "opens",
            format!(
                "{} of {} wired scan pins, and {}",
                it.opens,
                it.wired_pins,
                counted(it.other_opens, "other joint")
            ),
        );
        page.field("shorts", format!("{} of {} wired nets", it.shorts, it.wired_nets));
        page.field("stuck", format!("{} of {} wired nets", it.stuck, it.wired_nets));
        page.field(
            "unconnected",
            format!("{} of {} pads, for shorts", it.unconnected_shorts, it.unconnected),
        );
        page.field("TAPs from TDI", summary.chain.join(", "));
        page.field("vectors", summary.vectors + summary.further_vectors.unwrap_or(0));
        if !summary.guided.is_empty() {
            page.field("guided", summary.guided.join(", "));
        }
        let mut devices = Vec::from_iter(&summary.devices);
        devices.sort_by_key(|it| it.scans == 0);
        page.list("Devices", 12, &devices, |it| {
            let test =
                it.why_not.clone().unwrap_or(format!("is tested in {}", counted(it.scans, "scan")));
            format!("{} ({}) {test}", it.part, it.kind)
        });
        page.list("Contention", 6, &summary.contention, String::clone);
        match &summary.findings {
            None => untested(summary, page),
            Some(none) if none.is_empty() && it.is_empty() => {
                page.paragraph("Nothing is covered, so the board has not passed.")
            }
            Some(none) if none.is_empty() => {
                page.paragraph("No fault was found in what is covered.")
            }
            Some(findings) => {
                page.paragraph(format!("{}:", counted(findings.len(), "finding")));
                for finding in findings {
                    page.line(format!("  {finding}"));
                    finding.closest.iter().for_each(|place| page.line(format!("    {place}")));
                }
                summary.skipped.iter().for_each(|text| page.line(text));
            }
        }
        folder
            .inspect(|it| page.paragraph(format!("Report: {}", it.join("report.html").display())));
    })
}

/// The parts that keep most nets from being driven, since a word in the facts can free those.
fn untested(summary: &BoardSummary, page: &mut Page) {
    let mut parts = std::collections::BTreeMap::<_, usize>::new();
    let left = summary.nets.iter().filter(|net| !net.driven && net.covered.is_empty());
    left.flat_map(|net| &net.blocked_by).for_each(|it| *parts.entry(it).or_default() += 1);
    let mut parts = Vec::from_iter(parts);
    parts.sort_by_key(|it| std::cmp::Reverse(it.1));
    page.list("Left undriven for a part's sake", 6, &parts, |(part, nets)| {
        format!("{part:<20}{}", counted(*nets, "net"))
    });
    if !parts.is_empty() {
        page.line("Without --facts, the folder gets a facts.toml that says what each allowance would gain.");
    }
}
