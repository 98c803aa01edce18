//! What the PLD is to do: `io4 = io0 & !io1 | io2`, with `:=` for a registered pin and `!io4` for an
//! inverted one.

use sensitize_blocks::pld::{Pld, TERMS};
use sensitize_text::{Diagnostic, Result, Source};

use crate::Bits;

#[derive(Clone, Debug)]
pub struct Equations {
    pub pld: Pld,
    /// By pin. None for an input.
    outputs: Vec<Option<Output>>,
}

#[derive(Clone, Debug)]
struct Output {
    /// Each is pins, and the levels at which it is 1.
    products: Vec<Vec<(usize, bool)>>,
    is_inverted: bool,
    is_registered: bool,
}

/// `io3`, `io[3]` or `io(3)`.
pub(super) fn pin(source: &Source, name: &str, pld: Pld) -> Result<usize> {
    let lower = name.to_ascii_lowercase();
    let number =
        lower.strip_prefix("io").and_then(|it| it.trim_matches(['[', ']', '(', ')']).parse().ok());
    number.filter(|&it| it < pld.pins).ok_or_else(|| {
        source.error_at(name, format!("expected a pin from io0 to io{}", pld.pins - 1))
    })
}

impl Equations {
    pub fn read(source: &Source, pld: Pld) -> Result<Self> {
        let literal = |text: &str| {
            let name = text.trim().strip_prefix('!').map(str::trim);
            Ok((pin(source, name.unwrap_or(text.trim()), pld)?, name.is_none()))
        };
        let mut outputs = vec![None; pld.pins];
        for (_, line) in source.content_lines() {
            let (left, right) = line.split_once('=').ok_or_else(|| {
                source.error_at(line, "expected an equation like io4 = io0 & !io1 | io2")
            })?;
            let (own, is_plain) = literal(left.strip_suffix(':').unwrap_or(left))?;
            let products = right.trim_end_matches(';').split('|').filter(|it| it.trim() != "0");
            let products = products
                .map(|it| it.split('&').filter(|it| it.trim() != "1").map(literal).collect())
                .collect::<Result<Vec<_>>>()?;
            if products.len() > TERMS {
                return Err(source.error_at(
                    right.trim(),
                    format!("a pin can have {TERMS} products, and this has {}", products.len()),
                ));
            } else if outputs[own]
                .replace(Output {
                    products,
                    is_inverted: !is_plain,
                    is_registered: left.ends_with(':'),
                })
                .is_some()
            {
                return Err(source.error_at(left.trim(), "this pin has an equation already"));
            }
        }
        match outputs.iter().any(Option::is_some) {
            true => Ok(Self { pld, outputs }),
            false => Err(Diagnostic::new("the file holds no equations").in_file(source.name())),
        }
    }

    /// The cells, as [`Pld`] lays them out.
    pub fn rows(&self) -> Vec<Bits> {
        let (pld, last) = (self.pld, self.pld.row_bits() - 1);
        let mut rows = vec![Bits::repeat(false, pld.row_bits()); pld.rows()];
        for (rows, output) in rows.chunks_mut(TERMS).zip(&self.outputs) {
            let Some(output) = output else { continue };
            for (row, product) in rows.iter_mut().zip(&output.products) {
                product
                    .iter()
                    .for_each(|&(pin, level)| row.set(2 * pin + usize::from(!level), true));
                row.set(last - 1, true);
            }
            rows.iter_mut()
                .zip([true, output.is_inverted, output.is_registered])
                .for_each(|(row, bit)| row.set(last, bit));
        }
        rows[pld.rows() - 1].set(last, true);
        rows
    }

    /// What a pin's sum gives at these levels, if it is an output.
    pub fn value(&self, pin: usize, levels: &[bool]) -> Option<bool> {
        let output = self.outputs[pin].as_ref()?;
        Some(
            output.products.iter().any(|it| it.iter().all(|&(pin, level)| levels[pin] == level))
                != output.is_inverted,
        )
    }
}
