//! Choosing among candidates: the best, and then the best for what that leaves unexplained.

use std::hash::{Hash, Hasher};

use rustc_hash::{FxHashMap, FxHashSet, FxHasher};

use super::candidates::{BITS_A_RESULT, Candidate, FURTHER_BITS, Weigher};
use super::lanes::Lanes;
use crate::{Diagnosis, Fit, Kind, Suspect};

const MOST_DEFECTS: usize = 8;
/// For each of the first few defects, the nets for which a bridge is sought.
const VICTIMS: usize = 32;
const DEFECTS_WITH_VICTIMS: usize = 3;

/// For one defect, the candidates that earn anything, with what they earn. The best is first.
type Round = Vec<(f64, usize)>;

fn count(failures: &[Vec<Lanes>]) -> usize {
    failures.iter().flatten().map(|it| it.count()).sum()
}

/// Also gives the failures that are left.
fn rounds(weigher: &Weigher<'_>, candidates: &[Candidate]) -> (Vec<Round>, Vec<Vec<Lanes>>) {
    let mut left: Vec<_> =
        weigher.evidence.blocks.iter().map(|it| it.results.failed.clone()).collect();
    let mut rounds: Vec<Round> = Vec::new();
    while rounds.len() < MOST_DEFECTS {
        let open = count(&left);
        let earned = |(number, it): (usize, &Candidate)| {
            let explained = weigher.explained(&it.effects, &left);
            let gain = BITS_A_RESULT * (explained as f64 - it.mispredicted as f64) - it.cost;
            // For the first defect even a poor fit says where to look.
            (explained > 0 && (gain > 0.0 || rounds.is_empty()))
                .then_some((gain - FURTHER_BITS * f64::from(explained < open), number))
        };
        let mut round: Round = candidates.iter().enumerate().filter_map(earned).collect();
        round.sort_by(|a, b| b.0.total_cmp(&a.0));
        let Some(&(_, best)) = round.first() else { break };
        for effect in &candidates[best].effects {
            for &(slot, lanes) in &weigher.evidence.flips[effect.flip].hits {
                let left = &mut left[effect.block][slot as usize];
                *left = *left & !(lanes & effect.lanes);
            }
        }
        rounds.push(round);
    }
    (rounds, left)
}

/// A site keeps each fixed kind, and the best loose one if that does better than those.
fn candidates(weigher: &Weigher<'_>) -> Vec<Candidate> {
    let evidence = weigher.evidence;
    let has_launch = evidence.blocks.iter().any(|it| it.views[1].is_some());
    let best = |all: Vec<Candidate>| {
        all.into_iter()
            .map(|it| (weigher.gain(&it), it))
            .reduce(|a, b| if b.0 > a.0 { b } else { a })
    };
    let (mut all, mut loose, mut bars) = (Vec::new(), Vec::new(), Vec::new());
    for site in &evidence.sites {
        let fixed = weigher.fixed(site);
        bars.push(fixed.iter().map(|it| weigher.gain(it)).fold(f64::MIN, f64::max));
        all.extend(fixed);
        let memory = has_launch.then(|| weigher.cell(site, true)).flatten();
        loose.push(
            [weigher.cell(site, false), memory, weigher.open(site)]
                .into_iter()
                .flatten()
                .collect::<Vec<_>>(),
        );
    }
    // Seeking the other net takes a pass over all nets, so only likely victims get one.
    let places = (0..loose.len())
        .filter(|&at| evidence.drivers.binary_search(&evidence.sites[at].site).is_ok());
    let (places, nets): (Vec<_>, Vec<_>) =
        places.filter_map(|at| Some((at, loose[at].last()?.clone()))).unzip();
    let (likely, mut seen) = (rounds(weigher, &nets).0, FxHashSet::default());
    let victims =
        likely.iter().take(DEFECTS_WITH_VICTIMS).flat_map(|round| round.iter().take(VICTIMS));
    let mut bridges = Vec::new();
    for place in victims.map(|it| places[it.1]).filter(|&place| seen.insert(place)) {
        let own = [None, Some(false), Some(true)]
            .map(|only| weigher.dominated(&evidence.sites[place], only));
        bridges.extend(own.iter().flatten().cloned());
        loose[place].extend(own.into_iter().flatten());
    }
    for (at, first) in bridges.iter().enumerate() {
        all.extend(bridges[at + 1..].iter().filter_map(|second| weigher.wired([first, second])));
    }
    let better =
        loose.into_iter().zip(bars).filter_map(|(loose, bar)| best(loose).filter(|it| it.0 > bar));
    all.extend(better.map(|it| it.1));
    all
}

/// Equal for candidates of one family that predict the same results at the same cost.
fn likeness(weigher: &Weigher<'_>, candidate: &Candidate) -> u64 {
    let (mut hits, mut wrong) = (FxHashMap::default(), FxHashMap::default());
    for effect in &candidate.effects {
        let flip = &weigher.evidence.flips[effect.flip];
        for &(slot, lanes) in flip.hits.iter().filter(|it| (it.1 & effect.lanes).any()) {
            let all = hits.entry((effect.block, slot)).or_insert(Lanes::NONE);
            *all = *all | lanes & effect.lanes;
        }
        // Patterns that the log does not reach tell nothing apart.
        let lanes = effect.lanes & weigher.whole[effect.block];
        for (tag, &bits) in (0..)
            .zip([&flip.is_wrong].into_iter().chain(&flip.tags))
            .filter(|it| (*it.1 & lanes).any())
        {
            let all = wrong.entry((effect.block, tag)).or_insert(Lanes::NONE);
            *all = *all | bits & lanes;
        }
    }
    let mut hasher = FxHasher::default();
    for map in [hits, wrong] {
        let mut entries = Vec::from_iter(map);
        entries.sort_unstable_by_key(|it| it.0);
        entries.hash(&mut hasher);
    }
    let family = match candidate.causes[0].kind {
        Kind::Stuck(_) | Kind::Slow(_) => None,
        Kind::Wired(_) => Some(("wired", candidate.causes[0].site)),
        kind => Some((kind.name(), 0)),
    };
    (family, candidate.cost.to_bits(), candidate.mispredicted).hash(&mut hasher);
    hasher.finish()
}

/// Also gives what the best for each defect earn together.
pub fn rank(weigher: &Weigher<'_>, most: usize) -> (f64, Diagnosis) {
    let candidates = candidates(weigher);
    let (rounds, left) = rounds(weigher, &candidates);
    let failed: Vec<_> =
        weigher.evidence.blocks.iter().map(|it| it.results.failed.clone()).collect();
    let (total, mut ranked) = (count(&failed), Vec::new());
    for (defect, round) in rounds.iter().enumerate() {
        let mut groups: Vec<(u64, f64, Suspect)> = Vec::new();
        for &(gain, number) in round {
            if groups.len() > most && groups.last().is_some_and(|it| it.1 > gain) {
                break;
            }
            let (candidate, key) = (&candidates[number], likeness(weigher, &candidates[number]));
            if let Some(group) =
                groups.iter_mut().rev().take_while(|it| it.1 == gain).find(|it| it.0 == key)
            {
                group.2.causes.extend(candidate.causes.iter().cloned());
                continue;
            }
            let explained = weigher.explained(&candidate.effects, &failed).min(total);
            let fit =
                Fit { explained, missed: total - explained, mispredicted: candidate.mispredicted };
            groups.push((key, gain, Suspect { causes: candidate.causes.clone(), defect, fit }));
        }
        // A rival is the likelier, the less it is behind its defect's best.
        let behind = |place: usize, gain: f64| if place == 0 { -1.0 } else { round[0].0 - gain };
        ranked.extend(
            groups.into_iter().enumerate().map(|(place, it)| (behind(place, it.1), it.0, it.2)),
        );
    }
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut seen = FxHashSet::default();
    let suspects =
        ranked.into_iter().filter(|it| seen.insert(it.1)).map(|it| it.2).take(most).collect();
    let mispredicted = rounds.iter().map(|round| candidates[round[0].1].mispredicted).sum();
    let fit = Fit { explained: total - count(&left), missed: count(&left), mispredicted };
    (
        rounds.iter().map(|round| round[0].0).sum(),
        Diagnosis { suspects, fit, ..Diagnosis::default() },
    )
}
