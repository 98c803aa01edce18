//! What `sensitize::layout` offers, which has the examples.

use std::path::{Path, PathBuf};

use sensitize_design::Design;
use sensitize_design::rendered::{self, in_memory};
use sensitize_text::{
    Diagnostic, Edition, Output, Result, ResultKind, Source, Written, extension, listed, write_json,
};
use serde::Serialize;

use crate::tools::{Routing, Workshop};
use crate::{Block, Lef, Placed, def, svg};

/// Each try that the router cannot finish is followed by one with this share of its density.
const RELAXATION: f64 = 0.85;
const TRIES: i32 = 5;

/// How to lay a block out.
#[derive(Clone, Debug, clap::Args)]
#[non_exhaustive]
pub struct LayoutOptions {
    /// A LEF file; the technology's comes first (repeatable)
    #[arg(long = "lef", required = true, value_name = "FILE")]
    pub lefs: Vec<PathBuf>,
    /// Magic's technology file [default: the only one beside the first LEF]
    #[arg(long = "magic-tech", value_name = "FILE")]
    pub technology: Option<PathBuf>,
    /// The share of the rows that cells fill; it is lowered until they can be routed
    #[arg(long, value_name = "SHARE", default_value_t = Self::default().density)]
    pub density: f64,
    /// Decides the placement.
    #[arg(skip = 1u64)]
    pub seed: u64,
}

impl Default for LayoutOptions {
    fn default() -> Self {
        Self { lefs: Vec::new(), technology: None, density: 0.9, seed: 1 }
    }
}

/// What [`layout`] made.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LayoutSummary {
    /// Its name in the layout.
    pub design: String,
    /// Without fillers.
    pub cells: usize,
    /// The rows of cells.
    pub rows: usize,
    /// Its width and height in micrometres.
    pub size: [f64; 2],
    /// The share of the rows that cells fill.
    pub density: f64,
    /// Whether every net is routed. None if there is no router.
    pub routed: Option<bool>,
    /// The signal wires, in micrometres.
    pub wire_length: Option<f64>,
    /// Of Magic's design rules. None if they were not checked.
    pub violations: Option<usize>,
}

/// A layout's files.
#[derive(Debug)]
pub struct Layout {
    files: Vec<(String, Vec<u8>)>,
    summary: LayoutSummary,
    warnings: Vec<Diagnostic>,
    inputs: Vec<PathBuf>,
    editions: Vec<Edition>,
}

fn technology_beside(lef: &Path) -> Option<PathBuf> {
    let files = std::path::absolute(lef).ok()?.parent()?.read_dir().ok()?;
    let found =
        Vec::from_iter(files.flatten().map(|it| it.path()).filter(|it| extension(it) == "tech"));
    <[_; 1]>::try_from(found).ok().map(|[only]| only)
}

/// Places a design, and routes and checks it as far as the tools are installed.
pub fn layout(design: &Design, options: &LayoutOptions) -> Result<Layout> {
    if !(0.1..=1.0).contains(&options.density) {
        return Err(Diagnostic::new("the density must be from 0.1 to 1"));
    } else if options.lefs.is_empty() {
        return Err(Diagnostic::new("a layout needs a LEF file"));
    }
    let sources = options.lefs.iter().map(|it| Source::open(it)).collect::<Result<Vec<_>>>()?;
    let technology = options.technology.clone().or_else(|| technology_beside(&options.lefs[0]));
    let (rules, mut lef) = (technology.as_deref().map(Source::open).transpose()?, Lef::default());
    sources.iter().try_for_each(|source| lef.add(source))?;
    let block = Block::new(&design.netlist, &lef)?;
    let (workshop, mut warnings) = (Workshop::new(&sources)?, Vec::new());
    let mut warn = |text: String, help: &str| warnings.push(Diagnostic::new(text).with_help(help));
    if !block.renamed.is_empty() {
        warn(
            format!("ports are renamed: {}", listed(&block.renamed)),
            "the tools take only plain names",
        );
    }
    if block.filler.is_none() {
        warn("the LEF has no filler of one site".into(), "the wells have gaps between the cells");
    }
    let mut tries = 0;
    let (placed, routing) = loop {
        let placed = Placed::new(&block, options.density * RELAXATION.powi(tries), options.seed);
        tries += 1;
        match workshop.route(&placed)? {
            Routing::Incomplete if tries < TRIES => {}
            routing => break (placed, routing),
        }
    };
    let (mut checked, mut paths) = (None, Vec::new());
    let has_router = !matches!(routing, Routing::NoRouter);
    let text = match &routing {
        Routing::Done(text) => {
            paths = def::paths(text);
            checked =
                rules.as_ref().map(|it| workshop.check(&block, text, it)).transpose()?.flatten();
            if checked.is_none() {
                let help = if rules.is_some() {
                    "install magic"
                } else {
                    "give Magic's technology file as --magic-tech"
                };
                warn("the design rules are not checked, and there is no Magic file".into(), help);
            }
            text.clone().into_bytes()
        }
        Routing::NoRouter | Routing::Incomplete => {
            let help = match has_router {
                false => "install qrouter, and magic for the design rules",
                true => "qrouter left nets open; try a lower --density, or another --seed",
            };
            warn("the layout is placed, but not routed".into(), help);
            in_memory("layout.def", &|out| def::write(out, &placed))?.1
        }
    };
    let (die, [sites, rows]) = (placed.die(), placed.extent());
    let steps = paths.iter().flat_map(|path| path.1.windows(2));
    let length: i64 =
        steps.map(|it| (it[0][0] - it[1][0]).abs() + (it[0][1] - it[1][1]).abs()).sum();
    let is_routed = matches!(routing, Routing::Done(_));
    let summary = LayoutSummary {
        design: block.name.clone(),
        cells: block.cells.len(),
        rows,
        size: [0, 1].map(|axis| (die[axis + 2] - die[axis]) as f64 / 1e3),
        density: 1.0 - placed.gaps().count() as f64 / (sites * rows) as f64,
        routed: has_router.then_some(is_routed),
        wire_length: is_routed.then_some(length as f64 / 1e3),
        violations: checked.as_ref().map(|it| it.violations),
    };
    let picture = in_memory("layout.svg", &|out| svg::write(out, &placed, &paths))?.1;
    let mut files = vec![("layout.def".into(), text), ("layout.svg".into(), picture)];
    files.extend(
        checked.into_iter().flat_map(|it| it.files).map(|it| (format!("magic/{}", it.0), it.1)),
    );
    let inputs = design.files().into_iter().chain(options.lefs.clone()).chain(technology).collect();
    Ok(Layout { files, summary, warnings, inputs, editions: design.editions.clone() })
}

impl Layout {
    /// What was made.
    pub fn summary(&self) -> &LayoutSummary {
        &self.summary
    }

    /// What needs a look, and which tools were missing.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Writes `layout.def`, `layout.svg`, `layout.json` and Magic's cells under `magic`, all or none.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<Written> {
        let (folder, mut output) =
            (folder.as_ref(), Output::sparing(self.inputs.iter().map(PathBuf::as_path)));
        output.begin(folder, ResultKind::Layout);
        output.expects(&self.editions);
        rendered::add_to(&mut output, folder, &self.files)?;
        output.write(&folder.join("layout.json"), |out| write_json(out, &self.summary))?;
        Written::commit(output, [])
    }
}
