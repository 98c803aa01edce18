//! Chromium opens each kind of report. A page's policy forbids every request, so one shows on the console.

use std::process::Command;
use std::time::Duration;

use crate::product::{Scratch, argument, read, words};
use crate::suite::{Need, Suite, Verdict, checkout, demand, objects};

const SENSITIZE: &str = env!("CARGO_BIN_EXE_sensitize");
const POLICY: &str = "content=\"default-src 'none'; style-src 'unsafe-inline'";

pub fn register(suite: &mut Suite) {
    suite.add("browser::every_report_opens_quietly", &[Need::Chromium], every_report);
    suite.add("browser::objects_to_a_request_and_to_an_error", &[Need::Chromium], wrong_page);
}

/// Gives the page once its script has run.
fn open(scratch: &Scratch, page: &str) -> Verdict<String> {
    demand!(read(scratch.path(page)).contains(POLICY), "{page} has no policy");
    let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
        --disable-component-update --disable-sync --enable-logging=stderr --dump-dom";
    let mut command = Command::new("chromium");
    command.args(words(flags)).arg("--host-resolver-rules=MAP * ~NOTFOUND");
    // It refuses to run as root with its sandbox.
    command.args((scratch.run("id", &["-u"])?.trim() == "0").then_some("--no-sandbox"));
    command
        .arg(format!("--user-data-dir={}", argument(scratch.path("profile"))))
        .arg(scratch.path(page));
    let output = assert_cmd::Command::from_std(command).timeout(Duration::from_secs(120)).output();
    let output = output.map_err(|error| error.to_string())?;
    let log = String::from_utf8_lossy(&output.stderr);
    let console = Vec::from_iter(log.lines().filter(|line| line.contains(":CONSOLE")));
    demand!(
        output.status.success() && console.is_empty(),
        "{page}: {}\n{}",
        output.status,
        console.join("\n")
    );
    Ok(String::from_utf8_lossy(&output.stdout).into())
}

fn make(scratch: &Scratch, command: &str) -> Verdict {
    let examples = argument(checkout("examples"));
    let arguments = Vec::from_iter(command.split(' ').map(|word| word.replace('@', &examples)));
    // A failing part gives the status 1.
    scratch
        .run(
            "sh",
            &[
                &["-c".into(), "\"$0\" \"$@\" || [ $? = 1 ]".into(), SENSITIZE.into()],
                &arguments[..],
            ]
            .concat(),
        )
        .map(drop)
}

fn every_report() -> Verdict {
    let scratch = Scratch::new();
    let tested = "flow/netlist.v --lib @/cells.lib --patterns flow/patterns.stil --failures log";
    for command in [
        "flow @/uart.v --lib @/cells.lib --effort fast --compress 1 --bist-length 16 -o flow",
        &format!("sim {tested} --inject baud/_54_/Y:sa1"),
        &format!("diagnose {tested} -o diagnosis"),
        "atpg @/cells.spice --top FA --model switch -o switch",
        "bist @/alu.v --lib @/cells.lib --length 64 --generator lfsr,weighted -o bist",
        "board test @/board.kicad_pcb --bsdl U1=@/demo18.bsd U2=@/demo18.bsd --method counting --cable virtual --inject short:D0,D1 -o board",
    ] {
        make(&scratch, command)?;
    }
    // Only the script fills the list of faults.
    let listed = "<tbody id=\"faults\"><tr><td>";
    for (page, due) in [
        ("flow/report.html", listed),
        ("flow/bist/report.html", listed),
        ("switch/report.html", listed),
        ("diagnosis/diagnosis.html", "baud/_54_/Y"),
        ("bist/report.html", "<polyline"),
        ("board/report.html", "D0 and D1 are shorted"),
    ] {
        demand!(open(&scratch, page)?.contains(due), "{page} does not show `{due}`");
    }
    Ok(())
}

fn wrong_page() -> Verdict {
    let scratch = Scratch::new();
    make(&scratch, "grade @/alu.v --lib @/cells.lib --random 1 -o .")?;
    let flaws = "<img src=\"missing.png\"><script>missing()</script></body>";
    scratch.write("wrong.html", &read(scratch.path("report.html")).replace("</body>", flaws));
    let verdict = open(&scratch, "wrong.html");
    objects(verdict.clone(), "missing.png").and(objects(verdict, "missing is not defined"))
}
