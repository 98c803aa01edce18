//! What we write reads back the same, for seeded designs of every shape.

use sensitize_netlist::{Logic, Netlist};
use sensitize_scan::{Access, ChainSpec, Clock, ClockSpec, Cycle, Pattern, Protocol, stil};
use sensitize_sim::Random;
use sensitize_sim::model::PortUse;

use crate::{add_chain, add_port, no_access, parse};

const NAMES: [&str; 8] = ["_pi", "_so", "a[3]", "b\"c", "%22", "it's", "{;}//", "Ann{*é"];

fn coin(random: &mut Random) -> bool {
    random.below(2) == 1
}

fn value(random: &mut Random) -> Logic {
    [Logic::Zero, Logic::One, Logic::X][random.below(3)]
}

fn design(random: &mut Random) -> (Access, Protocol) {
    let (mut access, mut protocol) = (no_access(), Protocol::default());
    let mut names = NAMES;
    random.shuffle(&mut names);
    for name in &names[..=random.below(names.len())] {
        let usage = [PortUse::Input, PortUse::Output, PortUse::Both][random.below(3)];
        add_port(&mut access, name, usage);
    }
    let chains = random.below(4);
    for index in 0..usize::from(chains > 0) + random.below(2) {
        let (pin, off) = (format!("clk{index}"), coin(random));
        let port = add_port(&mut access, &pin, PortUse::Input);
        access.clocks.push(Clock { port, off });
        protocol.clocks.push(ClockSpec { pin, off });
    }
    if coin(random) {
        let (port, level) = (add_port(&mut access, "mode", PortUse::Input), coin(random));
        (access.held[port], access.in_shift[port]) = (Some(level), Some(level));
        protocol.hold.insert("mode".into(), level);
    }
    if chains == 0 {
        return (access, protocol);
    }
    let (enable, level) = (add_port(&mut access, "se", PortUse::Input), coin(random));
    access.in_shift[enable] = Some(level);
    protocol.shift.insert("se".into(), level);
    if coin(random) {
        access.held[enable] = Some(!level);
        protocol.hold.insert("se".into(), !level);
    }
    let (reset, off) = (add_port(&mut access, "rst", PortUse::Input), coin(random));
    access.in_shift[reset] = Some(off);
    access.resets.push(reset);
    protocol.reset.insert("rst".into(), off);
    for index in 0..chains {
        let (scan_in, scan_out) = (format!("si[{index}]"), format!("so[{index}]"));
        let ends =
            [(&scan_in, PortUse::Input), (&scan_out, PortUse::Output)].map(|(name, usage)| {
                add_port(
                    &mut access,
                    name,
                    if random.below(4) == 0 { PortUse::Both } else { usage },
                )
            });
        let inverted: Vec<_> = (0..=random.below(6)).map(|_| coin(random)).collect();
        add_chain(&mut access, ends, &inverted, coin(random));
        protocol.chains.push(ChainSpec { scan_in, scan_out, cells: Vec::new() });
    }
    (access, protocol)
}

fn cycle(random: &mut Random, access: &Access, is_chain_test: bool) -> Cycle {
    let kept = if is_chain_test { &access.in_shift } else { &access.held };
    let mut inputs: Vec<_> = (access.uses.iter().zip(kept))
        .map(|pair| match pair {
            (_, &Some(level)) => level.into(),
            (PortUse::Output, _) => Logic::X,
            (PortUse::Both, _) if coin(random) => Logic::Z,
            _ => value(random),
        })
        .collect();
    access.clocks.iter().for_each(|clock| inputs[clock.port] = clock.off.into());
    let off_resets =
        access.resets.iter().filter(|&&port| inputs[port] == access.in_shift[port].into());
    let pins = access.clocks.iter().map(|clock| clock.port).chain(off_resets.copied());
    Cycle { pulses: pins.filter(|_| !is_chain_test && coin(random)).collect(), inputs }
}

fn pattern(random: &mut Random, access: &Access, is_chain_test: bool) -> Pattern {
    let count = if is_chain_test { 1 } else { 1 + random.below(3) };
    let cycles: Vec<_> = (0..count).map(|_| cycle(random, access, is_chain_test)).collect();
    let outputs = (access.uses.iter().zip(&cycles[count - 1].inputs))
        .map(|pair| match pair {
            (PortUse::Output, _) | (PortUse::Both, Logic::Z) => value(random),
            (PortUse::Both, &driven) if coin(random) => driven,
            _ => Logic::X,
        })
        .collect();
    let [load, unload] = [(); 2].map(|()| access.cells.iter().map(|_| value(random)).collect());
    Pattern { stream: None, load, reload: Vec::new(), cycles, outputs, unload }
}

#[test]
fn patterns_and_protocol_come_back_the_same() {
    for seed in 0..1000 {
        let random = &mut Random::new(seed, 0);
        let (access, protocol) = design(random);
        let patterns: Vec<_> =
            (0..2 + random.below(4)).map(|index| pattern(random, &access, index == 0)).collect();
        let mut text = Vec::new();
        stil::write(&mut text, &Netlist::new("top"), &access, (&patterns, &[]), true, &[]).unwrap();
        let text = String::from_utf8(text).unwrap();
        let read = parse(&text).and_then(|it| Ok((it.patterns(&access)?, it.protocol()?)));
        assert_eq!(read, Ok(((patterns, Vec::new()), protocol)), "seed {seed}:\n{text}");
    }
}

#[test]
fn no_token_is_longer_than_the_standard_allows() {
    let (mut access, random) = (no_access(), &mut Random::new(0, 0));
    let long = "é\"%2".repeat(700);
    let port = add_port(&mut access, "clk", PortUse::Input);
    access.clocks.push(Clock { port, off: false });
    let ends = [(&*long, PortUse::Input), ("so", PortUse::Output)];
    let ends = ends.map(|(name, usage)| add_port(&mut access, name, usage));
    add_chain(&mut access, ends, &[false; 3000], false);
    access.cells[0].name = long.as_str().into();
    for index in 0..2400 {
        add_port(&mut access, &format!("p{index}"), [PortUse::Input, PortUse::Output][index % 2]);
    }
    let patterns = [true, false].map(|is_first| pattern(random, &access, is_first));
    let mut text = Vec::new();
    stil::write(&mut text, &Netlist::new(&*long), &access, (&patterns, &[]), false, &[]).unwrap();
    let text = String::from_utf8(text).unwrap();
    let tokens = text.split(|it: char| it.is_whitespace() || "\"=;".contains(it));
    assert!(tokens.map(str::len).max().unwrap() + 2 <= 1024);
    assert_eq!(parse(&text).unwrap().patterns(&access).unwrap().0, patterns);
}
