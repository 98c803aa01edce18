//! From cards to subcircuits.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;
use sensitize_netlist::{Name, Origin};
use sensitize_text::{Diagnostic, Result, Source};

use super::cards::{Card, cards, number};
use super::{Deck, Element, Subcircuit, key};
use crate::Channel;

#[derive(Default)]
struct Parser {
    deck: Deck,
    /// The files that are being read, outermost first.
    reading: Vec<PathBuf>,
    /// The files that were read outside any subcircuit.
    seen: FxHashSet<PathBuf>,
    /// Definitions may nest.
    open: Vec<Subcircuit>,
}

pub(super) fn parse(sources: Vec<Source>) -> Result<Deck> {
    let mut parser = Parser::default();
    for source in sources {
        parser.file(source)?;
        if let Some(open) = parser.open.last() {
            return Err(parser.deck.error(open.origin, "the file ends before this one's `.ends`"));
        }
    }
    Ok(parser.deck)
}

impl Parser {
    fn file(&mut self, source: Source) -> Result<()> {
        let path = Path::new(source.name());
        let path = path.canonicalize().unwrap_or_else(|_| path.into());
        if self.open.is_empty() && !self.seen.insert(path.clone()) {
            return Ok(());
        }
        self.reading.push(path);
        let file = self.deck.sources.len() as u32;
        self.deck.sources.push(source.clone());
        let (mut is_script, mut stray) = (false, None);
        for card in cards(source.text()) {
            let origin = Origin { file, line: card.line };
            if !self.open.is_empty() && !is_script {
                card.words.iter().try_for_each(|word| source.check_decoded(word))?;
            }
            match key(card.words[0]).as_str() {
                ".control" => is_script = true,
                ".endc" => is_script = false,
                _ if is_script => {}
                ".end" => {}
                command if command.starts_with('.') => self.command(command, &card, origin)?,
                name => match self.open.last_mut() {
                    Some(open) => open.elements.push(element(&card, origin)),
                    // The first line of a deck is its title.
                    None if name.starts_with('m') && card.line > 1 && card.words.len() > 4 => {
                        stray = stray.or(Some(origin));
                    }
                    None => {}
                },
            }
        }
        let message = "transistors outside a `.subckt` are left out";
        self.deck.warnings.extend(stray.map(|origin| self.deck.error(origin, message)));
        self.reading.pop();
        Ok(())
    }

    fn command(&mut self, command: &str, card: &Card<'_>, origin: Origin) -> Result<()> {
        let words: Vec<_> = card.positional().collect();
        let deck = &mut self.deck;
        match (command, &words[..], self.open.last_mut()) {
            (".subckt" | ".macro", [name, ports @ ..], _) => {
                let ports: Vec<_> = ports.iter().map(Name::new).collect();
                let mut seen = FxHashSet::default();
                if let Some(port) = ports.iter().find(|port| !seen.insert(key(port))) {
                    return Err(deck
                        .error(origin, format!("`{port}` is a port twice"))
                        .with_help("SPICE does not tell letter cases apart"));
                }
                let (roles, elements) = Default::default();
                self.open.push(Subcircuit { name: (*name).into(), ports, roles, elements, origin });
            }
            (".subckt" | ".macro", [], _) => return Err(deck.error(origin, "expected a name")),
            (".ends" | ".eom", ..) => self.close(origin)?,
            (".global", nets, _) => deck.globals.extend(nets.iter().map(|net| key(net))),
            (".model", [name, ..], _) => {
                let kind = key(card.words.get(2).unwrap_or(&""));
                let mut thresholds = ["vto", "vt0", "vth0"].into_iter();
                let threshold = thresholds.find_map(|name| card.parameter(name).flatten());
                let channel = match kind.split('(').next() {
                    Some("nmos") if threshold.is_some_and(|it| it < -0.3) => Channel::Depletion,
                    Some("nmos") => Channel::N,
                    Some("pmos") => Channel::P,
                    _ => return Ok(()),
                };
                // A model for one range of sizes is named like `nch.3`.
                let family = name.rsplit_once('.').filter(|it| it.1.parse::<u32>().is_ok());
                deck.models.entry(key(family.map_or(name, |it| it.0))).or_insert(channel);
            }
            (".include" | ".inc" | ".incl", ..) => self.include(&card.words[1..], origin)?,
            (".pininfo", pins, Some(open)) => {
                for (pin, role) in pins.iter().filter_map(|pin| pin.rsplit_once(':')) {
                    open.roles.extend(key(role).chars().next().map(|role| (key(pin), role)));
                }
            }
            (".connect", [first, others @ ..], Some(open)) => {
                open.elements.extend(others.iter().map(|other| Element {
                    name: "R".into(),
                    words: [first, other].map(Name::new).into(),
                    ..element(card, origin)
                }));
            }
            (".if" | ".elseif" | ".else", _, Some(open)) => {
                open.elements.push(element(card, origin))
            }
            // Analyses, options and parameters change no connection.
            _ => {}
        }
        Ok(())
    }

    fn close(&mut self, origin: Origin) -> Result<()> {
        let deck = &mut self.deck;
        let Some(closed) = self.open.pop() else {
            return Err(deck.error(origin, "this ends no `.subckt`"));
        };
        if deck.by_name.contains_key(&key(&closed.name)) {
            let message = format!("`{}` is defined again, and the first one counts", closed.name);
            deck.warnings.push(deck.error(closed.origin, message));
        } else {
            deck.by_name.insert(key(&closed.name), deck.subcircuits.len());
            deck.subcircuits.push(closed);
        }
        Ok(())
    }

    fn include(&mut self, words: &[&str], origin: Origin) -> Result<()> {
        let name = words.join(" ");
        let name = name.trim_matches(['"', '\'']);
        let here = Path::new(self.deck.sources[origin.file as usize].name());
        let beside = here.parent().unwrap_or(here).join(name);
        let path = if beside.exists() || !Path::new(name).exists() { beside } else { name.into() };
        let refuse = |why: &str| self.deck.error(origin, format!("cannot include `{name}`: {why}"));
        if path.canonicalize().is_ok_and(|path| self.reading.contains(&path)) {
            return Err(refuse("it includes itself"));
        }
        let source = Source::open(&path).map_err(|it: Diagnostic| refuse(it.message()))?;
        self.file(source)
    }
}

fn element(card: &Card<'_>, origin: Origin) -> Element {
    let mut words: Vec<_> = card.positional().map(Name::new).collect();
    if let Some(model) = words.last_mut().filter(|word| word.starts_with('/')) {
        model.remove(0);
    }
    let positive = |name| card.parameter(name).map(|value| value.filter(|&it| it > 0.0));
    let [width, length] = ["w", "l"].map(|name| positive(name).flatten());
    Element {
        name: card.words[0].into(),
        shape: width.zip(length).map(|(width, length)| width / length),
        multiplier: ["m", "mult"].into_iter().filter_map(positive).product(),
        ohms: card
            .parameter("r")
            .flatten()
            .or_else(|| words.iter().skip(2).find_map(|it| number(it))),
        words,
        origin,
    }
}
