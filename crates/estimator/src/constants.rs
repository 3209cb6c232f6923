//! The constants of the estimator, which the C shares. They were chosen on the five plants in `docs/sensors`.

plants::constants! {
    /// Those of the extended Kalman filter.
    EKF: EkfConstants {
        /// After a gap of more steps than this, the states are found afresh.
        longest_gap: f64 = 10_000.0,
        /// The same in C, where it bounds the time of a step.
        longest_gap_in_c: f64 = 100.0,
        /// Process noise raises no variance past this many times the square of its entry's scale.
        most_variance: f64 = 3.0,
        /// The factor on what a drift adds to a state's variance.
        state_inflation: f64 = 0.3,
        /// That for a parameter is larger, since it shows in the outputs only slowly.
        parameter_inflation: f64 = 50.0,
        /// Where the Jacobians move with the estimate, its own moves would pass for information. So a parameter's variance
        /// gets back this share of its squared move.
        curvature: f64 = 0.05,
        /// The back-off from a constraint, in standard deviations of its value.
        back_off: f64 = 3.5,
        /// An estimate up to this many standard deviations outside its bounds has been carried there by noise,
        noise_outside: f64 = 4.0,
        /// unless the prediction was already this many outside.
        predicted_outside: f64 = 0.25,
    }
}

plants::constants! {
    /// Those of the innovation monitor. While the model holds, an innovation over its standard deviation is white noise of size 1.
    MONITOR: MonitorConstants {
        /// An innovation of this many standard deviations is an outlier.
        outlier: f64 = 5.0,
        /// So many outliers in a row on one side show that the plant has moved.
        outlier_patience: f64 = 3.0,
        /// An innovation of this many of the output's whole scales is absurd. If it repeats exactly, it is never believed.
        absurd: f64 = 8.0,
        /// So many of those in a row on one side are believed.
        absurd_patience: f64 = 20.0,
        /// A sensor is named as dead after this many outliers in a row.
        dead_after: f64 = 8.0,
        /// The first mean square of the innovations. A plant may start outside its stated starts, so it is large.
        first_square: f64 = 1e3,
        /// The rate at which that mean square is followed.
        square_rate: f64 = 0.2,
        /// The most that one innovation counts for in it.
        most_square: f64 = 900.0,
        /// The rate of a running mean of the innovations that sees a jump.
        quick_rate: f64 = 0.25,
        /// That of one that sees a creep.
        slow_rate: f64 = 0.03,
        /// Either is a drift past this many of its own standard deviations.
        drift: f64 = 4.0,
        /// It then falls back to this share of that, so that one drift is answered once.
        after_drift: f64 = 0.3,
        /// The least factor by which a drift inflates the covariance.
        least_inflation: f64 = 2.0,
        /// The largest.
        most_inflation: f64 = 10.0,
        /// The rate at which the share of readings that drift is followed.
        misfit_rate: f64 = 0.02,
        /// From this share on, the readings do not fit the model,
        misfit_from: f64 = 0.2,
        /// until it is down to this one.
        misfit_until: f64 = 0.03,
        /// The rate at which the sensor's own noise is followed.
        scatter_rate: f64 = 0.05,
        /// One reading counts for at most this factor on its variance.
        most_scatter: f64 = 20.0,
        /// Up to this factor the sensor is taken to be as stated, since the estimate of its noise is noisy too.
        trusted_scatter: f64 = 2.5,
        /// Past this one it is named.
        named_scatter: f64 = 6.0,
        /// A noisy sensor whose steps are finer than this share of its noise never repeats itself, unless it is stuck.
        fine_step: f64 = 0.05,
        /// One that shows less than this share of its stated variance is not noisy.
        least_scatter: f64 = 0.2,
        /// It is named after this many repeats.
        stuck_after: f64 = 24.0,
        /// A plant that jumps leaves innovations of one sign. Once so many drifts have gone against the one before, they
        /// come from the loop, and a quicker estimate would feed them.
        swings: f64 = 1.5,
        /// The rate at which those are forgotten.
        swing_rate: f64 = 0.02,
        /// Each further one puts this factor on the sensor's variance,
        distrust: f64 = 2.0,
        /// up to this in all.
        most_distrust: f64 = 1e3,
        /// That wears off at this rate.
        distrust_rate: f64 = 0.005,
    }
}

impl MonitorConstants {
    /// Each running mean's rate, and the size from which it is a drift.
    pub fn means(&self) -> [(f64, f64); 2] {
        [self.quick_rate, self.slow_rate].map(|rate| (rate, self.drift * (rate / (2.0 - rate)).sqrt()))
    }
}

plants::constants! {
    /// Those that tell a silent sensor from a slow one.
    SILENCE: SilenceConstants {
        /// A sensor is silent after this many times its usual gap,
        gaps: f64 = 5.0,
        /// and no fewer steps than this.
        least_steps: f64 = 20.0,
        /// With each reading, the usual gap forgets the longest ones by this factor.
        fading: f64 = 0.9,
    }
}

plants::constants! {
    /// Those of the filter that allows for a device. They were chosen on the plants in `docs/devices`. Loads and noise are
    /// in half of a control's range, offsets in their state's scale, and the delay in steps. Each estimate has three standard
    /// deviations: its first, its drift in a step, and the most to which a misfit opens it.
    ROBUST: RobustConstants {
        /// That filter is followed once the readings are e to this power likelier under it, or drift from the other while
        /// it has found something.
        evidence: f64 = 5.0,
        /// The other is followed again once it has won back this much,
        evidence_to_return: f64 = 10.0,
        /// and it has found nothing: no disturbance and no delay has been this many standard deviations from 0.
        significant: f64 = 2.5,
        /// An actuator's error in a step. More of it widens the margins, and slows the estimate of a load.
        actuator_noise: f64 = 0.015,
        /// The share of a control's recent move that may be amiss at first, as through a lag or friction. It costs nothing at rest.
        first_move_noise: f64 = 0.4,
        /// Its square then follows the innovations at this rate, since too much of it would hide a load,
        move_noise_rate: f64 = 0.3,
        /// down to this share
        least_move_noise: f64 = 0.1,
        /// and up to this one.
        most_move_noise: f64 = 1.5,
        /// A load's.
        first_load: f64 = 0.05,
        /// See `first_load`.
        load_drift: f64 = 0.003,
        /// See `first_load`.
        load_scale: f64 = 0.5,
        /// A gain's. If it is more at first, it takes up what is really a delay.
        first_gain: f64 = 0.15,
        /// See `first_gain`.
        gain_drift: f64 = 0.002,
        /// See `first_gain`.
        gain_scale: f64 = 0.2,
        /// An offset's. It is sure to be 0 at first, since the first readings could not tell it from its state.
        offset_drift: f64 = 1e-4,
        /// See `offset_drift`.
        offset_scale: f64 = 0.5,
        /// The delay's, at first and at most.
        delay_scale: f64 = 2.0,
        /// See `delay_scale`.
        delay_drift: f64 = 0.01,
        /// The longest delay, unless half of the stated dead time is longer. It bounds the time of a prediction.
        longest_delay: usize = 8,
        /// Offsets are named once they move a reading by this many times its noise,
        named_offset: f64 = 10.0,
        /// and by this share of its scale.
        named_offset_share: f64 = 0.02,
    }
}

plants::constants! {
    /// Those that tell when a controller has lost sight of its plant.
    WATCHDOG: WatchdogConstants {
        /// A reading that stands still is frozen once it has held the estimate back by this many of the sensor's steps.
        held_back: f64 = 6.0,
        /// That step is the least seen so far, up to this many times what the stated noise suggests.
        coarsest: f64 = 4.0,
        /// Once a sensor has so often moved on after repeats, the filters allow for its rounding.
        stairs: f64 = 4.0,
        /// A load or a gain can take up a push. So what the repeats add to those counts too, by its effect after so many steps.
        settling_steps: usize = 50,
        /// That is but for the first repeats of a sensor that has never moved, from which a run learns its loads.
        learning_repeats: f64 = 24.0,
        /// The share of the holding back that fades with each new reading of another sensor, whose noise would let it wander.
        fading: f64 = 0.01,
        /// A filter that trusts its file is held back by any error in that. So under it, a control must also have moved by
        /// this share of its scale, or push against a bound.
        moved: f64 = 0.04,
        /// The model bridges a lost sensor until the standard deviation of that one's output is this share of its scale,
        bridged_share: f64 = 0.05,
        /// and this many times its noise.
        bridged_noise: f64 = 3.0,
        /// With no sensor left, it bridges at most this many times the silence after which one counts as lost.
        most_bridged: f64 = 10.0,
    }
}

plants::constants! {
    /// Those for taking over a loop that another controller has been running.
    TAKEOVER: TakeoverConstants {
        /// The filters begin as if they had watched the loop at rest for so many steps.
        rested_steps: usize = 40,
        /// An outlier within so many steps shows that it was not at rest.
        doubted_steps: usize = 10,
    }
}
