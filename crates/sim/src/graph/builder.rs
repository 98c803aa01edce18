//! Builds a [`Graph`] while keeping track of where each fault site goes.
//!
//! A site starts as a buffer. [`Builder::finish`] folds it into the output before it or the input
//! after it, and keeps it only where it stands between two fanout points.

use rustc_hash::FxHashMap;

use super::{Edge, Gate, Graph, Line, Lit};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Draft {
    Zero,
    Input,
    Unknown,
    Gate(Gate),
    Site {
        from: Lit,
        site: u32,
    },
    /// The buffer in front of something observed, hidden or kept.
    End(Lit),
}

impl Draft {
    fn inputs(self) -> impl Iterator<Item = Lit> {
        let inputs = match self {
            Self::Zero | Self::Input | Self::Unknown => [None; 2],
            Self::Gate(gate) => gate.inputs().map(Some),
            Self::Site { from, .. } | Self::End(from) => [Some(from), None],
        };
        inputs.into_iter().flatten()
    }
}

/// Finds a gate or site again. One hash table for all would miss the cache at every look-up, so each
/// node lists the first two that read it as their latest input.
#[derive(Debug, Default)]
struct Made {
    firsts: Vec<[u32; 2]>,
    others: FxHashMap<Draft, Lit>,
}

impl Made {
    /// The literal of `draft`, which is the next one if it is new.
    #[inline]
    fn share(&mut self, drafts: &[Draft], draft: Draft) -> Lit {
        self.firsts.resize(drafts.len(), [0; 2]);
        for first in &mut self.firsts[draft.inputs().map(Lit::node).max().unwrap_or(0)] {
            if *first == 0 {
                *first = drafts.len() as u32;
            } else if drafts[*first as usize] != draft {
                continue;
            }
            return Lit::new(*first as usize, false);
        }
        *self.others.entry(draft).or_insert(Lit::new(drafts.len(), false))
    }
}

/// Why a node is kept, from the weakest reason to the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Need {
    None,
    /// Only its fault-free value is read.
    Value,
    /// It leads nowhere, but its faults are to be collapsed like any others.
    Structure,
    /// Its faults matter, but can earn no credit.
    Withheld,
    Observed,
}

/// Where a site lies in the finished graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Placement {
    pub line: Line,
    /// The line carries the complement of the site's value.
    pub inverted: bool,
    /// Every path from the site to something observed, if any, passes a withheld site.
    pub withheld: bool,
    /// Of sites on one line, the signal passes those of lower rank first.
    pub rank: u32,
}

/// The literals of a builder number its own nodes: [`Built::lit`] translates those it was told to
/// keep.
#[derive(Debug)]
pub struct Builder {
    drafts: Vec<Draft>,
    observed: Vec<Lit>,
    hidden: Vec<Lit>,
    dangling: Vec<Lit>,
    constraints: Vec<Lit>,
    roots: Vec<(usize, Need)>,
    withheld: Vec<usize>,
    held: Vec<Option<bool>>,
    /// Each gate and site so far, if equal ones are to be shared.
    made: Option<Made>,
    first_condition: usize,
}

#[derive(Debug)]
pub struct Built {
    pub graph: Graph,
    /// By site; none for a site that nothing reads.
    pub placements: Vec<Option<Placement>>,
    pub(crate) lits: Lits,
}

/// From a builder's literals to the graph's.
#[derive(Debug)]
pub(crate) struct Lits(Vec<Lit>);

impl Lits {
    pub fn get(&self, draft: Lit) -> Lit {
        self.0[draft.node()] ^ draft.inverted()
    }
}

impl Built {
    pub fn lit(&self, draft: Lit) -> Lit {
        self.lits.get(draft)
    }
}

impl Default for Builder {
    fn default() -> Self {
        Self {
            drafts: vec![Draft::Zero],
            observed: Vec::new(),
            hidden: Vec::new(),
            dangling: Vec::new(),
            constraints: Vec::new(),
            roots: Vec::new(),
            withheld: Vec::new(),
            held: Vec::new(),
            made: None,
            first_condition: usize::MAX,
        }
    }
}

impl Builder {
    /// A builder that makes no gate or site twice, so that instants share what has not changed.
    pub fn sharing() -> Self {
        Self { made: Some(Made::default()), ..Self::default() }
    }

    fn push(&mut self, draft: Draft) -> Lit {
        let fresh = Lit::new(self.drafts.len(), false);
        let lit = match (&mut self.made, draft) {
            (Some(made), Draft::Gate(_) | Draft::Site { .. }) => made.share(&self.drafts, draft),
            _ => fresh,
        };
        if lit == fresh {
            self.drafts.push(draft);
        }
        lit
    }

    /// For each of `count` sites, how many copies of it lead to something observed, up to 255.
    pub fn copies(&self, count: usize) -> Vec<u8> {
        let mut copies = vec![0u8; count];
        for (draft, need) in self.drafts.iter().zip(self.needs().0) {
            if let (&Draft::Site { site, .. }, true) = (draft, need > Need::Value)
                && let Some(copies) = copies.get_mut(site as usize)
            {
                *copies = copies.saturating_add(1);
            }
        }
        copies
    }

    /// Says that all the gates to come are for [`Graph::first_condition`].
    pub(crate) fn begin_conditions(&mut self) {
        self.first_condition = self.drafts.len();
    }

    /// The number of nodes so far.
    pub(crate) fn len(&self) -> usize {
        self.drafts.len()
    }

    /// What a node computes, with a site as a buffer. None for a source.
    pub(crate) fn gate(&self, node: usize) -> Option<Gate> {
        match self.drafts[node] {
            Draft::Zero | Draft::Input | Draft::Unknown => None,
            Draft::Gate(gate) => Some(gate),
            Draft::Site { from, .. } | Draft::End(from) => {
                Some(Gate::new(false, [from, Lit::TRUE]))
            }
        }
    }

    /// The next input and its index.
    pub fn input(&mut self, held: Option<bool>) -> (Lit, usize) {
        self.held.push(held);
        (self.push(Draft::Input), self.held.len() - 1)
    }

    /// The literal of each input so far.
    pub fn inputs(&self) -> Vec<Lit> {
        let nodes = (0..self.drafts.len()).filter(|&node| self.drafts[node] == Draft::Input);
        nodes.map(|node| Lit::new(node, false)).collect()
    }

    /// An X that is independent of every other.
    pub fn unknown(&mut self) -> Lit {
        self.push(Draft::Unknown)
    }

    /// Constants fold here. That loses no fault, since a site is never a constant.
    pub fn and(&mut self, a: Lit, b: Lit) -> Lit {
        match (a, b) {
            (Lit::FALSE, _) | (_, Lit::FALSE) => Lit::FALSE,
            (Lit::TRUE, other) | (other, Lit::TRUE) => other,
            _ => self.push(Draft::Gate(Gate::new(false, [a, b]))),
        }
    }

    pub fn or(&mut self, a: Lit, b: Lit) -> Lit {
        !self.and(!a, !b)
    }

    pub fn xor(&mut self, a: Lit, b: Lit) -> Lit {
        match (a.node(), b.node()) {
            (0, _) => b ^ a.inverted(),
            (_, 0) => a ^ b.inverted(),
            _ => self.push(Draft::Gate(Gate::new(true, [a, b]))),
        }
    }

    pub fn all(&mut self, lits: impl IntoIterator<Item = Lit>) -> Lit {
        lits.into_iter().fold(Lit::TRUE, |all, lit| self.and(all, lit))
    }

    pub fn any(&mut self, lits: impl IntoIterator<Item = Lit>) -> Lit {
        !self.all(lits.into_iter().map(|lit| !lit))
    }

    /// `select ? high : low`.
    pub fn mux(&mut self, select: Lit, low: Lit, high: Lit) -> Lit {
        let (low, high) = (self.and(!select, low), self.and(select, high));
        self.or(low, high)
    }

    /// A line that can be stuck.
    pub fn site(&mut self, site: usize, from: Lit) -> Lit {
        self.push(Draft::Site { from, site: site as u32 })
    }

    /// Gives no credit to faults whose only way to be seen is through this site.
    pub fn withhold(&mut self, site: Lit) {
        self.withheld.push(site.node());
    }

    fn end(&mut self, from: Lit, need: Need) -> Lit {
        let end = self.push(Draft::End(from));
        self.roots.push((end.node(), need));
        end
    }

    /// Adds to [`Graph::observed`].
    pub fn observe(&mut self, lit: Lit) {
        let end = self.end(lit, Need::Observed);
        self.observed.push(end);
    }

    /// Marks a value that matters to the chip although no test measures it.
    pub fn hide(&mut self, lit: Lit) {
        if lit.node() != 0 {
            let end = self.end(lit, Need::Withheld);
            self.hidden.push(end);
        }
    }

    /// Keeps logic that leads nowhere.
    pub fn keep_structure(&mut self, lit: Lit) {
        let end = self.end(lit, Need::Structure);
        self.dangling.push(end);
    }

    /// Keeps a fault-free value for [`Built::lit`].
    pub fn keep_value(&mut self, lit: Lit) {
        self.roots.push((lit.node(), Need::Value));
    }

    /// Adds to [`Graph::constraints`].
    pub fn constrain(&mut self, lit: Lit) {
        if lit != Lit::TRUE {
            self.keep_value(lit);
            self.constraints.push(lit);
        }
    }

    /// Why each node is kept, and how many of its readers can carry a fault.
    fn needs(&self) -> (Vec<Need>, Vec<u32>) {
        let mut needs = vec![Need::None; self.drafts.len()];
        let mut ceilings = vec![Need::Observed; self.drafts.len()];
        let mut readers = vec![0u32; self.drafts.len()];
        self.roots.iter().for_each(|&(node, need)| needs[node] = needs[node].max(need));
        self.withheld.iter().for_each(|&node| ceilings[node] = Need::Withheld);
        for (node, draft) in self.drafts.iter().enumerate().rev() {
            let need = needs[node].min(ceilings[node]);
            needs[node] = need;
            for input in draft.inputs() {
                needs[input.node()] = needs[input.node()].max(need);
                readers[input.node()] += u32::from(need > Need::Value);
            }
        }
        (needs, readers)
    }

    pub fn finish(self, site_count: usize) -> Built {
        let (needs, readers) = self.needs();
        let kept = |node: usize| needs[node] > Need::None;
        let is_unknown = |&node: &usize| matches!(self.drafts[node], Draft::Unknown) && kept(node);
        let (mut next_input, mut next_unknown) = (1.., 1 + self.held.len()..);
        let first_gate = next_unknown.start + (0..self.drafts.len()).filter(is_unknown).count();

        let mut gates = vec![Gate::new(false, [Lit::FALSE; 2]); first_gate];
        let mut is_buffer = vec![false; first_gate];
        let mut lits = vec![Lit::FALSE; self.drafts.len()];
        // Whether a draft is the very output of its node, and not one branch of it.
        let mut is_output = vec![false; self.drafts.len()];
        let mut placements = vec![None; site_count];
        let mut place = |node: usize, line, inverted| {
            if let (Draft::Site { site, .. }, true) = (self.drafts[node], needs[node] > Need::Value)
            {
                let withheld = needs[node] < Need::Observed;
                placements[site as usize] =
                    Some(Placement { line, inverted, withheld, rank: node as u32 });
            }
        };
        let mut first_condition = None;
        for (node, &draft) in self.drafts.iter().enumerate() {
            first_condition =
                first_condition.or((node == self.first_condition).then_some(gates.len()));
            let gate = match draft {
                Draft::Zero => continue,
                Draft::Input => Err(next_input.next()),
                _ if !kept(node) => continue,
                Draft::Unknown => Err(next_unknown.next()),
                Draft::Gate(gate) => Ok(gate),
                Draft::Site { from, .. } | Draft::End(from) => {
                    let carries_faults = needs[node] > Need::Value;
                    is_output[node] =
                        carries_faults && is_output[from.node()] && readers[from.node()] == 1;
                    let is_branch = !carries_faults || readers[node] == 1;
                    if is_output[node] || is_branch {
                        lits[node] = lits[from.node()] ^ from.inverted();
                        if is_output[node] {
                            place(
                                node,
                                Line::Output(lits[node].node() as u32),
                                lits[node].inverted(),
                            );
                        }
                        continue;
                    }
                    Ok(Gate::new(false, [from, Lit::TRUE]))
                }
            };
            let made = match gate {
                Err(source) => source.unwrap_or_default(),
                Ok(gate) => {
                    let inputs = gate.inputs();
                    for (input, mut branch) in inputs.into_iter().enumerate() {
                        // Each site folded into this input lies on the way back to a real node.
                        while let (Draft::Site { from, .. }, false, true) = (
                            self.drafts[branch.node()],
                            is_output[branch.node()],
                            needs[node] > Need::Value,
                        ) {
                            place(
                                branch.node(),
                                Line::Input(Edge::new(gates.len(), input)),
                                branch.inverted(),
                            );
                            branch = from ^ branch.inverted();
                        }
                    }
                    gates.push(Gate::new(
                        gate.is_xor(),
                        inputs.map(|lit| lits[lit.node()] ^ lit.inverted()),
                    ));
                    is_buffer.push(!matches!(draft, Draft::Gate(_)));
                    gates.len() - 1
                }
            };
            lits[node] = Lit::new(made, false);
            is_output[node] = true;
            place(node, Line::Output(made as u32), false);
        }

        let translate =
            |drafts: &[Lit]| drafts.iter().map(|lit| lits[lit.node()] ^ lit.inverted()).collect();
        let graph = Graph {
            first_condition: first_condition.unwrap_or(gates.len()),
            gates,
            first_gate,
            observed: translate(&self.observed),
            hidden: translate(&self.hidden),
            dangling: translate(&self.dangling),
            is_buffer,
            constraints: translate(&self.constraints),
            held: self.held,
            fanout_starts: Vec::new(),
            fanouts: Vec::new(),
            stems: Vec::new(),
            directly_observed: Vec::new(),
        };
        Built { graph: graph.connected(), placements, lits: Lits(lits) }
    }
}
