//! A board behind OpenOCD's `remote_bitbang` protocol.

use std::io::{self, Read, Write};
use std::net::TcpStream;

use super::Board;

/// Serves one client until it leaves. The board keeps its state for the next.
pub fn serve(board: &mut Board, mut client: TcpStream) -> io::Result<()> {
    client.set_nodelay(true)?;
    let (mut request, mut answer) = (vec![0; 1 << 16], Vec::new());
    loop {
        let count = client.read(&mut request)?;
        let mut is_over = count == 0;
        for &letter in &request[..count] {
            match letter {
                b'0'..=b'7' => board.set(letter & 4 != 0, letter & 2 != 0, letter & 1 != 0),
                b'R' => answer.push(b'0' + u8::from(board.tdo())),
                b'r'..=b'u' => board.reset(letter >= b't'),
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
