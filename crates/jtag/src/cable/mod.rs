//! The ways to a chain. Each takes many operations at a time, so that a slow link is paid for once.

mod bitbang;
mod link;
mod openocd;

use std::time::Duration;

use sensitize_text::{Diagnostic, Result};

use crate::simulated::Board;
use crate::{Bits, Op, State};

pub trait Cable {
    /// Gives what came out of each scan that reads, unless this cable cannot read that scan.
    fn run(&mut self, ops: &[Op]) -> Result<Vec<Option<Bits>>>;

    /// From TDI to TDO, for a cable that cannot read instructions but has been told of them.
    fn instruction_lengths(&self) -> Option<Vec<usize>> {
        None
    }
}

/// `virtual`, `remote-bitbang:HOST:PORT` or `openocd:HOST:PORT`. Only the first needs the board.
/// A cable that says nothing for `timeout` has failed.
pub fn open(name: &str, timeout: Duration, board: Option<Board>) -> Result<Box<dyn Cable>> {
    Ok(match (name.split_once(':'), board) {
        (None, Some(board)) if name == "virtual" => Box::new(Virtual::new(board)),
        (Some(("remote-bitbang", address)), _) => {
            Box::new(bitbang::Bitbang::new(link::Link::open(address, timeout)?))
        }
        (Some(("openocd", address)), _) => {
            Box::new(openocd::OpenOcd::new(link::Link::open(address, timeout)?)?)
        }
        _ => {
            return Err(Diagnostic::new(format!("there is no cable `{name}`")).with_help(
                "the cables are virtual, remote-bitbang:HOST:PORT and openocd:HOST:PORT",
            ));
        }
    })
}

/// Deals the bits that were read to the scans that read them.
fn dealt(ops: &[Op], read: &Bits) -> Vec<Option<Bits>> {
    let mut rest = read.as_bitslice();
    let deal = |op: &Op| {
        let Op::Scan(scan) = op else { return None };
        let own;
        (own, rest) = rest.split_at(scan.reads.then_some(scan.tdi.len())?);
        Some(Some(crate::bits::joined(&[own])))
    };
    ops.iter().filter_map(deal).collect()
}

/// A simulated board in this process. Only its own time passes in a wait.
pub struct Virtual {
    pub board: Board,
    state: State,
}

impl Virtual {
    pub fn new(board: Board) -> Self {
        Self { board, state: State::Reset }
    }
}

impl Cable for Virtual {
    fn run(&mut self, ops: &[Op]) -> Result<Vec<Option<Bits>>> {
        let mut read = Bits::new();
        for op in ops {
            match *op {
                Op::Trst(is_asserted) => self.board.reset(is_asserted),
                Op::Wait(time) => self.board.wait(time),
                _ => {}
            }
            for [tms, tdi, reads] in op.cycles(self.state) {
                self.board.set(false, tms, tdi);
                read.extend(reads.then(|| self.board.tdo()));
                self.board.set(true, tms, tdi);
                self.board.set(false, tms, tdi);
            }
            self.state = op.state_after(self.state);
        }
        Ok(dealt(ops, &read))
    }
}
