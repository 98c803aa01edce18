//! Descriptions of RAM macros, and binding them to a design's black boxes.

use sensitize_netlist::{CellType, Direction, Expr, Logic, Netlist, Role};
use sensitize_text::{Diagnostic, PathPattern, Result, Source};
use serde::Deserialize;
use toml::Spanned;

use crate::sequential::{RamPort, RamType};

const MOST_ADDRESS_BITS: usize = 30;
/// In all of a design's RAMs. Each bit has two faults.
const MOST_BITS: u64 = 1 << 27;

type Text = Spanned<String>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    ram: Vec<Description>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Description {
    cell: Text,
    words: Option<Spanned<u32>>,
    port: Vec<PortDescription>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PortDescription {
    clock: Text,
    address: Text,
    read: Option<Text>,
    data_out: Option<Text>,
    write: Option<Text>,
    data_in: Option<Text>,
    mask: Option<Text>,
    #[serde(default)]
    holds: bool,
}

#[derive(Clone, Debug)]
pub struct RamBinding {
    pub ram: RamType,
    /// No file of the user's describes it.
    pub is_built_in: bool,
}

/// Binds each description in `sources`, and then the built-in ones wherever they fit.
pub fn bind_rams(netlist: &Netlist, sources: &[Source]) -> Result<Vec<RamBinding>> {
    let known = Source::new("the built-in RAM descriptions", include_str!("known_rams.toml"));
    let mut counts = vec![0u64; netlist.types.len()];
    netlist.cells.iter().for_each(|cell| counts[cell.kind.index()] += 1);
    let is_box = |&(kind, it): &(usize, &CellType)| counts[kind] > 0 && it.role == Role::BlackBox;
    let boxes: Vec<_> = netlist.types.iter().enumerate().filter(is_box).collect();
    let mut bound: Vec<RamBinding> = Vec::new();
    for (source, is_built_in) in sources.iter().map(|it| (it, false)).chain([(&known, true)]) {
        let file: File = source.toml()?;
        for description in &file.ram {
            let name = description.cell.get_ref();
            let pattern = PathPattern::new(name);
            let named: Vec<_> = boxes.iter().filter(|it| pattern.matches(&it.1.name)).collect();
            if named.is_empty() && !is_built_in {
                let problem = source.error(
                    description.cell.span(),
                    format!("the design has no black box `{name}`"),
                );
                let problem = problem.with_help(
                    "give the macro's Liberty file with --lib, or name its module with --black-box",
                );
                return Err(problem.suggesting(name, boxes.iter().map(|it| it.1.name.as_str())));
            }
            for &&(kind, cell) in &named {
                let is_new = bound.iter().all(|it| it.ram.kind != kind);
                match (Binder { source, cell }.ram(kind, description), is_new) {
                    (Ok(ram), true) => bound.push(RamBinding { ram, is_built_in }),
                    _ if is_built_in => {}
                    (Err(problem), _) => return Err(problem),
                    _ => {
                        return Err(source.error(
                            description.cell.span(),
                            format!("`{}` is described twice", cell.name),
                        ));
                    }
                }
            }
        }
    }
    let bits = |it: &RamBinding| {
        counts[it.ram.kind].saturating_mul(u64::from(it.ram.words) * it.ram.width as u64)
    };
    if bound.iter().map(bits).fold(0, u64::saturating_add) > MOST_BITS {
        return Err(Diagnostic::new(format!(
            "the RAMs hold more than {MOST_BITS} bits, which is the limit"
        )));
    }
    Ok(bound)
}

struct Binder<'a> {
    source: &'a Source,
    cell: &'a CellType,
}

impl Binder<'_> {
    fn ram(&self, kind: usize, description: &Description) -> Result<RamType> {
        let problem = |message: &str| Err(self.source.error(description.cell.span(), message));
        let ports: Vec<_> =
            description.port.iter().map(|it| self.port(it)).collect::<Result<_>>()?;
        let buses = ports.iter().flat_map(|port| [port.data_in.len(), port.data_out.len()]);
        let width = buses.clone().max().unwrap_or(0);
        if width == 0 || buses.clone().any(|bus| bus != 0 && bus != width) {
            return problem("a RAM needs data buses, all of one width");
        }
        let mut outputs: Vec<_> = ports.iter().flat_map(|port| &port.data_out).collect();
        outputs.sort_unstable();
        if outputs.windows(2).any(|pair| pair[0] == pair[1]) {
            return problem("two ports have the same `data_out`");
        }
        let address_bits = ports.iter().map(|port| port.address.len()).max().unwrap_or(0);
        if address_bits > MOST_ADDRESS_BITS {
            return problem("an address of 30 bits is the longest");
        }
        let words = match &description.words {
            Some(words) if (1..=1 << address_bits).contains(words.get_ref()) => *words.get_ref(),
            Some(words) => {
                let message = format!(
                    "expected from 1 to the {} words that the address reaches",
                    1 << address_bits
                );
                return Err(self.source.error(words.span(), message));
            }
            None => self
                .words_in_name(width)
                .filter(|&it| it <= 1 << address_bits)
                .unwrap_or(1 << address_bits),
        };
        Ok(RamType { kind, words, width, ports })
    }

    /// The 96 of `fakeram45_96x32`.
    fn words_in_name(&self, width: usize) -> Option<u32> {
        let size = self.cell.name.strip_prefix("fakeram")?.rsplit('_').next()?;
        size.strip_suffix(&format!("x{width}"))?.parse().ok().filter(|&words| words > 0)
    }

    fn port(&self, port: &PortDescription) -> Result<RamPort> {
        let side = |condition: &Option<Text>, bus: &Option<Text>, name, direction| match (
            condition, bus,
        ) {
            (Some(condition), None) => {
                Err(self.source.error(condition.span(), format!("this needs `{name}` too")))
            }
            (None, None) => Ok((Expr::Const(Logic::Zero), Vec::new())),
            (_, Some(bus)) => Ok((
                condition.as_ref().map_or(Ok(Expr::Const(Logic::One)), |it| self.condition(it))?,
                self.bus(bus, bus.get_ref(), direction)?,
            )),
        };
        let (read, data_out) = side(&port.read, &port.data_out, "data_out", Direction::Output)?;
        let (write, data_in) = side(&port.write, &port.data_in, "data_in", Direction::Input)?;
        let mask = match &port.mask {
            None => vec![Expr::Const(Logic::One); data_in.len()],
            Some(text) => {
                let mask = self.signals(text, text.get_ref())?;
                if data_in.is_empty() || !data_in.len().is_multiple_of(mask.len()) {
                    let message = format!(
                        "{} mask bits cannot share {} data bits evenly",
                        mask.len(),
                        data_in.len()
                    );
                    return Err(self.source.error(text.span(), message));
                }
                (0..data_in.len())
                    .map(|bit| mask[bit * mask.len() / data_in.len()].clone())
                    .collect()
            }
        };
        let address = self.bus(&port.address, port.address.get_ref(), Direction::Input)?;
        let clock = self.condition(&port.clock)?;
        Ok(RamPort { clock, address, read, write, data_in, mask, data_out, holds: port.holds })
    }

    /// Pins joined by `&`, each perhaps after `!`.
    fn condition(&self, text: &Text) -> Result<Expr> {
        let term = |term: &str| match <[Expr; 1]>::try_from(self.signals(text, term)?) {
            Ok([pin]) => Ok(pin),
            Err(_) => Err(self
                .source
                .error(text.span(), format!("`{}` is a bus, not one pin", term.trim()))),
        };
        text.get_ref().split('&').map(term).collect::<Result<_>>().map(Expr::And)
    }

    fn signals(&self, text: &Text, term: &str) -> Result<Vec<Expr>> {
        let inverted = term.trim().strip_prefix(['!', '~']);
        let pins = self.bus(text, inverted.unwrap_or(term), Direction::Input)?.into_iter();
        Ok(pins
            .map(|pin| if inverted.is_some() { !Expr::Pin(pin) } else { Expr::Pin(pin) })
            .collect())
    }

    /// From the lowest index.
    fn bus(&self, text: &Text, name: &str, direction: Direction) -> Result<Vec<usize>> {
        let (name, pins) = (name.trim(), &self.cell.pins);
        let index = |pin: &str| match pin.strip_prefix(name)? {
            "" => Some(0),
            rest => rest.strip_prefix('[')?.strip_suffix(']')?.parse::<i32>().ok(),
        };
        let mut found: Vec<_> =
            pins.iter().zip(0..).filter_map(|(pin, at)| Some((index(&pin.name)?, at))).collect();
        found.sort_unstable();
        let problem = |message| self.source.error(text.span(), message);
        if found.is_empty() {
            let names = pins.iter().map(|pin| pin.name.split('[').next().unwrap_or_default());
            return Err(problem(format!("`{}` has no pin `{name}`", self.cell.name))
                .suggesting(name, names));
        }
        if found.iter().any(|&(_, pin): &(_, usize)| pins[pin].direction != direction) {
            let wanted = if direction == Direction::Input { "input" } else { "output" };
            return Err(problem(format!("`{name}` is not an {wanted} of `{}`", self.cell.name)));
        }
        Ok(found.into_iter().map(|it| it.1).collect())
    }
}
