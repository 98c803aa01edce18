//! Numbers for test benches.

/// Simulators limit the length of a number.
const MOST_BITS: usize = 1024;

/// A Verilog number, from its lowest bit. A long one is a concatenation.
pub fn number(bits: &[bool]) -> String {
    if bits.len() > MOST_BITS {
        let parts: Vec<_> = bits.chunks(MOST_BITS).rev().map(number).collect();
        return format!("{{{}}}", parts.join(", "));
    }
    let digit = |bits: &[bool]| bits.iter().rev().fold(0, |sum, &bit| 2 * sum + usize::from(bit));
    let used = bits.iter().rposition(|&bit| bit).map_or(1, |highest| highest + 1);
    let digits = bits[..used].chunks(4).rev().map(|bits| b"0123456789abcdef"[digit(bits)]);
    format!("{}'h{}", bits.len(), String::from_utf8_lossy(&Vec::from_iter(digits)))
}
