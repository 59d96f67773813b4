//! The `.pf` language.
//!
//! ```text
//! model      = { statement ( line-end | ";" ) }
//! statement  = name "=" expr                                        parameter
//!            | name "(" name { "," name } ")" "=" expr              function
//!            | term "=" branch { "+" branch } [ "for" guard ]       rule
//!            | terms { "with" terms } [ "over" "{" [ names { "," names } ] "}" ]
//!            | "signed" names { "," names }
//!            | "measure" name "=" expr
//!            | "critical" name [ "stops" "others" ] ":" expr { "," expr }
//!            | "for" ranges "{" model "}"
//!            | "vary" name "in" "{" expr { "," expr } "}"
//!            | a statement of [`stations`], [`nets`] or [`blocks`]
//! branch     = "(" name [ "->" name ] "," expr ")" "." term
//! term       = name [ "(" expr { "," expr } ")" ]
//! guard      = expr { "," expr }
//! ranges     = word "in" expr ".." expr { "," word "in" expr ".." expr } [ "where" expr ]
//! name       = word [ "[" expr { "," expr } "]" ]                   `names`, `terms`: a subscript may be a range
//!
//! expr       = all { "or" all }
//! all        = condition { "and" condition }
//! condition  = "not" condition | sum "in" "{" sum { "," sum } "}" | sum { comparison sum }
//! sum        = product { ( "+" | "-" ) product }
//! product    = unary { ( "*" | "/" ) unary }
//! unary      = ( "-" | "+" ) unary | primary [ "^" unary ]
//! primary    = number | "infinity" | "(" expr ")" | name [ "(" expr { "," expr } ")" ] | "sum" "(" ranges "," expr ")"
//! ```

mod batches;
mod blocks;
mod cursor;
mod expression;
mod familiar;
mod family;
mod forecast;
mod lexer;
mod nets;
mod rule;
mod scanner;
mod spelling;
mod statement;
mod stations;

use prodform_algebra::Rational;
use prodform_model::{Assignment, Draft, ErrorKind, Expr, List, Model, ModelError, StepId, StepText};
use rustc_hash::FxHashMap;

use cursor::Cursor;
use expression::Context;
use family::Families;
use lexer::Kind;
pub(crate) use lexer::{is_minus, number_length};
pub(crate) use scanner::plain_decimal;
pub(crate) use spelling::{canonical, continues_word, is_invisible};

type Parsed<T> = Result<T, ModelError>;

struct Parser<'a> {
    cursor: Cursor<'a>,
    draft: Draft,
    steps: FxHashMap<StepText, StepId>,
    families: Families<'a>,
    /// A large model repeats `(n+1)` and `n > 0` a million times, so each spelling is parsed once.
    known_indices: FxHashMap<&'a str, List>,
    known_guards: FxHashMap<&'a str, (Expr, usize)>,
    known_forms: familiar::Forms<'a>,
    blocks: blocks::Blocks,
    context: Context,
    nesting: usize,
    /// How many times `infinity` and `pi` occur in the rate being read.
    marks: usize,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str, assignments: &'a [Assignment]) -> Self {
        Self {
            cursor: Cursor::new(text),
            draft: Draft::default(),
            steps: FxHashMap::default(),
            families: Families::new(assignments),
            known_indices: FxHashMap::default(),
            known_guards: FxHashMap::default(),
            known_forms: Default::default(),
            blocks: Default::default(),
            context: Context::Plain,
            nesting: 0,
            marks: 0,
        }
    }
}

/// Reads a model. The assignments matter only if they set the size of a family.
pub fn read(text: &str, assignments: &[Assignment]) -> Result<Model, ModelError> {
    if text.len() > crate::MAX_FILE_BYTES {
        return Err(ErrorKind::Limit.error("the model is larger than 1 GiB"));
    }
    let mut parser = Parser::new(text, assignments);
    parser.statements(Kind::End)?;
    parser.connect_blocks()?;
    parser.draft.check()
}

/// Adds the statements of `text` to what another reader has found.
pub(crate) fn read_into(draft: Draft, text: &str) -> Result<Draft, ModelError> {
    let mut parser = Parser { draft, ..Parser::new(text, &[]) };
    parser.statements(Kind::End).map(|()| parser.draft)
}

/// Reads a list of names, such as `p, gamma[1..3]`.
pub fn read_names(list: &str) -> Result<Vec<String>, ModelError> {
    let (mut parser, mut names) = (Parser::new(list, &[]), Vec::new());
    let mut read = || loop {
        names.extend(parser.names("a name")?.0.into_iter().map(String::from));
        if !parser.cursor.take(Kind::Comma) {
            return parser.cursor.expect(Kind::End, "`,`");
        }
    };
    let wrong =
        |_| ErrorKind::Value.error(format!("`{list}` is not a list of names")).help("write it as `p,gamma[1..3]`");
    read().map_err(wrong).map(|()| names)
}

/// Reads a parameter's name and its value, which may be any constant expression, such as `1/3`.
pub fn read_assignment(name: &str, value: &str) -> Result<Assignment, ModelError> {
    let whole_name = |mut parser: Parser| -> Parsed<String> {
        let name = parser.name("a name")?.into_owned();
        parser.cursor.expect(Kind::End, "nothing more").map(|()| name)
    };
    let whole_value = |mut parser: Parser| -> Parsed<Rational> {
        let (expr, span) = parser.spanned(Parser::expr)?;
        parser.cursor.expect(Kind::End, "nothing more")?;
        parser.constant(expr, span)
    };
    let wrong = |message: String| ErrorKind::Value.error(message).help("set one parameter at a time, as in `mu=2.5`");
    Ok(Assignment {
        name: whole_name(Parser::new(name, &[])).map_err(|_| wrong(format!("`{name}` is not a name")))?,
        value: whole_value(Parser::new(value, &[])).map_err(|_| wrong(format!("`{value}` is not a number")))?,
    })
}
