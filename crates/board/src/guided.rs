//! LEDs and buttons, which only somebody at the board can judge.

use sensitize_text::Result;

use crate::circuit::{Class, Role};
use crate::{Circuit, Finding, Kind, Net, PinId, Plan};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Request {
    /// Whether the LED between these two pins is lit.
    IsLit([PinId; 2]),
    /// To hold this part down.
    Press(usize),
    Release(usize),
}

pub trait Operator {
    /// None passes the part over. For a button, any other answer says that it is done.
    fn answer(&mut self, request: Request) -> Result<Option<bool>>;
}

pub(crate) struct Check {
    is_led: bool,
    pub line: usize,
    /// The scan pin.
    pub pin: usize,
    /// The part's pin on the line, and its other one.
    pub joints: [PinId; 2],
    /// That of the supply beyond the part.
    level: bool,
}

/// The level of a supply, or of the one that a net's only resistor leads to.
fn beyond(circuit: &Circuit, net: Net) -> Option<bool> {
    match circuit.wiring.resistors[net][..] {
        _ if circuit.supply(net).is_some() => circuit.undriven_level(net),
        [(far, _)] if circuit.lines[circuit.line_of[net]].pins.is_empty() => {
            circuit.supply(far).and_then(|_| circuit.undriven_level(far))
        }
        _ => None,
    }
}

pub(crate) fn checks(plan: &Plan) -> Vec<Check> {
    let (circuit, mut checks) = (&plan.circuit, Vec::<Check>::new());
    let check = |near: PinId, net: Net| {
        let is_led = circuit.classes[near.0] == Some(Class::Led);
        (is_led || circuit.classes[near.0] == Some(Class::Button)).then_some(())?;
        let (place, pins) = (circuit.line_of[net], &circuit.board.parts[near.0].pins);
        let others = pins.iter().enumerate().filter(|it| it.1.net != Some(net));
        let (far, level) =
            others.into_iter().find_map(|it| Some((it.0, beyond(circuit, it.1.net?)?)))?;
        let line = &circuit.lines[place];
        let pin = if is_led {
            // It is driven by itself, so it must have its own enable.
            let enable = |pin: usize| circuit.pins[pin].enable();
            let is_alone = |&pin: &usize| {
                (0..circuit.pins.len()).all(|it| it == pin || enable(it) != enable(pin))
            };
            plan.turns.all[0][place].filter(|_| line.role == Role::Tested).filter(is_alone)?
        } else {
            (circuit.undriven_level(net) == Some(!level) && plan.turns.idle[place].is_none())
                .then_some(())?;
            line.pins.iter().copied().find(|&pin| circuit.pins[pin].reader.is_some())?
        };
        Some(Check { is_led, line: place, pin, joints: [near, PinId(near.0, far)], level })
    };
    for found in circuit.board.pins().filter_map(|(id, pin)| check(id, pin.net?)) {
        if checks.iter().all(|it| (it.joints[0].0, it.line) != (found.joints[0].0, found.line)) {
            checks.push(found);
        }
    }
    checks
}

impl Check {
    /// `apply` drives a scan pin or none, and gives what ours then reads. None if it is passed over.
    pub fn run(
        &self,
        circuit: &Circuit,
        operator: &mut dyn Operator,
        apply: &mut dyn FnMut(Option<(usize, bool)>) -> Result<bool>,
    ) -> Result<Option<Option<Finding>>> {
        let part = self.joints[0].0;
        let works = if self.is_led {
            apply(Some((self.pin, !self.level)))?;
            let is_lit = operator.answer(Request::IsLit(self.joints));
            apply(None)?;
            is_lit?
        } else {
            let rests = apply(None)? != self.level;
            let Some(_) = operator.answer(Request::Press(part))? else { return Ok(None) };
            let works = rests && apply(None)? == self.level;
            operator.answer(Request::Release(part))?;
            Some(works)
        };
        let far =
            circuit.board.pin(self.joints[1]).net.filter(|&net| circuit.supply(net).is_none());
        let resistors = far.iter().flat_map(|&net| &circuit.wiring.resistors[net]).map(|it| &it.1);
        let resistors =
            circuit.lines[self.line].series.iter().chain(resistors).flat_map(|it| it.pins);
        let pins =
            [circuit.pins[self.pin].id].into_iter().chain(resistors).chain(self.joints).collect();
        let symptom = if self.is_led {
            "does not light, and may be the wrong way round"
        } else {
            "does not switch"
        };
        let finding = Finding {
            symptom: Some((part, symptom.into())),
            ..Finding::at(circuit, Kind::Open, pins)
        };
        Ok(works.map(|works| (!works).then_some(finding)))
    }
}
