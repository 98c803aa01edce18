//! Path delay faults: paths that take longer than a cycle.
//!
//! A path leads from an input or a flip-flop, through cells, to an output or a flip-flop's data. It
//! has two faults, for a rise and for a fall at its start.

mod delays;
mod grader;
mod longest;
mod network;
mod probes;

use sensitize_netlist::{Name, Netlist};

pub use delays::Delays;
pub use grader::Grader;
pub use network::{Hop, Network, Passage};
pub use probes::Probes;

use super::{Defects, Forms, Purpose, Wanted, inject};
use crate::files::defects::Speller;
use crate::files::paths::PathNames;
use crate::model::Sites;
use crate::model::{Parts, Timeline, Unrolled, Unroller};

/// How surely a pair of vectors shows a slow path. Each sense asks all that the one before does.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize,
)]
pub enum Sense {
    /// Under the second vector, each cell's output follows its pin on the path.
    NonRobust,
    /// Every net on the path changes.
    Strong,
    /// No cell's output can change before its pin on the path does, whatever the other delays.
    Robust,
}

impl Sense {
    pub const ALL: [Self; 3] = [Self::NonRobust, Self::Strong, Self::Robust];

    pub fn name(self) -> &'static str {
        ["non-robust", "strong non-robust", "robust"][self as usize]
    }
}

/// Path delay faults, each a route of hops of a network.
#[derive(Debug)]
pub struct Paths {
    pub network: Network,
    hops: Vec<u32>,
    /// Where each route starts in `hops`, and where the last one ends.
    starts: Vec<usize>,
}

impl Paths {
    pub fn new(network: Network) -> Self {
        Self { network, hops: Vec::new(), starts: vec![0] }
    }

    /// Every fault of a network, which had better be counted first.
    pub fn all(network: Network) -> Self {
        let mut paths = Self::new(network);
        let mut route = Vec::new();
        let mut waiting: Vec<_> = paths.network.starts().rev().map(|hop| (0, hop)).collect();
        while let Some((depth, hop)) = waiting.pop() {
            route.truncate(depth);
            route.push(hop);
            match paths.network.hop(hop).passage {
                Passage::End => paths.push(&route),
                _ => waiting.extend(paths.network.after(hop).rev().map(|next| (depth + 1, next))),
            }
        }
        paths
    }

    pub fn push(&mut self, route: &[u32]) {
        self.hops.extend(route);
        self.starts.push(self.hops.len());
    }

    pub fn route(&self, path: u32) -> &[u32] {
        &self.hops[self.starts[path as usize]..self.starts[path as usize + 1]]
    }

    /// The site at which a path ends.
    pub fn end(&self, path: u32) -> usize {
        self.network.hop(self.hops[self.starts[path as usize + 1] - 1]).site as usize
    }

    /// Its start, the pin by which it enters each cell, and its end.
    pub(crate) fn spell(
        &self,
        netlist: &Netlist,
        sites: &Sites,
        route: &[u32],
    ) -> (&'static str, Name) {
        let mut hops = route.iter().map(|&hop| self.network.hop(hop)).peekable();
        let falls = hops.peek().is_some_and(|it| it.passage == Passage::Start { falls: true });
        let mut name = Name::default();
        for hop in hops {
            name.extend((!name.is_empty()).then_some(' '));
            name.push_str(&sites.name(netlist, hop.site as usize));
        }
        (if falls { "fall" } else { "rise" }, name)
    }
}

impl Defects for Paths {
    fn len(&self) -> usize {
        self.starts.len() - 1
    }

    fn kinds(&self) -> Vec<&'static str> {
        PathNames::KINDS.into()
    }

    fn name(&self, netlist: &Netlist, sites: &Sites, defect: u32) -> (&'static str, Name) {
        self.spell(netlist, sites, self.route(defect))
    }

    fn sites(&self, _: &Sites, defect: u32) -> Vec<usize> {
        vec![self.end(defect)]
    }

    fn unroll(
        &self,
        parts: &Parts<'_>,
        timeline: &Timeline,
        _: &[Wanted],
        _: Purpose,
    ) -> (Unrolled, Forms) {
        (Unrolled::new(parts, timeline, false), Forms::default())
    }

    fn build_in(&self, unroller: &mut Unroller<'_>) {
        inject::build_in(self, unroller, |spots, _| spots.delay(self));
    }

    fn paths(&self) -> Option<&Paths> {
        Some(self)
    }

    fn speller<'a>(&'a self, parts: &'a Parts<'a>) -> Option<Speller<'a>> {
        let names = PathNames::new(parts, &self.network);
        Some(Box::new(move |text, blame| {
            let routes = names.parse(text, blame)?.map_err(|it| it())?;
            Ok(routes.iter().map(|route| self.spell(parts.netlist, parts.sites, route)).collect())
        }))
    }
}
