//! What IEEE 1149.1-2013 adds to BSDL, none of which may lead to an unsafe drive.

use serde_json::{Value, json};

use crate::{Scratch, assert_has};

const BOARD: &str =
    "board generate board.kicad_pcb --method counting -o out --bsdl U1=new.bsd U2=demo18.bsd";
const CABLE: &str = "--cable virtual --bsdl new.bsd";

/// The example's part as `new.bsd`.
fn part(changes: &[(&str, &str)]) -> Scratch {
    let scratch = Scratch::new();
    let text = scratch.read("demo18.bsd").replace("_2001", "_2013");
    let text = changes.iter().fold(text, |text, (old, new)| {
        assert_has(&text, &[old]);
        text.replace(old, new)
    });
    scratch.with("new.bsd", text)
}

fn segmented() -> Scratch {
    part(&[
        (
            "BOUNDARY_LENGTH of DEMO18 : entity is 21",
            "ASSEMBLED_BOUNDARY_LENGTH of DEMO18 : entity is (1, 23)",
        ),
        (
            "BOUNDARY_REGISTER of DEMO18 : entity is",
            "BOUNDARY_SEGMENT of DEMO18 : entity is \"io[21] (\" &",
        ),
        (
            "IRQ, input, X)\";",
            "IRQ, input, X, PULL1))\";
          attribute BOUNDARY_SEGMENT of DEMO18 : entity is \"spare[1] (0 (BC_1, *, internal, X))\";
          attribute REGISTER_ASSEMBLY of DEMO18 : entity is
            \"BOUNDARY ((sel IS SegSel), (a IS io), (b IS spare), (mux IS SegMux))\";",
        ),
    ])
}

fn initialised() -> Scratch {
    part(&[
        ("BYPASS (1111)", "BYPASS (1111), INIT_SETUP (0100)"),
        ("attribute BOUNDARY_LENGTH", "attribute REGISTER_ACCESS of DEMO18 : entity is \"INIT_DATA[*] (INIT_SETUP)\";
          attribute REGISTER_MNEMONICS of DEMO18 : entity is \"V (V33 (0b1) <High; -- see>, V18 (0b0))\";
          attribute REGISTER_MNEMONICS of DEMO18 : entity is \"W (ON (1), OFF (others))\";
          attribute BOUNDARY_LENGTH"),
    ])
}

fn driven(summary: &Value) -> Vec<&str> {
    let nets = summary["nets"].as_array().unwrap().iter().filter(|net| net["driven"] == true);
    nets.map(|net| net["name"].as_str().unwrap()).collect()
}

#[test]
fn a_file_is_read_and_written_back() {
    let case = Scratch::case("files/bsdl_2013");
    assert_eq!(case.json(0, "jtag bsdl d.bsd")["cells"][0]["input"], "OPENX");
    let titled = format!("!!!!   22    0    1 1381213394  Vbdae\n{}", case.read("d.bsd"));
    for scratch in [case.with("new.bsd", titled), segmented(), initialised()] {
        let first = scratch.json(0, "jtag bsdl new.bsd --to again.bsd");
        assert_eq!(scratch.json(0, "jtag bsdl again.bsd --to third.bsd"), first);
        assert_eq!(scratch.read("again.bsd"), scratch.read("third.bsd"));
        let count = |file| scratch.read(file).matches("attribute ").count();
        assert_eq!(count("again.bsd"), count("new.bsd"));
    }
}

#[test]
fn a_supply_or_a_reference_is_known_by_its_mode() {
    let plain = part(&[]).json(0, BOARD);
    for mode in ["POWER_POS", "POWER_0", "POWER_NEG", "VREF_IN", "VREF_OUT", "LINKAGE_OUT"] {
        let port = format!("A : {mode} bit");
        let changes = [("A : in bit", &*port), ("A, input, X", "A, observe_only, X, EXPECT1")];
        let summary = part(&changes).json(0, BOARD);
        assert!(driven(&summary).len() < driven(&plain).len(), "{mode}: {:?}", driven(&summary));
        let run = part(&changes).run(2, &format!("jtag sample A {CABLE}"));
        assert_has(&run.err, &["no boundary cell can read `A`"]);
    }
    let run = part(&[("Q : out bit", "Q : power_pos bit")]).run(2, "jtag bsdl new.bsd");
    assert_has(&run.err, &["new.bsd:39", "`power_pos` port can have only an `observe_only` cell"]);
}

#[test]
fn a_part_that_we_cannot_set_up_is_only_bypassed() {
    let tied = [("(1, 2, 3,", "(TIE0, 2, 3,"), ("IO(0), bidir, X, 1,", "IO(0), bidir, X, 3,")];
    let bypassed = part(&[]).with("facts.toml", "bypass = [\"U1\"]\n");
    bypassed.run(0, &format!("{BOARD} --facts facts.toml"));
    let scans = |scratch: &Scratch| {
        let svf = scratch.read("out/board.svf");
        Vec::from_iter(svf.lines().filter(|it| it.starts_with('S')).map(String::from))
    };
    for (scratch, why) in
        [(segmented(), "segments"), (initialised(), "INIT_SETUP"), (part(&tied), "`IO(0)` is tied")]
    {
        assert_has(&scratch.run(2, &format!("jtag set Q=1 {CABLE}")).err, &[why]);
        assert_has(&scratch.run(0, BOARD).err, &["the pins of DEMO18 are not driven", why]);
        assert_eq!(scans(&scratch), scans(&bypassed), "{why}");
    }
    assert_has(&segmented().run(2, &format!("jtag sample {CABLE}")).err, &["made of segments"]);
}

#[test]
fn a_port_with_no_pin_is_not_driven() {
    let scratch = part(&[("(1, 2, 3,", "(TIE1, OPEN, 3,")]);
    assert_has(&scratch.run(2, &format!("jtag set IO(0)=0 {CABLE}")).err, &["tied to a supply"]);
    scratch.run(2, &format!("jtag set OPEN=0 {CABLE}"));
    let scratch = part(&[("(1, 2, 3,", "(TIE1, 2, 3,")]);
    let (tied, plain) = (scratch.json(0, BOARD), part(&[]).json(0, BOARD));
    assert!(driven(&plain).contains(&"D0") && !driven(&tied).contains(&"D0"));
}

#[test]
fn an_input_rests_as_it_is_described() {
    let scratch = part(&[("A, input, X", "A, input, X, PULL0")]);
    assert_eq!(scratch.json(0, &format!("jtag sample A {CABLE}"))["pins"], json!({"A": 0}));
}
