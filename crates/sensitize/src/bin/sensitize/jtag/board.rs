//! The options that lead to a chain, real or simulated.

use std::path::PathBuf;
use std::time::Duration;

use sensitize::{Design, LoadOptions};
use sensitize_design::parse_level;
use sensitize_jtag::bsdl::Part;
use sensitize_jtag::cable::Cable;
use sensitize_jtag::chain::{Catalogue, Chain};
use sensitize_jtag::simulated::{Board, Described, Device};
use sensitize_text::Diagnostic;

use super::plug::{self, PlugArgs};
use crate::terminal::Terminal;

#[derive(clap::Args)]
#[command(next_help_heading = "Chain")]
pub struct BoardArgs {
    /// BSDL files from TDI to TDO, or folders of them
    #[arg(long, value_name = "FILE", num_args = 1..)]
    pub bsdl: Vec<PathBuf>,
    /// Simulate this netlist, which has a TAP (repeatable)
    #[arg(long, value_name = "FILE")]
    design: Vec<PathBuf>,
    /// A library for those netlists (repeatable)
    #[arg(long, value_name = "FILE", requires = "design")]
    lib: Vec<PathBuf>,
    /// Hold a pin of the simulated devices from outside (repeatable)
    #[arg(long, value_name = "PIN=0|1", value_parser = parse_level)]
    drive: Vec<(String, bool)>,
}

impl BoardArgs {
    /// Shows the cautions of the files that were named: a part may not scan until they are heeded.
    pub fn catalogue(&self, terminal: &Terminal) -> sensitize::Result<Catalogue> {
        let catalogue = Catalogue::read(&self.bsdl)?;
        catalogue.warnings.iter().for_each(|it| terminal.warn(std::slice::from_ref(it)));
        let named = catalogue.parts.iter().filter(|it| self.bsdl.contains(&it.0));
        named.for_each(|it| caution(&it.1, terminal));
        Ok(catalogue)
    }

    /// These described parts, and after them the netlists.
    pub fn board(&self, parts: &[(PathBuf, Part)]) -> sensitize::Result<Board> {
        let described = |it: &(_, Part)| Box::new(Described::new(it.1.clone())) as Box<dyn Device>;
        let mut devices: Vec<_> = parts.iter().map(described).collect();
        let mut options = LoadOptions::default();
        options.libraries.clone_from(&self.lib);
        for file in &self.design {
            devices.push(Box::new(sensitize_jtag::simulated::Gates::new(
                Design::load([file], &options)?.netlist.clone(),
            )?));
        }
        if devices.is_empty() {
            let problem = Diagnostic::new("a simulated chain needs a device");
            return Err(problem.with_help("give --bsdl or --design"));
        }
        for (pin, level) in &self.drive {
            if devices.iter_mut().map(|it| it.drive(pin, *level)).filter(|&has| has).count() == 0 {
                return Err(Diagnostic::new(format!("no device has a pin `{pin}` to drive")));
            }
        }
        Ok(Board::new(devices))
    }
}

pub fn caution(part: &Part, terminal: &Terminal) {
    part.cautions().iter().for_each(|text| terminal.say(&format!("caution: {text}")));
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let time = text.parse().ok().and_then(|it| Duration::try_from_secs_f64(it).ok());
    time.filter(|it| !it.is_zero()).ok_or("expected a number of seconds above 0")
}

#[derive(clap::Args)]
#[command(next_help_heading = "Chain")]
pub struct CableArgs {
    #[command(flatten)]
    plug: PlugArgs,
    /// Hold the board in reset by SRST until the command ends
    #[arg(long)]
    srst: bool,
    /// How long a cable may stay silent
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
    timeout: Duration,
    #[command(flatten)]
    pub board: BoardArgs,
}

impl CableArgs {
    pub fn open(&self, terminal: &Terminal) -> sensitize::Result<(Box<dyn Cable>, Catalogue)> {
        let name = &self.plug.name()?;
        let (board, catalogue) = (&self.board, self.board.catalogue(terminal)?);
        if name != "virtual" && !(board.design.is_empty() && board.drive.is_empty()) {
            return Err(Diagnostic::new("--design and --drive are for the virtual cable"));
        }
        // Beside a netlist, a BSDL file only describes it.
        let parts = if board.design.is_empty() { &catalogue.parts[..] } else { &[] };
        let board = (name == "virtual").then(|| board.board(parts));
        let cable = plug::open(name, self.timeout, board.transpose()?, self.srst)?;
        Ok((cable, catalogue))
    }

    pub fn find(&self, terminal: &Terminal) -> sensitize::Result<(Box<dyn Cable>, Chain)> {
        let (mut cable, catalogue) = self.open(terminal)?;
        let chain = Chain::find(&mut *cable, &catalogue)?;
        let parts = chain.devices.iter().flat_map(|device| &device.parts);
        parts.filter(|it| !self.board.bsdl.contains(&it.0)).for_each(|it| caution(&it.1, terminal));
        Ok((cable, chain))
    }
}
