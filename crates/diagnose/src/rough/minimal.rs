//! The fewest columns, exactly. A smallest set for some pairs of rows is tried on the table, and pairs
//! that it leaves alike join them. Few pairs are ever listed.

use super::partition::Partition;

/// About the cells that are looked at before the search gives up. It does not depend on the machine.
const MOST_WORK: usize = 3_000_000_000;
const PAIRS_A_ROUND: usize = 16;

struct Search {
    /// For each listed pair, the columns in which it differs.
    pairs: Vec<Vec<usize>>,
    chosen: Vec<usize>,
    is_banned: Vec<bool>,
    work: usize,
}

impl Search {
    /// Whether `spare` more columns can tell the open pairs apart. `None` when the work is spent.
    fn covers(&mut self, open: &[usize], spare: usize) -> Option<bool> {
        let (mut is_taken, mut disjoint) = (vec![false; self.is_banned.len()], 0);
        let allowed =
            |pair: usize| self.pairs[pair].iter().copied().filter(|&it| !self.is_banned[it]);
        // Pairs with no column in common need one each.
        for &pair in open {
            self.work = self.work.checked_sub(3 * self.pairs[pair].len())?;
            if allowed(pair).all(|it| !is_taken[it]) {
                allowed(pair).for_each(|it| is_taken[it] = true);
                disjoint += 1;
            }
        }
        if disjoint > spare {
            return Some(false);
        }
        let Some(&hardest) = open.iter().min_by_key(|&&it| allowed(it).count()) else {
            return Some(true);
        };
        let choices = Vec::from_iter(allowed(hardest));
        let mut is_covered = false;
        for &column in &choices {
            let rest = Vec::from_iter(
                open.iter().copied().filter(|&it| self.pairs[it].binary_search(&column).is_err()),
            );
            self.work = self.work.checked_sub(8 * open.len() + is_taken.len())?;
            is_covered = self.covers(&rest, spare - 1)?;
            if is_covered {
                self.chosen.push(column);
                break;
            }
            self.is_banned[column] = true;
        }
        choices.iter().for_each(|&it| self.is_banned[it] = false);
        Some(is_covered)
    }

    /// Lists pairs that are still alike, those that differ least first.
    fn learn(&mut self, left: &Partition<'_>) {
        let (conditions, mut found) = (&left.table.conditions, Vec::new());
        for block in left.blocks() {
            let (first, last) = (&block[0], &block[block.len() - 1]);
            for member in block {
                let rows = [member, if member.decision == first.decision { last } else { first }]
                    .map(|it| it.row as usize);
                let differs =
                    |it: &usize| conditions[*it].cells[rows[0]] != conditions[*it].cells[rows[1]];
                found.push(Vec::from_iter((0..conditions.len()).filter(differs)));
            }
        }
        found.retain(|it| !it.is_empty());
        found.sort_by(|a, b| (a.len(), a).cmp(&(b.len(), b)));
        found.dedup();
        self.pairs.extend(found.into_iter().take(PAIRS_A_ROUND));
        self.pairs.sort_by_key(Vec::len);
    }
}

/// A smallest set if one has fewer than `known` columns, and the size below which there is none.
pub fn search(partition: &Partition<'_>, known: usize) -> (Option<Vec<usize>>, usize) {
    let width = partition.table.conditions.len();
    let mut search = Search {
        pairs: Vec::new(),
        chosen: Vec::new(),
        is_banned: vec![false; width],
        work: MOST_WORK,
    };
    let mut size = 0;
    while size < known {
        search.chosen.clear();
        match search.covers(&Vec::from_iter(0..search.pairs.len()), size) {
            None => break,
            Some(false) => size += 1,
            Some(true) => {
                let left = partition.split_by(&search.chosen);
                if left.is_settled() {
                    search.chosen.sort_unstable();
                    return (Some(search.chosen), size);
                }
                search.work = search
                    .work
                    .saturating_sub(16 * size * partition.size() + 4 * width * left.size());
                search.learn(&left);
            }
        }
    }
    (None, size)
}
