//! The scan chain inside a bank of flip-flops. Its `next_state` names one scan input for every bit, and
//! means that only the first takes it.

use sensitize_text::Result;

use super::names::Names;
use super::signals::Lane;
use super::syntax::{Group, is_true};
use crate::{CellType, Expr, PinUse};

/// For a library that marks no scan pin.
const SCAN_INPUTS: [&str; 8] = ["SI", "SCD", "TI", "SD", "SDI", "SIN", "SCAN_IN", "SCANIN"];

pub fn link(names: &Names, group: &Group, cell: &mut CellType) -> Result<()> {
    let Some(bank) = group.groups("ff_bank").next() else { return Ok(()) };
    let outer = group.groups.iter().chain(group.groups("test_cell").flat_map(|it| &it.groups));
    let marked = Vec::from_iter(outer.flat_map(|it| std::iter::once(it).chain(&it.groups)));
    let start = marked.iter().find_map(|it| it.get("scan_start_pin"));
    let is_shared = |pin: &usize| cell.storage.iter().all(|bit| bit.data.pins().contains(pin));
    let shared = Vec::from_iter((0..cell.pins.len()).filter(is_shared));
    let is_marked = |pin: &&usize| cell.pins[**pin].purpose == Some(PinUse::ScanIn);
    let is_named = |pin: &&usize| SCAN_INPUTS.contains(&&*cell.pins[**pin].name.to_uppercase());
    let input = shared.iter().find(is_marked).or(shared.iter().find(is_named)).copied();
    let (last, at) = (cell.storage.len() - 1, start.unwrap_or(bank.kind));
    let refuse = |message: &str| Err(names.context.error(at, message));
    // A bank whose bits each have a scan input of their own, or none, holds no chain.
    let Some(input) = input.filter(|_| last > 0) else {
        return match start.filter(|_| last > 0) {
            Some(_) => refuse("no pin of this bank is marked as its scan input"),
            None => Ok(()),
        };
    };
    if marked.iter().any(|it| is_true(it.get("scan_pin_inverted"))) {
        return refuse("a chain with `scan_pin_inverted` is not supported");
    } else if group.groups("ff_bank").count() > 1 || cell.flip_flops() <= last {
        return refuse("a chain through several banks, or a master and a slave, is not supported");
    }
    let first = match start {
        Some(pin) => match names.function(pin, Lane::ONLY)? {
            Expr::Pin(pin) => shown_bit(cell, pin),
            _ => None,
        },
        None => {
            let is_scan_out = |pin: &usize| cell.pins[*pin].purpose == Some(PinUse::ScanOut);
            match Vec::from_iter((0..cell.pins.len()).filter(is_scan_out))[..] {
                [only] => shown_bit(cell, only).map(|bit| last - bit),
                _ => None,
            }
        }
    };
    let Some(first) = first.filter(|&bit| bit == 0 || bit == last) else {
        return refuse(
            "the order of this bank's chain is not given: `scan_start_pin` must name an end",
        );
    };
    for (index, bit) in cell.storage.iter_mut().enumerate().filter(|it| it.0 != first) {
        let before = Expr::State(if first == 0 { index - 1 } else { index + 1 });
        let replace = |leaf: &Expr| if *leaf == Expr::Pin(input) { &before } else { leaf }.clone();
        bit.data = bit.data.with_leaves(&replace);
    }
    Ok(())
}

/// The one stored bit that an output reads.
fn shown_bit(cell: &CellType, pin: usize) -> Option<usize> {
    let mut bits = Vec::new();
    cell.pins[pin].function.as_ref()?.for_each_leaf(&mut |leaf| {
        if let Expr::State(bit) | Expr::InvertedState(bit) = *leaf {
            bits.push(bit);
        }
    });
    bits.dedup();
    (bits.len() == 1).then(|| bits[0])
}
