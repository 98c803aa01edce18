//! How long it takes to rebuild responses: the paper's equations 14 to 20.

use sensitize_blocks::interconnect::Bus;

/// In seconds for one wire: at most, and on average when all are rebuilt.
pub fn times(bus: Bus, test_hertz: f64, scan_hertz: f64) -> [f64; 2] {
    let (length, width) = (bus.length(), bus.width);
    let runs = length.div_ceil(width);
    let most =
        (runs * length) as f64 / test_hertz + (bus.stages() * (runs + 1)) as f64 / scan_hertz;
    let tails = 1..=(bus.modules().div_ceil(bus.programmable) - 1) * width;
    let all =
        (tails.map(|tail| (length - tail).div_ceil(width)).sum::<usize>() + runs * width) as f64;
    [most, all * length as f64 / (bus.wires as f64 * test_hertz) + (all + 1.0) / scan_hertz]
}
