//! The formulas as programs for SymPy and for MATLAB's symbolic toolbox.

use std::collections::{BTreeMap, BTreeSet};

use super::infix::Tree;
use crate::report::{Formulas, Map};

/// The words of Python and MATLAB that cannot be variables, and the names that the programs use themselves.
const RESERVED: &str = "False None True and as assert async await break case catch class classdef continue def del elif else \
    elseif end except finally for from function global if import in is lambda nonlocal not or otherwise parfor pass \
    persistent raise return spmd switch try while with yield sp sym symfun symprod assume sqrt exp log abs floor mod \
    min max factorial piecewise rate_equations closed_form reduced_form definitions implicit_definitions conditions loads \
    factors means utilisations throughputs";

/// Each built-in function of a formula, with its name in SymPy and in MATLAB.
const FUNCTIONS: [(&str, [&str; 2]); 11] = [
    ("sqrt", ["sp.sqrt", "sqrt"]),
    ("exp", ["sp.exp", "exp"]),
    ("log", ["sp.log", "log"]),
    ("abs", ["sp.Abs", "abs"]),
    ("floor", ["sp.floor", "floor"]),
    ("mod", ["sp.Mod", "mod"]),
    ("min", ["sp.Min", "min"]),
    ("max", ["sp.Max", "max"]),
    ("factorial", ["sp.factorial", "factorial"]),
    ("prod", ["sp.Product", "symprod"]),
    ("if", ["sp.Piecewise", "piecewise"]),
];

#[derive(Clone, Copy, PartialEq)]
enum Language {
    Sympy,
    Matlab,
}

/// A group of formulas, each with the name that it belongs to, if any.
type Group = (&'static str, Vec<(Option<String>, String)>);

fn groups(formulas: &Formulas) -> Vec<Group> {
    let keyed = |map: &Map<String>, prefix: &str| {
        map.iter().map(|(name, own)| (Some(format!("{prefix}{name}")), own.clone())).collect()
    };
    let of_factors = |pick: fn(&crate::ComponentFormulas) -> &Option<String>| {
        formulas.factors.iter().filter_map(|(name, own)| Some((Some(name.to_owned()), pick(own).clone()?))).collect()
    };
    let pieces = formulas.factors.iter().flat_map(|(name, own)| {
        own.pieces.iter().map(move |p| (Some(format!("{name}: {}", p.states)), p.formula.clone()))
    });
    vec![
        ("rate_equations", keyed(&formulas.rate_equations, "x_")),
        ("closed_form", keyed(&formulas.closed_form, "x_")),
        ("reduced_form", keyed(&formulas.reduced_form, "x_")),
        ("definitions", keyed(&formulas.definitions, "")),
        ("implicit_definitions", formulas.implicit_definitions.iter().map(|(_, zero)| (None, zero.clone())).collect()),
        ("conditions", formulas.conditions.iter().map(|zero| (None, zero.clone())).collect()),
        (
            "loads",
            formulas.stability.iter().filter_map(|line| Some((None, line.strip_suffix(" < 1")?.to_owned()))).collect(),
        ),
        ("factors", pieces.collect()),
        ("means", of_factors(|own| &own.mean)),
        ("utilisations", of_factors(|own| &own.utilisation)),
        ("throughputs", keyed(&formulas.throughput_formulas, "")),
    ]
}

/// The first groups are keyed by symbols, the rest by text.
const EQUATION_GROUPS: usize = 4;

struct Program {
    language: Language,
    /// The variable for each name; a function's key includes its number of arguments.
    variables: BTreeMap<(String, Option<usize>), String>,
}

impl Program {
    fn new(language: Language, groups: &[Group]) -> Self {
        let mut names = BTreeSet::new();
        for (position, (key, formula)) in
            groups.iter().enumerate().flat_map(|(at, group)| group.1.iter().map(move |entry| (at, entry)))
        {
            names.extend(key.clone().filter(|_| position < EQUATION_GROUPS).map(|key| (key, None)));
            Tree::parse(formula)
                .into_iter()
                .for_each(|tree| tree.names(&mut |name, arity| _ = names.insert((name.to_owned(), arity))));
        }
        names.retain(|(name, arity)| arity.is_none() || FUNCTIONS.iter().all(|(builtin, _)| builtin != name));
        let mut taken: BTreeSet<String> = RESERVED.split_whitespace().map(String::from).collect();
        let variable = |key: (String, Option<usize>)| {
            let ascii: String =
                key.0.chars().map(|c| if c.is_ascii() { c.to_string() } else { format!("u{:x}", c as u32) }).collect();
            let mut variable = if ascii.starts_with('_') { format!("v{ascii}") } else { ascii };
            while !taken.insert(variable.clone()) {
                variable.push('_');
            }
            (key, variable)
        };
        Self { language, variables: names.into_iter().map(variable).collect() }
    }

    fn formula(&self, text: &str) -> String {
        match Tree::parse(text) {
            Some(Tree::Number(digits)) => self.exact(digits),
            tree => tree.map_or(String::new(), |tree| self.code(&tree)),
        }
    }

    fn exact(&self, digits: &str) -> String {
        if self.language == Language::Sympy { format!("sp.Rational(\"{digits}\")") } else { format!("sym('{digits}')") }
    }

    fn code(&self, tree: &Tree) -> String {
        let chain = |parts: &[(bool, Tree)], signs: [[&str; 2]; 2]| -> String {
            parts
                .iter()
                .enumerate()
                .map(|(at, (inverted, part))| signs[at.min(1)][usize::from(*inverted)].to_owned() + &self.code(part))
                .collect()
        };
        match tree {
            // Long integers and decimals would be rounded to floats.
            Tree::Number(digits) if digits.contains(['.', 'e']) || digits.len() > 15 => self.exact(digits),
            Tree::Number(digits) => digits.to_string(),
            Tree::Name(name) => self.variables[&(name.to_string(), None)].clone(),
            Tree::Brackets(inner) => format!("({})", self.code(inner)),
            Tree::Sum(terms) => chain(terms, [["", "-"], [" + ", " - "]]),
            // Python would divide two integers as floats.
            Tree::Product(factors) => match &factors[..] {
                [(_, Tree::Number(first)), (_, Tree::Number(_)), ..] => {
                    self.exact(first) + &chain(&factors[1..], [["*", "/"]; 2])
                }
                _ => chain(factors, [["", ""], ["*", "/"]]),
            },
            Tree::Condition(..) => self.choice(tree, "1", "0"),
            Tree::Call("if", parts) if parts.len() == 3 => {
                self.choice(&parts[0], &self.code(&parts[1]), &self.code(&parts[2]))
            }
            Tree::Power(parts) => {
                format!("{}{}{}", self.code(&parts[0]), ["**", "^"][self.language as usize], self.code(&parts[1]))
            }
            Tree::Call(function, arguments) => {
                let builtin = FUNCTIONS
                    .iter()
                    .find(|(builtin, _)| builtin == function)
                    .map(|(_, names)| names[self.language as usize]);
                let name = builtin.unwrap_or_else(|| &self.variables[&(function.to_string(), Some(arguments.len()))]);
                match &arguments.iter().map(|argument| self.code(argument)).collect::<Vec<_>>()[..] {
                    [term, range @ ..] if name == "sp.Product" => format!("{name}({term}, ({}))", range.join(", ")),
                    all => format!("{name}({})", all.join(", ")),
                }
            }
        }
    }

    fn choice(&self, condition: &Tree, yes: &str, no: &str) -> String {
        match (self.language, self.truth(condition)) {
            (Language::Sympy, condition) => format!("sp.Piecewise(({yes}, {condition}), ({no}, True))"),
            (Language::Matlab, condition) => format!("piecewise({condition}, {yes}, {no})"),
        }
    }

    /// A number is true unless it is zero.
    fn truth(&self, tree: &Tree) -> String {
        let (sign, operands): (_, Vec<String>) = match tree.unbracketed() {
            Tree::Condition(word @ ("and" | "or" | "not"), all) => {
                (*word, all.iter().map(|own| self.truth(own)).collect())
            }
            Tree::Condition(sign, sides) => (*sign, sides.iter().map(|own| self.code(own)).collect()),
            number => ("!=", vec![self.code(number), "0".into()]),
        };
        let [function, operator] = match sign {
            "and" => ["And", "&"],
            "or" => ["Or", "|"],
            "not" => ["Not", "~"],
            "<" => ["Lt", "<"],
            "<=" => ["Le", "<="],
            ">" => ["Gt", ">"],
            ">=" => ["Ge", ">="],
            "=" => ["Eq", "=="],
            _ => ["Ne", "~="],
        };
        match (self.language, &operands[..]) {
            (Language::Sympy, _) => format!("sp.{function}({})", operands.join(", ")),
            (Language::Matlab, [only]) => format!("{operator}{only}"),
            (Language::Matlab, _) => format!("({})", operands.join(&format!(" {operator} "))),
        }
    }
}

pub fn sympy(formulas: &Formulas) -> String {
    let groups = groups(formulas);
    let program = Program::new(Language::Sympy, &groups);
    let mut text =
        String::from("# Conditions and implicit definitions must be 0; loads must be below 1.\nimport sympy as sp\n\n");
    for ((name, arity), variable) in &program.variables {
        text += &format!(
            "{variable} = sp.{}(\"{name}\", real=True)\n",
            if arity.is_some() { "Function" } else { "Symbol" }
        );
    }
    for (position, (title, entries)) in groups.iter().enumerate() {
        let entry = |(key, formula): &(Option<String>, String)| match key {
            Some(key) if position < EQUATION_GROUPS => {
                format!("    {}: {},\n", program.formula(key), program.formula(formula))
            }
            Some(key) => format!("    {}: {},\n", serde_json::Value::from(key.as_str()), program.formula(formula)),
            None => format!("    {},\n", program.formula(formula)),
        };
        let [open, close] =
            if ["implicit_definitions", "conditions", "loads"].contains(title) { ['[', ']'] } else { ['{', '}'] };
        let body: String = entries.iter().map(entry).collect();
        text += &format!("\n{title} = {open}{}{body}{close}\n", if body.is_empty() { "" } else { "\n" });
    }
    text
}

pub fn matlab(formulas: &Formulas) -> String {
    let groups = groups(formulas);
    let program = Program::new(Language::Matlab, &groups);
    let mut text = String::from("% Conditions and implicit definitions must be 0; loads must be below 1.\n");
    for ((_, arity), variable) in &program.variables {
        text += &match arity {
            None => format!("{variable} = sym('{variable}', 'real');\n"),
            Some(count) => format!(
                "syms {variable}({})\n",
                (1..=*count).map(|k| format!("argument__{k}")).collect::<Vec<_>>().join(",")
            ),
        };
    }
    for (position, (title, entries)) in groups.iter().enumerate() {
        let entry = |(key, formula): &(Option<String>, String)| match key {
            Some(key) if position < EQUATION_GROUPS => {
                format!("    {} == {};\n", program.formula(key), program.formula(formula))
            }
            Some(key) => format!(
                "    '{}', ({});\n",
                key.replace('\'', "''").replace(char::is_control, " "),
                program.formula(formula)
            ),
            None => format!("    ({});\n", program.formula(formula)),
        };
        let is_table = position >= EQUATION_GROUPS && entries.first().is_some_and(|(key, _)| key.is_some());
        let ([open, close], body) =
            (if is_table { ['{', '}'] } else { ['[', ']'] }, entries.iter().map(entry).collect::<String>());
        text += &format!("\n{title} = {open}{}{body}{close};\n", if body.is_empty() { "" } else { "\n" });
    }
    text
}
