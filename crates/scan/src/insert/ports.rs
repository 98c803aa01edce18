//! The test ports: new ones, and the design's own where the user names them.

use sensitize_blocks::tap;
use sensitize_netlist::{CellId, Direction, Name, Net, PinUse, ScopeId};
use sensitize_sim::model::PortUse;
use sensitize_text::{Diagnostic, Result, counted};

use super::editor::{Editor, Place, Signal};
use super::hook_up::{self, Exit};
use super::{Options, TapPin, located};
use crate::rules::circuit::{DesignView, PinRef};
use crate::rules::scan_cell::scan_pins;
use crate::rules::{Drc, Finding, Rule, Value, buses};

const TDO: usize = 4;

/// A port bit that the test uses.
#[derive(Clone, Debug)]
pub enum TestPort {
    Shared(usize),
    New(Name),
}

/// An input as the core sees it.
#[derive(Clone, Debug)]
pub struct Input {
    pub name: Name,
    pub signal: Signal,
    pub pad: Option<PinRef>,
}

/// What the options name, once checked against the design.
pub struct Named {
    pub scan_enable: Option<TestPort>,
    pub test_mode: Option<TestPort>,
    pub test_clock: Option<TestPort>,
    pub compress_enable: Option<TestPort>,
    pub scan_in: Vec<TestPort>,
    pub scan_out: Vec<TestPort>,
    /// TCK, TMS, TDI, TRST and TDO.
    pub tap: [Option<TestPort>; 5],
}

/// What a shared port must be.
#[derive(Clone, Copy, PartialEq)]
enum Need {
    /// An input that reaches only the pins that are meant for a scan enable.
    Enable,
    Unused,
    Clock,
    Input,
    /// An input or a two-way pin.
    ScanIn,
    Output,
}

impl Named {
    /// Gives the editor the hook-up points.
    pub fn new(editor: &mut Editor, options: &Options) -> Result<Self> {
        let circuit = editor.circuit;
        let all = |editor: &mut Editor, names: &[String], is_output| -> Result<Vec<_>> {
            let lists = names.iter().map(|name| look_up(editor, name, is_output));
            Ok(lists.collect::<Result<Vec<_>>>()?.concat())
        };
        let one = |editor: &mut Editor, name: &Option<String>, is_output| match (
            name,
            all(editor, name.as_slice(), is_output)?,
        ) {
            (Some(name), bits) if bits.len() > 1 => {
                Err(Diagnostic::new(format!("`{name}` is a bus")).with_help("name one of its bits"))
            }
            (_, mut bits) => Ok(bits.pop()),
        };
        let mut named = Self {
            scan_enable: one(editor, &options.scan_enable, false)?,
            test_mode: one(editor, &options.test_mode, false)?,
            test_clock: one(editor, &options.test_clock, false)?,
            compress_enable: one(editor, &options.compress_enable, false)?,
            scan_in: all(editor, &options.scan_in, false)?,
            scan_out: all(editor, &options.scan_out, true)?,
            tap: Default::default(),
        };
        for (place, name) in options.tap_pins.iter().flatten().enumerate() {
            named.tap[place] = one(editor, name, place == TDO)?;
        }
        let mut names: Vec<_> = named.all().map(|port| port.name(circuit).clone()).collect();
        names.sort();
        if let Some(pair) = names.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(Diagnostic::new(format!("`{}` is named for two test ports", pair[0])));
        }
        // An idle input with the default name was left there for this.
        let own = [(&mut named.scan_enable, "scan_en"), (&mut named.test_mode, "test_mode")];
        let tap = named.tap.iter_mut().zip(tap::PINS).filter(|_| options.tap_pins.is_some());
        for (port, name) in own.into_iter().chain(tap) {
            let is_idle = |index: usize| match name {
                "tdo" => is_idle_output(circuit, index),
                _ => {
                    circuit.entry(circuit.ports[index].net).is_some()
                        && reader(circuit, index, name == "scan_en").is_none()
                }
            };
            let idle =
                (0..circuit.ports.len()).find(|&it| circuit.ports[it].name == name && is_idle(it));
            if port.is_none() && !names.iter().any(|taken| taken == name) {
                *port = idle.map(TestPort::Shared);
            }
        }
        Ok(named)
    }

    pub fn all(&self) -> impl Iterator<Item = &TestPort> {
        let controls = self.scan_enable.iter().chain(&self.test_mode).chain(&self.test_clock);
        let data = self.scan_in.iter().chain(&self.scan_out);
        controls.chain(&self.compress_enable).chain(data).chain(self.tap.iter().flatten())
    }

    pub fn tap_pins(&self, circuit: &DesignView) -> [Option<TapPin>; 5] {
        std::array::from_fn(|place| {
            let port = self.tap[place].as_ref()?;
            let is_used = port.shared().is_some_and(|port| match place {
                TDO => !is_idle_output(circuit, port),
                _ => reader(circuit, port, false).is_some(),
            });
            Some(TapPin { name: port.name(circuit).clone(), is_used })
        })
    }

    /// A scan-out's driver is to be on in shift, where the rules would turn it off.
    pub fn spare_scan_outs(&self, circuit: &DesignView, drc: &mut Drc) {
        let exits = self.scan_out.iter().filter_map(|port| Exit::of(circuit, port.shared()?));
        let drivers: Vec<_> = exits.filter_map(|exit| Some(exit.switched?.0)).collect();
        drc.findings.retain(|it| it.rule != Rule::TwoWayPin || !drivers.contains(&it.cell));
    }

    /// Refuses a two-way scan-in whose driver was not repaired.
    pub fn check_scan_ins(&self, circuit: &DesignView, unrepaired: &[Finding]) -> Result<()> {
        let left = unrepaired.iter().filter(|finding| finding.rule == Rule::TwoWayPin);
        for cell in left.flat_map(|finding| &finding.affected) {
            let mut ports = self.scan_in.iter().filter_map(|it| Some(&circuit.ports[it.shared()?]));
            if let Some(port) = ports.find(|port| circuit.outputs(*cell).any(|net| net == port.net))
            {
                let driver = circuit.netlist.cell_path(*cell);
                let message = format!(
                    "`{}` cannot be a scan-in: `{driver}` may drive it in shift",
                    port.name
                );
                return Err(located(circuit.netlist, port.origin, message)
                    .with_help("take that driver out of --dont-touch, or name another port"));
            }
        }
        Ok(())
    }

    /// Refuses a list of scan pins that does not have one for each chain or channel.
    pub fn check_count(&self, count: usize, noun: &str) -> Result<()> {
        for (ports, flag) in [(&self.scan_in, "--scan-in"), (&self.scan_out, "--scan-out")] {
            if !ports.is_empty() && ports.len() != count {
                let (ports, chains) = (counted(ports.len(), "port"), counted(count, noun));
                return Err(Diagnostic::new(format!("`{flag}` names {ports} for {chains}"))
                    .with_help(format!("name one for each {noun}")));
            }
        }
        Ok(())
    }

    /// Refuses the shared ports that cannot do both jobs.
    pub fn check(&self, circuit: &DesignView, drc: &Drc) -> Result<()> {
        let [tck, tms, tdi, trst, tdo] = self.tap.each_ref().map(Option::as_slice);
        for (ports, role, need) in [
            (self.scan_enable.as_slice(), "the scan enable", Need::Enable),
            (self.test_mode.as_slice(), "the test mode", Need::Unused),
            (self.test_clock.as_slice(), "the test clock", Need::Clock),
            (&self.scan_in, "a scan-in", Need::ScanIn),
            (&self.scan_out, "a scan-out", Need::Output),
            (self.compress_enable.as_slice(), "the compression enable", Need::Unused),
            (tck, "TCK", Need::Unused),
            (tms, "TMS", Need::Input),
            (tdi, "TDI", Need::Input),
            (trst, "TRST", Need::Unused),
            (tdo, "TDO", Need::Output),
        ] {
            for index in ports.iter().filter_map(TestPort::shared) {
                let (port, used) = (&circuit.ports[index], circuit.wiring.port_uses[index]);
                let is_input = circuit.entry(port.net).is_some()
                    || need == Need::ScanIn && used == PortUse::Both;
                let cause = if need == Need::Output && Exit::of(circuit, index).is_none() {
                    Some("it is not an output with one plain driver, buffer or pad".into())
                } else if need != Need::Output && !is_input {
                    Some("it is not an input".into())
                } else if drc.resets.contains_key(&index) {
                    Some("it is a reset".into())
                } else if drc.clocks.contains_key(&index) && need != Need::Clock {
                    Some("it is a clock".into())
                } else if matches!(need, Need::Enable | Need::Unused) {
                    let reader = reader(circuit, index, need == Need::Enable);
                    reader.map(|reader| format!("the design uses it, at `{reader}`"))
                } else {
                    None
                };
                if let Some(cause) = cause {
                    let message = format!("`{}` cannot be {role}: {cause}", port.name);
                    let error = located(circuit.netlist, port.origin, message);
                    return Err(error.with_help("name another port, or a new one"));
                }
            }
        }
        Ok(())
    }
}

impl TestPort {
    pub fn shared(&self) -> Option<usize> {
        match *self {
            Self::Shared(index) => Some(index),
            Self::New(_) => None,
        }
    }

    fn name<'a>(&'a self, circuit: &'a DesignView) -> &'a Name {
        match self {
            Self::Shared(index) => &circuit.ports[*index].name,
            Self::New(name) => name,
        }
    }
}

/// A bus stands for its bits, from the right, and an instance's pin for the port that it leads to.
fn look_up(editor: &mut Editor, name: &str, is_output: bool) -> Result<Vec<TestPort>> {
    let (circuit, ports) = (editor.circuit, &editor.circuit.ports);
    let is_named = |&index: &usize| {
        let bit = &ports[index].name;
        bit == name || bit.rsplit_once('[').is_some_and(|(bus, _)| bus == name)
    };
    let bits: Vec<_> = (0..ports.len()).rev().filter(is_named).map(TestPort::Shared).collect();
    let is_identifier = name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    if !bits.is_empty() {
        Ok(bits)
    } else if let Some(point) = hook_up::point(circuit, name) {
        let follow = if is_output { hook_up::output } else { hook_up::input };
        let (port, hook) = follow(circuit, name, point?)?;
        editor.hooks.extend(hook.map(|hook| (port, hook)));
        Ok(vec![TestPort::Shared(port)])
    } else if !is_identifier {
        Err(Diagnostic::new(format!("the design has no port `{name}`"))
            .with_help("a new port needs a name of letters, digits and `_`")
            .suggesting(name, ports.iter().map(|port| port.name.as_str())))
    } else if editor.is_taken(ScopeId::TOP, name) {
        Err(Diagnostic::new(format!("`{name}` is taken, and is not a signal port"))
            .with_help("choose another name"))
    } else {
        Ok(vec![TestPort::New(name.into())])
    }
}

/// Something that an input matters to. A scan enable may already reach the pins meant for it.
fn reader(circuit: &DesignView, port: usize, is_scan_enable: bool) -> Option<Name> {
    let follows = |net: Net| circuit.entry(circuit.root_of(net).0).is_some_and(|it| it.0 == port);
    let pad = circuit.input_pad(port).map(|(pin, _)| pin.0);
    let matters = |&&(cell, pin): &&PinRef| {
        let kind = circuit.netlist.type_of(cell);
        let is_meant = kind.pins[pin].purpose == Some(PinUse::GateTestEnable)
            || scan_pins(kind).is_some_and(|scan| scan.enable == pin);
        !(circuit.is_buffer((cell, pin)) || Some(cell) == pad || is_scan_enable && is_meant)
    };
    let nets = circuit.nets().filter(|&net| follows(net));
    let cell = nets.flat_map(|net| &circuit.readers[net.index()]).find(matters);
    let mut others = circuit.ports.iter().enumerate().filter(|it| it.0 != port).map(|it| it.1);
    (cell.map(|pin| circuit.netlist.cell_path(pin.0)))
        .or_else(|| others.find(|other| follows(other.net)).map(|other| other.name.clone()))
}

/// Whether an output shows nothing but a constant, or nothing at all, and the design never reads it.
fn is_idle_output(circuit: &DesignView, port: usize) -> bool {
    let Some(Exit { data, switched }) = Exit::of(circuit, port) else { return false };
    let net = data.map_or(circuit.ports[port].net, |pin| circuit.net(pin));
    let root = circuit.root_of(net).0;
    let is_dead = circuit.constant(net).is_some() || circuit.wiring.drivers(root).is_empty();
    let heard = circuit
        .input_pad(port)
        .map_or(Some(circuit.ports[port].net), |((cell, pin), _)| circuit.netlist[cell].pins[pin]);
    let is_read = circuit.wiring.port_uses[port] == PortUse::Both
        && heard.is_some_and(|net| {
            let mut others = circuit.ports.iter().enumerate().filter(|&(other, _)| other != port);
            !circuit.readers[net.index()].is_empty() || others.any(|(_, it)| it.net == net)
        });
    !is_read && (is_dead || switched.is_some_and(|pin| circuit.is_off(pin).known() == Some(true)))
}

pub fn new_inputs(editor: &mut Editor, name: Name, count: usize) -> Vec<Input> {
    let nets: Vec<_> = (0..count).map(|_| editor.netlist.add_net()).collect();
    let names = editor.add_wire((ScopeId::TOP, name), Some(Direction::Input), &nets);
    let input = |(name, net): (Name, Net)| Input { name, signal: net.into(), pad: None };
    names.into_iter().zip(nets).map(input).collect()
}

pub fn new_outputs(editor: &mut Editor, name: Name, nets: &[Net]) -> Vec<Name> {
    editor.add_wire((ScopeId::TOP, name), Some(Direction::Output), nets)
}

/// The named input, or else a new one called `default`.
pub fn input(editor: &mut Editor, port: Option<&TestPort>, default: &str) -> Input {
    let name = match port {
        Some(&TestPort::Shared(index)) => {
            let port = &editor.circuit.ports[index];
            let pad = editor.hooks.get(&index).copied().or_else(|| editor.circuit.input_pad(index));
            let signal = pad.map_or(port.net.into(), |((cell, pin), inverted)| Signal {
                net: editor.output(cell, pin),
                inverted,
            });
            return Input { name: port.name.clone(), signal, pad: pad.map(|pad| pad.0) };
        }
        Some(TestPort::New(name)) => name.clone(),
        None => editor.claim(ScopeId::TOP, default),
    };
    new_inputs(editor, name, 1).remove(0)
}

/// Shows `net` at one of the design's outputs, with its driver on, while `enable` is 1.
pub fn share_output(editor: &mut Editor, port: usize, net: Net, enable: Signal, beside: CellId) {
    let circuit = editor.circuit;
    let at = Place { scope: ScopeId::TOP, beside: Some(beside), purpose: "scan_out_mux" };
    let Exit { data, switched } = Exit::of(circuit, port).expect("it was checked");
    if let Some((cell, pin)) = editor.hooks.get(&port).map(|&(pin, _)| pin).or(data) {
        let old = editor.netlist[cell].pins[pin].unwrap_or(Net::UNKNOWN);
        let at = Place { scope: editor.netlist[cell].scope, ..at };
        editor.netlist[cell].pins[pin] = Some(editor.mux(enable, old, net.into(), at));
    } else {
        let shown = editor.mux(enable, circuit.ports[port].net, net.into(), at);
        editor.reconnect(&circuit.ports[port], shown);
    }
    for change in switched.into_iter().flat_map(|driver| buses::levels(circuit, driver, false)) {
        let ((cell, pin), Value::Level(level)) = (change.pin, change.value) else { continue };
        let at = Place { scope: editor.netlist[cell].scope, purpose: "scan_out_on", ..at };
        let old = editor.netlist[cell].pins[pin];
        editor.netlist[cell].pins[pin] = Some(editor.force(old, enable, level, at));
    }
}
