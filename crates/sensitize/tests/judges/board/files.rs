//! The judges' own rough readers of a board, a BSDL file and our SVF.

use std::collections::BTreeMap;
use std::process::Command;

use crate::jtag::probe::Scan;
use crate::product::words;

pub struct Pad {
    pub part: String,
    pub value: String,
    pub number: String,
    pub net: String,
}

pub fn text(path: &std::path::Path) -> String {
    let unpacked = Command::new("gzip").arg("-dcf").arg(path).output().unwrap();
    String::from_utf8_lossy(&unpacked.stdout).into()
}

pub fn pads(board: &str) -> Vec<Pad> {
    let mut tokens = Vec::new();
    for (place, piece) in board.replace("\\\"", "'").split('"').enumerate() {
        match place % 2 {
            0 => tokens.extend(words(&piece.replace('(', " ( ").replace(')', " ) "))),
            _ => tokens.push(piece.into()),
        }
    }
    let (mut pads, mut fields, mut is_in_pad) = (Vec::<Pad>::new(), [""; 2], false);
    for near in tokens.windows(4).filter(|it| it[0] == "(") {
        match (near[1].as_str(), near[2].to_lowercase().as_str(), pads.last_mut()) {
            ("fp_text" | "property", "reference", _) => fields[0] = &near[3],
            ("fp_text" | "property", "value", _) => fields[1] = &near[3],
            ("pad", ..) => {
                let [part, value, number, net] =
                    [fields[0], fields[1], &near[2], ""].map(String::from);
                pads.push(Pad { part, value, number, net });
                is_in_pad = true;
            }
            ("net", _, Some(pad)) if is_in_pad => pad.net = near[3].clone(),
            ("segment" | "via" | "zone", ..) => is_in_pad = false,
            _ => {}
        }
    }
    pads.retain(|pad| !pad.net.is_empty());
    pads
}

#[derive(Clone)]
pub struct Tap {
    pub part: &'static str,
    /// By name, the first bit first.
    pub opcodes: BTreeMap<String, String>,
    pub length: usize,
    pub outputs: Vec<Output>,
    /// By pad, but for those of vectors, the last cell that it has.
    pub scanned: BTreeMap<String, usize>,
    /// Those of the TAP, and the compliance pins.
    pub own_pads: Vec<String>,
}

#[derive(Clone)]
pub struct Output {
    pub pad: String,
    pub cell: usize,
    /// The cell and the value that turn it off.
    pub off: Option<(usize, u8)>,
}

impl Tap {
    pub fn read(part: &'static str, bsdl: &str) -> Self {
        let code = Vec::from_iter(bsdl.lines().map(|line| line.split("--").next().unwrap()))
            .join(" ")
            .to_uppercase();
        let statement =
            |name: &str| code.split(';').find(|it| it.contains(name)).unwrap_or_default();
        let string = |name: &str| {
            String::from_iter(statement(name).split('"').skip(1).step_by(2))
                .replace([' ', '\t'], "")
        };
        let (mut pads, mut port) = (BTreeMap::<String, Vec<String>>::new(), String::new());
        for entry in string("PIN_MAP_STRING").replace(['(', ')'], "").split(',') {
            entry.split_once(':').inspect(|it| port = it.0.into());
            pads.entry(port.clone()).or_default().push(entry.rsplit(':').next().unwrap().into());
        }
        // The vectors of these files that have outputs count up from 0.
        let pad = |bit: &str| {
            let (port, index) = bit.split_once('[').unwrap_or((bit, "0"));
            pads[port][index.parse::<usize>().unwrap()].clone()
        };
        let (mut outputs, mut scanned, mut length) = (Vec::new(), BTreeMap::new(), 0);
        let mut register = string("BOUNDARY_REGISTER");
        (0..10).for_each(|it| register = register.replace(&format!("({it})"), &format!("[{it}")));
        for cell in register.split(')').filter_map(|it| it.trim_start_matches(',').split_once('('))
        {
            let number: usize = cell.0.parse().unwrap();
            length = length.max(number + 1);
            let fields = Vec::from_iter(cell.1.split(','));
            scanned.extend(pads.get(fields[1]).map(|it| (it[0].clone(), number)));
            if fields[2].starts_with("OUTPUT") || fields[2] == "BIDIR" {
                let off = fields.get(4).map(|it| (it.parse().unwrap(), fields[5].as_bytes()[0]));
                outputs.push(Output { pad: pad(fields[1]), cell: number, off });
            }
        }
        let opcodes = string("INSTRUCTION_OPCODE");
        let opcodes =
            opcodes.split(')').filter_map(|it| it.trim_start_matches(',').split_once('('));
        let mut own =
            Vec::from_iter(["IN", "OUT", "MODE", "CLOCK", "RESET"].iter().flat_map(|it| {
                words(&statement(&format!("TAP_SCAN_{it}")).replace(':', " ")).get(3).cloned()
            }));
        own.extend(string("COMPLIANCE_PATTERNS").split(['(', ')']).nth(1).map(String::from));
        Self {
            part,
            opcodes: opcodes.map(|it| (it.0.into(), it.1.chars().rev().collect())).collect(),
            length,
            own_pads: own.iter().filter(|_| !outputs.is_empty()).map(|it| pad(it)).collect(),
            outputs,
            scanned,
        }
    }
}

pub struct Played {
    pub scan: Scan,
    /// Each bit that is compared, with its level.
    pub due: BTreeMap<usize, bool>,
    /// A wait follows.
    pub waits: bool,
}

/// Of a file that gives every scan's values.
pub fn played(svf: &str) -> Vec<Played> {
    let (code, mut all) =
        (String::from_iter(svf.lines().filter(|it| !it.starts_with('!'))), Vec::<Played>::new());
    for command in code.split(';') {
        let head = Vec::from_iter(command.split_whitespace().take(2));
        let value = |name: &str| {
            let digits = command.split_once(name).map_or("", |it| it.1.split(')').next().unwrap());
            let digits = digits.chars().rev().filter_map(|it| it.to_digit(16));
            digits
                .flat_map(|it| (0..4).map(move |bit| it >> bit & 1 == 1))
                .take(head[1].parse().unwrap())
        };
        match head.first() {
            Some(&"RUNTEST") => all.last_mut().unwrap().waits = true,
            Some(&name @ ("SIR" | "SDR")) => {
                let bits = value("TDI (").map(|it| if it { '1' } else { '0' }).collect();
                let due = value("TDO (")
                    .enumerate()
                    .zip(value("MASK ("))
                    .filter(|it| it.1)
                    .map(|it| it.0);
                let scan = Scan { is_instruction: name == "SIR", bits, idle: 0 };
                all.push(Played { scan, due: due.collect(), waits: false });
            }
            _ => {}
        }
    }
    all
}

pub fn scans_of(svf: &str) -> Vec<Scan> {
    played(svf).into_iter().map(|it| it.scan).collect()
}
