//! Disjoint sets of small numbers, such as the nets that wires join. Unlike the libraries', each is known by its lowest member.

/// `u32` where memory counts.
pub trait Member: Copy + Ord {
    fn at(index: usize) -> Self;
    fn index(self) -> usize;
}

impl Member for usize {
    fn at(index: usize) -> Self {
        index
    }

    fn index(self) -> usize {
        self
    }
}

impl Member for u32 {
    fn at(index: usize) -> Self {
        index as u32
    }

    fn index(self) -> usize {
        self as usize
    }
}

#[derive(Clone, Debug)]
pub struct Sets<T = usize>(Vec<T>);

impl<T: Member> Sets<T> {
    pub fn new(count: usize) -> Self {
        Self((0..count).map(T::at).collect())
    }

    /// Adds the next number, in a set of its own.
    pub fn add(&mut self) {
        self.0.push(T::at(self.0.len()));
    }

    /// The lowest member of the item's set.
    pub fn first(&mut self, mut item: T) -> T {
        while self.0[item.index()] != item {
            let above = self.0[self.0[item.index()].index()];
            self.0[item.index()] = above;
            item = above;
        }
        item
    }

    pub fn join(&mut self, a: T, b: T) {
        let (a, b) = (self.first(a), self.first(b));
        self.0[a.max(b).index()] = a.min(b);
    }

    /// In the order of their lowest members.
    pub fn groups(&mut self) -> Vec<Vec<T>> {
        let mut groups = vec![Vec::new(); self.0.len()];
        (0..self.0.len()).map(T::at).for_each(|item| groups[self.first(item).index()].push(item));
        groups.retain(|group| !group.is_empty());
        groups
    }
}
