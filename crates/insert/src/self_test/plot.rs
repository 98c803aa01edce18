//! Each generator's coverage against the length of the test, on a logarithmic axis.

use serde::Serialize;

use super::Outcome;

/// The plot's size in the units of the page's SVG.
const WIDTH: f64 = 720.0;
const HEIGHT: f64 = 280.0;
/// Where the axis of coverage may start. Generators differ most near the top.
const FLOORS: [f64; 4] = [90.0, 80.0, 50.0, 0.0];

#[derive(Serialize)]
pub struct Plot {
    /// The points of each line.
    lines: Vec<String>,
    /// Each label, after its position.
    lengths: Vec<(u32, usize)>,
    percents: Vec<(u32, u32)>,
}

impl Plot {
    pub fn new(outcomes: &[Outcome]) -> Self {
        let longest = outcomes.iter().map(|it| it.tests.patterns).max().unwrap_or(0).max(2);
        let lowest =
            outcomes.iter().filter_map(|it| it.curve.last()).map(|it| it.1).fold(100.0, f64::min);
        let floor = FLOORS.into_iter().find(|floor| lowest >= (floor + 100.0) / 2.0).unwrap_or(0.0);
        let x = |patterns: usize| WIDTH * (patterns as f64).ln() / (longest as f64).ln();
        let y = |percent: f64| HEIGHT * (100.0 - percent) / (100.0 - floor);
        let line = |outcome: &Outcome| {
            let points = outcome
                .curve
                .iter()
                .map(|&(length, percent)| format!("{:.1},{:.1}", x(length), y(percent)));
            points.collect::<Vec<_>>().join(" ")
        };
        let powers = (0..=longest.ilog10()).map(|power| 10usize.pow(power));
        let marks = (0..=5).map(|step| floor + f64::from(step) * (100.0 - floor) / 5.0);
        Self {
            lines: outcomes.iter().map(line).collect(),
            lengths: powers.map(|length| (x(length) as u32, length)).collect(),
            percents: marks.map(|percent| (y(percent) as u32, percent as u32)).collect(),
        }
    }
}
