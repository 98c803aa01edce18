//! How to read a transistor netlist.

use sensitize_switch::{Channel, spice};
use sensitize_text::{Diagnostic, Result};

/// What the names in a SPICE or CDL file do not say. Letter case does not matter.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SpiceOptions {
    /// Device models that are N-channel transistors.
    pub nmos: Vec<String>,
    /// Device models that are P-channel transistors.
    pub pmos: Vec<String>,
    /// Device models that are depletion loads: always on, and weak.
    pub depletion: Vec<String>,
    /// Nets that carry power.
    pub power: Vec<String>,
    /// Nets that carry ground.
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
                    return Err(Diagnostic::new(format!("the options give `{name}` two meanings")));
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

/// Says which nets were taken as supplies.
pub(super) fn supplies_note(supplies: &[Vec<sensitize_netlist::Name>; 2]) -> String {
    let [ground, power] = supplies.each_ref().map(|names| match names.is_empty() {
        true => "none".into(),
        false => names.join(", "),
    });
    format!("Power: {power}. Ground: {ground}.")
}
