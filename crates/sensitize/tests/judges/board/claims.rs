//! Each fault that a test claims to cover is built into the virtual board, and must be named.

use sensitize::board::{
    BoardFinding, BoardOptions, BoardSummary, BoardTest, Covered, Method, RunOptions, Wiring,
};
use sensitize_sim::Random;

use sensitize_text::Wildcards;

use super::audit::local;
use super::{Board, made_up};
use crate::product::Scratch;
use crate::suite::{Need, Suite, Verdict, demand, objects};

/// The nets at which an open must be named to the two ends of its own track.
const PLAIN: &str = "SRAM?_D* SRAM_A* DRAM_DQ* RAM_D* IO? IO1? DQ1? D? D1?";
/// And on a board with an SDRAM, the address pins at which no open makes a reserved mode certain.
const SDRAM_PLAIN: &str = "A0 A1 A2 A3 A4 A5 A9 A1?";

/// The findings, and the contention.
fn run(test: &BoardTest, faults: &[String]) -> Verdict<(Vec<BoardFinding>, Vec<String>)> {
    let mut options = RunOptions::default();
    options.inject = faults.into();
    let tested = test.run("virtual", &options).map_err(|error| error.to_string())?;
    Ok((tested.summary().findings.clone().unwrap(), tested.summary().contention.clone()))
}

/// At most so many of the other faults, and of the shorts.
fn hold(test: &BoardTest, claims: &BoardSummary, most: [usize; 2]) -> Verdict<usize> {
    let (found, fights) = run(test, &[])?;
    demand!(found.is_empty() && fights.is_empty(), "a good board has {found:?} and {fights:?}");
    let covered = |kind| claims.nets.iter().filter(move |net| net.covered.contains(&kind));
    let (mut singles, mut shorts) = (Vec::new(), Vec::new());
    for net in covered(Covered::Stuck) {
        singles.extend(["stuck0", "stuck1"].map(|kind| (kind, &net.name)));
    }
    let pins = claims.nets.iter().flat_map(|net| &net.pins);
    singles.extend(pins.filter(|pin| pin.open).map(|pin| ("open", &pin.name)));
    for (place, one) in covered(Covered::Short).enumerate() {
        let others =
            covered(Covered::Short).skip(place + 1).filter(|it| !one.joined.contains(&it.name));
        shorts.extend(others.map(|other| [one.name.clone(), other.name.clone()]));
    }
    let mut random = Random::new(1, 1);
    random.shuffle(&mut singles);
    random.shuffle(&mut shorts);
    for &(kind, name) in singles.iter().take(most[0]) {
        let (found, fights) = run(test, &[format!("{kind}:{name}")])?;
        let is_named = |it: &BoardFinding| match kind {
            "open" => it.pins.contains(name),
            // Where a net has no reader of its own, being stuck looks like an open.
            _ => it.nets.contains(name) && (it.kind == kind || !it.pins.is_empty()),
        };
        demand!(found.iter().any(is_named), "{kind}:{name} gives {found:?}");
        // No other net fails as a RAM's data pin does, nor as an SRAM's address pin.
        let net = claims.nets.iter().find(|net| net.pins.iter().any(|pin| pin.name == *name));
        // An open starts no fight. If it is the only pin that can turn a memory's outputs off, the
        // fight is on one net, and on a second to tell the two apart.
        let is_only_guard = net.is_some_and(|net| net.name == "ONLY_GUARD");
        demand!(
            kind != "open" || fights.len() <= 2 * usize::from(is_only_guard),
            "{kind}:{name} gives {fights:?}"
        );
        let has_sdram = claims.devices.iter().any(|it| it.kind == "sdram");
        let mut plain = PLAIN.split(' ').chain(SDRAM_PLAIN.split(' ').filter(|_| has_sdram));
        let is_plain =
            net.is_some_and(|net| plain.any(|it| Wildcards::new(it).matches(local(&net.name))));
        let is_alone = matches!(&found[..], [only] if only.pins.len() <= 2);
        demand!(kind != "open" || !is_plain || is_alone, "{kind}:{name} gives {found:?}");
    }
    for pair in shorts.iter().take(most[1]) {
        let (found, _) = run(test, &[format!("short:{}", pair.join(","))])?;
        demand!(
            matches!(&found[..], [only] if only.kind == "short" && only.nets == pair),
            "{pair:?} gives {found:?}"
        );
    }
    Ok(singles.len().min(most[0]) + shorts.len().min(most[1]))
}

fn test_of(board: &Board, (method, wiring): (Method, Wiring)) -> Verdict<BoardTest> {
    let (scratch, mut options) = (Scratch::new(), BoardOptions::default());
    scratch.write("facts.toml", &board.facts());
    options.bsdl = board.taps.iter().map(|it| (it.0.into(), it.1.clone())).collect();
    options.chain = board.taps.iter().map(|it| it.0.into()).collect();
    (options.facts, options.method, options.wiring) =
        (Some(scratch.path("facts.toml")), method, wiring);
    BoardTest::new(&board.file, &options).map_err(|error| error.to_string())
}

fn hold_on(board: &Board, ways: &[(Method, Wiring)], most: usize) -> Verdict {
    for &way in ways {
        let test = test_of(board, way)?;
        let count =
            hold(&test, test.summary(), [most; 2]).map_err(|it| format!("{way:?}: {it}"))?;
        demand!(count >= 30, "only {count} faults are claimed");
    }
    Ok(())
}

/// With open pins that float low, and then high. Gives the pins that are claimed for opens.
pub fn hold_at_both_levels(board: &Board, most_shorts: usize) -> Verdict<Vec<String>> {
    let mut claimed = Vec::new();
    for wiring in [Wiring::And, Wiring::Or] {
        let test = test_of(board, (Method::Random, wiring))?;
        hold(&test, test.summary(), [usize::MAX, most_shorts])
            .map_err(|it| format!("{wiring:?}: {it}"))?;
        let pins = test.summary().nets.iter().flat_map(|net| &net.pins);
        claimed = pins.filter(|pin| pin.open).map(|pin| pin.name.clone()).collect();
    }
    Ok(claimed)
}

const METHODS: [Method; 6] = [
    Method::Random,
    Method::Counting,
    Method::ModifiedCounting,
    Method::TrueComplement,
    Method::WalkingOnes,
    Method::WalkingZeros,
];

fn hold_on_made_up(seeds: std::ops::Range<u64>) -> Verdict {
    let mut count = 0;
    for seed in seeds.clone() {
        let (scratch, random, mut options) =
            (Scratch::new(), &mut Random::new(seed, 2), BoardOptions::default());
        for part in ["U1", "U2"] {
            scratch.write(part, &made_up::bsdl(random));
            options.bsdl.push((part.into(), scratch.path(part)));
            options.chain.push(part.into());
        }
        let netlist = made_up::netlist(random);
        scratch.write("board.net", &netlist);
        options.method = METHODS[random.below(METHODS.len())];
        options.wiring = [Wiring::And, Wiring::Or][random.below(2)];
        let test =
            BoardTest::new(scratch.path("board.net"), &options).map_err(|it| it.to_string())?;
        count += hold(&test, test.summary(), [usize::MAX; 2])
            .map_err(|it| format!("seed {seed}: {it}\n{netlist}"))?;
    }
    demand!(count > 20 * seeds.count(), "only {count} faults are claimed");
    Ok(())
}

fn objects_to_false_claims() -> Verdict {
    let test = test_of(&Board::example(), (Method::Random, Wiring::And))?;
    let claiming = |name: &str, change: &dyn Fn(&mut sensitize::board::NetCoverage)| {
        let mut claims = test.summary().clone();
        claims.nets.iter_mut().filter(|net| net.name == name).for_each(change);
        hold(&test, &claims, [usize::MAX; 2])
    };
    objects(claiming("MISO", &|net| net.covered.push(Covered::Stuck)), ":MISO gives []")?;
    objects(claiming("LED", &|net| net.pins.iter_mut().for_each(|it| it.open = true)), "gives []")?;
    objects(claiming("SENSE", &|net| net.covered.push(Covered::Short)), "\"SENSE\"")
}

pub fn register(suite: &mut Suite) {
    let both = [Wiring::And, Wiring::Or].map(|wiring| (Method::Anneal, wiring));
    for board in Board::all() {
        let (name, long) =
            (format!("board::claims::{}", board.name), [board.needs, &[Need::Long]].concat());
        let whole = board.clone();
        suite.add(format!("{name}::all"), &long, move || hold_on(&whole, &both, usize::MAX));
        suite.add(format!("{name}::sample"), board.needs, move || hold_on(&board, &both[..1], 40));
    }
    suite.add("board::claims::made_up::sample", &[], || hold_on_made_up(0..40));
    suite.add("board::claims::made_up::all", &[Need::Long], || hold_on_made_up(40..2000));
    suite.add("board::claims::objects_to_false_claims", &[], objects_to_false_claims);
}
