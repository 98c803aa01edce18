//! Dual-port memories beside a builder's logic. They are instances of modules that users can replace.

use std::io::{self, Write};

use compact_str::format_compact;
use sensitize_netlist::edit::{Editor, Place};
use sensitize_netlist::verilog::identifier;
use sensitize_netlist::{CellType, Direction, Library, Net, Pin, Range, Role, ScopeId};

use crate::Builder;

const PINS: [&str; 7] = ["clk", "write", "a", "data", "b", "qa", "qb"];
const INPUTS: usize = 5;

impl Builder {
    /// As [`Self::netlist`], but the words that a memory names go to its pins, and are no ports.
    pub fn netlist_with_memories<'a>(
        &self,
        name: &str,
        (library, dont_use): (&'a Library, &[String]),
        memories: &[(&'static str, [&str; 6])],
    ) -> Editor<'a> {
        let is_inner = |word: &str| memories.iter().any(|it| it.1.contains(&word));
        let (mut editor, words) = self.netlist_hiding(name, library, dont_use, &is_inner);
        for &(purpose, names) in memories {
            let (mut kind, mut nets) = (
                CellType::new(format_compact!("{name}_{purpose}"), Role::BlackBox, Vec::new()),
                Vec::new(),
            );
            for (at, word) in ["clk"].iter().chain(&names).enumerate() {
                let (pin, own): (_, &[Net]) = (PINS[at], &words[word]);
                let direction = if at < INPUTS { Direction::Input } else { Direction::Output };
                let bit =
                    |bit| if own.len() > 1 { format_compact!("{pin}[{bit}]") } else { pin.into() };
                kind.pins.extend((0..own.len()).map(|it| Pin::new(bit(it), direction)));
                kind.buses.extend(
                    (own.len() > 1)
                        .then(|| (pin.into(), Range { left: own.len() as i32 - 1, right: 0 })),
                );
                nets.extend(own.iter().copied().map(Some));
            }
            let kind = editor.netlist.add_type(kind);
            editor.add_cell(kind, nets, Place { scope: ScopeId::TOP, beside: None, purpose });
        }
        editor
    }
}

/// A module that synthesis maps to block RAM.
pub fn write_model(
    out: &mut dyn Write,
    module: &str,
    [words, address, width]: [usize; 3],
) -> io::Result<()> {
    let (last, address, width) = (words - 1, address - 1, width - 1);
    writeln!(
        out,
        "module {} (\n  input clk, write,\n  input [{address}:0] a, b,",
        identifier(module)
    )?;
    writeln!(out, "  input [{width}:0] data,\n  output reg [{width}:0] qa, qb\n);")?;
    writeln!(out, "  reg [{width}:0] words [0:{last}];\n  always @(posedge clk) begin")?;
    writeln!(
        out,
        "    if (write) words[a] <= data;\n    qa <= words[a];\n    qb <= words[b];\n  end\nendmodule"
    )
}
