//! Reads the structural Verilog that `flow` writes, and flattens it.

use std::collections::BTreeMap;

use super::cells::CellType;
use super::netlist::{Cell, Net, Netlist, Port, Way};
use crate::suite::{Verdict, demand};

fn tokens(text: &str) -> Vec<&str> {
    let is_word = |letter: char| letter.is_ascii_alphanumeric() || "_$'".contains(letter);
    let (mut all, mut rest) = (Vec::new(), text.trim_start());
    while !rest.is_empty() {
        let comment = [("//", "\n"), ("/*", "*/"), ("(*", "*)")];
        let length = if let Some((_, end)) = comment.iter().find(|it| rest.starts_with(it.0)) {
            rest.find(end).map_or(rest.len(), |at| at + end.len())
        } else {
            let end = match rest.strip_prefix('\\') {
                Some(_) => rest.find(char::is_whitespace),
                None => rest.find(|letter| !is_word(letter)),
            };
            let length = end.unwrap_or(rest.len()).max(1);
            all.push(&rest[..length]);
            length
        };
        rest = rest[length..].trim_start();
    }
    all
}

/// The indices of `[left:right]` or `[index]` at the start of some tokens, and the tokens after.
fn range<'a, 'b>(tokens: &'a [&'b str]) -> (Option<Vec<usize>>, &'a [&'b str]) {
    let (left, right, rest) = match tokens {
        ["[", left, ":", right, "]", rest @ ..] => (left, right, rest),
        ["[", index, "]", rest @ ..] => (index, index, rest),
        _ => return (None, tokens),
    };
    let [left, right] = [left, right].map(|it| it.parse::<usize>().unwrap());
    let indices =
        if left < right { (left..=right).collect() } else { (right..=left).rev().collect() };
    (Some(indices), rest)
}

fn bit_names(name: &str, indices: Option<&Vec<usize>>) -> Vec<String> {
    let bits = |indices: &Vec<usize>| indices.iter().map(|k| format!("{name}[{k}]")).collect();
    indices.map_or(vec![name.into()], bits)
}

#[derive(Default)]
struct Module<'a> {
    ports: Vec<(&'a str, Way)>,
    vectors: BTreeMap<&'a str, Vec<usize>>,
    /// Instances and assignments.
    statements: Vec<&'a [&'a str]>,
}

#[derive(Default)]
struct Flattener {
    numbers: BTreeMap<String, Net>,
    /// For each net, one that it is joined to and that is no later.
    joined: Vec<Net>,
    cells: Vec<Cell>,
}

impl Flattener {
    fn net(&mut self, name: String) -> Net {
        *self.numbers.entry(name).or_insert_with(|| {
            self.joined.push(self.joined.len());
            self.joined.len() - 1
        })
    }

    fn root(&self, net: Net) -> Net {
        if self.joined[net] == net { net } else { self.root(self.joined[net]) }
    }

    fn join(&mut self, left: &[Net], right: &[Net]) {
        for (&left, &right) in left.iter().rev().zip(right.iter().rev()) {
            let (left, right) = (self.root(left), self.root(right));
            self.joined[left.max(right)] = left.min(right);
        }
    }

    fn bits(&mut self, module: &Module, path: &str, mut tokens: &[&str]) -> Vec<Net> {
        let mut names = Vec::new();
        while let [word, rest @ ..] = tokens {
            let indices;
            (indices, tokens) = range(rest);
            if let Some((_, digits)) = word.split_once("'b") {
                names.extend(digits.chars().map(|digit| format!("'{digit}")));
            } else if !["{", "}", ","].contains(word) {
                let indices = indices.as_ref().or(module.vectors.get(word));
                names.extend(bit_names(&format!("{path}{word}"), indices));
            }
        }
        names.into_iter().map(|name| self.net(name)).collect()
    }

    fn add(&mut self, modules: &BTreeMap<&str, Module>, module: &Module, path: &str) -> Verdict {
        for statement in &module.statements {
            if let ["assign", sides @ ..] = statement {
                let mut sides = sides.split(|&it| it == "=").map(|it| self.bits(module, path, it));
                let (left, right) = (sides.next().unwrap(), sides.next().unwrap());
                self.join(&left, &right);
                continue;
            }
            let [kind, name, "(", pins @ .., ")"] = statement else {
                return Err(format!("cannot read `{}`", statement.join(" ")));
            };
            let pins = pins.split(|&it| it == ".").skip(1).map(|pin| {
                let end = pin.iter().rposition(|&it| it == ")").unwrap();
                (pin[0], self.bits(module, path, &pin[2..end]))
            });
            let pins: BTreeMap<_, _> = pins.collect();
            let path = format!("{path}{name}");
            if let Some(kind) = CellType::named(kind) {
                let mut net = |pin: &&str| match pins.get(pin).map(Vec::as_slice) {
                    Some(&[net]) => net,
                    _ => self.net(format!("{path}/{pin}")),
                };
                let [inputs, outputs] =
                    [kind.inputs, kind.outputs].map(|it| it.iter().map(&mut net).collect());
                self.cells.push(Cell { kind, path, inputs, outputs });
            } else {
                let inner = modules.get(kind).ok_or(format!("no module `{kind}`"))?;
                for (pin, outside) in pins {
                    let inside = self.bits(inner, &format!("{path}/"), &[pin]);
                    self.join(&inside, &outside);
                }
                self.add(modules, inner, &format!("{path}/"))?;
            }
        }
        Ok(())
    }
}

pub fn read(text: &str) -> Verdict<Netlist> {
    let tokens = tokens(text);
    let mut modules = BTreeMap::new();
    for module in tokens.split(|&it| it == "endmodule").filter(|it| !it.is_empty()) {
        let mut parsed = Module::default();
        for statement in module.split(|&it| it == ";").skip(1).filter(|it| !it.is_empty()) {
            let way = match statement[0] {
                "input" => Some(Way::In),
                "output" => Some(Way::Out),
                "inout" => Some(Way::Both),
                "wire" => None,
                _ => {
                    parsed.statements.push(statement);
                    continue;
                }
            };
            let (indices, names) = range(&statement[1..]);
            for &name in names.iter().step_by(2) {
                parsed.vectors.extend(indices.clone().map(|it| (name, it)));
                parsed.ports.extend(way.map(|way| (name, way)));
            }
        }
        modules.insert(module[1], parsed);
    }
    demand!(modules.contains_key("top"), "no module `top`");
    let top = &modules["top"];
    let mut flat = Flattener::default();
    // These get the first numbers, as `Netlist` has them.
    flat.bits(top, "", &["2'b01"]);
    flat.add(&modules, top, "")?;
    let mut ports = Vec::new();
    for &(name, way) in &top.ports {
        for name in bit_names(name, top.vectors.get(name)) {
            let net = flat.net(name.clone());
            ports.push(Port { name, way, net: flat.root(net), seen: flat.root(net) });
        }
    }
    let mut cells = std::mem::take(&mut flat.cells);
    for net in cells.iter_mut().flat_map(|cell| cell.inputs.iter_mut().chain(&mut cell.outputs)) {
        *net = flat.root(*net);
    }
    Ok(Netlist { cells, ports, nets: flat.joined.len() })
}
