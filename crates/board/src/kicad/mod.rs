//! KiCad's boards from version 4 to 10, and its netlists.

mod drawing;
mod netlist;
mod pcb;
mod pin_types;
mod schematic;
mod tree;

use sensitize_text::{Diagnostic, Result, Source};

use crate::{Board, Net, Part, PinKind};
pub use pin_types::add as add_pin_types;
use tree::Tree;

pub fn read(source: &Source) -> Result<Board> {
    let tree = Tree::read(source)?;
    let (mut board, mut names) = (Board::default(), Names::default());
    match tree.root() {
        Some(root) if root.key() == "kicad_pcb" => pcb::read(root, &mut board, &mut names)?,
        Some(root) if root.key() == "export" => netlist::read(root, &mut board, &mut names)?,
        _ => {
            return Err(Diagnostic::new("this is neither a KiCad board nor a KiCad netlist")
                .in_file(source.name())
                .with_help("give the .kicad_pcb file, or a netlist exported in KiCad's format"));
        }
    }
    board.file = source.name().into();
    names.settle(&mut board);
    board.parts.iter_mut().for_each(strip_numbers);
    Ok(board)
}

/// KiCad 10 calls the pin `REF` on pad 1 `REF_1`. The file's version does not tell, but every pin does.
fn strip_numbers(part: &mut Part) {
    let stem = |name: &str, number: &str| Some(name.strip_suffix(number)?.strip_suffix('_')?.len());
    let mut named = part.pins.iter().filter(|pin| pin.net.is_some() && !pin.name.is_empty());
    if named.all(|pin| stem(&pin.name, &pin.number).is_some()) {
        for pin in &mut part.pins {
            stem(&pin.name, &pin.number).inspect(|&length| pin.name.truncate(length));
        }
    }
}

/// Numbers the nets as they are met.
#[derive(Default)]
struct Names(std::collections::BTreeMap<String, Net>);

impl Names {
    fn net(&mut self, name: &str) -> Option<Net> {
        let next = self.0.len();
        (!name.is_empty()).then(|| *self.0.entry(name.into()).or_insert(next))
    }

    /// Numbers them again by name, so that the order in the file changes nothing.
    fn settle(self, board: &mut Board) {
        let mut places = vec![0; self.0.len()];
        self.0.values().enumerate().for_each(|(place, &net)| places[net] = place);
        let pins = board.parts.iter_mut().flat_map(|part| &mut part.pins);
        let tracks = board.tracks.iter_mut().map(|track| &mut track.0);
        pins.flat_map(|pin| &mut pin.net).chain(tracks).for_each(|net| *net = places[*net]);
        board.nets = self.0.into_keys().collect();
        board.parts.sort_by(|a, b| a.reference.cmp(&b.reference));
    }
}

/// The second spellings are those of netlists before KiCad 6.
fn pin_kind(name: &str) -> PinKind {
    match name.trim_end_matches("+no_connect") {
        "input" => PinKind::Input,
        "output" | "open_collector" | "openCol" | "open_emitter" | "openEm" => PinKind::Output,
        "bidirectional" | "BiDi" | "tri_state" | "3state" => PinKind::Bus,
        "passive" => PinKind::Passive,
        "power_in" | "power_out" => PinKind::Power,
        "no_connect" | "NotConnected" | "free" => PinKind::Unconnected,
        _ => PinKind::Unknown,
    }
}
