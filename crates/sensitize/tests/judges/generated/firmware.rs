//! Upsets and faults put into the pipelines in Icarus, and named from its log.

use serde_json::{Value, json};

use super::*;
use crate::suite::{Need, demand};

pub fn register(suite: &mut Suite) {
    for (name, arguments) in [
        ("hamming", "--stages 40"),
        ("crc", "--code crc --stages 20"),
        ("bare_hamming", "--stages 12 --bare"),
        ("bare_crc", "--poly 0x11021 --stages 30 --bare"),
    ] {
        suite.add(format!("generated::firmware::{name}"), &[Need::Icarus], move || {
            passes_its_bench(&format!("firmware {arguments} --cycles 100"))
        });
    }
    suite.add("generated::firmware::every_upset_is_located", &[Need::Icarus], upsets);
    suite.add(
        "generated::firmware::a_stuck_register_drops_the_pin",
        &[Need::Icarus],
        stuck_register,
    );
    suite.add("generated::firmware::synthesis_keeps_it", &[Need::Yosys], || grows(&[100]));
    suite.add(
        "generated::firmware::size_grows_and_depth_does_not",
        &[Need::Yosys, Need::Long],
        || grows(&[100, 500, 900]),
    );
}

/// Events make it exit with 1.
fn events(scratch: &Scratch, arguments: &str) -> Verdict<Vec<Value>> {
    let script = format!("\"$0\" firmware diagnose log {arguments} --json; [ $? = 1 ]");
    let out = scratch.run("sh", &["-c", &script, env!("CARGO_BIN_EXE_sensitize")])?;
    Ok(serde_json::from_str::<Value>(&out).unwrap()["events"].as_array().unwrap().clone())
}

/// Each of the 93 inputs is wrong for a cycle, then two in one wave, and then one for good.
fn upsets() -> Verdict {
    let scratch = generated("firmware --stages 100 --bare")?.0;
    let bench = "module testbench; reg clk = 0; reg [92:0] sent, wrong; wire [7:0] code; integer t, i, stream;
        firmware dut (.clk(clk), .rst(1'b0), .data((sent ^ wrong) | (t >= 700) << 50), .code(code));
        initial begin
          stream = $fopen(\"stream\");
          for (t = 0; t < 900; t = t + 1) begin
            sent = {$random, $random, $random};
            wrong = t >= 100 && t < 379 && t % 3 == 1 ? 93'd1 << 92 - (t - 100) / 3 : t == 500 ? 2 : t == 505 ? 32 : 0;
            for (i = 0; i < 93; i = i + 1) $fwrite(stream, \"%b\", sent[i]);
            $fwrite(stream, \"\\n\");
            #1 $display(\"%b\", code); clk = 1; #1 clk = 0;
          end
        end endmodule";
    scratch.write("log", &simulate(&scratch, bench)?);
    let found = events(&scratch, "--stages 100 --stream stream")?;
    let told = found.iter().map(|it| json!([it["cause"], it["lasting"], it["stages"]]));
    let singles = (1..=100_u32)
        .rev()
        .filter(|it| !it.is_power_of_two())
        .map(|it| json!(["input", false, [it]]));
    let due = singles.chain([json!(["double", false, []]), json!(["input", true, [57]])]);
    let (told, due) = (Vec::from_iter(told), Vec::from_iter(due));
    demand!(told == due, "{}", json!(told));
    Ok(())
}

/// The flip-flops are in the order of the stages, and the 31 of the stimulus come first.
fn stuck_register() -> Verdict {
    // Stage s of the CRC has min(s, 8) bits, so 28 come before stage 8.
    let (scratch, summary) = generated("firmware --code crc --stages 30")?;
    let netlist = read(scratch.path("netlist.v"));
    let line =
        netlist.lines().filter(|it| it.contains(".CK(clk)")).nth(31 + 28 + 8 * 9 + 5).unwrap();
    let net = line.split(".Q(").nth(1).unwrap().split(')').next().unwrap();
    let bench = format!(
        "{} module testbench; reg clk = 0; wire pass; integer t; board dut (clk, pass);
         initial for (t = -4; t < 600; t = t + 1) begin
           if (t == 400) force dut.tested.{net} = 1;
           #1 if (t >= 0) $display(\"%0d %b # %b\", t, dut.tested.syndrome, pass);
           clk = 1; #1 clk = 0;
         end endmodule",
        read(scratch.path("board.v"))
    );
    let log = simulate(&scratch, &bench)?;
    let pins = String::from_iter(log.lines().filter_map(|it| it.chars().last()));
    let rises = pins.find('1').is_some_and(|it| summary["passes_from"] == it);
    demand!(rises && pins[..400].ends_with('1') && !pins[450..].contains('1'), "{pins}");
    scratch.write("log", &log);
    let found = events(&scratch, "--code crc --stages 30")?;
    let is_named = found[0]["stuck"].as_array().unwrap().contains(&json!("bit 5 of stage 17 at 1"));
    demand!(found.len() == 1 && found[0]["lasting"] == true && is_named, "{}", json!(found));
    Ok(())
}

/// The paper's cells at 100 stages, and at the last length, for each code.
fn grows(lengths: &[usize]) -> Verdict {
    for (code, paper) in [("crc", 7165.0 / 765.0), ("hamming", 21224.0 / 1629.0)] {
        let mut found = Vec::new();
        for stages in lengths {
            let arguments = format!("firmware --code {code} --stages {stages} --cycles 1");
            let (built, [kept, depth]) = (
                generated(&arguments)?.1["flip_flops"].as_f64().unwrap(),
                synthesised(&arguments)?,
            );
            // A few in the first stages and in the checker are twins, whatever the length.
            demand!(
                kept as f64 + 64.0 > built && depth <= 2,
                "{code}: {kept} of {built}, {depth} levels"
            );
            if lengths.len() > 1 {
                found.push(synthesised(&format!("{arguments} --bare"))?);
            }
        }
        if let [first, .., last] = found[..] {
            let growth = last[0] as f64 / first[0] as f64;
            demand!(
                (growth / paper - 1.0).abs() < 0.05 && last[1] == first[1],
                "{code}: {found:?}"
            );
        }
    }
    Ok(())
}
