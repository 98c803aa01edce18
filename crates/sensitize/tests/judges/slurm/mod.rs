//! `--slurm` on a real Slurm, whose own list of jobs says what ran.

pub mod cluster;

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::{Child, Command};

use crate::product::{Files, Scratch, read};
use crate::suite::{Need, Suite, Verdict, checkout, demand};
use cluster::{Cluster, wait_until};

/// Text that a shell or `sbatch` would act on.
const AWKWARD: &str = "-a b'c\"%j%%$HOME`id`\\*\r\n#SBATCH --hold\n";
const BINARY: &str = env!("CARGO_BIN_EXE_sensitize");

pub fn register(suite: &mut Suite) {
    let needs = &[Need::Slurm, Need::Namespaces];
    suite.add("slurm::only_a_killed_shard_runs_again", needs, killed_shard);
    suite.add("slurm::an_interrupted_run_is_taken_up", needs, interrupted_run);
    suite.add("slurm::a_flow_runs_on_the_cluster", needs, flow);
    suite.add("slurm::bad_input_is_not_retried", needs, bad_input);
    suite.add("slurm::retries_come_to_an_end", needs, endless_losses);
}

/// A user's folder, on a cluster.
struct Site {
    cluster: Cluster,
    home: PathBuf,
    scratch: Scratch,
}

struct Run {
    child: Child,
    streams: Scratch,
}

impl Site {
    fn new() -> Verdict<Self> {
        let scratch = Scratch::new();
        let home = scratch.path(AWKWARD);
        fs::create_dir(&home).unwrap();
        fs::copy(checkout("examples/uart.v"), home.join(format!("{AWKWARD}.v"))).unwrap();
        fs::copy(checkout("examples/cells.lib"), home.join("cells.lib")).unwrap();
        Ok(Self { cluster: Cluster::start()?, home, scratch })
    }

    fn atpg(&self, mut command: Command, output: &str, options: &[&str]) -> Run {
        let streams = Scratch::new();
        let [out, err] = ["out", "err"].map(|name| File::create(streams.path(name)).unwrap());
        command.args(["atpg", "--lib", "cells.lib", &format!("--output={output}")]).args(options);
        command.args(["--", &format!("{AWKWARD}.v")]).current_dir(&self.home);
        Run { child: command.stdout(out).stderr(err).spawn().unwrap(), streams }
    }

    fn submit(&self, options: &[&str]) -> Run {
        self.atpg(self.cluster.command(BINARY), AWKWARD, options)
    }

    fn results(&self, folder: &str) -> Files {
        let file = |name: &str| (name.into(), read(self.home.join(folder).join(name)));
        Files(["faults.txt", "summary.json"].map(file).into())
    }

    fn agrees_with_one_run(&self, options: &[&str]) -> Verdict {
        let whole = crate::product::argument(self.scratch.path("whole"));
        self.atpg(Command::new(BINARY), &whole, options).ends(0, "")?;
        let [merged, whole] = [AWKWARD, &whole].map(|folder| self.results(folder).classes());
        demand!(!whole.is_empty() && merged == whole, "the classes are not those of one run");
        Ok(())
    }

    fn has_submitted(&self, expected: &str) -> Verdict {
        let shards = self.cluster.shards_submitted()?;
        demand!(shards == expected, "the shards submitted are {shards}, not {expected}");
        Ok(())
    }
}

impl Run {
    fn errors(&self) -> String {
        read(self.streams.path("err"))
    }

    fn says(&mut self, text: &str) -> Verdict {
        wait_until(&format!("it says `{text}`"), || {
            let has_ended = self.child.try_wait().unwrap().is_some();
            let errors = self.errors();
            demand!(!has_ended || errors.contains(text), "no `{text}` in:\n{errors}");
            Ok(errors.contains(text))
        })
        .map_err(|objection| format!("{objection}\n{}", self.errors()))
    }

    /// Demands an exit status and some text on standard error, and gives the standard output.
    fn ends(mut self, code: i32, text: &str) -> Verdict<String> {
        wait_until("it ends", || Ok(self.child.try_wait().unwrap().is_some()))
            .map_err(|objection| format!("{objection}\n{}", self.errors()))?;
        let status = self.child.wait().unwrap();
        demand!(status.code() == Some(code), "{status}, not {code}:\n{}", self.errors());
        self.says(text)?;
        Ok(read(self.streams.path("out")))
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn killed_shard() -> Verdict {
    let site = Site::new()?;
    let options = ["--model", "transition", "--exclude", "clk", "--seed", "5"];
    let comment = format!("--comment={AWKWARD}");
    site.cluster.hold("2");
    let cluster_options = ["--slurm", "4", "--sbatch", &comment, "--json"];
    let mut run = site.submit(&[options.as_slice(), &cluster_options].concat());
    run.says("3 of 4 shards done, 1 running")?;
    site.cluster.kill("2")?;
    site.cluster.release("2");
    let json = run.ends(0, "shard 2 was lost")?;

    site.has_submitted("0 1 2 2 3")?;
    site.agrees_with_one_run(&options)?;
    demand!(json == site.results(AWKWARD).0["summary.json"], "the JSON is not the summary: {json}");
    let comments = site.cluster.run("squeue", &["-hr", "-tall", "-o%k"])?;
    let expected = format!("{AWKWARD}\n").repeat(site.cluster.jobs("all")?.len());
    demand!(comments == expected, "sbatch did not get the option: {comments}");
    Ok(())
}

fn interrupted_run() -> Verdict {
    let site = Site::new()?;
    site.cluster.hold("1");
    let mut first = site.submit(&["--slurm", "2"]);
    first.says("1 of 2 shards done, 1 running")?;
    site.submit(&["--slurm", "2"]).ends(2, "is using this folder")?;
    drop(first);

    let other = ["--slurm", "2", "--model", "transition"];
    site.submit(&other).ends(2, "other inputs or options")?;
    let mut second = site.submit(&["--slurm", "2", "--min-coverage", "100"]);
    second.says("1 of 2 shards done, 1 running")?;
    site.cluster.release("1");
    let page = second.ends(1, "short of 100%")?;
    demand!(page.contains("test coverage") && page.contains("report.html"), "no summary: {page}");
    site.has_submitted("0 1")?;
    demand!(site.cluster.jobs("all")?.len() == 3, "the merge was submitted twice");
    site.agrees_with_one_run(&[])?;

    site.submit(&other).ends(0, "0 of 2 shards done")?;
    site.has_submitted("0 0 1 1")?;
    site.agrees_with_one_run(&other[2..])
}

fn flow() -> Verdict {
    let site = Site::new()?;
    let flow = |mut command: Command, options: &str| {
        let streams = Scratch::new();
        let [out, err] = ["out", "err"].map(|name| File::create(streams.path(name)).unwrap());
        command.args(
            format!("flow --lib cells.lib --top uart --chains 2 --model bridge {options} --")
                .split(' '),
        );
        command.arg(format!("{AWKWARD}.v")).current_dir(&site.home);
        Run { child: command.stdout(out).stderr(err).spawn().unwrap(), streams }.ends(0, "")
    };
    flow(Command::new(BINARY), "-o whole")?;
    // The second run finds the shards of the first.
    for _ in 0..2 {
        let page = flow(site.cluster.command(BINARY), "-o out --slurm 2 --format wgl")?;
        demand!(
            page.contains("scan cells") && page.contains("test coverage"),
            "no summary: {page}"
        );
        site.has_submitted("0 1")?;
    }
    let [merged, whole] =
        ["out", "whole"].map(|folder| site.results(folder).summary()["faults"].clone());
    demand!(merged == whole, "the classes are {merged}, and those of one run {whole}");
    let files = [
        "netlist.v",
        "chains.scandef",
        "protocol.toml",
        "patterns.stil",
        "patterns.wgl",
        "report.html",
    ];
    demand!(
        files.iter().all(|file| site.home.join("out").join(file).exists()),
        "a file is missing"
    );
    Ok(())
}

fn bad_input() -> Verdict {
    let site = Site::new()?;
    site.submit(&["--slurm", "1", "--sbatch", "-pnowhere"]).ends(2, "invalid partition")?;
    site.has_submitted("")?;

    let library = site.home.join("cells.lib");
    let edited = read(&library) + "/* edited */\n";
    for (text, cause) in [(&*edited, "read other files"), ("library (cut) {\n", "cells.lib:")] {
        site.cluster.hold("0");
        let mut run = site.submit(&["--slurm", "1"]);
        run.says("1 running")?;
        fs::write(&library, text).unwrap();
        site.cluster.release("0");
        run.ends(2, cause)?;
        wait_until("no job is left", || Ok(site.cluster.jobs("PD,R,CG")?.is_empty()))?;
    }
    site.has_submitted("0 0")
}

fn endless_losses() -> Verdict {
    let site = Site::new()?;
    site.cluster.hold("0");
    let run = site.submit(&["--slurm", "2"]);
    for _ in 0..3 {
        site.cluster.run("scancel", &[&site.cluster.running("0")?])?;
    }
    run.ends(2, "shard 0 was lost 3 times, last by: CANCELLED")?;
    site.has_submitted("0 0 0 1")?;
    wait_until("no job is left", || Ok(site.cluster.jobs("PD,R,CG")?.is_empty()))?;

    site.cluster.release("0");
    site.cluster.hold("merge");
    let run = site.submit(&["--slurm", "2"]);
    site.cluster.kill("merge")?;
    site.cluster.release("merge");
    run.ends(0, "the merge was lost")?;
    site.has_submitted("0 0 0 0 1")
}
