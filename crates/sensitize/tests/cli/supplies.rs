//! Supplies and analog pins, which get no pattern, fault or boundary cell.

use crate::{Scratch, assert_has};

const CHIP: &str = "t.v --lib cells.lib --lib pads.lib";

fn chip(ports: &str, body: &str) -> Scratch {
    let text = format!(
        "module top (input ck, a, output y, {ports});\n{body}\nDFF r (.CK(ck), .D(a), .Q(y));\nendmodule"
    );
    Scratch::new().with("pads.lib", include_str!("../cases/parts/pads.lib")).with("t.v", text)
}

/// Whether a pattern or a fault of `flow` names it, as a port or as a pin.
fn is_tested(scratch: &Scratch, name: &str) -> bool {
    let text = ["out/patterns.txt", "out/faults.txt"].map(|file| scratch.read(file)).concat();
    text.split_whitespace().any(|word| word == name)
}

#[test]
fn plain_pins_of_a_pad_are_supplies() {
    let scratch = Scratch::case("files/pad_supplies");
    let summary = scratch.json(0, "atpg t.v --lib c.lib -o out");
    assert_eq!(summary["faults"]["total"], 8);
    assert_eq!(summary["test_coverage"], 100.0);
    assert_has(&scratch.read("out/patterns.txt"), &["inputs: a\n", "outputs: y\n"]);
    scratch.run(0, "insert t.v --lib c.lib --lib cells.lib --tap -o tap");
    assert_has(&scratch.read("tap/netlist.v"), &[".DVDD(DVDD), .DVSS(DVSS), .VDD(VDD), .VSS(VSS)"]);
    assert_has(&scratch.read("tap/device.bsd"), &["DVDD : linkage", "VSS : linkage"]);
}

#[test]
fn a_port_is_a_supply_by_its_name_or_by_what_it_feeds() {
    let body = "assign VDD = rail; POWER_PAD p (.DVDD(VDD), .DVSS(earth));";
    let scratch = chip("inout VPWR, VDD, rail, earth, input vssd1, vdd_ok", body);
    let run = scratch.run(0, &format!("flow {CHIP} -o out"));
    assert_has(&run.out, &["Taken as supplies (see --signal): VPWR, VDD, rail, vssd1."]);
    for name in ["VPWR", "VDD", "rail", "earth", "vssd1"] {
        assert!(!is_tested(&scratch, name), "{name}");
    }
    assert!(is_tested(&scratch, "vdd_ok"));
    assert!(!scratch.read("out/netlist.v").contains("supply"));
    let bench = scratch.read("out/testbench.v");
    assert_has(&bench, &["assign p3 = 1'b1;", "assign p5 = 1'b1;", "assign p6 = 1'b0;"]);
}

#[test]
fn an_analog_pin_is_left_bare() {
    let adc = "endmodule\nmodule adc (inout vin); endmodule\n";
    for (pad, options) in [
        ("WIRE_PAD p (.PAD(an), .CORE(inner));", ""),
        ("some_IOPadAnalog p (.PAD(an), .CORE(inner));", ""),
        ("other p (.PAD(an), .CORE(inner));", " --black-box other"),
    ] {
        let scratch = chip("inout an", &format!("{pad} adc u (.vin(inner));"));
        let text = scratch.read("t.v").replace("endmodule", adc);
        let scratch = scratch.with("t.v", text);
        let run = scratch.run(0, &format!("flow {CHIP}{options} --tap -o out"));
        assert_has(&run.out, &["Left alone as analog (see --signal): an."]);
        assert_has(
            &scratch.read("out/netlist.v"),
            &[" p (.PAD(an), .CORE(inner))", "u (.vin(inner))"],
        );
        assert_has(&scratch.read("out/device.bsd"), &["an : linkage"]);
        assert!(!is_tested(&scratch, "an") && !is_tested(&scratch, "p/PAD"), "{pad}");
    }
}

#[test]
fn the_user_names_further_ones_and_overrules_a_name() {
    let scratch = chip(
        "input bias, vin, vcc, input [1:0] tap, output z",
        "AND2 g (.A(bias), .B(vcc), .Y(z));",
    );
    scratch.run(
        0,
        &format!("flow {CHIP} --supply bias=1 --analog v?n --analog tap[1] --signal vcc -o out"),
    );
    for (name, is_signal) in
        [("bias", false), ("vin", false), ("tap[1]", false), ("tap[0]", true), ("vcc", true)]
    {
        assert_eq!(is_tested(&scratch, name), is_signal, "{name}");
    }
    for (options, cause) in [
        ("--supply bais=1", "did you mean `bias`"),
        ("--supply z=1", "a cell drives it"),
        ("--supply bias=1 --analog bia?", "disagree"),
    ] {
        assert_has(&scratch.run(2, &format!("check {CHIP} {options}")).err, &[cause]);
    }
}

#[test]
fn an_output_that_is_tied_to_a_supply_is_a_signal() {
    let scratch = chip("inout VGND, output z", "assign z = VGND;");
    scratch.run(0, &format!("flow {CHIP} -o out"));
    assert!(is_tested(&scratch, "z") && !is_tested(&scratch, "VGND"));
}

#[test]
fn files_of_format_1_that_name_a_supply_still_open() {
    let scratch = Scratch::case("supplies-1");
    let chip = "netlist.v --lib c.lib --lib cells.lib --protocol protocol.toml";
    for patterns in ["patterns.txt", "patterns.stil"] {
        let summary =
            scratch.json(0, &format!("grade {chip} --patterns {patterns} --faults faults.txt"));
        assert_eq!(summary["test_coverage"], 100.0, "{patterns}");
    }
    scratch.run(0, &format!("atpg {chip} --hold DVDD=1 -o out"));
    assert_has(
        &scratch.run(2, &format!("atpg {chip} --hold DVDD=0 -o out")).err,
        &["it is a supply"],
    );
}
