//! From what a dialogue read to the faults.

use std::collections::{BTreeMap, BTreeSet};

use super::{Dialogue, Rule, Stage};
use crate::{Circuit, Finding, Kind, Net, PinId};

pub struct Verdict<'d> {
    dialogue: &'d Dialogue,
    hears_itself: bool,
    /// By contact: an earlier stage has shown it to be of no use.
    is_spoilt: Vec<bool>,
    has_fought: bool,
    pub findings: Vec<Finding>,
}

impl<'d> Verdict<'d> {
    pub fn new(dialogue: &'d Dialogue, hears_itself: bool) -> Self {
        Self {
            dialogue,
            hears_itself,
            is_spoilt: vec![false; dialogue.contacts.len()],
            has_fought: false,
            findings: Vec::new(),
        }
    }

    /// Takes what each contact read after each step, and says whether to go on.
    pub fn hear(
        &mut self,
        circuit: &Circuit,
        stage: &Stage,
        read: impl Fn(usize, usize) -> bool,
    ) -> bool {
        if self.hears_itself {
            let fights = self.fights(circuit, stage, &read);
            if !fights.is_empty() {
                self.has_fought = true;
                match self.driving_back(circuit, stage, &fights) {
                    Some(finding) => self.findings.push(finding),
                    None => self.findings.extend(fights),
                }
                return false;
            }
        }
        // By contact, whether it ever read what the stage lists, and whether it ever read the opposite.
        let mut heard = BTreeMap::<usize, [bool; 2]>::new();
        for (place, step) in stage.steps.iter().enumerate() {
            for &(contact, level) in step.reads.iter().filter(|it| !self.is_spoilt[it.0]) {
                heard.entry(contact).or_default()[usize::from(read(place, contact) != level)] =
                    true;
            }
        }
        let is_on = heard.values().all(|it| !it[1]);
        let fails = |&[matches, differs]: &[bool; 2]| match stage.rule {
            Rule::Matches => differs,
            Rule::Differs => is_on,
            Rule::Varies => !(matches && differs),
        };
        let mut failing =
            BTreeSet::from_iter(heard.iter().filter(|it| fails(it.1)).map(|it| *it.0));
        let (passes, was_spoilt) = (failing.is_empty(), self.is_spoilt.clone());
        failing.iter().filter(|_| stage.spoils).for_each(|&contact| self.is_spoilt[contact] = true);
        let live = |contacts: &[usize]| {
            BTreeSet::from_iter(contacts.iter().copied().filter(|&it| !was_spoilt[it]))
        };
        let mut report = |kind: Kind, pins: BTreeSet<PinId>| {
            let symptom = Some((self.dialogue.part, stage.symptom.clone()));
            self.findings.push(Finding {
                symptom,
                ..Finding::at(circuit, kind, pins.into_iter().collect())
            });
        };
        for contacts in stage.suspicions.iter().map(|it| live(&it.contacts)) {
            if !contacts.is_empty() && contacts.is_subset(&failing) {
                let alike = stage.suspicions.iter().filter(|it| live(&it.contacts) == contacts);
                report(Kind::Open, alike.flat_map(|it| it.pins.iter().copied()).collect());
                failing = &failing - &contacts;
            }
        }
        if !failing.is_empty() {
            report(
                Kind::Unexplained,
                failing.iter().map(|&it| circuit.pins[self.dialogue.contacts[it].pin].id).collect(),
            );
        }
        passes || !stage.is_gate && !heard.keys().all(|&contact| self.is_spoilt[contact])
    }

    /// The retries that could shorten the list of suspects of the one finding.
    pub fn retries(&self) -> Vec<&'d Stage> {
        let [Finding { kind: Kind::Open, pins, .. }] = &self.findings[..] else {
            return Vec::new();
        };
        let narrows = |retry: &&Stage| {
            retry.suspicions.first().is_some_and(|own| {
                own.pins.len() < pins.len() && own.pins.iter().all(|pin| pins.contains(pin))
            })
        };
        self.dialogue.retries.iter().filter(|_| !self.has_fought).filter(narrows).collect()
    }

    /// Takes what a retry read, and says whether to try the next.
    pub fn hear_retry(
        &mut self,
        circuit: &Circuit,
        retry: &Stage,
        read: impl Fn(usize, usize) -> bool,
    ) -> bool {
        let mut own = Self::new(self.dialogue, self.hears_itself);
        own.hear(circuit, retry, read);
        if own.findings.is_empty() {
            let mut pins = retry.suspicions[0].pins.clone();
            pins.sort_unstable();
            let symptom = self.findings[0].symptom.take();
            self.findings[0] = Finding { symptom, ..Finding::at(circuit, Kind::Open, pins) };
        }
        !own.findings.is_empty() && !own.has_fought
    }

    /// Fights on several data lines at once, or on that of a probe, are with the device itself:
    /// the lines had no fault before.
    fn driving_back(
        &self,
        circuit: &Circuit,
        stage: &Stage,
        fights: &BTreeSet<Finding>,
    ) -> Option<Finding> {
        let broadest = stage.suspicions.first().filter(|_| fights.len() > 1 || stage.is_probe)?;
        let is_data = |&net: &Net| {
            broadest
                .contacts
                .iter()
                .any(|&it| self.dialogue.contacts[it].line == circuit.line_of[net])
        };
        let pins = Vec::from_iter(BTreeSet::from_iter(broadest.pins.iter().copied()));
        let symptom = Some((self.dialogue.part, "drives its data against a write".into()));
        (fights.iter().flat_map(|it| &it.nets).all(is_data))
            .then(|| Finding { symptom, ..Finding::at(circuit, Kind::Open, pins) })
    }

    /// The shorts and stuck nets that keep a contact from reading what it drives.
    fn fights(
        &self,
        circuit: &Circuit,
        stage: &Stage,
        read: &impl Fn(usize, usize) -> bool,
    ) -> BTreeSet<Finding> {
        let (dialogue, steps) = (self.dialogue, stage.steps.iter().enumerate());
        let mut failures = BTreeMap::<usize, Vec<usize>>::new();
        for (place, step) in steps.clone() {
            let wrong = dialogue.echoes(step).filter(|it| read(place, it.0) != it.1);
            wrong.for_each(|it| failures.entry(it.0).or_default().push(place));
        }
        let pin = |contact: usize| &circuit.pins[dialogue.contacts[contact].pin];
        let explain = |(&own, failures): (&usize, &Vec<usize>)| {
            let lost = stage.steps[failures[0]].drives[own];
            let tries = Vec::from_iter(steps.clone().filter(|it| it.1.drives[own] == lost));
            // Its partner wins just when it has the other level.
            let wins = |&other: &usize| {
                let has_won = |(place, step): &(usize, &super::Step)| {
                    step.drives[other]
                        .is_none_or(|level| (Some(level) != lost) == failures.contains(place))
                };
                other != own
                    && failures.iter().any(|&it| stage.steps[it].drives[other].is_some())
                    && tries.iter().all(has_won)
            };
            match Vec::from_iter((0..dialogue.contacts.len()).filter(wins))[..] {
                _ if tries.len() == failures.len() => {
                    Finding::on(Kind::Stuck(lost == Some(false)), pin(own).net)
                }
                [other] => Finding::on(
                    Kind::Short,
                    BTreeSet::from_iter([own, other].into_iter().filter_map(|it| pin(it).net)),
                ),
                _ => Finding::at(circuit, Kind::Unexplained, vec![pin(own).id]),
            }
        };
        failures.iter().map(explain).collect()
    }
}

/// Devices share scan pins. One that passes clears them, and two that fail alike point to them.
pub fn narrowed(circuit: &Circuit, verdicts: Vec<Verdict<'_>>) -> Vec<Finding> {
    let passed = verdicts.iter().filter(|it| it.findings.is_empty());
    let cleared = BTreeSet::from_iter(passed.flat_map(|it| it.dialogue.opens.iter().copied()));
    let mut all = Vec::<Finding>::new();
    let keep = |finding: &mut Finding, is_kept: &dyn Fn(&PinId) -> bool| {
        let pins = Vec::from_iter(finding.pins.iter().copied().filter(is_kept));
        let has_any = !pins.is_empty() && finding.kind == Kind::Open;
        if has_any {
            *finding = Finding {
                symptom: finding.symptom.take(),
                ..Finding::at(circuit, Kind::Open, pins)
            };
        }
        has_any
    };
    for mut finding in verdicts.into_iter().flat_map(|it| it.findings) {
        keep(&mut finding, &|pin| !cleared.contains(pin));
        let is_same = |earlier: &mut Finding| {
            *earlier == finding
                || finding.kind == Kind::Open && keep(earlier, &|pin| finding.pins.contains(pin))
        };
        if !all.iter_mut().any(is_same) {
            all.push(finding);
        }
    }
    all
}
