//! Checkpointing: an interrupted run resumes, and gives the result that it would have had.
//!
//! A run is a fixed sequence of costly steps, and the journal holds the answer to each. A record's
//! checksum also covers its question and every earlier one, so a torn record, a damaged one and one
//! from another run all just end the replay. Beside the journal, patterns are streamed as text.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;

const JOURNAL: &str = "journal";
const PATTERNS: &str = "patterns.txt";
/// A draft of all the patterns is due only after so many times what the last one took.
const DRAFT_SPACING: u32 = 100;

#[derive(Debug)]
pub struct Checkpoint {
    folder: PathBuf,
    interval: Duration,
    opened_at: Instant,
    /// The earlier run's patterns are this one's input, so they must stay as they are.
    spares_patterns: bool,
    state: Mutex<State>,
}

#[derive(Debug, Default)]
struct State {
    questions: DefaultHasher,
    /// The earlier run's journal, until the replay ends, and how much of it is replayed.
    earlier: Vec<u8>,
    replayed: usize,
    is_foreign: bool,
    /// Neither is made before it is needed, so a short run leaves the disk alone.
    journal: Option<File>,
    patterns: Option<File>,
    unsaved_records: Vec<u8>,
    unsaved_patterns: Vec<u8>,
    /// How much of the pattern file is final. A draft follows it.
    final_bytes: u64,
    /// Lines that may still change, if they are newer than the file's.
    unsaved_draft: Option<Vec<u8>>,
    /// The time from the start before which no further draft is due.
    next_draft: Duration,
    /// When this run last saved, if it has.
    saved_at: Option<Instant>,
    failure: Option<io::Error>,
}

fn open_journal(folder: &Path) -> io::Result<File> {
    let path = folder.join(JOURNAL);
    let file = File::options().read(true).write(true).create(true).truncate(false).open(path)?;
    match file.try_lock() {
        Err(fs::TryLockError::WouldBlock) => Err(io::Error::other("another run is using it")),
        // Some network file systems have no locks.
        _ => Ok(file),
    }
}

impl Checkpoint {
    /// `is_input` says whether the run reads a file.
    pub fn open(folder: &Path, interval: Duration, is_input: impl Fn(&Path) -> bool) -> Self {
        let mut state = State::default();
        env!("CARGO_PKG_VERSION").hash(&mut state.questions);
        if folder.join(JOURNAL).exists() {
            let read = |mut file: File| file.read_to_end(&mut state.earlier).map(|_| file);
            match open_journal(folder).and_then(read) {
                Ok(file) => state.journal = Some(file),
                Err(error) => state.failure = Some(error),
            }
        }
        let spares_patterns = is_input(&folder.join(PATTERNS));
        Self {
            folder: folder.to_owned(),
            interval,
            opened_at: Instant::now(),
            spares_patterns,
            state: Mutex::new(state),
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Names something on which later answers depend.
    pub(crate) fn depend_on(&self, fact: impl Hash) {
        fact.hash(&mut self.state().questions);
    }

    /// The next step's answer: from the journal, or else from `work`.
    pub(crate) fn step<T: Serialize + DeserializeOwned>(&self, work: impl FnOnce() -> T) -> T {
        let mut state = self.state();
        state.questions.write_u8(0);
        if let Some(answer) = state.replay() {
            return answer;
        }
        drop(state);
        let answer = work();
        let mut state = self.state();
        if state.failure.is_none() {
            state.failure = state.record(&answer).and_then(|()| self.save_if_due(&mut state)).err();
        }
        answer
    }

    /// Adds whole lines to the pattern file.
    pub(crate) fn stream(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) {
        let mut state = self.state();
        if state.failure.is_none() && !self.spares_patterns {
            state.failure = write(&mut state.unsaved_patterns).err();
            state.unsaved_draft = Some(Vec::new());
        }
    }

    /// Ends the pattern file with lines that the next draft or stream replaces. They are costly to
    /// write, so most are skipped unless `is_urgent`.
    pub(crate) fn draft(
        &self,
        is_urgent: bool,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) {
        let mut state = self.state();
        let started = self.opened_at.elapsed();
        let is_due = started >= state.next_draft.max(self.interval) || self.interval.is_zero();
        if state.failure.is_some() || self.spares_patterns || !(is_due || is_urgent) {
            return;
        }
        let mut lines = Vec::new();
        state.failure = write(&mut lines).err();
        state.unsaved_draft = Some(lines);
        // The earlier run's files stay until this one has caught up.
        if is_due && state.failure.is_none() && state.earlier.is_empty() {
            state.failure = self.save(&mut state).err();
        }
        state.next_draft =
            started + self.interval.max((self.opened_at.elapsed() - started) * DRAFT_SPACING);
    }

    fn save_if_due(&self, state: &mut State) -> io::Result<()> {
        if state.saved_at.unwrap_or(self.opened_at).elapsed() < self.interval {
            return Ok(());
        }
        self.save(state)
    }

    fn save(&self, state: &mut State) -> io::Result<()> {
        fs::create_dir_all(&self.folder)?;
        let journal = match &mut state.journal {
            Some(journal) => journal,
            none => none.insert(open_journal(&self.folder)?),
        };
        if state.saved_at.is_none() {
            journal.set_len(state.replayed as u64)?;
            journal.seek(io::SeekFrom::End(0))?;
        }
        journal.write_all(&std::mem::take(&mut state.unsaved_records))?;
        if let Some(draft) = state.unsaved_draft.take() {
            let (lines, fresh) =
                (std::mem::take(&mut state.unsaved_patterns), self.folder.join(".patterns"));
            let is_new = state.patterns.is_none();
            let file = match &mut state.patterns {
                Some(file) => file,
                none => none.insert(File::create(&fresh)?),
            };
            file.set_len(state.final_bytes)?;
            file.seek(io::SeekFrom::End(0))?;
            file.write_all(&lines)?;
            file.write_all(&draft)?;
            state.final_bytes += lines.len() as u64;
            // The earlier run's patterns stay until these have caught up with them.
            if is_new {
                fs::rename(fresh, self.folder.join(PATTERNS))?;
            }
        }
        state.saved_at = Some(Instant::now());
        Ok(())
    }

    /// What the user should know of it.
    pub fn notes(&self) -> Vec<String> {
        let (state, folder) = (self.state(), self.folder.display());
        let foreign =
            "was not used: it is damaged, or for other inputs, options or another release";
        let notes = [
            (state.replayed > 0).then(|| format!("resumed the interrupted run in {folder}")),
            state.is_foreign.then(|| format!("the interrupted run in {folder} {foreign}")),
            state.failure.as_ref().map(|why| format!("could not save the work in {folder}: {why}")),
        ];
        notes.into_iter().flatten().collect()
    }

    /// Whether this run or the one that it resumes has saved any work.
    pub fn is_on_disk(&self) -> bool {
        self.state().journal.is_some()
    }

    /// For when the results are safe. What cannot be removed does no harm.
    pub fn remove(&self) {
        let mut state = self.state();
        state.patterns = None;
        if state.journal.take().is_some() {
            let own = [JOURNAL, PATTERNS].into_iter().take(2 - usize::from(self.spares_patterns));
            own.for_each(|name| drop(fs::remove_file(self.folder.join(name))));
            drop(fs::remove_dir(&self.folder));
        }
    }
}

impl State {
    fn checksum(&self, answer: &[u8]) -> u64 {
        let mut hasher = self.questions.clone();
        hasher.write(answer);
        hasher.finish()
    }

    fn replay<T: DeserializeOwned>(&mut self) -> Option<T> {
        let rest = self.earlier.get(self.replayed..).unwrap_or_default();
        let record = postcard::take_from_bytes::<(u64, &[u8])>(rest).ok();
        let answer = record.filter(|((sum, answer), _)| *sum == self.checksum(answer)).and_then(
            |((_, answer), after)| Some((postcard::from_bytes(answer).ok()?, after.len())),
        );
        let Some((answer, left)) = answer else {
            self.is_foreign |= self.replayed == 0 && record.is_some();
            self.earlier = Vec::new();
            return None;
        };
        self.replayed = self.earlier.len() - left;
        Some(answer)
    }

    fn record(&mut self, answer: &impl Serialize) -> io::Result<()> {
        let answer = postcard::to_stdvec(answer).map_err(io::Error::other)?;
        let record = (self.checksum(&answer), answer.as_slice());
        postcard::to_io(&record, &mut self.unsaved_records).map_err(io::Error::other)?;
        Ok(())
    }
}
