//! ARM's semihosting calls. A program gets the console, and files only in a folder that is named.

use std::fs::{File, OpenOptions};
use std::io::{self, Cursor, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Component, Path, PathBuf};

use sensitize_text::{Diagnostic, Result};

use crate::cpu::Cpu;
use crate::image::Image;
use crate::system::System;

const APPLICATION_EXIT: u32 = 0x20026;
/// The extended exit, and standard error apart from standard output.
const FEATURES: &[u8] = b"SHFB\x03";
const MOST_HANDLES: usize = 256;

enum Handle {
    Input,
    Output,
    Errors,
    Features(Cursor<&'static [u8]>),
    File(File),
}

pub struct Host<'a> {
    input: &'a mut dyn Read,
    /// Standard output and standard error.
    outputs: [&'a mut dyn Write; 2],
    command_line: String,
    folder: Option<PathBuf>,
    handles: Vec<Option<Handle>>,
    errno: u32,
}

/// A call's block of arguments.
struct Call<'a> {
    system: &'a mut System,
    block: u32,
}

impl Call<'_> {
    fn bytes(&mut self, address: u32, count: u32) -> io::Result<&mut [u8]> {
        self.system.bytes(address, count as usize).ok_or(ErrorKind::InvalidInput.into())
    }

    fn get(&mut self, place: u32) -> io::Result<u32> {
        let is_big = self.system.config.is_big_endian;
        let bytes = self.bytes(self.block.wrapping_add(4 * place), 4)?;
        let word = bytes.iter().fold(0, |word, &byte| word << 8 | u32::from(byte));
        Ok(if is_big { word } else { word.swap_bytes() })
    }

    fn set(&mut self, place: u32, value: u32) -> io::Result<u32> {
        let bytes = if self.system.config.is_big_endian {
            value.to_be_bytes()
        } else {
            value.to_le_bytes()
        };
        self.bytes(self.block.wrapping_add(4 * place), 4)?.copy_from_slice(&bytes);
        Ok(0)
    }

    /// By the places of its address and of its length.
    fn buffer(&mut self, address: u32, length: u32) -> io::Result<&mut [u8]> {
        let (address, length) = (self.get(address)?, self.get(length)?);
        self.bytes(address, length)
    }
}

impl<'a> Host<'a> {
    pub fn new(
        input: &'a mut dyn Read,
        outputs: [&'a mut dyn Write; 2],
        command_line: String,
        folder: Option<PathBuf>,
    ) -> Self {
        Self { input, outputs, command_line, folder, handles: Vec::new(), errno: 0 }
    }

    /// Gives the exit status, if the program has ended.
    pub(super) fn serve(
        &mut self,
        cpu: &mut Cpu,
        system: &mut System,
        image: &Image,
    ) -> Result<Option<i32>> {
        let [operation, block, ..] = cpu.registers.r;
        let (cycles, clock) = (cpu.now + system.waited, system.config.clock);
        let mut call = Call { system, block };
        let result = match operation {
            0x18 => return Ok(Some((block != APPLICATION_EXIT).into())),
            0x20 if call.get(0).ok() == Some(APPLICATION_EXIT) => {
                return Ok(Some(call.get(1).unwrap_or(1) as i32));
            }
            0x20 => return Ok(Some(1)),
            0x01..=0x0f | 0x12 => self.serve_files(operation, &mut call),
            // Time is the simulated core's, so that a run repeats.
            0x10 => Ok((cycles as f64 / clock * 100.0) as u32),
            0x11 => Ok((cycles as f64 / clock) as u32),
            0x13 => Ok(self.errno),
            0x15 => self.give_command_line(&mut call),
            0x16 => call.get(0).and_then(|block| {
                let (top, heap) = (call.system.config.ram as u32, image.end.wrapping_add(7) & !7);
                let limit = top - top.saturating_sub(heap) / 4;
                call.block = block;
                (0..)
                    .zip([heap, limit, top, limit])
                    .try_fold(0, |_, (place, value)| call.set(place, value))
            }),
            0x30 => call.set(0, cycles as u32).and(call.set(1, (cycles >> 32) as u32)),
            0x31 => Ok(clock as u32),
            _ => {
                let problem =
                    format!("the semihosting call {operation:#x} at {:#x} is not known", cpu.pc());
                return Err(Diagnostic::new(problem).in_file(&image.file));
            }
        };
        cpu.registers.r[0] = result.unwrap_or_else(|error| {
            // ENOENT, EACCES or EINVAL.
            self.errno = match error.kind() {
                ErrorKind::NotFound => 2,
                ErrorKind::PermissionDenied => 13,
                _ => 22,
            };
            !0
        });
        Ok(None)
    }

    fn give_command_line(&self, call: &mut Call) -> io::Result<u32> {
        call.buffer(0, 1)?.write_all(format!("{}\0", self.command_line).as_bytes())?;
        call.set(1, self.command_line.len() as u32)
    }

    fn open(&mut self, name: &str, mode: u32) -> io::Result<u32> {
        let stays_inside = Path::new(name)
            .components()
            .all(|it| matches!(it, Component::Normal(_) | Component::CurDir));
        let handle = match (name, mode / 4, &self.folder) {
            (":tt", 0, _) => Handle::Input,
            (":tt", 1, _) => Handle::Output,
            (":tt", ..) => Handle::Errors,
            (":semihosting-features", ..) => Handle::Features(Cursor::new(FEATURES)),
            // The modes are those of fopen: r, w and a, each with b and with +.
            (_, kind, Some(folder)) if stays_inside => {
                let (mut options, both_ways) = (OpenOptions::new(), mode & 2 != 0);
                options.read(kind == 0 || both_ways).write(kind > 0 || both_ways);
                Handle::File(
                    options
                        .create(kind > 0)
                        .truncate(kind == 1)
                        .append(kind == 2)
                        .open(folder.join(name))?,
                )
            }
            _ => return Err(ErrorKind::PermissionDenied.into()),
        };
        self.handles.resize_with(MOST_HANDLES, || None);
        let free =
            self.handles.iter().skip(1).position(Option::is_none).ok_or(ErrorKind::InvalidInput)?
                + 1;
        self.handles[free] = Some(handle);
        Ok(free as u32)
    }

    fn serve_files(&mut self, operation: u32, call: &mut Call) -> io::Result<u32> {
        match operation {
            0x01 => {
                let name = String::from_utf8_lossy(call.buffer(0, 2)?).into_owned();
                return self.open(&name, call.get(1)?);
            }
            0x03 => return self.outputs[0].write_all(call.bytes(call.block, 1)?).map(|()| 0),
            0x04 => {
                let (start, mut length) = (call.block, 0);
                while call.bytes(start, length + 1)?[length as usize] != 0 {
                    length += 1;
                }
                return self.outputs[0].write_all(call.bytes(start, length)?).map(|()| 0);
            }
            0x07 => {
                let mut byte = [0];
                return self.input.read_exact(&mut byte).map(|()| byte[0].into());
            }
            0x08 => return Ok(call.get(0)? >> 31),
            // Temporary names, removing, renaming, and the host's commands.
            0x0b | 0x0d.. => return Err(ErrorKind::PermissionDenied.into()),
            _ => {}
        }
        let slot = self.handles.get_mut(call.get(0)? as usize).ok_or(ErrorKind::InvalidInput)?;
        let mut read = |from: &mut dyn Read| {
            let buffer = call.buffer(1, 2)?;
            from.read(buffer).map(|count| (buffer.len() - count) as u32)
        };
        match (operation, slot.as_mut().ok_or(ErrorKind::InvalidInput)?) {
            (0x02, _) => {
                *slot = None;
                Ok(0)
            }
            (0x05, Handle::Output) => self.outputs[0].write_all(call.buffer(1, 2)?).map(|()| 0),
            (0x05, Handle::Errors) => self.outputs[1].write_all(call.buffer(1, 2)?).map(|()| 0),
            (0x05, Handle::File(file)) => file.write_all(call.buffer(1, 2)?).map(|()| 0),
            (0x06, Handle::Input) => self.outputs[0].flush().and_then(|()| read(self.input)),
            (0x06, Handle::Features(text)) => read(text),
            (0x06, Handle::File(file)) => read(file),
            (0x09, handle) => {
                Ok(matches!(handle, Handle::Input | Handle::Output | Handle::Errors).into())
            }
            (0x0a, Handle::Features(text)) => {
                text.seek(SeekFrom::Start(call.get(1)?.into())).map(|_| 0)
            }
            (0x0a, Handle::File(file)) => {
                file.seek(SeekFrom::Start(call.get(1)?.into())).map(|_| 0)
            }
            (0x0c, Handle::Features(_)) => Ok(FEATURES.len() as u32),
            (0x0c, Handle::File(file)) => Ok(file.metadata()?.len() as u32),
            (0x0c, _) => Ok(0),
            _ => Err(ErrorKind::InvalidInput.into()),
        }
    }
}
