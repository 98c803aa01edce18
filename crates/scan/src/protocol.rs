//! How to operate a scanned design, by name: `protocol.toml`.

use std::collections::BTreeMap;
use std::io::{self, Write};

use sensitize_blocks::tap::Framing;
use sensitize_text::{FORMAT, Result, Source};
use serde::{Deserialize, Serialize};

/// Values by the name of a port bit.
pub type Levels = BTreeMap<String, bool>;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Protocol {
    /// What pins keep in capture, and in shift unless `shift` or `reset` says otherwise.
    #[serde(with = "bits")]
    pub hold: Levels,
    /// What pins such as scan enables take while the chains shift.
    #[serde(with = "bits")]
    pub shift: Levels,
    /// The value at which each asynchronous reset is off, as it is while the chains shift.
    #[serde(with = "bits")]
    pub reset: Levels,
    #[serde(rename = "clock")]
    pub clocks: Vec<ClockSpec>,
    #[serde(rename = "chain")]
    pub chains: Vec<ChainSpec>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub compression: Option<CompressionSpec>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tap: Option<TapSpec>,
}

/// The chains are the bypass. The decompressor and the compactor are worked out from the netlist.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CompressionSpec {
    /// The pin that is 1 while a compressed pattern shifts, and else 0.
    pub enable: String,
    /// Of each compressed pattern. The default suits the decompressor.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shifts: Option<usize>,
}

/// How the chains are reached through a TAP. From TDO, its register has a spare bit and a chain, from
/// the last chain to the first, and then the boundary cells.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TapSpec {
    pub idcode: u32,
    pub instruction_length: u8,
    /// The instruction that selects that register.
    pub instruction: u32,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stream: Option<StreamSpec>,
    /// The boundary cell of each port. That of a clock says whether it pulses in capture.
    pub inputs: BTreeMap<String, u32>,
    pub outputs: BTreeMap<String, u32>,
    pub enables: BTreeMap<String, u32>,
}

/// How compressed patterns go through a TAP.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StreamSpec {
    pub instruction: u32,
    pub mode: Framing,
    /// As its counter was built for.
    pub shifts: usize,
}

/// A pin that rests at `off` and is pulsed: in every shift cycle, and in capture as patterns say.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ClockSpec {
    pub pin: String,
    #[serde(default, with = "bit")]
    pub off: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ChainSpec {
    pub scan_in: String,
    pub scan_out: String,
    /// Instance paths from scan-in to scan-out. Where given, tracing must find just these.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cells: Vec<String>,
}

impl Protocol {
    pub fn read(source: &Source) -> Result<Self> {
        source.toml()
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let body = toml::to_string_pretty(self).map_err(io::Error::other)?;
        write!(out, "# sensitize protocol\nformat = {FORMAT}\n\n{body}")
    }
}

/// A level is written as 0 or 1.
#[derive(Serialize, Deserialize)]
#[serde(try_from = "i64")]
struct Bit(u8);

impl TryFrom<i64> for Bit {
    type Error = &'static str;
    fn try_from(value: i64) -> std::result::Result<Self, Self::Error> {
        u8::try_from(value).ok().filter(|&value| value < 2).map(Self).ok_or("expected 0 or 1")
    }
}

mod bit {
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(value: &bool, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_u8((*value).into())
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<bool, D::Error> {
        Ok(super::Bit::deserialize(from)?.0 == 1)
    }
}

mod bits {
    use serde::{Deserialize, Deserializer, Serializer};

    use super::{BTreeMap, Bit, Levels};

    pub fn serialize<S: Serializer>(levels: &Levels, to: S) -> Result<S::Ok, S::Error> {
        to.collect_map(levels.iter().map(|(pin, &value)| (pin, u8::from(value))))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Levels, D::Error> {
        let bits = BTreeMap::<String, Bit>::deserialize(from)?;
        Ok(bits.into_iter().map(|(pin, bit)| (pin, bit.0 == 1)).collect())
    }
}
