//! Follows scans through the chain, and says which pins drive. It reads the files in its own rough way.

use std::collections::{BTreeMap, BTreeSet};

use super::Board;
use crate::jtag::probe::Scan;
use crate::product::words;
use crate::suite::{Verdict, demand};

struct Pad {
    part: String,
    value: String,
    number: String,
    net: String,
    kind: String,
}

fn text(path: &std::path::Path) -> String {
    String::from_utf8_lossy(&std::fs::read(path).unwrap()).into()
}

fn pads(board: &str) -> Vec<Pad> {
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
                let [part, value, number, net, kind] =
                    [fields[0], fields[1], &near[2], "", ""].map(String::from);
                pads.push(Pad { part, value, number, net, kind });
                is_in_pad = true;
            }
            ("net", _, Some(pad)) if is_in_pad => pad.net = near[3].clone(),
            ("pintype", _, Some(pad)) => pad.kind = near[2].clone(),
            ("segment" | "via" | "zone", ..) => is_in_pad = false,
            _ => {}
        }
    }
    pads.retain(|pad| !pad.net.is_empty());
    pads
}

struct Tap {
    part: &'static str,
    /// By name, the first bit first.
    opcodes: BTreeMap<String, String>,
    length: usize,
    /// Each output's pad, and the cell and value that turn it off.
    outputs: Vec<(String, Option<(usize, u8)>)>,
    /// The pads that have a cell, but for those of vectors.
    scanned: BTreeSet<String>,
    /// Those of the TAP, and the compliance pins.
    own_pads: Vec<String>,
    instruction: String,
    latches: Option<Vec<u8>>,
}

impl Tap {
    fn read(part: &'static str, bsdl: &str) -> Self {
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
        let (mut outputs, mut scanned, mut length) = (Vec::new(), BTreeSet::new(), 0);
        let mut register = string("BOUNDARY_REGISTER");
        (0..10).for_each(|it| register = register.replace(&format!("({it})"), &format!("[{it}")));
        for cell in register.split(')').filter_map(|it| it.trim_start_matches(',').split_once('('))
        {
            length = length.max(cell.0.parse::<usize>().unwrap() + 1);
            let fields = Vec::from_iter(cell.1.split(','));
            scanned.extend(pads.get(fields[1]).map(|it| it[0].clone()));
            if fields[2].starts_with("OUTPUT") || fields[2] == "BIDIR" {
                outputs.push((
                    pad(fields[1]),
                    fields.get(4).map(|it| (it.parse().unwrap(), fields[5].as_bytes()[0])),
                ));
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
            instruction: "IDCODE".into(),
            latches: None,
        }
    }
}

/// Takes the bits that stay in a register of this length, at the end of the chain nearest TDI.
fn last(bits: &mut &str, length: usize) -> Verdict<String> {
    let cut = bits.len().checked_sub(length).ok_or("a scan is shorter than the chain")?;
    let own = bits[cut..].into();
    *bits = &bits[..cut];
    Ok(own)
}

pub struct Auditor {
    pads: Vec<Pad>,
    taps: Vec<Tap>,
    /// By net, the one that stands for all that resistors below 1 kΩ join to it.
    joined: BTreeMap<String, String>,
    /// By such a net, why it must not be driven.
    banned: BTreeMap<String, String>,
}

impl Auditor {
    pub fn new(board: &Board) -> Self {
        let pads = pads(&text(&board.file));
        let taps = Vec::from_iter(board.taps.iter().map(|it| Tap::read(it.0, &text(&it.1))));
        let forbidden = words(board.forbidden);
        let mut joined =
            BTreeMap::from_iter(pads.iter().map(|it| (it.net.clone(), it.net.clone())));
        let prefix = |pad: &Pad| pad.part.trim_end_matches(char::is_numeric).to_owned();
        for (one, other) in pads
            .iter()
            .flat_map(|a| pads.iter().map(move |b| (a, b)))
            .filter(|it| it.0.part == it.1.part)
        {
            let sum = [one, other].map(|it| it.number.parse().unwrap_or(0)).iter().sum::<usize>();
            let is_pair = matches!((prefix(one).as_str(), sum), ("R" | "L" | "FB", 3) | ("RN", 9));
            let is_small = !one.value.contains(['k', 'K', 'M']);
            if is_pair
                && is_small
                && !forbidden.contains(&one.net)
                && !forbidden.contains(&other.net)
            {
                let (old, new) = (joined[&one.net].clone(), joined[&other.net].clone());
                joined.values_mut().filter(|it| **it == old).for_each(|it| it.clone_from(&new));
            }
        }
        let mut banned = BTreeMap::new();
        for pad in &pads {
            let own = Vec::from_iter(taps.iter().filter(|tap| tap.part == pad.part));
            let is_passive = words("R RN L FB C D J P K IDE TP SW").contains(&prefix(pad));
            let why = if forbidden.contains(&pad.net) {
                "is a supply or a reference".into()
            } else if own.iter().any(|tap| tap.own_pads.contains(&pad.number)) {
                "is one that the TAP depends on".into()
            } else if own.is_empty()
                && !board.quiet.contains(&pad.part.as_str())
                && (pad.kind == "output" || !is_passive && pad.kind != "input")
            {
                format!("may be driven by {}", pad.part)
            } else {
                continue;
            };
            banned.insert(joined[&pad.net].clone(), why);
        }
        Self { pads, taps, joined, banned }
    }

    fn net(&self, tap: &Tap, pad: &str) -> Option<&String> {
        self.pads.iter().find(|it| it.part == tap.part && it.number == pad).map(|it| &it.net)
    }

    /// How many scan pins are on these nets.
    pub fn pins_on(&self, nets: &str) -> usize {
        let all =
            self.taps.iter().flat_map(|tap| tap.scanned.iter().flat_map(|it| self.net(tap, it)));
        all.filter(|net| words(nets).contains(net)).count()
    }

    /// By joined net, the pin that drives it and that pin's own net.
    fn drivers(&self) -> Verdict<BTreeMap<String, (String, String)>> {
        let mut drivers = BTreeMap::new();
        for tap in self.taps.iter().filter(|tap| tap.instruction == "EXTEST") {
            let latches =
                tap.latches.as_ref().ok_or(format!("{} is in EXTEST with no preload", tap.part))?;
            for (pad, _) in
                tap.outputs.iter().filter(|it| it.1.is_none_or(|(cell, off)| latches[cell] != off))
            {
                let (Some(net), pin) = (self.net(tap, pad), format!("{}.{pad}", tap.part)) else {
                    continue;
                };
                if let Some(why) = self.banned.get(&self.joined[net]) {
                    return Err(format!("{pin} drives {net}, which {why}"));
                } else if let Some(other) =
                    drivers.insert(self.joined[net].clone(), (pin.clone(), net.clone()))
                {
                    return Err(format!("contention on {net}: {pin} and {}", other.0));
                }
            }
        }
        Ok(drivers)
    }

    /// Gives each pin that was driven, and its net. The scans start from the reset state.
    pub fn follow(mut self, scans: &[Scan]) -> Verdict<BTreeSet<(String, String)>> {
        let (mut before, mut all) = (BTreeMap::<String, (String, String)>::new(), BTreeSet::new());
        for scan in scans {
            let mut bits = scan.bits.as_str();
            for tap in &mut self.taps {
                if scan.is_instruction {
                    let opcode = last(&mut bits, tap.opcodes["BYPASS"].len())?;
                    let known = ["BYPASS", "SAMPLE", "EXTEST"]
                        .into_iter()
                        .find(|&it| tap.opcodes[it] == opcode);
                    tap.instruction =
                        known.ok_or(format!("{} is given {opcode}", tap.part))?.into();
                } else if ["SAMPLE", "EXTEST"].contains(&tap.instruction.as_str()) {
                    tap.latches = Some(last(&mut bits, tap.length)?.into());
                } else {
                    last(&mut bits, 1)?;
                }
            }
            let now = self.drivers()?;
            let handed = now.iter().find(|it| before.get(it.0).is_some_and(|old| old != it.1));
            demand!(handed.is_none(), "a net changes drivers at one edge: {handed:?}");
            all.extend(now.values().cloned());
            before = now;
        }
        Ok(all)
    }
}

/// Of a file that gives every scan's TDI.
pub fn scans_of(svf: &str) -> Vec<Scan> {
    let code = String::from_iter(svf.lines().filter(|line| !line.starts_with('!')));
    let scan = |command: &str| {
        let head = words(command);
        head.first().filter(|it| ["SIR", "SDR"].contains(&it.as_str()))?;
        let digits =
            command.split(['(', ')']).nth(1)?.chars().rev().filter_map(|it| it.to_digit(16));
        let bits =
            digits.flat_map(|it| (0..4).map(move |bit| if it >> bit & 1 == 1 { '1' } else { '0' }));
        Some(Scan {
            is_instruction: head[0] == "SIR",
            bits: bits.take(head[1].parse().ok()?).collect(),
            idle: 0,
        })
    };
    code.split(';').filter_map(scan).collect()
}
