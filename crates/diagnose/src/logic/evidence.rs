//! What each site that could matter does to the results when it is wrong.
//!
//! Any defect makes some lines wrong in some patterns. Inside a fanout-free region all those lines
//! act through one stem, so flipping each stem once serves every kind of defect.

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_sim::model::{Driver, Parts, Site};

use super::blocks::{Block, Flip};
use super::circuit::Good;
use super::lanes::Lanes;
use crate::Test;

/// The stems that are simulated under every pattern. The rest fit too few failures.
const MOST_STEMS: usize = 2500;
/// A cell with more inputs gets no table.
const MOST_INPUTS: usize = 8;

/// A stem's flip, in the lanes in which a site causes it.
#[derive(Clone, Copy, Debug)]
pub struct Effect {
    pub block: usize,
    /// In [`Evidence::flips`].
    pub flip: usize,
    pub lanes: Lanes,
}

#[derive(Default)]
pub struct Suspected {
    pub site: usize,
    /// By the wrong value: all the time, only after a change, and in the last cycle of any pattern.
    pub stuck: [Vec<Effect>; 2],
    pub slow: [Vec<Effect>; 2],
    pub wrong: [Vec<Effect>; 2],
    /// Of a cell's output: the sites of the inputs, and by block where each is 1 before any launch,
    /// and then where each is 1.
    pub pins: Vec<usize>,
    pub inputs: Vec<Vec<Lanes>>,
}

pub struct Evidence {
    pub blocks: Vec<Block>,
    pub flips: Vec<Flip>,
    pub sites: Vec<Suspected>,
    /// The sites that drive nets, in order, and by block where each is 0 and where it is 1.
    pub drivers: Vec<usize>,
    pub values: Vec<Vec<[Lanes; 2]>>,
}

/// The stems behind the values that failed.
fn stems_behind(good: &Good<'_>, failing: impl Iterator<Item = usize>) -> Vec<usize> {
    let graph = good.graph;
    let mut is_behind = vec![false; graph.len()];
    failing.for_each(|observed| is_behind[graph.observed()[observed].node()] = true);
    for node in graph.gate_nodes().rev() {
        if is_behind[node] {
            graph.gate(node).inputs().iter().for_each(|input| is_behind[input.node()] = true);
        }
    }
    (1..graph.len()).filter(|&node| is_behind[node] && graph.stem(node) == node).collect()
}

/// A graph, by its address, and a stem in it.
type Stem = (usize, usize);

fn stem_key(block: &Block, view: usize, stem: usize) -> Stem {
    (block.views[view].as_ref().map_or(0, |it| std::rc::Rc::as_ptr(it).addr()), stem)
}

/// Those that come nearest to the best stem for some failure. A small defect keeps its stems beside
/// a large one that way.
fn likely_stems(test: &Test<'_>, blocks: &[Block]) -> FxHashSet<Stem> {
    let (mut numbers, mut fits) =
        (FxHashMap::default(), Vec::<(Stem, Vec<(usize, u32, Lanes)>)>::new());
    for (number, block) in blocks.iter().enumerate().filter(|it| !it.1.results.failed.is_empty()) {
        let failing = block.results.failed.iter().fold(Lanes::NONE, |all, &it| all | it);
        for (view, good) in (0..2).filter_map(|view| Some((view, block.good(test, view)?))) {
            let stems = stems_behind(&good, block.results.failing());
            for (&stem, flip) in stems.iter().zip(block.results.flips(&good, &stems, failing, true))
            {
                let hits =
                    flip.hits.iter().map(|&(slot, lanes)| (number, slot, lanes & !flip.is_wrong));
                let (key, mut hits) =
                    (stem_key(block, view, stem), hits.filter(|it| it.2.any()).peekable());
                if hits.peek().is_some() {
                    let place = *numbers.entry(key).or_insert(fits.len());
                    fits.resize(fits.len().max(place + 1), (key, Vec::new()));
                    fits[place].1.extend(hits);
                }
            }
        }
    }
    let score = |hits: &[(usize, u32, Lanes)]| hits.iter().map(|it| it.2.count()).sum::<usize>();
    if fits.len() > MOST_STEMS {
        let bits = |hits: &[(usize, u32, Lanes)]| {
            Vec::from_iter(hits.iter().flat_map(|&(block, slot, lanes)| {
                lanes.ones().map(move |lane| (block, slot, lane))
            }))
        };
        fits.sort_by_cached_key(|it| std::cmp::Reverse(score(&it.1)));
        let (mut best, mut priorities) = (FxHashMap::default(), FxHashMap::default());
        for (stem, hits) in &fits {
            let own = score(hits);
            let rival = bits(hits).into_iter().map(|bit| *best.entry(bit).or_insert(own)).min();
            priorities.insert(*stem, (own << 16) / rival.unwrap_or(1));
        }
        fits.sort_by_cached_key(|it| std::cmp::Reverse(priorities[&it.0]));
    }
    fits.into_iter().take(MOST_STEMS).map(|it| it.0).collect()
}

fn cell_inputs(parts: &Parts<'_>, site: usize) -> Vec<usize> {
    let Site::Pin(cell, pin) = parts.sites.get(site) else { return Vec::new() };
    let kind = parts.netlist.type_of(cell);
    let function = kind.pins[pin].function.as_ref().filter(|_| kind.storage.is_empty());
    let pins = function.map(|it| it.pins()).filter(|it| it.len() <= MOST_INPUTS);
    pins.into_iter().flatten().map(|pin| parts.sites.of_pin(cell, pin)).collect()
}

fn drivers(parts: &Parts<'_>) -> Vec<usize> {
    let drives = |&site: &usize| {
        let own = |driver: &Driver| match *driver {
            Driver::Port(port) => port as usize == site,
            Driver::Pin(cell, pin) => parts.sites.of_pin(cell, pin as usize) == site,
        };
        parts
            .sites
            .net(parts.netlist, site)
            .is_some_and(|net| parts.wiring.drivers(net).iter().any(own))
    };
    (0..parts.sites.count()).filter(|&site| parts.sites.has_faults(site)).filter(drives).collect()
}

impl Evidence {
    pub fn gather(test: &Test<'_>, blocks: Vec<Block>) -> Self {
        let (parts, likely) = (test.testers[0].parts, likely_stems(test, &blocks));
        let mut distinct: Vec<_> = blocks.iter().collect();
        distinct.dedup_by_key(|block| stem_key(block, 0, 0));
        let is_likely = |&site: &usize| {
            let mut ways = distinct
                .iter()
                .flat_map(|block| [0, 1, 2, 3].map(|way| (block, way / 2, way % 2 == 1)));
            ways.any(|(block, view, stuck)| {
                block
                    .place(view, site, stuck)
                    .is_some_and(|it| likely.contains(&stem_key(block, view, it.1)))
            })
        };
        let sites =
            (0..parts.sites.count()).filter(|&site| parts.sites.has_faults(site)).filter(is_likely);
        Self::of(test, Vec::from_iter(sites), blocks, drivers(parts))
    }

    pub fn of(test: &Test<'_>, sites: Vec<usize>, blocks: Vec<Block>, drivers: Vec<usize>) -> Self {
        let suspected = |site| Suspected {
            site,
            pins: cell_inputs(test.testers[0].parts, site),
            ..Suspected::default()
        };
        let sites = sites.into_iter().map(suspected).collect();
        let mut evidence =
            Self { blocks: Vec::new(), flips: Vec::new(), sites, drivers, values: Vec::new() };
        for (number, block) in blocks.iter().enumerate() {
            for view in 0..2 {
                block.good(test, view).inspect(|good| evidence.add((number, block), view, good));
            }
        }
        Self { blocks, ..evidence }
    }

    fn add(&mut self, (number, block): (usize, &Block), view: usize, good: &Good<'_>) {
        let is_last = view == 1 || block.views[1].is_none();
        let Some(unrolled) = block.views[view].as_ref().map(|it| &it.unrolled) else { return };
        let (mut places, mut stems, used) =
            (FxHashMap::default(), Vec::new(), block.lanes(|_| true));
        for suspected in &mut self.sites {
            for stuck in [false, true] {
                let Some((fault, stem)) = block.place(view, suspected.site, stuck) else {
                    continue;
                };
                let flip = *places.entry(stem).or_insert_with(|| {
                    stems.push(stem);
                    self.flips.len() + stems.len() - 1
                });
                let effect =
                    |fault| Effect { block: number, flip, lanes: good.reaches_stem(fault) & used };
                let own = if view == 0 { &mut suspected.stuck } else { &mut suspected.slow };
                own[usize::from(stuck)].push(effect(fault));
                let always = sensitize_sim::Fault::stuck_at(fault.line, fault.stuck);
                suspected.wrong[usize::from(stuck)].extend(is_last.then(|| effect(always)));
            }
            if is_last {
                let earlier = suspected.pins.iter().map(|&pin| unrolled.launched_from(pin));
                let lits = earlier.chain(suspected.pins.iter().map(|&pin| unrolled.value(pin)));
                suspected
                    .inputs
                    .push(lits.map(|lit| lit.map_or(Lanes::NONE, |it| good.ones(it))).collect());
            }
        }
        self.flips.extend(block.results.flips(good, &stems, used, false));
        if is_last {
            let value = |&site: &usize| {
                unrolled.value(site).map_or([Lanes::NONE; 2], |it| [good.ones(!it), good.ones(it)])
            };
            self.values.push(self.drivers.iter().map(value).collect());
        }
    }
}
