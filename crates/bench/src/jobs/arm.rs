//! The speed of the ARM cores beside Unicorn, and the TCK cycles of a download beside OpenOCD's.

use std::cell::Cell as Counter;
use std::net::TcpListener;
use std::process::{Command, Stdio};
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use sensitize_arm::Model;
use sensitize_arm::debug::{Chip, Tap};
use sensitize_arm::image::Image;
use sensitize_arm::system::Config;
use sensitize_jtag::simulated::{Board, Device, serve};

use super::output;
use crate::args::Args;
use crate::circuits::Circuit;
use crate::tools::Tools;

const WORDS: usize = 1 << 16;

/// A sort, a CRC and a matrix product, and then the exit call of semihosting at the address 8.
const WORKLOAD: &str = r#"
__asm__(".arm\n.global _start\n_start: mov sp, #0x100000\nb enter\ndone: svc 0x123456\n"
        "enter: ldr r0, =work\nmov lr, pc\nbx r0\nmov r0, #0x18\nldr r1, =0x20026\nb done\n.ltorg");
unsigned values[512], table[16][16], sum;
void work(void) {
    for (int round = 0; round < 300; round++) {
        for (int i = 0; i < 512; i++) values[i] = sum = sum * 1664525 + 1013904223;
        for (int i = 1; i < 512; i++) {
            unsigned value = values[i];
            int j = i;
            for (; j > 0 && values[j - 1] > value; j--) values[j] = values[j - 1];
            values[j] = value;
        }
        for (int i = 0; i < 2048 * 8; i++) sum = sum >> 1 ^ (0xedb88320 & -((sum ^ ((unsigned char *)values)[i / 8] >> i % 8) & 1));
        for (int i = 0; i < 16 * 16 * 16; i++) table[i >> 8][i >> 4 & 15] += values[i >> 8 << 4 | (i & 15)] * values[256 + (i & 255)];
    }
}
"#;

const UNICORN: &str = "
import sys, unicorn
machine = unicorn.Uc(unicorn.UC_ARCH_ARM, 0)
machine.ctl_set_cpu_model(unicorn.arm_const.UC_CPU_ARM_926)
machine.mem_map(0, 1 << 20)
machine.mem_write(0, open(sys.argv[1], 'rb').read())
machine.emu_start(0, 8)
";

fn speeds(circuit: &Circuit, folder: &str, args: &Args, tools: &mut Tools) -> Result<Vec<String>> {
    let ([elf, raw], binary, mut cells) =
        (["elf", "bin"].map(|it| format!("{folder}/work.{it}")), tools.binary(), Vec::new());
    let python = std::path::absolute(&args.python)?.display().to_string();
    for state in ["-marm", "-mthumb"] {
        let options = "-mcpu=arm7tdmi -O2 -nostdlib -fno-toplevel-reorder -Wl,-Ttext=0,-Tbss=0x10000 work.c -o work.elf";
        output(
            Command::new("arm-none-eabi-gcc")
                .args(options.split(' '))
                .arg(state)
                .current_dir(folder),
        )?;
        output(Command::new("arm-none-eabi-objcopy").args(["-Obinary", &elf, &raw]))?;
        let ours = [&binary, "arm", "run", &elf, "--json", "--core", &circuit.name];
        let summary: serde_json::Value =
            serde_json::from_slice(&output(Command::new(ours[0]).args(&ours[1..]))?)?;
        let millions = summary["instructions"].as_f64().context("no count of instructions")? / 1e6;
        for words in [&ours[..], &[&python, "-c", UNICORN, &raw]] {
            cells.push(
                tools
                    .command(circuit, words)
                    .map_or("-".into(), |it| format!("{:.0}", millions / it.cost.seconds)),
            );
        }
    }
    Ok(cells)
}

struct Counted(Tap, Rc<Counter<u64>>);

impl Device for Counted {
    fn clock(&mut self, rises: bool, tms: bool, tdi: bool) {
        self.1.set(self.1.get() + u64::from(rises));
        self.0.clock(rises, tms, tdi);
    }

    fn reset(&mut self, is_asserted: bool) {
        self.0.reset(is_asserted);
    }

    fn wait(&mut self, time: Duration) {
        self.0.wait(time);
    }

    fn tdo(&self) -> Option<bool> {
        self.0.tdo()
    }
}

/// Of a whole session with the core, for each word. `PORT` stands for its port.
fn clocks(model: Model, words: &[&str]) -> Result<f64> {
    let (listener, count) = (TcpListener::bind("127.0.0.1:0")?, Rc::default());
    let branch_to_itself =
        Image { segments: vec![(0, vec![0xfe, 0xff, 0xff, 0xea])], ..Image::default() };
    let tap = Tap::new(Chip::new(Config::new(model).build(&branch_to_itself)?), None);
    let port = listener.local_addr()?.port().to_string();
    let arguments = words[1..].iter().map(|it| it.replace("PORT", &port));
    let log = tempfile::NamedTempFile::new()?;
    let mut client = Command::new(words[0])
        .args(arguments)
        .stdout(Stdio::null())
        .stderr(log.reopen()?)
        .spawn()?;
    serve(&mut Board::new(vec![Box::new(Counted(tap, Rc::clone(&count)))]), listener.accept()?.0)?;
    ensure!(client.wait()?.success(), "{}: {}", words[0], std::fs::read_to_string(&log)?);
    Ok(count.get() as f64 / WORDS as f64)
}

pub fn run(circuits: &[Circuit], args: &Args, tools: &mut Tools) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let (folder, mut rows) = (scratch.path().display().to_string(), Vec::new());
    let image = format!("{folder}/image.bin");
    std::fs::write(scratch.path().join("work.c"), WORKLOAD)?;
    std::fs::write(&image, Vec::from_iter((0..4 * WORDS).map(|it| (it * it / 7) as u8)))?;
    for (model, target) in Model::ALL.into_iter().zip(["arm7tdmi", "arm9tdmi", "arm966e"]) {
        let Some(circuit) = circuits.iter().find(|it| it.name == model.name()) else { continue };
        let (mut cells, cable) =
            (speeds(circuit, &folder, args, tools)?, "remote-bitbang:127.0.0.1:PORT");
        let mut counts = vec![clocks(
            model,
            &[&tools.binary(), "arm", "write", &image, "--address", "0x10000", "--cable", cable],
        )?];
        for tuning in ["arm7_9 dcc_downloads enable; arm7_9 fast_memory_access enable", "list"] {
            let script = format!(
                "gdb_port disabled; telnet_port disabled; tcl_port disabled; adapter driver remote_bitbang; \
                 remote_bitbang host 127.0.0.1; remote_bitbang port PORT; transport select jtag; jtag newtap core cpu -irlen 4; \
                 target create core.cpu {target} -chain-position core.cpu -work-area-phys 0x1000 -work-area-size 0x1000; \
                 init; halt; {tuning}; load_image {{{image}}} 0x10000 bin; resume; shutdown"
            );
            counts.push(clocks(model, &["openocd", "-c", &script])?);
        }
        if counts[0] > counts[1] {
            tools.flag(circuit, "the download takes more clocks than OpenOCD's");
        }
        cells.extend(counts.iter().map(|it| format!("{it:.1}")));
        rows.push(format!("| {} | {} |", circuit.name, cells.join(" | ")));
    }
    println!("\n### ARM cores\n");
    println!(
        "Millions of instructions a second, and TCK cycles for each word of a download of 256 KiB.\n"
    );
    println!(
        "| Core | ARM code | Unicorn | Thumb code | Unicorn | TCK a word | OpenOCD, tuned | OpenOCD |"
    );
    println!("|---|{}\n{}", "--:|".repeat(7), rows.join("\n"));
    Ok(())
}
