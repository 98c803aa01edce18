//! The MISR's golden signature. The register is linear, so each pattern's share is found apart, 64
//! at a time.

use sensitize_blocks::Source;
use sensitize_blocks::feeder::Feeder;
use sensitize_blocks::signature::entries;
use sensitize_gf2::{Modulus, Sliced, ones};
use sensitize_sim::model::Terminal;
use sensitize_sim::{Patterns, respond};
use sensitize_text::{Diagnostic, Result};

use crate::Rig;
use crate::harness::{Drain, Feed};
use crate::rig::batches;

/// What each row adds to a register, where each column enters as its drain says.
fn shares(rows: &Patterns, drains: &[Drain], modulus: Modulus) -> Vec<u128> {
    let mut order: Vec<_> = (0..drains.len()).filter(|&it| drains[it].stages != 0).collect();
    order.sort_by_key(|&column| std::cmp::Reverse(drains[column].delay));
    let of_word = |word: usize| {
        let mut registers = Sliced::new(modulus, &[0; 64]);
        let mut left = order.first().map_or(0, |&column| drains[column].delay);
        for &column in &order {
            let Drain { stages, delay, inverted } = drains[column];
            (delay..std::mem::replace(&mut left, delay)).for_each(|_| _ = registers.step());
            let bits = rows.word(word, column)[0] ^ u64::from(inverted).wrapping_neg();
            ones(stages).for_each(|stage| registers.stages[stage] ^= bits);
        }
        (0..left).for_each(|_| _ = registers.step());
        registers.states()
    };
    (0..rows.len().div_ceil(64)).flat_map(of_word).take(rows.len()).collect()
}

impl Rig<'_> {
    /// The fault-free results, batch by batch. An X among them is an error.
    fn results(&self, source: impl Source, count: usize) -> impl Iterator<Item = Result<Patterns>> {
        let mut readings = self.procedure.unrolled.readings.clone();
        // A result that is not read shows as 0, whether or not it floats.
        for reading in readings.iter_mut().filter(|it| it.mask.is_some()) {
            let is_read =
                reading.mask.take().is_some_and(|mask| self.graph.held[mask] == Some(true));
            reading.floating = if is_read { reading.floating } else { false.into() };
        }
        batches(&self.feeds, source, count).map(move |(first, rows)| {
            let results = respond(&self.graph, &readings, &rows, self.simd);
            let mut words = (0..rows.len().div_ceil(64))
                .flat_map(|word| (0..readings.len()).map(move |it| (word, it)));
            match words.find(|&(word, column)| results.word(word, column)[1] != 0) {
                Some((word, column)) => {
                    let lane = results.word(word, column)[1].trailing_zeros() as usize;
                    Err(self.unknown_at(column, first + 64 * word + lane))
                }
                None => Ok(results),
            }
        })
    }

    /// The name of one of the graph's results, and what it is.
    pub fn result(&self, result: usize) -> (&str, Terminal) {
        let (access, measured) = (self.tester.access, &self.procedure.unrolled.measured);
        match measured.get(result) {
            Some(&port) => (&access.ports[port].name, Terminal::Port(port)),
            None => {
                let cell = &access.cells[result - measured.len()];
                (&cell.name, Terminal::Cell(cell.cell, cell.bit))
            }
        }
    }

    fn unknown_at(&self, result: usize, pattern: usize) -> Diagnostic {
        let (name, end) = self.result(result);
        let preface = format!("X reaches the signature from `{name}` in pattern {pattern}");
        sensitize_scan::rules::explain_unknown(self.tester.parts.netlist, end, &preface)
    }

    /// Refuses a test in which an X reaches the signature.
    pub fn check_known(&self, source: impl Source, count: usize) -> Result<()> {
        if !self.graph.observes_unknowns() && !self.feeds.contains(&Feed::Unknown) {
            return Ok(());
        }
        self.results(source, count).try_for_each(|results| results.map(drop))
    }

    /// The signature once each pattern has been unloaded.
    pub fn signatures(&self, feeder: &Feeder, modulus: Modulus) -> Result<Vec<u128>> {
        let (harness, frame, count) = (&self.harness, feeder.frame, feeder.length());
        let drains = harness.drains(self.tester.access, &self.procedure.unrolled, modulus.degree);
        let mut captured = Vec::new();
        for results in self.results(feeder.source(), count) {
            captured.extend(shares(&results?, &drains, modulus));
        }
        // The bits that pass right through a chain belong to the next pattern.
        let (mut feeds, mut drains) = (Vec::new(), Vec::new());
        let stages = entries(modulus.degree, frame.chains);
        for (channel, (chain, stages)) in harness.chains.iter().zip(stages).enumerate() {
            for (clock, delay) in (0..frame.shifts - chain.cells.len()).rev().enumerate() {
                feeds.push(Feed::Bit(frame.bit(channel, clock), false));
                drains.push(Drain { stages, delay, inverted: chain.inverts });
            }
        }
        let passed = batches(&feeds, feeder.source(), count + 1)
            .flat_map(|it| shares(&it.1, &drains, modulus));
        let stride = modulus.x_to(frame.clocks() as u128);
        let next = |signature: &mut u128, (captured, passed): (u128, u128)| {
            *signature = modulus.times(*signature, stride) ^ captured ^ passed;
            Some(*signature)
        };
        Ok(captured.into_iter().zip(passed.skip(1)).scan(0, next).collect())
    }
}
