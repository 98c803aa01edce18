//! Runs the binary in a scratch folder, and reads what it writes.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use serde_json::Value;
use tempfile::TempDir;

use crate::suite::{Verdict, demand};

pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    /// Runs a program that must succeed, and returns its standard output.
    pub fn run(&self, program: &str, arguments: &[impl AsRef<str>]) -> Verdict<String> {
        let mut command = Command::new(program);
        command.args(arguments.iter().map(AsRef::as_ref));
        command.current_dir(&self.0).env_remove("SENSITIZE_SIMD");
        let shown = format!("{command:?}");
        let output = assert_cmd::Command::from_std(command)
            .timeout(Duration::from_secs(600))
            .output()
            .map_err(|error| format!("{shown}: {error}"))?;
        let [out, err] = [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it));
        demand!(output.status.success(), "{shown}: {}\n{out}{err}", output.status);
        // An X does not fail a run, and no judge may pass on one by accident.
        demand!(!err.contains("simulation gives X"), "{shown}: {err}");
        Ok(out.into())
    }

    /// Runs `atpg` or `grade`.
    pub fn sensitize(&self, command: &str, arguments: &[String]) -> Verdict<Files> {
        let out = tempfile::tempdir_in(&self.0).unwrap();
        let all = [&[command.into(), "-o".into(), argument(out.path())], arguments].concat();
        self.run(env!("CARGO_BIN_EXE_sensitize"), &all)?;
        let files =
            out.path().read_dir().unwrap().map(Result::unwrap).filter(|it| it.path().is_file());
        let read =
            |file: fs::DirEntry| (file.file_name().into_string().unwrap(), read(file.path()));
        Ok(Files(files.map(read).collect()))
    }
}

pub fn read(path: impl AsRef<Path>) -> String {
    let path = path.as_ref();
    fs::read_to_string(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

pub fn argument(path: impl AsRef<Path>) -> String {
    path.as_ref().to_str().unwrap().into()
}

pub fn words(text: &str) -> Vec<String> {
    text.split_whitespace().map(String::from).collect()
}

/// The text of an output folder, by file name.
#[derive(Clone)]
pub struct Files(pub BTreeMap<String, String>);

/// Classes by site and stuck value, which is 1 for slow-to-fall.
pub type Classes = BTreeMap<(String, bool), String>;

/// A line of a fault list.
#[derive(Clone, Debug)]
pub struct Listed {
    pub kind: String,
    pub class: String,
    pub words: Vec<String>,
    pub remark: String,
}

impl Listed {
    pub fn name(&self) -> String {
        format!("{} {}", self.kind, self.words.join(" "))
    }
}

#[derive(Clone)]
pub struct Patterns {
    pub inputs: Vec<String>,
    pub outputs: Vec<String>,
    pub rows: Vec<Row>,
}

/// A pattern, as the letters `0`, `1`, `X` and `Z`.
#[derive(Clone)]
pub struct Row {
    pub applied: Vec<u8>,
    pub expected: Vec<u8>,
}

impl Files {
    fn lines(&self, name: &str) -> impl Iterator<Item = &str> {
        self.0[name].lines().filter(|line| !line.is_empty() && !line.starts_with('#'))
    }

    pub fn summary(&self) -> Value {
        serde_json::from_str(&self.0["summary.json"]).unwrap()
    }

    pub fn patterns(&self) -> Patterns {
        let mut lines = self.lines("patterns.txt");
        let [inputs, outputs] = ["inputs:", "outputs:"]
            .map(|key| words(lines.next().unwrap().strip_prefix(key).unwrap()));
        let row = |line: &str| {
            let (applied, expected) = line.split_once(' ').unwrap();
            assert_eq!([applied.len(), expected.len()], [inputs.len(), outputs.len()]);
            Row { applied: applied.into(), expected: expected.into() }
        };
        let rows = lines.map(row).collect();
        Patterns { inputs, outputs, rows }
    }

    pub fn classes(&self) -> Classes {
        let (mut classes, mut class) = (Classes::new(), String::new());
        for line in self.lines("faults.txt") {
            let [kind, code, site] = words(line).try_into().unwrap();
            if code != "--" {
                class = code;
            }
            let earlier =
                classes.insert((site, matches!(kind.as_str(), "sa1" | "stf")), class.clone());
            assert!(earlier.is_none(), "listed twice: {line}");
        }
        classes
    }

    /// The faults of any model, in order.
    pub fn faults(&self) -> Vec<Listed> {
        let mut class = String::new();
        let fault = |line: &str| {
            let (fault, remark) = line.split_once("  # ").unwrap_or((line, ""));
            let mut words = words(fault);
            let (kind, code) = (words.remove(0), words.remove(0));
            if code != "--" {
                class = code;
            }
            Listed { kind, class: class.clone(), words, remark: remark.into() }
        };
        self.lines("faults.txt").map(fault).collect()
    }

    /// Recounts the summary's figures from the pattern and fault files.
    pub fn add_up(&self) -> Verdict {
        let (summary, classes) = (self.summary(), self.faults());
        let count = |codes: &str| classes.iter().filter(|it| codes.contains(&it.class)).count();
        let [detected, possibly, undetectable] = ["DS", "PT", "UU UR"].map(count);
        for (key, listed) in [
            ("/patterns", self.patterns().rows.len()),
            ("/mismatches", 0),
            ("/faults/total", classes.len()),
            ("/faults/detected", detected),
            ("/faults/possibly_detected", possibly),
            ("/faults/undetectable", undetectable),
            ("/faults/untestable", count("AU")),
            ("/faults/undetected", count("ND")),
        ] {
            let claimed = summary.pointer(key).unwrap();
            demand!(*claimed == listed, "the summary's {key} is {claimed}, not {listed}");
        }
        let credit = 100.0 * (detected as f64 + possibly as f64 / 2.0);
        for (key, among) in
            [("test_coverage", classes.len() - undetectable), ("fault_coverage", classes.len())]
        {
            let (claimed, due) = (summary[key].as_f64().unwrap(), credit / among.max(1) as f64);
            let is_close = (claimed - due).abs() < 1e-9;
            demand!(is_close, "the summary's {key} is {claimed}, not {due}");
        }
        Ok(())
    }
}
