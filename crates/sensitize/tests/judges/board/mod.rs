//! Board tests: their safety by an auditor of the scans, their claims by injection, and OpenOCD.

mod audit;
mod claims;
mod made_up;
mod openocd;
mod safety;

use std::path::PathBuf;

use crate::product::argument;
use crate::suite::{Need, Suite, checkout, shared};

const SENSITIZE: &str = env!("CARGO_BIN_EXE_sensitize");

#[derive(Clone)]
struct Board {
    name: &'static str,
    file: PathBuf,
    /// From TDI to TDO.
    taps: Vec<(&'static str, PathBuf)>,
    /// Parts that the user's facts declare to drive nothing.
    quiet: &'static [&'static str],
    /// Its supplies and references, as its schematic shows them.
    forbidden: &'static str,
    needs: &'static [Need],
}

impl Board {
    fn example() -> Self {
        Self {
            name: "example",
            file: checkout("examples/board.kicad_pcb"),
            taps: ["U1", "U2"].map(|it| (it, checkout("examples/demo18.bsd"))).into(),
            quiet: &[],
            forbidden: "GND +3V3 VREF",
            needs: &[],
        }
    }

    /// Each as it comes, and with the parts quiet that keep most nets from being driven.
    fn all() -> Vec<Self> {
        let board = |name, file: &str, taps: &[(&'static str, &str)], forbidden| {
            let file = shared("corpus/boards").join(file);
            let taps = taps.iter().map(|it| (it.0, file.with_file_name(it.1))).collect();
            Self { name, file, taps, quiet: &[], forbidden, needs: &[Need::Shared] }
        };
        let crab = board(
            "orangecrab",
            "orangecrab/OrangeCrab.kicad_pcb",
            &[("U3", "lfe5u25fcsfbga285.bsm")],
            "GND P1.1V P1.35V P2.5V P3.3V ECP5_VREF",
        );
        let taps = [("U1", "STM32F405_415_407_417_LQFP64.bsd"), ("U1", "CortexMx.bsd")];
        let vesc = board("vesc4", "vesc4/BLDC_4.kicad_pcb", &taps, "GND VCC +5V V_SUPPLY");
        let large = ["VGEN1", "GLUE1", "RAMC1"].map(|it| (it, "1508AS_J84.BSD"));
        let taps = [&large[..], &[("U17", "1504AS_J44.bsd")]].concat();
        let wrap = board("wrap030", "wrap030-itx/Wrap030-ITX.kicad_pcb", &taps, "GND VCC");
        let buses = &["CPU1", "U1", "U2", "U8", "U20", "U24", "ROM1", "VRAM1", "VRAM2"];
        vec![
            Self::example(),
            Self { name: "orangecrab_quiet", quiet: &["U4", "U6", "U9"], ..crab.clone() },
            Self { name: "vesc4_quiet", quiet: &["U3", "U401"], ..vesc.clone() },
            Self { name: "wrap030_quiet", quiet: buses, ..wrap.clone() },
            crab,
            vesc,
            wrap,
        ]
    }

    fn facts(&self) -> String {
        format!("quiet = {:?}\n", self.quiet)
    }

    /// `board` and these words, for a scratch folder that has `facts.toml`.
    fn command(&self, words: &str) -> Vec<String> {
        let mut all = crate::product::words(&format!("board {words} --facts facts.toml"));
        all.push(argument(&self.file));
        all.extend(self.taps.iter().map(|it| format!("--bsdl={}={}", it.0, argument(&it.1))));
        all.push(format!("--chain={}", Vec::from_iter(self.taps.iter().map(|it| it.0)).join(",")));
        all
    }
}

pub fn register(suite: &mut Suite) {
    safety::register(suite);
    claims::register(suite);
    openocd::register(suite);
}
