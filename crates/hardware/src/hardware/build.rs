//! From options to a block, refusing what is unsuitable.

use sensitize_blocks::counter::Counter;
use sensitize_blocks::crc::{self, Crc};
use sensitize_blocks::exhaustive::{Exhaustive, MOST_VARIABLES};
use sensitize_blocks::lfsr::{self, Generator};
use sensitize_blocks::rsic::{Choices, Rsic};
use sensitize_blocks::signature::{Bilbo, Misr, entries};
use sensitize_blocks::weighted::{self, Weighted};
use sensitize_blocks::{Bench, Block as Built};
use sensitize_gf2::{Lfsr, Modulus, sparsest};
use sensitize_text::{Diagnostic, Result, counted, listed};

use super::parameters::summands;
use super::{
    Block, Cones, CrcOptions, ExhaustiveOptions, LfsrOptions, Parameters, Register, RsicOptions,
};
use crate::poly::{State, checked_degree, polynomial};

const USUAL_DEGREE: usize = 32;
/// That of Chin's weighted generator, x^16+x^5+x^3+x^2+1.
const WEIGHTED_DEGREE: usize = 16;
const USUAL_MOST_WIDTH: usize = 24;
const MOST_PORT_BITS: usize = 1 << 14;
const MOST_DATA_BITS: usize = 1024;
const MOST_SEPARATION: usize = 1 << 20;
const MOST_BENCH_CYCLES: usize = 1 << 20;

type Warnings = Vec<Diagnostic>;

pub(crate) fn within(count: usize, most: usize, what: &str) -> Result<usize> {
    let is_fit = (1..=most).contains(&count);
    is_fit
        .then_some(count)
        .ok_or_else(|| Diagnostic::new(format!("there must be from 1 to {most} {what}")))
}

impl super::HardwareOptions {
    pub(super) fn bench(&self) -> Result<Bench> {
        Ok(Bench {
            cycles: within(self.cycles, MOST_BENCH_CYCLES, "cycles in the bench")?,
            seed: self.seed,
        })
    }
}

/// A problem is an error, unless `--force` makes it a warning.
fn refuse(problem: Option<Diagnostic>, register: &Register, warnings: &mut Warnings) -> Result<()> {
    match problem {
        Some(problem) if !register.force => return Err(problem),
        Some(problem) => warnings.push(Diagnostic::new(problem.message())),
        None => {}
    }
    Ok(())
}

fn given_modulus(register: &Register) -> Result<Option<Modulus>> {
    match (&register.polynomial, register.degree) {
        (Some(_), Some(_)) => Err(Diagnostic::new("give a polynomial or a degree, not both")),
        (Some(poly), None) => Modulus::invertible(&poly.0).map(Some),
        (None, degree) => degree.map(|degree| checked_degree(degree).map(sparsest)).transpose(),
    }
}

/// The polynomial that the user chose, if any.
pub fn modulus(register: &Register, warnings: &mut Warnings) -> Result<Option<Modulus>> {
    let modulus = given_modulus(register)?;
    refuse(modulus.and_then(lfsr::unsuitable), register, warnings).map(|()| modulus)
}

pub(crate) fn counter_modulus(register: &Register) -> Result<Modulus> {
    let width = register.polynomial.as_ref().map(|it| it.degree()).or(register.degree);
    if width.is_some_and(|it| !(2..=64).contains(&it)) {
        return Err(Diagnostic::new("a counter must have from 2 to 64 bits"));
    }
    let modulus = given_modulus(register)?.unwrap_or_else(|| sparsest(USUAL_DEGREE));
    match lfsr::unsuitable(modulus) {
        Some(problem) => Err(problem
            .with_help(format!("a counter needs them all; take {}", modulus.nearest_primitive()))),
        None => Ok(modulus),
    }
}

fn lfsr_of(register: &Register, usual: usize, warnings: &mut Warnings) -> Result<Lfsr> {
    let modulus = modulus(register, warnings)?.unwrap_or_else(|| sparsest(usual));
    Ok(Lfsr { modulus, feedback: register.feedback })
}

pub(super) fn build(
    block: &Block,
    bench: Bench,
    warnings: &mut Warnings,
) -> Result<(Built, Parameters)> {
    match block {
        Block::Lfsr(register, options) => plain(register, options, bench, warnings),
        Block::Misr { register, inputs } => {
            let lfsr = lfsr_of(register, USUAL_DEGREE, warnings)?;
            let inputs = within(inputs.unwrap_or(lfsr.modulus.degree), MOST_PORT_BITS, "inputs")?;
            let sums = summands(entries(lfsr.modulus.degree, inputs));
            Ok((
                Misr { lfsr, inputs }.block(bench),
                Parameters { sums, ..Parameters::of_register(lfsr, 0) },
            ))
        }
        Block::Bilbo(register) => {
            let lfsr = lfsr_of(register, USUAL_DEGREE, warnings)?;
            let state = lfsr::checked_state(lfsr.modulus, bench.seed.into())?;
            Ok((Bilbo { lfsr, state }.block(bench), Parameters::of_register(lfsr, state)))
        }
        Block::Counter(register, options) => {
            let modulus = counter_modulus(register)?;
            let counter =
                Counter { modulus, is_recursive: !options.iterative, has_enable: options.enable };
            let parameters = Parameters {
                polynomial: Some(polynomial(modulus)),
                longest_loading: Some(counter.latency(modulus.mask())),
                ..Parameters::default()
            };
            Ok((counter.block(bench), parameters))
        }
        Block::Crc(options) => checksum(options, bench),
        Block::Weighted(register, weights) => {
            let outputs = within(weights.len(), MOST_PORT_BITS, "weights")?;
            let usual = if outputs == 1 {
                WEIGHTED_DEGREE
            } else {
                USUAL_DEGREE << usize::from(outputs > 16)
            };
            let lfsr = lfsr_of(register, usual, warnings)?;
            let state = lfsr::scrambled_state(lfsr.modulus, bench.seed)?;
            let controls =
                weights.iter().map(|&it| weighted::control_for(it)).collect::<Result<Vec<_>>>()?;
            let parameters = Parameters {
                controls: controls.iter().map(|control| format!("{control:04b}")).collect(),
                weights: controls.iter().map(|&control| weighted::weight(control)).collect(),
                ..Parameters::of_register(lfsr, state)
            };
            Ok((Weighted::new(lfsr, state, controls)?.block(bench), parameters))
        }
        Block::Rsic { register, inputs, length, options } => {
            let (generator, parameters) =
                rsic((register, options), *inputs, *length, bench.seed, warnings)?;
            Ok((generator.block(bench), parameters))
        }
        Block::Exhaustive(cones, options) => exhaustive(cones, options, bench, warnings)
            .map(|(_, built, parameters)| (built, parameters)),
    }
}

fn plain(
    register: &Register,
    options: &LfsrOptions,
    bench: Bench,
    warnings: &mut Warnings,
) -> Result<(Built, Parameters)> {
    let lfsr = lfsr_of(register, USUAL_DEGREE, warnings)?;
    let state = match options.state.map_or(bench.seed.into(), |state| state.0) {
        0 if options.all_zero => 0,
        state => lfsr::checked_state(lfsr.modulus, state)?,
    };
    let mut generator = Generator {
        steps: options.steps.unwrap_or(1),
        has_zero_state: options.all_zero,
        has_enable: options.enable,
        has_load: options.load,
        ..Generator::new(lfsr.modulus, lfsr.feedback, state)
    };
    if generator.steps == 0 {
        return Err(Diagnostic::new("a clock must take at least one step"));
    }
    refuse(generator.shortened(), register, warnings)?;
    let mut parameters =
        Parameters { period: generator.period(), ..Parameters::of_register(lfsr, state) };
    if let Some(outputs) = options.outputs {
        let separation =
            options.separation.map(|it| within(it, MOST_SEPARATION, "clocks between outputs"));
        let separation = generator
            .shift_phases(within(outputs, MOST_PORT_BITS, "outputs")?, separation.transpose()?)?;
        (parameters.separation, parameters.sums) =
            (Some(separation), summands(generator.outputs.clone()));
    }
    Ok((generator.block(bench)?, parameters))
}

fn checksum(options: &CrcOptions, bench: Bench) -> Result<(Built, Parameters)> {
    let &CrcOptions { init, reflect_in, reflect_out, xor_out, .. } = options;
    let is_plain = (init, xor_out, reflect_in, reflect_out) == (0, 0, false, false);
    let (algorithm, crc) = match (&options.algorithm, &options.polynomial) {
        (Some(name), None) if is_plain => {
            crc::named(name).map(|entry| (Some(entry.name), entry.crc))?
        }
        (None, Some(poly)) => (
            None,
            Crc { modulus: Modulus::invertible(&poly.0)?, init, reflect_in, reflect_out, xor_out },
        ),
        _ => {
            return Err(Diagnostic::new(
                "give a CRC either by its name or by its polynomial and parameters",
            ));
        }
    };
    if let Some(wide) = [init, xor_out].into_iter().find(|&value| value > crc.modulus.mask()) {
        return Err(Diagnostic::new(format!(
            "{wide:#x} does not fit in a CRC of {} bits",
            crc.modulus.degree
        ))
        .with_help("a polynomial in hexadecimal has its highest term too, like 0x11021"));
    }
    let width = within(options.data_width.unwrap_or(8), MOST_DATA_BITS, "bits of data")?;
    let parameters = Parameters {
        algorithm,
        polynomial: Some(polynomial(crc.modulus)),
        state: Some(State(crc.init)),
        check: Some(State(crc.check())),
        ..Parameters::default()
    };
    Ok((crc.block(width, bench), parameters))
}

pub fn rsic(
    (register, options): (&Register, &RsicOptions),
    inputs: usize,
    length: u64,
    seed: u64,
    warnings: &mut Warnings,
) -> Result<(Rsic, Parameters)> {
    let RsicOptions { bits, shifts, shares } = options.clone();
    let generator = Rsic::new(
        inputs,
        length,
        &Choices { modulus: given_modulus(register)?, bits, shifts, shares },
        seed,
    )?;
    let broken = generator.broken_criteria(length);
    let problem = Diagnostic::new(format!("these parameters break {}", broken.join("; and ")))
        .with_help("leave a parameter out to have it chosen; --force builds it as it is");
    refuse((!broken.is_empty()).then_some(problem), register, warnings)?;
    let unsuitable = lfsr::unsuitable(generator.lfsr.modulus).filter(|_| broken.is_empty());
    refuse(unsuitable, register, warnings)?;
    let parameters = Parameters {
        period: generator.period(),
        bits: Some(generator.bits),
        shifts: Some(generator.shifts),
        shares: generator.shares.clone(),
        broken_criteria: broken,
        ..Parameters::of_register(generator.lfsr, generator.state)
    };
    Ok((generator, parameters))
}

pub fn exhaustive(
    cones: &Cones,
    options: &ExhaustiveOptions,
    bench: Bench,
    warnings: &mut Warnings,
) -> Result<(Exhaustive, Built, Parameters)> {
    let variables =
        options.variables.map(|count| within(count, MOST_VARIABLES, "variables")).transpose()?;
    let most = options.max_width.or(variables).unwrap_or(USUAL_MOST_WIDTH);
    let most = within(most, MOST_VARIABLES, "inputs in a cone")?.min(variables.unwrap_or(most));
    let (kept, wide_cones) = cones.narrow(most, options.skip_wide)?;
    if !wide_cones.is_empty() {
        let (count, names) = (counted(wide_cones.len(), "cone"), listed(&wide_cones));
        warnings.push(Diagnostic::new(format!("the test is not exhaustive for {count}: {names}")));
    }
    let generator = Exhaustive::new(&kept, variables, options.method, bench.seed)?;
    let (built, shared) = generator.block(bench);
    let parameters = Parameters {
        polynomial: Some(polynomial(generator.lfsr().modulus)),
        period: Some(generator.length().into()),
        variables: Some(generator.variables),
        all_zero: Some(generator.has_zero_state),
        cones: Some(kept.without_contained().list.len()),
        distinct_sums: Some(generator.distinct_sums().len()),
        xor_gates: Some(generator.xor_gates()),
        shared_xor_gates: Some(shared),
        sums: summands(generator.sums.iter().map(|&sum| sum.into())),
        inputs: cones.inputs.clone(),
        wide_cones,
        ..Parameters::default()
    };
    Ok((generator, built, parameters))
}
