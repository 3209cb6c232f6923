//! What a solver has done, counted. Its work here and its cycles on a microcontroller both follow from that.

/// How often each part has run, or what each costs.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    /// Steps that were simulated, and those of them whose control was a guess by the greedy policy.
    pub simulated: f64,
    /// See `simulated`.
    pub guessed: f64,
    /// Steps that were expanded.
    pub expanded: f64,
    /// Steps that a recursion on the matrices passed, and those in which it had to work them out.
    pub swept: f64,
    /// See `swept`.
    pub factorised: f64,
    /// Rounds of the QP in one step's controls.
    pub boxed: f64,
    /// Steps of a recursion on the gradients, with the forward pass.
    pub substituted: f64,
    /// Steps in iterations of the interior-point method.
    pub barriers: f64,
    /// Terminal costs that were evaluated.
    pub ends: f64,
    /// Those that were expanded.
    pub expanded_ends: f64,
    /// The steps of searches.
    pub search_steps: f64,
    /// The moves that those have tried.
    pub searched: f64,
    /// Those of them that V has ranked.
    pub ranked: f64,
    /// Those that were good enough to be looked at for keeping.
    pub admitted: f64,
}

impl Tally {
    /// All counts, in the order of the fields.
    pub fn parts(&self) -> [f64; 14] {
        [
            self.simulated,
            self.guessed,
            self.expanded,
            self.swept,
            self.factorised,
            self.boxed,
            self.substituted,
            self.barriers,
            self.ends,
            self.expanded_ends,
            self.search_steps,
            self.searched,
            self.ranked,
            self.admitted,
        ]
    }

    /// Those of a solver, with those of a search.
    pub fn with_search(self, Self { search_steps, searched, ranked, admitted, .. }: Self) -> Self {
        Self { search_steps, searched, ranked, admitted, ..self }
    }

    /// What it all costs at these prices.
    pub fn at(&self, prices: &Self) -> f64 {
        plants::dot(&self.parts(), &prices.parts())
    }
}
