//! The circuit, the cell library, and the file formats of both.
//!
//! Internal to Sensitize: the supported interface is the `sensitize` crate.

pub mod aiger;
pub mod bench;
pub mod blif;
mod cell_type;
mod cover;
pub mod cube;
pub mod edit;
mod expr;
pub mod lef_def;
pub mod liberty;
mod library;
mod logic;
mod netlist;
mod primitive;
mod sets;
pub mod supplies;
mod table;
pub mod verilog;
mod yosys;

pub use cell_type::{CellType, Direction, Pin, PinUse, Pull, Role, Storage, Supply, Trigger};
pub use expr::Expr;
pub use library::Library;
pub use logic::Logic;
pub use netlist::{
    Attribute, Cell, CellId, Name, Net, Netlist, Origin, Port, Range, Scope, ScopeId, TypeId, Wire,
};
pub use primitive::Gate;
pub use sets::Sets;
