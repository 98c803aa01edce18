//! Random instructions whose result the architecture defines, against Unicorn.

use sensitize_arm::Model;
use sensitize_arm::image::Image;
use sensitize_arm::system::Config;
use sensitize_sim::Random;

use crate::product::{Scratch, argument};
use crate::suite::{Need, Suite, Verdict, checkout, demand, objects, python};

const DATA: u32 = 0x8000;
const DATA_SIZE: usize = 0x4000;
const CODE: u32 = 0x2_0000;

struct Case {
    word: u32,
    cpsr: u32,
    r: [u32; 16],
}

/// Often at an edge of arithmetic or of shifting.
fn operand(random: &mut Random) -> u32 {
    let edges = [
        0,
        1,
        31,
        32,
        33,
        0x100,
        0x7fff,
        0x8000,
        0x4000_0000,
        0x7fff_ffff,
        0x8000_0000,
        0x8000_8000,
        !0,
    ];
    if random.below(2) == 0 { random.bits() as u32 } else { edges[random.below(edges.len())] }
}

/// A multiple of 8 near the middle of the data.
fn pointer(random: &mut Random) -> u32 {
    DATA + 0x1800 + 8 * random.below(0x200) as u32
}

/// Bit 1 must not be set in ARM state.
fn target(random: &mut Random) -> u32 {
    0x10_0000 + 4 * random.below(1000) as u32 + [0, 1, 3][random.below(3)]
}

fn arm(random: &mut Random, v5: bool, r: &mut [u32; 16]) -> u32 {
    let mut numbers: [u32; 15] = std::array::from_fn(|it| it as u32);
    random.shuffle(&mut numbers);
    let ([n, d, s, m, ..], bits) = (numbers, random.bits() as u32);
    let (any, condition) =
        (|mask: u32| bits & mask, if random.below(3) == 0 { random.below(14) as u32 } else { 14 });
    let [source, other] = [n, m].map(|it| [it, it, it, d, 15][random.below(5)]);
    // The tests set the flags and write nothing, and the moves have one operand.
    let opcode = bits >> 21 & 15;
    let data = |rn: u32| match opcode {
        8..=11 => opcode << 21 | 1 << 20 | rn << 16,
        13 | 15 => any(0x01f0_0000) | d << 12,
        _ => any(0x01f0_0000) | rn << 16 | d << 12,
    };
    let indexing = [0x0100_0000, 0x0120_0000, 0][random.below(3)] | any(0x0080_0000) | n << 16;
    let kind = random.below(if v5 { 22 } else { 15 });
    if (5..=10).contains(&kind) || kind >= 20 {
        (r[n as usize], r[m as usize]) = (pointer(random), 8 * random.below(64) as u32);
    }
    // ARMv4T has no Q flag for MSR to set.
    r[m as usize] &= if !v5 && kind >= 13 { !(1 << 27) } else { !0 };
    let half_offset = |mask: u32| if bits & 1 == 0 { m } else { 1 << 22 | any(0xf00 | mask) };
    let word = match kind {
        0 => 0x0200_0000 | data(source) | any(0xfff),
        1 => data(source) | any(0xfe0) | other,
        2 => data([n, d][bits as usize & 1]) | s << 8 | any(0x60) | 0x10 | m,
        3 => any(0x0030_0000) | n << 16 | (d * (bits >> 21 & 1)) << 12 | s << 8 | 0x90 | m,
        4 => 0x0080_0090 | any(0x0070_0000) | n << 16 | d << 12 | s << 8 | m,
        5 => {
            0x0400_0000
                | indexing
                | any(0x0050_0000)
                | d << 12
                | any(if bits >> 22 & 1 == 1 { 0xfff } else { 0xffc })
        }
        6 => {
            0x0600_0000
                | indexing
                | any(0x0050_0000)
                | d << 12
                | [0, 0x80, 0x180, 0xa0, 0xc0][random.below(5)]
                | m
        }
        7 => indexing | any(0x0010_0000) | d << 12 | 0xb0 | half_offset(0xe),
        8 => {
            indexing
                | 0x0010_00d0
                | any(0x20)
                | d << 12
                | half_offset(if bits & 0x20 == 0 { 0xf } else { 0xe })
        }
        9 => 0x0800_0000 | any(0x01b0_7fff) & !(1 << n) | 1 << d | n << 16,
        10 => 0x0100_0090 | any(0x0040_0000) | n << 16 | d << 12 | s,
        11 => 0x0a00_0000 | any(0x01ff_ffff),
        12 | 15 => {
            r[m as usize] = target(random);
            0x012f_ff10 | u32::from(kind == 15) << 5 | m
        }
        13 => 0x0128_f000 | m,
        14 => {
            r[m as usize] =
                r[m as usize] & !0xff | [0xd0, 0xd1, 0x92, 0x53, 0xd7, 0x1b, 0x1f][random.below(7)];
            0x0129_f000 | m
        }
        16 => return 0xfa00_0000 | any(0x01ff_ffff),
        17 => 0x016f_0f10 | d << 12 | m,
        18 => 0x0100_0050 | any(0x0060_0000) | n << 16 | d << 12 | m,
        19 => {
            let accumulates = ![0x0060_0000, 0x0060_0020, 0x0020_0020].contains(&any(0x0060_0020));
            0x0100_0080
                | any(0x0060_0060)
                | n << 16
                | (d * u32::from(accumulates)) << 12
                | s << 8
                | m
        }
        20 => {
            let pair = (0..14).step_by(2).find(|it| n & !1 != *it && m & !1 != *it).unwrap();
            indexing | 0xd0 | any(0x20) | pair << 12 | half_offset(8)
        }
        _ => return 0xf550_f000 | any(0x0080_0fff) | n << 16,
    };
    condition << 28 | word
}

/// BL and BLX come with their second half above the first.
fn thumb(random: &mut Random, v5: bool, r: &mut [u32; 16]) -> Option<u32> {
    let half = random.bits() as u32 & 0xffff;
    let (rd, rs, rn, high) = (
        (half & 7) as usize,
        (half >> 3 & 7) as usize,
        (half >> 6 & 7) as usize,
        (half >> 8 & 7) as usize,
    );
    let is_defined = match half >> 8 {
        0x43 => half >> 6 & 3 != 1 || rd != rs,
        0x44..=0x46 => half & 0xc0 != 0 && (half >> 8 != 0x45 || half & 0x87 != 0x87),
        0x47 => {
            r[(half >> 3 & 15) as usize % 15] = target(random);
            rd == 0 && half & 0x78 != 0x78 && (v5 || half & 0x80 == 0)
        }
        0x50..0x90 => {
            (r[rn], r[rs]) = (4 * random.below(64) as u32, pointer(random));
            rn != rs
        }
        0x90..0xa0 | 0xb4 | 0xb5 | 0xbc | 0xbd => {
            r[13] = pointer(random);
            half & 0x1ff != 0
        }
        0xc0..0xd0 => {
            r[high] = pointer(random);
            half & 0xff != 0 && (half >> 11 & 1 == 1 || half >> high & 1 == 0)
        }
        0xb1..0xc0 | 0xde | 0xdf | 0xe8..0xf0 | 0xf8.. => false,
        0xf0.. => {
            return Some(
                half | (random.bits() as u32 & 0x7fe | if v5 && rd < 4 { 0xe800 } else { 0xf800 })
                    << 16,
            );
        }
        _ => true,
    };
    is_defined.then_some(half)
}

fn agree(model: Model, is_big_endian: bool, count: u32, spoil: impl Fn(&mut [u32; 16])) -> Verdict {
    let (scratch, random, v5) =
        (Scratch::new(), &mut Random::new(count.into(), model as u64), model.has_v5te());
    // Any word of it is a sound target for POP.
    let data = Vec::from_iter(
        (0..DATA_SIZE).map(|at| random.bits() as u8 | u8::from(at % 4 == 0 || at % 4 == 3)),
    );
    let mut cases = Vec::new();
    while cases.len() < count as usize {
        let (mut r, is_thumb) = (std::array::from_fn(|_| operand(random)), cases.len() % 2 == 1);
        let word = if is_thumb { thumb(random, v5, &mut r) } else { Some(arm(random, v5, &mut r)) };
        // A literal may be read up to 1 KiB ahead, so the code runs downwards, over zeros or earlier cases.
        r[15] = CODE
            + 8 * (count - cases.len() as u32)
            + 2 * random.below(1 + usize::from(is_thumb)) as u32;
        let flags = random.bits() as u32 & if v5 { 0xf800_0000 } else { 0xf000_0000 };
        cases.extend(word.map(|word| Case {
            word,
            cpsr: flags | 0xd3 | u32::from(is_thumb) << 5,
            r,
        }));
    }
    let hex = |values: &[u32]| Vec::from_iter(values.iter().map(|it| format!("{it:x}"))).join(" ");
    scratch.write(
        "cases.txt",
        &String::from_iter(
            cases.iter().map(|it| hex(&[&[it.word, it.cpsr], &it.r[..]].concat()) + "\n"),
        ),
    );
    std::fs::write(scratch.path("data.bin"), &data).unwrap();
    let script = argument(checkout("crates/sensitize/tests/judges/arm/oracle.py"));
    let arguments = [&*script, if is_big_endian { "big" } else { "little" }];
    let answers = scratch.run(&argument(python()), &arguments)?;
    demand!(
        answers.lines().count() == cases.len(),
        "Unicorn gave {} answers",
        answers.lines().count()
    );
    let (mut cpu, mut system) =
        Config { is_big_endian, ..Config::new(model) }.build(&Image::default()).unwrap();
    for (case, answer) in cases.iter().zip(answers.lines()) {
        let (pc, is_thumb) = (case.r[15], case.cpsr & 0x20 != 0);
        let code = match is_big_endian {
            true => case.word.rotate_left(16 * u32::from(is_thumb)).to_be_bytes(),
            false => case.word.to_le_bytes(),
        };
        system.bytes(pc, 4).unwrap().copy_from_slice(&code);
        system.bytes(DATA, DATA_SIZE).unwrap().copy_from_slice(&data);
        cpu.registers.set_cpsr(case.cpsr);
        cpu.registers.r = case.r;
        cpu.start(&mut system, pc | u32::from(is_thumb));
        (0..=u32::from(is_thumb && case.word >> 16 != 0)).for_each(|_| _ = cpu.step(&mut system));
        let (mut r, sum) = (
            cpu.registers.r,
            crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC)
                .checksum(system.bytes(DATA, DATA_SIZE).unwrap()),
        );
        r[15] = cpu.pc();
        spoil(&mut r);
        let ours = hex(&[&[cpu.registers.cpsr()], &r[..], &[sum]].concat());
        demand!(
            ours == answer,
            "{:x} differs\nfrom    {:x} {}\nours    {ours}\nUnicorn {answer}",
            case.word,
            case.cpsr,
            hex(&case.r)
        );
    }
    Ok(())
}

pub fn register(suite: &mut Suite) {
    for (model, is_big_endian) in Model::ALL.into_iter().flat_map(|it| [(it, false), (it, true)]) {
        let name = format!(
            "arm::unicorn::{}::{}",
            model.name(),
            if is_big_endian { "big" } else { "little" }
        );
        suite.add(format!("{name}::sample"), &[Need::Unicorn], move || {
            agree(model, is_big_endian, 3000, |_| {})
        });
        suite.add(format!("{name}::long"), &[Need::Unicorn, Need::Long], move || {
            agree(model, is_big_endian, 100_000, |_| {})
        });
    }
    suite.add("arm::unicorn::objects_to_a_wrong_register", &[Need::Unicorn], || {
        objects(agree(Model::Arm9es, false, 50, |r| r[5] &= !4), "differs")
    });
}
