//! Regular designs, on which a result must not grow faster than the design.

use std::fmt::Write;

use crate::Scratch;

/// The patterns, and the faults that they miss.
fn counts(verilog: String, command: &str) -> [u64; 2] {
    let summary = Scratch::new().with("d.v", verilog).json(0, &format!("{command} d.v -o out"));
    [&summary["patterns"], &summary["collapsed"]["undetected"]].map(|it| it.as_u64().unwrap())
}

#[test]
fn a_parity_tree_takes_few_patterns() {
    let mut text = String::from("module m(input [511:256] n, output w1);\n");
    let net = |at: usize| if at < 256 { format!("w{at}") } else { format!("n[{at}]") };
    for at in 1..256 {
        writeln!(text, "xor (w{at}, {}, {});", net(2 * at), net(2 * at + 1)).unwrap();
    }
    let [patterns, missed] = counts(text + "endmodule", "atpg");
    assert!(patterns <= 12 && missed == 0, "{patterns} patterns miss {missed}");
}

/// Each domain feeds the next, so two groups of clocks are enough.
fn clock_domains(count: u64) -> String {
    let mut text = format!("module m(input [{count}:1] ck, input a, input q0, output y);\n");
    for at in 1..=count {
        let before = at - 1;
        writeln!(text, "reg q{at}; always @(posedge ck[{at}]) q{at} <= q{before} ^ a;").unwrap();
    }
    text + &format!("buf (y, q{count}); endmodule")
}

#[test]
fn more_than_64_clocks_pulse_in_groups() {
    for count in [64, 65, 130] {
        let [patterns, missed] = counts(clock_domains(count), "flow");
        // No pattern shows that a lock-up latch is stuck open.
        assert!(patterns <= 16 && missed < count, "{count} clocks: {patterns} miss {missed}");
    }
}

#[test]
fn the_bench_of_a_tap_grows_as_its_pins_do() {
    let size = |pins: usize| {
        let text =
            format!("module m(input [{pins}:1] a, output [{pins}:1] y); assign y = ~a; endmodule");
        let scratch = Scratch::new().with("d.v", text);
        scratch.run(0, "insert d.v --tap -o out");
        scratch.read("out/tap_testbench.v").len()
    };
    assert!(size(400) < 12 * size(40));
}
