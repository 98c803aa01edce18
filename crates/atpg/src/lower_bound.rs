//! A lower bound on the size of a test set, after Akers and Krishnamurthy: no pattern detects two
//! faults whose necessary assignments contradict each other. The main function is [`lower_bound`].

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;
use sensitize_sim::{FaultList, Graph, Lit, Status};

use crate::search::Search;
use crate::static_compaction::detectors;
use crate::{AtpgContext, Options};

const MOST_CANDIDATES: usize = 16_384;

/// How many patterns the generator makes for a graph's faults, and how many any set needs.
pub fn lower_bound(graph: &Graph, list: &FaultList, options: &Options) -> [usize; 2] {
    let (context, mut list) = (AtpgContext::new(graph, options, &|_| {}), list.clone());
    let patterns = context.generate(&mut list, None);
    let open = list.select(|status| status == Status::Undetected);
    let found = detectors(&context, open.iter().map(|it| it.1), &patterns);
    // A fault with no test would be independent of every other.
    let mut rare = Vec::from_iter(found.iter().map(|it| it.len()).zip(open).filter(|it| it.0 > 0));
    rare.sort_by_key(|it| it.0);
    rare.truncate(MOST_CANDIDATES);
    let mut search = Search::new(&context.graph, &context.costs, context.readers());
    let needs = Vec::from_iter(rare.iter().map(|it| search.implied(it.1.1)));
    [patterns.len(), greedy_clique(&contradictions(&needs))]
}

/// For each fault, those that it contradicts. Each value says whether it is only a consequence.
fn contradictions(needs: &[Vec<(Lit, bool)>]) -> Vec<FixedBitSet> {
    let none = FixedBitSet::with_capacity(needs.len());
    let mut needed_by = FxHashMap::default();
    for (fault, needs) in needs.iter().enumerate() {
        for &(lit, _) in needs.iter().filter(|it| !it.1) {
            needed_by.entry(lit).or_insert_with(|| none.clone()).insert(fault);
        }
    }
    let mut opposed = vec![none; needs.len()];
    for (fault, needs) in needs.iter().enumerate() {
        needs
            .iter()
            .filter_map(|it| needed_by.get(&!it.0))
            .for_each(|it| opposed[fault].union_with(it));
        Vec::from_iter(opposed[fault].ones()).into_iter().for_each(|it| opposed[it].insert(fault));
    }
    opposed
}

/// The size of a clique that grows by the vertex which leaves most others eligible.
fn greedy_clique(edges: &[FixedBitSet]) -> usize {
    let mut eligible = FixedBitSet::from_iter(0..edges.len());
    let mut degrees = Vec::from_iter(edges.iter().map(|it| it.count_ones(..)));
    let mut size = 0;
    while let Some(best) = eligible.ones().max_by_key(|&it| degrees[it]) {
        for lost in Vec::from_iter(eligible.difference(&edges[best])) {
            eligible.remove(lost);
            edges[lost].intersection(&eligible).for_each(|it| degrees[it] -= 1);
        }
        size += 1;
    }
    size
}
