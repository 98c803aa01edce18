//! SAT-based ATPG, for the faults that the structural search aborts. The main function is [`test`].
//!
//! The good circuit and the fault's cone are encoded in dual rail. A variable for each node of the
//! cone says that the fault's effect passes through it (Larrabee's active clauses).

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_sim::{Fault, Graph, Lit, NodeQueue, Scoap};

use crate::cnf::{Cnf, DualRail, Literal, binary, inverted_if, is_binary};
use crate::cube::{Outcome, Signal, Solution, Tracer, goals};
use crate::steady::Lemma;

type Pair = [Literal; 2];

/// So many neighbours may fail to be refuted before the rest are skipped. Each proof earns some more.
const FIRST_CREDIT: usize = 6;
const EXCITATION_CONFLICTS: usize = 300;
const WINDOWS: [usize; 3] = [100, 600, 3_000];
const WINDOW_CONFLICTS: usize = 500;

/// Looks for a pattern that makes all `goals` true.
pub fn satisfy(graph: &Graph, costs: &Scoap, goals: &[Lit], conflicts: usize) -> Outcome {
    Problem::new(graph, None).test(costs, None, goals, conflicts)
}

/// Those of `lits` that are not proven to be a known 1 under every pattern.
pub fn may_fail(graph: &Graph, lits: &[Lit], conflicts: usize) -> Vec<Lit> {
    let mut problem = Problem::new(graph, None);
    let may_fail = |&lit: &Lit| {
        let [one, _] = problem.good_value(lit);
        problem.cnf.solve(&[!one], &mut { conflicts }) != Some(false)
    };
    lits.iter().copied().filter(may_fail).collect()
}

/// For each fault, looks for a pattern that detects it and meets the constraints, and gives the work
/// done. They share one solver, so that what it learns of the circuit serves the neighbours too.
pub fn test(
    graph: &Graph,
    costs: &Scoap,
    (faults, lemmas): (&[Fault], &[Lemma]),
    conflicts: usize,
) -> Vec<(Outcome, usize)> {
    let (mut problem, mut lemmas) = (Problem::new(graph, None), lemmas.to_vec());
    let solve = |&fault: &Fault| {
        let before = problem.work();
        problem.aim(fault);
        problem.take_lemmas(&mut lemmas);
        (problem.solve(costs, conflicts), problem.work() - before)
    };
    faults.iter().map(solve).collect()
}

/// Tries to prove that each fault never reaches its stem. That concerns only the fault-free circuit, so
/// many neighbours can share a solver, and all that it learns.
pub fn refute_excitations(graph: &Graph, faults: &[Fault]) -> Vec<(Outcome, usize)> {
    let (mut problem, mut credit) = (Problem::new(graph, None), FIRST_CREDIT);
    let refute = |&fault: &Fault| {
        let before = problem.work();
        problem.goals = goals(graph, fault).collect();
        problem.goals.truncate(problem.goals.len() - graph.constraints.len());
        let is_refuted = credit > 0 && problem.answer(EXCITATION_CONFLICTS) == Some(false);
        credit = if is_refuted { credit + 4 } else { credit.saturating_sub(1) };
        (if is_refuted { Outcome::Impossible } else { Outcome::GaveUp }, problem.work() - before)
    };
    faults.iter().map(refute).collect()
}

/// Tries to prove a fault impossible from the gates around it alone, taking what enters that window
/// to be free and what leaves it to be seen. Most redundancy in deep arithmetic is that local.
pub fn refute_nearby(graph: &Graph, fault: Fault) -> (Outcome, usize) {
    let mut work = 0;
    let mut sizes = WINDOWS.into_iter().filter(|size| 2 * size < graph.len());
    let is_refuted = sizes.any(|size| {
        let mut problem = Problem::new(graph, Some(window(graph, fault, size)));
        problem.aim(fault);
        let answer = problem.answer(WINDOW_CONFLICTS);
        work += problem.work();
        answer == Some(false)
    });
    (if is_refuted { Outcome::Impossible } else { Outcome::GaveUp }, work)
}

/// The nodes nearest to a fault, in either direction.
fn window(graph: &Graph, fault: Fault, size: usize) -> FxHashSet<usize> {
    let mut nodes = vec![fault.line.node()];
    nodes.extend(graph.path_to_stem(fault.line).map(|edge| edge.node()));
    let mut window: FxHashSet<_> = nodes.iter().copied().collect();
    let mut next = 0;
    while next < nodes.len() && nodes.len() < size {
        let node = nodes[next];
        next += 1;
        let inputs = graph.is_gate(node).then(|| graph.gate(node).inputs()).into_iter().flatten();
        let readers = graph.fanouts(node).iter().take(8).map(|edge| edge.node());
        let near = inputs.map(Lit::node).chain(readers);
        nodes.extend(near.filter(|&node| window.insert(node)));
    }
    window
}

pub struct Problem<'g> {
    graph: &'g Graph,
    cnf: Cnf,
    truth: Literal,
    good: FxHashMap<usize, Pair>,
    faulty: FxHashMap<usize, Pair>,
    stem: Option<usize>,
    /// Switches on the clauses of the faulty circuit.
    active: Literal,
    /// The gates to encode, if not all. Unknown sources are then free, since the argument that an
    /// effect is known where it first leaves the window needs two values.
    window: Option<FxHashSet<usize>>,
    goals: Vec<Lit>,
    /// The observed nodes of the cone.
    ends: Vec<usize>,
}

impl<'g> Problem<'g> {
    /// Looks for a pattern that detects `fault`, if there is one, and makes all `goals` true. What
    /// it learns serves later calls, which must all have a fault or all have none.
    pub fn test(
        &mut self,
        costs: &Scoap,
        fault: Option<Fault>,
        goals: &[Lit],
        conflicts: usize,
    ) -> Outcome {
        self.goals.clear();
        fault.inspect(|&fault| self.aim(fault));
        self.goals.extend(goals);
        self.solve(costs, conflicts)
    }

    pub fn new(graph: &'g Graph, window: Option<FxHashSet<usize>>) -> Self {
        let mut cnf = Cnf::new();
        let truth = cnf.variable();
        cnf.add(&[truth]);
        let (good, faulty) = Default::default();
        Self {
            graph,
            cnf,
            truth,
            good,
            faulty,
            stem: None,
            active: truth,
            window,
            goals: Vec::new(),
            ends: Vec::new(),
        }
    }

    fn aim(&mut self, fault: Fault) {
        self.goals = goals(self.graph, fault).collect();
        let stem = self.graph.stem(fault.line.node());
        if self.stem.replace(stem) != Some(stem) {
            if self.active != self.truth {
                self.cnf.add(&[!self.active]);
            }
            self.faulty.clear();
            self.ends.clear();
            self.active = self.cnf.variable();
            self.cnf.guard = Some(!self.active);
            self.propagate(stem);
            self.cnf.guard = None;
        }
    }

    /// Adds the lemmas on logic that the goals have brought in.
    fn take_lemmas(&mut self, lemmas: &mut Vec<Lemma>) {
        if lemmas.is_empty() {
            return;
        }
        let own = self.goals.len() - self.graph.constraints.len();
        (0..own).for_each(|at| _ = self.good_value(self.goals[at]));
        lemmas.retain(|&Lemma { enable, pair }| {
            let is_known = pair.iter().all(|it| self.good.contains_key(&it.node()));
            if is_known {
                let [is_on, now, before] = [enable, pair[0], pair[1]].map(|it| self.good_value(it));
                self.cnf.add(&[!is_on[0], !now[0], !before[1]]);
                self.cnf.add(&[!is_on[0], !now[1], !before[0]]);
            }
            !is_known
        });
    }

    fn is_encoded(&self, node: usize) -> bool {
        self.window.as_ref().is_none_or(|window| window.contains(&node))
    }

    fn gate(&mut self, is_xor: bool, [a, b]: [Pair; 2]) -> Pair {
        match is_xor {
            false => self.and_rails(a, b),
            true if is_binary(a) && is_binary(b) => binary(self.cnf.xor_gate(a[0], b[0])),
            true => [self.differ(a, b), self.differ(a, inverted_if(b, true))],
        }
    }

    /// Encodes as much of the fault-free circuit as `lit` needs.
    fn good_value(&mut self, lit: Lit) -> Pair {
        let (graph, guard) = (self.graph, self.cnf.guard.take());
        let mut waiting = Vec::new();
        let mut next = Some(lit.node()).filter(|node| !self.good.contains_key(node));
        while let Some(node) = next {
            let constant = |value: bool| binary(self.truth ^ !value);
            let pair = if graph.is_gate(node) && self.is_encoded(node) {
                let inputs = graph.gate(node).inputs();
                if let Some(missing) =
                    inputs.iter().find(|input| !self.good.contains_key(&input.node()))
                {
                    waiting.push(node);
                    next = Some(missing.node());
                    continue;
                }
                let inputs =
                    inputs.map(|input| inverted_if(self.good[&input.node()], input.inverted()));
                self.gate(graph.gate(node).is_xor(), inputs)
            } else if graph.unknown_nodes().contains(&node) && self.window.is_none() {
                [!self.truth; 2]
            } else if let Some(value) = if node == 0 { Some(false) } else { graph.held_value(node) }
            {
                constant(value)
            } else {
                binary(self.cnf.variable())
            };
            self.good.insert(node, pair);
            next = waiting.pop();
        }
        self.cnf.guard = guard;
        inverted_if(self.good[&lit.node()], lit.inverted())
    }

    /// Encodes the circuit with `stem` flipped, and asks that the change be seen.
    fn propagate(&mut self, stem: usize) {
        let graph = self.graph;
        let mut paths = FxHashMap::default();
        let mut queue = NodeQueue::new(graph.len());
        paths.insert(stem, self.active);
        queue.insert(stem);
        while let Some(node) = queue.pop() {
            let good = self.good_value(Lit::new(node, false));
            let faulty = if node == stem {
                inverted_if(good, true)
            } else {
                let inputs =
                    graph.gate(node).inputs().map(|input| match self.faulty.get(&input.node()) {
                        Some(&pair) => inverted_if(pair, input.inverted()),
                        None => self.good_value(input),
                    });
                self.gate(graph.gate(node).is_xor(), inputs)
            };
            self.faulty.insert(node, faulty);
            let path = paths[&node];
            self.cnf.add(&[!path, !good[0], faulty[1]]);
            self.cnf.add(&[!path, !good[1], faulty[0]]);
            self.cnf.add(&[!path, good[0], good[1]]);
            let mut onward = vec![!path];
            let mut is_end = graph.fanouts(node).is_empty();
            for reader in graph.fanouts(node).iter().map(|edge| edge.node()) {
                if self.is_encoded(reader) {
                    queue.insert(reader);
                    onward.push(*paths.entry(reader).or_insert_with(|| self.cnf.variable()));
                } else {
                    is_end = true;
                }
            }
            if is_end { self.ends.push(node) } else { self.cnf.add(&onward) }
        }
    }

    fn answer(&mut self, mut conflicts: usize) -> Option<bool> {
        let mut assumed = vec![self.active];
        assumed.extend(self.goals.clone().into_iter().map(|goal| self.good_value(goal)[0]));
        self.cnf.solve(&assumed, &mut conflicts)
    }

    /// In about the units of the structural search's.
    fn work(&self) -> usize {
        (20 * self.cnf.variables() + 2 * self.cnf.propagations()) as usize
    }

    fn solve(&mut self, costs: &Scoap, conflicts: usize) -> Outcome {
        // Constraints on later instants bring in further copies of the logic, which few proofs need.
        let constraints = &self.graph.constraints;
        if self.stem.is_some() && constraints.iter().any(|it| !self.good.contains_key(&it.node())) {
            let is_constraint = FxHashSet::from_iter(constraints);
            let own = self.goals.iter().copied().filter(|it| !is_constraint.contains(it)).collect();
            let all = std::mem::replace(&mut self.goals, own);
            let answer = self.answer(conflicts);
            self.goals = all;
            if answer == Some(false) {
                return Outcome::Impossible;
            }
        }
        match self.answer(conflicts) {
            Some(true) => {}
            Some(false) => return Outcome::Impossible,
            None => return Outcome::GaveUp,
        }
        let values = self
            .ends
            .iter()
            .flat_map(|&node| [false, true].map(|inverted| Lit::new(node, inverted)));
        let mut differences = values.map(|lit| [Signal::good(lit), self.faulty(!lit)]);
        let seen = differences.find(|signals| signals.iter().all(|&signal| self.is_true(signal)));
        let goals =
            self.goals.iter().map(|&goal| Signal::good(goal)).chain(seen.into_iter().flatten());
        Tracer::new(self.graph)
            .trace(self.graph, costs, self, goals)
            .map_or(Outcome::GaveUp, Outcome::Test)
    }
}

impl DualRail for Problem<'_> {
    type Lit = Literal;

    fn and(&mut self, a: Literal, b: Literal) -> Literal {
        if a == self.truth || b == !self.truth {
            return b;
        }
        if b == self.truth || a == !self.truth {
            return a;
        }
        self.cnf.and_gate(a, b)
    }
}

impl Solution for Problem<'_> {
    fn faulty(&self, lit: Lit) -> Signal {
        if self.stem == Some(lit.node()) {
            return Signal::good(!lit);
        }
        Signal { lit, is_faulty: self.faulty.contains_key(&lit.node()) }
    }

    fn is_true(&self, Signal { lit, is_faulty }: Signal) -> bool {
        let pair = if is_faulty { self.faulty[&lit.node()] } else { self.good[&lit.node()] };
        self.cnf.value(pair[usize::from(lit.inverted())]) == Some(true)
    }

    fn is_settled(&self, signal: Signal) -> bool {
        self.graph.held_value(signal.lit.node()).is_some()
    }
}
