//! Running qrouter and Magic in a scratch folder. Their scripts hold no name or path of the user's,
//! but for those of the block and its supplies, which are plain words.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::process::{Command, Stdio};
use std::time::Duration;

use sensitize_text::{Diagnostic, Result, Source};
use tempfile::TempDir;
use wait_timeout::ChildExt;

use crate::{Block, Placed, def};

const PATIENCE: Duration = Duration::from_secs(1800);

pub struct Workshop {
    folder: TempDir,
    lefs: usize,
}

pub enum Routing {
    NoRouter,
    Incomplete,
    /// The DEF.
    Done(String),
}

pub struct Checked {
    /// The block's cell in Magic's format, and those that it uses, by file name.
    pub files: Vec<(String, Vec<u8>)>,
    pub violations: usize,
}

fn failed(error: io::Error) -> Diagnostic {
    Diagnostic::new(format!("cannot run the layout tools: {error}"))
}

fn complaint(tool: &str, log: &str) -> Diagnostic {
    let mut last = Vec::from_iter(log.lines().rev().take(5));
    last.reverse();
    Diagnostic::new(format!("{tool} did not finish"))
        .with_help(format!("it ended with: {}", last.join(" / ")))
}

impl Workshop {
    pub fn new(lefs: &[Source]) -> Result<Self> {
        let workshop = Self { folder: tempfile::tempdir().map_err(failed)?, lefs: lefs.len() };
        lefs.iter()
            .enumerate()
            .try_for_each(|(at, lef)| workshop.put(&format!("{at}.lef"), lef.text()))?;
        Ok(workshop)
    }

    fn put(&self, name: &str, text: impl AsRef<[u8]>) -> Result<()> {
        fs::write(self.folder.path().join(name), text).map_err(failed)
    }

    fn each_lef(&self, command: &str) -> String {
        (0..self.lefs).map(|at| format!("{command} {at}.lef\n")).collect()
    }

    /// Gives what it printed, or None if it is not installed.
    fn run(&self, tool: &str, arguments: &str) -> Result<Option<String>> {
        let path = self.folder.path().join("log");
        let log = File::create(&path).map_err(failed)?;
        let mut command = Command::new(tool);
        command.args(arguments.split(' ')).current_dir(&self.folder).stdin(Stdio::null());
        let mut child = match command.stdout(log.try_clone().map_err(failed)?).stderr(log).spawn() {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            child => child.map_err(failed)?,
        };
        if child.wait_timeout(PATIENCE).map_err(failed)?.is_none() {
            child.kill().and_then(|()| child.wait()).map_err(failed)?;
            return Err(Diagnostic::new(format!(
                "{tool} was stopped after {} s",
                PATIENCE.as_secs()
            )));
        }
        Ok(Some(String::from_utf8_lossy(&fs::read(path).map_err(failed)?).into()))
    }

    pub fn route(&self, placed: &Placed) -> Result<Routing> {
        let (mut text, [power, ground]) = (Vec::new(), &placed.block.rails);
        def::write(&mut text, placed).map_err(failed)?;
        self.put("placed.def", text)?;
        let (lefs, layers) = (self.each_lef("read_lef"), placed.block.lef.layers.len());
        let script = format!(
            "{lefs}layers {layers}\nvia stack all\nvdd {}\ngnd {}\nread_def placed.def\nqrouter::standard_route routed.def false\nquit\n",
            power.name, ground.name
        );
        self.put("route.tcl", script)?;
        let Some(log) = self.run("qrouter", "-nog -s route.tcl")? else {
            return Ok(Routing::NoRouter);
        };
        let verdict = log.lines().rfind(|line| line.starts_with("Final:"));
        match (verdict, fs::read_to_string(self.folder.path().join("routed.def"))) {
            (Some(line), Ok(routed)) if line.contains("No failed routes") => {
                Ok(Routing::Done(routed))
            }
            (Some(_), _) => Ok(Routing::Incomplete),
            _ => Err(complaint("qrouter", &log)),
        }
    }

    /// None if Magic is not installed.
    pub fn check(
        &self,
        block: &Block,
        routed: &str,
        technology: &Source,
    ) -> Result<Option<Checked>> {
        self.put("checked.def", routed)?;
        self.put("process.tech", technology.text())?;
        self.put(
            "start.tcl",
            "tech load ./process.tech -noprompt\nscalegrid 1 4\ndrc euclidean on\ndrc off\n",
        )?;
        let script = format!(
            "{}def read checked.def\nload {}\nselect top cell\nexpand\ndrc on\ndrc check\ndrc catchup\nset count 0\n\
             foreach {{why boxes}} [drc listall why] {{ incr count [llength $boxes] }}\n\
             writeall force\nputs \"violations $count\"\nquit -noprompt\n",
            self.each_lef("lef read"),
            block.name
        );
        self.put("check.tcl", script)?;
        let Some(log) = self.run("magic", "-dnull -noconsole -rcfile start.tcl check.tcl")? else {
            return Ok(None);
        };
        // With another process's rules it would drop the wires, and find nothing wrong.
        if let Some(line) =
            log.lines().find(|line| line.contains("(Error)") && line.contains("DEF read"))
        {
            return Err(Diagnostic::new("Magic cannot read the layout with these rules")
                .in_file(technology.name())
                .with_help(line));
        }
        let violations =
            log.lines().find_map(|line| line.strip_prefix("violations ")?.parse().ok());
        let used = block.cells.iter().map(|it| it.1).chain(block.filler).map(|it| &it.name);
        let read = |name: &String| {
            let name = format!("{name}.mag");
            Some((name.clone(), fs::read(self.folder.path().join(name)).ok()?))
        };
        let names = std::collections::BTreeSet::from_iter(used.chain([&block.name]));
        let files = names.into_iter().map(read).collect::<Option<_>>();
        let checked =
            files.zip(violations).map(|(files, violations)| Checked { files, violations });
        checked.map(Some).ok_or_else(|| complaint("Magic", &log))
    }
}
