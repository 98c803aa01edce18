use std::io::Write;

use crate::Scratch;

pub fn saved_forms(text: &str) -> [Vec<u8>; 4] {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(text.as_bytes()).unwrap();
    let marked = format!("\u{feff}{text}");
    let utf16 = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    [marked.into(), utf16, text.replace('\n', "\r\n").into(), gzip.finish().unwrap()]
}

pub fn assert_forms_agree(file: &str, arguments: &str) {
    let mut scratch = Scratch::new();
    let clean = scratch.json(0, arguments);
    for form in saved_forms(&scratch.read(file)) {
        scratch = scratch.with(file, form);
        assert_eq!(scratch.json(0, arguments), clean, "{file}");
    }
}

#[test]
fn every_saved_form_gives_the_clean_result() {
    for (file, arguments) in [
        ("tiny.v", "tiny.v --lib tiny.lib"),
        ("tiny.lib", "tiny.v --lib tiny.lib"),
        ("tiny.bench", "tiny.bench"),
        ("tiny.blif", "tiny.blif"),
        ("tiny.aag", "tiny.aag"),
        ("patterns-1.txt", "tiny.bench"),
        ("faults-1.txt", "tiny.bench --faults faults-1.txt"),
    ] {
        assert_forms_agree(file, &format!("grade {arguments} --patterns patterns-1.txt"));
    }
}

#[test]
fn every_saved_form_of_a_sequence_gives_the_clean_result() {
    for (file, arguments) in [
        ("counter.vcd", "counter.v --lib cells.lib --patterns counter.vcd"),
        ("cycles-1.txt", "counter.v --lib cells.lib --patterns cycles-1.txt"),
        ("ram-1.toml", "ram.v --black-box mem --no-scan --ram ram-1.toml --random 50"),
    ] {
        assert_forms_agree(file, &format!("grade {arguments}"));
    }
}

#[test]
fn content_tells_the_format_where_the_name_does_not() {
    for file in ["tiny.v", "tiny.bench", "tiny.blif", "tiny.aag"] {
        let scratch = Scratch::new();
        let text = scratch.read(file);
        scratch
            .with("netlist", text)
            .run(0, "sim netlist --lib tiny.lib --patterns patterns-1.txt");
    }
}

#[test]
fn a_design_spans_files_libraries_and_macros() {
    let top =
        "module top (input a, output y); tiny t (a, a, a, n); `GATE g (.A(n), .Y(y)); endmodule";
    let scratch = Scratch::new().with("top.v", top);
    for libraries in ["--lib .", "--lib tiny.lib --lib cells.lib"] {
        let check = |more| {
            scratch.json(0, &format!("check top.v tiny.v {libraries} --define GATE=INV{more}"))
        };
        assert_eq!([&check("")["area"], &check(" --top tiny")["area"]], [3.5, 1.5]);
    }
}

#[test]
fn deep_logic_never_overflows_the_stack() {
    const DEPTH: usize = 200_000;
    let mut text = format!("INPUT(n0)\nINPUT(e)\nOUTPUT(n{DEPTH})\n");
    for gate in (1..=DEPTH).rev() {
        let (kind, side) = if gate % 1000 == 0 { ("NAND", ", e") } else { ("NOT", "") };
        text += &format!("n{gate} = {kind}(n{}{side})\n", gate - 1);
    }
    let scratch = Scratch::new().with("deep.bench", text);
    assert_eq!(scratch.json(0, "check deep.bench")["logic_depth"], DEPTH);
    assert_eq!(scratch.json(0, "atpg deep.bench -o out")["faults"]["undetected"], 0);
}
