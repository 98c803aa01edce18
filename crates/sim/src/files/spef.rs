//! The coupling capacitances of a SPEF file (IEEE 1481). All else in it is passed over.

use rustc_hash::FxHashMap;
use sensitize_netlist::Net;
use sensitize_text::{Diagnostic, Result, Source};

use super::bridges::NetNames;
use super::defects::Missing;

/// The words of each line that has any, without comments.
fn statements(text: &str) -> impl Iterator<Item = Vec<&str>> {
    let mut in_comment = false;
    let words = text.lines().map(move |mut line| {
        let mut words = Vec::new();
        loop {
            if in_comment {
                let Some((_, rest)) = line.split_once("*/") else { return words };
                (line, in_comment) = (rest, false);
            }
            // Inside a word, `/*` is a divider and a mapped name.
            let starts_word =
                |at: usize| line[..at].chars().next_back().is_none_or(char::is_whitespace);
            let is_mark = |at: usize| line[at + 1..].starts_with(['/', '*']) && starts_word(at);
            let comment = line.match_indices('/').map(|it| it.0).find(|&at| is_mark(at));
            words.extend(line[..comment.unwrap_or(line.len())].split_whitespace());
            let Some(rest) = comment.and_then(|at| line[at..].strip_prefix("/*")) else {
                return words;
            };
            (line, in_comment) = (rest, true);
        }
    });
    words.filter(|words| !words.is_empty())
}

pub fn is_spef(source: &Source) -> bool {
    statements(source.text()).next().is_some_and(|words| words[0].eq_ignore_ascii_case("*SPEF"))
}

#[derive(Clone, Copy, PartialEq)]
enum Section {
    Names,
    Connections,
    Capacitances,
    Other,
}

struct Reader<'s> {
    source: &'s Source,
    divider: char,
    delimiter: char,
    brackets: [Option<char>; 2],
    /// In femtofarads.
    unit: f64,
    mapped: FxHashMap<&'s str, &'s str>,
    /// The net in hand, as the file writes it.
    net: Option<&'s str>,
    section: Section,
    /// By pin or port, its net.
    pins: FxHashMap<&'s str, &'s str>,
    /// The net that lists it, its two nodes, and its value.
    couplings: Vec<(&'s str, [&'s str; 2], f64)>,
}

/// The pairs of nets with at least `least` femtofarads between them, the most coupled first.
pub fn couplings(
    source: &Source,
    names: &NetNames,
    least: f64,
    missing: &mut Missing,
) -> Result<Vec<[Net; 2]>> {
    let mut reader = Reader {
        source,
        divider: '/',
        delimiter: ':',
        brackets: [Some('['), Some(']')],
        unit: 1000.0,
        mapped: FxHashMap::default(),
        net: None,
        section: Section::Other,
        pins: FxHashMap::default(),
        couplings: Vec::new(),
    };
    statements(source.text()).try_for_each(|words| reader.statement(&words))?;
    if let Some(net) = reader.net {
        return Err(source.error_at(net, "the file ends inside this net"));
    }
    if reader.couplings.is_empty() {
        return Err(Diagnostic::new("the file holds no coupling capacitance")
            .in_file(source.name())
            .with_help(
                "extract it with coupling kept, or leave out `--bridges` to bridge neighbours",
            ));
    }
    let mut found = FxHashMap::default();
    // Most files list a capacitor under both its nets, and some under one alone.
    let mut sums: FxHashMap<[Net; 2], [f64; 2]> = FxHashMap::default();
    for &(owner, nodes, value) in &reader.couplings {
        let mut net = |written| -> Result<Option<Net>> {
            if let Some(&net) = found.get(written) {
                return Ok(net);
            }
            let name = reader.spelt(written)?;
            let net = names.get(&name);
            if net.is_none() {
                missing.meet(|| names.lacks(&name, |message| source.error_at(written, message)))?;
            }
            found.insert(written, net);
            Ok(net)
        };
        let [a, b] = nodes.map(|node| reader.net_of(node, names));
        if let (Some(a), Some(b), owner) = (net(a)?, net(b)?, net(owner)?)
            && a != b
        {
            sums.entry([a.min(b), a.max(b)]).or_default()[usize::from(owner == Some(a.max(b)))] +=
                value;
        }
    }
    let mut pairs: Vec<_> =
        sums.into_iter().map(|(nets, sums)| (nets, sums[0].max(sums[1]))).collect();
    // The margin is for sums and units that floats do not hold exactly.
    pairs.retain(|it| it.1 > 0.0 && it.1 >= least * (1.0 - 1e-9));
    pairs.sort_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
    Ok(pairs.into_iter().map(|it| it.0).collect())
}

impl<'s> Reader<'s> {
    fn statement(&mut self, words: &[&'s str]) -> Result<()> {
        let is_keyword =
            words[0].strip_prefix('*').is_some_and(|it| it.starts_with(char::is_alphabetic));
        let keyword = if is_keyword { words[0].to_ascii_uppercase() } else { String::new() };
        let first = |word: &str| word.chars().next().unwrap_or_default();
        match (keyword.as_str(), &words[1..], self.section) {
            ("*DIVIDER", [mark], _) => self.divider = first(mark),
            ("*DELIMITER", [mark], _) => self.delimiter = first(mark),
            ("*BUS_DELIMITER", marks, _) => {
                let mut marks = marks.iter().flat_map(|it| it.chars());
                self.brackets = [marks.next(), marks.next()];
            }
            ("*C_UNIT", &[count, unit], _) => {
                let scale = [("pf", 1000.0), ("ff", 1.0)]
                    .into_iter()
                    .find(|it| it.0.eq_ignore_ascii_case(unit));
                let scale =
                    scale.ok_or_else(|| self.source.error_at(unit, "expected `PF` or `FF`"))?;
                self.unit = self.number(count)? * scale.1;
            }
            ("*D_NET" | "*D_PNET" | "*R_NET" | "*R_PNET", &[name, ..], _) => {
                if let Some(open) = self.net.replace(name) {
                    return Err(self.source.error_at(open, "this net has no `*END`"));
                }
                self.section = Section::Other;
            }
            ("*END", ..) => (self.net, self.section) = (None, Section::Other),
            ("*NAME_MAP", ..) => self.section = Section::Names,
            ("*CONN", ..) => self.section = Section::Connections,
            ("*CAP", ..) => self.section = Section::Capacitances,
            ("*I" | "*P", &[pin, ..], Section::Connections) => {
                self.pins.extend(self.net.map(|net| (pin, net)))
            }
            (_, _, Section::Connections) if !matches!(keyword.as_str(), "*RES" | "*INDUC") => {}
            ("", &[name], Section::Names) => drop(self.mapped.insert(words[0], name)),
            ("", _, Section::Names) => {
                return Err(self.source.error_at(words[0], "expected `*NUMBER NAME`"));
            }
            ("", rest, Section::Capacitances) => {
                // Sensitivities may follow the value.
                let end = rest.iter().position(|it| it.eq_ignore_ascii_case("*SC"));
                match (&rest[..end.unwrap_or(rest.len())], self.net) {
                    (&[_, value], Some(_)) => drop(self.number(value)?),
                    (&[a, b, value], Some(net)) => {
                        self.couplings.push((net, [a, b], self.number(value)? * self.unit))
                    }
                    _ => {
                        return Err(self.source.error_at(
                            words[0],
                            "expected a net's capacitor: `NUMBER NODE [NODE] VALUE`",
                        ));
                    }
                }
            }
            ("", ..) => {}
            _ => self.section = Section::Other,
        }
        Ok(())
    }

    /// Of `least:typical:most`, the typical.
    fn number(&self, word: &str) -> Result<f64> {
        let number =
            word.split(':').nth(1).unwrap_or(word).parse().ok().filter(|it: &f64| it.is_finite());
        number.ok_or_else(|| self.source.error_at(word, "expected a number"))
    }

    /// A node is a pin, a port, or a net with a number.
    fn net_of(&self, node: &'s str, names: &NetNames) -> &'s str {
        let is_pin = || self.spelt(node).is_ok_and(|name| names.get(&name).is_some());
        match (self.pins.get(node), node.rsplit_once(self.delimiter)) {
            (Some(net), _) => net,
            (_, Some((net, place))) if place.bytes().all(|it| it.is_ascii_digit()) && !is_pin() => {
                net
            }
            _ => node,
        }
    }

    /// A name or a pin as we write it.
    fn spelt(&self, written: &str) -> Result<String> {
        let mut full = String::new();
        for part in written.split_inclusive([self.divider, self.delimiter]) {
            let index = part.trim_end_matches([self.divider, self.delimiter]);
            let unmapped = || self.source.error_at(index, format!("`*NAME_MAP` has no `{index}`"));
            full += if index.starts_with('*') {
                self.mapped.get(index).ok_or_else(unmapped)?
            } else {
                index
            };
            full += &part[index.len()..];
        }
        let (mut name, mut chars, mut is_open) = (String::new(), full.chars(), false);
        while let Some(char) = chars.next() {
            name.push(match char {
                '\\' => chars.next().unwrap_or(char),
                _ if char == self.divider || char == self.delimiter => '/',
                _ if Some(char) == self.brackets[0] => {
                    is_open = self.brackets[1].is_none();
                    '['
                }
                _ if Some(char) == self.brackets[1] => ']',
                _ => char,
            });
        }
        name.extend(is_open.then_some(']'));
        Ok(name)
    }
}
