//! The faults of a design, their equivalence classes, and what is known of each.

use crate::graph::Equivalence;
use crate::{Fault, Line, Model};

/// Why a fault has no test under this protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Obstacle {
    /// It reaches only clock, set and reset pins, black boxes, or the like.
    Unobserved,
    /// Held pins, unknown values or bus contention stop every test.
    Blocked,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FaultKind {
    Stuck,
    /// The site keeps its `stuck` value for one cycle after it should have left it.
    Transition,
}

impl FaultKind {
    /// How files name the fault that keeps a site at `stuck`.
    pub fn name(self, stuck: bool) -> &'static str {
        [["sa0", "sa1"], ["str", "stf"]][self as usize][usize::from(stuck)]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Status {
    /// A simulated pattern shows it.
    Detected,
    /// Detected: patterns that were simulated show it, by an argument about the chains.
    Implied,
    /// A simulated pattern turns a known output into X.
    PossiblyDetected,
    /// Undetectable: it leads nowhere.
    Unused,
    /// Undetectable: proven to change nothing.
    Redundant,
    Untestable(Obstacle),
    Undetected,
}

impl Status {
    pub fn is_detected(self) -> bool {
        self <= Self::Implied
    }

    /// Its class in a fault list.
    pub fn code(self) -> &'static str {
        match self {
            Self::Detected => "DS",
            Self::Implied => "DI",
            Self::PossiblyDetected => "PT",
            Self::Unused => "UU",
            Self::Redundant => "UR",
            Self::Untestable(_) => "AU",
            Self::Undetected => "ND",
        }
    }
}

/// A fault on a pin or port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PinFault {
    pub site: u32,
    pub stuck: bool,
}

/// A fault of any model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum FaultId {
    Pin(PinFault),
    /// Its number among the bridges, paths or other defects of its model.
    Defect(u32),
}

impl FaultId {
    pub fn pin(self) -> Option<PinFault> {
        if let Self::Pin(fault) = self { Some(fault) } else { None }
    }

    pub fn defect(self) -> Option<u32> {
        if let Self::Defect(number) = self { Some(number) } else { None }
    }
}

/// Those of a list's faults that lie on pins and ports, each with its class.
pub fn on_pins(faults: &[(FaultId, u32)]) -> impl Iterator<Item = (PinFault, u32)> + Clone {
    faults.iter().filter_map(|&(fault, class)| Some((fault.pin()?, class)))
}

/// Faults that no pattern can tell apart.
#[derive(Clone, Copy, Debug, Hash)]
pub struct Class {
    /// The fault in the compiled graph, unless it was left out as unused.
    pub fault: Option<Fault>,
    pub status: Status,
    /// The first pattern that detects it, or failing that, that possibly does.
    pub first_pattern: Option<u64>,
}

#[derive(Clone, Debug)]
pub struct FaultList {
    pub kind: FaultKind,
    /// Each fault and its class. Classes are numbered as they first appear here.
    pub faults: Vec<(FaultId, u32)>,
    pub classes: Vec<Class>,
}

impl FaultList {
    /// Both faults on every site for which `wanted` holds. The structure alone already settles
    /// those that are unused or unobserved.
    pub fn new(model: &Model, kind: FaultKind, mut wanted: impl FnMut(PinFault) -> bool) -> Self {
        let graph = &model.graph;
        let equivalence = Equivalence::new(graph);
        let matters = graph.mattering();
        let mut list = Self {
            kind,
            faults: Vec::with_capacity(2 * model.placements.len()),
            classes: Vec::new(),
        };
        let mut numbers = vec![[[u32::MAX; 2]; 3]; graph.len()];
        for (site, placement) in model.placements.iter().enumerate() {
            for pin_fault in [false, true].map(|stuck| PinFault { site: site as u32, stuck }) {
                if !model.sites.has_faults(site) || !wanted(pin_fault) {
                    continue;
                }
                let fresh = list.classes.len() as u32;
                let (class, fault, status) = match placement {
                    None => (fresh, None, Status::Unused),
                    Some(placement) => {
                        let stuck = pin_fault.stuck ^ placement.inverted;
                        // A gate's output can switch while an input does not, so those differ.
                        let fault = match kind {
                            FaultKind::Stuck => equivalence.representative(placement.line, stuck),
                            FaultKind::Transition => Fault::stuck_at(placement.line, stuck),
                        };
                        let status = match (matters[fault.line.node()], placement.withheld) {
                            (false, _) => Status::Unused,
                            (true, true) => Status::Untestable(Obstacle::Unobserved),
                            (true, false) => Status::Undetected,
                        };
                        let pin = if let Line::Input(edge) = fault.line { edge.input() } else { 2 };
                        let number = &mut numbers[fault.line.node()][pin][usize::from(fault.stuck)];
                        *number = fresh.min(*number);
                        (*number, Some(fault), status)
                    }
                };
                if class == fresh {
                    list.classes.push(Class { fault, status, first_pattern: None });
                }
                list.faults.push((FaultId::Pin(pin_fault), class));
            }
        }
        list
    }

    /// Keeps the classes whose numbers pass `wanted`, and numbers them afresh.
    pub fn retain(&mut self, wanted: impl Fn(usize) -> bool) {
        let mut numbers = Vec::with_capacity(self.classes.len());
        let mut fresh = 0..;
        self.classes.retain(|_| {
            numbers.push(wanted(numbers.len()).then(|| fresh.next()).flatten());
            numbers[numbers.len() - 1].is_some()
        });
        self.faults
            .retain_mut(|(_, class)| numbers[*class as usize].map(|it| *class = it).is_some());
    }

    /// What the full-scan view cannot see, chains and cycles may.
    pub fn reopen_unobserved(&mut self) {
        for class in &mut self.classes {
            if class.status == Status::Untestable(Obstacle::Unobserved) {
                class.status = Status::Undetected;
            }
        }
    }

    /// The number and fault of each class whose status passes `wanted`.
    pub fn select(&self, wanted: impl Fn(Status) -> bool) -> Vec<(u32, Fault)> {
        let numbered = (0..).zip(&self.classes).filter(|(_, class)| wanted(class.status));
        numbered.filter_map(|(number, class)| Some((number, class.fault?))).collect()
    }

    #[inline]
    pub fn class(&self, number: u32) -> &Class {
        &self.classes[number as usize]
    }

    /// How many faults are in the classes that pass `wanted`, which gets the number of each too.
    pub fn count(&self, wanted: impl Fn(u32, &Class) -> bool) -> usize {
        self.faults.iter().filter(|it| wanted(it.1, self.class(it.1))).count()
    }

    /// How many faults each class holds.
    pub fn sizes(&self) -> Vec<usize> {
        let mut sizes = vec![0; self.classes.len()];
        self.faults.iter().for_each(|&(_, class)| sizes[class as usize] += 1);
        sizes
    }
}
