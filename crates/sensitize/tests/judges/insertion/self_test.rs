//! An inserted self-test keeps the function, arrives at its signature with every pin at X, and
//! fails for each fault that it claims, which Icarus Verilog injects one by one.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::PathBuf;

use super::small::{CASES, UNMAPPED, module};
use super::{Scanned, equivalence, shift};
use crate::corpus;
use crate::icarus::models::{Models, pins};
use crate::product::{Classes, Files, Scratch, read, words};
use crate::self_test::passes;
use crate::suite::{Need, Suite, Verdict, checkout, demand, objects};

const TOOLS: [Need; 2] = [Need::Icarus, Need::Yosys];

/// With supplies, hierarchy, latches, tri-state buses, clock gates and derived clocks.
const REAL: [&str; 6] = [
    "gcd_sky130hd_routed.v",
    "register_bank_hier_sky130hd.v",
    "tt06_i4004_sky130hd.v",
    "tt06_latch_mem_sky130hd.v",
    "ttihp_cells_sg13g2.v",
    "ttihp_mole99_sg13g2.v",
];

/// The faults to inject, and what they must do.
#[derive(Clone, Copy)]
enum Claims {
    /// So many of those that are detected or undetectable, evenly spread.
    Some(usize),
    /// So many of any class, and all that are undetected, which must pass.
    Exact(usize),
}

pub fn register(suite: &mut Suite) {
    let library = || vec![checkout("examples/cells.lib")];
    for case in CASES {
        suite.add(format!("self_test::inserted::{}", case.name), &TOOLS, move || {
            let options = format!("--bist-length 12 {}", case.options);
            judge(
                &Scanned::new(module(case.body), &library(), &options)?,
                &library(),
                Claims::Some(usize::MAX),
            )
        });
    }
    for (name, design, options, claims) in [
        ("uart", "uart", "--bist-length 20 --chains 3", Claims::Some(40)),
        ("weights", "uart", "--bist-length 20 --chains 5 --bist-weight-sets 4", Claims::Some(20)),
        ("seeds", "uart", "--bist-length 7 --chains 5 --bist-seeds 6", Claims::Some(20)),
        ("aliasing", "alu", "--bist-length 40 --bist-signature-width 3", Claims::Exact(150)),
        (
            "aliasing_past_the_screen",
            "alu",
            "--bist-length 70 --bist-signature-width 9",
            Claims::Exact(150),
        ),
    ] {
        suite.add(format!("self_test::inserted::{name}"), &TOOLS, move || {
            let scanned =
                Scanned::new(read(checkout(&format!("examples/{design}.v"))), &library(), options)?;
            let aliased = &scanned.summary["self_test"]["aliasing"]["aliased"];
            demand!(name != "aliasing" || *aliased != 0, "no fault aliases");
            judge(&scanned, &library(), claims)
        });
    }
    suite.add("self_test::inserted::what_is_left_unscanned_is_blocked", &TOOLS, move || {
        let leaf = "module leaf (input c, d, output q); wire p; DFF r (.CK(c), .D(d), .Q(p)); INV i (.A(p), .Y(q));\nendmodule\n";
        let body = "leaf u (ck, a[0], p); NAND2 g (.A(p), .B(w), .Y(q));
            TBUF t (.A(a[2]), .EN(a[3]), .Y(w)); XOR2 x (.A(q), .B(a[1]), .Y(r));
            DFF r0 (.CK(ck), .D(r), .Q(y[0])); AND2 c (.A(ck), .B(r), .Y(y[1]));";
        let scanned = Scanned::new(leaf.to_owned() + &module(body), &library(), "--bist-length 9 --dont-touch u")?;
        demand!(scanned.summary["self_test"]["blocked"] == 2, "{}", scanned.summary);
        judge(&scanned, &library(), Claims::Some(usize::MAX))
    });
    for (name, text) in UNMAPPED {
        suite.add(format!("self_test::inserted::unmapped_{name}"), &TOOLS, move || {
            let scanned = Scanned::new(text.into(), &[], "--bist-length 70")?;
            passes(&Models::derive(&library(), "")?.simulate(
                &Scratch::new(),
                &scanned.netlist,
                &scanned.self_test[0],
            )?)
        });
    }
    for (name, options, faults) in [
        ("gcd_nangate45.v", "--bist-length 64", 6),
        ("aes_sky130hd.v", "--bist-length 2 --chains 133", 2),
    ] {
        suite.add(
            format!("self_test::inserted::{name}"),
            &[Need::Shared, Need::Icarus, Need::Yosys],
            move || {
                let (original, libraries) = from_corpus(name);
                judge(
                    &Scanned::new(original, &libraries, options)?,
                    &libraries,
                    Claims::Some(faults),
                )
            },
        );
    }
    for name in REAL {
        suite.add(
            format!("self_test::inserted::{name}"),
            &[Need::Shared, Need::Icarus, Need::Yosys],
            move || {
                let (original, libraries) = from_corpus(name);
                let scanned =
                    Scanned::new(original, &libraries, "--bist-length 8 --max-length 10")?;
                let scratch = Scratch::new();
                passes(&models(&scanned, &libraries)?.simulate(
                    &scratch,
                    &scanned.netlist,
                    &scanned.self_test[0],
                )?)?;
                // What is undetectable without the engine must be so with it.
                let arguments =
                    [words("netlist.v --full-scan --random 2000"), corpus::library_arguments(name)];
                let whole = scratch.sensitize("grade", &arguments.concat())?.classes();
                let wrong = classes(&scanned)
                    .into_iter()
                    .find(|(fault, class)| class.starts_with('U') && whole[fault] == "DS");
                demand!(wrong.is_none(), "{wrong:?} can be detected");
                Ok(())
            },
        );
    }
    suite.add("self_test::inserted::objects_to_wrong_claims", &TOOLS, move || {
        let right = Scanned::new(read(checkout("examples/alu.v")), &library(), "--bist-length 12")?;
        for (from, to, reason) in [(" ND ", " DS ", "passes"), (" DS ", " ND ", "fails")] {
            let mut wrong = right.clone();
            wrong.self_test[1] = right.self_test[1].replacen(from, to, 30);
            objects(inject(&wrong, models(&wrong, &library())?, Claims::Exact(150)), reason)?;
        }
        let broken = Scanned { netlist: right.netlist.replacen("NAND2 ", "NOR2 ", 1), ..right };
        objects(judge(&broken, &library(), Claims::Exact(150)), "FAIL")
    });
}

/// The copy has no file extension, so its first line has to show that it is Verilog.
fn from_corpus(name: &str) -> (String, Vec<PathBuf>) {
    (format!("`timescale 1ns/1ps\n{}", read(corpus::netlist(name))), corpus::liberty_files(name))
}

fn classes(scanned: &Scanned) -> Classes {
    Files(BTreeMap::from([("faults.txt".into(), scanned.self_test[1].clone())])).classes()
}

fn models(scanned: &Scanned, libraries: &[PathBuf]) -> Verdict<Models> {
    let mut models = Models::derive(libraries, &scanned.netlist)?;
    models.cells.extend(shift::SUPPLIED.map(|(name, text)| (name.into(), text.into())));
    Ok(models)
}

fn judge(scanned: &Scanned, libraries: &[PathBuf], claims: Claims) -> Verdict {
    let models = models(scanned, libraries)?;
    let printed = models.simulate(&Scratch::new(), &scanned.netlist, &scanned.self_test[0])?;
    passes(&printed)?;
    let signature = scanned.summary["self_test"]["signature"].as_str().unwrap();
    demand!(printed.contains(&signature[2..]), "the signature is not {signature}: {printed}");
    equivalence::prove(scanned, libraries)?;
    inject(scanned, models, claims)
}

/// A model in a shell, each of whose pins is stuck while the top bit of `stuck_PIN` is 1.
pub(super) fn with_switches(name: &str, model: &str) -> String {
    let (inputs, outputs) = (pins(model, "input "), pins(model, "output "));
    let all = [&inputs[..], &outputs].concat();
    let mut shell = format!("module {name} ({});\n", all.join(", "));
    for pin in &all {
        let (direction, from, to) = match inputs.contains(pin) {
            true => ("input", pin.to_string(), format!("{pin}_inner")),
            false => ("output", format!("{pin}_inner"), pin.to_string()),
        };
        writeln!(shell, "{direction} {pin}; wire {pin}_inner; reg [1:0] stuck_{pin} = 0;").unwrap();
        writeln!(shell, "assign {to} = stuck_{pin}[1] ? stuck_{pin}[0] : {from};").unwrap();
    }
    let connections: Vec<_> = all.iter().map(|pin| format!(".{pin}({pin}_inner)")).collect();
    let inner = model.replacen(name, &format!("{name}_inner"), 1);
    format!("{shell}{name}_inner inner ({});\nendmodule\n{inner}", connections.join(", "))
}

fn inject(scanned: &Scanned, mut models: Models, claims: Claims) -> Verdict {
    let classes = classes(scanned);
    // The fault of a tri-state output is on its data, and a black box has no model.
    let kinds_of = |site: &str| {
        let instance = format!(" {} (", site.rsplit('/').nth(1).unwrap());
        let lines = scanned.netlist.lines().filter(|line| line.contains(&instance));
        Vec::from_iter(lines.filter_map(|line| line.split_whitespace().next()))
    };
    let judged = if let Claims::Exact(_) = claims { "DS DI UU UR ND AU" } else { "DS DI UU UR" };
    let mut faults: Vec<_> =
        classes.iter().filter(|it| judged.contains(it.1) && it.0.0.contains('/')).collect();
    let (Claims::Some(count) | Claims::Exact(count)) = claims;
    let (stride, mut places) = (faults.len().div_ceil(count), 0usize..);
    faults.retain(|fault| places.next().unwrap().is_multiple_of(stride) || fault.1 == "ND");
    // A fault that closes a loop again would make the simulator spin.
    let closes_loop =
        |site: &str| scanned.original.contains("(cut)") && !site.starts_with(['g', 'r']);
    faults.retain(|fault| !closes_loop(&fault.0.0));
    faults.retain(|fault| kinds_of(&fault.0.0).iter().all(|kind| !["TBUF", "RAM"].contains(kind)));
    let (test, mut runs) = (&scanned.summary["self_test"], String::new());
    for ((site, stuck), _) in &faults {
        let (path, pin) = site.rsplit_once('/').unwrap();
        for kind in kinds_of(site) {
            let model = models.cells.get_mut(kind).unwrap();
            if !model.contains("_inner") {
                *model = with_switches(kind, model);
            }
        }
        let switch = format!("dut.{}.stuck_{pin}", path.replace('/', "."));
        writeln!(runs, "{switch} = 2'b1{}; again; {switch} = 0;", u8::from(*stuck)).unwrap();
    }
    // Aliasing is measured with the pins at 0.
    let (head, _) = scanned.self_test[0].split_once("  task run;").unwrap();
    let bench = format!(
        "{}task again; begin
           start = 0; repeat (3) cycle; start = 1; repeat ({}) cycle; $display(\"%b\", pass === 1);
         end endtask
         task run; begin again; {runs} end endtask\nendmodule",
        head.replace("1'bx", if let Claims::Exact(_) = claims { "1'b0" } else { "1'bx" }),
        test["cycles"]
    );
    let printed = models.simulate(&Scratch::new(), &scanned.netlist, &bench)?;
    demand!(
        printed.starts_with('1') && printed.lines().count() == 1 + faults.len(),
        "the bench says: {printed}"
    );
    demand!(faults.iter().any(|fault| fault.1.starts_with('D')), "no detected fault was injected");
    for (((site, stuck), class), line) in faults.into_iter().zip(printed.lines().skip(1)) {
        let verb = if line == "1" { "passes" } else { "fails" };
        demand!(
            (line == "0") == class.starts_with('D'),
            "sa{} {class} {site} {verb}",
            u8::from(*stuck)
        );
    }
    Ok(())
}
