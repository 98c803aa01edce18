//! The ARM7TDMI against the cases of SingleStepTests: registers, pipeline and bus cycles.

use std::collections::BTreeMap;

use sensitize_arm::Model;
use sensitize_arm::cpu::{Access, Bus, Cpu, Fetched};

use crate::suite::{Need, Suite, Verdict, demand, objects, shared};

const FILES: &str = "b_bl bx data_proc_immediate data_proc_immediate_shift data_proc_register_shift ldm_stm \
    ldr_str_immediate_offset ldrh_strh ldrsb_ldrsh mrs msr_imm msr_reg mul_mla mull_mlal swi swp";

/// Each mode, its first register of its own, and where that and its SPSR are in a state.
const BANKS: [(u32, usize, usize, usize); 5] = [
    (0x11, 8, 16, 32),
    (0x13, 13, 23, 33),
    (0x17, 13, 25, 34),
    (0x12, 13, 27, 35),
    (0x1b, 13, 29, 36),
];
const CPSR: usize = 31;
const PIPELINE: usize = 37;
const THUMB: u32 = 0x20;

/// The kind (fetch, read or write), the size, the address and the data.
type Transaction = [u32; 4];

#[derive(Clone, PartialEq)]
struct Case {
    before: Vec<u32>,
    after: Vec<u32>,
    transactions: Vec<Transaction>,
}

fn cases(name: &str) -> Vec<Case> {
    let bytes = std::fs::read(shared(&format!("corpus/arm/singlestep/{name}.json.bin"))).unwrap();
    let words =
        Vec::from_iter(bytes.chunks(4).map(|it| u32::from_le_bytes(it.try_into().unwrap())));
    let pieces = |mut rest: &[u32]| {
        Vec::from_iter(std::iter::from_fn(|| {
            Some(rest.split_off(..*rest.first()? as usize / 4)?[1..].to_vec())
        }))
    };
    let case = |case: Vec<u32>| {
        let parts = pieces(&case);
        let transactions = parts[2][2..].chunks(6).map(|it| [it[0], it[1], it[2], it[3]]).collect();
        let mut after = parts[1][1..].to_vec();
        // It keeps the whole bus of a Thumb fetch, and we keep the half that counts.
        if name == "bx" && after[CPSR] & THUMB != 0 {
            after[PIPELINE..].iter_mut().for_each(|it| *it &= 0xffff);
        }
        Case { before: parts[0][1..].into(), after, transactions }
    };
    pieces(&words[2..]).into_iter().map(case).collect()
}

struct Replay<'a> {
    due: &'a [Transaction],
    seen: Vec<Transaction>,
}

impl Replay<'_> {
    fn answer(&mut self, kind: u32, access: Access) -> u32 {
        let data = self.due.get(self.seen.len()).map_or(0, |it| it[3]);
        self.seen.push([kind, access.size, access.address, data]);
        data
    }
}

impl Bus for Replay<'_> {
    fn fetch(&mut self, access: Access) -> Fetched {
        Fetched { word: self.answer(0, access) & !0 >> (32 - 8 * access.size), marks: 0 }
    }

    fn read(&mut self, access: Access) -> Option<u32> {
        Some(self.answer(1, access))
    }

    fn write(&mut self, access: Access, value: u32) -> Option<()> {
        self.seen.push([2, access.size, access.address, value]);
        Some(())
    }
}

fn run(case: &Case) -> Case {
    let (mut cpu, mut after) = (Cpu::new(Model::Arm7tdmi), case.before.clone());
    let (registers, state) = (&mut cpu.registers, &case.before);
    registers.r.copy_from_slice(&state[..16]);
    for (mode, first, own, spsr) in BANKS {
        registers.set_cpsr(mode);
        registers.r[first..15].copy_from_slice(&state[own..][..15 - first]);
        registers.set_spsr(state[spsr]);
    }
    registers.set_cpsr(state[CPSR]);
    cpu.pipeline = [0, 1].map(|it| Fetched { word: state[PIPELINE + it], marks: 0 });
    let mut bus = Replay { due: &case.transactions, seen: Vec::new() };
    cpu.step(&mut bus);
    let registers = &mut cpu.registers;
    (after[CPSR], after[PIPELINE], after[PIPELINE + 1]) =
        (registers.cpsr(), cpu.pipeline[0].word, cpu.pipeline[1].word);
    for (mode, first, own, spsr) in BANKS {
        registers.set_cpsr(mode);
        after[own..][..15 - first].copy_from_slice(&registers.r[first..15]);
        after[spsr] = registers.spsr();
    }
    registers.set_cpsr(0x10);
    after[..16].copy_from_slice(&registers.r);
    Case { before: case.before.clone(), after, transactions: bus.seen }
}

/// A way in which a case may differ from us, and what it blots out of both.
type Excuse = (&'static str, fn(&mut Case));

/// `docs/arm-cores.md` gives the reason for each.
const EXCUSES: [Excuse; 5] = [
    ("low bits of the PC", |case| {
        let mask = if case.after[CPSR] & THUMB == 0 { !3 } else { !1 };
        case.after[15] &= mask;
        case.transactions.iter_mut().skip(1).filter(|it| it[0] == 0).for_each(|it| it[2] &= mask);
    }),
    ("reserved bits of a PSR", |case| {
        case.after[CPSR..PIPELINE].iter_mut().for_each(|it| *it &= 0xf000_00ff)
    }),
    ("MSR changes the state", |case| {
        if case.before[PIPELINE] & 0x0df0_f000 == 0x0120_f000
            && case.before[PIPELINE] & 0x0200_00f0 != 0x10
        {
            case.after[CPSR] &= !THUMB;
            case.forget_pc();
        }
    }),
    ("MRS or a base's update writes the PC", |case| {
        let word = case.before[PIPELINE];
        let is_transfer = word >> 26 & 3 == 1 || word & 0x0e00_0090 == 0x90 && word & 0x60 != 0;
        let updates = word >> 21 & 1 == 1 && (is_transfer || word >> 25 & 7 == 4)
            || word >> 24 & 1 == 0 && is_transfer;
        if word & 0x0fbf_ffff == 0x010f_f000 || updates && word >> 16 & 15 == 15 {
            case.forget_pc();
        }
    }),
    ("LDM or STM of User's registers updates its base", |case| {
        let (word, base) = (case.before[PIPELINE], case.before[PIPELINE] as usize >> 16 & 15);
        if word & 0x0e60_0000 == 0x0860_0000
            && word & 0x0010_8000 != 0x0010_8000
            && (8..15).contains(&base)
        {
            case.after[base] = 0;
            BANKS
                .iter()
                .filter(|it| it.1 <= base)
                .for_each(|it| case.after[it.2 + base - it.1] = 0);
            let stored = (word & ((1 << base) - 1)).count_ones() as usize + 1;
            case.transactions
                .get_mut(stored)
                .filter(|_| word >> base & 1 == 1)
                .into_iter()
                .for_each(|it| it[3] = 0);
        }
    }),
];

impl Case {
    fn forget_pc(&mut self) {
        (self.after[15], self.after[PIPELINE], self.after[PIPELINE + 1]) = (0, 0, 0);
        self.transactions.retain(|it| it[0] != 0);
    }
}

/// Gives how many cases each excuse covers.
fn compare(cases: &[Case]) -> Verdict<BTreeMap<&'static str, usize>> {
    let (mut excused, mut wrong) = (BTreeMap::new(), Vec::new());
    for case in cases {
        let (mut ours, mut case) = (run(case), case.clone());
        let mut needed = EXCUSES.iter();
        let mut last = "none";
        while ours != case
            && let Some((name, blot_out)) = needed.next()
        {
            [&mut ours, &mut case].into_iter().for_each(blot_out);
            last = name;
        }
        if ours == case {
            *excused.entry(last).or_default() += 1;
            continue;
        }
        let places = (0..ours.after.len()).filter(|&it| ours.after[it] != case.after[it]);
        let places =
            Vec::from_iter(places.map(|it| (it, case.before[it], case.after[it], ours.after[it])));
        let cycles = (ours.transactions != case.transactions)
            .then_some((&case.transactions, &ours.transactions));
        wrong.push(format!(
            "{:08x} with CPSR {:08x}: {places:x?} {cycles:x?}",
            case.before[PIPELINE], case.before[CPSR]
        ));
    }
    demand!(
        wrong.is_empty(),
        "{} cases differ:\n{}",
        wrong.len(),
        wrong[..wrong.len().min(6)].join("\n")
    );
    Ok(excused)
}

pub fn register(suite: &mut Suite) {
    for name in FILES.split_whitespace() {
        suite.add(format!("arm::single_steps::{name}"), &[Need::Shared], move || {
            let cases = cases(name);
            demand!(cases.len() == 2000, "there are {} cases", cases.len());
            let excused = compare(&cases)?;
            demand!(excused["none"] > 1200, "too many need an excuse: {excused:?}");
            Ok(())
        });
    }
    suite.add("arm::single_steps::objects_to_a_wrong_register", &[Need::Shared], || {
        let mut cases = cases("b_bl");
        cases[7].after[3] ^= 1;
        objects(compare(&cases), "1 cases differ")
    });
}
