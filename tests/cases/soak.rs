//! A long run through random faults. `SOAK_ROWS=10000000` gives the whole length, and `--nocapture` shows the figures.

use crate::boiler::{Boiler, Regulator, file, on_both};
use crate::support::normal;
use trainer::Status;

/// Each spell of so many rows has a new set point at its start, and another in its fault.
const SPELL: usize = 1000;
const FAULT_BEGINS: usize = 300;
/// The rows after a fault that still count as part of it.
const RECOVERY: usize = 100;

fn rows(usual: usize) -> usize {
    std::env::var("SOAK_ROWS").map_or(usual, |rows| rows.parse().unwrap())
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    Dropout,
    Frozen,
    Manual,
    Restart,
    ColdRestart,
}

#[derive(Debug, Default)]
struct Outcome {
    /// The mean error outside the faults, and the rows there with a flag for the sensor or the fallback.
    error: f64,
    false_alarms: usize,
    /// The frozen sensors and the long dropouts, and those that no status showed.
    faults: usize,
    missed: usize,
    /// The most by which the water was above both of its set points, during a fault of the sensor and in the rows after any.
    overheating: f64,
}

fn soak(regulator: &mut dyn Regulator, has_faults: bool) -> Outcome {
    let (mut boiler, mut rng, mut outcome) =
        (Boiler::at_rest(50.0, 0), fastrand::Rng::with_seed(1), Outcome::default());
    let (mut valve, mut reading, mut counted) = (50.0, 0.0, 0);
    regulator.reboot(false);
    for _ in 0..rows(100_000) / SPELL {
        let fault = [Fault::Dropout, Fault::Frozen, Fault::Manual, Fault::Restart, Fault::ColdRestart][rng.usize(..5)];
        let length = if fault == Fault::Frozen { rng.usize(60..400) } else { 400_f64.powf(rng.f64()) as usize };
        let (span, manual) = (FAULT_BEGINS..FAULT_BEGINS + length, 20.0 + 40.0 * rng.f64());
        let (first, change) = (42.0 + 20.0 * rng.f64(), FAULT_BEGINS + rng.usize(..20));
        let second = first + (3.0 + 7.0 * rng.f64()) * if rng.bool() { 1.0 } else { -1.0 };
        let mut flags = 0;
        for row in 0..SPELL {
            boiler.surroundings += 0.01 * normal(&mut rng) + 1e-4 * (17.0 - boiler.surroundings);
            let (set_point, fresh) = (if row < change { first } else { second }, boiler.read());
            let now = Some(fault).filter(|_| has_faults && span.contains(&row));
            reading = match now {
                Some(Fault::Dropout) => f64::NAN,
                Some(Fault::Frozen) => reading,
                _ => fresh,
            };
            let is_back = has_faults && row == span.end;
            if is_back && [Fault::Restart, Fault::ColdRestart].contains(&fault) {
                regulator.reboot(fault == Fault::Restart);
            }
            let (answer, status) = match now {
                Some(Fault::Restart | Fault::ColdRestart) => (valve, 0),
                _ => regulator.ask(reading, set_point, valve),
            };
            assert!((0.0..=100.0).contains(&answer), "{answer}");
            valve = if now == Some(Fault::Manual) { manual } else { answer };
            boiler.step(valve);
            flags |= if now.is_some() { status } else { 0 };
            if !(span.start..span.end + RECOVERY).contains(&row) {
                (outcome.error, counted) = (outcome.error + (boiler.water - set_point).abs(), counted + 1);
                outcome.false_alarms += usize::from(status & (Status::SILENT | Status::FALLBACK | Status::HELD) != 0);
            } else if fault != Fault::Manual {
                outcome.overheating = outcome.overheating.max(boiler.water - first.max(second));
            }
        }
        let wanted = match fault {
            Fault::Frozen => Status::BAD_READING,
            Fault::Dropout if length > 20 => Status::SILENT,
            _ => continue,
        };
        outcome.faults += usize::from(has_faults);
        outcome.missed += usize::from(has_faults && flags & wanted == 0);
    }
    Outcome { error: outcome.error / f64::from(counted), ..outcome }
}

#[test]
fn through_dropouts_frozen_sensors_manual_spells_and_restarts() {
    let mut holding = file();
    holding["controls"]["valve"].as_object_mut().unwrap().remove("fallback");
    for (plant, kind) in [(file(), "fallback"), (holding, "held")] {
        on_both(&plant, |regulator, side| {
            let (clean, faulty) = (soak(regulator, false), soak(regulator, true));
            println!("{side}, {kind}: clean {clean:.4?}\n    with faults {faulty:.4?}");
            assert!(faulty.faults > 20 && faulty.missed == 0 && clean.false_alarms + faulty.false_alarms == 0);
            assert!(faulty.error < 1.05 * clean.error && faulty.overheating < 4.0);
        });
    }
}

/// Without noise the reading stands still for good where the set point is one of its values.
#[test]
fn a_coarse_sensor_at_rest_is_not_accused() {
    on_both(&file(), |regulator, side| {
        for (sensor, set_point) in
            [((0.0, 0.25), 50.0), ((0.0, 0.25), 50.01), ((0.05, 0.25), 50.1), ((0.02, 0.5), 50.2), ((0.0, 1.0), 50.4)]
        {
            let (mut boiler, mut valve, mut accused) = (Boiler::at_rest(50.0, 0), 50.0, 0);
            boiler.sensor = sensor;
            regulator.reboot(false);
            for _ in 0..rows(200_000) / 10 {
                let (answer, flags) = regulator.ask(boiler.read(), set_point, valve);
                valve = answer;
                boiler.step(valve);
                // A step of the sensor may be an outlier beside the stated noise, which is over in two rows.
                accused = if flags & Status::BAD_READING == 0 { 0 } else { accused + 1 };
                assert!(accused <= 2 && flags & Status::FALLBACK == 0, "{side}: {sensor:?} at {set_point}");
                assert!(sensor.1 > 0.25 || flags == 0, "{side}: {sensor:?} at {set_point} has the flags {flags}");
                assert!(
                    (boiler.water - set_point).abs() < 0.25 + 2.0 * sensor.1,
                    "{side}: {sensor:?}, {}",
                    boiler.water
                );
            }
        }
    });
}
