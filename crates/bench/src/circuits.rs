//! Finds the circuits of each job, and what the table of baselines says of them.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use sensitize_text::{Source, extension};

use crate::args::{Args, Job};

#[derive(Default)]
pub struct Circuit {
    pub name: String,
    pub path: PathBuf,
    pub libraries: Vec<PathBuf>,
    pub baseline: Baseline,
}

/// A row of the table, which may leave any figure out.
#[derive(Debug, Default, PartialEq)]
pub struct Baseline {
    pub collapsed: Option<u64>,
    pub undetectable: Option<u64>,
    /// The table's prover did not finish the ITC'99 circuits.
    pub undetectable_is_lower_bound: bool,
    pub atalanta_patterns: Option<u64>,
    pub atalanta_seconds: Option<f64>,
    pub fsim_seconds: Option<f64>,
}

/// Each job with its circuits, so that a wrong name or folder shows before any long run.
pub fn plan(args: &Args) -> Result<Vec<(Job, Vec<Circuit>)>> {
    let data = std::path::absolute(&args.data)?;
    ensure!(data.is_dir(), "no folder {}: give the circuits with --data", data.display());
    let mut plan = Vec::new();
    for &job in &args.jobs {
        let mut circuits = match job {
            Job::Grade | Job::Atpg => tabled(&data)?,
            Job::Epfl => in_folder(&data.join("corpus/epfl"), &["aig", "blif"])?,
            Job::Corpus | Job::Flow => mapped(&data.join("corpus"))?,
            Job::Chips => chips(&data.join("corpus"))?,
            Job::Bound => tabled(&data)?.into_iter().chain(chips(&data.join("corpus"))?).collect(),
            Job::Tetramax => [("kyupy-b15", "b15_2ig"), ("kyupy-b14", "b14")]
                .map(|(folder, name)| Circuit {
                    name: name.into(),
                    path: data.join(format!("corpus/stil/{folder}/{name}.v.gz")),
                    libraries: vec![data.join("corpus/stil/b14_b15_cells.lib")],
                    ..Circuit::default()
                })
                .into(),
            Job::Svf => in_folder(&data.join("corpus/svf"), &["svf"])?,
            Job::Board => [
                "icepi/icepi-zero.kicad_pcb.gz",
                "obst/obst.kicad_pcb.gz",
                "ml2/ml2.kicad_pcb.gz",
                "orangecrab/OrangeCrab.kicad_pcb",
                "vesc4/BLDC_4.kicad_pcb",
                "wrap030-itx/Wrap030-ITX.kicad_pcb",
            ]
            .map(|file| Circuit {
                name: file.split(['/', '.']).skip(1).take(1).collect(),
                path: data.join("corpus/boards").join(file),
                ..Circuit::default()
            })
            .into(),
            Job::Arm => sensitize_arm::Model::ALL
                .map(|core| Circuit { name: core.name().into(), ..Circuit::default() })
                .into(),
            Job::Generators => ["counter", "firmware", "extractor"]
                .map(|name| Circuit { name: name.into(), ..Circuit::default() })
                .into(),
            Job::Readers | Job::Report => {
                vec![Circuit { name: "made-up".into(), ..Circuit::default() }]
            }
            Job::Scale => blocks(&data.join("corpus")),
            Job::Cycles => named(&data.join("corpus/iscas89"), "s5378 s35932 s38417 s38584"),
            Job::Paths => named(&data.join("corpus/iscas89"), "s713 s1196 s1423 s5378"),
            Job::Bridges => named(&data.join("corpus/iscas89"), "s5378 s9234 s15850 s38417"),
            Job::Bist => {
                let mut circuits = named(&data.join("corpus/iscas85"), "c2670 c7552");
                circuits.extend(named(&data.join("corpus/iscas89"), "s9234 s38417"));
                circuits
            }
            Job::Compression => {
                let mut circuits = mapped(&data.join("corpus"))?;
                let names = ["aes_sky130hd", "ibex_sky130hd", "register_bank*", "tinyRocket*"];
                circuits.retain(|circuit| names.iter().any(|it| selects(it, &circuit.name)));
                circuits.extend(named(&data.join("corpus/iscas89"), "s38417 s38584"));
                circuits
            }
            Job::Diagnosis => {
                let mut circuits = mapped(&data.join("corpus"))?;
                circuits.retain(|circuit| selects("aes_sky130hd", &circuit.name));
                circuits.extend(named(&data.join("corpus/iscas89"), "s15850 s38417 s38584"));
                circuits
            }
            Job::Sequential => {
                named(&data.join("corpus/iscas89"), "s298 s344 s382 s526 s1196 s1423 s1488 s5378")
            }
        };
        if let Job::Grade = job {
            circuits.retain(|circuit| circuit.baseline.fsim_seconds.is_some());
        }
        if !args.only.is_empty() {
            circuits.retain(|circuit| args.only.iter().any(|only| selects(only, &circuit.name)));
        }
        if !circuits.is_empty() {
            plan.push((job, circuits));
        }
    }
    for only in &args.only {
        let found = plan.iter().flat_map(|(_, all)| all).any(|one| selects(only, &one.name));
        ensure!(found, "--only {only} names no circuit of these jobs");
    }
    ensure!(!plan.is_empty(), "{} has no circuits for these jobs", data.display());
    Ok(plan)
}

/// `sin` selects both `sin.aig` and `sin.blif`.
fn selects(only: &str, name: &str) -> bool {
    let pattern = sensitize_text::Wildcards::new(only);
    pattern.matches(name) || name.rsplit_once('.').is_some_and(|(stem, _)| stem == only)
}

fn tabled(data: &Path) -> Result<Vec<Circuit>> {
    let rows = parse_table(&Source::open(&data.join("baselines/stuck-at.tsv"))?)?;
    let locate = |(name, mut baseline): (String, Baseline)| {
        for suite in ["iscas85", "iscas89", "itc99"] {
            let path = data.join("corpus").join(suite).join(format!("{name}.bench"));
            if path.is_file() {
                baseline.undetectable_is_lower_bound = suite == "itc99";
                return Ok(Circuit { name, path, libraries: Vec::new(), baseline });
            }
        }
        bail!("no {name}.bench under {}", data.join("corpus").display())
    };
    rows.into_iter().map(locate).collect()
}

fn parse_table(source: &Source) -> Result<Vec<(String, Baseline)>> {
    let mut lines = source.content_lines();
    let (_, header) = lines.next().with_context(|| format!("{} is empty", source.name()))?;
    let parse_row = |(number, line): (usize, &str)| {
        let row = Fields { header, line };
        row.baseline().with_context(|| format!("{}:{number}", source.name()))
    };
    lines.map(parse_row).collect()
}

struct Fields<'a> {
    header: &'a str,
    line: &'a str,
}

impl Fields<'_> {
    fn baseline(&self) -> Result<(String, Baseline)> {
        let baseline = Baseline {
            collapsed: self.get("collapsed")?,
            undetectable: self.get("undetectable")?,
            undetectable_is_lower_bound: false,
            atalanta_patterns: self.get("atalanta_patterns")?,
            atalanta_seconds: self.get("atalanta_s")?,
            fsim_seconds: self.get("fsim_1m_s")?,
        };
        Ok((self.get("circuit")?.context("the row names no circuit")?, baseline))
    }

    fn get<T: std::str::FromStr>(&self, column: &str) -> Result<Option<T>> {
        let at = self.header.split('\t').position(|title| title == column);
        let at = at.with_context(|| format!("the table has no column `{column}`"))?;
        let field = self.line.split('\t').nth(at).filter(|field| !field.is_empty());
        field
            .map(|field| field.parse().ok().with_context(|| format!("bad {column} `{field}`")))
            .transpose()
    }
}

fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let listing = folder.read_dir().with_context(|| format!("cannot list {}", folder.display()))?;
    let mut paths = listing.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

fn in_folder(folder: &Path, extensions: &[&str]) -> Result<Vec<Circuit>> {
    let paths = entries(folder)?.into_iter();
    Ok(paths
        .filter(|path| extensions.contains(&extension(path).as_str()))
        .map(|path| Circuit { name: file_name(&path), path, ..Circuit::default() })
        .collect())
}

/// Circuits that come to a little over 100,000 cells. Their number is odd, so that in a joined
/// design each takes its inputs both ways.
fn blocks(corpus: &Path) -> Vec<Circuit> {
    let mut blocks = named(&corpus.join("iscas89"), "s38417 s38584 s15850 s13207");
    blocks.extend(named(&corpus.join("itc99"), "b14 b15 b20"));
    blocks
}

fn named(folder: &Path, names: &str) -> Vec<Circuit> {
    let circuit = |name: &str| Circuit {
        name: name.to_owned(),
        path: folder.join(format!("{name}.bench")),
        ..Circuit::default()
    };
    names.split(' ').map(circuit).collect()
}

fn chips(corpus: &Path) -> Result<Vec<Circuit>> {
    let mut circuits = mapped(corpus)?;
    circuits.retain(|it| ["ibex_*", "tinyRocket_*"].iter().any(|name| selects(name, &it.name)));
    let asap7 = ["nvdla_m", "nvdla_p", "aes_256", "ariane136"]
        .map(|name| ("asap7", name, "chips/asap7/lib"));
    for (folder, name, library) in
        asap7.into_iter().chain([("ri5cy", "ri5cy", "liberty/nangate45")])
    {
        circuits.push(Circuit {
            name: name.into(),
            path: corpus.join(format!("chips/{folder}/{name}.v.gz")),
            libraries: vec![corpus.join(library)],
            ..Circuit::default()
        });
    }
    Ok(circuits)
}

/// The Verilog netlists. Each one's name holds that of its library's folder.
fn mapped(corpus: &Path) -> Result<Vec<Circuit>> {
    let libraries = entries(&corpus.join("liberty"))?;
    let mut circuits = in_folder(&corpus.join("netlists"), &["v"])?;
    for circuit in &mut circuits {
        let library = libraries.iter().find(|folder| circuit.name.contains(&file_name(folder)));
        let library = library.with_context(|| format!("{} names no library", circuit.name))?;
        let folders = [library.clone(), library.join("macros")];
        circuit.libraries = folders.into_iter().filter(|folder| folder.is_dir()).collect();
    }
    Ok(circuits)
}

#[cfg(test)]
mod tests {
    use super::*;

    const HEADER: &str =
        "circuit\tcollapsed\tundetectable\tatalanta_patterns\tatalanta_s\tfsim_1m_s";

    #[test]
    fn empty_fields_are_missing_figures() {
        let rows = parse_table(&Source::new("t", format!("{HEADER}\nx\t22\t\t7\t0.5\t\n")));
        let expected = Baseline {
            collapsed: Some(22),
            atalanta_patterns: Some(7),
            atalanta_seconds: Some(0.5),
            ..Baseline::default()
        };
        assert_eq!(rows.unwrap(), [("x".to_owned(), expected)]);
    }

    #[test]
    fn a_bad_figure_is_reported_with_its_line() {
        let error = parse_table(&Source::new("t", format!("{HEADER}\nx\tmany\n"))).unwrap_err();
        assert_eq!(format!("{error:#}"), "t:2: bad collapsed `many`");
    }

    #[test]
    fn only_takes_a_name_a_stem_or_a_prefix() {
        assert!(selects("c432", "c432") && selects("sin", "sin.aig") && selects("s*", "s27"));
        assert!(!selects("c43", "c432") && !selects("sin.aig", "sin.blif"));
    }
}
