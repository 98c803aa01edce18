//! Which of a folder's earlier files stay, which are removed, and which are moved aside.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use super::manifest::{self, Manifest, ResultKind};
use super::staged::Staged;
use super::steps::Swap;
use super::{Output, Run, cannot_write, or_current, parent, unlisted};
use crate::{Diagnostic, Result};

/// By name in the folder.
type Incoming<'a> = BTreeMap<&'a str, (ResultKind, &'a Staged)>;

/// Changes none of the folder's files. The swap still lacks the new ones.
pub(super) fn plan(output: &Output, run: &Run) -> Result<(Swap, Vec<Diagnostic>)> {
    let folder = run.folder.as_path();
    let root = or_current(folder).canonicalize().map_err(|error| cannot_write(folder, error))?;
    let (mut swap, mut report) = (Swap::default(), Report::default());
    let listed = Manifest::read(folder)?;
    if listed.is_none() {
        let path = folder.join(manifest::FILE);
        let warning = "this record of an earlier run is damaged, so it was not used";
        report.warnings.push(Diagnostic::new(warning).in_file(path.display()));
    }
    let listed = listed.unwrap_or_default();
    run.editions.iter().try_for_each(|edition| edition.check(&root, &listed))?;
    let mut earlier = listed.clone();
    unlisted::adopt(folder, &mut earlier);
    if earlier != listed {
        swap.adoption = Some(earlier.stage(folder)?);
    }

    let incoming = Incoming::from_iter(output.files.iter().filter_map(|file| {
        file.entry.as_ref().map(|(kind, name)| (name.as_str(), (*kind, &file.staged)))
    }));
    let identical = BTreeSet::from_iter(incoming.iter().filter_map(|(&name, (_, staged))| {
        has_contents(&folder.join(name), staged).unwrap_or(false).then_some(name)
    }));
    let is_input = |name: &str| output.spares(&folder.join(name));
    let mut sources = run.subjects.clone();
    sources.extend(earlier.files().map(|(name, _)| name).filter(|name| is_input(name)).cloned());
    let outdated = outdated(&earlier, &run.kinds, &sources, |name, is_outdated| {
        !identical.contains(name) && (incoming.contains_key(name) || is_outdated && !is_input(name))
    });

    let mut next = earlier.clone();
    let mut leaving = BTreeSet::from_iter(incoming.keys().map(ToString::to_string));
    for (kind, results) in &mut next.results {
        results.files.retain(|name, _| {
            let is_stale = outdated.contains(kind) && !is_input(name);
            if is_stale && !unlisted::is_nested(folder, name) {
                leaving.insert(name.clone());
            }
            !is_stale && !incoming.contains_key(name.as_str())
        });
        if outdated.contains(kind) {
            results.sources.clear();
        }
    }
    leaving.extend(nested_runs(folder, &incoming)?.into_iter().filter(|name| !is_input(name)));
    for (&name, &(kind, staged)) in &incoming {
        next.results.entry(kind).or_default().files.insert(name.into(), Some(staged.checksum));
    }
    for &kind in &run.kinds {
        next.results.entry(kind).or_default().sources.clone_from(&sources);
    }
    next.results.retain(|_, results| !results.files.is_empty());

    for name in &leaving {
        let (path, is_replaced) = (folder.join(name), incoming.contains_key(name.as_str()));
        if !path.symlink_metadata().is_ok_and(|metadata| !metadata.is_dir()) {
            continue;
        }
        // A link must not lead a manifest's names out of the folder.
        if !is_replaced && !parent(&path).canonicalize().is_ok_and(|it| it.starts_with(&root)) {
            let warning = "this file of an earlier run is behind a link, so it stays";
            let warning = Diagnostic::new(warning).with_help("it is out of date: remove it");
            report.warnings.push(warning.in_file(path.display()));
            continue;
        }
        let checksum = earlier.entry(name).flatten();
        if identical.contains(name.as_str()) || checksum.is_some_and(|it| it.fits(&path)) {
            report.removed.extend((!is_replaced).then_some(name.clone()));
            swap.outgoing.push((path, None));
        } else {
            let aside = free_name(&path);
            report.moved(name, &path, &aside, checksum.is_some());
            swap.outgoing.push((path, Some(aside)));
        }
    }
    swap.is_repeat = identical.len() == output.files.len()
        && identical.len() == swap.outgoing.len()
        && next == listed;
    swap.manifest = Some(next.stage(folder)?);
    swap.folder = folder.into();
    Ok((swap, report.finish(folder)))
}

/// The kinds of earlier results that must go. `changes` tells whether a file will differ or be
/// gone, given whether its own kind goes.
fn outdated(
    earlier: &Manifest,
    written: &[ResultKind],
    sources: &BTreeSet<String>,
    changes: impl Fn(&str, bool) -> bool,
) -> BTreeSet<ResultKind> {
    // Results stay if this run read one of their files, and so do those that they were made from.
    let (mut held, mut needed) = (BTreeSet::new(), sources.clone());
    while let Some((&kind, results)) = earlier.results.iter().find(|(kind, results)| {
        !held.contains(*kind)
            && !written.contains(kind)
            && results.files.keys().any(|name| needed.contains(name))
    }) {
        held.insert(kind);
        needed.extend(results.sources.iter().cloned());
    }
    let mut outdated = BTreeSet::from_iter(written.iter().copied());
    if written.iter().any(|kind| kind.is_main()) {
        outdated.extend(earlier.results.keys().filter(|it| it.is_main() && !held.contains(it)));
    }
    // The others go with what they were made from, as a diagnosis does with its patterns.
    loop {
        let is_changed = |name: &String| {
            let owner = earlier.results.iter().find(|(_, it)| it.files.contains_key(name));
            changes(name, owner.is_some_and(|(kind, _)| outdated.contains(kind)))
        };
        let orphan = earlier.results.iter().find(|(kind, results)| {
            !(kind.is_main() || held.contains(kind) || outdated.contains(kind))
                && results.sources.iter().any(is_changed)
        });
        let Some((&kind, _)) = orphan else { return outdated };
        outdated.insert(kind);
    }
}

/// The files of runs whose output folder is a sub-folder that this run writes to.
fn nested_runs(folder: &Path, incoming: &Incoming<'_>) -> Result<Vec<String>> {
    let places = incoming.keys().filter_map(|name| Some(name.rsplit_once('/')?.0));
    let mut names = Vec::new();
    for place in BTreeSet::from_iter(places) {
        let nested = Manifest::read(&folder.join(place))?.unwrap_or_default();
        let files = nested.files().map(|(name, _)| name.as_str()).chain([manifest::FILE]);
        names.extend(files.map(|name| format!("{place}/{name}")));
    }
    Ok(names)
}

/// Compares every byte, since an old file may stay in place of the new on this word.
fn has_contents(path: &Path, staged: &Staged) -> io::Result<bool> {
    let metadata = path.symlink_metadata()?;
    if !metadata.is_file() || metadata.len() != staged.checksum.bytes {
        return Ok(false);
    }
    let mut new = BufReader::with_capacity(1 << 16, File::open(staged.file.path())?);
    let (mut old, mut buffer) = (File::open(path)?, vec![0; 1 << 16]);
    loop {
        let chunk = new.fill_buf()?;
        let length = chunk.len();
        old.read_exact(&mut buffer[..length])?;
        if length == 0 || chunk != &buffer[..length] {
            return Ok(length == 0);
        }
        new.consume(length);
    }
}

/// The suffix comes last, so that `*.v` does not match it.
fn free_name(path: &Path) -> PathBuf {
    let mut suffix = String::from(".old");
    for count in 2usize.. {
        if suffixed(path, &suffix).symlink_metadata().is_err() {
            break;
        }
        suffix = format!(".old-{count}");
    }
    suffixed(path, &suffix)
}

fn suffixed(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// What the user is told.
#[derive(Default)]
struct Report {
    warnings: Vec<Diagnostic>,
    removed: Vec<String>,
    unknown: Vec<String>,
}

impl Report {
    fn moved(&mut self, name: &str, path: &Path, aside: &Path, is_edited: bool) {
        let suffix = aside.extension().unwrap_or_default().display();
        if is_edited {
            let message = format!(
                "this file was changed after an earlier run wrote it, and is kept as {name}.{suffix}"
            );
            let warning = Diagnostic::new(message).with_help("the new results lack your changes");
            self.warnings.push(warning.in_file(path.display()));
        } else {
            self.unknown.push(format!("{name}.{suffix}"));
        }
    }

    fn finish(mut self, folder: &Path) -> Vec<Diagnostic> {
        let about = |what: &str, names: &[String]| {
            Diagnostic::new(format!("{what}: {}", names.join(", "))).in_file(folder.display())
        };
        if !self.unknown.is_empty() {
            let warning = about("files that are not from this run were moved aside", &self.unknown);
            self.warnings.push(warning.with_help("delete them if they hold nothing of yours"));
        }
        if !self.removed.is_empty() {
            self.warnings.push(about("files of an earlier run were removed", &self.removed));
        }
        self.warnings
    }
}
