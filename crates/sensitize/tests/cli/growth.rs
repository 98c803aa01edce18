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

/// Each has two drivers with opposite enables, so none can fight.
fn buses(count: usize) -> String {
    let mut text = String::from("module m(input clk, input a, input q0, output y);\n");
    for at in 1..=count {
        let before = at - 1;
        writeln!(
            text,
            "DFF s{at} (.CK(clk), .D(a), .Q(on{at})); INV i{at} (.A(on{at}), .Y(off{at}));"
        )
        .unwrap();
        writeln!(text, "TBUF t{at} (.A(q{before}), .EN(on{at}), .Y(bus{at}));").unwrap();
        writeln!(text, "TBUF u{at} (.A(a), .EN(off{at}), .Y(bus{at}));").unwrap();
        writeln!(text, "DFF f{at} (.CK(clk), .D(bus{at}), .Q(q{at}));").unwrap();
    }
    text + &format!("BUF b (.A(q{count}), .Y(y)); endmodule")
}

#[test]
fn buses_share_their_patterns_and_keep_their_possible_detections() {
    for count in [20, 200] {
        let [patterns, missed] = counts(buses(count), "flow --lib cells.lib");
        assert!(patterns <= 30 && missed == 0, "{count} buses: {patterns} patterns miss {missed}");
    }
}

/// A 16-bit multiplier, whose product is taken only after a cycle in which no operand was loaded.
fn multicycle_multiplier() -> String {
    let mut text = String::from(
        "module m(input clk, input [15:0] d, input la, lb, go, output reg [15:0] p);
        reg [15:0] a, b; reg take; wire [15:0] s0 = 0;
        always @(posedge clk) take <= go & ~la & ~lb;
        always @(posedge clk) if (la) a <= d;
        always @(posedge clk) if (lb) b <= d;\n",
    );
    for row in 0..16 {
        let next = row + 1;
        writeln!(text, "wire [15:0] s{next}; wire [16:0] c{row}; assign c{row}[{row}] = 0;")
            .unwrap();
        for bit in 0..16 {
            let [x, y, carry] =
                [format!("s{row}[{bit}]"), format!("t{row}_{bit}"), format!("c{row}[{bit}]")];
            match bit >= row {
                false => writeln!(text, "assign s{next}[{bit}] = {x};"),
                true => writeln!(
                    text,
                    "and ({y}, a[{}], b[{row}]); xor (s{next}[{bit}], {x}, {y}, {carry});
                    assign c{row}[{}] = {x} & {y} | {carry} & ({x} | {y});",
                    bit - row,
                    bit + 1
                ),
            }
            .unwrap();
        }
    }
    text + "always @(posedge clk) if (take) p <= s16; endmodule"
}

#[test]
fn a_multicycle_multiplier_is_proven_to_launch_nothing() {
    let scratch = Scratch::new().with("d.v", multicycle_multiplier());
    scratch.run(0, "atpg d.v --model transition -o out");
    let faults = scratch.read("out/faults.txt");
    let count = |class: &str| faults.lines().filter(|it| it.contains(class)).count();
    assert!(count(" AU ") > 1000 && count(" ND ") == 0, "{} and {}", count(" AU "), count(" ND "));
}
