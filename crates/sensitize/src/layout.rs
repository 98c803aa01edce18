//! A placed and routed layout of a small block, from a standard-cell library's LEF.
//! Routing needs `qrouter`, and the design rules need `magic`.

pub use sensitize_layout::command::*;
