//! Reducts against the list of every pair of rows, and the co-processor in Icarus.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use serde_json::Value;

use super::{Lot, json, simulated};
use crate::product::{Scratch, read};
use crate::random::dice::Dice;
use crate::self_test::passes;
use crate::suite::{Need, Suite, Verdict, demand, objects};

/// A row's conditions, and then its decision.
type Row = Vec<usize>;

/// The discernibility matrix: a set of columns for each pair that must be told apart.
fn matrix(rows: &[Row]) -> Vec<u32> {
    let width = rows[0].len() - 1;
    let pairs = (0..rows.len()).flat_map(|a| (0..a).map(move |b| (&rows[a], &rows[b])));
    let differences = pairs
        .filter(|(a, b)| a[width] != b[width])
        .map(|(a, b)| (0..width).map(|it| u32::from(a[it] != b[it]) << it).sum());
    differences.filter(|&it| it != 0).collect()
}

fn as_in_the_paper(mut matrix: Vec<u32>, width: usize) -> Vec<usize> {
    let mut chosen = Vec::new();
    while !matrix.is_empty() {
        let having = |column: usize| matrix.iter().filter(move |it| *it >> column & 1 == 1);
        let best = (0..width)
            .min_by_key(|&it| {
                (Reverse(having(it).count()), having(it).map(|it| it.count_ones()).sum::<u32>())
            })
            .unwrap();
        matrix.retain(|it| it >> best & 1 == 0);
        chosen.push(best);
    }
    chosen
}

fn columns(names: &Value) -> Vec<usize> {
    names.as_array().unwrap().iter().map(|it| it.as_str().unwrap()[1..].parse().unwrap()).collect()
}

/// The product reduces `given`, and must be right for `rows`.
fn check(given: &[Row], rows: &[Row]) -> Verdict {
    let (scratch, width, matrix) = (Scratch::new(), rows[0].len() - 1, matrix(rows));
    let line = |row: &Row, prefix: &str| {
        Vec::from_iter(row.iter().map(|it| format!("{prefix}{it}"))).join(",") + "\n"
    };
    scratch.write(
        "t.csv",
        &given.iter().fold(line(&(0..=width).collect(), "c"), |all, it| all + &line(it, "v")),
    );
    let suffices = |set: u32| matrix.iter().all(|it| it & set != 0);
    let fewest =
        (0..1u32 << width).filter(|&it| suffices(it)).map(u32::count_ones).min().unwrap() as usize;
    let core = Vec::from_iter((0..width).filter(|it| matrix.contains(&(1 << it))));
    for options in ["heuristic", "pruned", "minimal", "heuristic --part-rows 3"] {
        let found = json(&scratch, &format!("reduct t.csv --classify t.csv --method {options}"))?;
        let reduct = columns(&found["reduct"]);
        let set: u32 = reduct.iter().map(|it| 1 << it).sum();
        demand!(
            suffices(set) && columns(&found["core"]) == core,
            "{options}: wrong for {rows:?}: {found}"
        );
        demand!(
            found["least"].as_u64().unwrap() as usize <= fewest,
            "{options}: a wrong bound for {rows:?}"
        );
        let is_right = match options {
            "heuristic" => reduct == as_in_the_paper(matrix.clone(), width),
            "pruned" => reduct.iter().all(|it| !suffices(set ^ 1 << it)),
            "minimal" => reduct.len() == fewest && found["least"] == fewest,
            _ => true,
        };
        demand!(is_right, "{options}: wrong for {rows:?}: {reduct:?}");
        let possible = |row: &Row| {
            BTreeSet::from_iter(
                rows.iter()
                    .filter(|it| it[..width] == row[..width])
                    .map(|it| format!("v{}", it[width])),
            )
        };
        for (row, classified) in rows.iter().zip(found["classified"].as_array().unwrap()) {
            let certain =
                Some(possible(row)).filter(|it| it.len() == 1).and_then(|mut it| it.pop_first());
            demand!(
                classified["decision"].as_str() == certain.as_deref()
                    && classified["rule"].is_u64(),
                "{row:?} is wrongly {classified}"
            );
        }
        for it in found["approximations"].as_array().unwrap() {
            let upper =
                Vec::from_iter((1..=rows.len()).filter(|at| {
                    possible(&rows[at - 1]).contains(it["decision"].as_str().unwrap())
                }));
            let lower = Vec::from_iter(
                upper.iter().copied().filter(|at| possible(&rows[at - 1]).len() == 1),
            );
            demand!(
                it["upper"] == upper.len() && it["lower"] == Value::from(lower),
                "a wrong approximation of {rows:?}: {it}"
            );
        }
    }
    Ok(())
}

fn random_table(dice: &mut Dice) -> Vec<Row> {
    let (width, values, decisions) = (1 + dice.below(11), 2 + dice.below(2), 1 + dice.below(5));
    let row = |dice: &mut Dice| {
        [Vec::from_iter((0..width).map(|_| dice.below(values))), vec![dice.below(decisions)]]
            .concat()
    };
    (0..1 + dice.below(28)).map(|_| row(dice)).collect()
}

fn coprocessor(
    objects: usize,
    attributes: usize,
    seed: usize,
    spoil: fn(String) -> String,
) -> Verdict {
    let scratch = Scratch::new();
    json(
        &scratch,
        &format!(
            "gen coprocessor --objects {objects} --attributes {attributes} --decision-bits {} --seed {seed} -o .",
            2 + seed % 2
        ),
    )?;
    scratch.write("memories.v", &spoil(read(scratch.path("memories.v"))));
    let printed = simulated(&scratch, "testbench.v netlist.v memories.v")?;
    println!("{attributes} attributes, {}", printed.lines().next().unwrap_or_default());
    passes(&printed)
}

/// Sampled rows of the dictionary are what the naive simulator gives.
fn dictionary(kind: &str) -> Verdict {
    let lot = Lot::new("s1423", kind)?;
    json(
        &lot.scratch,
        &format!("dictionary {} --patterns patterns.txt --model {kind} -o .", lot.design.join(" ")),
    )?;
    let (table, mut dice, mut logs) =
        (read(lot.scratch.path("dictionary.csv")), Dice::new(4), Vec::new());
    for _ in 0..400 {
        let defects = lot.draw(kind, &mut dice).unwrap();
        let is_its = |row: &&str| {
            let (kind, site) = row.rsplit(',').next().unwrap().split_once(' ').unwrap_or_default();
            lot.is_at(&serde_json::json!({"kind": kind, "site": site}), &defects[0])
        };
        logs.extend(table.lines().find(is_its).map(|row| {
            (Vec::from_iter(row.split(',')), lot.part.failures(&lot.patterns, &defects))
        }));
    }
    demand!(logs.len() > 50, "only {} faults were sampled", logs.len());
    for pattern in 0..lot.patterns.rows.len() {
        let own = |log: &str| {
            BTreeSet::from_iter(
                log.lines().filter(|it| it.starts_with(&format!("{pattern} "))).map(String::from),
            )
        };
        let pairs = BTreeSet::from_iter(
            logs.iter().map(|it| (it.0[pattern], own(&it.1))).chain([("0", own(""))]),
        );
        demand!(
            BTreeSet::from_iter(pairs.iter().map(|it| it.0)).len() == pairs.len(),
            "pattern {pattern} has one entry for two responses"
        );
        demand!(
            BTreeSet::from_iter(pairs.iter().map(|it| &it.1)).len() == pairs.len(),
            "pattern {pattern} has two entries for one response"
        );
    }
    Ok(())
}

pub fn register(suite: &mut Suite) {
    suite.add("diagnosis::rough::random_tables", &[], || {
        let mut dice = Dice::new(3);
        (0..150).map(|_| random_table(&mut dice)).try_for_each(|it| check(&it, &it))
    });
    suite.add("diagnosis::rough::objects_to_another_table", &[], || {
        objects(check(&[vec![0, 0, 0], vec![1, 0, 1]], &[vec![0, 0, 0], vec![0, 1, 1]]), "wrong")
    });
    for kind in ["stuck", "transition"] {
        suite.add(format!("diagnosis::rough::dictionary::{kind}"), &[Need::Shared], move || {
            dictionary(kind)
        });
    }
    suite.add("diagnosis::coprocessor::small", &[Need::Icarus], || {
        let sizes = [(4, 4), (8, 8), (12, 12), (16, 16), (32, 32), (2, 2), (21, 3), (3, 9)];
        sizes.into_iter().zip(0..).try_for_each(|(it, seed)| {
            coprocessor(it.0, it.1, 2 * seed + usize::from(it.0 != it.1), |it| it)
        })
    });
    for (objects, attributes) in [(64, 64), (128, 128), (256, 64)] {
        suite.add(
            format!("diagnosis::coprocessor::{objects}_by_{attributes}"),
            &[Need::Icarus, Need::Long],
            move || coprocessor(objects, attributes, 2, |it| it),
        );
    }
    suite.add("diagnosis::coprocessor::objects_to_a_bad_memory", &[Need::Icarus], || {
        objects(
            coprocessor(8, 8, 1, |it| it.replace("qb <= words[b]", "qb <= words[b] | 1")),
            "FAIL",
        )
    });
}
