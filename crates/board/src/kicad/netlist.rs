//! The netlist that a schematic exports, versions D and E.

use rustc_hash::FxHashMap;
use sensitize_text::Result;

use super::tree::Item;
use super::{Names, pin_kind};
use crate::{Board, Part, Pin};

pub fn read(root: Item, board: &mut Board, names: &mut Names) -> Result<()> {
    let symbols = root.all("libparts").flat_map(|it| it.all("libpart"));
    let symbols: FxHashMap<_, _> =
        symbols.map(|it| ((it.field("lib"), it.field("part")), it)).collect();
    let (mut parts, mut pins) = (FxHashMap::default(), FxHashMap::default());
    for item in root.need("components")?.all("comp") {
        let symbol = item.get("libsource").map(|it| (it.field("lib"), it.field("part")));
        let symbol = symbol.and_then(|key| symbols.get(&key)?.get("pins"));
        let mut part = Part {
            reference: item.need("ref")?.word(0).into(),
            value: item.field("value").into(),
            footprint: item.field("footprint").into(),
            is_fitted: !item.all("property").any(|it| it.field("name") == "dnp"),
            pins: Vec::new(),
            lists_every_pin: symbol.is_some(),
        };
        for pin in symbol.into_iter().flat_map(|it| it.all("pin")) {
            pins.insert((board.parts.len(), pin.field("num")), part.pins.len());
            let (number, name) = (pin.field("num").into(), pin.field("name").into());
            let kind = pin_kind(&pin.field("type"));
            part.pins.push(Pin { number, name, kind, ..Pin::default() });
        }
        if parts.insert(part.reference.clone(), board.parts.len()).is_some() {
            return Err(item.error(format!("`{}` is listed twice", part.reference)));
        }
        board.parts.push(part);
    }
    for item in root.need("nets")?.all("net") {
        let name = item.field("name");
        // Old netlists leave some nets unnamed.
        let name = if name.is_empty() { format!("N-{}", item.field("code")).into() } else { name };
        let net = names.net(&name);
        for node in item.all("node") {
            let (reference, number) = (node.need("ref")?.word(0), node.need("pin")?.word(0));
            let unknown = || node.error(format!("`{reference}` is not among the components"));
            let part = *parts.get(&*reference).ok_or_else(unknown)?;
            let own = &mut board.parts[part].pins;
            let place = *pins.entry((part, number.clone())).or_insert_with(|| {
                own.push(Pin { number: number.to_string(), ..Pin::default() });
                own.len() - 1
            });
            let pin = &mut own[place];
            if pin.net.is_some() && pin.net != net {
                return Err(node.error(format!("{reference}.{number} is on two nets")));
            }
            pin.net = net;
            // These follow a pin's alternate function, and the symbol does not.
            node.get("pintype").inspect(|it| pin.kind = pin_kind(&it.word(0)));
            node.get("pinfunction").inspect(|it| pin.name = it.word(0).into());
        }
    }
    Ok(())
}
