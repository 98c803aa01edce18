//! The longest paths, found without listing the others.
//!
//! The longest way on from each net is known exactly, so a best-first search never follows a
//! beginning that does not lead to one of them.

use std::collections::BinaryHeap;

use super::delays::Times;
use super::{Delays, Network, Passage, Paths};

impl Paths {
    /// The `count` faults with the longest delays, in that order, and those delays.
    pub fn longest(network: Network, delays: &Delays, count: usize) -> (Self, Vec<u64>) {
        let mut onward: Vec<Times> = vec![[None; 2]; network.order.len()];
        let total = |onward: &[Times], hop: u32, arrivals: Times| {
            let (arrivals, own) = (delays.after(hop, arrivals), network.hop(hop));
            let rest =
                if own.passage == Passage::End { [Some(0); 2] } else { onward[own.net.index()] };
            (0..2).filter_map(|edge| Some(arrivals[edge]? + rest[edge]?)).max()
        };
        for &net in network.order.iter().rev() {
            onward[net.index()] = [[Some(0), None], [None, Some(0)]]
                .map(|edge| network.reading(net).filter_map(|hop| total(&onward, hop, edge)).max());
        }
        // A hop, the beginning before it, and the arrivals before it. Of equals the latest goes first,
        // so that ties do not spread the search.
        let mut beginnings: Vec<(u32, Option<usize>, Times)> = Vec::new();
        let mut heap = BinaryHeap::new();
        let (mut next, mut before) = (network.starts(), (None, [Some(0); 2]));
        let (mut routes, mut lengths) = (Vec::new(), Vec::new());
        while routes.len() < count {
            for hop in next.rev() {
                heap.extend(total(&onward, hop, before.1).map(|total| (total, beginnings.len())));
                beginnings.push((hop, before.0, before.1));
            }
            let Some((length, at)) = heap.pop() else { break };
            let (hop, _, arrivals) = beginnings[at];
            (next, before) = (network.after(hop), (Some(at), delays.after(hop, arrivals)));
            if network.hop(hop).passage == Passage::End {
                let back = std::iter::successors(Some(at), |&at| beginnings[at].1);
                routes.push(Vec::from_iter(back.map(|at| beginnings[at].0)));
                lengths.push(length);
            }
        }
        let mut paths = Self::new(network);
        for mut route in routes {
            route.reverse();
            paths.push(&route);
        }
        (paths, lengths)
    }
}
