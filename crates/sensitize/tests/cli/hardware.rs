//! `sensitize gen`.

use serde_json::json;

use crate::{Scratch, assert_has};

#[test]
fn a_block_has_its_kind_s_name_unless_it_is_given_one() {
    let scratch = Scratch::new();
    let made = scratch.json(0, "gen lfsr --degree 8 --seed 0x2a -o out");
    assert_eq!(
        (&made["ports"], &made["state"]),
        (&json!(["clk", "rst", "out[7:0]"]), &json!("0x2a"))
    );
    assert_has(&scratch.read("out/netlist.v"), &["module lfsr (", "module lfsr_flip_flop"]);
    assert_eq!(
        made,
        serde_json::from_str::<serde_json::Value>(&scratch.read("out/summary.json")).unwrap()
    );
    scratch.run(0, "gen misr --name a;b` -o odd");
    assert_has(&scratch.read("odd/testbench.v"), &["module testbench", "\\a;b"]);
    assert!(scratch.json(0, "gen bilbo --lib cells.lib")["area"].as_f64() > Some(0.0));
}

#[test]
fn a_crc_goes_by_any_spelling_of_its_name() {
    let scratch = Scratch::new();
    for name in ["CRC-32", "crc32", "crc_32_iso_hdlc"] {
        let made = scratch.json(0, &format!("gen crc --algorithm {name}"));
        assert_eq!([&made["algorithm"], &made["check"]], ["CRC-32/ISO-HDLC", "0xcbf43926"]);
    }
    assert_eq!(scratch.json(0, "gen crc --poly 0x11021 --init 0xffff")["check"], "0x29b1");
}

#[test]
fn the_single_input_change_generator_picks_sound_parameters() {
    let made = Scratch::new().json(0, "gen rsic --inputs 24 --length 1000000");
    assert_eq!([&made["bits"], &made["shifts"], &made["period"]], [7, 7, 2 * ((1 << 23) - 1)]);
    assert_eq!(made["shares"], json!([&[5; 16][..], &[6; 8]].concat()));
}

#[test]
fn cones_come_from_a_file_or_a_design() {
    let scratch = Scratch::new();
    let made = scratch.json(0, "gen exhaustive --cones cones.txt");
    assert_eq!([&made["variables"], &made["xor_gates"], &made["cones"]], [3, 2, 4]);
    let made =
        scratch.json(0, "gen exhaustive --design alu.v --lib cells.lib --max-width 18 --skip-wide");
    assert_eq!(made["inputs"].as_array().unwrap().len(), made["sums"].as_array().unwrap().len());
    assert_has(made["wide_cones"][0].as_str().unwrap(), &["`", "("]);
}

#[test]
fn what_is_unsuitable_is_refused_with_its_cause() {
    let scratch = (Scratch::new().with("blank", "0 1\n\n1 2\n").with("word", "0 1\n1 b\n"))
        .with("twice", "0 1 0\n")
        .with("none", "# nothing\n");
    for (arguments, cause) in [
        ("lfsr --seed 0", "the seed is zero"),
        ("weighted --seed 0", "the seed is zero"),
        ("lfsr --degree 4 --state 16", "does not fit in 4 stages"),
        ("lfsr --poly x^4+", "a term is missing"),
        ("lfsr --poly 0x3f", "longest cycle has 6 of the 31 states"),
        ("misr --poly x^4+x", "no constant term"),
        ("lfsr --degree 4 --steps 3", "share the factor 3"),
        ("lfsr --degree 4 --outputs 16", "too short"),
        ("lfsr --name testbench", "the name of the test bench"),
        ("crc --algorithm CRC-16/MODBIS", "did you mean `CRC-16/MODBUS`"),
        ("crc --algorithm CRC-8 --init 1", "either by its name"),
        ("crc --poly 0x1021 --init 0xffff", "its highest term"),
        ("weighted --weights 0.3", "the nearest are 0.328125"),
        ("rsic --inputs 3 --shares 6,1,1", "criterion 1"),
        ("rsic --inputs 24 --bits 4", "criterion 1"),
        ("rsic --inputs 24 --shifts 1", "criterion 2"),
        ("rsic --inputs 24 --poly x^11+x^2+1", "criterion 3"),
        ("rsic --inputs 24 --poly x^21+x^2+1", "share the factor 7"),
        ("exhaustive --cones blank", "blank:2"),
        ("exhaustive --cones word", "word:2"),
        ("exhaustive --cones twice", "input 0 twice"),
        ("exhaustive --cones none", "no cones"),
        (
            "exhaustive --cones cones.txt --variables 2",
            "4 cones have more than 2 inputs: line 2 (3)",
        ),
    ] {
        assert_has(&scratch.run(2, &format!("gen {arguments} -o out")).err, &[cause]);
        assert!(!scratch.path("out").exists());
    }
    assert_has(&scratch.run(0, "gen lfsr --poly 0x3f --force").err, &["warning", "not primitive"]);
}
