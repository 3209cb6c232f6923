//! The fused kernels allocate nothing once they are running.

use crate::support::random;
use settings::{GammaShape, Method, Settings, Solver};
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use trainer::internal::{Engine, Learner, Problem, Tracker};

struct Counting;

thread_local!(static ALLOCATIONS: Cell<u64> = const { Cell::new(0) });

// SAFETY: every call goes on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn allocations(work: impl FnOnce()) -> u64 {
    let before = ALLOCATIONS.get();
    work();
    ALLOCATIONS.get() - before
}

#[test]
fn no_step_allocates() {
    assert_eq!(allocations(|| drop(std::hint::black_box(vec![1]))), 1);
    let (mut rng, sample) = (
        fastrand::Rng::with_seed(0),
        signals::Sample { t: 0.0, span: 1.0, offset: 0.0, inputs: vec![0.3], targets: vec![0.5] },
    );
    let cases = [
        (Method::Neural, Solver::Adam),
        (Method::Neural, Solver::Gd),
        (Method::Neural, Solver::Exact),
        (Method::Quadratic, Solver::Exact),
    ];
    for shape in [2, 5].map(|neurons| GammaShape::new(neurons, 1, 1)) {
        for (method, solver) in cases {
            let (mut settings, mut record) = (Settings::default(), report::Record::default());
            settings.solver = solver;
            let theta = random(&mut rng, Problem::Gamma(shape, &[]).mu(&settings).parameters(settings.costate));
            let mut tracker =
                Tracker::new(Engine::Fused, method, shape, &settings, random(&mut rng, shape.states()), &theta)
                    .unwrap();
            assert_eq!(
                allocations(|| _ = tracker.learn(&sample, &mut record, None)),
                0,
                "{method:?} {solver:?} {shape:?}"
            );
        }
        let (mut settings, mut record) = (Settings::default(), report::Record::default());
        settings.learning = Some(settings::Learning { consolidation: 1.0, split_step: true, ..Default::default() });
        let reservoir = GammaShape { plastic: 2, ..shape };
        let theta = random(&mut rng, Problem::Gamma(reservoir, &[]).mu(&settings).parameters(settings.costate));
        let x = random(&mut rng, shape.states());
        let mut tracker = Tracker::new(Engine::Fused, Method::Neural, reservoir, &settings, x, &theta).unwrap();
        let step = || {
            tracker.predict(&sample.inputs, 1.0, &mut [0.0]);
            tracker.learn(&sample, &mut record, None);
        };
        assert_eq!(allocations(step), 0, "learning");
        let task =
            sysid::BankTask { inputs: 1, outputs: 1, neurons: shape.neurons, periods: vec![7], weight_noise: 1e-6 };
        let setup = sysid::BankSetup { members: sysid::Design::for_one_pass(&task), plain: false };
        let mut filter = sysid::Bank::new(&task, &setup, &mut rng);
        let run = || {
            for _ in 0..50 {
                filter.predict(&sample.inputs, 1.0);
                filter.learn(&sample.targets);
            }
        };
        assert_eq!(allocations(run), 0);
    }
}

#[test]
fn no_step_of_a_plant_file_allocates() {
    let mut plant = trainer::Plant::open(crate::support::example_plant("quadrotor")).unwrap();
    for method in [Method::Quadratic, Method::Neural] {
        let (mut controller, mut x) = (trainer::PlantController::new(&plant, method).unwrap(), vec![0.1; 6]);
        let mut step = || {
            let control = controller.control(&x).unwrap();
            plant.step(&mut x, control, 0.0).unwrap();
        };
        step();
        assert_eq!(allocations(step), 0, "{method:?}");
    }
}

#[test]
fn no_control_of_a_policy_allocates() {
    let mut policy = trainer::Policy::load(crate::support::fixture("v1/policy")).unwrap();
    assert_eq!(
        allocations(|| assert!(policy.control(&[0.3, 0.1]).is_ok() && policy.far_outside(&[0.3, 0.1]).is_none())),
        0
    );
}

#[test]
fn no_look_ahead_allocates_from_its_first_plan_on() {
    let mut plant = trainer::Plant::open(crate::support::example_problem("bioreactor")).unwrap();
    let (mut controller, mut x) = (trainer::PlantController::new(&plant, Method::Mpc).unwrap(), plant.start(0));
    plant.step(&mut x.clone(), &[0.0], 0.0).unwrap();
    let step = |_| {
        let control = controller.control(&x).unwrap();
        plant.step(&mut x, control, 0.0).unwrap();
    };
    assert_eq!(allocations(|| (0..150).for_each(step)), 0);
    let mut policy = trainer::Policy::load(crate::support::fixture("v3/policy.json")).unwrap();
    assert_eq!(allocations(|| [0.0, 0.1, 0.5].iter().for_each(|x| _ = policy.control(&[*x]).unwrap())), 0);
}

#[test]
fn no_control_from_the_outputs_allocates() {
    let plant = trainer::Plant::open(crate::support::example_with_sensors("servo")).unwrap();
    let mut controller = trainer::PlantController::new(&plant, Method::Mpc).unwrap();
    let readings = [0.0, 0.01, f64::NAN, 999.0, 0.05, 3.0, 3.0, 3.0, 3.0];
    assert_eq!(allocations(|| readings.iter().for_each(|y| _ = controller.control_from_outputs(&[*y]).unwrap())), 0);
}

#[test]
fn no_real_time_iteration_allocates() {
    let file = std::fs::read_to_string(crate::support::example_problem("motor")).unwrap();
    let mut policy = crate::mirror::with_solver(&serde_json::from_str(&file).unwrap(), None, 5, [2, 2, 4]);
    let states = [0, 1, 2].map(|seed| policy.plant().start(seed));
    assert_eq!(allocations(|| states.iter().for_each(|x| _ = policy.control(x).unwrap())), 0);
}

#[test]
fn no_search_allocates() {
    for name in ["cold-room", "charger", "dead-zone"] {
        let plant = crate::support::plant_of(&crate::support::example_with_switches(name));
        let mut controller = trainer::PlantController::new(&plant, Method::Mpc).unwrap();
        let states = [0, 1, 2].map(|seed| plant.start(seed));
        assert_eq!(allocations(|| states.iter().for_each(|x| _ = controller.control(x).unwrap())), 0, "{name}");
    }
}
