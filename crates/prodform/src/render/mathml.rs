//! The derivation as HTML with MathML.

use prodform_draw::escaped;

use super::infix::{Tree, sides, subscripted};
use crate::report::{Report, StepLine};

/// From alpha to omega. The empty name stands for the final sigma.
const GREEK: [&str; 25] = [
    "alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa", "lambda", "mu", "nu", "xi",
    "omicron", "pi", "rho", "", "sigma", "tau", "upsilon", "phi", "chi", "psi", "omega",
];
/// Browsers do not break a formula, so one that is wider than this many symbols is cut into pieces that can wrap.
const MAX_WIDTH: usize = 16;
const MAX_FORMULA: usize = 6_000;
const MAX_LINES: usize = 200;
const THIN_SPACE: &str = r#"<mspace width="0.17em"></mspace>"#;

impl Report {
    /// The explanation, the conditions and the measures in symbols, as HTML `section` elements with MathML.
    /// Whatever comes from the model is escaped.
    pub fn to_mathml(&self) -> String {
        let line = |line: &StepLine| match line {
            StepLine::Text { text } => format!("<p>{}</p>", prose(text)),
            StepLine::Rule { text } => format!("<pre>{}</pre>", escaped(text)),
            StepLine::Equation { left, right, note } => relation(formula(left), "=", right, note),
        };
        let mut html: String =
            self.explanation.iter().map(|step| section(&step.title, step.lines.iter().map(line))).collect();
        let Some(formulas) = &self.formulas else { return html };

        html += &section("Conditions", formulas.conditions.iter().map(|zero| relation(formula(zero), "=", "0", "")));
        let inequality = |line: &String| match line.strip_suffix(" < 1") {
            Some(load) => relation(formula(load), "&lt;", "1", ""),
            None => format!("<p>{}</p>", prose(line)),
        };
        html += &section("Stability", formulas.stability.iter().map(inequality));
        let means = formulas.factors.iter().filter_map(|(component, own)| {
            let left = format!(r#"<mi mathvariant="normal">E</mi>{}"#, fenced('[', &name(component), ']', false));
            Some(relation(vec![left], "=", own.mean.as_ref()?, ""))
        });
        html + &section("Means", means)
    }
}

fn section(title: &str, mut lines: impl Iterator<Item = String>) -> String {
    let body: String = lines.by_ref().take(MAX_LINES).collect();
    let rest = match lines.count() {
        _ if body.is_empty() => return body,
        0 => String::new(),
        more => format!("<p>… and {more} more lines, which the JSON report has.</p>"),
    };
    format!("<section><h3>{}</h3>{body}{rest}</section>", prose(title))
}

/// What stands between backticks is set as code.
fn prose(text: &str) -> String {
    let part = |(position, part): (usize, &str)| match position % 2 {
        0 => escaped(&part.replace(" >= ", " ≥ ").replace(" <= ", " ≤ ")),
        _ => format!("<code>{}</code>", escaped(part)),
    };
    text.split('`').enumerate().map(part).collect()
}

fn relation(left: Vec<String>, sign: &str, right: &str, note: &str) -> String {
    let pieces = left.into_iter().chain(after(&operator(sign), formula(right)));
    let pieces: String = pieces.map(|piece| format!(r#"<math displaystyle="true">{piece}</math>"#)).collect();
    let note = if note.is_empty() { String::new() } else { format!("<small>{}</small>", prose(note)) };
    format!(r#"<div class="equation">{pieces}{note}</div>"#)
}

fn formula(text: &str) -> Vec<String> {
    if text.len() > MAX_FORMULA {
        return vec![format!("<mtext>a formula of {} characters, which the JSON report has</mtext>", text.len())];
    }
    Tree::parse(text).map_or_else(|| vec![format!("<mtext>{}</mtext>", escaped(text))], |tree| pieces(&tree))
}

fn operator(sign: &str) -> String {
    format!(r#"<mo form="infix">{sign}</mo>"#)
}

fn after(prefix: &str, mut pieces: Vec<String>) -> Vec<String> {
    pieces.iter_mut().take(1).for_each(|first| first.insert_str(0, prefix));
    pieces
}

/// The pieces in brackets, of which the last may have an exponent.
fn enclosed(pieces: Vec<String>, exponent: Option<&str>) -> Vec<String> {
    let [open, close] = ['(', ')'].map(|bracket| format!(r#"<mo stretchy="false">{bracket}</mo>"#));
    let close = exponent.map_or(close.clone(), |exponent| format!("<msup>{close}<mrow>{exponent}</mrow></msup>"));
    let mut pieces = after(&open, pieces);
    pieces.last_mut().into_iter().for_each(|last| *last += &close);
    pieces
}

fn width(tree: &Tree) -> usize {
    match tree {
        Tree::Number(_) | Tree::Name(_) => 1,
        Tree::Call(_, arguments) | Tree::Condition(_, arguments) => 1 + arguments.iter().map(width).sum::<usize>(),
        Tree::Sum(terms) => terms.iter().map(|own| width(&own.1)).sum(),
        Tree::Product(factors) => {
            sides(factors).map(|side| side.into_iter().map(width).sum()).into_iter().max().unwrap_or(0)
        }
        Tree::Power(parts) => width(&parts[0]),
        Tree::Brackets(inner) => width(inner),
    }
}

/// The formula in parts, between which a line may break.
fn pieces(tree: &Tree) -> Vec<String> {
    let product = |factors: &[&Tree]| -> Vec<String> {
        let factor = |(at, own): (usize, &&Tree)| match own {
            Tree::Call("prod", _) => after(times(at, own), vec![operand(own)]),
            _ => after(times(at, own), pieces(own)),
        };
        factors.iter().enumerate().flat_map(factor).collect()
    };
    match tree {
        _ if width(tree) <= MAX_WIDTH => vec![math(tree)],
        Tree::Sum(terms) => {
            terms.iter().enumerate().flat_map(|(at, own)| after(&sign(at, own.0), pieces(&own.1))).collect()
        }
        Tree::Product(factors) => {
            let [above, below] = sides(factors);
            let divisor = if below.len() > 1 { enclosed(product(&below), None) } else { product(&below) };
            [product(&above), after(&operator("/"), divisor)].concat()
        }
        Tree::Brackets(inner) => enclosed(pieces(inner), None),
        Tree::Call("sqrt", inner) if inner.len() == 1 => enclosed(pieces(&inner[0]), Some("<mn>1/2</mn>")),
        Tree::Power(parts) => enclosed(pieces(parts[0].unbracketed()), Some(&math(parts[1].unbracketed()))),
        _ => vec![math(tree)],
    }
}

fn sign(position: usize, is_negative: bool) -> String {
    match (position, is_negative) {
        (0, false) => String::new(),
        (0, true) => r#"<mo form="prefix">−</mo>"#.into(),
        (_, false) => operator("+"),
        (_, true) => operator("−"),
    }
}

/// What goes before a factor: a dot where digits might run together.
fn times(position: usize, factor: &Tree) -> &'static str {
    match position {
        0 => "",
        _ if factor.starts_with_digit() => r#"<mo form="infix">⋅</mo>"#,
        _ => THIN_SPACE,
    }
}

fn word(word: &str) -> String {
    let letter = |first: char, at: usize| char::from_u32(first as u32 + at as u32).unwrap_or(first);
    let is_named = |own: &&str| own.get(1..) == word.get(1..) && own.eq_ignore_ascii_case(word);
    match GREEK.iter().position(is_named) {
        _ if word.is_empty() => "<mo>*</mo>".into(),
        Some(at) if GREEK[at] == word => format!("<mi>{}</mi>", letter('α', at)),
        Some(at) => format!(r#"<mi mathvariant="normal">{}</mi>"#, letter('Α', at)),
        None if word.bytes().all(|byte| byte.is_ascii_digit()) => format!("<mn>{word}</mn>"),
        None => format!("<mi>{}</mi>", escaped(word)),
    }
}

fn name(text: &str) -> String {
    let (stem, subscripts) = subscripted(text);
    if subscripts.is_empty() {
        return word(stem);
    }
    let subscripts: Vec<String> = subscripts.into_iter().map(word).collect();
    format!("<msub>{}<mrow>{}</mrow></msub>", word(stem), subscripts.join("<mo>,</mo>"))
}

fn fenced(open: char, inner: &str, close: char, stretchy: bool) -> String {
    format!(r#"<mrow><mo stretchy="{stretchy}">{open}</mo>{inner}<mo stretchy="{stretchy}">{close}</mo></mrow>"#)
}

fn brackets(inner: &str) -> String {
    fenced('(', inner, ')', inner.contains("<mfrac>") || inner.contains('∏'))
}

/// In brackets, unless what follows it cannot be taken for a part of it.
fn operand(tree: &Tree) -> String {
    if tree.is_open_ended() { brackets(&math(tree)) } else { math(tree) }
}

fn math(tree: &Tree) -> String {
    let product = |factors: &[&Tree]| -> String {
        let factor = |(at, own): (usize, &&Tree)| match own {
            Tree::Call("prod", _) if at + 1 < factors.len() => times(at, own).to_owned() + &operand(own),
            _ => times(at, own).to_owned() + &math(own),
        };
        factors.iter().enumerate().map(factor).collect()
    };
    match tree {
        Tree::Number(digits) => format!("<mn>{}</mn>", escaped(digits)),
        Tree::Name(text) => name(text),
        Tree::Brackets(inner) => brackets(&math(inner)),
        Tree::Power(parts) => {
            let (base, exponent) = (operand(&parts[0]), math(parts[1].unbracketed()));
            match base.strip_prefix("<msub>").and_then(|rest| rest.strip_suffix("</msub>")) {
                Some(subscripted) => format!("<msubsup>{subscripted}<mrow>{exponent}</mrow></msubsup>"),
                None => format!("<msup><mrow>{base}</mrow><mrow>{exponent}</mrow></msup>"),
            }
        }
        Tree::Sum(terms) => terms.iter().enumerate().map(|(at, own)| sign(at, own.0) + &math(&own.1)).collect(),
        Tree::Product(factors) => match sides(factors) {
            [above, below] if below.is_empty() => product(&above),
            both => {
                let [above, below] =
                    both.map(|side| if let [only] = side[..] { math(only.unbracketed()) } else { product(&side) });
                format!("<mfrac><mrow>{above}</mrow><mrow>{below}</mrow></mfrac>")
            }
        },
        Tree::Condition("not", inner) => format!("<mo>¬</mo>{}", operand(&inner[0])),
        Tree::Condition(sign, operands) => {
            let sign = match *sign {
                "and" => "∧",
                "or" => "∨",
                "<=" => "≤",
                ">=" => "≥",
                "!=" => "≠",
                other => other,
            };
            operands.iter().map(math).collect::<Vec<_>>().join(&operator(&escaped(sign)))
        }
        Tree::Call(function, arguments) => match (*function, &arguments[..]) {
            ("sqrt", [inner]) => format!("<msqrt>{}</msqrt>", math(inner)),
            ("exp", [inner]) => format!("<msup><mi>e</mi><mrow>{}</mrow></msup>", math(inner)),
            ("factorial", [inner]) => format!(r#"<mrow>{}<mo form="postfix">!</mo></mrow>"#, operand(inner)),
            ("prod", [term, counter, first, last]) => {
                let term = if matches!(term, Tree::Sum(_)) { operand(term) } else { math(term) };
                let (from, to) = (math(counter) + "<mo>=</mo>" + &math(first), math(last));
                format!("<munderover><mo>∏</mo><mrow>{from}</mrow><mrow>{to}</mrow></munderover>{term}")
            }
            _ => name(function) + &brackets(&arguments.iter().map(math).collect::<Vec<_>>().join("<mo>,</mo>")),
        },
    }
}

#[cfg(test)]
mod tests {
    use super::formula;

    /// The symbols of a formula, with fractions and scripts in braces and `|` where a line may break.
    fn outline(text: &str) -> String {
        let marked = formula(text).join("|").replace("</mrow><mrow>", "}{").replace("<mfrac>", "frac{");
        let marked = marked.replace("<msup>", "pow{").replace("</mfrac>", "}").replace("</msup>", "}");
        marked.split('<').map(|part| part.split_once('>').map_or(part, |own| own.1)).collect()
    }

    #[test]
    fn typesetting_keeps_the_meaning() {
        for (text, expected) in [
            ("lambda1*(1 - p)/(mu + Sigma)", "frac{λ1(1−p)}{μ+Σ}"),
            ("a/b*c/d", "frac{ac}{bd}"),
            ("2*3^(n - 1)", "2⋅pow{3}{n−1}"),
            ("-omega + factorial(2*n)", "−ω+(2n)!"),
            ("exp(a)^n", "pow{(pow{ea})}{n}"),
            ("prod(k + 1, k, 1, n)*c", "(∏k=1}{n(k+1))c"),
            ("a<b", "a&lt;b"),
            ("if(n <= 2 and not k = 1, 1e-30, 3)", "if(n≤2∧¬(k=1),1e-30,3)"),
        ] {
            assert_eq!(outline(text), expected);
        }
    }

    #[test]
    fn a_long_formula_breaks_and_keeps_its_brackets() {
        let (sum, shown) = (["a"; 20].join(" + "), ["a"; 20].join("|+"));
        assert_eq!(outline(&format!("sqrt({sum})/b/c")), format!("({shown}pow{{)1/2}}|/(b|c)"));
    }
}
