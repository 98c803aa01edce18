//! `sensitize jtag program`.

use std::path::PathBuf;

use sensitize_blocks::pld::{INSTRUCTION_LENGTH, MOST_PINS, Pld};
use sensitize_design::one_of;
use sensitize_jtag::chain::Found;
use sensitize_jtag::isp::{self, Check, Equations, Flow, Waveform};
use sensitize_jtag::svf::{self, Player};
use sensitize_text::{Diagnostic, Output, Result, Source};
use serde_json::json;

use super::board::CableArgs;
use crate::Outcome;
use crate::terminal::{Status, Terminal};

/// Program and verify a PLD of `gen pld`, with its pins alive
#[derive(clap::Args)]
pub struct Args {
    /// Its equations, like `io4 = io0 & !io1 | io2`
    equations: PathBuf,
    /// When the pins can change: never and they float, between operations, or at any time
    #[arg(long, default_value = "dynamic", value_parser = one_of(&[
        ("conventional", Flow::Conventional),
        ("partial", Flow::Partial),
        ("dynamic", Flow::Dynamic),
    ]))]
    flow: Flow,
    /// What the pins do meanwhile, in lines like `50 io3=1 io4=Z` [default: they hold]
    #[arg(long, value_name = "FILE")]
    waveform: Option<PathBuf>,
    /// Write an SVF file, and use no cable
    #[arg(long, value_name = "FILE", requires = "pins", conflicts_with_all = ["cable", "adapter", "device"])]
    svf: Option<PathBuf>,
    /// The pins of the PLD that the SVF file is for
    #[arg(long, value_name = "N", requires = "svf", value_parser = clap::value_parser!(u8).range(2..=MOST_PINS as i64))]
    pins: Option<u8>,
    /// The device's number from 0 at TDI [default: the only PLD]
    #[arg(long)]
    device: Option<String>,
    #[command(flatten)]
    cable: CableArgs,
}

impl Args {
    fn read(&self, pld: Pld) -> Result<(Equations, Waveform)> {
        let waveform = self.waveform.as_ref().map(|it| Waveform::read(&Source::open(it)?, pld));
        let equations = Equations::read(&Source::open(&self.equations)?, pld)?;
        Ok((equations, waveform.transpose()?.unwrap_or_default()))
    }
}

pub fn run(args: &Args, terminal: &Terminal) -> Outcome {
    if let Some((path, pins)) = args.svf.as_ref().zip(args.pins) {
        let (equations, waveform) = args.read(Pld { pins: pins.into() })?;
        let steps = isp::steps(&equations, args.flow, &waveform, None)?.into_iter().map(|it| it.1);
        let inputs = [&args.equations].into_iter().chain(&args.waveform);
        let mut output = Output::sparing(inputs.map(PathBuf::as_path));
        let title = format!("Programs and verifies a PLD of {pins} pins.");
        output.write(path, |out| svf::write_steps(out, &title, steps))?;
        output.commit()?;
        let line = format!("Wrote {}", path.display());
        return Ok(terminal.show(&json!({"pins": pins}), Status::Done, |page| page.line(line)));
    }
    let (mut cable, mut chain) = args.cable.find(terminal)?;
    let pld_of = |device: &Found| device.idcode.and_then(Pld::with_idcode);
    let place = chain.choose(args.device.as_deref(), |it| pld_of(it).is_some())?;
    let name = chain.name(place);
    let pld = pld_of(&chain.devices[place])
        .ok_or_else(|| Diagnostic::new(format!("{name} does not have the IDCODE of our PLD")))?;
    chain.devices[place].instruction_length = Some(INSTRUCTION_LENGTH);
    let (padding, (equations, waveform)) = (chain.padding(place)?, args.read(pld)?);
    let sampled =
        args.waveform.as_ref().map(|_| isp::sample(&mut *cable, pld, padding)).transpose()?;
    let (checks, steps): (Vec<_>, Vec<_>) =
        isp::steps(&equations, args.flow, &waveform, sampled)?.into_iter().unzip();
    let progress = terminal.bar("writing");
    let steps = steps.into_iter().enumerate().inspect(|it| progress(it.0, checks.len()));
    let played = Player::new(&mut *cable, padding, false).play_steps(steps)?;
    let failure = played.mismatches.first().map(|it| match checks[it.line] {
        Check::Idcode => format!("The IDCODE changed: {}.", it.describe(&name)),
        Check::Row(row) => format!("Row {row} does not verify: {}.", it.describe(&name)),
    });
    let summary = json!({"pins": pld.pins, "verified": failure.is_none(), "failure": failure});
    Ok(terminal.show(&summary, Status::passed_if(failure.is_none()), |page| {
        page.line(
            failure.unwrap_or(format!("Programmed and verified {} rows of {name}.", pld.rows())),
        );
    }))
}
