//! `cells` and `--model switch`.
