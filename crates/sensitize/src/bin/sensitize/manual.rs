//! `sensitize completions` and `man`, from the definition that `--help` has.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::{Command, CommandFactory};
use clap_complete::Shell;
use sensitize_text::{Output, Result, counted};
use serde_json::json;

use crate::terminal::{Status, Terminal};
use crate::{Cli, Outcome};

/// Print a script that completes commands and options in your shell
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  sensitize completions bash > ~/.local/share/bash-completion/completions/sensitize"
)]
pub struct CompletionsArgs {
    /// The shell
    shell: Shell,
}

/// Write a man page for each command
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sensitize man -o ~/.local/share/man/man1")]
pub struct ManArgs {
    /// The folder for sensitize.1, sensitize-flow.1 and so on [default: print the first]
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
}

pub fn completions(args: &CompletionsArgs, terminal: &Terminal) -> Status {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "sensitize", &mut script);
    terminal.document(&String::from_utf8_lossy(&script))
}

pub fn man(args: &ManArgs, terminal: &Terminal) -> Outcome {
    let mut root = Cli::command().disable_help_subcommand(true);
    root.build();
    let Some(folder) = &args.output else {
        let mut text = Vec::new();
        page(&mut text, &root).expect("memory takes any text");
        return Ok(terminal.document(&String::from_utf8_lossy(&text)));
    };
    let mut output = Output::default();
    let pages = add_pages(&mut output, folder, &root)?;
    output.commit()?;
    Ok(terminal.show(&json!({"pages": pages}), Status::Done, |page| {
        page.line(format!("Wrote {} to {}", counted(pages, "page"), folder.display()))
    }))
}

fn page(out: &mut dyn Write, command: &Command) -> io::Result<()> {
    let source = concat!("Sensitize ", env!("CARGO_PKG_VERSION"));
    clap_mangen::Man::new(command.clone()).source(source).render(out)
}

/// Gives how many.
fn add_pages(output: &mut Output, folder: &Path, command: &Command) -> Result<usize> {
    let name = command.get_display_name().unwrap_or(command.get_name());
    output.write(&folder.join(format!("{name}.1")), |out| page(out, command))?;
    command.get_subcommands().try_fold(1, |count, it| Ok(count + add_pages(output, folder, it)?))
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;

    fn check_examples(command: &Command) {
        let name = command.get_bin_name().unwrap_or(command.get_name());
        let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
        let lines =
            Vec::from_iter(help.lines().map(str::trim).filter(|it| it.starts_with("sensitize ")));
        assert!(lines.iter().any(|line| line.starts_with(name)), "`{name} --help` has no example");
        for line in lines {
            let words = line.split_whitespace().take_while(|&word| word != ">");
            Cli::try_parse_from(words).unwrap_or_else(|error| panic!("{line}\n{error}"));
        }
        for argument in command.get_arguments().filter(|it| !it.is_hide_set()) {
            assert!(argument.get_help().is_some(), "`{name}` does not explain `{argument}`");
        }
        command.get_subcommands().for_each(check_examples);
    }

    #[test]
    fn each_help_explains_every_argument_and_has_an_example_that_parses() {
        let mut root = Cli::command().disable_help_subcommand(true);
        root.build();
        check_examples(&root);
    }
}
