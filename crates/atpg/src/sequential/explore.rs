//! Explicit reachability on the product machine: it visits every pair of states that a small
//! circuit and its faulty copy can reach from the unknown one. That finds the shortest test, or
//! proves that there is none.

use rustc_hash::FxHashSet;
use sensitize_netlist::Logic;
use sensitize_sim::Patterns;
use sensitize_sim::sequential::{Defect, Frame, Mask, Wide};

use super::Task;
use super::pair::{HALF, Half, Pair};
use super::weights::SETS;
use crate::{Effort, pool};

const MOST_INPUTS: usize = 12;
const MOST_BITS: usize = 64;

/// For the good circuit and the faulty one, the bits at 1 and those at 0.
type Key = [[u64; 2]; 2];

enum Outcome {
    Test(Patterns),
    NoTest,
    GaveUp,
}

/// Tells `settled` of each class with its test, or with none if it is proven to have none.
pub fn settle(
    task: &Task<'_>,
    faults: &[(u32, Defect)],
    mut settled: impl FnMut(u32, Option<Patterns>),
) {
    if task.free.len() > MOST_INPUTS || !task.circuit.rams.is_empty() {
        return;
    }
    let mut wasted = 0;
    for (number, batch) in faults.chunks(8).enumerate() {
        task.report("Exploring states", 8 * number, faults.len());
        for (&(class, _), (outcome, work)) in
            batch.iter().zip(pool::map_in_turn(batch, |it| explore(task, it.1)))
        {
            match outcome {
                Outcome::Test(rows) => settled(class, Some(rows)),
                Outcome::NoTest => settled(class, None),
                Outcome::GaveUp => wasted += work,
            }
        }
        if wasted > task.abort_budget() / 2 {
            return;
        }
    }
}

/// The sources whose values a cycle may read.
fn remembered(frame: &Frame<'_>) -> Vec<usize> {
    let mut is_read = vec![!frame.is_exact; frame.len()];
    frame.gates.iter().flatten().for_each(|lit| is_read[lit.node()] = true);
    (0..frame.next.len()).filter(|&source| is_read[Frame::state_node(source)]).collect()
}

/// Swaps rows and columns of a square of bits.
fn transpose(square: &mut [u64; 64]) {
    let (mut half, mut mask) = (32, u64::MAX >> 32);
    while half > 0 {
        for row in (0..64).filter(|row| row & half == 0) {
            let swapped = (square[row] >> half ^ square[row + half]) & mask;
            square[row] ^= swapped << half;
            square[row + half] ^= swapped;
        }
        half /= 2;
        mask ^= mask << half;
    }
}

fn explore(task: &Task<'_>, defect: Defect) -> (Outcome, u64) {
    let sources = remembered(task.frame(task.schedule.form_for(defect)));
    if sources.len() > MOST_BITS {
        return (Outcome::GaveUp, 0);
    }
    let most_moves = match task.options.effort {
        Effort::Fast => 1 << 17,
        Effort::Normal => 1 << 22,
        Effort::High => 1 << 25,
    };
    let (mut pair, inputs) = (Pair::new(task, Some(defect)), task.free.len());
    pair.machine.skips_idle_phases = true;
    // Each state, and the move that first reached it. A move is a state's number and then a row.
    let mut states: Vec<(Key, usize)> = vec![(Key::default(), 0)];
    let mut seen = FxHashSet::from_iter([Key::default()]);
    let (mut first, mut work) = (0, 0);
    while first < states.len() << inputs {
        if first > most_moves {
            return (Outcome::GaveUp, work);
        }
        let moves = first..(first + HALF).min(states.len() << inputs);
        work += task.cycle_cost(Some(defect)) + 64 * HALF as u64;
        for (word, plane) in (0..Wide::LANES / 64).flat_map(|word| [(word, 0), (word, 1)]) {
            let state = |lane: usize| states.get((first + 64 * (word % SETS) + lane) >> inputs);
            let mut square =
                std::array::from_fn(|lane| state(lane).map_or(0, |it| it.0[word / SETS][plane]));
            transpose(&mut square);
            for (&source, bits) in sources.iter().zip(square) {
                pair.machine.stored_mut()[source][plane].0[word] = bits;
            }
        }
        let column = |bit: usize| -> Half {
            std::array::from_fn(|word| {
                (0..64).fold(0, |all, lane| {
                    all | ((first + 64 * word + lane) as u64 >> bit & 1) << lane
                })
            })
        };
        pair.sound = [!0; SETS];
        let wrong = pair.cycle(&Vec::from_iter((0..inputs).map(column)));
        if let Some(lane) = super::pair::lanes(wrong).find(|&lane| lane < moves.len()) {
            let back = std::iter::successors(Some(first + lane), |&it| {
                (it >> inputs > 0).then(|| states[it >> inputs].1)
            });
            let (mut rows, mut row) = (task.no_rows(), task.plain_row.clone());
            for step in Vec::from_iter(back).into_iter().rev() {
                task.free
                    .iter()
                    .zip(0..)
                    .for_each(|(&input, bit)| row[input] = Logic::from(step >> bit & 1 == 1));
                rows.push(row.iter().copied());
            }
            return (Outcome::Test(rows), work);
        }
        let mut keys = [Key::default(); HALF];
        for (word, plane) in (0..Wide::LANES / 64).flat_map(|word| [(word, 0), (word, 1)]) {
            let stored = pair.machine.stored();
            let mut square = std::array::from_fn(|bit| {
                sources.get(bit).map_or(0, |&it| stored[it][plane].0[word])
            });
            transpose(&mut square);
            keys[64 * (word % SETS)..]
                .iter_mut()
                .zip(square)
                .for_each(|(key, bits)| key[word / SETS][plane] = bits);
        }
        for (lane, (key, step)) in keys.into_iter().zip(moves.clone()).enumerate() {
            if pair.sound[lane / 64] >> (lane % 64) & 1 == 1 && seen.insert(key) {
                states.push((key, step));
            }
        }
        first = moves.end;
    }
    (Outcome::NoTest, work)
}
