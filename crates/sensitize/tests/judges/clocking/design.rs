//! A design to give to `flow`, in a form from which any cell can be taken away.

use std::collections::BTreeSet;
use std::fmt::Write;

use super::cells::CellType;

#[derive(Clone)]
pub struct Instance {
    pub kind: &'static CellType,
    pub name: String,
    pub inputs: Vec<String>,
    pub outputs: Vec<String>,
    /// 0 for the top module, or the number of an inner one.
    pub module: usize,
}

/// A net that is read and not driven is an input, and one whose name starts with `io` is two-way.
#[derive(Clone, Default)]
pub struct Design {
    pub seed: u64,
    pub features: Vec<&'static str>,
    pub cells: Vec<Instance>,
    pub outputs: Vec<String>,
    /// The options of `flow`, each with its value.
    pub options: Vec<String>,
}

fn nets<'a>(cells: &[&'a Instance], side: fn(&Instance) -> &Vec<String>) -> BTreeSet<&'a str> {
    let all = cells.iter().flat_map(|cell| side(cell)).map(String::as_str);
    all.filter(|net| !net.starts_with("1'")).collect()
}

fn module(name: &str, ports: &[(&str, &str)], all: &BTreeSet<&str>, body: &str) -> String {
    let header: Vec<_> = ports.iter().map(|(way, net)| format!("{way} {net}")).collect();
    let mut text = format!("module {name}({});\n", header.join(", "));
    let is_wire = |net: &&str| ports.iter().all(|(_, port)| port != net);
    let wires: Vec<_> = all.iter().copied().filter(is_wire).collect();
    if !wires.is_empty() {
        writeln!(text, "  wire {};", wires.join(", ")).unwrap();
    }
    format!("{text}{body}endmodule\n")
}

fn instances(cells: &[&Instance]) -> String {
    let line = |cell: &&Instance| {
        let pins = cell.kind.inputs.iter().chain(cell.kind.outputs);
        let pins = pins.zip(cell.inputs.iter().chain(&cell.outputs));
        let pins: Vec<_> = pins.map(|(pin, net)| format!(".{pin}({net})")).collect();
        format!("  {} {} ({});\n", cell.kind.name, cell.name, pins.join(", "))
    };
    cells.iter().map(line).collect()
}

impl Design {
    pub fn verilog(&self) -> String {
        let mut text = format!("// seed {}: {}\n", self.seed, self.features.join(" "));
        let within = |module| self.cells.iter().filter(move |cell| cell.module == module);
        let mut body = instances(&within(0).collect::<Vec<_>>());
        let modules: BTreeSet<_> = self.cells.iter().map(|cell| cell.module).collect();
        for &number in modules.range(1..) {
            let cells: Vec<_> = within(number).collect();
            let (read, driven) = (nets(&cells, |it| &it.inputs), nets(&cells, |it| &it.outputs));
            let inputs = read.difference(&driven).map(|&net| ("input", net));
            let ports: Vec<_> = inputs.chain(driven.iter().map(|&net| ("output", net))).collect();
            text += &module(&format!("inner{number}"), &ports, &driven, &instances(&cells));
            let pins: Vec<_> = ports.iter().map(|(_, net)| format!(".{net}({net})")).collect();
            writeln!(body, "  inner{number} m{number} ({});", pins.join(", ")).unwrap();
        }
        let cells: Vec<_> = self.cells.iter().collect();
        let (read, driven) = (nets(&cells, |it| &it.inputs), nets(&cells, |it| &it.outputs));
        let all = &read | &driven;
        let way = |net: &str| match driven.contains(net) {
            false => Some("input"),
            true if net.starts_with("io") => Some("inout"),
            true => self.outputs.iter().any(|it| it == net).then_some("output"),
        };
        let mut ports: Vec<_> = all.iter().filter_map(|&net| Some((way(net)?, net))).collect();
        ports.sort();
        text + &module("top", &ports, &all, &body)
    }

    pub fn arguments(&self) -> Vec<String> {
        crate::product::words(&self.options.join(" "))
    }
}
