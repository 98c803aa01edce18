//! `sensitize check`.

use sensitize::{Check, CheckOptions, ControlNet, Finding, HardNet, RuleFinding};
use sensitize_text::{counted, listed};

use crate::Outcome;
use crate::args::DesignArgs;
use crate::terminal::{Page, Status, Terminal};

const SHOWN: usize = 10;

/// Describe a design and its testability
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sensitize check chip.v --lib cells.lib")]
pub struct Args {
    #[command(flatten)]
    options: CheckOptions,
    #[command(flatten)]
    design: DesignArgs,
}

pub fn run(args: Args, terminal: &Terminal) -> Outcome {
    let design = args.design.load(true, terminal)?;
    let check = sensitize::check(design, &args.options)?;
    Ok(terminal.show(&check, Status::passed_if(check.passed()), |page| describe(page, &check)))
}

fn describe(page: &mut Page, check: &Check) {
    const ALL: usize = usize::MAX;
    page.line(&check.design);
    let sizes = [
        ("cells", check.cells, true),
        ("inputs", check.inputs, true),
        ("outputs", check.outputs, true),
        ("two-way ports", check.inouts, false),
        ("flip-flops", check.flip_flops, true),
        ("latches", check.latches, true),
        ("clock gates", check.clock_gates, false),
        ("physical cells", check.physical_cells, false),
        ("logic depth", check.logic_depth, true),
    ];
    for (label, count, _) in sizes.into_iter().filter(|&(_, count, always)| always || count > 0) {
        page.line(format!("  {label:<16}{count:>10}"));
    }
    let paths = match check.paths {
        u128::MAX => "over 1e38".into(),
        paths => paths.to_string(),
    };
    page.line(format!("  {:<16}{paths:>10}", "paths"));
    if let Some(area) = check.area {
        page.line(format!("  {:<16}{area:>10.1}", "area"));
    }
    page.list("Cell types", SHOWN, &check.cell_types, |it| format!("{:>8}  {}", it.count, it.name));
    let control = |it: &ControlNet, senses: [&str; 2]| {
        let source = if it.from_port { "a port" } else { "logic" };
        let (sense, cells) = (senses[usize::from(it.active)], counted(it.cells, "cell"));
        format!("{}  {sense}, from {source}, {cells}", it.net)
    };
    page.list("Clocks", SHOWN, &check.clocks, |it| control(it, ["falling", "rising"]));
    page.list("Resets", SHOWN, &check.resets, |it| control(it, ["active low", "active high"]));
    let hard = |it: &HardNet| {
        let cost =
            if it.cost < 1e7 { format!("{:.0}", it.cost) } else { format!("{:.1e}", it.cost) };
        format!("{cost:>8}  {}{}", it.net, place(&it.file, it.line))
    };
    page.list("Hardest to control, by SCOAP cost", ALL, &check.hardest_to_control, hard);
    page.list("Hardest to observe, by SCOAP cost", ALL, &check.hardest_to_observe, hard);
    let unknown = std::collections::BTreeSet::from_iter(&check.unknown_modules);
    page.list("Black boxes", ALL, &check.black_boxes, |name| {
        let is_unknown = unknown.contains(name);
        format!("{name}{}", if is_unknown { "  unknown: needs --lib or --black-box" } else { "" })
    });
    let finding = |it: &Finding| {
        let by = if it.drivers.is_empty() { "" } else { ", driven by " };
        format!("{}{by}{}{}", it.name, listed(&it.drivers), place(&it.file, it.line))
    };
    page.list("Tri-state buses", SHOWN, &check.buses, finding);
    page.list("Unconnected input pins", SHOWN, &check.unconnected, finding);
    page.list("Undriven nets", SHOWN, &check.undriven, finding);
    page.list("Driver conflicts", SHOWN, &check.conflicts, finding);
    page.list("Combinational loops", SHOWN, &check.loops, |it| {
        let end = if it.length > it.nets.len() { "..." } else { &it.nets[0] };
        format!("{} -> {end}{}", it.nets.join(" -> "), place(&it.file, it.line))
    });
    page.list("Scan chains", SHOWN, &check.chains, |it| {
        format!("{} -> {}  {}", it.scan_in, it.scan_out, counted(it.length, "cell"))
    });
    page.list("Broken scan chains", SHOWN, &check.chain_breaks, |it| {
        format!("{}{}", it.problem, place(&it.file, it.line))
    });
    list_findings(page, "Scan design rules", &check.findings, true);
    page.paragraph(format!(
        "{}: {}, {}, {}{}.",
        if check.passed() { "Passed" } else { "Failed" },
        counted(check.loops.len(), "loop"),
        counted(check.conflicts.len(), "driver conflict"),
        counted(check.undriven.len(), "undriven net"),
        if check.is_scan_broken() { ", no scan chain that shifts" } else { "" },
    ));
    if !unknown.is_empty() {
        let unknown = counted(unknown.len(), "unknown module");
        page.line(format!("Not checked: the logic of {unknown}. Their pins' directions, and so any buses, are guesses."));
    }
}

/// With `is_ahead`, says which fixes `insert` would make.
pub fn list_findings(page: &mut Page, title: &str, findings: &[RuleFinding], is_ahead: bool) {
    page.list_title(title, SHOWN, findings.len());
    for it in findings.iter().take(SHOWN) {
        let (faults, percent) = (counted(it.estimated_faults, "fault"), it.estimated_percent);
        let by = if is_ahead && it.repairable { " (`insert` does this)" } else { "" };
        page.line(format!("  {}  {}{}", it.rule, it.cell, place(&it.file, it.line)));
        page.line(format!("    {}", it.problem));
        page.line(format!("    cost: an estimated {faults} at risk, {percent:.2}%"));
        page.line(format!("    fix: {}{by}", it.fix));
    }
}

fn place(file: &Option<String>, line: Option<usize>) -> String {
    file.as_ref().zip(line).map(|(file, line)| format!("  {file}:{line}")).unwrap_or_default()
}
