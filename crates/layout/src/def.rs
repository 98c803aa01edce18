//! Writing a placed block as DEF, and reading back the wires that a router has added.

use std::io::{self, Write};

use sensitize_netlist::Direction;
use sensitize_netlist::lef_def::tokens;

use crate::Placed;

/// Every second row is upside down, so that two share each rail.
fn orientation(row: usize) -> &'static str {
    ["N", "FS"][row % 2]
}

pub fn write(out: &mut dyn Write, placed: &Placed) -> io::Result<()> {
    let (block, die, [length, rows]) = (placed.block, placed.die(), placed.extent());
    // The die starts at 0, since qrouter rounds negative places off the grid.
    let point = |[x, y]: [i64; 2]| format!("( {} {} )", x - die[0], y - die[1]);
    writeln!(
        out,
        "VERSION 5.6 ;\nDIVIDERCHAR \"/\" ;\nBUSBITCHARS \"[]\" ;\nDESIGN {} ;",
        block.name
    )?;
    writeln!(
        out,
        "UNITS DISTANCE MICRONS 1000 ;\nDIEAREA {} {} ;",
        point([die[0], die[1]]),
        point([die[2], die[3]])
    )?;
    for row in 0..rows {
        let ((site, [step, _]), x, y) = (block.site, -die[0], placed.corner([0, row])[1] - die[1]);
        writeln!(
            out,
            "ROW row{row} {site} {x} {y} {} DO {length} BY 1 STEP {step} 0 ;",
            orientation(row)
        )?;
    }
    for layer in &block.lef.layers {
        let (axis, pitch) = (usize::from(!layer.is_vertical), layer.pitch);
        let first = (layer.offset - die[axis]).rem_euclid(pitch);
        let (letter, count) = (["X", "Y"][axis], (die[axis + 2] - die[axis] - first) / pitch + 1);
        writeln!(out, "TRACKS {letter} {first} DO {count} STEP {pitch} LAYER {} ;", layer.name)?;
    }

    let mut cells =
        Vec::from_iter(block.cells.iter().cloned().zip(placed.places().iter().copied()));
    // No cell's own name starts with `_`.
    let filler = |(at, place)| Some(((format!("_fill{at}"), block.filler?), place));
    cells.extend(placed.gaps().enumerate().filter_map(filler));
    writeln!(out, "\nCOMPONENTS {} ;", cells.len())?;
    for ((name, kind), place) in cells {
        writeln!(
            out,
            "- {name} {} + PLACED {} {} ;",
            kind.name,
            point(placed.corner(place)),
            orientation(place[1])
        )?;
    }

    writeln!(out, "END COMPONENTS\n\nPINS {} ;", block.ports.len() + 2)?;
    let mut pin = |name: &str, net: &str, kind: &str, (layer, width): (&str, i64), at| {
        let [low, high] = [-width / 2, width / 2].map(|it| format!("( {it} {it} )"));
        writeln!(
            out,
            "- {name} + NET {net} + {kind}\n  + LAYER {layer} {low} {high}\n  + PLACED {} N ;",
            point(at)
        )
    };
    for (number, rail) in block.rails.iter().enumerate() {
        let (kind, lines) = (
            ["DIRECTION INOUT + USE POWER", "DIRECTION INOUT + USE GROUND"][number],
            placed.supply(number),
        );
        pin(&rail.name, &rail.name, kind, (&rail.layer, rail.width), lines[0][0])?;
    }
    for ((name, direction, wire), &at) in block.ports.iter().zip(&placed.ports) {
        let kind = match direction {
            Direction::Input => "DIRECTION INPUT",
            Direction::Output => "DIRECTION OUTPUT",
            _ => "DIRECTION INOUT",
        };
        pin(
            name,
            &block.wires[*wire].name,
            kind,
            (&block.port_layer.name, block.port_layer.width),
            at,
        )?;
    }

    writeln!(out, "END PINS\n\nNETS {} ;", block.wires.len())?;
    for wire in &block.wires {
        write!(out, "- {}", wire.name)?;
        wire.ports
            .iter()
            .try_for_each(|&port| write!(out, "\n  ( PIN {} )", block.ports[port].0))?;
        wire.pins
            .iter()
            .try_for_each(|(cell, pin)| write!(out, "\n  ( {} {pin} )", block.cells[*cell].0))?;
        writeln!(out, " ;")?;
    }

    writeln!(out, "END NETS\n\nSPECIALNETS 2 ;")?;
    for (number, rail) in block.rails.iter().enumerate() {
        write!(out, "- {}", rail.name)?;
        for (at, [from, to]) in placed.supply(number).into_iter().enumerate() {
            let start = if at == 0 { "+ FIXED" } else { "  NEW" };
            write!(out, "\n{start} {} {} {} {}", rail.layer, rail.width, point(from), point(to))?;
        }
        writeln!(out, " ;")?;
    }
    writeln!(out, "END SPECIALNETS\nEND DESIGN")
}

/// Each path of the signal nets, as its layer and its points.
pub fn paths(def: &str) -> Vec<(&str, Vec<[i64; 2]>)> {
    let words =
        Vec::from_iter(tokens(def).skip_while(|&it| it != "NETS").take_while(|&it| it != "END"));
    let (mut paths, mut is_open) = (Vec::<(&str, Vec<[i64; 2]>)>::new(), false);
    for window in words.windows(3) {
        match (window, paths.last_mut()) {
            (&["ROUTED" | "NEW", layer, _], _) => {
                paths.push((layer, Vec::new()));
                is_open = true;
            }
            (&[";", ..], _) => is_open = false,
            (&["(", x, y], Some((_, points))) if is_open => {
                // A `*` repeats the last point's value.
                let last = points.last().copied().unwrap_or_default();
                points
                    .push([(x, 0), (y, 1)].map(|(word, axis)| {
                        word.parse::<f64>().map_or(last[axis], |it| it as i64)
                    }));
            }
            _ => {}
        }
    }
    paths
}
