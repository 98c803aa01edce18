//! Rewrites a cell's function so that it reads each pin once, where that can be done.
//!
//! Libraries often give an AOI or an XOR as a sum of products. The factored form has fewer gates,
//! and no reconvergence inside the cell to slow the search or to spread X.

use sensitize_netlist::{CellType, Expr, Logic};

/// The truth table doubles with each pin.
const MOST_LEAVES: usize = 10;

pub fn factored(kind: &CellType) -> CellType {
    let mut kind = kind.clone();
    let outputs = kind.pins.iter_mut().filter_map(|pin| pin.function.as_mut());
    for function in outputs.chain(kind.storage.iter_mut().map(|bit| &mut bit.data)) {
        // An X may be there for what the cell does with an unknown input.
        if !function.has_unknown()
            && let Some(simpler) = read_once(function).or_else(|| multiplexer(function))
        {
            *function = simpler;
        }
    }
    kind
}

/// Merges pairs of terms that the function sees only through one gate, until one term is left.
fn read_once(function: &Expr) -> Option<Expr> {
    let (mut terms, mut uses) = (Vec::new(), 0);
    function.for_each_leaf(&mut |leaf| {
        uses += 1;
        if terms.len() <= MOST_LEAVES && !terms.contains(leaf) {
            terms.push(leaf.clone());
        }
    });
    if uses == terms.len() || terms.len() > MOST_LEAVES {
        return None;
    }
    let row_value = |row: usize| {
        let leaf =
            |leaf: &Expr| terms.iter().position(|term| term == leaf).map(|at| row >> at & 1 == 1);
        function.evaluate(&|expr| Logic::from(leaf(expr))).known()
    };
    let mut table: Vec<bool> = (0..1 << terms.len()).map(row_value).collect::<Option<_>>()?;
    while terms.len() > 1 {
        let mut pairs = (1..terms.len()).flat_map(|high| (0..high).map(move |low| (low, high)));
        let (low, high, gate) =
            pairs.find_map(|(low, high)| Some((low, high, joining_gate(&table, low, high)?)))?;
        let second = terms.remove(high);
        let first = terms[low].clone();
        let polarised = |term: Expr, value| if value == 1 { term } else { !term };
        // A pair of values for which the new term is 0, and a pair for which it is 1.
        let samples;
        (terms[low], samples) = match gate {
            Joining::Xor => (Expr::Xor(vec![first, second]), [0, 1]),
            Joining::And(on) => (
                Expr::And(vec![polarised(first, on & 1), polarised(second, on >> 1)]),
                [on ^ 1, on],
            ),
        };
        let old_row = |row: usize| {
            let opened = row >> high << (high + 1) | row & ((1 << high) - 1);
            with_pair(opened, low, high, samples[row >> low & 1])
        };
        table = (0..table.len() / 2).map(|row| table[old_row(row)]).collect();
    }
    let term = terms.pop()?;
    (table[0] != table[1]).then(|| if table[1] { term } else { !term })
}

/// The plain form of a multiplexer, which folds to a wire when its select is constant.
fn multiplexer(function: &Expr) -> Option<Expr> {
    let &[a, b, c] = function.pins().as_slice() else { return None };
    let value = |expr: &Expr, row: usize| {
        let bit = |leaf: &Expr| [a, b, c].iter().position(|&pin| *leaf == Expr::Pin(pin));
        expr.evaluate(&|leaf| bit(leaf).map(|at| row >> at & 1 == 1).into())
    };
    let orders = [[a, b, c], [a, c, b], [b, a, c], [b, c, a], [c, a, b], [c, b, a]];
    let plain = orders
        .map(|[select, low, high]| Expr::mux(Expr::Pin(select), Expr::Pin(low), Expr::Pin(high)));
    let mut forms = plain.into_iter().flat_map(|form| [!form.clone(), form]);
    forms.find(|form| (0..8).all(|row| value(form, row) == value(function, row)))
}

enum Joining {
    Xor,
    /// True for this pair of values alone.
    And(usize),
}

fn with_pair(row: usize, low: usize, high: usize, pair: usize) -> usize {
    row & !(1 << low | 1 << high) | (pair & 1) << low | (pair >> 1) << high
}

fn joining_gate(table: &[bool], low: usize, high: usize) -> Option<Joining> {
    let same = |first, second| {
        (0..table.len()).all(|row| {
            table[with_pair(row, low, high, first)] == table[with_pair(row, low, high, second)]
        })
    };
    if same(0, 3) && same(1, 2) {
        return (!same(0, 1)).then_some(Joining::Xor);
    }
    (0..4).find(|&on| same(on ^ 1, on ^ 2) && same(on ^ 1, on ^ 3)).map(Joining::And)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sum_of_minterms(pins: usize, table: usize) -> Expr {
        let literal =
            |row: usize, pin| if row >> pin & 1 == 1 { Expr::Pin(pin) } else { !Expr::Pin(pin) };
        let minterm = |row| Expr::And((0..pins).map(|pin| literal(row, pin)).collect());
        Expr::Or((0..1 << pins).filter(|row| table >> row & 1 == 1).map(minterm).collect())
    }

    #[test]
    fn a_multiplexer_loses_its_consensus_term() {
        let [data, scan, enable] = [0, 1, 2].map(Expr::Pin);
        let terms = [
            [!data.clone(), !enable.clone()],
            [!data.clone(), !scan.clone()],
            [enable.clone(), !scan.clone()],
        ];
        let function = Expr::Or(terms.map(|term| Expr::And(term.into())).into());
        assert_eq!(multiplexer(&function), Some(!Expr::mux(enable, data, scan)));
    }

    #[test]
    fn factors_exactly_the_read_once_functions_of_three_pins() {
        let mut factored = 0;
        for table in (0..256usize).filter(|table| table.count_ones() > 1) {
            let Some(simpler) = read_once(&sum_of_minterms(3, table)) else { continue };
            factored += 1;
            let mut uses = 0;
            simpler.for_each_leaf(&mut |_| uses += 1);
            assert_eq!(uses, 3);
            for row in 0..8 {
                let value = simpler.evaluate(&|leaf| (row >> leaf.pins()[0] & 1 == 1).into());
                assert_eq!(value, (table >> row & 1 == 1).into(), "table {table:08b}");
            }
        }
        // 114 functions read three pins once each over AND and XOR; 8 are one minterm already.
        assert_eq!(factored, 114 - 8);
    }
}
