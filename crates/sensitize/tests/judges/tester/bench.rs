//! Running `testbench.v` in Icarus Verilog, on a good netlist and on ones with a fault.

use std::ops::Range;

use super::Case;
use crate::product::{read, words};
use crate::suite::{Verdict, demand};

/// The patterns that a large design is tried on.
const SAMPLE: usize = 8;

impl Case {
    fn pattern_count(&self) -> usize {
        self.files.summary()["patterns"].as_u64().unwrap() as usize
    }

    pub fn compile(&self, netlist: &str) -> Verdict {
        self.scratch.write("testbench.v", &self.files.0["testbench.v"]);
        self.scratch.write("simulated.v", netlist);
        self.scratch.write("cells.v", &self.models);
        let arguments =
            words("-gspecify -s testbench -o bench.vvp testbench.v simulated.v cells.v");
        self.scratch.run("iverilog", &arguments).map(drop)
    }

    /// The lines of the failure log, sorted, and the last line.
    pub fn run(&self, plusargs: &str) -> Verdict<(Vec<String>, String)> {
        let output = self.scratch.run("vvp", &words(&format!("-n bench.vvp {plusargs}")))?;
        let mut lines: Vec<_> = output.lines().map(String::from).collect();
        let last = lines.pop().unwrap_or_default();
        lines.sort();
        Ok((lines, last))
    }

    pub fn passes(&self) -> Verdict {
        self.compile(&self.netlist)?;
        let all = self.pattern_count();
        let stride = if self.is_large { all.div_ceil(SAMPLE) } else { 1 };
        let (lines, last) =
            self.run(&if self.is_large { format!("+stride={stride}") } else { String::new() })?;
        let wanted = format!("PASS: {} of {all} patterns", all.div_ceil(stride));
        demand!(
            last == wanted && lines.is_empty(),
            "the bench ends `{last}` after {:?}",
            &lines[..lines.len().min(9)]
        );
        Ok(())
    }

    /// Wires in faults that are said to be detected, evenly spread over the list.
    pub fn fails_with_faults(&self, count: usize) -> Verdict {
        let classes = self.files.classes();
        let detected: Vec<_> = classes.iter().filter(|it| it.1 == "DS").map(|it| it.0).collect();
        let mut tried = 0;
        for part in detected.chunks(detected.len().div_ceil(count).max(1)) {
            let mut wired = part.iter().rev().filter_map(|(site, value)| {
                Some((format!("{site}:sa{}", u8::from(*value)), self.with_fault(site, *value)?))
            });
            if let Some((fault, netlist)) = wired.next() {
                self.fails_as_simulated(&fault, &netlist)?;
                tried += 1;
            }
        }
        demand!(tried > 0, "no fault could be wired in");
        Ok(())
    }

    pub fn fails_as_simulated(&self, fault: &str, netlist: &str) -> Verdict {
        self.scratch.write("patterns.txt", &self.files.0["patterns.txt"]);
        let own = words(&format!("sim --patterns patterns.txt --failures log --inject {fault}"));
        // It exits with 1, as a part that fails should.
        let ran =
            self.scratch.run(env!("CARGO_BIN_EXE_sensitize"), &[own, self.design.clone()].concat());
        demand!(ran.as_ref().is_err_and(|it| it.contains("exit status: 1")), "{fault}: {ran:?}");
        let log = read(self.scratch.path("log"));
        let pattern = |line: &str| line.split(' ').next()?.parse::<usize>().ok();
        let first =
            log.lines().filter_map(pattern).min().ok_or(format!("{fault} fails nothing"))?;
        let window: Range<usize> =
            if self.is_large { first..first + 2 } else { 0..self.pattern_count() };
        let is_run = |line: &&str| pattern(line).is_some_and(|it| window.contains(&it));
        let mut wanted: Vec<_> = log.lines().filter(is_run).collect();
        wanted.sort_unstable();
        self.compile(netlist)?;
        let (lines, last) =
            self.run(&format!("+first={} +patterns={}", window.start, window.len()))?;
        demand!(last.starts_with("FAIL"), "with {fault} the bench ends `{last}`");
        // `sim` loads each pattern from an unknown state, which a cell that never shifts lets through.
        if fault.ends_with("/SCE:sa0") || fault.ends_with("/SE:sa0") {
            wanted.retain(|it| lines.iter().any(|line| line == it));
        }
        demand!(lines == wanted, "with {fault} the bench prints {lines:?}, but `sim` {wanted:?}");
        Ok(())
    }

    /// Where an instance's name starts, and its type, if no module on its path is used twice.
    fn instance(&self, path: &str, module: Range<usize>) -> Option<(usize, &str)> {
        let text = self.netlist.as_str();
        let find = |name: &str| {
            let spellings = [format!(" {name} ("), format!(" \\{name}  ("), format!(" \\{name} (")];
            let at = spellings.iter().find_map(|it| text[module.clone()].find(it))? + module.start;
            Some((at, text[..at].rsplit('\n').next()?.trim()))
        };
        find(path).or_else(|| {
            let (outer, inner) = path.split_once('/')?;
            let (_, kind) = find(outer).filter(|it| text.matches(it.1).count() == 2)?;
            let start = text.find(&format!("module {kind} "))?;
            self.instance(inner, start..start + text[start..].find("endmodule")?)
        })
    }

    /// The netlist with one pin of a cell cut loose and tied.
    pub fn with_fault(&self, site: &str, value: bool) -> Option<String> {
        let (path, pin) = site.rsplit_once('/')?;
        let text = &self.netlist;
        // The top module comes last.
        let (start, kind) =
            self.instance(path, text.rfind("\nmodule ").unwrap_or(0)..text.len())?;
        let end = start + text[start..].find(");")?;
        let open = start + text[start..end].find(&format!(".{pin}("))? + pin.len() + 2;
        let close = open + text[open..].find(')')?;
        let level = format!("1'b{}", u8::from(value));
        let starts = [format!("module {kind}("), format!("module {kind} (")];
        let model =
            starts.iter().find_map(|it| self.models.split_once(it))?.1.split_once("endmodule")?.0;
        let outputs = model.split("output ").skip(1).filter_map(|it| it.split([';', ')']).next());
        if !outputs.flat_map(|it| it.split([' ', ','])).any(|it| it == pin) {
            return Some(format!("{}{level}{}", &text[..open], &text[close..]));
        }
        // A stuck output of a tri-state driver may or may not drive while it is off.
        let is_tri_state = model.contains("bufif") || model.contains("notif");
        let (net, tail) = (&text[open..close], &text[end + 2..]);
        (!is_tri_state && !net.is_empty()).then(|| {
            format!("{}{} assign {net} = {level};{tail}", &text[..open], &text[close..end + 2])
        })
    }
}
