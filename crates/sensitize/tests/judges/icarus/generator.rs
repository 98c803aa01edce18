//! Seeded random Verilog: a design with strengths, parameters and generate blocks, and the models
//! of its cells, written as vendors write them.

use std::fmt::Write;

use crate::random::dice::Dice;

/// The design is `top`, with the bus `a` in and the bus `y` out.
pub const INPUTS: usize = 5;
pub const OUTPUTS: usize = 16;

#[derive(Clone)]
pub struct Verilog {
    pub design: String,
    pub models: String,
    /// The values of `a`, in order.
    pub rows: Vec<usize>,
    pub has_storage: bool,
}

const TYPES: [&str; 8] =
    ["", "integer", "signed", "[3:0]", "signed [2:0]", "[0:5]", "[69:0]", "time"];
const LEVELS: [&str; 7] = ["supply", "strong", "strong", "pull", "weak", "weak", "highz"];

struct Generator {
    dice: Dice,
    text: Verilog,
    count: usize,
}

pub fn generate(seed: u64) -> Verilog {
    let (mut dice, has_storage) = (Dice::new(seed), seed % 5 == 4);
    // One input changes at a time, so that nothing races.
    let walk = (0..64).scan(0, |row, _| {
        *row ^= 1 << dice.below(INPUTS);
        Some(*row)
    });
    let rows = if has_storage { walk.collect() } else { (0..1 << INPUTS).collect() };
    let text = Verilog { design: String::new(), models: String::new(), rows, has_storage };
    let mut generator = Generator { dice, text, count: 0 };
    generator.top();
    generator.text
}

fn names(list: &str) -> Vec<String> {
    list.split(' ').map(String::from).collect()
}

impl Generator {
    fn one_of(&mut self, items: &[String]) -> String {
        items[self.dice.below(items.len())].clone()
    }

    fn fresh(&mut self, stem: &str) -> String {
        self.count += 1;
        format!("{stem}{}", self.count)
    }

    fn top(&mut self) {
        // Those that are always 0 or 1, and then all.
        let sure = Vec::from_iter((0..INPUTS).map(|bit| format!("a[{bit}]")));
        let (mut nets, mut body) = (sure.clone(), String::new());
        while nets.len() < INPUTS + OUTPUTS {
            let (net, from) = (self.fresh("n"), if self.dice.one_in(3) { &nets } else { &sure });
            let kind = self.dice.pick(&["wire", "wire", "wire", "wire", "tri0", "tri1"]);
            let drivers = match self.dice.below(7) {
                _ if self.text.has_storage => self.register(&net, &sure),
                0 | 1 => (0..=self.dice.below(3)).map(|_| self.driver(&net, from)).collect(),
                2 => self.with_parameters(&net, from),
                3 => self.procedural(&net, from, &sure),
                4 => self.look_up_table(&net, from),
                5 => self.switches(&net, &sure),
                _ => self.pad(&net, &sure),
            };
            writeln!(body, "  {kind} {net};\n{drivers}").unwrap();
            nets.push(net);
        }
        let (top_in, top_out, outputs) = (INPUTS - 1, OUTPUTS - 1, nets[INPUTS..].join(", "));
        self.text.design += &format!(
            "module top (input [{top_in}:0] a, output [{top_out}:0] y);\n{body}  assign y = {{{outputs}}};\nendmodule\n"
        );
    }

    fn strength(&mut self) -> String {
        let low = self.dice.pick(&LEVELS);
        let high = self.dice.pick(&LEVELS[..LEVELS.len() - usize::from(low == "highz")]);
        match self.dice.below(4) {
            0 => String::new(),
            1 => format!("({high}1, {low}0)"),
            _ => format!("({low}0, {high}1)"),
        }
    }

    /// A gate, an `assign` or a pull.
    fn driver(&mut self, net: &str, from: &[String]) -> String {
        let (strength, [a, b, c]) = (self.strength(), [(); 3].map(|()| self.one_of(from)));
        // The first few are never X. Icarus gives X for an enable at X, even where a pull agrees.
        let (level, enable) = (self.dice.pick(&LEVELS[..6]), self.one_of(&from[..3]));
        match self.dice.below(9) {
            0 => format!("  pullup ({level}1) ({net});\n"),
            1 => format!(
                "  pulldown {} ({net});\n",
                if self.dice.one_in(2) { format!("({level}0)") } else { String::new() }
            ),
            2 => format!("  assign {strength} {net} = {a};\n"),
            3 => format!("  assign {strength} {net} = {enable} ? ~{b} : 1'bz;\n"),
            4 => format!(
                "  {} {strength} ({net}, {a}, {b}, {c});\n",
                self.dice.pick(&["nand", "or", "xor"])
            ),
            5 => format!("  {} {strength} #1 ({net}, {a});\n", self.dice.pick(&["buf", "not"])),
            _ => format!(
                "  {} {strength} ({net}, {a}, {enable});\n",
                self.dice.pick(&["bufif0", "bufif1", "notif0", "notif1"])
            ),
        }
    }

    fn literal(&mut self) -> String {
        let width = 1 + self.dice.below(7);
        let value = self.dice.below(1 << width);
        match self.dice.below(8) {
            0 => format!("{value}"),
            1 => format!("(-{value})"),
            2 | 3 => format!("{width}'sd{value}"),
            _ => format!("{width}'h{value:x}"),
        }
    }

    fn expression(&mut self, leaves: &[String], depth: usize) -> String {
        if depth == 0 || self.dice.one_in(6) {
            return if leaves.is_empty() || self.dice.one_in(4) {
                self.literal()
            } else {
                self.one_of(leaves)
            };
        }
        let [a, b, c] = [(); 3].map(|()| self.expression(leaves, depth - 1));
        let binary = [
            "+", "-", "&", "|", "^", "~^", "<", "<=", ">", ">=", "==", "!=", "===", "!==", "&&",
            "||",
        ];
        match self.dice.below(12) {
            0 | 1 => format!("({}{a})", self.dice.pick(&["~", "!", "-", "&", "~|", "^"])),
            2 => format!("({a} ? {b} : {c})"),
            3 => format!("({a} {} {})", self.dice.pick(&["<<", ">>", ">>>"]), self.dice.below(4)),
            4 => format!("{}({a})", self.dice.pick(&["$signed", "$unsigned"])),
            5 => format!("({a} * 3'd{})", self.dice.below(8)),
            _ => format!("({a} {} {b})", self.dice.pick(&binary)),
        }
    }

    /// An instance that gives values by position, by name or by `defparam`.
    fn instance(&mut self, module: &str, values: &[(&str, String)], ports: &str) -> String {
        let name = self.fresh("u");
        let list = |spell: &dyn Fn(&(&str, String)) -> String| {
            Vec::from_iter(values.iter().map(spell)).join(", ")
        };
        match self.dice.below(3) {
            0 => format!("  {module} #({}) {name} ({ports});\n", list(&|(_, value)| value.clone())),
            1 => format!(
                "  {module} #({}) {name} ({ports});\n",
                list(&|(key, value)| format!(".{key}({value})"))
            ),
            _ => format!(
                "  {module} {name} ({ports});\n  defparam {};\n",
                list(&|(key, value)| format!("{name}.{key} = {value}"))
            ),
        }
    }

    /// A module of the design, or a model, whose typed parameters choose its logic.
    fn with_parameters(&mut self, net: &str, from: &[String]) -> String {
        let (module, parameters) = (self.fresh("m"), names("P Q"));
        let [first, second] = [(); 2].map(|()| self.dice.pick(&TYPES));
        let (default, derived) = (self.expression(&names("P"), 1), self.expression(&parameters, 2));
        let (test, place) = (self.expression(&parameters, 2), self.dice.below(5));
        let text = format!(
            r#"module {module} (output y, input [2:0] i);
  parameter {first} P = 1;
  parameter MODE = "AND";
  parameter real DELAY = 0.5;
  parameter {second} Q = {default};
  localparam [7:0] A = P, B = Q, C = {derived}, L = A ^ B ^ C;
  function [3:0] mirrored (input [3:0] v);
    integer k;
    for (k = 0; k < 4; k = k + 1) mirrored[3 - k] = v[k];
  endfunction
  localparam [3:0] M = mirrored(L[{place} +: 4]);
  wire [3:0] c;
  assign c[0] = M[3];
  genvar g;
  generate for (g = 0; g < 3; g = g + 1) begin : stage
    wire t;
    if (M[g]) not (t, i[g]); else assign t = i[g];
    case (MODE)
      "AND", "ALL": assign c[g + 1] = g == 0 ? t : c[g] & t;
      default: xor (c[g + 1], c[g], t);
      "OR": begin assign c[g + 1] = c[g] | t; end
    endcase
  end endgenerate
  // Here Icarus 11 tests only the low 64 bits of a value.
  if (|({test})) assign y = c[3]; else not (y, c[3]);
endmodule
"#
        );
        *(if self.dice.one_in(2) { &mut self.text.design } else { &mut self.text.models }) += &text;
        let mode = self.dice.pick(&["\"ALL\"", "\"OR\"", "\"XOR\""]).to_owned();
        let values = [
            ("P", self.expression(&[], 1)),
            ("MODE", mode),
            ("DELAY", "1.5".into()),
            ("Q", self.literal()),
        ];
        let inputs = [(); 3].map(|()| self.one_of(from)).join(", ");
        let count = 1 + self.dice.below(4);
        self.instance(&module, &values[..count], &format!("{net}, {{{inputs}}}"))
    }

    fn statement(&mut self, leaves: &[String], depth: usize) -> String {
        let value = self.expression(leaves, 2);
        if depth == 0 {
            let target = self.dice.pick(&[
                "r",
                "r",
                "t",
                "r[1:0]",
                "r[i[1:0]]",
                "{t[0], r[3:2]}",
                "r[i[0] +: 2]",
            ]);
            return format!("{target} = {value};");
        }
        let [a, b, c] = [(); 3].map(|()| self.statement(leaves, depth - 1));
        match self.dice.below(5) {
            0 => format!("if ({value}) begin {a} end else {b}"),
            1 => format!("if (^i === 1'bx) r = 'bx; else begin if ({value}) {a} end"),
            2 => {
                let (keyword, label) =
                    self.dice.pick(&[("case", "3'd5"), ("casez", "3'b1?0"), ("casex", "3'bx1z")]);
                format!("{keyword} (i) {label}: {a} default: {b} 0, 3'b0x1, 3'd7: {c} endcase")
            }
            3 => format!("begin {a} for (k = 0; k < 3; k = k + 1) if (i[k]) r[k] = ~r[k + 1]; end"),
            _ => format!("begin {a} if (r == 7) $display(\"\"); {b} end"),
        }
    }

    /// A model that computes in an `always` block, beside a monitor.
    fn procedural(&mut self, net: &str, from: &[String], sure: &[String]) -> String {
        let (module, leaves) =
            (self.fresh("m"), names("i i[0] i[2] i[2:1] r t P P[i] f(i) {i[0],t}"));
        let (statement, place) = (self.statement(&leaves, 2), self.dice.below(4));
        let (result, events) =
            (self.expression(&names("v v[1] P"), 2), self.dice.pick(&["*", "(i)", "(*)"]));
        self.text.models += &format!(
            "module {module} #(parameter [7:0] P = 0) (output y, input [2:0] i, input e);
  reg [3:0] r; reg signed [1:0] t; reg notifier; integer k, changes = 0;
  function [1:0] f; input [2:0] v; f = {result}; endfunction
  always @{events} begin r = i; t = 0; {statement} end
  always @(notifier) r = 4'bx;
  always @(y) begin changes = changes + 1; if (changes < 0) $display(\"%m at %t\", $time); end
  assign y = r[{place}] ^ (e === 1'bz ? 1'b1 : e);
endmodule
"
        );
        let (inputs, value) =
            ([(); 3].map(|()| self.one_of(sure)).join(", "), self.dice.below(256));
        let last = if self.dice.one_in(3) { String::new() } else { self.one_of(from) };
        self.instance(&module, &[("P", value.to_string())], &format!("{net}, {{{inputs}}}, {last}"))
    }

    fn look_up_table(&mut self, net: &str, from: &[String]) -> String {
        let body = self.dice.pick(&[
            "assign y = INIT[{c, b, a}];",
            "assign y = INIT >> {c, b, a};",
            "wire [3:0] h = c ? INIT[7:4] : INIT[3:0]; wire [1:0] q = b ? h[3:2] : h[1:0]; assign y = a ? q[1] : q[0];",
            "reg [1:0] rows [0:3]; integer k; wire [1:0] row = rows[{c, b}]; assign y = row[a];
  initial for (k = 0; k < 4; k = k + 1) rows[k] = INIT[2 * k +: 2];",
            "reg [7:0] kept = INIT; reg r; assign y = r;
  always @(a, b, c) case ({c, b}) 0: r = kept[a]; 1: r = kept[2 + a]; 2: r = kept[4 + a]; 3: r = kept[6 + a]; default: r = 1'bx; endcase",
        ]);
        let module = self.fresh("m");
        self.text.models += &format!(
            "module {module} (output y, input a, b, c);\n  parameter [7:0] INIT = 0;\n  {body}\nendmodule\n"
        );
        let [a, b, c] = [(); 3].map(|()| self.one_of(from));
        let (value, b) =
            (self.dice.below(256), if self.dice.one_in(12) { "1'bx".into() } else { b });
        self.instance(&module, &[("INIT", format!("8'd{value}"))], &format!("{net}, {a}, {b}, {c}"))
    }

    /// A model whose inner nets have drivers and transistors of all strengths.
    fn switches(&mut self, net: &str, sure: &[String]) -> String {
        let (module, inputs) = (self.fresh("m"), names("a b c"));
        let (mut sources, mut body) = (names("a b c high low"), String::new());
        for node in ["p", "q", "y"] {
            for _ in 0..=self.dice.below(2) {
                let (source, [on, other]) =
                    (self.one_of(&sources), [(); 2].map(|()| self.one_of(&inputs)));
                let resists = self.dice.pick(&["", "r"]);
                body += &match self.dice.below(6) {
                    0 | 1 => self.driver(node, &inputs),
                    2 => format!("  {resists}cmos ({node}, {source}, {on}, {other});\n"),
                    _ => format!(
                        "  {resists}{} ({node}, {source}, {on});\n",
                        self.dice.pick(&["nmos", "pmos"])
                    ),
                };
            }
            // Icarus loses the strength of a net with one driver, unless it has a second that is off.
            body += &format!("  bufif1 ({node}, 1'b0, 1'b0);\n");
            sources.extend([node.to_owned(), node.to_owned()]);
        }
        if self.dice.one_in(2) {
            let switch = self.dice.pick(&["tranif0", "tranif1", "rtranif1"]);
            body += &format!(
                "  {switch} (s, t, {});\n  buf (weak0, weak1) (y, s);\n",
                self.one_of(&inputs)
            );
            body += &(self.driver("s", &inputs) + &self.driver("t", &inputs));
        }
        self.text.models += &format!(
            "module {module} (output y, input a, b, c);\n  supply1 high; supply0 low; wire p, q, s, t;\n{body}endmodule\n"
        );
        let [a, b, c] = [(); 3].map(|()| self.one_of(sure));
        format!("  {module} {} ({net}, {a}, {b}, {c});\n", self.fresh("u"))
    }

    /// A latch or a flip-flop, with a reset `r`, an enable `e` and branches for X.
    fn register(&mut self, net: &str, sure: &[String]) -> String {
        let body = self.dice.pick(&[
            "always @(c or d or r or on) if (r === 1) s = INIT; else if (c === ~INVERTED && on) s = d;
    else if (c === 1'bx) begin if (s !== d) s = 1'bx; end",
            "always @* s = c ^ INVERTED && on ? d : s;",
            "always @* casez ({r, c}) 2'b1?: s <= INIT; {1'b0, INVERTED}: s <= d & on; endcase",
            "generate case (INVERTED)
    0: always @(posedge c, posedge r) if (r) s <= INIT; else if (on) s <= d;
    1: always @(negedge c) begin if (on) s <= d; if (r) s <= INIT; end
  endcase endgenerate",
            "always @(r) if (r === 1'b1) assign s = INIT; else deassign s;
  always @(posedge c) if (on) s <= d ^ INVERTED;",
            "reg [2:0] line, next; always @* s = line[{INIT, INVERTED} % 3];
  always @(posedge c or negedge r)
    if (r === 1'b0) line <= 3'b010; else begin next = {line[1:0], d}; if (on) next = next + 1; line <= next; end",
        ]);
        let (module, mut inputs) = (self.fresh("m"), sure.to_vec());
        self.text.models += &format!(
            "module {module} (output q, input c, d, r, e);
  parameter [0:0] INIT = 0, INVERTED = 0;
  reg s, notifier; wire on = e || e === 1'bz;
  {body}
  always @(notifier) s <= 1'bx;
  buf (q, s);
endmodule
"
        );
        self.dice.shuffle(&mut inputs);
        inputs[3].truncate(if self.dice.one_in(3) { 0 } else { usize::MAX });
        let values = ["INIT", "INVERTED"].map(|name| (name, self.dice.below(2).to_string()));
        self.instance(&module, &values, &format!("{net}, {}", inputs[..4].join(", ")))
    }

    /// A two-way pin with a driver on each side. The net is the pin, or what the pad reads.
    fn pad(&mut self, net: &str, sure: &[String]) -> String {
        let (module, inputs, other) = (self.fresh("m"), names("a b c"), self.fresh("w"));
        let drivers: String = (0..self.dice.below(2)).map(|_| self.driver("p", &inputs)).collect();
        let (strength, pull) = (self.strength(), self.dice.pick(&["1'b0", "1'b1"]));
        let reader = self.dice.pick(&[
            "buf (y, p);",
            "assign y = ^p === 1'bx ? 1'bx : p;",
            "assign y = p === 1'bz ? 1'b0 : p;",
        ]);
        self.text.models += &format!(
            "module {module} (inout p, output y, input a, b, c);
  bufif1 {strength} (p, a, b);\n  rnmos (p, {pull}, c);\n{drivers}  {reader}\nendmodule\n"
        );
        let (pin, read) = if self.dice.one_in(2) { (net, &*other) } else { (&*other, net) };
        let outside = if self.dice.one_in(2) { self.driver(pin, sure) } else { String::new() };
        let [a, b, c] = [(); 3].map(|()| self.one_of(sure));
        format!(
            "  wire {other};\n  {module} {} ({pin}, {read}, {a}, {b}, {c});\n{outside}",
            self.fresh("u")
        )
    }
}
