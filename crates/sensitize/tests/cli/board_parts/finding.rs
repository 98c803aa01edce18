//! What a board test covers and finds.

use serde_json::{Value, json};

use super::{U1, board, case, driven, net, octal, test};
use crate::{Scratch, Server, assert_has};

#[test]
fn an_sram_is_held_off_and_tested() {
    let run = |name: &str, status: i32, options: &str| {
        let command = format!("board test {name}.kicad_pcb --cable virtual {U1} {options}");
        Scratch::case("boards").json(status, command.trim_end())
    };
    let good = run("sram_input_typed", 0, "");
    assert_eq!((&good["contention"], &good["coverage"]["opens"]), (&Value::Null, &json!(7)));
    assert_eq!(net(&good, "OE")["not_covered"]["short"], "is held at 1, for the part at U2.41");
    let found = run("sram_data_untested", 1, "--inject short:D0,D1");
    assert_eq!(
        (&found["findings"][0]["nets"], &found["findings"][1]),
        (&json!(["D0", "D1"]), &Value::Null)
    );
    assert_has(&found["skipped"].to_string(), &["U2 was not tested"]);
    for (fault, kind, nets) in [
        ("open:U2.2", "open", json!(["A1"])),
        ("open:U2.41", "open", json!(["OE"])),
        ("short:CS,OE", "short", json!(["CS", "OE"])),
        ("short:CS,A0 --wiring or", "short", json!(["A0", "CS"])),
        ("stuck1:CS", "stuck1", json!(["CS"])),
    ] {
        let found = &run("sram_data_untested", 1, &format!("--inject {fault}"))["findings"];
        assert_eq!(
            (&found[0]["kind"], &found[0]["nets"], &found[1]),
            (&json!(kind), &nets, &Value::Null),
            "{fault}"
        );
    }
}

#[test]
fn a_pull_is_checked_with_nothing_driven() {
    let command = format!(
        "board test pullup_stuck_unseen.kicad_pcb --cable virtual {U1} --inject stuck0:SDA"
    );
    let found = &Scratch::case("boards").json(1, &command)["findings"][0];
    assert_eq!((&found["kind"], &found["nets"]), (&json!("stuck0"), &json!(["SDA"])));
}

#[test]
fn unconnected_pads_are_counted_apart_and_pass_no_board() {
    let coverage = &case("headline_unconnected")["coverage"];
    let counts = ["wired_nets", "shorts", "wired_pins", "opens", "unconnected_shorts"]
        .map(|it| &coverage[it]);
    assert_eq!(counts, [7, 0, 1, 0, 7]);
    let command = format!("board test headline_unconnected.kicad_pcb --cable virtual -o out {U1}");
    let scratch = Scratch::case("boards");
    assert_has(&scratch.run(1, &command).out, &["Nothing is covered"]);
    let page = scratch.read("out/report.html");
    assert!(page.find("passes no board").unwrap() < page.find("class=\"figures\"").unwrap());
}

#[test]
fn one_enable_holds_off_a_buffer_whose_other_is_tied_on() {
    for value in ["74HC541", "AHCT541"] {
        let pins = "1=GND 19=N1 2=N2 18=N3 3=N4 17=N5";
        let scratch = board(&[&octal(&format!("U2 {value}"), pins)]);
        assert_eq!(test(&scratch, 0, "")["coverage"]["opens"], 5);
        for pin in ["U2.2", "U2.17", "U2.19"] {
            let found = &test(&scratch, 1, &format!("--inject open:{pin}"))["findings"];
            assert_has(&found.to_string(), &[pin]);
        }
    }
}

#[test]
fn a_rail_that_a_scan_pin_switches_pulls_to_no_level() {
    let opens = |parts: &[&str], facts: &str| {
        let pulled = [
            "R1 10k 1=N1 2=+3.3VA",
            "U3 24LC64 1:SDA=N2 2:SCL=N3 3:A0=GND 4:A1=GND 5:A2=GND",
            "R2 4k7 1=N2 2=+3.3VA",
            "R3 4k7 1=N3 2=+3.3VA",
            "R9 4k7 1=N8 2=+3V3",
        ];
        let scratch =
            board(&[&pulled, parts].concat()).with("f.toml", format!("format = 1\n{facts}"));
        test(&scratch, 0, "--facts f.toml")["coverage"]["opens"].as_u64().unwrap() - 1
    };
    let regulator = "U2 LDO 1:VIN:power_in=+5V 2:EN=N4 3:VOUT:power_out=+3.3VA";
    let (early, up) = (regulator.replace("+3.3VA", "RAW"), "R4 10k 1=N4 2=+5V");
    let gates =
        ["Q1 PFET 1:G=X 2:S=+3V3 3:D=+3.3VA", "R4 10k 1=X 2=+3V3", "Q2 NFET 1:G=N4 2:S=GND 3:D=X"];
    for parts in [
        &[regulator][..],
        &[regulator, "R4 10k 1=N4 2=GND"],
        &[regulator, up, "SW1 SW_DIP_x01 1=N4 2=GND"],
        &[&early, "FB1 600 1=RAW 2=+3.3VA"],
        &[&early, "U4 LDO 1:VIN:power_in=RAW 3:VOUT:power_out=+3.3VA"],
        &gates,
    ] {
        assert_eq!([opens(parts, ""), opens(parts, "[hold]\nN4 = 1")], [0, 3], "{parts:?}");
    }
    assert_eq!(["", "[hold]\nN4 = 0"].map(|facts| opens(&[regulator, up], facts)), [3, 0]);
}

#[test]
fn the_facts_describe_a_part_that_the_board_does_not() {
    let scratch = board(&["U2 ODD 1=N1 2=N2", "R1 4k7 1=N1 2=+3V3", "R2 4k7 1=N2 2=+3V3"]);
    let facts = "[parts.U2]\nkind = \"i2c\"\naddress = 0x48\npins = { 1 = \"SDA\", 2 = \"SCL\" }";
    let scratch = scratch.with("f.toml", facts);
    assert_eq!(test(&scratch, 0, "--facts f.toml")["coverage"]["opens"], 2);
    let found = &test(&scratch, 1, "--facts f.toml --inject open:U2.2")["findings"][0];
    assert_eq!(found["symptom"], "U2 does not answer at the address 0x48");
    let mut scratch = scratch;
    for (old, new, message) in [
        ("i2c", "i3c", &["there is no kind `i3c`", "f.toml:2", "spi-flash"][..]),
        ("0x48", "0", &["from 0x08 to 0x77", "f.toml:3"]),
        ("2 =", "9 =", &["no pin `U2.9`", "f.toml:4"]),
        ("\"SCL\"", "\"CK\"", &["as `i2c`, U2 lacks the pins SCL"]),
        ("[parts", "loopback = [[\"U2.1\", \"U2.2\"]]\n[parts", &["not known as a connector"]),
        ("[parts", "loopback = [[\"J9.1\"]]\n[parts", &["two different pins", "f.toml:1"]),
    ] {
        scratch = scratch.with("f.toml", facts.replace(old, new));
        assert_has(
            &scratch.run(2, &format!("board generate b.net -o out --facts f.toml {U1}")).err,
            message,
        );
    }
}

#[test]
fn an_oscillator_must_toggle() {
    let scratch = board(&[
        "X1 25MHz@Oscillator_SMD 1=+3V3 2=GND 3=N1 4=+3V3",
        "Y1 25MHz@Crystal_SMD 1=N2 2=GND 3=N3 4=GND",
    ]);
    let good = test(&scratch, 0, "");
    assert_eq!((driven(&good).len(), &good["coverage"]["opens"]), (0, &json!(1)));
    for fault in ["open:X1.3", "open:U1.1", "stuck0:N1"] {
        let found = &test(&scratch, 1, &format!("--inject {fault}"))["findings"][0];
        assert_eq!(
            (&found["symptom"], &found["pins"]),
            (&json!("X1 does not toggle"), &json!(["U1.1", "X1.3"]))
        );
    }
}

const PANEL: [&str; 4] =
    ["R1 330 1=N1 2=A", "D1 LED 1=GND 2=A", "R2 10k 1=N2 2=+3V3", "SW1 SW_Push 1=N2 2=GND"];

#[test]
fn the_guided_mode_judges_leds_and_buttons() {
    let scratch = board(&PANEL);
    assert_eq!(test(&scratch, 0, "--guided")["guided"], json!(["D1", "SW1"]));
    for (pin, symptom) in [
        ("D1.1", "D1 does not light"),
        ("R1.2", "D1 does not light"),
        ("SW1.2", "SW1 does not switch"),
    ] {
        test(&scratch, 0, &format!("--inject open:{pin}"));
        let found =
            test(&scratch, 1, &format!("--guided --inject open:{pin}"))["findings"].to_string();
        assert_has(&found, &[pin, symptom]);
    }
}

#[test]
fn the_guided_mode_takes_its_answers_from_the_terminal() {
    let scratch = board(&PANEL);
    let server = Server::new(&scratch, &format!("board serve b.net {U1}"));
    let command = format!("board test b.net --guided {} {U1}", server.cable());
    // Nobody can press the served board's button.
    for (answers, status, due) in [
        ("what\nY\ns\n", 0, "D1"),
        ("n\n", 1, "D1 does not light"),
        ("s\n\n\n", 1, "SW1 does not switch"),
    ] {
        std::fs::write(scratch.path("answers"), answers).unwrap();
        let run = scratch.after("exec < answers", &command);
        assert_eq!(run.code, status, "{}", run.err);
        assert_has(&run.out, &[due]);
        assert_has(&run.err, &["Is D1 lit?", "Hold SW1 down."]);
    }
}

#[test]
fn the_virtual_board_reports_contention() {
    let scratch = board(&["X1 25MHz@Oscillator_SMD 1=+3V3 2=GND 3=N1 4=+3V3"])
        .with("f.toml", "allow = [\"N1\"]");
    assert_eq!(
        test(&scratch, 1, "--facts f.toml")["contention"],
        json!(["U1.1 drives N1 against X1.3"])
    );
}

#[test]
fn an_old_board_takes_its_pins_from_the_schematic_beside_it() {
    let typed = case("sram_data_untested");
    let mut bare = Scratch::case("boards").read("sram_data_untested.kicad_pcb");
    bare = bare.replace("pinfunction", "a").replace("pintype", "b");
    let pins = [("~CS", 6), ("~OE", 41), ("~WE", 17), ("A0", 1), ("A1", 2), ("D0", 7), ("D1", 8)];
    let old_pins = String::from_iter(
        pins.map(|(name, number)| format!("X {name} {number} 0 0 100 R 50 50 1 1 I\r\n")),
    );
    let new_pins =
        String::from_iter(pins.map(|(name, number)| {
            format!("(pin input line (name \"{name}\") (number \"{number}\"))")
        }));
    let old = [
        ("b.sch", "EESchema Schematic File Version 4\n$Sheet\nF1 \"my ram.sch\" 60\n$EndSheet\n".to_owned()),
        ("my ram.sch", "EESchema Schematic File Version 4\n$Comp\nL mem:RAM U?\nAR Path=\"/1/2\" Ref=\"U2\" Part=\"1\"\nF 0 \"U?\" H\nF 1 \"IS61WV51216\" H\n$EndComp\n$Sheet\nF1 \"b.sch\" 60\n".into()),
        ("b-cache.lib", format!("EESchema-LIBRARY Version 2.4\r\nDEF mem_RAM U 0 40 Y Y 1 F N\r\n{old_pins}ENDDEF\r\n")),
    ];
    let new = [(
        "b.kicad_sch",
        format!(
            "(kicad_sch (lib_symbols (symbol \"mem:RAM\" (symbol \"RAM_1_1\" {new_pins}))) (symbol (lib_id \"mem:RAM\") (property \"Reference\" \"U2\") (property \"Value\" \"IS61WV51216\")))"
        ),
    )];
    let command = format!("board generate b.kicad_pcb -o out {U1}");
    let with = |files: &[(&str, String)]| {
        files
            .iter()
            .fold(Scratch::new().with("b.kicad_pcb", &bare), |all, it| all.with(it.0, &it.1))
    };
    assert_eq!(with(&[]).json(0, &command)["coverage"]["opens"], 0);
    for files in [&old[..], &new] {
        assert_eq!(with(files).json(0, &command)["coverage"], typed["coverage"]);
    }
    assert_has(
        &with(&old[..2]).run(0, &command).err,
        &["b-cache.lib", "does not give the board's pins their names"],
    );
    let stale =
        with(&[("b.kicad_sch", new[0].1.replace("IS61WV51216", "FM28V100"))]).run(0, &command);
    assert_has(&stale.err, &["other values for U2", "covers no short and no open"]);
}
