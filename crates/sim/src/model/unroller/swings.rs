//! Hazard analysis: how a signal moves in one wave, whatever the delays of the gates before it.

use sensitize_netlist::{CellId, Direction, Expr, Net};

use super::{Memo, Need, Unroller};
use crate::Lit;
use crate::graph::Builder;
use crate::model::Driver;
use crate::model::cells::Instant;

/// A signal's values before and after a wave.
#[derive(Clone, Copy, Debug)]
pub struct Swing {
    pub before: Lit,
    pub after: Lit,
    /// It may change more than once.
    pub glitch: Lit,
}

impl Swing {
    pub fn steady(value: Lit) -> Self {
        Self { before: value, after: value, glitch: Lit::FALSE }
    }

    /// Even an X keeps its value then.
    pub fn is_steady(self) -> bool {
        self.before == self.after && self.glitch == Lit::FALSE
    }

    /// None if it is steady, and else its glitch.
    pub fn motion(self) -> Option<Lit> {
        (!self.is_steady()).then_some(self.glitch)
    }

    pub fn rises(self, builder: &mut Builder) -> Lit {
        if self.before == self.after { Lit::FALSE } else { builder.and(!self.before, self.after) }
    }

    pub fn moves(self, builder: &mut Builder) -> Lit {
        let changes = differ(builder, self.before, self.after);
        builder.or(changes, self.glitch)
    }

    /// Whether it is 1 at some time.
    pub fn reaches_one(self, builder: &mut Builder) -> Lit {
        if self.is_steady() {
            self.after
        } else {
            builder.any([self.before, self.after, self.glitch])
        }
    }

    pub fn and(self, other: Self, builder: &mut Builder) -> Self {
        let after = builder.and(self.after, other.after);
        if self.is_steady() && other.is_steady() {
            return Self::steady(after);
        }
        let causes = [(self, other), (other, self)].map(|(one, other)| {
            let [passes, rises, falls] =
                [other.reaches_one(builder), one.rises(builder), (!other).rises(builder)];
            [builder.and(one.glitch, passes), builder.and(rises, falls)]
        });
        let glitch = builder.any(causes.into_iter().flatten());
        Self { before: builder.and(self.before, other.before), after, glitch }
    }

    pub fn xor(self, other: Self, builder: &mut Builder) -> Self {
        let moves = [self, other].map(|it| it.moves(builder));
        let both = builder.all(moves);
        Self {
            before: builder.xor(self.before, other.before),
            after: builder.xor(self.after, other.after),
            glitch: builder.any([self.glitch, other.glitch, both]),
        }
    }
}

impl std::ops::Not for Swing {
    type Output = Self;
    fn not(self) -> Self {
        Self { before: !self.before, after: !self.after, ..self }
    }
}

pub fn differ(builder: &mut Builder, a: Lit, b: Lit) -> Lit {
    if a == b { Lit::FALSE } else { builder.xor(a, b) }
}

impl Unroller<'_> {
    /// How one of a cell's functions moves in the wave at hand. A constant owes nothing to the
    /// operands that it shuts out.
    pub(super) fn swing(&mut self, cell: CellId, expr: &Expr) -> Swing {
        let missing = self.missing.len();
        let swing = match expr {
            Expr::Const(_) => Swing::steady(self.expr(cell, expr)),
            Expr::Pin(pin) => self.pin_swing(cell, *pin),
            Expr::State(bit) | Expr::InvertedState(bit) => {
                let motion = self.stored_motion(cell, *bit);
                self.swing_of(motion, |this| this.expr(cell, expr))
            }
            Expr::Not(operand) => !self.swing(cell, operand),
            Expr::And(operands) | Expr::Or(operands) => {
                let signed = |swing: Swing| if let Expr::Or(_) = expr { !swing } else { swing };
                signed(operands.iter().fold(Swing::steady(Lit::TRUE), |all, operand| {
                    signed(self.swing(cell, operand)).and(all, &mut self.builder)
                }))
            }
            Expr::Xor(operands) => operands.iter().fold(Swing::steady(Lit::FALSE), |all, it| {
                self.swing(cell, it).xor(all, &mut self.builder)
            }),
        };
        if swing.is_steady() && swing.after.node() == 0 {
            self.missing.truncate(missing);
        }
        swing
    }

    fn swing_of(&mut self, motion: Option<Lit>, read: impl Fn(&mut Self) -> Lit) -> Swing {
        match motion {
            None => Swing::steady(read(self)),
            Some(glitch) => Swing { before: self.before(&read), after: read(self), glitch },
        }
    }

    fn pin_swing(&mut self, cell: CellId, pin: usize) -> Swing {
        let own = &self.parts.type_of(cell).pins[pin];
        if own.direction == Direction::Output {
            return self.output_swing(cell, pin);
        } else if self.is_shut(cell, pin) {
            return Swing::steady(self.builder.unknown());
        }
        let missing = self.missing.len();
        let motion = self.motion(self.parts.netlist[cell].pins[pin].unwrap_or(Net::UNKNOWN));
        if self.missing.len() > missing {
            return self.wild();
        }
        // A defect can move a pin whose net is steady.
        let motion = motion.or((!self.imposed.is_empty()).then_some(Lit::FALSE));
        self.swing_of(motion, |this| this.pin(cell, pin))
    }

    fn output_swing(&mut self, cell: CellId, pin: usize) -> Swing {
        match &self.parts.type_of(cell).pins[pin].function {
            Some(function) => self.swing(cell, function),
            None => self.wild(),
        }
    }

    fn wild(&mut self) -> Swing {
        let unknown = self.builder.unknown();
        Swing { glitch: unknown, ..Swing::steady(unknown) }
    }

    /// None if a net is steady in the wave at hand, and else whether it may glitch.
    pub(super) fn motion(&mut self, net: Net) -> Option<Lit> {
        if self.now == 0 || net == Net::UNKNOWN || net.is_constant() {
            return None;
        }
        let is_unsettled = self.unsettled.is_some_and(|(instant, tangle)| {
            instant == self.now && self.tangles.of.get(&net) == Some(&tangle)
        });
        match self.moments[self.now].motions.get(&net).copied() {
            Some(Memo::Built(motion)) => return motion,
            None if !is_unsettled => self.missing.push(Need::Motion(self.now, net)),
            // A loop, which may do anything between two values.
            _ if self.before(|this| this.net(net)) == self.net(net) => return None,
            _ => {}
        }
        Some(self.builder.unknown())
    }

    /// What [`Self::motion`] keeps.
    pub(super) fn find_motion(&mut self, net: Net) -> Option<Lit> {
        let (mut glitches, mut handovers) = (Vec::new(), Vec::new());
        for &driver in self.parts.wiring.drivers(net) {
            let (data, enable) = match driver {
                Driver::Port(port) => {
                    let [before, after] =
                        [self.now - 1, self.now].map(|at| self.moments[at].forces[port as usize]);
                    let swing = |before, after| Swing { before, after, glitch: Lit::FALSE };
                    (swing(before.value, after.value), swing(before.enable, after.enable))
                }
                Driver::Pin(cell, pin) => {
                    let output = &self.parts.type_of(cell).pins[pin as usize];
                    for (_, condition) in &output.pulls {
                        let swing = self.swing(cell, condition);
                        if !swing.is_steady() {
                            let moves = swing.moves(&mut self.builder);
                            glitches.push(self.unknown_if(moves, Lit::FALSE));
                        }
                    }
                    let off = output.three_state.as_ref().map(|off| self.swing(cell, off));
                    let enable = off.map_or(Swing::steady(Lit::TRUE), |off| !off);
                    if enable.is_steady() && enable.after == Lit::FALSE {
                        continue;
                    }
                    (self.output_swing(cell, pin as usize), enable)
                }
            };
            glitches.extend(data.motion());
            glitches.extend(enable.motion());
            handovers.extend((!enable.is_steady()).then(|| enable.moves(&mut self.builder)));
        }
        // Between two drivers the net may float.
        if !handovers.is_empty() && glitches.len() > 1 {
            let hands_over = self.builder.any(handovers);
            glitches.push(self.unknown_if(hands_over, Lit::FALSE));
        }
        (!glitches.is_empty()).then(|| self.builder.any(glitches))
    }

    /// Whether a function may have moved since the step began, up to the wave at hand.
    pub(super) fn has_moved(&mut self, cell: CellId, expr: &Expr) -> Lit {
        let start = self.now - self.moments[self.now].wave;
        // Most data is no function of a clock, and needs no look at the wave of a clock's edge.
        let skips = self.moments[start].is_pulse && !self.follows_clock(cell, expr);
        (start + usize::from(skips)..=self.now).fold(Lit::FALSE, |moved, instant| {
            let moves = self.back(instant, |this| this.swing(cell, expr)).moves(&mut self.builder);
            self.builder.or(moved, moves)
        })
    }

    pub(super) fn follows_clock(&self, cell: CellId, expr: &Expr) -> bool {
        let (pins, mut follows) = (&self.parts.netlist[cell].pins, false);
        expr.for_each_leaf(&mut |leaf| {
            if let &Expr::Pin(pin) = leaf {
                follows |= pins[pin].is_some_and(|net| self.is_clocked[net.index()]);
            }
        });
        follows
    }
}
