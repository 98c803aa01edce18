use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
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
fn flash_at_an_address_refuses_before_it_writes() {
    let scratch = with_code(&ECHO);
    let server =
        Server::new(&scratch, "arm serve --clock-hz 4e6 --load p.bin --nor am29lv160db@0x10000000");
    let arm = |code, words: &str| scratch.run(code, &format!("arm {words} {}", server.cable()));
    let before = arm(0, "read 0 4096").out;
    for (options, cause) in [
        ("--flash-base 0 --work-area 0x1000", "no flash at 0x0 answers"),
        ("--flash-base 0x20000000 --work-area 0x1000", "data abort"),
        ("--flash-base 0x10000000 --work-area 0x10001000", "is not in RAM"),
        ("--flash-base 0x10000000 --work-area 0 --address 0x1ffff0", "do not fit"),
        ("--flash-base 0x10000000", "--work-area"),
    ] {
        assert_has(&arm(2, &format!("flash p.bin {options}")).err, &[cause]);
    }
    assert_eq!(arm(0, "read 0 4096").out, before);
}

#[test]
fn flash_is_not_taken_to_start_where_it_only_answers() {
    let scratch = with_code(&ECHO);
    for (part, start, inside) in [
        ("28f320j3", "0x10000000", "0x10010000"),
        ("am29lv160db", "0x10000000", "0x10100000"),
        ("28f160c3t", "0xffe00000", "0xfff00000"),
    ] {
        for command in ["flash p.bin", "gdb --flash --port 0"] {
            let options = format!("--nor {part}@{start} --flash-base {inside} --work-area 0x1000");
            let run =
                scratch.run(2, &format!("arm {command} --cable virtual --clock-hz 4e6 {options}"));
            assert_has(&run.err, &[&format!("start at {start}"), "nothing has been erased"]);
        }
    }
}

#[test]
fn flash_minds_the_second_addresses_of_a_chip_select() {
    // A page of 16 MiB, whose base has a bit that is not decoded.
    let scratch = with_code(&ECHO).with("select.bin", 0x0110_213d_u32.to_le_bytes());
    let server = Server::new(&scratch, "arm serve --at91 28f320j3 --clock-hz 4e6");
    let arm = |code, words: &str| scratch.json(code, &format!("arm {words} {}", server.cable()));
    arm(0, "write select.bin --address 0xffe00000");
    assert_eq!(arm(0, "flash p.bin")["base"], 0x0100_0000);
    let before = arm(0, "read 0x1000000 2048");
    let refusal = arm(2, "flash p.bin --flash-base 0x1000000 --work-area 0x1400400");
    assert_has(&refusal.to_string(), &["is not in RAM"]);
    assert_eq!(arm(0, "read 0x1000000 2048"), before);
}

#[test]
fn flash_keeps_what_lies_at_the_last_address() {
    let scratch = with_code(&ECHO);
    let server = Server::new(&scratch, "arm serve --clock-hz 4e6 --nor 28f160c3t@0xffe00000");
    let arm = |words: &str| scratch.json(0, &format!("arm {words} {}", server.cable()));
    for address in ["0xffffffe4", "0xffffe000"] {
        arm(&format!("flash p.bin --flash-base 0xffe00000 --work-area 0 --address {address}"));
    }
    assert_eq!(arm("read 0xffffffe4 4")["data"], "100e10ee");
}

#[test]
fn a_cfi_flash_is_found_on_an_at91_and_at_the_last_address() {
    let scratch = with_code(&ECHO);
    let flash = |options: &str| {
        scratch.json(0, &format!("arm flash p.bin --cable virtual --clock-hz 4e6 {options}"))
    };
    for (part, name) in [("28f160c3b", "Intel"), ("am29lv065d", "AMD"), ("sst39vf1601", "SST")] {
        assert_eq!(flash(&format!("--at91 {part}"))["flash"], format!("{name}-type CFI flash"));
    }
    let last =
        "--nor 28f160c3t@0xffe00000 --flash-base 0xffe00000 --work-area 0 --address 0xffffffe4";
    assert_eq!(flash(last)["sectors"], 1);
}

#[test]
fn ram_lies_where_it_is_given_or_where_the_image_needs_it() {
    let scratch = with_code(&HELLO);
    let top = |options: &str| {
        scratch.json(0, &format!("arm run p.bin {options}"))["registers"]["r13"].clone()
    };
    assert_eq!(top("--address 0x20000100"), 0x2100_0000);
    assert_eq!(top("--address 0x20000ff0 --ram 0x20001000:1k --ram 0x20000000:4KiB"), 0x2000_1400);
    assert_has(&scratch.run(0, "arm run p.bin --address 0x80000000").err, &["RAM at 0x80000000"]);
    for (options, cause) in [
        ("--ram 0x20000000", "ADDRESS:SIZE"),
        ("--ram 0xffff0000:1M", "past the last address"),
        ("--ram 0x20000000:1K --address 0x20001000", "do not fit"),
        ("--ram 0x20000000:1K --nor 28f320j3@0x1ff00000", "overlap"),
        ("--nor am29lv065d@0 --nor-bus 16", "cannot make a bus of 16 bits"),
    ] {
        assert_has(&scratch.run(2, &format!("arm run p.bin {options}")).err, &[cause]);
    }
}

/// Leads to a served core, and gives it each letter of the resets as `rewire` says.
fn rewired(server: &Server, rewire: fn(u8) -> u8) -> String {
    let (listener, served) = (TcpListener::bind("127.0.0.1:0").unwrap(), server.address.clone());
    let cable = format!("--timeout 100 --cable remote-bitbang:{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        let (mut client, mut core) =
            (listener.accept().unwrap().0, TcpStream::connect(served).unwrap());
        client.set_nodelay(true).and(core.set_nodelay(true)).unwrap();
        let mut letters = [0; 1 << 14];
        while let Ok(count @ 1..) = client.read(&mut letters) {
            let letters = Vec::from_iter(letters[..count].iter().map(|&letter| rewire(letter)));
            let mut bits = vec![0; letters.iter().filter(|&&letter| letter == b'R').count()];
            core.write_all(&letters).and_then(|()| core.read_exact(&mut bits)).unwrap();
            client.write_all(&bits).unwrap();
        }
    });
    cable
}

#[test]
fn reset_catches_the_first_instruction_or_says_why_not() {
    // It counts its starts in R0, and then stays at 4.
    let scratch = with_code(&[0xe280_0001, 0xeaff_fffe]);
    for core in ["arm7tdmi", "arm9tdmi", "arm9e-s"] {
        let server =
            Server::new(&scratch, &format!("arm serve --core {core} --clock-hz 1e6 --load p.bin"));
        let state = |words: &str| {
            let registers =
                &scratch.json(0, &format!("arm {words} {}", server.cable()))["registers"];
            [registers["pc"].clone(), registers["r0"].clone()]
        };
        assert_eq!(state("reset --halt"), [0, 1]);
        assert_eq!(state("halt"), [0, 1]);
        scratch.run(0, &format!("arm reset {}", server.cable()));
        assert_eq!(state("halt"), [4, 2]);
        let unwired = rewired(&server, |letter| if letter == b's' { b'r' } else { letter });
        assert_has(
            &scratch.run(2, &format!("arm reset {unwired}")).err,
            &["not reset", "still at 0x4"],
        );
        let with_trst = rewired(&server, |letter| if letter == b's' { b'u' } else { letter });
        assert_has(&scratch.run(0, &format!("arm reset --halt {with_trst}")).err, &["ran before"]);
        assert_eq!(state("halt"), [4, 3]);
    }
}
