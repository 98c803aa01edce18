//! Which transistors are so much weaker than their neighbours that they surely lose a fight.

use crate::{Channel, Transistor};

/// An N channel conducts about this much better than a P channel of the same shape.
const MOBILITY: f64 = 2.0;
/// A winner conducts at least this much better. With square-law devices, the node then ends within a
/// seventh of the swing from its supply, and within a third if `MOBILITY` is out by a factor of 2.
const MARGIN: f64 = 4.0;

fn conductance(transistor: &Transistor) -> Option<f64> {
    Some(transistor.shape? * if transistor.channel == Channel::N { MOBILITY } else { 1.0 })
}

/// For the transistors whose channels join `nodes` nodes, a test of whether one is weak: all the
/// weak ones in parallel lose to any path through the others.
pub(crate) fn weakness<'a>(
    transistors: impl Iterator<Item = &'a Transistor>,
    nodes: usize,
) -> impl Fn(&Transistor) -> bool {
    let switched = transistors.filter(|it| matches!(it.channel, Channel::N | Channel::P));
    let mut sorted: Vec<_> = switched.map(conductance).collect::<Option<_>>().unwrap_or_default();
    sorted.sort_by(f64::total_cmp);
    let is_gap = |&count: &usize| {
        let (weak, strong) = sorted.split_at(count);
        let worst_path = || strong.iter().take(nodes).map(|it| it.recip()).sum::<f64>();
        MARGIN * weak[count - 1] <= strong[0]
            && MARGIN * weak.iter().sum::<f64>() * worst_path() <= 1.0 + 1e-9
    };
    let limit = (1..sorted.len()).find(is_gap).map(|count| sorted[count - 1]);
    move |transistor| conductance(transistor).zip(limit).is_some_and(|(own, limit)| own <= limit)
}
