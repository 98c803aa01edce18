//! A scratch folder in which the product and Icarus run on one design.

use std::path::Path;
use std::time::Duration;

use serde_json::Value;

use super::cells::{BLACK_BOX, BLACK_BOX_MODEL};
use super::netlist::Fault;
use crate::product::{Scratch, argument, words};
use crate::suite::{Verdict, checkout, demand};

pub struct Folder(Scratch);

impl Folder {
    pub fn new(verilog: &str) -> Self {
        let folder = Self(Scratch::new());
        folder.write("design.v", verilog);
        folder.write("box.v", BLACK_BOX);
        folder.write("models.v", BLACK_BOX_MODEL);
        folder
    }

    pub fn write(&self, name: &str, text: &str) {
        self.0.write(name, text);
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.path(name).exists()
    }

    pub fn read(&self, name: &str) -> Verdict<String> {
        std::fs::read_to_string(self.0.path(name)).map_err(|error| format!("{name}: {error}"))
    }

    pub fn copy_to(&self, target: &Path) {
        std::fs::create_dir_all(target).unwrap();
        let target = argument(std::path::absolute(target).unwrap());
        self.0.run("cp", &["-R", ".", &target]).unwrap();
    }

    /// Returns a program's output, or its complaint.
    fn run(&self, program: &str, arguments: &[&str], seconds: u64) -> Verdict<String> {
        let mut command = assert_cmd::Command::new(program);
        command.args(arguments).current_dir(self.0.path("")).timeout(Duration::from_secs(seconds));
        let output = command.output().map_err(|error| format!("{program}: {error}"))?;
        let [out, err] = [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it));
        demand!(output.status.code().is_some(), "it crashed, or ran for {seconds} s\n{err}");
        demand!(output.status.success(), "{}", err.trim_end());
        Ok(out.into())
    }

    /// Runs the product, or the build that `SENSITIZE_BINARY` names.
    pub fn sensitize(&self, command: &str, design: &str, out: &str, options: &[String]) -> Verdict {
        let binary = std::env::var("SENSITIZE_BINARY");
        let binary = binary.as_deref().unwrap_or(env!("CARGO_BIN_EXE_sensitize"));
        let library = argument(checkout("examples/cells.lib"));
        let mut all = vec![command, design, "--lib", &library, "-o", out, "-q", "--threads", "1"];
        all.extend(["--top", "top"].into_iter().chain(options.iter().map(String::as_str)));
        if self.read(design)?.contains("BOX ") {
            all.insert(2, "box.v");
        }
        self.run(binary, &all, 300).map(drop)
    }

    pub fn compile(&self, program: &str, arguments: &[&str]) -> Verdict {
        let cells = argument(checkout("examples/cells.v"));
        let mut all = [&["-o", program], arguments, &[&cells, "models.v"]].concat();
        if !arguments.contains(&"-s") {
            all.extend(["-s", program]);
        }
        self.run("iverilog", &all, 120).map(drop)
    }

    pub fn simulate(&self, program: &str, plusargs: &[&str]) -> Verdict<String> {
        self.run("vvp", &[&["-n", program], plusargs].concat(), 40)
    }

    pub fn summary(&self, out: &str) -> Verdict<Value> {
        serde_json::from_str(&self.read(&format!("{out}/summary.json"))?)
            .map_err(|it| it.to_string())
    }

    /// The collapsed faults, each as its equivalents.
    pub fn faults(&self) -> Verdict<Vec<Vec<Fault>>> {
        let mut all: Vec<Vec<Fault>> = Vec::new();
        for line in self.read("out/faults.txt")?.lines().filter(|line| !line.starts_with('#')) {
            let [kind, class, site, ..] = &words(line)[..] else { continue };
            let fault =
                |class: &str| Fault { kind: kind.clone(), class: class.into(), site: site.clone() };
            match all.last_mut().filter(|_| class == "--") {
                Some(equivalents) => equivalents.push(fault(&equivalents[0].class)),
                None => all.push(vec![fault(class)]),
            }
        }
        Ok(all)
    }
}
