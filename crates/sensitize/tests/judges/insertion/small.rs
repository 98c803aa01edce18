//! A small design for each rule and repair.

use serde_json::Value;

use super::{Scanned, equivalence, shift};
use crate::product::read;
use crate::suite::{Need, Suite, Verdict, checkout, demand, objects};

const TOOLS: [Need; 2] = [Need::Icarus, Need::Yosys];
const TWO_CLOCKS: &str = "
    DFF r0 (.CK(ck), .D(a[0]), .Q(p)); DFFN r1 (.CKN(ck), .D(p), .Q(q));
    DFF r2 (.CK(ck2), .D(q), .Q(r)); DFFN r3 (.CKN(ck2), .D(r), .Q(s));
    DFFR r4 (.CK(ck), .RN(rn), .D(s), .Q(y[0])); INV i (.A(r), .Y(y[1]));";

pub struct Case {
    pub name: &'static str,
    pub body: &'static str,
    pub options: &'static str,
    /// The rules repaired, in order.
    repairs: &'static str,
    in_shift: &'static str,
}

const fn case(name: &'static str, repairs: &'static str, body: &'static str) -> Case {
    Case { name, body, options: "", repairs, in_shift: "1'b1" }
}

pub const CASES: &[Case] = &[
    case("two_clocks_and_both_edges", "", TWO_CLOCKS),
    Case { options: "--chains 2", ..case("two_chains", "", TWO_CLOCKS) },
    Case { options: "--dont-use SDFF* --dont-use MUX2 --dont-use LATCHN", ..case("from_gates", "", TWO_CLOCKS) },
    Case {
        options: "--scan-enable a[3] --scan-in a[0] --scan-in a[1] --scan-out y",
        ..case("shared_ports", "", TWO_CLOCKS)
    },
    case("falling_clock", "", "
        INV i (.A(ck), .Y(n)); DFF r0 (.CK(n), .D(a[0]), .Q(p)); DFFN r1 (.CKN(ck), .D(p), .Q(y[0]));
        DFF r2 (.CK(ck2), .D(p), .Q(y[1]));"),
    case("integrated_gates", "clock-gate clock-gate", "
        CLKGATE g0 (.CK(ck), .E(a[0]), .TE(1'b0), .GCK(c0));
        CLKGATE g1 (.CK(c0), .E(a[1]), .TE(a[2]), .GCK(c1));
        DFF r0 (.CK(c0), .D(a[3]), .Q(p)); DFF r1 (.CK(c1), .D(p), .Q(y[0]));"),
    case("latched_gate", "clock-gate", "
        LATCHN l (.GN(ck), .D(a[0]), .Q(e)); NAND2 g (.A(ck), .B(e), .Y(n)); INV i (.A(n), .Y(c));
        DFF r0 (.CK(c), .D(a[1]), .Q(p)); DFF r1 (.CK(c), .D(p), .Q(y[0]));"),
    case("unlatched_gates", "unlatched-clock-gate unlatched-clock-gate", "
        DFF r0 (.CK(ck), .D(a[0]), .Q(p));
        AND2 g0 (.A(ck), .B(p), .Y(c0)); DFF r1 (.CK(c0), .D(p), .Q(q));
        NOR3 g1 (.A(q), .B(ck), .C(a[1]), .Y(c1)); DFF r2 (.CK(c1), .D(q), .Q(y[0]));"),
    case("gate_shut_between_pulses", "derived-clock", "
        DFF r0 (.CK(ck), .D(a[0]), .Q(p)); INV i (.A(ck), .Y(n));
        CLKGATE g (.CK(n), .E(p), .TE(1'b0), .GCK(c)); DFF r1 (.CK(c), .D(p), .Q(y[0]));"),
    case("divided_and_selected_clocks", "clock-gate derived-clock derived-clock", "
        INV i (.A(half), .Y(n)); DFF r0 (.CK(ck), .D(n), .Q(half)); DFF r1 (.CK(n), .D(half), .Q(p));
        CLKGATE g (.CK(half), .E(p), .TE(1'b0), .GCK(c0)); DFF r2 (.CK(c0), .D(p), .Q(q));
        DFF r3 (.CK(ck2), .D(q), .Q(r));
        MUX2 m (.A(ck), .B(ck2), .S(r), .Y(c1)); DFF r4 (.CK(c1), .D(r), .Q(y[0]));"),
    case("no_clock_port", "derived-clock", "
        XOR2 x (.A(a[0]), .B(a[1]), .Y(c)); DFF r0 (.CK(c), .D(a[2]), .Q(y[0]));"),
    case("resets", "uncontrolled-reset uncontrolled-reset", "
        DFFR r0 (.CK(ck), .RN(rn), .D(a[0]), .Q(p)); DFFR r1 (.CK(ck), .RN(rn), .D(p), .Q(q));
        DFFR r2 (.CK(ck), .RN(q), .D(q), .Q(r));
        INV i (.A(rn), .Y(n)); DFFR r3 (.CK(ck), .RN(n), .D(r), .Q(y[0]));"),
    case("reset_without_a_port", "uncontrolled-reset", "
        DFF r0 (.CK(ck), .D(a[0]), .Q(p)); DFFR r1 (.CK(ck), .RN(p), .D(p), .Q(y[0]));"),
    Case {
        in_shift: "dut.d !== 1'bx",
        ..case("clock_as_data", "clock-as-data", "
            AND2 g (.A(ck2), .B(a[0]), .Y(d)); DFF r0 (.CK(ck), .D(d), .Q(p));
            DFFN r1 (.CKN(ck2), .D(p), .Q(y[0]));")
    },
    case("latches", "latch", "
        LATCH l0 (.G(a[0]), .D(a[1]), .Q(n)); LATCHN l2 (.GN(a[0]), .D(n), .Q(p));
        LATCHN l1 (.GN(ck), .D(p), .Q(q)); DFF r0 (.CK(ck), .D(q), .Q(y[0]));"),
    Case {
        in_shift: "^dut.bus !== 1'bx && dut.pin === 1'bz",
        ..case("tri_states", "tri-state-bus two-way-pin", "
            TBUF t0 (.A(1'b0), .EN(a[0]), .Y(bus)); TBUF t1 (.A(1'b1), .EN(a[1]), .Y(bus));
            TBUF t2 (.A(bus), .EN(a[2]), .Y(pin)); DFF r0 (.CK(ck), .D(a[3]), .Q(y[0]));")
    },
    Case {
        options: "--black-box RAM",
        ..case("black_box", "black-box", "
            wire [1:0] w; NAND2 g (.A(a[0]), .B(a[1]), .Y(p)); INV i (.A(a[2]), .Y(q));
            RAM m (.CK(ck), .A({p, q}), .Q(w));
            DFF r0 (.CK(ck), .D(w[0]), .Q(y[0])); DFF r1 (.CK(ck), .D(w[1]), .Q(y[1]));")
    },
    case("loop", "loop", "
        NOR2 g0 (.A(a[0]), .B(n), .Y(cut)); NOR2 g1 (.A(a[1]), .B(cut), .Y(n));
        DFF r0 (.CK(ck), .D(n), .Q(y[0]));"),
    case("scan_cells_from_synthesis", "", "
        TIE0 t (.Y(low)); SDFF r0 (.CK(ck), .D(a[0]), .SI(low), .SE(low), .Q(p));
        SDFF r1 (.CK(ck), .D(p), .SI(a[1]), .SE(a[2]), .Q(y[0]));"),
];

/// Registers with no library, in each form that a netlist can give them.
pub const UNMAPPED: [(&str, &str); 2] = [
    ("bench", "INPUT(a)\nOUTPUT(y)\np = DFF(n)\ny = DFF(p)\nn = NAND(a, y)\n"),
    (
        "registers",
        "module top (input ck, ck2, rn, input [3:0] a, output reg y);
           reg p, q;
           always @(posedge ck, negedge rn) if (!rn) p <= 0; else if (a[0]) p <= a[1];
           always @(posedge ck2) q <= p;
           always @(negedge ck) y <= ~y;
         endmodule",
    ),
];

pub fn register(suite: &mut Suite) {
    for case in CASES {
        suite.add(format!("insertion::{}", case.name), &TOOLS, move || {
            let scanned = scan(module(case.body), case.options)?;
            let repairs = scanned.summary["repairs"].as_array().unwrap().iter();
            let rules: Vec<_> = repairs.map(|it| it["rule"].as_str().unwrap()).collect();
            demand!(rules.join(" ") == case.repairs, "the repairs are {rules:?}");
            judge(&scanned, case.in_shift)
        });
    }
    suite.add("insertion::hierarchy", &TOOLS, || {
        let leaf = "module leaf (input c, e, d, output q); wire g, p;
            CLKGATE gate (.CK(c), .E(e), .TE(1'b0), .GCK(g));
            DFF r0 (.CK(g), .D(d), .Q(p)); DFFR r1 (.CK(c), .RN(p), .D(d), .Q(q));\nendmodule\n";
        let body = "leaf u0 (ck, a[0], a[1], p); leaf u1 (ck2, p, a[2], y[0]);";
        judge(&scan(leaf.to_owned() + &module(body), "")?, "1'b1")
    });
    for (name, text) in UNMAPPED {
        suite.add(format!("insertion::unmapped_{name}"), &TOOLS, move || {
            shift::check(&Scanned::new(text.into(), &[], "")?, "1'b1")
        });
    }
    suite.add("insertion::objects_to_a_broken_chain", &TOOLS, || {
        let right = scan(module(TWO_CLOCKS), "")?;
        shift::check(&right, "1'b1")?;
        objects(shift::check(&right, "dut.rn === 1'b0"), "does not hold")?;
        let without_latch = right.netlist.replace(".GN(ck)", ".GN(1'b0)");
        objects(
            shift::check(&Scanned { netlist: without_latch, ..right }, "1'b1"),
            "does not shift",
        )?;
        let latches = CASES.iter().find(|case| case.name == "latches").unwrap();
        objects(shift::check(&scan(module(latches.body), "--no-repair")?, "1'b1"), "captures X")
    });
    suite.add("insertion::uart", &TOOLS[1..], || {
        let scanned = scan(read(checkout("examples/uart.v")), "--max-length 8")?;
        equivalence::prove(&scanned, &[checkout("examples/cells.lib")])
    });
}

pub fn module(body: &str) -> String {
    format!(
        "module top (input ck, ck2, rn, input [3:0] a, output [1:0] y, inout pin);{body}\nendmodule\n"
    )
}

fn scan(design: String, options: &str) -> Verdict<Scanned> {
    Scanned::new(design, &[checkout("examples/cells.lib")], options)
}

fn judge(scanned: &Scanned, in_shift: &str) -> Verdict {
    let count = |key: &str| scanned.summary.get(key).and_then(Value::as_u64).unwrap();
    let expected = count("flip_flops") + count("observation_cells");
    demand!(count("scan_cells") == expected, "not all are scanned: {}", scanned.summary);
    let verdict = equivalence::prove(scanned, &[checkout("examples/cells.lib")]);
    verdict
        .and_then(|()| shift::check(scanned, in_shift))
        .map_err(|why| format!("{why}\n{}", scanned.netlist))
}
