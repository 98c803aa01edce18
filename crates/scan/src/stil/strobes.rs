//! Finding what a tester measures in some cycles.

use rustc_hash::FxHashMap;

use crate::{Access, pattern_file};

#[derive(Default)]
pub struct Strobes {
    pub cycle: u64,
    outputs: Vec<usize>,
    /// By the cycles and ports that were asked for, the pattern and the column of results.
    places: FxHashMap<(u64, usize), Option<(usize, usize)>>,
}

impl Strobes {
    pub fn new(access: &Access, asked: &[(u64, usize)]) -> Self {
        let places = asked.iter().map(|&key| (key, None)).collect();
        Self { cycle: 0, outputs: pattern_file::output_ports(access).collect(), places }
    }

    pub fn measures(&mut self, pattern: usize, port: usize) {
        self.note(port, (pattern, self.outputs.partition_point(|&it| it < port)));
    }

    /// `place` counts the scan cells, and then the bits of a stream.
    pub fn unloads(&mut self, pattern: usize, port: usize, place: usize) {
        self.note(port, (pattern, self.outputs.len() + place));
    }

    fn note(&mut self, port: usize, place: (usize, usize)) {
        self.places.entry((self.cycle, port)).and_modify(|it| *it = Some(place));
    }

    pub fn found(&self, key: (u64, usize)) -> Option<(usize, usize)> {
        *self.places.get(&key)?
    }
}
