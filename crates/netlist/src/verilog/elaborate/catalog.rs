//! What each module name stands for, which module is the top, and the order of compilation.

use compact_str::format_compact;
use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_text::{Wildcards, listed};

use super::Elaborator;
use super::body::Body;
use super::parameters::Value;
use super::scope::Scope;
use super::template::{Definition, Target, Template};
use crate::verilog::files::{Outcome, Problem};
use crate::verilog::power::supply_named;
use crate::verilog::syntax::Module;
use crate::verilog::{CELL_ATTRIBUTE, Options};
use crate::yosys;
use crate::{CellType, Direction, Library, Name, Pin, Role, TypeId};

/// A model is collapsed as a whole, so that strengths and Z pass its inner ports. One with more
/// instances of modules than this becomes a cell first, which keeps the work from doubling.
const MAX_MODEL_PARTS: usize = 64;

/// A module, and the values given to its parameters by their positions.
pub(super) type Variant = (usize, Vec<(usize, Value)>);

pub(super) struct Catalog<'a> {
    pub modules: &'a [Module<'a>],
    pub library: &'a Library,
    pub options: &'a Options,
    pub by_name: FxHashMap<&'a str, usize>,
    /// The modules that are defined again, and differently.
    repeats: Vec<(&'a str, Problem<'a>)>,
    meanings: FxHashMap<&'a str, Meaning>,
    /// The definition of each variant compiled so far.
    pub compiled: FxHashMap<Variant, usize>,
}

#[derive(Clone, Copy)]
pub(super) enum Meaning {
    Definition(usize),
    Module(usize),
    /// A cell whose type depends on the instance, by its place among the models.
    Model(usize),
}

impl<'a> Catalog<'a> {
    pub fn new(modules: &'a [Module<'a>], library: &'a Library, options: &'a Options) -> Self {
        let (by_name, repeats, meanings, compiled) = Default::default();
        let mut catalog = Self { modules, library, options, by_name, repeats, meanings, compiled };
        for (index, module) in modules.iter().enumerate() {
            let name = module.name;
            let first = *catalog.by_name.entry(name).or_insert(index);
            if first != index && !modules[first].is_same_stub(module) {
                let line = modules[first].origin.line;
                let file = if modules[first].origin.file == module.origin.file {
                    ""
                } else {
                    " of another file"
                };
                let message = format!("module `{name}` is already defined on line {line}{file}");
                catalog.repeats.push((name, Problem::new(name, message)));
            }
        }
        catalog
    }

    /// Objects if a module that has been reached is defined twice.
    pub fn refuse_repeats(&self, top: &str) -> Outcome<'a, ()> {
        let is_used = |name| name == top || self.meanings.contains_key(name);
        self.repeats.iter().find(|it| is_used(it.0)).map_or(Ok(()), |it| Err(it.1.clone()))
    }

    pub fn is_declared_black_box(&self, name: &str) -> bool {
        self.options.is_black_box(name)
    }

    fn is_replaced(&self, name: &str) -> bool {
        self.library.get(name).is_some()
            || self.is_declared_black_box(name)
            || yosys::cell(name).is_some()
    }

    pub fn top(&self) -> Outcome<'a, usize> {
        let modules = self.modules;
        let names = |indices: &[usize]| listed(indices.iter().map(|&index| modules[index].name));
        let all: Vec<_> = (0..modules.len())
            .filter(|&it| !modules[it].is_primitive && self.by_name[modules[it].name] == it)
            .collect();
        if all.is_empty() {
            return Err(Problem::new("", "there is no module to read"));
        }
        if let Some(top) = &self.options.top {
            return self.by_name.get(top.as_str()).copied().ok_or_else(|| {
                Problem::new("", format!("there is no module `{top}`"))
                    .with_help(format!("the modules are {}", names(&all)))
                    .suggesting(top, self.by_name.keys().copied())
            });
        }
        let mut candidates = all;
        let mut used = FxHashSet::default();
        for module in modules.iter().filter(|_| modules.len() > 1) {
            module.for_each_instance(&mut |it| {
                used.extend((it.module != module.name).then_some(it.module));
            });
        }
        // A rule that would leave nothing is passed over. Modules that all use each other then
        // get the error for recursion.
        let mut narrow = |keep: &dyn Fn(&Module) -> bool| {
            let some = candidates.iter().any(|&index| keep(&modules[index]));
            candidates.retain(|&index| !some || keep(&modules[index]));
            some
        };
        narrow(&|module| !self.is_replaced(module.name));
        narrow(&|module| !module.is_stub() && !module.has_attribute("blackbox"));
        narrow(&|module| module.has_attribute("top"));
        let some_are_unused = narrow(&|module| !used.contains(module.name));
        // Such as Xilinx's `glbl`, which comes with each netlist.
        narrow(&|module| {
            !module.header.is_empty() || module.problem.is_some() || !module.instances.is_empty()
        });
        if !some_are_unused || candidates.len() == 1 {
            return Ok(candidates[0]);
        }
        // A module that could not be read may have held the missing instances.
        let mut needed = modules.iter().filter(|it| !it.is_primitive && !self.is_replaced(it.name));
        Err(needed.find_map(|module| module.problem.clone()).unwrap_or_else(|| {
            let message = format!("several modules could be the top: {}", names(&candidates));
            Problem::new(modules[candidates[0]].name, message)
                .with_help("choose one with `--top NAME`")
        }))
    }

    fn is_black_box(&self, module: &Module) -> bool {
        let drives = |name, direction| match direction {
            Some(Direction::Output) => true,
            Some(Direction::Inout) => supply_named(name).is_none(),
            _ => false,
        };
        self.is_declared_black_box(module.name)
            || module.has_attribute("blackbox")
            || module.is_stub()
                && module.declarations.iter().any(|it| drives(it.name, it.direction))
    }
}

/// A module whose children are being compiled.
struct Frame<'a> {
    variant: Variant,
    scopes: Vec<Scope<'a>>,
    /// The variant of each instance of a module, in order.
    children: Vec<Variant>,
    next_child: usize,
}

impl<'a> Elaborator<'a> {
    /// Compiles `top` last, after everything below it.
    pub(super) fn compile_hierarchy(&mut self, top: Variant) -> Outcome<'a, ()> {
        let modules = self.catalog.modules;
        let mut is_open = vec![false; modules.len()];
        let mut is_reached = is_open.clone();
        let is_stub = self.reads_models && self.catalog.is_black_box(&modules[top.0]);
        is_open[top.0] = true;
        let mut stack = vec![self.open(top, is_stub)?];
        while let Some(mut frame) = stack.pop() {
            let index = frame.variant.0;
            if let Some(child) = frame.children.get(frame.next_child).cloned() {
                frame.next_child += 1;
                stack.push(frame);
                if is_open[child.0] {
                    let name = modules[child.0].name;
                    let instance = modules[index].instances.iter().find(|it| it.module == name);
                    let at = instance.map_or(name, |instance| instance.module);
                    return Err(Problem::new(at, format!("module `{name}` contains itself")));
                }
                if !self.catalog.compiled.contains_key(&child) {
                    is_open[child.0] = true;
                    let is_black_box = self.catalog.is_black_box(&modules[child.0]);
                    stack.push(self.open(child, is_black_box)?);
                }
                continue;
            }
            (is_open[index], is_reached[index]) = (false, true);
            let (module, is_top) = (&modules[index], stack.is_empty() && !self.reads_models);
            let is_black_box = !is_top && self.catalog.is_black_box(module);
            let mut body = Body::new(self, frame.scopes);
            let order = body.declare()?;
            if !is_black_box {
                body.compile(&frame.children)?;
            }
            let template = body.finish()?;
            let defaults = template.named_defaults();
            let cell = match is_black_box {
                true => Some(black_box(&template)),
                false if self.reads_models && template.size.scopes > MAX_MODEL_PARTS => {
                    Some(self.collapse(&template, &[])?.cell)
                }
                false if self.reads_models || is_top => None,
                false if module.has_attribute(CELL_ATTRIBUTE) => {
                    Some(self.collapse(&template, &[])?.cell)
                }
                false => self.as_register(&template),
            };
            let definition = match cell {
                Some(cell) => self.cell_definition(cell),
                None => self.module_definition(template),
            };
            self.catalog.compiled.insert(frame.variant, self.definitions.len());
            self.definitions
                .push(Definition { order: Some(order), ..definition.with_defaults(&defaults) });
        }
        if !self.reads_models {
            self.warn_of_unused(&is_reached);
        }
        Ok(())
    }

    /// A black box with the pins of a module, if they can be told.
    pub(super) fn outline(&mut self, variant: &Variant) -> CellType {
        let name = self.catalog.modules[variant.0].name;
        let header = self.open(variant.clone(), true).and_then(|frame| {
            let mut body = Body::new(self, frame.scopes);
            body.declare().map(|_| black_box(&body.template))
        });
        header.unwrap_or_else(|_| CellType::new(name, Role::BlackBox, Vec::new()))
    }

    fn open(&mut self, variant: Variant, is_black_box: bool) -> Outcome<'a, Frame<'a>> {
        let module = &self.catalog.modules[variant.0];
        if let Some(problem) = &module.problem
            && (!is_black_box || module.header.is_empty())
        {
            return Err(problem.clone());
        }
        // Parameters can make a module's variants double at each level.
        let items = module.instances.len() + module.declarations.len() + module.connections.len();
        self.charge(400 + items + module.parameters.len() + module.defparams.len(), module.name)?;
        let (mut body, mut children) = (self.bound(&variant), Vec::new());
        if !is_black_box {
            body.expand()?;
            children = body.child_variants()?;
        }
        Ok(Frame { variant, scopes: body.scopes, children, next_child: 0 })
    }

    fn warn_of_unused(&mut self, is_reached: &[bool]) {
        for (module, &is_reached) in self.catalog.modules.iter().zip(is_reached) {
            if let Some(problem) = &module.problem
                && !(is_reached || module.is_primitive || self.catalog.is_replaced(module.name))
            {
                let help = format!("module `{}` is not used, so it was passed over", module.name);
                self.warn(problem.clone().with_help(help));
            }
        }
        for pattern in &self.catalog.options.black_boxes {
            let wildcards = Wildcards::new(pattern);
            if !self.catalog.meanings.keys().any(|name| wildcards.matches(name)) {
                self.warn(Problem::new(
                    "",
                    format!("the black box `{pattern}` matches no instance"),
                ));
            }
        }
    }

    /// What an instance of `name` is. `name` is the place of an instance.
    #[inline]
    pub(super) fn meaning(&mut self, name: &'a str) -> Meaning {
        match self.catalog.meanings.get(name) {
            Some(&meaning) => meaning,
            None => self.first_meaning(name),
        }
    }

    fn first_meaning(&mut self, name: &'a str) -> Meaning {
        let index = self.catalog.by_name.get(name).copied();
        let module = index.map(|index| &self.catalog.modules[index]);
        let is_declared = self.catalog.is_declared_black_box(name);
        let is_own_cell = module.is_some_and(|it| it.has_attribute(CELL_ATTRIBUTE));
        let is_replaceable = self.catalog.library.problem(name).is_some()
            && module.is_some_and(|it| !it.is_stub() || !self.catalog.library.adapts(name));
        let cell = self.catalog.library.get(name).filter(|_| !is_own_cell && !is_replaceable);
        let model = self.models.as_ref().and_then(|it| it.1.catalog.by_name.get(name));
        if let Some(&index) = model.filter(|_| cell.is_some() && self.catalog.library.adapts(name))
        {
            self.catalog.meanings.insert(name, Meaning::Model(index));
            return Meaning::Model(index);
        }
        let cell = cell.cloned().or_else(|| yosys::cell(name));
        let has_header = module.is_some_and(|it| it.problem.is_none() || !it.header.is_empty());
        let table = module.and_then(|it| it.table.as_ref()).filter(|_| self.reads_models);
        let cell = cell.or_else(|| module.filter(|_| table.is_some()).map(primitive));
        let definition = match (cell, index) {
            (Some(mut cell), _) => {
                // sky130's Liberty files swap the types of the well pins `VPB` and `VNB`.
                for pin in &mut cell.pins {
                    pin.supply = pin.supply.map(|given| supply_named(&pin.name).unwrap_or(given));
                }
                if is_declared {
                    hollow_out(&mut cell);
                }
                let header = module.filter(|_| has_header).map(|module| &module.header);
                let order =
                    header.map(|it| it.iter().map(|port| port.name.map(Name::from)).collect());
                let order = order.or_else(|| self.catalog.library.order(name).cloned());
                self.tables.extend(table.map(|it| (TypeId(self.netlist.types.len() as u32), it)));
                Definition { order, ..self.cell_definition(cell) }
            }
            (None, Some(index)) if has_header || !is_declared => {
                self.catalog.meanings.insert(name, Meaning::Module(index));
                return Meaning::Module(index);
            }
            (None, _) => self.unknown_definition(name),
        };
        let meaning = Meaning::Definition(self.definitions.len());
        self.definitions.push(definition);
        self.catalog.meanings.insert(name, meaning);
        meaning
    }

    pub(super) fn cell_definition(&mut self, cell: CellType) -> Definition {
        let kind = self.netlist.add_type(cell);
        Definition::of_cell(kind, &self.netlist[kind])
    }

    fn module_definition(&mut self, template: Template<'a>) -> Definition {
        let mut definition = Definition::new(Target::Module(self.templates.len()));
        for wire in template.ports.iter().map(|&wire| &template.wires[wire]) {
            let slots = wire.nets().map(|net| net.0).collect();
            definition.add((*wire.name).into(), wire.direction.unwrap_or(Direction::Inout), slots);
        }
        self.templates.push(template);
        definition
    }
}

/// Makes a black box of a cell.
pub(super) fn hollow_out(cell: &mut CellType) {
    cell.role = Role::BlackBox;
    cell.storage.clear();
    for pin in &mut cell.pins {
        *pin = Pin { supply: pin.supply, ..Pin::new(pin.name.clone(), pin.direction) };
    }
}

/// The pins of a user-defined primitive, whose function depends on what its inputs are tied to.
fn primitive(module: &Module) -> CellType {
    let pins = module.header.iter().map(|port| Pin::input(port.name.unwrap_or_default()));
    let mut cell = CellType::new(module.name, Role::Inline, pins.collect());
    cell.pins[0].direction = Direction::Output;
    cell
}

pub(super) fn black_box(template: &Template) -> CellType {
    let mut cell = CellType::new(template.name, Role::BlackBox, Vec::new());
    for wire in template.ports.iter().map(|&wire| &template.wires[wire]) {
        let (name, direction) = (&*wire.name, wire.direction.unwrap_or(Direction::Inout));
        if let Some(range) = wire.range {
            cell.buses.push((name.into(), range));
            let pin = |bit| Pin::new(format_compact!("{name}[{bit}]"), direction);
            cell.pins.extend(range.bits().map(pin));
        } else {
            let supply = supply_named(name).filter(|_| direction != Direction::Output);
            cell.pins.push(Pin { supply, ..Pin::new(name, direction) });
        }
    }
    cell
}
