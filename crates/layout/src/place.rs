//! Rows of cells by simulated annealing, which keeps every state legal.

use sensitize_sim::Random;

use crate::{Block, Rect};

const FREE: usize = usize::MAX;
const TEMPERATURES: i32 = 80;
const MOVES_FOR_A_CELL: usize = 150;
/// Longer nets, like the clock's, reach everywhere wherever their cells are.
const MOST_PULLING_PINS: usize = 24;
/// The tracks from one port to the next, and from the rows to the edge.
const PORT_TRACKS: i64 = 2;
const MARGIN_TRACKS: i64 = 6;

#[derive(Debug)]
pub struct Placed<'a> {
    pub block: &'a Block<'a>,
    /// The cell on each site of each row.
    sites: Vec<Vec<usize>>,
    /// Each cell's first site and its row.
    places: Vec<[usize; 2]>,
    pub ports: Vec<[i64; 2]>,
}

impl<'a> Placed<'a> {
    /// `density` is the share of the rows that cells may fill.
    pub fn new(block: &'a Block<'a>, density: f64, seed: u64) -> Self {
        let mut placed = Self {
            block,
            sites: Vec::new(),
            places: vec![[0; 2]; block.cells.len()],
            ports: Vec::new(),
        };
        let ([site, height], mut order) = (block.site.1, Vec::from_iter(0..block.cells.len()));
        let total = order.iter().map(|&it| placed.width(it)).sum::<usize>() as f64 / density;
        let rows = ((total * site as f64 / height as f64).sqrt().round() as usize).max(1);
        order.sort_by_key(|&it| std::cmp::Reverse(placed.width(it)));
        let mut ends = vec![0; rows];
        for &cell in &order {
            let row = (0..rows).min_by_key(|&it| ends[it]).unwrap_or(0);
            placed.places[cell] = [ends[row], row];
            ends[row] += placed.width(cell);
        }
        let for_ports =
            (block.ports.len() as i64 / 2 + 2) * PORT_TRACKS * block.port_layer.pitch / site;
        let length = ends.into_iter().chain([total as usize / rows, for_ports as usize]).max();
        placed.sites = vec![vec![FREE; length.unwrap_or(0)]; rows];
        order.iter().for_each(|&cell| placed.fill(cell, cell));
        placed.anneal(&mut Random::new(seed, 0));
        placed.place_ports();
        placed
    }

    fn width(&self, cell: usize) -> usize {
        (self.block.cells[cell].1.size[0] / self.block.site.1[0]) as usize
    }

    fn fill(&mut self, cell: usize, owner: usize) {
        let ([site, row], width) = (self.places[cell], self.width(cell));
        self.sites[row][site..site + width].fill(owner);
    }

    pub fn corner(&self, [site, row]: [usize; 2]) -> [i64; 2] {
        [site as i64 * self.block.site.1[0], row as i64 * self.block.site.1[1]]
    }

    pub fn places(&self) -> &[[usize; 2]] {
        &self.places
    }

    pub fn gaps(&self) -> impl Iterator<Item = [usize; 2]> {
        let all = self
            .sites
            .iter()
            .enumerate()
            .flat_map(|(row, it)| (0..it.len()).map(move |site| [site, row]));
        all.filter(|&[site, row]| self.sites[row][site] == FREE)
    }

    /// The sites in a row, and the rows.
    pub fn extent(&self) -> [usize; 2] {
        [self.sites[0].len(), self.sites.len()]
    }

    pub fn die(&self) -> Rect {
        let margin = |is_vertical| {
            let layer = self.block.lef.layers.iter().find(|it| it.is_vertical == is_vertical);
            MARGIN_TRACKS * layer.unwrap_or(self.block.port_layer).pitch
        };
        let ([right, top], [x, y]) = (self.corner(self.extent()), [true, false].map(margin));
        [-x, -y, right + x, top + y]
    }

    /// The box round the middles of a wire's cells.
    fn bounds(&self, wire: usize) -> Rect {
        self.block.wires[wire].pins.iter().fold([i64::MAX, i64::MAX, 0, 0], |it, &(cell, _)| {
            let ([x, y], size) = (self.corner(self.places[cell]), self.block.cells[cell].1.size);
            let [x, y] = [x + size[0] / 2, y + size[1] / 2];
            [it[0].min(x), it[1].min(y), it[2].max(x), it[3].max(y)]
        })
    }

    fn length(&self, wire: usize) -> i64 {
        let ([left, bottom, right, top], height) =
            (self.bounds(wire), self.corner(self.extent())[1]);
        let to_edge =
            if self.block.wires[wire].ports.is_empty() { 0 } else { bottom.min(height - top) };
        right - left + top - bottom + to_edge
    }

    /// Moves cells, unless one would overlap another. Tells whether it did.
    fn relocate(&mut self, moves: &[(usize, [usize; 2])]) -> bool {
        let span =
            |&(cell, [site, row]): &(usize, [usize; 2])| (row, site..site + self.width(cell));
        let is_free = |(row, sites): (usize, std::ops::Range<usize>)| {
            let is_left = |&owner: &usize| owner == FREE || moves.iter().any(|it| it.0 == owner);
            self.sites[row].get(sites).is_some_and(|it| it.iter().all(is_left))
        };
        let ((row, one), (other_row, other)) = (span(&moves[0]), span(&moves[moves.len() - 1]));
        let collide =
            moves.len() > 1 && row == other_row && one.start < other.end && other.start < one.end;
        if collide || !moves.iter().map(span).all(is_free) {
            return false;
        }
        moves.iter().for_each(|it| self.fill(it.0, FREE));
        for &(cell, place) in moves {
            self.places[cell] = place;
            self.fill(cell, cell);
        }
        true
    }

    fn anneal(&mut self, random: &mut Random) {
        let (count, [length, rows], [site, height]) =
            (self.places.len(), self.extent(), self.block.site.1);
        let mut wires = vec![Vec::new(); count];
        for (number, wire) in
            self.block.wires.iter().enumerate().filter(|it| it.1.pins.len() <= MOST_PULLING_PINS)
        {
            wire.pins.iter().for_each(|pin| wires[pin.0].push(number));
        }
        let hottest = (rows as i64 * height) as f64;
        for step in 0..TEMPERATURES {
            let heat = hottest
                * (site as f64 / 2.0 / hottest).powf(f64::from(step) / f64::from(TEMPERATURES));
            let reach = [site, height].map(|unit| ((4.0 * heat) as i64).max(2 * height) / unit);
            for _ in 0..count * MOVES_FOR_A_CELL {
                let cell = random.below(count);
                let old = self.places[cell];
                let [x, y] = [(0, length), (1, rows)].map(|(axis, size)| {
                    let low = old[axis].saturating_sub(reach[axis] as usize);
                    low + random.below(size.min(old[axis] + reach[axis] as usize + 1) - low)
                });
                let other = Some(self.sites[y][x]).filter(|&it| it != FREE && it != cell);
                // In a swap, each cell lines up with the other's left or right end.
                let mut onto = |cell: usize, other: usize| {
                    let ([site, row], is_right) = (self.places[other], random.below(2));
                    (
                        cell,
                        [
                            (site + is_right * self.width(other))
                                .saturating_sub(is_right * self.width(cell)),
                            row,
                        ],
                    )
                };
                let moves = other.map_or(vec![(cell, [x, y])], |other| {
                    vec![onto(cell, other), onto(other, cell)]
                });
                let back = Vec::from_iter(moves.iter().map(|it| (it.0, self.places[it.0])));
                let cost = |placed: &Self| {
                    moves
                        .iter()
                        .flat_map(|it| &wires[it.0])
                        .map(|&it| placed.length(it))
                        .sum::<i64>()
                };
                let before = cost(self);
                if self.relocate(&moves) {
                    let chance = random.below(1 << 30) as f64 / f64::from(1 << 30);
                    if (cost(self) - before) as f64 > -heat * chance.ln() {
                        self.relocate(&back);
                    }
                }
            }
        }
    }

    /// Each takes the free track at the top or the bottom that is nearest to its cells.
    fn place_ports(&mut self) {
        let (layer, die, [right, _]) =
            (self.block.port_layer, self.die(), self.corner(self.extent()));
        let across = self.block.lef.layers.iter().find(|it| !it.is_vertical).unwrap_or(layer);
        let edges = [die[1] + across.pitch, die[3] - 2 * across.pitch].map(|it| it + across.offset);
        let tracks = (layer.offset.rem_euclid(layer.pitch)..right)
            .step_by((PORT_TRACKS * layer.pitch) as usize);
        let mut free = Vec::from_iter(tracks.flat_map(|x| edges.map(|y| [x, y])));
        for &(_, _, wire) in &self.block.ports {
            let [left, bottom, right, top] = self.bounds(wire).map(|it| it.min(die[2].max(die[3])));
            let distance = |&at: &usize| {
                (2 * free[at][0] - left - right).abs() + (2 * free[at][1] - bottom - top).abs()
            };
            let nearest = (0..free.len())
                .min_by_key(distance)
                .expect("the rows are long enough for the ports");
            self.ports.push(free.swap_remove(nearest));
        }
    }

    /// Of the power or the ground: its rails, and last the strap that joins them, left or right of the rows.
    pub fn supply(&self, number: usize) -> Vec<[[i64; 2]; 2]> {
        let (rail, [right, _], die) =
            (&self.block.rails[number], self.corner(self.extent()), self.die());
        let [strap, end] = if number == 0 { [die[0] / 2, right] } else { [right - die[0] / 2, 0] };
        let edges = (usize::from(rail.is_on_top)..=self.sites.len()).step_by(2);
        let mut lines =
            Vec::from_iter(edges.map(|row| [strap, end].map(|x| [x, self.corner([0, row])[1]])));
        lines.push([die[1] / 2, die[3] + die[1] / 2].map(|y| [strap, y]));
        lines
    }
}
