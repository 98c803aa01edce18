//! A Boolean function as static gates of transistors.

use compact_str::format_compact;
use rustc_hash::FxHashMap;
use sensitize_netlist::{Expr, Logic, Name, Origin};

use super::Technology;
use crate::network::{GROUND, POWER, UNKNOWN};
use crate::{Channel, Network, Node, Transistor};

/// The most transistors in series.
const STACK: usize = 4;

/// The pull-down network of one gate.
enum Tree {
    /// A function, and whether it is inverted.
    Leaf(Expr, bool),
    Series(Vec<Tree>),
    Parallel(Vec<Tree>),
}

/// Leaves off what changes nothing but the sign.
fn bare(expr: &Expr, inverted: bool) -> (&Expr, bool) {
    match expr {
        Expr::Not(operand) => bare(operand, !inverted),
        Expr::And(all) | Expr::Or(all) | Expr::Xor(all) if all.len() == 1 => {
            bare(&all[0], inverted)
        }
        Expr::And(all) | Expr::Or(all) | Expr::Xor(all) if all.is_empty() => {
            (&Expr::Const(Logic::Zero), inverted != matches!(expr, Expr::And(_)))
        }
        _ => (expr, inverted),
    }
}

impl Tree {
    fn whole(expr: &Expr, inverted: bool) -> Self {
        let (expr, inverted) = bare(expr, inverted);
        match expr {
            Expr::And(all) | Expr::Or(all) => {
                Self::like(expr, inverted, all.iter().map(|it| Self::whole(it, inverted)).collect())
            }
            _ => Self::Leaf(expr.clone(), inverted),
        }
    }

    fn like(expr: &Expr, inverted: bool, parts: Vec<Self>) -> Self {
        if matches!(expr, Expr::And(_)) != inverted {
            Self::Series(parts)
        } else {
            Self::Parallel(parts)
        }
    }

    /// It conducts when the function, a bare one, is 1.
    fn fitted(expr: &Expr, inverted: bool) -> Self {
        let whole = Self::whole(expr, inverted);
        match expr {
            Expr::Xor(all) => {
                let (left, right) = all.split_at(all.len() / 2);
                let leaf = |half: &[Expr], inverted| Self::Leaf(Expr::Xor(half.to_vec()), inverted);
                let term = |sign: bool| {
                    Self::Series(vec![leaf(left, sign), leaf(right, sign == inverted)])
                };
                Self::Parallel(vec![term(false), term(true)])
            }
            Expr::And(all) | Expr::Or(all)
                if whole.height(true).max(whole.height(false)) > STACK =>
            {
                let groups =
                    if all.len() > STACK { all.len().div_ceil(STACK).min(STACK) } else { STACK };
                let group = if matches!(expr, Expr::And(_)) { Expr::And } else { Expr::Or };
                let parts = all.chunks(all.len().div_ceil(groups));
                Self::like(
                    expr,
                    inverted,
                    parts.map(|it| Self::Leaf(group(it.to_vec()), inverted)).collect(),
                )
            }
            _ => whole,
        }
    }

    fn height(&self, is_pull_down: bool) -> usize {
        let (Self::Series(parts) | Self::Parallel(parts)) = self else { return 1 };
        let heights = parts.iter().map(|part| part.height(is_pull_down));
        if matches!(self, Self::Series(_)) == is_pull_down {
            heights.sum()
        } else {
            heights.max().unwrap_or(0)
        }
    }

    /// About how many inverters its leaves need.
    fn inverters(&self) -> usize {
        match self {
            Self::Series(parts) | Self::Parallel(parts) => parts.iter().map(Self::inverters).sum(),
            Self::Leaf(expr, inverted) => match bare(expr, *inverted) {
                (Expr::And(_) | Expr::Or(_), inverted) => usize::from(!inverted),
                (Expr::Pin(_), inverted) => usize::from(inverted),
                _ => 0,
            },
        }
    }
}

/// Adds the transistors of one cell.
pub(super) struct Gates<'a> {
    pub network: &'a mut Network,
    pub technology: Technology,
    pub is_ideal: bool,
    /// What the transistors' names start with.
    pub prefix: Name,
    pub origin: Origin,
    /// The node of each [`Expr::Pin`].
    pub pins: Vec<Node>,
    pub made: FxHashMap<(Expr, bool), Node>,
    /// By [`Channel`].
    pub counts: [u32; 4],
}

impl Gates<'_> {
    pub fn add(&mut self, channel: Channel, nodes: [Node; 3]) {
        let count = &mut self.counts[channel as usize];
        let name =
            format_compact!("{}{}{count}", self.prefix, ["MN", "MP", "ML", "R"][channel as usize]);
        *count += 1;
        let is_ideal = self.is_ideal || channel == Channel::Resistor;
        let (owner, origin) = (self.network.owners.len() as u32 - 1, self.origin);
        let transistor = Transistor { name, channel, nodes, shape: None, is_ideal, owner, origin };
        self.network.transistors.push(transistor);
    }

    /// A node that has the function's value.
    pub fn node(&mut self, expr: &Expr, inverted: bool) -> Node {
        let (expr, inverted) = bare(expr, inverted);
        match expr {
            Expr::Const(value) => {
                value.known().map_or(UNKNOWN, |value| Node::from(value != inverted))
            }
            Expr::Pin(pin) if !inverted => self.pins[*pin],
            Expr::State(_) | Expr::InvertedState(_) => UNKNOWN,
            _ => self.made.get(&(expr.clone(), inverted)).copied().unwrap_or_else(|| {
                let node = self.network.add_node("");
                self.drive(node, expr, inverted);
                self.made.insert((expr.clone(), inverted), node);
                node
            }),
        }
    }

    pub fn drive(&mut self, output: Node, expr: &Expr, inverted: bool) {
        let (expr, inverted) = bare(expr, inverted);
        let (direct, other) = (Tree::fitted(expr, !inverted), Tree::fitted(expr, inverted));
        let has_inverse = self.made.contains_key(&(expr.clone(), !inverted));
        let is_direct = !has_inverse && direct.inverters() <= other.inverters() + 1;
        let tree = if is_direct { direct } else { Tree::Leaf(expr.clone(), !inverted) };
        // No library says how it ties a net.
        let was_ideal = self.is_ideal;
        self.is_ideal |= matches!(expr, Expr::Const(_));
        self.branch(&tree, Channel::N, [output, GROUND]);
        match self.technology {
            Technology::Nmos if !self.is_ideal => {
                self.add(Channel::Depletion, [POWER, output, output])
            }
            _ => self.branch(&tree, Channel::P, [output, POWER]),
        }
        self.is_ideal = was_ideal;
    }

    /// Drives the output, but for while `off` holds.
    pub fn drive_unless(&mut self, output: Node, expr: &Expr, off: &Expr) {
        let is_on = self.node(off, true);
        if self.technology == Technology::Nmos && !self.is_ideal {
            let value = self.network.add_node("");
            self.drive(value, expr, false);
            return self.add(Channel::N, [output, is_on, value]);
        }
        let (inverse, is_off) = (self.node(expr, true), self.node(off, false));
        for (channel, enable, supply) in [(Channel::N, is_on, GROUND), (Channel::P, is_off, POWER)]
        {
            let middle = self.network.add_node("");
            self.add(channel, [output, enable, middle]);
            self.add(channel, [middle, inverse, supply]);
        }
    }

    fn branch(&mut self, tree: &Tree, channel: Channel, [mut near, far]: [Node; 2]) {
        match tree {
            Tree::Leaf(expr, inverted) => {
                let gate = self.node(expr, *inverted);
                self.add(channel, [near, gate, far]);
            }
            Tree::Series(parts) | Tree::Parallel(parts) => {
                let is_series = matches!(tree, Tree::Series(_)) == (channel == Channel::N);
                for (at, part) in parts.iter().enumerate() {
                    let goes_on = is_series && at + 1 < parts.len();
                    let next = if goes_on { self.network.add_node("") } else { far };
                    self.branch(part, channel, [near, next]);
                    near = if goes_on { next } else { near };
                }
            }
        }
    }
}
