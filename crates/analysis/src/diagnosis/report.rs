//! `diagnosis.html`.

use std::io::{self, Write};
use std::path::Path;

use minijinja::context;
use rustc_hash::FxHashMap;
use sensitize_report as report;
use sensitize_sim::model::Site;
use sensitize_text::{Source, printable};

use super::{Diagnosis, drawing};

/// A suspect's faults may lie in many cells, and only the first few get a drawing.
const MOST_DRAWINGS: usize = 3;
const MOST_LETTERS: usize = 300;

pub fn write(out: &mut dyn Write, diagnosis: &Diagnosis) -> io::Result<()> {
    let Diagnosis { chains, found, summary, warnings, .. } = diagnosis;
    let parts = chains.parts(&[]);
    let (netlist, mut sources) = (parts.netlist, FxHashMap::default());
    // A netlist that has gone since it was read only loses its lines here.
    let mut statement = |site: usize| {
        let origin = parts.sites.origin(netlist, site);
        let file = netlist.files.get(origin.file as usize)?;
        let source =
            sources.entry(origin.file).or_insert_with(|| Source::open(Path::new(&**file)).ok());
        let lines = source.as_ref()?.text().lines().skip((origin.line as usize).checked_sub(1)?);
        let mut text = String::new();
        for line in lines.take(16).map(str::trim) {
            text.extend(printable(line).chars().take(MOST_LETTERS).chain([' ']));
            if !line.ends_with([',', '(']) {
                break;
            }
        }
        Some(text)
    };
    let mut pictures = Vec::new();
    for suspect in &found.suspects {
        let owner = |site: usize| {
            if let Site::Pin(cell, _) = parts.sites.get(site) { Ok(cell) } else { Err(site) }
        };
        let (mut sites, mut owners, mut own) =
            (Vec::from_iter(suspect.causes.iter().map(|it| it.site)), Vec::new(), Vec::new());
        for _ in 0..sites.len() {
            if owners.len() < MOST_DRAWINGS && !owners.contains(&owner(sites[0])) {
                owners.push(owner(sites[0]));
                let place = netlist.place(parts.sites.origin(netlist, sites[0]));
                own.push(context! { drawing => drawing::draw(&chains.view.design, &parts, &sites), place, statement => statement(sites[0]) });
            }
            sites.rotate_left(1);
        }
        pictures.push(own);
    }
    let warnings: Vec<_> = warnings.iter().map(ToString::to_string).collect();
    let page = context! { summary, design => printable(&summary.design), pictures, warnings };
    report::render(out, include_str!("page.html"), page)
}
