//! The data of one call, dealt out to the `#` and `%` of its procedure or macro.

use rustc_hash::FxHashMap;
use sensitize_text::Result;

use super::syntax::{Action, Assignment, Kind, Routine, Statement, Stil};

#[derive(Default)]
pub struct Arguments {
    streams: Vec<Stream>,
    /// The stream of a target's first signal.
    by_target: FxHashMap<usize, usize>,
    by_signal: FxHashMap<usize, usize>,
    /// How often the `Shift` block runs.
    pub shifts: usize,
    /// What it took to deal the data out.
    pub work: usize,
}

/// The values for one signal.
#[derive(Default)]
struct Stream {
    signal: usize,
    data: Vec<u8>,
    /// The `#` that take from it, outside the `Shift` block and inside.
    uses: [usize; 2],
    is_read: bool,
    /// Short scan-in data is padded in front, so that it ends in the chain.
    lead: usize,
    taken: usize,
    pad: Option<u8>,
}

impl Arguments {
    pub fn new(stil: &Stil, routine: &Routine, list: &[Assignment], outer: &Self) -> Result<Self> {
        let mut this = Self::default();
        for argument in list {
            let signals = &stil.targets[argument.target].signals;
            this.by_target.insert(argument.target, this.streams.len());
            for (position, &signal) in signals.iter().enumerate() {
                let data: Vec<u8> = match argument.data.get(position) {
                    Some(b'#' | b'%') => outer
                        .find(argument.target, position, signal)
                        .map_or_else(Vec::new, |stream| outer.streams[stream].data.clone()),
                    _ => argument
                        .data
                        .iter()
                        .skip(position)
                        .step_by(signals.len())
                        .copied()
                        .collect(),
                };
                this.work += 8 + data.len();
                this.by_signal.entry(signal).or_insert(this.streams.len());
                this.streams.push(Stream { signal, data, ..Stream::default() });
            }
        }
        this.count_uses(stil, &routine.body, 1, false);
        let shifted = this.streams.iter().filter(|stream| stream.uses[1] > 0);
        let shifts =
            shifted.map(|it| it.data.len().saturating_sub(it.uses[0]).div_ceil(it.uses[1]));
        this.shifts = shifts.max().unwrap_or(0);
        let mut passes_on = false;
        super::syntax::walk(&routine.body, &mut |it| {
            passes_on |= matches!(it, Action::Call { .. })
        });
        let mut streams = this.streams.iter_mut();
        for argument in list {
            let target = &stil.targets[argument.target];
            let (mut is_read, mut is_long) = (argument.data.is_empty(), false);
            for stream in streams.by_ref().take(target.signals.len()) {
                let room =
                    stream.uses[1].saturating_mul(this.shifts).saturating_add(stream.uses[0]);
                let is_input = match stil.signals[stream.signal].kind {
                    Kind::In => true,
                    Kind::Out => false,
                    _ => !stream.data.iter().any(|character| b"HLXT".contains(character)),
                };
                if is_input && stream.uses[1] > 0 {
                    stream.lead = room.saturating_sub(stream.data.len());
                }
                is_read |= stream.is_read;
                is_long |= stream.data.len() > room.max(1);
            }
            if !passes_on && (!is_read || is_long) {
                let what = if is_read { "less" } else { "no" };
                let message = format!("`{}` takes {what} data for `{}`", routine.name, target.name);
                return Err(stil.places.error(argument.line, message));
            }
        }
        Ok(this)
    }

    fn find(&self, target: usize, position: usize, signal: usize) -> Option<usize> {
        let by_target = self.by_target.get(&target).map(|first| first + position);
        by_target.or_else(|| self.by_signal.get(&signal).copied())
    }

    fn count_uses(&mut self, stil: &Stil, body: &[Statement], times: usize, in_shift: bool) {
        for statement in body {
            self.work += 1;
            match &statement.action {
                Action::Shift(inner) => self.count_uses(stil, inner, times, true),
                Action::Loop(count, inner) => {
                    self.count_uses(stil, inner, times.saturating_mul(*count as usize), in_shift);
                }
                Action::Vector(list) | Action::Condition(list) | Action::Fixed(list) => {
                    for it in list {
                        self.work += it.data.len();
                        let pairs = stil.targets[it.target].signals.iter().zip(&it.data);
                        for (position, (&signal, &mark)) in pairs.enumerate() {
                            if matches!(mark, b'#' | b'%')
                                && let Some(stream) = self.find(it.target, position, signal)
                            {
                                let stream = &mut self.streams[stream];
                                stream.is_read = true;
                                let uses = &mut stream.uses[usize::from(in_shift)];
                                *uses = uses.saturating_add(if mark == b'#' { times } else { 0 });
                            }
                        }
                    }
                }
                _ => {}
            }
        }
    }

    /// Whether a `#` or `%` has data that no `Shift` block takes from.
    pub fn is_plain(&self, it: &Assignment, position: usize, signal: usize) -> bool {
        self.find(it.target, position, signal).is_some_and(|at| self.streams[at].uses[1] == 0)
    }

    /// The value for a `#` or `%`. Where the data has none, the signal has what it had before.
    pub fn take(&mut self, it: &Assignment, position: usize, signal: usize, now: u8) -> u8 {
        let Some(stream) = self.find(it.target, position, signal) else { return now };
        let stream = &mut self.streams[stream];
        let pad = *stream.pad.get_or_insert(now);
        if it.data[position] == b'%' {
            return stream.data.first().copied().unwrap_or(pad);
        }
        stream.taken += 1;
        let at = (stream.taken - 1).checked_sub(stream.lead);
        at.and_then(|at| stream.data.get(at)).copied().unwrap_or(pad)
    }
}
