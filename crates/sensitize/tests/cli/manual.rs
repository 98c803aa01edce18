use crate::{Scratch, assert_has};

#[test]
fn completions_and_man_pages_cover_the_inner_commands() {
    let scratch = Scratch::new();
    let script = scratch.run(0, "completions bash").out;
    let probe = "COMP_WORDS=(sensitize jtag play --dr); COMP_CWORD=3; _sensitize sensitize --dr play; echo $COMPREPLY";
    let scratch = scratch.with("probe", script + probe);
    let completed = std::process::Command::new("bash").arg(scratch.path("probe")).output().unwrap();
    assert_eq!(completed.stdout, b"--dry-run\n");
    assert_has(&scratch.run(0, "completions zsh").out, &["#compdef sensitize"]);
    assert_has(&scratch.run(0, "man").out, &[".TH sensitize 1", "sensitize\\-flow(1)"]);
    scratch.run(0, "man -o man1");
    assert_has(
        &scratch.read("man1/sensitize-jtag-play.1"),
        &["dry\\-run", "sensitize jtag play chip.svf"],
    );
}

#[test]
fn an_option_with_nothing_to_do_gets_a_warning() {
    let scratch = Scratch::new();
    for (arguments, idle) in [
        ("gen pld --pins 2 --cycles 5", "--cycles"),
        ("gen lfsr --dont-use INV", "--dont-use"),
        ("poly factor 0x25 --feedback external", "--feedback"),
        (
            "sim counter.v --lib cells.lib --patterns cycles-1.txt --credit-clocks",
            "--credit-clocks",
        ),
        (
            "bist tiny.bench --length 9 --generator lfsr,seeded --seeds 2 --weight-sets 2",
            "--weight-sets",
        ),
        ("arm halt --cable none --ram-kib 4", "--ram-kib"),
    ] {
        let said = scratch.attempt(arguments).err;
        assert_has(&said, &[&format!("warning: {idle} does nothing here")]);
        assert_eq!(said.matches("does nothing").count(), 1, "{said}");
    }
    assert_eq!(scratch.run(0, "gen lfsr --cycles 5 --lib cells.lib --dont-use FA").err, "");
}

#[test]
fn a_file_that_bsdl_has_swallowed_gets_a_tip() {
    let run = Scratch::new().run(2, "jtag play --cable virtual --bsdl part.bsd part.svf");
    assert_has(&run.err, &["name other files before it"]);
}
