//! The single-input-change generator against its paper: the period, the coverage of path delay
//! faults, and the loss of the three bad generators.

use super::{json, record};
use crate::product::{Scratch, argument};
use crate::suite::{Need, Suite, Verdict, demand, shared};

/// Vectors, and what an ideal sequence tests of s382's 734 non-robust and 667 robust faults.
const MEANS: [(usize, f64, f64); 4] =
    [(1_398, 53.6, 53.4), (13_980, 93.0, 91.9), (139_800, 99.8, 99.7), (1_000_000, 100.0, 100.0)];
const SEEDS: usize = 15;
const GOOD: &str = "--poly x^23+x^5+1";

pub fn register(suite: &mut Suite) {
    suite.add("self_test::rsic::period", &[Need::Icarus], || {
        for (inputs, polynomial, period) in
            [(24, "x^11+x^2+1", 4094), (5, "x^7+x+1", 254), (8, "x^5+x^2+1", 62)]
        {
            let scratch = Scratch::new();
            let made = json(
                &scratch,
                &format!("gen rsic --inputs {inputs} --poly {polynomial} --length 50 -o ."),
            )?;
            let vectors = record(&scratch, ".", ("rsic", inputs), "", 2 * period + 1)?;
            let changes =
                |pair: &[Vec<bool>]| pair[0].iter().zip(&pair[1]).filter(|it| it.0 != it.1).count();
            demand!(vectors.windows(2).all(|pair| changes(pair) == 1), "not one input changes");
            let found = (1..=period).find(|&gap| vectors[gap..] == vectors[..vectors.len() - gap]);
            demand!(found == Some(period) && made["period"] == period, "{found:?} and {made}");
        }
        Ok(())
    });
    suite.add("self_test::rsic::s382", &[Need::Shared], || {
        for (length, non_robust, robust) in MEANS {
            let [weak, strong] =
                mean("s382", length, "", if length > 200_000 { 3 } else { SEEDS })?;
            let (weak, strong) = (weak / 7.34, strong / 6.67);
            println!("{length}: {weak:.1}% non-robust, {strong:.1}% robust");
            demand!(
                (weak - non_robust).abs() <= 3.0 && (strong - robust).abs() <= 3.0,
                "{length}: {weak}, {strong}"
            );
        }
        Ok(())
    });
    suite.add("self_test::rsic::bad_generators", &[Need::Shared], || {
        let uneven = [["1365"; 4].join(","), ["1364"; 8].join(","), ["1"; 12].join(",")].join(",");
        for (circuit, length, good, bad) in [
            ("s382", 139_800, GOOD.to_owned(), "--poly x^11+x^2+1".to_owned()),
            ("s382", 139_800, GOOD.into(), format!("{GOOD} --shares {uneven}")),
            ("s386", 73_600, format!("{GOOD} --bits 4"), format!("{GOOD} --bits 4 --shifts 1")),
        ] {
            let (good, worse) = (
                mean(circuit, length, &good, 3)?[0],
                mean(circuit, length, &format!("{bad} --force"), 3)?[0],
            );
            println!("{circuit} {bad}: {worse:.0} faults, against {good:.0}");
            demand!(worse < 0.97 * good, "{bad} tests {worse} faults, and the good one {good}");
        }
        Ok(())
    });
}

/// The faults that are tested non-robustly and robustly.
fn mean(circuit: &str, length: usize, options: &str, seeds: usize) -> Verdict<[f64; 2]> {
    let (design, mut sums) =
        (argument(shared(&format!("corpus/iscas89/{circuit}.bench"))), [0.0; 2]);
    for seed in 1..=seeds {
        let arguments = format!(
            "bist {design} --model path --generator rsic --length {length} --seed {seed} {options}"
        );
        let paths = &json(&Scratch::new(), &arguments)?["generators"][0]["paths"];
        for (sum, sense) in sums.iter_mut().zip(["non_robust", "robust"]) {
            *sum += paths[sense].as_f64().unwrap() / seeds as f64;
        }
    }
    Ok(sums)
}
