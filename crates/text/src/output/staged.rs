//! Files under temporary names, and the locks that tell a live run's from a dead one's.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use flate2::CrcWriter;
use tempfile::NamedTempFile;

use super::manifest::Checksum;

const PREFIX: &str = ".partial-";
const RANDOM_LETTERS: usize = 6;

/// A whole file, which is locked while it waits for its name, and removed if it gets none.
#[derive(Debug)]
pub(super) struct Staged {
    pub file: NamedTempFile,
    pub checksum: Checksum,
}

impl Staged {
    pub fn new(
        folder: &Path,
        contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<Self> {
        fs::create_dir_all(folder)?;
        let create = |path: &Path| {
            // `create_new` gives the user's usual permissions, where a temporary file would be private.
            let file = File::create_new(path)?;
            // Some cluster file systems have no locks. Nothing is swept there.
            _ = file.lock();
            // If it was swept before it was locked, this error asks for another name.
            if path.exists() { Ok(file) } else { Err(io::ErrorKind::AlreadyExists.into()) }
        };
        let mut names = tempfile::Builder::new();
        let file = names.prefix(PREFIX).rand_bytes(RANDOM_LETTERS).make_in(folder, create)?;
        let mut writer = BufWriter::with_capacity(1 << 16, CrcWriter::new(file.as_file()));
        contents(&mut writer)?;
        writer.flush()?;
        let crc32 = writer.get_ref().crc().sum();
        drop(writer);
        Ok(Self { checksum: Checksum { bytes: file.as_file().metadata()?.len(), crc32 }, file })
    }
}

/// Removes the temporary files of runs that are dead. One that cannot be removed does no harm.
pub(super) fn sweep(folder: &Path) {
    for entry in folder.read_dir().into_iter().flatten().flatten() {
        let name = entry.file_name();
        let letters = name.as_encoded_bytes().strip_prefix(PREFIX.as_bytes()).unwrap_or_default();
        if letters.len() == RANDOM_LETTERS
            && letters.iter().all(u8::is_ascii_alphanumeric)
            && entry.file_type().is_ok_and(|kind| kind.is_file())
            && let Ok(file) = File::options().write(true).open(entry.path())
            && file.try_lock().is_ok()
        {
            _ = fs::remove_file(entry.path());
        }
    }
}

/// One run's turn to commit. It is a file, since NFS does not share the lock of a folder.
pub(super) struct FolderLock {
    path: PathBuf,
    _file: File,
}

impl FolderLock {
    /// None where the file system has no locks, which is no reason to stop.
    pub fn wait(folder: &Path) -> Option<Self> {
        let path = folder.join(format!("{PREFIX}lock"));
        loop {
            if path.symlink_metadata().is_ok_and(|metadata| !metadata.is_file()) {
                return None;
            }
            let file = File::options().append(true).create(true).open(&path).ok()?;
            if file.lock().is_err() {
                _ = fs::remove_file(&path);
                return None;
            }
            // The run before removes the file as its turn ends.
            #[cfg(unix)]
            {
                use std::os::unix::fs::MetadataExt;
                let inode = |metadata: io::Result<fs::Metadata>| Some(metadata.ok()?.ino());
                if inode(file.metadata()).is_none_or(|own| Some(own) != inode(path.metadata())) {
                    continue;
                }
            }
            return Some(Self { path, _file: file });
        }
    }
}

impl Drop for FolderLock {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.path);
    }
}
