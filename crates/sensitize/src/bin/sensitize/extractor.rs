//! `sensitize extractor`.

use std::path::{Path, PathBuf};

use sensitize::extractor::{self, USUAL_ROUNDS};
use sensitize_text::{Diagnostic, Output};
use serde_json::json;

use crate::Outcome;
use crate::terminal::{Status, Terminal};

/// Compute in software what the hardware of `gen fuzzy-extractor` does
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  sensitize extractor enrol puf.bin random.bin --to helper.bin\n  \
    sensitize extractor reconstruct noisy.bin helper.bin"
)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
    /// Those of the hardware
    #[arg(long, global = true, value_name = "N", default_value_t = USUAL_ROUNDS)]
    rounds: usize,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Give the key and the helper data
    #[command(
        after_help = "Example:\n  sensitize extractor enrol puf.bin random.bin --to helper.bin"
    )]
    #[command(alias = "enroll")]
    Enrol {
        /// The PUF's response, as bytes
        response: PathBuf,
        /// The secret seed, as bytes
        secret: PathBuf,
        /// The file for the helper data
        #[arg(long = "to", value_name = "FILE")]
        output: PathBuf,
    },
    /// Give the key again
    #[command(after_help = "Example:\n  sensitize extractor reconstruct noisy.bin helper.bin")]
    Reconstruct {
        /// A later response of the PUF
        response: PathBuf,
        /// The helper data
        helper: PathBuf,
    },
}

/// Random bytes may start as gzip does, so they are taken as they are.
fn read(path: &Path) -> Result<Vec<u8>, Diagnostic> {
    std::fs::read(path).map_err(|error| {
        Diagnostic::new(format!("cannot read it: {error}")).in_file(path.display())
    })
}

pub fn run(Args { command, rounds }: Args, terminal: &Terminal) -> Outcome {
    let key = match command {
        Command::Enrol { response, secret, output: file } => {
            let (helper, key) = extractor::enrol(&read(&secret)?, &read(&response)?, rounds)?;
            let mut output = Output::sparing([response.as_path(), &secret]);
            output.write(&file, |out| out.write_all(&helper))?;
            output.commit()?;
            Some(key)
        }
        Command::Reconstruct { response, helper } => {
            extractor::reconstruct(&read(&helper)?, &read(&response)?, rounds)?
        }
    };
    let key = key.map(|it| format!("{it:#034x}"));
    Ok(terminal.show(&json!({"key": key}), Status::passed_if(key.is_some()), |page| {
        page.line(key.as_deref().unwrap_or("The response has too many errors."))
    }))
}
