//! All printing. Users' text passes through [`printable`] here, and a closed pipe is no error.

use std::io::{self, ErrorKind, IsTerminal, Write};
use std::process::ExitCode;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use indicatif::{ProgressBar, ProgressStyle};
use sensitize::{Diagnostic, Progress, printable};
use serde::Serialize;
use serde_json::json;

#[derive(Clone, Copy)]
pub enum Status {
    Done,
    Failed,
    BadInput,
}

impl Status {
    pub fn passed_if(passed: bool) -> Self {
        if passed { Self::Done } else { Self::Failed }
    }
}

impl From<Status> for ExitCode {
    fn from(status: Status) -> Self {
        (status as u8).into()
    }
}

/// A summary for people.
#[derive(Default)]
pub struct Page(String);

impl Page {
    pub fn line(&mut self, text: impl AsRef<str>) {
        self.0 += &printable(text.as_ref());
        self.0.push('\n');
    }

    pub fn paragraph(&mut self, text: impl AsRef<str>) {
        self.0.push('\n');
        self.line(text);
    }

    /// A value under its label.
    pub fn field(&mut self, label: &str, value: impl std::fmt::Display) {
        self.line(format!("  {label:<20}{value}"));
    }

    pub fn notes(&mut self, notes: &[String]) {
        self.0.extend((!notes.is_empty()).then_some('\n'));
        notes.iter().for_each(|note| self.line(note));
    }

    /// For a list that shows at most `most` of its `count` items.
    pub fn list_title(&mut self, title: &str, most: usize, count: usize) {
        if count > most {
            self.paragraph(format!("{title} ({most} of {count}):"));
        } else if count > 0 {
            self.paragraph(format!("{title}:"));
        }
    }

    /// The first `most` items under a title, or nothing if there are none.
    pub fn list<T>(
        &mut self,
        title: &str,
        most: usize,
        items: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator>,
        describe: impl Fn(T) -> String,
    ) {
        let items = items.into_iter();
        self.list_title(title, most, items.len());
        items.take(most).for_each(|item| self.line(format!("  {}", describe(item))));
    }
}

pub struct Terminal {
    json: bool,
    quiet: bool,
    bar: Option<ProgressBar>,
}

impl Terminal {
    pub fn new(json: bool, quiet: bool) -> Self {
        let bar = (!quiet && io::stderr().is_terminal()).then(|| {
            let style =
                ProgressStyle::with_template("{prefix:>10} [{bar:40}] {pos}/{len} {elapsed}");
            let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
            ProgressBar::no_length().with_style(style.progress_chars("=> "))
        });
        Self { json, quiet, bar }
    }

    pub fn is_json(&self) -> bool {
        self.json
    }

    pub fn progress(&self) -> Progress {
        let Some(bar) = self.bar.clone() else { return Progress::default() };
        Progress::new(move |stage, done, total| advance(&bar, stage, done, total))
    }

    /// It takes what is done, and the total.
    pub fn bar(&self, stage: &'static str) -> impl Fn(usize, usize) {
        move |done, total| self.bar.iter().for_each(|bar| advance(bar, stage, done, total))
    }

    /// Prints a result as JSON or for people. Returns `status`, unless the printing fails.
    pub fn show(
        &self,
        json: &impl Serialize,
        status: Status,
        describe: impl FnOnce(&mut Page),
    ) -> Status {
        self.clear_bar();
        let mut page = Page::default();
        let printed = if self.json {
            print_json(json)
        } else {
            if !self.quiet {
                describe(&mut page);
            }
            print(&page.0)
        };
        self.after_printing(printed, status)
    }

    /// Prints text of our own as it is.
    pub fn document(&self, text: &str) -> Status {
        let printed = if self.json { print_json(&json!({"text": text})) } else { print(text) };
        self.after_printing(printed, Status::Done)
    }

    fn after_printing(&self, printed: io::Result<()>, status: Status) -> Status {
        match printed {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => {
                self.say(&format!("error: cannot print the result: {error}"));
                Status::BadInput
            }
            _ => status,
        }
    }

    pub fn warn(&self, warnings: &[Diagnostic]) {
        const SHOWN: usize = 20;
        for warning in warnings.iter().take(SHOWN) {
            self.annotate(Level::WARNING, warning);
        }
        if warnings.len() > SHOWN {
            self.say(&format!("warning: {} more are not shown here", warnings.len() - SHOWN));
        }
    }

    pub fn error(&self, error: &Diagnostic) -> Status {
        self.annotate(Level::ERROR, error);
        if self.json {
            print_error(error);
        }
        Status::BadInput
    }

    /// A line that another program waits for, whatever the options.
    pub fn announce(&self, text: &str) {
        let _ = print(&format!("{}\n", printable(text)));
    }

    /// A line of a result that is still growing. Tells whether anyone is still reading.
    pub fn live(&self, text: &str) -> bool {
        self.json || self.quiet || print(&format!("{}\n", printable(text))).is_ok()
    }

    /// A line on standard error.
    pub fn say(&self, text: &str) {
        self.clear_bar();
        let _ = writeln!(io::stderr(), "{}", printable(text));
    }

    fn clear_bar(&self) {
        if let Some(bar) = self.bar.as_ref().filter(|bar| bar.length().is_some()) {
            bar.finish_and_clear();
        }
    }

    fn annotate(&self, level: Level<'_>, diagnostic: &Diagnostic) {
        self.clear_bar();
        let mut group = Group::with_title(level.primary_title(printable(diagnostic.message())));
        let file = diagnostic.file().map(printable);
        if let (Some((text, span)), Some(line)) = (diagnostic.excerpt(), diagnostic.line()) {
            let [before, inside, after] =
                [&text[..span.start], &text[span.clone()], &text[span.end..]]
                    .map(|part| printable(&part.replace('\t', "    ")).into_owned());
            let span = AnnotationKind::Primary.span(before.len()..before.len() + inside.len());
            let snippet = Snippet::source(before + &inside + &after).line_start(line);
            group = group.element(snippet.path(file).annotation(span));
        } else if let Some(file) = file {
            let origin = Origin::path(file);
            group = group.element(match diagnostic.line() {
                Some(line) => origin.line(line),
                None => origin,
            });
        }
        if let Some(help) = diagnostic.help() {
            group = group.element(Level::HELP.message(printable(help)));
        }
        let has_colour = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
        let renderer = if has_colour { Renderer::styled() } else { Renderer::plain() };
        let _ = writeln!(io::stderr(), "{}", renderer.render(&[group]));
    }
}

fn advance(bar: &ProgressBar, stage: &str, done: usize, total: usize) {
    if bar.prefix() != stage || bar.length() != Some(total as u64) {
        bar.set_length(total as u64);
        bar.set_prefix(stage.to_owned());
    }
    bar.set_position(done as u64);
}

/// Shows help, the version, or what is wrong with the arguments.
pub fn usage(error: &clap::Error) -> Status {
    if !error.use_stderr() {
        let _ = error.print();
        return Status::Done;
    }
    let text = error.render().to_string();
    let mut page = Page::default();
    text.lines().for_each(|line| page.line(line));
    let has = |flag: &str| std::env::args_os().any(|argument| argument == flag);
    if error.kind() != clap::error::ErrorKind::UnknownArgument && has("--bsdl") {
        page.paragraph(
            "tip: --bsdl takes every word up to the next option, so name other files before it",
        );
    }
    let _ = io::stderr().write_all(page.0.as_bytes());
    if has("--json") {
        let cause = text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
        print_error(&Diagnostic::new(cause.split_whitespace().collect::<Vec<_>>().join(" ")));
    }
    Status::BadInput
}

fn print_error(error: &Diagnostic) {
    let (message, file, line, help) = (error.message(), error.file(), error.line(), error.help());
    let error = json!({"error": {"message": message, "file": file, "line": line, "help": help}});
    let _ = print_json(&error);
}

/// JSON allows DEL and the C1 controls raw, and a terminal would obey them.
fn print_json(value: &impl Serialize) -> io::Result<()> {
    let (mut json, mut text) = (Vec::new(), String::new());
    sensitize_text::write_json(&mut json, value)?;
    for c in String::from_utf8_lossy(&json).chars() {
        if c > '~' && printable(c.encode_utf8(&mut [0; 4])).starts_with('\\') {
            text += &format!("\\u{:04x}", u32::from(c));
        } else {
            text.push(c);
        }
    }
    print(&text)
}

fn print(text: &str) -> io::Result<()> {
    io::stdout().write_all(text.as_bytes())
}
