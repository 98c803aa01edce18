//! The chance that a short of two or three nets is misread: the paper's equation 13.

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_jtag::Bits;

use super::Wiring;

/// The chance of a short between each two rows.
#[derive(Clone, Debug)]
pub struct Chances {
    /// By row, its neighbours in order.
    pub(super) near: Vec<Vec<(usize, f64)>>,
}

/// Each is a chance for one board.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Cost {
    /// Two shorted nets read as the code of a third.
    pub misjudged_pair: f64,
    /// Three read as the code of a fourth.
    pub misjudged_triple: f64,
    /// Two shorted pairs read alike.
    pub confused_pairs: f64,
    /// Any of these.
    pub total: f64,
}

/// Independent chances add up in this form.
pub(super) fn weight(chance: f64) -> f64 {
    -(-chance).ln_1p()
}

pub(super) fn chance(weight: f64) -> f64 {
    -(-weight.abs()).exp_m1()
}

impl Chances {
    /// Each pair comes once.
    pub fn new(rows: usize, pairs: impl IntoIterator<Item = ([usize; 2], f64)>) -> Self {
        let mut near = vec![Vec::new(); rows];
        for ([a, b], chance) in pairs.into_iter().filter(|it| it.1 > 0.0) {
            near[a].push((b, chance));
            near[b].push((a, chance));
        }
        near.iter_mut().for_each(|list| list.sort_by_key(|it| it.0));
        Self { near }
    }

    pub fn rows(&self) -> usize {
        self.near.len()
    }

    pub fn between(&self, a: usize, b: usize) -> f64 {
        let near = &self.near[a];
        near.binary_search_by_key(&b, |it| it.0).map_or(0.0, |at| near[at].1)
    }

    pub fn pairs(&self) -> impl Iterator<Item = ([usize; 2], f64)> {
        self.near.iter().enumerate().flat_map(|(a, near)| {
            near.iter().filter(move |it| a < it.0).map(move |&(b, chance)| ([a, b], chance))
        })
    }

    /// Each way to join three rows by two shorts, with the middle row first.
    pub fn paths(&self) -> impl Iterator<Item = ([usize; 3], f64)> {
        self.near.iter().enumerate().flat_map(|(middle, near)| {
            near.iter().enumerate().flat_map(move |(place, &(a, one))| {
                near[..place].iter().map(move |&(b, other)| ([middle, a, b], one * other))
            })
        })
    }

    pub fn cost(&self, codes: &[Bits], wiring: Wiring) -> Cost {
        // In bytes, and with OR turned into AND.
        let packed = |code: &Bits| {
            let mut code = if wiring == Wiring::Or { !code.clone() } else { code.clone() };
            code.set_uninitialized(false);
            code.into_vec()
        };
        let codes = Vec::from_iter(codes.iter().map(packed));
        let used = FxHashSet::from_iter(&codes);
        let read = |rows: &[usize]| {
            let and = |byte: usize| rows.iter().fold(!0, |all, &row| all & codes[row][byte]);
            Vec::from_iter((0..codes[0].len()).map(and))
        };
        let misjudged = |rows: &[usize], chance: f64| {
            let read = read(rows);
            let is_another = used.contains(&read) && rows.iter().all(|&row| codes[row] != read);
            if is_another { weight(chance) } else { 0.0 }
        };
        let pair: f64 = self.pairs().map(|(rows, chance)| misjudged(&rows, chance)).sum();
        let triple: f64 = self.paths().map(|(rows, chance)| misjudged(&rows, chance)).sum();
        let (mut alike, mut confused) = (FxHashMap::<_, Vec<([usize; 2], f64)>>::default(), 0.0);
        for (rows, chance) in self.pairs() {
            let earlier = alike.entry(read(&rows)).or_default();
            let apart = earlier.iter().filter(|it| it.0.iter().all(|row| !rows.contains(row)));
            confused += apart.map(|it| weight(it.1 * chance)).sum::<f64>();
            earlier.push((rows, chance));
        }
        Cost {
            misjudged_pair: chance(pair),
            misjudged_triple: chance(triple),
            confused_pairs: chance(confused),
            total: chance(pair + triple + confused),
        }
    }
}
