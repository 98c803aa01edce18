//! The delay tables of a Liberty file, in seconds and farads. Of two edges, the rise comes first.

use rustc_hash::FxHashMap;
use sensitize_text::{Result, Source};

use super::syntax::{self, Group, words};
use crate::Name;
use crate::verilog::files::{Files, Problem};

const DELAYS: [&str; 2] = ["cell_rise", "cell_fall"];
const SLOPES: [&str; 2] = ["rise_transition", "fall_transition"];

/// By the name of a cell.
pub type Timing = FxHashMap<Name, CellTiming>;

#[derive(Clone, Debug, Default)]
pub struct CellTiming {
    /// By input pin and edge.
    pub loads: FxHashMap<Name, [f64; 2]>,
    pub arcs: Vec<Arc>,
}

#[derive(Clone, Debug)]
pub struct Arc {
    pub from: Name,
    pub to: Name,
    /// None if either edge can cause either.
    pub inverts: Option<bool>,
    pub is_clock: bool,
    delays: [Option<Table>; 2],
    slopes: [Option<Table>; 2],
}

impl Arc {
    pub fn delay(&self, edge: usize, slope: f64, load: f64) -> Option<f64> {
        self.delays[edge].as_ref().map(|table| table.at(slope, load))
    }

    pub fn slope(&self, edge: usize, slope: f64, load: f64) -> Option<f64> {
        self.slopes[edge].as_ref().map(|table| table.at(slope, load))
    }
}

#[derive(Clone, Debug)]
struct Table {
    /// Whether each axis is the load and not the slope, and its points.
    axes: [(bool, Vec<f64>); 2],
    values: Vec<f64>,
}

impl Table {
    /// Linear between the points, and past them.
    fn at(&self, slope: f64, load: f64) -> f64 {
        let [rows, columns] = self.axes.each_ref().map(|(is_load, points)| {
            let value = if *is_load { load } else { slope };
            let high = points.partition_point(|&it| it < value).max(1).min(points.len() - 1);
            let low = high.saturating_sub(1);
            let span = points[high] - points[low];
            let share = if span > 0.0 { (value - points[low]) / span } else { 0.0 };
            [(low, 1.0 - share), (high, share)]
        });
        let width = self.axes[1].1.len();
        let corners = rows.into_iter().flat_map(|row| columns.map(|column| (row, column)));
        corners.map(|(row, column)| row.1 * column.1 * self.values[row.0 * width + column.0]).sum()
    }
}

fn is_timing(parent: &str, child: &str) -> bool {
    match parent {
        "library" if child == "lu_table_template" => true,
        "pin" => child == "timing",
        "timing" => DELAYS.contains(&child) || SLOPES.contains(&child),
        _ => syntax::is_logic(parent, child),
    }
}

/// Adds the cells of a file that `is_wanted` accepts and `timing` lacks.
pub fn read(source: &Source, is_wanted: impl Fn(&str) -> bool, timing: &mut Timing) -> Result<()> {
    let files = &Files::new(std::slice::from_ref(source));
    let file = syntax::parse(files, is_timing)?;
    for library in file.groups("library") {
        let reader = Reader {
            files,
            library,
            second: unit(files, library.get("time_unit"), 's', 1e-9)?,
            farad: unit(files, library.get("capacitive_load_unit"), 'f', 1e-12)?,
        };
        for cell in library.groups("cell") {
            if let Some(name) =
                cell.names().next().filter(|&it| is_wanted(it) && !timing.contains_key(it))
            {
                timing.insert(name.into(), reader.cell(cell)?);
            }
        }
    }
    Ok(())
}

/// Like `1ns` or `1, pf`.
fn unit(files: &Files, text: Option<&str>, base: char, usual: f64) -> Result<f64> {
    let Some(text) = text else { return Ok(usual) };
    let joined = String::from_iter(words(text)).to_ascii_lowercase();
    let scaled = [('f', 1e-15), ('p', 1e-12), ('n', 1e-9), ('u', 1e-6)].into_iter().find_map(
        |(prefix, scale)| {
            Some(joined.strip_suffix(base)?.strip_suffix(prefix)?.parse::<f64>().ok()? * scale)
        },
    );
    scaled
        .ok_or_else(|| files.locate(Problem::new(text, format!("expected a unit like `1p{base}`"))))
}

struct Reader<'a> {
    files: &'a Files<'a>,
    library: &'a Group<'a>,
    second: f64,
    farad: f64,
}

impl Reader<'_> {
    fn numbers(&self, text: &str, unit: f64) -> Result<Vec<f64>> {
        let number = |word: &str| match word.parse::<f64>() {
            Ok(number) if number.is_finite() => Ok(number * unit),
            _ => Err(self.files.locate(Problem::new(word, "expected a number"))),
        };
        words(text).map(number).collect()
    }

    fn cell(&self, cell: &Group<'_>) -> Result<CellTiming> {
        let mut timing = CellTiming::default();
        for (pin, name) in
            cell.groups("pin").flat_map(|pin| pin.names().map(move |name| (pin, name)))
        {
            let load = |key| {
                let text = pin.get(key).or(pin.get("capacitance")).unwrap_or_default();
                self.numbers(text, self.farad).map(|it| it.first().copied().unwrap_or(0.0))
            };
            timing
                .loads
                .insert(name.into(), [load("rise_capacitance")?, load("fall_capacitance")?]);
            for group in pin.groups("timing") {
                let tables = |[rise, fall]: [&str; 2]| -> Result<_> {
                    Ok([self.table(group, rise)?, self.table(group, fall)?])
                };
                let is_clock =
                    matches!(group.get("timing_type"), Some("rising_edge" | "falling_edge"));
                let inverts = match group.get("timing_sense").filter(|_| !is_clock) {
                    Some("positive_unate") => Some(false),
                    Some("negative_unate") => Some(true),
                    _ => None,
                };
                for from in words(group.get("related_pin").unwrap_or_default()) {
                    let (delays, slopes) = (tables(DELAYS)?, tables(SLOPES)?);
                    timing.arcs.push(Arc {
                        from: from.into(),
                        to: name.into(),
                        inverts,
                        is_clock,
                        delays,
                        slopes,
                    });
                }
            }
        }
        Ok(timing)
    }

    fn table(&self, timing: &Group<'_>, kind: &str) -> Result<Option<Table>> {
        let Some(group) = timing.groups(kind).next() else { return Ok(None) };
        let mut templates = self.library.groups("lu_table_template");
        let template = templates.find(|it| it.names().next() == group.names().next());
        let axis = |index: &str, variable: &str| -> Result<_> {
            let variable = template.and_then(|it| it.get(variable));
            let is_load = variable.is_some_and(|it| it.contains("capacitance"));
            let points = group.get(index).or(template.and_then(|it| it.get(index))).unwrap_or("0");
            Ok((is_load, self.numbers(points, if is_load { self.farad } else { self.second })?))
        };
        let axes = [axis("index_1", "variable_1")?, axis("index_2", "variable_2")?];
        let values = self.numbers(group.get("values").unwrap_or_default(), self.second)?;
        let count = axes[0].1.len() * axes[1].1.len();
        if values.len() != count || count == 0 {
            let message =
                format!("this table has {} values, and its indices need {count}", values.len());
            return Err(self.files.locate(Problem::new(group.kind, message)));
        }
        Ok(Some(Table { axes, values }))
    }
}
