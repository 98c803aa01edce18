//! What a generator was built with.

use sensitize_gf2::{Lfsr, ones};
use serde::Serialize;

use crate::poly::{Feedback, Polynomial, State, polynomial};

macro_rules! parameters {
    ($($(#[$doc:meta])* $name:ident: $kind:ty,)* ; $($(#[$list_doc:meta])* $list:ident: $item:ty,)*) => {
        /// Each kind of block has only some of these, and JSON leaves the others out.
        #[derive(Clone, Debug, Default, PartialEq, Serialize)]
        #[non_exhaustive]
        pub struct Parameters {
            $($(#[$doc])* #[serde(skip_serializing_if = "Option::is_none")] pub $name: Option<$kind>,)*
            $($(#[$list_doc])* #[serde(skip_serializing_if = "Vec::is_empty")] pub $list: Vec<$item>,)*
        }

        impl Parameters {
            /// The name and the text of each that is a single value.
            pub fn scalars(&self) -> Vec<(&'static str, String)> {
                let text = |value: String| value.trim_matches('"').to_owned();
                let all = [$((stringify!($name), self.$name.as_ref().map(serde_json::to_string)),)*];
                all.into_iter().filter_map(|(name, value)| Some((name, text(value?.ok()?)))).collect()
            }
        }
    };
}

parameters! {
    /// A CRC's name in the catalogue.
    algorithm: String,
    /// That of the register.
    polynomial: Polynomial,
    /// Where the register has its XOR gates.
    feedback: Feedback,
    /// The register after a reset.
    state: State,
    /// The clocks after which the outputs repeat, where that is established.
    period: u128,
    /// The least clocks after which one output of a phase shifter repeats another.
    separation: usize,
    /// A CRC's result for `123456789`.
    check: State,
    /// The bits that choose which input changes.
    bits: usize,
    /// The steps of the LFSR between two such choices.
    shifts: usize,
    /// The stages of a locally exhaustive generator.
    variables: usize,
    /// Whether that passes through the zero state.
    all_zero: bool,
    /// The cones that lie within no other.
    cones: usize,
    /// The sums that differ. Inputs with the same one are merged.
    distinct_sums: usize,
    /// The summands less one, over the distinct sums.
    xor_gates: usize,
    /// The XOR gates that the sums take once they share partial sums.
    shared_xor_gates: usize,
    /// The sets of weights that patterns take in turn.
    weight_sets: usize,
    /// How many seeds are stored.
    seeds: usize,
    /// The most cycles from a counter's `sw` to its first count.
    longest_loading: u128,
    /// Those of a pipeline.
    stages: usize,
    /// The cycle after a reset from which `pass` is 1.
    passes_from: usize,
    /// From `test` rising to the last bit of the signature.
    test_cycles: usize,
    /// What a good part gives for its self-test.
    signature: State,
    ;
    /// For each output, the stages or variables that it sums.
    sums: Vec<usize>,
    /// For each output, the input of the design that it drives.
    inputs: String,
    /// For each output of a weighted generator, its control word after a reset.
    controls: String,
    /// The share of ones that those give.
    weights: f64,
    /// For each output, how many values of the choosing bits toggle it.
    shares: u32,
    /// The criteria for a single-input-change generator that were broken by force.
    broken_criteria: String,
    /// The cones that were left out as too wide.
    wide_cones: String,
}

impl Parameters {
    #[doc(hidden)]
    pub fn of_register(lfsr: Lfsr, state: u128) -> Self {
        Self {
            polynomial: Some(polynomial(lfsr.modulus)),
            feedback: Some(lfsr.feedback),
            state: Some(State(state)),
            ..Self::default()
        }
    }
}

pub(super) fn summands(sums: impl IntoIterator<Item = u128>) -> Vec<Vec<usize>> {
    sums.into_iter().map(|sum| ones(sum).collect()).collect()
}
