//! The text of a value change dump.

use rustc_hash::FxHashMap;
use sensitize_text::{Diagnostic, Result, Source};

use super::changes::{Changes, level};
use super::header::Header;
use super::{DUMP_OFF, EXTENDED, Wanted};

pub fn is_vcd(source: &Source) -> bool {
    let first = source.text().split_whitespace().next().unwrap_or_default();
    ["$date", "$version", "$timescale", "$scope", "$comment", "$var"].contains(&first)
}

/// By identifier code, the signal's number.
type Codes<'t> = FxHashMap<&'t str, usize>;

fn header<'t>(
    source: &'t Source,
    words: &mut impl Iterator<Item = &'t str>,
) -> Result<(Header, Codes<'t>)> {
    let (mut header, mut codes) = (Header::new(), Codes::default());
    while let Some(keyword) = words.next() {
        if !keyword.starts_with('$') {
            return Err(source.error_at(keyword, "expected a declaration, or `$enddefinitions`"));
        }
        // Migen leaves `$enddefinitions` out.
        if keyword == "$dumpvars" {
            return Ok((header, codes));
        }
        let body: Vec<_> = words.by_ref().take_while(|&word| word != "$end").collect();
        match (keyword, &body[..]) {
            ("$enddefinitions", _) => return Ok((header, codes)),
            ("$timescale", _) => header.unit = body.concat(),
            // Verilator's top scope may have no name.
            ("$scope", &[_]) => header.enter(""),
            ("$scope", &[.., name]) => header.enter(name),
            ("$upscope", _) => header.leave(),
            ("$var", &[kind @ "port", ..]) => {
                return Err(source.error_at(kind, EXTENDED[0]).with_help(EXTENDED[1]));
            }
            ("$var", &[_, size, code, name, ref rest @ ..]) => {
                let size = size.parse().map_err(|_| source.error_at(size, "expected a width"))?;
                let count = codes.len();
                header.declare(name, &rest.concat(), size, *codes.entry(code).or_insert(count));
            }
            ("$var" | "$scope", _) => {
                return Err(source.error_at(keyword, "this declaration is incomplete"));
            }
            _ => {}
        }
    }
    Err(Diagnostic::new("the file ends before `$enddefinitions`").in_file(source.name()))
}

pub fn read(source: &Source, wanted: &Wanted<'_>) -> Result<Changes> {
    let mut words = source.text().split_ascii_whitespace();
    let (header, codes) = header(source, &mut words)?;
    let mut changes = Changes::new(header, wanted)?;
    while let Some(word) = words.next() {
        let mut code = || {
            words.next().ok_or_else(|| source.error_at(word, "the file ends inside this change"))
        };
        let (value, code) = match word.as_bytes()[0] {
            b'#' => match word[1..]
                .trim_end_matches(".0")
                .parse()
                .is_ok_and(|time| changes.advance(time))
            {
                true => continue,
                false => {
                    return Err(source.error_at(word, "expected a time, no earlier than the last"));
                }
            },
            b'$' if word == "$comment" => {
                words.find(|&word| word == "$end");
                continue;
            }
            b'$' if word == "$dumpoff" => {
                // Nothing is lost if it stays off.
                words.find(|&word| word == "$end");
                if words.all(|word| word.starts_with('#')) {
                    break;
                }
                return Err(source.error_at(word, DUMP_OFF[0]).with_help(DUMP_OFF[1]));
            }
            b'$' => continue,
            b'r' | b'R' | b's' | b'S' => {
                code()?;
                continue;
            }
            b'b' | b'B' if word.len() > 1 => (&word[1..], code()?),
            first if level(first).is_some() && word.len() > 1 => word.split_at(1),
            _ => return Err(source.error_at(word, "expected a time or a change of value")),
        };
        let Some(&signal) = codes.get(code) else {
            return Err(source.error_at(code, format!("no `$var` has the code `{code}`")));
        };
        if !changes.set(signal, value.as_bytes()) {
            return Err(source.error_at(value, "expected 0, 1, x or z"));
        }
    }
    Ok(changes)
}
