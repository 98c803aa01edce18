//! How to read a transistor netlist.

use sensitize_switch::{Channel, spice};
use sensitize_text::{Diagnostic, ErrorKind, Result};

/// What the names in a SPICE or CDL file do not say. Letter case does not matter.
#[derive(Clone, Debug, Default, PartialEq, Eq, clap::Args)]
#[command(next_help_heading = "Transistors")]
#[non_exhaustive]
pub struct SpiceOptions {
    /// A device model that is an N-channel transistor (repeatable) [default: by .model, or by name]
    #[arg(long, value_name = "MODEL")]
    pub nmos: Vec<String>,
    /// A device model that is a P-channel transistor (repeatable)
    #[arg(long, value_name = "MODEL")]
    pub pmos: Vec<String>,
    /// A device model that is a depletion load (repeatable)
    #[arg(long, value_name = "MODEL")]
    pub depletion: Vec<String>,
    /// A net that carries power (repeatable) [default: by name, like VDD]
    #[arg(long, value_name = "NET")]
    pub power: Vec<String>,
    /// A net that carries ground (repeatable) [default: by name, like VSS]
    #[arg(long, value_name = "NET")]
    pub ground: Vec<String>,
}

impl SpiceOptions {
    pub(super) fn resolve(&self) -> Result<spice::Options> {
        for lists in [&[&self.nmos, &self.pmos, &self.depletion][..], &[&self.power, &self.ground]]
        {
            for (at, list) in lists.iter().enumerate() {
                let mut earlier = lists[..at].iter().copied().flatten();
                if let Some(name) =
                    earlier.find(|it| list.iter().any(|own| own.eq_ignore_ascii_case(it)))
                {
                    let problem =
                        Diagnostic::new(format!("the options give `{name}` two meanings"));
                    return Err(problem.of_kind(ErrorKind::Options));
                }
            }
        }
        let lists = [&self.nmos, &self.pmos, &self.depletion].into_iter();
        let models = lists
            .zip([Channel::N, Channel::P, Channel::Depletion])
            .flat_map(|(names, channel)| names.iter().map(move |name| (name.clone(), channel)));
        let supplies = [self.ground.clone(), self.power.clone()];
        Ok(spice::Options { models: models.collect(), supplies })
    }
}
