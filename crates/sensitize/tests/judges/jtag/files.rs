//! Vendors' files load, and what we write of them reads back the same.

use std::path::PathBuf;

use serde_json::Value;

use super::SENSITIZE;
use crate::product::{Scratch, argument, read};
use crate::suite::{Need, Suite, Verdict, demand, shared};

pub fn corpus(folder: &str) -> Vec<PathBuf> {
    let entries = shared("corpus").join(folder).read_dir().into_iter().flatten();
    let mut files: Vec<_> = entries.map(|it| it.unwrap().path()).collect();
    files.sort();
    files
}

fn jtag(scratch: &Scratch, arguments: &[&str]) -> Verdict<Value> {
    Ok(serde_json::from_str(&scratch.run(SENSITIZE, &[&["--json", "jtag"], arguments].concat())?)
        .unwrap())
}

/// The number that a file's text gives for an attribute.
fn declared(text: &str, attribute: &str) -> Option<u64> {
    let code = text.lines().map(|line| line.split("--").next().unwrap().to_ascii_uppercase());
    let code = Vec::from_iter(code).join(" ");
    code.split_once(attribute)?.1.split(';').next()?.split_whitespace().last()?.parse().ok()
}

pub fn register(suite: &mut Suite) {
    suite.add("jtag::files::bsdl_reads_back_the_same", &[Need::Shared], || {
        let (scratch, mut files) = (Scratch::new(), corpus("bsdl"));
        files.extend(corpus("boards/wrap030-itx").into_iter().take(1));
        demand!(files.len() > 30, "the corpus has {} files", files.len());
        for file in files {
            let first = jtag(&scratch, &["bsdl", &argument(&file), "--to", "first.bsd"])?;
            let second = jtag(&scratch, &["bsdl", "first.bsd", "--to", "second.bsd"])?;
            let [once, twice] = ["first.bsd", "second.bsd"].map(|it| read(scratch.path(it)));
            demand!(first == second && once == twice, "{file:?} changes");
            let text = std::fs::read(&file).unwrap();
            for key in ["instruction_length", "boundary_length"] {
                let due = declared(&String::from_utf8_lossy(&text), &key.to_ascii_uppercase());
                demand!(first[key] == due.unwrap_or(0), "{file:?} has the {key} {due:?}");
            }
        }
        Ok(())
    });
    suite.add("jtag::files::svf_reads_back_the_same", &[Need::Shared], || {
        let (scratch, files) = (Scratch::new(), corpus("svf"));
        demand!(files.len() > 10, "the corpus has {} files", files.len());
        for file in files.iter().map(argument) {
            jtag(&scratch, &["svf", &file, "--to", "first.svf"])?;
            jtag(&scratch, &["svf", "first.svf", "--to", "second.svf"])?;
            let [once, twice] = ["first.svf", "second.svf"].map(|it| read(scratch.path(it)));
            let [before, after] =
                [&file, "first.svf"].map(|it| jtag(&scratch, &["play", it, "--dry-run"]));
            demand!(before? == after? && once == twice, "{file} changes");
        }
        Ok(())
    });
}
