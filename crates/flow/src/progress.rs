//! Watching a long run, and cancelling it.

use std::fmt;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use sensitize_text::{Diagnostic, ErrorKind, Result};

type Listener = dyn Fn(&str, usize, usize) + Send + Sync;

/// Hears how far a long job has come, and can end it. The default does neither.
#[derive(Clone, Default)]
pub struct Progress {
    listener: Option<Arc<Listener>>,
    cancel: Cancel,
}

/// Ends the runs whose [`Progress`] has it, from any thread.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    /// Each run ends at its next report of progress, with an error of the kind `Cancelled`.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

struct Cancelled;

impl Progress {
    /// `listener` gets the name of a stage, the steps done and their total, from any thread.
    pub fn new(listener: impl Fn(&str, usize, usize) + Send + Sync + 'static) -> Self {
        Self { listener: Some(Arc::new(listener)), ..Self::default() }
    }

    /// The same, for a run that `cancel` can end.
    pub fn cancelled_by(self, cancel: &Cancel) -> Self {
        Self { cancel: cancel.clone(), ..self }
    }

    /// Call it only inside [`cancellable`].
    #[doc(hidden)]
    pub fn report(&self, stage: &str, done: usize, total: usize) {
        self.listener.iter().for_each(|listener| listener(stage, done, total));
        if self.cancel.0.load(Ordering::Relaxed) {
            // Unwinding spares every engine a path for stopping. Unlike a panic, it prints nothing.
            panic::resume_unwind(Box::new(Cancelled));
        }
    }

    /// In the form that the generators take.
    #[doc(hidden)]
    pub fn of_engine(&self) -> impl Fn(sensitize_atpg::Progress) + Sync + '_ {
        |at| self.report(at.stage, at.done, at.total)
    }
}

impl fmt::Debug for Progress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Progress").finish_non_exhaustive()
    }
}

/// Turns the cancelling of `work` into an error.
pub fn cancellable<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    panic::catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|cause| {
        match cause.is::<Cancelled>() {
            true => Err(Diagnostic::new("the run was cancelled").of_kind(ErrorKind::Cancelled)),
            false => panic::resume_unwind(cause),
        }
    })
}
