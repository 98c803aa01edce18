//! Builds the repairs that the design rules ask for.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_netlist::{CellId, Logic, Net, Netlist, Role, ScopeId};

use super::editor::{Editor, Place, Signal};
use super::flip_flops::way_out;
use super::ports::{self, Input, Named, TestPort};
use crate::rules::scan_cell::{flip_flop, way_in};
use crate::rules::{Drc, Finding, Rule, Value, When};

/// How many nets one added scan cell observes. An X on any of them hides the rest.
const NETS_PER_OBSERVER: usize = 16;

pub struct Repairer<'a> {
    pub named: &'a Named,
    pub drc: &'a Drc,
    /// The flip-flops that the chains are to hold.
    pub scan_cells: &'a [CellId],
    pub scan_enable: Signal,
    /// Each is made when first needed.
    pub test_mode: Option<Input>,
    pub test_clock: Option<Input>,
    /// Each added scan cell, and the one that it copies.
    pub observers: Vec<(CellId, CellId)>,
    /// A self-test has no patterns to choose, and bears no X.
    pub is_self_tested: bool,
    pub chosen: Option<Signal>,
}

impl Repairer<'_> {
    pub fn repair(&mut self, editor: &mut Editor, findings: &[Finding]) {
        // A rule at a time, so that findings share gates, and a later rule's gate is nearer the pin.
        for findings in findings.chunk_by(|a, b| a.rule == b.rule) {
            self.override_pins(editor, findings);
        }
        let mut seen = FxHashSet::default();
        // The cuts of loops share scan cells.
        for findings in findings.chunk_by(|a, b| (a.rule, b.rule) == (Rule::Loop, Rule::Loop)) {
            let mut nets =
                Vec::from_iter(findings.iter().flat_map(|it| it.observed.iter().copied()));
            nets.retain(|&net| seen.insert(net));
            nets.chunks(NETS_PER_OBSERVER)
                .for_each(|nets| _ = self.observe(editor, nets, findings[0].cell));
        }
    }

    fn override_pins(&mut self, editor: &mut Editor, findings: &[Finding]) {
        let mut groups: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for change in findings.iter().flat_map(|finding| &finding.overrides) {
            let net = editor.netlist[change.pin.0].pins[change.pin.1];
            groups.entry((net, change.when, change.value)).or_default().push(change.pin);
        }
        let mut stand_ins: FxHashMap<Option<CellId>, Vec<CellId>> = FxHashMap::default();
        for ((net, when, value), pins) in groups {
            let scopes = pins.iter().map(|pin| editor.netlist[pin.0].scope);
            let scope = scopes.reduce(|a, b| common_scope(&editor.netlist, a, b));
            let at = Place {
                scope: scope.unwrap_or(ScopeId::TOP),
                beside: Some(pins[0].0),
                purpose: "test_fix",
            };
            let when = match when {
                When::Shift => self.scan_enable,
                When::Test => self.test_mode(editor),
                When::Chosen => self.chosen(editor, pins[0].0),
            };
            let old = net.unwrap_or(Net::UNKNOWN);
            let new = match value {
                Value::Level(level) => editor.force(net, when, level, at),
                Value::Port(port, inverted) => {
                    let signal = self.port(editor, port).inverted_if(inverted);
                    editor.mux(when, old, signal, at)
                }
                Value::StandIn(source) => {
                    // Each output of a cell gets another flip-flop, while they last.
                    let driver = editor.circuit.driver(source).map(|driver| driver.0);
                    let left = stand_ins.entry(driver).or_default();
                    if left.is_empty() {
                        *left = self.by_distance(&editor.netlist, driver.unwrap_or(pins[0].0));
                        left.reverse();
                    }
                    let Some(cell) = left.pop() else { continue };
                    let signal = way_out(editor, cell).1.into();
                    editor.mux(when, old, signal, at)
                }
            };
            pins.into_iter().for_each(|(cell, pin)| editor.netlist[cell].pins[pin] = Some(new));
        }
    }

    fn test_mode(&mut self, editor: &mut Editor) -> Signal {
        let make = || ports::input(editor, self.named.test_mode.as_ref(), "test_mode");
        self.test_mode.get_or_insert_with(make).signal
    }

    /// Test mode, unless an added scan cell that keeps its value is 0.
    fn chosen(&mut self, editor: &mut Editor, near: CellId) -> Signal {
        let test_mode = self.test_mode(editor);
        if self.chosen.is_none() && !self.is_self_tested {
            self.chosen = self.observe(editor, &[Net::UNKNOWN], near).map(|(cell, data)| {
                let (output, kept) = way_out(editor, cell);
                let inverted = editor.netlist.type_of(cell).shows_state(output) == Some(true);
                let at = editor.beside(cell, "test_fix");
                editor.netlist[cell].pins[data] =
                    Some(editor.net(Signal { net: kept, inverted }, at));
                editor.binary(kept.into(), test_mode, |a, b| a && b, at).into()
            });
        }
        self.chosen.unwrap_or(test_mode)
    }

    fn port(&mut self, editor: &mut Editor, port: usize) -> Signal {
        if port < editor.circuit.ports.len() {
            return ports::input(editor, Some(&TestPort::Shared(port)), "").signal;
        }
        let make = || ports::input(editor, self.named.test_clock.as_ref(), "test_clk");
        self.test_clock.get_or_insert_with(make).signal
    }

    /// The scan cells, nearest first: in the hierarchy, and then in the file.
    fn by_distance(&self, netlist: &Netlist, from: CellId) -> Vec<CellId> {
        let mut cells = self.scan_cells.to_vec();
        cells.sort_by_cached_key(|&cell| {
            let shared = common_scope(netlist, netlist[cell].scope, netlist[from].scope);
            (std::cmp::Reverse(shared), cell.0.abs_diff(from.0))
        });
        cells
    }

    /// Adds a copy of a nearby flip-flop, on its clock and reset, that takes the parity of `nets`.
    /// Gives it with its data pin.
    fn observe(
        &mut self,
        editor: &mut Editor,
        nets: &[Net],
        near: CellId,
    ) -> Option<(CellId, usize)> {
        let netlist = &editor.netlist;
        let usable = self.by_distance(netlist, near).into_iter().filter_map(|cell| {
            let kind = netlist.type_of(cell);
            let (data, levels) = way_in(kind, &vec![Logic::X; kind.pins.len()])?;
            (kind.role == Role::Logic || levels.is_empty()).then_some((cell, data, levels))
        });
        let (model, data, levels) = usable.min_by_key(|it| self.drc.gated.contains(&it.0))?;
        let at = Place { scope: netlist[near].scope, beside: Some(model), purpose: "test_xor" };
        let mut layer = nets.to_vec();
        while layer.len() > 1 {
            let join = |pair: &[Net]| pair.get(1).map_or(pair[0], |&b| editor.xor(pair[0], b, at));
            layer = layer.chunks(2).map(join).collect();
        }
        let (kind, mut pins) = (editor.netlist[model].kind, editor.netlist[model].pins.clone());
        let read = flip_flop(&editor.netlist[kind]).map_or(Vec::new(), |bit| bit.data.pins());
        (0..pins.len())
            .filter(|&pin| editor.netlist[kind].drives(pin))
            .for_each(|pin| pins[pin] = None);
        for pin in read.into_iter().filter(|&pin| pin != data) {
            let level = levels.iter().any(|&(other, level)| other == pin && level);
            pins[pin] = Some(editor.tie(level, at));
        }
        pins[data] = Some(layer[0]);
        let observer = editor.add_cell(kind, pins, Place { purpose: "test_observe", ..at });
        self.observers.push((observer, model));
        Some((observer, data))
    }
}

/// Parents come before their children, so the later scope is never the ancestor.
fn common_scope(netlist: &Netlist, mut a: ScopeId, mut b: ScopeId) -> ScopeId {
    while a != b {
        (a, b) = (a.min(b), netlist[a.max(b)].parent.unwrap_or(ScopeId::TOP));
    }
    a
}
