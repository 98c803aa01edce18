//! The options that lead to a core, real or simulated.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use sensitize_arm::Model;
use sensitize_arm::debug::{Chip, Tap};
use sensitize_arm::debugger::{self, Debugger};
use sensitize_arm::image::Image;
use sensitize_arm::system::{Config, FLASHES, FlashKind};
use sensitize_jtag::cable;
use sensitize_jtag::chain::{Catalogue, Chain};
use sensitize_jtag::simulated::{Board, Described, Device};
use sensitize_text::{Diagnostic, Result};

use crate::jtag::seconds;
use crate::terminal::Terminal;

pub fn number(text: &str) -> std::result::Result<u32, String> {
    debugger::number(text).map_err(|error| error.message().into())
}

fn hertz(text: &str) -> std::result::Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|it| (1e-3..=1e9).contains(it))
        .ok_or("expected a number of hertz up to 1e9, like 32e6")
}

fn wait_states(text: &str) -> std::result::Result<[u32; 2], &'static str> {
    let (first, next) = text.split_once(',').unwrap_or((text, text));
    let counts = first.parse::<u8>().ok().zip(next.parse::<u8>().ok());
    counts.map(|it| [it.0.into(), it.1.into()]).ok_or("expected N, or N,S, from 0 to 255")
}

#[derive(clap::Args)]
#[command(next_help_heading = "Simulated core")]
pub struct SystemArgs {
    /// The core
    #[arg(long, default_value = "arm7tdmi", value_parser = PossibleValuesParser::new(Model::ALL.map(Model::name))
        .try_map(|name| Model::ALL.into_iter().find(|it| it.name() == name).ok_or("no such core")))]
    core: Model,
    /// The RAM at address 0
    #[arg(long, value_name = "KIB", default_value_t = 16384, value_parser = clap::value_parser!(u32).range(1..=1 << 20))]
    ram_kib: u32,
    /// The byte order, of a real core too [default: that of the ELF file]
    #[arg(long)]
    pub big_endian: bool,
    /// Put an ARM9's vectors at 0xFFFF0000, with 64 KiB of RAM there
    #[arg(long)]
    high_vectors: bool,
    /// Of the RAM, for a non-sequential and a sequential cycle
    #[arg(long, value_name = "N[,S]", default_value = "0", value_parser = wait_states)]
    wait_states: [u32; 2],
    /// The core's clock. TCK counts as 1 MHz.
    #[arg(long, value_name = "HZ", default_value = "32e6", value_parser = hertz)]
    clock_hz: f64,
}

impl SystemArgs {
    pub fn config(&self, image: &Image) -> Config {
        Config {
            ram: (self.ram_kib as usize) << 10,
            is_big_endian: self.big_endian || image.is_big_endian == Some(true),
            has_high_vectors: self.high_vectors,
            wait_states: self.wait_states,
            clock: self.clock_hz,
            ..Config::new(self.core)
        }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Simulated core")]
pub struct ChipArgs {
    /// An ELF, Intel HEX or raw image to start with; a raw one goes to 0
    #[arg(long, value_name = "FILE")]
    load: Option<PathBuf>,
    /// The TAP's IDCODE
    #[arg(long, value_name = "N", value_parser = number)]
    idcode: Option<u32>,
    /// Make it an AT91R40008 with this flash, which --load then fills
    #[arg(long, value_name = "FLASH", value_parser = PossibleValuesParser::new(FLASHES.iter().map(|it| it.name))
        .try_map(|name| FLASHES.iter().find(|it| it.name == name).ok_or("no such flash")))]
    at91: Option<&'static FlashKind>,
    /// The BSDL file of a device between TDI and the core (repeatable)
    #[arg(long, value_name = "FILE")]
    before: Vec<PathBuf>,
    /// That of one between the core and TDO (repeatable)
    #[arg(long, value_name = "FILE")]
    after: Vec<PathBuf>,
    #[command(flatten)]
    system: SystemArgs,
}

impl ChipArgs {
    pub fn board(&self) -> Result<Board> {
        if self.idcode.is_some_and(|it| it & 1 == 0 || it == !0) {
            return Err(Diagnostic::new("an IDCODE is odd, and is not all ones"));
        }
        let image =
            self.load.as_ref().map(|file| Image::read(file, None)).transpose()?.unwrap_or_default();
        let chip =
            Chip::new(Config { flash: self.at91, ..self.system.config(&image) }.build(&image)?);
        let described = |files: &[PathBuf]| {
            let parts = Catalogue::read(files)?.parts.into_iter();
            Result::Ok(Vec::from_iter(
                parts.map(|it| Box::new(Described::new(it.1)) as Box<dyn Device>),
            ))
        };
        let mut devices = described(&self.before)?;
        devices.push(Box::new(Tap::new(chip, self.idcode)));
        devices.extend(described(&self.after)?);
        Ok(Board::new(devices))
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Chain")]
pub struct TargetArgs {
    /// virtual, remote-bitbang:HOST:PORT or openocd:HOST:PORT
    #[arg(long)]
    cable: String,
    /// The core's number in the chain, from 0 at TDI [default: the only one that may be a core]
    #[arg(long)]
    device: Option<String>,
    /// BSDL files of other devices, where their instructions' lengths cannot be told (repeatable)
    #[arg(long, value_name = "FILE")]
    bsdl: Vec<PathBuf>,
    /// How long a cable may stay silent
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
    timeout: Duration,
    #[command(flatten)]
    chip: ChipArgs,
}

impl TargetArgs {
    /// Whether it is a simulated core with no flash.
    pub fn lacks_flash(&self) -> bool {
        self.cable == "virtual" && self.chip.at91.is_none()
    }

    /// Lends out a debugger, and gives the core back however that ends: as it was found, unless
    /// `runs_after` says. Ctrl-C only sets the flag, so that it cannot cut that short.
    pub fn with<T>(
        &self,
        runs_after: Option<bool>,
        terminal: &Terminal,
        work: impl FnOnce(&mut Debugger, &AtomicBool) -> Result<T>,
    ) -> Result<T> {
        let board = (self.cable == "virtual").then(|| self.chip.board()).transpose()?;
        let mut cable = cable::open(&self.cable, self.timeout, board)?;
        let chain = Chain::find(&mut *cable, &Catalogue::read(&self.bsdl)?)?;
        let place = chain.choose(self.device.as_deref(), |it| {
            it.parts.is_empty() && it.instruction_length.is_none_or(|it| it == 4)
        })?;
        let stop = Arc::default();
        crate::interrupt::catch(&stop)?;
        let mut debugger = Debugger::attach(cable, &chain, place, self.chip.system.big_endian)?;
        if debugger.was_abandoned {
            terminal.say("warning: an earlier debugger was cut off, so the registers may not be the program's");
        }
        let was_running = !debugger.is_halted;
        let result = work(&mut debugger, &stop);
        let detached =
            debugger.detach(runs_after.filter(|_| result.is_ok()).unwrap_or(was_running));
        result.and_then(|value| detached.map(|()| value))
    }
}
