//! Reading and driving the pins of one device by name.

use sensitize_text::{Diagnostic, Result, listed};

use crate::bits::{self, joined};
use crate::bsdl::{Cell, Part};
use crate::cable::Cable;
use crate::svf::Padding;
use crate::{Bits, Op, Register, Scan, State};

/// It goes through the boundary register first, and so proves its length.
const MARKER: u64 = 0x5ac3_96e1;

/// Letter case does not matter, and `a[3]` is `a(3)`.
pub fn same_pin(a: &str, b: &str) -> bool {
    let plain = |name: &str| name.replace('[', "(").replace(']', ")").to_ascii_uppercase();
    plain(a) == plain(b)
}

pub struct Pins<'a> {
    pub cable: &'a mut dyn Cable,
    pub part: &'a Part,
    pub padding: Padding,
    /// The package whose pin numbers count, if not the default.
    pub pin_map: Option<&'a str>,
}

impl<'a> Pins<'a> {
    /// The port bit of a port's name, or of a pin of the package.
    fn named(&self, name: &str) -> Result<String> {
        let bits = self.part.ports.iter().flat_map(|port| port.bits());
        let by_number = || {
            self.part
                .package_pins(self.pin_map)
                .into_iter()
                .find(|it| it.1.eq_ignore_ascii_case(name))
                .map(|it| it.0)
        };
        bits.clone().find(|bit| same_pin(bit, name)).or_else(by_number).ok_or_else(|| {
            let all: Vec<_> = bits.collect();
            Diagnostic::new(format!("{} has no pin `{name}`", self.part.entity))
                .suggesting(name, all.iter().map(String::as_str))
        })
    }

    fn cell(&self, name: &str, verb: &str, suits: impl Fn(&Cell) -> bool) -> Result<&'a Cell> {
        let pin = self.named(name)?;
        self.part
            .cells
            .iter()
            .find(|cell| cell.pin.as_ref() == Some(&pin) && suits(cell))
            .ok_or_else(|| {
                let problem = Diagnostic::new(format!("no boundary cell can {verb} `{pin}`"));
                match self.part.differential.iter().find(|pair| pair.2 == pin) {
                    Some(pair) => problem.with_help(format!("it is the other leg of `{}`", pair.1)),
                    None => problem,
                }
            })
    }

    /// The cell that shows each of these pins, or without names each pin that has one. An output with
    /// no other cell shows what the core gives it.
    pub fn readers(&self, names: &[String]) -> Result<Vec<&'a Cell>> {
        self.refuse_segments()?;
        let of = |name: &String| {
            self.cell(name, "read", |it| it.reads_pin())
                .or_else(|_| self.cell(name, "read", |it| it.function.drives_pin()))
        };
        match names {
            [] => Ok(self
                .part
                .ports
                .iter()
                .flat_map(|port| port.bits())
                .filter_map(|bit| of(&bit).ok())
                .collect()),
            _ => names.iter().map(of).collect(),
        }
    }

    fn refuse_segments(&self) -> Result<()> {
        let entity = &self.part.entity;
        let message = format!("the boundary register of {entity} is made of segments");
        let problem = Diagnostic::new(message).with_help("such a part can only be bypassed");
        self.part.assembled_length.map_or(Ok(()), |_| Err(problem))
    }

    fn instruction(&self, names: &[&str]) -> Result<Op> {
        let found = names.iter().find_map(|name| self.part.instruction(name));
        let found = found.ok_or_else(|| {
            Diagnostic::new(format!("{} has no {} instruction", self.part.entity, names[0]))
        })?;
        Ok(self
            .padding
            .around(Register::Instruction.scan(found.opcodes[0].bits(), false).into())
            .op)
    }

    /// Shifts values in, and gives those that were captured. They are updated only if the register
    /// proves to be as long as described, or no pin depends on them.
    fn exchange(&mut self, before: Option<Op>, values: &Bits) -> Result<Bits> {
        let ([nearer_tdo, nearer_tdi], marker) =
            (self.padding.0[Register::Data as usize], bits::of(MARKER, 32));
        let tdi = joined(&[
            &marker,
            &Bits::repeat(false, nearer_tdo),
            values,
            &Bits::repeat(false, nearer_tdi),
        ]);
        let scan = Op::Scan(Scan { register: Register::Data, tdi, reads: true, end: State::Idle });
        let read = self
            .cable
            .run(&Vec::from_iter(before.into_iter().chain([scan])))?
            .pop()
            .flatten()
            .unwrap_or_default();
        if !read.ends_with(&marker) {
            return Err(Diagnostic::new(format!("the boundary register of {} does not have its {} cells", self.part.entity, values.len()))
                .with_help("the BSDL file may be for another part, or the part may need its compliance pins held"));
        }
        Ok(joined(&[&read[nearer_tdo..][..values.len()]]))
    }

    /// Every driver off. A cell that the description leaves open keeps its value in `others`.
    fn safe(&self, mut others: Bits) -> Bits {
        for cell in &self.part.cells {
            cell.safe.inspect(|&safe| others.set(cell.number, safe));
        }
        self.part
            .cells
            .iter()
            .filter_map(|cell| cell.control.as_ref())
            .for_each(|it| others.set(it.cell, it.off));
        others
    }

    /// By cell. It drives nothing, and leaves safe values preloaded.
    pub fn sample(&mut self) -> Result<Bits> {
        self.refuse_segments()?;
        let instruction = self.instruction(&["SAMPLE"])?;
        self.exchange(Some(instruction), &self.safe(Bits::repeat(false, self.part.boundary_length)))
    }

    fn preload(&mut self, values: &Bits) -> Result<()> {
        let instruction = self.instruction(&["PRELOAD", "SAMPLE"])?;
        self.exchange(Some(instruction), values).map(drop)
    }

    /// Preloads what keeps each pin as it is now.
    pub fn preload_present(&mut self) -> Result<()> {
        let mut values = self.sample()?;
        let readers = self.part.cells.iter().filter(|cell| cell.reads_pin());
        let levels: rustc_hash::FxHashMap<_, _> =
            readers.map(|cell| (&cell.pin, values[cell.number])).collect();
        for cell in self.part.cells.iter().filter(|cell| cell.function.drives_pin()) {
            levels.get(&cell.pin).inspect(|&&level| values.set(cell.number, level));
        }
        self.preload(&values)
    }

    /// Drives some pins, or with no level lets them go, and keeps every other safe. Gives what is then captured.
    pub fn set(&mut self, wanted: &[(String, Option<bool>)]) -> Result<Bits> {
        if let Some(why) = self.part.obstacle() {
            let entity = &self.part.entity;
            return Err(Diagnostic::new(format!("the pins of {entity} cannot be driven: {why}")));
        }
        let (mut cells, tied) = (Vec::new(), self.part.tied_bits());
        for (name, level) in wanted {
            let cell = self.cell(name, "drive", |it| it.function.drives_pin())?;
            let problem = match cell {
                Cell { pin: Some(pin), .. } if self.part.compliance.0.contains(pin) => {
                    "is a compliance pin, and the TAP depends on it"
                }
                Cell { pin: Some(pin), .. } if level.is_some() && tied.contains(pin) => {
                    "is tied to a supply inside the package"
                }
                Cell { control: None, .. } if level.is_none() => "cannot be let go",
                _ if cells.iter().any(|&(other, _)| other == cell) => "is named twice",
                _ => {
                    cells.push((cell, *level));
                    continue;
                }
            };
            return Err(Diagnostic::new(format!("`{name}` {problem}")));
        }
        for (cell, _) in cells.iter().filter(|it| it.1.is_some()) {
            let control = |cell: &Cell| cell.control.as_ref().map(|it| it.cell);
            let is_unset = |other: &&Cell| {
                control(other).is_some()
                    && control(other) == control(cell)
                    && !cells.iter().any(|it| it.0 == *other && it.1.is_some())
            };
            let others =
                listed(self.part.cells.iter().filter(is_unset).filter_map(|it| it.pin.as_ref()));
            if !others.is_empty() {
                return Err(Diagnostic::new(format!(
                    "`{}` shares its enable with {others}",
                    cell.pin.as_deref().unwrap_or_default()
                ))
                .with_help("give each of those a level too"));
            }
        }
        let (extest, present) = (self.instruction(&["EXTEST"])?, self.sample()?);
        let mut values = self.safe(present);
        for (cell, level) in cells {
            let Some(level) = level else { continue };
            cell.control.as_ref().inspect(|control| values.set(control.cell, !control.off));
            // An open drain is its own control.
            values.set(cell.number, level);
        }
        self.preload(&values)?;
        self.exchange(Some(extest), &values)
    }
}
