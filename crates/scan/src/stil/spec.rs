//! The variables of `Spec` blocks, as the selected categories and selectors make them.

use rustc_hash::FxHashMap;
use sensitize_netlist::Name;
use sensitize_text::Result;

use super::lexer::Token;
use super::outline::Choice;
use super::parse::Parser;

impl<'a> Parser<'a> {
    /// A variable that no selected category has comes from the first that has it.
    pub fn variables(&mut self, choices: &[Choice<'a>]) -> Result<()> {
        let mut corners = FxHashMap::<Name, &str>::default();
        for choice in choices.iter().filter(|choice| choice.keyword == "Selector") {
            for at in self.outline.find("Selector", &choice.name).to_vec() {
                self.within(at, |parser| {
                    parser.items(|parser| {
                        corners.insert(parser.name()?, parser.word()?);
                        parser.expect(';')
                    })
                })?;
            }
        }
        self.times.clear();
        let mut item = |parser: &mut Self| {
            let by_category = parser.word()? == "Category";
            let outer = parser.name()?;
            parser.items(|parser| {
                let inner = parser.name()?;
                let (category, name) =
                    if by_category { (&outer, &inner) } else { (&inner, &outer) };
                let is_selected =
                    choices.iter().any(|it| it.keyword == "Category" && it.name == *category);
                let value = parser.corner(corners.get(name).copied().unwrap_or("Typ"))?;
                if let Some(value) =
                    value.filter(|_| is_selected || !parser.times.contains_key(name))
                {
                    parser.times.insert(name.clone(), value);
                }
                Ok(())
            })
        };
        for at in self.outline.all("Spec") {
            self.within(at, |parser| parser.items(&mut item))?;
        }
        Ok(())
    }

    /// `= '1ns';` or `{ Min '1ns'; Typ '2ns'; }`. Without the wanted corner, it gives the first.
    fn corner(&mut self, wanted: &str) -> Result<Option<&'a str>> {
        let mut value = None;
        let mut read = |parser: &mut Self, corner: &str| {
            match parser.lexer.next() {
                Token::Expression(text) if corner == wanted || value.is_none() => {
                    value = Some(text)
                }
                Token::Expression(_) => {}
                found => return parser.unexpected("a value in single quotes", found),
            }
            parser.expect(';')
        };
        if self.eat('=') {
            read(self, "Typ")?;
        } else {
            self.items(|parser| parser.word().and_then(|word| read(parser, word)))?;
        }
        Ok(value)
    }
}
