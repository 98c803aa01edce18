//! Signatures in a register of T flip-flops. Each clock multiplies its state by x + 1.

use sensitize_blocks::interconnect::Bus;
use sensitize_gf2::Modulus;

pub struct Signatures {
    modulus: Modulus,
    /// By wire, of what is sent.
    pub sent: Vec<u128>,
    /// Of a wire at 1. That of a wire at 0 is 0.
    pub ones: u128,
}

impl Signatures {
    /// All are normalised: as if the wire were at input 0.
    pub fn new(bus: Bus) -> Self {
        let modulus = bus.feedback();
        let take = |state: u128, bit: bool| modulus.times_x(state) ^ state ^ u128::from(bit);
        let cycles = || 0..bus.length();
        // A wire differs from the aggressors only while it is the victim.
        let aggressors = cycles().map(|it| bus.sent(bus.wires, it)).fold(0, take);
        let turn = bus.length() / bus.wires;
        let own = (0..turn).map(|it| bus.sent(0, it) != bus.sent(bus.wires, it)).fold(0, take);
        let later = modulus.power(0b11, turn as u128);
        let turns = std::iter::successors(Some(own), |&it| Some(modulus.times(it, later)));
        let mut sent = Vec::from_iter(turns.take(bus.wires).map(|it| it ^ aggressors));
        sent.reverse();
        Self { modulus, sent, ones: cycles().map(|_| true).fold(0, take) }
    }

    /// As the wire's module shows it.
    pub fn raw(&self, wire: usize) -> u128 {
        self.modulus.times(self.sent[wire], 1 << (wire % self.modulus.degree))
    }

    pub fn normalised(&self, wire: usize, raw: u128) -> u128 {
        self.modulus.times(
            raw,
            self.modulus.power(self.modulus.inverse_of_x(), (wire % self.modulus.degree) as u128),
        )
    }
}
