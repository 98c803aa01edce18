//! Testing what no capture reaches: the TAP, the codec, and the lines that clock and steer a test.
//!
//! Their faults are simulated cycle by cycle, shifts included. The TAP gets a sequence of its own.

pub mod cycles;
mod exercise;
pub(crate) mod find;
mod port;

use std::collections::BTreeSet;

use exercise::Exercise;
use port::Port;
use rustc_hash::FxHashSet;
use sensitize_netlist::{Logic, Netlist};
use sensitize_scan::{Access, Budget, Clock, Pattern, Player, Tester, Vector};
use sensitize_sim::model::{Site, Sites};
use sensitize_sim::{Class, Counts, FaultKind, FaultList, Status, on_pins};
use serde::{Deserialize, Serialize};

use crate::access::chains::through_tap::{ThroughTap, hide_unheard, in_single_cycles};
use crate::access::stopped_clocks;
use crate::note::Note;

/// About a minute of simulation.
const TAP_WORK: usize = 1 << 34;
const ROUNDS: usize = 3;
/// The patterns to apply through the TAP in each of its two ways, beside those that test a pin.
const PATTERNS_THROUGH_TAP: usize = 4;

/// The figures of the TAP, the codecs and the self-test's engine alone.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TestLogic {
    /// Those on their cells.
    pub faults: Counts,
    /// [`Counts::test_coverage`] of `faults`.
    pub test_coverage: f64,
}

/// Cycles for the TAP, which follow the scan patterns.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sequence {
    pub vectors: Vec<Vector>,
    /// As `test_logic.txt`.
    pub text: Vec<u8>,
    /// The limit on work left some faults unsimulated.
    pub is_cut_short: bool,
}

impl Sequence {
    pub fn note(&self) -> Option<Note> {
        let (cycles, is_cut_short) = (self.vectors.len(), self.is_cut_short);
        (cycles > 0).then_some(Note::TapSequence { cycles, is_cut_short })
    }
}

fn is_open(class: &Class) -> bool {
    matches!(class.status, Status::Undetected | Status::PossiblyDetected)
}

/// By class.
pub(crate) fn open(list: &FaultList) -> Vec<bool> {
    list.classes.iter().map(is_open).collect()
}

pub(crate) fn applies(tester: &Tester<'_>) -> bool {
    tester.kind == FaultKind::Stuck && tester.defects.is_none() && !tester.access.is_assumed()
}

/// The simulators of a TAP's sequence.
struct Players {
    found: find::Found,
    /// Also counts an output that floats in error as a detection.
    seeing: Player,
}

impl Players {
    fn new(tester: &Tester<'_>) -> Option<Self> {
        let simd = tester.simd();
        tester.access.tap.as_ref().filter(|_| applies(tester))?;
        let found = find::tap(tester.parts, tester.access, simd)?;
        let clocks = [Clock { port: found.pins.tck, off: false }];
        let seeing = Player::new(tester.parts.netlist, tester.access, (&clocks, true), simd)?;
        Some(Self { found, seeing })
    }

    fn finish(
        &self,
        tester: &Tester<'_>,
        list: &mut FaultList,
        vectors: Vec<Vector>,
        left: Budget,
    ) -> Sequence {
        stopped_clocks::credit_held(tester.parts, list);
        let mut text = Vec::new();
        self.found.player.write(&mut text, &vectors).expect("memory takes any text");
        Sequence { vectors, text, is_cut_short: left.work == 0 }
    }
}

/// Credits what `vectors` detect, as if in the last of `count` patterns. Gives how many are needed.
fn credit(
    player: &Player,
    list: &mut FaultList,
    (vectors, count): (&[Vector], usize),
    budget: &mut Budget,
) -> usize {
    let found = player.grade(list, &open(list), vectors, budget);
    let last = count.checked_sub(1).map(|it| it as u64);
    found.iter().for_each(|it| list.classes[it.0 as usize].first_pattern = last);
    found.iter().map(|it| it.1 + 1).max().unwrap_or(0)
}

fn spread<T: Copy>(all: &[T]) -> impl Iterator<Item = T> {
    all.iter().copied().rev().step_by(all.len().div_ceil(PATTERNS_THROUGH_TAP).max(1))
}

/// Patterns for the long chains. One that detects a fault of a pin detects the same of its boundary cell.
fn for_boundary(tester: &Tester<'_>, list: &FaultList, patterns: &[Pattern]) -> Vec<Pattern> {
    let of_ports =
        on_pins(&list.faults).filter(|it| (it.0.site as usize) < tester.access.ports.len());
    let firsts = of_ports.filter_map(|it| list.class(it.1).first_pattern).map(|it| it as usize);
    let all = Vec::from_iter(0..patterns.len());
    let chosen = BTreeSet::from_iter(firsts.chain(spread(&all)));
    let in_bypass = |pattern: &Pattern| {
        let load = pattern.load.iter().map(|&it| (it == Logic::One).into()).collect();
        Pattern { load, stream: None, ..pattern.clone() }
    };
    let chosen = tester.respond(&Vec::from_iter(
        chosen.into_iter().filter_map(|it| patterns.get(it)).map(in_bypass),
    ));
    chosen.iter().filter_map(|it| in_single_cycles(tester, it)).flatten().collect()
}

/// Makes and grades the sequence for a design's TAP: random scans, a chain test at the pins, and then
/// some of `patterns` by way of the TAP. None if there is no TAP.
pub(crate) fn generate(
    tester: &Tester<'_>,
    list: &mut FaultList,
    patterns: &[Pattern],
    seed: u64,
) -> Option<Sequence> {
    let (players, access) = (Players::new(tester)?, tester.access);
    let (pins, spec) = (&players.found.pins, access.tap.as_ref()?);
    ThroughTap::new(tester.parts.netlist, access, spec, Vec::new()).ok()?;
    let alone = |player: &Player| player.forgetting(|cell| pins.cells.contains(&cell));
    let respond = |vectors: &mut [Vector]| {
        for (shown, vector) in
            alone(&players.found.player).respond(vectors).into_iter().zip(vectors)
        {
            let known = vector.outputs.iter_mut().zip(shown).filter(|it| it.1 != Logic::X);
            known.for_each(|(due, shown)| *due = shown);
        }
    };
    let plain = for_boundary(tester, list, patterns);
    let mut budget = Budget { work: TAP_WORK };
    let mut exercise = Exercise::new(Port::new(access, pins), access, spec, seed);
    (0..ROUNDS).for_each(|round| exercise.round(round == 0));
    let mut vectors = exercise.port.vectors;
    respond(&mut vectors);
    let needed = credit(&alone(&players.seeing), list, (&vectors, patterns.len()), &mut budget);
    vectors.truncate(needed);

    let mut port = Port::new(access, pins);
    if 3 * access.shifts(false) * tester.parts.sites.count() < budget.work / 8 {
        exercise::shift_at_pins(&mut port, tester);
    }
    vectors.extend(port.vectors);

    let streams = patterns.iter().filter(|it| it.stream.is_some() && spec.stream.is_some());
    let streams =
        spread(&Vec::from_iter(streams)).filter(|it| it.cycles.len() == 1).cloned().collect();
    // Each kind starts from a reset, so that either can be cut short.
    for own in [plain, streams] {
        let (through, mut port) = (
            ThroughTap::new(tester.parts.netlist, access, spec, hide_unheard(tester, own)).ok()?,
            Port::new(access, pins),
        );
        for step in through.steps() {
            if port.vectors.len() * tester.parts.sites.count() < budget.work / 4 {
                port.play(&step);
            }
        }
        respond(&mut port.vectors);
        vectors.extend(port.vectors);
    }
    // The random scans run again, now with the core, and leave the later parts a known state.
    let all = credit(&players.seeing, list, (&vectors, patterns.len()), &mut budget);
    vectors.truncate(all.max(needed));
    vectors.extend(Port::new(access, pins).vectors.into_iter().take(1));
    Some(players.finish(tester, list, vectors, budget))
}

/// Grades the sequence that came with a file's patterns.
pub(crate) fn grade(
    tester: &Tester<'_>,
    list: &mut FaultList,
    (mut vectors, count): (Vec<Vector>, usize),
) -> Option<Sequence> {
    let players = (!vectors.is_empty()).then(|| Players::new(tester))??;
    let (given, mut budget) = (vectors.clone(), Budget { work: 2 * TAP_WORK });
    // What the design contradicts fails every part, and so tells nothing.
    for (shown, vector) in players.found.player.respond(&vectors).into_iter().zip(&mut vectors) {
        vector
            .outputs
            .iter_mut()
            .zip(shown)
            .filter(|it| *it.0 != it.1)
            .for_each(|it| *it.0 = Logic::X);
    }
    credit(&players.seeing, list, (&vectors, count), &mut budget);
    Some(players.finish(tester, list, given, budget))
}

impl TestLogic {
    /// Insertion gives each part an instance with a flip-flop on no chain, and flattening keeps its
    /// name in those of the cells.
    pub(crate) fn of(
        netlist: &Netlist,
        sites: &Sites,
        access: &Access,
        list: &FaultList,
    ) -> Option<Self> {
        let instance = |cell| {
            let path = netlist.cell_path(cell);
            path.split_once(['/', '.']).map(|it| it.0.to_owned())
        };
        let has_engine = access.ports.iter().any(|port| port.name.starts_with("bist_start"));
        let kinds = [
            ("tap", access.tap.is_some()),
            ("codec", access.compression.is_some()),
            ("bist", has_engine),
        ];
        kinds.iter().find(|kind| kind.1)?;
        let is_ours = |name: &String| {
            let stem = name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '_');
            kinds.contains(&(stem, true))
        };
        let unscanned = access.unscanned(netlist).into_iter();
        let codecs = access.compression.iter().flat_map(|it| it.flip_flops.iter().copied());
        let instances: FxHashSet<_> =
            unscanned.chain(codecs).filter_map(|it| instance(it.0)).filter(is_ours).collect();
        let is_own = |cell| instance(cell).is_some_and(|it| instances.contains(&it));
        let is_own = Vec::from_iter(netlist.cell_ids().map(is_own));
        let mut faults = Counts::default();
        for (fault, class) in on_pins(&list.faults) {
            if matches!(sites.get(fault.site as usize), Site::Pin(cell, _) if is_own[cell.index()])
            {
                faults.add(list.class(class).status);
            }
        }
        (faults.total > 0).then(|| Self { faults, test_coverage: faults.test_coverage() })
    }
}
