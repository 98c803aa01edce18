//! Constants from `initial` blocks and from the values in declarations.

use rustc_hash::{FxHashMap, FxHashSet};

use super::body::Body;
use super::inline::{ONE, leaf};
use super::procedure::{Run, Update, Updates};
use super::register::{Changes, extract_overrides};
use super::template::Feed;
use super::wiring::net_of;
use crate::Net;
use crate::verilog::files::{Outcome, Problem};
use crate::verilog::syntax::{Mode, Statement};

impl<'a> Body<'_, 'a> {
    /// A variable that no `always` block sets keeps its first value. The others power up unknown.
    pub fn initial_values(&mut self, written: &FxHashSet<Net>) -> Outcome<'a, ()> {
        let before = self.extent();
        let (first_feed, mut values) = (self.template.feeds.len(), Updates::new());
        for scope in 0..self.scopes.len() {
            self.scope = scope;
            for statement in self.items().starts.iter().chain(&self.items().initials) {
                self.run = Run::default();
                (self.run.layers, self.run.is_initial) = (vec![values], true);
                let outcome = self.initial_block(statement);
                values = self.run.layers.swap_remove(0);
                outcome?;
            }
        }
        self.run = Run::default();
        let reasons =
            self.template.feeds[first_feed..].iter().filter_map(|(net, feed)| match feed {
                Feed::Problem(problem) => Some((net.index(), problem.clone())),
                _ => None,
            });
        let reasons: FxHashMap<_, _> = reasons.collect();
        if !self.shared.reads_models {
            self.take_back(before);
        }
        let name = self.module.name;
        for ((net, _), update) in extract_overrides(&mut values) {
            let problem = Problem::behavioural(name, "`assign` in an `initial` block");
            self.template
                .feeds
                .extend((update.value.floats != ONE).then_some((net, Feed::Problem(problem))));
        }
        // `<=` comes later than `=`.
        let values: Changes = values.into_iter().map(|((net, _), update)| (net, update)).collect();
        if !self.shared.reads_models && values.keys().any(|net| written.contains(net)) {
            let message = format!("the initial values in `{name}` are ignored");
            self.shared.warn(Problem::new(name, message).with_help("registers power up unknown"));
        }
        for (net, Update { enable, value, origin }) in values {
            self.origin = origin;
            let source = value.constant().filter(|_| enable == ONE).map(net_of).ok_or_else(|| {
                let reason = value.data.pins().iter().find_map(|net| reasons.get(net)).cloned();
                reason
                    .unwrap_or_else(|| Problem::behavioural(name, "a signal in an `initial` block"))
            });
            match source {
                _ if !self.shared.reads_models && written.contains(&net) => {}
                Ok(source) if !self.shared.reads_models => self.drive(net, source),
                Err(problem) if !self.shared.reads_models => {
                    self.template.feeds.push((net, Feed::Problem(problem)))
                }
                _ => {
                    let source = source.or_else(|problem| self.deferred(problem))?;
                    self.template.feeds.push((net, Feed::Initial(source)));
                }
            }
        }
        Ok(())
    }

    /// Adds what the block sets to the only layer.
    fn initial_block(&mut self, statement: &'a Statement<'a>) -> Outcome<'a, ()> {
        let updates = self.block(statement).or_else(|problem| {
            let value = leaf(self.deferred(problem)?).into();
            let update = Update { enable: ONE, value, origin: self.origin };
            let nets = self.targets(statement)?.into_iter();
            Ok(nets.map(|net| ((net, Mode::NonBlocking), update.clone())).collect())
        })?;
        self.run.layers[0].extend(updates);
        match self.run.stop.filter(|_| self.shared.reads_models) {
            Some(at) => Err(Problem::new(at, format!("it calls `{at}` with these parameters"))),
            None => Ok(()),
        }
    }
}
