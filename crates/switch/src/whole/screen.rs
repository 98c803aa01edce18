//! Setting aside the faults that can never flip a signal. In CMOS they are nearly half.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::local_effects::{LocalEffects, Prospects};
use super::stage::{Bench, Timed};
use super::{Fault, SwitchSimulator, region};
use crate::block::Block;
use crate::circuit::{Change, Switch};
use crate::network::FIXED;

/// In switches. Larger blocks seldom recur.
const MOST_REMEMBERED: usize = 64;

/// Remembers the local effects of the faults in each shape of stage.
#[derive(Default)]
pub(super) struct Screen {
    known: FxHashMap<Vec<u64>, Option<Prospects>>,
    shape: Vec<u64>,
    bench: Bench,
}

impl Screen {
    /// `faulty` is the block of the fault's `members`.
    pub fn prospects(
        &mut self,
        machine: &SwitchSimulator<'_>,
        change: Change,
        members: &[u32],
        faulty: &Timed,
    ) -> Prospects {
        if change.joins_supplies() {
            return Prospects { flips: false, draws: true };
        }
        // No other island of a loop can flip unless one that the fault touches does.
        if faulty.block.island_count() > 1 {
            let [sound, faulty] = region::islands(machine, change);
            if self.local_effects(&faulty, Some(&sound), || None).is_some_and(|it| !it.flips) {
                return Prospects { flips: false, draws: true };
            }
        }
        let only =
            Some(&machine.stages.all[members[0] as usize].timed).filter(|_| members.len() == 1);
        let local_effects =
            self.local_effects(faulty, only, || Some(region::block(machine, members, &[])));
        local_effects.unwrap_or(Prospects { flips: true, draws: true })
    }

    /// The sound block must be given, unless it is the faulty one less its short.
    fn local_effects(
        &mut self,
        faulty: &Timed,
        sound: Option<&Timed>,
        make: impl FnOnce() -> Option<Timed>,
    ) -> Option<Prospects> {
        let is_remembered = faulty.block.shape().0.len() <= MOST_REMEMBERED;
        if is_remembered {
            self.shape.clear();
            [faulty].into_iter().chain(sound).for_each(|it| describe(&it.block, &mut self.shape));
            if let Some(&known) = self.known.get(&self.shape) {
                return known;
            }
        }
        let made = if sound.is_none() { make() } else { None };
        let found = LocalEffects::new(sound.or(made.as_ref())?, faulty, &mut self.bench)
            .map(|it| it.prospects);
        if is_remembered {
            self.known.insert(self.shape.clone(), found);
        }
        found
    }
}

/// Adds a word for each switch, and a 0. Nodes are numbered as they appear, so that the words do not
/// depend on where in the circuit the block is.
fn describe(block: &Block, words: &mut Vec<u64>) {
    let (switches, sizes) = block.shape();
    let (mut labels, mut fresh) = (vec![0; block.nodes.len()], u64::from(FIXED));
    for &Switch { gate, closes_on, ends, least, most, is_outmatched, is_anchor } in switches {
        let nodes = [gate, ends[0], ends[1]].into_iter().fold(1, |word, slot| {
            let label = &mut labels[slot as usize];
            if *label == 0 {
                fresh += 1;
                *label = if slot < FIXED { u64::from(slot) + 1 } else { fresh };
            }
            word << 14 | *label << 2 | sizes.get(slot as usize).map_or(3, |&size| size as u64)
        });
        let flags = [closes_on, is_outmatched, is_anchor].map(u64::from);
        let traits = flags.into_iter().chain([least[0], least[1], most].map(|it| it as u64));
        words.push(traits.fold(nodes, |word, bits| word << 2 | bits));
    }
    words.push(0);
}

/// For each fault, whether a signal can ever take the opposite of its sound value.
pub(super) fn may_flip(machine: &SwitchSimulator<'_>, faults: &[Fault]) -> Vec<bool> {
    let flips = |screen: &mut Screen, &Fault(change): &Fault| {
        let members = region::members(machine, change);
        screen
            .prospects(machine, change, &members, &region::block(machine, &members, &[change]))
            .flips
    };
    let share = faults.len().div_ceil(4 * rayon::current_num_threads()).max(1);
    faults.par_iter().with_min_len(share).map_init(Screen::default, flips).collect()
}
