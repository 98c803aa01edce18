//! A board behind OpenOCD's `remote_bitbang` protocol.

use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use super::Board;

/// How often a board's own time moves on while nothing comes.
pub const TICK: Duration = Duration::from_millis(2);
/// A device that is simulated more slowly than it runs must not fall ever further behind.
const MOST_WAIT: Duration = Duration::from_millis(20);

/// Serves one client until it leaves. The board keeps its state for the next.
pub fn serve(board: &mut Board, mut client: TcpStream) -> io::Result<()> {
    client.set_nodelay(true)?;
    client.set_read_timeout(Some(TICK))?;
    let (mut request, mut answer) = (vec![0; 1 << 16], Vec::new());
    loop {
        let (started, read) = (Instant::now(), client.read(&mut request));
        board.wait(started.elapsed().min(MOST_WAIT));
        let count = match read {
            Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut) => {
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
