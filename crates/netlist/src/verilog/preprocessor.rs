//! Compiler directives: macros, conditions and included files (IEEE 1364-2005, clause 19).

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;
use sensitize_text::{MAX_INPUT_BYTES, Source, counted};

use super::files::{Files, Outcome, Problem};
use super::lexer::{Kind, Lexer, Token};

const MAX_NESTING: usize = 64;
const MAX_EXPANDED_TOKENS: usize = 20_000_000;
const MAX_INCLUSIONS: usize = 100_000;

struct Macro<'a> {
    /// The position of each parameter, if the macro takes a list.
    parameters: Option<FxHashMap<&'a str, usize>>,
    body: Vec<Token<'a>>,
}

/// An `` `ifdef`` whose `` `endif`` is still to come.
struct Condition<'a> {
    at: &'a str,
    /// One of its branches has been chosen.
    taken: bool,
}

pub(super) struct Preprocessor<'a> {
    files: &'a Files<'a>,
    lexer: Lexer<'a>,
    /// The files that include the current one.
    outer: Vec<Lexer<'a>>,
    expansions: Vec<std::vec::IntoIter<Token<'a>>>,
    macros: FxHashMap<&'a str, Macro<'a>>,
    conditions: Vec<Condition<'a>>,
    included: FxHashMap<PathBuf, (u32, &'a Source)>,
    expanded_tokens: usize,
    inclusions: usize,
    included_bytes: u64,
    /// False under `` `default_nettype none``.
    pub implicit_nets: bool,
    /// Why the tokens ended early.
    pub failure: Option<Problem<'a>>,
    /// Why the last directive that came out as a token was not obeyed. It spoils only its module.
    refusal: Option<Problem<'a>>,
}

impl<'a> Preprocessor<'a> {
    pub fn new(files: &'a Files<'a>, defines: &'a [(String, String)]) -> Self {
        let define = |(name, value): &'a (String, String)| {
            let mut lexer = Lexer::new(value, 0);
            let body = std::iter::from_fn(|| Some(lexer.token()));
            let body = body.take_while(|token| token.kind != Kind::End).collect();
            (name.as_str(), Macro { parameters: None, body })
        };
        Self {
            files,
            lexer: Lexer::new("", 0),
            outer: Vec::new(),
            expansions: Vec::new(),
            macros: defines.iter().map(define).collect(),
            conditions: Vec::new(),
            included: FxHashMap::default(),
            expanded_tokens: 0,
            inclusions: 0,
            included_bytes: 0,
            implicit_nets: true,
            failure: None,
            refusal: None,
        }
    }

    /// Moves on to another of the user's files. Macros carry over.
    pub fn start(&mut self, source: &'a Source, file: u32) {
        self.lexer = Lexer::new(source.text(), file);
    }

    #[inline]
    pub fn token(&mut self) -> Token<'a> {
        loop {
            let token = self.raw();
            if !matches!(
                token.kind,
                Kind::Directive | Kind::OpenComment | Kind::Undecoded | Kind::End
            ) {
                return token;
            }
            match self.obey(token) {
                Ok(true) => {}
                Ok(false) => return token,
                Err(problem) => {
                    self.failure.get_or_insert(problem);
                    self.lexer = Lexer::new("", 0);
                    self.outer.clear();
                    self.expansions.clear();
                    self.conditions.clear();
                }
            }
        }
    }

    #[inline]
    fn raw(&mut self) -> Token<'a> {
        // A spent expansion stays until the next token, so a macro that ends in itself still nests.
        while let Some(expansion) = self.expansions.last_mut() {
            if let Some(token) = expansion.next() {
                return token;
            }
            self.expansions.pop();
        }
        self.lexer.token()
    }

    /// Whether the token is spent, and more follow.
    #[cold]
    fn obey(&mut self, token: Token<'a>) -> Outcome<'a, bool> {
        if token.kind == Kind::OpenComment {
            return Err(Problem::new(token.text, "this comment never ends"));
        }
        if token.kind == Kind::Undecoded {
            return Err(Problem::new(token.text, sensitize_text::NOT_UTF8));
        }
        if token.kind == Kind::End {
            if let Some(outer) = self.outer.pop() {
                self.lexer = outer;
                return Ok(true);
            }
            return self.conditions.last().map_or(Ok(false), |open| Err(unended(open.at)));
        }
        match token.text {
            "define" => self.define(token)?,
            "undef" => {
                let name = self.macro_name(token)?;
                self.macros.remove(name);
            }
            "ifdef" | "ifndef" | "elsif" | "else" | "endif" => self.branch(token)?,
            "include" => return self.include(token),
            "default_nettype" => {
                let kind = self.raw().text;
                if !matches!(kind, "none" | "wire" | "tri" | "uwire") {
                    return Err(Problem::new(
                        kind,
                        "the default net type must be `wire` or `none`",
                    ));
                }
                self.implicit_nets = kind != "none";
            }
            "resetall" => self.implicit_nets = true,
            name if self.macros.contains_key(name) => self.expand(token)?,
            "timescale"
            | "line"
            | "pragma"
            | "begin_keywords"
            | "default_decay_time"
            | "default_trireg_strength"
            | "uselib" => while self.lexer.token_on_line().is_some() {},
            "celldefine"
            | "endcelldefine"
            | "end_keywords"
            | "nounconnected_drive"
            | "protect"
            | "endprotect"
            | "suppress_faults"
            | "nosuppress_faults"
            | "enable_portfaults"
            | "disable_portfaults"
            | "accelerate"
            | "noaccelerate"
            | "expand_vectornets"
            | "autoexpand_vectornets"
            | "noexpand_vectornets" => {}
            name if name.starts_with("delay_mode_") => {}
            name => {
                self.refusal =
                    Some(Problem::new(name, format!("unknown macro or directive `{name}`")));
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The refusal of a directive that the parser has met.
    pub fn refusal_of(&self, directive: &str) -> Option<Problem<'a>> {
        let known = self.macros.keys().copied().filter(|_| directive != "include");
        Some(self.refusal.clone()?.suggesting(directive, known))
    }

    fn macro_name(&mut self, directive: Token<'a>) -> Outcome<'a, &'a str> {
        let name = self.raw();
        name.is_name().then_some(name.text).ok_or_else(|| unnamed(directive))
    }

    fn define(&mut self, directive: Token<'a>) -> Outcome<'a, ()> {
        let name = self.lexer.token_on_line().filter(Token::is_name);
        let name = name.ok_or_else(|| unnamed(directive))?;
        let mut body: Vec<_> = std::iter::from_fn(|| self.lexer.token_on_line()).collect();
        let mut parameters = None;
        if body.first().is_some_and(|open| open.kind == Kind::Symbol(b'(') && name.touches(open)) {
            let close = body.iter().position(|token| token.kind == Kind::Symbol(b')'));
            let close = close.ok_or_else(|| Problem::new(body[0].text, "expected a `)`"))?;
            let names = body.drain(..=close).filter(Token::is_name);
            parameters = Some(names.map(|name| name.text).zip(0..).collect());
        }
        self.macros.insert(name.text, Macro { parameters, body });
        Ok(())
    }

    fn expand(&mut self, call: Token<'a>) -> Outcome<'a, ()> {
        let name = call.text;
        if self.expansions.len() >= MAX_NESTING {
            let message = format!("macro `{name}` nests more than {MAX_NESTING} deep");
            return Err(Problem::new(name, message));
        }
        let takes_list = self.macros[name].parameters.is_some();
        let arguments = if takes_list { self.arguments(call)? } else { Vec::new() };
        let Macro { parameters, body } = &self.macros[name];
        if let Some(wanted) = parameters.as_ref().map(FxHashMap::len)
            && wanted.max(1) != arguments.len()
        {
            let message = format!("macro `{name}` takes {}", counted(wanted, "argument"));
            return Err(Problem::new(name, message));
        }
        let mut tokens = Vec::new();
        for token in body {
            let argument = parameters
                .as_ref()
                .filter(|_| token.kind == Kind::Word)
                .and_then(|parameters| arguments.get(*parameters.get(token.text)?));
            let part = argument.map_or(std::slice::from_ref(token), Vec::as_slice);
            self.expanded_tokens += part.len().max(1);
            if self.expanded_tokens > MAX_EXPANDED_TOKENS {
                let message = format!("macros expand to more than {MAX_EXPANDED_TOKENS} tokens");
                return Err(Problem::new(name, message));
            }
            tokens.extend(part.iter().map(|&token| Token { origin: call.origin, ..token }));
        }
        self.expansions.push(tokens.into_iter());
        Ok(())
    }

    fn arguments(&mut self, call: Token<'a>) -> Outcome<'a, Vec<Vec<Token<'a>>>> {
        let missing = || Problem::new(call.text, "expected this macro's arguments in brackets");
        if self.raw().kind != Kind::Symbol(b'(') {
            return Err(missing());
        }
        let (mut arguments, mut current, mut depth) = (Vec::new(), Vec::new(), 0usize);
        loop {
            let token = self.raw();
            match token.kind {
                Kind::End => return Err(missing()),
                Kind::Symbol(symbol @ (b',' | b')')) if depth == 0 => {
                    arguments.push(std::mem::take(&mut current));
                    if symbol == b')' {
                        return Ok(arguments);
                    }
                    continue;
                }
                Kind::Symbol(b'(' | b'[' | b'{') => depth += 1,
                Kind::Symbol(b')' | b']' | b'}') => depth = depth.saturating_sub(1),
                _ => {}
            }
            current.push(token);
        }
    }

    /// Obeys a conditional directive, and skips to the next text that counts.
    fn branch(&mut self, mut directive: Token<'a>) -> Outcome<'a, ()> {
        loop {
            let word = directive.text;
            let holds = match word {
                "else" | "endif" => true,
                _ => {
                    let name = self.macro_name(directive)?;
                    self.macros.contains_key(name) != (word == "ifndef")
                }
            };
            if word.starts_with("if") {
                self.conditions.push(Condition { at: word, taken: false });
            }
            let Some(open) = self.conditions.last_mut() else {
                return Err(Problem::new(word, format!("this `{word}` has no `ifdef`")));
            };
            if word == "endif" {
                self.conditions.pop();
                return Ok(());
            }
            if holds && !open.taken {
                open.taken = true;
                return Ok(());
            }
            let at = open.at;
            directive = self.skip_branch().ok_or_else(|| unended(at))?;
        }
    }

    fn skip_branch(&mut self) -> Option<Token<'a>> {
        let mut depth = 0usize;
        loop {
            let token = self.raw();
            match (token.kind, token.text) {
                (Kind::End, _) => return None,
                (Kind::Directive, "ifdef" | "ifndef") => depth += 1,
                (Kind::Directive, "elsif" | "else" | "endif") if depth == 0 => return Some(token),
                (Kind::Directive, "endif") => depth -= 1,
                _ => {}
            }
        }
    }

    fn include(&mut self, directive: Token<'a>) -> Outcome<'a, bool> {
        let mut name = self.raw();
        if name.kind == Kind::Directive && self.macros.contains_key(name.text) {
            self.expand(name)?;
            name = self.raw();
        }
        if name.kind != Kind::Text {
            return Err(Problem::new(directive.text, "expected a file name in quotes"));
        }
        let problem =
            |why: &str| Problem::new(name.text, format!("cannot include {}: {why}", name.text));
        let given = Path::new(&name.text[1..name.text.len() - 1]);
        let includer = self.files.iter().nth(directive.origin.file as usize);
        let beside = includer.and_then(|file| Some(Path::new(file.name()).parent()?.join(given)));
        let path = beside.into_iter().chain([given.to_owned()]).find(|path| path.is_file());
        let Some(path) = path else {
            self.refusal = Some(problem("no such file beside this one or in the current folder"));
            return Ok(false);
        };
        let (file, source) = match self.included.get(&path) {
            Some(&known) => known,
            None => {
                let source = Source::open(&path).map_err(|error| problem(error.message()))?;
                let added = self.files.add(source).ok_or_else(|| problem("too many files"))?;
                self.included.insert(path, added);
                added
            }
        };
        self.inclusions += 1;
        self.included_bytes += source.text().len() as u64;
        if self.outer.len() >= MAX_NESTING {
            return Err(problem(&format!("files nest more than {MAX_NESTING} deep")));
        }
        if self.inclusions > MAX_INCLUSIONS || self.included_bytes > MAX_INPUT_BYTES {
            return Err(problem("too much text is included"));
        }
        self.outer.push(std::mem::replace(&mut self.lexer, Lexer::new(source.text(), file)));
        Ok(true)
    }
}

fn unended(condition: &str) -> Problem<'_> {
    Problem::new(condition, format!("this `{condition}` has no `endif`"))
}

fn unnamed(directive: Token) -> Problem {
    Problem::new(directive.text, format!("expected a macro's name after `{}`", directive.text))
}
