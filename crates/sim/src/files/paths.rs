//! Lists of paths, and the reports of OpenSTA's `report_checks`.
//!
//! Either names a path's start, then for each cell its input pin, its output pin or both, and then
//! its end.

use rustc_hash::FxHashMap;
use sensitize_netlist::{Name, Net};
use sensitize_text::{Diagnostic, Result, Source};

use super::defects::{Blame, Entry, Found, Missing, lines, unescaped};
use crate::defects::path::{Hop, Network, Passage};
use crate::model::Parts;

/// A name that leaves more open than this is refused.
const MOST_ROUTES: usize = 4096;

type Route = Vec<u32>;

pub struct PathNames<'a> {
    parts: &'a Parts<'a>,
    network: &'a Network,
    sites: FxHashMap<Name, u32>,
    /// By site, the hop for a rise. That for a fall is the next.
    starts: FxHashMap<u32, u32>,
}

/// The routes of a file.
#[derive(Debug, Default)]
pub struct Listed {
    pub routes: Vec<Route>,
    /// The paths of a report that start or end where no path delay fault does.
    pub others: usize,
}

impl<'a> PathNames<'a> {
    pub(crate) const KINDS: [&'static str; 2] = ["rise", "fall"];

    pub fn new(parts: &'a Parts<'a>, network: &'a Network) -> Self {
        let sites = parts.sites.by_name(parts.netlist).into_iter();
        let starts = network.starts().step_by(2).map(|hop| (network.hop(hop).site, hop));
        let sites = sites.map(|(name, site)| (unescaped(&name), site)).collect();
        Self { parts, network, sites, starts: starts.collect() }
    }

    fn sites<'t>(&'t self, pins: &[&'t str], blame: Blame<'t>) -> Found<'t, Vec<u32>> {
        let site = |&pin: &&'t str| self.sites.get(&unescaped(pin)).copied().ok_or(pin);
        pins.iter().map(site).collect::<std::result::Result<_, _>>().map_err(
            |pin| -> Box<dyn FnOnce() -> _> {
                Box::new(move || {
                    let problem = blame(pin, format!("the design has no pin or port `{pin}`"));
                    problem.suggesting(pin, self.sites.keys().map(Name::as_str))
                })
            },
        )
    }

    fn output_site(&self, hop: Hop) -> Option<u32> {
        let Passage::Through { cell, output, .. } = hop.passage else { return None };
        Some(self.parts.sites.of_pin(cell, output as usize) as u32)
    }

    /// Every route through the sites, which is several where a net enters a cell twice and only the
    /// cell's output is named. Fails with the place of the first site that does not follow.
    fn routes(&self, start: u32, sites: &[u32]) -> std::result::Result<Vec<Route>, usize> {
        let (mut routes, mut furthest) = (Vec::new(), 1);
        let (mut route, mut waiting) = (Vec::new(), vec![(0, start, 1)]);
        for _ in 0..MOST_ROUTES * sites.len() {
            let Some((depth, hop, mut at)) = waiting.pop() else { break };
            route.truncate(depth);
            route.push(hop);
            let own = self.network.hop(hop);
            let is_output_next = self.output_site(own).is_some_and(|it| sites.get(at) == Some(&it));
            at += usize::from(is_output_next);
            furthest = furthest.max(at);
            let Some(&site) = sites.get(at) else {
                routes.extend((own.passage == Passage::End).then(|| route.clone()));
                continue;
            };
            for next in self.network.after(hop).rev() {
                let hop = self.network.hop(next);
                if hop.site == site || self.output_site(hop) == Some(site) {
                    waiting.push((depth + 1, next, at + usize::from(hop.site == site)));
                }
            }
        }
        if routes.is_empty() || !waiting.is_empty() { Err(furthest) } else { Ok(routes) }
    }

    fn follow<'t>(
        &self,
        pins: &[&'t str],
        sites: &[u32],
        falls: bool,
        blame: Blame<'t>,
    ) -> Found<'t, Vec<Route>> {
        let start = self.starts.get(&sites[0]).ok_or(0);
        start.and_then(|hop| self.routes(hop + u32::from(falls), sites)).map_err(
            |at| -> Box<dyn FnOnce() -> _> {
                let pin = pins[at.min(pins.len() - 1)];
                let (message, help) = match at {
                    0 => (
                        format!("no path starts at `{pin}`"),
                        "paths start at inputs and at the outputs of flip-flops.",
                    ),
                    _ if at == pins.len() => (
                        format!("no path ends at `{pin}`"),
                        "paths end at outputs and at the data pins of flip-flops.",
                    ),
                    _ => (
                        format!("no path goes from `{}` straight to `{pin}`", pins[at - 1]),
                        "name the input or the output of each cell on the way.",
                    ),
                };
                Box::new(move || blame(pin, message).with_help(help))
            },
        )
    }

    /// A path with no kind has both its faults.
    pub(crate) fn parse<'t>(
        &'t self,
        text: &'t str,
        blame: Blame<'t>,
    ) -> Result<Found<'t, Vec<Route>>> {
        let Entry { kind, words } = Entry::new(text, &Self::KINDS, 2);
        if words.len() < 2 {
            return Err(blame(text, format!("`{text}` is not a path"))
                .with_help("write its pins in order, like `rise a U1/A U2/B y`"));
        }
        Ok(self.sites(&words, blame).and_then(|sites| {
            let edges = [false, true]
                .into_iter()
                .filter(|&falls| kind.is_none_or(|it| it == usize::from(falls)));
            let routes = edges.map(|falls| self.follow(&words, &sites, falls, blame));
            Ok(routes.collect::<Found<'t, Vec<_>>>()?.concat())
        }))
    }

    /// The routes that an argument names.
    pub fn named(&self, text: &str) -> Result<Vec<Route>> {
        self.parse(text.trim(), &|_, message| Diagnostic::new(message))?.map_err(|it| it())
    }

    pub fn read(&self, source: &Source, missing: &mut Missing) -> Result<Listed> {
        let (mut listed, blame) =
            (Listed::default(), |part: &str, message| source.error_at(part, message));
        let is_report = source.text().lines().any(|line| starts_with(line, "Startpoint:"));
        let found: Vec<_> = match is_report {
            true => reported(source)?.iter().map(|it| self.of_report(it, &blame)).collect(),
            false => lines(source)?.map(|line| self.parse(line, &blame)).collect::<Result<_>>()?,
        };
        for routes in found {
            match routes {
                Ok(routes) if routes.is_empty() => listed.others += 1,
                Ok(routes) => listed.routes.extend(routes),
                Err(problem) => missing.meet(problem)?,
            }
        }
        let mut seen = rustc_hash::FxHashSet::default();
        listed.routes.retain(|route| seen.insert(route.clone()));
        Ok(listed)
    }

    /// Gives no route for a path to a reset, a clock gate, a latch or a macro, or from one.
    fn of_report<'t>(
        &'t self,
        points: &[(&'t str, bool)],
        blame: Blame<'t>,
    ) -> Found<'t, Vec<Route>> {
        let pins: Vec<_> = points.iter().map(|it| it.0).collect();
        let sites = self.sites(&pins, blame)?;
        let Parts { netlist, sites: all, .. } = self.parts;
        let last = sites[sites.len() - 1];
        let mut readers =
            self.network.reading(all.net(netlist, last as usize).unwrap_or(Net::UNKNOWN));
        let is_end = readers.any(|hop| {
            (self.network.hop(hop).site, self.network.hop(hop).passage) == (last, Passage::End)
        });
        // The clock's way to the first flip-flop may come before it.
        match sites.iter().rposition(|site| self.starts.contains_key(site)).filter(|_| is_end) {
            Some(first) => self.follow(&pins[first..], &sites[first..], points[first].1, blame),
            None => Ok(Vec::new()),
        }
    }
}

fn starts_with(line: &str, words: &str) -> bool {
    line.trim_start().get(..words.len()).is_some_and(|it| it.eq_ignore_ascii_case(words))
}

/// For each path of a report, its pins and whether each falls.
fn reported(source: &Source) -> Result<Vec<Vec<(&str, bool)>>> {
    let (mut paths, mut open) = (Vec::new(), None::<(&str, Vec<_>)>);
    let unfinished = |start: &str| {
        let problem =
            source.error_at(start.trim(), "this path has no pins that end in `data arrival time`");
        problem.with_help("write the report with `report_checks -format full`")
    };
    for line in source.text().lines() {
        let words: Vec<_> = line.split_whitespace().collect();
        if starts_with(line, "Startpoint:") {
            open.replace((line, Vec::new())).map_or(Ok(()), |(start, _)| Err(unfinished(start)))?;
        } else if let Some((start, points)) =
            open.take_if(|_| words.windows(3).any(|it| it == ["data", "arrival", "time"]))
        {
            paths.push(Some(points).filter(|it| it.len() > 1).ok_or_else(|| unfinished(start))?);
        } else if let (Some((_, points)), Some(at)) =
            (&mut open, words.iter().position(|it| ["^", "v"].contains(it)))
        {
            // The lines of clock edges and external delays have no cell or direction after a name.
            let is_pin = words.get(at + 2).is_some_and(|it| it.starts_with('(') && *it != "(net)");
            points.extend(is_pin.then(|| (words[at + 1], words[at] == "v")));
        }
    }
    open.map_or(Ok(paths), |(start, _)| Err(unfinished(start)))
}
