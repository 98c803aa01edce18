//! Proofs that a line cannot switch while its fault can be seen, as in a multicycle path. The main
//! function is [`refute`].
//!
//! An enable must be on for the effect to be captured, and while it is on, the logic's operands keep
//! their values. A search would have to find that the two time frames are equal gate by gate, which in a
//! multiplier it cannot. So this matches the frames' structure, and searches only where they start.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use sensitize_sim::{Fault, Graph, Lit, Random};

use crate::AtpgContext;
use crate::cube::Outcome;
use crate::search::{Search, steered};

/// A node that steers this many gates may be an enable.
const FEWEST_READERS: u32 = 8;
const MOST_ENABLES: usize = 512;
const MOST_CONDITIONS: usize = 64;
/// An enable that fewer faults need is not worth its searches.
const FEWEST_FAULTS: usize = 64;
/// An enable is given up after this many searches that prove nothing. Each proof earns as many again.
const FIRST_CREDIT: usize = 6;
const CONFLICTS: usize = 30;

/// Two values that are equal while an enable is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Lemma {
    pub enable: Lit,
    pub pair: [Lit; 2],
}

/// For each fault, whether this shows that it has no test. The first call keeps its [`lemmas`].
pub fn refute(context: &AtpgContext<'_>, faults: &[Fault]) -> Vec<bool> {
    let (graph, mut is_refuted) = (&*context.graph, vec![false; faults.len()]);
    let mut launched = Vec::from_iter(0..faults.len());
    launched.retain(|&it| {
        faults[it].condition != Lit::TRUE && faults[it].condition.node() < graph.first_condition()
    });
    if launched.len() < FEWEST_FAULTS {
        return is_refuted;
    }
    let mut search = Search::new(graph, &context.costs, context.readers());
    let mut lemmas = Vec::new();
    for enables in enables(graph).chunks(64) {
        let (needs, mut groups) = (needs(graph, enables), vec![Vec::new(); enables.len()]);
        for &at in &launched {
            let mut needed = needs[faults[at].line.node()];
            while needed != 0 {
                groups[needed.trailing_zeros() as usize].push(at);
                needed &= needed - 1;
            }
        }
        for (&enable, mut group) in
            enables.iter().zip(groups).filter(|it| it.1.len() >= FEWEST_FAULTS)
        {
            let mut frames = Frames::new(graph, enable, &mut search);
            Random::new(0, 0).shuffle(&mut group);
            for at in group {
                let fault = faults[at];
                is_refuted[at] = is_refuted[at]
                    || frames.credit > 0
                        && frames.are_equal(graph.excitation(fault), !fault.condition);
            }
            lemmas.extend(frames.lemmas());
        }
    }
    _ = context.lemmas.set(lemmas);
    is_refuted
}

/// The lemmas so far, and those that hold under the conditions of some hard faults. An enable that is
/// slow to turn off takes the same result again, which only these show.
pub fn lemmas(context: &AtpgContext<'_>, hard: impl Iterator<Item = Fault>) -> Vec<Lemma> {
    let Some(known) = context.lemmas.get().filter(|it| !it.is_empty()) else { return Vec::new() };
    let (graph, mut all) = (&*context.graph, known.clone());
    let mut search = Search::new(graph, &context.costs, context.readers());
    let conditions = BTreeSet::from_iter(hard.map(|it| it.condition));
    for condition in conditions.into_iter().take(MOST_CONDITIONS) {
        for group in
            known.chunk_by(|a, b| a.enable == b.enable).filter(|it| it.len() >= FEWEST_FAULTS)
        {
            let mut frames = Frames::new(graph, condition, &mut search);
            for &Lemma { pair: [now, before], .. } in group {
                _ = frames.credit > 0 && frames.are_equal(now, before);
            }
            all.extend(frames.lemmas());
        }
    }
    all
}

/// Both values of the nodes that steer most gates, directly or through buffers.
fn enables(graph: &Graph) -> Vec<Lit> {
    let readers = steered(graph);
    let is_enable =
        |&node: &usize| readers[node] >= FEWEST_READERS && graph.buffered(node).is_none();
    let mut nodes = Vec::from_iter((1..graph.len()).filter(is_enable));
    nodes.sort_by_key(|&node| Reverse(readers[node]));
    nodes.truncate(MOST_ENABLES);
    nodes.into_iter().flat_map(|node| [false, true].map(|it| Lit::new(node, it))).collect()
}

/// By node, a bit for each enable without which no change of the node is seen.
fn needs(graph: &Graph, enables: &[Lit]) -> Vec<u64> {
    // Each lane has one enable off. The rails hold the lanes at 1 and those at 0.
    let (mut values, mut feeds) = (vec![[0u64; 2]; graph.len()], vec![0u64; graph.len()]);
    values[0] = [0, !0];
    for node in graph.input_nodes() {
        graph.held_value(node).inspect(|&held| values[node][usize::from(!held)] = !0);
    }
    let mut forced = values.clone();
    for (lane, enable) in enables.iter().enumerate() {
        forced[enable.node()][usize::from(!enable.inverted())] |= 1 << lane;
        feeds[enable.node()] |= 1 << lane;
    }
    for node in 1..graph.len() {
        let own =
            if graph.is_gate(node) { graph.gate(node).evaluate(&values) } else { values[node] };
        // Where the held inputs decide an enable, they overrule it.
        let open = !(own[0] | own[1]);
        values[node] = [0, 1].map(|rail| own[rail] | forced[node][rail] & open);
    }
    let mut seen = vec![0u64; graph.len()];
    graph.observed().iter().for_each(|end| seen[end.node()] = !0);
    for node in graph.gate_nodes().rev() {
        let (gate, [a, b]) = (graph.gate(node), graph.gate(node).inputs());
        for (input, side) in [(a, b), (b, a)] {
            let shut =
                if gate.is_xor() { 0 } else { values[side.node()][usize::from(!side.inverted())] };
            seen[input.node()] |= seen[node] & !shut;
            feeds[input.node()] |= feeds[node];
        }
    }
    // A fault could undo the blocking values if it lay among them, or fed the enable.
    let need = |node: usize| !(seen[node] | feeds[node] | values[node][0] | values[node][1]);
    let lanes = u64::MAX >> (64 - enables.len());
    (0..graph.len())
        .map(|node| if graph.is_observable(node) { need(node) & lanes } else { 0 })
        .collect()
}

/// Compares values while one enable is on.
struct Frames<'a, 'g> {
    graph: &'g Graph,
    enable: Lit,
    search: &'a mut Search<'g>,
    known: FxHashMap<[Lit; 2], bool>,
    credit: usize,
}

impl<'a, 'g> Frames<'a, 'g> {
    fn new(graph: &'g Graph, enable: Lit, search: &'a mut Search<'g>) -> Self {
        Self { graph, enable, search, known: FxHashMap::default(), credit: FIRST_CREDIT }
    }

    fn lemmas(self) -> Vec<Lemma> {
        let equal =
            self.known.into_iter().filter(|&([now, before], is_equal)| is_equal && now != before);
        let mut lemmas = Vec::from_iter(equal.map(|(pair, _)| Lemma { enable: self.enable, pair }));
        lemmas.sort_unstable();
        lemmas
    }

    /// The first is never inverted.
    fn pair(&self, now: Lit, before: Lit) -> [Lit; 2] {
        let [now, before] = [now, before].map(|it| self.graph.unbuffered(it));
        [now, before].map(|it| it ^ now.inverted())
    }

    /// The inputs, in pairs, of two gates that are alike.
    fn inputs(&self, [now, before]: [Lit; 2]) -> Option<[[Lit; 2]; 2]> {
        let gate = |lit: Lit| self.graph.is_gate(lit.node()).then(|| self.graph.gate(lit.node()));
        let (later, earlier) = (gate(now)?, gate(before)?);
        let is_alike = later.is_xor() == earlier.is_xor() && !before.inverted();
        is_alike.then(|| [0, 1].map(|at| self.pair(later.inputs()[at], earlier.inputs()[at])))
    }

    fn prove(&mut self, [now, before]: [Lit; 2]) -> bool {
        let cannot_differ = |value: bool| {
            let goals = [self.enable, now.is(value), before.is(!value)];
            self.search.satisfy(&goals, CONFLICTS) == Outcome::Impossible
        };
        let is_proven = self.credit > 0 && [false, true].into_iter().all(cannot_differ);
        self.credit =
            if is_proven { self.credit + FIRST_CREDIT } else { self.credit.saturating_sub(1) };
        is_proven
    }

    /// False where that is not proven.
    fn are_equal(&mut self, now: Lit, before: Lit) -> bool {
        let first = self.pair(now, before);
        let mut path = vec![first];
        while let Some(&pair) = path.last() {
            let known = |pair: [Lit; 2]| {
                if pair[0] == pair[1] { Some(true) } else { self.known.get(&pair).copied() }
            };
            let answer = match (known(pair), self.inputs(pair)) {
                (Some(answer), _) => answer,
                (None, Some(inputs)) => match inputs.map(known) {
                    [Some(false), _] | [_, Some(false)] => self.prove(pair),
                    [Some(true), Some(true)] => true,
                    [first, _] => {
                        path.push(inputs[usize::from(first.is_some())]);
                        continue;
                    }
                },
                (None, None) => self.prove(pair),
            };
            self.known.insert(pair, answer);
            path.pop();
        }
        self.known[&first]
    }
}

#[cfg(test)]
mod tests {
    use sensitize_sim::Line;
    use sensitize_sim::graph::Builder;

    use super::*;
    use crate::tests::OPTIONS;

    const OPERANDS: usize = 5;

    /// Random logic in two frames, whose results are taken only under an enable. Each operand is
    /// loaded under one of two controls, and the enable rules out the first and perhaps the second.
    fn two_frames(seed: u64, is_steady: bool) -> (Graph, Vec<Fault>) {
        let (mut random, mut builder) = (Random::new(seed, 0), Builder::default());
        let [go, data, loads @ ..] = [(); 4].map(|()| builder.input(None).0);
        let enable = builder.all([go, !loads[0], if is_steady { !loads[1] } else { Lit::TRUE }]);
        let mut pairs = Vec::new();
        for operand in 0..OPERANDS {
            let before = builder.input(None).0;
            pairs.push([builder.mux(loads[usize::from(operand == 0)], before, data), before]);
        }
        for _ in 0..80 {
            let [a, b] = [(); 2].map(|()| {
                let is_inverted = random.below(2) == 0;
                pairs[random.below(pairs.len())].map(|it| it ^ is_inverted)
            });
            let gate = if random.below(2) == 0 { Builder::xor } else { Builder::and };
            let pair = [0, 1].map(|frame| gate(&mut builder, a[frame], b[frame]));
            let taken = builder.and(enable, pair[0]);
            builder.observe(taken);
            pairs.push(pair);
        }
        pairs.iter().flatten().for_each(|&it| builder.keep_value(it));
        let built = builder.finish(0);
        let slow = |pair: &[Lit; 2]| {
            let [now, before] = pair.map(|it| built.lit(it));
            [false, true].map(|stuck| Fault {
                line: Line::Output(now.node() as u32),
                stuck,
                condition: (before ^ now.inverted()).is(stuck),
            })
        };
        let faults = pairs.iter().flat_map(slow).collect();
        (built.graph, faults)
    }

    /// Tries every pattern, one gate at a time.
    fn has_test(graph: &Graph, fault: Fault) -> bool {
        let read = |values: &[bool], lit: Lit| values[lit.node()] != lit.inverted();
        let simulate = |pattern: usize, is_faulty: bool| {
            let mut values =
                Vec::from_iter((0..=graph.input_count()).map(|it| (2 * pattern) >> it & 1 == 1));
            for node in graph.gate_nodes() {
                let [a, b] = graph.gate(node).inputs().map(|it| read(&values, it));
                let value = if graph.gate(node).is_xor() { a != b } else { a && b };
                values.push(if is_faulty && node == fault.line.node() {
                    fault.stuck
                } else {
                    value
                });
            }
            values
        };
        (0..1 << graph.input_count()).any(|pattern| {
            let [good, faulty] = [false, true].map(|it| simulate(pattern, it));
            read(&good, fault.condition)
                && graph.observed().iter().any(|&it| read(&good, it) != read(&faulty, it))
        })
    }

    #[test]
    fn it_refutes_what_cannot_switch_and_nothing_that_has_a_test() {
        for seed in 0..8 {
            let is_steady = seed % 2 == 0;
            let (graph, faults) = two_frames(seed, is_steady);
            let refuted = refute(&AtpgContext::new(&graph, &OPTIONS, &|_| {}), &faults);
            let tested = Vec::from_iter(faults.iter().map(|&it| has_test(&graph, it)));
            assert!(
                refuted.iter().zip(&tested).all(|(refuted, tested)| !(refuted & tested)),
                "seed {seed}"
            );
            assert_eq!(tested.contains(&true), !is_steady, "seed {seed}");
            assert!(!is_steady || refuted[2 * OPERANDS..].iter().all(|&it| it), "seed {seed}");
        }
    }
}
