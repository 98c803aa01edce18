//! Credit for a flip-flop whose clock is stuck, or a latch that is stuck shut, which simulation leaves at X for ever.

use rustc_hash::FxHashMap;
use sensitize_netlist::{CellType, Direction, Expr, Netlist};
use sensitize_sim::model::Sites;
use sensitize_sim::{FaultList, PinFault, Status};

/// The clock pin and the one output of a bit that nothing else can change, and the stuck value that
/// opens it if it is a latch.
fn plain_bit(kind: &CellType) -> Option<([usize; 2], Option<bool>)> {
    let [bit] = &kind.storage[..] else { return None };
    let (clock, inverted) = bit.trigger.expr()?.as_pin()?;
    let outputs = (0..kind.pins.len()).filter(|&pin| {
        kind.pins[pin].direction != Direction::Input && kind.pins[pin].supply.is_none()
    });
    let [output] = Vec::from_iter(outputs)[..] else { return None };
    let shown = &kind.pins[output];
    let is_plain = bit.clear.is_none() && bit.preset.is_none() && shown.three_state.is_none();
    let shows_state = shown.function.as_ref().map(Expr::pins).is_some_and(|pins| pins.is_empty());
    Some(([clock, output], bit.is_latch().then_some(!inverted))).filter(|_| is_plain && shows_state)
}

/// Such a bit keeps the 0 or the 1 that it woke up with. So its fault is detected if both
/// faults of its output are.
pub(crate) fn credit(netlist: &Netlist, sites: &Sites, list: &mut FaultList) {
    let classes =
        FxHashMap::from_iter(list.faults.iter().map(|&(fault, class)| (fault, class as usize)));
    for cell in netlist.cell_ids() {
        let Some((pins, opens)) = plain_bit(netlist.type_of(cell)) else { continue };
        let [clock, output] = pins.map(|pin| {
            let site = sites.of_pin(cell, pin) as u32;
            [false, true].map(|stuck| classes.get(&PinFault { site, stuck }).copied())
        });
        let detection = |class: Option<usize>| {
            class.map(|it| list.classes[it]).filter(|it| it.status == Status::Detected)
        };
        let [Some(low), Some(high)] = output.map(detection) else { continue };
        let stopping = clock.into_iter().zip([false, true]).filter(|it| Some(it.1) != opens);
        for class in stopping.filter_map(|it| it.0) {
            let class = &mut list.classes[class];
            if !class.status.is_detected() {
                (class.status, class.first_pattern) =
                    (Status::Implied, low.first_pattern.max(high.first_pattern));
            }
        }
    }
}
