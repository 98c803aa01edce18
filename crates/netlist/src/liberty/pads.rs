//! What the Liberty files of pads leave out.

use sensitize_text::Result;

use super::names::Names;
use super::signals::Lane;
use crate::{CellType, Direction, Expr, Logic, Pull};

/// sky130's files give the function of a GPIO pad in one of its eight modes, and say so nowhere.
/// This follows the vendor's Verilog model. Its hold state and analog mode are X.
pub fn add_sky130_modes(names: &Names, cell: &mut CellType) -> Result<()> {
    const PINS: [&str; 11] = [
        "PAD",
        "IN",
        "IN_H",
        "OUT",
        "OE_N",
        "INP_DIS",
        "DM[0]",
        "DM[2]",
        "ENABLE_H",
        "HLD_H_N",
        "ANALOG_EN",
    ];
    let Some(pins) = PINS.iter().map(|name| cell.pin(name)).collect::<Option<Vec<_>>>() else {
        return Ok(());
    };
    let read = |text| names.function(text, Lane::ONLY);
    let unknown = read("!ENABLE_H | !HLD_H_N | ANALOG_EN")?;
    let when_known =
        |text| read(text).map(|it| Expr::mux(unknown.clone(), it, Expr::Const(Logic::X)));
    cell.pins[pins[0]].three_state = Some(when_known(
        "OE_N | !DM[2] !DM[1] | OUT (DM[0] DM[1] DM[2] | !DM[0] (DM[1] ^ DM[2])) \
         | !OUT (DM[0] (DM[1] | DM[2]))",
    )?);
    cell.pins[pins[0]].pulls = vec![
        (Pull::Up, when_known("!OE_N OUT DM[1] !(DM[0] ^ DM[2])")?),
        (Pull::Down, when_known("!OE_N !OUT DM[1] DM[0]")?),
    ];
    for &pin in &pins[1..3] {
        cell.pins[pin].function = Some(when_known("PAD !INP_DIS (DM[0] | DM[1] | DM[2])")?);
    }
    Ok(())
}

/// An input that no function reads may switch a pull on, as GF180's `PU` does. So such a pad is not
/// known to float.
pub fn doubt_floating(cell: &mut CellType) {
    let read = Vec::from_iter(cell.functions().flat_map(Expr::pins));
    let is_unread = |pin: usize| {
        let own = &cell.pins[pin];
        own.direction == Direction::Input && own.is_signal() && !read.contains(&pin)
    };
    if (0..cell.pins.len()).any(is_unread) {
        for pin in cell.pins.iter_mut().filter(|it| it.three_state.is_some() && it.pulls.is_empty())
        {
            pin.pulls.push((Pull::Up, Expr::Const(Logic::X)));
        }
    }
}
