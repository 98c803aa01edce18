//! What can be said about who wins a fight, from sizes and from structure.

use std::collections::BTreeMap;

use crate::network::{FIXED, GROUND, POWER};
use crate::{Channel, Node, Terminal, Transistor};

/// An N channel conducts about this much better than a P channel of the same shape.
const MOBILITY: f64 = 2.0;
/// A winner conducts at least this much better. With square-law devices, the node then ends within a
/// seventh of the swing from its supply, and within a third if `MOBILITY` is out by a factor of 2.
const MARGIN: f64 = 4.0;

/// Transistors in parallel on one gate.
struct Fingers {
    members: Vec<usize>,
    most: f64,
    /// With the best of several fingers open.
    least: f64,
}

fn fingers(island: &[&Transistor]) -> Option<Vec<Fingers>> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for (at, transistor) in island.iter().enumerate() {
        let mobility = match transistor.channel {
            Channel::N => MOBILITY,
            Channel::P => 1.0,
            Channel::Depletion | Channel::Resistor => continue,
        };
        let [one, other] = transistor.ends();
        let place = [transistor.node(Terminal::Gate), one.min(other), one.max(other)];
        let group = groups.entry((transistor.channel == Channel::N, place)).or_default();
        group.push((at, mobility * transistor.shape?));
    }
    let groups = groups.into_values().map(|group| {
        let (members, each): (Vec<_>, Vec<f64>) = group.into_iter().unzip();
        let (most, best) = (each.iter().sum(), each.iter().copied().fold(0.0, f64::max));
        Fingers { members, most, least: if each.len() > 1 { most - best } else { most } }
    });
    Some(groups.collect())
}

/// Of the transistors whose channels join `nodes` nodes, the weak ones: all of them in parallel lose
/// to any path through the others.
pub(crate) fn weak(island: &[&Transistor], nodes: usize) -> Vec<usize> {
    let mut sorted = fingers(island).unwrap_or_default();
    sorted.sort_by(|one, other| one.least.total_cmp(&other.least));
    let is_gap = |&count: &usize| {
        let (weak, strong) = sorted.split_at(count);
        let worst_path = || strong.iter().take(nodes).map(|it| it.least.recip()).sum::<f64>();
        MARGIN * weak[count - 1].least <= strong[0].least * 1.001
            && MARGIN * weak.iter().map(|it| it.most).sum::<f64>() * worst_path() <= 1.001
    };
    let count = (1..sorted.len()).find(is_gap).unwrap_or(0);
    sorted.into_iter().take(count).flat_map(|it| it.members).collect()
}

/// The N transistors of the inverters that both feed pass transistors and drive gates, as in some
/// adders. Only a signal through two pass transistors in series can fight such an inverter.
pub(crate) fn anchors(island: &[&Transistor], is_gate: &[bool]) -> Vec<usize> {
    let others = |node: Node| {
        island.iter().filter_map(move |transistor| match transistor.ends() {
            [end, other] | [other, end] if end == node => Some((transistor, other)),
            _ => None,
        })
    };
    let is_anchor = |&at: &usize| {
        let ([GROUND, node] | [node, GROUND]) = island[at].ends() else { return false };
        let input = island[at].node(Terminal::Gate);
        let is_half = |it: &Transistor, supply| {
            let channel = if supply == POWER { Channel::P } else { Channel::N };
            it.channel == channel && it.node(Terminal::Gate) == input && input != node
        };
        is_gate[node as usize]
            && others(node).any(|(_, other)| other == POWER)
            && others(node).any(|(_, other)| other >= FIXED)
            && others(node).all(|(transistor, other)| match other {
                ..FIXED => is_half(transistor, other),
                _ => others(other).all(|(_, beyond)| beyond >= FIXED),
            })
    };
    (0..island.len()).filter(is_anchor).collect()
}
