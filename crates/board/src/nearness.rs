//! The chance of a short, from the distance between pads: equation 2 of Su and others (2024).

use std::collections::BTreeMap;

use sensitize_netlist::Sets;

use crate::shape::{Gap, Layers, Shape};
use crate::vectors::Chances;
use crate::{Board, Net, PinId};

/// A narrower gap is a net tie or a custom pad, and would make every other seem wide.
const LEAST_GAP: f64 = 0.05;

#[derive(Clone, Copy, Debug)]
pub struct Model {
    /// The chance for the two nearest nets: the paper's a0.
    pub nearest: f64,
    /// By how much it falls with each multiple of their gap: A.
    pub decay: f64,
    /// In millimetres, the widest gap that solder can bridge: LM.
    pub reach: f64,
}

impl Default for Model {
    fn default() -> Self {
        Self { nearest: 1e-3, decay: 2.0, reach: 1.5 }
    }
}

impl Model {
    /// `gaps` is by pair of rows, the lower first.
    pub fn chances(&self, rows: usize, gaps: &BTreeMap<[usize; 2], f64>) -> Chances {
        let least = gaps.values().fold(f64::MAX, |a, &b| a.min(b)).max(LEAST_GAP);
        let chance = |gap: f64| self.nearest * self.decay.powf(1.0 - gap.max(least) / least);
        Chances::new(rows, gaps.iter().map(|(&pair, &gap)| (pair, chance(gap))))
    }
}

/// The row and column of `B7`, or of `7`.
fn on_grid(number: &str) -> Option<[i64; 2]> {
    let (row, column) = number.split_at(number.find(|it: char| it.is_ascii_digit())?);
    let rank = |letter: char| "ABCDEFGHJKLMNPRTUVWY".find(letter.to_ascii_uppercase());
    let row = row.chars().take(3).try_fold(0, |row, it| Some(row * 20 + rank(it)? as i64 + 1))?;
    Some([row, column.parse::<u16>().ok()?.into()])
}

/// The least gap within reach between the pads of each two rows. In a netlist, which has no pads,
/// the neighbouring pins of a part are all equally near.
pub fn gaps(board: &Board, row_of: &[Option<usize>], reach: f64) -> BTreeMap<[usize; 2], f64> {
    let (mut gaps, mut pads, mut grid) = (BTreeMap::new(), Vec::new(), BTreeMap::new());
    let mut note = |a: usize, b: usize, width: f64| {
        if a != b && width <= reach {
            let least = gaps.entry([a.min(b), a.max(b)]).or_insert(width);
            *least = width.min(*least);
        }
    };
    for (id, pin) in board.pins() {
        let Some(row) = pin.net.and_then(|net| row_of[net]) else { continue };
        pads.extend(pin.pads.iter().map(|pad| (pad.bounds(), pad, row)));
        grid.extend(
            on_grid(&pin.number).filter(|_| pin.pads.is_empty()).map(|at| ((id.0, at), row)),
        );
    }
    pads.sort_by(|a, b| a.0[0][0].total_cmp(&b.0[0][0]));
    for (place, &([low, high], pad, row)) in pads.iter().enumerate() {
        let after = pads[place + 1..].iter().take_while(|it| it.0[0][0] <= high[0] + reach);
        for other in
            after.filter(|it| it.0[0][1] <= high[1] + reach && low[1] <= it.0[1][1] + reach)
        {
            if pad.layers & other.1.layers != 0 {
                note(row, other.2, pad.gap(other.1).width);
            }
        }
    }
    for (&(part, [y, x]), &row) in &grid {
        let next = [[y, x + 1], [y + 1, x]].into_iter().filter_map(|at| grid.get(&(part, at)));
        next.for_each(|&other| note(row, other, 0.0));
    }
    gaps
}

/// Where two nets come closest.
#[derive(Clone, Copy, Debug)]
pub struct Approach {
    pub nets: [Net; 2],
    pub gap: Gap,
    pub layers: Layers,
    /// None for a track or a via.
    pub pins: [Option<PinId>; 2],
}

impl Approach {
    /// Pads within reach come first, since tracks lie under the solder mask.
    fn rank(&self, reach: f64) -> impl Ord + use<> {
        let is_joint = self.pins.iter().all(Option::is_some) && self.gap.width <= reach;
        (self.layers == 0, !is_joint, self.gap.width.to_bits())
    }
}

fn closest(board: &Board, nets: [Net; 2], reach: f64) -> Option<Approach> {
    let [own, far] = nets.map(|net| {
        let pins = board.pins().filter(|it| it.1.net == Some(net));
        let pads = pins.flat_map(|(id, pin)| pin.pads.iter().map(move |pad| (Some(id), pad)));
        let tracks = board.tracks.iter().filter(|it| it.0 == net).map(|it| (None, &it.1));
        Vec::<(_, &Shape)>::from_iter(pads.chain(tracks))
    });
    let pairs = own.iter().flat_map(|a| far.iter().map(move |b| (a, b)));
    let approaches = pairs.map(|(a, b)| Approach {
        nets,
        gap: a.1.gap(b.1),
        layers: a.1.layers & b.1.layers,
        pins: [a.0, b.0],
    });
    approaches.min_by_key(|it| it.rank(reach))
}

/// The likeliest places that between them join all these nets.
pub fn bridges(board: &Board, nets: &[Net], reach: f64) -> Vec<Approach> {
    let pairs = (0..nets.len()).flat_map(|b| (0..b).map(move |a| [nets[a], nets[b]]));
    let mut approaches = Vec::from_iter(pairs.filter_map(|pair| closest(board, pair, reach)));
    approaches.sort_by_key(|it| it.rank(reach));
    let mut joined = Sets::new(board.nets.len());
    approaches.retain(|&Approach { nets: [a, b], .. }| {
        let is_new = joined.first(a) != joined.first(b);
        joined.join(a, b);
        is_new
    });
    approaches
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_chance_falls_by_the_decay_with_each_least_gap() {
        let gaps = BTreeMap::from([([0, 1], 0.2), ([1, 2], 0.6)]);
        let chances = Model { nearest: 0.01, decay: 3.0, reach: 1.0 }.chances(3, &gaps);
        assert!((chances.between(0, 1) - 0.01).abs() < 1e-12);
        assert!((chances.between(2, 1) - 0.01 / 9.0).abs() < 1e-12);
        assert_eq!(chances.between(0, 2), 0.0);
    }

    #[test]
    fn ball_rows_skip_the_letters_that_packages_skip() {
        assert_eq!(
            ["H3", "J3", "Y1", "AA1", "7", "EP"].map(on_grid),
            [Some([8, 3]), Some([9, 3]), Some([20, 1]), Some([21, 1]), Some([0, 7]), None]
        );
    }
}
