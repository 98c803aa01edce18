//! Test coverage against the number of patterns.

use std::fmt::Write;

use sensitize_sim::{Counts, FaultList, Status};
use serde::Serialize;

/// The plot's size in the units of the page's SVG.
const WIDTH: f64 = 480.0;
const HEIGHT: f64 = 200.0;
/// Beyond this many patterns a linear axis hides the whole rise in its first pixels.
const LONGEST_LINEAR: usize = 2000;

#[derive(Serialize)]
pub struct Curve {
    /// SVG path data.
    path: String,
    /// Each label of the pattern axis, after its position.
    ticks: Vec<(u32, usize)>,
    is_logarithmic: bool,
}

impl Curve {
    /// Only sure detections count: a fault's earlier possible detection is not recorded.
    pub fn new(patterns: usize, faults: Counts, list: &FaultList) -> Self {
        let count = patterns.max(1);
        let is_logarithmic = count > LONGEST_LINEAR;
        let position = |patterns: usize| {
            let (patterns, count) = (patterns as f64, count as f64);
            let share = if is_logarithmic { patterns.ln() / count.ln() } else { patterns / count };
            (WIDTH * share) as u32
        };
        let mut gains = vec![0; WIDTH as usize + 1];
        for (class, size) in list.classes.iter().zip(list.sizes()) {
            if let (Status::Detected | Status::Implied, Some(first)) =
                (class.status, class.first_pattern)
            {
                gains[position(first as usize + 1) as usize] += size;
            }
        }
        let whole = (faults.total - faults.undetectable) as f64;
        let (mut path, mut detected) = (format!("M0 {HEIGHT}"), 0);
        for (x, gain) in gains.into_iter().enumerate().filter(|&(_, gain)| gain > 0) {
            detected += gain;
            let _ = write!(path, "H{x}V{:.1}", HEIGHT * (1.0 - detected as f64 / whole));
        }
        let _ = write!(path, "H{WIDTH}");

        let powers = || (0..=count.ilog10()).map(|power| 10usize.pow(power));
        let marks: Vec<_> = if is_logarithmic {
            powers().step_by(1 + count.ilog10() as usize / 7).collect()
        } else {
            let mut steps = powers().flat_map(|power| [power, 2 * power, 5 * power]);
            (0..=count).step_by(steps.find(|step| count / step <= 6).unwrap_or(count)).collect()
        };
        let ticks = marks.into_iter().map(|mark| (position(mark), mark)).collect();
        Self { path, ticks, is_logarithmic }
    }
}
