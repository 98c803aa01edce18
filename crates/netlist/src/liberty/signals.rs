//! The one-bit signals of a cell, from its `pin`, `pg_pin`, `bus` and `bundle` groups.

use compact_str::format_compact;
use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_text::Result;

use super::Context;
use super::syntax::{Group, words};
use crate::verilog::power::supply_named;
use crate::{Direction, Name, Range, Supply};

/// The `type` groups of a library, by name.
type Types<'a> = FxHashMap<&'a str, &'a Group<'a>>;

/// The volts of each supply that a library's `voltage_map` names.
type Voltages<'a> = FxHashMap<&'a str, f64>;

/// What a library says for all its cells.
pub struct Shared<'a> {
    types: Types<'a>,
    voltages: Voltages<'a>,
    bus_naming_style: Option<&'a str>,
    /// The attributes and groups of its own.
    pub defined: FxHashSet<&'a str>,
}

impl<'a> Shared<'a> {
    pub fn of(library: &'a Group<'a>) -> Self {
        let lists = |kinds: &'static [&str]| {
            let wanted = library.attributes.iter().filter(move |(name, _)| kinds.contains(name));
            wanted.map(|(_, value)| words(value))
        };
        let named = |kind: &'a Group<'a>| Some((kind.names().next()?, kind));
        Self {
            types: library.groups("type").filter_map(named).collect(),
            voltages: lists(&["voltage_map"])
                .filter_map(|mut words| Some((words.next()?, words.next()?.parse().ok()?)))
                .collect(),
            bus_naming_style: library.get("bus_naming_style"),
            defined: lists(&["define", "define_group", "define_cell_area"])
                .filter_map(|mut words| words.next())
                .collect(),
        }
    }
}

/// Which bit a function over whole buses is being read for.
#[derive(Clone, Copy)]
pub struct Lane {
    pub position: usize,
    pub width: usize,
}

impl Lane {
    pub const ONLY: Self = Self { position: 0, width: 1 };
}

pub struct Signal<'a> {
    pub name: Name,
    /// Where it is first declared.
    pub at: &'a str,
    /// None for an internal pin.
    pub direction: Option<Direction>,
    pub supply: Option<Supply>,
    /// The groups that describe it. A later one overrides an earlier one.
    groups: Vec<(&'a Group<'a>, Lane)>,
}

impl<'a> Signal<'a> {
    pub fn get(&self, name: &str) -> Option<&'a str> {
        self.get_with_lane(name).map(|(value, _)| value)
    }

    pub fn get_with_lane(&self, name: &str) -> Option<(&'a str, Lane)> {
        self.groups.iter().rev().find_map(|(group, lane)| Some((group.get(name)?, *lane)))
    }

    /// The name, lane and value of each that has a value. A later one overrides an earlier one.
    pub fn attributes(&self) -> impl Iterator<Item = (&'a str, Lane, &'a str)> {
        let of = |&(group, lane): &(&'a Group<'a>, Lane)| {
            group.attributes.iter().map(move |&(name, value)| (name, lane, value.trim()))
        };
        self.groups.iter().flat_map(of).filter(|it| !it.2.is_empty())
    }
}

#[derive(Default)]
pub struct Signals<'a> {
    pub all: Vec<Signal<'a>>,
    pub by_name: FxHashMap<Name, usize>,
    /// The members of each bus and bundle, from the left.
    pub vectors: FxHashMap<&'a str, Vec<usize>>,
    pub buses: Vec<(Name, Range)>,
    /// What `bus_naming_style` puts before a bus's name, between that and the index, and after.
    style: Option<[&'a str; 3]>,
}

/// Splits `D[3:0]` or `D[3]`.
pub fn split_range(name: &str) -> Option<(&str, Range)> {
    let (base, index) = name.strip_suffix(']')?.rsplit_once('[')?;
    let (left, right) = index.split_once(':').unwrap_or((index, index));
    Some((base, Range { left: left.trim().parse().ok()?, right: right.trim().parse().ok()? }))
}

/// The names that `D[3:0]` stands for, or any other name alone.
pub fn expand(context: &Context, name: &str) -> Result<Vec<Name>> {
    match split_range(name) {
        Some((base, range)) => bit_names(context, base, range),
        None => Ok(vec![name.into()]),
    }
}

fn bit_names(context: &Context, base: &str, range: Range) -> Result<Vec<Name>> {
    context.spend(base, range.width().saturating_mul(2))?;
    Ok(range.bits().map(|bit| format_compact!("{base}[{bit}]")).collect())
}

impl<'a> Signals<'a> {
    pub fn collect(context: &Context, cell: &'a Group<'a>, shared: &Shared<'a>) -> Result<Self> {
        let Shared { types, voltages, .. } = shared;
        let mut signals = Self::default();
        let style = cell.get("bus_naming_style").or(shared.bus_naming_style);
        if let Some(style) = style.filter(|_| cell.groups("bus").next().is_some()) {
            let parts = style.split_once("%s").and_then(|(before, rest)| {
                rest.split_once("%d").map(|(between, after)| [before, between, after])
            });
            let problem = || context.error(style, "expected a style with `%s` and then `%d`");
            signals.style = Some(parts.ok_or_else(problem)?);
        }
        for group in &cell.groups {
            match group.kind {
                "pin" | "pg_pin" => signals.add_pins(context, group, None)?,
                "bus" | "bundle" => signals.add_vectors(context, group, cell, types)?,
                _ => {}
            }
        }
        for signal in &mut signals.all {
            signal.supply = supply(context, signal, voltages);
            signal.direction = direction(context, signal)?;
        }
        let Self { all, vectors, buses, .. } = &mut signals;
        buses.retain(|bus| vectors[bus.0.as_str()].iter().all(|&bit| all[bit].direction.is_some()));
        Ok(signals)
    }

    /// `base[index]`, if the name is written in the style of the buses.
    pub fn styled(&self, name: &str, base: &str) -> Option<Name> {
        let [before, between, after] = self.style?;
        let index = name.strip_prefix(before)?.strip_prefix(base)?.strip_prefix(between)?;
        let bit = format_compact!("{base}[{}]", index.strip_suffix(after)?);
        split_range(&bit).is_some().then_some(bit)
    }

    /// The name with its index in square brackets, if it is a bit or a range of one of the buses.
    pub fn bracketed(&self, name: &str) -> Name {
        self.buses.iter().find_map(|bus| self.styled(name, &bus.0)).unwrap_or_else(|| name.into())
    }

    fn add_vectors(
        &mut self,
        context: &Context,
        group: &'a Group<'a>,
        cell: &'a Group<'a>,
        types: &Types<'a>,
    ) -> Result<()> {
        for name in names(context, group)? {
            let (name, members) = if group.kind == "bus" {
                let (name, range) = match split_range(name) {
                    Some(declared) => declared,
                    None => (name, bus_range(context, group, cell, types)?),
                };
                self.buses.push((name.into(), range));
                (name, bit_names(context, name, range)?)
            } else {
                (name, words(group.get("members").unwrap_or("")).map(Name::from).collect())
            };
            if members.is_empty() {
                return Err(context.error(name, format!("the bundle `{name}` has no `members`")));
            }
            let members = self.describe(members, name, group);
            if self.vectors.insert(name, members).is_some() {
                return Err(context.error(name, format!("`{name}` is declared twice")));
            }
        }
        group.groups("pin").try_for_each(|pin| self.add_pins(context, pin, Some(group)))
    }

    fn add_pins(
        &mut self,
        context: &Context,
        group: &'a Group<'a>,
        parent: Option<&Group>,
    ) -> Result<()> {
        for name in names(context, group)? {
            let bits = match self.vectors.get(name) {
                Some(members) => members.iter().map(|&bit| self.all[bit].name.clone()).collect(),
                None if parent.is_some() => expand(context, &self.bracketed(name))?,
                None => expand(context, name)?,
            };
            context.spend(name, bits.len())?;
            let is_new = |bit: &Name| !self.by_name.contains_key(bit);
            if let Some(parent) = parent.filter(|_| bits.iter().any(is_new)) {
                return Err(context.error(name, format!("`{name}` is not in this {}", parent.kind)));
            }
            let new_bus = split_range(name).filter(|_| bits.len() > 1 && bits.iter().all(is_new));
            let members = self.describe(bits, name, group);
            if let Some((base, range)) = new_bus.filter(|bus| !self.vectors.contains_key(bus.0)) {
                self.buses.push((base.into(), range));
                self.vectors.insert(base, members);
            }
        }
        Ok(())
    }

    /// Applies a group to some signals, declaring those that are new.
    fn describe(&mut self, names: Vec<Name>, at: &'a str, group: &'a Group<'a>) -> Vec<usize> {
        let width = names.len();
        let describe = |(position, name): (usize, Name)| {
            let index = *self.by_name.entry(name.clone()).or_insert(self.all.len());
            if index == self.all.len() {
                self.all.push(Signal { name, at, direction: None, supply: None, groups: vec![] });
            }
            let groups = &mut self.all[index].groups;
            // A single member keeps its place in its bus.
            let lane = match groups.first() {
                Some(&(_, lane)) if width == 1 => lane,
                _ => Lane { position, width },
            };
            groups.push((group, lane));
            index
        };
        names.into_iter().enumerate().map(describe).collect()
    }
}

fn names<'a>(context: &Context, group: &Group<'a>) -> Result<Vec<&'a str>> {
    let names: Vec<_> = group.names().collect();
    if names.is_empty() {
        return Err(context.error(group.kind, format!("this `{}` has no name", group.kind)));
    }
    Ok(names)
}

fn bus_range(context: &Context, bus: &Group, cell: &Group, types: &Types) -> Result<Range> {
    let name =
        bus.get("bus_type").ok_or_else(|| context.error(bus.kind, "this bus has no `bus_type`"))?;
    let local = cell.groups("type").find(|kind| kind.names().next() == Some(name));
    let Some(kind) = local.or_else(|| types.get(name).copied()) else {
        let error = context.error(name, format!("unknown bus type `{name}`"));
        return Err(error.suggesting(name, types.keys().copied()));
    };
    let number = |attribute| {
        let parse = |text: &str| {
            text.parse::<i32>().map_err(|_| context.error(text, "expected a whole number"))
        };
        kind.get(attribute).map(parse).transpose()
    };
    let downto = super::syntax::is_true(kind.get("downto"));
    let span = number("bit_width")?.filter(|&width| width > 0).map(|width| width - 1);
    let (left, right) = match (number("bit_from")?, number("bit_to")?, span) {
        (Some(from), Some(to), _) => (from, to),
        (Some(from), None, Some(span)) if downto || from == span => {
            (from, from.saturating_sub(span))
        }
        (Some(from), None, Some(span)) => (from, from.saturating_add(span)),
        (None, Some(to), Some(span)) if downto || to == 0 => (to.saturating_add(span), to),
        (None, Some(to), Some(span)) => (to.saturating_sub(span), to),
        (None, None, Some(span)) if downto => (span, 0),
        (None, None, Some(span)) => (0, span),
        (from, to, None) => (from.unwrap_or(0), to.unwrap_or(0)),
    };
    Ok(Range { left, right })
}

fn supply(context: &Context, signal: &Signal, voltages: &Voltages) -> Option<Supply> {
    if !signal.groups.iter().any(|(group, _)| group.kind == "pg_pin") {
        // Older libraries, and GF180's pads, give their supplies as plain pins.
        let is_fed = |text: &str| ["input", "inout"].iter().any(|it| text.eq_ignore_ascii_case(it));
        return supply_named(&signal.name).filter(|_| signal.get("direction").is_none_or(is_fed));
    }
    let kind = signal.get("pg_type").unwrap_or("");
    // The voltage outranks `pg_type`, which sky130 swaps between its two wells. A ground may sit
    // above 0 V, as a switched one does, so a pin that is called a ground stays one.
    let volts = signal.get("voltage_name").and_then(|name| voltages.get(name));
    if let Some(&volts) = volts.filter(|_| !kind.ends_with("ground")) {
        return Some(if volts > 0.0 { Supply::Power } else { Supply::Ground });
    }
    if kind.ends_with("ground") || kind.ends_with("pwell") {
        return Some(Supply::Ground);
    }
    if !kind.ends_with("power") && !kind.ends_with("nwell") {
        let message = format!("`{}` has no known `pg_type`, and is taken as power", signal.name);
        context.warn(signal.at, message);
    }
    Some(Supply::Power)
}

fn direction(context: &Context, signal: &Signal) -> Result<Option<Direction>> {
    let Some(text) = signal.get("direction") else {
        if signal.supply.is_some() {
            return Ok(Some(Direction::Inout));
        }
        let drives = ["function", "state_function", "three_state", "internal_node"];
        if drives.iter().any(|attribute| signal.get(attribute).is_some()) {
            return Ok(Some(Direction::Output));
        }
        // Once for a bus, not for each of its bits.
        if signal.groups[0].1.position == 0 {
            let message = format!("`{}` has no direction, and is taken as an input", signal.at);
            context.warn(signal.at, message);
        }
        return Ok(Some(Direction::Input));
    };
    match text.to_ascii_lowercase().as_str() {
        "input" => Ok(Some(Direction::Input)),
        "output" => Ok(Some(Direction::Output)),
        "inout" => Ok(Some(Direction::Inout)),
        "internal" => Ok(None),
        _ => Err(context.error(text, "expected `input`, `output`, `inout` or `internal`")),
    }
}
