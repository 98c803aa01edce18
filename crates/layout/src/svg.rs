//! A picture of a block, in nanometres with y upwards.

use std::io::{self, Write};

use crate::Placed;

/// By routing layer.
const COLOURS: [&str; 6] = ["#1f6fd0", "#c2378f", "#159a74", "#d9820b", "#7a4fd0", "#666666"];

fn text(name: &str) -> String {
    let plain = name.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    plain.replace(char::is_control, "")
}

pub fn write(
    out: &mut dyn Write,
    placed: &Placed,
    paths: &[(&str, Vec<[i64; 2]>)],
) -> io::Result<()> {
    let (block, [left, bottom, right, top]) = (placed.block, placed.die());
    let (width, height, layers) = (right - left, top - bottom, &block.lef.layers);
    let (edge, font) = (block.port_layer.width / 3, block.site.1[1] / 9);
    writeln!(
        out,
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="{left} {} {width} {height}" font-family="sans-serif">"#,
        -top
    )?;
    writeln!(out, "<title>{}</title>", block.name)?;
    writeln!(
        out,
        r#"<rect x="{left}" y="{}" width="{width}" height="{height}" fill="white"/>"#,
        -top
    )?;
    writeln!(out, r##"<g fill="#ececec" stroke="#999999" stroke-width="{edge}">"##)?;
    for ((name, kind), &place) in block.cells.iter().zip(placed.places()) {
        let ([x, y], [width, height], kind) = (placed.corner(place), kind.size, text(&kind.name));
        writeln!(
            out,
            r#"<rect x="{x}" y="{}" width="{width}" height="{height}"><title>{name} ({kind})</title></rect>"#,
            -y - height
        )?;
    }
    writeln!(out, r#"</g><g fill="none" stroke-linecap="square" stroke-opacity="0.7">"#)?;
    let supplies = block.rails.iter().enumerate().flat_map(|(number, rail)| {
        placed
            .supply(number)
            .into_iter()
            .map(|line| (rail.layer.as_str(), line.to_vec(), Some(rail.width)))
    });
    for (layer, points, width) in supplies.chain(
        paths
            .iter()
            .map(|it| (it.0, it.1.iter().map(|[x, y]| [x + left, y + bottom]).collect(), None)),
    ) {
        let number = layers.iter().position(|it| it.name == layer).unwrap_or(0);
        let (colour, width) =
            (COLOURS[number % COLOURS.len()], width.unwrap_or(layers[number].width));
        let points = String::from_iter(points.iter().map(|[x, y]| format!("{x},{} ", -y)));
        writeln!(out, r#"<polyline stroke="{colour}" stroke-width="{width}" points="{points}"/>"#)?;
    }
    writeln!(out, r#"</g><g font-size="{font}">"#)?;
    for ((name, ..), &[x, y]) in block.ports.iter().zip(&placed.ports) {
        let anchor = if y < 0 { "start" } else { "end" };
        writeln!(
            out,
            r#"<text transform="translate({} {}) rotate(-90)" text-anchor="{anchor}">{name}</text>"#,
            x - 2 * edge,
            -y
        )?;
    }
    writeln!(out, "</g></svg>")
}
