//! Other people's chips, with their clock gates, latches, loops, pads and memories.

use super::{Case, models};
use crate::corpus;
use crate::product::{Scratch, argument, words};
use crate::suite::{Need, Suite, Verdict, checkout, demand, shared};

const QUICK: [&str; 3] =
    ["i2c_bert_sg13g2.v.gz", "sram_test_sg13g2.v.gz", "tt06_latch_mem_sky130hd.v"];
const NEEDS: [Need; 4] = [Need::Shared, Need::Icarus, Need::Yosys, Need::Long];

pub fn register(suite: &mut Suite) {
    let submitted = shared("corpus/tiny-tapeout").read_dir().into_iter().flatten();
    let mut paths: Vec<_> = submitted.map(|entry| entry.unwrap().path()).collect();
    paths.extend(["cases/soc/soc_sg13g2.v", "cases/soc/half_cycle_sky130hd.v"].map(shared));
    paths.push(corpus::netlist(QUICK[2]));
    for path in paths {
        let name = argument(path.file_name().unwrap());
        let needs = &NEEDS[..3 + usize::from(!QUICK.contains(&name.as_str()))];
        suite.add(format!("tester::chips::{name}"), needs, move || {
            let flow =
                |options: &str| Case::of_file(&path, &format!("{} {options}", memories()), true);
            let (repaired, unrepaired) = (flow("")?, flow("--no-repair")?);
            let [with, without] = [&repaired, &unrepaired].map(Case::coverage);
            demand!(with >= without, "repairs take the coverage from {without} to {with}");
            repaired.passes().and_then(|()| unrepaired.passes())
        });
    }
    suite.add("tester::chips::no_pattern_closes_a_ring_of_latches", &NEEDS[..3], || {
        for options in ["--seed 5", "--seed 5 --no-repair", "--model transition"] {
            Case::of_file(&case("latch_ring_sg13g2.v"), options, false)?.passes()?;
        }
        Ok(())
    });
    suite.add("tester::chips::gates_in_series", &NEEDS[..3], || {
        let case = scanned(&case("gates_in_series_nangate45.v"), "")?;
        let classes = case.files.classes();
        demand!(
            [false, true].iter().all(|&it| classes[&("f2/D".into(), it)] == "DS"),
            "f2/D is missed"
        );
        case.passes()
    });
    // The least coverage is what TetraMAX reports for the same netlist and protocol.
    for (model, least) in [("stuck", 99.49), ("transition", 98.97)] {
        suite.add(format!("tester::chips::ri5cy::{model}"), &NEEDS, move || {
            let protocol = argument(shared("corpus/chips/ri5cy/ri5cy.spf"));
            let options = format!("--model {model} --parallel-bench --protocol {protocol}");
            let case = scanned(&shared("corpus/chips/ri5cy/ri5cy.v.gz"), &options)?;
            demand!(case.coverage() >= least, "the coverage is {}", case.coverage());
            // Icarus takes too long to shift the chain test.
            case.compile(&case.netlist)?;
            let (_, last) = case.run("+first=1 +stride=500")?;
            demand!(last.starts_with("PASS"), "the bench ends `{last}`");
            Ok(())
        });
    }
}

fn case(name: &str) -> std::path::PathBuf {
    checkout("crates/sensitize/tests/cases/scan").join(name)
}

fn memories() -> String {
    let library =
        |size| argument(shared(&format!("corpus/memories/RM_IHPSG13_1P_{size}_bm_bist.lib")));
    format!("--lib {} --lib {}", library("256x8_c3"), library("1024x8_c2"))
}

/// A design on Nangate45 that has its chains already.
fn scanned(path: &std::path::Path, options: &str) -> Verdict<Case> {
    let scratch = Scratch::new();
    let netlist = scratch.run("gzip", &["-dcf", &argument(path)])?;
    scratch.write("netlist.v", &netlist);
    let design = [words("netlist.v"), corpus::library_arguments("nangate45")].concat();
    let files = scratch.sensitize("atpg", &[design.clone(), words(options)].concat())?;
    let models = models("nangate45", &netlist)?;
    Ok(Case { scratch, netlist, models, design, files, is_large: false })
}
