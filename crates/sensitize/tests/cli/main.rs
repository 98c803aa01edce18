//! The real binary, run in a scratch folder.

mod arm;
mod atpg;
mod bad_input;
mod board;
mod board_parts;
mod bsdl_2013;
mod chains;
mod check;
mod compress;
mod defects;
mod diagnose;
mod generated;
mod grade;
mod growth;
mod hardware;
mod inputs;
mod insert;
mod interconnect;
mod jtag;
mod liberty;
mod library;
mod limits;
mod manual;
mod merge;
mod mishaps;
mod no_scan;
mod other_tools;
mod output;
mod pipeline;
mod poly;
mod readers;
mod resume;
mod rough;
mod scan;
mod self_test;
mod sim;
mod slurm;
mod supplies;
mod transistors;
mod verilog;
mod waveforms;

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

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

impl Run {
    /// The code is -1 for a kill.
    fn of(command: Command) -> Self {
        let mut command = assert_cmd::Command::from_std(command);
        let output = command.timeout(std::time::Duration::from_secs(120)).output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
        Self { code: output.status.code().unwrap_or(-1), out, err }
    }
}

/// It ends when it is dropped.
struct Server {
    child: Child,
    address: String,
}

impl Server {
    fn new(scratch: &Scratch, arguments: &str) -> Self {
        let mut child = scratch
            .command(arguments)
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let line = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        Self { child, address: line.replace("listening on ", "") }
    }

    /// The options that lead a command to it.
    fn cable(&self) -> String {
        format!("--timeout 100 --cable remote-bitbang:{}", self.address)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = (self.child.kill(), self.child.wait());
    }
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

    /// With the files of a folder under `tests/cases` too.
    fn case(folder: &str) -> Self {
        let folder = format!("{}/tests/cases/{folder}", env!("CARGO_MANIFEST_DIR"));
        let files = fs::read_dir(folder).unwrap().map(Result::unwrap);
        files.fold(Self::new(), |scratch, file| {
            scratch.with(file.file_name().to_str().unwrap(), fs::read(file.path()).unwrap())
        })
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

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_sensitize"));
        command.current_dir(&self.0).env_remove("SENSITIZE_SIMD").args(arguments.split(' '));
        command
    }

    /// Runs the binary and demands an exit status.
    #[track_caller]
    fn run(&self, code: i32, arguments: &str) -> Run {
        let run = self.attempt(arguments);
        assert_eq!(run.code, code, "{arguments}\n{}{}", run.out, run.err);
        // An X does not fail a run, and no test may pass on one by accident.
        assert!(code != 0 || !run.err.contains("simulation gives X"), "{arguments}\n{}", run.err);
        run
    }

    fn attempt(&self, arguments: &str) -> Run {
        Run::of(self.command(arguments))
    }

    /// Runs the binary once the shell has done `setup`.
    fn after(&self, setup: &str, arguments: &str) -> Run {
        let mut command = Command::new("sh");
        command.args([
            "-c",
            &format!("{setup}; exec \"$0\" \"$@\""),
            env!("CARGO_BIN_EXE_sensitize"),
        ]);
        command.current_dir(&self.0).args(arguments.split(' '));
        Run::of(command)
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
