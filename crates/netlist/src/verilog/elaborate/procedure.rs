//! Runs statements on symbols: each bit that they set becomes a function of the nets.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::body::Body;
use super::inline::{ONE, ZERO, and, gate, leaf, mux, or};
use super::lower::{Bit, Shape};
use super::template::{Feed, Probe};
use super::wiring::value_of;
use crate::verilog::files::{Outcome, Problem};
use crate::verilog::syntax::{Arms, Assign, Counting, Expression, Form, Mode, Operator, Statement};
use crate::{Direction, Expr, Gate, Logic, Net, Origin};

/// A function with more leaves gets a cell of its own, which bounds both depth and copying.
const MAX_LEAVES: usize = 24;
/// Of expressions, statements and calls together.
const MAX_DEPTH: usize = 256;
const MAX_ROUNDS: usize = 1 << 16;

/// A net takes `value` when `enable` is 1.
#[derive(Clone)]
pub(super) struct Update {
    pub enable: Expr,
    pub value: Bit,
    pub origin: Origin,
}

pub(super) type Updates = BTreeMap<(Net, Mode), Update>;

/// The block that is being run.
#[derive(Default)]
pub(super) struct Run<'a> {
    /// What has been set so far, and then in each branch that is open.
    pub layers: Vec<Updates>,
    /// The nets that the block may read, if it waits for a list of them.
    pub listed: Option<FxHashSet<Net>>,
    /// Those whose value from before the block has been read.
    read: FxHashSet<Net>,
    /// Those of them that `=` has set since.
    pub stale: FxHashSet<Net>,
    /// Those that were set before a delay.
    settled: FxHashSet<Net>,
    /// The variables of loops.
    pub counters: FxHashSet<Net>,
    /// Why nothing that the block sets is known.
    broken: Option<Problem<'a>>,
    pub is_initial: bool,
    /// The `$finish` that has been reached for certain.
    pub stop: Option<&'a str>,
    depth: usize,
}

impl Run<'_> {
    pub fn is_on(&self) -> bool {
        !self.layers.is_empty()
    }
}

impl<'a> Body<'_, 'a> {
    pub fn deeper<T>(
        &mut self,
        at: &'a str,
        step: impl FnOnce(&mut Self) -> Outcome<'a, T>,
    ) -> Outcome<'a, T> {
        if self.run.depth >= MAX_DEPTH {
            return Err(Problem::new(at, "this nests too deeply"));
        }
        self.run.depth += 1;
        let outcome = step(self);
        self.run.depth -= 1;
        outcome
    }

    /// A net that stands for what could not be read, where that matters only if it is used.
    pub fn deferred(&mut self, problem: Problem<'a>) -> Outcome<'a, Net> {
        if !self.shared.reads_models && !self.run.is_initial || self.shared.is_spent() {
            return Err(problem);
        }
        Ok(self.fed(Feed::Problem(problem)))
    }

    pub fn fed(&mut self, feed: Feed<'a>) -> Net {
        let net = self.add_net();
        self.template.feeds.push((net, feed));
        net
    }

    /// The value of a net at this point of the block. `at` is its name.
    pub fn read(&mut self, net: Net, at: &'a str) -> Outcome<'a, Bit> {
        if !self.run.is_on() || value_of(net).is_some() {
            return Ok(leaf(net).into());
        }
        let mut updates = Vec::new();
        for update in self.run.layers.iter().rev().filter_map(|it| it.get(&(net, Mode::Blocking))) {
            updates.push(update.clone());
            if update.enable == ONE {
                break;
            }
        }
        let earlier = match updates.pop_if(|update| update.enable == ONE) {
            Some(update) => update.value,
            None => leaf(self.sensed(net, at)?).into(),
        };
        Ok(updates.into_iter().rfold(earlier, |bit, it| Bit::choose(&it.enable, bit, it.value)))
    }

    /// A block that does not wake for a signal keeps an old value of it, which no gate does.
    fn sensed(&mut self, net: Net, at: &'a str) -> Outcome<'a, Net> {
        self.run.read.insert(net);
        if self.run.listed.as_ref().is_none_or(|listed| listed.contains(&net)) {
            return Ok(net);
        }
        let problem =
            Problem::new(at, format!("the `always` block reads `{at}`, but does not wait for it"));
        if !self.shared.reads_models {
            return Err(problem.with_help("add it to the list after `@`, or write `@*`"));
        }
        Ok(self.fed(Feed::Steady(net, problem)))
    }

    /// What a statement sets, given what is known so far.
    pub fn updates(&mut self, statement: &'a Statement<'a>) -> Outcome<'a, Updates> {
        self.run.layers.push(Updates::new());
        let outcome = self.execute(statement);
        let updates = self.run.layers.pop().unwrap_or_default();
        outcome.map(|()| updates)
    }

    /// The same for the whole of a block.
    pub fn block(&mut self, statement: &'a Statement<'a>) -> Outcome<'a, Updates> {
        let outer = self.run.broken.take();
        let updates = self.updates(statement);
        std::mem::replace(&mut self.run.broken, outer).map_or(updates, Err)
    }

    fn execute(&mut self, statement: &'a Statement<'a>) -> Outcome<'a, ()> {
        let outcome = self.deeper(self.module.name, |body| body.attempt(statement));
        outcome.or_else(|problem| {
            let (value, origin) = (Bit::from(leaf(self.deferred(problem)?)), self.origin);
            for net in self.targets(statement)? {
                for mode in [Mode::Blocking, Mode::NonBlocking] {
                    self.set((net, mode), Update { enable: ONE, value: value.clone(), origin });
                }
            }
            Ok(())
        })
    }

    /// Every bit of each variable that a statement may change.
    pub fn targets(&mut self, statement: &'a Statement<'a>) -> Outcome<'a, Vec<Net>> {
        let (mut names, mut called, mut open) = (Vec::new(), FxHashSet::default(), vec![statement]);
        let mut work = 0;
        while let Some(statement) = open.pop() {
            statement.walk(&mut |part| {
                work += 1;
                let mut add =
                    |target: &Expression<'a>| target.for_each_target(&mut |it| names.push(it));
                match part {
                    Statement::Assign { assign, .. } => add(&assign.target),
                    Statement::For { header, .. } => add(&header.start.target),
                    Statement::Unread { targets, .. } => targets.iter().for_each(add),
                    Statement::Task { name, arguments } => {
                        let task = self.function(name).map(|it| it.1);
                        let ports = task.iter().flat_map(|it| &it.items.declarations);
                        let mut ports = ports.filter_map(|it| it.direction);
                        let changed =
                            arguments.iter().filter(|_| ports.next() != Some(Direction::Input));
                        changed.flatten().for_each(add);
                        open.extend(task.filter(|_| called.insert(name)).map(|it| &it.body));
                    }
                    _ => {}
                }
            });
        }
        names.sort_unstable();
        names.dedup();
        let nets: Vec<_> = names.into_iter().flat_map(|name| self.nets_named(name)).collect();
        self.shared.charge(work + 8 * nets.len(), self.module.name).map(|()| nets)
    }

    fn attempt(&mut self, statement: &'a Statement<'a>) -> Outcome<'a, ()> {
        match statement {
            Statement::Block(statements) => {
                statements.iter().try_for_each(|it| self.execute(it))?
            }
            Statement::Assign { assign, mode } => self.procedural_assign(assign, *mode)?,
            Statement::If { condition, then, otherwise } => {
                let holds = self.truth(condition)?;
                let holds = self.probe(Probe::IsOne, holds.into());
                let rest = otherwise.iter().map(|it| (ONE, &**it));
                self.first_of([(holds, &**then)].into_iter().chain(rest).collect())?;
            }
            Statement::Case { keyword, subject, arms } => {
                let matches = self.case_matches(keyword, subject, arms)?;
                self.first_of(matches.into_iter().zip(arms.iter().map(|it| &it.1)).collect())?;
            }
            Statement::For { header, body } => self.count_through(header, body)?,
            Statement::Delay => {
                let set = self.run.layers.iter().flat_map(BTreeMap::keys).map(|it| it.0);
                self.run.settled.extend(set);
                self.shared.charge(self.run.settled.len(), self.module.name)?;
            }
            Statement::Stop(at) if self.run.layers.len() <= 2 => self.run.stop = Some(at),
            Statement::Stop(_) => {}
            Statement::Task { name, .. }
                if self.targets(statement)?.is_empty() && self.function(name).is_some() => {}
            Statement::Task { name, .. } => {
                return Err(Problem::behavioural(name, &format!("the task `{name}`")));
            }
            Statement::Unread { problem, targets, .. } => {
                self.run.broken =
                    self.run.broken.take().or(targets.is_empty().then(|| problem.clone()));
                return Err(problem.clone());
            }
        }
        Ok(())
    }

    /// For each branch of a `case`, whether one of its labels fits.
    pub fn case_matches<T>(
        &mut self,
        keyword: &'a str,
        subject: &'a Expression<'a>,
        arms: &'a Arms<'a, T>,
    ) -> Outcome<'a, Vec<Expr>> {
        let mut shape = self.shape(std::slice::from_ref(subject))?;
        for (labels, _) in arms {
            let Shape { width, signed } = self.shape(labels)?;
            shape = Shape { width: shape.width.max(width), signed: shape.signed && signed };
        }
        let wildcards: &[Logic] = match keyword {
            "casez" => &[Logic::Z],
            "casex" => &[Logic::Z, Logic::X],
            _ => &[],
        };
        let subject = self.passing(subject, shape)?;
        let subject: Vec<_> = subject.into_iter().map(|bit| self.small_bit(bit)).collect();
        self.only_in_models(&subject, keyword, "a signal in")?;
        let mut matches = Vec::new();
        for (labels, _) in arms {
            let mut fits = Vec::new();
            for label in labels {
                let label = self.passing(label, shape)?;
                self.only_in_models(&label, keyword, "a signal in")?;
                fits.push(self.identical([&subject, &label], wildcards));
            }
            matches.push(if labels.is_empty() { ONE } else { gate(Gate::Or, fits) });
        }
        Ok(matches)
    }

    /// Runs the first statement whose condition holds.
    fn first_of(&mut self, mut branches: Vec<(Expr, &'a Statement<'a>)>) -> Outcome<'a, ()> {
        branches.retain(|(holds, _)| *holds != ZERO);
        branches
            .truncate(branches.iter().position(|it| it.0 == ONE).map_or(usize::MAX, |at| at + 1));
        if let [(Expr::Const(Logic::One), only)] = branches[..] {
            return self.execute(only);
        }
        let mut outcomes = Vec::new();
        for (holds, statement) in branches {
            outcomes.push((self.small(holds), self.updates(statement)?));
        }
        let mut rest = Updates::new();
        for (holds, high) in outcomes.into_iter().rev() {
            self.shared.charge(32 * (high.len() + rest.len()), self.module.name)?;
            let mut low = std::mem::take(&mut rest);
            for (key, Update { enable, mut value, origin }) in high {
                let mut other_enable = ZERO;
                if let Some(other) = low.remove(&key) {
                    value = self.small_bit(Bit::choose(&holds, other.value, value));
                    other_enable = other.enable;
                }
                let enable = self.small(mux(holds.clone(), other_enable, enable));
                rest.insert(key, Update { enable, value, origin });
            }
            for (key, other) in low {
                let enable = self.small(and(!holds.clone(), other.enable));
                rest.insert(key, Update { enable, ..other });
            }
        }
        rest.into_iter().for_each(|(key, update)| self.set(key, update));
        Ok(())
    }

    fn count_through(
        &mut self,
        Counting { start, condition, step }: &'a Counting<'a>,
        body: &'a Statement<'a>,
    ) -> Outcome<'a, ()> {
        let (name, counter) = (start.target.text, self.nets_named(start.target.text));
        self.run.counters.extend(counter);
        // Such as the loop that clears a memory.
        if !body.is_nothing() && self.targets(body)?.is_empty() {
            return Err(Problem::behavioural(name, "a loop over an array"));
        }
        self.procedural_assign(start, Mode::Blocking)?;
        for _ in 0..MAX_ROUNDS {
            if !self.holds(condition)? {
                return Ok(());
            }
            self.execute(body)?;
            self.procedural_assign(step, Mode::Blocking)?;
        }
        Err(Problem::new(name, format!("this loop has more than {MAX_ROUNDS} rounds")))
    }

    fn procedural_assign(&mut self, assign: &'a Assign<'a>, mode: Mode) -> Outcome<'a, ()> {
        let Assign { target, value, origin, .. } = assign;
        self.origin = *origin;
        if self.names_only_unusable(target) {
            return Ok(());
        }
        let mut changes = Vec::new();
        if let (Form::Apply { operator: Operator::Select(select), operands, .. }, false) =
            (&target.form, self.is_wiring(target))
        {
            let window = self.window(target.text, *select, operands)?;
            let mut bits = Vec::new();
            for bit in self.sized(value, window.width)? {
                let data = self.gate_input(bit);
                bits.push(self.small(data));
            }
            self.shared.charge(8 * window.nets.len() * window.width, target.text)?;
            for (place, &net) in window.nets.iter().enumerate() {
                let (enable, data) = window.onto(place, &bits);
                changes.extend((enable != ZERO).then(|| (net, enable, data.into())));
            }
        } else {
            let nets = self.target(target)?;
            let bits = self.sized(value, nets.len())?;
            changes.extend(nets.into_iter().zip(bits).map(|(net, bit)| (net, ONE, bit)));
        }
        self.shared.charge(32 * changes.len(), target.text)?;
        for (net, enable, value) in changes {
            if self.run.settled.contains(&net) && !self.run.counters.contains(&net) {
                let what = format!("setting `{}` twice, with a delay between,", target.text);
                return Err(Problem::behavioural(target.text, &what));
            }
            if mode == Mode::Blocking && self.run.read.contains(&net) {
                self.run.stale.insert(net);
            }
            let (enable, value) = (self.small(enable), self.small_bit(value));
            self.set((net, mode), Update { enable, value, origin: *origin });
        }
        Ok(())
    }

    pub fn set(&mut self, key: (Net, Mode), later: Update) {
        let Some(top) = self.run.layers.len().checked_sub(1) else { return };
        let update = match self.run.layers[top].remove(&key) {
            Some(earlier) => self.after(earlier, later),
            None => later,
        };
        self.run.layers[top].insert(key, update);
    }

    pub fn after(&mut self, earlier: Update, later: Update) -> Update {
        if later.enable == ONE {
            return later;
        }
        Update {
            value: self.small_bit(Bit::choose(&later.enable, earlier.value, later.value)),
            enable: self.small(or(earlier.enable, later.enable)),
            origin: later.origin,
        }
    }

    pub fn small(&mut self, function: Expr) -> Expr {
        let mut leaves = 0;
        function.for_each_leaf(&mut |_| leaves += 1);
        // Unknown constants are no leaves, but pile up in the same way.
        match leaves {
            0 => Expr::Const(function.evaluate(&|_| Logic::X)),
            1..=MAX_LEAVES if function.depth() <= 2 * MAX_LEAVES => function,
            _ => self.share(function),
        }
    }

    pub fn small_bit(&mut self, Bit { data, floats }: Bit) -> Bit {
        Bit { data: self.small(data), floats: self.small(floats) }
    }
}
