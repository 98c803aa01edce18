//! A board's `report.html`: both sides drawn, with coverage and findings on them.

use std::io::{self, Write};

use crate::Circuit;
use crate::shape::{BACK, FRONT, Layers, Point, Shape, bounds};
use minijinja::{Value, context};

use super::{BoardSummary, NetCoverage};
use sensitize_report::render;

struct Side<'a> {
    circuit: &'a Circuit,
    summary: &'a BoardSummary,
    name: &'static str,
    layer: Layers,
}

impl Side<'_> {
    /// The back is seen from behind.
    fn seen(&self, [x, y]: Point) -> Point {
        [if self.layer == BACK { -x } else { x }, y].map(|it| (it * 1000.0).round() / 1000.0)
    }

    fn path(&self, points: &[Point]) -> String {
        let points = points.iter().map(|&it| self.seen(it)).map(|[x, y]| format!("{x} {y}"));
        format!("M{}", Vec::from_iter(points).join("L"))
    }

    fn copper(&self, shape: &Shape) -> Value {
        context! { path => self.path(&shape.corners), width => format!("{:.3}", 2.0 * shape.radius) }
    }

    fn is_faulty(&self, net: &NetCoverage) -> bool {
        self.summary.findings.iter().flatten().any(|it| it.nets.contains(&net.name))
    }

    fn pads(&self) -> Vec<Value> {
        let (board, mut pads) = (&self.circuit.board, Vec::new());
        for (id, pin) in board.pins() {
            let (name, net) = (board.pin_name(id), pin.net.map(|it| &self.summary.nets[it]));
            let class = match net.filter(|_| board.parts[id.0].is_fitted) {
                Some(net) if self.is_faulty(net) => "fault",
                Some(net) if net.pins.iter().any(|it| it.open && it.name == name) => "full",
                Some(net) if !net.covered.is_empty() => "some",
                _ => "none",
            };
            let title = format!("{name} {}", net.map_or("", |it| &it.name));
            let own = pin.pads.iter().filter(|pad| pad.layers & self.layer != 0);
            pads.extend(own.map(|pad| context! { class, title, ..self.copper(pad) }));
        }
        pads
    }

    /// Each finding's number, at the places to look.
    fn marks(&self) -> Vec<Value> {
        let (board, mut marks) = (&self.circuit.board, Vec::new());
        let other = if self.layer == FRONT { "back" } else { "front" };
        for (finding, number) in self.summary.findings.iter().flatten().zip(1..) {
            let bridges = finding.closest.iter().filter(|it| it.side != other).map(|it| it.at);
            // A net that is stuck for certain has no place, so its scan pins stand for it.
            let is_on_net = |net: &usize| finding.nets.contains(&board.nets[*net]);
            let scanned =
                self.circuit.pins.iter().filter(|it| it.net.as_ref().is_some_and(is_on_net));
            let scanned = scanned.filter(|_| finding.pins.is_empty() && finding.closest.is_empty());
            let pins = finding.pins.iter().filter_map(|it| board.pin_named(it).ok());
            let pads = pins.chain(scanned.map(|it| it.id)).filter_map(|pin| {
                board.pin(pin).pads.iter().find(|pad| pad.layers & self.layer != 0)
            });
            let places = bridges.chain(pads.map(Shape::centre)).map(|it| self.seen(it));
            marks.extend(places.map(|[x, y]| context! { x, y, number }));
        }
        marks
    }

    /// The references of the parts with many pins, on the side that has most of their pads.
    fn labels(&self) -> Vec<Value> {
        let label = |part: &crate::Part| {
            let pads = part.pins.iter().flat_map(|pin| &pin.pads);
            let own = pads.filter(|it| it.layers & self.layer != 0).map(Shape::centre);
            let [low, high] = bounds(own.clone());
            let [x, y] = self.seen([0, 1].map(|axis| (low[axis] + high[axis]) / 2.0));
            (part.pins.len() > 8 && own.count() > 8)
                .then(|| context! { x, y, text => part.reference })
        };
        self.circuit.board.parts.iter().filter_map(label).collect()
    }

    /// None for a netlist.
    fn drawn(&self) -> Option<Value> {
        let board = &self.circuit.board;
        let pads = board.pins().flat_map(|it| &it.1.pads);
        pads.clone().next()?;
        let points = pads.flat_map(Shape::bounds).chain(board.outline.iter().flatten().copied());
        let [low, high] = bounds(points.map(|it| self.seen(it)));
        // A hundredth of the picture, for strokes and lettering.
        let unit = (high[0] - low[0]).max(high[1] - low[1]).max(10.0) / 100.0;
        let [left, top] = low.map(|it| it - 4.0 * unit);
        let [width, height] = [0, 1].map(|axis| high[axis] - low[axis] + 8.0 * unit);
        let faulty = board.tracks.iter().filter(|it| self.is_faulty(&self.summary.nets[it.0]));
        Some(context! {
            name => self.name,
            view => format!("{left:.2} {top:.2} {width:.2} {height:.2}"),
            unit => (unit * 1000.0).round() / 1000.0,
            outline => String::from_iter(board.outline.iter().map(|it| self.path(it))),
            tracks => Vec::from_iter(faulty.map(|it| self.copper(&it.1))),
            pads => self.pads(),
            labels => self.labels(),
            marks => self.marks(),
        })
    }
}

pub(super) fn write(
    out: &mut dyn Write,
    circuit: &Circuit,
    summary: &BoardSummary,
) -> io::Result<()> {
    let sides = [("Front", FRONT), ("Back, seen from behind", BACK)];
    let sides =
        sides.iter().filter_map(|&(name, layer)| Side { circuit, summary, name, layer }.drawn());
    let findings = summary.findings.iter().flatten().map(|it| {
        context! { text => it.to_string(), places => Vec::from_iter(it.closest.iter().map(ToString::to_string)) }
    });
    let (covered, left): (Vec<_>, Vec<_>) =
        summary.nets.iter().partition(|it| !it.covered.is_empty());
    let page = context! {
        board => sensitize_text::printable(&summary.board),
        was_run => summary.findings.is_some(),
        vectors => summary.vectors + summary.further_vectors.unwrap_or(0),
        cautions => summary.cautions,
        coverage => summary.coverage,
        devices => summary.devices,
        skipped => summary.skipped,
        contention => summary.contention,
        findings => Vec::from_iter(findings),
        sides => Vec::from_iter(sides),
        covered,
        left,
    };
    render(out, include_str!("page.html"), page)
}
