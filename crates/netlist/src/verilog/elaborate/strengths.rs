//! Drive strengths in the flat netlist, which knows only drivers and the pulls that give way to them.
//!
//! `supply` and `strong` make a driver, and `pull` and `weak` a pull. Where two of one sort meet,
//! the weaker also reads the inputs of the stronger, and lets go while that is against it.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::Elaborator;
use super::inline::{ONE, Pinout, ZERO, gate, leaf};
use super::lower::Bit;
use super::resolve::{Half, Share, resolve};
use super::truth::rewritten;
use crate::Sets;
use crate::verilog::files::Outcome;
use crate::verilog::strength::{Level, Strength};
use crate::{CellId, CellType, Direction, Expr, Gate, Net, Netlist, Pin, Pull, Role};

impl<'a> Elaborator<'a> {
    /// `drivers` counts what drives or pulls each class.
    pub(super) fn apply_strengths(
        &mut self,
        strengths: &FxHashMap<CellId, Strength>,
        classes: &mut Sets<u32>,
        drivers: &[u8],
    ) -> Outcome<'a, ()> {
        let outputs = strengths.keys().filter_map(|&cell| self.netlist[cell].pins[0]);
        let mut rivals: BTreeMap<_, _> =
            outputs.map(|net| (classes.net(net).index(), Vec::new())).collect();
        for cell in self.netlist.cell_ids().take_while(|_| !strengths.is_empty()) {
            if let Some(&Some(net)) = self.netlist[cell].pins.first()
                && let Some(cells) = rivals.get_mut(&classes.net(net).index())
            {
                cells.extend(
                    share_of(&self.netlist, cell, strengths.get(&cell).copied())
                        .map(|it| (cell, it)),
                );
            }
        }
        for (class, mut cells) in rivals {
            if let ([(_, only)], 1) = (&mut cells[..], drivers[class]) {
                only.strength.0 =
                    only.strength.0.map(|it| if it == Level::HighZ { it } else { Level::Strong });
            }
            let all: Vec<_> = cells.iter().flat_map(|(_, share)| share.halves()).collect();
            self.charge(all.len().saturating_mul(all.len()), "")?;
            cells.into_iter().for_each(|(cell, share)| self.weaken(cell, share, &all));
        }
        Ok(())
    }

    /// Gives a cell the type that acts as its share does among `all` the halves on its net.
    fn weaken(&mut self, cell: CellId, share: Share, all: &[Half]) {
        let (mut halves, mut gives_way): (Vec<_>, _) = (share.halves().collect(), false);
        for half in &mut halves {
            let on = half
                .unbeaten(all, |rival, own| rival > own && rival.is_driver() == own.is_driver());
            gives_way |= std::mem::replace(&mut half.on, on) != half.on;
        }
        halves.retain(|half| half.on != ZERO);
        let was_pull = self.netlist.type_of(cell).pins[0].function.is_none();
        let keeps_its_sort = match was_pull {
            true => halves.iter().all(|half| !half.level.is_driver()),
            false => share.strength.0.iter().all(|level| level.is_driver()),
        };
        let Some(output) = self.netlist[cell].pins[0].filter(|_| !halves.is_empty()) else {
            self.netlist[cell].pins[0] = None;
            return;
        };
        if keeps_its_sort && !gives_way {
            return;
        }
        let (driving, pulling): (Vec<_>, Vec<_>) =
            halves.into_iter().partition(|it| it.level.is_driver());
        let Bit { data, floats } = match &driving[..] {
            [] => Bit { data: ZERO, floats: ONE },
            [only] => resolve(&[only.clone().into_share()]),
            both => Bit {
                floats: gate(Gate::Nor, both.iter().map(|it| it.on.clone()).collect()),
                ..share.bit
            },
        };
        let pull = |half: Half| (if half.value { Pull::Up } else { Pull::Down }, half.on);
        let mut pin = Pin {
            three_state: (floats != ZERO).then_some(floats),
            pulls: pulling.into_iter().map(pull).collect(),
            ..Pin::output("Y", data)
        };
        let mut pinout = Pinout::new(output);
        let conditions = pin.pulls.iter_mut().map(|(_, condition)| condition);
        pin.function
            .iter_mut()
            .chain(&mut pin.three_state)
            .chain(conditions)
            .for_each(|it| pinout.adopt(it));
        pinout.pins[0] = pin;
        let kind = self.shared_type(CellType::new("driver", Role::Inline, pinout.pins));
        (self.netlist[cell].kind, self.netlist[cell].pins) =
            (kind, pinout.nets.into_iter().map(Some).collect());
    }
}

/// What a gate, an expression or a pull puts on its first pin, as a function of the nets.
fn share_of(netlist: &Netlist, cell: CellId, strength: Option<Strength>) -> Option<Share> {
    let kind = netlist.type_of(cell);
    let is_simple = matches!(kind.role, Role::Gate(_) | Role::Inline)
        && kind.storage.is_empty()
        && kind.pins[1..].iter().all(|pin| pin.direction == Direction::Input);
    let of_nets = |function: &Expr| {
        rewritten(function, &mut |it| match *it {
            Expr::Pin(pin) => leaf(netlist[cell].pins[pin].unwrap_or(Net::UNKNOWN)),
            _ => it.clone(),
        })
    };
    let pin = kind.pins.first().filter(|_| is_simple)?;
    match (&pin.function, pin.fixed_pull()) {
        (None, Some(pull)) => Some(Share::of_pull(pull, ONE, strength)),
        (Some(function), _) if pin.pulls.is_empty() => {
            let bit = Bit {
                data: of_nets(function),
                floats: pin.three_state.as_ref().map_or(ZERO, of_nets),
            };
            Some(Share { bit, strength: strength.unwrap_or(Strength::STRONG) })
        }
        _ => None,
    }
}
