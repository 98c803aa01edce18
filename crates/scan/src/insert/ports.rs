//! The test ports: new ones, and the design's own where the user names them.

use sensitize_netlist::{CellId, Direction, Name, Net, PinUse, Role, ScopeId};
use sensitize_sim::model::{Driver, PortUse};
use sensitize_text::{Diagnostic, Result, counted};

use super::editor::{Editor, Place, Signal};
use super::{Options, located};
use crate::rules::Survey;
use crate::rules::circuit::{Circuit, PinRef};
use crate::rules::scan_cell::scan_pins;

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
}

impl Named {
    pub fn new(editor: &Editor, options: &Options) -> Result<Self> {
        let circuit = editor.circuit;
        let all = |names: &[String]| -> Result<Vec<_>> {
            let lists = names.iter().map(|name| look_up(editor, name));
            Ok(lists.collect::<Result<Vec<_>>>()?.concat())
        };
        let one = |name: &Option<String>| match (name, all(name.as_slice())?) {
            (Some(name), bits) if bits.len() > 1 => {
                Err(Diagnostic::new(format!("`{name}` is a bus")).with_help("name one of its bits"))
            }
            (_, mut bits) => Ok(bits.pop()),
        };
        let mut named = Self {
            scan_enable: one(&options.scan_enable)?,
            test_mode: one(&options.test_mode)?,
            test_clock: one(&options.test_clock)?,
            compress_enable: one(&options.compress_enable)?,
            scan_in: all(&options.scan_in)?,
            scan_out: all(&options.scan_out)?,
        };
        let mut names: Vec<_> = named.all().map(|port| port.name(circuit).clone()).collect();
        names.sort();
        if let Some(pair) = names.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(Diagnostic::new(format!("`{}` is named for two test ports", pair[0])));
        }
        // An idle input with the default name was left there for this.
        for (port, name) in
            [(&mut named.scan_enable, "scan_en"), (&mut named.test_mode, "test_mode")]
        {
            let idle = (0..circuit.ports.len()).find(|&index| {
                circuit.ports[index].name == name
                    && circuit.entry(circuit.ports[index].net).is_some()
                    && reader(circuit, index, name == "scan_en").is_none()
            });
            if port.is_none() && !names.iter().any(|taken| taken == name) {
                *port = idle.map(TestPort::Shared);
            }
        }
        Ok(named)
    }

    pub fn all(&self) -> impl Iterator<Item = &TestPort> {
        let controls = self.scan_enable.iter().chain(&self.test_mode).chain(&self.test_clock);
        controls.chain(&self.compress_enable).chain(&self.scan_in).chain(&self.scan_out)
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
    pub fn check(&self, circuit: &Circuit, survey: &Survey) -> Result<()> {
        let roles: [(&[TestPort], _); 6] = [
            (self.scan_enable.as_slice(), "the scan enable"),
            (self.test_mode.as_slice(), "the test mode"),
            (self.test_clock.as_slice(), "the test clock"),
            (&self.scan_in, "a scan-in"),
            (&self.scan_out, "a scan-out"),
            (self.compress_enable.as_slice(), "the compression enable"),
        ];
        for (place, (ports, role)) in roles.into_iter().enumerate() {
            let [is_enable, is_clock, is_in, is_out] = [0, 2, 3, 4].map(|it| it == place);
            let is_mode = [1, 5].contains(&place);
            for index in ports.iter().filter_map(TestPort::shared) {
                let (port, used) = (&circuit.ports[index], circuit.wiring.port_uses[index]);
                let cause = if is_out {
                    let is_plain = used == PortUse::Output && output_pad(circuit, index).is_some();
                    (!is_plain).then(|| "it is not an output that is always driven".into())
                } else if circuit.entry(port.net).is_none() && !(is_in && used == PortUse::Both) {
                    Some("it is not an input".into())
                } else if survey.resets.contains_key(&index) {
                    Some("it is a reset".into())
                } else if survey.clocks.contains_key(&index) && !is_clock {
                    Some("it is a clock".into())
                } else {
                    let reader = reader(circuit, index, is_enable).filter(|_| is_enable || is_mode);
                    reader.map(|reader| format!("the design uses it, at `{reader}`"))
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

    fn name<'a>(&'a self, circuit: &'a Circuit) -> &'a Name {
        match self {
            Self::Shared(index) => &circuit.ports[*index].name,
            Self::New(name) => name,
        }
    }
}

/// A bus stands for its bits, from the right.
fn look_up(editor: &Editor, name: &str) -> Result<Vec<TestPort>> {
    let ports = &editor.circuit.ports;
    let is_named = |&index: &usize| {
        let bit = &ports[index].name;
        bit == name || bit.rsplit_once('[').is_some_and(|(bus, _)| bus == name)
    };
    let bits: Vec<_> = (0..ports.len()).rev().filter(is_named).map(TestPort::Shared).collect();
    let is_identifier = name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    if !bits.is_empty() {
        Ok(bits)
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
fn reader(circuit: &Circuit, port: usize, is_scan_enable: bool) -> Option<Name> {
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

/// The data pin of an output's pad, if it has one. None if the output can float.
fn output_pad(circuit: &Circuit, port: usize) -> Option<Option<PinRef>> {
    match *circuit.wiring.drivers(circuit.ports[port].net) {
        [Driver::Pin(cell, pin)] if circuit.role(cell) == Role::Pad => {
            circuit.followed((cell, pin as usize)).map(|(data, _)| Some((cell, data)))
        }
        [Driver::Pin(cell, pin)] => {
            (circuit.is_off((cell, pin as usize)).known() == Some(false)).then_some(None)
        }
        [] | [Driver::Port(_)] => Some(None),
        _ => None,
    }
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
            let (port, pad) = (&editor.circuit.ports[index], editor.circuit.input_pad(index));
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

/// Shows `net` at one of the design's outputs while `enable` is 1.
pub fn share_output(editor: &mut Editor, port: usize, net: Net, enable: Signal, beside: CellId) {
    let circuit = editor.circuit;
    let at = Place { scope: ScopeId::TOP, beside: Some(beside), purpose: "scan_out_mux" };
    if let Some((cell, pin)) = output_pad(circuit, port).flatten() {
        let old = editor.netlist[cell].pins[pin].unwrap_or(Net::UNKNOWN);
        let at = Place { scope: editor.netlist[cell].scope, ..at };
        editor.netlist[cell].pins[pin] = Some(editor.mux(enable, old, net.into(), at));
        return;
    }
    let shown = editor.mux(enable, circuit.ports[port].net, net.into(), at);
    editor.reconnect(&circuit.ports[port], shown);
}
