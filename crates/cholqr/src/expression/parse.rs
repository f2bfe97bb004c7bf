//! The grammar:
//!
//! ```text
//! sum     = product {"+" product}
//! product = factor {"*" factor}
//! factor  = "(" sum ")" | name ["(" [argument {"," argument}] ")"]
//! argument = [name "="] (item | "[" item {"," item} "]")      only the first may go unnamed
//! item    = bare text | text in quotes, with a quote doubled
//! ```

use cholqr_formats::nearest;

use super::catalog::{Argument, GRAPH14, KERNELS, Type};
use super::{Call, Node, Value};

const DEEPEST: usize = 32;
const MOST_KERNELS: usize = 256;

pub(super) fn parse(text: &str) -> Result<Node, String> {
    let mut parser = Parser { text, rest: text };
    let node = parser.sum(0)?;
    if !parser.rest.trim().is_empty() {
        return Err(parser.expected("+, * or the end"));
    } else if node.calls().len() > MOST_KERNELS {
        return Err(format!("the expression has more than {MOST_KERNELS} kernels"));
    }
    Ok(node)
}

fn unknown<'a>(what: &str, typed: &str, names: impl Iterator<Item = &'a str> + Clone) -> String {
    let help = match nearest(typed, names.clone()) {
        Some(near) => format!("did you mean {near}?"),
        None => format!("choose from {}", names.collect::<Vec<_>>().join(", ")),
    };
    format!("{what} {:?}\nhelp: {help}", typed.chars().take(80).collect::<String>())
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
}

impl<'a> Parser<'a> {
    fn expected(&self, what: &str) -> String {
        let (rest, read) = (self.rest.trim_start(), self.text.len() - self.rest.trim_start().len());
        let found = if rest.is_empty() {
            "the end".into()
        } else {
            format!("{:?}", rest.chars().take(20).collect::<String>())
        };
        format!(
            "in the kernel expression, at character {}: expected {what}, found {found}",
            self.text[..read].chars().count() + 1
        )
    }

    fn eat(&mut self, sign: char) -> bool {
        self.rest.trim_start().strip_prefix(sign).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, sign: char) -> Result<(), String> {
        if self.eat(sign) { Ok(()) } else { Err(self.expected(&format!("{sign:?}"))) }
    }

    fn take(&mut self, keep: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest.trim_start();
        let (taken, rest) = rest.split_at(rest.find(|c| !keep(c)).unwrap_or(rest.len()));
        self.rest = rest;
        taken.trim_end()
    }

    fn name(&mut self) -> &'a str {
        self.take(|c| c.is_alphanumeric() || c == '_')
    }

    fn list<T>(
        &mut self,
        between: char,
        mut item: impl FnMut(&mut Self) -> Result<T, String>,
    ) -> Result<Vec<T>, String> {
        let mut items = vec![item(self)?];
        while self.eat(between) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn sum(&mut self, depth: usize) -> Result<Node, String> {
        if depth > DEEPEST {
            return Err(format!("the expression has more than {DEEPEST} levels of brackets"));
        }
        let product = |parser: &mut Self| {
            let mut factors = parser.list('*', |parser| parser.factor(depth))?;
            Ok(if factors.len() == 1 { factors.remove(0) } else { Node::Product(factors) })
        };
        let flat = |term| if let Node::Sum(terms) = term { terms } else { vec![term] };
        let mut terms: Vec<Node> = self.list('+', product)?.into_iter().flat_map(flat).collect();
        Ok(if terms.len() == 1 { terms.remove(0) } else { Node::Sum(terms) })
    }

    fn factor(&mut self, depth: usize) -> Result<Node, String> {
        if self.eat('(') {
            let inner = self.sum(depth + 1)?;
            return self.expect(')').map(|()| inner);
        }
        let typed = Some(self.name())
            .filter(|name| !name.is_empty())
            .ok_or_else(|| self.expected("the name of a kernel"))?;
        let known = KERNELS.iter().find(|(name, _)| name.eq_ignore_ascii_case(typed));
        let &(name, allowed) = known.ok_or_else(|| {
            unknown("there is no kernel", typed, KERNELS.iter().map(|kernel| kernel.0))
        })?;
        let mut call = Call { name, arguments: Vec::new() };
        if self.eat('(') && !self.eat(')') {
            self.list(',', |parser| parser.argument(&mut call, allowed))?;
            self.expect(')')?;
        }
        for &(key, kind) in allowed {
            if let (Type::Count(default, ..), None) = (kind, call.get(key)) {
                call.set(key, Value::Numbers(vec![default as f64]));
            }
        }
        call.arguments.sort_by_key(|(key, _)| allowed.iter().position(|(own, _)| own == key));
        if name != "graph14" {
            return Ok(Node::Call(call));
        }
        let mut sum = parse(GRAPH14)?;
        sum.calls_mut().into_iter().for_each(|term| term.arguments.extend(call.arguments.clone()));
        Ok(sum)
    }

    fn argument(&mut self, call: &mut Call, allowed: &[Argument]) -> Result<(), String> {
        let (before, mut typed) = (self.rest, self.name().to_lowercase());
        if !self.eat('=') {
            (self.rest, typed) = (before, allowed[0].0.into());
            if !call.arguments.is_empty() || !matches!(allowed[0].1, Type::Text | Type::Count(..)) {
                return Err(self.expected("name=value"));
            }
        }
        let what = format!("{} has no argument", call.name);
        let known = allowed
            .iter()
            .find(|(key, _)| *key == typed || (*key == "columns" && typed == "column"));
        let &(key, kind) = known
            .ok_or_else(|| unknown(&what, &typed, allowed.iter().map(|argument| argument.0)))?;
        let listed = self.eat('[');
        let items = if listed { self.list(',', Self::item)? } else { vec![self.item()?] };
        if listed {
            self.expect(']')?;
        }
        if call.get(key).is_some() {
            return Err(format!("{key} is given twice to {}", call.name));
        }
        call.set(
            key,
            value(items, kind).map_err(|need| format!("{key} of {} must be {need}", call.name))?,
        );
        Ok(())
    }

    fn item(&mut self) -> Result<String, String> {
        let Some(quote) = ['"', '\''].into_iter().find(|&quote| self.eat(quote)) else {
            let bare = self.take(|c| !",()[]=".contains(c));
            return if bare.is_empty() { Err(self.expected("a value")) } else { Ok(bare.into()) };
        };
        let mut text = String::new();
        loop {
            let (part, rest) =
                self.rest.split_once(quote).ok_or_else(|| self.expected("a closing quote"))?;
            text.push_str(part);
            self.rest = rest.strip_prefix(quote).unwrap_or(rest);
            if self.rest.len() == rest.len() {
                return Ok(text);
            }
            text.push(quote);
        }
    }
}

/// The value, or what it should have been.
fn value(items: Vec<String>, kind: Type) -> Result<Value, String> {
    let numbers = |fits: &dyn Fn(f64) -> bool| {
        items
            .iter()
            .map(|item| item.parse().ok().filter(|&number| fits(number)))
            .collect::<Option<_>>()
            .map(Value::Numbers)
    };
    let whole = |least: usize, most: usize| {
        numbers(&|number| number.fract() == 0.0 && (least as f64..=most as f64).contains(&number))
    };
    let single = items.len() == 1;
    match kind {
        Type::Positive => {
            numbers(&|number| (1e-290..=1e290).contains(&number)).ok_or("positive numbers".into())
        }
        Type::Sizes => whole(1, u32::MAX as usize).ok_or("whole numbers from 1".into()),
        Type::Count(_, least, most) => whole(least, most)
            .filter(|_| single)
            .ok_or(format!("a whole number from {least} to {most}")),
        Type::Choice(words) => match items[0].to_lowercase() {
            word if single && words.contains(&word.as_str()) => Ok(Value::Words(vec![word])),
            _ => Err(words.join(" or ")),
        },
        Type::Text if !single => Err("one text".into()),
        Type::Text | Type::Names => Ok(Value::Words(items)),
    }
}
