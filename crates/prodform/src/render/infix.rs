//! Reads the plain formulas of a report back into trees, for writing them in other notations.

const COMPARISONS: [&str; 6] = ["<=", ">=", "!=", "<", ">", "="];

/// Sums and products are lists, so that a long formula is not a deep tree.
pub enum Tree<'a> {
    Number(&'a str),
    Name(&'a str),
    Call(&'a str, Vec<Tree<'a>>),
    /// Each term with whether it is subtracted.
    Sum(Vec<(bool, Tree<'a>)>),
    /// Each factor with whether it divides.
    Product(Vec<(bool, Tree<'a>)>),
    Power(Box<[Tree<'a>; 2]>),
    Brackets(Box<Tree<'a>>),
    /// A comparison, `and`, `or` or `not`, with its operands. The speed of a station may have them.
    Condition(&'static str, Vec<Tree<'a>>),
}

impl<'a> Tree<'a> {
    /// `None` if the text is not a formula.
    pub fn parse(text: &'a str) -> Option<Self> {
        let mut reader = Reader(text);
        reader.sum().filter(|_| reader.0.trim().is_empty())
    }

    pub fn unbracketed(&self) -> &Self {
        if let Self::Brackets(inner) = self { inner } else { self }
    }

    /// Visits every name, with its number of arguments if it is called.
    pub fn names(&self, visit: &mut impl FnMut(&'a str, Option<usize>)) {
        match self {
            Self::Number(_) => {}
            Self::Name(name) => visit(name, None),
            Self::Call(name, arguments) => {
                visit(name, Some(arguments.len()));
                arguments.iter().for_each(|argument| argument.names(visit));
            }
            Self::Sum(parts) | Self::Product(parts) => parts.iter().for_each(|(_, part)| part.names(visit)),
            Self::Power(parts) => parts.iter().for_each(|part| part.names(visit)),
            Self::Brackets(inner) => inner.names(visit),
            Self::Condition(_, operands) => operands.iter().for_each(|operand| operand.names(visit)),
        }
    }

    /// Whether its digits would run into those of a factor before it.
    pub fn starts_with_digit(&self) -> bool {
        match self {
            Self::Number(_) => true,
            Self::Power(parts) => parts[0].starts_with_digit(),
            Self::Call("factorial", inner) => inner[0].starts_with_digit(),
            _ => false,
        }
    }

    /// Whether, once typeset, an exponent or a `!` after it would seem to belong to its end alone.
    pub fn is_open_ended(&self) -> bool {
        matches!(
            self,
            Self::Sum(_) | Self::Product(_) | Self::Power(_) | Self::Condition(..) | Self::Call("prod" | "exp", _)
        )
    }
}

/// The factors above the line of a fraction, and those below.
pub fn sides<'a>(factors: &'a [(bool, Tree<'a>)]) -> [Vec<&'a Tree<'a>>; 2] {
    [false, true].map(|below| factors.iter().filter(|own| own.0 == below).map(|own| &own.1).collect())
}

/// A name's stem and its subscripts: `lambda12` has one, and so has `x_a`.
pub fn subscripted(name: &str) -> (&str, Vec<&str>) {
    let Some((at, _)) = name.char_indices().skip(1).find(|&(_, c)| c == '_' || c.is_ascii_digit()) else {
        return (name, Vec::new());
    };
    let (stem, rest) = name.split_at(at);
    (stem, rest.strip_prefix('_').unwrap_or(rest).split('_').collect())
}

struct Reader<'a>(&'a str);

impl<'a> Reader<'a> {
    fn take(&mut self, symbol: char) -> bool {
        self.0.trim_start().strip_prefix(symbol).map(|rest| self.0 = rest).is_some()
    }

    fn chain(
        &mut self,
        first: bool,
        [plain, inverse]: [char; 2],
        operand: fn(&mut Self) -> Option<Tree<'a>>,
    ) -> Option<Vec<(bool, Tree<'a>)>> {
        let mut parts = vec![(first, operand(self)?)];
        loop {
            let inverted = self.take(inverse);
            if !inverted && !self.take(plain) {
                return Some(parts);
            }
            parts.push((inverted, operand(self)?));
        }
    }

    fn take_word(&mut self, word: &str) -> bool {
        let rest = self.0.trim_start().strip_prefix(word).filter(|rest| rest.starts_with(' '));
        rest.map(|rest| self.0 = rest).is_some()
    }

    fn joined(&mut self, word: &'static str, operand: fn(&mut Self) -> Option<Tree<'a>>) -> Option<Tree<'a>> {
        let mut operands = vec![operand(self)?];
        while self.take_word(word) {
            operands.push(operand(self)?);
        }
        if operands.len() == 1 { operands.pop() } else { Some(Tree::Condition(word, operands)) }
    }

    /// What may stand in brackets: a condition or a sum.
    fn any(&mut self) -> Option<Tree<'a>> {
        self.joined("or", |reader| reader.joined("and", Self::comparison))
    }

    fn comparison(&mut self) -> Option<Tree<'a>> {
        if self.take_word("not") {
            return Some(Tree::Condition("not", vec![self.comparison()?]));
        }
        let left = self.sum()?;
        match COMPARISONS.into_iter().find(|sign| self.take_word(sign)) {
            Some(sign) => Some(Tree::Condition(sign, vec![left, self.sum()?])),
            None => Some(left),
        }
    }

    fn sum(&mut self) -> Option<Tree<'a>> {
        let negative = self.take('-');
        let mut terms = self.chain(negative, ['+', '-'], Self::product)?;
        if terms.len() == 1 && !negative { terms.pop().map(|(_, term)| term) } else { Some(Tree::Sum(terms)) }
    }

    fn product(&mut self) -> Option<Tree<'a>> {
        let mut factors = self.chain(false, ['*', '/'], Self::power)?;
        if factors.len() == 1 { factors.pop().map(|(_, factor)| factor) } else { Some(Tree::Product(factors)) }
    }

    fn power(&mut self) -> Option<Tree<'a>> {
        let base = self.atom()?;
        Some(if self.take('^') { Tree::Power(Box::new([base, self.atom()?])) } else { base })
    }

    fn atom(&mut self) -> Option<Tree<'a>> {
        if self.take('(') {
            return self.any().filter(|_| self.take(')')).map(|inner| Tree::Brackets(Box::new(inner)));
        }
        let rest = self.0.trim_start();
        let word_end =
            |from: usize| rest[from..].find(|c| " +-*/^(),<=".contains(c)).map_or(rest.len(), |at| from + at);
        let (is_number, end) = (rest.chars().next()?.is_ascii_digit(), word_end(0));
        let has_negative_exponent = is_number && rest[..end].ends_with('e') && rest[end..].starts_with('-');
        let (word, after) = rest.split_at(if has_negative_exponent { word_end(end + 1) } else { end });
        self.0 = after;
        if word.is_empty() {
            return None;
        }
        if is_number {
            return Some(Tree::Number(word));
        }
        if !after.starts_with('(') || !self.take('(') {
            return Some(Tree::Name(word));
        }
        let mut arguments = vec![self.any()?];
        while self.take(',') {
            arguments.push(self.any()?);
        }
        self.take(')').then_some(Tree::Call(word, arguments))
    }
}
