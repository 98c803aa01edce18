//! Working out a decompressor and a compactor by simulating the netlist.
//!
//! Streams with a single 1 show what each cell sums, and tails with a single 1 what each code lets
//! through. Random runs then check that the logic is as linear as that takes it to be.

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_netlist::CellId;
use sensitize_sim::model::{
    CycleSpec, Parts, Reload, Setting, Timeline, Unrolled, column_name, flip_flops,
};
use sensitize_sim::{Graph, Lit, Patterns, Random, Simd};
use sensitize_text::{Diagnostic, Result, counted};

use super::logic::{Lanes, ShiftLogic, Source};
use super::{Channel, Compression, Mask, ShortChain, packed, usual_shifts};
use crate::Access;

/// Each code is tried.
const MOST_SELECTORS: usize = 12;
/// For the sums of all cells, which take a bit for each cell and each bit of a stream.
const MOST_ROW_BITS: usize = 1 << 35;
const MOST_WIDTH: usize = 1 << 16;

/// `access` has the chains of the bypass.
pub fn learn(
    parts: &Parts<'_>,
    access: &Access,
    enable: usize,
    shifts: Option<usize>,
) -> Result<Compression> {
    let pin = &access.ports[enable].name;
    let problem = |cause: String| {
        Diagnostic::new(format!("`{pin}` works no compression that can be used: {cause}"))
            .with_help("give the netlist that `insert --compress` made, with its protocol")
    };
    let scanned: Vec<_> = access.cells.iter().map(|it| (it.cell, it.bit)).collect();
    let is_scanned: FxHashSet<_> = scanned.iter().collect();
    let others: Vec<_> = flip_flops(parts.netlist).filter(|it| !is_scanned.contains(it)).collect();
    let timeline = Timeline {
        scanned: [&scanned[..], &others].concat(),
        ..access.compressing(enable).shift_timeline()
    };
    let unrolled = Unrolled::new(parts, &timeline, false);
    let (chains, channels, mut logic) = cut_out(access, &unrolled);
    let mut flip_flops: Vec<_> = logic.stages.iter().map(|stage| others[stage.number]).collect();
    if logic.feeding() == 0 {
        return Err(problem("no register feeds the chains while it is 1".into()));
    }
    let states = between_patterns(parts, access, &flip_flops).map_err(|(cell, bit)| {
        let name = column_name(parts.netlist, cell, bit);
        problem(format!("`{name}` is neither cleared nor kept while it is 0"))
    })?;
    logic.set_cleared(states);
    // One that a cell on the trailing edge reads has passed its bit on within the shift.
    let next = |flop: usize| {
        unbuffered(&unrolled.graph, unrolled.graph.observed()[unrolled.measured.len() + flop])
            .node()
    };
    let heads: FxHashSet<_> = chains.iter().map(|chain| next(chain.cells.start)).collect();
    let passing = others.iter().zip(scanned.len()..).filter(|it| heads.contains(&next(it.1)));
    flip_flops
        .extend(Vec::from_iter(passing.map(|it| *it.0).filter(|it| !flip_flops.contains(it))));
    let longest = chains.iter().map(|it| it.cells.len()).max().unwrap_or(0);
    let shifts = shifts.unwrap_or(usual_shifts(longest, logic.feeding(), channels.len()));
    let width = shifts.saturating_mul(channels.len());
    if shifts < longest {
        return Err(problem(format!(
            "{} cannot load a chain of {longest}",
            counted(shifts, "shift")
        )));
    } else if width > MOST_WIDTH || width * scanned.len() > MOST_ROW_BITS {
        return Err(problem(format!(
            "a pattern of {width} bits is too long to solve for; use more chains"
        )));
    }
    let inverted = access.cells.iter().map(|cell| cell.inverted).collect();
    let mut is_skipped = vec![true; scanned.len()];
    chains.iter().for_each(|chain| is_skipped[chain.cells.clone()].fill(false));
    let (groups, rows, constants) = Default::default();
    let mut compression = Compression {
        enable,
        shifts,
        chains,
        skipped: (0..scanned.len()).filter(|&cell| is_skipped[cell]).collect(),
        channels,
        flip_flops,
        groups,
        logic,
        inverted,
        rows,
        constants,
    };
    compression.find_rows().map_err(|row| match access.cells.get(row) {
        Some(cell) => {
            problem(format!("`{}` is loaded with no sum of the stream's bits", cell.name))
        }
        None => problem(format!("{} do not set the masks", counted(shifts, "shift"))),
    })?;
    for (number, chain) in access.chains.iter().enumerate() {
        let name = &access.ports[chain.output].name;
        compression.find_masks(number).map_err(|cause| problem(format!("`{name}` {cause}")))?;
    }
    compression.groups = (0..width).map(|bit| compression.group(bit)).collect();
    Ok(compression)
}

fn unbuffered(graph: &Graph, mut lit: Lit) -> Lit {
    while let Some(input) = graph.buffered(lit.node()) {
        lit = input ^ lit.inverted();
    }
    lit
}

/// The long chains fall apart wherever a cell no longer takes the one before. A piece that leads
/// to no scan-out is left to the bypass.
fn cut_out(access: &Access, unrolled: &Unrolled) -> (Vec<ShortChain>, Vec<Channel>, ShiftLogic) {
    let Unrolled { graph, load, ports, measured, .. } = unrolled;
    let (shown, next) = graph.observed().split_at(measured.len());
    let follows = |cell: usize| {
        let inverts = access.cells[cell].inverted != access.cells[cell - 1].inverted;
        unbuffered(graph, next[cell]) == graph.input(load[cell - 1]) ^ inverts
    };
    let output = |port| shown[measured.partition_point(|&it| it < port)];
    let outputs: Vec<_> = access.chains.iter().map(|chain| output(chain.output)).collect();
    let mut is_shown = vec![false; graph.len()];
    outputs.iter().for_each(|lit| is_shown[lit.node()] = true);
    for node in graph.gate_nodes().rev() {
        if is_shown[node] {
            graph.gate(node).inputs().iter().for_each(|lit| is_shown[lit.node()] = true);
        }
    }
    let (mut chains, mut channels, mut sources) = (Vec::new(), Vec::new(), FxHashMap::default());
    let mut set = |input: usize, source| sources.insert(graph.input(input).node(), source);
    for (number, long) in access.chains.iter().enumerate() {
        let (first, cells) = (chains.len(), Vec::from_iter(long.cells.clone()));
        for piece in cells.chunk_by(|_, &cell| follows(cell)) {
            let tail = load[piece[piece.len() - 1]];
            if !is_shown[graph.input(tail).node()] {
                continue;
            }
            set(tail, Source::Tail(chains.len()));
            chains.push(ShortChain { cells: piece[0]..piece[0] + piece.len(), first_bit: false });
        }
        channels.push(Channel { chains: first..chains.len(), ..Channel::default() });
        if let Some(input) = ports[0][long.input] {
            set(input.value, Source::Channel(number));
            input.enable.map(|enable| set(enable, Source::One));
        }
    }
    for (number, flop) in (access.cells.len()..load.len()).enumerate() {
        set(load[flop], Source::Stored(number, next[flop]));
    }
    let heads: Vec<_> = chains.iter().map(|chain| next[chain.cells.start]).collect();
    (chains, channels, ShiftLogic::new(graph, &sources, &heads, &outputs))
}

/// By flip-flop, what a capture clears it to, or None if it keeps its value. Else one that does neither.
fn between_patterns(
    parts: &Parts<'_>,
    access: &Access,
    flip_flops: &[(CellId, usize)],
) -> std::result::Result<Vec<Option<bool>>, (CellId, usize)> {
    let (mut results, mut random) = (vec![Vec::new(); flip_flops.len()], Random::new(0, 0));
    let before: Vec<_> = flip_flops.iter().map(|_| random.bits()).collect();
    for pulses in [Vec::new(), access.clock_ports()] {
        let level = |port: usize| access.clock(port).map(|it| it.off).or(access.held[port]);
        let settings =
            (0..access.ports.len()).map(|it| level(it).map_or(Setting::Free, Setting::Fixed));
        let cycles = vec![CycleSpec { settings: settings.collect(), pulses, reload: Reload::No }];
        let timeline = Timeline {
            scanned: flip_flops.to_vec(),
            cycles,
            measured: false,
            ..access.shift_timeline()
        };
        let Unrolled { graph, load, readings, .. } = Unrolled::new(parts, &timeline, false);
        let mut words = vec![[0, !0]; graph.input_count()];
        load.iter().zip(&before).for_each(|(&input, &lanes)| words[input] = [lanes, 0]);
        let rows = Patterns::from_words(words.len(), 64, words);
        let after = sensitize_sim::respond(&graph, &readings, &rows, Simd::Scalar);
        results.iter_mut().enumerate().for_each(|(flop, all)| all.push(after.word(0, flop)));
    }
    let state = |((after, before), &flop): ((Vec<[u64; 2]>, u64), _)| match after[0] {
        _ if after[0] != after[1] => Err(flop),
        [ones @ (0 | u64::MAX), 0] => Ok(Some(ones != 0)),
        kept if kept == [before, 0] => Ok(None),
        _ => Err(flop),
    };
    results.into_iter().zip(before).zip(flip_flops).map(state).collect()
}

impl Compression {
    /// Fails with a row that is no sum.
    fn find_rows(&mut self) -> std::result::Result<(), usize> {
        let (width, words) = (self.width(), self.width().div_ceil(64));
        self.constants = self.expand(&vec![0; width]).into_iter().map(|it| it != 0).collect();
        self.rows = vec![0; self.constants.len() * words];
        for batch in Vec::from_iter(0..words).chunks(64) {
            let column = |&word: &usize| {
                let unit = |bit: usize| u64::from(bit / 64 == word) << (bit % 64);
                self.expand(&Vec::from_iter((0..width).map(unit)))
            };
            let columns: Vec<_> = batch.par_iter().map(column).collect();
            for (row, sums) in self.rows.chunks_mut(words).enumerate() {
                for (&word, column) in batch.iter().zip(&columns) {
                    sums[word] = column[row] ^ u64::from(self.constants[row]).wrapping_neg();
                }
            }
        }
        let mut random = Random::new(1, 0);
        let streams: Vec<_> = (0..width).map(|_| random.bits()).collect();
        let lanes: Vec<_> =
            (0..64).map(|lane| packed(streams.iter().map(|it| it >> lane & 1 == 1))).collect();
        let is_wrong = |(row, loaded): (usize, Lanes)| {
            let sums =
                lanes.iter().rev().fold(0, |word, it| word << 1 | u64::from(self.sum(row, it)));
            loaded.known() != Some(sums) && !self.skips(row)
        };
        if let Some(row) = self.expanded(&streams).into_iter().enumerate().position(is_wrong) {
            return Err(row);
        }
        let mut run = self.logic.start();
        run.settle();
        for (number, chain) in self.chains.iter_mut().enumerate() {
            chain.first_bit = run.head(number).known().ok_or(chain.cells.start)? != 0;
        }
        Ok(())
    }

    fn find_masks(&mut self, number: usize) -> std::result::Result<(), &'static str> {
        const NO_SUM: &str = "shows no sum of its chains";
        let (selectors, chains) =
            (self.logic.selectors_of(number), self.channels[number].chains.clone());
        let lengths = || self.chains[chains.clone()].iter().map(|it| it.cells.len());
        let longest = lengths().max().unwrap_or(0);
        if chains.is_empty() {
            return Err(NO_SUM);
        } else if selectors.len() > MOST_SELECTORS {
            return Err("has too many bits of mask");
        } else if lengths().any(|length| length + 1 < longest) {
            return Err("has chains whose lengths differ by more than one");
        }
        let start = |code: &dyn Fn(usize) -> u64| {
            let mut run = self.logic.start();
            run.set_selectors(|it| {
                selectors.binary_search(&it).map_or(Lanes::UNKNOWN, |bit| code(bit).into())
            });
            run
        };
        let mask = |code: usize| {
            let mut run = start(&|bit| (code as u64 >> bit & 1).wrapping_neg());
            let mut shown = Vec::new();
            // The place after the last chain has all tails at 0.
            for word in 0..=chains.len() / 64 {
                let unit =
                    |place: usize| Lanes::from(u64::from(place / 64 == word) << (place % 64));
                run.set_tails(|it| {
                    if chains.contains(&it) { unit(it - chains.start) } else { Lanes::UNKNOWN }
                });
                run.settle();
                let lanes = run.output(number).known()?;
                shown.extend((0..64).map(|lane| lanes >> lane & 1 == 1));
            }
            let constant = shown[chains.len()];
            Some(Mask {
                passes: shown[..chains.len()].iter().map(|&it| it != constant).collect(),
                constant,
            })
        };
        let masks =
            (0..1 << selectors.len()).map(mask).collect::<Option<Vec<_>>>().ok_or(NO_SUM)?;
        if !masks.iter().any(|mask| mask.passes.iter().all(|&it| it)) {
            return Err("never shows all its chains");
        }

        let mut random = Random::new(2, number as u64);
        let mut draw = |count: usize| Vec::from_iter((0..count).map(|_| random.bits()));
        let codes = draw(selectors.len());
        let own = |lane: usize| {
            &masks[codes.iter().rev().fold(0, |code, it| code << 1 | it >> lane & 1) as usize]
        };
        let lanes = |of: &dyn Fn(&Mask) -> bool| {
            (0..64).map(|lane| u64::from(of(own(lane))) << lane).sum::<u64>()
        };
        let passing: Vec<_> =
            (0..chains.len()).map(|chain| lanes(&|it| it.passes[chain])).collect();
        let (mut run, constant) = (start(&|bit| codes[bit]), lanes(&|it| it.constant));
        for _ in 0..longest {
            let tails = draw(chains.len());
            // An X on a chain that is masked must not get through.
            let tail = |at: usize| Lanes::from(tails[at]).only(passing[at]);
            run.set_tails(|it| {
                if chains.contains(&it) { tail(it - chains.start) } else { Lanes::UNKNOWN }
            });
            run.settle();
            let sum = tails.iter().zip(&passing).fold(constant, |sum, (tail, on)| sum ^ tail & on);
            if run.output(number).known() != Some(sum) {
                return Err(NO_SUM);
            }
            run.shift();
        }
        let channel = &mut self.channels[number];
        channel.selectors = selectors.into_iter().map(|it| self.inverted.len() + it).collect();
        channel.masks = masks;
        Ok(())
    }

    fn group(&self, bit: usize) -> Vec<usize> {
        let (shift, channel) =
            (bit / self.channels.len(), &self.channels[bit % self.channels.len()]);
        self.chains[channel.chains.clone()]
            .iter()
            .filter_map(|it| it.cells.clone().nth_back(shift))
            .collect()
    }
}
