//! The commands that the docs show. A page's `sh` blocks are run in order, beside a copy of `examples`.
//! A `shell` block needs the user's own files or hardware, so its commands are only parsed.

use std::net::TcpListener;
use std::path::Path;

use crate::product::{Scratch, argument, read};
use crate::suite::{Need, Suite, Verdict, checkout, demand, objects};

const TOOLS: [(&str, Need); 6] = [
    ("iverilog ", Need::Icarus),
    ("yosys ", Need::Yosys),
    ("arm-none-eabi-gcc ", Need::ArmGcc),
    ("gdb-multiarch ", Need::Gdb),
    ("osu035", Need::Osu035),
    ("sensitize layout ", Need::LayoutTools),
];
/// Their commands take several seconds each.
const SLOW: [&str; 2] = ["fuzzy-extractor.md", "no-scan.md"];

pub fn register(suite: &mut Suite) {
    let pages = checkout("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let mut pages = Vec::from_iter(pages.filter(|it| it.extension().is_some_and(|it| it == "md")));
    pages.sort();
    pages.extend(["README.md", "ARCHITECTURE.md"].map(checkout));
    for path in pages.clone() {
        let (name, text) = (path.file_name().unwrap().display().to_string(), read(&path));
        let script = blocks(&text, "sh");
        let tools = TOOLS.iter().filter(|it| script.contains(it.0)).map(|it| it.1);
        let needs =
            Vec::from_iter(tools.chain(SLOW.contains(&name.as_str()).then_some(Need::Long)));
        if !script.is_empty() {
            suite.add(format!("docs::run::{name}"), &needs, move || run(&script));
        }
    }
    let all = pages.clone();
    suite.add("docs::other_commands_parse", &[], move || {
        all.iter().try_for_each(|page| parse(&read(page)))
    });
    suite.add("docs::links_lead_somewhere", &[], move || {
        pages.iter().try_for_each(|page| follow_links(page))
    });
    suite.add("docs::objects_to_a_wrong_command", &[], || {
        objects(run("sensitize check examples/none.v\ntrue\n"), "none.v")?;
        objects(run("echo FAIL: 1 mismatch\n"), "FAIL")?;
        objects(parse("```shell\nsensitize atpg a.v --wrong\n```\n"), "--wrong")
    });
}

fn blocks(text: &str, language: &str) -> String {
    let fenced = text.split("```").skip(1).step_by(2);
    fenced.filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).collect()
}

fn shell(scratch: &Scratch, script: &str) -> Verdict<String> {
    let folder = Path::new(env!("CARGO_BIN_EXE_sensitize")).parent().unwrap();
    // A server that is left behind would keep the output open.
    let start = "PATH=$1:$PATH; cp -r \"$2\" .; trap 'kill $(jobs -p) 2>/dev/null || true' EXIT";
    scratch.run(
        "bash",
        &[
            "-ec",
            &format!("{start}\n{script}"),
            "docs",
            &argument(folder),
            &argument(checkout("examples")),
        ],
    )
}

fn run(script: &str) -> Verdict {
    let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let lines = script.lines().map(|line| match line.split_once("# exits with 1") {
        Some((command, _)) => format!("{command} && exit 9 || [ $? = 1 ]"),
        // `-e` overlooks a failure before `&&`.
        None => line.replace(" && ", "; ").replace("3333", &port.to_string()),
    });
    let printed = shell(&Scratch::new(), &Vec::from_iter(lines).join("\n"))?;
    let failure = printed.lines().find(|line| line.starts_with("FAIL"));
    failure.map_or(Ok(()), |line| Err(line.into()))
}

/// Those of `shell` blocks. With `--help` at its end, a command stops once its words are understood.
fn parse(text: &str) -> Verdict {
    let script = blocks(text, "shell").replace("\\\n", " ");
    let commands = script.lines().filter(|line| line.starts_with("sensitize "));
    let commands =
        commands.map(|line| format!("{} --help\n", line.split(['#', '&', '>']).next().unwrap()));
    shell(&Scratch::new(), &String::from_iter(commands)).map(drop)
}

fn follow_links(page: &Path) -> Verdict {
    let text = read(page);
    let prose = String::from_iter(text.split('`').step_by(2));
    for link in prose
        .split("](")
        .skip(1)
        .filter_map(|rest| Some(rest.split_once(')')?.0))
        .filter(|it| !it.contains("://"))
    {
        let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
        let target = if file.is_empty() { page.into() } else { page.with_file_name(file) };
        let slug = |heading: &str| {
            let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
            words.replace(|it: char| !it.is_alphanumeric() && !"-_".contains(it), "")
        };
        let has_anchor =
            || read(&target).lines().any(|line| line.starts_with('#') && slug(line) == anchor);
        demand!(
            target.exists() && (anchor.is_empty() || has_anchor()),
            "{}: no {link}",
            page.display()
        );
    }
    Ok(())
}
