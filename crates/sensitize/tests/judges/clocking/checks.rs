//! All that is demanded of `flow` on one design.

use std::collections::BTreeMap;
use std::fmt::Write;

use super::attack::Attack;
use super::folder::Folder;
use super::monitor::Monitor;
use super::netlist::{Fault, Netlist, Way};
use super::patterns::{Protocol, Test};
use crate::product::words;
use crate::random::dice::Dice;
use crate::suite::{Verdict, demand};

#[derive(Clone, Copy, PartialEq)]
pub enum Check {
    Flow,
    Chains,
    Bench,
    SelfTest,
    Proofs,
    Detections,
}

pub struct Objection {
    pub check: Check,
    pub kind: String,
    pub detail: String,
}

#[derive(Default)]
pub struct Findings {
    /// At most one of each kind.
    pub objections: Vec<Objection>,
    pub counts: BTreeMap<&'static str, usize>,
}

pub const REFUSED: &str = "designs refused for a cause of the user's";
pub const ATTACKED: &str = "AU and UR faults attacked";
pub const CONTROLS: &str = "DS faults attacked as a control";
pub const CONTROLS_FOUND: &str = "DS faults for which the attack found a pattern";

/// The refusals that a user has earned: any of these options, and words of the message.
const DUE: [(&[&str], &str); 5] = [
    (&["--no-repair", "--dont-touch"], "cannot shift, such as"),
    (&["--no-repair", "--dont-touch"], "needs scan chains, and no flip-flop is on one"),
    (&["--no-repair", "--dont-touch"], "nothing to compress"),
    (&["--no-repair", "--dont-touch"], "X would reach the signature"),
    // A repair that safety needs is forbidden.
    (&["--dont-touch"], "no pattern is safe"),
];

/// How many detected faults get a part of their own, and how many try the attack's strength.
const SAMPLES: usize = 3;

pub struct Trial {
    pub folder: Folder,
    pub findings: Findings,
    options: Vec<String>,
    seed: u64,
}

fn passes(printed: &str) -> bool {
    printed.lines().rfind(|line| !line.starts_with("bus ")).is_some_and(|it| it.starts_with("PASS"))
}

impl Trial {
    pub fn new(verilog: &str, options: Vec<String>, seed: u64) -> Self {
        Self { folder: Folder::new(verilog), findings: Findings::default(), options, seed }
    }

    fn has(&self, option: &str) -> bool {
        self.options.iter().any(|it| it == option)
    }

    fn count(&mut self, what: &'static str, count: usize) {
        *self.findings.counts.entry(what).or_default() += count;
    }

    fn object(&mut self, check: Check, kind: &str, detail: String) {
        let kind =
            if check == Check::SelfTest { format!("self-test: {kind}") } else { kind.into() };
        if self.findings.objections.iter().all(|it| it.kind != kind) {
            self.findings.objections.push(Objection { check, kind, detail });
        }
    }

    /// Runs `flow`, and says whether there is anything to check.
    pub fn flow(&mut self) -> bool {
        let Err(message) = self.folder.sensitize("flow", "design.v", "out", &self.options) else {
            return true;
        };
        let error = message.find("error").map_or("", |start| &message[start..]);
        let is_due = |(options, words): &(&[&str], &str)| {
            options.iter().any(|it| self.has(it)) && error.contains(words)
        };
        if DUE.iter().any(is_due) {
            self.count(REFUSED, 1);
        } else {
            // Names and numbers differ between designs that are refused for one cause.
            let cause = error.lines().next().unwrap_or("no error message").split('`').step_by(2);
            let cause = cause.collect::<Vec<_>>().join("_").replace(char::is_numeric, "");
            let cause = words(&cause).into_iter().skip(1).take(4).collect::<Vec<_>>().join(" ");
            self.object(Check::Flow, &format!("flow refuses: {cause}"), message);
        }
        false
    }

    pub fn check(&mut self, checks: &[Check]) {
        let netlist = self.folder.read("out/netlist.v").and_then(|it| super::reader::read(&it));
        for &check in checks {
            let verdict = netlist.as_ref().map_err(String::clone).and_then(|netlist| match check {
                Check::Flow => Ok(()),
                Check::Chains => self.chains(),
                Check::Bench => self.bench(check, netlist, "out/testbench.v", None),
                Check::SelfTest if !self.has("--bist-length") => Ok(()),
                Check::SelfTest => {
                    self.bench(check, netlist, "out/bist/testbench.v", Some("bist_start"))
                }
                Check::Proofs => self.proofs(netlist),
                Check::Detections => self.detections(netlist),
            });
            if let Err(detail) = verdict {
                self.object(check, "the files cannot be judged", detail);
            }
        }
    }

    /// The chains' lengths, in order.
    fn lengths(&self, out: &str) -> Verdict<Vec<u64>> {
        let summary = self.folder.summary(out)?;
        demand!(summary["scan"] == "chains", "\"scan\" is {}", summary["scan"]);
        let lengths = summary["chain_lengths"].as_array().into_iter().flatten();
        let mut lengths: Vec<_> = lengths.filter_map(|it| it.as_u64()).collect();
        lengths.sort_unstable();
        Ok(lengths)
    }

    fn chains(&mut self) -> Verdict {
        let due = self.lengths("out")?;
        self.count("netlists given to atpg", 1);
        for (kind, options) in [
            ("atpg misses the chains with the protocol", "--protocol out/protocol.toml"),
            ("atpg misses the chains without a protocol", ""),
        ] {
            let options = words(&format!("--effort fast {options}"));
            let ran = self.folder.sensitize("atpg", "out/netlist.v", "again", &options);
            match ran.and_then(|()| self.lengths("again")) {
                Ok(found) if found == due => {}
                Ok(found) => self.object(Check::Chains, kind, format!("{found:?}, not {due:?}")),
                Err(message) => self.object(Check::Chains, kind, message),
            }
        }
        Ok(())
    }

    fn bench(
        &mut self,
        check: Check,
        netlist: &Netlist,
        bench: &str,
        start: Option<&str>,
    ) -> Verdict {
        let monitor = Monitor::new(netlist);
        self.folder.write("monitor.v", &monitor.verilog(start));
        let files = ["-s", "testbench", "-s", "monitor", bench, "out/netlist.v", "monitor.v"];
        self.folder.compile("good", &files)?;
        let known = format!("+known={}", self.seed);
        for (plusargs, how) in [(&[][..], ""), (&[known.as_str()], " from a known start")] {
            let printed = self.folder.simulate("good", plusargs)?;
            if let Some(fight) = how.is_empty().then(|| monitor.fight(&printed)).flatten() {
                let kind = if fight.is_sure { "drivers fight" } else { "drivers may fight" };
                self.object(check, kind, fight.description);
            }
            if let Some(line) = printed.lines().find(|line| line.starts_with("oscillates")) {
                self.object(check, &format!("a loop oscillates{how}"), line.into());
                break;
            } else if !passes(&printed) {
                let lines: Vec<_> = printed.lines().filter(|it| !it.starts_with("bus ")).collect();
                let last = lines[lines.len().saturating_sub(4)..].join("\n");
                self.object(check, &format!("the good part fails{how}"), last);
                break;
            }
        }
        Ok(())
    }

    /// One of each collapsed fault of these classes, in a seeded order.
    fn faults(&self, classes: &[&str]) -> Verdict<Vec<Fault>> {
        let mut dice = Dice::new(self.seed);
        let all = self.folder.faults()?.into_iter().filter(|it| classes.contains(&&*it[0].class));
        let mut faults: Vec<_> = all.map(|mut it| it.swap_remove(dice.below(it.len()))).collect();
        dice.shuffle(&mut faults);
        Ok(faults)
    }

    fn test(&self) -> Test {
        if !self.has("transition") {
            return Test::Stuck;
        }
        Test::Transition { on_shift: self.has("shift"), slow_pins: self.has("--slow-pins") }
    }

    fn proofs(&mut self, netlist: &Netlist) -> Verdict {
        let (claims, mut controls) = (self.faults(&["AU", "UR"])?, self.faults(&["DS"])?);
        if claims.is_empty() {
            return Ok(());
        }
        controls.truncate(SAMPLES);
        let shifts = *self.lengths("out")?.last().ok_or("there is no chain")? as usize;
        let protocol = Protocol::read(&self.folder.read("out/protocol.toml")?, netlist, shifts)?;
        let attack = Attack::new(netlist, &protocol, self.test(), claims.len(), self.seed);
        let model = if self.test() == Test::Stuck { "stuck-at" } else { "transition" };
        let (mut refuted, mut doubts) = (Vec::new(), 0);
        for fault in &claims {
            // One refutation of each class is enough, and each costs a run of Icarus.
            if refuted.contains(&&fault.class) {
                continue;
            }
            self.count(ATTACKED, 1);
            self.count("patterns tried on them", attack.patterns());
            if let Some(pattern) = attack.refute(fault, &self.folder, &mut doubts)? {
                let Fault { kind, class, site } = fault;
                let detail = format!("{kind} {site} shows at {pattern}");
                self.object(Check::Proofs, &format!("a {model} {class} is refuted"), detail);
                refuted.push(class);
            }
        }
        self.count("patterns of the attack that Icarus did not confirm", doubts);
        for fault in &controls {
            self.count(CONTROLS, 1);
            self.count(CONTROLS_FOUND, attack.finds(fault)?.into());
        }
        Ok(())
    }

    fn detections(&mut self, netlist: &Netlist) -> Verdict {
        let mut faults = self.faults(&["DS", "DI"])?;
        // The product's bench reads a two-way pin itself, and not through a gate of ours.
        let is_two_way =
            |site| netlist.port(site).is_some_and(|it| netlist.ports[it].way == Way::Both);
        faults = faults.iter().filter(|it| !is_two_way(&it.site)).take(SAMPLES).cloned().collect();
        if self.test() != Test::Stuck || faults.is_empty() {
            return Ok(());
        }
        self.folder.write("faulty.v", &faulty_parts(netlist.clone(), &faults)?);
        self.folder.compile("faulty", &["-s", "testbench", "out/testbench.v", "faulty.v"])?;
        for (index, Fault { kind, class, site }) in faults.iter().enumerate() {
            self.count("faulty parts given to the bench", 1);
            if passes(&self.folder.simulate("faulty", &[&format!("+fault={index}")])?) {
                let objection = format!("a part with a {class} fault passes");
                self.object(Check::Detections, &objection, format!("{kind} {site}"));
            }
        }
        Ok(())
    }
}

/// The module `top`, with the fault that `+fault=INDEX` chooses.
fn faulty_parts(mut netlist: Netlist, faults: &[Fault]) -> Verdict<String> {
    let mut body =
        "integer fault; initial if (!$value$plusargs(\"fault=%d\", fault)) $stop;\n".to_string();
    for (index, fault) in faults.iter().enumerate() {
        let (control, value) = (netlist.inject(fault)?.control, u8::from(fault.value()));
        writeln!(body, "assign n{control} = (fault == {index}) == {value};").unwrap();
    }
    let (mut header, mut declarations) = (Vec::new(), String::new());
    let stem = |name: &str| name.split('[').next().unwrap().to_string();
    for bits in netlist.ports.chunk_by(|one, next| stem(&one.name) == stem(&next.name)) {
        let mut names = Vec::new();
        for port in bits {
            let (net, seen, pin) = (port.net, port.seen, port.name.replace(['[', ']'], "_"));
            let (way, name, join) = match port.way {
                Way::In => ("input", format!("p_{pin}"), format!("assign n{net} = p_{pin};\n")),
                Way::Out => ("output", format!("p_{pin}"), format!("assign p_{pin} = n{seen};\n")),
                Way::Both => ("inout", format!("n{net}"), String::new()),
            };
            writeln!(declarations, "{way} {name};").unwrap();
            body += &join;
            names.push(name);
        }
        let joined =
            if names.len() > 1 { format!("{{{}}}", names.join(", ")) } else { names.concat() };
        header.push(format!(".{}({joined})", stem(&bits[0].name)));
    }
    let (header, cells) = (header.join(", "), netlist.verilog());
    Ok(format!("module top({header});\n{declarations}{cells}{body}endmodule\n"))
}
