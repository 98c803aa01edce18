//! What `sensitize::interconnect` offers, which has the examples.

use std::path::Path;

use sensitize_blocks::interconnect::Bus;
use sensitize_diagnose::interconnect::{self as inner, Log, Rebuilt, Trouble};
use sensitize_text::{Diagnostic, Result, Source};
use serde::Serialize;

use crate::poly::Polynomial;

/// The shape of the self-test.
#[derive(Clone, Copy, Debug, clap::Args)]
#[non_exhaustive]
pub struct InterconnectOptions {
    /// The wires to test
    #[arg(long, value_name = "N", default_value_t = Self::default().wires)]
    pub wires: usize,
    /// The stages of each module of the compactor
    #[arg(long, value_name = "N", default_value_t = Self::default().width)]
    pub width: usize,
    /// The clocks for which each vector stays
    #[arg(long = "hold-cycles", value_name = "N", default_value_t = Self::default().hold)]
    pub hold: usize,
    /// How many modules have programmable feedback. `None` is all.
    #[arg(skip = Some(1))]
    pub programmable: Option<usize>,
}

impl Default for InterconnectOptions {
    fn default() -> Self {
        Self { wires: 64, width: 32, programmable: Some(1), hold: 3 }
    }
}

impl InterconnectOptions {
    pub(crate) fn bus(self) -> Result<Bus> {
        let Self { wires, width, programmable, hold } = self;
        Bus {
            wires,
            width,
            programmable: programmable.unwrap_or(wires.div_ceil(width.max(1))),
            hold,
        }
        .checked()
    }
}

/// What a log says.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct InterconnectSummary {
    /// How many were tested.
    pub wires: usize,
    /// Steps 1 to 4 test the compactor itself, and step 5 the wires.
    pub failed_step: Option<usize>,
    /// In the order of their wires.
    pub findings: Vec<WireFinding>,
}

/// What is wrong with a wire, or with several.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct WireFinding {
    /// What is wrong.
    pub kind: WireFault,
    /// From 0.
    pub wires: Vec<usize>,
    /// Of a short: the wire whose driver wins, if one does.
    pub driver: Option<usize>,
    /// Of a dynamic fault, if the log has the signatures of step 8.
    pub response: Option<Response>,
}

/// A kind of [`WireFinding`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum WireFault {
    /// It stays at 0.
    Stuck0,
    /// It stays at 1.
    Stuck1,
    /// The wires touch.
    Short,
    /// It is late, or has glitches.
    Dynamic,
    /// A simulator gave X.
    Unknown,
}

/// All that came out of a wire.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Response {
    /// A digit for each clock.
    pub received: String,
    /// The bits of signature beyond those needed, which all agree with it. With none, it is not checked.
    pub spare_bits: usize,
    /// Present if it is known what was sent.
    #[serde(flatten)]
    pub comparison: Option<Comparison>,
}

/// A response beside what was sent.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// A digit for each clock.
    pub sent: String,
    /// In clocks, of most rising edges.
    pub rise_delay: usize,
    /// In clocks, of most falling edges.
    pub fall_delay: usize,
    /// What those delays do not explain.
    pub events: Vec<Event>,
}

/// A stretch of a response that is wrong.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Event {
    /// `positive_glitch`, `negative_glitch`, `late_rise`, `late_fall`, `early_rise`, `early_fall`,
    /// `lost_pulse`, `stuck_at_0` or `stuck_at_1`.
    pub kind: String,
    /// Its first clock, from 0.
    pub cycle: usize,
    /// Its length.
    pub cycles: usize,
}

impl Response {
    fn new(rebuilt: &Rebuilt, sent: Option<&[bool]>) -> Self {
        let digits = |bits: &[bool]| bits.iter().map(|&it| if it { '1' } else { '0' }).collect();
        let comparison = sent.map(|sent| {
            let inner::Timing { delays: [fall_delay, rise_delay], events } =
                inner::compare(sent, &rebuilt.bits);
            let events = events.into_iter().map(|it| Event {
                kind: it.kind.into(),
                cycle: it.cycle,
                cycles: it.cycles,
            });
            Comparison { sent: digits(sent), rise_delay, fall_delay, events: events.collect() }
        });
        Self { received: digits(&rebuilt.bits), spare_bits: rebuilt.spare_bits, comparison }
    }
}

/// Names the faults, from the output of the self-test's bench or from signatures typed in that form.
pub fn diagnose(log: impl AsRef<Path>) -> Result<InterconnectSummary> {
    let source = Source::open(log.as_ref())?;
    let log = Log::read(&source)?;
    let finding = |inner::Finding { wires, trouble }| {
        let sent =
            || Vec::from_iter((0..log.bus.length()).map(|cycle| log.bus.sent(wires[0], cycle)));
        let (kind, driver, response) = match trouble {
            Trouble::Stuck(false) => (WireFault::Stuck0, None, None),
            Trouble::Stuck(true) => (WireFault::Stuck1, None, None),
            Trouble::Short(driver) => (WireFault::Short, driver, None),
            Trouble::Unknown => (WireFault::Unknown, None, None),
            Trouble::Dynamic(rebuilt) => {
                (WireFault::Dynamic, None, rebuilt.map(|it| Response::new(&it, Some(&sent()))))
            }
        };
        WireFinding { kind, wires, driver, response }
    };
    let findings = inner::findings(&log).map_err(|it| it.in_file(source.name()))?;
    let failed_step = log.steps.iter().position(|it| !it).map(|it| it + 1);
    Ok(InterconnectSummary {
        wires: log.bus.wires,
        failed_step,
        findings: findings.into_iter().map(finding).collect(),
    })
}

/// Coprime polynomials of one degree: enough for a response of `length` bits, and one to check it.
pub fn polynomials(degree: usize, length: usize) -> Result<Vec<Polynomial>> {
    Ok(inner::polynomials(degree, length)?.into_iter().map(|it| Polynomial(it.poly())).collect())
}

/// A response of `length` bits, from its signatures under several polynomials. The register starts at 0,
/// has D flip-flops and internal feedback, and takes the response at stage `input`.
pub fn rebuild(
    signatures: &[(Polynomial, u128)],
    input: usize,
    length: usize,
    sent: Option<&[bool]>,
) -> Result<Response> {
    if let Some(sent) = sent.filter(|it| it.len() != length) {
        return Err(Diagnostic::new(format!(
            "{} bits were sent, and the response has {length}",
            sent.len()
        )));
    }
    let signatures = Vec::from_iter(signatures.iter().map(|it| (it.0.0.clone(), it.1.into())));
    Ok(Response::new(&inner::rebuild(&signatures, input, length)?, sent))
}

/// What a number of programmable modules costs and saves.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// How many modules are programmable, which is the paper's D.
    pub programmable: usize,
    /// The generator and the compactor, in two-input NAND gates.
    pub gate_equivalents: f64,
    /// To rebuild the response of one wire, with no signature to spare.
    pub most_ms: f64,
    /// The same for each wire, when all are rebuilt.
    pub average_ms: f64,
}

/// For each number of programmable modules that is faster than one fewer.
pub fn estimate(
    options: &InterconnectOptions,
    test_mhz: f64,
    scan_mhz: f64,
) -> Result<Vec<Estimate>> {
    let bus = InterconnectOptions { programmable: None, ..*options }.bus()?;
    if ![test_mhz, scan_mhz].iter().all(|it| it.is_normal() && *it > 0.0) {
        return Err(Diagnostic::new("a frequency must be above 0"));
    }
    let mut counts = Vec::from_iter(1..=bus.modules());
    counts.dedup_by_key(|it| bus.modules().div_ceil(*it));
    let estimate = |programmable| {
        let bus = Bus { programmable, ..bus };
        let [most_ms, average_ms] =
            inner::times(bus, 1e6 * test_mhz, 1e6 * scan_mhz).map(|it| 1e3 * it);
        Estimate {
            programmable,
            gate_equivalents: bus.logic().size().gate_equivalents(),
            most_ms,
            average_ms,
        }
    };
    Ok(counts.into_iter().map(estimate).collect())
}
