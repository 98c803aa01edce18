//! The logic round a site: its cell, what drives that, and what that drives.

use sensitize_design::Design;
use sensitize_netlist::{CellId, Net};
use sensitize_sim::model::{Driver, Parts, PortUse, Site};
use sensitize_text::printable;
use serde::Serialize;

const ROW: usize = 52;
const BOX_WIDTH: usize = 200;
const BOX_HEIGHT: usize = 40;
/// The left edges of the three columns.
const COLUMNS: [usize; 3] = [1, 440, 879];
const MOST_READERS: usize = 5;
const MOST_LETTERS: usize = 26;

#[derive(Default, Serialize)]
pub struct Drawing {
    height: usize,
    boxes: Vec<Part>,
    wires: Vec<Wire>,
    labels: Vec<Label>,
}

#[derive(Serialize)]
struct Part {
    x: usize,
    y: usize,
    width: usize,
    height: usize,
    /// All of it, for a tooltip.
    name: String,
    short: String,
    kind: String,
    is_suspect: bool,
}

#[derive(Serialize)]
struct Wire {
    path: String,
    is_suspect: bool,
}

#[derive(Serialize)]
struct Label {
    x: usize,
    y: usize,
    text: String,
    anchor: &'static str,
    is_suspect: bool,
}

/// Keeps the end of a long name, since its start is only the hierarchy.
fn shortened(name: &str) -> String {
    let letters: Vec<_> = printable(name).chars().collect();
    let cut = letters.len().saturating_sub(MOST_LETTERS);
    (cut > 0).then_some('…').into_iter().chain(letters[cut..].iter().copied()).collect()
}

/// A pin of the box in the middle.
struct End {
    site: usize,
    pin: String,
    net: Option<Net>,
}

struct Artist<'a> {
    design: &'a Design,
    parts: &'a Parts<'a>,
    suspected: &'a [usize],
    drawing: Drawing,
}

impl Artist<'_> {
    fn cell(&self, cell: CellId) -> [String; 2] {
        [
            self.parts.netlist.cell_path(cell).into(),
            self.parts.netlist.type_of(cell).name.to_string(),
        ]
    }

    fn port(&self, port: usize) -> [String; 2] {
        [self.parts.sites.ports[port].name.to_string(), "port".into()]
    }

    fn drivers(&self, net: Net) -> Vec<[String; 2]> {
        let named = |driver: &Driver| match *driver {
            Driver::Port(port) => self.port(port as usize),
            Driver::Pin(cell, _) => self.cell(cell),
        };
        self.parts.wiring.drivers(net).iter().map(named).collect()
    }

    fn readers(&self, net: Net) -> Vec<[String; 2]> {
        let Parts { netlist, sites, wiring, .. } = self.parts;
        let reads = |&cell: &CellId| {
            netlist[cell]
                .pins
                .iter()
                .enumerate()
                .any(|it| *it.1 == Some(net) && !netlist.type_of(cell).drives(it.0))
        };
        let ports = (0..sites.ports.len())
            .filter(|&it| sites.ports[it].net == net && wiring.port_uses[it] != PortUse::Input);
        ports
            .map(|it| self.port(it))
            .chain(netlist.cell_ids().filter(reads).map(|it| self.cell(it)))
            .collect()
    }

    fn add_box(&mut self, (column, y, height): (usize, usize, usize), [name, kind]: [String; 2]) {
        let (short, kind, name) =
            (shortened(&name), shortened(&kind), printable(&name).to_string());
        self.drawing.boxes.push(Part {
            x: COLUMNS[column],
            y,
            width: BOX_WIDTH,
            height,
            name,
            short,
            kind,
            is_suspect: column == 1,
        });
    }

    /// Gives the rows that it takes. The first is left for the name of the box in the middle.
    fn add_side(&mut self, ends: &[End], is_output: bool) -> usize {
        let (near, far, column) = match is_output {
            true => (COLUMNS[1] + BOX_WIDTH, COLUMNS[2], 2),
            false => (COLUMNS[1], COLUMNS[0] + BOX_WIDTH, 0),
        };
        let middle = |row: usize| ROW * row + ROW / 2 + BOX_HEIGHT / 2;
        let mut row = 0;
        for End { site, pin, net } in ends {
            let Some(net) = *net else { continue };
            let mut others = if is_output { self.readers(net) } else { self.drivers(net) };
            if others.len() > MOST_READERS {
                let more = others.split_off(MOST_READERS - 1).len();
                others.push([format!("{more} more"), String::new()]);
            }
            let (is_suspect, y) = (self.suspected.contains(site), middle(row) + 8);
            let (x, anchor) = if is_output { (near - 6, "end") } else { (near + 6, "start") };
            self.drawing.labels.push(Label {
                x,
                y: y + 4,
                text: shortened(pin),
                anchor,
                is_suspect,
            });
            let text = shortened(self.design.net_name(net));
            self.drawing.labels.push(Label {
                x: (near + far) / 2,
                y: y - 6,
                text,
                anchor: "middle",
                is_suspect,
            });
            let (bend, count) = (if is_output { far - 16 } else { far + 16 }, others.len().max(1));
            self.drawing.wires.push(Wire { path: format!("M{near} {y}H{bend}"), is_suspect });
            for (other, row) in others.into_iter().zip(row..) {
                self.drawing.wires.push(Wire {
                    path: format!("M{bend} {y}V{}H{far}", middle(row) + 8),
                    is_suspect,
                });
                self.add_box((column, middle(row) + 8 - BOX_HEIGHT / 2, BOX_HEIGHT), other);
            }
            row += count;
        }
        row
    }
}

/// Draws the logic round the first of the `suspected` sites, and marks any of them that it shows.
pub fn draw(design: &Design, parts: &Parts<'_>, suspected: &[usize]) -> Drawing {
    let mut artist = Artist { design, parts, suspected, drawing: Drawing::default() };
    let (netlist, mut ends) = (parts.netlist, [Vec::new(), Vec::new()]);
    let title = match parts.sites.get(suspected[0]) {
        Site::Port(port) => {
            let end =
                End { site: port, pin: String::new(), net: Some(parts.sites.ports[port].net) };
            ends[usize::from(parts.wiring.port_uses[port] != PortUse::Output)].push(end);
            artist.port(port)
        }
        Site::Pin(cell, _) | Site::Bit(cell) => {
            let kind = netlist.type_of(cell);
            for (number, pin) in kind.pins.iter().enumerate().filter(|it| it.1.supply.is_none()) {
                let end = End {
                    site: parts.sites.of_pin(cell, number),
                    pin: pin.name.to_string(),
                    net: netlist[cell].pins[number],
                };
                ends[usize::from(kind.drives(number))].push(end);
            }
            artist.cell(cell)
        }
    };
    let rows = artist.add_side(&ends[0], false).max(artist.add_side(&ends[1], true)).max(1);
    artist.add_box((1, 1, ROW * rows + ROW / 2), title);
    Drawing { height: ROW * rows + ROW / 2 + 4, ..artist.drawing }
}
