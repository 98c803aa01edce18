//! The arguments for transistor netlists.

use sensitize::transistors::SpiceOptions;

#[derive(clap::Args)]
#[command(next_help_heading = "Transistors")]
pub struct SpiceArgs {
    /// A device model that is an N-channel transistor (repeatable) [default: by .model, or by name]
    #[arg(long, value_name = "MODEL")]
    nmos: Vec<String>,
    /// A device model that is a P-channel transistor (repeatable)
    #[arg(long, value_name = "MODEL")]
    pmos: Vec<String>,
    /// A device model that is a depletion load (repeatable)
    #[arg(long, value_name = "MODEL")]
    depletion: Vec<String>,
    /// A net that carries power (repeatable) [default: by name, like VDD]
    #[arg(long, value_name = "NET")]
    power: Vec<String>,
    /// A net that carries ground (repeatable) [default: by name, like VSS]
    #[arg(long, value_name = "NET")]
    ground: Vec<String>,
}

impl SpiceArgs {
    pub fn options(self) -> SpiceOptions {
        let mut options = SpiceOptions::default();
        options.nmos = self.nmos;
        options.pmos = self.pmos;
        options.depletion = self.depletion;
        options.power = self.power;
        options.ground = self.ground;
        options
    }
}
