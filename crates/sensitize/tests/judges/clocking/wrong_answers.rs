//! Spoils what `flow` wrote, and sees each check object.

use super::checks::{Check, Trial};
use super::{campaign, generator};
use crate::product::{read, words};
use crate::suite::{Need, Suite, Verdict, checkout, demand, objects};

/// `spare/B` is redundant, since `twice` is `a` or `a` and `b`.
const DESIGN: &str = "module top(input clk, input a, input b, input e, inout io, output y);
  wire q0, q1, q2, gated, d, both, twice;
  DFF f0 (.CK(clk), .D(twice), .Q(q0));
  DFF f1 (.CK(clk), .D(io), .Q(q1));
  CLKGATE gate (.CK(clk), .E(e), .TE(1'b0), .GCK(gated));
  DFF f2 (.CK(gated), .D(d), .Q(q2));
  XOR2 sum (.A(q0), .B(q1), .Y(d));
  AND2 spare (.A(a), .B(b), .Y(both));
  OR2 either (.A(a), .B(both), .Y(twice));
  TBUF pad (.A(1'b0), .EN(q0), .Y(io));
  BUF shown (.A(q2), .Y(y));
endmodule
";

fn verdict(trial: &mut Trial, check: Check) -> Verdict {
    trial.check(&[check]);
    let all = trial.findings.objections.drain(..).map(|it| format!("{}: {}\n", it.kind, it.detail));
    let all: String = all.collect();
    demand!(all.is_empty(), "{all}");
    Ok(())
}

fn flow(design: &str, options: &str) -> Verdict<Trial> {
    let mut trial = Trial::new(design, words(options), 1);
    if !trial.flow() {
        verdict(&mut trial, Check::Flow)?;
    }
    Ok(trial)
}

/// What a check says once a file is changed, given that it had nothing to say before.
fn spoilt(
    options: &str,
    check: Check,
    file: &str,
    change: impl Fn(&str) -> String,
) -> Verdict<Verdict> {
    let mut trial = flow(DESIGN, options)?;
    verdict(&mut trial, check)?;
    trial.folder.write(file, &change(&trial.folder.read(file)?));
    Ok(verdict(&mut trial, check))
}

fn with_cells(cells: &str) -> Verdict<Verdict> {
    let add = |text: &str| text.replace("  XOR2 sum", &format!("{cells}\n  XOR2 sum"));
    spoilt("", Check::Bench, "out/netlist.v", add)
}

fn refusals() -> Verdict {
    objects(flow(DESIGN, "--hold absent=1"), "flow refuses")?;
    let renamed = |text: &str| text.replace("\"f0\"", "\"sum\"");
    objects(spoilt("", Check::Chains, "out/protocol.toml", renamed)?, "chains with the protocol")?;
    let longer = |text: &str| text.replace("\"chain_lengths\": [", "\"chain_lengths\": [1,");
    objects(spoilt("", Check::Chains, "out/summary.json", longer)?, "chains without a protocol")
}

fn failing_parts() -> Verdict {
    let wrong = |text: &str| text.replace("XOR2 sum", "XNOR2 sum");
    objects(spoilt("", Check::Bench, "out/netlist.v", wrong)?, "the good part fails")?;
    let verdict = spoilt("--bist-length 8", Check::SelfTest, "out/netlist.v", wrong)?;
    objects(verdict, "self-test: the good part fails")
}

fn fights() -> Verdict {
    let bus = |first: &str, second: &str| {
        with_cells(&format!(
            "BOX box (.A(a), .B(a), .Y(unknown)); INV other (.A(unknown), .Y(inverse));
             TBUF t0 (.A(1'b0), .EN({first}), .Y(bus)); TBUF t1 (.A(1'b1), .EN({second}), .Y(bus));"
        ))
    };
    // Only between the edges of a pulse.
    objects(bus("clk", "1'b1")?, "drivers fight")?;
    objects(bus("unknown", "1'b1")?, "drivers may fight")?;
    bus("unknown", "inverse")??;
    let against_the_tester = "NOR2 off (.A(q0), .B(scan_en), .Y(idle));
        TBUF t0 (.A(1'b0), .EN(idle), .Y(io));";
    objects(with_cells(against_the_tester)?, "the tester gives io 1")
}

fn oscillations() -> Verdict {
    objects(with_cells("NAND2 ring (.A(clk), .B(r), .Y(r));")?, "a loop oscillates: ")?;
    // X hides these two.
    objects(with_cells("XOR2 ring (.A(clk), .B(r), .Y(r));")?, "oscillates from a known start")?;
    let latch = "INV ring (.A(r), .Y(s)); LATCH latch (.G(clk), .D(s), .Q(r));";
    objects(with_cells(latch)?, "oscillates from a known start")?;
    with_cells("BUF ring (.A(r), .Y(s)); LATCH latch (.G(clk), .D(s), .Q(r));")?
}

fn false_proofs() -> Verdict {
    for (options, claim, reason) in [
        ("", "sa0 AU sum/A", "stuck-at AU is refuted"),
        ("", "sa1 UR gate/E", "stuck-at UR is refuted"),
        // Only a shift shows this one.
        ("", "sa0 AU f1/SI", "stuck-at AU is refuted"),
        ("--model transition", "str AU either/A", "transition AU is refuted"),
        ("--model transition --launch shift", "stf AU sum/B", "transition AU is refuted"),
    ] {
        objects(spoilt(options, Check::Proofs, "out/faults.txt", |_| claim.into())?, reason)?;
    }
    // These claims are true, but only under their options.
    spoilt("--hold a=0", Check::Proofs, "out/faults.txt", |_| "sa0 AU either/A".into())??;
    let claims = |_: &str| "str AU either/A\nstr AU shown/A".into();
    spoilt("--model transition --slow-pins", Check::Proofs, "out/faults.txt", claims)?
}

/// The latch of a clock gate opens between the two pulses, so a slow one decides the second.
fn slow_gate_latch() -> Verdict {
    let design = read(checkout("crates/sensitize/tests/cases/scan/gate_latch_transition.v"));
    let mut trial = flow(&design, "--model transition --slow-pins")?;
    for claim in ["str AU u17/Q", "stf AU u17/Q"] {
        trial.folder.write("out/faults.txt", claim);
        objects(verdict(&mut trial, Check::Proofs), "u17/Q shows at scan_out in the unload")?;
    }
    Ok(())
}

fn false_detection() -> Verdict {
    let verdict = spoilt("", Check::Detections, "out/faults.txt", |_| "sa1 DS spare/B".into())?;
    objects(verdict, "a part with a DS fault passes")
}

fn shrinking() -> Verdict {
    let mut design = generator::design(1);
    design.options = vec!["--effort fast".into(), "--hold absent=1".into()];
    let mut trial = Trial::new(&design.verilog(), design.arguments(), 1);
    trial.flow();
    let cells = design.cells.len();
    let report = campaign::shrunk(design, trial.findings.objections.first().ok_or("no refusal")?);
    let is_small = cells > 10 && report.matches("));").count() <= 2 && !report.contains("--effort");
    demand!(is_small && report.contains("--hold absent=1"), "{report}");
    Ok(())
}

pub fn register(suite: &mut Suite) {
    for (name, test) in [
        ("refusals", refusals as fn() -> Verdict),
        ("failing_parts", failing_parts),
        ("fights", fights),
        ("oscillations", oscillations),
        ("false_proofs", false_proofs),
        ("a_slow_gate_latch_called_untestable", slow_gate_latch),
        ("a_false_detection", false_detection),
    ] {
        suite.add(format!("clocking::objects_to::{name}"), &[Need::Icarus], test);
    }
    suite.add("clocking::shrinks", &[Need::Icarus], shrinking);
}
