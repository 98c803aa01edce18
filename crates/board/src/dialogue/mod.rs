//! Testing a device's joints by talking to it through the scan pins.
//!
//! A dialogue is a list of stages. Each has steps, one scan apiece, and says which pins to suspect for
//! which wrong reads. It knows the device's protocol, and nothing of the virtual board.

mod contacts;
mod ddr3;
mod hyperram;
mod i2c;
mod memory;
mod script;
mod sdram;
mod spi;
mod sram;
mod through;
mod verdict;

use crate::devices::{Device, Protocol};
use crate::turns::Turns;
use crate::{Circuit, Net, PinId};
use script::Script;
pub(crate) use verdict::{Verdict, narrowed};

/// The scan pin that stands for some of a device's pins.
#[derive(Clone, Debug)]
pub struct Contact {
    pub pin: usize,
    pub line: usize,
    /// It reads its own pad while it drives.
    pub hears_itself: bool,
}

#[derive(Clone, Debug)]
pub struct Step {
    /// By contact.
    pub drives: Vec<Option<bool>>,
    /// Each contact that the device or a pull must bring to a level.
    pub reads: Vec<(usize, bool)>,
    /// The next step waits for a pull, or for the device.
    pub settles: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Rule {
    /// Every read has its level.
    #[default]
    Matches,
    /// The reads are what a device gives that is on when it should not be. No file can judge this.
    Differs,
    /// The reads are not all alike. Nor this.
    Varies,
}

/// If all these contacts read wrongly, one of these pins is open.
#[derive(Clone, Debug)]
pub struct Suspicion {
    pub contacts: Vec<usize>,
    pub pins: Vec<PinId>,
}

#[derive(Clone, Debug, Default)]
pub struct Stage {
    pub steps: Vec<Step>,
    pub rule: Rule,
    /// The broadest first.
    pub suspicions: Vec<Suspicion>,
    /// Words to follow the part's name if it fails.
    pub symptom: String,
    /// After a failure here the rest could start a fight.
    pub is_gate: bool,
    /// It drives one data pin alone, to learn whether the device's outputs turn off.
    pub is_probe: bool,
    /// A contact that fails here is of no use to later stages.
    pub spoils: bool,
}

#[derive(Clone, Debug)]
pub struct Dialogue {
    pub part: usize,
    pub contacts: Vec<Contact>,
    /// It comes before all other vectors, and makes sure that the device is off.
    pub preamble: Vec<Stage>,
    pub stages: Vec<Stage>,
    /// For when a failure has many suspects. Each passes only if its own suspects are the cause.
    pub retries: Vec<Stage>,
    /// The pins at which it is certain to find an open, and the nets that it finds stuck.
    pub opens: Vec<PinId>,
    pub stuck: Vec<Net>,
    /// The lines that it drives.
    pub driven: Vec<usize>,
    pub writes: bool,
}

impl Dialogue {
    /// What the contacts that drive in a step must read of themselves.
    pub fn echoes<'s>(&'s self, step: &'s Step) -> impl Iterator<Item = (usize, bool)> + 's {
        let driven =
            step.drives.iter().enumerate().filter_map(|(contact, it)| Some((contact, (*it)?)));
        driven.filter(|it| self.contacts[it.0].hears_itself)
    }

    pub fn scans(&self) -> usize {
        self.preamble.iter().chain(&self.stages).map(|it| it.steps.len() + 1).sum()
    }
}

/// Or words to follow the device's name that say why there is none.
pub(crate) fn with(circuit: &Circuit, turns: &Turns, device: &Device) -> Result<Dialogue, String> {
    const KEPT: &str = "is not written, since a battery may keep its contents";
    if let Some(pin) = device.open_switch.map(|it| circuit.board.pin_name(it)) {
        return Err(format!(
            "may have no power unless `hold` keeps {pin} on, so its nets are not driven"
        ));
    }
    let protocol = device.protocol();
    let write: fn(&mut Script<'_>) = match protocol {
        _ if device.is_loose() => {
            return Err("cannot be held off, so its nets are not driven".into());
        }
        Protocol::None if circuit.may_be_backed_up(device.part) => {
            return Err(KEPT.into());
        }
        Protocol::None => return Err("is only held off".into()),
        Protocol::Switch => return Err("is tested as a link of its nets".into()),
        Protocol::Sram => sram::test,
        Protocol::Sdram => sdram::test,
        Protocol::Ddr3 => ddr3::test,
        Protocol::Hyperram => hyperram::test,
        Protocol::Psram | Protocol::SpiSram => spi::ram,
        Protocol::SpiFlash => spi::flash,
        Protocol::I2c => i2c::test,
        Protocol::Buffer => through::buffer,
        Protocol::Oscillator => through::oscillator,
    };
    let mut script = Script::new(circuit, turns, device)?;
    write(&mut script);
    let dialogue = script.finish()?;
    if dialogue.writes && circuit.may_be_backed_up(device.part) {
        return Err(KEPT.into());
    }
    Ok(dialogue)
}
