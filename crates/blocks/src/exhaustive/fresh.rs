//! The paper's method, which needs no test of independence: each sum brings into each of its cones
//! a variable that no earlier sum there has. Of such sums it takes one that uses up the fewest.

use sensitize_gf2::ones;

use super::Cones;

/// The choices that the search for one sum may try.
const MOST_BRANCHES: usize = 20_000;

/// For a cone of the input in hand: its fresh variables, and how many of them a sum may take.
#[derive(Clone, Copy)]
struct Room {
    fresh: u64,
    most: u32,
}

pub fn sums(cones: &Cones, variables: usize) -> Option<Vec<u64>> {
    let (groups, holders) = merged(cones);
    let mut order: Vec<_> = (0..holders.len()).collect();
    order.sort_by_key(|&group| std::cmp::Reverse(holders[group].len()));
    let mut fresh = vec![(1 << variables) - 1u64; cones.list.len()];
    let mut vacant: Vec<_> = cones.list.iter().map(|cone| cone.len() as u32).collect();
    let mut sums = vec![0; holders.len()];
    for (place, group) in order.into_iter().enumerate() {
        let room = |&cone: &usize| Room {
            fresh: fresh[cone],
            most: fresh[cone].count_ones() + 1 - vacant[cone],
        };
        let rooms: Vec<_> = holders[group].iter().map(room).collect();
        let mut search = Search { rooms: &rooms, best: None, branches: MOST_BRANCHES };
        search.extend(if place < variables { 1 << place } else { 0 }, 0);
        sums[group] = search.best?.2.max(1);
        for &cone in &holders[group] {
            (fresh[cone], vacant[cone]) = (fresh[cone] & !sums[group], vacant[cone] - 1);
        }
    }
    Some(groups.into_iter().map(|group| sums[group]).collect())
}

/// Links each input to the first group with which it shares no cone. Gives the group of each
/// input, and the cones of each group.
fn merged(cones: &Cones) -> (Vec<usize>, Vec<Vec<usize>>) {
    let (mut groups, mut holders) = (Vec::new(), Vec::<Vec<usize>>::new());
    for (input, own) in cones.holders().into_iter().enumerate() {
        let mut is_rival = vec![false; holders.len()];
        let earlier = own.iter().flat_map(|&cone| &cones.list[cone]).filter(|&&it| it < input);
        earlier.for_each(|&other| is_rival[groups[other]] = true);
        let group = is_rival.iter().position(|&it| !it).unwrap_or(holders.len());
        holders.resize(holders.len().max(group + 1), Vec::new());
        holders[group].extend(own);
        groups.push(group);
    }
    (groups, holders)
}

struct Search<'a> {
    rooms: &'a [Room],
    /// The fresh variables used up, the summands, and the sum.
    best: Option<(u32, u32, u64)>,
    branches: usize,
}

impl Search<'_> {
    /// Branches on the cone with the fewest ways left to get a fresh variable.
    fn extend(&mut self, sum: u64, mut barred: u64) {
        let taken = |room: &Room| (room.fresh & sum).count_ones();
        let least = (self.rooms.iter().map(|room| taken(room).max(1)).sum(), sum.count_ones(), sum);
        if self.branches == 0
            || self.rooms.iter().any(|room| taken(room) > room.most)
            || self.best.is_some_and(|best| best <= least)
        {
            return;
        }
        self.branches -= 1;
        let unserved = self.rooms.iter().filter(|room| taken(room) == 0);
        let Some(ways) = unserved.map(|room| room.fresh & !barred).min_by_key(|it| it.count_ones())
        else {
            self.best = Some(least);
            return;
        };
        // First the variables that waste the fewest, and then those that serve the most.
        let price = |&variable: &usize| {
            let touched = self.rooms.iter().filter(|room| room.fresh >> variable & 1 == 1);
            let wasted = touched.clone().filter(|room| taken(room) > 0).count();
            (wasted, std::cmp::Reverse(touched.count()))
        };
        let mut ways: Vec<_> = ones(ways.into()).collect();
        ways.sort_by_cached_key(price);
        for variable in ways {
            self.extend(sum | 1 << variable, barred);
            barred |= 1 << variable;
        }
    }
}
