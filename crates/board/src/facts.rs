//! What only the user knows of a board, from a TOML file.

use std::collections::BTreeMap;

use sensitize_text::{Diagnostic, Result, Source, Wildcards, has_wildcards};
use serde::Deserialize;
use toml::Spanned;

use crate::board::local_name;
use crate::devices::{Kind, kinds};
use crate::{Board, Net, PinId};

type Name = Spanned<String>;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Written {
    hold: BTreeMap<Name, Spanned<i64>>,
    leave: Vec<Name>,
    allow: Vec<Name>,
    unfitted: Vec<Name>,
    quiet: Vec<Name>,
    plugged: Vec<Name>,
    bypass: Vec<Name>,
    ohms: BTreeMap<Name, Spanned<f64>>,
    loopback: Vec<Spanned<Vec<Name>>>,
    parts: BTreeMap<Name, WrittenPart>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct WrittenPart {
    kind: Option<Name>,
    pins: BTreeMap<Name, String>,
    address_bits: Option<usize>,
    id: Option<u8>,
    address: Option<Spanned<u8>>,
}

/// What the user says of one part.
#[derive(Clone, Debug, Default)]
pub struct Told {
    /// The inner None is for a part that must not be taken for any kind.
    pub kind: Option<Option<&'static Kind>>,
    /// By pin, its name.
    pub pins: BTreeMap<usize, String>,
    pub address_bits: Option<usize>,
    pub id: Option<u8>,
    pub address: Option<u8>,
}

impl WrittenPart {
    fn told(&self, source: &Source, board: &Board, part: usize) -> Result<Told> {
        let kind = |name: &Name| match kinds()
            .iter()
            .find(|it| it.name.eq_ignore_ascii_case(name.get_ref()))
        {
            None if name.get_ref() != "unknown" => {
                let all = Vec::from_iter(kinds().iter().map(|it| it.name.as_str())).join(", ");
                let problem =
                    source.error(name.span(), format!("there is no kind `{}`", name.get_ref()));
                Err(problem.with_help(format!("the kinds are {all} and unknown")))
            }
            found => Ok(found),
        };
        let pin = |(number, name): (&Name, &String)| {
            let pin =
                board.pin_named(&format!("{}.{}", board.parts[part].reference, number.get_ref()));
            Ok((pin.map_err(|it| source.error(number.span(), it.message()))?.1, name.clone()))
        };
        // The others are reserved, and 0 calls every part.
        if let Some(address) =
            self.address.as_ref().filter(|it| !(0x08..0x78).contains(it.get_ref()))
        {
            return Err(source.error(address.span(), "an I²C address is from 0x08 to 0x77"));
        }
        Ok(Told {
            kind: self.kind.as_ref().map(kind).transpose()?,
            pins: self.pins.iter().map(pin).collect::<Result<_>>()?,
            address_bits: self.address_bits,
            id: self.id,
            address: self.address.as_ref().map(|it| *it.get_ref()),
        })
    }
}

/// Nets and parts by their indices.
#[derive(Clone, Debug, Default)]
pub struct Facts {
    pub hold: BTreeMap<Net, bool>,
    pub leave: Vec<Net>,
    /// To be driven in spite of any doubt.
    pub allow: Vec<Net>,
    pub unfitted: Vec<usize>,
    /// Parts that drive nothing during the test, and that no level harms.
    pub quiet: Vec<usize>,
    /// Connectors that are in use.
    pub plugged: Vec<usize>,
    /// Scan parts that keep to their own work.
    pub bypass: Vec<usize>,
    pub ohms: BTreeMap<usize, f64>,
    /// Pins that a test plug joins.
    pub loopback: Vec<[PinId; 2]>,
    pub parts: BTreeMap<usize, Told>,
}

impl Facts {
    pub fn read(source: &Source, board: &Board) -> Result<Self> {
        if source.text().trim().is_empty() {
            return Err(Diagnostic::new("the file of facts is empty").in_file(source.name()));
        }
        let written: Written = source.toml()?;
        let find = |name: &Name, all: &[&str], exact: &dyn Fn(&str) -> Result<usize>| {
            exact(name.get_ref()).map(|only| vec![only]).or_else(|problem: Diagnostic| {
                let pattern = Wildcards::new(name.get_ref());
                let fits = |it: &str| pattern.matches(it);
                let found = (0..all.len()).filter(|&it| fits(all[it]) || fits(local_name(all[it])));
                let found = Vec::from_iter(found.filter(|_| has_wildcards(name.get_ref())));
                let located = source.error(name.span(), problem.message());
                match problem.help() {
                    _ if !found.is_empty() => Ok(found),
                    Some(help) => Err(located.with_help(help)),
                    None => Err(located),
                }
            })
        };
        let net_names = Vec::from_iter(board.nets.iter().map(String::as_str));
        let references = Vec::from_iter(board.parts.iter().map(|it| it.reference.as_str()));
        let nets = |name: &Name| find(name, &net_names, &|it| board.net_named(it));
        let parts = |name: &Name| find(name, &references, &|it| board.part_named(it));
        let each = |names: &[Name], find: &dyn Fn(&Name) -> Result<Vec<usize>>| {
            names.iter().map(find).collect::<Result<Vec<_>>>().map(|it| it.concat())
        };
        let mut facts = Self {
            leave: each(&written.leave, &nets)?,
            allow: each(&written.allow, &nets)?,
            unfitted: each(&written.unfitted, &parts)?,
            quiet: each(&written.quiet, &parts)?,
            plugged: each(&written.plugged, &parts)?,
            bypass: each(&written.bypass, &parts)?,
            ..Self::default()
        };
        for (name, level) in &written.hold {
            let level = match level.get_ref() {
                bit @ (0 | 1) => *bit == 1,
                _ => return Err(source.error(level.span(), "a level is 0 or 1")),
            };
            for net in nets(name)? {
                if facts.hold.insert(net, level) == Some(!level) {
                    let problem = format!("`{}` is held at both levels", board.nets[net]);
                    return Err(source.error(name.span(), problem));
                }
            }
        }
        for (name, ohms) in &written.ohms {
            if !(0.0..f64::INFINITY).contains(ohms.get_ref()) {
                return Err(source.error(ohms.span(), "a resistance is 0 or more"));
            }
            facts.ohms.extend(parts(name)?.into_iter().map(|part| (part, *ohms.get_ref())));
        }
        for joined in &written.loopback {
            let pin = |name: &Name| {
                board
                    .pin_named(name.get_ref())
                    .map_err(|it| source.error(name.span(), it.message()))
            };
            let pins = joined.get_ref().iter().map(pin).collect::<Result<Vec<_>>>()?;
            if pins.len() < 2 || pins.windows(2).any(|it| it[0] == it[1]) {
                return Err(
                    source.error(joined.span(), "a loopback joins two different pins or more")
                );
            }
            facts.loopback.extend(pins.windows(2).map(|it| [it[0], it[1]]));
        }
        for (name, written) in &written.parts {
            for part in parts(name)? {
                facts.parts.insert(part, written.told(source, board, part)?);
            }
        }
        Ok(facts)
    }
}
