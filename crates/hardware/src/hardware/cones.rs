//! The cones of a locally exhaustive generator, with the names that messages give them.

use std::path::{Path, PathBuf};

use sensitize_blocks::exhaustive::{self, MOST_VARIABLES};
use sensitize_design::Design;
use sensitize_sim::{Model, model};
use sensitize_text::{Diagnostic, Result, Source, counted, listed};

/// The inputs that each output of a circuit depends on.
#[derive(Clone, Debug)]
pub struct Cones {
    pub(crate) cones: exhaustive::Cones,
    /// By cone.
    pub(crate) names: Vec<String>,
    /// The file, and the line of each cone.
    place: Option<(String, Vec<usize>)>,
    /// By input, for a design.
    pub(crate) inputs: Vec<String>,
    pub(crate) files: Vec<PathBuf>,
}

impl Cones {
    /// From a file with a cone a line, as input numbers from 0.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let source = Source::open(path.as_ref())?;
        let (cones, lines) = exhaustive::Cones::read(&source)?;
        let names = lines.iter().map(|line| format!("line {line}")).collect();
        let place = Some((source.name().to_owned(), lines));
        Ok(Self { place, files: vec![path.as_ref().into()], ..Self::named(cones, names) })
    }

    /// Those of a design's outputs and flip-flops, in its inputs and flip-flops.
    pub fn of_design(design: &Design) -> Result<Self> {
        let model = Model::full_scan(&design.netlist, &model::Options::default())?;
        let (mut numbers, mut inputs) = (vec![None; model.graph.input_count()], Vec::new());
        for column in model.inputs.iter().filter(|it| model.graph.held[it.input].is_none()) {
            numbers[column.input] = Some(inputs.len());
            inputs.push(column.name.to_string());
        }
        let cones = exhaustive::Cones::of_graph(&model.graph, &numbers, MOST_VARIABLES);
        let names = model.outputs.iter().map(|column| format!("`{}`", column.name)).collect();
        Ok(Self { inputs, files: design.files(), ..Self::named(cones, names) })
    }

    #[doc(hidden)]
    pub fn named(cones: exhaustive::Cones, names: Vec<String>) -> Self {
        Self { cones, names, place: None, inputs: Vec::new(), files: Vec::new() }
    }

    /// The cones of up to `most` inputs, and a description of each other, the widest first.
    pub(crate) fn narrow(
        &self,
        most: usize,
        skips_wide: bool,
    ) -> Result<(exhaustive::Cones, Vec<String>)> {
        let list = &self.cones.list;
        let mut wide: Vec<_> = (0..list.len()).filter(|&cone| list[cone].len() > most).collect();
        wide.sort_by_key(|&cone| std::cmp::Reverse(list[cone].len()));
        let described = |&cone: &usize| match list[cone].len() {
            width if width > MOST_VARIABLES && self.place.is_none() => {
                format!("{} (over {MOST_VARIABLES})", self.names[cone])
            }
            width => format!("{} ({width})", self.names[cone]),
        };
        let described: Vec<_> = wide.iter().map(described).collect();
        let kept: Vec<_> =
            list.iter().filter(|cone| (1..=most).contains(&cone.len())).cloned().collect();
        let Some(&widest) = wide.first().filter(|_| !skips_wide || kept.is_empty()) else {
            let cones = exhaustive::Cones { inputs: self.cones.inputs, list: kept };
            let none = || Diagnostic::new("no output depends on any input");
            return (!cones.list.is_empty()).then_some((cones, described)).ok_or_else(none);
        };
        let (count, verb) =
            (counted(wide.len(), "cone"), if wide.len() == 1 { "has" } else { "have" });
        let problem = Diagnostic::new(format!("{count} {verb} more than {most} inputs: {}", listed(&described)))
            .with_help("each input doubles the test; allow more with --max-width or --variables, or leave these out with --skip-wide");
        Err(match &self.place {
            Some((file, lines)) => problem.in_file(file).on_line(lines[widest]),
            None => problem,
        })
    }
}
