//! Which names the writer would drive with an `assign`.

use super::connectivity::{Connectivity, Usage};
use super::routing::Routing;
use crate::{Net, Netlist, ScopeId};

/// Each as an index into [`Netlist::wires`], and a position in that wire.
pub fn assigned_bits(netlist: &Netlist) -> Vec<(usize, usize)> {
    let (connectivity, mut found) = (Connectivity::of(netlist), Vec::new());
    let mut imports: Vec<Vec<(Net, Usage)>> = vec![Vec::new(); netlist.scopes.len()];
    // Children come after their parents.
    for scope in (0..netlist.scopes.len() as u32).rev().map(ScopeId) {
        let own = std::mem::take(&mut imports[scope.index()]);
        let Routing { routes, exports, .. } = Routing::of(&connectivity, scope, own.into_iter());
        let wires = &connectivity.contents[scope.index()].wires;
        let spare = routes.into_iter().flat_map(|route| route.spare);
        found.extend(spare.filter_map(|bit| Some((*wires.get(bit.wire)?, bit.position))));
        netlist[scope].parent.inspect(|parent| imports[parent.index()].extend(exports));
    }
    found
}
