//! The scan patterns test a self-test's engine. In Icarus Verilog a good part passes them, and one
//! with a fault of the engine that is called detected fails.

use std::collections::BTreeMap;

use super::self_test::with_switches;
use super::shift::SUPPLIED;
use super::small::{CASES, module};
use crate::icarus::models::Models;
use crate::product::{Classes, Files, Scratch, argument, read, words};
use crate::self_test::passes;
use crate::suite::{Need, Suite, Verdict, checkout, demand, objects};

const TOOLS: [Need; 2] = [Need::Icarus, Need::Yosys];
/// A small engine makes short chains.
const SMALL: &str = "--bist-signature-width 4 --bist-poly x^17+x^3+1";
/// The scan-out shows the last cell in normal use too, and the first cell is on the trailing edge.
const LAST_CELL_SHOWN: &str =
    "DFFN r0 (.CKN(ck), .D(a[0]), .Q(p)); DFF r1 (.CK(ck), .D(p), .Q(y[0]));";
const BUS_ALONE: &str =
    "TBUF t0 (.A(a[0]), .EN(a[1]), .Y(b)); TBUF t1 (.A(a[2]), .EN(a[3]), .Y(b));
    INV i (.A(b), .Y(y[0]));";

pub fn register(suite: &mut Suite) {
    let example = |name: &str| read(checkout(&format!("examples/{name}.v")));
    for (name, design, options, faults) in [
        ("uart", "uart", "--chains 4", 4),
        ("compressed", "uart", "--compress 2", 4),
        ("behind_a_tap", "uart", "--chains 4 --tap", 1),
        ("in_parallel", "uart", "--parallel-bench", 0),
        ("on_a_chain_of_its_own", "alu", "--chains 2", 4),
    ] {
        suite.add(format!("self_test::engine::{name}"), &TOOLS, move || {
            let part = Part::new(&example(design), options)?;
            let detected = part.faults(&["DS", "DI"]).len();
            let all = part.classes.keys().filter(|it| it.0.starts_with("bist/")).count();
            demand!(all > 2000 && 100 * detected > 98 * all, "{detected} of {all} are detected");
            part.judge(faults)
        });
    }
    let cases = CASES.iter().map(|it| (it.name, it.body, it.options)).chain([
        ("last_cell_shown", LAST_CELL_SHOWN, "--scan-out y[0] --dont-use MUX2"),
        ("bus_alone", BUS_ALONE, "--scan-in a[0]"),
    ]);
    for (name, body, options) in cases {
        suite.add(format!("self_test::engine::{name}"), &TOOLS, move || {
            Part::new(&module(body), &format!("{SMALL} {options}"))?.judge(2)
        });
    }
    for case in CASES.iter().filter(|it| ["two_clocks_and_both_edges", "resets"].contains(&it.name))
    {
        suite.add(format!("self_test::engine::compressed_{}", case.name), &TOOLS, move || {
            Part::new(&module(case.body), &format!("{SMALL} --compress 1"))?.judge(2)
        });
    }
    suite.add("self_test::engine::at_speed", &TOOLS, move || {
        let part = Part::new(&example("uart"), "--chains 4 --model transition")?;
        let on_gates = |classes: [&str; 2]| {
            part.faults(&classes).iter().filter(|fault| fault.0.starts_with("bist/g_")).count()
        };
        let [detected, left] = [["DS", "DI"], ["AU", "ND"]].map(on_gates);
        demand!(detected > 2 * left, "{detected} are detected, and {left} are not");
        part.judge(0)
    });
    suite.add("self_test::engine::objects_to_a_wrong_claim", &TOOLS, move || {
        let mut part = Part::new(&example("alu"), SMALL)?;
        part.classes.retain(|_, class| class == "UU");
        part.classes.values_mut().for_each(|class| *class = "DS".into());
        objects(part.judge(1), "passes")
    });
    suite.add("self_test::engine::starts_at_any_instant", &TOOLS, move || {
        let mut part = Part::new(&example("uart"), "--chains 4")?;
        // The synchroniser sees the start pin rise one edge before the rest of the engine does.
        let switch = part.switch("bist/r_0/D");
        let early = format!("{switch} = 3; cycle; {switch} = 0; start = 1; #STEP cycles = 1;");
        let bench = part.file("bist/testbench.v");
        let bench = bench.replace("start = 1;\n    #STEP cycles = 0;", &early);
        demand!(bench.contains(&early), "the bench starts in another way");
        passes(&part.run(&bench)?)
    });
    for (name, options) in [("plain", ""), ("compressed", "--compress 1")] {
        suite.add(format!("self_test::engine::atpg_agrees_{name}"), &TOOLS[1..], move || {
            atpg_agrees_with_flow(&Part::new(&example("uart"), options)?)
        });
    }
}

/// What `flow --bist` makes of a design.
struct Part {
    scratch: Scratch,
    netlist: String,
    models: Models,
    classes: Classes,
}

impl Part {
    fn new(design: &str, options: &str) -> Verdict<Self> {
        let scratch = Scratch::new();
        scratch.write("design.v", design);
        scratch.write("cells.lib", &read(checkout("examples/cells.lib")));
        let command =
            format!("flow design.v --lib cells.lib --effort fast --bist-length 4 -o out {options}");
        scratch.run(env!("CARGO_BIN_EXE_sensitize"), &words(&command))?;
        let [netlist, faults] =
            ["out/netlist.v", "out/faults.txt"].map(|it| read(scratch.path(it)));
        let mut models = Models::derive(&[checkout("examples/cells.lib")], &netlist)?;
        models.cells.extend(SUPPLIED.map(|(name, text)| (name.into(), text.into())));
        let classes = Files(BTreeMap::from([("faults.txt".into(), faults)])).classes();
        Ok(Self { scratch, netlist, models, classes })
    }

    fn file(&self, name: &str) -> String {
        read(self.scratch.path(&format!("out/{name}")))
    }

    fn run(&self, bench: &str) -> Verdict<String> {
        self.models.simulate(&self.scratch, &self.netlist, bench)
    }

    /// The engine's faults in some classes.
    fn faults(&self, classes: &[&str]) -> Vec<(String, bool)> {
        let own = self.classes.iter().filter(|(fault, _)| fault.0.starts_with("bist/"));
        own.filter(|(_, class)| classes.contains(&class.as_str())).map(|it| it.0.clone()).collect()
    }

    /// The register that makes a pin of the engine stuck.
    fn switch(&mut self, site: &str) -> String {
        let (path, pin) = site.rsplit_once('/').unwrap();
        let instance = format!(" {} (", path.strip_prefix("bist/").unwrap());
        let engine = self
            .netlist
            .split("module ")
            .find(|it| it.lines().next().is_some_and(|head| head.contains("_bist")));
        let line = engine.unwrap().lines().find(|line| line.contains(&instance)).unwrap();
        let kind = line.split_whitespace().next().unwrap();
        let model = self.models.cells.get_mut(kind).unwrap();
        if !model.contains("_inner") {
            *model = with_switches(kind, model);
        }
        format!("dut.{}.stuck_{pin}", path.replace('/', "."))
    }

    /// Injects `count` of the detected faults, evenly spread.
    fn judge(mut self, count: usize) -> Verdict {
        let bench = self.file("testbench.v");
        passes(&self.run(&bench)?)?;
        passes(&self.run(&self.file("bist/testbench.v"))?)?;
        let (detected, models) = (self.faults(&["DS", "DI"]), self.models.cells.clone());
        demand!(!detected.is_empty(), "no fault of the engine is detected");
        for number in 0..count {
            let (site, stuck) = &detected[(2 * number + 1) * detected.len() / (2 * count)];
            let stuck = u8::from(*stuck);
            let injected = format!("initial #1 {} = 2'b1{stuck};\n  task fetch", self.switch(site));
            let printed = self.run(&bench.replace("task fetch", &injected))?;
            let last = printed.lines().last().unwrap_or_default();
            demand!(last.starts_with("FAIL"), "sa{stuck} {site} passes: {last}");
            self.models.cells.clone_from(&models);
        }
        Ok(())
    }
}

/// With the protocol, and with none once Yosys has flattened the netlist.
fn atpg_agrees_with_flow(part: &Part) -> Verdict {
    let script = "read_liberty -lib cells.lib; read_verilog out/netlist.v; hierarchy -top uart; \
                  flatten; write_verilog -noattr flat.v";
    part.scratch.run("yosys", &["-q", "-p", script])?;
    let library = argument(part.scratch.path("cells.lib"));
    let detected = |classes: &Classes| {
        let own = classes.iter().filter(|(fault, _)| fault.0.starts_with("bist"));
        own.filter(|(_, class)| class.starts_with('D')).count()
    };
    for design in ["out/netlist.v --protocol out/protocol.toml", "flat.v"] {
        let arguments = [words(&format!("{design} --effort fast --lib")), vec![library.clone()]];
        let classes = part.scratch.sensitize("atpg", &arguments.concat())?.classes();
        let [own, other] = [&part.classes, &classes].map(detected);
        demand!(own.abs_diff(other) * 500 <= own, "{design} detects {other}, and `flow` {own}");
    }
    Ok(())
}
