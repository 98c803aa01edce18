//! Each test runs one pass on two flip-flops, whose answer is small enough to work out on paper.

use sensitize_netlist::{Library, Logic, Netlist, verilog};
use sensitize_sim::model::{Parts, Sites, Wiring};
use sensitize_sim::{FaultKind, FaultList, Model, Simd, on_pins};
use sensitize_text::{Result, Source};

use super::*;

const CLK: usize = 0;
const A: usize = 3;
const SO: usize = 4;
const Y: usize = 5;
/// What `q` takes, for a chain that inverts between its cells.
const SOUND: &str = "always @(posedge clk) q <= se ? ~p : p & a;";

/// `p` is a scan cell after `si`, and `so` shows `q`.
fn design(rest: &str) -> Netlist {
    let text = format!(
        "module t(input clk, input se, input si, input a, output so, output y);
           reg p, q;
           always @(posedge clk) p <= se ? si : a;
           {rest}
           buf (so, q);
           xor (y, p, q);
         endmodule"
    );
    let sources = [Source::new("t.v", text)];
    verilog::read(&sources, &Library::default(), &Default::default()).unwrap().netlist
}

fn with_parts<T>(netlist: &Netlist, work: impl FnOnce(&Parts<'_>) -> T) -> T {
    let sites = Sites::new(netlist);
    work(&Parts::new(netlist, &sites, &Wiring::new(netlist, &sites.ports), &[]))
}

fn traced(parts: &Parts<'_>) -> Result<Access> {
    let protocol = Protocol {
        shift: [("se".into(), true)].into(),
        clocks: vec![ClockSpec { pin: "clk".into(), off: false }],
        chains: vec![ChainSpec { scan_in: "si".into(), scan_out: "so".into(), cells: Vec::new() }],
        ..Protocol::default()
    };
    Ok(trace(parts, &protocol)?.access)
}

fn values(text: &str) -> Vec<Logic> {
    text.bytes().map(|symbol| Logic::from_symbol(symbol).unwrap()).collect()
}

/// Loads `p` and `q`, and captures with `a` at 1.
fn capture(load: &str) -> Pattern {
    Pattern {
        load: values(load),
        reload: Vec::new(),
        cycles: vec![Cycle { inputs: values("0001XX"), pulses: vec![CLK] }],
        outputs: values("XXXXXX"),
        unload: values("XX"),
        stream: None,
    }
}

#[test]
fn tracing_finds_the_order_and_the_inversions() {
    let access = with_parts(&design(SOUND), traced).unwrap();
    assert_eq!(access.chains, [Chain { input: 2, output: SO, cells: 0..2, inverts: true }]);
    assert_eq!(Vec::from_iter(access.cells.iter().map(|cell| cell.inverted)), [false, true]);
}

#[test]
fn a_gate_in_the_scan_path_is_named_as_the_break() {
    let netlist = design("always @(posedge clk) q <= se ? p & a : a;");
    let error = with_parts(&netlist, traced).unwrap_err();
    assert!(error.message().contains("breaks the chain 0 cells before `so`"), "{error}");
    assert_eq!(error.line(), Some(4));
}

#[test]
fn the_protocol_is_discovered_from_the_netlist() {
    let found = with_parts(&design(SOUND), |parts| discover(parts, &Levels::new())).unwrap();
    let Discovered::Traced(found) = found else { panic!("no chain was found") };
    assert_eq!(found.access.clocks, [Clock { port: CLK, off: false }]);
    assert_eq!(Vec::from_iter(found.access.enables()), [(1, true)]);
    assert_eq!(found.access.chains, [Chain { input: 2, output: SO, cells: 0..2, inverts: true }]);
}

#[test]
fn outputs_are_measured_before_the_capture_and_cells_after_it() {
    with_parts(&design(SOUND), |parts| {
        let access = traced(parts).unwrap();
        let tester = Tester::new(parts, &access, FaultKind::Stuck, Simd::Scalar);
        let responses = tester.respond(&[capture("10"), capture("01")]);
        let results = responses.iter().map(|it| [&it.outputs[SO..], &it.unload].concat());
        assert_eq!(Vec::from_iter(results), [values("0111"), values("1110")]);
    });
}

#[test]
fn grading_credits_only_the_faults_that_a_pattern_excites() {
    let netlist = design(SOUND);
    let model = Model::full_scan(&netlist, &Default::default()).unwrap();
    let mut list =
        FaultList::new(&model, FaultKind::Stuck, |fault| [A, SO].contains(&(fault.site as usize)));
    with_parts(&netlist, |parts| {
        let access = traced(parts).unwrap();
        let tester = Tester::new(parts, &access, FaultKind::Stuck, Simd::Scalar);
        let responses = tester.respond(&[capture("10")]);
        tester.grade(&mut list, &responses, &responses);
    });
    let detected =
        on_pins(&list.faults).filter(|&(_, class)| list.class(class).status.is_detected());
    let detected = detected.map(|(fault, _)| (fault.site as usize, fault.stuck));
    assert_eq!(Vec::from_iter(detected), [(A, false), (SO, true)]);
}

#[test]
fn the_rules_find_a_clock_that_a_flip_flop_makes() {
    let broken =
        |rest| Vec::from_iter(rules::check(&design(rest)).iter().map(|finding| finding.rule));
    assert_eq!(broken(SOUND), []);
    assert_eq!(broken("always @(posedge p) q <= a;"), [rules::Rule::DerivedClock]);
}

#[test]
fn tester_cycles_are_located_as_in_the_stil_file() {
    let netlist = design(SOUND);
    with_parts(&netlist, |parts| {
        let access = traced(parts).unwrap();
        let tester = Tester::new(parts, &access, FaultKind::Stuck, Simd::Scalar);
        let mut patterns = tester.respond(&[capture("10"), capture("01")]);
        patterns[1].unload[0] = Logic::X;
        let asked = Vec::from_iter((0..20).flat_map(|cycle| [(cycle, SO), (cycle, Y)]));
        let found = stil::locate(&access, &patterns, &asked);
        // Cycle 0 sets up. A scan takes three cycles, and a capture one. The columns are so, y, p and q.
        let measured = asked.iter().zip(&found).filter_map(|(&key, &place)| Some((key, place?)));
        let expected = [
            ((4, SO), (0, 0)),
            ((4, Y), (0, 1)),
            ((6, SO), (0, 3)),
            ((7, SO), (0, 2)),
            ((8, SO), (1, 0)),
            ((8, Y), (1, 1)),
            ((10, SO), (1, 3)),
        ];
        assert_eq!(Vec::from_iter(measured), expected);

        let mut text = Vec::new();
        stil::write(&mut text, &netlist, &access, (&patterns, &[]), false, &[]).unwrap();
        let file = stil::Stil::parse(&Source::from_bytes("t.stil", text).unwrap()).unwrap();
        assert_eq!(file.locate(&access, &asked).unwrap(), found);
    });
}
