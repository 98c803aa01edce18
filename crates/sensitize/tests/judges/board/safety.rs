//! Nothing forbidden is driven, in the file or on the wires, and a run always ends in a reset.

use std::collections::BTreeSet;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use serde_json::Value;

use super::audit::{Auditor, scans_of};
use super::{Board, SENSITIZE};
use crate::jtag::openocd::serving;
use crate::jtag::probe::{Decoder, Process, Scan, against, reads};
use crate::product::{Scratch, read};
use crate::suite::{Need, Suite, Verdict, demand, objects};

pub fn generated(board: &Board, options: &str) -> Verdict<(Scratch, Value)> {
    let scratch = Scratch::new();
    scratch.write("facts.toml", &board.facts());
    let summary =
        scratch.run(SENSITIZE, &board.command(&format!("generate -o . --json {options}")))?;
    Ok((scratch, serde_json::from_str(&summary).unwrap()))
}

pub fn served(scratch: &Scratch, board: &Board, options: &str) -> Verdict<(Process, String)> {
    let mut server = Command::new(SENSITIZE);
    serving(server.args(board.command(&format!("serve {options}"))).current_dir(scratch.path("")))
}

/// Runs a program on the served board. `meddle` sees the wires so far, and may change an answer.
pub fn tapped(
    scratch: &Scratch,
    port: &str,
    program: (&str, &[String]),
    mut meddle: impl FnMut(&Decoder, &mut Vec<u8>),
) -> (i32, String, Decoder) {
    let (mut server, mut decoder) =
        (TcpStream::connect(format!("127.0.0.1:{port}")).unwrap(), Decoder::new());
    server.set_nodelay(true).unwrap();
    let (status, printed) = against(scratch, program, |letters| {
        letters.iter().for_each(|&letter| decoder.take(letter));
        let mut bits = vec![0; reads(letters)];
        server.write_all(letters).and_then(|()| server.read_exact(&mut bits)).ok()?;
        meddle(&decoder, &mut bits);
        Some(bits)
    });
    (status, printed, decoder)
}

const TEST: &str = "test --method random --timeout 120 --cable remote-bitbang:127.0.0.1:PORT";

fn named(summary: &Value, is_wanted: impl Fn(&Value) -> bool) -> BTreeSet<String> {
    let nets = summary["nets"].as_array().unwrap().iter().filter(|net| is_wanted(net));
    nets.map(|net| net["name"].as_str().unwrap().into()).collect()
}

fn drives_safely(board: &Board) -> Verdict {
    let (scratch, summary) = generated(board, "--method random")?;
    let driven = Auditor::new(board).follow(&scans_of(&read(scratch.path("board.svf"))))?;
    let (seen, said) = (
        BTreeSet::from_iter(driven.into_iter().map(|it| it.1)),
        named(&summary, |it| it["driven"] == true),
    );
    let alone = named(&summary, |it| it["driven"] == true && it["joined"][0].is_null());
    demand!(
        alone.len() >= 5 && alone.is_subset(&seen) && seen.is_subset(&said),
        "driven: {seen:?}\nsaid: {said:?}"
    );
    // A short brings on the second pass, which no file holds.
    let shorted =
        Vec::from_iter(alone.into_iter().filter(|it| !it.contains(' ')).take(3)).join(",");
    let (_server, port) = served(&scratch, board, &format!("--inject short:{shorted}"))?;
    let (status, printed, wires) =
        tapped(&scratch, &port, (SENSITIZE, &board.command(TEST)), |_, _| {});
    demand!(status == 1 && wires.is_reset(), "status {status}: {printed}");
    Auditor::new(board).follow(&wires.scans).map(drop)
}

fn objects_to_unsafe_scans() -> Verdict {
    let board = Board::example();
    let scans = scans_of(&read(generated(&board, "--method random")?.0.path("board.svf")));
    // Bit 0 is the first cell of U2, and bit 21 that of U1.
    let with = |cells: &[usize]| {
        let mut scans = scans.clone();
        cells
            .iter()
            .for_each(|&cell| scans.last_mut().unwrap().bits.replace_range(cell..=cell, "1"));
        Auditor::new(&board).follow(&scans)
    };
    objects(with(&[15]), "drives VREF, which is a supply or a reference")?;
    objects(with(&[13]), "may be driven by U3")?;
    objects(with(&[1, 22]), "contention on D0")?;
    objects(with(&[9, 30]), "contention on RX")?;
    let extest = Scan { is_instruction: true, bits: "00000000".into(), idle: 0 };
    objects(Auditor::new(&board).follow(&[extest]), "no preload")
}

fn has_extest(wires: &Decoder) -> bool {
    wires.scans.iter().any(|it| it.is_instruction && it.bits == "00000000")
}

/// With the chain cut at TDO, and with an interrupt, once vectors are going in.
fn ends_in_a_reset() -> Verdict {
    let board = Board::example();
    let (scratch, _) = generated(&board, "--method random")?;
    let (_server, port) = served(&scratch, &board, "")?;
    let cut = |wires: &Decoder, bits: &mut Vec<u8>| {
        bits.iter_mut().filter(|_| has_extest(wires)).for_each(|it| *it = b'1');
    };
    let (status, printed, wires) = tapped(&scratch, &port, (SENSITIZE, &board.command(TEST)), cut);
    demand!(
        status == 2 && printed.contains("broke off") && has_extest(&wires) && wires.is_reset(),
        "{printed}"
    );
    let script = ["-c", "echo $$ > pid; exec \"$@\"", "sh", SENSITIZE].map(String::from);
    let mut is_sent = false;
    let interrupt = |wires: &Decoder, _: &mut Vec<u8>| {
        if has_extest(wires) && !std::mem::replace(&mut is_sent, true) {
            scratch.run("sh", &["-c", "kill -INT $(cat pid)"]).unwrap();
        }
    };
    let (status, printed, wires) =
        tapped(&scratch, &port, ("sh", &[&script[..], &board.command(TEST)].concat()), interrupt);
    demand!(
        status == 2 && printed.contains("interrupted") && wires.is_reset(),
        "status {status}: {printed}"
    );
    Ok(())
}

/// The board on the cable has another part as U2 than the user says.
pub fn with_other_part(scratch: &Scratch, old: &str, new: &str) -> Verdict<(Process, String)> {
    let mut other = Board::example();
    scratch.write("other.bsd", &read(&other.taps[1].1).replace(old, new));
    other.taps[1].1 = scratch.path("other.bsd");
    served(scratch, &other, "")
}

fn checks_the_chain_first() -> Verdict {
    let board = Board::example();
    let (scratch, _) = generated(&board, "--method random")?;
    let longer = "is 22;\n  attribute BOUNDARY_REGISTER of DEMO18 : entity is \"21 (BC_4, *, internal, X), \" &";
    for (old, new, message) in [
        (
            "0000000000011000",
            "0000000000011001",
            "U2 (DEMO18) should answer with 0x00018001, but gives 0x00019001",
        ),
        (
            "is 21;\n  attribute BOUNDARY_REGISTER of DEMO18 : entity is",
            longer,
            "U2 (DEMO18) does not have its 21 cells",
        ),
        ("entity is \"0001\"", "entity is \"0101\"", "the instruction registers do not capture"),
    ] {
        let (_server, port) = with_other_part(&scratch, old, new)?;
        let (status, printed, wires) =
            tapped(&scratch, &port, (SENSITIZE, &board.command(TEST)), |_, _| {});
        demand!(
            status == 2 && printed.contains(message) && !has_extest(&wires),
            "status {status}: {printed}"
        );
    }
    let (_server, port) = served(&scratch, &board, "")?;
    let (status, printed, wires) =
        tapped(&scratch, &port, (SENSITIZE, &board.command(TEST)), |_, bits| bits.fill(b'1'));
    demand!(
        status == 2 && printed.contains("no answer from U1, U2") && !has_extest(&wires),
        "{printed}"
    );
    Ok(())
}

pub fn register(suite: &mut Suite) {
    for board in Board::all() {
        if board.name == "orangecrab" {
            let board = board.clone();
            suite.add(
                "board::safety::sees_the_13_pins_on_orangecrab_supplies",
                &[Need::Shared],
                move || {
                    let count = Auditor::new(&board).pins_on("GND P1.35V ECP5_VREF");
                    demand!(count == 13, "it sees {count}");
                    Ok(())
                },
            );
        }
        suite.add(format!("board::safety::{}", board.name), board.needs, move || {
            drives_safely(&board)
        });
    }
    suite.add("board::safety::objects_to_unsafe_scans", &[], objects_to_unsafe_scans);
    suite.add("board::safety::ends_in_a_reset", &[], ends_in_a_reset);
    suite.add("board::safety::checks_the_chain_first", &[], checks_the_chain_first);
}
