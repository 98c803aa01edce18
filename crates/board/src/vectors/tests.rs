use std::collections::BTreeSet;

use super::ledger::Ledger;
use super::*;

fn matrix(rows: usize, most: f64, random: &mut Random) -> Chances {
    let pairs = (0..rows).flat_map(|a| (0..a).map(move |b| [a, b]));
    Chances::new(rows, pairs.map(|pair| (pair, most * (fraction(random) * 1.5 - 0.5))))
}

/// Equation 13 as it stands, over every set of rows.
fn brute_force(chances: &Chances, codes: &[u32], wiring: Wiring) -> f64 {
    let rows = |set: u32| (0..codes.len()).filter(move |row| set >> row & 1 == 1);
    let read = |set: u32| {
        let codes = rows(set).map(|row| codes[row]);
        codes.reduce(|a, b| if wiring == Wiring::And { a & b } else { a | b })
    };
    let sets = |size| (0..1u32 << codes.len()).filter(move |set| set.count_ones() == size);
    let p = |a, b| chances.between(a, b);
    let shorted = |set: u32| match Vec::from_iter(rows(set))[..] {
        [a, b] => p(a, b),
        [a, b, c] => {
            1.0 - (1.0 - p(a, b) * p(a, c)) * (1.0 - p(a, b) * p(b, c)) * (1.0 - p(a, c) * p(b, c))
        }
        _ => unreachable!(),
    };
    let mut sound = 1.0;
    for set in sets(2).chain(sets(3)) {
        if rows(!set).any(|other| Some(codes[other]) == read(set)) {
            sound *= 1.0 - shorted(set);
        }
    }
    for (one, other) in sets(2).flat_map(|a| sets(2).map(move |b| (a, b))) {
        if one < other && one & other == 0 && read(one) == read(other) {
            sound *= 1.0 - shorted(one) * shorted(other);
        }
    }
    1.0 - sound
}

fn as_bits(codes: &[u32], length: usize) -> Vec<Bits> {
    codes.iter().map(|&code| bits::of(code.into(), length)).collect()
}

#[test]
fn the_cost_equals_brute_force() {
    for seed in 0..200 {
        let random = &mut Random::new(seed, 1);
        let rows = 2 + random.below(8);
        let length = bits_for(rows + 2) + random.below(2);
        let (chances, codes) = (matrix(rows, 0.2, random), random_codes(rows, length, random));
        for wiring in [Wiring::And, Wiring::Or] {
            let cost = chances.cost(&as_bits(&codes, length), wiring).total;
            assert!((cost - brute_force(&chances, &codes, wiring)).abs() < 1e-12, "seed {seed}");
        }
    }
}

#[test]
fn the_ledger_follows_brute_force_through_exchanges() {
    for seed in 0..40 {
        let random = &mut Random::new(seed, 2);
        let chances = matrix(8, 1e-3, random);
        let mut ledger = Ledger::new(&chances, 4);
        ledger.set(&random_codes(8, 4, random));
        for _ in 0..20 {
            ledger.exchange(random.below(8), 1 + random.below(14) as u32);
            let due = brute_force(&chances, &ledger.codes, Wiring::And);
            assert!((cost::chance(ledger.cost) - due).abs() < 1e-10, "seed {seed}");
        }
    }
}

#[test]
fn annealing_finds_the_best_of_all_assignments() {
    let chances = matrix(6, 1e-3, &mut Random::new(3, 3));
    let digits = |number: u32| Vec::from_iter((0..6).map(|place| number / 6u32.pow(place) % 6 + 1));
    let all = (0..6u32.pow(6)).map(digits).filter(|it| BTreeSet::from_iter(it).len() == 6);
    let least = all.map(|it| brute_force(&chances, &it, Wiring::And)).fold(1.0, f64::min);
    for wiring in [Wiring::And, Wiring::Or] {
        let codes = Choice { wiring, ..Choice::default() }.codes(&chances).unwrap();
        assert!((chances.cost(&codes, wiring).total - least).abs() < 1e-12);
    }
}

#[test]
fn each_method_gives_distinct_codes_of_its_length_and_the_searches_lead() {
    let chances = matrix(16, 1e-3, &mut Random::new(4, 4));
    let costs = [
        (Method::Counting, 4),
        (Method::ModifiedCounting, 5),
        (Method::Random, 5),
        (Method::GaAo, 5),
        (Method::Anneal, 5),
        (Method::TrueComplement, 8),
        (Method::WalkingOnes, 16),
        (Method::WalkingZeros, 16),
    ]
    .map(|(method, length)| {
        let codes = Choice { method, ..Choice::default() }.codes(&chances).unwrap();
        assert_eq!(BTreeSet::from_iter(&codes).len(), 16, "{method:?}");
        assert!(codes.iter().all(|code| code.len() == length), "{method:?}");
        assert!(method == Method::Counting || codes.iter().all(|it| it.any() && it.not_all()));
        chances.cost(&codes, Wiring::And)
    });
    let [_, counting, random, paper, ours, ..] = costs.map(|cost| cost.total);
    assert!(ours < paper && paper < counting.min(random), "{costs:?}");
    assert!(costs[5..].iter().all(|it| it.misjudged_pair + it.misjudged_triple == 0.0));
    assert_eq!(costs[7].total, 0.0);
}
