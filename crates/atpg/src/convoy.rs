//! Threads that pass the same stops in the same order, with no overtaking.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

/// Members must start in the order of their numbers.
pub struct Convoy {
    /// By member, the stop that it is at.
    stops: Mutex<Vec<usize>>,
    has_moved: Condvar,
}

/// It leaves the convoy when it is dropped, so that a panic holds up nobody.
pub struct Member<'c> {
    convoy: &'c Convoy,
    number: usize,
}

impl Convoy {
    pub fn new(members: usize) -> Self {
        Self { stops: Mutex::new(vec![0; members]), has_moved: Condvar::new() }
    }

    pub fn member(&self, number: usize) -> Member<'_> {
        Member { convoy: self, number }
    }
}

impl Member<'_> {
    fn leave_for(&self, stop: usize) -> MutexGuard<'_, Vec<usize>> {
        let mut stops = self.convoy.stops.lock().unwrap_or_else(PoisonError::into_inner);
        stops[self.number] = stop;
        self.convoy.has_moved.notify_all();
        stops
    }

    /// Waits until all the earlier members are past `stop`.
    pub fn advance_to(&mut self, stop: usize) {
        let is_taken = |stops: &mut Vec<usize>| stops[..self.number].iter().any(|&it| it <= stop);
        drop(self.convoy.has_moved.wait_while(self.leave_for(stop), is_taken));
    }
}

impl Drop for Member<'_> {
    fn drop(&mut self) {
        drop(self.leave_for(usize::MAX));
    }
}
