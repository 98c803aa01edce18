//! Programs as ELF, Intel HEX or raw files.

use std::path::Path;

use ihex::Record;
use object::Endianness;
use object::elf::{EM_ARM, FileHeader32, PT_LOAD};
use object::read::elf::{FileHeader, ProgramHeader};
use sensitize_text::{Diagnostic, Source, extension, read_bytes};

type Result<T, E = Diagnostic> = std::result::Result<T, E>;

#[derive(Clone, Debug, Default)]
pub struct Image {
    pub file: String,
    /// In order of address. None is empty, and none touches another.
    pub segments: Vec<(u32, Vec<u8>)>,
    /// Its lowest bit says Thumb.
    pub entry: Option<u32>,
    /// Only ELF tells.
    pub is_big_endian: Option<bool>,
    /// The first address past all that it uses, with its zeroed data.
    pub end: u32,
    /// Where an ELF file's segments are when it runs, and their sizes then.
    pub in_use: Vec<(u32, u32)>,
}

impl Image {
    /// A raw file goes to `address`, or else to 0.
    pub fn read(path: &Path, address: Option<u32>) -> Result<Self> {
        let (bytes, file) = (read_bytes(path)?, path.display().to_string());
        let start = String::from_iter(
            bytes.iter().take(40).filter(|it| it.is_ascii_graphic()).map(|&it| it as char),
        );
        let looks_hex = start
            .strip_prefix(':')
            .is_some_and(|it| it.len() >= 10 && it[..10].bytes().all(|it| it.is_ascii_hexdigit()));
        let is_hex = ["hex", "ihex", "ihx"].contains(&extension(path).as_str()) || looks_hex;
        let is_elf =
            bytes.starts_with(b"\x7fELF") || ["elf", "axf"].contains(&extension(path).as_str());
        let image = match address {
            Some(_) if is_elf || is_hex => {
                Err(Diagnostic::new("only a raw image takes an address"))
            }
            _ if is_elf => elf(&bytes).map_err(Diagnostic::new),
            _ if is_hex => Ok(hex(&Source::from_bytes(&file, bytes)?)?),
            _ => Ok(Self {
                segments: vec![(address.unwrap_or(0), bytes)],
                entry: address,
                ..Self::default()
            }),
        };
        let mut image = image.and_then(Self::tidied).map_err(|error| error.in_file(&file))?;
        image.file = file;
        Ok(image)
    }

    /// Sorts and joins the segments.
    pub fn tidied(mut self) -> Result<Self> {
        let mut pieces = std::mem::take(&mut self.segments);
        pieces.sort_by_key(|it| it.0);
        let mut end = 0;
        for (address, bytes) in pieces.into_iter().filter(|it| !it.1.is_empty()) {
            let before = std::mem::replace(&mut end, u64::from(address) + bytes.len() as u64);
            match self.segments.last_mut() {
                _ if end > 1 << 32 => return Err(Diagnostic::new("it runs past the last address")),
                Some(_) if before > u64::from(address) => {
                    return Err(Diagnostic::new(format!(
                        "it gives the address {address:#x} twice"
                    )));
                }
                Some(last) if before == u64::from(address) => last.1.extend(bytes),
                _ => self.segments.push((address, bytes)),
            }
        }
        self.end = self.end.max(end as u32);
        if self.segments.is_empty() {
            Err(Diagnostic::new("it holds nothing to load"))
        } else {
            Ok(self)
        }
    }

    pub fn size(&self) -> usize {
        self.segments.iter().map(|it| it.1.len()).sum()
    }

    pub fn check_byte_order(&self, is_big_endian: bool) -> Result<()> {
        if self.is_big_endian == Some(!is_big_endian) {
            let [own, other] = if is_big_endian { ["little", "big"] } else { ["big", "little"] };
            return Err(Diagnostic::new(format!(
                "it is {own}-endian, and the core {other}-endian"
            ))
            .in_file(&self.file));
        }
        Ok(())
    }

    pub fn as_hex(&self) -> String {
        let mut records = Vec::new();
        for (start, bytes) in &self.segments {
            for (address, value) in (*start..=u32::MAX).step_by(16).zip(bytes.chunks(16)) {
                records.push(Record::ExtendedLinearAddress((address >> 16) as u16));
                records.push(Record::Data { offset: address as u16, value: value.into() });
            }
        }
        records.push(Record::EndOfFile);
        records.iter().flat_map(Record::to_record_string).map(|line| line + "\n").collect()
    }
}

/// By the addresses at which it is loaded, not those at which it runs.
fn elf(bytes: &[u8]) -> Result<Image, String> {
    let broken = |error: object::Error| format!("it is no sound 32-bit ELF file: {error}");
    let header = FileHeader32::<Endianness>::parse(bytes).map_err(broken)?;
    let order = header.endian().map_err(broken)?;
    if header.e_machine(order) != EM_ARM {
        return Err("it is not for an ARM".into());
    }
    let (entry, is_big_endian) = (Some(header.e_entry(order)), Some(header.is_big_endian()));
    let mut image = Image { entry, is_big_endian, ..Image::default() };
    for part in header
        .program_headers(order, bytes)
        .map_err(broken)?
        .iter()
        .filter(|it| it.p_type(order) == PT_LOAD)
    {
        let data = part.data(order, bytes).map_err(|()| "it ends in the middle of a segment")?;
        if image.size() + data.len() > 2 * bytes.len() {
            return Err("its segments repeat each other".into());
        }
        image.segments.push((part.p_paddr(order), data.into()));
        image.in_use.push((part.p_vaddr(order), part.p_memsz(order)));
        image.end = image.end.max(part.p_vaddr(order).saturating_add(part.p_memsz(order)));
    }
    Ok(image)
}

fn hex(source: &Source) -> Result<Image> {
    let (mut image, mut base) = (Image::default(), 0u32);
    for line in source.text().lines().map(str::trim).filter(|it| !it.is_empty()) {
        match Record::from_record_string(line)
            .map_err(|error| source.error_at(line, error.to_string()))?
        {
            Record::Data { offset, value } => {
                image.segments.push((base.wrapping_add(offset.into()), value))
            }
            Record::ExtendedSegmentAddress(segment) => base = u32::from(segment) << 4,
            Record::ExtendedLinearAddress(high) => base = u32::from(high) << 16,
            Record::StartSegmentAddress { cs, ip } => {
                image.entry = Some((u32::from(cs) << 4) + u32::from(ip))
            }
            Record::StartLinearAddress(entry) => image.entry = Some(entry),
            Record::EndOfFile => return Ok(image),
        }
    }
    Err(Diagnostic::new("it has no end record, so it may be cut short").in_file(source.name()))
}
