//! What the figures of a self-test assume.

use std::fmt;

use sensitize_text::{counted, listed};

use super::Aliasing;

#[derive(Debug)]
pub(super) enum BistNote {
    Frame {
        chains: usize,
        clocks: usize,
    },
    /// None if it was not measured.
    Aliasing(Option<Aliasing>),
    CutShort {
        patterns: u128,
    },
    TopUp,
    Masked {
        results: usize,
    },
    NoProofs,
    NoPins {
        engine: String,
    },
    Blocked {
        sources: usize,
    },
    Unwatched {
        nets: Vec<String>,
    },
    Implied {
        faults: usize,
    },
    Bypasses {
        codecs: Vec<String>,
    },
}

impl fmt::Display for BistNote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Frame { chains: 0, .. } => {
                write!(f, "Each input and flip-flop takes a new value in every clock.")
            }
            Self::Frame { chains, clocks } => write!(
                f,
                "Through {}, with {clocks} clocks a pattern.",
                counted(*chains, "assumed chain")
            ),
            Self::Aliasing(None) => write!(f, "Aliasing was not measured."),
            Self::Aliasing(Some(Aliasing { aliased, measured, .. })) => write!(
                f,
                "Aliasing: {aliased} of the {measured} collapsed faults that simulation detects have the right signature, and count as undetected."
            ),
            Self::CutShort { patterns } => {
                write!(f, "The whole test has {patterns} patterns, and these are only its first.")
            }
            Self::TopUp => write!(f, "These are only the faults that the self-test leaves."),
            Self::Masked { results } => write!(
                f,
                "Left out of the signature, since X leads to them: {}.",
                counted(*results, "result")
            ),
            Self::NoProofs => {
                write!(f, "No proofs were tried, so some undetected faults may have no test.")
            }
            Self::NoPins { engine } => write!(
                f,
                "The self-test uses no pin but its own, so the pins and their side of each multiplexer are untestable. \
                 The faults of its engine `{engine}` are left to the scan test."
            ),
            Self::Blocked { sources } => write!(
                f,
                "Blocked, and driven by the generator: {} of X.",
                counted(*sources, "source")
            ),
            Self::Unwatched { nets } => {
                write!(f, "Not watched, since they carry a clock: {}.", listed(nets))
            }
            Self::Implied { faults } => write!(
                f,
                "Detected by implication, with aliasing not measured: {} that spoil a shift.",
                counted(*faults, "fault")
            ),
            Self::Bypasses { codecs } => write!(
                f,
                "It goes round the compression, whose faults are left out: {}.",
                listed(codecs)
            ),
        }
    }
}
