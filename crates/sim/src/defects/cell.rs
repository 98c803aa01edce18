//! Cell-aware faults: the defects inside a design's cells, as their tables describe them.
//!
//! A cell has a copy in the graph for each set of values that it sees. A form flips one copy's
//! outputs, and asks that every other copy that matters be surely right.

use compact_str::format_compact;
use rustc_hash::FxHashMap;
use sensitize_netlist::{CellId, CellType, Direction, Expr, Logic, Name, Net, Netlist, Role};

use super::table::DefectKind;
use super::table::{CellDefect, CellTable, CellTables, Cube};
use super::{Captures, Defects, Effect, Fit, Forms, Purpose, Wanted, inject, with_effects};
use crate::Model;
use crate::graph::{Ancestry, Builder};
use crate::model::{
    Copy, Frame, InjectionPoints, Instant, Parts, Sites, Timeline, Unrolled, Unroller, as_word,
    forbid_hazards,
};
use crate::{Fault, Lit, Obstacle, PinFault, Status};

/// A table, matched with a cell type.
#[derive(Debug)]
pub(super) struct Bound {
    pub table: CellTable,
    /// The type's pin for each of the table's.
    inputs: Vec<usize>,
    pub outputs: Vec<usize>,
    /// By defect, the first that behaves the same.
    firsts: Vec<u32>,
    /// Each set of outputs that some defect flips.
    flips: Vec<u32>,
}

#[derive(Debug)]
pub struct CellDefects {
    /// By cell type.
    types: Vec<Option<Bound>>,
    /// A cell, its type, and a defect of that type's table.
    pub(super) list: Vec<(CellId, u32, u32)>,
}

/// A cell type that the design uses and that has no table.
#[derive(Clone, Debug)]
pub struct Uncovered {
    pub name: Name,
    pub cells: usize,
    /// Set where a table is there but does not fit.
    pub misfit: Option<String>,
}

fn value(kind: &CellType, pin: usize, inputs: &[usize], vector: usize) -> Logic {
    match (&kind.pins[pin].function, inputs.iter().position(|&input| input == pin)) {
        (_, Some(at)) => (vector >> at & 1 == 1).into(),
        (Some(function), _) if kind.pins[pin].direction == Direction::Output => {
            function.evaluate(&|leaf| match *leaf {
                Expr::Pin(pin) => value(kind, pin, inputs, vector),
                _ => Logic::X,
            })
        }
        _ => Logic::X,
    }
}

impl Bound {
    fn new(kind: &CellType, table: &CellTable) -> Result<Self, String> {
        let pins = |names: &[Name], is_output: bool| {
            let pin = |name: &Name| {
                let alike = || kind.pins.iter().position(|pin| pin.name.eq_ignore_ascii_case(name));
                let pin =
                    kind.pin(name).or_else(alike).filter(|&pin| kind.drives(pin) == is_output);
                let side = if is_output { "output" } else { "input" };
                pin.ok_or_else(|| format!("the cell has no {side} `{name}`"))
            };
            names.iter().map(pin).collect::<Result<Vec<_>, _>>()
        };
        let (inputs, outputs) = (pins(&table.inputs, false)?, pins(&table.outputs, true)?);
        for (pin, own) in kind.pins.iter().enumerate().filter(|it| kind.drives(it.0)) {
            let at = outputs.iter().position(|&output| output == pin);
            let at = at.ok_or_else(|| format!("the table has no output `{}`", own.name))?;
            let differs = |(vector, row): (usize, &u32)| {
                value(kind, pin, &inputs, vector) != (row >> at & 1 == 1).into()
            };
            if own.three_state.is_some() || table.function.iter().enumerate().any(differs) {
                return Err(format!("the table has another function for `{}`", own.name));
            }
        }
        let mut seen = FxHashMap::default();
        let firsts = (0..).zip(&table.defects).map(|(number, defect)| {
            *seen
                .entry((&defect.exposures, &defect.unknown_under, &defect.currents))
                .or_insert(number)
        });
        let exposures = table.defects.iter().flat_map(|defect| &defect.exposures);
        let mut flips: Vec<_> = exposures.map(|it| it.flips).collect();
        flips.sort_unstable();
        flips.dedup();
        Ok(Self { table: table.clone(), inputs, outputs, firsts: firsts.collect(), flips })
    }

    pub fn nets(&self, netlist: &Netlist, cell: CellId) -> Vec<Net> {
        self.inputs.iter().map(|&pin| netlist[cell].pins[pin].unwrap_or(Net::UNKNOWN)).collect()
    }
}

fn holds(builder: &mut Builder, values: &[Lit], cube: Cube) -> Lit {
    builder.all(cube.values().map(|(input, value)| values[input].is(value)))
}

fn any_holds(builder: &mut Builder, values: &[Lit], cubes: impl Iterator<Item = Cube>) -> Lit {
    let terms: Vec<_> = cubes.map(|cube| holds(builder, values, cube)).collect();
    builder.any(terms)
}

/// A cell's inputs as the last two cycles begin, and at each instant between them.
pub(super) struct History {
    before: Vec<Lit>,
    between: Vec<Vec<Lit>>,
    now: Vec<Lit>,
}

impl History {
    pub fn new(unroller: &mut Unroller<'_>, nets: &[Net]) -> Option<Self> {
        let [.., first, last] = &unroller.marks[..] else { return None };
        let is_reloaded = !last.reload.is_empty();
        let (first, last) = (first.start, last.start);
        let instants = unroller.settled(first, last - 1).skip(1);
        let mut at =
            |instant| Vec::from_iter(nets.iter().map(|&net| unroller.net_at(instant, net)));
        let (before, now) = (at(first), at(last));
        // A reload stands for the launch, so what the cells would have captured never shows.
        let instants = instants.filter(|_| !is_reloaded);
        let mut between: Vec<_> = instants.map(at).collect();
        between.dedup();
        between.retain(|values| *values != before && *values != now);
        Some(Self { before, between, now })
    }
}

/// What is true when a defect surely flips the outputs that `flips` accepts: by one vector of
/// `values`, and by two of `history`.
pub(super) fn exposed(
    builder: &mut Builder,
    defect: &CellDefect,
    flips: impl Fn(u32) -> bool,
    values: Option<&[Lit]>,
    history: Option<&History>,
) -> Lit {
    let mut terms = Vec::new();
    for exposure in defect.exposures.iter().filter(|it| flips(it.flips)) {
        let now = exposure.now;
        match (exposure.before, values, history) {
            (None, Some(values), _) => terms.push(holds(builder, values, now)),
            (Some(before), _, Some(history)) => {
                let care = before.care & now.care & !(before.ones ^ now.ones);
                let steady = Cube { care, ones: now.ones & care };
                let vectors = [(&history.now, now), (&history.before, before)].into_iter();
                let vectors = vectors.chain(history.between.iter().map(|values| (values, steady)));
                let parts: Vec<_> = vectors.map(|it| holds(builder, it.0, it.1)).collect();
                terms.push(builder.all(parts));
            }
            _ => {}
        }
    }
    builder.any(terms)
}

fn is_right(builder: &mut Builder, defect: &CellDefect, values: &[Lit]) -> Lit {
    let wrong = defect.exposures.iter().filter(|it| it.before.is_none()).map(|it| it.now);
    !any_holds(builder, values, wrong.chain(defect.unknown_under.iter().copied()))
}

/// One cell in one graph.
struct Instance {
    /// Its inputs in the first cycle, when no defect has yet changed what was loaded.
    loaded: Vec<Lit>,
    /// Those that lead to something observed.
    copies: Vec<Copy>,
    history: Option<History>,
    fit: Fit,
}

impl CellDefects {
    /// Also gives the types that it must leave out, the most used first.
    pub fn new(netlist: &Netlist, tables: &CellTables) -> (Self, Vec<Uncovered>) {
        let mut by_name: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for table in &tables.cells {
            by_name.entry(table.name.to_ascii_lowercase()).or_default().push(table);
        }
        let mut counts = vec![0; netlist.types.len()];
        netlist.cells.iter().for_each(|cell| counts[cell.kind.index()] += 1);
        let mut uncovered = Vec::new();
        let bind = |(kind, cells): (&CellType, usize)| {
            let is_logic = kind.storage.is_empty() && kind.role != Role::BlackBox;
            let named = by_name.get(&kind.name.to_ascii_lowercase()).filter(|_| is_logic);
            // Gates of one name differ in their number of inputs.
            let is_library = !matches!(kind.role, Role::Gate(_) | Role::Inline);
            let named = named.into_iter().flatten().filter(|it| is_library || it.name == kind.name);
            let mut tries = named.map(|table| Bound::new(kind, table));
            let first = tries.next().filter(|_| cells > 0 && kind.has_faults());
            let misfit =
                match first.map(|first| first.or_else(|why| tries.flatten().next().ok_or(why))) {
                    Some(Ok(bound)) => return Some(bound),
                    Some(Err(why)) => Some(why),
                    None => None,
                };
            if cells > 0 && kind.has_faults() {
                uncovered.push(Uncovered { name: kind.name.clone(), cells, misfit });
            }
            None
        };
        let types: Vec<_> = netlist.types.iter().zip(counts).map(bind).collect();
        uncovered.sort_by_key(|it| std::cmp::Reverse(it.cells));
        let mut list = Vec::new();
        for (id, cell) in netlist.cell_ids().zip(&netlist.cells) {
            let count = types[cell.kind.index()].as_ref().map_or(0, |it| it.firsts.len());
            list.extend((0..count as u32).map(|defect| (id, cell.kind.0, defect)));
        }
        (Self { types, list }, uncovered)
    }

    /// Keeps only these defects, in this order.
    pub fn select(&mut self, defects: &[u32]) {
        self.list = defects.iter().map(|&at| self.list[at as usize]).collect();
    }

    pub(super) fn get(&self, defect: u32) -> (CellId, &Bound, &CellDefect) {
        let (cell, kind, number) = self.list[defect as usize];
        let bound = self.types[kind as usize].as_ref().expect("a listed cell has a table");
        (cell, bound, &bound.table.defects[number as usize])
    }

    /// Gives each class's switches with their conditions, and the rest of the forms.
    fn draft(
        &self,
        unroller: &mut Unroller<'_>,
        timeline: &Timeline,
        wanted: &[Wanted],
        purpose: Purpose,
    ) -> (Vec<(u32, usize, Lit)>, Forms) {
        let reached = unroller
            .builder
            .copies(unroller.points.as_ref().map_or(0, InjectionPoints::site_count));
        forbid_hazards(unroller);
        let by_cell = || wanted.chunk_by(|a, b| self.get(a.1).0 == self.get(b.1).0);
        let instances = by_cell().map(|own| self.instance(unroller, timeline, own[0].1, &reached));
        let instances: Vec<_> = instances.collect();
        let builder = &mut unroller.builder;
        builder.begin_conditions();
        let (mut switches, mut forms, mut ancestry) =
            (Vec::new(), Forms::default(), Ancestry::default());
        let is_single = timeline.cycles.len() == 1;
        let all =
            by_cell().zip(&instances).flat_map(|(own, it)| own.iter().map(move |own| (own, it)));
        for (&(class, number), Instance { loaded, copies, history, fit }) in all {
            let (_, bound, defect) = self.get(number);
            forms.fits.push(*fit);
            if purpose == Purpose::Grading && !defect.currents.is_empty() {
                let draws = any_holds(builder, loaded, defect.currents.iter().copied());
                builder.keep_value(draws);
                forms.currents.push((class, draws));
            }
            for copy in copies.iter() {
                let history = history.as_ref().filter(|it| it.now == copy.values);
                let by_one = is_single || history.is_some() && purpose == Purpose::Grading;
                let values = by_one.then_some(&copy.values[..]);
                for (site, &flips) in (copy.first_site..).zip(&bound.flips) {
                    let mut condition = exposed(builder, defect, |it| it == flips, values, history);
                    if condition == Lit::FALSE || reached[site] == 0 {
                        continue;
                    }
                    let switch = builder.site(site, Lit::FALSE);
                    for other in copies.iter().filter(|it| it.first_site != copy.first_site) {
                        let mut is_right = is_right(builder, defect, &other.values);
                        if other.instant >= copy.instant {
                            is_right = ancestry.surely(builder, &[switch], is_right);
                        }
                        condition = builder.and(condition, is_right);
                    }
                    builder.keep_value(condition);
                    switches.extend((condition != Lit::FALSE).then_some((class, site, condition)));
                }
            }
        }
        (switches, forms)
    }

    fn instance(
        &self,
        unroller: &mut Unroller<'_>,
        timeline: &Timeline,
        defect: u32,
        reached: &[u8],
    ) -> Instance {
        let (Parts { netlist, sites, .. }, (cell, bound, _)) = (unroller.parts(), self.get(defect));
        let (outputs, nets) = (self.sites(sites, defect), bound.nets(netlist, cell));
        let loaded =
            nets.iter().map(|&net| unroller.net_at(unroller.marks[0].start, net)).collect();
        if outputs.iter().any(|site| unroller.folded.contains(site)) {
            return Instance { loaded, copies: Vec::new(), history: None, fit: Fit::Unmodelled };
        }
        let matters = |copy: &&Copy| {
            let own = reached.get(copy.first_site..copy.first_site + bound.flips.len());
            own.is_some_and(|own| own.iter().any(|&count| count > 0))
        };
        let all = unroller.points.iter().flat_map(|points| points.copies(outputs[0]));
        let copies: Vec<_> = all.filter(matters).cloned().collect();
        let fit = match copies.len() {
            0 => Fit::Unreached,
            count if count <= timeline.cycles.len() => Fit::Exact,
            _ => Fit::Partial,
        };
        let history = (fit != Fit::Unreached).then(|| History::new(unroller, &nets));
        Instance { loaded, copies, history: history.flatten(), fit }
    }

    /// None for a cell with several outputs, which may go wrong together.
    fn effects(&self, frame: &mut Frame<'_>, defect: u32) -> Option<Vec<Effect>> {
        let Parts { netlist, sites, .. } = frame.parts();
        let &[site] = &self.sites(sites, defect)[..] else { return None };
        let (cell, bound, defect) = self.get(defect);
        let values: Vec<_> =
            bound.nets(netlist, cell).into_iter().map(|it| frame.net(it)).collect();
        let cubes =
            defect.exposures.iter().map(|it| it.now).chain(defect.unknown_under.iter().copied());
        let condition = any_holds(frame.builder, &values, cubes);
        Some([false, true].map(|stuck| (PinFault { site: site as u32, stuck }, condition)).into())
    }
}

impl Defects for CellDefects {
    fn len(&self) -> usize {
        self.list.len()
    }

    fn kinds(&self) -> Vec<&'static str> {
        DefectKind::ALL.map(DefectKind::name).into()
    }

    fn name(&self, netlist: &Netlist, _: &Sites, defect: u32) -> (&'static str, Name) {
        let (cell, _, defect) = self.get(defect);
        (
            defect.kind.name(),
            as_word(&format_compact!("{}/{}", netlist.cell_path(cell), defect.place)),
        )
    }

    fn sites(&self, sites: &Sites, defect: u32) -> Vec<usize> {
        let (cell, bound, _) = self.get(defect);
        bound.outputs.iter().map(|&pin| sites.of_pin(cell, pin)).collect()
    }

    fn unroll(
        &self,
        parts: &Parts<'_>,
        timeline: &Timeline,
        wanted: &[Wanted],
        purpose: Purpose,
    ) -> (Unrolled, Forms) {
        let mut points = InjectionPoints::new(parts.sites.count());
        for &(_, defect) in wanted {
            let (cell, bound, _) = self.get(defect);
            let nets = bound.nets(parts.netlist, cell);
            points.add(&self.sites(parts.sites, defect), nets, bound.flips.clone());
        }
        let (unrolled, (switches, mut forms), lits) =
            Unrolled::with(parts, timeline, true, Some(points), |unroller| {
                self.draft(unroller, timeline, wanted, purpose)
            });
        for (class, site, condition) in switches {
            let condition = lits.get(condition);
            forms.faults.extend(unrolled.switch(site).map(|it| (class, Fault { condition, ..it })));
        }
        forms.currents.iter_mut().for_each(|it| it.1 = lits.get(it.1));
        (unrolled, forms)
    }

    /// The first defect of the same cell that behaves the same, and what its table alone proves.
    fn class(&self, defect: u32) -> (u32, Status) {
        let ((_, bound, own), number) = (self.get(defect), self.list[defect as usize].2);
        let status = match (own.exposures.is_empty(), own.unknown_under.is_empty()) {
            (false, _) => Status::Undetected,
            (true, true) => Status::Redundant,
            (true, false) => Status::Untestable(Obstacle::Blocked),
        };
        (defect - (number - bound.firsts[number as usize]), status)
    }

    /// Whether a defect can be exposed by one vector, and whether by two.
    fn vectors(&self, defect: u32) -> [bool; 2] {
        let exposures = &self.get(defect).2.exposures;
        [false, true].map(|is_pair| exposures.iter().any(|it| it.before.is_some() == is_pair))
    }

    fn captures(&self) -> Captures {
        Captures::OneOrTwoCycles
    }

    fn in_full_scan(
        &self,
        netlist: &Netlist,
        wanted: &[Wanted],
    ) -> sensitize_text::Result<(Model, Forms)> {
        with_effects(netlist, wanted, |frame, _, defect| self.effects(frame, defect))
    }

    fn build_in(&self, unroller: &mut Unroller<'_>) {
        inject::build_in(self, unroller, |spots, is_launch| spots.flip_outputs(self, is_launch));
    }
}
