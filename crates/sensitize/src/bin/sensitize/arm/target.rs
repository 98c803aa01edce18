//! The options that lead to a core, real or simulated.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use sensitize_arm::Model;
use sensitize_arm::debug::{Chip, Tap};
use sensitize_arm::debugger::{self, Debugger};
use sensitize_arm::image::Image;
use sensitize_arm::system::{Config, FLASHES, FlashKind, Nor, Processor};
use sensitize_design::one_of;
use sensitize_jtag::cable;
use sensitize_jtag::chain::{Catalogue, Chain};
use sensitize_jtag::simulated::{Board, Described, Device};
use sensitize_text::{Diagnostic, Result, listed};

use crate::jtag::{PlugArgs, seconds};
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

fn ram(text: &str) -> std::result::Result<Range<u64>, String> {
    let (address, size) =
        text.split_once(':').ok_or("expected ADDRESS:SIZE, like 0x20000000:64M")?;
    let size = size.to_ascii_uppercase();
    let unit = [("K", 10), ("M", 20), ("G", 30)].into_iter().find_map(|(unit, shift)| {
        let digits = size.trim_end_matches("IB").strip_suffix(unit)?;
        Some((digits, shift))
    });
    let (digits, shift) = unit.unwrap_or((&size, 0));
    let (start, size) = (u64::from(number(address)?), u64::from(number(digits)?) << shift);
    match start + size {
        _ if size == 0 || (start | size) % 32 != 0 => {
            Err("expected an address and a size that are multiples of 32".into())
        }
        end if end > 1 << 32 => Err("it runs past the last address".into()),
        end => Ok(start..end),
    }
}

fn flash_kind(name: &str) -> std::result::Result<&'static FlashKind, String> {
    FLASHES.iter().find(|it| it.name.eq_ignore_ascii_case(name)).ok_or_else(|| {
        format!("expected one of {}", Vec::from_iter(FLASHES.iter().map(|it| it.name)).join(", "))
    })
}

fn nor(text: &str) -> std::result::Result<Nor, String> {
    let (name, address) =
        text.split_once('@').ok_or("expected FLASH@ADDRESS, like 28f320j3@0x10000000")?;
    Ok(Nor::new(flash_kind(name)?, number(address)?))
}

/// The three cores, and the two processors that are built round the last.
fn cores() -> impl Iterator<Item = Config> {
    let processor = |it| Config { processor: Some(it), ..Config::new(Model::Arm9es) };
    Model::ALL.map(Config::new).into_iter().chain(Processor::ALL.map(processor))
}

#[derive(clap::Args)]
#[command(next_help_heading = "Simulated core")]
pub struct SystemArgs {
    /// The core
    #[arg(long, default_value = "arm7tdmi", value_parser = PossibleValuesParser::new(cores().map(|it| it.name()))
        .try_map(|name| cores().find(|it| it.name() == name).ok_or("no such core")))]
    core: Config,
    /// The RAM at address 0
    #[arg(long, value_name = "KIB", default_value_t = 16384, value_parser = clap::value_parser!(u32).range(1..=1 << 20))]
    ram_kib: u32,
    /// More RAM, like 0x20000000:64M (repeatable) [default: 16 MiB wherever else the image lies]
    #[arg(long, value_name = "ADDRESS:SIZE", value_parser = ram)]
    ram: Vec<Range<u64>>,
    /// A parallel flash, like am29lv160db@0x10000000. It replaces a RAM at 0 that it overlaps.
    #[arg(long, value_name = "FLASH@ADDRESS", value_parser = nor)]
    nor: Option<Nor>,
    /// How many of those chips are side by side
    #[arg(long, value_name = "N", requires = "nor", value_parser = one_of(&[("1", 1u32), ("2", 2), ("4", 4)]))]
    nor_chips: Option<u32>,
    /// The width of their bus [default: that of the chips together]
    #[arg(long, value_name = "BITS", requires = "nor", value_parser = one_of(&[("8", 1u32), ("16", 2), ("32", 4)]))]
    nor_bus: Option<u32>,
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
    /// Says which RAM it adds for the image.
    pub fn config(
        &self,
        image: &Image,
        at91: Option<&'static FlashKind>,
        terminal: &Terminal,
    ) -> Config {
        let chips = self.nor_chips.unwrap_or(1);
        let wired =
            |nor: Nor| Nor { chips, bus: self.nor_bus.unwrap_or((nor.bus * chips).min(4)), ..nor };
        let mut config = Config {
            ram: (self.ram_kib as usize) << 10,
            more_ram: self.ram.clone(),
            is_big_endian: self.big_endian || image.is_big_endian == Some(true),
            has_high_vectors: self.high_vectors,
            wait_states: self.wait_states,
            clock: self.clock_hz,
            flash: at91,
            nor: self.nor.map(wired),
            ..self.core.clone()
        };
        let lacked = config.ram_lacked_by(image);
        if !lacked.is_empty() {
            let starts = listed(lacked.iter().map(|block| format!("{:#x}", block.start)));
            terminal.say(&format!(
                "note: the image gets 16 MiB of RAM at {starts}; --ram gives other sizes"
            ));
        }
        config.more_ram.extend(lacked);
        config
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
    pub fn board(&self, terminal: &Terminal) -> Result<Board> {
        if self.idcode.is_some_and(|it| it & 1 == 0 || it == !0) {
            return Err(Diagnostic::new("an IDCODE is odd, and is not all ones"));
        }
        let image =
            self.load.as_ref().map(|file| Image::read(file, None)).transpose()?.unwrap_or_default();
        let chip = Chip::new(self.system.config(&image, self.at91, terminal).build(&image)?);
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
    #[command(flatten)]
    plug: PlugArgs,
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
        self.plug.is_virtual() && self.chip.at91.is_none() && self.chip.system.nor.is_none()
    }

    /// Lends out a debugger, and gives the core back however that ends: as it was found, unless
    /// `runs_after` says. Ctrl-C only sets the flag, so that it cannot cut that short.
    pub fn with<T>(
        &self,
        runs_after: Option<bool>,
        terminal: &Terminal,
        work: impl FnOnce(&mut Debugger, &Arc<AtomicBool>) -> Result<T>,
    ) -> Result<T> {
        let (name, catalogue) = (self.plug.name()?, Catalogue::read(&self.bsdl)?);
        let board = self.plug.is_virtual().then(|| self.chip.board(terminal)).transpose()?;
        let stop = Arc::default();
        crate::interrupt::catch(&stop)?;
        let mut cable = cable::open(&name, self.timeout, board)?;
        let chain = Chain::find(&mut *cable, &catalogue)?;
        let place = chain.choose(self.device.as_deref(), |it| {
            it.parts.is_empty() && it.instruction_length.is_none_or(|it| it == 4)
        })?;
        if stop.load(Ordering::Relaxed) {
            return Err(Diagnostic::new("it was interrupted"));
        }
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
