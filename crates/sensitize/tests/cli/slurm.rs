//! What `--slurm` refuses before it submits. The judges have the tests on a real Slurm.

use crate::{Scratch, assert_has};

#[test]
fn bad_usage_bad_input_and_a_missing_slurm_are_refused() {
    let scratch = Scratch::new();
    for (arguments, cause) in [
        ("atpg tiny.bench --slurm 2", "needs `sbatch`"),
        ("atpg tiny.bench --slurm 2 --hold nowhere=1", "nowhere"),
        ("atpg absent.bench --slurm 2", "absent.bench"),
        ("atpg tiny.bench --slurm 2 --exclude /dev/null", "a pipe or a device"),
        ("atpg tiny.bench --slurm 0", "not in 1..="),
        ("atpg tiny.bench --slurm 2 --shard 0/2", "cannot be used with"),
        ("atpg tiny.bench --slurm 2 --patterns patterns-1.txt", "cannot top up"),
        ("atpg tiny.bench --sbatch --time=5", "--slurm <N>"),
        ("atpg tiny.bench --slurm 2 --sbatch debug", "in one word"),
        ("atpg tiny.bench --slurm 2 --sbatch --array=1-9", "given --array"),
        ("flow tiny.bench --slurm 2", "needs `sbatch`"),
        ("flow tiny.bench --slurm 2 --patterns patterns-1.txt", "cannot top up"),
    ] {
        let mut command = scratch.command(&format!("{arguments} -o out"));
        let output = command.env("PATH", scratch.path("nothing")).output().unwrap();
        assert_has(&String::from_utf8_lossy(&output.stderr), &[cause]);
        assert_eq!(output.status.code(), Some(2), "{arguments}");
        assert!(!scratch.path("out").exists(), "{arguments}");
    }
}

#[test]
fn the_merge_of_a_flow_reports_its_design_rules() {
    let rules = r#"[[], [{"rule": "clock-gate", "cell": "gate7", "file": null, "line": null,
        "problem": "shut", "cells": 1, "estimated_faults": 2, "estimated_percent": 0.5,
        "fix": "open it", "repairable": true}]]"#;
    let scratch = Scratch::new().with("rules.json", rules);
    scratch.run(0, "atpg tiny.bench --shard 0/1 -o shard");
    scratch.run(0, "merge shard --rules rules.json -o out");
    assert_has(&scratch.read("out/report.html"), &["Repaired for test", "gate7"]);
}
