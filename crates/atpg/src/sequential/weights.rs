//! Weighted random input streams. Deep states need a reset kept off, or an input held, for many cycles.

use sensitize_netlist::Logic;
use sensitize_sim::sequential::{Mask, Wide};
use sensitize_sim::{Patterns, Random};

use super::Task;

/// For each free input and lane, the value that it leans to and how strongly.
struct Habit {
    usual: u64,
    /// The lanes in which it strays half the time, then one time in 4, 16 and 64. In others, never.
    strays: [u64; 4],
    last: u64,
}

/// 64 streams of rows.
pub struct Streams {
    random: Random,
    habits: Vec<Habit>,
    /// The lanes that keep a whole row for about 4 cycles, and for about 32.
    holds: [u64; 2],
    is_started: bool,
}

impl Streams {
    /// `leanings` are by input: the value that is likely to be wanted.
    pub fn new(task: &Task<'_>, leanings: &[Option<bool>], mut random: Random) -> Self {
        let plain = random.bits() & random.bits() & random.bits();
        let habit = |&input: &usize| {
            let [a, b, c] = [(); 3].map(|()| random.bits());
            let last = 0;
            match leanings[input] {
                Some(value) => {
                    let usual = u64::from(value).wrapping_neg();
                    Habit {
                        usual,
                        strays: [0, a & b & c & random.bits(), a & b & !c, a & !b & c],
                        last,
                    }
                }
                None => {
                    let strays = [
                        a & b | plain,
                        a & !b & c & !plain,
                        a & !b & !c & !plain,
                        !a & b & c & !plain,
                    ];
                    Habit { usual: random.bits(), strays, last }
                }
            }
        };
        let habits = task.free.iter().map(habit).collect();
        let (holds, is_long) = (random.bits() & random.bits(), random.bits());
        Self { random, habits, holds: [holds & !is_long, holds & is_long], is_started: false }
    }

    /// A word for each free input.
    pub fn next(&mut self) -> impl Iterator<Item = u64> {
        let random = &mut self.random;
        let often = random.bits() & random.bits();
        let seldom = often & random.bits() & random.bits() & random.bits();
        let kept = self.holds[0] & !often | self.holds[1] & !seldom;
        let kept = if std::mem::replace(&mut self.is_started, true) { kept } else { 0 };
        self.habits.iter_mut().map(move |habit| {
            // Rotated copies of three random words are independent enough within each lane.
            let [a, b, c] = [(); 3].map(|()| random.bits());
            let sixteenth = a & b & c & a.rotate_left(21);
            let chances = [a, a & b, sixteenth, sixteenth & b.rotate_left(29) & c.rotate_left(37)];
            let strays =
                habit.strays.iter().zip(chances).fold(0, |all, (lanes, it)| all | lanes & it);
            habit.last = habit.last & kept | (habit.usual ^ strays) & !kept;
            habit.last
        })
    }

    /// The next rows of one stream.
    pub fn rows(mut self, task: &Task<'_>, lane: usize, count: usize) -> Patterns {
        let (mut rows, mut row) = (task.no_rows(), task.plain_row.clone());
        for _ in 0..count {
            for (&input, word) in task.free.iter().zip(self.next()) {
                row[input] = Logic::from(word >> lane & 1 == 1);
            }
            rows.push(row.iter().copied());
        }
        rows
    }
}

/// As many sets of streams as make half of the simulator's lanes.
pub const SETS: usize = Wide::LANES / 128;

/// By free input, the value that it should mostly have. A reset should mostly be off.
pub fn leanings(task: &Task<'_>) -> Vec<Option<bool>> {
    task.circuit.resets().into_iter().map(|level| level.map(|on| !on)).collect()
}
