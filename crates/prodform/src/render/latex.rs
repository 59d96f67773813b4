//! The derivation as a LaTeX document.

use super::infix::{Tree, sides, subscripted};
use super::terminal::verdict_words;
use crate::report::{Formulas, Report, StepLine};

const GREEK: [&str; 33] = [
    "alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa", "lambda", "mu", "nu", "xi",
    "pi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi", "omega", "Gamma", "Delta", "Theta", "Lambda", "Xi",
    "Pi", "Sigma", "Phi", "Psi", "Omega",
];
/// TeX cannot break a fraction or a root, so one with a part longer than this is written in a line.
const MAX_STACKED: usize = 260;
const MAX_FORMULA: usize = 6_000;
/// Of each section after the explanation.
const MAX_LINES: usize = 100;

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
    text + &report.formulas.as_ref().map(results).unwrap_or_default() + "\\end{document}\n"
}

fn results(formulas: &Formulas) -> String {
    let conditions = formulas.conditions.iter().map(|zero| format!("$\\displaystyle {} = 0$", formula(zero)));
    let inequality = |line: &String| {
        line.strip_suffix(" < 1").map_or_else(|| prose(line), |load| format!("$\\displaystyle {} < 1$", formula(load)))
    };
    let means = formulas.factors.iter().filter_map(|(component, own)| {
        Some(format!("$\\displaystyle \\mathrm{{E}}[{}] = {}$", name(component), formula(own.mean.as_ref()?)))
    });
    section("Conditions", conditions)
        + &section("Stability", formulas.stability.iter().map(inequality))
        + &section("Means", means)
}

fn section(title: &str, mut lines: impl Iterator<Item = String>) -> String {
    let body: String = lines.by_ref().take(MAX_LINES).map(|line| format!("\\displayed{{{line}}}\n")).collect();
    let rest = match lines.count() {
        _ if body.is_empty() => return body,
        0 => String::new(),
        more => format!("\\dots and {more} more lines, which the JSON report has.\n"),
    };
    format!("\n\\section{{{title}}}\n{body}{rest}")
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

fn name(text: &str) -> String {
    let word = |word: &str| match word {
        "" => "*".into(),
        _ if GREEK.contains(&word) => format!("\\{word} "),
        _ if word.bytes().all(|byte| byte.is_ascii_digit())
            || matches!(word.as_bytes(), [letter] if letter.is_ascii_alphabetic()) =>
        {
            word.to_owned()
        }
        _ if word.bytes().all(|byte| byte.is_ascii_alphanumeric()) => format!("\\mathit{{{word}}}"),
        _ => format!("\\text{{\\itshape {}}}", escaped(word, false)),
    };
    let (stem, subscripts) = subscripted(text);
    let subscripts: Vec<String> = subscripts.into_iter().map(word).collect();
    if subscripts.is_empty() { word(stem) } else { format!("{}_{{{}}}", word(stem), subscripts.join(",")) }
}

fn math(tree: &Tree) -> String {
    match tree {
        Tree::Number(digits) if digits.contains('e') => format!("\\text{{{digits}}}"),
        Tree::Number(digits) => digits.to_string(),
        Tree::Name(text) => name(text),
        Tree::Brackets(inner) => brackets(math(inner)),
        Tree::Power(parts) => format!("{{{}}}^{{{}}}", operand(&parts[0]), math(parts[1].unbracketed())),
        Tree::Sum(terms) => {
            let term = |(at, (negative, term)): (usize, &(bool, Tree))| {
                format!("{}{}", [["", "-"], [" + ", " - "]][at.min(1)][usize::from(*negative)], math(term))
            };
            terms.iter().enumerate().map(term).collect()
        }
        Tree::Product(factors) => match sides(factors) {
            [above, below] if below.is_empty() => product(&above),
            both => fraction(&both),
        },
        Tree::Condition("not", inner) => format!("\\neg {}", operand(&inner[0])),
        Tree::Condition(sign, operands) => {
            let sign = match *sign {
                "and" => "\\wedge",
                "or" => "\\vee",
                "<=" => "\\le",
                ">=" => "\\ge",
                "!=" => "\\ne",
                other => other,
            };
            operands.iter().map(math).collect::<Vec<_>>().join(&format!(" {sign} "))
        }
        Tree::Call(function, arguments) => match (*function, &arguments[..]) {
            ("sqrt", [inner]) => match math(inner) {
                inner if inner.len() <= MAX_STACKED => format!("\\sqrt{{{inner}}}"),
                inner => format!("({inner})^{{1/2}}"),
            },
            ("exp", [inner]) => format!("e^{{{}}}", math(inner)),
            ("factorial", [inner]) => operand(inner) + "!",
            ("prod", [term, counter, first, last]) => {
                let term = if matches!(term, Tree::Sum(_)) { operand(term) } else { math(term) };
                format!("\\prod_{{{}={}}}^{{{}}} {term}", math(counter), math(first), math(last))
            }
            _ => format!("{}({})", name(function), arguments.iter().map(math).collect::<Vec<_>>().join(", ")),
        },
    }
}

fn product(factors: &[&Tree]) -> String {
    let factor = |(at, own): (usize, &&Tree)| {
        let times = if own.starts_with_digit() { " \\cdot " } else { "\\," };
        let text =
            if matches!(own, Tree::Call("prod", _)) && at + 1 < factors.len() { operand(own) } else { math(own) };
        if at == 0 { text } else { times.to_owned() + &text }
    };
    factors.iter().enumerate().map(factor).collect()
}

fn fraction(sides: &[Vec<&Tree>; 2]) -> String {
    let [above, below] =
        sides.each_ref().map(|side| if let [only] = side[..] { math(only.unbracketed()) } else { product(side) });
    if above.len().max(below.len()) <= MAX_STACKED {
        return format!("\\frac{{{above}}}{{{below}}}");
    }
    let needs_brackets = matches!(sides[0][..], [Tree::Brackets(_)] | [.., Tree::Call("prod", _)]);
    format!("{} \\mathbin{{/}} {}", if needs_brackets { brackets(above) } else { above }, brackets(below))
}

fn operand(tree: &Tree) -> String {
    if tree.is_open_ended() { brackets(math(tree)) } else { math(tree) }
}

fn brackets(inner: String) -> String {
    if inner.contains("\\frac") && inner.len() <= MAX_STACKED {
        format!("\\left({inner}\\right)")
    } else {
        format!("({inner})")
    }
}

#[cfg(test)]
mod tests {
    use super::formula;

    #[test]
    fn typesetting_keeps_the_meaning() {
        for (text, expected) in [
            ("lambda1*(1 - p)/(a + b)", r"\frac{\lambda _{1}\,(1 - p)}{a + b}"),
            ("2*3^(n - 1)", r"2 \cdot {3}^{n - 1}"),
            ("factorial(2*n)", r"(2\,n)!"),
            ("exp(a)^n", "{(e^{a})}^{n}"),
            ("prod(k + 1, k, 1, n)*c", r"(\prod_{k=1}^{n} (k + 1))\,c"),
            ("if(n <= 2 or k != 1, 1e-30, 3)", r"\mathit{if}(n \le 2 \vee k \ne 1, \text{1e-30}, 3)"),
        ] {
            assert_eq!(formula(text), expected);
        }
    }

    #[test]
    fn fractions_too_long_to_stack_keep_their_brackets_at_any_depth() {
        let text = "(".repeat(80) + "a" + &" + b)/c".repeat(80);
        assert!(formula(&text).ends_with(r" + b) \mathbin{/} (c) + b) \mathbin{/} (c)"));
    }
}
