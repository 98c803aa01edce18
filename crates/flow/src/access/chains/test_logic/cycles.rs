//! Simulating scan patterns as the tester applies them, for the faults that a capture leaves out.

use sensitize_scan::{Budget, Pattern, Player, Tester};
use sensitize_sim::{FaultList, Random, Status};

use super::applies;
use crate::access::stopped_clocks;

/// The work that the patterns' own cycles may take: for a small design, and more for each site.
const CONTROL_WORK: [usize; 2] = [1 << 22, 20];
const CODEC_WORK: [usize; 2] = [1 << 24, 250];
/// Nothing of a codec shows before the first unload. To get that far, a site may take this much.
const MOST_FOR_UNLOAD: usize = 2000;
/// A codec with one in so many of the design's faults gets patterns of its own, and this much work.
const LARGE_CODEC: (usize, usize) = (25, 1 << 27);
/// A further pattern for the codec must detect one in so many of the design's faults.
const WORTH: usize = 10_000;
/// The streams to try for each short chain of a channel, which has about four masks.
const STREAMS: usize = 16;

struct Cycles<'t> {
    tester: &'t Tester<'t>,
    player: Player,
    /// By class.
    wanted: Vec<bool>,
    has_large_codec: bool,
}

impl<'t> Cycles<'t> {
    /// None if there is nothing to simulate.
    fn new(tester: &'t Tester<'t>, list: &FaultList, needs_large_codec: bool) -> Option<Self> {
        let wanted =
            applies(tester).then(|| tester.left_out(list)).filter(|it| it.contains(&true))?;
        let (netlist, access) = (tester.parts.netlist, tester.access);
        let count = list.count(|number, _| wanted[number as usize]);
        let has_large_codec =
            access.compression.is_some() && count * LARGE_CODEC.0 >= list.faults.len();
        if needs_large_codec && !has_large_codec {
            return None;
        }
        let player = Player::new(netlist, access, (&access.clocks, false), tester.simd())?;
        Some(Self { tester, player, wanted, has_large_codec })
    }

    /// Credits as many of the first patterns as the limit on work allows.
    fn grade(&self, list: &mut FaultList, patterns: &[Pattern]) {
        let Tester { access, parts, .. } = self.tester;
        let [least, more] = if access.compression.is_some() { CODEC_WORK } else { CONTROL_WORK };
        let mut work =
            more * parts.sites.count() + if self.has_large_codec { LARGE_CODEC.1 } else { least };
        if access.compression.is_some() {
            let classes = self.wanted.iter().filter(|&&it| it).count();
            let needed = self.player.work(classes, 3 * access.shifts(true) / 2);
            work = work.max(needed.min(MOST_FOR_UNLOAD * parts.sites.count()));
        }
        let (mut vectors, mut starts) = (Vec::new(), Vec::new());
        let patterns = || patterns.iter().take_while(|it| it.reload.is_empty()).map(Some);
        for (done, next) in [None].into_iter().chain(patterns()).zip(patterns().chain([None])) {
            if vectors.len() * parts.netlist.cells.len() > work || done.or(next).is_none() {
                break;
            }
            vectors.extend(access.vectors(done, next));
            starts.extend(next.map(|it| vectors.len() - it.cycles.len()));
        }
        let open = list.classes.iter().zip(&self.wanted);
        let open =
            Vec::from_iter(open.map(|(class, &is_wanted)| is_wanted && super::is_open(class)));
        let mut budget = Budget { work };
        for (class, cycle) in self.player.grade(list, &open, &vectors, &mut budget) {
            let pattern = starts.partition_point(|&start| start <= cycle).saturating_sub(1);
            list.classes[class as usize].first_pattern = Some(pattern as u64);
        }
    }

    /// Those of `patterns` that are each the first to detect at least so many faults.
    fn useful(&self, before: &FaultList, patterns: Vec<Pattern>, least: usize) -> Vec<Pattern> {
        let (mut list, mut gains) = (before.clone(), vec![0; patterns.len()]);
        self.grade(&mut list, &patterns);
        for &(_, class) in list.faults.iter().filter(|it| !before.class(it.1).status.is_detected())
        {
            let class = list.class(class);
            let first = class.first_pattern.filter(|_| class.status == Status::Detected);
            first.inspect(|&it| gains[it as usize] += 1);
        }
        patterns.into_iter().zip(gains).filter(|it| it.1 >= least).map(|it| it.0).collect()
    }
}

pub fn grade(tester: &Tester<'_>, list: &mut FaultList, patterns: &[Pattern]) {
    if let Some(cycles) = Cycles::new(tester, list, false) {
        cycles.grade(list, patterns);
        stopped_clocks::credit_held(tester.parts, list);
    }
}

/// Chain tests with random masks, for the codec's faults that `patterns` miss. Few of those mask
/// anything, so they leave most of the masks' logic untested.
pub(crate) fn for_codec(
    tester: &Tester<'_>,
    list: &FaultList,
    patterns: &[Pattern],
) -> Vec<Pattern> {
    let Some(compression) = tester.compression else { return Vec::new() };
    let Some(cycles) = Cycles::new(tester, list, true) else {
        return Vec::new();
    };
    let least = 1 + list.faults.len() / WORTH;
    let mut list = list.clone();
    cycles.grade(&mut list, patterns);
    let left = list.count(|number, class| cycles.wanted[number as usize] && super::is_open(class));
    if left < least {
        return Vec::new();
    }
    let count = STREAMS * compression.channels.iter().map(|it| it.chains.len()).fold(4, usize::max);
    let mut random = Random::new(0, 0);
    let streams =
        (0..count).map(|_| (0..compression.width()).map(|_| random.below(2) == 1).collect());
    let flushes = Vec::from_iter(streams.map(|stream| compression.flush(tester.access, stream)));
    let mut flushes = cycles.useful(&list, tester.respond(&flushes), least);
    flushes.reverse();
    cycles.useful(&list, flushes, least)
}
