//! Lists of bridges: `wand a b`, or two nets alone for every kind between them.

use rustc_hash::FxHashMap;
use sensitize_netlist::{Name, Net};
use sensitize_text::{Diagnostic, Result, Source};

use super::defects::{Blame, Entry, Found, Missing, lines, unescaped};
use super::spef;
use crate::defects::bridge::{Bridge, BridgeKind};
use crate::model::{Parts, as_word};

/// Finds a net by any of its names, or by a pin on it.
pub struct NetNames(FxHashMap<Name, Net>);

impl NetNames {
    pub fn new(parts: &Parts<'_>) -> Self {
        let Parts { netlist, sites, .. } = parts;
        let pins = (0..sites.count())
            .filter_map(|it| Some((sites.name(netlist, it), sites.net(netlist, it)?)));
        let wires = netlist.wires.iter().flat_map(|wire| {
            wire.nets
                .iter()
                .enumerate()
                .map(|(at, &net)| (netlist.path(wire.scope, &wire.bit_name(at)), net))
        });
        let own = netlist.net_names().into_iter().zip((0..).map(Net)).filter(|it| !it.0.is_empty());
        Self(
            pins.chain(wires)
                .chain(own)
                .map(|(name, net)| (unescaped(&as_word(&name)), net))
                .collect(),
        )
    }

    pub(super) fn get(&self, name: &str) -> Option<Net> {
        self.0.get(&unescaped(name)).copied()
    }

    pub(super) fn lacks(
        &self,
        name: &str,
        problem: impl FnOnce(String) -> Diagnostic,
    ) -> Diagnostic {
        problem(format!("the design has no net `{name}`"))
            .suggesting(name, self.0.keys().map(Name::as_str))
    }

    /// A pair with no kind has each of `kinds`.
    pub(crate) fn parse<'a>(
        &'a self,
        text: &'a str,
        kinds: &[BridgeKind],
        blame: Blame<'a>,
    ) -> Result<Found<'a, Vec<Bridge>>> {
        let Entry { kind, words } = Entry::new(text, &BridgeKind::ALL.map(BridgeKind::name), 2);
        let &[a, b] = words.as_slice() else {
            return Err(blame(text, format!("`{text}` is not a bridge"))
                .with_help("write two nets, after `wand`, `wor` or `dom` for one kind alone"));
        };
        let nets = match [a, b].map(|name| self.get(name).ok_or(name)) {
            [Ok(a), Ok(b)] => [a, b],
            [Err(name), _] | [_, Err(name)] => {
                return Ok(Err(Box::new(move || self.lacks(name, |message| blame(name, message)))));
            }
        };
        if nets[0] == nets[1] {
            return Err(blame(text, format!("`{a}` and `{b}` are one net")));
        }
        Ok(Ok(match kind {
            Some(kind) => vec![Bridge::new(BridgeKind::ALL[kind], nets)],
            None => Bridge::between(nets, kinds).collect(),
        }))
    }

    /// The one bridge that an argument names.
    pub fn one(&self, text: &str) -> Result<Bridge> {
        let blame = |_: &str, message| Diagnostic::new(message);
        match self.parse(text.trim(), &BridgeKind::ALL, &blame)?.map_err(|it| it())?[..] {
            [bridge] => Ok(bridge),
            _ => Err(Diagnostic::new(format!("`{text}` names no kind of bridge"))
                .with_help("put `wand`, `wor` or `dom` before the nets")),
        }
    }

    /// Reads a list, or a SPEF file's pairs with at least `least` femtofarads between them.
    pub fn read(
        &self,
        source: &Source,
        (kinds, least): (&[BridgeKind], Option<f64>),
        missing: &mut Missing,
    ) -> Result<Vec<Bridge>> {
        if spef::is_spef(source) {
            let pairs = spef::couplings(source, self, least.unwrap_or(0.0), missing)?;
            return Ok(pairs.into_iter().flat_map(|nets| Bridge::between(nets, kinds)).collect());
        }
        if least.is_some() {
            let problem = Diagnostic::new("`--min-coupling` is for a SPEF file, and this is none");
            return Err(problem.in_file(source.name()));
        }
        let (mut bridges, blame) =
            (Vec::new(), |part: &str, message| source.error_at(part, message));
        for line in lines(source)? {
            match self.parse(line, kinds, &blame)? {
                Ok(named) => bridges.extend(named),
                Err(problem) => missing.meet(problem)?,
            }
        }
        Ok(bridges)
    }
}
