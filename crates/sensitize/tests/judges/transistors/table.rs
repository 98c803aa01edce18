//! `cells.txt`, read as its manual describes it.

use crate::product::words;

#[derive(Clone, Default)]
pub struct Table {
    pub name: String,
    pub inputs: Vec<String>,
    /// Each with its truth table.
    pub outputs: Vec<(String, String)>,
    pub defects: Vec<Defect>,
}

#[derive(Clone)]
pub struct Defect {
    pub kind: String,
    pub place: String,
    pub effects: Vec<Effect>,
}

#[derive(Clone)]
pub struct Effect {
    pub before: Option<String>,
    pub now: String,
    /// `X`, `I`, or `F` or `=` for each output.
    pub what: String,
}

pub fn holds(cube: &str, vector: usize) -> bool {
    let mut digits = cube.bytes().enumerate();
    digits.all(|(at, digit)| digit == b'-' || usize::from(digit - b'0') == vector >> at & 1)
}

pub fn parse(text: &str) -> Vec<Table> {
    let mut tables: Vec<Table> = Vec::new();
    for line in text.lines().map(words).filter(|line| !line.is_empty()) {
        match (line[0].as_str(), tables.last_mut()) {
            ("#" | "skipped" | "end", _) => {}
            ("cell", _) => tables.push(Table { name: line[1].clone(), ..Table::default() }),
            ("inputs", Some(table)) => table.inputs = line[1..].to_vec(),
            ("output", Some(table)) => table.outputs.push((line[1].clone(), line[2].clone())),
            (kind, table) => {
                let effects = line[2..].iter().map(|effect| {
                    let (vectors, what) = effect.split_once(':').unwrap();
                    let mut cubes = vectors.rsplit('>').map(String::from);
                    Effect { now: cubes.next().unwrap(), before: cubes.next(), what: what.into() }
                });
                let (place, effects) = (line[1].clone(), effects.collect());
                table.unwrap().defects.push(Defect { kind: kind.into(), place, effects });
            }
        }
    }
    tables
}
