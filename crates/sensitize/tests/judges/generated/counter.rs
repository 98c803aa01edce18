//! The counters' periods, by benches that know only the loading sequence.

use super::*;
use crate::suite::{Need, demand};

pub fn register(suite: &mut Suite) {
    for encoding in ["recursive", "iterative"] {
        let name = |test: &str| format!("generated::counter::{encoding}::{test}");
        let icarus = [Need::Icarus];
        suite.add(name("every_count"), &icarus, move || {
            (2..=5).try_for_each(|it| every_count(encoding, it, 1))
        });
        suite.add(name("every_count_to_8_bits"), &[Need::Icarus, Need::Long], move || {
            (6..=8).try_for_each(|it| every_count(encoding, it, 1))
        });
        suite.add(name("objects_to_a_cycle_less"), &icarus, move || {
            objects(every_count(encoding, 3, 0), "FAIL")
        });
        suite.add(name("wide"), &icarus, move || {
            [13, 64].into_iter().try_for_each(|it| {
                periods(
                    encoding,
                    it,
                    "count = count == 0 ? 11 : count == 11 ? 63 : count == 63 ? 64 : count * 3",
                    500,
                    1,
                )
            })
        });
        suite.add(name("passes_its_bench"), &icarus, move || {
            passes_its_bench(&format!("counter --width 8 --encoding {encoding} --enable"))
        });
        suite.add(name("depth_does_not_grow"), &[Need::Yosys], move || {
            let depth = |width| {
                synthesised(&format!("counter --width {width} --encoding {encoding}"))
                    .map(|it| it[1])
            };
            let (narrow, wide) = (depth(8)?, depth(64)?);
            demand!(wide <= narrow, "{narrow} levels become {wide}");
            Ok(())
        });
    }
    suite.add("generated::counter::full_counts_convert", &[Need::Icarus], full_counts);
}

/// `load` stops it if it runs, and loads a count.
fn bench(width: usize, body: &str) -> String {
    format!(
        "module testbench; reg clk = 0, rst = 1, sw = 0, inp = 0, runs = 0; wire out; reg [64:0] count; integer i, wrong = 0;
           counter dut (.clk(clk), .rst(rst), .sw(sw), .inp(inp), .out(out));
           task tick; begin #1 clk = 1; #1 clk = 0; rst = 0; sw = 0; inp = 1'bx; end endtask
           task load; begin
             if (runs) begin sw = 1; tick; repeat (count % 3) begin if (out !== 0) wrong = wrong + 1; tick; end end
             runs = 1; sw = 1; tick;
             for (i = 0; i < {width}; i = i + 1) begin if (out !== 0) wrong = wrong + 1; inp = count[i]; tick; end
           end endtask
           initial begin tick; {body} end
         endmodule"
    )
}

fn every_count(encoding: &str, width: usize, extra: usize) -> Verdict {
    periods(encoding, width, "count = count + 1", 1 << width, extra)
}

fn periods(encoding: &str, width: usize, next: &str, bound: usize, extra: usize) -> Verdict {
    let body = format!(
        "for (count = 0; count < {bound}; {next}) begin
           load;
           for (i = 0; i < 5000 && out === 0; i = i + 1) tick;
           for (i = 0; i <= 2 * (count + 1); i = i + 1) begin
             if (out !== (i % (count + {extra}) == 0)) wrong = wrong + 1;
             tick;
           end
         end
         if (wrong) $display(\"FAIL\"); else $display(\"PASS\");"
    );
    let scratch = generated(&format!("counter --width {width} --encoding {encoding}"))?.0;
    passes(&simulate(&scratch, &bench(width, &body))?)
}

/// Nobody can wait for these periods, so the state that they start from is read, and converted back.
fn full_counts() -> Verdict {
    for (width, count) in
        [(32, 0xdead_beef_u64), (49, 0x1_2345_6789_abcd), (64, 0xfedc_ba98_7654_3211)]
    {
        let (scratch, summary) = generated(&format!("counter --width {width}"))?;
        let wait = summary["longest_loading"].as_u64().unwrap() - 1 - width as u64;
        let body = format!(
            "count = 64'd{count}; load; repeat ({wait}) tick; $display(\"0x%0h\", dut.start);"
        );
        let state = simulate(&scratch, &bench(width, &body))?;
        let encoded = json(&scratch, &format!("poly encode {count} --width {width}"))?;
        let decoded = json(&scratch, &format!("poly decode {state} --width {width}"))?;
        demand!(
            encoded["state"] == state.trim() && decoded["count"] == count,
            "{state} {encoded} {decoded}"
        );
    }
    Ok(())
}
