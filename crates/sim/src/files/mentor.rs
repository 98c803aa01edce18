//! The fault lists of Mentor's FastScan and Tessent: plain, like `0 UC /u1/Y`, and MTFI.
//!
//! A fault's value is 0 for stuck at 0 or slow to rise, and 1 for the others.

use sensitize_text::{Result, Source};

use crate::FaultKind;

pub struct Listed<'t> {
    /// As we spell it.
    pub site: String,
    pub stuck: bool,
    /// What to point at.
    pub text: &'t str,
}

/// A path starts with `/`, and a part that Verilog escapes keeps its `\` and its space.
fn site(path: &str) -> String {
    let parts = path.trim_matches('"').split('/').filter(|part| !part.is_empty());
    let parts = parts.map(|part| part.strip_prefix('\\').unwrap_or(part).replace(' ', ""));
    Vec::from_iter(parts).join("/")
}

fn value(word: &str) -> Option<bool> {
    ["0", "1"].iter().position(|&digit| digit == word).map(|digit| digit == 1)
}

/// What a report has above its faults.
pub fn is_heading(line: &str) -> bool {
    line.split_whitespace().take(2).eq(["type", "code"])
        || line.starts_with("---") && line.chars().all(|it| it == '-' || it.is_whitespace())
}

/// A line of the plain form. The class may be left out, and the cell's type may follow in brackets.
pub fn plain(line: &str) -> Option<Listed<'_>> {
    let (first, rest) = line.split_once(char::is_whitespace)?;
    let (class, path) = rest.split_at(rest.find(['/', '"'])?);
    let is_class = class.trim().chars().all(|it| it.is_ascii_alphanumeric() || "._".contains(it));
    let text = match path.strip_prefix('"') {
        Some(quoted) => quoted.split('"').next()?,
        None => path.split(" (").next()?.split('\t').next()?.trim_end(),
    };
    let is_apart = class.is_empty() || class.ends_with(char::is_whitespace);
    (is_class && is_apart).then_some(Listed { site: site(text), stuck: value(first)?, text })
}

pub fn is_mtfi(source: &Source) -> bool {
    let first = source.content_lines().find(|(_, line)| !line.starts_with("//"));
    first.is_some_and(|(_, line)| line.starts_with("FaultInformation"))
}

/// Each piece of text, with the `{`, `}` or `;` that ends it.
fn statements(source: &Source) -> Result<Vec<(&str, u8)>> {
    let (text, mut found, mut start, mut at) = (source.text(), Vec::new(), 0, 0);
    while let Some(offset) = text[at..].find(['{', '}', ';', '"', '/']) {
        at += offset;
        let (mark, rest) = (text.as_bytes()[at], &text[at + 1..]);
        match mark {
            b'"' => {
                let end = rest.find(['"', '\n']).filter(|&end| rest.as_bytes()[end] == b'"');
                at += 1 + end
                    .ok_or_else(|| source.error(at..at + 1, "this quote is never closed"))?;
            }
            b'/' if rest.starts_with('/') && text[start..at].trim().is_empty() => {
                at += rest.find('\n').unwrap_or(rest.len());
                start = at + 1;
            }
            b'/' => {}
            _ => {
                found.push((text[start..at].trim(), mark));
                start = at + 1;
            }
        }
        at += 1;
    }
    Ok(found)
}

/// The faults of one kind.
pub fn mtfi(source: &Source, kind: FaultKind) -> Result<Vec<Listed<'_>>> {
    let wanted = ["Stuck", "Transition"][kind as usize];
    // Each open block's keyword, and what it has in brackets.
    let (mut open, mut faults) = (Vec::<(&str, &str)>::new(), Vec::new());
    let (mut columns, mut other_kind) = (vec!["Identifier", "Class", "Location"], None);
    for (text, mark) in statements(source)? {
        let fail = |message: &str| Err(source.error_at(text, message));
        let is_wanted = open.get(1).is_none_or(|it| it.1.eq_ignore_ascii_case(wanted));
        match (mark, text.split_once(':').filter(|it| !it.0.contains([',', '"']))) {
            (b'{', _) => {
                let (keyword, inside) = text.split_once('(').unwrap_or((text, ""));
                let (keyword, inside) = (keyword.trim(), inside.trim_end_matches(')').trim());
                let due =
                    ["FaultInformation", "FaultType", "FaultList", "Instance"].get(open.len());
                if is_wanted && due != Some(&keyword) {
                    return fail("this block of an MTFI file is not supported");
                }
                if open.len() == 1 && !inside.eq_ignore_ascii_case(wanted) {
                    other_kind = Some(inside);
                }
                open.push((keyword, inside));
            }
            (b'}', _) if !text.is_empty() => return fail("expected `;`"),
            (b'}', _) if open.pop().is_none() => return fail("this `}` closes nothing"),
            (b'}', _) => {}
            (_, Some((key, names))) if key.trim() == "Format" => {
                columns = names.split(',').map(str::trim).collect();
            }
            (_, Some(_)) => {}
            _ if !is_wanted || text.is_empty() => {}
            _ => {
                let mut is_quoted = false;
                let fields = Vec::from_iter(text.split(|it| {
                    is_quoted ^= it == '"';
                    it == ',' && !is_quoted
                }));
                let field =
                    |name| Some(fields.get(columns.iter().position(|&it| it == name)?)?.trim());
                let (Some(stuck), Some(text), [.., ("Instance", instance)]) =
                    (field("Identifier").and_then(value), field("Location"), &open[..])
                else {
                    return fail(
                        "expected a fault like `0, UC, \"/u1/Y\";` in an `Instance` block",
                    );
                };
                let path = format!("{}/{}", instance.trim_matches('"'), text.trim_matches('"'));
                faults.push(Listed { site: site(&path), stuck, text });
            }
        }
    }
    match (open.last(), other_kind.filter(|_| faults.is_empty())) {
        (Some(block), _) => Err(source.error_at(block.0, "this block is never closed")),
        (_, Some(other)) => Err(source
            .error_at(other, format!("these faults are of the type `{other}`, not `{wanted}`"))
            .with_help("choose the fault model with --model")),
        _ => Ok(faults),
    }
}
