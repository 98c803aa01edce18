//! The rows that some columns leave alike.

use std::ops::Range;

use super::{Column, Table};

/// A row, standing for all that equal it.
#[derive(Clone, Copy, Debug)]
pub struct Member {
    pub row: u32,
    pub decision: u32,
    /// How many rows it stands for.
    pub weight: u32,
}

/// Only blocks with two rows that a reduct must tell apart. Each is in order of decision.
#[derive(Clone, Debug)]
pub struct Partition<'t> {
    pub table: &'t Table,
    members: Vec<Member>,
    ends: Vec<usize>,
}

impl<'t> Partition<'t> {
    pub fn new(table: &'t Table, rows: Range<usize>) -> Self {
        let member =
            |row: usize| Member { row: row as u32, decision: table.decision.cells[row], weight: 1 };
        let key = |it: &Member| (it.decision, table.kinds.cells[it.row as usize]);
        let mut all = Vec::from_iter(rows.map(member));
        all.sort_by_key(key);
        all.dedup_by(|later, kept| (key(later) == key(kept)).then(|| kept.weight += 1).is_some());
        let mut partition = Self { table, members: Vec::new(), ends: Vec::new() };
        partition.add(&all);
        partition
    }

    pub fn whole(table: &'t Table) -> Self {
        Self::new(table, 0..table.rows())
    }

    fn add(&mut self, block: &[Member]) {
        let kind = |it: &Member| self.table.kinds.cells[it.row as usize];
        let (Some(first), Some(last)) = (block.first(), block.last()) else { return };
        if first.decision != last.decision && block.iter().any(|it| kind(it) != kind(first)) {
            self.members.extend(block);
            self.ends.push(self.members.len());
        }
    }

    pub fn blocks(&self) -> impl Iterator<Item = &[Member]> {
        self.ends
            .iter()
            .scan(0, |start, &end| Some(&self.members[std::mem::replace(start, end)..end]))
    }

    /// The columns so far are enough.
    pub fn is_settled(&self) -> bool {
        self.ends.is_empty()
    }

    pub fn size(&self) -> usize {
        self.members.len()
    }

    /// Visits, once each, the pairs of members in a block that differ in decision and in this column.
    pub fn for_each_pair(&self, column: &Column, mut visit: impl FnMut(&Member, &Member)) {
        let value = |it: &Member| column.cells[it.row as usize];
        for block in self.blocks() {
            // Each such pair has a member with another value, so only those seek partners.
            let usual = majority(block, column);
            for member in block.iter().filter(|it| value(it) != usual) {
                let start = block.partition_point(|it| it.decision < member.decision);
                let end = block.partition_point(|it| it.decision <= member.decision);
                for other in block[..start].iter().chain(&block[end..]) {
                    if value(other) == usual || value(other) < value(member) {
                        visit(member, other);
                    }
                }
            }
        }
    }

    pub fn split(&self, column: usize) -> Self {
        let value = |it: &Member| self.table.conditions[column].cells[it.row as usize];
        let (mut finer, mut sorted) =
            (Self { table: self.table, members: Vec::new(), ends: Vec::new() }, Vec::new());
        for block in self.blocks() {
            block.clone_into(&mut sorted);
            sorted.sort_by_key(value);
            sorted.chunk_by(|a, b| value(a) == value(b)).for_each(|part| finer.add(part));
        }
        finer
    }

    pub fn split_by(&self, columns: &[usize]) -> Self {
        columns.iter().fold(self.clone(), |partition, &column| partition.split(column))
    }

    /// The pairs in a block that differ in decision and in this column.
    pub fn told_apart(&self, column: &Column) -> u64 {
        let (mut alike, mut pairs) = (vec![0u32; column.values], 0);
        let value = |it: &Member| column.cells[it.row as usize] as usize;
        for block in self.blocks() {
            let mut earlier = 0;
            for run in block.chunk_by(|a, b| a.decision == b.decision) {
                pairs += run
                    .iter()
                    .map(|it| u64::from(it.weight) * u64::from(earlier - alike[value(it)]))
                    .sum::<u64>();
                for it in run {
                    alike[value(it)] += it.weight;
                    earlier += it.weight;
                }
            }
            block.iter().for_each(|it| alike[value(it)] = 0);
        }
        pairs
    }
}

/// The value that most of a block has, or else any of its values: Boyer and Moore's vote.
pub fn majority(block: &[Member], column: &Column) -> u32 {
    let (mut leader, mut lead) = (0, 0);
    for value in block.iter().map(|it| column.cells[it.row as usize]) {
        if lead == 0 {
            leader = value;
        }
        lead += if value == leader { 1 } else { -1 };
    }
    leader
}
