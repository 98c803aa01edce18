use serde_json::json;

use crate::{Scratch, assert_has};

fn table(rows: &[(&str, u8)]) -> String {
    let heading = String::from_iter((1..=rows[0].0.len()).map(|it| format!("c{it},"))) + "d\n";
    rows.iter().fold(heading, |all, (bits, decision)| {
        all + &String::from_iter(bits.chars().flat_map(|it| [it, ','])) + &format!("{decision}\n")
    })
}

#[test]
fn the_tables_of_tiwari_give_the_checked_reducts() {
    let first = [
        ("11001100", 1),
        ("00111110", 2),
        ("10111100", 3),
        ("10001111", 4),
        ("11110001", 2),
        ("10100111", 3),
        ("11100011", 4),
        ("00010100", 1),
    ];
    // Against a row of zeros, these rows are the matrix of Table 4.
    let fourth = [("0000", 0), ("0100", 1), ("1101", 1), ("0001", 1), ("1011", 1), ("1100", 1)];
    let scratch = Scratch::new().with("1.csv", table(&first)).with("4.csv", table(&fourth));
    assert_eq!(scratch.json(0, "reduct 4.csv --method heuristic")["reduct"], json!(["c2", "c4"]));
    assert_eq!(
        scratch.json(0, "reduct 1.csv --method heuristic")["reduct"],
        json!(["c3", "c7", "c2", "c1"])
    );
    assert_eq!(scratch.json(0, "reduct 1.csv --method minimal")["least"], 4);
}

#[test]
fn pairs_that_lie_in_different_parts_are_repaired() {
    let scratch =
        Scratch::new().with("t.csv", table(&[("00", 0), ("10", 1), ("01", 1), ("11", 0)]));
    let found = scratch.json(0, "reduct t.csv --part-rows 2");
    assert_eq!([&found["lost_pairs"], &found["reduct"]], [&json!(2), &json!(["c1", "c2"])]);
}

#[test]
fn rules_classify_new_rows_and_say_where_they_cannot() {
    let scratch = Scratch::new().with("new.csv", "WIND\tSky\nno\tsnow\nyes\tfog\ngale\tsun\n");
    let mut command = scratch.command("reduct weather.csv --classify new.csv -o out");
    let out = String::from_utf8(command.args(["--ignore", "note; free"]).output().unwrap().stdout)
        .unwrap();
    assert_has(
        &out,
        &["no: lower 1, upper 3", "1. no rule fits", "2. uncertain, by rule 4", "3. no rule fits"],
    );
    assert_has(
        &scratch.read("out/rules.txt"),
        &[
            "if sky = sun and wind = no then no (1 row)",
            "if sky = fog then no (1 row) or =yes (1 row)",
        ],
    );
    assert_has(&scratch.read("out/reduct.csv"), &["sun,yes,'=yes\n"]);
    assert_eq!(scratch.json(0, "reduct out/reduct.csv")["approximations"][1]["decision"], "=yes");
}

#[test]
fn a_table_reads_as_spreadsheets_save_it() {
    let clean = Scratch::new().with("t.csv", "a,b,d\né,1,x\ne,1,y\n").json(0, "reduct t.csv");
    for saved in [
        "a;b;d;;\r\né;1;x;;\r\ne;1;y;;\r\n;;;;\r\n".as_bytes(),
        "sep=|\na|b|d\né|1|x\ne|1|y".as_bytes(),
        "\"a\", b ,d\ré,\"1\",x\r\re,1,y\r".as_bytes(),
    ] {
        assert_eq!(Scratch::new().with("t.csv", saved).json(0, "reduct t.csv"), clean);
    }
}

#[test]
fn a_table_in_latin1_is_refused() {
    let scratch = Scratch::new().with("t.csv", &b"a,d\n\xe9,x\n\xe8,y\n"[..]);
    assert_has(&scratch.run(2, "reduct t.csv").err, &["t.csv:2", "not in UTF-8"]);
}

#[test]
fn values_that_look_alike_get_a_note() {
    let out = Scratch::new().with("t.csv", "a,d\n1,Yes\n1.0,yes\n").run(0, "reduct t.csv").out;
    assert_has(&out, &["`1` and `1.0` count as different", "`Yes` and `yes`"]);
}

#[test]
fn a_bad_table_is_refused_with_its_line() {
    for (text, options, parts) in [
        ("a,d\n1,2\n\n1,2,3\n", "", &["t.csv:4", "3 cells"][..]),
        ("a,a,d\n1,2,3\n", "", &["t.csv:1", "both called `a`"]),
        ("a,d\n1,\"2\n3,4\n5,6\n", "", &["t.csv:2", "never closed"]),
        ("a,d\n", "", &["and a row"]),
        ("a d\n1 2\n", "", &["no column besides"]),
        ("wind,d\n1,2\n", " --decision wimd", &["no column `wimd`", "wind"]),
        ("speed,d\n1,2\n2,3\n", " --classify weather.csv", &["weather.csv", "no column `speed`"]),
    ] {
        assert_has(
            &Scratch::new().with("t.csv", text).run(2, &format!("reduct t.csv{options}")).err,
            parts,
        );
    }
    assert_has(&Scratch::new().run(2, "gen coprocessor --objects 257").err, &["2 to 256 objects"]);
}

#[test]
fn the_patterns_that_a_dictionary_keeps_do_as_well_as_all() {
    const DESIGN: &str = "out/netlist.v --lib cells.lib";
    for options in ["--n-detect 3", "--compress 1"] {
        let scratch = Scratch::new();
        let all =
            scratch.json(0, &format!("flow uart.v --lib cells.lib --effort fast -o out {options}"));
        let mut lengths = Vec::new();
        for keep in ["detection", "resolution"] {
            let found = scratch.json(
                0,
                &format!(
                    "dictionary {DESIGN} --patterns out/patterns.stil --keep {keep} -o {keep}"
                ),
            );
            let graded =
                scratch.json(0, &format!("grade {DESIGN} --patterns {keep}/kept/patterns.stil"));
            assert_eq!(graded["faults"]["detected"], all["faults"]["detected"]);
            assert_eq!(
                [&graded["patterns"], &graded["collapsed"]["detected"]],
                [&found["kept"].as_array().unwrap().len().into(), &found["detected"]]
            );
            let again = scratch
                .json(0, &format!("dictionary {DESIGN} --patterns {keep}/kept/patterns.txt"));
            assert_eq!(
                again["groups"],
                found[if keep == "detection" { "kept_groups" } else { "groups" }]
            );
            lengths.push(graded["patterns"].as_u64());
        }
        assert!(
            lengths[0] <= lengths[1]
                && (options.contains("compress") || lengths[1] < all["patterns"].as_u64()),
            "{lengths:?}"
        );
    }
}
