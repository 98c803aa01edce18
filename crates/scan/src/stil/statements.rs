//! The statements of procedures, macros and patterns.

use sensitize_text::Result;

use super::lexer::Token;
use super::parse::{DEEPEST, Parser, declare};
use super::syntax::{Action, Assignment, Routine, Statement, Tie, walk};

impl Parser<'_> {
    pub fn routine(&mut self, is_macro: bool) -> Result<()> {
        let (name, line) = (self.name()?, self.lexer.line);
        let (index, scope) = (self.stil.routines.len(), self.stil.scopes.len() - 1);
        let names = &mut self.stil.scopes[scope].routines;
        if !declare(names, (is_macro, name.clone()), index, self.level) {
            return Err(self.defined_twice(&name));
        }
        let start = self.lexer.rest;
        let (body, mut problem) = match self.attempt(|parser| parser.statements(0))? {
            Ok(body) => (body, None),
            Err(problem) => (Vec::new(), Some(problem)),
        };
        let (mut shifts, mut takes_data, mut takes_streams) = (0, false, false);
        walk(&body, &mut |action| match action {
            Action::Shift(_) => shifts += 1,
            Action::Vector(list) | Action::Condition(list) | Action::Fixed(list) => {
                takes_streams |= list.iter().any(|it| it.data.contains(&b'#'));
                takes_data |= takes_streams || list.iter().any(|it| it.data.contains(&b'%'));
            }
            _ => {}
        });
        if shifts > 1 {
            let message = format!("`{name}` has more than one `Shift`");
            problem = Some(self.stil.places.error(line, message));
        }
        // A file is one for scan even if its shift cannot be read.
        let text = &start[..start.len() - self.lexer.rest.len()];
        let shifts = shifts > 0 || problem.is_some() && text.contains("Shift");
        self.stil.routines.push(Routine {
            name,
            is_macro,
            body,
            shifts,
            takes_data,
            takes_streams,
            problem,
            scope,
            line,
        });
        Ok(())
    }

    pub fn statements(&mut self, depth: usize) -> Result<Vec<Statement>> {
        if depth == DEEPEST {
            return Err(self.error("these blocks are nested too deeply"));
        }
        let mut body = Vec::new();
        self.expect('{')?;
        loop {
            match (self.lexer.next(), self.lexer.line) {
                (Token::Mark('}'), _) => return Ok(body),
                (Token::Mark(';'), _) => {}
                (first, line) => {
                    body.extend(self.action(first, depth)?.map(|action| Statement { action, line }))
                }
            }
        }
    }

    fn action(&mut self, first: Token, depth: usize) -> Result<Option<Action>> {
        if matches!(first, Token::Word(_) | Token::Quoted(_)) && self.eat(':') {
            return Ok(Some(Action::Label));
        }
        let Token::Word(keyword) = first else { return self.unexpected("a statement", first) };
        Ok(Some(match keyword {
            "W" | "WaveformTable" => {
                let name = self.name()?;
                self.expect(';')?;
                Action::Table(name)
            }
            "V" | "Vector" => Action::Vector(self.assignments(false)?),
            "C" | "Condition" => Action::Condition(self.assignments(false)?),
            "F" | "Fixed" => Action::Fixed(self.assignments(false)?),
            "Call" | "Macro" => {
                let name = self.name()?;
                let arguments = if self.eat(';') { Vec::new() } else { self.assignments(true)? };
                Action::Call { is_macro: keyword == "Macro", name, arguments }
            }
            "Loop" => Action::Loop(self.number()? as u64, self.statements(depth + 1)?),
            "Shift" => Action::Shift(self.statements(depth + 1)?),
            "BreakPoint" if self.lexer.peek() == Token::Mark('{') => {
                Action::Loop(1, self.statements(depth + 1)?)
            }
            "Stop" => self.expect(';').map(|()| Action::Stop)?,
            "E" | "Equivalent" => Action::Equivalent(self.ties()?),
            "UserKeywords" => return self.user_keywords().map(|()| None),
            // These change no pin.
            "BreakPoint" | "IddqTestPoint" | "IDDQTestPoint" | "ScanChain" | "TimeUnit" | "X"
            | "ActiveScanChains" | "STIL" => return self.skip().map(|()| None),
            _ if self.user_keywords.contains(keyword) => {
                self.skip().map(|()| Action::Foreign(keyword.into()))?
            }
            "Goto" | "MatchLoop" | "LoopData" | "If" | "While" => {
                return Err(self.unsupported(keyword));
            }
            _ => return self.unexpected("a statement", first),
        }))
    }

    /// `a \m b;`
    fn ties(&mut self) -> Result<Vec<Tie>> {
        let (mut signals, line) = (Vec::new(), self.lexer.line);
        while !self.eat(';') {
            let maps = self.eat('\\');
            if maps && !self.lexer.touches('m') {
                return Err(self.error(r"expected \m"));
            }
            signals.extend(self.term(0)?.into_iter().map(|signal| (signal, maps)));
        }
        let Some(&(leader, leader_maps)) = signals.first() else { return Ok(Vec::new()) };
        let tie = |&(follower, maps): &(usize, bool)| Tie {
            leader,
            follower,
            maps: maps != leader_maps,
            line,
        };
        Ok(signals[1..].iter().map(tie).collect())
    }

    fn assignments(&mut self, are_arguments: bool) -> Result<Vec<Assignment>> {
        let mut list = Vec::new();
        self.items(|parser| parser.assignment(are_arguments).map(|it| list.push(it)))?;
        Ok(list)
    }
}
