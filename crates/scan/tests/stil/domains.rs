//! Named blocks count only where they are selected, and faults only where they are met.

use crate::{SAMPLE, edited, parse, read};

fn plain() -> Vec<String> {
    read(SAMPLE).unwrap()
}

/// The sample with these blocks before its `PatternExec`, and these statements in its burst.
fn with(blocks: &str, selection: &str) -> String {
    edited("PatternBurst all { ", &format!("{blocks} PatternBurst all {{ {selection} "))
}

#[test]
fn a_domain_hides_the_global_names_only_where_it_is_selected() {
    for (keyword, body, cause) in [
        ("SignalGroups", "po = 'y';", "`po` has 1 signal"),
        ("Procedures", "step { Goto x; }", "`Goto` is not supported"),
        ("MacroDefs", "test_setup { W none; }", "no waveform table `none`"),
        ("ScanStructures", "ScanChain c { ScanIn si1; ScanOut y; }", "ends at `y`"),
    ] {
        let (blocks, choice) =
            (format!("{keyword} other {{ {body} }}"), format!("{keyword} other;"));
        assert_eq!(read(&with(&blocks, "")).unwrap(), plain(), "{keyword}");
        let in_entry = with(&blocks, "").replace("{ p; }", &format!("{{ p {{ {choice} }} }}"));
        for text in [with(&blocks, &choice), in_entry] {
            let error = read(&text).unwrap_err();
            assert!(error.message().contains(cause), "{keyword}: {error}");
        }
    }
}

#[test]
fn each_entry_of_a_burst_has_its_own_domains() {
    let swapped = "Procedures swapped { step { W slow; F { se = 0; }
        V { pi = \\r9 #; mode = 1; po = \\j \\r4 #; 'd[1..0]' = 00; } } }";
    let text = with(swapped, "").replace("{ p; }", "{ p; p { Procedures swapped; } p; }");
    let lines = read(&text).unwrap();
    // The reset of each further set-up is a pattern too.
    let (first, second) = (&lines[0], &lines[3]);
    assert_eq!((first, &lines[6]), (&plain()[0], first));
    assert_eq!(*second, first.replace("XX10Z", "XX00Z"));
}

#[test]
fn two_selected_domains_may_not_share_a_name() {
    let blocks = "SignalGroups a { g = 'y'; } SignalGroups b { g = 'y'; }";
    assert_eq!(read(&with(blocks, "SignalGroups a;")).unwrap(), plain());
    for (selection, cause) in [
        ("SignalGroups a; SignalGroups b;", "`g` is defined twice"),
        ("SignalGroups c;", "no `SignalGroups` block named `c`"),
    ] {
        assert!(read(&with(blocks, selection)).unwrap_err().message().contains(cause));
    }
}

#[test]
fn the_exec_chooses_the_timing_the_category_and_the_corner() {
    let early = read(&edited("'edge' ForceUp; '@+10ns'", "'10ns' ForceUp; '@+10ns'")).unwrap();
    assert_ne!(early, plain());
    for (blocks, choice) in [
        (
            "Timing fast { SignalGroups own; WaveformTable slow { InheritWaveformTable slow;
               Waveforms { ck { P { '0ns' D; '10ns' U; '20ns' D; } } } } }
             SignalGroups own { ck = 'clk'; }",
            "Timing fast;",
        ),
        ("Spec { Variable edge { quick = '10ns'; } }", "Category quick;"),
        ("Selector least { edge Min; }", "Category typical; Selector least;"),
    ] {
        assert_eq!(read(&with(blocks, "")).unwrap(), plain(), "{choice}");
        let text = with(blocks, "").replace("Category typical;", choice);
        assert_eq!(read(&text).unwrap()[0], early[0], "{choice}");
    }
}

#[test]
fn a_protocol_with_several_modes_gives_the_one_without_compression() {
    let (bare, _) = SAMPLE.split_once("Pattern p").unwrap();
    let modes = "UserKeywords CompressorStructures; CompressorStructures packed { }
        ScanStructures packed { ScanChain inner { ScanLength 1; } }
        PatternBurst packed { ScanStructures packed; PatList { p; } }
        PatternExec packed { PatternBurst packed; }
        PatternExec whole {";
    let stil = parse(&bare.replace("PatternExec {", modes)).unwrap();
    assert_eq!(stil.protocol(), parse(bare).unwrap().protocol());
    assert!(stil.doubts()[0].message().contains("`whole` is taken"));
}

#[test]
fn what_cannot_be_read_stops_only_a_run_that_uses_it() {
    let unused = "Timing { WaveformTable odd { SubWaveforms { } } }
        Procedures { wait { MatchLoop Infinite { V { y = H; } } } }
        Pattern spare { Goto x; } Pragma tool {* { ' *} PatternBurst idle { Start x; }";
    assert_eq!(read(&with(unused, "")).unwrap(), plain());
    for (old, new, cause) in [
        ("Macro test_setup;", "W odd;", "`SubWaveforms` is not"),
        ("Macro test_setup;", "Call wait;", "`MatchLoop` is not"),
        ("{ p; }", "{ p { Start second; } }", "`Start` is not"),
        ("{ p; }", "{ p { If 'a'; } }", "`If` is not"),
        ("y Out;", "y Out { Invert; }", "`Invert` is not"),
        ("'@+10ns' ForceDown", "'120ns' ForceDown", "an event outside the period"),
        ("'0ns' Z; ' 0.04", "'0ns' U; '9ns' Z; ' 0.04", "a drive and then a measure"),
    ] {
        let error = read(&with(unused, "").replace(old, new)).unwrap_err();
        assert!(error.message().contains(cause), "{new}: {error}");
    }
}

#[test]
fn what_is_not_simulated_earns_a_warning() {
    for (text, warning) in [
        (edited("y Out;", "y Out { Termination TerminateHigh; }"), "pull on a pin"),
        (with("", "Termination { 'y + so1' TerminateLow; }"), "pull on a pin"),
        (edited("Macro test_setup;", "UserKeywords Poke; Macro test_setup; Poke y;"), "`Poke` is"),
        (
            edited("vdd Supply;", "pll Pseudo;")
                .replace("clk { P", "'clk + pll' { P")
                .replace("V { clk = P;", "V { clk = P; pll = P;"),
            "`pll` is no pin",
        ),
    ] {
        let lines = read(&text).unwrap();
        assert!(lines[..2] == plain() && lines[2].contains(warning), "{lines:?}");
    }
    assert_eq!(read(&with("", "Termination { outs TerminateOff; }")).unwrap(), plain());
}

#[test]
fn equivalent_signals_follow_the_first() {
    let mapped = edited("d[1..0] In;", "d[1..0] In { WFCMap { 0->1; 1->0; } }");
    for (statement, levels) in [("E d[1..0];", "XX11Z"), (r"E d[1] \m d[0];", "XX10Z")] {
        let text = mapped.replace("Fixed {", &format!("{statement} Fixed {{"));
        let lines = read(&text.replace("P101NN10Z", "P101NN1NZ")).unwrap();
        assert_eq!(lines[0], plain()[0].replace("XX10Z", levels));
    }
}
