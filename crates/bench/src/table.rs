//! Markdown tables with totals and geometric means.

/// A figure is `None` if its run failed or the table of baselines lacks it.
#[derive(Clone, Copy)]
pub enum Cell {
    Count(Option<u64>),
    Seconds(Option<f64>),
    Memory(Option<u64>),
    Percent(Option<f64>),
    /// The seconds of a baseline, and ours.
    Speedup(Option<f64>, Option<f64>),
}

impl Cell {
    fn value(self) -> Option<f64> {
        match self {
            Self::Count(count) => count.map(|count| count as f64),
            Self::Memory(bytes) => bytes.map(|bytes| bytes as f64 / f64::from(1 << 20)),
            Self::Seconds(value) | Self::Percent(value) => value,
            Self::Speedup(baseline, ours) => Some(baseline? / ours?),
        }
    }

    fn show(self, value: Option<f64>) -> String {
        let Some(value) = value else { return "-".to_owned() };
        match self {
            Self::Count(_) | Self::Memory(_) => format!("{value:.0}"),
            Self::Seconds(_) => format!("{value:.3}"),
            Self::Percent(_) => sensitize_text::rounded_down(value),
            Self::Speedup(..) => format!("{value:.2}×"),
        }
    }
}

/// A circuit's name, and its cells under their titles. All rows of a table have the same titles.
pub struct Row {
    pub name: String,
    pub cells: Vec<(&'static str, Cell)>,
}

pub fn render(rows: &[Row]) -> String {
    let Some(first) = rows.first() else { return String::new() };
    let line = |name: &str, cells: Vec<String>| format!("| {name} | {} |\n", cells.join(" | "));
    let mut text = line("Circuit", first.cells.iter().map(|&(title, _)| title.into()).collect());
    text += &format!("|---|{}\n", "--:|".repeat(first.cells.len()));
    for row in rows {
        let cells = row.cells.iter().map(|(_, cell)| cell.show(cell.value()));
        text += &line(&escape(&row.name), cells.collect());
    }
    let columns: Vec<Vec<_>> =
        (0..first.cells.len()).map(|at| rows.iter().map(|row| row.cells[at].1).collect()).collect();
    text += &line("**Total**", columns.iter().map(|column| total(column)).collect());
    text + &line("**Geometric mean**", columns.iter().map(|column| mean(column)).collect())
}

/// A column with a gap has no total, since leaving out a slow run would flatter it.
fn total(column: &[Cell]) -> String {
    let value = match column[0] {
        Cell::Memory(_) | Cell::Percent(_) => return String::new(),
        Cell::Count(_) | Cell::Seconds(_) => column.iter().map(|cell| cell.value()).sum(),
        Cell::Speedup(..) => column
            .iter()
            .try_fold((0.0, 0.0), |sums, cell| match *cell {
                Cell::Speedup(baseline, ours) => Some((sums.0 + baseline?, sums.1 + ours?)),
                _ => None,
            })
            .map(|(baseline, ours)| baseline / ours),
    };
    column[0].show(value)
}

fn mean(column: &[Cell]) -> String {
    if !matches!(column[0], Cell::Seconds(_) | Cell::Speedup(..)) {
        return String::new();
    }
    let logarithms: Option<f64> = column.iter().map(|cell| cell.value().map(f64::ln)).sum();
    column[0].show(logarithms.map(|sum| (sum / column.len() as f64).exp()))
}

/// Keeps a name or a message from being read as markup.
pub fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for character in text.chars() {
        if r"\`*[]<>|&".contains(character) {
            escaped.push('\\');
        }
        escaped.push(if character.is_control() { ' ' } else { character });
    }
    escaped
}

#[cfg(test)]
mod tests {
    use super::*;

    fn row(name: &str, peer: Option<f64>, ours: f64) -> Row {
        let cells = vec![
            ("s", Cell::Seconds(Some(ours))),
            ("Ratio", Cell::Speedup(peer, Some(ours))),
            ("Coverage", Cell::Percent(Some(99.999))),
        ];
        Row { name: name.to_owned(), cells }
    }

    #[test]
    fn the_total_ratio_is_the_ratio_of_totals() {
        let expected = "\
| Circuit | s | Ratio | Coverage |
|---|--:|--:|--:|
| a\\|b | 1.000 | 2.00× | 99.99% |
| c | 4.000 | 8.00× | 99.99% |
| **Total** | 5.000 | 6.80× |  |
| **Geometric mean** | 2.000 | 4.00× |  |
";
        assert_eq!(render(&[row("a|b", Some(2.0), 1.0), row("c", Some(32.0), 4.0)]), expected);
    }

    #[test]
    fn a_column_with_a_gap_has_no_total_or_mean() {
        let text = render(&[row("a", Some(2.0), 1.0), row("b", None, 4.0)]);
        assert!(text.ends_with("| 5.000 | - |  |\n| **Geometric mean** | 2.000 | - |  |\n"));
    }
}
