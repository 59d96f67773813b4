//! Expressions and states as text, in the notation of the model language.

use crate::expr::{Expr, List, Node};
use crate::model::Model;
use crate::moves::State;
use crate::names::ComponentId;

/// How tightly each kind of expression binds.
fn precedence(node: Node) -> u8 {
    match node {
        Node::Any(_) => 0,
        Node::All(_) => 1,
        Node::Not(_) => 2,
        Node::Compare(..) => 3,
        Node::Sum(_) => 4,
        Node::Negative(_) | Node::Decimal(..0, _) => 5,
        Node::Product(_) | Node::Reciprocal(_) => 6,
        Node::Power(..) => 7,
        _ => 8,
    }
}

impl Model {
    pub fn show(&self, expr: Expr) -> String {
        self.show_within(expr, 0)
    }

    fn show_within(&self, expr: Expr, context: u8) -> String {
        let node = self.exprs.node(expr);
        let own = precedence(node);
        let inner = |expr| self.show_within(expr, own + 1);
        let join = |list: List, separator: &str, context| {
            self.exprs
                .items(list)
                .iter()
                .map(|&item| self.show_within(item, context))
                .collect::<Vec<_>>()
                .join(separator)
        };
        let chain = |list: List, [plain, inverse]: [&str; 2], inverted: fn(Node) -> Option<Expr>| {
            let operand = |(position, &item): (usize, &Expr)| match (position, inverted(self.exprs.node(item))) {
                (0, _) => self.show_within(item, own),
                (_, Some(operand)) => format!("{inverse}{}", inner(operand)),
                (_, None) => format!("{plain}{}", inner(item)),
            };
            self.exprs.items(list).iter().enumerate().map(operand).collect::<String>()
        };
        let text = match node {
            Node::Decimal(mantissa, exponent @ (..-20 | 21..)) => format!("{mantissa}e{exponent}"),
            Node::Decimal(..) | Node::LongNumber(_) => {
                let value = self.exprs.literal(expr).unwrap_or(0.into());
                value.to_decimal().filter(|_| !value.is_negative()).unwrap_or_else(|| format!("({value})"))
            }
            Node::Name(name) => match self.names.text(name).split_once('.') {
                Some((component, position)) => format!("index({component}, {position})"),
                None => self.names.text(name).into(),
            },
            Node::Sum(list) => chain(list, [" + ", " - "], |n| if let Node::Negative(e) = n { Some(e) } else { None }),
            Node::Product(list) => {
                chain(list, ["*", "/"], |n| if let Node::Reciprocal(e) = n { Some(e) } else { None })
            }
            Node::Negative(operand) => format!("-{}", inner(operand)),
            Node::Reciprocal(operand) => format!("1/{}", inner(operand)),
            Node::Power(base, exponent) => format!("{}^{}", inner(base), inner(exponent)),
            Node::Compare(comparison, a, b) => {
                format!("{} {} {}", inner(a), ["<", "<=", "=", "!=", ">=", ">"][comparison as usize], inner(b))
            }
            Node::All(list) => join(list, " and ", own + 1),
            Node::Any(list) => join(list, " or ", own + 1),
            Node::Not(operand) => format!("not {}", inner(operand)),
            Node::Builtin(function, list) => format!("{}({})", function.name(), join(list, ", ", 0)),
            Node::Call(name, list) => format!("{}({})", self.names.text(name), join(list, ", ", 0)),
            Node::Mean(operand) => format!("mean({})", self.show(operand)),
            Node::Throughput(action) => format!("throughput({})", self.action_names.text(action)),
        };
        if own < context { format!("({text})") } else { text }
    }

    /// `P(1, 0)` or `Idle`.
    pub fn show_term(&self, state: &State) -> String {
        let name = self.process_names.text(state.process);
        if state.indices.is_empty() { name.into() } else { format!("{name}({})", indices(state, ", ")) }
    }

    /// A state as reports write it: `1,0`, with the process's name only if the indices do not suffice.
    pub fn show_state(&self, component: ComponentId, state: &State) -> String {
        let name = self.process_names.text(state.process);
        match self.component(component).processes.len() {
            _ if state.indices.is_empty() => name.into(),
            1 => indices(state, ","),
            _ => format!("{name}({})", indices(state, ",")),
        }
    }
}

fn indices(state: &State, separator: &str) -> String {
    state.indices.iter().map(i64::to_string).collect::<Vec<_>>().join(separator)
}
