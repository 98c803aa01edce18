//! Yosys reads the library and both netlists. Each is cut at its ports, its stored bits and the
//! cells that Yosys cannot model. ABC then proves that every such pin of the original gets the
//! same value in both, with scan enable and test mode at 0.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fmt::Write;
use std::path::PathBuf;

use super::Scanned;
use crate::product::{Scratch, read};
use crate::suite::{Verdict, demand};

/// Yosys drops `three_state`.
const TRI_STATES: [&str; 3] = ["_ebuf", "_einv", "TBUF"];
/// ABC takes no loop, so a design that has one gives this name to a net on it.
const CUT_NET: &str = "cut";

/// The lines of each BLIF model, as words.
type Models<'a> = HashMap<&'a str, Vec<Vec<&'a str>>>;

pub fn prove(scanned: &Scanned, libraries: &[PathBuf]) -> Verdict {
    let (scratch, top) = (Scratch::new(), scanned.top());
    let mut script = String::new();
    for library in libraries {
        let lenient = "-ignore_miss_func -ignore_miss_dir -ignore_miss_data_latch";
        script += &format!("read_liberty {lenient} {}; ", library.display());
    }
    script += "write_blif -impltf -conn cells.blif; ";
    for (name, text) in [("before", &scanned.original), ("after", &scanned.netlist)] {
        scratch.write(&format!("{name}.v"), text);
        script += &format!(
            "design -reset; read_verilog -noopt {name}.v; hierarchy -top {top}; flatten; \
             simplemap; write_blif -impltf -conn -cname {name}.blif; "
        );
    }
    scratch.run("yosys", &["-q", "-p", &script])?;
    let texts =
        ["cells", "before", "after"].map(|name| read(scratch.path(&format!("{name}.blif"))));
    let cells = models(&texts[0]);
    let [before, after] = [1, 2].map(|side| Circuit::new(&models(&texts[side])[top], &cells));
    let start =
        scanned.levels("reset").filter(|it| scanned.summary["self_test"]["start"] == **it.0);
    let off = scanned.levels("shift").chain(scanned.levels("hold")).chain(start);
    let off: Vec<_> = off.map(|it| it.0).collect();
    for (name, circuit) in [("before", &before), ("after", &after)] {
        scratch.write(&format!("{name}_cut.blif"), &circuit.blif(&before, &off)?);
    }
    let verdict = scratch.run("yosys-abc", &["-c", "cec before_cut.blif after_cut.blif"])?;
    demand!(verdict.contains("Networks are equivalent"), "not equivalent: {verdict}");
    Ok(())
}

fn models(text: &str) -> Models<'_> {
    let models = text.split("\n.model ").skip(1).map(|model| {
        let mut lines = model.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
        (lines.next().unwrap()[0], lines.filter(|words| !words.is_empty()).collect())
    });
    models.collect()
}

#[derive(Default)]
struct Circuit {
    numbers: HashMap<String, usize>,
    /// Joined nets lead to one of them.
    parents: Vec<usize>,
    /// The nets of each gate, its output last, and its cover.
    gates: Vec<(Vec<usize>, String)>,
    /// The net on each port, and on each pin that is cut.
    terminals: BTreeMap<String, usize>,
}

impl Circuit {
    fn new(lines: &[Vec<&str>], cells: &Models) -> Self {
        let mut circuit = Self::default();
        for (name, cover) in [("$false", ""), ("$true", "1\n")] {
            let net = circuit.net("", name);
            circuit.gates.push((vec![net], cover.into()));
        }
        circuit.add(lines, "", cells);
        for net in 0..circuit.parents.len() {
            circuit.parents[net] = circuit.root(net);
        }
        if let Some(&cut) = circuit.numbers.get(CUT_NET) {
            let (cut, driven) = (circuit.parents[cut], circuit.net("", "driven side of the cut"));
            let outputs = circuit.gates.iter_mut().filter_map(|gate| gate.0.last_mut());
            outputs.filter(|net| circuit.parents[**net] == cut).for_each(|net| *net = driven);
            circuit.terminals.extend([("cut:read".into(), cut), ("cut:driven".into(), driven)]);
        }
        circuit
    }

    fn net(&mut self, cell: &str, name: &str) -> usize {
        let is_global = cell.is_empty() || ["$false", "$true", "$undef"].contains(&name);
        let name = if is_global { name.into() } else { format!("{cell} {name}") };
        let next = self.parents.len();
        let net = *self.numbers.entry(name).or_insert(next);
        self.parents.extend((net == next).then_some(net));
        net
    }

    fn root(&mut self, mut net: usize) -> usize {
        while self.parents[net] != net {
            self.parents[net] = self.parents[self.parents[net]];
            net = self.parents[net];
        }
        net
    }

    fn join(&mut self, a: usize, b: usize) {
        let (a, b) = (self.root(a), self.root(b));
        self.parents[a] = b;
    }

    /// Adds the top module, or with a name in `cell` the inside of that instance.
    fn add(&mut self, lines: &[Vec<&str>], cell: &str, cells: &Models) {
        for (at, words) in lines.iter().enumerate() {
            let mut terminals = Vec::new();
            match words[..] {
                [".inputs" | ".outputs", ..] if cell.is_empty() => {
                    terminals.extend(words[1..].iter().map(|&port| (port.to_owned(), port)));
                }
                [".conn", a, b] => {
                    let (a, b) = (self.net(cell, a), self.net(cell, b));
                    self.join(a, b);
                }
                [".names", ..] => {
                    let rows = lines[at + 1..].iter().take_while(|row| !row[0].starts_with('.'));
                    let nets = words[1..].iter().map(|net| self.net(cell, net)).collect();
                    self.gates.push((nets, rows.map(|row| row.join(" ") + "\n").collect()));
                }
                [".latch", data, output, edge, clock, _] => {
                    let pins = [("D", data), ("Q", output), ("C", clock)];
                    terminals.extend(pins.map(|(pin, net)| (format!("{cell}:{edge}:{pin}"), net)));
                }
                [".subckt", kind, ..] => {
                    let name = if cell.is_empty() { lines[at + 1][1] } else { cell };
                    let pins = words[2..].iter().map(|pin| pin.split_once('=').unwrap());
                    if let Some(model) = cells.get(kind).filter(|model| is_sound(kind, model)) {
                        for (pin, net) in pins {
                            let (inner, outer) = (self.net(name, pin), self.net(cell, net));
                            self.join(inner, outer);
                        }
                        self.add(model, name, cells);
                    } else {
                        terminals
                            .extend(pins.map(|(pin, net)| (format!("{name}:{kind}:{pin}"), net)));
                    }
                }
                _ => {}
            }
            for (terminal, net) in terminals {
                let net = self.net(cell, net);
                self.terminals.insert(terminal, net);
            }
        }
    }

    /// The outputs are the original's terminals. A net that no gate drives is an input, which the
    /// two sides share by way of a terminal on it.
    fn blif(&self, original: &Self, off: &[&String]) -> Verdict<String> {
        const SPARE_INPUTS: usize = 1200;
        let (mut body, mut outputs) = (String::new(), String::new());
        let mut driven = HashSet::new();
        let mut drive = |body: &mut String, sources: &str, net: usize, cover: &str| {
            let is_new = driven.insert(net);
            if is_new {
                write!(body, ".names {sources} n{net}\n{cover}").unwrap();
            }
            is_new
        };
        let mut rivals = Vec::new();
        for (nets, cover) in &self.gates {
            let (&output, inputs) = nets.split_last().unwrap();
            let inputs: Vec<_> =
                inputs.iter().map(|&net| format!("n{}", self.parents[net])).collect();
            if !drive(&mut body, &inputs.join(" "), self.parents[output], cover) {
                rivals.push(output);
            }
        }
        demand!(rivals.is_empty(), "{} nets have two gates on them", rivals.len());
        for &net in off.iter().filter_map(|&port| self.terminals.get(port)) {
            drive(&mut body, "", self.parents[net], "");
        }
        let (mut variables, mut given) = (HashMap::new(), HashSet::new());
        for (number, (terminal, &was)) in original.terminals.iter().enumerate() {
            let net = self.terminals.get(terminal).ok_or(format!("`{terminal}` is gone"))?;
            // One input to one net, so that a net that was broken in two shows.
            let variable = *variables.entry(original.parents[was]).or_insert(number);
            if !given.contains(&variable)
                && drive(&mut body, &format!("i{variable}"), self.parents[*net], "1 1\n")
            {
                given.insert(variable);
            }
            write!(body, ".names n{} o{number}\n1 1\n", self.parents[*net]).unwrap();
            write!(outputs, " o{number}").unwrap();
        }
        // What is left is new, or undriven, and must not matter.
        let mut inputs = original.terminals.len();
        let first_spare = inputs;
        inputs += if std::ptr::eq(self, original) { 0 } else { SPARE_INPUTS / 2 };
        let last = inputs + SPARE_INPUTS / 2;
        for &net in self.gates.iter().flat_map(|gate| &gate.0) {
            inputs +=
                usize::from(drive(&mut body, &format!("i{inputs}"), self.parents[net], "1 1\n"));
        }
        demand!(inputs <= last, "too many nets have no driver");
        let inputs: String = (0..first_spare + SPARE_INPUTS).map(|it| format!(" i{it}")).collect();
        Ok(format!(".model cut\n.inputs{inputs}\n.outputs{outputs}\n{body}.end\n"))
    }
}

/// Yosys miswires the clear of a latch, and leaves some cells empty. Those are cut out whole.
fn is_sound(kind: &str, model: &[Vec<&str>]) -> bool {
    let is_latch = |words: &Vec<&str>| {
        words.iter().any(|word| word.starts_with("$_DLATCH") || ["ah", "al"].contains(word))
    };
    !TRI_STATES.iter().any(|part| kind.contains(part))
        && !model.iter().any(is_latch)
        && model.iter().any(|words| [".names", ".conn"].contains(&words[0]))
}
