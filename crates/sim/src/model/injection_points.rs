//! Injection points: switches that flip a site, for defects that are no fault of one pin.
//!
//! A switch is an extra site that holds 0 and is XORed into the lines that it flips. A group of
//! switches belongs to some nets, and has a copy for each set of values that instants give them.

use rustc_hash::FxHashMap;
use sensitize_netlist::Net;

use crate::Lit;
use crate::graph::Builder;

#[derive(Clone, Debug)]
pub struct Copy {
    /// Of the group's nets.
    pub values: Vec<Lit>,
    /// The site of its first switch. The others follow.
    pub first_site: usize,
    /// The earliest at which it was asked for.
    pub instant: usize,
}

#[derive(Debug)]
struct Group {
    nets: Vec<Net>,
    /// For each switch, a bit for each of the group's sites that it flips.
    switches: Vec<u32>,
    copies: Vec<Copy>,
}

#[derive(Debug)]
pub struct InjectionPoints {
    /// By site, its group and its place there.
    places: FxHashMap<usize, (usize, usize)>,
    groups: Vec<Group>,
    site_count: usize,
}

impl InjectionPoints {
    pub fn new(site_count: usize) -> Self {
        Self { places: FxHashMap::default(), groups: Vec::new(), site_count }
    }

    /// Adds a group, unless its sites have one.
    pub fn add(&mut self, sites: &[usize], nets: Vec<Net>, switches: Vec<u32>) {
        if sites.iter().all(|site| !self.places.contains_key(site)) {
            let group = self.groups.len();
            self.places.extend(sites.iter().enumerate().map(|(at, &site)| (site, (group, at))));
            self.groups.push(Group { nets, switches, copies: Vec::new() });
        }
    }

    /// With the switches.
    pub fn site_count(&self) -> usize {
        self.site_count
    }

    pub fn nets(&self, site: usize) -> Option<Vec<Net>> {
        self.places.get(&site).map(|&(group, _)| self.groups[group].nets.clone())
    }

    pub fn copies(&self, site: usize) -> &[Copy] {
        &self.groups[self.places[&site].0].copies
    }

    pub fn flip(
        &mut self,
        builder: &mut Builder,
        (site, instant): (usize, usize),
        values: Vec<Lit>,
        from: Lit,
    ) -> Lit {
        let (group, place) = self.places[&site];
        let Group { switches, copies, .. } = &mut self.groups[group];
        let at = copies.iter().position(|copy| copy.values == values).unwrap_or(copies.len());
        if at == copies.len() {
            copies.push(Copy { values, first_site: self.site_count, instant });
            self.site_count += switches.len();
        }
        copies[at].instant = copies[at].instant.min(instant);
        let own = (copies[at].first_site..).zip(&*switches).filter(|it| it.1 >> place & 1 == 1);
        own.fold(from, |value, (site, _)| {
            let switch = builder.site(site, Lit::FALSE);
            builder.xor(value, switch)
        })
    }
}
