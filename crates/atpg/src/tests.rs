//! Each test runs one pass on a few gates, whose answer is small enough to work out on paper.

use sensitize_netlist::{Logic, bench};
use sensitize_sim::model::Options as ModelOptions;
use sensitize_sim::{FaultKind, Lit, Obstacle, PinFault, on_pins};
use sensitize_text::Source;

use super::*;
use crate::cube::Outcome;
use crate::x_path::{Candidate, XPathCheck};

const AND3: &str = "INPUT(a); INPUT(b); INPUT(c); OUTPUT(y); y = AND(a, b, c)";
const AND_OR: &str =
    "INPUT(a); INPUT(b); INPUT(c); INPUT(d); OUTPUT(y); OUTPUT(z); y = AND(a, b); z = OR(c, d)";
pub const OPTIONS: Options = Options {
    effort: Effort::Normal,
    seed: 1,
    fill: Fill::Random,
    simd: Simd::Scalar,
    checkpoint: None,
};

struct Example {
    model: Model,
    list: FaultList,
}

impl Example {
    /// From a `.bench` file with `;` between its lines.
    fn new(text: &str, holds: &[(&str, bool)]) -> Self {
        let netlist = bench::read(&Source::new("t.bench", text.replace("; ", "\n"))).unwrap();
        let holds = holds.iter().map(|&(name, level)| (name.into(), level)).collect();
        let options = ModelOptions { holds, ..ModelOptions::default() };
        let model = Model::full_scan(&netlist, &options).unwrap();
        Self { list: FaultList::new(&model, FaultKind::Stuck, |_| true), model }
    }

    fn class(&self, port: &str, stuck: bool) -> sensitize_sim::Class {
        let site = self.model.sites.ports.iter().position(|it| it.name == port).unwrap() as u32;
        let found =
            on_pins(&self.list.faults).find(|&(fault, _)| fault == PinFault { site, stuck });
        *self.list.class(found.unwrap().1)
    }

    fn fault(&self, port: &str, stuck: bool) -> Fault {
        self.class(port, stuck).fault.unwrap()
    }

    /// A symbol for each input.
    fn spell(&self, cube: &[Lit]) -> String {
        let symbol = |node| match cube.iter().find(|lit| lit.node() == node) {
            Some(lit) if lit.inverted() => '0',
            Some(_) => '1',
            None => 'X',
        };
        self.model.graph.input_nodes().map(symbol).collect()
    }

    fn generate(&mut self) -> Vec<String> {
        sorted_rows(&generate(&self.model, &mut self.list, &OPTIONS, &|_| {}).patterns)
    }
}

fn sorted_rows(patterns: &Patterns) -> Vec<String> {
    let spell = |row| patterns.row(row).map(|value| char::from(value.symbol())).collect();
    let mut rows: Vec<String> = (0..patterns.len()).map(spell).collect();
    rows.sort();
    rows
}

#[test]
fn an_and_gate_gets_its_four_tests() {
    assert_eq!(Example::new(AND3, &[]).generate(), ["011", "101", "110", "111"]);
}

#[test]
fn dynamic_compaction_tests_two_gates_in_the_patterns_of_one() {
    let rows = Example::new(AND_OR, &[]).generate();
    let halves = |start: usize| {
        let mut halves = Vec::from_iter(rows.iter().map(|row| &row[start..start + 2]));
        halves.sort_unstable();
        halves
    };
    assert_eq!(halves(0), ["01", "10", "11"]);
    assert_eq!(halves(2), ["00", "01", "10"]);
}

#[test]
fn static_compaction_keeps_only_the_essential_patterns() {
    let (Example { model, list }, mut all) = (Example::new(AND3, &[]), Patterns::new(3));
    (0..8).for_each(|row| all.push((0..3).map(|bit| Logic::from(row >> bit & 1 == 1))));
    // This effort has no pass that builds the set again.
    let options = Options { effort: Effort::Fast, ..OPTIONS };
    let context = AtpgContext::new(&model.graph, &options, &|_| {});
    let target = |(_, fault)| Target::new(fault, Evidence::None);
    let targets = Vec::from_iter(list.select(|_| true).into_iter().map(target));
    let matrix = static_compaction::DetectionMatrix::compacted(&context, &targets, all);
    assert_eq!(sorted_rows(&matrix.patterns), ["011", "101", "110", "111"]);
}

#[test]
fn an_absorbed_input_is_proven_redundant() {
    let mut example =
        Example::new("INPUT(a); INPUT(b); OUTPUT(y); n = AND(a, b); y = OR(a, n)", &[]);
    prove(&example.model.graph, &mut example.list, &OPTIONS, &|_| {});
    for stuck in [false, true] {
        assert_eq!(example.class("b", stuck).status, Status::Redundant);
        assert_eq!(example.class("a", stuck).status, Status::Undetected);
    }
}

#[test]
fn a_fault_behind_a_held_pin_is_untestable_and_not_redundant() {
    let mut example = Example::new(AND3, &[("c", false)]);
    assert_eq!(example.generate(), ["110"]);
    assert_eq!(example.class("a", true).status, Status::Untestable(Obstacle::Blocked));
    assert_eq!(example.class("c", true).status, Status::Undetected);
}

#[test]
fn a_test_cube_sets_only_the_inputs_that_it_needs() {
    let example = Example::new(AND_OR, &[]);
    let faults = [example.fault("a", true), example.fault("d", false)];
    let found = cubes(&example.model.graph, &faults).into_iter().flatten();
    assert_eq!(Vec::from_iter(found.map(|cube| example.spell(&cube))), ["01XX", "XX01"]);
}

#[test]
fn sat_finds_the_one_test_through_an_xor_and_refutes_a_redundant_fault() {
    // `y` is `b` and not `a`. `z` is `a`, whatever `c` is.
    let text = "INPUT(a); INPUT(b); INPUT(c); OUTPUT(y); OUTPUT(z); \
        x = XOR(a, b); y = AND(x, b); w = XOR(a, c); z = XOR(w, c)";
    let example = Example::new(text, &[]);
    let (graph, faults) =
        (&example.model.graph, [example.fault("y", false), example.fault("c", true)]);
    let outcomes = sat::test(graph, &Scoap::new(graph, f32::INFINITY), (&faults, &[]), 100);
    let [(Outcome::Test(cube), _), (Outcome::Impossible, _)] = &outcomes[..] else {
        panic!("{outcomes:?}")
    };
    assert_eq!(example.spell(cube), "01X");
}

#[test]
fn the_x_path_check_skips_a_fault_that_the_cube_has_blocked() {
    let example =
        Example::new("INPUT(a); INPUT(b); INPUT(c); OUTPUT(y); n = XOR(a, b); y = AND(n, c)", &[]);
    let graph = &example.model.graph;
    let (costs, readers) = (Scoap::new(graph, f32::INFINITY), Readers::new(graph));
    let candidate = Candidate::new(graph, 0, example.fault("a", false));
    for c in [false, true] {
        let mut search = Search::new(graph, &costs, &readers);
        search.settle(&[graph.input(2).is(c)]);
        assert_eq!(XPathCheck::new(graph).may_show(&search, candidate), c);
    }
}

#[test]
fn the_lower_bound_counts_faults_that_exclude_each_other() {
    // Each of an AND gate's four faults has one test, and two gates can share patterns.
    for (text, least) in [(AND3, 4), (AND_OR, 3)] {
        let Example { model, list } = Example::new(text, &[]);
        assert_eq!(lower_bound(&model.graph, &list, &OPTIONS), [least; 2]);
    }
}

#[test]
fn a_fault_is_refuted_only_if_every_case_of_a_reset_refutes_it() {
    // `b` shows only under the reset, and `c` never does.
    let mut text = String::from(
        "INPUT(r); INPUT(a); INPUT(b); INPUT(c); OUTPUT(y); OUTPUT(z); \
        y = NOR(r, b); n = AND(a, c); z = OR(a, n)",
    );
    for at in 0..5000 {
        text += &format!("; INPUT(d{at}); OUTPUT(q{at}); q{at} = AND(r, d{at})");
    }
    let example = Example::new(&text, &[]);
    let context = AtpgContext::new(&example.model.graph, &OPTIONS, &|_| {});
    let mut cases = cases::Cases::new(&context);
    // Each test names its case, even where it has no need of the reset.
    for (port, cube) in [("b", "0X1XX"), ("d0", "1XXX1"), ("z", "11XXX")] {
        let Outcome::Test(found) = cases.test(example.fault(port, false), 10) else {
            panic!("{port}")
        };
        assert_eq!(&example.spell(&found)[..5], cube);
    }
    assert_eq!(cases.test(example.fault("c", false), 10), Outcome::Impossible);
}
