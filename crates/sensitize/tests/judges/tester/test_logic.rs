//! The UART with a TAP, a codec and a self-test: one figure for the whole netlist.

use super::Case;
use crate::product::{Scratch, argument, read, words};
use crate::suite::{Need, Suite, Verdict, checkout, demand};

/// The faults of the test logic that are wired into a part, one by one.
const FAULTS: usize = 6;

pub fn register(suite: &mut Suite) {
    let needs = [Need::Icarus, Need::Yosys, Need::Long];
    for (label, options, is_quick) in [
        ("tap", "--tap", true),
        ("codec", "--compress 1", true),
        ("engine", "--bist", false),
        ("tap_codec", "--tap --compress 1", false),
        ("tap_engine", "--tap --bist", false),
        ("codec_engine", "--compress 1 --bist", false),
        ("all", "--tap --compress 1 --bist", true),
        ("daisy_chain", "--tap --compress 1 --daisy-chain start-bit", false),
    ] {
        let needs = &needs[..2 + usize::from(!is_quick)];
        suite.add(format!("tester::test_logic::{label}"), needs, move || judge(options));
    }
}

fn judge(options: &str) -> Verdict {
    let (scratch, library) = (Scratch::new(), argument(checkout("examples/cells.lib")));
    let uart = argument(checkout("examples/uart.v"));
    let arguments = [vec![uart, "--lib".into(), library.clone()], words(options)].concat();
    let files = scratch.sensitize("flow", &arguments)?;
    let netlist = files.0["netlist.v"].clone();
    scratch.write("netlist.v", &netlist);
    scratch.write("protocol.toml", &files.0["protocol.toml"]);
    let design =
        [words("netlist.v --protocol protocol.toml --lib"), vec![library.clone()]].concat();
    let models = read(checkout("examples/cells.v"));
    let case = Case { scratch, netlist, models, design, files, is_large: false };
    demand!(case.coverage() >= 95.0, "the coverage is {}", case.coverage());
    case.passes()?;
    fails_with_faults_of_its_own(&case)?;

    let script = format!(
        "read_liberty -lib {library}; read_verilog netlist.v; hierarchy -top uart; flatten; \
         opt_clean -purge; write_verilog -noattr flat.v"
    );
    case.scratch.run("yosys", &["-q", "-p", &script])?;
    counts_every_pin(&case, &read(case.scratch.path("flat.v")))?;
    let stil = &case.files.0["patterns.stil"];
    case.scratch.write("patterns.stil", stil);
    for (command, options) in [
        ("atpg", "flat.v --protocol protocol.toml"),
        ("atpg", "flat.v"),
        ("grade", "netlist.v --patterns patterns.stil"),
    ] {
        let arguments = [words(options), vec!["--lib".into(), library.clone()]].concat();
        let summary = case.scratch.sensitize(command, &arguments)?.summary();
        let coverage = summary["test_coverage"].as_f64().unwrap();
        demand!(
            (coverage - case.coverage()).abs() <= 0.2,
            "{options}: {coverage}, not {}",
            case.coverage()
        );
        let [made, found] = [&case.files.summary(), &summary]
            .map(|it| it["test_logic"]["faults"]["total"].as_u64());
        demand!(
            made.is_some() && made == found,
            "{options}: the test logic has {found:?} faults, not {made:?}"
        );
    }
    Ok(())
}

/// Yosys writes a line for each pin of each cell.
fn counts_every_pin(case: &Case, flat: &str) -> Verdict {
    let pins = flat.lines().filter(|line| line.trim_start().starts_with('.')).count();
    let on_cells = case.files.classes().keys().filter(|(site, _)| site.contains('/')).count();
    demand!(on_cells >= 2 * pins, "{on_cells} faults are listed for {pins} pins");
    Ok(())
}

fn fails_with_faults_of_its_own(case: &Case) -> Verdict {
    let is_own = |site: &str| ["tap/", "codec/", "bist/"].iter().any(|it| site.starts_with(it));
    let classes = case.files.classes();
    let own = classes.iter().filter(|((site, _), _)| is_own(site));
    let total = &case.files.summary()["test_logic"]["faults"]["total"];
    demand!(*total == own.clone().count(), "the test logic is said to have {total} faults");
    let detected: Vec<_> = own.filter(|it| it.1 == "DS").map(|it| it.0).collect();
    let mut tried = 0;
    for part in detected.chunks(detected.len().div_ceil(FAULTS)) {
        let wired =
            part.iter().find_map(|(site, value)| Some((site, case.with_fault(site, *value)?)));
        if let Some((site, netlist)) = wired {
            case.compile(&netlist)?;
            let (_, last) = case.run("")?;
            demand!(last.starts_with("FAIL"), "with {site} stuck the bench ends `{last}`");
            tried += 1;
        }
    }
    demand!(tried > 0, "no fault could be wired in");
    Ok(())
}
