//! What is shown of compression.

use sensitize::{Compression, Compressor};
use sensitize_text::counted;

use crate::terminal::Page;

pub fn describe_inserted(page: &mut Page, compressor: &Compressor) {
    let title = format!(
        "Compression, while `{}` is 1: {} a pattern",
        compressor.enable,
        counted(compressor.shifts, "shift")
    );
    page.list(&title, usize::MAX, &compressor.cores, |it| {
        let (channels, chains) =
            (counted(it.channels, "channel"), counted(it.chain_lengths.len(), "chain"));
        let longest = it.chain_lengths.iter().max().unwrap_or(&0);
        let core = it.core.as_ref().map(|core| format!(", for {core}")).unwrap_or_default();
        format!(
            "{}  {channels}, {chains} of up to {longest}, about {:.0} gates{core}",
            it.instance, it.gate_equivalents
        )
    });
}

pub fn describe(page: &mut Page, compression: &Compression) {
    let plain = if compression.plain.is_some() { " plain scan" } else { "" };
    page.paragraph(format!("  {:<18}{:>10}{plain}", "", "this test"));
    for (label, own, plain) in compression.rows() {
        let plain =
            plain.map(|(plain, ratio)| format!("{plain:>11}  {ratio:.1}x")).unwrap_or_default();
        page.line(format!("  {label:<18}{own:>10}{plain}"));
    }
    page.line(format!("  {:<18}{:>10}", "in bypass", compression.bypass_patterns));
}
