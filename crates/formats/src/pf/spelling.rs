//! One spelling for each name: `λ₁` is `lambda1`, and both Unicode forms of `μ` are `mu`.

use std::borrow::Cow;

/// From alpha to omega, with the final sigma.
const GREEK: [&str; 25] = [
    "alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa", "lambda", "mu", "nu", "xi",
    "omicron", "pi", "rho", "sigma", "sigma", "tau", "upsilon", "phi", "chi", "psi", "omega",
];

pub fn is_invisible(character: char) -> bool {
    matches!(character, '\u{AD}' | '\u{200B}'..='\u{200F}' | '\u{2060}' | '\u{FEFF}')
}

pub fn continues_word(character: char) -> bool {
    character.is_alphabetic() || matches!(character, '0'..='9' | '_' | '₀'..='₉' | '\u{300}'..='\u{36F}')
}

fn greek_name(letter: char) -> Option<String> {
    let position = |first: char| (letter as usize).checked_sub(first as usize).and_then(|at| GREEK.get(at));
    match letter {
        'µ' => Some("mu".into()),
        'α'..='ω' => position('α').map(|name| name.to_string()),
        '𝛼'..='𝜔' => position('𝛼').map(|name| name.to_string()),
        'Α'..='Ω' => position('Α').map(|name| name[..1].to_uppercase() + &name[1..]),
        _ => None,
    }
}

/// A lone Greek letter is a symbol and is spelt out. Several are a Greek word, which is left alone.
#[inline]
pub fn canonical(word: &str) -> Cow<'_, str> {
    if word.is_ascii() {
        return word.into();
    }
    let is_symbol = word.chars().filter(|&c| greek_name(c).is_some()).count() == 1;
    let spell = |character: char| match character {
        '₀'..='₉' => (character as u32 - '₀' as u32).to_string(),
        _ => greek_name(character).filter(|_| is_symbol).unwrap_or_else(|| character.into()),
    };
    word.chars().map(spell).collect::<String>().into()
}
