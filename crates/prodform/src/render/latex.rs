//! The derivation as a LaTeX document.

use super::infix::Tree;
use super::terminal::verdict_words;
use crate::report::{Report, StepLine};

const GREEK: [&str; 33] = [
    "alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa", "lambda", "mu", "nu", "xi",
    "pi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi", "omega", "Gamma", "Delta", "Theta", "Lambda", "Xi",
    "Pi", "Sigma", "Phi", "Psi", "Omega",
];
/// TeX cannot break a fraction or a root, so one with a part longer than this is written in a line.
const MAX_STACKED: usize = 260;
const MAX_FORMULA: usize = 6_000;

const PREAMBLE: &str = r"\documentclass{article}
\usepackage{amsmath}
\setlength{\parindent}{0pt}
\setlength{\parskip}{6pt}
\setlength{\lineskip}{4pt}
\addtolength{\textwidth}{3cm}
\addtolength{\hoffset}{-1.5cm}
\newcommand{\displayed}[1]{{\par\leftskip=4em\hspace*{-2em}#1\par}}
\begin{document}
\raggedright
";

pub fn latex(report: &Report) -> String {
    let mut text = format!(
        "{PREAMBLE}\\section*{{Verdict: {}}}\nMethod: {}.\n",
        verdict_words(report.verdict),
        prose(&report.method)
    );
    for step in &report.explanation {
        text += &format!("\n\\section{{{}}}\n", prose(&step.title));
        for line in &step.lines {
            text += &match line {
                StepLine::Text { text } => format!("{}\n\n", prose(text)),
                StepLine::Rule { text } => format!("\\displayed{{\\texttt{{{}}}}}\n", escaped(text, true)),
                StepLine::Equation { left, right, note } => {
                    format!(
                        "\\displayed{{$\\displaystyle {} = {}$\\quad {}}}\n",
                        formula(left),
                        formula(right),
                        prose(note)
                    )
                }
            };
        }
    }
    let stability = report.formulas.iter().flat_map(|formulas| &formulas.stability).take(100);
    let inequality = |line: &String| {
        line.strip_suffix(" < 1").map_or_else(|| prose(line), |load| format!("$\\displaystyle {} < 1$", formula(load)))
    };
    text += &section("Stability", stability.map(inequality));
    let factors = report.formulas.iter().flat_map(|formulas| formulas.factors.iter()).take(100);
    let means = factors.filter_map(|(name, own)| {
        Some(format!("$\\displaystyle \\mathrm{{E}}[{}] = {}$", self::name(name), formula(own.mean.as_ref()?)))
    });
    text += &section("Means", means);
    text + "\\end{document}\n"
}

fn section(title: &str, lines: impl Iterator<Item = String>) -> String {
    let body: String = lines.map(|line| format!("\\displayed{{{line}}}\n")).collect();
    if body.is_empty() { body } else { format!("\n\\section{{{title}}}\n{body}") }
}

/// Text in which nothing is a command. In a typewriter font the symbols have their ASCII places.
fn escaped(text: &str, typewriter: bool) -> String {
    let escape = |character: char| match character {
        '\\' | '{' | '}' | '_' | '^' | '~' | '`' if typewriter => format!("\\symbol{{{}}}", character as u32),
        '\\' | '{' | '}' | '_' | '^' | '~' | '`' | '|' | '"' => format!("\\texttt{{\\symbol{{{}}}}}", character as u32),
        '#' | '%' | '&' => format!("\\{character}"),
        '$' => "\\symbol{36}".into(),
        '<' | '>' if !typewriter => format!("${character}$"),
        ' '..='~' | 'À'..='Ï' | 'Ñ'..='Ö' | 'Ø'..='Ý' | 'ß'..='ï' | 'ñ'..='ö' | 'ø'..='ý' => {
            character.into()
        }
        _ => format!("(U+{:04X})", character as u32),
    };
    text.chars().map(escape).collect()
}

/// What stands between backticks is set as code.
fn prose(text: &str) -> String {
    let part = |(position, part): (usize, &str)| match position % 2 {
        0 => escaped(part, false).replace("$>$=", "$\\ge$").replace("$<$=", "$\\le$"),
        _ => format!("\\texttt{{{}}}", escaped(part, true)),
    };
    text.split('`').enumerate().map(part).collect()
}

fn formula(text: &str) -> String {
    let tree = (text.len() <= MAX_FORMULA).then(|| Tree::parse(text)).flatten();
    tree.map_or_else(|| format!("\\text{{a formula of {} characters}}", text.len()), |tree| math(&tree))
}

/// `lambda12` is a letter with a subscript, and so is `x_a`.
fn name(text: &str) -> String {
    let (stem, rest) = text.split_at(
        text.char_indices().skip(1).find(|&(_, c)| c == '_' || c.is_ascii_digit()).map_or(text.len(), |(at, _)| at),
    );
    let word = |word: &str| match word {
        _ if GREEK.contains(&word) => format!("\\{word} "),
        _ if word.bytes().all(|byte| byte.is_ascii_digit())
            || matches!(word.as_bytes(), [letter] if letter.is_ascii_alphabetic()) =>
        {
            word.to_owned()
        }
        _ if word.bytes().all(|byte| byte.is_ascii_alphanumeric()) => format!("\\mathit{{{word}}}"),
        _ => format!("\\text{{\\itshape {}}}", escaped(word, false)),
    };
    let subscripts: Vec<String> = rest
        .strip_prefix('_')
        .unwrap_or(rest)
        .split('_')
        .map(|part| if part.is_empty() { "*".into() } else { word(part) })
        .collect();
    if rest.is_empty() { word(stem) } else { format!("{}_{{{}}}", word(stem), subscripts.join(",")) }
}

fn math(tree: &Tree) -> String {
    let bare = |tree: &Tree| math(tree.unbracketed());
    match tree {
        Tree::Number(digits) => digits.to_string(),
        Tree::Name(text) => name(text),
        Tree::Brackets(inner) => brackets(math(inner)),
        Tree::Power(parts) => format!("{{{}}}^{{{}}}", math(&parts[0]), bare(&parts[1])),
        Tree::Sum(terms) => {
            let term = |(at, (negative, term)): (usize, &(bool, Tree))| {
                format!("{}{}", [["", "-"], [" + ", " - "]][at.min(1)][usize::from(*negative)], math(term))
            };
            terms.iter().enumerate().map(term).collect()
        }
        Tree::Product(factors) => {
            let side = |below: bool, part: &dyn Fn(&Tree) -> String| {
                let own: Vec<&Tree> =
                    factors.iter().filter(|factor| factor.0 == below).map(|factor| &factor.1).collect();
                if let [only] = own[..] {
                    part(only)
                } else {
                    own.into_iter().map(math).collect::<Vec<_>>().join("\\,")
                }
            };
            match [false, true].map(|below| side(below, &bare)) {
                [above, below] if below.is_empty() => above,
                [above, below] if above.len().max(below.len()) <= MAX_STACKED => {
                    format!("\\frac{{{above}}}{{{below}}}")
                }
                [_, below] => format!("{} \\mathbin{{/}} {}", side(false, &math), brackets(below)),
            }
        }
        Tree::Call(function, arguments) => match (*function, &arguments.iter().map(math).collect::<Vec<_>>()[..]) {
            ("sqrt", [inner]) if inner.len() <= MAX_STACKED => format!("\\sqrt{{{inner}}}"),
            ("sqrt", [inner]) => format!("({inner})^{{1/2}}"),
            ("exp", [inner]) => format!("e^{{{inner}}}"),
            ("factorial", [inner]) => format!(
                "{}!",
                if matches!(arguments[0], Tree::Sum(_)) { brackets(inner.clone()) } else { inner.clone() }
            ),
            ("prod", [term, counter, first, last]) => format!("\\prod_{{{counter}={first}}}^{{{last}}} {term}"),
            (_, all) => format!("{}({})", name(function), all.join(", ")),
        },
    }
}

fn brackets(inner: String) -> String {
    if inner.contains("\\frac") && inner.len() <= MAX_STACKED {
        format!("\\left({inner}\\right)")
    } else {
        format!("({inner})")
    }
}
