//! Where a DEF file puts its components and pins. The rest of it is skipped.

use rustc_hash::FxHashMap;
use sensitize_netlist::lef_def::{Tokens, tokens};
use sensitize_text::{Diagnostic, Result, Source};

/// In the file's database units.
pub type Point = [i64; 2];

/// Names are as the netlist has them: no escapes, `/` between levels, and `[]` round a bit.
#[derive(Clone, Debug, Default)]
pub struct Placement {
    pub file: String,
    pub components: FxHashMap<String, Point>,
    pub pins: FxHashMap<String, Point>,
    pub units_per_micron: f64,
}

struct Reader<'a> {
    source: &'a Source,
    tokens: Tokens<'a>,
    /// The file's divider and its two bus characters.
    marks: [char; 3],
}

impl Placement {
    pub fn read(source: &Source) -> Result<Self> {
        let mut reader = Reader { source, tokens: tokens(source.text()), marks: ['/', '[', ']'] };
        let file = source.name().to_owned();
        let mut placement = Self { file, units_per_micron: 100.0, ..Self::default() };
        let mut has_components = false;
        while let Some(word) = reader.tokens.next() {
            match word.to_ascii_uppercase().as_str() {
                "END" => _ = reader.tokens.next(),
                "BEGINEXT" => while !is(reader.expect("`ENDEXT`")?, "ENDEXT") {},
                "PROPERTYDEFINITIONS" => {}
                "COMPONENTS" => {
                    has_components = true;
                    reader.section(&mut placement.components)?;
                }
                "PINS" => reader.section(&mut placement.pins)?,
                keyword => match (keyword, &reader.statement()?[..]) {
                    ("UNITS", &[_, _, units]) => {
                        let number =
                            units.parse().ok().filter(|&it: &f64| it >= 1.0 && it.is_finite());
                        placement.units_per_micron = number.ok_or_else(|| {
                            source.error_at(units, "expected the units in a micron")
                        })?;
                    }
                    ("DIVIDERCHAR", &[text]) => reader.set_marks(0..1, text)?,
                    ("BUSBITCHARS", &[text]) => reader.set_marks(1..3, text)?,
                    ("-" | "HISTORY", _) => {}
                    // Skipping stray text must not swallow a statement that matters.
                    (_, words) => {
                        let matters = |it: &&&str| ["UNITS", "COMPONENTS", "PINS"].contains(it);
                        if let Some(next) = words.iter().find(matters) {
                            let message = format!("this has no `;` before `{next}`");
                            return Err(source.error_at(word, message));
                        }
                    }
                },
            }
        }
        if !has_components {
            return Err(Diagnostic::new("this is not a DEF file with a COMPONENTS section")
                .in_file(source.name()));
        }
        Ok(placement)
    }
}

fn is(word: &str, keyword: &str) -> bool {
    word.eq_ignore_ascii_case(keyword)
}

impl<'a> Reader<'a> {
    fn expect(&mut self, what: &str) -> Result<&'a str> {
        let word = self.tokens.next();
        word.ok_or_else(|| {
            self.source.error_at(self.tokens.rest, format!("the file ends before {what}"))
        })
    }

    /// The words up to the next `;`.
    fn statement(&mut self) -> Result<Vec<&'a str>> {
        let mut words = Vec::new();
        loop {
            match self.expect("the `;` of its last statement")? {
                ";" => return Ok(words),
                word => words.push(word),
            }
        }
    }

    fn set_marks(&mut self, which: std::ops::Range<usize>, text: &str) -> Result<()> {
        let marks: Vec<_> = text.trim_matches('"').chars().collect();
        if marks.len() != which.len() {
            let expected = sensitize_text::counted(which.len(), "character");
            return Err(self.source.error_at(text, format!("expected {expected} in quotes")));
        }
        self.marks[which].copy_from_slice(&marks);
        Ok(())
    }

    fn section(&mut self, points: &mut FxHashMap<String, Point>) -> Result<()> {
        self.statement()?;
        loop {
            let word = self.expect("the `END` of its last section")?;
            if is(word, "END") {
                return self.expect("the name after `END`").map(|_| ());
            }
            let words = if word == "-" { self.statement()? } else { Vec::new() };
            let Some(name) = words.first() else {
                return Err(self.source.error_at(word, "expected `-` and a name, or `END`"));
            };
            let is_placed = |pair: &[&str]| {
                pair[0] == "+" && ["PLACED", "FIXED", "COVER"].iter().any(|it| is(pair[1], it))
            };
            if let Some(at) = words.windows(2).position(is_placed) {
                let point = match words[at + 2..] {
                    ["(", x, y, ")", ..] => coordinate(x).zip(coordinate(y)),
                    _ => None,
                };
                let (x, y) = point.ok_or_else(|| {
                    self.source.error_at(words[at + 1], "expected `( X Y )` after this")
                })?;
                points.entry(self.plain(name)).or_insert([x, y]);
            }
        }
    }

    fn plain(&self, name: &str) -> String {
        let (mut plain, mut chars) = (String::with_capacity(name.len()), name.chars());
        while let Some(c) = chars.next() {
            plain.extend(match self.marks.iter().position(|&mark| mark == c) {
                Some(mark) => Some(['/', '[', ']'][mark]),
                None if c == '\\' => chars.next(),
                None => Some(c),
            });
        }
        plain
    }
}

/// Some tools write a whole number as `120.0`.
fn coordinate(text: &str) -> Option<i64> {
    text.parse().ok().filter(|it: &f64| it.abs() < 1e12).map(|it| it.round() as i64)
}
