//! The figures of a self-test.

use sensitize_blocks::Size;
use sensitize_blocks::feeder::Feeder;
use sensitize_flow::{FaultModel, Summary, TestSet};
use sensitize_gf2::Lfsr;
use sensitize_hardware::hardware::Parameters;
use sensitize_hardware::poly::{Polynomial, State};
use sensitize_sim::FaultList;
use serde::Serialize;

use super::Generator;

/// The curve's lengths in each power of ten, in tenths.
const STEPS: [usize; 8] = [10, 15, 20, 30, 40, 50, 60, 80];

/// What one generator achieves.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// Its kind.
    pub generator: Generator,
    /// The patterns and their coverage, as `grade` gives them. A fault that aliases
    /// counts as undetected.
    #[serde(flatten)]
    pub tests: Summary,
    /// The clock cycles of the test.
    pub cycles: u64,
    /// The flip-flops of the hardware.
    pub flip_flops: usize,
    /// Its size before mapping, in two-input NAND gates.
    pub gate_equivalents: f64,
    /// Its area, where the library gives any.
    pub area: Option<f64>,
    /// What it was built with.
    pub parameters: Parameters,
    /// Present where it was measured.
    pub aliasing: Option<Aliasing>,
    /// Present where it was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub top_up: Option<TopUp>,
    /// Numbers of patterns, each with the test coverage of its sure detections.
    pub curve: Vec<(usize, f64)>,
}

/// Faults whose errors cancel in the signature, in collapsed faults.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Aliasing {
    /// The faults whose signatures were computed.
    pub measured: usize,
    /// Those of them that have the fault-free signature.
    pub aliased: usize,
    /// How many would, if signatures were random.
    pub expected: f64,
}

/// Scan patterns for the faults that a self-test leaves.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TopUp {
    /// How many.
    pub patterns: usize,
    /// The faults that they add.
    pub detected: usize,
    /// Of both tests together.
    pub test_coverage: f64,
}

/// A generator that does not suit the design.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Skipped {
    /// Its kind.
    pub generator: Generator,
    /// Why.
    pub reason: String,
}

/// What [`bist`](super::bist) found.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct BistSummary {
    /// The top module.
    pub design: String,
    /// The kind of fault.
    pub model: FaultModel,
    /// The design's area, where the library gives any.
    pub area: Option<f64>,
    /// That of the signature register.
    pub signature_polynomial: Polynomial,
    /// Those that were tried.
    pub generators: Vec<Outcome>,
    /// Those that were not.
    pub skipped: Vec<Skipped>,
    /// What the figures assume, in sentences for people.
    pub notes: Vec<String>,
}

/// A self-test that was added to a design.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SelfTest {
    /// The port that clocks it.
    pub clock: String,
    /// The port that is 1 throughout the test, and 0 in normal use.
    pub start: String,
    /// The port that rises at its end.
    pub done: String,
    /// The port that rises then too, if the signature is right.
    pub pass: String,
    /// The instance that holds its engine.
    pub instance: String,
    /// The fault-free signature.
    pub signature: State,
    /// That of the signature register.
    pub signature_polynomial: Polynomial,
    /// How many sources of X it blocks, besides the pins.
    pub blocked: usize,
    /// Its coverage, and the size of its engine.
    #[serde(flatten)]
    pub outcome: Outcome,
}

impl Aliasing {
    pub(super) fn new(found: &sensitize_bist::Aliasing, width: usize) -> Self {
        let expected = (0..width).fold(found.measured as f64, |expected, _| expected / 2.0);
        Self { measured: found.measured, aliased: found.aliased.len(), expected }
    }
}

impl Outcome {
    pub(super) fn new(
        generator: Generator,
        graded: &TestSet,
        size: Size,
        parameters: Parameters,
    ) -> Self {
        Self {
            generator,
            tests: graded.summary().clone(),
            cycles: graded.summary().patterns as u64,
            flip_flops: size.flip_flops,
            gate_equivalents: size.gate_equivalents(),
            area: None,
            parameters,
            aliasing: None,
            top_up: None,
            curve: curve(graded.summary(), graded.list()),
        }
    }
}

pub(super) fn parameters(feeder: &Feeder) -> Parameters {
    let lfsr = Lfsr::internal(feeder.modulus);
    let [weight_sets, seeds] =
        [feeder.weights.len(), feeder.seeds.len()].map(|it| (it > 0).then_some(it));
    let mut parameters = Parameters::of_register(lfsr, feeder.state);
    (parameters.weight_sets, parameters.seeds) = (weight_sets, seeds);
    parameters
}

fn curve(summary: &Summary, list: &FaultList) -> Vec<(usize, f64)> {
    let steps = (0..9).flat_map(|power| STEPS.map(|step| step * 10usize.pow(power) / 10));
    let mut lengths: Vec<_> =
        steps.filter(|&it| it < summary.patterns).chain([summary.patterns]).collect();
    lengths.dedup();
    let mut gains = vec![0; lengths.len()];
    for (class, size) in
        list.classes.iter().zip(list.sizes()).filter(|it| it.0.status.is_detected())
    {
        let first = class.first_pattern.unwrap_or(0) as usize;
        gains[lengths.partition_point(|&length| length <= first).min(lengths.len() - 1)] += size;
    }
    let whole = (summary.faults.total - summary.faults.undetectable).max(1) as f64;
    let point = |detected: &mut usize, (length, gain)| {
        *detected += gain;
        Some((length, (100 * *detected) as f64 / whole))
    };
    lengths.into_iter().zip(gains).scan(0, point).collect()
}
