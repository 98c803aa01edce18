//! Test compression during ATPG: a design's linear decompressor and output compactor, applied to
//! one graph.
//!
//! The search sees each cell by itself. Simulation sees the compactor's sums, with a mask input for
//! each cell, so it counts what masks hide and what cancels. A row has the stream after the inputs.

use sensitize_gf2::Equations;
use sensitize_netlist::Logic;
use sensitize_scan::UnrolledProcedure;
use sensitize_scan::compression::{Channel, Compression};
use sensitize_sim::{Graph, Lit, Random};

pub struct Codec<'a> {
    compression: &'a Compression,
    pub summed: Graph,
    /// By input of the graph, its cell.
    cells: Vec<Option<u32>>,
    /// By input of the graph, whether it is the load or the mask of a cell in no short chain.
    is_skipped: Vec<bool>,
    /// By cell, its input and that of its mask.
    inputs: Vec<[usize; 2]>,
    /// By channel.
    codes: Vec<Codes>,
}

/// Which chains the fills of a pattern let through.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Masking {
    /// All, but where there is X some fills try masks.
    Usual,
    /// Each fill lets as few chains through as it can, so that no other chain cancels the fault or
    /// hides it with an X.
    Narrow,
    /// As with this stream.
    Kept(Vec<bool>),
}

struct Codes {
    /// The bits of a code, and their values, that are enough to let every chain through.
    open: (usize, usize),
    /// One for each set of chains but the empty one, the smallest sets first, and how many are the
    /// smallest for some chain.
    useful: Vec<usize>,
    narrow: usize,
}

impl Codes {
    fn new(channel: &Channel) -> Self {
        let (masks, width) = (&channel.masks, channel.selectors.len());
        let passing = |code: usize| masks[code].passes.iter().filter(|&&it| it).count();
        let is_open = |code: usize| passing(code) == channel.chains.len();
        let flags = (0..width).flat_map(|bit| [(1 << bit, 0), (1 << bit, 1 << bit)]);
        let open = flags.chain((0..masks.len()).map(|code| (masks.len() - 1, code))).find(
            |&(bits, values)| (0..masks.len()).filter(|code| code & bits == values).all(is_open),
        );
        let mut useful: Vec<_> = (0..masks.len()).filter(|&code| passing(code) > 0).collect();
        useful.sort_by_key(|&code| (passing(code), &masks[code].passes));
        useful.dedup_by_key(|code| &masks[*code].passes);
        let first = |chain: usize| useful.iter().position(|&code| masks[code].passes[chain]);
        let narrow = (0..channel.chains.len()).filter_map(first).max().unwrap_or(0) + 1;
        Self { open: open.expect("some code lets all through"), useful, narrow }
    }
}

fn splat(value: bool) -> u64 {
    u64::from(value).wrapping_neg()
}

impl<'a> Codec<'a> {
    /// `graph` is that of a procedure with masks.
    pub fn new(compression: &'a Compression, procedure: &UnrolledProcedure, graph: &Graph) -> Self {
        let unrolled = &procedure.unrolled;
        let mut cells = vec![None; graph.input_count()];
        unrolled.load.iter().zip(0..).for_each(|(&input, cell)| cells[input] = Some(cell));
        let masks = unrolled.readings[unrolled.measured.len()..]
            .iter()
            .map(|it| it.mask.expect("it has masks"));
        let inputs: Vec<_> =
            unrolled.load.iter().zip(masks).map(|(&load, mask)| [load, mask]).collect();
        let mut is_skipped = vec![false; graph.input_count()];
        compression
            .skipped
            .iter()
            .flat_map(|&cell| inputs[cell])
            .for_each(|it| is_skipped[it] = true);
        Self {
            compression,
            summed: graph.clone().summed(unrolled.measured.len(), &compression.groups),
            cells,
            is_skipped,
            inputs,
            codes: compression.channels.iter().map(Codes::new).collect(),
        }
    }

    /// The bits of a stream.
    pub fn width(&self) -> usize {
        self.compression.width()
    }

    /// Whether its rows have X in them.
    pub fn leaves_unknowns(&self) -> bool {
        !self.compression.skipped.is_empty()
    }

    pub fn masking_of(&self, row: impl Iterator<Item = Logic>) -> Masking {
        Masking::Kept(row.skip(self.cells.len()).map(|bit| bit == Logic::One).collect())
    }

    /// The equations of an empty pattern.
    pub fn start(&self, masking: &Masking, random: &mut Random) -> Equations {
        let mut equations = Equations::new(self.width());
        let kept = match masking {
            Masking::Kept(stream) => {
                self.compression.expand(&Vec::from_iter(stream.iter().map(|&it| it.into())))
            }
            _ => Vec::new(),
        };
        let has_unknowns = self.summed.observes_unknowns();
        for (channel, Codes { open, useful, narrow }) in
            self.compression.channels.iter().zip(&self.codes)
        {
            let (bits, mut codes) = match masking {
                Masking::Kept(_) => match channel.code(&kept, 0) {
                    code if code & open.0 == open.1 => (open.0, vec![code]),
                    code => (!0, vec![code]),
                },
                Masking::Narrow => (!0, useful[..*narrow].to_vec()),
                Masking::Usual if has_unknowns => {
                    let draw = |lane| {
                        if lane % 4 == 0 { open.1 } else { useful[random.below(useful.len())] }
                    };
                    (!0, (0..64).map(draw).collect())
                }
                Masking::Usual => (open.0, vec![open.1]),
            };
            random.shuffle(&mut codes);
            for (bit, &row) in
                channel.selectors.iter().enumerate().filter(|it| bits >> it.0 & 1 == 1)
            {
                let lanes = codes
                    .iter()
                    .cycle()
                    .zip(0..64)
                    .map(|(code, lane)| (*code as u64 >> bit & 1) << lane);
                let (terms, constant) = self.compression.row(row);
                // Should selectors depend on each other, simulation sees the masks that result.
                equations.add(terms, lanes.sum::<u64>() ^ splat(constant));
            }
        }
        equations
    }

    /// Adds all of a cube, or else nothing. Fails with a value that the rest rules out.
    pub fn encode(&self, equations: &mut Equations, cube: &[Lit]) -> Result<(), Lit> {
        if let Some(&lit) = cube.iter().find(|lit| self.is_skipped[lit.node() - 1]) {
            return Err(lit);
        }
        let before = equations.len();
        let refused = cube.iter().find(|lit| {
            let row = self.cells[lit.node() - 1].map(|cell| self.compression.row(cell as usize));
            row.is_some_and(|(terms, constant)| {
                !equations.add(terms, splat(lit.inverted() == constant))
            })
        });
        refused.map_or(Ok(()), |&lit| {
            equations.truncate(before);
            Err(lit)
        })
    }

    /// Turns 64 fills of the inputs into rows, with the cells and masks that 64 solutions give.
    pub fn fill(&self, words: &mut Vec<[u64; 2]>, equations: &Equations, random: &mut Random) {
        let streams = equations.solve(|| random.bits());
        let loaded = self.compression.expand(&streams);
        for channel in &self.compression.channels {
            let masks: Vec<_> =
                (0..64).map(|lane| &channel.masks[channel.code(&loaded, lane)].passes).collect();
            for (place, chain) in self.compression.chains[channel.chains.clone()].iter().enumerate()
            {
                let passes =
                    masks.iter().rev().fold(0, |lanes, it| lanes << 1 | u64::from(it[place]));
                for cell in chain.cells.clone() {
                    let [load, mask] = self.inputs[cell];
                    (words[load], words[mask]) = ([loaded[cell], 0], [passes, 0]);
                }
            }
        }
        for &cell in &self.compression.skipped {
            let [load, mask] = self.inputs[cell];
            (words[load], words[mask]) = ([0, !0], [0, 0]);
        }
        words.extend(streams.into_iter().map(|lanes| [lanes, 0]));
    }
}
