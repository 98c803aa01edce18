//! Credit for a stored bit that a fault keeps from ever changing, which simulation leaves at X for ever.

use sensitize_netlist::{CellId, CellType, Direction, Expr, Logic, Netlist};
use sensitize_sim::model::{Driver, Parts, Sites, outputs};
use sensitize_sim::{FaultList, PinFault, Status, on_pins};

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

/// The faults that stop a cell's clock, or hold its latch shut.
fn stopping(netlist: &Netlist, sites: &Sites, cell: CellId) -> Vec<PinFault> {
    let Some(([clock, _], opens)) = plain_bit(netlist.type_of(cell)) else { return Vec::new() };
    let site = sites.of_pin(cell, clock) as u32;
    [false, true]
        .into_iter()
        .filter(|&it| Some(it) != opens)
        .map(|stuck| PinFault { site, stuck })
        .collect()
}

/// The faults on the gate before a cell that have it take its own value for ever, and do no more.
fn recirculating(parts: &Parts<'_>, cell: CellId) -> Option<Vec<PinFault>> {
    let (netlist, kind) = (parts.netlist, parts.netlist.type_of(cell));
    let ([_, output], _) = plain_bit(kind)?;
    let (data, takes_inverse) = kind.storage[0].data.as_pin()?;
    let (own, taken) = (netlist[cell].pins[output]?, netlist[cell].pins[data]?);
    let &[Driver::Pin(gate, pin)] = parts.wiring.drivers(taken) else { return None };
    let (logic, nets) = (parts.type_of(gate), &netlist[gate].pins);
    let function = logic.pins[pin as usize].function.as_ref()?;
    let is_alone = parts.topology().readers(taken).count() == 1
        && outputs(netlist, gate).count() == 1
        && parts.sites.ports.iter().all(|port| port.net != taken);
    (is_alone && logic.storage.is_empty() && logic.pins[pin as usize].three_state.is_none())
        .then_some(())?;
    let inverts = kind.shows_state(output)? != takes_inverse;
    let keeps = |&(pin, stuck): &(usize, bool)| {
        [false, true].into_iter().all(|value| {
            let mut pins =
                Vec::from_iter(nets.iter().map(|&it| (it == Some(own)).then_some(value).into()));
            pins[pin] = stuck.into();
            function.given(&pins, Logic::X) == (value != inverts).into()
        })
    };
    let faults =
        function.pins().into_iter().flat_map(|pin| [(pin, false), (pin, true)]).filter(keeps);
    Some(
        faults
            .map(|(pin, stuck)| PinFault { site: parts.sites.of_pin(gate, pin) as u32, stuck })
            .collect(),
    )
}

pub(crate) fn credit(netlist: &Netlist, sites: &Sites, list: &mut FaultList) {
    credit_frozen(netlist, sites, list, |cell| stopping(netlist, sites, cell));
}

/// The same, and for a bit that never takes anything but its own value.
pub(crate) fn credit_held(parts: &Parts<'_>, list: &mut FaultList) {
    credit_frozen(parts.netlist, parts.sites, list, |cell| {
        [stopping(parts.netlist, parts.sites, cell), recirculating(parts, cell).unwrap_or_default()]
            .concat()
    });
}

/// A frozen bit keeps the 0 or the 1 that it woke up with. So the faults that freeze it are detected if
/// both faults of its output are.
fn credit_frozen(
    netlist: &Netlist,
    sites: &Sites,
    list: &mut FaultList,
    freezing: impl Fn(CellId) -> Vec<PinFault>,
) {
    let mut classes = vec![[None; 2]; sites.count()];
    for (fault, class) in on_pins(&list.faults) {
        classes[fault.site as usize][usize::from(fault.stuck)] = Some(class as usize);
    }
    for cell in netlist.cell_ids() {
        let Some(([_, output], _)) = plain_bit(netlist.type_of(cell)) else { continue };
        let detection = |class: Option<usize>| {
            class.map(|it| list.classes[it]).filter(|it| it.status == Status::Detected)
        };
        let [Some(low), Some(high)] = classes[sites.of_pin(cell, output)].map(detection) else {
            continue;
        };
        for class in freezing(cell)
            .into_iter()
            .filter_map(|it| classes[it.site as usize][usize::from(it.stuck)])
        {
            let class = &mut list.classes[class];
            if !class.status.is_detected() {
                (class.status, class.first_pattern) =
                    (Status::Implied, low.first_pattern.max(high.first_pattern));
            }
        }
    }
}
