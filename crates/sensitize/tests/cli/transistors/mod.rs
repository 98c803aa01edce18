//! `cells` and `--model switch`.

mod cells;
