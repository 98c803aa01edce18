//! The tables of the example cells, read from the file that `cells` writes.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use crate::product::{Scratch, argument, words};
use crate::suite::checkout;

/// A letter for each input: `0`, `1` or `-`.
type Cube = Vec<u8>;

#[derive(Default)]
pub struct Effects {
    /// Any vector before, the vector now, and an `F` for each output that is wrong.
    pub exposures: Vec<(Option<Cube>, Cube, Vec<u8>)>,
    pub blurs: Vec<Cube>,
    pub currents: Vec<Cube>,
}

/// By cell type, then kind and place.
pub fn tables() -> &'static BTreeMap<String, BTreeMap<String, Effects>> {
    static TABLES: OnceLock<BTreeMap<String, BTreeMap<String, Effects>>> = OnceLock::new();
    TABLES.get_or_init(|| {
        let files = Scratch::new()
            .sensitize("cells", &[argument(checkout("examples/cells.spice"))])
            .unwrap();
        let cells = files.0["cells.txt"].split("\ncell ").skip(1).map(|cell| {
            let lines = cell.lines().skip(2).take_while(|&line| line != "end").map(words);
            let defects = lines
                .filter(|it| it[0] != "output")
                .map(|it| (it[..2].join(" "), Effects::read(&it[2..])));
            (cell.lines().next().unwrap().into(), defects.collect())
        });
        cells.collect()
    })
}

pub fn effects(cell: &str, kind: &str, place: &str) -> &'static Effects {
    &tables()[cell][&format!("{kind} {place}")]
}

/// What two cubes both ask.
pub fn common(a: &[u8], b: &[u8]) -> Cube {
    a.iter().zip(b).map(|(&a, &b)| if a == b { a } else { b'-' }).collect()
}

/// The bits of some words in which a cube holds.
fn holding(cube: &[u8], pins: &[u64]) -> u64 {
    let fixed = cube.iter().zip(pins).filter(|it| *it.0 != b'-');
    fixed.fold(!0, |all, (&letter, &pin)| all & if letter == b'1' { pin } else { !pin })
}

impl Effects {
    fn read(words: &[String]) -> Self {
        let mut effects = Self::default();
        for (vectors, result) in words.iter().map(|word| word.split_once(':').unwrap()) {
            match (result, vectors.split_once('>')) {
                ("X", _) => effects.blurs.push(vectors.into()),
                ("I", _) => effects.currents.push(vectors.into()),
                (_, Some((before, now))) => {
                    effects.exposures.push((Some(before.into()), now.into(), result.into()))
                }
                (_, None) => effects.exposures.push((None, vectors.into(), result.into())),
            }
        }
        effects
    }

    /// Notes, for each exposure, the parts in which settled inputs leave or keep its charge.
    pub fn charge(&self, pins: &[u64], charged: &mut Vec<u64>) {
        charged.resize(self.exposures.len(), 0);
        for ((before, now, _), charged) in self.exposures.iter().zip(charged) {
            if let Some(before) = before {
                *charged = holding(before, pins) | *charged & holding(&common(before, now), pins);
            }
        }
    }

    /// The parts in which a cell's one output is wrong. Where that is unsure, it is in half of them.
    pub fn wrong(&self, pins: &[u64], charged: &[u64]) -> u64 {
        let sure = self.exposures.iter().enumerate().map(|(at, (before, now, _))| {
            holding(now, pins)
                & before.as_ref().map_or(!0, |_| charged.get(at).copied().unwrap_or(0))
        });
        let unsure = self.blurs.iter().map(|cube| holding(cube, pins) & 0x00ff_00ff_00ff_00ff);
        sure.chain(unsure).fold(0, |all, parts| all | parts)
    }
}
