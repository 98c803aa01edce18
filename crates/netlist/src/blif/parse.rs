//! From lines to models, whose nets are numbered each from 0.

use rustc_hash::FxHashMap;
use sensitize_text::{Diagnostic, Result, Source, counted};

use crate::bench::design_name;
use crate::table::Cover;
use crate::{CellType, Direction, Expr, Name, Net, Pin, Role, Storage, Trigger};

/// Yosys's names for constants, which it defines in every model.
const CONSTANTS: [(&str, Net); 3] =
    [("$false", Net::ZERO), ("$true", Net::ONE), ("$undef", Net::UNKNOWN)];

/// Directives about delay, load and area, which say nothing of the logic.
const TIMING: &str = ".area .delay .wire_load_slope .wire .input_arrival .default_input_arrival \
    .output_required .default_output_required .input_drive .default_input_drive .output_load \
    .default_output_load .max_input_load .default_max_input_load .cycle .clock_event .and_gate_delay";

#[derive(Default)]
pub struct Design<'a> {
    pub models: Vec<Model<'a>>,
    pub by_name: FxHashMap<&'a str, usize>,
    pub types: Vec<CellType>,
}

#[derive(Default)]
pub struct Model<'a> {
    pub name: &'a str,
    pub nets: Vec<LocalNet<'a>>,
    pub by_name: FxHashMap<&'a str, usize>,
    pub ports: Vec<(usize, Direction)>,
    pub parts: Vec<Part<'a>>,
    /// Pairs of nets that `.conn` makes one.
    pub joins: Vec<[usize; 2]>,
    pub constants: Vec<(usize, Net)>,
    pub is_black_box: bool,
}

pub struct LocalNet<'a> {
    pub name: &'a str,
    pub line: u32,
    /// The line of the `.names`, `.latch` or `.conn` that drives it, or 0.
    pub driver: u32,
    pub is_input: bool,
    pub is_output: bool,
}

/// A cell, or an instance of a model.
pub struct Part<'a> {
    pub kind: Kind<'a>,
    /// Pins of the type, or nets of the instance's model, each with the net that it is on.
    pub pins: Vec<(usize, usize)>,
    pub line: u32,
    pub name: Name,
    pub given_name: Option<&'a str>,
    /// `.attr` and `.param`: the directive, a name and a value.
    pub notes: Vec<[&'a str; 3]>,
}

pub enum Kind<'a> {
    Type(usize),
    Model(usize),
    /// A model or cell not yet looked up, and the name of each pin.
    Named(&'a str, Vec<&'a str>),
}

pub fn parse(source: &Source) -> Result<Design<'_>> {
    let mut parser = Parser {
        source,
        design: Design::default(),
        model: None,
        covers: FxHashMap::default(),
        latches: FxHashMap::default(),
        cover: Cover::default(),
        covered: None,
        in_dont_cares: false,
        line: 0,
    };
    let mut words = Vec::new();
    for (line, number) in source.text().lines().zip(1..) {
        if words.is_empty() {
            parser.line = number;
        }
        if !split(line, &mut words) && !words.is_empty() {
            if words[0] != ".attr" {
                words.iter().try_for_each(|word| source.check_decoded(word))?;
            }
            parser.statement(&words)?;
            words.clear();
        }
    }
    if let Some(last) = words.last() {
        return Err(source.error_at(last, "the file ends in the middle of this line"));
    }
    parser.end_cover();
    parser.end_model()?;
    Ok(parser.design)
}

/// Adds a line's words, and says whether the next line continues it.
fn split<'a>(line: &'a str, words: &mut Vec<&'a str>) -> bool {
    let line = line.trim_start();
    if (line.starts_with(".attr") || line.starts_with(".param"))
        && let Some((open, close)) = line.find('"').zip(line.rfind('"'))
    {
        words.extend(line[..open].split_whitespace().chain([&line[open..=close]]));
        return false;
    }
    let content = line.split_once('#').map_or(line, |(content, _)| content).trim_end();
    let continued = content.strip_suffix('\\');
    words.extend(continued.unwrap_or(content).split_whitespace());
    continued.is_some()
}

struct Parser<'a> {
    source: &'a Source,
    design: Design<'a>,
    model: Option<Model<'a>>,
    covers: FxHashMap<Cover, usize>,
    latches: FxHashMap<&'a str, usize>,
    /// The rows being read, and the part that they belong to.
    cover: Cover,
    covered: Option<Part<'a>>,
    in_dont_cares: bool,
    line: u32,
}

impl<'a> Parser<'a> {
    fn statement(&mut self, words: &[&'a str]) -> Result<()> {
        let (directive, operands) = (words[0], &words[1..]);
        if self.in_dont_cares && !matches!(directive, ".end" | ".model") {
            return Ok(());
        } else if !directive.starts_with('.') {
            return self.row(words);
        }
        self.end_cover();
        if self.model.is_none() && !self.design.models.is_empty() && directive != ".model" {
            return Err(self.source.error_at(directive, "expected `.model` after `.end`"));
        }
        match (directive, operands) {
            (".model", [] | [_]) => {
                self.end_model()?;
                if let [name] = operands {
                    if self.design.by_name.contains_key(name) {
                        let message = format!("the model `{name}` is defined twice");
                        return Err(self.source.error_at(name, message));
                    }
                    self.model = Some(Model { name, ..Model::default() });
                } else {
                    self.model();
                }
            }
            (".end", []) => self.end_model()?,
            (".inputs" | ".input" | ".clock", _) => self.ports(operands, Direction::Input),
            (".outputs" | ".output", _) => self.ports(operands, Direction::Output),
            (".names", [inputs @ .., output]) => {
                self.covered = Some(self.primitive(0, output, inputs)?);
                self.cover.inputs = inputs.len();
            }
            (".latch", [input, output, rest @ ..]) if rest.len() <= 3 => {
                self.latch(input, output, rest)?;
            }
            (".subckt" | ".gate", [name, pins @ ..]) => self.instance(name, pins)?,
            (".conn" | ".barbuf", [from, to]) => {
                let join = [self.net(from), self.drive(to)?];
                self.model().joins.push(join);
            }
            (".cname", [name]) => self.last_part(directive)?.given_name = Some(name),
            (".attr" | ".param", [name, value]) => {
                self.last_part(directive)?.notes.push([directive, name, value]);
            }
            (".blackbox", []) => self.model().is_black_box = true,
            (".exdc", []) => self.in_dont_cares = true,
            _ if TIMING.split(' ').any(|timing| timing == directive) => {}
            _ => return Err(self.misuse(directive)),
        }
        Ok(())
    }

    fn misuse(&self, directive: &str) -> Diagnostic {
        let operands = match directive {
            ".model" | ".cname" => "one name",
            ".end" | ".blackbox" | ".exdc" => "nothing",
            ".names" => "its inputs and its output",
            ".latch" => "`input output [type control] [initial]`",
            ".subckt" | ".gate" => "a name, then `pin=net` for each pin",
            ".conn" | ".barbuf" => "two nets",
            ".attr" | ".param" => "a name and a value",
            _ => return self.source.error_at(directive, format!("`{directive}` is not supported")),
        };
        self.source.error_at(directive, format!("`{directive}` takes {operands}"))
    }

    /// A file's first model may go without `.model`.
    fn model(&mut self) -> &mut Model<'a> {
        let source = self.source;
        (self.model)
            .get_or_insert_with(|| Model { name: design_name(source.name()), ..Model::default() })
    }

    fn end_model(&mut self) -> Result<()> {
        self.in_dont_cares = false;
        let Some(mut model) = self.model.take() else { return Ok(()) };
        if let Some(part) = model.parts.first().filter(|_| model.is_black_box) {
            return Err(self
                .source
                .error_on_line(part.line as usize, "a `.blackbox` holds no logic"));
        }
        for (name, constant) in CONSTANTS {
            let is_free = |&&net: &&usize| model.nets[net].driver == 0 && !model.nets[net].is_input;
            model
                .constants
                .extend(model.by_name.get(name).filter(is_free).map(|&net| (net, constant)));
        }
        self.design.by_name.entry(model.name).or_insert(self.design.models.len());
        self.design.models.push(model);
        Ok(())
    }

    fn net(&mut self, name: &'a str) -> usize {
        let line = self.line;
        let Model { nets, by_name, .. } = self.model();
        *by_name.entry(name).or_insert_with(|| {
            nets.push(LocalNet { name, line, driver: 0, is_input: false, is_output: false });
            nets.len() - 1
        })
    }

    fn drive(&mut self, name: &'a str) -> Result<usize> {
        let (net, line) = (self.net(name), self.line);
        match std::mem::replace(&mut self.model().nets[net].driver, line) {
            0 => Ok(net),
            first => Err(self
                .source
                .error_at(name, format!("`{name}` is already defined on line {first}"))),
        }
    }

    fn ports(&mut self, names: &[&'a str], direction: Direction) {
        for name in names {
            let net = self.net(name);
            let model = self.model();
            let LocalNet { is_input, is_output, .. } = &mut model.nets[net];
            let is_listed = if direction == Direction::Input { is_input } else { is_output };
            if !std::mem::replace(is_listed, true) {
                model.ports.push((net, direction));
            }
        }
    }

    fn part(&self, kind: Kind<'a>, pins: Vec<(usize, usize)>) -> Part<'a> {
        Part { kind, pins, line: self.line, name: Name::default(), given_name: None, notes: vec![] }
    }

    fn primitive(&mut self, kind: usize, output: &'a str, inputs: &[&'a str]) -> Result<Part<'a>> {
        let mut pins = Vec::with_capacity(1 + inputs.len());
        pins.push((0, self.drive(output)?));
        pins.extend((1..).zip(inputs).map(|(pin, input)| (pin, self.net(input))));
        Ok(self.part(Kind::Type(kind), pins))
    }

    fn last_part(&mut self, directive: &str) -> Result<&mut Part<'a>> {
        let source = self.source;
        let misplaced = || source.error_at(directive, format!("`{directive}` must follow a cell"));
        self.model().parts.last_mut().ok_or_else(misplaced)
    }

    fn row(&mut self, words: &[&'a str]) -> Result<()> {
        let error = |message: &str| Err(self.source.error_at(words[0], message));
        if self.covered.is_none() {
            return error("expected a directive such as `.names`");
        }
        let (cover, (output, inputs)) =
            (&mut self.cover, (words[words.len() - 1], &words[..words.len() - 1]));
        let start = cover.cubes.len();
        cover.cubes.extend(inputs.iter().flat_map(|word| word.bytes()));
        let cube = &cover.cubes[start..];
        if cube.len() != cover.inputs
            || !cube.iter().all(|symbol| b"01-".contains(symbol))
            || !matches!(output, "0" | "1")
        {
            let inputs = counted(cover.inputs, "input");
            return error(&format!("expected {inputs} of 0, 1 or -, then an output of 0 or 1"));
        } else if *cover.value.get_or_insert(output == "1") != (output == "1") {
            return error("the rows of one `.names` must all give the same output");
        }
        Ok(())
    }

    fn end_cover(&mut self) {
        let Some(mut part) = self.covered.take() else { return };
        let value = Net(u32::from(self.cover.value == Some(true)));
        let is_constant = self.cover.inputs == 0;
        let output = &mut self.model().nets[part.pins[0].1];
        if is_constant && (CONSTANTS.contains(&(output.name, value)) || output.name == "$undef") {
            output.driver = 0;
        } else {
            let types = &mut self.design.types;
            let kind = self.covers.get(&self.cover).copied().unwrap_or_else(|| {
                types.push(self.cover.cell_type(types.len()));
                self.covers.insert(self.cover.clone(), types.len() - 1);
                types.len() - 1
            });
            part.kind = Kind::Type(kind);
            self.model().parts.push(part);
        }
        self.cover.cubes.clear();
        self.cover.value = None;
    }

    fn latch(&mut self, input: &'a str, output: &'a str, rest: &[&'a str]) -> Result<()> {
        if let [initial] | [_, _, initial] = rest
            && !matches!(*initial, "0" | "1" | "2" | "3")
        {
            return Err(self.source.error_at(initial, "expected an initial value of 0, 1, 2 or 3"));
        }
        let (style, inputs) = match *rest {
            [] | [_] | ["re" | "fe", "NIL", ..] => ("", vec![input]),
            [style @ ("re" | "fe" | "ah" | "al"), control, ..] if control != "NIL" => {
                (style, vec![input, control])
            }
            [style, ..] => {
                let message = "expected `re` or `fe`, or `ah` or `al` with a control";
                return Err(self.source.error_at(style, message));
            }
        };
        let types = &mut self.design.types;
        let kind = *self.latches.entry(style).or_insert_with(|| {
            types.push(latch_type(style));
            types.len() - 1
        });
        let part = self.primitive(kind, output, &inputs)?;
        self.model().parts.push(part);
        Ok(())
    }

    fn instance(&mut self, name: &'a str, connections: &[&'a str]) -> Result<()> {
        let (mut formals, mut pins) = (Vec::new(), Vec::new());
        for connection in connections {
            let Some((formal, actual)) =
                connection.split_once('=').filter(|pair| !pair.0.is_empty())
            else {
                return Err(self.source.error_at(connection, "expected `pin=net`"));
            };
            if !actual.is_empty() {
                formals.push(formal);
                pins.push((0, self.net(actual)));
            }
        }
        let part = self.part(Kind::Named(name, formals), pins);
        self.model().parts.push(part);
        Ok(())
    }
}

fn latch_type(style: &str) -> CellType {
    let (name, control, trigger) = match style {
        "re" => ("dff_rising", "CK", Trigger::Edge(Expr::Pin(2))),
        "fe" => ("dff_falling", "CK", Trigger::Edge(!Expr::Pin(2))),
        "ah" => ("latch_high", "G", Trigger::Level(Expr::Pin(2))),
        "al" => ("latch_low", "G", Trigger::Level(!Expr::Pin(2))),
        _ => return CellType::implicit_flip_flop(),
    };
    let pins = vec![Pin::output("Q", Expr::State(0)), Pin::input("D"), Pin::input(control)];
    CellType {
        storage: vec![Storage::new(trigger, Expr::Pin(1))],
        ..CellType::new(name, Role::Inline, pins)
    }
}
