//! Fault lists: `sa0 DS U7/A`, a fault a line.

use std::cell::OnceCell;

use crate::model::as_word;
use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_netlist::supplies::is_supply;
use sensitize_netlist::{Name, Netlist};
use sensitize_text::{Diagnostic, PathPattern, Result, Source, Spellings, has_wildcards};

use super::mentor;
use crate::{FaultKind, Model, PinFault};

/// Finds faults by name.
pub struct FaultNames {
    sites: FxHashMap<Name, u32>,
    kind: FaultKind,
    spellings: OnceCell<Spellings>,
    /// The ports that are no signals, and the pins that are analog.
    faultless: FxHashSet<Name>,
}

impl FaultNames {
    pub fn new(netlist: &Netlist, model: &Model, kind: FaultKind) -> Self {
        let sites = &model.sites;
        let mut faultless = FxHashSet::from_iter(sites.other_ports.iter().map(|it| as_word(&it.0)));
        let has_analog = netlist.types.iter().flat_map(|kind| &kind.pins).any(|pin| pin.is_analog);
        for cell in netlist.cell_ids().take_while(|_| has_analog) {
            let pins = netlist.type_of(cell).pins.iter().enumerate().filter(|it| it.1.is_analog);
            faultless.extend(pins.map(|(pin, _)| sites.name(netlist, sites.of_pin(cell, pin))));
        }
        Self { sites: sites.by_name(netlist), kind, spellings: OnceCell::new(), faultless }
    }

    /// Whether a list's entry is on a supply or an analog pin, where other tools have faults.
    fn is_passed_over(&self, entry: &str) -> bool {
        let is_supply_pin = |site: &str| site.rsplit_once('/').is_some_and(|it| is_supply(it.1));
        let mut sites = entry.split_whitespace();
        sites
            .any(|it| (self.faultless.contains(it) || is_supply_pin(it)) && self.site(it).is_none())
    }

    fn site(&self, name: &str) -> Option<u32> {
        let spellings =
            || self.spellings.get_or_init(|| Spellings::new(self.sites.keys().map(Name::as_str)));
        let is_path = name.contains(['.', '/']) && !has_wildcards(name);
        self.sites.get(name).or_else(|| self.sites.get(is_path.then(spellings)?.of(name))).copied()
    }

    /// Reads a fault list, ours or Mentor's. Its classes are ignored, since only simulation earns one.
    pub fn read(&self, source: &Source) -> Result<Vec<PinFault>> {
        let placed = |mentor::Listed { site, stuck, text }| match self.site(&site) {
            Some(site) => Ok(PinFault { site, stuck }),
            None => Err(source
                .error_at(text, format!("the design has no pin or port `{site}`"))
                .suggesting(&site, self.sites.keys().map(Name::as_str))),
        };
        if mentor::is_mtfi(source) {
            let listed = mentor::mtfi(source, self.kind)?.into_iter();
            return listed.filter(|it| !self.is_passed_over(&it.site)).map(placed).collect();
        }
        let mut faults = Vec::new();
        for (_, line) in source.content_lines() {
            if let Some(listed) = mentor::plain(line) {
                faults.extend(
                    (!self.is_passed_over(&listed.site)).then(|| placed(listed)).transpose()?,
                );
            } else if !line.starts_with("//") && !mentor::is_heading(line) {
                faults.extend(self.on_line(source, line)?);
            }
        }
        Ok(faults)
    }

    pub fn on_line(&self, source: &Source, line: &str) -> Result<Vec<PinFault>> {
        let found = self.find(line, &|part, message| source.error_at(part, message));
        found.or_else(
            |problem| if self.is_passed_over(line) { Ok(Vec::new()) } else { Err(problem) },
        )
    }

    /// The faults that an argument names: `sa0 U7/A`, `U7/A:sa0` or `U7/A=0`, or with `*` for any
    /// run of characters. A site alone stands for both its faults.
    pub fn parse(&self, text: &str) -> Result<Vec<PinFault>> {
        self.find(text.trim(), &|_, message| Diagnostic::new(message))
    }

    fn find(
        &self,
        text: &str,
        error: &dyn Fn(&str, String) -> Diagnostic,
    ) -> Result<Vec<PinFault>> {
        let stuck = |kind: &str| {
            [false, true]
                .into_iter()
                .find(|&stuck| kind.eq_ignore_ascii_case(self.kind.name(stuck)))
        };
        let value = |value: &str| {
            stuck(value).or(value.parse::<u8>().ok().filter(|&bit| bit < 2).map(|bit| bit == 1))
        };
        let named = match text.split_whitespace().collect::<Vec<_>>()[..] {
            [site] if self.sites.contains_key(site) => Some((site, None)),
            [word] => {
                let suffix = word
                    .rsplit_once([':', '=', '/'])
                    .and_then(|(site, kind)| Some((site, value(kind)?)));
                let prefix =
                    || word.split_once(':').and_then(|(kind, site)| Some((site, stuck(kind)?)));
                Some(
                    suffix
                        .or_else(prefix)
                        .map_or((word, None), |(site, stuck)| (site, Some(stuck))),
                )
            }
            [kind, site] | [kind, _, site] if stuck(kind).is_some() => Some((site, stuck(kind))),
            [site, kind] => stuck(kind).map(|stuck| (site, Some(stuck))),
            _ => None,
        };
        let Some((name, stuck)) = named else {
            let [low, high] = [false, true].map(|stuck| self.kind.name(stuck));
            return Err(error(text, format!("`{text}` is not a fault of this model"))
                .with_help(format!("write it like `{low} U7/A` or `{high} DS U7/A`")));
        };
        let mut sites: Vec<u32> = match self.site(name) {
            Some(site) => vec![site],
            None if has_wildcards(name) => {
                let pattern = PathPattern::new(name);
                self.sites
                    .iter()
                    .filter(|(site, _)| pattern.matches(site))
                    .map(|(_, &site)| site)
                    .collect()
            }
            None => Vec::new(),
        };
        if sites.is_empty() {
            return Err(error(name, format!("the design has no pin or port `{name}`"))
                .suggesting(name, self.sites.keys().map(Name::as_str)));
        }
        sites.sort_unstable();
        let both =
            sites.into_iter().flat_map(|site| [false, true].map(|stuck| PinFault { site, stuck }));
        Ok(both.filter(|fault| stuck.is_none_or(|stuck| stuck == fault.stuck)).collect())
    }
}
