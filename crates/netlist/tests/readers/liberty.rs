use sensitize_netlist::{
    CellType, Expr, Library, Logic, PinUse, Pull, Role, Supply, Trigger, liberty,
};
use sensitize_text::{Result, Source};

use crate::demo;

pub const BANK: &str = r#"
    type (two) { bit_width : 2; bit_from : 1; bit_to : 0; }
    pin (CK) { direction : input; }
    bus (D) { bus_type : two; direction : input; pin (D[1:0]) { capacitance : 1; } }
    ff_bank (IQ, IQN, 2) { clocked_on : "CK"; next_state : "D"; }
    bundle (Q) { members (Q0, Q1); direction : output; function : "IQ";
        pin (Q1) { function : "IQN"; } }
    bus (Y) { bus_type : two; direction : output; function : "D ^ D[0]"; }"#;

pub const TABLE: &str = r#"
    pin (D, CK, RN, SN) { direction : input; }
    statetable ("D CK RN SN", "IQ, IQN") {
        table : "-   -  L L : - - : L   L, \
                 -   -  L - : - - : L   H, \
                 -   -  - L : - - : H   L, \
                 H/L F  - - : - - : H/L L/H, \
                 -   ~F - - : - - : N   N"; }
    pin (Q) { direction : output; internal_node : "IQ"; }
    pin (QN) { direction : output; internal_node : "IQN"; }"#;

fn read(text: &str, library: &mut Library) -> Result<Vec<String>> {
    let warnings = liberty::read(&Source::new("t.lib", text), library)?;
    Ok(warnings.iter().map(ToString::to_string).collect())
}

pub fn wrapped(body: &str) -> String {
    format!("library (l) {{ cell (c) {{ {body} }} }}")
}

fn cell(body: &str) -> CellType {
    let mut library = Library::default();
    assert_eq!(read(&wrapped(body), &mut library), Ok(vec![]));
    assert_eq!(library.problem("c"), None);
    library.cells()[0].clone()
}

fn gate(output: &str) -> String {
    format!("pin (A, B, C) {{ direction : input; }} pin (Y) {{ direction : output; {output} }}")
}

fn show(cell: &CellType, function: &Expr) -> String {
    let joined = |operands: &[Expr], symbol| {
        let operands: Vec<_> = operands.iter().map(|operand| show(cell, operand)).collect();
        format!("({})", operands.join(symbol))
    };
    match function {
        Expr::Const(value) => char::from(value.symbol()).into(),
        Expr::Pin(pin) => cell.pins[*pin].name.to_string(),
        Expr::State(bit) => format!("s{bit}"),
        Expr::InvertedState(bit) => format!("n{bit}"),
        Expr::Not(operand) => format!("!{}", show(cell, operand)),
        Expr::And(operands) => joined(operands, "&"),
        Expr::Or(operands) => joined(operands, "|"),
        Expr::Xor(operands) => joined(operands, "^"),
    }
}

/// The outputs, then the stored bits.
fn logic(cell: &CellType) -> String {
    let part = |label: &str, function: Option<&Expr>| {
        function.map_or(String::new(), |function| format!("{label}{}", show(cell, function)))
    };
    let outputs = cell.pins.iter().filter(|pin| pin.function.is_some()).map(|pin| {
        part(&format!("{}=", pin.name), pin.function.as_ref())
            + &part(" z ", pin.three_state.as_ref())
    });
    let bits = cell.storage.iter().map(|bit| {
        let trigger = match &bit.trigger {
            Trigger::Edge(clock) => part(" on ", Some(clock)),
            Trigger::Level(enable) => part(" while ", Some(enable)),
            Trigger::Implicit => unreachable!(),
        };
        let controls = part(" clear ", bit.clear.as_ref()) + &part(" preset ", bit.preset.as_ref());
        show(cell, &bit.data) + &trigger + &controls
    });
    outputs.chain(bits).collect::<Vec<_>>().join("; ")
}

#[test]
fn functions_follow_liberty_precedence() {
    for (text, meaning) in [
        ("A + B C", "(A|(B&C))"),
        ("A * B ^ C", "(A&(B^C))"),
        ("!A ^ B' | 0", "((!A^!B)|0)"),
        ("(A|B)'(C)!A & 1", "(!(A|B)&C&!A&1)"),
        ("!A' \\\n & B", "(A&B)"),
    ] {
        assert_eq!(logic(&cell(&gate(&format!("function : \"{text}\";")))), format!("Y={meaning}"));
    }
}

#[test]
fn syntax_as_found_in_the_wild() {
    let text = r#"/* { */ library ("one") { define (a, b, c) // }
        cell ("x") { area : 1.5
            pin ("A", B) { direction : "input" timing () { v ("}", \
                "\"{"); /* } " */ w : 1/2; inner () { } } }
            pin (Y) { direction : output function : A & B /* bare */ } } };
        library (two) { cell (y) { dont_use : true } }"#;
    let mut library = Library::default();
    assert_eq!(read(text, &mut library), Ok(vec![]));
    let [x, y] = library.cells() else { panic!("expected two cells") };
    assert_eq!((logic(x).as_str(), x.area, y.dont_use), ("Y=(A&B)", Some(1.5), true));
    assert_eq!(cell(&("g () {".repeat(100_000) + &"}".repeat(100_000))).role, Role::Physical);
}

#[test]
fn buses_bundles_and_banks() {
    let meaning = "Q0=s0; Q1=n1; Y[1]=(D[1]^D[0]); Y[0]=(D[0]^D[0]); D[1] on CK; D[0] on CK";
    assert_eq!(logic(&cell(BANK)), meaning);
    assert_eq!(cell(BANK).buses.len(), 2);
}

/// A bank of three with one scan input, and more attributes for its output and more pins.
fn serial(output: &str, pins: &str) -> String {
    format!(
        "pin (CK, SE, SI) {{ direction : input; }} bus (D[2:0]) {{ direction : input; }}
        ff_bank (IQ, IQN, 3) {{ clocked_on : CK; next_state : \"D !SE + SI SE\"; }}
        bus (Q[2:0]) {{ direction : output; function : IQ; {output} }} {pins}"
    )
}

#[test]
fn a_bank_shifts_from_its_start_pin_or_towards_its_scan_output() {
    let sources = |cell: CellType| {
        let source = |bit: &sensitize_netlist::Storage| show(&cell, &bit.data)[13..15].to_owned();
        Vec::from_iter(cell.storage.iter().map(source)).join(" ")
    };
    assert_eq!(sources(cell(&serial("scan_start_pin : Q[2];", ""))), "SI s0 s1");
    assert_eq!(sources(cell(&serial("scan_start_pin : Q[0];", ""))), "s1 s2 SI");
    let out = "pin (SO) { direction : output; function : \"IQ[2]\"; signal_type : test_scan_out; }";
    assert_eq!(sources(cell(&serial("", out))), "s1 s2 SI");
}

#[test]
fn a_bit_of_a_bank_has_the_index_of_its_data_in_any_style() {
    for (range, style) in
        [("1:0", "%s[%d]"), ("0:1", "%s[%d]"), ("1:0", "%s_%d"), ("0:1", "b%s<%d>")]
    {
        let [d, q, state] = ["D", "Q", "IQ"].map(|bus| style.replace("%s", bus).replace("%d", "0"));
        let bank = cell(&format!(
            "bus_naming_style : \"{style}\"; pin (CK) {{ direction : input; }}
            bus (D[{range}]) {{ direction : input; pin ({d}) {{ }} }}
            ff_bank (IQ, IQN, 2) {{ clocked_on : CK; next_state : D; }}
            bus (Q[{range}]) {{ direction : output; pin ({q}) {{ function : \"{state}\"; }} }}"
        ));
        let Some(Expr::State(bit)) = bank.pins[bank.pin("Q[0]").unwrap()].function else {
            panic!()
        };
        assert_eq!(show(&bank, &bank.storage[bit].data), "D[0]", "{range} {style}");
    }
}

#[test]
fn inputs_that_must_agree_or_differ_are_forbidden_otherwise() {
    for (body, meaning) in [
        (gate("function : A;") + "pin_opposite (\"A\", \"B Y\");", "(!(A^B))"),
        (gate("function : A;") + "pin_equal (\"A B\");", "((A^B))"),
        (gate("function : A; } pin (A) { complementary_pin : C;"), "(!(A^C))"),
    ] {
        let cell = cell(&body);
        assert_eq!(show(&cell, cell.forbidden.as_ref().unwrap()), meaning);
    }
}

#[test]
fn a_retention_cell_is_unknown_while_it_restores() {
    let pins = "pin (B) { retention_pin (restore, \"1\"); } pin (C) { retention_pin (save, 0); }";
    let storage = "ff (S, N) { clocked_on : A; next_state : N; }";
    let cell = cell(&(gate("function : S;") + pins + storage));
    assert_eq!(logic(&cell), "Y=s0; n0 on A clear (!B) preset (!B)");
    assert_eq!(cell.storage[0].when_both, [Logic::X; 2]);
}

#[test]
fn storage_groups() {
    for (group, meaning) in [
        ("latch (S, N) { clear : A; preset : B; }", "Y=s0; 0 while 0 clear A preset B"),
        ("latch (S, N) { enable : A; }", "Y=s0; X while A"),
        (
            "ff (S, N) { clocked_on : A; clocked_on_also : B; next_state : C; }",
            "Y=s1; C on A; s0 while B",
        ),
    ] {
        assert_eq!(logic(&cell(&(gate("function : S;") + group))), meaning);
    }
}

#[test]
fn state_tables_become_storage() {
    let flip_flop = cell(TABLE);
    assert_eq!(logic(&flip_flop), "Q=s0; QN=n0; D on !CK clear !RN preset !SN");
    assert_eq!(flip_flop.storage[0].when_both, [Logic::Zero; 2]);
    let table = |rows: &str| {
        let output = gate(r#"internal_node : N; input_map : "C B A";"#);
        format!(r#"{output} statetable ("D G R", N) {{ table : "{rows}"; }}"#)
    };
    let latch = table("- - H : - : L, L/H H - : - : L/H, - L - : - : N");
    assert_eq!(logic(&cell(&latch)), "Y=s0; C while B clear A");
    assert_eq!(logic(&cell(&table("- R - : L/H : H/L, - ~R - : - : N"))), "Y=s0; !s0 on B");

    let mut library = Library::default();
    let both_edges = table("L/H R - : - : L/H, L/H F - : - : L/H, - - - : - : N");
    assert!(read(&wrapped(&both_edges), &mut library).unwrap()[0].contains("is a black box"));
    assert_eq!(library.cells()[0].role, Role::BlackBox);
}

#[test]
fn a_clock_gate_needs_only_its_attributes() {
    let pins = [("CK", "clock"), ("E", "enable"), ("TE", "test")].map(|(pin, part)| {
        format!("pin ({pin}) {{ direction : input; clock_gate_{part}_pin : true; }}")
    });
    let gate = |style| {
        let output = "pin (GCK) { direction : output; clock_gate_out_pin : true; }";
        cell(&format!("clock_gating_integrated_cell : {style}; {} {output}", pins.concat()))
    };
    assert_eq!(logic(&gate("latch_posedge_precontrol")), "GCK=(CK&s0); (E|TE) while !CK");
    assert_eq!(logic(demo().get("CLKGATE").unwrap()), "GCK=(CK&s0); (E|TE) while !CK");
    assert_eq!(logic(&gate("latch_negedge_postcontrol")), "GCK=(CK|!(s0|TE)); E while CK");
}

#[test]
fn a_test_cell_gives_purposes_and_no_logic() {
    let library = demo();
    let scan = library.get("SDFFR").unwrap();
    assert_eq!(logic(scan), "Q=s0; ((D&!SE)|(SI&SE)) on CK clear !RN");
    let purposes: Vec<_> = scan.pins.iter().filter_map(|pin| pin.purpose).collect();
    assert_eq!(purposes, [PinUse::ScanIn, PinUse::ScanEnable, PinUse::ScanOut]);
}

#[test]
fn drivers_and_inner_pins() {
    for (output, meaning) in [
        ("function : A; three_state : B;", "Y=A z B"),
        ("function : A; driver_type : open_drain;", "Y=A z A"),
        ("function : 1; driver_type : open_drain;", "Y=1"),
        ("driver_type : pull_up;", "Y=X z 1"),
        ("function : A; open_drain_function : B;", "Y=A z (B&A)"),
        ("function : A; three_state : C; open_source_function : B;", "Y=A z (C|(B&!A))"),
        ("function : A; driver_type : resistive_1;", "Y=A z A"),
        ("function : A; clamp_0_function : B; clamp_z_function : C;", "Y=(!B&A) z C"),
        ("function : A; clamp_1_function : B;", "Y=(B|A)"),
        ("function : A; isolation_enable_condition : B;", "Y=((!B&A)|(B&X))"),
        ("function : \"A !B\"; isolation_enable_condition : B;", "Y=(A&!B)"),
        ("function : A; x_function : B;", "Y=((!B&A)|(B&X))"),
        ("function : \"!n\"; } pin (n) { direction : internal; function : \"A B\";", "Y=!(A&B)"),
        ("function : A; } pin (Z) { direction : output; function : \"!Y\";", "Y=A; Z=!Y"),
    ] {
        assert_eq!(logic(&cell(&gate(output))), meaning);
    }
}

#[test]
fn roles() {
    assert_eq!(cell(&gate("three_state : A;")).role, Role::BlackBox);
    assert_eq!(cell("pin (A, B) { direction : input; }").role, Role::BlackBox);
    assert_eq!(cell(&gate("function : A; is_pad : true;")).role, Role::Pad);
    let diode = cell("pg_pin (W) { pg_type : pwell; } pin (A) { direction : input; }");
    assert_eq!((diode.role, diode.pins[0].supply), (Role::Physical, Some(Supply::Ground)));
    let keeper = cell("pin (A) { direction : inout; driver_type : bus_hold; }");
    assert_eq!((keeper.role, keeper.pins[0].fixed_pull()), (Role::Logic, Some(Pull::Hold)));
}

#[test]
fn a_second_definition_warns_only_if_it_differs() {
    let mut library = Library::default();
    read(&wrapped(&gate("function : \"!(A B)\";")), &mut library).unwrap();
    let same = "pin (Y) { function : \"!B + !A\"; } pin (C, B, A) { direction : input; }";
    assert_eq!(read(&wrapped(same), &mut library), Ok(vec![]));
    let warnings = read(&format!("\n{}", wrapped(&gate("function : A;"))), &mut library).unwrap();
    assert_eq!(
        warnings,
        ["t.lib:2: `c` differs from its first definition at t.lib:1, which stays"]
    );
    assert_eq!(logic(&library.cells()[0]), "Y=!(A&B)");
}

#[test]
fn errors_give_line_and_cause() {
    let doubling: String = (0..40)
        .map(|n| format!("pin (n{n}) {{ direction : internal; function : \"n{0} n{0}\"; }}", n + 1))
        .collect();
    for (body, cause) in [
        (gate("\nfunction : \"A & Z\";"), ":2: the cell has no pin `Z`"),
        (gate("function : \"A &\";"), "expected a pin"),
        (gate("function : \"(A\";"), "expected `)`"),
        (gate("function : \"!Y\";"), "depends on itself"),
        (gate(&format!("function : \"{}\";", "(".repeat(100_000))), "nests more than"),
        (doubling + "pin (n40) { direction : input; }", "too much logic"),
        ("pin (A[2000000000:0]) { }".into(), "too much logic"),
        ("bus (A) { bus_type : none; }".into(), "unknown bus type"),
        ("include_file (more.lib);".into(), "cannot find the file `more.lib`"),
        (gate("function : A; driver_type : magic;"), "unknown `driver_type` `magic`"),
        (serial("", ""), "the order of this bank's chain is not given"),
        (serial("scan_start_pin : Q[1];", ""), "must name an end"),
        (serial("scan_start_pin : Q[0]; scan_pin_inverted : true;", ""), "is not supported"),
        ("cell (inner) { }".into(), "cannot be directly inside"),
        ("pin (A) {".into(), "the file ends inside"),
    ] {
        let mut library = Library::default();
        let error = read(&wrapped(&body), &mut library).err().or(library.problem("c"));
        let error = error.expect(cause).to_string();
        assert!(error.contains(cause), "{error}");
    }
    for (text, cause) in [("", "Liberty library"), ("library (l) { }", "cell")] {
        let error = read(text, &mut Library::default()).unwrap_err();
        assert_eq!(error.message(), format!("the file holds no {cause}"));
    }
}

#[test]
fn a_supply_takes_its_level_from_the_voltage_map() {
    let text = r#"library (l) { voltage_map ("HI", 1.8); voltage_map (LO, 0.0);
        cell (c) {
            pg_pin (P) { pg_type : pwell; voltage_name : "HI"; }
            pg_pin (N) { pg_type : nwell; voltage_name : LO; }
            pg_pin (U) { pg_type : nwell; voltage_name : unmapped; } } }"#;
    let mut library = Library::default();
    assert_eq!(read(text, &mut library), Ok(vec![]));
    let supplies: Vec<_> = library.cells()[0].pins.iter().map(|pin| pin.supply).collect();
    assert_eq!(supplies, [Supply::Power, Supply::Ground, Supply::Power].map(Some));
}
