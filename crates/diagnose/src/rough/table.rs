//! A decision table.

use std::hash::Hash;

use rustc_hash::FxHashMap;

/// By row, the number of its value. Values are numbered as they first appear.
#[derive(Clone, Debug, Default)]
pub struct Column {
    pub cells: Vec<u32>,
    pub values: usize,
}

impl Column {
    pub fn of<T: Hash + Eq>(cells: impl IntoIterator<Item = T>) -> Self {
        let mut numbers = FxHashMap::default();
        let number = |cell| {
            let fresh = numbers.len() as u32;
            *numbers.entry(cell).or_insert(fresh)
        };
        Self { cells: cells.into_iter().map(number).collect(), values: numbers.len() }
    }

    /// Equal where all the columns are.
    pub fn joint<'c>(columns: impl IntoIterator<Item = &'c Self>, rows: usize) -> Self {
        let join = |all: Self, next: &Self| Self::of(all.cells.iter().zip(&next.cells));
        columns.into_iter().fold(Self::of(vec![(); rows]), join)
    }
}

#[derive(Clone, Debug)]
pub struct Table {
    pub conditions: Vec<Column>,
    pub decision: Column,
    /// Equal for rows that no column tells apart.
    pub kinds: Column,
}

impl Table {
    /// With no decision, all rows are to be told apart.
    pub fn new(conditions: Vec<Column>, decision: Option<Column>, rows: usize) -> Self {
        let kinds = Column::joint(&conditions, rows);
        Self { conditions, decision: decision.unwrap_or_else(|| kinds.clone()), kinds }
    }

    pub fn rows(&self) -> usize {
        self.decision.cells.len()
    }
}
