//! From a builder's logic to cells.

use compact_str::format_compact;
use rustc_hash::FxHashMap;
use sensitize_netlist::edit::{Editor, Place, Signal};
use sensitize_netlist::{Direction, Library, Name, Net, Netlist, Role, ScopeId};

use crate::builder::{Node, Word};
use crate::{Bit, Builder};

/// Two blocks in one design must not both define `flip_flop`.
pub(crate) fn own_inline_types(netlist: &mut Netlist) {
    let top = Name::from(netlist.name());
    for kind in netlist.types.iter_mut().filter(|kind| kind.role == Role::Inline) {
        kind.name = format_compact!("{top}_{}", kind.name);
    }
}

impl Builder {
    /// A design of its own, in the library's cells if it has any.
    pub fn netlist<'a>(&self, name: &str, library: &'a Library, dont_use: &[String]) -> Editor<'a> {
        self.netlist_hiding(name, library, dont_use, &|_| false).0
    }

    /// The same, with no port for some inputs and outputs. Also gives the nets of each by name.
    pub(crate) fn netlist_hiding<'a>(
        &self,
        name: &str,
        library: &'a Library,
        dont_use: &[String],
        is_inner: &dyn Fn(&str) -> bool,
    ) -> (Editor<'a>, FxHashMap<&'static str, Vec<Net>>) {
        let (mut editor, mut words) =
            (Editor::new(Netlist::new(name), library, dont_use), FxHashMap::default());
        let mut add_port = |editor: &mut Editor, word: &Word, direction, nets: &[Net]| {
            if !nets.is_empty() && !is_inner(word.name) {
                let name = editor.claim(ScopeId::TOP, word.name);
                editor.add_wire((ScopeId::TOP, name), Some(direction), nets);
            }
            words.insert(word.name, nets.to_vec());
        };
        let mut inputs = Vec::new();
        for word in &self.inputs {
            let nets: Vec<_> = word.bits.iter().map(|_| editor.netlist.add_net()).collect();
            add_port(&mut editor, word, Direction::Input, &nets);
            inputs.extend(nets.into_iter().map(Signal::from));
        }
        let outputs = self.place(&mut editor, ScopeId::TOP, &inputs);
        for (word, nets) in self.outputs.iter().zip(outputs) {
            add_port(&mut editor, word, Direction::Output, &nets);
        }
        own_inline_types(&mut editor.netlist);
        (editor, words)
    }

    /// Adds the logic to a scope, with the bits of all inputs in order. Gives each output's nets.
    pub fn place(&self, editor: &mut Editor, scope: ScopeId, inputs: &[Signal]) -> Vec<Vec<Net>> {
        let [gate, flip_flop] = ["g", "r"].map(|purpose| Place { scope, beside: None, purpose });
        let is_needed = self.needed();
        // By node, the polarity that a flip-flop or a port wants, which then costs no inverter.
        let mut wanted = vec![None; self.nodes.len()];
        let stored = self.nodes.iter().filter_map(|node| match *node {
            Node::Stored { data, .. } => Some(data),
            _ => None,
        });
        for bit in stored.chain(self.outputs.iter().flat_map(|word| word.bits.clone())) {
            wanted[bit.node()] = Some(bit.is_inverted());
        }
        let mut signals = vec![Signal::from(Net::ZERO); self.nodes.len()];
        let (mut inputs, mut open) = (inputs.iter(), Vec::new());
        for (number, &node) in self.nodes.iter().enumerate() {
            let of = |bit: Bit| signals[bit.node()].inverted_if(bit.is_inverted());
            let mut binary = |[a, b]: [Bit; 2], operators: [fn(bool, bool) -> bool; 2]| {
                let Some(inverted) = wanted[number] else {
                    return editor.either_way(of(a), of(b), operators[0], gate);
                };
                Signal {
                    net: editor.binary(of(a), of(b), operators[usize::from(inverted)], gate),
                    inverted,
                }
            };
            signals[number] = match node {
                Node::Input => *inputs.next().expect("each input has a signal"),
                Node::Zero => continue,
                _ if !is_needed[number] => continue,
                Node::And(pair) => binary(pair, [|a, b| a && b, |a, b| !(a && b)]),
                Node::Xor(pair) => binary(pair, [|a, b| a != b, |a, b| a == b]),
                Node::Mux([select, low, high]) => {
                    let Signal { net, inverted } = of(low);
                    let high = of(high).inverted_if(inverted);
                    Signal { net: editor.mux(of(select), net, high, gate), inverted }
                }
                Node::Stored { clock, clear, data } => {
                    let clear = (clear != Bit::ZERO).then(|| of(clear));
                    let (pin, shown) = editor.flip_flop(of(clock), clear, flip_flop);
                    open.push((pin, data));
                    shown
                }
            };
        }
        let net = |editor: &mut Editor, bit: Bit| match bit.node() {
            0 => editor.tie(bit.is_inverted(), gate),
            node => editor.net(signals[node].inverted_if(bit.is_inverted()), gate),
        };
        for ((cell, pin), data) in open {
            editor.netlist[cell].pins[pin] = Some(net(editor, data));
        }
        let nets = |editor: &mut Editor, word: &Word| -> Vec<_> {
            word.bits.iter().map(|&bit| net(editor, bit)).collect()
        };
        for word in &self.named {
            let (nets, name): (_, Name) = (nets(editor, word), editor.claim(scope, word.name));
            editor.add_wire((scope, name), None, &nets);
        }
        self.outputs.iter().map(|word| nets(editor, word)).collect()
    }
}
