//! Names with `*` for any text and `?` for one character.

pub use wildmatch::WildMatch as Wildcards;

pub fn has_wildcards(name: &str) -> bool {
    name.contains(['*', '?'])
}
