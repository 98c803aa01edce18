//! What the Liberty files of pads leave out.

use sensitize_text::Result;

use super::names::Names;
use super::signals::Lane;
use crate::{CellType, Direction, Expr, Logic, Name, Pull, Role};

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
        // Any mode but 0, written so that an X in the mode gives X, as it does in the model.
        let text = "PAD !INP_DIS (DM[0] ^ DM[1] ^ DM[2] ^ (DM[0] DM[1]) ^ (DM[2] (DM[0] | DM[1])))";
        cell.pins[pin].function = Some(when_known(text)?);
    }
    Ok(())
}

/// The usual names, without an index, of the inputs that set a pad's pulls, slew, drive and thresholds.
const SETTINGS: &str = "PU PD PE PS REN SL SR SLEW SLOW CS ST SMT DS DRV PDRV VTRIP_SEL IB_MODE_SEL \
    HLD_OVR ANALOG_SEL ANALOG_POL ENABLE_INP_H ENABLE_VDDA_H ENABLE_VDDIO ENABLE_VSWITCH_H";

fn unread_inputs(cell: &CellType) -> Vec<usize> {
    let read = Vec::from_iter(cell.functions().flat_map(Expr::pins));
    let is_unread = |pin: &usize| {
        let own = &cell.pins[*pin];
        own.direction == Direction::Input && own.is_signal() && !read.contains(pin)
    };
    (0..cell.pins.len()).filter(is_unread).collect()
}

/// An input that no function reads may switch a pull on, as GF180's `PU` does, so the pad is not known
/// to float. One called `OD` makes an open drain of ICS55's, so it is not known to drive 1.
pub fn doubt_drivers(cell: &mut CellType) {
    let unread = unread_inputs(cell);
    let open_drain = unread.iter().find(|&&pin| cell.pins[pin].name.eq_ignore_ascii_case("OD"));
    let open_drain = open_drain.map(|&pin| Expr::Pin(pin));
    for pin in cell.pins.iter_mut().filter(|pin| !unread.is_empty() && pin.three_state.is_some()) {
        if pin.pulls.is_empty() {
            pin.pulls.push((Pull::Up, Expr::Const(Logic::X)));
        }
        if let Some((mode, data)) = open_drain.clone().zip(pin.function.clone()) {
            let may_let_go = Expr::And(vec![mode, data, Expr::Const(Logic::X)]);
            pin.three_state = pin.three_state.take().map(|off| Expr::Or(vec![off, may_let_go]));
        }
    }
}

/// The inputs of a pad that neither a function nor a usual name explains.
pub fn unexplained_inputs(cell: &CellType) -> Vec<&Name> {
    let is_usual = |name: &Name| {
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '[' || c == ']');
        SETTINGS.split_whitespace().any(|setting| setting.eq_ignore_ascii_case(stem))
    };
    let unread = if cell.role == Role::Pad { unread_inputs(cell) } else { Vec::new() };
    unread.into_iter().map(|pin| &cell.pins[pin].name).filter(|name| !is_usual(name)).collect()
}
