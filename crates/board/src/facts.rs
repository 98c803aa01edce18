//! What only the user knows of a board, from a TOML file.

use std::collections::BTreeMap;

use sensitize_text::{Diagnostic, Result, Source, Wildcards, has_wildcards};
use serde::Deserialize;
use toml::Spanned;

use crate::board::local_name;
use crate::{Board, Net};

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
}

/// Nets and parts by their indices.
#[derive(Clone, Debug, Default)]
pub struct Facts {
    pub hold: BTreeMap<Net, bool>,
    pub leave: Vec<Net>,
    /// To be driven in spite of any doubt.
    pub allow: Vec<Net>,
    pub unfitted: Vec<usize>,
    /// Parts that drive nothing during the test.
    pub quiet: Vec<usize>,
    /// Connectors that are in use.
    pub plugged: Vec<usize>,
    /// Scan parts that keep to their own work.
    pub bypass: Vec<usize>,
    pub ohms: BTreeMap<usize, f64>,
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
        Ok(facts)
    }
}
