//! From lines to cards: comments go, continuations are joined, and words are split.

pub(super) struct Card<'a> {
    pub line: u32,
    /// Never empty. Each `=` is a word.
    pub words: Vec<&'a str>,
}

/// CDL hides these from SPICE in comments.
const HIDDEN: [&str; 3] = [".pininfo", ".connect", ".global"];

pub(super) fn cards(text: &str) -> Vec<Card<'_>> {
    let mut cards: Vec<Card<'_>> = Vec::new();
    // The cards that `+` and `*+` continue.
    let (mut plain, mut hidden) = (None::<usize>, None);
    let mut is_continued = false;
    for (text, line) in text.lines().zip(1..) {
        let text = text.trim();
        let is_hidden = |rest: &str| {
            let word = rest.split(char::is_whitespace).next().unwrap_or_default();
            HIDDEN.iter().any(|it| word.eq_ignore_ascii_case(it))
        };
        let (text, last, continues) = match (text.strip_prefix('*'), text.strip_prefix('+')) {
            (Some(rest), _) if is_hidden(rest) => (rest, &mut hidden, false),
            (Some(rest), _) if rest.starts_with('+') && hidden.is_some() => {
                (&rest[1..], &mut hidden, true)
            }
            (Some(_), _) => {
                hidden = None;
                continue;
            }
            (_, rest) => {
                hidden = None;
                (rest.unwrap_or(text), &mut plain, rest.is_some() || is_continued)
            }
        };
        is_continued = text.ends_with('\\');
        let mut words = words(text.trim_end_matches('\\'));
        match *last {
            Some(card) if continues => cards[card].words.append(&mut words),
            _ if words.is_empty() => {}
            _ => {
                *last = Some(cards.len());
                cards.push(Card { line, words });
            }
        }
    }
    cards
}

fn words(text: &str) -> Vec<&str> {
    let mut words = Vec::new();
    let text = text.split(';').next().unwrap_or_default();
    for word in text.split_whitespace() {
        // Extractors name nets and devices like `$12`, and CDL puts `$X=1` and `$[model]` last.
        let is_name = word.len() > 1 && word.bytes().skip(1).all(|it| it.is_ascii_digit());
        if word.starts_with("//") || word.starts_with('$') && !is_name {
            break;
        }
        for piece in word.split_inclusive('=') {
            let (name, equals) = piece.split_at(piece.len() - usize::from(piece.ends_with('=')));
            words.extend([name, equals].into_iter().filter(|it| !it.is_empty()));
        }
    }
    words
}

impl<'a> Card<'a> {
    /// The words after the first, up to the parameters.
    pub fn positional(&self) -> impl Iterator<Item = &'a str> {
        let end = self.words.iter().position(|&word| word == "=");
        let end = end.map_or(self.words.len(), |equals| equals.saturating_sub(1));
        let words = self.words[1.min(end)..end].iter().copied();
        words.filter(|word| *word != "/" && !word.eq_ignore_ascii_case("params:"))
    }

    /// None if it is absent, and `Some(None)` if it is no plain number.
    pub fn parameter(&self, name: &str) -> Option<Option<f64>> {
        let is_it = |it: &&[&str]| {
            let word = it[0].rsplit(['(', ',']).next().unwrap_or_default();
            it[1] == "=" && word.eq_ignore_ascii_case(name)
        };
        Some(number(self.words.windows(3).find(is_it)?[2].trim_end_matches([')', ','])))
    }
}

/// Like `1.5e-6`, `130.00n` or `10kOhm`.
pub(super) fn number(text: &str) -> Option<f64> {
    let digits = text.trim_end_matches(char::is_alphabetic);
    let unit = text[digits.len()..].to_lowercase();
    let scales = [("meg", 6), ("t", 12), ("g", 9), ("k", 3), ("m", -3), ("u", -6), ("µ", -6)];
    let mut scales = scales.into_iter().chain([("n", -9), ("p", -12), ("f", -15), ("a", -18)]);
    let power = scales.find(|scale| unit.starts_with(scale.0)).map_or(0, |scale| scale.1);
    Some(digits.parse::<f64>().ok()? * 10_f64.powi(power)).filter(|it| it.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn continuations_skip_comments() {
        let text = "M1 a b\n* note\n\n+ c é nmos w = 2u $X=3\n+ l=500n ; no\n*.PININFO a:I\n*+ b:O";
        let cards = cards(text);
        assert_eq!(Vec::from_iter(cards[0].positional()), ["a", "b", "c", "é", "nmos"]);
        let [width, length] = ["W", "L"].map(|name| cards[0].parameter(name).flatten().unwrap());
        assert!((width / length - 4.0).abs() < 1e-9);
        assert_eq!(cards[0].parameter("x"), None);
        assert_eq!(cards[1].words, [".PININFO", "a:I", "b:O"]);
    }

    #[test]
    fn numbers_take_scales_and_units() {
        assert_eq!(
            ["2MEG", "10kOhm", "1e3", "wn", "inf"].map(number),
            [Some(2e6), Some(1e4), Some(1e3), None, None]
        );
    }
}
