//! The gate-level cells that Yosys has built in, whose names spell out their functions.

use crate::{CellType, Expr, Logic, Pin, Role, Storage, Trigger};

pub(crate) fn cell(name: &str) -> Option<CellType> {
    let inner = name.strip_prefix("$_")?.strip_suffix('_')?;
    let mut cell = CellType::new(name, Role::Logic, Vec::new());
    match inner.split_once('_') {
        Some((family, code)) => register(&mut cell, family, code.as_bytes())?,
        None if inner == "FF" => cell.pins = CellType::implicit_flip_flop().pins,
        None => gate(&mut cell, inner)?,
    }
    if inner == "FF" {
        cell.storage = CellType::implicit_flip_flop().storage;
    }
    Some(cell)
}

fn gate(cell: &mut CellType, family: &str) -> Option<()> {
    use Expr::{And, Or, Xor};
    let [a, b, c, d] = [1, 2, 3, 4].map(Expr::Pin);
    let (inputs, function) = match family {
        "BUF" => ("A", a),
        "NOT" => ("A", !a),
        "AND" => ("AB", And(vec![a, b])),
        "NAND" => ("AB", !And(vec![a, b])),
        "OR" => ("AB", Or(vec![a, b])),
        "NOR" => ("AB", !Or(vec![a, b])),
        "XOR" => ("AB", Xor(vec![a, b])),
        "XNOR" => ("AB", !Xor(vec![a, b])),
        "ANDNOT" => ("AB", And(vec![a, !b])),
        "ORNOT" => ("AB", Or(vec![a, !b])),
        "AOI3" => ("ABC", !Or(vec![And(vec![a, b]), c])),
        "OAI3" => ("ABC", !And(vec![Or(vec![a, b]), c])),
        "AOI4" => ("ABCD", !Or(vec![And(vec![a, b]), And(vec![c, d])])),
        "OAI4" => ("ABCD", !And(vec![Or(vec![a, b]), Or(vec![c, d])])),
        "MUX" => ("ABS", mux_tree(1, 3, 1)),
        "NMUX" => ("ABS", !mux_tree(1, 3, 1)),
        "MUX4" => ("ABCDST", mux_tree(1, 5, 2)),
        "MUX8" => ("ABCDEFGHSTU", mux_tree(1, 9, 3)),
        "MUX16" => ("ABCDEFGHIJKLMNOPSTUV", mux_tree(1, 17, 4)),
        "TBUF" => ("AE", a),
        _ => return None,
    };
    let three_state = (family == "TBUF").then(|| !Expr::Pin(2));
    cell.pins.push(Pin { three_state, ..Pin::output("Y", function) });
    cell.pins.extend((0..inputs.len()).map(|at| Pin::input(&inputs[at..=at])));
    Some(())
}

/// Chooses among the pins from `data` on, by the `levels` pins from `select` on, lowest first.
fn mux_tree(data: usize, select: usize, levels: usize) -> Expr {
    let Some(top) = levels.checked_sub(1) else { return Expr::Pin(data) };
    let [low, high] = [data, data + (1 << top)].map(|data| mux_tree(data, select, top));
    Expr::mux(Expr::Pin(select + top), low, high)
}

/// `code` has a letter for the polarity of each control pin, and a digit for the reset value.
fn register(cell: &mut CellType, family: &str, code: &[u8]) -> Option<()> {
    let layout = match (family, code.len()) {
        ("DFF", 1) => "C",
        ("DFF" | "SDFF", 3) => "CR0",
        ("DFFE", 2) => "CE",
        ("DFFE" | "SDFFE" | "SDFFCE", 4) => "CR0E",
        ("DFFSR", 3) => "CSR",
        ("DFFSRE", 4) => "CSRE",
        ("ALDFF", 2) => "CL",
        ("ALDFFE", 3) => "CLE",
        ("DLATCH", 1) => "E",
        ("DLATCH", 3) => "ER0",
        ("DLATCHSR", 3) => "ESR",
        ("SR", 2) => "SR",
        _ => return None,
    };
    let pins = &mut cell.pins;
    pins.push(Pin::output("Q", Expr::State(0)));
    let mut input = |name: &str| {
        pins.push(Pin::input(name));
        Expr::Pin(pins.len() - 1)
    };
    let never = Expr::Const(Logic::Zero);
    let mut data = if family == "SR" { never.clone() } else { input("D") };
    let (mut controls, mut resets_to_one) = (Vec::new(), false);
    for (at, &letter) in code.iter().enumerate() {
        match (&layout[at..=at], letter) {
            ("0", b'0' | b'1') => resets_to_one = letter == b'1',
            ("0", _) => return None,
            (name, b'P') => controls.push((name, input(name))),
            (name, b'N') => controls.push((name, !input(name))),
            _ => return None,
        }
    }
    let control = |name: &str| controls.iter().find(|it| it.0 == name).map(|it| it.1.clone());
    let (mut clear, mut preset, mut enable) = (control("R"), control("S"), control("E"));
    let trigger = match control("C") {
        Some(clock) => Trigger::Edge(clock),
        None => Trigger::Level(enable.take().unwrap_or(never)),
    };
    let hold = |data, enable: Option<Expr>| match enable {
        Some(enable) => Expr::mux(enable, Expr::State(0), data),
        None => data,
    };
    if let Some(reset) = clear.take_if(|_| family.starts_with("SDFF")) {
        if family == "SDFFE" {
            data = hold(data, enable.take());
        }
        data =
            if resets_to_one { Expr::Or(vec![reset, data]) } else { Expr::And(vec![!reset, data]) };
    } else if resets_to_one {
        preset = clear.take();
    } else if let Some(load) = control("L") {
        let value = input("AD");
        clear = Some(Expr::And(vec![load.clone(), !value.clone()]));
        preset = Some(Expr::And(vec![load, value]));
    }
    let when_both = [Logic::Zero, Logic::One];
    cell.storage.push(Storage {
        clear,
        preset,
        when_both,
        ..Storage::new(trigger, hold(data, enable))
    });
    Some(())
}
