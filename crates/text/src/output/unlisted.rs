//! Results that no manifest lists, known by their names: release 0.1.0 wrote none.
//!
//! A new result file needs no line here.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::manifest::{self, Manifest, ResultKind};

/// Files that a run wrote together. The lists have spaces between their items.
struct Set {
    kind: ResultKind,
    /// The sub-folders that it may be in.
    places: &'static str,
    /// One of these shows that a run was here. Without, a `netlist.v` is the user's own.
    marks: &'static str,
    names: &'static str,
}

const MAIN: &str = "summary.json chains.scandef patterns.svf signature.txt bist/signature.txt";
const GENERATORS: &str = "lfsr/ weighted/ seeded/ rsic/ exhaustive/";

#[rustfmt::skip]
const SETS: [Set; 11] = [
    Set { kind: ResultKind::Design, places: "", marks: MAIN, names:
        "netlist.v protocol.toml chains.scandef device.bsd tap_testbench.v bist.svf signature.txt \
         resistant.txt self-test.txt memories.v board.v" },
    Set { kind: ResultKind::Design, places: "bist/", marks: "signature.txt", names:
        "signature.txt testbench.v faults.txt resistant.txt report.html summary.json" },
    Set { kind: ResultKind::Tests, places: "", marks: MAIN, names:
        "patterns.txt patterns.stil patterns.svf testbench.v faults.txt redundant.txt shard.json \
         test_logic.txt report.html summary.json" },
    Set { kind: ResultKind::Board, places: "", marks: MAIN, names: "board.svf" },
    Set { kind: ResultKind::Generators, places: GENERATORS, marks: "connections.txt", names:
        "netlist.v testbench.v faults.txt resistant.txt report.html connections.txt weights.txt \
         seeds.txt top-up/patterns.txt top-up/patterns.stil top-up/patterns.svf top-up/testbench.v \
         top-up/protocol.toml top-up/faults.txt top-up/redundant.txt top-up/report.html \
         top-up/summary.json" },
    Set { kind: ResultKind::Diagnosis, places: "", marks: "diagnosis.json", names:
        "diagnosis.json diagnosis.html split/patterns.txt split/patterns.stil split/testbench.v" },
    Set { kind: ResultKind::Dictionary, places: "", marks: "dictionary.json", names:
        "dictionary.json dictionary.csv kept/patterns.txt kept/patterns.stil kept/testbench.v" },
    Set { kind: ResultKind::Layout, places: "", marks: "layout.json", names:
        "layout.json layout.def layout.svg" },
    Set { kind: ResultKind::Reduct, places: "", marks: "reduct.json", names:
        "reduct.json reduct.csv rules.txt" },
    Set { kind: ResultKind::Responses, places: "", marks: "patterns.txt", names: "patterns.txt" },
    Set { kind: ResultKind::Cells, places: "", marks: "cells.txt", names: "cells.txt" },
];

/// Lists them with no checksum, since nothing tells whether they were edited.
pub(super) fn adopt(folder: &Path, manifest: &mut Manifest) {
    let listed = manifest.clone();
    let is_unlisted = |name: &str| {
        listed.entry(name).is_none() && folder.join(name).is_file() && !is_nested(folder, name)
    };
    // A user may well have a `patterns.txt`.
    let is_mark = |name: &str| {
        let needs_header = ["patterns.txt", "cells.txt"].contains(&name);
        is_unlisted(name) && (!needs_header || has_our_header(&folder.join(name)))
    };
    for Set { kind, places, marks, names } in SETS {
        for place in places.split(' ') {
            // With a netlist of its own, `bist` was the output folder of another run.
            if !marks.split(' ').any(|mark| is_mark(&format!("{place}{mark}")))
                || (place == "bist/" && folder.join("bist/netlist.v").exists())
            {
                continue;
            }
            let mut found = Vec::from_iter(names.split(' ').map(|name| format!("{place}{name}")));
            if kind == ResultKind::Layout {
                found.extend(magic_cells(folder));
            }
            found.retain(|name| is_unlisted(name) && manifest.entry(name).is_none());
            let sources: &[&str] = match kind {
                ResultKind::Diagnosis | ResultKind::Dictionary => &["netlist.v", "patterns.txt"],
                ResultKind::Layout | ResultKind::Tests => &["netlist.v"],
                _ => &[],
            };
            for name in found {
                let results = manifest.results.entry(kind).or_default();
                results.files.insert(name, None);
                let present = sources.iter().filter(|name| folder.join(name).is_file());
                results.sources.extend(present.map(ToString::to_string));
            }
        }
    }
}

/// Whether the file is in a sub-folder that is another run's output folder.
pub(super) fn is_nested(folder: &Path, name: &str) -> bool {
    name.match_indices('/').any(|(at, _)| folder.join(&name[..at]).join(manifest::FILE).exists())
}

fn has_our_header(path: &Path) -> bool {
    let mut start = [0; 12];
    File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && &start == b"# sensitize "
}

fn magic_cells(folder: &Path) -> impl Iterator<Item = String> {
    let entries = folder.join("magic").read_dir().into_iter().flatten().flatten();
    let names =
        entries.filter_map(|it| manifest::name_of(&Path::new("magic").join(it.file_name())));
    names.filter(|name| name.ends_with(".mag"))
}
