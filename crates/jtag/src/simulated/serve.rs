//! A board behind OpenOCD's `remote_bitbang` protocol.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use super::Board;

/// How often a board's own time moves on while nothing comes.
pub const TICK: Duration = Duration::from_millis(2);
/// A device that is simulated more slowly than it runs must not fall ever further behind.
const MOST_WAIT: Duration = Duration::from_millis(20);
const MOST_BACKLOG: usize = 1 << 28;

/// OpenOCD 0.12 gives up when its socket is full, so a long download is taken in faster than it is simulated.
fn receive(
    client: &mut TcpStream,
    backlog: &mut VecDeque<u8>,
    request: &mut [u8],
) -> io::Result<usize> {
    if backlog.is_empty() {
        let count = client.read(request)?;
        if count < request.len() {
            return Ok(count);
        }
        backlog.extend(&*request);
    }
    client.set_nonblocking(true)?;
    // The end, or an error, is met again once the backlog is done.
    while backlog.len() < MOST_BACKLOG
        && let Ok(count @ 1..) = client.read(request)
    {
        backlog.extend(&request[..count]);
    }
    client.set_nonblocking(false)?;
    backlog.read(request)
}

/// Serves one client until it leaves. The board keeps its state for the next.
pub fn serve(board: &mut Board, mut client: TcpStream) -> io::Result<()> {
    client.set_nodelay(true)?;
    client.set_read_timeout(Some(TICK))?;
    let (mut request, mut backlog, mut answer) = (vec![0; 1 << 14], VecDeque::new(), Vec::new());
    loop {
        let (started, read) = (Instant::now(), receive(&mut client, &mut backlog, &mut request));
        board.wait(started.elapsed().min(MOST_WAIT));
        let count = match read {
            Err(error)
                if matches!(
                    error.kind(),
                    ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted
                ) =>
            {
                continue;
            }
            count => count?,
        };
        let mut is_over = count == 0;
        for &letter in &request[..count] {
            match letter {
                b'0'..=b'7' => board.set(letter & 4 != 0, letter & 2 != 0, letter & 1 != 0),
                b'R' => answer.push(b'0' + u8::from(board.tdo())),
                b'r'..=b'u' => {
                    board.reset(letter >= b't');
                    board.reset_system(letter == b's' || letter == b'u');
                }
                b'Q' => is_over = true,
                // The light, and the sleeps of later versions.
                b'B' | b'b' | b'Z' | b'z' | b'\n' | b'\r' => {}
                _ => {
                    return Err(io::Error::other(format!(
                        "`{}` is not of remote_bitbang",
                        letter.escape_ascii()
                    )));
                }
            }
        }
        client.write_all(&answer)?;
        answer.clear();
        if is_over {
            return Ok(());
        }
    }
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;

    use super::*;

    #[test]
    fn a_long_request_is_taken_in_ahead_and_comes_out_in_order() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let mut sender = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        let (mut client, sent) = (listener.accept().unwrap().0, Vec::from_iter(0..=u8::MAX));
        sender.write_all(&sent).unwrap();
        drop(sender);
        let (mut backlog, mut request, mut received) = (VecDeque::new(), [0; 16], Vec::<u8>::new());
        while let count @ 1.. = receive(&mut client, &mut backlog, &mut request).unwrap() {
            received.extend(&request[..count]);
            assert_eq!(received.len() + backlog.len(), sent.len());
        }
        assert_eq!(received, sent);
    }
}
