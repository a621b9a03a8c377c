//! Objects: members in the order written, each name once.

use foldhash::HashMap;

use super::Value;

/// Named values in the order written. A repeated name keeps its first place and its last value.
///
/// Two objects are equal whatever the order of their members.
#[derive(Clone, Debug, Default)]
pub struct Object(Vec<(String, Value)>);

impl Object {
    /// An object without members.
    pub fn new() -> Self {
        Self::default()
    }

    /// The number of members.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there are no members.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The value of the member called `name`.
    pub fn get(&self, name: &str) -> Option<&Value> {
        self.position(name).map(|position| &self.0[position].1)
    }

    /// The value of the member called `name`, to change.
    pub fn get_mut(&mut self, name: &str) -> Option<&mut Value> {
        self.position(name).map(|position| &mut self.0[position].1)
    }

    /// Sets a member, and returns the value that it had. A new member goes last.
    pub fn insert(&mut self, name: impl Into<String>, value: impl Into<Value>) -> Option<Value> {
        let name = name.into();
        if let Some(old) = self.get_mut(&name) {
            return Some(std::mem::replace(old, value.into()));
        }
        self.0.push((name, value.into()));
        None
    }

    /// Takes a member out, keeping the others' order.
    pub fn remove(&mut self, name: &str) -> Option<Value> {
        self.position(name)
            .map(|position| self.0.remove(position).1)
    }

    /// The members in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &Value)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value))
    }

    /// Wraps members whose names are known to differ.
    pub(crate) fn from_distinct(members: Vec<(String, Value)>) -> Self {
        Self(members)
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.0.iter().position(|(held, _)| held == name)
    }
}

impl PartialEq for Object {
    fn eq(&self, other: &Self) -> bool {
        let same_place = |(mine, theirs): (&(String, Value), &(String, Value))| {
            if mine.0 == theirs.0 {
                mine.1 == theirs.1
            } else {
                other.get(&mine.0) == Some(&mine.1)
            }
        };
        self.len() == other.len() && self.0.iter().zip(&other.0).all(same_place)
    }
}

impl<N: Into<String>, V: Into<Value>> FromIterator<(N, V)> for Object {
    fn from_iter<I: IntoIterator<Item = (N, V)>>(members: I) -> Self {
        let mut members = members
            .into_iter()
            .map(|(name, value)| (name.into(), value.into()))
            .collect();
        merge_repeated_names(&mut members, |name: &String| name.as_bytes());
        Self(members)
    }
}

impl IntoIterator for Object {
    type Item = (String, Value);
    type IntoIter = std::vec::IntoIter<(String, Value)>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

/// Leaves each name once, in its first place and with its last value.
pub(crate) fn merge_repeated_names<N, V>(members: &mut Vec<(N, V)>, bytes: impl Fn(&N) -> &[u8]) {
    const FEW: usize = 12;
    let repeats = |at: usize| {
        members[..at]
            .iter()
            .any(|(name, _)| bytes(name) == bytes(&members[at].0))
    };
    if members.len() <= FEW && !(1..members.len()).any(repeats) {
        return;
    }
    let mut places = HashMap::default();
    let mut destinations = Vec::with_capacity(members.len());
    for (name, _) in members.iter() {
        let next = places.len();
        destinations.push(*places.entry(bytes(name)).or_insert(next));
    }
    if places.len() == members.len() {
        return;
    }
    for (member, place) in std::mem::take(members).into_iter().zip(destinations) {
        match members.get_mut(place) {
            Some(first) => first.1 = member.1,
            None => members.push(member),
        }
    }
}
