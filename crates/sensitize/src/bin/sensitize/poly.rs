//! `sensitize poly`.

use std::error::Error;
use std::num::NonZeroUsize;

use clap::Subcommand;
use sensitize::poly::{self, Factor, Feedback, Polynomial, Sequence, State};
use sensitize_design::one_of;
use sensitize_hardware::parse::number;
use sensitize_text::Diagnostic;
use serde_json::json;

use crate::Outcome;
use crate::args::FEEDBACKS;
use crate::hardware::CounterArgs;
use crate::terminal::{Page, Status, Terminal};

/// Check, factor and find polynomials over GF(2), and study their shift registers
#[derive(clap::Args)]
#[command(
    after_help = "A polynomial is written like x^5+x^2+1, or with every coefficient like 0x25.\n\n\
    Example:\n  sensitize poly check x^5+x^2+1"
)]
pub struct Args {
    #[command(subcommand)]
    question: Question,
    /// Where the register has its XOR gates
    #[arg(long, global = true, default_value = "internal", value_parser = one_of(FEEDBACKS))]
    feedback: Feedback,
}

#[derive(Subcommand)]
enum Question {
    /// Tell whether it is irreducible and primitive, its order, its fixed states, a seed on its longest cycle and the nearest primitive one
    #[command(aliases = ["order", "nearest"])]
    #[command(after_help = "Example:\n  sensitize poly check x^5+x^2+1")]
    Check {
        /// The polynomial
        poly: Polynomial,
    },
    /// Split it into irreducible factors
    #[command(after_help = "Example:\n  sensitize poly factor x^15+1")]
    Factor {
        /// The polynomial
        poly: Polynomial,
    },
    /// Find primitive polynomials of the fewest terms
    #[command(after_help = "Example:\n  sensitize poly find 32 --count 3")]
    Find {
        /// From 1 to 128
        degree: usize,
        /// How many to find
        #[arg(long, value_name = "N", default_value = "1")]
        count: NonZeroUsize,
    },
    /// Count the cycles of each length
    #[command(after_help = "Example:\n  sensitize poly cycles x^4+x^2+1 --states")]
    Cycles {
        /// The polynomial
        poly: Polynomial,
        /// List their states too, up to degree 16
        #[arg(long)]
        states: bool,
    },
    /// Give the quotient and the remainder
    #[command(after_help = "Example:\n  sensitize poly divide x^7+1 x^3+x+1")]
    Divide {
        /// What is divided
        dividend: Polynomial,
        /// What it is divided by
        divisor: Polynomial,
    },
    /// Find the polynomial that leaves given remainders, by the Chinese remainder theorem
    #[command(after_help = "Example:\n  sensitize poly crt x+1:x^3+x+1 x:x^2+x+1")]
    Crt {
        /// Each remainder, and its modulus
        #[arg(required = true, value_name = "REMAINDER:MODULUS", value_parser = congruence)]
        pairs: Vec<(Polynomial, Polynomial)>,
    },
    /// Give a register's state after many steps
    #[command(after_help = "Example:\n  sensitize poly jump x^5+x^2+1 1000000")]
    Jump {
        /// The polynomial
        poly: Polynomial,
        /// How many steps, in decimal, 0x or 0b
        #[arg(value_parser = number)]
        steps: u128,
        /// The state to start from, in decimal, 0x or 0b [default: the seed]
        #[arg(long, value_parser = number)]
        state: Option<u128>,
    },
    /// Give the state for a count, in a counter of `gen counter`
    #[command(after_help = "Example:\n  sensitize poly encode 1000 --width 16")]
    Encode {
        /// The count
        #[arg(value_parser = number)]
        count: u128,
        #[command(flatten)]
        register: CounterArgs,
    },
    /// Give the count for a state of that counter
    #[command(after_help = "Example:\n  sensitize poly decode 0x2f1 --width 16")]
    Decode {
        /// The state
        #[arg(value_parser = number)]
        state: u128,
        #[command(flatten)]
        register: CounterArgs,
    },
    /// Find a register that generates a sequence
    #[command(after_help = "Example:\n  sensitize poly fit 1001011100")]
    Fit {
        /// One word of bits for its highest stage, or several states in binary
        #[arg(required = true, value_name = "BITS", value_delimiter = ',', value_parser = binary)]
        words: Vec<String>,
        /// The states may come in any order, with others between them
        #[arg(long)]
        any_order: bool,
    },
}

fn congruence(text: &str) -> Result<(Polynomial, Polynomial), Box<dyn Error + Send + Sync>> {
    let (remainder, modulus) =
        text.split_once(':').ok_or("expected REMAINDER:MODULUS, like x+1:x^3+x+1")?;
    Ok((remainder.parse()?, modulus.parse()?))
}

fn binary(text: &str) -> Result<String, &'static str> {
    let digits = text.trim().trim_start_matches("0b");
    let is_binary = !digits.is_empty() && digits.bytes().all(|digit| b"01".contains(&digit));
    is_binary.then(|| digits.into()).ok_or("expected the digits 0 and 1")
}

fn both_ways(poly: &Polynomial) -> String {
    format!("{poly}  ({})", poly.hexadecimal())
}

fn product(factors: &[Factor]) -> String {
    let factor = |it: &Factor| match it.power {
        1 => format!("({})", it.polynomial),
        power => format!("({})^{power}", it.polynomial),
    };
    factors.iter().map(factor).collect::<Vec<_>>().join(" ")
}

fn describe(page: &mut Page, found: &poly::Checked) {
    let (yes, state) = (
        |it| if it { "yes" } else { "no" },
        |it: &State| format!("{:#01$b}", it.0, found.degree + 2),
    );
    page.line(format!("{}  ({})", found.polynomial, found.hexadecimal));
    page.field("irreducible", yes(found.irreducible));
    page.field("primitive", yes(found.primitive));
    page.field(
        "order",
        found.order.map_or("none: it has no constant term".into(), |it| it.to_string()),
    );
    if !found.primitive {
        page.field("factors", product(&found.factors));
        found.longest_cycle_seed.inspect(|seed| page.field("longest cycle from", state(seed)));
        page.field(
            "fixed states",
            found.fixed_states.iter().map(state).collect::<Vec<_>>().join(" "),
        );
        page.field("nearest primitive", &found.nearest_primitive);
    }
}

pub fn run(Args { question, feedback }: Args, seed: u64, terminal: &Terminal) -> Outcome {
    let done = Status::Done;
    Ok(match question {
        Question::Check { poly } => {
            let found = poly::check(&poly, feedback)?;
            terminal.show(&found, done, |page| describe(page, &found))
        }
        Question::Factor { poly } => {
            let factors = poly::factor(&poly)?;
            terminal.show(&json!({"factors": factors}), done, |page| page.line(product(&factors)))
        }
        Question::Find { degree, count } => {
            let found: Vec<_> = poly::primitives(degree)?.take(count.get()).collect();
            terminal.show(&json!({"polynomials": found}), done, |page| {
                found.iter().for_each(|poly| page.line(both_ways(poly)));
            })
        }
        Question::Cycles { poly, states } => {
            // `json!` cannot hold 128 bits.
            let found = std::collections::BTreeMap::from([(
                "cycles",
                poly::cycles(&poly, feedback, states)?,
            )]);
            terminal.show(&found, done, |page| {
                for cycles in &found["cycles"] {
                    page.line(format!("{} of length {}", cycles.count, cycles.length));
                    let state = |it: &State| format!(" {:01$b}", it.0, poly.degree());
                    cycles.states.iter().for_each(|it| {
                        page.line(format!(" {}", String::from_iter(it.iter().map(state))))
                    });
                }
            })
        }
        Question::Divide { dividend, divisor } => {
            let (quotient, remainder) = poly::divide(&dividend, &divisor)?;
            terminal.show(&json!({"quotient": quotient, "remainder": remainder}), done, |page| {
                page.field("quotient", both_ways(&quotient));
                page.field("remainder", both_ways(&remainder));
            })
        }
        Question::Crt { pairs } => {
            let (solution, modulus) = poly::chinese_remainder(&pairs)?;
            terminal.show(&json!({"solution": solution, "modulus": modulus}), done, |page| {
                page.field("solution", both_ways(&solution));
                page.field("modulo", &modulus);
            })
        }
        Question::Jump { poly, steps, state } => {
            let state = poly::jump(&poly, feedback, State(state.unwrap_or(seed.into())), steps)?;
            terminal.show(&json!({"state": state}), done, |page| {
                page.line(format!("{:#01$b}  ({state})", state.0, poly.degree() + 2));
            })
        }
        Question::Encode { .. } | Question::Decode { .. } if feedback != Feedback::Internal => {
            return Err(Diagnostic::new("a counter has internal feedback"));
        }
        Question::Encode { count, register } => {
            let state = poly::encode(&register.options(), count)?;
            terminal.show(&json!({"state": state}), done, |page| page.line(state.to_string()))
        }
        Question::Decode { state, register } => {
            let count = poly::decode(&register.options(), State(state))? as u64;
            terminal.show(&json!({"count": count}), done, |page| page.line(count.to_string()))
        }
        Question::Fit { words, any_order } => {
            let (width, bits) =
                (words[0].len(), Vec::from_iter(words[0].bytes().map(|it| it == b'1')));
            let state =
                |word: &String| u128::from_str_radix(word, 2).ok().filter(|_| word.len() == width);
            let states: Option<Vec<_>> = words.iter().map(|word| state(word).map(State)).collect();
            let sequence = match &states {
                _ if words.len() == 1 && !any_order => Sequence::Bits(&bits),
                Some(states) if any_order => Sequence::AnyOrder(states, width),
                Some(states) => Sequence::States(states, width),
                None => {
                    return Err(Diagnostic::new(
                        "the states must have the same number of bits, up to 128",
                    ));
                }
            };
            let fit = poly::fit(sequence, feedback)?;
            terminal.show(&fit, done, |page| {
                page.field("polynomial", both_ways(&fit.polynomial));
                fit.state.inspect(|state| page.field("state", state));
                page.field("clocks", fit.length);
            })
        }
    })
}
