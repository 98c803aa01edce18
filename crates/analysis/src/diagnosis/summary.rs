//! Suspects by name.

use sensitize_diagnose::{Cause, Extent, Kind, Log};
use sensitize_flow::access::chains::Chains;
use sensitize_sim::model::Site;
use sensitize_text::counted;
use serde::Serialize;

/// What `diagnosis.json` holds. Failures are counted in bits of results.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct DiagnosisSummary {
    /// The top module.
    pub design: String,
    /// How many patterns the test has.
    pub patterns: usize,
    /// How many of them failed.
    pub failing_patterns: usize,
    /// Those in the log.
    pub failures: usize,
    /// The best suspects for the defects give just these failures, each by a rule.
    pub fully_explained: bool,
    /// The failures that those suspects do not give.
    pub missed: usize,
    /// The failures that they give, and the part did not.
    pub mispredicted: usize,
    /// The best for each defect, and then their rivals.
    pub suspects: Vec<Suspect>,
    /// Present if patterns were sought that split the suspects.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub split: Option<Split>,
    /// What a reader should know.
    pub notes: Vec<String>,
}

/// Faults that the patterns cannot tell apart.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Suspect {
    /// From 1.
    pub rank: usize,
    /// From 1. Suspects with one number are rivals, and those with others add to them.
    pub defect: usize,
    /// The failures that it gives.
    pub explained: usize,
    /// Those that it does not.
    pub missed: usize,
    /// The failures that it gives, and the part did not.
    pub mispredicted: usize,
    /// Any one would do, but for `wand` and `wor`, whose two are the ends of one bridge.
    pub faults: Vec<SuspectedFault>,
}

/// A place, and what is wrong there.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SuspectedFault {
    /// A pin like `U7/A`, or a port.
    pub site: String,
    /// The net on it.
    pub net: Option<String>,
    /// `sa0`, `sa1`, `str`, `stf`, `wand`, `wor`, `dom`, `cell`, `open` or `hold`.
    pub kind: String,
    /// Of a bridge: the nets that fit best as the other one.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub with: Vec<String>,
    /// Of a cell: the inputs that make it wrong, like `A=1 B=0`, or `A=0>1` for a change.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub when: Vec<String>,
    /// In a broken chain: the scan cell.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scan_cell: Option<String>,
    /// `file:line` in the netlist.
    pub place: Option<String>,
    /// The place in the RTL, where synthesis recorded one.
    pub rtl_place: Option<String>,
}

/// What further patterns can do for the faults that fit best.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Split {
    /// How many were chosen.
    pub patterns: usize,
    /// The faults that those patterns still do not tell apart, like `sa0 U7/A`.
    pub groups: Vec<Vec<String>>,
}

impl Split {
    fn note(&self) -> String {
        let faults = counted(self.groups.iter().map(Vec::len).sum(), "fault");
        match self.patterns {
            0 if self.groups.is_empty() => {
                "There is no suspect in the logic for further patterns to split.".into()
            }
            0 => format!("No pattern was found that splits the best suspects' {faults}."),
            count => format!(
                "Further patterns split the best suspects' {faults} into {} groups: {}.",
                self.groups.len(),
                counted(count, "pattern")
            ),
        }
    }
}

impl SuspectedFault {
    fn new(chains: &Chains, cause: &Cause) -> Self {
        let (netlist, sites) = (&chains.view.design.netlist, &chains.view.model.sites);
        let net = |site: usize| {
            sites.net(netlist, site).map(|net| chains.view.design.net_name(net).to_owned())
        };
        let pin = |site: usize| match sites.get(site) {
            Site::Pin(cell, pin) => netlist.type_of(cell).pins[pin].name.as_str(),
            Site::Port(_) | Site::Bit(_) => "",
        };
        let spell = |vector: &Vec<bool>| {
            let (before, now) = vector.split_at(vector.len() - cause.pins.len());
            let value =
                |(at, &site): (usize, &usize)| match before.get(at).filter(|&&it| it != now[at]) {
                    Some(&before) => {
                        format!("{}={}>{}", pin(site), u8::from(before), u8::from(now[at]))
                    }
                    None => format!("{}={}", pin(site), u8::from(now[at])),
                };
            Vec::from_iter(cause.pins.iter().enumerate().map(value)).join(" ")
        };
        Self {
            site: sites.name(netlist, cause.site).into(),
            net: net(cause.site),
            kind: cause.kind.name().into(),
            with: cause.others.iter().filter_map(|&site| net(site)).collect(),
            when: cause.vectors.iter().map(spell).collect(),
            scan_cell: Some(&chains.access)
                .filter(|access| !access.is_assumed())
                .zip(cause.scan_cell)
                .map(|(access, cell)| access.cells[cell].name.to_string()),
            place: netlist.place(sites.origin(netlist, cause.site)),
            rtl_place: match sites.get(cause.site) {
                Site::Pin(cell, _) | Site::Bit(cell) => netlist.rtl_place(cell).map(str::to_owned),
                Site::Port(_) => None,
            },
        }
    }
}

impl DiagnosisSummary {
    pub(super) fn new(
        chains: &Chains,
        patterns: usize,
        log: &Log,
        found: &sensitize_diagnose::Diagnosis,
        split: Option<Split>,
    ) -> Self {
        let suspects = found.suspects.iter().zip(1..).map(|(it, rank)| Suspect {
            rank,
            defect: it.defect + 1,
            explained: it.fit.explained,
            missed: it.fit.missed,
            mispredicted: it.fit.mispredicted,
            faults: it.causes.iter().map(|cause| SuspectedFault::new(chains, cause)).collect(),
        });
        let has_no_rule = found.best().any(|it| it.causes[0].kind == Kind::Open);
        let fully_explained = found.is_exact() && !has_no_rule && !log.failures.is_empty();
        let (missed, mispredicted) = (found.fit.missed, found.fit.mispredicted);
        let verdict = match found.best().count() {
            _ if log.failures.is_empty() => "The log has no failure.".into(),
            0 => "No fault explains any failure of this log. The test, the tester or the netlist may be another.".into(),
            _ if !found.is_exact() => format!(
                "No fault explains this log. The best suspects miss {}, and give {mispredicted} that the part did not.",
                counted(missed, "failure")
            ),
            _ if has_no_rule => "No fault with a rule explains this log. A line that is wrong only at times would.".into(),
            1 => "One defect explains every failure.".into(),
            count => format!("Together, {count} defects explain every failure."),
        };
        let notes = [
            (true, verdict.as_str()),
            (
                found.is_in_chain,
                "The chain test fails, so these suspects are in the chains. Any defect in the logic is hidden behind them.",
            ),
            (
                found.seems_truncated,
                "The log seems to stop early, so patterns from its last on are not taken to pass.",
            ),
            (
                log.extent == Extent::Truncated,
                "The log stops early, so patterns from its last on are not taken to pass.",
            ),
            (
                log.extent == Extent::Failing,
                "The bench ran only some patterns, so only those that fail count.",
            ),
        ];
        let notes = notes.into_iter().filter(|it| it.0).map(|it| it.1.into());
        Self {
            design: chains.view.design.name().to_owned(),
            patterns,
            failing_patterns: log.failures.chunk_by(|a, b| a.pattern == b.pattern).count(),
            failures: log.failures.len(),
            fully_explained,
            missed,
            mispredicted,
            suspects: suspects.collect(),
            notes: notes.chain(split.as_ref().map(Split::note)).collect(),
            split,
        }
    }
}
