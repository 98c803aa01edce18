//! `cells` and `--model switch`.

mod cells;
mod switch;
