//! What a wire did to what was sent.

/// Longer delays are not looked for.
const MOST_DELAY: usize = 32;

/// What the delays leave unexplained.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Event {
    pub kind: &'static str,
    pub cycle: usize,
    pub cycles: usize,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Timing {
    /// In clock cycles, of most falls and of most rises.
    pub delays: [usize; 2],
    pub events: Vec<Event>,
}

/// An edge that a later one overtakes is lost.
fn delayed(sent: &[bool], delays: [usize; 2]) -> Vec<bool> {
    let (mut received, mut end) = (vec![sent[0]; sent.len()], sent.len());
    for edge in (1..sent.len()).rev().filter(|&it| sent[it] != sent[it - 1]) {
        let arrival = end.min(edge + delays[usize::from(sent[edge])]);
        received[arrival..end].fill(sent[edge]);
        end = arrival;
    }
    received
}

/// They have one length, and at least a bit.
pub fn compare(sent: &[bool], received: &[bool]) -> Timing {
    if sent != received && received.iter().all(|&it| it == received[0]) {
        let kind = ["stuck_at_0", "stuck_at_1"][usize::from(received[0])];
        return Timing {
            delays: [0; 2],
            events: vec![Event { kind, cycle: 0, cycles: sent.len() }],
        };
    }
    let tried = 0..=MOST_DELAY.min(sent.len() / 2);
    let misfit = |&delays: &[usize; 2]| {
        (
            delayed(sent, delays).iter().zip(received).filter(|it| it.0 != it.1).count(),
            delays[0] + delays[1],
        )
    };
    let delays = tried
        .clone()
        .flat_map(|fall| tried.clone().map(move |rise| [fall, rise]))
        .min_by_key(misfit)
        .unwrap_or_default();
    let (fitted, mut events, mut end) = (delayed(sent, delays), Vec::new(), 0usize);
    for run in Vec::from_iter(fitted.iter().zip(received)).chunk_by(|a, b| a == b) {
        let (cycle, (&wanted, &value)) = (end, run[0]);
        end += run.len();
        let is_at_edge = [cycle.checked_sub(1), Some(end)]
            .map(|at| at.and_then(|at| fitted.get(at)) == Some(&value));
        let kinds = match is_at_edge {
            [false, false] => ["negative_glitch", "positive_glitch"],
            [true, false] => ["late_rise", "late_fall"],
            [false, true] => ["early_fall", "early_rise"],
            [true, true] => ["lost_pulse"; 2],
        };
        events.extend((wanted != value).then_some(Event {
            kind: kinds[usize::from(value)],
            cycle,
            cycles: run.len(),
        }));
    }
    Timing { delays, events }
}
