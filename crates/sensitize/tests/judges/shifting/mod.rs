//! Credit through scan chains, judged by shifting every pattern through a part with each fault.

mod chip;
mod tester;

use crate::defects::table;
use crate::product::{Files, Patterns, Scratch, argument, words};
use crate::random::dice::Dice;
use crate::suite::{Need, Suite, Verdict, checkout, demand, objects, shared};
use chip::{Chip, Design, Fault};
use tester::{Protocol, Values, apply};

const DESIGNS: u64 = 12;

pub fn register(suite: &mut Suite) {
    for (name, options) in [
        ("stuck_at", ""),
        ("launch_on_capture", "--model transition"),
        ("launch_on_capture_with_slow_pins", "--model transition --slow-pins"),
        ("launch_on_shift", "--model transition --launch shift"),
        ("enhanced_scan", "--model transition --launch enhanced"),
        ("partial_scan", "--dont-touch r0 --dont-touch r4"),
        ("unrepaired", "--no-repair"),
        ("bridges", "--model bridge"),
        ("cell_defects", "--model cell"),
        ("cell_defects_on_shift", "--model cell --launch shift"),
        ("paths", "--model path"),
        ("paths_on_shift", "--model path --launch shift"),
        ("partial_scan_at_speed", "--dont-touch r0 --dont-touch r4 --model transition"),
        ("compressed", "--compress"),
        ("compressed_with_unknowns", "--dont-touch r0 --no-repair --compress"),
        ("compressed_launch_on_capture", "--model transition --compress"),
        ("compressed_launch_on_shift", "--model transition --launch shift --compress"),
        ("compressed_bridges", "--model bridge --compress"),
        ("compressed_cell_defects", "--model cell --compress"),
    ] {
        suite.add(format!("shifting::{name}"), &[], move || {
            let is_slow = options.contains("--compress") && !Need::Long.is_met();
            let objections: Vec<_> = (0..if is_slow { DESIGNS / 4 } else { DESIGNS })
                .filter_map(|seed| {
                    let objection = flow(seed, options).and_then(|it| judge(&it)).err()?;
                    Some(format!("design {seed}: {objection}"))
                })
                .collect();
            demand!(objections.is_empty(), "{}", objections.join("\n"));
            Ok(())
        });
    }
    suite.add("shifting::objects_to_wrong_answers", &[], || {
        for options in ["", "--model transition", "--model bridge", "--model cell", "--model path"]
        {
            let right = flow(0, options)?;
            let edited = |name: &str, text: String| {
                let mut wrong = right.clone();
                wrong.0.insert(name.into(), text);
                judge(&wrong)
            };
            let boast = right.0["faults.txt"].replace(" AU ", " DS ").replace(" UR ", " DS ");
            objects(edited("faults.txt", boast), "escapes")?;
            let lines: Vec<_> = right.0["patterns.txt"].lines().collect();
            objects(edited("patterns.txt", lines[..5].join("\n")), "escapes")?;
            let (applied, expected) = lines[4].split_once(' ').unwrap();
            let wrong =
                format!("{}\n{applied} {}", lines[..4].join("\n"), expected.replace('0', "1"));
            objects(edited("patterns.txt", wrong), "a good part fails")?;
        }
        Ok(())
    });
    suite.add("shifting::objects_to_a_fault_that_the_compactor_hides", &[], || {
        // The sums of a channel are left uncompared, so only the pins show anything.
        let mut files = flow(0, "--compress")?;
        let bits = files.patterns().outputs.iter().filter(|it| it.contains('#')).count();
        let blank = |line: &str| match line.starts_with(['#', 'i', 'o']) {
            true => format!("{line}\n"),
            false => format!("{}{}\n", &line[..line.len() - bits], "X".repeat(bits)),
        };
        files.0.insert("patterns.txt".into(), files.0["patterns.txt"].lines().map(blank).collect());
        objects(judge(&files), "escapes")
    });
    suite.add("shifting::tetramax_b15_grades_as_its_header_says", &[Need::Shared], || {
        let file = |name: &str| argument(shared("corpus/stil").join(name));
        let arguments = [
            file("kyupy-b15/b15_2ig.v.gz"),
            "--lib".into(),
            file("b14_b15_cells.lib"),
            "--patterns".into(),
            file("kyupy-b15/b15_2ig.sa_nf.stil.gz"),
        ];
        let summary = Scratch::new().sensitize("grade", &arguments)?.summary();
        let gap = (summary["test_coverage"].as_f64().unwrap() - 98.93).abs();
        demand!(
            summary["mismatches"] == 0 && summary["patterns"] == 678 && gap <= 0.5,
            "{summary}"
        );
        Ok(())
    });
}

/// Two clocks, both edges, a clock gate, resets from a port and from logic, and a latch.
fn random_design(seed: u64) -> String {
    let mut dice = Dice::new(seed);
    let flops = 6 + dice.below(4);
    let mut nets: Vec<_> = (0..3).map(|it| format!("i{it}")).collect();
    nets.extend((0..flops).map(|it| format!("q{it}")));
    let pick = |dice: &mut Dice, nets: &[String]| nets[dice.below(nets.len())].clone();
    let mut body = String::new();
    for gate in 0..18 {
        let [a, b, c] = [(); 3].map(|()| pick(&mut dice, &nets));
        let kind = dice.pick(&["NAND2", "NOR2", "XOR2", "AND2", "XNOR2", "MUX2", "INV", "AOI21"]);
        let (kind, pins) = match kind {
            _ if gate == 6 => {
                ("LATCH", format!(".G({}), .D({b}), .Q", dice.pick(&["c1", "i0", "q0"])))
            }
            "INV" => (kind, format!(".A({a}), .Y")),
            "MUX2" => (kind, format!(".A({a}), .B({b}), .S({c}), .Y")),
            "AOI21" => (kind, format!(".A1({a}), .A2({b}), .B({c}), .Y")),
            _ => (kind, format!(".A({a}), .B({b}), .Y")),
        };
        body += &format!("{kind} g{gate} ({pins}(n{gate}));\n");
        nets.push(format!("n{gate}"));
    }
    let late = &nets[nets.len() - 14..];
    body += &format!(
        "CLKGATE gate (.CK(c0), .E({}), .TE(1'b0), .GCK(gated));\n",
        pick(&mut dice, late)
    );
    body += "INV flip (.A(c1), .Y(flipped));\nBUF tree (.A(c0), .Y(buffered));\n";
    body += "AND2 soft (.A(rn), .B(q1), .Y(soft_rn));\n";
    let clocks = ["c0", "c1", "gated", "c0", "buffered", "flipped"];
    for flop in 0..flops {
        let clock = clocks.get(flop).copied().unwrap_or_else(|| dice.pick(&clocks));
        let pins = match if flop < 4 { [0, 1, 1, 2][flop] } else { dice.below(4) } {
            0 => format!("DFFR r{flop} (.CK({clock}), .RN(rn)"),
            1 => format!("DFF r{flop} (.CK({clock})"),
            2 => format!("DFFN r{flop} (.CKN({clock})"),
            _ => format!("DFFR r{flop} (.CK({clock}), .RN(soft_rn)"),
        };
        body += &format!("{pins}, .D({}), .Q(q{flop}));\n", pick(&mut dice, late));
    }
    body += "BUF b0 (.A(n17), .Y(o0));\nXOR2 b1 (.A(n16), .B(n15), .Y(o1));\n";
    let wires = nets[3..].join(", ");
    format!(
        "module top (input c0, c1, rn, i0, i1, i2, output o0, o1);
        wire gated, flipped, buffered, soft_rn, {wires};\n{body}endmodule\n"
    )
}

fn flow(seed: u64, options: &str) -> Verdict<Files> {
    let scratch = Scratch::new();
    scratch.write("top.v", &random_design(seed));
    let count = 1 + seed % 2;
    let chains = if options.ends_with("--compress") {
        format!("{count} --chains 4")
    } else {
        format!("--chains {count}")
    };
    let mut arguments = words(&format!("top.v {options} {chains} --lib"));
    arguments.push(argument(checkout("examples/cells.lib")));
    if options.contains("--model cell") {
        arguments.extend(["--cells".into(), argument(checkout("examples/cells.spice"))]);
    }
    scratch.sensitize("flow", &arguments)
}

fn named<'a>(names: &'a [String], values: &[u8]) -> Values<'a> {
    names.iter().map(String::as_str).zip(values.iter().copied()).collect()
}

fn judge(files: &Files) -> Verdict {
    let (design, protocol) =
        (Design::read(&files.0["netlist.v"]), Protocol::read(&files.0["protocol.toml"]));
    let Patterns { inputs, outputs, rows } = files.patterns();
    let patterns: Vec<_> = rows
        .iter()
        .map(|row| [named(&inputs, &row.applied), named(&outputs, &row.expected)])
        .collect();
    demand!(apply(&protocol, Chip::new(&design, None), &patterns) == 0, "a good part fails");
    let (mut judged, mut escapes) = (0, Vec::new());
    for listed in files.faults() {
        let (kind, names) = (listed.kind.as_str(), &listed.words);
        let is_slow = matches!(kind, "str" | "stf");
        if listed.class != "DS" && (listed.class != "DI" || is_slow) {
            continue;
        }
        let lacks = || format!("`{}` is not in the netlist", listed.name());
        let sites: Option<Vec<_>> = names.iter().map(|it| design.sites.get(it).copied()).collect();
        let site = |at: usize| sites.as_ref().map(|sites| sites[at]).ok_or_else(lacks);
        let net = |at: usize| design.net(&names[at]).ok_or_else(lacks);
        let fault = match kind {
            "sa0" | "sa1" | "str" | "stf" => {
                Fault::Pin { site: site(0)?, value: matches!(kind, "sa1" | "stf"), is_slow }
            }
            "wand" | "wor" | "dom" => Fault::Bridge(kind, [net(0)?, net(1)?]),
            "rise" | "fall" => Fault::Path(kind == "fall", sites.as_ref().ok_or_else(lacks)?),
            _ => {
                let (cell, place) = names[0].rsplit_once('/').ok_or_else(lacks)?;
                let (cell, type_name) = design.cell(cell).ok_or_else(lacks)?;
                Fault::Cell(cell, table::effects(type_name, kind, place))
            }
        };
        if apply(&protocol, Chip::new(&design, Some(fault)), &patterns) != !0 {
            escapes.push(format!("{} {}", listed.class, listed.name()));
        }
        judged += 1;
    }
    demand!(escapes.is_empty(), "a faulty part escapes: {}", escapes.join(", "));
    demand!(judged > 0, "no fault is detected");
    Ok(())
}
