use std::path::PathBuf;

use rondel::algebra::{Gf, Sbox, SboxFormat};
use serde_json::json;

use super::notation::{Notation, bytes, list, wrapped};
use crate::arguments::one_of;
use crate::console::print;
use crate::failure::{About, Failure, Result};
use crate::input::{self, read_small};

const FORMATS: [(&str, SboxFormat); 3] =
    [("raw", SboxFormat::Raw), ("hex", SboxFormat::Hex), ("decimal", SboxFormat::Decimal)];

/// Analyse the AES S-box, or your own
#[derive(clap::Args)]
#[command(after_help = "\
FILE has 256 raw bytes, or 256 values as text: hex, decimal, or an array from C, Python or Rust.

Example:
  rondel algebra sbox")]
pub struct Args {
    /// The file with the S-box, or - for standard input [default: the AES S-box]
    file: Option<PathBuf>,
    /// Read the file in this format, instead of detecting the format
    #[arg(long, requires = "file", value_parser = one_of(&FORMATS))]
    format: Option<SboxFormat>,
    /// How to write field elements [default: z for short results, alpha for long ones]
    #[arg(long)]
    notation: Option<Notation>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Args {
    pub fn run(self) -> Result {
        let sbox = self.load()?;
        let (polynomial, inverse) = (sbox.polynomial(), sbox.inverse());
        let cycles: Option<Vec<Vec<Gf>>> =
            sbox.cycles().map(|cycles| cycles.map(Iterator::collect).collect());
        let lengths: Option<Vec<usize>> =
            cycles.as_ref().map(|cycles| cycles.iter().map(Vec::len).collect());
        let fixed: Vec<Gf> = sbox.fixed_points().collect();
        if self.json {
            return print(json!({
                "permutation": inverse.is_some(),
                "polynomial": bytes(&polynomial.0),
                "inverse": inverse.map(|inverse| inverse.0.to_vec()),
                "cycles": cycles.map(|cycles| cycles.iter().map(|cycle| bytes(cycle)).collect::<Vec<_>>()),
                "cycle_lengths": lengths,
                "order": sbox.order(),
                "fixed_points": bytes(&fixed),
                "differential_uniformity": sbox.differential_uniformity(),
                "nonlinearity": sbox.nonlinearity(),
                "algebraic_degree": sbox.algebraic_degree(),
            }));
        }

        let line =
            |name: &str, value: &dyn std::fmt::Display| print(format_args!("{name:25}{value}"));
        if let (Some(lengths), Some(order)) = (lengths, sbox.order()) {
            line("permutation", &"yes")?;
            line("cycle lengths", &list(lengths))?;
            line("order", &order)?;
        } else {
            let distinct = (0..=u8::MAX).filter(|value| sbox.0.contains(value)).count();
            line(
                "permutation",
                &format!("no ({distinct} distinct values), so no inverse, cycles or order"),
            )?;
        }
        let points =
            Notation::for_terms(self.notation, fixed.len()).elements(fixed.iter().copied());
        line("fixed points", if fixed.is_empty() { &"none" } else { &points })?;
        line("differential uniformity", &sbox.differential_uniformity())?;
        line("nonlinearity", &sbox.nonlinearity())?;
        line("algebraic degree", &sbox.algebraic_degree())?;
        let of_inverse = inverse.map(|inverse| ("polynomial of the inverse", inverse.polynomial()));
        [("polynomial", polynomial)].into_iter().chain(of_inverse).try_for_each(
            |(name, polynomial)| {
                let terms = polynomial.terms().count();
                let notation = Notation::for_terms(self.notation, terms);
                let legend =
                    if matches!(notation, Notation::Alpha) { ", α = z^5 + 1" } else { "" };
                print(format_args!(
                    "\n{name} (terms: {terms}{legend})\n{}",
                    wrapped(&notation.polynomial(&polynomial))
                ))
            },
        )
    }

    fn load(&self) -> Result<Sbox> {
        let Some(path) = &self.file else { return Ok(Sbox::aes()) };
        let ((name, file), mut bytes) = (input::open(Some(path))?, Vec::new());
        read_small(file, 1 << 20, "pasted S-box", &mut bytes).about(&name)?;
        Sbox::parse(&bytes, self.format)
            .map_err(|error| Failure::parse(name, &error, "say which with --format"))
    }
}
