//! `always` and `initial` blocks, functions, tasks and their statements.

use super::Parser;
use super::declaration::{direction, starts_declaration};
use crate::verilog::files::{Outcome, Problem};
use crate::verilog::syntax::{
    Assign, Expression, Form, Function, Mode, Module, Process, Statement, Unread,
};

/// How the system tasks begin that change no variable.
const ONLY_REPORT: [&str; 19] = [
    "$display",
    "$write",
    "$strobe",
    "$monitor",
    "$fdisplay",
    "$fwrite",
    "$fstrobe",
    "$fmonitor",
    "$fclose",
    "$fflush",
    "$dump",
    "$sdf_annotate",
    "$timeformat",
    "$printtimescale",
    "$info",
    "$warning",
    "$error",
    "$fsdb",
    "$vcdplus",
];

/// The edges and the levels after an `@`.
type Events<'a> = (Vec<(Expression<'a>, bool)>, Vec<Expression<'a>>);

impl<'a> Parser<'a> {
    pub(super) fn process(&mut self, module: &mut Module<'a>) -> Outcome<'a, ()> {
        let keyword = self.advance().text;
        let has_events = self.eat(b'@');
        let (edges, levels) = if has_events { self.events()? } else { Default::default() };
        let mut body = self.body(module, false)?;
        if !has_events && matches!(keyword, "always" | "always_ff") {
            body = unread(keyword, "an `always` without `@`", Vec::new(), vec![body]);
        } else if !edges.is_empty() && !levels.is_empty() {
            body = unread(keyword, "a mix of edges and levels", Vec::new(), vec![body]);
        }
        if !body.is_nothing() {
            module.processes.push(Process { keyword, edges, levels, body });
        }
        Ok(())
    }

    pub(super) fn initial(&mut self, module: &mut Module<'a>) -> Outcome<'a, ()> {
        self.advance();
        let body = self.body(module, true)?;
        module.initials.extend((!body.is_nothing()).then_some(body));
        Ok(())
    }

    fn body(&mut self, module: &mut Module<'a>, is_initial: bool) -> Outcome<'a, Statement<'a>> {
        self.locals.clear();
        self.is_initial = is_initial;
        let body = self.statement();
        module.declarations.append(&mut self.locals);
        body
    }

    /// A function or a task. One that cannot be parsed matters only where it is called.
    pub(super) fn function(&mut self, module: &mut Module<'a>) -> Outcome<'a, ()> {
        let is_task = self.advance().text == "task";
        let end = if is_task { "endtask" } else { "endfunction" };
        let mut function = Function { items: Module::default(), body: Statement::NOTHING };
        if let Err(problem) = self.function_parts(&mut function, is_task, end) {
            // Nothing would say what the task changes.
            if is_task {
                return Err(problem);
            }
            function.items.problem = Some(problem);
            self.skip_through(end)?;
        }
        module.functions.push(function);
        self.skip_label()
    }

    fn function_parts(
        &mut self,
        Function { items, body }: &mut Function<'a>,
        is_task: bool,
        end: &str,
    ) -> Outcome<'a, ()> {
        let _ = self.eat_keyword("automatic") || self.eat_keyword("static");
        let mut result = self.declaration_type()?.0;
        items.name = self.name("a name")?;
        result.name = items.name;
        items.declarations.extend((!is_task).then_some(result));
        if self.eat(b'(') && !self.eat(b')') {
            self.declarations(items, true)?;
            self.expect(b')')?;
        }
        self.expect(b';')?;
        let mut statements = Vec::new();
        while !self.eat_keyword(end) {
            let word = self.keyword();
            if starts_declaration(word) || matches!(word, "parameter" | "localparam") {
                self.item(items)?;
            } else {
                statements.push(self.body(items, false)?);
            }
        }
        *body = sequence(std::mem::take(&mut items.starts).into_iter().chain(statements));
        Ok(())
    }

    fn events(&mut self) -> Outcome<'a, Events<'a>> {
        let (mut edges, mut levels) = (Vec::new(), Vec::new());
        if self.token.is_name() {
            let name = self.advance().text;
            levels.push(self.selects(name)?);
        } else if !self.eat(b'*') {
            self.expect(b'(')?;
            if !self.eat_keyword("*)") {
                while !self.eat(b'*') {
                    let rises = self.eat_keyword("posedge");
                    if rises || self.eat_keyword("negedge") {
                        edges.push((self.expression()?, rises));
                    } else {
                        levels.push(self.expression()?);
                    }
                    if !self.eat(b',') && !self.eat_keyword("or") {
                        break;
                    }
                }
                self.expect(b')')?;
            }
        }
        Ok((edges, levels))
    }

    fn statement(&mut self) -> Outcome<'a, Statement<'a>> {
        self.nested(|parser| {
            parser.attributes()?;
            parser.skip_delay()?;
            let word = parser.token.text;
            if parser.eat(b'@') {
                parser.events()?;
                let rest = vec![parser.statement()?];
                return Ok(unread(word, "an `@` inside a block", Vec::new(), rest));
            }
            // `-> event`, which wakes another block, and that one is judged by itself.
            if parser.eat(b'-') || parser.at(b';') {
                parser.skip_to_semicolon();
                return parser.expect(b';').map(|()| Statement::NOTHING);
            }
            let _ = parser.eat_keyword("unique") || parser.eat_keyword("priority");
            match parser.keyword() {
                "begin" => parser.block("end").map(sequence),
                "fork" => Ok(unread(word, "`fork`", Vec::new(), parser.block("join")?)),
                "if" => parser.choice(),
                "case" | "casez" | "casex" => parser.case(),
                "for" | "while" | "repeat" | "forever" | "wait" => parser.repetition(),
                _ => {
                    let statement = parser.simple()?;
                    parser.expect(b';').map(|()| statement)
                }
            }
        })
    }

    fn block(&mut self, end: &str) -> Outcome<'a, Vec<Statement<'a>>> {
        self.advance();
        self.skip_label()?;
        let mut items = Module::default();
        while starts_declaration(self.keyword()) && direction(self.keyword()).is_none() {
            self.item(&mut items)?;
        }
        self.locals.append(&mut items.declarations);
        let mut statements = items.starts;
        while !self.eat_keyword(end) {
            statements.extend(self.at(b'#').then_some(Statement::Delay));
            statements.push(self.statement()?);
        }
        self.skip_label().map(|()| statements)
    }

    fn choice(&mut self) -> Outcome<'a, Statement<'a>> {
        self.advance();
        let (condition, then) = (self.bracketed()?, Box::new(self.statement()?));
        let otherwise = self.eat_keyword("else").then(|| self.statement()).transpose()?;
        Ok(match otherwise.filter(|it| !it.is_nothing()).map(Box::new) {
            None if then.is_nothing() => Statement::NOTHING,
            otherwise => Statement::If { condition, then, otherwise },
        })
    }

    fn case(&mut self) -> Outcome<'a, Statement<'a>> {
        let keyword = self.advance().text;
        let (subject, arms) = (self.bracketed()?, self.arms(Self::statement)?);
        let is_idle = arms.iter().all(|(_, branch)| branch.is_nothing());
        Ok(if is_idle { Statement::NOTHING } else { Statement::Case { keyword, subject, arms } })
    }

    fn repetition(&mut self) -> Outcome<'a, Statement<'a>> {
        let word = self.advance().text;
        if word == "for" {
            let header = self.counting()?;
            return Ok(Statement::For { header, body: Box::new(self.statement()?) });
        }
        if word != "forever" {
            self.bracketed()?;
        }
        let body = self.statement()?;
        Ok(unread(word, &format!("`{word}`"), Vec::new(), vec![body]))
    }

    /// A statement that ends in `;`, without that.
    fn simple(&mut self) -> Outcome<'a, Statement<'a>> {
        let (word, origin) = (self.keyword(), self.token.origin);
        let assign = |target, value, mode| Statement::Assign {
            assign: Assign { target, value, strength: None, origin },
            mode,
        };
        if word.starts_with('$') {
            self.advance();
            return self.system_task(word);
        }
        let is_led = matches!(word, "assign" | "deassign" | "force" | "release" | "disable");
        if is_led {
            self.advance();
        }
        let target = match self.token.is_name() {
            true => {
                let name = self.name("a statement")?;
                if !is_led && (self.at(b'(') || self.at(b';')) {
                    return Ok(Statement::Task { name, arguments: self.call_arguments()? });
                }
                self.selects(name)?
            }
            false => self.primary()?,
        };
        if matches!(target.form, Form::Unread(Unread::Path | Unread::Global)) {
            return Err(Problem::behavioural(target.text, "a change to another module's net"));
        }
        let mode = match word {
            "deassign" => return Ok(assign(target, Expression::number("'z"), Mode::Override)),
            "release" => return Ok(Statement::NOTHING),
            "disable" => return Ok(unread(word, "`disable`", Vec::new(), Vec::new())),
            _ if self.eat_keyword("<=") => Mode::NonBlocking,
            _ if !self.eat(b'=') => return Err(self.expected("`<=` or `=`")),
            "assign" => Mode::Override,
            _ => Mode::Blocking,
        };
        self.skip_delay()?;
        if word == "force" || self.at(b'@') || self.keyword() == "repeat" {
            let at = if word == "force" { word } else { self.token.text };
            self.skip_to_semicolon();
            return Ok(unread(at, &format!("`{at}`"), vec![target], Vec::new()));
        }
        Ok(assign(target, self.expression()?, mode))
    }

    fn system_task(&mut self, name: &'a str) -> Outcome<'a, Statement<'a>> {
        let stops = matches!(name, "$finish" | "$stop" | "$fatal");
        if stops || ONLY_REPORT.iter().any(|start| name.starts_with(start)) {
            self.skip_to_semicolon();
            return Ok(if stops && self.is_initial {
                Statement::Stop(name)
            } else {
                Statement::NOTHING
            });
        }
        let targets: Vec<_> = self.call_arguments()?.into_iter().flatten().collect();
        if name == "$deposit"
            && matches!(targets[..], [Expression { form: Form::Unread(Unread::Path), .. }, ..])
        {
            return Err(Problem::behavioural(name, "a change to another module's net"));
        }
        if targets.is_empty() {
            return Ok(Statement::NOTHING);
        }
        Ok(unread(name, &format!("`{name}`"), targets, Vec::new()))
    }
}

/// The statements in order, without those that do nothing.
fn sequence<'a>(parts: impl IntoIterator<Item = Statement<'a>>) -> Statement<'a> {
    let mut statements = Vec::new();
    for part in parts {
        match part {
            Statement::Block(inner) => statements.extend(inner),
            other => statements.push(other),
        }
    }
    let acts = |it: &Statement| !matches!(it, Statement::Delay);
    statements.truncate(statements.iter().rposition(acts).map_or(0, |last| last + 1));
    statements.drain(..statements.iter().position(acts).unwrap_or(0));
    if statements.len() == 1 { statements.remove(0) } else { Statement::Block(statements) }
}

fn unread<'a>(
    at: &'a str,
    what: &str,
    targets: Vec<Expression<'a>>,
    parts: Vec<Statement<'a>>,
) -> Statement<'a> {
    Statement::Unread { problem: Problem::behavioural(at, what), targets, parts }
}
