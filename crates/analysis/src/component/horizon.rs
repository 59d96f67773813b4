//! How far out the rules of a component can still change their behaviour.

use prodform_model::{Builtin, Expr, Instance, Node, Rule, evaluate};

pub struct Horizon {
    /// The largest constant that an index is compared with or set to.
    pub extent: i64,
    /// Whether indices are only added, subtracted and compared, so that nothing new happens well beyond the extent.
    pub tame: bool,
}

pub fn horizon<'a>(instance: &Instance, rules: impl Iterator<Item = &'a Rule>) -> Horizon {
    let model = instance.model;
    let mut horizon = Horizon { extent: 0, tame: true };
    for rule in rules {
        let text = model.step(rule).text;
        let indices = [text.pattern, text.target].into_iter().flat_map(|list| model.exprs.items(list)).copied();
        indices.chain(text.guard).for_each(|expr| horizon.scan(instance, expr, true));
        horizon.scan(instance, rule.rate, false);
    }
    horizon
}

impl Horizon {
    /// `decisive` is whether the value of the expression can decide which moves there are.
    fn scan(&mut self, instance: &Instance, expr: Expr, decisive: bool) {
        let model = instance.model;
        if let Ok(value) = evaluate(&instance.exact(), expr, &[]) {
            self.extent = self.extent.max(if decisive { value.abs().to_f64().ceil() as i64 } else { 0 });
            return;
        }
        let subtracts = || model.exprs.children(expr).any(|term| matches!(model.exprs.node(term), Node::Negative(_)));
        let inner = match model.exprs.node(expr) {
            Node::Compare(..) | Node::Builtin(Builtin::Min | Builtin::Max | Builtin::Abs, _) => true,
            Node::Sum(_) => decisive || subtracts(),
            Node::Builtin(Builtin::Floor | Builtin::Mod, _) => {
                self.tame = false;
                true
            }
            Node::Call(name, _) => {
                let body = model.functions.get(&name).map(|function| function.body);
                body.into_iter().for_each(|body| self.scan(instance, body, decisive));
                true
            }
            Node::Product(_)
            | Node::Reciprocal(_)
            | Node::Power(..)
            | Node::Builtin(Builtin::Sqrt | Builtin::Exp | Builtin::Log, _) => {
                self.tame &= !decisive;
                decisive
            }
            _ => decisive,
        };
        model.exprs.children(expr).for_each(|child| self.scan(instance, child, inner));
    }
}
