//! `sensitize interconnect`.

use std::error::Error;
use std::path::PathBuf;

use sensitize::interconnect::{
    self, InterconnectOptions, InterconnectSummary, Response, WireFault,
};
use sensitize::poly::Polynomial;
use sensitize_hardware::parse::number;
use sensitize_text::counted;
use serde_json::json;

use crate::Outcome;
use crate::terminal::{Page, Status, Terminal};

/// Diagnose wires between cores from the signatures of their self-test
#[derive(clap::Args)]
#[command(
    after_help = "`sensitize gen interconnect` builds the self-test.\n\nExample:\n  sensitize interconnect diagnose wires.log"
)]
pub struct Args {
    #[command(subcommand)]
    question: Question,
}

#[derive(clap::Subcommand)]
enum Question {
    /// Name stuck, shorted and slow wires
    #[command(after_help = "Example:\n  sensitize interconnect diagnose wires.log")]
    Diagnose {
        /// The bench's output, or signatures typed in that form
        log: PathBuf,
    },
    /// Rebuild a wire's whole response from its signatures
    #[command(
        after_help = "Example:\n  sensitize interconnect rebuild --length 10 x^5+x^2+1:01011 x^5+x^3+1:00110"
    )]
    Rebuild {
        /// A signature is binary with the last stage first, or follows 0x
        #[arg(required = true, value_name = "POLY:SIGNATURE", value_parser = signature)]
        signatures: Vec<(Polynomial, u128)>,
        /// The bits of the response
        #[arg(long, value_name = "N", required_unless_present = "sent")]
        length: Option<usize>,
        /// What was sent, a digit for each clock
        #[arg(long, value_name = "BITS", value_parser = digits)]
        sent: Option<String>,
        /// The stage of the register that took the response
        #[arg(long, value_name = "N", default_value_t = 0)]
        stage: usize,
    },
    /// Choose coprime polynomials for a response, with one to check it
    #[command(after_help = "Example:\n  sensitize interconnect polynomials --length 100")]
    Polynomials {
        /// The bits of the response
        #[arg(long, value_name = "N")]
        length: usize,
        /// The stages of the register
        #[arg(long, value_name = "N", default_value_t = InterconnectOptions::default().width)]
        width: usize,
    },
    /// Give time against area, for each number of programmable modules
    #[command(after_help = "Example:\n  sensitize interconnect estimate --wires 1024")]
    Estimate {
        #[command(flatten)]
        shape: InterconnectOptions,
        /// The clock of the test
        #[arg(long, value_name = "MHZ", default_value_t = 1000.0)]
        test_mhz: f64,
        /// The clock of shifting
        #[arg(long, value_name = "MHZ", default_value_t = 100.0)]
        scan_mhz: f64,
    },
}

fn digits(text: &str) -> Result<String, &'static str> {
    text.bytes()
        .all(|it| b"01".contains(&it))
        .then(|| text.into())
        .ok_or("expected the digits 0 and 1")
}

fn signature(text: &str) -> Result<(Polynomial, u128), Box<dyn Error + Send + Sync>> {
    let (poly, value) =
        text.split_once(':').ok_or("expected POLY:SIGNATURE, like x^5+x^2+1:10111")?;
    let value = if value.contains(['x', 'X', 'b', 'B']) {
        number(value)
    } else {
        digits(value).and_then(|it| number(&format!("0b{it}")))
    };
    Ok((poly.parse()?, value?))
}

pub fn run(args: Args, terminal: &Terminal) -> Outcome {
    Ok(match args.question {
        Question::Diagnose { log } => {
            let summary = interconnect::diagnose(log)?;
            let is_sound = summary.failed_step.is_none() && summary.findings.is_empty();
            terminal.show(&summary, Status::passed_if(is_sound), |page| describe(page, &summary))
        }
        Question::Rebuild { signatures, length, sent, stage } => {
            let sent = sent.map(|it| Vec::from_iter(it.bytes().map(|it| it == b'1')));
            let length = length.or(sent.as_ref().map(Vec::len)).unwrap_or(0);
            let response = interconnect::rebuild(&signatures, stage, length, sent.as_deref())?;
            terminal.show(&response, Status::Done, |page| {
                page.line(&response.received);
                draw(page, &response);
            })
        }
        Question::Polynomials { length, width } => {
            let all = interconnect::polynomials(width, length)?;
            terminal.show(&json!({"polynomials": all}), Status::Done, |page| {
                all.iter().for_each(|it| page.line(format!("{}  {it}", it.hexadecimal())))
            })
        }
        Question::Estimate { shape, test_mhz, scan_mhz } => {
            let all = interconnect::estimate(&shape, test_mhz, scan_mhz)?;
            terminal.show(&json!({"estimates": all}), Status::Done, |page| {
                page.line("Programmable  Gate equivalents  At most, ms  On average, ms");
                for it in &all {
                    page.line(format!(
                        "{:12}  {:16.0}  {:11.3}  {:14.3}",
                        it.programmable, it.gate_equivalents, it.most_ms, it.average_ms
                    ));
                }
            })
        }
    })
}

fn describe(page: &mut Page, summary: &InterconnectSummary) {
    page.line(match (summary.failed_step, summary.findings.len()) {
        (None, 0) => format!("All {} wires pass.", summary.wires),
        (Some(step @ ..5), 0) => format!("The compactor fails step {step}, so nothing is known of the wires."),
        (_, 0) => "The wires fail together and each passes alone: the fault comes and goes, or is in the compactor.".into(),
        (_, count) => format!("{} in {} wires", counted(count, "fault"), summary.wires),
    });
    for it in &summary.findings {
        let wires = Vec::from_iter(it.wires.iter().map(ToString::to_string)).join(", ");
        page.paragraph(match (it.kind, it.driver) {
            (WireFault::Short, Some(driver)) => {
                format!("Wires {wires}: shorted, and {driver} wins")
            }
            (WireFault::Short, None) => format!("Wires {wires}: shorted"),
            (WireFault::Dynamic, _) if it.response.is_none() => {
                format!("Wire {wires}: a dynamic fault, for which step 8 was not run")
            }
            (WireFault::Dynamic, _) => format!("Wire {wires}: a dynamic fault"),
            (WireFault::Unknown, _) => format!("Wire {wires}: at X or Z"),
            (WireFault::Stuck0, _) => format!("Wire {wires}: stuck at 0"),
            (WireFault::Stuck1, _) => format!("Wire {wires}: stuck at 1"),
        });
        it.response.iter().for_each(|response| draw(page, response));
    }
}

fn draw(page: &mut Page, response: &Response) {
    const SPAN: usize = 60;
    const MOST_PICTURES: usize = 3;
    page.field(
        "check",
        match response.spare_bits {
            0 => "none: that takes one more signature".into(),
            bits => format!("{} of signature agree", counted(bits, "spare bit")),
        },
    );
    let Some(it) = &response.comparison else { return };
    page.field("rise delay", counted(it.rise_delay, "clock"));
    page.field("fall delay", counted(it.fall_delay, "clock"));
    page.list("Besides", 8, &it.events, |it| {
        format!(
            "{} at clock {}, for {}",
            it.kind.replace('_', " "),
            it.cycle,
            counted(it.cycles, "clock")
        )
    });
    let mut starts = Vec::from_iter(it.events.iter().map(|it| it.cycle.saturating_sub(SPAN / 4)));
    starts.dedup_by(|later, kept| *later < *kept + SPAN / 2);
    if starts.is_empty() || it.sent.len() <= SPAN {
        starts = vec![0];
    }
    for start in starts.into_iter().take(MOST_PICTURES) {
        let [sent, received] =
            [&it.sent, &response.received].map(|all| &all[start..all.len().min(start + SPAN)]);
        let wave = |digits: &str| digits.replace('0', "_").replace('1', "‾");
        page.paragraph(format!("  clock     {start}"));
        page.line(format!("  sent      {}", wave(sent)));
        page.line(format!("  received  {}", wave(received)));
        let marks = sent.chars().zip(received.chars()).map(|(a, b)| if a == b { ' ' } else { '^' });
        page.line(format!("            {}", String::from_iter(marks)).trim_end());
    }
}
