//! The `.bench` format of the ISCAS and ITC'99 circuits.
//!
//! A cell takes the name of the net that it drives. Keywords may be in any case; names keep theirs.

use std::path::Path;

use rustc_hash::FxHashMap;
use sensitize_text::{Diagnostic, Result, Source, counted};

use crate::table::Cover;
use crate::{Cell, CellType, Direction, Gate, Net, Netlist, Origin, ScopeId, TypeId};

const MOST_LUT_INPUTS: usize = 12;

pub fn read(source: &Source) -> Result<Netlist> {
    let mut netlist = Netlist::new(design_name(source.name()));
    netlist.files.push(source.name().to_owned());
    let nets = FxHashMap::with_capacity_and_hasher(source.text().len() / 24, Default::default());
    let mut reader = Reader {
        source,
        netlist,
        nets,
        flip_flop: None,
        tables: FxHashMap::default(),
        origin: Origin::default(),
    };
    for (line, number) in source.text().lines().zip(1..) {
        let line = line.split_once('#').map_or(line, |(content, _)| content).trim();
        reader.origin.line = number;
        if !line.is_empty() {
            source.check_decoded(line)?;
            reader.statement(line)?;
        }
    }
    if reader.netlist.wires.is_empty() {
        return Err(Diagnostic::new("the file holds no circuit").in_file(source.name()));
    }
    Ok(reader.netlist)
}

/// A file's name without its folder and extensions, for formats that do not name the design.
pub(crate) fn design_name(file: &str) -> &str {
    fn stem(path: &str) -> &str {
        Path::new(path).file_stem().and_then(|stem| stem.to_str()).unwrap_or(path)
    }
    if file.to_ascii_lowercase().ends_with(".gz") { stem(stem(file)) } else { stem(file) }
}

struct Reader<'a> {
    source: &'a Source,
    netlist: Netlist,
    /// Each name's net, and the line that drives it, or 0.
    nets: FxHashMap<&'a str, (Net, u32)>,
    flip_flop: Option<TypeId>,
    tables: FxHashMap<Cover, TypeId>,
    origin: Origin,
}

impl<'a> Reader<'a> {
    fn statement(&mut self, line: &'a str) -> Result<()> {
        if let Some((name, call)) = line.split_once('=') {
            return self.gate(name.trim_end(), call.trim_start());
        }
        let (keyword, name) = self.call(line)?;
        let (net, direction) = if keyword.eq_ignore_ascii_case("input") {
            (self.drive(name)?, Direction::Input)
        } else if keyword.eq_ignore_ascii_case("output") {
            (self.entry(name)?.0, Direction::Output)
        } else {
            return Err(self
                .source
                .error_at(line, "expected `INPUT(a)`, `OUTPUT(y)` or `y = GATE(a, b)`"));
        };
        self.netlist.name_net(net, name, Some(direction), self.origin);
        Ok(())
    }

    fn gate(&mut self, name: &'a str, call: &'a str) -> Result<()> {
        let mut pins = Vec::with_capacity(4);
        pins.push(Some(self.drive(name)?));
        // ABC writes constants as `y = vdd` and `y = gnd`.
        let constant = [("gnd", Net::ZERO), ("vdd", Net::ONE)]
            .into_iter()
            .find(|(keyword, _)| call.eq_ignore_ascii_case(keyword));
        let kind = if let Some((_, net)) = constant {
            pins.push(Some(net));
            self.netlist.gate_type(Gate::Buf, 1)
        } else {
            let (mut keyword, mut operands) = self.call(call)?;
            // ABC's plain flip-flop, with its four controls tied off.
            if keyword.eq_ignore_ascii_case("dffrse")
                && let Some((data, controls)) = operands.split_once(',')
                && controls.split(',').map(str::trim).eq(["gnd"; 4])
            {
                (keyword, operands) = (&keyword[..3], data);
            }
            for operand in operands.split(',') {
                pins.push(Some(self.entry(operand.trim())?.0));
            }
            match keyword.split_once(char::is_whitespace) {
                Some((lut, digits)) if lut.eq_ignore_ascii_case("lut") => {
                    self.table_type(digits.trim(), pins.len() - 1)?
                }
                _ => self.cell_type(keyword, pins.len() - 1)?,
            }
        };
        self.netlist.add_cell(Cell {
            name: name.into(),
            scope: ScopeId::TOP,
            kind,
            pins,
            origin: self.origin,
        });
        Ok(())
    }

    fn cell_type(&mut self, keyword: &str, inputs: usize) -> Result<TypeId> {
        let mut lower = compact_str::CompactString::from(keyword);
        lower.make_ascii_lowercase();
        let gate = match lower.as_str() {
            "dff" => None,
            "buff" => Some(Gate::Buf),
            "inv" => Some(Gate::Not),
            other => Some(Gate::from_keyword(other).ok_or_else(|| {
                self.source.error_at(keyword, format!("unknown gate `{keyword}`")).with_help(
                    "the gates are AND, NAND, OR, NOR, XOR, XNOR, NOT, BUFF, DFF and LUT",
                )
            })?),
        };
        if let Some(fixed) =
            gate.map_or(Some(1), Gate::fixed_inputs).filter(|&fixed| fixed != inputs)
        {
            let message = format!("`{keyword}` takes {}, not {inputs}", counted(fixed, "input"));
            return Err(self.source.error_at(keyword, message));
        }
        Ok(match gate {
            Some(gate) => self.netlist.gate_type(gate, inputs),
            None => *self
                .flip_flop
                .get_or_insert_with(|| self.netlist.add_type(CellType::implicit_flip_flop())),
        })
    }

    /// ABC's `LUT 0x8`. The first input is the lowest bit of a row's number.
    fn table_type(&mut self, text: &str, inputs: usize) -> Result<TypeId> {
        if inputs > MOST_LUT_INPUTS {
            return Err(self
                .source
                .error_at(text, format!("a LUT has up to {MOST_LUT_INPUTS} inputs")));
        }
        let digits =
            text.strip_prefix("0x").or(text.strip_prefix("0X")).filter(|it| !it.is_empty());
        let digits = digits
            .and_then(|it| it.chars().rev().map(|it| it.to_digit(16)).collect::<Option<Vec<_>>>());
        let digits =
            digits.ok_or_else(|| self.source.error_at(text, "expected a truth table, like 0x8"))?;
        let mut cover = Cover { inputs, ..Cover::default() };
        for row in (0..4 * digits.len()).filter(|row| digits[row / 4] >> (row % 4) & 1 == 1) {
            if row >> inputs > 0 {
                let message = format!("this table is too long for {}", counted(inputs, "input"));
                return Err(self.source.error_at(text, message));
            }
            cover.cubes.extend((0..inputs).map(|input| b'0' + (row >> input & 1) as u8));
            cover.value = Some(true);
        }
        let number = self.tables.len();
        let add = |cover: &Cover| self.netlist.add_type(cover.cell_type(number));
        Ok(*self.tables.entry(cover).or_insert_with_key(add))
    }

    /// Splits `KEYWORD(operands)`.
    fn call(&self, text: &'a str) -> Result<(&'a str, &'a str)> {
        let Some((keyword, rest)) = text.split_once('(') else {
            return Err(self.source.error_at(text, "expected a keyword and a list in brackets"));
        };
        match rest.strip_suffix(')') {
            Some(operands) => Ok((keyword.trim_end(), operands.trim())),
            None => Err(self.source.error_at(text, "expected the line to end with `)`")),
        }
    }

    fn entry(&mut self, name: &'a str) -> Result<&mut (Net, u32)> {
        use std::collections::hash_map::Entry;
        let slot = match self.nets.entry(name) {
            Entry::Occupied(known) => return Ok(known.into_mut()),
            Entry::Vacant(slot) => slot,
        };
        if name.is_empty() || name.contains(|c: char| c.is_whitespace() || "(),=".contains(c)) {
            return Err(self.source.error_at(name, "expected the name of one net"));
        }
        let net = self.netlist.add_net();
        self.netlist.name_net(net, name, None, self.origin);
        Ok(slot.insert((net, 0)))
    }

    fn drive(&mut self, name: &'a str) -> Result<Net> {
        let line = self.origin.line;
        let entry = self.entry(name)?;
        match std::mem::replace(&mut entry.1, line) {
            0 => Ok(entry.0),
            first => Err(self
                .source
                .error_at(name, format!("`{name}` is already defined on line {first}"))),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn error(text: &str) -> String {
        read(&Source::new("t.bench", text)).unwrap_err().to_string()
    }

    #[test]
    fn reads_gates_in_any_order_and_case() {
        let text = "input(a)\nOUTPUT( y )\ny = nand(a, q,a) # three\nq = DFF(y)\n";
        let netlist = read(&Source::new("dir/t.1.bench.gz", text)).unwrap();
        assert_eq!(netlist.name(), "t.1");
        let names = netlist.net_names();
        let pins: Vec<_> =
            netlist.cells[0].pins.iter().map(|net| &names[net.unwrap().index()]).collect();
        assert_eq!(pins, ["y", "a", "q", "a"]);
        assert_eq!(netlist[netlist.cells[1].kind].flip_flops(), 1);
        assert_eq!(netlist.cells[1].origin.line, 4);
    }

    #[test]
    fn errors_give_line_and_cause() {
        assert!(error("INPUT(a)\ny = MAJ(a)").starts_with("t.bench:2: unknown gate `MAJ`"));
        assert_eq!(error("y = NOT(a, b)"), "t.bench:1: `NOT` takes 1 input, not 2");
        assert_eq!(error("INPUT(a)\na = NOT(b)"), "t.bench:2: `a` is already defined on line 1");
        assert_eq!(error("y = AND(a,,b)"), "t.bench:1: expected the name of one net");
        assert_eq!(error("y = AND(a, b"), "t.bench:1: expected the line to end with `)`");
        assert_eq!(error("# nothing"), "t.bench: the file holds no circuit");
    }
}
