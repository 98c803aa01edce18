//! The comment that says how a file's patterns are compressed. STIL has no word for it.

use super::{escaped, unquoted};
use crate::Access;

const OPENING: &str = "// Sensitize compression:";
/// It comes right after the header.
const MOST_LINES: usize = 32;

#[derive(Clone, Debug)]
pub struct Compressed {
    pub line: usize,
    pub shifts: usize,
    pub fingerprint: u32,
    pub enable: String,
}

impl Compressed {
    pub fn comment(access: &Access) -> Option<String> {
        let compression = access.compression.as_ref()?;
        let (shifts, hardware) = (compression.shifts, compression.fingerprint(access));
        let enable = escaped(&access.ports[compression.enable].name);
        Some(format!("{OPENING} {shifts} shifts, hardware {hardware:08x}, enable \"{enable}\""))
    }

    /// Fails with the line of a comment that is damaged.
    pub fn find(text: &str) -> Result<Option<Self>, usize> {
        let mut lines = text.lines().take(MOST_LINES).zip(1..);
        let is_ours = |text: &str| text.split_whitespace().take(3).eq(OPENING.split(' '));
        let found = lines
            .find(|it| is_ours(it.0))
            .and_then(|(text, line)| Some((text.trim().split_once(':')?.1, line)));
        found.map(|(text, line)| Self::read(text, line).ok_or(line)).transpose()
    }

    fn read(text: &str, line: usize) -> Option<Self> {
        let (numbers, enable) = text.strip_suffix('"')?.split_once('"')?;
        let [shifts, "shifts,", "hardware", hardware, "enable"] =
            Vec::from_iter(numbers.split_whitespace())[..]
        else {
            return None;
        };
        let fingerprint = u32::from_str_radix(hardware.strip_suffix(',')?, 16).ok()?;
        Some(Self { line, shifts: shifts.parse().ok()?, fingerprint, enable: unquoted(enable) })
    }

    /// Why the patterns do not suit a design, if they do not.
    pub fn misfit(&self, access: &Access) -> Option<String> {
        let cause = match &access.compression {
            None => {
                return Some(
                    "these patterns are compressed, and the design's test has no decompressor"
                        .into(),
                );
            }
            Some(it) if it.shifts != self.shifts => {
                format!("each has {} shifts, and the design takes {}", self.shifts, it.shifts)
            }
            Some(it) if it.fingerprint(access) != self.fingerprint => {
                "its decompressor or its compactor differs".into()
            }
            Some(_) => return None,
        };
        Some(format!("these patterns were made for other hardware: {cause}"))
    }
}
