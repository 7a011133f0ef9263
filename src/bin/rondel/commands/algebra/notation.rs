//! How field elements and polynomials are printed.

use rondel::algebra::{Basis, Gf, Polynomial};

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Notation {
    /// Polynomials in z
    Z,
    /// Powers of α = z^5 + 1
    Alpha,
    /// Bytes in hex
    Hex,
}

/// The first primitive element that generates a normal basis.
pub fn alpha() -> Gf {
    Basis::primitive_normal()
        .next()
        .expect("every finite field has a primitive normal basis")
        .elements()[0]
}

impl Notation {
    /// z-polynomials for a few terms, and powers of α for more, unless the user has chosen.
    pub fn for_terms(chosen: Option<Self>, terms: usize) -> Self {
        chosen.unwrap_or(if terms <= 16 { Self::Z } else { Self::Alpha })
    }

    pub fn element(self, u: Gf) -> String {
        match self {
            Self::Z => u.to_string(),
            Self::Alpha => u.log(alpha()).map_or("0".into(), |exponent| format!("α^{exponent}")),
            Self::Hex => format!("{:#04x}", u.0),
        }
    }

    pub fn elements(self, elements: impl IntoIterator<Item = Gf>) -> String {
        list(elements.into_iter().map(|u| self.element(u)))
    }

    pub fn polynomial(self, polynomial: &Polynomial) -> String {
        if matches!(self, Self::Z) || *polynomial == Polynomial::ZERO {
            return polynomial.to_string();
        }
        let terms = polynomial.terms().map(|(degree, c)| match degree {
            0 => self.element(c),
            _ => format!("{}·{}", self.element(c), Polynomial::monomial(Gf::ONE, degree)),
        });
        terms.collect::<Vec<_>>().join(" + ")
    }
}

pub fn list(items: impl IntoIterator<Item: ToString>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

/// The elements as numbers, for JSON.
pub fn bytes(elements: &[Gf]) -> Vec<u8> {
    elements.iter().map(|u| u.0).collect()
}

/// Indents `text` and breaks it at spaces outside parentheses, to fit 80 columns.
pub fn wrapped(text: &str) -> String {
    let (mut lines, mut depth) = (vec![String::new()], 0);
    let words = text.split_inclusive(|c| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        c == ' ' && depth == 0
    });
    for word in words {
        match lines.last_mut() {
            Some(line) if line.chars().count() + word.chars().count() <= 74 => line.push_str(word),
            _ => lines.push(word.to_owned()),
        }
    }
    lines.iter().map(|line| format!("       {}", line.trim_end())).collect::<Vec<_>>().join("\n")
}
