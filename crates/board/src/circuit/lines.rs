//! Nets that series resistors join, and what the test may do with each such line.

use sensitize_netlist::Sets;
use sensitize_text::{Diagnostic, Result};

use super::hazards::{Cause, Doubt, Hazards};
use super::wiring::LEAST_LOAD_OHMS;
use super::{Resistor, ScanPin, WEAK_OHMS, names};
use crate::{Board, Facts, Net, PinId};

/// A memory bus ends in no less, at half its supply.
const LEAST_TERMINATION_OHMS: f64 = 30.0;
/// Beyond it, leakage and the pins' own pulls may win.
pub const MOST_OHMS: f64 = 10.1e3;
/// The same for a pull down, against the current that a TTL input gives.
const MOST_OHMS_AGAINST_INPUTS: f64 = 1.01e3;

#[derive(Clone, Debug, PartialEq)]
pub enum Role {
    Tested,
    Held(bool),
    /// Not driven, but checked for the level of its pull.
    Watched,
    /// Neither driven nor checked.
    Left,
}

impl Role {
    pub fn is_driven(&self) -> bool {
        matches!(self, Self::Tested | Self::Held(_))
    }
}

#[derive(Clone, Debug)]
pub struct Line {
    pub nets: Vec<Net>,
    /// Indices of scan pins.
    pub pins: Vec<usize>,
    pub series: Vec<Resistor>,
    /// Those to a supply.
    pub pulls: Vec<Resistor>,
    /// The ohms of the weak ones to other lines. Through them, a line that has lost its driver follows those.
    pub links: Vec<f64>,
    /// Its level while nothing drives it, if that is certain.
    pub rest: Option<bool>,
    /// Whether a level is certain to get through its series resistors.
    pub sees_through: bool,
    /// Those of its nets, its own first, unless the user has lifted them.
    pub doubts: Vec<(Net, Doubt)>,
    pub role: Role,
    /// For a line that is not tested, the net at fault and the words to follow its name.
    pub why: Option<(Net, String)>,
}

impl Line {
    pub fn pull_pins(&self) -> Vec<PinId> {
        self.pulls.iter().flat_map(|pull| pull.pins).collect()
    }

    /// Whether two of its nets are still joined when one series resistor is missing.
    pub fn joins_without(&self, missing: &Resistor, nets: [Net; 2]) -> bool {
        let place = |net: Net| self.nets.binary_search(&net).unwrap_or(0);
        let mut sets = Sets::new(self.nets.len());
        let others = self.series.iter().filter(|it| it.pins != missing.pins);
        others.for_each(|it| sets.join(place(it.nets[0]), place(it.nets[1])));
        sets.first(place(nets[0])) == sets.first(place(nets[1]))
    }
}

pub struct Maker<'a> {
    pub board: &'a Board,
    pub facts: &'a Facts,
    pub hazards: &'a [Hazards],
    pub pins: &'a [ScanPin],
    pub resistors: &'a [Resistor],
}

impl Maker<'_> {
    /// Each line, and the line of each net.
    pub fn lines(&self) -> Result<(Vec<Line>, Vec<usize>)> {
        let mut sets = Sets::new(self.board.nets.len());
        let signals = self.resistors.iter();
        let signals =
            signals.filter(|it| it.nets.iter().all(|&net| self.hazards[net].supply.is_none()));
        signals.clone().filter(|it| !it.is_weak()).for_each(|it| sets.join(it.nets[0], it.nets[1]));
        // Either side of a weak resistor may be driven by itself. It joins them only if it is all their load.
        let (lines, line_of) = self.gather(&mut sets)?;
        let is_bare = |net: &Net| {
            let line = &lines[line_of[*net]];
            let is_unloaded = line.pulls.is_empty() && line.links.len() == 1;
            line.role == Role::Tested && line.sees_through && is_unloaded && !line.pins.is_empty()
        };
        let weak =
            signals.filter(|it| it.ohms.is_some_and(|it| (WEAK_OHMS..MOST_OHMS).contains(&it)));
        let drives_always =
            |net: &Net| lines[line_of[*net]].pins.iter().any(|&pin| self.pins[pin].always_drives());
        for link in
            weak.filter(|it| it.nets.iter().all(is_bare) && !it.nets.iter().all(drives_always))
        {
            sets.join(link.nets[0], link.nets[1]);
        }
        self.gather(&mut sets)
    }

    fn gather(&self, sets: &mut Sets) -> Result<(Vec<Line>, Vec<usize>)> {
        let mut line_of = vec![0; self.board.nets.len()];
        let line = |(place, nets): (usize, Vec<Net>)| {
            nets.iter().for_each(|&net| line_of[net] = place);
            let (pins, series, pulls, links, doubts) = Default::default();
            let (rest, sees_through, role, why) = (None, false, Role::Tested, None);
            Line { nets, pins, series, pulls, links, rest, sees_through, doubts, role, why }
        };
        let mut lines = Vec::from_iter(sets.groups().into_iter().enumerate().map(line));
        for (place, pin) in self.pins.iter().enumerate() {
            pin.net.inspect(|&net| lines[line_of[net]].pins.push(place));
        }
        for (own, far, resistor) in self.resistors.iter().flat_map(Resistor::ways) {
            let line = &mut lines[line_of[own]];
            if self.hazards[far].supply.is_some() {
                line.pulls.push(*resistor);
            } else if line_of[own] != line_of[far] {
                line.links.extend(resistor.ohms);
            } else if own < far {
                line.series.push(*resistor);
            }
        }
        for line in &mut lines {
            self.find_levels(line);
            line.doubts = self.doubts(line);
            (line.role, line.why) = self.role(line)?;
        }
        Ok((lines, line_of))
    }

    fn find_levels(&self, line: &mut Line) {
        let hazards = || line.nets.iter().map(|&net| &self.hazards[net]);
        let series = line.series.iter().map(|it| it.ohms).sum::<Option<f64>>();
        let loads =
            line.pulls.iter().map(|it| it.ohms.unwrap_or(0.0)).chain(line.links.iter().copied());
        let load = 1.0 / loads.map(|ohms| 1.0 / ohms).sum::<f64>().abs();
        let Some(series) = series.filter(|_| !hazards().any(|it| it.is_loaded)) else { return };
        line.sees_through = series * 4.0 <= load;
        let level = |pull: &Resistor| pull.nets.iter().find_map(|&it| self.hazards[it].supply)?;
        let first = line.pulls.first().and_then(level);
        let is_against_inputs = first == Some(false) && hazards().any(|it| it.has_inputs);
        let most = if is_against_inputs { MOST_OHMS_AGAINST_INPUTS } else { MOST_OHMS };
        let agree = line.pulls.iter().all(|it| level(it) == first && it.ohms.is_some());
        let is_alone = line.links.is_empty() && !hazards().any(|it| it.has_own_pull);
        line.rest = first.filter(|_| agree && is_alone && load + series <= most);
    }

    fn doubts(&self, line: &Line) -> Vec<(Net, Doubt)> {
        if line
            .nets
            .iter()
            .any(|net| self.facts.allow.contains(net) || self.facts.hold.contains_key(net))
        {
            return Vec::new();
        }
        let own = |&net: &Net| self.hazards[net].doubts.iter().map(move |it| (net, it.clone()));
        let mut doubts = Vec::from_iter(line.nets.iter().flat_map(own));
        for pull in &line.pulls {
            let (part, own) =
                (&self.board.parts[pull.pins[0].0], line.nets.contains(&pull.nets[1]));
            let is_termination =
                names::is_termination(&self.board.nets[pull.nets[usize::from(!own)]]);
            let least = if is_termination { LEAST_TERMINATION_OHMS } else { LEAST_LOAD_OHMS };
            if pull.ohms.is_none_or(|ohms| ohms < least) {
                let why = format!("is tied to a supply by {} ({})", part.reference, part.value);
                let doubt = Doubt {
                    cause: Cause::Load,
                    part: None,
                    drives: false,
                    is_inherited: false,
                    why,
                };
                doubts.push((pull.nets[usize::from(own)], doubt));
            }
        }
        doubts.sort_by_key(|it| it.1.is_inherited);
        doubts
    }

    fn role(&self, line: &Line) -> Result<(Role, Option<(Net, String)>)> {
        let (board, facts) = (self.board, self.facts);
        let first = |find: &dyn Fn(&Hazards) -> Option<String>| {
            line.nets.iter().find_map(|&net| Some((net, find(&self.hazards[net])?)))
        };
        let held = Vec::from_iter(line.nets.iter().filter_map(|it| facts.hold.get_key_value(it)));
        let pins = line.pins.iter().map(|&it| &self.pins[it]);
        let fixed =
            Vec::from_iter(pins.filter(|it| it.always_drives()).map(|it| board.pin_name(it.id)));
        let refuse = |problem: String| {
            Err(Diagnostic::new(problem)
                .with_help("list its part under `bypass` in the board's facts"))
        };
        if let Some((net, why)) = first(&|it| it.forbidden.clone()) {
            let name = &board.nets[net];
            return match (held.first(), fixed.first()) {
                (Some(held), _) => Err(Diagnostic::new(format!(
                    "`{}` cannot be held: `{name}` {why}",
                    board.nets[*held.0]
                ))),
                (_, Some(pin)) => {
                    refuse(format!("{pin} always drives under EXTEST, and `{name}` {why}"))
                }
                _ => Ok((Role::Left, Some((net, why)))),
            };
        } else if let [one, other, ..] = &fixed[..] {
            return refuse(format!("{one} and {other} are joined, and always drive under EXTEST"));
        } else if let Some(&(&net, &level)) = held.first() {
            if let Some(other) = held.iter().find(|it| *it.1 != level) {
                let (one, other) = (&board.nets[net], &board.nets[*other.0]);
                let problem =
                    format!("`{one}` and `{other}` are joined, and held at different levels");
                return Err(Diagnostic::new(problem));
            }
            return Ok((Role::Held(level), Some((net, format!("is held at {}", u8::from(level))))));
        }
        if let Some(((net, harm), pin)) =
            line.doubts.iter().find(|it| it.1.is_harmful()).zip(fixed.first())
        {
            let problem = format!(
                "{pin} always drives under EXTEST, and `{}` {}",
                board.nets[*net], harm.why
            );
            return Err(Diagnostic::new(problem).with_help(
                "in the board's facts, `hold` the net at a safe level, `allow` it, or list the pin's part under `bypass`",
            ));
        } else if let Some((net, doubt)) = line.doubts.first() {
            let is_calm = line.doubts.iter().all(|it| !it.1.drives && it.1.cause != Cause::Pair);
            let is_known = is_calm && fixed.is_empty() && line.rest.is_some();
            return Ok((
                if is_known { Role::Watched } else { Role::Left },
                Some((*net, doubt.why.clone())),
            ));
        }
        let is_allowed = line.nets.iter().any(|net| facts.allow.contains(net));
        let enables =
            line.nets.iter().filter_map(|&it| Some((it, self.hazards[it].enables.as_ref()?)));
        Ok(match enables.min_by_key(|(_, (_, off))| *off) {
            Some((net, &(ref pin, Some(off)))) => {
                let why = format!("is held at {}, for the part at {pin}", u8::from(off));
                (Role::Held(off), Some((net, why)))
            }
            Some((net, (pin, None))) if !is_allowed => {
                (Role::Left, Some((net, format!("enables outputs at {pin}, by a level not known"))))
            }
            _ => (Role::Tested, None),
        })
    }
}
