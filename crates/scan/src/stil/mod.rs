//! IEEE 1450 STIL: patterns and protocols, to and from testers and other tools.
//!
//! Reading has three steps. `outline` finds the blocks that each pattern sees and has their names
//! resolved, `interpreter` runs the statements as a tester would, and `protocol`, `patterns` or
//! `sequence` watches what happens on the pins.

mod arguments;
mod binding;
mod compression;
mod cycles;
mod data;
mod include;
mod interpreter;
mod lexer;
mod locate;
mod outline;
mod parse;
mod patterns;
mod protocol;
mod sequence;
mod signals;
mod spec;
mod statements;
mod strobes;
mod syntax;
mod timing;
mod vectors;
mod write;

use sensitize_text::Source;

pub use locate::locate;
pub use sequence::Recorded;
pub use syntax::Stil;
pub use write::{AT_SPEED, CAPTURE, DEFAULT, Table, write};

/// Whether a file starts as STIL does.
pub fn is_stil(source: &Source) -> bool {
    let mut lexer = lexer::Lexer::new(source.text());
    lexer.next() == lexer::Token::Word("STIL")
        && matches!(lexer.next(), lexer::Token::Word(version)
            if version.starts_with(|first: char| first.is_ascii_digit()))
}

/// The standard allows a token 1,024 characters, and a string's quotes count.
const LONGEST_TOKEN: usize = 1000;

/// With a separator wherever a token would grow too long.
fn broken(mut text: &str, separator: &str) -> String {
    let mut whole = String::new();
    while text.len() > LONGEST_TOKEN {
        let end = (0..=LONGEST_TOKEN).rfind(|&at| text.is_char_boundary(at)).unwrap_or_default();
        whole.extend([&text[..end], separator]);
        text = &text[end..];
    }
    whole + text
}

/// STIL cannot quote a `"`, so it is spelt `%22`.
fn escaped(name: &str) -> String {
    name.replace("%2", "%252").replace('"', "%22")
}

/// A long name is several strings, which `.` joins.
fn quoted(name: &str) -> String {
    format!("\"{}\"", broken(&escaped(name), "\".\""))
}

fn unquoted(name: &str) -> String {
    name.replace("%22", "\"").replace("%252", "%2")
}
