//! What placement needs of LEF files: routing layers, sites, and each cell's size and pins.

use std::collections::BTreeMap;

use sensitize_netlist::Supply;
use sensitize_netlist::lef_def::{Tokens, tokens};
use sensitize_text::{Result, Source};

use crate::Rect;

/// Blocks of no use here, which end with their name, or with their keyword.
const NAMED: [&str; 4] = ["VIA", "VIARULE", "NONDEFAULTRULE", "ARRAY"];
const UNNAMED: [&str; 5] = ["UNITS", "PROPERTYDEFINITIONS", "SPACING", "IRDROP", "NOISETABLE"];
const MOST_MICRONS: f64 = 1e5;

#[derive(Clone, Debug, Default)]
pub struct Layer {
    pub name: String,
    pub is_vertical: bool,
    pub pitch: i64,
    pub offset: i64,
    pub width: i64,
}

#[derive(Clone, Debug, Default)]
pub struct Pin {
    pub supply: Option<Supply>,
    /// Each with its layer.
    pub shapes: Vec<(String, Rect)>,
}

#[derive(Clone, Debug, Default)]
pub struct Macro {
    pub name: String,
    pub size: [i64; 2],
    pub site: Option<String>,
    pub pins: BTreeMap<String, Pin>,
}

#[derive(Clone, Debug, Default)]
pub struct Lef {
    /// Those for routing, from the lowest.
    pub layers: Vec<Layer>,
    pub sites: BTreeMap<String, [i64; 2]>,
    pub macros: BTreeMap<String, Macro>,
    pub files: Vec<String>,
}

struct Reader<'a> {
    source: &'a Source,
    tokens: Tokens<'a>,
}

impl<'a> Reader<'a> {
    fn word(&mut self) -> Result<&'a str> {
        let end = self.source.text().len();
        self.tokens.next().ok_or_else(|| {
            self.source.error(end..end, "the file ends inside a block or a statement")
        })
    }

    fn keyword(&mut self) -> Result<String> {
        self.word().map(str::to_ascii_uppercase)
    }

    /// The rest of a statement, or None at the end of a block.
    fn rest(&mut self, keyword: &str) -> Result<Option<Vec<&'a str>>> {
        if keyword == "END" {
            return Ok(None);
        }
        let mut words = Vec::new();
        while keyword != ";" && words.last() != Some(&";") {
            words.push(self.word()?);
        }
        Ok(Some(words))
    }

    fn statement(&mut self) -> Result<Option<(String, Vec<&'a str>)>> {
        let keyword = self.keyword()?;
        Ok(self.rest(&keyword)?.map(|words| (keyword, words)))
    }

    fn close(&mut self, name: &str) -> Result<()> {
        match self.word()? {
            word if word.eq_ignore_ascii_case(name) => Ok(()),
            word => Err(self.source.error_at(word, format!("expected `END {name}`"))),
        }
    }

    fn skip(&mut self, name: &str) -> Result<()> {
        while !(self.keyword()? == "END" && self.word()?.eq_ignore_ascii_case(name)) {}
        Ok(())
    }

    /// At these places in a statement, whose last word is its semicolon.
    fn lengths<const N: usize>(&self, words: &[&str], places: [usize; N]) -> Result<[i64; N]> {
        let mut lengths = [0; N];
        for (length, place) in lengths.iter_mut().zip(places) {
            let word = words[place.min(words.len() - 1)];
            let microns = word.parse::<f64>().ok().filter(|it| it.abs() <= MOST_MICRONS);
            *length = (microns.ok_or_else(|| self.source.error_at(word, "expected a length"))?
                * 1e3)
                .round() as i64;
        }
        Ok(lengths)
    }

    fn layer(&mut self, name: &'a str) -> Result<Option<Layer>> {
        let (mut layer, mut routes) = (Layer { name: name.into(), ..Layer::default() }, false);
        let (mut pitches, mut offsets) = ([0; 2], None);
        while let Some((keyword, words)) = self.statement()? {
            let both = [0, words.len().saturating_sub(2).min(1)];
            match keyword.as_str() {
                "TYPE" => routes = words[0].eq_ignore_ascii_case("ROUTING"),
                "DIRECTION" => layer.is_vertical = words[0].eq_ignore_ascii_case("VERTICAL"),
                "PITCH" => pitches = self.lengths(&words, both)?,
                "OFFSET" => offsets = Some(self.lengths(&words, both)?),
                "WIDTH" if layer.width == 0 => [layer.width] = self.lengths(&words, [0])?,
                _ => {}
            }
        }
        let axis = usize::from(!layer.is_vertical);
        (layer.pitch, layer.offset) =
            (pitches[axis], offsets.map_or(pitches[axis] / 2, |it| it[axis]));
        if routes && layer.pitch.min(layer.width) <= 0 {
            return Err(self.source.error_at(name, "this routing layer needs a PITCH and a WIDTH"));
        }
        Ok(routes.then_some(layer))
    }

    fn pin(&mut self) -> Result<Pin> {
        let (mut pin, mut layer) = (Pin::default(), "");
        loop {
            let keyword = self.keyword()?;
            while keyword == "PORT"
                && let Some((keyword, words)) = self.statement()?
            {
                let at = if words.first().is_some_and(|it| it.eq_ignore_ascii_case("MASK")) {
                    2
                } else {
                    0
                };
                if keyword == "LAYER" {
                    layer = words[0];
                } else if keyword == "RECT" {
                    let [a, b, c, d] = self.lengths(&words, [at, at + 1, at + 2, at + 3])?;
                    pin.shapes.push((layer.into(), [a.min(c), b.min(d), a.max(c), b.max(d)]));
                }
            }
            if keyword != "PORT" {
                let Some(words) = self.rest(&keyword)? else { return Ok(pin) };
                match (keyword.as_str(), words.first().map(|it| it.to_ascii_uppercase()).as_deref())
                {
                    ("USE", Some("POWER")) => pin.supply = Some(Supply::Power),
                    ("USE", Some("GROUND")) => pin.supply = Some(Supply::Ground),
                    _ => {}
                }
            }
        }
    }

    fn cell(&mut self, name: &'a str) -> Result<Macro> {
        // Magic makes a file of each name.
        if name.contains(['/', '\\']) || name.starts_with(['~', '$']) {
            return Err(self.source.error_at(name, "a macro's name must not be a path"));
        }
        let (mut cell, mut origin) = (Macro { name: name.into(), ..Macro::default() }, [0; 2]);
        loop {
            match self.keyword()?.as_str() {
                "PIN" => {
                    let name = self.word()?;
                    cell.pins.insert(name.into(), self.pin()?);
                    self.close(name)?;
                }
                "OBS" | "DENSITY" => while self.statement()?.is_some() {},
                "TIMING" => self.skip("TIMING")?,
                keyword => match (keyword, self.rest(keyword)?) {
                    (_, None) => break,
                    ("SIZE", Some(words)) => cell.size = self.lengths(&words, [0, 2])?,
                    ("ORIGIN", Some(words)) => origin = self.lengths(&words, [0, 1])?,
                    ("SITE", Some(words)) => cell.site = Some(words[0].into()),
                    _ => {}
                },
            }
        }
        for (_, shape) in cell.pins.values_mut().flat_map(|pin| &mut pin.shapes) {
            (0..4).for_each(|side| shape[side] += origin[side % 2]);
        }
        match cell.size.iter().all(|&it| it > 0) {
            true => Ok(cell),
            false => Err(self.source.error_at(name, "this macro has no SIZE")),
        }
    }
}

impl Lef {
    /// The first definition of anything counts.
    pub fn add(&mut self, source: &Source) -> Result<()> {
        self.files.push(source.name().into());
        let mut reader = Reader { source, tokens: tokens(source.text()) };
        while let Some(word) = reader.tokens.next() {
            match word.to_ascii_uppercase().as_str() {
                "END" => return reader.close("LIBRARY"),
                "BEGINEXT" => while reader.keyword()? != "ENDEXT" {},
                keyword if UNNAMED.contains(&keyword) => reader.skip(keyword)?,
                keyword if NAMED.contains(&keyword) => {
                    let name = reader.word()?;
                    reader.skip(name)?;
                }
                keyword @ ("LAYER" | "SITE" | "MACRO") => {
                    let name = reader.word()?;
                    if keyword == "MACRO" {
                        let cell = reader.cell(name)?;
                        self.macros.entry(name.into()).or_insert(cell);
                    } else if keyword == "LAYER" {
                        let layer = reader.layer(name)?;
                        let is_new = self.layers.iter().all(|it| it.name != name);
                        self.layers.extend(layer.filter(|_| is_new));
                    }
                    while keyword == "SITE"
                        && let Some((keyword, words)) = reader.statement()?
                    {
                        if keyword == "SIZE" {
                            self.sites
                                .entry(name.into())
                                .or_insert(reader.lengths(&words, [0, 2])?);
                        }
                    }
                    reader.close(name)?;
                }
                keyword => drop(reader.rest(keyword)?),
            }
        }
        Ok(())
    }
}
