//! The co-processor's test bench: random tables, and the reducts that the software finds.

use std::io::{self, Write};

use sensitize_blocks::bits_for;
use sensitize_blocks::coprocessor::Coprocessor;
use sensitize_netlist::verilog::identifier;
use sensitize_netlist::verilog::testbench::Preamble;
use sensitize_sim::Random;

use crate::rough::{Column, Table, heuristic};

/// Small tables have most of the ties and of the inconsistent rows.
const SMALL_TABLES: usize = 12;
const MOST_SMALL_ROWS: usize = 10;

pub fn write_bench(
    out: &mut dyn Write,
    name: &str,
    size: Coprocessor,
    seed: u64,
) -> io::Result<()> {
    let Coprocessor { objects, attributes, decision_bits } = size;
    Preamble::PLAIN.write(out)?;
    writeln!(
        out,
        "  localparam ADDRESS = {}, ATTRIBUTES = {attributes}, DECISION = {decision_bits};",
        bits_for(objects)
    )?;
    writeln!(
        out,
        "{}\n  {} dut (.clk(clk), .rst(rst), .write(write), .address(address),",
        include_str!("coprocessor.v"),
        identifier(name)
    )?;
    writeln!(
        out,
        "    .attributes(attributes), .decision(decision), .last(last), .start(start), .done(done),"
    )?;
    writeln!(out, "    .reduct(reduct), .rule(rule), .outcome(outcome));\n\n  task run; begin")?;
    let mut random = Random::new(seed, 0);
    for table in 0..=SMALL_TABLES {
        let count =
            if table == 0 { objects } else { 1 + random.below(objects.min(MOST_SMALL_ROWS)) };
        // Each further AND halves the share of ones.
        let word = |random: &mut Random| {
            (0..=table % 3).fold(sensitize_gf2::mask(attributes), |all, _| {
                all & (u128::from(random.bits()) << 64 | u128::from(random.bits()))
            })
        };
        let rows = Vec::from_iter(
            (0..count).map(|_| (word(&mut random), random.below(1 << decision_bits))),
        );
        let conditions =
            (0..attributes).map(|bit| Column::of(rows.iter().map(|it| it.0 >> bit & 1))).collect();
        let reduct: u128 =
            heuristic(&Table::new(conditions, Some(Column::of(rows.iter().map(|it| it.1))), count))
                .iter()
                .map(|it| 1 << it)
                .sum();
        for (address, (word, decision)) in rows.iter().enumerate() {
            writeln!(out, "    store({address}, {attributes}'h{word:x}, {decision});")?;
        }
        writeln!(out, "    solve({count}, {attributes}'h{reduct:x});")?;
    }
    writeln!(out, "  end endtask\nendmodule")
}
