use super::*;

fn in_module(body: &str) -> String {
    format!("module top (input a, input [3:0] b, output y);\n{body}\nendmodule")
}

#[test]
fn errors_give_line_and_cause() {
    let cases = [
        ("INV g (.A(a) .Y(y));", "expected `,` or `)`, found `.`"),
        ("INV g (.a(a));", "`INV` has no pin `a`"),
        ("INV g (.vdd_ok(a));", "`INV` has no pin `vdd_ok`"),
        ("INW g (.A(a), .Y(y));", "unknown module `INW` (did you mean `INV`?"),
        ("INV g (.A(a), .A());", "pin `A` is connected twice"),
        (r"ROM g (.A(b[1:0]), .\A[0] (a));", "pin `A[0]` is connected twice"),
        ("INV g (), g ();", "there is already an instance `g`"),
        ("INV g (.A(b));", "width mismatch: `A` of `INV` has 1 bit, but this has 4 bits"),
        ("INV g (.Y(1'b0));", "`Y` of `INV` is an output"),
        ("assign y = b;", "width mismatch"),
        ("assign y = 2;", "width mismatch"),
        ("assign y = 1'h2;", "this number does not fit"),
        ("assign y = b[4];", "`b[4]` is outside `[3:0]`"),
        ("assign y = &b[0:1];", "`b[0:1]` runs the other way"),
        ("assign y = c[0];", "`c` is not declared"),
        ("assign y = a + a;", "the operator `+` is not gate-level Verilog (the file must be synth"),
        ("reg n; always @(a) begin y = n; n = a; end", "reading what `=` sets only later"),
        ("always @(a) if (a) y = b[0];", "the `always` block reads `b`, but does not wait for it"),
        ("always @(a) begin y = 1; #1 y = 0; end", "setting `y` twice, with a delay between,"),
        ("always begin @(posedge a); y = b[0]; end", "an `always` without `@` is not gate-level"),
        ("always @* case (b) 0: y = a; endcase", "a signal in `case` is not gate-level"),
        ("initial force y = a;", "`force` is not gate-level"),
        ("initial u.q = 0;", "a change to another module's net"),
        ("assign y = b[a];", "a variable index into `b` is not gate-level"),
        ("reg m [0:1]; assign y = m[0];", "the array `m` is not gate-level"),
        ("parameter real R = 1; assign y = R;", "parameter `R` has no whole-number value"),
        ("nmos (y, a, a);", "`nmos` is a transistor"),
        ("wand y; buf (weak0, weak1) (y, a); not (y, a);", "a drive strength on a `wand`"),
        ("assign y = `NONE;", "unknown macro or directive `NONE`"),
        ("for (i = 0; i < 2; i = i) begin end", "this loop never ends"),
        ("function f (input x); f = f(x); endfunction assign y = f(a);", "this nests too deeply"),
        ("wire [1:0] a;", "`a` is declared differently"),
        ("input c;", "`c` is not in the module's header"),
        ("wire [1048576:0] w;", "this is wider than the limit"),
        ("assign y = |{1024{{1025{a}}}};", "this is wider than the limit"),
        ("top again ();", "module `top` contains itself"),
        ("endmodule module top;", "module `top` is already defined on line 1"),
        ("/* open", "this comment never ends"),
        ("`ifdef A", "this `ifdef` has no `endif`"),
        ("`define A `A\n`A", "macro `A` nests"),
    ];
    for (body, expected) in cases {
        let error = error(&in_module(body));
        assert!(error.starts_with(&format!("t.v:2: {expected}")), "{error}");
    }
    assert_eq!(error("// nothing"), "t.v: there is no module to read");
    assert!(
        error(&format!("`default_nettype none\n{}", in_module("not (n, a);")))
            .contains("`n` is not")
    );
}

#[test]
fn nesting_is_limited_but_chains_are_not() {
    for step in ["(", "~", "{", "{1", "a ? a : ", "a == ", "b[", "a ^ a ~^ "] {
        let error = error(&in_module(&format!("assign y = {}a;", step.repeat(100_000))));
        assert!(error.contains("levels deep"), "{step}: {error}");
    }
    assert!(
        error(&in_module(&format!("always @* {}", "if (a) ".repeat(100_000))))
            .contains("levels deep")
    );
    let chain = netlist(&in_module(&format!("assign y = {}a;", "a & ".repeat(100_000))));
    assert_eq!(chain.cells[0].pins.len(), 100_002);
    let selects = format!("assign y = {}a{};", "(".repeat(60), " ? b[0] : b[1])".repeat(60));
    assert_eq!(netlist(&in_module(&selects)).cells.len(), 60);
}

#[test]
fn hierarchy_may_be_deep_but_not_huge() {
    let tower = |levels: usize, instances: &str| {
        let level = |n| format!("module m{} (input a); m{n} {instances}; endmodule\n", n + 1);
        "module m0 (input a); not (y, a); endmodule\n".to_owned()
            + &(0..levels).map(level).collect::<String>()
    };
    assert_eq!(netlist(&tower(30_000, "u (a)")).scopes.len(), 30_001);
    assert!(error(&tower(60, "u (a), v (a)")).contains("flattens to more than 50 million"));
}

#[test]
fn damaged_files_never_panic() {
    let text = r#"`define W(n) [n:0]
        module m #(parameter P = 2) (.p({a, b}), q); input a, b; output reg `W(P-1) q;
          always @(posedge a or negedge b) if (!b) q <= 2'b01; else q <= {q[0], ~q[1]};
        endmodule
        (* top *) module top (input [3:0] a, inout v, output [1:0] y, z); wand w; // é
          m #(.P(2)) u (a[1 +: 2], y); (* s = "t" *) INV \g[0] [1:0] (.A(a[3:2]), .Y(w), .VDD(v));
          `ifdef W assign z = a[0] ? {2{w}} ^ 'h1 : 2'bz; `endif BOX b (a, n); bufif0 #1 (n, w, 1);
        endmodule"#;
    let options = Options { allow_unknown: true, ..Options::default() };
    read_with(text, &options).unwrap();
    let original: Vec<char> = text.chars().collect();
    let mut state = 0x2545_f491_4f6c_dd1d_u64;
    let mut below = |bound: usize| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 33) as usize % bound
    };
    for round in 0..20_000 {
        let mut damaged = original.clone();
        for _ in 0..=below(3) {
            let (at, other) = (below(damaged.len()), original[below(original.len())]);
            match below(3) {
                0 => damaged[at] = other,
                1 => damaged.insert(at, other),
                _ => drop(damaged.drain(at..damaged.len().min(at + 1 + below(8)))),
            }
        }
        if round < original.len() {
            damaged = original[..round].to_vec();
        }
        let Ok(Design { netlist, .. }) = read_with(&String::from_iter(damaged), &options) else {
            continue;
        };
        for cell in &netlist.cells {
            let kind = &netlist[cell.kind];
            assert_eq!(cell.pins.len(), kind.pins.len());
            let mut driven = cell.pins.iter().enumerate().filter(|it| kind.drives(it.0));
            assert!(driven.all(|(_, net)| net.is_none_or(|net| !net.is_constant())));
        }
    }
}
