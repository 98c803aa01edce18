//! The fuzzy extractor's keys, its secrecy in test mode, and the coverage of its self-test.

use super::*;
use crate::suite::{Need, demand};

pub fn register(suite: &mut Suite) {
    let mut add = |name: &str, needs: &[Need], test: Box<dyn FnOnce() -> Verdict + Send>| {
        suite.add(format!("generated::extractor::{name}"), needs, test)
    };
    let (icarus, long) = ([Need::Icarus], [Need::Icarus, Need::Long]);
    for randomiser in ["none", "sisr", "misr", "both"] {
        let arguments =
            format!("fuzzy-extractor --rounds 2 --test-rounds 3 --randomiser {randomiser}");
        add(
            &format!("passes_its_bench::{randomiser}"),
            &icarus,
            Box::new(move || passes_its_bench(&arguments)),
        );
    }
    add("passes_its_bench::whole", &long, Box::new(|| passes_its_bench("fuzzy-extractor")));
    add("corrects_some_errors", &icarus, Box::new(|| corrects(211)));
    add("corrects_every_error", &long, Box::new(|| corrects(1)));
    add("test_mode_shows_no_secret", &icarus, Box::new(|| secrecy(true)));
    add("objects_to_a_secret", &icarus, Box::new(|| objects(secrecy(false), "unknown")));
    add("self_test_coverage", &[Need::Long], Box::new(coverage));
}

fn bench(body: &str) -> String {
    format!(
        "module testbench; reg clk = 0, rst = 1, start = 0, enrol = 0, seed, puf, was_taken, helper = 0, test = 0; wire [6:0] shown; integer i;
           wire ready = shown[0], puf_taken = shown[2], key_valid = shown[4];
           fuzzy_extractor dut (clk, rst, start, enrol, seed, puf, helper, test, shown[0], shown[1], shown[2], shown[3], shown[4], shown[5], shown[6]);
           task tick; begin #1 clk = 1; #1 clk = 0; rst = 0; start = 0; #1; end endtask
           task launch; begin while (!ready) tick; start = 1; tick; end endtask
           task key(input [23:0] word); begin
             launch;
             for (i = 0; !key_valid; i = i + was_taken) begin
               was_taken = puf_taken; puf = word[i / 11] ^ (i % 11 < i / 11 % 6); tick;
             end
             while (key_valid) begin $write(\"%b\", shown[6:5]); tick; end
             $display;
           end endtask
           initial begin tick; {body} end
         endmodule"
    )
}

/// The word of all ones is in the code. Up to five of each bit's eleven copies are wrong too.
fn corrects(stride: usize) -> Verdict {
    let scratch = generated("fuzzy-extractor --rounds 1")?.0;
    let errors =
        (0..1_u32 << 24).filter(|it| it.count_ones() <= 3).step_by(stride).chain([0x80_1801]);
    let body = String::from_iter(errors.map(|it| format!("key(~24'd{it});\n")));
    let printed = simulate(&scratch, &bench(&body))?;
    std::fs::write(scratch.path("seed"), [0xff, 0x0f]).unwrap();
    std::fs::write(scratch.path("puf"), [0xff; 33]).unwrap();
    let key = json(&scratch, "extractor enrol puf seed --to helper --rounds 1")?["key"].clone();
    let key = u128::from_str_radix(&key.as_str().unwrap()[2..], 16).unwrap();
    let (due, lines) = (
        String::from_iter((0..128).map(|bit| format!("0{}", key >> bit & 1))),
        Vec::from_iter(printed.lines()),
    );
    let (four, rest) = lines.split_last().unwrap();
    demand!(key != 0 && rest.len() > 10 && rest.iter().all(|it| *it == due), "{printed}");
    demand!(four.starts_with('1'), "four errors are not flagged");
    Ok(())
}

/// Every secret is X, so whatever depends on one is X too. Test mode is entered at many points of an enrolment.
fn secrecy(enters: bool) -> Verdict {
    let scratch = generated("fuzzy-extractor --rounds 2 --test-rounds 1 --randomiser both")?.0;
    let netlist = read(scratch.path("netlist.v"));
    let stored = netlist.lines().filter(|it| it.contains(".CK(clk)"));
    let stored =
        Vec::from_iter(stored.map(|it| {
            format!("dut.{} ", it.split(".Q(").nth(1).unwrap().split(')').next().unwrap())
        }));
    let run = |wait| {
        format!(
            "test = 0; enrol = 1; tick; launch; repeat ({wait}) tick; test = {};
             for (i = 0; i < 580; i = i + 1) begin
               #1 $write(\"%b\", shown);
               if (i == 129) $write(\"%b\", {{{}}});
               start = ready; tick;
             end
             $display;",
            u8::from(enters),
            stored.join(",")
        )
    };
    let printed = simulate(&scratch, &bench(&String::from_iter([5, 290, 330, 620, 700].map(run))))?;
    demand!(!printed.contains(['x', 'z']), "a port or a register is unknown");
    let lines = std::collections::HashSet::<&str>::from_iter(printed.lines());
    demand!(lines.len() == 1 && printed.contains('1'), "what is seen depends on what came before");
    Ok(())
}

fn coverage() -> Verdict {
    let (scratch, made) = generated("fuzzy-extractor")?;
    let graded = json(&scratch, "grade netlist.v --patterns self-test.txt --credit-clocks")?;
    let [detected, total] = ["detected", "total"].map(|it| graded["faults"][it].as_f64().unwrap());
    demand!(made["test_cycles"].as_u64() <= Some(50_000) && detected / total >= 0.951, "{graded}");
    Ok(())
}
