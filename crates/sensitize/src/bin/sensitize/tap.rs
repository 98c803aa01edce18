//! The options of a TAP.

use sensitize::{DaisyChain, Tap, TapOptions};

use crate::args::{number, one_of};
use crate::terminal::Page;

pub fn idcode(text: &str) -> Result<u32, &'static str> {
    number(text)?.try_into().map_err(|_| "an IDCODE has 32 bits")
}

pub fn options(idcode: Option<u32>, no_highz: bool) -> TapOptions {
    let mut options = TapOptions::default();
    (options.idcode, options.no_highz) = (idcode.unwrap_or(options.idcode), no_highz);
    options
}

#[derive(clap::Args)]
#[command(next_help_heading = "Test access port")]
pub struct InsertedTapArgs {
    /// Add a JTAG TAP, with a boundary cell on each pin
    #[arg(long)]
    tap: bool,
    /// Its IDCODE [default: 0x1d000001]
    #[arg(long, value_name = "N", requires = "tap", value_parser = idcode)]
    idcode: Option<u32>,
    /// Its clock: a new name, or an unused input [default: tck]
    #[arg(long, value_name = "PORT", requires = "tap")]
    tck: Option<String>,
    /// Its mode select: a new name, or an input to share [default: tms]
    #[arg(long, value_name = "PORT", requires = "tap")]
    tms: Option<String>,
    /// Its data input: a new name, or an input to share [default: tdi]
    #[arg(long, value_name = "PORT", requires = "tap")]
    tdi: Option<String>,
    /// Its data output: a new name, or an output to share [default: tdo]
    #[arg(long, value_name = "PORT", requires = "tap")]
    tdo: Option<String>,
    /// Its reset, active low: a new name, or an unused input [default: trst_n]
    #[arg(long, value_name = "PORT", requires = "tap")]
    trst: Option<String>,
    /// Add no tri-state drivers, and so no HIGHZ
    #[arg(long, requires = "tap")]
    no_highz: bool,
    /// Let compressed patterns pass devices before this one in a chain; see docs/compression.md on a patent
    #[arg(long, value_name = "MODE", requires_all = ["tap", "compress"], value_parser = one_of(&[
        ("pause", DaisyChain::Pause),
        ("start-bit", DaisyChain::StartBit),
        ("pause-detector", DaisyChain::PauseDetector),
    ]))]
    daisy_chain: Option<DaisyChain>,
}

impl InsertedTapArgs {
    pub fn options(&self) -> Option<TapOptions> {
        let mut options = self.tap.then(|| options(self.idcode, self.no_highz))?;
        options.daisy_chain = self.daisy_chain;
        [options.tck, options.tms, options.tdi, options.trst, options.tdo] =
            [&self.tck, &self.tms, &self.tdi, &self.trst, &self.tdo].map(Clone::clone);
        Some(options)
    }
}

pub fn describe(page: &mut Page, tap: &Tap) {
    page.paragraph(format!("TAP `{}`, described in device.bsd", tap.instance));
    page.field("ports", tap.ports.join(", "));
    page.field("IDCODE", &tap.idcode);
    page.field("instructions", tap.instructions.join(", "));
    page.field("boundary cells", tap.boundary_length);
}
