//! Drive strengths (IEEE 1364-2005, 7.9 to 7.12).

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Level {
    HighZ,
    Small,
    Medium,
    Weak,
    Pull,
    Strong,
    Supply,
}

impl Level {
    /// The level of a keyword such as `weak1`, and the value that it is for.
    pub fn from_keyword(keyword: &str) -> Option<(Self, bool)> {
        let level = match keyword.strip_suffix(['0', '1'])? {
            "supply" => Self::Supply,
            "strong" => Self::Strong,
            "pull" => Self::Pull,
            "weak" => Self::Weak,
            "highz" => Self::HighZ,
            _ => return None,
        };
        Some((level, keyword.ends_with('1')))
    }

    /// What is left of it behind a switch.
    pub fn passed(self, is_resistive: bool) -> Self {
        match self {
            _ if !is_resistive => self.min(Self::Strong),
            Self::Supply | Self::Strong => Self::Pull,
            Self::Pull => Self::Weak,
            Self::Weak => Self::Medium,
            Self::Medium | Self::Small => Self::Small,
            Self::HighZ => Self::HighZ,
        }
    }

    /// A netlist knows drivers, and pulls that give way to them. This says which one it is.
    pub fn is_driver(self) -> bool {
        self >= Self::Strong
    }
}

/// The levels at which a driver gives 0 and 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Strength(pub [Level; 2]);

impl Strength {
    pub const STRONG: Self = Self([Level::Strong; 2]);
    pub const PULL: Self = Self([Level::Pull; 2]);
    pub const SUPPLY: Self = Self([Level::Supply; 2]);
}
