//! What one sensor's errors say: that a reading is wild, that the sensor is noisier than stated, or that the plant has
//! moved away from the estimate.
//!
//! While the model holds, an error over its standard deviation is white noise of size 1, and nothing here acts.

use crate::plant_filter::Expectation;

/// An error of this many standard deviations is wild, until so many in a row have had one sign.
const WILD: (f64, f64) = (5.0, 3.0);
/// The same in the output's whole scale. A sensor that repeats such a value exactly is never believed.
const ABSURD: (f64, f64) = (8.0, 20.0);
/// The rates of two running means of the errors. Either is a drift past this many of its own standard deviations,
/// and then falls back to the second number as a share of that.
const RATES: [f64; 2] = [0.25, 0.03];
const DRIFT: (f64, f64) = (4.0, 0.3);
/// The least and the largest factor by which a drift opens the covariance.
const FADING: (f64, f64) = (2.0, 10.0);
/// The rates at which the errors' recent size, the sensor's own noise and the share of troubled readings are followed.
const RECENT: f64 = 0.2;
const ROUGHNESS: f64 = 0.05;
const TROUBLE: f64 = 0.02;
/// One reading counts for at most this factor on the sensor's variance.
const ROUGHEST: f64 = 20.0;
/// A sensor is taken to be as stated up to this factor on its variance, and is named past the second.
const NOISIER: (f64, f64) = (2.5, 6.0);
/// The readings do not fit from this share of drifts on, until it is down to the second.
const MISFIT: (f64, f64) = (0.2, 0.03);
/// A noisy sensor whose steps are finer than this share of its noise never repeats itself, unless it has no new reading.
const FINE: f64 = 0.05;
/// A sensor is named after this many wild readings in a row, or three times as many repeats.
const DEAD: f64 = 8.0;

/// Drifts swing once so many have gone against the one before, and each of those is forgotten at the second rate.
const SWINGS: (f64, f64) = (1.5, 0.02);
/// Each further one puts this factor on the sensor's variance, up to the second number. That wears off at the third rate.
const DISTRUST: (f64, f64, f64) = (2.0, 1e3, 0.005);

/// What is amiss with an output.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trouble {
    /// This reading has been set aside.
    Wild(f64),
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
}

/// What is to be done with a reading.
pub enum Ruling {
    SetAside,
    Take,
    /// The estimate is off by about this much in the output. Its covariance is to grow by the factor, and then by that.
    Doubt {
        error: f64,
        factor: f64,
        /// Whether it shows only in the mean of several errors.
        is_drift: bool,
    },
}

#[derive(Clone)]
pub struct Vigilance {
    means: [f64; 2],
    /// The recent mean square of the errors, in their standard deviations.
    recent: f64,
    /// The last error, and the factor on the sensor's variance that the changes in the error suggest.
    last_error: f64,
    roughness: f64,
    /// The wild readings in a row, with the sign of their errors; and the last of them.
    streak: f64,
    wild: f64,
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

impl Vigilance {
    /// A plant may start outside its stated starts, so the first reading is believed unless it is absurd.
    pub const FIRST: Self = Self {
        means: [0.0; 2],
        recent: 1e3,
        last_error: 0.0,
        roughness: 1.0,
        streak: 0.0,
        wild: 0.0,
        reading: 0.0,
        repeats: 0.0,
        fineness: 0.0,
        swings: 0.0,
        distrust: 1.0,
        drifts: 0.0,
        misfits: 0.0,
    };

    pub fn memory(&mut self) -> impl Iterator<Item = &mut f64> {
        let Self {
            means,
            recent,
            last_error,
            roughness,
            streak,
            wild,
            reading,
            repeats,
            fineness,
            swings,
            distrust,
            drifts,
            misfits,
        } = self;
        means.iter_mut().chain([
            recent, last_error, roughness, streak, wild, reading, repeats, fineness, swings, distrust, drifts, misfits,
        ])
    }

    /// The sensor's variance, if the file states this one.
    pub fn noise(&self, stated: f64) -> f64 {
        stated * self.scatter() * self.distrust
    }

    fn scatter(&self) -> f64 {
        (2.0 * self.roughness - 2.0 * NOISIER.0 + 1.0).min(self.roughness).max(1.0)
    }

    fn is_repeat(&mut self, reading: f64, noise: f64) -> bool {
        let step = (reading - std::mem::replace(&mut self.reading, reading)).abs();
        self.fineness = if step > 0.0 { self.fineness.max(step.recip().min(f64::MAX)) } else { self.fineness };
        step == 0.0 && self.fineness * FINE * noise.sqrt() > 1.0 && self.roughness > 0.2 && self.streak == 0.0
    }

    /// `scale` is the square of how far the output moves when the states and the parameters cross their ranges.
    pub fn judge(&mut self, (reading, error): (f64, f64), expected: Expectation, scale: f64) -> Ruling {
        if self.is_repeat(reading, expected.noise) && scale > 0.0 {
            self.repeats += 1.0;
            return Ruling::SetAside;
        }
        self.repeats = 0.0;
        let variance = expected.explained + self.noise(expected.noise);
        let own = expected.explained + self.scatter() * expected.noise;
        let size = error / variance.sqrt();
        let is_absurd = error * error > ABSURD.0.powi(2) * (scale + variance) && scale > 0.0;
        let is_wild = is_absurd || size * size > WILD.0.powi(2) * self.recent.max(1.0);
        let is_repeated = is_absurd && reading == self.wild;
        self.streak = if !is_wild {
            0.0
        } else if self.streak * error > 0.0 {
            self.streak + error.signum()
        } else {
            error.signum()
        };
        self.wild = if is_wild { reading } else { self.wild };
        // Noise changes the error from one reading to the next, where a wrong estimate hardly does.
        let change = 0.5 * (error - self.last_error).powi(2) / own;
        if self.streak.abs() <= 1.0 && !is_absurd {
            let surplus = (change.min(ROUGHEST) - 1.0) * (2.0 * expected.explained / own).max(1.0).recip();
            let level = self.scatter();
            self.roughness += ROUGHNESS * (level * (1.0 + surplus) - self.roughness);
        }
        if is_wild && (is_repeated || self.streak.abs() < if is_absurd { ABSURD.1 } else { WILD.1 }) {
            return Ruling::SetAside;
        }
        let is_first = self.recent == Self::FIRST.recent;
        self.recent = if is_first { 1.0 } else { self.recent } * (1.0 - RECENT) + RECENT * (size * size).min(900.0);
        let mut worst = (0.0, 0.0);
        for (mean, rate) in self.means.iter_mut().zip(RATES) {
            *mean += rate * (size.clamp(-2.0 * WILD.0, 2.0 * WILD.0) - *mean);
            let excess = mean.abs() / (DRIFT.0 * (rate / (2.0 - rate)).sqrt());
            if excess > 1.0 {
                worst = if excess > worst.0 { (excess, *mean) } else { worst };
                *mean *= DRIFT.1 / excess;
            }
        }
        let is_off = worst.0 > 0.0 || size.abs() > WILD.0;
        self.drifts += TROUBLE * (f64::from(is_off) - self.drifts);
        self.misfits = f64::from(self.drifts > if self.misfits > 0.0 { MISFIT.1 } else { MISFIT.0 });
        (self.streak, self.last_error) = (0.0, if size.abs() > WILD.0 { 0.0 } else { error });
        (self.swings, self.distrust) = (self.swings * (1.0 - SWINGS.1), (self.distrust * (1.0 - DISTRUST.2)).max(1.0));
        if !is_off {
            return Ruling::Take;
        }
        let error = if size.abs() > WILD.0 { error } else { worst.1 * variance.sqrt() };
        if self.swings * error <= 0.0 {
            self.swings = error.signum() * (self.swings.abs() + 1.0);
        }
        // A plant that jumps leaves errors of one sign. Errors that swing come from the loop: a quicker estimate feeds them.
        if self.swings.abs() > SWINGS.0 {
            self.distrust = (DISTRUST.0 * self.distrust).min(DISTRUST.1);
            return Ruling::Take;
        }
        Ruling::Doubt {
            error,
            is_drift: size.abs() <= WILD.0,
            factor: (FADING.0 * size * size).clamp(FADING.0, FADING.1),
        }
    }

    /// What is amiss after the last reading.
    pub fn troubles(&self) -> impl Iterator<Item = Trouble> {
        let wild = if self.streak.abs() >= DEAD { Trouble::Dead } else { Trouble::Wild(self.wild) };
        let each = [
            (self.streak != 0.0, wild),
            (self.repeats >= 3.0 * DEAD, Trouble::Stuck(self.reading)),
            (self.roughness > NOISIER.1, Trouble::Noisier(self.roughness.sqrt())),
            (self.misfits > 0.0, Trouble::Misfit),
        ];
        each.into_iter().filter(|(holds, _)| *holds).map(|(_, trouble)| trouble)
    }
}
