//! The command line.

use std::path::PathBuf;

use clap::{Parser, ValueEnum, value_parser};

/// Times sensitize beside its peers, and prints Markdown tables.
#[derive(Parser)]
#[command(name = "scripts/bench", bin_name = "scripts/bench")]
pub struct Args {
    /// What to measure
    #[arg(value_enum, default_values = ["grade", "atpg"])]
    pub jobs: Vec<Job>,
    /// The folder that holds corpus/ and baselines/stuck-at.tsv
    #[arg(long, value_name = "DIR", default_value = "../shared")]
    pub data: PathBuf,
    /// The sensitize binary [default: the one built with this program]
    #[arg(long, value_name = "PATH")]
    pub binary: Option<PathBuf>,
    /// Another build of sensitize, to time beside it on whole chips
    #[arg(long, value_name = "PATH")]
    pub baseline: Option<PathBuf>,
    /// Atalanta, to time beside atpg
    #[arg(long, value_name = "PATH")]
    pub atalanta: Option<PathBuf>,
    /// FSIM, to time beside grade
    #[arg(long, value_name = "PATH")]
    pub fsim: Option<PathBuf>,
    /// HOPE, to time beside grade without scan
    #[arg(long, value_name = "PATH")]
    pub hope: Option<PathBuf>,
    /// A Python that has Unicorn, to time beside the ARM cores
    #[arg(long, value_name = "PATH", default_value = "target/python/bin/python")]
    pub python: PathBuf,
    /// Only these circuits; * and ? are wildcards
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    pub only: Vec<String>,
    /// The efforts of atpg, each with its own table
    #[arg(long, value_delimiter = ',', default_value = "normal", value_parser = ["fast", "normal", "high"])]
    pub effort: Vec<String>,
    /// The sizes of the scale job, in hundreds of thousands of cells
    #[arg(long, value_name = "N,...", value_delimiter = ',', default_value = "1,3,10")]
    pub copies: Vec<usize>,
    /// Keep the scale job's designs in this folder
    #[arg(long, value_name = "DIR")]
    pub keep: Option<PathBuf>,
    /// The most times to run one command
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = value_parser!(u32).range(1..))]
    pub runs: u32,
    /// Stop repeating a command once its runs have taken this long
    #[arg(long, value_name = "SECONDS", default_value_t = 3)]
    pub repeat_for: u32,
    /// End a run that takes longer than this
    #[arg(long, value_name = "SECONDS", default_value_t = 600, value_parser = value_parser!(u32).range(1..))]
    pub limit: u32,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Job {
    /// Random patterns on the rows that have a time for FSIM
    Grade,
    /// Test generation on every row
    Atpg,
    /// Test generation on the EPFL circuits
    Epfl,
    /// Test generation on the Verilog netlists
    Corpus,
    /// Scan insertion and test generation on the Verilog netlists
    Flow,
    /// The whole flow on whole chips, for stuck-at and transition faults
    Chips,
    /// A lower bound on the patterns of the circuits of `atpg` and `chips`
    Bound,
    /// Grading TetraMAX's patterns, and generating ours under its constraints
    Tetramax,
    /// Test generation on designs of up to a million cells
    Scale,
    /// Random vectors without scan
    Cycles,
    /// Test generation without scan
    Sequential,
    /// Test generation and random patterns for every path delay fault
    Paths,
    /// Test generation and random patterns for bridges between neighbours
    Bridges,
    /// Each self-test generator, with its aliasing measured
    Bist,
    /// Compressed scan, beside plain scan on the same pins
    Compression,
    /// Diagnosis beside grading, and the reducts of fault dictionaries
    Diagnosis,
    /// Checking large SVF files, beside OpenOCD
    Svf,
    /// Codes for boards' nets by each method, and the naming of several shorts at once
    Board,
    /// The ARM cores beside Unicorn, and the debugger's download beside OpenOCD's
    Arm,
    /// The LFSR counters and the test firmware on an iCE40, and the fuzzy extractor's self-test
    Generators,
    /// How the time of each reader grows with its input
    Readers,
    /// Opening the report of a million cells in Chromium
    Report,
}
