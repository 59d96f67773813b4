//! Reads the bulk of a generated model without splitting it into tokens.
//!
//! Such a model has a million lines like `Q7(n) = (a7, 0.25).Q7(n-1) for n > 0`, which differ only in their names and
//! numbers. What is left of a line without those is its *form*. The parser proper reads the first line of each form;
//! later ones take their step from it. Any other line is left to the parser, so all errors come from there.

use prodform_model::{Draft, Node, ProcessId, Rule, Span, StepId};
use rustc_hash::FxHashMap;

use super::batches::{BATCH, in_batches};
use super::scanner::{Line, Scanner};
use super::{Parsed, Parser};

/// A table of states has a new form on each line, and gains nothing from remembering them.
const MAX_FORMS: usize = 4096;
/// Room for this many rules is taken at once, so that they are not copied again and again as their list grows.
const RESERVED_RULES: usize = 1 << 14;

pub type Forms<'a> = FxHashMap<[&'a str; 2], Meaning>;

#[derive(Clone, Copy)]
pub struct Meaning {
    step: StepId,
    /// How far before the end of the line the rule's span ends.
    trailing: u32,
}

impl<'a> Parser<'a> {
    /// `None` inside a family, where the same text means something else each time.
    fn scanner(&self) -> Option<Scanner<'a>> {
        let rest = self.cursor.rest();
        (!self.families.is_inside()).then_some(Scanner::new(rest, self.cursor.token.start))
    }

    /// Reads a statement, and remembers its form if it turns out to be just what it looks like.
    pub fn learning_form(&mut self, statement: fn(&mut Self) -> Parsed<()>) -> Parsed<()> {
        let scanner = self.scanner().filter(|_| self.known_forms.len() < MAX_FORMS);
        let (line, before) = (scanner.and_then(|mut scanner| scanner.line()), self.draft.rules.len());
        statement(self)?;
        if let (Some(line), [rule]) = (line, &self.draft.rules[before..])
            && rule.span.start == line.span.start
            && self.draft.process_names.text(rule.target) == line.target
            && self.cursor.token.start == line.span.end as usize
        {
            self.known_forms.insert(line.form, Meaning { step: rule.step, trailing: line.span.end - rule.span.end });
        }
        Ok(())
    }

    /// Reads lines of known forms, and tells whether there were any.
    pub fn familiar_rules(&mut self) -> bool {
        let Some(mut scanner) = self.scanner() else { return false };
        let known = || scanner.line().and_then(|line| Some((*self.known_forms.get(&line.form)?, line)));
        let mut end = None;
        in_batches(std::iter::from_fn(known), |lines| {
            if lines.len() == BATCH {
                self.draft.rules.reserve(RESERVED_RULES.saturating_sub(self.draft.rules.len()));
            }
            add_rules(&mut self.draft, lines);
            end = lines.last().map(|(_, line)| line.span.end);
        });
        self.skip_to(end)
    }

    /// Reads plain names from the list of shared actions, each with its comma, and tells whether there were any.
    pub fn familiar_actions(&mut self) -> bool {
        let Some(mut scanner) = self.scanner() else { return false };
        let (actions, mut end) = (&mut self.draft.action_names, None);
        in_batches(std::iter::from_fn(|| scanner.listed_name()), |names| {
            actions.prefetch(names.iter().map(|&(name, _)| name));
            self.draft.shared.extend(names.iter().map(|&(name, span)| (actions.intern(name), span)));
            end = names.last().map(|(_, span)| span.end + 1);
        });
        self.skip_to(end)
    }

    fn skip_to(&mut self, end: Option<u32>) -> bool {
        end.inspect(|&end| self.cursor.skip(end as usize - self.cursor.token.start)).is_some()
    }
}

fn add_rules(draft: &mut Draft, lines: &[(Meaning, Line)]) {
    draft.action_names.prefetch(lines.iter().map(|(_, line)| line.action));
    let mut latest = ("", ProcessId::default());
    let mut process_named = |name| {
        if name != latest.0 {
            latest = (name, draft.process_names.intern(name));
        }
        latest.1
    };
    draft.rules.extend(lines.iter().map(|(meaning, line)| Rule {
        process: process_named(line.process),
        step: meaning.step,
        action: draft.action_names.intern(line.action),
        then: None,
        rate: draft.exprs.add(line.rate.unwrap_or(Node::Decimal(1, 0))),
        passive: line.rate.is_none(),
        target: process_named(line.target),
        span: Span { end: line.span.end - meaning.trailing, ..line.span },
    }));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pf::batches::LONG_STREAM;
    use crate::pf::lexer::Kind;

    /// What the parser makes of a text, and how many forms it learns.
    fn reading(text: &str) -> (String, usize) {
        let mut parser = Parser::new(text, &[]);
        let outcome = parser.statements(Kind::End).map_err(|error| error.span.map(|span| span.start));
        (format!("{outcome:?} {:?}", parser.draft), parser.known_forms.len())
    }

    /// A tab in place of a space means the same, at the same positions, but keeps the scanner out.
    #[test]
    fn familiar_text_is_read_as_the_parser_reads_it() {
        let lines = [
            "Q(n) = (a, 0.25).Q(n+1)",
            "R(n) = (b, infinity).Q(n+1)",
            "Q(n) = (c, 7.).R(n-1) for n > 0 # why",
            "R(m) = (c, 12345678901234567890.5).R(n-1) for n > 0 # why",
            "R(n) = (d, 1e-3).Q(n+1)",
            "Q(n) = (a, 1).Q [1](n)",
            "Q(n) = (a, 1).Qé(n)",
            "Q(n) = (a, 1).Q(n) + (b, 2).Q(n)",
            "Q(n) = (a, 1).Q(n); mu = 3",
            "Q(n) = (a, 1).Q(n) for n > 0,",
            "Q(n) = (not, 1).Q(n+1)",
            "Q(n) = (a, infinity2).Q(n+1)",
            "jobs = (a, 3).S",
            "  + (e, 2).Q(n)",
            "\n for n < 3",
            "for n in 1..2 {\nQ(n) = (a, 0.25).Q(n+1)\nx = 1 }",
        ];
        for first in lines {
            for second in lines {
                let text = format!("{first}\n{first}\n{second}\n{first}\n{second}\nx = 1\n");
                assert_eq!(reading(&text).0, reading(&text.replace("= (", "=\t(")).0, "{text}");
            }
        }
        let text = format!("{}\nx = 1", lines[..3].join("\n"));
        assert_eq!((reading(&text).1, reading(&text.replace("= (", "=\t(")).1), (2, 0));
    }

    #[test]
    fn a_long_run_of_lines_is_read_in_order_up_to_an_error() {
        let line = |i: usize| format!("Q{}(n) = (a{}, {i}.5).Q{}(n+1)\n", i / 7, i % 1000, i / 5);
        let lines: String = (0..2 * LONG_STREAM + 3).map(line).collect();
        let text = format!("{lines}x = 1\n{lines}Q(n) = (a, 1.2.3).Q(n+1)\n{lines}");
        let (familiar, _) = reading(&text);
        assert!(familiar.starts_with("Err") && familiar == reading(&text.replace("= (", "=\t(")).0);
    }

    #[test]
    fn a_list_of_actions_may_mix_plain_names_with_others() {
        let text = "Q(0) over {a, b[1], c,\n λ, d, # why\n e, f,}";
        let mut parser = Parser::new(text, &[]);
        parser.statements(Kind::End).unwrap();
        let spelt = parser.draft.shared.iter().map(|(_, span)| &text[span.start as usize..span.end as usize]);
        assert!(spelt.eq(["a", "b[1]", "c", "λ", "d", "e", "f"]));
        assert!(parser.draft.action_names.texts().eq(["a", "b_1", "c", "lambda", "d", "e", "f"]));
    }
}
