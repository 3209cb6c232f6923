//! What a controller takes on a Cortex-M4F, estimated from its generated functions and from the sizes of the fixed ones.
//!
//! The constants are fitted to GCC 12 at -O2 and an emulator, on the plants in `docs`. `scripts/cortex-m4.sh` checks them.

use crate::{Blueprint, Code, Precision};
use mpc::{SolverOptions, Tally};

/// A product and a sum in a loop over arrays; a copy of one number; and one pass's work on an inequality.
const PRODUCT: f64 = 6.5;
const COPY: f64 = 6.0;
const ROW: f64 = 22.0;
/// A hidden unit's tanh.
const UNIT: f64 = 55.0;
/// Without a unit for double precision, a step takes so many times as long, and the code so many times the flash.
const IN_DOUBLE: (f64, f64) = (14.0, 1.5);

/// What a controller's code takes on a Cortex-M4F, built by GCC with `-O2`. These are estimates, mostly within a quarter.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Footprint {
    /// The cycles of the longest step in some simulated runs, with no wait states.
    pub cycles: u64,
    /// The bytes of its code and its constants, with what it takes from the C library.
    pub flash: u64,
    /// The bytes of its struct.
    pub ram: u64,
    /// The bytes of stack that a step needs.
    pub stack: u64,
}

/// The sizes of a controller, with 0 for what it lacks.
struct Sizes {
    n: f64,
    m: f64,
    w: f64,
    horizon: f64,
    rows: f64,
    /// The network's weights, its hidden units, and the outputs of all its heads.
    weights: f64,
    units: f64,
    outputs: f64,
    /// The estimate's entries, the sensors and the filters.
    entries: f64,
    sensors: f64,
    filters: f64,
    /// The integrator's evaluations in a step, the states that it moves, and the variables that those depend on.
    evaluations: f64,
    integrated: f64,
    driving: f64,
}

impl Code<'_> {
    fn size(&self, name: &str) -> f64 {
        self.sizes.iter().find(|(own, _)| *own == name).map_or(0.0, |(_, size)| *size as f64)
    }

    fn all_sizes(&self) -> Sizes {
        let (equations, [substeps, integrated, driving]) =
            (self.blueprint.equations, self.integration.map(|own| own as f64));
        let [n, m, horizon] = [equations.outline.states(), equations.outline.controls(), self.blueprint.horizons()[0]]
            .map(|own| own as f64);
        Sizes {
            n,
            m,
            w: n + m,
            horizon,
            rows: self.size("ROWS"),
            weights: self.blueprint.law.map_or(0.0, |law| law.theta.len() as f64),
            units: self.size("FIRST_LAYER") + self.size("SECOND_LAYER"),
            outputs: self.size("LAST_LAYER"),
            entries: self.size("ENTRIES"),
            sensors: equations.sensing.outputs.len() as f64,
            filters: self.blueprint.ekf.map_or(0.0, |own| 1.0 + f64::from(own.robust.is_some())),
            evaluations: 4.0 * substeps,
            integrated,
            driving,
        }
    }

    /// The cycles of the integrator's step, and of that with its Jacobian.
    fn integration_cycles(&self) -> [f64; 2] {
        let (Sizes { evaluations, integrated, driving, .. }, of) =
            (self.all_sizes(), |name: &str| self.inventory.cycles(&[name]));
        let (plain, column) =
            (50.0 + 2.5 * PRODUCT * integrated, 30.0 + of("times_rate_slopes") + 2.5 * PRODUCT * integrated);
        [of("rates"), of("rates_with_slopes") + driving * column].map(|own| evaluations * (plain + own))
    }

    /// Those of the greedy policy's control, in so many Newton steps.
    fn law_cycles(&self, steps: usize) -> f64 {
        let Sizes { m, weights, units, outputs, .. } = self.all_sizes();
        let is_looped = self.inventory.functions.contains_key("probe_after");
        let probe = self.inventory.cycles(&["probe*"]) + f64::from(is_looped) * self.integration_cycles()[1];
        let programme = PRODUCT * outputs * (m + 1.0) * (m + 2.0) / 2.0 + if m > 1.0 { 400.0 * m } else { 200.0 };
        steps as f64 * (probe + PRODUCT * weights * (1.0 + m) + UNIT * units + programme)
    }

    /// Those of the estimator's step.
    fn estimator_cycles(&self) -> f64 {
        let (Sizes { entries, sensors, filters, n, .. }, of) =
            (self.all_sizes(), |name: &str| self.inventory.cycles(&[name]));
        let strides =
            self.blueprint.equations.substeps().filter(|_| !self.blueprint.equations.outline.jumps.contains(&true));
        let stride =
            of("estimate_stride") + of("add_process_noise") + (entries + n) * (of("times_stride") + 2.0 * COPY * n);
        let corrections = 2.0 * of("reading_*") + sensors * (1200.0 + 2.5 * PRODUCT * entries * entries);
        filters * (strides.unwrap_or(1) as f64 * stride + corrections + 1500.0 + 150.0 * entries)
    }

    /// The cycles that every step takes in single precision, and those of each part of MPC.
    pub fn prices(&self, options: SolverOptions) -> (f64, Tally) {
        let Sizes { n, m, w, horizon, rows, weights, units, outputs, .. } = self.all_sizes();
        let (of, [step, with_jacobian]) = (|names: &[&str]| self.inventory.cycles(names), self.integration_cycles());
        let newton_steps =
            self.blueprint.law.map_or(0, |law| if options.is_real_time() { 1 } else { law.newton_steps });
        let (law, transposed) = (self.law_cycles(newton_steps), of(&["times_transposed"]));
        let held = if options.is_real_time() { (rows - 2.0 * m).max(0.0) } else { rows };
        let quadratic = self.blueprint.riccati.map_or(0.0, |own| {
            1.4 * PRODUCT * n * (own.terms(n as usize).iter().sum::<usize>() as f64 + 0.7 * n + 3.0)
        });
        let gradients = of(&["stage_gradient"]) + transposed + PRODUCT * w * (m + 1.0);
        let (matrices, eliminations) =
            ((n + m) * transposed + n * of(&["column_times_a"]) + of(&["add_curvature"]), w * w * (m + 1.0));
        let (terminal, slopes) =
            (PRODUCT * weights + UNIT * units + quadratic, 0.6 * PRODUCT * n * (weights + n * (outputs + 4.0)));
        let width = self.blueprint.search.map_or(0.0, |[own, _]| own.width as f64);
        let prices = Tally {
            simulated: 100.0 + of(&["run_stage", "run_rest"]) + step + PRODUCT * w * (m + 4.0) + 2.0 * ROW * held,
            guessed: law,
            expanded: 150.0
                + 0.8 * (of(&["expand_stage", "expand_rest", "stage_gradient"]) + with_jacobian)
                + 4.0 * (ROW * held + COPY * w),
            swept: 50.0 + 0.45 * matrices + 0.2 * PRODUCT * eliminations,
            factorised: 0.0,
            boxed: 30.0 + 20.0 * m + 6.0 * m * m,
            substituted: 75.0
                + 0.75 * (gradients + of(&["times_dynamics", "times_rows"]) + PRODUCT * w * m)
                + ROW * held,
            barriers: 20.0 * ROW * held,
            ends: 75.0 + of(&["run_last", "features", "riccati_arguments"]) + 0.7 * terminal + 0.5 * ROW * held,
            expanded_ends: 300.0
                + of(&["expand_last", "add_last_curvature", "last_gradient"])
                + slopes
                + 5.0 * ROW * held,
            search_steps: 60.0 + of(&["search_shared"]) + n * (40.0 + 12.0 * width) + 50.0 * width,
            searched: 20.0 + 0.7 * of(&["search_step"]) + 3.0 * m,
            ranked: of(&["features"]) + PRODUCT * weights + UNIT * units,
            admitted: 60.0 + 40.0 * n + 14.0 * width,
        };
        let own = match () {
            () if horizon > 0.0 => 2.0 * COPY * horizon * (rows + n),
            () if width > 0.0 => 0.0,
            () => 0.9 * law,
        };
        let every_step = 1400.0 + 60.0 * w + self.estimator_cycles() + own;
        (every_step, prices)
    }

    /// The same after a new table, without V or the Riccati solution.
    pub fn renewed_prices(&self) -> (f64, Tally) {
        let design = self.blueprint.renewed.unwrap_or(self.blueprint.design);
        let search = self.blueprint.search.map(|[_, renewed]| [renewed; 2]);
        let blueprint = &Blueprint { law: None, riccati: None, design, search, ..*self.blueprint };
        let (sizes, inventory) = (self.sizes.clone(), self.inventory.clone());
        Code { blueprint, text: String::new(), sizes, inventory, ..*self }.prices(SolverOptions::SQP)
    }

    /// The numbers in its struct.
    fn numbers(&self, options: SolverOptions) -> f64 {
        let Sizes { n, m, w, rows, units, outputs, entries, sensors, filters, .. } = self.all_sizes();
        let (horizon, tables) = (self.blueprint.horizons()[1] as f64, self.blueprint.tables().len());
        let (is_curved, has_value) = (self.size("IS_CURVED"), self.size("HAS_VALUE"));
        let own = match (options.is_real_time(), tables > 0) {
            (true, has_sqp) => n * n + 1.0 + f64::from(has_sqp) * (10.0 * rows + w),
            (false, _) => 10.0 * rows + w + is_curved * n * n,
        };
        let stage = self.size("EXPANSION") + (m + 4.0) * w + 2.0 * m + 7.0 * rows + is_curved * n + own;
        let solver = (horizon + 1.0) * stage
            + w * (w + n)
            + has_value * (n * (n + 3.0) + 2.0 * (units + outputs))
            + 2.0 * rows
            + 16.0;
        let filter = self.size("FILTER_POINT")
            + entries * (entries + 1.0)
            + 23.0 * sensors
            + rows
            + m * self.size("PAST_CONTROLS");
        w + 20.0
            + 2.0 * m
            + (2 * tables * self.blueprint.table_points()) as f64
            + filters * filter
            + self.blueprint.width() as f64 * (2.0 * (w + 7.0) + horizon)
            + f64::from(self.blueprint.search.is_some()) * (6.0 + 2.0 * m)
            + if horizon > 0.0 { solver } else { 0.0 }
    }

    /// The bytes of the fixed code. GCC writes out the short loops, and so it grows with the plant.
    fn fixed_bytes(&self, options: SolverOptions) -> f64 {
        let Sizes { n, m, w, horizon, rows, weights, filters, evaluations, .. } = self.all_sizes();
        let unrolled = if w <= 16.0 { (m + 1.0) * w * (100.0 + 5.0 * w) + 40.0 * rows } else { 0.0 };
        let (horizon, is_renewable) =
            (horizon.max(self.blueprint.horizons()[1] as f64), self.blueprint.renewed.is_some());
        let solver = if options.is_real_time() { 7000.0 + f64::from(is_renewable) * 4500.0 } else { 8000.0 }
            + unrolled
            + f64::from(weights > 0.0) * (3500.0 + 200.0 * n);
        3500.0
            + if self.blueprint.search.is_some() { 2500.0 } else { f64::from(weights > 0.0) * 3500.0 }
            + f64::from(horizon > 0.0) * solver
            + filters.min(1.0) * 9000.0
            + filters * 2500.0
            + evaluations.min(1.0) * 1500.0
    }

    /// The numbers on the stack, in the deepest call.
    fn deepest(&self, options: SolverOptions) -> f64 {
        let Sizes { n, m, w, horizon, rows, units, outputs, entries, integrated, driving, .. } = self.all_sizes();
        let spilled = |names: &[&str]| {
            let functions =
                self.inventory.functions.iter().filter(|(own, _)| names.iter().any(|name| own.starts_with(name)));
            functions.map(|(_, own)| 8.0 * (own.shared as f64).sqrt()).fold(0.0, f64::max)
        };
        let integrator = 2.0 * driving * integrated + 6.0 * integrated + spilled(&["rates"]);
        let law = 2.0 * units + (m + 1.0) * (self.size("FEATURES") + outputs) + m * m + spilled(&["probe"]);
        let solver = ((1.0 + f64::from(options.is_real_time())) * (rows + w))
            .max(4.0 * units + (n + 4.0) * outputs)
            .max(spilled(&["expand", "run"]));
        let estimator = entries * (n + 4.0) + spilled(&["estimate"]);
        let (law, search) = match self.blueprint.search {
            Some(_) => (0.0, 10.0 + 4.0 * w + self.size("SHARED") + units),
            None => (law, 0.0),
        };
        80.0 + w + estimator.max(search).max(integrator + law.max(f64::from(horizon > 0.0) * solver))
    }

    /// With the cycles that its longest step takes in single precision, by [`Code::prices`].
    pub fn footprint(&self, (precision, options): (Precision, SolverOptions), cycles: f64) -> Footprint {
        let ((slower, larger), word) =
            if precision == Precision::Single { ((1.0, 1.0), 4.0) } else { (IN_DOUBLE, 8.0) };
        let flash =
            larger * (self.inventory.bytes() + self.fixed_bytes(options)) + word * self.inventory.numbers as f64;
        let [cycles, flash, ram, stack] =
            [slower * cycles, flash, word * self.numbers(options), word * self.deepest(options)].map(|own| own as u64);
        Footprint { cycles, flash, ram, stack }
    }
}
