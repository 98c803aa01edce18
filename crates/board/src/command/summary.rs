//! A board's coverage and findings, by name.

use std::fmt;
use std::path::Path;

use crate::devices::Device;
use crate::dialogue::Dialogue;
use crate::shape::{BACK, FRONT};
use crate::{Board, Circuit, Finding, Kind, Net, Plan, coverage, nearness};
use serde::Serialize;

use super::{BoardOptions, Method, Wiring};

/// What `board generate` and `board test` print with `--json`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct BoardSummary {
    /// The file's name.
    pub board: String,
    /// What the test is certain to find.
    pub coverage: BoardCoverage,
    /// The reference of each TAP, from TDI to TDO.
    pub chain: Vec<String>,
    /// How the nets got their codes.
    pub method: Method,
    /// What that assumed.
    pub wiring: Wiring,
    /// The bits of a code.
    pub code_bits: usize,
    /// With those for further drivers and for pull resistors, but not the devices' scans.
    pub vectors: usize,
    /// The chance that the codes alone, as in the SVF file, would misname a board's short.
    pub misreading: Misreading,
    /// What the test takes for granted.
    pub cautions: Vec<String>,
    /// After a run, the faults.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub findings: Option<Vec<BoardFinding>>,
    /// After a run, the vectors that it added to settle them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub further_vectors: Option<usize>,
    /// After a run, what a fault kept from being tested.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub skipped: Vec<String>,
    /// After a guided run, the LEDs and buttons that were judged.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub guided: Vec<String>,
    /// After a run on the virtual board, the drivers that met.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub contention: Vec<String>,
    /// The parts without BSDL that are understood.
    pub devices: Vec<BoardDevice>,
    /// Every net of the board, in order of name.
    pub nets: Vec<NetCoverage>,
}

/// Counts over the nets and the scan pins that lead to another fitted pad.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct BoardCoverage {
    /// All such nets, supplies among them.
    pub wired_nets: usize,
    /// Those that are covered for shorts.
    pub shorts: usize,
    /// And for being stuck.
    pub stuck: usize,
    /// All such scan pins.
    pub wired_pins: usize,
    /// Those at which an open is found.
    pub opens: usize,
    /// The joints of other pins at which one is found too.
    pub other_opens: usize,
    /// The nets that lead nowhere, and are counted in none of the above.
    pub unconnected: usize,
    /// Those of them that are covered for shorts.
    pub unconnected_shorts: usize,
}

impl BoardCoverage {
    fn new(circuit: &Circuit, nets: &[coverage::NetCoverage]) -> Self {
        let count = |is_wired: bool, is_counted: &dyn Fn(&coverage::NetCoverage) -> bool| {
            let own =
                nets.iter().enumerate().filter(|it| circuit.wiring.is_wired(it.0) == is_wired);
            own.filter(|it| is_counted(it.1)).count()
        };
        let wired = circuit.pins.iter().filter_map(|pin| Some((pin.id, pin.net?)));
        let wired = wired.filter(|it| circuit.wiring.is_wired(it.1));
        let opens =
            wired.clone().filter(|&(id, net)| nets[net].pins.contains(&(id, Ok(())))).count();
        Self {
            wired_nets: count(true, &|_| true),
            shorts: count(true, &|it| it.short.is_ok()),
            stuck: count(true, &|it| it.stuck.is_ok()),
            wired_pins: wired.count(),
            opens,
            other_opens: nets.iter().flat_map(|it| &it.pins).filter(|it| it.1.is_ok()).count()
                - opens,
            unconnected: count(false, &|_| true),
            unconnected_shorts: count(false, &|it| it.short.is_ok()),
        }
    }

    /// Whether no short and no open is covered. Such a test passes no board.
    pub fn is_empty(&self) -> bool {
        self.shorts == 0 && self.opens == 0
    }
}

/// A part without BSDL that the test understands.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BoardDevice {
    /// Its reference.
    pub part: String,
    /// Like `sdram` or `spi-flash`.
    pub kind: String,
    /// The scans of its own test, or 0.
    pub scans: usize,
    /// If it has none, words to follow its name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub why_not: Option<String>,
}

/// Each is a chance for one board.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Misreading {
    /// Two shorted nets read as the code of a third.
    pub misjudged_pair: f64,
    /// Three read as the code of a fourth.
    pub misjudged_triple: f64,
    /// Two shorted pairs read alike.
    pub confused_pairs: f64,
    /// Any of these.
    pub total: f64,
}

/// A kind of fault that the test is certain to find on a net.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Covered {
    /// A short to any other such net that no resistor joins it to.
    Short,
    /// An open at any of its scan pins.
    Open,
    /// Being stuck at either level.
    Stuck,
}

/// What is tested of one net.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct NetCoverage {
    /// As in the file.
    pub name: String,
    /// What is certain to be found.
    pub covered: Vec<Covered>,
    /// For each other kind, words to follow the net's name.
    pub not_covered: std::collections::BTreeMap<Covered, String>,
    /// Whether it leads from one fitted pad to another.
    pub wired: bool,
    /// Whether any vector drives it.
    pub driven: bool,
    /// The parts that keep it undriven, because they are not understood or may drive it.
    pub blocked_by: Vec<String>,
    /// Its level in each of the first vectors.
    pub code: Option<String>,
    /// The nets that series resistors join it to.
    pub joined: Vec<String>,
    /// Those of fitted parts.
    pub pins: Vec<PinCoverage>,
}

/// Whether an open at one pin is found.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PinCoverage {
    /// Like `U3.A7`.
    pub name: String,
    /// Whether it is certain to be.
    pub open: bool,
    /// Otherwise, why not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub why_not: Option<String>,
}

/// A fault of the board.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct BoardFinding {
    /// `short`, `open`, `stuck0`, `stuck1` or `unexplained`.
    pub kind: &'static str,
    /// In order of name.
    pub nets: Vec<String>,
    /// For an open, the pins of which one is. For a stuck net or a short, those whose being open would look the same.
    pub pins: Vec<String>,
    /// For a short, where to look: the places that join all its nets most closely.
    pub closest: Vec<Closest>,
    /// What a device's test or a guided check saw, like `U2 does not toggle`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub symptom: Option<String>,
}

/// Where two nets come closest.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Closest {
    /// A pin of each, or `a track of NET`.
    pub between: [String; 2],
    /// In KiCad's millimetres.
    pub at: [f64; 2],
    /// From edge to edge, in millimetres.
    pub gap: f64,
    /// `front`, `back`, `both`, `inside`, or `apart` if they share no layer.
    pub side: &'static str,
}

impl BoardSummary {
    pub(super) fn new(plan: &Plan, file: &Path, options: &BoardOptions) -> Self {
        let (circuit, board, cost) = (&plan.circuit, &plan.circuit.board, plan.cost);
        let net = |(net, it): (Net, coverage::NetCoverage)| {
            let kinds =
                [(Covered::Short, it.short), (Covered::Open, it.open), (Covered::Stuck, it.stuck)];
            let line = circuit.line_of[net];
            let code = plan.rows.binary_search(&line).ok().map(|row| &plan.codes[row]);
            let joined = circuit.lines[line].nets.iter().filter(|&&other| other != net);
            let blockers = circuit.blockers(&circuit.lines[line]).into_iter();
            let pin = |(pin, open): (_, coverage::Covered)| PinCoverage {
                name: board.pin_name(pin),
                open: open.is_ok(),
                why_not: open.err(),
            };
            NetCoverage {
                name: board.nets[net].clone(),
                covered: kinds.iter().filter(|it| it.1.is_ok()).map(|it| it.0).collect(),
                not_covered: kinds.into_iter().filter_map(|it| Some((it.0, it.1.err()?))).collect(),
                wired: circuit.wiring.is_wired(net),
                driven: plan.is_driven(line) || plan.is_spoken_on(line),
                blocked_by: blockers.map(|part| board.parts[part].reference.clone()).collect(),
                code: code.map(|it| it.iter().map(|bit| if *bit { '1' } else { '0' }).collect()),
                joined: joined.map(|&other| board.nets[other].clone()).collect(),
                pins: it.pins.into_iter().map(pin).collect(),
            }
        };
        let device = |(device, dialogue): (&Device, &Result<Dialogue, String>)| BoardDevice {
            part: board.parts[device.part].reference.clone(),
            kind: device.kind.name.clone(),
            scans: dialogue.as_ref().map_or(0, Dialogue::scans),
            why_not: dialogue.as_ref().err().cloned(),
        };
        let (nets, mut cautions) = (coverage::of(plan), plan.cautions());
        let mut devices = Vec::from_iter(circuit.devices.iter().zip(&plan.dialogues).map(device));
        // The groups of one buffer mostly say the same.
        devices.dedup();
        let coverage = BoardCoverage::new(circuit, &nets);
        if coverage.is_empty() {
            cautions.insert(
                0,
                "The test covers no short and no open, so it passes no board. Give it facts."
                    .into(),
            );
        }
        Self {
            coverage,
            skipped: Vec::new(),
            guided: Vec::new(),
            contention: Vec::new(),
            devices,
            board: file.file_name().unwrap_or_default().to_string_lossy().into(),
            chain: circuit.chain.iter().map(|it| board.parts[it.part].reference.clone()).collect(),
            method: options.method,
            wiring: options.wiring,
            code_bits: plan.length(),
            vectors: plan.vector_count(),
            misreading: Misreading {
                misjudged_pair: cost.misjudged_pair,
                misjudged_triple: cost.misjudged_triple,
                confused_pairs: cost.confused_pairs,
                total: cost.total,
            },
            cautions,
            findings: None,
            further_vectors: None,
            nets: nets.into_iter().enumerate().map(net).collect(),
        }
    }

    /// Whether a run covered something, and found neither a fault nor contention.
    pub fn passes(&self) -> bool {
        self.findings.as_ref().is_some_and(Vec::is_empty)
            && self.contention.is_empty()
            && !self.coverage.is_empty()
    }

    /// How many nets have a kind covered, wired or not.
    pub fn nets_covered(&self, kind: Covered) -> usize {
        self.nets.iter().filter(|net| net.covered.contains(&kind)).count()
    }

    /// The pins at which an open is found, and all pins.
    pub fn pins_covered(&self) -> [usize; 2] {
        let pins = self.nets.iter().flat_map(|net| &net.pins);
        [pins.clone().filter(|pin| pin.open).count(), pins.count()]
    }
}

impl BoardFinding {
    pub(super) fn new(finding: &Finding, board: &Board, reach: f64) -> Self {
        let shorted = if finding.kind == Kind::Short { &finding.nets[..] } else { &[] };
        let closest = |it: nearness::Approach| {
            let rounded = |length: f64| (length * 1000.0).round() / 1000.0;
            let name = |end: usize| match it.pins[end] {
                Some(pin) => board.pin_name(pin),
                None => format!("a track of {}", board.nets[it.nets[end]]),
            };
            let side = match it.layers & (FRONT | BACK) {
                FRONT => "front",
                BACK => "back",
                _ if it.layers == 0 => "apart",
                0 => "inside",
                _ => "both",
            };
            let (at, gap) = (it.gap.middle.map(rounded), rounded(it.gap.width));
            Closest { between: [0, 1].map(name), at, gap, side }
        };
        Self {
            kind: match finding.kind {
                Kind::Short => "short",
                Kind::Open => "open",
                Kind::Stuck(false) => "stuck0",
                Kind::Stuck(true) => "stuck1",
                Kind::Unexplained => "unexplained",
            },
            nets: finding.nets.iter().map(|&net| board.nets[net].clone()).collect(),
            pins: finding.pins.iter().map(|&pin| board.pin_name(pin)).collect(),
            closest: nearness::bridges(board, shorted, reach).into_iter().map(closest).collect(),
            symptom: (finding.symptom.as_ref())
                .map(|(part, words)| format!("{} {words}", board.parts[*part].reference)),
        }
    }
}

impl fmt::Display for Closest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self { between: [one, other], at: [x, y], gap, .. }, side) = (self, self.side);
        let side = match side {
            "both" => "on both sides".into(),
            "inside" => "on an inner layer".into(),
            "apart" => "on different layers".into(),
            _ => format!("on the {side}"),
        };
        write!(f, "{one} and {other} are {gap:.2} mm apart {side}, at ({x:.2}, {y:.2})")
    }
}

/// One sentence, without the places.
impl fmt::Display for BoardFinding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (nets, pins) = (self.nets.join(" or "), self.pins.join(" or "));
        let otherwise =
            if pins.is_empty() { String::new() } else { format!(", or else {pins} is open") };
        self.symptom.iter().try_for_each(|symptom| write!(f, "{symptom}: "))?;
        match (self.kind, self.kind.strip_prefix("stuck")) {
            (_, Some(level)) => write!(f, "{nets} is stuck at {level}{otherwise}"),
            ("short", _) => write!(f, "{} are shorted{otherwise}", self.nets.join(" and ")),
            ("open", _) => write!(f, "{pins} is open, on {nets}"),
            _ => write!(f, "{nets} reads wrongly at {pins}: it may touch a net that is not tested"),
        }
    }
}
