/* ---- Sequential quadratic programming: iterations until the trajectory is good enough ---- */

#if NAME_HAS_SQP
/* It stops once the predicted decrease is below `least_decrease`, or after a whole step that was within `mismatch` of that prediction. */
static void sqp(solver *p, int iterations, real least_decrease, real mismatch) {
    for (begin_iterations(p); iterations > 0 && next_iteration(p); iterations--) {
        int guesses = GUESSES(p), halvings = SQP_HALVINGS;
        taken_step step = {0, 0};
        expand(p, 0);
        if (by_active_set(p, &guesses) != SOLVED && !by_interior_point(p)) {
            forget_duals(p);
            continue;
        }
        take_costates(p);
        if (is_predictable(p, mismatch > 0)) {
            take_as_predicted(p);
            break;
        }
        real predicted = predict_decrease(p), least = negligible(p, least_decrease);
        if (predicted > -least) step = line_search(p, at_least(predicted, 0), R(0.5), &halvings);
        int is_small = MATH(fabs)(predicted) <= least;
        int is_foreseen = step.alpha == 1 && MATH(fabs)(step.decrease - predicted) <= mismatch * predicted;
        int is_last = conclude(p, step, is_small || is_foreseen, predicted, least);
        if (!adapt(p, step, predicted, !is_small || (step.alpha == 0 && !is_last)) || is_last) break;
    }
    end_iterations(p);
}
#endif
