//! The types of cells whose models depend on the instance: on its parameters, and on pins that are
//! open or can be X where the model tests for that.

use rustc_hash::FxHashMap;
use sensitize_text::{Diagnostic, Result};

use super::body::Body;
use super::catalog::{Catalog, Variant, hollow_out};
use super::inline::{ONE, gate};
use super::join::problem_at;
use super::parameters::given_values;
use super::template::{Definition, Target};
use super::truth::doubt;
use super::{Elaborator, MAX_WORK};
use crate::verilog::Options;
use crate::verilog::files::{Files, Outcome, Problem};
use crate::verilog::models::{Settings, inherit, recognise, refusal};
use crate::verilog::syntax::{Instance, Module};
use crate::{
    CellId, CellType, Direction, Expr, Gate, Library, Logic, Name, Net, Netlist, Pin, PinUse, Role,
    TypeId,
};

/// What one model may cost.
const MODEL_WORK: usize = 8_000_000;
/// What a model may cost before it is known to be used, if it may be a large block of behaviour.
/// No cell that an edit would choose comes near it.
const SURVEY_WORK: usize = 40_000;

#[derive(Clone)]
pub(in crate::verilog) struct Model {
    pub cell: CellType,
    pub(super) defaults: Vec<(Name, Vec<Logic>)>,
    /// The pins that it only pulls, or tests for X or Z.
    pub(super) tested: Vec<usize>,
    /// The analog pins that are one wire with a signal pin.
    pub(super) joined: Vec<usize>,
    /// It was given up on for its cost.
    pub(super) is_put_off: bool,
}

impl Model {
    fn plain(cell: CellType) -> Self {
        let (defaults, tested, joined, is_put_off) = Default::default();
        Self { cell, defaults, tested, joined, is_put_off }
    }

    /// Whether a design that uses it needs more than this type.
    pub fn minds_its_instance(&self) -> bool {
        self.is_put_off
            || !(self.defaults.is_empty() && self.tested.is_empty() && self.joined.is_empty())
    }
}

/// What is on a pin, other than a 0 or a 1.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Tie {
    Open,
    Unknown,
    /// A net that can float, or be X.
    Doubtful,
    /// A net that is always driven, where the pin can only pull.
    Overruled,
    /// A net with other drivers, where an output is a pull.
    Shared,
}

#[derive(Default)]
pub(super) struct Adapted {
    /// The definition for a model and the text of its parameters.
    by_text: FxHashMap<(usize, String), usize>,
    by_variant: FxHashMap<Variant, usize>,
    /// The types that mind what their pins are on.
    minding: FxHashMap<TypeId, (Variant, Model)>,
}

/// Gives cells of a netlist from another format the types of their models with these parameters.
pub(in crate::verilog) fn retype<'a>(
    netlist: &mut Netlist,
    settings: Vec<Settings>,
    library: &'a Library,
    (files, models): (&'a Files<'a>, &'a [Module<'a>]),
) -> Result<()> {
    let (options, mut kinds) = (Options::default(), FxHashMap::<Variant, TypeId>::default());
    let mut elaborator = Elaborator::new(Catalog::new(&[], library, &options), "", false);
    elaborator.models = Some(Box::new((files, Elaborator::of_models(models))));
    for Settings { cell, values } in settings {
        let (usual, origin) = (netlist.type_of(cell), netlist[cell].origin);
        let place = |error: Diagnostic| match error.file() {
            Some(_) => error,
            None => error.in_file(&netlist.files[0]).on_line(origin.line as usize),
        };
        let locate = |problem| place(files.locate(problem));
        let index = elaborator.models().catalog.by_name[usual.name.as_str()];
        let variant = (index, given_values(&models[index], values).map_err(locate)?);
        if !kinds.contains_key(&variant) {
            let kind = elaborator.library_model(&variant, &[], MODEL_WORK).map_err(locate)?.cell;
            if !kind.pins.iter().map(|it| &it.name).eq(usual.pins.iter().map(|it| &it.name)) {
                let path = netlist.cell_path(cell);
                return Err(place(Diagnostic::new(format!(
                    "the parameters of `{path}` change its pins"
                ))));
            }
            kinds.insert(variant.clone(), netlist.add_type(kind));
        }
        netlist[cell].kind = kinds[&variant];
    }
    Ok(())
}

impl<'a> Body<'_, 'a> {
    pub fn model_definition(
        &mut self,
        instance: &'a Instance<'a>,
        index: usize,
        text: &str,
    ) -> Outcome<'a, usize> {
        let key = (index, text.to_owned());
        if let Some(&definition) = self.shared.adapted.by_text.get(&key) {
            return Ok(definition);
        }
        let variant = self.variant(instance, index, Elaborator::models)?;
        let definition = match self.shared.adapted.by_variant.get(&variant) {
            Some(&definition) => definition,
            None => self.shared.define_model(variant, instance.module)?,
        };
        self.shared.adapted.by_text.insert(key, definition);
        Ok(definition)
    }
}

impl<'a> Elaborator<'a> {
    /// Where the library's models are compiled.
    pub(super) fn models(&mut self) -> &mut Self {
        &mut self.models.as_mut().expect("only a model has that meaning").1
    }

    /// A module with its default parameters. One that is found costly is left until it is used,
    /// unless it `is_needed` now.
    pub(super) fn survey(&mut self, index: usize, is_needed: bool) -> (Model, Option<Problem<'a>>) {
        let module = &self.catalog.modules[index];
        let is_structural = module.parameters.is_empty() && module.processes.is_empty();
        let work = if (is_structural || is_needed) && self.work < MAX_WORK {
            MODEL_WORK
        } else {
            SURVEY_WORK
        };
        self.model(&(index, Vec::new()), &[], work)
    }

    /// The cell that a module models, or else a black box with its pins and the reason.
    fn model(
        &mut self,
        variant: &Variant,
        ties: &[(usize, Tie)],
        work: usize,
    ) -> (Model, Option<Problem<'a>>) {
        let module = &self.catalog.modules[variant.0];
        self.most_work = self.work + work;
        let outcome = self.collapsed(variant, ties);
        let is_put_off = self.is_spent();
        // A bus of a million bits is charged in one go.
        self.work = self.work.min(self.most_work);
        self.most_work = self.work + MODEL_WORK;
        match outcome {
            Ok(mut model) => {
                recognise::refine(&mut model.cell, module.has_pad_pin);
                // A pad's settings do something, even where its model leaves that out.
                let has_modes = match model.cell.role {
                    Role::Logic => module.parameters.iter().any(|it| !it.is_local),
                    role => role == Role::Pad && !variant.1.is_empty(),
                };
                let is_tied = |pin| ties.iter().any(|&(tied, _)| tied == pin);
                recognise::mark_ignored(&mut model.cell, |pin| has_modes || is_tied(pin));
                (model, None)
            }
            Err(problem) => {
                (Model { is_put_off, ..Model::plain(self.outline(variant)) }, Some(problem))
            }
        }
    }

    fn collapsed(&mut self, variant: &Variant, ties: &[(usize, Tie)]) -> Outcome<'a, Model> {
        if !self.catalog.compiled.contains_key(variant) {
            self.compile_hierarchy(variant.clone())?;
        }
        let index = match self.definitions[self.catalog.compiled[variant]].target {
            Target::Module(index) => index,
            Target::Cell(kind) | Target::Unknown(kind) => {
                return Ok(Model::plain(self.netlist[kind].clone()));
            }
        };
        let template = std::mem::take(&mut self.templates[index]);
        let model = self.collapse(&template, ties);
        self.templates[index] = template;
        model
    }

    /// A model of the library, or the reason why the design cannot use it.
    fn library_model(
        &mut self,
        variant: &Variant,
        ties: &[(usize, Tie)],
        work: usize,
    ) -> Outcome<'a, Model> {
        let models = self.models();
        let before = std::mem::take(&mut models.work);
        let (mut model, problem) = models.model(variant, ties, work);
        let work = std::mem::replace(&mut models.work, before);
        self.charge(work / 16, "")?;
        if let Some(liberty) = self.catalog.library.doubted.get(&model.cell.name) {
            inherit(&mut model.cell, liberty);
        }
        if self.catalog.is_declared_black_box(&model.cell.name) {
            hollow_out(&mut model.cell);
            (model.tested, model.joined) = Default::default();
        } else if let Some((problem, models)) = problem.zip(self.models.as_ref()) {
            return Err(Problem::located(refusal(models.0, &model.cell.name, problem)));
        }
        Ok(model)
    }

    fn define_model(&mut self, variant: Variant, name: &'a str) -> Outcome<'a, usize> {
        let model = self.library_model(&variant, &[], MODEL_WORK)?;
        let (kind, number) = (TypeId(self.netlist.types.len() as u32), self.definitions.len());
        let definition = self.cell_definition(model.cell.clone()).with_defaults(&model.defaults);
        self.definitions
            .push(Definition { order: self.catalog.library.order(name).cloned(), ..definition });
        self.adapted.by_variant.insert(variant.clone(), number);
        if !model.tested.is_empty() || !model.joined.is_empty() {
            self.adapted.minding.insert(kind, (variant, model));
        }
        Ok(number)
    }

    /// Gives each cell the type that its model has with what its pins are on.
    pub(super) fn adapt_models(&mut self) -> Outcome<'a, ()> {
        let minding = std::mem::take(&mut self.adapted.minding);
        if minding.is_empty() {
            return Ok(());
        }
        self.refuse_driven_joins(&minding)?;
        let (is_doubtful, is_driven) =
            (doubtful_nets(&self.netlist, &minding), driven_nets(&self.netlist));
        let mut kinds = FxHashMap::default();
        for cell in self.netlist.cell_ids() {
            let usual = self.netlist[cell].kind;
            let Some((variant, model)) = minding.get(&usual) else { continue };
            let tie = |&index: &usize| {
                let pin = &model.cell.pins[index];
                let tie = match self.netlist[cell].pins[index] {
                    // Scan insertion may yet connect it.
                    _ if pin.purpose.is_some_and(|it| it != PinUse::Ignored) => return None,
                    net if pin.direction == Direction::Output => {
                        net.filter(|net| is_doubtful[net.index()]).map(|_| Tie::Shared)?
                    }
                    None => Tie::Open,
                    Some(Net::UNKNOWN) => Tie::Unknown,
                    Some(net) if is_driven[net.index()] && pin.three_state == Some(ONE) => {
                        Tie::Overruled
                    }
                    Some(net) if is_doubtful[net.index()] && model.cell.storage.is_empty() => {
                        Tie::Doubtful
                    }
                    _ => return None,
                };
                Some((index, tie))
            };
            let key = (usual, Vec::from_iter(model.tested.iter().filter_map(tie)));
            if key.1.is_empty() {
                continue;
            }
            if !kinds.contains_key(&key) {
                let mut kind = self.tied_type(variant, &key.1)?;
                // The netlist may connect supplies that the model lacks.
                kind.pins.extend_from_slice(&self.netlist[usual].pins[kind.pins.len()..]);
                kind.role = self.netlist[usual].role;
                let number =
                    if kind == self.netlist[usual] { usual } else { self.netlist.add_type(kind) };
                kinds.insert(key.clone(), number);
            }
            self.netlist[cell].kind = kinds[&key];
        }
        Ok(())
    }

    fn tied_type(&mut self, variant: &Variant, ties: &[(usize, Tie)]) -> Outcome<'a, CellType> {
        let (doubtful, others): (Vec<_>, Vec<_>) =
            ties.iter().partition(|it| it.1 == Tie::Doubtful);
        if !doubtful.is_empty()
            && let Ok(model) = self.library_model(variant, ties, SURVEY_WORK)
            && model.cell.storage.is_empty()
        {
            return Ok(model.cell);
        }
        // Where it is costly to follow what the model does with X, any X spoils the other pins.
        let mut cell = self.library_model(variant, &others, MODEL_WORK)?.cell;
        for (index, pin) in cell.pins.iter_mut().enumerate() {
            let doubts = doubtful.iter().filter(|it| it.0 != index);
            let doubts = doubts.map(|&(pin, _)| doubt(Expr::Pin(pin)));
            for function in pin.function.iter_mut().chain(&mut pin.three_state) {
                *function = gate(Gate::Xor, doubts.clone().chain([function.clone()]).collect());
            }
        }
        Ok(cell)
    }

    /// A signal that came in by a pad's analog pin would go unseen.
    fn refuse_driven_joins(
        &self,
        minding: &FxHashMap<TypeId, (Variant, Model)>,
    ) -> Outcome<'a, ()> {
        let netlist = &self.netlist;
        let mut joins = FxHashMap::<Net, (CellId, usize)>::default();
        for cell in netlist.cell_ids() {
            let joined = minding.get(&netlist[cell].kind).into_iter().flat_map(|it| &it.1.joined);
            joins.extend(joined.filter_map(|&pin| Some((netlist[cell].pins[pin]?, (cell, pin)))));
        }
        let gives_a_level =
            |pin: &Pin| pin.is_signal() && pin.function.is_some() && pin.three_state != Some(ONE);
        let pins = netlist.cells.iter().flat_map(|it| it.pins.iter().zip(&netlist[it.kind].pins));
        let outputs = pins.filter(|(_, pin)| gives_a_level(pin)).filter_map(|(net, _)| *net);
        let ports = netlist.ports().into_iter().filter(|it| it.direction == Direction::Input);
        let mut driven = outputs.chain(ports.map(|port| port.net)).chain([Net::ZERO, Net::ONE]);
        let Some(&(cell, pin)) = driven.find_map(|net| joins.get(&net)) else { return Ok(()) };
        let (path, pin) = (netlist.cell_path(cell), &netlist.type_of(cell).pins[pin].name);
        let message =
            format!("`{path}/{pin}` is driven, but is read only as an analog wire to the pad");
        Err(problem_at(netlist, netlist[cell].origin, message)
            .with_help("declare the cell with `--black-box NAME`"))
    }
}

/// The nets that a cell or an input always drives.
fn driven_nets(netlist: &Netlist) -> Vec<bool> {
    let mut is_driven = vec![false; netlist.net_count()];
    let inputs = netlist.ports().into_iter().filter(|port| port.direction == Direction::Input);
    inputs.for_each(|port| is_driven[port.net.index()] = true);
    for cell in &netlist.cells {
        let kind = &netlist[cell.kind];
        let may_pass_z =
            kind.role == Role::Connection && !cell.pins[1].is_some_and(Net::is_constant);
        for (net, pin) in
            cell.pins.iter().zip(&kind.pins).filter_map(|(net, pin)| Some(((*net)?, pin)))
        {
            is_driven[net.index()] |=
                pin.function.is_some() && pin.three_state.is_none() && !may_pass_z;
        }
    }
    is_driven
}

/// The nets that can float or be X while every input and stored bit is 0 or 1.
fn doubtful_nets(netlist: &Netlist, minding: &FxHashMap<TypeId, (Variant, Model)>) -> Vec<bool> {
    let (mut sources, mut readers) =
        (vec![0u8; netlist.net_count()], vec![Vec::new(); netlist.net_count()]);
    let mut count = |net: Net, is_sure: bool| {
        sources[net.index()] = sources[net.index()].saturating_add(if is_sure { 1 } else { 2 });
    };
    [Net::ZERO, Net::ONE].iter().chain(netlist.supplies.keys()).for_each(|&net| count(net, true));
    netlist
        .ports()
        .iter()
        .filter(|it| it.direction != Direction::Output)
        .for_each(|it| count(it.net, true));
    for cell in &netlist.cells {
        let kind = &netlist[cell.kind];
        for (index, (net, pin)) in cell.pins.iter().zip(&kind.pins).enumerate() {
            let Some(net) = *net else { continue };
            if kind.drives(index) {
                let is_plain = pin.switches().next().is_none() && kind.role != Role::Connection;
                count(net, is_plain && pin.function.as_ref().is_some_and(|it| !it.has_unknown()));
                let mut read = Vec::from_iter(pin.function.iter().flat_map(Expr::pins));
                // An output that is read stands for its own function.
                if read.iter().any(|&it| kind.pins[it].direction == Direction::Output) {
                    read = (0..kind.pins.len())
                        .filter(|&it| kind.pins[it].direction != Direction::Output)
                        .collect();
                }
                read.extend(
                    minding.get(&cell.kind).into_iter().flat_map(|(_, model)| &model.tested),
                );
                read.into_iter().for_each(|it| {
                    readers[cell.pins[it].unwrap_or(Net::UNKNOWN).index()].push(net)
                });
            } else if !pin.pulls.is_empty() {
                count(net, pin.fixed_pull().is_some());
            }
        }
    }
    let mut is_doubtful: Vec<_> = sources.into_iter().map(|count| count != 1).collect();
    let mut open: Vec<_> = (0..is_doubtful.len()).filter(|&net| is_doubtful[net]).collect();
    while let Some(net) = open.pop() {
        let reached = readers[net].iter().map(|it| it.index());
        open.extend(reached.filter(|&it| !std::mem::replace(&mut is_doubtful[it], true)));
    }
    is_doubtful
}
