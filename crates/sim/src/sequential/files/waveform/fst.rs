//! GTKWave's FST, through `fst-reader`.
//!
//! That library trusts its input: it reserves whatever sizes a file states, and asserts the rest. So
//! the sizes are checked here first, and a panic is taken to mean a damaged file.

use std::borrow::Cow;
use std::cell::Cell;
use std::io::{Cursor, Read};
use std::panic;
use std::sync::Once;

use fst_reader::{
    FstFilter, FstHierarchyEntry, FstReader, FstSignalHandle, FstSignalValue, FstVarType,
    ReadSignalsError,
};
use sensitize_text::{Diagnostic, MAX_INPUT_BYTES, Result};

use super::changes::Changes;
use super::header::Header;
use super::{DUMP_OFF, EXTENDED, Wanted};

/// The kinds of block.
const HEADER: u8 = 0;
const BLACKOUT: u8 = 2;
const GEOMETRY: u8 = 3;
const NAMES: [u8; 3] = [4, 6, 7];
const VALUES: [u8; 3] = [1, 5, 8];
const PACKED: u8 = 254;
const UNFINISHED: u8 = 255;

const HEADER_LENGTH: u64 = 329;
/// No packing that FST uses gets more out of a byte.
const MOST_RATIO: u64 = 1 << 16;

pub fn is_fst(bytes: &[u8]) -> bool {
    match bytes.first() {
        Some(&HEADER) => number(bytes, 1) == Some(HEADER_LENGTH),
        Some(&PACKED) => bytes.get(17..19) == Some(&[0x1f, 0x8b]),
        _ => false,
    }
}

fn number(bytes: &[u8], at: usize) -> Option<u64> {
    Some(u64::from_be_bytes(*bytes.get(at..)?.first_chunk()?))
}

/// Takes a number of seven bits a byte.
fn varying(bytes: &mut &[u8]) -> Option<u64> {
    let length = 1 + bytes.iter().take(9).position(|byte| byte & 0x80 == 0)?;
    let digits = bytes.split_off(..length)?;
    Some(digits.iter().rfold(0, |sum, byte| sum << 7 | u64::from(byte & 0x7f)))
}

/// The greatest size or count that a block states. The block starts at its length.
fn greatest_size(kind: u8, block: &[u8]) -> Option<u64> {
    let sizes = match kind {
        BLACKOUT => vec![varying(&mut &block[8..])?],
        GEOMETRY => vec![number(block, 8)?, number(block, 16)?],
        // The last kind is packed twice.
        _ if kind == NAMES[2] => vec![number(block, 8)?, varying(&mut block.get(16..)?)?],
        _ if NAMES.contains(&kind) => vec![number(block, 8)?],
        _ if VALUES.contains(&kind) => {
            let mut rest = block.get(32..)?;
            let frame = [varying(&mut rest)?, varying(&mut rest)?, varying(&mut rest)?];
            let signals = varying(&mut rest.get(usize::try_from(frame[1]).ok()?..)?)?;
            let end = block.len().checked_sub(24)?;
            let times = [number(block, end)?, number(block, end + 8)?, number(block, end + 16)?];
            let index =
                number(block, end.checked_sub(usize::try_from(times[1]).ok()?)?.checked_sub(8)?)?;
            [&frame[..], &times, &[signals, index]].concat()
        }
        _ => Vec::new(),
    };
    Some(sizes.into_iter().max().unwrap_or(0))
}

/// Each time at which the dump is switched, and whether to on.
fn switches(mut entries: &[u8]) -> Option<Vec<(u64, bool)>> {
    let (count, mut time) = (varying(&mut entries)?, 0u64);
    let switch = |_| {
        let is_on = *entries.split_off_first()? != 0;
        time = time.checked_add(varying(&mut entries)?)?;
        Some((time, is_on))
    };
    (0..count).map(switch).collect()
}

fn damaged(cause: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::new(format!("this FST file is damaged or unfinished: {cause}"))
        .with_help("let the simulation end, so that it closes the dump")
}

/// Gives the last time before the dump is switched off for good.
fn check_blocks(bytes: &[u8]) -> Result<u64> {
    let most = MAX_INPUT_BYTES.min(MOST_RATIO.saturating_mul(bytes.len() as u64));
    let (mut at, mut end) = (0, u64::MAX);
    while let Some((&kind, rest)) = bytes[at..].split_first() {
        let length = number(rest, 0).and_then(|length| usize::try_from(length).ok());
        let Some(block) = length.and_then(|it| rest.get(..it)).filter(|it| it.len() >= 8) else {
            let what = if kind == UNFINISHED { "was never written" } else { "is cut short" };
            return Err(damaged(format!("the block at byte {at} {what}")));
        };
        let is_sound = greatest_size(kind, block).is_some_and(|size| size <= most)
            && (kind == HEADER) == (at == 0);
        if !is_sound {
            return Err(damaged(format!("the block at byte {at} makes no sense")));
        }
        if kind == BLACKOUT {
            let switches =
                switches(&block[8..]).ok_or_else(|| damaged("its pauses are cut short"))?;
            let mut from_off = switches.into_iter().skip_while(|&(_, is_on)| is_on);
            end = from_off.next().map_or(end, |(time, _)| time.saturating_sub(1));
            if from_off.any(|(_, is_on)| is_on) {
                return Err(Diagnostic::new(DUMP_OFF[0]).with_help(DUMP_OFF[1]));
            }
        }
        at += 1 + block.len();
    }
    Ok(end)
}

/// A writer may pack the whole file as it closes it.
fn unpacked(bytes: &[u8]) -> Result<Cow<'_, [u8]>> {
    if bytes.first() != Some(&PACKED) {
        return Ok(bytes.into());
    }
    let mut whole = Vec::new();
    let mut stream = flate2::read::GzDecoder::new(&bytes[17..]).take(MAX_INPUT_BYTES);
    stream.read_to_end(&mut whole).map_err(damaged)?;
    Ok(whole.into())
}

/// None if it panics, which then prints nothing.
fn guarded<T>(work: impl FnOnce() -> T) -> Option<T> {
    thread_local!(static IS_GUARDED: Cell<bool> = const { Cell::new(false) });
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !IS_GUARDED.get() {
                report(info)
            }
        }));
    });
    IS_GUARDED.set(true);
    let result = panic::catch_unwind(panic::AssertUnwindSafe(work));
    IS_GUARDED.set(false);
    result.ok()
}

/// Like `100ps`.
fn unit(exponent: i8) -> String {
    let units = ["s", "ms", "us", "ns", "ps", "fs"];
    let unit =
        usize::try_from(-i32::from(exponent).div_euclid(3)).ok().and_then(|it| units.get(it));
    unit.map_or(String::new(), |unit| format!("{}{unit}", 10u32.pow(exponent.rem_euclid(3) as u32)))
}

fn changes(bytes: &[u8], end: u64, wanted: &Wanted<'_>) -> Result<Changes> {
    let mut reader = FstReader::open(Cursor::new(bytes)).map_err(damaged)?;
    let (mut header, mut is_extended) = (Header::new(), false);
    header.unit = unit(reader.get_header().timescale_exponent);
    let declare = |entry| match entry {
        FstHierarchyEntry::Scope { name, .. } => header.enter(&name),
        FstHierarchyEntry::UpScope => header.leave(),
        FstHierarchyEntry::Var { tpe, name, length, handle, .. } => {
            is_extended |= tpe == FstVarType::Port;
            let (name, range) = name.split_once(' ').unwrap_or((&name, ""));
            header.declare(name, &range.replace(' ', ""), length, handle.get_index());
        }
        _ => {}
    };
    reader.read_hierarchy(declare).map_err(damaged)?;
    if is_extended {
        return Err(Diagnostic::new(EXTENDED[0]).with_help(EXTENDED[1]));
    }
    let mut changes = Changes::new(header, wanted)?;
    let signals = changes.signals().map(FstSignalHandle::from_index).collect();
    let filter = FstFilter::new(0, end, signals);
    let result = reader.read_signals(&filter, |time, handle, value| match value {
        FstSignalValue::String(value)
            if !changes.advance(time) || !changes.set(handle.get_index(), value) =>
        {
            Err(time)
        }
        _ => Ok(()),
    });
    match result {
        Ok(()) => Ok(changes),
        Err(ReadSignalsError::ReadError(error)) => Err(damaged(error)),
        Err(ReadSignalsError::CallbackError(time)) => {
            Err(damaged(format!("a port's change at time {time} makes no sense")))
        }
    }
}

pub fn read(bytes: &[u8], wanted: &Wanted<'_>) -> Result<Changes> {
    let read = || {
        let bytes = unpacked(bytes)?;
        let end = check_blocks(&bytes)?;
        guarded(|| changes(&bytes, end, wanted)).ok_or_else(|| damaged("its parts do not agree"))?
    };
    read().map_err(|error| error.in_file(wanted.file))
}
