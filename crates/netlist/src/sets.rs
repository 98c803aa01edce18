//! Union-find, for such things as the nets that wires join. Each set is known by its lowest member, so
//! that a constant net stands for its set and no result depends on the order of the joins.

use petgraph::graph::IndexType;
use petgraph::unionfind::UnionFind;

use crate::Net;

/// Members are `u32` where memory counts.
#[derive(Clone, Debug)]
pub struct Sets<T = usize> {
    forest: UnionFind<T>,
    /// By root of the forest.
    lowest: Vec<T>,
}

impl<T: IndexType> Sets<T> {
    pub fn new(count: usize) -> Self {
        Self { forest: UnionFind::new(count), lowest: (0..count).map(T::new).collect() }
    }

    /// Of all the sets together.
    pub fn members(&self) -> usize {
        self.lowest.len()
    }

    /// Adds the next number, in a set of its own.
    pub fn add(&mut self) -> T {
        let member = self.forest.new_set();
        self.lowest.push(member);
        member
    }

    /// The lowest member of the item's set.
    pub fn first(&mut self, item: T) -> T {
        self.lowest[self.forest.find_mut(item).index()]
    }

    pub fn join(&mut self, a: T, b: T) {
        let lowest = self.first(a).min(self.first(b));
        self.forest.union(a, b);
        self.lowest[self.forest.find_mut(a).index()] = lowest;
    }

    /// In the order of their lowest members.
    pub fn groups(&mut self) -> Vec<Vec<T>> {
        let mut groups = vec![Vec::new(); self.members()];
        (0..self.members())
            .map(T::new)
            .for_each(|item| groups[self.first(item).index()].push(item));
        groups.retain(|group| !group.is_empty());
        groups
    }
}

impl Sets<u32> {
    /// The lowest of the nets that are joined to this one.
    pub(crate) fn net(&mut self, net: Net) -> Net {
        Net(self.first(net.0))
    }
}
