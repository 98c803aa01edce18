//! `--model switch` on seeded random networks, against the naive simulator.

use std::collections::BTreeSet;

use super::naive::{Chip, Value};
use super::network::{Network, Style};
use crate::product::{Files, Scratch, argument, words};
use crate::random::Dice;
use crate::suite::{Need, Suite, Verdict, checkout, demand, objects, shared};

pub fn register(suite: &mut Suite) {
    for (name, style) in [("cmos", Style::Cmos), ("nmos", Style::Nmos), ("wild", Style::Wild)] {
        suite.add(format!("transistors::whole::{name}"), &[], move || agrees(style));
    }
    suite.add("transistors::whole::objects_to_wrong_answers", &[], objects_to_wrong_answers);
    suite.add("transistors::whole::examples_expand_to_their_functions", &[], || {
        let library = argument(checkout("examples/cells.lib"));
        let designs = ["alu", "uart"].map(|name| argument(checkout(&format!("examples/{name}.v"))));
        designs
            .into_iter()
            .try_for_each(|it| keeps_function(&[it, "--lib".into(), library.clone()]))
    });
    suite.add("transistors::whole::iscas_expands_to_its_functions", &[Need::Shared], || {
        let designs = ["85/c432", "85/c499", "85/c1908", "89/s1196"];
        designs.iter().try_for_each(|it| {
            keeps_function(&[argument(shared(&format!("corpus/iscas{it}.bench")))])
        })
    });
}

/// The gate-level engine's tests must get its own responses from the transistors.
fn keeps_function(design: &[String]) -> Verdict {
    let (scratch, with) = (Scratch::new(), |more: &str| [design, &words(more)].concat());
    scratch.write(
        "gates.txt",
        &scratch.sensitize("atpg", &with("--full-scan --effort fast"))?.0["patterns.txt"],
    );
    for technology in ["cmos", "nmos"] {
        let options =
            format!("--full-scan --model switch --technology {technology} --patterns gates.txt");
        let summary = scratch.sensitize("grade", &with(&options))?.summary();
        demand!(summary["mismatches"] == 0 && summary["faults"]["detected"] != 0, "{summary}");
    }
    Ok(())
}

struct Case {
    network: Network,
    scratch: Scratch,
    vectors: Vec<Vec<u8>>,
}

impl Case {
    fn new(style: Style, seed: u64) -> Self {
        let dice = &mut Dice::new(seed);
        let (network, scratch) = (Network::random(style, dice), Scratch::new());
        // Inputs that seldom change keep charge for long, and leave faults for later words of vectors.
        let (rarity, has_unknowns) = (dice.pick(&[2, 2, 12, 40]), dice.one_in(3));
        let mut vector = vec![b'0'; network.inputs];
        let vectors = Vec::from_iter((0..dice.pick(&[5, 64, 140, 200])).map(|_| {
            vector.iter_mut().for_each(|symbol| *symbol ^= u8::from(dice.one_in(rarity)));
            Vec::from_iter(
                vector.iter().map(|&it| if has_unknowns && dice.one_in(12) { b'X' } else { it }),
            )
        }));
        scratch.write("top.sp", &network.spice());
        scratch.write("in.txt", std::str::from_utf8(&vectors.join(&b'\n')).unwrap());
        Self { network, scratch, vectors }
    }

    fn run(&self, command: &str, options: &str) -> Verdict<Files> {
        self.scratch.sensitize(command, &words(&format!("top.sp --model switch {options}")))
    }

    /// Under each vector: the outputs, which of them float, and whether current flows.
    fn trace(
        &self,
        defects: &[(&str, &str)],
        vectors: &[Vec<u8>],
    ) -> Vec<(Vec<Value>, Vec<bool>, bool)> {
        let mut chip = Chip::new(&self.network, defects);
        vectors
            .iter()
            .map(|vector| (chip.apply(vector), chip.floats(), chip.draws_current()))
            .collect()
    }

    /// The class that the vectors earn, and whether the defect draws a current.
    fn class(
        &self,
        defect: (&str, &str),
        vectors: &[Vec<u8>],
        sound: &[(Vec<Value>, Vec<bool>, bool)],
    ) -> (&str, bool) {
        let (mut chip, mut class, mut draws) = (Chip::new(&self.network, &[defect]), "ND", false);
        for (vector, (right, floats, is_drawing)) in vectors.iter().zip(sound) {
            for (at, value) in chip.apply(vector).into_iter().enumerate() {
                match (right[at], value) {
                    _ if floats[at] => {}
                    (1, 2) | (2, 1) => return ("DS", false),
                    (1 | 2, 3) => class = "X",
                    _ => {}
                }
            }
            draws = draws || !is_drawing && chip.draws_current();
        }
        (class, draws)
    }

    /// Gives the classes that it met.
    fn judge(&self, files: &Files) -> Verdict<BTreeSet<String>> {
        let rows = files.patterns().rows;
        let vectors: Vec<_> = rows.iter().map(|row| row.applied.clone()).collect();
        let sound = self.trace(&[], &vectors);
        for (at, (row, (values, floats, _))) in rows.iter().zip(&sound).enumerate() {
            let due = symbols(values, floats);
            demand!(row.expected == due.as_bytes(), "vector {at} should give {due}");
        }
        let count = 1_usize << self.network.inputs;
        let bits =
            |vector| Vec::from_iter((0..self.network.inputs).map(|at| b"01"[vector >> at & 1]));
        let pairs =
            Vec::from_iter((0..count * count).flat_map(|it| [it / count, it % count]).map(bits));
        let sound_pairs = self.trace(&[], &pairs);
        let (mut met, mut code, mut counts) = (BTreeSet::new(), String::new(), [0; 3]);
        for line in files.0["faults.txt"].lines().skip(1).map(words) {
            code = if line[1] == "--" { code } else { line[1].clone() };
            let (defect, has_current) = ((line[0].as_str(), line[2].as_str()), line.len() > 3);
            let (class, draws) = self.class(defect, &vectors, &sound);
            let is_proof = ["UR", "UU", "AU"].contains(&code.as_str());
            let fits = (class == "DS") == (code == "DS") && (code != "UU" || class == "ND");
            demand!(fits, "{defect:?} is {class}, not {code}");
            demand!(draws == has_current, "{defect:?} draws a current: {draws}");
            let has_test = || self.class(defect, &pairs, &sound_pairs).0 == "DS";
            demand!(!is_proof || !has_test(), "{defect:?} is {code}, but has a test");
            counts = [
                counts[0] + 1,
                counts[1] + usize::from(code == "DS"),
                counts[2] + usize::from(draws),
            ];
            met.insert(code.clone());
        }
        for (key, count) in
            ["/faults/total", "/faults/detected", "/supply_current"].into_iter().zip(counts)
        {
            demand!(*files.summary().pointer(key).unwrap() == count, "{key} should be {count}");
        }
        Ok(met)
    }

    /// In plain gates, the generator must detect whatever any pair of vectors does.
    fn is_complete(&self, generated: &Files) -> Verdict {
        let best = self.run("grade", "--random 8000")?.summary()["faults"]["detected"].clone();
        let found = generated.summary()["faults"]["detected"].clone();
        demand!(found == best, "atpg detects {found}, and random vectors {best}");
        Ok(())
    }

    fn injects(&self, files: &Files, dice: &mut Dice) -> Verdict {
        let mut lines: Vec<_> = files.0["faults.txt"].lines().skip(1).map(words).collect();
        dice.shuffle(&mut lines);
        lines.truncate(2);
        lines.dedup_by_key(|line| line[2].split('.').next().map(String::from));
        let defects: Vec<_> =
            lines.iter().map(|line| (line[0].as_str(), line[2].as_str())).collect();
        let mut arguments = words("sim top.sp --model switch --patterns in.txt -o faulty");
        arguments.extend(defects.iter().map(|(kind, place)| format!("--inject={place}:{kind}")));
        // A mismatch is a failing status, and the file is written all the same.
        let status = self.scratch.run(env!("CARGO_BIN_EXE_sensitize"), &arguments);
        let written = crate::product::read(self.scratch.path("faulty/patterns.txt"));
        let rows = Files([("patterns.txt".into(), written)].into()).patterns().rows;
        let [sound, faulty] = [&[][..], &defects].map(|it| self.trace(it, &self.vectors));
        let is_dead = Chip::new(&self.network, &defects).is_dead;
        for (at, (row, (sound, faulty))) in rows.iter().zip(sound.iter().zip(&faulty)).enumerate() {
            let floats =
                Vec::from_iter(sound.1.iter().zip(&faulty.1).map(|(a, b)| *a && *b && !is_dead));
            let due = symbols(&faulty.0, &floats);
            demand!(
                row.expected == due.as_bytes(),
                "with {defects:?}, vector {at} should give {due}: {status:?}"
            );
        }
        Ok(())
    }
}

fn symbols(values: &[Value], floats: &[bool]) -> String {
    let symbol = |(&value, &floats): (&Value, &bool)| {
        ['Z', '0', '1', 'X'][if floats { 0 } else { usize::from(value) }]
    };
    values.iter().zip(floats).map(symbol).collect()
}

fn agrees(style: Style) -> Verdict {
    let seeds =
        if style == Style::Wild { 24 } else { 8 } * if Need::Long.is_met() { 20 } else { 1 };
    let mut met = BTreeSet::new();
    for seed in 0..seeds {
        let case = Case::new(style, seed);
        let mut check = || {
            let (graded, generated) =
                (case.run("grade", "--patterns in.txt")?, case.run("atpg", "--effort fast")?);
            met.extend([case.judge(&graded)?, case.judge(&generated)?].into_iter().flatten());
            demand!(
                case.run("atpg", "--effort fast --threads 3")?.0 == generated.0,
                "threads matter"
            );
            if style != Style::Wild {
                case.is_complete(&generated)?;
            }
            case.injects(&graded, &mut Dice::new(seed))
        };
        check()
            .map_err(|objection| format!("seed {seed}: {objection}\n{}", case.network.spice()))?;
    }
    demand!(
        ["DS", "AU", "ND", "UR", "UU"].iter().all(|&it| met.contains(it)),
        "only {met:?} were met"
    );
    Ok(())
}

fn objects_to_wrong_answers() -> Verdict {
    let case = Case::new(Style::Cmos, 1);
    let right = case.run("atpg", "")?;
    case.judge(&right)?;
    let with = |file: &str, old: &str, new: &str| {
        let mut wrong = right.clone();
        wrong.0.insert(file.into(), right.0[file].replacen(old, new, 1));
        wrong
    };
    objects(case.judge(&with("faults.txt", " AU ", " DS ")), "not DS")?;
    objects(case.judge(&with("faults.txt", "  # current", "")), "draws a current")?;
    objects(case.judge(&with("patterns.txt", "0\n", "X\n")), "should give")?;
    let mut idle = case.run("grade", "--random 0")?;
    objects(case.is_complete(&idle), "atpg detects 0")?;
    let head = right.0["patterns.txt"].split("# Consecutive").next().unwrap();
    idle.0.insert("patterns.txt".into(), head.into());
    idle.0.insert("faults.txt".into(), idle.0["faults.txt"].replace(" ND ", " UR "));
    objects(case.judge(&idle), "but has a test")
}
