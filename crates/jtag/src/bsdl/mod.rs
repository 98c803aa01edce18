//! The Boundary-Scan Description Language, from its 1990 draft to 2013, with the 1149.6 and 1532
//! extensions. Names keep their letter case, and are compared without it.

mod own;
mod read;
mod strings;
mod tokens;
mod write;

use std::fmt;

use rustc_hash::{FxHashMap, FxHashSet};

pub use own::{of_pld, of_tap};
pub use read::read;
pub use write::write;

use crate::Bits;

/// Bits of which some may be X, from the one nearest TDO.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern(pub Vec<Option<bool>>);

impl Pattern {
    pub fn of(value: u32, length: usize) -> Self {
        Self(crate::bits::of(value.into(), length).into_iter().map(Some).collect())
    }

    pub fn matches(&self, bits: &crate::bits::Slice) -> bool {
        self.0.len() == bits.len()
            && self.0.iter().zip(bits).all(|(own, bit)| own.is_none_or(|it| it == *bit))
    }

    /// With 0 for X.
    pub fn bits(&self) -> Bits {
        self.0.iter().map(|&bit| bit == Some(true)).collect()
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&String::from_iter(
            self.0.iter().rev().map(|bit| bit.map_or('X', |it| if it { '1' } else { '0' })),
        ))
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Port {
    pub name: String,
    /// `in`, `out`, `inout`, `buffer`, `linkage`, or since 2013 one like `linkage_in`, `power_pos`
    /// or `vref_in`.
    pub mode: &'static str,
    /// From its left index to its right.
    pub range: Option<[u32; 2]>,
}

impl Port {
    /// It is a supply, a reference, or any other pin that boundary scan leaves alone.
    pub fn is_linkage(&self) -> bool {
        !matches!(self.mode, "in" | "out" | "inout" | "buffer")
    }

    pub fn width(&self) -> usize {
        self.range.map_or(1, |[left, right]| left.abs_diff(right) as usize + 1)
    }

    /// `A`, or `A(3)` and so on from the left.
    pub fn bits(&self) -> Vec<String> {
        let Some([left, right]) = self.range else { return vec![self.name.clone()] };
        let index = |step| if left <= right { left + step } else { left - step };
        (0..=left.abs_diff(right)).map(|step| format!("{}({})", self.name, index(step))).collect()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    Input,
    Clock,
    ObserveOnly,
    Output2,
    Output3,
    Bidir,
    Control,
    ControlR,
    Internal,
}

impl Function {
    const NAMES: [(Self, &str); 9] = [
        (Self::Input, "input"),
        (Self::Clock, "clock"),
        (Self::ObserveOnly, "observe_only"),
        (Self::Output2, "output2"),
        (Self::Output3, "output3"),
        (Self::Bidir, "bidir"),
        (Self::Control, "control"),
        (Self::ControlR, "controlr"),
        (Self::Internal, "internal"),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].1
    }

    fn reads_pin(self) -> bool {
        matches!(self, Self::Input | Self::Clock | Self::ObserveOnly | Self::Bidir)
    }

    pub fn drives_pin(self) -> bool {
        matches!(self, Self::Output2 | Self::Output3 | Self::Bidir)
    }
}

/// One function of a boundary cell. A merged cell has two, with the same number.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cell {
    /// From TDO.
    pub number: usize,
    /// Like `BC_1`.
    pub kind: String,
    /// As [`Port::bits`] spells it.
    pub pin: Option<String>,
    pub function: Function,
    pub safe: Option<bool>,
    pub control: Option<Control>,
    /// Since 2013, what an input does when nothing drives it, like `PULL1` or `OPENX`.
    pub input: Option<&'static str>,
}

impl Cell {
    /// A cell that expects a value captures the verdict of a detector on its pin, not the level.
    pub fn reads_pin(&self) -> bool {
        self.function.reads_pin() && !self.input.is_some_and(|it| it.starts_with("EXPECT"))
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Control {
    pub cell: usize,
    /// The value that turns the driver off.
    pub off: bool,
    /// What the pin then does, like `Z` or `PULL0`.
    pub result: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Instruction {
    pub name: String,
    pub opcodes: Vec<Pattern>,
    /// The register that it selects, and its length where that is not a standard one's. That is 0
    /// if other attributes give it.
    pub register: Option<(String, Option<usize>)>,
    pub is_private: bool,
}

/// A package, and each port's pins in it.
pub type PinMap = (String, Vec<(String, Vec<String>)>);

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Part {
    pub entity: String,
    /// Like `STD_1149_1_2001`.
    pub packages: Vec<String>,
    pub ports: Vec<Port>,
    pub default_pin_map: String,
    pub pin_maps: Vec<PinMap>,
    /// The ports for TCK, TMS, TDI, TRST and TDO.
    pub tap: [Option<String>; 5],
    /// The highest rate of TCK in hertz, and whether it may stop at either level.
    pub clock: (f64, bool),
    pub instruction_length: usize,
    pub instructions: Vec<Instruction>,
    pub instruction_capture: Vec<Pattern>,
    pub idcodes: Vec<Pattern>,
    pub usercodes: Vec<Pattern>,
    pub boundary_length: usize,
    pub cells: Vec<Cell>,
    /// For a register of segments, its length with all of them. It then has no cells here, and
    /// `boundary_length` is its length after a reset.
    pub assembled_length: Option<usize>,
    /// The pins that must be held for the TAP to work, and each way to hold them.
    pub compliance: (Vec<String>, Vec<Pattern>),
    /// Whether it is of current, the pin that has the cells, and its other leg.
    pub differential: Vec<(bool, String, String)>,
    /// Those that only a pin map names. They are among the ports, as linkage.
    pub undeclared_ports: Vec<String>,
    pub design_warning: Option<String>,
    /// Every other attribute of the entity that is text, with the extensions' among them.
    pub others: Vec<(String, String)>,
}

/// What a pin map gives a port that has no pin of the package.
const NO_PIN: [&str; 3] = ["OPEN", "TIE0", "TIE1"];

const TAP_ATTRIBUTES: [&str; 5] =
    ["TAP_SCAN_CLOCK", "TAP_SCAN_MODE", "TAP_SCAN_IN", "TAP_SCAN_RESET", "TAP_SCAN_OUT"];

impl Part {
    pub fn instruction(&self, name: &str) -> Option<&Instruction> {
        self.instructions.iter().find(|it| it.name.eq_ignore_ascii_case(name))
    }

    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.others.iter().find(|it| it.0.eq_ignore_ascii_case(name)).map(|it| it.1.as_str())
    }

    /// Each port bit and its package pin, by a pin map or else the default one.
    fn mapped_bits(&self, map: Option<&str>) -> Vec<(String, &str)> {
        let named = self
            .pin_maps
            .iter()
            .find(|it| it.0.eq_ignore_ascii_case(map.unwrap_or(&self.default_pin_map)));
        let only = self.pin_maps.first().filter(|_| self.pin_maps.len() == 1 && map.is_none());
        let mut pins = Vec::new();
        for (name, numbers) in named.or(only).map_or(&[][..], |map| &map.1) {
            let bits = self.ports.iter().filter(|port| port.name == *name).flat_map(Port::bits);
            pins.extend(bits.zip(numbers.iter().map(String::as_str)));
        }
        pins
    }

    /// The same, less the ports that have no pin.
    pub fn package_pins(&self, map: Option<&str>) -> Vec<(String, &str)> {
        let mut pins = self.mapped_bits(map);
        pins.retain(|(_, pin)| !NO_PIN.iter().any(|word| word.eq_ignore_ascii_case(pin)));
        pins
    }

    /// The port bits that some package ties to a supply inside.
    pub fn tied_bits(&self) -> Vec<String> {
        let is_tie = |pin: &str| NO_PIN[1..].iter().any(|word| word.eq_ignore_ascii_case(pin));
        let has_tie = |map: &&PinMap| map.1.iter().flat_map(|it| &it.1).any(|pin| is_tie(pin));
        let bits =
            self.pin_maps.iter().filter(has_tie).flat_map(|it| self.mapped_bits(Some(&it.0)));
        bits.filter(|(_, pin)| is_tie(pin)).map(|(bit, _)| bit).collect()
    }

    /// Why its pins must not be driven, if so.
    pub fn obstacle(&self) -> Option<String> {
        let is_2013 = self.packages.iter().any(|package| package == "STD_1149_1_2013");
        let mut set_up = ["INIT_SETUP", "INIT_SETUP_CLAMP", "INIT_RUN"].into_iter();
        if self.assembled_length.is_some() {
            return Some(
                "its boundary register is made of segments, which we do not select".into(),
            );
        }
        if let Some(name) = set_up.find(|name| is_2013 && self.instruction(name).is_some()) {
            return Some(format!("they must first be set up by {name}, which we do not run"));
        }
        let tied = FxHashSet::from_iter(self.tied_bits());
        let mut users = FxHashMap::<usize, usize>::default();
        let controls = self.cells.iter().filter_map(|cell| cell.control.as_ref());
        controls.for_each(|control| *users.entry(control.cell).or_default() += 1);
        let is_bound = |cell: &&Cell| {
            cell.function.drives_pin() && cell.control.as_ref().is_none_or(|it| users[&it.cell] > 1)
        };
        let mut pins = self.cells.iter().filter(is_bound).filter_map(|cell| cell.pin.as_ref());
        let pin = pins.find(|&pin| tied.contains(pin))?;
        Some(format!("`{pin}` is tied inside the package, and its driver has no enable of its own"))
    }

    /// What its user must know before scanning it.
    pub fn cautions(&self) -> Vec<String> {
        let (pins, patterns) = &self.compliance;
        let way = |pattern: &Pattern| {
            let levels = pins.iter().zip(pattern.0.iter().rev());
            Vec::from_iter(
                levels.filter_map(|(pin, level)| Some(format!("{pin}={}", u8::from((*level)?)))),
            )
            .join(" ")
        };
        let ways = Vec::from_iter(patterns.iter().map(way)).join(", or ");
        let compliance = (!ways.is_empty())
            .then(|| format!("{} scans as described only while {ways}", self.entity));
        let warning = self.design_warning.as_ref().map(|text| {
            format!("{} warns: {}", self.entity, Vec::from_iter(text.split_whitespace()).join(" "))
        });
        let undeclared = self.undeclared_ports.iter().map(|name| {
            format!(
                "{} gives pins to `{name}`, which is no port; they are taken as linkage",
                self.entity
            )
        });
        let obstacle =
            self.obstacle().map(|why| format!("the pins of {} are not driven: {why}", self.entity));
        compliance.into_iter().chain(warning).chain(undeclared).chain(obstacle).collect()
    }
}
