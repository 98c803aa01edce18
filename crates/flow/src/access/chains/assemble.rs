//! Putting a scan test together: the chain test, the captures, and the tests of the test logic.

use rustc_hash::FxHashSet;
use sensitize_atpg::AtpgRun;
use sensitize_netlist::Logic;
use sensitize_scan::{Access, Pattern, Tester};
use sensitize_sim::{FaultList, Status};

use super::test_logic;

pub(super) struct Assembly<'a> {
    pub tester: &'a Tester<'a>,
    pub list: &'a mut FaultList,
    /// Whether outputs go unmeasured at speed.
    pub is_blind: bool,
}

impl Assembly<'_> {
    /// Adds the chain test that `patterns` lack, and credits it. With compression, it returns the
    /// chain test of the bypass for the caller to put last, if that detects more faults.
    pub fn add_chain_test(&mut self, patterns: &mut Vec<Pattern>) -> Vec<Pattern> {
        let tester = self.tester;
        let mut plain = if tester.flushes_all(patterns) { Vec::new() } else { tester.chain_test() };
        match tester.compression {
            Some(_) => patterns.extend(tester.compressed_chain_test(patterns)),
            None => patterns.append(&mut plain),
        }
        tester.credit_chain_test(self.list, patterns);
        if plain.is_empty() {
            return plain;
        }
        let implied = |list: &FaultList| list.count(|_, class| class.status == Status::Implied);
        let before = implied(self.list);
        tester.credit_chain_test(self.list, &plain);
        if implied(self.list) > before { plain } else { Vec::new() }
    }

    /// Puts the compressed patterns first, since a change of mode costs a scan.
    pub fn add_sorted(
        &self,
        patterns: &mut Vec<Pattern>,
        mut new: Vec<Pattern>,
        mut closing: Vec<Pattern>,
    ) {
        patterns.extend(new.extract_if(.., |it| it.stream.is_some()));
        if !new.is_empty() && closing.is_empty() && !self.tester.flushes_all(patterns) {
            closing = self.tester.chain_test();
        }
        patterns.extend(closing.into_iter().chain(new));
    }

    /// The generator avoids hazards. This holds it to that, by simulation.
    pub fn drop_unsafe(&self, patterns: &mut Vec<Pattern>) {
        for found in self.tester.unsafe_patterns(patterns).into_iter().rev() {
            patterns.remove(found.pattern);
        }
    }

    /// Gives all but the first `kept` patterns their expected values, and grades them all.
    pub fn complete(&mut self, patterns: &mut [Pattern], kept: usize) {
        let responses = self.tester.respond(patterns);
        for (pattern, response) in patterns.iter_mut().zip(&responses).skip(kept) {
            *pattern = response.expected(self.is_blind);
        }
        self.tester.grade(self.list, patterns, &responses);
    }

    /// Adds patterns for the slow clock pins that `patterns` leave untested.
    pub fn add_clock_test(&mut self, patterns: &mut Vec<Pattern>, atpg_run: &AtpgRun<'_>) {
        let (count, mut new) = (patterns.len(), atpg_run.for_clock_pins(self.list));
        self.drop_unsafe(&mut new);
        if !new.is_empty() {
            patterns.append(&mut new);
            self.complete(patterns, count);
        }
    }

    /// Adds the codec's own patterns, after the first `kept` and the chain test. Only the first
    /// patterns are simulated cycle by cycle.
    pub fn add_codec_test(&mut self, patterns: &mut Vec<Pattern>, kept: usize) {
        let new = test_logic::cycles::for_codec(self.tester, self.list, patterns);
        if new.is_empty() {
            return;
        }
        let is_flush = |it: &&Pattern| it.stream.is_some() && self.tester.access.is_flush(it);
        let place = kept + patterns[kept..].iter().take_while(is_flush).count();
        let firsts = self.list.classes.iter_mut().flat_map(|it| &mut it.first_pattern);
        firsts.filter(|it| **it >= place as u64).for_each(|it| *it += new.len() as u64);
        patterns.splice(place..place, new);
        self.tester.grade(self.list, patterns, &self.tester.respond(patterns));
    }

    /// Static compaction by reverse-order fault simulation, since dynamic compaction cannot see defects.
    pub fn drop_needless(&self, mut patterns: Vec<Pattern>) -> Vec<Pattern> {
        let mut list = self.list.clone();
        patterns.reverse();
        self.tester.grade_aside(&mut list, &patterns);
        let needed =
            FxHashSet::from_iter(list.classes.iter().filter_map(|class| class.first_pattern));
        let kept =
            patterns.into_iter().enumerate().filter(|(at, _)| needed.contains(&(*at as u64)));
        kept.rev().map(|(_, pattern)| pattern).collect()
    }
}

/// The percentage of neighbouring scan cells that are loaded with different bits.
pub(super) fn toggle_rate(access: &Access, patterns: &[Pattern]) -> f64 {
    let whole = access.is_assumed().then_some(0..access.cells.len());
    let chains = access.chains.iter().map(|chain| chain.cells.clone()).chain(whole);
    let later: Vec<_> = chains.flat_map(|cells| cells.skip(1)).collect();
    let toggles = patterns.iter().map(|pattern| {
        let bit = |cell: usize| pattern.load[cell] ^ access.cells[cell].inverted.into();
        later.iter().filter(|&&cell| bit(cell) ^ bit(cell - 1) == Logic::One).count()
    });
    100.0 * toggles.sum::<usize>() as f64 / (later.len() * patterns.len()).max(1) as f64
}
