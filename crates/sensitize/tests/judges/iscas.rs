//! The ISCAS circuits, against fault counts that other tools established.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use serde_json::{Value, json};

use crate::product::{Scratch, read, words};
use crate::random::Dice;
use crate::suite::{Need, Suite, Verdict, checkout, demand, objects, shared};

const CIRCUITS: [&str; 17] = [
    "c432", "c499", "c880", "c1355", "c1908", "c2670", "c3540", "c5315", "c6288", "c7552", "s5378",
    "s9234", "s13207", "s15850", "s35932", "s38417", "s38584",
];

/// The totals that the README claims for the default effort and for the high one, and 2% more.
fn most_patterns() -> [u64; 2] {
    let readme = read(checkout("README.md"));
    let row = readme.lines().find(|line| line.contains("Patterns for 17 ISCAS circuits")).unwrap();
    let figures = row.split('|').nth(2).unwrap().split(' ');
    let mut claims = figures.filter_map(|word| word.replace(',', "").parse::<u64>().ok());
    [(); 2].map(|()| claims.next().unwrap() * 102 / 100)
}

pub fn register(suite: &mut Suite) {
    let needs = &[Need::Shared];
    for (index, name) in CIRCUITS.into_iter().enumerate() {
        suite.add(format!("iscas::{name}::equals_the_table"), needs, move || {
            equals_the_table(name, &summary(index)?)
        });
        suite.add(format!("iscas::{name}::renamed_and_shuffled"), needs, move || {
            same_counts(&summary(index)?, &generate(&disguise(&netlist(name)), "normal")?)
        });
    }
    suite.add("iscas::patterns_are_few", needs, || {
        are_few(&(0..CIRCUITS.len()).map(summary).collect::<Verdict<Vec<_>>>()?, most_patterns()[0])
    });
    for (effort, most, needs) in [
        ("normal", most_patterns()[0], &needs[..]),
        ("high", most_patterns()[1], &[Need::Shared, Need::Long]),
    ] {
        suite.add(format!("iscas::patterns_are_few_when_shuffled::{effort}"), needs, move || {
            let run = |name| generate(&disguise(&netlist(name)), effort);
            are_few(&CIRCUITS.into_iter().map(run).collect::<Verdict<Vec<_>>>()?, most)
        });
    }
    suite.add("iscas::objects_to_wrong_counts", needs, || {
        let right = summary(0)?;
        for key in ["total", "undetectable", "undetected"] {
            let mut wrong = right.clone();
            wrong["collapsed"][key] = json!(right["collapsed"][key].as_u64().unwrap() + 1);
            objects(equals_the_table(CIRCUITS[0], &wrong), key)?;
            objects(same_counts(&right, &wrong), "collapsed")?;
        }
        objects(
            are_few(&[right, json!({"patterns": most_patterns()[0]})], most_patterns()[0]),
            "patterns in all",
        )
    });
}

fn netlist(name: &str) -> String {
    let year = if name.starts_with('c') { 85 } else { 89 };
    read(shared(&format!("corpus/iscas{year}/{name}.bench")))
}

fn generate(netlist: &str, effort: &str) -> Verdict<Value> {
    let scratch = Scratch::new();
    scratch.write("circuit.bench", netlist);
    let files = scratch.sensitize("atpg", &words(&format!("circuit.bench --effort {effort}")))?;
    files.add_up()?;
    Ok(files.summary())
}

/// Several tests read each run.
fn summary(index: usize) -> Verdict<Value> {
    static RUNS: [OnceLock<Verdict<Value>>; CIRCUITS.len()] =
        [const { OnceLock::new() }; CIRCUITS.len()];
    RUNS[index].get_or_init(|| generate(&netlist(CIRCUITS[index]), "normal")).clone()
}

fn equals_the_table(name: &str, summary: &Value) -> Verdict {
    let table = read(shared("baselines/stuck-at.tsv"));
    let rows: Vec<Vec<_>> = table.lines().map(|line| line.split('\t').collect()).collect();
    let row = rows.iter().find(|row| row[0] == name).unwrap();
    let [total, undetectable] = ["collapsed", "undetectable"].map(|column| {
        row[rows[0].iter().position(|it| *it == column).unwrap()].parse::<u64>().unwrap()
    });
    for (key, due) in [
        ("total", total),
        ("undetectable", undetectable),
        ("undetected", 0),
        ("detected", total - undetectable),
    ] {
        let claimed = &summary["collapsed"][key];
        demand!(*claimed == due, "{key} is {claimed}, not {due}");
    }
    Ok(())
}

fn same_counts(first: &Value, second: &Value) -> Verdict {
    for key in ["faults", "collapsed"] {
        demand!(first[key] == second[key], "{key} went from {} to {}", first[key], second[key]);
    }
    Ok(())
}

fn are_few(summaries: &[Value], most: u64) -> Verdict {
    let total: u64 = summaries.iter().map(|it| it["patterns"].as_u64().unwrap()).sum();
    println!("{total} patterns in all");
    demand!(total <= most, "{total} patterns in all, over {most}");
    Ok(())
}

/// The same circuit, with its lines shuffled and its nets numbered as they then appear.
fn disguise(netlist: &str) -> String {
    let mut lines: Vec<_> = netlist.lines().filter_map(|line| line.split('#').next()).collect();
    Dice::new(1).shuffle(&mut lines);
    let mut numbers = BTreeMap::new();
    let mut text = String::new();
    for line in lines {
        let line: String = line.split_whitespace().collect();
        for part in line.split_inclusive(['(', ')', ',', '=']) {
            match part.strip_suffix([')', ',', '=']) {
                Some(net) => {
                    let next = numbers.len();
                    let number = numbers.entry(net.to_owned()).or_insert(next);
                    text += &format!("w{number}{}", &part[net.len()..]);
                }
                None => text += part,
            }
        }
        text.push('\n');
    }
    text
}
