//! The real OpenOCD, as the player of a board's SVF file and as the cable of `board test`.

use super::safety::{generated, served, tapped, with_other_part};
use super::{Board, SENSITIZE};
use crate::jtag::openocd::{arguments, as_cable};
use crate::product::read;
use crate::suite::{Need, Suite, Verdict, demand, objects};

fn declared(lengths: &[usize]) -> String {
    let taps = lengths.iter().enumerate().rev();
    String::from_iter(
        taps.map(|(place, length)| format!("jtag newtap part{place} tap -irlen {length}; ")),
    ) + "init"
}

/// `faults` has a short first, and then others.
fn plays_and_carries(board: &Board, lengths: &[usize], faults: [&str; 3]) -> Verdict {
    let (scratch, _) = generated(board, "")?;
    let script = format!("log_output log; {}; svf board.svf quiet; shutdown", declared(lengths));
    let play = |options: &str| {
        let (_server, port) = served(&scratch, board, options)?;
        scratch
            .run("openocd", &arguments(&port, "disabled", &script))
            .map_err(|_| read(scratch.path("log")))
    };
    play("")?;
    faults
        .iter()
        .try_for_each(|fault| objects(play(&format!("--inject {fault}")), "tdo check error"))?;
    let test = |options: &str| {
        let (_server, port) = served(&scratch, board, options)?;
        let (_openocd, tcl) = as_cable(&port, &declared(lengths))?;
        scratch
            .run(SENSITIZE, &board.command(&format!("test --method random --cable openocd:{tcl}")))
    };
    test("")?;
    let pair = faults[0].trim_start_matches("short:").replace(',', " and ");
    objects(test(&format!("--inject {}", faults[0])), &format!("1 finding:\n  {pair} are shorted"))
}

/// It queues scans, and would otherwise compare them only at the end.
fn stops_before_extest() -> Verdict {
    let (scratch, _) = generated(&Board::example(), "--method random")?;
    let (_server, port) = with_other_part(&scratch, "0000000000011000", "0000000000011001")?;
    let script = format!("{}; svf board.svf quiet; shutdown", declared(&[4, 4]));
    let (status, log, wires) =
        tapped(&scratch, &port, ("openocd", &arguments("PORT", "disabled", &script)), |_, _| {});
    let loaded = wires
        .scans
        .iter()
        .find(|it| it.is_instruction && it.bits.len() == 8 && it.bits.contains('0'));
    demand!(
        status != 0 && log.contains("tdo check error") && loaded.is_none(),
        "{loaded:?}: {log}"
    );
    Ok(())
}

pub fn register(suite: &mut Suite) {
    for board in Board::all() {
        let (lengths, faults): (&[usize], _) = match board.name {
            "example" => (&[4, 4], ["short:D1,D2", "open:U2.11", "stuck1:LED"]),
            "orangecrab" => (&[8], ["short:IO_5,IO_6", "open:U3.K2", "stuck0:LED_R"]),
            "vesc4" => (
                &[5, 4],
                ["short:/MCU/LED_GREEN,/MCU/LED_RED", "open:U1.38", "stuck0:/MCU/SCK_ADC_EXT"],
            ),
            "wrap030" => (
                &[10; 4],
                ["short:~{ISA-DACK16},~{ISA-DACK8}", "open:RAMC1.33", "stuck1:~{VID-CE}"],
            ),
            _ => continue,
        };
        let needs = [board.needs, &[Need::OpenOcd]].concat();
        suite.add(format!("board::openocd::{}", board.name), &needs, move || {
            plays_and_carries(&board, lengths, faults)
        });
    }
    suite.add("board::openocd::stops_before_extest", &[Need::OpenOcd], stops_before_extest);
}
