//! A `.kicad_pcb` file: its parts, pads, tracks and outline. Zones are not read.

use std::borrow::Cow;

use rustc_hash::FxHashMap;
use sensitize_text::Result;

use super::drawing::{point, points};
use super::tree::Item;
use super::{Names, pin_kind};
use crate::shape::{BACK, FRONT, Layers, Point, Shape, placed};
use crate::{Board, Net, Part, Pin};

/// That of KiCad 10.
const NEWEST_VERSION: u32 = 20260206;

struct Reader<'a> {
    board: &'a mut Board,
    names: &'a mut Names,
    /// Before KiCad 10, tracks give their net by number.
    numbered: FxHashMap<Cow<'a, str>, Cow<'a, str>>,
    /// Before KiCad 6, a copper layer goes by the user's name for it.
    layers: FxHashMap<Cow<'a, str>, Layers>,
}

pub fn read<'a>(root: Item<'a>, board: &'a mut Board, names: &'a mut Names) -> Result<()> {
    let version = root.need("version")?;
    match version.word(0).parse::<u32>() {
        Ok(4..=NEWEST_VERSION) => {}
        Ok(..4) => {
            let problem = version.error("this board is older than KiCad 4");
            return Err(problem.with_help("open it in a newer KiCad, and save it"));
        }
        Ok(_) => board.warnings.push(version.error("this board is newer than KiCad 10")),
        Err(_) => return Err(version.error("the version is not a number")),
    }
    let mut layers = FxHashMap::default();
    for layer in root.all("layers").flat_map(Item::items) {
        if ["signal", "power", "mixed", "jumper"].contains(&&*layer.word(1)) {
            let inner = 4 << (layers.len() % 62);
            let bit = match layer.key() {
                "0" => FRONT,
                "31" => BACK,
                _ => inner,
            };
            layers.insert(layer.word(0), bit);
        }
    }
    let standard = [("F.Cu", FRONT), ("B.Cu", BACK), ("F&B.Cu", FRONT | BACK), ("*.Cu", !0)];
    layers.extend(standard.map(|(name, bits)| (name.into(), bits)));
    let numbered = root.all("net").map(|it| (it.word(0), it.word(1))).collect();
    let mut reader = Reader { board, names, numbered, layers };
    root.items().try_for_each(|item| match item.key() {
        "module" | "footprint" => reader.part(item),
        "segment" | "arc" | "via" => reader.track(item),
        _ => reader.edge(item, ([0.0; 2], 0.0)),
    })
}

fn position(item: Item) -> Result<(Point, f64)> {
    let Some(at) = item.get("at") else { return Ok(([0.0; 2], 0.0)) };
    Ok((point(at)?, if at.word(2).is_empty() { 0.0 } else { at.number(2)? }))
}

impl Reader<'_> {
    fn net(&mut self, item: Item) -> Result<Option<Net>> {
        let Some(net) = item.get("net") else { return Ok(None) };
        let name = match (net.word(0), net.words().nth(1)) {
            (_, Some(name)) => name,
            (name, None) if self.numbered.is_empty() => name,
            (number, None) => (self.numbered.get(&number).cloned())
                .ok_or_else(|| net.error(format!("the board declares no net {number}")))?,
        };
        Ok(self.names.net(&name))
    }

    fn copper(&self, item: Item) -> Layers {
        let names = item.all("layers").chain(item.all("layer")).flat_map(Item::words);
        names.fold(0, |all, name| all | self.layers.get(&name).unwrap_or(&0))
    }

    fn edge(&mut self, item: Item, (origin, degrees): (Point, f64)) -> Result<()> {
        if item.field("layer") == "Edge.Cuts" {
            let points = points(item)?.into_iter().map(|it| placed(it, origin, degrees));
            self.board.outline.extend((points.len() > 1).then(|| points.collect()));
        }
        Ok(())
    }

    fn track(&mut self, item: Item) -> Result<()> {
        let Some(net) = self.net(item)? else { return Ok(()) };
        let layers = self.copper(item);
        if item.key() == "via" {
            let (at, width) = (point(item.need("at")?)?, item.need("size")?.number(0)?);
            let layers = if layers == FRONT | BACK { !0 } else { layers };
            self.board.tracks.push((net, Shape::track(at, at, width, layers)));
        } else {
            let width = item.need("width")?.number(0)?;
            let piece = |ends: &[Point]| (net, Shape::track(ends[0], ends[1], width, layers));
            self.board.tracks.extend(points(item)?.windows(2).map(piece));
        }
        Ok(())
    }

    fn part(&mut self, item: Item) -> Result<()> {
        let text = |key: &str| {
            let mut texts = item.all("fp_text").chain(item.all("property"));
            texts.find(|it| it.word(0).eq_ignore_ascii_case(key)).map(|it| it.word(1).into())
        };
        let mut part = Part {
            reference: text("reference").ok_or_else(|| item.error("this part has no reference"))?,
            value: text("value").unwrap_or_default(),
            footprint: item.word(0).into(),
            is_fitted: !item.all("attr").flat_map(Item::words).any(|it| it == "dnp"),
            pins: Vec::new(),
            lists_every_pin: true,
        };
        let (place, mut pins) = (position(item)?, FxHashMap::default());
        for inner in item.items() {
            self.edge(inner, place)?;
            let is_bare = self.copper(inner) == 0 || inner.word(1) == "np_thru_hole";
            if inner.key() != "pad" || is_bare && inner.get("net").is_none() {
                continue;
            }
            let (number, net) = (inner.word(0), self.net(inner)?);
            let pin = *pins.entry((number.clone(), net)).or_insert_with(|| {
                let (name, kind) = (inner.field("pinfunction"), pin_kind(&inner.field("pintype")));
                let (number, name) = (number.into(), name.into());
                part.pins.push(Pin { number, name, kind, net, pads: Vec::new() });
                part.pins.len() - 1
            });
            part.pins[pin].pads.push(self.pad(inner, place)?);
        }
        self.board.parts.push(part);
        Ok(())
    }

    /// A pad's place is relative to its part, but its angle is not. A custom pad counts as its anchor.
    fn pad(&self, item: Item, (origin, turned): (Point, f64)) -> Result<Shape> {
        let ((at, degrees), size) = (position(item)?, point(item.need("size")?)?);
        let rounding = match &*item.word(2) {
            "circle" | "oval" => 0.5,
            "roundrect" => item.get("roundrect_rratio").map_or(Ok(0.25), |it| it.number(0))?,
            _ => 0.0,
        };
        let offset = item.get("drill").and_then(|it| it.get("offset")).map(point).transpose()?;
        let centre = placed(offset.unwrap_or_default(), placed(at, origin, turned), degrees);
        let radius = rounding.clamp(0.0, 0.5) * size[0].min(size[1]).max(0.0);
        Ok(Shape::pad(centre, size, radius, degrees, self.copper(item)))
    }
}
