//! From bytes to lists of literals.
//!
//! Memory grows with what the file holds, never with what its header claims. That is why this is
//! not `flussab-aiger`, whose `parse` reserves the header's counts.

use compact_str::format_compact;
use sensitize_text::{Diagnostic, Result};

use crate::Name;

/// The binary form spends no bytes on an input.
const MAX_INPUTS: u32 = 4_000_000;

#[derive(Default)]
pub struct Graph {
    pub is_binary: bool,
    pub inputs: Vec<Terminal>,
    /// Each with the literal of its next state.
    pub latches: Vec<(Terminal, u32)>,
    /// The outputs, then the bad states.
    pub outputs: Vec<Terminal>,
    pub ands: Vec<And>,
}

pub struct Terminal {
    pub literal: u32,
    pub name: Name,
    /// The name is a symbol from the file.
    pub is_named: bool,
    pub line: u32,
}

pub struct And {
    pub output: u32,
    pub inputs: [u32; 2],
    pub line: u32,
}

/// Line 0 stands for none, as in and after the binary part.
pub fn error(file: &str, line: u32, message: impl Into<String>) -> Diagnostic {
    let error = Diagnostic::new(message).in_file(file);
    if line == 0 { error } else { error.on_line(line as usize) }
}

pub fn parse(file: &str, bytes: &[u8]) -> Result<Graph> {
    let is_binary = bytes.starts_with(b"aig ");
    if !is_binary && !matches!(bytes, [b'a', b'a', b'g', b' ' | b'\t', ..]) {
        return Err(error(file, 1, "expected an AIGER header, which starts with `aag` or `aig`"));
    }
    let mut parser =
        Parser { file, rest: &bytes[4..], line: 0, counts_lines: true, largest: u32::MAX };
    let [variables, inputs, latches, outputs, ands, bad, constraints, justice, fairness] =
        parser.numbers(5, "the counts `M I L O A`")?;
    let defined = u64::from(inputs) + u64::from(latches) + u64::from(ands);
    if constraints > 0 || justice > 0 || fairness > 0 {
        return Err(parser.error("constraints, justice and fairness have no meaning in a test"));
    } else if defined > u64::from(variables) || is_binary && defined != u64::from(variables) {
        return Err(parser.error("the header's `M` does not match `I + L + A`"));
    } else if inputs > MAX_INPUTS || variables >= 1 << 30 {
        return Err(parser.error("the header claims too many inputs or variables"));
    } else if defined == 0 && outputs == 0 && bad == 0 {
        return Err(error(file, 0, "the file holds no circuit"));
    }
    parser.largest = 2 * variables + 1;
    let mut graph = Graph { is_binary, ..Graph::default() };
    for index in 0..inputs {
        let literal =
            if is_binary { 2 * (index + 1) } else { parser.numbers::<1>(1, "an input")?[0] };
        graph.inputs.push(parser.terminal('i', index, literal));
    }
    for index in 0..latches {
        let [literal, next, initial] = if is_binary {
            let [next, initial] = parser.numbers(1, "a latch")?;
            [2 * (inputs + index + 1), next, initial]
        } else {
            parser.numbers(2, "a latch")?
        };
        if initial > 1 && initial != literal {
            return Err(parser.error("a latch starts as 0, 1 or its own literal"));
        }
        graph.latches.push((parser.terminal('l', index, literal), next));
    }
    for (letter, count) in [('o', outputs), ('b', bad)] {
        for index in 0..count {
            let [literal] = parser.numbers(1, "an output")?;
            graph.outputs.push(parser.terminal(letter, index, literal));
        }
    }
    if is_binary {
        (parser.line, parser.counts_lines) = (0, false);
    }
    for index in 0..ands {
        let [output, a, b] = if is_binary {
            let output = 2 * (inputs + latches + index + 1);
            let a = parser.below(output, 1)?;
            [output, a, parser.below(a, 0)?]
        } else {
            parser.numbers(3, "an AND node")?
        };
        graph.ands.push(And { output, inputs: [a, b], line: parser.line });
    }
    parser.symbols(&mut graph, outputs as usize)?;
    Ok(graph)
}

struct Parser<'a> {
    file: &'a str,
    rest: &'a [u8],
    /// The line last read.
    line: u32,
    counts_lines: bool,
    largest: u32,
}

impl<'a> Parser<'a> {
    fn error(&self, message: impl Into<String>) -> Diagnostic {
        error(self.file, self.line, message)
    }

    fn terminal(&self, letter: char, index: u32, literal: u32) -> Terminal {
        Terminal {
            literal,
            name: format_compact!("{letter}{index}"),
            is_named: false,
            line: self.line,
        }
    }

    fn next_line(&mut self) -> Option<&'a [u8]> {
        let end = memchr::memchr(b'\n', self.rest).map_or(self.rest.len(), |at| at + 1);
        let line;
        (line, self.rest) = self.rest.split_at(end);
        self.line += u32::from(self.counts_lines);
        (end > 0).then(|| line.trim_ascii())
    }

    /// A line of `least` to `N` numbers. Those left out are 0.
    fn numbers<const N: usize>(&mut self, least: usize, what: &str) -> Result<[u32; N]> {
        let line =
            self.next_line().ok_or_else(|| self.error(format!("the file ends before {what}")))?;
        let (mut numbers, mut count) = ([0; N], 0);
        for word in line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()) {
            let number = str::from_utf8(word).ok().and_then(|word| word.parse().ok());
            let Some(number) = number.filter(|_| count < N) else {
                return Err(self.error(format!("expected {what}")));
            };
            if number > self.largest {
                return Err(self.error(format!("literal {number} is beyond the header's `M`")));
            }
            numbers[count] = number;
            count += 1;
        }
        if count < least { Err(self.error(format!("expected {what}"))) } else { Ok(numbers) }
    }

    /// A literal that the binary form gives as its distance, of `least` or more, below another.
    fn below(&mut self, literal: u32, least: u64) -> Result<u32> {
        let mut distance = 0;
        for shift in [0, 7, 14, 21, 28] {
            let byte = self.rest.split_off_first();
            let byte = byte.ok_or_else(|| self.error("the file ends among the AND nodes"))?;
            distance |= u64::from(byte & 0x7f) << shift;
            if byte & 0x80 == 0 {
                if (least..=literal.into()).contains(&distance) {
                    return Ok(literal - distance as u32);
                }
                break;
            }
        }
        Err(self.error(format!("the AND nodes are damaged near literal {literal}")))
    }

    fn symbols(&mut self, graph: &mut Graph, outputs: usize) -> Result<()> {
        while let Some(line) = self.next_line() {
            let (letter, rest) = match line {
                [] => continue,
                // With no constraints, `c` can only start the comments. ABC puts data right after it.
                [b'c', ..] => break,
                [letter, rest @ ..] => (letter, rest),
            };
            let text = match str::from_utf8(rest) {
                Ok(text) => Name::from(text),
                Err(_) => rest.iter().copied().map(char::from).collect(),
            };
            let symbol = text.split_once([' ', '\t']).and_then(|(index, name)| {
                let index: usize = index.parse().ok()?;
                let terminal = match letter {
                    b'i' => graph.inputs.get_mut(index)?,
                    b'l' => &mut graph.latches.get_mut(index)?.0,
                    b'o' => graph.outputs[..outputs].get_mut(index)?,
                    b'b' => graph.outputs[outputs..].get_mut(index)?,
                    _ => return None,
                };
                (!terminal.is_named).then_some((terminal, name))
            });
            let Some((terminal, name)) = symbol else {
                return Err(
                    self.error("expected one symbol, such as `i0 name`, for a port or latch")
                );
            };
            // No other format lets a name hold white space.
            let plain = |c: char| if c.is_whitespace() || c.is_control() { '_' } else { c };
            (terminal.name, terminal.is_named) =
                (name.trim_ascii().chars().map(plain).collect(), true);
        }
        Ok(())
    }
}
