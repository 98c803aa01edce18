//! A test cube for each of some faults, with no compaction.

use sensitize_sim::{Fault, Graph, Scoap};

use crate::cube::{Cube, Outcome};
use crate::pool::{Pool, map_in_turn};
use crate::sat;
use crate::search::{Readers, Search};

const SEARCH_CONFLICTS: usize = 200;
const SAT_CONFLICTS: usize = 2_000;

/// For each fault, literals of inputs that detect it whatever the others are, if some are found.
pub fn cubes(graph: &Graph, faults: &[Fault]) -> Vec<Option<Cube>> {
    let (costs, readers) = (Scoap::new(graph, f32::INFINITY), Readers::new(graph));
    let searches = Pool::default();
    map_in_turn(faults, |&fault| {
        graph.is_observable(fault.line.node()).then_some(())?;
        let make = || Search::new(graph, &costs, &readers);
        let outcome = match searches.with(make, |search| search.test(fault, SEARCH_CONFLICTS)) {
            Outcome::GaveUp => sat::test(graph, &costs, (&[fault], &[]), SAT_CONFLICTS).pop()?.0,
            outcome => outcome,
        };
        if let Outcome::Test(cube) = outcome { Some(cube) } else { None }
    })
}
