//! Telling a part's kind from its value, its footprint and the names of its pins.

use std::collections::BTreeSet;

use sensitize_text::{Diagnostic, Result, listed};

use super::catalogue::{Kind, Package, Protocol, Variant, kinds};
use super::pin_names::{Named, functions, signal};
use super::{Device, Port, Signal};
use crate::circuit::names;
use crate::facts::Told;
use crate::{Board, Net, Part, PinId, PinKind};

/// By pin, the names that a package gives, if the part has its pads and its supplies where they belong.
fn numbered<'p>(board: &Board, part: &Part, package: &'p Package) -> Option<Vec<&'p str>> {
    let numbers = part.pins.iter().map(|it| it.number.as_str()).filter(|it| !it.is_empty());
    // One more may be a thermal pad.
    (package.pads..=package.pads + 1).contains(&BTreeSet::from_iter(numbers).len()).then_some(())?;
    let mut all = vec!["NC"; part.pins.len()];
    for (number, name) in package.names() {
        let pin = part.pins.iter().position(|it| it.number.eq_ignore_ascii_case(number))?;
        let net = part.pins[pin].net;
        let is_ground = net.is_some_and(|net| names::is_ground(&board.nets[net]));
        let is_fed = |net: Net| {
            let pins = board.pins().filter(|it| it.1.net == Some(net));
            !is_ground && (names::is_only_supply(&board.nets[net]) || pins.count() > 1)
        };
        (name != "VSS" || is_ground).then_some(())?;
        (name != "VDD" || net.is_some_and(is_fed)).then_some(())?;
        all[pin] = name;
    }
    Some(all)
}

fn is_ignored(kind: &Kind, name: &str) -> bool {
    let is_listed = |word: &str| {
        ["NC", "DNU", "RFU", "EP", "PAD"].into_iter().chain(kind.ignored.split(' ')).any(|it| {
            !it.is_empty()
                && word
                    .strip_prefix(it)
                    .is_some_and(|rest| rest.parse::<u8>().is_ok() || rest.is_empty())
        })
    };
    functions(name).first().is_some_and(|it| is_listed(&it.0))
}

/// With these names for its pins. None if it lacks a signal that its kind needs.
fn device(board: &Board, part: usize, kind: &'static Kind, names: &[&str]) -> Option<Device> {
    let (mut ports, mut others, mut supplies) = (Vec::<Port>::new(), Vec::new(), Vec::new());
    for (place, (pin, name)) in board.parts[part].pins.iter().zip(names).enumerate() {
        let id = PinId(part, place);
        let is_new =
            |it: &Named| ports.iter().all(|own| (own.signal, own.index) != (it.signal, it.index));
        // `EN_3V3` and `VBUS_OK` are signals. The type tells nothing where the name is a package's.
        let is_typed = matches!(pin.kind, PinKind::Input | PinKind::Output | PinKind::Bus)
            && pin.name == *name;
        let is_supply = pin.kind == PinKind::Power || names::is_only_supply(name) && !is_typed;
        match signal(kind, name).filter(is_new) {
            Some(Named { signal, index, .. }) => {
                ports.push(Port { signal, index, pin: id, net: pin.net })
            }
            None if is_supply => supplies.push(id),
            None if is_ignored(kind, name) => {}
            None => others.push(id),
        }
    }
    // Some makers count data pins from 1.
    let data = || ports.iter().filter(|it| it.signal == Signal::Data).map(|it| it.index);
    if data().min() == Some(1) && data().count().is_multiple_of(8) {
        ports.iter_mut().filter(|it| it.signal == Signal::Data).for_each(|it| it.index -= 1);
    }
    ports.sort_by_key(|it| (it.signal, it.index));
    let is_whole = kind.needs.iter().all(|need| ports.iter().any(|it| it.signal == *need));
    is_whole.then(|| Device {
        part,
        kind,
        variant: Variant::default(),
        ports,
        others,
        supplies,
        way: 0,
        open_switch: None,
    })
}

/// By the symbol's names or a package's, whichever the kind trusts first.
fn fitted(
    board: &Board,
    place: usize,
    (kind, variant): (&'static Kind, &Variant),
    symbol: &[&str],
) -> Option<Device> {
    let by_name = || device(board, place, kind, symbol);
    let packages = kind.packages.iter().enumerate();
    let mut packages = packages.filter(|it| variant.package.is_none_or(|only| only == it.0));
    let mut by_number = || {
        packages
            .find_map(|it| device(board, place, kind, &numbered(board, &board.parts[place], it.1)?))
    };
    let found = if kind.by_number { by_number() } else { by_name().or_else(by_number) };
    found.map(|it| Device { variant: variant.clone(), ..it })
}

/// A part that nothing names must look like a slave, and show by a bar each level that holds it off.
fn is_evident(board: &Board, device: &Device) -> bool {
    let has_bar = |port: &Port| {
        let net = port.net.map_or("", |net| &board.nets[net]);
        let named = signal(device.kind, &board.pin(port.pin).name);
        named.is_some_and(|it| it.has_bar) || names::is_active_low(net)
    };
    let mut inputs = device.all(Signal::Select).chain(device.all(Signal::Clock));
    inputs.all(|port| board.pin(port.pin).kind == PinKind::Input)
        && (device.protocol() != Protocol::None || device.guards().all(|it| has_bar(it.0)))
}

/// A device for each enable's own channels.
fn split(device: Device) -> Vec<Device> {
    let Some(size) = device.variant.group else { return vec![device] };
    let group = |enable: &Port| {
        let is_own = |it: &&Port| match it.signal {
            Signal::OutputEnable => it.index == enable.index,
            _ => it.index / size == enable.index,
        };
        Device { ports: device.ports.iter().filter(is_own).copied().collect(), ..device.clone() }
    };
    device.all(Signal::OutputEnable).map(group).collect()
}

/// As the facts say.
fn told(
    board: &Board,
    place: usize,
    kind: &'static Kind,
    variant: &Variant,
    (symbol, told): (&[&str], &Told),
) -> Result<Device> {
    let named =
        || device(board, place, kind, symbol).map(|it| Device { variant: variant.clone(), ..it });
    let found = match told.pins.is_empty() {
        true => fitted(board, place, (kind, variant), symbol).or_else(named),
        false => named(),
    };
    found.ok_or_else(|| {
        let has = |need: &&Signal| {
            symbol.iter().any(|it| signal(kind, it).is_some_and(|it| it.signal == **need))
        };
        let name = |need: &Signal| {
            kind.pins[need][0].split([' ', '+', '#']).next().unwrap_or("").replace('%', "0")
        };
        let lacking = listed(kind.needs.iter().filter(|it| !has(it)).map(name));
        let reference = &board.parts[place].reference;
        Diagnostic::new(format!("as `{}`, {reference} lacks the pins {lacking}", kind.name))
            .with_help(format!(
                "name its pins under [parts.{reference}], as pins = {{ 1 = \"CS\" }}"
            ))
    })
}

/// Nothing if the part is not understood.
pub fn recognise(board: &Board, place: usize, facts: Option<&Told>) -> Result<Vec<Device>> {
    let (part, untold) = (&board.parts[place], Told::default());
    let facts = facts.unwrap_or(&untold);
    let value = part.value.trim().rsplit(':').next().unwrap_or("").to_ascii_uppercase();
    let footprint = part.footprint.to_ascii_uppercase();
    let symbol = part.pins.iter().enumerate();
    let symbol =
        Vec::from_iter(symbol.map(|(pin, it)| facts.pins.get(&pin).unwrap_or(&it.name).as_str()));
    let variant = |kind: &'static Kind| kind.variant(&value, &footprint);
    let by_value = |kind| fitted(board, place, (kind, variant(kind)?), &symbol);
    let by_pins = |kind| device(board, place, kind, &symbol).filter(|it| is_evident(board, it));
    let found = match facts.kind {
        Some(None) => None,
        Some(Some(kind)) => {
            let variant = variant(kind).cloned().unwrap_or_default();
            Some(told(board, place, kind, &variant, (&symbol, facts))?)
        }
        None => (kinds().iter().find_map(by_value))
            .or_else(|| kinds().iter().filter(|kind| kind.by_pins).find_map(by_pins)),
    };
    let Some(mut device) = found else { return Ok(Vec::new()) };
    let own = &mut device.variant;
    own.address_bits = facts.address_bits.or(own.address_bits).or(device.kind.address_bits);
    own.id = facts.id.or(own.id);
    if facts.address.is_some() {
        (own.address, own.straps) = (facts.address, 0);
    }
    Ok(split(device))
}
