//! Each test runs one pass on two gates or a small table, whose answer can be worked out on paper.

use sensitize_netlist::bench;
use sensitize_scan::Access;
use sensitize_sim::model::{Parts, Sites, Wiring};
use sensitize_sim::{FaultKind, Simd};
use sensitize_text::{Result, Source};

use super::*;
use crate::rough::{Column, Method, Table};

/// The sites of the inputs.
const A: usize = 0;
const B: usize = 1;
const C: usize = 2;

/// Pattern `n` has the binary number `n` on `a`, `b` and `c`.
fn with_test<T>(work: impl FnOnce(&Test<'_>) -> T) -> T {
    let text = "INPUT(a)\nINPUT(b)\nINPUT(c)\nOUTPUT(y)\nOUTPUT(z)\ny = AND(a, b)\nz = OR(b, c)\n";
    let netlist = bench::read(&Source::new("t.bench", text)).unwrap();
    let sites = Sites::new(&netlist);
    let wiring = Wiring::new(&netlist, &sites.ports);
    let parts = Parts::new(&netlist, &sites, &wiring, &[]);
    let access = Access::assumed(&parts, vec![None; sites.ports.len()]);
    let testers = [FaultKind::Stuck, FaultKind::Transition]
        .map(|kind| Tester::new(&parts, &access, kind, Simd::Scalar));
    let rows =
        Source::new("patterns.txt", "inputs: a b c\n000\n001\n010\n011\n100\n101\n110\n111\n");
    let rows = sensitize_sim::files::table::TableSource::File(&rows);
    let patterns = &testers[0].respond(&pattern_file::read(rows, &access).unwrap().patterns);
    work(&Test { testers: testers.each_ref(), patterns, responses: patterns })
}

fn read_log(test: &Test<'_>, text: &str) -> Result<Log> {
    let design = (test.testers[0].access, &test.expected());
    Log::read(&Source::new("t.log", text), design, false, &|_| unreachable!("it is by pattern"))
}

/// The faults on inputs among the best suspect's, and how well that fits.
fn best(log: &str) -> (Vec<(usize, Kind)>, Fit) {
    let found = with_test(|test| test.diagnose(&read_log(test, log).unwrap(), 10));
    let causes = found.suspects[0].causes.iter().filter(|cause| cause.site <= C);
    (causes.map(|cause| (cause.site, cause.kind)).collect(), found.fit)
}

#[test]
fn a_log_is_sorted_and_a_wrong_line_is_named() {
    with_test(|test| {
        let log = read_log(test, "7 y\n2 z\n7 y\n").unwrap();
        assert_eq!(
            Vec::from_iter(log.failures.iter().map(|it| (it.pattern, it.column))),
            [(2, 1), (7, 0)]
        );
        assert_eq!(read_log(test, "7 y\n8 y\n").unwrap_err().line(), Some(2));
    });
}

#[test]
fn failures_on_one_output_point_to_its_own_input() {
    // `z` is wrong just where `c` alone is 1.
    let fit = Fit { explained: 2, missed: 0, mispredicted: 0 };
    assert_eq!(best("1 z\n5 z\n"), (vec![(C, Kind::Stuck(false))], fit));
}

#[test]
fn failures_on_both_outputs_point_to_the_shared_stem() {
    let fit = Fit { explained: 4, missed: 0, mispredicted: 0 };
    assert_eq!(best("2 z\n6 y\n6 z\n7 y\n"), (vec![(B, Kind::Stuck(false))], fit));
}

#[test]
fn the_dictionary_tells_apart_faults_that_fail_different_outputs() {
    let columns =
        with_test(|test| dictionary(test, &[(A, Kind::Stuck(false)), (B, Kind::Stuck(false))]));
    let row = |fault: usize| Vec::from_iter(columns.iter().map(|column| column.cells[1 + fault]));
    // Pattern 6 fails `y` under the first fault and both outputs under the second.
    assert_eq!(row(0), [0, 0, 0, 0, 0, 0, 1, 1]);
    assert_eq!(row(1), [0, 0, 1, 0, 0, 0, 2, 1]);
}

#[test]
fn one_pattern_splits_three_faults() {
    let faults = [A, B, C].map(|site| Cause::new(site, Kind::Stuck(false)));
    let split = with_test(|test| splitting(test, &faults.each_ref(), &[0, 0, 0]));
    // Under 110 they fail `y`, both outputs, and neither.
    assert_eq!(split, (vec![0b110], vec![0, 1, 2]));
}

#[test]
fn a_reduct_has_the_core_and_one_of_two_equal_columns() {
    let columns = ["0011", "0101", "0101", "0000"].map(|cells| Column::of(cells.chars()));
    let table = Table::new(columns.into(), Some(Column::of("0110".chars())), 4);
    let core = rough::core(&table);
    assert_eq!(core, [0]);
    let found = rough::reduct(&table, &core, Method::Minimal, None);
    assert!(matches!(found.columns[..], [0, 1 | 2]) && found.least == 2, "{found:?}");
}

#[test]
fn of_hundreds_of_tied_columns_those_whose_rows_differ_least_come_first() {
    // Row 0 passes. Each other fails in a column of its own, and row 1 in the last column too.
    const WIDTH: usize = 600;
    let fails = |row, column| row == column + 1 || (row, column) == (1, WIDTH);
    let column = |column| Column::of((0..=WIDTH).map(|row| fails(row, column)));
    let detection = Column::of((0..=WIDTH).map(|row| row > 0));
    for decision in [Some(detection), None] {
        let table = Table::new((0..=WIDTH).map(column).collect(), decision, WIDTH + 1);
        assert_eq!(rough::heuristic(&table), Vec::from_iter((1..WIDTH).chain([0])));
    }
}

#[test]
fn rows_that_are_alike_and_decide_differently_are_the_boundary() {
    let table = Table::new(vec![Column::of("abbc".chars())], Some(Column::of("0011".chars())), 4);
    let (decisions, boundary) = rough::approximations(&table);
    assert_eq!(Vec::from_iter(decisions.into_iter().map(|it| it.lower)), [[0], [3]]);
    assert_eq!(boundary, [[1, 2]]);
}
