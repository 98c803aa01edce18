//! Following a run's jobs, and submitting again those that are lost.

use std::collections::{BTreeMap, BTreeSet};
use std::thread;
use std::time::{Duration, Instant};

use sensitize_text::{Diagnostic, Result, counted};

use super::client::{self, Job};
use super::folder::Folder;
use super::{Event, Part, Submission, logs};

const ATTEMPTS: usize = 3;
const SHORTEST_PAUSE: Duration = Duration::from_millis(500);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// How long the controller may be silent.
const OUTAGE: Duration = Duration::from_secs(600);
/// NFS can hide a new file for a minute.
const FILE_DELAY: Duration = Duration::from_secs(90);
const RESUME: &str = "the same command takes up the finished shards and the queued jobs";

pub fn until_merged(
    folder: &Folder,
    submission: &Submission,
    listener: &dyn Fn(Event<'_>),
) -> Result<()> {
    let mut watch = Watch {
        folder,
        submission,
        listener,
        jobs: Vec::new(),
        followed: BTreeMap::new(),
        losses: BTreeMap::new(),
        finished: BTreeSet::new(),
        last_note: String::new(),
    };
    watch.adopt(client::jobs(&folder.job_prefix)?)?;
    let start = Instant::now();
    while !watch.step()? {
        // A long run asks seldom, to spare the controller.
        thread::sleep((start.elapsed() / 20).clamp(SHORTEST_PAUSE, LONGEST_PAUSE));
        watch.refresh()?;
    }
    Ok(())
}

struct Watch<'a> {
    folder: &'a Folder,
    submission: &'a Submission,
    listener: &'a dyn Fn(Event<'_>),
    /// The queue, as last seen.
    jobs: Vec<Job>,
    followed: BTreeMap<Part, Attempt>,
    losses: BTreeMap<Part, usize>,
    finished: BTreeSet<usize>,
    last_note: String,
}

struct Attempt {
    job: u64,
    completed: Option<Instant>,
}

enum Fate {
    Unsubmitted,
    Live,
    Succeeded,
    BadInput,
    Lost(String),
}

fn part_of(job: &Job) -> Part {
    job.task.map_or(Part::Merge, Part::Shard)
}

impl Watch<'_> {
    /// Takes over the jobs that an interrupted run left in the queue.
    fn adopt(&mut self, jobs: Vec<Job>) -> Result<()> {
        let foreign = client::live_ids(jobs.iter().filter(|job| job.name != self.folder.job_name));
        if !foreign.is_empty() {
            let message = "jobs with other inputs or options are still to write to this folder";
            let ids = joined(&foreign, " ");
            return Err(Diagnostic::new(message)
                .in_file(self.submission.output.display())
                .with_help(format!("end them with `scancel {ids}`, or use another folder")));
        }
        let mut live: Vec<_> = jobs.iter().filter(|job| job.is_live()).collect();
        // The latest job for a part is the one that counts.
        live.sort_by_key(|job| job.id);
        live.iter().for_each(|job| self.follow(part_of(job), job.id));
        if !live.is_empty() {
            let ids = joined(&client::live_ids(live), ", ");
            self.note(format!("following the jobs already queued: {ids}"));
        }
        self.jobs = jobs;
        Ok(())
    }

    fn refresh(&mut self) -> Result<()> {
        let start = Instant::now();
        self.jobs = loop {
            match client::jobs(&self.folder.job_name) {
                Ok(jobs) => break jobs,
                Err(error) if start.elapsed() > OUTAGE => return Err(error.with_help(RESUME)),
                Err(error) => self.warn(error.with_help("still waiting")),
            }
            thread::sleep(start.elapsed().clamp(SHORTEST_PAUSE, LONGEST_PAUSE));
        };
        Ok(())
    }

    /// Acts on the queue as last seen. True once the merge has succeeded.
    fn step(&mut self) -> Result<bool> {
        let wanted = self.shards_to_submit()?;
        self.note_progress();
        if !wanted.is_empty() {
            // It would not wait for the new shards.
            self.cancel_merge();
            let array = self.submit_shards(&wanted)?;
            self.submit_merge(Some(array))?;
            return Ok(false);
        }
        let has_all_shards = self.finished.len() == self.submission.count;
        match self.fate(Part::Merge) {
            Fate::Succeeded if has_all_shards => return Ok(true),
            Fate::BadInput if has_all_shards => return Err(self.bad_input(Part::Merge)),
            Fate::Live | Fate::Succeeded | Fate::BadInput => {}
            Fate::Unsubmitted => self.submit_merge(None)?,
            Fate::Lost(cause) => {
                self.count_loss(Part::Merge, &cause)?;
                self.submit_merge(None)?;
            }
        }
        Ok(false)
    }

    fn shards_to_submit(&mut self) -> Result<Vec<usize>> {
        let mut wanted = Vec::new();
        for index in 0..self.submission.count {
            if self.finished.contains(&index) {
                continue;
            }
            let part = Part::Shard(index);
            match self.fate(part) {
                Fate::Live => {}
                _ if self.folder.has_shard(index) => _ = self.finished.insert(index),
                Fate::Unsubmitted => wanted.push(index),
                Fate::Lost(cause) => {
                    self.count_loss(part, &cause)?;
                    wanted.push(index);
                }
                Fate::BadInput => return Err(self.bad_input(part)),
                Fate::Succeeded => {
                    client::cancel(&client::live_ids(&self.jobs));
                    let message = format!("{part} read other files than those submitted");
                    return Err(Diagnostic::new(message).with_help(
                        "the inputs must stay unchanged, and at the same paths on every node",
                    ));
                }
            }
        }
        Ok(wanted)
    }

    fn fate(&mut self, part: Part) -> Fate {
        let Some(attempt) = self.followed.get_mut(&part) else { return Fate::Unsubmitted };
        let job = self.jobs.iter().find(|job| job.id == attempt.job && part_of(job) == part);
        if job.is_some_and(Job::is_live) {
            return Fate::Live;
        }
        match (self.folder.exit_status(part, attempt.job), job.map(|job| job.state.as_str())) {
            (Some(0), _) => Fate::Succeeded,
            (Some(2), _) => Fate::BadInput,
            (None, Some("COMPLETED"))
                if attempt.completed.get_or_insert_with(Instant::now).elapsed() < FILE_DELAY =>
            {
                Fate::Live
            }
            (Some(status), None | Some("FAILED")) => Fate::Lost(format!("exit status {status}")),
            (_, Some(state)) => Fate::Lost(state.into()),
            (None, None) => Fate::Lost("gone from the queue".into()),
        }
    }

    fn count_loss(&mut self, part: Part, cause: &str) -> Result<()> {
        let losses = self.losses.entry(part).or_default();
        *losses += 1;
        if *losses < ATTEMPTS {
            self.warn(Diagnostic::new(format!("{part} was lost ({cause}), and will run again")));
            return Ok(());
        }
        // The other shards go on, for the next run to use.
        self.cancel_merge();
        let error = Diagnostic::new(format!("{part} was lost {ATTEMPTS} times, last by: {cause}"));
        let log = self.folder.log_path(part);
        Err(if log.is_file() {
            let help = format!("if it needs more time or memory, ask with --sbatch; {RESUME}");
            error.in_file(log.display()).with_help(help)
        } else {
            error.with_help(format!(
                "it never started: do the nodes see this folder? If so, {RESUME}"
            ))
        })
    }

    /// Ends the run's other jobs, which have the same input.
    fn bad_input(&self, part: Part) -> Diagnostic {
        client::cancel(&client::live_ids(&self.jobs));
        let log = self.folder.log(part);
        let (title, whole) = logs::error(&log).unwrap_or_else(|| ("exit status 2".into(), log));
        (self.listener)(Event::Relayed(&whole));
        Diagnostic::new(format!("{part} failed: {title}"))
            .in_file(self.folder.log_path(part).display())
    }

    fn submit_shards(&mut self, indices: &[usize]) -> Result<u64> {
        let (ranges, script) = (client::ranges(indices), self.folder.shard_script(self.submission));
        let job = client::submit(&self.options(Some(format!("--array={ranges}"))), &script)?;
        indices.iter().for_each(|&index| self.follow(Part::Shard(index), job));
        self.note(format!("submitted {} as job {job}_[{ranges}]", counted(indices.len(), "shard")));
        Ok(job)
    }

    /// With `afterok`, a lost shard would leave the merge queued for good once nobody is watching.
    /// With `afterany`, it runs and refuses the incomplete set.
    fn submit_merge(&mut self, new_array: Option<u64>) -> Result<()> {
        let mut earlier = client::live_ids(&self.jobs);
        earlier.extend(new_array);
        let dependency = (!earlier.is_empty())
            .then(|| format!("--dependency=afterany:{}", joined(&earlier, ":")));
        let job =
            client::submit(&self.options(dependency), &self.folder.merge_script(self.submission))
                .map_err(|error| error.with_help(format!("only the merge was refused; {RESUME}")))?;
        self.follow(Part::Merge, job);
        self.note(format!("submitted the merge as job {job}"));
        Ok(())
    }

    fn cancel_merge(&self) {
        client::cancel(&client::live_ids(self.jobs.iter().filter(|job| job.task.is_none())));
    }

    fn options(&self, own: Option<String>) -> Vec<String> {
        let name = format!("--job-name={}", self.folder.job_name);
        [name].into_iter().chain(own).chain(self.submission.sbatch_options.clone()).collect()
    }

    fn follow(&mut self, part: Part, job: u64) {
        self.followed.insert(part, Attempt { job, completed: None });
    }

    fn note_progress(&mut self) {
        let count = self.submission.count;
        let is_merging = self.finished.len() == count;
        let live = self.jobs.iter().filter(|job| job.is_live() && job.task.is_none() == is_merging);
        let (waiting, running): (Vec<_>, Vec<_>) = live.partition(|job| job.state == "PENDING");
        let mut line = format!("{} of {} done", self.finished.len(), counted(count, "shard"));
        let subject = |jobs: &[&Job]| match is_merging {
            true => "the merge".into(),
            false => jobs.len().to_string(),
        };
        if !running.is_empty() {
            line += &format!(", {} running", subject(&running));
        }
        if let Some(first) = waiting.first() {
            line += &format!(", {} waiting", subject(&waiting));
            if first.reason != "None" {
                line += &format!(" ({})", first.reason);
            }
        }
        self.note(line);
    }

    fn note(&mut self, line: String) {
        if line != self.last_note {
            (self.listener)(Event::Note(&line));
            self.last_note = line;
        }
    }

    fn warn(&self, warning: Diagnostic) {
        (self.listener)(Event::Warnings(&[warning]));
    }
}

fn joined(ids: &[u64], separator: &str) -> String {
    ids.iter().map(u64::to_string).collect::<Vec<_>>().join(separator)
}
