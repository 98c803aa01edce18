//! The cost under wired AND, kept up to date as codes are given and taken back.
//!
//! Shorts are summed by the code that they read as, so a change visits only those of one row.
//! The confusion of two pairs counts as the product of their chances, and not as its weight: at a
//! chance of 0.001 they differ by less than a millionth.

use super::Chances;
use super::cost::weight;

/// For a row without a code, and a code without a row.
pub const NONE: u32 = u32::MAX;

#[derive(Clone, Copy, Default)]
struct Reading {
    /// The weight of the shorts that read as this code, and that no row with this code is part of.
    foreign: f64,
    /// The chances of the pairs that read as it.
    pairs: f64,
}

pub struct Ledger {
    /// By row, each neighbour with the chance and its weight.
    pairs: Vec<Vec<(u32, f64, f64)>>,
    /// By row, the paths that it is part of.
    paths: Vec<Vec<([u32; 3], f64)>>,
    readings: Vec<Reading>,
    pub codes: Vec<u32>,
    /// By code.
    pub rows: Vec<u32>,
    /// As a weight.
    pub cost: f64,
}

impl Ledger {
    /// Of pairs only, which is far quicker and nearly the same.
    pub fn of_pairs(chances: &Chances, length: usize) -> Self {
        let weighed = |&(row, chance): &(usize, f64)| (row as u32, chance, weight(chance));
        Self {
            pairs: chances.near.iter().map(|near| near.iter().map(weighed).collect()).collect(),
            paths: vec![Vec::new(); chances.rows()],
            readings: vec![Reading::default(); 1 << length],
            codes: vec![NONE; chances.rows()],
            rows: vec![NONE; 1 << length],
            cost: 0.0,
        }
    }

    pub fn new(chances: &Chances, length: usize) -> Self {
        let mut ledger = Self::of_pairs(chances, length);
        for (rows, chance) in chances.paths() {
            let path = (rows.map(|row| row as u32), weight(chance));
            rows.iter().for_each(|&row| ledger.paths[row].push(path));
        }
        ledger
    }

    /// The shorts that a change of one row visits, on average.
    pub fn work(&self) -> usize {
        let shorts = self.pairs.iter().map(Vec::len).chain(self.paths.iter().map(Vec::len));
        shorts.sum::<usize>() / self.codes.len().max(1) + 4
    }

    fn misread(&mut self, read: u32, weight: f64) {
        self.readings[read as usize].foreign += weight;
        self.cost += if self.rows[read as usize] == NONE { 0.0 } else { weight };
    }

    /// Adds or takes away the shorts of a row that has its code.
    fn count(&mut self, row: usize, sign: f64) {
        let code = self.codes[row];
        for place in 0..self.pairs[row].len() {
            let (other, chance, weight) = self.pairs[row][place];
            let other = self.codes[other as usize];
            if other != NONE {
                let read = code & other;
                self.misread(read, if read == code || read == other { 0.0 } else { sign * weight });
                let alike = &mut self.readings[read as usize].pairs;
                self.cost += sign * chance * (*alike + sign.min(0.0) * chance);
                *alike += sign * chance;
            }
        }
        for place in 0..self.paths[row].len() {
            let (rows, weight) = self.paths[row][place];
            let codes @ [middle, a, b] = rows.map(|row| self.codes[row as usize]);
            if !codes.contains(&NONE) {
                let read = middle & a & b;
                self.misread(read, if codes.contains(&read) { 0.0 } else { sign * weight });
                // Two pairs that share a row were counted as confused, and are not.
                self.cost -= if middle & a == middle & b { sign * weight } else { 0.0 };
            }
        }
    }

    pub fn give(&mut self, row: usize, code: u32) {
        (self.codes[row], self.rows[code as usize]) = (code, row as u32);
        self.cost += self.readings[code as usize].foreign;
        self.count(row, 1.0);
    }

    pub fn take(&mut self, row: usize) -> u32 {
        self.count(row, -1.0);
        let code = std::mem::replace(&mut self.codes[row], NONE);
        self.rows[code as usize] = NONE;
        self.cost -= self.readings[code as usize].foreign;
        code
    }

    /// Replaces every code, and with them the errors of rounding.
    pub fn set(&mut self, codes: &[u32]) {
        self.readings.fill(Reading::default());
        self.rows.fill(NONE);
        self.codes.fill(NONE);
        self.cost = 0.0;
        codes.iter().enumerate().for_each(|(row, &code)| self.give(row, code));
    }

    /// Gives a row another code, and that code's row the old one. Returns the old one.
    pub fn exchange(&mut self, row: usize, code: u32) -> u32 {
        let old = self.take(row);
        let other = self.rows[code as usize];
        if other != NONE {
            self.take(other as usize);
            self.give(other as usize, old);
        }
        self.give(row, code);
        old
    }
}
