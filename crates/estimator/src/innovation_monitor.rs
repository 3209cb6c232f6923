//! What one sensor's innovations say: that a reading is an outlier, that the sensor is noisier than stated, or that the plant has
//! moved away from the estimate.
//! While the model holds, nothing here acts.

use crate::constants::MONITOR;
use crate::plant_filter::Expectation;

/// What is amiss with an output.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// This reading has been set aside.
    Outlier(f64),
    /// So have the last several.
    Dead,
    /// It keeps giving this reading, which is set aside.
    Stuck(f64),
    /// It is about this many times as noisy as stated.
    Noisier(f64),
    /// Its readings keep drifting from what the model expects.
    Misfit,
    /// It has given no reading for this many steps.
    Silent(f64),
    /// It is this far from what the model and the other sensors say, which is put down to an offset.
    Offset(f64),
    /// It keeps giving this reading, although the plant should have moved. It is set aside.
    Unmoved(f64),
}

/// What is to be done with a reading.
pub enum Ruling {
    SetAside,
    Take,
    /// The estimate is off by about this much in the output. Its covariance is to grow by the factor, and then by that.
    Inflate {
        innovation: f64,
        factor: f64,
        /// Whether it shows only in the mean of several innovations.
        is_drift: bool,
    },
}

#[derive(Clone)]
pub struct InnovationMonitor {
    means: [f64; 2],
    /// The recent mean square of the innovations, in their standard deviations.
    recent: f64,
    /// The last innovation, and the factor on the sensor's variance that the changes in the innovation suggest.
    last_innovation: f64,
    roughness: f64,
    /// The outliers in a row, with the sign of their innovations; and the last of them.
    streak: f64,
    outlier: f64,
    /// The last reading, its repeats, and the reciprocal of the least step from one reading to another.
    reading: f64,
    repeats: f64,
    fineness: f64,
    /// The recent drifts that went against the one before, with the sign of the last; and the factor that they have put
    /// on the sensor's variance.
    swings: f64,
    distrust: f64,
    /// The recent share of drifts, and 1 while that counts as a misfit.
    drifts: f64,
    misfits: f64,
}

impl InnovationMonitor {
    /// The first reading is believed unless it is absurd.
    pub const FIRST: Self = Self {
        means: [0.0; 2],
        recent: MONITOR.first_square,
        last_innovation: 0.0,
        roughness: 1.0,
        streak: 0.0,
        outlier: 0.0,
        reading: 0.0,
        repeats: 0.0,
        fineness: 0.0,
        swings: 0.0,
        distrust: 1.0,
        drifts: 0.0,
        misfits: 0.0,
    };

    pub fn memory(&mut self) -> [(&'static str, &mut f64); 14] {
        let [quick, slow] = &mut self.means;
        [
            ("quick_mean", quick),
            ("slow_mean", slow),
            ("mean_square", &mut self.recent),
            ("last_innovation", &mut self.last_innovation),
            ("roughness", &mut self.roughness),
            ("outliers_in_a_row", &mut self.streak),
            ("last_outlier", &mut self.outlier),
            ("last_reading", &mut self.reading),
            ("repeats", &mut self.repeats),
            ("fineness", &mut self.fineness),
            ("swings", &mut self.swings),
            ("distrust", &mut self.distrust),
            ("drifts", &mut self.drifts),
            ("is_misfit", &mut self.misfits),
        ]
    }

    /// The sensor's variance, if the file states this one.
    pub fn noise(&self, stated: f64) -> f64 {
        stated * self.scatter() * self.distrust
    }

    /// Whether the last reading was set aside as a noisy sensor's repeat.
    pub fn is_stale(&self) -> bool {
        self.repeats > 0.0
    }

    fn scatter(&self) -> f64 {
        (2.0 * self.roughness - 2.0 * MONITOR.trusted_scatter + 1.0).min(self.roughness).max(1.0)
    }

    fn is_repeat(&mut self, reading: f64, noise: f64) -> bool {
        let step = (reading - std::mem::replace(&mut self.reading, reading)).abs();
        self.fineness = if step > 0.0 { self.fineness.max(step.recip().min(f64::MAX)) } else { self.fineness };
        step == 0.0
            && self.fineness * MONITOR.fine_step * noise.sqrt() > 1.0
            && self.roughness > MONITOR.least_scatter
            && self.streak == 0.0
    }

    /// `scale` is the square of how far the output moves when the states and the parameters cross their ranges. A robust
    /// filter has its own explanation for a loop that swings. Another filter may have found that the reading `is_stale`.
    pub fn judge(
        &mut self,
        (reading, innovation): (f64, f64),
        expected: Expectation,
        (scale, is_robust, is_stale): (f64, bool, bool),
    ) -> Ruling {
        if (self.is_repeat(reading, expected.noise) || is_stale) && scale > 0.0 {
            self.repeats += 1.0;
            return Ruling::SetAside;
        }
        self.repeats = 0.0;
        let variance = expected.explained + self.noise(expected.noise);
        let own = expected.explained + self.scatter() * expected.noise;
        let size = innovation / variance.sqrt();
        let is_absurd = innovation * innovation > MONITOR.absurd.powi(2) * (scale + variance) && scale > 0.0;
        let is_outlier = is_absurd || size * size > MONITOR.outlier.powi(2) * self.recent.max(1.0);
        let is_repeated = is_absurd && reading == self.outlier;
        self.streak = if !is_outlier {
            0.0
        } else if self.streak * innovation > 0.0 {
            self.streak + innovation.signum()
        } else {
            innovation.signum()
        };
        self.outlier = if is_outlier { reading } else { self.outlier };
        // Noise changes the innovation from one reading to the next, where a wrong estimate hardly does.
        let change = 0.5 * (innovation - self.last_innovation).powi(2) / own;
        if self.streak.abs() <= 1.0 && !is_absurd {
            let surplus = (change.min(MONITOR.most_scatter) - 1.0) * (2.0 * expected.explained / own).max(1.0).recip();
            let level = self.scatter();
            self.roughness += MONITOR.scatter_rate * (level * (1.0 + surplus) - self.roughness);
        }
        if is_outlier
            && (is_repeated
                || self.streak.abs() < if is_absurd { MONITOR.absurd_patience } else { MONITOR.outlier_patience })
        {
            return Ruling::SetAside;
        }
        let is_first = self.recent == Self::FIRST.recent;
        self.recent = if is_first { 1.0 } else { self.recent } * (1.0 - MONITOR.square_rate)
            + MONITOR.square_rate * (size * size).min(MONITOR.most_square);
        let mut worst = (0.0, 0.0);
        for (mean, (rate, limit)) in self.means.iter_mut().zip(MONITOR.means()) {
            *mean += rate * (size.clamp(-2.0 * MONITOR.outlier, 2.0 * MONITOR.outlier) - *mean);
            let excess = mean.abs() / limit;
            if excess > 1.0 {
                worst = if excess > worst.0 { (excess, *mean) } else { worst };
                *mean *= MONITOR.after_drift / excess;
            }
        }
        let is_off = worst.0 > 0.0 || size.abs() > MONITOR.outlier;
        self.drifts += MONITOR.misfit_rate * (f64::from(is_off) - self.drifts);
        self.misfits =
            f64::from(self.drifts > if self.misfits > 0.0 { MONITOR.misfit_until } else { MONITOR.misfit_from });
        (self.streak, self.last_innovation) = (0.0, if size.abs() > MONITOR.outlier { 0.0 } else { innovation });
        (self.swings, self.distrust) =
            (self.swings * (1.0 - MONITOR.swing_rate), (self.distrust * (1.0 - MONITOR.distrust_rate)).max(1.0));
        if !is_off {
            return Ruling::Take;
        }
        let innovation = if size.abs() > MONITOR.outlier { innovation } else { worst.1 * variance.sqrt() };
        if self.swings * innovation <= 0.0 {
            self.swings = innovation.signum() * (self.swings.abs() + 1.0);
        }
        if self.swings.abs() > MONITOR.swings && !is_robust {
            self.distrust = (MONITOR.distrust * self.distrust).min(MONITOR.most_distrust);
            return Ruling::Take;
        }
        Ruling::Inflate {
            innovation,
            is_drift: size.abs() <= MONITOR.outlier,
            factor: (MONITOR.least_inflation * size * size).clamp(MONITOR.least_inflation, MONITOR.most_inflation),
        }
    }

    /// What is amiss after the last reading.
    pub fn faults(&self) -> impl Iterator<Item = Fault> {
        let outlier = if self.streak.abs() >= MONITOR.dead_after { Fault::Dead } else { Fault::Outlier(self.outlier) };
        let each = [
            (self.streak != 0.0, outlier),
            (self.repeats >= MONITOR.stuck_after, Fault::Stuck(self.reading)),
            (self.roughness > MONITOR.named_scatter, Fault::Noisier(self.roughness.sqrt())),
            (self.misfits > 0.0, Fault::Misfit),
        ];
        each.into_iter().filter(|(holds, _)| *holds).map(|(_, fault)| fault)
    }
}
