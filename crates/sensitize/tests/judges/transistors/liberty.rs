//! The switch-level function of every combinational cell, against a reading of Liberty of our own.

use std::collections::BTreeMap;
use std::io::Read;

use serde_json::Value;

use super::{EXAMPLE, Library, NANGATE, SG13G2, SKY130, table};
use crate::suite::{Suite, Verdict, demand, objects};

pub fn register(suite: &mut Suite) {
    for (library, cells) in [(EXAMPLE, 18), (NANGATE, 98), (SG13G2, 60), (SKY130, 347)] {
        let name = format!("transistors::liberty::{}", library.name);
        suite.add(name, library.needs(), move || {
            let functions = functions(library);
            demand!(functions.len() == cells, "{} cells are combinational", functions.len());
            for with_liberty in [false, true] {
                let (json, tables) = library.characterise(with_liberty)?;
                agree(&functions, &json, &tables)?;
            }
            Ok(())
        });
    }
    suite.add("transistors::liberty::objects_to_a_wrong_function", &[], || {
        let (functions, (json, tables)) = (functions(EXAMPLE), EXAMPLE.characterise(false)?);
        let driven = serde_json::from_str(&json.to_string().replace("ZZ01", "0001")).unwrap();
        objects(agree(&functions, &driven, &tables), "TBUF/Y")?;
        objects(agree(&functions, &json, &tables.replace("Y 1110\n", "Y 1111\n")), "table of NAND2")
    });
}

/// By cell and output, the `function` and any `three_state`.
pub type Functions = BTreeMap<String, BTreeMap<String, [Option<String>; 2]>>;

/// Goes by lines, which is enough for these four files.
pub fn functions(library: Library) -> Functions {
    let [_, path] = library.paths();
    let (bytes, mut text) = (std::fs::read(path).unwrap(), String::new());
    if flate2::read::GzDecoder::new(&bytes[..]).read_to_string(&mut text).is_err() {
        text = String::from_utf8(bytes).unwrap();
    }
    let (mut all, mut stateful) = (Functions::new(), Vec::new());
    let (mut cell, mut pin) = (String::new(), String::new());
    for statement in text.split(['{', '}', ';', '\n']) {
        let Some((keyword, rest)) = statement.split_once(['(', ':']) else { continue };
        let name = || rest.trim().trim_matches([')', '"']).to_owned();
        match keyword.trim() {
            "cell" => cell = name(),
            "pin" => pin = name(),
            "ff" | "latch" | "statetable" | "driver_type" if !rest.contains("open") => {
                stateful.push(cell.clone());
            }
            key @ ("function" | "three_state") => {
                let output = all.entry(cell.clone()).or_default().entry(pin.clone()).or_default();
                output[usize::from(key != "function")] = Some(rest.trim().trim_matches('"').into());
            }
            _ => {}
        }
    }
    all.retain(|cell, _| !stateful.contains(cell));
    all
}

pub fn evaluate(text: &str, value: &dyn Fn(&str) -> bool) -> bool {
    let text = text.trim();
    for operators in ["+|", "*&", "^"] {
        let mut depth = 0;
        for (at, letter) in text.char_indices() {
            depth += i32::from(letter == '(') - i32::from(letter == ')');
            if depth == 0 && operators.contains(letter) {
                let [left, right] = [&text[..at], &text[at + 1..]].map(|it| evaluate(it, value));
                return match operators {
                    "+|" => left | right,
                    "*&" => left & right,
                    _ => left ^ right,
                };
            }
        }
    }
    match text.as_bytes() {
        [b'!', ..] => !evaluate(&text[1..], value),
        [.., b'\''] => !evaluate(&text[..text.len() - 1], value),
        [b'(', .., b')'] => evaluate(&text[1..text.len() - 1], value),
        [digit @ (b'0' | b'1')] => *digit == b'1',
        _ => value(text),
    }
}

fn agree(functions: &Functions, json: &Value, tables: &str) -> Verdict {
    let tables = table::parse(tables);
    let named = |list: &Value, name: &str| {
        let found = list.as_array().unwrap().iter().find(|it| it["name"] == name).cloned();
        found.ok_or(format!("no {name}"))
    };
    for (name, outputs) in functions {
        let cell = named(&json["cells"], name)?;
        let inputs = cell["inputs"].as_array().unwrap();
        for (pin, [function, three_state]) in outputs {
            let due = String::from_iter((0..1 << inputs.len()).map(|row| {
                let value =
                    |pin: &str| row >> inputs.iter().position(|it| it == pin).expect(pin) & 1 == 1;
                let holds =
                    |it: &Option<String>| it.as_ref().is_some_and(|it| evaluate(it, &value));
                if holds(three_state) { 'Z' } else { ['0', '1'][usize::from(holds(function))] }
            }));
            let found = named(&cell["outputs"], pin)?["function"].clone();
            demand!(found == due, "{name}/{pin} is {found}, not {due}");
            let table = tables.iter().find(|table| table.name == *name);
            let is_stored =
                table.is_some_and(|it| it.outputs.contains(&(pin.clone(), due.clone())));
            demand!(is_stored != due.contains('Z'), "the table of {name} does not fit {due}");
        }
    }
    Ok(())
}
