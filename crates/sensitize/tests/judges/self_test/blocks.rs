//! Each kind of block: its bench passes, and fails on a broken netlist. Yosys synthesises it.

use std::collections::HashSet;
use std::path::PathBuf;

use super::{icarus, json, passes, record};
use crate::corpus;
use crate::icarus::models::Models;
use crate::product::{Scratch, read};
use crate::suite::{Need, Suite, Verdict, checkout, demand, objects};

const TOOLS: [Need; 2] = [Need::Icarus, Need::Yosys];
const BLOCKS: [(&str, &str); 13] = [
    ("lfsr", "lfsr --poly x^5+x^2+1"),
    ("lfsr_external", "lfsr --degree 128 --feedback external --steps 7 --enable --load"),
    ("lfsr_all_zero", "lfsr --degree 6 --all-zero --steps 3 --load"),
    ("lfsr_phase_shifter", "lfsr --degree 24 --outputs 40"),
    ("misr", "misr --degree 16 --inputs 50"),
    ("misr_external", "misr --degree 9 --feedback external"),
    ("bilbo", "bilbo --degree 8"),
    ("crc_serial", "crc --algorithm CRC-16/MODBUS --data-width 1"),
    ("crc_parallel", "crc --poly 0x104c11db7 --init 0xffffffff --xor-out 0x5 --data-width 64"),
    ("weighted", "weighted --weights 0.875"),
    ("weighted_bus", "weighted --weights 0.25,0.5,0.75,0"),
    ("rsic", "rsic --inputs 24"),
    ("exhaustive", "exhaustive --cones cones"),
];
/// No three variables can serve these without a sum.
const CONES: &str = "0 1 2\n0 1 3\n0 2 3\n1 2 3\n4 5\n";
/// Chin's table of control words and weights.
const WEIGHTS: [(&str, f64); 5] =
    [("1000", 0.5), ("0100", 0.25), ("0010", 0.125), ("0101", 0.75), ("0011", 0.875)];

pub fn register(suite: &mut Suite) {
    for (name, arguments) in BLOCKS {
        suite.add(format!("self_test::block::{name}"), &TOOLS, move || {
            plain(arguments)?;
            mapped(arguments, vec![checkout("examples/cells.lib")])
        });
    }
    // One has only inverting flip-flops, and one only flip-flops with a reset.
    for library in ["asap7", "sg13g2"] {
        suite.add(
            format!("self_test::block::{library}"),
            &[Need::Shared, Need::Icarus, Need::Yosys],
            move || mapped("bilbo --degree 12", corpus::liberty_files(library)),
        );
    }
    suite.add("self_test::weights_over_a_full_period", &TOOLS[..1], weights);
    suite.add("self_test::lfsr_periods", &TOOLS[..1], periods);
}

fn generate(arguments: &str) -> Verdict<(Scratch, [String; 2], String)> {
    let scratch = Scratch::new();
    scratch.write("cones", CONES);
    let top = json(&scratch, &format!("gen {arguments} --cycles 200 -o ."))?["design"]
        .as_str()
        .unwrap()
        .to_owned();
    let files = ["netlist.v", "testbench.v"].map(|name| read(scratch.path(name)));
    Ok((scratch, files, top))
}

fn plain(arguments: &str) -> Verdict {
    let (scratch, [netlist, bench], top) = generate(arguments)?;
    passes(&icarus(&scratch, &netlist, &bench)?)?;
    let script = format!(
        "read_verilog netlist.v; synth -top {top} -noabc; check -assert; write_verilog -noattr after.v"
    );
    scratch.run("yosys", &["-q", "-p", &script])?;
    passes(&icarus(&scratch, &read(scratch.path("after.v")), &bench)?)?;
    for (right, wrong) in [("  xor ", "  or "), ("  xnor ", "  xor "), (".CK(clk)", ".CK(rst)")] {
        if let Some(at) = netlist.rfind(right) {
            let broken = [&netlist[..at], wrong, &netlist[at + right.len()..]].concat();
            objects(passes(&icarus(&scratch, &broken, &bench)?), "FAIL")?;
        }
    }
    Ok(())
}

fn mapped(arguments: &str, libraries: Vec<PathBuf>) -> Verdict {
    let named: String = libraries.iter().map(|it| format!(" --lib {}", it.display())).collect();
    let (scratch, [netlist, bench], _) = generate(&format!("{arguments}{named}"))?;
    demand!(
        netlist.matches("endmodule").count() == 1,
        "not all is in the library's cells:\n{netlist}"
    );
    passes(&Models::derive(&libraries, &netlist)?.simulate(&scratch, &netlist, &bench)?)
}

fn weights() -> Verdict {
    const PERIOD: usize = (1 << 16) - 1;
    let scratch = Scratch::new();
    let made = json(&scratch, "gen weighted -o .")?;
    demand!(made["polynomial"] == "x^16+x^5+x^3+x^2+1", "not the thesis's register: {made}");
    for (control, weight) in WEIGHTS {
        let pins = format!(", .load(cycle == 0), .control(4'b{control})");
        let ones = record(&scratch, ".", ("weighted", 1), &pins, PERIOD + 1)?[1..]
            .iter()
            .filter(|it| it[0])
            .count();
        // The zero state, which gives the inverting bit, never comes.
        let due = (weight * 65_536.0) as usize - usize::from(control.ends_with('1'));
        demand!(ones == due, "{control} gives {ones} ones, not {due}");
    }
    Ok(())
}

fn periods() -> Verdict {
    for (options, period) in [
        ("--degree 8", 255),
        ("--degree 8 --feedback external --steps 2", 255),
        ("--degree 8 --steps 3 --force", 85),
        ("--degree 8 --all-zero --seed 0", 256),
        ("--degree 8 --all-zero --feedback external", 256),
        ("--poly 0x11b --force", 51),
    ] {
        let scratch = Scratch::new();
        let claimed = json(&scratch, &format!("gen lfsr {options} -o ."))?["period"].clone();
        let states = record(&scratch, ".", ("lfsr", 8), "", 600)?;
        let distinct = HashSet::<&Vec<bool>>::from_iter(&states).len();
        demand!(
            claimed == period && distinct == period && states[period] == states[0],
            "{options}: {claimed}, {distinct}"
        );
    }
    Ok(())
}
