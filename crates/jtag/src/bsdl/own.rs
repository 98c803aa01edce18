//! The descriptions of the TAPs that we generate.

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_blocks::pld::{self, Pld};
use sensitize_blocks::tap::{self, Wrapped};
use sensitize_netlist::{Name, Netlist, ScopeId};

use super::{Cell, Control, Function, Instruction, Part, Pattern, Port};

/// Those of VHDL and of BSDL that a port is likely to be called.
const RESERVED: &str = "abs access after alias all and array assert attribute begin bit block body boundary buffer bus \
    bypass case clock component constant control downto else elsif end entity exit file for function generate generic \
    group guarded if in inout input internal is label library linkage literal loop low map mod nand new next nor not null \
    of on open or others out package port process range record reg register rem report return sample select severity \
    shared signal string subtype then to transport true type units until use variable wait when while with x xnor xor z";

/// A VHDL identifier that is like a name, and is not yet taken.
fn identifier(name: &str, taken: &mut FxHashSet<String>) -> String {
    let words = name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let mut name = Vec::from_iter(words).join("_");
    if !name.starts_with(|c: char| c.is_ascii_alphabetic())
        || RESERVED.split(' ').any(|it| it.eq_ignore_ascii_case(&name))
    {
        name = format!("pin_{name}").trim_end_matches('_').into();
    }
    let mut numbered =
        (1..).map(|number| if number == 1 { name.clone() } else { format!("{name}_{number}") });
    numbered.find(|name| taken.insert(name.to_ascii_uppercase())).expect("some number is free")
}

/// A part with these ports, one package that numbers them, and no instructions or cells yet.
fn part(entity: String, ports: Vec<Port>, idcode: u32, length: usize) -> Part {
    let mut numbers = 1..;
    let pins = ports.iter().map(|port| {
        (
            port.name.clone(),
            port.bits().iter().zip(&mut numbers).map(|it| it.1.to_string()).collect(),
        )
    });
    Part {
        entity,
        packages: vec!["STD_1149_1_2001".into()],
        default_pin_map: "DIE".into(),
        pin_maps: vec![("DIE".into(), pins.collect())],
        ports,
        clock: (1e6, true),
        instruction_length: length,
        instruction_capture: vec![Pattern::of(1, length)],
        idcodes: vec![Pattern::of(idcode, 32)],
        others: vec![("COMPONENT_CONFORMANCE".into(), "STD_1149_1_2001".into())],
        ..Part::default()
    }
}

fn instruction(
    length: usize,
    (name, code, register, bits): (&str, u32, &str, Option<usize>),
) -> Instruction {
    Instruction {
        name: name.into(),
        opcodes: vec![Pattern::of(code, length)],
        register: Some((register.into(), bits)),
        is_private: false,
    }
}

fn cell(number: usize, kind: &str, pin: &str, function: Function) -> Cell {
    let is_control = function == Function::Control;
    let control = (function == Function::Output3).then(|| Control {
        cell: number + 1,
        off: false,
        result: "Z".into(),
    });
    Cell {
        number,
        kind: kind.into(),
        pin: (!is_control && function != Function::Internal).then(|| pin.into()),
        function,
        safe: is_control.then_some(false),
        control,
        input: None,
    }
}

/// Also gives each port bit's name in the description. `scan_bits` is what the chains add to the boundary register.
pub fn of_tap(
    netlist: &Netlist,
    wrapped: &Wrapped,
    options: &tap::Options,
    scan_bits: usize,
) -> (Part, FxHashMap<Name, String>) {
    let (mut taken, mut ports, mut names) =
        (FxHashSet::default(), Vec::new(), FxHashMap::default());
    let entity = identifier(netlist.name(), &mut taken);
    let functions: FxHashSet<_> =
        wrapped.cells.iter().map(|cell| (&cell.port, cell.function as u8)).collect();
    let mode = |bit: &Name| match [0, 1, 2].map(|function| functions.contains(&(bit, function))) {
        _ if wrapped.pins.contains(bit) => {
            if *bit == wrapped.pins[4] {
                "out"
            } else {
                "in"
            }
        }
        [true, true, _] => "inout",
        [true, ..] => "in",
        [_, true, has_control] => {
            if has_control {
                "out"
            } else {
                "buffer"
            }
        }
        _ => "linkage",
    };
    for wire in netlist[ScopeId::TOP].ports.iter().map(|&wire| &netlist.wires[wire]) {
        let bits: Vec<_> = (0..wire.nets.len()).map(|position| wire.bit_name(position)).collect();
        let range =
            wire.range.and_then(|it| Some([it.left.try_into().ok()?, it.right.try_into().ok()?]));
        // A pin of the TAP must be a port by itself.
        let is_alike = |bit: &Name| mode(bit) == mode(&bits[0]) && !wrapped.pins.contains(bit);
        let range = range.filter(|_| bits.iter().all(is_alike));
        for bits in bits
            .chunks(if range.is_some() { bits.len() } else { 1 })
            .filter(|bits| !bits[0].starts_with("core_") || mode(&bits[0]) != "linkage")
        {
            let name = identifier(if range.is_some() { &wire.name } else { &bits[0] }, &mut taken);
            let port = Port { name, mode: mode(&bits[0]), range };
            names.extend(bits.iter().cloned().zip(port.bits()));
            ports.push(port);
        }
    }
    let (cells, mut part) =
        (&wrapped.cells, part(entity, ports, options.idcode, tap::INSTRUCTION_LENGTH));
    let instructions = [
        (true, ("EXTEST", tap::EXTEST, "BOUNDARY", None)),
        (true, ("SAMPLE", tap::SAMPLE, "BOUNDARY", None)),
        (true, ("PRELOAD", tap::SAMPLE, "BOUNDARY", None)),
        (true, ("INTEST", tap::INTEST, "BOUNDARY", None)),
        (true, ("IDCODE", tap::IDCODE, "DEVICE_ID", None)),
        (true, ("CLAMP", tap::CLAMP, "BYPASS", None)),
        (wrapped.has_highz, ("HIGHZ", tap::HIGHZ, "BYPASS", None)),
        (scan_bits > 0, ("SCAN", tap::SCAN, "SCAN_PATH", Some(cells.len() + scan_bits))),
        (!options.results.is_empty(), ("RUNBIST", tap::RUNBIST, "BIST_RESULT", Some(2))),
        (options.stream.is_some(), ("COMPRESS", tap::COMPRESS, "", None)),
        (true, ("BYPASS", tap::BYPASS, "BYPASS", None)),
    ];
    part.instructions = instructions
        .into_iter()
        .filter(|it| it.0)
        .map(|it| instruction(tap::INSTRUCTION_LENGTH, it.1))
        .collect();
    // It selects no register that a scan could fill.
    for stream in part.instructions.iter_mut().filter(|it| it.name == "COMPRESS") {
        (stream.register, stream.is_private) = (None, true);
    }
    let described = |(number, own): (usize, &tap::Cell)| {
        let function = match (own.function, cells.get(number + 1).map(|next| next.function)) {
            (tap::Function::Input, _) if wrapped.pins.contains(&own.port) => Function::Internal,
            (tap::Function::Input, _) => Function::Input,
            (tap::Function::Output, Some(tap::Function::Control)) => Function::Output3,
            (tap::Function::Output, _) => Function::Output2,
            (tap::Function::Control, _) => Function::Control,
        };
        cell(number, "BC_1", &names[&own.port], function)
    };
    (part.cells, part.boundary_length) =
        (cells.iter().enumerate().map(described).collect(), cells.len());
    part.tap = wrapped.pins.each_ref().map(|pin| names.get(pin).cloned());
    (part, names)
}

pub fn of_pld(name: &str, pld: Pld) -> Part {
    let pins = ["tck", "tms", "tdi", "trst_n", "tdo"];
    let mut ports = Vec::from(pins.map(|name| Port {
        name: name.into(),
        mode: if name == "tdo" { "out" } else { "in" },
        range: None,
    }));
    ports.push(Port { name: "clk".into(), mode: "linkage", range: None });
    ports.push(Port { name: "io".into(), mode: "inout", range: Some([pld.pins as u32 - 1, 0]) });
    let mut taken = ports.iter().map(|port| port.name.to_ascii_uppercase()).collect();
    let mut part = part(identifier(name, &mut taken), ports, pld.idcode(), pld::INSTRUCTION_LENGTH);
    let instructions = [
        ("EXTEST", pld::EXTEST, "BOUNDARY", None),
        ("ADDSHIFT", pld::ADDSHIFT, "ADDRESS", Some(pld.address_bits())),
        ("DATASHIFT", pld::DATASHIFT, "ROW", Some(pld.row_bits())),
        ("UBE", pld::UBE, "BYPASS", None),
        ("PRGM", pld::PRGM, "BYPASS", None),
        ("PRGM_EXTEST", pld::PRGM_EXTEST, "BOUNDARY", None),
        ("VERIFY", pld::VERIFY, "ROW", Some(pld.row_bits())),
        ("STOP_EXTEST", pld::STOP_EXTEST, "BOUNDARY", None),
        ("ERASE_EXTEST", pld::ERASE_EXTEST, "BOUNDARY", None),
        ("IDCODE", pld::IDCODE, "DEVICE_ID", None),
        ("HIGHZ", pld::HIGHZ, "BYPASS", None),
        ("SAMPLE", pld::SAMPLE, "BOUNDARY", None),
        ("PRELOAD", pld::SAMPLE, "BOUNDARY", None),
        ("USERMODE", pld::USERMODE, "BYPASS", None),
        ("BYPASS", pld::BYPASS, "BYPASS", None),
    ];
    part.instructions = instructions.map(|it| instruction(pld::INSTRUCTION_LENGTH, it)).into();
    let kinds =
        [("BC_4", Function::Input), ("BC_2", Function::Output3), ("BC_2", Function::Control)];
    part.boundary_length = 3 * pld.pins;
    part.cells = (0..3 * pld.pins)
        .map(|it| cell(it, kinds[it % 3].0, &format!("io({})", it / 3), kinds[it % 3].1))
        .collect();
    part.tap = pins.map(|pin| Some(pin.into()));
    part.design_warning = Some(
        "After EXTEST the pins stay with the boundary register until USERMODE or a reset.".into(),
    );
    part
}
