//! What the report needs to know of the faults, whatever their model.

use sensitize_netlist::{Name, Origin};
use sensitize_sim::FaultId;

/// One fault, for people.
pub struct Entry<'a> {
    /// Like `sa0`.
    pub kind: &'static str,
    pub name: Name,
    pub net: &'a str,
    /// In [`Ledger::files`].
    pub origin: Origin,
    pub rtl: &'a str,
}

pub trait Ledger {
    fn files(&self) -> &[String];
    fn entry(&self, fault: FaultId) -> Entry<'_>;
    /// The number of the cell that a fault is counted under, if any.
    fn owner(&self, fault: FaultId) -> Option<u32>;
    /// An owner's module and its cell type.
    fn groups(&self, owner: Option<u32>) -> [String; 2];
}
