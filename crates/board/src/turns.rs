//! Which pin drives each line, turn by turn.

use std::collections::BTreeMap;

use sensitize_text::{Diagnostic, Result};

use crate::Circuit;
use crate::circuit::Role;

/// By line, the scan pin that drives it.
pub type Turn = Vec<Option<usize>>;

/// Drivers that one cell enables together.
struct Bank {
    /// Each line and pin.
    members: Vec<(usize, usize)>,
    /// It is on in every vector.
    is_fixed: bool,
    /// The lower goes first.
    rank: usize,
}

pub struct Turns {
    /// The first drives as many lines as it can.
    pub all: Vec<Turn>,
    /// Only the drivers that cannot be let go.
    pub idle: Turn,
    /// The first turn without the lines that have a level of their own.
    pub released: Turn,
    /// The first turn without the lines that a device would drive if it were on.
    pub calm: Turn,
}

fn banks(circuit: &Circuit) -> Vec<Bank> {
    let mut by_cell = BTreeMap::<_, Vec<_>>::new();
    for (place, pin) in circuit.pins.iter().enumerate() {
        let (Some(enable), Some(net)) = (pin.enable(), pin.net) else { continue };
        by_cell.entry(enable).or_default().push((circuit.line_of[net], place));
    }
    let can_drive = |&(line, pin): &(usize, usize)| {
        let (line, pin) = (&circuit.lines[line], &circuit.pins[pin]);
        let is_pulled =
            |weak| line.rest.or(pin.own_pull().filter(|_| line.pulls.is_empty())) == Some(weak);
        line.role.is_driven()
            && pin.weak_level().is_none_or(|weak| is_pulled(weak) || line.role == Role::Held(!weak))
    };
    let bank = |mut members: Vec<(usize, usize)>| {
        members.sort_unstable();
        let pins = || members.iter().map(|it| &circuit.pins[it.1]);
        let is_sound =
            members.iter().all(can_drive) && members.windows(2).all(|it| it[0].0 != it[1].0);
        let is_fixed = pins().any(|it| it.always_drives());
        let rank = pins()
            .map(|it| 2 * usize::from(it.weak_level().is_some()) + usize::from(!it.sees_itself));
        let rank = rank.max().filter(|_| is_sound)?;
        Some(Bank { members, is_fixed, rank })
    };
    let mut banks = Vec::from_iter(by_cell.into_values().filter_map(bank));
    banks.sort_by_key(|it| (!it.is_fixed, std::cmp::Reverse(it.members.len()), it.rank));
    banks
}

impl Bank {
    /// Switches it on, unless one of its lines has a driver.
    fn join(&self, turn: &mut Turn) -> bool {
        let is_free = self.members.iter().all(|it| turn[it.0].is_none());
        self.members.iter().filter(|_| is_free).for_each(|&(line, pin)| turn[line] = Some(pin));
        is_free
    }
}

impl Turns {
    pub fn new(circuit: &Circuit) -> Result<Self> {
        let (mut banks, mut idle) = (banks(circuit), vec![None; circuit.lines.len()]);
        let holds = |it: &(usize, usize)| matches!(circuit.lines[it.0].role, Role::Held(_));
        banks.retain(|it| !((it.is_fixed || it.members.iter().any(holds)) && it.join(&mut idle)));
        banks.retain(|it| it.members.iter().all(|member| idle[member.0].is_none()));
        if let Some(&net) =
            circuit.facts.hold.keys().find(|&&net| idle[circuit.line_of[net]].is_none())
        {
            let name = &circuit.board.nets[net];
            return Err(Diagnostic::new(format!(
                "`{name}` cannot be held: no scan pin can drive it alone"
            )));
        }
        let (mut all, mut released, mut calm) = (Vec::new(), idle.clone(), idle.clone());
        let mut waiting = Vec::from_iter(&banks);
        while all.is_empty() || !waiting.is_empty() {
            let mut turn = idle.clone();
            waiting.retain(|bank| !bank.join(&mut turn));
            banks.iter().for_each(|bank| _ = bank.join(&mut turn));
            all.push(turn);
        }
        for bank in banks.iter().filter(|it| all[0][it.members[0].0] == Some(it.members[0].1)) {
            if bank.members.iter().all(|it| circuit.lines[it.0].rest.is_none()) {
                bank.join(&mut released);
            }
            let mut nets = bank.members.iter().flat_map(|it| &circuit.lines[it.0].nets);
            if !nets.any(|&net| circuit.hazards[net].is_bus) {
                bank.join(&mut calm);
            }
        }
        Ok(Self { all, idle, released, calm })
    }
}
