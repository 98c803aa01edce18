//! Which pad is which port of a BSDL file, and whether the file is for this package at all.

use rustc_hash::FxHashMap;
use sensitize_jtag::bsdl;
use sensitize_text::{Diagnostic, listed};

use super::names;
use crate::{Board, Part};

/// By port bit, the pin of the part.
pub type Pinout = FxHashMap<String, usize>;

/// `a01` is `A1`.
fn plain(number: &str) -> String {
    let (row, column) = number.split_at(number.find(|it: char| it.is_ascii_digit()).unwrap_or(0));
    format!("{row}{}", column.trim_start_matches('0')).to_ascii_uppercase()
}

pub fn is_linkage(bsdl: &bsdl::Part, bit: &str) -> bool {
    let name = bit.split('(').next().unwrap_or(bit);
    bsdl.ports.iter().any(|port| port.name == name && port.is_linkage())
}

fn fit(board: &Board, part: &Part, bsdl: &bsdl::Part, map: &str) -> Result<Pinout, String> {
    let mut pads = FxHashMap::default();
    for (place, pin) in part.pins.iter().enumerate().filter(|it| !it.1.number.is_empty()) {
        let earlier = pads.entry(plain(&pin.number)).or_insert(place);
        if part.pins[*earlier].net.is_none() {
            *earlier = place;
        }
    }
    let has_rows = pads.contains_key("A2") || pads.contains_key("B2");
    let (mut pinout, mut missing) = (Pinout::default(), Vec::new());
    for (bit, number) in bsdl.package_pins(Some(map)) {
        let number = plain(number);
        // Some vendors write pin 7 as `P7`.
        let bare = number.strip_prefix('P').filter(|_| !has_rows).and_then(|it| pads.get(it));
        match pads.get(&number).or(bare) {
            Some(&pin) => drop(pinout.insert(bit, pin)),
            None if part.lists_every_pin && !is_linkage(bsdl, &bit) => missing.push(number),
            None => {}
        }
    }
    if !missing.is_empty() {
        return Err(format!("the part has no pad {}", listed(missing)));
    }
    let mut spare = Vec::from_iter(part.pins.iter().map(|it| it.net.map(|_| &it.number)));
    pinout.values().for_each(|&pin| spare[pin] = None);
    // A file may leave out a thermal pad and a few analogue pins.
    if spare.iter().flatten().count() > (part.pins.len() / 8).max(1) {
        return Err(format!("the file has no pin {}", listed(spare.into_iter().flatten())));
    }
    let net = |bit: &str| Some(board.nets[part.pins[*pinout.get(bit)?].net?].as_str());
    let bits = Vec::from_iter(bsdl.ports.iter().flat_map(bsdl::Port::bits));
    let supplies = bits.iter().filter(|bit| is_linkage(bsdl, bit));
    let grounds =
        supplies.filter(|bit| names::is_ground(bit)).filter_map(|it| Some((it, net(it)?)));
    let grounds = Vec::from_iter(grounds);
    let is_named = board.nets.iter().any(|it| names::is_ground(it));
    let is_astray =
        |it: &&(_, &str)| if is_named { !names::is_ground(it.1) } else { it.1 != grounds[0].1 };
    let astray = Vec::from_iter(grounds.iter().filter(is_astray));
    if astray.len() * 3 > grounds.len() {
        return Err(format!("its {} would be on `{}`", astray[0].0, astray[0].1));
    }
    // TRST may well be tied.
    for bit in [0, 1, 2, 4].iter().flat_map(|&it| &bsdl.tap[it]) {
        if let Some(net) = net(bit).filter(|it| names::supply_level(it).is_some()) {
            return Err(format!("its {bit} would be on `{net}`"));
        }
    }
    Ok(pinout)
}

/// By the first of the file's packages that fits, the default one first.
pub fn pinout(board: &Board, part: usize, bsdl: &bsdl::Part) -> Result<Pinout, Diagnostic> {
    let part = &board.parts[part];
    let mut maps = Vec::from_iter(bsdl.pin_maps.iter().map(|it| it.0.as_str()));
    maps.sort_by_key(|it| !it.eq_ignore_ascii_case(&bsdl.default_pin_map));
    let mut causes = Vec::new();
    for map in maps {
        match fit(board, part, bsdl, map) {
            Ok(pinout) => return Ok(pinout),
            Err(cause) => causes.push(format!("as {map}, {cause}")),
        }
    }
    let cause = causes.into_iter().next().unwrap_or("it has no pin map".into());
    Err(Diagnostic::new(format!("{} does not fit {}: {cause}", bsdl.entity, part.reference))
        .with_help(format!(
            "give the BSDL file of {} in the package {}",
            part.value, part.footprint
        )))
}
