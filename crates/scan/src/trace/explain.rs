//! Saying where a chain is broken, and why.

use sensitize_netlist::{Logic, Net, PinUse, Trigger};
use sensitize_sim::model::ShiftOrigin;
use sensitize_text::{Diagnostic, counted, listed};

use super::pins::evaluate;
use super::walk::{Break, Tracer};

impl Tracer<'_> {
    pub(super) fn about(&self, flop: usize, predicate: &str) -> Diagnostic {
        let problem = Diagnostic::new(format!("`{}` {predicate}", self.scan_cell_name(flop)));
        let origin = self.netlist[self.flops[flop].0].origin;
        match self.netlist.files.get(origin.file as usize).filter(|_| origin.line > 0) {
            Some(file) => problem.in_file(file).on_line(origin.line as usize),
            None => problem,
        }
    }

    pub(super) fn broken(&mut self, output: usize, at: Break) -> Diagnostic {
        let name = &self.access.ports[output].name;
        let help = "check the wiring, and the clocks and pin values of the protocol";
        match at {
            Break::Output => self.unseen(format!("`{name}` shows no scan cell")),
            Break::Cell(flop, depth) => {
                let (flop, depth) =
                    self.upset_source(flop).map_or((flop, depth), |it| (it, depth + 1));
                let (cause, depth) = (self.cause(flop), counted(depth, "cell"));
                self.about(flop, &format!("breaks the chain {depth} before `{name}`: {cause}"))
            }
        }
        .with_help(help)
    }

    /// The flip-flop on a cell's scan input, if its reset spoils what it passes on.
    fn upset_source(&mut self, flop: usize) -> Option<usize> {
        let netlist = self.netlist;
        let net = self.net_for(flop, PinUse::ScanIn)?;
        let source = self.flops.iter().position(|&(cell, _)| {
            let mut pins = netlist[cell].pins.iter().enumerate();
            pins.any(|(pin, &on)| on == Some(net) && netlist.type_of(cell).drives(pin))
        })?;
        let (cell, bit) = self.flops[source];
        let (storage, steady) = (&netlist.type_of(cell).storage[bit], self.steady_pins(cell));
        let mut resets = storage.clear.iter().chain(&storage.preset);
        resets.any(|reset| evaluate(reset, &steady) != Logic::Zero).then_some(source)
    }

    fn net_for(&self, flop: usize, purpose: PinUse) -> Option<Net> {
        let cell = self.flops[flop].0;
        let mut pins = self.netlist.type_of(cell).pins.iter().zip(&self.netlist[cell].pins);
        *pins.find(|it| it.0.purpose == Some(purpose))?.1
    }

    /// Names the break of the longest piece that ends at an output.
    pub(super) fn no_chain(&mut self) -> Diagnostic {
        let breaks = self.outputs().into_iter().filter_map(|output| match self.walk_back(output) {
            Err(Break::Cell(flop, depth)) => Some((depth, output, flop)),
            _ => None,
        });
        match breaks.max() {
            Some((depth, output, flop)) => self.broken(output, Break::Cell(flop, depth)),
            None => self.unseen("no output shows a flip-flop".into()),
        }
    }

    /// A scan cell that does not shift may be why an output shows none.
    fn unseen(&mut self, symptom: String) -> Diagnostic {
        let symptom = format!("{symptom} while the chains shift");
        match (0..self.flops.len()).find(|&flop| self.fails_to_shift(flop)) {
            Some(flop) => {
                let cause = self.cause(flop);
                self.about(flop, &format!("does not shift, as {cause}; {symptom}"))
            }
            None => Diagnostic::new(symptom),
        }
    }

    /// Whether a scan flip-flop has its enable on, and still takes no plain copy.
    fn fails_to_shift(&mut self, flop: usize) -> bool {
        let enable = self.net_for(flop, PinUse::ScanEnable);
        !self.shifts(flop) && enable.is_some_and(|net| self.view.steady(net) == Logic::One)
    }

    /// A warning for flip-flops that shift, or are meant to, but are on no whole chain.
    pub(super) fn stranded(&mut self, flops: &[usize]) -> Option<Diagnostic> {
        let sources = flops.iter().filter_map(|&flop| match self.sources[flop] {
            ShiftOrigin::Cell(source, _) if source != flop => Some(source),
            _ => None,
        });
        let mut heads: Vec<_> = sources.filter(|&source| !self.shifts(source)).collect();
        // A plain shift register that is fed a constant was never meant as a chain.
        heads.retain(|&head| {
            !matches!(self.sources[head], ShiftOrigin::Constant)
                || self.net_for(head, PinUse::ScanEnable).is_some()
        });
        heads.extend(flops.iter().filter(|&&flop| self.fails_to_shift(flop)));
        heads.sort_unstable();
        heads.dedup();
        let (&head, cause) = (heads.first()?, self.cause(*heads.first()?));
        let others = listed(heads.iter().map(|&flop| self.scan_cell_name(flop)));
        let problem =
            self.about(head, &format!("starts a piece of chain that cannot be loaded: {cause}"));
        Some(if heads.len() > 1 {
            problem.with_help(format!("such pieces start at {others}"))
        } else {
            problem
        })
    }

    /// Why a flip-flop does not shift.
    fn cause(&mut self, flop: usize) -> String {
        let (cell, bit) = self.flops[flop];
        let kind = self.netlist.type_of(cell);
        let storage = &kind.storage[bit];
        let nets = self.netlist.net_names();
        let net_on = |pin: usize| self.netlist[cell].pins[pin].unwrap_or(Net::UNKNOWN);
        let describe = |pins: Vec<usize>| {
            let on = |pin: usize| {
                format!("`{}` (net `{}`)", kind.pins[pin].name, nets[net_on(pin).index()])
            };
            listed(pins.into_iter().map(on))
        };
        if let Trigger::Edge(clock) = &storage.trigger
            && !clock.pins().into_iter().any(|pin| self.view.pulses(net_on(pin)))
        {
            return format!(
                "no clock pin of the design controls its clock {}",
                describe(clock.pins())
            );
        }
        let steady = self.steady_pins(cell);
        for reset in storage.clear.iter().chain(&storage.preset) {
            if evaluate(reset, &steady) != Logic::Zero {
                return format!("its reset {} is not held off", describe(reset.pins()));
            }
        }
        match self.sources[flop] {
            ShiftOrigin::Constant => "it takes a constant".into(),
            ShiftOrigin::Cell(..) => "it takes its own value round a ring".into(),
            _ => {
                let open = storage.data.pins().into_iter().filter(|&pin| steady[pin] == Logic::X);
                format!(
                    "what it takes from {} is no copy of a flip-flop or input",
                    describe(open.collect())
                )
            }
        }
    }
}
