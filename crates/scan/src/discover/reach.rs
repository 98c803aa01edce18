//! Path sensitization from the ports: the levels that force a net, or that make it a plain copy of
//! a flip-flop or of an input.
//!
//! Flip-flops hold X, and a latch that can open counts as a wire. Each net keeps only its shortest
//! answers, so these are suggestions, which tracing has to prove.

use std::collections::BTreeMap;
use std::ops::Not;
use std::rc::Rc;

use rustc_hash::FxHashSet;
use sensitize_netlist::{CellId, Direction, Expr, Logic, Net, Role};
use sensitize_sim::model::{Driver, Parts};

const MOST_LEVELS: usize = 6;
const MOST_ANSWERS: usize = 4;
/// How deep a cell's pins and latches may read each other, and connections follow each other.
const NESTING: usize = 4;

/// By port.
pub type Fixed = BTreeMap<usize, bool>;

/// Levels on a few ports. Of two that are as long, that on later ports sorts first, since test
/// ports tend to be added last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cube {
    len: u8,
    /// Each is the complement of twice the port plus the level, in ascending order.
    codes: [u32; MOST_LEVELS],
}

impl Cube {
    const EMPTY: Self = Self { len: 0, codes: [0; MOST_LEVELS] };

    fn of(port: usize, level: bool) -> Self {
        let mut cube = Self { len: 1, ..Self::EMPTY };
        cube.codes[0] = !(2 * port as u32 + u32::from(level));
        cube
    }

    fn codes(&self) -> &[u32] {
        &self.codes[..self.len.into()]
    }

    pub fn len(&self) -> usize {
        self.len.into()
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn levels(self) -> impl Iterator<Item = (usize, bool)> {
        let codes = self.codes.into_iter().take(self.len());
        codes.map(|code| (!code as usize / 2, !code & 1 == 1))
    }

    pub fn has(&self, level: (usize, bool)) -> bool {
        self.levels().any(|own| own == level)
    }

    pub fn agrees_with(&self, fixed: &Fixed) -> bool {
        self.levels().all(|(port, level)| fixed.get(&port) != Some(&!level))
    }

    pub fn is_met_by(&self, fixed: &Fixed) -> bool {
        self.levels().all(|(port, level)| fixed.get(&port) == Some(&level))
    }

    pub fn subsets(self) -> impl Iterator<Item = Self> {
        (0..1u32 << self.len).filter_map(move |mask| {
            let mut chosen = self.levels().enumerate().filter(|(place, _)| mask >> place & 1 == 1);
            chosen
                .try_fold(Self::EMPTY, |cube, (_, (port, level))| cube.with(&Self::of(port, level)))
        })
    }

    fn is_within(&self, other: &Self) -> bool {
        self.codes().iter().all(|code| other.codes().contains(code))
    }

    /// None if they disagree, or are too many.
    fn with(mut self, other: &Self) -> Option<Self> {
        for &code in other.codes() {
            if !self.codes().contains(&code) {
                (!self.codes().contains(&(code ^ 1))).then_some(())?;
                *self.codes.get_mut(usize::from(self.len))? = code;
                self.len += 1;
            }
        }
        self.codes[..self.len.into()].sort_unstable();
        Some(self)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Source {
    Bit(CellId, u32),
    Port(u32),
}

/// While its cube holds, a value is a copy of the source, or its complement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Way {
    pub cube: Cube,
    pub source: Source,
    pub inverted: bool,
}

impl Way {
    pub fn port(&self) -> Option<usize> {
        if let Source::Port(port) = self.source { Some(port as usize) } else { None }
    }

    /// Whether other levels on the same ports give the complement.
    pub fn mirrors(&self, other: &Self) -> bool {
        let ports = |way: &Self| way.cube.levels().map(|(port, _)| port);
        self.source == other.source
            && self.inverted != other.inverted
            && ports(self).eq(ports(other))
    }

    fn with(self, cube: &Cube) -> Option<Self> {
        let cube = self.cube.with(cube)?;
        cube.levels().all(|(port, _)| Some(port) != self.port()).then_some(Self { cube, ..self })
    }
}

#[derive(Debug)]
pub struct Answers {
    /// By level.
    forcing: [Vec<Cube>; 2],
    ways: Vec<Way>,
}

#[derive(Clone, Debug)]
pub enum Value {
    Other,
    Constant(bool),
    /// Each with whether it is inverted.
    Copy(Source, bool),
    Open(Rc<Answers>, bool),
}

impl Not for Value {
    type Output = Self;
    fn not(self) -> Self {
        match self {
            Self::Other => self,
            Self::Constant(level) => Self::Constant(!level),
            Self::Copy(source, inverted) => Self::Copy(source, !inverted),
            Self::Open(answers, inverted) => Self::Open(answers, !inverted),
        }
    }
}

impl Value {
    pub fn constant(&self) -> Option<bool> {
        if let Self::Constant(level) = *self { Some(level) } else { None }
    }

    /// Shortest first.
    pub fn forcing(&self, level: bool) -> &[Cube] {
        match self {
            Self::Constant(own) if *own == level => &[Cube::EMPTY],
            Self::Open(answers, inverted) => &answers.forcing[usize::from(level != *inverted)],
            _ => &[],
        }
    }

    /// Shortest first.
    pub fn ways(&self) -> impl Iterator<Item = Way> {
        let (plain, open, flips) = match self {
            &Self::Copy(source, inverted) => {
                (Some(Way { cube: Cube::EMPTY, source, inverted }), &[][..], false)
            }
            Self::Open(answers, inverted) => (None, &answers.ways[..], *inverted),
            _ => (None, &[][..], false),
        };
        let open = open.iter().map(move |&way| Way { inverted: way.inverted != flips, ..way });
        plain.into_iter().chain(open)
    }

    /// The way that needs no further level.
    pub fn copy(&self) -> Option<Way> {
        self.ways().next().filter(|way| way.cube.is_empty())
    }

    /// The input that it is a copy of, and whether it is the complement.
    pub fn port(&self) -> Option<(usize, bool)> {
        self.copy().and_then(|way| Some((way.port()?, way.inverted)))
    }

    fn inverted_if(self, invert: bool) -> Self {
        if invert { !self } else { self }
    }

    fn and(self, other: Self) -> Self {
        match (&self, &other) {
            (Self::Constant(false), _) | (_, Self::Constant(true)) => return self,
            (_, Self::Constant(false)) | (Self::Constant(true), _) => return other,
            (Self::Open(..), _) | (_, Self::Open(..)) => {}
            _ if self.copy() == other.copy() => return self,
            _ => return Self::Other,
        }
        let low = [self.forcing(false), other.forcing(false)].concat();
        let (mut high, mut ways) = (Vec::new(), Vec::new());
        for cube in self.forcing(true) {
            high.extend(other.forcing(true).iter().filter_map(|theirs| cube.with(theirs)));
            ways.extend(other.ways().filter_map(|way| way.with(cube)));
        }
        for way in self.ways() {
            let alike =
                other.ways().filter(|it| (it.source, it.inverted) == (way.source, way.inverted));
            let cubes = other.forcing(true).iter().copied().chain(alike.map(|it| it.cube));
            ways.extend(cubes.filter_map(|cube| way.with(&cube)));
        }
        if low.is_empty() && high.is_empty() && ways.is_empty() {
            return Self::Other;
        }
        let forcing = [low, high].map(|cubes| shortest(cubes, Cube::is_within));
        let ways = shortest(ways, |a, b| a.source == b.source && a.cube.is_within(&b.cube));
        Self::Open(Rc::new(Answers { forcing, ways }), false)
    }

    fn or(self, other: Self) -> Self {
        !(!self).and(!other)
    }
}

fn shortest<T: Copy + Ord>(mut all: Vec<T>, covers: impl Fn(&T, &T) -> bool) -> Vec<T> {
    all.sort_unstable();
    let mut kept = 0;
    for next in 0..all.len() {
        if kept < MOST_ANSWERS && !all[..kept].iter().any(|earlier| covers(earlier, &all[next])) {
            all[kept] = all[next];
            kept += 1;
        }
    }
    all.truncate(kept);
    all
}

/// A design, with the start of each net's buffers.
pub struct Design<'a> {
    pub parts: &'a Parts<'a>,
    pub roots: Vec<(Net, bool)>,
}

impl<'a> Design<'a> {
    pub fn new(parts: &'a Parts<'a>) -> Self {
        Self { parts, roots: parts.wiring.roots(parts.netlist) }
    }

    /// Gives only what these levels settle.
    pub fn given(&self, fixed: &Fixed) -> Reach<'_> {
        let nets = vec![None; self.roots.len()];
        Reach { design: self, fixed: fixed.clone(), searches: false, nets, missing: Vec::new() }
    }

    /// Also gives what further levels would.
    pub fn searching(&self, fixed: &Fixed) -> Reach<'_> {
        Reach { searches: true, ..self.given(fixed) }
    }
}

/// The logic that some values depend on, without what constants shut out, and without the
/// flip-flops whose clocks are held.
#[derive(Default)]
pub struct Cone<'a> {
    pub flip_flops: FxHashSet<(CellId, usize)>,
    pub functions: Vec<(CellId, &'a Expr)>,
}

/// Values are worked out when they are asked for.
pub struct Reach<'a> {
    design: &'a Design<'a>,
    fixed: Fixed,
    searches: bool,
    /// Each with whether it is final. On a loop, one that is not gives nothing.
    nets: Vec<Option<(Value, bool)>>,
    /// What the value in hand needs and is not known yet. If there is any, that value is junk.
    missing: Vec<Net>,
}

/// Where in a cell an expression is being read.
#[derive(Clone, Copy)]
struct Place {
    cell: CellId,
    depth: usize,
    /// The enable of the latch whose data this is, and the level that opens it.
    open: Option<(usize, bool)>,
}

impl<'a> Reach<'a> {
    pub fn net(&mut self, net: Net) -> Value {
        self.settled(|this| this.known(net))
    }

    /// The value of one of a cell's functions.
    pub fn of(&mut self, cell: CellId, expr: &Expr) -> Value {
        self.settled(|this| this.expr(Place { cell, depth: 0, open: None }, expr))
    }

    /// By pin, the constants among those that a function reads.
    pub fn constants(&mut self, cell: CellId, expr: &Expr) -> Vec<Logic> {
        let nets = &self.design.parts.netlist[cell].pins;
        let mut pins = vec![Logic::X; nets.len()];
        expr.for_each_leaf(&mut |leaf| {
            if let Expr::Pin(pin) = *leaf {
                pins[pin] = nets[pin].and_then(|net| self.net(net).constant()).into();
            }
        });
        pins
    }

    /// From some nets and the data of some flip-flops. A deep cone goes on through each flip-flop.
    pub fn cone(
        &mut self,
        mut nets: Vec<Net>,
        flops: &[(CellId, usize)],
        is_deep: bool,
    ) -> Cone<'a> {
        let Design { parts, roots } = self.design;
        let data = |cell, bit: usize| (cell, &parts.type_of(cell).storage[bit].data);
        let mut cone = Cone {
            flip_flops: flops.iter().copied().collect(),
            functions: flops.iter().map(|&(cell, bit)| data(cell, bit)).collect(),
        };
        let (mut is_seen, mut latches, mut next) =
            (vec![false; roots.len()], FxHashSet::default(), 0);
        loop {
            while let Some(net) = nets.pop().map(|net| roots[net.index()].0) {
                if std::mem::replace(&mut is_seen[net.index()], true) {
                    continue;
                }
                for &driver in parts.wiring.drivers(net) {
                    let Driver::Pin(cell, pin) = driver else { continue };
                    let pin = &parts.type_of(cell).pins[pin as usize];
                    let off = pin.three_state.as_ref();
                    if off.is_none_or(|off| self.of(cell, off).constant() != Some(true)) {
                        cone.functions.extend(pin.function.iter().chain(off).map(|it| (cell, it)));
                    }
                }
            }
            let Some(&(cell, expr)) = cone.functions.get(next) else { return cone };
            next += 1;
            for leaf in live_leaves(expr, &self.constants(cell, expr)) {
                match *leaf {
                    Expr::Pin(pin) => nets.extend(parts.netlist[cell].pins[pin]),
                    Expr::State(bit) | Expr::InvertedState(bit) => {
                        let storage = &parts.type_of(cell).storage[bit];
                        let clock = storage.trigger.expr().map(|it| self.of(cell, it));
                        let goes_on = match storage.is_latch() {
                            true => latches.insert((cell, bit)),
                            false if clock.is_some_and(|it| it.constant().is_some()) => false,
                            false => cone.flip_flops.insert((cell, bit)) && is_deep,
                        };
                        cone.functions.extend(goes_on.then(|| data(cell, bit)));
                    }
                    _ => {}
                }
            }
        }
    }

    /// Builds depth first on a stack of its own, since logic can be a million cells deep.
    fn settled(&mut self, read: impl Fn(&mut Self) -> Value) -> Value {
        loop {
            let value = read(self);
            let mut stack = std::mem::take(&mut self.missing);
            if stack.is_empty() {
                return value;
            }
            while let Some(&net) = stack.last() {
                if let (_, true) = self.nets[net.index()].get_or_insert((Value::Other, false)) {
                    stack.pop();
                    continue;
                }
                let value = self.resolve(net);
                if self.missing.is_empty() {
                    self.nets[net.index()] = Some((value, true));
                }
                stack.append(&mut self.missing);
            }
        }
    }

    fn known(&mut self, net: Net) -> Value {
        let (root, inverted) = self.design.roots[net.index()];
        let Some((value, _)) = &self.nets[root.index()] else {
            self.missing.push(root);
            return Value::Other;
        };
        value.clone().inverted_if(inverted)
    }

    fn port(&self, port: usize) -> Value {
        let source = Source::Port(port as u32);
        match self.fixed.get(&port) {
            Some(&level) => Value::Constant(level),
            None if self.searches => {
                let forcing = [false, true].map(|level| vec![Cube::of(port, level)]);
                let ways = vec![Way { cube: Cube::EMPTY, source, inverted: false }];
                Value::Open(Rc::new(Answers { forcing, ways }), false)
            }
            None => Value::Copy(source, false),
        }
    }

    /// The tester drives a port while the chip does not.
    fn resolve(&mut self, net: Net) -> Value {
        let Parts { netlist, wiring, .. } = self.design.parts;
        if let Some(level) = wiring.tied(netlist, net) {
            return Value::Constant(level);
        }
        let (mut driven, mut outside) = (Value::Constant(false), Value::Other);
        for &driver in wiring.drivers(net) {
            match driver {
                Driver::Port(port) => outside = self.port(port as usize),
                Driver::Pin(cell, pin) => {
                    let is_on = self.is_on(driver, 0);
                    if self.missing.is_empty() && is_on.constant() != Some(false) {
                        let data =
                            self.function(Place { cell, depth: 0, open: None }, pin as usize);
                        driven = driven.or(is_on.and(data));
                    }
                }
            }
        }
        driven.or((!self.is_driven(net, 0)).and(outside))
    }

    fn is_driven(&mut self, net: Net, depth: usize) -> Value {
        let drivers = self.design.parts.wiring.drivers(net).iter();
        drivers.fold(Value::Constant(false), |any, &driver| any.or(self.is_on(driver, depth)))
    }

    fn is_on(&mut self, driver: Driver, depth: usize) -> Value {
        // Behind a connection, a port drives like any cell.
        let Driver::Pin(cell, pin) = driver else { return Value::Constant(depth > 0) };
        let parts = self.design.parts;
        let kind = parts.type_of(cell);
        match (&kind.pins[pin as usize].three_state, kind.role) {
            (Some(off), _) => !self.expr(Place { cell, depth: 0, open: None }, off),
            (None, Role::Connection) => match parts.netlist[cell].pins[1] {
                Some(source) if source.is_constant() => Value::Constant(true),
                Some(source) if depth < NESTING => self.is_driven(source, depth + 1),
                _ => Value::Other,
            },
            (None, _) => Value::Constant(true),
        }
    }

    fn function(&mut self, at: Place, pin: usize) -> Value {
        let function = &self.design.parts.type_of(at.cell).pins[pin].function;
        function.as_ref().map_or(Value::Other, |function| self.expr(at, function))
    }

    fn expr(&mut self, at: Place, expr: &Expr) -> Value {
        let parts = self.design.parts;
        let deeper = Place { depth: at.depth + 1, ..at };
        match *expr {
            _ if at.depth > NESTING => Value::Other,
            Expr::Const(level) => level.known().map_or(Value::Other, Value::Constant),
            Expr::Pin(pin) => match at.open {
                Some((enable, level)) if enable == pin => Value::Constant(level),
                _ if parts.type_of(at.cell).pins[pin].direction == Direction::Output => {
                    self.function(deeper, pin)
                }
                _ => parts.netlist[at.cell].pins[pin].map_or(Value::Other, |net| self.known(net)),
            },
            Expr::State(bit) => self.state(deeper, bit),
            Expr::InvertedState(bit) => !self.state(deeper, bit),
            Expr::Not(ref operand) => !self.expr(at, operand),
            Expr::And(ref operands) => self.all(at, operands, false),
            Expr::Or(ref operands) => !self.all(at, operands, true),
            Expr::Xor(ref operands) => {
                operands.iter().fold(Value::Constant(false), |sum, operand| {
                    let next = self.expr(at, operand);
                    sum.clone().and(!next.clone()).or((!sum).and(next))
                })
            }
        }
    }

    /// A constant owes nothing to the operands that it shuts out.
    fn all(&mut self, at: Place, operands: &[Expr], inverted: bool) -> Value {
        let (missing, mut all) = (self.missing.len(), Value::Constant(true));
        for operand in operands {
            let next = self.expr(at, operand).inverted_if(inverted);
            if next.constant() == Some(false) {
                self.missing.truncate(missing);
                return next;
            }
            all = if self.missing.len() > missing { Value::Other } else { all.and(next) };
        }
        all
    }

    fn state(&mut self, at: Place, bit: usize) -> Value {
        let storage = &self.design.parts.type_of(at.cell).storage[bit];
        let Some(enable) = storage.trigger.expr().filter(|_| storage.is_latch()) else {
            return Value::Copy(Source::Bit(at.cell, bit as u32), false);
        };
        let at = Place { open: None, ..at };
        if self.expr(at, enable).constant() == Some(false) {
            return Value::Other;
        }
        let open = enable.as_pin().map(|(pin, inverted)| (pin, !inverted));
        let data = self.expr(Place { open, ..at }, &storage.data);
        let [clear, preset] = [&storage.clear, &storage.preset]
            .map(|reset| reset.as_ref().map_or(Value::Constant(false), |it| self.expr(at, it)));
        data.or(preset).and(!clear)
    }
}

/// The pins and stored bits that a function still depends on, given some constant pins.
pub fn live_leaves<'e>(expr: &'e Expr, pins: &[Logic]) -> Vec<&'e Expr> {
    let (mut waiting, mut leaves) = (vec![expr], Vec::new());
    while let Some(expr) = waiting.pop() {
        match expr {
            _ if expr.given(pins, Logic::X) != Logic::X => {}
            Expr::Not(operand) => waiting.push(operand),
            Expr::And(operands) | Expr::Or(operands) | Expr::Xor(operands) => {
                waiting.extend(operands)
            }
            leaf => leaves.push(leaf),
        }
    }
    leaves
}
