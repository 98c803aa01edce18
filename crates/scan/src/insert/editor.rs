//! An editor that knows the design's constants, and so saves gates.

use std::collections::BTreeMap;
use std::ops::{Deref, DerefMut};

pub use sensitize_netlist::edit::{Place, Signal};
use sensitize_netlist::{Library, Net, edit};

use super::hook_up::Hook;
use crate::rules::circuit::DesignView;

pub struct Editor<'a> {
    plain: edit::Editor<'a>,
    /// The design before any edit. Its cells and nets keep their numbers.
    pub circuit: &'a DesignView<'a>,
    /// By port, where the user wants the test to join it.
    pub hooks: BTreeMap<usize, Hook>,
}

impl<'a> Editor<'a> {
    pub fn new(circuit: &'a DesignView<'a>, library: &'a Library, dont_use: &[String]) -> Self {
        Self {
            plain: edit::Editor::new(circuit.netlist.clone(), library, dont_use),
            circuit,
            hooks: BTreeMap::new(),
        }
    }

    pub fn into_plain(self) -> edit::Editor<'a> {
        self.plain
    }

    /// `level` while `when` is 1, else `net`. An open pin counts as tied the other way.
    pub fn force(&mut self, net: Option<Net>, when: Signal, level: bool, at: Place) -> Net {
        match net.map(|net| (net, self.circuit.constant(net))) {
            Some((net, Some(constant))) if constant == level => net,
            None | Some((_, Some(_))) => self.net(when.inverted_if(!level), at),
            Some((net, None)) if level => self.binary(net.into(), when, |a, b| a || b, at),
            Some((net, None)) => self.binary(net.into(), when, |a, b| a && !b, at),
        }
    }

    /// `high` while `select` is 1, else `low`.
    pub fn mux(&mut self, select: Signal, low: Net, high: Signal, at: Place) -> Net {
        match self.circuit.constant(low) {
            Some(false) => self.binary(high, select, |a, b| a && b, at),
            Some(true) => self.binary(high, select, |a, b| a || !b, at),
            None => self.plain.mux(select, low, high, at),
        }
    }
}

impl<'a> Deref for Editor<'a> {
    type Target = edit::Editor<'a>;
    fn deref(&self) -> &Self::Target {
        &self.plain
    }
}

impl DerefMut for Editor<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.plain
    }
}
