//! The kinds of `sensitize gen` that come with files of their own.

use sensitize::TapOptions;
use sensitize::extractor::ExtractorOptions;
use sensitize::hardware::Device;
use sensitize::interconnect::InterconnectOptions;
use sensitize_hardware::parse::idcode;

use crate::firmware::PipelineArgs;

/// `None` is all.
#[derive(Clone, Copy)]
pub struct Modules(Option<usize>);

fn modules(text: &str) -> Result<Modules, &'static str> {
    (text != "all")
        .then(|| text.parse())
        .transpose()
        .map(Modules)
        .map_err(|_| "expected a number, or all")
}

#[derive(clap::Subcommand)]
pub enum DeviceKind {
    /// A JTAG TAP with boundary cells, and its BSDL file
    #[command(after_help = "Example:\n  sensitize gen tap --inputs 8 --outputs 8 -o out")]
    Tap {
        /// Its input pins
        #[arg(long, value_name = "N", default_value_t = 4)]
        inputs: usize,
        /// Its output pins
        #[arg(long, value_name = "N", default_value_t = 4)]
        outputs: usize,
        /// Its two-way pins
        #[arg(long, value_name = "N", default_value_t = 0)]
        inouts: usize,
        /// Its IDCODE [default: 0x1d000001]
        #[arg(long, value_name = "N", value_parser = idcode)]
        idcode: Option<u32>,
        /// Add no tri-state drivers, and so no HIGHZ
        #[arg(long)]
        no_highz: bool,
    },
    /// A PLD whose pins stay alive while it is programmed
    #[command(after_help = "Example:\n  sensitize gen pld --pins 8 -o out")]
    Pld {
        /// Its two-way pins
        #[arg(long, value_name = "N", default_value_t = 8)]
        pins: usize,
    },
    /// A co-processor that finds the reduct of a binary decision table
    #[command(after_help = "Example:\n  sensitize gen coprocessor --objects 64 -o out")]
    Coprocessor {
        /// The most rows of a table
        #[arg(long, value_name = "N", default_value_t = 16)]
        objects: usize,
        /// The bits of conditions in a row
        #[arg(long, value_name = "N", default_value_t = 16)]
        attributes: usize,
        /// The bits of its decision
        #[arg(long, value_name = "N", default_value_t = 2)]
        decision_bits: usize,
    },
    /// A self-test for wires between cores
    #[command(after_help = "Example:\n  sensitize gen interconnect --wires 64 -o out")]
    Interconnect {
        #[command(flatten)]
        options: InterconnectOptions,
        /// The modules with programmable feedback
        #[arg(long, value_name = "N|all", default_value = "1", value_parser = modules)]
        programmable: Modules,
    },
    /// A pipeline that fills an FPGA, and tests it
    #[command(after_help = "Example:\n  sensitize gen firmware --logic-cells 5000 -o out")]
    Firmware {
        #[command(flatten)]
        pipeline: PipelineArgs,
        /// Give it the ports data and code, in place of its own stimulus and checker
        #[arg(long)]
        bare: bool,
    },
    /// A fuzzy extractor, which makes a key from a PUF's response, with a self-test
    #[command(after_help = "Example:\n  sensitize gen fuzzy-extractor -o out")]
    FuzzyExtractor {
        #[command(flatten)]
        options: ExtractorOptions,
        /// Leave the self-test out
        #[arg(long, conflicts_with_all = ["self_test", "test_rounds"])]
        no_self_test: bool,
    },
}

impl DeviceKind {
    pub fn device(self) -> sensitize::Result<Device> {
        Ok(match self {
            Self::Firmware { pipeline, bare } => Device::Firmware(pipeline.options(bare)?),
            Self::FuzzyExtractor { mut options, no_self_test } => {
                options.self_test = options.self_test.filter(|_| !no_self_test);
                Device::FuzzyExtractor(options)
            }
            Self::Tap { inputs, outputs, inouts, idcode, no_highz } => {
                let mut options = TapOptions::default();
                (options.idcode, options.no_highz) = (idcode.unwrap_or(options.idcode), no_highz);
                Device::Tap { inputs, outputs, inouts, options }
            }
            Self::Pld { pins } => Device::Pld { pins },
            Self::Coprocessor { objects, attributes, decision_bits } => {
                Device::Coprocessor { objects, attributes, decision_bits }
            }
            Self::Interconnect { mut options, programmable } => {
                options.programmable = programmable.0;
                Device::Interconnect(options)
            }
        })
    }

    /// All but the bench.
    pub fn files(&self) -> &'static str {
        match self {
            Self::Tap { .. } | Self::Pld { .. } => "netlist.v, device.bsd",
            Self::Coprocessor { .. } => "netlist.v, memories.v",
            Self::Firmware { bare: false, .. } => "netlist.v, board.v",
            Self::FuzzyExtractor { no_self_test: false, .. } => "netlist.v, self-test.txt",
            Self::Firmware { .. } | Self::FuzzyExtractor { .. } | Self::Interconnect { .. } => {
                "netlist.v"
            }
        }
    }
}
