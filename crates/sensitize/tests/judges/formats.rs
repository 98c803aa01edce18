//! `patterns.wgl` and `cycles.txt`, each read by a reader of the judge's own and played in Icarus Verilog.

use std::collections::BTreeMap;
use std::fmt::Write;

use crate::product::{Scratch, argument, read, words};
use crate::suite::{Need, Suite, Verdict, checkout, demand, objects};

const BINARY: &str = env!("CARGO_BIN_EXE_sensitize");
const TWO_WAY: &str = "module top (input clk, other, rn, a, b, inout io, output y, z); wire q, r, s;
    DFFR f (.CK(clk), .RN(rn), .D(a), .Q(q)); DFFN g (.CKN(other), .D(s), .Q(r)); XOR2 x (.A(io), .B(b), .Y(s));
    TBUF t (.A(r), .EN(q), .Y(io)); TBUF u (.A(q), .EN(b), .Y(z)); AND2 o (.A(q), .B(r), .Y(y)); endmodule";

/// What a tester does to its pins, by time.
#[derive(Default)]
struct Play {
    /// A time, a pin, whether the pin is compared, and the level.
    events: Vec<(u64, String, bool, char)>,
    end: u64,
}

fn between<'t>(text: &'t str, open: &str, close: &str) -> &'t str {
    text.split_once(open).and_then(|it| it.1.rsplit_once(close)).map_or("", |it| it.0)
}

fn nanoseconds(text: &str) -> u64 {
    text.trim().trim_end_matches("ns").parse().unwrap()
}

fn read_wgl(text: &str) -> Play {
    type Tracks = BTreeMap<(String, bool), Vec<(u64, char)>>;
    let (mut plates, mut directions) = (Vec::<(&str, u64, Tracks)>::new(), BTreeMap::new());
    let (mut play, name) =
        (Play::default(), |line: &str| line.split('"').nth(1).unwrap().to_owned());
    let header = text
        .split_once("\npattern ")
        .unwrap()
        .1
        .split_once('(')
        .unwrap()
        .1
        .split_once(')')
        .unwrap()
        .0;
    for line in text.lines().map(str::trim) {
        if let Some(rest) = line.strip_prefix("timeplate ") {
            let (own, period) = rest.split_once(" period ").unwrap();
            plates.push((own, nanoseconds(period), Tracks::new()));
        } else if line.starts_with("vector(") {
            let own = line.split_once(", ").unwrap().1.split_once(')').unwrap().0;
            let (_, period, tracks) = plates.iter().find(|it| it.0 == own).unwrap();
            let states = words(between(line, "[", "]"));
            assert_eq!(states.len(), header.split(',').count());
            for (column, state) in header.split(',').zip(states) {
                let (pin, state) = (name(column), state.chars().next().unwrap());
                let is_compared = column.ends_with(":O") || directions[&pin] == "output";
                for &(time, event) in &tracks[&(pin.clone(), is_compared)] {
                    let level = match (event, state) {
                        ('X', _) | ('Q', 'X' | '-') => continue,
                        ('D', _) => '0',
                        ('U', _) => '1',
                        ('S', '-') => 'Z',
                        ('S' | 'Q', state) => state,
                        _ => panic!("no event {event}"),
                    };
                    play.events.push((play.end + time, pin.clone(), is_compared, level));
                }
            }
            play.end += period;
        } else if let Some((_, track)) = line.split_once("\" := ") {
            let event = |it: &str| {
                it.split_once(':').map(|it| (nanoseconds(it.0), it.1.chars().next().unwrap()))
            };
            let events = between(track, "[", "]").split(',').filter_map(event).collect();
            plates.last_mut().unwrap().2.insert((name(line), track.starts_with("output")), events);
        } else if let Some((_, direction)) = line.split_once("\" : ") {
            directions.insert(name(line), direction.trim_end_matches(';'));
        }
    }
    play
}

fn read_cycles(text: &str) -> Play {
    let list = |key: &str| words(text.lines().find_map(|line| line.strip_prefix(key)).unwrap());
    let (inputs, outputs, clocks, mut play) =
        (list("inputs:"), list("outputs:"), list("clocks:"), Play::default());
    for line in text.lines().filter(|line| !line.starts_with('#') && !line.contains(':')) {
        let (applied, expected) = line.split_once(' ').unwrap();
        for (pin, level) in inputs.iter().zip(applied.chars()) {
            let steps = match (level, clocks.contains(&format!("{pin}=1"))) {
                ('P', false) => vec![(0, '0'), (45, '1'), (55, '0')],
                ('P', true) => vec![(0, '1'), (45, '0'), (55, '1')],
                _ => vec![(0, level)],
            };
            play.events.extend(
                steps.into_iter().map(|(time, level)| (play.end + time, pin.clone(), false, level)),
            );
        }
        let compared = outputs.iter().zip(expected.chars()).filter(|it| it.1 != 'X');
        play.events.extend(compared.map(|(pin, level)| (play.end + 40, pin.clone(), true, level)));
        play.end += 100;
    }
    play
}

/// `fault` is a Verilog statement to run first.
fn play_in_icarus(scratch: &Scratch, netlist: &str, play: &Play, fault: &str) -> Verdict {
    let mut events = play.events.clone();
    events.sort_by_key(|event| event.0);
    let (mut widths, mut drivers) = (BTreeMap::new(), BTreeMap::new());
    let (mut steps, mut now) = (String::new(), 0);
    for (time, pin, is_compared, level) in &events {
        let (port, bit) = pin
            .split_once('[')
            .map_or((&**pin, 0), |it| (it.0, it.1.trim_end_matches(']').parse().unwrap()));
        widths.entry(port).and_modify(|it: &mut usize| *it = bit.max(*it)).or_insert(bit);
        if *time > now {
            write!(steps, "#{} ", time - std::mem::replace(&mut now, *time)).unwrap();
        }
        let count = drivers.len();
        let driver = drivers.entry(format!("{port}[{bit}]")).or_insert((count, 'Z'));
        if *is_compared {
            writeln!(steps, "check({port}[{bit}], 1'b{level});").unwrap();
        } else if std::mem::replace(&mut driver.1, *level) != *level {
            writeln!(steps, "d{} = 1'b{level};", driver.0).unwrap();
        }
    }
    let top = read(scratch.path(netlist))
        .lines()
        .rev()
        .find_map(|line| Some(words(line.strip_prefix("module ")?).remove(0)))
        .unwrap();
    let wires =
        String::from_iter(widths.iter().map(|(port, last)| format!("wire [{last}:0] {port};\n")));
    let drivers = String::from_iter(
        drivers.iter().map(|(pin, (at, _))| format!("reg d{at} = 1'bz; assign {pin} = d{at};\n")),
    );
    let ports = Vec::from_iter(widths.keys().map(|port| format!(".{port}({port})"))).join(", ");
    scratch.write(
        "bench.v",
        &format!(
            "`timescale 1ns / 1ps\nmodule bench; {wires}{drivers}{} dut ({ports}); integer wrong = 0, right = 0;
             task check(input seen, input due); if (seen === due) right = right + 1; else wrong = wrong + 1; endtask
             initial begin {fault}\n{steps}$display(\"%0d %0d\", right, wrong); $finish; end endmodule",
            top.split('(').next().unwrap()
        ),
    );
    let models = argument(checkout("examples/cells.v"));
    scratch.run("iverilog", &["-s", "bench", "-o", "bench.vvp", "bench.v", netlist, &models])?;
    let counts = words(&scratch.run("vvp", &["-n", "bench.vvp"])?);
    demand!(counts[1] == "0", "{} values are wrong", counts[1]);
    demand!(counts[0].parse::<usize>().unwrap() > 10, "only {} values were compared", counts[0]);
    Ok(())
}

/// `victim` is a net that the test must find stuck at 0.
fn replays(design: &str, command: &str, victim: &str) -> Verdict {
    let (scratch, library) = (Scratch::new(), argument(checkout("examples/cells.lib")));
    scratch.write(
        "top.v",
        &if design.ends_with(".v") {
            read(checkout("examples").join(design))
        } else {
            design.into()
        },
    );
    let sensitize = |line: &str| {
        scratch.run(BINARY, &[words(line), vec!["--lib".into(), library.clone()]].concat())
    };
    sensitize(&format!("{command} top.v -o out --format wgl --format cycles --effort fast"))?;
    let netlist = if command.starts_with("flow") { "out/netlist.v" } else { "top.v" };
    // It fails on a mismatch, and the scratch folder fails it on a value that stays X.
    sensitize(&format!("sim {netlist} --no-scan --patterns out/cycles.txt"))?;
    for play in [
        read_wgl(&read(scratch.path("out/patterns.wgl"))),
        read_cycles(&read(scratch.path("out/cycles.txt"))),
    ] {
        play_in_icarus(&scratch, netlist, &play, "")?;
        objects(
            play_in_icarus(&scratch, netlist, &play, &format!("force dut.{victim} = 0;")),
            "are wrong",
        )?;
    }
    Ok(())
}

pub fn register(suite: &mut Suite) {
    for (name, design, command, victim) in [
        ("logic", "alu.v", "atpg", "_001_"),
        ("stuck", "uart.v", "flow --chains 4", "tick"),
        ("transition", "uart.v", "flow --chains 4 --model transition", "tick"),
        ("compressed", "uart.v", "flow --compress 1", "tick"),
        ("no_scan", TWO_WAY, "atpg --no-scan", "r"),
        ("two_way", TWO_WAY, "flow", "s"),
        ("tap", TWO_WAY, "flow --tap", "s"),
        ("iddq", TWO_WAY, "flow --model iddq", "r"),
    ] {
        suite.add(format!("formats::replay::{name}"), &[Need::Icarus], move || {
            replays(design, command, victim)
        });
    }
}
