//! Layouts under Magic's design rules, and their extracted circuits in Netgen.

use super::*;
use crate::suite::{Need, OSU035, demand};

const NEEDS: [Need; 2] = [Need::Osu035, Need::LayoutTools];

pub fn register(suite: &mut Suite) {
    for (name, arguments) in
        [("crc", "crc --algorithm CRC-16"), ("weighted", "weighted --weights 0.25")]
    {
        suite.add(format!("generated::layout::{name}"), &NEEDS, move || {
            let scratch = laid_out(arguments)?;
            judge(&scratch, name, "")?;
            let sliver = "box 100um -5um 100.2um -4um; paint metal3";
            objects(judge(&scratch, name, sliver), "violations")?;
            let netlist = read(scratch.path("netlist.v"));
            scratch.write("netlist.v", &netlist.replacen(".CLK(clk)", ".CLK(rst)", 1));
            objects(judge(&scratch, name, ""), "does not match")
        });
    }
    suite.add("generated::layout::a_name_stays_text_in_tcl", &NEEDS, || {
        laid_out("lfsr --degree 3 --name a[exit];exit;$x").map(drop)
    });
}

fn laid_out(arguments: &str) -> Verdict<Scratch> {
    let cells = format!("{OSU035}/osu035_stdcells");
    let scratch = generated(&format!("{arguments} --lib {cells}.lib"))?.0;
    let made =
        json(&scratch, &format!("layout netlist.v --lib {cells}.lib --lef {cells}.lef -o ."))?;
    demand!(made["routed"] == true && made["violations"] == 0, "{made}");
    Ok(scratch)
}

/// It reads the Magic file afresh. The library has only the cells' outlines, so they are compared by their pins.
fn judge(scratch: &Scratch, top: &str, edit: &str) -> Verdict {
    scratch.write(
        "judge.tcl",
        &format!(
            "addpath magic; load magic/{top}; {edit}\nselect top cell; expand; drc on; drc check; drc catchup\n\
             puts \"violations: [llength [drc listall why]]\"\n\
             extract all; ext2spice lvs; ext2spice blackbox on; ext2spice subcircuit top on; ext2spice -o found.spice; quit -noprompt\n"
        ),
    );
    let start = format!("{OSU035}/osu035.magicrc");
    let printed =
        scratch.run("magic", &["-dnull", "-noconsole", "-rcfile", &start, "judge.tcl"])?;
    demand!(printed.contains("violations: 0\n"), "{printed}");

    scratch.write(
        "due.spice",
        &as_spice(&read(scratch.path("netlist.v")), &read(scratch.path("found.spice"))),
    );
    scratch.write("setup.tcl", "ignore class FILL\n");
    let [found, due] = ["found.spice", "due.spice"].map(|file| format!("{file} {top}"));
    scratch.run("netgen-lvs", &["-batch", "lvs", &found, &due, "setup.tcl", "compared"])?;
    let report = read(scratch.path("compared"));
    let last = report.rsplit("Subcircuit summary").next().unwrap();
    demand!(
        last.contains("Circuits match uniquely") && !last.contains("Mismatch"),
        "it does not match: {last}"
    );
    Ok(())
}

/// The netlist's cells, under the extracted file's headers, which give the order of each cell's pins.
fn as_spice(netlist: &str, extracted: &str) -> String {
    let extracted = extracted.replace("\n+", " ");
    let headers = Vec::from_iter(extracted.lines().filter(|it| it.starts_with(".subckt")));
    let instance = |line: &str| {
        let [kind, name] = *line.split_whitespace().collect::<Vec<_>>().first_chunk()?;
        let header = headers.iter().find(|it| it.split(' ').nth(1) == Some(kind))?;
        let net = |pin: &str| {
            let connection = line.split(&format!(".{pin}(")).nth(1);
            connection.and_then(|it| it.split(')').next()).unwrap_or(pin).to_owned()
        };
        let nets = Vec::from_iter(header.split_whitespace().skip(2).map(net));
        Some(format!("X{name} {} {kind}\n", nets.join(" ")))
    };
    let cells = String::from_iter(netlist.lines().filter_map(instance));
    format!("* The netlist\n{}\n{cells}.ends\n", headers.join("\n.ends\n"))
}
