//! The recent part of an endless sequence, addressed by place in the whole.

/// How long a stage that looks ahead may wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Urgency {
    /// For as long as it is in doubt.
    Usual,
    /// Not at all, but more may still come.
    Lull,
    /// Nothing more will come.
    End,
}

/// Lets a stage look ahead and behind while its memory stays bounded.
#[derive(Clone)]
pub(crate) struct Timeline<T> {
    items: Vec<T>,
    /// The place of `items[0]`.
    first: usize,
    /// The oldest place that can be read, so that no result depends on when items are dropped.
    oldest: usize,
}

impl<T> Default for Timeline<T> {
    fn default() -> Self {
        Self { items: Vec::new(), first: 0, oldest: 0 }
    }
}

impl<T> Timeline<T> {
    /// Where to append.
    pub(crate) fn tail(&mut self) -> &mut Vec<T> {
        &mut self.items
    }

    /// One more than the newest item's place.
    pub(crate) fn end(&self) -> usize {
        self.first + self.items.len()
    }

    /// `length` items from `start`, if they have all arrived and none is forgotten.
    pub(crate) fn get(&self, start: usize, length: usize) -> Option<&[T]> {
        (start >= self.oldest).then_some(())?;
        self.items.get(start - self.first..)?.get(..length)
    }

    /// The item at `place`, to change.
    pub(crate) fn at_mut(&mut self, place: usize) -> Option<&mut T> {
        self.items.get_mut(place.checked_sub(self.first)?)
    }

    /// The items within `reach` of `centre`, and where `centre` is among them.
    pub(crate) fn around(&self, centre: usize, reach: usize) -> (&[T], usize) {
        let start = centre.saturating_sub(reach).clamp(self.oldest, self.end());
        let end = (centre + reach + 1).clamp(start, self.end());
        (&self.items[start - self.first..end - self.first], centre.saturating_sub(start))
    }

    /// Allows everything before `place` to be dropped.
    pub(crate) fn forget_before(&mut self, place: usize) {
        self.oldest = place.clamp(self.oldest, self.end());
        let spent = self.oldest - self.first;
        // Waiting until half is spent keeps the cost of moving the rest constant per item.
        if spent > self.items.len() / 2 {
            self.items.drain(..spent);
            self.first += spent;
        }
    }
}

/// The weight of `place` in a triangular window that is 1 at `centre` and ends beyond `reach`.
pub(crate) fn triangle(place: usize, centre: usize, reach: usize) -> f32 {
    1.0 - place.abs_diff(centre) as i32 as f32 * (1.0 / (reach + 1) as f32)
}
