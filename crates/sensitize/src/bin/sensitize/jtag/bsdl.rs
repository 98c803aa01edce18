//! `sensitize jtag bsdl`.

use std::path::PathBuf;

use sensitize_jtag::bsdl::{self, Cell, Instruction};
use sensitize_text::{Output, Source, listed};
use serde_json::json;

use crate::Outcome;
use crate::terminal::{Status, Terminal};

/// Check a BSDL file, and describe its part
#[derive(clap::Args)]
pub struct Args {
    /// The BSDL file
    file: PathBuf,
    /// Write it again, in a regular form
    #[arg(long = "to", value_name = "FILE")]
    output: Option<PathBuf>,
}

pub fn run(args: &Args, terminal: &Terminal) -> Outcome {
    let part = bsdl::read(&Source::open(&args.file)?)?;
    if let Some(path) = &args.output {
        let mut output = Output::sparing([args.file.as_path()]);
        output.write(path, |out| bsdl::write(out, &part))?;
        output.commit()?;
    }
    let instruction = |it: &Instruction| {
        let opcodes = Vec::from_iter(it.opcodes.iter().map(ToString::to_string));
        let register = it.register.as_ref().map(|register| &register.0);
        json!({"name": it.name, "opcodes": opcodes, "register": register, "private": it.is_private})
    };
    let cell = |it: &Cell| {
        json!({
            "number": it.number,
            "kind": it.kind,
            "pin": it.pin,
            "function": it.function.name(),
            "safe": it.safe.map(u8::from),
            "control": it.control.as_ref().map(|control| control.cell),
            "disable": it.control.as_ref().map(|control| u8::from(control.off)),
            "input": it.input,
        })
    };
    let idcodes = Vec::from_iter(part.idcodes.iter().map(ToString::to_string));
    let pin_maps = Vec::from_iter(part.pin_maps.iter().map(|it| &it.0));
    let summary = json!({
        "entity": part.entity,
        "instruction_length": part.instruction_length,
        "boundary_length": part.boundary_length,
        "idcodes": idcodes,
        "standards": part.packages,
        "pin_maps": pin_maps,
        "instructions": Vec::from_iter(part.instructions.iter().map(instruction)),
        "cells": Vec::from_iter(part.cells.iter().map(cell)),
        "differential_pairs": Vec::from_iter(part.differential.iter().map(|it| [&it.1, &it.2])),
        "cautions": part.cautions(),
    });
    Ok(terminal.show(&summary, Status::Done, |page| {
        page.line(&part.entity);
        page.field("standards", listed(&part.packages));
        page.field("packages", listed(&pin_maps));
        idcodes.iter().for_each(|idcode| page.field("IDCODE", idcode));
        page.field("instruction bits", part.instruction_length);
        page.field("boundary cells", part.boundary_length);
        page.field("TCK up to", format!("{} MHz", part.clock.0 / 1e6));
        page.list("Instructions", usize::MAX, &part.instructions, |it| {
            let private = if it.is_private { "  private" } else { "" };
            format!("{:<20}{}{private}", it.name, listed(&it.opcodes))
        });
        page.notes(&part.cautions());
    }))
}
