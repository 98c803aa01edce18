//! Makes a design smaller for as long as it draws the same objection.

use super::design::Design;

/// Every design that is one step simpler, the largest steps first.
fn simpler(design: &Design) -> Vec<Design> {
    let mut all = Vec::new();
    let mut with = |change: &dyn Fn(&mut Design)| {
        all.push(design.clone());
        change(all.last_mut().unwrap());
    };
    for option in 0..design.options.len() {
        with(&|it| drop(it.options.remove(option)));
    }
    if design.cells.iter().any(|cell| cell.module > 0) {
        with(&|it| it.cells.iter_mut().for_each(|cell| cell.module = 0));
    }
    // What a cell drove becomes an input.
    for cell in (0..design.cells.len()).rev() {
        with(&|it| drop(it.cells.remove(cell)));
    }
    // Or it is joined to one of the cell's inputs.
    for (index, cell) in design.cells.iter().enumerate() {
        let drivers = design.cells.iter().filter(|other| other.outputs[0] == cell.outputs[0]);
        for input in cell.inputs.iter().filter(|_| drivers.clone().count() == 1) {
            with(&|it| {
                it.cells.remove(index);
                let read = it.cells.iter_mut().flat_map(|other| &mut other.inputs);
                let uses = read.chain(&mut it.outputs).filter(|net| **net == cell.outputs[0]);
                uses.for_each(|net| net.clone_from(input));
            });
        }
    }
    for output in 0..design.outputs.len() {
        with(&|it| drop(it.outputs.remove(output)));
    }
    all
}

pub fn shrink(mut design: Design, still_fails: impl Fn(&Design) -> bool) -> Design {
    loop {
        let (mut next, mut has_shrunk) = (0, false);
        while let Some(smaller) = simpler(&design).into_iter().nth(next) {
            if still_fails(&smaller) {
                (design, has_shrunk) = (smaller, true);
            } else {
                next += 1;
            }
        }
        if !has_shrunk {
            design.features = vec!["shrunk"];
            return design;
        }
    }
}
