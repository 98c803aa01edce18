//! OpenOCD's `remote_bitbang` protocol: a character for each change of the pins, and `R` to read TDO.

use std::time::{Duration, Instant};

use sensitize_text::Result;

use super::link::Link;
use super::{Cable, dealt};
use crate::{Bits, Op, State};

/// The characters in one exchange. Its answer must fit in the socket while we are still writing.
const BURST: usize = 1 << 15;
/// Fewer clocks than take this long are not worth timing.
const LEAST_PAUSE: Duration = Duration::from_micros(500);

pub struct Bitbang {
    link: Link,
    state: State,
    frequency: Option<f64>,
    request: Vec<u8>,
}

impl Bitbang {
    pub fn new(link: Link) -> Self {
        Self { link, state: State::Reset, frequency: None, request: Vec::new() }
    }

    /// One more read at the end shows that all has been done.
    fn flush(&mut self, read: &mut Bits) -> Result<()> {
        self.request.push(b'R');
        let count = self.request.iter().filter(|&&it| it == b'R').count();
        let answer =
            self.link.ask(&self.request, Duration::ZERO, |answer| answer.len() >= count)?;
        if answer.len() > count || answer.iter().any(|digit| !b"01".contains(digit)) {
            return Err(self.link.problem("does not speak remote_bitbang"));
        }
        self.request.clear();
        read.extend(answer[..count - 1].iter().map(|&digit| digit == b'1'));
        Ok(())
    }
}

impl Cable for Bitbang {
    fn run(&mut self, ops: &[Op]) -> Result<Vec<Option<Bits>>> {
        let mut read = Bits::new();
        for op in ops {
            // The protocol has no rate, and files count clocks to measure time.
            let pause = match (op, self.frequency) {
                (&Op::Wait(time), _) => Some(time),
                (&Op::Clocks(count), Some(rate)) => {
                    Duration::try_from_secs_f64(count as f64 / rate)
                        .ok()
                        .filter(|&it| it >= LEAST_PAUSE)
                }
                _ => None,
            };
            if pause.is_some() {
                self.flush(&mut read)?;
            }
            let (started, mut last) = (Instant::now(), None);
            for [tms, tdi, reads] in op.cycles(self.state) {
                let pins = *last.insert(b'0' + 2 * u8::from(tms) + u8::from(tdi));
                self.request.extend(
                    [Some(pins), reads.then_some(b'R'), Some(pins + 4)].into_iter().flatten(),
                );
                if self.request.len() >= BURST {
                    self.flush(&mut read)?;
                }
            }
            self.request.extend(last);
            match *op {
                Op::Trst(is_asserted) => self.request.push(if is_asserted { b't' } else { b'r' }),
                Op::Frequency(rate) => self.frequency = rate,
                _ => {}
            }
            if let Some(pause) = pause {
                self.flush(&mut read)?;
                std::thread::sleep(pause.saturating_sub(started.elapsed()));
            }
            self.state = op.state_after(self.state);
        }
        self.flush(&mut read)?;
        Ok(dealt(ops, &read))
    }
}
