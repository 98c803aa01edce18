//! A TCP connection on which nothing waits for ever.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use sensitize_text::{Diagnostic, Result};

/// No answer that we ask for is longer.
const MOST_ANSWER: usize = 1 << 26;

pub struct Link {
    stream: TcpStream,
    address: String,
    timeout: Duration,
}

impl Link {
    pub fn open(address: &str, timeout: Duration) -> Result<Self> {
        let connect = || {
            let mut failure = io::Error::other("the name has no address");
            for address in address.to_socket_addrs()? {
                match TcpStream::connect_timeout(&address, timeout) {
                    Ok(stream) => {
                        return stream
                            .set_nodelay(true)
                            .and(stream.set_write_timeout(Some(timeout)))
                            .map(|()| stream);
                    }
                    Err(error) => failure = error,
                }
            }
            Err(failure)
        };
        let stream = connect().map_err(|error| {
            Diagnostic::new(format!("cannot connect to the cable at {address}: {error}"))
                .with_help("start its server, and give it as HOST:PORT")
        })?;
        Ok(Self { stream, address: address.into(), timeout })
    }

    pub fn problem(&self, cause: impl std::fmt::Display) -> Diagnostic {
        Diagnostic::new(format!("the cable at {} {cause}", self.address))
    }

    /// Sends a request, and reads until the answer `is_whole`. The work may take `busy` beyond the limit.
    pub fn ask(
        &mut self,
        request: &[u8],
        busy: Duration,
        is_whole: impl Fn(&[u8]) -> bool,
    ) -> Result<Vec<u8>> {
        let (mut answer, deadline) = (Vec::new(), Instant::now() + self.timeout + busy);
        let mut exchange = || {
            self.stream.write_all(request)?;
            let mut buffer = [0; 1 << 14];
            while !is_whole(&answer) && answer.len() < MOST_ANSWER {
                let left =
                    deadline.checked_duration_since(Instant::now()).ok_or(ErrorKind::TimedOut)?;
                self.stream.set_read_timeout(Some(left.max(Duration::from_millis(1))))?;
                match self.stream.read(&mut buffer) {
                    Ok(0) => return Err(io::Error::other("it closed the connection")),
                    // A caught Ctrl-C must leave the cable in step, to make the board safe.
                    Err(error) if error.kind() == ErrorKind::Interrupted => {}
                    count => answer.extend(&buffer[..count?]),
                }
            }
            Ok(())
        };
        exchange().map(|()| answer).map_err(|error| match error.kind() {
            ErrorKind::TimedOut | ErrorKind::WouldBlock => self
                .problem(format!("did not answer within {} s", self.timeout.as_secs_f64()))
                .with_help("check that this is the right kind of server, or raise --timeout"),
            _ => self.problem(format!("was lost: {error}")),
        })
    }
}
