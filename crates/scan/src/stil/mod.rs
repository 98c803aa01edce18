//! IEEE 1450 STIL: patterns and protocols, to and from testers and other tools.
//!
//! Reading has three steps. `parse` resolves names, `machine` runs the statements as a tester
//! would, and `protocol` or `patterns` watches what happens on the pins.

mod arguments;
mod binding;
mod compression;
mod cycles;
mod data;
mod include;
mod lexer;
mod machine;
mod parse;
mod patterns;
mod protocol;
mod sequence;
mod statements;
mod strobes;
mod syntax;
mod timing;
mod vectors;
mod write;

use sensitize_text::Source;

pub use syntax::Stil;
pub use write::write;

/// Whether a file starts as STIL does.
pub fn is_stil(source: &Source) -> bool {
    let mut lexer = lexer::Lexer::new(source.text());
    lexer.next() == lexer::Token::Word("STIL")
        && matches!(lexer.next(), lexer::Token::Word(version)
            if version.starts_with(|first: char| first.is_ascii_digit()))
}

/// STIL cannot quote a `"`, so it is spelt `%22`.
fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace("%2", "%252").replace('"', "%22"))
}

fn unquoted(name: &str) -> String {
    name.replace("%22", "\"").replace("%252", "%2")
}
