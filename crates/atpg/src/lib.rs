//! Automatic test pattern generation (ATPG). The main functions are [`generate`],
//! [`AtpgRun::generate`] for scan, and [`sequential::generate`] for no scan.
//!
//! A run classifies the faults, builds patterns by dynamic compaction, and drops the needless ones
//! by static compaction.
//!
//! Internal to Sensitize: the supported interface is the `sensitize` crate.

mod cases;
mod checkpoint;
mod classification;
mod clock_pins;
mod cnf;
mod codec;
mod compressed;
mod constraints;
mod convoy;
mod cop;
mod cube;
mod cubes;
mod defects;
mod demand;
mod dynamic_compaction;
mod fill;
mod generation;
mod guide;
mod lower_bound;
mod open_set;
mod paths;
mod placement;
mod pool;
mod possible;
mod repeat;
mod replay;
mod run;
mod sat;
mod search;
mod secondary_targeting;
pub mod sequential;
mod settled;
mod static_compaction;
mod steady;
mod target_queue;
mod team;
#[cfg(test)]
mod tests;
mod trials;
mod untestable;
mod waves;
mod x_path;

use std::borrow::Cow;
use std::hash::Hash;
use std::io::{self, Write};
use std::sync::{Arc, OnceLock};

use sensitize_sim::files::patterns;
use sensitize_sim::model::{Hazard, Terminal};
use sensitize_sim::{Fault, FaultList, Graph, Model, Patterns, Scoap, Simd, Status, Stimulus};
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use checkpoint::Checkpoint;
use classification::{Evidence, Target, Wider};
use codec::Codec;
pub use cubes::cubes;
pub use lower_bound::lower_bound;
pub use run::{AtpgRun, count_easy};
use search::{Readers, Search};
pub use untestable::shift_hazard;

/// How much time to spend on a smaller test set and on hard faults.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Hash,
    clap::ValueEnum,
    serde::Serialize,
    serde::Deserialize,
)]
#[serde(rename_all = "snake_case")]
pub enum Effort {
    /// More patterns, sooner
    Fast,
    /// A balance
    #[default]
    Normal,
    /// Fewer patterns and more proofs, later
    High,
}

impl Effort {
    fn limits(self) -> secondary_targeting::SecondaryLimits {
        let (conflicts, search_work_per_16_nodes, rebuild_work_per_node) = match self {
            Self::Fast => (1, 2, 0),
            Self::Normal => (8, 12, 0),
            Self::High => (30, 500, 100),
        };
        secondary_targeting::SecondaryLimits {
            conflicts,
            search_work_per_16_nodes,
            rebuild_work_per_node,
        }
    }

    /// The most passes of compaction after the first, for so many patterns and nodes.
    fn passes(self, patterns: usize, nodes: usize) -> u64 {
        match self {
            Self::Fast => 0,
            Self::Normal => 1,
            Self::High => ((1 << 27) / (1 + patterns as u64 * nodes as u64)).clamp(3, 80),
        }
    }

    /// The most work that SAT may spend on attempts that it aborts: about a minute's, and more in a
    /// large graph. Past it the faults left stay undetected, rather than holding up the run.
    fn abort_budget(self, nodes: usize) -> u64 {
        ((1 << 30) + 2048 * nodes as u64) * if self == Self::High { 32 } else { 1 }
    }

    /// The same for a few faults, which are not worth a minute.
    fn budget_for_few(self, faults: usize) -> u64 {
        if self == Self::High { u64::MAX } else { (8 + faults as u64) << 23 }
    }
}

/// What goes into the inputs that no fault needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fill {
    Random,
    /// A scan cell takes its neighbour's value, so that few toggle while the chains shift.
    LowPower,
    X,
}

#[derive(Clone, Debug)]
pub struct Options {
    pub effort: Effort,
    pub seed: u64,
    pub fill: Fill,
    pub simd: Simd,
    pub checkpoint: Option<Arc<Checkpoint>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Progress {
    pub stage: &'static str,
    pub done: usize,
    pub total: usize,
}

#[derive(Clone, Debug, Default)]
pub struct Generated<P = Patterns> {
    pub patterns: P,
    /// The hazards that no pattern was found to avoid together with the others.
    pub unavoidable: Vec<Hazard>,
    /// For [`AtpgRun::compares`]: the cycles of each pattern that plain scan needs instead.
    pub plain: Vec<usize>,
}

type Render<'a> = &'a (dyn Fn(&mut dyn Write, &Patterns) -> io::Result<()> + Sync);

/// What every stage of ATPG on one graph shares.
#[derive(Clone)]
struct AtpgContext<'a> {
    graph: Cow<'a, Graph>,
    costs: Scoap,
    readers: Arc<OnceLock<Readers>>,
    lemmas: Arc<OnceLock<Vec<steady::Lemma>>>,
    /// Present if patterns are to be compressed.
    codec: Option<&'a Codec<'a>>,
    /// The places of the constraints that were dropped, since no pattern meets them with the others.
    unmet_constraints: Vec<usize>,
    /// The inputs along each scan chain, and whether each is inverted. Only the fill needs them.
    chains: Vec<Vec<(usize, bool)>>,
    /// Writes rows of the graph's inputs as lines of a pattern file.
    render: Option<Render<'a>>,
    options: &'a Options,
    progress: &'a (dyn Fn(Progress) + Sync),
}

impl<'a> AtpgContext<'a> {
    fn new(
        graph: &'a Graph,
        options: &'a Options,
        progress: &'a (dyn Fn(Progress) + Sync),
    ) -> Self {
        let costs = Scoap::new(graph, f32::INFINITY);
        let (asked, mut graph) = (&graph.constraints, Cow::Borrowed(graph));
        if !graph.constraints.is_empty() {
            let met = constraints::compatible(&graph, &costs);
            graph.to_mut().constraints = met;
        }
        let mut met = graph.constraints.iter().peekable();
        let unmet_constraints =
            (0..asked.len()).filter(|&at| met.next_if_eq(&&asked[at]).is_none()).collect();
        Self {
            graph,
            costs,
            readers: Arc::default(),
            lemmas: Arc::default(),
            codec: None,
            unmet_constraints,
            chains: Vec::new(),
            render: None,
            options,
            progress,
        }
    }

    /// Drops the constraints that every pattern meets, which each search would else have to justify.
    /// That holds only for patterns with no X.
    fn without_tautologies(mut self) -> Self {
        if self.options.fill != Fill::X && !self.graph.constraints.is_empty() {
            let binding = constraints::binding(&self.graph);
            self.graph.to_mut().constraints = binding;
        }
        self
    }

    fn through<'c>(&self, codec: &'c Codec<'c>) -> AtpgContext<'c>
    where
        'a: 'c,
    {
        AtpgContext { codec: Some(codec), ..self.clone() }
    }

    /// The graph that shows what a tester sees.
    fn observing(&self) -> &Graph {
        self.codec.map_or(&self.graph, |codec| &codec.summed)
    }

    /// Whether its patterns may have X in them.
    fn leaves_unknowns(&self) -> bool {
        self.options.fill == Fill::X || self.codec.is_some_and(Codec::leaves_unknowns)
    }

    /// The width of a pattern's row: the graph's inputs, and then any compressed stream.
    fn width(&self) -> usize {
        self.graph.input_count() + self.codec.map_or(0, Codec::width)
    }

    fn simd(&self) -> Simd {
        self.options.simd.for_nodes(self.graph.len())
    }

    fn readers(&self) -> &Readers {
        self.readers.get_or_init(|| Readers::new(&self.graph))
    }

    /// The hazards whose constraints were dropped. `hazards` are those of the original graph.
    fn unavoidable(&self, hazards: &[Hazard]) -> Vec<Hazard> {
        self.unmet_constraints.iter().map(|&at| hazards[at]).collect()
    }

    fn generate(&self, list: &mut FaultList, wider: Option<Wider<'_>>) -> Patterns {
        generation::generate(self, list, wider, &[]).0
    }

    fn compact(&self, list: &FaultList, patterns: &Patterns) -> Patterns {
        let mut graded = list.clone();
        sensitize_sim::grade(
            self.observing(),
            &mut graded,
            Stimulus::Stored(patterns),
            self.options.simd,
            &|_| {},
        );
        let target = |(_, fault)| Target::new(fault, Evidence::Seen);
        let mut shown = graded.select(|status| status == Status::Detected);
        // Faults that are first detected by late patterns are the hard ones, so they go first.
        shown.sort_by_key(|&(class, _)| std::cmp::Reverse(graded.class(class).first_pattern));
        let mut targets: Vec<_> = shown.into_iter().map(target).collect();
        self.find_needs(&mut targets);
        dynamic_compaction::compact(
            self,
            &targets,
            patterns.clone(),
            dynamic_compaction::JOINING_PASSES,
        )
    }

    fn find_needs(&self, targets: &mut [Target]) {
        if self.options.effort.limits().rebuild_work_per_node > 0 {
            let searches = pool::Pool::default();
            let make = || Search::new(&self.graph, &self.costs, self.readers());
            let needs = pool::map_in_turn(targets, |it| {
                searches.with(make, |search| search.needs(it.fault))
            });
            targets.iter_mut().zip(needs).for_each(|(target, needs)| target.needs = needs);
        }
    }

    /// Starts a checkpoint: records what identifies this run, and writes the header of its pattern
    /// file.
    fn begin(&self, list: &FaultList, header: impl FnOnce(&mut dyn Write) -> io::Result<()>) {
        if let Some(checkpoint) = &self.options.checkpoint {
            let Options { effort, seed, fill, .. } = *self.options;
            checkpoint.depend_on((effort, seed, fill, list.kind, &*self.graph, &list.classes));
            checkpoint.stream(header);
        }
    }

    /// Names something on which the answers of later steps depend.
    fn depend_on(&self, fact: impl Hash) {
        self.options.checkpoint.as_ref().inspect(|checkpoint| checkpoint.depend_on(fact));
    }

    /// Does costly work, unless an interrupted run has done it.
    fn step<T: Serialize + DeserializeOwned>(&self, work: impl FnOnce() -> T) -> T {
        match &self.options.checkpoint {
            Some(checkpoint) => checkpoint.step(work),
            None => work(),
        }
    }

    fn stream(&self, rows: &Patterns) {
        if let (Some(checkpoint), Some(render)) = (&self.options.checkpoint, self.render) {
            checkpoint.stream(|out| render(out, rows));
        }
    }

    /// Offers the checkpoint patterns that may still change.
    fn draft(&self, is_urgent: bool, rows: impl FnOnce() -> Patterns) {
        if let (Some(checkpoint), Some(render)) = (&self.options.checkpoint, self.render) {
            checkpoint.draft(is_urgent, |out| render(out, &rows()));
        }
    }

    fn report(&self, stage: &'static str, done: usize, total: usize) {
        (self.progress)(Progress { stage, done, total });
    }
}

/// Marks the faults that are proven to have no test, and makes patterns for the others that are
/// not yet detected. It marks no detection: only simulating the final patterns earns that.
pub fn generate(
    model: &Model,
    list: &mut FaultList,
    options: &Options,
    progress: &(dyn Fn(Progress) + Sync),
) -> Generated {
    let render = |out: &mut dyn Write, rows: &Patterns| patterns::write_inputs(out, model, rows);
    let context = AtpgContext {
        render: Some(&render),
        ..AtpgContext::new(&model.graph, options, progress).without_tautologies()
    };
    context.begin(list, |out| patterns::write_header(out, model));
    let unavoidable = context.unavoidable(&model.hazards);
    // With flip-flops these patterns are for no tester: the chip will have other logic.
    let is_real = model.inputs.iter().all(|it| matches!(it.terminal, Terminal::Port(_)));
    let patterns = match is_real && !unavoidable.is_empty() {
        true => Patterns::new(context.width()),
        false => widened(&context, list, |list, wider| context.generate(list, wider)),
    };
    Generated { patterns, unavoidable, plain: Vec::new() }
}

/// Fewer patterns that detect all the undetected faults that these do. They must meet the constraints.
pub fn compact(
    graph: &Graph,
    list: &FaultList,
    patterns: &Patterns,
    options: &Options,
    progress: &(dyn Fn(Progress) + Sync),
) -> Patterns {
    AtpgContext::new(graph, options, progress).compact(list, patterns)
}

/// Marks the faults that are proven to have no test.
pub fn prove(
    graph: &Graph,
    list: &mut FaultList,
    options: &Options,
    progress: &(dyn Fn(Progress) + Sync),
) {
    let context = AtpgContext::new(graph, options, progress).without_tautologies();
    widened(&context, list, |list, wider| drop(classification::classify(&context, list, wider)));
}

/// Runs `work` with the unrestricted circuit, which tells redundant faults from those that only
/// this protocol cannot test.
fn widened<T>(
    context: &AtpgContext<'_>,
    list: &mut FaultList,
    work: impl FnOnce(&mut FaultList, Option<Wider<'_>>) -> T,
) -> T {
    if !context.graph.is_restricted() {
        return work(list, None);
    }
    let relaxed = context.graph.relaxed();
    let relaxed = AtpgContext::new(&relaxed, context.options, context.progress);
    mark_redundant(&relaxed, list, list.select(|status| matches!(status, Status::Untestable(_))));
    let faults: Vec<_> = list.classes.iter().map(|class| class.fault).collect();
    work(list, Some((&relaxed, &faults)))
}

fn mark_redundant(relaxed: &AtpgContext<'_>, list: &mut FaultList, faults: Vec<(u32, Fault)>) {
    let proofs = classification::have_no_test(relaxed, faults.iter().map(|it| it.1).collect());
    for ((class, _), _) in faults.into_iter().zip(proofs).filter(|it| it.1) {
        list.classes[class as usize].status = Status::Redundant;
    }
}
