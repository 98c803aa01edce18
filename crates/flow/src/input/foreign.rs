//! Knowing the formats of patterns that we do not read, so that an error can name them.

use std::path::Path;

use sensitize_text::{Diagnostic, Result, Source, extension};

const WRITE_STIL: &str = "have the tool that made it write STIL";
const DUMP_AGAIN: &str = "dump the design's ports as VCD or FST";

fn refusal(format: &str, help: &str) -> Diagnostic {
    Diagnostic::new(format!("this file is {format}, which Sensitize does not read")).with_help(help)
}

/// For the formats that are not text.
pub(crate) fn refuse_binary(path: &Path, bytes: &[u8]) -> Result<()> {
    let (format, help) = match extension(path).as_str() {
        _ if bytes.starts_with(b"GHDLwave") => ("a GHW waveform", DUMP_AGAIN),
        _ if !bytes.iter().take(1024).any(|&byte| byte < b'\t') => return Ok(()),
        "fsdb" => ("an FSDB waveform", DUMP_AGAIN),
        "vpd" => ("a VPD waveform", DUMP_AGAIN),
        "wlf" => ("a WLF waveform", DUMP_AGAIN),
        "lxt" | "lxt2" | "lx2" => ("an LXT waveform", DUMP_AGAIN),
        "patdb" => ("a Tessent pattern database", WRITE_STIL),
        "xsvf" => ("XSVF", "`jtag play` plays it"),
        _ => return Ok(()),
    };
    Err(refusal(format, help).in_file(path.display()))
}

/// By the first statement.
pub(crate) fn refuse_text(source: &Source) -> Result<()> {
    let is_comment = |line: &str| ["//", "!"].iter().any(|start| line.starts_with(start));
    let Some((number, line)) = source.content_lines().find(|(_, line)| !is_comment(line)) else {
        return Ok(());
    };
    let first = line.split([' ', '\t', '=', ';']).next().unwrap_or_default();
    let (format, help) = match first.to_ascii_lowercase().as_str() {
        "waveform" => ("WGL", WRITE_STIL),
        "ascii_pattern_file_version" | "setup" => ("in Mentor's ASCII pattern format", WRITE_STIL),
        "tbdpatt_format" => ("in Cadence's TBDpatt format", WRITE_STIL),
        "trst" | "endir" | "enddr" | "state" | "frequency" | "sir" | "sdr" | "hir" | "hdr" => {
            let problem = source.error_on_line(number, "this file is SVF, which is for a TAP");
            return Err(problem.with_help("`jtag play` plays it"));
        }
        start
            if start == "faultinformation"
                || matches!(start, "0" | "1") && line.contains(" /") && !line.contains("//") =>
        {
            let problem = source.error_on_line(number, "this file is one of Mentor's fault lists");
            return Err(problem.with_help("give it with --faults"));
        }
        _ => return Ok(()),
    };
    Err(refusal(format, help).in_file(source.name()).on_line(number))
}
