//! Kills, full disks, closed pipes and bad clients.

use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};
use std::time::Duration;

use crate::{Scratch, Server, assert_has, readers};

/// Without what a run leaves to resume from, or had only begun.
fn results(scratch: &Scratch) -> BTreeMap<String, Vec<u8>> {
    let paths = scratch.path("out").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let named = paths
        .filter(|it| it.is_file())
        .map(|it| (it.file_name().unwrap().display().to_string(), it));
    named
        .filter(|it| !it.0.starts_with(".partial-"))
        .map(|it| (it.0, std::fs::read(it.1).unwrap()))
        .collect()
}

fn temporary_files(scratch: &Scratch) -> usize {
    let names = scratch.path("out").read_dir().unwrap().map(|entry| entry.unwrap().file_name());
    names.filter(|name| name.as_encoded_bytes().starts_with(b".partial-")).count()
}

#[test]
fn a_kill_or_a_full_disk_in_mid_write_leaves_the_earlier_output_whole() {
    let board = "board generate board.kicad_pcb -o out --bsdl U1=demo18.bsd U2=demo18.bsd --method";
    for [earlier, later] in [
        [
            "flow pair.v --lib cells.lib -o out".into(),
            "flow counter.v --lib cells.lib -o out".into(),
        ],
        ["gen lfsr --degree 4 -o out".into(), "gen lfsr --degree 5 -o out".into()],
        ["counting", "walking-ones"].map(|method| format!("{board} {method}")),
    ] {
        let scratch = Scratch::new();
        scratch.run(0, &earlier);
        let before = results(&scratch);
        // At 4 kB the system kills the writer or, if it ignores that, fails the write as a full disk does.
        // The smaller files are complete by then.
        assert_eq!(scratch.after("ulimit -c 0; ulimit -f 8", &later).code, -1, "{later}");
        assert!(results(&scratch) == before, "{later}");
        assert_ne!(temporary_files(&scratch), 0, "{later}");
        let full = scratch.after("trap '' XFSZ; ulimit -f 8", &later);
        assert_has(&full.err, &["cannot write the file", "out/"]);
        assert!(full.code == 2 && results(&scratch) == before, "{later}");
        scratch.run(0, &later);
        assert!(results(&scratch) != before, "{later}");
        assert_eq!(temporary_files(&scratch), 0, "{later}");
    }
}

#[test]
fn runs_that_share_a_folder_at_once_leave_the_files_of_one() {
    let scratch = Scratch::new();
    let commands =
        ["flow pair.v --lib cells.lib -o out", "gen lfsr -o out", "atpg tiny.bench -o out"];
    let alone = commands.map(|command| {
        scratch.run(0, command);
        let files = results(&scratch);
        std::fs::remove_dir_all(scratch.path("out")).unwrap();
        files
    });
    std::thread::scope(|scope| {
        for command in commands.repeat(3) {
            scope.spawn(|| scratch.run(0, command));
        }
    });
    assert!(alone.contains(&results(&scratch)));
    assert_eq!(temporary_files(&scratch), 0);
}

#[test]
fn a_closed_pipe_is_no_error() {
    let scratch = Scratch::new();
    let others = [
        "check tiny.bench",
        "check missing.v",
        "--help",
        "man",
        "completions bash",
        "poly find 20 --count 9",
    ];
    let commands = readers::all().map(|it| it.command(&scratch, it.sample));
    for mut command in commands.chain(others.map(|it| scratch.command(it))) {
        let due = command.output().unwrap().status.code();
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let status = command.stdout(writer.try_clone().unwrap()).stderr(writer).status().unwrap();
        assert_eq!(status.code(), due, "{command:?}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_result_that_cannot_be_printed_is_an_error() {
    let run = Scratch::new().after("exec >/dev/full", "check tiny.bench --json");
    assert_has(&run.err, &["cannot print the result"]);
    assert_eq!(run.code, 2);
}

#[test]
fn servers_survive_junk_and_dropped_clients() {
    let scratch = Scratch::new();
    let noise =
        Vec::from_iter((0..100_000u32).map(|it| (it.wrapping_mul(2_654_435_761) >> 13) as u8));
    let long_packet = [b"$m", &[b'f'; 100_000][..]].concat();
    let junk: [&[u8]; 6] =
        [b"", b"GET / HTTP/1.1\r\n\r\n", &noise, b"04R15R26", b"+$m0,", &long_packet];
    // Any level of TDO, or GDB's answer that the core has stopped.
    let (pins, stop): (&[&[u8]], &[&[u8]]) = (&[b"0", b"1"], &[b"+$T05", b"+$S05"]);
    for (arguments, question, answers) in [
        ("jtag serve --bsdl part.bsd", "R", pins),
        ("board serve board.kicad_pcb --bsdl U1=demo18.bsd U2=demo18.bsd", "R", pins),
        ("arm serve --clock-hz 1e5", "R", pins),
        ("arm gdb --cable virtual --clock-hz 1e6", "+$?#3f", stop),
    ] {
        let server = Server::new(&scratch, arguments);
        let connect = || TcpStream::connect(&server.address).unwrap();
        for bytes in junk {
            // The server may hang up before all is sent.
            _ = connect().write_all(bytes);
        }
        let (mut client, mut answer) = (connect(), vec![0; answers[0].len()]);
        client.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        client.write_all(question.as_bytes()).unwrap();
        client.read_exact(&mut answer).unwrap();
        assert!(answers.contains(&&answer[..]), "{arguments}: {}", answer.escape_ascii());
        client.shutdown(Shutdown::Both).unwrap();
    }
}
