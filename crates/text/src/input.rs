//! From a path to clean text: gzip, encodings and line ends.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read, Take};
use std::path::Path;

use encoding_rs::UTF_8;
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use crate::{Diagnostic, Result};

/// The most that one file may hold, unpacked. A netlist of a million cells takes about a tenth.
pub const MAX_INPUT_BYTES: u64 = 1 << 30;

/// A file's bytes, unpacked if they are gzip, whatever the file is called.
pub fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let problem = |what, error| cannot(what, path, error);
    let file = File::open(path).map_err(|error| problem("open", error))?;
    let size = file.metadata().map_or(0, |metadata| metadata.len());
    let bytes = read_limited(file, size).map_err(|error| problem("read", error))?;
    if !bytes.starts_with(&[0x1f, 0x8b]) {
        return Ok(bytes);
    }
    read_limited(MultiGzDecoder::new(bytes.as_slice()), 0).map_err(|error| problem("unpack", error))
}

fn cannot(what: &str, path: &Path, error: io::Error) -> Diagnostic {
    Diagnostic::new(format!("cannot {what} the file: {error}"))
        .of_kind(crate::ErrorKind::Io)
        .in_file(path.display())
}

/// A text file, unpacked, with no byte order mark and not in UTF-16. Its line ends and any Latin-1
/// stay as they are. It may have any size, unless it is packed. The first buffer holds its first 64
/// KiB.
pub fn open_stream(path: &Path) -> Result<Box<dyn BufRead>> {
    fn buffered(reader: impl Read + 'static) -> Box<dyn BufRead> {
        Box::new(BufReader::with_capacity(1 << 16, reader))
    }
    let mut stream = buffered(File::open(path).map_err(|error| cannot("open", path, error))?);
    if stream.fill_buf().map_err(|error| cannot("read", path, error))?.starts_with(&[0x1f, 0x8b]) {
        stream = buffered(Limited(MultiGzDecoder::new(stream).take(MAX_INPUT_BYTES)));
    }
    let mut text =
        DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(stream);
    let mut start = Vec::new();
    (&mut text)
        .take(1 << 16)
        .read_to_end(&mut start)
        .map_err(|error| cannot("read", path, error))?;
    Ok(buffered(Cursor::new(start).chain(text)))
}

fn too_large() -> io::Error {
    io::Error::other(format!("it exceeds {} MiB", MAX_INPUT_BYTES >> 20))
}

/// Fails at its limit, where a [`Take`] would seem to end.
struct Limited<R>(Take<R>);

impl<R: Read> Read for Limited<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        if self.0.limit() == 0 { Err(too_large()) } else { Ok(count) }
    }
}

fn read_limited(reader: impl Read, expected: u64) -> io::Result<Vec<u8>> {
    if expected >= MAX_INPUT_BYTES {
        return Err(too_large());
    }
    let mut bytes = Vec::with_capacity(expected as usize);
    // One short of a power of two, so that the buffer never doubles past the limit.
    Limited(reader.take(MAX_INPUT_BYTES - 1)).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// The extension that names a file's format: lower case, and before any `.gz`.
pub fn extension(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let name = name.strip_suffix(".gz").unwrap_or(&name);
    name.rsplit_once('.').map_or("", |(_, extension)| extension).to_owned()
}

/// Decodes UTF-8, or UTF-16 with a byte order mark, and ends every line with `\n` alone. Any other
/// byte becomes U+FFFD, so a vendor's file with Latin-1 in its comments loads.
pub(crate) fn decode(bytes: Vec<u8>) -> String {
    let mut text = UTF_8.decode(&bytes).0.into_owned();
    drop(bytes);
    if memchr::memchr(b'\r', text.as_bytes()).is_some() {
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    }
    // DOS editors end a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\u{1a}').len());
    text
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn every_saved_form_gives_the_clean_text() {
        let clean = "# é\nx = 1\n";
        let utf16 =
            |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
        let forms: [Vec<u8>; 6] = [
            format!("\u{feff}{clean}").into(),
            utf16(&format!("\u{feff}{clean}"), u16::to_le_bytes),
            utf16(&format!("\u{feff}{clean}"), u16::to_be_bytes),
            clean.replace('\n', "\r\n").into(),
            clean.replace('\n', "\r").into(),
            format!("{clean}\u{1a}").into(),
        ];
        for form in forms {
            assert_eq!(decode(form), clean);
        }
    }

    #[test]
    fn latin1_loses_only_its_own_characters() {
        assert_eq!(decode(b"/* \xa9 \xe9*/ x\n".into()), "/* \u{fffd} \u{fffd}*/ x\n");
    }

    #[test]
    fn gzip_is_unpacked_and_a_cut_one_is_refused() {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(b"INPUT(a)\n").unwrap();
        let packed = encoder.finish().unwrap();
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, &packed).unwrap();
        assert_eq!(read_bytes(file.path()).unwrap(), b"INPUT(a)\n");
        std::fs::write(&file, &packed[..packed.len() - 6]).unwrap();
        assert!(read_bytes(file.path()).unwrap_err().message().starts_with("cannot unpack"));
    }

    #[test]
    fn extension_ignores_case_and_gzip() {
        assert_eq!(extension(Path::new("a.b/S27.BENCH.GZ")), "bench");
        assert_eq!(extension(Path::new("a.b/netlist")), "");
    }
}
