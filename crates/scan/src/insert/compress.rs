//! Short chains between a decompressor and a compactor, for each core of a design.

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_blocks::codec::{Codec, Demand, Head};
use sensitize_netlist::{CellId, Name, Net, Netlist, ScopeId};
use sensitize_sim::model::Driver;
use sensitize_text::{Diagnostic, Result, counted};

use super::chains::{self, Member, Stitched};
use super::editor::{Editor, Place, Signal};
use super::flip_flops::Converter;
use super::ports::{self, Input, TestPort};
use super::{Options, under};
use crate::rules::circuit::{DesignView, PinRef};
use crate::rules::scan_cell::flip_flop;
use crate::{ClockSpec, compression};

/// A part of the design with channels of its own.
#[derive(Clone, Debug)]
pub struct Core {
    /// As it was asked for. None for what is in no other core.
    pub name: Option<String>,
    /// The instance that holds its decompressor and compactor.
    pub instance: Name,
    /// By channel, the lengths of its short chains.
    pub channels: Vec<Vec<usize>>,
    pub gate_equivalents: f64,
    demand: Demand,
}

impl Core {
    /// The length of each channel's chain in bypass.
    pub fn lengths(&self) -> impl Iterator<Item = usize> {
        self.channels.iter().map(|chains| chains.iter().sum())
    }
}

/// Sorts the cells by core, and deals each core's into chains. The cores await [`Wirer::wire`].
pub fn plan(
    editor: &Editor,
    members: &mut Vec<Member>,
    channels: usize,
    options: &Options,
) -> Result<Vec<Core>> {
    let netlist = &editor.netlist;
    let (mut rest, mut cores) = (std::mem::take(members), Vec::new());
    for name in options.cores.iter().map(Some).chain([None]) {
        let is_inside = name.map(|name| under(netlist, std::slice::from_ref(name))).transpose()?;
        let is_own = |it: &mut Member| is_inside.as_ref().is_none_or(|is| is[it.cell.index()]);
        let before = members.len();
        members.extend(rest.extract_if(.., is_own));
        let cells = members.len() - before;
        let demand =
            Demand::new(cells, |enough| widest_cone(editor.circuit, &members[before..], enough));
        let channels = match name {
            Some(name) if cells == 0 => {
                return Err(Diagnostic::new(format!(
                    "the core `{name}` has no flip-flop to scan that is in no earlier core"
                )));
            }
            None if cells == 0 => break,
            // Glue between cores may have next to no flip-flops.
            None if !cores.is_empty() => {
                let options = Options { chains: None, ..options.clone() };
                deal((cells, demand), channels.min(cells), &options)
            }
            _ => deal((cells, demand), channels, options),
        };
        let channels = channels.map_err(|problem| match name {
            Some(name) => problem.with_help(format!("this is for the core `{name}`")),
            None => problem,
        })?;
        let (name, instance) = (name.cloned(), Name::default());
        cores.push(Core { name, instance, channels, gate_equivalents: 0.0, demand });
    }
    Ok(cores)
}

/// The most `members` behind one of them or behind an output, up to `enough`.
fn widest_cone(circuit: &DesignView, members: &[Member], enough: usize) -> usize {
    let netlist = circuit.netlist;
    let inputs = |cell: CellId| {
        let pins = netlist[cell].pins.iter().enumerate();
        pins.filter(move |it| !netlist.type_of(cell).drives(it.0)).filter_map(|it| *it.1)
    };
    // Cells that repairs added have no cone in the original.
    let own: FxHashSet<_> =
        members.iter().map(|it| it.cell).filter(|it| it.index() < netlist.cells.len()).collect();
    let cells = own.iter().map(|&cell| Vec::from_iter(inputs(cell)));
    let (mut seen, mut widest) = (vec![0; netlist.cells.len()], 0);
    for (mut waiting, end) in cells.chain(circuit.ports.iter().map(|it| vec![it.net])).zip(1..) {
        let mut width = 0;
        while let Some(net) = waiting.pop() {
            for driver in circuit.wiring.drivers(net) {
                let Driver::Pin(cell, _) = *driver else { continue };
                if std::mem::replace(&mut seen[cell.index()], end) != end {
                    width += usize::from(own.contains(&cell));
                    waiting
                        .extend(inputs(cell).filter(|_| netlist.type_of(cell).flip_flops() == 0));
                }
            }
        }
        widest = widest.max(width);
        if widest >= enough {
            return enough;
        }
    }
    widest
}

fn deal(
    (cells, demand): (usize, Demand),
    channels: usize,
    options: &Options,
) -> Result<Vec<Vec<usize>>> {
    if channels == 0 {
        return Err(Diagnostic::new("compression needs a channel"));
    }
    let count = chains::asked(cells, options, channels.min(cells))?;
    let count = count.unwrap_or_else(|| demand.chains(channels));
    if channels > count {
        let (noun, help) = match count == cells {
            true => ("flip-flop", "each channel needs one; lower `--compress`"),
            false => ("chain", "each channel needs one; lower `--compress`, or raise `--chains`"),
        };
        let (channels, chains) = (counted(channels, "channel"), counted(count, noun));
        return Err(
            Diagnostic::new(format!("cannot compress {chains} into {channels}")).with_help(help)
        );
    }
    let mut lengths = chains::even(cells, count).into_iter();
    Ok(chains::even(count, channels)
        .into_iter()
        .map(|it| lengths.by_ref().take(it).collect())
        .collect())
}

pub struct Wirer<'w, 'a> {
    pub editor: &'w mut Editor<'a>,
    pub converter: &'w mut Converter<'a>,
    pub clocks: &'w [ClockSpec],
    pub scan_enable: Signal,
    pub compress: Signal,
}

pub struct Wired {
    pub chains: Vec<Stitched>,
    /// By channel.
    pub outputs: Vec<Net>,
    pub lock_up_latches: usize,
    /// Whether each chain ends in a buffer, before which a placer may reorder it.
    pub is_buffered: bool,
    /// The shifts of a pattern.
    pub shifts: usize,
}

impl Wirer<'_, '_> {
    /// `members` are in the order of `cores`, and so are the channels' `inputs`.
    pub fn wire(
        &mut self,
        cores: &mut [Core],
        mut members: &[Member],
        inputs: &[Input],
    ) -> Result<Wired> {
        let mut wired = Wired {
            chains: Vec::new(),
            outputs: Vec::new(),
            lock_up_latches: 0,
            is_buffered: true,
            shifts: 0,
        };
        let (mut flip_flops, mut replaced) = (0, FxHashMap::default());
        for core in cores {
            let own;
            (own, members) = members.split_at(core.lengths().sum());
            let inputs = &inputs[wired.outputs.len()..][..core.channels.len()];
            flip_flops += self.wire_core(core, (own, inputs), &mut wired, &mut replaced)?;
        }
        self.editor.replace_nets(&replaced);
        let longest = wired.chains.iter().map(|it| it.links.len()).max().unwrap_or(0);
        wired.shifts = compression::usual_shifts(longest, flip_flops, inputs.len());
        Ok(wired)
    }

    /// Gives the flip-flops of the decompressor. Each chain starts at a net that is to be `replaced`.
    fn wire_core(
        &mut self,
        core: &mut Core,
        (members, inputs): (&[Member], &[Input]),
        wired: &mut Wired,
        replaced: &mut FxHashMap<Net, Net>,
    ) -> Result<usize> {
        let (clock, pulse) = self.busiest_clock(members);
        let editor = &mut *self.editor;
        let scope = editor.add_scope("codec", Name::default());
        core.instance = editor.netlist[scope].name.clone();
        editor.netlist.scopes[scope.index()].module =
            format!("{}_{}", editor.netlist.name(), core.instance).into();
        let (mut heads, mut tails, mut bypasses, mut kinds) = (vec![], vec![], vec![], vec![]);
        let (mut rest, first_chain) = (members, wired.chains.len());
        for (lengths, input) in core.channels.iter().zip(inputs) {
            let (mut last, mut own_kinds) = (None, Vec::new());
            for &length in lengths {
                let own;
                (own, rest) = rest.split_at(length);
                bypasses.push(last.map_or(input.signal, |(from, end, net)| {
                    let latched = chains::lock_up(editor, [from, &own[0]], net, Some(scope));
                    wired.lock_up_latches += usize::from(latched.is_some());
                    // Otherwise no test in bypass could tell which of the two the cell takes.
                    Signal::from(latched.unwrap_or(net)).inverted_if(copies(
                        editor.circuit,
                        own[0].cell,
                        end,
                    ))
                }));
                let head = editor.netlist.add_net();
                let (mut chain, end) =
                    chains::stitch(editor, self.converter, own, head, self.scan_enable);
                let first = editor.netlist.cells.len();
                let tail = editor.buffer(end, Place { scope, beside: None, purpose: "tail" });
                chain.stop =
                    chains::hops(&editor.netlist, first, end).first().map(|it| (it.cell, it.input));
                wired.is_buffered &= tail != end;
                wired.chains.push(chain);
                own_kinds.push(match &own[0].domain {
                    domain if !domain.is_leading => Head::Trailing,
                    domain if domain.clock != clock => Head::Skewed,
                    _ => Head::Same,
                });
                heads.push(head);
                tails.push(Signal::from(tail));
                last = Some((&own[length - 1], end, tail));
            }
            kinds.push(own_kinds);
        }
        let codec = Codec::new(kinds, core.demand)?;
        let (logic, first) = (codec.logic(), editor.netlist.cells.len());
        core.gate_equivalents = logic.size().gate_equivalents();
        let channels: Vec<_> = inputs.iter().map(|input| input.signal).collect();
        let given = [&[pulse, self.compress][..], &channels, &tails, &bypasses].concat();
        let outputs = logic.place(editor, scope, &given);
        let pins = pins_by_net(&editor.netlist, first);
        for ((chain, head), tail) in
            wired.chains[first_chain..].iter_mut().zip(&outputs[0]).zip(tails)
        {
            chain.start = pins.get(&(*head, true)).copied();
            chain.stop = chain.stop.or(pins.get(&(tail.net, false)).copied());
        }
        replaced.extend(heads.into_iter().zip(outputs[0].iter().copied()));
        wired.outputs.extend(&outputs[1]);
        Ok(codec.flip_flops())
    }

    /// The clock of most cells, and a signal that rises as its pulse begins.
    fn busiest_clock(&mut self, members: &[Member]) -> (Name, Signal) {
        let cells =
            |clock: &&ClockSpec| members.iter().filter(|it| it.domain.clock == clock.pin).count();
        let clock = self.clocks.iter().rev().max_by_key(cells).expect("each cell has a clock");
        let signal = match self.editor.circuit.ports.iter().position(|it| it.name == clock.pin) {
            Some(port) => ports::input(self.editor, Some(&TestPort::Shared(port)), "").signal,
            None => {
                let netlist = &self.editor.netlist;
                let mut wires = netlist[ScopeId::TOP].ports.iter().map(|&it| &netlist.wires[it]);
                wires.rfind(|it| it.name == clock.pin).expect("it is a new port").nets[0].into()
            }
        };
        (clock.pin.as_str().into(), signal.inverted_if(clock.off))
    }
}

/// Whether a flip-flop of the original design takes just what `net` carries.
fn copies(circuit: &DesignView, cell: CellId, net: Net) -> bool {
    let netlist = circuit.netlist;
    let is_original = cell.index() < netlist.cells.len() && net.index() < netlist.net_count();
    let data = is_original.then(|| flip_flop(netlist.type_of(cell))?.data.as_pin()).flatten();
    data.is_some_and(|(pin, _)| circuit.root((cell, pin)) == circuit.root_of(net))
}

/// For the cells from number `first` on: by a net and whether it is driven there, a pin.
fn pins_by_net(netlist: &Netlist, first: usize) -> FxHashMap<(Net, bool), PinRef> {
    let mut pins = FxHashMap::default();
    for cell in netlist.cell_ids().skip(first) {
        for (pin, net) in netlist[cell].pins.iter().enumerate() {
            pins.extend(net.map(|net| ((net, netlist.type_of(cell).drives(pin)), (cell, pin))));
        }
    }
    pins
}
