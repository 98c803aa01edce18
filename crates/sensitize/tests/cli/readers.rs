//! What holds for every reader in `readers.txt`.

use std::io::Write;
use std::process::Command;

use crate::{Run, Scratch, assert_has};

pub struct Reader {
    name: &'static str,
    pub sample: &'static str,
    pub arguments: &'static str,
}

pub fn all() -> impl Iterator<Item = Reader> {
    include_str!("readers.txt").lines().filter(|line| !line.starts_with('#')).map(|line| {
        let (name, rest) = line.split_once(' ').unwrap();
        let (sample, arguments) = rest.trim().split_once(' ').unwrap();
        Reader { name, sample, arguments: arguments.trim() }
    })
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

impl Reader {
    /// It reads `file` in place of the sample. With no PATH, `layout` finds no router to wait for.
    pub fn command(&self, scratch: &Scratch, file: &str) -> Command {
        let mut command = scratch.command("--json");
        command
            .env("PATH", "")
            .args(self.arguments.split(' ').map(|word| word.replace(self.sample, file)));
        command
    }

    fn on(&self, scratch: &Scratch, file: &str, bytes: &[u8]) -> Run {
        std::fs::write(scratch.path(file), bytes).unwrap();
        Run::of(self.command(scratch, file))
    }

    fn clean(&self, scratch: &Scratch) -> (Vec<u8>, Run) {
        let bytes = std::fs::read(scratch.path(self.sample)).unwrap();
        let run = self.on(scratch, self.sample, &bytes);
        assert!(run.code < 2, "{}: {}", self.arguments, run.err);
        (bytes, run)
    }

    fn is_binary(&self) -> bool {
        [".aig", ".elf", ".fst", ".xsvf"].iter().any(|end| self.sample.ends_with(end))
    }

    /// A last line that the format passes over.
    fn remark(&self) -> Option<&'static [u8]> {
        Some(match self.name {
            "csv" | "image" | "kicad" | "schematic" | "paths" => return None,
            "bridges" if self.sample.ends_with(".spef") => b"// caf\xe9\n",
            "faults" if self.sample.ends_with(".mtfi") => b"// caf\xe9\n",
            "verilog" | "models" | "stil" | "svf" => b"// caf\xe9\n",
            "liberty" => b"/* caf\xe9 */\n",
            "aiger" => b"c\ncaf\xe9\n",
            "vcd" => b"$comment caf\xe9 $end\n",
            "spice" => b"* caf\xe9\n",
            "bsdl" => b"-- caf\xe9\n",
            _ => b"# caf\xe9\n",
        })
    }

    fn saved_forms(&self, bytes: &[u8]) -> Vec<(&'static str, Vec<u8>)> {
        let mut forms = vec![("gzip", gzip(bytes))];
        if !self.is_binary() {
            let text = str::from_utf8(bytes).unwrap();
            let marked = format!("\u{feff}{text}");
            let utf16 = |unit: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(unit).collect();
            forms.extend([
                ("a byte order mark", marked.clone().into()),
                ("UTF-16 LE", utf16(u16::to_le_bytes)),
                ("UTF-16 BE", utf16(u16::to_be_bytes)),
                ("CRLF", text.replace('\n', "\r\n").into()),
                ("CR", text.replace('\n', "\r").into()),
                ("no final newline", text.trim_end().into()),
                ("tabs", text.replace(' ', "\t").into()),
            ]);
            forms.extend(self.remark().map(|remark| ("Latin-1", [bytes, remark].concat())));
        }
        forms
    }
}

#[test]
fn every_saved_form_gives_the_clean_result() {
    let mut wrong = Vec::new();
    for reader in all() {
        let scratch = Scratch::new();
        let (bytes, clean) = reader.clean(&scratch);
        for (form, bytes) in reader.saved_forms(&bytes) {
            let run = reader.on(&scratch, reader.sample, &bytes);
            if (run.code, &run.out) != (clean.code, &clean.out) {
                wrong.push(format!("{} with {form}: {}", reader.sample, run.err));
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn names_that_differ_only_in_latin1_letters_are_refused() {
    let files: [(_, &[u8]); 4] = [
        (
            "a.v",
            b"module m(input a, output y); // \xa9\nnot (\\\xe9 , a); not (y, \\\xe8 ); endmodule",
        ),
        ("a.bench", b"INPUT(a) # \xa9\n\xe9 = NOT(a)\ny = NOT(\xe8)\nOUTPUT(y)\n"),
        ("a.blif", b".model m # \xa9\n.inputs \xe9\n.outputs y\n.names \xe8 y\n0 1\n.end\n"),
        ("a.sp", b".subckt m a y vdd gnd ; \xa9\nM1 y \xe9 \xe8 gnd nmos\n.ends\n"),
    ];
    for (name, bytes) in files {
        let run =
            Scratch::new().with(name, bytes).run(2, &format!("atpg {name} --model switch -o out"));
        assert_has(&run.err, &[&format!("{name}:2"), "not in UTF-8"]);
    }
}

#[test]
fn a_path_may_have_spaces_accents_and_an_extension_in_capitals() {
    const FOLDER: &str = "mes données 日本/";
    for reader in all() {
        let scratch = Scratch::new().with(&format!("{FOLDER}empty"), "");
        let (bytes, clean) = reader.clean(&scratch);
        let (stem, extension) = reader.sample.rsplit_once('.').unwrap();
        let name = format!("{stem}.{}", extension.to_uppercase());
        let run = reader.on(&scratch, &format!("{FOLDER}{name}"), &bytes);
        assert_eq!(run.out.replace(FOLDER, "").replace(&name, reader.sample), clean.out, "{name}");
    }
}

#[test]
fn letter_case_is_free_where_the_format_says_so() {
    let is_free = |it: &Reader| {
        ["bsdl", "svf", "spice", "wires", "pld", "firmware"].contains(&it.name)
            || it.sample == "exit.hex"
    };
    for reader in all().filter(is_free) {
        let scratch = Scratch::new();
        let (bytes, clean) = reader.clean(&scratch);
        for bytes in [bytes.to_ascii_uppercase(), bytes.to_ascii_lowercase()] {
            let run = reader.on(&scratch, reader.sample, &bytes);
            assert_eq!(run.out.to_lowercase(), clean.out.to_lowercase(), "{}", reader.sample);
        }
    }
}

#[test]
fn a_file_that_is_cut_short_or_is_junk_is_read_or_refused() {
    for reader in all() {
        let scratch = Scratch::new();
        let bytes = std::fs::read(scratch.path(reader.sample)).unwrap();
        let cut = reader.on(&scratch, reader.sample, &bytes[..2 * bytes.len() / 3]);
        assert!((0..=2).contains(&cut.code), "{}: {}", reader.sample, cut.err);
        let junk = reader.on(&scratch, reader.sample, b"\x89PNG\r\n\x1a\n\0\0");
        assert_eq!(junk.code, 2, "{}", reader.sample);
        assert_has(&junk.err, &[reader.sample]);
    }
}

#[test]
fn each_format_of_ours_refuses_a_newer_version() {
    let ours = "patterns protocol ram faults tables failures cones wires firmware pld facts";
    for reader in
        all().filter(|it| ours.split(' ').any(|name| name == it.name) || it.sample == "pairs.txt")
    {
        let scratch = Scratch::new();
        let text = scratch.read(reader.sample);
        let newer = match reader.name {
            "protocol" | "ram" | "facts" => {
                format!("format = 2\nnew = true\n{}", text.replace("format = 1", ""))
            }
            "wires" => text.replace("interconnect 1", "interconnect 2"),
            kind => format!("# sensitize {kind}, format 2\n{text}"),
        };
        let run = reader.on(&scratch, reader.sample, newer.as_bytes());
        assert_has(
            &run.err,
            &[&format!("{}:1", reader.sample), "has format 2", "install a newer Sensitize"],
        );
        assert_eq!(run.code, 2);
    }
    let newer = Scratch::new().with("s/shard.json", "{\"format\": 2}");
    assert_has(&newer.run(2, "merge s -o out").err, &["has format 2", "install a newer Sensitize"]);
}
