//! Talking to Slurm through `sbatch`, `squeue` and `scancel`.

use std::env;
use std::ffi::OsString;
use std::process::{Command, Stdio};

use sensitize_text::{Diagnostic, Result};

/// The options of `sbatch` that would hide the jobs from us, or run something else.
const RESERVED: [(&str, Option<char>); 8] = [
    ("array", Some('a')),
    ("clusters", Some('M')),
    ("dependency", Some('d')),
    ("job-name", Some('J')),
    ("quiet", Some('Q')),
    ("test-only", None),
    ("wait", Some('W')),
    ("wrap", None),
];
/// The same, as `sbatch` reads them from the environment.
const RESERVED_VARIABLES: [&str; 3] = ["SBATCH_ARRAY_INX", "SBATCH_CLUSTERS", "SBATCH_WAIT"];
const FINAL_STATES: [&str; 9] = [
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "TIMEOUT",
];

/// Accepts an option for `sbatch`, or says why not.
pub fn check_option(option: &str) -> std::result::Result<String, String> {
    let flag = option.strip_prefix('-').filter(|flag| !matches!(*flag, "" | "-"));
    let flag = flag.ok_or("expected an option and its value in one word, like --time=2:00:00")?;
    // sbatch takes the start of a long name for the whole.
    let long = flag.strip_prefix('-').and_then(|flag| flag.split('=').next());
    let reserved = RESERVED.iter().find(|(name, letter)| match long {
        Some(long) => name.starts_with(long),
        None => flag.chars().next() == *letter,
    });
    match reserved {
        Some((name, _)) => Err(format!("--slurm cannot follow jobs that are given --{name}")),
        None => Ok(option.into()),
    }
}

pub fn check_installed() -> Result<()> {
    let path = env::var_os("PATH").unwrap_or_default();
    let is_missing = |name: &&str| !env::split_paths(&path).any(|it| it.join(name).is_file());
    match ["sbatch", "squeue", "scancel"].into_iter().find(is_missing) {
        Some(name) => Err(Diagnostic::new(format!("--slurm needs `{name}`, which is not on PATH"))
            .with_help("run it where you submit jobs, or use --shard with another scheduler")),
        None => Ok(()),
    }
}

/// A job, or one task of an array.
#[derive(Debug, PartialEq)]
pub struct Job {
    /// The array's, for a task.
    pub id: u64,
    pub task: Option<usize>,
    pub name: String,
    pub state: String,
    pub reason: String,
}

impl Job {
    pub fn is_live(&self) -> bool {
        !FINAL_STATES.contains(&self.state.as_str())
    }

    fn parse(line: &str) -> Option<Self> {
        let mut fields = line.splitn(5, '|');
        Some(Self {
            id: fields.next()?.parse().ok()?,
            task: fields.next()?.parse().ok(),
            name: fields.next()?.into(),
            state: fields.next()?.into(),
            reason: fields.next()?.into(),
        })
    }
}

/// The ids of the live jobs, once for an array.
pub fn live_ids<'j>(jobs: impl IntoIterator<Item = &'j Job>) -> Vec<u64> {
    let mut ids: Vec<_> = jobs.into_iter().filter(|it| it.is_live()).map(|it| it.id).collect();
    ids.sort_unstable();
    ids.dedup();
    ids
}

/// The user's jobs whose names start with `prefix`, with those that have just ended.
pub fn jobs(prefix: &str) -> Result<Vec<Job>> {
    let mut squeue = Command::new("squeue");
    squeue.args(["--me", "--all", "--array", "--states=all", "--noheader"]);
    squeue.arg("--format=%F|%K|%j|%T|%r");
    // A filter such as SQUEUE_PARTITION would make live jobs look lost.
    for (name, _) in env::vars_os() {
        if name.as_encoded_bytes().starts_with(b"SQUEUE_") {
            squeue.env_remove(name);
        }
    }
    let listing = call(&mut squeue)?;
    Ok(listing.lines().filter_map(Job::parse).filter(|job| job.name.starts_with(prefix)).collect())
}

/// `script` is its path, then its arguments. Of two like options, `sbatch` takes the later.
pub fn submit(options: &[String], script: &[OsString]) -> Result<u64> {
    let mut sbatch = Command::new("sbatch");
    // The script keeps its own log, since --output would expand a `%` in the path.
    sbatch.args(["--parsable", "--no-requeue", "--output=/dev/null"]);
    sbatch.args(options).arg("--").args(script);
    for name in RESERVED_VARIABLES {
        sbatch.env_remove(name);
    }
    let answer = call(&mut sbatch)?;
    let id = answer.lines().rev().find_map(|line| line.split(';').next()?.trim().parse().ok());
    id.ok_or_else(|| Diagnostic::new(format!("`sbatch` gave no job id: {}", answer.trim())))
}

/// A job that is not cancelled only wastes its time, so a failure is of no account.
pub fn cancel(ids: &[u64]) {
    if !ids.is_empty() {
        let _ = call(Command::new("scancel").args(ids.iter().map(u64::to_string)));
    }
}

/// Indices in rising order, as `--array` takes them.
pub fn ranges(indices: &[usize]) -> String {
    let range = |run: &[usize]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    indices.chunk_by(|a, b| a + 1 == *b).map(range).collect::<Vec<_>>().join(",")
}

fn call(command: &mut Command) -> Result<String> {
    let name = command.get_program().display().to_string();
    let output = command.stdin(Stdio::null()).output();
    let output =
        output.map_err(|error| Diagnostic::new(format!("cannot run `{name}`: {error}")))?;
    if !output.status.success() {
        let said = String::from_utf8_lossy(&output.stderr).trim().replace('\n', "; ");
        let cause = if said.is_empty() { output.status.to_string() } else { said };
        return Err(Diagnostic::new(format!("`{name}` failed: {cause}")));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbours_become_a_range() {
        assert_eq!(ranges(&[0, 1, 2, 5, 7, 8]), "0-2,5,7-8");
    }

    #[test]
    fn only_options_that_leave_the_jobs_ours_pass() {
        for option in ["--time=5", "-pdebug", "--wait-all-nodes=1", "-Aarray", "--comment=--wrap"] {
            assert_eq!(check_option(option).as_deref(), Ok(option));
        }
        for option in ["debug", "", "-", "--", "--array=1", "--arr=1", "-Jmine", "--wait", "-W"] {
            assert!(check_option(option).is_err(), "{option}");
        }
    }
}
