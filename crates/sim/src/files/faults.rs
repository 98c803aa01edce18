//! Fault lists: `sa0 DS U7/A`, a fault a line.

use std::cell::OnceCell;
use std::io::{self, Write};

use rustc_hash::FxHashMap;
use sensitize_netlist::{Name, Netlist};
use sensitize_text::{
    Diagnostic, PathPattern, Result, Source, Spellings, has_wildcards, write_header,
};

use super::mentor;
use crate::{FaultKind, FaultList, Model, Obstacle, PinFault, Status};

/// Writes each class's first fault with its status, and the others under it with `--`.
pub fn write(
    out: &mut dyn Write,
    netlist: &Netlist,
    model: &Model,
    list: &FaultList,
) -> io::Result<()> {
    write_header(out, "faults")?;
    let mut faults = list.faults.clone();
    faults.sort_by_key(|&(_, class)| class);
    for members in faults.chunk_by(|a, b| a.1 == b.1) {
        let mut code = list.class(members[0].1).status.code();
        for (fault, _) in members {
            let site = model.sites.name(netlist, fault.site as usize);
            for part in [list.kind.name(fault.stuck), " ", code, " ", &site, "\n"] {
                out.write_all(part.as_bytes())?;
            }
            code = "--";
        }
    }
    Ok(())
}

/// Finds faults by name.
pub struct FaultNames(FxHashMap<Name, u32>, FaultKind, OnceCell<Spellings>);

impl FaultNames {
    pub fn new(netlist: &Netlist, model: &Model, kind: FaultKind) -> Self {
        Self(model.sites.by_name(netlist), kind, OnceCell::new())
    }

    fn site(&self, name: &str) -> Option<u32> {
        let spellings = || self.2.get_or_init(|| Spellings::new(self.0.keys().map(Name::as_str)));
        let is_path = name.contains(['.', '/']) && !has_wildcards(name);
        self.0.get(name).or_else(|| self.0.get(is_path.then(spellings)?.of(name))).copied()
    }

    /// Reads a fault list, ours or Mentor's. Its classes are ignored, since only simulation earns one.
    pub fn read(&self, source: &Source) -> Result<Vec<PinFault>> {
        let placed = |mentor::Listed { site, stuck, text }| match self.site(&site) {
            Some(site) => Ok(PinFault { site, stuck }),
            None => Err(source
                .error_at(text, format!("the design has no pin or port `{site}`"))
                .suggesting(&site, self.0.keys().map(Name::as_str))),
        };
        if mentor::is_mtfi(source) {
            return mentor::mtfi(source, self.1)?.into_iter().map(placed).collect();
        }
        let mut faults = Vec::new();
        for (_, line) in source.content_lines() {
            if let Some(listed) = mentor::plain(line) {
                faults.push(placed(listed)?);
            } else if !line.starts_with("//") && !mentor::is_heading(line) {
                faults.extend(self.find(line, &|part, message| source.error_at(part, message))?);
            }
        }
        Ok(faults)
    }

    /// The first fault of each class that a list of our own gives as redundant or untestable.
    pub fn read_proofs(&self, source: &Source) -> Result<Vec<(PinFault, Status)>> {
        let mut proofs = Vec::new();
        for (_, line) in source.content_lines() {
            let mut proven = [Status::Redundant, Status::Untestable(Obstacle::Blocked)].into_iter();
            if let Some(status) = proven.find(|it| line.split(' ').nth(1) == Some(it.code())) {
                let faults = self.find(line, &|part, message| source.error_at(part, message))?;
                proofs.extend(faults.into_iter().map(|fault| (fault, status)));
            }
        }
        Ok(proofs)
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
            [false, true].into_iter().find(|&stuck| kind.eq_ignore_ascii_case(self.1.name(stuck)))
        };
        let value = |value: &str| {
            stuck(value).or(value.parse::<u8>().ok().filter(|&bit| bit < 2).map(|bit| bit == 1))
        };
        let named = match text.split_whitespace().collect::<Vec<_>>()[..] {
            [site] if self.0.contains_key(site) => Some((site, None)),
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
            let [low, high] = [false, true].map(|stuck| self.1.name(stuck));
            return Err(error(text, format!("`{text}` is not a fault of this model"))
                .with_help(format!("write it like `{low} U7/A` or `{high} DS U7/A`")));
        };
        let mut sites: Vec<u32> = match self.site(name) {
            Some(site) => vec![site],
            None if has_wildcards(name) => {
                let pattern = PathPattern::new(name);
                self.0
                    .iter()
                    .filter(|(site, _)| pattern.matches(site))
                    .map(|(_, &site)| site)
                    .collect()
            }
            None => Vec::new(),
        };
        if sites.is_empty() {
            return Err(error(name, format!("the design has no pin or port `{name}`"))
                .suggesting(name, self.0.keys().map(Name::as_str)));
        }
        sites.sort_unstable();
        let both =
            sites.into_iter().flat_map(|site| [false, true].map(|stuck| PinFault { site, stuck }));
        Ok(both.filter(|fault| stuck.is_none_or(|stuck| stuck == fault.stuck)).collect())
    }
}
