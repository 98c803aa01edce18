//! Netlists from real flows: each must load and get a test set.

use std::path::PathBuf;

use crate::product::{Files, Scratch, argument, words};
use crate::suite::{Need, Suite, Verdict, checkout, demand, objects, shared};

pub fn register(suite: &mut Suite) {
    let netlists = netlists();
    if netlists.is_empty() {
        suite.add("corpus::netlists", &[Need::Shared], || Err("there are no netlists".into()));
    }
    for name in netlists {
        suite.add(format!("corpus::{name}"), &[Need::Shared], move || {
            is_a_test_set(&generate(&name)?)
        });
    }
    suite.add("corpus::objects_to_a_wrong_test_set", &[], || {
        let [design, library] = ["examples/alu.v", "examples/cells.lib"].map(checkout);
        let arguments = [argument(design), "--lib".into(), argument(library)];
        let right = Scratch::new().sensitize("atpg", &arguments)?;
        is_a_test_set(&right)?;
        let mut wrong = right.clone();
        wrong.0.insert("faults.txt".into(), right.0["faults.txt"].replacen(" DS ", " ND ", 1));
        objects(is_a_test_set(&wrong), "/faults/detected")
    });
}

pub fn netlists() -> Vec<String> {
    let entries = shared("corpus/netlists").read_dir().into_iter().flatten();
    let mut names: Vec<_> = entries.map(|it| argument(it.unwrap().file_name())).collect();
    names.sort();
    names
}

pub fn netlist(name: &str) -> PathBuf {
    shared("corpus/netlists").join(name)
}

/// The folder of the standard cells that a netlist's name mentions.
pub fn library(name: &str) -> PathBuf {
    let folders = shared("corpus/liberty").read_dir().unwrap().map(Result::unwrap);
    let mut named = folders.filter(|folder| name.contains(&argument(folder.file_name())));
    named.next().unwrap_or_else(|| panic!("{name} names no library")).path()
}

pub fn liberty_files(name: &str) -> Vec<PathBuf> {
    let files = library(name).read_dir().unwrap().map(|entry| entry.unwrap().path());
    files.filter(|path| argument(path.file_name().unwrap()).contains(".lib")).collect()
}

/// The arguments that define a netlist's cells.
pub fn library_arguments(name: &str) -> Vec<String> {
    let mut arguments = Vec::new();
    for folder in [library(name), library(name).join("macros")] {
        if folder.is_dir() {
            arguments.extend(["--lib".into(), argument(folder)]);
        }
    }
    if name == "i2c_sg13g2.v" {
        arguments.extend(words("--black-box I2cDeviceCtrl"));
    }
    arguments
}

pub fn generate(name: &str) -> Verdict<Files> {
    let mut arguments = vec![argument(netlist(name))];
    arguments.extend(library_arguments(name));
    arguments.extend(words("--effort fast"));
    Scratch::new().sensitize("atpg", &arguments)
}

fn is_a_test_set(files: &Files) -> Verdict {
    files.add_up()?;
    let summary = files.summary();
    demand!(summary["patterns"] != 0 && summary["faults"]["detected"] != 0, "no tests: {summary}");
    Ok(())
}
