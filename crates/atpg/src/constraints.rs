//! ATPG constraints, such as no bus contention: finding those that one pattern can meet together.

use sensitize_sim::{Graph, Lit, Scoap};

use crate::cube::Outcome;
use crate::sat;
use crate::search::{Readers, Search};

const SEARCH_CONFLICTS: usize = 300;
const SAT_CONFLICTS: usize = 200_000;

fn satisfy(search: &mut Search<'_>, (graph, costs): (&Graph, &Scoap), goals: &[Lit]) -> Outcome {
    match search.satisfy(goals, SEARCH_CONFLICTS) {
        Outcome::GaveUp => sat::satisfy(graph, costs, goals, SAT_CONFLICTS),
        outcome => outcome,
    }
}

/// For each goal by itself, whether a pattern can make it true.
pub fn outcomes(graph: &Graph, costs: &Scoap, goals: impl Iterator<Item = Lit>) -> Vec<Outcome> {
    let readers = Readers::new(graph);
    let mut search = Search::new(graph, costs, &readers);
    goals.map(|goal| satisfy(&mut search, (graph, costs), &[goal])).collect()
}

/// As many of the graph's constraints as one pattern can make true, preferring the earlier.
pub fn compatible(graph: &Graph, costs: &Scoap) -> Vec<Lit> {
    let readers = Readers::new(graph);
    let mut search = Search::new(graph, costs, &readers);
    let mut can_satisfy =
        |goals: &[Lit]| matches!(satisfy(&mut search, (graph, costs), goals), Outcome::Test(_));
    let mut met = Vec::new();
    let mut groups = vec![graph.constraints.as_slice()];
    while let Some(group) = groups.pop() {
        met.extend(group);
        if !can_satisfy(&met) {
            met.truncate(met.len() - group.len());
            if group.len() > 1 {
                let (first, second) = group.split_at(group.len() / 2);
                groups.extend([second, first]);
            }
        }
    }
    met
}

/// The graph's constraints, less those that simulation finds true under every pattern of 0s and 1s.
pub fn binding(graph: &Graph) -> Vec<Lit> {
    let neighbours = graph.constraints.chunks(16);
    neighbours.flat_map(|some| sat::may_fail(graph, some, SAT_CONFLICTS / 10)).collect()
}
