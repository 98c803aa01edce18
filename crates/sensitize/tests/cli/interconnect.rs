use serde_json::json;

use crate::{Scratch, assert_has};

const POLYNOMIALS: [&str; 3] = ["x^5+x^2+1", "x^5+x^3+x^2+x+1", "x^5+x^4+x^2+x+1"];

fn rebuild(signatures: [&str; 3], options: &str) -> String {
    POLYNOMIALS
        .iter()
        .zip(signatures)
        .fold(format!("interconnect rebuild {options}"), |all, (poly, it)| {
            format!("{all} {poly}:{it}")
        })
}

#[test]
fn examples_2_and_4_of_garbolino_are_reproduced() {
    for (signatures, input) in [(["10111", "00011", "01111"], 0), (["01011", "0x6", "11110"], 1)] {
        let found =
            Scratch::new().json(0, &rebuild(signatures, &format!("--length 15 --stage {input}")));
        assert_eq!(found, json!({"format": 1, "received": "110100100111001", "spare_bits": 0}));
    }
}

#[test]
fn the_delays_and_the_glitch_of_example_3_are_named() {
    let (sent, received) = ("000000111111000000111111000000", "000000001111100000001101100000");
    let scratch = Scratch::new();
    let mut command = format!("interconnect rebuild --sent {sent} --stage 2");
    for poly in scratch.json(0, "interconnect polynomials --length 30 --width 7")["polynomials"]
        .as_array()
        .unwrap()
    {
        let poly = poly.as_str().unwrap().replace(' ', "");
        let rest = &scratch.json(0, &format!("poly divide 0b{received}00 {poly}"))["remainder"];
        let term = |it: &str| {
            if it == "x" {
                2
            } else {
                it.strip_prefix("x^")
                    .map_or_else(|| it.parse().unwrap(), |it| 1u32 << it.parse::<u32>().unwrap())
            }
        };
        command += &format!(
            " {poly}:{:b}",
            rest.as_str().unwrap().split('+').map(str::trim).map(term).sum::<u32>()
        );
    }
    let found = scratch.json(0, &command);
    let glitch = json!([{"kind": "negative_glitch", "cycle": 22, "cycles": 1}]);
    assert_eq!(
        found,
        json!({"format": 1, "received": received, "spare_bits": 12, "sent": sent, "rise_delay": 2, "fall_delay": 1, "events": glitch})
    );
    assert_has(
        &scratch.run(0, &command).out,
        &["sent      ______‾‾‾‾‾‾___", "received  ________‾‾‾‾‾__", "negative glitch at clock 22"],
    );
}

#[test]
fn table_3_is_reproduced() {
    let rows = [
        (1024, 3.156, vec![2.907, 1.519, 0.776, 0.392, 0.197, 0.098]),
        (2048, 12.603, vec![11.582, 6.053, 3.092]),
        (4096, 50.373, vec![46.233, 24.165]),
        (8192, 201.409, vec![184.741, 96.565]),
    ];
    for (wires, most, averages) in rows {
        let found = Scratch::new()
            .json(0, &format!("interconnect estimate --wires {wires} --hold-cycles 1"));
        let all = found["estimates"].as_array().unwrap();
        for (power, average) in averages.into_iter().enumerate() {
            let it = all.iter().find(|it| it["programmable"] == 1 << power).unwrap();
            assert_eq!(
                ["most_ms", "average_ms"]
                    .map(|key| (1e3 * it[key].as_f64().unwrap()).round() / 1e3),
                [most, average]
            );
        }
        assert!(all.is_sorted_by(|a, b| a["gate_equivalents"].as_f64() < b["gate_equivalents"].as_f64()));
    }
}

#[test]
fn signatures_that_cannot_give_the_response_are_refused() {
    let signatures = ["10111", "00011", "01111"];
    for (command, cause) in [
        (rebuild(signatures, "--length 16"), "too few signatures"),
        (rebuild(signatures, "--length 10"), "disagree"),
        (rebuild(signatures, "--length 15 --stage 5"), "no input 5"),
        (rebuild(signatures, "--length 15 --sent 01"), "2 bits were sent"),
        (rebuild(["110111", "0", "0"], "--length 15"), "fewer bits"),
        ("interconnect rebuild --length 4 x^2+1:01 x^3+1:001".into(), "common factor"),
        ("interconnect polynomials --length 100 --width 5".into(), "only 6"),
        ("gen interconnect --programmable 3".into(), "from 1 to 2"),
        ("interconnect estimate --scan-mhz 0".into(), "above 0"),
    ] {
        assert_has(&Scratch::new().run(2, &command).err, &[cause]);
    }
}

#[test]
fn a_stored_log_opens_and_a_bad_one_is_refused() {
    let scratch = Scratch::new();
    assert_has(
        &scratch.run(1, "interconnect diagnose wires-1.log").out,
        &["Wire 0: a dynamic fault", "Wire 2: stuck at 0", "received"],
    );
    let log = scratch.read("wires-1.log");
    for (old, new, parts) in [
        ("connect 1", "connect 2", &["log:1", "has format 2"][..]),
        ("signature 2", "signature 20", &["no wire from 0 to 19"]),
        ("signature 2", "signature 1", &["a signature already"]),
        ("signature 2", "# ", &["wire 2 has no signature"]),
        ("step 3", "step 4", &["log:4", "in order"]),
        ("step 3", "PASS:", &["stops before step 3"]),
        ("tail", "# ", &["wire 0: its tail is missing"]),
        ("remainder 0 0x1", "remainder 0 0x3", &["wire 0: "]),
    ] {
        let scratch = Scratch::new().with("log", log.replacen(old, new, 1));
        assert_has(&scratch.run(2, "interconnect diagnose log").err, parts);
    }
}
