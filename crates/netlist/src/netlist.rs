//! The editable circuit: flat, with its names, hierarchy and source lines remembered.

use std::ops::{Index, IndexMut};

use compact_str::{CompactString, format_compact};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::verilog::power::supply_named;
use crate::{CellType, Direction, Gate, Supply};

/// An identifier, without the backslash and space of an escaped Verilog name.
pub type Name = CompactString;

macro_rules! index_type {
    ($(#[$doc:meta])* $name:ident $(, $field:ident: $item:ty)?) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub u32);

        impl $name {
            #[inline]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }

        $(impl Index<$name> for Netlist {
            type Output = $item;
            #[inline]
            fn index(&self, id: $name) -> &$item {
                &self.$field[id.index()]
            }
        }

        impl IndexMut<$name> for Netlist {
            fn index_mut(&mut self, id: $name) -> &mut $item {
                &mut self.$field[id.index()]
            }
        })?
    };
}

index_type!(
    /// One bit of electrical connection, whatever names it goes by.
    Net
);
index_type!(CellId, cells: Cell);
index_type!(TypeId, types: CellType);
index_type!(ScopeId, scopes: Scope);

impl Net {
    pub const ZERO: Self = Self(0);
    pub const ONE: Self = Self(1);
    pub const UNKNOWN: Self = Self(2);

    /// Nothing may drive a constant net.
    pub fn is_constant(self) -> bool {
        self <= Self::UNKNOWN
    }
}

impl ScopeId {
    pub const TOP: Self = Self(0);
}

/// A line of one of [`Netlist::files`]. Line 0 stands for none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Origin {
    pub file: u32,
    pub line: u32,
}

/// `[left:right]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    pub left: i32,
    pub right: i32,
}

impl Range {
    pub fn width(self) -> usize {
        self.left.abs_diff(self.right) as usize + 1
    }

    /// The index of the bit that is `position` places from the left.
    pub fn bit(self, position: usize) -> i32 {
        let step = if self.left > self.right { -1 } else { 1 };
        self.left + step * position as i32
    }

    pub fn bits(self) -> impl DoubleEndedIterator<Item = i32> + ExactSizeIterator {
        (0..self.width()).map(move |position| self.bit(position))
    }
}

/// `(* name = value *)`, with the value as it was written.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Attribute {
    pub name: Name,
    pub value: Option<Name>,
}

#[derive(Clone, Debug)]
pub struct Cell {
    /// Unique among the cells and child scopes of its scope.
    pub name: Name,
    pub scope: ScopeId,
    pub kind: TypeId,
    /// The net on each pin of its type.
    pub pins: Vec<Option<Net>>,
    pub origin: Origin,
}

/// One instance of a module. Parents come before their children.
#[derive(Clone, Debug)]
pub struct Scope {
    /// Empty for the top.
    pub name: Name,
    pub module: Name,
    pub parent: Option<ScopeId>,
    /// The module's ports in the order of its header, as indices into [`Netlist::wires`].
    pub ports: Vec<usize>,
}

/// A name declared in a scope. Wires joined by a port or an `assign` share their nets.
#[derive(Clone, Debug)]
pub struct Wire {
    pub name: Name,
    pub scope: ScopeId,
    pub range: Option<Range>,
    /// From the left bit to the right.
    pub nets: Vec<Net>,
    /// Set if it is a port of its module.
    pub direction: Option<Direction>,
    pub origin: Origin,
}

impl Wire {
    /// `name` or `name[3]`.
    pub fn bit_name(&self, position: usize) -> Name {
        match self.range {
            Some(range) => format_compact!("{}[{}]", self.name, range.bit(position)),
            None => self.name.clone(),
        }
    }
}

/// One bit of a signal port of the top module.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Port {
    pub name: Name,
    pub direction: Direction,
    pub net: Net,
    pub origin: Origin,
}

#[derive(Clone, Debug)]
pub struct Netlist {
    pub files: Vec<String>,
    pub types: Vec<CellType>,
    pub cells: Vec<Cell>,
    pub scopes: Vec<Scope>,
    pub wires: Vec<Wire>,
    /// Nets that carry power. A signal pin on one reads a constant, and a port on one that is not an
    /// output is no signal port.
    pub supplies: FxHashMap<Net, Supply>,
    /// Those that only a name or the user makes supplies, so that the netlist is written without saying so.
    pub undeclared_supplies: FxHashSet<Net>,
    /// Nets that carry no logic level. A port on one is no signal port.
    pub analog: FxHashSet<Net>,
    pub attributes: FxHashMap<CellId, Vec<Attribute>>,
    /// The `#(...)` of a cell that has one, as it was written.
    pub parameters: FxHashMap<CellId, String>,
    net_count: u32,
    gate_types: FxHashMap<(Gate, usize), TypeId>,
}

impl Netlist {
    pub fn new(name: impl Into<Name>) -> Self {
        let top =
            Scope { name: Name::default(), module: name.into(), parent: None, ports: Vec::new() };
        Self {
            files: Vec::new(),
            types: Vec::new(),
            cells: Vec::new(),
            scopes: vec![top],
            wires: Vec::new(),
            supplies: FxHashMap::default(),
            undeclared_supplies: FxHashSet::default(),
            analog: FxHashSet::default(),
            attributes: FxHashMap::default(),
            parameters: FxHashMap::default(),
            net_count: Net::UNKNOWN.0 + 1,
            gate_types: FxHashMap::default(),
        }
    }

    pub fn name(&self) -> &str {
        self[ScopeId::TOP].module.as_str()
    }

    /// One more than the highest net. Not every net need be in use.
    pub fn net_count(&self) -> usize {
        self.net_count as usize
    }

    /// A net with no name.
    pub fn add_net(&mut self) -> Net {
        self.net_count += 1;
        Net(self.net_count - 1)
    }

    /// Gives `net` a one-bit name in the top module, and makes that a port if it has a direction.
    pub fn name_net(
        &mut self,
        net: Net,
        name: impl Into<Name>,
        direction: Option<Direction>,
        origin: Origin,
    ) {
        self.add_wire(Wire {
            name: name.into(),
            scope: ScopeId::TOP,
            range: None,
            nets: vec![net],
            direction,
            origin,
        });
    }

    /// Adds a wire, and if it has a direction makes it the last port of its scope.
    pub fn add_wire(&mut self, wire: Wire) {
        if wire.direction.is_some() {
            self.scopes[wire.scope.index()].ports.push(self.wires.len());
        }
        self.wires.push(wire);
    }

    pub fn add_type(&mut self, cell_type: CellType) -> TypeId {
        self.types.push(cell_type);
        TypeId(self.types.len() as u32 - 1)
    }

    /// The type of a gate primitive, added on first use.
    pub fn gate_type(&mut self, gate: Gate, inputs: usize) -> TypeId {
        if let Some(&kind) = self.gate_types.get(&(gate, inputs)) {
            return kind;
        }
        let kind = self.add_type(gate.cell_type(inputs));
        self.gate_types.insert((gate, inputs), kind);
        kind
    }

    pub fn add_cell(&mut self, cell: Cell) -> CellId {
        debug_assert_eq!(cell.pins.len(), self[cell.kind].pins.len());
        self.cells.push(cell);
        CellId(self.cells.len() as u32 - 1)
    }

    pub fn cell_ids(&self) -> impl ExactSizeIterator<Item = CellId> + use<> {
        (0..self.cells.len() as u32).map(CellId)
    }

    #[inline]
    pub fn type_of(&self, cell: CellId) -> &CellType {
        &self[self[cell].kind]
    }

    /// In the library's units, if it gives them for every cell, and without physical cells.
    pub fn area(&self) -> Option<f64> {
        let kinds = self.cell_ids().map(|cell| self.type_of(cell));
        let mut sum = None;
        for kind in kinds.filter(|kind| kind.has_faults()) {
            match kind.area {
                Some(area) => *sum.get_or_insert(0.0) += area,
                // A sum without a library's cells would pass for the whole.
                None if kind.role == crate::Role::Logic => return None,
                None => {}
            }
        }
        sum
    }

    /// Whether a bit of a port of the top carries a logic level. An output may be tied to a supply.
    pub fn is_signal(&self, port: &Wire, position: usize) -> bool {
        let net = &port.nets[position];
        let is_tied =
            || port.direction == Some(Direction::Output) && supply_named(&port.name).is_none();
        !self.analog.contains(net) && (!self.supplies.contains_key(net) || is_tied())
    }

    /// The name and the net of each bit of a port of the top that is a supply or analog.
    pub fn other_ports(&self) -> Vec<(Name, Net)> {
        let wires = self[ScopeId::TOP].ports.iter().map(|&wire| &self.wires[wire]);
        let bits = wires.flat_map(|wire| (0..wire.nets.len()).map(move |at| (wire, at)));
        let others = bits.filter(|&(wire, at)| !self.is_signal(wire, at));
        others.map(|(wire, at)| (wire.bit_name(at), wire.nets[at])).collect()
    }

    /// The signal ports of the top module, bit by bit, in the order of declaration.
    pub fn ports(&self) -> Vec<Port> {
        let mut ports = Vec::new();
        for wire in self[ScopeId::TOP].ports.iter().map(|&wire| &self.wires[wire]) {
            let Some(direction) = wire.direction else { continue };
            for (position, &net) in wire.nets.iter().enumerate() {
                if self.is_signal(wire, position) {
                    ports.push(Port {
                        name: wire.bit_name(position),
                        direction,
                        net,
                        origin: wire.origin,
                    });
                }
            }
        }
        ports
    }

    /// `name` behind the instance names that lead to `scope`, joined by `/`.
    pub fn path(&self, mut scope: ScopeId, name: &str) -> Name {
        if scope == ScopeId::TOP {
            return name.into();
        }
        let mut parts = vec![name];
        while let Some(parent) = self[scope].parent {
            parts.push(&self[scope].name);
            scope = parent;
        }
        parts.reverse();
        parts.join("/").into()
    }

    pub fn cell_path(&self, cell: CellId) -> Name {
        self.path(self[cell].scope, &self[cell].name)
    }

    /// A name for every net: that of a top port, else the first declared, else its driving pin's.
    pub fn net_names(&self) -> Vec<Name> {
        let mut names = vec![Name::default(); self.net_count()];
        for (name, constant) in names.iter_mut().zip(["1'b0", "1'b1", "1'bx"]) {
            *name = constant.into();
        }
        let ports = self[ScopeId::TOP].ports.iter().map(|&wire| &self.wires[wire]);
        let inputs = ports.clone().filter(|wire| wire.direction == Some(Direction::Input));
        for wire in inputs.chain(ports).chain(&self.wires) {
            for (position, net) in wire.nets.iter().enumerate() {
                if names[net.index()].is_empty() {
                    names[net.index()] = self.path(wire.scope, &wire.bit_name(position));
                }
            }
        }
        for cell in self.cell_ids() {
            for (pin, net) in self[cell].pins.iter().enumerate() {
                let kind = self.type_of(cell);
                if let Some(net) =
                    net.filter(|net| names[net.index()].is_empty() && kind.drives(pin))
                {
                    names[net.index()] =
                        format_compact!("{}/{}", self.cell_path(cell), kind.pins[pin].name);
                }
            }
        }
        names
    }

    /// `file:line`, if the thing came from a file.
    pub fn place(&self, origin: Origin) -> Option<String> {
        let file = self.files.get(origin.file as usize)?;
        (origin.line > 0).then(|| format!("{file}:{}", origin.line))
    }

    /// The place in the RTL that synthesis made a cell from, where it recorded one.
    pub fn rtl_place(&self, cell: CellId) -> Option<&str> {
        let source =
            self.attributes.get(&cell)?.iter().find(|attribute| attribute.name == "src")?;
        source.value.as_ref().map(|value| value.trim_matches('"'))
    }
}
