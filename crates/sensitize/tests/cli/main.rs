//! The real binary, run in a scratch folder.

mod arm;
mod atpg;
mod bad_input;
mod board;
mod check;
mod compress;
mod defects;
mod diagnose;
mod generated;
mod grade;
mod hardware;
mod inputs;
mod insert;
mod interconnect;
mod jtag;
mod merge;
mod no_scan;
mod output;
mod poly;
mod resume;
mod rough;
mod scan;
mod self_test;
mod sim;
mod slurm;
mod transistors;

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;
use tempfile::TempDir;

/// `y = a`, with an AND gate that changes nothing.
const REDUNDANT: &str = "INPUT(a)\nINPUT(b)\nOUTPUT(y)\nn = AND(a, b)\ny = OR(a, n)\n";
const REGISTER: &str = "module top (input ck, rn, d, output q);
    DFFR r (.CK(ck), .RN(rn), .D(d), .Q(q));
    FILL f ();
    endmodule";

/// A folder that starts with the samples and the examples.
struct Scratch(TempDir);

struct Run {
    code: i32,
    out: String,
    err: String,
}

impl Scratch {
    fn new() -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        for folder in ["tests/cli/samples", "../../examples"] {
            for entry in Path::new(env!("CARGO_MANIFEST_DIR")).join(folder).read_dir().unwrap() {
                let entry = entry.unwrap();
                if entry.path().is_file() {
                    fs::copy(entry.path(), scratch.0.path().join(entry.file_name())).unwrap();
                }
            }
        }
        scratch
    }

    fn with(self, name: &str, contents: impl AsRef<[u8]>) -> Self {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
        self
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn command(&self, arguments: &str) -> std::process::Command {
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_sensitize"));
        command.current_dir(&self.0).env_remove("SENSITIZE_SIMD").args(arguments.split(' '));
        command
    }

    /// Runs the binary and demands an exit status.
    #[track_caller]
    fn run(&self, code: i32, arguments: &str) -> Run {
        let run = self.attempt(arguments);
        assert_eq!(run.code, code, "{arguments}\n{}{}", run.out, run.err);
        run
    }

    fn attempt(&self, arguments: &str) -> Run {
        let mut command = assert_cmd::Command::from_std(self.command(arguments));
        let output = command.timeout(std::time::Duration::from_secs(120)).output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
        Run { code: output.status.code().unwrap_or(-1), out, err }
    }

    #[track_caller]
    fn json(&self, code: i32, arguments: &str) -> Value {
        serde_json::from_str(&self.run(code, &format!("{arguments} --json")).out).unwrap()
    }
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no `{part}` in:\n{text}");
    }
}
