//! `cells`, and the SPICE reader.

use crate::{Scratch, assert_has};

const INVERTER: &str = ".subckt inv a y vdd vss\nMN y a vss vss nmos\nMP y a vdd vdd pmos\n.ends\n";

fn tables(spice: &str, options: &str) -> String {
    let scratch = Scratch::new().with("a.sp", spice);
    scratch.run(0, format!("cells a.sp -o out {options}").trim_end());
    scratch.read("out/cells.txt")
}

#[test]
fn the_example_gives_the_stored_sample_on_any_threads() {
    let scratch = Scratch::new();
    let run = scratch.run(0, "cells cells.spice --lib cells.lib -o out --threads 1");
    assert_has(&run.out, &["17 of 18 cells", "18 of 18 compared", "tri-state:\n  TBUF"]);
    let (all, sample) = (scratch.read("out/cells.txt"), scratch.read("cells-1.txt"));
    assert_has(&all, &Vec::from_iter(sample.split("\n\n")));
    let json = scratch.json(0, "cells cells.spice -o again --threads 3");
    assert_eq!(scratch.read("again/cells.txt"), all);
    let classes = ["one_vector", "two_vectors", "supply_current", "uncertain", "harmless"];
    assert_eq!(json["defects"], classes.iter().map(|it| json[it].as_u64().unwrap()).sum::<u64>());
}

#[test]
fn dialects_give_the_same_table() {
    let plain = tables(INVERTER, "");
    let body = |cards: &str| format!(".subckt inv a y vdd vss\n{cards}\n.ends inv\n");
    for (spice, options) in [
        (format!("My title\n{}.end\n", INVERTER.replace('\n', " $ note\r\n")), ""),
        (body("MN Y A\n* note\n+ VSS VSS NMOS W = 1u L=1u\nMP y a vdd vdd pch m=2 ; note"), ""),
        (body("MN y a vss vss one\nMP y a vdd vdd two"), "--nmos ONE --pmos two"),
        (
            body(".model one nmos(vto=0.4)\nMN y a vss one\nMP y a vdd vdd two")
                + ".MODEL two.1 PMOS",
            "",
        ),
        (body("MN x a 0 0 n\nMP y a vdd vdd p\nR1 x y 12\nC1 y 0 1f\nD1 0 a dio"), ""),
        (INVERTER.replace("vdd", "top").replace("vss", "low"), "--power top --ground low"),
        (format!(".global vdd vss\n{}", INVERTER.replace("y vdd vss", "y")), ""),
    ] {
        assert_eq!(tables(&spice, options), plain, "{spice}");
    }
}

#[test]
fn includes_and_hierarchy_are_followed() {
    let top = ".include \"parts/an inverter.sp\"\n.subckt buf a y vdd vss\n\
        X1 a m vdd vss / inv\nX2 m y vdd vss inv\n.ends\n";
    let scratch = Scratch::new().with("in/parts/an inverter.sp", INVERTER).with("in/top.cdl", top);
    scratch.run(0, "cells in/top.cdl -o out");
    assert_has(&scratch.read("out/cells.txt"), &["output y 01", "stuck-open X1/MN 0>1:F 1:X"]);
}

#[test]
fn only_a_sure_ratio_decides_a_fight() {
    let pseudo = |width: &str| {
        format!(".subckt inv a y vdd vss\nMN y a vss vss n w={width} l=1u\nMP y vss vdd vdd p w=1u l=1u\n.ends\n{INVERTER}")
            .replacen("inv", "ratioed", 1)
    };
    assert_has(&tables(&pseudo("4u"), ""), &["cell ratioed", "stuck-on MN 0:F 0:I"]);
    assert_has(&tables(&pseudo("1u"), ""), &["skipped ratioed not surely 0 or 1: y with a=1"]);
    let load = ".subckt inv a y vdd vss\nMN y a vss vss n\nML vdd y y vss d\n.ends\n";
    assert_has(&tables(load, "--depletion d"), &["output y 10", "stuck-open ML 1>0:F"]);
    assert_has(&tables(&load.replace("ML vdd y y vss d", "R1 vdd y 10k"), ""), &["output y 10"]);
}

#[test]
fn each_cell_without_a_table_is_named_with_its_reason() {
    let wide = Vec::from_iter((0..13).map(|input| format!("a{input}"))).join(" ");
    let spice = format!(
        "{INVERTER}.subckt keep q vdd vss\nX1 q n vdd vss inv\nX2 n q vdd vss inv\n.ends\n\
        .subckt wide {wide} y vdd vss\nX1 a0 y vdd vss inv\n.ends\n.subckt fill vdd vss\n.ends\n\
        .subckt odd a y vdd vss\nM1 y a vss vss native\n.ends\n"
    );
    let run = Scratch::new().with("a.sp", spice).run(0, "cells a.sp -o out");
    assert_has(&run.out, &["sequential:\n  keep", "too many inputs: 13", "no outputs:\n  fill"]);
    assert_has(&run.out, &["unknown device model native", "\n  odd"]);
    assert_has(&run.err, &["warning", "--nmos native"]);
}

#[test]
fn a_function_that_differs_from_liberty_fails() {
    let spice = INVERTER.to_owned() + &INVERTER.replace("inv", "buf");
    let scratch = Scratch::new().with("a.sp", spice);
    assert_eq!(scratch.json(1, "cells a.sp --lib cells.lib -o out")["mismatches"], 1);
    let parts =
        ["skipped BUF differs from the library: Y is 1, not 0, with A=0", "cell INV\ninputs A"];
    assert_has(&scratch.read("out/cells.txt"), &parts);
}

#[test]
fn bad_input_gives_the_place_the_cause_and_the_remedy() {
    for (old, new, parts) in [
        ("nmos", "fast", &["a.sp:2", "unknown device model `fast`", "--nmos fast"][..]),
        ("vdd", "top", &["a.sp:1", "`inv` has no power net", "--power NET", "a, y, top"]),
        ("vss", "low", &["no ground net", "--ground NET"]),
        (".ends", "", &["a.sp:1", "`.ends`"]),
        (".ends", ".ends\n.ends", &["a.sp:5", "ends no"]),
        (".ends", "X1 a y vdd vss inv\n.ends", &["contains itself"]),
        (".ends", "X1 a y b c d other\n.ends", &["a.sp:4", "subcircuit `other`"]),
        (".ends", "Q1 a y vss npn\n.ends", &["a.sp:4", "`Q1` has no switch-level model"]),
        (".ends", "R1 vdd vss 0\n.ends", &["joins power to ground"]),
        (".ends", ".ends\n.inc a.sp", &["a.sp:5", "includes itself"]),
        (".ends", ".ends\n.inc gone.sp", &["a.sp:5", "cannot include `gone.sp`"]),
        ("MP", "mn", &["a.sp:3", "two `mn`"]),
        ("a vss vss nmos", "a", &["a.sp:2", "too few nets"]),
        ("inv a y", "inv a A y", &["port twice"]),
        (INVERTER, "module m; endmodule", &["no `.subckt`"]),
    ] {
        let scratch = Scratch::new().with("a.sp", INVERTER.replace(old, new));
        assert_has(&scratch.run(2, "cells a.sp -o out").err, parts);
        assert!(!scratch.path("out").exists());
    }
    let scratch = Scratch::new().with("a.sp", INVERTER);
    assert_has(&scratch.run(2, "cells a.sp -o out --nmos m --pmos M").err, &["two meanings"]);
    assert_has(&scratch.run(0, "cells a.sp -o out --power high").err, &["no net is named `high`"]);
}
