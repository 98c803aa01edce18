//! Lines, arcs and polygons, as chains of points.

use sensitize_text::Result;

use super::tree::Item;
use crate::shape::{Point, placed};

pub fn point(item: Item) -> Result<Point> {
    Ok([item.number(0)?, item.number(1)?])
}

/// Clockwise from `start`.
fn arc(centre: Point, start: Point, degrees: f64) -> Vec<Point> {
    let steps = (degrees.abs() / 10.0).ceil().clamp(1.0, 36.0);
    let arm = [start[0] - centre[0], start[1] - centre[1]];
    (0..=steps as u32).map(|step| placed(arm, centre, -degrees * f64::from(step) / steps)).collect()
}

fn arc_through(start: Point, middle: Point, end: Point) -> Vec<Point> {
    let [[bx, by], [cx, cy]] = [middle, end].map(|it| [it[0] - start[0], it[1] - start[1]]);
    let turn = 2.0 * (bx * cy - by * cx);
    if turn.abs() < 1e-9 {
        return vec![start, middle, end];
    }
    let (b, c) = (bx * bx + by * by, cx * cx + cy * cy);
    let centre = [start[0] + (cy * b - by * c) / turn, start[1] + (bx * c - cx * b) / turn];
    let bearing = |it: Point| (it[1] - centre[1]).atan2(it[0] - centre[0]).to_degrees();
    let clockwise = (bearing(end) - bearing(start)).rem_euclid(360.0);
    arc(centre, start, if turn > 0.0 { clockwise } else { clockwise - 360.0 })
}

/// Nothing for what is no drawing, such as text.
pub fn points(item: Item) -> Result<Vec<Point>> {
    let at = |key| point(item.need(key)?);
    Ok(match item.key().trim_start_matches("gr_").trim_start_matches("fp_") {
        "line" | "segment" => vec![at("start")?, at("end")?],
        "xy" => vec![point(item)?],
        "rect" => {
            let ([left, top], [right, bottom]) = (at("start")?, at("end")?);
            vec![[left, top], [right, top], [right, bottom], [left, bottom], [left, top]]
        }
        "circle" => arc(at("center")?, at("end")?, 360.0),
        "arc" if item.get("mid").is_some() => arc_through(at("start")?, at("mid")?, at("end")?),
        // Before KiCad 6, `start` is the centre.
        "arc" => arc(at("start")?, at("end")?, item.need("angle")?.number(0)?),
        kind @ ("poly" | "curve") => {
            let pieces = item.need("pts")?.items().map(points).collect::<Result<Vec<_>>>()?;
            let mut all = pieces.concat();
            all.extend(all.first().copied().filter(|_| kind == "poly"));
            all
        }
        _ => Vec::new(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::shape::distance;

    #[test]
    fn an_arc_passes_its_middle_either_way_round() {
        let (start, end) = ([3.0, 1.0], [1.0, 3.0]);
        for middle in [[1.0 + 2f64.sqrt(); 2], [-1.0, 1.0]] {
            let points = arc_through(start, middle, end);
            assert!(points.iter().all(|&it| (distance(it, [1.0, 1.0]) - 2.0).abs() < 1e-9));
            assert!(points.iter().any(|&it| distance(it, middle) < 0.2), "{points:?}");
            assert!(distance(points[points.len() - 1], end) < 1e-9);
        }
    }
}
