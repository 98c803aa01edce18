//! The transistors of one subcircuit without hierarchy, read with no help from the product.

use crate::product::words;

#[derive(Clone)]
pub struct Transistor {
    pub name: String,
    pub is_n: bool,
    /// Drain, gate and source. The supplies are `vdd` and `0`.
    pub nets: [String; 3],
    /// Width over length.
    pub shape: f64,
}

pub fn net(name: &str) -> String {
    match name.to_lowercase().as_str() {
        "vss" | "vgnd" => "0".into(),
        "vdd" | "vpwr" | "lowlvpwr" | "vpwrin" | "kapwr" => "vdd".into(),
        other => format!("n_{}", other.replace('#', "_")),
    }
}

/// None if it holds anything but transistors.
pub fn transistors(spice: &str, cell: &str) -> Option<Vec<Transistor>> {
    let lines = spice.lines().skip_while(|line| {
        !line.starts_with('.') || line.split_whitespace().nth(1).is_none_or(|name| name != cell)
    });
    let lines = lines.skip(1).take_while(|line| !line.starts_with('.'));
    let text = Vec::from_iter(lines.filter(|line| !line.starts_with('*'))).join("\n");
    let cards = text.strip_prefix('+').map_or(&*text, |it| it.split_once('\n').unwrap().1);
    let cards = cards.replace("\n+", " ");
    let transistor = |card: Vec<String>| {
        let model = card.get(5)?.to_lowercase();
        let parameter = |key: &str| {
            let mut values =
                card.iter().filter_map(|it| Some(it.to_lowercase().strip_prefix(key)?.to_owned()));
            values.next().map_or(1.0, |it| {
                let scale = if it.ends_with('n') { 1e-3 } else { 1.0 };
                scale * it.trim_end_matches(['u', 'n']).parse::<f64>().unwrap()
            })
        };
        (model.contains("mos") || model.contains("fet")).then(|| Transistor {
            name: card[0].clone(),
            is_n: model.contains("nmos") || model.contains("nfet"),
            nets: [1, 2, 3].map(|at| net(&card[at])),
            shape: parameter("m=") * parameter("w=") / parameter("l="),
        })
    };
    cards.lines().map(words).map(transistor).collect()
}
