//! A board as its design file describes it.

use sensitize_text::{Diagnostic, Result};

use crate::shape::{Point, Shape};

/// An index into [`Board::nets`].
pub type Net = usize;

/// A part's index, and that of a pin in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct PinId(pub usize, pub usize);

/// The electrical type of the schematic's symbol. Boards before KiCad 6 have none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum PinKind {
    #[default]
    Unknown,
    Input,
    Output,
    /// Three-state or bidirectional.
    Bus,
    Passive,
    Power,
    Unconnected,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Pin {
    pub number: String,
    pub name: String,
    pub kind: PinKind,
    pub net: Option<Net>,
    pub pads: Vec<Shape>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Part {
    pub reference: String,
    pub value: String,
    pub footprint: String,
    pub is_fitted: bool,
    pub pins: Vec<Pin>,
    /// A netlist may leave out the pins that are on no net.
    pub lists_every_pin: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Board {
    pub file: String,
    /// In order of name.
    pub nets: Vec<String>,
    pub parts: Vec<Part>,
    /// With the vias.
    pub tracks: Vec<(Net, Shape)>,
    pub outline: Vec<Vec<Point>>,
    pub warnings: Vec<Diagnostic>,
}

/// Without the sheet's path.
pub fn local_name(net: &str) -> &str {
    if net.starts_with('/') { net.rsplit('/').next().unwrap_or(net) } else { net }
}

impl Board {
    pub fn pin(&self, id: PinId) -> &Pin {
        &self.parts[id.0].pins[id.1]
    }

    /// Like `U3.A7`.
    pub fn pin_name(&self, id: PinId) -> String {
        format!("{}.{}", self.parts[id.0].reference, self.pin(id).number)
    }

    pub fn pins(&self) -> impl Iterator<Item = (PinId, &Pin)> + Clone {
        self.parts.iter().enumerate().flat_map(|(part, it)| {
            it.pins.iter().enumerate().map(move |(pin, it)| (PinId(part, pin), it))
        })
    }

    /// By its whole name, or as the schematic shows it if that is the name of no other.
    pub fn net_named(&self, name: &str) -> Result<Net> {
        if let Ok(net) = self.nets.binary_search_by(|it| it.as_str().cmp(name)) {
            return Ok(net);
        }
        let is_meant = |&net: &Net| local_name(&self.nets[net]).replace("{slash}", "/") == name;
        match Vec::from_iter((0..self.nets.len()).filter(is_meant))[..] {
            [only] => Ok(only),
            [] => Err(Diagnostic::new(format!("the board has no net `{name}`"))
                .suggesting(name, self.nets.iter().map(String::as_str))),
            [one, other, ..] => Err(Diagnostic::new(format!(
                "`{name}` may be `{}` or `{}`",
                self.nets[one], self.nets[other]
            ))),
        }
    }

    pub fn part_named(&self, reference: &str) -> Result<usize> {
        let is_meant = |&part: &usize| self.parts[part].reference.eq_ignore_ascii_case(reference);
        match Vec::from_iter((0..self.parts.len()).filter(is_meant))[..] {
            [only] => Ok(only),
            [] => Err(Diagnostic::new(format!("the board has no part `{reference}`"))
                .suggesting(reference, self.parts.iter().map(|it| it.reference.as_str()))),
            _ => Err(Diagnostic::new(format!("several parts have the reference `{reference}`"))),
        }
    }

    /// From a name like `U3.A7`.
    pub fn pin_named(&self, name: &str) -> Result<PinId> {
        let missing = || Diagnostic::new(format!("the board has no pin `{name}`"));
        let (reference, number) =
            name.rsplit_once('.').ok_or_else(|| missing().with_help("write it as REF.PIN"))?;
        let part = self.part_named(reference)?;
        let pin =
            self.parts[part].pins.iter().position(|it| it.number.eq_ignore_ascii_case(number));
        pin.map(|pin| PinId(part, pin)).ok_or_else(missing)
    }

    /// Takes the pins' names and types from a netlist, which must have the same connections. After an
    /// error it has taken none.
    pub fn annotate(&mut self, netlist: &Self) -> Result<()> {
        let typed: rustc_hash::FxHashMap<_, _> = (netlist.pins())
            .map(|(id, pin)| ((&netlist.parts[id.0].reference, &pin.number), pin))
            .collect();
        // Unnamed nets get other names in each file, so only their pins can be compared.
        let mut twins = vec![None; self.nets.len()];
        let twin = |id: PinId| typed.get(&(&self.parts[id.0].reference, &self.pin(id).number));
        let pairs = Vec::from_iter(self.pins().filter_map(|(id, _)| Some((id, *twin(id)?))));
        for &(id, twin) in &pairs {
            let nets = self.pin(id).net.zip(twin.net);
            if nets.is_some_and(|(own, other)| *twins[own].get_or_insert(other) != other) {
                let name = self.pin_name(id);
                return Err(Diagnostic::new(format!(
                    "this netlist connects {name} otherwise than the board does"
                ))
                .in_file(&netlist.file)
                .with_help("export it again from the board's schematic"));
            }
        }
        for (PinId(part, pin), twin) in pairs {
            let pin = &mut self.parts[part].pins[pin];
            (pin.name, pin.kind) = (twin.name.clone(), twin.kind);
        }
        Ok(())
    }
}
