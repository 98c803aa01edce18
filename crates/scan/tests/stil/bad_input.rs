use sensitize_sim::Random;

use crate::{SAMPLE, edited, read, with_pattern};

#[test]
fn errors_name_the_line_and_the_cause() {
    for (old, new, line, cause) in [
        ("y Out;", "y Out; z Out;", 5, "no port `z`"),
        ("y Out;", "y Out; y Out;", 5, "`y` is defined twice"),
        ("d[1..0]", "d[99999999999..0]", 4, "too much data"),
        ("'po - io'", "'po - oi'", 10, "no signal or group `oi`"),
        ("'100ns'", "'period'", 21, "cannot work out"),
        ("'@+10ns' ForceDown;", "'60ns' D; '70ns' U; '80ns' D;", 48, "more than one pulse"),
        ("ScanLength 3", "ScanLength 4", 27, "`a` from `si1` has 4 cells, but 3"),
        ("ScanInversion 1", "ScanInversion 0", 27, "does not invert"),
        ("ScanOut so2", "ScanOut y", 28, "ends at `y`"),
        ("PatList { p; }", "PatList { all; }", 30, "holds itself"),
        ("V { se = 1;", "V { se = 0;", 48, "`se` has a value at which"),
        ("V { se = 1;", "Call scan; V { se = 1;", 35, "nest too deeply"),
        ("si1 = 110;", "si1 = 10;", 48, "`si1` leads to 3 cells, but gets 2 shifts"),
        ("si1 = 110;", "si1 = 1Q0;", 48, "`si1` has no waveform `Q`"),
        ("si1 = 110;", r"si1 = \r999999999999 1;", 48, "too much data"),
        ("si1 = 110;", r"si1 = \l999999999999 \d01 1;", 48, "too much data"),
        ("si1 = 110;", r"si1 = \h C;", 48, "needs the characters"),
        ("si1 = 110;", "si1 = 110; y = H;", 48, "`scan` takes no data for `y`"),
        ("XXHL", "XXH", 49, "`po` has 4 signals, but is given 3 values"),
        ("XXHL", "XXHLXXHL", 49, "takes less data"),
        ("Call step", "Call stop", 49, "no procedure `stop`"),
        ("Call step", "Goto first; Call step", 49, "`Goto` is not supported"),
        ("padded */", "padded", 48, "never closed"),
    ] {
        let error = read(&edited(old, new)).unwrap_err();
        assert!(error.message().contains(cause) && error.line() == Some(line), "{new}: {error}");
    }
}

#[test]
fn endless_patterns_are_stopped() {
    let load = "Call scan { si1 = 110; }";
    for (body, cause) in [("", "too long"), ("V { se = 0; clk = P; }", "too much data")] {
        let text = with_pattern(&format!("{load} Loop 999999999999 {{ {body} }}"));
        assert!(read(&text).unwrap_err().message().contains(cause));
    }
    let text = with_pattern(&("Loop 2 {".repeat(100_000) + &"}".repeat(100_000)));
    assert!(read(&text).unwrap_err().message().contains("nested too deeply"));
}

#[test]
fn a_file_that_is_cut_short_is_refused() {
    for end in 0..SAMPLE.trim_end().len() {
        assert!(read(&SAMPLE[..end]).unwrap_err().line().is_some(), "cut at {end}");
    }
}

#[test]
fn damage_gives_patterns_or_a_place() {
    let letters: Vec<char> = "01PNZXHL#%\\;{}'\"=+-[]:/ é9".chars().collect();
    for seed in 0..5000 {
        let mut random = Random::new(seed, 0);
        let mut text: Vec<char> = SAMPLE.chars().collect();
        for _ in 0..=random.below(2) {
            let at = random.below(text.len());
            text[at] = letters[random.below(letters.len())];
        }
        if let Err(error) = read(&text.into_iter().collect::<String>()) {
            assert!(error.file().is_some() && error.line().is_some(), "seed {seed}: {error}");
        }
    }
}
