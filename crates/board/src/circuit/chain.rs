//! The TAPs from TDI to TDO, and the pins that their cells reach.

use sensitize_jtag::bsdl::{self, Cell, Function};
use sensitize_netlist::Sets;
use sensitize_text::{Diagnostic, Result, listed};

use super::package::{Pinout, pinout};
use crate::{Board, Facts, Net, PinId};

#[derive(Clone, Debug)]
pub struct Tap {
    pub part: usize,
    pub bsdl: bsdl::Part,
    /// Empty for a TAP that has no cell on a pin, such as a debug port beside the boundary scan.
    pub pinout: Pinout,
    /// Whether it goes into EXTEST, and not BYPASS.
    pub is_used: bool,
}

#[derive(Clone, Debug)]
pub struct ScanPin {
    pub id: PinId,
    pub net: Option<Net>,
    pub tap: usize,
    pub driver: Option<Cell>,
    /// The number of the cell that captures it.
    pub reader: Option<usize>,
    /// Whether that cell still sees the pad while the pin drives.
    pub sees_itself: bool,
    /// What its input's description says of it when nothing drives it.
    pub input: Option<&'static str>,
}

impl ScanPin {
    /// The level at which an open drain or source lets go.
    pub fn weak_level(&self) -> Option<bool> {
        let cell = self.driver.as_ref()?;
        cell.control.as_ref().filter(|it| it.cell == cell.number).map(|it| it.off)
    }

    /// The level to which the part itself pulls the pin.
    pub fn own_pull(&self) -> Option<bool> {
        let control = self.driver.as_ref().and_then(|cell| cell.control.as_ref());
        let result = control.map(|it| it.result.as_str()).or(self.input)?;
        result.strip_prefix("PULL").map(|level| level == "1")
    }

    /// The TAP and the cell that turn its driver on. One that always drives stands for itself.
    pub fn enable(&self) -> Option<(usize, usize)> {
        let cell = self.driver.as_ref()?;
        Some((self.tap, cell.control.as_ref().map_or(cell.number, |it| it.cell)))
    }

    pub fn always_drives(&self) -> bool {
        self.driver.as_ref().is_some_and(|cell| cell.control.is_none())
    }
}

impl Tap {
    pub fn new(board: &Board, facts: &Facts, reference: &str, bsdl: bsdl::Part) -> Result<Self> {
        let part = board.part_named(reference)?;
        if !board.parts[part].is_fitted {
            return Err(Diagnostic::new(format!("{reference} is not fitted, so it has no TAP")));
        }
        let has_pins =
            bsdl.assembled_length.is_some() || bsdl.cells.iter().any(|cell| cell.pin.is_some());
        let pinout = if has_pins { pinout(board, part, &bsdl)? } else { Pinout::default() };
        let is_used = has_pins && !facts.bypass.contains(&part) && bsdl.obstacle().is_none();
        let has = |names: &[&str]| names.iter().any(|it| bsdl.instruction(it).is_some());
        if is_used && !(has(&["EXTEST"]) && has(&["PRELOAD", "SAMPLE"])) {
            return Err(Diagnostic::new(format!("{} lacks EXTEST or PRELOAD", bsdl.entity))
                .with_help(format!("list {reference} under `bypass` in the board's facts")));
        }
        Ok(Self { part, bsdl, pinout, is_used })
    }

    pub fn net(&self, board: &Board, bit: &str) -> Option<Net> {
        board.parts[self.part].pins[*self.pinout.get(bit)?].net
    }

    /// Those of TCK, TMS, TDI and TDO that lead to no other pad.
    pub fn dead_ends(&self, board: &Board) -> Vec<&str> {
        let is_alone = |bit: &&str| {
            let is_shared = |net| board.pins().filter(|it| it.1.net == Some(net)).nth(1).is_some();
            self.pinout.contains_key(*bit) && !self.net(board, bit).is_some_and(is_shared)
        };
        [0, 1, 2, 4]
            .into_iter()
            .filter_map(|it| self.bsdl.tap[it].as_deref())
            .filter(is_alone)
            .collect()
    }

    /// Like `U3 (LFE5U_25F)`.
    pub fn name(&self, board: &Board) -> String {
        format!("{} ({})", board.parts[self.part].reference, self.bsdl.entity)
    }

    /// In the order of the part's pins.
    pub fn pins(&self, board: &Board, tap: usize) -> Vec<ScanPin> {
        let mut pins = std::collections::BTreeMap::new();
        for cell in self.bsdl.cells.iter().filter(|_| self.is_used) {
            let Some(&pin) = cell.pin.as_ref().and_then(|it| self.pinout.get(it)) else { continue };
            let id = PinId(self.part, pin);
            let (net, driver, reader) = (board.pin(id).net, None, None);
            let blank = ScanPin { id, net, tap, driver, reader, sees_itself: false, input: None };
            let pin = pins.entry(pin).or_insert(blank);
            if cell.function.drives_pin() {
                pin.driver = Some(cell.clone());
            }
            if cell.reads_pin() && !pin.sees_itself {
                pin.input = cell.input;
                // Of the standard's bidirectional cells, only these capture the pad of an output.
                let monitors = ["BC_7", "BC_8", "AC_7", "AC_8"].contains(&cell.kind.as_str());
                pin.reader = Some(cell.number);
                pin.sees_itself = cell.function != Function::Bidir || monitors;
            }
        }
        pins.into_values().collect()
    }
}

/// Orders the parts as `given`, or else as their TDI and TDO nets are `wired`. The TAPs of one part
/// keep their order.
pub fn ordered(
    board: &Board,
    mut taps: Vec<Tap>,
    given: &[String],
    wired: &mut Sets,
) -> Result<Vec<Tap>> {
    let reference = |&part: &usize| &board.parts[part].reference;
    let mut parts = Vec::from_iter(taps.iter().map(|tap| tap.part));
    parts.sort_unstable();
    parts.dedup();
    let mut end = |part: usize, port: usize| {
        let own = taps.iter().filter(|tap| tap.part == part);
        own.filter_map(|tap| tap.net(board, tap.bsdl.tap[port].as_ref()?))
            .next()
            .map(|net| wired.first(net))
    };
    let ends = Vec::from_iter(parts.iter().map(|&part| (part, end(part, 2), end(part, 4))));
    let mut links = Vec::new();
    for (from, _, tdo) in ends.iter().filter(|it| it.2.is_some()) {
        links.extend(ends.iter().filter(|to| to.1 == *tdo).map(|to| (*from, to.0)));
    }
    let mut order = given.iter().map(|it| board.part_named(it)).collect::<Result<Vec<_>>>()?;
    order.dedup();
    if given.is_empty() {
        let first = parts.iter().copied().find(|&part| links.iter().all(|link| link.1 != part));
        let next = |&part: &usize| links.iter().find(|link| link.0 == part).map(|link| link.1);
        order.extend(std::iter::successors(first, next).take(parts.len() + 1));
        if order.len() != parts.len() {
            return Err(Diagnostic::new(format!(
                "the TDO and TDI nets do not join {} in one chain",
                listed(parts.iter().map(reference))
            ))
            .in_file(&board.file)
            .with_help("give their order from TDI to TDO as --chain REF,REF"));
        }
    }
    let count = |part: &usize| order.iter().filter(|&it| it == part).count();
    let breaks = |link: &&(usize, usize)| !order.windows(2).any(|it| it == [link.0, link.1]);
    let problem = if let Some(part) = order.iter().find(|it| !parts.contains(it)) {
        format!("the chain has {}, which has no BSDL file", reference(part))
    } else if let Some(part) = parts.iter().find(|it| count(it) != 1) {
        format!("the chain must name {} once", reference(part))
    } else if let Some((from, to)) = links.iter().find(breaks) {
        format!(
            "the board leads the TDO of {} to {}; the chain does not",
            reference(from),
            reference(to)
        )
    } else {
        taps.sort_by_key(|tap| order.iter().position(|&part| part == tap.part));
        return Ok(taps);
    };
    Err(Diagnostic::new(problem))
}
