//! Where a run's jobs keep their files, and what the jobs are called.

use std::ffi::OsString;
use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use sensitize_flow::shard::{Recipe, Record};
use sensitize_flow::{RuleFinding, Rules, TestSet};
use sensitize_text::{Diagnostic, Output, Result, Source, Written};

use super::{Merged, Part, Submission};

/// [`Submission::rules`], for the merge.
const RULES: &str = "rules.json";

/// `OUTPUT/slurm/RUN`, where RUN stands for the inputs and options, so that runs never mix.
pub struct Folder {
    path: PathBuf,
    output: PathBuf,
    start: PathBuf,
    recipe: Recipe,
    /// Starts the name of every job that writes to the output folder.
    pub job_prefix: String,
    /// The name of this run's jobs.
    pub job_name: String,
    _lock: File,
}

impl Folder {
    /// Makes the folder, and keeps other processes from submitting for the same output.
    pub fn claim(Submission { output, rules, .. }: &Submission, recipe: Recipe) -> Result<Self> {
        let cannot = |error: io::Error| {
            Diagnostic::new(format!("cannot use the folder: {error}")).in_file(output.display())
        };
        let root = output.join("slurm");
        fs::create_dir_all(&root).map_err(cannot)?;
        let lock = File::create(root.join("lock")).map_err(cannot)?;
        // Some cluster file systems have no locks, which is no reason to stop.
        if let Err(TryLockError::WouldBlock) = lock.try_lock() {
            return Err(Diagnostic::new("another run with --slurm is using this folder")
                .in_file(output.display()));
        }
        let run = serde_json::to_vec(&(env!("CARGO_PKG_VERSION"), &recipe))
            .map_err(|error| Diagnostic::new(format!("cannot record the run: {error}")))?;
        let run = digest(&run);
        let place = digest(root.canonicalize().map_err(cannot)?.as_os_str().as_encoded_bytes());
        let job_prefix = format!("sensitize-{place}-");
        let folder = Self {
            path: root.join(&run),
            output: output.into(),
            start: std::env::current_dir().map_err(cannot)?,
            recipe,
            job_name: format!("{job_prefix}{run}"),
            job_prefix,
            _lock: lock,
        };
        let mut files = Output::default();
        files.write(&folder.path.join("job.sh"), |out| out.write_all(include_bytes!("job.sh")))?;
        files.write(&folder.path.join(RULES), |out| Ok(serde_json::to_writer(out, rules)?))?;
        files.commit()?;
        Ok(folder)
    }

    /// The batch script and its arguments, for any shard.
    pub fn shard_script(&self, submission: &Submission) -> Vec<OsString> {
        [self.script("atpg", submission), submission.shard_arguments.clone()].concat()
    }

    pub fn merge_script(&self, submission: &Submission) -> Vec<OsString> {
        let option =
            |name: &str, path: &Path| OsString::from_iter([name.as_ref(), path.as_os_str()]);
        let mut words =
            [self.script("merge", submission), submission.merge_arguments.clone()].concat();
        let rules = option("--rules=", &self.path.join(RULES));
        words.extend([rules, option("--output=", &self.output), "--".into()]);
        words.extend((0..self.recipe.count).map(|index| self.stem(Part::Shard(index)).into()));
        words
    }

    fn script(&self, command: &str, submission: &Submission) -> Vec<OsString> {
        vec![
            self.path.join("job.sh").into(),
            command.into(),
            self.start.clone().into(),
            self.path.clone().into(),
            self.recipe.count.to_string().into(),
            submission.program.clone().into(),
        ]
    }

    /// Whether the shard is whole, and of this run.
    pub fn has_shard(&self, index: usize) -> bool {
        let record = Record::read(&self.stem(Part::Shard(index)));
        record.is_ok_and(|record| record.index == index && record.run == self.recipe)
    }

    /// None if that job never reached its end.
    pub fn exit_status(&self, part: Part, job: u64) -> Option<u8> {
        let text = fs::read_to_string(self.stem(part).with_extension("exit")).ok()?;
        text.strip_prefix(&format!("{job} "))?.trim().parse().ok()
    }

    pub fn log_path(&self, part: Part) -> PathBuf {
        self.stem(part).with_extension("log")
    }

    /// The standard error of the part's latest attempt.
    pub fn log(&self, part: Part) -> String {
        String::from_utf8_lossy(&fs::read(self.log_path(part)).unwrap_or_default()).into()
    }

    pub fn merged(&self) -> Result<Merged> {
        let summary = Source::open(&self.output.join("summary.json"))?.json()?;
        let page = Source::open(&self.stem(Part::Merge).with_extension("out"))?.text().into();
        Ok(Merged { summary, page })
    }

    /// As `job.sh` has it.
    fn stem(&self, part: Part) -> PathBuf {
        match part {
            Part::Shard(index) => self.path.join(format!("shard-{index}")),
            Part::Merge => self.path.join("merge"),
        }
    }
}

/// As [`TestSet::write`], with the design rules that [`Folder::claim`] saved in a file.
pub fn write_merged(tests: &TestSet, folder: &Path, rules: Option<&Path>) -> Result<Written> {
    let saved = rules.map(|path| Source::open(path)?.json()).transpose()?;
    let [unrepaired, repaired]: &[Vec<RuleFinding>; 2] = &saved.unwrap_or_default();
    tests.write_with(folder, Rules { unrepaired, repaired })
}

fn digest(bytes: &[u8]) -> String {
    let mut crc = flate2::Crc::new();
    crc.update(bytes);
    format!("{:08x}", crc.sum())
}
