//! KiCad's boards from version 4 to 10, and its netlists.

mod drawing;
mod netlist;
mod pcb;
mod tree;

use sensitize_text::{Diagnostic, Result, Source};

use crate::{Board, Net, PinKind};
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
    Ok(board)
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
