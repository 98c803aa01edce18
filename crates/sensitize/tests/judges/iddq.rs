//! IDDQ tests, judged by the definition of a pseudo-stuck-at fault on a naive simulator.

use std::cell::RefCell;
use std::collections::BTreeSet;

use crate::product::{Classes, Files};
use crate::random::Case;
use crate::random::circuit::{Circuit, Style};
use crate::random::naive::{function, letter, not, simulate_with};
use crate::suite::{Suite, Verdict, demand, objects};

/// The faults that draw a current under a vector, or None if a good chip draws one. `guess` has what the black boxes give.
fn leaking(circuit: &Circuit, applied: &[u8], guess: usize) -> Option<BTreeSet<(usize, bool)>> {
    let values = RefCell::new(vec![b'X'; circuit.sites.len()]);
    let record = |pin: &crate::random::circuit::Pin, value| {
        values.borrow_mut()[pin.site] = value;
        value
    };
    let response = simulate_with(circuit, applied, record, Some(guess));
    let (values, cells) = (values.into_inner(), circuit.gates.iter().chain(&circuit.flip_flops));
    let floats = |&net: &usize| {
        let mut drivers =
            circuit.gates.iter().filter(|gate| gate.outputs.iter().any(|pin| pin.net == net));
        cells.clone().flat_map(|cell| &cell.inputs).any(|pin| pin.net == net)
            && drivers.all(|gate| gate.kind == "TBUF" && values[gate.inputs[1].site] != b'1')
    };
    if response.fights || circuit.uncertain.iter().any(floats) {
        return None;
    }
    let mut blocked = BTreeSet::new();
    for gate in circuit.gates.iter().filter(|gate| gate.kind != "box") {
        let pins = Vec::from_iter(gate.inputs.iter().map(|pin| values[pin.site]));
        for (place, pin) in gate.inputs.iter().enumerate() {
            let mut flipped = pins.clone();
            flipped[place] = not(pins[place]);
            let shows = match gate.kind {
                "TBUF" => place == 1 || pins[1] == b'1',
                kind => (0..gate.outputs.len())
                    .any(|it| function(kind, it, &pins) != function(kind, it, &flipped)),
            };
            blocked.extend((!shows).then_some(pin.site));
        }
    }
    let opposed = (0..values.len())
        .filter(|site| matches!(values[*site], b'0' | b'1') && !blocked.contains(site));
    Some(opposed.map(|site| (site, values[site] == b'0')).collect())
}

fn judge(circuit: &Circuit, files: &Files, classes: &Classes) -> Verdict {
    let (patterns, mut shown) = (files.patterns(), BTreeSet::new());
    let guesses = 0..1 << circuit.uncertain.len();
    for strobe in files.summary()["strobes"].as_array().into_iter().flatten() {
        let applied = &patterns.rows[strobe.as_u64().unwrap() as usize].applied;
        let each = guesses
            .clone()
            .map(|guess| leaking(circuit, applied, guess))
            .collect::<Option<Vec<_>>>();
        let each = each.ok_or(format!("a good chip may draw a current at strobe {strobe}"))?;
        shown.extend(each.into_iter().reduce(|all, one| &all & &one).unwrap_or_default());
    }
    let width = circuit.inputs.len() + circuit.flip_flops.len();
    let clock = circuit.flip_flops.first().map(|it| it.inputs[1].net);
    let (mut testable, mut in_protocol) = (BTreeSet::new(), BTreeSet::new());
    for vector in 0..1usize << width {
        let applied = Vec::from_iter((0..width).map(|bit| letter(vector >> bit & 1 == 1)));
        let found = BTreeSet::from_iter(
            guesses.clone().filter_map(|guess| leaking(circuit, &applied, guess)).flatten(),
        );
        let mut held = circuit.held.into_iter().chain(clock.map(|clock| (clock, false)));
        if held.all(|(input, level)| applied[input] == letter(level)) {
            in_protocol.extend(found.iter().copied());
        }
        testable.extend(found);
    }
    demand!(classes.len() == 2 * circuit.sites.len(), "{} faults are listed", classes.len());
    for ((name, stuck), class) in classes {
        let fault = (circuit.sites.iter().position(|site| site == name).unwrap(), *stuck);
        let holds = match class.as_str() {
            "DS" => shown.contains(&fault),
            "UR" | "UU" => !testable.contains(&fault),
            // A test must hold whatever a black box gives, and this set has those that hold for something.
            "AU" | "ND" => !in_protocol.contains(&fault) || !circuit.uncertain.is_empty(),
            _ => false,
        };
        demand!(holds, "`{name}` at {} is not {class}", u8::from(*stuck));
    }
    Ok(())
}

fn classes_are_right(style: Style) -> Verdict {
    let mut seen = BTreeSet::new();
    for seed in 0..120 {
        let case = Case::new(style, seed, 2 + seed as usize % 5, 3 + seed as usize / 5);
        let files = case.run("atpg", "--model iddq")?;
        judge(&case.circuit, &files, &files.classes())
            .map_err(|it| format!("seed {seed}: {it}\n{}", case.text))?;
        seen.extend(files.classes().into_values());
    }
    demand!(
        ["DS", "UR"].iter().all(|class| seen.contains(*class)),
        "the circuits showed only {seen:?}"
    );
    Ok(())
}

fn objects_to_wrong_classes() -> Verdict {
    let case = Case::new(Style::Cells, 100, 4, 30);
    let files = case.run("atpg", "--model iddq")?;
    for (right, wrong) in [("DS", "UR"), ("DS", "ND"), ("UR", "DS")] {
        let mut classes = files.classes();
        *classes
            .values_mut()
            .find(|class| *class == right)
            .ok_or(format!("nothing is {right}"))? = wrong.into();
        objects(judge(&case.circuit, &files, &classes), &format!("is not {wrong}"))?;
    }
    Ok(())
}

pub fn register(suite: &mut Suite) {
    suite.add("iddq::classes_are_right::cells", &[], || classes_are_right(Style::Cells));
    suite.add("iddq::classes_are_right::unknowns", &[], || classes_are_right(Style::Unknowns));
    suite.add("iddq::objects_to_wrong_classes", &[], objects_to_wrong_classes);
}
