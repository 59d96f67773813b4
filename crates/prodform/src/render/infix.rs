//! Reads the plain formulas of a report back into trees, for writing them in other notations.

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
        }
    }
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
            return self.sum().filter(|_| self.take(')')).map(|inner| Tree::Brackets(Box::new(inner)));
        }
        let rest = self.0.trim_start();
        let (word, after) = rest.split_at(rest.find(|c| " +-*/^(),<=".contains(c)).unwrap_or(rest.len()));
        self.0 = after;
        if word.chars().next()?.is_ascii_digit() {
            return Some(Tree::Number(word));
        }
        if !after.starts_with('(') || !self.take('(') {
            return Some(Tree::Name(word));
        }
        let mut arguments = vec![self.sum()?];
        while self.take(',') {
            arguments.push(self.sum()?);
        }
        self.take(')').then_some(Tree::Call(word, arguments))
    }
}
