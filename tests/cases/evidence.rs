//! A verdict has evidence of its own: plans without gradients, a constant control, and the runs as they were.

use crate::support::{ends, integrator, number, simulate, solve, untrained};
use serde_json::{Value, json};

/// The effect is that of a state, a step behind the control, where the search over flat controls does not look.
fn room(effect: &str) -> Value {
    json!({
        "states": {"T": {"rate": format!("(5 - T)/10 + 3*({effect})"), "start": [16, 18]}, "u": {"next": "knob", "start": [0, 0.01]}},
        "controls": {"knob": {"bounds": [0, 1]}}, "cost": "(T - 20)^2 + 0.1*knob", "tau": 0.25, "steps": 96,
    })
}

#[test]
fn a_heater_that_never_switches_on_is_rejected() {
    for effect in ["if_else(u > 0.5, 1, 0)", "floor(u + 0.2)", "max(0, 4*u - 3)"] {
        let (ran, summary) = solve(&room(effect), &untrained(10));
        // Dynamic programming gives a relay without that delay the cost 9.07.
        let cost = number(&summary["policy"]["cost"]);
        if cost > 2.0 * 9.07 {
            ran.expect(3, &["without gradients"]);
            let plans = cost / (1.0 + number(&summary["verdict"]["excess"]));
            assert!(plans < 2.0 * 9.07 && summary["policy"]["settled"] == 0.0, "{effect}: {summary}");
        }
        assert!(
            cost > 100.0 || !effect.starts_with("if_else"),
            "it controls a relay, so this test needs another plant"
        );
    }
}

#[test]
fn a_single_run_that_gradients_have_misled_has_not_settled() {
    let motor = json!({
        "states": {"speed": {"rate": "5*duty*abs(duty) - speed", "start": [0, 0.1]}, "duty": {"next": "knob", "start": [0, 0]}},
        "controls": {"knob": {"bounds": [-1, 1]}}, "cost": "(speed - 2)^2 + 0.01*knob^2", "tau": 0.1, "steps": 100,
    });
    assert_eq!(simulate(&motor, "").1["settled"], false);
}

#[test]
fn a_constant_in_the_cost_hides_nothing() {
    let short_sighted = |constant: &str| {
        let mut plant = integrator();
        plant["cost"] = format!("x^2 + u^2 + {constant}").into();
        solve(&plant, &untrained(3))
    };
    let plain = number(&short_sighted("0").1["verdict"]["excess"]);
    assert!(plain > 0.2);
    for constant in ["1000", "-1000", "1000*(2 + sin(0*x))"] {
        let (ran, summary) = short_sighted(constant);
        ran.expect(3, &[]);
        let [gross, net] = ["excess", "net_excess"].map(|key| number(&summary["verdict"][key]));
        assert!(gross < 0.001 && (net / plain - 1.0).abs() < 0.05, "{constant}: {gross}, {net} against {plain}");
    }
}

#[test]
fn constraints_are_called_kept_only_if_every_run_keeps_them() {
    let mut plant = integrator();
    plant["constraints"] = json!({"far": {"value": "x", "bounds": [50, null], "at": "end"}});
    let (ran, summary) = solve(&plant, &untrained(5));
    assert!(!ran.expect(3, &[]).stdout.contains("are kept") && summary["verdict"]["broken"] == 1.0, "{}", ran.stdout);

    plant["constraints"] = json!({"shelf": {"value": "floor(x)", "bounds": [-1, null]}});
    plant["cost"] = "(x + 3)^2 + 0.1*u^2".into();
    let (ran, summary) = solve(&plant, &untrained(5));
    assert!(
        ends(&summary, "x")[0] < -1.5 && !ran.expect(3, &["`shelf`"]).stdout.contains("are kept"),
        "{}",
        ran.stdout
    );
}

#[test]
fn a_state_that_runs_away_outside_the_cost_is_named() {
    let mut plant = integrator();
    plant["states"]["stock"] = json!({"rate": "0.8*stock + x", "start": [-1, 1]});
    plant["steps"] = 150.into();
    let (ran, summary) = solve(&plant, &untrained(20));
    assert!(ran.stderr.contains("`stock` runs away") && number(&summary["policy"]["settled"]) < 0.05, "{summary}");
    assert_eq!(summary["verdict"]["restless"], json!(["stock"]));
    let (ran, run) = simulate(&plant, "");
    assert!(ran.stderr.contains("`stock` runs away") && run["settled"] == false, "{run}");
}

#[test]
fn a_state_that_rests_beside_its_goal_is_named() {
    // Two steps do not see that holding y is worth its price, and the large start of x hides that in the cost.
    let plant = json!({
        "states": {"x": {"next": "0.5*x", "start": [50, 60]}, "y": {"rate": "u - 0.1*y", "start": [0, 0.1]}},
        "controls": {"u": {"bounds": [-2, 2]}}, "cost": "x^2 + (y - 1)^2 + 2*u^2", "tau": 0.1, "steps": 600,
    });
    let (ran, summary) = solve(&plant, &untrained(2));
    assert!(ends(&summary, "y")[1] < 0.6 && ran.stderr.contains("`y` comes to rest"), "{}", ran.stderr);
    assert_eq!(summary["policy"]["settled"], 0.0);
}

#[test]
fn noise_that_throws_a_plant_off_is_told_from_noise_that_only_costs() {
    let noisy = |rate: &str| {
        let mut plant = integrator();
        plant["states"]["x"] = json!({"rate": rate, "start": [-0.5, 0.5], "noise": 1});
        plant["controls"]["u"]["bounds"] = json!([-6, 6]);
        plant["steps"] = 100.into();
        solve(&plant, &untrained(10)).0
    };
    noisy("u").expect(0, &["the noise lets"]);
    // Past about 0.8 the control is too weak.
    noisy("u + 60*x^3/(1 + x^4) - 0*x").expect(3, &["the process noise throws"]);
}

#[test]
fn a_least_time_is_found_where_no_slope_leads_to_the_end() {
    // Jennings' turn, whose least time is 4.32.
    let plant = json!({
        "states": {
            "a": {"rate": "T*u", "start": "pi/2"},
            "x": {"rate": "T*cos(a)", "start": 4}, "y": {"rate": "T*sin(a)", "start": 0},
        },
        "controls": {"u": {"bounds": [-2, 2]}, "T": {"bounds": [0.1, 100]}},
        "constraints": {
            "x_end": {"value": "x", "bounds": [0, 0], "at": "end"}, "y_end": {"value": "y", "bounds": [0, 0], "at": "end"},
        },
        "cost": "T", "tau": 0.01, "steps": 100,
    });
    let (ran, run) = simulate(&plant, "");
    assert!(ran.stdout.contains("are kept") && (number(&run["cost"]) - 4.32).abs() < 0.05, "{run}");
}

#[test]
fn a_policy_with_tomorrows_prices_earns_what_the_linear_programme_does() {
    use std::f64::consts::PI;
    let hours: Vec<f64> = (0..24).map(f64::from).collect();
    let price = |h: &f64| 0.25 + 0.1 * ((h - 12.0) * PI / 12.0).sin() + 0.04 * (h * PI / 6.0).sin();
    let today: Vec<f64> = hours.iter().map(|h| (1000.0 * price(h)).round() / 1000.0).collect();
    let plant = crate::support::plant_of(&json!({
        "tables": {"price": {"x": hours, "y": today}},
        "states": {"e": {"next": "e + 0.9*c - d/0.9", "start": [4, 6], "bounds": [0, 10]}},
        "controls": {"c": {"bounds": [0, 3]}, "d": {"bounds": [0, 3]}},
        "constraints": {"left": {"value": "e", "bounds": [5, null], "at": "end"}},
        "cost": "price(t)*(c - d)", "tau": 1, "steps": 24,
    }));
    let mut policy = trainer::solve(&plant, &trainer::SolveOptions::default(), |_, _| true).unwrap().policy;
    let tomorrow: Vec<f64> = today.iter().map(|price| price + 0.2).collect();
    policy.set_table("price", &hours, &tomorrow).unwrap();
    let (mut stored, mut earnings) = (5.0, 0.0);
    for price in tomorrow {
        let &[charge, discharge] = policy.control(&[stored]).unwrap() else { panic!() };
        stored += 0.9 * charge - discharge / 0.9;
        earnings += price * (discharge - charge);
    }
    assert!((earnings - 0.8437).abs() < 0.002 && stored > 4.999, "{earnings}, {stored}");
}
