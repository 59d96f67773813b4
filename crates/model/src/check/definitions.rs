//! Orders definitions by use, and bounds the cost of evaluating them.

use rustc_hash::FxHashMap;

use crate::error::{ErrorKind, ModelError, Span};
use crate::expr::{Expr, Node};
use crate::model::{Definition, Draft};
use crate::names::Name;

const MAX_EXPANDED_DEPTH: usize = 300;
const MAX_EXPANDED_SIZE: usize = 1_000_000;

/// A value, or with `true` a function: the two may share a name.
type Key = (Name, bool);

struct Item {
    body: Expr,
    span: Span,
    uses: Vec<Key>,
}

/// The definitions, each after those that it uses. Refuses duplicates, cycles and functions that expand too far.
pub fn in_order_of_use(draft: &Draft, definitions: &[Definition]) -> Result<Vec<Definition>, ModelError> {
    let item = |body, span, arguments: &[Name]| {
        let mut uses = Vec::new();
        draft.exprs.walk(body, &mut |_, node| match node {
            Node::Name(name) if !arguments.contains(&name) => uses.push((name, false)),
            Node::Call(name, _) => uses.push((name, true)),
            _ => {}
        });
        Item { body, span, uses }
    };
    let mut items: FxHashMap<Key, Item> =
        draft.functions.iter().map(|(&name, f)| ((name, true), item(f.body, f.span, &f.arguments))).collect();
    let mut roots: Vec<Key> = items.keys().copied().collect();
    roots.sort_unstable();
    for definition in definitions {
        if items.insert((definition.name, false), item(definition.value, definition.span, &[])).is_some() {
            let message = format!("`{}` is defined twice", draft.names.text(definition.name));
            return Err(ErrorKind::Definition.at(definition.span, message).help("remove one of the definitions"));
        }
    }
    roots.splice(0..0, definitions.iter().map(|definition| (definition.name, false)));

    let mut extents = FxHashMap::default();
    let mut ordered = Vec::new();
    for (name, is_function) in sort(draft, &items, roots)? {
        let Item { body, span, .. } = items[&(name, is_function)];
        let (depth, size) = extent(draft, body, &extents);
        if depth > MAX_EXPANDED_DEPTH || size > MAX_EXPANDED_SIZE {
            let message = format!("`{}` is too large with its functions written out", draft.names.text(name));
            let help = format!("the limits are {MAX_EXPANDED_DEPTH} levels and {MAX_EXPANDED_SIZE} operations");
            return Err(ErrorKind::Limit.at(span, message).help(help));
        }
        if is_function {
            extents.insert(name, (depth, size));
        } else {
            ordered.push(Definition { name, value: body, span });
        }
    }
    Ok(ordered)
}

fn sort(draft: &Draft, items: &FxHashMap<Key, Item>, roots: Vec<Key>) -> Result<Vec<Key>, ModelError> {
    let mut finished: FxHashMap<Key, bool> = FxHashMap::default();
    let (mut order, mut path) = (Vec::new(), Vec::new());
    for root in roots {
        if !*finished.entry(root).or_insert(false) {
            path.push((root, items[&root].uses.iter()));
        }
        while let Some((key, uses)) = path.last_mut() {
            let Some(&next) = uses.find(|used| items.contains_key(used) && finished.get(used) != Some(&true)) else {
                finished.insert(*key, true);
                order.push(*key);
                path.pop();
                continue;
            };
            if finished.insert(next, false).is_some() {
                let cycle = path.iter().map(|(key, _)| *key).skip_while(|&key| key != next).take(8);
                let cycle: Vec<_> = cycle.map(|(name, _)| draft.names.text(name)).collect();
                let message = format!("the definition of `{}` is circular", cycle[0]);
                let help = format!("{} -> {}: give one of them a value of its own", cycle.join(" -> "), cycle[0]);
                return Err(ErrorKind::Definition.at(items[&next].span, message).help(help));
            }
            path.push((next, items[&next].uses.iter()));
        }
    }
    Ok(order)
}

/// The depth and size of an expression with its calls expanded.
fn extent(draft: &Draft, expr: Expr, functions: &FxHashMap<Name, (usize, usize)>) -> (usize, usize) {
    let own = match draft.exprs.node(expr) {
        Node::Call(name, _) => functions.get(&name).copied().unwrap_or_default(),
        _ => (0, 0),
    };
    let parts = draft.exprs.children(expr).map(|child| extent(draft, child, functions));
    let (depth, size) = parts.fold(own, |(depth, size), (d, s)| (depth.max(d), size.saturating_add(s)));
    (depth + 1, size.saturating_add(1))
}
