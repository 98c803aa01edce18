//! Running a test on a cable.

use std::sync::atomic::{AtomicBool, Ordering};

use sensitize_jtag::bits::{self, joined};
use sensitize_jtag::cable::Cable;
use sensitize_jtag::chain::{Catalogue, Chain};
use sensitize_jtag::svf::Expected;
use sensitize_jtag::{Bits, Op, Register};
use sensitize_text::{Diagnostic, Result, counted, listed};

use crate::dialogue::{self, Dialogue, Stage, Verdict};
use crate::findings::{Evidence, Response};
use crate::guided::{self, Operator};
use crate::plan::Vector;
use crate::scans::{SETTLE, Scans, marker};
use crate::{Finding, Plan};

/// A broken chain or an interrupt is noticed after this many scans at the most.
const SCANS_AT_A_TIME: usize = 4;
/// A DRAM gets no refresh, so its test cannot wait for each round trip.
const STEPS_AT_A_TIME: usize = 16;

pub struct Outcome {
    pub findings: Vec<Finding>,
    /// Those that followed the first pass.
    pub further_vectors: usize,
    /// What a fault kept from being tested, each as a sentence.
    pub skipped: Vec<String>,
    /// The LEDs and buttons on which the operator gave a verdict.
    pub guided: Vec<usize>,
}

/// Nothing here loads any instruction but BYPASS and PRELOAD.
fn check_chain(plan: &Plan, cable: &mut dyn Cable) -> Result<()> {
    let (board, chain) = (&plan.circuit.board, &plan.circuit.chain);
    let mut parts = Vec::from_iter(chain.iter().map(|tap| &board.parts[tap.part].reference));
    parts.dedup();
    let parts = listed(parts);
    let rate = chain.iter().map(|tap| tap.bsdl.clock.0).filter(|&it| it > 0.0).reduce(f64::min);
    cable.run(&[Op::Frequency(rate)])?;
    let found = Chain::find(cable, &Catalogue::default()).map_err(|error| {
        let mut advice = Vec::from_iter(error.help().map(String::from));
        advice.extend(chain.iter().filter_map(|tap| tap.bsdl.cautions().into_iter().next()));
        Diagnostic::new(format!("no answer from {parts}: {}", error.message()))
            .with_help(advice.join("; "))
    })?;
    let shown = |idcode: Option<u32>| idcode.map_or("no IDCODE".into(), |it| format!("{it:#010x}"));
    if found.devices.len() != chain.len() {
        return Err(Diagnostic::new(format!(
            "the chain of {parts} should have {}, but answers with {}",
            counted(chain.len(), "TAP"),
            listed(found.devices.iter().map(|it| shown(it.idcode)))
        ))
        .with_help("give a BSDL file for each TAP; one part may have two"));
    }
    for (tap, device) in chain.iter().zip(&found.devices) {
        let own = &tap.bsdl.idcodes;
        if !device.idcode.map_or(own.is_empty(), |it| {
            own.iter().any(|own| own.matches(&bits::of(it.into(), 32)))
        }) {
            let due = shown(own.first().map(|it| bits::value(&it.bits()) as u32));
            let (name, read) = (tap.name(board), shown(device.idcode));
            return Err(Diagnostic::new(format!(
                "{name} should answer with {due}, but gives {read}"
            ))
            .with_help("check its BSDL file, and the order from TDI to TDO"));
        }
    }
    let due: usize = chain.iter().map(|tap| tap.bsdl.instruction_length).sum();
    if found.instruction_length != due {
        let read = found.instruction_length;
        return Err(Diagnostic::new(format!(
            "the instructions of {parts} have {read} bits, not {due}"
        )));
    }
    for check in Scans::checks(plan) {
        let read = cable.run(&[check.step.op])?.pop().flatten();
        if let Some((read, Expected { tdo, mask })) = read.zip(check.step.expected)
            && ((read ^ tdo) & mask).any()
        {
            return Err(Diagnostic::new(check.complaint).with_help(
                "a BSDL file may be for another part, or a part may need its compliance pins held",
            ));
        }
    }
    Ok(())
}

struct Tester<'a> {
    plan: &'a Plan,
    scans: Scans<'a>,
    cable: &'a mut dyn Cable,
    stop: &'a AtomicBool,
}

impl Tester<'_> {
    fn go_on(&self) -> Result<()> {
        if self.stop.load(Ordering::Relaxed) {
            Err(Diagnostic::new("the test was interrupted"))
        } else {
            Ok(())
        }
    }

    /// Shifts each in behind a marker, and gives what came out. Each says whether to let it settle.
    fn shift(&mut self, scans: &[(&Bits, bool)]) -> Result<Vec<Bits>> {
        self.go_on()?;
        let scan = |&(tdi, settles): &(&Bits, bool)| {
            [Register::Data.scan(joined(&[&marker(), tdi]), true)]
                .into_iter()
                .chain(settles.then_some(SETTLE))
        };
        let read = self.cable.run(&Vec::from_iter(scans.iter().flat_map(scan)))?;
        let whole = read.into_iter().map(|read| read.filter(|it| it.ends_with(&marker())));
        whole
            .collect::<Option<_>>()
            .ok_or_else(|| Diagnostic::new("the chain broke off during the test"))
    }

    fn apply(&mut self, vectors: Vec<Vector>) -> Result<Vec<Response>> {
        let mut reads = Vec::new();
        for batch in self.scans.sequence(&vectors).chunks(SCANS_AT_A_TIME) {
            let read = self.shift(&Vec::from_iter(batch.iter().map(|it| (&it.0, true))))?;
            for (read, _) in read.iter().zip(batch).filter(|it| it.1.1.is_some()) {
                let pins = 0..self.plan.circuit.pins.len();
                reads.push(
                    pins.map(|pin| self.scans.reader(pin).is_some_and(|bit| read[bit])).collect(),
                );
            }
        }
        Ok(vectors.into_iter().zip(reads).map(|(vector, read)| Response { vector, read }).collect())
    }

    /// Drives one pin beside the held ones, or none, and gives what that does to all cells.
    fn rest(&mut self, drive: Option<(usize, bool)>) -> Result<Bits> {
        let mut bits = self.scans.bits(&self.scans.idle());
        drive.inspect(|&(pin, level)| self.scans.drive(&mut bits, pin, level));
        Ok(self.shift(&[(&bits, true), (&bits, false)])?.swap_remove(1))
    }

    /// Runs a stage, and gives what each contact read after each step.
    fn say(
        &mut self,
        dialogue: &Dialogue,
        stage: &Stage,
    ) -> Result<impl Fn(usize, usize) -> bool + use<>> {
        let (steps, mut reads) = (self.scans.of_stage(dialogue, stage), Vec::new());
        for batch in steps.chunks(STEPS_AT_A_TIME) {
            reads.extend(self.shift(&Vec::from_iter(batch.iter().map(|it| (&it.0, it.1))))?);
        }
        let cells = Vec::from_iter(dialogue.contacts.iter().map(|it| self.scans.reader(it.pin)));
        Ok(move |step: usize, contact: usize| {
            cells[contact].is_some_and(|bit| reads[step + 1][bit])
        })
    }

    fn speak<'d>(
        &mut self,
        dialogue: &'d Dialogue,
        stages: &[Stage],
        hears_itself: bool,
    ) -> Result<Verdict<'d>> {
        let (circuit, mut verdict) = (&self.plan.circuit, Verdict::new(dialogue, hears_itself));
        for stage in stages {
            if !verdict.hear(circuit, stage, self.say(dialogue, stage)?) {
                break;
            }
        }
        for retry in verdict.retries() {
            if !verdict.hear_retry(circuit, retry, self.say(dialogue, retry)?) {
                break;
            }
        }
        if !stages.is_empty() {
            self.rest(None)?;
        }
        Ok(verdict)
    }

    fn test(&mut self, operator: Option<&mut dyn Operator>) -> Result<Outcome> {
        self.cable.run(&[self.scans.load(&["PRELOAD", "SAMPLE"]).op])?;
        self.shift(&[(&self.scans.bits(&self.scans.idle()), true)])?;
        self.go_on()?;
        self.cable.run(&[self.scans.load(&["EXTEST"]).op])?;
        let (plan, circuit) = (self.plan, &self.plan.circuit);
        let name = |it: &Dialogue| &circuit.board.parts[it.part].reference;
        let (mut skipped, guided) = (Vec::new(), Vec::new());
        for dialogue in plan.dialogues() {
            let findings = self.speak(dialogue, &dialogue.preamble, false)?.findings;
            if !findings.is_empty() {
                let skipped = vec![format!(
                    "Nothing else was tested, since {} cannot be held off.",
                    name(dialogue)
                )];
                return Ok(Outcome { findings, further_vectors: 0, skipped, guided });
            }
        }
        let evidence = Evidence::gather(plan, |vectors| self.apply(vectors))?;
        let (mut findings, mut verdicts) = (evidence.findings(), Vec::new());
        let is_faulty = |line: usize, findings: &[Finding]| {
            findings.iter().flat_map(|it| &it.nets).any(|&net| circuit.line_of[net] == line)
        };
        for dialogue in plan.dialogues() {
            // A short could turn a read into a write.
            if dialogue.contacts.iter().any(|it| is_faulty(it.line, &findings)) {
                skipped.push(format!(
                    "{} was not tested, since one of its nets has a fault.",
                    name(dialogue)
                ));
            } else {
                verdicts.push(self.speak(dialogue, &dialogue.stages, true)?);
            }
        }
        findings.extend(dialogue::narrowed(circuit, verdicts));
        let mut outcome =
            Outcome { findings, further_vectors: evidence.further_vectors(), skipped, guided };
        if let Some(operator) = operator {
            let mut checks = guided::checks(plan);
            checks.retain(|it| !is_faulty(it.line, &outcome.findings));
            for check in checks {
                let mut apply = |drive| {
                    let read = self.rest(drive)?;
                    Ok(self.scans.reader(check.pin).is_some_and(|bit| read[bit]))
                };
                if let Some(finding) = check.run(circuit, operator, &mut apply)? {
                    outcome.guided.push(check.joints[0].0);
                    outcome.findings.extend(finding);
                }
            }
        }
        outcome.findings.sort();
        Ok(outcome)
    }
}

/// Ends early once `stop` is set. However it ends, the chain is reset, which gives each pin back to its part.
pub fn run(
    plan: &Plan,
    cable: &mut dyn Cable,
    stop: &AtomicBool,
    operator: Option<&mut dyn Operator>,
) -> Result<Outcome> {
    if let Err(error) = check_chain(plan, cable) {
        // Its failure adds nothing: no pin was driven.
        let _ = cable.run(&[Op::Reset]);
        return Err(error);
    }
    let outcome = Tester { plan, scans: Scans::of_test(plan), cable, stop }.test(operator);
    match (outcome, cable.run(&[Op::Reset])) {
        (Ok(outcome), Ok(_)) => Ok(outcome),
        (Err(error), Ok(_)) => {
            Err(error.with_help("the chain has been reset, so no pin is driven by the test"))
        }
        (Err(error), _) | (_, Err(error)) => Err(error.with_help(
            "the chain could not be reset, so pins may still be driven: switch the board off",
        )),
    }
}
