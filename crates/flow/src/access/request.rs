//! What the options and the patterns say of the way in.

use sensitize_netlist::Netlist;
use sensitize_scan::Protocol;
use sensitize_scan::stil::{self, Stil};
use sensitize_sim::FaultKind;
use sensitize_sim::sequential::files::table;
use sensitize_text::{Diagnostic, Result, Source};

use crate::choices::{NoScan, ScanAccess};
use crate::input::PatternInput;

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub scan: &'a ScanAccess,
    pub holds: &'a [(String, bool)],
    /// Comes before `scan`.
    pub protocol: Option<&'a Protocol>,
    pub patterns: Option<&'a PatternInput>,
    pub kind: FaultKind,
    /// The run needs patterns with cycles and an order of cells, even if the design has no chains.
    pub needs_cycles: bool,
}

impl Request<'_> {
    /// Asked for, or the only way to read the patterns.
    pub fn no_scan(&self, netlist: &Netlist) -> Result<Option<NoScan>> {
        let named = self.patterns.map(|input| table::clocks(input.table())).transpose()?.flatten();
        let is_waveform = self.patterns.is_some_and(|input| input.waveform().is_some());
        // Without state, the patterns of a STIL file stand alone, and so suit every kind of job.
        let is_sequence =
            self.patterns.is_some_and(|it| it.stil.as_ref().is_some_and(Stil::is_sequence))
                && self.kind == FaultKind::Stuck
                && !self.needs_cycles
                && self.protocol.is_none()
                && netlist.cell_ids().any(|cell| !netlist.type_of(cell).storage.is_empty());
        let mut options = match self.scan {
            ScanAccess::NoScan(options) => options.clone(),
            ScanAccess::Auto if named.is_some() || is_waveform || is_sequence => NoScan::default(),
            ScanAccess::Auto | ScanAccess::Protocol(_) | ScanAccess::FullScan => return Ok(None),
        };
        if options.clocks.is_empty() {
            let is_free = |(name, _): &(String, _)| self.holds.iter().all(|held| held.0 != *name);
            options.clocks.extend(named.into_iter().flatten().filter(is_free));
        }
        Ok(Some(options))
    }

    /// The protocol that the user gave in any way, and its file.
    pub(super) fn given(
        &self,
        doubts: &mut Vec<Diagnostic>,
    ) -> Result<Option<(Protocol, Option<String>)>> {
        let named = |protocol, source: &Source| Some((protocol, Some(source.name().to_owned())));
        Ok(match (self.protocol, self.scan, self.patterns) {
            (Some(protocol), ..) => Some((protocol.clone(), None)),
            (_, ScanAccess::Protocol(path), _) => {
                let source = Source::open(path)?;
                if !stil::is_stil(&source) {
                    return Ok(named(Protocol::read(&source)?, &source));
                }
                let stil = Stil::parse(&source)?;
                let protocol = stil.protocol()?;
                if self.patterns.is_none() {
                    stil.refuse_ties(|pin| {
                        protocol.hold.contains_key(pin) || self.holds.iter().any(|it| it.0 == pin)
                    })?;
                }
                doubts.extend_from_slice(stil.doubts());
                named(protocol, &source)
            }
            (_, _, Some(PatternInput { stil: Some(stil), source, .. }))
                if !stil.spells_shifts_out() =>
            {
                named(stil.protocol()?, source)
            }
            _ => None,
        })
    }
}
