//! Each CRC of the catalogue, serial and parallel, against the `crc` crate.

use std::fmt::Write;

use super::{icarus, json};
use crate::product::{Scratch, read};
use crate::random::dice::Dice;
use crate::suite::{Need, Suite, Verdict, demand, objects};

const BYTES: usize = 12;

struct Known {
    name: &'static str,
    width: u8,
    is_reflected: bool,
    checksum: fn(&[u8]) -> u128,
}

macro_rules! known {
    ($($name:ident)*) => { [$(Known {
        name: stringify!($name),
        width: crc::$name.width,
        is_reflected: crc::$name.refin,
        checksum: |bytes| {
            let crc::Algorithm { width, poly, init, refin, refout, xorout, .. } = crc::$name;
            let [poly, init, xorout] = [poly, init, xorout].map(u128::from);
            let wide = crc::Algorithm { width, poly, init, refin, refout, xorout, check: 0, residue: 0 };
            crc::Crc::<u128, crc::NoTable>::new(Box::leak(Box::new(wide))).checksum(bytes)
        },
    }),*] };
}

fn catalogue() -> [Known; 113] {
    known! {
        CRC_3_GSM CRC_3_ROHC CRC_4_G_704 CRC_4_INTERLAKEN CRC_5_EPC_C1G2 CRC_5_G_704 CRC_5_USB
        CRC_6_CDMA2000_A CRC_6_CDMA2000_B CRC_6_DARC CRC_6_G_704 CRC_6_GSM CRC_7_MMC CRC_7_ROHC
        CRC_7_UMTS CRC_8_AUTOSAR CRC_8_BLUETOOTH CRC_8_CDMA2000 CRC_8_DARC CRC_8_DVB_S2 CRC_8_GSM_A
        CRC_8_GSM_B CRC_8_HITAG CRC_8_I_432_1 CRC_8_I_CODE CRC_8_LTE CRC_8_MAXIM_DOW
        CRC_8_MIFARE_MAD CRC_8_NRSC_5 CRC_8_OPENSAFETY CRC_8_ROHC CRC_8_SAE_J1850 CRC_8_SMBUS
        CRC_8_TECH_3250 CRC_8_WCDMA CRC_10_ATM CRC_10_CDMA2000 CRC_10_GSM CRC_11_FLEXRAY
        CRC_11_UMTS CRC_12_CDMA2000 CRC_12_DECT CRC_12_GSM CRC_12_UMTS CRC_13_BBC CRC_14_DARC
        CRC_14_GSM CRC_15_CAN CRC_15_MPT1327 CRC_16_ARC CRC_16_CDMA2000 CRC_16_CMS CRC_16_DDS_110
        CRC_16_DECT_R CRC_16_DECT_X CRC_16_DNP CRC_16_EN_13757 CRC_16_GENIBUS CRC_16_GSM
        CRC_16_IBM_3740 CRC_16_IBM_SDLC CRC_16_ISO_IEC_14443_3_A CRC_16_KERMIT CRC_16_LJ1200
        CRC_16_M17 CRC_16_MAXIM_DOW CRC_16_MCRF4XX CRC_16_MODBUS CRC_16_NRSC_5 CRC_16_OPENSAFETY_A
        CRC_16_OPENSAFETY_B CRC_16_PROFIBUS CRC_16_RIELLO CRC_16_SPI_FUJITSU CRC_16_T10_DIF
        CRC_16_TELEDISK CRC_16_TMS37157 CRC_16_UMTS CRC_16_USB CRC_16_XMODEM CRC_17_CAN_FD
        CRC_21_CAN_FD CRC_24_BLE CRC_24_FLEXRAY_A CRC_24_FLEXRAY_B CRC_24_INTERLAKEN CRC_24_LTE_A
        CRC_24_LTE_B CRC_24_OPENPGP CRC_24_OS_9 CRC_30_CDMA CRC_31_PHILIPS CRC_32_AIXM
        CRC_32_AUTOSAR CRC_32_BASE91_D CRC_32_BZIP2 CRC_32_CD_ROM_EDC CRC_32_CKSUM CRC_32_ISCSI
        CRC_32_ISO_HDLC CRC_32_JAMCRC CRC_32_MEF CRC_32_MPEG_2 CRC_32_XFER CRC_40_GSM
        CRC_64_ECMA_182 CRC_64_GO_ISO CRC_64_MS CRC_64_NVME CRC_64_REDIS CRC_64_WE CRC_64_XZ
        CRC_82_DARC
    }
}

pub fn register(suite: &mut Suite) {
    for width in [1, 8, 32] {
        suite.add(format!("self_test::crc::{width}_bits_a_clock"), &[Need::Icarus], move || {
            let listed =
                json(&Scratch::new(), "gen crc --list")?["algorithms"].as_array().unwrap().len();
            demand!(listed == catalogue().len(), "{listed} algorithms are listed");
            agree(&catalogue(), width)
        });
    }
    suite.add("self_test::crc::objects_to_another_algorithm", &[Need::Icarus], || {
        let [.., xz, _] = catalogue();
        objects(agree(&[Known { name: "CRC-64/GO-ISO", ..xz }], 8), "gives")
    });
}

/// Gives each its message in words of `width` bits, and compares the results.
fn agree(all: &[Known], width: usize) -> Verdict {
    let (scratch, mut dice) = (Scratch::new(), Dice::new(width as u64));
    let message = [(); BYTES].map(|()| dice.below(256) as u8);
    let (mut netlists, mut instances, mut shown) = (String::new(), String::new(), String::new());
    for (number, known) in all.iter().enumerate() {
        json(
            &scratch,
            &format!(
                "gen crc --algorithm {} --data-width {width} --name c{number} --cycles 1 -o .",
                known.name
            ),
        )?;
        netlists += &read(scratch.path("netlist.v"));
        let data = if known.is_reflected { "low[W-1:0]" } else { "high[N-1 -: W]" };
        writeln!(
            instances,
            "wire [{}:0] r{number}; c{number} u{number} (clk, rst, 1'b1, {data}, r{number});",
            known.width - 1
        )
        .unwrap();
        writeln!(shown, "$display(\"%h\", r{number});").unwrap();
    }
    let hex = |bytes: &mut dyn Iterator<Item = &u8>| {
        String::from_iter(bytes.map(|byte| format!("{byte:02x}")))
    };
    let (high, low, bits) = (hex(&mut message.iter()), hex(&mut message.iter().rev()), 8 * BYTES);
    let bench = format!(
        "module testbench; localparam N = {bits}, W = {width}; reg clk = 0, rst = 1;
           reg [N-1:0] high = {bits}'h{high}, low = {bits}'h{low};
           {instances}
           initial begin
             #1 clk = 1; #1 clk = 0; rst = 0;
             repeat (N / W) begin #1 clk = 1; #1 clk = 0; high = high << W; low = low >> W; end
             {shown}
           end
         endmodule"
    );
    let printed = icarus(&scratch, &netlists, &bench)?;
    demand!(printed.lines().count() == all.len(), "the bench says: {printed}");
    for (known, line) in all.iter().zip(printed.lines()) {
        let due = (known.checksum)(&message);
        demand!(
            u128::from_str_radix(line, 16) == Ok(due),
            "{} gives {line}, not {due:x}",
            known.name
        );
    }
    Ok(())
}
