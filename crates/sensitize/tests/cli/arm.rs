use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::process::Stdio;

use serde_json::json;

use crate::{Scratch, Server, assert_has};

/// Prints "Hi", loads a word and uses it, and exits.
const HELLO: [u32; 10] = [
    0xe3a0_0004,
    0xe28f_1018,
    0xef12_3456,
    0xe59f_100c,
    0xe1a0_2001,
    0xe3a0_0018,
    0xef12_3456,
    0,
    0x0002_0026,
    0x000a_6948,
];
/// Sends back each word of the communications channel, plus one.
const ECHO: [u32; 7] =
    [0xee10_0e10, 0xe310_0001, 0x0aff_fffc, 0xee11_0e10, 0xe280_0001, 0xee01_0e10, 0xeaff_fff8];

fn with_code(words: &[u32]) -> Scratch {
    Scratch::new().with("p.bin", Vec::from_iter(words.iter().flat_map(|it| it.to_le_bytes())))
}

#[test]
fn run_counts_cycles_by_type_and_traces() {
    let scratch = with_code(&HELLO);
    let run = scratch.run(0, "arm run p.bin --trace t.txt");
    assert_eq!(run.out, "Hi\n");
    assert_has(&run.err, &["exited with 0, after 7 instructions and 9 cycles"]);
    assert_has(
        &scratch.read("t.txt"),
        &["\n3 0000000c e59f100c r1=00020026\n6 00000010 e1a02001 r2=00020026\n"],
    );
    let summary = scratch.json(0, "arm run p.bin --wait-states 3,1");
    assert_eq!(summary["buses"], json!({"memory": {"n": 1, "s": 7, "i": 1, "c": 0}}));
    assert_eq!([&summary["cycles"], &summary["output"]], [&json!(19), &json!("Hi\n")]);
    // The load's interlock is its one internal cycle, in which its data waits alone.
    let summary = scratch.json(0, "arm run p.bin --core arm9tdmi --wait-states 3,1");
    assert_eq!(summary["buses"]["instruction"], json!({"n": 0, "s": 7, "i": 1, "c": 0}));
    assert_eq!(summary["cycles"], 18);
    // With no interlock, the data and the next fetch wait together.
    let mut independent = HELLO;
    independent[4] = 0xe1a0_2000;
    assert_eq!(
        with_code(&independent).json(0, "arm run p.bin --core arm9e-s --wait-states 3,1")["cycles"],
        16
    );
}

#[test]
fn run_tells_why_a_program_did_not_end_well() {
    assert_eq!(with_code(&[0xeaff_fffe]).json(1, "arm run p.bin --limit 50")["end"], "limit");
    let scratch = with_code(&[0xe3a0_1102, 0xe591_0000]);
    assert_has(
        &scratch.run(1, "arm run p.bin --address 0x8000").err,
        &["no handler for DataAbort, with LR at 0x800c"],
    );
    assert_has(
        &scratch.run(1, "arm run p.bin --address 0x8000 --core arm9e-s --high-vectors --json").out,
        &["4294901776"],
    );
    assert_has(&scratch.run(2, "arm run p.bin --high-vectors").err, &["has no high vectors"]);
    assert_has(&scratch.run(2, "arm run p.bin --address 0xfffffc").err, &["do not fit", "p.bin"]);
}

#[test]
fn a_program_opens_files_only_in_the_folder_given() {
    // SYS_OPEN for reading, of the name at 0x20.
    let opened = |name: &str, options: &str| {
        let code =
            [0xe3a0_0001, 0xe3a0_1010, 0xef12_3456, 0xeaff_fffe, 0x20, 0, name.len() as u32, 0];
        let bytes =
            [Vec::from_iter(code.iter().flat_map(|it: &u32| it.to_le_bytes())), name.into()]
                .concat();
        let scratch = Scratch::new().with("p.bin", bytes).with("in/a.txt", "a");
        scratch.json(1, &format!("arm run p.bin --limit 9{options}"))["registers"]["r0"] == 1
    };
    assert!(opened("a.txt", " --files in"));
    assert!(!opened("../p.bin", " --files in") && !opened("p.bin", ""));
}

#[test]
fn a_damaged_image_is_refused() {
    let hex = Scratch::new().read("exit.hex");
    for (file, text, message) in [
        ("p.hex", hex.replace("0E\n", "0F\n"), "p.hex:2"),
        ("p.hex", hex.replace(":00000001FF\n", ""), "no end record"),
        (
            "p.hex",
            hex.replace(":00000001FF", ":0100020000FD\n:00000001FF"),
            "gives the address 0x2 twice",
        ),
        ("p.elf", "\x7fELF\x01\x01\x01".into(), "no sound 32-bit ELF"),
        ("p.bin", String::new(), "holds nothing"),
    ] {
        assert_has(
            &Scratch::new().with(file, text).run(2, &format!("arm run {file}")).err,
            &[message],
        );
    }
}

#[test]
fn commands_one_after_another_leave_the_core_as_they_say() {
    let scratch = with_code(&ECHO);
    let server = Server::new(
        &scratch,
        "arm serve --core arm9e-s --clock-hz 1e6 --after demo18.bsd --idcode 0x15966f0f",
    );
    let arm = |code, words: &str| {
        scratch.json(code, &format!("arm {words} {} --device 0", server.cable()))
    };
    assert_eq!(arm(0, "write p.bin --address 0x400")["bytes"], 28);
    assert_eq!(arm(0, "read 0x401 3")["data"], "0e10ee");
    let set = arm(0, "halt pc=0x410 r0=41 lr_irq=0x77");
    assert_eq!((&set["core"], &set["registers"]["r14_irq"]), (&json!("arm9e-s"), &json!(0x77)));
    assert_has(
        &arm(2, "read 0x40000000 4")["error"]["message"].to_string(),
        &["0x40000000 caused a data abort"],
    );
    assert_has(&arm(2, "halt r0=1 r16=0")["error"]["message"].to_string(), &["no register `r16`"]);
    assert_eq!(arm(0, "halt"), set);
    let stepped = arm(0, "step");
    assert_eq!([&stepped["registers"]["pc"], &stepped["registers"]["r0"]], [0x414, 42]);
    arm(0, "resume");
    let mut console =
        scratch.command(&format!("arm console --idle 1.5 {} --device 0", server.cable()));
    let mut console = console.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    console.stdin.take().unwrap().write_all(b"HAL").unwrap();
    assert_eq!(console.wait_with_output().unwrap().stdout, b"*IBM");
    let other = scratch.run(2, &format!("arm halt {} --device 1", server.cable()));
    assert_has(&other.err, &["device 1", "is no ARM7 or ARM9"]);
    assert_has(
        &scratch.run(2, &format!("arm halt {}", server.cable())).err,
        &["which device is meant?"],
    );
}

#[test]
fn flash_refuses_before_it_erases() {
    let scratch = with_code(&ECHO).with("big.bin", vec![0; (128 << 10) + 1]);
    let server = Server::new(&scratch, "arm serve --at91 at29lv1024 --load p.bin --clock-hz 4e6");
    let refusal = scratch.run(2, &format!("arm flash big.bin {}", server.cable())).err;
    assert_has(
        &refusal,
        &["131073 bytes at 0x0 do not fit in the AT29LV1024", "nothing has been erased"],
    );
    assert_eq!(
        scratch.json(0, &format!("arm read 0x1000000 4 {}", server.cable()))["data"],
        "100e10ee"
    );
    let unknown =
        scratch.run(2, "arm flash p.bin --cable virtual --at91 unknown --clock-hz 4e6").err;
    assert_has(&unknown, &["the flash is not known", "0x42"]);
    assert_has(&scratch.run(2, "arm flash p.bin --cable virtual").err, &["--at91"]);
    let plain = Server::new(&scratch, "arm serve --clock-hz 4e6");
    assert_has(
        &scratch.run(2, &format!("arm flash p.bin {}", plain.cable())).err,
        &["the chip is no AT91"],
    );
}

#[test]
fn flash_keeps_pace_with_a_slow_core_and_skips_what_is_right() {
    let scratch = with_code(&ECHO);
    let flash = |options: &str| {
        scratch.json(0, &format!("arm flash p.bin --cable virtual --at91 at49bv1614 {options}"))
    };
    for options in ["--clock-hz 32768", "--clock-hz 3e5 --address 0x1001ff0"] {
        assert_eq!(flash(options)["unchanged_sectors"], 0);
    }
    assert_eq!(flash("--clock-hz 4e6 --load p.bin")["unchanged_sectors"], 1);
    let too_slow =
        scratch.run(2, "arm flash p.bin --cable virtual --at91 at29lv040a --clock-hz 32768");
    assert_has(&too_slow.err, &["do not verify"]);
}

#[test]
fn loading_a_program_that_needs_semihosting_gets_a_warning() {
    let scratch = Scratch::new();
    let warns = |word: &str| {
        let mut command = scratch.command("arm gdb --cable virtual --once");
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let line = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        let mut gdb = TcpStream::connect(line.replace("listening on ", "")).unwrap();
        for packet in [format!("M100,4:{word}"), "D".into()] {
            write!(gdb, "+${packet}#{:02x}", packet.bytes().fold(0, u8::wrapping_add)).unwrap();
        }
        String::from_utf8(child.wait_with_output().unwrap().stderr).unwrap().contains("nosys.specs")
    };
    assert_eq!(["563412ef", "0000a0e1"].map(warns), [true, false]);
}
