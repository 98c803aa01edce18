//! GDB's remote protocol, by `gdbstub`.

use std::io::Write;
use std::net::TcpStream;
use std::num::NonZeroUsize;
use std::time::Duration;

use gdbstub::common::Signal;
use gdbstub::conn::ConnectionExt;
use gdbstub::stub::run_blocking::{BlockingEventLoop, Event, WaitForStopReasonError};
use gdbstub::stub::{DisconnectReason, GdbStub, SingleThreadStopReason};
use gdbstub::target::ext::base::BaseOps;
use gdbstub::target::ext::base::singlethread::*;
use gdbstub::target::ext::breakpoints::*;
use gdbstub::target::ext::flash::{Flash, FlashOps};
use gdbstub::target::ext::memory_map::{MemoryMap, MemoryMapOps};
use gdbstub::target::ext::monitor_cmd::{ConsoleOutput, MonitorCmd, MonitorCmdOps, outputln};
use gdbstub::target::{Target, TargetError, TargetResult};
use gdbstub_arch::arm::reg::ArmCoreRegs;
use gdbstub_arch::arm::{ArmBreakpointKind, Armv4t};
use sensitize_text::{Diagnostic, Result};

use super::{Debugger, Point, Reason};
use crate::image::Image;
use crate::upload::{Board, Uploader};

/// GDB takes a packet of this size, which makes `load` quick.
const PACKET: NonZeroUsize = NonZeroUsize::new(1 << 15).unwrap();
/// `SWI 0x123456`.
const SEMIHOSTING_CALL: u32 = 0xef12_3456;
const POLL: Duration = Duration::from_millis(5);

type Stop = SingleThreadStopReason<u32>;

pub struct Server<'a> {
    pub debugger: &'a mut Debugger,
    /// With it, `load` writes flash.
    pub board: Option<Board>,
    /// It gets the low byte of each word from the communications channel.
    pub console: &'a mut dyn Write,
    /// GDB shows only a number for an error.
    pub complain: &'a dyn Fn(&Diagnostic),
}

struct Session<'a, 'b> {
    server: &'b mut Server<'a>,
    /// A step ends before GDB starts to wait for it.
    stepped: Option<Reason>,
    for_flash: Image,
    has_met_semihosting: bool,
}

impl Server<'_> {
    /// Serves one GDB. The core then runs if GDB detached, and otherwise stays halted.
    pub fn serve(&mut self, client: TcpStream) -> Result<()> {
        self.debugger.halt()?;
        let stub = GdbStub::builder(client).packet_buffer_size(PACKET.get()).build();
        let stub = stub.map_err(|error| Diagnostic::new(error.to_string()))?;
        let mut session = Session {
            server: self,
            stepped: None,
            for_flash: Image::default(),
            has_met_semihosting: false,
        };
        let ended = stub.run_blocking::<Session>(&mut session);
        self.debugger.halt()?;
        self.debugger.remove_all_points()?;
        match ended {
            Ok(DisconnectReason::Disconnect) => self.debugger.resume(),
            Ok(_) => Ok(()),
            Err(error) => {
                let text = format!("GDB was dropped: {error}");
                error.into_target_error().map_or(Ok(()), Err)?;
                (self.complain)(&Diagnostic::new(text));
                Ok(())
            }
        }
    }
}

impl Session<'_, '_> {
    /// An error fails only this request.
    fn attempt<T>(
        &mut self,
        work: impl FnOnce(&mut Debugger) -> Result<T>,
    ) -> TargetResult<T, Self> {
        work(self.server.debugger).map_err(|error| {
            (self.server.complain)(&error);
            TargetError::NonFatal
        })
    }

    fn change(&mut self, point: Point, adds: bool) -> TargetResult<bool, Self> {
        self.attempt(|it| if adds { it.add_point(point) } else { it.remove_point(point) })
            .map(|()| true)
    }

    /// `gdbstub` sends registers as little-endian.
    fn ordered(&self, value: u32) -> u32 {
        if self.server.debugger.is_big_endian { value.swap_bytes() } else { value }
    }
}

impl<'a, 'b> BlockingEventLoop for Session<'a, 'b> {
    type Target = Self;
    type Connection = TcpStream;
    type StopReason = Stop;

    fn wait_for_stop_reason(
        session: &mut Self,
        client: &mut TcpStream,
    ) -> std::result::Result<Event<Stop>, WaitForStopReasonError<Diagnostic, std::io::Error>> {
        let Server { debugger, console, .. } = &mut *session.server;
        let mut reason = session.stepped.take();
        while reason.is_none() {
            if ConnectionExt::peek(client).map_err(WaitForStopReasonError::Connection)?.is_some() {
                return ConnectionExt::read(client)
                    .map(Event::IncomingData)
                    .map_err(WaitForStopReasonError::Connection);
            }
            let word = debugger.receive(Duration::ZERO).map_err(WaitForStopReasonError::Target)?;
            // Nobody may be reading the console, which is no reason to stop.
            word.inspect(|&word| {
                _ = console.write_all(&[word as u8]).and_then(|()| console.flush())
            });
            reason = debugger
                .poll(if word.is_some() { Duration::ZERO } else { POLL })
                .map_err(WaitForStopReasonError::Target)?;
        }
        Ok(Event::TargetStopped(match reason {
            Some(Reason::Watchpoint(Point::Watch { address, writes, .. })) => {
                let kind = writes.map_or(WatchKind::ReadWrite, |it| {
                    if it { WatchKind::Write } else { WatchKind::Read }
                });
                Stop::Watch { tid: (), kind, addr: address }
            }
            _ => Stop::SignalWithThread { tid: (), signal: Signal::SIGTRAP },
        }))
    }

    fn on_interrupt(session: &mut Self) -> Result<Option<Stop>> {
        session.server.debugger.halt().map(|()| Some(Stop::Signal(Signal::SIGINT)))
    }
}

impl Target for Session<'_, '_> {
    type Arch = Armv4t;
    type Error = Diagnostic;

    fn base_ops(&mut self) -> BaseOps<'_, Armv4t, Diagnostic> {
        BaseOps::SingleThread(self)
    }

    fn support_breakpoints(&mut self) -> Option<BreakpointsOps<'_, Self>> {
        Some(self)
    }

    fn support_monitor_cmd(&mut self) -> Option<MonitorCmdOps<'_, Self>> {
        Some(self)
    }

    fn support_memory_map(&mut self) -> Option<MemoryMapOps<'_, Self>> {
        self.server.board.is_some().then_some(self)
    }

    fn support_flash_operations(&mut self) -> Option<FlashOps<'_, Self>> {
        self.server.board.is_some().then_some(self)
    }
}

impl SingleThreadBase for Session<'_, '_> {
    fn read_registers(&mut self, all: &mut ArmCoreRegs) -> TargetResult<(), Self> {
        let get = |number| self.ordered(self.server.debugger.context.get(number));
        *all = ArmCoreRegs {
            r: std::array::from_fn(get),
            sp: get(13),
            lr: get(14),
            pc: get(15),
            cpsr: get(16),
        };
        Ok(())
    }

    /// The CPSR goes last, so that a change of mode shows the other mode's own registers.
    fn write_registers(&mut self, all: &ArmCoreRegs) -> TargetResult<(), Self> {
        for (number, &value) in all.r.iter().chain([&all.sp, &all.lr, &all.pc]).enumerate() {
            let value = self.ordered(value);
            self.server.debugger.context.set(number, value);
        }
        let cpsr = self.ordered(all.cpsr);
        self.attempt(|it| it.context.set_named("cpsr", cpsr))
    }

    fn read_addrs(&mut self, address: u32, data: &mut [u8]) -> TargetResult<usize, Self> {
        // GDB reads at wild addresses as it unwinds, so an abort is not worth a message.
        let read = self.attempt(|it| it.try_read(address, data.len()))?;
        data.copy_from_slice(&read.map_err(|_| TargetError::NonFatal)?);
        Ok(data.len())
    }

    fn write_addrs(&mut self, address: u32, data: &[u8]) -> TargetResult<(), Self> {
        let call = self.ordered(SEMIHOSTING_CALL).to_le_bytes();
        if data.windows(4).any(|it| it == call)
            && !std::mem::replace(&mut self.has_met_semihosting, true)
        {
            let problem = Diagnostic::new(
                "this program makes semihosting calls, which only `arm run` serves",
            );
            (self.server.complain)(
                &problem.with_help("link it with --specs=nosys.specs to debug it"),
            );
        }
        self.attempt(|it| it.download(address, data))
    }

    fn support_resume(&mut self) -> Option<SingleThreadResumeOps<'_, Self>> {
        Some(self)
    }
}

impl SingleThreadResume for Session<'_, '_> {
    fn resume(&mut self, _signal: Option<Signal>) -> Result<()> {
        self.server.debugger.resume()
    }

    fn support_single_step(&mut self) -> Option<SingleThreadSingleStepOps<'_, Self>> {
        Some(self)
    }
}

impl SingleThreadSingleStep for Session<'_, '_> {
    fn step(&mut self, _signal: Option<Signal>) -> Result<()> {
        self.server.debugger.step().map(|reason| self.stepped = Some(reason))
    }
}

impl Breakpoints for Session<'_, '_> {
    fn support_sw_breakpoint(&mut self) -> Option<SwBreakpointOps<'_, Self>> {
        Some(self)
    }

    fn support_hw_breakpoint(&mut self) -> Option<HwBreakpointOps<'_, Self>> {
        Some(self)
    }

    fn support_hw_watchpoint(&mut self) -> Option<HwWatchpointOps<'_, Self>> {
        Some(self)
    }
}

fn software(address: u32, kind: ArmBreakpointKind) -> Point {
    Point::Software { address, size: if matches!(kind, ArmBreakpointKind::Arm32) { 4 } else { 2 } }
}

impl SwBreakpoint for Session<'_, '_> {
    fn add_sw_breakpoint(
        &mut self,
        address: u32,
        kind: ArmBreakpointKind,
    ) -> TargetResult<bool, Self> {
        self.change(software(address, kind), true)
    }

    fn remove_sw_breakpoint(
        &mut self,
        address: u32,
        kind: ArmBreakpointKind,
    ) -> TargetResult<bool, Self> {
        self.change(software(address, kind), false)
    }
}

impl HwBreakpoint for Session<'_, '_> {
    fn add_hw_breakpoint(
        &mut self,
        address: u32,
        _: ArmBreakpointKind,
    ) -> TargetResult<bool, Self> {
        self.change(Point::Hardware { address }, true)
    }

    fn remove_hw_breakpoint(
        &mut self,
        address: u32,
        _: ArmBreakpointKind,
    ) -> TargetResult<bool, Self> {
        self.change(Point::Hardware { address }, false)
    }
}

fn watch(address: u32, size: u32, kind: WatchKind) -> Point {
    Point::Watch {
        address,
        size,
        writes: (kind != WatchKind::ReadWrite).then_some(kind == WatchKind::Write),
    }
}

impl HwWatchpoint for Session<'_, '_> {
    fn add_hw_watchpoint(
        &mut self,
        address: u32,
        size: u32,
        kind: WatchKind,
    ) -> TargetResult<bool, Self> {
        self.change(watch(address, size, kind), true)
    }

    fn remove_hw_watchpoint(
        &mut self,
        address: u32,
        size: u32,
        kind: WatchKind,
    ) -> TargetResult<bool, Self> {
        self.change(watch(address, size, kind), false)
    }
}

impl MonitorCmd for Session<'_, '_> {
    fn handle_monitor_cmd(&mut self, command: &[u8], mut out: ConsoleOutput<'_>) -> Result<()> {
        let (command, context) =
            (String::from_utf8_lossy(command), &mut self.server.debugger.context);
        match Vec::from_iter(command.split_whitespace())[..] {
            ["registers"] => context
                .named()
                .iter()
                .for_each(|(name, value)| outputln!(out, "{name:<9}{value:#010x}")),
            ["set", name, value] => {
                if let Err(error) =
                    super::number(value).and_then(|value| context.set_named(name, value))
                {
                    outputln!(out, "{}", error.message());
                }
            }
            _ => outputln!(
                out,
                "The commands are `registers`, and `set NAME VALUE` for those of any mode."
            ),
        }
        Ok(())
    }
}

impl MemoryMap for Session<'_, '_> {
    fn memory_map_xml(
        &self,
        offset: u64,
        length: usize,
        buffer: &mut [u8],
    ) -> TargetResult<usize, Self> {
        let board = self.server.board.as_ref().ok_or(TargetError::NonFatal)?;
        let mut start = u64::from(board.base);
        let mut xml = format!("<memory-map><memory type=\"ram\" start=\"0\" length=\"{start}\"/>");
        for &(count, size) in board.flash.sectors {
            let length = u64::from(count * size);
            xml += &format!(
                "<memory type=\"flash\" start=\"{start}\" length=\"{length}\"><property name=\"blocksize\">{size}</property></memory>"
            );
            start += length;
        }
        xml += &format!(
            "<memory type=\"ram\" start=\"{start}\" length=\"{}\"/></memory-map>",
            (1 << 32) - start
        );
        let rest = xml.as_bytes().get(offset as usize..).unwrap_or_default();
        let count = rest.len().min(length).min(buffer.len());
        buffer[..count].copy_from_slice(&rest[..count]);
        Ok(count)
    }
}

/// Nothing is erased until all has come, so what shares a sector with it is kept.
impl Flash for Session<'_, '_> {
    fn flash_erase(&mut self, _address: u32, _length: u32) -> TargetResult<(), Self> {
        Ok(())
    }

    fn flash_write(&mut self, address: u32, data: &[u8]) -> TargetResult<(), Self> {
        self.for_flash.segments.push((address, data.into()));
        Ok(())
    }

    fn flash_done(&mut self) -> TargetResult<(), Self> {
        let image = Image { file: "GDB's image".into(), ..std::mem::take(&mut self.for_flash) };
        self.attempt(|debugger| {
            let image = image.tidied()?;
            Uploader::with(debugger, |it| {
                it.prepare(&image).and_then(|job| it.write(&job, |_, _| true)).map(drop)
            })
        })
    }
}
