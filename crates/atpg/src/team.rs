//! Fault-parallel simulation: one fault list split between threads, for work that has only one
//! block of patterns at a time.

use rayon::prelude::*;
use sensitize_sim::{Fault, Graph, Simd, Simulator, share_count, share_of};

pub struct Team<'g> {
    graph: &'g Graph,
    simd: Simd,
    unknown_inputs: bool,
    /// One simulator for each thread. They are most of a run's memory, so they are made only when
    /// needed.
    members: Vec<Simulator<'g>>,
    waiting: Vec<(u32, Fault)>,
}

impl<'g> Team<'g> {
    pub fn new(
        graph: &'g Graph,
        mut faults: Vec<(u32, Fault)>,
        simd: Simd,
        unknown_inputs: bool,
    ) -> Self {
        faults.retain(|(_, fault)| graph.is_observable(fault.line.node()));
        Self { graph, simd, unknown_inputs, members: Vec::new(), waiting: faults }
    }

    fn gather(&mut self) {
        let (graph, faults) = (self.graph, std::mem::take(&mut self.waiting));
        let count = share_count(faults.len());
        let member = |index| {
            let own = faults.iter().copied().filter(|it| share_of(graph, it.1, count) == index);
            Simulator::new(graph, own, self.simd, self.unknown_inputs)
        };
        self.members = (0..count).into_par_iter().map(member).collect();
    }

    /// Frees the simulators until they are next needed.
    pub fn disband(&mut self) {
        self.members.drain(..).for_each(|member| self.waiting.extend(member.live_faults()));
    }

    pub fn live(&self) -> usize {
        self.waiting.len() + self.members.iter().map(Simulator::live).sum::<usize>()
    }

    pub fn drop_where(&mut self, is_done: impl Fn(u32) -> bool) {
        self.waiting.retain(|&(number, _)| !is_done(number));
        self.members.iter_mut().for_each(|member| member.drop_where(&is_done));
    }

    /// What `work` gives for each member. How faults are shared depends on the number of threads.
    pub fn each<R: Send>(
        &mut self,
        work: impl Fn(&mut Simulator<'g>) -> R + Sync + Send,
    ) -> Vec<R> {
        if self.members.is_empty() {
            self.gather();
        }
        match self.members.as_mut_slice() {
            [only] => vec![work(only)],
            members => members.par_iter_mut().map(work).collect(),
        }
    }
}
