//! Rewrites a `.bench` file as the peers like it: no flip-flops, and gates in topological order.

use std::collections::HashMap;

use petgraph::graph::DiGraph;
use petgraph::visit::DfsPostOrder;
use sensitize_text::{Result, Source};

pub struct Gate<'a> {
    line: usize,
    pub output: &'a str,
    pub kind: String,
    pub inputs: Vec<&'a str>,
}

#[derive(Default)]
pub struct Logic<'a> {
    pub inputs: Vec<&'a str>,
    /// Each with the line that observes it.
    pub outputs: Vec<(usize, &'a str)>,
    pub gates: Vec<Gate<'a>>,
    /// So many of the last inputs and outputs are flip-flops.
    pub flip_flops: usize,
}

pub fn for_peers(name: &str, source: &Source) -> Result<String> {
    let logic = cut_flip_flops(source)?;
    let mut lines = vec![format!("# {name}")];
    lines.extend(logic.inputs.iter().map(|net| format!("INPUT({net})")));
    lines.extend(logic.outputs.iter().map(|(_, net)| format!("OUTPUT({net})")));
    for gate in topological(&logic, source)? {
        lines.push(format!("{} = {}({})", gate.output, gate.kind, gate.inputs.join(", ")));
    }
    Ok(lines.join("\n") + "\n")
}

/// Flip-flops follow the ports. A net observed twice stays two outputs, since each has faults.
pub fn cut_flip_flops(source: &Source) -> Result<Logic<'_>> {
    let (mut logic, mut flip_flops) = (Logic::default(), Vec::new());
    for (line, text) in source.content_lines() {
        let malformed = || source.error_on_line(line, "expected a port or a gate");
        let (output, call) = match text.split_once('=') {
            Some((output, call)) => (Some(output.trim()), call),
            None => (None, text),
        };
        let (kind, list) =
            call.strip_suffix(')').and_then(|call| call.split_once('(')).ok_or_else(malformed)?;
        let kind = kind.trim().to_ascii_uppercase();
        let inputs: Vec<_> = list.split(',').map(str::trim).collect();
        match (output, kind.as_str(), inputs.as_slice()) {
            (None, "INPUT", &[net]) => logic.inputs.push(net),
            (None, "OUTPUT", &[net]) => logic.outputs.push((line, net)),
            (Some(state), "DFF", &[next]) => flip_flops.push((line, state, next)),
            (None, ..) | (_, "DFF", _) => return Err(malformed()),
            (Some(output), ..) => logic.gates.push(Gate { line, output, kind, inputs }),
        }
    }
    logic.flip_flops = flip_flops.len();
    for (line, state, next) in flip_flops {
        logic.inputs.push(state);
        logic.outputs.push((line, next));
    }
    Ok(logic)
}

/// Depth first from each gate in turn, which leaves a file that is in order as it was.
fn topological<'a>(logic: &'a Logic<'a>, source: &Source) -> Result<Vec<&'a Gate<'a>>> {
    let mut drivers: HashMap<_, _> = logic.inputs.iter().map(|&net| (net, None)).collect();
    for (index, gate) in logic.gates.iter().enumerate() {
        if drivers.insert(gate.output, Some(index)).is_some() {
            let message = format!("`{}` has two drivers", gate.output);
            return Err(source.error_on_line(gate.line, message));
        }
    }
    let driver = |line, net: &str| {
        let undriven = || source.error_on_line(line, format!("`{net}` has no driver"));
        drivers.get(net).copied().ok_or_else(undriven)
    };
    for &(line, net) in &logic.outputs {
        driver(line, net)?;
    }

    let mut graph = DiGraph::<_, (), usize>::default();
    logic.gates.iter().for_each(|gate| _ = graph.add_node(gate));
    for (index, gate) in logic.gates.iter().enumerate() {
        for net in &gate.inputs {
            if let Some(before) = driver(gate.line, net)? {
                graph.add_edge(index.into(), before.into(), ());
            }
        }
    }
    let (mut search, mut order) = (DfsPostOrder::empty(&graph), Vec::new());
    let mut is_placed = vec![false; logic.gates.len()];
    for root in graph.node_indices() {
        search.move_to(root);
        while let Some(node) = search.next(&graph) {
            let gate = graph[node];
            if let Some(late) = graph.neighbors(node).find(|before| !is_placed[before.index()]) {
                let message = format!("`{}` is in a loop", graph[late].output);
                return Err(source.error_on_line(gate.line, message));
            }
            is_placed[node.index()] = true;
            order.push(gate);
        }
    }
    Ok(order)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn convert(text: &str) -> Result<String> {
        for_peers("t", &Source::from_bytes("t.bench", text.into())?)
    }

    #[test]
    fn flip_flops_become_ports_and_gates_follow_their_inputs() {
        let text = "# two\r\nq = DFF(y)\r\ny = nand(n,q) # last\r\nn = NOT( a )\r\nINPUT(a)\r\nOUTPUT(y)\r\n";
        let expected =
            "# t\nINPUT(a)\nINPUT(q)\nOUTPUT(y)\nOUTPUT(y)\nn = NOT(a)\ny = NAND(n, q)\n";
        assert_eq!(convert(text).unwrap(), expected);
    }

    #[test]
    fn a_file_in_order_is_unchanged() {
        let text = "# t\nINPUT(a)\nOUTPUT(y)\nm = NOT(a)\nn = NOT(a)\ny = AND(n, m, n)\n";
        assert_eq!(convert(text).unwrap(), text);
    }

    #[test]
    fn a_deep_chain_written_backwards_is_turned_round() {
        let mut gates: Vec<_> = (0..100_000).map(|n| format!("n{} = NOT(n{n})\n", n + 1)).collect();
        let expected = format!("# t\nINPUT(n0)\n{}", gates.concat());
        gates.reverse();
        assert!(convert(&format!("INPUT(n0)\n{}", gates.concat())).unwrap() == expected);
    }

    #[test]
    fn flaws_are_reported_with_their_line() {
        for (text, message) in [
            ("y = AND(a, y)", "`y` is in a loop"),
            ("y = NOT(b)", "`b` has no driver"),
            ("q = DFF(b)", "`b` has no driver"),
            ("a = NOT(a)", "`a` has two drivers"),
            ("q = DFF(a, a)", "expected a port or a gate"),
            ("y = NOT(a", "expected a port or a gate"),
        ] {
            let error = convert(&format!("INPUT(a)\n{text}\n")).unwrap_err();
            assert_eq!((error.message(), error.line()), (message, Some(2)));
        }
    }
}
