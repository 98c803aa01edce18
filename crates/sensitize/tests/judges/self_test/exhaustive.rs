//! Locally exhaustive generators: the rank of every cone, and the values that the netlist gives it.

use std::collections::{BTreeSet, HashSet};

use serde_json::Value;

use super::{json, record};
use crate::product::Scratch;
use crate::random::dice::Dice;
use crate::suite::{Need, Suite, Verdict, demand, objects};

/// Inputs, cones, and the XOR gates of Kemnitz's own generators, which have 24 to 28 variables.
const STRUCTURES: [(usize, usize, usize); 3] = [(100, 128, 103), (200, 256, 137), (50, 256, 86)];

type Cones = Vec<Vec<usize>>;

pub fn register(suite: &mut Suite) {
    for (inputs, count, most) in STRUCTURES {
        suite.add(
            format!("self_test::exhaustive::{inputs}_inputs_{count}_cones"),
            &[],
            move || {
                let cones = random_cones(inputs, count, 16);
                let (_, made) = generate(&cones, "--variables 19")?;
                let gates = independent(&cones, &made)?;
                demand!(made["variables"] == 19 && gates <= most, "{gates} XOR gates");
                let (_, baseline) = generate(&cones, "--method fresh")?;
                independent(&cones, &baseline)?;
                demand!(
                    baseline["variables"].as_u64() > Some(20),
                    "the baseline has {}",
                    baseline["variables"]
                );
                let size = |it: &Value| format!("{}, {}", it["variables"], it["xor_gates"]);
                println!("{inputs}, {count}: fresh {}; ours {}", size(&baseline), size(&made));
                Ok(())
            },
        );
    }
    suite.add("self_test::exhaustive::objects_to_dependent_sums", &[], || {
        let cones = random_cones(12, 9, 5);
        let (_, mut made) = generate(&cones, "")?;
        independent(&cones, &made)?;
        made["sums"][cones[3][0]] = made["sums"][cones[3][1]].clone();
        objects(independent(&cones, &made), "has rank")
    });
    suite.add("self_test::exhaustive::every_cone_sees_every_value", &[Need::Icarus], || {
        let mut zero_states = HashSet::new();
        for (inputs, count, width, options) in
            [(8, 4, 4, ""), (12, 30, 5, ""), (12, 30, 5, "--method fresh"), (3, 2, 1, "")]
        {
            let cones = random_cones(inputs, count, width);
            let (scratch, made) = generate(&cones, options)?;
            let outputs = ("exhaustive", made["sums"].as_array().unwrap().len());
            let vectors =
                record(&scratch, ".", outputs, "", made["period"].as_u64().unwrap() as usize)?;
            for cone in &cones {
                let values: HashSet<Vec<_>> = vectors
                    .iter()
                    .map(|it| cone.iter().map(|&input| it[input]).collect())
                    .collect();
                demand!(
                    values.len() == 1 << width,
                    "{cone:?} sees {} values: {made}",
                    values.len()
                );
            }
            zero_states.insert(made["all_zero"].as_bool());
        }
        demand!(zero_states.len() == 2, "the all-zero state is always {zero_states:?}");
        Ok(())
    });
}

fn random_cones(inputs: usize, count: usize, width: usize) -> Cones {
    let (mut dice, mut all) = (Dice::new(count as u64), Vec::from_iter(0..inputs));
    let cone = |_| {
        dice.shuffle(&mut all);
        all[..width].to_vec()
    };
    (0..count).map(cone).collect()
}

fn generate(cones: &Cones, options: &str) -> Verdict<(Scratch, Value)> {
    let scratch = Scratch::new();
    let line =
        |cone: &Vec<usize>| String::from_iter(cone.iter().map(|input| format!("{input} "))) + "\n";
    scratch.write("cones", &String::from_iter(cones.iter().map(line)));
    let made = json(&scratch, &format!("gen exhaustive --cones cones {options} -o ."))?;
    Ok((scratch, made))
}

/// Gives the XOR gates, once each cone has full rank.
fn independent(cones: &Cones, made: &Value) -> Verdict<usize> {
    let sums: Vec<BTreeSet<u64>> = serde_json::from_value(made["sums"].clone()).unwrap();
    demand!(
        sums.iter().flatten().all(|&it| Some(it) < made["variables"].as_u64()),
        "a variable is out of range"
    );
    for cone in cones {
        let (mut rows, mut rank) =
            (Vec::from_iter(cone.iter().map(|&input| sums[input].clone())), 0);
        while let Some(row) = rows.pop() {
            let Some(pivot) = row.first() else { continue };
            rows.iter_mut()
                .filter(|other| other.contains(pivot))
                .for_each(|other| *other = &*other ^ &row);
            rank += 1;
        }
        demand!(rank == cone.len(), "{cone:?} has rank {rank}");
    }
    let gates: usize = BTreeSet::from_iter(&sums).into_iter().map(|sum| sum.len() - 1).sum();
    demand!(made["xor_gates"] == gates, "there are {gates} XOR gates, not {}", made["xor_gates"]);
    Ok(gates)
}
