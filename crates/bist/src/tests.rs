//! Each test runs one pass on a few gates, whose answer is small enough to work out on paper.

use sensitize_blocks::Source;
use sensitize_blocks::feeder::Feeder;
use sensitize_gf2::sparsest;
use sensitize_netlist::bench;
use sensitize_scan::{Access, Tester};
use sensitize_sim::model::{Parts, Wiring};
use sensitize_sim::{Class, FaultKind, FaultList, Model, PinFault, Simd, Status, on_pins};

use super::*;

/// Pattern `n` is the number `n`, with its lowest bit on the first input.
struct Counter(usize);

impl Source for Counter {
    fn width(&self) -> usize {
        self.0
    }

    fn fill(&mut self, words: &mut [u64]) {
        for (bit, word) in words.iter_mut().enumerate() {
            *word = (0..64).map(|lane: u64| (lane >> bit & 1) << lane).sum();
        }
    }
}

/// For a `.bench` file with `;` between its lines, whose flip-flops are on so many chains.
fn with_rig(text: &str, chains: usize, work: impl FnOnce(&Rig<'_>, FaultList)) {
    let source = sensitize_text::Source::new("t.bench", text.replace("; ", "\n"));
    let netlist = bench::read(&source).unwrap();
    let model = Model::full_scan(&netlist, &Default::default()).unwrap();
    let wiring = Wiring::new(&netlist, &model.sites.ports);
    let parts = Parts::new(&netlist, &model.sites, &wiring, &[]);
    let access = Access::assumed(&parts, vec![None; model.sites.ports.len()]);
    let tester = Tester::new(&parts, &access, FaultKind::Stuck, Simd::Scalar);
    let (capture, _) = Harness::assumed_capture(&tester, false, false);
    let harness = Harness::assumed(&access, chains);
    let rig = Rig::new((&tester, &capture), harness, Simd::Scalar, &|_, _, _| {});
    work(&rig, FaultList::new(&model, FaultKind::Stuck, |_| true));
}

fn and_gate(width: usize) -> String {
    let names = Vec::from_iter((0..width).map(|input| format!("i{input}")));
    format!("INPUT({}); OUTPUT(y); y = AND({})", names.join("); INPUT("), names.join(", "))
}

fn of_first_input(list: &FaultList, stuck: bool) -> Class {
    let found = on_pins(&list.faults).find(|&(fault, _)| fault == PinFault { site: 0, stuck });
    *list.class(found.unwrap().1)
}

/// The classes that a generator of this style leaves in a wide AND gate.
fn missed(style: Style, patterns: usize) -> usize {
    let mut missed = 0;
    with_rig(&and_gate(24), 0, |rig, mut list| {
        let feeder =
            rig.feeder(&mut list, Recipe { style, modulus: None, seed: 1, patterns }).unwrap();
        rig.grade(&mut list, feeder.source(), feeder.length());
        missed = list.select(|status| !status.is_detected()).len();
    });
    missed
}

#[test]
fn flip_flops_are_dealt_evenly_into_chains() {
    with_rig("INPUT(a); OUTPUT(r); p = DFF(a); q = DFF(p); r = DFF(q)", 2, |rig, _| {
        assert_eq!(rig.harness.channel_names(rig.tester.access), ["p q", "r", "a"]);
        // One more shift than the longest chain has cells, and one capture.
        assert_eq!(rig.harness.frame.clocks(), 4);
        assert_eq!(rig.harness.signature_inputs(), 3);
    });
}

#[test]
fn grading_gives_the_first_pattern_that_detects() {
    with_rig(&and_gate(3), 0, |rig, mut list| {
        let firsts =
            |list: &FaultList| [false, true].map(|it| of_first_input(list, it).first_pattern);
        rig.grade(&mut list, Counter(3), 7);
        assert_eq!(firsts(&list), [None, Some(0b110)]);
        rig.grade(&mut list, Counter(3), 8);
        assert_eq!(firsts(&list), [Some(0b111), Some(0b110)]);
    });
}

#[test]
fn the_signature_is_the_remainder_of_the_responses() {
    with_rig("INPUT(a); OUTPUT(y); n = NOT(a); y = OR(a, n)", 0, |rig, _| {
        let feeder = Feeder::new(rig.harness.frame, sparsest(32), 1, 5, false).unwrap();
        let modulus = sparsest(4);
        assert_eq!(modulus.low, 0b11);
        // Each response is 1, and x^4 + x^3 + x^2 + x + 1 is x^3 + x^2 modulo x^4 + x + 1.
        assert_eq!(rig.signatures(&feeder, modulus).unwrap(), [0b1, 0b11, 0b111, 0b1111, 0b1100]);
    });
}

#[test]
fn errors_that_the_polynomial_divides_alias() {
    // With the input at 1, every second pattern is wrong. Two errors are x^2 + 1, and three are
    // x^4 + x^2 + 1, which is the square of the polynomial x^2 + x + 1.
    for (patterns, status) in [(4, Status::Detected), (6, Status::Undetected)] {
        with_rig("INPUT(a); OUTPUT(y); y = NOT(a)", 0, |rig, mut list| {
            rig.grade(&mut list, Counter(1), patterns);
            assert_eq!(of_first_input(&list, true).status, Status::Detected);
            rig.subtract_aliasing(&mut list, (|| Counter(1), patterns), sparsest(2));
            assert_eq!(of_first_input(&list, true).status, status);
        });
    }
}

#[test]
fn seeds_detect_what_resists_random_patterns() {
    // Each input stuck at 1, and the output stuck at 0, has one test among 2^24 patterns.
    assert_eq!(missed(Style::Uniform, 64), 25);
    assert_eq!(missed(Style::Seeded(25), 64), 0);
}

#[test]
fn weights_detect_what_resists_random_patterns() {
    // With each input 1 in seven patterns of eight, each of those tests is one pattern in 173.
    assert_eq!(missed(Style::Weighted(None), 8192), 0);
}
