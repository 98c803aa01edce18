//! The options of `insert --compress`, and what is shown of compression.

use std::num::NonZeroUsize;

use sensitize::{CompressOptions, Compression, Compressor};
use sensitize_text::counted;

use crate::terminal::Page;

#[derive(clap::Args)]
#[command(next_help_heading = "Compression")]
pub struct CompressArgs {
    /// Feed many short chains from so many pairs of scan pins; --chains then counts the short ones
    #[arg(long, value_name = "CHANNELS")]
    compress: Option<NonZeroUsize>,
    /// Instances to compress apart, with channels of their own; * and ? are wildcards (repeatable)
    #[arg(long, value_name = "PATTERN", requires = "compress")]
    compress_core: Vec<String>,
    /// The pin that turns compression on: a new name, or an unused input [default: scan_compress]
    #[arg(long, value_name = "PORT", requires = "compress")]
    compress_enable: Option<String>,
}

impl CompressArgs {
    pub fn options(&self) -> Option<CompressOptions> {
        let mut options = CompressOptions::new(self.compress?.get());
        (options.cores, options.enable) =
            (self.compress_core.clone(), self.compress_enable.clone());
        Some(options)
    }
}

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
