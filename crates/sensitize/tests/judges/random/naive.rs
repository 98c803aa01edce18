//! Simulates one pattern and one fault at a time, in the letters `0`, `1`, `X` and `Z`.

use super::circuit::{Circuit, Pin};

/// A site, and the value that it is stuck at.
pub type Fault = (usize, bool);

#[derive(Default)]
pub struct Response {
    /// The output ports, then what each flip-flop captures.
    pub observed: Vec<u8>,
    /// The inputs of black boxes, and clock pins.
    pub hidden: Vec<u8>,
    /// The site and value of each tri-state buffer that may be on.
    pub driven: Vec<(usize, u8)>,
    /// Whether two drivers of a bus may be on together.
    pub may_fight: bool,
    /// Whether one drives 0 and another 1.
    pub fights: bool,
}

pub fn letter(bit: bool) -> u8 {
    b'0' + u8::from(bit)
}

pub fn not(value: u8) -> u8 {
    match value {
        b'0' => b'1',
        b'1' => b'0',
        _ => b'X',
    }
}

fn decided_by(decisive: u8, values: &[u8]) -> u8 {
    if values.contains(&decisive) {
        decisive
    } else if values.contains(&b'X') {
        b'X'
    } else {
        not(decisive)
    }
}

fn and(values: &[u8]) -> u8 {
    decided_by(b'0', values)
}

fn or(values: &[u8]) -> u8 {
    decided_by(b'1', values)
}

fn xor(values: &[u8]) -> u8 {
    let ones = values.iter().filter(|&&value| value == b'1').count();
    if values.contains(&b'X') { b'X' } else { letter(ones % 2 == 1) }
}

pub fn function(kind: &str, output: usize, pins: &[u8]) -> u8 {
    match (kind, output, pins) {
        ("and" | "buf" | "BUF", ..) | ("HA", 1, _) => and(pins),
        ("nand" | "not" | "INV" | "NAND2", ..) => not(and(pins)),
        ("or" | "OR2", ..) => or(pins),
        ("nor" | "NOR3", ..) => not(or(pins)),
        ("xor" | "XOR2", ..) | ("HA" | "FA", 0, _) => xor(pins),
        ("xnor" | "XNOR2", ..) => not(xor(pins)),
        ("AOI21", _, &[a1, a2, b]) => not(or(&[and(&[a1, a2]), b])),
        ("OAI21", _, &[a1, a2, b]) => not(and(&[or(&[a1, a2]), b])),
        ("MUX2", _, &[a, b, s]) => or(&[and(&[a, not(s)]), and(&[b, s])]),
        ("FA", 1, &[a, b, c]) => or(&[and(&[a, b]), and(&[a, c]), and(&[b, c])]),
        ("TBUF", _, &[a, _]) => a,
        ("TIE0", ..) => b'0',
        ("TIE1", ..) => b'1',
        ("box", ..) => b'X',
        _ => panic!("no function for {kind}"),
    }
}

/// `applied` holds the input ports, then the flip-flops. `guess` has a bit for each uncertain net,
/// which it takes where it would be X or Z. Without a guess, X spreads as far as it can.
pub fn simulate(
    circuit: &Circuit,
    applied: &[u8],
    fault: Option<Fault>,
    guess: Option<usize>,
) -> Response {
    let through = |pin: &Pin, value: u8| match fault {
        Some((site, stuck)) if site == pin.site => letter(stuck),
        _ => value,
    };
    simulate_with(circuit, applied, through, guess)
}

/// `through` gives what leaves each site for what enters it.
pub fn simulate_with(
    circuit: &Circuit,
    applied: &[u8],
    through: impl Fn(&Pin, u8) -> u8,
    guess: Option<usize>,
) -> Response {
    let read = |nets: &[u8], pin: &Pin| {
        let guessed = || {
            let bit = circuit.uncertain.iter().position(|&net| net == pin.net)?;
            Some(letter(guess? >> bit & 1 == 1))
        };
        let value = nets[pin.net];
        through(pin, if matches!(value, b'X' | b'Z') { guessed().unwrap_or(b'X') } else { value })
    };

    let mut response = Response::default();
    let mut nets = vec![b'Z'; circuit.nets];
    let states = circuit.flip_flops.iter().flat_map(|it| &it.outputs);
    for (pin, &value) in circuit.inputs.iter().chain(states).zip(applied) {
        nets[pin.net] = through(pin, value);
    }
    let mut pins = Vec::new();
    for gate in &circuit.gates {
        pins.clear();
        pins.extend(gate.inputs.iter().map(|pin| read(&nets, pin)));
        if gate.kind == "box" {
            response.hidden.extend(&pins);
        }
        for (index, pin) in gate.outputs.iter().enumerate() {
            let value = match if gate.kind == "TBUF" { pins[1] } else { b'1' } {
                b'0' => continue,
                b'1' => through(pin, function(gate.kind, index, &pins)),
                _ => b'X',
            };
            if gate.kind == "TBUF" {
                response.driven.push((pin.site, value));
            }
            let earlier = nets[pin.net];
            response.may_fight |= earlier != b'Z';
            response.fights |= value != b'X' && earlier == not(value);
            nets[pin.net] = if earlier == b'Z' || earlier == value { value } else { b'X' };
        }
    }
    for port in &circuit.outputs {
        let floats = nets[port.net] == b'Z';
        response.observed.push(if floats { through(port, b'Z') } else { read(&nets, port) });
    }
    for flip_flop in &circuit.flip_flops {
        response.observed.push(read(&nets, &flip_flop.inputs[0]));
        response.hidden.extend(flip_flop.inputs.get(1).map(|clock| read(&nets, clock)));
    }
    response
}
