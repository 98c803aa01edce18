//! The variables of a model, and the flip-flops and latches that its pins depend on.

use rustc_hash::FxHashMap;

use super::super::inline::{ONE, UNKNOWN, ZERO, and, gate, mux, or};
use super::super::lower::Bit;
use super::super::template::{Feed, Write};
use super::super::truth::{
    doubt, is_always, rewritten, settled, simplest, size, substitute, without_x,
};
use super::graph::{Driver, Part};
use super::{Collapser, Slot, refusal};
use crate::verilog::files::Outcome;
use crate::{CellType, Expr, Gate, Name, Net, Storage, Trigger};

impl<'t, 'a> Collapser<'t, 'a> {
    /// The value of a net that `always` blocks write.
    pub(super) fn variable(&mut self, net: Net) -> Outcome<'a, Bit> {
        let own = self.slot(Slot::Variable(net));
        // The blocks may read it.
        self.graph.nodes[net.index()].value = Some(own.clone().into());
        let writes = self.writes(net);
        let bit = match writes.as_deref() {
            Ok([]) => self.initial(net),
            Ok(&[(part, write, true)]) if !write.overrides => self.follower(part, write),
            Ok(_) => Ok(own.clone().into()),
            Err(problem) => Err(problem.clone()),
        };
        self.graph.nodes[net.index()].value = None;
        Ok(Some(bit?).filter(|bit| !reads(&bit.data, &own)).unwrap_or(own.into()))
    }

    /// The writes that can happen, and whether each leaves no case out.
    fn writes(&mut self, net: Net) -> Outcome<'a, Vec<(Part, &'t Write, bool)>> {
        let mut writes = Vec::new();
        for driver in self.graph.nodes[net.index()].drivers.clone() {
            let Driver::Feed(part, Feed::Write(write)) = driver else { continue };
            let Storage { trigger: Trigger::Level(enable), clear, preset, .. } = &write.storage
            else {
                writes.push((part, &**write, false));
                continue;
            };
            let reasons = [enable].into_iter().chain(clear).chain(preset).cloned().collect();
            let acts = self.of_nets(part, &gate(Gate::Or, reasons))?;
            let lets_go = if write.overrides { self.of_nets(part, &write.floats)? } else { ZERO };
            if !is_always(&and(acts.clone(), !lets_go), false) {
                writes.push((part, &**write, is_always(&self.without_doubts(&acts), true)));
            }
        }
        Ok(writes)
    }

    fn initial(&mut self, net: Net) -> Outcome<'a, Bit> {
        let source = self.graph.nodes[net.index()].drivers.iter().find_map(|driver| match driver {
            Driver::Feed(part, Feed::Initial(source)) => Some(self.graph.net(*part, *source)),
            _ => None,
        });
        self.value(source.unwrap_or(Net::UNKNOWN))
    }

    /// What a block gives that leaves no case out.
    fn follower(&mut self, part: Part, Write { storage, floats, .. }: &Write) -> Outcome<'a, Bit> {
        let [clear, preset] =
            [&storage.clear, &storage.preset].map(|it| it.clone().unwrap_or(ZERO));
        let floats = and(!or(clear.clone(), preset.clone()), floats.clone());
        let data = and(!clear, or(preset, storage.data.clone()));
        Ok(Bit { data: self.of_nets(part, &data)?, floats: self.of_nets(part, &floats)? })
    }

    fn stored(&mut self, slot: Slot) -> Outcome<'a, Storage> {
        let (cell, bit) = match slot {
            Slot::Problem(problem) => return Err(self.problems[problem].clone()),
            Slot::Variable(net) => return self.stored_variable(net),
            Slot::Doubt(_) => unreachable!("a finished function has none"),
            Slot::Stored { cell, bit } => (cell, bit),
        };
        let kind = &self.shared.netlist[self.graph.cells[cell].2.kind];
        if let Some(table) = self.table(cell) {
            let ((tied, columns), own) = (self.tie(cell, table)?, self.slot(slot));
            let unfit =
                || format!("the table of `{}` is not that of a latch or flip-flop", kind.name);
            let mut storage = tied.storage().ok_or_else(|| refusal(self.name, &unfit()))?;
            for function in storage.functions_mut() {
                *function = function.with_leaves(&|leaf| match leaf {
                    Expr::Pin(column) => columns[*column].clone(),
                    _ => own.clone(),
                });
            }
            return Ok(storage);
        }
        let mut storage = kind.storage[bit].clone();
        for function in storage.functions_mut() {
            *function = self.inlined(cell, function)?;
        }
        Ok(storage)
    }

    fn stored_variable(&mut self, net: Net) -> Outcome<'a, Storage> {
        let own = self.slot(Slot::Variable(net));
        let (overrides, writes): (Vec<_>, Vec<_>) =
            self.writes(net)?.into_iter().partition(|it| it.1.overrides);
        if writes.len() > 1 || overrides.len() > 1 {
            return Err(self.refusal_of(net, |it| format!("several `always` blocks set {it}")));
        }
        let mut storage = Storage::new(Trigger::Level(ZERO), ZERO);
        for (part, write, _) in writes {
            storage = write.storage.clone();
            // A stored Z is read as X.
            storage.data = mux(write.floats.clone(), storage.data, UNKNOWN);
            for function in storage.functions_mut() {
                *function = substitute(function, &mut |leaf| match leaf {
                    Expr::State(_) => Ok(own.clone()),
                    _ => self.of_nets(part, leaf),
                })?;
                self.admit(function)?;
            }
        }
        if let Trigger::Level(enable) = &storage.trigger
            && (reads(enable, &own) || reads(&storage.data, &own))
        {
            let next = mux(enable.clone(), own.clone(), storage.data);
            let [low, high] = [ZERO, ONE].map(|level| {
                rewritten(&next, &mut |leaf| {
                    if *leaf == own { level.clone() } else { leaf.clone() }
                })
            });
            if !is_always(&and(low.clone(), !high.clone()), false) {
                return Err(self.refusal_of(net, |it| format!("{it} is in a loop of gates")));
            }
            let enable = simplest(or(low.clone(), !high), &ONE);
            (storage.data, storage.trigger) = (simplest(low, &enable), Trigger::Level(enable));
        }
        for (part, write, is_complete) in overrides {
            if !is_complete {
                return Err(
                    self.refusal_of(net, |it| format!("an `assign` to {it} has no `deassign`"))
                );
            }
            let Bit { data, floats } = self.follower(part, write)?;
            for (control, value) in
                [(&mut storage.clear, !data.clone()), (&mut storage.preset, data)]
            {
                *control = Some(self.simplified(
                    mux(floats.clone(), value, control.take().unwrap_or(ZERO)),
                    &ONE,
                )?);
            }
        }
        Ok(storage)
    }

    /// Gives the cell the stored bits that its pins depend on.
    pub(super) fn settle_storage(&mut self, cell: &mut CellType) -> Outcome<'a, ()> {
        let mut numbering = Numbering::default();
        for pin in &mut cell.pins {
            let matters = !pin.three_state.clone().unwrap_or(ZERO);
            let conditions = pin.pulls.iter_mut().map(|(_, on)| on);
            pin.function.iter_mut().try_for_each(|it| self.finish(it, &matters, &mut numbering))?;
            pin.three_state
                .iter_mut()
                .chain(conditions)
                .try_for_each(|it| self.finish(it, &ONE, &mut numbering))?;
        }
        while let Some(&slot) = numbering.order.get(cell.storage.len()) {
            let mut storage = self.stored(self.slots[slot])?;
            for control in [&mut storage.clear, &mut storage.preset] {
                *control = control.take().map(settled).filter(|it| *it != ZERO);
            }
            storage.functions_mut().try_for_each(|it| self.finish(it, &ONE, &mut numbering))?;
            storage.name = match cell.storage.len() {
                0 => "IQ".into(),
                number => Name::from(format!("IQ{}", number + 1)),
            };
            cell.storage.push(storage);
        }
        let tested =
            numbering.order.iter().enumerate().filter(|(_, it)| self.tested_slots.contains(it));
        doubt_stored_bits(cell, &Vec::from_iter(tested.map(|(bit, _)| Expr::State(bit))));
        Ok(())
    }

    /// Drops an X that cannot show where `matters` holds, and numbers the stored bits.
    fn finish(
        &mut self,
        function: &mut Expr,
        matters: &Expr,
        numbering: &mut Numbering,
    ) -> Outcome<'a, ()> {
        self.admit(function)?;
        *function = self.with_doubts(&without_x(function.clone(), matters))?;
        function.for_each_leaf(&mut |leaf| {
            if let Expr::State(slot) = *leaf {
                numbering.numbers.entry(slot).or_insert_with(|| {
                    numbering.order.push(slot);
                    numbering.order.len() - 1
                });
            }
        });
        *function = function.with_leaves(&|leaf| match leaf {
            Expr::State(slot) => Expr::State(numbering.numbers[slot]),
            _ => leaf.clone(),
        });
        Ok(())
    }
}

/// A pad's model gives X while a latch of its mode is X, even where both levels would agree.
fn doubt_stored_bits(cell: &mut CellType, tested: &[Expr]) {
    let has_modes = cell.storage.len() > 1;
    for pin in cell.pins.iter_mut().filter(|pin| has_modes || pin.three_state.is_some()) {
        let bits = tested.iter().filter(|bit| pin.functions().any(|it| reads(it, bit)));
        let doubts: Vec<_> = bits.cloned().map(doubt).collect();
        for function in
            pin.function.iter_mut().chain(&mut pin.three_state).filter(|it| size(it) > 2)
        {
            *function = gate(Gate::Xor, doubts.iter().chain([&*function]).cloned().collect());
        }
    }
}

#[derive(Default)]
struct Numbering {
    /// The slot of each stored bit.
    order: Vec<usize>,
    numbers: FxHashMap<usize, usize>,
}

fn reads(function: &Expr, leaf: &Expr) -> bool {
    let mut found = false;
    function.for_each_leaf(&mut |it| found |= it == leaf);
    found
}
