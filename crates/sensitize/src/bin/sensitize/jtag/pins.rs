//! `sensitize jtag sample`, `watch` and `set`.

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use sensitize_jtag::Bits;
use sensitize_jtag::bsdl::Cell;
use sensitize_jtag::pins::Pins;
use sensitize_text::{Diagnostic, listed};
use serde_json::{Map, Value, json};

use super::board::{CableArgs, seconds};
use crate::Outcome;
use crate::terminal::{Status, Terminal};

#[derive(clap::Args)]
pub struct DeviceArgs {
    /// The device: its number from 0 at TDI, or its entity [default: the only one described]
    #[arg(long)]
    device: Option<String>,
    /// The package whose pin numbers count [default: the BSDL file's]
    #[arg(long, value_name = "PIN_MAP")]
    package: Option<String>,
    #[command(flatten)]
    cable: CableArgs,
}

impl DeviceArgs {
    fn with_pins(&self, terminal: &Terminal, work: impl FnOnce(Pins<'_>) -> Outcome) -> Outcome {
        let (mut cable, chain) = self.cable.find(terminal)?;
        let place = chain.choose(self.device.as_deref(), |it| !it.parts.is_empty())?;
        let (part, pin_map) = (chain.part(place)?, self.package.as_deref());
        let maps = part.pin_maps.iter().map(|it| &it.0);
        if let Some(name) =
            pin_map.filter(|it| !maps.clone().any(|map| map.eq_ignore_ascii_case(it)))
        {
            let problem = format!("{} has no package `{name}`, but {}", part.entity, listed(maps));
            return Err(Diagnostic::new(problem));
        }
        work(Pins { cable: &mut *cable, part, padding: chain.padding(place)?, pin_map })
    }
}

#[derive(clap::Args)]
pub struct SampleArgs {
    /// Ports, or pins of the package [default: all]
    pins: Vec<String>,
    #[command(flatten)]
    device: DeviceArgs,
}

#[derive(clap::Args)]
pub struct WatchArgs {
    /// Record the pins in this file, which must be new, since it grows as they are watched
    #[arg(long, value_name = "FILE")]
    vcd: Option<PathBuf>,
    /// Stop after so many samples [default: when interrupted]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    /// The time between samples
    #[arg(long, value_name = "SECONDS", default_value = "0.05", value_parser = seconds)]
    interval: Duration,
    #[command(flatten)]
    sample: SampleArgs,
}

#[derive(clap::Args)]
pub struct SetArgs {
    /// Each pin and its level
    #[arg(required = true, value_name = "PIN=0|1|Z", value_parser = level)]
    levels: Vec<(String, Option<bool>)>,
    #[command(flatten)]
    device: DeviceArgs,
}

fn level(text: &str) -> Result<(String, Option<bool>), &'static str> {
    match text.rsplit_once('=') {
        Some((pin, "z" | "Z")) => Ok((pin.into(), None)),
        Some((pin, level @ ("0" | "1"))) => Ok((pin.into(), Some(level == "1"))),
        _ => Err("expected PIN=0, PIN=1 or PIN=Z"),
    }
}

fn name(cell: &Cell) -> &str {
    cell.pin.as_deref().unwrap_or_default()
}

fn levels(cells: &[&Cell], captured: &Bits) -> Map<String, Value> {
    cells.iter().map(|it| (name(it).into(), u8::from(captured[it.number]).into())).collect()
}

fn show(cells: &[&Cell], captured: &Bits, last_line: &str, terminal: &Terminal) -> Status {
    let from_core = cells.iter().filter(|it| !it.reads_pin()).map(|it| name(it));
    let summary = json!({"pins": levels(cells, captured), "from_core": Vec::from_iter(from_core)});
    terminal.show(&summary, Status::Done, |page| {
        for cell in cells {
            let side = if cell.reads_pin() { "" } else { "  from the core, not the pin" };
            page.line(format!("{:<20} {}{side}", name(cell), u8::from(captured[cell.number])));
        }
        (!last_line.is_empty()).then(|| page.paragraph(last_line));
    })
}

pub fn sample(args: &SampleArgs, terminal: &Terminal) -> Outcome {
    args.device.with_pins(terminal, |mut pins| {
        Ok(show(&pins.readers(&args.pins)?, &pins.sample()?, "", terminal))
    })
}

pub fn set(args: &SetArgs, terminal: &Terminal) -> Outcome {
    args.device.with_pins(terminal, |mut pins| {
        let mut cells = pins.readers(&Vec::from_iter(args.levels.iter().map(|it| it.0.clone())))?;
        cells.retain(|cell| cell.reads_pin());
        let last_line = "The pins stay so until the next `jtag` command, such as `jtag reset`.";
        Ok(show(&cells, &pins.set(&args.levels)?, last_line, terminal))
    })
}

/// It is whole after each sample, since an interrupt is the usual end.
struct Recording {
    writer: vcd::Writer<BufWriter<File>>,
    codes: Vec<vcd::IdCode>,
}

impl Recording {
    fn new(file: File, entity: &str, cells: &[&Cell]) -> io::Result<Self> {
        let mut writer = vcd::Writer::new(BufWriter::new(file));
        writer.timescale(1, vcd::TimescaleUnit::US)?;
        writer.add_module(entity)?;
        let wire =
            |cell: &&Cell| writer.add_wire(1, &name(cell).replace('(', "[").replace(')', "]"));
        let codes = cells.iter().map(wire).collect::<io::Result<_>>()?;
        writer.upscope()?;
        writer.enddefinitions()?;
        Ok(Self { writer, codes })
    }

    fn add(&mut self, time: Duration, changes: &[(usize, bool)]) -> io::Result<()> {
        self.writer.timestamp(time.as_micros() as u64)?;
        changes.iter().try_for_each(|&(pin, it)| self.writer.change_scalar(self.codes[pin], it))?;
        self.writer.flush()
    }
}

pub fn watch(args: &WatchArgs, terminal: &Terminal) -> Outcome {
    let unwritten = |error: io::Error| {
        let file = args.vcd.clone().unwrap_or_default();
        Diagnostic::new(format!("cannot write it: {error}")).in_file(file.display())
    };
    args.sample.device.with_pins(terminal, |mut pins| {
        let cells = pins.readers(&args.sample.pins)?;
        let (mut captured, start) = (pins.sample()?, Instant::now());
        let record = |path| Recording::new(File::create_new(path)?, &pins.part.entity, &cells);
        let mut recording = args.vcd.as_ref().map(record).transpose().map_err(unwritten)?;
        let mut last = vec![None; cells.len()];
        for taken in 1.. {
            let now = cells.iter().map(|cell| captured[cell.number]).enumerate();
            let changes = Vec::from_iter(now.filter(|it| last[it.0].replace(it.1) != Some(it.1)));
            let (time, is_last) = (start.elapsed(), args.count == Some(taken));
            if let Some(recording) = recording.as_mut().filter(|_| is_last || !changes.is_empty()) {
                recording.add(time, &changes).map_err(unwritten)?;
            }
            let words =
                changes.iter().map(|it| format!(" {}={}", name(cells[it.0]), u8::from(it.1)));
            let line = format!("{:>10.3}{}", time.as_secs_f64(), String::from_iter(words));
            if !changes.is_empty() && !terminal.live(&line) || is_last {
                break;
            }
            super::plug::sleep(args.interval)?;
            captured = pins.sample()?;
        }
        Ok(terminal.show(&json!({"pins": levels(&cells, &captured)}), Status::Done, |_| {}))
    })
}
