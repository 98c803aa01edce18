//! Compiles one module: its declarations, header and assignments.

use std::borrow::Cow;
use std::num::NonZeroU32;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Elaborator;
use super::catalog::Variant;
use super::procedure::Run;
use super::scope::{Scope, Signal};
use super::template::{FIRST_NET, Feed, LocalWire, Probe, Size, Template};
use super::wiring::value_of;
use crate::verilog::MAX_WIDTH;
use crate::verilog::files::{Outcome, Problem};
use crate::verilog::syntax::{
    Assign, Bounds, Connection, Declaration, Expression, Module, NetKind,
};
use crate::{Direction, Name, Net, Origin, Range};

/// Enough for the RAM in an FPGA's look-up tables. Each bit becomes a flip-flop.
const MAX_ARRAY_BITS: usize = 256;

#[derive(Clone, Copy)]
pub(super) struct WireEntry {
    pub index: u32,
    /// The net of an unsigned one-bit wire, which saves most look-ups a visit to the wire.
    pub scalar: Option<NonZeroU32>,
}

pub(super) struct Body<'e, 'a> {
    pub shared: &'e mut Elaborator<'a>,
    pub module: &'a Module<'a>,
    /// The module's own, then those of the generate blocks that its parameters choose.
    pub scopes: Vec<Scope<'a>>,
    /// The one that is being compiled.
    pub scope: usize,
    pub template: Template<'a>,
    /// The keys are copies, so that a look-up does not also miss the cache in the source text.
    pub wire_names: FxHashMap<Name, WireEntry>,
    /// The indices of each wire that is an array, by its first net. Its words lie end to end.
    pub arrays: FxHashMap<u32, Range>,
    pub run: Run<'a>,
    pub probes: FxHashMap<(Probe, Net), Net>,
    /// Of the statement being compiled.
    pub origin: Origin,
}

impl<'e, 'a> Body<'e, 'a> {
    pub fn new(shared: &'e mut Elaborator<'a>, scopes: Vec<Scope<'a>>) -> Self {
        let module = scopes[0].items;
        let template = Template { name: module.name, net_count: FIRST_NET, ..Template::default() };
        let (scope, wire_names, arrays, run, probes) = Default::default();
        let origin = module.origin;
        Self { shared, module, scopes, scope, template, wire_names, arrays, run, probes, origin }
    }

    pub fn range(&mut self, bounds: Option<&'a Bounds<'a>>) -> Outcome<'a, Option<Range>> {
        let Some([left, right]) = bounds.map(|bounds| &**bounds) else { return Ok(None) };
        let range = Range { left: self.index(left)?, right: self.index(right)? };
        check_width(range.width(), left.text).map(|_| Some(range))
    }

    /// Makes the wires and ports, and gives the names in the header.
    pub fn declare(&mut self) -> Outcome<'a, Vec<Option<Name>>> {
        let module = self.module;
        self.wire_names.reserve(module.declarations.len());
        self.template.wires.reserve(module.declarations.len());
        for declaration in &module.declarations {
            self.declare_wire(declaration, declaration.name.into())?;
        }
        for (name, value) in &module.defaults {
            let wire = self.wire_names[*name].index as usize;
            let width = self.template.wires[wire].width();
            let mut bits = self.constant(value, width)?.bits;
            bits.truncate(width);
            self.template.defaults.push((wire, bits));
        }
        let (mut order, mut seen, mut inner) = (Vec::new(), FxHashSet::default(), Vec::new());
        for (port, position) in module.header.iter().zip(1..) {
            let unnamed = || port.value.as_ref().map(|_| format!("port{position}").into());
            let name: Option<Cow<str>> = port.name.map(Cow::from).or_else(unnamed);
            order.push(name.as_deref().map(Name::from));
            let Some(name) = name else { continue };
            if !seen.insert(name.clone()) {
                let at = port.name.unwrap_or(module.name);
                return Err(Problem::new(at, format!("port `{name}` is in the header twice")));
            }
            let wire = self.port(port, name, &mut inner)?;
            self.template.ports.push(wire);
        }
        let mut is_port = vec![false; self.template.wires.len()];
        self.template.ports.iter().for_each(|&wire| is_port[wire] = true);
        let inner: FxHashSet<_> = inner.into_iter().collect();
        for (index, wire) in self.template.wires.iter_mut().enumerate().filter(|it| !is_port[it.0])
        {
            if let (Some(_), &Cow::Borrowed(name)) = (wire.direction.take(), &wire.name)
                && !inner.contains(&index)
            {
                return Err(Problem::new(name, format!("`{name}` is not in the module's header")));
            }
            // In `.p({a, b})`, `p` is the port's name, and may also be that of an inner net.
            if !inner.is_empty() && seen.contains(&wire.name) {
                while seen.contains(&wire.name) || self.wire_names.contains_key(&*wire.name) {
                    wire.name.to_mut().push('_');
                }
                seen.insert(wire.name.clone());
            }
        }
        Ok(order)
    }

    /// `full_name` starts with the names of the generate blocks that hold the declaration.
    fn declare_wire(
        &mut self,
        declaration: &'a Declaration<'a>,
        full_name: Cow<'a, str>,
    ) -> Outcome<'a, usize> {
        let &Declaration { name, direction, mut kind, signed, origin, .. } = declaration;
        let mut range = self.range(declaration.bounds.as_ref())?;
        if declaration.words.is_some() && kind != NetKind::Array {
            let words = self.range(declaration.words.as_ref()).ok().flatten();
            let bits = words.map_or(usize::MAX, |it| it.width() * range.map_or(1, Range::width));
            let is_plain = !signed && direction.is_none() && kind != NetKind::Real;
            match words.filter(|_| bits <= MAX_ARRAY_BITS && is_plain && self.shared.reads_models) {
                Some(words) => {
                    self.arrays.insert(self.template.net_count, words);
                    range = Some(Range { left: bits as i32 - 1, right: 0 });
                }
                None => kind = NetKind::Array,
            }
        }
        let next = self.template.wires.len();
        let new =
            WireEntry { index: next as u32, scalar: NonZeroU32::new(self.template.net_count) };
        let entry = self.wire_names.entry((*full_name).into()).or_insert(new);
        let is_usable = !matches!(kind, NetKind::Real | NetKind::Array);
        entry.scalar = entry.scalar.filter(|_| range.is_none() && !signed && is_usable);
        let index = entry.index as usize;
        if index == next {
            self.origin = origin;
            self.add_wire(full_name, range, name)?;
        }
        let wire = &mut self.template.wires[index];
        if wire.range != range || wire.direction.zip(direction).is_some_and(|(a, b)| a != b) {
            let message = format!("`{name}` is declared differently on line {}", wire.origin.line);
            return Err(Problem::new(name, message));
        }
        wire.direction = wire.direction.or(direction);
        wire.signed |= signed;
        if kind != NetKind::Plain {
            wire.kind = kind;
        }
        Ok(index)
    }

    pub fn add_wire(
        &mut self,
        name: Cow<'a, str>,
        range: Option<Range>,
        at: &'a str,
    ) -> Outcome<'a, usize> {
        let (first, kind, origin) = (self.template.net_count, NetKind::Plain, self.origin);
        let wire = LocalWire { name, range, first, direction: None, kind, signed: false, origin };
        self.template.net_count += wire.width() as u32;
        self.template.wires.push(wire);
        let size = Size { nets: self.template.net_count as usize, ..Size::default() };
        self.check_size(size, at).map(|()| self.template.wires.len() - 1)
    }

    /// The wire of a port. `inner` gains the wires that a port expression is made of.
    fn port(
        &mut self,
        port: &'a Connection<'a>,
        name: Cow<'a, str>,
        inner: &mut Vec<usize>,
    ) -> Outcome<'a, usize> {
        let at = port.value.as_ref().map_or(self.module.name, |value| value.text);
        let undirected = |name: &str| {
            Problem::new(at, format!("port `{name}` is not declared `input`, `output` or `inout`"))
        };
        if port.is_plain_port() {
            let wire = self.wire_names.get(at).map(|entry| entry.index as usize);
            let wire = wire.filter(|&wire| self.template.wires[wire].direction.is_some());
            return wire.ok_or_else(|| undirected(at));
        }
        let nets = port.value.as_ref().map_or(Ok(Vec::new()), |value| self.target(value))?;
        let mut direction = None;
        for net in &nets {
            let index = self.template.wires.partition_point(|wire| wire.first <= net.0) - 1;
            let wire = &self.template.wires[index];
            let own = wire.direction.ok_or_else(|| undirected(&wire.name))?;
            direction =
                Some(if direction.is_none_or(|it| it == own) { own } else { Direction::Inout });
            inner.push(index);
        }
        let range = (nets.len() > 1).then(|| Range { left: nets.len() as i32 - 1, right: 0 });
        self.origin = self.module.origin;
        let index = self.add_wire(name, range, at)?;
        let wire = &mut self.template.wires[index];
        wire.direction = direction.or(Some(Direction::Input));
        self.template.aliases.extend(wire.nets().zip(nets).map(<[Net; 2]>::from));
        Ok(index)
    }

    pub fn compile(&mut self, children: &[Variant]) -> Outcome<'a, ()> {
        for scope in 1..self.scopes.len() {
            self.scope = scope;
            for declaration in &self.items().declarations {
                let full_name = format!("{}{}", self.scopes[scope].prefix, declaration.name);
                let wire = self.declare_wire(declaration, full_name.into())?;
                let signal = Signal::of(&self.template.wires[wire]);
                self.scopes[scope].signals.insert(declaration.name, signal);
            }
        }
        let mut children = children.iter();
        for scope in 0..self.scopes.len() {
            self.scope = scope;
            self.instances(&mut children)?;
            self.items().assigns.iter().try_for_each(|assign| self.assign(assign))?;
        }
        self.procedures()?;
        for index in 0..self.template.wires.len() {
            let wire = &self.template.wires[index];
            if let NetKind::Pulled(pull) = wire.kind {
                self.origin = wire.origin;
                let (nets, kind) = (wire.nets(), self.pull_type(pull));
                nets.for_each(|net| self.add_cell(Name::default(), kind, [net]));
            }
        }
        if self.shared.reads_models {
            self.join_delayed_nets();
        }
        Ok(())
    }

    fn assign(&mut self, assign: &'a Assign<'a>) -> Outcome<'a, ()> {
        let Assign { target, value, strength, origin } = assign;
        self.origin = *origin;
        if self.shared.reads_models && self.names_only_unusable(target) {
            return Ok(());
        }
        let targets = self.target(target)?;
        // Only in a netlist is a width that differs a sign of a mistake.
        let is_exact = !self.shared.reads_models && strength.is_none() && !self.is_parameter(value);
        if is_exact && self.is_wiring(value) {
            let sources = self.fitted(value, targets.len(), "the left side")?;
            targets
                .into_iter()
                .zip(sources)
                .for_each(|(target, source)| self.drive(target, source));
            return Ok(());
        }
        self.drive_logic(&targets, value, *strength).or_else(|problem| {
            let spoilt = self.deferred(problem)?;
            targets.iter().for_each(|&target| self.drive(target, spoilt));
            Ok(())
        })
    }

    /// The nets of something that is assigned to.
    pub fn target(&mut self, target: &'a Expression<'a>) -> Outcome<'a, Vec<Net>> {
        let mut nets = Vec::new();
        self.wiring(target, &mut nets)?;
        if nets.iter().any(|&net| value_of(net).is_some()) {
            return Err(Problem::new(target.text, "expected a net, or several in braces"));
        }
        Ok(nets)
    }

    /// A timing check drives its delayed nets from its own signals. Many models leave the checks
    /// to another file, so that only the names tell.
    fn join_delayed_nets(&mut self) {
        let Template { wires, feeds, .. } = &mut self.template;
        let by_name = wires.iter().filter_map(|wire| {
            let source =
                wire.name.strip_suffix("_delayed").or(wire.name.strip_prefix("delayed_"))?;
            Some([(&*wire.name, None), (source, None)])
        });
        let nets = |(name, bit): (&str, Option<i32>)| -> Vec<Net> {
            let Some(entry) = self.wire_names.get(name) else { return Vec::new() };
            let wire = &wires[entry.index as usize];
            let indices = wire.range.into_iter().flat_map(|it| it.bits()).map(Some).chain([None]);
            let bits = wire.nets().rev().zip(indices);
            bits.filter(|it| bit.is_none() || it.1 == bit).map(|it| it.0).collect()
        };
        let pairs = self.module.delayed.iter().copied().chain(by_name).map(|it| it.map(nets));
        for [targets, sources] in pairs.filter(|[targets, sources]| targets.len() == sources.len())
        {
            feeds.extend(targets.into_iter().zip(sources.into_iter().map(Feed::Delayed)));
        }
    }

    pub fn finish(mut self) -> Outcome<'a, Template<'a>> {
        let Template { wires, cells, children, pins, aliases, drives, .. } = &self.template;
        let mut size = Size {
            cells: cells.len(),
            scopes: 1,
            wires: wires.len(),
            nets: (self.template.net_count - FIRST_NET) as usize,
            links: aliases.len() + drives.len(),
        };
        let typed_pins = cells.iter().map(|cell| self.shared.netlist[cell.kind].pins.len());
        size.links += typed_pins.sum::<usize>().max(pins.len());
        for child in children {
            size.add(self.shared.templates[child.template].size);
            size.links += child.bindings.len();
        }
        self.check_size(size, self.module.name)?;
        self.template.size = size;
        Ok(self.template)
    }

    pub fn check_size(&self, size: Size, at: &'a str) -> Outcome<'a, ()> {
        size.excess().map_or(Ok(()), |excess| {
            Err(Problem::new(at, format!("`{}` flattens to {excess}", self.module.name)))
        })
    }
}

pub(super) fn check_width(width: usize, at: &str) -> Outcome<'_, usize> {
    if width > MAX_WIDTH {
        return Err(Problem::new(at, format!("this is wider than the limit of {MAX_WIDTH} bits")));
    }
    Ok(width)
}
