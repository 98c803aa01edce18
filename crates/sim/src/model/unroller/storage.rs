//! What each flip-flop and latch holds at an instant.
//!
//! An edge takes the data from before its step. If that data may have moved since, or the edge may
//! be a glitch, there is a race: the bit is X unless every outcome gives it the same value.

use sensitize_netlist::{CellId, Expr, Storage, Trigger};

use super::Unroller;
use super::swings::{Swing, differ};
use crate::Lit;
use crate::model::cells::Instant;

#[derive(Clone, Copy, Debug)]
pub struct Stored {
    /// The bit and its inverse, as the cell's outputs see them.
    pub values: [Lit; 2],
    /// The clear and the preset that have acted on them.
    resets: [Lit; 2],
    /// What a latch has if it is shut.
    kept: Lit,
    /// A flip-flop has not changed in this wave.
    is_steady: bool,
}

impl Stored {
    fn new(value: Lit) -> Self {
        Self { values: [value, !value], resets: [Lit::FALSE; 2], kept: value, is_steady: false }
    }
}

impl Unroller<'_> {
    pub(super) fn stored(&mut self, cell: CellId, bit: usize) -> Stored {
        let storage = &self.parts.type_of(cell).storage[bit];
        let moment = &self.moments[self.now];
        let is_loading = self.now == 0 || self.now == self.first || !moment.loaded.is_empty();
        if !storage.is_latch() && self.waves > 0 && !is_loading {
            let last = usize::from(self.topology.last_waves[cell.index()]);
            let back = if moment.wave == 0 { 1 } else { moment.wave.saturating_sub(last) };
            if back > 0 {
                let earlier = self.back(self.now - back, |this| this.stored(cell, bit));
                return Stored { is_steady: true, ..earlier };
            }
        }
        if let Some(&stored) = moment.states.get(&(cell, bit)) {
            return stored;
        } else if let Some(&(junk, need)) = self.junk.get(&(self.now, cell, bit)) {
            self.missing.push(need);
            return junk;
        }
        let missing = self.missing.len();
        let stored = match moment.loaded.get(&(cell, bit)) {
            _ if self.timeline.is_ideal => self.ideal(cell, bit),
            _ if self.now == 0 => Stored::new(self.builder.unknown()),
            Some(&loaded) => {
                let resets = self.before(|this| this.resets(cell, storage));
                self.reset(storage, resets, loaded)
            }
            None => self.store(cell, bit),
        };
        let is_unsettled = storage.is_latch() && self.unsettled.is_some_and(|it| it.0 == self.now);
        match self.missing.get(missing) {
            _ if is_unsettled => {}
            None => _ = self.moments[self.now].states.insert((cell, bit), stored),
            Some(&need) => _ = self.junk.insert((self.now, cell, bit), (stored, need)),
        }
        stored
    }

    fn store(&mut self, cell: CellId, bit: usize) -> Stored {
        let stored = match &self.parts.type_of(cell).storage[bit].trigger {
            Trigger::Level(enable) if self.is_gate(cell) => self.gate_latch(cell, enable),
            Trigger::Level(enable) => self.latch(cell, bit, enable),
            _ if self.now < self.first
                && self.moments[self.first].loaded.contains_key(&(cell, bit)) =>
            {
                Stored::new(self.builder.unknown())
            }
            _ => self.flip_flop(cell, bit),
        };
        // Shifting is taken to be free of faults, so nothing that it leaves may hang on one.
        match stored.values[0].node() {
            _ if self.now != self.first => stored,
            0 => Stored { kept: stored.values[0], ..stored },
            _ => Stored::new(self.builder.unknown()),
        }
    }

    fn is_gate(&self, cell: CellId) -> bool {
        self.topology.is_gate[self.parts.netlist[cell].kind.index()]
    }

    fn reset(&mut self, storage: &Storage, resets: [Lit; 2], value: Lit) -> Stored {
        Stored { values: self.after_reset(storage, resets, value), resets, ..Stored::new(value) }
    }

    /// In the full-scan view every flip-flop takes its data in every cycle, and no latch remembers.
    fn ideal(&mut self, cell: CellId, bit: usize) -> Stored {
        let storage = &self.parts.type_of(cell).storage[bit];
        let resets = match self.obeys_resets[cell.index()] && self.now > self.first {
            true => self.resets(cell, storage),
            false => [Lit::FALSE; 2],
        };
        let moment = &self.moments[self.now];
        let value = match (moment.loaded.get(&(cell, bit)), &storage.trigger) {
            (Some(&loaded), _) => loaded,
            (None, Trigger::Level(enable)) => {
                let (is_open, unknown) = (self.expr(cell, enable), self.builder.unknown());
                self.pass(cell, bit, is_open, unknown)
            }
            _ if self.now <= self.first => self.builder.unknown(),
            _ if moment.is_pulse => self.before(|this| this.expr(cell, &storage.data)),
            _ => {
                let old = self.before(|this| this.stored(cell, bit));
                if old.resets == resets {
                    return old;
                }
                let both = self.builder.all(old.resets);
                self.unknown_if(both, old.values[0])
            }
        };
        self.reset(storage, resets, value)
    }

    /// The settled instant before the step at hand.
    fn before_step<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        self.back(self.now.saturating_sub(self.moments[self.now].wave + 1), read)
    }

    /// What an edge in the wave at hand takes.
    fn taken(&mut self, cell: CellId, data: &Expr) -> Lit {
        let value = self.before_step(|this| this.expr(cell, data));
        let races = self.has_moved(cell, data);
        self.unknown_if(races, value)
    }

    /// Whether a clock may glitch in the wave at hand, or moves for the second time in its step.
    fn is_runt(&mut self, cell: CellId, clock: &Expr, swing: Swing) -> Lit {
        if swing.is_steady() || self.moments[self.now].wave == 0 {
            return swing.glitch;
        }
        let earlier = self.before(|this| this.has_moved(cell, clock));
        let moves = swing.moves(&mut self.builder);
        let again = self.builder.and(earlier, moves);
        self.builder.or(swing.glitch, again)
    }

    fn flip_flop(&mut self, cell: CellId, bit: usize) -> Stored {
        let storage = &self.parts.type_of(cell).storage[bit];
        let (missing, moment) = (self.missing.len(), &self.moments[self.now]);
        let is_last = self.topology.is_cut_short && moment.wave == self.waves;
        // The implicit clock ticks as each pulse starts.
        let ticks = moment.wave == 1
            && moment.is_pulse
            && self.marks.iter().any(|marks| marks.start + 2 == self.now);
        let (rises, runt, resets) = self.before(|this| {
            let resets = this.reset_swings(cell, storage);
            let Some(clock) = storage.trigger.expr() else {
                return (ticks.into(), Lit::FALSE, resets);
            };
            let swing = this.swing(cell, clock);
            (swing.rises(&mut this.builder), this.is_runt(cell, clock, swing), resets)
        });
        if self.missing.len() > missing {
            return Stored::new(self.builder.unknown());
        }
        let levels = resets.map(|swing| swing.after);
        let is_calm = resets.iter().all(|swing| swing.is_steady());
        if is_calm && levels.contains(&Lit::TRUE) {
            let was_on = self.before(|this| this.before(|this| this.resets(cell, storage)));
            let is_steady = self.now > self.waves && was_on == levels;
            return Stored { is_steady, ..self.reset(storage, levels, Lit::FALSE) };
        }
        let may_capture = self.builder.or(rises, runt);
        let mut old = None;
        let mut value = match may_capture {
            Lit::FALSE => self.kept(cell, bit, &mut old),
            _ => {
                let taken = self.before(|this| this.taken(cell, &storage.data));
                let kept = if rises == Lit::TRUE { taken } else { self.kept(cell, bit, &mut old) };
                let value = if kept == taken { kept } else { self.builder.mux(rises, kept, taken) };
                self.unless_runt(cell, bit, runt, [value, taken])
            }
        };
        if old.is_some_and(|old| (old.values[0], old.resets) == (value, levels)) && is_calm {
            return Stored { is_steady: true, ..old.unwrap_or(Stored::new(value)) };
        }
        value = self.before(|this| this.race_resets(cell, storage, resets, may_capture, value));
        let mut stored = self.reset(storage, levels, value);
        if is_last {
            // What this change would set off is not followed.
            let kept = self.kept(cell, bit, &mut old);
            let changes = differ(&mut self.builder, kept, stored.values[0]);
            stored.values = stored.values.map(|value| self.unknown_if(changes, value));
        }
        stored
    }

    fn kept(&mut self, cell: CellId, bit: usize, old: &mut Option<Stored>) -> Lit {
        old.insert(self.before(|this| this.stored(cell, bit))).values[0]
    }

    /// The first of `outcomes`. After a runt pulse, the bit may be any of them or as it was.
    fn unless_runt(&mut self, cell: CellId, bit: usize, runt: Lit, outcomes: [Lit; 2]) -> Lit {
        if runt == Lit::FALSE {
            return outcomes[0];
        }
        let was = self.before_step(|this| this.stored(cell, bit)).values[0];
        let changes = outcomes.map(|outcome| differ(&mut self.builder, was, outcome));
        let changes = self.builder.any(changes);
        let doubt = self.builder.and(runt, changes);
        self.unknown_if(doubt, outcomes[0])
    }

    fn reset_swings(&mut self, cell: CellId, storage: &Storage) -> [Swing; 2] {
        [&storage.clear, &storage.preset].map(|reset| {
            reset.as_ref().map_or(Swing::steady(Lit::FALSE), |reset| self.swing(cell, reset))
        })
    }

    /// A reset may act on `value` if it glitches, or ends in the step of a capture. So may either of
    /// two that end together.
    fn race_resets(
        &mut self,
        cell: CellId,
        storage: &Storage,
        swings: [Swing; 2],
        may_capture: Lit,
        mut value: Lit,
    ) -> Lit {
        for (sets, reset) in [(false, &storage.clear), (true, &storage.preset)] {
            let Some(reset) = reset else { continue };
            let mut doubt = swings[usize::from(sets)].glitch;
            if may_capture != Lit::FALSE {
                let moved = self.has_moved(cell, reset);
                let races = self.builder.and(may_capture, moved);
                doubt = self.builder.or(doubt, races);
            }
            if doubt != Lit::FALSE {
                let unknown = self.builder.unknown();
                let acts = self.builder.and(doubt, unknown);
                value = self.builder.and(value ^ sets, !acts) ^ sets;
            }
        }
        if swings.iter().all(|swing| !swing.is_steady()) {
            let both = self.builder.all(swings.map(|swing| swing.before));
            value = self.unknown_if(both, value);
        }
        value
    }

    /// Nothing shows the latch of a clock gate while it is open, so it is a flip-flop whose edge is the
    /// closing, and whose new value is there in time for that edge to pass.
    fn gate_latch(&mut self, cell: CellId, enable: &Expr) -> Stored {
        let (missing, swing) = (self.missing.len(), self.swing(cell, enable));
        if self.missing.len() > missing {
            return Stored::new(self.builder.unknown());
        }
        let mut old = None;
        if swing.is_steady() {
            return Stored::new(self.kept(cell, 0, &mut old));
        }
        let taken = self.taken(cell, &self.parts.type_of(cell).storage[0].data);
        let kept = if swing.before == Lit::TRUE { taken } else { self.kept(cell, 0, &mut old) };
        let value = if kept == taken { kept } else { self.builder.mux(swing.before, kept, taken) };
        Stored::new(self.unless_runt(cell, 0, swing.glitch, [value, taken]))
    }

    /// A latch that a step opens passes its data from wave 1 on, as a flip-flop would.
    fn passing(&mut self, swing: Swing) -> Lit {
        match self.moments[self.now].wave {
            0 if !swing.is_steady() => self.builder.and(swing.before, swing.after),
            _ => swing.after,
        }
    }

    fn latch(&mut self, cell: CellId, bit: usize, enable: &Expr) -> Stored {
        let storage = &self.parts.type_of(cell).storage[bit];
        let has_resets = storage.clear.is_some() || storage.preset.is_some();
        let (missing, is_open) = (self.missing.len(), self.expr(cell, enable));
        let moment = &self.moments[self.now];
        let is_edge = moment.wave == 0 && moment.is_pulse;
        if is_edge && !has_resets && !self.follows_clock(cell, &storage.data) {
            let (old, swing) = (self.before(|it| it.stored(cell, bit)), self.swing(cell, enable));
            if swing.glitch == Lit::FALSE {
                return if swing.is_steady() { old } else { Stored::new(old.values[0]) };
            }
        }
        let is_through = is_open == Lit::TRUE && self.moments[self.now].wave > 0;
        let swing = if is_through { Swing::steady(is_open) } else { self.swing(cell, enable) };
        let resets = self.reset_swings(cell, storage);
        if self.missing.len() > missing {
            return Stored::new(self.builder.unknown());
        }
        let passes = self.passing(swing);
        let mut kept = self.builder.unknown();
        if passes != Lit::TRUE {
            let old = self.before(|this| this.stored(cell, bit));
            kept = if swing.is_steady() && !has_resets { old.kept } else { old.values[0] };
            let closes = (!swing).rises(&mut self.builder);
            let may_close = self.builder.or(closes, swing.glitch);
            if may_close != Lit::FALSE {
                let moved = self.has_moved(cell, &storage.data);
                let races = self.builder.and(may_close, moved);
                kept = self.unknown_if(races, kept);
                let runt = self.is_runt(cell, enable, swing);
                let data =
                    if runt == Lit::FALSE { kept } else { self.pass(cell, bit, Lit::TRUE, kept) };
                kept = self.unless_runt(cell, bit, runt, [kept, data]);
            }
            kept = self.race_resets(cell, storage, resets, may_close, kept);
        }
        let value = self.pass(cell, bit, passes, kept);
        Stored { kept, ..self.reset(storage, resets.map(|swing| swing.after), value) }
    }

    /// A latch's data if it `is_open`, and else `kept`.
    fn pass(&mut self, cell: CellId, bit: usize, is_open: Lit, kept: Lit) -> Lit {
        if is_open == Lit::FALSE {
            return kept;
        }
        self.open_latches.push(((cell, bit), kept));
        let data = self.expr(cell, &self.parts.type_of(cell).storage[bit].data);
        self.open_latches.pop();
        if data == kept { data } else { self.builder.mux(is_open, kept, data) }
    }

    /// As [`Self::motion`], for a stored bit.
    pub(super) fn stored_motion(&mut self, cell: CellId, bit: usize) -> Option<Lit> {
        let storage = &self.parts.type_of(cell).storage[bit];
        let enable = match &storage.trigger {
            Trigger::Level(_) if self.is_gate(cell) => return None,
            Trigger::Level(_) if self.open_latches.iter().any(|open| open.0 == (cell, bit)) => {
                return None;
            }
            Trigger::Level(enable) => enable,
            _ => return (!self.stored(cell, bit).is_steady).then_some(Lit::FALSE),
        };
        let (missing, swing) = (self.missing.len(), self.swing(cell, enable));
        let earlier = match self.moments[self.now].wave {
            1 => self.before(|this| this.swing(cell, enable)),
            _ => Swing::steady(Lit::FALSE),
        };
        if self.missing.len() > missing {
            return Some(self.builder.unknown());
        }
        // Each of these can change the bit, and any two together can make it glitch.
        let mut causes = self.reset_swings(cell, storage).to_vec();
        let opened = earlier.rises(&mut self.builder);
        let opens = match self.moments[self.now].wave {
            0 => Lit::FALSE,
            _ => swing.rises(&mut self.builder),
        };
        causes.push(Swing { after: opened, ..Swing::steady(Lit::FALSE) });
        causes.push(Swing { before: Lit::FALSE, after: opens, glitch: swing.glitch });
        let is_exposed = match self.moments[self.now].wave {
            0 => self.builder.or(swing.before, swing.glitch),
            _ => swing.reaches_one(&mut self.builder),
        };
        let moment = &self.moments[self.now];
        let is_edge = moment.wave == 0 && moment.is_pulse;
        if is_exposed != Lit::FALSE && (!is_edge || self.follows_clock(cell, &storage.data)) {
            self.open_latches.push(((cell, bit), self.builder.unknown()));
            let data = self.swing(cell, &storage.data);
            self.open_latches.pop();
            causes.push(data.and(Swing::steady(is_exposed), &mut self.builder));
        }
        let all = causes.into_iter().filter(|cause| !cause.is_steady());
        all.reduce(|all, cause| all.xor(cause, &mut self.builder)).map(|all| all.glitch)
    }
}
