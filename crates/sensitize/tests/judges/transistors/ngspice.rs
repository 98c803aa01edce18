//! The sure claims of the defect tables, against ngspice on square-law transistors.
//!
//! Each claim is one transient run of the cell with its defect built in. Inputs come through
//! inverters, outputs have a load, and every node starts at a random supply.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use super::subcircuit::{Transistor, net, transistors};
use super::table::{self, Defect, Table, holds};
use super::{EXAMPLE, Library, NANGATE, SG13G2, SKY130};
use crate::product::{Scratch, read};
use crate::random::Dice;
use crate::suite::{Need, Suite, Verdict, demand, objects};

const SUPPLY: f64 = 1.8;
/// A sound cell draws under a tenth of this, even with an input a threshold short of its supply.
const LEAST_CURRENT: f64 = 2e-6;
const MODELS: &str = "\
.model nm nmos level=1 vto=0.35 kp=200u gamma=0.1 lambda=0.05 is=1e-18
.model pm pmos level=1 vto=-0.35 kp=80u gamma=0.1 lambda=0.05 is=1e-18\n";

/// Cells that are always in the sample: pass gates, ratioed stages and ties.
const AWKWARD: [&str; 6] =
    ["MUX2", "fah_1", "xor3_1", "lsbuf_lh_isowell_tap_1", "mux4_1", "LOGIC0"];

pub fn register(suite: &mut Suite) {
    let mut add = |name: &str, needs: &[Need], test: Box<dyn FnOnce() -> Verdict + Send>| {
        let needs = [needs, &[Need::Ngspice]].concat();
        suite.add(format!("transistors::ngspice::{name}"), &needs, test);
    };
    for library in [EXAMPLE, NANGATE, SG13G2, SKY130] {
        add(library.name, library.needs(), Box::new(move || agrees(library)));
    }
    add("objects_to_wrong_tables", &[], Box::new(objects_to_wrong_tables));
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Right,
    OneVector,
    TwoVectors,
    Current,
}

struct Claim<'a> {
    table: &'a Table,
    defect: &'a Defect,
    kind: Kind,
    before: Option<usize>,
    now: usize,
    /// `F` for each output that is wrong.
    flips: &'a str,
}

/// One claim for each vector of each effect, with one choice of the vector before.
fn claims<'a>(table: &'a Table, dice: &mut Dice) -> Vec<Claim<'a>> {
    let (mut claims, rows) = (Vec::new(), 0..1 << table.inputs.len());
    for (defect, now) in table.defects.iter().flat_map(|it| rows.clone().map(move |now| (it, now)))
    {
        let effects = defect.effects.iter().filter(|effect| holds(&effect.now, now));
        if effects.clone().all(|effect| effect.what == "I") {
            claims.push(Claim { table, defect, kind: Kind::Right, before: None, now, flips: "" });
        }
        for effect in effects.filter(|effect| effect.what != "X") {
            let before = effect.before.as_ref().map(|cube| {
                dice.pick(&Vec::from_iter(rows.clone().filter(|&row| holds(cube, row))))
            });
            let kind = match before {
                _ if effect.what == "I" => Kind::Current,
                None => Kind::OneVector,
                Some(_) => Kind::TwoVectors,
            };
            claims.push(Claim { table, defect, kind, before, now, flips: &effect.what });
        }
    }
    claims
}

fn agrees(library: Library) -> Verdict {
    let (spice, dice) = (read(&library.paths()[0]), &mut Dice::new(1));
    let tables = table::parse(&library.characterise(true)?.1);
    let cells: BTreeMap<_, _> = (tables.iter())
        .filter_map(|table| Some((&table.name, transistors(&spice, &table.name)?)))
        .collect();
    let mut strata = BTreeMap::<_, Vec<_>>::new();
    for table in tables.iter().filter(|table| cells.contains_key(&table.name)) {
        let awkward = AWKWARD.iter().position(|name| table.name.contains(name));
        for claim in claims(table, dice) {
            strata
                .entry((claim.defect.kind.as_str(), claim.kind, awkward))
                .or_default()
                .push(claim);
        }
    }
    for due in [
        ("stuck-on", Kind::Current),
        ("stuck-open", Kind::TwoVectors),
        ("open", Kind::TwoVectors),
        ("short", Kind::OneVector),
        ("short", Kind::Current),
    ] {
        demand!(strata.contains_key(&(due.0, due.1, None)), "there is no claim of {due:?}");
    }
    let times = if Need::Long.is_met() { 20 } else { 1 };
    for ((.., awkward), claims) in &mut strata {
        dice.shuffle(claims);
        for claim in claims.iter().take(times * if awkward.is_some() { 2 } else { 8 }) {
            check(claim, &cells[&claim.table.name], dice)?;
        }
    }
    Ok(())
}

fn check(claim: &Claim<'_>, cell: &[Transistor], dice: &mut Dice) -> Verdict {
    let Claim { table, defect, kind, before, now, flips } = *claim;
    let scratch = Scratch::new();
    scratch.write("cell.cir", &deck(claim, cell, dice));
    let log = scratch.run("ngspice", &["-b", "-n", "cell.cir"])?;
    let measured = |name: &str| {
        let line = log.lines().find(|line| line.split_whitespace().next() == Some(name));
        let value = line.and_then(|line| line.split_whitespace().nth(2)?.parse::<f64>().ok());
        value.ok_or(format!("ngspice did not measure {name}:\n{log}"))
    };
    let case =
        format!("{} {} {}, vector {now} after {before:?}", table.name, defect.kind, defect.place);
    if kind == Kind::Current {
        let current = -measured("drawn")?;
        demand!(current > LEAST_CURRENT, "{case}: no current, only {current} A");
        return Ok(());
    }
    for (at, (name, function)) in table.outputs.iter().enumerate() {
        let is_one =
            (function.as_bytes()[now] == b'1') != (flips.as_bytes().get(at) == Some(&b'F'));
        let volts = measured(&format!("out{at}"))?;
        let error = if is_one { SUPPLY - volts } else { volts };
        demand!(error < 0.3 * SUPPLY, "{case}: {name} is at {volts} V, not {}", u8::from(is_one));
    }
    Ok(())
}

fn deck(claim: &Claim<'_>, cell: &[Transistor], dice: &mut Dice) -> String {
    let mut deck = format!("a cell with a defect\n{MODELS}vsupply vdd 0 {SUPPLY}\n");
    let mut line = |text: String| writeln!(deck, "{text}").unwrap();
    let mut all = cell.to_vec();
    let (name, terminals) = claim.defect.place.split_once('.').unwrap_or((&claim.defect.place, ""));
    let victim = all.iter_mut().find(|it| it.name == name).unwrap();
    let terminals = Vec::from_iter(terminals.chars().map(|it| "dgs".find(it).unwrap()));
    match (claim.defect.kind.as_str(), &terminals[..]) {
        ("short", &[one, other]) => {
            line(format!("rshort {} {} 1", victim.nets[one], victim.nets[other]))
        }
        ("open", &[1]) => {
            line(format!("vloose held 0 {}", SUPPLY * dice.below(5) as f64 / 4.0));
            victim.nets[1] = "held".into();
        }
        ("open", &[terminal]) => victim.nets[terminal] = "n_cut".into(),
        (kind, _) => {
            victim.nets[1] = if (kind == "stuck-on") == victim.is_n { "vdd" } else { "0" }.into()
        }
    }
    for (at, input) in claim.table.inputs.iter().enumerate() {
        let level = |vector: usize| SUPPLY * (!vector >> at & 1) as f64;
        let (first, last) = (level(claim.before.unwrap_or(claim.now)), level(claim.now));
        let start = 20_000 + 500 * dice.below(6);
        line(format!("vin{at} in{at} 0 pwl(0 {first} {start}p {first} {}p {last})", start + 100));
        all.extend([(true, "0", 4.0), (false, "vdd", 8.0)].map(|(is_n, supply, shape)| {
            let nets = [net(input), format!("in{at}"), supply.into()];
            Transistor { name: String::new(), is_n, nets, shape }
        }));
    }
    let mut nodes = BTreeSet::new();
    for (at, Transistor { is_n, nets, shape, .. }) in all.iter().enumerate() {
        let (well, model) = if *is_n { ("0", "nm") } else { ("vdd", "pm") };
        line(format!("m{at} {} {well} {model} l=0.2u w={}u", nets.join(" "), 0.2 * shape));
        for (terminal, node) in nets.iter().enumerate().filter(|it| it.1.starts_with("n_")) {
            // The stub beyond an open is only the transistor's own diffusion.
            let farads = if node == "n_cut" { 0.02 } else { [0.08, 0.2, 0.08][terminal] } * shape;
            line(format!("c{at}_{terminal} {node} 0 {farads}f"));
            nodes.insert(node);
        }
    }
    nodes.iter().for_each(|node| line(format!(".ic v({node})={}", SUPPLY * dice.below(2) as f64)));
    for (at, (output, _)) in claim.table.outputs.iter().enumerate() {
        line(format!("cload{at} {} 0 30f", net(output)));
        line(format!(".meas tran out{at} find v({}) at=39n", net(output)));
    }
    line(
        ".meas tran drawn find i(vsupply) at=39n\n.options method=gear\n.tran 0.1n 40n uic\n.end"
            .into(),
    );
    deck
}

fn objects_to_wrong_tables() -> Verdict {
    let cell = transistors(&read(&EXAMPLE.paths()[0]), "NAND2").unwrap();
    for (defect, kind, objection) in [
        ("stuck-on MN0 00:F", Kind::OneVector, "not 0"),
        ("stuck-open MP0 00>01:F", Kind::TwoVectors, "not 0"),
        ("short MP0.ds 1-:X 00:X", Kind::Right, ""),
        ("short MP0.ds 0-:X 10:X", Kind::Right, "not 0"),
        ("open MN0.d 11:I", Kind::Current, "no current"),
    ] {
        let table =
            table::parse(&format!("cell NAND2\ninputs A B\noutput Y 1110\n{defect}")).remove(0);
        let dice = &mut Dice::new(1);
        let claim = claims(&table, dice).into_iter().find(|claim| claim.kind == kind).unwrap();
        let verdict = check(&claim, &cell, dice);
        if objection.is_empty() { verdict } else { objects(verdict, objection) }?;
    }
    Ok(())
}
