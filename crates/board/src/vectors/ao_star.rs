//! The paper's search (section 3.5): depth first by the estimate, which is corrected on the way back.

use sensitize_sim::Random;

use super::cost::chance;
use super::heuristic::{Cases, Heuristic};
use super::ledger::{Ledger, NONE};
use super::{Chances, random_codes};

/// The search ends at this share of its bound. The share grows after each so many descents.
const THETA: f64 = 0.8;
const DESCENTS: usize = 100;
/// The paper has no such limit, and without it would take hours for a thousand nets.
const MOST_WORK: usize = 2_000_000_000;

struct Branch {
    estimate: f64,
    code: u32,
    is_explored: bool,
}

/// A row on the present path.
struct Node {
    branches: Vec<Branch>,
    chosen: usize,
    /// Of the rows before it.
    ways: Cases,
}

impl Node {
    fn best(&self) -> usize {
        let estimate = |&place: &usize| self.branches[place].estimate;
        (0..self.branches.len()).min_by(|a, b| estimate(a).total_cmp(&estimate(b))).unwrap_or(0)
    }
}

fn expand(ledger: &mut Ledger, heuristic: &Heuristic, row: usize, ways: Cases) -> Node {
    let (ahead, mut branches) = (heuristic.at(row + 1), Vec::new());
    for code in 1..ledger.rows.len() as u32 - 1 {
        if ledger.rows[code as usize] == NONE {
            ledger.give(row, code);
            let estimate = ledger.cost + ahead(&heuristic.with(&ways, code));
            branches.push(Branch { estimate, code, is_explored: false });
            ledger.take(row);
        }
    }
    Node { branches, chosen: 0, ways }
}

/// Its bound is the better of counting and a random choice, where the paper takes a particle swarm's.
pub fn search(chances: &Chances, length: usize, random: &mut Random) -> Vec<u32> {
    let (rows, mut ledger) = (chances.rows(), Ledger::new(chances, length));
    let [counting, drawn] =
        [(1..=rows as u32).collect(), random_codes(rows, length, random)].map(|codes| {
            ledger.set(&codes);
            (ledger.cost, codes)
        });
    let mut best = if counting.0 <= drawn.0 { counting } else { drawn };
    let bound = best.0;
    if bound <= 0.0 {
        return best.1;
    }
    let heuristic = Heuristic::fitted(chances, &mut ledger, length, random);
    ledger.set(&[]);
    let mut path = vec![expand(&mut ledger, &heuristic, 0, Cases::default())];
    let (mut theta, mut work) = (THETA, 0);
    for descent in 1.. {
        let mut found = loop {
            let row = path.len() - 1;
            let node = &mut path[row];
            node.chosen = node.best();
            let Branch { estimate, code, .. } = node.branches[node.chosen];
            ledger.give(row, code);
            if row + 1 == rows || estimate > bound {
                break estimate;
            }
            let ways = heuristic.with(&node.ways, code);
            path.push(expand(&mut ledger, &heuristic, row + 1, ways));
            work += ledger.work() * path[row + 1].branches.len();
        };
        if path.len() == rows && found < best.0 {
            best = (found, ledger.codes.clone());
        }
        if descent % DESCENTS == 0 {
            theta *= (DESCENTS + 1) as f64 / DESCENTS as f64;
        }
        if chance(best.0) <= theta * chance(bound) || work > MOST_WORK {
            break;
        }
        // Up to the first row at which another code now looks best.
        while let Some(mut node) = path.pop() {
            ledger.take(path.len());
            let branch = &mut node.branches[node.chosen];
            (branch.estimate, branch.is_explored) = (found, true);
            let next = &node.branches[node.best()];
            found = next.estimate;
            if !next.is_explored && found <= bound {
                path.push(node);
                break;
            }
        }
        if path.is_empty() {
            break;
        }
    }
    best.1
}
