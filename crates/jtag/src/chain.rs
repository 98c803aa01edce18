//! Finding what is on a chain. Nothing here loads any instruction but BYPASS.

use std::path::{Path, PathBuf};

use sensitize_text::{Diagnostic, Result, Source, counted, extension, listed};

use crate::bits::{self, Slice, joined};
use crate::bsdl::{self, Part};
use crate::cable::Cable;
use crate::svf::Padding;
use crate::{Bits, Op, Register};

const MOST_DEVICES: usize = 128;
const MOST_INSTRUCTION_BITS: usize = 2048;

/// The descriptions that the user has.
#[derive(Clone, Debug, Default)]
pub struct Catalogue {
    pub parts: Vec<(PathBuf, Part)>,
    /// Only files were named, so they may be the chain itself, in order.
    is_listed: bool,
    /// For each file of a folder that cannot be read.
    pub warnings: Vec<Diagnostic>,
}

impl Catalogue {
    /// From BSDL files, and folders of them.
    pub fn read(paths: &[PathBuf]) -> Result<Self> {
        let read = |path: &Path| Ok((path.to_owned(), bsdl::read(&Source::open(path)?)?));
        let mut all = Self { is_listed: !paths.is_empty(), ..Self::default() };
        for path in paths {
            let Ok(entries) = path.read_dir() else {
                all.parts.push(read(path)?);
                continue;
            };
            let mut files: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
            files.retain(|file| ["bsd", "bsdl", "bsm"].contains(&extension(file).as_str()));
            files.sort();
            if files.is_empty() {
                return Err(Diagnostic::new("the folder holds no .bsd, .bsdl or .bsm file")
                    .in_file(path.display()));
            }
            all.is_listed = false;
            files.iter().for_each(|file| {
                read(file)
                    .map_or_else(|error| all.warnings.push(error), |part| all.parts.push(part))
            });
        }
        Ok(all)
    }
}

#[derive(Clone, Debug)]
pub struct Found {
    /// None for a device that resets to BYPASS.
    pub idcode: Option<u32>,
    pub instruction_length: Option<usize>,
    /// The descriptions that fit it.
    pub parts: Vec<(PathBuf, Part)>,
}

#[derive(Clone, Debug)]
pub struct Chain {
    pub devices: Vec<Found>,
    pub instruction_length: usize,
}

fn dead(sign: &str, causes: &str) -> Diagnostic {
    Diagnostic::new(format!("the chain is dead: {sign}")).with_help(format!("most likely {causes}"))
}

/// The IDCODEs from TDO, out of what a reset chain gave while ones went in.
fn idcodes(mut read: &Slice) -> Result<Vec<Option<u32>>> {
    if read.not_any() {
        return Err(dead("TDO is always 0", "the board has no power, or TDO is shorted to ground"));
    }
    let mut idcodes = Vec::new();
    while read.len() >= 32 && !read[..32].all() {
        idcodes.push(read[0].then(|| bits::value(&read[..32]) as u32));
        read = &read[if read[0] { 32 } else { 1 }..];
    }
    if read.len() < 32 || idcodes.len() > MOST_DEVICES {
        let answered = listed(idcodes.iter().flatten().map(|it| format!("{it:#010x}")));
        let sign = if answered.is_empty() {
            "what goes in at TDI never comes out".into()
        } else {
            format!("what goes in at TDI never comes out, though {answered} answers")
        };
        return Err(dead(
            &sign,
            "the link before the last device that answers is broken or low, or TCK is too fast",
        ));
    }
    Ok(idcodes)
}

/// Each way to cut what the instruction registers captured into devices, from TDO, up to two. A
/// device captures 1 and then 0.
fn splits(captured: &Slice, known: &[Option<usize>]) -> Vec<Vec<usize>> {
    let mut ways = vec![Vec::new(); captured.len() + 1];
    ways[0].push(Vec::new());
    for known in known {
        let mut next = vec![Vec::new(); captured.len() + 1];
        for start in (0..captured.len().saturating_sub(1))
            .filter(|&at| known.is_some() || captured[at] && !captured[at + 1])
        {
            for length in known
                .map_or(2..=captured.len(), |it| it..=it)
                .take_while(|it| start + it <= captured.len())
            {
                let room = 2 - next[start + length].len();
                next[start + length]
                    .extend(ways[start].iter().take(room).map(|way| [way, &[length][..]].concat()));
            }
        }
        ways = next;
    }
    ways.pop().unwrap_or_default()
}

impl Chain {
    /// From its BSDL files in order, with no cable.
    pub fn listed(files: &[PathBuf]) -> Result<Self> {
        let found = |file: &PathBuf| {
            let part = bsdl::read(&Source::open(file)?)?;
            let idcode = part.idcodes.first().map(|it| bits::value(&it.bits()) as u32);
            Ok(Found {
                idcode,
                instruction_length: Some(part.instruction_length),
                parts: vec![(file.clone(), part)],
            })
        };
        let devices = files.iter().map(found).collect::<Result<Vec<_>>>()?;
        Ok(Self {
            instruction_length: devices.iter().flat_map(|it| it.instruction_length).sum(),
            devices,
        })
    }

    /// A chain that does not fit the files that were listed for it is an error.
    pub fn find(cable: &mut dyn Cable, catalogue: &Catalogue) -> Result<Self> {
        let (ones, told) = (Bits::repeat(true, MOST_INSTRUCTION_BITS), cable.instruction_lengths());
        let read = cable.run(&[
            Op::Trst(false),
            Op::Reset,
            Register::Data.scan(Bits::repeat(true, 32 * (MOST_DEVICES + 1)), true),
            Register::Instruction.scan(joined(&[&ones, &bits::of(0, 1), &ones]), true),
            Op::Reset,
        ])?;
        let idcodes = idcodes(read[0].as_deref().unwrap_or_default())?;
        let length = read[1].as_ref().map(|read| read[MOST_INSTRUCTION_BITS..].first_zero());
        let total = match (idcodes.len(), length, &told) {
            (0, Some(Some(0)), _) => {
                return Err(dead(
                    "TDO follows TDI at once",
                    "they are shorted, or no device is between them",
                ));
            }
            (0, ..) => {
                return Err(dead(
                    "TDO is always 1",
                    "TDO, TCK or TMS is not connected, TRST is low, or a part needs its compliance pins held",
                ));
            }
            (_, Some(Some(length)), _) => length,
            (count, None, Some(told)) if told.len() == count => told.iter().sum(),
            (count, None, _) => {
                return Err(Diagnostic::new(format!(
                    "the chain has {}, and OpenOCD was told of another number",
                    counted(count, "device")
                )));
            }
            _ => {
                return Err(dead(
                    "devices answer, but what goes in at TDI never comes out",
                    "TDI is not connected, or a link between two devices is open",
                ));
            }
        };
        let fits = |part: &Part, idcode: Option<u32>| {
            idcode.map_or(part.idcodes.is_empty(), |it| {
                part.idcodes.iter().any(|own| own.matches(&bits::of(it.into(), 32)))
            })
        };
        let is_in_order = catalogue.is_listed && catalogue.parts.len() == idcodes.len();
        let found = |(place, idcode): (usize, Option<u32>)| {
            let parts =
                if is_in_order { &catalogue.parts[place..=place] } else { &catalogue.parts[..] };
            let parts: Vec<_> = parts
                .iter()
                .filter(|it| (is_in_order || idcode.is_some()) && fits(&it.1, idcode))
                .cloned()
                .collect();
            let agreed = parts
                .first()
                .map(|it| it.1.instruction_length)
                .filter(|&it| parts.iter().all(|part| part.1.instruction_length == it));
            Found {
                idcode,
                instruction_length: agreed.or(told.as_ref().map(|told| told[place])),
                parts,
            }
        };
        let mut chain = Self {
            devices: idcodes.into_iter().rev().enumerate().map(found).collect(),
            instruction_length: total,
        };
        for (place, (file, part)) in
            catalogue.parts.iter().enumerate().filter(|_| catalogue.is_listed)
        {
            let devices =
                if is_in_order { &chain.devices[place..=place] } else { &chain.devices[..] };
            if !devices.iter().any(|device| device.parts.iter().any(|it| it.0 == *file)) {
                let answers =
                    listed(devices.iter().map(|it| {
                        it.idcode.map_or("no IDCODE".into(), |it| format!("{it:#010x}"))
                    }));
                let own = part.idcodes.first().map_or("no IDCODE".into(), |it| {
                    format!("the IDCODE {:#010x}", bits::value(&it.bits()))
                });
                return Err(Diagnostic::new(format!(
                    "{} has {own}, but the chain answers with {answers}",
                    part.entity
                ))
                .in_file(file.display())
                .with_help("list the files from TDI to TDO, or give their folder"));
            }
        }
        let known: Vec<_> =
            chain.devices.iter().rev().map(|device| device.instruction_length).collect();
        match &splits(
            &read[1].clone().unwrap_or_else(|| Bits::repeat(false, total))[..total],
            &known,
        )[..]
        {
            [] if known.iter().any(Option::is_some) => {
                return Err(Diagnostic::new(format!(
                    "the chain's instructions have {total} bits, which does not fit its descriptions"
                )));
            }
            [only] => chain
                .devices
                .iter_mut()
                .rev()
                .zip(only)
                .for_each(|(device, &length)| device.instruction_length = Some(length)),
            _ => {}
        }
        Ok(chain)
    }

    /// Like `device 1 (EP4CE6E22)`.
    pub fn name(&self, place: usize) -> String {
        match &self.devices[place] {
            Found { parts, .. } if parts.len() == 1 => {
                format!("device {place} ({})", parts[0].1.entity)
            }
            Found { idcode: Some(idcode), .. } => format!("device {place} ({idcode:#010x})"),
            _ => format!("device {place}"),
        }
    }

    /// The device of a number from 0 at TDI, or of an entity. Without either, the only one that `suits`.
    pub fn choose(&self, wanted: Option<&str>, suits: impl Fn(&Found) -> bool) -> Result<usize> {
        let is_meant = |&place: &usize| match (wanted, &self.devices[place]) {
            (Some(name), device) => {
                name.parse() == Ok(place)
                    || device.parts.iter().any(|it| it.1.entity.eq_ignore_ascii_case(name))
            }
            (None, device) => self.devices.len() == 1 || suits(device),
        };
        match Vec::from_iter((0..self.devices.len()).filter(is_meant))[..] {
            [only] => Ok(only),
            _ => Err(Diagnostic::new(format!(
                "which device is meant? The chain has {}",
                listed((0..self.devices.len()).map(|it| self.name(it)))
            ))
            .with_help("give its number as --device")),
        }
    }

    /// The one description of a device.
    pub fn part(&self, place: usize) -> Result<&Part> {
        match &self.devices[place].parts[..] {
            [(_, part)] => Ok(part),
            [] => Err(Diagnostic::new(format!("no BSDL file fits {}", self.name(place)))
                .with_help("give it as --bsdl")),
            several => Err(Diagnostic::new(format!(
                "several BSDL files fit {}: {}",
                self.name(place),
                listed(several.iter().map(|it| it.0.display()))
            ))
            .with_help("packages differ in their pins, so give only the right file")),
        }
    }

    /// What puts every other device in BYPASS.
    pub fn padding(&self, place: usize) -> Result<Padding> {
        let bits = |devices: &[Found]| {
            devices.iter().map(|device| device.instruction_length).sum::<Option<usize>>()
        };
        let (nearer_tdi, nearer_tdo) = (&self.devices[..place], &self.devices[place + 1..]);
        let rest = |other: Option<usize>| {
            self.instruction_length.checked_sub(other? + self.devices[place].instruction_length?)
        };
        let lengths = bits(nearer_tdo)
            .or(rest(bits(nearer_tdi)))
            .zip(bits(nearer_tdi).or(rest(bits(nearer_tdo))));
        let lengths = lengths.ok_or_else(|| {
            Diagnostic::new("the lengths of the other devices' instructions cannot be told")
                .with_help("give their BSDL files")
        })?;
        let sides = [nearer_tdo, nearer_tdi];
        let in_reset = sides.map(|side| side.iter().map(|it| it.idcode.map_or(1, |_| 32)).sum());
        Ok(Padding([lengths.into(), sides.map(<[_]>::len), in_reset]))
    }
}
