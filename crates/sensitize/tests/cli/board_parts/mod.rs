//! Small boards with one kind of part each.

mod finding;
mod safety;

use std::fmt::Write;

use serde_json::Value;

use crate::Scratch;

const U1: &str = "--method modified-counting --bsdl U1=demo18.bsd";

fn net<'a>(summary: &'a Value, name: &str) -> &'a Value {
    summary["nets"].as_array().unwrap().iter().find(|it| it["name"] == name).unwrap()
}

/// The wired nets that any vector drives.
fn driven(summary: &Value) -> Vec<&str> {
    let nets = summary["nets"].as_array().unwrap().iter();
    nets.filter(|it| it["driven"] == true && it["wired"] == true)
        .map(|it| it["name"].as_str().unwrap())
        .collect()
}

fn case(name: &str) -> Value {
    Scratch::case("boards").json(0, &format!("board generate {name}.kicad_pcb -o out {U1}"))
}

/// A netlist of U1, whose pins 1 to 8 are on `N1` to `N8`, and of parts like `R1 330 1=N1 2:K:passive=GND`.
fn board(parts: &[&str]) -> Scratch {
    let own = "U1 DEMO18 1=N1 2=N2 3=N3 4=N4 5=N5 6=N6 7=N7 8=N8 9=GND 13=GND 14=TCK 15=TMS 16=TDI 17=TDO 18=+3V3";
    let (mut components, mut nets) = (String::new(), String::new());
    for part in [own, "J9 JTAG 1=TCK 2=TMS 3=TDI 4=TDO"].iter().chain(parts) {
        let [reference, value, pins @ ..] = &Vec::from_iter(part.split(' '))[..] else {
            panic!("{part}")
        };
        let (value, footprint) = value.split_once('@').unwrap_or((value, "X"));
        writeln!(components, "(comp (ref {reference}) (value {value}) (footprint {footprint}))")
            .unwrap();
        for (pin, net) in pins.iter().map(|it| it.split_once('=').unwrap()) {
            let mut fields = pin.split(':');
            let [number, name, kind] = ["", "", "input"].map(|or| fields.next().unwrap_or(or));
            let node = format!(
                "(node (ref {reference}) (pin {number}) (pinfunction \"{name}\") (pintype {kind}))"
            );
            writeln!(nets, "(net (name \"{net}\") {node})").unwrap();
        }
    }
    Scratch::new().with("b.net", format!("(export (components {components}) (nets {nets}))"))
}

fn generate(scratch: &Scratch, options: &str) -> Value {
    scratch.json(0, format!("board generate b.net -o out {U1} {options}").trim_end())
}

fn test(scratch: &Scratch, status: i32, options: &str) -> Value {
    scratch.json(status, format!("board test b.net --cable virtual {U1} {options}").trim_end())
}

/// The wired nets that a good board's test drives. It must find nothing, and start no fight.
fn driven_on(parts: &[&str]) -> String {
    let run = board(&[parts, &["R99 4k7 1=N8 2=+3V3"]].concat());
    let summary = test(&run, 0, "");
    let mut nets = driven(&summary);
    nets.retain(|&it| it != "N8");
    nets.join(" ")
}

/// A 74x245 or a 74x541 with these pins. Its other pads lead nowhere.
fn octal(part: &str, pins: &str) -> String {
    let is_free = |pad: &usize| !format!(" {pins} 10= 20=").contains(&format!(" {pad}="));
    let free = (1..20).filter(is_free).map(|pad| format!(" {pad}={}_{pad}", &part[..2]));
    format!("{part} {pins} 10=GND 20=+3V3{}", String::from_iter(free))
}
