//! The inactive-fault filter. From the good circuit alone, it finds faults that a sequence can
//! neither detect nor possibly detect.
//!
//! Three-valued logic is monotone: a faulty circuit that knows what the good one knows on some
//! signals also knows all that follows from them.

use super::circuit::Defect;
use super::frame::Frame;
use super::grader::Wide;
use super::schedule::{Form, Schedule};
use super::sequence::Sequence;
use super::trace::{Trace, trace_one_by_one};
use super::window::Window;
use crate::kernel::lanes::Mask;
use crate::{Class, Fault, FaultKind, FaultList, Patterns, Simd, Status, Stimulus};

/// Below this many cycles it is quicker to simulate every fault than to filter them.
const LEAST_CYCLES: usize = 128;
/// After this many sweeps, a state that is needed in one cycle is taken to be needed in all.
const MOST_SWEEPS: usize = 64;

fn siftable(schedule: &Schedule<'_>, defect: Defect) -> Option<Fault> {
    match defect {
        Defect::Line(fault) if schedule.form_for(defect) == Form::Folded => Some(fault),
        _ => None,
    }
}

/// Traces the good circuit, and keeps the faults that at some instant spoil a known output or a
/// known input of a stored bit.
pub fn by_instants(
    schedule: &Schedule<'_>,
    sequence: &Sequence,
    faults: &mut Vec<(u32, Defect)>,
    simd: Simd,
) -> Trace {
    if sequence.len() < LEAST_CYCLES
        || schedule.programs(Form::Folded).any(|it| !it.cuts.is_empty())
    {
        return trace_one_by_one(schedule, sequence, &[], simd, None);
    }
    let class = |&(_, defect): &(u32, Defect)| {
        let fault = siftable(schedule, defect);
        Class {
            fault,
            status: fault.map_or(Status::Detected, |_| Status::Undetected),
            first_pattern: None,
        }
    };
    let classes = faults.iter().map(class).collect();
    let mut list = FaultList { kind: FaultKind::Stuck, faults: Vec::new(), classes };
    let mut instants = |instants: &Patterns| {
        crate::grade(
            &schedule.circuit.model.graph,
            &mut list,
            Stimulus::Stored(instants),
            simd,
            &|_| {},
        );
        let possible = list.classes.iter_mut().filter(|it| it.status == Status::PossiblyDetected);
        possible.for_each(|class| class.status = Status::Detected);
    };
    let good = trace_one_by_one(schedule, sequence, &[], simd, Some(&mut instants));
    let mut classes = list.classes.iter();
    faults.retain(|_| classes.next().is_some_and(|class| class.status != Status::Undetected));
    good
}

/// Works back in time from each known output to one set of values that accounts for it, and keeps
/// the faults that change one of those. The window must have been through the whole sequence.
pub fn by_reasons(window: &mut Window<'_>, faults: &mut Vec<(u32, Defect)>) {
    let frame = window.frame;
    let mut reasons = Reasons::new(frame);
    for index in (0..window.count()).rev() {
        window.load(index);
        window.simd.run(
            #[inline(always)]
            || reasons.add(window),
        );
    }
    faults.retain(|&(_, defect)| {
        siftable(frame.schedule, defect).is_none_or(|fault| {
            let mut taps = frame.taps(fault).into_iter();
            taps.any(|it| reasons.lines[it.op as usize][usize::from(it.pin)][usize::from(it.stuck)])
        })
    });
}

struct Reasons {
    /// By gate, the input that accounts for a 0 where either could.
    choices: Vec<u8>,
    /// By node: the lanes in which its value is needed, and those not yet passed to its inputs.
    needed: Vec<Wide>,
    is_fresh: Vec<bool>,
    /// By source: the next window needs its first value.
    is_carried: Vec<bool>,
    /// By node and pin: a 1 is needed there, and a 0 is.
    lines: Vec<[[bool; 2]; 3]>,
}

impl Reasons {
    fn new(frame: &Frame<'_>) -> Self {
        // Prefer the input that depends on the fewest stored bits.
        let mut weights = vec![0f32; frame.len()];
        weights[Frame::state_node(0)..Frame::state_node(frame.next.len())].fill(1.0);
        let mut choices = Vec::with_capacity(frame.gates.len());
        for (node, inputs) in (frame.first_gate..).zip(&frame.gates) {
            let [a, b] = inputs.map(|lit| weights[lit.node()]);
            weights[node] = a + b;
            choices.push(u8::from(b <= a));
        }
        Self {
            choices,
            needed: vec![Wide::NONE; frame.len()],
            is_fresh: vec![false; frame.len()],
            is_carried: vec![false; frame.next.len()],
            lines: vec![[[false; 2]; 3]; frame.len()],
        }
    }

    #[inline(always)]
    fn need(&mut self, node: usize, lanes: Wide) -> bool {
        let is_fresh = (lanes & !self.needed[node]).any();
        self.needed[node] = self.needed[node] | lanes;
        self.is_fresh[node] |= is_fresh;
        is_fresh
    }

    #[inline(always)]
    fn add(&mut self, window: &Window<'_>) {
        let (frame, values) = (window.frame, &window.values);
        let known = |node: usize| (values.0[node][0] | values.0[node][1]) & window.used;
        self.needed.fill(Wide::NONE);
        for (&[value, _], compared) in frame.outputs.iter().zip(window.compared()) {
            self.need(value.node(), known(value.node()) & compared);
        }
        for sweep in 0.. {
            let mut is_changed = sweep == 0;
            for (source, next) in frame.next.iter().enumerate() {
                let node = Frame::state_node(source);
                if std::mem::take(&mut self.is_fresh[node]) || sweep == 0 {
                    let (later, carry) = (self.needed[node].0, u64::from(self.is_carried[source]));
                    let earlier = Wide::from_fn(|at| {
                        later[at] >> 1 | later.get(at + 1).unwrap_or(&carry) << 63
                    });
                    is_changed |= self.need(
                        next.node(),
                        if sweep < MOST_SWEEPS { earlier } else { known(next.node()) },
                    );
                }
            }
            if !is_changed {
                break;
            }
            for (gate, inputs) in frame.gates.iter().enumerate().rev() {
                let node = frame.first_gate + gate;
                if !std::mem::take(&mut self.is_fresh[node]) {
                    continue;
                }
                let [ones, zeros] =
                    [values.0[node][0] & self.needed[node], values.0[node][1] & self.needed[node]];
                let first = usize::from(self.choices[gate]);
                let first_is_zero = values.get(inputs[first])[1];
                for (pin, zeros) in
                    [(first, zeros & first_is_zero), (first ^ 1, zeros & !first_is_zero)]
                {
                    self.need(inputs[pin].node(), ones | zeros);
                    for line in [pin, 2] {
                        self.lines[node][line][0] |= ones.any();
                        self.lines[node][line][1] |= zeros.any();
                    }
                }
            }
        }
        for (source, is_carried) in self.is_carried.iter_mut().enumerate() {
            *is_carried = self.needed[Frame::state_node(source)].has(0);
        }
    }
}
