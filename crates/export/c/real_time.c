/* ---- The real-time iteration: a few SQP iterations in each step, with a rough QP solver ----
 *
 * The iterations share their further guesses and their backtracks, which bounds the worst step. */

#if NAME_ITERATIONS
static void real_time(solver *p) {
    int spare_guesses = NAME_RETRIES, spare_backtracks = NAME_RETRIES;
    begin_iterations(p);
    for (int iteration = 1; iteration <= NAME_ITERATIONS && next_iteration(p); iteration++) {
        expand(p, iteration == NAME_ITERATIONS && NAME_ITERATIONS >= RTI_HESSIAN_KEPT_FROM);
        int answer = by_active_set(p, &spare_guesses), backtracks = spare_backtracks < RTI_BACKTRACKS ? spare_backtracks : RTI_BACKTRACKS;
        if (answer == FAILED) {
            forget_duals(p);
            continue;
        }
        take_costates(p);
        if (answer == SOLVED && is_predictable(p, 1)) {
            take_as_predicted(p);
            break;
        }
        /* Without the multipliers of the controls' bounds, the prediction is no measure of a step. */
        real predicted = predict_decrease(p), least = negligible(p, R(MPC_LEAST_DECREASE));
        int is_small = answer == SOLVED && MATH(fabs)(predicted) <= least;
        spare_backtracks -= backtracks;
        taken_step step = line_search(p, 0, R(RTI_BACKTRACKING), &backtracks);
        spare_backtracks += backtracks;
        int is_last = conclude(p, step, is_small, predicted, least);
        /* A rough step may fail although the model is good, and its multipliers lead on from there. */
        if (!adapt(p, step, predicted, answer == SOLVED && (!is_small || (step.alpha == 0 && !is_last))) || is_last) break;
    }
    end_iterations(p);
}
#endif
