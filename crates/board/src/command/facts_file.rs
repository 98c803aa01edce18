//! The `facts.toml` that `board generate` writes: each allowance as a comment, with what it would gain.

use std::io::{self, Write};

use crate::{Net, PinId, Plan, allowances};
use sensitize_text::{counted, listed};

use super::BoardSummary;
use sensitize_text::printable;

fn quoted(text: &str) -> String {
    // JSON's strings are TOML's, but for DEL.
    serde_json::Value::from(text).to_string().replace('\x7f', "\\u007f")
}

fn comment(out: &mut dyn Write, text: &str) -> io::Result<()> {
    writeln!(out)?;
    text.lines().try_for_each(|line| writeln!(out, "# {}", line.trim()))
}

/// An array of which every entry is a comment, so that the user takes off one `#` to use it.
fn array(out: &mut dyn Write, key: &str, entries: &[(String, String)]) -> io::Result<()> {
    writeln!(out, "{key} = [")?;
    for (entry, why) in entries {
        writeln!(out, "    # {entry},  # {}", printable(why))?;
    }
    writeln!(out, "]")
}

pub(super) fn write(out: &mut dyn Write, plan: &Plan, summary: &BoardSummary) -> io::Result<()> {
    let (circuit, board) = (&plan.circuit, &plan.circuit.board);
    let has_open = |id: PinId| {
        let (name, net) = (board.pin_name(id), board.pin(id).net);
        net.is_some_and(|net| summary.nets[net].pins.iter().any(|it| it.open && it.name == name))
    };
    let all = allowances::of(plan, has_open);
    let reference = |&part: &usize| &board.parts[part].reference;
    writeln!(
        out,
        "# What only you know of {}. Edit it, and give it as --facts.",
        printable(&summary.board)
    )?;
    writeln!(
        out,
        "# As it stands it changes nothing. Check each line against the schematic before you use it."
    )?;
    writeln!(out, "format = 1")?;

    comment(
        out,
        "Parts that drive none of these nets during the test, and that no level on them can harm.",
    )?;
    let mut quiet = Vec::from_iter(&all.quiet);
    quiet.sort_by_key(|it| std::cmp::Reverse((it.1.nets.len(), it.1.shared)));
    let entry = |(part, it): (&usize, &allowances::Quiet)| {
        let mut why =
            format!("{}: frees {}", board.parts[*part].value, counted(it.nets.len(), "net"));
        if !it.nets.is_empty() {
            why += &format!(" ({})", listed(it.nets.iter().map(|&net| &board.nets[net])));
        }
        if it.shared > 0 {
            why +=
                &format!(", and {} more with {}", it.shared, listed(it.with.iter().map(reference)));
        }
        (quoted(reference(part)), why)
    };
    array(out, "quiet", &Vec::from_iter(quiet.into_iter().map(entry)))?;

    comment(out, "Nets to drive in spite of a doubt. Each gains that net's shorts.")?;
    let entry = |(net, why): &(Net, String)| (quoted(&board.nets[*net]), format!("it {why}"));
    array(out, "allow", &Vec::from_iter(all.allow.iter().map(entry)))?;

    comment(
        out,
        "Pins that a test plug joins. Each pair gains the opens of two scan pins and of itself.",
    )?;
    let entry = |pins: &[PinId; 2]| {
        let [one, other] = pins.map(|pin| quoted(&board.pin_name(pin)));
        let nets = pins.iter().filter_map(|&pin| Some(board.nets[board.pin(pin).net?].as_str()));
        (format!("[{one}, {other}]"), Vec::from_iter(nets).join(" to "))
    };
    array(out, "loopback", &Vec::from_iter(all.loopback.iter().map(entry)))?;

    comment(
        out,
        "Parts that are off the board, connectors that are in use, and nets never to drive.",
    )?;
    writeln!(out, "unfitted = []\nplugged = []\nleave = []")?;

    if !all.dangerous.is_empty() {
        comment(
            out,
            "A level on these nets switches something. Hold one only at a level that you know to be safe.",
        )?;
        for (net, why) in &all.dangerous {
            writeln!(out, "#   {} {}", printable(&board.nets[*net]), printable(why))?;
        }
    }
    writeln!(out, "[hold]")?;

    comment(
        out,
        "A part that is not recognised can be described, as in:\n[parts.U9]\nkind = \"i2c\"\naddress = 0x48\npins = { 1 = \"SDA\", 2 = \"SCL\" }",
    )?;
    for (device, dialogue) in circuit.devices.iter().zip(&plan.dialogues) {
        if let Err(why) = dialogue {
            writeln!(
                out,
                "# {}",
                printable(&format!("{} ({}) {why}.", reference(&device.part), device.kind.name))
            )?;
        }
    }
    Ok(())
}
