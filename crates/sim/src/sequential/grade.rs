//! Sequential fault grading: it gives each fault of a list its class under a whole sequence.

use super::grader::Grader;
use super::inactive_faults;
use super::schedule::Schedule;
use super::sequence::Sequence;
use super::trace::{Trace, trace_windows};
use super::window::{Window, side_by_side};
use crate::{FaultList, Obstacle, Simd, Status};

#[derive(Debug)]
pub struct Outcome {
    pub good: Trace,
    /// The classes, not detected, that make a loop oscillate.
    pub oscillating: Vec<u32>,
}

/// Marks the faults that a sequence detects or possibly detects. `progress` hears how many cycles
/// have run.
pub fn grade(
    schedule: &Schedule<'_>,
    list: &mut FaultList,
    sequence: &Sequence,
    simd: Simd,
    progress: &dyn Fn(usize),
) -> Outcome {
    // A fault that is proven to have no test can still be possibly detected.
    let is_open = |status| {
        matches!(
            status,
            Status::Undetected | Status::PossiblyDetected | Status::Untestable(Obstacle::Blocked)
        )
    };
    let defects = (0..).zip(schedule.circuit.defects(list));
    let open = defects
        .filter_map(|(class, it)| Some((class, it.filter(|_| is_open(list.class(class).status))?)));
    let mut faults: Vec<_> = open.collect();
    let frame = side_by_side(schedule, sequence);
    let mut window = frame.as_ref().map(|frame| Window::new(frame, sequence, simd));
    let good = match &mut window {
        Some(window) => {
            let good = trace_windows(window);
            inactive_faults::by_reasons(window, &mut faults);
            good
        }
        None => inactive_faults::by_instants(schedule, sequence, &mut faults, simd),
    };
    let mut grader = Grader::new(schedule, simd, faults.into_iter());
    let detected = grader.finish(sequence, window, progress);
    let mut patterns = Vec::with_capacity(sequence.len());
    sequence
        .cycles
        .iter()
        .fold(0, |count, cycle| (count + u64::from(cycle.measures), patterns.push(count)).0);
    for faulty in detected.iter().chain(&grader.live) {
        let (status, cycle) = match (faulty.detected, faulty.possibly_detected) {
            (Some(cycle), _) => (Status::Detected, cycle),
            (_, Some(cycle)) => (Status::PossiblyDetected, cycle),
            _ => continue,
        };
        let class = &mut list.classes[faulty.class as usize];
        (class.status, class.first_pattern) = (status, Some(patterns[cycle]));
    }
    let oscillating = grader.live.iter().filter(|it| it.oscillates).map(|it| it.class).collect();
    Outcome { good, oscillating }
}
