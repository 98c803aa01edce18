//! Dumps in FST, and inputs that change with a clock's edge.

use crate::{Scratch, assert_has};

const SIM: &str = "sim t.v --patterns w.vcd";
const COUNTER: &str = "counter.v --lib cells.lib --patterns";

/// A dump of a flip-flop whose `d` changes with each rising edge, and whose `q` then has these values.
fn dump(d: &str, q: &str) -> Scratch {
    let scratch = Scratch::case("files/verilator_vcd");
    let mut text = scratch.read("w.vcd").split("#1\n").next().unwrap().to_owned();
    for (cycle, (d, q)) in d.chars().zip(q.chars()).enumerate() {
        text += &format!("#{}\n1#\n{d}$\n{q}%\n#{}\n0#\n", 2 * cycle + 1, 2 * cycle + 2);
    }
    scratch.with("w.vcd", text)
}

#[test]
fn the_outputs_show_which_value_an_edge_takes() {
    let new = Scratch::case("files/verilator_vcd");
    for (scratch, taken, other) in [(new, "new", "old"), (dump("10110", "01011"), "old", "new")] {
        let run = scratch.run(0, SIM);
        assert_has(&run.out, &[&format!("it takes their {taken} values")]);
        assert_eq!(run.err, "");
        scratch.run(0, &format!("{SIM} --at-edge {taken}"));
        scratch.run(1, &format!("{SIM} --at-edge {other}"));
        // The files made from it keep the order.
        let graded = scratch.json(0, "grade t.v --patterns w.vcd -o out");
        for file in ["out/patterns.txt", "out/patterns.stil"] {
            let again = scratch.json(0, &format!("grade t.v --patterns {file}"));
            assert_eq!(again["faults"], graded["faults"], "{file}");
        }
    }
}

#[test]
fn a_dump_that_shows_neither_or_both_earns_a_warning() {
    let unseen = dump("10110", "xxxxx").run(0, SIM);
    assert_has(&unseen.err, &["do not show whether it takes their old or new", "--at-edge"]);
    let broken = dump("101101", "101111").run(1, SIM);
    assert_has(
        &broken.err,
        &["fit neither their old values (3 mismatches) nor their new ones (1)"],
    );
    assert_has(&broken.out, &["1 failing"]);
    assert_eq!(dump("10110", "xxxxx").run(0, &format!("{SIM} --at-edge new")).err, "");
}

#[test]
fn a_dump_may_end_switched_off_or_be_written_as_migen_does() {
    let scratch = Scratch::new();
    let (text, grade) = (scratch.read("counter.vcd"), format!("grade {COUNTER} counter.vcd"));
    let clean = scratch.json(0, &grade);
    for text in [
        format!("{text}$dumpoff\nx!\nbxx $\n$end\n#90\n"),
        text.replace("$enddefinitions $end\n#0", "").replace("#15\n", "#15.0\n"),
    ] {
        assert_eq!(Scratch::new().with("counter.vcd", text).json(0, &grade), clean);
    }
}

#[test]
fn a_damaged_fst_file_is_read_or_refused() {
    let mut scratch = Scratch::new();
    let whole = std::fs::read(scratch.path("counter.fst")).unwrap();
    assert_eq!(scratch.json(0, &format!("grade {COUNTER} counter.fst"))["faults"]["detected"], 41);
    // The header's middle is only text.
    for at in (0..whole.len()).filter(|at| !(74..330).contains(at)).step_by(3) {
        let mut bytes = whole.clone();
        bytes[at] ^= 0x55;
        scratch = scratch.with("w.fst", if at % 4 == 0 { &whole[..at] } else { &bytes });
        let run = scratch.attempt(&format!("sim {COUNTER} w.fst"));
        let is_clear = run.code < 2 || run.err.contains("w.fst");
        assert!((0..=2).contains(&run.code) && is_clear, "at {at}: {}", run.err);
        assert!(!run.err.contains("panicked"), "at {at}: {}", run.err);
    }
}
