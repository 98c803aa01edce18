//! Runs the protocol in Icarus Verilog, from an unknown state and with every other input at X.

use std::collections::BTreeSet;
use std::fmt::Write;

use super::Scanned;
use crate::icarus::models::Models;
use crate::product::Scratch;
use crate::suite::{Verdict, checkout, demand};

const STREAM: &str = "1101001110000101111010001100100000111011";

/// The cells of the examples that Yosys cannot model.
pub const SUPPLIED: [(&str, &str); 3] = [
    ("TBUF", "module TBUF(input A, EN, output Y); bufif1 (Y, A, EN); endmodule\n"),
    (
        "CLKGATE",
        "module CLKGATE(CK, E, TE, GCK);
           input CK, E, TE;
           output GCK;
           reg on; always @* if (!CK) on = E | TE; assign GCK = CK & on; endmodule\n",
    ),
    ("RAM", "module RAM(input CK, input [1:0] A, output [1:0] Q); assign Q = 2'bx; endmodule\n"),
];

/// Each chain must pass a stream, whichever way the clocks are skewed, with `in_shift` true all the
/// while. A capture, with the input `a` at 0, must then leave no X in any chain.
pub(super) fn check(scanned: &Scanned, in_shift: &str) -> Verdict {
    let mut models = Models::derive(&[checkout("examples/cells.lib")], &scanned.netlist)?;
    models.cells.extend(SUPPLIED.map(|(name, text)| (name.into(), text.into())));
    let list = |key: &str| scanned.protocol[key].as_array().unwrap();
    for is_reversed in [false, true] {
        let bench = bench(scanned, in_shift, is_reversed);
        let log = models.simulate(&Scratch::new(), &scanned.netlist, &bench)?;
        demand!(!log.contains("broken"), "`{in_shift}` does not hold in shift");
        let rows: Vec<_> = log.lines().filter_map(|line| line.strip_prefix("out ")).collect();
        for (number, chain) in list("chain").iter().enumerate() {
            let length = chain["cells"].as_array().unwrap().len();
            let seen: String = rows.iter().map(|row| &row[number..=number]).collect();
            let (passed, captured) = (&seen[length..STREAM.len()], &seen[STREAM.len()..]);
            let inverse: String =
                STREAM.chars().map(|bit| if bit == '0' { '1' } else { '0' }).collect();
            let does_shift = STREAM.starts_with(passed) || inverse.starts_with(passed);
            demand!(does_shift && passed.len() > 16, "chain {number} does not shift: {seen}");
            demand!(!captured.contains('x'), "chain {number} captures X: {captured}");
        }
    }
    Ok(())
}

fn bench(scanned: &Scanned, in_shift: &str, is_reversed: bool) -> String {
    let column = |list: &str, key: &str| -> Vec<String> {
        let rows = scanned.protocol[list].as_array().unwrap().iter();
        rows.map(|row| row[key].to_string().trim_matches('"').into()).collect()
    };
    let (inputs, outputs) = (column("chain", "scan_in"), column("chain", "scan_out"));
    let mut clocks: Vec<_> =
        column("clock", "pin").into_iter().zip(column("clock", "off")).collect();
    if is_reversed {
        clocks.reverse();
    }
    let tables = ["hold", "reset", "shift"].into_iter();
    let levels: Vec<_> = tables.flat_map(|table| scanned.levels(table)).collect();
    let bus = |pin: &String| pin.split('[').next().unwrap().to_owned();
    let driven = levels.iter().map(|it| it.0).chain(clocks.iter().map(|it| &it.0)).chain(&inputs);
    let mut driven: BTreeSet<_> = driven.map(bus).collect();
    driven.insert("a".into());
    let watched: BTreeSet<_> = outputs.iter().map(bus).collect();

    let mut text = String::from("module testbench;\n");
    driven.iter().for_each(|port| writeln!(text, "reg [7:0] {port};").unwrap());
    watched.iter().for_each(|port| writeln!(text, "wire [7:0] {port};").unwrap());
    let ports: Vec<_> =
        driven.iter().chain(&watched).map(|port| format!(".{port}({port})")).collect();
    writeln!(text, "{} dut ({});\ninitial begin", scanned.top(), ports.join(", ")).unwrap();
    let bit = |pin: &str| if pin.contains('[') { pin.into() } else { format!("{pin}[0]") };
    let each = |delay: &str, not: &str| -> String {
        clocks.iter().map(|(pin, off)| format!("{delay} {} = {not}{off}; ", bit(pin))).collect()
    };
    let hold: String =
        levels.iter().map(|(pin, level)| format!("{} = {level}; ", bit(pin))).collect();
    let (rest, pulse) =
        (each("", ""), format!("#9 {} #9 {} #9;\n", each("#1", "!"), each("#1", "")));
    let shown: Vec<_> = outputs.iter().map(|pin| bit(pin)).collect();
    let shift = |value: char| {
        let set: String = inputs.iter().map(|pin| format!("{} = {value}; ", bit(pin))).collect();
        format!(
            "{set} #1 $display(\"out %b\", {{{}}}); if (({in_shift}) !== 1'b1) $display(\"broken\"); {pulse}",
            shown.join(", ")
        )
    };
    let load: String = STREAM.chars().map(shift).collect();
    let enable = bit(scanned.levels("shift").next().unwrap().0);
    let capture = format!("a = 0; {hold}{rest}{enable} = 0; {pulse}{enable} = 1;\n");
    text + &format!("{hold}{rest}\n{load}{capture}{}end\nendmodule\n", shift('0').repeat(24))
}
