//! `sensitize jtag play` and `svf`.

use std::path::{Path, PathBuf};

use sensitize_jtag::bsdl::Part;
use sensitize_jtag::chain::Chain;
use sensitize_jtag::pins::Pins;
use sensitize_jtag::svf::{self, Checked, Mismatch, Padding, Played, Player, StepWriter};
use sensitize_jtag::xsvf;
use sensitize_text::{Diagnostic, Output, counted};
use serde_json::json;

use super::board::CableArgs;
use crate::Outcome;
use crate::terminal::{Status, Terminal};

/// Check an SVF or XSVF file, and then play it
#[derive(clap::Args)]
pub struct Args {
    /// The SVF or XSVF file
    file: PathBuf,
    /// Only check it, and use no cable
    #[arg(long)]
    dry_run: bool,
    /// Play it to this device alone: its number from 0 at TDI, or its entity
    #[arg(long)]
    device: Option<String>,
    /// Carry on after a mismatch
    #[arg(long)]
    keep_going: bool,
    /// First preload the device's pins with their present values
    #[arg(long, requires = "bsdl")]
    hold_pins: bool,
    #[command(flatten)]
    cable: CableArgs,
}

/// Check an SVF file, and write it again in a regular form, or padded for a chain
#[derive(clap::Args)]
pub struct RewriteArgs {
    /// The SVF file
    file: PathBuf,
    /// The new file
    #[arg(long = "to", value_name = "FILE")]
    output: PathBuf,
    /// Pad it for this device of the chain that --bsdl lists: its number from 0 at TDI, or its entity
    #[arg(long, requires = "bsdl")]
    device: Option<String>,
    /// The chain's BSDL files, from TDI to TDO
    #[arg(long, value_name = "FILE", num_args = 1.., requires = "device")]
    bsdl: Vec<PathBuf>,
}

/// Refuses a file that cannot be padded, and warns of one that will fail.
fn check_padding(
    file: &Path,
    checked: &Checked,
    padding: Option<Padding>,
    terminal: &Terminal,
) -> sensitize::Result<()> {
    let at = |line, message: &str| Diagnostic::new(message).in_file(file.display()).on_line(line);
    if let Some(line) = checked.padded_on {
        return Err(at(line, "the file has its own header or trailer for the chain")
            .with_help("leave out --device"));
    }
    if let Some(line) = checked.unled_on.filter(|_| padding.is_some_and(|it| it.leading() > 0)) {
        let problem = at(
            line,
            "these compressed patterns will fail, since a device is between TDI and theirs",
        );
        terminal
            .warn(&[problem.with_help("the chip needs a TAP from `insert --daisy-chain MODE`")]);
    }
    Ok(())
}

/// For players that know nothing of streams, or of a device's place.
fn pad(args: &RewriteArgs, terminal: &Terminal) -> Outcome {
    let checked = svf::check(&args.file, |_| {})?;
    if let Some(problem) = checked.unplayable {
        return Err(problem);
    }
    let chain = Chain::listed(&args.bsdl)?;
    let place = chain.choose(args.device.as_deref(), |_| true)?;
    let padding = chain.padding(place)?;
    check_padding(&args.file, &checked, Some(padding), terminal)?;
    let mut output = Output::sparing(args.bsdl.iter().chain([&args.file]).map(PathBuf::as_path));
    let mut read = Ok(());
    output.write(&args.output, |out| {
        let title =
            format!("For device {place}, from 0 at TDI, of a chain of {}.", chain.devices.len());
        let (mut writer, mut written) = (StepWriter::new(out, &title)?, Ok(()));
        read = svf::padded(&args.file, padding, |step| {
            if written.is_ok() {
                written = writer.add(step);
            }
        });
        written
    })?;
    read.and_then(|()| output.commit())?;
    let device = chain.name(place);
    Ok(terminal.show(
        &json!({"commands": checked.commands, "device": device}),
        Status::Done,
        |page| {
            page.line(format!("Wrote {}, padded for {device}", args.output.display()));
        },
    ))
}

pub fn rewrite(args: &RewriteArgs, terminal: &Terminal) -> Outcome {
    if args.device.is_some() {
        return pad(args, terminal);
    }
    let (mut output, mut checked) =
        (Output::sparing([args.file.as_path()]), Ok(Checked::default()));
    output.write(&args.output, |out| {
        let mut written = Ok(());
        checked = svf::check(&args.file, |command| {
            if written.is_ok() {
                written = svf::write(out, command);
            }
        });
        written
    })?;
    let commands = checked?.commands;
    output.commit()?;
    Ok(terminal.show(&json!({"commands": commands}), Status::Done, |page| {
        page.line(format!("Wrote {} to {}", counted(commands, "command"), args.output.display()));
    }))
}

pub fn run(args: &Args, terminal: &Terminal) -> Outcome {
    let in_file = |problem: Diagnostic| problem.in_file(args.file.display());
    if !args.dry_run && args.file.metadata().is_ok_and(|it| !it.is_file()) {
        return Err(in_file(Diagnostic::new("only a regular file can be checked and then played")));
    }
    let binary = xsvf::is_xsvf(&args.file).then(|| xsvf::File::open(&args.file)).transpose()?;
    let (checked, place) = match &binary {
        Some(file) => (file.checked.clone(), "offset"),
        None => (svf::check(&args.file, |_| {})?, "line"),
    };
    if args.dry_run {
        terminal.warn(checked.unplayable.as_slice());
        return Ok(show(args, (&checked, None), place, &|_| String::new(), terminal));
    } else if let Some(problem) = checked.unplayable {
        return Err(problem);
    } else if args.device.is_some() {
        check_padding(&args.file, &checked, None, terminal)?;
    }
    let (mut cable, chain) = match args.device.is_some() || !args.cable.board.bsdl.is_empty() {
        true => args.cable.find(terminal).map(|(cable, chain)| (cable, Some(chain)))?,
        false => (args.cable.open(terminal)?.0, None),
    };
    let (mut padding, mut chosen) = (Padding::default(), None);
    if let Some(chain) = chain.as_ref().filter(|_| args.device.is_some() || args.hold_pins) {
        let place = chain.choose(args.device.as_deref(), |it| !it.parts.is_empty())?;
        let own = chain.padding(place)?;
        if args.hold_pins {
            let part = chain.part(place)?;
            terminal.say(&format!("note: {} {}", part.entity, while_programmed(part)));
            Pins { cable: &mut *cable, part, padding: own, pin_map: None }.preload_present()?;
        }
        if args.device.is_some() {
            check_padding(&args.file, &checked, Some(own), terminal)?;
            (padding, chosen) = (own, Some(chain.name(place)));
        }
    }
    let progress = terminal.bar("playing");
    let report = |done| progress(done, checked.commands);
    let player = Player::new(&mut *cable, padding, args.keep_going);
    let played = match &binary {
        Some(file) => file.play(player, report)?,
        None => player.play(&args.file, report)?,
    };
    let is_whole = checked.padded_on.is_none();
    let device = |mismatch: &Mismatch| match (&chosen, &chain) {
        (Some(name), _) => name.clone(),
        (_, Some(chain)) if !is_whole || chain.devices.len() == 1 => device_at(chain, mismatch),
        _ if !is_whole => "the device between the header and the trailer".into(),
        _ => "the chain".into(),
    };
    Ok(show(args, (&checked, Some(&played)), place, &device, terminal))
}

fn device_at(chain: &Chain, mismatch: &Mismatch) -> String {
    let before = |place| chain.padding(place).ok().map(|it| it.0[mismatch.register as usize][0]);
    let place = (0..chain.devices.len()).find(|&place| before(place) == Some(mismatch.own[0]));
    place.map_or("a device that the header does not lead to".into(), |place| chain.name(place))
}

/// IEEE 1532 lets a part declare it.
fn while_programmed(part: &Part) -> &'static str {
    match part.attribute("ISC_PIN_BEHAVIOR").map(|it| it.trim().to_ascii_uppercase()).as_deref() {
        Some("CLAMP") => {
            "holds the preloaded values while it is programmed, unless the file preloads others"
        }
        Some("HIGHZ") => "floats its pins while it is programmed, whatever is preloaded",
        _ => "does not say in its BSDL file that it holds the preloaded values",
    }
}

/// `place` is the word for what a mismatch's number counts.
fn show(
    args: &Args,
    (checked, played): (&Checked, Option<&Played>),
    place: &str,
    device: &dyn Fn(&Mismatch) -> String,
    terminal: &Terminal,
) -> Status {
    let mismatches = played.map_or(&[][..], |it| &it.mismatches);
    let (failed, unchecked) = played.map_or((0, 0), |it| (it.failed, it.unchecked));
    if unchecked > 0 {
        let scans = counted(unchecked, "instruction scan");
        terminal.say(&format!("warning: not compared, since this cable cannot read them: {scans}"));
    }
    let entry = |it: &Mismatch| {
        let bits = it.wrong.iter().map(|&bit| bit as i64 - it.own[0] as i64);
        let (bits, message) = (Vec::from_iter(bits), it.describe(&device(it)));
        json!({place: it.line, "device": device(it), "bits": bits, "message": message})
    };
    let summary = json!({
        "commands": checked.commands,
        "scans": checked.scans,
        "bits": checked.bits,
        "seconds": checked.seconds,
        "played": played.is_some(),
        "mismatches": failed,
        "unchecked": unchecked,
        "failures": Vec::from_iter(mismatches.iter().map(entry)),
    });
    terminal.show(&summary, Status::passed_if(failed == 0), |page| {
        page.line(args.file.display().to_string());
        page.field("commands", checked.commands);
        page.field("scans", checked.scans);
        page.field("bits", checked.bits);
        page.field("seconds of waiting", format!("{:.3}", checked.seconds));
        page.list("Mismatches", 10, mismatches, |it| {
            format!("{place} {}: {}", it.line, it.describe(&device(it)))
        });
        page.paragraph(match (played, failed) {
            (None, _) => "The file is sound. It was not played.".into(),
            (_, 0) => "Played, with no mismatch.".into(),
            _ if args.keep_going => format!("Played, and {} failed.", counted(failed, "scan")),
            _ => "Stopped at the mismatch.".into(),
        });
    })
}
