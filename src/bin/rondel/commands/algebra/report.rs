use rondel::algebra::{
    Basis, BitMatrix, GAMMA, Gf, Polynomial, Reference, Ring, Sbox, largest_permutation_order, phi,
    rho,
};
use serde_json::{Value, json};

use super::notation::{Notation, alpha, bytes, list, wrapped};
use super::printed;
use crate::console::print;
use crate::failure::Result;

/// Derive each result of the paper, and compare it with the printed one
#[derive(clap::Args)]
#[command(after_help = "\
The paper has four small errors. Each is marked WRONG, beside the correct value.

Example:
  rondel algebra report --notation hex")]
pub struct Args {
    /// How to write field elements [default: z for short results, alpha for long ones]
    #[arg(long)]
    notation: Option<Notation>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

struct Claim {
    text: String,
    holds: bool,
    computed: String,
}

struct Report {
    notation: Option<Notation>,
    claims: Vec<Claim>,
    values: serde_json::Map<String, Value>,
}

impl Args {
    pub fn run(self) -> Result {
        let mut report =
            Report { notation: self.notation, claims: Vec::new(), values: serde_json::Map::new() };
        report.cipher();
        report.gamma();
        let normal = report.bases();
        report.polynomials(normal);
        report.cycles();

        let Report { claims, mut values, .. } = report;
        if self.json {
            let object =
                |c: &Claim| json!({"claim": c.text, "holds": c.holds, "computed": c.computed});
            values.insert("claims".into(), claims.iter().map(object).collect());
            return print(Value::from(values));
        }
        for Claim { text, holds, computed } in &claims {
            print(format_args!(
                "{:7}{text}\n{}\n",
                if *holds { "holds" } else { "WRONG" },
                wrapped(computed)
            ))?;
        }
        print(format_args!(
            "{} of {} claims hold.",
            claims.iter().filter(|c| c.holds).count(),
            claims.len()
        ))
    }
}

impl Report {
    fn claim(&mut self, text: impl ToString, holds: bool, computed: impl ToString) {
        self.claims.push(Claim { text: text.to_string(), holds, computed: computed.to_string() });
    }

    fn value(&mut self, name: &str, value: impl Into<Value>) {
        self.values.insert(name.into(), value.into());
    }

    fn notation(&self, terms: usize) -> Notation {
        Notation::for_terms(self.notation, terms)
    }

    fn polynomial_claim(&mut self, text: &str, holds: bool, computed: &Polynomial) {
        self.claim(text, holds, self.notation(computed.terms().count()).polynomial(computed));
    }

    fn cipher(&mut self) {
        let key: [u8; 32] = std::array::from_fn(|i| i as u8);
        let [short, long] =
            [16, 32].map(|len| Reference::new(&key[..len]).expect("AES key lengths"));
        let (message, mut engine) = ([0x5a; 16], [[0x5a; 16]]);
        rondel::Aes::new(&key[..16]).expect("an AES key length").encrypt_blocks(&mut engine);
        let ciphertext = short.encrypt(message);
        let holds = [ciphertext] == engine && short.decrypt(ciphertext) == message;
        let computed = format!("5a…5a under the key 00…0f is {}", crate::console::hex(&ciphertext));
        self.claim(
            "The ring formulas encrypt as AES does, and decrypt again (one sample)",
            holds,
            computed,
        );

        let count = short.round_keys().len();
        let text = format!("Key expansion gives {} elements", printed::ROUND_KEYS);
        self.claim(
            text,
            count == printed::ROUND_KEYS,
            format!("{count} elements, t = 0..{}", count - 1),
        );

        // The first round keys are the key itself. The recursion says what column 12 should be.
        let blocks: Vec<u8> = long.round_keys().iter().flat_map(|k| k.to_block()).collect();
        let bits = 8 * blocks.iter().zip(key).take_while(|&(&a, b)| a == b).count();
        let plain_step = (0..4).all(|i| blocks[48 + i] == blocks[44 + i] ^ blocks[16 + i]);
        let step = if plain_step {
            "no further step"
        } else {
            "one more S-box step in each group of 8 columns"
        };
        let text =
            format!("AES-256 expands {} bits, with no other difference", printed::AES_256_KEY_BITS);
        self.claim(
            text,
            bits == printed::AES_256_KEY_BITS && plain_step,
            format!("{bits} bits, and {step}"),
        );
    }

    fn gamma(&mut self) {
        let inverse = GAMMA.inverse().unwrap_or_default();
        let (order, branch_number) =
            (GAMMA.order().unwrap_or(0), GAMMA.branch_number().unwrap_or(0));
        self.claim("γ⁻¹ is as printed", inverse == Ring::in_x(printed::GAMMA_INVERSE), inverse);
        self.claim(
            format!("γ has order {}", printed::GAMMA_ORDER),
            order == printed::GAMMA_ORDER,
            order,
        );
        let other = printed::OTHER_FACTORS.map(Ring::in_x);
        for [a, b] in [[Ring::in_x(printed::GAMMA_SQUARED), GAMMA], other] {
            self.claim(format!("γ⁻¹ = ({a})·({b})"), a * b == inverse, a * b);
        }
        let least = Ring::ONE.branch_number().unwrap_or(0);
        let computed = format!("{branch_number}; the least possible is {least}, and the most is 5");
        self.claim("γ has a minimal branch number", branch_number == least, computed);
        self.value("gamma_order", order);
        self.value("gamma_inverse", &inverse.to_block()[..4]);
        self.value("branch_number", branch_number);
    }

    fn bases(&mut self) -> Basis {
        let as_printed = |rows: [u8; 8]| BitMatrix(rows.map(u8::reverse_bits));
        let (alpha, notation) = (alpha(), self.notation(1));
        let normal = Basis::normal(alpha).expect("α generates a normal basis");
        let (beta, s, l) = (normal.dual().elements()[0], normal.matrix(), BitMatrix::aes());
        self.claim(
            "α = z^5 + 1 is the first primitive normal element",
            alpha.0 == printed::ALPHA,
            notation.element(alpha),
        );
        let holds = beta.0 == printed::BETA && Basis::normal(beta) == Some(normal.dual());
        self.claim(
            "Its dual basis is normal, with β = z^5 + z^4 + z^2 + 1",
            holds,
            notation.element(beta),
        );
        let self_dual = Basis::primitive_normal().filter(|basis| basis.dual() == *basis).count();
        let computed = format!(
            "{self_dual} among {} primitive normal elements",
            Basis::primitive_normal().count()
        );
        self.claim("No primitive normal basis is self-dual", self_dual == 0, computed);
        self.claim("The change of basis S is as printed", s == as_printed(printed::S), s);
        self.claim("The matrix of L is as printed", l == as_printed(printed::L), l);
        self.value("alpha", alpha.0);
        self.value("beta", beta.0);
        normal
    }

    fn polynomials(&mut self, normal: Basis) {
        let (sbox, l) = (Sbox::aes(), BitMatrix::aes());
        let lambda = normal.linearise(l);
        let lambda_inverse = normal.linearise(l.inverse().expect("L is a bijection"));
        let [big_l, big_l_inverse] = [lambda, lambda_inverse].map(Polynomial::linearised);
        self.polynomial_claim(
            "𝓛, by the lemma B·S·Lᵗ·S⁻¹, is as printed",
            lambda == printed::LAMBDA.map(Gf),
            &big_l,
        );
        self.polynomial_claim(
            "𝓛⁻¹ is as printed",
            lambda_inverse == printed::LAMBDA_INVERSE.map(Gf),
            &big_l_inverse,
        );

        // The reference cipher's `phi` and `rho` are the printed formulas.
        let is = |polynomial: &Polynomial, f: fn(Gf) -> Gf| {
            Gf::all().all(|u| polynomial.evaluate(u) == f(u))
        };
        let phi_1 = Polynomial::monomial(Gf::ONE, 254);
        let phi_3 =
            Polynomial::monomial(Gf::ONE, 1) + Polynomial::monomial(sbox.apply(Gf::ZERO), 0);
        let (interpolated, composed) = (sbox.polynomial(), phi_3.compose(&big_l.compose(&phi_1)));
        self.polynomial_claim(
            "φ, by Lagrange interpolation, is as printed",
            is(&interpolated, phi),
            &interpolated,
        );
        self.polynomial_claim(
            "φ, as φ₃ ∘ 𝓛 ∘ φ₁, is the same",
            composed == interpolated,
            &composed,
        );

        let affine = big_l_inverse.compose(&phi_3);
        self.polynomial_claim("ρ = 𝓛⁻¹ ∘ φ₃⁻¹ = 𝓛⁻¹ + z^2 + 1", is(&affine, rho), &affine);
        let (psi, alpha) = (affine.pow(254), alpha());
        let as_printed =
            std::array::from_fn(|n| printed::PSI.get(n).map_or(Gf::ZERO, |&e| alpha.pow(e.into())));
        self.polynomial_claim(
            "ψ = ρ^254 has the 255 printed coefficients",
            psi.0 == as_printed,
            &psi,
        );
        let inverse = sbox.inverse().expect("the S-box is a permutation").polynomial();
        let differing = (inverse + psi).terms().count();
        let computed = format!("{} terms, of which {differing} differ", inverse.terms().count());
        self.claim("ψ, by interpolating the inverse S-box, is the same", differing == 0, computed);

        self.value("phi", bytes(&interpolated.0));
        self.value("psi", bytes(&psi.0));
        self.value("lambda", bytes(&lambda));
        self.value("lambda_inverse", bytes(&lambda_inverse));
    }

    fn cycles(&mut self) {
        let (sbox, alpha) = (Sbox::aes(), alpha());
        let cycles: Vec<Vec<Gf>> =
            sbox.cycles().into_iter().flatten().map(Iterator::collect).collect();
        for (cycle, exponents) in cycles.iter().zip(printed::CYCLES) {
            let element = |&e: &u8| if e == printed::ZERO { Gf::ZERO } else { alpha.pow(e.into()) };
            let as_printed: Vec<Gf> = exponents.iter().map(element).collect();
            // The paper starts each cycle at its least positive power of α.
            let mut cycle = cycle.clone();
            let start = (0..cycle.len())
                .min_by_key(|&i| cycle[i].log(alpha).filter(|&e| e > 0).unwrap_or(255));
            cycle.rotate_left(start.unwrap_or(0));
            let text =
                format!("The cycle through α^{} is as printed, element by element", exponents[0]);
            self.claim(text, cycle == as_printed, self.notation(256).elements(cycle));
        }
        let lengths: Vec<usize> = cycles.iter().map(Vec::len).collect();
        let (order, largest) = (sbox.order().unwrap_or(0), largest_permutation_order());
        let text = format!("The cycles have lengths {}", list(printed::CYCLE_LENGTHS));
        self.claim(text, lengths == printed::CYCLE_LENGTHS, list(&lengths));
        self.claim(format!("φ has order {}", printed::ORDER), order == printed::ORDER, order);
        let text = format!("The largest order in S₂₅₆ is {}", printed::LARGEST_ORDER);
        self.claim(text, largest == printed::LARGEST_ORDER, largest);
        self.value("cycle_lengths", lengths);
        self.value("order", order);
        self.value("max_order", largest);
    }
}
