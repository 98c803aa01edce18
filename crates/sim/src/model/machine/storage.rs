//! What each flip-flop and latch holds at an instant.

use sensitize_netlist::{CellId, Storage, Trigger};

use super::{Machine, Stored};
use crate::Lit;
use crate::model::cells::Instant;

impl Machine<'_> {
    pub(super) fn stored(&mut self, cell: CellId, bit: usize) -> Stored {
        if let Some(&stored) = self.moments[self.now].states.get(&(cell, bit)) {
            return stored;
        }
        let (stored, _) = self.counting(|this| this.store(cell, bit));
        if self.missing.is_empty() {
            self.moments[self.now].states.insert((cell, bit), stored);
        }
        stored
    }

    fn store(&mut self, cell: CellId, bit: usize) -> Stored {
        let storage = &self.parts.type_of(cell).storage[bit];
        let is_ideal_load = self.timeline.is_ideal && self.now <= self.first;
        let (resets, reset_changes) = match self.obeys_resets[cell.index()] && !is_ideal_load {
            true => self.counting(|this| this.resets(cell, storage)),
            false => ([Lit::FALSE; 2], 0),
        };
        let mut old = None;
        let mut value = match (self.moments[self.now].loaded.get(&(cell, bit)), &storage.trigger) {
            (Some(&loaded), _) => loaded,
            (None, Trigger::Level(_)) => self.latch(cell, bit, &mut old),
            _ if self.now <= self.first => self.builder.unknown(),
            _ if reset_changes > 0 && self.moments[self.now].is_pulse => {
                // A reset that this very edge ends is still on as the edge arrives.
                let (value, resets) = (
                    self.flip_flop(cell, bit, &mut old),
                    self.before(|this| this.resets(cell, storage)),
                );
                if old.is_some_and(|old| old.values[0] == value) {
                    value
                } else {
                    self.after_reset(storage, resets, value)[0]
                }
            }
            _ => self.flip_flop(cell, bit, &mut old),
        };
        if let Some(old) = old {
            if (old.values[0], old.resets) == (value, resets) {
                return Stored { changes: 0, ..old };
            }
            // A glitch may reset it, and so may either of two resets that end together.
            let both = self.builder.and(old.resets[0], old.resets[1]);
            let doubt = if reset_changes > 1 { Lit::TRUE } else { both };
            value = self.unknown_if(if old.resets == resets { Lit::FALSE } else { doubt }, value);
        }
        let values = self.after_reset(storage, resets, value);
        let is_steady = old.is_some_and(|old| old.values == values);
        Stored { values, resets, changes: if is_steady { 0 } else { self.changes.max(1) } }
    }

    fn kept(&mut self, cell: CellId, bit: usize, old: &mut Option<Stored>) -> Lit {
        old.insert(self.before(|this| this.stored(cell, bit))).values[0]
    }

    fn flip_flop(&mut self, cell: CellId, bit: usize, old: &mut Option<Stored>) -> Lit {
        let Storage { trigger, data, .. } = &self.parts.type_of(cell).storage[bit];
        let is_pulse = self.moments[self.now].is_pulse;
        let (rises, changes) = match trigger.expr().filter(|_| !self.timeline.is_ideal) {
            None => (is_pulse.into(), 0),
            Some(clock) => {
                let (now, changes) = self.counting(|this| this.expr(cell, clock));
                let before = self.before(|this| this.expr(cell, clock));
                (if now == before { Lit::FALSE } else { self.builder.and(!before, now) }, changes)
            }
        };
        if !self.missing.is_empty() {
            return self.builder.unknown();
        }
        if rises == Lit::FALSE && changes < 2 {
            return self.kept(cell, bit, old);
        }
        if changes > 0 || !is_pulse {
            // The edge races with the data.
            let kept = self.kept(cell, bit, old);
            return self.unknown_if(if changes > 1 { Lit::TRUE } else { rises }, kept);
        }
        let data = self.before(|this| this.expr(cell, data));
        if rises == Lit::TRUE {
            return data;
        }
        let kept = self.kept(cell, bit, old);
        self.builder.mux(rises, kept, data)
    }

    fn latch(&mut self, cell: CellId, bit: usize, old: &mut Option<Stored>) -> Lit {
        let Storage { trigger, data, .. } = &self.parts.type_of(cell).storage[bit];
        let Some(enable) = trigger.expr() else { return self.builder.unknown() };
        let (is_open, changes) = self.counting(|this| this.expr(cell, enable));
        if !self.missing.is_empty() {
            return self.builder.unknown();
        }
        let mut value = self.builder.unknown();
        if is_open != Lit::TRUE && self.now > 0 && !self.timeline.is_ideal && changes < 2 {
            value = self.kept(cell, bit, old);
            if changes > 0 || !self.moments[self.now].is_pulse {
                // Closing races with the data.
                let was_open = self.before(|this| this.expr(cell, enable));
                value = self.unknown_if(was_open, value);
            }
        }
        if is_open != Lit::FALSE {
            self.open_latches.push(((cell, bit), value));
            let data = self.expr(cell, data);
            self.open_latches.pop();
            // One that already holds its data does not change, and so races with nothing.
            value = if value == data { data } else { self.builder.mux(is_open, value, data) };
        }
        // Shifting is taken to be free of faults, so nothing that it leaves may hang on one.
        if self.now <= self.first && value.node() != 0 { self.builder.unknown() } else { value }
    }
}
