//! What each element is to a switch-level model.

use sensitize_netlist::Name;
use sensitize_text::closest;

use super::{Deck, Element, Options, Refusal, key};
use crate::Channel;

pub(super) enum Device<'a> {
    /// With its drain, gate, source and any wells.
    Transistor(Channel, &'a [Name]),
    Resistor(&'a [Name]),
    Instance(usize, &'a [Name]),
    /// A capacitor or a diode, which carries no steady current.
    Idle,
}

fn has_any(name: &str, parts: &[&str]) -> bool {
    parts.iter().any(|part| name.contains(part))
}

fn channel_by_name(model: &str) -> Option<Channel> {
    let is_n = model == "n" || has_any(model, &["nmos", "nfet", "nch"]);
    let is_p = model == "p" || has_any(model, &["pmos", "pfet", "pch"]);
    let is_depleted = model.split('_').any(|part| part.starts_with("dep"));
    (is_n != is_p && !is_depleted).then_some(if is_n { Channel::N } else { Channel::P })
}

impl Deck {
    pub(super) fn device<'a>(
        &self,
        element: &'a Element,
        options: &Options,
    ) -> Result<Device<'a>, Refusal> {
        let Element { name, words, origin, .. } = element;
        let refuse = |message, help: &str| Err(self.refuse(*origin, message, help.into()));
        let letter = key(name).chars().next().unwrap_or_default();
        let (model, nets) = match (letter, words.len()) {
            ('c' | 'd', _) => return Ok(Device::Idle),
            ('r' | 'l', 2..) => return Ok(Device::Resistor(&words[..2])),
            ('m', 4..) => (&words[words.len().min(5) - 1], &words[..words.len().min(5) - 1]),
            ('x', count @ 1..) => (&words[count - 1], &words[..count - 1]),
            ('m' | 'r' | 'l' | 'x', _) => {
                let help = "a transistor is like `M1 drain gate source bulk model`";
                return refuse(format!("`{name}` has too few nets"), help);
            }
            _ => {
                let help = "a subcircuit may hold M, X, R, L, C and D elements";
                return refuse(format!("`{name}` has no switch-level model"), help);
            }
        };
        let lower = key(model);
        let mut asked = options.models.iter();
        let asked = asked.find(|it| it.0.eq_ignore_ascii_case(model)).map(|it| it.1);
        let inner = self.by_name.get(&lower).filter(|_| letter == 'x' && asked.is_none());
        let channel =
            asked.or(self.models.get(&lower).copied()).or_else(|| channel_by_name(&lower));
        match (inner, channel, nets.len()) {
            (Some(&inner), _, count) if self.subcircuits[inner].ports.len() == count => {
                Ok(Device::Instance(inner, nets))
            }
            (Some(&inner), _, count) => {
                let ports = self.subcircuits[inner].ports.len();
                let message = format!("`{name}` has {count} nets, and `{model}` has {ports} ports");
                refuse(message, "give a net for each port, in order")
            }
            (_, Some(channel), 3..=6) => Ok(Device::Transistor(channel, nets)),
            (.., 2 | 3) if letter == 'x' && has_any(&lower, &["diode", "antenna", "cap"]) => {
                Ok(Device::Idle)
            }
            (.., 2 | 3) if letter == 'x' && has_any(&lower, &["short", "res_generic"]) => {
                Ok(Device::Resistor(&nets[..2]))
            }
            (.., count) => {
                let known = self.subcircuits.iter().map(|it| it.name.as_str());
                let transistor = format!("`--nmos {model}` or `--pmos {model}`");
                let (help, names_option) = match closest(model, known) {
                    _ if letter == 'm' => (format!("say what it is with {transistor}"), true),
                    Some(near) => (format!("did you mean `{near}`?"), false),
                    None if matches!(count, 3 | 4) => (
                        format!("give the file that defines it, or for a transistor {transistor}"),
                        true,
                    ),
                    None => ("give the file that defines it too".into(), false),
                };
                let what =
                    if letter == 'm' { "device model" } else { "device model or subcircuit" };
                refuse(format!("unknown {what} `{model}`"), &help).map_err(|refusal: Refusal| {
                    if names_option { refusal.of_options() } else { refusal }
                })
            }
        }
    }
}
