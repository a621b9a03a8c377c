//! Objects: members in the order written, each name once.
//!
//! An object is a plain list that is searched from the front. Most have few members, and a list
//! keeps their order for free.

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
        let (_, value) = &self.0[self.position(name)?];
        Some(value)
    }

    /// The value of the member called `name`, to change.
    pub fn get_mut(&mut self, name: &str) -> Option<&mut Value> {
        let position = self.position(name)?;
        let (_, value) = &mut self.0[position];
        Some(value)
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
        let position = self.position(name)?;
        let (_, value) = self.0.remove(position);
        Some(value)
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
        self.0.iter().position(|(own_name, _)| own_name == name)
    }
}

impl PartialEq for Object {
    fn eq(&self, other: &Self) -> bool {
        if self.len() != other.len() {
            return false;
        }

        self.iter()
            .zip(other.iter())
            .all(|((name, value), (other_name, other_value))| {
                // Equal objects usually have the same order, which spares the search.
                if name == other_name {
                    value == other_value
                } else {
                    other.get(name) == Some(value)
                }
            })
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
    merge_and_watch(members, bytes, |_, _, _| {});
}

/// The same, and shows `on_repeat` each name that comes again, with its old value and its new.
pub(crate) fn merge_and_watch<N, V>(
    members: &mut Vec<(N, V)>,
    bytes: impl Fn(&N) -> &[u8],
    mut on_repeat: impl FnMut(&N, &V, &V),
) {
    // Repeats are rare. Among few members, comparing every pair rules them out without allocating.
    const FEW_MEMBERS: usize = 12;
    let is_repeat = |position: usize| {
        let (name, _) = &members[position];
        members[..position]
            .iter()
            .any(|(earlier, _)| bytes(earlier) == bytes(name))
    };
    if members.len() <= FEW_MEMBERS && !(1..members.len()).any(is_repeat) {
        return;
    }

    // Number the names in the order in which they first appear.
    let mut place_of_name = HashMap::default();
    let mut destinations = Vec::with_capacity(members.len());
    for (name, _) in members.iter() {
        let next_place = place_of_name.len();
        let place = *place_of_name.entry(bytes(name)).or_insert(next_place);
        destinations.push(place);
    }
    if place_of_name.len() == members.len() {
        return;
    }

    let written = std::mem::take(members);
    for ((name, value), place) in written.into_iter().zip(destinations) {
        match members.get_mut(place) {
            Some((_, earlier_value)) => {
                on_repeat(&name, earlier_value, &value);
                *earlier_value = value;
            }
            None => members.push((name, value)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::object;

    #[test]
    fn a_repeated_name_keeps_its_first_place_and_its_last_value() {
        let few = object! {"a": 1, "b": 2, "a": 3};
        assert_eq!(Value::from(few).to_string(), r#"{"a":3,"b":2}"#);

        let many: Object = (0..20).map(|n| ((n % 3).to_string(), n)).collect();
        assert_eq!(Value::from(many).to_string(), r#"{"0":18,"1":19,"2":17}"#);
    }

    #[test]
    fn equality_ignores_the_order_of_members() {
        assert_eq!(object! {"a": 1, "b": 2}, object! {"b": 2, "a": 1});
        assert_ne!(object! {"a": 1, "b": 2}, object! {"b": 1, "a": 2});
        assert_ne!(object! {"a": 1}, object! {"a": 1, "b": 2});
    }
}
